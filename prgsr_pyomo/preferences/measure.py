"""Measures of risk, and the prospect-theory expectation on which they rest.

Every figure is the least cash x that makes a loss no worse than a benchmark. So it is the root of

    excess(x) = E[v(loss)] - E[v(benchmark)] - level,

with the cash taken off the loss or added to the benchmark. Three classes build that up:

    WeightedLottery   E[v(.)] of one lottery, under one pair of weighting functions
    Measure           the loss, the benchmark, and where the cash goes; it knows no preferences
    Excess            a measure under one pair of weighting functions: a function of v and x

To add a measure, subclass `Measure` as its docstring says and name the class in MEASURES. Then give
it an entry in both PHRASES_FOR_A_LOSS and PHRASES_FOR_A_GAIN of reporting/wording.py.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .lottery import Array, Function, Indices, Lottery
from .numerics import SAME_RESULT, last_positive
from .value import ExponentialValue, PiecewiseValue
from .weighting import IDENTITY, WeightingFunction

# The direction of a search: for the largest figure of any admissible preferences, or the least.
WORST = 1
BEST = -1
# For more outcomes, sums between the knots of v are quicker than evaluating v at each outcome.
MAX_EVALUATED_OUTCOMES = 3000
# How often a range of cash is doubled before an acceptance level counts as out of reach.
MAX_DOUBLINGS = 200


class WeightedLottery:
    """A lottery with its weighted chances, which don't depend on the cash set against it.

    The n outcomes cut the line into n + 1 strips. Strip k runs from outcome k - 1 to outcome k.
    For any y in strip k,

        tail[k] = losses(P(loss > y))     (n + 1,), falling from 1 to 0
        head[k] = gains(P(loss <= y))     (n + 1,), rising from 0 to 1

    E[v(loss - cash)] is the integral of T dv, where T is `tail` above the cash and -`head` below
    it. After one pass over the outcomes, that takes one binary search for each knot of a
    piecewise-linear v.
    """

    def __init__(
        self, lottery: Lottery, losses: WeightingFunction, gains: WeightingFunction
    ) -> None:
        self.lottery = lottery
        self.outcomes = lottery.losses
        self.losses = losses
        self.gains = gains
        self.tail = np.concatenate(([1.0], losses(lottery.above()), [0.0]))
        self.head = np.concatenate(([0.0], gains(lottery.below()), [1.0]))

    def expectation(self, v: Function, cash: float = 0.0) -> float:
        """E[v(loss - cash)]. A v that is not zero at zero adds that constant."""
        if not isinstance(v, PiecewiseValue):
            values = v(np.append(self.outcomes - cash, 0.0))
            at_zero = values[-1]
            return float(self.decision_weights(cash) @ (values[:-1] - at_zero) + at_zero)

        if len(self.outcomes) <= max(MAX_EVALUATED_OUTCOMES, 4 * len(v.knots)):
            return float(self.decision_weights(cash) @ v.at_sorted(self.outcomes - cash))

        # The first and last segments of v are stretched to hold every outcome.
        knots = v.knots.copy()
        knots[0] = min(knots[0], self.outcomes[0] - cash)
        knots[-1] = max(knots[-1], self.outcomes[-1] - cash)
        return float(v.slopes @ self.areas(knots[:-1], knots[1:], cash))

    def decision_weights(self, cash: float = 0.0) -> Array:
        """(n,): the weight of each outcome, as a gain or as a loss, once `cash` is taken off."""
        as_gains, as_losses = self._weights_on_each_side
        first_loss = self.outcomes.searchsorted(cash, "right")
        return np.concatenate((as_gains[:first_loss], as_losses[first_loss:]))

    def heights(self, strips: Indices, is_loss: NDArray[np.bool_]) -> Array:
        """T on each of these strips: its weighted chance, which is negative for gains."""
        return np.where(is_loss, self.tail[strips], -self.head[strips])

    def areas(self, left: Array, right: Array, cash: float) -> Array:
        """The integral of T from each left + cash to its right + cash.

        That is E[v(loss - cash)] for a v with slope 1 from `left` to `right` and 0 elsewhere, so
        it is negative for gains. No interval may hold zero inside it.
        """
        outcomes = self.outcomes
        is_loss = left >= 0
        first_strip = np.searchsorted(outcomes, left + cash, side="right")
        last_strip = np.maximum(np.searchsorted(outcomes, right + cash), first_strip)

        # The strips between the first and the last outcome inside come from running sums.
        first = np.minimum(first_strip, len(outcomes) - 1)
        last = np.maximum(last_strip - 1, 0)
        areas = np.where(
            is_loss,
            self._tail_area[first] - self._tail_area[last],
            self._head_area[first] - self._head_area[last],
        )

        # The two end strips are taken directly: a narrow, steep segment would lose its digits
        # in a difference of running sums.
        first_height = self.heights(first_strip, is_loss)
        areas += first_height * (outcomes[first] - cash - left)
        areas += self.heights(last_strip, is_loss) * (right - (outcomes[last] - cash))
        return np.where(first_strip == last_strip, first_height * (right - left), areas)

    def running_area(self, points: Array, cash: float, *, is_loss: bool) -> Array:
        """An antiderivative of T at each point + cash. The points rise, on one side of zero.

        Its differences are the `areas` between the points.
        """
        amounts = points + cash
        outcomes = self.outcomes
        if is_loss:
            before_first = self.tail[0] * np.maximum(outcomes[0] - amounts, 0)
            return -np.interp(amounts, outcomes, self._tail_area) - before_first
        after_last = self.head[-1] * np.maximum(amounts - outcomes[-1], 0)
        return -np.interp(amounts, outcomes, self._head_area) - after_last

    @cached_property
    def negated_tail(self) -> Array:
        """-tail, which rises, as a binary search needs."""
        return -self.tail

    @cached_property
    def _weights_on_each_side(self) -> tuple[Array, Array]:
        """The decision weight of each outcome if it is a gain, and if it is a loss."""
        return self.head[1:] - self.head[:-1], self.tail[:-1] - self.tail[1:]

    @cached_property
    def _tail_area(self) -> Array:
        """(n,): the integral of `tail` from each outcome up to the largest."""
        strips = self.tail[1:-1] * np.diff(self.outcomes)
        return np.concatenate((np.cumsum(strips[::-1])[::-1], [0.0]))

    @cached_property
    def _head_area(self) -> Array:
        """(n,): the integral of `head` from the least outcome up to each."""
        return np.concatenate(([0.0], np.cumsum(self.head[1:-1] * np.diff(self.outcomes))))


@dataclass(frozen=True, eq=False)
class Measure:
    """A figure of a loss: the least cash x with E[v(loss - s)] - E[v(benchmark - t)] <= level.

    Here (s, t) = shifts(x). This class itself takes the cash off the loss. It is the cash that one
    loss needs to be no worse than another, which is what `compare` solves for.

    Fields
    ------
    loss        The loss to be measured.
    benchmark   What it must be no worse than. None stands for a sure loss of 0.
    level       The acceptance level, in units of v.
    wealth      An amount that comes off the loss together with the cash.
    weigh       Builds a WeightedLottery. A comparison passes one that remembers its results, since
                each loss is in many measures.

    Every subclass must define
    --------------------------
    title       The figure's name in a heading. Cached work is keyed by it, so it must be unique.
    noun        Its name in a sentence.
    at          How to build it from a problem's loss, level and wealth. The inherited one will do
                if the field `benchmark` is given a default, or if none is needed.

    The other members are right for any `benchmark` with the cash on the loss. Otherwise override
    ---------------------------------------------------------------------------------------------
    of
                If the benchmark depends on the loss. Resampling and searches change the loss by it.
    bracket, amounts
                If there is no benchmark, or the cash is not on the loss.
    cash_on_loss, shifts, breakpoints, jumps
                If the cash moves the benchmark. `cash_on_loss` is then False, and s must be 0.
                Where it is True, t must be 0. The excess must fall as x grows.
    cash_additive, origin
                If adding c to the loss adds c to the figure, and the benchmark is sure. Only a
                `cash_additive` measure takes `acceptance_level`, `wealth`, `require` and an edited
                objective.
    """

    loss: Lottery
    benchmark: Lottery | None = None
    level: float = 0.0
    wealth: float = 0.0
    weigh: Callable[..., WeightedLottery] = WeightedLottery

    title: ClassVar[str] = "cash needed"
    noun: ClassVar[str] = "cash needed"
    cash_on_loss: ClassVar[bool] = True
    cash_additive: ClassVar[bool] = False

    @classmethod
    def at(cls, loss: Lottery, level: float = 0.0, wealth: float = 0.0) -> Self:
        """The measure of a problem with this loss, acceptance level and wealth."""
        return cls(loss, level=level, wealth=wealth)

    def shifts(self, cash: float) -> tuple[float, float]:
        """(s, t): what comes off each outcome of the loss, and of the benchmark, at this cash."""
        return cash + self.wealth, 0.0

    @property
    def origin(self) -> float:
        """A constant that may come off the loss and the cash alike, so that no digits are lost."""
        return 0.0

    @cached_property
    def bracket(self) -> tuple[float, float]:
        """A range that holds the figure for every v and every weighting, if the level is 0."""
        assert self.benchmark
        return -self.benchmark.largest_lead(self.loss), self.loss.largest_lead(self.benchmark)

    def amounts(self, rounded: Callable[[float], float] = float) -> list[float]:
        """The extreme amounts at which v is evaluated, as the cash runs over the bracket.

        The domain of v must hold them. `rounded` may be used to round a positive extent up, so
        that similar losses get one domain.
        """
        benchmark = self.benchmark
        assert benchmark
        low, high = self.bracket
        return [self.loss.least - high, self.loss.largest - low, benchmark.least, benchmark.largest]

    @property
    def breakpoints(self) -> tuple[float, ...] | None:
        """The amounts at which the excess counts v negatively, whatever the cash.

        Between them it rises with every value of v. It is None where no such fixed few exist, and
        the bends of v are then found by ironing (risk/bends.py).
        """
        if self.both_random:
            return None
        if self.benchmark:
            return tuple(self.benchmark.losses)
        return ()

    @property
    def jumps(self) -> tuple[Array, float]:
        """Where h may jump, as (rising amounts, offset).

        At cash = amount - offset, an outcome crosses zero.
        """
        return self.loss.losses, self.wealth

    def of(self, loss: Lottery) -> Self:
        """The same measure of another loss."""
        return replace(self, loss=loss)

    # No subclass needs to override what follows.

    @property
    def size(self) -> float:
        """The wider of the two lotteries' ranges, which tolerances are a share of."""
        if self.benchmark:
            return max(self.loss.spread, self.benchmark.spread)
        return self.loss.spread

    @property
    def both_random(self) -> bool:
        """Whether the benchmark is random too. If so, no one weighting is worst for every v."""
        return self.benchmark is not None and len(self.benchmark) > 1

    def net(self, cash: float) -> tuple[Array, Array]:
        """The outcomes of the loss and of the benchmark, after the cash."""
        loss_shift, benchmark_shift = self.shifts(cash)
        benchmark = self.benchmark.losses if self.benchmark else np.zeros(1)
        return self.loss.losses - loss_shift, benchmark - benchmark_shift

    def chances(self) -> tuple[Array, Array]:
        """The chances at which the weighting of losses, and that of gains, is evaluated."""
        if not (self.benchmark and self.both_random):
            return self.loss.above(), self.loss.below()
        above = np.union1d(self.loss.above(), self.benchmark.above())
        below = np.union1d(self.loss.below(), self.benchmark.below())
        return above, below

    def summarised(self, limit: int) -> Self:
        """The same measure, with each lottery reduced to at most about `limit` outcomes."""
        benchmark = self.benchmark.summarised(limit) if self.benchmark else None
        loss = self.loss.summarised(limit)
        return replace(self, loss=loss, benchmark=benchmark, weigh=WeightedLottery)

    def under(self, losses: WeightingFunction, gains: WeightingFunction) -> "Excess":
        """The excess under these weighting functions."""
        return self.excess(self.weigh(self.loss, losses, gains))

    def excess(self, loss: WeightedLottery) -> "Excess":
        """The excess for a loss that is weighted already. The benchmark is weighted alike."""
        if not self.benchmark:
            return Excess(self, loss, None)
        if self.both_random:
            return Excess(self, loss, self.weigh(self.benchmark, loss.losses, loss.gains))
        # A sure amount has the weight 1 under every weighting.
        return Excess(self, loss, self.weigh(self.benchmark, IDENTITY, IDENTITY))


class Shortfall(Measure):
    """The shortfall risk: the least x with E[v(loss - x)] <= level.

    With wealth it is a premium: the least x with E[v(loss - x - wealth)] - v(-wealth) <= level.
    """

    title = "shortfall risk"
    noun = "risk"
    cash_additive = True

    @classmethod
    def at(cls, loss: Lottery, level: float = 0.0, wealth: float = 0.0) -> Self:
        benchmark = Lottery.of([-wealth]) if wealth else None
        return cls(loss, benchmark, level, wealth)

    @property
    def origin(self) -> float:
        return self.loss.least

    @property
    def bracket(self) -> tuple[float, float]:
        return self.loss.least, self.loss.largest

    def amounts(self, rounded: Callable[[float], float] = float) -> list[float]:
        spread = rounded(self.loss.spread)
        return [-spread - self.wealth, spread - self.wealth]


@dataclass(frozen=True, eq=False)
class CashEquivalent(Measure):
    """The cash equivalent, or the sure loss that is as bad: the least x with E[v(loss)] <= v(x)."""

    benchmark: Lottery | None = Lottery.of([0.0])  # noqa: RUF009

    title = "cash equivalent"
    noun = "cash equivalent"
    cash_on_loss = False

    def shifts(self, cash: float) -> tuple[float, float]:
        return 0.0, -cash

    @property
    def bracket(self) -> tuple[float, float]:
        return self.loss.least, self.loss.largest

    def amounts(self, rounded: Callable[[float], float] = float) -> list[float]:
        return [np.sign(end) * rounded(abs(end)) for end in self.bracket]

    @property
    def breakpoints(self) -> None:
        return None

    @property
    def jumps(self) -> tuple[Array, float]:
        return np.zeros(1), 0.0


# The values of the setting `measure`. The phrases in reporting/wording.py have the same keys.
MEASURES: dict[str, type[Measure]] = {"shortfall": Shortfall, "cash-equivalent": CashEquivalent}


class Term(NamedTuple):
    """One of the two expectations in an excess: sign * E[v(lottery - shift)]."""

    sign: int
    lottery: WeightedLottery
    shift: float


@dataclass(frozen=True, eq=False)
class Excess:
    """A measure under one weighting: excess(v, x) = E[v(loss - s)] - E[v(benchmark - t)] - level.

    Here (s, t) = measure.shifts(x). The excess is linear in v, and falls as the cash x grows. The
    manual's h(x) is its extreme over all admissible preferences.
    """

    measure: Measure
    loss: WeightedLottery
    benchmark: WeightedLottery | None

    def __call__(self, v: Function, cash: float) -> float:
        return self.of(v)(cash)

    def of(self, v: Function) -> Callable[[float], float]:
        """The excess of v as a function of the cash. The term without the cash is computed once."""
        measure = self.measure
        benchmark = self.benchmark
        if measure.cash_on_loss:
            constant = measure.level
            if benchmark:
                constant += benchmark.expectation(v)
            return lambda cash: self.loss.expectation(v, measure.shifts(cash)[0]) - constant

        assert benchmark
        constant = self.loss.expectation(v) - measure.level
        return lambda cash: constant - benchmark.expectation(v, measure.shifts(cash)[1])

    def terms(self, cash: float) -> Iterator[Term]:
        """The loss's term at this cash, and then the benchmark's if there is one."""
        loss_shift, benchmark_shift = self.measure.shifts(cash)
        yield Term(1, self.loss, loss_shift)
        if self.benchmark:
            yield Term(-1, self.benchmark, benchmark_shift)

    def term(self, cash: float, sign: int) -> Term | None:
        """The term that has this sign, if there is one."""
        for term in self.terms(cash):
            if term.sign == sign:
                return term
        return None

    def corners(self, cash: float, sign: int) -> Array:
        """The rising amounts at which the excess counts v with this sign."""
        term = self.term(cash, sign)
        if term is None:
            return np.empty(0)
        return term.lottery.outcomes - term.shift

    def weighted(self, cash: float) -> tuple[Array, Array]:
        """(amounts, weights), such that the excess is weights @ v(amounts) - level."""
        amounts = []
        weights = []
        for sign, lottery, shift in self.terms(cash):
            amounts.append(lottery.outcomes - shift)
            weights.append(sign * lottery.decision_weights(shift))
        return np.concatenate(amounts), np.concatenate(weights)

    def areas(self, left: Array, right: Array, cash: float) -> Array:
        """What a unit of slope of v, from each `left` to its `right`, adds to the excess."""
        total = np.zeros(len(left))
        for sign, lottery, shift in self.terms(cash):
            total += sign * lottery.areas(left, right, shift)
        return total

    def root(self, v: Function) -> float:
        """The measure's figure for a known v: the cash at which the excess stops being positive."""
        measure = self.measure
        if not isinstance(v, ExponentialValue) or measure.cash_additive:
            return last_positive(self.of(v), *self.bracket(v))

        # An exponential could overflow. At the root, neither term is much larger than the one
        # without the cash, so that one sets the unit.
        unshifted = measure.benchmark if measure.cash_on_loss else measure.loss
        assert unshifted
        v = v.rescaled_for(unshifted.largest)
        root = last_positive(self.of(v), *self.bracket(v))
        if not measure.cash_on_loss and measure.loss.spread and v.is_flat_at(root):
            raise InputError(
                f"The value function is flat to nine digits at {root:g}, so the cash equivalent "
                "can't be computed. Check that its rate suits the unit of these amounts."
            )
        return root

    def bracket(self, v: Function) -> tuple[float, float]:
        """A range of cash that holds the root for a known v, under any weighting."""
        measure = self.measure
        low, high = measure.bracket
        if measure.wealth and low < high:
            self._refuse_flat_at_wealth(v, high - low)

        if measure.level == 0 and (self.benchmark or v(np.zeros(1))[0] == 0):
            return low, high
        margin = self._margin_for_level(v, high - low or 1.0)
        return low - margin, high + margin

    def _refuse_flat_at_wealth(self, v: Function, spread: float) -> None:
        """Refuse a v that changes by no more than its rounding, within `spread` of -wealth."""
        wealth = self.measure.wealth
        values = v(np.array([-spread, 0, spread]) - wealth)
        if np.diff(values).min() < SAME_RESULT * abs(values[1]):
            raise InputError(
                f"At wealth = {wealth:g} the value function is flat to nine digits "
                "over the range of the loss, so the premium can't be computed. Check its scale."
            )

    def _margin_for_level(self, v: Function, first_try: float) -> float:
        """How far the acceptance level may move the root: a bound on that of a sure loss of 0."""
        no_loss = self.measure.of(Lottery.of([0.0])).under(IDENTITY, IDENTITY)
        for margin in first_try * 2.0 ** np.arange(MAX_DOUBLINGS):
            if no_loss(v, -margin) > 0 >= no_loss(v, margin):
                return margin

        how_many = "No" if no_loss(v, margin) > 0 else "Every"
        raise InputError(
            f"{how_many} amount of cash meets acceptance_level = {self.measure.level:g}: the level "
            "lies outside the range of the value function, so the risk is not finite."
        )
