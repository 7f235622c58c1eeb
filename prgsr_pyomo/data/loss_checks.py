"""The rows of a table of losses, as the tests see them.

Amounts that may be something else: codes, row numbers, prices, or a part of each claim.

How often each row comes: an unused column may say so, and a used one may say something else.

One claim, risk or period in several rows, and single claims against a year's premium.

Rows that are, to rounding, the sum of others.

A sum can be luck. So a row is named only if its label stands out too, or luck is unlikely.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations

import numpy as np
import pandas as pd

from ..preferences.lottery import Array
from ..preferences.numerics import ARITHMETIC
from ..words import listing
from . import numbers as dates
from .cells import Mask, Positions, distinct_cells, label
from .probabilities import near_one
from .selection import Doubt, are_dates, leave_out, words
from .table import Table, header_key
from .unused_columns import NUMBER, WEIGHTS, Unused, counts_rows, joint, unused

SAMPLE_ROWS = 10_000


@dataclass(frozen=True)
class LossRows:
    """The first complete rows of a table, in whole periods, and its last one.

    `amounts` has a column for each of `columns`, and `total` is their sum over the whole table.
    `chance` and `group` are the headers of the weights or rates, and of what rows are added up by.
    `each_row` is "scenario", "claim", "rate" or "return period".
    """

    table: Table
    columns: Sequence[str]
    amounts: Array
    total: float
    chance: str | None
    group: str | None
    also_used: Sequence[str]
    each_row: str

    @cached_property
    def sums(self) -> Array:
        return self.amounts.sum(axis=1)

    @cached_property
    def others(self) -> list[Unused]:
        return unused(self.table, (*self.columns, self.chance, self.group, *self.also_used))

    def column(self, header: str) -> Unused:
        return Unused(self.table, header, self.table.column(header))

    @cached_property
    def periods(self) -> Positions:
        return self.column(self.group).groups if self.group else np.zeros(len(self.table), np.intp)

    def splits(self, other: Unused) -> bool:
        """Whether the column differs within a period."""
        return bool(joint(self.periods, other.groups).max() > self.periods.max())


def sample_of(count: int, periods: Positions | None) -> Positions:
    """Which of so many rows the tests look at."""
    rows = np.arange(min(count, SAMPLE_ROWS))
    if periods is not None and count > SAMPLE_ROWS:
        last = np.searchsorted(np.cumsum(np.bincount(periods)), SAMPLE_ROWS)
        rows = np.flatnonzero(periods <= max(int(last), 3))[: 20 * SAMPLE_ROWS]
    return np.union1d(rows, [count - 1])


# Runs of one digit, the ends of integer types, and the fill values of scientific formats.
CODE = re.compile(
    r"-?(9{2,}[78]?(\.9+)?|9\.9{2,}|32767|32768|65535|214748364[78]|4294967295|[0-9.]+e\+[23][0-9])"
    r"|-([678])\3+|-1|-9"
)
MAX_CODES, MAX_PRICES, MAX_COLUMNS = 4, 2000, 20
OUTSTANDING = re.compile(r"outstanding|r[eé]serve|^o ?s$|rückstellung|openstaand")
INCURRED = re.compile(r"incurred|ultimate|^total$")
WHOLE = re.compile(f"{INCURRED.pattern}|{OUTSTANDING.pattern}")
DEDUCTIBLE = re.compile(r"deductible|excess|retention|selbstbe|eigen risico|franchise")


def missing_codes(column: str, amounts: Array) -> Iterator[Doubt]:
    """Extreme values that look like codes, and lie far from the rest."""
    counts: dict[float, int] = {}
    rest = amounts
    while len(counts) < MAX_CODES and len(rest):
        ends = float(rest.min()), float(rest.max())
        if not (codes := [end for end in ends if CODE.fullmatch(_short(end))]):
            break
        counts |= {end: int(np.count_nonzero(rest == end)) for end in codes}
        rest = rest[~np.isin(rest, codes)]
    if shown := ", ".join(_short(x) for x, count in counts.items() if _stands_out(x, count, rest)):
        cause = f"{column!r} holds {shown}, far from its other values"
        yield Doubt(column, f"{cause}. If that is a code for no value, set missing = [{shown}].")


def _short(value: float) -> str:
    """Short even if the value came through single precision."""
    single = abs(value) < 1e38 and value % 1 and float(np.float32(value)) == value
    return f"{value:.7g}" if single else repr(value).removesuffix(".0")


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


def no_scenarios(rows: LossRows, *, are_payoffs: bool) -> Iterator[Doubt]:
    """Row numbers among the returns, and prices in their place."""
    head = rows.amounts[:MAX_PRICES]
    has_returns = len(head) > 2 and len(rows.columns) > 1 and (head % 1).any()
    for name, values in zip(rows.columns, head.T, strict=True):
        is_odd = has_returns or re.match("unnamed:|index$|$", header_key(name))
        if is_odd and np.ptp(values) and counts_rows(values):
            cause = "looks like row numbers or dates, but was read as amounts"
            yield Doubt(name, f"{name!r} {cause}. If it is, take it out of the settings.")
    walks = np.array([are_payoffs and _wanders(values) for values in head.T])
    sizes = np.abs(head).max(axis=0)
    # An interest rate wanders too, but is smaller than the returns beside it.
    prices = np.array(rows.columns)[walks & (sizes > sizes[~walks].max(initial=0))].tolist()
    cause = f"each row of {listing(map(repr, prices))} stays close to the last, as prices do"
    yield from (Doubt(name, f"{cause}. If they are prices, give their returns.") for name in prices)


def _wanders(values: Array) -> bool:
    """Whether steps go both ways, and are small beside both the level and the spread.

    Von Neumann's ratio, of the mean squared step to the variance, is 2 for independent draws, with
    a standard deviation of about 2 / sqrt(n). For a random walk it is about 6 / n.
    """
    if len(values) < 10 or values.min() <= 0:
        return False
    steps = np.diff(logs := np.log(values))
    is_sorted = min((steps > 0).sum(), (steps < 0).sum()) < max(2, 0.1 * np.count_nonzero(steps))
    most = min(1.0, 2 - 5 / np.sqrt(len(values))) * logs.var()
    return bool((steps**2).mean() <= most and np.median(np.abs(steps)) <= 0.15 and not is_sorted)


def parts_of_claims(rows: LossRows) -> Iterator[Doubt]:
    """A loss run's amounts must be whole: with their reserves, and before any deductible."""
    used, said = rows.sums, words(" ".join(rows.columns))
    columns = zip(rows.columns, rows.amounts.T, strict=True)
    for (part, less), (whole, more) in permutations(columns, 2):
        if _holds(whole, more, less):
            yield Doubt(whole, f"{whole!r} may hold {part!r} already. If so, give it alone.")
    numeric = [other for other in rows.others if other.values is not None and other.numbers.any()]
    beside = {o.header: np.nan_to_num(np.asarray(o.values)) for o in numeric[:MAX_COLUMNS]}
    for name, values in beside.items():
        gaps = [gap for gap, x in beside.items() if np.allclose(used + np.abs(x), values)]
        is_part = any(np.allclose(values + x, used) for x in beside.values()) or WHOLE.search(said)
        if gaps or _holds(name, values, used):
            cause = f"{name!r} is larger than the claims" + "".join(f" by {x!r}" for x in gaps[:1])
            mend = f'If it is the whole of each, before any deductible, set column = "{name}".'
            yield Doubt(name, f"{cause}. {mend}")
        elif (OUTSTANDING.search(words(name)) and not is_part) or (
            DEDUCTIBLE.search(words(name)) and re.search(r"\bnet", said)
        ):
            cause = f"{name!r} is not counted in the claims"
            yield Doubt(name, f"{cause}. If they leave it out, add it to `column`.")


def _holds(header: str, more: Array, less: Array) -> bool:
    """As incurred amounts hold the paid ones: the same for closed claims, and else larger."""
    is_same = np.isclose(more, less)
    has_closed = (is_same & (less > 0)).sum() >= max(2, 0.2 * len(less))
    is_whole = has_closed or INCURRED.search(words(header))
    return bool(is_whole and (more > less)[~is_same].sum() > 0.9 * (~is_same).sum())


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
MAX_DATES = 200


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
    years = np.sort(dates.readings(list(map(label, other.cells.iloc[:MAX_DATES].tolist())))[0])
    steps = np.diff(years[~np.isnan(years)])
    # Weekends and the lengths of months move a steady date by a few days.
    is_unsteady = 2 * len(steps) >= len(years) and np.ptp(steps) > 5 / dates.YEAR
    return bool(is_unsteady and (years % 1).any())


SUMMARY = re.compile(r"(grand |sub-?)?(totals?|summ?e?|mean|average|aal)[\s:]*", re.IGNORECASE)
TOTAL = re.compile(r"tota+l|gesamt|summe|\b(sum|alle?|overall|combined)\b", re.IGNORECASE)
# Rounding explains no more than this share of a total. Without a label, its terms must be so fine
# that rounding could not explain half as much.
MAX_MISS = 0.02
MAX_LABELS = 12


def totals(rows: LossRows) -> Iterator[Doubt]:
    """At most one doubt, since one row of totals passes several tests."""
    labels = [other for other in rows.others if other.is_label][:MAX_LABELS]
    labels += [rows.column(rows.group)] if rows.group else []
    sums, unit = rows.sums, _unit(rows.sums)
    terms = np.full(len(sums), np.count_nonzero(sums) - 1.0)
    of_all = _explains(sums, rows.total - sums, terms, unit)
    groupings = [rows.periods] if rows.group else [o.groups for o in labels if o.levels > 1]
    of_groups = [_of_its_group(sums, groups, unit) for groups in groupings]
    # No row is a total if each has a year of its own.
    is_yearly = any(len(set(o.numbers[abs(o.numbers - 2000) < 100])) == len(sums) for o in labels)
    for other in () if is_yearly else labels:
        found = _marked_totals(other, sums, of_all, unit)
        for closes in of_groups:
            found |= _always_closing(other, closes, sums)
        if marked := np.flatnonzero(found).tolist():
            texts = dict.fromkeys(map(other.label, marked))
            mend = (
                "remove it" if other.header == "index" else f"set {leave_out(other.header, texts)}"
            )
            yield _doubt(rows, other.header, marked[0], f", {other.label(marked[0])!r},", mend)
            return
    is_bare = rows.table.layout is None and rows.table.headers == ("amount",)
    for at in () if is_bare else (0, len(sums) - 1):
        if of_all[at] and terms[at] > 2 and unit * terms[at] < MAX_MISS / 2 * abs(sums[at]):
            yield _doubt(rows, rows.columns[0], at, "", "remove it")
            return


def _doubt(rows: LossRows, column: str, at: int, shown: str, mend: str) -> Doubt:
    cause = "looks like a total or a summary of other rows, but would count as a loss of its own"
    return Doubt(column, f"row {rows.table.rows[at]}{shown} {cause}. If it is one, {mend}.")


def _unit(amounts: Array) -> float:
    """The power of ten to which the amounts seem to be rounded."""
    for unit in 10.0 ** np.arange(9, -9, -1):
        scaled = amounts[:1000] / unit
        if np.allclose(scaled, scaled.round(), rtol=ARITHMETIC, atol=0):
            return float(unit)
    return 0.0


def _explains(totals: Array, sums: Array, terms: Array, unit: float) -> Mask:
    """Whether each total may be the sum of that many terms, each rounded by itself."""
    slack = np.minimum(unit * (0.5 + np.sqrt(np.abs(terms))), MAX_MISS * np.abs(totals))
    return (np.abs(totals - sums) <= slack + 1e-9 * np.abs(totals)) & (totals != 0) & (terms > 1)


def _of_its_group(sums: Array, groups: np.ndarray, unit: float) -> Mask:
    rests, terms = (np.bincount(groups, x)[groups] - x for x in (sums, 1.0 * (sums != 0)))
    return _explains(sums, rests, terms, unit)


def _marked_totals(other: Unused, sums: Array, of_all: Mask, unit: float) -> Mask:
    """Rows whose label says "total", or is a word or a gap among numbers or dates."""
    codes, cells = distinct_cells(other.cells)
    texts = [*map(label, cells), ""]
    kinds = np.array([1 + text[0].isdigit() if text else 0 for text in texts])[codes]
    called, summary = (
        np.array([bool(test(text)) for text in texts])[codes]
        for test in (TOTAL.search, SUMMARY.fullmatch)
    )
    usual = np.bincount(kinds).argmax()
    marked = (called & ~called.all()) | ((kinds != usual) & (usual == 2))
    runs = np.cumsum(marked)
    closes = marked & (_of_its_group(sums, runs, unit) | _of_its_group(sums, runs - marked, unit))
    # A total loss is a kind of claim, so a label alone counts only once, and at an end.
    is_alone = summary & (np.bincount(codes + 1)[codes + 1] == 1)
    is_alone[1:-5] = False
    return (marked & of_all) | (closes & (2 * closes.sum() >= marked.sum())) | is_alone


def _always_closing(other: Unused, closes: Mask, sums: Array) -> Mask:
    """The rows of a label that marks the sums of several groups, and hardly anything else."""
    labelled = other.groups == np.bincount(other.groups[closes], minlength=1).argmax()
    hits = (labelled & closes).sum()
    return labelled & closes & (hits > 1) & (hits >= 0.6 * (labelled & (sums != 0)).sum())
