"""GLPK, through its program glpsol."""

import re
from typing import Any

from ..errors import InfeasibleError, SolverLimitError, UnboundedError
from .adapter import Options
from .components import Feature
from .rounding import LOOSE, TIGHT, Rounding
from .through_pyomo import ThroughPyomo

LIMITS = {"TIME LIMIT EXCEEDED": ("time", "tmlim"), "memory allocation limit": ("memory", "memlim")}
WITHIN_GAP = "MIP GAP TOLERANCE REACHED"


class Glpk(ThroughPyomo):
    pyomo_name = "glpk"
    needs = "glpsol"
    is_program = True
    install = "apt install glpk-utils, or brew install glpk"
    takes = frozenset({Feature.INTEGER})
    time_option = "tmlim"
    # glpsol has no option for its tolerances.
    least_rounding = Rounding(cost=LOOSE)

    def attempts(self) -> list[Options]:
        # The models are scaled already. After its own scaling GLPK accepts rows that are far off.
        plain = {"nopresol": "", "noscale": ""} | ({"nointopt": ""} if self.features else {})
        return [plain, {**plain, "dual": "", "std": ""}]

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
