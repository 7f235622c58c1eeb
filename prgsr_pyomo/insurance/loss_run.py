"""Past claims as the sizes of future ones: in today's money, and perhaps with a fitted tail."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import exprel

from ..amounts import format_amount
from ..data import numbers
from ..data.cells import Positions
from ..data.scenarios import OwnRows, Scenarios, read_scenarios
from ..data.selection import Doubt, codes_of
from ..data.table import Table
from ..errors import InputError
from ..preferences.lottery import Array
from ..preferences.numerics import SUMMATION
from ..remarks import Level, Remark, note
from ..words import count

MIN_IN_TAIL = 3
# An estimate from fewer equal claims than this is off by a third or more, one time in three.
FEW_CLAIMS = 10
# A date may be mistyped if the others would fall so far to one side of it only with this chance.
LONE_DATE = 0.005


@dataclass(frozen=True, eq=False)
class PastClaims:
    """`amounts` fall. Above `tail_above`, a Pareto with the index `alpha` stands in for them."""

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
        return self.amounts[self.amounts > (self.tail_above or np.inf)]

    @property
    def alpha(self) -> float:
        """The maximum-likelihood estimate."""
        return float(1 / np.log(self.tail / (self.tail_above or np.nan)).mean())

    def passed_with(self, chances: Array) -> Array:
        ranks = chances * len(self.amounts)
        sizes = self.amounts[np.minimum(ranks.astype(np.intp), len(self.amounts) - 1)]
        if self.tail_above:
            fitted = ranks < len(self.tail)
            sizes[fitted] = self.tail_above * (ranks[fitted] / len(self.tail)) ** (-1 / self.alpha)
        return sizes

    def yearly(self, cap: float) -> tuple[float, float]:
        """The mean loss a year, and its standard error."""
        terms = np.minimum(self.amounts, cap) / self.years
        # The variance of a compound Poisson sum is estimated by the sum of its squared terms.
        return float(terms.sum()), float(np.linalg.norm(terms))

    def remarks(self, cap: float) -> Iterator[Remark]:
        """How much rests on few claims."""
        mean, error = self.yearly(cap)
        error, largest = error / mean, min(self.amounts[0], cap) / (mean * self.years)
        is_thin = error**-2 < FEW_CLAIMS and not self.tail_above
        yield Remark(
            Level.WARNING if is_thin else Level.NOTE,
            f"it rests on {count(len(self.amounts), 'claim')}, and the largest is {largest:.0%} "
            "of their sum.",
            f"By chance alone, their mean for a year is uncertain by {error:.0%} "
            "(one standard error), which no figure here allows for."
            + ("" if self.tail_above else " No simulated claim is larger than the largest so far."),
        )
        if self.tail_above:
            fitted = len(self.tail)
            # The mean of a capped Pareto is x (1 + (1 - (x / cap) ** (alpha - 1)) / (alpha - 1)).
            room = np.log(cap / self.tail_above)
            added = fitted * self.tail_above * (1 + room * exprel((1 - self.alpha) * room))
            past = np.minimum(self.amounts, cap)
            growth = (past[fitted:].sum() + added) / past.sum()
            yield Remark(
                Level.WARNING if fitted < FEW_CLAIMS or growth > 2 else Level.NOTE,
                f"its tail is fitted to the {fitted:,} claims above "
                f"{format_amount(self.tail_above)}.",
                f"The Pareto index is {self.alpha:.2f}, give or take "
                f"{self.alpha / fitted**0.5:.2f} (one standard error), which makes the mean "
                f"{growth:.2f} times the claims' own. Try another `tail_above` to see what rests "
                "on it.",
            )


@dataclass(frozen=True, eq=False)
class LossRun:
    """Each claim's amount as it stands, and its date as a fractional year if it has one."""

    read: Scenarios
    amounts: Array
    dates: Array | None

    @property
    def last_date(self) -> float:
        return 0.0 if self.dates is None else float(self.dates.max())

    def inflated(self, inflation: float, today: float) -> Array:
        if self.dates is None:
            return self.amounts
        return self.amounts * (1 + inflation) ** (today - self.dates)


class Dating(NamedTuple):
    """The header of the dates, the years that they are said to cover, and the inflation."""

    column: str | None
    years: float | None
    inflation: float | None


def read_loss_run(table: Table, columns: Sequence[str], rows: OwnRows, dating: Dating) -> LossRun:
    found = read_scenarios(table, columns, rows, further=lambda found, _: _doubts(found, dating))
    table, claims = found.table.take(found.kept), None
    if rows.claim:
        claims = codes_of(table, table.column(rows.claim))[0]
        table.refuse_gaps(rows.claim, claims < 0, " Give each row its claim.")
        claims = pd.factorize(claims)[0]
        added = f"{count(len(claims), 'row')} were added up into {count(claims.max() + 1, 'claim')}"
        found.remarks.append(note(f"{table.name}: {added}."))
    amounts = claim_amounts(found, claims)
    if dating.column is None:
        return LossRun(found, amounts, None)
    years = _readings(table, dating.column)[0]
    years = years if (years % 1).any() else years + 0.5  # the middle of a calendar year
    if claims is not None:
        years = pd.Series(years).groupby(claims).min().to_numpy()
    return LossRun(found, amounts, years)


def claim_amounts(found: Scenarios, claims: Positions | None = None) -> Array:
    """Each row's columns added up, and then the rows of each of the `claims`."""
    amounts = found.amounts.sum(axis=1)
    claims = np.arange(len(amounts)) if claims is None else claims
    sizes, amounts = np.bincount(claims, np.abs(amounts)), np.bincount(claims, amounts)
    for claim in np.flatnonzero(amounts < -SUMMATION * sizes)[:1]:
        row = found.table.rows[found.kept][np.argmax(claims == claim)]
        raise InputError(
            f"{found.table.name}, row {row}: a claim can't be negative. If this reverses or "
            "recovers another, net the two into one row, or name their column with `claim`."
        )
    if not (amounts := np.maximum(amounts, 0.0)).any():
        raise InputError(f"{found.table.name}: every amount is 0.")
    return amounts


def _readings(table: Table, column: str) -> list[Array]:
    """Those readings of the dates that put none in the future, with days first before months."""
    texts = table.labels(column)
    found = numbers.readings(texts)
    for row in np.flatnonzero(np.isnan(found[0]))[:1].tolist():
        table.fail(row, column, f"{texts[row]!r} is not a date like the others. Write 2024-03-31.")
    if not (past := [years for years in found if years.max() <= numbers.tomorrow()]):
        row = int(found[0].argmax())
        cause = f"the date {texts[row]!r} was read as one in {int(found[0][row])}, in the future."
        table.fail(row, column, f"{cause} Write it in full, as 2024-03-31.")
    return past


def _doubts(found: Scenarios, dating: Dating) -> Iterator[Doubt]:
    column, years, inflation = dating
    if column is None:
        return
    table = found.table.take(found.kept)
    first, *others = _readings(table, column)
    texts, age = table.labels(column), first.max() - first
    for other in others if inflation else ():
        row = int(np.argmax(first != other))
        yield Doubt(
            column,
            f"row {table.rows[row]}, column {column!r}: {texts[row]!r} was read with the day "
            "first, which no date there proves. Write dates as 2024-03-31.",
        )
    order = np.argsort(age)
    for row, rest in (
        ((order[0], age[order[1:]]), (order[-1], age[order[:-1]])) if inflation else ()
    ):
        span = np.ptp(rest) + 1 if len(rest) > 1 else np.inf
        if age.max() + 1 > 2 * span and (span / (age.max() + 1)) ** len(rest) < LONE_DATE:
            cause = f"{texts[row]!r} lies far from all other dates, and inflation goes by it"
            yield Doubt(column, f"row {table.rows[row]}, column {column!r}: {cause}. Check it.")
    # Whole numbers are calendar years, of which the first and the last both count.
    spans = [np.ptp(x) - 1 / 12 if (x % 1).any() else np.ptp(x) + 1 for x in (first, *others)]
    if years and (min(spans) > years or (len(age) >= FEW_CLAIMS and years > 2 * max(spans) + 1)):
        span = age.max() if (first % 1).any() else age.max() + 1
        cause = f"the dates span {span:.3g} years, but `years` is {years:g}"
        yield Doubt(column, f"{cause}. Set `years` to the time that the claims cover.")
