"""Reading a user's own Pyomo model into a `UserModel`, and refusing what can't be used.

The model is only read. Nothing is added to it, and no value in it changes.
"""

from collections.abc import Hashable, Iterable, Sequence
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

from ..data.probabilities import near_one
from ..errors import InputError, ModelError
from ..solvers.instances import active_rows, refuse_unsent
from ..solvers.rounding import LOOSE
from ..solvers.through_pyomo import quiet
from ..words import listing
from .linear_model import Expression, LinearReading, read_linear_model
from .user_model import Label, SosSet, UserModel


def read_user_model(
    model: BlockData,
    losses: object,
    probability: object,
    decisions: object,
    *,
    keep_objective: bool = False,
) -> UserModel:
    """Read the arguments that `minimise`, `frontier` and `least_regret` share."""
    refuse_unless_concrete(model)
    loss_by_scenario = _read_losses(losses, have_chances=probability is not None)
    chances = _read_chances(probability, list(loss_by_scenario))
    stated_decisions = [] if decisions is None else _read_decisions(decisions)
    if not model.active:
        raise ModelError(f"{model.name} is deactivated, so none of its constraints would count.")
    refuse_unsent(model)

    expressions = [
        (f"The loss of scenario {scenario}", loss) for scenario, loss in loss_by_scenario.items()
    ]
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
    first_variables = list(stated_decisions)
    for sos in sos_constraints:
        first_variables.extend(sos.get_variables())

    rows = active_rows(model)
    reading = read_linear_model(rows, expressions, first_variables, "The model is infeasible")
    if reading.nonlinearities:
        raise ModelError(f"{reading.nonlinearities[0]} The model must be an LP or a MILP.")
    if not reading.model.expressions.nnz:
        raise ModelError("No loss holds a variable that is free, so there is nothing to choose.")
    _refuse_deactivated_constraints(reading, list(loss_by_scenario))
    _refuse_foreign_variables(reading.variables, model)
    _round_integer_bounds(reading)

    return UserModel(
        linear=reading.model,
        variables=_labels(reading.variables),
        rows=_labels(reading.rows),
        sos_sets=_sos_sets(sos_constraints, reading.variables),
        sign=sign,
        chances=chances,
        stated_decisions=None if decisions is None else list(range(len(stated_decisions))),
    )


def _labels(items: Sequence[VarData] | Sequence[ConstraintData]) -> list[Label]:
    """Each component is asked for its name only once, since Pyomo is slow to find one."""
    names: dict[int, str] = {}
    labels = []
    for item in items:
        component = item.parent_component()
        if id(component) not in names:
            names[id(component)] = component.name
        labels.append(Label(names[id(component)], item.index()))
    return labels


def _sos_sets(constraints: list[SOSConstraintData], variables: list[VarData]) -> list[SosSet]:
    column_by_id = {id(variable): column for column, variable in enumerate(variables)}
    sets = []
    for sos in constraints:
        columns = [column_by_id[id(variable)] for variable, _ in sos.get_items()]
        weights = [weight for _, weight in sos.get_items()]
        sets.append(SosSet(sos.name, columns, weights, sos.level))
    return sets


def _read_decisions(given: Any) -> list[VarData]:
    """The variables of a component, a slice, or a list of either. Each comes once."""
    if isinstance(given, IndexedComponent_slice):  # it claims to have every attribute
        given = list(given)
    if getattr(given, "ctype", None) is pyo.Var:
        return list(given.values()) if given.is_indexed() else [given]
    if hasattr(given, "ctype") or isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(
            "`decisions` needs variables of the model, such as model.open, or a list of them, not "
            f"the {type(given).__name__} {given}."
        )

    by_id: dict[int, VarData] = {}
    for part in given:
        by_id.update((id(variable), variable) for variable in _read_decisions(part))
    return list(by_id.values())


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


def _refuse_deactivated_constraints(reading: LinearReading, scenarios: list[Hashable]) -> None:
    """Refuse a loss with a variable from a deactivated block that holds constraints."""
    losses = reading.model.expressions[:-1].tocoo()
    columns, first_entries = np.unique(losses.col, return_index=True)
    for column, s in zip(columns.tolist(), losses.row[first_entries].tolist(), strict=True):
        block = _deactivated_block_around(reading.variables[column])
        if block is not None and list(block.component_objects(pyo.Constraint)):
            raise ModelError(
                f"The loss of scenario {scenarios[s]!r} rests on {block.name}, which is "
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


def _round_integer_bounds(reading: LinearReading) -> None:
    """Round the bounds of integer variables inwards, in place. GLPK refuses fractional ones."""
    integers = np.flatnonzero(reading.model.is_integer)
    for column in integers:
        variable = reading.variables[column]
        if not variable.is_integer():
            raise ModelError(f"The domain of {variable.name} has gaps. Use integer variables.")

    lower, upper = reading.model.bounds
    lower[integers] = np.ceil(lower[integers] - LOOSE)
    upper[integers] = np.floor(upper[integers] + LOOSE)
    crossed = np.flatnonzero(lower > upper)
    if len(crossed):
        name = reading.variables[crossed[0]].name
        raise ModelError(f"The model is infeasible: {name} has no integer within its bounds.")


# The scenarios


def _read_losses(given: object, *, have_chances: bool) -> dict[Hashable, Expression]:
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


def _read_chances(probability: object, scenarios: list[Hashable]) -> pd.Series:
    """The chance of each scenario. Without a `probability` they are equal."""
    if probability is None:
        return pd.Series(1 / len(scenarios), _scenario_index(scenarios))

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
    return pd.Series(chances / chances.sum(), _scenario_index(scenarios))


def _scenario_index(scenarios: list[Hashable]) -> pd.Index:
    """Tuples become a MultiIndex only if they are of one length, since it would pad the others."""
    lengths = {len(name) if isinstance(name, tuple) else None for name in scenarios}
    return pd.Index(scenarios, tupleize_cols=len(lengths) == 1)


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
