"""The settings that say how to read a file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from ..validation import Settings


class File(Settings):
    """A table's file, with what it takes to read it."""

    file: Path
    sheet: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None


def with_file_keys(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The keys that say how to read a `file` move in with it."""
    keys = dict(settings)
    reading = [key for key in File.model_fields if key in keys]
    if "file" in keys and len(reading) > 1:
        keys["file"] = {key: keys.pop(key) for key in reading}
    return keys
