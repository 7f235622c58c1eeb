"""Unused columns that would change the answer if they meant what they seem to mean."""

import difflib
import re
from collections.abc import Collection, Iterator, Sequence

import numpy as np
import pandas as pd

from ...errors import InputError, listing
from ...precision import SAME_RESULT
from ...preferences.lottery import Array
from ...tables.table import Table, header_key
from ..labels import codes_of
from ..probabilities import MOST_ROUNDING, ROUNDED_SUM
from ..selection import as_is
from ..unused import SAMPLE_ROWS, WEIGHTS, Unused, are_dates, are_shares, joint, unused, words

# Counts, return periods and years are plain numbers to look at: only a header's words tell them.
EXCEEDANCE = re.compile(
    r"return ?periods?|exceed|percentile|quantile|recurrence|cumul|wiederkehr|jährlichkeit"
    r"|période de retour|\b(rp|[ao]?ep|cdf|ari|cum|survival|one in)\b"
)
RETURN_PERIODS = re.compile(r"return ?period|recurrence|wiederkehr|\b(rp|ari|(once|one|1) in)\b")
PERCENT = re.compile(r"%|per ?cent|pct", re.IGNORECASE)
PERIODS = re.compile(
    r"^(\w+ )*(\w*year|yr|\w*period|sim|simulation|trial|iter|iteration|season|\w*jahr|année|año)s?"
    r"( ?(id|no|nr|num|number|index))?$"
)
REPEATS = re.compile(
    r"^(scenario|sample|run|path|reali[sz]ation|sidx|sim(ul\w*|n)?|iter\w*|trial|rep(l\w+|et\w+)?|draw"
    r"|ensemble( member)?)s?( ?(id|no|nr|num|number|index))?$"
)
SAMPLES = re.compile("sample|sim|trial|iter")
RATES = re.compile(
    r"^((annual|event|occurrence|poisson|mean) ?)*(rate|lambda|aro)$|per (year|annum)"
)
# These are rates if they have fractions, and may be counts if not.
FREQUENCIES = re.compile(r"freq|häufigkeit|fréquence|frecuencia")
CHANCES = re.compile(r"^p$|prob|chance|likelihood|wahrscheinlichkeit")
AMOUNTS = re.compile(
    r"(loss(es)?|payoffs?|amounts?|\b(profits?|gains?|pnl|p l|returns?|claims?|costs?|damages?"
    r"|severity|paid|incurred|recover(y|ies)|expenses?|gross|net|ceded))"
    r"( (gross|net|amount|size|usd|eur|gbp|[a-z]))*$"
)
# That of a row is no weight among the rows.
CHANCE_OF_ANY = re.compile(r"(chance|prob\w*) of (any )?(loss|claim|default)")


def in_prospect(
    table: Table,
    others: Sequence[Unused],
    amounts: Array,
    chance: str | None,
    period: str | None,
    *,
    relative: bool,
    by_name: bool,
) -> Iterator[str]:
    """Warnings of weights, periods and cumulative chances. Plain probabilities are refused.

    `amounts` has an entry for each row. `by_name` says that its header is 'loss' or 'payoff'.
    """
    if relative and chance and not table.trusted(chance):
        column = Unused(table, chance, table.column(chance))
        if column.named(EXCEEDANCE) or (
            _accumulates(column, amounts) and column.numbers.max() == 1
        ):
            yield _exceedance(column)
        elif period is None and _are_rates(column) and (column.named(RATES) or amounts.all()):
            yield (
                f"{column} adds up to {column.numbers.sum():.4g}. As a `weight` it was "
                "rescaled to 1, so that exactly one row comes true. If each row is an event that "
                f'may come beside the others, set rate = "{chance}" in its place; if not, '
                f"{as_is(chance)}."
            )
    for other in (other for other in others if not other.trusted):
        if chance is None:
            _refuse_probabilities(other, by_name)
        if other.named(EXCEEDANCE):
            if chance is None and (other.varies or (not period and other.numbers.sum() > 0)):
                yield _exceedance(other)
        elif other.named(PERIODS) or other.named(REPEATS):
            yield from _periods(other, others, period, weighted=chance is not None)
        elif other.named(CHANCE_OF_ANY) and (chance or period):
            continue
        elif chance is None and _accumulates(other, amounts):
            yield _exceedance(other)
        elif not (chance or period) and _named_as_rates(other):
            yield (
                f"{other} looks like the rates of events, but each row counts as an equally likely "
                f'scenario. Set rate = "{other.header}" for the loss of a year; if it is something '
                f"else, {as_is(other.header)}."
            )
        elif other.named(WEIGHTS) or (chance is None and other.adds_up_to_one()):
            yield from _weights(other, chance, period, relative)


def _named_as_rates(other: Unused) -> bool:
    if not len(other.numbers) or other.numbers.min() < 0 or not other.numbers.any():
        return False
    fractions = bool((other.numbers % 1).any()) and not are_shares(other.numbers)
    return other.named(RATES) or (other.named(FREQUENCIES) and fractions)


def _are_rates(weights: Unused) -> bool:
    """Whether they are named so, or are chances of which more or less than one comes true."""
    total = weights.numbers.sum()
    if _named_as_rates(weights):
        return abs(total - 1) > ROUNDED_SUM
    are_chances = weights.named(CHANCES) or (total < 1 and "weight" not in words(weights.header))
    return are_chances and min(abs(total - 1), abs(total / 100 - 1)) > MOST_ROUNDING


def in_rates(rates: Unused, amounts: Array, read_as: str) -> Iterator[str]:
    """Warnings if each row's "rate" or "return period" may be something else."""
    if rates.trusted:
        return
    has_percent = rates.table.written(rates.header).percent is not None
    most, silence = rates.numbers.max(initial=0), as_is(rates.header)
    if read_as == "return period" and (has_percent or 0 < most < 1):
        yield (
            f"{rates} was read as the years between two events, so each comes more than once a "
            f"year. If it holds rates, name it with `rate`; if it is right, set {silence}."
        )
    elif read_as == "rate" and most > 1 and rates.named(RETURN_PERIODS):
        yield (
            f"{rates} was read as the events in a year. If it holds the years between two, name "
            f"it with `once_in`; if it is right, set {silence}."
        )
    elif read_as == "rate" and most > 1 and not has_percent and PERCENT.search(rates.header):
        yield (
            f"{rates} seems to hold percentages, but {most:g} was read as so many events a year. "
            f"Write each with its sign, as 2%; if it is right, set {silence}."
        )
    if rates.values is None or not rates.named(EXCEEDANCE):
        return
    steps = np.diff(rates.values[np.argsort(amounts)])
    if len(steps) > 1 and ((steps > 0).all() or (steps < 0).all()):
        yield (
            f"{rates} was read as how often each row's own event comes. If it is how often a loss "
            "is exceeded, that counts the large ones several times: give the differences between "
            f"neighbouring rates. If it is right, set {as_is(rates.header)}."
        )


def in_index(table: Table, amounts: Array) -> Iterator[str]:
    """The same for an index without a name, such as pandas' `quantile` gives."""
    if table.rows.names == [None] and table.rows.dtype.kind == "f":
        index = Unused(table, "index", pd.Series(table.rows), "unnamed")
        if not index.trusted and _accumulates(index, amounts):
            yield _exceedance(index)


def _accumulates(other: Unused, amounts: Array) -> bool:
    """Whether it rises to 1 or falls to 0 with the amounts, and not as equal chances would."""
    if other.head is None or (other.head < 0).any() or (other.head > 100).any():
        return False
    if other.values is None or (other.named(AMOUNTS) and not other.named(WEIGHTS)):
        return False
    step = len(amounts) // SAMPLE_ROWS + 1
    x, y = amounts[::step], other.values[::step]
    x, y = x[known := np.isfinite(x + y)], y[known]
    if len(x) < 3 or not np.ptp(x):
        return False
    # Rounded chances stay at their ends for long. A flag or a band has few values between them.
    between = len(np.unique(x[(y > y.min()) & (y < y.max())]))
    if len(np.unique(y)) < np.clip(between / 2 + 1, 3, 30):
        return False
    if not any((np.diff(s * y[np.lexsort((s * y, x))]) >= 0).all() for s in (1, -1)):
        return False
    least, top = other.numbers.min(), other.numbers.max()
    whole = 100.0 if 99 <= top <= 100 else 1.0
    y, least, top = np.sort(y) / whole, least / whole, top / whole
    if least < 0 or top > 1 + ROUNDED_SUM or are_shares(other.numbers / whole):
        return False
    ends = top >= 1 - ROUNDED_SUM or least == 0
    if not ends and (len(x) < 4 or other.named(WEIGHTS) or (top < 0.9 and least > 0.1)):
        return False
    # A ratio of the amounts is none, and the steps of a row's rank change nothing.
    sizes = np.sort(np.abs(x))
    ratio = np.abs(sizes * y[-1] / sizes[-1] - y).max() <= 0.01 * y[-1]
    even = np.ptp(np.diff(y)) <= 0.2 / len(y) + SAME_RESULT and top - least >= 1 - 2.01 / len(y)
    return not (ratio and abs(top - 1) > ROUNDED_SUM) and not even


def other_amounts(table: Table, used: Collection[str | None], column: str) -> Iterator[str]:
    """A warning if the column that was taken by its name has rivals."""
    rivals = [
        other.header
        for other in unused(table, (*used, column))
        if other.named(AMOUNTS) and not other.named(WEIGHTS) and other.numbers.any()
    ]
    if rivals:
        yield (
            f"{table.name}: the amounts were taken from {column!r} alone, and not from "
            f"{listing(map(repr, rivals))}. Set `column`, with `kind`, to the one that is meant."
        )


def is_numbering(other: Unused) -> bool:
    return words(other.header) == "n" and bool((np.diff(other.numbers) == 1).all())


def _refuse_probabilities(other: Unused, by_their_sum: bool) -> None:
    key = header_key(other.header)
    alike = key in ("p", "prob", "probs") or difflib.get_close_matches(
        key, ["probability"], cutoff=0.75
    )
    if other.kind == "column" and (
        alike or (by_their_sum and other.adds_up_to_one() and other.numbers.all() and other.varies)
    ):
        if other.named(EXCEEDANCE):
            raise InputError(_exceedance(other))
        raise InputError(
            f"{other} looks like probabilities. Name it 'probability' or set weight = "
            f'"{other.header}" to use it, or {as_is(other.header)} for equally likely outcomes. '
            f'If each row is an event that may come beside the others, set rate = "{other.header}".'
        )


def _exceedance(other: Unused) -> str:
    return (
        f"{other} looks like return periods or cumulative chances, which are not the chance of "
        "each row. Give each row the difference between neighbouring chances of exceedance, in a "
        f"column 'probability'. If each row is an event with its own return period, set once_in = "
        f'"{other.header}". '
        f"If it is something else, set {as_is(other.header)}."
    )


def _weights(other: Unused, chance: str | None, period: str | None, stated: bool) -> Iterator[str]:
    """`stated` says that `weight` is set."""
    values = other.numbers
    if not (other.varies or header_key(other.header) == "probability"):
        of_periods = period is None and re.search("period|year", words(other.header))
        if of_periods and len(values) and 0 < values.sum() < 0.99:
            yield (
                f"{other} gives the rows a chance of only {values.sum():.3g} in all, as if quiet "
                f"periods had no row. Set `period`, and periods = {1 / values[0]:.0f}."
            )
        return
    if is_numbering(other):
        return
    if stated and not (header_key(other.header) == "probability" or other.adds_up_to_one()):
        return
    used = None if chance is None else other.table.probe(other.table.column(chance))
    if used is not None and _in_proportion(values, used):
        return
    if period and _splits(other, period):  # a period has one weight
        return
    rate = f'; if each row is an event with its own yearly rate, rate = "{other.header}"'
    may_be_rates = not period and (other.named(FREQUENCIES) or _are_rates(other))
    now = f"the chances come from {chance!r}" if chance else "all scenarios count the same"
    yield (
        f'{other} looks like counts or weights, but {now}. Set weight = "{other.header}" to use '
        f"it{rate if may_be_rates else ''}; if it is something else, {as_is(other.header)}."
    )


def _in_proportion(one: Array, other: Array) -> bool:
    """Whether two sets of weights give the same chances, but for rounding."""
    if len(one) != len(other) or not other.sum() > 0:
        return False
    return bool(np.abs(one / one.sum() - other / other.sum()).sum() <= 2 * MOST_ROUNDING)


def _splits(other: Unused, period: str) -> bool:
    """Whether it differs within a period."""
    periods = codes_of(other.table, other.table.column(period))[0] + 1
    return len(np.unique(joint(periods, other.groups))) > len(np.unique(periods))


def _periods(
    other: Unused, others: Sequence[Unused], period: str | None, weighted: bool
) -> Iterator[str]:
    codes = other.codes[other.codes >= 0]
    count = int(codes.max(initial=0)) + 1
    if count == 1 or _is_calendar(other, others):
        return
    if period is not None:
        if _splits(other, period) and (other.named(REPEATS) or other.named(SAMPLES)):
            yield (
                f"{other} looks like repeated samples of each period, but the rows of all samples "
                "are added up. Set `period` to a column that tells each sample's periods apart, "
                f"or {as_is(other.header)} if they are to be added up."
            )
        return
    labels = other.numbers
    gaps = other.named(PERIODS) and not weighted and len(labels) and not (labels % 1).any()
    if count < len(codes):
        sign = "several rows share one"
    elif gaps and not are_dates(labels) and (np.diff(np.sort(labels)) > 1).any():
        sign = "some have no row"
    else:
        return
    yield (
        f"{other} looks like periods, and {sign}, but each row counts as a scenario. Set period = "
        f'"{other.header}" and `periods` for the loss of a whole period; for that of one row, '
        f"set {as_is(other.header)}."
    )


def _is_calendar(years: Unused, others: Sequence[Unused]) -> bool:
    """Whether a year and its months or quarters make the dates of a series, each once."""
    steps = {"quarter": 4, "month": 12, "week": 52}
    for other in others:
        if (each := steps.get(words(other.header))) and len(years.numbers):
            dates = np.unique(years.codes * (len(other.codes) + 1) + other.codes)
            if len(dates) == len(other.codes) >= each * (np.ptp(years.numbers) - 1):
                return not any(words(o.header).startswith("event") for o in others)
    return False
