"""A dual bound for two random losses under one ball, where no member is the worst for every v.

At each amount y the excess has the density w(p) - w(q), where p and q are the two losses' chances
of passing y. Each y may take its own w, which can only raise the excess. Then

    w(p) - w(q) <= min(highest(p) - lowest(q), nominal(p) - nominal(q) + radius / 2),

and it is at most 0 unless p > q. So a loss needs nothing against itself.

The envelope of a ball that has no closed form: the most, or least, weight of each chance.

Bounds from LPs alone, when the worst weights have no closed form.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..ambiguity.goal import Goal, RiskBounds
from ..ambiguity.screening import Admissible
from ..formulation.edits import Fact
from ..formulation.formulation import Formulation
from ..preferences.lottery import Array, Indices, thinned
from ..preferences.measure import Excess, Measure, WeightedLottery
from ..preferences.numerics import ARITHMETIC, SAME_RESULT, SUMMATION
from ..preferences.value import PiecewiseValue
from ..preferences.weighting import IDENTITY, WeightingFunction
from .ball_lp import BallProgram
from .value_lp import FixedWeights

# Larger losses are rounded to this many outcomes, each against itself.
MAX_RELAXED_OUTCOMES = 8000


class Envelopes(NamedTuple):
    """One side's ball. No member adds more than `lift` to the nominal's rise over any interval."""

    lowest: WeightingFunction
    highest: WeightingFunction
    nominal: WeightingFunction
    lift: float


class _Density(WeightedLottery):
    """A step function in the place of weighted chances. It need not be monotone."""

    def __init__(self, outcomes: Array, tail: Array, head: Array) -> None:
        self.outcomes, self.tail, self.head = outcomes, tail, head


@dataclass(frozen=True, eq=False)
class Relaxed(Excess):
    """`loss` and `benchmark` hold plain chances. `weights[side][k]` holds those of `Envelopes`."""

    direction: int
    lifts: tuple[float, ...]
    weights: tuple[tuple[Array, Array], ...]

    @classmethod
    def of_balls(cls, measure: Measure, sides: list[Envelopes], direction: int) -> "Relaxed":
        assert measure.benchmark
        pair = (
            WeightedLottery(lottery.summarised(MAX_RELAXED_OUTCOMES, end), IDENTITY, IDENTITY)
            for lottery, end in ((measure.loss, direction), (measure.benchmark, -direction))
        )
        loss, other = pair
        weights = tuple(
            (_weights(side, p), _weights(side, q))
            for side, p, q in ((sides[0], loss.tail, other.tail), (sides[1], loss.head, other.head))
        )
        return cls(measure, loss, other, direction, tuple(side.lift for side in sides), weights)

    def corners(self, cash: float, sign: int) -> Array:
        assert self.benchmark
        return np.union1d(self.loss.outcomes - cash, np.append(self.benchmark.outcomes, 0.0))

    def term(self, cash: float, sign: int) -> None:
        """The density is no lottery's."""

    def terms(self, cash: float) -> Iterator[tuple[int, WeightedLottery, float]]:
        assert self.benchmark
        points, heights = self.corners(cash, 1), []
        ours, other = (
            np.append(0, np.searchsorted(outcomes, points, side="right"))
            for outcomes in (self.loss.outcomes - cash, self.benchmark.outcomes)
        )
        senses = self.direction, -self.direction
        for sense, lift, (first, second) in zip(senses, self.lifts, self.weights, strict=True):
            p, low_p, high_p, nominal_p = first[:, ours]
            q, low_q, high_q, nominal_q = second[:, other]
            apart = high_p - low_q if sense > 0 else high_q - low_p
            most = np.minimum(apart, sense * (nominal_p - nominal_q) + lift)
            ahead = sense * (p - q) > SUMMATION * np.minimum(q, 1 - q)
            heights.append(sense * np.where(ahead, most, np.minimum(most, 0)))
        yield 1, _Density(points, *heights), 0.0


def _weights(side: Envelopes, chances: Array) -> Array:
    """(4, chances): the chances, and their lowest, highest and nominal weights."""
    inner = [np.concatenate((chances[:1], w(chances[1:-1]), chances[-1:])) for w in side[:3]]
    return np.array([chances, *inner])


Flags = NDArray[np.bool_]
MAX_POINTS = 120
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


def envelope(formulation: Formulation, ball: BallProgram, direction: int) -> tuple[Excess, bool]:
    """An excess that no member's passes for any v, and whether it is a member's own."""
    if not formulation.measure.both_random:
        functions, is_member = _extremes(formulation, ball, direction)
        return formulation.measure.under(*functions), is_member
    whole = formulation.edits.keep(Fact.WHOLE_BALL)
    within, sides = formulation.edits.rely_on(Fact.WITHIN_BALL), []
    ends = [] if whole else [_extremes(formulation, ball, sense)[0] for sense in (-1, 1)]
    for number, nominal_ball in enumerate(formulation.balls):
        pair = [end[number] for end in ends][:: 1 - 2 * number] or [
            nominal_ball.envelope(-1),
            nominal_ball.envelope(1),
        ]
        sides.append(
            Envelopes(
                pair[0], pair[1], nominal_ball.nominal, nominal_ball.lift if within else np.inf
            )
        )
    return Relaxed.of_balls(formulation.measure, sides, direction), False


def _extremes(
    formulation: Formulation, ball: BallProgram, direction: int
) -> tuple[Sequence[WeightingFunction], bool]:
    """Weights that no member passes at any point, and whether they are a member themselves."""
    sides = _Side(formulation, ball, 0, direction), _Side(formulation, ball, 1, -direction)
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

    def __init__(
        self, formulation: Formulation, ball: BallProgram, number: int, sense: int
    ) -> None:
        self.number, self._sense, self._ball = number, sense, ball
        self.chances, nominal_ball = ball.chances[number], formulation.balls[number]
        inner = np.sort(self.chances) if ball.is_exact else ball.cells.edges[number][1:-1]
        self.points = thinned(inner, MAX_POINTS)
        self._known = (
            nominal_ball.envelope(sense) if formulation.edits.rely_on(Fact.WITHIN_BALL) else None
        )
        attained = formulation.edits.keep(Fact.WHOLE_BALL) and nominal_ball.extreme(sense)
        self._settled = bool(attained) or not nominal_ball.radius
        self._noise = 10 * formulation.solver.rounding.noise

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


MAX_ALTERNATIONS = 20
MAX_OUTCOMES = 400


def lp_bounds(goal: Goal, admissible: Admissible) -> RiskBounds:
    """Per-point envelopes of the ball give the dual bound, and alternating LPs the primal one."""
    d = goal.direction
    ball, values = BallProgram(goal.formulation, MAX_OUTCOMES), FixedWeights(goal, admissible)
    weights, is_member = envelope(goal.formulation, ball, d)
    relaxed = last = values.risk(weights)
    if is_member:
        relaxed.remarks += ball.remarks
        return relaxed
    history = [{**row, "primal": goal.bracket[0]} for row in relaxed.history]
    best = None
    for _ in range(MAX_ALTERNATIONS):
        v = last.incumbent.v
        assert isinstance(v, PiecewiseValue)
        last = values.risk(ball.extreme_for(v, last.primal - d * goal.tolerance, d), v)
        history += [{**row, "dual": relaxed.dual} for row in last.history]
        stalled = best is not None and d * (last.primal - best.primal) < goal.tolerance / 4
        if best is None or d * (last.primal - best.primal) > 0:
            best = last
        if stalled or d * (relaxed.dual - best.primal) <= goal.tolerance:
            break
    assert best is not None
    primal = d * min(d * best.primal, d * relaxed.dual)
    found = RiskBounds(
        primal, relaxed.dual, best.attained, best.incumbent, history, remarks=ball.remarks
    )
    found.duals = relaxed.duals if goal.closed(found) else None
    return found


def noted_if_apart(goal: Goal, found: RiskBounds, why: str) -> RiskBounds:
    found.why_apart = None if goal.closed(found) else why
    return found
