"""Where v need only rise, its whole rise over a segment goes where that counts most.

The excess is the integral of T dv, and T is constant between two outcomes. So a segment's weight
in the LP is its width times its best T, and the LP needs no breakpoints but the answers'.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from ..modelling.axis import Axis
from ..preferences.lottery import Array
from ..preferences.measure import Excess
from ..preferences.value import PiecewiseValue
from .bends import ON_KNOT


@dataclass(frozen=True, eq=False)
class Jumps:
    """Each free segment between `knots` rises from its `starts` to its `ends`."""

    knots: Array
    areas: Array
    starts: Array
    ends: Array

    @classmethod
    def best(
        cls, axis: Axis, knots: Array, excess: Excess, cash: float, direction: int, width: float
    ) -> Self:
        """A jump of this `width` lies where it keeps counting as the search moves the cash on."""
        areas = excess.areas(knots[:-1], knots[1:], cash)
        free = np.flatnonzero(axis.shape.is_free(knots[:-1] >= 0))
        if not len(free):
            return cls(knots, areas, np.empty(0), np.empty(0))
        corners = np.append(excess.corners(cash, 1), excess.corners(cash, -1))
        points = np.union1d(knots, np.clip(corners, knots[0], knots[-1]))
        middles = (points[:-1] + points[1:]) / 2
        heights = direction * sum(
            sign * loss.heights(np.searchsorted(loss.outcomes, middles + shift), middles > 0)
            for sign, loss, shift in excess.terms(cash)
        )
        gap = min(ON_KNOT * axis.width, np.diff(knots).min() / 4)
        heights = np.where(np.diff(points) > gap, heights, -np.inf)
        order = direction if excess.measure.cash_on_loss else -direction
        strips = [np.arange(*pair)[::order] for pair in pairwise(points.searchsorted(knots))]
        best = np.array([strips[j][heights[strips[j]].argmax()] for j in free])
        areas[free] = direction * heights[best] * np.diff(knots)[free]
        left, right = points[best], points[best + 1]
        if order > 0:
            return cls(knots, areas, left, np.minimum(left + width, right))
        return cls(knots, areas, np.maximum(right - width, left), right)

    def placed(self, v: PiecewiseValue) -> PiecewiseValue:
        """The LP's function, with each free segment's rise moved to its jump."""
        if not len(self.starts):
            return v
        knots = np.union1d(v.knots, np.append(self.starts, self.ends))
        slopes, segments = v.slopes_on(knots), self.knots.searchsorted(self.starts, "right")
        rises = np.diff(v(self.knots))[segments - 1]
        slopes[np.isin(self.knots.searchsorted(knots[:-1], "right"), segments)] = 0
        # A mixture with an estimator's v may have knots within a jump.
        jump = self.starts.searchsorted(knots[:-1], "right") - 1
        within = (jump >= 0) & (knots[:-1] < self.ends[jump])
        slopes[within] = (rises / (self.ends - self.starts))[jump[within]]
        return PiecewiseValue(knots, slopes)
