"""The [decision] section: the limits on what may be held, and the cost of trading."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, StrictFloat, Tag

from ..data.cells import label
from ..data.columns import ColumnSettings
from ..data.selection import Label
from ..data.table import header_key
from ..errors import InputError
from ..preferences.lottery import Array
from ..preferences.numerics import SUMMATION
from ..validation import Count, NonNegative, Number, Settings, needs
from ..words import suggestion

# Current holdings may miss the budget by this share of their size, as printed figures do.
BUDGET_TOLERANCE = 1e-6
# The two forms of `bounds` and of `cost`. The brackets keep these tags out of error messages.
FOR_ALL = "[for all]"
BY_COLUMN = "[by column]"

Pair = tuple[float, float]


def _form(given: object) -> str:
    """Whether a setting is one value for all columns, or a table of values by column."""
    return BY_COLUMN if isinstance(given, Mapping | pd.Series) else FOR_ALL


def _key_by_label(given: Mapping[object, object] | pd.Series) -> dict[str, object]:
    """Make a dict by each column's header, as text."""
    if _form(given) != BY_COLUMN:
        raise ValueError(f"needs an amount for each column by its name, not {given!r:.60}.")
    by_label = {}
    for name, value in given.items():
        if label(name) in by_label:
            raise ValueError(f"{name!r} is named twice.")
        by_label[label(name)] = value
    return by_label


def _refuse_empty_range(bounds: Pair) -> Pair:
    lower, upper = bounds
    if not (lower <= upper and lower < np.inf and upper > -np.inf):
        raise ValueError(f"no holding lies from {lower:g} to {upper:g}.")
    return bounds


def _refuse_negative_cost(cost: float) -> float:
    if cost < 0:
        raise ValueError(f"a cost can't be negative, but is {cost:g}.")
    return cost


def _groups_or_none(given: object) -> object:
    if not given:
        return None
    if not isinstance(given, Mapping):
        raise ValueError("needs a table of groups by name, each with `columns` and `bounds`.")
    return given


Amount = Annotated[StrictFloat, Field(allow_inf_nan=False)]
Cost = Annotated[Amount, AfterValidator(_refuse_negative_cost)]
Bounds = Annotated[
    tuple[StrictFloat, StrictFloat],
    needs("two numbers, as [0, 1] or [-inf, inf]"),
    AfterValidator(_refuse_empty_range),
]
Budget = Annotated[
    # The number is tried first, so that a budget of 0 is not taken for False.
    Annotated[Amount | Literal[False], Field(union_mode="left_to_right")],
    BeforeValidator(lambda given: False if given is None else given),
    needs("a number, or false for no budget"),
]
AmountsByColumn = Annotated[dict[str, Amount], BeforeValidator(_key_by_label)]
CostsByColumn = Annotated[dict[str, Cost], BeforeValidator(_key_by_label)]
BoundsByColumn = Annotated[dict[str, Bounds], BeforeValidator(_key_by_label)]
CostSetting = Annotated[
    Annotated[Cost, Tag(FOR_ALL)] | Annotated[CostsByColumn, Tag(BY_COLUMN)],
    Discriminator(_form),
    BeforeValidator(lambda given: 0.0 if given is None else given),
]
BoundsSetting = Annotated[
    Annotated[Bounds, Tag(FOR_ALL)] | Annotated[BoundsByColumn, Tag(BY_COLUMN)],
    Discriminator(_form),
]


class Group(Settings):
    """A group of columns, whose holdings must add up to an amount within `bounds`."""

    columns: Annotated[tuple[Label, ...], Field(min_length=1)]
    bounds: Bounds


class DecisionSettings(ColumnSettings):
    """The [decision] section limits the holdings of the prospect's `columns`.

    `Problem` explains each setting. The arrays here have an entry for each of the `columns`.
    """

    budget: Budget = 1.0
    bounds: BoundsSetting = (0.0, 1.0)
    max_mean_loss: Number | None = None
    current: AmountsByColumn | None = None
    cost: CostSetting = 0.0
    max_turnover: NonNegative | None = None
    max_holdings: Annotated[Count, Field(ge=1)] | None = None
    groups: Annotated[dict[Label, Group] | None, BeforeValidator(_groups_or_none)] = None

    @property
    def budget_amount(self) -> float | None:
        """What the holdings must add up to, which may be 0. None if there is no budget."""
        if self.budget is False:
            return None
        return self.budget

    @property
    def default_bounds(self) -> Pair:
        """From nothing to the whole budget, or without a budget to a share of 1."""
        whole = self.budget_amount or 1.0
        return min(whole, 0.0), max(whole, 0.0)

    def holding_bounds(self) -> tuple[Array, Array]:
        """The lower and the upper bound on each holding."""
        bounds = self.bounds if "bounds" in self.model_fields_set else self.default_bounds
        lower, upper = self._for_each_column(bounds, "bounds", self.default_bounds).T
        return lower, upper

    def lacks_bounds(self) -> NDArray[np.bool_]:
        """Which columns were given no bounds, and so have the `default_bounds`."""
        if isinstance(self.bounds, tuple):
            return np.full(self._column_count, "bounds" not in self.model_fields_set)
        bounded = self.column_indices(self.bounds, "bounds")
        return ~np.isin(np.arange(self._column_count), bounded)

    def unit_costs(self) -> Array:
        """What it costs to buy or sell one unit of each column, before `scale`."""
        return self._for_each_column(self.cost, "cost", 0.0)

    def reference_holdings(self) -> Array:
        """The holdings to compare with: the current ones, equal parts of the budget, or nothing."""
        if self.current is not None:
            return self._for_each_column(self.current, "current", 0.0)
        return np.full(self._column_count, (self.budget_amount or 0.0) / self._column_count)

    @property
    def reference_name(self) -> str:
        """What a summary calls the `reference_holdings`."""
        if self.current is not None:
            return "current holdings"
        if self.budget_amount:
            return "equal holdings"
        return "holding nothing"

    def column_indices(self, names: Iterable[str], setting: str) -> list[int]:
        """The index of each name among the `columns`. An error names the `setting`."""
        columns = self.columns or ()
        index_by_key = {header_key(name): index for index, name in enumerate(columns)}
        indices: list[int] = []
        for name in names:
            index = index_by_key.get(header_key(name))
            if index is None:
                hint = suggestion(name, columns)
                raise InputError(f"{setting}: {name!r} is not among the `columns`. {hint}")
            if index in indices:
                raise InputError(f"{setting}: {name!r} is named twice.")
            indices.append(index)
        return indices

    @property
    def _column_count(self) -> int:
        return len(self.columns or ())

    def _for_each_column(
        self, given: float | Pair | Mapping[str, float | Pair], setting: str, default: float | Pair
    ) -> Array:
        """Make a row for each column, from one value for all or from a table by name."""
        if not isinstance(given, Mapping):
            return np.array([given] * self._column_count)
        values = np.array([default] * self._column_count)
        for index, value in zip(self.column_indices(given, setting), given.values(), strict=True):
            values[index] = value
        return values


# The keys of [decision]. The other fields, such as `columns`, stand under [prospect].
DECISION_KEYS = tuple(
    key for key in DecisionSettings.model_fields if key not in ColumnSettings.model_fields
)


def check_decision(settings: DecisionSettings, column: str | None, kind: str | None) -> None:
    """Refuse what can be seen to be wrong without the table.

    `column` and `kind` are the prospect's.
    """
    if settings.columns is None:
        for key in ("base", *DECISION_KEYS):
            if getattr(settings, key) != DecisionSettings.model_fields[key].default:
                raise InputError(f"`{key}` needs `columns`, the headers of what can be held.")
        return

    _check_headers(settings, column, kind)
    if settings.base is not None and "budget" not in settings.model_fields_set:
        raise InputError(
            "With a `base`, state the `budget`. To buy as much or as little of each column as is "
            "best, set budget = false. If the holdings must add up to 1, set budget = 1."
        )
    for name, group in (settings.groups or {}).items():
        settings.column_indices(group.columns, f"groups.{name}")  # refuses an unknown column
    _check_rebalancing(settings)
    _check_budget_is_reachable(settings)


def _check_headers(settings: DecisionSettings, column: str | None, kind: str | None) -> None:
    if column is not None:
        raise InputError("Give `column` for one loss or `columns` to choose among, not both.")
    if kind is None:
        raise InputError('`columns` needs kind = "loss" or "payoff". Returns are payoffs.')

    seen = set()
    for name in settings.amount_headers:
        key = header_key(name)
        if key in seen:
            raise InputError(f"{name!r} is named twice in `columns` and `base`.")
        if key in ("loss", "payoff") and key != kind:
            raise InputError(f"The column {name!r} contradicts kind = {kind!r}.")
        seen.add(key)


def _check_rebalancing(settings: DecisionSettings) -> None:
    """Check the `current` holdings, and the settings that count trades from them."""
    held = settings.reference_holdings()
    total = settings.budget_amount

    is_past_default = settings.lacks_bounds() & (held > 1)
    if not total and is_past_default.any():
        index = int(is_past_default.argmax())
        raise InputError(
            f"The `current` holding of {settings.amount_headers[index]!r} is {held[index]:,.6g}, "
            "but without a budget its default bounds are 0 and 1. Give it `bounds`."
        )

    counts_trades = {
        "cost": settings.unit_costs().any(),
        "max_turnover": settings.max_turnover is not None,
    }
    for key, is_set in counts_trades.items():
        if is_set and total and settings.current is None:
            raise InputError(
                f"`{key}` needs `current`, the holdings from which trades are counted. To start "
                "from cash, give it a column."
            )

    if total is None:
        return
    size = max(np.abs(held).sum(), abs(total))
    if abs(held.sum() - total) > BUDGET_TOLERANCE * size:
        raise InputError(
            f"The `current` holdings add up to {held.sum():.9g}, not to the `budget` of "
            f"{total:.9g}. Change one of the two. For money that is paid in, give cash a column."
        )


def _check_budget_is_reachable(settings: DecisionSettings) -> None:
    lower, upper = settings.holding_bounds()
    min_sum = float(lower.sum())
    max_sum = float(upper.sum())
    total = settings.budget_amount
    if total is not None and max(min_sum - total, total - max_sum) > SUMMATION * abs(total):
        raise InputError(
            f"No holdings meet budget = {total:g}: within their `bounds` they add up to between "
            f"{min_sum:g} and {max_sum:g}. Change one of the two, or set budget = false."
        )
