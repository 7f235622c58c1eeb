"""Rows of a prospect's table that may not be scenarios, but codes for missing values."""

import re
from collections.abc import Iterator

import numpy as np

from ...preferences.lottery import Array
from ...tables.table import Table
from ..selection import as_is

# Runs of one digit, the ends of integer types, and the fill values of scientific formats.
CODE = re.compile(
    r"-?(9{2,}[78]?(\.9+)?|9\.9{2,}|32767|32768|65535|214748364[78]|4294967295|[0-9.]+e\+[23][0-9])"
    r"|-([678])\3+"
)
MOST_CODES = 4


def missing_codes(table: Table, column: str, amounts: Array) -> Iterator[str]:
    """Extreme values that look like codes, and lie far from the rest."""
    suspects: dict[float, int] = {}
    rest = amounts
    while len(suspects) < MOST_CODES and len(rest):
        if not (ends := list(filter(_is_code, (float(rest.min()), float(rest.max()))))):
            break
        suspects |= {end: int(np.count_nonzero(rest == end)) for end in ends}
        rest = rest[~np.isin(rest, ends)]
    if codes := [code for code, count in suspects.items() if _stands_out(code, count, rest)]:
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


def _stands_out(value: float, count: int, rest: Array) -> bool:
    if not len(rest) or not (spread := np.ptp(rest)):
        return False
    low, high = rest.min(), rest.max()
    distance = max(low - value, value - high) / spread
    several = len(np.unique(rest[:1000])) > 2
    if value in (-1, -9):
        return count > 1 and several and low >= 0 and rest[rest > 0].min() >= 10
    if value < 0 <= low:
        return count > 1 or several
    return distance > 1 if count > 1 else several and distance > 10
