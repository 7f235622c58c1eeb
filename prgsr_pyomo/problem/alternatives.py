"""The settings of the alternatives that `compare` chooses among."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from ..errors import InputError
from ..preferences.lottery import Array
from ..reading.labels import Label
from ..reading.selection import Selection
from ..tables.cells import label
from ..validation import NonNegative, Number, Positive

COVER_KEYS = ("deductible", "limit", "share", "premium", "per")
FILE_KEYS = ("sheet", "decimal", "encoding")


class Alternative(Selection):
    """The prospect as it is, a cover of it, or a whole loss in a `column` or a `file`."""

    deductible: NonNegative | None = None
    limit: Annotated[float, Field(ge=0)] | None = None
    share: Annotated[NonNegative, Field(le=1)] | None = None
    premium: Number | None = None
    per: Literal["row", "period"] | None = None
    column: Label | None = None
    file: Any = None
    kind: Literal["loss", "payoff"] | None = None
    scale: Positive | None = None

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if self.column == "":
            raise InputError("`column` is empty. Give the header of this alternative's loss.")
        if self.column is not None or self.file is not None:
            self._refuse(COVER_KEYS, "is for a cover. A `column` or a `file` holds the whole loss")
        else:
            self._refuse(("kind",), "needs a `column` or a `file`")
        if self.file is None:
            self._refuse(("scale", *Selection.model_fields), "needs a `file`")
        if self.per and not self.is_cover:
            raise InputError("`per` needs a cover, such as a `deductible` and a `premium`.")
        return self

    @property
    def is_cover(self) -> bool:
        return any(getattr(self, key) is not None for key in COVER_KEYS[:-1])

    def retained(self, losses: Array) -> Array:
        """loss - share * min(max(loss - deductible, 0), limit), in a form that keeps ties exact."""
        if not self.is_cover:
            return losses
        deductible, share = self.deductible or 0.0, 1.0 if self.share is None else self.share
        limit = np.inf if self.limit is None else self.limit
        over = np.maximum(losses - deductible, 0)
        layer, beyond = np.minimum(over, limit), np.maximum(over - limit, 0)
        return np.minimum(losses, deductible) + (1 - share) * layer + beyond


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
    keys = dict(given or {})
    if "file" in keys and (reading := {key: keys.pop(key) for key in FILE_KEYS if key in keys}):
        keys["file"] = {"file": keys["file"], **reading}
    return Alternative.parse(keys, repr(name))


def _named(given: Any) -> dict[str, Alternative]:
    if not isinstance(given, Mapping | None):
        raise ValueError('needs a name for each, as {"none": {}, "full": {"premium": 100}}.')
    found = {label(name): _alternative(label(name), own) for name, own in (given or {}).items()}
    if len(found) < len(given or ()) or "" in found:
        raise ValueError("each needs a name of its own.")
    return found


Alternatives = Annotated[dict[str, Alternative], BeforeValidator(_named)]
