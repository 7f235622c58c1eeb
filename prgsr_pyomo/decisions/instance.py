"""models/decision.py with a problem's settings, each of which it must obey."""

from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from ..errors import InputError, ModelError
from ..modelling.model_files import ModelFiles, Tables
from ..problem.problem import Problem
from ..solvers.components import active_rows
from ..solvers.instances import PYOMO_LOCK, Instance
from ..words import listing
from .allowed import Allowed, sure_cost

TRADES = ("trades_add_up", "amount_bought", "amount_sold")
LINKS = ("long_is_held", "short_is_held")
# A solver's integers are off by a little, which a larger big M would turn into a holding.
MOST_BIG_M = 10_000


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
    allowed = Allowed.of(instance, columns.names)
    for row in links:
        row.activate()
    long, short = np.maximum(allowed.range[1], 0), np.maximum(-allowed.range[0], 0)
    hedges = columns.base_spread / np.where(columns.spreads > 0, columns.spreads, np.inf)
    usual = max(abs(allowed.total or 0.0), hedges.max(), np.abs(problem.reference_holdings()).max())
    is_wide = np.maximum(long, short) >= (MOST_BIG_M * usual or np.inf)
    if is_wide.any():
        limit = f", nearer to 0 than {MOST_BIG_M * usual:.3g}," if usual else ""
        raise InputError(
            f"`max_holdings` needs finite `bounds`{limit} to tell a holding from none. Narrow "
            f"those of {listing(np.array(columns.names)[is_wide])}."
        )
    instance.largest_long.store_values(dict(zip(columns.names, long.tolist(), strict=True)))
    instance.largest_short.store_values(dict(zip(columns.names, short.tolist(), strict=True)))
