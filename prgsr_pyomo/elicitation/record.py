"""Keeps the files of an interview: every answer goes to disk at once, and can be taken back.

Other interviews may write to the same files. So each change is made under a lock, to tables that
were read after the lock was taken. The problem file's lock is always taken first, and then one
table's at a time.
"""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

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
from .choice_file import encode_rows, line_end_of, new_rows, obstacle_to_writing, stored_rows
from .listing import list_choices_file
from .questions import QUESTION_COLUMNS, next_number
from .targeted import refuse_known

# A problem file's content, as keywords for `Problem`.
Keywords = dict[str, Any]

# How long to wait for a lock. Another interview holds one only while it saves an answer.
LOCK_WAIT_SECONDS = 60.0


class ListedTable(NamedTuple):
    """A table that the problem file lists under `choices`, as it was last read."""

    path: Path
    table: Table


@dataclass(frozen=True)
class Change:
    """One answer as it was saved: the file's `new` rows replaced the `old` ones, if any."""

    answer: Answer
    path: Path
    old: bytes
    new: bytes


class Record:
    """Saves one person's answers in the choices tables of a problem file.

    New answers are appended to the first table if it is a plain CSV file, and else to a file beside
    it. A revision changes a table only if an interview made it, and else goes beside it too.

    Attributes
    ----------
    problem : Problem
        The person's problem, with the answers saved so far.
    path : Path
        The table that takes new answers.
    is_member : bool
        Whether the person is one of a group.
    notices : list of str
        What the user should know about the files, such as that answers go beside a table.
    """

    def __init__(self, path: Path, person: str | None = None) -> None:
        """Open the problem file at `path`. A `person` takes the place of the one that it names."""
        self._problem_file = path
        # Each step is a new answer with the revisions that followed it. One undo takes it back.
        self._steps: list[list[Change]] = []
        self._added_names: set[str] = set()
        self.notices: list[str] = []

        with sole_writer(path, LOCK_WAIT_SECONDS):
            settings = read_problem_file(path)
            group = settings.get("person")
            self.is_member = isinstance(group, list) and len(group) > 1
            settings = _select_person(settings, person, path)
            self._input_state = _input_state(settings)

            # `_person` is who the settings name. `_respondent` is the name for new rows, which
            # is otherwise that of the only person in the tables.
            self._person = _named_person(settings)
            self._respondent = self._person
            self._create_first_table_if_missing(settings)
            self.problem = _build_problem(settings, path, self.notices)
            self._read_tables()
            problem = self.problem
            sources = (*problem.choices, *problem.prices, *problem.cash_equivalents)
            self._respondent = who_answers(sources, self._person)

            self._refuse_to_mix_people(settings)
            self.path = self._table_for_new_answers()

    @property
    def answers_given(self) -> int:
        """How many of the questions that were added here have an answer."""
        return sum(answer.name in self._added_names for answer in self.problem.answers)

    @property
    def can_undo(self) -> bool:
        return bool(self._steps)

    def refresh(self) -> bool:
        """Read the problem again if its settings or its files have changed. Return whether so."""
        settings = read_problem_file(self._problem_file)
        settings = _select_person(settings, self._person, self._problem_file)
        input_state = _input_state(settings)
        inputs_changed = input_state != self._input_state
        if inputs_changed:
            self.problem = _build_problem(settings, self._problem_file, notices=[])
            self._input_state = input_state

        tables_changed = any(table.source != FileState.of(path) for path, table in self._tables)
        if not (inputs_changed or tables_changed):
            return False
        self._read_tables()
        return True

    def add(self, answer: Answer, stamp: Stamp | None = None) -> Answer:
        """Save the answer to a new question, under the next label if its own is taken by now."""
        with self._lock_problem():
            self.path = self._table_for_new_answers()
            with self._lock_table(self.path) as table:
                if self._find_entry(answer):
                    answer = replace(answer, question=str(next_number(self.problem, "choice")))
                stamp_cells = self._place_stamp(table, answer, stamp)
                change = self._append(table, answer, stamp_cells)
        self._steps.append([change])
        self._added_names.add(answer.name)
        return answer

    def revise(self, answer: Answer) -> None:
        """Change an earlier answer to resolve a conflict.

        The change joins the latest step, so one undo takes back both.
        """
        with self._lock_problem():
            entry = self._entry_to_revise(answer)
            source = next(path for path, table in self._tables if table is entry.table)
            with self._lock_table(source) as table:
                change = self._revise_in_place(table, answer)
            if change is None:
                reason = obstacle_to_writing(table) or "holds an answer that was revised"
                with self._lock_table(self._table_beside(source, reason)) as table:
                    change = self._append(table, answer, {REPLACES: source.name})

        if not self._steps:
            self._steps.append([])
        self._steps[-1].append(change)

    def undo(self) -> bool:
        """Take back the last step of this interview. Return False if there is none."""
        if not self._steps:
            return False
        changes = self._steps[-1]
        with self._lock_problem():
            # A change is dropped only once it is undone, so a failed undo can be tried again.
            while changes:
                self._take_back(changes[-1])
                changes.pop()
        self._steps.pop()
        return True

    # Reading and locking.

    def _read_tables(self) -> None:
        """Read the choices tables afresh, and give the problem the person's answers in them."""
        files = read_problem_file(self._problem_file).get("choices", [])
        tables = [table for table in answer_sources(files, "choices") if isinstance(table, Table)]
        self._tables = [
            ListedTable(file["file"], table) for file, table in zip(files, tables, strict=True)
        ]
        own_tables = _tables_of_person(tables, self._person)
        self._entries = read_questionnaire({"choices": own_tables}, self._person).entries
        self.problem = self.problem.replace(choices=own_tables)

    @contextmanager
    def _lock_problem(self) -> Iterator[None]:
        with sole_writer(self._problem_file, LOCK_WAIT_SECONDS):
            self._read_tables()
            yield

    @contextmanager
    def _lock_table(self, path: Path) -> Iterator[Table]:
        """Lock one table, and yield it as it now stands."""
        with sole_writer(path, LOCK_WAIT_SECONDS):
            self._read_tables()
            yield self._table_at(path)

    def _table_at(self, path: Path) -> Table:
        for listed in self._tables:
            if listed.path == path:
                return listed.table
        raise InputError(f"{self._problem_file} no longer lists {path}.")

    def _find_entry(self, answer: Answer) -> Entry | None:
        """Find the saved question that has this answer's label."""
        for entry in self._entries:
            if entry.answer.name == answer.name:
                return entry
        return None

    def _entry_to_revise(self, answer: Answer) -> Entry:
        entry = self._find_entry(answer)
        if entry is None or not same_lotteries(entry.answer, answer):
            raise InputError(f"Something else has changed or removed {answer.name} meanwhile.")
        return entry

    def _refuse_to_mix_people(self, settings: Keywords) -> None:
        """Refuse a `person` where tables hold answers but name nobody: those may be another's."""
        if self._person is None:
            return
        for key in KINDS:
            for source in answer_sources(settings.get(key), key):
                if isinstance(source, Table) and source.has("person"):
                    return
        for path, table in self._tables:
            if len(table):
                raise InputError(
                    f"{path} has no column 'person', so the answers of {self._person} could not be "
                    "told from those in it. Add that column, or list another file under `choices`. "
                    f"If they are all {self._person}'s, remove `person`."
                )

    # Changing rows.

    def _place_stamp(self, table: Table, answer: Answer, stamp: Stamp | None) -> dict[str, str]:
        """Return the stamp's cells that the table has columns for.

        If it has none, or none for the premiums, the stamp is saved in a file beside it.
        """
        if stamp is None:
            return {}
        cells = {}
        if has_stamps(table):
            cells = {column: text for column, text in stamp.cells().items() if table.has(column)}
        if not cells or (stamp.premiums and "premiums" not in cells):
            stamp_beside(self.path, self._respondent, answer, stamp)
        return cells

    def _append(self, table: Table, answer: Answer, extra_cells: Mapping[str, str]) -> Change:
        """Add the answer's rows to the table's file, unless the file would then be unreadable."""
        assert table.layout is not None
        path = table.layout.path
        content = read_bytes(path, limits.MAX_FILE_BYTES)
        line_end = line_end_of(content)
        rows = encode_rows(new_rows(table, self._respondent, answer, extra_cells), line_end)
        if content.endswith(b"\n"):
            append(path, rows)
        else:
            append(path, line_end.encode() + rows)

        try:
            self._read_tables()
        except InputError as error:
            write_atomically(path, content)
            raise InputError(
                f"The answer was not saved, as it would not read back. {error}"
            ) from None
        return Change(answer, path, old=b"", new=rows)

    def _revise_in_place(self, table: Table, answer: Answer) -> Change | None:
        """Change the marks, if an interview made the table and the rows are as it wrote them."""
        if table.layout is None or obstacle_to_writing(table) or not has_stamps(table):
            return None
        path = table.layout.path
        rows_by_option = self._entry_to_revise(answer).rows or {}
        line_end = line_end_of(read_bytes(path, limits.MAX_FILE_BYTES))
        old = encode_rows(stored_rows(table, rows_by_option), line_end)
        new = encode_rows(stored_rows(table, rows_by_option, revision=answer), line_end)

        if not self._replace_rows(path, old, new):
            return None
        return Change(answer, path, old, new)

    def _take_back(self, change: Change) -> None:
        with self._lock_table(change.path):
            if not self._replace_rows(change.path, change.new, change.old):
                raise InputError(
                    f"{change.path} was changed by something else, so undo would lose that."
                )
            if not change.old:  # the rows were added, so their stamp goes too
                stamp_beside(change.path, self._respondent, change.answer, None)

    def _replace_rows(self, path: Path, old: bytes, new: bytes) -> bool:
        """Replace the last copy of the `old` rows. Return False if the file holds none."""
        before, match, after = read_bytes(path, limits.MAX_FILE_BYTES).rpartition(b"\n" + old)
        if not match:
            return False
        write_atomically(path, before + b"\n" + new + after)
        self._read_tables()
        return True

    # Choosing and creating tables.

    def _table_for_new_answers(self) -> Path:
        if not self._tables:
            return self._create_listed_table(self._problem_file.with_name("choices"))
        path, table = self._tables[0]
        obstacle = self._obstacle_to_adding(table)
        if obstacle:
            return self._table_beside(path, obstacle)
        return path

    def _obstacle_to_adding(self, table: Table) -> str | None:
        """Say why this person's answers can't go in the table, in words that follow its name."""
        obstacle = obstacle_to_writing(table)
        if not obstacle and self._person is not None and not table.has("person"):
            return "has no column 'person'"
        return obstacle

    def _table_beside(self, source: Path, reason: str) -> Path:
        """Find or create the table that takes answers in place of `source`, and tell the user."""
        path = self._find_substitute(source)
        if path is None:
            stem = source.name.partition(".")[0]
            path = self._create_listed_table(source.with_name(f"{stem}-answers"), REPLACES)

        notice = f"{source} {reason}, so it is left as it is. Answers are saved in {path} instead."
        if notice not in self.notices:
            self.notices.append(notice)
        return path

    def _find_substitute(self, source: Path) -> Path | None:
        """Find another listed table that can take this person's answers and revisions."""
        for path, table in self._tables:
            if path != source and table.has(REPLACES) and not self._obstacle_to_adding(table):
                return path
        return None

    def _create_first_table_if_missing(self, settings: Keywords) -> None:
        files = settings.get("choices")
        if not files:
            return
        # A table whose options "a" and "b" are defined in the problem file has its own layout.
        first = files[0]
        if not first["file"].exists() and "a" not in first:
            self._create_table(first["file"], *STAMP_COLUMNS)

    def _create_listed_table(self, stem: Path, *extra_columns: str) -> Path:
        """Create the first of STEM.csv, STEM-2.csv, ... that is free, and list it in `choices`."""
        columns = [*extra_columns, *STAMP_COLUMNS]
        if self.problem.has_plans:
            columns.remove("premiums")
        for number in itertools.count(1):
            path = Path(f"{stem}.csv" if number == 1 else f"{stem}-{number}.csv")
            if not path.exists() and self._create_table(path, *columns):
                break
        try:
            list_choices_file(self._problem_file, path)
        except InputError:
            path.unlink()
            raise
        self._read_tables()
        return path

    def _create_table(self, path: Path, *extra_columns: str) -> bool:
        """Write an empty table. Return False if another interview has just done so."""
        headers = [*QUESTION_COLUMNS, "chosen", *extra_columns]
        if self._respondent is not None:
            headers.insert(0, "person")
        with sole_writer(path, LOCK_WAIT_SECONDS):
            if path.exists():
                return False
            write_table(path, pd.DataFrame(columns=headers))
        return True


def read_problem_for(path: Path, person: str | None) -> Problem:
    """Read the problem of the one person who is to answer."""
    settings = _select_person(read_problem_file(path), person, path)
    return _build_problem(settings, path, notices=[])


def _select_person(settings: Keywords, person: str | None, path: Path) -> Keywords:
    """Return the settings with `person` as the one who answers, in place of a group or another."""
    group = settings.get("person")
    if isinstance(group, list):
        person = _select_member(group, person, path)
    if person is None:
        return settings
    return settings | {"person": person}


def _select_member(group: list[object], person: str | None, path: Path) -> str | None:
    """Return the member's name as the group spells it. The only member need not be named."""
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
    if person:
        return members[person_key(person)]
    return next(iter(members.values()), None)


def _named_person(settings: Keywords) -> str | None:
    if "person" not in settings:
        return None
    return label(settings["person"])


def _tables_of_person(tables: Iterable[Any], person: str | None) -> tuple[Table, ...]:
    """Leave out the tables that hold only other people's answers."""
    return tuple(table for table in tables if not holds_others_only(table, person))


def _build_problem(settings: Keywords, path: Path, notices: list[str]) -> Problem:
    """Build a problem that is fit for an interview.

    The person needs no earlier answers in a table that others share. Such a table is left out,
    with a line in `notices`.
    """
    person = _named_person(settings)
    try:
        sources = {key: answer_sources(settings.get(key), key) for key in KINDS}
        own_tables = {key: _tables_of_person(sources[key], person) for key in KINDS}
        for key in KINDS:
            for table in sources[key]:
                if isinstance(table, Table) and table not in own_tables[key]:
                    notices.append(f"{table.name} has no answers of person {person} yet.")

        problem = Problem(**settings | own_tables)
        refuse_known(problem)
        _refuse_exact_by_accident(problem)
    except InputError as error:
        raise error.at(path) from None
    return problem


def _refuse_exact_by_accident(problem: Problem) -> None:
    """A real person makes mistakes, so answers count as exact only if the user has said so."""
    if "conflicts" in problem.given() or problem.is_noisy:
        return
    stated = "a weighting" if problem.states_a_weighting else "`require`"
    raise InputError(
        f"It states {stated}, but neither `prior` nor `conflicts`, so every answer would count as "
        'exact. Under [answers], set prior = "auto" for a real person, who makes mistakes. For the '
        'paper\'s model, set conflicts = "raise".'
    )


def _input_state(setting: object) -> object:
    """Return a snapshot that changes with any setting but `choices`, or with a file one names."""
    if isinstance(setting, dict):
        return {key: _input_state(value) for key, value in setting.items() if key != "choices"}
    if isinstance(setting, list):
        return [_input_state(item) for item in setting]
    if isinstance(setting, Path):
        return FileState.of(setting)
    # No two of SciPy's distributions are equal, so one is known by its parameters.
    return getattr(setting, "kwds", setting)
