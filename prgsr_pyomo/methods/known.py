"""A known value function, or a finite list of known preferences."""

import numpy as np
import pandas as pd

from ..errors import ConflictError
from ..modelling.inequalities import Inequalities, answer_rows
from ..precision import SAME_RESULT
from ..preferences.lottery import Function
from ..preferences.weighting import WeightingFunction
from ..problem.functions import known_value
from ..problem.problem import Problem
from ..words import listing
from .ball_lp import BallProgram
from .bounds import noted_if_apart
from .envelope import envelope
from .goal import Found, Goal, Incumbent, Probe, Trust
from .search import search

MOST_OUTCOMES = 3000


def violated(
    problem: Problem, v: Function, losses: WeightingFunction, gains: WeightingFunction
) -> list[str]:
    """The answers that these preferences would not give."""
    rows = Inequalities.of(answer_rows(problem.answers, problem.rounding)).under(losses, gains)
    return list(dict.fromkeys(rows.answers[k].name for k in rows.missed(v, SAME_RESULT)))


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
        return _settled(Incumbent(v, excess))
    # With v fixed, h(x) is one LP in the weights.
    ball = BallProgram(form, MOST_OUTCOMES)

    def probe(cash: float) -> Probe:
        best = Incumbent(v, ball.extreme_for(v, cash, d))
        return Probe(best.excess(v, cash), goal.passes(best, cash), [best], form.solver.rounding)

    found = _settled(Incumbent(v, ball.extreme_for(v, form.lottery.mean, d)))
    found.dual = found.incumbent.excess.bracket(v)[d > 0]
    search(goal, probe, found, Trust(objective=True, own_risk=True)).remarks = ball.remarks
    if not ball.is_exact:
        found.dual = envelope(form, ball, d)[0].root(v)
        found.history = [row | {"dual": found.dual} for row in found.history]
    return noted_if_apart(goal, found, "the weighting model is coarser than this many outcomes.")


def candidates(goal: Goal) -> tuple[Found, pd.DataFrame]:
    """The extreme risk among the candidates that fit, and a row for each of them all."""
    form, problem = goal.form, goal.form.problem
    results = [
        _settled(Incumbent(c.v, form.measure.under(*c.weighting))) for c in problem.candidates
    ]
    missed = [violated(problem, c.v, *c.weighting) for c in problem.candidates]
    names = [c.name or str(number) for number, c in enumerate(problem.candidates, 1)]
    fitting = [at for at, answers in enumerate(missed) if not answers]
    if not fitting:
        reasons = "; ".join(
            f"{n} misses {listing(m, 3)}" for n, m in zip(names, missed, strict=True)
        )
        raise ConflictError(
            f"No candidate fits the answers: {reasons}. Add a candidate or correct the answers.",
            dict.fromkeys(answers[0] for answers in missed),
        )
    chosen = max(fitting, key=lambda at: goal.direction * results[at].primal)
    table = pd.DataFrame(
        {
            "candidate": names,
            "risk": [form.in_user_terms(found.primal) for found in results],
            "fits": [not answers for answers in missed],
            "misses": [listing(answers) for answers in missed],
            "gives_result": np.arange(len(names)) == chosen,
        }
    )
    return results[chosen], table


def _settled(incumbent: Incumbent) -> Found:
    risk = incumbent.excess.root(incumbent.v)
    return Found(risk, risk, risk, incumbent)
