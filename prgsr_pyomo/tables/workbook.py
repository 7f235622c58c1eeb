"""Tables in xlsx workbooks."""

import io
import itertools
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..errors import InputError, listing
from . import limits
from .file import File
from .header import HEADER_SEARCH_ROWS, Row, cells_below, find_header, no_header, preamble_notes
from .table import Layout, Table, label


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


def read_workbook(file: File, data: bytes, keys: set[str], most_rows: int) -> Table:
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
    scores = {title: find_header(rows, keys) for title, rows in heads.items()}
    best = max(score for score, _ in scores.values())
    if not best:
        raise no_header(str(file.file), next(iter(heads.values())), keys)
    # An optional column, such as `probability`, must not decide between two sheets.
    required = keys - {"probability", "person"}
    counts = {title: find_header(rows, required)[0] for title, rows in heads.items()}
    titles = [title for title, count in counts.items() if count == max(counts.values())]
    if len(titles) > 1:
        raise InputError(
            f"{file.file}: the sheets {listing(titles)} all hold such a table. Set `sheet`."
        )
    title, at = titles[0], scores[titles[0]][1]
    name = f"{file.file}, sheet {title!r}"
    header = heads[title][at]
    cells = cells_below(name, itertools.islice(rows_of(title), at, None), at + 1, ragged=True)
    limits.refuse_above(len(cells), most_rows, "rows", name)
    _refuse_uncalculated(file.file, data, sheets[title], name)
    layout = Layout(file.file, at + 1, sheet=title)
    notes = preamble_notes(name, heads[title][:at])
    return Table(name, tuple(map(label, header)), cells, layout, file.decimal, notes)


def _refuse_uncalculated(path: Path, data: bytes, sheet: Any, name: str) -> None:
    """A formula that no spreadsheet has calculated reads as an empty cell."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = (archive.read(part) for part in archive.namelist() if "worksheets/" in part)
        if not any(b"</f>" in part for part in parts):
            return
    formulas = open_workbook(path, data, read_only=True)[sheet.title]
    formulas.reset_dimensions()
    for rows in zip(formulas.iter_rows(), sheet.iter_rows(), strict=True):
        for written, saved in zip(*rows, strict=True):
            if written.data_type == "f" and saved.value is None and saved.data_type == "n":
                raise InputError(
                    f"{name}, cell {written.coordinate}: the formula has no saved value. Open the "
                    "workbook in a spreadsheet and save it."
                )
