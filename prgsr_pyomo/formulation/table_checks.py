"""Checking a user's edited DataFrames against the model that they are to fill.

Pyomo would pass over most faults: it ignores a misspelt parameter, and accepts NaN. So each table
is checked first by itself, and then against the others.
"""

from numbers import Real

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from ..errors import InputError, expect
from ..preferences.lottery import Array
from ..preferences.value import SHAPES
from ..solvers.rounding import LOOSE
from ..words import listing, suggestion
from .model_files import SETS, Tables

# The tables that every model needs, that exact.py needs too, and that the other two methods do.
VALUE_TABLES = ("settings", "breakpoints", "answers")
EXACT_TABLES = ("segments",)
THEOREM_TABLES = ("sides", "weighting", "cells", "outcomes")
# Groups of tables that must come all together or not at all.
NOISE_TABLES = ("choices", "choice_terms", "noise", "tangents")
PRIOR_TABLES = ("anchors", "whitening", "prior_tangents")

# The table of each parameter without an index, where that is not "settings".
TABLE_OF_SCALAR = {"rank_dependent": "weighting", "surprise_limit": "noise"}
ONE_ROW_TABLES = ("settings", *TABLE_OF_SCALAR.values())
# The tables whose rows become cuts and not parameters, with their columns.
CUTS = {"tangents": ("k", "slope", "intercept"), "prior_tangents": ("i", "slope", "intercept")}
# The parameters whose default only holds a place, so that a table must still fill them.
PLACEHOLDERS = ("area", "surprise_limit")

# The columns that only explain a row. No model reads them.
LABELS = ("loss", "answer", "net_loss", "probability")
# For a column of any table, the table whose first index column must hold its values.
REFERS_TO = {
    "j": "breakpoints",
    "point": "breakpoints",
    "anchor_point": "breakpoints",
    "zero": "breakpoints",
    "reference": "breakpoints",
    "side": "sides",
}
# The same by table and column, for the columns whose meaning depends on their table.
REFERS_FROM_TABLE_TO = {
    ("choice_terms", "k"): "choices",
    ("tangents", "k"): "choices",
    ("whitening", "i"): "anchors",
    ("whitening", "k"): "anchors",
    ("prior_tangents", "i"): "anchors",
}
# The columns in which any number counts something, or refers to a row.
WHOLE_COLUMNS = ("last", "k", "i", "cell", "first_cell", "last_cell", *REFERS_TO)


def checked_tables(tables: Tables, method: str, model: pyo.AbstractModel) -> Tables:
    """Copies of the tables, with whole numbers as integers. An InputError names any fault."""
    _refuse_wrong_tables(tables, method)

    parameters = list(model.component_objects(pyo.Param, descend_into=False))
    copies = {}
    for name, table in tables.items():
        to_fill = {item.name: item for item in parameters if _table_of(item) == name}
        copies[name] = _checked_table(name, table, to_fill)

    _refuse_disagreement(copies)
    return copies


def _refuse_wrong_tables(tables: Tables, method: str) -> None:
    """Refuse a table that the method's model does not take, or the lack of one that it needs."""
    needed = list(VALUE_TABLES)
    needed += EXACT_TABLES if method == "exact" else THEOREM_TABLES
    for group in (NOISE_TABLES, PRIOR_TABLES):
        if any(name in tables for name in group):
            needed += group

    for name in tables:
        if name not in needed and name != "bends":
            hint = suggestion(str(name), needed)
            raise InputError(f"The {method} model takes no table {name!r}. {hint}")

    missing = [name for name in needed if name not in tables]
    if missing:
        raise InputError(f"The {method} model needs the table {listing(map(repr, missing))}.")


def _table_of(parameter: pyo.Param) -> str | None:
    """The name of the table that fills a parameter, if one does."""
    if not parameter.is_indexed():
        return TABLE_OF_SCALAR.get(parameter.name, "settings")
    for name, index in SETS.items():
        if index.name == parameter.index_set().name:
            return name
    return None


# Each table by itself


def _checked_table(
    name: str, table: pd.DataFrame, parameters: dict[str, pyo.Param]
) -> pd.DataFrame:
    """A copy of one table, which is to fill these parameters."""
    expect(table, pd.DataFrame, f"The table {name!r} must be one, as `model_data` returns it.")
    if name in ONE_ROW_TABLES and len(table) != 1:
        raise InputError(f"The table {name!r} needs one row, not {len(table)}.")

    keys = list(SETS[name].columns if name in SETS else CUTS.get(name, ()))
    allowed = [*keys, *parameters]
    columns: dict[str, list[object]] = {}
    for column, cells in table.items():
        if column in allowed and column not in columns:
            columns[column] = _checked_cells(name, column, cells, parameters.get(column))
        elif column in allowed:
            raise _unread_column(name, column, "It is there twice.")
        elif column in LABELS:
            columns[column] = cells.tolist()
        else:
            raise _unread_column(name, column, suggestion(str(column), allowed))

    needed = keys + [column for column, parameter in parameters.items() if _is_needed(parameter)]
    for column in needed:
        if column not in table:
            raise InputError(f"The table {name!r} needs a column {column!r}.")

    copy = pd.DataFrame(columns, dtype=object)
    if name in SETS:
        _refuse_repeated_rows(name, copy, keys)
    if name == "breakpoints":
        return copy.sort_values("j", kind="stable")
    return copy


def _checked_cells(
    table_name: str, column: str, cells: pd.Series, parameter: pyo.Param | None
) -> list[object]:
    """A column's cells, which must all be text or all be finite numbers."""
    place = f"Table {table_name!r}, column {column!r}"
    is_text = column == "side" or (parameter is not None and parameter.domain is pyo.Any)
    for row, cell in cells.items():
        if is_text and pd.isna(cell):
            raise InputError(f"{place}, row {row}: needs text, not {cell!r}.")
        if not is_text and not _is_finite_number(cell):
            raise InputError(f"{place}, row {row}: needs a number, not {cell!r}.")

    if is_text or column not in WHOLE_COLUMNS:
        return cells.tolist()
    return [int(cell) if cell == int(cell) else cell for cell in cells.tolist()]


def _is_finite_number(cell: object) -> bool:
    return isinstance(cell, Real | np.bool_) and bool(np.isfinite(float(cell)))


def _is_needed(parameter: pyo.Param) -> bool:
    """Whether a table must fill a parameter, because it has no real default and no rule."""
    if parameter.name in PLACEHOLDERS:
        return True
    return parameter.default() is pyo.Param.NoValue and not parameter._rule  # noqa: SLF001


def _unread_column(table_name: str, column: object, hint: str) -> InputError:
    return InputError(
        f"The table {table_name!r} has a column {column!r} that no model reads. {hint}"
    )


def _refuse_repeated_rows(name: str, table: pd.DataFrame, keys: list[str]) -> None:
    is_repeat = table.duplicated(keys)
    if is_repeat.any():
        repeated = table.loc[is_repeat.idxmax(), keys].to_dict()
        raise InputError(f"The table {name!r} has two rows for {repeated}.")


# The tables against each other


def _refuse_disagreement(tables: Tables) -> None:
    (settings,) = tables["settings"].to_dict("records")
    breakpoints = tables["breakpoints"]
    y = breakpoints["y"].to_numpy(float)
    numbers = list(range(1, len(breakpoints) + 1))

    is_numbered = breakpoints["j"].tolist() == numbers and settings["last"] == len(breakpoints)
    if not is_numbered or (np.diff(y) <= 0).any():
        raise InputError(
            "In the table 'breakpoints', 'y' must rise as 'j' counts from 1 to the 'last' of the "
            "table 'settings'."
        )
    _refuse_dangling_references(tables)

    knots = y * settings["unit"]
    _refuse_wrong_label(tables, "breakpoints", "loss", knots, "'y' times the 'unit'")
    if "outcomes" in tables:
        _refuse_bad_balls(tables)
        _refuse_bad_outcomes(tables, knots)

    if y[settings["zero"] - 1] != 0:
        raise InputError("In the table 'settings', 'zero' must be the breakpoint whose 'y' is 0.")
    if "segments" in tables and sorted(tables["segments"]["j"]) != numbers[:-1]:
        raise InputError("The table 'segments' needs a row for each 'j' below the last breakpoint.")
    if settings["shape"] not in SHAPES:
        hint = suggestion(str(settings["shape"]), SHAPES)
        raise InputError(
            f"Table 'settings', column 'shape': there is no {settings['shape']!r}. {hint}"
        )


def _refuse_dangling_references(tables: Tables) -> None:
    for name, table in tables.items():
        for column in table:
            target = REFERS_FROM_TABLE_TO.get((name, column)) or REFERS_TO.get(column)
            if not target:
                continue
            target_column = SETS[target].columns[0]
            dangling = set(table[column]) - set(tables[target][target_column])
            if dangling:
                raise InputError(
                    f"Table {name!r}, column {column!r}: {listing(dangling)} is not in the table "
                    f"{target!r}."
                )


def _refuse_bad_balls(tables: Tables) -> None:
    totals = _cell_widths(tables).astype(float).groupby(level="side").sum()
    for side, total in totals.items():
        if abs(total - 1) > LOOSE:
            raise InputError(f"Table 'cells': the widths of {side} add up to {total:g}, not to 1.")
    if tables["sides"]["radius"].min() < 0:
        raise InputError("Table 'sides', column 'radius': it can't be negative.")


def _refuse_bad_outcomes(tables: Tables, knots: Array) -> None:
    """Refuse outcomes that disagree with the cells, or with the `knots` in the user's amounts."""
    outcomes = tables["outcomes"]
    widths = _cell_widths(tables)
    for column in ("first_cell", "last_cell"):
        cells = set(zip(outcomes["side"], outcomes[column], strict=True))
        dangling = cells - set(widths.index)
        if dangling:
            raise InputError(
                f"Table 'outcomes', column {column!r}: {listing(dangling)} is not in 'cells'."
            )

    runs = outcomes[["side", "first_cell", "last_cell"]].itertuples(index=False)
    chances = [widths[side].sort_index().loc[first:last].sum() for side, first, last in runs]
    _refuse_wrong_label(tables, "outcomes", "probability", chances, "the width of its cells")

    net_losses = knots[outcomes["point"].to_numpy(int) - 1]
    _refuse_wrong_label(tables, "outcomes", "net_loss", net_losses, "the loss at its 'point'")


def _cell_widths(tables: Tables) -> pd.Series:
    return tables["cells"].set_index(["side", "cell"])["width"]


def _refuse_wrong_label(
    tables: Tables, name: str, label: str, implied: ArrayLike, meaning: str
) -> None:
    """Refuse one of the LABELS if it is not what the rest of its row implies.

    No model would see an edit to it alone.
    """
    table = tables[name]
    if label not in table:
        return
    given = pd.to_numeric(table[label], errors="coerce")
    if not np.allclose(given, implied, atol=LOOSE * np.abs(implied).max(initial=0)):
        raise InputError(
            f"In the table {name!r}, {label!r} only explains a row, and must be {meaning}. Edit "
            f"both, or drop {label!r}."
        )
