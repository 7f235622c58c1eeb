"""The prospect-theory expectation of a lottery under one pair of weighting functions.

A measure is the least cash x that makes one loss no worse than another, the benchmark.

Every figure is a root of E[v(loss)] - E[v(benchmark)], with the cash on one side or the other.
A new measure needs a class and an entry in MEASURES, and its phrases in results/wording.py.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .lottery import Array, Function, Indices, Lottery
from .numerics import SAME_RESULT, last_positive
from .value import ExponentialValue, PiecewiseValue
from .weighting import IDENTITY, WeightingFunction

# For more outcomes, sums between the knots of v are quicker than reading v at each.
MAX_READ = 3000


class WeightedLottery:
    """A lottery with its weighted chances, which don't depend on the cash set against it.

    After one pass over the outcomes, the expectation of a piecewise-linear value function takes
    one binary search for each of its knots.
    """

    def __init__(
        self, lottery: Lottery, losses: WeightingFunction, gains: WeightingFunction
    ) -> None:
        self.lottery = lottery
        self.outcomes = lottery.losses
        self.losses, self.gains = losses, gains
        # Entry k holds between outcomes k - 1 and k.
        self.tail = np.concatenate(([1.0], losses(lottery.above()), [0.0]))
        self.head = np.concatenate(([0.0], gains(lottery.below()), [1.0]))

    def decision_weights(self, cash: float = 0.0) -> Array:
        """The weight of each outcome, as a loss or as a gain, once `cash` is taken off."""
        gains = self.outcomes.searchsorted(cash, "right")
        return np.concatenate((self._weights[0][:gains], self._weights[1][gains:]))

    @cached_property
    def _weights(self) -> tuple[Array, Array]:
        """Each outcome's as a gain, and as a loss."""
        return self.head[1:] - self.head[:-1], self.tail[:-1] - self.tail[1:]

    @cached_property
    def falling_tail(self) -> Array:
        """-tail, which is in order for a binary search."""
        return -self.tail

    @cached_property
    def _tail_area(self) -> Array:
        strips = self.tail[1:-1] * np.diff(self.outcomes)
        return np.concatenate((np.cumsum(strips[::-1])[::-1], [0.0]))

    @cached_property
    def _head_area(self) -> Array:
        return np.concatenate(([0.0], np.cumsum(self.head[1:-1] * np.diff(self.outcomes))))

    def areas(self, left: Array, right: Array, cash: float) -> Array:
        """E[v(loss - cash)] for a v with slope 1 from `left` to `right` and 0 elsewhere.

        No interval may hold zero inside it. The area is negative for gains.
        """
        outcomes, is_loss = self.outcomes, left >= 0
        first = np.searchsorted(outcomes, left + cash, side="right")
        last = np.maximum(np.searchsorted(outcomes, right + cash), first)
        # The two end strips are taken directly: a narrow, steep segment would lose its digits
        # in a difference of running sums.
        start, end = np.minimum(first, len(outcomes) - 1), np.maximum(last - 1, 0)
        whole = np.where(
            is_loss,
            self._tail_area[start] - self._tail_area[end],
            self._head_area[start] - self._head_area[end],
        )
        whole += self.heights(first, is_loss) * (outcomes[start] - cash - left)
        whole += self.heights(last, is_loss) * (right - (outcomes[end] - cash))
        return np.where(first == last, self.heights(first, is_loss) * (right - left), whole)

    def running_area(self, points: Array, cash: float, *, is_loss: bool) -> Array:
        """`areas` up to each of many rising points on one side of zero, but for a constant."""
        at, outcomes = points + cash, self.outcomes
        if is_loss:
            before = self.tail[0] * np.maximum(outcomes[0] - at, 0)
            return -np.interp(at, outcomes, self._tail_area) - before
        after = self.head[-1] * np.maximum(at - outcomes[-1], 0)
        return -np.interp(at, outcomes, self._head_area) - after

    def heights(self, strips: Indices, is_loss: NDArray[np.bool_]) -> Array:
        """The weighted chance between outcomes k - 1 and k, negative for gains."""
        return np.where(is_loss, self.tail[strips], -self.head[strips])

    def expectation(self, v: Function, cash: float = 0.0) -> float:
        """E[v(loss - cash)]. A v that is not zero at zero adds that constant."""
        if isinstance(v, PiecewiseValue):
            if len(self.outcomes) <= max(MAX_READ, 4 * len(v.knots)):
                return float(self.decision_weights(cash) @ v.of_rising(self.outcomes - cash))
            knots = v.knots.copy()
            knots[0] = min(knots[0], self.outcomes[0] - cash)
            knots[-1] = max(knots[-1], self.outcomes[-1] - cash)
            return float(v.slopes @ self.areas(knots[:-1], knots[1:], cash))
        values = v(np.append(self.outcomes - cash, 0.0))
        return float(self.decision_weights(cash) @ (values[:-1] - values[-1]) + values[-1])


WORST, BEST = 1, -1
Rounded = Callable[[float], float]


@dataclass(frozen=True, eq=False)
class Measure:
    """The least x with E[v(loss - x - wealth)] - E[v(benchmark)] <= level."""

    loss: Lottery
    benchmark: Lottery | None = None
    level: float = 0.0
    wealth: float = 0.0
    # A comparison passes one that remembers, since each loss is in many measures.
    weigh: Callable[..., WeightedLottery] = WeightedLottery

    # What a heading calls the figure, and what a sentence does.
    title: ClassVar[str] = "cash needed"
    noun: ClassVar[str] = "cash needed"
    # Whether the cash comes off the loss, and whether a constant on the loss adds to the figure.
    cash_on_loss: ClassVar[bool] = True
    cash_additive: ClassVar[bool] = False

    @classmethod
    def at(cls, loss: Lottery, level: float = 0.0, wealth: float = 0.0) -> Self:
        return cls(loss, level=level, wealth=wealth)

    def shifts(self, cash: float) -> tuple[float, float]:
        """What comes off each outcome of the loss, and of the benchmark."""
        return cash + self.wealth, 0.0

    @property
    def origin(self) -> float:
        """A constant that may come off the loss and the cash alike, so that no digits are lost."""
        return 0.0

    @cached_property
    def bracket(self) -> tuple[float, float]:
        """Without a level, the cash of every increasing v lies in this range, for any weighting."""
        assert self.benchmark
        return -self.benchmark.largest_lead(self.loss), self.loss.largest_lead(self.benchmark)

    @property
    def size(self) -> float:
        """The amount that tolerances are a share of."""
        return max(self.loss.spread, self.benchmark.spread if self.benchmark else 0.0)

    def amounts(self, rounded: Rounded = float) -> list[float]:
        """The extremes at which v is needed over the bracket."""
        assert self.benchmark
        (low, high), loss, other = self.bracket, self.loss, self.benchmark
        return [loss.least - high, loss.largest - low, other.least, other.largest]

    @property
    def both_random(self) -> bool:
        """If so, no one weighting is the worst for every v."""
        return self.benchmark is not None and len(self.benchmark) > 1

    @property
    def breakpoints(self) -> tuple[float, ...] | None:
        """Amounts between which the excess rises with every value of v; None if there are none."""
        return None if self.both_random else tuple(self.benchmark.losses if self.benchmark else ())

    @property
    def jumps(self) -> tuple[Array, float]:
        """Rising amounts, and an offset: at cash = amount - offset, an outcome crosses zero."""
        return self.loss.losses, self.wealth

    def net(self, cash: float) -> tuple[Array, Array]:
        """The outcomes of the loss and of the benchmark, after the cash."""
        shift, other = self.shifts(cash)
        benchmark = self.benchmark.losses if self.benchmark else np.zeros(1)
        return self.loss.losses - shift, benchmark - other

    def chances(self) -> tuple[Array, Array]:
        """Where the weighting of losses, and that of gains, is read."""
        if not (self.benchmark and self.both_random):
            return self.loss.above(), self.loss.below()
        loss, other = self.loss, self.benchmark
        return np.union1d(loss.above(), other.above()), np.union1d(loss.below(), other.below())

    def of(self, loss: Lottery) -> Self:
        return replace(self, loss=loss)

    def summarised(self, most: int) -> Self:
        other = self.benchmark.summarised(most) if self.benchmark else None
        loss = self.loss.summarised(most)
        return replace(self, loss=loss, benchmark=other, weigh=WeightedLottery)

    def under(self, losses: WeightingFunction, gains: WeightingFunction) -> "Excess":
        return self.excess(self.weigh(self.loss, losses, gains))

    def excess(self, loss: WeightedLottery) -> "Excess":
        """That of a loss which is weighted already."""
        sides = (loss.losses, loss.gains) if self.both_random else (IDENTITY, IDENTITY)
        return Excess(self, loss, self.weigh(self.benchmark, *sides) if self.benchmark else None)


class Shortfall(Measure):
    """The least x with E[v(loss - x)] <= level; with wealth, the benchmark is -wealth."""

    title = "shortfall risk"
    noun = "risk"
    cash_additive = True

    @classmethod
    def at(cls, loss: Lottery, level: float = 0.0, wealth: float = 0.0) -> Self:
        return cls(loss, Lottery.of([-wealth]) if wealth else None, level, wealth)

    @property
    def origin(self) -> float:
        return self.loss.least

    @property
    def bracket(self) -> tuple[float, float]:
        return self.loss.least, self.loss.largest

    def amounts(self, rounded: Rounded = float) -> list[float]:
        return [side * rounded(self.loss.spread) - self.wealth for side in (-1, 1)]


@dataclass(frozen=True, eq=False)
class CashEquivalent(Measure):
    """The least x with E[v(loss)] <= v(x): the sure loss that is as bad."""

    benchmark: Lottery | None = Lottery.of([0.0])  # noqa: RUF009

    title = "cash equivalent"
    noun = "cash equivalent"
    cash_on_loss = False

    def shifts(self, cash: float) -> tuple[float, float]:
        return 0.0, -cash

    def amounts(self, rounded: Rounded = float) -> list[float]:
        return [np.sign(end) * rounded(abs(end)) for end in self.bracket]

    @property
    def breakpoints(self) -> None:
        return None

    @property
    def bracket(self) -> tuple[float, float]:
        return self.loss.least, self.loss.largest

    @property
    def jumps(self) -> tuple[Array, float]:
        return np.zeros(1), 0.0


MEASURES: dict[str, type[Measure]] = {"shortfall": Shortfall, "cash-equivalent": CashEquivalent}


@dataclass(frozen=True, eq=False)
class Excess:
    """A measure under one weighting: E[v(loss)] - E[v(benchmark)] - level, after the cash.

    It is linear in v, and falls as the cash grows.
    """

    measure: Measure
    loss: WeightedLottery
    benchmark: WeightedLottery | None

    def terms(self, cash: float) -> Iterator[tuple[int, WeightedLottery, float]]:
        """Each expectation's sign, its lottery, and what comes off its outcomes."""
        shift, other = self.measure.shifts(cash)
        yield 1, self.loss, shift
        if self.benchmark:
            yield -1, self.benchmark, other

    def __call__(self, v: Function, cash: float) -> float:
        return self.of(v)(cash)

    def of(self, v: Function) -> Callable[[float], float]:
        """As a function of the cash. The term that the cash does not move is taken once."""
        measure, benchmark = self.measure, self.benchmark
        if measure.cash_on_loss:
            rest = measure.level + (benchmark.expectation(v) if benchmark else 0.0)
            return lambda cash: self.loss.expectation(v, measure.shifts(cash)[0]) - rest
        assert benchmark
        rest = self.loss.expectation(v) - measure.level
        return lambda cash: rest - benchmark.expectation(v, measure.shifts(cash)[1])

    def weighted(self, cash: float) -> tuple[Array, Array]:
        """The amounts at which the excess reads v, and their signed weights."""
        parts = [
            (loss.outcomes - shift, sign * loss.decision_weights(shift))
            for sign, loss, shift in self.terms(cash)
        ]
        amounts, weights = map(np.concatenate, zip(*parts, strict=True))
        return amounts, weights

    def corners(self, cash: float, sign: int) -> Array:
        """The rising amounts at which the excess counts v with this sign."""
        term = self.term(cash, sign)
        return term[0].outcomes - term[1] if term else np.empty(0)

    def term(self, cash: float, sign: int) -> tuple[WeightedLottery, float] | None:
        """The lottery that counts with this sign, and what comes off its outcomes."""
        return next(((loss, shift) for its, loss, shift in self.terms(cash) if its == sign), None)

    def areas(self, left: Array, right: Array, cash: float) -> Array:
        """What a unit of slope from each `left` to its `right` adds."""
        parts = (sign * loss.areas(left, right, shift) for sign, loss, shift in self.terms(cash))
        return sum(parts, np.zeros(len(left)))

    def bracket(self, v: Function) -> tuple[float, float]:
        """A range that holds the root for a known v, under any weighting."""
        measure, (low, high) = self.measure, self.measure.bracket
        if measure.wealth and low < high:
            ends = v(np.array([low - high, 0, high - low]) - measure.wealth)
            if np.diff(ends).min() < SAME_RESULT * abs(ends[1]):
                raise InputError(
                    f"At wealth = {measure.wealth:g} the value function is flat to nine digits "
                    "over the range of the loss, so the premium can't be computed. Check its scale."
                )
        if measure.level == 0 and (self.benchmark or v(np.zeros(1))[0] == 0):
            return low, high
        nothing, step = measure.of(Lottery.of([0.0])).under(IDENTITY, IDENTITY), high - low or 1.0
        for extent in step * 2.0 ** np.arange(200):
            if nothing(v, -extent) > 0 >= nothing(v, extent):
                return low - extent, high + extent
        raise InputError(
            f"{'No' if nothing(v, extent) > 0 else 'Every'} amount of cash meets acceptance_level "
            f"= {measure.level:g}: the level lies outside the range of the value function, so the "
            "risk is not finite."
        )

    def root(self, v: Function) -> float:
        """The measure's value for a known v."""
        measure = self.measure
        if not isinstance(v, ExponentialValue) or measure.cash_additive:
            return last_positive(self.of(v), *self.bracket(v))
        # At the root, neither side has a much larger value than the side without the cash.
        fixed = measure.benchmark if measure.cash_on_loss else measure.loss
        assert fixed
        v = v.up_to(fixed.largest)
        root = last_positive(self.of(v), *self.bracket(v))
        if not measure.cash_on_loss and measure.loss.spread and v.is_flat_at(root):
            raise InputError(
                f"The value function is flat to nine digits at {root:g}, so the cash equivalent "
                "can't be computed. Check that its rate suits the unit of these amounts."
            )
        return root
