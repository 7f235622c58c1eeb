"""A value function as a sum of hinges, and a constraint that is linear in their heights.

A *hinge* rises by 1 from `left` to `right`, on one side of zero. It is flat elsewhere, and 0 at
zero. With suitable hinges, the shape of v = sum_h heights[h] * hinge_h is just heights >= 0:

    a side that flattens outwards   hinges from zero to each kink
    a side that steepens outwards   hinges from each kink to the end of the domain
    a side that only has to rise    hinges between neighbouring kinks
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ..formulation.axis import Axis
from ..preferences.lottery import Array, Function, Indices, thinned
from ..preferences.measure import Excess
from ..preferences.numerics import SAME_AMOUNT, SLOPE
from ..preferences.value import FREE, STRAIGHT, PiecewiseValue

# Between two random losses, so many outcomes of each are tried as kinks.
MAX_KINKS = 600

# A measure's excess under the weighting at a position.
ExcessByPosition = Callable[[Array], Excess]


@dataclass(frozen=True, eq=False)
class Hinges:
    """Some hinges. Hinge h rises from `left[h]` to `right[h]`."""

    left: Array
    right: Array

    @classmethod
    def with_kinks(cls, axis: Axis, kinks: Array) -> Self:
        """The hinges that let a v of the axis's shape bend at these amounts.

        The first and the last are always there. They run straight over all gains and all losses.
        """
        gap = SAME_AMOUNT * axis.width
        kinks = kinks[(kinks > axis.alpha + gap) & (kinks < axis.beta - gap)]
        gains_near, gains_far = _spans(axis, -1, -kinks[kinks < -gap], -axis.alpha)
        losses_near, losses_far = _spans(axis, 1, kinks[kinks > gap], axis.beta)
        return cls(
            left=np.concatenate(([axis.alpha], -gains_far[::-1], losses_near, [0.0])),
            right=np.concatenate(([0.0], 0.0 - gains_near[::-1], losses_far, [axis.beta])),
        )

    def __len__(self) -> int:
        return len(self.left)

    def __getitem__(self, which: slice | Indices | NDArray[np.bool_]) -> Self:
        return type(self)(self.left[which], self.right[which])

    def __add__(self, other: Self) -> Self:
        return type(self)(np.append(self.left, other.left), np.append(self.right, other.right))

    def without(self, other: Self) -> Self:
        is_same = (self.left[:, None] == other.left) & (self.right[:, None] == other.right)
        return self[~is_same.any(axis=1)]

    @property
    def widths(self) -> Array:
        return self.right - self.left

    def at(self, points: Array) -> Array:
        """Each hinge's value at each point, with shape (points, hinges)."""
        clipped = np.minimum(np.maximum(points[:, None], self.left), self.right)
        inner_end = np.where(self.left < 0, self.right, self.left)
        return (clipped - inner_end) / self.widths

    def weighted_sums(self, points: Array, masses: Array) -> Array:
        """`masses @ self.at(points)` for rising points, from running sums in place of a matrix."""
        running_mass = np.append(0, np.cumsum(masses))
        running_moment = np.append(0, np.cumsum(masses * points))
        first = np.searchsorted(points, self.left)
        last = np.searchsorted(points, self.right)
        is_loss = self.left >= 0
        inner_end = np.where(is_loss, self.left, self.right)

        on_the_ramp = running_moment[last] - running_moment[first]
        on_the_ramp -= inner_end * (running_mass[last] - running_mass[first])
        # Further from zero than its ramp, a hinge is 1 among losses and -1 among gains.
        beyond = np.where(is_loss, running_mass[-1] - running_mass[last], -running_mass[first])
        return on_the_ramp / self.widths + beyond

    def function(self, axis: Axis, heights: Array, floor: float = 0.0) -> PiecewiseValue:
        """The sum of the hinges times their heights, and of a line that rises by `floor`."""
        knots = np.unique(np.concatenate((self.left, self.right, [axis.alpha, 0.0, axis.beta])))
        # (segments, hinges): whether the hinge rises on the segment.
        rises_on = (knots[:-1, None] >= self.left) & (knots[1:, None] <= self.right)
        return PiecewiseValue(knots, rises_on @ (heights / self.widths) + floor / axis.width)


def _spans(axis: Axis, side: int, kinks: Array, end: float) -> tuple[Array, Array]:
    """Where the hinges of losses (side 1) or of gains (side -1) begin and end.

    The `kinks`, the domain's `end` and both results are distances from zero.
    """
    kinks = np.sort(kinks)
    bend = axis.shape.outwards(side)
    if bend is FREE:
        # A very short hinge on either side of each kink stands for a jump there.
        short = SLOPE * axis.width
        nodes = np.add.outer(np.append(kinks, [0, end]), [-short, 0, short])
        nodes = np.unique(np.clip(nodes, 0, end))
        nodes = nodes[np.diff(nodes, prepend=-np.inf) > short / 2]
        return nodes[:-1], nodes[1:]
    if bend == STRAIGHT:
        return np.empty(0), np.empty(0)
    if bend > 0:
        return kinks, np.full(len(kinks), end)
    return np.zeros(len(kinks)), kinks


@dataclass(frozen=True, eq=False)
class ProfileConstraint:
    """One more inequality on the preferences, such as that their risk is at least some cash:

        constant + masses @ v(points) + factor * (E[v(loss)] - E[v(benchmark)]) <= 0.

    The expectations are those of `excess`, after the `cash`. Asking how well the answers can still
    be fitted under such a constraint traces a profile likelihood.
    """

    excess: ExcessByPosition | None = None
    cash: float = 0.0
    factor: float = 0.0
    constant: float = 0.0
    points: Array = field(default_factory=lambda: np.empty(0))
    masses: Array = field(default_factory=lambda: np.empty(0))

    def coefficients(self, hinges: Hinges, position: Array) -> Array:
        """What a unit of each hinge's height adds to the left side."""
        from_points = self.masses @ hinges.at(self.points)
        if self.excess is None:
            return from_points
        areas = self.excess(position).areas(hinges.left, hinges.right, self.cash)
        return from_points + self.factor * areas / hinges.widths

    def left_side(self, v: Function, position: Array) -> float:
        difference = 0.0
        if self.excess:
            terms = self.excess(position).terms(self.cash)
            difference = sum(sign * loss.expectation(v, shift) for sign, loss, shift in terms)
        return self.constant + (float(self.masses @ v(self.points)) + self.factor * difference)

    def promising_kinks(self, points: Array, masses: Array, position: Array) -> Array:
        """The amounts at which a kink in v could most lower the left side + masses @ v(points)."""
        if self.excess is None:
            return self.points
        excess = self.excess(position)
        if excess.measure.both_random:
            corners = [thinned(excess.corners(self.cash, sign), MAX_KINKS) for sign in (1, -1)]
            return np.concatenate(corners)
        return self._kinks_against_a_sure_loss(excess, points, masses)

    def _kinks_against_a_sure_loss(self, excess: Excess, points: Array, masses: Array) -> Array:
        """Between two neighbouring points, one outcome of the loss is the best place for a kink.

        It is where the loss's weighted chance crosses the sum of the masses further from zero.
        """
        loss = excess.loss
        shift, benchmark_shift = excess.measure.shifts(self.cash)
        sure = np.zeros(1)
        if excess.benchmark:
            sure = excess.benchmark.outcomes - benchmark_shift

        def net_outcomes(indices: Indices) -> Array:
            return loss.outcomes[np.clip(indices, 0, len(loss.outcomes) - 1)] - shift

        # The sure loss is one more point. The n points then bound n + 1 gaps.
        points = np.append(points, sure)
        masses = np.append(masses, -self.factor)
        order = np.argsort(points)
        edges = np.concatenate(([-np.inf], points[order], [np.inf]))
        mass_below = np.append(0, np.cumsum(masses[order])) / -self.factor

        # Each gap's crossing counts only if it lies in that gap, and on its own side of zero.
        losses = net_outcomes(np.searchsorted(loss.negated_tail, mass_below - mass_below[-1]) - 1)
        losses = losses[(losses > np.maximum(edges[:-1], 0)) & (losses < edges[1:])]
        gains = net_outcomes(np.searchsorted(loss.head, mass_below) - 1)
        gains = gains[(gains > edges[:-1]) & (gains < np.minimum(edges[1:], 0))]

        # A hinge that ends at the outcome nearest to zero is a step there.
        near_zero = net_outcomes(np.searchsorted(loss.outcomes, shift) + np.arange(-1, 2))
        return np.concatenate((sure, losses, gains, near_zero))


UNCONSTRAINED = ProfileConstraint()
