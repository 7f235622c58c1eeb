"""Splitting the rows below a header into columns."""

import csv
import io
import itertools
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from .bulk import Parser, plain_lines
from .cells import Numerals, Positions, Texts, label
from .numbers import numeral

# Splits nothing: a table of one column may hold commas in its numbers.
WHOLE_LINE = "\x1f"
LINE = re.compile(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")
AFTER_A_QUOTE = re.compile(r'(?<![^\r\n]) *"[^"\r\n]*"[^"\s]')
SAMPLE_ROWS = 500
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

    def columns(self, body: str, first_row: int) -> tuple[list[Texts | Numerals], Positions]:
        """The filled rows, and their numbers in a spreadsheet."""
        columns = self.regular(body) or [*self.irregular(body, first_row)]
        rows = np.arange(first_row, first_row + len(columns[0]))
        if len(blank := _blank_rows(columns)):
            kept = np.delete(np.arange(len(rows)), blank)
            columns, rows = [column.take(kept) for column in columns], rows[kept]
        return columns, rows

    def regular(self, body: str) -> list[Texts | Numerals] | None:
        """What `irregular` gives, at once. None for few rows, or unless each line is a row."""
        lines = [line[0] for line in itertools.islice(LINE.finditer(body), SAMPLE_ROWS + 1)]
        if len(lines) <= SAMPLE_ROWS or self.delimiter == " " or body.startswith("\ufeff"):
            return None
        if self.delimiter == WHOLE_LINE and '"' in body and AFTER_A_QUOTE.search(body):
            return None
        rows = list(split_rows(lines, self.delimiter))
        samples = list(itertools.zip_longest(*rows, fillvalue=""))
        if len(samples) < self.width or len(rows) < len(lines) or "\n" in "".join(rows[-1]):
            return None
        columns = Parser(plain_lines(body), self.delimiter, samples).columns()
        # Delimiters may trail, with nothing between them.
        if not columns or any(len(_blank_rows([c])) < len(c) for c in columns[self.width :]):
            return None
        return columns[: self.width]

    def irregular(self, body: str, first_row: int) -> list[Texts]:
        cells: list[str] = []
        padding = [""] * self.width
        for number, (row, lines) in enumerate(self._records(body), first_row):
            if len(lines) > 1:
                self.refuse_swallowed(number, row, lines)
            if self.delimiter == WHOLE_LINE and AFTER_A_QUOTE.match(lines[0]):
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
        return [Texts.of(cells[at :: self.width]) for at in range(self.width)]

    def refuse_swallowed(
        self, number: int, row: list[str], lines: list[str], allowed: int = 1
    ) -> None:
        """A quoted cell may span lines, but of those only `allowed` may look like a row."""
        unclosed = sum(line.count('"') for line in lines) % 2 and row[-1].strip().count("\n")
        if (
            unclosed
            or sum(map(self._is_row, lines)) > allowed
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


def _blank_rows(columns: list[Texts | Numerals]) -> Positions:
    gaps = np.ones(len(columns[0]), dtype=bool)
    for column in columns:
        if isinstance(column, Numerals):
            gaps &= np.isnan(column.values)
    rows = np.flatnonzero(gaps)
    for column in columns:
        if not len(rows):
            break
        texts = column.texts if isinstance(column, Numerals) else column
        for share in (0, 2, 1):  # a visible ASCII sign at either end, or midway, fills a cell
            starts, ends = texts.starts[rows], texts.ends[rows]
            sign = texts.data[starts + (ends - starts - 1) * share // 2]
            rows = rows[(ends == starts) | (sign <= ord(" ")) | (sign > ord("~"))]
        written = rows[texts.ends[rows] > texts.starts[rows]]
        filled = np.array([not is_blank(cell) for cell in texts.take(written).tolist()], dtype=bool)
        rows = rows[~np.isin(rows, written[filled])]
    return rows
