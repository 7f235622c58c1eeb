"""Whether one person's risk is convex in the loss, so that their cuts hold everywhere.

It is if v is convex on each side of zero, a worse rank never has less weight, and an outcome that
crosses zero weighs more as a loss than it did as a gain.
"""

import numpy as np

from ..errors import InputError
from ..preferences.lottery import Array, Function
from ..preferences.numerics import ARITHMETIC, SAME_RESULT, SLOPE, STEP, SUMMATION
from ..preferences.value import PiecewiseValue
from ..preferences.weighting import merged_grid
from .cuts import FixedPreferences

# Where a smooth function is tested, as shares of its range: evenly, and crowded towards zero.
GRID = np.union1d(np.linspace(0, 1, 2001), np.geomspace(SAME_RESULT, 1, 200))
POINTS_PER_DECADE = 25
# An amount that stands for an infinite one, and a value beyond which exponentials are clipped.
ENDLESS, OVERFLOW = 1e100, 1e240


class Chords:
    """The slopes between points, as the range that rounding leaves for each."""

    def __init__(self, slopes: Array, errors: Array | float) -> None:
        errors = errors + SLOPE * np.abs(slopes)
        self.low, self.high = slopes - errors, slopes + errors

    @classmethod
    def of(cls, widths: Array | float, values: Array, size: Array | float) -> "Chords":
        """`size` is that of the numbers from which the values were computed."""
        return cls(np.diff(values) / widths, ARITHMETIC * size / widths)

    @property
    def rise(self) -> bool:
        return bool((self.high >= np.maximum.accumulate(self.low)).all())


def amounts_to_test(usual: float, extent: float) -> Array:
    """From 0 to `extent`: evenly at both scales, and by equal factors between and below them."""
    extent = min(extent, ENDLESS)
    count = int(POINTS_PER_DECADE * np.log10(extent / usual)) + 2
    return np.unique(
        np.concatenate((usual * GRID, np.geomspace(usual, extent, count), extent * GRID))
    )


def is_convex(person: FixedPreferences, v: Function, amounts: Array) -> bool:
    """`v` is the person's, before any noise came off it. It is tested at ±`amounts`."""
    as_loss, as_gain = _weights(person)
    if not (as_loss.rise and as_gain.rise):
        return False
    try:
        with np.errstate(over="ignore"):
            gains, losses = _slopes(v, amounts)
    except (InputError, ArithmeticError):  # a Python function that is not defined so far out
        return False
    crossing = losses.high[0] * as_loss.high >= max(gains.low[-1], 0) * as_gain.low
    return gains.rise and losses.rise and bool(crossing.all())


def is_linear(v: Function, amounts: Array) -> bool:
    """Whether v is a rising line through zero, to the last digits."""
    points = np.concatenate((-amounts[:0:-1], amounts))
    if isinstance(v, PiecewiseValue):
        points = np.union1d(points, v.knots)
    with np.errstate(over="ignore"):
        values = np.clip(v(points), -OVERFLOW, OVERFLOW)
    line = points * (values[-1] / points[-1])
    return bool(values[-1] > 0 and (np.abs(values - line) <= SUMMATION * np.abs(line)).all())


def as_mean_cvar(person: FixedPreferences) -> tuple[float, float] | None:
    """If the risk is a blend of the mean and a CVaR, the mean's share and the tail's chance."""
    if not person.is_linear or person.measure.level:
        return None
    first, last = person.losses(np.array([SUMMATION, 1 - STEP]))
    share = float(np.clip(round((1 - last) / STEP, 10), 0, 1))
    tail = min((1 - share) / max(first / SUMMATION - share, SUMMATION), 1.0) or 1.0
    p = merged_grid(GRID, person.losses.knots, 1 - person.gains.knots, np.array([tail]))
    blend = share * p + (1 - share) * np.minimum(p / tail, 1)
    misses = np.append(person.losses(p), 1 - person.gains(1 - p)) - np.tile(blend, 2)
    return (share, tail) if np.abs(misses).max() <= SAME_RESULT / 10 else None


def _weights(person: FixedPreferences) -> tuple[Chords, Chords]:
    """The weight per unit of probability, from the best rank to the worst."""
    if person.ranks:
        return Chords.of(1.0, -person.ranks.tail, 1.0), Chords.of(1.0, person.ranks.head, 1.0)
    knots = 1 - person.losses.knots, person.gains.knots
    below = merged_grid(GRID, 1 - GRID, *knots, gap=SAME_RESULT / 2)
    sides = -person.losses(1 - below), person.gains(below)
    as_loss, as_gain = (Chords.of(np.diff(below), values, 1.0) for values in sides)
    return as_loss, as_gain


def _slopes(v: Function, amounts: Array) -> tuple[Chords, Chords]:
    """Those of v among gains and among losses, from left to right."""
    if isinstance(v, PiecewiseValue):
        zero = int(np.searchsorted(v.knots, 0.0))
        return Chords(v.slopes[:zero], 0.0), Chords(v.slopes[zero:], 0.0)
    sides = []
    for points in (-amounts[::-1], amounts):
        values = v(points)
        sizes = np.abs(values)
        if (finite := sizes < OVERFLOW).sum() < 2:
            raise InputError("The value function overflows.")
        points, values, sizes = points[finite], values[finite], sizes[finite]
        # A formula such as exp(y) - 1 loses the digits of the 1, which its values don't show.
        rounded = np.maximum(sizes[1:], sizes[:-1]) + min(sizes.max(), 1.0)
        sides.append(Chords.of(np.diff(points), values, rounded))
    return sides[0], sides[1]
