"""The adapter for Gurobi, which is kept warm through Pyomo's persistent interface.

Pyomo gives all its Gurobi models one environment, which two threads may not use at once. Solves
hold the Pyomo lock, but the garbage collector frees a model in whichever thread happens to run.
So models are kept alive here, and freed under the lock once their adapter has gone.
"""

import weakref
from collections.abc import Collection
from typing import Any

from pyomo.core.base import ConstraintData

from ..errors import SolverLimitError
from .adapter import Options
from .instances import PYOMO_LOCK, Feature
from .rounding import LOOSE, NONLINEAR_GAP, TIGHT, Rounding
from .through_pyomo import Ending, ThroughPyomo

# Each limit and the option that sets it, by Gurobi's status code.
LIMITS = {
    6: ("objective", "Cutoff"),
    7: ("iteration", "IterationLimit"),
    8: ("node", "NodeLimit"),
    9: ("time", "TimeLimit"),
    10: ("solution", "SolutionLimit"),
    15: ("objective", "BestObjStop"),
    16: ("work", "WorkLimit"),
    17: ("memory", "SoftMemLimit"),
}
# Every Pyomo solver whose model has not been freed, by a weak reference to its adapter.
_KEPT_ALIVE: dict[weakref.ref["Gurobi"], object] = {}


class Gurobi(ThroughPyomo):
    """Keeps one gurobipy model, to which Pyomo sends the changes between solves."""

    pyomo_name = "gurobi_persistent_v2"
    needs = "gurobipy"
    install = "pip install gurobipy; all but small models need a licence"
    takes = frozenset({Feature.INTEGER, Feature.SOS, Feature.QUADRATIC})
    is_global = True
    time_option = "TimeLimit"
    feasibility_options = ("FeasibilityTol",)
    optimality_options = ("OptimalityTol",)
    least_rounding = Rounding()

    def open(self) -> None:
        with PYOMO_LOCK:
            super().open()
            _free_abandoned_models()
            _KEPT_ALIVE[weakref.ref(self)] = self.pyomo_solver

    def restart(self, changed_rows: Collection[ConstraintData]) -> None:
        with PYOMO_LOCK:
            model = _gurobipy_model(self.pyomo_solver)
            if model is not None:
                model.reset()

    def attempts(self) -> list[Options]:
        # A warm model remembers its parameters, so each attempt sets them all.
        tight = {"FeasibilityTol": TIGHT, "OptimalityTol": TIGHT, "NumericFocus": 0}
        loose = {"FeasibilityTol": LOOSE, "OptimalityTol": LOOSE, "NumericFocus": 3}
        branching: dict[str, float] = {}
        if self.features:
            branching = {"IntFeasTol": TIGHT, "MIPGap": 0, "MIPGapAbs": TIGHT}
        if self.is_nonlinear:
            branching["MIPGapAbs"] = NONLINEAR_GAP
            tight["FeasibilityTol"] = 10 * TIGHT

        # Without dual reductions Gurobi tells an unbounded model from an infeasible one.
        return [
            {**tight, **branching, "DualReductions": 1},
            {**loose, **branching, "DualReductions": 0},
        ]

    def limit_reached(self, ending: Ending | None) -> SolverLimitError | None:
        status = getattr(_gurobipy_model(self.pyomo_solver), "Status", None)
        if status not in LIMITS:
            return None
        return self.limit_error(*LIMITS[status])


def _free_abandoned_models() -> None:
    """Free the models whose adapters have gone. The caller holds the Pyomo lock."""
    abandoned = [reference for reference in _KEPT_ALIVE if reference() is None]
    for reference in abandoned:
        model = _gurobipy_model(_KEPT_ALIVE.pop(reference))
        if model is not None:
            model.dispose()


def _gurobipy_model(pyomo_solver: Any) -> Any:
    """The model, for which Pyomo has no public name. It is None before the first solve."""
    return pyomo_solver._solver_model  # noqa: SLF001
