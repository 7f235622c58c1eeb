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
from functools import cached_property
from itertools import chain

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from pyomo.core.base.var import VarData
from scipy import sparse

from ..errors import InfeasibleError, ModelError, SolverError, UnboundedError
from ..preferences.lottery import Array, Indices
from ..solvers.adapter import CutHandle
from ..solvers.deadline import OutOfTime
from ..solvers.instances import PYOMO_LOCK, Feature, values_of
from ..solvers.rounding import LOOSE, MAGNIFY
from ..solvers.solver import Session
from .cuts import Candidate, FixedPreferences, MeanCvar, as_mean_cvar
from .linear_model import NEAR_ONE, Bounds, Expression, linear_sum, scaled_matrix
from .master import Master, describe_conflict
from .task import Objective, SearchBox, Task
from .user_model import ModelSolution, SosSet, UserModel

# After the least mean, starts have the least CVaR over tails of these chances, and then the least
# mean under random chances.
START_TAILS = (0.5, 0.1, 0.0)
# The true mean gets this weight in each of those objectives, to break ties.
MEAN_IN_STARTS = 0.01


class ScenarioMaster(Master):
    """The master for a user's model. Its exposures are the losses of scenarios that can happen.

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
        if model.sos_sets:
            self.features.add(Feature.SOS)

        self.model = model
        self._chances = task.columns.means
        self._base = model.base[model.can_happen]
        self._base_mean = task.columns.base_mean
        self._exact_rows: list[CutHandle] = []
        # The task's objective, while it is the one that the solver has.
        self._objective_in_solver: Objective | None = None

        with PYOMO_LOCK:
            instance = self._build_variables()
        losses = [instance.loss[s] for s in model.can_happen.tolist()]
        loss_units = model.loss_units[model.can_happen]
        super().__init__(task, instance, losses, loss_units, model.usual_loss_unit)

        self._session = self._open_session(instance)
        self._session.adapter.settle(dense=False)
        self._session.adapter.set_bounds(self._x, *self._x_bounds)
        self._model_rows = self._send_model_rows(np.arange(len(model.rows)))
        self._send_loss_rows()

    # The copy. Its rows go to the solver as matrices, since Pyomo is slow to build and read them.

    def _build_variables(self) -> pyo.ConcreteModel:
        model = self.model
        instance = pyo.ConcreteModel(name="The model")
        instance.x = pyo.Var(range(len(model.linear.is_integer)))
        instance.loss = pyo.Var(range(len(model.base)))
        instance.risk = pyo.Var()
        instance.objective = pyo.Objective(expr=instance.risk)

        self._x = list(instance.x.values())
        integers = np.flatnonzero(model.linear.is_integer).tolist()
        for column in integers:
            self._x[column].domain = pyo.Integers
        # The other variables' bounds are first read by the solver, and go straight to it.
        lower, upper = self._x_bounds
        for column in chain(integers, *(sos.columns for sos in model.sos_sets)):
            self._x[column].bounds = (float(lower[column]), float(upper[column]))

        instance.sos_sums = pyo.ConstraintList()
        for number, sos in enumerate(model.sos_sets):
            members = [self._x[column] for column in sos.columns]
            instance.add_component(f"sos_{number}", _sos_constraint(members, sos))
            # CBC knows only the variables that are in a row.
            total = pyo.Var()
            instance.add_component(f"sum_{number}", total)
            instance.sos_sums.add(sum(members) == total)
        return instance

    @property
    def _x_bounds(self) -> Bounds:
        return self.model.linear.bounds.in_units(self.model.units.variables)

    def _send_model_rows(self, rows: Indices) -> list[CutHandle]:
        """Send those of the user's rows that hold a variable and have a bound."""
        model = self.model
        units = model.units
        matrix = scaled_matrix(model.linear.matrix, units.rows, units.variables)
        lower, upper = model.linear.row_bounds.in_units(units.rows)

        is_empty = np.diff(matrix.indptr) == 0
        broken = np.flatnonzero(is_empty & ((lower > LOOSE) | (upper < -LOOSE)))
        if len(broken):
            name = model.rows[broken[0]].name
            raise ModelError(f"The model is infeasible: its fixed values break {name}.")

        has_bound = np.isfinite(lower) | np.isfinite(upper)
        sent = rows[(has_bound & ~is_empty)[rows]]
        return self._session.adapter.add_cuts(matrix[sent], self._x, upper[sent], lower[sent])

    def _send_loss_rows(self) -> None:
        model = self.model
        losses = scaled_matrix(model.losses, model.loss_units, model.units.variables)
        matrix = sparse.csr_array(sparse.hstack((losses, -sparse.identity(len(model.base)))))
        variables = [*self._x, *self._instance.loss.values()]
        zeros = np.zeros(len(model.base))
        self._session.adapter.add_cuts(matrix, variables, zeros, zeros)

    @cached_property
    def _cvar_variables(self) -> list[VarData]:
        """The threshold and then the excesses. Their rows are sent at the first call."""
        units = self._exposure_units
        variables = [*self.add_variables(1), *self.add_variables(len(units), lower=0.0)]
        identity = sparse.identity(len(units))
        on_threshold = sparse.csr_array(-self._risk_unit / units[:, None])
        matrix = sparse.csr_array(sparse.hstack((identity, on_threshold, -identity)))
        upper = (self._base_mean - self._base) / units
        self._session.adapter.add_cuts(matrix, self._exposures + variables, upper)
        return variables

    def _open_session(self, instance: pyo.ConcreteModel) -> Session:
        solver = self.task.new_solver()
        if self.model.sos_sets:
            solver.require_features("The model", {Feature.SOS: self.model.sos_sets[0].name})
        return solver.session(instance, edited=False, shipped=self.features)

    def for_new_search(self, task: Task) -> Master:
        self.task = task
        self._objective_in_solver = None
        self._session.adapter.remove_cuts(self._exact_rows)
        self._exact_rows = []
        self.clear()
        return self

    # The task's objective

    def solve(self) -> tuple[float, Candidate]:
        objective = self.task.objective
        weight = objective.risk_weight
        if objective.is_capped:
            left_out = 0.0  # what the solver's variables leave out of the value
            whole_constant = self.model.offset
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
        constant = self._base_mean - pool[0].rival_risk
        self._exact_rows += self.add_rows(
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
            return replace(candidate, linear_term=float(self.model.costs @ candidate.solution))
        mean = self._mean_loss(candidate)
        return replace(candidate, linear_term=(1 - objective.risk_weight) * mean)

    @property
    def _value_unit(self) -> float:
        """The value that 1 in the solver's objective stands for."""
        if self.task.objective.is_capped:
            return self.model.cost_unit / MAGNIFY
        return self._risk_unit / MAGNIFY

    @property
    def _scaled_costs(self) -> Array:
        return self.model.costs * self.model.units.variables / self.model.cost_unit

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
        return coefficients, self._cvar_variables

    # Starts

    def first_candidate(self) -> Candidate:
        assert self.home
        return self.home

    def find_home(self) -> None:
        """Start at any solution. If there is none, the error says why."""
        self.start_at(self._any_solution())

    def start_at(self, candidate: Candidate) -> None:
        """Make this the `home`, and count the risk from its mean loss."""
        self.home = candidate
        self.origin = self._mean_loss(candidate)

    def least_blend(self, blend: MeanCvar) -> tuple[float, Candidate]:
        """A solution with the least blend of the mean and a CVaR, and a bound on that blend."""
        self.clear()
        share = blend.mean_share
        expression = share * self._mean(self._chances)
        if share < 1:
            expression += (1 - share) * linear_sum(*self._cvar(blend.tail))
        self._aim_at(expression)
        level = self._run_solver() * self._risk_unit / MAGNIFY + self._base_mean
        return level - self.rounding_error(level), self._read_candidate()

    def _any_solution(self) -> Candidate:
        """A solution with the least mean for whichever integers the solver finds first."""
        mean = self._mean(self._chances)
        if not self.features:
            with suppress(InfeasibleError, UnboundedError):
                return self._minimise_moderately(mean)

        try:
            candidate = self._minimise_moderately(0.0)
        except InfeasibleError:
            conflict = self._describe_conflict()
            if conflict is None:
                raise
            raise ModelError(
                f"The model is infeasible: no values within the bounds meet {conflict}."
            ) from None

        with self.integers_fixed(candidate.integers), suppress(InfeasibleError, UnboundedError):
            if self.features and self.is_convex:
                return self._minimise_moderately(mean)
        return candidate

    def _describe_conflict(self) -> str | None:
        """Constraints that can't all hold, with one name for those of all the scenarios' blocks."""
        names = [re.sub(r"\[.*?\]", "[*]", row.component) for row in self.model.rows]

        def can_hold(wanted: list[str]) -> bool:
            self._session.adapter.remove_cuts(self._model_rows)
            self._model_rows = self._send_model_rows(np.flatnonzero(np.isin(names, wanted)))
            return self._is_feasible()

        return describe_conflict(list(dict.fromkeys(names)), can_hold)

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
        if start is not None and start <= len(START_TAILS):
            self.clear()
            cvar = linear_sum(*self._cvar(START_TAILS[start - 1]))
            return self._minimise(cvar + MEAN_IN_STARTS * self._mean(self._chances))
        chances = self._chances * rng.exponential(size=len(self._chances)) ** 3
        return self.least_mean_under(chances / chances.sum())

    def least_mean_under(self, chances: Array) -> Candidate:
        self.clear()
        return self._minimise(self._mean(chances + MEAN_IN_STARTS * self._chances))

    def next_best(self, chances: Array, seen: list[Array]) -> Candidate | None:
        """The least mean under these chances, with first-stage binaries unlike any `seen`.

        None if there is no such solution. Against each, some binary that is 1 must fall or some
        that is 0 must rise: the sum of the former less that of the latter is below their count.
        """
        columns = self.model.shared_binaries
        if not len(columns):
            return None
        patterns = np.array(seen)[:, columns]
        binaries = [self._x[column] for column in columns]

        adapter = self._session.adapter
        rows = adapter.add_cuts(2 * patterns - 1, binaries, patterns.sum(axis=1) - 1)
        try:
            return self.least_mean_under(chances)
        except (InfeasibleError, UnboundedError):
            return None
        finally:
            adapter.remove_cuts(rows)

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
        scenario_count = len(self.model.base)
        loss_counts = np.bincount(self.model.losses.indices, minlength=len(self._x))
        is_in_all = (loss_counts == scenario_count) & (scenario_count > 1)
        return is_in_all[self.model.linear.is_integer]

    def _lower_losses(self, candidate: Candidate, integers: Array, margin: float) -> Candidate:
        """`margin` is the share of its terms by which a loss, or the objective, may rise."""
        model = self.model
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
        if self.model.is_at_loose_bound(candidate.solution):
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
            can_be_checked = session is None and not self.model.sos_sets
            with suppress(SolverError):
                if can_be_checked and self._session.adapter.load_incumbent():
                    self._read_candidate()
            raise

    def _read_candidate(self) -> Candidate:
        """The last solve's solution. It is refused if it misses a row once integers are rounded."""
        model = self.model
        is_integer = model.linear.is_integer
        x = values_of(self._instance.x)
        x = np.where(is_integer, x.round(), x)
        # The sum turns -0.0 into 0.0.
        solution = np.clip(x * model.units.variables, *model.linear.bounds) + 0.0

        missed = model.missed_rows(solution, self._session.rounding.fault)
        if len(missed):
            raise SolverError(
                f"The solution from {self.task.options.solver} does not meet "
                f"{model.rows[missed[0]].name}. Bring its coefficients nearer to 1, or try "
                "another solver."
            )

        candidate = ModelSolution(model, solution).as_candidate(self.task.columns)
        self.latest = self.with_linear_term(candidate)
        return self.latest


def _sos_constraint(members: list[VarData], sos: SosSet) -> pyo.SOSConstraint:
    return pyo.SOSConstraint(rule=lambda _: (members, sos.weights), sos=sos.level)
