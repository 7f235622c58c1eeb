"""Rows of a prospect's table that may not be scenarios: totals, and codes for missing values."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..errors import InputError
from ..preferences.lottery import Array
from ..tables.cells import Column, cell_at, label, rows_with
from ..tables.table import Table, header_key
from .probabilities import EXACT_SUM

SUMMARY = re.compile(r"\s*(grand |sub-?)?(totals?|summ?e?|mean|average)\b[\s:]*", re.IGNORECASE)
# Runs of one digit, the ends of integer types, and the fill values of scientific formats.
CODE = re.compile(
    r"-?(9{2,}[78]?(\.9+)?|9\.9{2,}|32767|32768|65535|214748364[78]|4294967295|[0-9.]+e\+[23][0-9])"
    r"|-([678])\3+"
)
MOST_CODES = 4


def in_column(
    table: Table, column: str, amounts: Array, *, weighted: bool
) -> tuple[list[str], list[str]]:
    """Notes and warnings. `amounts` has an entry for each row, NaN for those left out."""
    gaps = np.isnan(amounts)
    known, rows = (amounts[~gaps], np.flatnonzero(~gaps)) if gaps.any() else (amounts, None)
    if np.abs(known).max() > 1e150:
        table.fail(
            int(np.nanargmax(np.abs(amounts))), column, "the amount is too large to work with."
        )
    notes, warnings = [], list(_codes(table, column, known, weighted))
    last = len(amounts) - 1 if rows is None else int(rows[-1])
    is_sum = _is_sum(known[-1], known[:-1])
    for cells, marked in rows_with(_label_columns(table, column), "otal"):  # any Total
        _refuse_summary(table, cells, last if is_sum else None)
        warnings += _subtotals(table, cells, marked[:1000].tolist(), amounts)
    if is_sum and table.layout:
        notes.append(
            f"{table.name}: row {table.rows[last]} is the sum of the others, but counts as a "
            "scenario."
        )
    # Among a few round amounts, or with chances of their own, a sum is a coincidence.
    named = table.layout or table.headers != ("amount",)
    if is_sum and named and not weighted and np.count_nonzero(known[:-1]) > 2:
        warnings.append(
            f"{table.name}: row {table.rows[last]} may be a row of totals. If it is, remove it."
        )
    return notes, warnings


def only_spacing(table: Table) -> bool:
    """Whether the empty rows are a matter of layout: one after each row, or all before the data."""
    if table.layout is None:
        return False
    return len(table) > 2 and bool(np.ptp(np.diff(table.rows)) == 0) and len(table.skipped) > 1


def _is_sum(amount: float, others: Array) -> bool:
    total = others.sum()
    return len(others) > 2 and total != 0 and bool(np.isclose(amount, total, EXACT_SUM, 0))


def _label_columns(table: Table, column: str) -> Iterator[Column]:
    for key, cells in table.with_text:
        if key not in (header_key(column), "probability"):
            yield cells
    for level in range(table.rows.nlevels):
        if (names := table.rows.get_level_values(level)).dtype.kind == "O":
            yield pd.Series(names)


def _refuse_summary(table: Table, cells: Column, sum_row: int | None) -> None:
    for row in range(max(len(table) - 5, 0), len(table)):
        cell = cell_at(cells, row)
        if isinstance(cell, str) and (
            (SUMMARY.match(cell) or cell == "All") if row == sum_row else SUMMARY.fullmatch(cell)
        ):
            raise InputError(
                f"{table.name}, row {table.rows[row]}: {cell.strip()!r} marks a summary, which "
                "would count as a scenario. Remove the row, or relabel it if it is one."
            )


def _subtotals(table: Table, cells: Column, marked: list[int], amounts: Array) -> list[str]:
    """A row that is called a total, and is the sum of the rows up to the next such row."""
    edges = [-1, *marked, len(amounts)]
    for before, row, after in zip(edges, marked, edges[2:], strict=False):
        for part in (amounts[before + 1 : row], amounts[row + 1 : after]):
            if (
                len(part) > 1
                and amounts[row]
                and np.isclose(amounts[row], np.nansum(part), EXACT_SUM, 0)
            ):
                return [
                    f"{table.name}, row {table.rows[row]}: {label(cell_at(cells, row))!r} is the "
                    "sum of other rows, but counts as a scenario. Remove the rows of totals."
                ]
    return []


def _codes(table: Table, column: str, amounts: Array, weighted: bool) -> Iterator[str]:
    """Extreme values that look like codes, or repeat, and lie far from the rest."""
    suspects: dict[float, int] = {}
    rest = amounts
    while len(suspects) < MOST_CODES and len(rest):
        ends = {float(end): int((rest == end).sum()) for end in (rest.min(), rest.max())}
        fresh = {
            end: count
            for end, count in ends.items()
            if _is_code(end) or (end and count > 1 and not suspects and not weighted)
        }
        if not fresh:
            break
        suspects |= fresh
        rest = rest[~np.isin(rest, list(fresh))]
    if not suspects:
        return
    if codes := [c for c, count in suspects.items() if _stands_out(c, count, amounts, suspects)]:
        shown = ", ".join(map(_written, codes))
        yield (
            f"{table.name}: the column {column!r} holds {shown} "
            f"({sum(suspects[code] for code in codes):,} of {len(amounts):,} rows), far from its "
            f"other values. If that is a code for a missing value, set missing = [{shown}]."
        )


def _written(value: float) -> str:
    """Short even if the value came through single precision."""
    single = abs(value) < 1e38 and value % 1 and float(np.float32(value)) == value
    return f"{value:.7g}" if single else repr(value).removesuffix(".0")


def _is_code(value: float) -> bool:
    return value in (-1, -9) or CODE.fullmatch(_written(value)) is not None


def _stands_out(value: float, count: int, amounts: Array, suspects: dict[float, int]) -> bool:
    rest = amounts[~np.isin(amounts, [value, *filter(_is_code, suspects)])]
    if not len(rest) or not (spread := np.ptp(rest)):
        return False
    low, high = rest.min(), rest.max()
    distance = max(low - value, value - high) / spread
    several = len(np.unique(rest[:1000])) > 2
    if value in (-1, -9):
        return count > 1 and several and low >= 0 and rest[rest > 0].min() >= 10
    if not _is_code(value):
        return several and len(rest) > 4 and distance > (20 if value < 0 else 1000)
    if value < 0 <= low:
        return count > 1 or several
    return distance > 1 if count > 1 else several and distance > 10
