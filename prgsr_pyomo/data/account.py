"""How each table was read, so that a user can catch what no rule does."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Self

from ..errors import InputError
from ..preferences.lottery import Array
from .table import Origin, Table, header_key
from .units import clash, unit_of


@dataclass(frozen=True)
class Amounts:
    """One column as losses, after `scale` and after adding up periods.

    `unit` is what the table states, or "". The mean is weighted by the chances.
    """

    column: str
    unit: str
    least: float
    mean: float
    largest: float

    @classmethod
    def of(cls, table: Table, column: str, values: Array, weights: Array | None) -> Self:
        if weights is not None and not weights.all():
            values, weights = values[weights > 0], weights[weights > 0]
        mean = values.mean() if weights is None else (weights / weights.sum()) @ values
        unit = str(unit_of(table, column))
        return cls(column, unit, float(values.min()), float(mean), float(values.max()))

    def times(self, factor: float) -> Self:
        least, largest = sorted((factor * self.least + 0.0, factor * self.largest + 0.0))
        return replace(self, least=least, mean=factor * self.mean + 0.0, largest=largest)


@dataclass(frozen=True)
class TableAccount:
    """`role` is the setting that gave the table, and `sign` is "loss", "payoff" or None.

    The rows that were used make `count` scenarios, answers or points. Under the role
    "alternatives", `alternative` says whose loss this is, and under "risks", `risk` whose claims.
    Of the rows left out of a `person`'s answers, `rows_of_others` are other people's. With
    `as_is`, the user vouches for a column that was used.
    """

    role: str
    name: str
    rows_used: int
    rows_left_out: int
    count: int
    columns_used: tuple[str, ...]
    columns_ignored: tuple[str, ...]
    sign: str | None = None
    scale: float = 1.0
    amounts: tuple[Amounts, ...] = ()
    alternative: str | None = None
    risk: str | None = None
    person: str | None = None
    rows_of_others: int = 0
    as_is: bool = False

    @classmethod
    def of(cls, table: Table, role: str, used: Collection[str], rows: int, count: int) -> Self:
        origin = table.origin or Origin(len(table), table.headers)
        names = [*origin.used, *([] if origin.reshaped else used)]
        keys = {
            header_key(spelling) for name in names for spelling in (name, table.header_cell(name))
        }
        levels = [name for name in table.levels() if header_key(name) in keys]
        headers = [*origin.headers, *levels]
        return cls(
            role,
            table.name,
            rows,
            origin.rows - rows + len(table.skipped),
            count,
            tuple(name for name in headers if header_key(name) in keys),
            tuple(name for name in headers if header_key(name) not in keys),
            as_is=any(map(table.trusted, names)),
        )

    def using(self, columns: Collection[str]) -> Self:
        """With further columns that some other setting reads."""
        keys = set(map(header_key, columns))
        more = tuple(name for name in self.columns_ignored if header_key(name) in keys)
        ignored = tuple(name for name in self.columns_ignored if name not in more)
        return replace(self, columns_used=self.columns_used + more, columns_ignored=ignored)

    def for_alternative(self, name: str) -> Self:
        return replace(self, role="alternatives", alternative=name)

    def as_losses(self, factor: float) -> Self:
        """`factor` turns the table's amounts into losses."""
        amounts = tuple(column.times(factor) for column in self.amounts)
        sign = "loss" if factor > 0 else "payoff"
        return replace(self, sign=sign, scale=abs(factor), amounts=amounts)


def refuse_other_currencies(accounts: Sequence[TableAccount]) -> None:
    """Two tables that were not converted must not state different currencies."""
    plain = [account for account in accounts if account.scale == 1 and not account.as_is]
    units = [(account, x.unit) for account in plain for x in account.amounts[:1] if x.unit]
    for account, unit in units[1:]:
        if clash(units[0][1], unit):
            raise InputError(
                f"{units[0][0].name} is in {units[0][1]} and {account.name} in {unit}. Convert one "
                "of them, or set `scale` to the exchange rate. If one only shows the wrong sign, "
                "list its amounts under `as_is`."
            )
