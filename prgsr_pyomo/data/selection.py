"""This module selects and groups a table's rows by their labels, and refuses a table in doubt.

A `Doubt` says that a table may mean something other than what was read. The two settings of a
`Selection` answer one: `leave_out` drops rows, and `as_is` vouches for a column.
"""

import json
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import BeforeValidator

from ..errors import InputError
from ..preferences.lottery import Array
from ..validation import Settings
from ..words import listing, suggestion
from .cells import Positions, code_key, distinct_cells, fold, label, tidy
from .table import Origin, Table, header_key

# `as_is` takes this in place of a header, to say that a sheet's hidden rows count.
HIDDEN_ROWS = "hidden rows"
# Advice lists at most this many labels to leave out.
MAX_ADVISED_LABELS = 10
# A label that advice writes without quotes: 0 or -12, but not 007.
SHORT_INTEGER = re.compile("-?[1-9][0-9]{0,8}|0")

# The positions of the rows that have each label.
Groups = dict[str, list[int]]


def as_sequence(given: ArrayLike) -> object:
    """Let a setting that takes a list take a single item too."""
    if np.ndim(given):
        return given
    return [given]


def _as_label(given: ArrayLike) -> object:
    """Let a setting that takes text take any single cell. A list is left for pydantic to refuse."""
    if np.ndim(given):
        return given
    return label(given)


Label = Annotated[str, BeforeValidator(_as_label)]
Labels = Annotated[tuple[Label, ...], BeforeValidator(as_sequence)]


class Selection(Settings):
    """These settings say which rows of a table count, and which columns are beyond doubt.

    `leave_out` holds the labels of unwanted rows, by column. `as_is` columns are not doubted.
    """

    leave_out: dict[Label, Labels] | None = None
    as_is: Labels | None = None


class Doubt(NamedTuple):
    """A doubt says what else a table may mean, and how to say so in the settings.

    Listing its `column` in `as_is` lifts it.
    """

    column: str
    text: str


def selected(table: Table, settings: Selection, implied: Iterable[str] = ()) -> Table:
    """The table without the rows to leave out, and with the columns that the user vouches for.

    Besides the table's own columns, `as_is` may name the `implied` ones.
    """
    as_is = settings.as_is or ()
    unwanted = settings.leave_out or {}
    if not (unwanted or as_is):
        return table
    _refuse_unknown_columns(table, as_is, implied)

    is_unwanted = np.zeros(len(table), dtype=bool)
    notes = list(table.notes)
    for column, labels in unwanted.items():
        codes, cells = distinct_cells(table.column(column))
        keys = np.array([*map(code_key, cells), ""], dtype=object)[codes]  # a gap's code is -1
        for text in labels:
            has_label = keys == code_key(text)
            if not has_label.any():
                raise InputError(
                    f"{table.name}: `leave_out` names {text!r}, which is not in the column "
                    f"{column!r}. It holds: {listing(map(label, cells))}."
                )
            is_unwanted |= has_label
            notes.append(
                f"{table.name}: {has_label.sum():,} of {len(table):,} rows were left out for "
                f"having {text!r} under {column!r}."
            )
    if len(table) and is_unwanted.all():
        raise InputError(f"{table.name}: `leave_out` leaves out every row.")

    origin = Origin(len(table), table.headers, used=tuple(unwanted))
    if is_unwanted.any():
        table = table.take(np.flatnonzero(~is_unwanted))
    return replace(table, notes=tuple(notes), as_is=as_is, origin=origin)


def _refuse_unknown_columns(table: Table, as_is: Iterable[str], implied: Iterable[str]) -> None:
    known = [*table.headers, *table.levels(), *implied, HIDDEN_ROWS]
    for name in as_is:
        if header_key(name) not in map(header_key, known):
            raise InputError(
                f"{table.name}: `as_is` names {name!r}, which is no column. "
                + suggestion(name, known)
            )


def shared_leave_out(
    table: Table, unwanted: Mapping[str, tuple[str, ...]] | None
) -> dict[str, tuple[str, ...]]:
    """Another table's `leave_out`, cut down to the columns and the labels that this table holds."""
    shared = {}
    for column, labels in (unwanted or {}).items():
        if not table.has(column):
            continue
        _, cells = distinct_cells(table.column(column))
        keys = set(map(code_key, cells))
        present = tuple(text for text in labels if code_key(text) in keys)
        if present:
            shared[column] = present
    return shared


def group_rows(labels: Sequence[str], rows: Iterable[int]) -> Groups:
    """Group these rows by their exact label. `labels` has one for each row of the table."""
    groups = defaultdict(list)
    for row in rows:
        groups[labels[row]].append(row)
    return groups


def group_rows_loosely(
    labels: Sequence[str], rows: Iterable[int], is_complete: Callable[[list[int]], bool]
) -> Groups:
    """Group these rows by label, and join the spellings of one label under the first.

    "A" and "a" stay apart only if the rows of each are complete by themselves.
    """
    groups = group_rows(labels, rows)
    for normalise in (tidy, fold):
        spellings = defaultdict(list)
        for name in groups:
            spellings[normalise(name)].append(name)

        for names in spellings.values():
            if len(names) == 1 or all(is_complete(groups[name]) for name in names):
                continue
            first, *others = names
            for name in others:
                groups[first] += groups.pop(name)
            groups[first].sort()
    return groups


def label_codes(table: Table, cells: pd.Series) -> tuple[Positions, Array | None]:
    """Number a column's labels from 0, with one code for all spellings and -1 for a gap.

    Returns each row's code and, if all labels are whole numbers, the number behind each code.
    """
    codes, distinct = distinct_cells(cells)
    # The None at the end is what a gap's code of -1 picks.
    values = table.try_numbers(pd.Series([*distinct, None]))
    if values is not None and _are_exact_integers(values):
        merged_codes, numbers = pd.factorize(values)
        return merged_codes[codes], numbers

    spellings = [fold(label(cell)) or None for cell in distinct]
    merged_codes, _ = pd.factorize(np.array([*spellings, None], dtype=object))
    return merged_codes[codes], None


def _are_exact_integers(values: Array) -> bool:
    """Whether all but NaN are whole, and small enough for floats to tell them apart."""
    return not ((np.abs(values) >= 2**53).any() or (values % 1 > 0).any())


def refuse(table: Table, doubts: Iterable[Doubt]) -> None:
    """Raise one error for all doubts that `as_is` does not lift, so that one pass can mend them."""
    standing = [doubt for doubt in doubts if not table.trusted(doubt.column)]
    if not standing:
        return

    texts = list(dict.fromkeys(doubt.text for doubt in standing))
    if len(texts) == 1:
        cause = f"{texts[0]} "
    else:
        cause = f"{len(texts)} things are in doubt.\n" + "".join(f"- {text}\n" for text in texts)

    doubted = [doubt.column for doubt in standing]
    as_is = list(dict.fromkeys([*table.as_is, *doubted]))
    raise InputError(
        f"{table.name}: {cause}If the table is right as it is, put as_is = {_toml(as_is)} in its "
        "settings."
    )


def doubt_hidden_rows(table: Table) -> Iterator[Doubt]:
    """Doubt a sheet whose hidden rows would count."""
    rows = [row for row in table.hidden if row in table.rows]
    if rows:
        cause = f"the sheet has hidden rows, which would count too: {listing(rows)}"
        yield Doubt(HIDDEN_ROWS, f"{cause}. Delete them, or show them.")


def leave_out(column: str, labels: Iterable[str]) -> str:
    """The TOML that leaves out the rows with these labels, for a doubt to advise."""
    values = [int(text) if SHORT_INTEGER.fullmatch(text) else text for text in labels]
    if len(values) == 1:
        shown = _toml(values[0])
    elif len(values) <= MAX_ADVISED_LABELS:
        shown = _toml(values)
    else:
        shown = _toml(values[:MAX_ADVISED_LABELS]).removesuffix("]") + ", ...]"
    return f"leave_out = {{ {_toml(column)} = {shown} }}"


def _toml(value: object) -> str:
    """JSON writes strings, integers and lists of them as TOML does."""
    return json.dumps(value, ensure_ascii=False)
