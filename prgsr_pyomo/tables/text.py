"""Reading a file's bytes and finding their encoding: the one way in for tables and problems."""

import codecs
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError
from .limits import refuse_above

MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "gbk", "cp949"]


@dataclass(frozen=True)
class Encoding:
    name: str = "utf-8"
    mark: bytes = b""
    guessed: bool = False


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: this is not a file.")
        refuse_above(path.stat().st_size, limit, "bytes", str(path))
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: can't be read: {error.strerror}.") from None


def decode(data: bytes, where: str, encoding: str | None = None) -> tuple[str, Encoding]:
    """The text, by its byte-order mark, else `encoding`, else UTF-8, else a likely code page."""
    marked = next((Encoding(name, mark) for mark, name in MARKS if data.startswith(mark)), None)
    found = marked or (Encoding(encoding) if encoding else _detect(data, where))
    try:
        text = data[len(found.mark) :].decode(found.name)
    except LookupError:
        raise InputError(f"{where}: there is no text encoding named {found.name!r}.") from None
    except UnicodeError as error:
        raise InputError(
            f"{where}: this is not {found.name} text ({error}). Save it as UTF-8."
        ) from None
    if "\0" in text:
        raise InputError(f"{where}: this is not a text file. Save it as CSV or xlsx.")
    return text, found


def _detect(data: bytes, where: str) -> Encoding:
    head = data[:4096]
    if b"\0" in head:
        little = head[1::2].count(0) >= head[::2].count(0)
        return Encoding("utf-16-le" if little else "utf-16-be")
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        from charset_normalizer import from_bytes

        matches = from_bytes(data, cp_isolation=CODE_PAGES, threshold=1.0)
        best = matches.best()
        if best is None:
            raise InputError(
                f"{where}: its text encoding is unknown. Save it as UTF-8, or set `encoding`."
            ) from None
        # A table holds too few words to tell code pages apart: the commonest wins a near tie.
        western = any(
            "cp1252" in match.could_be_from_charset and match.chaos <= best.chaos + 0.05
            for match in matches
        )
        return Encoding("cp1252" if western else best.encoding, guessed=True)
    return Encoding()
