"""These functions turn a table's cells into text, and tell which texts mean the same.

A column is a pandas Series, whatever the table came from.
"""

import re
import unicodedata

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Positions = NDArray[np.intp]
Mask = NDArray[np.bool_]

# What programs write in a cell that has no value, in lower case.
EMPTY_WORDS = frozenset({"", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "null", "none"})
# Old programs end a file with this character.
CTRL_Z = "\x1a"
# A whole number, also as it is exported from a column of floats: 3, 3.0 or 3,00.
WHOLE_NUMBER = re.compile(r"(?P<digits>[0-9]+)(?:[.,]00?)?")
# The code that each truth value stands for.
TRUTH_CODES = {"true": "1", "false": "0"}
# A spreadsheet runs text such as =A1 or @SUM(A1) as a formula, unless an apostrophe comes first.
# Text with apostrophes in front matches too, so that `unguarded` can undo `guarded` exactly.
FORMULA = re.compile(r"'*[=+\-@\t\r]")


def label(cell: object) -> str:
    """A cell as text, with a spreadsheet's 3.0 as "3" and an empty cell as ""."""
    if isinstance(cell, str):
        return cell.strip()
    if cell is None or pd.isna(cell) is True:  # for a list, `isna` gives an array
        return ""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell)


def is_blank(cell: object) -> bool:
    return not label(cell).strip(CTRL_Z)


def cell_at(column: pd.Series, row: int) -> object:
    """The cell at this position, as a Python object and not a NumPy scalar."""
    return column.take([row]).tolist()[0]


def distinct_cells(column: pd.Series) -> tuple[Positions, list[object]]:
    """A code for each row, and the distinct cells that the codes index. A gap has the code -1."""
    try:
        codes, distinct = pd.factorize(column)
    except (TypeError, NotImplementedError):  # cells that hold lists
        texts = [str(cell) for cell in column.tolist()]
        codes, distinct = pd.factorize(np.array(texts, dtype=object))
    return codes, distinct.tolist()


def first_rows(groups: Positions) -> Positions:
    """The position of each group's first row, given the group of each row."""
    return np.unique(groups, return_index=True)[1]


def without_invisibles(text: str) -> str:
    """The text without formatting characters, such as a zero-width space."""
    return "".join(char for char in text if unicodedata.category(char) != "Cf")


def tidy(text: str) -> str:
    """One spelling for all labels that look the same on a screen."""
    if not text.isascii():
        text = without_invisibles(unicodedata.normalize("NFKC", text))
    return " ".join(text.split())


def fold(text: str) -> str:
    """One spelling for all labels that differ only in case, spaces or Unicode form."""
    return tidy(text).casefold().replace(" ", "")


def code_key(cell: object) -> str:
    """One key for all spellings of a code, such as 1, 1.0 and TRUE."""
    text = fold(label(cell))
    whole = WHOLE_NUMBER.fullmatch(text.removeprefix("-"))
    if not whole:
        return TRUTH_CODES.get(text, text)
    if text.startswith("-"):
        return "-" + whole["digits"]
    return whole["digits"]


def header_words(header: object) -> str:
    """A header as lower-case words, for a pattern to search.

    "PeriodWeight_2" becomes "period weight", and "Claim # (new)" becomes "claim no".
    """
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", tidy(str(header)))
    text = text.replace("#", " no ")
    text = re.sub(r"\(.*?\)", "", text)
    return " ".join(re.findall(r"[^\W\d_]+", text.lower()))


def guarded(text: str) -> str:
    """The text for a CSV file, with an apostrophe in front if a spreadsheet would run it."""
    if FORMULA.match(text):
        return f"'{text}"
    return text


def unguarded(text: str) -> str:
    """The text without the apostrophe that `guarded` put in front of it."""
    if text.startswith("'") and FORMULA.match(text):
        return text[1:]
    return text
