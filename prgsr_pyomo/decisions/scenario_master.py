"""The master for a user's own model: a scaled copy of it, with a variable for each scenario's loss.

Beside the user's rows on the variables x, the copy has for each scenario s

    loss[s] = losses[s] @ x
    excess[s] >= base[s] + loss[s] - threshold,     excess[s] >= 0

so that threshold + sum_s chance[s] excess[s] / tail is a CVaR, as in Rockafellar and Uryasev's LP.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from pyomo.core.base.constraint import Constraint, ConstraintData
from pyomo.core.base.var import VarData

from ..errors import InfeasibleError, ModelError, SolverError, UnboundedError
from ..preferences.lottery import Array
from ..solvers.deadline import OutOfTime
from ..solvers.instances import PYOMO_LOCK, Feature, values_of
from ..solvers.rounding import LOOSE, MAGNIFY
from ..solvers.solver import Session
from .cuts import Candidate, FixedPreferences, as_mean_cvar
from .linear_model import NEAR_ONE, Bounds, Expression, linear_sum, relation, scaled_sums
from .master import Master, NamedRows
from .task import Objective, SearchBox, Task
from .user_model import UserModel

# After the least mean, starts have the least CVaR over tails of these chances, and then the least
# mean under random chances.
START_TAILS = (0.5, 0.1, 0.0)
# The true mean gets this weight in each of those objectives, to break ties.
TIE_BREAK = 0.01


class ScenarioMaster(Master):
    """The master of `minimise`, whose exposures are the losses of the scenarios that can happen.

    `home` is the first candidate, which the caller sets. `latest` is the last solution, even that
    of a solve that was stopped. The copy is dear to build, so every search reuses it.
    """

    def __init__(self, task: Task, model: UserModel) -> None:
        self.home: Candidate | None = None
        self.latest: Candidate | None = None
        self.origin = task.columns.base_mean
        self.features = set()
        if model.linear.is_integer.any():
            self.features.add(Feature.INTEGER)
        if model.sos_constraints:
            self.features.add(Feature.SOS)

        self._model = model
        self._chances = task.columns.means
        self._base = model.base[model.can_happen]
        self._base_mean = task.columns.base_mean
        # The copies of the user's rows, by the component that they come from.
        self._copied_rows: dict[Constraint, list[ConstraintData]] = {}
        # The task's objective, while it is the one that the solver has.
        self._objective_in_solver: Objective | None = None

        with PYOMO_LOCK:
            instance = self._build_copy()
        losses = [instance.loss[s] for s in model.can_happen.tolist()]
        loss_units = model.loss_units[model.can_happen]
        super().__init__(task, instance, losses, loss_units, model.usual_loss_unit)
        self._session = self._open_session(instance)
        self._session.adapter.settle(dense=False)

    # The copy

    def _build_copy(self) -> pyo.ConcreteModel:
        instance = pyo.ConcreteModel(name="The model")
        self._x = self._copy_variables(instance)
        instance.rows = pyo.ConstraintList()
        instance.links = pyo.ConstraintList()
        self._copy_rows(instance)
        self._copy_sos_constraints(instance)
        self._add_losses(instance)
        instance.objective = pyo.Objective(expr=instance.risk)
        return instance

    def _copy_variables(self, instance: pyo.ConcreteModel) -> list[VarData]:
        linear = self._model.linear
        instance.x = pyo.Var(range(len(linear.variables)))
        variables = list(instance.x.values())
        bounds = linear.bounds.in_units(self._model.units.variables).for_pyomo()
        for variable, is_integer, pair in zip(variables, linear.is_integer, bounds, strict=True):
            if is_integer:
                variable.domain = pyo.Integers
            variable.bounds = pair
        return variables

    def _copy_rows(self, instance: pyo.ConcreteModel) -> None:
        linear = self._model.linear
        units = self._model.units
        bodies = scaled_sums(linear.matrix, units.rows, units.variables, self._x)
        bounds = linear.row_bounds.in_units(units.rows).for_pyomo()
        for row, body, (lower, upper) in zip(linear.rows, bodies, bounds, strict=True):
            if lower is None and upper is None:
                continue
            if body.nargs():
                copied = instance.rows.add(relation(lower, body, upper))
                self._copied_rows.setdefault(row.parent_component(), []).append(copied)
            elif (lower or 0.0) > LOOSE or (upper or 0.0) < -LOOSE:
                raise ModelError(f"The model is infeasible: its fixed values break {row.name}.")

    def _copy_sos_constraints(self, instance: pyo.ConcreteModel) -> None:
        if not self._model.sos_constraints:
            return
        copy_by_id = dict(zip(map(id, self._model.linear.variables), self._x, strict=True))
        for number, sos in enumerate(self._model.sos_constraints):
            members = [copy_by_id[id(x)] for x, _ in sos.get_items()]
            weights = [weight for _, weight in sos.get_items()]
            instance.add_component(f"sos_{number}", _sos_constraint(members, weights, sos.level))

            # CBC knows only the variables that are in a row.
            total = pyo.Var()
            instance.add_component(f"sum_{number}", total)
            instance.links.add(sum(members) == total)

    def _add_losses(self, instance: pyo.ConcreteModel) -> None:
        model = self._model
        instance.loss = pyo.Var(range(len(model.base)))
        instance.excess = pyo.Var(model.can_happen.tolist(), bounds=(0, None))
        instance.risk = pyo.Var()
        instance.threshold = pyo.Var()

        risk_unit = model.usual_loss_unit
        bodies = scaled_sums(model.losses, model.loss_units, model.units.variables, self._x)
        for s, body in enumerate(bodies):
            instance.links.add(body - instance.loss[s] == 0)
            if s in instance.excess:
                unit = float(model.loss_units[s])
                base = float(model.base[s] - self.origin)
                threshold = risk_unit / unit * instance.threshold
                instance.links.add(
                    instance.loss[s] - threshold - instance.excess[s] <= -base / unit
                )

    def _open_session(self, instance: pyo.ConcreteModel) -> Session:
        solver = self.task.new_solver()
        if self._model.sos_constraints:
            solver.require_features("The model", {Feature.SOS: self._model.sos_constraints[0].name})
        return solver.session(instance, edited=False, shipped=self.features)

    def for_new_search(self, task: Task) -> Master:
        self.task = task
        self._objective_in_solver = None
        self.clear()
        return self

    # The task's objective

    def solve(self) -> tuple[float, Candidate]:
        objective = self.task.objective
        weight = objective.risk_weight
        if objective.is_capped:
            left_out = 0.0  # what the solver's variables leave out of the value
            whole_constant = self._model.offset
        else:
            left_out = weight * self.origin + (1 - weight) * float(self._chances @ self._base)
            whole_constant = left_out
        # A relative gap among the options is a share of the whole objective. Without one, the
        # constant would only cost digits.
        constant = whole_constant if self.task.options.solver_options else 0.0

        if self._objective_in_solver is not objective:
            if objective.is_capped:
                expression = linear_sum(self._scaled_costs, self._x)
            else:
                expression = weight * self.risk + (1 - weight) * self._mean(self._chances)
            self._aim_at(expression + constant / self._value_unit / MAGNIFY, max_risk=objective.cap)
            self._objective_in_solver = objective

        level = self._run_solver() * self._value_unit + left_out - constant
        return level, self._read_candidate()

    def solve_for_low_risk(self) -> tuple[float, Candidate]:
        self._aim_at(self.risk, min_risk=self.task.objective.cap - self._risk_unit)
        level = self._run_solver() * self._risk_unit / MAGNIFY + self.origin
        return level, self._read_candidate()

    def rounding_error(self, level: float) -> float:
        rounding = self._session.rounding
        size = abs(level) if self.task.objective.is_capped else abs(level - self._base_mean)
        return (rounding.cost + rounding.gap) * self._value_unit + rounding.noise * size

    def add_exact_rows(self, pool: list[FixedPreferences]) -> None:
        """State a blend of the mean and a CVaR in one row."""
        blend = as_mean_cvar(pool[0])
        if blend is None:
            return
        share = blend.mean_share
        coefficients, variables = self._cvar(blend.tail)
        constant = share * (self._chances @ self._base) + (1 - share) * self._base_mean
        self.add_rows(
            np.array([constant]),
            share * self._chances[None],
            [*variables, self.risk],
            np.append((1 - share) * coefficients, -1.0)[None],
        )

    def try_without_box(self, close_gap: Callable[[], None]) -> bool:
        """Most such models are bounded, and a box would double the number of their MILPs."""
        self.confine(self.first_candidate().exposures, np.inf)
        try:
            close_gap()
        except (InfeasibleError, UnboundedError):
            return False
        return True

    def with_linear_term(self, candidate: Candidate) -> Candidate:
        """The candidate with the linear term that it has in the present task's objective."""
        objective = self.task.objective
        if objective.is_capped:
            return replace(candidate, linear_term=float(self._model.costs @ candidate.solution))
        mean = self._mean_loss(candidate)
        return replace(candidate, linear_term=(1 - objective.risk_weight) * mean)

    @property
    def _value_unit(self) -> float:
        """The value that 1 in the solver's objective stands for."""
        if self.task.objective.is_capped:
            return self._model.cost_unit / MAGNIFY
        return self._risk_unit / MAGNIFY

    @property
    def _scaled_costs(self) -> Array:
        return self._model.costs * self._model.units.variables / self._model.cost_unit

    def _mean_loss(self, candidate: Candidate) -> float:
        return float(self._chances @ (self._base + candidate.exposures))

    def _mean(self, chances: Array) -> Expression:
        """The mean of the exposures under these chances, in the unit of the risk."""
        return linear_sum(chances * self._exposure_units / self._risk_unit, self._exposures)

    def _cvar(self, tail: float) -> tuple[Array, list[VarData]]:
        """The coefficients and the variables of a CVaR, in the unit of the risk."""
        # No excess needs a weight above 1, however short the tail.
        weights = self._chances / np.maximum(tail, self._chances)
        coefficients = np.append(1.0, weights * self._exposure_units / self._risk_unit)
        return coefficients, [self._instance.threshold, *self._instance.excess.values()]

    # Starts

    def first_candidate(self) -> Candidate:
        assert self.home
        return self.home

    def find_home(self) -> None:
        """Set `home` to any solution, and count the risk from its mean loss."""
        self.home = self._any_solution()
        self.origin = self._mean_loss(self.home)

    def _any_solution(self) -> Candidate:
        """A solution with the least mean for whichever integers the solver finds first."""
        mean = self._mean(self._chances)
        if not self.features:
            with suppress(InfeasibleError, UnboundedError):
                return self._minimise_moderately(mean)

        try:
            candidate = self._minimise_moderately(0.0)
        except InfeasibleError:
            conflict = self._describe_conflict(self._instance, self._named_rows())
            if conflict is None:
                raise
            raise ModelError(
                f"The model is infeasible: no values within the bounds meet {conflict}."
            ) from None

        with self.integers_fixed(candidate.integers), suppress(InfeasibleError, UnboundedError):
            if self.features and self.is_convex:
                return self._minimise_moderately(mean)
        return candidate

    def _named_rows(self) -> NamedRows:
        """The copied rows by the user's names, with one name for all the scenarios' blocks."""
        named: NamedRows = {}
        for component, rows in self._copied_rows.items():
            name = re.sub(r"\[.*?\]", "[*]", str(component))
            named.setdefault(name, []).extend(rows)
        return named

    def improve_start(self, is_allowed: Callable[[Candidate], bool]) -> None:
        """Move `home` to the solution with the least mean."""
        self.clear()
        with suppress(InfeasibleError, UnboundedError):
            candidate = self._minimise_moderately(self._mean(self._chances))
            if is_allowed(candidate):
                self.home = candidate

    def draw_candidate(
        self, rng: np.random.Generator, box: SearchBox, widths: Array, start: int | None
    ) -> Candidate:
        self.clear()
        if start is not None and start <= len(START_TAILS):
            expression = linear_sum(*self._cvar(START_TAILS[start - 1]))
        else:
            chances = self._chances * rng.exponential(size=len(self._chances)) ** 3
            expression = self._mean(chances / chances.sum())
        return self._minimise(expression + TIE_BREAK * self._mean(self._chances))

    # The last solve

    def with_best_recourse(self, candidate: Candidate, *, fix_integers: bool) -> Candidate:
        """The least sum of the losses, where neither a loss nor the model's objective may rise.

        If rounding leaves no such solution, they may rise by the solver's noise, and then by more.
        """
        if fix_integers:
            integers = candidate.integers
        else:
            integers = np.where(self._is_first_stage_integer(), candidate.integers, np.nan)

        noise = self._session.rounding.noise
        self.clear()
        for margin in (0.0, noise):
            with suppress(InfeasibleError):
                return self._lower_losses(candidate, integers, margin)
        return self._lower_losses(candidate, integers, MAGNIFY * noise)

    def _is_first_stage_integer(self) -> NDArray[np.bool_]:
        """Whether each integer variable is in all of several losses, and so is no recourse."""
        scenario_count = len(self._model.base)
        loss_counts = np.bincount(self._model.losses.indices, minlength=len(self._x))
        is_in_all = (loss_counts == scenario_count) & (scenario_count > 1)
        return is_in_all[self._model.linear.is_integer]

    def _lower_losses(self, candidate: Candidate, integers: Array, margin: float) -> Candidate:
        """`margin` is the share of its terms by which a loss, or the objective, may rise."""
        model = self._model
        term_sizes = (abs(model.losses) @ np.abs(candidate.solution))[model.can_happen]
        max_losses = candidate.exposures + margin * (term_sizes + self._exposure_units)
        self._box = Bounds(self.bounds.lower, max_losses)

        adapter = self._session.adapter
        costs = self._scaled_costs
        rows = []
        if costs.any():
            x = candidate.solution / model.units.variables
            max_cost = costs @ x + margin * np.abs(costs) @ np.abs(x)
            rows = adapter.add_cuts(costs[None], self._x, np.array([max_cost]))
        try:
            with self.integers_fixed(integers):
                return self._minimise(sum(self._instance.loss.values()))
        finally:
            adapter.remove_cuts(rows)

    # The solver

    def _aim_at(
        self, expression: Expression, min_risk: float = -np.inf, max_risk: float = np.inf
    ) -> None:
        """Give the solver this objective to minimise, and these bounds on the risk."""
        lower, upper = (np.array([[min_risk], [max_risk]]) - self.origin) / self._risk_unit
        self._session.adapter.set_objective(MAGNIFY * expression)
        self._session.adapter.set_bounds([self.risk], lower, upper)
        self._objective_in_solver = None

    def _minimise(self, expression: Expression) -> Candidate:
        self._aim_at(expression)
        self._run_solver()
        return self._read_candidate()

    def _minimise_moderately(self, expression: Expression) -> Candidate:
        """Minimise, but not out to a loose bound, from where every figure would lose its digits."""
        candidate = self._minimise(expression)
        if self._model.is_at_loose_bound(candidate.solution):
            self.confine(np.zeros(len(self._exposures)), NEAR_ONE * self._exposure_units)
            with suppress(InfeasibleError):
                candidate = self._minimise(expression)
            self.clear()
        return candidate

    def _run_solver(self, session: Session | None = None) -> float:
        """If the solve is stopped, its best solution so far becomes `latest`."""
        try:
            return super()._run_solver(session)
        except (OutOfTime, KeyboardInterrupt):
            can_be_checked = session is None and not self._model.sos_constraints
            with suppress(SolverError):
                if can_be_checked and self._session.adapter.load_incumbent():
                    self._read_candidate()
            raise

    def _read_candidate(self) -> Candidate:
        """The last solve's solution. It is refused if it misses a row once integers are rounded."""
        model = self._model
        is_integer = model.linear.is_integer
        x = values_of(self._instance.x)
        x = np.where(is_integer, x.round(), x)
        # The sum turns -0.0 into 0.0.
        solution = np.clip(x * model.units.variables, *model.linear.bounds) + 0.0

        missed = model.missed_rows(solution, self._session.rounding.fault)
        if len(missed):
            raise SolverError(
                f"The solution from {self.task.options.solver} does not meet "
                f"{model.linear.rows[missed[0]].name}. Bring its coefficients nearer to 1, or try "
                "another solver."
            )

        exposures = (model.losses @ solution)[model.can_happen]
        candidate = Candidate(
            self.task.columns, exposures, integers=solution[is_integer], solution=solution
        )
        self.latest = self.with_linear_term(candidate)
        return self.latest


def _sos_constraint(members: list[VarData], weights: list[float], level: int) -> pyo.SOSConstraint:
    return pyo.SOSConstraint(rule=lambda _: (members, weights), sos=level)
