"""The adapter for GLPK, which runs as the program glpsol."""

import math
import re

from pyomo.opt import SolverResults

from ..errors import InfeasibleError, SolverError, SolverLimitError, UnboundedError
from .adapter import Options
from .instances import Feature
from .rounding import LOOSE, TIGHT, Rounding
from .through_pyomo import Ending, ThroughPyomo

# Each limit and the option that sets it, by the words in the log.
LIMITS = {
    "TIME LIMIT EXCEEDED": ("time", "tmlim"),
    "memory allocation limit": ("memory", "memlim"),
}
# What the log says when branching stopped at the gap that the user allowed.
WITHIN_GAP = "MIP GAP TOLERANCE REACHED"
# The length of the trial run that looks for cycling.
TRIAL_SECONDS = 1
# A trial run that took more simplex steps than this, for each row and column, is cycling.
MAX_STEPS = 50


class Glpk(ThroughPyomo):
    """Runs glpsol, guards against its cycling, and reads from its log how a solve ended."""

    pyomo_name = "glpk"
    needs = "glpsol"
    is_program = True
    install = "apt install glpk-utils, or brew install glpk"
    takes = frozenset({Feature.INTEGER})
    time_option = "tmlim"
    # glpsol has no option for its tolerances.
    least_rounding = Rounding(cost=LOOSE)

    def open(self) -> None:
        super().open()
        self._outlasted_trial = False

    def attempts(self) -> list[Options]:
        # The models are scaled already. After its own scaling GLPK accepts rows that are far off.
        primal = {"nopresol": "", "noscale": ""}
        if self.features:
            primal["nointopt"] = ""
        dual = {**primal, "dual": "", "std": ""}
        return [primal, dual]

    def solve_with(self, settings: Options) -> float:
        """glpsol can cycle for ever, and has no limit on its steps. So a short run comes first."""
        seconds = min(self.seconds_left, self.seconds_in_options)
        if not self._outlasted_trial and seconds > 10 * TRIAL_SECONDS:
            objective = self._trial_run(settings)
            if objective is not None:
                return objective
            self._outlasted_trial = True
        return super().solve_with(settings)

    def _trial_run(self, settings: Options) -> float | None:
        """The objective, or None if the model needs more time. Raises if the method cycles."""
        seconds_left = self.seconds_left
        self.seconds_left = TRIAL_SECONDS
        try:
            return super().solve_with(settings)
        except SolverLimitError as error:
            if error.limit != "time":
                raise
            if _shows_cycling(self.log):
                raise SolverError("glpk's simplex method cycles. Try another solver.") from None
            return None
        finally:
            self.seconds_left = seconds_left

    def limit_reached(self, ending: Ending | None) -> SolverLimitError | None:
        for words, (limit, option) in LIMITS.items():
            if words in self.log:
                return self.limit_error(limit, option)
        return None

    def require_optimum(self, ending: Ending) -> None:
        # Only the log tells an infeasible model from an unbounded one.
        log = self.log
        if "NO PRIMAL FEASIBLE" in log or "NO INTEGER FEASIBLE" in log:
            raise InfeasibleError("glpk ended with: infeasible.")
        if "UNBOUNDED" in log or "NO DUAL FEASIBLE" in log:
            raise UnboundedError("glpk ended with: unbounded.")
        if WITHIN_GAP not in log:
            super().require_optimum(ending)

    def gap(self, results: SolverResults, objective: float) -> float:
        """The distance to the last bound that the log shows before branching stopped."""
        if WITHIN_GAP not in self.log:
            return 0.0
        branching = self.log.partition(WITHIN_GAP)[0]
        bounds = re.findall(r" [<>]= +(-?\d\S+)", branching)
        if not bounds:
            return math.inf
        # The log has ten digits.
        return abs(objective - float(bounds[-1])) + TIGHT * abs(objective)


def _shows_cycling(log: str) -> bool:
    size = re.search(r"(\d+) rows?, (\d+) columns?", log)
    if size is None:
        return False
    rows, columns = map(int, size.groups())
    steps = max(map(int, re.findall(r"(\d+): +(?:obj|sum) =", log)), default=0)
    return steps > MAX_STEPS * (rows + columns)
