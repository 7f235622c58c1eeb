"""The envelope of a ball that has no closed form: the most, or least, weight of each chance."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..edits.shortcuts import Fact
from ..formulation import Formulation
from ..precision import ARITHMETIC, SAME_RESULT
from ..preferences.lottery import Array, Indices, thinned
from ..preferences.measure import Excess
from ..preferences.weighting import WeightingFunction
from .ball_lp import BallProgram
from .relaxation import Envelopes, Relaxed

Flags = NDArray[np.bool_]
MOST_POINTS = 120
# Keeps a chance that was summed in another order on its own step of a staircase.
NUDGE = 10 * ARITHMETIC


@dataclass(frozen=True, eq=False)
class Staircase(WeightingFunction):
    """A bound on rising functions that is known at some points, within an optional other bound."""

    points: Array
    bounds: Array
    direction: int
    other: WeightingFunction | None

    def __call__(self, p: Array) -> Array:
        if self.direction > 0:
            bound = self.bounds[
                np.searchsorted(self.points, np.where(p > SAME_RESULT, p - NUDGE, p))
            ]
            return np.minimum(bound, self.other(p)) if self.other else bound
        p_up = np.where(p < 1 - SAME_RESULT, p + NUDGE, p)
        bound = self.bounds[np.searchsorted(self.points, p_up, side="right") - 1]
        return np.maximum(bound, self.other(p)) if self.other else bound


def envelope(form: Formulation, ball: BallProgram, direction: int) -> tuple[Excess, bool]:
    """An excess that no member's passes for any v, and whether it is a member's own."""
    if not form.measure.both_random:
        functions, is_member = _extremes(form, ball, direction)
        return form.measure.under(*functions), is_member
    whole = form.edits.keep(Fact.WHOLE_BALL)
    within, sides = form.edits.rely_on(Fact.WITHIN_BALL), []
    ends = [] if whole else [_extremes(form, ball, sense)[0] for sense in (-1, 1)]
    for number, nominal_ball in enumerate(form.balls):
        pair = [end[number] for end in ends][:: 1 - 2 * number] or [
            nominal_ball.envelope(-1),
            nominal_ball.envelope(1),
        ]
        sides.append(
            Envelopes(
                pair[0], pair[1], nominal_ball.nominal, nominal_ball.lift if within else np.inf
            )
        )
    return Relaxed.of_balls(form.measure, sides, direction), False


def _extremes(
    form: Formulation, ball: BallProgram, direction: int
) -> tuple[Sequence[WeightingFunction], bool]:
    """Weights that no member passes at any point, and whether they are a member themselves."""
    sides = _Side(form, ball, 0, direction), _Side(form, ball, 1, -direction)
    member = ball.maximise(*(side.payoffs(side.points) for side in sides))
    bounds = [w(side.points) for side, w in zip(sides, member, strict=True)]
    tasks = [(side, at) for side in sides for at in side.open_points(member[side.number])]
    asked = [(side.number, side.payoffs(side.points[at : at + 1])) for side, at in tasks]
    for (side, at), w in zip(tasks, ball.maximise_each(asked), strict=True):
        bounds[side.number][at] = w(side.points[at : at + 1])[0]
    found = [side.through(bounds[side.number]) for side in sides]
    if all(s.meets(member[s.number], found[s.number], s.chances).all() for s in sides):
        return member, True
    return found, False


class _Side:
    """`known` is a bound that needs no LP, and `settled` says that no LP can improve on it."""

    def __init__(self, form: Formulation, ball: BallProgram, number: int, sense: int) -> None:
        self.number, self._sense, self._ball = number, sense, ball
        self.chances, nominal_ball = ball.chances[number], form.balls[number]
        inner = np.sort(self.chances) if ball.is_exact else ball.cells.edges[number][1:-1]
        self.points = thinned(inner, MOST_POINTS)
        self._known = nominal_ball.envelope(sense) if form.edits.rely_on(Fact.WITHIN_BALL) else None
        attained = form.edits.keep(Fact.WHOLE_BALL) and nominal_ball.extreme(sense)
        self._settled = bool(attained) or not nominal_ball.radius
        self._noise = 10 * form.solver.rounding.noise

    def payoffs(self, points: Array) -> Array:
        return self._ball.payoffs(self.number, points, np.full(len(points), float(self._sense)))

    def open_points(self, member: WeightingFunction) -> Indices:
        """Those at which another member might go further."""
        if self._known is None:
            return np.arange(len(self.points))
        if self._settled:
            return np.arange(0)
        return np.flatnonzero(~self.meets(member, self._known, self.points))

    def meets(self, member: WeightingFunction, bound: WeightingFunction, at: Array) -> Flags:
        """Where the member comes up to the bound, but for rounding in the smaller tail."""
        attained = member(at)
        margin = self._noise * np.minimum(attained, 1 - attained) + ARITHMETIC
        return self._sense * (bound(at) - attained) <= margin

    def through(self, bounds: Array) -> WeightingFunction:
        if self._known and self._settled:
            return self._known
        points, bounds = (np.concatenate(([0.0], inner, [1.0])) for inner in (self.points, bounds))
        return Staircase(points, bounds, self._sense, self._known)
