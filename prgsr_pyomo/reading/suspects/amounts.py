"""Columns that were read as amounts, but count rows, add up others or wander as prices do."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from ...errors import listing
from ...preferences.lottery import Array
from ...tables.cells import Mask
from ...tables.table import Table, header_key
from ..selection import as_is
from ..unused import are_dates, words
from .totals import MOST_MISS

MOST_ROWS = 2000
# Round losses in rising order are the usual first try.
PLAIN_HEADERS = ("loss", "payoff", "amount")
LOSSES = re.compile(r"^(?!.*\bcum).*(loss|claim|cost|damage|incurred|paid|expense|schaden|schäden)")
# A spreadsheet's days from 1954 to 2064, and seconds or their thousandths from 1973 to 2096.
CLOCKS = ((20_000, 60_000, 1), (1e8, 4e9, 60), (1e11, 4e12, 60_000))


def in_amounts(table: Table, columns: Sequence[str], amounts: Array) -> Iterator[str]:
    """For rows that are equally likely scenarios, in the table's order."""
    head = amounts[:MOST_ROWS]
    steps = np.diff(head, axis=0)
    ordered = np.asarray((steps >= 0).all(axis=0) | (steps <= 0).all(axis=0))
    walks = _walks(head)
    totals = _totals(head)
    sizes, fractions = np.abs(head).max(axis=0), np.asarray((head != np.rint(head)).any(axis=0))
    # An interest rate wanders too, but is smaller than the returns beside it.
    usual = sizes[~(walks | ordered)].max(initial=0)
    scenarios, prices = fractions & ~ordered, []
    for at, (name, values) in enumerate(zip(columns, head.T, strict=True)):
        if table.trusted(name):
            continue
        counted = (
            None if fractions[at] else _counted(name, values, beside_scenarios=not ordered.all())
        )
        if np.count_nonzero(scenarios) > scenarios[at]:
            counted = counted or _calendar(values)
        if totals[at]:
            counted = counted or "the total of the others"
        if counted:
            yield (
                f"{table.name}: the column {name!r} looks like {counted}, but was read as amounts. "
                f"If it is, take it out of `{'columns' if len(columns) > 1 else 'column'}`; if "
                f"not, set {as_is(name)}."
            )
        elif len(columns) == 1 and LOSSES.search(words(name)):
            continue  # losses that grow with the business wander as prices do
        elif (walks[at] and sizes[at] > usual) or (ordered[at] and _accrues(values, usual)):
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
    """For whole numbers. `beside_scenarios` says that another column of amounts is in no order."""
    key, count = header_key(name), len(values)
    if count < 2 or values.min() < 0 or key in PLAIN_HEADERS:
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


def _calendar(values: Array) -> str | None:
    """Signs that are enough only beside scenarios that are not whole numbers."""
    if len(values) < 3 or (least := values.min()) < 0 or not (steps := np.diff(values)).any():
        return None
    ordered = (steps >= 0).all() or (steps <= 0).all()
    if ordered and least > 1900 and values.max() < 2100:
        return "years"
    # Months, quarters and the numbers of trials count up and start again.
    if least not in (0, 1) or (steps == 1).mean() <= 0.7:
        return None
    counts = (steps == 1) | ((steps < 0) & np.isin(values[1:], (0, 1)))
    return "row numbers or months" if counts.all() else None


def _totals(amounts: Array) -> Mask:
    """Which columns are the sum of the others."""
    head = amounts[:50]
    spreads = np.ptp(head, axis=0)
    misses = np.abs(head.sum(axis=1, keepdims=True) - 2 * head).max(axis=0)
    return (misses < MOST_MISS / 2 * spreads) & (len(head) > 2 and np.count_nonzero(spreads) > 2)


def _accrues(values: Array, usual: float) -> bool:
    """Whether it grows as a deposit does, far above the `usual` size of the scenarios beside it."""
    if len(values) < 6 or not 0 < 2 * usual < values.min():
        return False
    rates = np.abs(np.diff(np.log(values)))
    return bool(0 < rates.max() < min(0.1, 5 * np.median(rates)))


def _walks(amounts: Array) -> Mask:
    """Which columns take steps that are small beside the spread, and wander.

    Von Neumann's ratio, of the mean squared step to the variance, is 2 for independent draws, with
    a standard deviation of about 2 / sqrt(n). For a random walk it is about 6 / n.
    """
    signed = amounts.min(axis=0) <= 0  # as a running total is; it has no level to judge steps by
    found = (count := len(amounts)) >= np.where(signed, 50, 10)
    if found.any():
        logs = amounts.copy(order="F")
        logs[:, ~signed] = np.log(logs[:, ~signed])
        ratios = np.where(signed, 25 / count, min(1.0, 2 - 5 / np.sqrt(count)))
        found &= (np.diff(logs, axis=0) ** 2).mean(axis=0) <= ratios * logs.var(axis=0)
        found[found] = [_wanders(logs[:, at], signed[at]) for at in np.flatnonzero(found)]
    return found


def _wanders(logs: Array, signed: bool) -> bool:
    """Whether steps go both ways, are small beside the level, and add up rather than cancel."""
    steps = np.diff(logs)
    ups, downs = (steps > 0).sum(), (steps < 0).sum()
    if min(ups, downs) < max(2, 0.1 * (ups + downs)):
        return False  # sorted amounts take small steps too
    if not signed and np.median(np.abs(steps)) > 0.15:
        return False
    return len(logs) < 40 or bool(np.abs(logs[4:] - logs[:-4]).mean() > 1.3 * np.abs(steps).mean())


def _are_levels(amounts: Array) -> bool:
    """Whether each column keeps to a level of its own, which too few rows show in no other way."""
    if min(amounts.shape) < 2 or not 3 <= len(amounts) < 30 or amounts.min() <= 0:
        return False
    moves = np.abs(np.diff(np.log(amounts), axis=0))
    apart = amounts.min(axis=0).max() > 1.25 * amounts.max(axis=0).min()
    rebased = (amounts[0] == amounts[0, 0]).all() and amounts[0, 0] in (1, 100, 1000)
    return bool(
        (apart or (rebased and len(amounts) > 4))
        and moves.any()
        and np.median(moves, axis=0).max() < 0.2
    )
