"""Numbers as people and spreadsheets write them.

Whole columns as numbers. The grammar reads one cell of each form, and pandas converts all.

Dates as people and spreadsheets write them.
"""

import math
import re
import unicodedata
import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..preferences.lottery import Array
from .cells import EMPTY_WORDS, firsts, label

MINUS = dict.fromkeys(map(ord, "−–—‒‐‑"), "-")
CURRENCY_WORDS = re.compile(
    r"(?<![a-z])(?:(?:us|ca|au|nz|hk|nt|mx|[acrs])(?=\$)"
    r"|(?:usd|eur|gbp|chf|jpy|cny|cad|aud|nzd|dkk|nok|sek|pln|czk|inr|brl|zar|huf|ron|rub|uah|try"
    r"|ils|thb|vnd|krw|twd|hkd|sgd|mxn|kr|fr|zł|kč|ft|lei|tl|kn|руб|р|грн|лв|円|元|원|บาท)\.?)"
    # Japanese and Korean code pages keep the yen and the won where ASCII has the backslash.
    r"(?![a-z])|\\(?=-?[0-9])(?<![0-9.,]\\)",
    re.IGNORECASE,
)
BODY = re.compile(r"([0-9.,' ]*[0-9][.,]?)([eE][-+]?[0-9]+)?")
FRACTION = re.compile(r"([0-9]+) ?[/⁄] ?([0-9]+)")
AMBIGUOUS = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
GROUPED = re.compile(r"[1-9][0-9]{0,2}(_[0-9]{3})+|[1-9][0-9]?(_[0-9]{2})+_[0-9]{3}")
DRESSED = re.compile(r"([^0-9]*)([0-9](?:[0-9.,]*[0-9])?)([^0-9]*)")
OTHER_MARK = {".": ",", ",": "."}


@dataclass(frozen=True, slots=True)
class Numeral:
    """A number whose digits are known, though perhaps not yet its decimal mark."""

    digits: str
    exponent: str = ""
    divisor: float = 1.0
    currency: str = ""
    percent: bool = False

    @property
    def ambiguous(self) -> bool:
        """True for 1,234 and 1.234, which are a thousand in some countries and one in others."""
        return not self.exponent and AMBIGUOUS.fullmatch(self.digits) is not None

    @property
    def mark(self) -> str | None:
        """The decimal mark that this numeral proves, if any."""
        last = max(self.digits.rfind("."), self.digits.rfind(","))
        if last < 0 or self.ambiguous:
            return None
        sign = self.digits[last]
        return OTHER_MARK[sign] if self.digits.count(sign) > 1 else sign

    def value(self, mark: str) -> float:
        """The number with this decimal mark. Raises ValueError if its digits are grouped oddly."""
        return float(self.plain(mark)) / self.divisor

    def plain(self, mark: str) -> str:
        """The digits as Python writes them."""
        whole, _, decimals = self.digits.partition(mark)
        if not whole.isdigit():
            whole = re.sub(r"[.,' ]", "_", whole)
            if whole and not GROUPED.fullmatch(whole):
                raise ValueError(self.digits)
        return f"{whole.replace('_', '')}.{decimals}{self.exponent}"


def numeral(text: str, *, fractions: bool = False) -> Numeral | None:
    """Take signs, brackets, currency and percent off a cell; None if no number remains."""
    if (parts := DRESSED.fullmatch(text)) and (one := _dressing(parts[1], parts[3])):
        return Numeral(parts[2], "", one.divisor, one.currency, one.percent)
    return _undressed(text, fractions)


def accounting_zero(cell: str) -> Numeral | None:
    """A spreadsheet's Accounting format shows 0 as a dash, with the currency or with padding."""
    text = cell.translate(MINUS)
    if text.count("-") != 1 or re.search("[0-9]", text):
        return None
    zero = numeral(text.replace("-", "0").strip())
    return zero if zero and (zero.currency or text.endswith("  ")) else None


@lru_cache(maxsize=1000)
def _dressing(before: str, after: str) -> Numeral | None:
    """A column repeats the same signs around its digits, so they are worked out once."""
    one = _undressed(f"{before}1{after}", fractions=False)
    return one if one and one.digits == "1" else None


def _undressed(text: str, fractions: bool) -> Numeral | None:
    text = text.strip()
    # ½ may stand alone, but 1½ and 10² must not become 11/2 and 102.
    if any(unicodedata.category(c) == "No" for c in text) and not (fractions and len(text) == 1):
        return None
    text = unicodedata.normalize("NFKC", text).translate(MINUS).replace("’", "'")
    text = "".join(c for c in text if unicodedata.category(c) != "Cf").lstrip("'")
    currency = "".join(CURRENCY_WORDS.findall(text)).upper()
    currency += "".join(c for c in text if unicodedata.category(c) == "Sc")
    text = "".join(c for c in CURRENCY_WORDS.sub("", text) if unicodedata.category(c) != "Sc")
    text, divisor = text.strip(), 1.0
    if percent := text.count("%") == 1 and text.rstrip(") ").endswith("%"):
        text, divisor = text.replace("%", "").strip(), 100.0
    if text.startswith("(") and text.endswith(")"):
        text, divisor = text[1:-1], -divisor
    elif text.startswith(("-", "+")):
        text, divisor = text[1:], -divisor if text[0] == "-" else divisor
    elif text.endswith((",-", ".-")):  # 100,- is a round amount, not a negative one
        text = text[:-2]
    elif text.endswith("-"):
        text, divisor = text[:-1], -divisor
    if fractions and (parts := FRACTION.fullmatch(text.strip())) and float(parts[2]):
        return Numeral(parts[1], divisor=divisor * float(parts[2]))
    body = BODY.fullmatch(text.strip())
    return Numeral(body[1], body[2] or "", divisor, currency, percent) if body else None


DASH = ' If it stands for zero, write 0; if for a missing value, set missing = ["{}"].'
ENCODING = " If its signs look wrong, set `encoding`."


class CellError(Exception):
    """A cell that can't be read. The table adds its own name and the row's."""

    def __init__(self, column: str, row: int, cause: str) -> None:
        self.column, self.row, self.cause = column, row, cause


@dataclass(frozen=True)
class Form:
    """The first of the cells that differ only in their digits from 1 to 9."""

    row: int
    text: str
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
    """A column whose decimal mark may still be open. Empty cells and `gaps` become NaN.

    `shown` has the sign, if any, that a workbook's number format puts on each cell.
    """

    def __init__(
        self,
        name: str,
        cells: pd.Series,
        fractions: bool,
        gaps: Collection[str] = (),
        shown: Sequence[str] = (),
    ) -> None:
        self.name, self._fractions = name, fractions
        self._values, self._texts = _numbers_and_texts(cells, gaps)
        self.forms: list[Form] = []
        self._signs = np.array(shown, dtype=object)
        if self._texts is not None:
            self._codes = pd.factorize(self._texts.str.replace("[1-9]", "1", regex=True))[0]
            self.forms = [
                self._form(*cell) for cell in self._texts.take(firsts(self._codes)).items()
            ]
            signs = ["%" if form.numeral.percent else form.numeral.currency for form in self.forms]
            self._signs = self._signs if len(shown) else np.full(len(cells), "", dtype=object)
            self._signs[self._texts.index] = np.array(signs, dtype=object)[self._codes]

    def values(self, mark: str, *, stated: bool) -> Array:
        """Unless `mark` was stated, a cell that proves its own mark is read with that."""
        if self._texts is None:
            return self._values
        marks = [mark if stated else form.numeral.mark or mark for form in self.forms]
        plain = list(map(self._plain, self.forms, marks))
        powers = np.array([f"e-{len(text.partition('.')[2])}" for text in plain], dtype=object)
        divisors = np.array([form.numeral.divisor for form in self.forms])
        digits = "0" + self._texts.str.replace("[^0-9]", "", regex=True)
        values = (digits + powers[self._codes]).astype(float).to_numpy() / divisors[self._codes]
        # An exponent, a fraction or a dash is more than its digits with a point among them.
        is_odd = np.array(list(map(_is_odd, self.forms, plain)))[self._codes]
        odd = zip(self._texts[is_odd].items(), self._codes[is_odd], strict=True)
        values[is_odd] = [self._form(*cell).numeral.value(marks[code]) for cell, code in odd]
        self._values[self._texts.index] = values
        return self._values

    def written(self) -> Written:
        """To be asked after `values`. A second currency is refused."""
        if not len(self._signs):
            return Written()
        is_amount = np.abs(self._values) > 0
        percent = is_amount & (self._signs == "%")
        plain = is_amount & ~percent & percent.any()
        currencies = [sign for sign in pd.unique(self._signs[is_amount]) if sign not in ("", "%")]
        for other in currencies[1:]:
            row = int(np.argmax(self._signs == other))
            raise CellError(self.name, row, f"{other} is another currency than {currencies[0]}.")
        dashes = [accounting_zero(form.text) is not None for form in self.forms]
        padded = [form for form in self.forms if re.match("0[0-9]", form.numeral.digits)]
        is_unit = len(padded) == 1 and re.fullmatch("(000)+", padded[0].numeral.digits)
        return Written(
            next(iter(currencies), ""),
            int(percent.argmax()) if percent.any() else None,
            int(plain.argmax()) if plain.any() else None,
            () if self._texts is None else self._texts.index[np.take(dashes, self._codes)].tolist(),
            padded[0].row if is_unit else None,
        )

    def _form(self, row: int, cell: str) -> Form:
        text = cell.strip()
        if found := numeral(text, fractions=self._fractions) or accounting_zero(cell):
            return Form(row, cell, found)
        advice = DASH.format(text) if text.translate(MINUS) == "-" else ""
        advice += ENCODING if re.search(r"[0-9].*[^ -~]|[^ -~].*[0-9]|\\x", text) else ""
        raise CellError(self.name, row, f"{text[:60]!r} is not a number.{advice}")

    def _plain(self, form: Form, mark: str) -> str:
        try:
            form.numeral.value(mark)
        except ValueError:
            cause = f"{form.text.strip()!r} is not a number with decimal mark {mark!r}."
            raise CellError(self.name, form.row, cause) from None
        return form.numeral.plain(mark)


def _is_odd(form: Form, plain: str) -> bool:
    return re.sub("[^0-9]", "", form.text) != plain.replace(".", "")


def decimal_mark(
    columns: Sequence[NumberColumn], proven: set[str], *, hinted: bool, is_money: bool
) -> str:
    """The mark for numerals such as 1,234, from the other cells and the marks `proven` elsewhere.

    1.234 alone is plain, unless something hints at a country where it is a thousand.
    """
    forms = [(column, form) for column in columns for form in column.forms]
    marks = proven | {mark for _, form in forms if (mark := form.numeral.mark)}
    if len(marks) == 1:
        return marks.pop()
    digits = [form.numeral.digits for _, form in forms]
    # No number format writes both 567 and 12.500 with a decimal point.
    is_grouped = any(text.isdigit() and text != "0" for text in digits) and any(
        re.search(r"\.\d\d0$", text) for text in digits
    )
    unsure = [(column, form) for column, form in forms if form.numeral.ambiguous]
    separators = {form.numeral.digits[-4] for _, form in unsure}
    currency = "".join(form.numeral.currency for _, form in unsure)
    # Money has two decimals or none, unless it is a price that is written in its own way.
    own_mark = "." if re.search("[£$]", currency) else "," if hinted else None
    if (
        (currency or is_money)
        and not marks
        and len(separators - {own_mark}) == len(separators) == 1
    ):
        return OTHER_MARK[separators.pop()]
    for column, form in unsure:
        text = form.numeral.digits
        if marks or hinted or is_grouped or currency or "," in text:
            raise CellError(
                column.name,
                form.row,
                f"{text!r} may be {form.numeral.value(text[-4]):g} or {text[:-4] + text[-3:]}. "
                'Set decimal = "." or decimal = "," for this table: in a problem file, in the '
                "section that names it.",
            )
    return "."


def _numbers_and_texts(cells: pd.Series, gaps: Collection[str]) -> tuple[Array, pd.Series | None]:
    """The cells that are numbers already, and any others but the gaps, by their position."""
    if cells.dtype.kind in "fiu":
        return cells.to_numpy(dtype=float, na_value=np.nan), None
    values = np.full(len(cells), np.nan)
    if isinstance(cells.dtype, pd.StringDtype):
        texts = cells.reset_index(drop=True).dropna()
    else:
        worded = {}
        for row, cell in enumerate(cells.tolist()):
            if isinstance(cell, float | int | Decimal | Real) and not isinstance(cell, bool):
                values[row] = _as_float(cell)
            else:
                worded[row] = cell if isinstance(cell, str) else label(cell)
        texts = pd.Series(worded, dtype=object)
    if len(texts):
        texts = texts[~texts.str.strip().str.lower().isin([*EMPTY_WORDS, *map(str.lower, gaps)])]
    return values, texts if len(texts) else None


def _as_float(number: Any) -> float:
    try:
        return float(number)
    except OverflowError:
        return math.inf
    except ValueError:  # a signalling NaN
        return math.nan


YEAR = 365.25
EPOCH = pd.Timestamp("1899-12-30")
NUMERIC = re.compile(r"(\d{1,2})[-./ ]+(\d{1,2})[-./ ]+(?:\d{4}|\d\d)\b")


def readings(texts: list[str]) -> list[Array]:
    """The dates as fractional years, with NaN for what is none.

    Where the column does not show whether days or months come first, there are two readings.
    """
    numbers = pd.to_numeric(pd.Series(texts), errors="coerce").to_numpy(float)
    if ((numbers > 1800) & (numbers < 2200)).any():
        return [np.where((numbers > 1800) & (numbers < 2200), numbers, np.nan)]
    parts = [NUMERIC.match(text) for text in texts]
    by_day = np.array([part is not None for part in parts])
    leads = np.array([[int(part[1]), int(part[2])] for part in parts if part]).reshape(-1, 2)
    misfits = (leads > 12).sum(axis=0)
    orders = [first for first in (True, False) if misfits[int(first)] == misfits.min()]
    found = []
    for dayfirst in orders:
        days = np.where((numbers > 1e4) & (numbers < 1e5), numbers, np.nan)  # a spreadsheet's own
        for rows, flag in ((by_day, dayfirst), (~by_day & ~(numbers < 1e7), False)):
            days[rows] = _days(pd.Series(texts)[rows], flag)
        days[np.flatnonzero(by_day)[leads[:, int(dayfirst)] > 12]] = np.nan
        found.append(1900 + (days - 2) / YEAR)
    return found[:1] if np.array_equal(found[0], found[-1], equal_nan=True) else found


def tomorrow() -> float:
    """The end of today anywhere on earth, as a fractional year."""
    return 1900 + (pd.Timestamp.now() - EPOCH) / pd.Timedelta(days=1) / YEAR


def _days(texts: pd.Series, dayfirst: bool) -> Array:
    with warnings.catch_warnings(action="ignore"):
        dates = pd.to_datetime(texts, format="mixed", dayfirst=dayfirst, errors="coerce", utc=True)
    dates = dates.where(dates.dt.year.between(1800, 2199))
    return ((dates.dt.tz_localize(None) - EPOCH) / pd.Timedelta(days=1)).to_numpy(float)
