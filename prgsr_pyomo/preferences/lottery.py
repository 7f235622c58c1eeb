"""A lottery is a random loss with finitely many outcomes, from two to millions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .numerics import SAME_RESULT, SUMMATION

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
# A function of one number, applied to each entry of an array.
Function = Callable[[Array], Array]

# A worst-case weighting jumps at certainty, so no lesser chance may round up to 1.
ALMOST_SURE = float(np.nextafter(1.0, 0.0))
# Masses that add up to more than this are never expanded into one scenario for each count.
MAX_SCENARIOS = 10**7
# The least chance that a question holds.
MIN_ASKED_CHANCE = 1e-5


@dataclass(frozen=True, eq=False)
class Lottery:
    """A random loss with n distinct outcomes. Build one from raw data with `Lottery.of`.

    losses   (n,) the outcomes, strictly rising
    masses   (n,) positive, and in proportion to the probabilities. A sample's are its counts.
    """

    losses: Array
    masses: Array

    @classmethod
    def of(cls, losses: ArrayLike, probabilities: ArrayLike | None = None) -> Self:
        """Sort the outcomes, merge ties and leave out those that can't happen."""
        amounts = np.asarray(losses, dtype=float) + 0.0  # the sum turns -0.0 into 0.0
        if probabilities is None:
            distinct, counts = np.unique(amounts, return_counts=True)
            return cls(distinct, counts.astype(float))

        order = np.argsort(amounts)
        masses = np.asarray(probabilities, dtype=float)[order]
        return cls.in_order(amounts[order][masses > 0], masses[masses > 0])

    @classmethod
    def in_order(cls, losses: Array, masses: Array) -> Self:
        """Merge the ties among losses that are sorted already. Every mass must be positive."""
        starts = np.flatnonzero(np.concatenate(([True], losses[1:] > losses[:-1])))
        return cls(losses[starts], np.add.reduceat(masses, starts))

    def __len__(self) -> int:
        return len(self.losses)

    @property
    def probabilities(self) -> Array:
        return self.masses / self.masses.sum()

    @property
    def least(self) -> float:
        return float(self.losses[0])

    @property
    def largest(self) -> float:
        return float(self.losses[-1])

    @property
    def spread(self) -> float:
        """The range: the largest outcome less the least."""
        return self.largest - self.least

    @property
    def mean(self) -> float:
        return float(self.probabilities @ self.losses)

    @cached_property
    def deviation(self) -> float:
        """The mean absolute deviation."""
        return float(self.probabilities @ np.abs(self.losses - self.mean))

    def above(self) -> Array:
        """P(loss > outcome) for each outcome but the last: (n - 1,), falling."""
        if len(self) <= 1:
            return np.empty(0)
        tail = np.cumsum(self.masses[::-1])  # summed from the far end, to keep a rare tail's digits
        return np.minimum(tail[-2::-1] / tail[-1], ALMOST_SURE)

    def below(self) -> Array:
        """P(loss <= outcome) for each outcome but the last: (n - 1,), rising."""
        head = np.cumsum(self.masses)
        return np.minimum(head[:-1] / head[-1], ALMOST_SURE)

    def quantile(self, beyond: float) -> float:
        """The least amount that the loss passes with a chance of at most `beyond`."""
        index = np.searchsorted(-self.above(), -beyond * (1 + SAME_RESULT))
        return float(self.losses[index])

    def tail_mean(self, tail: float) -> float:
        """The mean of the worst losses that have this chance: a CVaR, or for 0 the largest loss."""
        if not tail:
            return self.largest
        at_least = np.concatenate(([1.0], self.above(), [0.0]))
        return float(-np.diff(np.minimum(at_least / tail, 1)) @ self.losses)

    @cached_property
    def trimmed(self) -> Self:
        """The lottery without the outcomes at either end that are too rare to ask about."""
        first = int(np.searchsorted(self.below(), MIN_ASKED_CHANCE / 2))
        stop = len(self) - int(np.searchsorted(self.above()[::-1], MIN_ASKED_CHANCE / 2))
        if first == 0 and stop == len(self):
            return self
        return type(self)(self.losses[first:stop], self.masses[first:stop])

    def summarised(self, limit: int, end: int = 0) -> Self:
        """A lottery of at most about `limit` outcomes, each of which stands for a run of these.

        It is the run's mean. With an `end` of 1 it is its largest loss, and with -1 its least.
        """
        if len(self) <= limit:
            return self

        starts = self._run_starts(limit)
        masses = np.add.reduceat(self.masses, starts)
        least = self.losses[starts]
        largest = self.losses[np.append(starts[1:], len(self)) - 1]
        if end > 0:
            return type(self)(largest, masses)
        if end < 0:
            return type(self)(least, masses)
        means = np.add.reduceat(self.masses * self.losses, starts) / masses
        return type(self)(np.clip(means, least, largest), masses)

    def _run_starts(self, limit: int) -> Indices:
        """Where each run starts. The runs are short in the tails, and small in mass and width."""
        count = len(self)
        quarter = limit // 4
        from_end = np.geomspace(1, count / 2, quarter).astype(int)

        cumulative = np.cumsum(self.masses)
        even_masses = np.linspace(0, cumulative[-1], quarter, endpoint=False)
        by_mass = np.searchsorted(cumulative, even_masses)

        even_amounts = np.linspace(self.trimmed.least, self.trimmed.largest, quarter)
        by_amount = np.searchsorted(self.losses, even_amounts)
        return np.unique(np.concatenate(([0], from_end, count - from_end, by_mass, by_amount)))

    def largest_lead(self, other: "Lottery") -> float:
        """The most by which a quantile of this loss exceeds the same quantile of the other."""
        if min(len(self), len(other)) == 1:
            return self.largest - other.least

        ours = self.scenarios
        theirs = other.scenarios
        if ours is not None and theirs is not None and len(ours) == len(theirs):
            return float((ours - theirs).max())

        # Each outcome is matched with the least of the other's outcomes that shares its ranks by
        # more than rounding.
        from_below = np.searchsorted(other.below(), self.below() * (1 + SUMMATION), side="right")
        from_above = np.searchsorted(-other.above(), self.above() * (SUMMATION - 1), side="right")
        matched = np.append(0, np.minimum(from_below, from_above))
        return float((self.losses - other.losses[matched]).max())

    @cached_property
    def scenarios(self) -> Array | None:
        """A sample's equally likely scenarios, in order. None unless the masses are counts."""
        if self.masses.sum() > MAX_SCENARIOS or (self.masses != np.rint(self.masses)).any():
            return None
        return np.repeat(self.losses, self.masses.astype(np.intp))


def question_stake(options: Sequence[Lottery]) -> float:
    """What a question puts at stake: the standard deviation of an even mixture of its options."""
    losses = np.concatenate([option.losses for option in options])
    chances = np.concatenate([option.probabilities for option in options]) / len(options)
    mean = chances @ losses
    return float(np.sqrt(chances @ (losses - mean) ** 2))


def thinned(points: Array, limit: int) -> Array:
    """At most about `limit` of these sorted points, crowded towards the tails at both ends."""
    if len(points) <= limit:
        return points
    last = len(points) - 1
    from_end = np.geomspace(1, len(points) / 2, limit // 3).astype(int) - 1
    even = np.linspace(0, last, limit // 3).astype(int)
    return points[np.unique(np.concatenate((from_end, even, last - from_end)))]
