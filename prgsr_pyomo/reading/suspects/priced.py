"""Rows that are single claims, though a premium is set against each."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...tables import dates
from ...tables.cells import label
from ...tables.table import Table
from ..selection import as_is
from ..unused import Unused, unused, words
from .repeats import EVENTS, TIMES

MOST_ROWS = 200


class PricedRows(NamedTuple):
    """Equally likely scenarios under a cover with a premium, which may say that it is `by_row`."""

    table: Table
    by_row: bool


def lists_claims(priced: PricedRows) -> Iterator[str]:
    table = priced.table.take(np.arange(min(len(priced.table), MOST_ROWS)))
    others = unused(table, ())
    if isinstance(table.rows, pd.DatetimeIndex) and table.rows.name is None:
        others.append(Unused(table, "index", pd.Series(table.rows)))
    signs = [other for other in others if _marks_claims(other)]
    if priced.by_row or (signs and not any(other.trusted for other in signs)):
        silence = 'remove per = "row"' if priced.by_row else f"set {as_is(signs[0].header)}"
        yield (
            f"{priced.table.name}: the rows look like single claims, but each counts as a whole "
            "period, so one claim's payout is set against the premium. For a loss run, give the "
            "file under [risks.NAME] with its `years`, or set `period` and `periods`. If each row "
            f"is a period, {silence}."
        )


def _marks_claims(other: Unused) -> bool:
    """Whether it numbers claims, or holds dates that come at no steady pace."""
    if other.named(EVENTS) and " " in words(other.header):
        return True
    is_dated = isinstance(other.cells, pd.Series) and other.cells.dtype.kind == "M"
    if not (is_dated or other.values is None or other.named(TIMES)):
        return False
    years = np.sort(dates.readings(list(map(label, other.cells.tolist())))[0])
    steps = np.diff(years[~np.isnan(years)])
    # Weekends and the lengths of months move a steady date by a few days.
    return bool(
        2 * len(steps) >= len(years) and (years % 1).any() and np.ptp(steps) > 5 / dates.YEAR
    )
