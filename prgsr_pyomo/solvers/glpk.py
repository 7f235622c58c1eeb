"""GLPK, through its program glpsol."""

import re
from typing import Any

from ..errors import InfeasibleError, SolverError, SolverLimitError, UnboundedError
from .adapter import Options
from .instances import Feature
from .rounding import LOOSE, TIGHT, Rounding
from .through_pyomo import ThroughPyomo

LIMITS = {"TIME LIMIT EXCEEDED": ("time", "tmlim"), "memory allocation limit": ("memory", "memlim")}
WITHIN_GAP = "MIP GAP TOLERANCE REACHED"
# A simplex method that is this many seconds in, with so many steps for each row and column, cycles.
FIRST_LOOK, MAX_STEPS = 1, 50


class Glpk(ThroughPyomo):
    pyomo_name = "glpk"
    needs = "glpsol"
    is_program = True
    install = "apt install glpk-utils, or brew install glpk"
    takes = frozenset({Feature.INTEGER})
    time_option = "tmlim"
    # glpsol has no option for its tolerances.
    least_rounding = Rounding(cost=LOOSE)
    _takes_long = False

    def attempts(self) -> list[Options]:
        # The models are scaled already. After its own scaling GLPK accepts rows that are far off.
        plain = {"nopresol": "", "noscale": ""} | ({"nointopt": ""} if self.features else {})
        return [plain, {**plain, "dual": "", "std": ""}]

    def _solve(self, settings: Options) -> float:
        """glpsol can cycle for ever, and has no limit on its steps. So a short run comes first."""
        seconds = self.seconds
        if not self._takes_long and min(seconds, self.own_seconds) > 10 * FIRST_LOOK:
            self.seconds = FIRST_LOOK
            try:
                return super()._solve(settings)
            except SolverLimitError as error:
                if error.limit != "time":
                    raise
                if _cycles(self.log):
                    raise SolverError("glpk's simplex method cycles. Try another solver.") from None
                self._takes_long = True
            finally:
                self.seconds = seconds
        return super()._solve(settings)

    def limit(self, ending: Any, log: str) -> SolverLimitError | None:
        return next((self.limit_error(*said) for text, said in LIMITS.items() if text in log), None)

    def gap(self, results: Any, objective: float) -> float:
        if WITHIN_GAP not in self.log:
            return 0.0
        bounds = re.findall(r" [<>]= +(-?\d\S+)", self.log.partition(WITHIN_GAP)[0])
        bound = float(bounds[-1] if bounds else "inf")
        return abs(objective - bound) + TIGHT * abs(objective)  # the log has ten digits

    def accept(self, ending: Any, log: str) -> None:
        # Only the log tells these two apart.
        if "NO PRIMAL FEASIBLE" in log or "NO INTEGER FEASIBLE" in log:
            raise InfeasibleError("glpk ended with: infeasible.")
        if "UNBOUNDED" in log or "NO DUAL FEASIBLE" in log:
            raise UnboundedError("glpk ended with: unbounded.")
        if WITHIN_GAP not in log:
            super().accept(ending, log)


def _cycles(log: str) -> bool:
    size = re.search(r"(\d+) rows?, (\d+) columns?", log)
    steps = max(map(int, re.findall(r"(\d+): +(?:obj|sum) =", log)), default=0)
    return size is not None and steps > MAX_STEPS * sum(map(int, size.groups()))
