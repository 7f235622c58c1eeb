"""This module turns a table's rows into scenarios, each with its amounts and its weight.

Every table of losses takes this one way: a prospect, the columns of a portfolio, a loss run and a
table of events. Rows are chosen, checked, added up by period and weighted.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from ..errors import InputError, attach_remarks_to_errors
from ..preferences.lottery import Array
from ..remarks import Remark, note, warning
from ..validation import Codes, Count
from ..words import listing
from . import limits, units
from .account import Amounts, TableAccount
from .cells import Mask, Positions
from .loss_checks import LossSample, choose_sample_rows, doubt_missing_codes, doubt_structure
from .numbers import are_dates
from .probabilities import (
    EXACT_SUM,
    MAX_ROUNDING,
    check_probabilities,
    check_sum,
    check_weights,
    near_one,
)
from .selection import Doubt, Label, Selection, doubt_hidden_rows, label_codes, refuse, selected
from .table import Table, header_key

# The square of a larger amount could overflow.
MAX_AMOUNT = 1e150

# These end the errors for a gap among scenarios, for one among claims or events, and for
# probabilities that don't add up to 1.
LEAVE_OUT_ADVICE = " To leave out such rows, set missing = []."
FILL_IN_ADVICE = (
    " Write the amount, or 0 if there is none: leaving the row out would lower the loss."
)
WRONG_SUM_ADVICE = (
    " If they are cumulative, give the differences between neighbours. If each row is an "
    'event that may come beside the others, set rate = "probability". If just one row comes '
    'true, and these are its relative weights, set weight = "probability" and list it in `as_is`.'
)


class RowSettings(Selection):
    """These settings say how the rows of a prospect's table become scenarios."""

    weight: Label | None = None
    period: Label | None = None
    periods: Annotated[Count, Field(ge=1, le=limits.MAX_SCENARIOS)] | None = None
    missing: Codes | None = None

    @property
    def headers(self) -> tuple[str, ...]:
        """The columns that these settings name."""
        names = (self.weight, self.period, *(self.leave_out or ()))
        return tuple(name for name in names if name is not None)

    @property
    def stated_unit(self) -> tuple[float, str]:
        """The `scale` and the `currency`. A subclass that has those settings overrides this."""
        return 1.0, ""

    @property
    def row_kind(self) -> str:
        """What each row is: a "scenario", a "claim", or an event's "rate" or "return period"."""
        return "scenario"

    @property
    def summed_by(self) -> str | None:
        """The header by which rows are added up."""
        return self.period


class TableRowSettings(RowSettings):
    """These are the row settings of a table that does not share the prospect's.

    That is an alternative's own table, a loss run, or a table of events. An event's rate or return
    period is its `weight`.
    """

    unit: tuple[float, str]  # the scale and the currency
    each_row: Literal["scenario", "claim", "rate", "return period"] = "scenario"
    claim: str | None = None  # the header that tells which rows are parts of one claim
    also_read: tuple[str, ...] = ()  # further headers that the caller reads

    @property
    def headers(self) -> tuple[str, ...]:
        if self.claim:
            return (*super().headers, self.claim, *self.also_read)
        return (*super().headers, *self.also_read)

    @property
    def stated_unit(self) -> tuple[float, str]:
        return self.unit

    @property
    def row_kind(self) -> str:
        return self.each_row

    @property
    def summed_by(self) -> str | None:
        return self.claim or self.period


@dataclass
class Scenarios:
    """These are the scenarios that a table makes, in the table's own signs and units."""

    table: Table  # without the rows of `leave_out`
    kept: Positions | slice  # its complete rows; among scenarios, a slice if that is all of them
    amounts: Array  # (scenarios, columns), stored by columns
    weights: Array | None  # (scenarios,); None if all are equally likely
    remarks: list[Remark]
    account: TableAccount | None = None  # its `as_losses` applies the sign and the scale

    # These two are set only if rows were added up by period.
    rows: Array | None = None  # (kept rows, columns): the amounts before that
    year: Positions | None = None  # (kept rows,): the scenario that each went into


# A caller's own check of the complete rows, before they are added up by period.
FurtherCheck = Callable[[Scenarios, LossSample], Iterable[Doubt]]


def read_scenarios(
    table: Table,
    columns: Sequence[str],
    settings: RowSettings,
    also_used: Sequence[str] = (),
    further: FurtherCheck | None = None,
) -> Scenarios:
    """Read the scenarios of any number of amount columns. A table in doubt is refused.

    Other settings explain the columns `also_used`, so those raise no doubt. The doubts of a
    `further` check go into the same refusal as all others.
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

    has_probabilities = table.has("probability") and settings.row_kind == "scenario"
    chance_column = settings.weight or ("probability" if has_probabilities else None)
    keys = [header_key(name) for name in (*columns, chance_column, settings.period) if name]
    if len(set(keys)) < len(keys):
        raise InputError(f"{table.name}: amounts, `weight` and `period` need different columns.")

    # A doubt calls a DataFrame's nameless index "index", so `as_is` may too.
    table = selected(table, settings, implied=[] if table.layout else ["index"])
    reader = _ScenarioReader(table, columns, chance_column, settings)
    with attach_remarks_to_errors(reader.remarks):
        return reader.read(also_used, further)


def scale_in_place(table: Table, amounts: Array, factor: float) -> None:
    """Turn the table's amounts into losses, unless they would be too large."""
    if max(amounts.max(), -amounts.min()) > MAX_AMOUNT / abs(factor):
        raise InputError(f"{table.name}: the amounts, times `scale`, are too large to work with.")
    amounts *= factor


class _Periods:
    """This knows the period of each row of a table.

    `codes` numbers the periods from 0, with -1 for a row that has none. If all periods are whole
    numbers, `numbers` has the one behind each code.
    """

    def __init__(self, table: Table, column: str, count: int, missing: Codes) -> None:
        self.column = column
        self.count = count  # with the quiet periods, which have no row
        self.codes, self.numbers = label_codes(table, table.column(column))
        if self.numbers is not None:
            missing_numbers = [code for code in missing if not isinstance(code, str)]
            missing_codes = np.flatnonzero(np.isin(self.numbers, missing_numbers))
            self.codes[np.isin(self.codes, missing_codes)] = -1

    def doubt_span(self, present: Positions) -> Iterator[Doubt]:
        """Doubt the count if the periods with these codes run over more than that."""
        if self.numbers is None:
            return
        numbers = self.numbers[present]
        if np.ptp(numbers) < self.count or are_dates(numbers):
            return
        # If every period has a row, its number may be a mere label, unless it is a year.
        are_years = numbers.min() > 1900 and numbers.max() < 2100
        if len(present) < self.count or are_years:
            span = f"{self.column!r} runs from {numbers.min():.0f} to {numbers.max():.0f}"
            cause = f"{span}, which is more than periods = {self.count}. Check `periods`."
            yield Doubt(self.column, cause)


class _ScenarioReader:
    """This takes one table through the steps of `read`, and collects its remarks and doubts."""

    def __init__(
        self, table: Table, columns: Sequence[str], chance_column: str | None, settings: RowSettings
    ) -> None:
        self.table = table
        self.columns = columns
        self.chance_column = chance_column
        self.settings = settings
        self.numeric_columns = list(columns)
        if chance_column:
            self.numeric_columns.append(chance_column)

        self.remarks = [note(text) for text in table.notes]
        self.doubts: list[Doubt] = []
        # `_read_rows` sets these two, for all rows: also those that it leaves out as missing.
        self.row_weights: Array | None = None
        self.periods: _Periods | None = None

    def read(self, also_used: Sequence[str], further: FurtherCheck | None) -> Scenarios:
        scenarios = self._read_rows()
        rows_used = len(scenarios.amounts)

        sample = self._sample(scenarios, also_used)
        self.doubts += self._doubt_rows(scenarios, sample)
        if further:
            self.doubts += further(scenarios, sample)

        if self.periods:
            scenarios = self._add_up_periods(scenarios, self.periods)
        refuse(self.table, self.doubts)
        self._check_total_weight(scenarios.weights)
        return replace(scenarios, account=self._account(scenarios, rows_used))

    def _note(self, text: str) -> None:
        self.remarks.append(note(f"{self.table.name}: {text}"))

    # Reading the rows

    def _read_rows(self) -> Scenarios:
        """Make each complete row a scenario."""
        table = self.table
        settings = self.settings
        numbers = self._read_numbers()
        if self.chance_column:
            check = check_weights if settings.weight else check_probabilities
            self.row_weights = check(table, numbers[self.chance_column], self.chance_column)
        if settings.period and settings.periods:
            self.periods = _Periods(
                table, settings.period, settings.periods, settings.missing or ()
            )

        is_complete = self._find_complete_rows(numbers)
        kept: Positions | slice
        if is_complete.all() and settings.row_kind == "scenario":
            kept = slice(None)  # spares a copy of each column, which may be very long
        else:
            kept = np.flatnonzero(is_complete)

        amounts = np.empty((np.count_nonzero(is_complete), len(self.columns)), order="F")
        for position, name in enumerate(self.columns):
            values = numbers[name][kept]
            if max(values.max(), -values.min()) > MAX_AMOUNT:
                row = int(np.nanargmax(np.abs(numbers[name])))
                table.fail(row, name, "the amount is too large to work with.")
            amounts[:, position] = values

        weights = None
        if self.row_weights is not None:
            weights = self.row_weights[kept]
        self.remarks += map(note, units.dashes(table, self.columns))
        return Scenarios(table, kept, amounts, weights, self.remarks)

    def _read_numbers(self) -> dict[str, Array]:
        """The amounts and the chances of all rows, by header, with NaN for each gap."""
        names = self.numeric_columns
        shares = []
        if self.chance_column and self.settings.row_kind != "return period":
            shares = [self.chance_column]
        missing = self.settings.missing or ()

        arrays = self.table.numbers(*names, optional=names, shares=shares, missing=missing)
        if self.settings.row_kind == "claim" and len(self.columns) > 1:
            arrays = self._blank_parts_to_zero(arrays)
        return dict(zip(names, arrays, strict=True))

    def _blank_parts_to_zero(self, parts: list[Array]) -> list[Array]:
        """A settled claim has nothing outstanding, and a new one nothing paid."""
        texts = np.array([self.table.labels(name, required=False) for name in self.columns])
        is_blank = texts == ""  # (columns, rows)
        is_blank &= ~is_blank.all(axis=0)
        if is_blank.any():
            self._note(f"{is_blank.sum():,} empty cells beside an amount count as 0.")
        return list(np.where(is_blank, 0.0, parts))

    def _find_complete_rows(self, numbers: dict[str, Array]) -> Mask:
        """The rows that lack nothing. Any other is refused, unless `missing` is set."""
        table = self.table
        refuses_gaps = self.settings.missing is None
        advice = LEAVE_OUT_ADVICE if self.settings.row_kind == "scenario" else FILL_IN_ADVICE

        is_lacking = np.zeros(len(table), dtype=bool)
        gap_counts = {}
        for name, values in numbers.items():
            is_gap = np.isnan(values)
            if not is_gap.any():
                continue
            if len(numbers) > 1 and len(table) > 1 and is_gap.all():
                raise InputError(
                    f"{table.name}: the column {name!r} has no number in any row. Fill it in, or "
                    "take it out of the settings."
                )
            if refuses_gaps:
                table.refuse_gaps(name, is_gap, advice)
            gap_counts[name] = int(is_gap.sum())
            is_lacking |= is_gap

        if self.periods:
            is_lacking |= self.periods.codes < 0
            if refuses_gaps:
                table.refuse_gaps(self.periods.column, is_lacking, LEAVE_OUT_ADVICE)

        if len(table.skipped):
            self._report_empty_rows()
        if is_lacking.any():
            self._report_missing_rows(is_lacking, gap_counts)
        return ~is_lacking

    def _report_empty_rows(self) -> None:
        """Note the empty rows that the reader skipped, and doubt them: each may have been a 0."""
        skipped = self.table.skipped
        self._note(f"empty rows were skipped ({len(skipped):,} in all, from row {skipped[0]}).")
        if self.settings.missing is None and not _is_evenly_spaced(self.table):
            cause = f"row {skipped[0]} is empty. If it stands for an amount of 0, write 0."
            self.doubts.append(Doubt(self.columns[0], cause + LEAVE_OUT_ADVICE))

    def _report_missing_rows(self, is_lacking: Mask, gap_counts: dict[str, int]) -> None:
        """Remark on the rows that `missing` leaves out, and refuse if that is all of them."""
        table = self.table
        gaps = ""
        if gap_counts and len(self.numeric_columns) > 1:
            most_first = sorted(gap_counts, key=lambda name: -gap_counts[name])
            counts = [f"{gap_counts[name]:,} under {name!r}" for name in most_first]
            gaps = f" Gaps: {listing(counts, 3)}."
        if is_lacking.all():
            raise InputError(f"{table.name}: `missing` leaves out every row.{gaps}")

        text = (
            f"{table.name}: {is_lacking.sum():,} of {len(table):,} rows were left out as missing, "
            f"from row {table.rows[is_lacking.argmax()]}.{gaps}"
        )
        if self.settings.row_kind == "scenario":
            self.remarks.append(note(text))
        else:
            self.remarks.append(warning(text, "If they are real events, the loss is too low."))

    # Doubting the rows

    def _sample(self, scenarios: Scenarios, also_used: Sequence[str]) -> LossSample:
        period_codes = None
        if self.periods:
            period_codes = self.periods.codes[scenarios.kept]
        rows = choose_sample_rows(len(scenarios.amounts), period_codes)
        return LossSample(
            table=self.table.take(_table_positions(scenarios.kept, rows)),
            columns=self.columns,
            amounts=scenarios.amounts[rows],
            total=float(scenarios.amounts.sum()),
            chance_column=self.chance_column,
            summed_by=self.settings.summed_by,
            also_used=also_used,
            row_kind=self.settings.row_kind,
        )

    def _doubt_rows(self, scenarios: Scenarios, sample: LossSample) -> Iterator[Doubt]:
        table = self.table
        yield from doubt_hidden_rows(table)
        for name, amounts in zip(self.columns, scenarios.amounts.T, strict=True):
            yield from doubt_missing_codes(name, amounts)
            merged = table.merged.get(table.position(name))
            if merged:
                cause = f"the cells {merged} are merged, so their amount counts for each row."
                yield Doubt(name, cause)

        scale, currency = self.settings.stated_unit
        yield from units.doubts(table, self.columns, currency, scale)
        yield from units.doubt_unit_columns(sample.unused_columns, currency, scale)

        # Only a problem's settings have a `kind`.
        kind = getattr(self.settings, "kind", None) or header_key(self.columns[0])
        has_weight = self.settings.weight is not None
        yield from doubt_structure(sample, has_weight=has_weight, are_payoffs=kind == "payoff")

    # Periods and weights

    def _add_up_periods(self, by_row: Scenarios, periods: _Periods) -> Scenarios:
        """Make each period a scenario. The quiet ones, which have no row, become one more, of 0."""
        present, first_rows, scenario_of_row = np.unique(
            periods.codes[by_row.kept], return_index=True, return_inverse=True
        )
        quiet_count = periods.count - len(present)
        if quiet_count < 0:
            raise InputError(
                f"{self.table.name}: the column {periods.column!r} holds {len(present):,} periods, "
                f"but `periods` is {periods.count:,}."
            )
        self.doubts += periods.doubt_span(present)

        scenario_count = len(present) + min(quiet_count, 1)
        totals = np.zeros((scenario_count, len(self.columns)), order="F")
        for position, amounts in enumerate(by_row.amounts.T):
            totals[: len(present), position] = np.bincount(scenario_of_row, amounts)

        text = f"{len(scenario_of_row):,} rows were added up into {len(present):,} periods"
        if quiet_count:
            text += f"; {quiet_count:,} more have no row and count as 0"
        self._note(f"{text}.")

        weights = None
        if by_row.weights is not None:
            weights = by_row.weights[first_rows]
            is_alike = np.isclose(by_row.weights, weights[scenario_of_row], rtol=EXACT_SUM, atol=0)
            self._refuse_second_weight(by_row.kept, ~is_alike)
            if quiet_count:
                weights = np.append(weights, self._quiet_weight(weights, quiet_count))
        elif quiet_count:
            weights = np.append(np.ones(len(present)), quiet_count)
        return replace(
            by_row, amounts=totals, weights=weights, rows=by_row.amounts, year=scenario_of_row
        )

    def _refuse_second_weight(self, kept: Positions | slice, differs: Mask) -> None:
        if differs.any():
            rows = _table_positions(kept, np.flatnonzero(differs))
            cause = "it differs from that of an earlier row of its period. A period has one weight."
            self.table.fail(int(rows[0]), str(self.chance_column), cause)

    def _quiet_weight(self, weights: Array, quiet_count: int) -> float:
        """The weight of all quiet periods together, given the `weights` of the other periods.

        It is what those leave of 1. But if their relative weights are all alike, each quiet period
        gets the same.
        """
        rest = 1 - weights.sum()
        if self.settings.weight is None:
            return max(rest, 0.0)

        are_alike = np.allclose(weights, weights[0], rtol=EXACT_SUM, atol=0)
        total_if_alike = weights[0] * (len(weights) + quiet_count)
        if are_alike and (rest <= 0 or abs(total_if_alike - 1) <= MAX_ROUNDING):
            return quiet_count * weights[0]
        if rest < -EXACT_SUM:
            raise InputError(
                f"{self.table.name}: the weights say nothing of the {quiet_count:,} periods that "
                "have no row. Add a row of 0 for them, or give each period's probability as its "
                "`weight`."
            )

        text = (
            f"the weights were taken as probabilities, which leaves {rest:.6g} for the periods "
            "that have no row."
        )
        self._note(text)
        if are_alike:
            advice = "For equally likely periods, remove `weight`."
            self.doubts.append(Doubt(self.settings.weight, f"{text} {advice}"))
        return max(rest, 0.0)

    def _check_total_weight(self, weights: Array | None) -> None:
        """Some scenario must have weight, and probabilities must add up to 1."""
        if weights is None:
            return
        if not weights.any():
            raise InputError(
                f"{self.table.name}: the column {self.chance_column!r} is 0 for every scenario."
            )
        if self.row_weights is None or self.settings.weight:
            return

        if not (self.settings.period or near_one(weights)):
            weights = np.nan_to_num(self.row_weights)  # the rows left out count towards 1 too
        if check_sum(weights, self.table.name, WRONG_SUM_ADVICE):
            self._note("rounded probabilities were rescaled to add up to 1.")

    def _account(self, scenarios: Scenarios, rows_used: int) -> TableAccount:
        used = (*self.numeric_columns, *self.settings.headers)
        count = self.settings.periods or len(scenarios.amounts)
        account = TableAccount.of(self.table, "prospect", used, rows_used, count)
        amounts = tuple(
            Amounts.of(self.table, name, values, scenarios.weights)
            for name, values in zip(self.columns, scenarios.amounts.T, strict=True)
        )
        return replace(account, amounts=amounts)


def _table_positions(kept: Positions | slice, rows: Positions) -> Positions:
    """The positions in the table of these positions among the `kept` rows."""
    if isinstance(kept, slice):
        return rows
    return kept[rows]


def _is_evenly_spaced(table: Table) -> bool:
    """Whether a file's empty rows are a matter of layout, with as many after each filled row."""
    if table.layout is None or len(table) <= 2 or len(table.skipped) <= 1:
        return False
    return bool(np.ptp(np.diff(table.rows)) == 0)
