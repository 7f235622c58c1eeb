"""Which tests a table of losses takes."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import Remarks
from ...preferences.lottery import Array
from ...tables.cells import Positions
from ...tables.table import Table, header_key
from .. import units
from ..unused import Sample, Unused, unused
from .amounts import in_amounts
from .columns import in_index, in_prospect, in_rates, other_amounts
from .incurred import in_claims
from .repeats import copies, repeats, valuations
from .rows import missing_codes
from .totals import Totals


@dataclass(frozen=True)
class LossRows:
    """`amounts` and `weights` are those of the `kept` rows, and `first_column` has every row.

    `period` is its header with each row's code. `relative` says that `weight` named the `chance`.
    Where the amounts were taken by their header alone, the `spoken_for` columns are no rivals.
    """

    table: Table
    columns: Sequence[str]
    kept: Any
    amounts: Array
    first_column: Array
    weights: Array | None
    chance: str | None
    relative: bool
    period: tuple[str, Positions] | None
    unit: tuple[float, str]
    spoken_for: Collection[str] | None
    each_row: str


def in_losses(read: LossRows) -> Remarks:
    table, columns, amounts, chance = read.table, read.columns, read.amounts, read.chance
    period = read.period[0] if read.period else None
    others = unused(table, (*columns, chance, period))
    sample = Sample.of(table, read.kept, amounts, others, read.period)
    is_scenario = read.each_row == "scenario"
    repeated = dict(repeats(sample, each_row=read.each_row))
    repeated |= valuations(sample, columns)
    found: list[str] = []
    if is_scenario:
        found += in_prospect(
            table,
            [other for other in others if other.header not in repeated],
            # Over a few rows, the returns of some other asset may rise with the first by luck.
            read.first_column if len(columns) == 1 or len(table) > 8 else np.zeros(len(table)),
            chance,
            period,
            relative=read.relative,
            by_name={header_key(column) for column in columns} <= {"loss", "payoff"},
        )
    elif chance:
        found += in_rates(
            Unused(table, chance, table.column(chance)), read.first_column, read.each_row
        )
    else:
        found += in_claims(table, columns, others)
    found += repeated.values() or copies(sample)
    weights = read.weights if is_scenario else None
    notes, totals = Totals(sample, columns, amounts, read.kept, others, weights).remarks()
    found += [*totals, *units.in_cells(table, columns)]
    found += [*units.in_prospect(table, columns, *read.unit), *units.in_labels(others, *read.unit)]
    for name, values in zip(columns, amounts.T, strict=True):
        if not table.trusted(name):
            found += missing_codes(table, name, values)
    if not (period or chance):
        found += in_index(table, read.first_column)
    if not period and (not chance or (is_scenario and len(columns) > 1)):
        found += in_amounts(table, columns, amounts)
    if read.spoken_for is not None:
        found += other_amounts(table, read.spoken_for, columns[0])
    return Remarks(tuple(found), (*notes, *units.dashes(table, columns)))
