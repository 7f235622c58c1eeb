"""The loss to be covered: a table, an array, a distribution or a sampler."""

import os
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError
from ..preferences.lottery import Lottery
from ..preferences.weighting import Ball
from ..remarks import Remark, note
from ..words import listing
from . import limits
from .account import TableAccount
from .columns import Columns
from .distributions import Tail, decides_the_mean, of_sample, remedy
from .loss_checks import single_claims
from .probabilities import ROUNDED_SUM
from .reader import as_pandas, read_table
from .scenarios import RowSettings, read_scenarios, scale_in_place
from .selection import words
from .table import OTHER_AMOUNTS, Table, header_key
from .unused_columns import WEIGHTS, unused

# A ball can move weight onto an end of the support however rare it is, so a sample holds the
# ends with a mass that no nominal weighting notices.
TRACE = 1e-100
DRAWS = 100_000
KINDS = ("loss", "payoff")
NOT_AMOUNTS = ("probability", "proportion", "count")
# The header of numbers that came without one.
BARE = "amount"
# A Series with any other name may hold payoffs.
LOSS_NAMES = re.compile(
    r"^(x|amounts?|)$|loss|claim|cost|damage|severity|incurred|expense|liabilit"
)
GAIN_NAMES = re.compile(r"profit|gain|return|payoff|income")


class Reach(NamedTuple):
    """The largest loss or claim in so many `years` of history. With none, a size that is rare."""

    largest: float
    years: int = 0
    risk: str | None = None
    cap: float = np.inf


@dataclass(frozen=True)
class Prospect:
    """`draws` and `support` are set for a sample that stands for a continuous loss.

    With `columns` to choose among, the lottery is that of the holdings to compare with.
    A loss that is built from several tables has their `accounts`.
    `reach` says how far the loss goes, or each of its risks, and `tails` what was not drawn.
    `years_of_history` counts the scenarios if they are calendar years.
    """

    lottery: Lottery
    remarks: tuple[Remark, ...] = ()
    draws: int = 0
    support: tuple[float, float] | None = None
    columns: Columns | None = None
    account: TableAccount | None = None
    accounts: tuple[TableAccount, ...] = ()
    reach: tuple[Reach, ...] = ()
    tails: tuple[Tail, ...] = ()
    years_of_history: int = 0
    is_simulated: ClassVar[bool] = False


def is_continuous(source: Any) -> bool:
    tabular = isinstance(source, pd.DataFrame | pd.Series)
    return not tabular and (hasattr(source, "support") or callable(source))


def plain_lottery(source: Any) -> Lottery:
    """A prospect that needs no settings."""
    plain = RowSettings()
    return tabulated(prospect_table(source, None, None, plain), None, None, 1.0, plain).lottery


def prospect_table(
    source: Any,
    column: str | None,
    kind: str | None,
    rows: RowSettings,
    more: Collection[str | None] = (),
) -> Table:
    """Any finite prospect as a table. Bare numbers are losses unless `kind` says otherwise."""
    source = as_pandas(source, "prospect")
    if isinstance(source, Mapping) and "file" not in source:
        raise InputError(
            'prospect: a dict needs columns, as {"loss": [...], "probability": [...]}.'
        )
    if not isinstance(source, Table | pd.DataFrame | Mapping | str | os.PathLike):
        series = _series(source)
        source = _chances_by_amount(series, column, rows)
        if source is None:
            return _amounts_alone(series, column, kind)
    numeric = (*((column,) if column else KINDS), "probability", *filter(None, [rows.weight]))
    wanted = (*numeric, *filter(None, more), *rows.headers)
    is_scenario = rows.row_kind == "scenario"
    return read_table(source, "prospect", wanted, limits.SCENARIOS, numeric if is_scenario else ())


def _series(source: Any) -> pd.Series:
    if isinstance(source, pd.Series):
        return source
    try:
        if source is not None and (cells := np.atleast_1d(source)).ndim == 1:
            name = getattr(source, "name", None)
            return as_pandas({"cells": cells}, "prospect")["cells"].rename(name)
    except (TypeError, ValueError):
        pass
    raise InputError("prospect: give one list of amounts, or a table with named columns.")


def _chances_by_amount(
    series: pd.Series, column: str | None, rows: RowSettings
) -> pd.DataFrame | None:
    """A table, if the Series holds chances or weights and its index the amounts."""
    name, index = header_key(series.name), series.index
    by_amount = any(
        header_key(level) in (*KINDS, header_key(column or "loss")) for level in index.names
    )
    if rows.weight is not None and name == header_key(rows.weight):
        unnamed = index.names == [None]
        return series.rename_axis(column or BARE).reset_index() if unnamed else series.to_frame()
    if name == "probability" and index.name is not None:
        return series.to_frame()
    if by_amount and name not in KINDS and _holds_shares(series):
        return series.to_frame("probability")
    if name in NOT_AMOUNTS or (by_amount and name not in (*KINDS, header_key(column or "loss"))):
        raise InputError(
            f"prospect: this Series, named {series.name!r}, does not hold amounts, or its index "
            "does too. Give a table with the columns 'loss' and 'probability'. For counts with "
            "the amounts as their index, set `weight` to the name of the Series."
        )
    return None


def _holds_shares(series: pd.Series) -> bool:
    if series.dtype.kind != "f" or not 0 <= series.iloc[:1].sum() <= 1:
        return False
    shares = series.to_numpy(dtype=float, na_value=np.nan)
    return bool(shares.min() >= 0 and shares.max() < 1 and abs(shares.sum() - 1) < ROUNDED_SUM)


def _amounts_alone(series: pd.Series, column: str | None, kind: str | None) -> Table:
    limits.refuse_above(len(series), limits.SCENARIOS, "rows", "prospect")
    name, said, index = header_key(series.name), words(series.name), series.index
    header = column or (name if name in KINDS else BARE)
    table = Table("prospect", (header,), (series.copy(),), index.copy())
    if name in KINDS:
        if kind not in (None, name):
            raise InputError(f"prospect: the name {name!r} contradicts kind = {kind!r}.")
        return table
    numeric = index.dtype.kind in "fiu" and not index.equals(pd.RangeIndex(len(index)))
    if kind is not None:
        return table
    if WEIGHTS.search(said) or (numeric and _holds_shares(series)):
        raise InputError(
            "prospect: the Series looks like chances or weights, with the amounts as its index. "
            "Give a table with the columns 'loss' and 'probability'. If it holds amounts, set "
            "`kind`."
        )
    if series.name is None:
        return table
    mend = "Name the Series 'loss' or 'payoff', or set kind = 'loss' or kind = 'payoff'."
    if GAIN_NAMES.search(said) or not LOSS_NAMES.search(said):
        raise InputError(f"prospect: {series.name!r} may hold losses or payoffs. {mend}")
    return replace(table, notes=(f"{series.name!r} was read as losses. {mend}",))


def amount_column(
    table: Table, column: str | None, kind: str | None, rows: RowSettings
) -> tuple[str, str]:
    """The header of the amounts, and whether they are of the kind "loss" or "payoff"."""
    if table.layout is None and column is None and _is_bare(table, rows):
        column, kind = BARE, kind or "loss"
    column = column or table.amount_column(OTHER_AMOUNTS)
    named = header_key(column) if header_key(column) in KINDS else None
    if named and kind not in (None, named):
        raise InputError(f"{table.name}: the column {column!r} contradicts kind = {kind!r}.")
    if not (named or kind):
        raise InputError(f'{table.name}: set kind = "loss" or "payoff" for the column {column!r}.')
    return column, str(named or kind)


def tabulated(
    table: Table,
    column: str | None,
    kind: str | None,
    scale: float,
    rows: RowSettings,
    also_used: Sequence[str] = (),
    is_priced: bool = False,
) -> Prospect:
    """`is_priced` says that some cover sets a premium against each scenario."""
    column, kind = amount_column(table, column, kind, rows)
    by_row = is_priced and not (rows.period or rows.weight or table.has("probability"))
    found = read_scenarios(
        table, [column], rows, also_used, lambda _, sample: single_claims(sample) if by_row else ()
    )
    used = {
        *map(header_key, (column, "probability", *rows.headers, *also_used, *(rows.as_is or ())))
    }
    others = [header for header in table.headers if header and header_key(header) not in used]
    if header_key(column) in KINDS and others:
        found.remarks.append(note(f"{table.name}: columns not used: {listing(others)}."))
    losses = found.amounts[:, 0]
    scale_in_place(table, losses, factor := -scale if kind == "payoff" else scale)
    account = found.account and found.account.as_losses(factor).using(also_used)
    lottery = Lottery.of(losses, found.weights)
    is_even = found.weights is None or not np.ptp(found.weights)
    is_even |= not (rows.weight or table.has("probability"))
    years = (rows.periods or len(losses)) if is_even else 0
    return Prospect(
        lottery,
        tuple(found.remarks),
        account=account,
        reach=(Reach(lottery.largest, years),) if years else (),
        years_of_history=years if _is_dated(found.table, column) else 0,
    )


def _is_dated(table: Table, amounts: str) -> bool:
    """Whether some column holds calendar years. Other rows may be a whole distribution."""
    head = table.take(np.arange(min(len(table), 100)))
    columns = (other.numbers for other in unused(head, [amounts]) if other.is_label)
    return any(len(x) and (np.abs(x - 2000) < 100).all() for x in columns)


def _is_bare(table: Table, rows: RowSettings) -> bool:
    return table.name == "prospect" and table.headers in ((BARE,), (BARE, rows.weight))


def sampled(
    source: Any, factor: float, draws: int, seed: int, floor: float | None, cap: float | None
) -> Prospect:
    """A seeded sample of `factor` times a SciPy distribution or `source(rng, size)`, clipped."""
    rng = np.random.default_rng(seed)
    ends = np.array([-np.inf, np.inf])
    try:
        if hasattr(source, "support"):
            ends = np.sort(factor * np.array(source.support(), dtype=float))
        if hasattr(source, "rvs"):
            drawn = source.rvs(size=draws, random_state=rng)
        else:
            drawn = (
                source.sample(draws, rng=rng) if hasattr(source, "sample") else source(rng, draws)
            )
        losses = factor * np.asarray(drawn, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"prospect: sampling failed: {error}. Give a SciPy distribution with its parameters, "
            "or a function of (rng, size)."
        ) from error
    if losses.shape != (draws,) or not np.isfinite(losses).all():
        raise InputError(f"prospect: the sampler must return {draws:,} finite numbers.")
    low, high = -np.inf if floor is None else floor, np.inf if cap is None else cap
    if low >= high:
        raise InputError(f"prospect: `floor` ({low:g}) must be below `cap` ({high:g}).")
    ends = np.clip(ends, low, high)
    support = float(ends[0]), float(ends[1])
    lottery = Lottery.of(np.clip(losses, low, high))
    tails = tuple(of_sample(source, factor, losses, support))
    if tail := decides_the_mean(lottery, tails, draws):
        raise InputError(
            f"prospect: the distribution has no mean, or much of it lies beyond the {draws:,} "
            f"draws, so a figure would depend on the `seed`. {remedy(tail)}"
        )
    return Prospect(lottery, draws=draws, support=support, tails=tails)


def under_balls(reading: Prospect, balls: tuple[Ball, Ball]) -> Lottery:
    """The lottery. With a radius, a sample gets a trace of mass on the ends of its support."""
    lottery, support, (losses, gains) = reading.lottery, reading.support, balls
    if reading.is_simulated and losses.radius:
        raise InputError(
            "With a positive radius the worst case puts weight on the largest possible loss, and "
            "a year with any number of events has none. Set a radius of 0 for losses."
        )
    if support is None or not (losses.radius or gains.radius):
        return lottery
    if losses.radius and support[1] == np.inf:
        raise InputError(
            "With a positive radius the worst case puts weight on the largest possible loss, "
            "and this loss has none. Set `cap`, or a radius of 0 for losses."
        )
    ends = [end for end in support if np.isfinite(end)]
    masses = np.append(lottery.masses, np.full(len(ends), TRACE))
    return Lottery.of(np.append(lottery.losses, ends), masses)
