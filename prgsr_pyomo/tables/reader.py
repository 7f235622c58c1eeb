"""The one way in for tables, from memory or from a file, whose kind its content tells."""

import os
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from ..errors import InputError
from . import limits
from .delimited import read_text
from .file import File
from .frames import as_pandas, from_frame
from .packed import COLUMNAR, ZIP, read_columnar, unpacked
from .table import FileState, Table, header_key
from .text import read_bytes
from .workbook import read_workbook


def read_table(source: Any, what: str, wanted: Collection[str], most_rows: int) -> Table:
    """Read a table, a path or a `File`. The header is the row that names most of `wanted`."""
    if isinstance(source, Table):
        return source
    keys = {header_key(name) for name in wanted}
    source = {"file": source} if isinstance(source, str | os.PathLike) else as_pandas(source, what)
    if isinstance(source, pd.DataFrame):
        return from_frame(source, what, keys, most_rows, None)
    if not isinstance(source, Mapping):
        raise InputError(f"{what}: give a DataFrame or a path, not {type(source).__name__}.")
    if isinstance(frame := as_pandas(source.get("file"), what), pd.DataFrame):
        decimal = File.parse({**source, "file": what}, what).decimal
        return from_frame(frame, what, keys, most_rows, decimal)
    file = File.parse(source, what)
    state = FileState.of(file.file)
    return replace(_read_file(file, keys, most_rows), source=state)


def _read_file(file: File, keys: set[str], most_rows: int) -> Table:
    data = read_bytes(file.file, limits.FILE_BYTES)
    content = unpacked(file.file, data)
    compressed = content is not None
    data = data if content is None else content
    if data.startswith(ZIP):
        return read_workbook(file, data, keys, most_rows, compressed)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{file.file}: this is an xls or a locked workbook. Save it as xlsx.")
    if file.sheet is not None:
        raise InputError(f"{file.file}: `sheet` is set, but this is not a workbook.")
    if COLUMNAR.match(data):
        frame = read_columnar(file.file, data, most_rows)
        return from_frame(frame, str(file.file), keys, most_rows, file.decimal)
    return read_text(file, data, keys, most_rows, compressed)
