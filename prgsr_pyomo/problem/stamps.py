"""When each answer was given, and where in its interview.

A table that an interview creates has columns for that. Any other keeps its own columns, and gets a
file beside it.
"""

import re
from contextlib import suppress
from dataclasses import astuple, dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Self

import pandas as pd

from ..data import limits
from ..data.answers import Answer, CoverQuestion, person_key
from ..data.reader import read_table
from ..data.table import Table
from ..data.writer import write_table
from .problem import Problem

STAMP_COLUMNS = ["answered", "turn", "premiums"]
BESIDE_COLUMNS = ["person", "question", *STAMP_COLUMNS]


@dataclass(frozen=True)
class Stamp:
    """An ISO 8601 time, a turn such as "3 of 40", and any premiums shown, as "0 or 34500"."""

    answered: str
    turn: str
    premiums: str = ""

    @classmethod
    def now(cls, number: int, planned: int, question: Answer) -> Self:
        time = datetime.now().astimezone().isoformat(timespec="seconds")
        premiums = question.premiums if isinstance(question, CoverQuestion) else ()
        return cls(time, f"{number} of {planned}", " or ".join(f"{x:.12g}" for x in premiums))

    def as_shown(self, answer: Answer) -> Answer:
        """With the premiums apart from what is left to bear, as the question was put."""
        with suppress(ValueError):
            premiums = tuple(map(float, self.premiums.split(" or ")))
            if len(premiums) == len(answer.lotteries):
                return replace(CoverQuestion(**vars(answer)), premiums=premiums)
        return answer

    def cells(self) -> dict[str, str]:
        return dict(vars(self))


def has_stamps(table: Table) -> bool:
    """Earlier releases wrote no premiums."""
    return all(map(table.has, STAMP_COLUMNS[:2]))


def _beside(path: Path) -> Path:
    return path.with_name(f"{path.name.partition('.')[0]}-times.csv")


def _rows(table: Table) -> list[tuple[str, ...]]:
    columns = (
        table.labels(name, required=False) if table.has(name) else [""] * len(table)
        for name in BESIDE_COLUMNS
    )
    return list(zip(*columns, strict=True))


def _rows_beside(path: Path) -> list[tuple[str, ...]]:
    if not _beside(path).exists():
        return []
    return _rows(read_table(_beside(path), "times", BESIDE_COLUMNS[:-1], limits.ANSWER_ROWS))


def stamp_beside(path: Path, person: str | None, answer: Answer, stamp: Stamp | None) -> None:
    """Set or remove an answer's stamp. The caller holds the lock of the table at `path`."""
    before, key = _rows_beside(path), (person or "", answer.question)
    rows = [row for row in before if row[:2] != key] + ([(*key, *astuple(stamp))] if stamp else [])
    if rows != before:
        write_table(_beside(path), pd.DataFrame(rows, columns=BESIDE_COLUMNS))


def stamps(problem: Problem) -> dict[str, Stamp]:
    """Those of one person's choices, by the question's label."""
    labels = {answer.question for answer in problem.questions if answer.kind == "choice"}
    found = {}
    for table in (source for source in problem.choices if isinstance(source, Table)):
        rows = _rows(table) if has_stamps(table) else []
        rows += _rows_beside(table.source.path) if table.source else []
        for person, question, *cells in rows:
            is_theirs = not (person and problem.person) or person_key(person) == person_key(
                str(problem.person)
            )
            if is_theirs and question in labels and cells[0]:
                found[question] = Stamp(*cells)
    return found


def last_turn(problem: Problem) -> tuple[int, int]:
    """How many answers the last interview had got, and how many it planned."""
    saved = stamps(problem)
    last = max(filter(str.isdecimal, saved), key=int, default=None)
    turn = re.fullmatch(r"(\d+) of (\d+)", saved[last].turn) if last else None
    return (int(turn[1]), int(turn[2])) if turn else (0, 0)
