"""Whole columns as numbers. Cells that are written alike are read together, at any size."""

import math
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .cells import EMPTY_WORDS, WIDEST, Column, Numerals, Positions, Texts, cell_at, label
from .numbers import MINUS, Numeral, accounting_zero, numeral
from .text import Encoding

Array = NDArray[np.float64]
# With no more digits, a whole number and its power of ten are exact, and so is their quotient.
EXACT_DIGITS = 15
DASH = ' If it stands for zero, write 0; if for a missing value, set missing = ["{}"].'
NO_TEXTS = Texts.of([])


class CellError(Exception):
    """A cell that can't be read. The table adds its own name and the row's."""

    def __init__(self, column: str, row: int, cause: str) -> None:
        self.column, self.row, self.cause = column, row, cause


@dataclass(frozen=True)
class Form:
    """Cells that differ only in their digits. `numeral` is that of the first."""

    rows: Positions
    texts: Texts
    numeral: Numeral


@dataclass(frozen=True)
class Written:
    """How a column's numbers were written. Each number is a row's position.

    `percent` and `plain` are the first cells with and without that sign, zeros aside. `dashes`
    are those read as 0, and `noughts` is the first such as £000, which is no way to write 0.
    """

    currency: str = ""
    percent: int | None = None
    plain: int | None = None
    dashes: Sequence[int] = ()
    noughts: int | None = None


class NumberColumn:
    """A column whose decimal mark may still be open. Empty cells and `gaps` become NaN."""

    def __init__(
        self, name: str, cells: Column, fractions: bool, gaps: Collection[str], encoding: Encoding
    ) -> None:
        self.name, self._fractions, self._encoding = name, fractions, encoding
        self._gaps = EMPTY_WORDS | {gap.casefold() for gap in gaps}
        self._values, texts, rows = _numbers_and_texts(cells)
        self._dashes: list[int] = []
        self.forms = list(self._forms(texts, rows)) if len(texts) else []
        currencies = [form for form in self.forms if form.numeral.currency]
        for form in currencies:
            if form.numeral.currency != (first := currencies[0].numeral.currency):
                raise self.error(form, f"is in another currency than {first}.")

    def error(self, form: Form, cause: str) -> CellError:
        return CellError(self.name, form.rows[0], f"{label(cell_at(form.texts, 0))!r} {cause}")

    def values(self, mark: str, *, stated: bool) -> Array:
        """Unless `mark` was stated, a cell that proves its own mark is read with that."""
        for form in self.forms:
            decimal = mark if stated else form.numeral.mark or mark
            try:
                self._values[form.rows] = self._read(form, decimal)
            except ValueError:
                raise self.error(form, f"is not a number with decimal mark {decimal!r}.") from None
        return self._values

    def written(self) -> Written:
        """To be asked after `values`."""
        percent = np.zeros(len(self._values), dtype=bool)
        for form in self.forms:
            percent[form.rows] = form.numeral.percent
        plain = ~percent & (np.abs(self._values) > 0) & percent.any()
        zeros = [f for f in self.forms if re.fullmatch("(000)+", f.numeral.digits)]
        zeros = [f for f in zeros if len(f.rows) == 1 and not self._values[f.rows[0]]]
        padded = sum(bool(re.match("0[0-9]", form.numeral.digits)) for form in self.forms) > 1
        return Written(
            next((form.numeral.currency for form in self.forms if form.numeral.currency), ""),
            int(percent.argmax()) if percent.any() else None,
            int(plain.argmax()) if plain.any() else None,
            sorted(self._dashes),
            int(zeros[0].rows[0]) if zeros and not padded else None,
        )

    def _forms(self, texts: Texts, rows: Positions | None) -> Iterator[Form]:
        for alike in texts.alike():
            cells, places = texts.take(alike), alike if rows is None else rows[alike]
            first = label(cells.raw(0).decode())
            if first.casefold() in self._gaps and not re.search("[0-9]", first):
                continue
            if found := self._numeral(first):
                yield Form(places, cells, found)
                continue
            if zero := accounting_zero(cells.raw(0).decode()):
                self._dashes += places.tolist()
                yield Form(places, Texts.of(["0"] * len(places)), zero)
                continue
            for row, text in zip(places, map(label, cells.tolist()), strict=True):
                if text.casefold() not in self._gaps:
                    advice = DASH.format(text) if text.translate(MINUS) == "-" else ""
                    raise CellError(self.name, row, f"{text[:60]!r} is not a number.{advice}")

    def _numeral(self, text: str) -> Numeral | None:
        readings = self._encoding.readings(text)
        return next(filter(None, (numeral(r, fractions=self._fractions) for r in readings)), None)

    def _read(self, form: Form, mark: str) -> Any:
        first, raw = form.numeral.value(mark), form.texts.raw(0)
        if len(form.rows) == 1:
            return first
        plain = form.numeral.plain(mark).encode()
        source, slots = _digit_places(raw), _digit_places(plain)
        if len(source) != len(slots) or len(raw) >= WIDEST:  # a fraction, or digits outside ASCII
            found = (self._numeral(label(text)) for text in form.texts.tolist())
            return [one.value(mark) if one else math.inf for one in found]
        digits = form.texts.head(len(raw))[:, source]
        if len(slots) <= EXACT_DIGITS and not form.numeral.exponent:
            powers = 10 ** np.arange(len(slots) - 1, -1, -1)
            sizes = (digits - ord("0")) @ powers / 10 ** len(plain.partition(b".")[2])
        else:
            written = np.tile(np.frombuffer(plain, np.uint8), (len(digits), 1))
            written[:, slots] = digits
            sizes = np.array(list(map(float, written.view(f"S{len(plain)}").ravel().tolist())))
        return sizes / form.numeral.divisor


def proven_marks(columns: Sequence[NumberColumn]) -> set[str]:
    return {mark for column in columns for form in column.forms if (mark := form.numeral.mark)}


def decimal_mark(columns: Sequence[NumberColumn], *, hinted: bool) -> str:
    """The mark for numerals such as 1,234, from the other cells.

    1.234 alone is plain, unless something hints at a country where it is a thousand.
    """
    if len(marks := proven_marks(columns)) == 1:
        return marks.pop()
    digits = [form.numeral.digits for column in columns for form in column.forms]
    # No number format writes both 567 and 12.500 with a decimal point.
    hinted = hinted or (
        any(text.isdigit() and text != "0" for text in digits)
        and any(re.search(r"\.\d\d0$", text) for text in digits)
    )
    for column in columns:
        for form in column.forms:
            found, text = form.numeral, form.numeral.digits
            if found.ambiguous and (marks or hinted or found.currency or "," in text):
                raise CellError(
                    column.name,
                    form.rows[0],
                    f"{text!r} may be {found.value(text[-4]):g} or {text[:-4] + text[-3:]}. "
                    'Set decimal = "." or decimal = "," for this table: in a problem file, in the '
                    "section that names it.",
                )
    return "."


def _digit_places(text: bytes) -> list[int]:
    return [found.start() for found in re.finditer(b"[0-9]", text)]


def _numbers_and_texts(cells: Column) -> tuple[Array, Texts, Positions | None]:
    """The cells that are numbers already, and the others with their rows unless they are all."""
    cells = cells.texts if isinstance(cells, Numerals) else cells
    if isinstance(cells, Texts):
        return np.full(len(cells), np.nan), cells, None
    if cells.dtype == np.float64:
        return cells.to_numpy(), NO_TEXTS, None
    if cells.dtype.kind in "fiu":
        return cells.to_numpy(dtype=float, na_value=np.nan), NO_TEXTS, None
    values, items = np.full(len(cells), np.nan), cells.tolist()
    if set(map(type, items)) == {str}:
        return values, Texts.of(items), None
    texts = {}
    for row, cell in enumerate(items):
        if isinstance(cell, float | int | Decimal | Real) and not isinstance(cell, bool):
            values[row] = _as_float(cell)
        elif text := label(cell):
            texts[row] = cell if isinstance(cell, str) else text
    return values, Texts.of(list(texts.values())), np.array(list(texts), dtype=np.intp)


def _as_float(number: Any) -> float:
    try:
        return float(number)
    except OverflowError:
        return math.inf
    except ValueError:  # a signalling NaN
        return math.nan
