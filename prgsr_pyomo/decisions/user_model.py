"""Reading a user's own Pyomo model, its losses and their chances, and refusing what can't be used.

The model is only read, until `UserModel.load` puts a solution into its variables.
"""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice
from pyomo.core.base.objective import ObjectiveData
from pyomo.core.base.sos import SOSConstraintData
from pyomo.core.base.var import VarData
from scipy import sparse

from ..data.probabilities import near_one
from ..errors import InputError, ModelError
from ..preferences.lottery import Array, Indices
from ..solvers.instances import active_rows, refuse_unsent
from ..solvers.rounding import LOOSE
from ..solvers.through_pyomo import quiet
from ..words import listing
from .linear_model import (
    Expression,
    LinearModel,
    Units,
    geometric_units,
    loose_bound_threshold,
    read_linear_model,
)


@dataclass(frozen=True, eq=False)
class UserModel:
    """A user's LP or MILP as arrays, with a loss in each scenario.

    The expressions of `linear` are the losses, and lastly the model's objective, which is 0 unless
    it is kept. `sign` is -1 if that objective is maximised, and else 1. In the variables x,

        loss in each scenario   = base + losses @ x
        sign * objective        = offset + costs @ x

    `chances` is indexed by scenario, and may hold zeros.
    """

    linear: LinearModel
    sos_constraints: list[SOSConstraintData]
    sign: int
    chances: pd.Series

    @cached_property
    def losses(self) -> sparse.csr_array:
        return self.linear.expressions[:-1]

    @property
    def base(self) -> Array:
        return self.linear.constants[:-1]

    @cached_property
    def costs(self) -> Array:
        return self.sign * self.linear.expressions[-1:].toarray()[0]

    @property
    def offset(self) -> float:
        return self.sign * float(self.linear.constants[-1])

    @cached_property
    def can_happen(self) -> Indices:
        """The positions of the scenarios that have a chance."""
        return np.flatnonzero(self.chances.to_numpy() > 0)

    @cached_property
    def units(self) -> Units:
        return geometric_units(self.linear, self.chances.to_numpy())

    @property
    def loss_units(self) -> Array:
        return self.units.expressions[:-1]

    @property
    def usual_loss_unit(self) -> float:
        """The lower median of `loss_units`, which is a power of two like them."""
        return float(np.sort(self.loss_units)[(len(self.loss_units) - 1) // 2])

    @property
    def cost_unit(self) -> float:
        return float(self.units.expressions[-1])

    def missed_rows(self, solution: Array, share: float) -> Indices:
        """The rows that a solution misses by more than this share of the size of their terms.

        A continuous variable near zero may be noise. It counts at its unit, or if less, at the size
        that would matter in any row or loss: its unit may come from a big-M.
        """
        lower, upper = self.linear.row_bounds
        activities = self.linear.matrix @ solution
        misses = np.maximum(lower - activities, activities - upper)
        row_count = len(misses)

        entries = self._coefficient_sizes
        by_row = entries.tocsr()
        sizes = np.abs(solution)
        totals = by_row @ sizes
        totals[:row_count] += np.maximum(misses, 0)

        is_used = entries.data > 0
        sizes_that_matter = np.ones(len(solution))
        balancing_sizes = totals[entries.row[is_used]] / entries.data[is_used]
        np.maximum.at(sizes_that_matter, entries.col[is_used], balancing_sizes)
        floors = np.minimum(sizes_that_matter, self.units.variables)
        sizes = np.where(self.linear.is_integer, sizes, np.maximum(sizes, floors))

        return np.flatnonzero(misses > share * (by_row @ sizes)[:row_count])

    @cached_property
    def _coefficient_sizes(self) -> sparse.coo_array:
        """The absolute coefficients of the rows, and below them those of the losses."""
        return sparse.coo_array(abs(sparse.vstack((self.linear.matrix, self.losses))))

    def is_at_loose_bound(self, solution: Array) -> bool:
        """Whether a row or a variable lies at a bound so large that it may stand for none."""
        bounds = np.hstack((self.linear.row_bounds, self.linear.bounds))
        activities = np.append(self.linear.matrix @ solution, solution)
        is_met = np.isclose(activities, bounds, rtol=LOOSE, atol=0)
        return bool(np.abs(bounds[is_met]).max(initial=0) > loose_bound_threshold(self.linear))

    def as_stated(self, value: float) -> float:
        """A value of the search's objective, with the sign and the constant of the user's."""
        return float(self.sign * (value + self.offset))

    def load(self, solution: Array) -> None:
        """Put a solution into the user's variables."""
        for variable, value in zip(self.linear.variables, solution.tolist(), strict=True):
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)


def read_user_model(
    model: BlockData,
    losses: Mapping[Hashable, Expression],
    chances: pd.Series,
    further_rows: Sequence[ConstraintData],
    *,
    keep_objective: bool,
) -> UserModel:
    """`further_rows` are constraints that count beside the model's own."""
    if not model.active:
        raise ModelError(f"{model.name} is deactivated, so none of its constraints would count.")
    refuse_unsent(model)

    expressions = [(f"The loss of scenario {scenario}", loss) for scenario, loss in losses.items()]
    sign = 1
    if keep_objective:
        objective = _only_objective(model)
        expressions.append((f"The objective {objective}", objective.expr))
        if not objective.is_minimizing():
            sign = -1
    else:
        expressions.append(("The objective", 0.0))

    every_sos = model.component_data_objects(pyo.SOSConstraint, active=True)
    sos_constraints = [sos for sos in every_sos if len(sos)]
    sos_members: list[VarData] = []
    for sos in sos_constraints:
        sos_members.extend(sos.get_variables())

    rows = [*active_rows(model), *further_rows]
    linear = read_linear_model(rows, expressions, sos_members, "The model is infeasible")
    if linear.nonlinearities:
        raise ModelError(f"{linear.nonlinearities[0]} `minimise` takes an LP or a MILP.")
    if not linear.expressions.nnz:
        raise ModelError("No loss holds a variable that is free, so there is nothing to choose.")
    _refuse_deactivated_constraints(linear, list(losses))
    _refuse_foreign_variables(linear.variables, model)
    _round_integer_bounds(linear)
    return UserModel(linear, sos_constraints, sign, chances)


def refuse_unless_concrete(model: Any) -> None:
    """Refuse anything but a ConcreteModel, or one block of it."""
    if type(model).__module__.startswith("pyomo.core.kernel"):
        raise InputError("A pyomo.kernel model can't be read. Write it with pyomo.environ.")
    is_block = getattr(model, "ctype", None) is pyo.Block and not model.is_indexed()
    if not (is_block and model.parent_component().is_constructed()):
        raise InputError(
            f"Expected a Pyomo ConcreteModel, not {type(model).__name__}. For an AbstractModel, "
            "pass what its `create_instance` returns."
        )


def _only_objective(model: BlockData) -> ObjectiveData:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise ModelError(
            f"`max_risk` keeps the model's own objective, so it needs one that is active, not "
            f"{len(objectives)} ({listing(objectives) or 'none'})."
        )
    return objectives[0]


def _refuse_deactivated_constraints(linear: LinearModel, scenarios: list[Hashable]) -> None:
    """Refuse a loss with a variable from a deactivated block that holds constraints."""
    starts = linear.expressions.indptr
    for s, scenario in enumerate(scenarios):
        for column in linear.expressions.indices[starts[s] : starts[s + 1]].tolist():
            block = _deactivated_block_around(linear.variables[column])
            if block is not None and list(block.component_objects(pyo.Constraint)):
                raise ModelError(
                    f"The loss of scenario {scenario!r} rests on {block.name}, which is "
                    "deactivated, so its constraints would not count. Leave the scenario out, or "
                    "activate it."
                )


def _deactivated_block_around(component: object) -> BlockData | None:
    """The nearest deactivated block that holds this, if it is a component and there is one."""
    if not hasattr(component, "parent_block"):
        return None
    block = component.parent_block()
    while block is not None and block.active:
        block = block.parent_block()
    return block


def _refuse_foreign_variables(variables: list[VarData], model: BlockData) -> None:
    components = {id(x.parent_component()): x.parent_component() for x in variables}
    for component in components.values():
        if component.model() is not model.model():
            raise ModelError(f"The variable {component.name} belongs to another model.")


def _round_integer_bounds(linear: LinearModel) -> None:
    """Round the bounds of integer variables inwards, in place. GLPK refuses fractional ones."""
    integers = np.flatnonzero(linear.is_integer)
    for column in integers:
        variable = linear.variables[column]
        if not variable.is_integer():
            raise ModelError(f"The domain of {variable.name} has gaps. Use integer variables.")

    lower, upper = linear.bounds
    lower[integers] = np.ceil(lower[integers] - LOOSE)
    upper[integers] = np.floor(upper[integers] + LOOSE)
    crossed = np.flatnonzero(lower > upper)
    if len(crossed):
        name = linear.variables[crossed[0]].name
        raise ModelError(f"The model is infeasible: {name} has no integer within its bounds.")


# The scenarios


def read_losses(given: object, *, have_chances: bool) -> dict[Hashable, Expression]:
    """Each scenario's loss. An Objective that is maximised holds a gain.

    A slice includes deactivated blocks. They are left out, unless the scenarios `have_chances`.
    """
    losses = {}
    for scenario, loss in _by_scenario(given, "a loss").items():
        if not have_chances and _deactivated_block_around(loss) is not None:
            continue
        if getattr(loss, "ctype", None) is pyo.Objective and not loss.is_minimizing():
            losses[scenario] = -loss.expr
        else:
            losses[scenario] = loss
    if not losses:
        raise ModelError("Every scenario's block is deactivated.")
    return losses


def read_chances(probability: object, scenarios: list[Hashable]) -> pd.Series:
    """The chance of each scenario. Without a `probability` they are equal."""
    if probability is None:
        return pd.Series(1 / len(scenarios), pd.Index(scenarios))

    given = _by_scenario(probability, "a `probability`")
    if not hasattr(probability, "items"):
        if len(given) != len(scenarios):
            raise InputError(
                f"There are {len(given)} probabilities for {len(scenarios)} scenarios."
            )
        given = dict(zip(scenarios, given.values(), strict=True))

    missing = [scenario for scenario in scenarios if scenario not in given]
    if missing:
        raise InputError(f"`probability` has no entry for scenario {listing(map(repr, missing))}.")
    extra = given.keys() - set(scenarios)
    if extra:
        names = listing(sorted(map(repr, extra)))
        raise InputError(f"`probability` has an entry for {names}, which has no loss.")

    chances = np.array([_read_chance(given[scenario], scenario) for scenario in scenarios])
    if not near_one(chances):
        raise InputError(f"The probabilities add up to {chances.sum():.9g}, not to 1.")
    return pd.Series(chances / chances.sum(), pd.Index(scenarios))


def _read_chance(given: object, scenario: Hashable) -> float:
    chance = np.nan
    try:
        with quiet():
            if not pyo.is_potentially_variable(given):
                chance = float(pyo.value(given))
    except (AttributeError, TypeError, ValueError):
        pass  # refused below
    if not 0 <= chance <= 1:
        raise InputError(
            f"The probability of scenario {scenario!r} needs a number from 0 to 1, not {given}."
        )
    return chance


def _by_scenario(given: object, what: str) -> dict[Hashable, Any]:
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
    entries = dict(pairs)
    if not pairs or len(entries) < len(pairs):
        raise InputError(f"Give {what} for each scenario: there is none, or one is named twice.")
    return entries
