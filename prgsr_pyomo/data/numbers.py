"""This module reads whole columns as numbers: amounts as floats, and dates as fractional years.

Parsing every cell with the grammar of `numerals` would be slow. But a column has few *forms*:
cells that differ only in their digits from 1 to 9, such as "$1,250" and "$3,470", are parsed
alike. So the grammar reads one cell of each form, and pandas converts the digits of all.
"""

import math
import re
import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import SupportsFloat

import numpy as np
import pandas as pd

from ..preferences.lottery import Array
from .cells import EMPTY_WORDS, Mask, first_rows, label
from .numerals import DASHES_TO_MINUS, OTHER_MARK, Numeral, parse_accounting_zero, parse_numeral

# What a wrong encoding leaves of a currency sign: a foreign character near a digit, or \xa3.
GARBLED = re.compile(r"[0-9].*[^ -~]|[^ -~].*[0-9]|\\x")

DAYS_A_YEAR = 365.25
# A spreadsheet holds a date as the number of days since this one, two days before 1900.
SPREADSHEET_EPOCH = pd.Timestamp("1899-12-30")
# A date that starts with its day and its month, in either order: 31.3.2024 or 03/31/24.
DAY_AND_MONTH = re.compile(r"(?P<first>\d{1,2})[-./ ]+(?P<second>\d{1,2})[-./ ]+(?:\d{4}|\d\d)\b")


class CellError(Exception):
    """A cell can't be read. The table catches this, and adds its own name and the row's."""

    def __init__(self, column: str, row: int, cause: str) -> None:
        self.column = column
        self.row = row
        self.cause = cause


@dataclass(frozen=True)
class Form:
    """A form stands for all cells that differ only in their digits from 1 to 9.

    Its fields are those of the first such cell.
    """

    row: int
    text: str
    numeral: Numeral


@dataclass(frozen=True)
class Notation:
    """This records how a column's numbers were written. Each integer is a row's position.

    `percent` and `plain` are the first cells with and without a % sign, zeros aside. Both are
    None if no cell has that sign. `dashes` are the dashes that were read as 0. `noughts` is the
    first cell such as £000, which is no way to write 0 and so may be a unit.
    """

    currency: str = ""
    percent: int | None = None
    plain: int | None = None
    dashes: Sequence[int] = ()
    noughts: int | None = None


class NumberColumn:
    """This is a column of numbers whose decimal mark may still be open.

    Empty cells become NaN, as do the texts in `gaps`. With `fractions`, a cell may hold 1/3.
    `shown` has the % or the currency, if any, that a workbook's number format puts on each cell.
    """

    def __init__(
        self,
        name: str,
        cells: pd.Series,
        fractions: bool,
        gaps: Collection[str] = (),
        shown: Sequence[str] = (),
    ) -> None:
        self.name = name
        self.forms: list[Form] = []
        self._fractions = fractions
        self._values, self._texts = _split_numbers_and_texts(cells, gaps)
        # The % or the currency of each cell. It stays empty if no cell can have one.
        self._symbols = np.array(shown, dtype=object)
        if self._texts is None:
            return

        self._form_codes = pd.factorize(self._texts.str.replace("[1-9]", "1", regex=True))[0]
        examples = self._texts.take(first_rows(self._form_codes))
        self.forms = [self._parse(row, text) for row, text in examples.items()]

        if not len(shown):
            self._symbols = np.full(len(cells), "", dtype=object)
        symbols = np.array([_symbol(form.numeral) for form in self.forms], dtype=object)
        self._symbols[self._texts.index] = symbols[self._form_codes]

    def values(self, mark: str, *, is_stated: bool) -> Array:
        """The numbers, read with this decimal mark.

        Unless the user stated the mark, a cell that proves another one is read with that.
        """
        if self._texts is None:
            return self._values
        if is_stated:
            marks = [mark] * len(self.forms)
        else:
            marks = [form.numeral.proven_mark or mark for form in self.forms]
        form_digits = list(map(self._python_digits, self.forms, marks))
        codes = self._form_codes

        # Each cell becomes its bare digits with its form's power of ten: "$1,234.5" is 012345e-1.
        decimals = [len(text.partition(".")[2]) for text in form_digits]
        powers = np.array([f"e-{count}" for count in decimals], dtype=object)
        divisors = np.array([form.numeral.divisor for form in self.forms])
        digits = "0" + self._texts.str.replace("[^0-9]", "", regex=True)
        values = (digits + powers[codes]).astype(float).to_numpy() / divisors[codes]

        is_irregular = np.array(list(map(_is_irregular, self.forms, form_digits)))[codes]
        irregular = zip(self._texts[is_irregular].items(), codes[is_irregular], strict=True)
        values[is_irregular] = [
            self._parse(row, text).numeral.value(marks[code]) for (row, text), code in irregular
        ]

        self._values[self._texts.index] = values
        return self._values

    def notation(self) -> Notation:
        """How the numbers were written. Call `values` first. A second currency is refused."""
        if not len(self._symbols):
            return Notation()
        is_amount = np.abs(self._values) > 0
        is_percent = is_amount & (self._symbols == "%")
        is_plain = is_amount & ~is_percent & is_percent.any()
        return Notation(
            currency=self._currency(is_amount),
            percent=_first_true(is_percent),
            plain=_first_true(is_plain),
            dashes=self._dash_rows(),
            noughts=self._noughts_row(),
        )

    def _currency(self, is_amount: Mask) -> str:
        symbols = pd.unique(self._symbols[is_amount])
        currencies = [symbol for symbol in symbols if symbol not in ("", "%")]
        if not currencies:
            return ""
        if len(currencies) > 1:
            first, second = currencies[:2]
            row = int(np.argmax(self._symbols == second))
            raise CellError(self.name, row, f"{second} is another currency than {first}.")
        return currencies[0]

    def _dash_rows(self) -> Sequence[int]:
        if self._texts is None:
            return ()
        is_dash = [parse_accounting_zero(form.text) is not None for form in self.forms]
        return self._texts.index[np.take(is_dash, self._form_codes)].tolist()

    def _noughts_row(self) -> int | None:
        """The first cell such as £000, unless other numbers are padded with zeros too."""
        padded = [form for form in self.forms if re.match("0[0-9]", form.numeral.digits)]
        if len(padded) == 1 and re.fullmatch("(000)+", padded[0].numeral.digits):
            return padded[0].row
        return None

    def _parse(self, row: int, cell: str) -> Form:
        text = cell.strip()
        numeral = parse_numeral(text, fractions=self._fractions) or parse_accounting_zero(cell)
        if numeral:
            return Form(row, cell, numeral)

        cause = f"{text[:60]!r} is not a number."
        if text.translate(DASHES_TO_MINUS) == "-":
            cause += " If it stands for zero, write 0;"
            cause += f' if for a missing value, set missing = ["{text}"].'
        if GARBLED.search(text):
            cause += " If its signs look wrong, set `encoding`."
        raise CellError(self.name, row, cause)

    def _python_digits(self, form: Form, mark: str) -> str:
        """The form's digits as Python writes them. They must make a number with this mark."""
        try:
            form.numeral.value(mark)
        except ValueError:
            cause = f"{form.text.strip()!r} is not a number with decimal mark {mark!r}."
            raise CellError(self.name, form.row, cause) from None
        return form.numeral.python_digits(mark)


def infer_decimal_mark(
    columns: Sequence[NumberColumn], *, has_point: bool, hints_at_comma: bool, is_money: bool
) -> str:
    """The decimal mark for ambiguous numerals such as 1,234. If it stays open, they are refused.

    Other cells may prove the mark, and `has_point` says that one outside these forms proved ".".
    Failing that, 1.234 has a decimal point, unless something hints at a country where it is about
    a thousand. `is_money` says that a header names a currency.
    """
    numerals: list[Numeral] = []
    for column in columns:
        numerals += [form.numeral for form in column.forms]
    proven = {numeral.proven_mark for numeral in numerals if numeral.proven_mark}
    if has_point:
        proven.add(".")
    if len(proven) == 1:
        return proven.pop()

    ambiguous = [numeral for numeral in numerals if numeral.is_ambiguous]
    currencies = "".join(numeral.currency for numeral in ambiguous)
    separators = {numeral.digits[-4] for numeral in ambiguous}
    if (currencies or is_money) and not proven and len(separators) == 1:
        # Money has two decimals or none, so the separator sets off thousands. But a price may
        # have three decimals, written with its own country's mark.
        (separator,) = separators
        if separator != _local_mark(currencies, hints_at_comma):
            return OTHER_MARK[separator]

    may_be_thousands = proven or hints_at_comma or currencies or _mixes_precisions(numerals)
    for column in columns:
        for form in column.forms:
            if form.numeral.is_ambiguous and (may_be_thousands or "," in form.numeral.digits):
                raise _ambiguity_error(column.name, form)
    return "."


def _local_mark(currencies: str, hints_at_comma: bool) -> str | None:
    """The decimal mark of the country that the table seems to come from, if there is a hint."""
    if re.search("[£$]", currencies):
        return "."
    if hints_at_comma:
        return ","
    return None


def _mixes_precisions(numerals: Sequence[Numeral]) -> bool:
    """Whether there are both such as 567 and 12.500. No format with a decimal point writes both."""
    has_whole = any(numeral.digits.isdigit() and numeral.digits != "0" for numeral in numerals)
    return has_whole and any(re.search(r"\.\d\d0$", numeral.digits) for numeral in numerals)


def _ambiguity_error(column: str, form: Form) -> CellError:
    digits = form.numeral.digits
    separator = digits[-4]
    return CellError(
        column,
        form.row,
        f"{digits!r} may be {form.numeral.value(separator):g} or {digits.replace(separator, '')}. "
        'Set decimal = "." or decimal = "," for this table: in a problem file, in the '
        "section that names it.",
    )


def _split_numbers_and_texts(
    cells: pd.Series, gaps: Collection[str]
) -> tuple[Array, pd.Series | None]:
    """The cells that are numbers already, with NaN for the rest; and the texts left to parse.

    The texts are indexed by position, and are None if there are none. Gaps are not among them.
    """
    if cells.dtype.kind in "fiu":
        return cells.to_numpy(dtype=float, na_value=np.nan), None

    values = np.full(len(cells), np.nan)
    if isinstance(cells.dtype, pd.StringDtype):
        texts = cells.reset_index(drop=True).dropna()
    else:
        text_by_row = {}
        for row, cell in enumerate(cells.tolist()):
            if isinstance(cell, str):
                text_by_row[row] = cell
            elif isinstance(cell, float | int | Decimal | Real) and not isinstance(cell, bool):
                values[row] = _to_float(cell)
            else:
                text_by_row[row] = label(cell)
        texts = pd.Series(text_by_row, dtype=object)

    if len(texts):
        gap_words = [*EMPTY_WORDS, *map(str.lower, gaps)]
        texts = texts[~texts.str.strip().str.lower().isin(gap_words)]
    if not len(texts):
        return values, None
    return values, texts


def _to_float(number: SupportsFloat) -> float:
    try:
        return float(number)
    except OverflowError:
        return math.inf
    except ValueError:  # a signalling NaN
        return math.nan


def _symbol(numeral: Numeral) -> str:
    return "%" if numeral.is_percent else numeral.currency


def _is_irregular(form: Form, python_digits: str) -> bool:
    """Whether it is more than digits with a point among them: an exponent, a fraction or a dash."""
    return re.sub("[^0-9]", "", form.text) != python_digits.replace(".", "")


def _first_true(mask: Mask) -> int | None:
    return int(mask.argmax()) if mask.any() else None


def date_readings(texts: list[str]) -> list[Array]:
    """The possible readings of a column of dates, as fractional years, with NaN for what is none.

    There is one reading, unless the column does not show whether days or months come first. Then
    there are two, and the first has the days first. A column with bare years is read as years.
    """
    cells = pd.Series(texts)
    numbers = pd.to_numeric(cells, errors="coerce").to_numpy(float)
    is_year = (numbers > 1800) & (numbers < 2200)
    if is_year.any():
        return [np.where(is_year, numbers, np.nan)]

    is_day_count = (numbers > 1e4) & (numbers < 1e5)  # as a spreadsheet holds a date
    matches = [DAY_AND_MONTH.match(text) for text in texts]
    needs_order = np.array([match is not None for match in matches])
    is_other_date = ~needs_order & ~(numbers < 1e7)  # such as 2024-03-31 or 20240331

    # The dates that each order rules out, since their month would be above 12.
    misfits = {
        True: np.array([bool(match and int(match["second"]) > 12) for match in matches]),
        False: np.array([bool(match and int(match["first"]) > 12) for match in matches]),
    }
    fewest_misfits = min(is_misfit.sum() for is_misfit in misfits.values())

    years = []
    for day_first, is_misfit in misfits.items():
        if is_misfit.sum() > fewest_misfits:
            continue
        days = np.where(is_day_count, numbers, np.nan)
        days[needs_order] = _days_since_epoch(cells[needs_order], day_first)
        days[is_other_date] = _days_since_epoch(cells[is_other_date], day_first=False)
        days[is_misfit] = np.nan
        years.append(1900 + (days - 2) / DAYS_A_YEAR)

    if np.array_equal(years[0], years[-1], equal_nan=True):
        return years[:1]
    return years


def tomorrow() -> float:
    """The end of today anywhere on earth, as a fractional year."""
    return 1900 + (pd.Timestamp.now() - SPREADSHEET_EPOCH) / pd.Timedelta(days=1) / DAYS_A_YEAR


def are_dates(numbers: Array) -> bool:
    """Whether all these whole numbers are months or days, written as 202403 or 20240331."""
    months = np.where(numbers > 1e7, numbers // 100, numbers)
    return bool(((months > 180_000) & (months < 230_000) & ((months - 1) % 100 < 12)).all())


def are_near_2000(numbers: Array) -> Mask:
    """Whether each number lies where the calendar years of a history do."""
    return np.abs(numbers - 2000) < 100


def _days_since_epoch(texts: pd.Series, day_first: bool) -> Array:
    with warnings.catch_warnings(action="ignore"):
        dates = pd.to_datetime(texts, format="mixed", dayfirst=day_first, errors="coerce", utc=True)
    dates = dates.where(dates.dt.year.between(1800, 2199))
    elapsed = dates.dt.tz_localize(None) - SPREADSHEET_EPOCH
    return (elapsed / pd.Timedelta(days=1)).to_numpy(float)
