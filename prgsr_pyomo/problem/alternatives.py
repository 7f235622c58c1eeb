"""The settings of the alternatives that `compare` chooses among."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from ..errors import InputError
from ..reading.claims import Claims
from ..reading.labels import Label
from ..reading.selection import Selection
from ..tables import limits
from ..tables.cells import label
from ..tables.file import with_file_keys
from ..validation import Positive
from .cover import Layer, Settlement, refuse_profit, settle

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
