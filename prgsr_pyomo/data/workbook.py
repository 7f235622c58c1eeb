"""This module reads a table from an xlsx workbook.

Besides the values, it reads what a user sees and the values don't tell: the % or the currency of
a number format, merged cells, hidden rows, and formulas that no spreadsheet has calculated.
openpyxl is slow to import, so that waits until a workbook is read.
"""

from __future__ import annotations

import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from ..errors import InputError
from ..words import listing
from . import limits
from .cells import is_blank, label
from .files import File
from .header import (
    HEADER_SEARCH_ROWS,
    Row,
    check_preamble,
    find_header,
    no_header_error,
    skipped_rows,
    title_text,
)
from .table import CURRENCY_IN_HEADER, Layout, Table

if TYPE_CHECKING:
    from openpyxl import Workbook
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet

# A program that can't calculate asks the spreadsheet to, and stores 0 for each formula meanwhile.
UNCALCULATED = re.compile(
    rb"""
      fullCalcOnLoad = ["'] (1|true)
    | (calcOnSave|calcCompleted) = ["'] (0|false)
    """,
    re.VERBOSE,
)
RECALCULATE_ADVICE = "Open the workbook in a spreadsheet, recalculate it and save it."

# In its read-only mode openpyxl tells of neither of these, so they are found in a sheet's XML.
# <mergeCell ref="A2:A5"/>
MERGED_RANGE = re.compile(rb"""mergeCell\s[^>]*?ref=["'](?P<range>[A-Z]+\d+:[A-Z]+\d+)""")
# <row r="7" hidden="1">
HIDDEN_ROW = re.compile(rb"""[<:]row(?=[^>]*\shidden=["'][1t])[^>]*?\sr=["'](?P<number>\d+)""")

# The parts of a number format in which a % scales nothing: "%", \% and _%.
FORMAT_LITERAL = re.compile(r'".*?"|[\\_].')
# The markup that hides a number format's currency, or looks like one.
FORMAT_MARKUP = re.compile(
    r"""
      \[\$ (?P<currency>[^\]-]*) [^\]]* \]    # in [$€-407], the dollar only opens the name
    | _.                                      # padding as wide as that character
    | \\
    """,
    re.VERBOSE,
)


def read_workbook(file: File, data: bytes, keys: set[str], max_rows: int) -> Table:
    """Read the table whose header holds most of the wanted `keys`, from whichever sheet has it."""
    book = _open_workbook(file.file, data, saved_values=True)
    sheets = _sheets_to_search(file, book)

    with _explaining_errors(file.file):
        heads = {title: _read_head(sheet) for title, sheet in sheets.items()}
        title = _choose_sheet(file.file, heads, keys)
        sheet = sheets[title]
        name = f"{file.file}, sheet {title!r}"
        header_row = find_header(heads[title], keys).position + 1
        *preamble, header = heads[title][:header_row]

        values, symbols = _read_body(sheet, header_row)
        limits.refuse_above(len(values), max_rows, "rows", name)

        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            xml = archive.read(sheet._worksheet_path)  # noqa: SLF001
        faults = {}
        if b"</f>" in xml or b":f>" in xml:
            faults = _check_formulas(file.file, data, sheet, name, header_row)

    headers = _headers(header, values.values())
    width = len(headers)
    limits.refuse_above(len(values) * width, limits.MAX_TABLE_CELLS, "cells", name)

    rows = pd.Index(list(values), dtype=int)
    cells = _to_frame(values, rows, width)
    shown = _to_frame(symbols, rows, width).fillna("")
    merged = _fill_merged_cells(xml, cells, shown)
    hidden = [row for row in map(int, HIDDEN_ROW.findall(xml)) if row in values]

    notes = check_preamble(name, preamble)
    if hidden:
        notes += (f"{name}: hidden rows were read too: {listing(hidden)}.",)
    return Table(
        name=name,
        headers=headers,
        columns=tuple(column for _, column in cells.items()),
        rows=rows,
        layout=Layout(file.file, sheet=title),
        decimal=file.decimal,
        notes=notes,
        skipped=skipped_rows(rows, width),
        faults=faults,
        title=title_text(preamble),
        shown={position: column for position, column in shown.items() if column.any()},
        merged=merged,
        hidden=hidden,
    )


@contextmanager
def _explaining_errors(path: Path) -> Iterator[None]:
    """Turn whatever openpyxl raises into an InputError, and silence its warnings."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles and extensions
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl has no error of its own for a damaged part
        raise InputError(f"{path}: this is not a readable xlsx workbook ({error}).") from None


def _open_workbook(path: Path, data: bytes, *, saved_values: bool) -> Workbook:
    """Open the workbook. A formula's cell then holds its saved value, or else the formula."""
    from openpyxl import load_workbook

    with _explaining_errors(path):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(entry.file_size for entry in archive.infolist())
        limits.refuse_above(size, limits.MAX_FILE_BYTES, "unpacked bytes", str(path))
        return load_workbook(io.BytesIO(data), read_only=True, data_only=saved_values)


def _sheets_to_search(file: File, book: Workbook) -> dict[str, ReadOnlyWorksheet]:
    """The sheet that the user named, or else all of them, by title."""
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if file.sheet is None:
        return sheets
    if file.sheet not in sheets:
        raise InputError(f"{file.file}: no sheet {file.sheet!r}; it has {listing(sheets)}.")
    return {file.sheet: sheets[file.sheet]}


def _read_head(sheet: ReadOnlyWorksheet) -> list[Row]:
    """The rows among which the header is sought."""
    sheet.reset_dimensions()  # some writers understate them
    return list(itertools.islice(sheet.iter_rows(values_only=True), HEADER_SEARCH_ROWS))


def _choose_sheet(path: Path, heads: dict[str, list[Row]], keys: set[str]) -> str:
    """The title of the sheet with the best header. A tie is refused."""
    if not any(find_header(rows, keys).score for rows in heads.values()):
        first_head = next(iter(heads.values()), [])
        raise no_header_error(str(path), first_head, keys)

    # An optional column must not decide between two sheets.
    required = keys - {"probability", "person"}
    scores = {title: find_header(rows, required).score for title, rows in heads.items()}
    best = [title for title, score in scores.items() if score == max(scores.values())]
    if len(best) > 1:
        raise InputError(f"{path}: the sheets {listing(best)} all hold such a table. Set `sheet`.")
    return best[0]


def _read_body(sheet: ReadOnlyWorksheet, header_row: int) -> tuple[dict[int, Row], dict[int, Row]]:
    """The values of the filled rows, and the % or the currency of each cell, both by row number."""
    values: dict[int, Row] = {}
    symbols: dict[int, Row] = {}
    body = itertools.islice(sheet.iter_rows(), header_row, None)
    for number, cells in enumerate(body, header_row + 1):
        row = [cell.value for cell in cells]
        if not all(map(is_blank, row)):
            values[number] = row
            symbols[number] = [_format_symbol(_number_format(cell)) for cell in cells]
    return values, symbols


def _number_format(cell: ReadOnlyCell) -> str:
    try:
        return cell.number_format or ""
    except IndexError:  # some writers name styles that they don't define
        return ""


@lru_cache(maxsize=1000)
def _format_symbol(number_format: str) -> str:
    """The % or the currency that a number format shows, or ""."""
    if "%" in FORMAT_LITERAL.sub("", number_format):
        return "%"
    match = CURRENCY_IN_HEADER.search(FORMAT_MARKUP.sub(r"\g<currency>", number_format))
    if not match:
        return ""
    return match["currency"].upper()


def _headers(header: Row, rows: Collection[Row]) -> tuple[str, ...]:
    """The header's labels. A number just beyond it in every row makes a column without a name."""
    headers = tuple(map(label, header))
    width = len(headers)
    if rows and all(len(row) > width and type(row[width]) in (int, float) for row in rows):
        return (*headers, "")
    return headers


def _to_frame(rows: dict[int, Row], index: pd.Index, width: int) -> pd.DataFrame:
    """The rows, each padded or cut to this width."""
    padding = [None] * width
    fitted = [[*row, *padding][:width] for row in rows.values()]
    return pd.DataFrame(fitted, index, range(width), dtype=object)


def _fill_merged_cells(
    xml: bytes, cells: pd.DataFrame, shown: pd.DataFrame
) -> dict[int | None, str]:
    """Give each row of a merged range its value. Returns the first such range of each column."""
    from openpyxl.utils import range_boundaries

    first_ranges: dict[int | None, str] = {}
    for cell_range in map(bytes.decode, MERGED_RANGE.findall(xml)):
        left, top, _, bottom = range_boundaries(cell_range)
        position = left - 1
        starts_in_table = top in cells.index and position < cells.shape[1]
        if starts_in_table and len(cells.loc[top:bottom]) > 1:
            first_ranges.setdefault(position, cell_range)
            for frame in (cells, shown):
                frame.loc[top:bottom, position] = frame.loc[top, position]
    return first_ranges


def _check_formulas(
    path: Path, data: bytes, sheet: ReadOnlyWorksheet, name: str, header_row: int
) -> dict[int, str]:
    """The error for each column, by position, in which a formula's value may be a placeholder.

    Such a column is refused only if it is used. A formula with no saved value at all would read as
    an empty cell, and is refused at once.
    """
    is_calculated = _is_calculated(data)
    formulas = _open_workbook(path, data, saved_values=False)[sheet.title]
    formulas.reset_dimensions()

    faults: dict[int, str] = {}
    for formula_row, saved_row in zip(formulas.iter_rows(), sheet.iter_rows(), strict=True):
        for cell, saved in zip(formula_row, saved_row, strict=True):
            if cell.data_type != "f":
                continue
            where = f"{name}, cell {cell.coordinate}"
            if saved.value is None and saved.data_type == "n":
                raise InputError(f"{where}: the formula has no saved value. {RECALCULATE_ADVICE}")
            if saved.value in (0, "0", "", None) and not is_calculated and cell.row > header_row:
                faults.setdefault(
                    cell.column - 1,
                    f"{where}: the formula's saved value of 0 may be a placeholder, since no "
                    f"spreadsheet has calculated it. {RECALCULATE_ADVICE}",
                )
    return faults


def _is_calculated(data: bytes) -> bool:
    """Whether the workbook's settings show that a spreadsheet has calculated its formulas."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = [part for part in archive.namelist() if part.endswith("workbook.xml")]
        settings = b"".join(map(archive.read, parts))
    return b"calcPr" in settings and not UNCALCULATED.search(settings)
