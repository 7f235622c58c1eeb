"""What v does between the answers' breakpoints. It keeps the LP's size independent of the sample.

The answers see v only at the breakpoints, but the objective sees it at every outcome. It is the
integral of T dv, where T is constant on each *strip* between two outcomes. So the worst v may leave
the chord of a segment, in one of two ways.

`Bends`: where v is concave or convex, it enters the segment at one slope and leaves at another. The
two tangents meet at a kink. models/exact.py has the variables, and caps the gain over the chord:

    bulge[j] <= left * before[j] + right * after[j]

There is one such cut for each trial *split*: the number of outcomes that lie left of a trial kink.

`Jumps`: where v need only rise, its whole rise over a segment goes to the strip where T is best.
The segment's weight in the LP is then its width times that T, and no cuts are needed.

Segments are numbered from 0 here, and from 1 in the model.
"""

from collections import defaultdict
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ..formulation.axis import Axis
from ..preferences.lottery import Array, Indices
from ..preferences.measure import Excess, WeightedLottery
from ..preferences.numerics import ARITHMETIC, TINY
from ..preferences.value import PiecewiseValue
from ..solvers.instances import Instance
from ..solvers.rounding import MIN_COEFFICIENT
from .ironing import ON_KNOT, Ironed

# A segment with up to this many outcomes gets a cut for every split.
MAX_OUTCOMES_FOR_EVERY_SPLIT = 8
# In a fuller one, the first trial kinks lie at these shares of its width.
FIRST_TRIALS = np.array([0.15, 0.35, 0.6, 0.85])
# Later ones lie these shares of its width away from the last solution's kink.
LATER_TRIALS = np.array([-0.1, -0.02, -0.003, 0.003, 0.02, 0.1])
# A smaller change of slope is rounding, and no bend.
MIN_BEND = 10 * ARITHMETIC

# The step function T that the bends gain from: one loss's weighted chances, or two losses' ironed.
Profile = WeightedLottery | Ironed
# (j, left, right), as `set_cuts` in models/exact.py takes it.
Cut = tuple[int, float, float]
# Where a straight piece of v starts, and its slope.
Piece = tuple[float, float]


class _Trial(NamedTuple):
    """A segment's splits that have a cut, and the least and the largest net outcome inside it."""

    splits: set[int]
    least: float
    largest: float


class Bends:
    """Makes the cuts of one instance, and reads the kinks of its solutions.

    It remembers where the kinks have been, and puts the next cuts near them. With `everywhere`, the
    objective has both signs, and v may bend on every segment that is not straight or free.

    signs   (segments,): 1 where a kink gains if T falls, -1 where it gains if T rises, else 0
    """

    def __init__(self, axis: Axis, knots: Array, direction: int, *, everywhere: bool) -> None:
        self._axis = axis
        self._knots = knots
        starts = knots[:-1]
        ends = knots[1:]
        self._curvature = axis.shape.curvatures(starts >= 0)

        # Chords are already the highest convex function, and the lowest concave one. That
        # settles half the segments, unless the objective has both signs.
        self.signs = -self._curvature * direction
        self._bent = np.flatnonzero(self.signs if everywhere else self.signs > 0)

        # Nothing limits the slope at these ends, so the best kink is at the nearest outcome.
        self._has_free_entry = (self._curvature < 0) & (starts == 0)
        has_no_successor = (ends == axis.beta) | ((ends == 0) & (axis.shape.slope_ratio == 0))
        self._has_free_exit = (self._curvature > 0) & has_no_successor

        # By segment: the kinks of all solutions so far, and the cuts that are now in the model.
        self._past_kinks: dict[int, list[float]] = defaultdict(list)
        self._trials: dict[int, _Trial] = {}

    def table(self) -> pd.DataFrame:
        """The model's set BENT, with each segment's curvature."""
        return pd.DataFrame({"j": self._bent + 1, "curvature": self._curvature[self._bent]})

    def cuts(self, profile: Profile, cash: float) -> tuple[dict[int, float], list[Cut]]:
        """The `bend_area` of each bent segment, and the cuts, for the profile less `cash`."""
        self._trials = self._choose_trials(profile.outcomes, cash)
        bend_areas = dict.fromkeys((self._bent + 1).tolist(), 0.0)
        if not self._trials:
            return bend_areas, []

        # These two lists, `left` and `right` have an entry for each cut.
        segments = []
        splits = []
        for segment, trial in self._trials.items():
            segments += [segment] * len(trial.splits)
            splits += sorted(trial.splits)
        left, right = self._coefficients(profile, cash, np.array(segments), np.array(splits))

        # One scale for each segment keeps its cuts near 1, however little weight it holds.
        scales = np.zeros(len(self._knots))
        np.maximum.at(scales, segments, np.maximum(left, right))
        for segment in self._trials:
            bend_areas[segment + 1] = scales[segment] / self._axis.unit
        scaled = np.stack((left, right)) / np.maximum(scales[segments], TINY)

        # Dropping a small coefficient, as solvers do, would tighten a cut. Raising it loosens it.
        scaled = np.where(scaled > ARITHMETIC, np.maximum(scaled, MIN_COEFFICIENT), 0.0)
        lefts, rights = scaled.tolist()
        numbers = [segment + 1 for segment in segments]
        return bend_areas, list(zip(numbers, lefts, rights, strict=True))

    def _choose_trials(self, outcomes: Array, cash: float) -> dict[int, _Trial]:
        """The trial splits of each bent segment that has a net outcome strictly inside."""
        gap = ON_KNOT * self._axis.width
        firsts = np.searchsorted(outcomes, self._knots[self._bent] + cash + gap, side="right")
        stops = np.searchsorted(outcomes, self._knots[self._bent + 1] + cash - gap)
        inside = np.column_stack((self._bent, firsts, stops))[firsts < stops]

        trials = {}
        for segment, first, stop in inside.tolist():
            splits = self._trial_splits(segment, first, stop, outcomes, cash)
            trials[segment] = _Trial(splits, outcomes[first] - cash, outcomes[stop - 1] - cash)
        return trials

    def _trial_splits(
        self, segment: int, first: int, stop: int, outcomes: Array, cash: float
    ) -> set[int]:
        """The splits to cut at, in a segment that holds outcomes[first:stop]."""
        if self._has_free_entry[segment]:
            return {first}
        if self._has_free_exit[segment]:
            return {stop}
        if stop - first <= MAX_OUTCOMES_FOR_EVERY_SPLIT:
            return set(range(first, stop + 1))

        start = self._knots[segment]
        width = self._knots[segment + 1] - start
        past = self._past_kinks[segment]
        if past:
            kinks = np.append(past[-1] + width * LATER_TRIALS, past)
            splits = np.searchsorted(outcomes, kinks + cash)
            latest = splits[-1]
            splits = np.append(splits, [latest - 1, latest + 1])
        else:
            splits = np.searchsorted(outcomes, start + width * FIRST_TRIALS + cash)
            splits = np.append(splits, (first + stop) // 2)
        return {first, stop, *np.clip(splits, first, stop).tolist()}

    def _coefficients(
        self, profile: Profile, cash: float, segments: Indices, splits: Indices
    ) -> tuple[Array, Array]:
        """`left` and `right` of each cut. With y_i the net outcomes and pi_i their weights,

        left  = sum of pi_i (y_i - start) over the segment's outcomes left of the split
        right = sum of pi_i (end - y_i) over those right of it
        """
        start = self._knots[segments]
        end = self._knots[segments + 1]
        gap = ON_KNOT * self._axis.width
        previous = np.where(splits > 0, profile.outcomes[splits - 1] - cash, start)
        kink = np.where(previous > start + gap, np.minimum(previous, end), start)

        # The sums are taken by parts, so that they cost the same for any number of outcomes.
        height = profile.heights(splits, start >= 0)
        left = profile.areas(start, kink, cash) - height * (kink - start)
        right = height * (end - kink) - profile.areas(kink, end, cash)
        return np.maximum(left, 0), np.maximum(right, 0)

    def read(
        self, instance: Instance, chords: Array, profile: Profile, cash: float
    ) -> tuple[PiecewiseValue, bool]:
        """The solved function with its kinks, and whether a kink lies where there was no cut.

        `chords` is (segments,): the solution's slopes a_j.
        """
        pieces = [[(start, chord)] for start, chord in zip(self._knots[:-1], chords, strict=True)]
        has_new_kink = False
        for segment, trial in self._trials.items():
            start, end = self._knots[segment : segment + 2]
            before = instance.before[segment + 1].value or 0.0
            after = instance.after[segment + 1].value or 0.0

            # The tangents meet where before * (kink - start) = after * (end - kink).
            if self._has_free_entry[segment]:
                kink = trial.least
                before = after * (end - kink) / (kink - start)
            elif self._has_free_exit[segment]:
                kink = trial.largest
                after = before * (kink - start) / (end - kink)
            elif min(before, after) > 0:
                kink = start + (end - start) * after / (before + after)
                self._past_kinks[segment].append(kink)
                if int(np.searchsorted(profile.outcomes, kink + cash)) not in trial.splits:
                    has_new_kink = True
            else:
                continue

            if min(before, after) > MIN_BEND and start < kink < end:
                entry = chords[segment] - self._curvature[segment] * before
                leaving = chords[segment] + self._curvature[segment] * after
                pieces[segment] = _bent_pieces(profile, start, kink, end, entry, leaving)

        starts, slopes = np.array(list(chain.from_iterable(pieces))).T
        return self._axis.function(np.append(starts, self._knots[-1]), slopes), has_new_kink


def _bent_pieces(
    profile: Profile, start: float, kink: float, end: float, entry: float, leaving: float
) -> list[Piece]:
    """The pieces of a segment with the slope `entry` before its kink, and `leaving` after it."""
    if not isinstance(profile, Ironed):
        return [(start, entry), (kink, leaving)]

    # After ironing, only a chord between the two corners around the kink attains the gain.
    split = np.searchsorted(profile.outcomes, kink)
    left, right = profile.outcomes[split - 1 : split + 1]
    chord = (entry * (kink - left) + leaving * (right - kink)) / (right - left)
    pieces = []
    if left != start:
        pieces.append((start, entry))
    pieces.append((left, chord))
    if right != end:
        pieces.append((right, leaving))
    return pieces


@dataclass(frozen=True, eq=False)
class Jumps:
    """Where v makes its whole rise, on each segment of a free side.

    knots          (segments + 1,) the LP's breakpoints
    areas          (segments,) the weight of each slope in the objective, free or not
    starts, ends   (free segments,) the narrow interval over which each free segment rises
    """

    knots: Array
    areas: Array
    starts: Array
    ends: Array

    @classmethod
    def best(
        cls, axis: Axis, knots: Array, excess: Excess, cash: float, direction: int, width: float
    ) -> Self:
        """The jumps, each at most `width` wide, that take the excess furthest in this direction."""
        areas = excess.areas(knots[:-1], knots[1:], cash)
        free = np.flatnonzero(axis.shape.is_free(knots[:-1] >= 0))
        if not len(free):
            return cls(knots, areas, np.empty(0), np.empty(0))

        # Strip k runs from points[k] to points[k + 1]. A sliver that rounding made is never chosen.
        corners = np.append(excess.corners(cash, 1), excess.corners(cash, -1))
        points = np.union1d(knots, np.clip(corners, knots[0], knots[-1]))
        heights = direction * _heights_between(points, excess, cash)
        gap = min(ON_KNOT * axis.width, np.diff(knots).min() / 4)
        heights = np.where(np.diff(points) > gap, heights, -np.inf)

        # A jump lies at the end of its strip at which it still counts once the cash moves on.
        keeps_left = (direction > 0) == excess.measure.cash_on_loss
        edges = points.searchsorted(knots)
        best = np.array([_highest(heights, edges[j], edges[j + 1], keeps_left) for j in free])
        areas[free] = direction * heights[best] * np.diff(knots)[free]

        left = points[best]
        right = points[best + 1]
        if keeps_left:
            return cls(knots, areas, left, np.minimum(left + width, right))
        return cls(knots, areas, np.maximum(right - width, left), right)

    def placed(self, v: PiecewiseValue) -> PiecewiseValue:
        """The LP's function, with each free segment's rise moved to its jump."""
        if not len(self.starts):
            return v
        free = self.knots.searchsorted(self.starts, "right") - 1
        rises = np.diff(v(self.knots))[free]

        knots = np.union1d(v.knots, np.append(self.starts, self.ends))
        slopes = v.slopes_on(knots)
        segment = self.knots.searchsorted(knots[:-1], "right") - 1
        slopes[np.isin(segment, free)] = 0

        # A mixture with an estimator's v may have knots within a jump.
        jump = self.starts.searchsorted(knots[:-1], "right") - 1
        is_within = (jump >= 0) & (knots[:-1] < self.ends[jump])
        jump_slopes = rises / (self.ends - self.starts)
        slopes[is_within] = jump_slopes[jump[is_within]]
        return PiecewiseValue(knots, slopes)


def _heights_between(points: Array, excess: Excess, cash: float) -> Array:
    """T between each two neighbouring points. Every net outcome, and zero, must be a point."""
    middles = (points[:-1] + points[1:]) / 2
    by_term = (
        sign * lottery.heights(np.searchsorted(lottery.outcomes, middles + shift), middles > 0)
        for sign, lottery, shift in excess.terms(cash)
    )
    return np.asarray(sum(by_term))


def _highest(heights: Array, first: int, stop: int, leftmost: bool) -> int:
    """The index of the largest of heights[first:stop]. A tie goes to the left, or to the right."""
    if leftmost:
        return first + int(heights[first:stop].argmax())
    return stop - 1 - int(heights[first:stop][::-1].argmax())
