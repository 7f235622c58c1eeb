"""Labels that are spelt in more than one way.

Doubts about a table, and the two settings that answer them: `leave_out` and `as_is`.
"""

import json
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, NamedTuple

import numpy as np
import pandas as pd
from pydantic import BeforeValidator

from ..errors import InputError
from ..validation import Settings
from ..words import listing, suggestion
from .cells import Positions, distinct_cells, label
from .table import WHOLE_NUMBER, Origin, Table, header_key

Label = Annotated[str, BeforeValidator(lambda given: given if np.ndim(given) else label(given))]
Groups = dict[str, list[int]]
FLAGS = {"true": "1", "false": "0"}


def tidy(text: str) -> str:
    """One spelling of the labels that look the same on a screen."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text)
        text = "".join(c for c in text if unicodedata.category(c) != "Cf")
    return " ".join(text.split())


def folded(text: str) -> str:
    """The same, without case and spaces."""
    return tidy(text).casefold().replace(" ", "")


def words(header: object) -> str:
    """A header for a pattern to search: "PeriodWeight_2" is "period weight", and # is "no"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", tidy(str(header))).replace("#", " no ")
    return " ".join(re.findall(r"[^\W\d_]+", re.sub(r"\(.*?\)", "", spaced).lower()))


def are_dates(labels: np.ndarray) -> bool:
    """Whether whole numbers are such as 202403 or 20240331."""
    months = np.where(labels > 1e7, labels // 100, labels)
    return bool(((months > 180_000) & (months < 230_000) & ((months - 1) % 100 < 12)).all())


def code_key(cell: object) -> str:
    """The same for spellings of one code, such as 1, 1.0 and TRUE."""
    text = folded(label(cell))
    whole = WHOLE_NUMBER.fullmatch(text.removeprefix("-"))
    sign = "-" if text.startswith("-") else ""
    return sign + whole[1] if whole else FLAGS.get(text, text)


def grouped(labels: Sequence[str], rows: Iterable[int]) -> Groups:
    groups = defaultdict(list)
    for row in rows:
        groups[labels[row]].append(row)
    return groups


def regrouped(
    labels: Sequence[str], rows: Iterable[int], whole: Callable[[list[int]], bool]
) -> Groups:
    """Rows by label. Spellings of one label are joined, unless each is `whole` by itself."""
    groups = grouped(labels, rows)
    for fold in (tidy, folded):
        spellings = defaultdict(list)
        for name in groups:
            spellings[fold(name)].append(name)
        for first, *others in spellings.values():
            if others and not all(whole(groups[name]) for name in (first, *others)):
                joined = [row for name in others for row in groups.pop(name)]
                groups[first] = sorted(groups[first] + joined)
    return groups


def codes_of(table: Table, cells: pd.Series) -> tuple[Positions, np.ndarray | None]:
    """A number from 0 for each label, or -1 for none; and the labels, if they are whole numbers."""
    codes, distinct = distinct_cells(cells)
    values = table.probe(pd.Series([*distinct, None]))
    if values is not None and not ((np.abs(values) >= 2**53).any() or (values % 1 > 0).any()):
        places, numbers = pd.factorize(values)
        return places[codes], numbers
    spellings = np.array([*(folded(label(text)) or None for text in distinct), None], dtype=object)
    return pd.factorize(spellings)[0][codes], None


Labels = Annotated[
    tuple[Label, ...], BeforeValidator(lambda given: given if np.ndim(given) else [given])
]


HIDDEN_ROWS = "hidden rows"


class Doubt(NamedTuple):
    """What a table may mean, with the way to say so. Listing the `column` in `as_is` lifts it."""

    column: str
    text: str


def refuse(table: Table, doubts: Iterable[Doubt]) -> None:
    """One error for all the doubts that are left, so that they can be mended in one pass."""
    left = [doubt for doubt in doubts if not table.trusted(doubt.column)]
    if not left:
        return
    texts = list(dict.fromkeys(doubt.text for doubt in left))
    cause = f"{texts[0]} "
    if len(texts) > 1:
        cause = f"{len(texts)} things are in doubt.\n" + "".join(f"- {text}\n" for text in texts)
    columns = dict.fromkeys([*table.as_is, *(doubt.column for doubt in left)])
    raise InputError(
        f"{table.name}: {cause}If the table is right as it is, put {as_is(*columns)} in its "
        "settings."
    )


def hidden_rows(table: Table) -> Iterator[Doubt]:
    if rows := [row for row in table.hidden if row in table.rows]:
        cause = f"the sheet has hidden rows, which would count too: {listing(rows)}"
        yield Doubt(HIDDEN_ROWS, f"{cause}. Delete them, or show them.")


class Selection(Settings):
    """`leave_out` holds the labels of unwanted rows, by column. `as_is` columns are not doubted."""

    leave_out: dict[Label, Labels] | None = None
    as_is: Labels | None = None


def selected(table: Table, settings: Selection, implied: Iterable[str] = ()) -> Table:
    """The table under these settings. `as_is` may also name the `implied` columns."""
    if not (settings.leave_out or settings.as_is):
        return table
    known = [*table.headers, *table.levels(), *implied, HIDDEN_ROWS]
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
    """The setting, as a refusal advises it."""
    return f"as_is = {_toml(list(columns))}"


def leave_out(column: str, labels: Iterable[str]) -> str:
    """The setting, as a refusal advises it."""
    codes = [int(text) if re.fullmatch("-?[1-9][0-9]{0,8}|0", text) else text for text in labels]
    shown = _toml(codes[0] if len(codes) == 1 else codes[:10])
    shown = shown if len(codes) <= 10 else f"{shown[:-1]}, ...]"
    return f"leave_out = {{ {_toml(column)} = {shown} }}"


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)
