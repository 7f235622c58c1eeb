"""Value functions, and the shapes that an unknown one may be given.

A value function v says how much a loss hurts. It rises, and v(0) = 0.

To add a shape, give it an entry in SHAPES and its constraints in models/value.py. The settings and
the searches read everything else from that entry.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from .lottery import Array, Indices
from .numerics import SAME_RESULT

# The largest argument that `exp` is given. It overflows near 710.
MAX_EXPONENT = 600

# The sign of v'' on one side of zero. On a FREE side, v need only rise.
Curvature = int | None
CONCAVE = -1
STRAIGHT = 0
CONVEX = 1
FREE = None


class _Wording(NamedTuple):
    """A curvature's name, and how a further unit of loss, or of gain, compares with the last."""

    name: str
    further_loss: str
    further_gain: str


_WORDING = {
    CONCAVE: _Wording("concave", "no more than", "at least as much as"),
    STRAIGHT: _Wording("straight", "as much as", "as much as"),
    CONVEX: _Wording("convex", "at least as much as", "no more than"),
    FREE: _Wording("free", "more or less than", "more or less than"),
}


@dataclass(frozen=True, eq=False)
class PiecewiseValue:
    """A piecewise-linear value function, which is what every model's solution is.

    knots    (J + 1,) rising amounts, one of which is zero
    slopes   (J,) the slope from knots[j] to knots[j + 1]. The first and last go on for ever.
    """

    knots: Array
    slopes: Array

    @cached_property
    def values(self) -> Array:
        """v at the knots, summed outwards from zero so that small values keep their digits."""
        rises = self.slopes * np.diff(self.knots)
        zero = int(np.searchsorted(self.knots, 0.0))
        gains = -np.cumsum(rises[:zero][::-1])[::-1]
        losses = np.cumsum(rises[zero:])
        return np.concatenate((gains, [0.0], losses))

    def __call__(self, y: Array) -> Array:
        beyond = self.slopes[0] * np.minimum(y - self.knots[0], 0)
        beyond += self.slopes[-1] * np.maximum(y - self.knots[-1], 0)
        return np.interp(y, self.knots, self.values) + beyond

    def at_sorted(self, y: Array) -> Array:
        """v(y) for sorted amounts. It is quicker, as their ends show whether all lie inside."""
        if self.knots[0] <= y[0] and y[-1] <= self.knots[-1]:
            return np.interp(y, self.knots, self.values)
        return self(y)

    def slopes_on(self, knots: Array) -> Array:
        """The slope on each segment of a finer set of knots."""
        segment = np.searchsorted(self.knots, knots[:-1], side="right") - 1
        return self.slopes[np.clip(segment, 0, len(self.slopes) - 1)]

    def mixed(self, other: "PiecewiseValue", share: float) -> Self:
        """The function (1 - share) v + share * other."""
        knots = np.union1d(self.knots, other.knots)
        slopes = (1 - share) * self.slopes_on(knots) + share * other.slopes_on(knots)
        return type(self)(knots, slopes)


@dataclass(frozen=True)
class PowerValue:
    """Tversky and Kahneman's value function.

    v(y) = loss_aversion * y ** loss_exponent for a loss, and -|y| ** gain_exponent for a gain.
    """

    loss_exponent: float
    gain_exponent: float
    loss_aversion: float

    def __call__(self, y: Array) -> Array:
        losses = self.loss_aversion * np.maximum(y, 0) ** self.loss_exponent
        return losses - np.maximum(-y, 0) ** self.gain_exponent


@dataclass(frozen=True)
class ExponentialValue:
    """A value function whose slope decays at a constant rate on each side of zero.

    With f(size, rate) = (1 - exp(-rate * size)) / rate, v(y) is loss_aversion * f(y, loss_rate)
    for a loss and -f(|y|, gain_rate) for a gain. A negative rate makes the slope grow.

    Every value is divided by exp(`log_unit`), which changes no preference.
    """

    loss_rate: float
    gain_rate: float
    loss_aversion: float
    log_unit: float = 0.0

    def __call__(self, y: Array) -> Array:
        losses = self.loss_aversion * self._one_side(np.maximum(y, 0), self.loss_rate)
        return losses - self._one_side(np.maximum(-y, 0), self.gain_rate)

    def _one_side(self, size: Array, rate: float) -> Array:
        """f(size, rate) / exp(log_unit)."""
        if not rate:
            return np.asarray(size * np.exp(-self.log_unit))

        # The clip keeps a growing exponential finite far from any root.
        exponent = np.minimum(-rate * size - self.log_unit, MAX_EXPONENT)
        if self.log_unit:
            return np.asarray((np.exp(-self.log_unit) - np.exp(exponent)) / rate)
        return np.asarray(-np.expm1(exponent) / rate)

    def rescaled_for(self, loss: float) -> Self:
        """The same function, in a unit in which the value of this loss does not overflow."""
        return replace(self, log_unit=max(-self.loss_rate * loss - MAX_EXPONENT / 2, 0.0))

    def is_flat_at(self, amount: float) -> bool:
        """Whether so little of its rise is left there that rounding would decide a root."""
        rate = self.loss_rate if amount > 0 else self.gain_rate
        return bool(rate * abs(amount) > -np.log(SAME_RESULT))


@dataclass(frozen=True)
class Shape:
    """What is assumed of an unknown value function, before any answer.

    gains, losses   its curvature on each side of zero
    smooth          whether v'(0+) = v'(0-)
    slope_ratio     a lower bound on v'(0+) / v'(0-); 0 for none
    """

    gains: Curvature
    losses: Curvature
    smooth: bool = False
    slope_ratio: float = 0.0

    @property
    def name(self) -> str:
        """Its key in SHAPES, or else its two curvatures, as in "concave-convex"."""
        without_ratio = replace(self, slope_ratio=0.0)
        for name, shape in SHAPES.items():
            if shape == without_ratio:
                return name
        return f"{_WORDING[self.gains].name}-{_WORDING[self.losses].name}"

    @property
    def words(self) -> str:
        """The shape as a sentence for a client."""
        return (
            f"Each further unit of loss counts for {_WORDING[self.losses].further_loss} the last, "
            f"and each further unit of gain for {_WORDING[self.gains].further_gain} the last."
        )

    def outwards(self, side: int) -> Curvature:
        """How v bends away from zero among losses (side 1) or gains (side -1).

        It is 1 if v steepens, -1 if it flattens, and else STRAIGHT or FREE.
        """
        curvature = self.losses if side > 0 else self.gains
        if curvature is FREE:
            return FREE
        return side * curvature

    def curvatures(self, is_loss: NDArray[np.bool_]) -> Indices:
        """The curvature of each segment, given its side. It is 0 on a free side."""
        return np.where(is_loss, self.losses or 0, self.gains or 0)

    def is_free(self, is_loss: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Whether each segment, given its side, lies where v need only rise."""
        return np.where(is_loss, self.losses is FREE, self.gains is FREE)


# The values of the setting `shape`. models/value.py has the constraints of each.
SHAPES = {
    "s-shaped": Shape(gains=CONVEX, losses=CONCAVE),
    "convex": Shape(gains=CONVEX, losses=CONVEX),
    "two-slope": Shape(gains=STRAIGHT, losses=STRAIGHT),
    "linear": Shape(gains=STRAIGHT, losses=STRAIGHT, smooth=True),
    "monotone": Shape(gains=FREE, losses=FREE),
}
