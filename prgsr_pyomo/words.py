"""Amounts, counts and lists as a sentence has them."""

import difflib
import math
import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np

# Below this share of an amount, a range is rounding.
NO_RANGE = 1e-9


def printable(text: str) -> str:
    """A user's text with its control codes spelt out, so that no terminal obeys them."""
    return re.sub(r"[\0-\x08\x0b-\x1f\x7f-\x9f]", lambda code: f"\\x{ord(code[0]):02x}", text)


def amount(value: float, size: float, digits: int = 4) -> str:
    """An amount with the digits that matter for a loss whose range is `size`."""
    if not math.isfinite(value):
        return str(value)
    size = size if size > NO_RANGE * abs(value) else 0.0
    reference = min(size or abs(value), abs(value) if abs(value) > size / 1000 else size) or 1.0
    decimals = max(digits - 1 - math.floor(math.log10(reference)), 0)
    return f"{round(value, decimals) + 0.0:,.{decimals}f}"


def rough_amount(
    value: float, size: float, rounded: Callable[[float], float] = round, resolution: float = 0.0
) -> str:
    """To about a thousandth of `size`, and no finer than the `resolution` of a local search."""
    power = math.floor(math.log10(size or abs(value) or 1.0)) - 3
    if resolution:
        power = max(power, math.ceil(math.log10(resolution)))
    return f"{rounded(round(value / 10.0**power, 6)) * 10.0**power + 0.0:,.{max(-power, 0)}f}"


def in_currency(number: str, currency: str) -> str:
    """A sign stands before the digits, and a name or a code after them."""
    if not currency or currency[-1].isalpha() or currency.endswith("."):
        return f"{number} {currency}".strip()
    number += "0" * (number[-2:-1] == ".")  # cents have two digits
    return f"-{currency}{number[1:]}" if number.startswith("-") else f"{currency}{number}"


def count(number: int, thing: str, plural: str = "") -> str:
    return f"{number:,} {thing if number == 1 else plural or thing + 's'}"


def spoken(names: Sequence[str], last: str = "and") -> str:
    return f" {last} ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))


def money(amount: float) -> str:
    """The size of an amount that the user stated, with all its digits."""
    text = np.format_float_positional(abs(amount), precision=12, fractional=False, trim="-")
    whole, point, decimals = text.partition(".")
    return f"{int(whole):,}{point}{decimals}"


def stated(amount: float, currency: str) -> str:
    """A user's own amount, which is never rounded."""
    number = f"-{money(amount)}" if amount < 0 else money(amount)
    return in_currency(number, currency)


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that names the nearest known word, or lists them all."""
    known = list(known)
    nearest = difflib.get_close_matches(word.casefold(), known, n=1)
    return f"Did you mean {nearest[0]!r}?" if nearest else f"Known: {listing(known, 30)}."


def listing(items: Iterable[object], most: int = 8) -> str:
    """The first `most` items, with a count of the rest."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest
