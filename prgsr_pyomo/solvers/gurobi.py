"""Gurobi, kept warm through Pyomo's persistent interface.

Pyomo gives all its Gurobi models one environment, which two threads may not use at once. Solves
hold the Pyomo lock, but the garbage collector frees a model in whichever thread happens to run.
So models are kept alive here, and freed under the lock once their adapter has gone.
"""

import weakref
from collections.abc import Collection
from typing import Any

from ..errors import SolverLimitError
from .adapter import Options
from .instances import PYOMO_LOCK, Feature
from .rounding import LOOSE, NONLINEAR_GAP, TIGHT, Rounding
from .through_pyomo import ThroughPyomo

# By Gurobi's status code.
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
_OPEN: list[tuple[weakref.ref[Any], Any]] = []


class Gurobi(ThroughPyomo):
    pyomo_name = "gurobi_persistent_v2"
    needs = "gurobipy"
    install = "pip install gurobipy; all but small models need a licence"
    takes = frozenset({Feature.INTEGER, Feature.SOS, Feature.QUADRATIC})
    time_option = "TimeLimit"
    tolerances = (("FeasibilityTol",), ("OptimalityTol",))
    least_rounding = Rounding()

    def open(self) -> None:
        with PYOMO_LOCK:
            super().open()
            for entry in [entry for entry in _OPEN if entry[0]() is None]:
                _OPEN.remove(entry)
                if (model := _model(entry[1])) is not None:
                    model.dispose()
            _OPEN.append((weakref.ref(self), self.solver))

    def restart(self, changed_rows: Collection[Any]) -> None:
        with PYOMO_LOCK:
            model = _model(self.solver)
            if model is not None:
                model.reset()

    def attempts(self) -> list[Options]:
        # A warm model remembers its parameters, so each attempt sets them all.
        tight: dict[str, Any] = {"FeasibilityTol": TIGHT, "OptimalityTol": TIGHT, "NumericFocus": 0}
        loose: dict[str, Any] = {"FeasibilityTol": LOOSE, "OptimalityTol": LOOSE, "NumericFocus": 3}
        if self.features:
            gaps = {"IntFeasTol": TIGHT, "MIPGap": 0, "MIPGapAbs": TIGHT}
            gaps |= {"MIPGapAbs": NONLINEAR_GAP} if self.nonlinear else {}
            tight |= gaps | ({"FeasibilityTol": 10 * TIGHT} if self.nonlinear else {})
            loose |= gaps
        # Without dual reductions Gurobi tells an unbounded model from an infeasible one.
        return [{**tight, "DualReductions": 1}, {**loose, "DualReductions": 0}]

    def limit(self, ending: Any, log: str) -> SolverLimitError | None:
        status = getattr(_model(self.solver), "Status", None)
        return self.limit_error(*LIMITS[status]) if status in LIMITS else None


def _model(solver: Any) -> Any:
    """The gurobipy model, for which Pyomo has no public name."""
    return solver._solver_model  # noqa: SLF001
