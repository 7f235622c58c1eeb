"""Rows that are, to rounding, the sum of others.

A sum can be luck. So a row is named only if its label stands out too, or luck is unlikely.
"""

import re
from collections.abc import Iterator

import numpy as np

from ...precision import ARITHMETIC
from ...preferences.lottery import Array
from ...tables.cells import Mask, distinct_cells, label
from ..selection import Doubt, leave_out
from .rows import LossRows
from .unused import Unused

SUMMARY = re.compile(r"(grand |sub-?)?(totals?|summ?e?|mean|average|aal)[\s:]*", re.IGNORECASE)
TOTAL = re.compile(r"tota+l|gesamt|summe|\b(sum|alle?|overall|combined)\b", re.IGNORECASE)
# Rounding explains no more than this share of a total. Without a label, its terms must be so fine
# that rounding could not explain half as much.
MOST_MISS = 0.02
MOST_LABELS = 12


def totals(rows: LossRows) -> Iterator[Doubt]:
    """At most one doubt, since one row of totals passes several tests."""
    labels = [other for other in rows.others if other.is_label][:MOST_LABELS]
    labels += [rows.column(rows.group)] if rows.group else []
    sums, unit = rows.sums, _unit(rows.sums)
    terms = np.full(len(sums), np.count_nonzero(sums) - 1.0)
    of_all = _explains(sums, rows.total - sums, terms, unit)
    groupings = [rows.periods] if rows.group else [o.groups for o in labels if o.levels > 1]
    of_groups = [_of_its_group(sums, groups, unit) for groups in groupings]
    # No row is a total if each has a year of its own.
    is_yearly = any(len(set(o.numbers[abs(o.numbers - 2000) < 100])) == len(sums) for o in labels)
    for other in () if is_yearly else labels:
        found = _marked_totals(other, sums, of_all, unit)
        for closes in of_groups:
            found |= _always_closing(other, closes, sums)
        if marked := np.flatnonzero(found).tolist():
            texts = dict.fromkeys(map(other.label, marked))
            mend = (
                "remove it" if other.header == "index" else f"set {leave_out(other.header, texts)}"
            )
            yield _doubt(rows, other.header, marked[0], f", {other.label(marked[0])!r},", mend)
            return
    is_bare = rows.table.layout is None and rows.table.headers == ("amount",)
    for at in () if is_bare else (0, len(sums) - 1):
        if of_all[at] and terms[at] > 2 and unit * terms[at] < MOST_MISS / 2 * abs(sums[at]):
            yield _doubt(rows, rows.columns[0], at, "", "remove it")
            return


def _doubt(rows: LossRows, column: str, at: int, shown: str, mend: str) -> Doubt:
    cause = "looks like a total or a summary of other rows, but would count as a loss of its own"
    return Doubt(column, f"row {rows.table.rows[at]}{shown} {cause}. If it is one, {mend}.")


def _unit(amounts: Array) -> float:
    """The power of ten to which the amounts seem to be rounded."""
    for unit in 10.0 ** np.arange(9, -9, -1):
        scaled = amounts[:1000] / unit
        if np.allclose(scaled, scaled.round(), rtol=ARITHMETIC, atol=0):
            return float(unit)
    return 0.0


def _explains(totals: Array, sums: Array, terms: Array, unit: float) -> Mask:
    """Whether each total may be the sum of that many terms, each rounded by itself."""
    slack = np.minimum(unit * (0.5 + np.sqrt(np.abs(terms))), MOST_MISS * np.abs(totals))
    return (np.abs(totals - sums) <= slack + 1e-9 * np.abs(totals)) & (totals != 0) & (terms > 1)


def _of_its_group(sums: Array, groups: np.ndarray, unit: float) -> Mask:
    rests, terms = (np.bincount(groups, x)[groups] - x for x in (sums, 1.0 * (sums != 0)))
    return _explains(sums, rests, terms, unit)


def _marked_totals(other: Unused, sums: Array, of_all: Mask, unit: float) -> Mask:
    """Rows whose label says "total", or is a word or a gap among numbers or dates."""
    codes, cells = distinct_cells(other.cells)
    texts = [*map(label, cells), ""]
    kinds = np.array([1 + text[0].isdigit() if text else 0 for text in texts])[codes]
    called, summary = (
        np.array([bool(test(text)) for text in texts])[codes]
        for test in (TOTAL.search, SUMMARY.fullmatch)
    )
    usual = np.bincount(kinds).argmax()
    marked = (called & ~called.all()) | ((kinds != usual) & (usual == 2))
    runs = np.cumsum(marked)
    closes = marked & (_of_its_group(sums, runs, unit) | _of_its_group(sums, runs - marked, unit))
    # A total loss is a kind of claim, so a label alone counts only once, and at an end.
    is_alone = summary & (np.bincount(codes + 1)[codes + 1] == 1)
    is_alone[1:-5] = False
    return (marked & of_all) | (closes & (2 * closes.sum() >= marked.sum())) | is_alone


def _always_closing(other: Unused, closes: Mask, sums: Array) -> Mask:
    """The rows of a label that marks the sums of several groups, and hardly anything else."""
    labelled = other.groups == np.bincount(other.groups[closes], minlength=1).argmax()
    hits = (labelled & closes).sum()
    return labelled & closes & (hits > 1) & (hits >= 0.6 * (labelled & (sums != 0)).sum())
