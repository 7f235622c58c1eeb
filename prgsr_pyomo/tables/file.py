"""The settings that say how to read a file."""

from pathlib import Path
from typing import Literal

from ..validation import Settings


class File(Settings):
    """A table's file, with what it takes to read it."""

    file: Path
    sheet: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
