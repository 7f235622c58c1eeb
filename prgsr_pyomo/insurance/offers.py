"""The loss under each alternative, and the same counted from a reference point."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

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

# The prospect as it is, whether or not it is listed. No alternative has an empty name.
UNCOVERED = ""

RowNames = pd.Index | tuple[()]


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
