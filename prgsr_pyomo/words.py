"""Counts, lists and users' own text, as a sentence has them."""

import difflib
import re
from collections.abc import Iterable, Sequence


def printable(text: str) -> str:
    """A user's text with its control codes spelt out, so that no terminal obeys them."""
    return re.sub(r"[\0-\x08\x0b-\x1f\x7f-\x9f]", lambda code: f"\\x{ord(code[0]):02x}", text)


def count(number: int, thing: str, plural: str = "") -> str:
    return f"{number:,} {thing if number == 1 else plural or thing + 's'}"


def spoken(names: Sequence[str], last: str = "and") -> str:
    return f" {last} ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))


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
