"""Checking a user's edited DataFrames against the model that they are to fill."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from ..errors import InputError, expect, listing, suggestion
from ..preferences.shape import SHAPES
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
    if "loss" in points and not np.allclose(points["loss"].tolist(), y * settings["unit"], atol=0):
        raise InputError(
            "In the table 'breakpoints', 'loss' only explains 'y', and must be 'y' times the "
            "'unit'. Edit both, or drop 'loss'."
        )
    for column in ("first_cell", "last_cell") if "outcomes" in tables else ():
        used = zip(tables["outcomes"]["side"], tables["outcomes"][column], strict=True)
        if loose := set(used) - set(
            zip(*(tables["cells"][key] for key in SETS["cells"][1]), strict=True)
        ):
            raise InputError(
                f"Table 'outcomes', column {column!r}: {listing(loose)} is not in 'cells'."
            )
    if y[settings["zero"] - 1] != 0:
        raise InputError("In the table 'settings', 'zero' must be the breakpoint whose 'y' is 0.")
    if "segments" in tables and sorted(tables["segments"]["j"]) != numbers[:-1]:
        raise InputError("The table 'segments' needs a row for each 'j' below the last breakpoint.")
    if settings["shape"] not in SHAPES:
        hint = suggestion(str(settings["shape"]), SHAPES)
        raise InputError(
            f"Table 'settings', column 'shape': there is no {settings['shape']!r}. {hint}"
        )
