"""Writing files so that a crash or a full disk leaves the old content whole."""

import csv
import errno
import io
import os
import re
import shutil
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock, SoftFileLock, Timeout

from ..errors import InputError
from .cells import guarded

# filelock's own fallback knows only the first, and some versions then delete a holder's marker.
NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


def write_atomically(path: Path, data: bytes) -> None:
    """A file that is there keeps its owner, group, permissions and other names."""
    path = path.resolve()
    draft = path.with_name(f".{path.name}.draft")
    try:
        draft.unlink(missing_ok=True)
        draft.touch(0o600 if path.exists() else 0o666, exist_ok=False)
        _write(draft, data)
        if not path.exists() or _stands_in(draft, path):
            draft.replace(path)
        else:
            _overwrite(path, data)
    except OSError as error:
        raise InputError(
            f"{path}: can't be written: {error.strerror}. What it held before is intact."
        ) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def append(path: Path, data: bytes) -> None:
    """Add to the end of a file, or leave it as it was."""
    try:
        with path.open("ab", buffering=0) as file:
            size = file.tell()
            try:
                if file.write(data) < len(data):
                    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
                os.fsync(file.fileno())
            except BaseException:
                file.truncate(size)
                raise
    except OSError as error:
        raise InputError(
            f"{path}: can't be written: {error.strerror}. What it held before is intact."
        ) from None


def _write(path: Path, data: bytes) -> None:
    with path.open("r+b") as file:
        file.write(data)
        file.truncate()
        file.flush()
        os.fsync(file.fileno())


def _stands_in(draft: Path, path: Path) -> bool:
    """Give the draft the file's owner, group and permissions; False if it can't take its place."""
    old, new = path.stat(), draft.stat()
    if old.st_nlink > 1:
        return False
    try:
        if (old.st_uid, old.st_gid) != (new.st_uid, new.st_gid):
            os.chown(draft, old.st_uid, old.st_gid)
        shutil.copystat(path, draft)
        os.utime(draft)
    except OSError:
        return False
    return True


def _overwrite(path: Path, data: bytes) -> None:
    """Write into the file itself. Until that is done, a copy beside it holds the old content."""
    before, copy = path.read_bytes(), path.with_name(f"{path.name}.before-{os.getpid()}")
    copy.touch(0o600)
    try:
        _write(copy, before)
        _write(path, data)
    except BaseException:
        try:
            if path.read_bytes() != before:
                _write(path, before)
        except OSError as error:
            raise InputError(
                f"{path}: can't be written: {error.strerror}. What it held before is in {copy}."
            ) from None
        copy.unlink()
        raise
    copy.unlink()


@contextmanager
def sole_writer(path: Path, wait: float = 0.0) -> Iterator[None]:
    """Hold the file's lock. Refuse if another writer still holds it after `wait` seconds."""
    target = path.resolve()
    marker = target.with_name(f".{target.name}.lock")
    with ExitStack() as stack:
        try:
            target.parent.stat()  # filelock would make the folder
            _lock(stack, marker, wait)
        except Timeout:
            raise InputError(
                f"{path}: another prgsr is writing to it. Let that one finish."
            ) from None
        except OSError as error:
            raise InputError(f"{path}: can't be written: {error.strerror}.") from None
        yield


def _lock(stack: ExitStack, marker: Path, wait: float) -> None:
    """The lock's file may stay behind, so anyone who shares the folder must be able to take it."""
    try:
        lock = FileLock(marker, mode=0o666, fallback_to_soft=False)
        stack.enter_context(lock.acquire(wait, poll_interval=0.01))
    except OSError as error:
        if error.errno not in NO_FLOCK:
            raise
        soft = SoftFileLock(marker.with_suffix(".held"))
        stack.enter_context(soft.acquire(wait, poll_interval=0.01))


def table_suffix(path: Path) -> str:
    if (suffix := path.suffix.lower()) not in (".csv", ".tsv", ".xlsx"):
        raise InputError(f"{path}: name a file that ends in .csv, .tsv or .xlsx.")
    return suffix


def write_table(path: Path, table: pd.DataFrame, formats: Mapping[str, str] | None = None) -> None:
    """Save as CSV, TSV or xlsx, with text kept as text. `formats` are a workbook's, by column."""
    cells = table.astype(object).where(table.notna(), None)
    rows = [list(table.columns), *cells.to_numpy().tolist()]
    if table_suffix(path) == ".xlsx":
        from openpyxl import Workbook

        book = Workbook()
        for number, row in enumerate(rows, 1):
            _fill_row(book.active, number, row)
        for header, *below in book.active.columns:
            number_format = (formats or {}).get(header.value)
            width = max(len(header.value) + 3, 16 if number_format else 11)
            book.active.column_dimensions[header.column_letter].width = width
            for cell in below if number_format else ():
                cell.number_format = number_format
        book.active.freeze_panes = "A2"
        book.save(data := io.BytesIO())
        write_atomically(path, data.getvalue())
        return
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t" if table_suffix(path) == ".tsv" else ",")
    for row in rows:
        writer.writerow(guarded(c) if isinstance(c, str) else c for c in row)
    content = text.getvalue()
    # Excel needs the mark to read anything but ASCII as UTF-8.
    write_atomically(path, content.encode("utf-8" if content.isascii() else "utf-8-sig"))


def _fill_row(sheet: Any, number: int, row: list[Any]) -> None:
    for column, value in enumerate(row, 1):
        cell = sheet.cell(number, column)
        if isinstance(value, str):
            cell.value = re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", "\ufffd", value)
            cell.data_type = "s"
        else:
            cell.value = value
