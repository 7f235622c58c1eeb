"""What can be held: the loss on each column in each scenario."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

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


def _names(given: Any) -> Any:
    if isinstance(given, str):
        raise ValueError(f"needs a list of headers, as [{given!r}].")
    return given


class ColumnSettings(RowSettings):
    """The columns that `optimise` chooses among."""

    columns: Annotated[tuple[Label, ...], BeforeValidator(_names), Field(min_length=1)] | None = (
        None
    )
    base: Label | None = None

    @property
    def amount_headers(self) -> tuple[str, ...]:
        """Those of the columns and then that of the base."""
        return (*(self.columns or ()), *([] if self.base is None else [self.base]))


@dataclass(frozen=True, eq=False)
class Columns:
    """Losses on one unit, with a row for each scenario that can happen.

    Without `weights` the scenarios are equally likely. `labels` are the `names` as a DataFrame
    holds them, in their own types.
    """

    names: tuple[str, ...]
    amounts: Array
    base: Array | None
    weights: Array | None
    remarks: tuple[Remark, ...] = ()
    labels: tuple[Any, ...] = ()
    account: TableAccount | None = None

    def __len__(self) -> int:
        return len(self.amounts)

    def losses(self, holdings: Array) -> Array:
        losses = self.amounts @ holdings
        return losses if self.base is None else losses + self.base

    def rows(self, scenarios: Indices) -> Array:
        # The table is stored by columns. Across that order, `take` would copy all of it first.
        return self.amounts.T.take(scenarios, axis=1).T

    def lottery(self, holdings: Array) -> Lottery:
        return Lottery.of(self.losses(holdings), self.weights)

    @cached_property
    def spreads(self) -> Array:
        return np.ptp(self.amounts, axis=0)

    @cached_property
    def base_spread(self) -> float:
        return 0.0 if self.base is None else float(np.ptp(self.base))

    @cached_property
    def means(self) -> Array:
        return self._chances @ self.amounts

    @cached_property
    def base_mean(self) -> float:
        return 0.0 if self.base is None else float(self._chances @ self.base)

    @property
    def _chances(self) -> Array:
        masses = np.ones(len(self)) if self.weights is None else self.weights
        return masses / masses.sum()


def columns_table(source: Any, settings: ColumnSettings) -> Table:
    numeric = (*settings.amount_headers, "probability")
    return read_table(source, "prospect", (*numeric, *settings.headers), limits.SCENARIOS, numeric)


def read_columns(table: Table, settings: ColumnSettings, factor: float) -> Columns:
    """`factor` turns the table's amounts into losses."""
    names = settings.columns or ()
    found = read_scenarios(table, settings.amount_headers, settings)
    amounts, weights = found.amounts, found.weights
    scale_in_place(table, amounts, factor)
    if weights is not None and not weights.all():
        amounts, weights = np.asfortranarray(amounts[weights > 0]), weights[weights > 0]
    return Columns(
        names,
        amounts[:, : len(names)],
        None if settings.base is None else amounts[:, -1].copy(),
        weights if weights is not None and np.ptp(weights) else None,
        distinct(found.remarks),
        tuple(map(table.header_cell, names)),
        found.account and found.account.as_losses(factor),
    )
