"""The loss under each alternative, and the same counted from a reference point."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, suggestion
from ..preferences.lottery import Array, Lottery
from ..reading.account import Amounts, TableAccount
from ..reading.probabilities import EXACT_SUM
from ..reading.prospect import (
    DRAWS,
    KINDS,
    amount_column,
    is_continuous,
    prospect_table,
    sampled,
    under_balls,
)
from ..reading.scenarios import RowSettings, Scenarios, read_scenarios, scale_in_place
from ..reading.selection import labels_in
from ..tables.table import Table, header_key
from .alternatives import Alternative
from .specification import Specification

# The prospect as it is, whether or not it is listed. No alternative has an empty name.
UNCOVERED = ""


@dataclass(frozen=True, eq=False)
class Losses:
    """A loss in each scenario of a `source`.

    `rows` names the scenarios, or is empty if they have only an order. With None they have neither.
    """

    amounts: Array
    weights: Array | None
    source: Any
    rows: Any = None

    def lottery(self) -> Lottery:
        if self.weights is not None and self.weights.all() and (np.diff(self.amounts) >= 0).all():
            return Lottery.in_order(self.amounts + 0.0, self.weights)
        return Lottery.of(self.amounts, self.weights)

    def matches(self, other: "Losses") -> bool:
        if self.source is other.source:
            return True
        if self.rows is None or other.rows is None or len(self.amounts) != len(other.amounts):
            return False
        chances = [
            np.ones(len(x.amounts)) if x.weights is None else x.weights for x in (self, other)
        ]
        own, others = (weights / weights.sum() for weights in chances)
        in_order = not (len(self.rows) and len(other.rows)) or list(self.rows) == list(other.rows)
        return in_order and np.allclose(own, others, rtol=EXACT_SUM, atol=0)


@dataclass
class Offers:
    """`losses` holds each alternative by name, and the prospect as `UNCOVERED`."""

    losses: dict[str, Losses] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    accounts: list[TableAccount] = field(default_factory=list)

    @cached_property
    def size(self) -> float:
        """The least mean absolute loss: what is at stake, whatever a far row or offer adds."""
        means = (np.average(abs(x.amounts), weights=x.weights) for x in self.losses.values())
        return float(min(filter(None, means), default=0.0))

    def counted_from(self, reference: str | None) -> dict[str, Lottery]:
        """Each loss less the reference's, scenario by scenario. Equal losses are one lottery."""
        base = None if reference is None else self.losses[reference]
        lotteries: dict[Losses, Lottery] = {}
        for name, own in self.losses.items():
            net = own
            if base is not None and not np.ptp(base.amounts):
                net = replace(own, amounts=own.amounts - base.amounts[0])
            elif base is not None and not np.ptp(own.amounts):
                net = replace(base, amounts=own.amounts[0] - base.amounts)
            elif base is not None and own.matches(base):
                net = replace(own, amounts=own.amounts - base.amounts)
            elif base is not None:
                raise InputError(
                    f"reference = {reference!r} is taken off scenario by scenario, but its "
                    f"scenarios don't match those of {repr(name) if name else 'the prospect'}. Put "
                    "both losses in one table, and name each with `column`."
                )
            lotteries[own] = lotteries.get(own) or net.lottery()
        return {name: lotteries[own] for name, own in self.losses.items()}


class _OwnRows(RowSettings):
    """The settings of an alternative's own table."""

    unit: tuple[float, str]

    @property
    def stated_unit(self) -> tuple[float, str]:
        return self.unit


def check_alternatives(problem: Specification) -> None:
    """Refuse what can be seen to be wrong without the tables."""
    names, reference = problem.alternatives, problem.reference
    if len(names) == 1:
        raise InputError(
            "`alternatives` needs at least two. One with no keys is the loss as it is."
        )
    if reference is not None and reference not in names:
        advice = suggestion(reference, names) if names else "There are none."
        raise InputError(f"reference = {reference!r} is not among the `alternatives`. {advice}")
    if problem.capacity and not names:
        raise InputError("`capacity` sets `alternatives` aside, but there are none.")
    if names and problem.columns:
        raise InputError("Give `alternatives` to compare or `columns` to optimise, not both.")
    for name, own in names.items():
        if own.per == "period" and problem.period is None:
            raise InputError(
                f'alternative {name!r}: per = "period" needs the prospect\'s `period`.'
            )
        if own.column is not None and own.file is None and not isinstance(problem.prospect, Table):
            raise InputError(f"alternative {name!r}: `column` needs a prospect that is a table.")


def with_tables_read(problem: Specification) -> dict[str, Alternative]:
    """The alternatives with their files in memory, so that none is read twice."""
    found = dict(problem.alternatives)
    for name, own in found.items():
        if own.file is not None and not is_continuous(own.file):
            try:
                table = prospect_table(own.file, own.column, own.kind, problem)
            except InputError as error:
                if own.column is not None or problem.column is None:
                    raise type(error)(f"alternative {name!r}: {error}") from None
                table = prospect_table(own.file, problem.column, own.kind, problem)
            found[name] = own.model_copy(update={"file": table})
    return found


def read_offers(problem: Specification, loss: Lottery) -> Offers:
    """`loss` is the prospect's."""
    offers, alternatives = Offers(), problem.alternatives
    own = {UNCOVERED: Alternative()} | {n: a for n, a in alternatives.items() if a.file is None}
    others = len(own) <= len(alternatives) or any(a.column is not None for a in own.values())
    if isinstance(problem.prospect, Table) and (problem.period or others):
        found = _in_table(problem, own, offers)
        amounts, weights = list(found.amounts.T), found.weights
        rows = _row_names(problem.prospect, problem, found)
    else:  # a cover depends on the loss alone, so the distinct outcomes will do
        amounts, weights, rows = [a.retained(loss.losses) for a in own.values()], loss.masses, None
    for (name, alternative), retained in zip(own.items(), amounts, strict=True):
        plain = name and not alternative.given()
        offers.losses[name] = (
            offers.losses[UNCOVERED]
            if plain
            else Losses(retained + (alternative.premium or 0.0), weights, offers, rows)
        )
    for name in alternatives.keys() - own.keys():
        try:
            offers.losses[name] = _in_file(problem, name, offers)
        except InputError as error:
            raise type(error)(f"alternative {name!r}: {error}") from None
    offers.losses = {name: offers.losses[name] for name in (*alternatives, UNCOVERED)}
    return offers


def _in_table(problem: Specification, own: Mapping[str, Alternative], offers: Offers) -> Scenarios:
    """A column for each of these alternatives, before its premium."""
    table = problem.prospect
    main = amount_column(table, problem.column, problem.kind, problem)
    sources = {}
    for name, alternative in own.items():
        sources[name] = main
        if (column := alternative.column) is not None:
            kind = alternative.kind or (None if header_key(column) in KINDS else main[1])
            sources[name] = amount_column(table, column, kind, problem)
    keys = {header_key(column): column for column, _ in sources.values()}

    def by_row(amounts: Array) -> Array:
        scale_in_place(table, amounts, problem.scale)
        columns = []
        for name, (column, kind) in sources.items():
            losses = amounts[:, list(keys).index(header_key(column))] * (
                1 if kind == "loss" else -1
            )
            cover = own[name]
            matters = cover.deductible or cover.limit is not None or losses.min() < 0
            if problem.period and cover.is_cover and matters and not cover.per:
                raise InputError(
                    f"alternative {name!r}: the prospect has a `period`, so say whether the cover "
                    'applies to each row, per = "row", or to their sum, per = "period".'
                )
            columns.append(cover.retained(losses) if cover.per == "row" else losses)
        return np.column_stack(columns)

    found = read_scenarios(table, list(keys.values()), problem, by_row)
    for at, cover in enumerate(own.values()):
        if cover.per != "row":
            found.amounts[:, at] = cover.retained(found.amounts[:, at])
    for losses, (name, (column, kind)) in zip(found.amounts.T, sources.items(), strict=True):
        if found.account and own[name].column is not None:
            amounts = (Amounts.of(table, column, losses, found.weights),)
            account = replace(found.account, sign=kind, scale=problem.scale, amounts=amounts)
            offers.accounts.append(account.for_alternative(name))
    offers.notes += found.notes
    offers.warnings += found.warnings
    return found


def _in_file(problem: Specification, name: str, offers: Offers) -> Losses:
    """A table takes the prospect's settings for the columns that it has too."""
    own = problem.alternatives[name]
    source, scale = own.file, own.scale or 1.0
    if own.scale is None and problem.scale != 1:
        offers.warnings.append(
            f"The prospect's `scale` does not apply to alternative {name!r}. Give that its own "
            f"`scale`: {problem.scale:g} if it is in the same units, or 1."
        )
    if not isinstance(source, Table):
        factor, draws = scale * (-1 if own.kind == "payoff" else 1), problem.samples or DRAWS
        reading = sampled(source, factor, draws, problem.seed or 0, problem.floor, problem.cap)
        lottery = under_balls(reading, problem.balls)
        return Losses(lottery.losses, lottery.masses, own)
    shared = {key: getattr(problem, key) for key in ("weight", "period", "column")}
    shared = {key: header for key, header in shared.items() if header and source.has(header)}
    column = own.column or shared.pop("column", None)
    kind = own.kind or (problem.kind if column and header_key(column) not in KINDS else None)
    periods = problem.periods if "period" in shared else None
    rows = _OwnRows(
        weight=shared.get("weight"),
        period=shared.get("period"),
        periods=periods,
        missing=problem.missing,
        leave_out=labels_in(source, problem.leave_out) | (own.leave_out or {}),
        as_is=(*filter(source.has, problem.as_is or ()), *(own.as_is or ())),
        unit=(scale, problem.currency),
    )
    column, sense = amount_column(source, column, kind, rows)
    found = read_scenarios(source, [column], rows)
    scale_in_place(source, found.amounts, factor := scale if sense == "loss" else -scale)
    if found.account:
        offers.accounts.append(found.account.as_losses(factor).for_alternative(name))
    offers.notes += found.notes
    offers.warnings += found.warnings
    prospect = offers.losses[UNCOVERED]
    unequal = (
        prospect.rows is not None and prospect.weights is not None and np.ptp(prospect.weights)
    )
    if unequal and found.weights is None and len(found.amounts) == len(prospect.amounts):
        offers.warnings.append(
            f"The outcomes of alternative {name!r} count as equally likely, though it has as many "
            "as the prospect, whose chances differ. To share those, put it in a `column`."
        )
    return Losses(found.amounts[:, 0], found.weights, own, _row_names(source, rows, found))


def _row_names(table: Table, settings: RowSettings, found: Scenarios) -> Any:
    if settings.period or len(found.amounts) != len(table):
        return None
    return () if table.layout or table.rows.equals(pd.RangeIndex(len(table))) else table.rows
