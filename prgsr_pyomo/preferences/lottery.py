"""A random loss with finitely many outcomes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .numerics import SAME_RESULT, SUMMATION

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Function = Callable[[Array], Array]

# A worst-case weighting jumps at certainty, so no lesser chance may round up to 1.
ALMOST_SURE = float(np.nextafter(1.0, 0.0))
MAX_SCENARIOS = 10**7
# The least chance that a question holds.
RAREST = 1e-5


@dataclass(frozen=True, eq=False)
class Lottery:
    """Distinct losses in rising order, each with a positive mass. Masses needn't sum to 1."""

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
        """From losses that never fall, with positive masses."""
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
        return self.largest - self.least

    @property
    def mean(self) -> float:
        return float(self.probabilities @ self.losses)

    @cached_property
    def deviation(self) -> float:
        """The mean absolute deviation."""
        return float(self.probabilities @ np.abs(self.losses - self.mean))

    @cached_property
    def trimmed(self) -> Self:
        """Without the outcomes at either end that are too rare to ask about."""
        first = int(np.searchsorted(self.below(), RAREST / 2))
        last = len(self) - int(np.searchsorted(self.above()[::-1], RAREST / 2))
        is_whole = (first, last) == (0, len(self))
        return self if is_whole else type(self)(self.losses[first:last], self.masses[first:last])

    def quantile(self, beyond: float) -> float:
        """The least amount that the loss passes with at most this chance."""
        return float(self.losses[np.searchsorted(-self.above(), -beyond * (1 + SAME_RESULT))])

    def summarised(self, most: int, end: int = 0) -> Self:
        """About `most` outcomes, one for each run. The runs are short in the tails.

        It is the run's mean, or with an `end` of 1 or -1 its largest or its least loss.
        """
        if len(self) <= most:
            return self
        count, total = len(self), np.cumsum(self.masses)
        from_end = np.geomspace(1, count / 2, most // 4).astype(int)
        by_mass = np.searchsorted(total, np.linspace(0, total[-1], most // 4, endpoint=False))
        by_size = np.searchsorted(
            self.losses, np.linspace(self.trimmed.least, self.trimmed.largest, most // 4)
        )
        starts = np.unique(np.concatenate(([0], from_end, count - from_end, by_mass, by_size)))
        masses = np.add.reduceat(self.masses, starts)
        means = np.add.reduceat(self.masses * self.losses, starts) / masses
        last = np.append(starts[1:], count) - 1
        means = means + end * np.inf if end else means
        return type(self)(np.clip(means, self.losses[starts], self.losses[last]), masses)

    def largest_lead(self, other: "Lottery") -> float:
        """The most by which a quantile of this loss exceeds the same quantile of the other."""
        if min(len(self), len(other)) == 1:
            return self.largest - other.least
        ours, others = self.scenarios, other.scenarios
        if ours is not None and others is not None and len(ours) == len(others):
            return float((ours - others).max())
        # Each outcome meets the least of the other's that share its ranks by more than rounding.
        from_below = np.searchsorted(other.below(), self.below() * (1 + SUMMATION), side="right")
        from_above = np.searchsorted(-other.above(), self.above() * (SUMMATION - 1), side="right")
        met = np.append(0, np.minimum(from_below, from_above))
        return float((self.losses - other.losses[met]).max())

    @cached_property
    def scenarios(self) -> Array | None:
        """A sample's equally likely scenarios in order; None for other masses."""
        if self.masses.sum() > MAX_SCENARIOS or (self.masses != np.rint(self.masses)).any():
            return None
        return np.repeat(self.losses, self.masses.astype(np.intp))

    def above(self) -> Array:
        """The chance of a larger loss than each outcome but the last."""
        tail = np.cumsum(self.masses[::-1])
        return np.minimum(tail[-2::-1] / tail[-1], ALMOST_SURE) if len(self) > 1 else tail[:0]

    def below(self) -> Array:
        """The chance of a loss no larger than each outcome but the last."""
        head = np.cumsum(self.masses)
        return np.minimum(head[:-1] / head[-1], ALMOST_SURE)


def stake_of(options: Sequence[Lottery]) -> float:
    """The standard deviation of an even mixture of the options."""
    losses = np.concatenate([option.losses for option in options])
    chances = np.concatenate([option.probabilities for option in options]) / len(options)
    return float(np.sqrt(chances @ (losses - chances @ losses) ** 2))


def thinned(points: Array, most: int) -> Array:
    """About `most` of these sorted points, crowded towards both ends, where the tails are."""
    if len(points) <= most:
        return points
    from_end = np.geomspace(1, len(points) / 2, most // 3).astype(int) - 1
    even = np.linspace(0, len(points) - 1, most // 3).astype(int)
    return points[np.unique(np.concatenate((from_end, even, len(points) - 1 - from_end)))]
