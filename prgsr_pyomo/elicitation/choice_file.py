"""Answers as edits of a choices table, in the terms and the number format that it uses."""

import re
from typing import Any

import numpy as np

from ..reading.answers import NO, YES, Answer
from ..reading.labels import Groups
from ..reading.people import person_cell
from ..tables.editing import Edit, Verbatim
from ..tables.table import Table

OPPOSITES = {"1": "0", "yes": "no", "y": "n", "true": "false", "t": "f"}


def appending(table: Table, person: str | None, answer: Answer, **more: str) -> Edit:
    """`more` holds the text for further columns of each row."""
    style, amount = _Style(table), table.amount_column()
    sign = 1 if amount == "loss" else -1
    label = answer.question
    shared: dict[str, Any] = {
        "question": int(label) if re.fullmatch("[1-9][0-9]{0,14}", label) else label
    }
    if table.has("person"):
        shared["person"] = person_cell(table, "1" if person is None else person)
    shared |= more
    rows = [
        shared
        | {
            "option": option,
            amount: style.number(sign * loss + 0.0),
            "probability": style.chance(chance),
            "chosen": style.mark(answer, taken),
        }
        for option, lottery, taken in zip(
            answer.options, answer.lotteries, answer.chosen, strict=True
        )
        for loss, chance in zip(
            lottery.losses.tolist(), lottery.probabilities.tolist(), strict=True
        )
    ]
    return Edit(
        added=[{_position(table, name): cell for name, cell in row.items()} for row in rows]
    )


def marking(table: Table, rows: Groups, answer: Answer) -> Edit:
    """New marks on the rows of a question's options."""
    style, column = _Style(table), _position(table, "chosen")
    return Edit(
        changed={
            int(table.rows[row]): {column: style.mark(answer, taken)}
            for option, taken in zip(rows.values(), answer.chosen, strict=True)
            for row in option
        }
    )


def removing(table: Table, rows: Groups) -> Edit:
    return Edit(removed={int(table.rows[row]) for option in rows.values() for row in option})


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
        mark = None if answer.blank else self._yes if taken else self._no
        return Verbatim(mark) if isinstance(mark, str) and not self._is_workbook else mark

    def number(self, value: float) -> Any:
        if self._is_workbook:
            return value
        text = np.format_float_positional(value, precision=12, fractional=False, trim="-")
        # A fourth decimal keeps 1.234 from being taken for a thousand.
        if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text):
            text += "0"
        return Verbatim(text.replace(".", self._decimal))

    def chance(self, value: float) -> Any:
        percent = self._percent and not self._is_workbook
        return f"{self.number(100 * value)}%" if percent else self.number(round(value, 12))
