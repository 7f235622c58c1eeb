"""This module finds the columns that no setting refers to, and tells what each could hold.

Most doubts start from such a column: it may hold weights, periods or people that were overlooked.
The patterns here and in the checks search a header's `header_words`, such as "claim no".
"""

import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..preferences.lottery import Array
from .cells import Positions, cell_at, header_words, label
from .numbers import are_dates, are_near_2000
from .selection import label_codes
from .table import Table, header_key

# A part of other patterns: the end of "claim no", "subject id" or "schadennummer".
ID_SUFFIX = r"([ ]?(id|no|nr|num|number|nummer|index))"

# These two settle what the numbers alone leave open. A header that matches both is a weight's.
WEIGHT_HEADER = re.compile(
    r"""
      weight | \b(counts?|per|wt|sd\w*|std\w*)\b    # "events per year", "std dev"
    | freq | prob | chance | likel
    | \brate$ | return[ ]?period
    | ^(n|no|nr|num|number)([ ]\w+)+                # "number of claims"
    """,
    re.VERBOSE,
)
LABEL_HEADER = re.compile(
    r"""
    (
        \b(
            id|no|nr|num|ref|reference|key|index|rank|zip|plz|policy|account|claim|event|scenario
          | sim|simulation|trial|run|type|class|category|group|region|zone|site|status|version
          | date|day|peril|cause|line|week|month|quarter|period|sidx
        )
      | \w[ ]number | nummer | code | year | ^unnamed
    )$                      # "event id", "postcode"
    | ^(id|code|date)\b     # "date of loss"
    """,
    re.VERBOSE,
)


@dataclass(eq=False)
class UnusedColumn:
    """This is a column, or a level of the index, that is looked at only to see what it may hold."""

    table: Table
    header: str
    cells: pd.Series

    def header_matches(self, pattern: re.Pattern[str]) -> bool:
        return pattern.search(header_words(self.header)) is not None

    def label(self, row: int) -> str:
        return label(cell_at(self.cells, row))

    @cached_property
    def values(self) -> Array | None:
        """A number or NaN for each row; None if the column holds anything else."""
        return self.table.try_numbers(self.cells)

    @cached_property
    def numbers(self) -> Array:
        """The finite values alone. There are none unless the column holds only numbers and gaps."""
        if self.values is None:
            return np.empty(0)
        return self.values[np.isfinite(self.values)]

    @cached_property
    def codes(self) -> Positions:
        """The number of each row's label, from 0, or -1 for a gap."""
        return label_codes(self.table, self.cells)[0]

    @cached_property
    def groups(self) -> Positions:
        """The number of each row's group, from 0. Each label makes a group, and so do the gaps."""
        return pd.factorize(self.codes)[0]

    @property
    def group_count(self) -> int:
        return int(self.groups.max(initial=-1)) + 1

    @cached_property
    def is_label(self) -> bool:
        """Whether it holds words, row numbers, dates, years, flags or codes, and no quantity."""
        numbers = self.numbers
        if not len(numbers):
            return True
        if self.header_matches(WEIGHT_HEADER):
            return False

        holds_row_names = not self.header and self.cells is self.table.columns[0]
        if holds_row_names or are_row_labels(numbers):
            return True
        if (numbers % 1).any():
            return False
        is_flag = set(numbers) == {0, 1}
        return is_flag or self.header_matches(LABEL_HEADER) or self._holds_long_codes()

    def _holds_long_codes(self) -> bool:
        """Whether its whole numbers have one length, of five or more, and are not round."""
        lengths = {len(text) for text in map(label, self.cells.tolist()) if text}
        are_round = not (self.numbers % 10).any() or not self.numbers.sum() % 1000
        return len(lengths) == 1 and lengths.pop() > 4 and not are_round


def unused(table: Table, used: Collection[str | None]) -> list[UnusedColumn]:
    """All columns of the table but the `used` ones, with the levels of a DataFrame's index."""
    names = [name for name in used if name is not None]
    used_keys = {header_key(name) for name in names}
    used_keys |= {header_key(table.header_cell(name)) for name in names}

    columns = [*zip(table.headers, table.columns, strict=True), *table.levels().items()]
    has_nameless_labels = table.rows.names == [None] and table.rows.dtype.kind != "i"
    if table.layout is None and has_nameless_labels:
        columns.append(("index", pd.Series(table.rows.to_flat_index())))

    return [
        UnusedColumn(table, header, cells)
        for header, cells in columns
        if header_key(header) not in used_keys
    ]


def are_row_labels(numbers: Array) -> bool:
    """Whether the numbers are years or dates, or count up as rows and months do, in any order."""
    if are_near_2000(numbers).all():
        return True
    if (numbers % 1).any():
        return False

    # Shuffled row numbers all differ, and either fill their range or are very many.
    all_differ = len(set(numbers)) == len(numbers)
    are_shuffled = all_differ and len(numbers) > np.clip(np.ptp(numbers), 5, 1000)
    count_up = (np.diff(numbers) == 1).sum() > 0.7 * (len(numbers) - 1)
    return bool(are_shuffled or count_up or (are_dates(numbers) and (numbers % 1000).all()))


def joint_groups(first: Positions, second: Positions) -> Positions:
    """Group rows by two groupings at once. All three number their groups from 0."""
    return pd.factorize(first * (second.max(initial=0) + 1) + second)[0]


def varies_within(groups: Positions, outer: Positions) -> bool:
    """Whether two rows of one `outer` group lie in different `groups`."""
    return bool(joint_groups(outer, groups).max() > outer.max())
