"""This module reads what can be held: the loss on one unit of each column, in each scenario."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, Field

from ..preferences.lottery import Array, Indices, Lottery
from ..remarks import Remark, distinct
from . import limits
from .account import TableAccount
from .reader import read_table
from .scenarios import RowSettings, read_scenarios, scale_in_place
from .selection import Label
from .table import Table


def _refuse_single_header(given: object) -> object:
    if isinstance(given, str):
        raise ValueError(f"needs a list of headers, as [{given!r}].")
    return given


Headers = Annotated[tuple[Label, ...], BeforeValidator(_refuse_single_header), Field(min_length=1)]


class ColumnSettings(RowSettings):
    """These settings name the `columns` that `optimise` chooses among, and a `base` held anyway."""

    columns: Headers | None = None
    base: Label | None = None

    @property
    def amount_headers(self) -> tuple[str, ...]:
        """The headers of the columns, followed by that of the base if there is one."""
        columns = self.columns or ()
        if self.base is None:
            return columns
        return (*columns, self.base)


@dataclass(frozen=True, eq=False)
class Columns:
    """These are the losses on what can be held, with a row for each scenario that can happen.

    With holdings h, the loss in scenario s is amounts[s] @ h + base[s].
    """

    names: tuple[str, ...]
    amounts: Array  # (scenarios, columns), stored by columns
    base: Array | None  # (scenarios,)
    weights: Array | None  # (scenarios,); None if all are equally likely
    remarks: tuple[Remark, ...] = ()
    labels: tuple[Hashable, ...] = ()  # the `names` as a DataFrame holds them, in their own types
    account: TableAccount | None = None

    def __len__(self) -> int:
        return len(self.amounts)

    def losses(self, holdings: Array) -> Array:
        """The loss in each scenario, with these holdings."""
        losses = self.amounts @ holdings
        if self.base is None:
            return losses
        return losses + self.base

    def lottery(self, holdings: Array) -> Lottery:
        return Lottery.of(self.losses(holdings), self.weights)

    def rows(self, scenarios: Indices) -> Array:
        """The rows of `amounts` for these scenarios."""
        # The table is stored by columns. Across that order, `take` would copy all of it first.
        return self.amounts.T.take(scenarios, axis=1).T

    @cached_property
    def spreads(self) -> Array:
        """The distance from each column's least loss to its largest."""
        return np.ptp(self.amounts, axis=0)

    @cached_property
    def base_spread(self) -> float:
        if self.base is None:
            return 0.0
        return float(np.ptp(self.base))

    @cached_property
    def means(self) -> Array:
        return self._probabilities @ self.amounts

    @cached_property
    def base_mean(self) -> float:
        if self.base is None:
            return 0.0
        return float(self._probabilities @ self.base)

    @property
    def _probabilities(self) -> Array:
        weights = np.ones(len(self)) if self.weights is None else self.weights
        return weights / weights.sum()


def columns_table(source: object, settings: ColumnSettings) -> Table:
    """Read the table that holds the columns."""
    numeric = (*settings.amount_headers, "probability")
    return read_table(
        source, "prospect", (*numeric, *settings.headers), limits.MAX_SCENARIOS, numeric
    )


def read_columns(table: Table, settings: ColumnSettings, factor: float) -> Columns:
    """Read the columns as losses, which are the table's amounts times `factor`."""
    scenarios = read_scenarios(table, settings.amount_headers, settings)
    amounts = scenarios.amounts
    scale_in_place(table, amounts, factor)

    weights = scenarios.weights
    if weights is not None and not weights.all():
        can_happen = weights > 0
        amounts = np.asfortranarray(amounts[can_happen])
        weights = weights[can_happen]
    if weights is not None and not np.ptp(weights):
        weights = None

    base = None
    if settings.base is not None:
        base = amounts[:, -1].copy()

    names = settings.columns or ()
    return Columns(
        names=names,
        amounts=amounts[:, : len(names)],
        base=base,
        weights=weights,
        remarks=distinct(scenarios.remarks),
        labels=tuple(map(table.header_cell, names)),
        account=scenarios.account and scenarios.account.as_losses(factor),
    )
