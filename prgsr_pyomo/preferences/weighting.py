"""Probability weighting functions, and the ball of those near a nominal one.

A weighting function w turns a chance p into its weight. It is inverse-S if its slope falls up to a
turning point and rises after it. The highest and the lowest member of a ball of such functions have
a closed form, which docs/method.md describes.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import minimize_scalar

from .lottery import Array, Function
from .numerics import SAME_RESULT, SLOPE, STEEP_SLOPE, STEP, SUMMATION

# The knots of a function that has none inside [0, 1].
END_KNOTS = np.array([0.0, 1.0])
# The chances at which the shape of a smooth function is judged.
SHAPE_GRID = np.linspace(0, 1, 2001)
# A tangent is sought up to where log(1 - p) is this, which is about where p rounds to 1.
MIN_LOG_GAP = -34.0


class WeightingFunction:
    """An increasing function from [0, 1] onto [0, 1]. Unless smooth, it is linear between knots."""

    @property
    def smooth(self) -> bool:
        return True

    @property
    def knots(self) -> Array:
        """The rising chances, from 0 to 1, at which the slope may jump."""
        return END_KNOTS

    def __call__(self, p: Array) -> Array:
        raise NotImplementedError

    def shape_grid(self) -> Array:
        """Points whose chords show the function's shape."""
        return SHAPE_GRID if self.smooth else self.knots

    def slopes(self, grid: Array) -> Array:
        """The slope of the chord between each two neighbouring points of the grid."""
        return np.diff(self(grid)) / np.diff(grid)


@dataclass(frozen=True, eq=False)
class PiecewiseWeighting(WeightingFunction):
    """The broken line through the points (p[k], w[k])."""

    p: Array
    w: Array

    @property
    def smooth(self) -> bool:
        return False

    @property
    def knots(self) -> Array:
        return self.p

    def __call__(self, p: Array) -> Array:
        return np.interp(p, self.p, self.w)


IDENTITY = PiecewiseWeighting(END_KNOTS, END_KNOTS)


@dataclass(frozen=True, eq=False)
class SmoothWeighting(WeightingFunction):
    """A weighting that is given by a formula."""

    function: Function

    def __call__(self, p: Array) -> Array:
        return self.function(p)


@dataclass(frozen=True)
class Dual(WeightingFunction):
    """1 - w(1 - p), where w is `of`: the same distortion, counted from the other end."""

    of: WeightingFunction

    @property
    def smooth(self) -> bool:
        return self.of.smooth

    @property
    def knots(self) -> Array:
        return 1 - self.of.knots[::-1]

    def __call__(self, p: Array) -> Array:
        return 1 - self.of(1 - p)


@dataclass(frozen=True, eq=False)
class Raised(WeightingFunction):
    """The upper envelope of a ball.

    w(p) = 0                           at p = 0
           min(nominal(p) + lift, 1)   up to p = tangent
           1 - slope * (1 - p)         from there on
    """

    nominal: WeightingFunction
    lift: float
    tangent: float
    slope: float

    @property
    def smooth(self) -> bool:
        return self.nominal.smooth

    @property
    def knots(self) -> Array:
        return merged_grid(self.nominal.knots, np.array([self.tangent]))

    def __call__(self, p: Array) -> Array:
        raised = np.minimum(self.nominal(p) + self.lift, 1.0)
        return np.where(p > self.tangent, 1 - self.slope * (1 - p), raised) * (p > 0)


@dataclass(frozen=True, eq=False)
class Ball:
    """The weighting functions that are admitted on one side, for losses or for gains.

    A member w is inverse-S about `turning_point`, and the integral of g |w' - nominal'| is at most
    `radius`. `metric` holds the weight g on each cell between the nominal's knots, or one for all.
    """

    nominal: WeightingFunction
    radius: float = 0.0
    turning_point: float = 0.5
    metric: Array = field(default_factory=lambda: np.ones(1))

    def dual(self) -> Self:
        """The ball of 1 - w(1 - p), for each member w."""
        mirrored = self.nominal.of if isinstance(self.nominal, Dual) else Dual(self.nominal)
        return type(self)(mirrored, self.radius, 1 - self.turning_point, self.metric[::-1])

    @property
    def lift(self) -> float:
        """The most weight that a member can move. It pays once to take it, and once to place it."""
        return self.radius / 2 / float(self.metric.min())

    def metric_at(self, p: Array) -> Array:
        """The weight g at each chance, which must be above 0."""
        if len(self.metric) == 1:
            return np.full(len(p), self.metric[0])
        return self.metric[np.searchsorted(self.nominal.knots, p) - 1]

    def extreme(self, direction: int) -> WeightingFunction | None:
        """The pointwise highest (+1) or lowest (-1) member, or None if the ball has none."""
        if self.radius == 0:
            return self.nominal
        if np.ptp(self.metric) > 0:
            return None

        # The highest member jumps at 0, as no convex function can. The lowest jumps at 1.
        jumps_at = 0 if direction > 0 else 1
        if self.turning_point == jumps_at:
            return None
        return self.envelope(direction)

    def envelope(self, direction: int) -> WeightingFunction:
        """A function that no member passes, upwards (+1) or downwards (-1). It may be no member."""
        if self.radius == 0:
            return self.nominal
        if direction < 0:
            return Dual(self.dual().envelope(1))
        tangent, slope = self._tangent()
        return Raised(self.nominal, self.lift, tangent, slope)

    def _tangent(self) -> tuple[float, float]:
        """Where a line from (1, 1) touches the convex part of nominal + lift, and its slope."""
        if self.turning_point == 1:
            return 1.0, 0.0
        lift = self.lift

        def slope_to_corner(p: Array) -> Array:
            return (1 - lift - self.nominal(p)) / (1 - p)

        points = np.append(self.nominal.knots[:-1], self.turning_point)
        points = points[points >= self.turning_point]
        if self.nominal.smooth:
            # The search is over log(1 - p), because the point may lie very near 1.
            optimum = minimize_scalar(
                lambda log_gap: -slope_to_corner(np.array([-np.expm1(log_gap)]))[0],
                bounds=(MIN_LOG_GAP, np.log1p(-self.turning_point)),
                method="bounded",
                options={"xatol": SAME_RESULT / 10},
            )
            points = np.append(points, -np.expm1(optimum.x))

        slopes = slope_to_corner(points)
        steepest = int(np.argmax(slopes))
        if slopes[steepest] > 0:
            return float(points[steepest]), float(slopes[steepest])
        return 1.0, 0.0


def _log_odds(gamma: float, delta: float, p: Array) -> Array:
    numerator = delta * p**gamma
    return numerator / (numerator + (1 - p) ** gamma)


def _tversky_kahneman(gamma: float, delta: float, p: Array) -> Array:
    numerator = p**gamma
    return numerator / (numerator + (1 - p) ** gamma) ** (1 / gamma)


def _prelec(gamma: float, delta: float, p: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.exp(-delta * np.abs(np.log(p)) ** gamma)


def _power(gamma: float, delta: float, p: Array) -> Array:
    return p**gamma


def _tail(gamma: float, delta: float, p: Array) -> Array:
    """All the weight lies evenly on the worst share `gamma` of outcomes, as for CVaR."""
    return np.minimum(p / gamma, 1)


class Family(NamedTuple):
    """A parametric family: its formula w(gamma, delta, p), and whether that uses delta."""

    formula: Callable[[float, float, Array], Array]
    has_delta: bool


# The values of a weighting's setting `family`, other than "identity".
FAMILIES = {
    "log-odds": Family(_log_odds, has_delta=True),
    "tversky-kahneman": Family(_tversky_kahneman, has_delta=False),
    "prelec": Family(_prelec, has_delta=True),
    "power": Family(_power, has_delta=False),
    "tail": Family(_tail, has_delta=False),
}


def parametric(family: str, gamma: float, delta: float, p: Array) -> Array:
    """w(p) for the member of a family that has these parameters."""
    return FAMILIES[family].formula(gamma, delta, p)


def straightened(w: Function, chance: float, p: Array) -> Array:
    """w(p), with the part of w below `chance` replaced by a straight line from zero."""
    return w(np.maximum(p, chance)) * np.minimum(p / chance, 1)


def merged_grid(*parts: Array, gap: float = SUMMATION) -> Array:
    """The union of sets of probabilities with 0 and 1, without those within `gap` of another."""
    inner = np.unique(np.concatenate(parts))
    inner = inner[(inner > gap) & (inner < 1 - gap)]
    is_apart = np.diff(inner, prepend=0.0) > gap
    return np.concatenate(([0.0], inner[is_apart], [1.0]))


def default_turning_point(w: WeightingFunction, if_linear: float = 0.5) -> float:
    """Where the slope stops falling: 1 for a concave function and 0 for a convex one."""
    grid = w.shape_grid()
    slopes = w.slopes(grid)
    steps = np.diff(slopes)
    falls = (steps < -SLOPE).any()
    rises = (steps > SLOPE).any()
    if not falls and not rises:
        return if_linear
    if not rises:
        return 1.0
    if not falls:
        return 0.0

    flattest = int(np.argmax(slopes <= slopes.min() + SAME_RESULT))  # the first, if several tie
    if not w.smooth or flattest in (0, len(slopes) - 1):
        return float(grid[flattest])

    optimum = minimize_scalar(
        lambda p: w.slopes(np.array([p - STEP, p + STEP]))[0],
        bounds=(max(grid[flattest - 1], 2 * STEP), min(grid[flattest + 2], 1 - 2 * STEP)),
        method="bounded",
        options={"xatol": STEP**2},
    )
    return round(float(optimum.x), 6)


def shape_fault(w: WeightingFunction, turning_point: float) -> str | None:
    """Where `w` is not inverse-S about the turning point, in words; None if it is."""
    grid = merged_grid(w.shape_grid(), np.array([turning_point]), gap=SAME_RESULT)
    kinks = grid[1:-1]
    steps = np.diff(w.slopes(grid))  # the change of slope at each kink
    tolerance = STEEP_SLOPE if w.smooth else SLOPE

    rises_early = (steps > tolerance) & (kinks < turning_point - 2 * SAME_RESULT)
    if rises_early.any():
        return f"its slope rises at p = {kinks[rises_early][0]:.4g}, left of {turning_point:.4g}"
    falls_late = (steps < -tolerance) & (kinks > turning_point + 2 * SAME_RESULT)
    if falls_late.any():
        return f"its slope falls at p = {kinks[falls_late][0]:.4g}, right of {turning_point:.4g}"
    return None


def least_slope_ratio(losses: WeightingFunction, gains: WeightingFunction) -> float:
    """The least v'(0+) / v'(0-) of a convex risk measure: sup of gains'(p) / losses'(1 - p)."""
    mirrored = Dual(losses)
    points = [mirrored.knots, gains.knots]
    if losses.smooth or gains.smooth:
        points.append(np.linspace(0, 1, 100_001))
    grid = merged_grid(*points, gap=SAME_RESULT)

    gain_slopes = gains.slopes(grid)
    loss_slopes = mirrored.slopes(grid)
    if ((loss_slopes < SAME_RESULT) & (gain_slopes > SAME_RESULT)).any():
        return np.inf
    rising = loss_slopes >= SAME_RESULT
    return float(np.max(gain_slopes[rising] / loss_slopes[rising]))
