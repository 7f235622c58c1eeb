"""Finding the header among rows of cells, and the table below it."""

import itertools
import re
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from ..errors import InputError, listing
from .numbers import numeral
from .table import header_key, label

HEADER_SEARCH_ROWS = 100
Row = Sequence[Any]


def find_header(rows: Sequence[Row], keys: set[str]) -> tuple[int, int]:
    """How many wanted names the best row holds, and its position."""
    filled = [at for at, row in enumerate(rows) if any(label(cell) for cell in row)]
    scores = [len(keys & {header_key(cell) for cell in rows[at]}) for at in filled]
    if not any(scores):
        return 0, 0
    best = scores.index(max(scores))
    while scores[best + 1 : best + 2] == [scores[best]]:  # a title that says "loss" too
        best += 1
    return scores[best], filled[best]


def _is_data(row: Row) -> bool:
    texts = [text for cell in row if (text := label(cell))]
    return bool(texts) and all(numeral(text) for text in texts)


def no_header(name: str, rows: Sequence[Row], keys: set[str]) -> InputError:
    first = next((row for row in rows if any(label(cell) for cell in row)), None)
    if first is None:
        return InputError(f"{name}: the file is empty.")
    shown = listing((label(cell)[:30] for cell in first), 30)
    if _is_data(first):
        return InputError(
            f"{name}: the table has no header: its first row holds numbers ({shown}). Add a row "
            "of column names; 'loss' or 'payoff' above the amounts sets their sign."
        )
    hint = " For amounts under another name, set `column` and `kind`." * ("question" not in keys)
    return InputError(
        f"{name}: no row names any of the columns {listing(sorted(keys))}. "
        f"The first row is: {shown}.{hint * ('loss' in keys)}"
    )


def preamble_notes(name: str, rows: Sequence[Row]) -> tuple[str, ...]:
    if sum(map(_is_data, rows)) > 1:
        raise InputError(
            f"{name}: there are rows of numbers above the header, in row {len(rows) + 1}."
        )
    if any(label(cell) for row in rows for cell in row):
        return (f"{name}: the header is in row {len(rows) + 1}; what is above it was not read.",)
    return ()


def cells_below(
    name: str, rows: Iterable[Row], header_row: int, ragged: bool = False
) -> pd.DataFrame:
    """The filled rows below the header, by their row number in a spreadsheet."""
    rows = iter(rows)
    width = len(next(rows))
    columns: list[list[Any]] = [[] for _ in range(width)]
    numbers = []
    for number, row in enumerate(rows, header_row + 1):
        if not any(label(cell).strip("\x1a") for cell in row):
            continue
        if not ragged and any(label(cell) for cell in row[width:]):
            raise InputError(
                f"{name}, row {number}: {len(row)} cells under a header of {width}. "
                "A number or a label that holds the delimiter needs quotes."
            )
        if not ragged and any(re.search(r"[\r\n].*[\r\n].*\d[,;\t]", cell) for cell in row):
            raise InputError(f"{name}, row {number}: a quote opens here and swallows later rows.")
        numbers.append(number)
        for column, cell in itertools.zip_longest(columns, row[:width]):
            column.append(cell)
    return pd.DataFrame(dict(enumerate(columns)), index=numbers, dtype=object)
