"""A known value function, or a finite list of known preferences."""

from ..errors import ConflictError
from ..problem.functions import known_value
from ..sets.known import own_risk_found, violated
from ..words import listing
from .ball_lp import BallProgram
from .bounds import noted_if_apart
from .envelope import envelope
from .goal import Found, Goal, Incumbent, Probe, Trust
from .search import search

MOST_OUTCOMES = 3000


def known_function(goal: Goal) -> Found:
    form, d = goal.form, goal.direction
    problem, v = form.problem, known_value(form.problem.value)
    if missed := violated(problem, v, *form.nominals):
        raise ConflictError(
            f"The known value function does not fit {listing(missed, 40)}. Remove these answers, "
            "or leave the value function to them.",
            missed,
        )
    if excess := form.extreme_weights(d):
        return own_risk_found(Incumbent(v, excess))
    # With v fixed, h(x) is one LP in the weights.
    ball = BallProgram(form, MOST_OUTCOMES)

    def probe(cash: float) -> Probe:
        best = Incumbent(v, ball.extreme_for(v, cash, d))
        return Probe(best.excess(v, cash), goal.passes(best, cash), [best], form.solver.rounding)

    found = own_risk_found(Incumbent(v, ball.extreme_for(v, form.lottery.mean, d)))
    found.dual = found.incumbent.excess.bracket(v)[d > 0]
    search(goal, probe, found, Trust(objective=True, own_risk=True)).remarks = ball.remarks
    if not ball.is_exact:
        found.dual = envelope(form, ball, d)[0].root(v)
        found.history = [row | {"dual": found.dual} for row in found.history]
    return noted_if_apart(goal, found, "the weighting model is coarser than this many outcomes.")
