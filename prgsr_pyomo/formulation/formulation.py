"""A problem made ready for the models: its inequalities, its domain and its scales."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from ..errors import InputError, ModelError, TooLargeError
from ..preferences.expectation import WeightedLottery
from ..preferences.lottery import Array, Lottery
from ..preferences.weighting import WeightingFunction
from ..problem.problem import Problem
from ..solvers.solvers import Solver
from .axis import Axis, locate
from .cells import LEAST_WIDTH, Cells
from .model_files import ModelFiles, Tables
from .rows import NO_ROWS, Rows, answer_rows, loss_aversion_rows


class Formulation:
    """Cash and outcomes are counted from `origin`, the least loss, so that no digits are lost."""

    def __init__(self, problem: Problem, models: ModelFiles, solver: Solver) -> None:
        self.problem, self.models, self.solver = problem, models, solver
        self.acceptance = problem.acceptance
        self.origin = problem.loss.least
        self.lottery = Lottery(problem.loss.losses - self.origin, problem.loss.masses)

    @cached_property
    def rows(self) -> Rows:
        problem, value = self.problem, self.problem.value
        losses, gains = (ball.nominal for ball in problem.balls)
        rows = list(answer_rows(problem.answers, losses, gains, problem.rounding))
        if value.loss_aversion_bounds and value.stake:
            rows += loss_aversion_rows(value.loss_aversion_bounds, value.stake)
        return Rows.of(rows)

    @cached_property
    def axis(self) -> Axis:
        problem, rows = self.problem, self.rows
        stakes = tuple(map(float, getattr(self.models.module("value"), "STAKES", ())))
        spread, wealth = self.lottery.spread, problem.wealth
        # With an acceptance level the search covers just the cash that the domain allows.
        reach = [] if problem.acceptance_level else [-spread - wealth, spread - wealth]
        points = np.concatenate((rows.amount, stakes, reach, [-wealth, 0.0]))
        alpha, beta = problem.value.domain or _two_sided(points)
        slack = 1e-11 * (beta - alpha)
        for at in np.flatnonzero((points < alpha - slack) | (points > beta + slack))[:1]:
            if at < len(rows.amount):
                what = rows.answers[rows.row[at]].name
            else:
                what = "STAKES in value.py" if points[at] in stakes else "the loss minus the cash x"
            raise InputError(
                f"The domain [{alpha:g}, {beta:g}] is too narrow: {what} needs the value at "
                f"{points[at]:g}. Widen it to [{min(alpha, points.min()):g}, "
                f"{max(beta, points.max()):g}] or more."
            )
        if spread > beta - alpha + slack:
            raise InputError(f"The domain is too narrow for a loss with a range of {spread:g}.")
        stakes += (-wealth,) if wealth else ()
        axis = Axis(alpha, beta, problem.value.ends, problem.shape, problem.slope_ratio, stakes)
        if self.models.changed("value"):
            self._refuse_unscalable(axis)
        return axis

    def axis_for(self, rows: Rows) -> Axis:
        """The narrowest domain that means the same for these inequalities alone."""
        if self.axis.ends or self.models.edited or not len(rows):
            return self.axis
        alpha, beta = _two_sided(np.append(rows.amount, 0.0))
        return replace(self.axis, alpha=alpha, beta=beta, stakes=())

    @property
    def size(self) -> float:
        """The amount that tolerances are a share of: the range of the loss, if it has one."""
        return self.lottery.spread or self.axis.width

    @property
    def bracket(self) -> tuple[float, float]:
        """The range of cash to search."""
        spread = self.lottery.spread
        if not self.acceptance.level:
            return 0.0, spread
        wealth = self.acceptance.wealth
        return spread - self.axis.beta - wealth, -self.axis.alpha - wealth

    @property
    def magnify(self) -> float:
        """Makes the objective change by about 100 over the range of the loss."""
        return 100 * self.axis.width / self.size

    def in_user_terms(self, cash: float) -> float:
        """Cash counted from zero again, and exactly the user's number if it is an outcome."""
        at = min(int(np.searchsorted(self.lottery.losses, cash)), len(self.lottery) - 1)
        exact = self.lottery.losses[at] == cash
        return float(self.problem.loss.losses[at]) if exact else float(cash + self.origin)

    def weighted(self, losses: WeightingFunction, gains: WeightingFunction) -> WeightedLottery:
        return WeightedLottery(self.lottery, losses, gains)

    def extreme_weights(self, direction: int) -> WeightedLottery | None:
        """The weights that are worst (or best) for every v, if they have a closed form."""
        if self.models.changed("weighting", "ball"):
            return None
        losses, gains = self.problem.balls
        highest, lowest = losses.extreme(direction), gains.extreme(-direction)
        return self.weighted(highest, lowest) if highest and lowest else None

    def net_losses(self, cash: float) -> Array:
        return self.lottery.losses - (cash + self.acceptance.wealth)

    @cached_property
    def cells(self) -> Cells:
        """The cells that hold every cumulative probability of the loss."""
        problem, lottery = self.problem, self.lottery
        return Cells.around(problem.balls, problem.rank_dependent, lottery.above(), lottery.below())

    def refuse_too_large(self, model: str, rows: Rows) -> None:
        """Refuse a lifted or biconvex model by counting, before anything is built."""
        outcomes = len(self.lottery)
        advice = 'Use method="exact", whose model does not grow with the sample.'
        if outcomes > 500:
            raise TooLargeError(
                f"The {model} model takes up to 500 distinct outcomes, not {outcomes:,}. {advice}"
            )
        copies = max(map(len, self.cells.edges)) if model == "lifted" else 1
        size = copies * (len(self.axis.knots(rows.amount)) + outcomes)
        if size > 100_000:
            raise TooLargeError(
                f"The {model} model would have {size:,} slopes; the limit is 100,000. {advice}"
            )
        if not self.cells.hold(self.lottery):
            raise InputError(
                f"The {model} model can't hold a largest or least loss with a probability below "
                f"{LEAST_WIDTH:g}. {advice}"
            )

    def theorem_tables(self, rows: Rows, cash: float, direction: int) -> Tables:
        """The DataFrames of the biconvex program and the lifted LP at this cash."""
        net = self.net_losses(cash)
        knots = self.axis.knots(rows.amount, net)
        points = locate(knots, net)
        reference = int(locate(knots, np.array([-self.acceptance.wealth]))[0])
        outcomes: pd.DataFrame = self.cells.outcome_table(self.lottery, knots[points - 1], points)
        scalars = {"reference": reference, "direction": direction, "magnify": self.magnify}
        value = self.axis.tables(knots, rows, **scalars)
        return {**value, **self.cells.tables(), "outcomes": outcomes}

    def _refuse_unscalable(self, axis: Axis) -> None:
        """An edited value block must be a linear cone, or its scaled copies would be wrong."""
        tables = axis.tables(axis.knots(self.rows.amount), NO_ROWS)
        block = self.models.instantiate("consistency", tables).v
        for variable in block.component_data_objects(pyo.Var):
            if any(variable.bounds) or variable.fixed or not variable.is_continuous():
                raise ModelError(
                    f"value.py: {variable.name} must be continuous, not fixed, and bounded only "
                    "by 0. Write a bound as a constraint, with its constant times `scale`."
                )
        for row in block.component_data_objects(pyo.Constraint, active=True):
            terms = generate_standard_repn(row.body, quadratic=False)
            if terms.nonlinear_expr is not None:
                raise ModelError(f"value.py: {row.name} is not linear. Move it to biconvex.py.")
            if any(end not in (None, terms.constant) for end in (row.lb, row.ub)):
                raise ModelError(
                    f"value.py: {row.name} has a constant that is not multiplied by `scale`. "
                    "Write, for example, `v.a[j] <= 3 * scale`."
                )


def _two_sided(points: Array) -> tuple[float, float]:
    """The points' range. An empty side mirrors the other, because the models need both."""
    low, high = float(points.min()), float(points.max())
    return low or -high or -1.0, high or -low or 1.0
