"""Amounts that may be something else: codes, row numbers, prices, or a part of each claim."""

import re
from collections.abc import Iterator
from itertools import permutations

import numpy as np

from ...preferences.lottery import Array
from ...tables.table import header_key
from ...words import listing
from ..labels import words
from ..selection import Doubt
from .rows import LossRows
from .unused import counts_rows

# Runs of one digit, the ends of integer types, and the fill values of scientific formats.
CODE = re.compile(
    r"-?(9{2,}[78]?(\.9+)?|9\.9{2,}|32767|32768|65535|214748364[78]|4294967295|[0-9.]+e\+[23][0-9])"
    r"|-([678])\3+|-1|-9"
)
MOST_CODES, MOST_PRICES, MOST_COLUMNS = 4, 2000, 20
OUTSTANDING = re.compile(r"outstanding|r[eé]serve|^o ?s$|rückstellung|openstaand")
INCURRED = re.compile(r"incurred|ultimate|^total$")
WHOLE = re.compile(f"{INCURRED.pattern}|{OUTSTANDING.pattern}")
DEDUCTIBLE = re.compile(r"deductible|excess|retention|selbstbe|eigen risico|franchise")


def missing_codes(column: str, amounts: Array) -> Iterator[Doubt]:
    """Extreme values that look like codes, and lie far from the rest."""
    counts: dict[float, int] = {}
    rest = amounts
    while len(counts) < MOST_CODES and len(rest):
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
    head = rows.amounts[:MOST_PRICES]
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
    beside = {o.header: np.nan_to_num(np.asarray(o.values)) for o in numeric[:MOST_COLUMNS]}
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
