"""Tables and series in memory: pandas, NumPy, dicts, and whatever narwhals or Arrow can read.

The one way in for tables, from memory or from a file, whose kind its content tells.
"""

import os
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from . import limits
from .delimited import read_text
from .files import COLUMNAR, ZIP, File, read_bytes, read_columnar, unpacked
from .table import FileState, Table, header_key
from .workbook import read_workbook


def as_pandas(source: Any, what: str) -> Any:
    """A DataFrame or a Series if the source is a table or a series; else the source itself."""
    if isinstance(source, pd.DataFrame | pd.Series | str | os.PathLike):
        return source
    try:
        if isinstance(source, Mapping):
            columns = source and "file" not in source and all(map(_is_column, source.values()))
            return _from_columns(source, what) if columns else source
        if isinstance(source, np.ndarray):
            names = source.dtype.names
            return _from_columns({name: source[name] for name in names}, what) if names else source
        if isinstance(source, list | tuple | int | float | None):
            return source
        return _foreign(source)
    except InputError:
        raise
    except (TypeError, ValueError, ImportError) as error:
        raise InputError(f"{what}: this {type(source).__name__} can't be read: {error}") from None


def from_frame(
    frame: pd.DataFrame, what: str, keys: Collection[str], most_rows: int, decimal: str | None
) -> Table:
    """A copy of the frame. Levels of its index that `keys` names become columns."""
    limits.refuse_above(len(frame), most_rows, "rows", what)
    absent = set(keys) - set(map(header_key, frame.columns))
    if levels := [at for at, name in enumerate(frame.index.names) if header_key(name) in absent]:
        frame = frame.reset_index([frame.index.names[at] for at in levels], allow_duplicates=True)
    # In a lone column of numbers an empty row is a missing value, and is refused as one.
    empty = np.full(len(frame), len(frame.columns) > 1)
    for _, cells in frame.items():
        empty &= _is_empty(cells)
        if not empty.any():
            break
    kept = frame.iloc[np.flatnonzero(~empty)] if empty.any() else frame.copy()
    kept.columns = pd.RangeIndex(len(kept.columns))  # pandas is slow to look up a name
    columns, rows = tuple(cells for _, cells in kept.items()), kept.index
    labelled = not isinstance(frame.index, pd.RangeIndex)
    skipped = frame.index[empty].tolist() if labelled else ()
    headers = tuple(map(str, frame.columns))
    header_cells = tuple(frame.columns)
    return Table(
        what, headers, columns, rows, decimal=decimal, skipped=skipped, header_cells=header_cells
    )


def _is_empty(cells: pd.Series) -> Any:
    empty = cells.isna().to_numpy()
    if cells.dtype.kind not in "OU":
        return empty
    return empty | cells.astype(object).isin([""]).to_numpy(dtype=bool)


def _is_column(cells: Any) -> bool:
    return hasattr(cells, "__len__") and not isinstance(cells, str | Mapping)


def _from_columns(columns: Mapping[Any, Any], what: str) -> pd.DataFrame:
    """pandas' own Series are matched by their index, and all else by position."""
    indexes = [cells.index for cells in columns.values() if isinstance(cells, pd.Series)]
    if len(indexes) < len(columns) and not all(index.equals(indexes[0]) for index in indexes):
        raise InputError(
            f"{what}: the Series differ in their index, so the columns that have none can't be "
            "matched with them. Give them all one index."
        )

    def matched(cells: Any) -> Any:
        found = _native(as_pandas(cells, what))
        return found.array if found is not cells and isinstance(found, pd.Series) else found

    return pd.DataFrame({name: matched(cells) for name, cells in columns.items()})


def _native(cells: Any) -> Any:
    """Binary files give arrays of bytes, or in another byte order, which pandas can't use."""
    if not isinstance(cells, np.ndarray):
        return cells
    if cells.dtype.kind == "S":
        return np.char.decode(cells, "utf-8")
    return cells if cells.dtype.isnative else cells.astype(cells.dtype.newbyteorder("="))


def _foreign(source: Any) -> Any:
    import narwhals as nw

    def cells(series: Any) -> Any:
        numeric = series.dtype.is_float() or (series.dtype.is_integer() and not series.null_count())
        return series.to_numpy() if numeric else pd.array(series.to_list(), dtype=object)

    found = nw.from_native(source, allow_series=True, pass_through=True)
    if found is source and hasattr(source, "__arrow_c_stream__"):
        found = nw.from_arrow(source, backend="pyarrow")
    if isinstance(found, nw.LazyFrame):
        found = found.collect()
    if isinstance(found, nw.DataFrame):
        return pd.DataFrame({n: cells(found.get_column(n)) for n in found.columns}, copy=False)
    if isinstance(found, nw.Series):
        return pd.Series(cells(found), name=found.name or None)
    return source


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
