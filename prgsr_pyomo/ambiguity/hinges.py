"""Value functions as sums of hinges, in which the shape is just a sign condition.

A hinge rises by 1 from `left` to `right`, on one side of zero. Those that start at zero make any v
that flattens outwards. Those that end at the domain's end make any v that steepens, and those
between neighbouring kinks any that rises.

One more inequality on the preferences, such as that their risk is at least some cash.

Asking how well the answers can still be fitted under a constraint traces a profile likelihood.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from ..formulation.axis import Axis
from ..preferences.lottery import Array, Function, thinned
from ..preferences.measure import Excess
from ..preferences.numerics import SAME_AMOUNT, SLOPE
from ..preferences.value import FREE, PiecewiseValue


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


MAX_KINKS = 600


@dataclass(frozen=True, eq=False)
class ProfileConstraint:
    """constant + the sum of masses * v(points) + factor * (excess + level) <= 0.

    `excess` gives the measure's excess at a position of the weighting's parameters.
    """

    excess: Callable[[Array], Excess] | None = None
    cash: float = 0.0
    factor: float = 0.0
    constant: float = 0.0
    points: Array = field(default_factory=lambda: np.empty(0))
    masses: Array = field(default_factory=lambda: np.empty(0))

    def of_hinges(self, hinges: Hinges, position: Array) -> Array:
        of_points = self.masses @ hinges.at(self.points)
        if self.excess is None:
            return of_points
        areas = self.excess(position).areas(hinges.left, hinges.right, self.cash)
        return of_points + self.factor * areas / hinges.widths

    def of_function(self, v: Function, position: Array) -> float:
        terms = self.excess(position).terms(self.cash) if self.excess else ()
        total = sum(sign * loss.expectation(v, shift) for sign, loss, shift in terms)
        return float(self.masses @ v(self.points)) + self.factor * total

    def kinks(self, points: Array, masses: Array, position: Array) -> Array:
        """The outcomes at which a kink could lower this constraint plus masses * v(points) most.

        Between two of the points, that is where the weighted chance crosses the masses beyond.
        """
        if self.excess is None:
            return self.points
        excess = self.excess(position)
        if excess.measure.both_random:
            corners = (thinned(excess.corners(self.cash, sign), MAX_KINKS) for sign in (1, -1))
            return np.concatenate(list(corners))
        (_, loss, cash), *others = excess.terms(self.cash)
        sure = others[0][1].outcomes - others[0][2] if others else np.zeros(1)
        points, masses = np.append(points, sure), np.append(masses, -self.factor)
        order = np.argsort(points)
        below = np.append(0, np.cumsum(masses[order])) / -self.factor
        edges = np.concatenate(([-np.inf], points[order], [np.inf]))
        found = [sure]
        for strips, low, high in (
            (np.searchsorted(loss.falling_tail, below - below[-1]), 0, np.inf),
            (np.searchsorted(loss.head, below), -np.inf, 0),
        ):
            net = loss.outcomes[np.clip(strips - 1, 0, len(loss.outcomes) - 1)] - cash
            found.append(
                net[(net > np.maximum(edges[:-1], low)) & (net < np.minimum(edges[1:], high))]
            )
        # A hinge that ends at the outcome nearest to zero is a step there.
        nearest = np.searchsorted(loss.outcomes, cash) + np.arange(-1, 2)
        found.append(loss.outcomes[np.clip(nearest, 0, len(loss.outcomes) - 1)] - cash)
        return np.concatenate(found)


UNCONSTRAINED = ProfileConstraint()
