"""The adapter for CBC, which runs as a program."""

import math
import re

import pyomo.environ as pyo
from pyomo.opt import SolverResults

from ..errors import InputError, ModelError, SolverError, SolverLimitError
from .adapter import Options
from .instances import Feature
from .rounding import LOOSE, TIGHT
from .through_pyomo import Ending, ThroughPyomo

# CBC prints its solution to this many digits.
DIGITS = 8
# The option that sets each limit, by the limit's name in the log.
LIMITS = {
    "time": "seconds",
    "iteration": "maxIterations",
    "node": "maxNodes",
    "solution": "maxSolutions",
}


class Cbc(ThroughPyomo):
    """Runs CBC, and reads from its log the limits and the gaps that Pyomo misreports."""

    pyomo_name = "cbc"
    needs = "cbc"
    is_program = True
    install = "apt install coinor-cbc, or brew install cbc"
    takes = frozenset({Feature.INTEGER, Feature.SOS})
    time_option = "seconds"
    feasibility_options = ("primalTolerance",)
    optimality_options = ("dualTolerance",)

    def open(self) -> None:
        self._refuse_negative_sos()
        super().open()

    def solve(self) -> float:
        objective = super().solve()
        if self.features:
            self._refuse_long_integers()
        return objective

    def attempts(self) -> list[Options]:
        tight = {"primalTolerance": TIGHT, "dualTolerance": TIGHT}
        if self.features:
            # By default CBC prunes any node that can't gain a fixed increment.
            tight |= {"integerTolerance": TIGHT, "increment": TIGHT}

        wall_clock = {}
        if self.seconds_left < math.inf:
            wall_clock["timeMode"] = "elapsed"
        return [{**tight, **wall_clock}, wall_clock]

    def limit_reached(self, ending: Ending | None) -> SolverLimitError | None:
        logged = re.search(r"Stopped on (time|iteration|node|solution) limit", self.log)
        if logged and (self.features or logged[1] == "time"):
            return self.limit_error(logged[1], LIMITS[logged[1]])

        if (
            ending not in (Ending.maxTimeLimit, Ending.maxIterations)
            and "Stopped on" not in self.log
        ):
            return None
        # For an LP the log doesn't tell the two limits apart, so the options must.
        limits_iterations = any(option.lower().startswith("maxit") for option in self.options)
        if limits_iterations and ending != Ending.maxTimeLimit:
            return self.limit_error("iteration", LIMITS["iteration"])
        return self.limit_error("time", LIMITS["time"])

    def require_optimum(self, ending: Ending) -> None:
        if "No match for" in self.log and self.options:
            raise InputError(f"cbc does not know one of the options {list(self.options)}.")
        super().require_optimum(ending)

    def gap(self, results: SolverResults, objective: float) -> float:
        """The gap at which CBC stopped, plus what its `increment` may have pruned.

        Pyomo's bound has only six digits, and CBC's own leaves out the pruned nodes.
        """
        increments = re.findall(r"increment was changed from \S+ to (\S+)", self.log)
        gaps = re.findall(r"integer gap of (\S+)", self.log)
        if "within gap tolerance" in self.log and not gaps:
            return math.inf
        return sum(abs(float(number)) for number in increments + gaps) * (1 + LOOSE)

    def _refuse_negative_sos(self) -> None:
        """A negative member of an SOS fails an assertion in CBC."""
        for sos in self.instance.component_data_objects(pyo.SOSConstraint, active=True):
            if any(member.lb is None or member.lb < 0 for member in sos.get_variables()):
                raise ModelError(
                    "cbc can't take an SOS constraint whose variables may be negative. Give them "
                    "a lower bound of 0, or use the solver scip or gurobi."
                )

    def _refuse_long_integers(self) -> None:
        for variable in self.instance.component_data_objects(pyo.Var):
            if variable.is_integer() and not variable.fixed and abs(variable.value) >= 10**DIGITS:
                raise SolverError(
                    f"cbc prints only {DIGITS} digits, and an integer variable needs more. Count "
                    "it in larger units, or use another solver."
                )
