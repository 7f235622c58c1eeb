"""Choosing a solver, and accepting nothing from it but an optimum."""

import logging
import shutil
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib.util import find_spec
from typing import Any

import pyomo.environ as pyo

from ..errors import (
    InfeasibleError,
    InputError,
    SolverError,
    SolverLimitError,
    SolverNotFoundError,
    suggestion,
)
from .highs import HighsSession
from .instances import PYOMO_LOCK, Instance

Ending = pyo.TerminationCondition


@dataclass(frozen=True)
class Known:
    """`needs` is a Python module or an executable.

    `linear` holds the options for an LP, `retry` those for a second try, and `bilinear` those
    for the biconvex program, which only a global solver has. `rounding` is the size, in a model
    scaled to 1, up to which a value in its solutions may be noise.
    """

    pyomo_name: str
    needs: str = ""
    install: str = ""
    linear: Mapping[str, Any] = field(default_factory=dict)
    retry: Mapping[str, Any] = field(default_factory=dict)
    bilinear: Mapping[str, Any] = field(default_factory=dict)
    time_option: str = ""
    rounding: float = 1e-12

    @property
    def is_global(self) -> bool:
        return bool(self.bilinear)

    def installed(self) -> bool:
        return bool(shutil.which(self.needs) if self.is_program else find_spec(self.needs))

    @property
    def is_program(self) -> bool:
        return not self.install.startswith("pip")


KNOWN = {
    "highs": Known("highs", "highspy", "pip install highspy"),
    # The models are scaled already. After its own scaling GLPK accepts rows that are off by 1e-4.
    "glpk": Known(
        "glpk",
        "glpsol",
        "apt install glpk-utils, or brew install glpk",
        linear={"nopresol": "", "noscale": ""},
        retry={"nopresol": "", "noscale": "", "dual": "", "std": ""},
    ),
    "cbc": Known(
        "cbc",
        "cbc",
        "apt install coinor-cbc, or brew install cbc",
        linear={"primalTolerance": 1e-9, "dualTolerance": 1e-9},
        rounding=3e-9,
    ),
    # Below its default feasibility tolerance SCIP doesn't close a bilinear gap.
    "scip": Known(
        "scip_direct",
        "pyscipopt",
        "pip install pyscipopt",
        linear={"numerics/feastol": 1e-8},
        bilinear={"limits/absgap": 1e-6},
        time_option="limits/time",
    ),
    "gurobi": Known(
        "gurobi_persistent_v2",
        "gurobipy",
        "pip install gurobipy; all but small models need a licence",
        linear={"FeasibilityTol": 1e-9, "OptimalityTol": 1e-9},
        retry={"FeasibilityTol": 1e-7, "OptimalityTol": 1e-7, "NumericFocus": 3},
        bilinear={"FeasibilityTol": 1e-8, "MIPGapAbs": 1e-6},
        time_option="TimeLimit",
    ),
}
UNKNOWN_ROUNDING = 3e-9
GLOBAL_PYOMO_NAMES = ("gurobi", "scip", "baron", "couenne", "maingo")


def installed_global_solver() -> str | None:
    return next((name for name, k in KNOWN.items() if k.is_global and k.installed()), None)


class Solver:
    """A named solver with its options. `solves` counts the solves of all its sessions."""

    def __init__(self, name: str = "highs", options: Mapping[str, Any] | None = None) -> None:
        self.name = name.lower() if name.lower() in KNOWN else name
        self.options = dict(options or {})
        self.solves = 0
        self.on_solve: Callable[[], Any] | None = None
        known = KNOWN.get(self.name)
        self.rounding = known.rounding if known else UNKNOWN_ROUNDING
        if known and not known.installed():
            raise SolverNotFoundError(f"The solver {name} is not installed: {known.install}.")
        if not known and not _pyomo_finds(name):
            raise SolverNotFoundError(
                f"Pyomo finds no solver {name!r} on this machine. {suggestion(name, KNOWN)} "
                "`prgsr solvers` shows what is installed."
            )

    @property
    def is_global(self) -> bool:
        """Whether it proves the optimum of a bilinear program."""
        return any(name in self.name for name in GLOBAL_PYOMO_NAMES)

    def session(
        self, instance: Instance, *, duals: bool = False, bilinear: bool = False
    ) -> "Session":
        if self.name == "highs":
            return Session(self, HighsSession(instance, self.options))
        return Session(self, PyomoSession(instance, self, duals, bilinear))


@dataclass
class Session:
    """One instance on one solver, to be solved again as the instance changes."""

    solver: Solver
    link: "HighsSession | PyomoSession"

    def solve(self) -> float:
        """Load an optimal solution into the instance and return its objective, or raise."""
        self.solver.solves += 1
        objective = self.link.solve()
        if self.solver.on_solve:
            self.solver.on_solve()
        return objective

    def duals(self, constraint: Any) -> dict[Any, float] | None:
        """The duals of an indexed constraint; None if the solver gives none."""
        return self.link.duals(constraint)


class PyomoSession:
    """Any solver through Pyomo. A persistent one, such as Gurobi, stays warm."""

    def __init__(self, instance: Instance, solver: Solver, duals: bool, bilinear: bool) -> None:
        known = KNOWN.get(solver.name, Known(solver.name))
        self._instance, self._name = instance, solver.name
        self._given = solver.options
        self._options = {**(known.bilinear if bilinear else known.linear), **solver.options}
        self._retry = {**known.retry, **solver.options}
        self._solver = pyo.SolverFactory(known.pyomo_name)
        self._duals = duals and "scip" not in self._name  # SCIP fails on a model that asks
        if self._duals:
            instance.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)

    def solve(self) -> float:
        with PYOMO_LOCK, _quiet():
            try:
                self._solve(self._options)
            except SolverLimitError:
                raise
            except SolverError:
                # Tight tolerances can fail where the solver's own succeed.
                self._solve(self._retry)
        objective = next(self._instance.component_data_objects(pyo.Objective, active=True))
        for variable in self._instance.component_data_objects(pyo.Var):
            if variable.value is None:  # in no row that reached the solver
                variable.set_value(0.0, skip_validation=True)
        return float(pyo.value(objective))

    def _solve(self, options: Mapping[str, Any]) -> None:
        try:
            if hasattr(self._solver, "has_instance"):  # Pyomo's older persistent interfaces
                self._solver.set_instance(self._instance)
            results = self._solver.solve(
                self._instance, load_solutions=False, options=dict(options)
            )
        except Exception as error:
            raise self._failure(error) from error
        ending = results.solver.termination_condition
        log = str(getattr(self._solver, "_log", ""))
        if ending == Ending.userInterrupt:
            raise KeyboardInterrupt
        if "No match for" in log:
            raise InputError(f"{self._name} does not know one of the options {list(self._given)}.")
        if ending in (Ending.optimal, Ending.globallyOptimal):
            self._instance.solutions.load_from(results)
            return
        said = f"{self._name} ended with: {ending}."
        limits = (Ending.maxTimeLimit, Ending.maxIterations, Ending.maxEvaluations)
        if ending in limits or "LIMIT EXCEEDED" in log or "Stopped on" in log:
            raise SolverLimitError(
                f"{self._name} stopped at a time or iteration limit. Raise it in the solver's "
                "options, or use the exact method."
            )
        if ending in (Ending.infeasible, Ending.infeasibleOrUnbounded) or "NO PRIMAL FEAS" in log:
            raise InfeasibleError(said)
        raise SolverError(f"{said} Check any edits to the models, or try another solver.")

    def _failure(self, error: Exception) -> SolverError:
        if "licens" in str(error).lower():
            return SolverLimitError(
                f"{self._name}'s licence does not cover this model: {error} "
                "Use a full licence, or another solver.",
                licence=True,
            )
        hint = "Check its options, or try" if self._given else "Try"
        return SolverError(f"{self._name} failed: {str(error)[:300]}. {hint} another solver.")

    def duals(self, constraint: Any) -> dict[Any, float] | None:
        if not self._duals or not self._instance.dual:
            return None
        return {index: self._instance.dual.get(row, 0.0) for index, row in constraint.items()}


@contextmanager
def _quiet() -> Iterator[None]:
    """Pyomo logs to standard output what the errors here say better."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            # The only suffix here receives duals, and sends the solver nothing.
            warnings.filterwarnings("ignore", "ModelChangeDetector does not detect changes to suf")
            yield
    finally:
        logger.setLevel(level)


def _pyomo_finds(name: str) -> bool:
    with _quiet():
        return bool(pyo.SolverFactory(name).available(exception_flag=False))
