"""Puts counts, lists and users' own text into sentences."""

import difflib
import re
from collections.abc import Iterable, Sequence

# Every control code but the tab and the line feed.
CONTROL_CODES = re.compile(r"[\0-\x08\x0b-\x1f\x7f-\x9f]")
# A suggestion lists at most this many known words.
MAX_KNOWN_WORDS = 30


def printable(text: str) -> str:
    """Spell out the control codes in a user's text, so that no terminal obeys them."""
    return CONTROL_CODES.sub(lambda code: f"\\x{ord(code[0]):02x}", text)


def count(number: int, noun: str, plural: str = "") -> str:
    """Write a number with its noun: "1 answer", "1,200 answers". Give an irregular `plural`."""
    if number != 1:
        noun = plural or f"{noun}s"
    return f"{number:,} {noun}"


def join_names(names: Sequence[str], conjunction: str = "and") -> str:
    """Join names as in a sentence: "a, b and c"."""
    if not names:
        return ""
    leading = ", ".join(names[:-1])
    last = names[-1]
    if leading and last:
        return f"{leading} {conjunction} {last}"
    return leading or last


def listing(items: Iterable[object], limit: int = 8) -> str:
    """List the first `limit` items, and count the rest: "a, b and 3 more"."""
    texts = [str(item) for item in items]
    shown = ", ".join(texts[:limit])
    if len(texts) > limit:
        return f"{shown} and {len(texts) - limit} more"
    return shown


def suggestion(word: str, known: Iterable[str]) -> str:
    """Write a sentence that names the known word nearest to a misspelt one, or lists them all."""
    known = list(known)
    nearest = difflib.get_close_matches(word.casefold(), known, n=1)
    if nearest:
        return f"Did you mean {nearest[0]!r}?"
    return f"Known: {listing(known, MAX_KNOWN_WORDS)}."
