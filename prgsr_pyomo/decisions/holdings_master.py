"""The solves of models/decision.py: as the master for holdings, and for the cost of given ones."""

import math
from contextlib import suppress

import numpy as np
import pyomo.environ as pyo

from ..errors import InfeasibleError, InputError, ModelError, UnboundedError
from ..formulation.model_files import ModelFiles
from ..preferences.lottery import Array
from ..preferences.numerics import SUMMATION
from ..solvers.instances import (
    Feature,
    active_objective,
    active_rows,
    features,
    missed_row,
    values_of,
)
from ..solvers.rounding import MAGNIFY, ROUGH
from ..solvers.solver import Session
from .cuts import Candidate, Cut
from .decision_model import has_big_m, instantiate, named_limits, rescale
from .linear_model import variable_bounds
from .master import CvarBand, Master, NamedRows, describe_conflict, set_active
from .task import SearchBox, Task

# Holdings of this many times the size for which a master was scaled get a new one.
MAX_GROWTH = 30


class HoldingsMaster(Master):
    """The master of `optimise`: an instance of decision.py, whose exposures are its holdings.

    The solver's units suit holdings of this `size`, or of the task's usual size if that is larger.
    A given `instance` is used up.
    """

    def __init__(
        self, task: Task, size: float = 0.0, instance: pyo.ConcreteModel | None = None
    ) -> None:
        self._models = ModelFiles(task.options.models)
        self._is_edited = "decision" in self._models.edited
        self._is_shipped_lp = not self._is_edited and task.problem.max_holdings is None
        if instance is None:
            instance = instantiate(task.problem, self._models)
        self.features = self._features_of(instance)
        self.origin = task.problem.loss.mean

        self._size = max(size, task.exposure_size)
        holdings = [instance.holding[name] for name in task.columns.names]
        bounds = variable_bounds(holdings)
        holding_unit = rescale(instance, self._size)
        # The root shares the digits between large holdings and the small slopes on them. The
        # objective's factor gives the slopes theirs back, where the solver tests for an optimum.
        risk_unit = task.column_size * math.sqrt(self._size * holding_unit) / MAGNIFY
        self._objective_factor = math.sqrt(max(self._size / holding_unit, 1.0))
        super().__init__(task, instance, holdings, holding_unit, risk_unit)
        self.bounds = bounds
        self._box = bounds

        variables = list(instance.component_data_objects(pyo.Var, active=True))
        has_others = len(variables) != len(holdings) + 1  # the 1 is `risk`
        self._has_only_holdings = not (has_others or self.features or task.region.has_cost)

        active_objective(instance).set_value(self._objective_factor * instance.risk)
        if task.region.has_cost:
            (self._sure_cost,) = self.add_variables(1)
            is_paid = pyo.Constraint(expr=instance.sure_cost / risk_unit <= self._sure_cost)
            instance.add_component("the sure_cost", is_paid)
            self.features |= self._features_of(instance)
        self._session = self._open_session(instance)
        self._session.adapter.settle()

    def _features_of(self, instance: pyo.ConcreteModel) -> set[Feature]:
        if self._is_shipped_lp:
            return set()
        return set(features(instance))

    def _open_session(self, instance: pyo.ConcreteModel) -> Session:
        return self.task.new_solver().session(instance, edited=not self._is_shipped_lp)

    @staticmethod
    def for_new_search(task: Task) -> Master:
        """A new master. The method is static so that it can travel to a worker."""
        return HoldingsMaster(task)

    def rescaled_for(self, exposures: Array) -> Master:
        size = float(np.abs(exposures).max())
        if size < MAX_GROWTH * self._size:
            return self
        master = HoldingsMaster(self.task, size)
        master.keep_cuts(self.cuts)
        return master

    def cvar_band(self, spectrum: Array) -> CvarBand | None:
        if self.features <= {Feature.INTEGER}:
            return CvarBand(self, spectrum)
        return None

    def solve(self) -> tuple[float, Candidate]:
        level = self._run_solver() / self._objective_factor * self._risk_unit + self.origin
        return level, self._read_candidate()

    def rounding_error(self, level: float) -> float:
        """The solver may pass over a small gain on each unit by which a holding could move."""
        task = self.task
        rounding = self._session.rounding
        usual_widths = 2 * self._size * np.maximum(task.column_size / task.column_sizes, 1)
        widths = np.minimum(self._box.upper - self._box.lower, usual_widths)
        total_width = float((widths / self._exposure_units).sum())

        in_solver_units = rounding.cost * (1 + total_width) + rounding.gap
        passed_over = in_solver_units * self._risk_unit / self._objective_factor
        return passed_over + rounding.cost * abs(level - self.origin)

    def first_candidate(self) -> Candidate:
        """The feasible holdings nearest to the reference."""
        with suppress(InfeasibleError):
            return self._nearest(self.task.problem.reference_holdings())

        instance = instantiate(self.task.problem, self._models)
        rescale(instance, self._size)
        instance.risk.setlb(0)
        limits = named_limits(instance)

        def can_hold(names: list[str]) -> bool:
            for name, rows in limits.items():
                set_active(rows, name in names)
            return self._is_feasible(self._open_session(instance))

        conflict = describe_conflict(list(limits), can_hold)
        if conflict is None:  # the distances misled the solver, and any feasible holdings will do
            return self._cheapest()
        error = ModelError if self._is_edited else InputError
        raise error(f"No holdings within the bounds meet {conflict}. Loosen one of these.")

    def draw_candidate(
        self, rng: np.random.Generator, box: SearchBox, widths: Array, start: int | None
    ) -> Candidate:
        return self._nearest(box.draw(rng, widths))

    def without_negligible_amounts(self, candidate: Candidate) -> Candidate | None:
        """When rebalancing, the nearest holdings without specks of trades or of holdings."""
        if self.task.problem.current is None:
            return None
        holdings = candidate.exposures
        current = self.task.problem.reference_holdings()
        speck = ROUGH * self.task.exposure_size
        is_untraded = np.abs(holdings - current) < speck
        is_empty = np.abs(holdings) < speck
        target = np.where(is_untraded, current, np.where(is_empty, 0.0, holdings))
        if (target == holdings).all():
            return None

        master = HoldingsMaster(self.task, float(np.abs(target).max()))
        return master._nearest(target, widths=np.where(is_untraded | is_empty, 0.0, np.inf))

    def _nearest(self, target: Array, widths: Array | float = np.inf) -> Candidate:
        """Feasible holdings within `widths` of the target, whose largest distance from it is least.

        It removes the cuts.
        """
        self.keep_cuts(())
        target = np.clip(target, *self.bounds)
        self.confine(target, widths)  # this also loads the target into the instance
        if self._has_only_holdings and not missed_row(active_rows(self._instance), SUMMATION):
            return Candidate(self.task.columns, target)

        # For this solve `risk` stands for the distance: ±(holding - target) <= risk.
        identity = np.eye(len(target))
        axes = np.vstack((identity, -identity)) / self._exposure_units
        rows = self._send_rows(-axes @ target, axes, [self.risk], -np.ones((len(axes), 1)))
        try:
            self._run_solver()
        finally:
            self._session.adapter.remove_cuts(rows)
        nearest = self._read_candidate()

        if self._sure_cost is not None:
            self.confine(nearest.exposures, 0.0)
            with suppress(InfeasibleError):
                nearest = self._cheapest()
            self.confine(nearest.exposures, widths)
        return nearest

    def _cheapest(self) -> Candidate:
        """The holdings within the box that have the least sure cost."""
        self.add_cut(Cut(self.origin, np.zeros(len(self._exposures))))
        try:
            return self.solve()[1]
        finally:
            self.keep_cuts(())

    def _read_candidate(self) -> Candidate:
        """The last solve's holdings, cleared of the solver's noise."""
        holdings = np.array([x.value for x in self._exposures], dtype=float) * self._exposure_units
        if self.task.problem.max_holdings and not self._is_edited:
            holdings *= values_of(self._instance.is_held).round()
        holdings = np.clip(holdings, *self._box) + 0.0  # the sum turns -0.0 into 0.0

        sure_cost = 0.0
        if self._sure_cost is not None:
            sure_cost = float(pyo.value(self._instance.sure_cost))
        integers = np.array([x.value or 0.0 for x in self._integers], dtype=float)
        integers = np.clip(integers.round(), *self._integer_bounds)
        return Candidate(self.task.columns, holdings, sure_cost, integers=integers)


def least_sure_cost(task: Task, holdings: Array) -> tuple[float, list[str]]:
    """The least sure cost at which these holdings can be had.

    It comes with the names of the limits that had to be lifted because the holdings break them.
    """
    if not task.region.has_cost:
        return 0.0, []
    problem = task.problem
    models = ModelFiles(task.options.models)
    if "decision" not in models.edited:
        traded = np.abs(holdings - problem.reference_holdings())
        return problem.scale * float(problem.unit_costs() @ traded), []

    instance = instantiate(problem, models)
    _fix_holdings(instance, dict(zip(task.columns.names, holdings.tolist(), strict=True)))
    holding_unit = rescale(instance, task.exposure_size)
    limits = named_limits(instance)

    # For this solve `risk` stands for the cost.
    cost_unit = task.column_size * min(task.exposure_size, holding_unit) / MAGNIFY
    is_cost = pyo.Constraint(expr=instance.sure_cost / cost_unit <= instance.risk)
    instance.add_component("_is_cost", is_cost)
    active_objective(instance).set_value(instance.risk)

    lifted: list[str] = []
    cost = _solve_for_cost(task, instance)
    if cost is None:
        cost, lifted = _solve_with_limits_lifted(task, instance, limits)
    if cost is None or np.isinf(cost):
        raise ModelError(
            f"decision.py: `sure_cost` has no least value for the {problem.reference_name}. Give "
            "its variables bounds within which these holdings can be had."
        )
    return cost, lifted


def _fix_holdings(instance: pyo.ConcreteModel, amounts: dict[str, float]) -> None:
    """Hold each holding at its amount, whatever its domain, its bounds and its big M were."""
    for name, amount in amounts.items():
        holding = instance.holding[name]
        holding.unfix()
        holding.domain = pyo.Reals
        holding.bounds = (amount, amount)
        if has_big_m(instance):
            instance.largest_long[name] = abs(amount)
            instance.largest_short[name] = abs(amount)


def _solve_for_cost(task: Task, instance: pyo.ConcreteModel) -> float | None:
    """The least sure cost, or None if the instance is infeasible."""
    try:
        task.new_solver().session(instance, edited=True).solve()
    except InfeasibleError:
        return None
    except UnboundedError:
        return -np.inf
    return float(pyo.value(instance.sure_cost))


def _solve_with_limits_lifted(
    task: Task, instance: pyo.ConcreteModel, limits: NamedRows
) -> tuple[float | None, list[str]]:
    """Lift all limits, and restore each in turn if it can hold. Returns the cost and the rest."""
    for rows in limits.values():
        set_active(rows, False)
    cost = _solve_for_cost(task, instance)

    lifted = []
    for name, rows in limits.items():
        set_active(rows, True)
        cost_under_limit = _solve_for_cost(task, instance)
        if cost_under_limit is None:
            lifted.append(name)
            set_active(rows, False)
        else:
            cost = cost_under_limit
    return cost, lifted
