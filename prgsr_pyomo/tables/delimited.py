"""Tables in delimited text."""

import csv
import itertools
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..errors import InputError
from . import limits
from .bulk import count_of
from .cells import Column, Texts, label
from .file import File
from .header import (
    HEADER_SEARCH_ROWS,
    Row,
    find_header,
    no_header,
    preamble_notes,
    skipped_rows,
    title_of,
)
from .splitting import LINE, WHOLE_LINE, Splitter, is_blank, split_rows
from .table import Layout, Table, header_key
from .text import decode

DELIMITERS = (",", ";", "\t", "|")
# R's write.table puts spaces between quoted names.
SPACED_NAMES = re.compile(r'"[^"\r\n]*"( "[^"\r\n]*")+[\r\n]')
ROW_NAME = re.compile(r'\s*"([^"\r\n]*)"([,;\t| ])[^\r\n]*')


def read_text(file: File, data: bytes, keys: set[str], most_rows: int, compressed: bool) -> Table:
    name = str(file.file)
    breaks = max(count_of(b"\n", data), count_of(b"\r", data))
    limits.refuse_above(breaks - HEADER_SEARCH_ROWS, most_rows, "rows", name)
    text, encoding = decode(data, name, file.encoding)
    try:
        delimiter, above = _dialect(name, text[:100_000], keys)
        header, lines, end = _header(text, delimiter, len(above))
        limits.refuse_above(breaks * len(header), limits.TABLE_CELLS, "cells", name)
        body, header_row = text[end:], len(above) + 1
        named = lines[0].startswith('"') and _row_names(body, delimiter, len(header))
        header = ["", *header] if named else header
        delimiter = named or (delimiter if len(header) > 1 else WHOLE_LINE)
        wanted = [at for at, cell in enumerate(header) if header_key(cell) in keys]
        splitter = Splitter(name, delimiter, len(header), wanted or [0])
        if len(lines) > 1:
            splitter.refuse_swallowed(header_row, header, lines, allowed=0)
        columns, rows = splitter.columns(body, header_row + 1)
    except csv.Error as error:
        raise InputError(f"{name}: this is not a table ({error}). Check its quotes.") from None
    if named:
        last = columns[-1] if isinstance(columns[-1], Texts) else columns[-1].texts
        for row in rows[last.starts == last.ends][:1]:
            raise InputError(
                f"{name}, row {row}: other rows have one cell more than the header, as if they "
                "began with a row name, but this one doesn't. Give each column a name."
            )
    notes = preamble_notes(name, above)
    if encoding.guessed:
        notes += (f"{name} was read as {encoding.name}; set `encoding` if labels look wrong.",)
    lone = len(header) == 1
    return Table(
        name,
        tuple(map(label, header)),
        tuple(columns),
        pd.Index(rows, copy=False),
        Layout(file.file, header_row, None, delimiter, encoding, bool(named), compressed),
        file.decimal,
        notes,
        _bare_row_names(name, columns[0]) if lone and not file.decimal else (),
        skipped_rows(header_row, rows) if lone else (),
        title=title_of(above),
    )


def _dialect(name: str, head: str, keys: set[str]) -> tuple[str, Sequence[Row]]:
    """The delimiter, and the rows above the header."""
    # A sniffer that goes by the data takes decimal commas for delimiters; the header can't.
    heads = {
        delimiter: list(itertools.islice(split_rows(head, delimiter), HEADER_SEARCH_ROWS))
        for delimiter in ((*DELIMITERS, " ") if SPACED_NAMES.match(head) else DELIMITERS)
    }
    scores = {delimiter: find_header(rows, keys) for delimiter, rows in heads.items()}
    delimiter = max(scores, key=lambda d: (scores[d][0], _width(heads[d], scores[d][1])))
    score, at = scores[delimiter]
    if not score:
        raise no_header(name, max(heads.values(), key=lambda rows: _width(rows, 0)), keys)
    return delimiter, heads[delimiter][:at]


def _width(rows: Sequence[Row], at: int) -> int:
    return len(rows[at]) if rows else 0


def _header(text: str, delimiter: str, at: int) -> tuple[list[str], list[str], int]:
    """The header's cells and lines, and where in the text it ends."""
    reader = split_rows((line[0] for line in LINE.finditer(text)), delimiter)
    for _ in range(at):
        next(reader)
    above, header = reader.line_num, next(reader)
    lines = [line[0] for line in itertools.islice(LINE.finditer(text), reader.line_num)]
    return header, lines[above:], sum(map(len, lines))


def _row_names(body: str, delimiter: str, width: int) -> str | None:
    """The delimiter, if the first row starts with a quoted name that the header has no cell for."""
    found = ROW_NAME.match(body)
    if not found or (width > 1 and found[2] != delimiter):
        return None
    row = next(split_rows(found[0].strip(), found[2]))
    # After any other name, the extra cell may be part of a number that holds a comma.
    sure = width == 1 or found[1].isdecimal() or delimiter != ","
    return found[2] if sure and len(row) == width + 1 and not is_blank(row[-1]) else None


def _bare_row_names(name: str, column: Column) -> tuple[str, ...]:
    """Without quotes, the rows `1,120` and `2,250` may be numbered amounts."""
    if not isinstance(column, Texts):
        return ()
    cells = column.take(np.arange(min(len(column), 100))).tolist()
    for start, mark in itertools.product((0, 1), ", "):
        if len(cells) > 1 and all(c.startswith(f"{n}{mark}") for n, c in enumerate(cells, start)):
            return (
                f"{name}: the rows were read as single numbers, such as {cells[1]!r}, but they "
                f"start with {start}, {start + 1} and so on, as row names do. If they are row "
                'names, give them a header. If not, set decimal = "," or decimal = ".".',
            )
    return ()
