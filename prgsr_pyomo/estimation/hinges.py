"""Value functions as sums of hinges, in which the shape is just a sign condition.

A hinge rises by 1 from `left` to `right`, on one side of zero. Those that start at zero make any v
that flattens outwards. Those that end at the domain's end make any v that steepens.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..modelling.axis import Axis
from ..precision import SAME_AMOUNT
from ..preferences.lottery import Array
from ..preferences.value import PiecewiseValue


@dataclass(frozen=True, eq=False)
class Hinges:
    left: Array
    right: Array

    @classmethod
    def with_kinks(cls, axis: Axis, kinks: Array) -> Self:
        """A hinge of the axis's shape for each kink. Zero stands for the two straight ones."""
        flattening = axis.shape != "convex"
        gap = SAME_AMOUNT * axis.width
        inner = (kinks > axis.alpha + gap) & (kinks < axis.beta - gap) & (np.abs(kinks) > gap)
        kinks = np.sort(kinks[inner & (axis.shape in ("s-shaped", "convex"))])
        gains, losses = kinks[kinks < 0], kinks[kinks > 0]
        starts, ends = (0 * losses, losses) if flattening else (losses, 0 * losses + axis.beta)
        return cls(
            np.concatenate(([axis.alpha], gains, starts, [0.0])),
            np.concatenate(([0.0], 0 * gains, ends, [axis.beta])),
        )

    def __len__(self) -> int:
        return len(self.left)

    def __getitem__(self, which: Any) -> Self:
        return type(self)(self.left[which], self.right[which])

    def __add__(self, other: Self) -> Self:
        return type(self)(np.append(self.left, other.left), np.append(self.right, other.right))

    def without(self, other: Self) -> Self:
        return self[
            ~((self.left[:, None] == other.left) & (self.right[:, None] == other.right)).any(1)
        ]

    @property
    def widths(self) -> Array:
        return self.right - self.left

    def at(self, points: Array) -> Array:
        """Each hinge's value at each point, by point and hinge."""
        clipped = np.minimum(np.maximum(points[:, None], self.left), self.right)
        return (clipped - np.where(self.left < 0, self.right, self.left)) / self.widths

    def summed(self, points: Array, masses: Array) -> Array:
        """`masses @ self.at(points)` for rising points, without the matrix."""
        running = np.append(0, np.cumsum(masses))
        moment = np.append(0, np.cumsum(masses * points))
        first, last = np.searchsorted(points, self.left), np.searchsorted(points, self.right)
        is_loss = self.left >= 0
        inside = moment[last] - moment[first]
        inside -= np.where(is_loss, self.left, self.right) * (running[last] - running[first])
        return inside / self.widths + np.where(
            is_loss, running[-1] - running[last], -running[first]
        )

    def function(self, axis: Axis, heights: Array, floor: float = 0.0) -> PiecewiseValue:
        """The sum of these multiples of the hinges, and of a line that rises by `floor`."""
        knots = np.unique(np.concatenate((self.left, self.right, [axis.alpha, 0.0, axis.beta])))
        within = (knots[:-1, None] >= self.left) & (knots[1:, None] <= self.right)
        return PiecewiseValue(knots, within @ (heights / self.widths) + floor / axis.width)
