"""The master for holdings: an instance of models/decision.py.

The least sure cost at which given holdings can be had.
"""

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
    Instance,
    active_objective,
    active_rows,
    features,
    missed_row,
    values_of,
)
from ..solvers.rounding import MAGNIFY, ROUGH
from ..solvers.solver import Session
from .allowed import rescale
from .box import SearchBox
from .cuts import Candidate, Cut
from .decision_model import instantiate
from .linear_model import variable_bounds
from .master import Master, conflict, limits_of
from .tail import CvarBand
from .task import Task

# Holdings of this many times the size for which a master was scaled get a new one.
OUTGROWN = 30


class HoldingsMaster(Master):
    """The solver's scales suit holdings of this `size`. A given `instance` is used up."""

    def __init__(self, task: Task, size: float = 0.0, instance: Instance = None) -> None:
        self._models = ModelFiles(task.options.models)
        self._edited = "decision" in self._models.edited
        self._is_plain = not self._edited and task.problem.max_holdings is None
        if instance is None:
            instance = instantiate(task.problem, self._models)
        self.size = max(size, task.holding_size)
        self.features = set() if self._is_plain else set(features(instance))
        holdings = [instance.holding[name] for name in task.columns.names]
        bounds = variable_bounds(holdings)
        lot = rescale(instance, self.size)
        # The root shares the digits between large holdings and the small slopes on them. The
        # objective's factor gives the slopes theirs back, where the solver tests for an optimum.
        unit = task.column_size * math.sqrt(self.size * lot) / MAGNIFY
        self._factor = math.sqrt(max(self.size / lot, 1.0))
        super().__init__(task, instance, holdings, lot, unit)
        self._box = self.least, self.most = bounds
        variables = list(instance.component_data_objects(pyo.Var, active=True))
        self._only_holdings = len(variables) == len(holdings) + 1 and not self.features
        self._only_holdings &= not task.allowed.has_cost
        active_objective(instance).set_value(self._factor * instance.risk)
        self.origin = task.problem.loss.mean
        if task.allowed.has_cost:
            self._cost = self.variables(1, None)
            paid = pyo.Constraint(expr=instance.sure_cost / unit <= self._cost[0])
            instance.add_component("the sure_cost", paid)
            self.features |= set() if self._is_plain else set(features(instance))
        self._session = self._open(instance)
        self._session.adapter.settle()

    def _open(self, instance: Instance) -> Session:
        solver = self.task.new_solver()
        return solver.session(instance, edited=not self._is_plain)

    @staticmethod
    def fresh(task: Task) -> Master:
        return HoldingsMaster(task)

    def suited_to(self, holdings: Array) -> Master:
        if (size := float(np.abs(holdings).max())) < OUTGROWN * self.size:
            return self
        master = HoldingsMaster(self.task, size)
        master.keep(self.cuts)
        return master

    def cvar_band(self, spectrum: Array) -> CvarBand | None:
        return None if self.features - {Feature.INTEGER} else CvarBand(self, spectrum)

    def without_specks(self, point: Candidate) -> Candidate | None:
        if self.task.problem.current is None:
            return None
        current = self.task.problem.reference_holdings()
        speck = ROUGH * self.task.holding_size
        untraded, empty = np.abs(point.holdings - current) < speck, np.abs(point.holdings) < speck
        target = np.where(untraded, current, np.where(empty, 0.0, point.holdings))
        if (target == point.holdings).all():
            return None
        master = HoldingsMaster(self.task, float(np.abs(target).max()))
        return master.nearest(target, np.where(untraded | empty, 0.0, np.inf))

    def lowest(self) -> tuple[float, Candidate]:
        return self._solve() / self._factor * self._unit + self.origin, self._solution()

    def rounding(self, level: float) -> float:
        task, rounding = self.task, self._session.rounding
        usual = 2 * self.size * np.maximum(task.column_size / task.column_sizes, 1)
        widths = float((np.minimum(self._box[1] - self._box[0], usual) / self._lot).sum())
        passed_over = (rounding.cost * (1 + widths) + rounding.gap) * self._unit / self._factor
        return passed_over + rounding.cost * abs(level - self.origin)

    def first(self) -> Candidate:
        """The allowed holdings nearest to the reference."""
        try:
            return self.nearest(self.task.problem.reference_holdings())
        except InfeasibleError:
            instance = instantiate(self.task.problem, self._models)
        rescale(instance, self.size)
        named = limits_of(instance)
        instance.risk.setlb(0)
        if what := conflict(named, lambda: self._solve(self._open(instance))):
            raise (ModelError if self._edited else InputError)(
                f"No holdings within the bounds meet {what}. Loosen one of these."
            )
        return self._cheapest()  # the distances misled the solver, and any allowed holdings will do

    def anywhere(
        self, rng: np.random.Generator, box: SearchBox, widths: Array, start: int | None
    ) -> Candidate:
        return self.nearest(box.draw(rng, widths))

    def _cheapest(self) -> Candidate:
        self.add(Cut(self.origin, np.zeros(len(self.least))))
        try:
            return self.lowest()[1]
        finally:
            self.keep(())

    def nearest(self, target: Array, step: Array | float = np.inf) -> Candidate:
        """Allowed holdings whose largest distance from the target is least. Removes the cuts."""
        self.keep(())
        target = np.clip(target, self.least, self.most)
        self.confine(target, step)
        if self._only_holdings and not missed_row(active_rows(self._instance), SUMMATION):
            return Candidate(self.task.columns, target)
        axes = np.vstack((np.eye(len(target)), -np.eye(len(target)))) / self._lot
        rows = self._add_rows(-axes @ target, axes, [self.risk], -np.ones((len(axes), 1)))
        try:
            self._solve()
        finally:
            self._session.adapter.remove_cuts(rows)
        found = self._solution()
        if self._cost:
            self.confine(found.holdings, 0.0)
            with suppress(InfeasibleError):
                found = self._cheapest()
            self.confine(found.holdings, step)
        return found

    def _solution(self) -> Candidate:
        values = np.array([variable.value for variable in self._holdings], dtype=float) * self._lot
        if self.task.problem.max_holdings and not self._edited:
            values *= values_of(self._instance.is_held).round()
        cost = float(pyo.value(self._instance.sure_cost)) if self._cost else 0.0
        return Candidate(
            self.task.columns,
            np.clip(values, *self._box) + 0.0,
            cost,
            integers=self._integer_values(),
        )


def least_cost(task: Task, holdings: Array) -> tuple[float, list[str]]:
    """The cost, and the limits that had to be lifted because the holdings don't meet them."""
    if not task.allowed.has_cost:
        return 0.0, []
    problem, models = task.problem, ModelFiles(task.options.models)
    if "decision" not in models.edited:
        traded = np.abs(holdings - problem.reference_holdings())
        return problem.scale * float(problem.unit_costs() @ traded), []
    instance = instantiate(problem, models)
    for name, amount in zip(task.columns.names, holdings.tolist(), strict=True):
        holding = instance.holding[name]
        holding.unfix()
        holding.domain, holding.bounds = pyo.Reals, (amount, amount)
        if len(instance.component("largest_long") or ()):
            instance.largest_long[name] = instance.largest_short[name] = abs(amount)
    unit = task.column_size * min(task.holding_size, rescale(instance, task.holding_size)) / MAGNIFY
    instance.add_component(
        "_is_cost", pyo.Constraint(expr=instance.sure_cost / unit <= instance.risk)
    )
    active_objective(instance).set_value(instance.risk)

    def solved() -> float | None:
        try:
            task.new_solver().session(instance, edited=True).solve()
        except InfeasibleError:
            return None
        except UnboundedError:
            return -np.inf
        return float(pyo.value(instance.sure_cost))

    lifted = []
    if (cost := solved()) is None:
        limits = limits_of(instance)
        del limits["_is_cost in decision.py"]
        for row in (row for rows in limits.values() for row in rows):
            row.deactivate()
        cost = solved()
        for name, rows in limits.items():
            for row in rows:
                row.activate()
            if (more := solved()) is None:
                lifted.append(name)
                for row in rows:
                    row.deactivate()
            cost = cost if more is None else more
    if cost is None or np.isinf(cost):
        raise ModelError(
            f"decision.py: `sure_cost` has no least value for the {problem.reference_name}. Give "
            "its variables bounds within which these holdings can be had."
        )
    return cost, lifted
