"""The loss under each alternative, and the same counted from a reference point."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..amounts import format_amount
from ..errors import InputError
from ..preferences.lottery import Array, Lottery
from ..reading.account import Amounts, TableAccount
from ..reading.claims import Claims
from ..reading.probabilities import EXACT_SUM
from ..reading.prospect import (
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
from ..reading.scenarios import OwnRows, RowSettings, Scenarios, read_scenarios, scale_in_place
from ..reading.selection import labels_in
from ..reading.tails import Tail
from ..remarks import Remark, warning
from ..tables.table import Table, header_key
from ..words import suggestion
from .alternatives import Alternative
from .cover import Settlement, overlap
from .specification import Specification

# The prospect as it is, whether or not it is listed. No alternative has an empty name.
UNCOVERED = ""
NAMED_NO_COVER = re.compile(
    r"none$|no (cover|(re)?insurance)|uninsured|self.?insur|(do )?nothing$", re.IGNORECASE
)


@dataclass(frozen=True, eq=False)
class Losses:
    """A loss in each scenario of a `source`.

    `rows` names the scenarios, or is empty if they have only an order. With None they have neither.
    `amounts` include all premiums, and the `settlement` tells them apart. `tails` hold what is
    kept of the losses that were not drawn. A loss of its own has its `reach`.
    """

    amounts: Array
    weights: Array | None
    source: Any
    rows: Any = None
    settlement: Settlement | None = None
    tails: tuple[Tail, ...] = ()
    reach: tuple[Reach, ...] = ()

    def at_premium(self, premium: float) -> "Losses":
        assert self.settlement
        kept, reinstated = self.settlement.kept, self.settlement.reinstated
        paid = premium if reinstated is None else premium * (1 + reinstated)
        return replace(self, amounts=kept + paid if premium else kept)

    @cached_property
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
        ours, others = (weights / weights.sum() for weights in chances)
        in_order = not (len(self.rows) and len(other.rows)) or list(self.rows) == list(other.rows)
        return in_order and np.allclose(ours, others, rtol=EXACT_SUM, atol=0)


@dataclass
class Offers:
    """`losses` holds each alternative by name, and the prospect as `UNCOVERED`."""

    alternatives: Mapping[str, Alternative] = field(default_factory=dict)
    currency: str = ""
    # Whether the loss is known claim by claim.
    has_claims: bool = False
    losses: dict[str, Losses] = field(default_factory=dict)
    remarks: list[Remark] = field(default_factory=list)
    accounts: list[TableAccount] = field(default_factory=list)

    @cached_property
    def size(self) -> float:
        """The least mean absolute loss: what is at stake, whatever a far row or offer adds."""
        means = (np.average(abs(x.amounts), weights=x.weights) for x in self.losses.values())
        return float(min(filter(None, means), default=0.0))

    def kept(self, name: str) -> Lottery:
        """What an alternative leaves to bear, before premiums."""
        loss = self.losses[name]
        return (loss.at_premium(0.0) if loss.settlement else loss).lottery

    def borne(self, name: str) -> Lottery:
        """The same with its reinstatements, which the quoted premium leaves out."""
        loss = self.losses[name]
        if not loss.settlement or loss.settlement.reinstated is None:
            return self.kept(name)
        charged = self.alternatives[name].price * loss.settlement.reinstated
        return replace(loss, amounts=loss.settlement.kept + charged).lottery

    @cached_property
    def costs(self) -> pd.DataFrame:
        """A row for each alternative. The chance is NaN where its loss is given as a whole."""
        rows = {}
        for name, offer in self.alternatives.items():
            loss, kept = self.losses[name], self.kept(name)
            passed = loss.settlement.past_limit if loss.settlement else np.zeros(len(loss.amounts))
            chance = np.nan if offer.has_own_loss else np.average(passed, weights=loss.weights)
            rows[name] = {
                "premium": offer.price,
                "mean_kept": kept.mean,
                "mean_cost": np.average(loss.amounts, weights=loss.weights),
                **{f"kept_1_in_{n}": kept.quantile(1 / n) for n in (10, 100, 200)},
                "chance_past_limit": chance,
            }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("alternative")

    def terms(self, name: str) -> str:
        """The terms but for the whole premium, as a client reads them. Empty if it has none."""
        offer = self.alternatives[name]
        each = "each claim" if self.has_claims and offer.per != "period" else "each year"
        layers = [layer.in_words(self.currency, each) for layer in offer.tower]
        if len(layers) > 1:
            prices = (format_amount(layer.premium or 0.0, self.currency) for layer in offer.tower)
            pairs = enumerate(zip(prices, layers, strict=True), 1)
            layers = [f"layer {at}, for {price}: {text}" for at, (price, text) in pairs]
        return "; ".join(layers)

    def most_reinstated(self, name: str) -> float:
        """The most that reinstatements cost in a year, as a share of the premium."""
        settlement = self.losses[name].settlement
        return (
            0.0
            if settlement is None or settlement.reinstated is None
            else float(settlement.reinstated.max())
        )

    def repriced(self, name: str, premium: float, reference: str | None) -> dict[str, Lottery]:
        """A cover at another premium, and the prospect, both counted from the reference."""
        losses = {key: self.losses[key] for key in (UNCOVERED, reference or UNCOVERED)}
        losses[name] = self.losses[name].at_premium(premium)
        return Offers(losses=losses).counted_from(reference)

    def tails(self, name: str, reference: str | None = None) -> list[Tail]:
        """Those of an alternative's loss, with its premium and less the reference's."""
        loss = self.losses[name]
        price = self.alternatives[name].price if name else 0.0
        tails = [replace(tail, amounts=tail.amounts + price) for tail in loss.tails]
        if reference is None:
            return tails
        bases = [self.losses[reference].amounts[0]] * len(tails)
        if self.losses[reference].source is loss.source:
            bases = [tail.amounts for tail in self.tails(reference)]
        return [replace(t, amounts=t.amounts - base) for t, base in zip(tails, bases, strict=True)]

    def counted_from(self, reference: str | None) -> dict[str, Lottery]:
        """Each loss less the reference's, scenario by scenario. Equal losses are one lottery."""
        base = None if reference is None else self.losses[reference]
        lotteries: dict[Losses, Lottery] = {}
        for name, loss in self.losses.items():
            net = loss
            if base is not None and not np.ptp(base.amounts):
                net = replace(loss, amounts=loss.amounts - base.amounts[0])
            elif base is not None and not np.ptp(loss.amounts):
                net = replace(base, amounts=loss.amounts[0] - base.amounts)
            elif base is not None and loss.matches(base):
                net = replace(loss, amounts=loss.amounts - base.amounts)
            elif base is not None:
                raise InputError(
                    f"reference = {reference!r} is taken off scenario by scenario, but its "
                    f"scenarios don't match those of {repr(name) if name else 'the prospect'}. Put "
                    "both losses in one table, and name each with `column`."
                )
            lotteries[loss] = lotteries.get(loss) or net.lottery
        return {name: lotteries[loss] for name, loss in self.losses.items()}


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
    is_table = isinstance(problem.prospect, Table) and not problem.is_simulated
    for name, offer in names.items():
        if offer.per == "period" and not problem.has_claims:
            raise InputError(
                f'alternative {name!r}: per = "period" needs the prospect\'s `period`.'
            )
        if offer.column is not None and offer.file is None and not is_table:
            raise InputError(f"alternative {name!r}: `column` needs a table of scenarios.")


def with_tables_read(problem: Specification) -> dict[str, Alternative]:
    """The alternatives with their files in memory, so that none is read twice."""
    found = dict(problem.alternatives)
    for name, offer in found.items():
        if offer.file is not None and not is_continuous(offer.file):
            try:
                table = prospect_table(offer.file, offer.column, offer.kind, problem)
            except InputError as error:
                if offer.column is not None or problem.column is None:
                    raise type(error)(f"alternative {name!r}: {error}") from None
                table = prospect_table(offer.file, problem.column, offer.kind, problem)
            found[name] = offer.model_copy(update={"file": table})
    return found


def read_offers(problem: Specification, loss: Lottery, reading: Prospect) -> Offers:
    """`loss` is the prospect's, and `reading` is what lies behind it."""
    alternatives, years = problem.alternatives, reading.years
    offers = Offers(alternatives, problem.currency, problem.has_claims)
    on_prospect = {UNCOVERED: Alternative()} | {
        n: a for n, a in alternatives.items() if a.file is None
    }
    others = len(on_prospect) <= len(alternatives) or any(
        a.column is not None for a in on_prospect.values()
    )
    weights: Array | None
    if years:
        claims, weights, rows = dict.fromkeys(on_prospect, years.claims), years.weights, None
    elif isinstance(problem.prospect, Table) and (problem.period or others):
        claims, found = _in_table(problem, on_prospect, offers)
        weights, rows = found.weights, _row_names(problem.prospect, problem, found)
    else:  # a cover depends on the loss alone, so the distinct outcomes will do
        claims, weights, rows = dict.fromkeys(on_prospect, Claims(loss.losses)), loss.masses, None
    for name, offer in (on_prospect | alternatives).items():
        try:
            if name and not offer.given():
                offers.losses[name] = offers.losses[UNCOVERED]
                continue
            if offer.file is None:
                settlement = offer.settled(claims[name])
                tails = tuple(_kept(tail, offer, claims[name]) for tail in reading.tails)
                losses = Losses(settlement.kept, weights, offers, rows, settlement, tails)
                doubts = _check_terms(name, offer, claims[name], problem)
                if years and any(layer.aggregate_deductible for layer in offer.tower):
                    doubts += years.doubts(offers.losses[UNCOVERED].amounts, settlement.kept)
                offers.remarks += [doubt.at(f"alternative {name!r}") for doubt in doubts]
            else:
                losses = _in_file(problem, name, offers)
                losses = replace(losses, settlement=offer.settled(Claims(losses.amounts)))
        except InputError as error:
            raise type(error)(f"alternative {name!r}: {error}") from None
        offers.losses[name] = losses.at_premium(offer.price)
    offers.losses = {name: offers.losses[name] for name in (*alternatives, UNCOVERED)}
    return offers


def _kept(tail: Tail, offer: Alternative, like: Claims) -> Tail:
    """What a cover leaves of each of a tail's amounts, in a year with no other claim."""
    count = len(tail.amounts)
    risk = np.full(count, tail.risk)
    claims = Claims(tail.amounts, np.arange(count), count, risk, like.names)
    return replace(tail, amounts=offer.settled(claims if like.names else Claims(tail.amounts)).kept)


def _check_terms(
    name: str, offer: Alternative, claims: Claims, problem: Specification
) -> list[Remark]:
    """Refuse the terms that this loss can't obey, or that can't be meant. Returns any warning."""
    tower = offer.tower
    by_claim = claims.year is not None and offer.per != "period"
    has_both = any(layer.has_claim_terms and layer.has_annual_terms for layer in tower)
    has_negative = by_claim and bool(tower) and claims.amounts.min() < 0
    matters = has_negative or any(layer.has_claim_terms for layer in tower)
    if problem.period and matters and not (offer.per or has_both):
        raise InputError(
            "the prospect has a `period`, so say whether the cover applies to each row, "
            'per = "row", or to their sum, per = "period".'
        )
    if any(layer.premium is None for layer in tower) and any(
        other.price for other in problem.alternatives.values()
    ):
        which = "a layer has" if offer.layers else "it has"
        raise InputError(f"{which} no `premium`, unlike other offers. If it is free, write 0.")
    if NAMED_NO_COVER.match(name) and any(layer.pays(1.0) for layer in tower):
        raise InputError(
            "by its name it is no cover, but a `premium` with no deductible buys one that pays "
            "every claim. For no cover, give no terms; for a fee alone, add share = 0. If it is a "
            "cover, rename it."
        )
    if offer.per == "row" and offer.price and _rows_count_alike(problem):
        raise InputError(
            'per = "row" takes the rows for single claims, but each counts as a whole period, so '
            "one claim's payout is set against the premium. Give a loss run under [risks.NAME] "
            "with its `years`, or set `period` and `periods`. If rows are periods, remove `per`."
        )
    for layer in tower:
        for risk in (risk for risk in layer.risks or () if risk not in claims.names):
            advice = suggestion(risk, claims.names) if claims.names else "There are none."
            raise InputError(f"{risk!r} is not among the problem's `risks`. {advice}")
        if layer.reinstatements is not None and not by_claim:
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
    if has_negative:
        raise InputError(
            f"the cover applies to each row, and {(claims.amounts < 0).sum():,} are gains, which "
            "take back none of its payout. If they reverse or recover claims, net each claim "
            "into one row. Otherwise leave them out."
        )
    if (low := overlap(tower)) is not None:
        raise InputError(
            f"its layers overlap above {format_amount(low)}, and pay for that part of a claim "
            "twice. A layer's `deductible` is where the one below it ends."
        )
    if not (has_both and claims.year is None):
        return []
    return [
        warning(
            "each scenario was taken for a year with one claim.",
            "For terms on each of several claims, give the loss as `risks`, or with a `rate` or a "
            "`period`.",
        )
    ]


def _rows_count_alike(problem: Specification) -> bool:
    if problem.has_claims or problem.weight or not isinstance(problem.prospect, Table):
        return False
    return not problem.prospect.has("probability")


def _in_table(
    problem: Specification, on_prospect: Mapping[str, Alternative], offers: Offers
) -> tuple[dict[str, Claims], Scenarios]:
    """The claims under each of these alternatives, before its cover."""
    table = problem.prospect
    main = amount_column(table, problem.column, problem.kind, problem)
    sources = {}
    for name, alternative in on_prospect.items():
        sources[name] = main
        if (column := alternative.column) is not None:
            kind = alternative.kind or (None if header_key(column) in KINDS else main[1])
            sources[name] = amount_column(table, column, kind, problem)
    keys = {header_key(column): column for column, _ in sources.values()}
    found = read_scenarios(table, list(keys.values()), problem)
    rows = found.amounts if found.rows is None else found.rows
    scale_in_place(table, rows, problem.scale)
    claims = {}
    for name, (column, kind) in sources.items():
        amounts = rows[:, list(keys).index(header_key(column))]
        losses = amounts if kind == "loss" else -amounts
        claims[name] = Claims(losses, found.year, len(found.amounts))
        if found.account and on_prospect[name].column is not None:
            totals = (Amounts.of(table, column, claims[name].by_year(losses), found.weights),)
            account = replace(found.account, sign=kind, scale=problem.scale, amounts=totals)
            offers.accounts.append(account.for_alternative(name))
    offers.remarks += found.remarks
    return claims, found


def _in_file(problem: Specification, name: str, offers: Offers) -> Losses:
    """A table takes the prospect's settings for the columns that it has too."""
    offer = problem.alternatives[name]
    source, scale = offer.file, offer.scale or 1.0
    if offer.scale is None and problem.scale != 1:
        raise InputError(
            "the prospect's `scale` does not apply to its file. Give it its own: "
            f"scale = {problem.scale:g} if it is in the same unit, or else scale = 1."
        )
    if not isinstance(source, Table):
        factor, draws = scale * (-1 if offer.kind == "payoff" else 1), problem.samples or DRAWS
        reading = sampled(source, factor, draws, problem.seed or 0, problem.floor, problem.cap)
        lottery = under_balls(reading, problem.balls)
        drawn = (Reach(lottery.largest, draws),)
        return Losses(lottery.losses, lottery.masses, offer, tails=reading.tails, reach=drawn)
    shared = {key: getattr(problem, key) for key in ("weight", "period", "column")}
    shared = {key: header for key, header in shared.items() if header and source.has(header)}
    column = offer.column or shared.pop("column", None)
    kind = offer.kind or (problem.kind if column and header_key(column) not in KINDS else None)
    periods = problem.periods if "period" in shared else None
    rows = OwnRows(
        weight=shared.get("weight"),
        period=shared.get("period"),
        periods=periods,
        missing=problem.missing,
        leave_out=labels_in(source, problem.leave_out) | (offer.leave_out or {}),
        as_is=(*filter(source.has, problem.as_is or ()), *(offer.as_is or ())),
        unit=(scale, problem.currency),
    )
    column, sense = amount_column(source, column, kind, rows)
    found = read_scenarios(source, [column], rows)
    scale_in_place(source, found.amounts, factor := scale if sense == "loss" else -scale)
    if found.account:
        offers.accounts.append(found.account.as_losses(factor).for_alternative(name))
    offers.remarks += found.remarks
    prospect = offers.losses[UNCOVERED]
    unequal = (
        prospect.rows is not None and prospect.weights is not None and np.ptp(prospect.weights)
    )
    if unequal and found.weights is None and len(found.amounts) == len(prospect.amounts):
        raise InputError(
            "it has as many outcomes as the prospect, whose chances differ, but no chances of its "
            "own. Give it a column 'probability', or put it in a `column` of the prospect's table."
        )
    losses = found.amounts[:, 0]
    is_even = not (rows.weight or source.has("probability"))
    reach = (Reach(float(losses.max()), periods or len(losses)),) if is_even else ()
    return Losses(losses, found.weights, offer, _row_names(source, rows, found), reach=reach)


def _row_names(table: Table, settings: RowSettings, found: Scenarios) -> Any:
    if settings.period or len(found.amounts) != len(table):
        return None
    return () if table.layout or table.rows.equals(pd.RangeIndex(len(table))) else table.rows
