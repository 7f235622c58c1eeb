"""Compressed files, and the binary tables that Arrow reads."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

import pandas as pd

from ..errors import InputError, listing
from . import limits

ZIP = b"PK\x03\x04"
COLUMNAR = re.compile(rb"PAR1[\x00-\x1f](?<![\t\n\r])|ARROW1\0\0")


def unpacked(path: Path, data: bytes) -> bytes | None:
    """What a compressed file holds; None for any other file."""
    try:
        if (stream := _opened(path, data)) is None:
            return None
        parts, size = [], 0
        while part := stream.read(1 << 24):
            parts.append(part)
            size += len(part)
            limits.refuse_above(size, limits.FILE_BYTES, "unpacked bytes", str(path))
    except InputError:
        raise
    except (
        OSError,
        EOFError,
        RuntimeError,
        ValueError,
        lzma.LZMAError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise InputError(f"{path}: this file is damaged or locked ({error}).") from None
    return b"".join(parts)


def _opened(path: Path, data: bytes) -> IO[bytes] | io.BufferedIOBase | None:
    source = io.BytesIO(data)
    if data.startswith(b"\x1f\x8b"):
        return gzip.open(source)
    if re.match(rb"BZh[1-9]1AY&SY", data):
        return bz2.open(source)
    if data.startswith(b"\xfd7zXZ\0"):
        return lzma.open(source)
    if data.startswith(b"\x28\xb5\x2f\xfd"):
        return _arrow(path).CompressedInputStream(source, "zstd")
    if not data.startswith(ZIP):
        return None
    archive = zipfile.ZipFile(source)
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
    arrow = _arrow(path)
    from pyarrow import ipc, parquet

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


def _arrow(path: Path) -> Any:
    try:
        import pyarrow
    except ImportError:
        raise InputError(
            f"{path}: reading this file needs pyarrow. Install it, or the extra `parquet`."
        ) from None
    return pyarrow
