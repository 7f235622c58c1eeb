"""CBC, through its program."""

import math
import re
from typing import Any

import pyomo.environ as pyo

from ..errors import InputError, ModelError, SolverError, SolverLimitError
from .adapter import Options
from .instances import Feature
from .rounding import LOOSE, TIGHT
from .through_pyomo import Ending, ThroughPyomo

DIGITS = 8
LIMITS = {
    "time": "seconds",
    "iteration": "maxIterations",
    "node": "maxNodes",
    "solution": "maxSolutions",
}


class Cbc(ThroughPyomo):
    pyomo_name = "cbc"
    needs = "cbc"
    is_program = True
    install = "apt install coinor-cbc, or brew install cbc"
    takes = frozenset({Feature.INTEGER, Feature.SOS})
    time_option = "seconds"
    tolerances = (("primalTolerance",), ("dualTolerance",))

    def open(self) -> None:
        """A negative member of an SOS fails an assertion in CBC."""
        for sos in self.instance.component_data_objects(pyo.SOSConstraint, active=True):
            if any(x.lb is None or x.lb < 0 for x in sos.get_variables()):
                raise ModelError(
                    "cbc can't take an SOS constraint whose variables may be negative. Give them "
                    "a lower bound of 0, or use the solver scip or gurobi."
                )
        super().open()

    def solve(self) -> float:
        objective = super().solve()
        variables = self.instance.component_data_objects(pyo.Var) if self.features else ()
        if any(x.is_integer() and not x.fixed and abs(x.value) >= 10**DIGITS for x in variables):
            raise SolverError(
                f"cbc prints only {DIGITS} digits, and an integer variable needs more. Count it in "
                "larger units, or use another solver."
            )
        return objective

    def attempts(self) -> list[Options]:
        tight: dict[str, Any] = {"primalTolerance": TIGHT, "dualTolerance": TIGHT}
        if self.features:
            # By default CBC prunes any node that can't gain a fixed increment.
            tight |= {"integerTolerance": TIGHT, "increment": TIGHT}
        clock = {"timeMode": "elapsed"} if self.seconds < math.inf else {}
        return [tight | clock, clock]

    def limit(self, ending: Any, log: str) -> SolverLimitError | None:
        found = re.search(r"Stopped on (time|iteration|node|solution) limit", log)
        if found and (self.features or found[1] == "time"):
            return self.limit_error(found[1], LIMITS[found[1]])
        if ending in (Ending.maxTimeLimit, Ending.maxIterations) or "Stopped on" in log:
            # For an LP, CBC names any limit, whichever of the two it was.
            counted = any(key.lower().startswith("maxit") for key in self.options)
            limit = "iteration" if counted and ending != Ending.maxTimeLimit else "time"
            return self.limit_error(limit, LIMITS[limit])
        return None

    def gap(self, results: Any, objective: float) -> float:
        """Pyomo's bound has six digits, and CBC's own leaves out what `increment` pruned."""
        said = re.findall(r"integer gap of (\S+)|increment was changed from \S+ to (\S+)", self.log)
        unexplained = "within gap tolerance" in self.log and not any(gap for gap, _ in said)
        return math.inf if unexplained else sum(abs(float(a or b)) for a, b in said) * (1 + LOOSE)

    def accept(self, ending: Any, log: str) -> None:
        if "No match for" in log and self.options:
            raise InputError(f"cbc does not know one of the options {list(self.options)}.")
        super().accept(ending, log)
