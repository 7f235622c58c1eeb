"""Reading the loss under each alternative, and refusing terms that can't be meant."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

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
from ..data.scenarios import OwnRows, RowSettings, Scenarios, read_scenarios, scale_in_place
from ..data.selection import labels_in
from ..data.table import Table, header_key
from ..errors import InputError
from ..insurance.annual_loss import SimulatedLoss
from ..insurance.claims import Claims
from ..insurance.cover import Alternative, overlap
from ..insurance.offers import UNCOVERED, Losses, Offers
from ..preferences.lottery import Array, Lottery
from ..remarks import Remark, warning
from ..words import suggestion
from .specification import Specification

NAMED_NO_COVER = re.compile(
    r"none$|no (cover|(re)?insurance)|uninsured|self.?insur|(do )?nothing$", re.IGNORECASE
)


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
    alternatives = problem.alternatives
    years = reading.years if isinstance(reading, SimulatedLoss) else None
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
