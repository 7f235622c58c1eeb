"""One claim, risk or period in several rows, and single claims against a year's premium."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...tables import dates
from ...tables.cells import label
from ...words import listing
from ..labels import are_dates, words
from ..selection import Doubt, leave_out
from .rows import SAMPLE_ROWS, LossRows
from .unused import NUMBER, Unused, joint

# Policy numbers and causes repeat too, so it takes a header to tell a claim from them.
EVENTS = re.compile(
    r"^(\w+ )?(event|occurrence|incident|accident|storm|claim|ereignis|schaden?s?|sinistre|dossier)"
    rf"({NUMBER}| ref| reference| key| name)?$|^(loss|file|case)({NUMBER}| ref)$|^ref(erence)?$"
    r"|^(no|n|num|numero|id)( de)? (sinistre|siniestro|sinistro|dossier)$"
)
RISKS = re.compile(rf"^(risk|risiko|risico|risque|riesgo|rischio)({NUMBER}| name)?$")
PERIODS = re.compile(rf"(year|\byr|period|season|jahr|jaar|année|año|anno|\bår){NUMBER}?$")
SAMPLES = re.compile(rf"^(sidx|sample|sim(ul\w*)?|scenario|trial|iter\w*|run|draw){NUMBER}?$")
VALUATIONS = re.compile(r"\bdev\b|develop|valu(ation|ed)|\beval|\bas (of|at)\b")
STEPS = re.compile(r"^(quarter|month|week)$")
MOST_DATES = 200


def repeated_events(rows: LossRows) -> Iterator[Doubt]:
    if rows.each_row == "claim" and rows.group:
        return
    for event in _events(rows):
        keys = joint(rows.periods, event.groups)
        again = np.flatnonzero(pd.Series(keys).duplicated() & (event.codes >= 0))
        # Among scenarios a few repeats change little, and a period adds up parts rightly.
        if len(again) <= (0.3 * len(keys) if rows.each_row == "scenario" else 0):
            continue
        first, second = np.flatnonzero(keys == keys[again[0]])[:2]
        apart = [o for o in rows.others if o.is_label and o.label(first) != o.label(second)]
        apart.sort(key=lambda other: other.levels)
        text = f"{event.header!r} has {event.label(first)!r} in several rows"
        text += f", which differ under {listing(repr(o.header) for o in apart)}." if apart else "."
        for other in apart[:1]:
            keep = leave_out(other.header, [other.label(second)])
            text += f" If they are estimates or versions of one loss, keep one, as with {keep}."
        if rows.each_row == "claim":
            text += f' If they are parts of one claim, set claim = "{event.header}".'
        elif rows.each_row == "scenario" and not rows.group:
            text += f' If they are parts of one loss, set period = "{event.header}" and `periods`.'
        if not any(rows.table.trusted(other.header) for other in apart[:1]):
            yield Doubt(event.header, text)


def _events(rows: LossRows) -> list[Unused]:
    """The columns that name each row's event. Few labels, or bare words, are kinds of event."""
    labels = [o for o in rows.others if o.is_label and o.levels**2 >= len(rows.table)]
    numbered = (o for o in labels if " " in words(o.header) or re.search("[0-9]", o.label(0)))
    named = [other for other in numbered if other.named(EVENTS)]
    if rows.each_row not in ("rate", "return period"):
        return named
    names = sorted((o for o in labels if o.values is None), key=lambda other: -other.levels)
    return named + [other for other in labels if other.named(RISKS)] or names[:1]


def repeated_periods(rows: LossRows) -> Iterator[Doubt]:
    """Rows that should be added up by period, and rows that should not be."""
    for other in (other for other in rows.others if other.levels > 1):
        name, is_sample = other.header, other.named(SAMPLES)
        is_age = other.named(VALUATIONS) and 1.5 * other.levels <= len(rows.table)
        if is_sample and len(codes := np.unique(other.numbers[other.numbers < 0])):
            codes = codes if other.numbers.max() > 0 else codes[:-1]  # -1 is the mean
            mend = leave_out(name, [f"{code:.0f}" for code in codes])
            cause = "numbers samples from 1, so its negative rows may hold a mean or a deviation"
            yield Doubt(name, f"{name!r} {cause}. If so, set {mend}.")
        elif rows.group and (is_sample or is_age) and rows.splits(other):
            yield Doubt(
                name,
                f"{name!r} looks like samples or valuations of each {rows.group!r}, but all are "
                "added up. Keep only the latest valuation, or set `period` to a column that tells "
                "each sample's periods apart.",
            )
        elif other.is_label and _lacks_period(rows, other):
            yield Doubt(
                name,
                f"{name!r} looks like periods, some with several rows or none, but each row counts "
                f'as a scenario. For the loss of a whole period, set period = "{name}" and '
                "`periods`.",
            )


def _lacks_period(rows: LossRows, other: Unused) -> bool:
    are_returns = bool((rows.sums < 0).any() and (rows.sums % 1).any())
    if rows.each_row != "scenario" or rows.group or rows.chance or are_returns:
        return False
    steps = [joint(other.groups, o.groups) for o in rows.others if o.named(STEPS)]
    if other.levels < len(rows.table) and not any(x.max() + 1 == len(x) for x in steps):
        return other.named(PERIODS) or other.named(SAMPLES)
    years = np.unique(other.numbers)
    has_gaps = len(years) <= SAMPLE_ROWS and (np.diff(years) > 1).any() and not are_dates(years)
    return other.named(PERIODS) and bool(has_gaps)


def single_claims(rows: LossRows) -> Iterator[Doubt]:
    """For equally likely scenarios under a cover that has a premium."""
    signs = [other.header for other in rows.others if _marks_claims(other)]
    if signs and not any(map(rows.table.trusted, signs)):
        yield Doubt(
            signs[0],
            f"by {signs[0]!r} the rows are single claims, but each counts as a whole period, so "
            "one claim's payout is set against the premium. For a loss run, give the file under "
            "[risks.NAME] with its `years`, or set `period` and `periods`.",
        )


def _marks_claims(other: Unused) -> bool:
    """Whether it numbers claims, or holds dates that come at no steady pace."""
    if other.named(EVENTS) and " " in words(other.header):
        return True
    if other.values is not None and not re.search("dat|day", words(other.header)):
        return False
    years = np.sort(dates.readings(list(map(label, other.cells.iloc[:MOST_DATES].tolist())))[0])
    steps = np.diff(years[~np.isnan(years)])
    # Weekends and the lengths of months move a steady date by a few days.
    is_unsteady = 2 * len(steps) >= len(years) and np.ptp(steps) > 5 / dates.YEAR
    return bool(is_unsteady and (years % 1).any())
