"""Choosing a solver by name, and accepting nothing from it but an optimum of the whole model.

Every solve in the package goes this way:

    solver = Solver("highs", options)
    session = solver.session(instance, edited=False)
    objective = session.solve()  # and again, after each change to the instance
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from ..errors import InputError, ModelError, SolverError, SolverLimitError, SolverNotFoundError
from ..words import suggestion
from .adapter import Adapter, Options
from .cbc import Cbc
from .deadline import OutOfTime, check_time, seconds_left
from .glpk import Glpk
from .gurobi import Gurobi
from .highs import Highs
from .instances import CURVED, Feature, Instance, features, missed_component
from .rounding import Rounding
from .scip import Scip
from .through_pyomo import ThroughPyomo, pyomo_finds

# The solvers that have an adapter. Any other name goes to Pyomo as it is. The default global
# solver is the first one here that is installed.
KNOWN: dict[str, type[Adapter]] = {
    "highs": Highs,
    "glpk": Glpk,
    "cbc": Cbc,
    "scip": Scip,
    "gurobi": Gurobi,
}
# A solver without an adapter counts as global if its name holds one of these.
GLOBAL_PYOMO_NAMES = ("gurobi", "scip", "baron", "couenne", "maingo")
# How a model can do without a feature, to follow the advice to use another solver.
REWRITES = {Feature.SOS: ', or use binary variables, as Piecewise does with pw_repn="INC"'}


class Solver:
    """An installed solver with its options, which opens a `Session` for each instance.

    Attributes
    ----------
    rounding : Rounding
        How far its solutions may be off under these options.
    is_global : bool
        Whether it proves the optimum of a program that is not convex.
    solves : int
        The count of solves in all its sessions.
    on_solve : callable or None
        Is called after each solve that succeeds, to move a progress bar.
    """

    def __init__(self, name: str = "highs", options: Options | None = None) -> None:
        require_solver_name(name)
        self.name = name.lower() if name.lower() in KNOWN else name
        self.options = options_for(name, options)
        self._adapter_class = KNOWN.get(self.name, ThroughPyomo)
        self.rounding = self._adapter_class.rounding_under(self.options)
        self.is_global = is_global(self.name)
        self.solves = 0
        self.on_solve: Callable[[], object] | None = None
        _require_installed(name)

    def session(
        self, instance: Instance, *, edited: bool, shipped: Collection[Feature] = ()
    ) -> "Session":
        """Put an instance on this solver, or refuse one that the solver can't take.

        An `edited` model is searched for its features, and each of its solutions is checked. Any
        other is trusted to have only the `shipped` features.
        """
        needed = features(instance) if edited else dict.fromkeys(shipped, "the objective")
        self.require_features(instance.local_name, needed)
        adapter = self._adapter_class(self.name, instance, self.options, needed, edited=edited)
        return Session(self, adapter)

    def require_features(self, place: str, needed: Mapping[Feature, str]) -> None:
        """Raise a ModelError unless the solver takes all the `needed` features.

        Each feature comes with the name of a component that has it. `place` names the model.
        """
        for feature, component in needed.items():
            if not self._takes(feature):
                raise ModelError(
                    f"{place}: {component} is {feature.value}, which {self.name} can't take. "
                    f"{_advice_on(feature, needed)}."
                )

    def _takes(self, feature: Feature) -> bool:
        if feature in CURVED and not self.is_global:
            return False  # A local optimum would prove no bound.
        return feature in self._adapter_class.takes


@dataclass
class Session:
    """A session solves one instance again and again, and counts, times and checks each solve."""

    solver: Solver
    adapter: Adapter

    @property
    def rounding(self) -> Rounding:
        """How far the last solution may be off."""
        return self.adapter.rounding

    @property
    def is_lp(self) -> bool:
        return not self.adapter.features

    def solve(self) -> float:
        """Load an optimal solution into the instance and return its objective, or raise."""
        objective = self._solve_in_time()
        if self.adapter.edited:
            self._check_solution()
        if self.solver.on_solve:
            self.solver.on_solve()
        return objective

    def duals(self, constraint: pyo.Constraint) -> dict[Any, float] | None:
        """The duals of a constraint's active rows; None if the model or the solver has none."""
        if not self.is_lp:
            return None
        return self.adapter.duals(constraint)

    def _solve_in_time(self) -> float:
        """Solve, but raise OutOfTime if it is the deadline that stops the solver."""
        seconds = seconds_left()
        if seconds <= 0:
            raise OutOfTime

        self.adapter.seconds_left = seconds
        self.solver.solves += 1
        try:
            return self.adapter.solve()
        except SolverError as error:
            check_time()  # CBC may call a model infeasible when its time runs out.
            timed_out = isinstance(error, SolverLimitError) and error.limit == "time"
            if timed_out and seconds < self.adapter.seconds_in_options:
                raise OutOfTime from None
            raise

    def _check_solution(self) -> None:
        instance = self.adapter.instance
        missed = missed_component(instance, self.rounding.fault)
        if missed:
            raise SolverError(
                f"{instance.local_name}: the solution from {self.adapter.name} does not meet "
                f"{missed}. Bring its coefficients nearer to 1, or try another solver."
            )


def is_global(name: str) -> bool:
    """Whether the solver proves the optimum of a program that is not convex."""
    if name in KNOWN:
        return KNOWN[name].is_global
    return any(part in name for part in GLOBAL_PYOMO_NAMES)


def installed_global_solver() -> str | None:
    for name, adapter in KNOWN.items():
        if adapter.is_global and adapter.installed():
            return name
    return None


def options_for(name: str, options: Options | None) -> dict[str, Any]:
    """The options that go to the named solver.

    `options` is either one dict for whichever solver runs, or a dict of dicts by solver.
    """
    if not options:
        return {}
    if not isinstance(options, Mapping):
        raise InputError(f'Give `options` as {{"name": value}}, not {options!r:.60}.')
    if not any(isinstance(value, Mapping) for value in options.values()):
        return dict(options)

    for key, value in options.items():
        if not (isinstance(value, Mapping) and _names_a_solver(key)):
            raise InputError(
                f"`options` holds a dict for each solver, but {key!r} is not a solver with a dict. "
                f"{suggestion(str(key), KNOWN)}"
            )
    for key, value in options.items():
        if key.lower() == name.lower():
            return dict(value)
    return {}


def require_solver_name(solver: object) -> None:
    """Refuse anything but a string, such as one of Pyomo's solver objects."""
    if not isinstance(solver, str):
        raise InputError(
            f'`solver` needs a name, such as "glpk", not a {type(solver).__name__}. Pass its '
            "settings as `options`."
        )


def _names_a_solver(key: str) -> bool:
    return str(key).lower() in KNOWN or pyomo_finds(key)


def _require_installed(name: str) -> None:
    adapter = KNOWN.get(name.lower())
    if adapter and not adapter.installed():
        raise SolverNotFoundError(f"The solver {name} is not installed: {adapter.install}.")
    if not adapter and not pyomo_finds(name):
        raise SolverNotFoundError(
            f"Pyomo finds no solver {name!r} on this machine. {suggestion(name, KNOWN)} "
            "`prgsr solvers` shows what is installed."
        )


def _advice_on(refused: Feature, needed: Collection[Feature]) -> str:
    """What to do about a refused feature, in a model that has all the `needed` ones."""
    able = [name for name, adapter in KNOWN.items() if adapter.takes.issuperset(needed)]
    if not able:
        return "State it with binary variables"
    return f"Use the solver {' or '.join(able)}{REWRITES.get(refused, '')}"
