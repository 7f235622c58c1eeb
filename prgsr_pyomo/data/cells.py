"""Cells as text. A column is a Series, whatever the table came from.

Keeping a spreadsheet from running a text file's labels as formulas.
"""

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Positions = NDArray[np.intp]
Mask = NDArray[np.bool_]
EMPTY_WORDS = frozenset({"", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "null", "none"})


def label(cell: Any) -> str:
    """A cell as text, with a spreadsheet's 3.0 as 3 and an empty cell as ''."""
    if isinstance(cell, str):
        return cell.strip()
    if cell is None or pd.isna(cell) is True:
        return ""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def is_blank(cell: Any) -> bool:
    """Old programs end a file with Ctrl-Z."""
    return not label(cell).strip("\x1a")


def cell_at(column: pd.Series, row: int) -> Any:
    return column.take([row]).tolist()[0]


def distinct_cells(column: pd.Series) -> tuple[Positions, list[Any]]:
    """Each row's place among the distinct cells, or -1 for none; and those cells."""
    try:
        codes, distinct = pd.factorize(column)
    except (TypeError, NotImplementedError):  # cells that hold lists
        codes, distinct = pd.factorize(np.array(list(map(str, column.tolist())), dtype=object))
    return codes, distinct.tolist()


def firsts(groups: Positions) -> Positions:
    """The first row of each group."""
    return np.unique(groups, return_index=True)[1]


# A spreadsheet runs text that starts so, unless an apostrophe comes first.
FORMULA = re.compile(r"'*[=+\-@\t\r]")


def guarded(text: str) -> str:
    return f"'{text}" if FORMULA.match(text) else text


def unguarded(text: str) -> str:
    """The text that `guarded` was given."""
    return text[1:] if text.startswith("'") and FORMULA.match(text) else text
