"""The task of a user's own model: what is held is the loss of each scenario that can happen."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
import pandas as pd
from scipy import sparse

from ..errors import InputError, ModelError
from ..precision import SAME_RESULT, SUMMATION
from ..preferences.lottery import Array, Indices
from ..reading.columns import Columns
from ..solvers.rounding import TIGHT
from ..words import listing
from .cuts import Point, Position
from .scaling import Units
from .task import LEAST_RANGE, Task


class UnitColumns(Columns):
    """A column for each scenario, with a loss of 1 there and none elsewhere."""

    @classmethod
    def of(cls, chances: pd.Series, base: Array) -> Self:
        amounts, weights = sparse.identity(len(base), format="csr"), chances.to_numpy()
        names = tuple(map(str, chances.index))
        return cls(names, amounts, base, weights if np.ptp(weights) else None)

    def __len__(self) -> int:
        return len(self.names)

    def rows(self, scenarios: Indices) -> Array:
        return self.amounts[scenarios]

    @cached_property
    def spreads(self) -> Array:
        return np.ones(len(self))


@dataclass(frozen=True, eq=False, kw_only=True)
class OwnTask(Task):
    units: Units

    subject: ClassVar[str] = "solution"

    def gap(self, position: Position) -> float:
        size = max(float(self.columns.means @ np.abs(position.holdings)), self.units.loss)
        unsolved = 4 * TIGHT * position.spread if not self.problem.known else 0.0
        rounding = max(10 * SAME_RESULT * size, SUMMATION * abs(self.columns.base_mean), unsolved)
        return max(self.tolerance * position.at_stake, rounding)

    def value_gap(self, position: Position) -> float:
        if self.objective.cap == np.inf:
            return self.gap(position)
        return self.tolerance * max(abs(position.point.linear), LEAST_RANGE * self.units.cost)

    def risk_tolerance(self, position: Position) -> float:
        share = self.gap(position) / position.spread if position.spread else self.tolerance
        return max(min(share, self.tolerance) / 4, TIGHT)

    def usual(self, centre: Array) -> Array:
        position = Position(self.columns, Point(centre))
        return 2 * np.maximum(max(position.at_stake, self.units.loss), position.deviations)

    @cached_property
    def holding_size(self) -> float:
        return self.units.loss

    def place(self, position: Position) -> str:
        low, high = position.losses.min(), position.losses.max()
        return f"The solution tried has losses from {low:.4g} to {high:.4g}."

    def unbounded(self, far: Indices, moved: Array) -> InputError:
        falling = [self.columns.names[s] for s in far if moved[s] < 0]
        where = f", with the loss of scenario {listing(falling)}" if falling else ""
        return ModelError(
            f"The model is unbounded: the objective improves without limit{where}. Give its "
            "variables bounds."
        )
