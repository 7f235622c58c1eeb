"""Stamps say when each answer was given, and at which turn of its interview.

A table that an interview creates has columns for them. Any other table keeps its own columns, and
its stamps go to a file beside it, named NAME-times.csv.
"""

import re
from dataclasses import asdict, astuple, dataclass, fields
from datetime import datetime
from pathlib import Path
from typing import NamedTuple, Self

import pandas as pd

from ..data import limits
from ..data.answers import Answer, CoverQuestion, person_key
from ..data.reader import read_table
from ..data.table import Table
from ..data.writer import write_table
from .problem import Problem

# The columns of a stamp, and those of the file beside a table, which also says whose it is.
STAMP_COLUMNS = ["answered", "turn", "premiums"]
TIMES_COLUMNS = ["person", "question", *STAMP_COLUMNS]


@dataclass(frozen=True)
class Stamp:
    """The circumstances of one answer, as its table's cells hold them.

    `answered` is an ISO 8601 time, `turn` reads "3 of 40", and `premiums` holds any premiums that
    were shown, as "0 or 34500".
    """

    answered: str
    turn: str
    premiums: str = ""

    @classmethod
    def now(cls, number: int, planned: int, question: Answer) -> Self:
        """Stamp the answer with this number, of so many that are planned."""
        time = datetime.now().astimezone().isoformat(timespec="seconds")
        premiums = ""
        if isinstance(question, CoverQuestion):
            premiums = " or ".join(f"{premium:.12g}" for premium in question.premiums)
        return cls(time, f"{number} of {planned}", premiums)

    def as_shown(self, answer: Answer) -> Answer:
        """The answer as its question was put, with any premiums apart from what is left to bear."""
        try:
            premiums = tuple(float(text) for text in self.premiums.split(" or "))
        except ValueError:
            return answer
        if len(premiums) != len(answer.lotteries):
            return answer
        parts = {field.name: getattr(answer, field.name) for field in fields(Answer)}
        return CoverQuestion(**parts, premiums=premiums)

    def cells(self) -> dict[str, str]:
        """Its cells by column."""
        return asdict(self)


class _StampedRow(NamedTuple):
    """A row's stamp, with whose answer it is and to which question. Any cell may be empty."""

    person: str
    question: str
    stamp: Stamp


def read_stamps(problem: Problem) -> dict[str, Stamp]:
    """The stamps of one person's choices, by the question's label."""
    labels = {answer.question for answer in problem.questions if answer.kind == "choice"}
    rows = []
    for table in problem.choices:
        if not isinstance(table, Table):
            continue
        if has_stamps(table):
            rows += _read_rows(table)
        if table.source:
            rows += _read_times_file(table.source.path)

    by_question = {}
    for row in rows:
        if _is_of_person(row, problem) and row.question in labels and row.stamp.answered:
            by_question[row.question] = row.stamp
    return by_question


def _is_of_person(row: _StampedRow, problem: Problem) -> bool:
    if not row.person or not problem.person:
        return True
    return person_key(row.person) == person_key(str(problem.person))


def last_turn(problem: Problem) -> tuple[int, int]:
    """How many answers the last interview had got, and how many it planned. Zeros if unknown."""
    by_question = read_stamps(problem)
    numbered = [label for label in by_question if label.isdecimal()]
    if not numbered:
        return 0, 0
    last = by_question[max(numbered, key=int)]
    turn = re.fullmatch(r"(\d+) of (\d+)", last.turn)
    if not turn:
        return 0, 0
    return int(turn[1]), int(turn[2])


def has_stamps(table: Table) -> bool:
    """Whether a table has the columns for stamps. Earlier releases wrote none for premiums."""
    return table.has("answered") and table.has("turn")


def stamp_beside(path: Path, person: str | None, answer: Answer, stamp: Stamp | None) -> None:
    """Set an answer's stamp in the file beside the table at `path`, or with None remove it.

    The caller holds that table's lock.
    """
    key = (person or "", answer.question)
    before = _read_times_file(path)
    rows = [row for row in before if (row.person, row.question) != key]
    if stamp:
        rows.append(_StampedRow(*key, stamp))
    if rows == before:
        return
    cells = [(row.person, row.question, *astuple(row.stamp)) for row in rows]
    write_table(_times_path(path), pd.DataFrame(cells, columns=TIMES_COLUMNS))


def _times_path(table_path: Path) -> Path:
    stem, _, _ = table_path.name.partition(".")
    return table_path.with_name(f"{stem}-times.csv")


def _read_times_file(table_path: Path) -> list[_StampedRow]:
    path = _times_path(table_path)
    if not path.exists():
        return []
    wanted = [name for name in TIMES_COLUMNS if name != "premiums"]
    return _read_rows(read_table(path, "times", wanted, limits.MAX_ANSWER_ROWS))


def _read_rows(table: Table) -> list[_StampedRow]:
    columns = []
    for name in TIMES_COLUMNS:
        if table.has(name):
            columns.append(table.labels(name, required=False))
        else:
            columns.append([""] * len(table))
    return [
        _StampedRow(person, question, Stamp(*cells))
        for person, question, *cells in zip(*columns, strict=True)
    ]
