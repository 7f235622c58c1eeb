"""The holdings that decision.py allows, as arrays that can travel to a worker."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from ..preferences.lottery import Array
from ..preferences.numerics import SUMMATION
from ..solvers.instances import PYOMO_LOCK, Feature, Instance, active_rows, features
from .linear_model import (
    NEAR_ONE,
    LinearModel,
    linear_sum,
    read_linear_model,
    relation,
    scaled_sums,
    units_from_anchors,
)

PASSES = 3


@dataclass(frozen=True, eq=False)
class FeasibleRegion:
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
        holdings = [instance.holding[name] for name in names]
        every = instance.component_data_objects(pyo.Var, active=True)
        model = read_instance(instance, [*holdings, *(x for x in every if x is not instance.risk)])
        cost = None
        if model.is_linear[0]:
            cost = (float(model.constants[0]), model.expressions.toarray()[0])
        return cls(len(names), model.matrix.tocoo(), *model.row_bounds, model.bounds, cost)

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


def sure_cost(instance: Instance) -> Any:
    """The model's expression for it. An edit may have removed it."""
    found = instance.component("sure_cost")
    return 0.0 if found is None else found


def read_instance(instance: Instance, first_variables: list[Any]) -> LinearModel:
    """An instance of decision.py as arrays. Its one expression is the sure cost."""
    cost = ("`sure_cost`", sure_cost(instance))
    return read_linear_model(active_rows(instance), [cost], first_variables, "decision.py")


def rescale(instance: Instance, size: float) -> float:
    """Bring holdings of this size near 1, if that suits the model. Returns their new unit."""
    holdings = list(instance.holding.values())
    if size < NEAR_ONE or not all(x.is_continuous() for x in holdings):
        return 1.0
    with PYOMO_LOCK:
        if features(instance).keys() - {Feature.INTEGER}:
            return 1.0
        model = read_instance(instance, holdings)
        units = units_from_anchors(model, len(holdings), size)
        if units is None or model.nonlinearities:
            return 1.0
        bodies = scaled_sums(model.matrix, units.rows, units.variables, model.variables)
        sides = model.row_bounds.in_units(units.rows).for_pyomo()
        for row, body, (lower, upper) in zip(model.rows, bodies, sides, strict=True):
            if body.nargs():
                row.set_value(relation(lower, body, upper))
        if instance.component("sure_cost") is not None:
            rates = model.expressions.toarray()[0] * units.variables
            instance.sure_cost.set_value(
                float(model.constants[0]) + linear_sum(rates, model.variables)
            )
        bounds = model.bounds.in_units(units.variables).for_pyomo()
        for variable, unit, pair in zip(
            model.variables, units.variables.tolist(), bounds, strict=True
        ):
            if unit != 1:
                variable.domain = pyo.Reals
                variable.bounds = pair
                if variable.value:
                    variable.set_value(variable.value / unit, skip_validation=True)
    return float(units.variables[0])
