"""Numbers as people and spreadsheets write them."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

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
