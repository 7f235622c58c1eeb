"""The settings that say how to read a file.

Reading a file's bytes, and turning them into text: the one way in for tables and problems.

Compressed files, and the binary tables that Arrow reads.
"""

import io
import re
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import chardet
import pandas as pd
from pandas.io.common import get_handle

from ..errors import InputError
from ..validation import Settings
from ..words import listing
from . import limits
from .limits import refuse_above


class File(Settings):
    """A table's file, with what it takes to read it."""

    file: Path
    sheet: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None


def with_file_keys(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The keys that say how to read a `file` move in with it."""
    keys = dict(settings)
    reading = [key for key in File.model_fields if key in keys]
    if "file" in keys and len(reading) > 1:
        keys["file"] = {key: keys.pop(key) for key in reading}
    return keys


# A table has too few words to tell code pages apart, and £ is a letter in most. So only the
# commonest is offered. In it, the letters of any other make a cell no number, never another one.
ENCODINGS = ["ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: this is not a file.")
        refuse_above(path.stat().st_size, limit, "bytes", str(path))
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: can't be read: {error.strerror}.") from None


def decode(data: bytes, where: str, stated: str | None = None) -> tuple[str, str]:
    """The text, and the name of its encoding."""
    detected = chardet.detect(data, include_encodings=ENCODINGS, compat_names=False)["encoding"]
    encoding = stated or ("utf-8" if detected in (None, "ascii") else detected)
    try:
        text = data.decode(encoding, "strict" if stated else "backslashreplace")
    except LookupError:
        raise InputError(f"{where}: there is no text encoding named {encoding!r}.") from None
    except UnicodeError as error:
        raise InputError(
            f"{where}: this is not {encoding} text ({error}). Save it as UTF-8."
        ) from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{where}: line {line} holds a NUL byte, so this is not a text file, or it is damaged. "
            "Remove such bytes, or save it again as CSV or xlsx."
        )
    return text.removeprefix("\ufeff"), encoding


ZIP = b"PK\x03\x04"
COLUMNAR = re.compile(rb"PAR1[\x00-\x1f](?<![\t\n\r])|ARROW1\0\0")
COMPRESSIONS = {
    "gzip": rb"\x1f\x8b",
    "bz2": rb"BZh[1-9]1AY&SY",
    "xz": rb"\xfd7zXZ\0",
    "zstd": rb"\x28\xb5\x2f\xfd",
}
NEEDS = "{}: reading this file needs {}. Install it, or the extra `parquet`."


def unpacked(path: Path, data: bytes) -> bytes | None:
    """What a compressed file holds; None for any other file."""
    method = next((name for name, start in COMPRESSIONS.items() if re.match(start, data)), None)
    try:
        source = _only_member(path, data) if data.startswith(ZIP) else method and io.BytesIO(data)
        if not source:
            return None
        with get_handle(source, "rb", compression=method, is_text=False) as opened:
            content = io.BytesIO()
            while content.write(opened.handle.read(1 << 24)):
                limits.refuse_above(content.tell(), limits.FILE_BYTES, "unpacked bytes", str(path))
    except (InputError, MemoryError):
        raise
    except ImportError:
        raise InputError(NEEDS.format(path, "zstandard")) from None
    except Exception as error:  # each format has errors of its own
        raise InputError(f"{path}: this file is damaged or locked ({error}).") from None
    return content.getvalue()


def _only_member(path: Path, data: bytes) -> object:
    """None for a workbook. pandas would refuse the hidden files that macOS adds."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    if "[Content_Types].xml" in archive.namelist():
        return None
    names = [name for name in archive.namelist() if not re.search(r"/$|(^|/)(\.|__MACOSX)", name)]
    if len(names) != 1:
        raise InputError(
            f"{path}: this is neither an xlsx workbook nor an archive of one table. It holds: "
            f"{listing(names)}."
        )
    return archive.open(names[0])


def read_columnar(path: Path, data: bytes, most_rows: int) -> pd.DataFrame:
    """A Parquet or Feather file, with rows numbered from 1 unless it stores an index."""
    try:
        import pyarrow as arrow
        from pyarrow import ipc, parquet
    except ImportError:
        raise InputError(NEEDS.format(path, "pyarrow")) from None
    try:
        if data.startswith(b"PAR1"):
            file = parquet.ParquetFile(arrow.BufferReader(data))
            rows = file.metadata.num_rows
            limits.refuse_above(rows, most_rows, "rows", str(path))
            cells = rows * file.metadata.num_columns
            limits.refuse_above(cells, limits.TABLE_CELLS, "cells", str(path))
            frame = file.read().to_pandas()
        else:
            frame = ipc.open_file(arrow.BufferReader(data)).read_all().to_pandas()
    except InputError:
        raise
    except (arrow.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{path}: this is not a readable Parquet or Arrow file ({error})."
        ) from None
    if isinstance(frame.index, pd.RangeIndex) and frame.index.name is None:
        frame.index = pd.RangeIndex(1, len(frame) + 1)
    return frame
