"""How often each row comes: an unused column may say so, and a used one may say something else."""

import re
from collections.abc import Iterator

import numpy as np

from ...tables.table import header_key
from ...words import listing
from ..probabilities import near_one
from ..selection import Doubt
from .rows import LossRows
from .unused import WEIGHTS, Unused

RELATIVE = re.compile(r"weight|gewicht|poids|peso|^wt?$")
RATES = re.compile(r"\brates?$|lambda|per (year|annum)")
RETURN_PERIODS = re.compile(r"return ?period|recurrence|wiederkehr|\b(rp|ari|(once|one) in)\b")
EXCEEDANCE = re.compile(rf"{RETURN_PERIODS.pattern}|exceed|cumul|\b([ao]?ep|cdf)\b")
COUNTS = re.compile(r"(\bcount|^(number|no|n) (of )?claims|^weight|^frequency)$")
AMOUNTS = re.compile(r"\b(loss|payoff|net|gross|amount|cost|paid|incurred|premium|profit)$")
DIFFERENCES = "give each row the difference between neighbouring ones"


def in_unused(rows: LossRows) -> Iterator[Doubt]:
    """The one rule: a quantity beside rows that count alike, or have rates, must be explained."""
    if rows.each_row == "scenario" and rows.chance:
        found = [o for o in rows.others if header_key(o.header) == "probability"]
    elif rows.each_row == "claim":  # a loss run is full of other quantities
        found = [o for o in rows.others if o.named(COUNTS) and _could_weigh(rows, o)]
    else:
        found = [other for other in rows.others if _could_weigh(rows, other)]
    if not found:
        return
    found.sort(key=lambda other: not other.named(WEIGHTS))
    headers = [other.header for other in found if not rows.table.trusted(other.header)]
    first = next(iter(headers), "")
    if rows.each_row == "claim":
        advice = "counts, though each row is one claim. If so, give each claim a row."
    elif rows.each_row != "scenario":
        advice = "counts or a spread of each event's size. For a spread, give `low` and `high`."
    elif rows.chance:
        advice = f"the chances, which were taken from {rows.chance!r}. If so, remove `weight`."
    else:
        advice = (
            "counts, chances or rates, though all scenarios count alike. For counts or "
            f'probabilities, set weight = "{first}". For events that may come together, set rate = '
            f'"{first}" or once_in = "{first}". For the weight of a period, set `period` and '
            f"`periods`. For cumulative chances, {DIFFERENCES}."
        )
    which = f"{listing(map(repr, headers))} {'are' if len(headers) > 1 else 'is'} not used"
    yield from (Doubt(header, f"{which}, but could hold {advice}") for header in headers)


def _could_weigh(rows: LossRows, other: Unused) -> bool:
    numbers = other.numbers
    if not numbers.any() or numbers.min() < 0 or other.is_label:
        return False
    if rows.each_row in ("rate", "return period"):
        return True
    if other.named(AMOUNTS) and not other.named(WEIGHTS):
        return False
    if not np.ptp(numbers):  # equal counts change nothing, but equal rates do
        is_rate = other.named(RATES) or (numbers[0] < 1 and not near_one(numbers))
        return is_rate and not rows.group and (other.named(WEIGHTS) or not _are_series(rows))
    if rows.group and rows.splits(other):  # a period has one weight
        return False
    is_sibling = _are_series(rows) and bool((numbers % 1).any()) and not other.named(WEIGHTS)
    return not is_sibling or near_one(numbers) or near_one(numbers / 100)


def _are_series(rows: LossRows) -> bool:
    """Whether it is a table of returns, in which one, such as a bill's, may never be negative."""
    series = [*rows.amounts.T, *(other.numbers for other in rows.others)]
    return sum(bool((x < 0).any() and (x % 1).any()) for x in series) > 1


def in_chances(rows: LossRows, *, is_relative: bool) -> Iterator[Doubt]:
    """Weights that may be rates, rates that may be return periods, and curves of exceedance."""
    if rows.chance is None or (rows.each_row == "scenario" and not is_relative):
        return
    chances = rows.column(name := rows.chance)
    numbers, most = chances.numbers, chances.numbers.max(initial=0)
    steps = np.diff(numbers[np.argsort(rows.sums)]) if len(numbers) == len(rows.sums) else numbers
    if chances.named(EXCEEDANCE) and len(steps) > 1 and abs(np.sign(steps).sum()) == len(steps):
        cause = "may say how often each loss is exceeded, which counts the large ones several times"
        yield Doubt(name, f"{name!r} {cause}. If so, work out the rates, and {DIFFERENCES}.")
    elif rows.each_row == "scenario":
        are_chances = most <= 1 and (numbers % 1).any() and not chances.named(RELATIVE)
        is_odd = are_chances or chances.named(RATES) or chances.named(EXCEEDANCE)
        if is_odd and not (rows.group or near_one(numbers)):
            yield Doubt(
                name,
                f"{name!r} does not add up to 1, but as a `weight` it makes exactly one row come "
                f'true. For events that may come together, set rate = "{name}" or once_in = '
                f'"{name}" in its place. For cumulative chances, {DIFFERENCES}.',
            )
    elif rows.each_row == "return period" and 0 < most < 1:
        cause = "was read as the years between two events, but is below 1 in every row"
        yield Doubt(name, f"{name!r} {cause}. If it holds rates, name it with `rate`.")
    elif rows.each_row == "rate" and most > 1 and re.search("%|per ?cent|pct", name.lower()):
        cause = f"seems to hold percentages, but {most:g} was read as so many events a year"
        yield Doubt(name, f"{name!r} {cause}. Write each with its sign, as 2%.")
    elif rows.each_row == "rate" and most > 1 and chances.named(RETURN_PERIODS):
        cause = "was read as the events in a year"
        yield Doubt(name, f"{name!r} {cause}. For the years between two, name it with `once_in`.")
