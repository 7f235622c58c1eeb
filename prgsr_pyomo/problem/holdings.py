"""The settings of a decision: the limits on what may be held."""

from collections.abc import Mapping
from numbers import Real
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator

from ..errors import InputError, suggestion
from ..precision import SUMMATION
from ..preferences.lottery import Array
from ..reading.columns import ColumnSettings
from ..tables.cells import label
from ..tables.table import header_key
from ..validation import Number

DECISION_KEYS = ("budget", "bounds", "max_mean_loss")
Pair = tuple[float, float]
SHARE: Pair = (0.0, 1.0)


def _is_number(given: Any) -> bool:
    return isinstance(given, Real) and not isinstance(given, bool)


def _pair(given: Any, place: str = "") -> Pair:
    ends = list(given) if isinstance(given, list | tuple | np.ndarray) else []
    if len(ends) != 2 or not all(map(_is_number, ends)):
        raise ValueError(f"{place}needs two numbers, as [0, 1] or [-inf, inf], not {given!r}.")
    least, most = map(float, ends)
    if not (least <= most and least < np.inf and most > -np.inf):
        raise ValueError(f"{place}no holding lies from {least:g} to {most:g}.")
    return least, most


def _bounds(given: Any) -> Any:
    if isinstance(given, Mapping):
        return {label(name): _pair(pair, f"{name}: ") for name, pair in given.items()}
    return _pair(given)


def _budget(given: Any) -> Any:
    if given is False or given is None:
        return False
    if not (_is_number(given) and np.isfinite(given)):
        raise ValueError(f"needs a number, or false for no budget, not {given!r}.")
    return float(given)


class DecisionSettings(ColumnSettings):
    budget: Annotated[float | Literal[False], BeforeValidator(_budget)] = 1.0
    bounds: Annotated[Pair | dict[str, Pair], BeforeValidator(_bounds)] = SHARE
    max_mean_loss: Number | None = None

    @property
    def total(self) -> float | None:
        """The budget, or None. A budget of 0 is one too."""
        return None if self.budget is False else self.budget

    def limits(self) -> tuple[Array, Array]:
        """The least and the most of each column that may be held."""
        keys = [header_key(name) for name in self.columns or ()]
        if isinstance(self.bounds, tuple):
            pairs = dict.fromkeys(keys, self.bounds)
        else:
            for name in (name for name in self.bounds if header_key(name) not in keys):
                hint = suggestion(name, self.columns or ())
                raise InputError(f"bounds: {name!r} is not among the `columns`. {hint}")
            pairs = {header_key(name): pair for name, pair in self.bounds.items()}
        least, most = np.array([pairs.get(key, SHARE) for key in keys]).T
        return least, most

    def default_bounds(self) -> NDArray[np.bool_]:
        """Which columns have the bounds of a share only because none were given."""
        if isinstance(self.bounds, tuple):
            return np.full(len(self.columns or ()), "bounds" not in self.model_fields_set)
        given = set(map(header_key, self.bounds))
        return np.array([header_key(name) not in given for name in self.columns or ()])

    def reference_holdings(self) -> Array:
        """The holdings to compare with: equal parts of the budget, or else nothing."""
        count = len(self.columns or ())
        return np.full(count, (self.total or 0.0) / count)


def check_decision(settings: DecisionSettings, column: str | None, kind: str | None) -> None:
    """Refuse what can be seen to be wrong without the table."""
    if settings.columns is None:
        for key in ("base", *DECISION_KEYS):
            if getattr(settings, key) != DecisionSettings.model_fields[key].default:
                raise InputError(f"`{key}` needs `columns`, the headers of what can be held.")
        return
    if column is not None:
        raise InputError("Give `column` for one loss or `columns` to choose among, not both.")
    if kind is None:
        raise InputError('`columns` needs kind = "loss" or "payoff". Returns are payoffs.')
    keys = [header_key(name) for name in settings.amount_headers]
    for at, (name, key) in enumerate(zip(settings.amount_headers, keys, strict=True)):
        if key in keys[:at]:
            raise InputError(f"{name!r} is named twice in `columns` and `base`.")
        if key in ("loss", "payoff") and key != kind:
            raise InputError(f"The column {name!r} contradicts kind = {kind!r}.")
    least, most = (float(ends.sum()) for ends in settings.limits())
    total = settings.total
    if total is not None and max(least - total, total - most) > SUMMATION * abs(total):
        raise InputError(
            f"No holdings meet budget = {total:g}: within their `bounds` they add up to between "
            f"{least:g} and {most:g}. Change one of the two, or set budget = false."
        )
