"""Finding the header among rows of cells."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..words import listing
from .cells import label
from .numbers import numeral
from .table import OTHER_AMOUNTS, bare_key, header_key

HEADER_SEARCH_ROWS = 100
Row = Sequence[Any]


def find_header(rows: Sequence[Row], keys: set[str]) -> tuple[int, int]:
    """How many wanted names the best row holds, and its position."""
    filled = [at for at, row in enumerate(rows) if any(label(cell) for cell in row)]
    scores = [len(keys & {*map(header_key, rows[at]), *map(bare_key, rows[at])}) for at in filled]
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
    hint = OTHER_AMOUNTS * ("question" not in keys)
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


def title_of(rows: Sequence[Row]) -> str:
    return " ".join(text for row in rows for cell in row if (text := label(cell)))


def skipped_rows(rows: pd.Index) -> list[int]:
    """The numbers of the empty rows between the first and the last of `rows`."""
    if not len(rows) or rows[-1] - rows[0] < len(rows):
        return []
    return np.setdiff1d(np.arange(rows[0], rows[-1]), rows).tolist()
