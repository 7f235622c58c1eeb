"""Many objectives over one small LP, solved at once as copies side by side.

A small LP costs less to solve than to send, above all to a solver that runs as a program.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression

from .instances import PYOMO_LOCK, Instance, active_rows, terms_of, values_of
from .solver import Solver

# In variables or rows. It is also within the licence of Gurobi's pip package.
MAX_STACKED = 1800


class Part:
    """The rows of an LP that bear on some `variables`, directly or through others."""

    def __init__(self, instance: Instance, variables: Sequence[Any]) -> None:
        self._wanted = len(variables)
        self._bounds = [(x.value, x.value) if x.fixed else x.bounds for x in variables]
        self._rows: list[tuple[Any, list[int], Sequence[float], Any]] = []
        column = {id(x): at for at, x in enumerate(variables)}
        rest = [(row, terms_of(row.body)) for row in active_rows(instance)]
        while any(tied := [any(id(x) in column for x in terms.linear_vars) for _, terms in rest]):
            for row, terms in (pair for pair, is_tied in zip(rest, tied, strict=True) if is_tied):
                for x in (x for x in terms.linear_vars if id(x) not in column):
                    column[id(x)] = len(column)
                    self._bounds.append(x.bounds)
                low, high = (
                    end if end is None else end - terms.constant for end in (row.lb, row.ub)
                )
                columns = [column[id(x)] for x in terms.linear_vars]
                self._rows.append((low, columns, terms.linear_coefs, high))
            rest = [pair for pair, is_tied in zip(rest, tied, strict=True) if not is_tied]

    def __len__(self) -> int:
        return max(len(self._bounds), len(self._rows))

    def add_to(self, model: Instance) -> list[Any]:
        """Add a copy to a stack, and return its wanted variables."""
        variables = [model.x.add() for _ in self._bounds]
        for variable, bounds in zip(variables, self._bounds, strict=True):
            variable.bounds = bounds
        for low, columns, factors, high in self._rows:
            body = LinearExpression(
                linear_coefs=factors, linear_vars=[variables[at] for at in columns]
            )
            model.rows.add((body, low) if low == high else (low, body, high))
        return variables[: self._wanted]


def maxima(solver: Solver, tasks: Sequence[tuple[Part, Any]]) -> Iterator[Any]:
    """For each part and its coefficients, the values of its variables that maximise their sum."""
    count = max(MAX_STACKED // max((len(part) for part, _ in tasks), default=1), 1)
    for first in range(0, len(tasks), count):
        batch = tasks[first : first + count]
        with PYOMO_LOCK:
            model = pyo.ConcreteModel(name="stack")
            model.x, model.rows = pyo.VarList(), pyo.ConstraintList()
            copies = [part.add_to(model) for part, _ in batch]
            total = LinearExpression(
                linear_coefs=np.concatenate([factors for _, factors in batch]).tolist(),
                linear_vars=[x for copy in copies for x in copy],
            )
            model.total = pyo.Objective(expr=total, sense=pyo.maximize)
        solver.session(model, edited=False).solve()
        yield from (values_of(dict(enumerate(copy))) for copy in copies)
