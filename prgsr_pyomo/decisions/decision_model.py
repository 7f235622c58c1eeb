"""models/decision.py with a problem's settings, each of which it must obey.

What an edited decision.py may do, and keeping it apart from the files that price a loss.
"""

import ast
import re
from collections.abc import Mapping
from operator import mul
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables, replace_expressions

from ..data.columns import Columns
from ..errors import InputError, ModelError
from ..formulation.model_files import ModelFiles, Tables
from ..formulation.sources import SHIPPED, edits
from ..preferences.numerics import SAME_RESULT
from ..problem.problem import Problem
from ..solvers.instances import (
    PYOMO_LOCK,
    Instance,
    active_objective,
    active_rows,
    features,
    terms_of,
)
from ..solvers.through_pyomo import quiet
from ..words import listing
from .allowed import FeasibleRegion, sure_cost

TRADES = ("trades_add_up", "amount_bought", "amount_sold")
LINKS = ("long_is_held", "short_is_held")
# A solver's integers are off by a little, which a larger big M would turn into a holding.
MAX_BIG_M = 10_000


def instantiate(problem: Problem, models: ModelFiles) -> Instance:
    further = _rebalancing_tables(problem)
    instance = _build(problem, models, further)
    if "decision" not in models.edited:
        # Nothing then uses the trades, and they would triple the size of each LP.
        for name in () if further.keys() & {"cost", "max_turnover"} else TRADES:
            instance.del_component(name)
    if len(instance.component("largest_long") or ()):
        _set_big_m(instance, problem)
    return instance


def refuse_ignored(problem: Problem, models: ModelFiles) -> None:
    """Refuse a setting without which the model would be the same."""
    further = _rebalancing_tables(problem)
    trading = further.keys() & {"cost", "max_turnover"}
    for key in sorted(further.keys() - {"members"} - (set() if trading else {"current"})):
        if "decision" in models.edited and not _matters(key, problem, models, further):
            where = "`sure_cost`" if key == "cost" else "any constraint"
            raise ModelError(
                f"decision.py: the setting `{key}` has no part in {where}. Restore what used it, "
                "or remove the setting."
            )


def _matters(key: str, problem: Problem, models: ModelFiles, further: Tables) -> bool:
    def text(tables: Tables) -> list[str]:
        instance = _build(problem, models, tables)
        cost, rows = sure_cost(instance), [] if key == "cost" else active_rows(instance)
        with PYOMO_LOCK:
            bounds = [
                x.bounds for x in instance.component_data_objects(pyo.Var) if key == "current"
            ]
            return [str(getattr(item, "expr", item)) for item in (cost, *rows, *bounds)]

    try:
        without = text({name: table for name, table in further.items() if name != key})
    except ModelError:  # the model can't do without it
        return True
    return without != text(further)


def _build(problem: Problem, models: ModelFiles, further: Tables) -> Instance:
    columns, (least, most) = problem.reading.columns, problem.limits()
    assert columns is not None
    by_column = {"k": columns.names, "least": least, "most": most, "mean": columns.means}
    settings = _row(
        base_mean=columns.base_mean, budget=problem.total, max_mean_loss=problem.max_mean_loss
    )
    tables = {"columns": pd.DataFrame(by_column), "settings": settings}
    return models.instantiate("decision", tables | further)


def _row(**settings: Any) -> pd.DataFrame:
    return pd.DataFrame([settings], dtype=object)


def _rebalancing_tables(problem: Problem) -> Tables:
    """A table for each setting that has an effect, under its name."""
    names, tables = problem.columns or (), {}
    by_column = {
        "current": problem.reference_holdings() * (problem.current is not None),
        "cost": problem.unit_costs() * problem.scale,
    }
    for key, amounts in by_column.items():
        if amounts.any():
            tables[key] = pd.DataFrame({"k": names, key: amounts})
    for key in ("max_turnover", "max_holdings"):
        if (value := getattr(problem, key)) is not None:
            tables[key] = _row(**{key: value})
    if groups := {
        g: group for g, group in (problem.groups or {}).items() if np.isfinite(group.bounds).any()
    }:
        bounds = [(g, *group.bounds) for g, group in groups.items()]
        members = [
            (g, names[k]) for g, group in groups.items() for k in problem.places(group.columns, g)
        ]
        tables["groups"] = pd.DataFrame(bounds, columns=["g", "group_least", "group_most"])
        tables["members"] = pd.DataFrame(members, columns=["g", "k"])
    return tables


def _set_big_m(instance: Instance, problem: Problem) -> None:
    columns = problem.reading.columns
    assert columns is not None
    links = [
        row for name in LINKS for row in (instance.component(name) or {}).values() if row.active
    ]
    for row in links:
        row.deactivate()
    allowed = FeasibleRegion.of(instance, columns.names)
    for row in links:
        row.activate()
    long, short = np.maximum(allowed.range[1], 0), np.maximum(-allowed.range[0], 0)
    hedges = columns.base_spread / np.where(columns.spreads > 0, columns.spreads, np.inf)
    usual = max(abs(allowed.total or 0.0), hedges.max(), np.abs(problem.reference_holdings()).max())
    is_wide = np.maximum(long, short) >= (MAX_BIG_M * usual or np.inf)
    if is_wide.any():
        limit = f", nearer to 0 than {MAX_BIG_M * usual:.3g}," if usual else ""
        raise InputError(
            f"`max_holdings` needs finite `bounds`{limit} to tell a holding from none. Narrow "
            f"those of {listing(np.array(columns.names)[is_wide])}."
        )
    instance.largest_long.store_values(dict(zip(columns.names, long.tolist(), strict=True)))
    instance.largest_short.store_values(dict(zip(columns.names, short.tolist(), strict=True)))


COST_ADVICE = "Put a cost into `sure_cost`, or set `cost`."


def risk_sources(sources: Mapping[str, str]) -> dict[str, str]:
    """Without an edited decision.py and the user's modules that it alone imports."""
    if "decision" not in edits(sources):
        return dict(sources)
    others = _imported(sources, (sources.keys() & SHIPPED.keys()) - {"decision"})
    decision_only = _imported(sources, {"decision"}) - others
    return {name: text for name, text in sources.items() if name not in decision_only}


def _imported(sources: Mapping[str, str], names: set[str]) -> set[str]:
    """These modules, and those that they import, directly or not."""
    text = "\n".join(sources[name] for name in names)
    imports = re.findall(r"^\s*from\s+\.(\w*)\s+import\s+(\([^)]*\)|.*)", text, re.MULTILINE)
    words = {word for module, items in imports for word in re.findall(r"\w+", module or items)}
    found = names | (words & sources.keys())
    return found if found == names else _imported(sources, found)


def audit(instance: Instance, columns: Columns, source: str) -> None:
    """Refuse an edit that would have no part in the result."""
    features(instance)
    cost = instance.component("sure_cost")
    if cost is not None and (cost.ctype is not pyo.Expression or cost.is_indexed()):
        raise ModelError("decision.py: `sure_cost` must be one Expression, without an index.")
    _refuse_other_goals(instance, columns.names, source)
    _refuse_late_variables(instance)
    _refuse_empty_sums(instance, source)
    _refuse_other_mean(instance, columns)


def _refuse_late_variables(instance: Instance) -> None:
    """Pyomo builds in order, and a sum over a variable that comes later is silently 0."""
    kinds = (pyo.Expression, pyo.Constraint, pyo.Objective)
    for component in instance.component_objects(kinds, active=True):
        for index, item in component.items():
            try:
                with PYOMO_LOCK, quiet():
                    rule = getattr(component, "rule", None) or vars(component)["_rule"]
                    again = rule(component.parent_block(), index)
            except Exception:  # no rule, or one that can run only while the model is built
                break
            built = _variables(item.expr)
            if late := [x for key, x in _variables(again).items() if key not in built]:
                advice = f" {COST_ADVICE}" if component.ctype is pyo.Objective else ""
                raise ModelError(
                    f"decision.py: the {component.ctype.__name__.lower()} {component.name} uses "
                    f"{late[0].parent_component().name}, which is declared below it and so counts "
                    f"as 0. Declare the variable first.{advice}"
                )


def _refuse_empty_sums(instance: Instance, source: str) -> None:
    """A variable without entries makes a sum 0 too: `is_held`, or any before it is built."""
    names = {x.local_name: len(x) for x in instance.component_objects(pyo.Var)}
    for statement in ast.parse(source).body:
        target = getattr(statement, "targets", [statement])[0]
        name = getattr(target, "name", None) or getattr(target, "attr", "")
        component = instance.component(name)
        if component is None or component.ctype not in (pyo.Expression, pyo.Constraint):
            continue
        used = {getattr(node, "attr", None) for node in ast.walk(statement)}
        if "is_held" in used and names.get("is_held") == 0 and len(component):
            raise ModelError(f"decision.py: {name} uses is_held, which needs `max_holdings`.")
        if name == "sure_cost" and used & names.keys() and not _has_rule(statement):
            raise ModelError(
                "decision.py: give `sure_cost` a rule, since expr= can't sum a variable."
            )


def _has_rule(statement: ast.stmt) -> bool:
    return any(isinstance(node, ast.FunctionDef | ast.Lambda) for node in ast.walk(statement))


def _variables(expression: Any) -> dict[int, Any]:
    parts = expression if isinstance(expression, tuple) else (expression,)
    with PYOMO_LOCK:
        return {id(x): x for part in parts for x in identify_variables(part)}


def _refuse_other_mean(instance: Instance, columns: Columns) -> None:
    """`mean_loss` only serves constraints, though it looks like the formula for the loss."""
    mean = instance.component("mean_loss")
    if mean is None or mean.ctype is not pyo.Expression or mean.is_indexed():
        return
    holdings = [instance.holding[name] for name in columns.names]
    expected = columns.base_mean + pyo.quicksum(map(mul, columns.means.tolist(), holdings))
    cost = sure_cost(instance)
    with PYOMO_LOCK:
        free = replace_expressions(mean.expr, {id(cost): 0}) if _holds(mean.expr, cost) else mean
        rest = terms_of(free - expected)
    size = SAME_RESULT * (np.abs(columns.means).sum() + abs(columns.base_mean))
    if rest.is_linear() and np.abs([rest.constant, *rest.linear_coefs]).max() <= size:
        return
    raise ModelError(
        "decision.py: the edit to `mean_loss` does not change the loss whose risk is minimised. "
        f"{COST_ADVICE} For a limit on another mean, write a constraint of your own."
    )


def _holds(expression: Any, part: Any) -> bool:
    return expression is part or any(_holds(arg, part) for arg in getattr(expression, "args", ()))


def _refuse_other_goals(instance: Instance, names: tuple[str, ...], source: str) -> None:
    """The search reads the objective as its cuts' height, so nothing else may bear on that."""
    holding, risk = instance.component("holding"), instance.component("risk")
    if not (isinstance(holding, pyo.Var) and set(holding) == set(names)):
        raise ModelError(
            "decision.py needs the variable `holding`, with one entry for each column."
        )
    plain = isinstance(risk, pyo.Var) and not risk.is_indexed()
    if not (plain and risk.is_continuous() and not risk.fixed and risk.bounds == (None, None)):
        raise ModelError("decision.py needs the variable `risk`, continuous and without bounds.")
    objective = active_objective(instance)
    others = {x.local_name for x in instance.component_objects(pyo.Var) if x is not risk}
    # With expr= in place of a rule, a sum over a variable is 0 before anything is built.
    lost = any(
        others & {getattr(node, "attr", None) for node in ast.walk(call)}
        for call in ast.walk(ast.parse(source))
        if isinstance(call, ast.Call) and ast.unparse(call.func).endswith("Objective")
    )
    if lost or objective.expr is not risk or not objective.is_minimizing():
        raise ModelError(
            f"decision.py: the objective {objective.name} must minimise `risk` and nothing else. "
            f"{COST_ADVICE} To trade the risk against the mean, sweep `max_mean_loss`."
        )
    sets = instance.component_data_objects(pyo.SOSConstraint, active=True)
    with PYOMO_LOCK:
        uses = [(row, list(identify_variables(row.expr))) for row in active_rows(instance)]
        uses.append((sure_cost(instance), list(identify_variables(sure_cost(instance)))))
    for item, variables in (*uses, *((sos, sos.get_variables()) for sos in sets)):
        if any(variable is risk for variable in variables):
            raise ModelError(
                f"decision.py: {item.name} involves `risk`, which only stands for the cuts. State "
                "it in the holdings. For the best mean at a given risk, sweep `max_mean_loss`."
            )
