"""Value functions: the disutility of a loss, increasing and zero at zero.

The shape of the value function: its curvature on each side of zero, and the condition there.

A new shape needs an entry in SHAPES, and its rows in models/value.py.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from .lottery import Array, Indices
from .numerics import SAME_RESULT

MAX_EXPONENT = 600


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
    """Sensitivity to a further unit decays at a constant rate on each side.

    Every value is divided by exp(`log_unit`), which changes no preference.
    """

    loss_rate: float
    gain_rate: float
    loss_aversion: float
    log_unit: float = 0.0

    def up_to(self, loss: float) -> Self:
        """In a unit in which the value of this loss does not overflow."""
        return replace(self, log_unit=max(-self.loss_rate * loss - MAX_EXPONENT / 2, 0.0))

    def is_flat_at(self, amount: float) -> bool:
        """Whether so little of its rise is left there that rounding would decide a root."""
        rate = self.loss_rate if amount > 0 else self.gain_rate
        return bool(rate * abs(amount) > -np.log(SAME_RESULT))

    def __call__(self, y: Array) -> Array:
        def saturating(size: Array, rate: float) -> Array:
            if not rate:
                return np.asarray(size * np.exp(-self.log_unit))
            # The clip keeps a growing exponential finite far from any root.
            exponent = np.minimum(-rate * size - self.log_unit, MAX_EXPONENT)
            if self.log_unit:
                return np.asarray((np.exp(-self.log_unit) - np.exp(exponent)) / rate)
            return np.asarray(-np.expm1(exponent) / rate)

        losses = self.loss_aversion * saturating(np.maximum(y, 0), self.loss_rate)
        return losses - saturating(np.maximum(-y, 0), self.gain_rate)


CONCAVE, STRAIGHT, CONVEX, FREE = -1, 0, 1, None
Curvature = int | None
_WORDS = {
    CONCAVE: ("concave", "no more than", "at least as much as"),
    STRAIGHT: ("straight", "as much as", "as much as"),
    CONVEX: ("convex", "at least as much as", "no more than"),
    FREE: ("free", "more or less than", "more or less than"),
}


@dataclass(frozen=True)
class Shape:
    """v'(0+) is at least `slope_ratio` times v'(0-). If v is `smooth`, the two are equal."""

    gains: Curvature
    losses: Curvature
    smooth: bool = False
    slope_ratio: float = 0.0

    @property
    def name(self) -> str:
        plain = replace(self, slope_ratio=0.0)
        described = f"{_WORDS[self.gains][0]}-{_WORDS[self.losses][0]}"
        return next((name for name, shape in SHAPES.items() if shape == plain), described)

    @property
    def words(self) -> str:
        return (
            f"Each further unit of loss counts for {_WORDS[self.losses][1]} the last, and each "
            f"further unit of gain for {_WORDS[self.gains][2]} the last."
        )

    def outwards(self, side: int) -> Curvature:
        """1 if v steepens away from zero among losses (side 1) or gains (-1), -1 if it flattens."""
        curvature = self.losses if side > 0 else self.gains
        return FREE if curvature is FREE else side * curvature

    def curvatures(self, is_loss: NDArray[np.bool_]) -> Indices:
        """That of each segment, with 0 on a free side."""
        return np.where(is_loss, self.losses or 0, self.gains or 0)

    def is_free(self, is_loss: NDArray[np.bool_]) -> NDArray[np.bool_]:
        return np.where(is_loss, self.losses is FREE, self.gains is FREE)


SHAPES = {
    "s-shaped": Shape(gains=CONVEX, losses=CONCAVE),
    "convex": Shape(gains=CONVEX, losses=CONVEX),
    "two-slope": Shape(gains=STRAIGHT, losses=STRAIGHT),
    "linear": Shape(gains=STRAIGHT, losses=STRAIGHT, smooth=True),
    "monotone": Shape(gains=FREE, losses=FREE),
}
