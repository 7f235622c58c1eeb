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
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import isotonic_regression

from ..preferences.lottery import Array, Indices
from ..preferences.measure import Excess, Term
from ..preferences.numerics import ARITHMETIC

# An outcome this near a breakpoint, as a share of the domain, lies on it.
ON_KNOT = 10 * ARITHMETIC


@dataclass(frozen=True, eq=False)
class Ironed:
    """The ironed S. `Bends` reads it as it does a `WeightedLottery`, with the cash off already.

    outcomes   (m,) the corners, rising. Every knot is one.
    integral   (m,) that of the ironed S, from the first corner to each
    is_whole   whether every outcome was allowed to be a corner
    """

    outcomes: Array
    integral: Array
    is_whole: bool

    def heights(self, strips: Indices, is_loss: NDArray[np.bool_]) -> Array:
        """The ironed S on each strip k, which runs from corner k - 1 to corner k."""
        rises = self.integral[strips] - self.integral[strips - 1]
        return rises / (self.outcomes[strips] - self.outcomes[strips - 1])

    def areas(self, left: Array, right: Array, cash: float) -> Array:
        """The integral of the ironed S from each `left` to its `right`."""
        up_to_left = np.interp(left, self.outcomes, self.integral)
        up_to_right = np.interp(right, self.outcomes, self.integral)
        return up_to_right - up_to_left


def iron(
    excess: Excess, cash: float, knots: Array, signs: Indices, max_kinks: int | None
) -> Ironed:
    """Iron the excess at this cash, on each segment between the knots.

    `signs` is (segments,), and turns T into S. `max_kinks` limits the outcomes that are tried as
    corners on each side of zero.
    """
    ironer = _Ironer(excess, cash, ON_KNOT * np.ptp(knots), max_kinks)
    zero = int(np.searchsorted(knots, 0.0))
    gains = ironer.iron_side(knots[: zero + 1], signs[0], is_loss=False)
    losses = ironer.iron_side(knots[zero:], signs[-1], is_loss=True)

    corners = np.concatenate((knots[:1], gains.corners, losses.corners))
    integral = np.cumsum(np.concatenate(([0.0], gains.rises, losses.rises)))
    return Ironed(corners, integral, gains.is_whole and losses.is_whole)


class _IronedSide(NamedTuple):
    """One side's corners but the first, and the integral of S from the corner before each."""

    corners: Array
    rises: Array
    is_whole: bool


class _Ironer:
    """Irons one excess at one cash amount. Amounts within `gap` of a knot lie on it."""

    def __init__(self, excess: Excess, cash: float, gap: float, max_kinks: int | None) -> None:
        self._excess = excess
        self._cash = cash
        self._terms = list(excess.terms(cash))
        self._gap = gap
        self._max_kinks = max_kinks

    def iron_side(self, knots: Array, sign: int, *, is_loss: bool) -> _IronedSide:
        """Iron S = sign * T between these knots, which lie on one side of zero."""
        # S falls only at the outcomes of the term that has this sign.
        falling = self._excess.term(self._cash, sign)
        few_kinks = None
        if falling and self._max_kinks:
            few_kinks = _few_kinks(falling, knots, self._max_kinks)

        if falling and few_kinks is not None:
            points = self._with_knots(few_kinks, knots)
            integral = self._integral(points, sign, is_loss)
            points, integral = self._with_peaks(points, integral, falling, is_loss)
        else:
            kinks = self._excess.corners(self._cash, sign)
            first, stop = np.searchsorted(kinks, knots[[0, -1]])
            points = self._with_knots(kinks[first:stop], knots)
            integral = self._integral(points, sign, is_loss)

        hull = _concave_hull(points, integral, knots)
        return _IronedSide(points[hull[1:]], np.diff(integral[hull]), is_whole=few_kinks is None)

    def _with_knots(self, kinks: Array, knots: Array) -> Array:
        """The knots, and the kinks that lie clear of them, in rising order."""
        firsts = np.searchsorted(kinks, knots[:-1] + self._gap, side="right")
        stops = np.searchsorted(kinks, knots[1:] - self._gap)
        segments = [
            np.append(knot, kinks[first:stop])
            for knot, first, stop in zip(knots[:-1], firsts, stops, strict=True)
        ]
        points = np.concatenate((*segments, knots[-1:]))
        return points[np.diff(points, prepend=-np.inf) > 0]  # the cash can merge two outcomes

    def _integral(self, points: Array, sign: int, is_loss: bool) -> Array:
        """The integral of S = sign * T up to each point, but for a constant."""
        integral = np.zeros(len(points))
        for term_sign, lottery, shift in self._terms:
            integral += sign * term_sign * lottery.running_area(points, shift, is_loss=is_loss)
        return integral

    def _with_peaks(
        self, points: Array, integral: Array, falling: Term, is_loss: bool
    ) -> tuple[Array, Array]:
        """Add a point midway between each two, so high that the broken line is above the integral.

        The integral is the concave part of the `falling` term, which lies under its tangents, plus
        a convex part, which lies under its chords.
        """
        _, lottery, shift = falling
        left = points[:-1]
        right = points[1:]
        widths = np.diff(points)

        def slopes_at(amounts: Array) -> Array:
            return lottery.heights(np.searchsorted(lottery.outcomes, amounts + shift), left >= 0)

        leaving = slopes_at(left + self._gap)
        arriving = slopes_at(right - self._gap)
        chords = np.diff(lottery.running_area(points, shift, is_loss=is_loss)) / widths
        lift = np.maximum(leaving - chords, chords - arriving) * widths / 2

        curved = np.flatnonzero((leaving > arriving) & (widths > 4 * self._gap))
        middles = left[curved] + widths[curved] / 2
        peaks = (integral[curved] + integral[curved + 1]) / 2 + lift[curved]
        return np.insert(points, curved + 1, middles), np.insert(integral, curved + 1, peaks)


def _few_kinks(term: Term, knots: Array, limit: int) -> Array | None:
    """About `limit` of the term's net outcomes between the end knots; None if there are no more.

    They are crowded towards both ends, and spread evenly both by weight and by amount.
    """
    outcomes = term.lottery.outcomes
    head = term.lottery.head
    first, stop = np.searchsorted(outcomes, knots[[0, -1]] + term.shift)
    if stop - first <= limit:
        return None

    last = stop - 1
    from_end = np.geomspace(1, (stop - first) / 2, limit // 8).astype(int) - 1
    by_weight = np.searchsorted(head, np.linspace(head[first], head[stop], limit // 2)) - 1
    by_amount = np.searchsorted(outcomes, np.linspace(outcomes[first], outcomes[last], limit // 4))
    chosen = np.concatenate((first + from_end, last - from_end, by_weight, by_amount))
    return outcomes[np.unique(np.clip(chosen, first, last))] - term.shift


def _concave_hull(points: Array, integral: Array, knots: Array) -> Indices:
    """Which points are corners of the least concave function above the integral on each segment."""
    widths = np.diff(points)
    slopes = np.diff(integral) / widths
    corners = [np.zeros(1, dtype=np.intp)]
    for start, end in pairwise(np.searchsorted(points, knots)):
        if end - start > 1:
            strips = slice(start, end)
            fit = isotonic_regression(slopes[strips], weights=widths[strips], increasing=False)
            corners.append(start + fit.blocks[1:])
        else:
            corners.append(np.array([start + 1]))
    return np.concatenate(corners)
