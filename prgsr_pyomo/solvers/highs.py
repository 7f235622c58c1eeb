"""HiGHS, kept warm on a Pyomo instance that changes between solves.

Pyomo's own interface redirects the process's output on every solve, which takes longer than a
small LP, and passes over options that HiGHS rejects. Pyomo still turns each expression into a row.
"""

import threading
from collections.abc import Collection, Container, Iterable, Sequence
from dataclasses import replace
from typing import Any

import highspy
import numpy as np
import pyomo.environ as pyo

from ..errors import InputError, SolverError
from .adapter import Adapter, Options
from .instances import Feature, active_objective, can_change, terms_of
from .rounding import LOOSE, TIGHT

Status = highspy.HighsModelStatus
PRIMAL, DUAL = "primal_feasibility_tolerance", "dual_feasibility_tolerance"
ITERATIONS = "simplex_iteration_limit"
# On a degenerate LP the simplex method can cycle. Past this many steps for each row and column,
# a run counts as failed, and is tried again.
STALL = 20
DEFAULTS = {
    "output_flag": False,
    PRIMAL: TIGHT,
    DUAL: TIGHT,
    "mip_feasibility_tolerance": TIGHT,
    "mip_abs_gap": TIGHT,
    "mip_rel_gap": 0,
    "small_matrix_value": TIGHT / 1000,  # the least that HiGHS allows
}
# Tried in turn, each from a cold start, when a solve ends without an optimum.
RETRIES: tuple[dict[str, Any], ...] = (
    {"presolve": "off"},
    {"presolve": "on", PRIMAL: LOOSE, DUAL: LOOSE},
    {"presolve": "off", "simplex_strategy": 4},
    {"solver": "ipm"},
    # HiGHS's own scaling can be what fails, where v spans many orders of magnitude.
    {"presolve": "on", "simplex_strategy": 1, "simplex_scale_strategy": 0},
    {"solver": "simplex"},
    {"solver": "ipm", "run_crossover": "off"},
)
LIMITS = {
    Status.kTimeLimit: ("time", "time_limit"),
    Status.kIterationLimit: ("iteration", ITERATIONS),
    Status.kSolutionLimit: ("node or solution", "mip_max_nodes"),
    Status.kObjectiveBound: ("objective", "objective_bound"),
    Status.kObjectiveTarget: ("objective", "objective_target"),
}
OTHER_LIMITS = {
    Status.kIterationLimit: ("ipm_iteration_limit", "pdlp_iteration_limit"),
    Status.kSolutionLimit: ("mip_max_leaves", "mip_max_improving_sols"),
}
INTERRUPTIBLE_ROWS = 10_000
# HiGHS keeps one pool of workers for each calling thread, and sizes it at its first run.
_POOL = threading.local()


class Highs(Adapter):
    """Each solve sends the objective, and the constraints that came, went or can change."""

    needs = "highspy"
    install = "pip install highspy"
    takes = frozenset({Feature.INTEGER})
    time_option = "time_limit"
    tolerances = ((PRIMAL, "mip_feasibility_tolerance"), (DUAL,))

    def open(self) -> None:
        self._highs = highspy.Highs()
        self._rows: list[Any] = []
        self._changing: set[int] = set()
        self._variables: list[Any] = []
        self._column: dict[int, int] = {}
        self._is_free: dict[int, bool] = {}  # by the column of each integer variable
        self._settled = False
        self._configure({**DEFAULTS, **self.options})

    def solve(self) -> float:
        if not self._settled:
            self._send_constraints()
            self._send_objective()
        self.rounding = self.rounding_under(self.options)
        status = self._run()
        if status != Status.kOptimal and status not in LIMITS:
            status = self._retry(status)
        if status != Status.kOptimal:
            raise self._failure(status)
        self._load()
        objective = float(self._highs.getObjectiveValue())
        if self._is_mip and (info := self._highs.getInfo()).mip_node_count >= 0:
            self.rounding = replace(self.rounding, gap=abs(objective - info.mip_dual_bound))
        return objective

    def _load(self) -> None:
        values = self._highs.getSolution().col_value
        for variable, value in zip(self._variables, values, strict=True):
            variable.set_value(value, skip_validation=True)

    def load_incumbent(self) -> bool:
        if has_one := self._highs.getSolution().value_valid:
            self._load()
        return bool(has_one)

    def set_objective(self, expression: Any) -> None:
        super().set_objective(expression)
        self._send_objective()

    def settle(self, *, dense: bool = True) -> None:
        """Cuts and bounds then go straight to HiGHS: Pyomo takes longer over one than the solve."""
        self._send_constraints()
        self._send_objective()
        self._settled = True
        if dense and not self.features:  # presolve finds nothing to remove in dense cuts
            self._configure({"presolve": "off", **self.options})

    def add_cuts(self, matrix: Any, variables: Sequence[Any], most: Any) -> list[Any]:
        count, (rows, places) = len(matrix), matrix.nonzero()
        starts = np.searchsorted(rows, np.arange(count)).astype(np.int32)
        entries = starts, self._columns_of(variables)[places], matrix[rows, places]
        sent = self._highs.addRows(count, np.full(count, -np.inf), most, len(rows), *entries)
        if sent == highspy.HighsStatus.kError:
            raise SolverError("highs refused a cut: a coefficient is too large or NaN.")
        cuts = [object() for _ in range(count)]
        self._rows += cuts
        return cuts

    def remove_cuts(self, cuts: Iterable[Any]) -> None:
        self._keep_rows(set(map(id, self._rows)) - set(map(id, cuts)))

    def restart(self, changed_rows: Collection[Any]) -> None:
        self.remove_cuts(changed_rows)  # the next solve sends them again
        self._highs.clearSolver()

    def set_bounds(self, variables: Sequence[Any], least: Any, most: Any) -> None:
        """An integer that is held counts as continuous, so that an LP is solved as one."""
        columns = self._columns_of(variables)
        self._highs.changeColsBounds(len(variables), columns, least, most)
        for at, column in enumerate(columns.tolist() if self._is_free else ()):
            if column in self._is_free:
                self._set_integer(column, bool(least[at] < most[at] or least[at] % 1))

    def _set_integer(self, column: int, is_free: bool) -> None:
        if self._is_free.get(column) != is_free:
            kinds, self._is_free[column] = highspy.HighsVarType, is_free
            self._highs.changeColIntegrality(
                column, kinds.kInteger if is_free else kinds.kContinuous
            )

    @property
    def _is_mip(self) -> bool:
        return any(self._is_free.values())

    def _columns_of(self, variables: Sequence[Any]) -> Any:
        try:
            return np.array(list(map(self._column.__getitem__, map(id, variables))), dtype=np.int32)
        except KeyError:
            columns = np.array(list(map(self._column_of, variables)), dtype=np.int32)
            self._send_columns()
            return columns

    def _column_of(self, variable: Any) -> int:
        if id(variable) not in self._column:
            self._column[id(variable)] = len(self._variables)
            self._variables.append(variable)
        return self._column[id(variable)]

    def _keep_rows(self, kept: Container[int]) -> None:
        if gone := [at for at, row in enumerate(self._rows) if id(row) not in kept]:
            self._highs.deleteRows(len(gone), np.array(gone, dtype=np.int32))
        self._rows = [row for row in self._rows if id(row) in kept]

    def duals(self, constraint: Any) -> dict[Any, float]:
        by_row = dict(zip(map(id, self._rows), self._highs.getSolution().row_dual, strict=True))
        return {index: by_row[id(row)] for index, row in constraint.items() if id(row) in by_row}

    def _failure(self, status: Any) -> SolverError:
        if status in LIMITS:
            limit, option = LIMITS[status]
            given = (key for key in OTHER_LIMITS.get(status, ()) if key in self.options)
            return self.limit_error(limit, next(given, option))
        return self.ending_error(
            self._highs.modelStatusToString(status),
            infeasible=status in (Status.kInfeasible, Status.kUnboundedOrInfeasible),
            unbounded=status in (Status.kUnbounded, Status.kUnboundedOrInfeasible),
        )

    def _configure(self, options: Options) -> None:
        for key, value in options.items():
            text = str(value).lower() if isinstance(value, bool) else str(value)
            if self._highs.setOptionValue(key, text) == highspy.HighsStatus.kError:
                raise InputError(f"highs has no option {key!r} that takes the value {value!r}.")

    def _retry(self, status: Any) -> Any:
        keys = {key for retry in RETRIES for key in retry}
        usual = {key: self._highs.getOptionValue(key)[1] for key in keys}
        settings: dict[str, Any] = {}
        for retry in RETRIES:
            settings |= retry | self.options
            self._configure(settings)
            self._highs.clearSolver()
            if (ending := self._run()) == Status.kOptimal or ending in LIMITS:
                status, self.rounding = ending, self.rounding_under(settings)
                break
        self._configure(usual)
        return status

    def _run(self) -> Any:
        highs, stall = self._highs, np.inf
        if not (self.features or ITERATIONS in self.options):
            stall = min(STALL * (highs.getNumRow() + highs.getNumCol() + STALL), 2**31 - 1)
            highs.setOptionValue(ITERATIONS, stall)
        # For an LP the clock counts every run on this object. A MIP starts its own.
        spent = 0.0 if self._is_mip else highs.getRunTime()
        seconds = min(self.own_seconds, self.seconds)
        highs.setOptionValue("time_limit", seconds + spent if seconds > 0 else 0.0)
        # Python sees Ctrl-C only in the main thread and between its own steps, so a long solve
        # runs in the background there. highspy allows one such solve in a process.
        is_long = len(self._rows) >= INTERRUPTIBLE_ROWS or self._is_mip
        in_main = threading.current_thread() is threading.main_thread()
        if is_long and in_main and not highs.is_solver_running():
            if not highs.HandleUserInterrupt:
                highs.HandleUserInterrupt = True
            try:
                highs.startSolve()
                while not highs.wait(0.2)[0]:
                    pass
            except KeyboardInterrupt:
                highs.cancelSolve()
                highs.wait()
                highs.HandleUserInterrupt = False  # or the next solve would be cancelled too
                raise
        else:
            if (threads := highs.getOptionValue("threads")[1]) != getattr(_POOL, "threads", 0):
                highspy.Highs.resetGlobalScheduler(True)
                _POOL.threads = threads
            highs.run()
        is_stalled = highs.getInfo().simplex_iteration_count >= stall
        return Status.kUnknown if is_stalled else highs.getModelStatus()

    def _linear(self, expression: Any) -> tuple[list[int], list[float], float]:
        terms = terms_of(expression)
        assert terms.nonlinear_expr is None
        return list(map(self._column_of, terms.linear_vars)), terms.linear_coefs, terms.constant

    def _send_columns(self) -> None:
        first = self._highs.getNumCol()
        if new := self._variables[first:]:
            self._highs.addVars(len(new), *_bounds([variable.bounds for variable in new]))
        for column, variable in enumerate(new, first):
            if not variable.is_continuous():
                self._set_integer(column, is_free=True)

    def _send_constraints(self) -> None:
        active = {
            id(row): row
            for component in self.instance.component_objects(pyo.Constraint, active=True)
            for row in component.values()
            if row.active
        }
        self._keep_rows(active.keys() - self._changing)
        for row in self._rows:
            del active[id(row)]
        self._changing = {key for key, row in active.items() if self.edited and can_change(row)}
        starts, limits = [], []
        columns: list[int] = []
        coefficients: list[float] = []
        for row in active.values():
            lower, body, upper = row.to_bounded_expression(evaluate_bounds=True)
            own_columns, own_coefficients, constant = self._linear(body)
            starts.append(len(columns))
            columns += own_columns
            coefficients += own_coefficients
            limits.append(tuple(None if end is None else end - constant for end in (lower, upper)))
            self._rows.append(row)
        self._send_columns()
        if starts:
            matrix = np.array(starts, np.int32), np.array(columns, np.int32), np.array(coefficients)
            sent = self._highs.addRows(len(starts), *_bounds(limits), len(columns), *matrix)
            if sent == highspy.HighsStatus.kError:
                raise SolverError("highs refused the model: a coefficient is too large or NaN.")

    def _send_objective(self) -> None:
        objective = active_objective(self.instance)
        columns, coefficients, constant = self._linear(objective.expr)
        self._send_columns()
        costs = np.zeros(len(self._variables))
        costs[columns] = coefficients
        self._highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
        self._highs.changeObjectiveOffset(constant)
        senses = highspy.ObjSense
        sense = senses.kMinimize if objective.is_minimizing() else senses.kMaximize
        self._highs.changeObjectiveSense(sense)


def _bounds(pairs: list[Any]) -> tuple[Any, Any]:
    lower = np.array([-np.inf if low is None else low for low, _ in pairs], dtype=float)
    return lower, np.array([np.inf if high is None else high for _, high in pairs], dtype=float)
