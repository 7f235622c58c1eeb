"""The terms of a cover, and what they leave of each year's claims.

The settings of the alternatives that `compare` chooses among.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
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
from ..words import spoken
from .claims import Claims


def _prices(given: Any) -> Any:
    if not np.ndim(given):
        raise ValueError("needs each one's price as a share of the premium, as [1.0, 0.5].")
    return given


OF_A_CLAIM = ("risks", "franchise", "deductible", "limit")
Limit = Annotated[float, Field(ge=0)]


class Layer(Settings):
    """A cover, or one layer of a tower. docs/claims.md has the order of the terms."""

    deductible: NonNegative | None = None
    limit: Limit | None = None
    share: Annotated[NonNegative, Field(le=1)] | None = None
    premium: Number | None = None
    franchise: NonNegative | None = None
    aggregate_deductible: NonNegative | None = None
    aggregate_limit: Limit | None = None
    reinstatements: Annotated[tuple[NonNegative, ...], BeforeValidator(_prices)] | None = None
    risks: Annotated[Labels, Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _reinstates_a_limit(self) -> Self:
        if self.reinstatements is None:
            return self
        if not 0 < self.width < np.inf:
            raise InputError("`reinstatements` needs a `limit` to reinstate.")
        if self.aggregate_limit is not None and not np.isclose(self.aggregate_limit, self.most):
            raise InputError(
                f"these `reinstatements` make the annual limit {format_amount(self.most)}, but "
                f"`aggregate_limit` is {self.aggregate_limit:,.12g}. Remove one of them."
            )
        return self

    @property
    def start(self) -> float:
        return self.deductible or 0.0

    @property
    def width(self) -> float:
        return np.inf if self.limit is None else self.limit

    @property
    def top(self) -> float:
        return self.start + self.width

    @property
    def part(self) -> float:
        return 1.0 if self.share is None else self.share

    @property
    def most(self) -> float:
        """The annual limit."""
        if self.reinstatements is not None:
            return (len(self.reinstatements) + 1) * self.width
        return np.inf if self.aggregate_limit is None else self.aggregate_limit

    @property
    def has_claim_terms(self) -> bool:
        return bool(self.deductible or self.franchise or self.limit is not None)

    @property
    def has_annual_terms(self) -> bool:
        return bool(self.aggregate_deductible or self.most < np.inf)

    def covers(self, risk: str | None) -> bool:
        return self.risks is None or risk in self.risks

    def pays(self, claim: float, count: int = 1) -> float:
        """In a year with so many claims of this size, of a risk that it covers."""
        year = Claims(np.full(count, claim), np.zeros(count, dtype=np.intp), 1)
        return claim * count - float(settle([self], year).kept[0])

    def in_words(self, currency: str, each: str) -> str:
        """`each` says what the deductible and the limit apply to."""

        def amounts(when: str, **terms: float | None) -> list[str]:
            named = [
                f"{name} {format_amount(x, currency)}"
                for name, x in terms.items()
                if x is not None and x < np.inf and (x or name == "limit")
            ]
            return [f"{spoken(named)} {when}"] if named else []

        parts = amounts(
            each, franchise=self.franchise, deductible=self.deductible, limit=self.limit
        )
        parts += amounts(
            "each year", deductible=self.aggregate_deductible, limit=self.aggregate_limit
        )
        if prices := [f"{format_amount(100 * price)}%" for price in self.reinstatements or ()]:
            times = "once" if len(prices) == 1 else f"{len(prices)} times"
            parts.append(f"reinstated {times}, at {spoken(prices)} of the premium")
        elif self.reinstatements is not None:
            parts.append("no reinstatement")
        if self.part != 1:
            parts.append(f"pays {format_amount(round(100 * self.part, 6))}%")
        parts = parts or ["pays in full"]
        return ", ".join([*parts, f"for {spoken(self.risks)} only"] if self.risks else parts)


@dataclass(frozen=True)
class Settlement:
    """For each year: what is `kept`, and whether a limit was passed.

    `reinstated` is the cost of its reinstatements as a share of the premium, if any is charged.
    """

    kept: Array
    past_limit: np.ndarray
    reinstated: Array | None = None


def settle(layers: Sequence[Layer], claims: Claims) -> Settlement:
    sizes = claims.amounts
    if stacked := _stacked(layers):
        each, annual = stacked
        by_claim = settle([each], claims)
        by_year = settle(annual, Claims(_before_annual_terms(each, claims)))
        return Settlement(by_claim.kept + by_year.kept, by_claim.past_limit | by_year.past_limit)
    covered = [claims.of_risks(layer.risks) for layer in layers]
    kept, top = claims.by_year(_split(layers, claims)[1]), np.asarray(-np.inf)
    for layer, among in zip(layers, covered, strict=True):
        top = np.where(among, np.maximum(top, layer.top), top)
    past = claims.by_year((sizes > top) & (top >= 0)) > 0
    price, reinstated = sum(layer.premium or 0.0 for layer in layers), np.zeros(len(kept))
    for layer in (layer for layer in layers if layer.has_annual_terms):
        total = _before_annual_terms(layer, claims)
        first = np.minimum(total, layer.aggregate_deductible or 0.0)
        owed = total - first
        kept = kept + layer.part * (first + np.maximum(owed - layer.most, 0))
        past |= owed > layer.most * (1 + SAME_RESULT)
        of_price = (layer.premium or 0.0) / price if price else 1.0
        for used, cost in enumerate(layer.reinstatements or ()):
            reinstated += of_price * cost * np.clip(owed / layer.width - used, 0, 1)
    return Settlement(kept, past, reinstated if reinstated.any() else None)


def _before_annual_terms(layer: Layer, claims: Claims) -> Array:
    """Each year's sum of what the terms for a claim pay, before the share."""
    return claims.by_year(_split([_of_a_claim(layer)], claims)[0])


def _of_a_claim(layer: Layer) -> Layer:
    return Layer(**{key: getattr(layer, key) for key in OF_A_CLAIM})


def _split(layers: Sequence[Layer], claims: Claims) -> tuple[Array, Array]:
    """What is paid of each claim, and what is left: the one place for the terms on a claim.

    Each is a sum of parts, not the claim less the other, so that ties stay exact.
    """
    sizes = claims.amounts
    shares = [
        layer.part * (claims.of_risks(layer.risks) & (sizes > (layer.franchise or 0.0)))
        for layer in layers
    ]
    paid, left = np.zeros(len(sizes)), np.minimum(sizes, 0.0)
    for low, high in pairwise(_corners(layers)):
        share = sum(
            s for s, layer in zip(shares, layers, strict=True) if layer.start <= low < layer.top
        )
        part = np.clip(sizes - low, 0, high - low)
        paid += share * part
        left += (1 - share) * part
    return paid, left


def _stacked(layers: Sequence[Layer]) -> tuple[Layer, list[Layer]] | None:
    """Layers that differ only in annual terms: their terms for a claim, and a tower on its sum."""
    shared = [[getattr(layer, key) for key in OF_A_CLAIM] for layer in layers]
    if len(layers) < 2 or any(terms != shared[0] for terms in shared):
        return None
    if any(x.reinstatements is not None for x in layers) or not any(
        x.has_annual_terms for x in layers
    ):
        return None
    annual = [
        Layer(deductible=x.aggregate_deductible, limit=x.aggregate_limit, share=x.share)
        for x in layers
    ]
    return _of_a_claim(layers[0]), annual


def _corners(layers: Sequence[Layer]) -> list[float]:
    return sorted({0.0, np.inf, *(x for layer in layers for x in (layer.start, layer.top))})


def _by_risk(layers: Sequence[Layer]) -> list[list[Layer]]:
    layers = stacked[1] if (stacked := _stacked(layers)) else layers
    names = {None, *(name for layer in layers for name in layer.risks or ())}
    return [[layer for layer in layers if layer.covers(name)] for name in names]


def overlap(layers: Sequence[Layer]) -> float | None:
    """The least amount above which the layers pay for the same part of a claim twice."""
    doubled = (
        low
        for together in _by_risk(layers)
        for low in _corners(together)
        if sum(layer.part for layer in together if layer.start <= low < layer.top) > 1 + SAME_RESULT
    )
    return min(doubled, default=None)


def refuse_profit(layers: Sequence[Layer]) -> None:
    """The payout is linear between its corners, so those and its last slope decide."""
    for together in _by_risk(layers):
        points = {*_corners(together)[:-1], *(layer.franchise or 0.0 for layer in together)}
        claims = np.nextafter([*points], np.inf)  # just above each, where a franchise is passed
        slope = sum(layer.part for layer in together if layer.top == np.inf)
        paid, _ = _split(together, Claims(claims))
        if slope > 1 + SAME_RESULT or (paid > claims * (1 + SAME_RESULT)).any():
            raise InputError(
                "the `layers` overlap, and would pay more than the claim. Each sees the whole "
                "claim, so a layer's `deductible` is where the one below it ends."
            )


COVER_KEYS = (*Layer.model_fields, "layers", "per")
Tower = Annotated[tuple[Layer, ...], Field(min_length=1, max_length=limits.LAYERS)]


class Alternative(Layer, Selection):
    """The prospect as it is, a cover of it, or a whole loss in a `column` or a `file`."""

    layers: Tower | None = None
    per: Literal["row", "period"] | None = None
    column: Label | None = None
    file: Any = None
    kind: Literal["loss", "payoff"] | None = None
    scale: Positive | None = None

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if self.column == "":
            raise InputError("`column` is empty. Give the header of this alternative's loss.")
        if self.has_own_loss:
            terms = tuple(key for key in COVER_KEYS if key != "premium")
            self._refuse(terms, "is for a cover. A `column` or a `file` holds the whole loss")
        else:
            self._refuse(("kind",), "needs a `column` or a `file`")
        if self.file is None:
            self._refuse(("scale", *Selection.model_fields), "needs a `file`")
        if self.per and not self.is_cover:
            raise InputError("`per` needs a cover, such as a `deductible` and a `premium`.")
        if self.layers:
            terms = tuple(key for key in Layer.model_fields if key != "risks")
            self._refuse(terms, "belongs in each of the `layers`")
            if self.risks and any(layer.risks for layer in self.layers):
                raise InputError("give `risks` for the tower or for its `layers`, not both.")
            if any(any(x.reinstatements or ()) and not x.premium for x in self.layers):
                raise InputError("`layers` with paid `reinstatements` need their `premium`.")
            refuse_profit(self.tower)
        if self.per == "period" and len({layer.risks for layer in self.tower}) > 1:
            raise InputError('with per = "period" all `layers` must cover the same `risks`.')
        return self

    @property
    def is_cover(self) -> bool:
        return any(getattr(self, key) is not None for key in COVER_KEYS[:-1])

    @property
    def has_own_loss(self) -> bool:
        return self.column is not None or self.file is not None

    @property
    def tower(self) -> tuple[Layer, ...]:
        """The layers that pay: none, itself, or its `layers`."""
        if self.layers:
            shared = {"risks": self.risks} if self.risks else {}
            return tuple(layer.model_copy(update=shared) for layer in self.layers)
        return (self,) if self.is_cover and not self.has_own_loss else ()

    @property
    def price(self) -> float:
        """The premium as quoted, without reinstatements."""
        return sum((layer.premium or 0.0 for layer in self.layers or (self,)), 0.0)

    def payout(self, claim: float, risk: str | None = None, count: int = 1) -> float:
        """That of its layers, in a year with so many claims of this size and risk."""
        claim, count = (claim * count, 1) if self.per == "period" else (claim, count)
        return sum((layer.pays(claim, count) for layer in self.tower if layer.covers(risk)), 0.0)

    def settled(self, claims: Claims) -> Settlement:
        if not (tower := self.tower):
            kept = claims.by_year(claims.amounts)
            return Settlement(kept, np.zeros(len(kept), dtype=bool))
        if self.per != "period":
            return settle(tower, claims)
        covered = claims.of_risks(tower[0].risks)
        found = settle(tower, claims.totals(covered))
        return replace(found, kept=found.kept + claims.totals(np.logical_not(covered)).amounts)


def _alternative(name: str, given: Any) -> Alternative:
    if isinstance(given, Alternative):
        return given
    # A dict of columns is a prospect, and so is anything that is not a dict.
    is_table = (
        isinstance(given, Mapping)
        and any(key not in ("file", "as_is") and np.ndim(cells) for key, cells in given.items())
        and not given.keys() & set(COVER_KEYS)
    )
    if is_table or not isinstance(given, Mapping | None):
        return Alternative(file=given)
    return Alternative.parse(with_file_keys(given or {}), repr(name))


def _named(given: Any) -> dict[str, Alternative]:
    if not isinstance(given, Mapping | None):
        raise ValueError('needs a name for each, as {"none": {}, "full": {"premium": 100}}.')
    limits.refuse_above(len(given or ()), limits.ALTERNATIVES, "offers", "alternatives")
    for name in given or ():
        limits.refuse_long_name(label(name), "alternatives")
    found = {label(name): _alternative(label(name), offer) for name, offer in (given or {}).items()}
    if len(found) < len(given or ()) or "" in found:
        raise ValueError("each needs a name of its own.")
    return found


Alternatives = Annotated[dict[str, Alternative], BeforeValidator(_named)]
