"""The master problem: the model that a search solves again and again, under its cuts and a box.

    minimise    the task's objective, in which the variable `risk` stands for the robust risk
    such that   the exposures are feasible, and lie within the box
                cut(exposures, sure cost) <= risk       for each cut

`Master` holds the cuts, the box and the integers. Its two subclasses supply the feasible set.
"""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData

from ..errors import InfeasibleError
from ..preferences.lottery import Array, Indices
from ..preferences.numerics import SAME_RESULT
from ..solvers.deadline import within
from ..solvers.instances import Feature
from ..solvers.solver import Session
from ..words import listing
from .cuts import Candidate, Cut, FixedPreferences
from .linear_model import Bounds, variable_bounds
from .task import SearchBox, Task

# However late it is, a solve gets this many seconds, so that there may be something to return.
MIN_SECONDS = 1.0
# So many scenarios from each side of the value at risk start a `CvarBand`.
BAND_SCENARIOS = 80

# Rows that stand or fall together, under the name by which the user knows them.
NamedRows = dict[str, list[ConstraintData]]


class Master(ABC):
    """A Pyomo instance on a solver, with the cuts and the box that a search has put on it.

    The solver takes an exposure of `exposure_units` for 1, and counts a risk from `origin` in steps
    of `risk_unit`. `bounds` are the exposures' own, without the box. `features` says what the model
    has beyond an LP.

    There are two kinds, because neither can do the other's work. `HoldingsMaster` solves the
    user's decision.py itself, since that may be nonlinear, and its cuts have an entry for each
    column. `ScenarioMaster` solves a linear copy with two rows for each scenario, which for
    holdings is several times slower even at 2,000 scenarios. A search treats both alike.
    """

    origin: float
    features: set[Feature]
    _session: Session

    def __init__(
        self,
        task: Task,
        instance: pyo.ConcreteModel,
        exposures: list[VarData],
        exposure_units: Array | float,
        risk_unit: float,
    ) -> None:
        self.task = task
        self.risk: VarData = instance.risk
        self._instance = instance
        self._risk_unit = risk_unit
        self._sure_cost: VarData | None = None  # in the unit of the risk, if there is such a cost

        self._exposures = exposures
        self._exposure_units = np.broadcast_to(exposure_units, len(exposures))
        self._is_free = np.array([not x.fixed for x in exposures])
        self._free_exposures = [x for x in exposures if not x.fixed]
        lower, upper = variable_bounds(exposures)
        self.bounds = Bounds(lower * exposure_units, upper * exposure_units)
        self._box = self.bounds

        variables = instance.component_data_objects(pyo.Var, active=True)
        self._integers = [x for x in variables if x.is_integer() and not x.fixed]
        self._integer_bounds = variable_bounds(self._integers)
        self._fixed_integers: Array | None = None

        self._row_by_cut: dict[Cut, object] = {}
        self._component_numbers = itertools.count()

    # What each kind of master must supply

    @abstractmethod
    def solve(self) -> tuple[float, Candidate]:
        """The least value that the cuts allow, called the *level*, and a candidate that has it."""

    @abstractmethod
    def rounding_error(self, level: float) -> float:
        """How far the last solve's optimum, at this level, may lie above the true one."""

    @abstractmethod
    def first_candidate(self) -> Candidate:
        """A feasible candidate to start from, or an error that says why there is none."""

    @abstractmethod
    def draw_candidate(
        self, rng: np.random.Generator, box: SearchBox, widths: Array, start: int | None
    ) -> Candidate:
        """A feasible candidate for the start with this number, or else a random one."""

    @abstractmethod
    def for_new_search(self, task: Task) -> "Master":
        """A master without cuts or a box, for another search. This one may be used up."""

    # Steps that help one kind of master, and that the other passes over

    def rescaled_for(self, exposures: Array) -> "Master":
        """This master, or one with the same cuts if the exposures have outgrown its units."""
        return self

    def improve_start(self, is_allowed: Callable[[Candidate], bool]) -> None:  # noqa: B027
        """Move the first candidate to one that suits a local search, if that one is allowed."""

    def add_exact_rows(self, pool: list[FixedPreferences]) -> None:  # noqa: B027
        """State the risk of these preferences in full, if a few rows can."""

    def cvar_band(self, spectrum: Array) -> "CvarBand | None":
        """Rows for single scenarios, where they would help the cuts close in on the least CVaR."""
        return None

    def try_without_box(self, close_gap: Callable[[], None]) -> bool:
        """Run the cutting planes without a box, if that is worth a try. Whether they ended."""
        return False

    def solve_for_low_risk(self) -> tuple[float, Candidate]:
        """Under a cap, a candidate that the cuts put well below it, or else as low as they can."""
        return self.solve()

    def without_negligible_amounts(self, candidate: Candidate) -> Candidate | None:
        """A feasible candidate next to this one without its negligible amounts, if it has any."""
        return None

    # Cuts

    @property
    def cuts(self) -> list[Cut]:
        return list(self._row_by_cut)

    def add_cut(self, cut: Cut) -> None:
        (self._row_by_cut[cut],) = self.add_rows(
            np.array([cut.constant]),
            cut.slopes[None],
            [self.risk],
            -np.ones((1, 1)),
            cut.cost_slope,
        )

    def keep_cuts(self, cuts: Iterable[Cut]) -> None:
        """Make these the only cuts."""
        wanted = dict.fromkeys(cuts)
        unwanted_rows = [self._row_by_cut.pop(cut) for cut in self.cuts if cut not in wanted]
        self._session.adapter.remove_cuts(unwanted_rows)
        for cut in wanted:
            if cut not in self._row_by_cut:
                self.add_cut(cut)

    def add_variables(self, count: int, lower: float | None = None) -> list[VarData]:
        """New variables, in the unit of the risk."""
        added = pyo.Var(range(count), bounds=(lower, None))
        self._instance.add_component(f"_search_{next(self._component_numbers)}", added)
        return list(added.values())

    def add_rows(
        self,
        constants: Array,
        slopes: Array,
        others: list[VarData],
        coefficients: Array,
        cost_slope: float = 0,
    ) -> list[object]:
        """Add rows on the exposures and on `others`, which are variables in the unit of the risk.

            constants + slopes @ exposures + cost_slope * cost + coefficients @ others <= origin

        `slopes` is (rows, exposures), and `coefficients` is (rows, others).
        """
        if self._sure_cost is not None and cost_slope:
            coefficients = np.insert(coefficients, len(others), cost_slope, axis=1)
            others = [*others, self._sure_cost]
        constants = (constants - self.origin) / self._risk_unit
        return self._send_rows(constants, slopes / self._risk_unit, others, coefficients)

    def _send_rows(
        self, constants: Array, slopes: Array, others: list[VarData], coefficients: Array
    ) -> list[object]:
        """Require constants + slopes @ exposures + coefficients @ others <= 0."""
        if len(self._free_exposures) < len(self._exposures):
            is_fixed = ~self._is_free
            constants = constants + slopes[:, is_fixed] @ self.bounds.lower[is_fixed]
            slopes = slopes[:, self._is_free]
        scaled_slopes = slopes * self._exposure_units[self._is_free]
        matrix = np.concatenate((scaled_slopes, coefficients), axis=1)
        return self._session.adapter.add_cuts(matrix, self._free_exposures + others, -constants)

    # The box and the integers

    def confine(self, centre: Array, widths: Array | float) -> None:
        """Keep each exposure within its width of a feasible centre."""
        self._box = Bounds(
            np.maximum(self.bounds.lower, centre - widths),
            np.minimum(self.bounds.upper, centre + widths),
        )
        # A solver leaves a variable that is in none of its rows as it was.
        values = (centre / self._exposure_units)[self._is_free].tolist()
        for variable, value in zip(self._free_exposures, values, strict=True):
            variable.set_value(value, skip_validation=True)
        self._send_bounds()

    def clear(self) -> None:
        """Remove the cuts and the box."""
        self.keep_cuts(())
        self.confine(np.zeros(len(self._exposures)), np.inf)

    @contextmanager
    def integers_fixed(self, integers: Array) -> Iterator[None]:
        """Hold the integer variables at these values, but for any that are NaN here."""
        self._fixed_integers = integers
        self._send_bounds()
        try:
            yield
        finally:
            self._fixed_integers = None
            self._send_bounds()

    @property
    def is_convex(self) -> bool:
        """Whether every candidate between two that are now feasible is feasible too."""
        if self._fixed_integers is None:
            return not self.features
        return self.features <= {Feature.INTEGER}

    def _send_bounds(self) -> None:
        # The order matters, since an integer exposure takes the later of its two pairs of bounds.
        adapter = self._session.adapter
        fixed = self._fixed_integers
        if self._integers and fixed is None:
            adapter.set_bounds(self._integers, *self._integer_bounds)

        lower, upper = self._box.in_units(self._exposure_units)
        adapter.set_bounds(self._free_exposures, lower[self._is_free], upper[self._is_free])

        if fixed is not None:
            lower = np.where(np.isnan(fixed), self._integer_bounds.lower, fixed)
            upper = np.where(np.isnan(fixed), self._integer_bounds.upper, fixed)
            adapter.set_bounds(self._integers, lower, upper)

    # The solver

    def _run_solver(self, session: Session | None = None) -> float:
        """The optimum in the solver's units, on the master's own session unless one is given."""
        with within(max(self.task.seconds_left, MIN_SECONDS)):
            return (session or self._session).solve()

    def _is_feasible(self, session: Session | None = None) -> bool:
        try:
            self._run_solver(session)
        except InfeasibleError:
            return False
        return True


def describe_conflict(limits: list[str], can_hold: Callable[[list[str]], bool]) -> str | None:
    """In words, limits that can't all hold, though any fewer can. None if all can.

    This is a deletion filter. `can_hold` says whether some of the limits leave a solution.
    """
    if can_hold(limits):
        return None
    needed = limits
    for name in limits:
        others = [other for other in needed if other != name]
        if not can_hold(others):
            needed = others

    if not needed:
        return "the domains of the variables"
    if len(needed) == 1:
        return needed[0]
    return f"{listing(needed[:-1])} together with {needed[-1]}"


def set_active(rows: Iterable[ConstraintData], is_active: bool) -> None:
    for row in rows:
        if is_active:
            row.activate()
        else:
            row.deactivate()


class CvarBand:
    """Rockafellar and Uryasev's rows for CVaR, on the scenarios near the value at risk alone.

    CVaR is the least t + c sum_i max(loss_i - t, 0). A scenario in the *band* gets its own variable
    for that maximum. Each of the others counts as loss_i - t or as 0, and neither is too high. So
    every row is a valid cut, and it is exact wherever no scenario outside the band has crossed t.
    Near the optimum a few such LPs replace many cuts, which makes the search three times as fast.

    A scenario that joins from above t is written as loss_i - t + max(t - loss_i, 0). Most of the
    variables then end at 0, where the simplex method starts them.
    """

    def __init__(self, master: Master, spectrum: Array) -> None:
        """`spectrum` holds the weights of the largest losses."""
        self._master = master
        self._tail_count = len(spectrum)
        self._weight = float(spectrum[-1])  # c
        (self._threshold,) = master.add_variables(1)  # t
        self._excesses: list[VarData] = []  # one for each scenario in the band

        no_scenarios: Indices = np.empty(0, dtype=np.intp)
        self._band = no_scenarios
        self._joined_from_above = no_scenarios
        self._above_band = no_scenarios  # as of the last row

    @staticmethod
    def suits(pool: list[FixedPreferences]) -> bool:
        """Whether the risk is a CVaR: all ranks that count have one weight, but for the lowest."""
        weights = pool[0].spectrum
        if len(pool) > 1 or weights is None or len(weights) < 2:
            return False
        return bool(np.ptp(weights[1:]) <= SAME_RESULT * weights[-1])

    @staticmethod
    def is_near(gap: float, spread: float, tail_count: int) -> bool:
        """Whether the band may hold the scenarios that cross t on the way to the optimum.

        Their number grows with the count in the tail, and with the root of the gap.
        """
        return gap < min((BAND_SCENARIOS / tail_count) ** 2 / 20, 1 / 500) * spread

    def add_row_at(self, candidate: Candidate) -> None:
        """Widen the band, and add a row that is exact at this candidate."""
        master = self._master
        tail, joining = self._tail_and_joiners(candidate)
        if len(joining):
            self._widen(joining, is_above=np.isin(joining, tail))

        self._above_band = np.setdiff1d(tail, self._band)
        above = np.append(self._above_band, self._joined_from_above)
        constants, slopes = self._losses(above)

        # `add_rows` counts one loss from the solver's origin, and t stands in for the rest of it.
        weight_above = self._weight * len(above)
        constant = self._weight * constants.sum() + (1 - weight_above) * master.origin
        coefficients = np.append([-1.0, 1 - weight_above], np.full(len(self._band), self._weight))
        master.add_rows(
            np.array([constant]),
            self._weight * slopes.sum(axis=0, keepdims=True),
            [master.risk, self._threshold, *self._excesses],
            coefficients[None],
            cost_slope=1.0,
        )

    def _tail_and_joiners(self, candidate: Candidate) -> tuple[Indices, Indices]:
        """The candidate's tail, and the scenarios that join: those near t, or that crossed it."""
        count = self._tail_count
        each_side = BAND_SCENARIOS // 3 if len(self._band) else BAND_SCENARIOS
        worst = candidate.worst_scenarios(min(count + each_side, len(candidate.columns)))
        tail = worst[-count:]
        joining = worst[: len(worst) - max(count - each_side, 0)]

        if len(self._band):
            crossed = np.setdiff1d(np.setxor1d(tail, self._above_band), self._band)
            distances = np.abs(candidate.losses[crossed] - candidate.losses[tail[0]])
            joining = np.append(joining, crossed[np.argsort(-distances)[:BAND_SCENARIOS]])
        return tail, np.setdiff1d(joining, self._band)

    def _widen(self, scenarios: Indices, is_above: NDArray[np.bool_]) -> None:
        """Give each scenario a variable that is at least loss - t, or t - loss if it is above."""
        master = self._master
        excesses = master.add_variables(len(scenarios), lower=0.0)
        signs = np.where(is_above, -1.0, 1.0)
        constants, slopes = self._losses(scenarios)
        master.add_rows(
            master.origin + signs * (constants - master.origin),
            signs[:, None] * slopes,
            [self._threshold, *excesses],
            -np.column_stack((signs, np.eye(len(scenarios)))),
        )

        self._band = np.append(self._band, scenarios)
        self._joined_from_above = np.append(self._joined_from_above, scenarios[is_above])
        self._excesses += excesses

    def _losses(self, scenarios: Indices) -> tuple[Array, Array]:
        """The constants of these scenarios' losses, and their slopes as (scenarios, exposures)."""
        columns = self._master.task.columns
        if columns.base is None:
            return np.zeros(len(scenarios)), columns.rows(scenarios)
        return columns.base[scenarios], columns.rows(scenarios)
