"""Questionnaire answers, from their tables to loss terms."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError, listing
from ..preferences.lottery import Array, Lottery
from ..tables import limits
from ..tables.reader import read_table
from ..tables.table import Table, label
from .probabilities import refuse_impossible, rounded_only

KINDS = {"choices": "choice", "prices": "price", "cash_equivalents": "cash equivalent"}
COLUMNS = ("question", "loss", "payoff", "probability", "person")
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


def answer_sources(given: Any, setting: str) -> tuple[Table | Answer, ...]:
    """One table or a list of them, read into memory. Parsed answers pass through."""
    own = ("option", "chosen") if setting == "choices" else ("low", "high")
    sources = () if given is None else given if isinstance(given, list | tuple) else (given,)
    return tuple(
        source
        if isinstance(source, Answer)
        else read_table(source, setting, COLUMNS + own, limits.ANSWER_ROWS)
        for source in sources
    )


def same_person(cell: str, person: str) -> bool:
    return cell == person or (cell.isdecimal() and person.isdecimal() and int(cell) == int(person))


def person_rows(table: Table, person: str | None) -> list[int]:
    if not table.has("person"):
        return list(range(len(table)))
    people = table.labels("person")
    everyone = list(dict.fromkeys(people))
    if person is None:
        if len(everyone) > 1:
            raise InputError(
                f"{table.name}: it holds the answers of {len(everyone)} people "
                f"({listing(everyone)}). Set `person`."
            )
        return list(range(len(table)))
    names = {person} if person in everyone else {p for p in everyone if same_person(p, person)}
    return [row for row, cell in enumerate(people) if cell in names]


def parse_answers(table: Table, kind: str, person: str | None) -> tuple[list[Answer], list[str]]:
    """One person's answers in a table, blank ones included, and notes on how they were read."""
    amount = table.amount_column()
    sign = 1.0 if amount == "loss" else -1.0
    stated = () if kind == "choice" else ("low", "high")
    rows = person_rows(table, person)
    amounts, probabilities, *bounds = table.numbers(amount, "probability", *stated, optional=stated)
    refuse_impossible(table, probabilities)
    questions = _grouped(table.labels("question"), rows)
    limits.refuse_above(len(questions), limits.ANSWERS, "answers", table.name)
    rescaled = []

    def lottery(rows: list[int], where: str) -> Lottery:
        place = f"{table.name}, {where} (row {table.cells.index[rows[0]]})"
        if rounded_only(probabilities[rows], place):
            rescaled.append(where)
        return Lottery.of(sign * amounts[rows], probabilities[rows])

    answers = []
    if kind == "choice":
        names, marks = table.labels("option"), table.labels("chosen", required=False)
        for question, rows in questions.items():
            options = _grouped(names, rows)
            chosen = _chosen(table, question, options, marks)
            lotteries = (lottery(r, f"question {question}, option {o}") for o, r in options.items())
            answers.append(Answer(kind, question, tuple(lotteries), tuple(options), chosen))
    else:
        for question, rows in questions.items():
            low, high = sorted(sign * end for end in _stated(table, question, rows, bounds))
            only = lottery(rows, f"question {question}")
            answers.append(Answer(kind, question, (only,), low=low, high=high))
    notes = [*table.notes, *[f"{table.name}: the table has no rows."] * (not len(table))]
    if rescaled:
        notes.append(
            f"{table.name}: rounded probabilities were rescaled to add up to 1 in "
            f"{listing((f'({where})' for where in rescaled), 3)}."
        )
    if blank := [answer.question for answer in answers if answer.blank]:
        notes.append(f"{table.name}: questions left blank were skipped: {listing(blank, 30)}.")
    return answers, notes


def _grouped(labels: list[str], rows: list[int]) -> dict[str, list[int]]:
    groups = defaultdict(list)
    for row in rows:
        groups[labels[row]].append(row)
    return groups


def _chosen(
    table: Table, question: str, options: dict[str, list[int]], marks: list[str]
) -> tuple[bool, ...]:
    first = next(iter(options.values()))[0]
    if len(options) < 2:
        table.fail(first, "option", f"question {question} has only one option.")
    verdicts = []
    for option, rows in options.items():
        said = {row: label(marks[row]).casefold() for row in rows if marks[row]}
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
