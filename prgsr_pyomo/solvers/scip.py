"""SCIP, through PySCIPOpt."""

from typing import Any

from ..errors import SolverLimitError
from .adapter import Options
from .rounding import LEAST_COEFFICIENT, NONLINEAR_GAP, TIGHT, Rounding
from .through_pyomo import ThroughPyomo

LIMITS = {
    "timelimit": ("time", "limits/time"),
    "memlimit": ("memory", "limits/memory"),
    "nodelimit": ("node", "limits/nodes"),
    "totalnodelimit": ("node", "limits/totalnodes"),
    "stallnodelimit": ("stalling", "limits/stallnodes"),
    "sollimit": ("solution", "limits/solutions"),
    "bestsollimit": ("solution", "limits/bestsol"),
    "restartlimit": ("restart", "limits/restarts"),
    "primallimit": ("objective", "limits/primal"),
    "duallimit": ("bound", "limits/dual"),
}


class Scip(ThroughPyomo):
    pyomo_name = "scip_direct"
    needs = "pyscipopt"
    install = "pip install pyscipopt"
    time_option = "limits/time"
    tolerances = (("numerics/feastol",), ("numerics/dualfeastol", "limits/absgap", "limits/gap"))
    # SCIP takes a coefficient or a gain below its `numerics/epsilon` for zero.
    least_rounding = Rounding(noise=TIGHT, cost=LEAST_COEFFICIENT)

    def attempts(self) -> list[Options]:
        if self.nonlinear:
            # Below its default feasibility tolerance SCIP doesn't close a bilinear gap.
            return [{"limits/absgap": NONLINEAR_GAP}]
        loose = {"numerics/feastol": 100 * TIGHT, "numerics/dualfeastol": 100 * TIGHT}
        return [{"numerics/feastol": 10 * TIGHT, "numerics/dualfeastol": 10 * TIGHT}, loose]

    def limit(self, ending: Any, log: str) -> SolverLimitError | None:
        # Pyomo reports several of these as "unknown".
        model = getattr(self.solver, "_solver_model", None)
        status = None if model is None else model.getStatus()
        return self.limit_error(*LIMITS[status]) if status in LIMITS else None
