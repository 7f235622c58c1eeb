"""Tables in delimited text. The first rows show the header and the delimiter, and pandas splits."""

import csv
import io
import itertools
import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from . import limits
from .cells import is_blank, label
from .files import File, decode
from .numbers import numeral
from .table import (
    HEADER_SEARCH_ROWS,
    Layout,
    Table,
    find_header,
    header_key,
    no_header,
    preamble_notes,
    skipped_rows,
    title_of,
)

RowsOfCells = Sequence[list[str]]
DELIMITERS = (",", ";", "\t", "|")
# Splits nothing: a table of one column may hold commas in its numbers.
WHOLE_LINE = "\x1f"
HEAD_ROWS, HEAD_SIGNS = 300, 1_000_000
# R's write.table puts spaces between quoted names.
SPACED_NAMES = re.compile(r'"[^"\n]*"( "[^"\n]*")+\n')
ROW_NAME = re.compile(r'\s*"([^"\n]*)"([,;\t| ])[^\n]*')
PLAIN = re.compile(r"[-+]?(?!0[0-9])([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
SWALLOWS = (
    'a quote opens here and swallows later rows. Remove it, or write it as "" inside a quoted cell.'
)
TOO_MANY = (
    "cells under a header of {}. A number or a label that holds the delimiter needs quotes, and a "
    "column of row names needs a name."
)
# Before 3.1, the default misses the nearest double of a long numeral.
EXACT: dict[str, Any] = {}
if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1):
    EXACT["float_precision"] = "round_trip"


def read_text(
    file: File, data: bytes, keys: set[str], most_rows: int, numeric: Collection[str]
) -> Table:
    """Without `numeric` keys every cell stays text. With them, so does each label that needs to."""
    name = str(file.file)
    text, encoding = decode(data, name, file.encoding)
    text = io.IncrementalNewlineDecoder(None, translate=True).decode(text, final=True)
    breaks = text.count("\n")
    limits.refuse_above(breaks - HEADER_SEARCH_ROWS, most_rows, "rows", name)
    try:
        delimiter, at = _dialect(name, text[:HEAD_SIGNS], keys)
        head = io.StringIO(text[:HEAD_SIGNS])
        *above, header = _rows(head, delimiter, at + 1)
        body = text[head.tell() :].rstrip("\n")
        limits.refuse_above(breaks * len(header), limits.TABLE_CELLS, "cells", name)
        named = _row_names(body, delimiter, len(header), is_quoted='"' in text[: head.tell()])
        header = ["", *header] if named else header
        delimiter = named or (delimiter if len(header) > 1 else WHOLE_LINE)
        first_rows = _rows(head, delimiter, HEAD_ROWS)
    except csv.Error as error:
        raise InputError(f"{name}: this is not a table ({error}). Check its quotes.") from None
    is_typed = numeric and file.decimal != ","
    plain = _plain_columns(header, first_rows, keys - set(numeric)) if is_typed else {}
    frame = _split(name, body, delimiter, len(header), first_rows, plain, at + 2)
    if '"' in text:
        _refuse_swallowed(name, pd.DataFrame([header], [at + 1], dtype=str), delimiter)
        _refuse_swallowed(name, frame, delimiter)
    for row in frame.index[frame.iloc[:, -1].isna()][:1] if named else ():
        raise InputError(
            f"{name}, row {row}: other rows have one cell more than the header, as if they "
            "began with a row name, but this one doesn't. Give each column a name."
        )
    if len(header) == 1 and not file.decimal:
        _refuse_bare_row_names(name, [row[0] for row in first_rows if row])
    notes = preamble_notes(name, above)
    if encoding == "cp1252" and not file.encoding:
        notes += (f"{name} was read as {encoding}; set `encoding` if labels look wrong.",)
    return Table(
        name,
        tuple(map(label, header)),
        tuple(cells for _, cells in frame.items()),
        frame.index,
        Layout(file.file, None, delimiter, encoding, bool(named)),
        file.decimal,
        notes,
        skipped_rows(frame.index) if len(header) == 1 else (),
        title=title_of(above),
    )


def _rows(text: io.StringIO, delimiter: str, count: int) -> list[list[str]]:
    reader = csv.reader(text, delimiter=delimiter, skipinitialspace=True)
    return list(itertools.islice(reader, count))


def _dialect(name: str, head: str, keys: set[str]) -> tuple[str, int]:
    """The delimiter, and the number of rows above the header."""
    # A sniffer that goes by the data takes decimal commas for delimiters; the header can't.
    heads = {
        delimiter: _rows(io.StringIO(head[:100_000]), delimiter, HEADER_SEARCH_ROWS)
        for delimiter in ((*DELIMITERS, " ") if SPACED_NAMES.match(head) else DELIMITERS)
    }
    scores = {delimiter: find_header(rows, keys) for delimiter, rows in heads.items()}
    delimiter = max(scores, key=lambda d: (scores[d][0], _width(heads[d], scores[d][1])))
    score, at = scores[delimiter]
    if not score:
        raise no_header(name, max(heads.values(), key=lambda rows: _width(rows, 0)), keys)
    return delimiter, at


def _width(rows: RowsOfCells, at: int) -> int:
    return len(rows[at]) if rows else 0


def _row_names(body: str, delimiter: str, width: int, *, is_quoted: bool) -> str | None:
    """The delimiter, if the first row starts with a quoted name that the header has no cell for."""
    found = ROW_NAME.match(body)
    if not found or (width > 1 and not (is_quoted and found[2] == delimiter)):
        return None
    (row,) = _rows(io.StringIO(found[0].strip()), found[2], 1)
    # After any other name, the extra cell may be part of a number that holds a comma.
    sure = width == 1 or found[1].isdecimal() or delimiter != ","
    return found[2] if sure and len(row) == width + 1 and not is_blank(row[-1]) else None


def _plain_columns(header: list[str], rows: RowsOfCells, labels: set[str]) -> dict[int, str]:
    """The kinds of NumPy type that each column may have, if its first cells are plain numbers.

    A later 1.234 may be a thousand, unless one of those cells proves the decimal point.
    """
    kinds = {}
    for at, name in enumerate(header):
        cells = {row[at] for row in rows if at < len(row)} - {""}
        # As labels, 2021.1 and 2021.10 differ.
        if cells and all(map(PLAIN.fullmatch, cells)) and len({*map(float, cells)}) == len(cells):
            is_proven = any(found and found.mark for found in map(numeral, cells))
            kinds[at] = "if" if is_proven and header_key(name) not in labels else "i"
    return kinds


def _split(
    name: str,
    body: str,
    delimiter: str,
    width: int,
    head: RowsOfCells,
    plain: dict[int, str],
    first: int,
) -> pd.DataFrame:
    """The filled rows by their number in a spreadsheet, which starts at `first`."""
    places = range(max([width, *map(len, head)]))
    try:
        frame = pd.read_csv(
            io.BytesIO(body.encode(errors="replace")),
            sep=delimiter,
            names=places,
            dtype={at: str for at in places if at not in plain},
            keep_default_na=False,
            na_values=[""],
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,  # else the first row of each chunk loses its extra cells unnoticed
            **EXACT,
        )
    except pd.errors.ParserError as error:
        if found := re.search(r"line (\d+), saw (\d+)", str(error)):
            cause = f"{found[2]} {TOO_MANY.format(width)}"
            raise InputError(f"{name}, row {first + int(found[1]) - 1}: {cause}") from None
        if found := re.search(r"inside string starting at row (\d+)", str(error)):
            raise InputError(f"{name}, row {first + int(found[1])}: {SWALLOWS}") from None
        raise InputError(f"{name}: this is not a table ({error}).") from None
    typed = {at: x for at, x in plain.items() if frame[at].dtype.kind in x and _finite(frame[at])}
    if typed != plain:
        return _split(name, body, delimiter, width, head, typed, first)
    frame.index = pd.RangeIndex(first, first + len(frame))
    for at in places[width:]:
        for row in frame.index[~_blank(frame[at])][:1]:
            raise InputError(f"{name}, row {row}: {at + 1} {TOO_MANY.format(width)}")
    empty = frame.index
    for at in sorted(range(width), key=lambda at: at not in plain):
        cells = frame[at] if len(empty) == len(frame) else frame[at].loc[empty]
        empty = empty[_blank(cells)]
    frame = frame.iloc[:, :width]
    return frame.drop(empty) if len(empty) else frame


def _finite(numbers: pd.Series) -> bool:
    return not np.isinf(numbers).any()


def _blank(cells: pd.Series) -> Any:
    if cells.dtype.kind in "if":
        return cells.isna().to_numpy()
    return np.asarray(cells.fillna("").str.strip().isin(["", "\x1a"]))


def _refuse_swallowed(name: str, frame: pd.DataFrame, delimiter: str) -> None:
    """A quoted cell may span lines, but not hold a whole row with a number."""
    for _, cells in frame.select_dtypes(exclude="number").items():
        for row, cell in cells[cells.str.contains("\n", regex=False, na=False)].items():
            parts = re.split(f"[\n{delimiter}]", cell)
            if cell.count(delimiter) >= max(frame.shape[1] - 1, 1) and any(map(numeral, parts)):
                raise InputError(f"{name}, row {row}: {SWALLOWS}")


def _refuse_bare_row_names(name: str, cells: list[str]) -> None:
    """Without quotes, the rows `1,120` and `2,250` may be numbered amounts."""
    for start, mark in itertools.product((0, 1), ", "):
        if len(cells) > 1 and all(c.startswith(f"{n}{mark}") for n, c in enumerate(cells, start)):
            raise InputError(
                f"{name}: the rows may be single numbers, such as {cells[1]!r}, but they start "
                f"with {start}, {start + 1} and so on, as row names do. If they are row names, "
                'give them a header. If not, set decimal = "," or decimal = ".".'
            )
