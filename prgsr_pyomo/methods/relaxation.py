"""A dual bound for two random losses under one ball, where no member is the worst for every v.

At each amount y the excess has the density w(p) - w(q), where p and q are the two losses' chances
of passing y. Each y may take its own w, which can only raise the excess. Then

    w(p) - w(q) <= min(highest(p) - lowest(q), nominal(p) - nominal(q) + radius / 2),

and it is at most 0 unless p > q. So a loss needs nothing against itself.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..precision import SUMMATION
from ..preferences.expectation import WeightedLottery
from ..preferences.lottery import Array
from ..preferences.measure import Excess, Measure
from ..preferences.weighting import IDENTITY, WeightingFunction

# Larger losses are rounded to this many outcomes, each against itself.
MOST_RELAXED_OUTCOMES = 8000


class Envelopes(NamedTuple):
    """One side's ball. No member adds more than `lift` to the nominal's rise over any interval."""

    lowest: WeightingFunction
    highest: WeightingFunction
    nominal: WeightingFunction
    lift: float


class _Density(WeightedLottery):
    """A step function in the place of weighted chances. It need not be monotone."""

    def __init__(self, outcomes: Array, tail: Array, head: Array) -> None:
        self.outcomes, self.tail, self.head = outcomes, tail, head


@dataclass(frozen=True, eq=False)
class Relaxed(Excess):
    """`loss` and `benchmark` hold plain chances. `weights[side][k]` holds those of `Envelopes`."""

    direction: int
    lifts: tuple[float, ...]
    weights: tuple[tuple[Array, Array], ...]

    @classmethod
    def of_balls(cls, measure: Measure, sides: list[Envelopes], direction: int) -> "Relaxed":
        assert measure.benchmark
        pair = (
            WeightedLottery(lottery.summarised(MOST_RELAXED_OUTCOMES, end), IDENTITY, IDENTITY)
            for lottery, end in ((measure.loss, direction), (measure.benchmark, -direction))
        )
        loss, other = pair
        weights = tuple(
            (_weights(side, p), _weights(side, q))
            for side, p, q in ((sides[0], loss.tail, other.tail), (sides[1], loss.head, other.head))
        )
        return cls(measure, loss, other, direction, tuple(side.lift for side in sides), weights)

    def corners(self, cash: float, sign: int) -> Array:
        assert self.benchmark
        return np.union1d(self.loss.outcomes - cash, np.append(self.benchmark.outcomes, 0.0))

    def term(self, cash: float, sign: int) -> None:
        """The density is no lottery's."""

    def terms(self, cash: float) -> Iterator[tuple[int, WeightedLottery, float]]:
        assert self.benchmark
        points, heights = self.corners(cash, 1), []
        ours, other = (
            np.append(0, np.searchsorted(outcomes, points, side="right"))
            for outcomes in (self.loss.outcomes - cash, self.benchmark.outcomes)
        )
        senses = self.direction, -self.direction
        for sense, lift, (first, second) in zip(senses, self.lifts, self.weights, strict=True):
            p, low_p, high_p, nominal_p = first[:, ours]
            q, low_q, high_q, nominal_q = second[:, other]
            apart = high_p - low_q if sense > 0 else high_q - low_p
            most = np.minimum(apart, sense * (nominal_p - nominal_q) + lift)
            ahead = sense * (p - q) > SUMMATION * np.minimum(q, 1 - q)
            heights.append(sense * np.where(ahead, most, np.minimum(most, 0)))
        yield 1, _Density(points, *heights), 0.0


def _weights(side: Envelopes, chances: Array) -> Array:
    """(4, chances): the chances, and their lowest, highest and nominal weights."""
    inner = [np.concatenate((chances[:1], w(chances[1:-1]), chances[-1:])) for w in side[:3]]
    return np.array([chances, *inner])
