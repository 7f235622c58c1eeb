"""Keeping a spreadsheet from running a text file's labels as formulas."""

import re

# A spreadsheet runs text that starts so, unless an apostrophe comes first.
FORMULA = re.compile(r"'*[=+\-@\t\r]")


def guarded(text: str) -> str:
    return f"'{text}" if FORMULA.match(text) else text


def unguarded(text: str) -> str:
    """The text that `guarded` was given."""
    return text[1:] if text.startswith("'") and FORMULA.match(text) else text
