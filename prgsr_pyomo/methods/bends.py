"""Kinks between the answers' breakpoints, which keep the LP's size independent of the sample.

See models/exact.py for the variables. A cut belongs to a split: the number of outcomes that lie
left of a trial kink.
"""

from collections import defaultdict

import numpy as np
import pandas as pd

from ..modelling.axis import Axis
from ..precision import ARITHMETIC, TINY
from ..preferences.expectation import WeightedLottery
from ..preferences.lottery import Array, Indices
from ..preferences.value import PiecewiseValue
from ..solvers.instances import Instance
from ..solvers.rounding import LEAST_COEFFICIENT
from .ironing import Ironed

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
