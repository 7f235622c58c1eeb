"""Checking a user's edited DataFrames against the model that they are to fill."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from ..errors import InputError, expect
from ..preferences.lottery import Array
from ..preferences.value import SHAPES
from ..solvers.rounding import LOOSE
from ..words import listing, suggestion
from .model_files import SETS, Tables

# Tables of one row, and tables of cuts with their columns.
HOMES = {"rank_dependent": "weighting", "surprise_limit": "noise"}
SCALARS = ("settings", *HOMES.values())
CUTS = {"tangents": ("k", "slope", "intercept"), "prior_tangents": ("i", "slope", "intercept")}
NEEDED = {"exact": ("segments",), "lifted": ("sides", "weighting", "cells", "outcomes")}
NOISE = ("choices", "choice_terms", "noise", "tangents")
PRIOR = ("anchors", "whitening", "prior_tangents")
# These columns explain a row, and no model reads them.
LABELS = ("loss", "answer", "net_loss", "probability")
# By column, the table whose first index holds its values.
REFERS = dict.fromkeys(("j", "point", "anchor_point", "zero", "reference"), "breakpoints")
REFERS |= {"side": "sides"}
# The same for a column of one table alone.
REFERS_IN = dict.fromkeys((("choice_terms", "k"), ("tangents", "k")), "choices")
REFERS_IN |= dict.fromkeys(
    (("whitening", "i"), ("whitening", "k"), ("prior_tangents", "i")), "anchors"
)
WHOLE = ("last", "k", "i", "cell", "first_cell", "last_cell")


def checked(tables: Any, method: str, model: Any) -> Tables:
    """Copies, with whole numbers as integers. Pyomo would pass over most of these faults."""
    needed = ["settings", "breakpoints", "answers", *NEEDED.get(method, NEEDED["lifted"])]
    needed += [name for group in (NOISE, PRIOR) if tables.keys() & set(group) for name in group]
    for name in tables.keys() - {*needed, "bends"}:
        hint = suggestion(str(name), needed)
        raise InputError(f"The {method} model takes no table {name!r}. {hint}")
    if missing := [name for name in needed if name not in tables]:
        raise InputError(f"The {method} model needs the table {listing(map(repr, missing))}.")
    parameters = {
        parameter.name: parameter
        for parameter in model.component_objects(pyo.Param, descend_into=False)
    }
    found = {name: _table(name, table, parameters) for name, table in tables.items()}
    _refuse_loose_ends(found)
    return found


def _home(parameter: Any) -> str | None:
    """The table that fills a parameter."""
    if not parameter.is_indexed():
        return HOMES.get(parameter.name, "settings")
    return next(
        (name for name, entry in SETS.items() if entry[0] == parameter.index_set().name), None
    )


def _is_needed(parameter: Any) -> bool:
    """Those with a default or a rule of their own are not, unless it only holds a place."""
    has_own = parameter.default() is not pyo.Param.NoValue or parameter._rule  # noqa: SLF001
    return not has_own or parameter.name in ("area", "surprise_limit")


def _table(name: str, table: Any, parameters: dict[str, Any]) -> pd.DataFrame:
    expect(table, pd.DataFrame, f"The table {name!r} must be one, as `model_data` returns it.")
    keys = CUTS.get(name) or (SETS[name][1] if name in SETS else ())
    parameters = {
        key: parameter for key, parameter in parameters.items() if _home(parameter) == name
    }
    allowed = [*keys, *parameters]
    needed = [*keys, *(k for k, p in parameters.items() if _is_needed(p))]
    if name in SCALARS and len(table) != 1:
        raise InputError(f"The table {name!r} needs one row, not {len(table)}.")
    columns = {}
    for column, cells in table.items():
        if column in LABELS and column not in allowed:
            columns[column] = cells.tolist()
            continue
        if column not in allowed or column in columns:
            hint = (
                suggestion(str(column), allowed) if column not in allowed else "It is there twice."
            )
            raise InputError(
                f"The table {name!r} has a column {column!r} that no model reads. {hint}"
            )
        is_text = column == "side" or (
            column in parameters and parameters[column].domain is pyo.Any
        )
        for row, cell in cells.items():
            is_number = isinstance(cell, Real | np.bool_) and np.isfinite(float(cell))
            if pd.isna(cell) if is_text else not is_number:
                place = f"Table {name!r}, column {column!r}"
                kind = "text" if is_text else "a number"
                raise InputError(f"{place}, row {row}: needs {kind}, not {cell!r}.")
        is_whole = not is_text and column in (*WHOLE, *REFERS)
        columns[column] = [int(x) if is_whole and x == int(x) else x for x in cells.tolist()]
    for column in (column for column in needed if column not in table):
        raise InputError(f"The table {name!r} needs a column {column!r}.")
    table = pd.DataFrame(columns, dtype=object)
    if name in SETS and (twice := table.duplicated(list(keys))).any():
        place = table.loc[twice.idxmax(), list(keys)].to_dict()
        raise InputError(f"The table {name!r} has two rows for {place}.")
    return table.sort_values(list(keys[:1]), kind="stable") if name == "breakpoints" else table


def _refuse_loose_ends(tables: Tables) -> None:
    """Refuse tables that don't agree with each other."""
    points, (settings,) = tables["breakpoints"], tables["settings"].to_dict("records")
    y, numbers = points["y"].to_numpy(float), list(range(1, len(points) + 1))
    if (
        points["j"].tolist() != numbers
        or settings["last"] != len(points)
        or (np.diff(y) <= 0).any()
    ):
        raise InputError(
            "In the table 'breakpoints', 'y' must rise as 'j' counts from 1 to the 'last' of the "
            "table 'settings'."
        )
    for name, table in tables.items():
        for column in table:
            home = REFERS_IN.get((name, column)) or REFERS.get(column)
            if home and (loose := set(table[column]) - set(tables[home][SETS[home][1][0]])):
                raise InputError(
                    f"Table {name!r}, column {column!r}: {listing(loose)} is not in the table "
                    f"{home!r}."
                )
    _refuse_other_label(points, "breakpoints", "loss", y * settings["unit"], "'y' times the 'unit'")
    if "outcomes" in tables:
        _refuse_loose_outcomes(tables, y * settings["unit"])
    if y[settings["zero"] - 1] != 0:
        raise InputError("In the table 'settings', 'zero' must be the breakpoint whose 'y' is 0.")
    if "segments" in tables and sorted(tables["segments"]["j"]) != numbers[:-1]:
        raise InputError("The table 'segments' needs a row for each 'j' below the last breakpoint.")
    if settings["shape"] not in SHAPES:
        hint = suggestion(str(settings["shape"]), SHAPES)
        raise InputError(
            f"Table 'settings', column 'shape': there is no {settings['shape']!r}. {hint}"
        )


def _refuse_loose_outcomes(tables: Tables, losses: Array) -> None:
    """`losses` are those of the breakpoints."""
    outcomes, widths = tables["outcomes"], tables["cells"].set_index(["side", "cell"])["width"]
    for side, total in widths.astype(float).groupby(level="side").sum().items():
        if abs(total - 1) > LOOSE:
            raise InputError(f"Table 'cells': the widths of {side} add up to {total:g}, not to 1.")
    if tables["sides"]["radius"].min() < 0:
        raise InputError("Table 'sides', column 'radius': it can't be negative.")
    for column in ("first_cell", "last_cell"):
        if loose := set(zip(outcomes["side"], outcomes[column], strict=True)) - set(widths.index):
            raise InputError(
                f"Table 'outcomes', column {column!r}: {listing(loose)} is not in 'cells'."
            )
    spans = outcomes[["side", "first_cell", "last_cell"]].itertuples(index=False)
    chances = [widths[side].sort_index().loc[first:last].sum() for side, first, last in spans]
    _refuse_other_label(outcomes, "outcomes", "probability", chances, "the width of its cells")
    at_points = losses[outcomes["point"].to_numpy(int) - 1]
    _refuse_other_label(outcomes, "outcomes", "net_loss", at_points, "the loss at its 'point'")


def _refuse_other_label(table: pd.DataFrame, name: str, label: str, meant: Any, what: str) -> None:
    given = pd.to_numeric(table[label], errors="coerce") if label in table else meant
    if not np.allclose(given, meant, atol=LOOSE * np.abs(meant).max(initial=0)):
        raise InputError(
            f"In the table {name!r}, {label!r} only explains a row, and must be {what}. Edit both, "
            f"or drop {label!r}."
        )
