"""The task of a user's own model: what is held is the loss of each scenario that can happen."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from scipy import sparse

from ..errors import InputError, ModelError, listing
from ..precision import SAME_RESULT
from ..preferences.lottery import Array, Indices
from ..reading.columns import Columns
from ..solvers.rounding import TIGHT
from .cuts import Position
from .task import LEAST_RANGE, Task

# What is at stake is the range of a loss, but at most this many times its mean deviation.
MOST_DEVIATIONS = 30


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

    def _deviations(self, losses: Array) -> Array:
        return np.abs(losses - self.columns.means @ losses)

    def _at_stake(self, losses: Array) -> float:
        """A rare, huge loss must not widen the tolerance beyond the differences that count."""
        deviation = float(self.columns.means @ self._deviations(losses))
        return min(float(np.ptp(losses)), MOST_DEVIATIONS * deviation)

    def gap(self, position: Position) -> float:
        size = max(abs(float(self.columns.means @ position.losses)), self.unit)
        rounding = max(
            10 * SAME_RESULT * size, 4 * TIGHT * position.spread * (not self.problem.known)
        )
        return max(self.tolerance * self._at_stake(position.losses), rounding)

    def value_gap(self, position: Position) -> float:
        if self.objective.cap == np.inf:
            return self.gap(position)
        return self.tolerance * max(abs(position.point.linear), LEAST_RANGE * self.cost_unit)

    def risk_tolerance(self, position: Position) -> float:
        share = self.gap(position) / position.spread if position.spread else self.tolerance
        return max(min(share, self.tolerance) / 4, TIGHT)

    def usual(self, centre: Array) -> Array:
        losses = self.columns.losses(centre)
        return 2 * np.maximum(max(self._at_stake(losses), self.unit), self._deviations(losses))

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
