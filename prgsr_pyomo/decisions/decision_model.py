"""An instance of models/decision.py: building it, reading it, and checking a user's edits to it.

Every setting and every edit must have a part in the result. One that would not is refused.
"""

import ast
from operator import mul

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from pyomo.core.expr.visitor import identify_variables, replace_expressions

from ..data.columns import Columns
from ..errors import InputError, ModelError
from ..formulation.model_files import ModelFiles, Tables
from ..preferences.numerics import SAME_RESULT
from ..problem.problem import Problem
from ..solvers.instances import (
    PYOMO_LOCK,
    Feature,
    active_objective,
    active_rows,
    features,
    linear_sums,
    relation,
    terms_of,
)
from ..solvers.through_pyomo import quiet
from ..words import listing
from .linear_model import (
    NEAR_ONE,
    Expression,
    LinearReading,
    Units,
    linear_sum,
    read_linear_model,
    scaled_matrix,
    units_from_anchors,
)
from .master import NamedRows, set_active
from .task import FeasibleRegion, LinearCost

# The components of decision.py that define the trades, and the settings that need them.
TRADE_COMPONENTS = ("trades_add_up", "amount_bought", "amount_sold")
TRADE_SETTINGS = {"cost", "max_turnover"}
# Its big-M constraints, which tie each holding to `is_held`.
BIG_M_CONSTRAINTS = ("long_is_held", "short_is_held")
# Its constraints that each state one setting.
SETTING_BY_CONSTRAINT = {
    f"meets_{setting}": f"`{setting}`"
    for setting in ("budget", "max_mean_loss", "max_turnover", "max_holdings")
}
# The largest big M, in usual holdings. A solver's integers are off by a little, which a larger one
# would turn into a holding.
MAX_BIG_M = 10_000

COST_ADVICE = "Put a cost into `sure_cost`, or set `cost`."


# Building


def instantiate(problem: Problem, models: ModelFiles) -> pyo.ConcreteModel:
    """An instance of decision.py with the problem's columns and settings."""
    setting_tables = _rebalancing_tables(problem)
    instance = _build(problem, models, setting_tables)
    if "decision" not in models.edited and not setting_tables.keys() & TRADE_SETTINGS:
        # Nothing then uses the trades, and they would triple the size of each LP.
        for name in TRADE_COMPONENTS:
            instance.del_component(name)
    if has_big_m(instance):
        _set_big_m(instance, problem)
    return instance


def _build(problem: Problem, models: ModelFiles, setting_tables: Tables) -> pyo.ConcreteModel:
    columns = problem.reading.columns
    assert columns is not None
    lower, upper = problem.holding_bounds()
    by_column = {"k": columns.names, "least": lower, "most": upper, "mean": columns.means}
    scalars = {
        "base_mean": columns.base_mean,
        "budget": problem.budget_amount,
        "max_mean_loss": problem.max_mean_loss,
    }
    tables = {"columns": pd.DataFrame(by_column), "settings": pd.DataFrame([scalars], dtype=object)}
    return models.instantiate("decision", tables | setting_tables)


def _rebalancing_tables(problem: Problem) -> Tables:
    """A table for each setting that has an effect, under its name. `groups` adds `members`."""
    names = problem.columns or ()
    tables = {}
    if problem.current is not None and problem.reference_holdings().any():
        tables["current"] = pd.DataFrame({"k": names, "current": problem.reference_holdings()})
    costs = problem.unit_costs() * problem.scale
    if costs.any():
        tables["cost"] = pd.DataFrame({"k": names, "cost": costs})
    for setting in ("max_turnover", "max_holdings"):
        limit = getattr(problem, setting)
        if limit is not None:
            tables[setting] = pd.DataFrame([{setting: limit}], dtype=object)

    bounds = []
    members: list[tuple[str, str]] = []
    for group_name, group in (problem.groups or {}).items():
        if np.isfinite(group.bounds).any():
            bounds.append((group_name, *group.bounds))
            members += [
                (group_name, names[k]) for k in problem.column_indices(group.columns, group_name)
            ]
    if bounds:
        tables["groups"] = pd.DataFrame(bounds, columns=["g", "group_least", "group_most"])
        tables["members"] = pd.DataFrame(members, columns=["g", "k"])
    return tables


def has_big_m(instance: pyo.ConcreteModel) -> bool:
    return bool(len(instance.component("largest_long") or ()))


def _set_big_m(instance: pyo.ConcreteModel, problem: Problem) -> None:
    """Set each big M to the largest holding that the other constraints allow."""
    columns = problem.reading.columns
    assert columns is not None
    big_m_rows: list[ConstraintData] = []
    for name in BIG_M_CONSTRAINTS:
        big_m_rows += [row for row in (instance.component(name) or {}).values() if row.active]
    set_active(big_m_rows, False)
    region = feasible_region(instance, columns.names)
    set_active(big_m_rows, True)

    largest_long = np.maximum(region.exposure_bounds.upper, 0)
    largest_short = np.maximum(-region.exposure_bounds.lower, 0)
    hedges = columns.base_spread / np.where(columns.spreads > 0, columns.spreads, np.inf)
    usual = max(abs(region.budget or 0.0), hedges.max(), np.abs(problem.reference_holdings()).max())
    is_too_wide = np.maximum(largest_long, largest_short) >= (MAX_BIG_M * usual or np.inf)
    if is_too_wide.any():
        limit = f", nearer to 0 than {MAX_BIG_M * usual:.3g}," if usual else ""
        raise InputError(
            f"`max_holdings` needs finite `bounds`{limit} to tell a holding from none. Narrow "
            f"those of {listing(np.array(columns.names)[is_too_wide])}."
        )

    for name, long, short in zip(columns.names, largest_long, largest_short, strict=True):
        instance.largest_long[name] = float(long)
        instance.largest_short[name] = float(short)


# Reading and rescaling


def feasible_region(instance: pyo.ConcreteModel, names: tuple[str, ...]) -> FeasibleRegion:
    """The linear part of the instance, with the holdings of these columns as its exposures."""
    holdings = [instance.holding[name] for name in names]
    variables = instance.component_data_objects(pyo.Var, active=True)
    reading = _read(instance, holdings + [x for x in variables if x is not instance.risk])
    model = reading.model
    return FeasibleRegion(
        len(names), model.matrix.tocoo(), model.row_bounds, model.bounds, _linear_cost(reading)
    )


def named_limits(instance: pyo.ConcreteModel) -> NamedRows:
    """The active rows of each limit, under the name by which the user knows it."""
    limits: NamedRows = {}
    for row in active_rows(instance):
        name = row.parent_component().name
        if name == "meets_group_bounds":
            limits[f"`groups.{row.index()}`"] = [row]
        elif name not in TRADE_COMPONENTS + BIG_M_CONSTRAINTS:
            known_as = SETTING_BY_CONSTRAINT.get(name, f"{name} in decision.py")
            limits.setdefault(known_as, []).append(row)
    return limits


def rescale(instance: pyo.ConcreteModel, size: float) -> float:
    """Restate the instance so that holdings of this size are near 1, if that suits the model.

    Returns the holdings' new unit. `sure_cost` keeps its own.
    """
    holdings = list(instance.holding.values())
    if size < NEAR_ONE or not all(x.is_continuous() for x in holdings):
        return 1.0
    with PYOMO_LOCK:
        if features(instance).keys() - {Feature.INTEGER}:
            return 1.0
        reading = _read(instance, holdings)
        cost = _linear_cost(reading)
        units = units_from_anchors(reading.model, len(holdings), size)
        if cost is None or units is None:
            return 1.0

        _restate_rows(reading, units)
        _restate_variables(reading, units)
        if instance.component("sure_cost") is not None:
            on_variables = linear_sum(cost.rates * units.variables, reading.variables)
            instance.sure_cost.set_value(cost.constant + on_variables)
    return float(units.variables[0])


def _restate_rows(reading: LinearReading, units: Units) -> None:
    matrix = scaled_matrix(reading.model.matrix, units.rows, units.variables)
    lower, upper = reading.model.row_bounds.in_units(units.rows)
    for index, body in enumerate(linear_sums(matrix, reading.variables)):
        if body.nargs():
            reading.rows[index].set_value(relation(float(lower[index]), body, float(upper[index])))


def _restate_variables(reading: LinearReading, units: Units) -> None:
    lower, upper = reading.model.bounds.in_units(units.variables)
    for index, variable in enumerate(reading.variables):
        unit = float(units.variables[index])
        if unit != 1:
            variable.domain = pyo.Reals
            variable.bounds = (float(lower[index]), float(upper[index]))
            if variable.value:
                variable.set_value(variable.value / unit, skip_validation=True)


def _read(instance: pyo.ConcreteModel, first_variables: list[VarData]) -> LinearReading:
    """The instance as arrays. Its one expression is the sure cost."""
    cost = ("`sure_cost`", _sure_cost(instance))
    return read_linear_model(active_rows(instance), [cost], first_variables, "decision.py")


def _linear_cost(reading: LinearReading) -> LinearCost | None:
    if not reading.is_linear[0]:
        return None
    model = reading.model
    return LinearCost(float(model.constants[0]), model.expressions.toarray()[0])


def _sure_cost(instance: pyo.ConcreteModel) -> Expression:
    """The model's expression for the sure cost, or 0 if an edit has removed it."""
    cost = instance.component("sure_cost")
    return 0.0 if cost is None else cost


# Checking an edited file


def check_edits(instance: pyo.ConcreteModel, problem: Problem, models: ModelFiles) -> None:
    """Refuse an edit that would have no part in the result, or that leaves a setting none."""
    if "decision" not in models.edited:
        return
    _refuse_ignored_settings(problem, models)

    features(instance)  # it refuses what no solver takes
    cost = instance.component("sure_cost")
    if cost is not None and not _is_scalar_expression(cost):
        raise ModelError("decision.py: `sure_cost` must be one Expression, without an index.")

    columns = problem.reading.columns
    assert columns is not None
    syntax = ast.parse(models.sources["decision"])
    _refuse_changed_variables(instance, columns.names)
    _refuse_other_objective(instance, syntax)
    _refuse_uses_of_risk(instance)
    _refuse_late_variables(instance)
    _refuse_empty_sums(instance, syntax)
    _refuse_other_mean(instance, columns)


def _refuse_ignored_settings(problem: Problem, models: ModelFiles) -> None:
    """Refuse a setting without which the model would be the same."""
    tables = _rebalancing_tables(problem)
    settings = tables.keys() - {"members"}
    if not settings & TRADE_SETTINGS:
        settings.discard("current")  # it then only names the holdings to compare with

    for setting in sorted(settings):
        other_tables = {name: table for name, table in tables.items() if name != setting}
        try:
            without = _parts_as_text(_build(problem, models, other_tables), setting)
        except ModelError:  # the model can't do without it
            continue
        if without == _parts_as_text(_build(problem, models, tables), setting):
            where = "`sure_cost`" if setting == "cost" else "any constraint"
            raise ModelError(
                f"decision.py: the setting `{setting}` has no part in {where}. Restore what used "
                "it, or remove the setting."
            )


def _parts_as_text(instance: pyo.ConcreteModel, setting: str) -> list[str]:
    """The parts of the instance in which this setting may rightly appear, as text."""
    with PYOMO_LOCK:
        cost = _sure_cost(instance)
        parts = [getattr(cost, "expr", cost)]
        if setting != "cost":
            parts += [row.expr for row in active_rows(instance)]
        if setting == "current":
            parts += [x.bounds for x in instance.component_data_objects(pyo.Var)]
        return [str(part) for part in parts]


def _refuse_changed_variables(instance: pyo.ConcreteModel, names: tuple[str, ...]) -> None:
    holding = instance.component("holding")
    if not (isinstance(holding, pyo.Var) and set(holding) == set(names)):
        raise ModelError(
            "decision.py needs the variable `holding`, with one entry for each column."
        )
    risk = instance.component("risk")
    is_scalar = isinstance(risk, pyo.Var) and not risk.is_indexed()
    if not (is_scalar and risk.is_continuous() and not risk.fixed and risk.bounds == (None, None)):
        raise ModelError("decision.py needs the variable `risk`, continuous and without bounds.")


def _refuse_other_objective(instance: pyo.ConcreteModel, syntax: ast.Module) -> None:
    """The search reads the objective as the height of its cuts, so it must be just `risk`."""
    # With expr= in place of a rule, a sum over a variable is 0 before anything is built. Such a
    # term shows only in the file's text.
    named_in_objectives: set[str] = set()
    for node in ast.walk(syntax):
        if isinstance(node, ast.Call) and ast.unparse(node.func).endswith("Objective"):
            named_in_objectives |= _attribute_names(node)
    variables = instance.component_objects(pyo.Var)
    other_variables = {x.local_name for x in variables if x is not instance.risk}

    objective = active_objective(instance)
    is_least_risk = objective.expr is instance.risk and objective.is_minimizing()
    if not is_least_risk or named_in_objectives & other_variables:
        raise ModelError(
            f"decision.py: the objective {objective.name} must minimise `risk` and nothing else. "
            f"{COST_ADVICE} To trade the risk against the mean, sweep `max_mean_loss`."
        )


def _refuse_uses_of_risk(instance: pyo.ConcreteModel) -> None:
    """Nothing but the cuts may bear on `risk`."""
    risk_id = id(instance.risk)
    users = [row for row in active_rows(instance) if risk_id in _variables_in(row.expr)]
    if risk_id in _variables_in(_sure_cost(instance)):
        users.append(instance.sure_cost)
    for sos in instance.component_data_objects(pyo.SOSConstraint, active=True):
        if risk_id in map(id, sos.get_variables()):
            users.append(sos)

    if users:
        raise ModelError(
            f"decision.py: {users[0].name} involves `risk`, which only stands for the cuts. State "
            "it in the holdings. For the best mean at a given risk, sweep `max_mean_loss`."
        )


def _refuse_late_variables(instance: pyo.ConcreteModel) -> None:
    """Pyomo builds in order, and a sum over a variable that comes later is silently 0.

    Each rule is run again on the finished instance, to see whether it then uses more variables.
    """
    kinds = (pyo.Expression, pyo.Constraint, pyo.Objective)
    for component in instance.component_objects(kinds, active=True):
        for index, item in component.items():
            try:
                with PYOMO_LOCK, quiet():
                    rule = getattr(component, "rule", None) or vars(component)["_rule"]
                    rebuilt = rule(component.parent_block(), index)
            except Exception:  # no rule, or one that can run only while the model is built
                break

            built = _variables_in(item.expr)
            late = [x for key, x in _variables_in(rebuilt).items() if key not in built]
            if late:
                advice = f" {COST_ADVICE}" if component.ctype is pyo.Objective else ""
                raise ModelError(
                    f"decision.py: the {component.ctype.__name__.lower()} {component.name} uses "
                    f"{late[0].parent_component().name}, which is declared below it and so counts "
                    f"as 0. Declare the variable first.{advice}"
                )


def _refuse_empty_sums(instance: pyo.ConcreteModel, syntax: ast.Module) -> None:
    """A variable without entries makes a sum 0 too: `is_held`, or any before it is built."""
    entry_counts = {x.local_name: len(x) for x in instance.component_objects(pyo.Var)}
    for statement in syntax.body:
        name = _declared_name(statement)
        component = instance.component(name)
        if component is None or component.ctype not in (pyo.Expression, pyo.Constraint):
            continue

        used = _attribute_names(statement)
        if "is_held" in used and entry_counts.get("is_held") == 0 and len(component):
            raise ModelError(f"decision.py: {name} uses is_held, which needs `max_holdings`.")
        if name == "sure_cost" and used & entry_counts.keys() and not _has_rule(statement):
            raise ModelError(
                "decision.py: give `sure_cost` a rule, since expr= can't sum a variable."
            )


def _refuse_other_mean(instance: pyo.ConcreteModel, columns: Columns) -> None:
    """`mean_loss` only serves constraints, though it looks like the formula for the loss."""
    mean = instance.component("mean_loss")
    if mean is None or not _is_scalar_expression(mean):
        return
    holdings = [instance.holding[name] for name in columns.names]
    expected = columns.base_mean + pyo.quicksum(map(mul, columns.means.tolist(), holdings))
    cost = _sure_cost(instance)
    with PYOMO_LOCK:
        if _contains(mean.expr, cost):
            mean = replace_expressions(mean.expr, {id(cost): 0})
        difference = terms_of(mean - expected)

    rounding = SAME_RESULT * (np.abs(columns.means).sum() + abs(columns.base_mean))
    terms = [difference.constant, *difference.linear_coefs]
    if difference.is_linear() and np.abs(terms).max() <= rounding:
        return
    raise ModelError(
        "decision.py: the edit to `mean_loss` does not change the loss whose risk is minimised. "
        f"{COST_ADVICE} For a limit on another mean, write a constraint of your own."
    )


def _is_scalar_expression(component: pyo.Component) -> bool:
    return component.ctype is pyo.Expression and not component.is_indexed()


def _variables_in(expression: Expression | tuple[Expression, ...]) -> dict[int, VarData]:
    """The variables of an expression, or of a constraint's tuple, by their ids."""
    parts = expression if isinstance(expression, tuple) else (expression,)
    variables: dict[int, VarData] = {}
    with PYOMO_LOCK:
        for part in parts:
            variables.update((id(x), x) for x in identify_variables(part))
    return variables


def _contains(expression: Expression, part: Expression) -> bool:
    arguments = getattr(expression, "args", ())
    return expression is part or any(_contains(argument, part) for argument in arguments)


def _declared_name(statement: ast.stmt) -> str:
    """NAME in `def NAME` or in `model.NAME = ...`, and else nothing."""
    if isinstance(statement, ast.FunctionDef):
        return statement.name
    if isinstance(statement, ast.Assign) and isinstance(statement.targets[0], ast.Attribute):
        return statement.targets[0].attr
    return ""


def _attribute_names(code: ast.AST) -> set[str]:
    """Every name that follows a dot in this code."""
    return {node.attr for node in ast.walk(code) if isinstance(node, ast.Attribute)}


def _has_rule(statement: ast.stmt) -> bool:
    return any(isinstance(node, ast.FunctionDef | ast.Lambda) for node in ast.walk(statement))
