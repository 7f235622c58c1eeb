"""From a table's rows to scenarios: rows are chosen, added up by period and weighted, once."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from ..errors import InputError, remarks_kept
from ..preferences.lottery import Array
from ..remarks import Remark, note, warning
from ..validation import Codes, Count
from ..words import listing
from . import limits, units
from .account import Amounts, TableAccount
from .cells import Positions
from .loss_checks import (
    LossRows,
    in_chances,
    in_unused,
    missing_codes,
    no_scenarios,
    parts_of_claims,
    repeated_events,
    repeated_periods,
    sample_of,
    totals,
)
from .probabilities import EXACT_SUM, MAX_ROUNDING, near_one, possible, relative, rounded_only
from .selection import (
    Doubt,
    Label,
    Selection,
    are_dates,
    codes_of,
    hidden_rows,
    refuse,
    selected,
    words,
)
from .table import Table, header_key

LEAVE_OUT = " To leave out such rows, set missing = []."
FILL_IN = " Write the amount, or 0 if there is none: leaving the row out would lower the loss."
NOT_CHANCES = (
    " If they are cumulative, give the differences between neighbours. If each row is an "
    'event that may come beside the others, set rate = "probability". If just one row comes '
    'true, and these are its relative weights, set weight = "probability" and list it in `as_is`.'
)


class RowSettings(Selection):
    """How the rows of a prospect's table become scenarios."""

    weight: Label | None = None
    period: Label | None = None
    periods: Annotated[Count, Field(ge=1, le=limits.SCENARIOS)] | None = None
    missing: Codes | None = None

    @property
    def headers(self) -> tuple[str, ...]:
        names = (self.weight, self.period, *(self.leave_out or ()))
        return tuple(name for name in names if name is not None)

    @property
    def stated_unit(self) -> tuple[float, str]:
        """The `scale` and the `currency`, of settings that have them."""
        return 1.0, ""

    @property
    def row_kind(self) -> str:
        return "scenario"

    @property
    def summed_by(self) -> str | None:
        """The header by which rows are added up."""
        return self.period


class OwnRows(RowSettings):
    """The settings of a table that has its own.

    A row may be a past claim, or an event whose rate or return period is its `weight`.
    """

    unit: tuple[float, str]
    each_row: Literal["scenario", "claim", "rate", "return period"] = "scenario"
    claim: str | None = None
    also_read: tuple[str, ...] = ()

    @property
    def headers(self) -> tuple[str, ...]:
        return (*super().headers, *filter(None, [self.claim]), *self.also_read)

    @property
    def summed_by(self) -> str | None:
        return self.claim or self.period

    @property
    def stated_unit(self) -> tuple[float, str]:
        return self.unit

    @property
    def row_kind(self) -> str:
        return self.each_row


@dataclass
class Scenarios:
    """The scenarios that the `kept` rows of a `table` make. Without `weights`, all are as likely.

    With a `period`, `rows` holds the amounts before they were added up, and `year` each row's
    scenario. The `account` is in the table's own signs and units too, until its `as_losses`
    is called.
    """

    table: Table
    kept: Any
    amounts: Array
    weights: Array | None
    remarks: list[Remark] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)
    account: TableAccount | None = None
    rows: Array | None = None
    year: Positions | None = None


def read_scenarios(
    table: Table,
    columns: Sequence[str],
    settings: RowSettings,
    also_used: Sequence[str] = (),
    further: Callable[[Scenarios, LossRows], Iterable[Doubt]] | None = None,
) -> Scenarios:
    """The scenarios of any number of amount columns, in the table's own signs and units.

    Other settings explain the columns `also_used`, and may have `further` doubts of the rows.
    """
    if not len(table):
        raise InputError(f"{table.name}: the table has no rows.")
    if settings.periods and settings.period is None:
        raise InputError("`periods` needs `period`, the column that gives each row's period.")
    if settings.period is not None and not settings.periods:
        raise InputError(
            f"{table.name}: `period` needs `periods`, the number of all periods. Those without a "
            "row had no loss, and count as 0."
        )
    has_chances = table.has("probability") and settings.row_kind == "scenario"
    chance = settings.weight or ("probability" if has_chances else None)
    names = [*columns, *filter(None, [chance])]
    roles = [header_key(name) for name in (*names, settings.period) if name]
    if len(set(roles)) < len(roles):
        raise InputError(f"{table.name}: amounts, `weight` and `period` need different columns.")
    table = selected(table, settings, [] if table.layout else ["index"])
    found = Scenarios(table, None, np.empty((0, 0)), None, list(map(note, table.notes)))
    with remarks_kept(found.remarks):
        weights, periods = _fill(found, columns, chance, settings)
        rows = len(found.amounts)
        sample = _sample(found, columns, chance, settings, periods, also_used)
        found.doubts += _doubts(found, sample, settings)
        found.doubts += further(found, sample) if further else ()
        if periods:
            periods.add_up(found, found.kept, chance)
        refuse(table, found.doubts)
        _check_chances(found, weights, chance, settings)
    used = (*names, *settings.headers)
    account = TableAccount.of(table, "prospect", used, rows, settings.periods or len(found.amounts))
    pairs = zip(columns, found.amounts.T, strict=True)
    amounts = tuple(Amounts.of(table, name, values, found.weights) for name, values in pairs)
    found.account = replace(account, amounts=amounts)
    return found


def _fill(
    found: Scenarios, columns: Sequence[str], chance: str | None, settings: RowSettings
) -> tuple[Array | None, "_Periods | None"]:
    """Put the complete rows into `found`. Returns the weights and the periods of all rows."""
    table, names = found.table, [*columns, *filter(None, [chance])]
    shares = () if settings.row_kind == "return period" else names[len(columns) :]
    numbers = table.numbers(*names, optional=names, shares=shares, missing=settings.missing or ())
    if settings.row_kind == "claim" and len(columns) > 1:
        numbers = _blanks_as_zero(table, columns, numbers, found)
    weights = None
    if chance:
        weights = (relative if settings.weight else possible)(table, numbers[-1], chance)
    periods = _Periods(table, settings) if settings.period else None
    kept = _complete_rows(table, dict(zip(names, numbers, strict=True)), periods, settings, found)
    found.kept = np.arange(len(table))[kept] if settings.row_kind != "scenario" else kept
    found.amounts = np.empty((len(numbers[0][kept]), len(columns)), order="F")
    for at, name in enumerate(columns):
        found.amounts[:, at] = values = numbers[at][kept]
        if max(values.max(), -values.min()) > 1e150:
            row = int(np.nanargmax(np.abs(numbers[at])))
            table.fail(row, name, "the amount is too large to work with.")
    found.weights = None if weights is None else weights[kept]
    found.remarks += map(note, units.dashes(table, columns))
    return weights, periods


def _sample(
    found: Scenarios,
    columns: Sequence[str],
    chance: str | None,
    settings: RowSettings,
    periods: "_Periods | None",
    also_used: Sequence[str],
) -> LossRows:
    rows = sample_of(len(found.amounts), periods.codes[found.kept] if periods else None)
    table = found.table.take(rows if isinstance(found.kept, slice) else found.kept[rows])
    total, group, kind = float(found.amounts.sum()), settings.summed_by, settings.row_kind
    return LossRows(table, columns, found.amounts[rows], total, chance, group, also_used, kind)


def _doubts(found: Scenarios, rows: LossRows, settings: RowSettings) -> Iterator[Doubt]:
    table, (scale, currency) = found.table, settings.stated_unit
    yield from hidden_rows(table)
    for name, values in zip(rows.columns, found.amounts.T, strict=True):
        yield from missing_codes(name, values)
        if merged := table.merged.get(table.position(name)):
            yield Doubt(
                name, f"the cells {merged} are merged, so their amount counts for each row."
            )
    yield from units.doubts(table, rows.columns, currency, scale)
    yield from units.in_labels(rows.others, currency, scale)
    yield from totals(rows)
    yield from in_unused(rows)
    yield from in_chances(rows, is_relative=settings.weight is not None)
    yield from repeated_events(rows)
    yield from repeated_periods(rows)
    if rows.each_row == "claim" or "paid" in words(rows.columns[0]):
        yield from parts_of_claims(rows)
    if not (rows.each_row == "claim" or rows.group or rows.chance):
        kind = getattr(settings, "kind", None) or header_key(rows.columns[0])
        yield from no_scenarios(rows, are_payoffs=kind == "payoff")


def _check_chances(
    found: Scenarios, of_all_rows: Array | None, chance: str | None, settings: RowSettings
) -> None:
    name = found.table.name
    if found.weights is not None and not found.weights.any():
        raise InputError(f"{name}: the column {chance!r} is 0 for every scenario.")
    if of_all_rows is None or found.weights is None or settings.weight:
        return
    # The probabilities of rows that were left out count towards 1.
    is_whole = settings.period or near_one(found.weights)
    if rounded_only(found.weights if is_whole else np.nan_to_num(of_all_rows), name, NOT_CHANCES):
        found.remarks.append(note(f"{name}: rounded probabilities were rescaled to add up to 1."))


def _blanks_as_zero(
    table: Table, columns: Sequence[str], numbers: list[Array], found: Scenarios
) -> list[Array]:
    """A settled claim has nothing outstanding, and a new one nothing paid."""
    blank = np.array([table.labels(name, required=False) for name in columns]) == ""
    blank &= ~blank.all(axis=0)
    if blank.any():
        found.remarks.append(
            note(f"{table.name}: {blank.sum():,} empty cells beside an amount count as 0.")
        )
    return list(np.where(blank, 0.0, numbers))


def scale_in_place(table: Table, amounts: Array, factor: float) -> None:
    """Turn the table's amounts into losses, unless they would be too large."""
    if max(amounts.max(), -amounts.min()) > 1e150 / abs(factor):
        raise InputError(f"{table.name}: the amounts, times `scale`, are too large to work with.")
    amounts *= factor


def _complete_rows(
    table: Table,
    numbers: dict[str, Array],
    periods: "_Periods | None",
    settings: RowSettings,
    found: Scenarios,
) -> Any:
    """An index of the rows that lack nothing. Only `missing` lets the others be left out."""
    lacking, counts = np.zeros(len(table), dtype=bool), {}
    is_scenario = settings.row_kind == "scenario"
    for name, values in numbers.items():
        if not (gaps := np.isnan(values)).any():
            continue
        counts[name] = int(gaps.sum())
        if len(numbers) > 1 and len(table) > 1 and gaps.all():
            raise InputError(
                f"{table.name}: the column {name!r} has no number in any row. Fill it in, or take "
                "it out of the settings."
            )
        lacking |= gaps
        if settings.missing is None:
            table.refuse_gaps(name, lacking, LEAVE_OUT if is_scenario else FILL_IN)
    if periods:
        lacking |= periods.codes < 0
        if settings.missing is None:
            table.refuse_gaps(periods.column, lacking, LEAVE_OUT)
    if len(table.skipped):
        found.remarks.append(
            note(
                f"{table.name}: empty rows were skipped ({len(table.skipped):,} in all, from row "
                f"{table.skipped[0]})."
            )
        )
        if settings.missing is None and not _only_spacing(table):
            cause = f"row {table.skipped[0]} is empty. If it stands for an amount of 0, write 0."
            found.doubts.append(Doubt(next(iter(numbers)), cause + LEAVE_OUT))
    most = sorted(counts, key=counts.__getitem__, reverse=True) if len(numbers) > 1 else []
    where = f" Gaps: {listing((f'{counts[n]:,} under {n!r}' for n in most), 3)}." if most else ""
    if lacking.all():
        raise InputError(f"{table.name}: `missing` leaves out every row.{where}")
    if not lacking.any():
        return slice(None)
    text = (
        f"{table.name}: {lacking.sum():,} of {len(table):,} rows were left out as missing, from "
        f"row {table.rows[lacking.argmax()]}.{where}"
    )
    if is_scenario:
        found.remarks.append(note(text))
    else:
        found.remarks.append(warning(text, "If they are real events, the loss is too low."))
    return np.flatnonzero(~lacking)


def _only_spacing(table: Table) -> bool:
    """Whether the empty rows are a matter of layout, with one after each row."""
    if table.layout is None:
        return False
    return len(table) > 2 and bool(np.ptp(np.diff(table.rows)) == 0) and len(table.skipped) > 1


class _Periods:
    """The period of each row. Those that have no row are quiet, and become one scenario of 0."""

    def __init__(self, table: Table, settings: RowSettings) -> None:
        self.column, self._table, self._settings = str(settings.period), table, settings
        self.codes, self._labels = codes_of(table, table.column(self.column))
        if self._labels is not None:
            coded = [code for code in settings.missing or () if not isinstance(code, str)]
            self.codes[np.isin(self.codes, np.flatnonzero(np.isin(self._labels, coded)))] = -1

    def add_up(self, found: Scenarios, kept: Any, chance: str | None) -> None:
        present, firsts, codes = np.unique(self.codes[kept], return_index=True, return_inverse=True)
        seen = len(present)
        quiet = self._quiet(present, found)
        totals = np.zeros((seen + bool(quiet), found.amounts.shape[1]), order="F")
        for at, amounts in enumerate(found.amounts.T):
            totals[:seen, at] = np.bincount(codes, amounts)
        found.rows, found.year, found.amounts = found.amounts, codes, totals
        found.remarks.append(
            note(
                f"{self._table.name}: {len(codes):,} rows were added up into {seen:,} periods"
                + (f"; {quiet:,} more have no row and count as 0." if quiet else ".")
            )
        )
        if found.weights is None or chance is None:
            found.weights = np.append(np.ones(seen), quiet) if quiet else None
            return
        of_periods = found.weights[firsts]
        rows: Positions = np.arange(len(self._table))[kept]
        for row in rows[~np.isclose(found.weights, of_periods[codes], rtol=EXACT_SUM, atol=0)][
            :1
        ].tolist():
            cause = "it differs from that of an earlier row of its period. A period has one weight."
            self._table.fail(row, chance, cause)
        found.weights = (
            np.append(of_periods, self._quiet_weight(of_periods, quiet, found))
            if quiet
            else of_periods
        )

    def _quiet(self, present: Positions, found: Scenarios) -> int:
        name, periods, seen = self._table.name, self._settings.periods, len(present)
        assert periods is not None
        if seen > periods:
            raise InputError(
                f"{name}: the column {self.column!r} holds {seen:,} periods, but `periods` is "
                f"{periods:,}."
            )
        labels = np.zeros(1) if self._labels is None else self._labels[present]
        are_years = labels.min() > 1900 and labels.max() < 2100
        if np.ptp(labels) >= periods and (periods > seen or are_years) and not are_dates(labels):
            span = f"{self.column!r} runs from {labels.min():.0f} to {labels.max():.0f}"
            cause = f"{span}, which is more than periods = {periods}. Check `periods`."
            found.doubts.append(Doubt(self.column, cause))
        return periods - seen

    def _quiet_weight(self, weights: Array, quiet: int, found: Scenarios) -> float:
        """What the other periods leave of 1, or their own weight if they all have the same."""
        rest, equal = 1 - weights.sum(), np.allclose(weights, weights[0], rtol=EXACT_SUM, atol=0)
        if self._settings.weight is None:
            return max(rest, 0.0)
        name, whole = self._table.name, weights[0] * (len(weights) + quiet)
        if equal and (rest <= 0 or abs(whole - 1) <= MAX_ROUNDING):
            return quiet * weights[0]
        if rest < -EXACT_SUM:
            raise InputError(
                f"{name}: the weights say nothing of the {quiet:,} periods that have no row. Add "
                "a row of 0 for them, or give each period's probability as its `weight`."
            )
        text = (
            f"the weights were taken as probabilities, which leaves {rest:.6g} for the periods "
            "that have no row."
        )
        found.remarks.append(note(f"{name}: {text}"))
        if equal:
            advice = "For equally likely periods, remove `weight`."
            found.doubts.append(Doubt(self._settings.weight, f"{text} {advice}"))
        return max(rest, 0.0)
