"""Ironing, which lets the bends of models/exact.py serve an objective of both signs.

The objective is the integral of T dv, where T(y) is the loss's weighted chance beyond y less the
benchmark's. On one segment, let S be T with the sign that makes a kink gain where S falls. The best
kinks for given entry and exit slopes lie at corners of the least concave function above the
integral of S. Its slope is the falling isotonic regression of S, and takes the place of one loss's
weighted chance. The cuts on a bend are then exact, as they are for one loss.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.optimize import isotonic_regression

from ..precision import ARITHMETIC
from ..preferences.lottery import Array, Indices, thinned
from ..preferences.measure import Excess


@dataclass(frozen=True, eq=False)
class Ironed:
    """`integral` is that of the ironed S up to each corner in `outcomes`. Every knot is one."""

    outcomes: Array
    integral: Array
    is_whole: bool

    def heights(self, strips: Indices, is_loss: Any) -> Array:
        """S between corners k - 1 and k."""
        rises = self.integral[strips] - self.integral[strips - 1]
        return rises / (self.outcomes[strips] - self.outcomes[strips - 1])

    def areas(self, left: Array, right: Array, cash: float) -> Array:
        below, above = (np.interp(y, self.outcomes, self.integral) for y in (left, right))
        return above - below


def iron(excess: Excess, cash: float, knots: Array, signs: Indices, most: int | None) -> Ironed:
    """`signs` turns T into S on each segment. `most` limits the kinks on each side of zero."""
    zero, gap = int(np.searchsorted(knots, 0.0)), 10 * ARITHMETIC * np.ptp(knots)
    corners, rises, is_whole = [knots[:1]], [np.zeros(1)], True
    for is_loss, own, sign in (
        (False, knots[: zero + 1], signs[0]),
        (True, knots[zero:], signs[-1]),
    ):
        kinks = excess.corners(cash, sign)
        kinks = kinks[slice(*np.searchsorted(kinks, own[[0, -1]]))]
        if most and len(kinks) > most:
            kinks, is_whole = thinned(kinks, most), False
        firsts = np.searchsorted(kinks, own + gap, side="right")
        lasts = np.searchsorted(kinks, own - gap)
        parts = [np.append(own[j], kinks[firsts[j] : lasts[j + 1]]) for j in range(len(own) - 1)]
        points = np.concatenate((*parts, own[-1:]))
        points = points[np.diff(points, prepend=-np.inf) > 0]  # the cash can merge two outcomes
        terms = excess.terms(cash)
        area = sign * sum(s * x.running_area(points, c, is_loss=is_loss) for s, x, c in terms)
        widths = np.diff(points)
        slopes, kept = np.diff(area) / widths, [np.zeros(1, dtype=np.intp)]
        for start, end in pairwise(np.searchsorted(points, own)):
            blocks = np.arange(2)
            if end - start > 1:
                strips = slice(start, end)
                fit = isotonic_regression(slopes[strips], weights=widths[strips], increasing=False)
                blocks = fit.blocks
            kept.append(start + blocks[1:])
        hull = np.concatenate(kept)
        corners.append(points[hull[1:]])
        rises.append(np.diff(area[hull]))
    return Ironed(np.concatenate(corners), np.cumsum(np.concatenate(rises)), is_whole)
