"""The task of a user's own model: what is held is the loss of each scenario that can happen."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from scipy import sparse

from ..errors import InputError, ModelError, listing
from ..precision import SAME_RESULT, SUMMATION
from ..preferences.lottery import Array, Indices
from ..reading.columns import Columns
from ..solvers.rounding import TIGHT
from .cuts import Point, Position
from .task import LEAST_RANGE, Task


class Scenarios(Columns):
    """A column for each scenario, with a loss of 1 there and none elsewhere."""

    @classmethod
    def of(cls, names: list[object], base: Array, chances: Array) -> Self:
        amounts = sparse.identity(len(base), format="csr")
        return cls(tuple(map(str, names)), amounts, base, chances if np.ptp(chances) else None)

    def __len__(self) -> int:
        return len(self.names)

    def rows(self, scenarios: Indices) -> Array:
        return self.amounts[scenarios]

    @cached_property
    def spreads(self) -> Array:
        return np.ones(len(self))


@dataclass(frozen=True, eq=False, kw_only=True)
class OwnTask(Task):
    """`unit` is a usual term of a loss. `cost_unit` is one of the model's own objective."""

    unit: float
    cost_unit: float

    subject: ClassVar[str] = "solution"

    def gap(self, position: Position) -> float:
        size = max(float(self.columns.means @ np.abs(position.holdings)), self.unit)
        unsolved = 0.0 if self.problem.known else 4 * TIGHT * position.spread
        rounding = max(10 * SAME_RESULT * size, SUMMATION * abs(self.columns.base_mean), unsolved)
        return max(self.tolerance * position.at_stake, rounding)

    def value_gap(self, position: Position) -> float:
        if self.objective.cap == np.inf:
            return self.gap(position)
        return self.tolerance * max(abs(position.point.linear), LEAST_RANGE * self.cost_unit)

    def risk_tolerance(self, position: Position) -> float:
        share = self.gap(position) / position.spread if position.spread else self.tolerance
        return max(min(share, self.tolerance) / 4, TIGHT)

    def usual(self, centre: Array) -> Array:
        position = Position(self.columns, Point(centre))
        return 2 * np.maximum(max(position.at_stake, self.unit), position.deviations)

    @cached_property
    def holding_size(self) -> float:
        return self.unit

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
