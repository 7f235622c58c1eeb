"""Rows and columns of a prospect's table that would be misread without a word."""

import difflib
import re

import numpy as np
import pandas as pd

from ..errors import InputError, listing
from ..preferences.lottery import Array
from ..tables.table import Table, header_key

SUMMARY = re.compile(r"\s*(grand |sub-?)?(totals?|summ?e?|mean|average)\b[\s:]*", re.IGNORECASE)


def other_columns(table: Table, column: str, *, explicit: bool) -> list[str]:
    """Refuse probabilities under another header, and name the columns that are not used."""
    others = _others(table, column)
    for position, header in others.items():
        key, cells = header_key(header), table.cells.iloc[:, position]
        alike = key in ("p", "prob", "probs") or difflib.get_close_matches(
            key, ["probability"], cutoff=0.75
        )
        if not table.has("probability") and (alike or (not explicit and _add_up_to_one(cells))):
            raise InputError(
                f"{table.name}: the column {header!r} looks like probabilities. Name it "
                "'probability' to use it, or remove it for equally likely outcomes."
            )
    if explicit or not any(others.values()):
        return []
    return [f"{table.name}: columns not used: {listing(filter(None, others.values()))}."]


def summary_rows(table: Table, column: str, amounts: Array) -> list[str]:
    """Refuse a row of totals, or note a last row that may be one."""
    rest = amounts[:-1].sum()
    is_sum = len(amounts) > 3 and rest != 0 and bool(np.isclose(amounts[-1], rest, 1e-6, 0))
    for position in _others(table, column):
        for row, cell in table.cells.iloc[-5:, position].items():
            matches = (
                SUMMARY.match if is_sum and row == table.cells.index[-1] else SUMMARY.fullmatch
            )
            if isinstance(cell, str) and matches(cell):
                raise InputError(
                    f"{table.name}, row {row}: {cell.strip()!r} marks a summary, which would "
                    "count as a scenario. Remove the row, or relabel it if it is one."
                )
    if not (is_sum and table.layout):
        return []
    row = table.cells.index[-1]
    return [f"{table.name}: row {row} is the sum of the others, but counts as a scenario."]


def empty_rows(table: Table) -> list[str]:
    """In a lone column, an empty row may be a scenario whose amount is missing."""
    if table.layout is None or len(table.headers) > 1:
        return []
    rows = np.append(table.layout.header_row, table.cells.index)
    if not (skipped := rows[-1] - rows[0] - len(table)):
        return []
    first = rows[np.argmax(np.diff(rows) > 1)] + 1
    return [f"{table.name}: empty rows were skipped ({skipped:,} in all, from row {first})."]


def _others(table: Table, column: str) -> dict[int, str]:
    used = (header_key(column), "probability")
    return {at: header for at, header in enumerate(table.headers) if header_key(header) not in used}


def _add_up_to_one(cells: pd.Series) -> bool:
    if len(cells) > 10_000:
        return False
    shares = pd.to_numeric(cells.astype(str).str.replace(",", "."), errors="coerce")
    return bool(len(cells) > 1 and shares.between(1e-12, 1).all() and abs(shares.sum() - 1) < 1e-3)
