"""Questionnaire answers, from their tables to loss terms."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ..preferences.lottery import Array, Lottery
from ..tables import limits
from ..tables.cells import EMPTY_WORDS
from ..tables.table import Table
from ..words import listing
from . import units
from .account import Amounts, TableAccount
from .labels import Groups, folded, grouped, regrouped
from .people import person_rows
from .probabilities import MOST_ROUNDING, possible, rounded_only
from .selection import refuse
from .suspects.answers import pooled, timed_out
from .suspects.exchanged import exchanged

KINDS = {"choices": "choice", "prices": "price", "cash_equivalents": "cash equivalent"}
COLUMNS = ("question", "loss", "payoff", "probability", "person")
# What an interview adds to a table, or to a sheet of questions.
OWN_COLUMNS = ("answered", "turn", "premiums", "replaces", "in words")
YES = ("1", "yes", "y", "true", "t", "x", "✓", "✔", "1.0", "1,0", "1.00", "1,00")
NO = ("0", "no", "n", "false", "f", "-", "0.0", "0,0", "0.00", "0,00")


@dataclass(frozen=True, eq=False)
class Answer:
    """A choice among `lotteries`, or a price or cash equivalent of one, from `low` to `high`."""

    kind: str
    question: str
    lotteries: tuple[Lottery, ...]
    options: tuple[str, ...] = ()
    chosen: tuple[bool, ...] = ()
    low: float = np.nan
    high: float = np.nan

    @property
    def name(self) -> str:
        return f"{self.kind} {self.question}"

    @property
    def blank(self) -> bool:
        return not any(self.chosen) and bool(np.isnan(self.low))


@dataclass
class Parsed:
    """One person's answers in a table, blank ones included, and remarks on how they were read.

    `rows` holds the positions of each question's rows, by option.
    """

    answers: list[Answer] = field(default_factory=list)
    rows: dict[str, Groups] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def columns_of(kind: str) -> tuple[str, ...]:
    return COLUMNS + (("option", "chosen") if kind == "choice" else ("low", "high"))


class _Lotteries:
    """Finds the questions and their options among a table's rows."""

    def __init__(self, table: Table, kind: str, probabilities: Array) -> None:
        self._questions, self._probabilities = table.labels("question"), probabilities
        self._options = table.labels("option") if kind == "choice" else [""] * len(table)
        self._fewest = 2 if kind == "choice" else 1

    def questions(self, rows: list[int]) -> dict[str, Groups]:
        groups = regrouped(self._questions, rows, self._is_question)
        return {q: regrouped(self._options, group, self._is_lottery) for q, group in groups.items()}

    def are_whole(self, rows: list[int]) -> bool:
        return all(
            map(self._is_question, regrouped(self._questions, rows, self._is_question).values())
        )

    def overlap(self, rows: list[int]) -> bool:
        """Whether the rows hold some lottery twice."""
        return any(total > 1 + MOST_ROUNDING for total in self._totals(rows))

    def _totals(self, rows: list[int]) -> Iterator[float]:
        for question in grouped(self._questions, rows).values():
            for option in grouped(self._options, question).values():
                yield self._probabilities[option].sum()

    def _is_lottery(self, rows: list[int]) -> bool:
        return bool(abs(self._probabilities[rows].sum() - 1) <= MOST_ROUNDING)

    def _is_question(self, rows: list[int]) -> bool:
        options = regrouped(self._options, rows, self._is_lottery).values()
        return len(options) >= self._fewest and all(map(self._is_lottery, options))


def parse_answers(table: Table, kind: str, person: str | None) -> Parsed:
    found = Parsed(notes=list(table.notes))
    _parse(found, table, kind, person)
    pairs = [
        (a.lotteries[a.chosen[1]], a.lotteries[a.chosen[0]])
        for a in found.answers
        if a.chosen in ((True, False), (False, True))
    ]
    if not from_interview(table):
        refuse(table, exchanged(table, pairs))
    return found


def from_interview(table: Table) -> bool:
    """The interview stamps its answers, in the table or in a file beside it."""
    if table.has("answered") and table.has("turn"):
        return True
    path = table.source.path if table.source else None
    return bool(path and path.with_name(f"{path.name.partition('.')[0]}-times.csv").exists())


def account_of(table: Table, setting: str, found: Parsed, *more: str) -> TableAccount:
    """Its amounts are the outcomes of the lotteries. `more` are further columns that were used."""
    given = [answer for answer in found.answers if not answer.blank]
    rows = sum(len(option) for answer in given for option in found.rows[answer.question].values())
    reshaped = table.origin is not None and table.origin.reshaped
    used = (*columns_of(KINDS[setting]), *more)
    account = TableAccount.of(table, setting, used, len(given) if reshaped else rows, len(given))
    sign = table.amount_column()
    if not (lotteries := [lottery for answer in given for lottery in answer.lotteries]):
        return replace(account, sign=sign)
    losses = np.concatenate([lottery.losses for lottery in lotteries])
    masses = np.concatenate([lottery.masses for lottery in lotteries])
    amounts = Amounts.of(table, sign, losses, masses)
    if table.origin and reshaped:
        amounts = replace(amounts, unit=table.origin.unit)
    return replace(account, sign=sign, amounts=(amounts,))


def _parse(found: Parsed, table: Table, kind: str, person: str | None) -> None:
    amount = table.amount_column()
    sign = 1.0 if amount == "loss" else -1.0
    stated = () if kind == "choice" else ("low", "high")
    amounts, probabilities, *bounds = table.numbers(amount, "probability", *stated, optional=stated)
    probabilities = possible(table, probabilities)
    lotteries = _Lotteries(table, kind, probabilities)
    rows, doubts = person_rows(table, person, lotteries.are_whole, lotteries.overlap)
    found.rows = lotteries.questions(rows)
    limits.refuse_above(len(found.rows), limits.ANSWERS, "answers", table.name)
    found.notes += units.dashes(table, (amount, *stated))
    marks = table.labels("chosen", required=False) if kind == "choice" else []
    if not (table.origin and table.origin.reshaped):
        answered = np.array(marks, dtype=bool) if marks else np.ones(len(table), dtype=bool)
        doubts += units.doubts(table, (amount, *stated))
        used = (*columns_of(kind), *OWN_COLUMNS)
        doubts += timed_out(table, used, answered)
        if not table.has("person"):
            doubts += pooled(table, used, [amounts, probabilities], table.labels("question"))
    refuse(table, doubts)
    rescaled = []

    def lottery(rows: list[int], where: str) -> Lottery:
        place = f"{table.name}, {where} (row {table.rows[rows[0]]})"
        if rounded_only(probabilities[rows], place):
            rescaled.append(where)
        return Lottery.of(sign * amounts[rows], probabilities[rows])

    for question, options in found.rows.items():
        if kind == "choice":
            each = tuple(lottery(r, f"question {question}, option {o}") for o, r in options.items())
            chosen = _chosen(table, question, options, marks)
            found.answers.append(Answer(kind, question, each, tuple(options), chosen))
        else:
            only = lottery(options[""], f"question {question}")
            low, high = sorted(sign * end for end in _stated(table, question, options[""], bounds))
            found.answers.append(Answer(kind, question, (only,), low=low, high=high))
    if not len(table):
        found.notes.append(f"{table.name}: the table has no rows.")
    if rescaled:
        found.notes.append(
            f"{table.name}: rounded probabilities were rescaled to add up to 1 in "
            f"{listing((f'({where})' for where in rescaled), 3)}."
        )
    if blank := [answer.question for answer in found.answers if answer.blank]:
        found.notes.append(
            f"{table.name}: questions left blank were skipped: {listing(blank, 30)}."
        )


def _chosen(table: Table, question: str, options: Groups, marks: list[str]) -> tuple[bool, ...]:
    first = next(iter(options.values()))[0]
    if len(options) < 2:
        table.fail(first, "option", f"question {question} has only one option.")
    verdicts = []
    for option, rows in options.items():
        said = {row: mark for row in rows if (mark := folded(marks[row])) not in EMPTY_WORDS}
        for row, mark in said.items():
            if mark not in YES + NO:
                table.fail(row, "chosen", f"{marks[row]!r} is not 1 or 0, yes or no, TRUE, or x.")
        if len(kinds := {mark in YES for mark in said.values()}) > 1:
            cause = f"option {option} of question {question} is marked both chosen and not."
            table.fail(rows[0], "chosen", cause)
        verdicts.append(kinds.pop() if kinds else None)
    if not any(verdicts) and False in verdicts:
        table.fail(
            first,
            "chosen",
            f"no option of question {question} is chosen. Mark one, mark both for indifference, "
            "or leave the cells empty to skip it.",
        )
    return tuple(map(bool, verdicts))


def _stated(table: Table, question: str, rows: list[int], bounds: list[Array]) -> list[float]:
    """Low and high, which may stand on every row of the question or on just one."""
    ends = []
    for column, values in zip(("low", "high"), bounds, strict=True):
        given = {float(value) for value in values[rows] if not np.isnan(value)}
        if len(given) > 1:
            table.fail(rows[0], column, f"the rows of question {question} differ: {sorted(given)}.")
        ends.append(given.pop() if given else np.nan)
    low, high = ends
    if np.isnan(low) != np.isnan(high):
        column = "low" if np.isnan(low) else "high"
        table.fail(rows[0], column, f"question {question} needs both low and high.")
    if low > high:
        table.fail(rows[0], "low", f"question {question} has low ({low:g}) above high ({high:g}).")
    return ends


@dataclass(frozen=True, eq=False)
class CoverQuestion(Answer):
    """A choice between covers. Each option's lottery includes its premium."""

    premiums: tuple[float, ...] = ()
