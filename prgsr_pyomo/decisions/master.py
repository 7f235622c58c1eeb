"""The model that a search solves again and again, with the cuts and the box that it puts on it.

Naming the constraints that can't all hold.
"""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.environ as pyo

from ..errors import InfeasibleError
from ..preferences.lottery import Array
from ..solvers.deadline import within
from ..solvers.instances import Feature, Instance, active_rows, values_of
from ..solvers.solver import Session
from ..words import listing
from .box import SearchBox
from .cuts import Candidate, Cut, FixedPreferences
from .decision_model import LINKS, TRADES
from .linear_model import variable_bounds
from .task import Task

if TYPE_CHECKING:
    from .tail import CvarBand

# However late it is, a solve gets this many seconds, so that there may be something to return.
LEAST_SECONDS = 1.0


class Master(ABC):
    """The variable `risk` lies above each cut, counted from `origin` in steps of `unit`.

    The solver takes a holding of `lot` for 1. `least` and `most` are the holdings' own bounds.
    """

    origin: float
    features: set[Feature]
    _session: Session

    def __init__(
        self, task: Task, instance: Instance, holdings: list[Any], lot: Array | float, unit: float
    ) -> None:
        self.task, self._instance, self._holdings = task, instance, holdings
        self._lot, self._unit = np.broadcast_to(lot, len(holdings)), unit
        self.least, self.most = (ends * lot for ends in variable_bounds(holdings))
        self._free = np.array([not x.fixed for x in holdings])
        self._moving = [x for x in holdings if not x.fixed]
        variables = instance.component_data_objects(pyo.Var, active=True)
        self._integers = [x for x in variables if x.is_integer() and not x.fixed]
        self._integer_limits = variable_bounds(self._integers)
        self._box = self.least, self.most
        self._still: Array | None = None
        self._rows: dict[Cut, Any] = {}
        self._names = itertools.count()
        self._cost: list[Any] = []

    @abstractmethod
    def first(self) -> Candidate:
        """An allowed point to start from, or an error that says why there is none."""

    @abstractmethod
    def anywhere(
        self, rng: np.random.Generator, box: SearchBox, widths: Array, start: int | None
    ) -> Candidate:
        """An allowed point for the start with this number, or else a random one."""

    @abstractmethod
    def lowest(self) -> tuple[float, Candidate]:
        """The least value that the cuts allow, and the point where it is."""

    @abstractmethod
    def rounding(self, level: float) -> float:
        """How far the last solve's optimum, at this `level`, may lie above the true one."""

    @abstractmethod
    def fresh(self, task: Task) -> "Master":
        """A master without cuts or a box, for another search. This one may be used up."""

    def suited_to(self, holdings: Array) -> "Master":
        """This master, or one with the same cuts if the holdings have outgrown its scales."""
        return self

    def better_start(self, is_allowed: Callable[[Candidate], bool]) -> None:  # noqa: B027
        """Move `first` to a point from which a local search should start, if it is allowed."""

    def add_exact(self, pool: list[FixedPreferences]) -> None:  # noqa: B027
        """State the risk of these people in full, if a few rows can."""

    def run_unconfined(self, close_gap: Callable[[], None]) -> bool:
        """Run the cutting planes without a box, if that is worth a try. Whether they ended."""
        return False

    def cvar_band(self, spectrum: Array) -> "CvarBand | None":
        """Rows for single scenarios, where they would help cuts to close in on the least CVaR."""
        return None

    def without_specks(self, point: Candidate) -> Candidate | None:
        """A tidier point next to this one, if there is any."""
        return None

    def release(self) -> None:
        self.keep(())
        self.confine(np.zeros(len(self._holdings)), np.inf)

    def _integer_values(self) -> Array:
        return np.clip(values_of(dict(enumerate(self._integers))).round(), *self._integer_limits)

    def safest(self) -> tuple[float, Candidate]:
        """Under a cap, a point that the cuts put well below it, or else as low as they can."""
        return self.lowest()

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
        matrix = np.concatenate((slopes * self._lot[self._free], factors), axis=1)
        return self._session.adapter.add_cuts(matrix, self._moving + others, -constants)

    def keep(self, cuts: Iterable[Cut]) -> None:
        """Make these the only cuts."""
        wanted = dict.fromkeys(cuts)
        gone = [self._rows.pop(cut) for cut in self.cuts if cut not in wanted]
        self._session.adapter.remove_cuts(gone)
        for cut in wanted:
            if cut not in self._rows:
                self.add(cut)

    def confine(self, centre: Array, step: Array | float) -> None:
        """Keep each holding within `step` of allowed holdings."""
        self._box = np.maximum(self.least, centre - step), np.minimum(self.most, centre + step)
        # A solver leaves a variable that is in none of its rows as it was.
        values = (centre / self._lot)[self._free].tolist()
        for variable, value in zip(self._moving, values, strict=True):
            variable.set_value(value, skip_validation=True)
        self._send_bounds()

    def _send_bounds(self) -> None:
        # An integer holding takes the later of its two pairs of bounds.
        adapter = self._session.adapter
        if self._integers and self._still is None:
            adapter.set_bounds(self._integers, *self._integer_limits)
        adapter.set_bounds(self._moving, *((ends / self._lot)[self._free] for ends in self._box))
        if self._still is not None:
            adapter.set_bounds(self._integers, *self._held_limits(self._still))

    def _held_limits(self, still: Array) -> Iterator[Array]:
        return (np.where(np.isnan(still), ends, still) for ends in self._integer_limits)

    @contextmanager
    def holding_still(self, integers: Array) -> Iterator[None]:
        """Fix the integer variables, but for any that are NaN here."""
        self._still = integers
        self._send_bounds()
        try:
            yield
        finally:
            self._still = None
            self._send_bounds()

    def _solve(self, session: Session | None = None) -> float:
        with within(max(self.task.seconds_left, LEAST_SECONDS)):
            return (session or self._session).solve()


SETTINGS = {
    f"meets_{key}": f"`{key}`"
    for key in ("budget", "max_mean_loss", "max_turnover", "max_holdings")
}


def limits_of(instance: Instance) -> dict[str, list[Any]]:
    """The active rows of each limit, under the name by which the user knows it."""
    found: dict[str, list[Any]] = {}
    for row in active_rows(instance):
        name = row.parent_component().name
        if name == "meets_group_bounds":
            found[f"`groups.{row.index()}`"] = [row]
        elif name not in (*TRADES, *LINKS):
            found.setdefault(SETTINGS.get(name, f"{name} in decision.py"), []).append(row)
    return found


def conflict(limits: dict[str, list[Any]], solve: Callable[[], object]) -> str | None:
    """In words, limits that can't all hold, though any fewer can. None if all can."""
    needed = []

    def is_feasible() -> bool:
        try:
            solve()
        except InfeasibleError:
            return False
        return True

    if is_feasible():
        return None
    for name, rows in limits.items():
        for row in rows:
            row.deactivate()
        if is_feasible():
            needed.append(name)
            for row in rows:
                row.activate()
    what = " together with ".join(filter(None, (listing(needed[:-1]), *needed[-1:])))
    return what or "the domains of the variables"
