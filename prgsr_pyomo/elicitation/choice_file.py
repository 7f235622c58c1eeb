"""Adding and changing answers in a choices file, in the terms and the dialect that it uses."""

import csv
import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..problem.answers import NO, YES, Answer, person_rows
from ..tables import limits
from ..tables.delimited import split_rows
from ..tables.table import Table
from ..tables.text import decode, read_bytes
from ..tables.workbook import open_workbook
from ..tables.writer import fill_row, workbook_bytes, write_atomically

OPPOSITES = {"1": "0", "yes": "no", "y": "n", "true": "false", "t": "f"}
Cells = dict[int, Any]


def save_answer(table: Table, person: str | None, answer: Answer) -> None:
    """Append the question's rows, or change its marks if the file holds it already.

    `table` is the file as just read. Other rows keep their bytes.
    """
    assert table.layout is not None
    style, column = _Style(table), _position(table, "chosen")
    labels, options = table.labels("question"), table.labels("option")
    marks = {o: style.mark(answer, t) for o, t in zip(answer.options, answer.chosen, strict=True)}
    changes = {
        int(table.cells.index[row]): {column: marks[options[row]]}
        for row in person_rows(table, person)
        if labels[row] == answer.question
    }
    if table.has("person") and person is None:
        person = table.labels("person")[0] if len(table) else "1"
    additions = [] if changes else _rows(table, style, person, answer, marks)
    edit = _edit_workbook if table.layout.sheet else _edit_text
    path = table.layout.path
    write_atomically(path, edit(table, read_bytes(path, limits.FILE_BYTES), changes, additions))


def _position(table: Table, column: str) -> int:
    table.column(column)
    return table.position(column) or 0


class _Style:
    """The marks and the number format of the rows that are there."""

    def __init__(self, table: Table) -> None:
        assert table.layout is not None
        self._is_workbook = table.layout.sheet is not None
        cells, texts = table.column("chosen").tolist(), table.labels("chosen", required=False)
        seen = dict(zip(texts, cells, strict=True))
        yes = next((text for text in seen if text.casefold() in YES), None)
        no = next((text for text in seen if text.casefold() in NO), None)
        self._yes: Any = 1 if yes is None else seen[yes]
        self._no: Any = 0 if yes is None else None
        if no is not None:
            self._no = seen[no]
        elif yes is not None and "" not in seen:
            self._no = OPPOSITES.get(yes.casefold())
        amounts = table.amount_column(), "probability"
        default = "," if table.layout.delimiter == ";" else "."
        self._decimal = table.decimal_mark(*amounts) or default
        self._percent = any("%" in text for text in table.labels("probability"))

    def mark(self, answer: Answer, taken: bool) -> Any:
        return None if answer.blank else self._yes if taken else self._no

    def number(self, value: float) -> Any:
        if self._is_workbook:
            return value
        text = np.format_float_positional(value, precision=12, fractional=False, trim="-")
        # A fourth decimal keeps 1.234 from being taken for a thousand.
        text += "0" * bool(re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text))
        return text.replace(".", self._decimal)

    def chance(self, value: float) -> Any:
        percent = self._percent and not self._is_workbook
        return f"{self.number(100 * value)}%" if percent else self.number(round(value, 12))


def _rows(
    table: Table, style: _Style, person: str | None, answer: Answer, marks: dict[str, Any]
) -> list[Cells]:
    amount = table.amount_column()
    sign = 1 if amount == "loss" else -1
    rows = []
    for option, lottery in zip(answer.options, answer.lotteries, strict=True):
        for loss, chance in zip(
            lottery.losses.tolist(), lottery.probabilities.tolist(), strict=True
        ):
            cells = {
                "question": int(answer.question),
                "option": option,
                amount: style.number(sign * loss + 0.0),
                "probability": style.chance(chance),
                "chosen": marks[option],
                **({"person": person} if table.has("person") else {}),
            }
            rows.append({_position(table, name): value for name, value in cells.items()})
    return rows


def _edit_text(
    table: Table, data: bytes, changes: dict[int, Cells], additions: list[Cells]
) -> bytes:
    assert table.layout is not None
    delimiter, encoding = str(table.layout.delimiter), table.layout.encoding
    text, _ = decode(data, table.name, encoding.name)
    ending = found[0] if (found := re.search(r"\r\n|\n|\r", text)) else "\n"
    lines = list(io.StringIO(text, newline=""))

    def line(cells: list[Any], changed: Cells) -> str:
        width = max(len(cells), len(table.headers))
        row = [changed.get(at, cells[at] if at < len(cells) else None) for at in range(width)]
        out = io.StringIO()
        csv.writer(out, delimiter=delimiter, lineterminator=ending).writerow(row)
        return out.getvalue()

    parts, start, reader = [], 0, split_rows(text, delimiter)
    for number, cells in enumerate(reader, 1):
        original = "".join(lines[start : reader.line_num])
        parts.append(line(cells, changes[number]) if number in changes else original)
        start = reader.line_num
    if not parts[-1].endswith(("\n", "\r")):
        parts.append(ending)
    parts += [line([], cells) for cells in additions]
    try:
        return encoding.mark + "".join(parts).encode(encoding.name)
    except UnicodeEncodeError:
        raise InputError(f"{table.name}: {encoding.name} can't hold the person's name.") from None


def _edit_workbook(
    table: Table, data: bytes, changes: dict[int, Cells], additions: list[Cells]
) -> bytes:
    assert table.layout is not None
    book = open_workbook(table.layout.path, data)
    refuse_formulas(table.layout.path, book)
    sheet = book[table.layout.sheet]
    for number, cells in changes.items():
        for at, value in cells.items():
            sheet.cell(number, at + 1).value = value
    for number, cells in enumerate(additions, sheet.max_row + 1):
        fill_row(sheet, number, [cells.get(at) for at in range(len(table.headers))])
    return workbook_bytes(book)


def refuse_formulas(path: Path, book: Any) -> None:
    """Saving a workbook here would drop the results of its formulas, and its charts."""
    for sheet in book.worksheets:
        charts = sheet._charts  # noqa: SLF001 - openpyxl has no public list
        if charts or any(cell.data_type == "f" for row in sheet.iter_rows() for cell in row):
            raise InputError(
                f"{path}: sheet {sheet.title!r} holds formulas or charts, which saving would harm. "
                'List a new file first, as in choices = ["interview.csv", "this.xlsx"].'
            )
