"""This module joins all of a problem's answer tables into one person's questionnaire.

`answer_sources` reads the tables into memory once. `read_questionnaire` then takes a person's
questions from them, and makes sure that each has a label of its own.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..preferences.numerics import SAME_RESULT
from ..words import listing
from . import limits
from .account import TableAccount
from .answers import (
    KINDS,
    Answer,
    ParsedAnswers,
    answer_account,
    answer_columns,
    holds_others_only,
    names_people,
    parse_answers,
    person_key,
)
from .files import File
from .reader import read_table
from .selection import Groups, Selection, selected
from .table import Table, header_key
from .trials import Trials, one_row_for_each_outcome

# This column is filled in on a choice that stands in for the one with its label in another table.
REPLACES = "replaces"
# Any of these settings says that a table of choices has one row for each trial.
TRIAL_KEYS = Trials.model_fields.keys() - {"person"}

Source = Table | Answer


@dataclass(frozen=True)
class Entry:
    """An entry is an answer, with the table and the rows that hold it, if any do.

    `replaces` says that it is marked as standing in for an earlier answer.
    """

    answer: Answer
    table: Table | None = None
    rows: Groups | None = None
    replaces: bool = False


@dataclass(frozen=True)
class Questionnaire:
    """This holds one person's questions, answered or blank, and says how their tables were read."""

    entries: tuple[Entry, ...]
    notes: tuple[str, ...]
    accounts: tuple[TableAccount, ...]

    @property
    def questions(self) -> tuple[Answer, ...]:
        return tuple(entry.answer for entry in self.entries)


def answer_sources(given: object, setting: str) -> tuple[Source, ...]:
    """Read what a setting such as `choices` gives: one table, or a list of tables and answers."""
    if given is None:
        return ()
    if isinstance(given, list | tuple):
        return tuple(_read_source(source, setting) for source in given)
    return (_read_source(given, setting),)


def _read_source(source: object, setting: str) -> Source:
    if isinstance(source, Answer):
        return source
    wanted = list(answer_columns(KINDS[setting]))
    if not (isinstance(source, Mapping) and "file" in source):
        return read_table(source, setting, wanted, limits.MAX_ANSWER_ROWS)

    # The table has settings of its own: of its file, of its rows, and of its layout.
    other_keys = dict(source)
    file_keys = {key: other_keys.pop(key) for key in File.model_fields if key in source}
    row_keys = {key: other_keys.pop(key) for key in Selection.model_fields if key in source}
    selection = Selection.parse(row_keys, setting)
    selection_columns = list(selection.leave_out or ())

    if setting == "choices" and TRIAL_KEYS & other_keys.keys():
        trials = Trials.parse(other_keys, setting)
        wanted = trials.headers + selection_columns
        table = read_table(file_keys, setting, wanted, limits.MAX_ANSWER_ROWS)
        return one_row_for_each_outcome(selected(table, selection, ["question"]), trials)

    person_column = other_keys.pop("person", None)
    wanted += selection_columns
    if person_column is not None:
        wanted.append(str(person_column))
    # Any key that is left is unknown, and `read_table` refuses it by name.
    table = read_table(file_keys | other_keys, setting, wanted, limits.MAX_ANSWER_ROWS)
    table = selected(table, selection)
    if person_column is None:
        return table
    return _rename_to_person(table, str(person_column))


def _rename_to_person(table: Table, column: str) -> Table:
    """The table with this column under the header "person"."""
    table.column(column)  # refuses a column that isn't there
    headers = [
        "person" if header_key(header) == header_key(column) else header for header in table.headers
    ]
    origin = replace(
        table.original, used=(*table.original.used, column), renamed={"person": column}
    )
    return replace(table, headers=tuple(headers), origin=origin)


def read_questionnaire(
    sources: Mapping[str, tuple[Source, ...]], person: str | None
) -> Questionnaire:
    """Collect the person's questions, blank or not, from the sources under each setting."""
    entries = []
    notes = []
    accounts = []
    tables = []
    for setting, setting_sources in sources.items():
        for source in setting_sources:
            if isinstance(source, Answer):
                entries.append(Entry(source))
                continue
            parsed = parse_answers(source, KINDS[setting], person)
            tables.append(source)
            entries += _entries(source, setting, parsed)
            accounts.append(_account(source, setting, parsed, person))
            if parsed.answers and person is not None and not source.has("person"):
                notes.append(f"{source.name} has no column 'person', so all its rows count.")
            notes += parsed.notes

    notes += _check_people(tables, person)
    entries = _relabel_numbered(entries, tables)
    entries, replacement_notes = _apply_replacements(entries)
    _refuse_shared_labels(entries)
    return Questionnaire(tuple(entries), tuple(notes + replacement_notes), tuple(accounts))


def _entries(table: Table, setting: str, parsed: ParsedAnswers) -> list[Entry]:
    marks = []
    if table.has(REPLACES):
        marks = table.labels(REPLACES, required=False)
    may_replace = setting == "choices" and bool(marks)

    entries = []
    for answer in parsed.answers:
        options = parsed.rows[answer.question]
        replaces = may_replace and any(marks[rows[0]] for rows in options.values())
        entries.append(Entry(answer, table, options, replaces))
    return entries


def _account(table: Table, setting: str, parsed: ParsedAnswers, person: str | None) -> TableAccount:
    """The table's account, which counts other people's rows if a person was picked from it."""
    account = answer_account(table, setting, parsed, REPLACES)
    if person is None or not table.has("person"):
        return account

    person_rows = []
    for options in parsed.rows.values():
        for rows in options.values():
            person_rows += rows
    if table.original.reshaped:  # each row keeps the name of its trial's, so count those
        rows_of_others = int(table.rows.nunique() - table.rows[person_rows].nunique())
    else:
        rows_of_others = len(table) - len(person_rows)
    return replace(account, person=person, rows_of_others=rows_of_others)


def _check_people(tables: list[Table], person: str | None) -> list[str]:
    """Refuse tables that don't settle whose answers count, and note those without the person."""
    tables = [table for table in tables if names_people(table)]
    if person is None:
        if len({person_key(table.labels("person")[0]) for table in tables}) > 1:
            names = listing(table.name for table in tables)
            raise InputError(f"{names} hold the answers of different people. Set `person`.")
        return []

    lacking = [table for table in tables if holds_others_only(table, person)]
    if lacking and len(lacking) == len(tables):
        people = listing(dict.fromkeys(tables[0].labels("person")))
        raise InputError(
            f"{tables[0].name}: there is no person {person!r}; it holds {people}. To interview "
            "someone new: prgsr ask --person NAME"
        )
    return [f"{table.name} has no answers of person {person}." for table in lacking]


def _relabel_numbered(entries: list[Entry], tables: list[Table]) -> list[Entry]:
    """Relabel the questions of a table that were numbered by row, if any of those labels is taken.

    The questions of the second table become t2-1, t2-2 and so on.
    """
    taken = set()
    for entry in entries:
        is_numbered = entry.table is not None and entry.table.numbered
        if not (is_numbered or entry.replaces):
            taken.add(entry.answer.name)

    entries = list(entries)
    for table_number, table in enumerate(tables, 1):
        if not table.numbered:
            continue
        positions = [position for position, entry in enumerate(entries) if entry.table is table]
        names = {entries[position].answer.name for position in positions}
        if names.isdisjoint(taken):
            taken |= names
            continue
        for position in positions:
            entry = entries[position]
            answer = replace(entry.answer, question=f"t{table_number}-{entry.answer.question}")
            entries[position] = replace(entry, answer=answer)
    return entries


def _apply_replacements(entries: list[Entry]) -> tuple[list[Entry], list[str]]:
    """Put each replacing entry in the place of the one it replaces, with a note on each."""
    kept = [entry for entry in entries if not entry.replaces]
    positions = {entry.answer.name: position for position, entry in enumerate(kept)}

    notes = []
    for entry in entries:
        if not entry.replaces:
            continue
        assert entry.table is not None
        where = f"{entry.table.name}: {entry.answer.name}"
        position = positions.get(entry.answer.name)
        if position is not None and same_lotteries(kept[position].answer, entry.answer):
            kept[position] = entry
            notes.append(f"{where} replaces the answer given before.")
        else:
            kept.append(entry)
            notes.append(f"{where} counts as an answer of its own: there is none that it replaces.")
    return kept, notes


def _refuse_shared_labels(entries: list[Entry]) -> None:
    counts = Counter(entry.answer.name for entry in entries)
    shared = [name for name, count in counts.items() if count > 1]
    if shared:
        raise InputError(
            f"More than one table holds {listing(shared)}. Give each answer its own label."
        )


def same_lotteries(first: Answer, second: Answer) -> bool:
    """Whether two questions offer the same, to within the digits that a file keeps."""
    if len(first.lotteries) != len(second.lotteries):
        return False
    return all(
        len(a) == len(b)
        and np.allclose(a.losses, b.losses, rtol=SAME_RESULT, atol=0)
        and np.allclose(a.probabilities, b.probabilities, rtol=0, atol=SAME_RESULT)
        for a, b in zip(first.lotteries, second.lotteries, strict=True)
    )
