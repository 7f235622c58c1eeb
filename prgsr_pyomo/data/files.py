"""This module gets at the content of a file: it reads bytes, unpacks them and decodes them.

Every table and every problem file comes in this way, so the limits on size hold for all.
"""

import io
import re
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any, Literal

import chardet
import pandas as pd
from pandas.io.common import get_handle

from ..errors import InputError
from ..validation import Settings
from ..words import listing
from . import limits

# The encodings that are detected. A table has too few words to tell code pages apart, and £ is a
# letter in most, so only the commonest is offered. Read in it, the letters of any other make a cell
# no number, never another number.
ENCODINGS = ["ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]

# A file's first bytes tell its kind. An xlsx workbook is a zip archive too.
ZIP_START = b"PK\x03\x04"
XLS_START = b"\xd0\xcf\x11\xe0"
COLUMNAR_START = re.compile(
    rb"""
      PAR1 [\x00-\x1f] (?<![\t\n\r])    # Parquet, but not text whose first header is PAR1
    | ARROW1 \0\0                       # Feather
    """,
    re.VERBOSE,
)
COMPRESSION_STARTS = {
    "gzip": rb"\x1f\x8b",
    "bz2": rb"BZh[1-9]1AY&SY",
    "xz": rb"\xfd7zXZ\0",
    "zstd": rb"\x28\xb5\x2f\xfd",
}
# What a zip archive may hold beside its table: "folder/", ".DS_Store" or "__MACOSX/._table.csv".
FOLDER_OR_HIDDEN = re.compile(r"/$|(^|/)(\.|__MACOSX)")
# A file is unpacked in pieces of this size, so that one past the limit is refused early.
CHUNK_BYTES = 1 << 24


class File(Settings):
    """These settings name a table's file, and say how to read it."""

    file: Path
    sheet: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None


def with_file_keys(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings, with the keys that say how to read a `file` nested under it.

    {"file": "a.xlsx", "sheet": "B"} becomes {"file": {"file": "a.xlsx", "sheet": "B"}}.
    """
    nested = dict(settings)
    file_keys = [key for key in File.model_fields if key in nested]
    if "file" in nested and len(file_keys) > 1:
        nested["file"] = {key: nested.pop(key) for key in file_keys}
    return nested


def read_bytes(path: Path, limit: int) -> bytes:
    """The content of an ordinary file of at most `limit` bytes."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: this is not a file.")
        limits.refuse_above(path.stat().st_size, limit, "bytes", str(path))
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: can't be read: {error.strerror}.") from None


def decode(data: bytes, where: str, stated: str | None = None) -> tuple[str, str]:
    """The text, and the name of its encoding, which is detected unless the user `stated` it."""
    encoding = stated or _detect_encoding(data)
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


def _detect_encoding(data: bytes) -> str:
    detected = chardet.detect(data, include_encodings=ENCODINGS, compat_names=False)["encoding"]
    if detected is None or detected == "ascii":
        return "utf-8"
    return detected


def unpack(path: Path, data: bytes) -> bytes | None:
    """What a compressed file holds; None for a workbook, or a file that is not compressed."""
    try:
        if data.startswith(ZIP_START):
            return _unzip(path, data)
        for compression, start in COMPRESSION_STARTS.items():
            if re.match(start, data):
                return _read_stream(path, io.BytesIO(data), compression)
        return None
    except (InputError, MemoryError):
        raise
    except ImportError:
        raise _missing_package_error(path, "zstandard") from None
    except Exception as error:  # each format has errors of its own
        raise InputError(f"{path}: this file is damaged or locked ({error}).") from None


def _unzip(path: Path, data: bytes) -> bytes | None:
    """The one table in a zip archive; None if the archive is a workbook.

    pandas could open the archive itself, but would refuse the hidden files that macOS adds.
    """
    archive = zipfile.ZipFile(io.BytesIO(data))
    if "[Content_Types].xml" in archive.namelist():
        return None
    names = [name for name in archive.namelist() if not FOLDER_OR_HIDDEN.search(name)]
    if len(names) != 1:
        raise InputError(
            f"{path}: this is neither an xlsx workbook nor an archive of one table. It holds: "
            f"{listing(names)}."
        )
    return _read_stream(path, archive.open(names[0]), compression=None)


def _read_stream(path: Path, stream: IO[bytes], compression: str | None) -> bytes:
    content = io.BytesIO()
    with get_handle(stream, "rb", compression=compression, is_text=False) as opened:
        while content.write(opened.handle.read(CHUNK_BYTES)):
            limits.refuse_above(content.tell(), limits.MAX_FILE_BYTES, "unpacked bytes", str(path))
    return content.getvalue()


def read_columnar(path: Path, data: bytes, max_rows: int) -> pd.DataFrame:
    """Read a Parquet or Feather file. Its rows are numbered from 1, unless it stores an index."""
    try:
        import pyarrow as arrow
        from pyarrow import ipc, parquet
    except ImportError:
        raise _missing_package_error(path, "pyarrow") from None

    try:
        if data.startswith(b"PAR1"):
            file = parquet.ParquetFile(arrow.BufferReader(data))
            rows = file.metadata.num_rows
            cells = rows * file.metadata.num_columns
            limits.refuse_above(rows, max_rows, "rows", str(path))
            limits.refuse_above(cells, limits.MAX_TABLE_CELLS, "cells", str(path))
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


def _missing_package_error(path: Path, package: str) -> InputError:
    return InputError(
        f"{path}: reading this file needs {package}. Install it, or the extra `parquet`."
    )
