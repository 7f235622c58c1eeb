"""Columns that were read as amounts, but count rows or dates, or wander as prices do."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..errors import listing
from ..preferences.lottery import Array
from ..tables.table import Table, header_key
from .selection import as_is
from .unused import are_dates

MOST_ROWS = 2000
# Round losses in rising order are the usual first try.
PLAIN_HEADERS = ("loss", "payoff", "amount")
# A spreadsheet's days from 1954 to 2064, and seconds or their thousandths from 1973 to 2096.
CLOCKS = ((20_000, 60_000, 1), (1e8, 4e9, 60), (1e11, 4e12, 60_000))


def in_amounts(table: Table, columns: Sequence[str], amounts: Array) -> Iterator[str]:
    """For rows that are equally likely scenarios, in the table's order."""
    head = amounts[:MOST_ROWS]
    steps = np.diff(head, axis=0)
    ordered = (steps >= 0).all(axis=0) | (steps <= 0).all(axis=0)
    prices = []
    for name, values in zip(columns, head.T, strict=True):
        if table.trusted(name):
            continue
        if counted := _counted(name, values, beside_scenarios=not ordered.all()):
            yield (
                f"{table.name}: the column {name!r} looks like {counted}, but was read as amounts. "
                f"If it is, take it out of `{'columns' if len(columns) > 1 else 'column'}`; if "
                f"not, set {as_is(name)}."
            )
        elif _wanders(values):
            prices.append(name)
    if not prices and _are_levels(head):
        prices = [name for name in columns if not table.trusted(name)]
    if prices:
        yield (
            f"{table.name}: each row of {listing(map(repr, prices))} stays close to the last, as "
            "prices do, but was read as a scenario of its own. If these are prices, give their "
            f"returns or changes; if not, set {as_is(*prices)}."
        )


def _counted(name: str, values: Array, *, beside_scenarios: bool) -> str | None:
    """`beside_scenarios` says that some other column of amounts is in no order."""
    key, count = header_key(name), len(values)
    if count < 2 or (values % 1).any() or values.min() < 0 or key in PLAIN_HEADERS:
        return None
    steps = np.diff(values) * (1 if values[-1] > values[0] else -1)
    if key.startswith("unnamed:") or key in ("", "index", "level0"):
        return "row numbers"
    if count < 4 or not steps.any():
        return None
    if steps.min() >= 0 and (beside_scenarios or steps.min() > 0):
        for first, last, tick in CLOCKS:
            regular = steps.max() <= 5 * np.median(steps) and not (steps % tick).any()
            days = tick > 1 or steps.max() <= 31
            if first < values.min() and values.max() < last and regular and days and count > 5:
                return "dates"
        if are_dates(values) and (steps % 1000).any():
            return "dates"
        if steps.max() == 1 and (beside_scenarios or count > 9) and steps.sum() > 2:
            return "row numbers or years"
        if beside_scenarios and count > 9 and steps.min() > 0:
            return "row numbers"
    shuffled = count > 9 and values.min() <= 1 and (np.diff(np.sort(values)) == 1).all()
    return "row numbers" if shuffled else None


def _wanders(values: Array) -> bool:
    """Whether steps are small beside the level and the spread, and add up rather than cancel.

    Von Neumann's ratio, of the mean squared step to the variance, is 2 for independent draws, with
    a standard deviation of about 2 / sqrt(n). For a random walk it is about 6 / n.
    """
    if (count := len(values)) < 10 or values.min() <= 0:
        return False
    logs = np.log(values)
    steps = np.diff(logs)
    ups, downs = (steps > 0).sum(), (steps < 0).sum()
    if min(ups, downs) < max(2, 0.1 * (ups + downs)) or np.median(np.abs(steps)) > 0.15:
        return False  # sorted amounts take small steps too
    if (steps**2).mean() > min(1.0, 2 - 5 / np.sqrt(count)) * logs.var():
        return False
    return count < 40 or bool(np.abs(logs[4:] - logs[:-4]).mean() > 1.3 * np.abs(steps).mean())


def _are_levels(amounts: Array) -> bool:
    """Whether each column keeps to a level of its own, which too few rows show in no other way."""
    if min(amounts.shape) < 2 or not 3 <= len(amounts) < 30 or amounts.min() <= 0:
        return False
    moves = np.abs(np.diff(np.log(amounts), axis=0))
    apart = amounts.min(axis=0).max() > 1.5 * amounts.max(axis=0).min()
    return bool(apart and moves.any() and np.median(moves, axis=0).max() < 0.1)
