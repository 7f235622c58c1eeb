"""Whose rows of an answer table count.

Questionnaire answers, from their tables to loss terms.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator, TypeAdapter, ValidationError

from ..errors import InputError
from ..preferences.lottery import Array, Lottery
from ..words import listing
from . import limits, units
from .account import Amounts, TableAccount
from .answer_checks import exchanged, pooled, timed_out
from .cells import EMPTY_WORDS, unguarded
from .probabilities import MAX_ROUNDING, possible, rounded_only
from .selection import Doubt, Groups, Label, folded, grouped, refuse, regrouped, tidy
from .table import Table

Test = Callable[[list[int]], bool]


def person_key(name: str) -> str:
    """The same for spellings that may be one person's."""
    key = folded(unguarded(name))
    return key.lstrip("0") or "0" if key.isdecimal() else key


_NAME = TypeAdapter(Label)


def _people(given: Any) -> str | tuple[str, ...] | None:
    """One name, or a tuple of two or more."""
    names = list(given) if isinstance(given, list | tuple | np.ndarray) else [given]
    if given is None:
        return None
    try:
        names = [_NAME.validate_python(name) for name in names]
    except ValidationError:
        raise ValueError(f"needs a name or a list of names, not {given!r}.") from None
    limits.refuse_above(len(names), limits.MEMBERS, "members", "the group")
    for name in names:
        limits.refuse_long_name(name, "the group" if len(names) > 1 else "the person")
    if not names or len(set(map(person_key, names))) < len(names):
        raise ValueError(f"a group needs members, each named once, not {names!r}.")
    return tuple(names) if len(names) > 1 else names[0]


People = Annotated[str | tuple[str, ...] | None, PlainValidator(_people)]


def holds_others_only(table: Table, person: str | None) -> bool:
    if person is None or not (table.has("person") and len(table)):
        return False
    return person_key(person) not in map(person_key, set(table.labels("person")))


def who_answers(tables: Iterable[object], person: str | None) -> str | None:
    """`person`, or else the only one whom the tables name, if any."""
    named = (t for t in tables if isinstance(t, Table) and t.has("person") and len(t))
    return person if person is not None else next((t.labels("person")[0] for t in named), None)


def person_cell(table: Table, person: str) -> str:
    """The person as the table spells them."""
    alike = [name for name in table.labels("person") if person_key(name) == person_key(person)]
    return min(alike, key=lambda n: (n != person, tidy(n) != tidy(person)), default=person)


def person_rows(
    table: Table, person: str | None, whole: Test, overlap: Test
) -> tuple[list[int], list[Doubt]]:
    """The person's rows, and a doubt if another spelling of the name was taken for another's.

    Two spellings are two people if their rows `overlap`, and one if apart they are not `whole`.
    """
    if not (table.has("person") and len(table)):
        return list(range(len(table))), []
    people = grouped(table.labels("person"), range(len(table)))

    def rows_of(names: Iterable[str]) -> list[int]:
        return sorted(row for name in names for row in people[name])

    key = person_key(next(iter(people)) if person is None else person)
    spellings = [name for name in people if person_key(name) == key]
    several = len(spellings) > 1 and overlap(rows_of(spellings))
    if person is None:
        if several or len(spellings) < len(people):
            raise InputError(
                f"{table.name}: it holds the answers of {len(people)} people "
                f"({listing(people)}). Set `person`."
            )
        return rows_of(spellings), []
    same = [name for name in spellings if tidy(name) == tidy(person)]
    if person in same and len(same) > 1 and overlap(rows_of(same)):
        same = [person]
    if several and not same:
        raise InputError(
            f"{table.name}: person = {person!r} may be any of {listing(spellings)}. Spell it as "
            "the table does."
        )
    if several:
        return rows_of(same), []
    if same in ([], spellings) or not whole(rows_of(same)):
        return rows_of(spellings), []
    others = listing(repr(name) for name in spellings if name not in same)
    cause = f"the answers of {others} would count as another person's than {person!r}"
    mend = "If they are the same person's, spell the name in one way."
    return rows_of(same), [Doubt(table.own_header("person"), f"{cause}. {mend}")]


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
        return any(total > 1 + MAX_ROUNDING for total in self._totals(rows))

    def _totals(self, rows: list[int]) -> Iterator[float]:
        for question in grouped(self._questions, rows).values():
            for option in grouped(self._options, question).values():
                yield self._probabilities[option].sum()

    def _is_lottery(self, rows: list[int]) -> bool:
        return bool(abs(self._probabilities[rows].sum() - 1) <= MAX_ROUNDING)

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
