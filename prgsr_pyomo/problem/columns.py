"""What can be held: the settings of a decision, and the loss on each column in each scenario."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from ..errors import InputError, suggestion
from ..precision import SUMMATION
from ..preferences.lottery import Array, Indices, Lottery
from ..tables import limits
from ..tables.reader import read_table
from ..tables.table import Table, header_key
from ..validation import Number
from .labels import Label
from .scenarios import RowSettings, read_scenarios, scale_in_place

DECISION_KEYS = ("budget", "bounds", "max_mean_loss")
Pair = tuple[float, float]
SHARE: Pair = (0.0, 1.0)
# Cuts read whole rows. A larger table stays in columns, to spare the memory of a copy.
MOST_CELLS_BY_ROW = 2_000_000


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
        return {str(name): _pair(pair, f"{name}: ") for name, pair in given.items()}
    return _pair(given)


def _budget(given: Any) -> Any:
    if given is False or given is None:
        return False
    if not (_is_number(given) and np.isfinite(given)):
        raise ValueError(f"needs a number, or false for no budget, not {given!r}.")
    return float(given)


def _names(given: Any) -> Any:
    if isinstance(given, str):
        raise ValueError(f"needs a list of headers, as [{given!r}].")
    return given


class DecisionSettings(RowSettings):
    """The columns that `optimise` chooses among, and the limits on their holdings."""

    columns: Annotated[tuple[Label, ...], BeforeValidator(_names), Field(min_length=1)] | None = (
        None
    )
    base: Label | None = None
    budget: Annotated[float | Literal[False], BeforeValidator(_budget)] = 1.0
    bounds: Annotated[Pair | dict[str, Pair], BeforeValidator(_bounds)] = SHARE
    max_mean_loss: Number | None = None

    @property
    def amount_headers(self) -> tuple[str, ...]:
        """Those of the columns and then that of the base."""
        return (*(self.columns or ()), *([] if self.base is None else [self.base]))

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

    def reference(self) -> Array:
        """The holdings to compare with: equal parts of the budget, or else nothing."""
        count = len(self.columns or ())
        return np.full(count, (self.total or 0.0) / count)


@dataclass(frozen=True, eq=False)
class Columns:
    """Losses on one unit, with a row for each scenario that can happen.

    Without `weights` the scenarios are equally likely.
    """

    names: tuple[str, ...]
    amounts: Array
    base: Array | None
    weights: Array | None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.amounts)

    def losses(self, holdings: Array) -> Array:
        losses = self.amounts @ holdings
        return losses if self.base is None else losses + self.base

    def rows(self, scenarios: Indices) -> Array:
        if self.amounts.flags.c_contiguous:
            return self.amounts.take(scenarios, axis=0)
        # Across the order of storage, `take` would copy the whole table first.
        return self.amounts.T.take(scenarios, axis=1).T

    def lottery(self, holdings: Array) -> Lottery:
        return Lottery.of(self.losses(holdings), self.weights)

    @cached_property
    def spreads(self) -> Array:
        return np.ptp(self.amounts, axis=0)

    @cached_property
    def base_spread(self) -> float:
        return 0.0 if self.base is None else float(np.ptp(self.base))

    @cached_property
    def means(self) -> Array:
        return self._chances @ self.amounts

    @cached_property
    def base_mean(self) -> float:
        return 0.0 if self.base is None else float(self._chances @ self.base)

    @property
    def _chances(self) -> Array:
        masses = np.ones(len(self)) if self.weights is None else self.weights
        return masses / masses.sum()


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


def columns_table(source: Any, settings: DecisionSettings) -> Table:
    wanted = (*settings.amount_headers, "probability", *settings.headers)
    return read_table(source, "prospect", wanted, limits.SCENARIOS)


def read_columns(table: Table, settings: DecisionSettings, factor: float) -> Columns:
    """`factor` turns the table's amounts into losses."""
    names = settings.columns or ()
    found = read_scenarios(table, settings.amount_headers, settings)
    amounts, weights = found.amounts, found.weights
    scale_in_place(table, amounts, factor)
    if weights is not None and not weights.all():
        amounts, weights = np.asfortranarray(amounts[weights > 0]), weights[weights > 0]
    held = amounts[:, : len(names)]
    return Columns(
        names,
        np.ascontiguousarray(held) if held.size <= MOST_CELLS_BY_ROW else held,
        None if settings.base is None else amounts[:, -1].copy(),
        weights if weights is not None and np.ptp(weights) else None,
        tuple(dict.fromkeys(found.notes)),
        tuple(dict.fromkeys(found.warnings)),
    )
