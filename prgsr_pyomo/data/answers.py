"""This module reads one person's answers from a table that has one row for each outcome.

The rows are grouped by person, then by question, then by option. Each option's rows are a lottery,
and each question becomes an `Answer`, in terms of losses.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from pydantic import PlainValidator, TypeAdapter, ValidationError

from ..errors import InputError
from ..preferences.lottery import Array, Lottery
from ..words import listing
from . import limits, units
from .account import Amounts, TableAccount
from .answer_checks import doubt_exchanged_codes, doubt_pooled_people, doubt_timeouts
from .cells import EMPTY_WORDS, fold, tidy, unguarded
from .probabilities import MAX_ROUNDING, check_probabilities, check_sum
from .selection import Doubt, Groups, Label, group_rows, group_rows_loosely, refuse
from .table import Table

# The kind of answer that the tables under each setting hold.
KINDS = {"choices": "choice", "prices": "price", "cash_equivalents": "cash equivalent"}

# The columns that any answer table may have.
COMMON_COLUMNS = ("question", "loss", "payoff", "probability", "person")
# The columns that an interview adds to a table, or to a sheet of questions.
INTERVIEW_COLUMNS = ("answered", "turn", "premiums", "replaces", "in words")

# The marks under `chosen`, without case and spaces.
YES = ("1", "yes", "y", "true", "t", "x", "✓", "✔", "1.0", "1,0", "1.00", "1,00")
NO = ("0", "no", "n", "false", "f", "-", "0.0", "0,0", "0.00", "0,00")

# This turns a name in the settings into text, as a table's cell would be.
NAME_ADAPTER = TypeAdapter(Label)


@dataclass(frozen=True, eq=False)
class Answer:
    """An answer is a choice among lotteries, or the stated price or cash equivalent of one.

    A choice has a label in `options` and a flag in `chosen` for each of its `lotteries`. A price
    or a cash equivalent lies from `low` to `high`, as a loss. `question` is the question's label.
    """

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
        """Whether the question was left unanswered."""
        return not any(self.chosen) and bool(np.isnan(self.low))


@dataclass(frozen=True, eq=False)
class CoverQuestion(Answer):
    """This is a choice between covers. Each option's lottery includes its premium."""

    premiums: tuple[float, ...] = ()


@dataclass
class ParsedAnswers:
    """These are one person's answers in a table, blank ones included, with notes on the reading.

    `rows` holds the positions of each question's rows, by option.
    """

    answers: list[Answer]
    rows: dict[str, Groups]
    notes: list[str]


def parse_answers(table: Table, kind: str, person: str | None) -> ParsedAnswers:
    """Read the person's answers of this kind. Without a `person`, the table must hold only one."""
    reader = _AnswerReader(table, kind)
    rows, doubts = _find_person_rows(table, person, reader)
    questions = reader.group_questions(rows)
    limits.refuse_above(len(questions), limits.MAX_ANSWERS, "answers", table.name)

    marks = []
    if kind == "choice":
        marks = table.labels("chosen", required=False)
    if not table.original.reshaped:  # a table of trials was checked before it was reshaped
        doubts += reader.doubt_columns(marks)
    refuse(table, doubts)

    answers = []
    for question, options in questions.items():
        if kind == "choice":
            answers.append(reader.read_choice(question, options, marks))
        else:
            answers.append(reader.read_range(question, options[""]))

    if not _is_from_interview(table):
        refuse(table, doubt_exchanged_codes(table, _taken_and_declined(answers)))
    return ParsedAnswers(answers, questions, reader.notes(answers))


def answer_columns(kind: str) -> tuple[str, ...]:
    """The columns that a table of this kind of answer may have."""
    if kind == "choice":
        return (*COMMON_COLUMNS, "option", "chosen")
    return (*COMMON_COLUMNS, "low", "high")


def answer_account(
    table: Table, setting: str, parsed: ParsedAnswers, *also_used: str
) -> TableAccount:
    """The account of an answer table. Its amounts are the outcomes of the answered lotteries."""
    answered = [answer for answer in parsed.answers if not answer.blank]
    lotteries: list[Lottery] = []
    row_count = 0
    for answer in answered:
        lotteries += answer.lotteries
        row_count += sum(map(len, parsed.rows[answer.question].values()))
    if table.original.reshaped:
        row_count = len(answered)

    used = (*answer_columns(KINDS[setting]), *also_used)
    account = TableAccount.of(table, setting, used, row_count, len(answered))
    sign = table.amount_column()
    if not lotteries:
        return replace(account, sign=sign)

    losses = np.concatenate([lottery.losses for lottery in lotteries])
    masses = np.concatenate([lottery.masses for lottery in lotteries])
    amounts = Amounts.of(table, sign, losses, masses)
    if table.original.reshaped:
        amounts = replace(amounts, unit=table.original.unit)
    return replace(account, sign=sign, amounts=(amounts,))


class _AnswerReader:
    """This holds the columns of an answer table, and reads groups of its rows as answers."""

    def __init__(self, table: Table, kind: str) -> None:
        self._table = table
        self._kind = kind
        self._rescaled: list[str] = []  # the lotteries whose probabilities missed 1 by rounding

        amount_column = table.amount_column()
        range_columns = () if kind == "choice" else ("low", "high")
        self._money_columns = (amount_column, *range_columns)
        self._sign = 1.0 if amount_column == "loss" else -1.0

        self._amounts, probabilities, *ranges = table.numbers(
            amount_column, "probability", *range_columns, optional=range_columns
        )
        self._probabilities = check_probabilities(table, probabilities)
        self._ranges: dict[str, Array] = dict(zip(range_columns, ranges, strict=True))

        self._questions = table.labels("question")
        if kind == "choice":
            self._options = table.labels("option")
            self._min_options = 2
        else:
            self._options = [""] * len(table)
            self._min_options = 1

    # Grouping rows

    def group_questions(self, rows: list[int]) -> dict[str, Groups]:
        """The rows by question, and within each by option. A price has the one option ""."""
        questions = group_rows_loosely(self._questions, rows, self._is_question)
        return {question: self._group_options(group) for question, group in questions.items()}

    def are_whole_questions(self, rows: list[int]) -> bool:
        questions = group_rows_loosely(self._questions, rows, self._is_question)
        return all(map(self._is_question, questions.values()))

    def hold_a_lottery_twice(self, rows: list[int]) -> bool:
        for question_rows in group_rows(self._questions, rows).values():
            for option_rows in group_rows(self._options, question_rows).values():
                if self._probabilities[option_rows].sum() > 1 + MAX_ROUNDING:
                    return True
        return False

    def _group_options(self, rows: list[int]) -> Groups:
        return group_rows_loosely(self._options, rows, self._is_lottery)

    def _is_question(self, rows: list[int]) -> bool:
        options = self._group_options(rows).values()
        return len(options) >= self._min_options and all(map(self._is_lottery, options))

    def _is_lottery(self, rows: list[int]) -> bool:
        return bool(abs(self._probabilities[rows].sum() - 1) <= MAX_ROUNDING)

    # Reading answers

    def read_choice(self, question: str, options: Groups, marks: list[str]) -> Answer:
        """Read a choice. `marks` are the cells under `chosen`."""
        lotteries = tuple(
            self._read_lottery(rows, f"question {question}, option {option}")
            for option, rows in options.items()
        )
        chosen = _read_chosen(self._table, question, options, marks)
        return Answer(self._kind, question, lotteries, tuple(options), chosen)

    def read_range(self, question: str, rows: list[int]) -> Answer:
        """Read a price or a cash equivalent. Both ends are NaN if it was left blank."""
        lottery = self._read_lottery(rows, f"question {question}")
        low = self._read_end(question, rows, "low")
        high = self._read_end(question, rows, "high")
        if np.isnan(low) != np.isnan(high):
            column = "low" if np.isnan(low) else "high"
            self._table.fail(rows[0], column, f"question {question} needs both low and high.")
        if low > high:
            cause = f"question {question} has low ({low:g}) above high ({high:g})."
            self._table.fail(rows[0], "low", cause)

        low, high = sorted([self._sign * low, self._sign * high])
        return Answer(self._kind, question, (lottery,), low=low, high=high)

    def _read_end(self, question: str, rows: list[int], column: str) -> float:
        """One end of a range, which may stand on every row of the question or on just one."""
        stated = {float(value) for value in self._ranges[column][rows] if not np.isnan(value)}
        if not stated:
            return np.nan
        if len(stated) > 1:
            cause = f"the rows of question {question} differ: {sorted(stated)}."
            self._table.fail(rows[0], column, cause)
        return stated.pop()

    def _read_lottery(self, rows: list[int], name: str) -> Lottery:
        probabilities = self._probabilities[rows]
        where = f"{self._table.name}, {name} (row {self._table.rows[rows[0]]})"
        if check_sum(probabilities, where):
            self._rescaled.append(name)
        return Lottery.of(self._sign * self._amounts[rows], probabilities)

    # Doubts and notes

    def doubt_columns(self, marks: list[str]) -> Iterator[Doubt]:
        """Doubt the units and the unused columns. `marks` are the cells under `chosen`, if any."""
        table = self._table
        yield from units.doubts(table, self._money_columns)

        used = (*answer_columns(self._kind), *INTERVIEW_COLUMNS)
        is_answered = np.ones(len(table), dtype=bool)
        if marks:
            is_answered = np.array(marks, dtype=bool)
        yield from doubt_timeouts(table, used, is_answered)

        if not table.has("person"):
            offered = [self._amounts, self._probabilities]
            yield from doubt_pooled_people(table, used, offered, self._questions)

    def notes(self, answers: list[Answer]) -> list[str]:
        """The notes on the table, once these answers have been read from it."""
        table = self._table
        notes = [*table.notes, *units.dashes(table, self._money_columns)]
        if not len(table):
            notes.append(f"{table.name}: the table has no rows.")
        if self._rescaled:
            lotteries = listing((f"({name})" for name in self._rescaled), 3)
            notes.append(
                f"{table.name}: rounded probabilities were rescaled to add up to 1 in {lotteries}."
            )
        blank = [answer.question for answer in answers if answer.blank]
        if blank:
            notes.append(f"{table.name}: questions left blank were skipped: {listing(blank, 30)}.")
        return notes


def _read_chosen(
    table: Table, question: str, options: Groups, marks: list[str]
) -> tuple[bool, ...]:
    """Whether each option was chosen. None is, if the question was left blank."""
    first_row = next(iter(options.values()))[0]
    if len(options) < 2:
        table.fail(first_row, "option", f"question {question} has only one option.")

    chosen = []
    is_marked = False
    for option, rows in options.items():
        verdicts = _read_marks(table, rows, marks)
        if len(verdicts) > 1:
            cause = f"option {option} of question {question} is marked both chosen and not."
            table.fail(rows[0], "chosen", cause)
        chosen.append(True in verdicts)
        is_marked |= bool(verdicts)

    if is_marked and not any(chosen):
        table.fail(
            first_row,
            "chosen",
            f"no option of question {question} is chosen. Mark one, mark both for indifference, "
            "or leave the cells empty to skip it.",
        )
    return tuple(chosen)


def _read_marks(table: Table, rows: list[int], marks: list[str]) -> set[bool]:
    """What the marks on these rows say: True for chosen, False for not, and nothing if empty."""
    verdicts = set()
    for row in rows:
        mark = fold(marks[row])
        if mark in EMPTY_WORDS:
            continue
        if mark not in YES + NO:
            table.fail(row, "chosen", f"{marks[row]!r} is not 1 or 0, yes or no, TRUE, or x.")
        verdicts.add(mark in YES)
    return verdicts


def _taken_and_declined(answers: list[Answer]) -> list[tuple[Lottery, Lottery]]:
    """The two lotteries of each strict choice between two, with the one that was taken first."""
    pairs = []
    for answer in answers:
        if answer.chosen == (True, False):
            pairs.append((answer.lotteries[0], answer.lotteries[1]))
        elif answer.chosen == (False, True):
            pairs.append((answer.lotteries[1], answer.lotteries[0]))
    return pairs


def _is_from_interview(table: Table) -> bool:
    """The interview stamps its answers with their times, in the table or in a file beside it."""
    if table.has("answered") and table.has("turn"):
        return True
    if table.source is None:
        return False
    path = table.source.path
    stem = path.name.partition(".")[0]
    return path.with_name(f"{stem}-times.csv").exists()


# Whose answers count


def person_key(name: str) -> str:
    """One key for all spellings that may be one person's, such as "Ann" and "ann", or 7 and 007."""
    key = fold(unguarded(name))
    if key.isdecimal():
        return key.lstrip("0") or "0"
    return key


def _validate_people(given: object) -> str | tuple[str, ...] | None:
    """The setting `person` as one name, or as a tuple of a group's two or more."""
    if given is None:
        return None
    items = list(given) if isinstance(given, list | tuple | np.ndarray) else [given]
    try:
        names = [NAME_ADAPTER.validate_python(item) for item in items]
    except ValidationError:
        raise ValueError(f"needs a name or a list of names, not {given!r}.") from None

    if len(names) == 1:
        limits.refuse_long_name(names[0], "the person")
        return names[0]

    limits.refuse_above(len(names), limits.MAX_MEMBERS, "members", "the group")
    for name in names:
        limits.refuse_long_name(name, "the group")
    if not names or len(set(map(person_key, names))) < len(names):
        raise ValueError(f"a group needs members, each named once, not {names!r}.")
    return tuple(names)


People = Annotated[str | tuple[str, ...] | None, PlainValidator(_validate_people)]


def names_people(table: Table) -> bool:
    """Whether the table has rows, and says whose they are."""
    return table.has("person") and len(table) > 0


def holds_others_only(table: Table, person: str | None) -> bool:
    """Whether the table names people, and this person is not among them."""
    if person is None or not names_people(table):
        return False
    return person_key(person) not in map(person_key, set(table.labels("person")))


def who_answers(tables: Iterable[object], person: str | None) -> str | None:
    """`person`, or else the only one whom the tables name, if they name any."""
    if person is not None:
        return person
    for table in tables:
        if isinstance(table, Table) and names_people(table):
            return table.labels("person")[0]
    return None


def person_cell(table: Table, person: str) -> str:
    """The person's name as the table spells it: the closest spelling, if it has several."""
    spellings = [name for name in table.labels("person") if person_key(name) == person_key(person)]
    if not spellings or person in spellings:
        return person
    look_alikes = [name for name in spellings if tidy(name) == tidy(person)]
    return (look_alikes or spellings)[0]


def _find_person_rows(
    table: Table, person: str | None, reader: _AnswerReader
) -> tuple[list[int], list[Doubt]]:
    """The person's rows, and a doubt if another spelling of the name may be theirs too.

    Two spellings are two people if together they hold a lottery twice. They are one person if the
    questions of the spelling asked for are not whole without the other's rows.
    """
    if not names_people(table):
        return list(range(len(table))), []
    people = group_rows(table.labels("person"), range(len(table)))

    def rows_of(names: Iterable[str]) -> list[int]:
        rows = []
        for name in names:
            rows += people[name]
        return sorted(rows)

    def are_several_people(names: list[str]) -> bool:
        return len(names) > 1 and reader.hold_a_lottery_twice(rows_of(names))

    if person is None:
        names = list(people)
        if len(set(map(person_key, names))) > 1 or are_several_people(names):
            raise InputError(
                f"{table.name}: it holds the answers of {len(people)} people "
                f"({listing(people)}). Set `person`."
            )
        return rows_of(names), []

    # `spellings` may be the person's, and the `closest` of them look the same on a screen.
    spellings = [name for name in people if person_key(name) == person_key(person)]
    closest = [name for name in spellings if tidy(name) == tidy(person)]
    if person in closest and are_several_people(closest):
        closest = [person]

    if are_several_people(spellings):
        if not closest:
            raise InputError(
                f"{table.name}: person = {person!r} may be any of {listing(spellings)}. Spell it "
                "as the table does."
            )
        return rows_of(closest), []
    if not closest or closest == spellings or not reader.are_whole_questions(rows_of(closest)):
        return rows_of(spellings), []

    others = listing(repr(name) for name in spellings if name not in closest)
    cause = f"the answers of {others} would count as another person's than {person!r}"
    advice = "If they are the same person's, spell the name in one way."
    return rows_of(closest), [Doubt(table.original_header("person"), f"{cause}. {advice}")]
