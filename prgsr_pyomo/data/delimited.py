"""This module reads a table from delimited text, such as CSV.

Python's `csv` reads the first rows, which show the header, the delimiter and the columns that hold
plain numbers. Then pandas splits all the rows. Rows are numbered as a spreadsheet numbers them.
"""

import csv
import io
import itertools
import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..errors import InputError
from . import limits
from .cells import CTRL_Z, Mask, is_blank, label
from .files import File, decode
from .header import (
    HEADER_SEARCH_ROWS,
    check_preamble,
    find_header,
    no_header_error,
    skipped_rows,
    title_text,
)
from .numerals import parse_numeral
from .table import Layout, Table, header_key

DELIMITERS = (",", ";", "\t", "|")
# A delimiter that splits nothing: a table of one column may hold commas in its numbers.
WHOLE_LINE = "\x1f"

# The head of a file, which `csv` reads, ends after so many rows of data or so many characters.
HEAD_ROWS = 300
HEAD_CHARACTERS = 1_000_000
# Each delimiter is tried on this many characters.
TRIAL_CHARACTERS = 100_000

# R's write.table puts spaces between quoted headers: "id" "loss"
SPACED_HEADERS = re.compile(r'"[^"\n]*"( "[^"\n]*")+\n')
# A row that starts with a quoted name: "1",120
NAMED_ROW = re.compile(r'\s*"(?P<name>[^"\n]*)"(?P<delimiter>[,;\t| ])[^\n]*')
# A number that pandas can convert by itself: -12, 0.5 or 1e-3.
PLAIN_NUMBER = re.compile(
    r"""
    [-+]?
    (?!0[0-9])      # 007 is a label
    ( [0-9]+ \.? [0-9]* | \.[0-9]+ )
    ( [eE] [-+]? [0-9]+ )?
    """,
    re.VERBOSE,
)

# Before pandas 3.1, the default parser misses the nearest double of a long numeral.
PRECISION_OPTIONS: dict[str, str] = {}
if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1):
    PRECISION_OPTIONS["float_precision"] = "round_trip"


@dataclass(frozen=True)
class _Parts:
    """These are the parts of a text table, as its head shows them."""

    name: str
    preamble: list[list[str]]  # the rows above the header
    header: list[str]  # with an empty cell in front if the rows have names
    body: str  # all the text below the header
    first_rows: list[list[str]]  # of the body
    delimiter: str
    has_row_names: bool

    @property
    def width(self) -> int:
        return len(self.header)

    @property
    def header_row(self) -> int:
        return len(self.preamble) + 1


def read_delimited(
    file: File, data: bytes, keys: set[str], max_rows: int, numeric: Collection[str]
) -> Table:
    """Read the table whose header holds most of the wanted `keys`.

    `numeric` are the keys of the columns that are no labels. Without any, every cell stays text.
    With some, a column of plain numbers is held as numbers, which is much faster.
    """
    name = str(file.file)
    text, encoding = decode(data, name, file.encoding)
    text = io.IncrementalNewlineDecoder(None, translate=True).decode(text, final=True)
    try:
        parts = _find_parts(name, text, keys, max_rows)
    except csv.Error as error:
        raise InputError(f"{name}: this is not a table ({error}). Check its quotes.") from None

    plain_columns = {}
    if numeric and file.decimal != ",":
        plain_columns = _find_plain_columns(parts, label_keys=keys - set(numeric))
    frame = _split_body(parts, plain_columns)

    if '"' in text:
        _refuse_swallowed_rows(parts, pd.DataFrame([parts.header], [parts.header_row], dtype=str))
        _refuse_swallowed_rows(parts, frame)
    if parts.has_row_names:
        _refuse_nameless_rows(name, frame)
    if parts.width == 1 and not file.decimal:
        _refuse_unquoted_row_names(parts)

    notes = check_preamble(name, parts.preamble)
    if encoding == "cp1252" and not file.encoding:
        notes += (f"{name} was read as {encoding}; set `encoding` if labels look wrong.",)
    return Table(
        name=name,
        headers=tuple(map(label, parts.header)),
        columns=tuple(cells for _, cells in frame.items()),
        rows=frame.index,
        layout=Layout(
            file.file, delimiter=parts.delimiter, encoding=encoding, row_names=parts.has_row_names
        ),
        decimal=file.decimal,
        notes=notes,
        skipped=skipped_rows(frame.index, parts.width),
        title=title_text(parts.preamble),
    )


def _find_parts(name: str, text: str, keys: set[str], max_rows: int) -> _Parts:
    """Find the header and the delimiter, and refuse a table that is too large before splitting."""
    line_count = text.count("\n")
    limits.refuse_above(line_count - HEADER_SEARCH_ROWS, max_rows, "rows", name)

    delimiter, header_position = _find_delimiter(name, text[:HEAD_CHARACTERS], keys)
    head = io.StringIO(text[:HEAD_CHARACTERS])
    *preamble, header = _read_rows(head, delimiter, header_position + 1)
    body_start = head.tell()
    body = text[body_start:].rstrip("\n")
    limits.refuse_above(line_count * len(header), limits.MAX_TABLE_CELLS, "cells", name)

    is_quoted = '"' in text[:body_start]
    after_row_name = _row_name_delimiter(body, delimiter, len(header), is_quoted=is_quoted)
    if after_row_name:
        header = ["", *header]
        delimiter = after_row_name
    elif len(header) <= 1:
        delimiter = WHOLE_LINE

    first_rows = _read_rows(head, delimiter, HEAD_ROWS)
    return _Parts(name, preamble, header, body, first_rows, delimiter, bool(after_row_name))


def _read_rows(text: io.StringIO, delimiter: str, count: int) -> list[list[str]]:
    reader = csv.reader(text, delimiter=delimiter, skipinitialspace=True)
    return list(itertools.islice(reader, count))


def _find_delimiter(name: str, head: str, keys: set[str]) -> tuple[str, int]:
    """The delimiter that gives the best header, and the number of rows above that header.

    A sniffer that goes by the data would take decimal commas for delimiters. A header has none.
    """
    delimiters = list(DELIMITERS)
    if SPACED_HEADERS.match(head):
        delimiters.append(" ")
    rows = {
        delimiter: _read_rows(io.StringIO(head[:TRIAL_CHARACTERS]), delimiter, HEADER_SEARCH_ROWS)
        for delimiter in delimiters
    }
    headers = {delimiter: find_header(rows[delimiter], keys) for delimiter in delimiters}

    def merit(delimiter: str) -> tuple[int, int]:
        """The header's score, and to break a tie its number of cells."""
        if not rows[delimiter]:
            return 0, 0
        header = headers[delimiter]
        return header.score, len(rows[delimiter][header.position])

    best = max(delimiters, key=merit)
    if not headers[best].score:
        raise no_header_error(name, rows[best], keys)
    return best, headers[best].position


def _row_name_delimiter(body: str, delimiter: str, width: int, *, is_quoted: bool) -> str | None:
    """The delimiter, if the first row starts with a quoted name that the header has no cell for.

    R writes tables so. `width` counts the header's cells, and `is_quoted` says if it has quotes.
    A header of one cell shows no delimiter, so then the row's may differ from `delimiter`.
    """
    match = NAMED_ROW.match(body)
    if not match:
        return None
    if width > 1 and not (is_quoted and match["delimiter"] == delimiter):
        return None

    (row,) = _read_rows(io.StringIO(match[0].strip()), match["delimiter"], 1)
    if len(row) != width + 1 or is_blank(row[-1]):
        return None
    # After any other name, the extra cell may be part of a number that holds a comma.
    if width == 1 or match["name"].isdecimal() or delimiter != ",":
        return match["delimiter"]
    return None


def _find_plain_columns(parts: _Parts, label_keys: set[str]) -> dict[int, str]:
    """The columns whose first cells are plain numbers, with the kinds of NumPy type each may have.

    Integers ("i") are always safe. Floats ("f") are safe only if one of those cells proves the
    decimal point, since a later 1.234 may be about a thousand.
    """
    kinds = {}
    for position, header in enumerate(parts.header):
        cells = {row[position] for row in parts.first_rows if position < len(row)} - {""}
        if not cells or not all(map(PLAIN_NUMBER.fullmatch, cells)):
            continue
        if len(set(map(float, cells))) < len(cells):  # as labels, 2021.1 and 2021.10 differ
            continue

        has_point = any(numeral and numeral.proven_mark for numeral in map(parse_numeral, cells))
        if has_point and header_key(header) not in label_keys:
            kinds[position] = "if"
        else:
            kinds[position] = "i"
    return kinds


def _split_body(parts: _Parts, plain_columns: dict[int, str]) -> pd.DataFrame:
    """The rows that are not empty, indexed by their number, with a column for each header."""
    frame = _run_pandas(parts, plain_columns)

    # A column that turns out to hold more than plain numbers is read again, as text.
    still_plain = {
        position: kinds
        for position, kinds in plain_columns.items()
        if frame[position].dtype.kind in kinds and not np.isinf(frame[position]).any()
    }
    if still_plain != plain_columns:
        del frame  # so that the table is not held twice
        return _split_body(parts, still_plain)

    first_row = parts.header_row + 1
    frame.index = pd.RangeIndex(first_row, first_row + len(frame))
    for position in range(parts.width, frame.shape[1]):
        too_long = frame.index[~_are_blank(frame[position])]
        if len(too_long):
            raise _too_many_cells_error(parts, too_long[0], position + 1)

    return _drop_empty_rows(frame.iloc[:, : parts.width], plain_columns)


def _run_pandas(parts: _Parts, plain_columns: Collection[int]) -> pd.DataFrame:
    """Split the body, with as many columns as the longest of its first rows has."""
    positions = range(max([parts.width, *map(len, parts.first_rows)]))
    try:
        return pd.read_csv(
            io.BytesIO(parts.body.encode(errors="replace")),
            sep=parts.delimiter,
            names=positions,
            dtype={position: str for position in positions if position not in plain_columns},
            keep_default_na=False,
            na_values=[""],
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,  # else the first row of each chunk loses its extra cells unnoticed
            **PRECISION_OPTIONS,
        )
    except pd.errors.ParserError as error:
        raise _explain_parser_error(parts, str(error)) from None


def _explain_parser_error(parts: _Parts, message: str) -> InputError:
    """pandas counts the body's "lines" from 1, and its "rows" from 0."""
    too_long = re.search(r"line (?P<line>\d+), saw (?P<cells>\d+)", message)
    if too_long:
        row = parts.header_row + int(too_long["line"])
        return _too_many_cells_error(parts, row, int(too_long["cells"]))

    unclosed = re.search(r"inside string starting at row (?P<row>\d+)", message)
    if unclosed:
        return _open_quote_error(parts, parts.header_row + 1 + int(unclosed["row"]))
    return InputError(f"{parts.name}: this is not a table ({message}).")


def _drop_empty_rows(frame: pd.DataFrame, plain_columns: Collection[int]) -> pd.DataFrame:
    # Numbers are quick to test, and leave few rows to test in the columns of text.
    numbers_first = sorted(frame.columns, key=lambda position: position not in plain_columns)
    empty = frame.index
    for position in numbers_first:
        cells = frame[position]
        if len(empty) < len(frame):
            cells = cells.loc[empty]
        empty = empty[_are_blank(cells)]

    if not len(empty):
        return frame
    return frame.drop(empty)


def _are_blank(cells: pd.Series) -> Mask:
    if cells.dtype.kind in "if":
        return cells.isna().to_numpy()
    return np.asarray(cells.fillna("").str.strip().isin(["", CTRL_Z]))


def _refuse_swallowed_rows(parts: _Parts, frame: pd.DataFrame) -> None:
    """A quoted cell may span lines, but not hold a whole row with a number."""
    delimiters_in_a_row = max(frame.shape[1] - 1, 1)
    for _, cells in frame.select_dtypes(exclude="number").items():
        spans_lines = cells.str.contains("\n", regex=False, na=False)
        for row, cell in cells[spans_lines].items():
            pieces = re.split(f"[\n{parts.delimiter}]", cell)
            holds_a_row = cell.count(parts.delimiter) >= delimiters_in_a_row
            if holds_a_row and any(map(parse_numeral, pieces)):
                raise _open_quote_error(parts, row)


def _refuse_nameless_rows(name: str, frame: pd.DataFrame) -> None:
    """Where rows have names, one that ends a cell early may lack its name."""
    too_short = frame.index[frame.iloc[:, -1].isna()]
    if len(too_short):
        raise InputError(
            f"{name}, row {too_short[0]}: other rows have one cell more than the header, as if "
            "they began with a row name, but this one doesn't. Give each column a name."
        )


def _refuse_unquoted_row_names(parts: _Parts) -> None:
    """Under a single header, the rows `1,120` and `2,250` may be amounts with row numbers."""
    cells = [row[0] for row in parts.first_rows if row]
    if len(cells) < 2:
        return
    for start, separator in itertools.product((0, 1), (",", " ")):
        if all(cell.startswith(f"{row}{separator}") for row, cell in enumerate(cells, start)):
            raise InputError(
                f"{parts.name}: the rows may be single numbers, such as {cells[1]!r}, but they "
                f"start with {start}, {start + 1} and so on, as row names do. If they are row "
                'names, give them a header. If not, set decimal = "," or decimal = ".".'
            )


def _too_many_cells_error(parts: _Parts, row: int, cell_count: int) -> InputError:
    return InputError(
        f"{parts.name}, row {row}: {cell_count} cells under a header of {parts.width}. A number or "
        "a label that holds the delimiter needs quotes, and a column of row names needs a name."
    )


def _open_quote_error(parts: _Parts, row: int) -> InputError:
    return InputError(
        f"{parts.name}, row {row}: a quote opens here and swallows later rows. Remove it, or "
        'write it as "" inside a quoted cell.'
    )
