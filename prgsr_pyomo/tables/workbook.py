"""Tables in xlsx workbooks."""

import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, listing
from . import limits
from .cells import label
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
from .splitting import is_blank
from .table import Layout, Table, header_key

# A program that can't calculate asks the spreadsheet to, and stores 0 for each formula meanwhile.
UNCALCULATED = re.compile(
    rb"""fullCalcOnLoad=["'](1|true)|(calcOnSave|calcCompleted)=["'](0|false)"""
)
RECALCULATE = "Open the workbook in a spreadsheet, recalculate it and save it."


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles and extensions
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl has no error of its own for a damaged part
        raise InputError(f"{path}: this is not a readable xlsx workbook ({error}).") from None


def open_workbook(path: Path, data: bytes, **how: bool) -> Any:
    from openpyxl import load_workbook

    with _reading(path):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(entry.file_size for entry in archive.infolist())
        limits.refuse_above(size, limits.FILE_BYTES, "unpacked bytes", str(path))
        return load_workbook(io.BytesIO(data), **how)


def read_workbook(
    file: File, data: bytes, keys: set[str], most_rows: int, compressed: bool
) -> Table:
    book = open_workbook(file.file, data, read_only=True, data_only=True)
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if file.sheet is not None:
        if file.sheet not in sheets:
            raise InputError(f"{file.file}: no sheet {file.sheet!r}; it has {listing(sheets)}.")
        sheets = {file.sheet: sheets[file.sheet]}
    with _reading(file.file):
        heads = {t: list(itertools.islice(_rows(s), HEADER_SEARCH_ROWS)) for t, s in sheets.items()}
        title = _sheet_with_table(file.file, heads, keys)
        at = find_header(heads[title], keys)[1]
        name, header = f"{file.file}, sheet {title!r}", heads[title][at]
        wanted = [i for i, cell in enumerate(header) if header_key(cell) in keys]
        rows, formats = _body(sheets[title], at + 2, wanted)
        limits.refuse_above(len(rows), most_rows, "rows", name)
        zeros, all_zero = _placeholders(file.file, data, sheets[title], name, at + 1)
    columns = [
        pd.Series([row[i] if i < len(row) else None for row in rows.values()], dtype=object)
        for i in range(len(header))
    ]
    cautions = {
        i: f"{name}, cell {cell}: the formula's saved value of 0 may be a placeholder, since no "
        f"spreadsheet has calculated it. {RECALCULATE}"
        for i, cell in zeros.items()
        if i < len(header)
    }
    used = tuple(text for i, text in cautions.items() if header_key(header[i]) in keys)
    numbers = np.array(list(rows), dtype=np.intp)
    return Table(
        name,
        tuple(map(label, header)),
        tuple(columns),
        pd.Index(numbers),
        Layout(file.file, at + 1, sheet=title, compressed=compressed),
        file.decimal,
        preamble_notes(name, heads[title][:at]),
        used + _past_the_header(name, header, list(rows.values())),
        skipped_rows(at + 1, numbers) if len(header) == 1 else (),
        cautions if all_zero else {},
        title=title_of(heads[title][:at]),
        formats={
            i: pd.Series(column, numbers) for i, column in formats.items() if len(set(column)) > 1
        },
    )


def _body(sheet: Any, first: int, wanted: list[int]) -> tuple[dict[int, Row], dict[int, list[str]]]:
    """The filled rows by number, and the number formats of the `wanted` columns."""
    rows: dict[int, Row] = {}
    formats: dict[int, list[str]] = {at: [] for at in wanted}
    for number, cells in enumerate(itertools.islice(sheet.iter_rows(), first - 1, None), first):
        if not all(map(is_blank, row := [cell.value for cell in cells])):
            rows[number] = row
            for at, column in formats.items():
                column.append(_number_format(cells[at]) if at < len(cells) else "")
    return rows, formats


def _number_format(cell: Any) -> str:
    try:
        return cell.number_format or ""
    except IndexError:  # some writers name styles that they don't define
        return ""


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some writers understate them
    return sheet.iter_rows(values_only=True)


def _sheet_with_table(path: Path, heads: dict[str, list[Row]], keys: set[str]) -> str:
    if not any(find_header(rows, keys)[0] for rows in heads.values()):
        raise no_header(str(path), next(iter(heads.values()), []), keys)
    # An optional column, such as `probability`, must not decide between two sheets.
    required = keys - {"probability", "person"}
    counts = {title: find_header(rows, required)[0] for title, rows in heads.items()}
    titles = [title for title, count in counts.items() if count == max(counts.values())]
    if len(titles) > 1:
        raise InputError(
            f"{path}: the sheets {listing(titles)} all hold such a table. Set `sheet`."
        )
    return titles[0]


def _past_the_header(name: str, header: Row, rows: list[Row]) -> tuple[str, ...]:
    """A number after the last named column, on every row, suggests that the header has slipped."""
    at = max(i for i, cell in enumerate(header) if label(cell)) + 1
    if len(rows) < 2 or not all(len(r) > at and type(r[at]) in (int, float) for r in rows):
        return ()
    return (
        f"{name}: every row has a number after the last header, {label(header[at - 1])!r}, and "
        "those were not read. If the first column holds row names, move the headers one cell to "
        "the right. If not, give the last column a name.",
    )


def _placeholders(
    path: Path, data: bytes, sheet: Any, name: str, header_row: int
) -> tuple[dict[int, str], bool]:
    """By column, the first formula that may hold a placeholder; and whether every formula may.

    A formula with no saved value at all would read as an empty cell, and is refused.
    """
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        parts = (archive.read(part) for part in names if "worksheets/" in part)
        if not any(b"</f>" in part or b":f>" in part for part in parts):
            return {}, False
        settings = b"".join(archive.read(part) for part in names if part.endswith("workbook.xml"))
    trusted = b"calcPr" in settings and not UNCALCULATED.search(settings)
    formulas = open_workbook(path, data, read_only=True)[sheet.title]
    formulas.reset_dimensions()
    zeros: dict[int, str] = {}
    all_zero = True
    for rows in zip(formulas.iter_rows(), sheet.iter_rows(), strict=True):
        for written, saved in zip(*rows, strict=True):
            if written.data_type != "f":
                continue
            if saved.value is None and saved.data_type == "n":
                raise InputError(
                    f"{name}, cell {written.coordinate}: the formula has no saved value. "
                    f"{RECALCULATE}"
                )
            if saved.value not in (0, "0", "", None):
                all_zero = False
            elif not trusted and written.row > header_row:
                zeros.setdefault(written.column - 1, written.coordinate)
    return zeros, all_zero
