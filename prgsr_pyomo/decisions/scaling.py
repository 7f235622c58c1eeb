"""Restating a linear model in other units, where its variables are far from 1, as money is.

A solver's tolerances are absolute. Beside holdings of a billion they ask for more digits than a
float has, and branching then goes wrong.
"""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from ..preferences.lottery import Array
from ..preferences.numerics import TINY
from ..solvers.instances import PYOMO_LOCK, Feature, Instance, active_rows, features, terms_of
from ..solvers.rounding import MAX_SCALING
from .allowed import INFINITE, sure_cost
from .program import Program

LEAST_SIZE = 100
# A row's coefficients may end up this many times apart, or as far as they were.
MAX_APART = 1_000_000
PASSES = 30


@dataclass(frozen=True, eq=False)
class Units:
    """What the solver takes for 1 in a user's own model. `cost` is that of its objective.

    A limit beyond `loosest` may stand for none.
    """

    variables: Array
    rows: Array
    losses: Array
    cost: float
    loosest: float

    @classmethod
    def of(cls, program: Program, chances: Array) -> Self:
        """Geometric scaling, held in place by the integers, the limits and the losses' offsets."""
        every = sparse.vstack(
            (program.matrix, program.losses, sparse.csr_array(program.costs[None]))
        )
        present, sizes = sparse.csr_array(every != 0, dtype=float), sparse.csr_array(abs(every))
        sizes.eliminate_zeros()
        sizes.data = np.log2(sizes.data)
        constants = np.append(program.base - np.median(program.base), 0.0)
        low, high = np.append(program.low, constants), np.append(program.high, constants)
        most = _loosest(*np.hstack(([low, high], program.bounds)))
        sides, side_count = _logs(low, high, most)
        ends, end_count = _logs(*program.bounds, most)
        by_row, by_column = sizes @ np.ones(sizes.shape[1]), sizes.T @ np.ones(sizes.shape[0])
        in_row, in_column = np.diff(present.indptr), present.T @ np.ones(sizes.shape[0])
        columns = np.zeros(sizes.shape[1])
        for _ in range(PASSES):
            rows = (by_row + present @ columns + sides) / np.maximum(in_row + side_count, 1)
            columns = (present.T @ rows - by_column + ends) / np.maximum(in_column + end_count, 1)
            columns[program.is_integer] = 0
        columns = _if_far(columns)
        rows, count = (by_row + present @ columns) / np.maximum(in_row, 1), len(program.rows)
        losses, is_used = rows[count:-1].round(), in_row[count:-1] > 0
        losses[~is_used] = np.median(losses[is_used]).round() if is_used.any() else 0
        # A rare, huge loss is counted in units so large that the solver sees its part of the mean.
        largest = (abs(program.losses) * 2**columns).max(axis=1).toarray().ravel()
        seen = 2 ** np.median(losses) / MAX_SCALING / np.where(chances > 0, chances, np.inf)
        losses = np.maximum(losses, np.log2(np.minimum(largest, seen) + TINY).round())
        cost = float(2 ** rows[-1].round())
        return cls(2**columns, 2 ** _if_far(rows[:count]), 2**losses, cost, most)

    @property
    def loss(self) -> float:
        return float(np.sort(self.losses)[(len(self.losses) - 1) // 2])

    def scaled(self, matrix: sparse.csr_array, rows: Array) -> sparse.csr_array:
        return sparse.csr_array(sparse.diags(1 / rows) @ matrix @ sparse.diags(self.variables))


def _loosest(low: Array, high: Array) -> float:
    """A limit beyond this may stand for none, and says nothing of the solution's size.

    Limits that rule out zero show that size. Without any, the least of the others does.
    """
    ends = np.abs(np.append(low, high))
    size = max(low.max(), -high.min(), 0) or ends[ends > 0].min(initial=INFINITE)
    return LEAST_SIZE * max(float(size), 1.0)


def _logs(low: Array, high: Array, most: float) -> tuple[Array, Array]:
    """The logarithm of the larger end up to `most`, and 1 where there is one that is not zero."""
    ends = np.abs([low, high])
    ends = np.where(ends <= most, ends, 0).max(axis=0)
    return np.log2(np.where(ends > 0, ends, 1)), np.sign(ends)


def _if_far(logs: Array) -> Array:
    """What is near enough to 1 stays as the user wrote it."""
    return np.where(np.abs(logs) > math.log2(LEAST_SIZE), logs.round(), 0.0)


def rescale(instance: Instance, size: float) -> float:
    """Bring holdings of this size near 1, if that suits the model. Returns their new unit.

    Every unit is a power of two, so no digits change. `sure_cost` keeps its own unit.
    """
    holdings = list(instance.holding.values())
    if size < LEAST_SIZE or not all(x.is_continuous() for x in holdings):
        return 1.0
    with PYOMO_LOCK:
        cost = terms_of(sure_cost(instance))
        if features(instance).keys() - {Feature.INTEGER} or not cost.is_linear():
            return 1.0
        rows = [(row, terms_of(row.body)) for row in active_rows(instance)]
        rows = [(row, terms) for row, terms in rows if terms.linear_vars]
        unit = _power_of_two(size)
        units = _units([terms for _, terms in rows], dict.fromkeys(map(id, holdings), unit))
        for _, terms in rows:
            if _apart(_factors(terms, units)) > max(MAX_APART, _apart(terms.linear_coefs)):
                return 1.0
        for row, terms in rows:
            factors = _factors(terms, units)
            largest = _power_of_two(max(map(abs, factors)))
            low, high = (_shifted(end, terms.constant, largest) for end in (row.lb, row.ub))
            body = _sum([factor / largest for factor in factors], terms)
            row.set_value(body == low if row.equality else (low, body, high))
        if instance.component("sure_cost") is not None:
            instance.sure_cost.set_value(cost.constant + _sum(_factors(cost, units), cost))
        for x in instance.component_data_objects(pyo.Var):
            if its_unit := units.get(id(x)):
                low, high = (_shifted(end, 0.0, its_unit) for end in x.bounds)
                x.domain, x.bounds = pyo.Reals, (low, high)
                x.set_value(x.value and x.value / its_unit, skip_validation=True)
    return unit


def _units(rows: list[Any], units: dict[int, float]) -> dict[int, float]:
    """Each further continuous variable gets the unit at which it balances a row with known ones."""
    while True:
        found: dict[int, float] = {}
        for terms in rows:
            pairs = list(zip(terms.linear_coefs, terms.linear_vars, strict=True))
            known = max(abs(factor) * units.get(id(x), 0.0) for factor, x in pairs)
            for factor, x in pairs:
                if known and factor and x.is_continuous() and id(x) not in units:
                    found[id(x)] = max(found.get(id(x), 0.0), _power_of_two(known / abs(factor)))
        if not found:
            return units
        units |= found


def _factors(terms: Any, units: dict[int, float]) -> list[float]:
    pairs = zip(terms.linear_coefs, terms.linear_vars, strict=True)
    return [factor * units.get(id(x), 1.0) for factor, x in pairs]


def _sum(factors: list[float], terms: Any) -> Any:
    return sum(factor * x for factor, x in zip(factors, terms.linear_vars, strict=True))


def _apart(factors: list[float]) -> float:
    sizes = [abs(factor) for factor in factors if factor] or [1.0]
    return max(sizes) / min(sizes)


def _shifted(end: float | None, constant: float, unit: float) -> float | None:
    return None if end is None or abs(end) >= INFINITE else (end - constant) / unit


def _power_of_two(size: float) -> float:
    return 2.0 ** round(math.log2(size)) if size else 1.0
