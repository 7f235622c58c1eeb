"""Ironing, which lets the bends of models/exact.py serve an objective of both signs.

The objective is the integral of T dv, where T(y) is the loss's weighted chance beyond y less the
benchmark's. On one segment, let S be T with the sign that makes a kink gain where S falls. The best
kinks for given entry and exit slopes lie at corners of the least concave function above the
integral of S. Its slope is the falling isotonic regression of S, and takes the place of one loss's
weighted chance. The cuts on a bend are then exact, as they are for one loss.

A large sample is first ironed at a few of its outcomes, with an upper bound on the integral between
them. That can only overstate what kinks gain, so a proof on it holds for the whole sample.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.optimize import isotonic_regression

from ..precision import ARITHMETIC
from ..preferences.expectation import WeightedLottery
from ..preferences.lottery import Array, Indices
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
    terms = list(excess.terms(cash))
    for is_loss, ends, sign in (
        (False, knots[: zero + 1], signs[0]),
        (True, knots[zero:], signs[-1]),
    ):
        coarse = excess.term(cash, sign) if most else None
        kinks = _few_kinks(*coarse, ends, most) if coarse and most else None
        if kinks is None:
            kinks, coarse = excess.corners(cash, sign), None
            kinks = kinks[slice(*np.searchsorted(kinks, ends[[0, -1]]))]
        is_whole &= coarse is None
        firsts = np.searchsorted(kinks, ends + gap, side="right")
        lasts = np.searchsorted(kinks, ends - gap)
        parts = [np.append(ends[j], kinks[firsts[j] : lasts[j + 1]]) for j in range(len(ends) - 1)]
        points = np.concatenate((*parts, ends[-1:]))
        points = points[np.diff(points, prepend=-np.inf) > 0]  # the cash can merge two outcomes
        parts = [sign * s * x.running_area(points, c, is_loss=is_loss) for s, x, c in terms]
        area = sum(parts, np.zeros(len(points)))
        if coarse:
            concave = parts[0 if sign > 0 else 1]
            points, area = _with_peaks(points, area, concave, *coarse, gap)
        widths = np.diff(points)
        slopes, kept = np.diff(area) / widths, [np.zeros(1, dtype=np.intp)]
        for start, end in pairwise(np.searchsorted(points, ends)):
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


def _few_kinks(lottery: WeightedLottery, shift: float, knots: Array, most: int) -> Array | None:
    """About `most` of the net outcomes between the knots' ends; None if there are no more."""
    first, last = np.searchsorted(lottery.outcomes, knots[[0, -1]] + shift)
    if last - first <= most:
        return None
    from_end = np.geomspace(1, (last - first) / 2, most // 8).astype(int) - 1
    weights = np.linspace(lottery.head[first], lottery.head[last], most // 2)
    amounts = np.linspace(lottery.outcomes[first], lottery.outcomes[last - 1], most // 4)
    spread = np.searchsorted(lottery.head, weights) - 1, np.searchsorted(lottery.outcomes, amounts)
    at = np.clip(np.concatenate((first + from_end, last - 1 - from_end, *spread)), first, last - 1)
    return lottery.outcomes[np.unique(at)] - shift


def _with_peaks(
    points: Array, area: Array, concave: Array, lottery: WeightedLottery, shift: float, gap: float
) -> tuple[Array, Array]:
    """Add a point midway between each two, so high that the broken line lies above the integral.

    The integral is the lottery's `concave` part, which lies under its tangents, plus a convex part,
    which lies under its chords.
    """
    left, right, widths = points[:-1], points[1:], np.diff(points)
    leaving, arriving = (
        lottery.heights(np.searchsorted(lottery.outcomes, y + shift), left >= 0)
        for y in (left + gap, right - gap)
    )
    chords = np.diff(concave) / widths
    lift = np.maximum(leaving - chords, chords - arriving) * widths / 2
    at = np.flatnonzero((leaving > arriving) & (widths > 4 * gap))
    peaks = (area[at] + area[at + 1]) / 2 + lift[at]
    return np.insert(points, at + 1, left[at] + widths[at] / 2), np.insert(area, at + 1, peaks)
