"""All that a search for holdings needs, in a form that can travel to a worker."""

import time
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..preferences.lottery import Array
from ..problem.problem import Problem
from ..reading.columns import Columns
from ..solvers.rounding import TIGHT

# A loss that is hedged almost perfectly is solved as closely as one with this share of the range.
LEAST_RANGE = 0.01


class OutOfTime(Exception):
    """The time limit has passed."""


@dataclass(frozen=True, eq=False)
class Task:
    """`models` holds the text of every model file, and `risk_models` of those that price a loss.

    `deadline` is a time on the wall clock, which workers share.
    """

    problem: Problem
    solver: str
    options: dict[str, Any]
    models: dict[str, str]
    risk_models: dict[str, str]
    tolerance: float
    global_solver: str | None
    seed: int
    deadline: float

    @property
    def columns(self) -> Columns:
        columns = self.problem.reading.columns
        assert columns is not None
        return columns

    @property
    def risk_tolerance(self) -> float:
        """The part of the tolerance that one solve of the risk may use."""
        return max(self.tolerance / 4, TIGHT)

    def gap(self, spread: float) -> float:
        """The tolerance as an amount, for a loss with this range."""
        return self.tolerance * max(spread, LEAST_RANGE * self.loss_size)

    @cached_property
    def holding_size(self) -> float:
        """That of a large holding: the budget, or else what the bounds suggest."""
        ends = np.abs(np.concatenate(self.problem.limits()))
        usual = ends[np.isfinite(ends) & (ends > 0)]
        return abs(self.problem.total or 0.0) or (float(np.median(usual)) if len(usual) else 1.0)

    @cached_property
    def column_sizes(self) -> Array:
        """What a unit of each column can do to the loss. None is zero."""
        sizes = self.columns.spreads + np.abs(self.columns.means)
        return np.where(sizes > 0, sizes, sizes.max() or 1.0)

    @cached_property
    def loss_size(self) -> float:
        """The range of the loss on a large holding of a usual column."""
        spreads = self.columns.spreads
        usual = spreads[spreads > 0] if spreads.any() else self.column_sizes
        return self.holding_size * float(np.median(usual))

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.time()

    def check_time(self) -> None:
        if self.seconds_left <= 0:
            raise OutOfTime
