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


def read_table(
    source: Any, what: str, wanted: Collection[str], most_rows: int, numeric: Collection[str] = ()
) -> Table:
    """Read a table, a path or a `File`. The header is the row that names most of `wanted`.

    With `numeric` columns, which are no labels, a text file's plain numbers are held as numbers.
    """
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
    data = read_bytes(file.file, limits.FILE_BYTES)
    content = unpacked(file.file, data)
    data = data if content is None else content
    table = _from_bytes(file, data, keys, most_rows, set(map(header_key, numeric)))
    layout = table.layout and replace(table.layout, compressed=content is not None)
    return replace(table, layout=layout, source=state)


def _from_bytes(
    file: File, data: bytes, keys: set[str], most_rows: int, numeric: set[str]
) -> Table:
    if data.startswith(ZIP):
        return read_workbook(file, data, keys, most_rows)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{file.file}: this is an xls or a locked workbook. Save it as xlsx.")
    if file.sheet is not None:
        raise InputError(f"{file.file}: `sheet` is set, but this is not a workbook.")
    if COLUMNAR.match(data):
        frame = read_columnar(file.file, data, most_rows)
        return from_frame(frame, str(file.file), keys, most_rows, file.decimal)
    return read_text(file, data, keys, most_rows, numeric)
