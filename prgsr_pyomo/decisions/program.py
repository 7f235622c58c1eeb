"""A user's own Pyomo model and its losses, read into arrays. The model itself is only read."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from numpy.typing import NDArray
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice
from scipy import sparse

from ..data.probabilities import near_one
from ..errors import InputError, ModelError
from ..preferences.lottery import Array, Indices
from ..solvers.instances import active_rows, refuse_unsent, terms_of
from ..solvers.rounding import LOOSE
from ..solvers.through_pyomo import quiet
from ..words import listing
from .allowed import coefficients, ends_of, limits


@dataclass(frozen=True, eq=False)
class Program:
    """low <= matrix @ x <= high for the `rows`, and each scenario's loss, base + losses @ x.

    `sign` times the model's objective is `offset` + `costs` @ x, which is to be minimised.
    """

    variables: list[Any]
    bounds: tuple[Array, Array]
    is_integer: NDArray[np.bool_]
    rows: list[Any]
    matrix: sparse.csr_array
    low: Array
    high: Array
    ordered_sets: list[Any]
    losses: sparse.csr_array
    base: Array
    costs: Array
    offset: float
    sign: int

    @classmethod
    def of(
        cls, model: Any, losses: Mapping[Any, Any], with_objective: bool, further: list[Any]
    ) -> Self:
        """`further` holds constraints that count beside the model's own."""
        if not model.active:
            raise ModelError(
                f"{model.name} is deactivated, so none of its constraints would count."
            )
        refuse_unsent(model)
        rows = [*active_rows(model), *further]
        objective = _objective(model) if with_objective else None
        with quiet():
            of_losses = [_linear(loss, "The loss of scenario", s) for s, loss in losses.items()]
            of_rows = [_linear(row.body, "The constraint", row) for row in rows]
            of_objective = _linear(
                0 if objective is None else objective.expr, "The objective", objective
            )
        sets = [s for s in model.component_data_objects(pyo.SOSConstraint, active=True) if len(s)]
        found = {
            id(x): x for terms in (*of_losses, *of_rows, of_objective) for x in terms.linear_vars
        }
        found |= {id(x): x for members in sets for x in members.get_variables()}
        variables, column = list(found.values()), {key: at for at, key in enumerate(found)}
        if not any(terms.linear_vars for terms in (*of_losses, of_objective)):
            raise ModelError(
                "No loss holds a variable that is free, so there is nothing to choose."
            )
        for scenario, terms in zip(losses, of_losses, strict=True):
            if block := next(filter(None, map(_deactivated_rows, terms.linear_vars)), None):
                raise ModelError(
                    f"The loss of scenario {scenario!r} rests on {block}, which is deactivated, so "
                    "its constraints would not count. Leave the scenario out, or activate it."
                )
        for component in {id(c): c for c in (x.parent_component() for x in variables)}.values():
            if component.model() is not model.model():
                raise ModelError(f"The variable {component.name} belongs to another model.")
        is_integer = np.array([not x.is_continuous() for x in variables])
        for x in (variables[at] for at in np.flatnonzero(is_integer)):
            if not x.is_integer():
                raise ModelError(f"The domain of {x.name} has gaps. Use integer variables.")
        least, most = limits(variables, "The model is infeasible")
        # GLPK refuses a fractional bound on an integer.
        least[is_integer] = np.ceil(least[is_integer] - LOOSE)
        most[is_integer] = np.floor(most[is_integer] + LOOSE)
        for at in np.flatnonzero(least > most)[:1]:
            name = variables[at].name
            raise ModelError(f"The model is infeasible: {name} has no integer within its bounds.")
        shifts = np.array([terms.constant for terms in of_rows], dtype=float)
        low, high = np.reshape([ends_of(row) for row in rows], (-1, 2)).T - shifts
        sign = 1 if objective is None or objective.is_minimizing() else -1
        return cls(
            variables=variables,
            bounds=(least, most),
            is_integer=is_integer,
            rows=rows,
            matrix=coefficients(of_rows, column).tocsr(),
            low=low,
            high=high,
            ordered_sets=sets,
            losses=coefficients(of_losses, column).tocsr(),
            base=np.array([terms.constant for terms in of_losses], dtype=float),
            costs=sign * coefficients([of_objective], column).toarray()[0],
            offset=sign * float(of_objective.constant),
            sign=sign,
        )

    @cached_property
    def _magnitudes(self) -> sparse.coo_array:
        """The size of each coefficient, in the rows and then in the losses."""
        return sparse.coo_array(abs(sparse.vstack((self.matrix, self.losses))))

    def missed(self, values: Array, units: Array, share: float) -> Indices:
        """The rows that `values` miss by more than this share of the size of their terms.

        A continuous variable near zero may be noise. It counts at its unit, or if less, at the size
        that would matter in any row or loss: its unit may come from a big-M.
        """
        sums = self.matrix @ values
        misses = np.maximum(self.low - sums, sums - self.high)
        every, sizes = self._magnitudes, np.abs(values)
        totals = every.tocsr() @ sizes
        totals[: len(sums)] += np.maximum(misses, 0)
        matters, used = np.ones(len(values)), every.data > 0
        np.maximum.at(matters, every.col[used], totals[every.row[used]] / every.data[used])
        sizes = np.where(self.is_integer, sizes, np.maximum(sizes, np.minimum(matters, units)))
        return np.flatnonzero(misses > share * (every.tocsr() @ sizes)[: len(sums)])

    def largest_limit_met(self, values: Array) -> float:
        """The size of the largest bound or right-hand side at which these values lie."""
        ends = np.hstack(([self.low, self.high], self.bounds))
        is_met = np.isclose(np.append(self.matrix @ values, values), ends, rtol=LOOSE, atol=0)
        return float(np.abs(ends[is_met]).max(initial=0))

    def load(self, values: Array) -> None:
        for variable, value in zip(self.variables, values.tolist(), strict=True):
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)


def deactivated_block(component: Any) -> Any:
    """The nearest block around a component that is deactivated, or None."""
    block = component.parent_block() if hasattr(component, "parent_block") else None
    while block is not None and block.active:
        block = block.parent_block()
    return block


def _deactivated_rows(variable: Any) -> str | None:
    """The name of such a block, if it holds constraints."""
    block = deactivated_block(variable)
    has_rows = block is not None and any(True for _ in block.component_objects(pyo.Constraint))
    return str(block.name) if has_rows else None


def as_losses(given: Any, *, is_weighted: bool) -> dict[Any, Any]:
    """Each scenario's loss. An Objective that is maximised holds a gain.

    A slice includes deactivated blocks. They are left out, unless they were given chances.
    """
    losses = {}
    for scenario, loss in by_scenario(given, "a loss").items():
        if is_weighted or deactivated_block(loss) is None:
            is_gain = getattr(loss, "ctype", None) is pyo.Objective and not loss.is_minimizing()
            losses[scenario] = -loss.expr if is_gain else loss
    if not losses:
        raise ModelError("Every scenario's block is deactivated.")
    return losses


def _objective(model: Any) -> Any:
    found = list(model.component_data_objects(pyo.Objective, active=True))
    if len(found) != 1:
        raise ModelError(
            f"`max_risk` keeps the model's own objective, so it needs one that is active, not "
            f"{len(found)} ({listing(found) or 'none'})."
        )
    return found[0]


def _linear(expression: Any, kind: str, name: Any) -> Any:
    try:
        terms = terms_of(expression)
        total = float(sum(terms.linear_coefs, terms.constant))
    except (AttributeError, TypeError, ValueError, ArithmeticError) as error:
        raise ModelError(f"{kind} {name} can't be read as a linear expression: {error}") from None
    if not terms.is_linear() and not terms.is_constant():
        raise ModelError(
            f"{kind} {name} is not linear in {listing(terms.nonlinear_vars)}. `minimise` takes an "
            "LP or a MILP."
        )
    if total - total != 0:
        raise ModelError(f"{kind} {name} holds a number that is infinite or NaN.")
    return terms


def by_scenario(given: Any, what: str) -> dict[Any, Any]:
    """The entries of an indexed component, a dict or a Series, or else of a list by position."""
    if isinstance(given, IndexedComponent_slice):  # it claims to have every attribute
        given = pyo.Reference(given)
    is_single = hasattr(given, "is_indexed") and not given.is_indexed()
    if is_single or isinstance(given, str | pd.DataFrame) or not isinstance(given, Iterable):
        raise InputError(
            f"Give {what} for each scenario: an indexed component, a dict or a list, not a "
            f"{type(given).__name__}."
        )
    pairs = list(given.items() if hasattr(given, "items") else enumerate(given))
    if not pairs or len(dict(pairs)) < len(pairs):
        raise InputError(f"Give {what} for each scenario: there is none, or one is named twice.")
    return dict(pairs)


def chances_of(probability: Any, scenarios: list[Any]) -> Array:
    if probability is None:
        return np.full(len(scenarios), 1 / len(scenarios))
    given = by_scenario(probability, "a `probability`")
    if not hasattr(probability, "items"):
        if len(given) != len(scenarios):
            raise InputError(
                f"There are {len(given)} probabilities for {len(scenarios)} scenarios."
            )
        given = dict(zip(scenarios, given.values(), strict=True))
    if missing := [s for s in scenarios if s not in given]:
        raise InputError(f"`probability` has no entry for scenario {listing(map(repr, missing))}.")
    if extra := given.keys() - set(scenarios):
        names = listing(sorted(map(repr, extra)))
        raise InputError(f"`probability` has an entry for {names}, which has no loss.")
    chances = np.array([_chance(given[s], s) for s in scenarios])
    if not near_one(chances):
        raise InputError(f"The probabilities add up to {chances.sum():.9g}, not to 1.")
    return chances / chances.sum()


def _chance(given: Any, scenario: Any) -> float:
    try:
        with quiet():
            chance = np.nan if pyo.is_potentially_variable(given) else float(pyo.value(given))
    except (AttributeError, TypeError, ValueError):
        chance = np.nan
    if not 0 <= chance <= 1:
        raise InputError(
            f"The probability of scenario {scenario!r} needs a number from 0 to 1, not {given}."
        )
    return chance
