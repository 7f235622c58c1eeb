"""An account records how a table was read, so that a user can catch what no rule does."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Self

from ..errors import InputError
from ..preferences.lottery import Array
from .table import Table, header_key
from .units import column_unit, currencies_differ


@dataclass(frozen=True)
class Amounts:
    """This summarises one column as losses, after `scale` and after adding up periods.

    `unit` is what the table states, or "". The mean is weighted by the chances.
    """

    column: str
    unit: str
    least: float
    mean: float
    largest: float

    @classmethod
    def of(cls, table: Table, column: str, values: Array, weights: Array | None) -> Self:
        """Summarise the values that can happen. Without `weights`, all are equally likely."""
        if weights is None:
            mean = values.mean()
        else:
            if not weights.all():
                values = values[weights > 0]
                weights = weights[weights > 0]
            mean = (weights / weights.sum()) @ values
        unit = str(column_unit(table, column))
        return cls(column, unit, float(values.min()), float(mean), float(values.max()))

    def times(self, factor: float) -> Self:
        """The summary of the amounts times `factor`, which may be negative."""
        # Adding 0.0 turns -0.0 into 0.0.
        least, largest = sorted((factor * self.least + 0.0, factor * self.largest + 0.0))
        return replace(self, least=least, mean=factor * self.mean + 0.0, largest=largest)


@dataclass(frozen=True)
class TableAccount:
    """This says which rows and columns of a table were used, and what was made of them."""

    role: str  # the setting that gave the table
    name: str
    rows_used: int
    rows_left_out: int
    count: int  # the scenarios, claims, offers, answers or points that the used rows make
    columns_used: tuple[str, ...]
    columns_ignored: tuple[str, ...]
    sign: str | None = None  # "loss" or "payoff", if the table holds amounts
    scale: float = 1.0
    amounts: tuple[Amounts, ...] = ()
    alternative: str | None = None  # whose loss it is, under the role "alternatives"
    risk: str | None = None  # whose claims they are, under the role "risks"
    person: str | None = None  # whose answers they are
    rows_of_others: int = 0  # how many of the rows left out are other people's
    as_is: bool = False  # whether the user vouches for a column that was used

    @classmethod
    def of(cls, table: Table, role: str, used: Collection[str], rows: int, count: int) -> Self:
        """The account of a table of which these columns and so many `rows` were used.

        It speaks of the table as the user gave it, before rows were left out or it was reshaped.
        """
        origin = table.original
        names = list(origin.used)
        if not origin.reshaped:
            names += used
        used_keys = {header_key(name) for name in names}
        used_keys |= {header_key(table.header_cell(name)) for name in names}

        used_levels = [name for name in table.levels() if header_key(name) in used_keys]
        headers = [*origin.headers, *used_levels]
        return cls(
            role=role,
            name=table.name,
            rows_used=rows,
            rows_left_out=origin.rows - rows + len(table.skipped),
            count=count,
            columns_used=tuple(name for name in headers if header_key(name) in used_keys),
            columns_ignored=tuple(name for name in headers if header_key(name) not in used_keys),
            as_is=any(map(table.trusted, names)),
        )

    def using(self, columns: Collection[str]) -> Self:
        """The account with these columns counted as used, since some other setting reads them."""
        keys = set(map(header_key, columns))
        now_used = tuple(name for name in self.columns_ignored if header_key(name) in keys)
        ignored = tuple(name for name in self.columns_ignored if name not in now_used)
        return replace(self, columns_used=self.columns_used + now_used, columns_ignored=ignored)

    def for_alternative(self, name: str) -> Self:
        return replace(self, role="alternatives", alternative=name)

    def as_losses(self, factor: float) -> Self:
        """The account in losses, which are the table's amounts times `factor`."""
        amounts = tuple(column.times(factor) for column in self.amounts)
        sign = "loss" if factor > 0 else "payoff"
        return replace(self, sign=sign, scale=abs(factor), amounts=amounts)


def refuse_other_currencies(accounts: Sequence[TableAccount]) -> None:
    """Refuse tables that state different currencies, unless they were scaled or vouched for."""
    unconverted = [account for account in accounts if account.scale == 1 and not account.as_is]
    with_unit = [account for account in unconverted if account.amounts and account.amounts[0].unit]
    if not with_unit:
        return

    first, *others = with_unit
    first_unit = first.amounts[0].unit
    for account in others:
        unit = account.amounts[0].unit
        if currencies_differ(first_unit, unit):
            raise InputError(
                f"{first.name} is in {first_unit} and {account.name} in {unit}. Convert one "
                "of them, or set `scale` to the exchange rate. If one only shows the wrong sign, "
                "list its amounts under `as_is`."
            )
