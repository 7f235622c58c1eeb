"""All that a search needs, in a form that can travel to a worker.

The task of a user's own model: what is held is the loss of each scenario that can happen.
"""

import time
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
import pandas as pd
from scipy import sparse

from ..ambiguity.base import AmbiguitySet
from ..ambiguity.choose import ambiguity_set
from ..data.columns import Columns
from ..errors import InputError, ModelError
from ..formulation.options import SolveOptions
from ..preferences.lottery import Array, Indices
from ..preferences.numerics import SAME_RESULT, SUMMATION
from ..problem.problem import Problem
from ..solvers.deadline import OutOfTime
from ..solvers.rounding import TIGHT
from ..solvers.solver import Solver
from ..words import listing
from .allowed import FeasibleRegion
from .cuts import Candidate

# A loss that is hedged almost perfectly is solved as closely as one with this share of the range.
LEAST_RANGE = 0.01


@dataclass(frozen=True)
class Objective:
    """The *value* of a point: `weight` times its risk, plus its linear part.

    It is infinite where the risk is above the `cap`. A search may end at a value that is `enough`.
    """

    weight: float = 1.0
    cap: float = np.inf
    enough: float = -np.inf

    def __call__(self, risk: float, point: Candidate) -> float:
        is_allowed = risk <= self.cap + SAME_RESULT * abs(self.cap)
        return self.weight * risk + point.linear if is_allowed else np.inf

    def ceiling(self, value: float, point: Candidate) -> float:
        """The highest risk at which this point has no more than this value."""
        if self.weight:
            return (value - point.linear) / self.weight
        return self.cap if point.linear <= value else -np.inf


@dataclass(frozen=True, eq=False)
class Task:
    """`options.models` holds the text of each model file, and `risk_models` of the risk's.

    `deadline` is a time on the wall clock, which workers share.
    """

    problem: Problem
    allowed: FeasibleRegion
    options: SolveOptions
    risk_models: dict[str, str]
    deadline: float
    objective: Objective = Objective()

    subject: ClassVar[str] = "holdings"
    nothing_found: ClassVar[str] = "No allowed holdings were found"

    def new_solver(self) -> Solver:
        return Solver(self.options.solver_name, self.options.solver_options)

    @property
    def columns(self) -> Columns:
        columns = self.problem.reading.columns
        assert columns is not None
        return columns

    @property
    def ambiguity(self) -> AmbiguitySet:
        return ambiguity_set(self.problem)

    def risk_tolerance(self, position: Candidate) -> float:
        """The part of the tolerance that one solve of the risk may use."""
        return max(self.options.tolerance / 4, TIGHT)

    def gap(self, position: Candidate) -> float:
        """The tolerance as an amount, for these holdings."""
        columns, size = self.columns, self.holding_size * self.column_size
        if columns.base_spread:
            size = min(size, columns.base_spread + float(abs(position.holdings) @ columns.spreads))
        rounding = 10 * SAME_RESULT * abs(float(position.holdings @ columns.means))
        return max(self.options.tolerance * max(position.spread, LEAST_RANGE * size), rounding)

    def value_gap(self, position: Candidate) -> float:
        """The same for the objective."""
        return self.gap(position)

    def usual(self, centre: Array) -> Array:
        """How far each holding may well lie from these. A hedge is as large as the base needs."""
        size = max(self.holding_size, float(np.abs(centre).max()))
        return np.maximum(size, self.columns.base_spread / self.column_sizes)

    def place(self, position: Candidate) -> str:
        """A sentence for an error that arose at this position."""
        held = zip(self.columns.names, position.holdings, strict=True)
        place = listing(f"{name} = {amount:.4g}" for name, amount in held if amount)
        return f"The holdings tried were: {place or 'none'}."

    def unbounded(self, far: Indices, moved: Array) -> InputError:
        names = self.columns.names
        runaways = (f"{names[k]} {'grows' if moved[k] > 0 else 'falls'}" for k in far)
        return InputError(
            "The problem is unbounded: the risk falls without limit as the holding of "
            f"{listing(runaways)}. Set finite `bounds`."
        )

    @cached_property
    def holding_size(self) -> float:
        """That of a usual holding. Bounds can only lower it: a large one may stand for none."""
        ends = np.abs(np.concatenate(self.allowed.range))
        largest = np.maximum(*ends.reshape(2, -1))
        bounded = float(np.median(largest[largest > 0])) if largest.any() else 1.0
        hedge = self.columns.base_spread / self.column_size
        return abs(self.allowed.total or 0.0) or min(hedge or 1.0, bounded)

    @cached_property
    def column_sizes(self) -> Array:
        """What a unit of each column can do to the loss. None is zero."""
        sizes = self.columns.spreads + np.abs(self.columns.means)
        return np.where(sizes > 0, sizes, sizes.max() or 1.0)

    @cached_property
    def column_size(self) -> float:
        """The range of the loss on a unit of a usual column."""
        spreads = self.columns.spreads
        return float(np.median(spreads[spreads > 0] if spreads.any() else self.column_sizes))

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.time()

    def check_time(self) -> None:
        if self.seconds_left <= 0:
            raise OutOfTime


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
class ScenarioTask(Task):
    loss_unit: float
    cost_unit: float

    subject: ClassVar[str] = "solution"
    nothing_found: ClassVar[str] = "No allowed solution was found"

    def gap(self, position: Candidate) -> float:
        size = max(float(self.columns.means @ np.abs(position.holdings)), self.loss_unit)
        unsolved = 4 * TIGHT * position.spread if not self.problem.known else 0.0
        rounding = max(10 * SAME_RESULT * size, SUMMATION * abs(self.columns.base_mean), unsolved)
        return max(self.options.tolerance * position.at_stake, rounding)

    def value_gap(self, position: Candidate) -> float:
        if self.objective.cap == np.inf:
            return self.gap(position)
        return self.options.tolerance * max(abs(position.linear), LEAST_RANGE * self.cost_unit)

    def risk_tolerance(self, position: Candidate) -> float:
        share = self.gap(position) / position.spread if position.spread else self.options.tolerance
        return max(min(share, self.options.tolerance) / 4, TIGHT)

    def usual(self, centre: Array) -> Array:
        position = Candidate(self.columns, centre)
        return 2 * np.maximum(max(position.at_stake, self.loss_unit), position.deviations)

    @cached_property
    def holding_size(self) -> float:
        return self.loss_unit

    def place(self, position: Candidate) -> str:
        low, high = position.losses.min(), position.losses.max()
        return f"The solution tried has losses from {low:.4g} to {high:.4g}."

    def unbounded(self, far: Indices, moved: Array) -> InputError:
        falling = [self.columns.names[s] for s in far if moved[s] < 0]
        where = f", with the loss of scenario {listing(falling)}" if falling else ""
        return ModelError(
            f"The model is unbounded: the objective improves without limit{where}. Give its "
            "variables bounds."
        )
