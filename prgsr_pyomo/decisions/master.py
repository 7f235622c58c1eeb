"""An instance of models/decision.py, with the cuts and the box that a search puts on it."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression
from pyomo.core.expr.visitor import identify_variables

from ..errors import InfeasibleError, InputError, ModelError, SolverLimitError, listing
from ..formulation.model_files import ModelFiles, Tables
from ..precision import SUMMATION
from ..preferences.lottery import Array
from ..solvers.components import Feature, active_rows, features, missed_row
from ..solvers.instances import PYOMO_LOCK, Instance
from ..solvers.rounding import MAGNIFY
from ..solvers.solver import KNOWN, Session, Solver
from .cuts import Cut
from .task import OutOfTime, Task

CUTS = "cuts_of_the_search"
SETTINGS = {"meets_budget": "`budget`", "meets_max_mean_loss": "`max_mean_loss`"}


class Master:
    """`least` and `most` are the bounds on the holdings, with those that an edit has set."""

    def __init__(self, task: Task) -> None:
        self._task, models = task, ModelFiles(task.models)
        self._edited = "decision" in models.edited
        instance = self._instance = models.instantiate("decision", _tables(task))
        self.features: set[Feature] = set()
        if self._edited:
            self.features = set(features(instance))
            _refuse_other_goals(instance, task.columns.names)
        self._holdings = [instance.holding[name] for name in task.columns.names]
        self.least, self.most = _limits(self._holdings)
        others = list(instance.component_data_objects(pyo.Var, active=True))
        self._integers = {id(x): (x, x.bounds) for x in others if x.is_integer() and not x.fixed}
        self._only_holdings = len(others) == len(self._holdings) + 1 and not self.features
        self._box = self.least, self.most
        self._held_still: dict[int, float] = {}
        self._rows: dict[Cut, Any] = {}
        self._cuts = pyo.ConstraintList()
        instance.add_component(CUTS, self._cuts)
        # The root shares the digits between large holdings and the small slopes on them.
        self._unit = task.loss_size / math.sqrt(task.holding_size) / MAGNIFY
        self._origin = task.problem.loss.mean
        self._session = self._open()

    def _open(self) -> Session:
        task, options = self._task, self._task.options
        name = Solver(task.solver).name
        if self.features and name in KNOWN and math.isfinite(task.deadline):
            options = {KNOWN[name].time_option: max(math.ceil(task.seconds_left), 1)} | options
        return Solver(name, options).session(self._instance, edited=self._edited)

    @property
    def convex(self) -> bool:
        """Whether all holdings between two that the model now allows are allowed too."""
        return not self.features - ({Feature.INTEGER} if self._held_still else set())

    def add(self, cut: Cut) -> None:
        self._rows[cut] = self._row((cut.constant - self._origin) / self._unit, cut.slopes / self._unit)

    def _row(self, constant: float, slopes: Array) -> Any:
        pairs = zip(slopes.tolist(), self._holdings, strict=True)
        terms = [MonomialTermExpression(pair) for pair in pairs if pair[0]]
        terms.append(MonomialTermExpression((-1.0, self._instance.risk)))
        return self._cuts.add((None, LinearExpression(terms), -constant))

    def keep(self, cuts: Iterable[Cut]) -> None:
        """Make these the only cuts."""
        wanted = dict.fromkeys(cuts)
        for cut in self._rows.keys() - wanted.keys():
            del self._cuts[self._rows.pop(cut).index()]
        for cut in wanted:
            if cut not in self._rows:
                self.add(cut)

    def confine(self, centre: Array, reach: Array | float) -> None:
        """Keep each holding within `reach` of allowed holdings."""
        self._box = np.maximum(self.least, centre - reach), np.minimum(self.most, centre + reach)
        for variable, value in zip(self._holdings, centre.tolist(), strict=True):
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)
        self._send_bounds()

    def _send_bounds(self) -> None:
        bounds = dict(self._integers)
        boxes = zip(self._holdings, *(ends.tolist() for ends in self._box), strict=True)
        bounds |= {id(x): (x, (low, high)) for x, low, high in boxes if not x.fixed}
        for key, (variable, ends) in bounds.items():
            still = self._held_still.get(key)
            variable.bounds = ends if still is None else (still, still)
        self._session.adapter.bounds_changed()

    def integers(self) -> dict[int, float]:
        """The values of the integer variables in the last solution."""
        found = {key: x.value for key, (x, _) in self._integers.items()}
        return {key: float(round(value)) for key, value in found.items() if value is not None}

    @contextmanager
    def holding_still(self, integers: dict[int, float]) -> Iterator[None]:
        self._held_still = integers
        self._send_bounds()
        try:
            yield
        finally:
            self._held_still = {}
            self._send_bounds()

    def lowest(self) -> tuple[float, Array]:
        """The least that the highest cut can be, and the holdings there."""
        return self._solve() * self._unit + self._origin, self._solution()

    def rounding(self, level: float) -> float:
        """How far the last solve's optimum, at this `level`, may lie above the true one."""
        widths = np.minimum(self._box[1] - self._box[0], 2 * self._task.holding_size)
        size = (1 + float(widths.sum())) * self._unit + abs(level - self._origin)
        return self._session.rounding.cost * size

    def nearest(self, target: Array) -> Array:
        """Allowed holdings whose largest distance from the target is least. Removes the cuts."""
        self.keep(())
        self.confine(np.clip(target, self.least, self.most), np.inf)
        inside = (self.least <= target).all() and (target <= self.most).all()
        if inside and self._only_holdings and not missed_row(active_rows(self._instance), SUMMATION):
            return target
        for axis, value in zip(np.eye(len(target)), target.tolist(), strict=True):
            self._row(-value, axis)
            self._row(value, -axis)
        try:
            self._solve()
        except InfeasibleError:
            raise self._nothing_allowed() from None
        self._cuts.clear()
        return self._solution()

    def _solve(self) -> float:
        try:
            return self._session.solve()
        except SolverLimitError as error:
            if error.limit == "time" and self._task.seconds_left <= 0:
                raise OutOfTime from None
            raise

    def _solution(self) -> Array:
        values = np.array([variable.value for variable in self._holdings], dtype=float)
        return np.clip(values, *self._box) + 0.0

    def _nothing_allowed(self) -> InputError:
        """Names constraints that can't all hold, though any fewer of them can."""
        needed = []
        for rows in list(self._instance.component_objects(pyo.Constraint, active=True)):
            own = [row for row in rows.values() if row.active and rows is not self._cuts]
            for row in own:
                row.deactivate()
            if own and self._is_feasible():
                needed.append(SETTINGS.get(rows.name, f"{rows.name} in decision.py"))
                for row in own:
                    row.activate()
        error = ModelError if self._edited else InputError
        what = " together with ".join(filter(None, (listing(needed[:-1]), *needed[-1:])))
        return error(
            f"No holdings within the bounds meet {what or 'the domains of the variables'}. "
            "Loosen one of these."
        )

    def _is_feasible(self) -> bool:
        try:
            self._solve()
        except InfeasibleError:
            return False
        return True


def _tables(task: Task) -> Tables:
    problem, columns = task.problem, task.columns
    least, most = problem.limits()
    settings = {
        "base_mean": columns.base_mean,
        "budget": problem.total,
        "max_mean_loss": problem.max_mean_loss,
    }
    by_column = {"k": columns.names, "least": least, "most": most, "mean": columns.means}
    return {"columns": pd.DataFrame(by_column), "settings": pd.DataFrame([settings], dtype=object)}


def _limits(holdings: list[Any]) -> tuple[Array, Array]:
    pairs = []
    for variable in holdings:
        low = -np.inf if variable.lb is None else variable.lb
        high = np.inf if variable.ub is None else variable.ub
        if variable.fixed:
            low, high = max(low, variable.value), min(high, variable.value)
        if low > high:
            raise ModelError(f"decision.py: no value of {variable.name} lies within its bounds.")
        pairs.append((low, high))
    least, most = np.array(pairs, dtype=float).T
    return least, most


def _refuse_other_goals(instance: Instance, names: tuple[str, ...]) -> None:
    """The search reads the objective as its cuts' height, so nothing else may bear on that."""
    holding, risk = instance.component("holding"), instance.component("risk")
    if not (isinstance(holding, pyo.Var) and set(holding) == set(names)):
        raise ModelError("decision.py needs the variable `holding`, with one entry for each column.")
    plain = isinstance(risk, pyo.Var) and not risk.is_indexed()
    if not (plain and risk.is_continuous() and not risk.fixed and risk.bounds == (None, None)):
        raise ModelError("decision.py needs the variable `risk`, continuous and without bounds.")
    objective = next(instance.component_data_objects(pyo.Objective, active=True))
    if objective.expr is not risk or not objective.is_minimizing():
        raise ModelError(
            f"decision.py: the objective {objective.name} must minimise `risk` and nothing else. "
            "Put a cost into its column of the table, or limit it with a constraint. To trade the "
            "risk against the mean, sweep `max_mean_loss`."
        )
    sets = instance.component_data_objects(pyo.SOSConstraint, active=True)
    with PYOMO_LOCK:
        uses = [(row, list(identify_variables(row.expr))) for row in active_rows(instance)]
    for item, variables in (*uses, *((sos, sos.get_variables()) for sos in sets)):
        if any(variable is risk for variable in variables):
            raise ModelError(
                f"decision.py: {item.name} involves `risk`, which only stands for the cuts. State "
                "it in the holdings. For the best mean at a given risk, sweep `max_mean_loss`."
            )
