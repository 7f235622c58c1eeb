"""A measure: the least cash x that makes one loss no worse than another, the benchmark."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from ..errors import InputError
from ..precision import SAME_RESULT
from ..roots import last_positive
from .expectation import WeightedLottery
from .lottery import Array, Function, Lottery
from .weighting import IDENTITY, WeightingFunction

WORST, BEST = 1, -1


@dataclass(frozen=True, eq=False)
class Measure:
    """The shortfall risk: the least x with E[v(loss - x - wealth)] - v(-wealth) <= level."""

    loss: Lottery
    level: float = 0.0
    wealth: float = 0.0

    title: ClassVar[str] = "shortfall risk"

    @property
    def benchmark(self) -> Lottery | None:
        return Lottery.of([-self.wealth]) if self.wealth else None

    def shifts(self, cash: float) -> tuple[float, float]:
        """What comes off each outcome of the loss, and of the benchmark."""
        return cash + self.wealth, 0.0

    @property
    def origin(self) -> float:
        """A constant that may come off the loss and the cash alike, so that no digits are lost."""
        return self.loss.least

    @property
    def bracket(self) -> tuple[float, float]:
        """Without a level, the cash of every increasing v lies in this range."""
        return self.loss.least, self.loss.largest

    def amounts(self, rounded: Callable[[float], float] = float) -> list[float]:
        """The extremes at which v is needed over the bracket."""
        return [side * rounded(self.loss.spread) - self.wealth for side in (-1, 1)]

    @property
    def breakpoints(self) -> tuple[float, ...]:
        """The benchmark's amount, if no cash moves it."""
        return (-self.wealth,) if self.wealth else ()

    @property
    def jumps(self) -> tuple[Array, float]:
        """Rising amounts, and an offset: at cash = amount - offset, an outcome crosses zero."""
        return self.loss.losses, self.wealth

    def of(self, loss: Lottery) -> Self:
        return replace(self, loss=loss)

    def summarised(self, most: int) -> Self:
        return self.of(self.loss.summarised(most))

    def under(self, losses: WeightingFunction, gains: WeightingFunction) -> "Excess":
        return self.excess(WeightedLottery(self.loss, losses, gains))

    def excess(self, loss: WeightedLottery) -> "Excess":
        """That of a loss which is weighted already."""
        other = self.benchmark
        sides = (loss.losses, loss.gains) if other and len(other) > 1 else (IDENTITY, IDENTITY)
        return Excess(self, loss, WeightedLottery(other, *sides) if other else None)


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
        own, other = self.measure.shifts(cash)
        yield 1, self.loss, own
        if self.benchmark:
            yield -1, self.benchmark, other

    def __call__(self, v: Function, cash: float) -> float:
        total = sum(sign * own.expectation(v, shift) for sign, own, shift in self.terms(cash))
        return total - self.measure.level

    def areas(self, left: Array, right: Array, cash: float) -> Array:
        """What a unit of slope from each `left` to its `right` adds."""
        parts = (sign * own.areas(left, right, shift) for sign, own, shift in self.terms(cash))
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
        return last_positive(lambda cash: self(v, cash), *self.bracket(v))


def cash_equivalent(loss: WeightedLottery, v: Function) -> float:
    """The sure loss that is as bad as the lottery."""
    expected = loss.expectation(v)
    low, high = loss.lottery.least, loss.lottery.largest
    return last_positive(lambda y: expected - float(v(np.array([y]))[0]), low, high)
