"""The risk of any holdings to one set of preferences, and its linearisation. No solver."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..methods.goal import Goal, Incumbent
from ..precision import SAME_RESULT, SLOPE, SUMMATION
from ..preferences.expectation import WeightedLottery
from ..preferences.lottery import Array, Indices, Lottery
from ..preferences.measure import Excess
from ..preferences.value import PiecewiseValue
from ..reading.columns import Columns
from ..roots import last_positive

# With weight on fewer than this share of the scenarios, it pays to pick their rows out.
FEW = 0.2


@dataclass(frozen=True, eq=False)
class Cut:
    """A linear function of the holdings."""

    constant: float
    slopes: Array

    def __call__(self, holdings: Array) -> float:
        return self.constant + float(self.slopes @ holdings)

    def capped(self, holdings: Array, most: float) -> "Cut":
        """Moved down, if need be, so that it is at `most` at these holdings."""
        over = self(holdings) - most
        return Cut(self.constant - over, self.slopes) if over > 0 else self


class Position:
    """Holdings with their loss in each scenario."""

    def __init__(self, columns: Columns, holdings: Array) -> None:
        self.columns, self.holdings = columns, holdings
        self.losses = columns.losses(holdings)
        self._order: Indices = np.empty(0, dtype=np.intp)

    @cached_property
    def spread(self) -> float:
        return float(np.ptp(self.losses))

    def worst(self, count: int) -> Indices:
        """The scenarios of the `count` largest losses, in rising order."""
        if len(self._order) < count:
            if rest := len(self.losses) - count:
                rows = np.argpartition(self.losses, rest)[rest:]
                self._order = rows[np.argsort(self.losses[rows])]
            else:
                self._order = np.argsort(self.losses)
        return self._order[-count:]


class Ranked(WeightedLottery):
    """Outcomes under weighted chances that are known already. Ties stay apart."""

    def __init__(self, outcomes: Array, like: WeightedLottery, first: int) -> None:
        self.lottery, self.outcomes = Lottery(outcomes, like.lottery.masses[first:]), outcomes
        self.losses, self.gains = like.losses, like.gains
        self.tail, self.head = like.tail[first:], like.head[first:]


class Person:
    """The preferences of an incumbent, free of the loss at which they were found."""

    def __init__(self, columns: Columns, goal: Goal, incumbent: Incumbent) -> None:
        form = goal.form
        self.losses, self.gains = incumbent.excess.loss.losses, incumbent.excess.loss.gains
        self.known, (self.v, zero) = form.problem.known, goal.without_noise(incumbent.v)
        self.measure = replace(form.measure, level=form.measure.level + zero)
        self.domain = form.problem.value.domain if form.measure.level else None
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

    def note_linear_v(self) -> None:
        ranks = self.ranks
        if (
            ranks
            and not self.measure.level
            and np.abs(ranks.tail + ranks.head - 1).max() < SUMMATION
        ):
            self.spectrum = -np.diff(ranks.tail[self._first :])

    def view(self, position: Position) -> "View":
        columns = position.columns
        rows = position.worst(len(columns) - self._first)
        loss: WeightedLottery
        if self.ranks:
            loss = Ranked(position.losses[rows], self.ranks, self._first)
        else:
            assert columns.weights is not None
            lottery = Lottery(position.losses[rows], columns.weights[rows])
            loss = WeightedLottery(lottery, self.losses, self.gains)
        return View(self, position, rows, loss)


@dataclass(frozen=True, eq=False)
class View:
    """One person's view of a position. `rows` are the scenarios of the outcomes of `loss`."""

    person: Person
    position: Position
    rows: Indices
    loss: WeightedLottery

    @cached_property
    def _excess(self) -> Excess:
        return self.person.measure.of(self.loss.lottery).excess(self.loss)

    def excess(self, cash: float) -> float:
        return self._excess(self.person.v, cash)

    @cached_property
    def risk(self) -> float:
        person, lottery = self.person, self.loss.lottery
        if person.spectrum is not None:
            return float(person.spectrum @ self.loss.outcomes)
        if person.known:
            return self._excess.root(person.v)
        low, high = lottery.least, lottery.largest
        if person.domain:
            width = person.domain[1] - person.domain[0] + abs(person.measure.wealth)
            low, high = low - width, high + width
        return last_positive(self.excess, low, high)

    @property
    def _size(self) -> float:
        """An amount against which a step counts as small, and is not lost in rounding."""
        return self.position.spread + SLOPE * abs(self.risk) or 1.0

    def support(self) -> Cut | None:
        """For convex preferences, a cut below their risk at all holdings. None if v is flat.

        The excess lies above its tangent at any cash, and acceptable cash keeps both at or below
        zero. So the cut does not rest on the accuracy of the root.
        """
        if self.person.spectrum is not None:
            return self._through(self.risk, self.person.spectrum)
        v, size = self.person.v, self._size
        cash = self.risk - SAME_RESULT * size  # just short of where a flat v may start
        reference = cash + self.person.measure.wealth
        net, margin = self.loss.outcomes - reference, 0.0
        if isinstance(v, PiecewiseValue):
            slopes = v.slopes[np.searchsorted(v.knots[1:-1], net)]
        else:
            # A chord away from zero has the slope of a tangent within `margin` of the outcome.
            margin = SLOPE * size / 2
            further = net + np.where(net > 0, margin, -margin)
            slopes = (v(further) - v(net)) / (further - net)
        pull = self.loss.decision_weights(reference) * slopes
        if not (total := float(pull.sum())) > 0:
            return None
        return self._through(cash + self.excess(cash) / total - margin, pull / total)

    def secant(self, width: float) -> Cut:
        """A cut that holds only nearby. Chords of this half-width see a step that tangents miss."""
        v, reference = self.person.v, self.risk + self.person.measure.wealth
        width, neutral = max(width, SLOPE * self._size), v(np.zeros(1))[0]
        upper, lower = (
            self.loss.decision_weights(cash) * (v(self.loss.outcomes - cash) - neutral)
            for cash in (reference - width, reference + width)
        )
        pull = upper - lower
        if not pull.sum() > 0:
            pull = self.loss.tail[:-1] - self.loss.tail[1:]
        return self._through(self.risk, pull / pull.sum())

    def _through(self, height: float, shares: Array) -> Cut:
        """The cut with this height here, which weighs the outcomes by `shares`."""
        amounts = self.position.columns.amounts
        if len(self.rows) < FEW * len(amounts):
            order = np.argsort(self.rows)
            slopes = shares[order] @ self.position.columns.rows(self.rows[order])
        else:
            by_row = np.zeros(len(amounts))
            by_row[self.rows] = shares
            slopes = by_row @ amounts
        return Cut(height - float(slopes @ self.position.holdings), slopes)
