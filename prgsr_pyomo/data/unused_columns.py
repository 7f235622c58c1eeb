"""Columns that no setting refers to, and what they could hold."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..preferences.lottery import Array
from .cells import Positions, cell_at, label
from .selection import are_dates, codes_of, words
from .table import Table, header_key

NUMBER = r"( ?(id|no|nr|num|number|nummer|index))"
# These headers settle what the numbers alone leave open, and the first pattern goes first.
WEIGHTS = re.compile(
    r"weight|\b(counts?|per|wt|sd\w*|std\w*)\b|freq|prob|chance|likel|\brate$|return ?period"
    r"|^(n|no|nr|num|number)( \w+)+"
)
LABELS = re.compile(
    r"(\b(id|no|nr|num|ref|reference|key|index|rank|zip|plz|policy|account|claim|event|scenario"
    r"|sim|simulation|trial|run|type|class|category|group|region|zone|site|status|version|date|day"
    r"|peril|cause|line|week|month|quarter|period|sidx)|\w number|nummer|code|year|^unnamed)$"
    r"|^(id|code|date)\b"
)


@dataclass(eq=False)
class Unused:
    """A column, or a level of the index, that no setting refers to."""

    table: Table
    header: str
    cells: pd.Series

    def named(self, pattern: re.Pattern[str]) -> bool:
        return pattern.search(words(self.header)) is not None

    @cached_property
    def values(self) -> Array | None:
        """A number or NaN for each row, unless the column holds anything else."""
        return self.table.probe(self.cells)

    @cached_property
    def numbers(self) -> Array:
        """Without the gaps. Empty unless the column holds numbers."""
        return np.empty(0) if self.values is None else self.values[np.isfinite(self.values)]

    @cached_property
    def codes(self) -> Positions:
        return codes_of(self.table, self.cells)[0]

    @cached_property
    def groups(self) -> Positions:
        """The `codes`, with the rows that have no label as a group too."""
        return pd.factorize(self.codes)[0]

    @property
    def levels(self) -> int:
        return int(self.groups.max(initial=-1)) + 1

    def label(self, row: int) -> str:
        return label(cell_at(self.cells, row))

    @cached_property
    def is_label(self) -> bool:
        """Whether it holds words, row numbers, dates, years, flags or codes, and no quantity."""
        numbers = self.numbers
        if not len(numbers) or self.named(WEIGHTS):
            return not len(numbers)
        if counts_rows(numbers) or (not self.header and self.cells is self.table.columns[0]):
            return True
        if (numbers % 1).any():
            return False
        widths = {len(text) for text in map(label, self.cells.tolist()) if text}
        is_round = not (numbers % 10).any() or not numbers.sum() % 1000
        is_code = len(widths) == 1 and widths.pop() > 4 and not is_round
        return is_code or self.named(LABELS) or set(numbers) == {0, 1}


def counts_rows(numbers: Array) -> bool:
    """Whether they are years or dates, or count up as rows and months do, in any order."""
    if (are_years := bool((abs(numbers - 2000) < 100).all())) or (numbers % 1).any():
        return are_years
    is_shuffled = len(set(numbers)) == len(numbers) > np.clip(np.ptp(numbers), 5, 1000)
    counts_up = (np.diff(numbers) == 1).sum() > 0.7 * (len(numbers) - 1)
    return bool(is_shuffled or counts_up or (are_dates(numbers) and (numbers % 1000).all()))


def unused(table: Table, used: Collection[str | None]) -> list[Unused]:
    keys = {header_key(name) for name in used if name is not None}
    keys |= {header_key(table.header_cell(name)) for name in used if name is not None}
    columns = [*zip(table.headers, table.columns, strict=True), *table.levels().items()]
    if table.layout is None and table.rows.names == [None] and table.rows.dtype.kind != "i":
        columns.append(("index", pd.Series(table.rows.to_flat_index())))
    return [Unused(table, name, cells) for name, cells in columns if header_key(name) not in keys]


def joint(one: Positions, other: Positions) -> Positions:
    """A number from 0 for each pair of numbers from 0."""
    return pd.factorize(one * (other.max(initial=0) + 1) + other)[0]
