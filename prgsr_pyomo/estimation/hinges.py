"""Value functions as sums of hinges, in which the shape is just a sign condition.

A hinge rises by 1 from `left` to `right`, on one side of zero. Those that start at zero make any v
that flattens outwards. Those that end at the domain's end make any v that steepens, and those
between neighbouring kinks any that rises.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..modelling.axis import Axis
from ..precision import SAME_AMOUNT, SLOPE
from ..preferences.lottery import Array
from ..preferences.shape import FREE
from ..preferences.value import PiecewiseValue


@dataclass(frozen=True, eq=False)
class Hinges:
    left: Array
    right: Array

    @classmethod
    def with_kinks(cls, axis: Axis, kinks: Array) -> Self:
        """A hinge of the axis's shape for each kink. Zero stands for the two straight ones."""
        gap = SAME_AMOUNT * axis.width
        kinks = kinks[(kinks > axis.alpha + gap) & (kinks < axis.beta - gap)]
        near, far = _outwards(axis, -1, -kinks[kinks < -gap], -axis.alpha)
        left, right = _outwards(axis, 1, kinks[kinks > gap], axis.beta)
        return cls(
            np.concatenate(([axis.alpha], -far[::-1], left, [0.0])),
            np.concatenate(([0.0], 0.0 - near[::-1], right, [axis.beta])),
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


def _outwards(axis: Axis, side: int, kinks: Array, end: float) -> tuple[Array, Array]:
    """The distances from zero at which one side's hinges begin and end."""
    kinks, bend = np.sort(kinks), axis.shape.outwards(side)
    if bend is FREE:  # with a near-step either side of each kink
        step = SLOPE * axis.width * np.array([-1, 0, 1])
        ends = np.unique(np.clip(np.add.outer(np.append(kinks, [0, end]), step), 0, end))
        ends = ends[np.diff(ends, prepend=-np.inf) > step[-1] / 2]
        return ends[:-1], ends[1:]
    kinks = kinks if bend else kinks[:0]
    return (kinks, np.full(len(kinks), end)) if bend > 0 else (np.zeros(len(kinks)), kinks)
