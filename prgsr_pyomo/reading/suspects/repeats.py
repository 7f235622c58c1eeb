"""Rows that give the same event again, under a column that is not used."""

import re
from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np
import pandas as pd

from ...preferences.lottery import Array
from ...tables.cells import Positions
from ..selection import as_is, leave_out
from ..unused import Sample, Unused, firsts, joint, words

# Where each period has one event, only its header tells an event from a trait of the period.
EVENTS = re.compile(
    r"^(\w+ )?(event|occurrence|storm|claim|ereignis)( ?(id|no|nr|num|number|name|code|key|ref))?$"
    r"|^(loss|file) ?(id|no|number|ref)$|^ref(erence)?$"
)
TIMES = re.compile(r"year|quarter|month|week|day|date|period|jahr|monat")
SAMPLE_NUMBERS = re.compile(r"^(sidx|sample ?(id|idx|index|no|nr|num|number)?)$")
VALUATIONS = re.compile(
    r"\bdev\b|develop|\blag\b|valu(ation|ed)|\beval|\bas (of|at)\b|maturity|^age"
)
CUMULATIVE = re.compile(r"\bcum|to date")


def repeats(sample: Sample, each_row: str) -> Iterator[tuple[str, str]]:
    """Each column under which events repeat, with its warning."""
    for other in (other for other in sample.labels if not other.trusted):
        text = _statistics(sample, other)
        if not text and other.levels < len(sample.rows):
            text = (_events if each_row == "scenario" else _listed_twice)(sample, other)
        if text:
            yield other.header, text


def _listed_twice(sample: Sample, other: Unused) -> str | None:
    """For a table in which each row is a claim or an event of its own."""
    again = np.flatnonzero(pd.Series(other.codes).duplicated() & (other.codes >= 0))
    if not (len(again) and other.named(EVENTS)):
        return None
    # Under a bare header such as 'Event', words without a number may be kinds of event.
    if " " not in words(other.header) and not re.search("[0-9]", other.label(again[0])):
        return None
    return (
        f"{other} has {other.label(again[0])!r} in several rows, and each counts as an event of "
        "its own. Add up the parts of one, and keep only its latest estimate. If the rows are "
        f"separate events, set {as_is(other.header)}."
    )


def valuations(sample: Sample, columns: Sequence[str]) -> Iterator[tuple[str, str]]:
    """A triangle in long form holds the amount so far, again at each valuation."""
    table, period = sample.table, sample.period
    if period is None or period.levels == len(sample.rows):
        return
    so_far = [c for c in columns if CUMULATIVE.search(words(c)) and not table.trusted(c)]
    ages = [other for other in sample.labels if other.named(VALUATIONS) and not other.trusted]
    if ages := [age for age in ages if so_far or _keep_their_level(sample, period, age)]:
        sign = f"{ages[0]} looks like valuations of the same claims"
    elif so_far:
        sign = f"{table.name}: the column {so_far[0]!r} looks cumulative"
    else:
        return
    headers = [*(age.header for age in ages), *so_far]
    text = (
        f"{sign}, but a period's rows are all added up. If each holds the amount so far, keep only "
        f"the latest; if not, set {as_is(*headers)}."
    )
    yield headers[0], text


def _keep_their_level(sample: Sample, period: Unused, age: Unused) -> bool:
    """Payments fall away with age. The amounts so far rise, or fall a little."""
    ages = age.groups if age.values is None else age.values
    sums = pd.Series(sample.amounts).groupby([period.groups, ages]).sum().abs()
    before = sums.groupby(level=0).shift()
    return bool(before.any() and (sums >= 0.9 * before).sum() >= 0.75 * before.count())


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
    is_id = distinct >= max(3, 0.8 * len(np.unique(cells[twice])))
    if is_id and twice.sum() >= 0.9 * filled.sum():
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
        scenarios = "" if period else f" If they are scenarios, set {as_is(under.header)}."
        parts = as_is(under.header) if period else f'period = "{event.header}"'
        return (
            f"{under} seems to give each {event.header!r} several times, and {now}. If the rows "
            f"are estimates or samples of one loss, keep one, as with "
            f"{leave_out(under.header, labels)}. If they are parts of it, set {parts}.{scenarios}"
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
    events, labels = (np.unique(codes[kept], return_inverse=True)[1] for codes in (events, labels))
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
    if values is None or not -10 < values.min() < 0 or (values % 1).any():
        return None
    if not (other.named(SAMPLE_NUMBERS) or _each_has_one(sample, other, values)):
        return None
    # Where there are no samples, the mean under -1 is the row to keep.
    odd = np.unique(values[(values < 0) & ((values != -1) | (values.max() > 0))])
    if not (codes := [f"{code:.0f}" for code in odd]):
        return None
    return (
        f"{other} numbers samples from 1, and its rows of {codes[-1]} may hold a mean or another "
        f"statistic, but count as losses. If so, set {leave_out(other.header, codes)}; if not, "
        f"{as_is(other.header)}."
    )


def _each_has_one(sample: Sample, other: Unused, values: Array) -> bool:
    """Whether each event has a row under a negative number, beside those of its samples."""
    samples, odd = np.unique(values[values > 0]), values < 0
    if len(samples) < 2 or not values.all() or samples[-1] > 2 * len(samples):
        return False
    keys = (key for key in (*sample.repeating, sample.period) if key and key is not other)
    return np.bincount(other.groups[odd]).max() > 1 and any(
        key.levels > 1
        and np.bincount(key.groups, odd).all()
        and (np.bincount(key.groups, ~odd) > 0).mean() > 0.5
        for key in keys
    )
