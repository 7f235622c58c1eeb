"""Rows that give the same event again, under a column that is not used."""

import re
from collections.abc import Iterator
from functools import reduce

import numpy as np
import pandas as pd

from ...preferences.lottery import Array
from ...tables.cells import Positions
from ..selection import as_is, leave_out
from ..unused import Sample, Unused, firsts, joint

# Where each period has one event, only its header tells an event from a trait of the period.
EVENTS = re.compile(
    r"^(\w+ )?(event|occurrence|storm|claim|ereignis)( ?(id|no|nr|num|number|name|code|key|ref))?$"
)
TIMES = re.compile(r"year|quarter|month|week|day|date|period|jahr|monat")


def repeats(sample: Sample) -> Iterator[tuple[str, str]]:
    """Each column under which events repeat, with its warning."""
    for other in sample.repeating:
        if not other.trusted and (text := _statistics(sample, other) or _events(sample, other)):
            yield other.header, text


def copies(sample: Sample) -> Iterator[str]:
    """A warning if a table that is added up holds nearly all its rows twice, labels and all."""
    period, filled = sample.period, sample.amounts != 0
    if period is None or period.trusted or not filled.any():
        return
    amounts = pd.factorize(sample.amounts)[0]
    cells = reduce(joint, (o.groups for o in sample.repeating), joint(period.groups, amounts))
    twice = filled & (np.bincount(cells)[cells] > 1)
    distinct = len(np.unique(amounts[twice]))
    # Fixed benefits repeat too, but in many periods.
    own = distinct >= max(3, 0.8 * len(np.unique(cells[twice])))
    if own and twice.sum() >= 0.9 * filled.sum():
        first, second = sample.rows[np.flatnonzero(cells == cells[twice.argmax()])[:2]]
        table = sample.table
        yield (
            f"{table.name}: row {table.rows[second]} repeats row {table.rows[first]}, as nearly "
            "every row is repeated, and all are added up. If they are copies, remove them; if "
            f"not, set {as_is(period.header)}."
        )


def _events(sample: Sample, under: Unused) -> str | None:
    period = sample.period
    for event in (*sample.repeating, *filter(None, [period])):
        if event is under or not _are_repeated(sample, event, under):
            continue
        labels = [under.label(row) for row in firsts(under.groups)[1:12]]
        now = "all are added up" if period else "each counts as a scenario"
        parts = as_is(under.header) if period else f'period = "{event.header}"'
        return (
            f"{under} seems to give each {event.header!r} several times, and {now}. If the rows "
            f"are estimates or samples of one loss, keep one, as with "
            f"{leave_out(under.header, labels)}. If they are parts of it, set {parts}."
            + f" If they are scenarios, set {as_is(under.header)}."
            * (not period)
        )
    return None


def _are_repeated(sample: Sample, event: Unused, under: Unused) -> bool:
    """Whether most events come under every label, or with much the same amount under several."""
    period = sample.period
    events = joint(period.groups, event.groups) if period else event.groups
    cells = joint(events, under.groups)
    rows, count = firsts(cells), events.max() + 1
    repeated = (np.bincount(events[rows]) > 1).mean()
    if count < 2 or repeated < 0.5:
        return False
    # Unlike a peril or a region, an event is not found in most periods.
    rare = period is not None and period.levels < count <= period.levels * event.levels / 2
    is_event = event is not period and (rare or event.named(EVENTS))
    if is_event and repeated >= 0.7 and len(rows) >= 0.7 * count * under.levels:
        return True
    leading = event is period if period else event.levels > under.levels
    if not (is_event or leading) or under.named(TIMES) or under.named(EVENTS):
        return False
    return _alike(
        np.bincount(cells, sample.amounts).astype(float), events[rows], under.groups[rows]
    )


def _alike(amounts: Array, events: Positions, labels: Positions) -> bool:
    """Whether the amounts differ far less within events than between them, but for a factor."""
    amounts = amounts if amounts.max() > 0 else -amounts
    kept = (amounts > 0) & (np.bincount(events, amounts > 0)[events] > 1)
    if amounts.min() < 0 or not kept.any():
        return False
    logs = np.log(amounts[kept])
    events, labels = (np.unique(own[kept], return_inverse=True)[1] for own in (events, labels))
    means = np.bincount(events, logs) / np.bincount(events)
    within = logs - means[events]
    if len(means) < 2 or len(logs) < 0.5 * len(means) * (labels.max() + 1):
        return False
    if len(means) >= 8:
        within -= (np.bincount(labels, within) / np.bincount(labels))[labels]
    spread = np.sqrt((within**2).sum() / (len(logs) - len(means)))
    return bool(spread < min(means.std() / 4, 0.5 if len(means) >= 8 else 0.2))


def _statistics(sample: Sample, other: Unused) -> str | None:
    """Catastrophe models number their samples from 1, and statistics of them from -1."""
    values = other.values
    if values is None or not -10 < values.min() < 0 < values.max() or not values.all():
        return None
    samples, odd = np.unique(values[values > 0]), values < 0
    if samples[-1] > 2 * len(samples) or np.bincount(other.groups[odd]).max() < 2:
        return None
    keys = [*sample.repeating, *filter(None, [sample.period])]
    for key in (key for key in keys if key is not other and key.levels > 1):
        has = [np.bincount(key.groups, rows) > 0 for rows in (odd, ~odd)]
        if has[0].all() and has[1].mean() > 0.5 and len(samples) > 1:
            codes = [f"{code:.0f}" for code in np.unique(values[odd])]
            return (
                f"{other} numbers samples from 1, but each {key.header!r} has a row of "
                f"{codes[-1]} too, which may be a mean or another statistic. If it is, set "
                f"{leave_out(other.header, codes)}; if not, {as_is(other.header)}."
            )
    return None
