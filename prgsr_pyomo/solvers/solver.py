"""Choosing a solver, and accepting nothing from it but an optimum of the whole model."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

from ..errors import InputError, ModelError, SolverError, SolverLimitError, SolverNotFoundError
from ..words import suggestion
from .adapter import Adapter, Options
from .cbc import Cbc
from .deadline import OutOfTime, check_time, seconds_left
from .glpk import Glpk
from .gurobi import Gurobi
from .highs import Highs
from .instances import CURVED, Feature, Instance, features, first_miss
from .rounding import Rounding
from .scip import Scip
from .through_pyomo import ThroughPyomo, pyomo_finds

KNOWN: dict[str, type[Adapter]] = {
    "highs": Highs,
    "glpk": Glpk,
    "cbc": Cbc,
    "scip": Scip,
    "gurobi": Gurobi,
}
GLOBAL_PYOMO_NAMES = ("gurobi", "scip", "baron", "couenne", "maingo")
REWRITES = {Feature.SOS: ', or use binary variables, as Piecewise does with pw_repn="INC"'}


def is_global(name: str) -> bool:
    """Whether the solver proves the optimum of a program that is not convex."""
    return any(part in name for part in GLOBAL_PYOMO_NAMES)


def installed_global_solver() -> str | None:
    return next((name for name, k in KNOWN.items() if is_global(name) and k.installed()), None)


def refuse_unnamed(solver: object) -> None:
    if not isinstance(solver, str):
        raise InputError(
            f'`solver` needs a name, such as "glpk", not a {type(solver).__name__}. Pass its '
            "settings as `options`."
        )


def options_for(name: str, options: Options | None) -> dict[str, Any]:
    """A solver's own options, where `options` may hold a dict for each solver."""
    if not isinstance(options or {}, Mapping):
        raise InputError(f'Give `options` as {{"name": value}}, not {options!r:.60}.')
    options = dict(options or {})
    by_solver = {key: value for key, value in options.items() if isinstance(value, Mapping)}
    for key in options if by_solver else ():
        if key not in by_solver or not (str(key).lower() in KNOWN or pyomo_finds(key)):
            raise InputError(
                f"`options` holds a dict for each solver, but {key!r} is not a solver with a dict. "
                f"{suggestion(str(key), KNOWN)}"
            )
    named = (value for key, value in by_solver.items() if key.lower() == name.lower())
    return dict(next(named, {})) if by_solver else options


class Solver:
    """A named solver with its options. `solves` counts the solves of all its sessions."""

    def __init__(self, name: str = "highs", options: Options | None = None) -> None:
        refuse_unnamed(name)
        self.name = name.lower() if name.lower() in KNOWN else name
        self.options = options_for(name, options)
        self.solves = 0
        self.on_solve: Callable[[], Any] | None = None
        self._adapter = KNOWN.get(self.name, ThroughPyomo)
        self.rounding = self._adapter.rounding_under(self.options)
        self.is_global = is_global(self.name)
        if self.name in KNOWN and not self._adapter.installed():
            raise SolverNotFoundError(
                f"The solver {name} is not installed: {self._adapter.install}."
            )
        if self.name not in KNOWN and not pyomo_finds(name):
            raise SolverNotFoundError(
                f"Pyomo finds no solver {name!r} on this machine. {suggestion(name, KNOWN)} "
                "`prgsr solvers` shows what is installed."
            )

    def session(
        self, instance: Instance, *, edited: bool, shipped: Collection[Feature] = ()
    ) -> "Session":
        """An `edited` model is searched for what it needs; otherwise it has `shipped`."""
        found = features(instance) if edited else dict.fromkeys(shipped, "the objective")
        self.refuse(instance.local_name, found)
        return Session(self, self._adapter(self.name, instance, self.options, found, edited=edited))

    def refuse(self, place: str, found: Mapping[Feature, str]) -> None:
        """Raise unless it takes each of these features, which come with a component's name."""
        for feature, component in found.items():
            if feature not in self._adapter.takes or (feature in CURVED and not self.is_global):
                able = " or ".join(name for name, k in KNOWN.items() if k.takes >= found.keys())
                advice = f"Use the solver {able}{REWRITES.get(feature, '')}"
                raise ModelError(
                    f"{place}: {component} is {feature.value}, which {self.name} can't take. "
                    f"{advice if able else 'State it with binary variables'}."
                )


@dataclass
class Session:
    """One instance on one solver, to be solved again as the instance changes."""

    solver: Solver
    adapter: Adapter

    @property
    def rounding(self) -> Rounding:
        """That of the last solve."""
        return self.adapter.rounding

    @property
    def is_lp(self) -> bool:
        return not self.adapter.features

    def solve(self) -> float:
        """Load an optimal solution into the instance and return its objective, or raise."""
        adapter = self.adapter
        if (seconds := seconds_left()) <= 0:
            raise OutOfTime
        adapter.seconds = seconds
        self.solver.solves += 1
        try:
            objective = adapter.solve()
        except SolverError as error:
            check_time()  # CBC may call a model infeasible when its time runs out
            is_time = isinstance(error, SolverLimitError) and error.limit == "time"
            if is_time and seconds < adapter.own_seconds:
                raise OutOfTime from None
            raise
        if adapter.edited and (missed := first_miss(adapter.instance, adapter.rounding.fault)):
            raise SolverError(
                f"{adapter.instance.local_name}: the solution from {adapter.name} does not meet "
                f"{missed}. Bring its coefficients nearer to 1, or try another solver."
            )
        if self.solver.on_solve:
            self.solver.on_solve()
        return objective

    def duals(self, constraint: Any) -> dict[Any, float] | None:
        """The duals of a constraint's active rows; None if the model or the solver has none."""
        return self.adapter.duals(constraint) if self.is_lp else None
