"""These functions write files so that a crash or a full disk leaves the old content whole."""

import csv
import errno
import io
import os
import re
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path

import pandas as pd
from filelock import FileLock, SoftFileLock, Timeout

from ..errors import InputError
from .cells import guarded

# The errors of a file system without flock. filelock's own fallback knows only the first, and some
# versions then delete a holder's marker.
NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)
# A writer that waits for a lock tries again after this many seconds.
POLL_SECONDS = 0.01

# The control characters that a workbook's XML can't hold.
ILLEGAL_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")
# The least widths of a workbook's columns, in characters, without and with a number format.
MIN_COLUMN_WIDTH = 11
MIN_FORMATTED_WIDTH = 16


def write_atomically(path: Path, data: bytes) -> None:
    """Write a draft beside the file, and then put it in the file's place.

    A file that is there keeps its owner, group, permissions and other names. If the draft can't
    take those over, the file is overwritten under the cover of a backup.
    """
    path = path.resolve()
    draft = path.with_name(f".{path.name}.draft")
    try:
        draft.unlink(missing_ok=True)
        # The draft of an existing file is private until it has that file's permissions.
        draft.touch(0o600 if path.exists() else 0o666, exist_ok=False)
        _write_to_disk(draft, data)
        if not path.exists() or _copy_attributes(path, draft):
            draft.replace(path)
        else:
            _overwrite(path, data)
    except OSError as error:
        raise _write_error(path, error, "intact") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def append(path: Path, data: bytes) -> None:
    """Add to the end of a file, or leave it as it was."""
    try:
        with path.open("ab", buffering=0) as file:
            old_size = file.tell()
            try:
                if file.write(data) < len(data):
                    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
                os.fsync(file.fileno())
            except BaseException:
                file.truncate(old_size)
                raise
    except OSError as error:
        raise _write_error(path, error, "intact") from None


def _write_to_disk(path: Path, data: bytes) -> None:
    """Replace the content of a file that exists, and wait until the disk has it."""
    with path.open("r+b") as file:
        file.write(data)
        file.truncate()
        file.flush()
        os.fsync(file.fileno())


def _copy_attributes(path: Path, draft: Path) -> bool:
    """Give the draft the file's owner, group and permissions; False if it can't take its place."""
    old = path.stat()
    new = draft.stat()
    if old.st_nlink > 1:  # its other names would keep the old content
        return False
    try:
        if (old.st_uid, old.st_gid) != (new.st_uid, new.st_gid):
            os.chown(draft, old.st_uid, old.st_gid)
        shutil.copystat(path, draft)
        os.utime(draft)  # that copied the old time of change too
    except OSError:
        return False
    return True


def _overwrite(path: Path, data: bytes) -> None:
    """Write into the file itself. Until that is done, a backup beside it holds the old content."""
    old_content = path.read_bytes()
    backup = path.with_name(f"{path.name}.before-{os.getpid()}")
    backup.touch(0o600)
    try:
        _write_to_disk(backup, old_content)
        _write_to_disk(path, data)
    except BaseException:
        try:
            if path.read_bytes() != old_content:
                _write_to_disk(path, old_content)
        except OSError as error:
            raise _write_error(path, error, f"in {backup}") from None
        backup.unlink()
        raise
    backup.unlink()


def _write_error(path: Path, error: OSError, whereabouts: str) -> InputError:
    return InputError(
        f"{path}: can't be written: {error.strerror}. What it held before is {whereabouts}."
    )


@contextmanager
def sole_writer(path: Path, wait: float = 0.0) -> Iterator[None]:
    """Hold the file's lock. Refuse if another writer still holds it after `wait` seconds."""
    target = path.resolve()
    marker = target.with_name(f".{target.name}.lock")
    with ExitStack() as stack:
        try:
            target.parent.stat()  # refuses a missing folder, which filelock would make
            stack.enter_context(_acquire_lock(marker, wait))
        except Timeout:
            raise InputError(
                f"{path}: another prgsr is writing to it. Let that one finish."
            ) from None
        except OSError as error:
            raise InputError(f"{path}: can't be written: {error.strerror}.") from None
        yield


def _acquire_lock(marker: Path, wait: float) -> AbstractContextManager[object]:
    """Lock the marker with flock, or where there is none, by creating a second marker."""
    try:
        # The marker may stay behind, so anyone who shares the folder must be able to lock it.
        lock = FileLock(marker, mode=0o666, fallback_to_soft=False)
        return lock.acquire(wait, poll_interval=POLL_SECONDS)
    except OSError as error:
        if error.errno not in NO_FLOCK:
            raise
        soft_lock = SoftFileLock(marker.with_suffix(".held"))
        return soft_lock.acquire(wait, poll_interval=POLL_SECONDS)


def table_suffix(path: Path) -> str:
    """The path's suffix in lower case. One that `write_table` can't write is refused."""
    suffix = path.suffix.lower()
    if suffix not in (".csv", ".tsv", ".xlsx"):
        raise InputError(f"{path}: name a file that ends in .csv, .tsv or .xlsx.")
    return suffix


def write_table(path: Path, table: pd.DataFrame, formats: Mapping[str, str] | None = None) -> None:
    """Save a table as CSV, TSV or xlsx, so that no spreadsheet takes its text for a formula.

    `formats` are a workbook's number formats, by column.
    """
    cells = table.astype(object).where(table.notna(), None)
    rows = [list(table.columns), *cells.to_numpy().tolist()]

    suffix = table_suffix(path)
    if suffix == ".xlsx":
        data = _workbook_bytes(rows, formats or {})
    elif suffix == ".tsv":
        data = _text_bytes(rows, delimiter="\t")
    else:
        data = _text_bytes(rows, delimiter=",")
    write_atomically(path, data)


def _text_bytes(rows: Sequence[Sequence[object]], delimiter: str) -> bytes:
    stream = io.StringIO()
    writer = csv.writer(stream, delimiter=delimiter)
    for row in rows:
        writer.writerow(guarded(cell) if isinstance(cell, str) else cell for cell in row)

    text = stream.getvalue()
    if text.isascii():
        return text.encode("utf-8")
    return text.encode("utf-8-sig")  # Excel needs the byte-order mark to read it as UTF-8


def _workbook_bytes(rows: Sequence[Sequence[object]], formats: Mapping[str, str]) -> bytes:
    from openpyxl import Workbook

    book = Workbook()
    sheet = book.active
    for row_number, row in enumerate(rows, 1):
        for column_number, value in enumerate(row, 1):
            cell = sheet.cell(row_number, column_number)
            if isinstance(value, str):
                cell.value = ILLEGAL_IN_XML.sub("\ufffd", value)
                cell.data_type = "s"  # text, even if it starts with =
            else:
                cell.value = value

    for header, *body in sheet.columns:
        width = MIN_COLUMN_WIDTH
        number_format = formats.get(header.value)
        if number_format:
            width = MIN_FORMATTED_WIDTH
            for cell in body:
                cell.number_format = number_format
        sheet.column_dimensions[header.column_letter].width = max(len(header.value) + 3, width)
    sheet.freeze_panes = "A2"

    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()
