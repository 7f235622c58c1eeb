"""The terms of a cover, what they leave of each year's claims, and the alternatives made of them.

A layer applies its terms in these steps:

    ELIGIBLE   a claim counts if it is of one of the `risks`, and above the `franchise`
    CLAIM      S = the year's sum of min(max(claim - deductible, 0), limit)
    YEAR       owed = min(max(S - aggregate_deductible, 0), aggregate_limit)
    PAYMENT    the layer pays share * owed, for its `premium`

To add a term, such as a minimum payout for each claim:

1. Add a field to `Layer`, with a `Term` that gives its step and what a client calls it:

       minimum_payout: Annotated[NonNegative | None, Term(Step.CLAIM, "minimum payout")] = None

2. Write its arithmetic in `_apply_claim_terms`, or for an annual term in `_apply_annual_terms`.
3. If the payout then bends at a new size of claim, add that to `_refuse_payout_above_claim`, which
   checks that the layers of a tower don't overlap.
4. If it changes the size of claim that uses up the limit, change `Layer.top` too.

Single covers, towers, sheets of quotes, the problem file, sweeps and `in_words` then all have it.
A field without a `Term` fails on import, and one without arithmetic fails a test.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from itertools import pairwise
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field, model_validator

from ..amounts import format_amount
from ..data import limits
from ..data.cells import label
from ..data.files import with_file_keys
from ..data.selection import Label, Labels, Selection
from ..errors import InputError
from ..preferences.lottery import Array
from ..preferences.numerics import SAME_RESULT
from ..validation import NonNegative, Number, Positive, Settings
from ..words import join_names
from .claims import Claims


class Step(IntEnum):
    """When a term applies, in the order that the module's docstring gives."""

    ELIGIBLE = 1
    CLAIM = 2
    YEAR = 3
    PAYMENT = 4


@dataclass(frozen=True)
class Term:
    """Marks a field of `Layer` as a term of the cover, which applies at a `step`.

    An amount of money has a `wording`, under which `in_words` lists it. Any other term has None,
    and needs a phrase of its own there. An amount of 0 means no such term, unless it `is_limit`.
    """

    step: Step
    wording: str | None
    is_limit: bool = False


def _refuse_lone_price(given: Any) -> object:
    if not np.ndim(given):
        raise ValueError("needs each one's price as a share of the premium, as [1.0, 0.5].")
    return given


Limit = Annotated[float, Field(ge=0)]
Share = Annotated[NonNegative, Field(le=1)]
Prices = Annotated[tuple[NonNegative, ...], BeforeValidator(_refuse_lone_price)]
RiskNames = Annotated[Labels, Field(min_length=1)]


class Layer(Settings):
    """A cover, or one layer of a tower. A term that is None does not apply."""

    deductible: Annotated[NonNegative | None, Term(Step.CLAIM, "deductible")] = None
    limit: Annotated[Limit | None, Term(Step.CLAIM, "limit", is_limit=True)] = None
    share: Annotated[Share | None, Term(Step.PAYMENT, None)] = None
    premium: Annotated[Number | None, Term(Step.PAYMENT, None)] = None
    franchise: Annotated[NonNegative | None, Term(Step.ELIGIBLE, "franchise")] = None
    aggregate_deductible: Annotated[NonNegative | None, Term(Step.YEAR, "deductible")] = None
    aggregate_limit: Annotated[Limit | None, Term(Step.YEAR, "limit", is_limit=True)] = None
    reinstatements: Annotated[Prices | None, Term(Step.YEAR, None)] = None
    risks: Annotated[RiskNames | None, Term(Step.ELIGIBLE, None)] = None

    @model_validator(mode="after")
    def _check_reinstatements(self) -> Self:
        if self.reinstatements is None:
            return self
        if not 0 < self.width < np.inf:
            raise InputError("`reinstatements` needs a `limit` to reinstate.")
        if self.aggregate_limit is not None and not np.isclose(
            self.aggregate_limit, self.annual_limit
        ):
            annual_limit = format_amount(self.annual_limit)
            raise InputError(
                f"these `reinstatements` make the annual limit {annual_limit}, but "
                f"`aggregate_limit` is {self.aggregate_limit:,.12g}. Remove one of them."
            )
        return self

    @property
    def start(self) -> float:
        """The size of claim above which it pays: its attachment point."""
        return self.deductible or 0.0

    @property
    def width(self) -> float:
        """The limit for one claim, which may be infinite."""
        return np.inf if self.limit is None else self.limit

    @property
    def top(self) -> float:
        """The size of claim that uses up the limit: its exhaustion point."""
        return self.start + self.width

    @property
    def paid_share(self) -> float:
        return 1.0 if self.share is None else self.share

    @property
    def annual_limit(self) -> float:
        """The annual limit, whether it is stated or follows from the reinstatements."""
        if self.reinstatements is not None:
            return (len(self.reinstatements) + 1) * self.width
        if self.aggregate_limit is not None:
            return self.aggregate_limit
        return np.inf

    @property
    def has_claim_terms(self) -> bool:
        """Whether an amount applies to each claim, so that it matters what counts as one."""
        return bool(self._amounts_in_force(CLAIM_TERMS))

    @property
    def has_annual_terms(self) -> bool:
        """Whether any term changes what is paid of the year's sum."""
        amounts = self._amounts_in_force(ANNUAL_TERMS).values()
        return self.annual_limit < np.inf or any(amount < np.inf for amount in amounts)

    def _amounts_in_force(self, keys: Sequence[str]) -> dict[str, float]:
        """The amounts of money among these terms that the layer sets, by key."""
        amounts = {}
        for key in keys:
            term = TERMS[key]
            amount = getattr(self, key)
            if term.wording and amount is not None and (amount or term.is_limit):
                amounts[key] = amount
        return amounts

    def claim_terms(self) -> dict[str, Any]:
        """Its terms that apply to each claim, by key."""
        return {key: getattr(self, key) for key in CLAIM_TERMS}

    def covers(self, risk: str | None) -> bool:
        return self.risks is None or risk in self.risks

    def pays(self, claim: float, count: int = 1) -> float:
        """Its payout in a year with `count` claims of this size, of a risk that it covers."""
        one_year = Claims(np.full(count, claim), np.zeros(count, dtype=np.intp), 1)
        return claim * count - float(settle([self], one_year).kept[0])

    def in_words(self, currency: str, each: str) -> str:
        """The terms as a client reads them. `each` is "each claim" or "each year"."""
        phrases = []
        for keys, when in ((CLAIM_TERMS, each), (ANNUAL_TERMS, "each year")):
            amounts = [
                f"{TERMS[key].wording} {format_amount(amount, currency)}"
                for key, amount in self._amounts_in_force(keys).items()
                if amount < np.inf
            ]
            if amounts:
                phrases.append(f"{join_names(amounts)} {when}")
        if self.reinstatements is not None:
            phrases.append(_reinstatements_in_words(self.reinstatements))
        if self.paid_share != 1:
            phrases.append(f"pays {format_amount(round(100 * self.paid_share, 6))}%")
        if not phrases:
            phrases.append("pays in full")
        if self.risks:
            phrases.append(f"for {join_names(self.risks)} only")
        return ", ".join(phrases)


def _reinstatements_in_words(prices: Sequence[float]) -> str:
    if not prices:
        return "no reinstatement"
    times = "once" if len(prices) == 1 else f"{len(prices)} times"
    percentages = [f"{format_amount(100 * price)}%" for price in prices]
    return f"reinstated {times}, at {join_names(percentages)} of the premium"


def _term_of(key: str) -> Term:
    for annotation in Layer.model_fields[key].metadata:
        if isinstance(annotation, Term):
            return annotation
    raise TypeError(f"Layer.{key} needs a Term among its annotations.")


def _keys_at(step: Step) -> tuple[str, ...]:
    return tuple(key for key, term in TERMS.items() if term.step is step)


# Every term by its key, and then the keys of those for each claim and for the year's sum.
TERMS = {key: _term_of(key) for key in Layer.model_fields}
CLAIM_TERMS = _keys_at(Step.ELIGIBLE) + _keys_at(Step.CLAIM)
ANNUAL_TERMS = _keys_at(Step.YEAR)
# The keys of an alternative that describe a cover.
COVER_KEYS = (*TERMS, "layers", "per")


@dataclass(frozen=True)
class Settlement:
    """What a cover leaves of each year's claims. Each array has an entry for each year.

    `kept` is what the buyer bears, before any premium, and `past_limit` whether a limit was passed.
    `reinstated` is the cost of the reinstatements as a share of the premium, if any is charged.
    """

    kept: Array
    past_limit: NDArray[np.bool_]
    reinstated: Array | None = None


def settle(layers: Sequence[Layer], claims: Claims) -> Settlement:
    """Apply the layers of a tower to the claims. Each layer sees the whole of each claim."""
    stack = _as_annual_stack(layers)
    if stack is not None:
        by_claim = settle([stack.claim_layer], claims)
        annual_sums = _sum_before_annual_terms(stack.claim_layer, claims)
        by_year = settle(stack.annual_tower, Claims(annual_sums))
        return Settlement(by_claim.kept + by_year.kept, by_claim.past_limit | by_year.past_limit)

    by_claim = Settlement(
        kept=claims.by_year(_apply_claim_terms(layers, claims).kept),
        past_limit=_has_claim_above(layers, claims),
    )
    return _apply_annual_terms(layers, claims, by_claim)


class _Split(NamedTuple):
    """What the layers pay of each claim and what the buyer keeps, before any annual term."""

    paid: Array
    kept: Array


def _apply_claim_terms(layers: Sequence[Layer], claims: Claims) -> _Split:
    """Split each claim between the layers and the buyer: the arithmetic of every term for a claim.

    The layers' ends cut a claim into bands, and each band is paid in the shares of the layers that
    span it. What is kept is summed over the bands too, and is not the claim less the payout, so
    that claims which leave the same amount tie exactly. A term that is no such band should add
    its change to `paid`, and take the same from `kept`.
    """
    sizes = claims.amounts
    # Each layer's share of each claim, which is 0 where the claim is not eligible.
    shares = []
    for layer in layers:
        is_eligible = claims.belong_to(layer.risks) & (sizes > (layer.franchise or 0.0))
        shares.append(layer.paid_share * is_eligible)

    paid = np.zeros(len(sizes))
    kept = np.minimum(sizes, 0.0)
    for low, high in pairwise(_band_edges(layers)):
        in_band = np.clip(sizes - low, 0, high - low)
        band_share = sum(
            share
            for layer, share in zip(layers, shares, strict=True)
            if layer.start <= low < layer.top
        )
        paid += band_share * in_band
        kept += (1 - band_share) * in_band
    return _Split(paid, kept)


def _apply_annual_terms(layers: Sequence[Layer], claims: Claims, before: Settlement) -> Settlement:
    """Hand back to the buyer what the layers don't pay: the arithmetic of every annual term.

    `before` is the settlement under the terms for each claim alone. The k-th reinstatement, from
    0, costs its price times the share of a limit that it restores: clip(owed / limit - k, 0, 1).
    """
    kept = before.kept
    past_limit = before.past_limit
    reinstated = np.zeros(len(kept))
    tower_premium = sum(layer.premium or 0.0 for layer in layers)

    for layer in layers:
        if not layer.has_annual_terms:
            continue
        annual_sum = _sum_before_annual_terms(layer, claims)
        below_deductible = np.minimum(annual_sum, layer.aggregate_deductible or 0.0)
        owed = annual_sum - below_deductible
        above_limit = np.maximum(owed - layer.annual_limit, 0)
        kept = kept + layer.paid_share * (below_deductible + above_limit)
        past_limit = past_limit | (owed > layer.annual_limit * (1 + SAME_RESULT))

        premium_share = (layer.premium or 0.0) / tower_premium if tower_premium else 1.0
        for k, price in enumerate(layer.reinstatements or ()):
            reinstated += premium_share * price * np.clip(owed / layer.width - k, 0, 1)

    if not reinstated.any():
        return Settlement(kept, past_limit)
    return Settlement(kept, past_limit, reinstated)


def _sum_before_annual_terms(layer: Layer, claims: Claims) -> Array:
    """Each year's sum of what a layer's terms for a claim pay, before its share."""
    whole_layer = Layer(**layer.claim_terms())
    return claims.by_year(_apply_claim_terms([whole_layer], claims).paid)


def _has_claim_above(layers: Sequence[Layer], claims: Claims) -> NDArray[np.bool_]:
    """Which years have a claim above the top of all the layers that cover its risk."""
    top = np.asarray(-np.inf)  # stays so for a claim that no layer covers
    for layer in layers:
        top = np.where(claims.belong_to(layer.risks), np.maximum(top, layer.top), top)
    return claims.by_year((claims.amounts > top) & (top >= 0)) > 0


def _band_edges(layers: Sequence[Layer]) -> list[float]:
    """The sizes of claim at which a layer starts or ends, in order from 0 to infinity."""
    edges = {0.0, np.inf}
    for layer in layers:
        edges.update((layer.start, layer.top))
    return sorted(edges)


class _AnnualStack(NamedTuple):
    """Layers with the same terms for a claim, which lie on top of each other by their annual ones.

    They pay as if `claim_layer` applied first, and then `annual_tower` to the year's sum of that.
    """

    claim_layer: Layer
    annual_tower: list[Layer]


def _as_annual_stack(layers: Sequence[Layer]) -> _AnnualStack | None:
    """None unless the layers differ only in their annual deductibles, limits, shares and prices."""
    if len(layers) < 2 or not any(layer.has_annual_terms for layer in layers):
        return None
    claim_terms = layers[0].claim_terms()
    if any(layer.claim_terms() != claim_terms for layer in layers):
        return None

    annual_tower = []
    for layer in layers:
        annual = {key: getattr(layer, key) for key in ANNUAL_TERMS}
        deductible = annual.pop("aggregate_deductible")
        limit = annual.pop("aggregate_limit")
        # No other annual term, such as reinstatements, has its like among the terms for a claim.
        if any(value is not None for value in annual.values()):
            return None
        annual_tower.append(Layer(deductible=deductible, limit=limit, share=layer.share))
    return _AnnualStack(Layer(**claim_terms), annual_tower)


def _layers_by_risk(layers: Sequence[Layer]) -> list[list[Layer]]:
    """The layers that pay on the same claim: a list for each named risk, and one for any other."""
    stack = _as_annual_stack(layers)
    if stack is not None:
        layers = stack.annual_tower

    risks: set[str | None] = {None}
    for layer in layers:
        risks.update(layer.risks or ())
    groups = []
    for risk in risks:
        groups.append([layer for layer in layers if layer.covers(risk)])
    return groups


def overlap(layers: Sequence[Layer]) -> float | None:
    """The least amount above which the layers pay for the same part of a claim twice, if any."""
    starts = []
    for group in _layers_by_risk(layers):
        for edge in _band_edges(group):
            share = sum(layer.paid_share for layer in group if layer.start <= edge < layer.top)
            if share > 1 + SAME_RESULT:
                starts.append(edge)
    return min(starts, default=None)


def _refuse_payout_above_claim(layers: Sequence[Layer]) -> None:
    """The payout is linear between its kinks and jumps, so those and its last slope decide."""
    for group in _layers_by_risk(layers):
        kinks = {*_band_edges(group)[:-1], *(layer.franchise or 0.0 for layer in group)}
        sizes = np.nextafter(list(kinks), np.inf)  # just above each, where a franchise is passed
        paid = _apply_claim_terms(group, Claims(sizes)).paid
        last_slope = sum(layer.paid_share for layer in group if layer.top == np.inf)
        if last_slope > 1 + SAME_RESULT or (paid > sizes * (1 + SAME_RESULT)).any():
            raise InputError(
                "the `layers` overlap, and would pay more than the claim. Each sees the whole "
                "claim, so a layer's `deductible` is where the one below it ends."
            )


Tower = Annotated[tuple[Layer, ...], Field(min_length=1, max_length=limits.MAX_LAYERS)]


class Alternative(Layer, Selection):
    """One thing that `compare` may choose.

    With no settings it is the prospect as it is. With terms or `layers` it is a cover of the
    prospect, which applies `per` row or period. With a `column` or a `file` it is a whole loss of
    its own, to which a `premium` is added. With `plan`, which says in words what is done, it is a
    plan from a model.
    """

    layers: Tower | None = None
    per: Literal["row", "period"] | None = None
    column: Label | None = None
    file: Any = None
    kind: Literal["loss", "payoff"] | None = None
    scale: Positive | None = None
    plan: Annotated[str, Field(max_length=10_000)] | None = None

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.column == "":
            raise InputError("`column` is empty. Give the header of this alternative's loss.")
        if self.has_own_loss:
            terms = [key for key in COVER_KEYS if key != "premium"]
            self._refuse(terms, "is for a cover. A `column` or a `file` holds the whole loss")
        else:
            self._refuse(["kind", "plan"], "needs a `column` or a `file`")
        if self.file is None:
            self._refuse(["scale", *Selection.model_fields], "needs a `file`")
        if self.per and not self.is_cover:
            raise InputError("`per` needs a cover, such as a `deductible` and a `premium`.")
        if self.layers:
            self._check_tower(self.layers)
        if self.per == "period" and len({layer.risks for layer in self.tower}) > 1:
            raise InputError('with per = "period" all `layers` must cover the same `risks`.')
        return self

    def _check_tower(self, layers: Sequence[Layer]) -> None:
        self._refuse([key for key in TERMS if key != "risks"], "belongs in each of the `layers`")
        if self.risks and any(layer.risks for layer in layers):
            raise InputError("give `risks` for the tower or for its `layers`, not both.")
        for layer in layers:
            if any(layer.reinstatements or ()) and not layer.premium:
                raise InputError("`layers` with paid `reinstatements` need their `premium`.")
        _refuse_payout_above_claim(self.tower)

    @property
    def is_cover(self) -> bool:
        """Whether it has `layers` or any term, if only a premium."""
        return self.layers is not None or any(getattr(self, key) is not None for key in TERMS)

    @property
    def has_own_loss(self) -> bool:
        """Whether a `column` or a `file` holds its whole loss."""
        return self.column is not None or self.file is not None

    @property
    def tower(self) -> tuple[Layer, ...]:
        """The layers that pay: its `layers`, itself if it is a single cover, or none."""
        if self.layers and self.risks:
            return tuple(layer.model_copy(update={"risks": self.risks}) for layer in self.layers)
        if self.layers:
            return self.layers
        if self.is_cover and not self.has_own_loss:
            return (self,)
        return ()

    @property
    def price(self) -> float:
        """The whole premium as quoted, without reinstatements."""
        layers = self.layers or (self,)
        return sum((layer.premium or 0.0 for layer in layers), 0.0)

    def payout(self, claim: float, risk: str | None = None, count: int = 1) -> float:
        """What its layers pay in a year with `count` claims of this size and risk."""
        if self.per == "period":
            claim = claim * count
            count = 1
        return sum((layer.pays(claim, count) for layer in self.tower if layer.covers(risk)), 0.0)

    def settle(self, claims: Claims) -> Settlement:
        """What it leaves of these claims in each year."""
        tower = self.tower
        if not tower:
            kept = claims.by_year(claims.amounts)
            return Settlement(kept, np.zeros(len(kept), dtype=bool))
        if self.per != "period":
            return settle(tower, claims)

        # The cover takes a year's total of its risks for one claim. The other risks are kept whole.
        is_covered = claims.belong_to(tower[0].risks)
        settlement = settle(tower, claims.totals(is_covered))
        uncovered = claims.totals(np.logical_not(is_covered)).amounts
        return replace(settlement, kept=settlement.kept + uncovered)


def _parse_alternatives(given: object) -> dict[str, Alternative]:
    """Validate the setting `alternatives`, which holds an alternative for each name."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise ValueError('needs a name for each, as {"none": {}, "full": {"premium": 100}}.')
    limits.refuse_above(len(given), limits.MAX_ALTERNATIVES, "offers", "alternatives")
    for name in given:
        limits.refuse_long_name(label(name), "alternatives")

    by_name = {label(name): _parse_alternative(label(name), offer) for name, offer in given.items()}
    if len(by_name) < len(given) or "" in by_name:
        raise ValueError("each needs a name of its own.")
    return by_name


def _parse_alternative(name: str, given: object) -> Alternative:
    """A dict holds settings, unless it holds columns. Anything else is a loss of its own."""
    if isinstance(given, Alternative):
        return given
    if given is None:
        return Alternative()
    if not isinstance(given, Mapping) or _is_dict_of_columns(given):
        return Alternative(file=given)
    return Alternative.parse(with_file_keys(given), repr(name))


def _is_dict_of_columns(given: Mapping[str, Any]) -> bool:
    has_column = any(
        key not in ("file", "as_is") and np.ndim(cells) for key, cells in given.items()
    )
    return has_column and given.keys().isdisjoint(COVER_KEYS)


Alternatives = Annotated[dict[str, Alternative], BeforeValidator(_parse_alternatives)]
