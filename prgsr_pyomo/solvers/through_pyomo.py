"""Any solver that Pyomo knows, and the base of the adapters that go through Pyomo."""

import logging
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, ClassVar

import pyomo.environ as pyo

from ..errors import PrgsrError, SolverError, SolverLimitError
from .adapter import Adapter, Options, plain_name
from .instances import CURVED, PYOMO_LOCK, Feature, active_objective
from .rounding import NONLINEAR_GAP, PRINTED

Ending = pyo.TerminationCondition
LIMITS = {
    Ending.maxTimeLimit: "time",
    Ending.maxIterations: "iteration",
    Ending.maxEvaluations: "node",
}
# Seconds that every solver takes for a limit, and that stand for none.
LONGEST = 2_000_000


class ThroughPyomo(Adapter):
    """Pyomo's writers refuse what they can't write, so every feature is passed on."""

    pyomo_name: ClassVar[str] = ""
    takes = frozenset(Feature)
    least_rounding = PRINTED
    # Those of the solvers that have an adapter, which Pyomo also offers under other names.
    tolerances: ClassVar[tuple[tuple[str, ...], tuple[str, ...]]] = (
        ("primal_feasibility_tolerance", "primalTolerance", "FeasibilityTol", "numerics/feastol"),
        ("dual_feasibility_tolerance", "dualTolerance", "OptimalityTol", "numerics/dualfeastol"),
    )

    def open(self) -> None:
        with PYOMO_LOCK, quiet():
            self.solver = pyo.SolverFactory(self.pyomo_name or self.name)
        self._results: Any = None
        self._is_timed = False
        # Asking for duals where there are none is an error on several solvers.
        self._has_duals = not self.features and "scip" not in self.name
        if self._has_duals and self.instance.component("dual") is None:
            self.instance.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)

    @property
    def nonlinear(self) -> bool:
        return bool(self.features & CURVED)

    def attempts(self) -> list[Options]:
        """The settings to try in turn. Tight tolerances can fail where loose ones succeed."""
        return [{}]

    def limit(self, ending: Any, log: str) -> SolverLimitError | None:
        """The error for the limit that stopped the solve, if one did."""
        if ending not in LIMITS:
            return None
        return SolverLimitError(
            f"{self.name} stopped at its {LIMITS[ending]} limit. Raise it in the solver's options.",
            limit=LIMITS[ending],
        )

    def solve(self) -> float:
        *earlier, last = self.attempts()
        with PYOMO_LOCK, quiet():
            for settings in earlier:
                try:
                    return self._solve(settings)
                except SolverError as error:
                    if isinstance(error, SolverLimitError):
                        raise
            return self._solve(last)

    def _solve(self, settings: Options) -> float:
        given = set(map(plain_name, self.options))
        options = {k: v for k, v in settings.items() if plain_name(k) not in given} | self.options
        self.rounding = self.rounding_under(options).loosened(0, NONLINEAR_GAP * self.nonlinear)
        self._results = None
        try:
            if hasattr(self.solver, "has_instance"):  # Pyomo's older persistent interfaces
                self.solver.set_instance(self.instance)
            how = self._timed(options)
            results = self._results = self.solver.solve(self.instance, load_solutions=False, **how)
        except Exception as error:
            raise self.failure(error) from error
        self.accept(results.solver.termination_condition, self.log)
        self.instance.solutions.load_from(results)
        objective = active_objective(self.instance)
        for variable in self.instance.component_data_objects(pyo.Var):
            if variable.value is None:  # in no row that reached the solver
                variable.set_value(_nearest_zero(*variable.bounds), skip_validation=True)
        value = float(pyo.value(objective))
        if self.features:
            self.rounding = replace(self.rounding, gap=self.gap(results, value))
        return value

    def _timed(self, options: Options) -> dict[str, Any]:
        """Pyomo's keywords. A warm solver remembers a limit, so one that had any always gets it."""
        self._is_timed |= self.seconds < math.inf
        if not self._is_timed or self.own_seconds < self.seconds:
            return {"options": options}
        seconds = min(self.seconds, LONGEST)
        seconds = math.ceil(seconds) if self.is_program or not self.time_option else seconds
        if not self.time_option:
            return {"options": options, "timelimit": seconds}
        others = {k: v for k, v in options.items() if plain_name(k) != plain_name(self.time_option)}
        return {"options": others | {self.time_option: seconds}}

    def load_incumbent(self) -> bool:
        if self._results is None or not len(self._results.solution):
            return False
        self._results.solver.status = pyo.SolverStatus.ok  # Pyomo loads nothing after an error
        with PYOMO_LOCK, quiet():
            self.instance.solutions.load_from(self._results)
        return True

    def gap(self, results: Any, objective: float) -> float:
        """How far the solver's own bound lies from the objective; infinite if it gives none."""
        low, high = results.problem.lower_bound, results.problem.upper_bound
        bound = low if active_objective(self.instance).is_minimizing() else high
        known = isinstance(bound, int | float) and math.isfinite(bound)
        return abs(objective - bound) if known else math.inf

    @property
    def log(self) -> str:
        return str(getattr(self.solver, "_log", ""))

    def accept(self, ending: Any, log: str) -> None:
        """Raise unless the solve ended at an optimum."""
        if ending == Ending.userInterrupt:
            raise KeyboardInterrupt
        if ending in (Ending.optimal, Ending.globallyOptimal):
            return
        if error := self.limit(ending, log):
            raise error
        raise self.ending_error(
            ending,
            infeasible=ending in (Ending.infeasible, Ending.infeasibleOrUnbounded),
            unbounded=ending in (Ending.unbounded, Ending.infeasibleOrUnbounded),
        )

    def failure(self, error: Exception) -> PrgsrError:
        if limit := self.limit(None, self.log):
            return limit
        if "licens" in str(error).lower():
            return SolverLimitError(
                f"{self.name}'s licence does not cover this model: {error} "
                "Use a full licence, or another solver.",
                licence=True,
            )
        hint = "Check its options, or try" if self.options else "Try"
        return SolverError(f"{self.name} failed: {str(error)[:300]}. {hint} another solver.")

    def duals(self, constraint: Any) -> dict[Any, float] | None:
        if not (self._has_duals and self.instance.dual):
            return None
        duals = self.instance.dual
        return {index: duals.get(row, 0.0) for index, row in constraint.items() if row.active}


def _nearest_zero(lower: float | None, upper: float | None) -> float:
    return max(lower or 0.0, 0.0) + min(upper or 0.0, 0.0)


@contextmanager
def quiet() -> Iterator[None]:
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


def pyomo_finds(name: str) -> bool:
    with PYOMO_LOCK, quiet():
        return bool(pyo.SolverFactory(name).available(exception_flag=False))
