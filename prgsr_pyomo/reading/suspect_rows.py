"""Rows of a prospect's table that may not be scenarios: codes for missing values, and gaps."""

import re
from collections.abc import Iterator

import numpy as np

from ..preferences.lottery import Array
from ..tables.table import Table
from .selection import as_is

# Runs of one digit, the ends of integer types, and the fill values of scientific formats.
CODE = re.compile(
    r"-?(9{2,}[78]?(\.9+)?|9\.9{2,}|32767|32768|65535|214748364[78]|4294967295|[0-9.]+e\+[23][0-9])"
    r"|-([678])\3+"
)
MOST_CODES = 4


def only_spacing(table: Table) -> bool:
    """Whether the empty rows are a matter of layout: one after each row, or all before the data."""
    if table.layout is None:
        return False
    return len(table) > 2 and bool(np.ptp(np.diff(table.rows)) == 0) and len(table.skipped) > 1


def missing_codes(table: Table, column: str, amounts: Array, weighted: bool) -> Iterator[str]:
    """Extreme values that look like codes, or repeat, and lie far from the rest."""
    suspects: dict[float, int] = {}
    rest = amounts
    while len(suspects) < MOST_CODES and len(rest):
        ends = {float(end): int(np.count_nonzero(rest == end)) for end in (rest.min(), rest.max())}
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
            f"other values. If that is a code for a missing value, set missing = [{shown}]; if "
            f"not, {as_is(column)}."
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
