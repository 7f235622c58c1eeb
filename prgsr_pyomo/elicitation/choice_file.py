"""Answers as rows of a plain CSV file, the only kind that an interview writes to."""

import codecs
import csv
import io
import os
import re
import stat
from collections.abc import Iterable, Mapping

import numpy as np

from ..data.answers import Answer, person_cell
from ..data.cells import guarded, label
from ..data.delimited import PLAIN
from ..data.selection import Groups
from ..data.table import Table


def obstacle(table: Table) -> str | None:
    """Why no rows can be added to the table's file, as words that follow its name."""
    layout = table.layout
    if not (layout and _is_standard(table)):
        return "is no plain UTF-8 CSV file in the standard form"
    path = layout.path
    if not (os.access(path, os.W_OK) and path.stat().st_mode & (stat.S_IWUSR | stat.S_IWGRP)):
        return "is read-only"
    if any(path.with_name(n).exists() for n in (f"~${path.name}", f".~lock.{path.name}#")):
        return "is open in a spreadsheet"
    return None


def _is_standard(table: Table) -> bool:
    layout = table.layout
    if not layout or layout.compressed or layout.row_names or layout.delimiter != ",":
        return False
    numbers = (*table.labels(table.amount_column()), *table.labels("probability"))
    return (
        codecs.lookup(str(layout.encoding)).name in ("utf-8", "utf-8-sig")
        and table.decimal != ","
        and all(map(PLAIN.fullmatch, numbers))
        and set(table.labels("chosen", required=False)) <= {"", "0", "1"}
    )


def new_rows(table: Table, person: str | None, answer: Answer, **more: str) -> list[list[str]]:
    """`more` holds the text for further columns of each row."""
    amount = table.amount_column()
    sign = 1 if amount == "loss" else -1
    shared = {"question": answer.question, **more}
    if table.has("person"):
        shared["person"] = person_cell(table, "1" if person is None else person)
    rows = []
    for option, lottery, taken in zip(answer.options, answer.lotteries, answer.chosen, strict=True):
        for loss, chance in zip(lottery.losses, lottery.probabilities, strict=True):
            cells = {name: guarded(text) for name, text in (shared | {"option": option}).items()}
            cells |= {amount: _number(sign * loss + 0.0), "probability": _number(round(chance, 12))}
            rows.append(_placed(table, cells | {"chosen": _mark(answer, taken)}))
    return rows


def held_rows(table: Table, rows: Groups, answer: Answer | None = None) -> list[list[str]]:
    """A question's rows as the table has them, or with the marks of another `answer`."""
    found = {}
    for at, option in enumerate(rows.values()):
        for row in option:
            cells = [label(column.iloc[row]) for column in table.columns]
            if answer:
                cells[table.position("chosen") or 0] = _mark(answer, answer.chosen[at])
            found[row] = cells
    return [found[row] for row in sorted(found)]


def as_bytes(rows: Iterable[list[str]], content: bytes) -> bytes:
    """With the line ends of the file's `content`."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\r\n" if b"\r\n" in content else "\n").writerows(rows)
    return text.getvalue().encode()


def _placed(table: Table, cells: Mapping[str, str]) -> list[str]:
    by_place = {table.position(name): text for name, text in cells.items()}
    return [by_place.get(at, "") for at in range(len(table.headers))]


def _mark(answer: Answer, taken: bool) -> str:
    return "" if answer.blank else str(int(taken))


def _number(value: float) -> str:
    text = np.format_float_positional(value, precision=12, fractional=False, trim="-")
    # A fourth decimal keeps 1.234 from being taken for a thousand.
    return f"{text}0" if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text) else text
