"""The adapter for HiGHS, which calls highspy directly and keeps the model warm between solves.

Pyomo's own interface redirects the process's output on every solve, which takes longer than a
small LP, and passes over options that HiGHS rejects. Pyomo still turns each expression into a row.
"""

import threading
from collections.abc import Collection, Container, Iterable, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import highspy
import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from pyomo.core.base import ConstraintData, VarData

from ..errors import InputError, SolverError
from ..preferences.lottery import Array
from .adapter import Adapter, CutHandle, Options
from .instances import (
    Expression,
    Feature,
    Matrix,
    active_objective,
    can_change,
    compressed_rows,
    terms_of,
)
from .rounding import LOOSE, TIGHT

Status: TypeAlias = highspy.HighsModelStatus
# A lower and an upper bound, as Pyomo gives them: None stands for no bound.
Bounds = tuple[float | None, float | None]

PRIMAL_TOLERANCE = "primal_feasibility_tolerance"
DUAL_TOLERANCE = "dual_feasibility_tolerance"
ITERATION_LIMIT = "simplex_iteration_limit"

# The options that differ from HiGHS's own, unless the user gives others.
DEFAULTS = {
    "output_flag": False,
    PRIMAL_TOLERANCE: TIGHT,
    DUAL_TOLERANCE: TIGHT,
    "mip_feasibility_tolerance": TIGHT,
    "mip_abs_gap": TIGHT,
    "mip_rel_gap": 0,
    "small_matrix_value": TIGHT / 1000,  # the least that HiGHS allows
}
# Tried in turn, each from a cold start and on top of those before it, when a solve ends with
# neither an optimum nor a limit.
RETRIES: tuple[Options, ...] = (
    {"presolve": "off"},
    {"presolve": "on", PRIMAL_TOLERANCE: LOOSE, DUAL_TOLERANCE: LOOSE},
    {"presolve": "off", "simplex_strategy": 4},
    {"solver": "ipm"},
    # HiGHS's own scaling can be what fails, where v spans many orders of magnitude.
    {"presolve": "on", "simplex_strategy": 1, "simplex_scale_strategy": 0},
    {"solver": "simplex"},
    {"solver": "ipm", "run_crossover": "off"},
)
# Each limit and the option that usually sets it, by HiGHS's status.
LIMITS = {
    Status.kTimeLimit: ("time", "time_limit"),
    Status.kIterationLimit: ("iteration", ITERATION_LIMIT),
    Status.kSolutionLimit: ("node or solution", "mip_max_nodes"),
    Status.kObjectiveBound: ("objective", "objective_bound"),
    Status.kObjectiveTarget: ("objective", "objective_target"),
}
# Other options that end in the same status. An error names one of these if the user gave it.
OTHER_LIMIT_OPTIONS = {
    Status.kIterationLimit: ("ipm_iteration_limit", "pdlp_iteration_limit"),
    Status.kSolutionLimit: ("mip_max_leaves", "mip_max_improving_sols"),
}
# On a degenerate LP the simplex method can cycle. Past this many steps for each row and column,
# a run counts as failed, and is tried again.
MAX_STEPS = 20
# HiGHS's number for Devex pricing.
DEVEX = 1
# The largest integer that HiGHS takes as an option.
MAX_INTEGER = 2**31 - 1
# An LP with this many rows may take so long that Ctrl-C should stop it.
MIN_INTERRUPTIBLE_ROWS = 10_000

# HiGHS keeps one pool of workers for each calling thread, and sizes it at its first run. The
# attribute `threads` records that size.
_POOL = threading.local()


class Highs(Adapter):
    """Keeps a copy of the instance in HiGHS, and before each solve sends only what has changed.

    That is the objective, the constraints that were added or removed, and in an edited model those
    that hold a mutable parameter. Pyomo's components are told apart by `id`, since their `==`
    builds an expression.
    """

    needs = "highspy"
    install = "pip install highspy"
    takes = frozenset({Feature.INTEGER})
    time_option = "time_limit"
    feasibility_options = (PRIMAL_TOLERANCE, "mip_feasibility_tolerance")
    optimality_options = (DUAL_TOLERANCE,)

    def open(self) -> None:
        self._highs = highspy.Highs()
        # What each row in HiGHS stands for, and the ids of the rows to send again at each solve.
        self._rows: list[ConstraintData | CutHandle] = []
        self._mutable_rows: set[int] = set()
        # The variable of each column in HiGHS, and the column of each variable's id.
        self._variables: list[VarData] = []
        self._column_by_id: dict[int, int] = {}
        # For the column of each integer variable, whether HiGHS now treats it as an integer.
        self._integrality: dict[int, bool] = {}
        self._is_settled = False
        self._configure({**DEFAULTS, **self.options})

    def solve(self) -> float:
        if not self._is_settled:
            self._send_constraints()
            self._send_objective()

        self.rounding = self.rounding_under(self.options)
        status = self._run()
        if not _is_final(status):
            status = self._retry(status)
        if status != Status.kOptimal:
            raise self._error_for(status)

        self._load_solution()
        objective = float(self._highs.getObjectiveValue())
        if self._is_mip:
            info = self._highs.getInfo()
            if info.mip_node_count >= 0:
                self.rounding = replace(self.rounding, gap=abs(objective - info.mip_dual_bound))
        return objective

    def load_incumbent(self) -> bool:
        if not self._highs.getSolution().value_valid:
            return False
        self._load_solution()
        return True

    def duals(self, constraint: pyo.Constraint) -> dict[Any, float]:
        duals = dict(zip(map(id, self._rows), self._highs.getSolution().row_dual, strict=True))
        return {index: duals[id(row)] for index, row in constraint.items() if id(row) in duals}

    # Changing the instance between solves

    def restart(self, changed_rows: Collection[ConstraintData]) -> None:
        self.remove_cuts(changed_rows)  # The next solve sends them again.
        self._highs.clearSolver()

    def settle(self, *, dense: bool = True) -> None:
        """Send the instance for the last time.

        Cuts and bounds then go straight to HiGHS, since Pyomo takes longer over one than the solve.
        """
        self._send_constraints()
        self._send_objective()
        self._is_settled = True
        if self.features:
            return
        if dense:  # Presolve finds nothing to remove in dense cuts.
            self._configure({"presolve": "off", **self.options})
        else:  # On many rows, exact edge weights for a warm basis take longer than the solve.
            self._configure({"simplex_dual_edge_weight_strategy": DEVEX, **self.options})

    def set_objective(self, expression: Expression) -> None:
        super().set_objective(expression)
        self._send_objective()

    def add_cuts(
        self, matrix: Matrix, variables: Sequence[VarData], upper: Array, lower: Array | None = None
    ) -> list[CutHandle]:
        count = len(upper)
        if lower is None:
            lower = np.full(count, -np.inf)
        starts, places, coefficients = compressed_rows(matrix)
        columns = self._columns_for(variables)[places]
        status = self._highs.addRows(
            count, lower, upper, len(columns), starts[:-1].astype(np.int32), columns, coefficients
        )
        if status == highspy.HighsStatus.kError:
            raise SolverError("highs refused a row: a coefficient is too large or NaN.")

        cuts = [object() for _ in range(count)]
        self._rows += cuts
        return cuts

    def remove_cuts(self, cuts: Iterable[CutHandle]) -> None:
        self._keep_rows(set(map(id, self._rows)) - set(map(id, cuts)))

    def set_bounds(self, variables: Sequence[VarData], lower: Array, upper: Array) -> None:
        columns = self._columns_for(variables)
        self._highs.changeColsBounds(len(variables), columns, lower, upper)
        if not self._integrality:
            return

        # An integer that is held at a whole number counts as continuous, so that an LP is solved
        # as one.
        for place, column in enumerate(columns.tolist()):
            if column in self._integrality:
                needs_branching = lower[place] < upper[place] or lower[place] % 1 != 0
                self._set_integrality(column, bool(needs_branching))

    # Sending the instance to HiGHS

    def _send_constraints(self) -> None:
        """Make the rows in HiGHS those that are now active in the instance."""
        active = self._active_rows_by_id()
        self._keep_rows(active.keys() - self._mutable_rows)
        for row in self._rows:
            del active[id(row)]

        if self.edited:
            self._mutable_rows = {key for key, row in active.items() if can_change(row)}
        self._send_rows(active.values())

    def _active_rows_by_id(self) -> dict[int, ConstraintData]:
        rows = {}
        for constraint in self.instance.component_objects(pyo.Constraint, active=True):
            for row in constraint.values():
                if row.active:
                    rows[id(row)] = row
        return rows

    def _keep_rows(self, kept_ids: Container[int]) -> None:
        dropped = [place for place, row in enumerate(self._rows) if id(row) not in kept_ids]
        if dropped:
            self._highs.deleteRows(len(dropped), np.array(dropped, dtype=np.int32))
            self._rows = [row for row in self._rows if id(row) in kept_ids]

    def _send_rows(self, rows: Iterable[ConstraintData]) -> None:
        """Append these rows, as a matrix in compressed sparse row form."""
        starts: list[int] = []
        columns: list[int] = []
        coefficients: list[float] = []
        constants: list[float] = []
        bounds: list[Bounds] = []
        for row in rows:
            lower, body, upper = row.to_bounded_expression(evaluate_bounds=True)
            terms = terms_of(body)
            assert terms.nonlinear_expr is None
            starts.append(len(columns))
            columns += map(self._assign_column, terms.linear_vars)
            coefficients += terms.linear_coefs
            constants.append(terms.constant)
            bounds.append((lower, upper))
            self._rows.append(row)

        self._send_new_columns()
        if not starts:
            return

        lowers, uppers = _bound_arrays(bounds)
        offsets = np.array(constants, dtype=float)
        status = self._highs.addRows(
            len(starts),
            lowers - offsets,
            uppers - offsets,
            len(columns),
            np.array(starts, np.int32),
            np.array(columns, np.int32),
            np.array(coefficients),
        )
        if status == highspy.HighsStatus.kError:
            raise SolverError("highs refused the model: a coefficient is too large or NaN.")

    def _send_objective(self) -> None:
        objective = active_objective(self.instance)
        terms = terms_of(objective.expr)
        assert terms.nonlinear_expr is None
        columns = list(map(self._assign_column, terms.linear_vars))
        self._send_new_columns()

        costs = np.zeros(len(self._variables))
        costs[columns] = terms.linear_coefs
        self._highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
        self._highs.changeObjectiveOffset(terms.constant)
        if objective.is_minimizing():
            self._highs.changeObjectiveSense(highspy.ObjSense.kMinimize)
        else:
            self._highs.changeObjectiveSense(highspy.ObjSense.kMaximize)

    def _columns_for(self, variables: Sequence[VarData]) -> NDArray[np.int32]:
        """The column of each variable. Any that HiGHS has not seen are sent first."""
        try:
            # This runs for every cut, and `map` keeps the loop out of Python.
            columns = list(map(self._column_by_id.__getitem__, map(id, variables)))
        except KeyError:
            columns = [self._assign_column(variable) for variable in variables]
            self._send_new_columns()
        return np.array(columns, dtype=np.int32)

    def _assign_column(self, variable: VarData) -> int:
        """A variable's column. A new one reaches HiGHS at the next `_send_new_columns`."""
        if id(variable) not in self._column_by_id:
            self._column_by_id[id(variable)] = len(self._variables)
            self._variables.append(variable)
        return self._column_by_id[id(variable)]

    def _send_new_columns(self) -> None:
        first = self._highs.getNumCol()
        variables = self._variables[first:]
        if not variables:
            return

        lowers, uppers = _bound_arrays([variable.bounds for variable in variables])
        self._highs.addVars(len(variables), lowers, uppers)
        for column, variable in enumerate(variables, first):
            if not variable.is_continuous():
                self._set_integrality(column, is_integer=True)

    def _set_integrality(self, column: int, is_integer: bool) -> None:
        if self._integrality.get(column) == is_integer:
            return
        self._integrality[column] = is_integer
        if is_integer:
            self._highs.changeColIntegrality(column, highspy.HighsVarType.kInteger)
        else:
            self._highs.changeColIntegrality(column, highspy.HighsVarType.kContinuous)

    @property
    def _is_mip(self) -> bool:
        return any(self._integrality.values())

    # Running HiGHS

    def _configure(self, options: Options) -> None:
        for name, value in options.items():
            text = str(value)
            if isinstance(value, bool):
                text = text.lower()
            if self._highs.setOptionValue(name, text) == highspy.HighsStatus.kError:
                raise InputError(f"highs has no option {name!r} that takes the value {value!r}.")

    def _option(self, name: str) -> object:
        _, value = self._highs.getOptionValue(name)
        return value

    def _run(self) -> Status:
        """Run HiGHS once. A run that cycles ends with the status `kUnknown`."""
        max_steps = self._limit_steps()
        self._limit_time()

        # Python sees Ctrl-C only in the main thread and between its own steps, so a long solve
        # runs in the background there. highspy allows one such solve in a process.
        may_be_long = len(self._rows) >= MIN_INTERRUPTIBLE_ROWS or self._is_mip
        in_main_thread = threading.current_thread() is threading.main_thread()
        if may_be_long and in_main_thread and not self._highs.is_solver_running():
            self._run_interruptibly()
        else:
            self._resize_pool()
            self._highs.run()

        if self._highs.getInfo().simplex_iteration_count >= max_steps:
            return Status.kUnknown
        return self._highs.getModelStatus()

    def _limit_steps(self) -> float:
        """Guard an LP against cycling, unless the user set a limit. Returns the steps allowed."""
        if self.features or ITERATION_LIMIT in self.options:
            return np.inf
        size = self._highs.getNumRow() + self._highs.getNumCol()
        max_steps = min(MAX_STEPS * (size + MAX_STEPS), MAX_INTEGER)
        self._highs.setOptionValue(ITERATION_LIMIT, max_steps)
        return max_steps

    def _limit_time(self) -> None:
        seconds = min(self.seconds_in_options, self.seconds_left)
        # For an LP the clock counts every run on this object. A MIP starts its own.
        spent = 0.0 if self._is_mip else self._highs.getRunTime()
        if seconds > 0:
            self._highs.setOptionValue("time_limit", seconds + spent)
        else:
            self._highs.setOptionValue("time_limit", 0.0)

    def _run_interruptibly(self) -> None:
        highs = self._highs
        if not highs.HandleUserInterrupt:
            highs.HandleUserInterrupt = True
        try:
            highs.startSolve()
            finished = False
            while not finished:
                finished, _ = highs.wait(0.2)
        except KeyboardInterrupt:
            highs.cancelSolve()
            highs.wait()
            highs.HandleUserInterrupt = False  # Or the next solve would be cancelled too.
            raise

    def _resize_pool(self) -> None:
        """Have HiGHS make its pool of workers anew, if the option `threads` has changed."""
        threads = self._option("threads")
        if threads != getattr(_POOL, "threads", 0):
            highspy.Highs.resetGlobalScheduler(True)
            _POOL.threads = threads

    def _retry(self, failure: Status) -> Status:
        """Run the RETRIES until one is final, and return its status, or else the first failure."""
        usual = {name: self._option(name) for name in set().union(*RETRIES)}
        status = failure
        settings: dict[str, object] = {}
        for retry in RETRIES:
            settings |= {**retry, **self.options}
            self._configure(settings)
            self._highs.clearSolver()
            retried = self._run()
            if _is_final(retried):
                status = retried
                self.rounding = self.rounding_under(settings)
                break
        self._configure(usual)
        return status

    def _load_solution(self) -> None:
        values = self._highs.getSolution().col_value
        for variable, value in zip(self._variables, values, strict=True):
            variable.set_value(value, skip_validation=True)

    def _error_for(self, status: Status) -> SolverError:
        if status not in LIMITS:
            return self.ending_error(
                self._highs.modelStatusToString(status),
                infeasible=status in (Status.kInfeasible, Status.kUnboundedOrInfeasible),
                unbounded=status in (Status.kUnbounded, Status.kUnboundedOrInfeasible),
            )

        limit, usual_option = LIMITS[status]
        for option in OTHER_LIMIT_OPTIONS.get(status, ()):
            if option in self.options:
                return self.limit_error(limit, option)
        return self.limit_error(limit, usual_option)


def _is_final(status: Status) -> bool:
    """Whether a run ended at an optimum or a limit, so that other settings are not tried."""
    return status == Status.kOptimal or status in LIMITS


def _bound_arrays(bounds: list[Bounds]) -> tuple[Array, Array]:
    """The lower bounds and the upper ones, with an infinity where Pyomo has None."""
    lowers = [-np.inf if lower is None else lower for lower, _ in bounds]
    uppers = [np.inf if upper is None else upper for _, upper in bounds]
    return np.array(lowers, dtype=float), np.array(uppers, dtype=float)
