"""SCIP, through PySCIPOpt."""

from typing import Any

from pyomo.core.expr import AbsExpression, ExpressionReplacementVisitor, UnaryFunctionExpression

from ..errors import SolverLimitError
from .adapter import Options
from .instances import PYOMO_LOCK, Feature, active_objective, active_rows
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


class _PlainAbs(ExpressionReplacementVisitor):
    """Pyomo's interface knows abs as a function of one argument, but not by its own class."""

    def exitNode(self, node: Any, data: Any) -> Any:
        node = super().exitNode(node, data)
        is_abs = type(node) is AbsExpression
        return UnaryFunctionExpression(node.args, "abs", abs) if is_abs else node


class Scip(ThroughPyomo):
    pyomo_name = "scip_direct"
    needs = "pyscipopt"
    install = "pip install pyscipopt"
    takes = frozenset(Feature) - {Feature.SPECIAL}
    time_option = "limits/time"
    tolerances = (("numerics/feastol",), ("numerics/dualfeastol",))
    # SCIP takes a coefficient or a gain below its `numerics/epsilon` for zero.
    least_rounding = Rounding(noise=TIGHT, cost=LEAST_COEFFICIENT)

    def open(self) -> None:
        super().open()
        if Feature.NONLINEAR in self.features:
            with PYOMO_LOCK:
                for row in (*active_rows(self.instance), active_objective(self.instance)):
                    row.set_value(_PlainAbs().walk_expression(row.expr))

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
