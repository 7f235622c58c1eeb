"""Writing files so that a crash or a full disk leaves the old content whole."""

import csv
import io
import os
import re
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import BaseFileLock, FileLock, Timeout

from ..errors import InputError

# A spreadsheet runs text that starts so as a formula, unless a quote comes first.
FORMULA = re.compile(r"'*[=+\-@\t\r]")


def write_atomically(path: Path, data: bytes) -> None:
    path = path.resolve()
    draft = path.with_name(f".{path.name}.draft")
    try:
        with draft.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)
    except OSError as error:
        raise InputError(
            f"{path}: can't be written: {error.strerror}. What it held before is intact."
        ) from None
    finally:
        with suppress(OSError):
            draft.unlink()


@contextmanager
def sole_writer(path: Path, wait: float = 0.0) -> Iterator[None]:
    """Hold the file's lock. Refuse if another writer still holds it after `wait` seconds."""
    target = path.resolve()
    marker = target.with_name(f".{target.name}.lock")
    lock, deadline = FileLock(marker), time.monotonic() + wait
    try:
        while not _acquired(lock, marker, max(deadline - time.monotonic(), 0)):
            lock.release()
    except Timeout:
        raise InputError(f"{path}: another prgsr is writing to it. Let that one finish.") from None
    except OSError as error:
        raise InputError(f"{path}: can't be written: {error.strerror}.") from None
    try:
        yield
    finally:
        with suppress(OSError):
            marker.unlink()
        lock.release()


def _acquired(lock: BaseFileLock, marker: Path, seconds: float) -> bool:
    """False if the last holder removed the lock's file meanwhile, so that this lock bars nobody."""
    with marker.open("ab") as before:
        lock.acquire(timeout=seconds, poll_interval=0.01)
        try:
            return os.path.samestat(os.fstat(before.fileno()), marker.stat())
        except FileNotFoundError:
            return False


def table_suffix(path: Path) -> str:
    if (suffix := path.suffix.lower()) not in (".csv", ".tsv", ".xlsx"):
        raise InputError(f"{path}: name a file that ends in .csv, .tsv or .xlsx.")
    return suffix


def write_table(path: Path, table: pd.DataFrame) -> None:
    """Save as CSV, TSV or xlsx, with text kept as text."""
    cells = table.astype(object).where(table.notna(), None)
    rows = [list(table.columns), *cells.to_numpy().tolist()]
    if table_suffix(path) == ".xlsx":
        from openpyxl import Workbook

        book = Workbook()
        for number, row in enumerate(rows, 1):
            fill_row(book.active, number, row)
        for cell in book.active[1]:
            book.active.column_dimensions[cell.column_letter].width = max(len(cell.value) + 3, 11)
        book.active.freeze_panes = "A2"
        write_atomically(path, workbook_bytes(book))
        return
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t" if table_suffix(path) == ".tsv" else ",")
    for row in rows:
        writer.writerow(f"'{c}" if isinstance(c, str) and FORMULA.match(c) else c for c in row)
    content = text.getvalue()
    # Excel needs the mark to read anything but ASCII as UTF-8.
    write_atomically(path, content.encode("utf-8" if content.isascii() else "utf-8-sig"))


def fill_row(sheet: Any, number: int, row: list[Any]) -> None:
    for column, value in enumerate(row, 1):
        cell = sheet.cell(number, column)
        if isinstance(value, str):
            cell.value = re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", "\ufffd", value)
            cell.data_type = "s"
        else:
            cell.value = value


def workbook_bytes(book: Any) -> bytes:
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()
