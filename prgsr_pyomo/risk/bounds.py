"""Bounds on the risk from LPs alone, where the worst weights have no closed form.

The primal bound comes from alternating LPs, in v and in the weights. The dual bound is the risk
under an *envelope*: weights that no member of the ball passes, though they may be no member.

For one random loss, the envelope gives each chance the most, or the least, weight of any member.
That takes at most one LP for each chance.

For two random losses, no member is the worst for every v. At each amount y the excess has the
density w(p) - w(q), where p and q are the two losses' chances of passing y. Each y may take its own
w, which can only raise the excess. Then

    w(p) - w(q) <= min(highest(p) - lowest(q), nominal(p) - nominal(q) + radius / 2),

and it is at most 0 unless p > q. So a loss needs nothing against itself.

Side 0 is that of losses, and side 1 that of gains. A side's *sense* is 1 if high weights are sought
there, and -1 if low ones are: the direction for losses, and its opposite for gains.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ..ambiguity.goal import Goal, RiskBounds
from ..ambiguity.screening import Admissible
from ..formulation.edits import Fact
from ..formulation.formulation import Formulation
from ..preferences.lottery import Array, Indices, thinned
from ..preferences.measure import BEST, WORST, Excess, Measure, Term, WeightedLottery
from ..preferences.numerics import ARITHMETIC, SAME_RESULT, SUMMATION
from ..preferences.value import PiecewiseValue
from ..preferences.weighting import IDENTITY, WeightingFunction
from .ball_lp import BallProgram
from .value_lp import FixedWeights

# The most turns of an LP in the weights and one in v.
MAX_ALTERNATIONS = 20
# The most outcomes whose chances become edges of cells in the LP in the weights.
MAX_OUTCOMES = 400
# The most chances on each side at which an LP finds the envelope.
MAX_POINTS = 120
# Each of two random losses is rounded to this many outcomes, in the way that widens the bound.
MAX_RELAXED_OUTCOMES = 8000
# Keeps a chance that was summed in another order on its own step of a staircase.
NUDGE = 10 * ARITHMETIC


def lp_bounds(goal: Goal, admissible: Admissible) -> RiskBounds:
    """The dual bound from the envelope and the primal one by alternation. They may stay apart."""
    d = goal.direction
    ball = BallProgram(goal.formulation, MAX_OUTCOMES)
    fixed_weights = FixedWeights(goal, admissible)

    excess, is_member = envelope(goal.formulation, ball, d)
    relaxed = fixed_weights.risk(excess)
    if is_member:
        relaxed.remarks += ball.remarks
        return relaxed

    history = [{**row, "primal": goal.bracket[0]} for row in relaxed.history]
    latest = relaxed
    best = None
    for _ in range(MAX_ALTERNATIONS):
        v = latest.incumbent.v
        assert isinstance(v, PiecewiseValue)
        excess = ball.extreme_for(v, latest.primal - d * goal.tolerance, d)
        latest = fixed_weights.risk(excess, v)
        history += [{**row, "dual": relaxed.dual} for row in latest.history]

        gain = np.inf if best is None else d * (latest.primal - best.primal)
        if best is None or gain > 0:
            best = latest
        if gain < goal.tolerance / 4 or d * (relaxed.dual - best.primal) <= goal.tolerance:
            break
    assert best is not None

    primal = d * min(d * best.primal, d * relaxed.dual)
    bounds = RiskBounds(
        primal, relaxed.dual, best.attained, best.incumbent, history, remarks=ball.remarks
    )
    if goal.closed(bounds):
        bounds.duals = relaxed.duals
    return bounds


def explain_gap(goal: Goal, bounds: RiskBounds, reason: str) -> RiskBounds:
    """Record the reason in the bounds if they are still apart, and return them."""
    bounds.why_apart = None if goal.closed(bounds) else reason
    return bounds


def envelope(formulation: Formulation, ball: BallProgram, direction: int) -> tuple[Excess, bool]:
    """An excess that no member's passes for any v, and whether it is a member's own."""
    measure = formulation.measure
    if measure.both_random:
        return _RelaxedExcess.around(measure, _ball_limits(formulation, ball), direction), False
    functions, is_member = _pointwise_extremes(formulation, ball, direction)
    return measure.under(*functions), is_member


# One random loss


def _pointwise_extremes(
    formulation: Formulation, ball: BallProgram, direction: int
) -> tuple[Sequence[WeightingFunction], bool]:
    """Each side's weighting that no member passes anywhere, and whether the two are a member."""
    losses = _SideEnvelope(formulation, ball, side=0, sense=direction)
    gains = _SideEnvelope(formulation, ball, side=1, sense=-direction)

    # One LP for all the chances at once often reaches the extreme of each.
    member = ball.maximise(losses.payoffs(losses.points), gains.payoffs(gains.points))
    w_losses, w_gains = member
    loss_bound = losses.bound(w_losses)
    gain_bound = gains.bound(w_gains)
    if losses.is_attained(loss_bound, w_losses) and gains.is_attained(gain_bound, w_gains):
        return member, True
    return (loss_bound, gain_bound), False


class _SideEnvelope:
    """Finds the envelope of one side's ball, by an LP at each of its `points` that needs one."""

    def __init__(self, formulation: Formulation, ball: BallProgram, side: int, sense: int) -> None:
        self._ball = ball
        self._side = side
        self._sense = sense
        self._noise = 10 * formulation.solver.rounding.noise
        if ball.is_exact:
            self.points = thinned(np.sort(ball.chances[side]), MAX_POINTS)
        else:
            self.points = thinned(ball.cells.edges[side][1:-1], MAX_POINTS)

        # The unedited ball's envelope is a bound that needs no LP, unless an edit widens the ball.
        unedited = formulation.balls[side]
        self._closed_form = None
        if formulation.edits.rely_on(Fact.WITHIN_BALL):
            self._closed_form = unedited.envelope(sense)
        # Where a member attains it, no LP can improve on it.
        has_extreme = formulation.edits.hold(Fact.WHOLE_BALL) and unedited.extreme(sense)
        self._closed_form_is_tight = bool(has_extreme) or not unedited.radius

    def payoffs(self, chances: Array) -> Array:
        """The objective that pushes the weights of these chances in this side's sense."""
        return self._ball.payoffs(self._side, chances, np.full(len(chances), float(self._sense)))

    def bound(self, member: WeightingFunction) -> WeightingFunction:
        """The envelope. No LP is solved where this member reaches the closed form already."""
        if self._closed_form is None:
            unsettled = np.arange(len(self.points))
        elif self._closed_form_is_tight:
            return self._closed_form
        else:
            unsettled = np.flatnonzero(~self._reaches(member, self._closed_form, self.points))

        extremes = member(self.points)
        for k in unsettled:
            chance = self.points[k : k + 1]
            furthest = self._ball.maximise_side(self._side, self.payoffs(chance))
            extremes[k] = furthest(chance)[0]

        points = np.concatenate(([0.0], self.points, [1.0]))
        extremes = np.concatenate(([0.0], extremes, [1.0]))
        return _Staircase(points, extremes, self._sense, self._closed_form)

    def is_attained(self, bound: WeightingFunction, member: WeightingFunction) -> bool:
        """Whether the member reaches the bound at every chance that the measure needs."""
        return bool(self._reaches(member, bound, self._ball.chances[self._side]).all())

    def _reaches(
        self, member: WeightingFunction, bound: WeightingFunction, chances: Array
    ) -> NDArray[np.bool_]:
        """Where the member comes up to the bound, but for rounding in the smaller tail."""
        weights = member(chances)
        margin = self._noise * np.minimum(weights, 1 - weights) + ARITHMETIC
        return self._sense * (bound(chances) - weights) <= margin


@dataclass(frozen=True, eq=False)
class _Staircase(WeightingFunction):
    """A bound on rising functions that is known only at some points.

    Between them, an upper bound (`sense` 1) takes the next point's value, and a lower bound the
    last one's. It never passes `outer`, which is another such bound.
    """

    points: Array
    extremes: Array
    sense: int
    outer: WeightingFunction | None

    def __call__(self, p: Array) -> Array:
        bound = self.extremes[self._steps(p)]
        if self.outer is None:
            return bound
        if self.sense > 0:
            return np.minimum(bound, self.outer(p))
        return np.maximum(bound, self.outer(p))

    def _steps(self, p: Array) -> Indices:
        """For each chance, the point whose extreme bounds it."""
        if self.sense > 0:
            nudged = np.where(p > SAME_RESULT, p - NUDGE, p)
            return np.searchsorted(self.points, nudged)
        nudged = np.where(p < 1 - SAME_RESULT, p + NUDGE, p)
        return np.searchsorted(self.points, nudged, side="right") - 1


# Two random losses


class _BallLimits(NamedTuple):
    """What is known of every member of one side's ball.

    It lies between `lowest` and `highest`. Over any interval it rises by at most `lift` more than
    the `nominal` does.
    """

    lowest: WeightingFunction
    highest: WeightingFunction
    nominal: WeightingFunction
    lift: float


def _ball_limits(formulation: Formulation, ball: BallProgram) -> list[_BallLimits]:
    """The limits of each side: in closed form, or by LPs if the ball is edited."""
    is_whole = formulation.edits.hold(Fact.WHOLE_BALL)
    is_within = formulation.edits.rely_on(Fact.WITHIN_BALL)
    if is_whole:
        ranges = [(side.envelope(-1), side.envelope(1)) for side in formulation.balls]
    else:
        (lowest_losses, highest_gains), _ = _pointwise_extremes(formulation, ball, BEST)
        (highest_losses, lowest_gains), _ = _pointwise_extremes(formulation, ball, WORST)
        ranges = [(lowest_losses, highest_losses), (lowest_gains, highest_gains)]

    limits = []
    for side, (lowest, highest) in zip(formulation.balls, ranges, strict=True):
        lift = side.lift if is_within else np.inf
        limits.append(_BallLimits(lowest, highest, side.nominal, lift))
    return limits


class _StripWeights(NamedTuple):
    """One lottery's chance on each of its strips, and the weights that a ball may give it."""

    chance: Array
    lowest: Array
    highest: Array
    nominal: Array

    @classmethod
    def under(cls, limits: _BallLimits, chances: Array) -> Self:
        def weigh(w: WeightingFunction) -> Array:
            # The first and last chances are 0 and 1, which are their own weights.
            return np.concatenate((chances[:1], w(chances[1:-1]), chances[-1:]))

        return cls(chances, weigh(limits.lowest), weigh(limits.highest), weigh(limits.nominal))

    def on(self, strips: Indices) -> "_StripWeights":
        return _StripWeights(*(column[strips] for column in self))


class _RelaxedSide(NamedTuple):
    """All that the bound on w(p) - w(q) needs on one side. p is the loss's chance."""

    sense: int
    lift: float
    loss: _StripWeights
    benchmark: _StripWeights

    @classmethod
    def under(cls, limits: _BallLimits, sense: int, p: Array, q: Array) -> Self:
        loss = _StripWeights.under(limits, p)
        return cls(sense, limits.lift, loss, _StripWeights.under(limits, q))

    def density(self, loss_strips: Indices, benchmark_strips: Indices) -> Array:
        """The bound on w(p) - w(q), where each strip of the loss meets one of the benchmark."""
        p = self.loss.on(loss_strips)
        q = self.benchmark.on(benchmark_strips)
        by_envelopes = p.highest - q.lowest if self.sense > 0 else q.highest - p.lowest
        by_radius = self.sense * (p.nominal - q.nominal) + self.lift
        bound = np.minimum(by_envelopes, by_radius)

        rounding = SUMMATION * np.minimum(q.chance, 1 - q.chance)
        is_ahead = self.sense * (p.chance - q.chance) > rounding
        return self.sense * np.where(is_ahead, bound, np.minimum(bound, 0))


class _Density(WeightedLottery):
    """A step function in the place of weighted chances. It need not be monotone."""

    def __init__(self, outcomes: Array, tail: Array, head: Array) -> None:
        self.outcomes = outcomes
        self.tail = tail
        self.head = head


@dataclass(frozen=True, eq=False)
class _RelaxedExcess(Excess):
    """The excess of two random losses, where each amount takes its own member of the ball.

    `loss` and `benchmark` hold plain chances. The weights are in `loss_side` and `gain_side`, and
    the excess has a single term: the density that they give.
    """

    loss_side: _RelaxedSide
    gain_side: _RelaxedSide

    @classmethod
    def around(cls, measure: Measure, limits: list[_BallLimits], direction: int) -> Self:
        assert measure.benchmark
        loss_summary = measure.loss.summarised(MAX_RELAXED_OUTCOMES, direction)
        benchmark_summary = measure.benchmark.summarised(MAX_RELAXED_OUTCOMES, -direction)
        loss = WeightedLottery(loss_summary, IDENTITY, IDENTITY)
        benchmark = WeightedLottery(benchmark_summary, IDENTITY, IDENTITY)

        loss_limits, gain_limits = limits
        loss_side = _RelaxedSide.under(loss_limits, direction, loss.tail, benchmark.tail)
        gain_side = _RelaxedSide.under(gain_limits, -direction, loss.head, benchmark.head)
        return cls(measure, loss, benchmark, loss_side, gain_side)

    def corners(self, cash: float, sign: int) -> Array:
        """The density may step either way at any outcome of either loss, and at zero."""
        assert self.benchmark
        return np.union1d(self.loss.outcomes - cash, np.append(self.benchmark.outcomes, 0.0))

    def term(self, cash: float, sign: int) -> None:
        """The density is no lottery's, so no term has one sign throughout."""

    def terms(self, cash: float) -> Iterator[Term]:
        assert self.benchmark
        points = self.corners(cash, 1)

        def strips_among(outcomes: Array) -> Indices:
            return np.append(0, np.searchsorted(outcomes, points, side="right"))

        loss_strips = strips_among(self.loss.outcomes - cash)
        benchmark_strips = strips_among(self.benchmark.outcomes)
        tail = self.loss_side.density(loss_strips, benchmark_strips)
        head = self.gain_side.density(loss_strips, benchmark_strips)
        yield Term(1, _Density(points, tail, head), 0.0)
