"""The settings of a decision: the limits on what may be held."""

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field

from ..data.cells import label
from ..data.columns import ColumnSettings
from ..data.selection import Label
from ..data.table import header_key
from ..errors import InputError
from ..preferences.lottery import Array
from ..preferences.numerics import SUMMATION
from ..validation import Count, NonNegative, Number, Settings
from ..words import suggestion

DECISION_KEYS = (
    *("budget", "bounds", "max_mean_loss"),
    *("current", "cost", "max_turnover", "max_holdings", "groups"),
)
# Current holdings may miss the budget by this share of their size, as printed figures do.
MISS = 1e-6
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


def _by_column(given: Any) -> Any:
    if given is None:
        return None
    if not isinstance(given, Mapping | pd.Series):
        raise ValueError(f"needs an amount for each column by its name, not {given!r:.60}.")
    amounts: dict[str, float] = {}
    for name, amount in given.items():
        if not (_is_number(amount) and np.isfinite(amount)):
            raise ValueError(f"{name}: needs a number, not {amount!r}.")
        if label(name) in amounts:
            raise ValueError(f"{name!r} is named twice.")
        amounts[label(name)] = float(amount)
    return amounts


def _cost(given: Any) -> Any:
    if given is None:
        return 0.0
    is_one = not isinstance(given, Mapping | pd.Series)
    if is_one and not (_is_number(given) and np.isfinite(given)):
        raise ValueError(f"needs a number, or one for each column by its name, not {given!r:.60}.")
    costs = {"": float(given)} if is_one else _by_column(given)
    for name, cost in costs.items():
        if cost < 0:
            raise ValueError(f"{name and f'{name}: '}a cost can't be negative, but is {cost:g}.")
    return costs[""] if is_one else costs


class Group(Settings):
    """Columns whose holdings must add up to an amount within `bounds`."""

    columns: Annotated[tuple[Label, ...], Field(min_length=1)]
    bounds: Annotated[Pair, BeforeValidator(_pair)]


def _groups(given: Any) -> Any:
    if not given:
        return None
    if not isinstance(given, Mapping):
        raise ValueError("needs a table of groups by name, each with `columns` and `bounds`.")
    groups = {}
    for name, group in given.items():
        if not isinstance(group, Mapping | Group):
            raise ValueError(f"{name}: needs `columns` and `bounds`, not {group!r:.60}.")
        groups[label(name)] = group if isinstance(group, Group) else Group.parse(group, str(name))
    return groups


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
    current: Annotated[dict[str, float] | None, BeforeValidator(_by_column)] = None
    cost: Annotated[float | dict[str, float], BeforeValidator(_cost)] = 0.0
    max_turnover: NonNegative | None = None
    max_holdings: Annotated[Count, Field(ge=1)] | None = None
    groups: Annotated[dict[str, Group] | None, BeforeValidator(_groups)] = None

    @property
    def total(self) -> float | None:
        """The budget, or None. A budget of 0 is one too."""
        return None if self.budget is False else self.budget

    def places(self, names: Iterable[str], setting: str) -> list[int]:
        """Where each name stands among the `columns`."""
        known = {header_key(name): at for at, name in enumerate(self.columns or ())}
        found: list[int] = []
        for name in names:
            if (at := known.get(header_key(name))) is None:
                hint = suggestion(name, self.columns or ())
                raise InputError(f"{setting}: {name!r} is not among the `columns`. {hint}")
            if at in found:
                raise InputError(f"{setting}: {name!r} is named twice.")
            found.append(at)
        return found

    def _for_each(self, setting: str, otherwise: float | Pair) -> Array:
        """A setting that is one value for all columns or a table by name, as a row for each."""
        given, count = getattr(self, setting), len(self.columns or ())
        if not isinstance(given, dict):
            return np.array([given] * count)
        values = np.array([otherwise] * count)
        for at, value in zip(self.places(given, setting), given.values(), strict=True):
            values[at] = value
        return values

    def limits(self) -> tuple[Array, Array]:
        """The least and the most of each column that may be held."""
        if "bounds" not in self.model_fields_set:
            least, most = np.array([self.default_bounds] * len(self.columns or ())).T
        else:
            least, most = self._for_each("bounds", self.default_bounds).T
        return least, most

    @property
    def default_bounds(self) -> Pair:
        """From nothing to the whole budget, or without one to a share of 1."""
        whole = self.total or 1.0
        return min(whole, 0.0), max(whole, 0.0)

    def unit_costs(self) -> Array:
        """What it costs to buy or sell one unit of each column, before `scale`."""
        return self._for_each("cost", 0.0)

    def lacks_bounds(self) -> NDArray[np.bool_]:
        """Which columns have the `default_bounds`."""
        count = len(self.columns or ())
        if isinstance(self.bounds, tuple):
            return np.full(count, "bounds" not in self.model_fields_set)
        return ~np.isin(np.arange(count), self.places(self.bounds, "bounds"))

    def reference_holdings(self) -> Array:
        """The holdings to compare with: the current ones, equal parts of the budget, or nothing."""
        if self.current is not None:
            return self._for_each("current", 0.0)
        count = len(self.columns or ())
        return np.full(count, (self.total or 0.0) / count)

    @property
    def reference_name(self) -> str:
        if self.current is not None:
            return "current holdings"
        return "equal holdings" if self.total else "holding nothing"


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
    if settings.base is not None and "budget" not in settings.model_fields_set:
        raise InputError(
            "With a `base`, state the `budget`. To buy as much or as little of each column as is "
            "best, set budget = false. If the holdings must add up to 1, set budget = 1."
        )
    _check_rebalancing(settings)
    least, most = (float(ends.sum()) for ends in settings.limits())
    total = settings.total
    if total is not None and max(least - total, total - most) > SUMMATION * abs(total):
        raise InputError(
            f"No holdings meet budget = {total:g}: within their `bounds` they add up to between "
            f"{least:g} and {most:g}. Change one of the two, or set budget = false."
        )


def _check_rebalancing(settings: DecisionSettings) -> None:
    for name, group in (settings.groups or {}).items():
        settings.places(group.columns, f"groups.{name}")
    held, total = settings.reference_holdings(), settings.total
    is_beyond = settings.lacks_bounds() & (held > 1) & (not total)
    for at in np.flatnonzero(is_beyond)[:1]:
        raise InputError(
            f"The `current` holding of {(settings.columns or ())[at]!r} is {held[at]:,.6g}, but "
            "without a budget its default bounds are 0 and 1. Give it `bounds`."
        )
    trading = {
        "cost": settings.unit_costs().any(),
        "max_turnover": settings.max_turnover is not None,
    }
    for key, is_set in trading.items():
        if is_set and total and settings.current is None:
            raise InputError(
                f"`{key}` needs `current`, the holdings from which trades are counted. To start "
                "from cash, give it a column."
            )
    if total is not None and abs(held.sum() - total) > MISS * max(np.abs(held).sum(), abs(total)):
        raise InputError(
            f"The `current` holdings add up to {held.sum():.9g}, not to the `budget` of "
            f"{total:.9g}. Change one of the two. For money that is paid in, give cash a column."
        )
