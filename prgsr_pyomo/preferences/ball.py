"""A ball of inverse-S weighting functions, and its highest and lowest members."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
from scipy.optimize import minimize_scalar

from ..precision import SAME_RESULT
from .lottery import Array
from .weighting import Dual, WeightingFunction, merged_grid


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
