"""Changing, adding and removing rows of a table's file, in the dialect that it uses."""

import csv
import io
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..errors import InputError
from .formulas import guarded
from .splitting import is_blank, split_rows
from .table import Table
from .text import decode
from .workbook import open_workbook
from .writer import fill_row, workbook_bytes

RowContent = Mapping[int, Any]


class Verbatim(str):
    """Text in the file's own format, such as a negative number, which is no formula to guard."""


@dataclass(frozen=True)
class Edit:
    """Rows go by their number in a spreadsheet, and cells by their column's position."""

    changed: Mapping[int, RowContent] = field(default_factory=dict)
    added: Sequence[RowContent] = ()
    removed: Collection[int] = ()

    def applied(self, table: Table, data: bytes) -> bytes:
        """The file's new content. In text, other cells keep their bytes."""
        assert table.layout is not None
        return (self._in_workbook if table.layout.sheet else self._in_text)(table, data)

    def _in_text(self, table: Table, data: bytes) -> bytes:
        assert table.layout is not None
        delimiter, encoding = str(table.layout.delimiter), table.layout.encoding
        text, _ = decode(data, table.name, encoding.name)
        ending = found[0] if (found := re.search(r"\r\n|\n|\r", text)) else "\n"
        lines = list(io.StringIO(text, newline=""))

        mark = re.escape(delimiter)
        raw_cell = re.compile(rf'{mark}((?: *"(?:[^"]|"")*")?[^{mark}\r\n]*)')

        def written(cell: Any) -> str:
            if cell is None or cell == "":
                return ""
            out = io.StringIO()
            is_label = isinstance(cell, str) and not isinstance(cell, Verbatim)
            csv.writer(out, delimiter=delimiter).writerow([guarded(cell) if is_label else cell])
            return out.getvalue().removesuffix("\r\n")

        def line(old: str, changed: RowContent) -> str:
            cells = raw_cell.findall(delimiter + old)
            cells += [""] * (len(table.headers) - len(cells))
            row = (written(changed[at]) if at in changed else raw for at, raw in enumerate(cells))
            return delimiter.join(row) + ending

        parts, start, reader = [], 0, split_rows(lines, delimiter)
        for number, _ in enumerate(reader, 1):
            old = "".join(lines[start : reader.line_num])
            if number in self.changed:
                parts.append(line(old, self.changed[number]))
            elif number not in self.removed:
                parts.append(old)
            start = reader.line_num
        if not parts[-1].endswith(("\n", "\r")):
            parts.append(ending)
        parts += [line("", cells) for cells in self.added]
        try:
            return encoding.mark + "".join(parts).encode(encoding.name)
        except UnicodeEncodeError as error:
            sign = error.object[error.start]
            raise InputError(
                f"{table.name}: {encoding.name} can't hold {sign!r}. Save the file as UTF-8."
            ) from None

    def _in_workbook(self, table: Table, data: bytes) -> bytes:
        assert table.layout is not None
        book = open_workbook(table.layout.path, data)
        sheet, positions = book[table.layout.sheet], range(len(table.headers))
        emptied = dict.fromkeys(self.removed, dict.fromkeys(positions))
        for number, cells in {**self.changed, **emptied}.items():
            for at, value in cells.items():
                sheet.cell(number, at + 1).value = value
        rows = enumerate(sheet.iter_rows(values_only=True), 1)
        filled = [number for number, row in rows if not all(map(is_blank, row))]
        last = max(filled + [merged.max_row for merged in sheet.merged_cells.ranges])
        for number, cells in enumerate(self.added, last + 1):
            fill_row(sheet, number, [cells.get(at) for at in positions])
        return workbook_bytes(book)
