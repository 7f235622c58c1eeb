"""Columns of cells. Text stays in one buffer, so that a large file makes few Python objects."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Positions = NDArray[np.intp]
Mask = NDArray[np.bool_]
Bytes = NDArray[np.uint8]
# Longer cells are handled one by one. Each buffer ends in this many zeros.
WIDEST = 64
PADDING = bytes(WIDEST)
BLOCK = 1 << 19
EMPTY_WORDS = frozenset({"", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "null", "none"})


def label(cell: Any) -> str:
    """A cell as text, with a spreadsheet's 3.0 as 3 and an empty cell as ''."""
    if isinstance(cell, str):
        return cell.strip()
    if cell is None or pd.isna(cell) is True:
        return ""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


@dataclass(frozen=True, eq=False)
class Texts:
    """Cell i is the UTF-8 text `buffer[starts[i]:ends[i]]`."""

    buffer: bytes
    starts: Positions
    ends: Positions

    @classmethod
    def of(cls, cells: Sequence[str]) -> Self:
        joined = "\0".join(cells)
        if joined.count("\0") >= len(cells):
            joined = "\0".join(cell.replace("\0", "\ufffd") for cell in cells)
        buffer = joined.encode(errors="replace") + b"\0" + PADDING
        ends = np.flatnonzero(np.frombuffer(buffer, np.uint8) == 0)[: len(cells)]
        return cls(buffer, np.append(0, ends + 1)[:-1], ends)

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def data(self) -> Bytes:
        return np.frombuffer(self.buffer, np.uint8)

    def raw(self, row: int) -> bytes:
        return self.buffer[self.starts[row] : self.ends[row]]

    def take(self, rows: Any) -> Self:
        return type(self)(self.buffer, self.starts[rows], self.ends[rows])

    def tolist(self) -> list[str]:
        buffer, spans = self.buffer, zip(self.starts.tolist(), self.ends.tolist(), strict=True)
        return [buffer[start:end].decode() for start, end in spans]

    def head(self, width: int) -> Bytes:
        """The first bytes of each cell, a row for each. What follows a cell's end is arbitrary."""
        return sliding_window_view(self.data, width)[self.starts]

    def alike(self) -> Iterator[Positions]:
        """Sets of rows whose cells differ only in digits, and not in a zero at a number's end."""
        for start in range(0, len(self), BLOCK):
            codes = _shape_codes(self.take(slice(start, start + BLOCK)))
            order = np.argsort(codes.astype(np.min_scalar_type(codes.max())), kind="stable")
            yield from np.split(order + start, np.cumsum(np.bincount(codes))[:-1])


@dataclass(frozen=True, eq=False)
class Numerals:
    """Plain numbers in a text file, with NaN for gaps. Their text is read only when it is needed.

    `pointed` says that some cell proves the point to be the decimal mark.
    """

    values: NDArray[np.float64]
    whole: bool
    pointed: bool
    source: Callable[[], Texts]
    rows: Positions | None = None

    def __len__(self) -> int:
        return len(self.values)

    @property
    def texts(self) -> Texts:
        return self.source() if self.rows is None else self.source().take(self.rows)

    def take(self, rows: Any) -> Self:
        places = np.asarray(rows, dtype=np.intp) if self.rows is None else self.rows[rows]
        return replace(self, values=self.values[rows], rows=places)

    def tolist(self) -> list[str]:
        return self.texts.tolist()


Column: TypeAlias = Texts | Numerals | pd.Series


def holds_text(column: Column) -> bool:
    """Whether any cell may be other than a number or a gap."""
    if isinstance(column, pd.Series):
        return column.dtype.kind not in "fiu"
    return isinstance(column, Texts)


def cell_at(column: Column, row: int) -> Any:
    return column.take([row]).tolist()[0]


def distinct_cells(column: Column) -> tuple[Positions, list[Any]]:
    """Each row's place among the distinct cells, or -1 for none; and those cells."""
    cells = column if isinstance(column, pd.Series) else np.array(column.tolist(), dtype=object)
    try:
        codes, distinct = pd.factorize(cells)
    except (TypeError, NotImplementedError):  # cells that hold lists
        codes, distinct = pd.factorize(np.array(list(map(str, cells.tolist())), dtype=object))
    return codes, distinct.tolist()


def rows_with(columns: Iterable[Column], word: str) -> Iterator[tuple[Column, Positions]]:
    """Each column, with the rows whose text holds an ASCII word in lower or in upper case."""
    found: dict[int, Positions] = {}  # a file's columns share one buffer
    for column in columns:
        if not isinstance(column, Texts):
            worded = isinstance(column, pd.Series) and column.dtype.kind == "O"
            codes, cells = distinct_cells(column) if worded else (np.empty(0, np.intp), [])
            hit = [isinstance(cell, str) and word in cell.lower() for cell in cells]
            yield column, np.flatnonzero(np.array([*hit, False])[codes])
            continue
        if (buffer := id(column.buffer)) not in found:
            spellings = (word.encode(), word.upper().encode())
            # One letter is found far sooner than a word.
            possible = (w for w in spellings if all(sign in column.buffer for sign in w))
            hits = (re.finditer(w, column.buffer) for w in possible)
            found[buffer] = np.array([hit.start() for hit in chain(*hits)], dtype=np.intp)
        places = found[buffer]
        rows = np.searchsorted(column.starts, places, side="right") - 1 if len(places) else places
        yield column, np.unique(rows[(rows >= 0) & (places < column.ends[rows])])


def _shape_codes(texts: Texts) -> Positions:
    lengths = texts.ends - texts.starts
    width = min(int(lengths.max()) // 8 * 8 + 8, WIDEST)
    masks = np.tri(width + 1, width, -1, dtype=np.uint8)
    flat = (texts.head(width) * masks.take(np.minimum(lengths, width), axis=0)).ravel()
    digit = flat - ord("0") < 10
    before, after = np.zeros_like(digit), np.zeros_like(digit)
    before[2:] = after[:-2] = digit[1:-1]
    before[2:] |= digit[:-2]
    after[:-2] |= digit[2:]
    # Neighbours count only within a cell.
    before, after = before.reshape(-1, width), after.reshape(-1, width)
    before[:, 0], before[:, 1] = False, digit[::width]
    after[:, -2:] = False
    hidden = digit & ((flat != ord("0")) | (before & after).ravel())
    words = (flat | (hidden.view(np.uint8) * np.uint8(0xFF))).view(np.uint64)
    codes = np.where(lengths < WIDEST, 0, 1 + np.arange(len(texts)))
    for word in words.reshape(len(texts), -1).T:
        of_word, distinct = pd.factorize(word)
        codes = pd.factorize(codes * len(distinct) + of_word)[0]
    return codes
