"""A table's cells, read as numbers or labels, with errors that name the cell."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..errors import InputError
from .numbers import Numeral, numeral
from .text import Encoding

Array = NDArray[np.float64]
SHARES = ("probability", "p", "w")
WHOLE_NUMBER = re.compile(r"([0-9]+)(?:[.,]00?)?")


def header_key(header: object) -> str:
    """A header without its case, spaces and invisible characters."""
    text = unicodedata.normalize("NFKC", str(header)).casefold()
    return "".join(c for c in text if c not in "_\"'" and unicodedata.category(c)[0] not in "ZC")


def label(cell: Any) -> str:
    """A cell as text, with a spreadsheet's 3.0 as 3 and an empty cell as ''."""
    if isinstance(cell, str):
        return cell.strip()
    if pd.isna(cell):
        return ""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


@dataclass(frozen=True)
class Layout:
    """How a file is written, so that rows can be added in the same way."""

    path: Path
    header_row: int
    sheet: str | None = None
    delimiter: str | None = None
    encoding: Encoding = field(default_factory=Encoding)


@dataclass(frozen=True, eq=False)
class Table:
    """`cells` has one column for each of `headers`, by position, and row names as its index."""

    name: str
    headers: tuple[str, ...]
    cells: pd.DataFrame
    layout: Layout | None = None
    decimal: str | None = None
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.cells)

    def position(self, column: str) -> int | None:
        found = [i for i, h in enumerate(self.headers) if header_key(h) == header_key(column)]
        if len(found) > 1:
            raise InputError(f"{self.name}: {len(found)} columns are named {column!r}; keep one.")
        return found[0] if found else None

    def has(self, column: str) -> bool:
        return self.position(column) is not None

    def column(self, column: str) -> pd.Series:
        if (position := self.position(column)) is None:
            raise InputError(
                f"{self.name}: there is no column {column!r}. "
                f"The columns are: {', '.join(self.headers[:30])}."
            )
        return self.cells.iloc[:, position]

    def amount_column(self) -> str:
        """'loss' or 'payoff', whichever the table has."""
        found = [name for name in ("loss", "payoff") if self.has(name)]
        if len(found) != 1:
            raise InputError(
                f"{self.name}: it needs one amount column, named 'loss' or 'payoff', which sets "
                f"the sign. The columns are: {', '.join(self.headers[:30])}."
            )
        return found[0]

    def fail(self, row: int, column: str, cause: str) -> NoReturn:
        raise InputError(f"{self.name}, row {self.cells.index[row]}, column {column!r}: {cause}")

    def labels(self, column: str, *, required: bool = True) -> list[str]:
        texts = [label(cell) for cell in self.column(column).tolist()]
        if required and "" in texts:
            self.fail(texts.index(""), column, "the cell is empty. Fill it on every row.")
        wholes = {}  # 3.0 is 3 in a column that was exported from floats
        for text in set(texts):
            if not (found := WHOLE_NUMBER.fullmatch(text)):
                return texts
            wholes[text] = found[1]
        return [wholes[text] for text in texts]

    def numbers(self, *columns: str, optional: Iterable[str] = ()) -> list[Array]:
        """The columns as finite numbers. An empty cell of an `optional` column is NaN."""
        parsed = {column: self._numerals(column) for column in columns}
        mark = self._decimal_mark({column: texts for column, (_, texts) in parsed.items()})
        for column, (values, texts) in parsed.items():
            for row, found in texts.items():
                own = found.mark if found.mark and not self.decimal else mark
                try:
                    values[row] = found.value(own)
                except ValueError:
                    cell = self.column(column).iloc[row]
                    self.fail(row, column, f"{cell!r} is not a number with decimal mark {own!r}.")
            bad = np.isinf(values) if column in optional else ~np.isfinite(values)
            if bad.any():
                row = int(bad.argmax())
                cause = "infinite" if np.isinf(values[row]) else "empty or NaN"
                self.fail(row, column, f"the cell is {cause}; it needs a finite number.")
        return [values for values, _ in parsed.values()]

    def decimal_mark(self, *columns: str) -> str | None:
        """The decimal mark that the setting or these columns prove, if any."""
        marks = {n.mark for c in columns for n in self._numerals(c)[1].values()} - {None}
        return self.decimal or (marks.pop() if len(marks) == 1 else None)

    def _numerals(self, column: str) -> tuple[Array, dict[int, Numeral]]:
        """The cells that are numbers already, and by row those that are still text."""
        cells = self.column(column)
        if cells.dtype.kind in "fiu":
            return cells.to_numpy(dtype=float, na_value=np.nan, copy=True), {}
        values, texts, currency = np.full(len(cells), np.nan), {}, ""
        for row, cell in enumerate(cells.tolist()):
            if isinstance(cell, int | float) and not isinstance(cell, bool):
                values[row] = cell
            elif text := label(cell):
                found = numeral(text, fractions=column in SHARES)
                if found is None:
                    self.fail(row, column, f"{text[:60]!r} is not a number.")
                if currency and found.currency not in ("", currency):
                    self.fail(row, column, f"{text!r} is in another currency than {currency}.")
                texts[row], currency = found, currency or found.currency
        return values, texts

    def _decimal_mark(self, texts: Mapping[str, Mapping[int, Numeral]]) -> str:
        """The mark for numerals such as 1,234: from the setting, else from the other cells."""
        if self.decimal:
            return self.decimal
        numerals = [found for column in texts.values() for found in column.values()]
        marks = {found.mark for found in numerals} - {None}
        if len(marks) == 1:
            return str(marks.pop())
        # 1.234 alone is plain, unless semicolons, or a workbook that holds it as text, hint
        # at a country where it is a thousand.
        # No number format writes both 567 and 12.500 with a decimal point.
        typed = self.layout is not None and (self.layout.delimiter == ";" or self.layout.sheet)
        hinted = typed or (
            any(n.digits.isdigit() and n.digits != "0" for n in numerals)
            and any(re.search(r"\.\d\d0$", n.digits) for n in numerals)
        )
        for column, cells in texts.items():
            for row, found in cells.items():
                if found.ambiguous and (marks or hinted or found.currency or "," in found.digits):
                    self.fail(
                        row,
                        column,
                        f"{found.digits!r} may be {found.value(found.digits[-4]):g} or "
                        f"{found.digits[:-4] + found.digits[-3:]}. "
                        'Set decimal = "." or decimal = "," for this table.',
                    )
        return "."
