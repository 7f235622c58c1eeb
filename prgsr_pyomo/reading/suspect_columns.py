"""Unused columns that would change the answer if they meant what they seem to mean."""

import difflib
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..errors import InputError, listing
from ..preferences.lottery import Array
from ..tables.cells import Column, Positions
from ..tables.table import Table, header_key
from .labels import codes_of, tidy
from .probabilities import MOST_ROUNDING, ROUNDED_SUM

# Each is searched for in a header's words: "PeriodWeight_2" is "period weight".
EXCEEDANCE = re.compile(
    r"return ?periods?|exceed|percentile|quantile|recurrence|cumul|wiederkehr|jährlichkeit"
    r"|période de retour|\b(rp|[ao]?ep|cdf|ari|cum|survival|one in)\b"
)
WEIGHTS = re.compile(
    r"(weights?|(?<!ac)(?<!dis)counts?)$|^(weights?|counts?|frequency|(number|num|no|nr) of)\b"
    r"|\b(wt|wgt|wts|nobs|cnt|freqs?|frequenc(y|ies)|occurrences|likelihood|chance|pmf|pdf|pr"
    r"|probs?|probabilit\w+|proportion|multiplicity|gewicht\w*|anzahl|häufigkeit|poids|effectif"
    r"|wahrscheinlichkeit|peso|frecuencia)\b|^(n|num|nb) \w+s$"
    r"|^((annual|event|occurrence) ?)?rate$"
    r"|^(n|p|w|times|density|mass|share|percent(age)?|pct|%|lambda|cases|policies|observations)$"
)
PERIODS = re.compile(
    r"^(\w+ )*(\w*year|yr|\w*period|sim|simulation|trial|iter|iteration|season|\w*jahr|année|año)s?"
    r"( ?(id|no|nr|num|number|index))?$"
)
REPEATS = re.compile(r"^(scenario|sample|run|path|reali[sz]ation|sidx)( ?(id|no|nr|number))?$")
AMOUNTS = re.compile(
    r"(loss(es)?|payoffs?|amounts?|\b(profits?|gains?|pnl|p l|returns?|claims?|costs?|damages?"
    r"|severity|paid|incurred|recover(y|ies)|expenses?|gross|net|ceded))"
    r"( (gross|net|amount|size|usd|eur|gbp|[a-z]))*$"
)
OUTCOMES = re.compile(r"^([ab] )?(loss|gain|payoff|amount|p|prob|probability)( [ab])?$")
PEOPLE = re.compile(
    r"^(subj|subject|sub|participant|respondent|person|people|individual|interviewee|worker|user"
    r"|player|client|expert|manager|decision maker|ppt|pp|pid|sid|vp|proband|teilnehmer|who)s?"
    r"( ?(id|no|nr|num|number|code|name|label|index))?$|\b(prolific|mturk)\b"
)
IDENTIFIERS = re.compile(r"^(id|uid|name|(first|last|full) name|initials|e ?mail)$")
COUNTS = re.compile(r"^(weight|count|freq|frequency|n|times)s?$")


def words(header: object) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", tidy(str(header)))
    return " ".join(re.findall(r"[^\W\d_]+|%", re.sub(r"\(.*?\)(?<!^\(%\))", "", spaced).lower()))


@dataclass
class Unused:
    """A column, or a named level of the index, that no setting refers to."""

    table: Table
    header: str
    cells: Column
    kind: str = "column"

    def __str__(self) -> str:
        return f"{self.table.name}: the {self.kind} {self.header!r}"

    def named(self, pattern: re.Pattern[str]) -> bool:
        return pattern.search(words(self.header)) is not None

    @cached_property
    def numbers(self) -> Array:
        """Empty unless the column holds numbers."""
        values = self.table.probe(self.cells)
        return np.empty(0) if values is None else values[np.isfinite(values)]

    @cached_property
    def codes(self) -> Positions:
        return codes_of(self.table, self.cells)[0]

    @property
    def varies(self) -> bool:
        """Whether it holds numbers that could be weights, and not all the same."""
        return len(self.numbers) > 1 and 0 <= self.numbers.min() < self.numbers.max()

    def adds_up_to_one(self) -> bool:
        head = self.table.probe(self.cells.take(np.arange(min(len(self.cells), 50))))
        return (
            head is not None and not (np.abs(head - 0.5) > 0.5).any() and are_shares(self.numbers)
        )


def are_shares(values: Array) -> bool:
    positive = values[(values > 0) & (values < 1)]
    return len(positive) > 1 and values.min() >= 0 and bool(abs(values.sum() - 1) < ROUNDED_SUM)


def are_dates(labels: Array) -> bool:
    """Whether whole numbers are such as 202403 or 20240331."""
    months = np.where(labels > 1e7, labels // 100, labels)
    return bool(((months > 180_000) & (months < 230_000) & ((months - 1) % 100 < 12)).all())


def unused(table: Table, used: Collection[str | None]) -> list[Unused]:
    keys = {header_key(name) for name in used if name is not None}
    columns = [Unused(table, *pair) for pair in zip(table.headers, table.columns, strict=True)]
    levels = [Unused(table, name, cells, "index") for name, cells in table.levels().items()]
    return [other for other in columns + levels if header_key(other.header) not in keys]


def in_prospect(
    table: Table, columns: Collection[str], chance: str | None, period: str | None, relative: bool
) -> Iterator[str]:
    """Warnings of weights, periods and return periods. Plain probabilities are refused."""
    others = unused(table, (*columns, chance, period))
    if relative and EXCEEDANCE.search(words(chance)):
        yield _exceedance(f"{table.name}: the `weight` column {chance!r}")
    for other in others:
        if chance is None:
            _refuse_probabilities(other, {header_key(c) for c in columns} <= {"loss", "payoff"})
        if other.named(EXCEEDANCE):
            if chance is None and other.varies:
                yield _exceedance(str(other))
        elif other.named(PERIODS) or other.named(REPEATS):
            yield from _periods(other, others, period, weighted=chance is not None)
        elif other.named(WEIGHTS) or (chance is None and other.adds_up_to_one()):
            yield from _weights(other, chance, period)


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


def in_answers(
    table: Table, used: Collection[str | None], questions: Positions | None, person: str | None
) -> Iterator[str]:
    """Warnings of people, counts and further outcomes. `questions` numbers each row's question."""
    for other in unused(table, (*used, person)):
        if person is None and _are_people(other, questions):
            yield (
                f"{other} looks like people, but all its rows count as one person's. Give the "
                f'table as {{ file = ..., person = "{other.header}" }}, and set `person` to one '
                "of them."
            )
        elif other.named(COUNTS) and other.varies and not _is_numbering(other):
            yield f"{other} looks like counts or weights, but each answer counts once."
        elif other.named(OUTCOMES) and other.numbers.any():
            yield (
                f"{other} looks like part of the lotteries, but was not read. If it is, list it "
                "under the `amounts` or `probabilities` of an option."
            )


def _are_people(other: Unused, questions: Positions | None) -> bool:
    if other.named(PEOPLE):
        return bool(other.codes.max(initial=0) > 0)
    if not other.named(IDENTIFIERS) or other.codes.max(initial=0) == 0:
        return False
    # A person has several questions. An identifier of rows, options or questions has not.
    rows = np.arange(len(other.codes)) if questions is None else questions
    pairs = np.unique(np.column_stack([other.codes, rows])[other.codes >= 0], axis=0)
    several = len(pairs) > other.codes.max() + 1
    return several and len(pairs) == len(np.unique(pairs[:, 1]))


def _is_numbering(other: Unused) -> bool:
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
            raise InputError(_exceedance(str(other)))
        raise InputError(
            f"{other} looks like probabilities. Name it 'probability' or set weight = "
            f'"{other.header}" to use it, or remove it for equally likely outcomes.'
        )


def _exceedance(column: str) -> str:
    return (
        f"{column} looks like return periods or cumulative chances, which are not the chance of "
        "each row. Give each row the difference between neighbouring chances of exceedance, in a "
        "column 'probability'."
    )


def _weights(other: Unused, chance: str | None, period: str | None) -> Iterator[str]:
    values = other.numbers
    if not (other.varies or header_key(other.header) == "probability"):
        of_periods = period is None and re.search("period|year", words(other.header))
        if of_periods and len(values) and 0 < values.sum() < 0.99:
            yield (
                f"{other} gives the rows a chance of only {values.sum():.3g} in all, as if quiet "
                f"periods had no row. Set `period`, and periods = {1 / values[0]:.0f}."
            )
        return
    if _is_numbering(other):
        return
    used = None if chance is None else other.table.probe(other.table.column(chance))
    if used is not None and _in_proportion(values, used):
        return
    now = f"the chances come from {chance!r}" if chance else "all scenarios count the same"
    yield (
        f'{other} looks like counts or weights, but {now}. Set weight = "{other.header}" to use '
        "it; if it is something else, rename or remove it."
    )


def _in_proportion(one: Array, other: Array) -> bool:
    """Whether two sets of weights give the same chances, but for rounding."""
    if len(one) != len(other) or not other.sum() > 0:
        return False
    return bool(np.abs(one / one.sum() - other / other.sum()).sum() <= 2 * MOST_ROUNDING)


def _periods(
    other: Unused, others: list[Unused], period: str | None, weighted: bool
) -> Iterator[str]:
    codes = other.codes[other.codes >= 0]
    count = int(codes.max(initial=0)) + 1
    if count == 1 or _is_calendar(other, others):
        return
    if period is not None:
        own = codes_of(other.table, other.table.column(period))[0]
        splits = len(np.unique(own * (count + 1) + other.codes)) > len(np.unique(own))
        if splits and re.search("sample|sidx|sim|trial|iter|run|reali", words(other.header)):
            yield (
                f"{other} looks like repeated samples of each period, but the rows of all samples "
                "are added up. Set `period` to a column that tells each sample's periods apart."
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
        "rename or remove it."
    )


def _is_calendar(years: Unused, others: list[Unused]) -> bool:
    """Whether a year and its months or quarters make the dates of a series, each once."""
    steps = {"quarter": 4, "month": 12, "week": 52}
    for other in others:
        if (each := steps.get(words(other.header))) and len(years.numbers):
            dates = np.unique(years.codes * (len(other.codes) + 1) + other.codes)
            if len(dates) == len(other.codes) >= each * (np.ptp(years.numbers) - 1):
                return not any(words(o.header).startswith("event") for o in others)
    return False
