"""Splitting the rows below a header into columns."""

import csv
import io
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from .cells import PADDING, Positions, Texts, label
from .numbers import numeral

# Splits nothing: a table of one column may hold commas in its numbers.
WHOLE_LINE = "\x1f"
QUOTE, BREAK = ord('"'), ord("\n")
ROWS_IN_A_CELL = re.compile(r"[\r\n].*[\r\n].*\d[,;\t]")


def split_rows(lines: Any, delimiter: str) -> Any:
    """A csv reader over text, or over its lines."""
    source = io.StringIO(lines, newline="") if isinstance(lines, str) else lines
    return csv.reader(source, delimiter=delimiter, skipinitialspace=True)


def is_blank(cell: Any) -> bool:
    return not label(cell).strip("\x1a")


@dataclass(frozen=True)
class Splitter:
    """For a table of `width` columns, of which those at `wanted` will be read."""

    name: str
    delimiter: str
    width: int
    wanted: Collection[int]

    def columns(self, body: str, first_row: int) -> tuple[list[Texts], Positions]:
        """The filled rows, and their numbers in a spreadsheet."""
        columns, rows = self.regular(body) or self.irregular(body, first_row)
        if len(blank := _blank_rows(columns)):
            kept = np.delete(np.arange(len(rows)), blank)
            columns, rows = [column.take(kept) for column in columns], rows[kept]
        return columns, rows + first_row

    def regular(self, body: str) -> tuple[list[Texts], Positions] | None:
        """What `irregular` gives, at once. None unless each line is a row, with simple quotes."""
        if self.delimiter == " ":
            return None
        lines = body.encode(errors="replace")
        if b"\r" in lines:
            lines = lines.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        buffer = b"".join((b"\n", lines, b"" if lines.endswith(b"\n") else b"\n", PADDING))
        data = np.frombuffer(buffer, np.uint8)
        splits = (data == BREAK) | (data == ord(self.delimiter))
        if quoted := b'"' in lines:
            quotes = np.flatnonzero(data == QUOTE)
            inside = np.logical_xor.accumulate(data == QUOTE)
            whole_cells = splits[quotes[::2] - 1].all() and splits[quotes[1::2] + 1].all()
            if not whole_cells or (inside & (data == BREAK)).any():
                return None
            splits &= ~inside
        places = np.flatnonzero(splits)
        breaks = np.flatnonzero(data[places] == BREAK)
        rows = np.flatnonzero(np.diff(places[breaks]) > 1)
        counts, firsts = np.diff(breaks)[rows], breaks[rows]
        if not len(rows) or counts.min() < self.width:
            return None
        # Delimiters may trail, with nothing between them.
        if (places[firsts + counts] - places[firsts + self.width] > counts - self.width).any():
            return None
        if len(places) == len(rows) * self.width + 1:
            before, ends = places[:-1].reshape(-1, self.width), places[1:].reshape(-1, self.width)
        else:
            edges = places[firsts[:, None] + np.arange(self.width + 1)]
            before, ends = edges[:, :-1], edges[:, 1:]
        starts = before + 1
        if quoted:
            trim = data[starts] == QUOTE
            starts, ends = starts + trim, ends - trim
        return [Texts(buffer, *span) for span in zip(starts.T, ends.T, strict=True)], rows

    def irregular(self, body: str, first_row: int) -> tuple[list[Texts], Positions]:
        cells: list[str] = []
        padding = [""] * self.width
        for number, (row, lines) in enumerate(self._records(body), first_row):
            if len(lines) > 1:
                self.refuse_swallowed(number, row, lines)
            if self.delimiter == WHOLE_LINE and re.match(r' *"[^"]*"[^"\s]', lines[0]):
                raise InputError(
                    f"{self.name}, row {number}: something follows the quoted cell, under a "
                    "header of one column. Give each column a name."
                )
            if len(row) != self.width:
                if not all(map(is_blank, row[self.width :])):
                    raise InputError(
                        f"{self.name}, row {number}: {len(row)} cells under a header of "
                        f"{self.width}. A number or a label that holds the delimiter needs quotes, "
                        "and a column of row names needs a name."
                    )
                row = (row + padding)[: self.width]
            cells += row
        columns = [Texts.of(cells[at :: self.width]) for at in range(self.width)]
        return columns, np.arange(len(cells) // self.width)

    def refuse_swallowed(self, number: int, row: list[str], lines: list[str], own: int = 1) -> None:
        """A quoted cell may span lines, but of those only `own` may look like a row."""
        unclosed = sum(line.count('"') for line in lines) % 2 and row[-1].strip().count("\n")
        if (
            unclosed
            or sum(map(self._is_row, lines)) > own
            or any(ROWS_IN_A_CELL.search(cell) for cell in row)
        ):
            raise InputError(
                f"{self.name}, row {number}: a quote opens here and swallows later rows. Remove "
                'it, or write it as "" inside a quoted cell.'
            )

    def _is_row(self, line: str) -> bool:
        for cells in (line.split(self.delimiter), next(split_rows([line], self.delimiter), [])):
            found = (numeral(cells[at].strip('"\r\n ')) for at in self.wanted if at < len(cells))
            if len(cells) >= min(self.width, max(2, 1 + max(self.wanted))) and any(found):
                return True
        return False

    def _records(self, body: str) -> Iterator[tuple[list[str], list[str]]]:
        """Each row's cells, with the lines that they came from."""
        lines = io.StringIO(body, newline="").readlines()
        reader, start = split_rows(lines, self.delimiter), 0
        for row in reader:
            yield row, lines[start : reader.line_num]
            start = reader.line_num


def _blank_rows(columns: list[Texts]) -> Positions:
    rows = np.arange(len(columns[0]))
    for column in columns:
        for share in (0, 2, 1):  # a visible ASCII sign at either end, or midway, fills a cell
            starts, ends = column.starts[rows], column.ends[rows]
            sign = column.data[starts + (ends - starts - 1) * share // 2]
            rows = rows[(ends == starts) | (sign <= ord(" ")) | (sign > ord("~"))]
    for column in columns:
        rows = rows[np.array([is_blank(cell) for cell in column.take(rows).tolist()], dtype=bool)]
    return rows
