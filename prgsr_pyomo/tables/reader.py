"""The one way in for tables: DataFrames, delimited text and xlsx."""

import os
from collections.abc import Collection, Mapping
from typing import Any

import pandas as pd

from ..errors import InputError
from . import limits
from .delimited import read_text
from .file import File
from .table import Table, header_key
from .text import read_bytes
from .workbook import read_workbook


def read_table(
    source: Any, what: str, wanted: Collection[str], most_rows: int, **defaults: Any
) -> Table:
    """Read a DataFrame, a path or a `File`. The header is the row that names most of `wanted`."""
    if isinstance(source, Table):
        return source
    if isinstance(source, pd.DataFrame):
        limits.refuse_above(len(source), most_rows, "rows", what)
        named = {header_key(name) for name in wanted} - set(map(header_key, source.columns))
        if levels := [name for name in source.index.names if header_key(name) in named]:
            source = source.reset_index(levels)
        # In a lone column of numbers an empty row is a missing value, and is refused as one.
        cells = source.dropna(how="all") if source.shape[1] > 1 else source
        headers = tuple(map(str, source.columns))
        return Table(what, headers, cells.copy(), decimal=defaults.get("decimal"))
    if isinstance(source, str | os.PathLike):
        source = {"file": source}
    if not isinstance(source, Mapping):
        raise InputError(f"{what}: give a DataFrame or a path, not {type(source).__name__}.")
    file = File.parse({**defaults, **source}, what)
    data = read_bytes(file.file, limits.FILE_BYTES)
    keys = {header_key(name) for name in wanted}
    if data.startswith(b"PK\x03\x04"):
        return read_workbook(file, data, keys, most_rows)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{file.file}: this is an xls or a locked workbook. Save it as xlsx.")
    if source.get("sheet") is not None:
        raise InputError(f"{file.file}: `sheet` is set, but this is not a workbook.")
    return read_text(file, data, keys, most_rows)
