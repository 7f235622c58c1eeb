"""Whose rows of an answer table count."""

from collections.abc import Callable, Iterable
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator, TypeAdapter, ValidationError

from ..errors import InputError
from ..tables import limits
from ..tables.formulas import unguarded
from ..tables.table import Table
from ..words import listing
from .labels import Label, folded, grouped, tidy
from .selection import Doubt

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
