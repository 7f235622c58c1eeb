"""Turns answers into rows of a plain CSV file, the only kind of table that an interview writes to.

Rows are added or swapped as bytes, so that the rest of a user's file stays exactly as it is.
"""

import codecs
import csv
import io
import os
import re
import stat
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from ..data.answers import Answer, person_cell
from ..data.cells import guarded, label
from ..data.delimited import PLAIN_NUMBER
from ..data.selection import Groups
from ..data.table import Table

# The cells of one line of the file.
Row = list[str]

# A number such as 1.234, which a reader could take for a thousand and more.
LIKE_A_THOUSAND = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")


def obstacle_to_writing(table: Table) -> str | None:
    """Say why no rows can be added to the table's file, in words that follow its name."""
    if not (table.layout and _is_plain_csv(table)):
        return "is no plain UTF-8 CSV file in the standard form"
    if not _is_writable(table.layout.path):
        return "is read-only"
    if _is_open_in_spreadsheet(table.layout.path):
        return "is open in a spreadsheet"
    return None


def _is_plain_csv(table: Table) -> bool:
    """Whether the file is UTF-8, with commas, plain numbers, and marks of 1 and 0."""
    layout = table.layout
    if not layout or layout.compressed or layout.row_names or layout.delimiter != ",":
        return False
    numbers = (*table.labels(table.amount_column()), *table.labels("probability"))
    return (
        codecs.lookup(str(layout.encoding)).name in ("utf-8", "utf-8-sig")
        and table.decimal != ","
        and all(map(PLAIN_NUMBER.fullmatch, numbers))
        and set(table.labels("chosen", required=False)) <= {"", "0", "1"}
    )


def _is_writable(path: Path) -> bool:
    """The file's mode counts too, since the system lets root write to any file."""
    return os.access(path, os.W_OK) and bool(path.stat().st_mode & (stat.S_IWUSR | stat.S_IWGRP))


def _is_open_in_spreadsheet(path: Path) -> bool:
    excel_lock = path.with_name(f"~${path.name}")
    libreoffice_lock = path.with_name(f".~lock.{path.name}#")
    return excel_lock.exists() or libreoffice_lock.exists()


def new_rows(
    table: Table, person: str | None, answer: Answer, extra_cells: Mapping[str, str]
) -> list[Row]:
    """Lay out an answer in the table's columns. Each row gets `extra_cells` too, by column."""
    amount_column = table.amount_column()
    sign = 1 if amount_column == "loss" else -1
    texts = {"question": answer.question, **extra_cells}
    if table.has("person"):
        texts["person"] = person_cell(table, "1" if person is None else person)

    rows = []
    options = zip(answer.options, answer.lotteries, answer.chosen, strict=True)
    for option, lottery, is_chosen in options:
        texts["option"] = option
        cells = {column: guarded(text) for column, text in texts.items()}
        cells["chosen"] = _chosen_cell(answer, is_chosen)
        for loss, chance in zip(lottery.losses, lottery.probabilities, strict=True):
            cells[amount_column] = _number_cell(sign * loss + 0.0)  # never -0.0
            cells["probability"] = _number_cell(round(chance, 12))
            rows.append(_in_column_order(table, cells))
    return rows


def stored_rows(table: Table, rows_by_option: Groups, revision: Answer | None = None) -> list[Row]:
    """Return a question's rows as the table has them, or with the marks of a `revision`."""
    rows = {}
    for option, row_numbers in enumerate(rows_by_option.values()):
        for number in row_numbers:
            cells = [label(column.iloc[number]) for column in table.columns]
            if revision:
                mark = _chosen_cell(revision, revision.chosen[option])
                cells[table.position("chosen") or 0] = mark
            rows[number] = cells
    return [rows[number] for number in sorted(rows)]


def line_end_of(content: bytes) -> str:
    """Return the line end that a file with this content uses."""
    return "\r\n" if b"\r\n" in content else "\n"


def encode_rows(rows: Iterable[Row], line_end: str) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator=line_end).writerows(rows)
    return text.getvalue().encode()


def _in_column_order(table: Table, cells: Mapping[str, str]) -> Row:
    by_position = {table.position(column): text for column, text in cells.items()}
    return [by_position.get(position, "") for position in range(len(table.headers))]


def _chosen_cell(answer: Answer, is_chosen: bool) -> str:
    if answer.blank:
        return ""
    return str(int(is_chosen))


def _number_cell(value: float) -> str:
    text = np.format_float_positional(value, precision=12, fractional=False, trim="-")
    if LIKE_A_THOUSAND.fullmatch(text):
        return f"{text}0"  # a fourth decimal leaves no doubt
    return text
