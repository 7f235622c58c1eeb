"""The holdings that decision.py allows, as arrays that can travel to a worker."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from ..errors import ModelError
from ..preferences.lottery import Array
from ..preferences.numerics import SUMMATION
from ..solvers.instances import Instance, active_rows, terms_of

# Solvers take a bound from here on for none.
INFINITE = 1e20
PASSES = 3


@dataclass(frozen=True, eq=False)
class Allowed:
    """The model's linear rows, low <= matrix @ x <= high, and its bounds on x.

    The first `count` variables are the holdings. Rows of other kinds are left out. `cost` is the
    sure cost's constant and its factors on x, if it is linear.
    """

    count: int
    matrix: sparse.coo_array
    low: Array
    high: Array
    bounds: tuple[Array, Array]
    cost: tuple[float, Array] | None

    @classmethod
    def of(cls, instance: Instance, names: tuple[str, ...]) -> Self:
        variables = {id(x): x for x in (instance.holding[name] for name in names)}
        every = instance.component_data_objects(pyo.Var, active=True)
        variables |= {id(x): x for x in every if x is not instance.risk}
        column = {key: at for at, key in enumerate(variables)}
        every_row = ((row, terms_of(row.body)) for row in active_rows(instance))
        rows = [(row, terms) for row, terms in every_row if terms.is_linear()]
        matrix = coefficients([terms for _, terms in rows], column)
        ends = [np.subtract(ends_of(row), terms.constant) for row, terms in rows]
        low, high = np.reshape(ends, (-1, 2)).T
        terms = terms_of(sure_cost(instance))
        rates = np.zeros(len(column))
        rates[[column[id(x)] for x in terms.linear_vars]] = terms.linear_coefs
        cost = (float(terms.constant), rates) if terms.is_linear() else None
        return cls(len(names), matrix, low, high, limits(list(variables.values())), cost)

    @classmethod
    def anything(cls, count: int) -> Self:
        none, most = np.empty(0), np.full(count, np.inf)
        return cls(count, sparse.coo_array((0, count)), none, none, (-most, most), (0.0, none))

    @cached_property
    def has_cost(self) -> bool:
        return self.cost is None or bool(self.cost[0] or self.cost[1].any())

    @cached_property
    def total(self) -> float | None:
        """What a row makes the holdings add up to, if one does."""
        rows, is_holding = self.matrix.tocsr(), np.arange(self.matrix.shape[1]) < self.count
        full = (self.low == self.high) & (np.diff(rows.indptr) == self.count)
        sums = (at for at in np.flatnonzero(full) if (rows[[at]].toarray() == is_holding).all())
        return next((float(self.low[at]) for at in sums), None)

    @cached_property
    def range(self) -> tuple[Array, Array]:
        """The least and the most of each holding, narrowed by what single rows imply."""
        least, most = (ends.copy() for ends in self.bounds)
        factors, rows, columns = self.matrix.data, self.matrix.row, self.matrix.col
        for _ in range(PASSES):
            for signed, ends in ((factors, self.high), (-factors, -self.low)):
                terms = signed * np.where(signed > 0, least[columns], most[columns])
                is_open = np.isinf(terms)
                terms[is_open] = 0
                others = np.bincount(rows, terms)[rows] - terms
                others -= SUMMATION * np.bincount(rows, np.abs(terms))[rows]
                others[np.bincount(rows, is_open)[rows] > is_open] = -np.inf
                implied = (ends[rows] - others) / signed
                np.minimum.at(most, columns[signed > 0], implied[signed > 0])
                np.maximum.at(least, columns[signed < 0], implied[signed < 0])
        return least[: self.count], np.maximum(least, most)[: self.count]


def coefficients(sums: list[Any], column: dict[int, int]) -> sparse.coo_array:
    """A row for each standard representation. `column` holds the places by the variables' ids."""
    factors = np.array([factor for terms in sums for factor in terms.linear_coefs], dtype=float)
    places = np.array([column[id(x)] for terms in sums for x in terms.linear_vars], dtype=int)
    rows = np.repeat(np.arange(len(sums)), np.array([len(t.linear_vars) for t in sums], dtype=int))
    return sparse.coo_array((factors, (rows, places)), (len(sums), len(column)))


def sure_cost(instance: Instance) -> Any:
    """The model's expression for it. An edit may have removed it."""
    found = instance.component("sure_cost")
    return 0.0 if found is None else found


def limits(variables: list[Any], place: str = "decision.py") -> tuple[Array, Array]:
    """The variables' own bounds. A fixed one has its value for both."""
    pairs = []
    for variable in variables:
        low, high = ends_of(variable)
        if variable.fixed:
            low, high = max(low, variable.value), min(high, variable.value)
        if low > high:
            raise ModelError(f"{place}: no value of {variable.name} lies within its bounds.")
        pairs.append((low, high))
    least, most = np.array(pairs, dtype=float).reshape(-1, 2).T.copy()
    return least, most


def ends_of(item: Any) -> tuple[float, float]:
    try:
        low, high = item.lb, item.ub
    except (TypeError, ValueError) as error:
        raise ModelError(f"The limits of {item.name} must be numbers: {error}") from None
    return (
        -np.inf if low is None or low <= -INFINITE else low,
        np.inf if high is None or high >= INFINITE else high,
    )
