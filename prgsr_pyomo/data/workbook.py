"""Tables in xlsx workbooks."""

import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import InputError
from ..words import listing
from . import limits
from .cells import is_blank, label
from .files import File
from .table import (
    CURRENCY_IN_HEADER,
    HEADER_SEARCH_ROWS,
    Layout,
    Row,
    Table,
    find_header,
    no_header,
    preamble_notes,
    skipped_rows,
    title_of,
)

# A program that can't calculate asks the spreadsheet to, and stores 0 for each formula meanwhile.
UNCALCULATED = re.compile(
    rb"""fullCalcOnLoad=["'](1|true)|(calcOnSave|calcCompleted)=["'](0|false)"""
)
# In its read-only mode, openpyxl tells of neither of these.
MERGED = re.compile(rb"""mergeCell\s[^>]*?ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
HIDDEN = re.compile(rb"""[<:]row(?=[^>]*\shidden=["'][1t])[^>]*?\sr=["'](\d+)""")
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


def _open(path: Path, data: bytes, **how: bool) -> Any:
    from openpyxl import load_workbook

    with _reading(path):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(entry.file_size for entry in archive.infolist())
        limits.refuse_above(size, limits.FILE_BYTES, "unpacked bytes", str(path))
        return load_workbook(io.BytesIO(data), **how)


def read_workbook(file: File, data: bytes, keys: set[str], most_rows: int) -> Table:
    book = _open(file.file, data, read_only=True, data_only=True)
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
        rows, signs = _body(sheets[title], at + 2)
        limits.refuse_above(len(rows), most_rows, "rows", name)
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            markup = archive.read(sheets[title]._worksheet_path)  # noqa: SLF001
        has_formulas = b"</f>" in markup or b":f>" in markup
        faults = _placeholders(file.file, data, sheets[title], name, at + 1) if has_formulas else {}
    index, width = pd.Index(list(rows), dtype=int), _width(header, list(rows.values()))
    limits.refuse_above(len(rows) * width, limits.TABLE_CELLS, "cells", name)
    cells, shown = _frame(rows, index, width), _frame(signs, index, width).fillna("")
    merged = _fill_merged(markup, cells, shown)
    hidden = [row for row in map(int, HIDDEN.findall(markup)) if row in rows]
    notes = (f"{name}: hidden rows were read too: {listing(hidden)}.",) if hidden else ()
    return Table(
        name,
        (*map(label, header), *[""] * (width - len(header))),
        tuple(column for _, column in cells.items()),
        index,
        Layout(file.file, sheet=title),
        file.decimal,
        preamble_notes(name, heads[title][:at]) + notes,
        skipped_rows(index) if width == 1 else (),
        faults,
        title=title_of(heads[title][:at]),
        shown={at: column for at, column in shown.items() if column.any()},
        merged=merged,
        hidden=hidden,
    )


def _body(sheet: Any, first: int) -> tuple[dict[int, Row], dict[int, Row]]:
    """The filled rows by number, and the sign that each of their numbers is shown with."""
    rows: dict[int, Row] = {}
    signs: dict[int, Row] = {}
    for number, cells in enumerate(itertools.islice(sheet.iter_rows(), first - 1, None), first):
        if not all(map(is_blank, row := [cell.value for cell in cells])):
            rows[number] = row
            signs[number] = [_sign(_number_format(cell)) for cell in cells]
    return rows, signs


def _number_format(cell: Any) -> str:
    try:
        return cell.number_format or ""
    except IndexError:  # some writers name styles that they don't define
        return ""


@lru_cache(maxsize=1000)
def _sign(number_format: str) -> str:
    """The % or the currency that a format shows. In [$€-407], the dollar only opens its name."""
    if "%" in re.sub(r'".*?"|[\\_].', "", number_format):
        return "%"
    found = CURRENCY_IN_HEADER.search(re.sub(r"\[\$([^\]-]*)[^\]]*\]|_.|\\", r"\1", number_format))
    return found[2].upper() if found else ""


def _width(header: Row, rows: list[Row]) -> int:
    """A number after the header on every row makes a column, which then has no name."""
    at = len(header)
    return at + bool(rows and all(len(r) > at and type(r[at]) in (int, float) for r in rows))


def _frame(rows: dict[int, Row], index: pd.Index, width: int) -> pd.DataFrame:
    padded = [[*row, *[None] * width][:width] for row in rows.values()]
    return pd.DataFrame(padded, index, range(width), dtype=object)


def _fill_merged(markup: bytes, cells: pd.DataFrame, shown: pd.DataFrame) -> dict[int | None, str]:
    """Give each row of a merged range its value. Returns the first such range of each column."""
    from openpyxl.utils import range_boundaries

    merged: dict[int | None, str] = {}
    for name in map(bytes.decode, MERGED.findall(markup)):
        left, top, _, bottom = range_boundaries(name)
        if top in cells.index and left <= cells.shape[1] and len(cells.loc[top:bottom]) > 1:
            merged.setdefault(left - 1, name)
            for frame in (cells, shown):
                frame.loc[top:bottom, left - 1] = frame.loc[top, left - 1]
    return merged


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


def _placeholders(
    path: Path, data: bytes, sheet: Any, name: str, header_row: int
) -> dict[int, str]:
    """Why each column can't be used in which a formula may hold a placeholder.

    A formula with no saved value at all would read as an empty cell, and is refused at once.
    """
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = (part for part in archive.namelist() if part.endswith("workbook.xml"))
        settings = b"".join(map(archive.read, parts))
    trusted = b"calcPr" in settings and not UNCALCULATED.search(settings)
    formulas = _open(path, data, read_only=True)[sheet.title]
    formulas.reset_dimensions()
    faults: dict[int, str] = {}
    for rows in zip(formulas.iter_rows(), sheet.iter_rows(), strict=True):
        for written, saved in zip(*rows, strict=True):
            if written.data_type != "f":
                continue
            place = f"{name}, cell {written.coordinate}"
            if saved.value is None and saved.data_type == "n":
                raise InputError(f"{place}: the formula has no saved value. {RECALCULATE}")
            if saved.value in (0, "0", "", None) and not trusted and written.row > header_row:
                faults.setdefault(
                    written.column - 1,
                    f"{place}: the formula's saved value of 0 may be a placeholder, since no "
                    f"spreadsheet has calculated it. {RECALCULATE}",
                )
    return faults
