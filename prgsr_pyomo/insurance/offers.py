"""The loss under each alternative, and those losses counted from a reference alternative."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self, TypeAlias

import numpy as np
import pandas as pd

from ..amounts import format_amount
from ..data.account import TableAccount
from ..data.distributions import Tail
from ..data.probabilities import EXACT_SUM
from ..data.prospect import Reach
from ..errors import InputError
from ..preferences.lottery import Array, Lottery
from ..remarks import Remark
from .cover import Alternative, Settlement

# The name of the prospect as it is, whether or not it is listed. No alternative has an empty name.
UNCOVERED = ""
# The table of costs shows what is kept once in so many years.
RETURN_PERIODS = (10, 100, 200)

# The names of a table's scenarios. They are empty if the scenarios have only an order.
RowNames: TypeAlias = pd.Index | tuple[()]


@dataclass(frozen=True, eq=False)
class Losses:
    """The loss in each scenario under one alternative.

    `amounts` include all premiums, and the `settlement` holds what is kept without them. Without
    `weights` the scenarios are equally likely. Two losses with the very same `source` object are
    over the same scenarios. `rows` is None if the scenarios have neither names nor an order.
    `tails` hold what is kept of the losses that were not drawn. An alternative with a loss of its
    own has a `reach`, which says how far its data go.
    """

    amounts: Array
    weights: Array | None
    source: object
    rows: RowNames | None = None
    settlement: Settlement | None = None
    tails: tuple[Tail, ...] = ()
    reach: tuple[Reach, ...] = ()

    def at_premium(self, premium: float) -> Self:
        """The loss at another premium, with which the cost of reinstatements grows."""
        settlement = self.settlement
        assert settlement
        if not premium:
            return replace(self, amounts=settlement.kept)
        if settlement.reinstated is None:
            return replace(self, amounts=settlement.kept + premium)
        return replace(self, amounts=settlement.kept + premium * (1 + settlement.reinstated))

    @cached_property
    def lottery(self) -> Lottery:
        """The distribution of the amounts. Those that are in order already are not sorted again."""
        if self.weights is not None and self.weights.all() and (np.diff(self.amounts) >= 0).all():
            return Lottery.in_order(self.amounts + 0.0, self.weights)
        return Lottery.of(self.amounts, self.weights)

    def matches(self, other: "Losses") -> bool:
        """Whether the two are over the same scenarios, so that they can be compared row by row."""
        if self.source is other.source:
            return True
        if self.rows is None or other.rows is None or len(self.amounts) != len(other.amounts):
            return False
        both_are_named = len(self.rows) and len(other.rows)
        if both_are_named and list(self.rows) != list(other.rows):
            return False
        return np.allclose(_chances(self), _chances(other), rtol=EXACT_SUM, atol=0)


def _chances(loss: Losses) -> Array:
    weights = np.ones(len(loss.amounts)) if loss.weights is None else loss.weights
    return weights / weights.sum()


@dataclass
class Offers:
    """A problem's alternatives, with the loss under each.

    `losses` holds each alternative by name, and the prospect as `UNCOVERED`. `has_claims` says
    whether the loss is known claim by claim. `remarks` and `accounts` come from reading the losses.
    """

    alternatives: Mapping[str, Alternative] = field(default_factory=dict)
    currency: str = ""
    has_claims: bool = False
    losses: dict[str, Losses] = field(default_factory=dict)
    remarks: list[Remark] = field(default_factory=list)
    accounts: list[TableAccount] = field(default_factory=list)

    def counted_from(self, reference: str | None) -> dict[str, Lottery]:
        """Each loss less the reference's, scenario by scenario. Without one, each as it is."""
        # Names that share a loss share one lottery too.
        lotteries: dict[Losses, Lottery] = {}
        for name, loss in self.losses.items():
            if loss not in lotteries:
                lotteries[loss] = self._net_loss(name, reference).lottery
        return {name: lotteries[loss] for name, loss in self.losses.items()}

    def _net_loss(self, name: str, reference: str | None) -> Losses:
        loss = self.losses[name]
        if reference is None:
            return loss

        # A sure loss matches any scenarios.
        base = self.losses[reference]
        if not np.ptp(base.amounts):
            return replace(loss, amounts=loss.amounts - base.amounts[0])
        if not np.ptp(loss.amounts):
            return replace(base, amounts=loss.amounts[0] - base.amounts)
        if loss.matches(base):
            return replace(loss, amounts=loss.amounts - base.amounts)

        other = "the prospect" if name == UNCOVERED else repr(name)
        raise InputError(
            f"reference = {reference!r} is taken off scenario by scenario, but its scenarios don't "
            f"match those of {other}. Put both losses in one table, and name each with `column`."
        )

    def repriced(self, name: str, premium: float, reference: str | None) -> dict[str, Lottery]:
        """A cover at another premium, and the prospect, both counted from the reference."""
        losses = {key: self.losses[key] for key in (UNCOVERED, reference or UNCOVERED)}
        losses[name] = self.losses[name].at_premium(premium)
        return Offers(losses=losses).counted_from(reference)

    def tails(self, name: str, reference: str | None = None) -> list[Tail]:
        """The undrawn tails of an alternative's loss, with its premium and less the reference's."""
        loss = self.losses[name]
        price = 0.0 if name == UNCOVERED else self.alternatives[name].price
        tails = [replace(tail, amounts=tail.amounts + price) for tail in loss.tails]
        if reference is None:
            return tails

        base = self.losses[reference]
        if base.source is not loss.source:
            return [replace(tail, amounts=tail.amounts - base.amounts[0]) for tail in tails]
        return [
            replace(tail, amounts=tail.amounts - base_tail.amounts)
            for tail, base_tail in zip(tails, self.tails(reference), strict=True)
        ]

    def kept(self, name: str) -> Lottery:
        """What an alternative leaves to bear, before premiums."""
        loss = self.losses[name]
        if loss.settlement:
            return loss.at_premium(0.0).lottery
        return loss.lottery

    def borne(self, name: str) -> Lottery:
        """What an alternative costs beyond its quoted premium: the kept loss and reinstatements."""
        loss = self.losses[name]
        if not loss.settlement or loss.settlement.reinstated is None:
            return self.kept(name)
        charged = self.alternatives[name].price * loss.settlement.reinstated
        return replace(loss, amounts=loss.settlement.kept + charged).lottery

    def max_reinstatement_share(self, name: str) -> float:
        """The most that reinstatements cost in a year, as a share of the premium."""
        settlement = self.losses[name].settlement
        if settlement is None or settlement.reinstated is None:
            return 0.0
        return float(settlement.reinstated.max())

    @cached_property
    def size(self) -> float:
        """What is at stake: the least mean absolute loss that is not 0.

        Unlike the largest loss, it does not grow with one far row or one dear offer. Plans may all
        share a large cost, so for them it is at most their largest mean deviation.
        """
        losses = self.losses.values()
        means = [float(np.average(abs(loss.amounts), weights=loss.weights)) for loss in losses]
        if any(offer.plan is not None for offer in self.alternatives.values()):
            means.append(max(loss.lottery.deviation for loss in losses))
        return min(filter(None, means), default=0.0)

    @cached_property
    def costs(self) -> pd.DataFrame:
        """A row for each alternative: its premium, what it leaves, and the chance past a limit."""
        rows = {}
        for name, offer in self.alternatives.items():
            loss = self.losses[name]
            kept = self.kept(name)
            row = {
                "premium": offer.price,
                "mean_kept": kept.mean,
                "mean_cost": np.average(loss.amounts, weights=loss.weights),
            }
            for years in RETURN_PERIODS:
                row[f"kept_1_in_{years}"] = kept.quantile(1 / years)
            row["chance_past_limit"] = self._chance_past_limit(name)
            rows[name] = row
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("alternative")

    def _chance_past_limit(self, name: str) -> float:
        """NaN where the alternative's loss is given as a whole."""
        if self.alternatives[name].has_own_loss:
            return np.nan
        loss = self.losses[name]
        if loss.settlement is None:
            return 0.0
        return float(np.average(loss.settlement.past_limit, weights=loss.weights))

    def terms(self, name: str) -> str:
        """A cover's terms as a client reads them, without its whole premium. Empty if no cover."""
        offer = self.alternatives[name]
        each = "each claim" if self.has_claims and offer.per != "period" else "each year"
        tower = offer.tower
        if len(tower) == 1:
            return tower[0].in_words(self.currency, each)

        texts = []
        for number, layer in enumerate(tower, 1):
            price = format_amount(layer.premium or 0.0, self.currency)
            texts.append(f"layer {number}, for {price}: {layer.in_words(self.currency, each)}")
        return "; ".join(texts)
