"""A measure is the least cash x that makes one loss no worse than another, the benchmark.

Every figure is a root of E[v(loss)] - E[v(benchmark)], with the cash on one side or the other.
A new measure needs a class and an entry in MEASURES, and its phrases in results/wording.py.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from ..errors import InputError
from ..precision import SAME_RESULT
from ..roots import last_positive
from .expectation import WeightedLottery
from .lottery import Array, Function, Lottery
from .value import ExponentialValue
from .weighting import IDENTITY, WeightingFunction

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
