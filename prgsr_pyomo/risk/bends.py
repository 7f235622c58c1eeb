"""Ironing, which lets the bends of models/exact.py serve an objective of both signs.

The objective is the integral of T dv, where T(y) is the loss's weighted chance beyond y less the
benchmark's. On one segment, let S be T with the sign that makes a kink gain where S falls. The best
kinks for given entry and exit slopes lie at corners of the least concave function above the
integral of S. Its slope is the falling isotonic regression of S, and takes the place of one loss's
weighted chance. The cuts on a bend are then exact, as they are for one loss.

A large sample is first ironed at a few of its outcomes, with an upper bound on the integral between
them. That can only overstate what kinks gain, so a proof on it holds for the whole sample.

Kinks between the answers' breakpoints, which keep the LP's size independent of the sample.

See models/exact.py for the variables. A cut belongs to a split: the number of outcomes that lie
left of a trial kink.

Where v need only rise, its whole rise over a segment goes where that counts most.

The excess is the integral of T dv, and T is constant between two outcomes. So a segment's weight
in the LP is its width times its best T, and the LP needs no breakpoints but the answers'.
"""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression

from ..formulation.axis import Axis
from ..preferences.lottery import Array, Indices
from ..preferences.measure import Excess, WeightedLottery
from ..preferences.numerics import ARITHMETIC, TINY
from ..preferences.value import PiecewiseValue
from ..solvers.instances import Instance
from ..solvers.rounding import LEAST_COEFFICIENT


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


EVERY_SPLIT_UP_TO = 8
NEAR_LAST_KINK = np.array([-0.1, -0.02, -0.003, 0.003, 0.02, 0.1])
SPREAD_OUT = np.array([0.15, 0.35, 0.6, 0.85])
# An outcome this near a breakpoint, as a share of the domain, lies on it.
ON_KNOT = 10 * ARITHMETIC

Profile = WeightedLottery | Ironed


class Bends:
    """The cuts of one instance, and the memory of where its kinks have been."""

    def __init__(self, axis: Axis, knots: Array, direction: int, *, everywhere: bool) -> None:
        self._axis, self._knots = axis, knots
        is_loss = knots[:-1] >= 0
        self._curvature = axis.shape.curvatures(is_loss)
        # Chords are already the highest convex function, and the lowest concave one. That
        # settles half the segments, unless the objective has both signs.
        self.signs = -self._curvature * direction
        self._bent = np.flatnonzero(self.signs if everywhere else self.signs > 0)
        # Nothing limits the slope at these ends, so the best kink is at the nearest outcome.
        self._free_entry = (self._curvature < 0) & (knots[:-1] == 0)
        ends_run = (knots[1:] == axis.beta) | ((knots[1:] == 0) & (axis.shape.slope_ratio == 0))
        self._free_exit = (self._curvature > 0) & ends_run
        self._kinks: dict[int, list[float]] = defaultdict(list)
        self._splits: dict[int, set[int]] = {}
        self._outermost: dict[int, tuple[float, float]] = {}

    def table(self) -> pd.DataFrame:
        return pd.DataFrame({"j": self._bent + 1, "curvature": self._curvature[self._bent]})

    def cuts(
        self, loss: Profile, cash: float
    ) -> tuple[dict[int, float], list[tuple[int, float, float]]]:
        """The `bend_area` of each bent segment, and the cuts, for the loss minus `cash`."""
        knots, outcomes, gap = self._knots, loss.outcomes, ON_KNOT * self._axis.width
        firsts = np.searchsorted(outcomes, knots[self._bent] + cash + gap, side="right")
        lasts = np.searchsorted(outcomes, knots[self._bent + 1] + cash - gap)
        held = firsts < lasts
        areas = dict.fromkeys((self._bent + 1).tolist(), 0.0)
        self._splits, self._outermost = {}, {}
        segments, splits = [], []
        for at, first, last in zip(
            *(a[held].tolist() for a in (self._bent, firsts, lasts)), strict=True
        ):
            self._splits[at] = self._trial_splits(at, first, last, outcomes, cash)
            self._outermost[at] = outcomes[first] - cash, outcomes[last - 1] - cash
            segments += [at] * len(self._splits[at])
            splits += sorted(self._splits[at])
        if not segments:
            return areas, []
        left, right = self._sides(loss, cash, np.array(segments), np.array(splits))
        # One scale for each segment keeps its cuts near 1, however little weight it holds.
        size = np.zeros(len(knots))
        np.maximum.at(size, segments, np.maximum(left, right))
        areas.update({at + 1: size[at] / self._axis.unit for at in self._splits})
        shares = np.stack((left, right)) / np.maximum(size[segments], TINY)
        # Dropping a small coefficient, as solvers do, would tighten a cut. Raising it loosens it.
        shares = np.where(shares > ARITHMETIC, np.maximum(shares, LEAST_COEFFICIENT), 0.0)
        return areas, list(zip([at + 1 for at in segments], *shares.tolist(), strict=True))

    def _trial_splits(
        self, at: int, first: int, last: int, outcomes: Array, cash: float
    ) -> set[int]:
        if self._free_entry[at] or self._free_exit[at]:
            return {first if self._free_entry[at] else last}
        if last - first <= EVERY_SPLIT_UP_TO:
            return set(range(first, last + 1))
        start, width = self._knots[at], self._knots[at + 1] - self._knots[at]
        kinks = self._kinks[at]
        trials = kinks[-1] + width * NEAR_LAST_KINK if kinks else start + width * SPREAD_OUT
        splits = np.searchsorted(outcomes, np.append(trials, kinks) + cash)
        beside = [splits[-1] - 1, splits[-1] + 1] if kinks else [(first + last) // 2]
        return {first, last, *np.clip(np.append(splits, beside), first, last).tolist()}

    def _sides(
        self, loss: Profile, cash: float, segments: Indices, splits: Indices
    ) -> tuple[Array, Array]:
        """Each side's decision weights, times their outcomes' distance from the segment's end."""
        start, end = self._knots[segments], self._knots[segments + 1]
        previous = np.where(splits > 0, loss.outcomes[splits - 1] - cash, start)
        gap = ON_KNOT * self._axis.width
        kink = np.where(previous > start + gap, np.minimum(previous, end), start)
        height = loss.heights(splits, start >= 0)
        left = loss.areas(start, kink, cash) - height * (kink - start)
        right = height * (end - kink) - loss.areas(kink, end, cash)
        return np.maximum(left, 0), np.maximum(right, 0)

    def read(
        self, instance: Instance, chords: Array, loss: Profile, cash: float
    ) -> tuple[PiecewiseValue, bool]:
        """The solved function with its kinks, and whether one lies where no cut was."""
        pieces = {at: [(self._knots[at], chord)] for at, chord in enumerate(chords)}
        unseen = False
        for at, splits in self._splits.items():
            start, end = self._knots[at : at + 2]
            before, after = (v[at + 1].value or 0.0 for v in (instance.before, instance.after))
            if self._free_entry[at]:
                kink = self._outermost[at][0]
                before = after * (end - kink) / (kink - start)
            elif self._free_exit[at]:
                kink = self._outermost[at][1]
                after = before * (kink - start) / (end - kink)
            elif min(before, after) > 0:
                kink = start + (end - start) * after / (before + after)
                unseen |= int(np.searchsorted(loss.outcomes, kink + cash)) not in splits
                self._kinks[at].append(kink)
            if min(before, after) > 10 * ARITHMETIC and start < kink < end:
                entry, leaving = chords[at] + self._curvature[at] * np.array([-before, after])
                pieces[at] = [(start, entry), (kink, leaving)]
                if isinstance(loss, Ironed):  # only a chord between two corners attains the gain
                    split = np.searchsorted(loss.outcomes, kink)
                    left, right = loss.outcomes[split - 1 : split + 1]
                    chord = (entry * (kink - left) + leaving * (right - kink)) / (right - left)
                    three = [(start, entry), (left, chord), (right, leaving)]
                    pieces[at] = three[int(left == start) : 3 - int(right == end)]
        starts, slopes = np.array([piece for part in pieces.values() for piece in part]).T
        return self._axis.function(np.append(starts, self._knots[-1]), slopes), unseen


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
