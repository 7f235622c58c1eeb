"""The loss to be covered: a table, an array, a distribution or a sampler."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..preferences.lottery import Lottery
from ..tables import limits
from ..tables.reader import read_table
from ..tables.table import Table, header_key
from . import suspects
from .probabilities import refuse_impossible, rounded_only

# A ball can move weight onto an end of the support however rare it is, so a sample holds the
# ends with a mass that no nominal weighting notices.
TRACE = 1e-100
NOT_AMOUNTS = ("probability", "proportion", "count")


@dataclass(frozen=True)
class Prospect:
    """`draws` and `support` are set for a sample that stands for a continuous loss."""

    lottery: Lottery
    notes: tuple[str, ...] = ()
    draws: int = 0
    support: tuple[float, float] | None = None


def is_continuous(source: Any) -> bool:
    tabular = isinstance(source, pd.DataFrame | pd.Series)
    return not tabular and (hasattr(source, "support") or callable(source))


def prospect_table(source: Any, column: str | None, kind: str | None) -> Table:
    """Any finite prospect as a table. Bare numbers are losses unless `kind` says otherwise."""
    if isinstance(source, Mapping) and "file" not in source:
        if not source or not all(np.ndim(column) == 1 for column in source.values()):
            raise InputError(
                'prospect: a dict needs columns, as {"loss": [...], "probability": [...]}.'
            )
        source = pd.DataFrame(source)
    if isinstance(source, pd.Series) and header_key(source.name) in NOT_AMOUNTS:
        if header_key(source.name) != "probability" or source.index.name is None:
            raise InputError(
                f"prospect: a Series named {source.name!r} does not hold amounts. Give a table "
                "with the columns 'loss' and 'probability'."
            )
        source = source.to_frame()
    if isinstance(source, Table | pd.DataFrame | Mapping | str | os.PathLike):
        names = (column,) if column else ("loss", "payoff")
        return read_table(source, "prospect", (*names, "probability"), limits.SCENARIOS)
    if np.ndim(source) > 1 or source is None:
        raise InputError("prospect: give one list of amounts, or a table with named columns.")
    series = source if isinstance(source, pd.Series) else pd.Series(np.atleast_1d(source))
    limits.refuse_above(len(series), limits.SCENARIOS, "rows", "prospect")
    name, notes = header_key(series.name), []
    if name not in ("loss", "payoff"):
        if series.name is not None and kind is None:
            notes.append(f"{series.name!r} was read as losses; for payoffs set kind = 'payoff'.")
        name = "amount"
    return Table("prospect", (column or name,), series.to_frame().copy(), notes=tuple(notes))


def tabulated(table: Table, column: str | None, kind: str | None, scale: float) -> Prospect:
    if table.layout is None and table.headers == ("amount",) and column is None:
        column, kind = "amount", kind or "loss"
    column = column or table.amount_column()
    named = header_key(column) if header_key(column) in ("loss", "payoff") else None
    if named and kind not in (None, named):
        raise InputError(f"{table.name}: the column {column!r} contradicts kind = {kind!r}.")
    if not (named or kind):
        raise InputError(f'{table.name}: set kind = "loss" or "payoff" for the column {column!r}.')
    if not len(table):
        raise InputError(f"{table.name}: the table has no rows.")
    notes = [*table.notes, *suspects.other_columns(table, column, explicit=not named)]
    if table.has("probability"):
        amounts, probabilities = table.numbers(column, "probability")
        refuse_impossible(table, probabilities)
        if rounded_only(probabilities, table.name):
            notes.append(f"{table.name}: rounded probabilities were rescaled to add up to 1.")
    else:
        (amounts,), probabilities = table.numbers(column), None
        notes += suspects.empty_rows(table)
    notes += suspects.summary_rows(table, column, amounts)
    amounts *= -scale if (named or kind) == "payoff" else scale
    if np.abs(amounts).max() > 1e150:
        table.fail(int(np.abs(amounts).argmax()), column, "the amount is too large to work with.")
    return Prospect(Lottery.of(amounts, probabilities), tuple(notes))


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
    return Prospect(Lottery.of(np.clip(losses, low, high)), (), draws, (ends[0], ends[1]))


def with_ends(lottery: Lottery, ends: list[float]) -> Lottery:
    """The sample with a trace of mass on the given ends of its support."""
    masses = np.append(lottery.masses, np.full(len(ends), TRACE))
    return Lottery.of(np.append(lottery.losses, ends), masses)
