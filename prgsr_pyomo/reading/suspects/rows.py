"""The rows of a table of losses, as the tests see them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...preferences.lottery import Array
from ...tables.cells import Positions
from ...tables.table import Table
from .unused import Unused, joint, unused

SAMPLE_ROWS = 10_000


@dataclass(frozen=True)
class LossRows:
    """The first complete rows of a table, in whole periods, and its last one.

    `amounts` has a column for each of `columns`, and `total` is their sum over the whole table.
    `chance` and `group` are the headers of the weights or rates, and of what rows are added up by.
    `each_row` is "scenario", "claim", "rate" or "return period".
    """

    table: Table
    columns: Sequence[str]
    amounts: Array
    total: float
    chance: str | None
    group: str | None
    also_used: Sequence[str]
    each_row: str

    @cached_property
    def sums(self) -> Array:
        return self.amounts.sum(axis=1)

    @cached_property
    def others(self) -> list[Unused]:
        return unused(self.table, (*self.columns, self.chance, self.group, *self.also_used))

    def column(self, header: str) -> Unused:
        return Unused(self.table, header, self.table.column(header))

    @cached_property
    def periods(self) -> Positions:
        return self.column(self.group).groups if self.group else np.zeros(len(self.table), np.intp)

    def splits(self, other: Unused) -> bool:
        """Whether the column differs within a period."""
        return bool(joint(self.periods, other.groups).max() > self.periods.max())


def sample_of(count: int, periods: Positions | None) -> Positions:
    """Which of so many rows the tests look at."""
    rows = np.arange(min(count, SAMPLE_ROWS))
    if periods is not None and count > SAMPLE_ROWS:
        last = np.searchsorted(np.cumsum(np.bincount(periods)), SAMPLE_ROWS)
        rows = np.flatnonzero(periods <= max(int(last), 3))[: 20 * SAMPLE_ROWS]
    return np.union1d(rows, [count - 1])
