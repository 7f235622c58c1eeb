"""Reading a file's bytes, and turning them into text: the one way in for tables and problems."""

from pathlib import Path

import chardet

from ..errors import InputError
from .limits import refuse_above

# A table has too few words to tell code pages apart, and £ is a letter in most. So only the
# commonest is offered. In it, the letters of any other make a cell no number, never another one.
ENCODINGS = ["ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: this is not a file.")
        refuse_above(path.stat().st_size, limit, "bytes", str(path))
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: can't be read: {error.strerror}.") from None


def decode(data: bytes, where: str, stated: str | None = None) -> tuple[str, str]:
    """The text, and the name of its encoding."""
    detected = chardet.detect(data, include_encodings=ENCODINGS, compat_names=False)["encoding"]
    encoding = stated or ("utf-8" if detected in (None, "ascii") else detected)
    try:
        text = data.decode(encoding, "strict" if stated else "backslashreplace")
    except LookupError:
        raise InputError(f"{where}: there is no text encoding named {encoding!r}.") from None
    except UnicodeError as error:
        raise InputError(
            f"{where}: this is not {encoding} text ({error}). Save it as UTF-8."
        ) from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{where}: line {line} holds a NUL byte, so this is not a text file, or it is damaged. "
            "Remove such bytes, or save it again as CSV or xlsx."
        )
    return text.removeprefix("\ufeff"), encoding
