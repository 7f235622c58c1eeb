"""The value function's units and breakpoints, and the DataFrames that describe it to a model.

In a model, v(y) = a_j y + b_j on the segment from the breakpoint y_j to y_(j+1), with j counted
from 1. There y is an amount divided by `unit`, and v a value divided by `value_unit`. Here the
breakpoints in the user's own amounts are called `knots`.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pyomo.core.base import BlockData

from ..preferences.lottery import Array, Indices
from ..preferences.numerics import ARITHMETIC, SAME_AMOUNT
from ..preferences.value import PiecewiseValue, Shape
from ..solvers.instances import values_of
from ..solvers.rounding import MAX_SCALING, Rounding
from .inequalities import Inequalities
from .model_files import Tables


@dataclass(frozen=True)
class Axis:
    """The domain of v and what holds for every v on it. It converts to and from a model's units.

    Attributes
    ----------
    alpha, beta : float
        The ends of the domain, in the user's amounts: alpha < 0 < beta.
    ends : tuple of float or None
        v(alpha) and v(beta), if the problem fixes them. Otherwise v rises by 1 over the domain.
    shape_name : str
        The key in SHAPES that value.py is given.
    shape : Shape
        The shape that value.py's constraints then impose. An edit can make it another one.
    stakes : tuple of float
        The amounts that are breakpoints of every model.
    core : tuple of float or None
        The part of the domain that sets the units, where that is not all of it.
    """

    alpha: float
    beta: float
    ends: tuple[float, float] | None
    shape_name: str
    shape: Shape
    stakes: tuple[float, ...] = ()
    core: tuple[float, float] | None = None

    @property
    def width(self) -> float:
        return self.beta - self.alpha

    @property
    def core_width(self) -> float:
        if not self.core:
            return self.width
        low, high = self.core
        return high - low

    @property
    def span(self) -> float:
        """v(beta) - v(alpha)."""
        if not self.ends:
            return 1.0
        at_alpha, at_beta = self.ends
        return at_beta - at_alpha

    @property
    def unit(self) -> float:
        """The amount that y = 1 stands for in a model."""
        return _nearest_power_of_ten(self.core_width)

    @property
    def value_unit(self) -> float:
        """The value that v = 1 stands for in a model. It puts the mean slope of v near 1."""
        return _nearest_power_of_ten(self.span * self.unit / _nearest_power_of_ten(self.width))

    def holds(self, points: Array) -> NDArray[np.bool_]:
        """Whether each point lies in the domain, but for rounding."""
        slack = SAME_AMOUNT * self.width
        return (points >= self.alpha - slack) & (points <= self.beta + slack)

    def knots(self, *points: Array) -> Array:
        """The breakpoints for a model that reads v at these points, in rising order.

        They include the stakes, 0 and the ends. Points that differ only by rounding are merged.
        """
        inner = np.unique(np.concatenate((*points, self.stakes)))
        gap = SAME_AMOUNT * np.abs(inner) + ARITHMETIC * self.width
        is_distinct = np.diff(inner, prepend=-np.inf) > gap
        is_inside = (inner > self.alpha + gap) & (inner < self.beta - gap)
        is_nonzero = np.abs(inner) > gap
        kept = inner[is_distinct & is_inside & is_nonzero]
        return np.sort(np.append(kept, [self.alpha, 0.0, self.beta]))

    # To a model

    def tables(self, knots: Array, rows: Inequalities, **scalars: float) -> Tables:
        """The DataFrames that fill `data.value_data`. `scalars` join the table of settings."""
        at_alpha, at_beta = self.ends or (0.0, 1.0)
        settings = {
            "unit": self.unit,
            "value_unit": self.value_unit,
            "last": len(knots),
            "zero": int(locate(knots, np.zeros(1))[0]),
            "shape": self.shape_name,
            "slope_ratio": self.shape.slope_ratio,
            "fixed_ends": self.ends is not None,
            "value_at_alpha": at_alpha / self.value_unit,
            "value_at_beta": at_beta / self.value_unit,
            **scalars,
        }
        breakpoints = {"j": np.arange(1, len(knots) + 1), "loss": knots, "y": knots / self.unit}
        return {
            "settings": pd.DataFrame([settings], dtype=object),
            "breakpoints": pd.DataFrame(breakpoints),
            "answers": self._answer_table(knots, rows),
        }

    def exact_tables(
        self, knots: Array, rows: Inequalities, direction: int, magnify: float
    ) -> Tables:
        """The DataFrames of exact.py, for a model without bends or noisy choices."""
        tables = self.tables(knots, rows, direction=direction, magnify=magnify)
        return {**tables, "bends": pd.DataFrame({"j": [], "curvature": []})}

    def _answer_table(self, knots: Array, rows: Inequalities) -> pd.DataFrame:
        k, j, weight = net_terms(knots, rows)

        # Each inequality is divided by its largest amount, so that small stakes count as much.
        largest = np.zeros(len(rows))
        np.maximum.at(largest, k, np.abs(knots[j - 1]) / self.unit)
        scaled_weight = weight / np.maximum(largest[k], 1 / MAX_SCALING)

        names = np.array([answer.name for answer in rows.answers], dtype=object)
        return pd.DataFrame({"k": k, "answer": names[k], "j": j, "answer_weight": scaled_weight})

    # From a model

    def read(self, block: BlockData, knots: Array, scale: float = 1.0) -> PiecewiseValue:
        """A solved block of value.py, divided by its `scale`, as a function in the user's units."""
        return self.function(knots, values_of(block.a) / scale)

    def function(self, knots: Array, slopes: Array) -> PiecewiseValue:
        """The function in the user's units that has these slopes in the model's.

        A slope that is zero but for rounding becomes zero.
        """
        slopes = np.where(slopes > Rounding().zero, slopes, 0)
        return PiecewiseValue(knots, slopes * self.value_unit / self.unit)

    def linear(self) -> PiecewiseValue:
        """The function that runs straight from zero to each end. With free ends it is one line."""
        values = self.ends or (self.alpha / self.width, self.beta / self.width)
        slopes = np.array(values) / np.array([self.alpha, self.beta])
        return PiecewiseValue(np.array([self.alpha, 0.0, self.beta]), slopes)


class NetTerms(NamedTuple):
    """A sparse matrix: in inequality `k`, v at breakpoint `j` has this `weight`."""

    k: Indices
    j: Indices
    weight: Array


def net_terms(knots: Array, rows: Inequalities) -> NetTerms:
    """The rows' terms, added up by breakpoint. Those that cancel, or are on v(0), are left out."""
    # Number each pair (k, j) as k * stride + j, so that one sort groups the terms.
    stride = len(knots) + 1
    numbers = rows.row * stride + locate(knots, rows.amount)
    pairs, pair_of_term = np.unique(numbers, return_inverse=True)
    k, j = np.divmod(pairs, stride)
    weight = np.bincount(pair_of_term, rows.weight, len(pairs))

    kept = (np.abs(weight) > ARITHMETIC) & (knots[j - 1] != 0)
    return NetTerms(k[kept], j[kept], weight[kept])


def locate(knots: Array, points: Array) -> Indices:
    """The number, from 1, of the breakpoint nearest to each point."""
    return np.searchsorted((knots[1:] + knots[:-1]) / 2, points) + 1


def _nearest_power_of_ten(size: float) -> float:
    return float(10.0 ** np.round(np.log10(size)))
