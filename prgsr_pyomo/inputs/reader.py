"""The one reader of tables: DataFrames, delimited text and xlsx."""

import csv
import io
import itertools
import os
import re
import warnings
import zipfile
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import InputError, listing
from . import limits
from .numbers import numeral
from .settings import File
from .table import Layout, Table, header_key, label
from .text import decode, read_bytes

DELIMITERS = (",", ";", "\t", "|")
HEADER_SEARCH_ROWS = 100
LARGE_TEXT = 1_000_000
# Splits nothing: a table of one column may hold commas in its numbers.
WHOLE_LINE = "\x1f"
Row = Sequence[Any]


def read_table(
    source: Any, what: str, wanted: Collection[str], most_rows: int, **defaults: Any
) -> Table:
    """Read a DataFrame, a path or a `File`. The header is the row that names most of `wanted`."""
    if isinstance(source, Table):
        return source
    if isinstance(source, pd.DataFrame):
        limits.refuse_above(len(source), most_rows, "rows", what)
        # In a lone column of numbers an empty row is a missing value, and is refused as one.
        cells = source.dropna(how="all") if source.shape[1] > 1 else source
        headers = tuple(map(str, source.columns))
        return Table(what, headers, cells.copy(), decimal=defaults.get("decimal"))
    if isinstance(source, str | os.PathLike):
        source = {"file": source}
    if not isinstance(source, Mapping):
        raise InputError(f"{what}: give a DataFrame or a path, not {type(source).__name__}.")
    file = File.parse({**defaults, **source}, what)
    data = read_bytes(file.file, limits.FILE_BYTES)
    keys = {header_key(name) for name in wanted}
    if data.startswith(b"PK\x03\x04"):
        return _read_workbook(file, data, keys, most_rows)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{file.file}: this is an xls or a locked workbook. Save it as xlsx.")
    if source.get("sheet") is not None:
        raise InputError(f"{file.file}: `sheet` is set, but this is not a workbook.")
    return _read_text(file, data, keys, most_rows)


def split_rows(text: str, delimiter: str) -> Any:
    """A csv reader over the text."""
    return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)


def _read_text(file: File, data: bytes, keys: set[str], most_rows: int) -> Table:
    name = str(file.file)
    breaks = max(data.count(b"\n"), data.count(b"\r"))
    limits.refuse_above(breaks - HEADER_SEARCH_ROWS, most_rows, "rows", name)
    text, encoding = decode(data, name, file.encoding)
    try:
        # A sniffer that goes by the data takes decimal commas for delimiters; the header can't.
        heads = {
            delimiter: list(itertools.islice(split_rows(text[:100_000], delimiter), 100))
            for delimiter in DELIMITERS
        }
        scores = {delimiter: _find_header(rows, keys) for delimiter, rows in heads.items()}
        delimiter = max(scores, key=lambda d: (scores[d][0], _width(heads[d], scores[d][1])))
        score, at = scores[delimiter]
        if not score:
            raise _no_header(name, max(heads.values(), key=lambda rows: _width(rows, 0)), keys)
        header = heads[delimiter][at]
        limits.refuse_above(breaks * len(header), limits.TABLE_CELLS, "cells", name)
        if len(header) == 1:
            delimiter = WHOLE_LINE
        layout = Layout(file.file, at + 1, delimiter=delimiter, encoding=encoding)
        notes = _preamble_notes(name, heads[delimiter if delimiter in heads else ","][:at])
        if encoding.guessed:
            notes += (f"{name} was read as {encoding.name}; set `encoding` if labels look wrong.",)
        cells = None
        if len(text) > LARGE_TEXT and "question" not in keys:
            cells = _plain_cells(text, layout, header, keys, file.decimal)
        if cells is None:
            cells = _cells(name, itertools.islice(split_rows(text, delimiter), at, None), at + 1)
    except csv.Error as error:
        raise InputError(f"{name}: this is not a table ({error}). Check its quotes.") from None
    return Table(name, tuple(map(label, header)), cells, layout, file.decimal, notes)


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


def open_workbook(path: Path, data: bytes, **how: bool) -> Any:
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(entry.file_size for entry in archive.infolist())
        limits.refuse_above(size, limits.FILE_BYTES, "unpacked bytes", str(path))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles and extensions
            return load_workbook(io.BytesIO(data), **how)
    except (zipfile.BadZipFile, KeyError, OSError, SyntaxError) as error:
        raise InputError(f"{path}: this is not a readable xlsx workbook ({error}).") from None


def _read_workbook(file: File, data: bytes, keys: set[str], most_rows: int) -> Table:
    book = open_workbook(file.file, data, read_only=True, data_only=True)
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if file.sheet is not None:
        if file.sheet not in sheets:
            raise InputError(f"{file.file}: no sheet {file.sheet!r}; it has {listing(sheets)}.")
        sheets = {file.sheet: sheets[file.sheet]}

    def rows_of(title: str) -> Iterator[Row]:
        sheets[title].reset_dimensions()  # some writers understate them
        return sheets[title].iter_rows(values_only=True)

    heads = {title: list(itertools.islice(rows_of(title), HEADER_SEARCH_ROWS)) for title in sheets}
    scores = {title: _find_header(rows, keys) for title, rows in heads.items()}
    best = max(score for score, _ in scores.values())
    if not best:
        raise _no_header(str(file.file), next(iter(heads.values())), keys)
    # An optional column, such as `probability`, must not decide between two sheets.
    required = keys - {"probability", "person"}
    counts = {title: _find_header(rows, required)[0] for title, rows in heads.items()}
    titles = [title for title, count in counts.items() if count == max(counts.values())]
    if len(titles) > 1:
        raise InputError(
            f"{file.file}: the sheets {listing(titles)} all hold such a table. Set `sheet`."
        )
    title, at = titles[0], scores[titles[0]][1]
    name = f"{file.file}, sheet {title!r}"
    header = heads[title][at]
    cells = _cells(name, itertools.islice(rows_of(title), at, None), at + 1, ragged=True)
    limits.refuse_above(len(cells), most_rows, "rows", name)
    layout = Layout(file.file, at + 1, sheet=title)
    notes = _preamble_notes(name, heads[title][:at])
    return Table(name, tuple(map(label, header)), cells, layout, file.decimal, notes)


def _width(rows: Sequence[Row], at: int) -> int:
    return len(rows[at]) if rows else 0


def _find_header(rows: Sequence[Row], keys: set[str]) -> tuple[int, int]:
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


def _no_header(name: str, rows: Sequence[Row], keys: set[str]) -> InputError:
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


def _preamble_notes(name: str, rows: Sequence[Row]) -> tuple[str, ...]:
    if sum(map(_is_data, rows)) > 1:
        raise InputError(
            f"{name}: there are rows of numbers above the header, in row {len(rows) + 1}."
        )
    if any(label(cell) for row in rows for cell in row):
        return (f"{name}: the header is in row {len(rows) + 1}; what is above it was not read.",)
    return ()


def _cells(name: str, rows: Iterable[Row], header_row: int, ragged: bool = False) -> pd.DataFrame:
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
