"""The risk of any holdings to one set of preferences, and its linearisation. No solver."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..ambiguity.goal import Goal, Incumbent
from ..data.columns import Columns
from ..preferences.lottery import Array, Indices, Lottery
from ..preferences.measure import Excess, WeightedLottery
from ..preferences.numerics import SAME_RESULT, SLOPE, SUMMATION, last_positive
from ..preferences.value import PiecewiseValue

# With weight on fewer than this share of the scenarios, it pays to pick their rows out.
FEW = 0.2
# Where v is flat at a cash equivalent, a secant gives it this share of its mean slope.
STEEP = 0.001
# What is at stake is the range of a loss, but at most this many times its mean deviation.
MAX_DEVIATIONS = 30


@dataclass(eq=False)
class Candidate:
    """Holdings, and a sure cost at which they can be had.

    A user's own model gives its losses as the holdings, and all its variables as `values`.
    `linear` is the part of the objective that is not the risk.
    """

    columns: Columns
    holdings: Array
    cost: float = 0.0
    linear: float = 0.0
    values: Array = field(default_factory=lambda: np.empty(0))
    integers: Array = field(default_factory=lambda: np.empty(0))
    _order: Indices = field(init=False, default_factory=lambda: np.empty(0, dtype=np.intp))

    @property
    def key(self) -> bytes:
        return np.append(self.holdings, self.cost).tobytes()

    def towards(self, other: "Candidate", share: float) -> "Candidate":
        names = ("holdings", "cost", "linear", "values", "integers")
        pairs = ((getattr(self, name), getattr(other, name)) for name in names)
        return Candidate(self.columns, *(start + share * (end - start) for start, end in pairs))

    @cached_property
    def losses(self) -> Array:
        losses = self.columns.losses(self.holdings)
        return losses + self.cost if self.cost else losses

    @cached_property
    def spread(self) -> float:
        return float(np.ptp(self.losses))

    @cached_property
    def deviations(self) -> Array:
        return np.abs(self.losses - np.average(self.losses, weights=self.columns.weights))

    @cached_property
    def at_stake(self) -> float:
        """The range, unless a rare and huge loss would hide the differences that count."""
        deviation = float(np.average(self.deviations, weights=self.columns.weights))
        return min(self.spread, MAX_DEVIATIONS * deviation)

    def worst(self, count: int) -> Indices:
        """The scenarios of the `count` largest losses, in rising order."""
        if len(self._order) < count:
            if rest := len(self.losses) - count:
                rows = np.argpartition(self.losses, rest)[rest:]
                self._order = rows[np.argsort(self.losses[rows])]
            else:
                self._order = np.argsort(self.losses)
        return self._order[-count:]


@dataclass(frozen=True, eq=False)
class Cut:
    """A linear function of the holdings and the sure cost.

    At the optimum, a cut of convex preferences is at most the larger of the risk and its `floor`.
    """

    constant: float
    slopes: Array
    on_cost: float = 1.0
    floor: float = -np.inf

    def __call__(self, point: Candidate) -> float:
        return self.constant + float(self.slopes @ point.holdings) + self.on_cost * point.cost

    def raised(self, by: float) -> "Cut":
        return replace(self, constant=self.constant + by)

    def capped(self, point: Candidate, most: float) -> "Cut":
        """Moved down, if need be, so that it is at `most` at this point."""
        over = self(point) - most
        return self.raised(-over) if over > 0 else self


class Ranked(WeightedLottery):
    """Outcomes under weighted chances that are known already. Ties stay apart."""

    def __init__(self, outcomes: Array, like: WeightedLottery, first: int) -> None:
        self.lottery, self.outcomes = Lottery(outcomes, like.lottery.masses[first:]), outcomes
        self.losses, self.gains = like.losses, like.gains
        self.tail, self.head = like.tail[first:], like.head[first:]


class FixedPreferences:
    """The preferences of an incumbent, free of the loss at which they were found."""

    def __init__(self, columns: Columns, goal: Goal, incumbent: Incumbent) -> None:
        formulation = goal.formulation
        self.losses, self.gains = incumbent.excess.loss.losses, incumbent.excess.loss.gains
        self.is_given = formulation.problem.known
        self.v, zero = goal.without_noise(incumbent.v)
        self.measure = replace(formulation.measure, level=formulation.measure.level + zero)
        self.is_equivalent = not formulation.measure.cash_on_loss
        self._benchmark = incumbent.excess.benchmark
        self.neutral = float(self.v(np.zeros(1))[0])
        self.domain = formulation.problem.value.domain if formulation.measure.level else None
        # With equal chances a weight belongs to a rank, and the lowest ranks may have none.
        self.ranks: WeightedLottery | None = None
        self._first = 0
        if columns.weights is None:
            count = len(columns)
            lottery = Lottery(np.arange(float(count)), np.ones(count))
            ranks = self.ranks = WeightedLottery(lottery, self.losses, self.gains)
            self._first = int(np.argmax((ranks.tail[1:] < 1) | (ranks.head[1:] > 0)))
        # The weights of the ranks, where the risk is just their mean of the losses, as CVaR is.
        self.spectrum: Array | None = None
        self.is_linear = False

    def from_zero(self, rising: Array) -> Array:
        """v less its value at zero, at amounts in rising order."""
        v = self.v
        return v.of_rising(rising) if isinstance(v, PiecewiseValue) else v(rising) - self.neutral

    def excess_of(self, loss: WeightedLottery) -> Excess:
        return Excess(self.measure.of(loss.lottery), loss, self._benchmark)

    def note_linear_v(self) -> None:
        ranks, self.is_linear = self.ranks, True
        if (
            ranks
            and not self.measure.level
            and np.abs(ranks.tail + ranks.head - 1).max() < SUMMATION
        ):
            self.spectrum = -np.diff(ranks.tail[self._first :])

    def view(self, position: Candidate) -> "Assessment":
        columns = position.columns
        rows = position.worst(len(columns) - self._first)
        loss: WeightedLottery
        if self.ranks:
            loss = Ranked(position.losses[rows], self.ranks, self._first)
        else:
            assert columns.weights is not None
            lottery = Lottery(position.losses[rows], columns.weights[rows])
            loss = WeightedLottery(lottery, self.losses, self.gains)
        return Assessment(self, position, rows, loss)


@dataclass(frozen=True, eq=False)
class Assessment:
    """One person's view of a position. `rows` are the scenarios of the outcomes of `loss`."""

    person: FixedPreferences
    position: Candidate
    rows: Indices
    loss: WeightedLottery

    @cached_property
    def excess(self) -> Callable[[float], float]:
        """Positive where the cash is less than the risk."""
        return self.person.excess_of(self.loss).of(self.person.v)

    @cached_property
    def risk(self) -> float:
        person, lottery = self.person, self.loss.lottery
        if person.spectrum is not None:
            return float(person.spectrum @ self.loss.outcomes)
        low, high = lottery.least, lottery.largest
        if person.is_given:
            low, high = person.excess_of(self.loss).bracket(person.v)
        elif person.domain:
            width = person.domain[1] - person.domain[0] + abs(person.measure.wealth)
            low, high = low - width, high + width
        return last_positive(self.excess, low, high)

    @property
    def _size(self) -> float:
        """An amount against which a step counts as small, and is not lost in rounding."""
        return self.position.at_stake + SLOPE * abs(self.risk) or 1.0

    def _zero(self, cash: float) -> float:
        """The outcome at which v is read at zero."""
        return self.person.measure.shifts(cash)[0]

    def _pull(self, cash: float, *, finely: bool) -> tuple[Array, Array | float]:
        """The slope of the excess in each outcome, and how far from it that slope may be taken."""
        v, zero, position = self.person.v, self._zero(cash), self.position
        net = self.loss.outcomes - zero
        margins: Any = 0.0
        if isinstance(v, PiecewiseValue):
            slopes = v.slopes[np.searchsorted(v.knots[1:-1], net)]
        else:
            # A chord away from zero has the slope of a tangent within its margin of the outcome.
            sizes: Any = position.spread
            if finely and position.at_stake < position.spread:
                sizes = np.maximum(position.at_stake, position.deviations[self.rows])
            margins = SLOPE * (sizes + SLOPE * abs(cash) if position.spread or cash else 1.0) / 2
            further = net + np.where(net > 0, margins, -margins)
            slopes = (v(further) - v(net)) / (further - net)
        return self.loss.decision_weights(zero) * slopes, margins

    def _chord(self, low: float, high: float) -> float:
        return float(np.diff(self.person.v(np.array([low, high])))[0] / (high - low))

    def support(self, best: float, reach: float) -> Cut | None:
        """For convex preferences, a cut that leaves the optimum in. None if v is flat.

        The excess lies above its tangent at any cash, and acceptable cash keeps both at or below
        zero. So the cut does not rest on the accuracy of the root.

        A cash equivalent is only quasi-convex, since it is the inverse of v at a convex function.
        From `best`, a risk that some holdings attain, down by `reach`, a chord lies above v and
        stands in for it.
        """
        if self.person.spectrum is not None:
            return self._through(self.risk, self.person.spectrum)
        cash, floor = self.risk - SAME_RESULT * self._size, -np.inf  # short of where v may be flat
        pull, margins = self._pull(cash, finely=True)
        slope = total = float(pull.sum())
        if self.person.is_equivalent:
            cash, floor = best, best - reach
            slope = min(
                self._chord(floor, best), self._chord(0, best) if floor < 0 < best else np.inf
            )
        if not slope > SUMMATION * total >= 0:
            return None
        height = cash + (self.excess(cash) - float((margins * pull).sum())) / slope
        return replace(self._through(height, pull / slope), floor=floor)

    def secant(self, width: float) -> Cut:
        """A cut that holds only nearby. Chords of this half-width see a step that tangents miss."""
        zero, width = self._zero(self.risk), max(width, SLOPE * self._size)
        upper, lower = (
            self.loss.decision_weights(cash) * self.person.from_zero(self.loss.outcomes - cash)
            for cash in (zero - width, zero + width)
        )
        pull = upper - lower
        rise = float(pull.sum())
        if self.person.is_equivalent:
            rise = max(2 * width * self._chord(self.risk - width, self.risk + width), STEEP * rise)
        if not rise > 0 or not pull.any():
            pull, rise = self.loss.tail[:-1] - self.loss.tail[1:], 1.0
        return self._through(self.risk, pull / rise)

    def tangent(self, *, finely: bool = False) -> Cut:
        """That of the risk; for a cash equivalent, that of E[v(loss)], which needs no root."""
        if self.person.spectrum is not None:
            return self._through(self.risk, self.person.spectrum)
        if self.person.is_equivalent:
            return self._through(
                self.loss.expectation(self.person.v),
                self._pull(self.loss.lottery.largest, finely=finely)[0],
            )
        pull = self._pull(self.risk, finely=finely)[0]
        return self._through(self.risk, pull / (pull.sum() or 1.0))

    def _through(self, height: float, shares: Array) -> Cut:
        """The cut with this height here, which weighs the outcomes by `shares`."""
        columns = self.position.columns
        if len(self.rows) < FEW * len(columns):
            order = np.argsort(self.rows)
            slopes = shares[order] @ columns.rows(self.rows[order])
        else:
            by_row = np.zeros(len(columns))
            by_row[self.rows] = shares
            slopes = by_row @ columns.amounts
        point, on_cost = self.position, float(shares.sum())
        return Cut(height - float(slopes @ point.holdings) - on_cost * point.cost, slopes, on_cost)
