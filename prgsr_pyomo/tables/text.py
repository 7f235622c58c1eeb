"""Reading a file's bytes and finding their encoding: the one way in for tables and problems."""

import codecs
import re
from collections.abc import Iterator
from contextlib import suppress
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
RARER_PAGES = ["cp1255", "cp1256", "cp1258", "cp874", "cp950"]
POUNDS_OR_YEN = re.compile(
    rb"[\n\r,;\t|\"(-][\xa3\xa5] ?-?[0-9]|[0-9][ \xa0]?[\xa3\xa5][\n\r,;\t\"]"
)
SAMPLE_BYTES = 1_000_000


@dataclass(frozen=True)
class Encoding:
    name: str = "utf-8"
    mark: bytes = b""
    guessed: bool = False

    def readings(self, text: str) -> Iterator[str]:
        """The text, then what its bytes say in other code pages if this one may be wrong."""
        yield text
        # A few signs in another code page can pass for UTF-8.
        if (self.guessed or self.name == "utf-8") and not text.isascii():
            for page in CODE_PAGES + RARER_PAGES:
                with suppress(UnicodeError):
                    yield text.encode(self.name).decode(page)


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
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{where}: line {line} holds a NUL byte, so this is not a text file, or it is damaged. "
            "Remove such bytes, or save it again as CSV or xlsx."
        )
    return text, found


def _detect(data: bytes, where: str) -> Encoding:
    head = data[:4096]
    odd, even = head[1::2].count(0), head[::2].count(0)
    # In UTF-16 every digit and delimiter has a zero byte, and always on the same side.
    if abs(odd - even) > max(len(head) / 16, 1):
        return Encoding("utf-16-le" if odd > even else "utf-16-be")
    if data.isascii():
        return Encoding()
    try:
        data.decode("utf-8")
    except UnicodeDecodeError as error:
        start = data.rfind(b"\n", 0, error.start) + 1 if len(data) > SAMPLE_BYTES else 0
        end = data.find(b"\n", start + SAMPLE_BYTES) + 1 or len(data)
        return Encoding(_code_page(data, data[start:end], where), guessed=True)
    return Encoding()


def _code_page(data: bytes, sample: bytes, where: str) -> str:
    from charset_normalizer import from_bytes

    matches = from_bytes(sample, cp_isolation=CODE_PAGES, threshold=1.0)
    likely = [match.encoding for match in matches]
    # A table holds too few words to tell code pages apart: the commonest wins a near tie.
    if POUNDS_OR_YEN.search(sample) or any(
        "cp1252" in match.could_be_from_charset and match.chaos <= matches[0].chaos + 0.05
        for match in matches
    ):
        likely.insert(0, "cp1252")
    for page in likely + CODE_PAGES + RARER_PAGES:
        with suppress(UnicodeError):
            data.decode(page)
            return page
    raise InputError(f"{where}: its text encoding is unknown. Save it as UTF-8, or set `encoding`.")
