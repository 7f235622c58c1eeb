"""An instance of models/decision.py, with the cuts and the box that a search puts on it."""

import itertools
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..errors import InfeasibleError, SolverLimitError
from ..modelling.model_files import ModelFiles
from ..precision import SUMMATION
from ..preferences.lottery import Array
from ..solvers.components import Feature, active_objective, active_rows, features, missed_row
from ..solvers.instances import Instance, values_of
from ..solvers.rounding import MAGNIFY
from ..solvers.solver import KNOWN, Session, Solver
from .allowed import limits
from .conflict import refuse_conflict
from .cuts import Cut, Point
from .instance import instantiate
from .scaling import rescale
from .task import OutOfTime, Task

# Holdings of this many times the size for which a master was scaled get a new one.
OUTGROWN = 30


class Master:
    """`least` and `most` are the bounds on the holdings, with those that an edit has set.

    The solver's scales suit holdings of this `size`. A given `instance` is used up.
    """

    def __init__(self, task: Task, size: float = 0.0, instance: Instance = None) -> None:
        self._task, self._models = task, ModelFiles(task.models)
        self._edited = "decision" in self._models.edited
        self._is_plain = not self._edited and task.problem.max_holdings is None
        if instance is None:
            instance = instantiate(task.problem, self._models)
        self._instance, self.size = instance, max(size, task.holding_size)
        self.features = set() if self._is_plain else set(features(instance))
        self._holdings = [instance.holding[name] for name in task.columns.names]
        self.least, self.most = limits(self._holdings)
        self._lot = rescale(instance, self.size)  # the holding that the solver takes for 1
        variables = list(instance.component_data_objects(pyo.Var, active=True))
        self._only_holdings = len(variables) == len(self._holdings) + 1 and not self.features
        self._only_holdings &= not task.allowed.has_cost
        self._free = np.array([not x.fixed for x in self._holdings])
        self._moving = [x for x in self._holdings if not x.fixed]
        self._integers = [x for x in variables if x.is_integer() and not x.fixed]
        self._integer_limits = limits(self._integers)
        self._box = self.least, self.most
        self._still: Array | None = None
        self._rows: dict[Cut, Any] = {}
        self._names = itertools.count()
        # The root shares the digits between large holdings and the small slopes on them. The
        # objective's factor gives the slopes theirs back, where the solver tests for an optimum.
        self._unit = task.column_size * math.sqrt(self.size * self._lot) / MAGNIFY
        self._factor = math.sqrt(max(self.size / self._lot, 1.0))
        active_objective(instance).set_value(self._factor * instance.risk)
        self.origin = task.problem.loss.mean
        self._cost: list[Any] = []
        if task.allowed.has_cost:
            self._cost = self.variables(1, None)
            paid = pyo.Constraint(expr=instance.sure_cost / self._unit <= self._cost[0])
            instance.add_component("the sure_cost", paid)
            self.features |= set() if self._is_plain else set(features(instance))
        self._session = self._open(instance)
        self._adapter = self._session.adapter
        self._adapter.settle()

    def suited_to(self, holdings: Array) -> "Master":
        """This master, or one with the same cuts if the holdings have outgrown its scales."""
        if (size := float(np.abs(holdings).max())) < OUTGROWN * self.size:
            return self
        master = Master(self._task, size)
        master.keep(self.cuts)
        return master

    def _open(self, instance: Instance) -> Session:
        task, options = self._task, self._task.options
        if self.features and task.solver in KNOWN and math.isfinite(task.deadline):
            options = {
                KNOWN[task.solver].time_option: max(math.ceil(task.seconds_left), 1)
            } | options
        return Solver(task.solver, options).session(instance, edited=not self._is_plain)

    @property
    def convex(self) -> bool:
        """Whether all holdings between two that the model now allows are allowed too."""
        return not self.features - (set() if self._still is None else {Feature.INTEGER})

    @property
    def cuts(self) -> list[Cut]:
        return list(self._rows)

    def add(self, cut: Cut) -> None:
        constants = np.array([cut.constant])
        (self._rows[cut],) = self.require(
            constants, cut.slopes[None], [self.risk], -np.ones((1, 1)), cut.on_cost
        )

    @property
    def risk(self) -> Any:
        return self._instance.risk

    def variables(self, count: int, least: float | None) -> list[Any]:
        """New variables, in the solver's scale of losses."""
        added = pyo.Var(range(count), bounds=(least, None))
        self._instance.add_component(f"_search_{next(self._names)}", added)
        return list(added.values())

    def require(
        self, constants: Array, slopes: Array, others: list[Any], factors: Array, on_cost: float = 0
    ) -> list[Any]:
        """Rows constants + slopes @ holdings + on_cost * cost + factors @ others <= origin."""
        if self._cost and on_cost:
            others, factors = others + self._cost, np.insert(factors, len(others), on_cost, axis=1)
        scaled = (constants - self.origin) / self._unit, slopes / self._unit
        return self._add_rows(*scaled, others, factors)

    def _add_rows(
        self, constants: Array, slopes: Array, others: list[Any], factors: Array
    ) -> list[Any]:
        if len(self._moving) < len(self._free):
            constants = constants + slopes[:, ~self._free] @ self.least[~self._free]
            slopes = slopes[:, self._free]
        matrix = np.concatenate((slopes * self._lot, factors), axis=1)
        return self._adapter.add_cuts(matrix, self._moving + others, -constants)

    def keep(self, cuts: Iterable[Cut]) -> None:
        """Make these the only cuts."""
        wanted = dict.fromkeys(cuts)
        self._adapter.remove_cuts([self._rows.pop(cut) for cut in self.cuts if cut not in wanted])
        for cut in wanted:
            if cut not in self._rows:
                self.add(cut)

    def confine(self, centre: Array, step: Array | float) -> None:
        """Keep each holding within `step` of allowed holdings."""
        self._box = (
            np.maximum(self.least, centre - step),
            np.minimum(self.most, centre + step),
        )
        # A solver leaves a variable that is in none of its rows as it was.
        for variable, value in zip(
            self._moving, (centre[self._free] / self._lot).tolist(), strict=True
        ):
            variable.set_value(value, skip_validation=True)
        self._send_bounds()

    def _send_bounds(self) -> None:
        # An integer holding takes the later of its two pairs of bounds.
        if self._integers and self._still is None:
            self._adapter.set_bounds(self._integers, *self._integer_limits)
        self._adapter.set_bounds(
            self._moving, *(ends[self._free] / self._lot for ends in self._box)
        )
        if self._still is not None:
            self._adapter.set_bounds(self._integers, self._still, self._still)

    def integers(self) -> Array:
        """The values of the integer variables in the last solution."""
        return np.clip(values_of(dict(enumerate(self._integers))).round(), *self._integer_limits)

    @contextmanager
    def holding_still(self, integers: Array) -> Iterator[None]:
        self._still = integers
        self._send_bounds()
        try:
            yield
        finally:
            self._still = None
            self._send_bounds()

    def lowest(self) -> tuple[float, Point]:
        """The least that the highest cut can be, and the point where it is."""
        return self._solve() / self._factor * self._unit + self.origin, self._solution()

    def rounding(self, level: float) -> float:
        """How far the last solve's optimum, at this `level`, may lie above the true one."""
        task, rounding = self._task, self._session.rounding
        usual = 2 * self.size * np.maximum(task.column_size / task.column_sizes, 1)
        widths = float(np.minimum(self._box[1] - self._box[0], usual).sum()) / self._lot
        passed_over = (rounding.cost * (1 + widths) + rounding.gap) * self._unit / self._factor
        return passed_over + rounding.cost * abs(level - self.origin)

    def first(self) -> Point:
        """The allowed holdings nearest to the reference, or an error that says why none are."""
        try:
            return self.nearest(self._task.problem.reference_holdings())
        except InfeasibleError:
            instance = instantiate(self._task.problem, self._models)
            rescale(instance, self.size)
            refuse_conflict(instance, self._open, edited=self._edited)
        # The distances misled the solver. Any allowed holdings will do.
        return self._cheapest()

    def _cheapest(self) -> Point:
        self.add(Cut(self.origin, np.zeros(len(self.least))))
        try:
            return self.lowest()[1]
        finally:
            self.keep(())

    def nearest(self, target: Array, step: Array | float = np.inf) -> Point:
        """Allowed holdings whose largest distance from the target is least. Removes the cuts."""
        self.keep(())
        target = np.clip(target, self.least, self.most)
        self.confine(target, step)
        if self._only_holdings and not missed_row(active_rows(self._instance), SUMMATION):
            return Point(target)
        axes = np.vstack((np.eye(len(target)), -np.eye(len(target)))) / self._lot
        rows = self._add_rows(-axes @ target, axes, [self.risk], -np.ones((len(axes), 1)))
        try:
            self._solve()
        finally:
            self._adapter.remove_cuts(rows)
        found = self._solution()
        if self._cost:
            self.confine(found.holdings, 0.0)
            with suppress(InfeasibleError):
                found = self._cheapest()
            self.confine(found.holdings, step)
        return found

    def _solve(self) -> float:
        try:
            return self._session.solve()
        except SolverLimitError as error:
            if error.limit == "time" and self._task.seconds_left <= 0:
                raise OutOfTime from None
            raise

    def _solution(self) -> Point:
        values = np.array([variable.value for variable in self._holdings], dtype=float) * self._lot
        if self._task.problem.max_holdings and not self._edited:
            values *= values_of(self._instance.is_held).round()
        cost = float(pyo.value(self._instance.sure_cost)) if self._cost else 0.0
        return Point(np.clip(values, *self._box) + 0.0, cost)
