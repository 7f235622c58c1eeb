"""Columns that no setting refers to, and a sample of the rows in which to look for structure."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np
import pandas as pd

from ..preferences.lottery import Array
from ..tables.cells import Column, Positions, cell_at, label
from ..tables.table import Table, header_key
from .labels import codes_of, tidy
from .probabilities import ROUNDED_SUM

SAMPLE_ROWS = 10_000
MOST_LABELS = 10
SUMMARY = re.compile(r"\s*(grand |sub-?)?(totals?|summ?e?|mean|average)\b[\s:]*", re.IGNORECASE)
WEIGHTS = re.compile(
    r"(weights?|(?<!ac)(?<!dis)counts?)$|^(weights?|counts?|frequency|(number|num|no|nr) of)\b"
    r"|\b(wt|wgt|wts|nobs|cnt|freqs?|frequenc(y|ies)|occurrences|likelihood|chance|pmf|pdf|pr"
    r"|probs?|probabilit\w+|proportion|multiplicity|gewicht\w*|anzahl|häufigkeit|poids|effectif"
    r"|wahrscheinlichkeit|peso|frecuencia)\b|^(n|num|nb) \w+s$"
    r"|^((annual|event|occurrence) ?)?rate$"
    r"|^(n|p|w|times|density|mass|share|percent(age)?|pct|%|lambda|cases|policies|observations)$"
)


def words(header: object) -> str:
    """A header for a pattern to search: "PeriodWeight_2" is "period weight"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", tidy(str(header)))
    return " ".join(re.findall(r"[^\W\d_]+|%", re.sub(r"\(.*?\)(?<!^\(%\))", "", spaced).lower()))


@dataclass(eq=False)
class Unused:
    """A column, or a level of the index, that no setting refers to."""

    table: Table
    header: str
    cells: Column
    kind: str = "column"

    def __str__(self) -> str:
        return f"{self.table.name}: the {self.kind} {self.header!r}"

    def named(self, pattern: re.Pattern[str]) -> bool:
        return pattern.search(words(self.header)) is not None

    @property
    def trusted(self) -> bool:
        return self.table.trusted(self.header)

    @cached_property
    def values(self) -> Array | None:
        """A number or NaN for each row, unless the column holds anything else."""
        return _finite(self.table.probe(self.cells))

    @cached_property
    def numbers(self) -> Array:
        """Without the gaps. Empty unless the column holds numbers."""
        return np.empty(0) if self.values is None else self.values[np.isfinite(self.values)]

    @cached_property
    def head(self) -> Array | None:
        """The first few `values`, to rule a column out cheaply."""
        return _finite(self.table.probe(self.cells.take(np.arange(min(len(self.cells), 50)))))

    @property
    def may_label(self) -> bool:
        """Whether it starts with text, whole numbers, or a few numbers over and over."""
        head = self.head
        return head is None or not (head % 1 > 0).any() or 2 * len(np.unique(head)) <= len(head)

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

    @property
    def varies(self) -> bool:
        """Whether it holds numbers that could be weights, and not all the same."""
        return len(self.numbers) > 1 and 0 <= self.numbers.min() < self.numbers.max()

    def label(self, row: int) -> str:
        if self.values is not None and self.values[row] % 1 == 0:
            return label(float(self.values[row]))
        return label(cell_at(self.cells, row))

    def adds_up_to_one(self) -> bool:
        head = self.head
        return (
            head is not None and not (np.abs(head - 0.5) > 0.5).any() and are_shares(self.numbers)
        )


def _finite(values: Array | None) -> Array | None:
    if values is None or not (infinite := np.isinf(values)).any():
        return values
    return np.where(infinite, np.nan, values)


def unused(table: Table, used: Collection[str | None]) -> list[Unused]:
    keys = {header_key(name) for name in used if name is not None}
    keys |= {header_key(table.header_cell(name)) for name in used if name is not None}
    columns = [Unused(table, *pair) for pair in zip(table.headers, table.columns, strict=True)]
    levels = [Unused(table, name, cells, "index") for name, cells in table.levels().items()]
    return [other for other in columns + levels if header_key(other.header) not in keys]


def are_shares(values: Array) -> bool:
    positive = values[(values > 0) & (values < 1)]
    return len(positive) > 1 and values.min() >= 0 and bool(abs(values.sum() - 1) < ROUNDED_SUM)


def are_dates(labels: Array) -> bool:
    """Whether whole numbers are such as 202403 or 20240331."""
    months = np.where(labels > 1e7, labels // 100, labels)
    return bool(((months > 180_000) & (months < 230_000) & ((months - 1) % 100 < 12)).all())


def joint(one: Positions, other: Positions) -> Positions:
    """A number from 0 for each pair of numbers from 0."""
    return pd.factorize(one * (other.max(initial=0) + 1) + other)[0]


def firsts(groups: Positions) -> Positions:
    """The first row of each group."""
    return np.unique(groups, return_index=True)[1]


@dataclass(frozen=True)
class Sample:
    """Some complete `rows` of a table, in whole periods. The other fields have an entry for each.

    `amounts` is the sum of the amount columns. `labels` are the unused columns that may
    label rows, and vary.
    """

    table: Table
    rows: Positions
    amounts: Array
    labels: list[Unused]
    period: Unused | None

    @classmethod
    def of(
        cls,
        table: Table,
        kept: Positions | slice,
        amounts: Array,
        others: list[Unused],
        period: tuple[str, Positions] | None,
    ) -> "Sample":
        """`amounts` are those of the `kept` rows. `period` is its header and each row's code."""
        at = np.arange(min(len(amounts), SAMPLE_ROWS))
        if period and len(amounts) > SAMPLE_ROWS:
            codes = period[1][kept]
            last = np.searchsorted(np.cumsum(np.bincount(codes)), SAMPLE_ROWS)
            at = np.flatnonzero(codes <= max(int(last), 3))[: 20 * SAMPLE_ROWS]
        rows = at if isinstance(kept, slice) else kept[at]
        index = table.rows
        if index.names == [None] and index.dtype.kind == "O":
            others = [*others, Unused(table, "", pd.Series(index.to_flat_index()), "index")]
        labelling = (replace(o, cells=o.cells.take(rows)) for o in others if o.may_label)
        varied = (other for other in islice(labelling, 5 * MOST_LABELS) if other.levels > 1)
        labels = list(islice(varied, MOST_LABELS))
        periods = Unused(table, period[0], table.column(period[0]).take(rows)) if period else None
        return cls(table, rows, amounts[: at[-1] + 1].sum(axis=1)[at], labels, periods)

    @property
    def repeating(self) -> list[Unused]:
        """The labels that put rows into groups."""
        return [other for other in self.labels if 1 < other.levels < len(self.rows)]
