"""The two settings that answer a warning about any table: leave rows out, or let a column be."""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator

from ..errors import InputError, listing, suggestion
from ..tables.cells import distinct_cells, label
from ..tables.table import Origin, Table, header_key
from ..validation import Settings
from .labels import Label, code_key

Labels = Annotated[
    tuple[Label, ...], BeforeValidator(lambda given: given if np.ndim(given) else [given])
]


class Selection(Settings):
    """`leave_out` holds the labels of unwanted rows, by column. `as_is` columns draw no warning."""

    leave_out: dict[Label, Labels] | None = None
    as_is: Labels | None = None


def selected(table: Table, settings: Selection, implied: Iterable[str] = ()) -> Table:
    """The table under these settings. `as_is` may also name the `implied` columns."""
    if not (settings.leave_out or settings.as_is):
        return table
    known = [*table.headers, *table.levels(), *implied]
    for name in settings.as_is or ():
        if header_key(name) not in map(header_key, known):
            raise InputError(
                f"{table.name}: `as_is` names {name!r}, which is no column. "
                + suggestion(name, known)
            )
    unwanted, notes = np.zeros(len(table), dtype=bool), list(table.notes)
    for column, labels in (settings.leave_out or {}).items():
        codes, cells = distinct_cells(table.column(column))
        keys = np.array([*map(code_key, cells), ""], dtype=object)[codes]
        for text in labels:
            if not (rows := keys == code_key(text)).any():
                raise InputError(
                    f"{table.name}: `leave_out` names {text!r}, which is not in the column "
                    f"{column!r}. It holds: {listing(map(label, cells))}."
                )
            unwanted |= rows
            notes.append(
                f"{table.name}: {rows.sum():,} of {len(table):,} rows were left out for having "
                f"{text!r} under {column!r}."
            )
    if len(table) and unwanted.all():
        raise InputError(f"{table.name}: `leave_out` leaves out every row.")
    origin = Origin(len(table), table.headers, tuple(settings.leave_out or ()))
    kept = table.take(np.flatnonzero(~unwanted)) if unwanted.any() else table
    return replace(kept, notes=tuple(notes), as_is=settings.as_is or (), origin=origin)


def labels_in(
    table: Table, unwanted: Mapping[str, tuple[str, ...]] | None
) -> dict[str, tuple[str, ...]]:
    """The part of another table's `leave_out` that this one holds too."""
    found = {}
    for column in filter(table.has, unwanted := unwanted or {}):
        keys = set(map(code_key, distinct_cells(table.column(column))[1]))
        found[column] = tuple(text for text in unwanted[column] if code_key(text) in keys)
    return {column: labels for column, labels in found.items() if labels}


def as_is(*columns: str) -> str:
    """The setting, as a warning advises it."""
    return f"as_is = {_toml(list(columns))}"


def leave_out(column: str, labels: Iterable[str]) -> str:
    """The setting, as a warning advises it."""
    codes = [int(text) if re.fullmatch("-?[1-9][0-9]{0,8}|0", text) else text for text in labels]
    shown = _toml(codes[0] if len(codes) == 1 else codes[:10])
    shown = shown if len(codes) <= 10 else f"{shown[:-1]}, ...]"
    return f"leave_out = {{ {_toml(column)} = {shown} }}"


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)
