"""Long runs of regular rows, by pandas' parser. `splitting` reads any others, and names faults."""

import io
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .cells import PADDING, WIDEST, Numerals, Texts

GAPS = ["", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null", "None"]
PLAIN = re.compile(r"\s*[-+]?[0-9]*\.?[0-9]*([eE][-+]?[0-9]+)?\s*")
# Unlike 1.234, these can't be thousands.
DECIMAL_POINT = re.compile(r"\s*[-+]?(?![1-9][0-9]{0,2}\.[0-9]{3}\s*$)[0-9]*\.[0-9]")
# Before 3.1, the default misses the nearest double of a long numeral.
EXACT: dict[str, Any] = {}
if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1):
    EXACT["float_precision"] = "round_trip"


def count_of(sign: bytes, data: bytes) -> int:
    """`data.count(sign)`, several times as fast."""
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord(sign))) if sign in data else 0


def plain_lines(text: str) -> bytes:
    """As UTF-8, without empty lines at the end, or the lone CR that pandas may misread."""
    data = text.encode(errors="replace")
    if b"\r" in data:
        signs = np.frombuffer(data, np.uint8)
        if (signs[np.flatnonzero(signs[:-1] == ord("\r")) + 1] != ord("\n")).any():
            data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.rstrip(b"\r\n") if data.endswith((b"\n\n", b"\n\r\n", b"\r")) else data


@dataclass(frozen=True, eq=False)
class Parser:
    """`body` comes from `plain_lines`. `samples` holds the first cells of each column."""

    body: bytes
    delimiter: str
    samples: Sequence[Sequence[str]]
    _texts: dict[int, Texts] = field(default_factory=dict)

    def columns(self) -> list[Texts | Numerals] | None:
        """None unless each line is one row, of no more cells than there are samples."""
        worded = {
            at: self._text_type(at)
            for at, cells in enumerate(self.samples)
            if not all(cell in GAPS or PLAIN.fullmatch(cell) for cell in cells)
        }
        try:
            frame = self._parsed(worded, na_values=dict.fromkeys(self._others(worded), GAPS))
        except pd.errors.ParserError:
            return None
        if len(frame) != count_of(b"\n", self.body) + (not self.body.endswith(b"\n")):
            return None
        return [
            self._whole(at, cells) if at in worded else self._numerals(at, cells)
            for at, cells in frame.items()
        ]

    def texts(self, at: int) -> Texts:
        if at not in self._texts:
            cells = self._parsed({at: self._text_type(at)}, usecols=[at], na_filter=False)[at]
            self._texts[at] = self._whole(at, cells)
        return self._texts[at]

    def _others(self, worded: Mapping[int, str]) -> list[int]:
        return [at for at in range(len(self.samples)) if at not in worded]

    def _parsed(self, types: Mapping[int, str], **how: Any) -> pd.DataFrame:
        return pd.read_csv(
            io.BytesIO(self.body),
            sep=self.delimiter,
            names=range(len(self.samples)),
            dtype=types,
            index_col=False,
            keep_default_na=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,  # else the first row of each chunk loses its extra cells unnoticed
            **EXACT,
            **how,
        )

    def _text_type(self, at: int) -> str:
        """Bytes of a fixed width make no Python object for each cell."""
        width = max(len(cell.encode(errors="replace")) for cell in self.samples[at]) + 8
        return f"S{width}" if width <= WIDEST else "object"

    def _whole(self, at: int, cells: pd.Series) -> Texts:
        """The cells of a text column, read again if the fixed width cut any short."""
        if (kind := self._text_type(at)) != "object":
            fixed = np.asarray(cells, dtype=kind)
            starts, lengths = np.arange(len(fixed)) * fixed.itemsize, np.strings.str_len(fixed)
            if lengths.max() < fixed.itemsize:
                return Texts(b"".join((fixed.data, PADDING)), starts, starts + lengths)
            cells = self._parsed({at: "object"}, usecols=[at], na_filter=False)[at]
        return Texts.of(cells.fillna("").tolist())

    def _numerals(self, at: int, cells: pd.Series) -> Texts | Numerals:
        if cells.dtype.kind not in "if" or np.isinf(values := cells.to_numpy(dtype=float)).any():
            return self.texts(at)
        whole, pointed = cells.dtype.kind == "i", any(map(DECIMAL_POINT.match, self.samples[at]))
        return Numerals(values, whole, pointed, partial(self.texts, at))
