"""A `Table` holds the cells of any source, and reads its columns as numbers or as labels.

Each error names the file, the row and the column.
"""

import re
import unicodedata
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import NoReturn, Self

import numpy as np
import pandas as pd

from ..errors import InputError
from ..preferences.lottery import Array
from .cells import WHOLE_NUMBER, Mask, Positions, cell_at, label, unguarded
from .numbers import CellError, Notation, NumberColumn, infer_decimal_mark
from .numerals import CURRENCY_WORDS, parse_numeral

# A code that stands for a missing value, such as -999 or ".".
MissingCode = float | str

# The columns that may hold fractions such as 1/3, unless a caller names others.
SHARE_COLUMNS = ("probability", "p", "w")
# The currency of a header such as "Premium (£)" or "Loss in EUR".
CURRENCY_IN_HEADER = re.compile(
    rf"""
    [(\[]? (\bin[ ])?
    (?P<currency> {CURRENCY_WORDS.pattern} | [$€£¥₹] )
    [)\]]?
    """,
    re.IGNORECASE | re.VERBOSE,
)
# This ends the error for a table of losses that has no column "loss" or "payoff".
OTHER_AMOUNTS_ADVICE = (
    " For amounts under another name, set `column` and `kind`; for holdings to choose among, "
    "`columns` and `kind`."
)


@dataclass(frozen=True)
class Layout:
    """This says how a table's file is written: a workbook has a `sheet`, and text a `delimiter`.

    With `row_names`, each row starts with a name for which the header has no cell, as R writes it.
    """

    path: Path
    sheet: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    row_names: bool = False
    compressed: bool = False


@dataclass(frozen=True)
class FileState:
    """This tells whether a file has changed since it was read.

    `stamp` is its size and its time of change, or None if it can't be looked up.
    """

    path: Path
    stamp: tuple[int, int] | None

    @classmethod
    def of(cls, path: Path) -> Self:
        try:
            status = path.stat()
            return cls(path.absolute(), (status.st_size, status.st_mtime_ns))
        except (OSError, ValueError):
            return cls(path, None)


@dataclass(frozen=True)
class Origin:
    """This describes a table as it came, before rows were left out or it was reshaped.

    `used` are the headers that those steps read, and `renamed` gives the old header for a new one.
    A `reshaped` table had one row for each question, and its amounts stated this `unit`.
    """

    rows: int
    headers: tuple[str, ...]
    used: tuple[str, ...] = ()
    renamed: Mapping[str, str] = field(default_factory=dict)
    reshaped: bool = False
    unit: str = ""


@dataclass(frozen=True, eq=False)
class Table:
    """A table holds cells as they were read, with what is known about their source."""

    name: str  # in messages: the file, or the setting that gave the table
    headers: tuple[str, ...]
    columns: tuple[pd.Series, ...]  # one for each header
    rows: pd.Index  # names the rows in messages; a named level can be read as a column
    layout: Layout | None = None  # of a text file or a workbook
    decimal: str | None = None  # the decimal mark, if the user stated it
    notes: tuple[str, ...] = ()
    skipped: Sequence[Hashable] = ()  # empty rows that may have been meant as gaps in the data
    faults: Mapping[int, str] = field(default_factory=dict)  # why a column can't be used
    numbered: bool = False  # whether its questions' labels are made up from row numbers
    title: str = ""  # the text above the header
    header_cells: tuple[Hashable, ...] = ()  # a DataFrame's headers, in their own types
    as_is: tuple[str, ...] = ()  # the columns that the user vouches for
    origin: Origin | None = None  # None if the table is as it came
    source: FileState | None = None

    # Only a workbook has these. Like `faults`, the mappings go by a column's position.
    shown: Mapping[int | None, pd.Series] = field(default_factory=dict)  # a format's % or currency
    merged: Mapping[int | None, str] = field(default_factory=dict)  # the first merged range
    hidden: Sequence[int] = ()  # the rows that are not in view

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def cells(self) -> pd.DataFrame:
        """A copy of the table as it was read."""
        arrays = {position: column.array for position, column in enumerate(self.columns)}
        return pd.DataFrame(arrays, self.rows).set_axis(self.headers, axis=1)

    @property
    def delimiter(self) -> str | None:
        """The delimiter, if the table came from a text file."""
        if self.layout is None:
            return None
        return self.layout.delimiter

    @property
    def original(self) -> Origin:
        """The table as it came, whether or not it has been changed since."""
        return self.origin or Origin(len(self), self.headers)

    def take(self, rows: Positions | slice) -> Self:
        """A table of the rows at these positions."""
        columns = tuple(column.iloc[rows] for column in self.columns)
        return replace(self, columns=columns, rows=self.rows[rows])

    # Finding columns

    def has(self, column: str) -> bool:
        return self.position(column) is not None

    def position(self, column: str) -> int | None:
        """Where the column stands, if the table has it. Two columns of that name are refused."""
        positions = self._positions_by_key.get(header_key(column))
        if not positions:
            positions = self._positions_by_label.get(column)
        if not positions:
            return None
        if len(positions) > 1:
            raise InputError(
                f"{self.name}: {len(positions)} columns are named {column!r}; keep one."
            )
        return positions[0]

    def column(self, column: str) -> pd.Series:
        """The cells of a column, or of a named level of the index."""
        position = self.position(column)
        if position is not None:
            if position in self.faults:
                raise InputError(self.faults[position])
            return self.columns[position]

        for name, cells in self.levels().items():
            if header_key(name) == header_key(column):
                return cells
        raise InputError(
            f"{self.name}: there is no column {column!r}. "
            f"The columns are: {', '.join(self.headers[:30])}."
        )

    def levels(self) -> dict[str, pd.Series]:
        """The named levels of a DataFrame's index."""
        return {
            str(name): pd.Series(self.rows.get_level_values(level))
            for level, name in enumerate(self.rows.names)
            if name is not None
        }

    def amount_column(self, advice: str = "") -> str:
        """'loss' or 'payoff', whichever the table has. `advice` ends the error if not just one."""
        present = [name for name in ("loss", "payoff") if self.has(name)]
        if len(present) != 1:
            raise InputError(
                f"{self.name}: it needs one amount column, named 'loss' or 'payoff', which sets "
                f"the sign. The columns are: {', '.join(self.headers[:30])}.{advice}"
            )
        return present[0]

    def header_cell(self, column: str) -> Hashable:
        """The column's name as a DataFrame holds it, such as the number 0 for '0'."""
        if not self.header_cells:
            return column
        position = self.position(column)
        if position is None:
            return column
        return self.header_cells[position]

    def original_header(self, column: str) -> str:
        """The header that the column had in the user's table."""
        return self.original.renamed.get(column, column)

    def trusted(self, column: str) -> bool:
        """Whether the user vouches for the column by listing it in `as_is`."""
        return header_key(column) in map(header_key, self.as_is)

    @cached_property
    def _positions_by_key(self) -> dict[str, list[int]]:
        return _positions_by_name(map(header_key, self.headers))

    @cached_property
    def _positions_by_label(self) -> dict[str, list[int]]:
        return _positions_by_name(map(label, self.header_cells))

    # Reading columns

    def labels(self, column: str, *, required: bool = True) -> list[str]:
        """The column's cells as text. If `required`, an empty cell is refused."""
        texts = [label(cell) for cell in self.column(column).tolist()]
        if self.delimiter:
            texts = list(map(unguarded, texts))
        if required and "" in texts:
            self.fail(texts.index(""), column, "the cell is empty. Fill it on every row.")

        # If all are whole numbers, the column may have been exported from floats: 3.0 is 3.
        digits = {}
        for text in set(texts):
            whole = WHOLE_NUMBER.fullmatch(text)
            if not whole:
                return texts
            digits[text] = whole["digits"]
        return [digits[text] for text in texts]

    def numbers(
        self,
        *columns: str,
        optional: Collection[str] = (),
        shares: Collection[str] = SHARE_COLUMNS,
        missing: Collection[MissingCode] = (),
    ) -> list[Array]:
        """The columns as finite numbers, which the caller must not change in place.

        The columns are read together, so that one may prove the decimal mark of another. Those
        among `shares` may hold fractions. An empty cell, NaN and the `missing` codes become NaN in
        an `optional` column, and are refused in any other.
        """
        gaps = [code.strip() for code in missing if isinstance(code, str)]
        try:
            arrays = self._convert(columns, shares, gaps)
        except CellError as error:
            self.fail(error.row, error.column, error.cause)

        for position, name in enumerate(columns):
            values = _codes_to_nan(arrays[position], missing, self.column(name))
            is_infinite = np.isinf(values)
            if is_infinite.any():
                cause = "the cell is infinite; it needs a finite number."
                self.fail(int(is_infinite.argmax()), name, cause)
            if name not in optional:
                self.refuse_gaps(name, np.isnan(values))
            arrays[position] = values
        return arrays

    def written(self, column: str) -> Notation:
        """How the column's cells were written. Nothing is known until `numbers` has read them."""
        return self._notations.get(column, Notation())

    def try_numbers(self, cells: pd.Series) -> Array | None:
        """The cells as numbers, with NaN for gaps; None if they hold anything else.

        This serves checks for which only the sizes matter, so a likely decimal mark will do.
        """
        try:
            NumberColumn("", cells.iloc[:20], fractions=True)  # gives up early on words
            parsed = NumberColumn("", cells, fractions=True)
            return parsed.values(self._likely_mark(parsed), is_stated=bool(self.decimal))
        except CellError:
            return None

    def _likely_mark(self, column: NumberColumn) -> str:
        if self.decimal:
            return self.decimal
        proven = {form.numeral.proven_mark for form in column.forms} - {None}
        if proven == {","} or (not proven and self.delimiter == ";"):
            return ","
        return "."

    def _convert(
        self, columns: Sequence[str], shares: Collection[str], gaps: Collection[str]
    ) -> list[Array]:
        """Read the columns with one decimal mark, and remember how each was written."""
        # A text file's column is held as floats only if its cells prove the decimal point.
        has_point = bool(self.delimiter) and any(
            self.column(name).dtype.kind == "f" for name in columns
        )
        # Semicolons, or a workbook that holds numbers as text, hint at decimal commas.
        hints_at_comma = self.delimiter == ";" or bool(self.layout and self.layout.sheet)
        is_money = any(CURRENCY_IN_HEADER.search(self.original_header(name)) for name in columns)

        parsed = [self._parse(name, name in shares, gaps) for name in columns]
        mark = self.decimal or infer_decimal_mark(
            parsed, has_point=has_point, hints_at_comma=hints_at_comma, is_money=is_money
        )
        arrays = [column.values(mark, is_stated=bool(self.decimal)) for column in parsed]
        self._notations.update({column.name: column.notation() for column in parsed})
        return arrays

    def _parse(self, name: str, fractions: bool, gaps: Collection[str]) -> NumberColumn:
        symbols = self.shown.get(self.position(name))
        shown = []
        if symbols is not None:
            shown = symbols.loc[self.rows].tolist()
        return NumberColumn(name, self.column(name), fractions, gaps, shown)

    @cached_property
    def _notations(self) -> dict[str, Notation]:
        """`numbers` fills this in. It is no field, so that a changed copy starts afresh."""
        return {}

    # Refusing cells

    def fail(self, row: int, column: str, cause: str) -> NoReturn:
        """Refuse the cell whose row has this position."""
        raise InputError(f"{self.name}, row {self.rows[row]}, column {column!r}: {cause}") from None

    def refuse_gaps(self, column: str, gaps: Mask, advice: str = "") -> None:
        """Refuse the first row that `gaps` marks, if any, for lacking a number in this column."""
        if not np.any(gaps):
            return
        row = int(np.argmax(gaps))
        text = label(cell_at(self.column(column), row))
        if text:
            self.fail(row, column, f"{text!r} is not a number.{advice}")
        self.fail(row, column, f"the cell is empty or NaN.{advice}")


def header_key(header: object) -> str:
    """The key by which headers are compared: without case, spaces, quotes and underscores."""
    return _text_key(str(header))


def bare_key(header: object) -> str:
    """A header's key without its currency: "premium" for "Premium (£)"."""
    spaced = str(header).replace("_", " ")
    return header_key(CURRENCY_IN_HEADER.sub("", spaced))


@lru_cache(maxsize=4096)
def _text_key(header: str) -> str:
    text = unicodedata.normalize("NFKC", header).casefold()
    # Unicode's categories Z and C are the spaces and the invisible characters.
    visible = [char for char in text if unicodedata.category(char)[0] not in "ZC"]
    return "".join(char for char in visible if char not in "_\"'")


def _positions_by_name(names: Iterable[str]) -> dict[str, list[int]]:
    positions: dict[str, list[int]] = {}
    for position, name in enumerate(names):
        positions.setdefault(name, []).append(position)
    return positions


def _codes_to_nan(values: Array, codes: Collection[MissingCode], cells: pd.Series) -> Array:
    """The `values` that were read from these `cells`, with NaN in place of each of the codes."""
    is_single_precision = re.match(r"[fF]loat(32|\[)", str(cells.dtype))
    for code in codes:
        number = _code_as_number(code)
        if is_single_precision and abs(number) < 1e38:
            number = float(np.float32(number))  # as such a column holds the code
        is_coded = values == number
        if is_coded.any():
            values = np.where(is_coded, np.nan, values)
    return values


def _code_as_number(code: MissingCode) -> float:
    """The number that a code spells, or NaN if it spells none."""
    if not isinstance(code, str):
        return code
    numeral = parse_numeral(code)
    if not numeral:
        return np.nan
    try:
        return numeral.value(numeral.proven_mark or ".")
    except ValueError:
        return np.nan
