"""The adapter for SCIP, which Pyomo calls through PySCIPOpt."""

import signal
from contextlib import suppress

from pyomo.core.expr import AbsExpression, ExpressionReplacementVisitor, UnaryFunctionExpression

from ..errors import SolverLimitError
from .adapter import Options
from .instances import PYOMO_LOCK, Expression, Feature, active_objective, active_rows
from .rounding import MIN_COEFFICIENT, NONLINEAR_GAP, TIGHT, Rounding
from .through_pyomo import Ending, ThroughPyomo

# Each limit and the option that sets it, by SCIP's status.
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
    """Sends the whole model to SCIP for each solve. It gives no duals."""

    pyomo_name = "scip_direct"
    needs = "pyscipopt"
    install = "pip install pyscipopt"
    takes = frozenset(Feature) - {Feature.SPECIAL}
    is_global = True
    time_option = "limits/time"
    feasibility_options = ("numerics/feastol",)
    optimality_options = ("numerics/dualfeastol",)
    # SCIP takes a coefficient or a gain below its `numerics/epsilon` for zero.
    least_rounding = Rounding(noise=TIGHT, cost=MIN_COEFFICIENT)

    def open(self) -> None:
        super().open()
        if Feature.NONLINEAR in self.features:
            with PYOMO_LOCK:
                for row in (*active_rows(self.instance), active_objective(self.instance)):
                    row.set_value(_AbsRewriter().walk_expression(row.expr))

    def solve(self) -> float:
        try:
            return super().solve()
        finally:
            # A run that fails leaves SCIP's own handler of Ctrl-C in place of Python's.
            with suppress(ValueError):  # only the main thread may set one
                signal.signal(signal.SIGINT, signal.getsignal(signal.SIGINT) or signal.SIG_DFL)

    def attempts(self) -> list[Options]:
        if self.is_nonlinear:
            # Below its default feasibility tolerance SCIP doesn't close a bilinear gap.
            return [{"limits/absgap": NONLINEAR_GAP}]
        return [
            {"numerics/feastol": tolerance, "numerics/dualfeastol": tolerance}
            for tolerance in (10 * TIGHT, 100 * TIGHT)
        ]

    def limit_reached(self, ending: Ending | None) -> SolverLimitError | None:
        # Pyomo reports several limits as "unknown", so SCIP itself is asked.
        model = getattr(self.pyomo_solver, "_solver_model", None)
        if model is None or model.getStatus() not in LIMITS:
            return None
        return self.limit_error(*LIMITS[model.getStatus()])


class _AbsRewriter(ExpressionReplacementVisitor):
    """Rewrites each abs as a plain function of one argument.

    Pyomo's interface to SCIP knows it in that form, but not by its own class.
    """

    def exitNode(self, node: Expression, data: object) -> Expression:
        node = super().exitNode(node, data)
        if type(node) is AbsExpression:
            return UnaryFunctionExpression(node.args, "abs", abs)
        return node
