"""Past claims as the sizes of future ones: in today's money, and perhaps with a fitted tail."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from ..errors import InputError
from ..preferences.lottery import Array
from ..tables import dates
from ..tables.table import Table
from ..words import count, money
from .scenarios import Scenarios

FEWEST_IN_TAIL = 3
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
        if self.tail_above and len(self.tail) < FEWEST_IN_TAIL:
            raise InputError(
                f"`tail_above` leaves {count(len(self.tail), 'claim')} to fit a tail to, and it "
                f"takes {FEWEST_IN_TAIL}. Lower it, or add a risk for the large events."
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

    def remarks(self, cap: float) -> Iterator[tuple[bool, str]]:
        """How much rests on few claims, each with whether that calls for a warning."""
        mean, error = self.yearly(cap)
        error, largest = error / mean, min(self.amounts[0], cap) / (mean * self.years)
        yield (
            error**-2 < FEW_CLAIMS and not self.tail_above,
            f"it rests on {count(len(self.amounts), 'claim')}, and the largest is {largest:.0%} "
            f"of their sum. By chance alone, their mean for a year is uncertain by {error:.0%} "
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
            yield (
                fitted < FEW_CLAIMS or growth > 2,
                f"its tail is fitted to the {fitted:,} claims above {money(self.tail_above)}. The "
                f"Pareto index is {self.alpha:.2f}, give or take {self.alpha / fitted**0.5:.2f} "
                f"(one standard error), which makes the mean {growth:.2f} times the claims' own. "
                "Try another `tail_above` to see what rests on it.",
            )


def claim_amounts(found: Scenarios) -> Array:
    """Each row's columns, added up."""
    amounts = found.amounts.sum(axis=1)
    for row in np.flatnonzero(amounts < 0)[:1]:
        raise InputError(
            f"{found.table.name}, row {found.table.rows[found.kept][row]}: a claim can't be "
            "negative. If this reverses or recovers another, net the two into one row."
        )
    if not amounts.any():
        raise InputError(f"{found.table.name}: every amount is 0.")
    return amounts


def ages(found: Scenarios, column: str, years: float | None) -> Array:
    """The years from each claim to the last one. `years` is what they are said to cover."""
    table: Table = found.table.take(found.kept)
    texts = table.labels(column)
    first, *others = dates.readings(texts)
    for row in np.flatnonzero(np.isnan(first))[:1].tolist():
        table.fail(row, column, f"{texts[row]!r} is not a date like the others. Write 2024-03-31.")
    for other in others:
        row = int(np.argmax(first != other))
        found.warnings.append(
            f"{table.name}, row {table.rows[row]}, column {column!r}: {texts[row]!r} was read "
            "with the day first, which no date there proves. Write dates as 2024-03-31."
        )
    age = first.max() - first
    found.warnings += _odd_span(table, column, age, years)
    return age


def _odd_span(table: Table, column: str, age: Array, years: float | None) -> list[str]:
    order = np.argsort(age)
    for row, rest in ((order[0], age[order[1:]]), (order[-1], age[order[:-1]])):
        span = np.ptp(rest) + 1 if len(rest) > 1 else np.inf
        if age.max() + 1 > 2 * span and (span / (age.max() + 1)) ** len(rest) < LONE_DATE:
            return [
                f"{table.name}, row {table.rows[row]}, column {column!r}: "
                f"{table.labels(column)[row]!r} lies far from all other dates, and inflation "
                "counts up to the last one. Check it."
            ]
    # Whole numbers are calendar years, of which the first and the last both count.
    span, slack = (age.max(), 1 / 12) if (age % 1).any() else (age.max() + 1, 0)
    if years and (span > years + slack or (len(age) >= FEW_CLAIMS and years > 2 * span + 1)):
        which = "few, claims come too often" if span > years else "many, claims come too seldom"
        return [
            f"{table.name}: the dates span {span:.3g} years, but `years` is {years:g}. If that is "
            f"too {which}."
        ]
    return []
