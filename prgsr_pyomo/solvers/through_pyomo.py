"""The adapter for any solver that Pyomo can call, and the base of those written for one solver."""

import logging
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, ClassVar, TypeAlias

import pyomo.environ as pyo
from pyomo.opt import SolverResults

from ..errors import SolverError, SolverLimitError
from .adapter import Adapter, Options, plain_name
from .instances import CURVED, PYOMO_LOCK, Feature, active_objective
from .rounding import NONLINEAR_GAP, PRINTED

# How Pyomo says that a solve ended.
Ending: TypeAlias = pyo.TerminationCondition

# The limit that each of Pyomo's endings stands for.
LIMITS = {
    Ending.maxTimeLimit: "time",
    Ending.maxIterations: "iteration",
    Ending.maxEvaluations: "node",
}
# A time limit that every solver accepts, and that is long enough to stand for none.
MAX_SECONDS = 2_000_000


class ThroughPyomo(Adapter):
    """Solves through Pyomo's `SolverFactory`. As it stands, it serves any name outside `KNOWN`.

    A subclass for one solver needs no methods. It must define the class attributes `needs`,
    `install` and `takes`, and `time_option` if it sets `is_global`. `Adapter` explains these, and
    the other attributes that it may set. It needs `pyomo_name` if Pyomo's name for the solver is
    not its key in `KNOWN`.

    It overrides these methods where Pyomo's defaults or reports fall short:

    - `open`, to refuse an unknown option if Pyomo passes over it. A test asks that of all `KNOWN`;
    - `attempts`, to ask for tighter tolerances than the solver's own;
    - `limit_reached`, to name a limit and the option that sets it;
    - `require_optimum`, if Pyomo misreads how a solve ended;
    - `gap`, if Pyomo misreads the bound that branching proved;
    - `restart`, if the solver keeps its basis between solves.

    scip.py is a short example.
    """

    pyomo_name: ClassVar[str] = ""
    # Pyomo's writers refuse what they can't write, so every feature is passed on.
    takes = frozenset(Feature)
    least_rounding = PRINTED
    # The tolerances of the solvers in `KNOWN`, which Pyomo also offers under other names.
    feasibility_options: ClassVar[tuple[str, ...]] = (
        "primal_feasibility_tolerance",
        "primalTolerance",
        "FeasibilityTol",
        "numerics/feastol",
    )
    optimality_options: ClassVar[tuple[str, ...]] = (
        "dual_feasibility_tolerance",
        "dualTolerance",
        "OptimalityTol",
        "numerics/dualfeastol",
    )

    def open(self) -> None:
        with PYOMO_LOCK, quiet():
            self.pyomo_solver = pyo.SolverFactory(self.pyomo_name or self.name)
        self._results: SolverResults | None = None
        self._had_deadline = False

        # Asking for duals where there are none is an error on several solvers.
        self._has_duals = not self.features and "scip" not in self.name
        if self._has_duals and self.instance.component("dual") is None:
            self.instance.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)

    def solve(self) -> float:
        *earlier, last = self.attempts()
        with PYOMO_LOCK, quiet():
            for settings in earlier:
                try:
                    return self.solve_with(settings)
                except SolverLimitError:
                    raise
                except SolverError:
                    continue
            return self.solve_with(last)

    def solve_with(self, settings: Options) -> float:
        """Make one attempt, with these settings where the user's options say nothing else."""
        options = _overridden(settings, self.options)
        self.rounding = self.rounding_under(options)
        if self.is_nonlinear:
            self.rounding = self.rounding.loosened(optimality=NONLINEAR_GAP)

        self._results = None  # If the call fails, it leaves no incumbent.
        results = self._call_solver(options)
        self._results = results
        self.require_optimum(results.solver.termination_condition)
        self._load_optimum(results)

        objective = float(pyo.value(active_objective(self.instance)))
        if self.features:
            self.rounding = replace(self.rounding, gap=self.gap(results, objective))
        return objective

    def load_incumbent(self) -> bool:
        if self._results is None or not len(self._results.solution):
            return False
        self._results.solver.status = pyo.SolverStatus.ok  # Pyomo loads nothing after an error.
        with PYOMO_LOCK, quiet():
            self.instance.solutions.load_from(self._results)
        return True

    def duals(self, constraint: pyo.Constraint) -> dict[Any, float] | None:
        if not (self._has_duals and self.instance.dual):
            return None
        duals = self.instance.dual
        return {index: duals.get(row, 0.0) for index, row in constraint.items() if row.active}

    @property
    def is_nonlinear(self) -> bool:
        return bool(self.features & CURVED)

    @property
    def log(self) -> str:
        """What the solver printed in the last solve, if Pyomo kept it."""
        return str(getattr(self.pyomo_solver, "_log", ""))

    # What a subclass may override

    def attempts(self) -> list[Options]:
        """The settings to try in turn. Tight tolerances can fail where loose ones succeed."""
        return [{}]

    def limit_reached(self, ending: Ending | None) -> SolverLimitError | None:
        """The error for the limit that stopped the last solve, if one did.

        `ending` is None if Pyomo raised an exception in place of reporting one.
        """
        if ending not in LIMITS:
            return None
        return SolverLimitError(
            f"{self.name} stopped at its {LIMITS[ending]} limit. Raise it in the solver's options.",
            limit=LIMITS[ending],
        )

    def require_optimum(self, ending: Ending) -> None:
        """Raise unless the last solve ended at an optimum."""
        if ending == Ending.userInterrupt:
            raise KeyboardInterrupt
        if ending in (Ending.optimal, Ending.globallyOptimal):
            return

        limit_error = self.limit_reached(ending)
        if limit_error:
            raise limit_error
        raise self.ending_error(
            ending,
            infeasible=ending in (Ending.infeasible, Ending.infeasibleOrUnbounded),
            unbounded=ending in (Ending.unbounded, Ending.infeasibleOrUnbounded),
        )

    def gap(self, results: SolverResults, objective: float) -> float:
        """How far the solver's own bound lies from the objective; infinite if it gives none."""
        if active_objective(self.instance).is_minimizing():
            bound = results.problem.lower_bound
        else:
            bound = results.problem.upper_bound
        if isinstance(bound, int | float) and math.isfinite(bound):
            return abs(objective - bound)
        return math.inf

    # The steps of an attempt

    def _call_solver(self, options: Options) -> SolverResults:
        try:
            if hasattr(self.pyomo_solver, "has_instance"):  # Pyomo's older persistent interfaces
                self.pyomo_solver.set_instance(self.instance)
            keywords = self._keywords_with_deadline(options)
            return self.pyomo_solver.solve(self.instance, load_solutions=False, **keywords)
        except Exception as error:
            raise self._explain(error) from error

    def _keywords_with_deadline(self, options: Options) -> dict[str, object]:
        """The keywords of Pyomo's `solve` that pass on the options and the time that is left."""
        # A warm solver remembers a limit, so one that has had a deadline is always given one.
        if self.seconds_left < math.inf:
            self._had_deadline = True
        if not self._had_deadline or self.seconds_in_options < self.seconds_left:
            return {"options": options}

        seconds = min(self.seconds_left, MAX_SECONDS)
        if not self.time_option:
            return {"options": options, "timelimit": math.ceil(seconds)}
        if self.is_program:
            seconds = math.ceil(seconds)
        return {"options": _overridden(options, {self.time_option: seconds})}

    def _explain(self, error: Exception) -> SolverError:
        """The package's own error for an exception from Pyomo or the solver."""
        limit_error = self.limit_reached(None)
        if limit_error:
            return limit_error
        if "licens" in str(error).lower():
            return SolverLimitError(
                f"{self.name}'s licence does not cover this model: {error} "
                "Use a full licence, or another solver.",
                licence=True,
            )
        hint = "Check its options, or try" if self.options else "Try"
        return SolverError(f"{self.name} failed: {str(error)[:300]}. {hint} another solver.")

    def _load_optimum(self, results: SolverResults) -> None:
        self.instance.solutions.load_from(results)
        for variable in self.instance.component_data_objects(pyo.Var):
            if variable.value is None:  # It is in no row that reached the solver.
                variable.set_value(_nearest_zero(*variable.bounds), skip_validation=True)


def pyomo_finds(name: str) -> bool:
    """Whether Pyomo can run a solver of this name on this machine."""
    with PYOMO_LOCK, quiet():
        return bool(pyo.SolverFactory(name).available(exception_flag=False))


@contextmanager
def quiet() -> Iterator[None]:
    """Silence Pyomo, which logs to standard output what the errors here say better."""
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


def _overridden(options: Options, overrides: Options) -> Options:
    """The options with these overrides, however either spells a name."""
    replaced = set(map(plain_name, overrides))
    kept = {name: value for name, value in options.items() if plain_name(name) not in replaced}
    return {**kept, **overrides}


def _nearest_zero(lower: float | None, upper: float | None) -> float:
    """The value within these bounds that is nearest to zero."""
    return max(lower or 0.0, 0.0) + min(upper or 0.0, 0.0)
