"""All of a problem's answer tables, as one person's questions."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..preferences.numerics import SAME_RESULT
from ..words import listing
from . import limits
from .account import TableAccount
from .answers import (
    KINDS,
    Answer,
    Parsed,
    account_of,
    columns_of,
    holds_others_only,
    parse_answers,
    person_key,
)
from .files import File
from .reader import read_table
from .selection import Groups, Selection, selected
from .table import Origin, Table, header_key
from .trials import Trials, one_row_for_each_outcome

# Filled in on a choice that stands in for the one with its label in another table.
REPLACES = "replaces"
Source = Table | Answer


@dataclass(frozen=True)
class Entry:
    """An answer, with the table and the rows that hold it."""

    answer: Answer
    table: Table | None = None
    rows: Groups | None = None
    replaces: bool = False


@dataclass(frozen=True)
class Questionnaire:
    entries: tuple[Entry, ...]
    notes: tuple[str, ...]
    accounts: tuple[TableAccount, ...]

    @property
    def questions(self) -> tuple[Answer, ...]:
        return tuple(entry.answer for entry in self.entries)


def answer_sources(given: Any, setting: str) -> tuple[Source, ...]:
    """One table or a list of them, read into memory. Parsed answers pass through."""
    sources = () if given is None else given if isinstance(given, list | tuple) else (given,)
    return tuple(s if isinstance(s, Answer) else _read(s, setting) for s in sources)


def _read(source: Any, setting: str) -> Table:
    wanted = columns_of(KINDS[setting])
    if not (isinstance(source, Mapping) and "file" in source):
        return read_table(source, setting, wanted, limits.ANSWER_ROWS)
    keys = {key: value for key, value in source.items() if key not in File.model_fields}
    file = {key: value for key, value in source.items() if key not in keys}
    selection = Selection.parse(
        {k: keys.pop(k) for k in Selection.model_fields if k in keys}, setting
    )
    marked = tuple(selection.leave_out or ())
    if setting == "choices" and keys.keys() & Trials.model_fields.keys() - {"person"}:
        trials = Trials.parse(keys, setting)
        table = read_table(file, setting, (*trials.headers, *marked), limits.ANSWER_ROWS)
        return one_row_for_each_outcome(selected(table, selection, ["question"]), trials)
    person = keys.pop("person", None)
    wanted += marked if person is None else (*marked, str(person))
    table = selected(read_table(file | keys, setting, wanted, limits.ANSWER_ROWS), selection)
    if person is None:
        return table
    table.column(str(person))
    headers = ("person" if header_key(h) == header_key(person) else h for h in table.headers)
    origin = table.origin or Origin(len(table), table.headers)
    origin = replace(origin, used=(*origin.used, str(person)), renamed={"person": str(person)})
    return replace(table, headers=tuple(headers), origin=origin)


def read_questionnaire(
    sources: Mapping[str, tuple[Source, ...]], person: str | None
) -> Questionnaire:
    """Every question of the tables under each setting, blank or not."""
    entries, notes, accounts = [], [], []
    for setting, listed in sources.items():
        for source in listed:
            if isinstance(source, Answer):
                entries.append(Entry(source))
                continue
            found = parse_answers(source, KINDS[setting], person)
            marks = source.labels(REPLACES, required=False) if source.has(REPLACES) else None
            for answer in found.answers:
                rows = found.rows[answer.question]
                marked = marks is not None and any(marks[option[0]] for option in rows.values())
                entries.append(Entry(answer, source, rows, marked and setting == "choices"))
            if found.answers and person is not None and not source.has("person"):
                notes.append(f"{source.name} has no column 'person', so all its rows count.")
            accounts.append(account_of(source, setting, found, REPLACES))
            if person is not None and source.has("person"):
                others = _rows_of_others(source, found)
                accounts[-1] = replace(accounts[-1], person=person, rows_of_others=others)
            notes += found.notes
    tables = [s for listed in sources.values() for s in listed if isinstance(s, Table)]
    notes += _check_people([t for t in tables if t.has("person") and len(t)], person)
    entries = _with_replacements(_renumbered(entries, tables), notes)
    counts = Counter(entry.answer.name for entry in entries)
    if twice := [name for name, count in counts.items() if count > 1]:
        raise InputError(
            f"More than one table holds {listing(twice)}. Give each answer its own label."
        )
    return Questionnaire(tuple(entries), tuple(notes), tuple(accounts))


def _rows_of_others(table: Table, found: Parsed) -> int:
    rows = [row for options in found.rows.values() for option in options.values() for row in option]
    if table.origin and table.origin.reshaped:  # each row keeps the name of its trial's
        return int(table.rows.nunique() - table.rows[rows].nunique())
    return len(table) - len(rows)


def _check_people(tables: list[Table], person: str | None) -> list[str]:
    lacking = [table for table in tables if holds_others_only(table, person)]
    if lacking and len(lacking) == len(tables):
        people = listing(dict.fromkeys(tables[0].labels("person")))
        raise InputError(
            f"{tables[0].name}: there is no person {person!r}; it holds {people}. To interview "
            "someone new: prgsr ask --person NAME"
        )
    if person is None and len({person_key(table.labels("person")[0]) for table in tables}) > 1:
        names = listing(table.name for table in tables)
        raise InputError(f"{names} hold the answers of different people. Set `person`.")
    return [f"{table.name} has no answers of person {person}." for table in lacking]


def _renumbered(entries: list[Entry], tables: list[Table]) -> list[Entry]:
    """Where a row's number is a label already, those of the second table become t2-1, t2-2, ..."""
    taken = {e.answer.name for e in entries if not (e.replaces or (e.table and e.table.numbered))}
    entries = list(entries)
    for place, table in enumerate(tables, 1):
        numbered = {
            at: e.answer for at, e in enumerate(entries) if e.table is table and table.numbered
        }
        names = {answer.name for answer in numbered.values()}
        if not names & taken:
            taken |= names
            continue
        for at, answer in numbered.items():
            renamed = replace(answer, question=f"t{place}-{answer.question}")
            entries[at] = replace(entries[at], answer=renamed)
    return entries


def _with_replacements(entries: list[Entry], notes: list[str]) -> list[Entry]:
    kept = [entry for entry in entries if not entry.replaces]
    places = {entry.answer.name: at for at, entry in enumerate(kept)}
    for entry in (entry for entry in entries if entry.replaces):
        assert entry.table is not None
        where, at = f"{entry.table.name}: {entry.answer.name}", places.get(entry.answer.name)
        if at is not None and same_lotteries(kept[at].answer, entry.answer):
            kept[at] = entry
            notes.append(f"{where} replaces the answer given before.")
        else:
            kept.append(entry)
            notes.append(f"{where} counts as an answer of its own: there is none that it replaces.")
    return kept


def same_lotteries(one: Answer, other: Answer) -> bool:
    """Whether two questions offer the same, to within the digits that a file keeps."""
    return len(one.lotteries) == len(other.lotteries) and all(
        len(a) == len(b)
        and np.allclose(a.losses, b.losses, rtol=SAME_RESULT, atol=0)
        and np.allclose(a.probabilities, b.probabilities, rtol=0, atol=SAME_RESULT)
        for a, b in zip(one.lotteries, other.lotteries, strict=True)
    )
