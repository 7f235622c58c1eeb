"""The templates, which escape every value."""

import re
from pathlib import Path

from jinja2 import Environment, FileSystemLoader

FOLDER = Path(__file__).parent / "templates"


def templates(*others: Path) -> Environment:
    environment = Environment(loader=FileSystemLoader([*others, FOLDER]), autoescape=True)
    environment.filters["typeset"] = typeset
    return environment


def typeset(text: str) -> str:
    """Without the quotes round a setting, and with a minus sign that stays with its amount."""
    return re.sub(
        r"(?<![^\s(])-(?=[^\w\s]\d)", "\N{MINUS SIGN}\N{WORD JOINER}", text.replace("`", "")
    )
