"""Reads the loss under each alternative, and refuses covers whose terms can't be meant.

An alternative is a cover of the prospect, another column of the prospect's table, or a file or
distribution of its own.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..amounts import format_amount
from ..data.account import Amounts
from ..data.distributions import Tail
from ..data.prospect import (
    DRAWS,
    KINDS,
    Prospect,
    Reach,
    amount_column,
    is_continuous,
    prospect_table,
    sampled,
    under_balls,
)
from ..data.scenarios import (
    RowSettings,
    Scenarios,
    TableRowSettings,
    read_scenarios,
    scale_in_place,
)
from ..data.selection import shared_leave_out
from ..data.table import Table, header_key
from ..errors import InputError
from ..insurance.annual_loss import SimulatedLoss
from ..insurance.claims import Claims
from ..insurance.cover import Alternative, Layer, overlap
from ..insurance.offers import UNCOVERED, Losses, Offers, RowNames
from ..preferences.lottery import Array, Lottery
from ..preferences.weighting import Ball
from ..remarks import Remark, warning
from ..words import suggestion
from .specification import LossSettings

# The names that say of an alternative that it is no cover.
NAMED_NO_COVER = re.compile(
    r"none$|no (cover|(re)?insurance)|uninsured|self.?insur|(do )?nothing$", re.IGNORECASE
)
ONE_CLAIM_A_YEAR = warning(
    "each scenario was taken for a year with one claim.",
    "For terms on each of several claims, give the loss as `risks`, or with a `rate` or a "
    "`period`.",
)


def with_table_read(name: str, offer: Alternative, settings: LossSettings) -> Alternative:
    """The alternative with its file in memory, so that no file is read twice.

    If it names no `column` and has none of the usual headers, the prospect's `column` is tried.
    """
    if offer.file is None or is_continuous(offer.file):
        return offer
    try:
        table = prospect_table(offer.file, offer.column, offer.kind, settings)
    except InputError as error:
        if offer.column is not None or settings.column is None:
            raise type(error)(f"alternative {name!r}: {error}") from None
        table = prospect_table(offer.file, settings.column, offer.kind, settings)
    return offer.model_copy(update={"file": table})


class _GrossClaims(NamedTuple):
    """The claims before any cover, by alternative, with the weights and names of the scenarios."""

    by_name: dict[str, Claims]
    weights: Array | None
    rows: RowNames | None = None


@dataclass
class OfferReader:
    """Finds the loss under each of a problem's alternatives.

    `reading` is the prospect as it was read, and `loss` its lottery under the `balls`.
    """

    settings: LossSettings
    alternatives: Mapping[str, Alternative]
    reading: Prospect
    loss: Lottery
    balls: tuple[Ball, Ball]

    def __post_init__(self) -> None:
        self._offers = Offers(self.alternatives, self.settings.currency, self.settings.has_claims)

    def read(self) -> Offers:
        # Those on the prospect's own scenarios go first, since the others are checked against them.
        on_prospect = {UNCOVERED: Alternative()}
        for name, offer in self.alternatives.items():
            if offer.file is None:
                on_prospect[name] = offer
        gross = self._gross_claims(on_prospect)

        offers = self._offers
        for name, offer in {**on_prospect, **self.alternatives}.items():
            try:
                offers.losses[name] = self._losses_under(name, offer, gross)
            except InputError as error:
                raise type(error)(f"alternative {name!r}: {error}") from None
        offers.losses = {name: offers.losses[name] for name in (*self.alternatives, UNCOVERED)}
        return offers

    def _losses_under(self, name: str, offer: Alternative, gross: _GrossClaims) -> Losses:
        """The loss in each scenario under one alternative, with its premium."""
        if name != UNCOVERED and not offer.given():
            return self._offers.losses[UNCOVERED]
        if offer.file is None:
            return self._settle(name, offer, gross).at_premium(offer.price)

        losses = self._read_own_loss(name, offer)
        settlement = offer.settle(Claims(losses.amounts))
        return replace(losses, settlement=settlement).at_premium(offer.price)

    # Alternatives on the prospect's own scenarios.

    def _gross_claims(self, on_prospect: Mapping[str, Alternative]) -> _GrossClaims:
        if isinstance(self.reading, SimulatedLoss):
            years = self.reading.years
            return _GrossClaims(dict.fromkeys(on_prospect, years.claims), years.weights)

        has_other_losses = any(offer.has_own_loss for offer in self.alternatives.values())
        if isinstance(self.settings.prospect, Table) and (self.settings.period or has_other_losses):
            return self._read_claims_by_row(on_prospect)

        # A cover depends on the loss alone, so the distinct outcomes will do.
        outcomes = Claims(self.loss.losses)
        return _GrossClaims(dict.fromkeys(on_prospect, outcomes), self.loss.masses)

    def _read_claims_by_row(self, on_prospect: Mapping[str, Alternative]) -> _GrossClaims:
        """Read the prospect's table row by row, with each column that an alternative names."""
        settings = self.settings
        table = settings.prospect
        columns = self._amount_columns(on_prospect)
        header_by_key = {header_key(header): header for header, _ in columns.values()}
        scenarios = read_scenarios(table, list(header_by_key.values()), settings)
        row_amounts = scenarios.amounts if scenarios.rows is None else scenarios.rows
        scale_in_place(table, row_amounts, settings.scale)

        by_name = {}
        for name, (header, kind) in columns.items():
            losses = row_amounts[:, list(header_by_key).index(header_key(header))]
            if kind != "loss":
                losses = -losses
            claims = Claims(losses, scenarios.year, len(scenarios.amounts))
            by_name[name] = claims

            if scenarios.account and on_prospect[name].column is not None:
                totals = Amounts.of(table, header, claims.by_year(losses), scenarios.weights)
                account = replace(
                    scenarios.account, sign=kind, scale=settings.scale, amounts=(totals,)
                )
                self._offers.accounts.append(account.for_alternative(name))

        self._offers.remarks += scenarios.remarks
        return _GrossClaims(by_name, scenarios.weights, _row_names(table, settings, scenarios))

    def _amount_columns(self, on_prospect: Mapping[str, Alternative]) -> dict[str, tuple[str, str]]:
        """The header of each alternative's amounts, and whether they are "loss" or "payoff"."""
        settings = self.settings
        table = settings.prospect
        main_header, main_kind = amount_column(table, settings.column, settings.kind, settings)

        columns = {}
        for name, offer in on_prospect.items():
            if offer.column is None:
                columns[name] = (main_header, main_kind)
                continue
            kind: str | None = offer.kind
            if kind is None and header_key(offer.column) not in KINDS:
                kind = main_kind
            columns[name] = amount_column(table, offer.column, kind, settings)
        return columns

    def _settle(self, name: str, offer: Alternative, gross: _GrossClaims) -> Losses:
        """Apply an alternative's cover, if it has one, and note any doubt about its terms."""
        offers = self._offers
        claims = gross.by_name[name]
        settlement = offer.settle(claims)
        tails = tuple(_kept_of_tail(tail, offer, claims.names) for tail in self.reading.tails)

        doubts = self._check_terms(name, offer, claims)
        has_annual_deductible = any(layer.aggregate_deductible for layer in offer.tower)
        if has_annual_deductible and isinstance(self.reading, SimulatedLoss):
            uncovered = offers.losses[UNCOVERED].amounts
            doubts += self.reading.years.payout_warnings(uncovered, settlement.kept)
        offers.remarks += [doubt.at(f"alternative {name!r}") for doubt in doubts]

        return Losses(settlement.kept, gross.weights, offers, gross.rows, settlement, tails)

    def _check_terms(self, name: str, offer: Alternative, claims: Claims) -> list[Remark]:
        """Refuse the terms that this loss can't obey, or that can't be meant. Return warnings."""
        tower = offer.tower
        is_by_claim = claims.year is not None and offer.per != "period"
        has_both_terms = any(layer.has_claim_terms and layer.has_annual_terms for layer in tower)
        covers_gains = is_by_claim and bool(tower) and claims.amounts.min() < 0

        # Terms for a claim beside annual ones show that the cover applies to each row.
        per_matters = covers_gains or any(layer.has_claim_terms for layer in tower)
        if self.settings.period and per_matters and not (offer.per or has_both_terms):
            raise InputError(
                "the prospect has a `period`, so say whether the cover applies to each row, "
                'per = "row", or to their sum, per = "period".'
            )
        self._check_premium(name, offer)
        for layer in tower:
            _check_layer(name, layer, claims, is_by_claim=is_by_claim)
        if covers_gains:
            raise InputError(
                f"the cover applies to each row, and {(claims.amounts < 0).sum():,} are gains, "
                "which take back none of its payout. If they reverse or recover claims, net each "
                "claim into one row. Otherwise leave them out."
            )
        overlap_start = overlap(tower)
        if overlap_start is not None:
            raise InputError(
                f"its layers overlap above {format_amount(overlap_start)}, and pay for that part "
                "of a claim twice. A layer's `deductible` is where the one below it ends."
            )

        if has_both_terms and claims.year is None:
            return [ONE_CLAIM_A_YEAR]
        return []

    def _check_premium(self, name: str, offer: Alternative) -> None:
        """Refuse a premium that seems forgotten, meant as a fee, or set against single claims."""
        lacks_premium = any(layer.premium is None for layer in offer.tower)
        if lacks_premium and any(other.price for other in self.alternatives.values()):
            subject = "a layer" if offer.layers else "it"
            raise InputError(
                f"{subject} has no `premium`, unlike other offers. If it is free, write 0."
            )
        if NAMED_NO_COVER.match(name) and any(layer.pays(1.0) for layer in offer.tower):
            raise InputError(
                "by its name it is no cover, but a `premium` with no deductible buys one that pays "
                "every claim. For no cover, give no terms; for a fee alone, add share = 0. If it "
                "is a cover, rename it."
            )
        if offer.per == "row" and offer.price and self._rows_count_alike():
            raise InputError(
                'per = "row" takes the rows for single claims, but each counts as a whole period, '
                "so one claim's payout is set against the premium. Give a loss run under "
                "[risks.NAME] with its `years`, or set `period` and `periods`. If rows are "
                "periods, remove `per`."
            )

    def _rows_count_alike(self) -> bool:
        """Whether the prospect is a table in which each row is an equally likely scenario."""
        settings = self.settings
        if settings.has_claims or settings.weight or not isinstance(settings.prospect, Table):
            return False
        return not settings.prospect.has("probability")

    # Alternatives with a `file` of their own.

    def _read_own_loss(self, name: str, offer: Alternative) -> Losses:
        prospect_scale = self.settings.scale
        if offer.scale is None and prospect_scale != 1:
            raise InputError(
                "the prospect's `scale` does not apply to its file. Give it its own: "
                f"scale = {prospect_scale:g} if it is in the same unit, or else scale = 1."
            )
        if isinstance(offer.file, Table):
            return self._read_own_table(name, offer)
        return self._sample_own_distribution(offer)

    def _sample_own_distribution(self, offer: Alternative) -> Losses:
        """Draw from an alternative's distribution, with the prospect's settings for sampling."""
        settings = self.settings
        factor = offer.scale or 1.0
        if offer.kind == "payoff":
            factor = -factor
        draws = settings.samples or DRAWS
        seed = settings.seed or 0

        sample = sampled(offer.file, factor, draws, seed, settings.floor, settings.cap)
        lottery = under_balls(sample, self.balls)
        reach = (Reach(lottery.largest, draws),)
        return Losses(lottery.losses, lottery.masses, offer, tails=sample.tails, reach=reach)

    def _read_own_table(self, name: str, offer: Alternative) -> Losses:
        """Read an alternative's table, with the prospect's settings for the columns it has too."""
        table = offer.file
        rows = self._row_settings(offer)
        column = offer.column or _if_in(table, self.settings.column)
        kind = offer.kind
        if kind is None and column and header_key(column) not in KINDS:
            kind = self.settings.kind
        header, sign = amount_column(table, column, kind, rows)

        scenarios = read_scenarios(table, [header], rows)
        factor = offer.scale or 1.0
        if sign != "loss":
            factor = -factor
        scale_in_place(table, scenarios.amounts, factor)
        if scenarios.account:
            self._offers.accounts.append(scenarios.account.as_losses(factor).for_alternative(name))
        self._offers.remarks += scenarios.remarks
        self._refuse_forgotten_chances(scenarios)

        losses = scenarios.amounts[:, 0]
        reach: tuple[Reach, ...] = ()
        if not (rows.weight or table.has("probability")):
            reach = (Reach(float(losses.max()), rows.periods or len(losses)),)
        row_names = _row_names(table, rows, scenarios)
        return Losses(losses, scenarios.weights, offer, row_names, reach=reach)

    def _row_settings(self, offer: Alternative) -> TableRowSettings:
        """An alternative's settings for its table, with those of the prospect's that apply."""
        settings = self.settings
        table = offer.file
        period = _if_in(table, settings.period)
        return TableRowSettings(
            weight=_if_in(table, settings.weight),
            period=period,
            periods=settings.periods if period else None,
            missing=settings.missing,
            leave_out=shared_leave_out(table, settings.leave_out) | (offer.leave_out or {}),
            as_is=(*filter(table.has, settings.as_is or ()), *(offer.as_is or ())),
            unit=(offer.scale or 1.0, settings.currency),
        )

    def _refuse_forgotten_chances(self, scenarios: Scenarios) -> None:
        """A table that matches the prospect row for row was probably meant to share its chances."""
        prospect = self._offers.losses[UNCOVERED]
        if prospect.rows is None or prospect.weights is None or not np.ptp(prospect.weights):
            return
        if scenarios.weights is None and len(scenarios.amounts) == len(prospect.amounts):
            raise InputError(
                "it has as many outcomes as the prospect, whose chances differ, but no chances of "
                "its own. Give it a column 'probability', or put it in a `column` of the "
                "prospect's table."
            )


def _check_layer(name: str, layer: Layer, claims: Claims, *, is_by_claim: bool) -> None:
    """Check one layer of the alternative with this name."""
    for risk in layer.risks or ():
        if risk not in claims.names:
            advice = suggestion(risk, claims.names) if claims.names else "There are none."
            raise InputError(f"{risk!r} is not among the problem's `risks`. {advice}")
    if layer.reinstatements is not None and not is_by_claim:
        raise InputError(
            "`reinstatements` apply claim by claim. They need `risks`, a `rate` or a "
            '`period`, and not per = "period".'
        )
    for key in ("limit", "aggregate_limit", "share"):
        if getattr(layer, key) == 0 and layer.premium and not NAMED_NO_COVER.match(name):
            raise InputError(
                f"with {key} = 0 it pays nothing for its premium. If 0 stands for no such "
                f"term, leave `{key}` out."
            )


def _kept_of_tail(tail: Tail, offer: Alternative, risk_names: tuple[str, ...]) -> Tail:
    """What a cover leaves of each of a tail's amounts, in a year with no other claim."""
    claims = Claims(tail.amounts)
    if risk_names:
        count = len(tail.amounts)
        risk = np.full(count, tail.risk)
        claims = Claims(tail.amounts, np.arange(count), count, risk, risk_names)
    return replace(tail, amounts=offer.settle(claims).kept)


def _if_in(table: Table, header: str | None) -> str | None:
    """The header if the table has such a column, and else None."""
    if header and table.has(header):
        return header
    return None


def _row_names(table: Table, settings: RowSettings, scenarios: Scenarios) -> RowNames | None:
    """The `rows` of `Losses`: a DataFrame's own index names the scenarios, and a file has none."""
    if settings.period or len(scenarios.amounts) != len(table):
        return None
    if table.layout or table.rows.equals(pd.RangeIndex(len(table))):
        return ()
    return table.rows
