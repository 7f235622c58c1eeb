"""This module reads the prospect, which is the random loss to be covered.

A finite prospect, such as a file, a DataFrame or a list, goes through `prospect_table` and then
`tabulated`. A distribution or a sampler goes through `sampled`. Both ways end in a `Prospect`.
"""

import os
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError
from ..preferences.lottery import Array, Lottery
from ..preferences.weighting import Ball
from ..remarks import Remark, note
from ..words import listing
from . import limits
from .account import TableAccount
from .cells import header_words
from .columns import Columns
from .distributions import Distribution, Tail, remedy, sample_tails, tail_deciding_the_mean
from .loss_checks import BARE_HEADER, LossSample, doubt_single_claims
from .numbers import are_near_2000
from .probabilities import ROUNDED_SUM
from .reader import as_pandas, frame_from_columns, read_table
from .scenarios import RowSettings, Scenarios, read_scenarios, scale_in_place
from .selection import Doubt
from .table import OTHER_AMOUNTS_ADVICE, Table, header_key
from .unused_columns import WEIGHT_HEADER, unused

# The default size of a sample that stands for a continuous loss.
DRAWS = 100_000
# A ball can move weight onto an end of the support however rare it is, so a sample holds the
# ends with this mass, which no nominal weighting notices.
TRACE_MASS = 1e-100

# The kinds of amount. As a header, each sets the sign by itself.
KINDS = ("loss", "payoff")
# A Series with one of these names holds no amounts. pandas' `value_counts` gives the last two.
CHANCE_NAMES = ("probability", "proportion", "count")
# A Series is read as losses if its name matches the first of these, and not the second.
LOSS_NAME = re.compile(
    r"""
      ^(x|amounts?|)$                                                   # says nothing of the sign
    | loss | claim | cost | damage | severity | incurred | expense | liabilit    # "fire claims"
    """,
    re.VERBOSE,
)
GAIN_NAME = re.compile(r"profit|gain|return|payoff|income")


class Reach(NamedTuple):
    """This says how far the evidence on a loss goes, or that on one `risk` with its `cap`.

    `largest` is the largest loss or claim in so many `years` of history. With no history, it is a
    size that is rare.
    """

    largest: float
    years: int = 0
    risk: str | None = None
    cap: float = np.inf


@dataclass(frozen=True)
class Prospect:
    """A prospect is the loss as a lottery, with what is known of how it was read or drawn."""

    lottery: Lottery  # with `columns`, that of the holdings to compare with
    remarks: tuple[Remark, ...] = ()
    draws: int = 0  # the size of a sample that stands for a continuous loss
    support: tuple[float, float] | None = None  # the ends of that loss
    columns: Columns | None = None  # what can be held, if there is a choice
    account: TableAccount | None = None
    accounts: tuple[TableAccount, ...] = ()  # of a loss that is built from several tables
    reach: tuple[Reach, ...] = ()  # of the loss, or of each of its risks
    tails: tuple[Tail, ...] = ()  # what lies beyond the draws
    years_of_history: int = 0  # the number of scenarios, if they are calendar years
    is_simulated: ClassVar[bool] = False


def is_continuous(source: object) -> bool:
    """Whether the source is a distribution or a sampler."""
    if isinstance(source, pd.DataFrame | pd.Series):  # a column or a row may be named "support"
        return False
    return hasattr(source, "support") or callable(source)


def plain_lottery(source: object) -> Lottery:
    """Read a finite prospect that needs no settings."""
    settings = RowSettings()
    table = prospect_table(source, column=None, kind=None, rows=settings)
    return tabulated(table, column=None, kind=None, scale=1.0, rows=settings).lottery


# From a finite source to a table


def prospect_table(
    source: object,
    column: str | None,
    kind: str | None,
    rows: RowSettings,
    more: Collection[str | None] = (),
) -> Table:
    """Read any finite prospect as a table. Bare numbers are losses unless `kind` says otherwise.

    `column`, `kind` and `rows` are the user's settings, and `more` are further headers to look for.
    """
    source = as_pandas(source, "prospect")
    if isinstance(source, Mapping) and "file" not in source:
        raise InputError(
            'prospect: a dict needs columns, as {"loss": [...], "probability": [...]}.'
        )
    if not isinstance(source, Table | pd.DataFrame | Mapping | str | os.PathLike):
        series = _as_series(source)
        source = _frame_of_chances(series, column, rows.weight)
        if source is None:
            return _table_of_amounts(series, column, kind)

    numeric = [column] if column else list(KINDS)
    numeric.append("probability")
    if rows.weight:
        numeric.append(rows.weight)
    wanted = [*numeric, *(header for header in more if header), *rows.headers]
    if rows.row_kind != "scenario":  # claims and events are read as labels too, so they stay text
        numeric = []
    return read_table(source, "prospect", wanted, limits.MAX_SCENARIOS, numeric)


def _as_series(source: Any) -> pd.Series:
    """A number, or a flat list or array, as a Series."""
    if isinstance(source, pd.Series):
        return source
    with suppress(TypeError, ValueError):
        cells = np.atleast_1d(source)
        if source is not None and cells.ndim == 1:
            frame = frame_from_columns({"cells": cells}, "prospect")
            return frame["cells"].rename(getattr(source, "name", None))
    raise InputError("prospect: give one list of amounts, or a table with named columns.")


def _frame_of_chances(
    series: pd.Series, column: str | None, weight: str | None
) -> pd.DataFrame | None:
    """The Series as a table, if it holds chances or weights and its index the amounts."""
    name = header_key(series.name)
    amount_keys = (*KINDS, header_key(column or "loss"))
    index_holds_amounts = any(header_key(level) in amount_keys for level in series.index.names)

    if weight is not None and name == header_key(weight):
        if series.index.names == [None]:
            return series.rename_axis(column or BARE_HEADER).reset_index()
        return series.to_frame()
    if name == "probability" and series.index.name is not None:
        return series.to_frame()
    if index_holds_amounts and name not in KINDS and _holds_probabilities(series):
        return series.to_frame("probability")

    if name in CHANCE_NAMES or (index_holds_amounts and name not in amount_keys):
        raise InputError(
            f"prospect: this Series, named {series.name!r}, does not hold amounts, or its index "
            "does too. Give a table with the columns 'loss' and 'probability'. For counts with "
            "the amounts as their index, set `weight` to the name of the Series."
        )
    return None


def _holds_probabilities(series: pd.Series) -> bool:
    # The first value alone rules out most series, without a pass over all.
    if series.dtype.kind != "f" or not 0 <= series.iloc[:1].sum() <= 1:
        return False
    values = series.to_numpy(dtype=float, na_value=np.nan)
    return bool(values.min() >= 0 and values.max() < 1 and abs(values.sum() - 1) < ROUNDED_SUM)


def _table_of_amounts(series: pd.Series, column: str | None, kind: str | None) -> Table:
    """The Series as a table of one column. It is refused if its sign is in doubt."""
    limits.refuse_above(len(series), limits.MAX_SCENARIOS, "rows", "prospect")
    name = header_key(series.name)
    header = column or (name if name in KINDS else BARE_HEADER)
    table = Table("prospect", (header,), (series.copy(),), series.index.copy())

    if name in KINDS and kind not in (None, name):
        raise InputError(f"prospect: the name {name!r} contradicts kind = {kind!r}.")
    if name in KINDS or kind is not None:
        return table

    words = header_words(series.name)
    index = series.index
    may_index_amounts = index.dtype.kind in "fiu" and not index.equals(pd.RangeIndex(len(index)))
    if WEIGHT_HEADER.search(words) or (may_index_amounts and _holds_probabilities(series)):
        raise InputError(
            "prospect: the Series looks like chances or weights, with the amounts as its index. "
            "Give a table with the columns 'loss' and 'probability'. If it holds amounts, set "
            "`kind`."
        )
    if series.name is None:
        return table

    advice = "Name the Series 'loss' or 'payoff', or set kind = 'loss' or kind = 'payoff'."
    if GAIN_NAME.search(words) or not LOSS_NAME.search(words):
        raise InputError(f"prospect: {series.name!r} may hold losses or payoffs. {advice}")
    return replace(table, notes=(f"{series.name!r} was read as losses. {advice}",))


# From a table to a prospect


def tabulated(
    table: Table,
    column: str | None,
    kind: str | None,
    scale: float,
    rows: RowSettings,
    also_used: Sequence[str] = (),
    is_priced: bool = False,
) -> Prospect:
    """The prospect that a table holds.

    Other settings explain the columns `also_used`. `is_priced` says that some cover sets a premium
    against each scenario.
    """
    column, kind = amount_column(table, column, kind, rows)

    def doubt_priced_rows(_: Scenarios, sample: LossSample) -> Iterator[Doubt]:
        if is_priced and not (rows.period or _has_chances(table, rows)):
            yield from doubt_single_claims(sample)

    scenarios = read_scenarios(table, [column], rows, also_used, further=doubt_priced_rows)

    ignored = _ignored_headers(table, column, rows, also_used)
    if header_key(column) in KINDS and ignored:
        scenarios.remarks.append(note(f"{table.name}: columns not used: {listing(ignored)}."))

    factor = -scale if kind == "payoff" else scale
    losses = scenarios.amounts[:, 0]
    scale_in_place(table, losses, factor)
    lottery = Lottery.of(losses, scenarios.weights)
    account = scenarios.account and scenarios.account.as_losses(factor).using(also_used)
    prospect = Prospect(lottery, tuple(scenarios.remarks), account=account)

    # Only equally likely scenarios can be a history.
    if _has_chances(table, rows) and scenarios.weights is not None and np.ptp(scenarios.weights):
        return prospect
    years = rows.periods or len(losses)
    return replace(
        prospect,
        reach=(Reach(lottery.largest, years),),
        years_of_history=years if _has_calendar_years(scenarios.table, column) else 0,
    )


def amount_column(
    table: Table, column: str | None, kind: str | None, rows: RowSettings
) -> tuple[str, str]:
    """The header of the amounts, and whether they are of the kind "loss" or "payoff"."""
    if column is None and _is_bare(table, rows):
        return BARE_HEADER, kind or "loss"

    column = column or table.amount_column(OTHER_AMOUNTS_ADVICE)
    key = header_key(column)
    if key in KINDS:
        if kind not in (None, key):
            raise InputError(f"{table.name}: the column {column!r} contradicts kind = {kind!r}.")
        return column, key
    if not kind:
        raise InputError(f'{table.name}: set kind = "loss" or "payoff" for the column {column!r}.')
    return column, kind


def _is_bare(table: Table, rows: RowSettings) -> bool:
    """Whether the table was made of amounts that came without a header."""
    is_in_memory = table.layout is None and table.name == "prospect"
    return is_in_memory and table.headers in ((BARE_HEADER,), (BARE_HEADER, rows.weight))


def _has_chances(table: Table, rows: RowSettings) -> bool:
    return bool(rows.weight) or table.has("probability")


def _ignored_headers(
    table: Table, column: str, rows: RowSettings, also_used: Sequence[str]
) -> list[str]:
    """The headers that no setting names, not even `as_is`."""
    named = (column, "probability", *rows.headers, *also_used, *(rows.as_is or ()))
    keys = set(map(header_key, named))
    return [header for header in table.headers if header and header_key(header) not in keys]


def _has_calendar_years(table: Table, amount_header: str) -> bool:
    """Whether some column holds calendar years. Other rows may be a whole distribution."""
    head = table.take(np.arange(min(len(table), 100)))
    return any(
        column.is_label and len(column.numbers) and are_near_2000(column.numbers).all()
        for column in unused(head, [amount_header])
    )


# From a distribution to a prospect


def sampled(
    source: Distribution,
    factor: float,
    draws: int,
    seed: int,
    floor: float | None,
    cap: float | None,
) -> Prospect:
    """A seeded sample of `factor` times a SciPy distribution or a function `source(rng, size)`.

    The losses are clipped to `floor` and `cap`. If the draws miss much of the mean, it is refused.
    """
    rng = np.random.default_rng(seed)
    try:
        ends = _scaled_support(source, factor)
        losses = factor * _draw(source, draws, rng)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"prospect: sampling failed: {error}. Give a SciPy distribution with its parameters, "
            "or a function of (rng, size)."
        ) from error
    if losses.shape != (draws,) or not np.isfinite(losses).all():
        raise InputError(f"prospect: the sampler must return {draws:,} finite numbers.")

    if floor is None:
        floor = -np.inf
    if cap is None:
        cap = np.inf
    if floor >= cap:
        raise InputError(f"prospect: `floor` ({floor:g}) must be below `cap` ({cap:g}).")
    ends = np.clip(ends, floor, cap)
    support = (float(ends[0]), float(ends[1]))
    lottery = Lottery.of(np.clip(losses, floor, cap))

    tails = sample_tails(source, factor, losses, support)
    deciding_tail = tail_deciding_the_mean(lottery, tails, draws)
    if deciding_tail:
        raise InputError(
            f"prospect: the distribution has no mean, or much of it lies beyond the {draws:,} "
            f"draws, so a figure would depend on the `seed`. {remedy(deciding_tail)}"
        )
    return Prospect(lottery, draws=draws, support=support, tails=tails)


def _scaled_support(source: Distribution, factor: float) -> Array:
    """The least and the largest that `factor` times the source can be."""
    if not hasattr(source, "support"):
        return np.array([-np.inf, np.inf])
    return np.sort(factor * np.array(source.support(), dtype=float))


def _draw(source: Distribution, draws: int, rng: np.random.Generator) -> Array:
    if hasattr(source, "rvs"):  # SciPy's classic interface
        drawn = source.rvs(size=draws, random_state=rng)
    elif hasattr(source, "sample"):  # its newer one
        drawn = source.sample(draws, rng=rng)
    else:
        drawn = source(rng, draws)
    return np.asarray(drawn, dtype=float)


def under_balls(reading: Prospect, balls: tuple[Ball, Ball]) -> Lottery:
    """The lottery to use with these balls of weightings, for losses and for gains.

    With a positive radius, a sample gets a trace of mass on the ends of its support.
    """
    loss_ball, gain_ball = balls
    if reading.is_simulated and loss_ball.radius:
        raise InputError(
            "With a positive radius the worst case puts weight on the largest possible loss, and "
            "a year with any number of events has none. Set a radius of 0 for losses."
        )
    if reading.support is None or not (loss_ball.radius or gain_ball.radius):
        return reading.lottery
    if loss_ball.radius and reading.support[1] == np.inf:
        raise InputError(
            "With a positive radius the worst case puts weight on the largest possible loss, "
            "and this loss has none. Set `cap`, or a radius of 0 for losses."
        )

    ends = [end for end in reading.support if np.isfinite(end)]
    losses = np.append(reading.lottery.losses, ends)
    masses = np.append(reading.lottery.masses, np.full(len(ends), TRACE_MASS))
    return Lottery.of(losses, masses)
