"""`read_table` is the one way in for tables, from memory or from a file.

A file's content tells its kind, whatever its name. In memory a table may be a DataFrame, a dict of
columns, a structured array, or anything that narwhals or Arrow can read.
"""

from __future__ import annotations

import os
from collections.abc import Collection, Hashable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..errors import InputError
from . import limits
from .cells import Mask
from .delimited import read_delimited
from .files import COLUMNAR_START, XLS_START, ZIP_START, File, read_bytes, read_columnar, unpack
from .table import FileState, Table, header_key
from .workbook import read_workbook

if TYPE_CHECKING:
    import narwhals as nw


def read_table(
    source: object,
    what: str,
    wanted: Collection[str],
    max_rows: int,
    numeric: Collection[str] = (),
) -> Table:
    """Read a table in memory, a path, or a dict with the keys of a `File`.

    `what` names the setting that gave the source, for messages. A file's header is the row that
    names most of the `wanted` columns. `numeric` are those among them that are no labels: if there
    are any, a text file's plain numbers are held as numbers and not as text.
    """
    if isinstance(source, Table):
        return source
    keys = {header_key(name) for name in wanted}

    if isinstance(source, str | os.PathLike):
        source = {"file": source}
    source = as_pandas(source, what)
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, what, keys, max_rows, decimal=None)
    if not isinstance(source, Mapping):
        raise InputError(f"{what}: give a DataFrame or a path, not {type(source).__name__}.")

    frame = as_pandas(source.get("file"), what)
    if isinstance(frame, pd.DataFrame):
        settings = File.parse({**source, "file": what}, what)  # any name stands in for the path
        return _from_frame(frame, what, keys, max_rows, settings.decimal)
    return _from_file(File.parse(source, what), keys, max_rows, set(map(header_key, numeric)))


def _from_file(file: File, keys: set[str], max_rows: int, numeric: set[str]) -> Table:
    state = FileState.of(file.file)
    data = read_bytes(file.file, limits.MAX_FILE_BYTES)
    unpacked = unpack(file.file, data)
    if unpacked is not None:
        data = unpacked

    table = _from_bytes(file, data, keys, max_rows, numeric)
    layout = table.layout
    if layout is not None:
        layout = replace(layout, compressed=unpacked is not None)
    return replace(table, layout=layout, source=state)


def _from_bytes(file: File, data: bytes, keys: set[str], max_rows: int, numeric: set[str]) -> Table:
    if data.startswith(ZIP_START):
        return read_workbook(file, data, keys, max_rows)
    if data.startswith(XLS_START):
        raise InputError(f"{file.file}: this is an xls or a locked workbook. Save it as xlsx.")
    if file.sheet is not None:
        raise InputError(f"{file.file}: `sheet` is set, but this is not a workbook.")
    if COLUMNAR_START.match(data):
        frame = read_columnar(file.file, data, max_rows)
        return _from_frame(frame, str(file.file), keys, max_rows, file.decimal)
    return read_delimited(file, data, keys, max_rows, numeric)


def _from_frame(
    frame: pd.DataFrame, name: str, keys: set[str], max_rows: int, decimal: str | None
) -> Table:
    """Copy the frame without its empty rows. Wanted levels of its index become columns."""
    limits.refuse_above(len(frame), max_rows, "rows", name)
    absent = keys - set(map(header_key, frame.columns))
    levels = [level for level in frame.index.names if header_key(level) in absent]
    if levels:
        frame = frame.reset_index(levels, allow_duplicates=True)

    is_empty = _find_empty_rows(frame)
    filled = frame.iloc[np.flatnonzero(~is_empty)] if is_empty.any() else frame.copy()
    filled.columns = pd.RangeIndex(len(filled.columns))  # pandas is slow to look up a name

    # An empty row that has a label, such as a date, may be a gap in the data.
    skipped = ()
    if not isinstance(frame.index, pd.RangeIndex):
        skipped = frame.index[is_empty].tolist()
    return Table(
        name=name,
        headers=tuple(map(str, frame.columns)),
        columns=tuple(cells for _, cells in filled.items()),
        rows=filled.index,
        decimal=decimal,
        skipped=skipped,
        header_cells=tuple(frame.columns),
    )


def _find_empty_rows(frame: pd.DataFrame) -> Mask:
    """In a lone column no row counts as empty: it is a missing value, and is refused as one."""
    is_empty = np.full(len(frame), len(frame.columns) > 1)
    for _, cells in frame.items():
        if not is_empty.any():
            break
        is_gap = cells.isna().to_numpy()
        if cells.dtype.kind in "OU":
            is_gap = is_gap | cells.astype(object).isin([""]).to_numpy(dtype=bool)
        is_empty &= is_gap
    return is_empty


def as_pandas(source: object, what: str) -> object:
    """A DataFrame or a Series if the source is a table or a series; else the source itself."""
    if isinstance(source, pd.DataFrame | pd.Series | str | os.PathLike):
        return source
    if isinstance(source, list | tuple | int | float | None):
        return source
    try:
        if isinstance(source, Mapping):
            if source and "file" not in source and all(map(_is_column, source.values())):
                return frame_from_columns(source, what)
            return source
        if isinstance(source, np.ndarray):
            if source.dtype.names:
                return frame_from_columns({name: source[name] for name in source.dtype.names}, what)
            return source
        return _from_other_library(source)
    except InputError:
        raise
    except (TypeError, ValueError, ImportError) as error:
        raise InputError(f"{what}: this {type(source).__name__} can't be read: {error}") from None


def _is_column(cells: object) -> bool:
    return hasattr(cells, "__len__") and not isinstance(cells, str | Mapping)


def frame_from_columns(columns: Mapping[Hashable, object], what: str) -> pd.DataFrame:
    """Join columns into a frame: pandas' own Series by their index, and all else by position."""
    indexes = [cells.index for cells in columns.values() if isinstance(cells, pd.Series)]
    if len(indexes) < len(columns) and not all(index.equals(indexes[0]) for index in indexes):
        raise InputError(
            f"{what}: the Series differ in their index, so the columns that have none can't be "
            "matched with them. Give them all one index."
        )
    return pd.DataFrame({name: _as_column(cells, what) for name, cells in columns.items()})


def _as_column(cells: object, what: str) -> object:
    """The cells in a form that pandas can take as a column."""
    column = as_pandas(cells, what)
    if isinstance(column, pd.Series) and column is not cells:
        return column.array  # another library's series, whose new index means nothing
    if not isinstance(column, np.ndarray):
        return column

    # Binary files give arrays of bytes, or in another byte order, which pandas can't use.
    if column.dtype.kind == "S":
        return np.char.decode(column, "utf-8")
    if not column.dtype.isnative:
        return column.astype(column.dtype.newbyteorder("="))
    return column


def _from_other_library(source: Any) -> object:
    """Convert a table or a series of polars, Arrow or the like. All else is returned as it is."""
    import narwhals as nw

    wrapped = nw.from_native(source, allow_series=True, pass_through=True)
    if wrapped is source and hasattr(source, "__arrow_c_stream__"):
        wrapped = nw.from_arrow(source, backend="pyarrow")
    if isinstance(wrapped, nw.LazyFrame):
        wrapped = wrapped.collect()

    if isinstance(wrapped, nw.DataFrame):
        columns = {name: _to_array(wrapped.get_column(name)) for name in wrapped.columns}
        return pd.DataFrame(columns, copy=False)
    if isinstance(wrapped, nw.Series):
        return pd.Series(_to_array(wrapped), name=wrapped.name or None)
    return source


def _to_array(series: nw.Series) -> np.ndarray | pd.api.extensions.ExtensionArray:
    """Numbers become a NumPy array, unless they are integers that a gap would turn into floats."""
    if series.dtype.is_float() or (series.dtype.is_integer() and not series.null_count()):
        return series.to_numpy()
    return pd.array(series.to_list(), dtype=object)
