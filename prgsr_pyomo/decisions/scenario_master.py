"""The master for a user's own model: a scaled copy, with a variable for each scenario's loss."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray

from ..errors import InfeasibleError, ModelError, SolverError, UnboundedError
from ..preferences.lottery import Array
from ..solvers.deadline import OutOfTime
from ..solvers.instances import PYOMO_LOCK, Feature, values_of
from ..solvers.rounding import LOOSE, MAGNIFY
from ..solvers.solver import Session
from .box import SearchBox
from .convexity import as_mean_cvar
from .cuts import Candidate, FixedPreferences
from .linear_model import NEAR_ONE, linear_sum, relation, scaled_sums
from .master import Master, conflict
from .task import Task
from .user_model import UserModel

# After the least mean, starts have the least CVaR over tails of these chances, and then the least
# mean under random chances. The true mean gets this weight in each, to break ties.
TAILS, TIE = (0.5, 0.1, 0.0), 0.01


class ScenarioMaster(Master):
    """`excess` is what each loss has above the `threshold`, as in Rockafellar and Uryasev's LP.

    `home` is the first point. `latest` is the last solution, even that of a solve that was stopped.
    """

    def __init__(self, task: Task, program: UserModel, is_live: NDArray[np.bool_]) -> None:
        self._program, self._units, self._is_live = program, program.units, is_live
        self._chances, self._base = task.columns.means, program.base[is_live]
        self.origin = self._base_mean = task.columns.base_mean
        self.latest: Candidate | None = None
        self.home: Candidate | None = None
        self.features = {Feature.INTEGER} if program.linear.is_integer.any() else set()
        self.features |= {Feature.SOS} if program.sos_constraints else set()
        with PYOMO_LOCK:
            model = self._copy()
        holdings = [model.loss[s] for s in np.flatnonzero(is_live).tolist()]
        super().__init__(
            task, model, holdings, program.loss_units[is_live], program.usual_loss_unit
        )
        self._session = self._open()
        self._session.adapter.settle(dense=False)
        self._goal: object = None

    def _copy(self) -> Any:
        program, units, model = self._program, self._units, pyo.ConcreteModel(name="The model")
        model.x = pyo.Var(range(len(program.linear.variables)))
        self._x = list(model.x.values())
        bounds = program.linear.bounds.in_units(units.variables).for_pyomo()
        for x, is_integer, ends in zip(self._x, program.linear.is_integer, bounds, strict=True):
            x.domain, x.bounds = pyo.Integers if is_integer else pyo.Reals, ends
        model.rows, model.links = pyo.ConstraintList(), pyo.ConstraintList()
        sides = program.linear.row_bounds.in_units(units.rows).for_pyomo()
        self._named: dict[Any, list[Any]] = {}
        bodies = scaled_sums(program.linear.matrix, units.rows, units.variables, self._x)
        for row, body, (low, high) in zip(program.linear.rows, bodies, sides, strict=True):
            if body.nargs() and (low, high) != (None, None):
                copied = model.rows.add(relation(low, body, high))
                self._named.setdefault(row.parent_component(), []).append(copied)
            elif max(low or 0.0, -(high or 0.0)) > LOOSE:
                raise ModelError(f"The model is infeasible: its fixed values break {row.name}.")
        places = (
            {id(x): at for at, x in enumerate(program.linear.variables)} if self.features else {}
        )
        for number, members in enumerate(program.sos_constraints):
            pairs = [(self._x[places[id(x)]], weight) for x, weight in members.get_items()]
            lists = tuple(map(list, zip(*pairs, strict=True)))
            copied = pyo.SOSConstraint(rule=lambda _, lists=lists: lists, sos=members.level)
            model.add_component(f"sos_{number}", copied)
            # CBC knows only the variables that are in a row.
            model.add_component(f"sum_{number}", total := pyo.Var())
            model.links.add(sum(lists[0]) == total)
        model.loss = pyo.Var(range(len(program.base)))
        model.excess = pyo.Var(np.flatnonzero(self._is_live).tolist(), bounds=(0, None))
        model.risk, model.threshold = pyo.Var(), pyo.Var()
        for s, body in enumerate(
            scaled_sums(program.losses, program.loss_units, units.variables, self._x)
        ):
            model.links.add(body - model.loss[s] == 0)
            if self._is_live[s]:
                lot, base = float(program.loss_units[s]), float(program.base[s] - self.origin)
                above = (
                    model.loss[s]
                    - program.usual_loss_unit / lot * model.threshold
                    - model.excess[s]
                )
                model.links.add(above <= -base / lot)
        model.objective = pyo.Objective(expr=model.risk)
        return model

    def _open(self) -> Session:
        solver = self.task.new_solver()
        if self._program.sos_constraints:
            solver.refuse("The model", {Feature.SOS: self._program.sos_constraints[0].name})
        return solver.session(self._instance, edited=False, shipped=self.features)

    def fresh(self, task: Task) -> Master:
        self.task, self._goal = task, None
        self.release()
        return self

    def run_unconfined(self, close_gap: Callable[[], None]) -> bool:
        # Most such models are bounded, and a box would double the number of their MILPs.
        self.confine(self.first().holdings, np.inf)
        try:
            close_gap()
        except (InfeasibleError, UnboundedError):
            return False
        return True

    def _aim(self, goal: Any, least: float = -np.inf, most: float = np.inf) -> None:
        """Minimise this, with the risk between these."""
        ends = ((np.array([end]) - self.origin) / self._unit for end in (least, most))
        self._session.adapter.set_objective(MAGNIFY * goal)
        self._session.adapter.set_bounds([self.risk], *ends)
        self._goal = None

    def _mean(self, chances: Array) -> Any:
        return linear_sum(chances * self._lot / self._unit, self._holdings)

    def _cvar(self, tail: float) -> tuple[Array, list[Any]]:
        """Its factors and variables. No excess needs a weight above 1, however short the tail."""
        model, weights = self._instance, self._chances / np.maximum(tail, self._chances)
        factors = np.append(1.0, weights * self._lot / self._unit)
        return factors, [model.threshold, *model.excess.values()]

    def add_exact(self, pool: list[FixedPreferences]) -> None:
        if found := as_mean_cvar(pool[0]):
            (share, tail), chances = found, self._chances
            factors, variables = self._cvar(tail)
            constant = share * (chances @ self._base) + (1 - share) * self._base_mean
            factors = np.append((1 - share) * factors, -1.0)[None]
            self.require(
                np.array([constant]), share * chances[None], [*variables, self.risk], factors
            )

    @property
    def _value_unit(self) -> float:
        return (
            self._program.cost_unit if self.task.objective.cap < np.inf else self._unit
        ) / MAGNIFY

    def lowest(self) -> tuple[float, Candidate]:
        objective, weight = self.task.objective, self.task.objective.weight
        is_capped = objective.cap < np.inf
        shift = weight * self.origin + (1 - weight) * float(self._chances @ self._base)
        shift = 0.0 if is_capped else shift
        # A relative gap among the options is a share of the whole objective. Without one, the
        # constant would only cost digits.
        whole = self._program.offset if is_capped else shift
        constant = whole if self.task.options.solver_options else 0.0
        if self._goal is not objective:
            goal = weight * self.risk + (1 - weight) * self._mean(self._chances)
            goal = linear_sum(self._costs, self._x) if is_capped else goal
            self._aim(goal + constant / self._value_unit / MAGNIFY, most=objective.cap)
            self._goal = objective
        return self._solve() * self._value_unit + shift - constant, self._solution()

    @property
    def _costs(self) -> Array:
        return self._program.costs * self._units.variables / self._program.cost_unit

    def safest(self) -> tuple[float, Candidate]:
        self._aim(self.risk, least=self.task.objective.cap - self._unit)
        return self._solve() * self._unit / MAGNIFY + self.origin, self._solution()

    def rounding(self, level: float) -> float:
        rounding = self._session.rounding
        size = abs(level if self.task.objective.cap < np.inf else level - self._base_mean)
        return (rounding.cost + rounding.gap) * self._value_unit + rounding.noise * size

    def _least(self, goal: Any) -> Candidate:
        self._aim(goal)
        self._solve()
        return self._solution()

    def _start(self, goal: Any) -> Candidate:
        """The same, but not out at a loose limit, from where every figure would lose its digits."""
        point = self._least(goal)
        if self._program.is_at_loose_bound(point.values):
            self.confine(np.zeros(len(self._lot)), NEAR_ONE * self._lot)
            with suppress(InfeasibleError):
                point = self._least(goal)
            self.release()
        return point

    def feasible(self) -> Candidate:
        """Any solution, with the least mean for whichever integers the solver finds first."""
        mean = self._mean(self._chances)
        if not self.features:
            with suppress(InfeasibleError, UnboundedError):
                return self._centred(self._start(mean))
        try:
            point = self._start(0.0)
        except InfeasibleError:
            named: dict[str, list[Any]] = {}
            for component, rows in self._named.items():  # one name for all the scenarios' blocks
                named.setdefault(re.sub(r"\[.*?\]", "[*]", str(component)), []).extend(rows)
            if what := conflict(named, lambda: self._solve(self._open())):
                raise ModelError(
                    f"The model is infeasible: no values within the bounds meet {what}."
                ) from None
            raise
        with self.holding_still(point.integers), suppress(InfeasibleError, UnboundedError):
            point = self._start(mean) if self.convex and self.features else point
        return self._centred(point)

    def _centred(self, point: Candidate) -> Candidate:
        self.origin = float(self._chances @ (self._base + point.holdings))
        return point

    def first(self) -> Candidate:
        assert self.home
        return self.home

    def better_start(self, is_allowed: Callable[[Candidate], bool]) -> None:
        self.release()
        with suppress(InfeasibleError, UnboundedError):
            if is_allowed(point := self._start(self._mean(self._chances))):
                self.home = point

    def anywhere(
        self, rng: np.random.Generator, box: SearchBox, widths: Array, start: int | None
    ) -> Candidate:
        self.release()
        if start is not None and start <= len(TAILS):
            goal = linear_sum(*self._cvar(TAILS[start - 1]))
        else:
            chances = self._chances * rng.exponential(size=len(self._chances)) ** 3
            goal = self._mean(chances / chances.sum())
        return self._least(goal + TIE * self._mean(self._chances))

    def with_best_recourse(self, point: Candidate, every_integer: bool) -> Candidate:
        """The least sum of the losses, where neither a loss nor the model's objective may rise.

        An integer variable that is in every loss is no recourse, and stays as it is.
        """
        program, adapter = self._program, self._session.adapter
        shared = np.bincount(program.losses.indices, minlength=len(self._x)) == len(program.base)
        is_kept = (shared & (len(program.base) > 1) | (not every_integer))[
            program.linear.is_integer
        ]
        scaled, noise = point.values / self._units.variables, self._session.rounding.noise
        sizes = (abs(program.losses) @ np.abs(point.values))[self._is_live] + self._lot
        self.release()
        for margin in (0.0, noise, MAGNIFY * noise):
            self._box = self.least, point.holdings + margin * sizes
            most = np.array([self._costs @ scaled + margin * np.abs(self._costs) @ np.abs(scaled)])
            rows = adapter.add_cuts(self._costs[None], self._x, most) if self._costs.any() else []
            try:
                with self.holding_still(np.where(is_kept, point.integers, np.nan)):
                    return self._least(sum(self._instance.loss.values()))
            except InfeasibleError as error:
                failure = error
            finally:
                adapter.remove_cuts(rows)
        raise failure

    def _solve(self, session: Session | None = None) -> float:
        try:
            return super()._solve(session)
        except (OutOfTime, KeyboardInterrupt):
            with suppress(SolverError):
                can_check = session is None and not self._program.sos_constraints
                if can_check and self._session.adapter.load_incumbent():
                    self._solution()
            raise

    def _solution(self) -> Candidate:
        """Refused if it misses a row once its integers are rounded."""
        program, units = self._program, self._units.variables
        scaled = values_of(self._instance.x)
        scaled = np.where(program.linear.is_integer, scaled.round(), scaled)
        values = np.clip(scaled * units, *program.linear.bounds) + 0.0
        for at in program.missed_rows(values, self._session.rounding.fault)[:1]:
            raise SolverError(
                f"The solution from {self.task.options.solver} does not meet "
                f"{program.linear.rows[at].name}. "
                "Bring its coefficients nearer to 1, or try another solver."
            )
        self.latest = self.valued(
            Candidate(
                self.task.columns,
                (program.losses @ values)[self._is_live],
                values=values,
                integers=values[program.linear.is_integer],
            )
        )
        return self.latest

    def valued(self, point: Candidate) -> Candidate:
        """With the linear part of the task's objective."""
        objective = self.task.objective
        if objective.cap < np.inf:
            return replace(point, linear=float(self._program.costs @ point.values))
        mean = float(self._chances @ (self._base + point.holdings))
        return replace(point, linear=(1 - objective.weight) * mean)
