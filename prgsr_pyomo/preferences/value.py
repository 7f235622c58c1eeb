"""Value functions: the disutility of a loss, increasing and zero at zero."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from .lottery import Array


@dataclass(frozen=True, eq=False)
class PiecewiseValue:
    """Slope `slopes[j]` from `knots[j]` to `knots[j + 1]`. Zero is a knot; the ends extend."""

    knots: Array
    slopes: Array

    @cached_property
    def values(self) -> Array:
        """v at the knots, summed outwards from zero so that small values keep their digits."""
        rises = self.slopes * np.diff(self.knots)
        zero = int(np.searchsorted(self.knots, 0.0))
        gains = -np.cumsum(rises[:zero][::-1])[::-1]
        return np.concatenate((gains, [0.0], np.cumsum(rises[zero:])))

    def __call__(self, y: Array) -> Array:
        beyond = self.slopes[0] * np.minimum(y - self.knots[0], 0)
        beyond += self.slopes[-1] * np.maximum(y - self.knots[-1], 0)
        return np.interp(y, self.knots, self.values) + beyond

    def of_rising(self, y: Array) -> Array:
        """The same for amounts in rising order, which is quicker."""
        if self.knots[0] <= y[0] and y[-1] <= self.knots[-1]:
            return np.interp(y, self.knots, self.values)
        return self(y)

    def slopes_on(self, knots: Array) -> Array:
        """The slope on each segment of a finer set of knots."""
        segment = np.searchsorted(self.knots, knots[:-1], side="right") - 1
        return self.slopes[np.clip(segment, 0, len(self.slopes) - 1)]

    def mixed(self, other: "PiecewiseValue", share: float) -> Self:
        """(1 - share) v + share * other."""
        knots = np.union1d(self.knots, other.knots)
        slopes = (1 - share) * self.slopes_on(knots) + share * other.slopes_on(knots)
        return type(self)(knots, slopes)


@dataclass(frozen=True)
class PowerValue:
    loss_exponent: float
    gain_exponent: float
    loss_aversion: float

    def __call__(self, y: Array) -> Array:
        losses = self.loss_aversion * np.maximum(y, 0) ** self.loss_exponent
        return losses - np.maximum(-y, 0) ** self.gain_exponent


@dataclass(frozen=True)
class ExponentialValue:
    """Sensitivity to a further unit decays at a constant rate on each side."""

    loss_rate: float
    gain_rate: float
    loss_aversion: float

    def __call__(self, y: Array) -> Array:
        def saturating(size: Array, rate: float) -> Array:
            # The clip keeps a growing exponential finite far from any root.
            return -np.expm1(np.minimum(-rate * size, 600)) / rate if rate else size

        losses = self.loss_aversion * saturating(np.maximum(y, 0), self.loss_rate)
        return losses - saturating(np.maximum(-y, 0), self.gain_rate)
