"""A local search for one known person with a smooth v, under linear constraints.

Sequential quadratic programming on the risk's own gradient then needs no LP for each step.
"""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import Bounds, minimize

from ..preferences.lottery import Array
from ..preferences.numerics import SAME_RESULT, SLOPE
from ..preferences.value import PiecewiseValue
from .box import SearchBox
from .cuts import Assessment, Candidate, FixedPreferences
from .oracle import Evaluation, Report, SearchState
from .task import Task

# SLSQP works on dense matrices.
MAX_VARIABLES, MAX_ROWS = 200, 300
MAX_ITERATIONS = 300
# The objective's size for a change by the range of the loss. SLSQP's first steps suit it.
# A mean over the tail curves more sharply than a risk that weighs every outcome.
HEIGHT, TAIL_HEIGHT = 2.0, 0.7
# Changes of rank slow the last steps, so each start goes on to this share of the tolerance.
CLOSER = 0.01
# At a cusp, a chord from zero is this many times as steep as one a hundred times as long.
CUSP = 1.01
# SLSQP's status at an optimum, and where a change of rank leaves it no step that gains.
SOUND = (0, 8)


@dataclass(frozen=True, eq=False)
class SqpSearch:
    """`home` is allowed. The variables are the model's, as shares of the usual holding."""

    task: Task
    person: FixedPreferences
    home: Evaluation

    @classmethod
    def suited(
        cls, task: Task, pool: list[FixedPreferences], home: Evaluation
    ) -> "SqpSearch | None":
        """For a model that is an LP, and people who are all there are."""
        allowed, box = task.allowed, SearchBox(task, home.holdings)
        rows, variables = allowed.matrix.shape
        is_small = rows <= MAX_ROWS and variables <= MAX_VARIABLES and box.holds_all
        is_smooth = pool[0].spectrum is not None or not isinstance(pool[0].v, PiecewiseValue)
        return cls(task, pool[0], home) if is_small and is_smooth and len(pool) == 1 else None

    @property
    def has_cusp(self) -> bool:
        """Whether v grows ever steeper towards zero, as a power below 1 does.

        Each outcome that crosses zero then leaves a dip, which gradients don't lead out of.
        """
        steps = np.array([-100, -1, 1, 100]) * SLOPE * (self.home.spread or 1.0)
        chords = self.person.from_zero(steps) / steps
        return bool((chords[1:3] > CUSP * chords[::3]).any())

    def start(self, number: int, state: SearchState, report: Report) -> bool:
        """As `run`. Leaves no best holdings in the state if it reached none that are allowed."""
        rng = np.random.default_rng([self.task.options.seed, number])
        box = SearchBox(self.task, self.home.holdings)
        start = box.draw(rng, box.widths_of_start(number)) if number else self.home.holdings
        return self.run(start, CLOSER * self.task.options.tolerance, state, report)

    def polish(self, state: SearchState, report: Report) -> None:
        """Changes of rank spoil SLSQP's Hessian, so the best start goes on with a fresh one."""
        assert state.best
        self.run(state.best.holdings, CLOSER**2 * self.task.options.tolerance, state, report)

    @cached_property
    def _rows(self) -> tuple[Array, Array, Array]:
        """Each scaled to a largest coefficient of 1."""
        allowed = self.task.allowed
        matrix = allowed.matrix.toarray() * self.task.holding_size
        sizes = np.abs(matrix).max(axis=1, initial=0)
        used = sizes > 0
        matrix, sizes = matrix[used], sizes[used]
        return matrix / sizes[:, None], allowed.low[used] / sizes, allowed.high[used] / sizes

    @cached_property
    def _constraints(self) -> list[dict[str, Any]]:
        matrix, low, high = self._rows
        is_equal = low == high
        # SLSQP ends at once on equalities that imply each other, or that fixed variables do.
        is_moving = np.subtract(*self.task.allowed.bounds) != 0
        kept: list[int] = []
        for row in np.flatnonzero(is_equal).tolist():
            if np.linalg.matrix_rank(matrix[[*kept, row]][:, is_moving]) > len(kept):
                kept.append(row)
        above, below = np.isfinite(low) & ~is_equal, np.isfinite(high) & ~is_equal
        sides = {
            "eq": (matrix[kept], low[kept]),
            "ineq": (
                np.vstack((matrix[above], -matrix[below])),
                np.append(low[above], -high[below]),
            ),
        }
        return [
            {"type": kind, "fun": lambda x, a, b: a @ x - b, "jac": lambda x, a, b: a, "args": rows}
            for kind, rows in sides.items()
            if len(rows[1])
        ]

    def _is_allowed(self, x: Array) -> bool:
        matrix, low, high = self._rows
        values = matrix @ x
        return bool((np.maximum(low - values, values - high) <= SAME_RESULT).all())

    def _view(self, x: Array) -> Assessment:
        task, x = self.task, x * self.task.holding_size
        assert task.allowed.cost
        constant, rates = task.allowed.cost
        point = Candidate(
            task.columns,
            np.clip(x, *task.allowed.bounds)[: task.allowed.count],
            constant + float(rates @ x),
        )
        return self.person.view(point)

    def run(
        self,
        start: Array,
        accuracy: float,
        state: SearchState,
        report: Report,
    ) -> bool:
        """Offer the state the best allowed holdings on the way. False if SLSQP broke down."""
        task, size = self.task, self.task.holding_size
        assert task.allowed.cost
        rates, count = task.allowed.cost[1], task.allowed.count
        least, most = (ends / size for ends in task.allowed.bounds)
        first = np.clip(np.append(start / size, np.zeros(len(least) - count)), least, most)
        if task.allowed.total is not None:  # a bound that the budget implies only slows SLSQP
            room = task.allowed.total / size - least[:count].sum()
            most[:count][most[:count] - least[:count] >= room] = np.inf
        spread = self.home.spread or size * task.column_size
        if self.person.spectrum is None:
            scale, on_cost = HEIGHT, self._view(first).tangent().on_cost or 1.0
        else:
            scale, on_cost = TAIL_HEIGHT, 1.0
        unit = on_cost * spread / scale
        lowest: list[Any] = [np.inf, None]

        def objective(x: Array) -> tuple[float, Array]:
            task.check_time()
            if report:
                report()
            view = self._view(x)
            cut = view.tangent()
            height, slopes = cut(view.position), cut.on_cost * rates
            slopes[:count] += cut.slopes
            if height < lowest[0] and self._is_allowed(x):
                lowest[:] = height, view
            return height / unit, slopes * (size / unit)

        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Values in x were outside bounds")
                found = minimize(
                    objective,
                    first,
                    jac=True,
                    method="SLSQP",
                    bounds=Bounds(least, most),
                    constraints=self._constraints,
                    options={"ftol": accuracy * scale, "maxiter": MAX_ITERATIONS},
                )
        finally:
            if (view := lowest[1]) is not None:
                state.offer(Evaluation.of(task, view.position, view.risk))
        return found.status in SOUND
