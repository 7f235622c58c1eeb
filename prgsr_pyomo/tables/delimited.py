"""Tables in delimited text."""

import csv
import io
import itertools
import warnings
from collections.abc import Sequence
from typing import Any

import pandas as pd

from ..errors import InputError
from . import limits
from .file import File
from .header import HEADER_SEARCH_ROWS, Row, cells_below, find_header, no_header, preamble_notes
from .numbers import numeral
from .table import Layout, Table, header_key, label
from .text import decode

DELIMITERS = (",", ";", "\t", "|")
LARGE_TEXT = 1_000_000
# Splits nothing: a table of one column may hold commas in its numbers.
WHOLE_LINE = "\x1f"


def split_rows(text: str, delimiter: str) -> Any:
    """A csv reader over the text."""
    return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)


def read_text(file: File, data: bytes, keys: set[str], most_rows: int) -> Table:
    name = str(file.file)
    breaks = max(data.count(b"\n"), data.count(b"\r"))
    limits.refuse_above(breaks - HEADER_SEARCH_ROWS, most_rows, "rows", name)
    text, encoding = decode(data, name, file.encoding)
    try:
        # A sniffer that goes by the data takes decimal commas for delimiters; the header can't.
        heads = {
            delimiter: list(
                itertools.islice(split_rows(text[:100_000], delimiter), HEADER_SEARCH_ROWS)
            )
            for delimiter in DELIMITERS
        }
        scores = {delimiter: find_header(rows, keys) for delimiter, rows in heads.items()}
        delimiter = max(scores, key=lambda d: (scores[d][0], _width(heads[d], scores[d][1])))
        score, at = scores[delimiter]
        if not score:
            raise no_header(name, max(heads.values(), key=lambda rows: _width(rows, 0)), keys)
        header = heads[delimiter][at]
        limits.refuse_above(breaks * len(header), limits.TABLE_CELLS, "cells", name)
        if len(header) == 1:
            delimiter = WHOLE_LINE
        layout = Layout(file.file, at + 1, delimiter=delimiter, encoding=encoding)
        notes = preamble_notes(name, heads[delimiter if delimiter in heads else ","][:at])
        if encoding.guessed:
            notes += (f"{name} was read as {encoding.name}; set `encoding` if labels look wrong.",)
        cells = None
        if len(text) > LARGE_TEXT and "question" not in keys:
            cells = _plain_cells(text, layout, header, keys, file.decimal)
        if cells is None:
            cells = cells_below(
                name, itertools.islice(split_rows(text, delimiter), at, None), at + 1
            )
    except csv.Error as error:
        raise InputError(f"{name}: this is not a table ({error}). Check its quotes.") from None
    return Table(name, tuple(map(label, header)), cells, layout, file.decimal, notes)


def _width(rows: Sequence[Row], at: int) -> int:
    return len(rows[at]) if rows else 0


def _plain_cells(
    text: str, layout: Layout, header: Row, keys: set[str], decimal: str | None
) -> pd.DataFrame | None:
    """A large table through pandas' C parser, or None if its numbers need a closer look."""
    wanted = [i for i, cell in enumerate(header) if header_key(cell) in keys]
    rows = itertools.islice(
        split_rows(text[:100_000], str(layout.delimiter)), layout.header_row, 200
    )
    sample = [numeral(row[i]) for row in rows for i in wanted if i < len(row)]
    marks = {decimal} if decimal else {n.mark for n in sample if n} - {None}
    if len(marks) > 1:
        return None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", pd.errors.ParserWarning)
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            cells = pd.read_csv(
                io.BytesIO(text.encode()),
                sep=layout.delimiter,
                decimal=next(iter(marks), "."),
                skiprows=layout.header_row,
                names=range(len(header)),
                index_col=False,
                skip_blank_lines=False,
                keep_default_na=False,
                na_values=[""],
            )
    except (ValueError, pd.errors.ParserWarning):
        return None
    cells.index += layout.header_row + 1
    cells = cells.dropna(how="all")
    if any(cells[i].dtype.kind not in "fi" for i in wanted):
        return None
    return cells if marks or not any((cells[i] % 1).any() for i in wanted) else None
