"""The files of an interview: every answer goes to disk at once, and can be taken back."""

import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from ..data import limits
from ..data.answers import KINDS, Answer, holds_others_only, person_key, who_answers
from ..data.cells import label
from ..data.files import read_bytes
from ..data.questionnaire import REPLACES, Entry, answer_sources, read_questionnaire, same_lotteries
from ..data.table import FileState, Table
from ..data.writer import append, sole_writer, write_atomically, write_table
from ..errors import InputError
from ..problem.problem import Problem
from ..problem.problem_file import read_problem_file
from ..problem.stamps import STAMP_COLUMNS, Stamp, has_stamps, stamp_beside
from ..words import listing
from .choice_file import as_bytes, held_rows, new_rows, obstacle
from .listing import list_choices_file
from .questions import choice_table, next_number
from .targeted import refuse_known

# Another interview holds a lock only while it saves one answer.
WAIT_SECONDS = 60.0


@dataclass(frozen=True)
class Change:
    """One answer as saved: the file's `new` rows stand for the `old` ones, or were added."""

    answer: Answer
    path: Path
    old: bytes
    new: bytes


class Record:
    """A problem file's choices tables, which other interviews may write to at the same time.

    New answers are appended to the first table if it is a plain CSV file, and else to a file beside
    it. So are revisions, unless an interview made the table. `notices` tells the user of that.
    """

    def __init__(self, path: Path, person: str | None = None) -> None:
        """`person` stands in for the problem file's."""
        self._problem_file = path
        self._steps: list[list[Change]] = []
        self._added: set[str] = set()
        self.notices: list[str] = []
        with sole_writer(path, WAIT_SECONDS):
            settings = read_problem_file(path)
            self.is_member = (
                isinstance(settings.get("person"), list) and len(settings["person"]) > 1
            )
            settings = _for_person(settings, person, path)
            self._inputs = _inputs(settings)
            self._person = label(settings["person"]) if "person" in settings else None
            self._speaker = self._person
            for first in settings.get("choices", [])[:1]:
                if not first["file"].exists() and "a" not in first:
                    self._create(first["file"])
            self.problem = _own_problem(settings, path, self.notices)
            self._read()
            others = (*self.problem.prices, *self.problem.cash_equivalents)
            self._speaker = who_answers((*self.problem.choices, *others), self._person)
            self._refuse_to_mix(settings)
            self.path = self._place_for_answers()

    @property
    def given(self) -> int:
        """How many new questions this interview has an answer to."""
        return sum(answer.name in self._added for answer in self.problem.answers)

    @property
    def can_undo(self) -> bool:
        return bool(self._steps)

    def refresh(self) -> bool:
        """Read the problem again if its settings or its files have changed. Whether so."""
        settings = _for_person(
            read_problem_file(self._problem_file), self._person, self._problem_file
        )
        if is_stale := (inputs := _inputs(settings)) != self._inputs:
            self.problem, self._inputs = _own_problem(settings, self._problem_file, []), inputs
        is_stale |= any(table.source != FileState.of(path) for path, table in self._tables)
        if is_stale:
            self._read()
        return is_stale

    def add(self, answer: Answer, stamp: Stamp | None = None) -> Answer:
        """Save the answer to a new question, under the next label if its own is taken by now."""
        with self._turn():
            self.path = self._place_for_answers()
            with self._locked(self.path) as table:
                if self._entry(answer):
                    answer = replace(answer, question=str(next_number(self.problem, "choice")))
                cells = stamp.cells() if stamp and has_stamps(table) else {}
                cells = {column: text for column, text in cells.items() if table.has(column)}
                if stamp and (not cells or (stamp.premiums and "premiums" not in cells)):
                    stamp_beside(self.path, self._speaker, answer, stamp)
                change = self._append(table, answer, **cells)
        self._steps.append([change])
        self._added.add(answer.name)
        return answer

    def revise(self, answer: Answer) -> None:
        """Change an earlier answer. One undo takes back this and the step before it."""
        with self._turn():
            source = self._file_of(self._held(answer))
            with self._locked(source) as table:
                change = self._mark(table, answer)
            if change is None:
                why = obstacle(table) or "holds an answer that was revised"
                with self._locked(self._beside(source, why)) as table:
                    change = self._append(table, answer, **{REPLACES: source.name})
        self._steps[-1:] = [[*itertools.chain(*self._steps[-1:]), change]]

    def undo(self) -> bool:
        """Take back the last step of this interview; False if there is none."""
        if not self._steps:
            return False
        with self._turn():
            while step := self._steps[-1]:
                with self._locked(step[-1].path):
                    self._take_back(step[-1])
                    if not step[-1].old:
                        stamp_beside(step[-1].path, self._speaker, step[-1].answer, None)
                step.pop()
        self._steps.pop()
        return True

    def _take_back(self, change: Change) -> None:
        if not self._swap(change.path, change.new, change.old):
            raise InputError(
                f"{change.path} was changed by something else, so undo would lose that."
            )

    def _refuse_to_mix(self, settings: dict[str, Any]) -> None:
        """Where no table names anyone, `person` can only mean someone other than those in it."""
        if self._person is None:
            return
        tables = [t for key in KINDS for t in answer_sources(settings.get(key), key)]
        if not any(isinstance(table, Table) and table.has("person") for table in tables):
            for path in (path for path, table in self._tables if len(table)):
                raise InputError(
                    f"{path} has no column 'person', so the answers of {self._person} could not be "
                    "told from those in it. Add that column, or list another file under `choices`. "
                    f"If they are all {self._person}'s, remove `person`."
                )

    def _read(self) -> None:
        files = read_problem_file(self._problem_file).get("choices", [])
        tables = [table for table in answer_sources(files, "choices") if isinstance(table, Table)]
        self._tables = [(file["file"], table) for file, table in zip(files, tables, strict=True)]
        theirs = _without_others(tables, self._person)
        self._entries = read_questionnaire({"choices": theirs}, self._person).entries
        self.problem = self.problem.replace(choices=theirs)

    @contextmanager
    def _turn(self) -> Iterator[None]:
        """The problem file's lock is always taken first, and then one table's at a time."""
        with sole_writer(self._problem_file, WAIT_SECONDS):
            self._read()
            yield

    @contextmanager
    def _locked(self, path: Path) -> Iterator[Table]:
        with sole_writer(path, WAIT_SECONDS):
            self._read()
            yield self._table(path)

    def _append(self, table: Table, answer: Answer, **more: str) -> Change:
        assert table.layout is not None
        path = table.layout.path
        before = read_bytes(path, limits.FILE_BYTES)
        rows = as_bytes(new_rows(table, self._speaker, answer, **more), before)
        append(path, rows if before.endswith(b"\n") else as_bytes([[]], before) + rows)
        try:
            self._read()
        except InputError as error:
            write_atomically(path, before)
            raise InputError(
                f"The answer was not saved, as it would not read back. {error}"
            ) from None
        return Change(answer, path, b"", rows)

    def _mark(self, table: Table, answer: Answer) -> Change | None:
        """Change the marks, if an interview made the table and the rows are as it wrote them."""
        if table.layout is None or obstacle(table) or not has_stamps(table):
            return None
        path, rows = table.layout.path, self._held(answer).rows or {}
        content = read_bytes(path, limits.FILE_BYTES)
        old, new = (as_bytes(held_rows(table, rows, marks), content) for marks in (None, answer))
        return Change(answer, path, old, new) if self._swap(path, old, new) else None

    def _swap(self, path: Path, old: bytes, new: bytes) -> bool:
        """Whether the file held these very rows."""
        start, found, rest = read_bytes(path, limits.FILE_BYTES).rpartition(b"\n" + old)
        if found:
            write_atomically(path, start + b"\n" + new + rest)
            self._read()
        return bool(found)

    def _table(self, path: Path) -> Table:
        for file, table in self._tables:
            if file == path:
                return table
        raise InputError(f"{self._problem_file} no longer lists {path}.")

    def _file_of(self, entry: Entry) -> Path:
        return next(file for file, table in self._tables if table is entry.table)

    def _entry(self, answer: Answer) -> Entry | None:
        return next((entry for entry in self._entries if entry.answer.name == answer.name), None)

    def _held(self, answer: Answer) -> Entry:
        entry = self._entry(answer)
        if entry is None or not same_lotteries(entry.answer, answer):
            raise InputError(f"Something else has changed or removed {answer.name} meanwhile.")
        return entry

    def _place_for_answers(self) -> Path:
        if not self._tables:
            return self._new_table(self._problem_file.with_name("choices"))
        path, table = self._tables[0]
        why = self._obstacle_to_adding(table)
        return self._beside(path, why) if why else path

    def _obstacle_to_adding(self, table: Table) -> str | None:
        nameless = self._person is not None and not table.has("person")
        return obstacle(table) or ("has no column 'person'" if nameless else None)

    def _beside(self, source: Path, why: str) -> Path:
        """The table that takes answers in place of `source`."""
        writable = (
            path
            for path, table in self._tables
            if path != source and table.has(REPLACES) and not self._obstacle_to_adding(table)
        )
        stem = source.name.partition(".")[0]
        path = next(writable, None) or self._new_table(
            source.with_name(f"{stem}-answers"), REPLACES
        )
        notice = f"{source} {why}, so it is left as it is. Answers are saved in {path} instead."
        if notice not in self.notices:
            self.notices.append(notice)
        return path

    def _new_table(self, stem: Path, *more: str) -> Path:
        names = (Path(f"{stem}-{n}.csv" if n > 1 else f"{stem}.csv") for n in itertools.count(1))
        path = next(path for path in names if not path.exists() and self._create(path, *more))
        try:
            list_choices_file(self._problem_file, path)
        except InputError:
            path.unlink()
            raise
        self._read()
        return path

    def _create(self, path: Path, *more: str) -> bool:
        """Write an empty table, unless another interview has just done so."""
        headers = [] if self._speaker is None else ["person"]
        headers += [*choice_table([], chosen=True), *more, *STAMP_COLUMNS]
        with sole_writer(path, WAIT_SECONDS):
            if absent := not path.exists():
                write_table(path, pd.DataFrame(columns=headers))
        return absent


def _inputs(item: Any) -> Any:
    """The settings but for the choices, with the state of each file that they name."""
    if isinstance(item, dict):
        return {key: _inputs(value) for key, value in item.items() if key != "choices"}
    if isinstance(item, list):
        return list(map(_inputs, item))
    return FileState.of(item) if isinstance(item, Path) else getattr(item, "kwds", item)


def _for_person(settings: dict[str, Any], person: str | None, path: Path) -> dict[str, Any]:
    group = settings.get("person")
    if isinstance(group, list):
        members = {person_key(label(name)): label(name) for name in group}
        if person is None and len(members) > 1:
            raise InputError(
                f"{path}: an interview is with one member of the group. Name one with --person: "
                f"{listing(members.values())}."
            )
        if person is not None and person_key(person) not in members:
            raise InputError(
                f"{path}: {person!r} is not in the group, which is {listing(members.values())}."
            )
        person = members[person_key(person)] if person else next(iter(members.values()), None)
    return settings if person is None else settings | {"person": person}


def _without_others(sources: Any, person: str | None) -> tuple[Table, ...]:
    return tuple(table for table in sources if not holds_others_only(table, person))


def _own_problem(settings: dict[str, Any], path: Path, notices: list[str]) -> Problem:
    """A person needs no earlier answers in a table that others share."""
    person = label(settings["person"]) if "person" in settings else None
    try:
        tables = {key: answer_sources(settings.get(key), key) for key in KINDS}
        theirs = {key: _without_others(sources, person) for key, sources in tables.items()}
        notices += [
            f"{table.name} has no answers of person {person} yet."
            for key, sources in tables.items()
            for table in sources
            if isinstance(table, Table) and table not in theirs[key]
        ]
        problem = Problem(**settings | theirs)
        refuse_known(problem)
        _refuse_exact_by_accident(problem)
    except InputError as error:
        raise error.at(path) from None
    return problem


def _refuse_exact_by_accident(problem: Problem) -> None:
    if "conflicts" in problem.given() or problem.is_noisy:
        return
    stated = "a weighting" if problem.states_a_weighting else "`require`"
    raise InputError(
        f"It states {stated}, but neither `prior` nor `conflicts`, so every answer would count as "
        'exact. Under [answers], set prior = "auto" for a real person, who makes mistakes. For the '
        'paper\'s model, set conflicts = "raise".'
    )


def interviewed(path: Path, person: str | None) -> Problem:
    """The problem of the one person who is to answer."""
    return _own_problem(_for_person(read_problem_file(path), person, path), path, [])
