"""Probability weighting functions and their shape.

A ball of inverse-S weighting functions, and its highest and lowest members.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from scipy.optimize import minimize_scalar

from .lottery import Array, Function
from .numerics import SAME_RESULT, SLOPE, STEEP_SLOPE, STEP, SUMMATION

NO_KNOTS = np.array([0.0, 1.0])
SHAPE_GRID = np.linspace(0, 1, 2001)


class WeightingFunction:
    """An increasing function from [0, 1] onto [0, 1]. Unless smooth, it is linear between knots."""

    @property
    def smooth(self) -> bool:
        return True

    @property
    def knots(self) -> Array:
        return NO_KNOTS

    def __call__(self, p: Array) -> Array:
        raise NotImplementedError

    def shape_grid(self) -> Array:
        """Points whose chords show the function's shape."""
        return SHAPE_GRID if self.smooth else self.knots

    def slopes(self, grid: Array) -> Array:
        return np.diff(self(grid)) / np.diff(grid)


@dataclass(frozen=True, eq=False)
class PiecewiseWeighting(WeightingFunction):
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


IDENTITY = PiecewiseWeighting(NO_KNOTS, NO_KNOTS)


def _prelec(gamma: float, delta: float, p: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.exp(-delta * np.abs(np.log(p)) ** gamma)


# Each family's w(gamma, delta, p), and whether it has a delta.
FAMILIES: dict[str, tuple[Callable[..., Array], bool]] = {
    "log-odds": (lambda g, d, p: (top := d * p**g) / (top + (1 - p) ** g), True),
    "tversky-kahneman": (lambda g, _, p: (top := p**g) / (top + (1 - p) ** g) ** (1 / g), False),
    "prelec": (_prelec, True),
    "power": (lambda g, _, p: p**g, False),
    "tail": (lambda g, _, p: np.minimum(p / g, 1), False),
}


def parametric(family: str, gamma: float, delta: float, p: Array) -> Array:
    return FAMILIES[family][0](gamma, delta, p)


def straightened(w: Function, chance: float, p: Array) -> Array:
    """w, but for a straight line from zero up to this chance."""
    return w(np.maximum(p, chance)) * np.minimum(p / chance, 1)


@dataclass(frozen=True, eq=False)
class SmoothWeighting(WeightingFunction):
    function: Function

    def __call__(self, p: Array) -> Array:
        return self.function(p)


@dataclass(frozen=True)
class Dual(WeightingFunction):
    """1 - w(1 - p): the same distortion, counted from the other end."""

    of: WeightingFunction

    @property
    def smooth(self) -> bool:
        return self.of.smooth

    @property
    def knots(self) -> Array:
        return 1 - self.of.knots[::-1]

    def __call__(self, p: Array) -> Array:
        return 1 - self.of(1 - p)


def merged_grid(*parts: Array, gap: float = SUMMATION) -> Array:
    """The union of sets of probabilities with 0 and 1, without those within `gap` of another."""
    inner = np.unique(np.concatenate(parts))
    inner = inner[(inner > gap) & (inner < 1 - gap)]
    return np.concatenate(([0.0], inner[np.diff(inner, prepend=0.0) > gap], [1.0]))


def default_turning_point(w: WeightingFunction, if_linear: float = 0.5) -> float:
    """Where the slope stops falling: 1 for a concave function and 0 for a convex one."""
    grid = w.shape_grid()
    slopes = w.slopes(grid)
    steps = np.diff(slopes)
    falls, rises = (steps < -SLOPE).any(), (steps > SLOPE).any()
    if not (falls and rises):
        return 1.0 if falls else 0.0 if rises else if_linear
    flattest = int(np.argmax(slopes <= slopes.min() + SAME_RESULT))
    if not w.smooth or flattest in (0, len(slopes) - 1):
        return float(grid[flattest])
    found = minimize_scalar(
        lambda p: w.slopes(np.array([p - STEP, p + STEP]))[0],
        bounds=(max(grid[flattest - 1], 2 * STEP), min(grid[flattest + 2], 1 - 2 * STEP)),
        method="bounded",
        options={"xatol": STEP**2},
    )
    return round(float(found.x), 6)


def shape_fault(w: WeightingFunction, turning_point: float) -> str | None:
    """Where `w` is not inverse-S about the turning point, in words; None if it is."""
    grid = merged_grid(w.shape_grid(), np.array([turning_point]), gap=SAME_RESULT)
    steps, kinks = np.diff(w.slopes(grid)), grid[1:-1]
    tolerance = STEEP_SLOPE if w.smooth else SLOPE
    rises_early = (steps > tolerance) & (kinks < turning_point - 2 * SAME_RESULT)
    falls_late = (steps < -tolerance) & (kinks > turning_point + 2 * SAME_RESULT)
    if rises_early.any():
        return f"its slope rises at p = {kinks[rises_early][0]:.4g}, left of {turning_point:.4g}"
    if falls_late.any():
        return f"its slope falls at p = {kinks[falls_late][0]:.4g}, right of {turning_point:.4g}"
    return None


def least_slope_ratio(losses: WeightingFunction, gains: WeightingFunction) -> float:
    """The least v'(0+) / v'(0-) of a convex risk measure: sup of gains'(p) / losses'(1 - p)."""
    mirrored = Dual(losses)
    fine = np.linspace(0, 1, 100_001) if losses.smooth or gains.smooth else NO_KNOTS
    grid = merged_grid(mirrored.knots, gains.knots, fine, gap=SAME_RESULT)
    top, bottom = gains.slopes(grid), mirrored.slopes(grid)
    if ((bottom < SAME_RESULT) & (top > SAME_RESULT)).any():
        return np.inf
    return float(np.max(top[bottom >= SAME_RESULT] / bottom[bottom >= SAME_RESULT]))


@dataclass(frozen=True, eq=False)
class Raised(WeightingFunction):
    """The nominal plus `lift` on (0, tangent], then straight to (1, 1)."""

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
    """Every inverse-S function whose slope is within `radius` of the nominal's, in weighted L1.

    `metric` holds the weight g on each cell between the nominal's knots, or one for them all.
    """

    nominal: WeightingFunction
    radius: float = 0.0
    turning_point: float = 0.5
    metric: Array = field(default_factory=lambda: np.ones(1))

    def dual(self) -> Self:
        """The ball of 1 - w(1 - p)."""
        mirrored = self.nominal.of if isinstance(self.nominal, Dual) else Dual(self.nominal)
        return type(self)(mirrored, self.radius, 1 - self.turning_point, self.metric[::-1])

    @property
    def lift(self) -> float:
        """The most weight that a member can move."""
        return self.radius / 2 / float(self.metric.min())

    def metric_at(self, p: Array) -> Array:
        if len(self.metric) == 1:
            return np.full(len(p), self.metric[0])
        return self.metric[np.searchsorted(self.nominal.knots, p) - 1]

    def extreme(self, direction: int) -> WeightingFunction | None:
        """The pointwise highest (+1) or lowest (-1) member, or None if the ball has none."""
        if self.radius == 0:
            return self.nominal
        if np.ptp(self.metric) > 0 or self.turning_point == (0 if direction > 0 else 1):
            return None
        return self.envelope(direction)

    def envelope(self, direction: int) -> WeightingFunction:
        """A function that no member passes, upwards (+1) or downwards (-1)."""
        if self.radius == 0:
            return self.nominal
        if direction < 0:
            return Dual(self.dual().envelope(1))
        return Raised(self.nominal, self.lift, *self._tangent(self.lift))

    def _tangent(self, lift: float) -> tuple[float, float]:
        """Where a line from (1, 1) touches the convex part of nominal + lift, and its slope."""

        def chord(p: Array) -> Array:
            return (1 - lift - self.nominal(p)) / (1 - p)

        if self.turning_point == 1:
            return 1.0, 0.0
        points = np.append(self.nominal.knots[:-1], self.turning_point)
        points = points[points >= self.turning_point]
        if self.nominal.smooth:
            found = minimize_scalar(
                lambda log_gap: -chord(np.array([-np.expm1(log_gap)]))[0],
                bounds=(-34.0, np.log1p(-self.turning_point)),
                method="bounded",
                options={"xatol": SAME_RESULT / 10},
            )
            points = np.append(points, -np.expm1(found.x))
        slopes = chord(points)
        best = int(np.argmax(slopes))
        return (float(points[best]), float(slopes[best])) if slopes[best] > 0 else (1.0, 0.0)
