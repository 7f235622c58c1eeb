"""This is the grammar of one number, as people and spreadsheets write it.

A cell such as "(£1,234)" is parsed into a `Numeral`: its digits, and what the signs around them
say. The decimal mark stays open, since it may take the column's other cells to settle it.
"""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from .cells import without_invisibles

# For `str.translate`: the dashes that are typed in place of a minus sign.
DASHES_TO_MINUS = dict.fromkeys(map(ord, "−–—‒‐‑"), "-")
# The thousands separator that goes with each decimal mark, and the other way round.
OTHER_MARK = {".": ",", ",": "."}

# A currency that Unicode does not class as a currency sign: "EUR", "kr.", or the "US" of "US$".
CURRENCY_WORDS = re.compile(
    r"""
    (?<![a-z])
    (?:
        (?:us|ca|au|nz|hk|nt|mx|[acrs]) (?=\$)
      | (?:
            usd|eur|gbp|chf|jpy|cny|cad|aud|nzd|dkk|nok|sek|pln|czk|inr|brl|zar|huf|ron|rub|uah|try
          | ils|thb|vnd|krw|twd|hkd|sgd|mxn|kr|fr|zł|kč|ft|lei|tl|kn|руб|р|грн|лв|円|元|원|บาท
        ) \.?
    )
    (?![a-z])
    # Japanese and Korean code pages keep the yen and the won where ASCII has the backslash.
    | \\ (?=-?[0-9]) (?<![0-9.,]\\)
    """,
    re.IGNORECASE | re.VERBOSE,
)
# Digits with any signs around them: "($", "1,234.50" and ")".
DIGITS_AND_SIGNS = re.compile(
    r"(?P<before>[^0-9]*)(?P<digits>[0-9](?:[0-9.,]*[0-9])?)(?P<after>[^0-9]*)"
)
# A number without its signs: "1 234,5" or "1.5e-3".
UNSIGNED = re.compile(r"(?P<digits>[0-9.,' ]*[0-9][.,]?)(?P<exponent>[eE][-+]?[0-9]+)?")
# "1/3".
FRACTION = re.compile(r"(?P<numerator>[0-9]+) ?[/⁄] ?(?P<denominator>[0-9]+)")
# "1,234" and "1.234", which are about a thousand in some countries and about one in others.
AMBIGUOUS = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
# The digits before the decimal mark, with _ for each separator.
WELL_GROUPED = re.compile(
    r"""
      [1-9][0-9]{0,2} (_[0-9]{3})+          # 1_234_567
    | [1-9][0-9]? (_[0-9]{2})+ _[0-9]{3}    # 12_34_567, as in India
    """,
    re.VERBOSE,
)


@dataclass(frozen=True, slots=True)
class Numeral:
    """A numeral is a number whose digits are known, though perhaps not yet its decimal mark.

    `digits` still holds the separators, as in "1,234.5". The `divisor` carries the sign, the 100
    of a percentage and the denominator of a fraction.
    """

    digits: str
    exponent: str = ""
    divisor: float = 1.0
    currency: str = ""
    is_percent: bool = False

    @property
    def is_ambiguous(self) -> bool:
        """Whether its one separator may be a decimal mark or may set off thousands."""
        return not self.exponent and AMBIGUOUS.fullmatch(self.digits) is not None

    @property
    def proven_mark(self) -> str | None:
        """The decimal mark that this numeral proves, if any."""
        position = max(self.digits.rfind("."), self.digits.rfind(","))
        if position < 0 or self.is_ambiguous:
            return None
        last_separator = self.digits[position]
        if self.digits.count(last_separator) > 1:
            return OTHER_MARK[last_separator]
        return last_separator

    def value(self, mark: str) -> float:
        """The number with this decimal mark. Raises ValueError if its digits are grouped oddly."""
        return float(self.python_digits(mark)) / self.divisor

    def python_digits(self, mark: str) -> str:
        """The digits as Python writes them: with a decimal point, and no other separator."""
        whole, _, decimals = self.digits.partition(mark)
        if not whole.isdigit():
            whole = re.sub(r"[.,' ]", "_", whole)
            if whole and not WELL_GROUPED.fullmatch(whole):
                raise ValueError(self.digits)
        return f"{whole.replace('_', '')}.{decimals}{self.exponent}"


def parse_numeral(text: str, *, fractions: bool = False) -> Numeral | None:
    """The numeral in a cell, or None if it holds no number. With `fractions`, 1/3 is one too."""
    parts = DIGITS_AND_SIGNS.fullmatch(text)
    if parts:
        signs = _parse_signs(parts["before"], parts["after"])
        if signs:
            return Numeral(parts["digits"], "", signs.divisor, signs.currency, signs.is_percent)
    return _parse_in_full(text, fractions)


def parse_accounting_zero(cell: str) -> Numeral | None:
    """The numeral 0, if the cell is a dash with a currency or with padding; else None.

    That is how a spreadsheet's Accounting format shows 0.
    """
    text = cell.translate(DASHES_TO_MINUS)
    if text.count("-") != 1 or re.search("[0-9]", text):
        return None
    zero = parse_numeral(text.replace("-", "0").strip())
    if zero and (zero.currency or text.endswith("  ")):
        return zero
    return None


@lru_cache(maxsize=1000)
def _parse_signs(before: str, after: str) -> Numeral | None:
    """The numeral 1 between these signs, or None if they are not just signs.

    A column repeats the same signs around its digits, so they are worked out once.
    """
    numeral = _parse_in_full(f"{before}1{after}", fractions=False)
    if numeral and numeral.digits == "1":
        return numeral
    return None


def _parse_in_full(text: str, fractions: bool) -> Numeral | None:
    """Take the currency, the percent sign and the sign off a cell, and parse what remains."""
    text = text.strip()
    # ½ may stand alone, but normalising must not turn 1½ and 10² into 11/2 and 102.
    has_special_digit = any(unicodedata.category(char) == "No" for char in text)
    if has_special_digit and not (fractions and len(text) == 1):
        return None

    text = unicodedata.normalize("NFKC", text).translate(DASHES_TO_MINUS).replace("’", "'")
    text = without_invisibles(text).lstrip("'")
    text, currency = _split_currency(text)

    divisor = 1.0
    is_percent = text.count("%") == 1 and text.rstrip(") ").endswith("%")
    if is_percent:
        text = text.replace("%", "").strip()
        divisor = 100.0

    text, sign = _split_sign(text)
    text = text.strip()
    divisor *= sign

    fraction = FRACTION.fullmatch(text)
    if fractions and fraction and float(fraction["denominator"]):
        return Numeral(fraction["numerator"], divisor=divisor * float(fraction["denominator"]))

    unsigned = UNSIGNED.fullmatch(text)
    if not unsigned:
        return None
    return Numeral(unsigned["digits"], unsigned["exponent"] or "", divisor, currency, is_percent)


def _split_currency(text: str) -> tuple[str, str]:
    """The text without its currency, and that currency: "us$ 12" gives "12" and "US$"."""
    words = "".join(CURRENCY_WORDS.findall(text)).upper()
    signs = "".join(char for char in text if unicodedata.category(char) == "Sc")
    without_words = CURRENCY_WORDS.sub("", text)
    rest = "".join(char for char in without_words if unicodedata.category(char) != "Sc")
    return rest.strip(), words + signs


def _split_sign(text: str) -> tuple[str, int]:
    """The text without its sign, and that sign as 1 or -1."""
    if text.startswith("(") and text.endswith(")"):
        return text[1:-1], -1
    if text.startswith("-"):
        return text[1:], -1
    if text.startswith("+"):
        return text[1:], 1
    if text.endswith((",-", ".-")):  # 100,- is a round amount, not a negative one
        return text[:-2], 1
    if text.endswith("-"):
        return text[:-1], -1
    return text, 1
