"""HiGHS, kept warm on a Pyomo instance that changes between solves.

Pyomo's own interface redirects the process's output on every solve, which takes longer than a
small LP, and passes over options that HiGHS rejects. Pyomo still turns each expression into a row.
"""

import threading
from collections.abc import Mapping
from typing import Any

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from ..errors import InfeasibleError, InputError, ModelError, SolverError, SolverLimitError
from .instances import Instance

Status = highspy.HighsModelStatus
DEFAULTS = {
    "output_flag": False,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
}
# Tried in turn, each from a cold start, when a solve ends without an optimum.
RETRIES: tuple[dict[str, Any], ...] = (
    {"presolve": "off"},
    {"presolve": "on", "primal_feasibility_tolerance": 1e-7, "dual_feasibility_tolerance": 1e-7},
    {"presolve": "off", "simplex_strategy": 4},
    {"solver": "ipm"},
)
LIMITS = (Status.kTimeLimit, Status.kIterationLimit, Status.kMemoryLimit, Status.kSolutionLimit)
INTERRUPTIBLE_ROWS = 10_000


class HighsSession:
    """Each solve sends the constraints that came or went, and the objective.

    Constraints and variables are read once, so only the objective may hold mutable parameters.
    """

    def __init__(self, instance: Instance, options: Mapping[str, Any]) -> None:
        self._instance = instance
        self._options = dict(options)
        self._highs = highspy.Highs()
        self._rows: list[Any] = []
        self._variables: list[Any] = []
        self._column: dict[int, int] = {}
        self._configure({**DEFAULTS, **options})

    def solve(self) -> float:
        self._send_constraints()
        self._send_objective()
        status = self._run()
        if status != Status.kOptimal and status not in LIMITS:
            status = self._retry(status)
        if status != Status.kOptimal:
            ending = f"highs ended with: {self._highs.modelStatusToString(status)}."
            if status in LIMITS:
                raise SolverLimitError(f"{ending} Raise that limit in the solver's options.")
            if status in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
                raise InfeasibleError(ending)
            raise SolverError(f"{ending} Check any edits to the models, or try another solver.")
        for variable, value in zip(
            self._variables, self._highs.getSolution().col_value, strict=True
        ):
            variable.set_value(value, skip_validation=True)
        return float(self._highs.getObjectiveValue())

    def duals(self, constraint: Any) -> dict[Any, float]:
        by_row = dict(zip(map(id, self._rows), self._highs.getSolution().row_dual, strict=True))
        return {index: by_row[id(row)] for index, row in constraint.items()}

    def _configure(self, options: Mapping[str, Any]) -> None:
        for key, value in options.items():
            text = str(value).lower() if isinstance(value, bool) else str(value)
            if self._highs.setOptionValue(key, text) == highspy.HighsStatus.kError:
                raise InputError(f"highs has no option {key!r} that takes the value {value!r}.")

    def _retry(self, status: Any) -> Any:
        keys = {key for retry in RETRIES for key in retry}
        usual = {key: self._highs.getOptionValue(key)[1] for key in keys}
        for retry in RETRIES:
            self._configure({**retry, **self._options})
            self._highs.clearSolver()
            if (ending := self._run()) == Status.kOptimal or ending in LIMITS:
                status = ending
                break
        self._configure(usual)
        return status

    def _run(self) -> Any:
        if len(self._rows) < INTERRUPTIBLE_ROWS:
            self._highs.run()
            return self._highs.getModelStatus()
        # Python sees Ctrl-C only between its own steps, so a long solve gets another thread.
        if not self._highs.HandleUserInterrupt:
            self._highs.HandleUserInterrupt = True
        finished = threading.Event()

        def run() -> None:
            self._highs.run()
            finished.set()

        threading.Thread(target=run).start()
        try:
            while not finished.wait(0.2):
                pass
        except KeyboardInterrupt:
            self._highs.cancelSolve()
            finished.wait()
            raise
        return self._highs.getModelStatus()

    def _linear(self, expression: Any, owner: Any) -> tuple[list[int], list[float], float]:
        terms = generate_standard_repn(expression, quadratic=False)
        if terms.nonlinear_expr is not None:
            raise ModelError(f"{owner.name} is not linear, so it needs a global solver.")
        columns = []
        for variable in terms.linear_vars:
            if id(variable) not in self._column:
                self._column[id(variable)] = len(self._variables)
                self._variables.append(variable)
            columns.append(self._column[id(variable)])
        return columns, terms.linear_coefs, terms.constant

    def _send_columns(self) -> None:
        first = self._highs.getNumCol()
        if new := self._variables[first:]:
            self._highs.addVars(len(new), *_bounds([variable.bounds for variable in new]))
        for column, variable in enumerate(new, first):
            if not variable.is_continuous():
                self._highs.changeColIntegrality(column, highspy.HighsVarType.kInteger)

    def _send_constraints(self) -> None:
        active = {
            id(row): row
            for component in self._instance.component_objects(pyo.Constraint, active=True)
            for row in component.values()
            if row.active
        }
        if gone := [at for at, row in enumerate(self._rows) if id(row) not in active]:
            self._highs.deleteRows(len(gone), np.array(gone, dtype=np.int32))
        self._rows = [row for row in self._rows if active.pop(id(row), None) is not None]
        starts, limits = [], []
        columns: list[int] = []
        coefficients: list[float] = []
        for row in active.values():
            lower, body, upper = row.to_bounded_expression(evaluate_bounds=True)
            own_columns, own_coefficients, constant = self._linear(body, row)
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
        objective = next(self._instance.component_data_objects(pyo.Objective, active=True))
        columns, coefficients, constant = self._linear(objective.expr, objective)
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
