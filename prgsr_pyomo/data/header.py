"""These functions find the header among the first rows of a text file or of a sheet.

The header need not be the first row: a title or an explanation may stand above it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError
from ..words import listing
from .cells import label
from .numerals import parse_numeral
from .table import OTHER_AMOUNTS_ADVICE, bare_key, header_key

Row = Sequence[object]

# The header must be among this many rows from the top.
HEADER_SEARCH_ROWS = 100


class HeaderMatch(NamedTuple):
    """This is the row that is most like a header: its `position`, and how many names it holds."""

    score: int
    position: int


def find_header(rows: Sequence[Row], keys: set[str]) -> HeaderMatch:
    """The row that holds most of the wanted header `keys`. Its score is 0 if none holds any."""
    filled = [position for position, row in enumerate(rows) if _is_filled(row)]
    scores = [_count_keys(rows[position], keys) for position in filled]
    if not any(scores):
        return HeaderMatch(score=0, position=0)

    # A title may say "loss" too, so among neighbours that score alike the last one is the header.
    best = scores.index(max(scores))
    while best + 1 < len(scores) and scores[best + 1] == scores[best]:
        best += 1
    return HeaderMatch(scores[best], filled[best])


def no_header_error(name: str, rows: Sequence[Row], keys: set[str]) -> InputError:
    """The error for a table in which no row holds any of the wanted header `keys`."""
    first_row = next((row for row in rows if _is_filled(row)), None)
    if first_row is None:
        return InputError(f"{name}: the file is empty.")

    shown = listing((label(cell)[:30] for cell in first_row), 30)
    if _holds_only_numbers(first_row):
        return InputError(
            f"{name}: the table has no header: its first row holds numbers ({shown}). Add a row "
            "of column names; 'loss' or 'payoff' above the amounts sets their sign."
        )

    message = (
        f"{name}: no row names any of the columns {listing(sorted(keys))}. "
        f"The first row is: {shown}."
    )
    is_loss_table = "loss" in keys and "question" not in keys
    if is_loss_table:
        message += OTHER_AMOUNTS_ADVICE
    return InputError(message)


def check_preamble(name: str, preamble: Sequence[Row]) -> tuple[str, ...]:
    """Refuse data above the header, and return a note if anything else stands there."""
    header_row = len(preamble) + 1
    if sum(map(_holds_only_numbers, preamble)) > 1:
        raise InputError(
            f"{name}: there are rows of numbers above the header, in row {header_row}."
        )
    if any(map(_is_filled, preamble)):
        return (f"{name}: the header is in row {header_row}; what is above it was not read.",)
    return ()


def title_text(preamble: Sequence[Row]) -> str:
    """All the text above the header, as one line."""
    return " ".join(" ".join(_texts(row)) for row in preamble if _is_filled(row))


def skipped_rows(filled: pd.Index, width: int) -> Sequence[int]:
    """The numbers of the empty rows between the first and the last `filled` one.

    They are listed only for a table of one column, where an empty row may be a gap in the data.
    """
    if width != 1 or not len(filled) or filled[-1] - filled[0] < len(filled):
        return ()
    return np.setdiff1d(np.arange(filled[0], filled[-1]), filled).tolist()


def _count_keys(row: Row, keys: set[str]) -> int:
    row_keys = {*map(header_key, row), *map(bare_key, row)}
    return len(keys & row_keys)


def _texts(row: Row) -> list[str]:
    return [text for text in map(label, row) if text]


def _is_filled(row: Row) -> bool:
    return any(map(label, row))


def _holds_only_numbers(row: Row) -> bool:
    return _is_filled(row) and all(map(parse_numeral, _texts(row)))
