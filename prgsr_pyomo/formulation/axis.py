"""The value function's domain and breakpoints, and the DataFrames of the value block."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..preferences.lottery import Array, Indices
from ..preferences.numerics import ARITHMETIC, SAME_AMOUNT
from ..preferences.value import PiecewiseValue, Shape
from ..solvers.instances import Instance, values_of
from ..solvers.rounding import MAX_SCALING, Rounding
from .inequalities import Inequalities
from .model_files import Tables


def power_of_ten(size: float) -> float:
    return float(10.0 ** np.round(np.log10(size)))


@dataclass(frozen=True)
class Axis:
    """The domain in the user's units, and what holds for every v on it.

    `setting` is the name that value.py is given, and `shape` what its rows make of that. `core`
    is the part of the domain that sets the units, where that is not all of it.
    """

    alpha: float
    beta: float
    ends: tuple[float, float] | None
    setting: str
    shape: Shape
    stakes: tuple[float, ...] = ()
    core: tuple[float, float] | None = None

    @property
    def width(self) -> float:
        return self.beta - self.alpha

    @property
    def core_width(self) -> float:
        return self.core[1] - self.core[0] if self.core else self.width

    @property
    def unit(self) -> float:
        return power_of_ten(self.core_width)

    @property
    def span(self) -> float:
        """v(beta) - v(alpha)."""
        return self.ends[1] - self.ends[0] if self.ends else 1.0

    @property
    def value_unit(self) -> float:
        return power_of_ten(self.span * self.unit / power_of_ten(self.width))

    def holds(self, points: Array) -> Any:
        """Whether each point lies in the domain, but for rounding."""
        slack = SAME_AMOUNT * self.width
        return (points >= self.alpha - slack) & (points <= self.beta + slack)

    def knots(self, *points: Array) -> Array:
        """The points, 0 and the ends, in order, merged where they differ only by rounding."""
        inner = np.unique(np.concatenate((*points, self.stakes)))
        gap = SAME_AMOUNT * np.abs(inner) + ARITHMETIC * self.width
        distinct = np.diff(inner, prepend=-np.inf) > gap
        clear = (inner > self.alpha + gap) & (inner < self.beta - gap) & (np.abs(inner) > gap)
        return np.sort(np.append(inner[distinct & clear], [self.alpha, 0.0, self.beta]))

    def tables(self, knots: Array, rows: Inequalities, **scalars: Any) -> Tables:
        """The DataFrames that fill `data.value_data`."""
        left, right = self.ends or (0.0, 1.0)
        settings = {
            "unit": self.unit,
            "value_unit": self.value_unit,
            "last": len(knots),
            "zero": int(locate(knots, np.zeros(1))[0]),
            "shape": self.setting,
            "slope_ratio": self.shape.slope_ratio,
            "fixed_ends": self.ends is not None,
            "value_at_alpha": left / self.value_unit,
            "value_at_beta": right / self.value_unit,
            **scalars,
        }
        k, j, weight = net_terms(knots, rows)
        # Each inequality is divided by its largest amount, so that small stakes count as much.
        size = np.zeros(len(rows))
        np.maximum.at(size, k, np.abs(knots[j - 1]) / self.unit)
        names = np.array([answer.name for answer in rows.answers], dtype=object)
        return {
            "settings": pd.DataFrame([settings], dtype=object),
            "breakpoints": pd.DataFrame(
                {"j": np.arange(1, len(knots) + 1), "loss": knots, "y": knots / self.unit}
            ),
            "answers": pd.DataFrame(
                {
                    "k": k,
                    "answer": names[k],
                    "j": j,
                    "answer_weight": weight / np.maximum(size[k], 1 / MAX_SCALING),
                }
            ),
        }

    def exact_tables(
        self, knots: Array, rows: Inequalities, direction: int, magnify: float
    ) -> Tables:
        """Those of exact.py without bends or noise."""
        tables = self.tables(knots, rows, direction=direction, magnify=magnify)
        return {**tables, "bends": pd.DataFrame({"j": [], "curvature": []})}

    def read(self, block: Instance, knots: Array, scale: float = 1.0) -> PiecewiseValue:
        """The solved value block as a function in the user's units."""
        return self.function(knots, values_of(block.a) / scale)

    def function(self, knots: Array, slopes: Array) -> PiecewiseValue:
        """From the model's slopes. Those that are zero but for rounding become zero."""
        return PiecewiseValue(
            knots, np.where(slopes > Rounding().zero, slopes, 0) * self.value_unit / self.unit
        )

    def linear(self) -> PiecewiseValue:
        """The two-slope function through the ends."""
        knots = np.array([self.alpha, 0.0, self.beta])
        ends = self.ends or (self.alpha / self.width, self.beta / self.width)
        return PiecewiseValue(knots, np.array(ends) / knots[::2])


def locate(knots: Array, points: Array) -> Indices:
    """The number, from 1, of the breakpoint nearest to each point."""
    return np.searchsorted((knots[1:] + knots[:-1]) / 2, points) + 1


def net_terms(knots: Array, rows: Inequalities) -> tuple[Indices, Indices, Array]:
    """Inequality, breakpoint and net weight, without the terms that vanish."""
    stride = len(knots) + 1
    pairs, pair = np.unique(rows.row * stride + locate(knots, rows.amount), return_inverse=True)
    k, j = np.divmod(pairs, stride)
    weight = np.bincount(pair, rows.weight, len(pairs))
    kept = (np.abs(weight) > ARITHMETIC) & (knots[j - 1] != 0)
    return k[kept], j[kept], weight[kept]
