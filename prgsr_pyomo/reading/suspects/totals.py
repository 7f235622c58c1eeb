"""Rows that are, to rounding, the sum or the mean of others.

A sum can be luck. So a row is named only if its label stands out too, or luck is unlikely.
"""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from ...errors import InputError
from ...precision import ARITHMETIC
from ...preferences.lottery import Array
from ...tables.cells import Mask, Positions, cell_at, distinct_cells, holds_text, label, rows_with
from ...tables.table import Table
from ..probabilities import EXACT_SUM
from ..selection import as_is, leave_out
from ..unused import MOST_LABELS, SUMMARY, Sample, Unused, joint

TOTAL = re.compile(r"total|gesamt|summe|\b(sum|alle?|overall|combined)\b", re.IGNORECASE)
# The chance of a coincidence at which a row is still named.
LUCK = 0.004
# Rounding explains no more than this share of a total.
MOST_MISS = 0.02
MOST_MARKED = 200


@dataclass(frozen=True)
class Grain:
    """Every amount is a multiple of `grain`, and may have been rounded to the power `unit`."""

    grain: float
    unit: float

    @classmethod
    def of(cls, amounts: Array) -> "Grain":
        for decimals in range(9):
            scaled = np.abs(amounts[:1000]) * 10.0**decimals
            whole = scaled.round()
            if whole.max() < 1e11 and np.allclose(scaled, whole, rtol=ARITHMETIC, atol=0):
                digits = str(np.gcd.reduce(whole.astype(np.int64)))
                zeros = len(digits) - len(digits.rstrip("0"))
                return cls(int(digits) / 10**decimals, 10.0 ** (zeros - decimals))
        return cls(0.0, 0.0)

    def explains(self, totals: Array, sums: Array, terms: Positions | int) -> Mask:
        """Whether each total may be the sum of that many terms, each rounded by itself."""
        slack = self.unit * np.minimum((terms + 1) / 2, 0.5 + np.sqrt(terms))
        size = np.abs(totals)
        allowed = np.minimum(slack, MOST_MISS * size) + EXACT_SUM * size
        return (np.abs(totals - sums) <= allowed) & (size > 0)


@dataclass(frozen=True)
class Totals:
    """`amounts` has a column for each of `columns`, and a row for each `kept` row of the table."""

    sample: Sample
    columns: Sequence[str]
    amounts: Array
    kept: Positions | slice
    others: list[Unused]
    weights: Array | None

    def remarks(self) -> tuple[list[str], list[str]]:
        """Notes, and at most one warning. A last row that calls itself a total is refused."""
        table, sums = self.sample.table, self._sums()
        last = self._row(len(sums) - 1)
        is_sum = len(sums) > 3 and bool(Grain(0, 0).explains(sums[-1], sums[:-1].sum(), 0))
        for other in self._worded():
            _refuse_summary(other, last if is_sum else None)
        note = f"{table.name}: row {table.rows[last]} is the sum of the others, but counts as a "
        notes = [f"{note}scenario."] if is_sum and table.layout else []
        if len(sums) < 3:
            return notes, []
        rounding = Grain.of(self.sample.amounts)
        found = itertools.chain(
            self._of_all_rows(sums, rounding, is_sum),
            self._called_totals(sums, rounding),
            self._of_groups(rounding),
        )
        return notes, [text for text in itertools.islice(found, 1) if text]

    def _sums(self) -> Array:
        return self.amounts[:, 0] if len(self.columns) == 1 else self.amounts.sum(axis=1)

    def _row(self, at: int) -> int:
        return at if isinstance(self.kept, slice) else int(self.kept[at])

    def _worded(self) -> list[Unused]:
        """The whole columns that may hold a word."""
        table, period = self.sample.table, self.sample.period
        found = [*self.others]
        found += [Unused(table, period.header, table.column(period.header))] if period else []
        for level, name in enumerate(table.rows.names):
            if name is None and (index := table.rows.get_level_values(level)).dtype.kind == "O":
                found.append(Unused(table, "", pd.Series(index), "index"))
        return [other for other in found if holds_text(other.cells)]

    @property
    def _labels(self) -> list[Unused]:
        return [*self.sample.labels, *filter(None, [self.sample.period])]

    @property
    def _named(self) -> bool:
        """Among bare numbers, a sum is a coincidence."""
        table = self.sample.table
        return bool(table.layout) or table.headers != ("amount",)

    def _warning(self, row: int, of: str, by: Unused | None = None, *texts: str) -> str:
        """Empty if the user has seen to it.

        In the column `by`, the first of `texts` marks the row, and the others more of its kind.
        """
        table = self.sample.table
        by = by if by and (by.header or by.kind == "column") else None
        if table.trusted(column := by.header if by else self.columns[0]):
            return ""
        mend = f"set {leave_out(column, dict.fromkeys(texts))}" if by else "remove it"
        label = f", {texts[0]!r}," if texts and texts[0] else ""
        return (
            f"{table.name}: row {table.rows[row]}{label} may be a row of "
            f"totals: it is the {of}, but counts as a loss of its own. If it is one, {mend}; if "
            f"not, set {as_is(column)}."
        )

    def _of_all_rows(self, sums: Array, rounding: Grain, last_is_sum: bool) -> Iterator[str]:
        count, total, columns = len(sums), sums.sum(), len(self.columns)
        if total / 2 > (top := sums.max()) * 1.1 > 0 or total / 2 < sums.min() * 1.1 < 0:
            return
        distances = np.abs(sums - total / 2)
        at = count - 1 if last_is_sum else int(distances.argmin())
        suspect, miss = sums[at], 2 * distances[at]
        if not rounding.explains(suspect, total - suspect, count * columns):
            return
        terms, row = np.count_nonzero(sums) - 1, self._row(at)
        for other in (*self._worded(), *self.others[:MOST_LABELS]) if terms > 1 else ():
            beside = np.append(row, self.sample.rows[self.sample.rows != row][:1000])
            if _stand_out(Unused(other.table, "", other.cells.take(beside)))[0]:
                yield self._warning(
                    row, "sum of other rows", other, label(cell_at(other.cells, row))
                )
        if terms < 3 or not self._named:
            return
        if self.weights is not None and not np.isclose(2 * self.weights[at], self.weights.sum()):
            return
        distances[at] = np.inf
        luck = (miss + rounding.grain / 2) / max(distances.min(), ARITHMETIC * abs(suspect))
        luck *= (1 if suspect == top or sums.max() <= 0 else 10) / (
            5 if at in (0, count - 1) else 1
        )
        if columns > 1:
            rests = self.amounts.sum(axis=0) - (cells := self.amounts[at])
            agree = (rounding.explains(cells, rests, count) | (cells == rests)).all()
            luck = luck ** np.count_nonzero(cells) if agree and luck < 1 else 1
        if last_is_sum or luck <= LUCK:
            yield self._warning(row, "sum of other rows")

    def _called_totals(self, sums: Array, rounding: Grain) -> Iterator[str]:
        """Rows whose label stands out, and which add up the rows as far as the next such row."""
        worded = self._worded()
        if isinstance(self.kept, slice):
            every = sums
        else:
            every = np.zeros(len(self.sample.table))
            every[self.kept] = sums
        found = rows_with([other.cells for other in worded], "otal")
        for other, (_, marked) in zip(worded, found, strict=True):
            if rows := _closing_runs(every, marked, rounding):
                texts = (label(cell_at(other.cells, row)) for row in rows)
                yield self._warning(rows[0], "sum of other rows", other, *texts)
        for other in self._labels:
            marked = np.flatnonzero(_stand_out(other))
            closing = _closing_runs(self.sample.amounts, marked, rounding)
            if closing and 2 * len(closing) >= min(len(marked), MOST_MARKED):
                row = self.sample.rows[closing[0]]
                yield self._warning(row, "sum of other rows", other, *map(other.label, closing))
            if (at := _marked_mean(self.sample.amounts, marked, rounding)) is not None:
                row, text = self.sample.rows[at], other.label(at)
                yield self._warning(row, "mean of other rows", other, text)

    def _of_groups(self, rounding: Grain) -> Iterator[str]:
        sample, amounts = self.sample, self.sample.amounts
        grouping = [*filter(None, [sample.period]), *sample.repeating][:6]
        standing = cache(_stand_out)
        for by in (*itertools.combinations(grouping, 1), *itertools.combinations(grouping, 2)):
            groups = _Groups(joint(by[0].groups, by[-1].groups), amounts, rounding)
            where = f"other rows with the same {' and '.join(repr(o.header) for o in by)}"
            for other in (other for other in sample.labels if other not in by):
                if (at := groups.labelled_sum(other.groups, standing(other))) is not None:
                    yield self._warning(sample.rows[at], f"sum of {where}", other, other.label(at))
                if (at := groups.labelled_mean(other.groups)) is not None:
                    yield self._warning(sample.rows[at], f"mean of {where}", other, other.label(at))
            if by == (sample.period,) and groups.sums.sum() >= max(2, 0.8 * by[0].levels):
                yield self._warning(sample.rows[groups.sums.argmax()], f"sum of {where}")


class _Groups:
    """Rows in groups. `sums` marks each that is the sum of two or more others of its group."""

    def __init__(self, groups: Positions, amounts: Array, rounding: Grain) -> None:
        self._groups, self._amounts, self._rounding = groups, amounts, rounding
        self._others = np.bincount(groups)[groups] - 1
        self._terms = np.bincount(groups, amounts != 0)[groups] - 1
        self._rests = np.bincount(groups, amounts)[groups] - amounts
        self._equal = rounding.explains(amounts, self._rests, self._others)
        self.sums = self._equal & (self._terms > 1)

    def labelled_sum(self, labels: Positions, stand_out: Mask) -> int | None:
        """The first row of a label that marks sums and hardly anything else."""
        if not self.sums.any():
            return None
        labelled = labels == np.bincount(labels[self.sums]).argmax()
        hits = np.flatnonzero(labelled & self.sums)
        if self._equal[labelled & (self._amounts != 0)].mean() < 0.8:
            return None
        return int(hits[0]) if len(hits) > 1 or stand_out[hits[0]] else None

    def labelled_mean(self, labels: Positions) -> int | None:
        """The first row of a label that marks the mean of each of its groups."""
        means = self._rests / np.maximum(self._others, 1)
        close = self._rounding.explains(self._amounts, means, 1) & (self._others > 1)
        if close.sum() < 2:
            return None
        squares = np.bincount(self._groups, self._amounts**2)[self._groups] / (self._others + 1)
        spreads = np.sqrt(np.maximum(squares - means**2, 0))
        luck = (self._rounding.grain + 2 * np.abs(self._amounts - means)) / 2
        close &= spreads > 3 * luck + 1e-3 * np.abs(means)
        labelled = labels == np.bincount(labels[close], minlength=1).argmax()
        hits = np.flatnonzero(labelled & close)
        if len(hits) < 2 or len(hits) < 0.8 * (labelled & (self._amounts != 0)).sum():
            return None
        return int(hits[0]) if np.prod(luck[hits] / spreads[hits]) <= LUCK else None


def _stand_out(other: Unused) -> Mask:
    """Labels that say "total", words among numbers or dates, and gaps among either."""
    if other.values is not None:
        gaps = np.isnan(other.values)
        return gaps & (2 * gaps.sum() < len(gaps))
    codes, cells = distinct_cells(other.cells)
    texts = [*map(label, cells), ""]
    kinds = np.array([1 + text[0].isdigit() if text else 0 for text in texts])[codes]
    usual = np.bincount(kinds).argmax()
    called = np.array([TOTAL.search(text) is not None for text in texts])[codes]
    return (called & ~called.all()) | ((kinds != usual) & (usual > 0))


def _closing_runs(amounts: Array, marked: Positions, rounding: Grain) -> list[int]:
    """The marked rows that are the sum of the run before or after them."""
    edges = [-1, *marked[: MOST_MARKED + 1].tolist(), len(amounts)]
    return [
        row
        for before, row, after in zip(edges, edges[1:-1], edges[2:], strict=False)
        if any(
            len(run) > 1 and rounding.explains(amounts[row], run.sum(), len(run))
            for run in (amounts[before + 1 : row], amounts[row + 1 : after])
        )
    ]


def _marked_mean(amounts: Array, marked: Positions, rounding: Grain) -> int | None:
    """One of a few marked rows that is the mean of those without a mark, unless by luck."""
    rest = np.delete(amounts, marked)
    if not 0 < len(marked) <= 5 or len(rest) < 3 or rest.std() < 20 * rounding.grain:
        return None
    hits = marked[rounding.explains(amounts[marked], np.full(len(marked), rest.mean()), 0)]
    return int(hits[0]) if len(hits) and np.ptp(rest) else None


def _refuse_summary(other: Unused, sum_row: int | None) -> None:
    table: Table = other.table
    for row in range(max(len(table) - 5, 0), len(table)) if not other.trusted else ():
        cell = cell_at(other.cells, row)
        if isinstance(cell, str) and (
            (SUMMARY.match(cell) or cell == "All") if row == sum_row else SUMMARY.fullmatch(cell)
        ):
            advice = f" or set {leave_out(other.header, [cell.strip()])}" if other.header else ""
            raise InputError(
                f"{table.name}, row {table.rows[row]}: {cell.strip()!r} marks a summary, which "
                f"would count as a scenario. Remove the row{advice}; relabel it if it is one."
            )
