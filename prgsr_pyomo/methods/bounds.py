"""Bounds from LPs alone, when the worst weights have no closed form."""

from ..admissible.screening import Admissible
from ..preferences.value import PiecewiseValue
from .ball_lp import BallProgram
from .envelope import envelope
from .goal import Found, Goal
from .value_lp import FixedWeights

MOST_ALTERNATIONS = 20
MOST_OUTCOMES = 400


def lp_bounds(goal: Goal, admissible: Admissible) -> Found:
    """Per-point envelopes of the ball give the dual bound, and alternating LPs the primal one."""
    d = goal.direction
    ball, values = BallProgram(goal.form, MOST_OUTCOMES), FixedWeights(goal, admissible)
    weights, is_member = envelope(goal.form, ball, d)
    relaxed = last = values.risk(weights)
    if is_member:
        relaxed.remarks += ball.remarks
        return relaxed
    history = [{**row, "primal": goal.bracket[0]} for row in relaxed.history]
    best = None
    for _ in range(MOST_ALTERNATIONS):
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
    found = Found(
        primal, relaxed.dual, best.attained, best.incumbent, history, remarks=ball.remarks
    )
    found.duals = relaxed.duals if goal.closed(found) else None
    return found


def noted_if_apart(goal: Goal, found: Found, why: str) -> Found:
    found.why_apart = None if goal.closed(found) else why
    return found
