"""A loss run is a table of past claims. They give the sizes of future ones.

The claims are brought to today's money, and a Pareto tail may stand in for the largest of them.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import exprel

from ..amounts import format_amount
from ..data import numbers
from ..data.cells import Positions
from ..data.scenarios import Scenarios, TableRowSettings, read_scenarios
from ..data.selection import Doubt, label_codes
from ..data.table import Table
from ..errors import InputError
from ..preferences.lottery import Array
from ..preferences.numerics import SUMMATION
from ..remarks import Level, Remark, note
from ..words import count

# A tail is fitted to no fewer claims than this.
MIN_IN_TAIL = 3
# An estimate from fewer equal claims than this is off by a third or more, one time in three.
FEW_CLAIMS = 10
# A tail that multiplies the claims' mean by more than this draws a warning.
MAX_GROWTH = 2
# A date may be mistyped if the others would fall so far to one side of it only with this chance.
LONE_DATE_CHANCE = 0.005


@dataclass(frozen=True, eq=False)
class PastClaims:
    """The claims of so many `years` as a distribution of sizes, in which each is equally likely.

    `amounts` are in today's money, with the largest first. Above `tail_above`, a Pareto with the
    index `alpha` stands in for them.
    """

    amounts: Array
    years: float
    tail_above: float | None = None

    def __post_init__(self) -> None:
        if self.tail_above and len(self.tail) < MIN_IN_TAIL:
            raise InputError(
                f"`tail_above` leaves {count(len(self.tail), 'claim')} to fit a tail to, and it "
                f"takes {MIN_IN_TAIL}. Lower it, or add a risk for the large events."
            )

    @property
    def tail(self) -> Array:
        """The claims that the Pareto replaces."""
        return self.amounts[self.amounts > (self.tail_above or np.inf)]

    @property
    def alpha(self) -> float:
        """The Pareto index by maximum likelihood: 1 / mean(log(claim / tail_above))."""
        return float(1 / np.log(self.tail / (self.tail_above or np.nan)).mean())

    def upper_quantile(self, chances: Array) -> Array:
        """The sizes that a claim exceeds with these chances."""
        claim_count = len(self.amounts)
        ranks = chances * claim_count
        sizes = self.amounts[np.minimum(ranks.astype(np.intp), claim_count - 1)]
        if self.tail_above:
            tail_count = len(self.tail)
            in_tail = ranks < tail_count
            sizes[in_tail] = self.tail_above * (ranks[in_tail] / tail_count) ** (-1 / self.alpha)
        return sizes

    def yearly_mean_and_error(self, cap: float) -> tuple[float, float]:
        """The mean loss a year with each claim capped, and its standard error."""
        terms = np.minimum(self.amounts, cap) / self.years
        # The variance of a compound Poisson sum is estimated by the sum of its squared terms.
        return float(terms.sum()), float(np.linalg.norm(terms))

    def remarks(self, cap: float) -> Iterator[Remark]:
        """Say how uncertain the claims leave the mean and the tail, and warn if they are few."""
        yield self._remark_on_mean(cap)
        if self.tail_above:
            yield self._remark_on_tail(self.tail_above, cap)

    def _remark_on_mean(self, cap: float) -> Remark:
        mean, error = self.yearly_mean_and_error(cap)
        relative_error = error / mean
        largest_share = min(self.amounts[0], cap) / (mean * self.years)
        # So many claims of one size would leave the same error.
        equivalent_count = relative_error**-2

        level = Level.NOTE
        advice = (
            f"By chance alone, their mean for a year is uncertain by {relative_error:.0%} "
            "(one standard error), which no figure here allows for."
        )
        if not self.tail_above:
            advice += " No simulated claim is larger than the largest so far."
            if equivalent_count < FEW_CLAIMS:
                level = Level.WARNING
        cause = (
            f"it rests on {count(len(self.amounts), 'claim')}, and the largest is "
            f"{largest_share:.0%} of their sum."
        )
        return Remark(level, cause, advice)

    def _remark_on_tail(self, threshold: float, cap: float) -> Remark:
        tail_count = len(self.tail)
        # The mean of a Pareto from x, capped, is x (1 + (1 - (x / cap)^(alpha - 1)) / (alpha - 1)).
        log_range = np.log(cap / threshold)
        tail_sum = tail_count * threshold * (1 + log_range * exprel((1 - self.alpha) * log_range))
        capped = np.minimum(self.amounts, cap)
        growth = (capped[tail_count:].sum() + tail_sum) / capped.sum()

        is_doubtful = tail_count < FEW_CLAIMS or growth > MAX_GROWTH
        return Remark(
            Level.WARNING if is_doubtful else Level.NOTE,
            f"its tail is fitted to the {tail_count:,} claims above {format_amount(threshold)}.",
            f"The Pareto index is {self.alpha:.2f}, give or take "
            f"{self.alpha / tail_count**0.5:.2f} (one standard error), which makes the mean "
            f"{growth:.2f} times the claims' own. Try another `tail_above` to see what rests "
            "on it.",
        )


@dataclass(frozen=True, eq=False)
class LossRun:
    """Past claims as their table gives them, before inflation.

    `amounts` and `dates` have an entry for each claim, and a date is a fractional year. `rows` is
    the table as it was read, in which a claim may have several rows.
    """

    rows: Scenarios
    amounts: Array
    dates: Array | None

    @property
    def last_date(self) -> float:
        if self.dates is None:
            return 0.0
        return float(self.dates.max())

    def inflated(self, inflation: float, today: float) -> Array:
        """The amounts in the money of `today`, at this yearly rate of inflation."""
        if self.dates is None:
            return self.amounts
        return self.amounts * (1 + inflation) ** (today - self.dates)


class Dating(NamedTuple):
    """The header of a loss run's dates, the years that it is said to cover, and the inflation."""

    column: str | None
    years: float | None
    inflation: float | None


def read_loss_run(
    table: Table, columns: Sequence[str], settings: TableRowSettings, dating: Dating
) -> LossRun:
    """Read the claims, each of which is the sum of its `columns` over its rows."""
    rows = read_scenarios(
        table, columns, settings, further=lambda rows, _: _doubt_dates(rows, dating)
    )
    kept = rows.table.take(rows.kept)

    claim_of_row = None
    if settings.claim:
        claim_of_row = _number_claims(kept, settings.claim)
        row_count = count(len(claim_of_row), "row")
        claim_count = count(claim_of_row.max() + 1, "claim")
        rows.remarks.append(note(f"{kept.name}: {row_count} were added up into {claim_count}."))
    amounts = claim_amounts(rows, claim_of_row)
    if dating.column is None:
        return LossRun(rows, amounts, None)

    dates = _read_dates(kept, dating.column)[0]
    if _are_calendar_years(dates):
        dates = dates + 0.5  # a bare year counts as its middle
    if claim_of_row is not None:
        dates = pd.Series(dates).groupby(claim_of_row).min().to_numpy()
    return LossRun(rows, amounts, dates)


def _number_claims(table: Table, column: str) -> Positions:
    """The claim of each row, numbered from 0 in the order of their first rows."""
    codes, _ = label_codes(table, table.column(column))
    table.refuse_gaps(column, codes < 0, " Give each row its claim.")
    return pd.factorize(codes)[0]


def claim_amounts(rows: Scenarios, claim_of_row: Positions | None = None) -> Array:
    """Add up each row's columns, and then each claim's rows. By default each row is a claim.

    It refuses a claim that is negative by more than rounding, and a table of zeros.
    """
    row_amounts = rows.amounts.sum(axis=1)
    if claim_of_row is None:
        claim_of_row = np.arange(len(row_amounts))
    sums = np.bincount(claim_of_row, row_amounts)
    rounding = SUMMATION * np.bincount(claim_of_row, np.abs(row_amounts))

    is_negative = sums < -rounding
    if is_negative.any():
        first_row = np.argmax(claim_of_row == is_negative.argmax())
        raise InputError(
            f"{rows.table.name}, row {rows.table.rows[rows.kept][first_row]}: a claim can't be "
            "negative. If this reverses or recovers another, net the two into one row, or name "
            "their column with `claim`."
        )
    amounts = np.maximum(sums, 0.0)
    if not amounts.any():
        raise InputError(f"{rows.table.name}: every amount is 0.")
    return amounts


def _read_dates(table: Table, column: str) -> list[Array]:
    """Each way to read the dates, as fractional years, that puts none of them in the future.

    There are two if the column does not show whether days or months come first. The reading with
    days first then leads.
    """
    texts = table.labels(column)
    readings = numbers.date_readings(texts)
    is_no_date = np.isnan(readings[0])
    if is_no_date.any():
        row = int(is_no_date.argmax())
        table.fail(row, column, f"{texts[row]!r} is not a date like the others. Write 2024-03-31.")

    possible = [dates for dates in readings if dates.max() <= numbers.tomorrow()]
    if not possible:
        row = int(readings[0].argmax())
        year = int(readings[0][row])
        cause = f"the date {texts[row]!r} was read as one in {year}, in the future."
        table.fail(row, column, f"{cause} Write it in full, as 2024-03-31.")
    return possible


def _are_calendar_years(dates: Array) -> bool:
    return not (dates % 1).any()


def _doubt_dates(rows: Scenarios, dating: Dating) -> Iterator[Doubt]:
    """Doubt the dates as far as they matter: for inflation, and as a check on `years`."""
    if dating.column is None:
        return
    table = rows.table.take(rows.kept)
    readings = _read_dates(table, dating.column)
    if dating.inflation:
        yield from _doubt_day_first(table, dating.column, readings)
        yield from _doubt_lone_dates(table, dating.column, readings[0])
    if dating.years:
        yield from _doubt_span(dating.column, readings, dating.years)


def _doubt_day_first(table: Table, column: str, readings: list[Array]) -> Iterator[Doubt]:
    texts = table.labels(column)
    for other_reading in readings[1:]:
        row = int(np.argmax(readings[0] != other_reading))
        yield Doubt(
            column,
            f"row {table.rows[row]}, column {column!r}: {texts[row]!r} was read with the day "
            "first, which no date there proves. Write dates as 2024-03-31.",
        )


def _doubt_lone_dates(table: Table, column: str, dates: Array) -> Iterator[Doubt]:
    """Doubt the newest or the oldest date if it lies far from all the others.

    If n other dates were spread evenly over the whole span, they would all fall within a share s
    of it with the chance s ** n.
    """
    if len(dates) <= 2:
        return
    texts = table.labels(column)
    ages = dates.max() - dates
    whole_span = ages.max() + 1
    order = np.argsort(ages)
    for row in (order[0], order[-1]):
        others = np.delete(ages, row)
        span = np.ptp(others) + 1
        if whole_span > 2 * span and (span / whole_span) ** len(others) < LONE_DATE_CHANCE:
            cause = f"{texts[row]!r} lies far from all other dates, and inflation goes by it"
            yield Doubt(column, f"row {table.rows[row]}, column {column!r}: {cause}. Check it.")


def _doubt_span(column: str, readings: list[Array], years: float) -> Iterator[Doubt]:
    """Doubt `years` if the dates span more, or if many claims span less than half as much."""
    spans = []
    for dates in readings:
        if _are_calendar_years(dates):
            spans.append(np.ptp(dates) + 1)  # the first year and the last both count
        else:
            spans.append(np.ptp(dates) - 1 / 12)  # with a month's grace

    dates = readings[0]
    is_too_short = min(spans) > years
    is_too_long = len(dates) >= FEW_CLAIMS and years > 2 * max(spans) + 1
    if is_too_short or is_too_long:
        span = spans[0] if _are_calendar_years(dates) else np.ptp(dates)
        cause = f"the dates span {span:.3g} years, but `years` is {years:g}"
        yield Doubt(column, f"{cause}. Set `years` to the time that the claims cover.")
