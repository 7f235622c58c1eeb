"""Whether a figure turns on losses well beyond any that the answers cover."""

import numpy as np

from ..estimation.prior import largest_asked
from ..methods.goal import Solved
from ..preferences.lottery import Array, Lottery
from ..preferences.measure import Measure
from ..problem.problem import Problem
from ..words import stated

# A loss is well beyond the answers at this multiple of their largest.
WELL_BEYOND = 2
# Out there v may be flat, or as many times as steep as for a firm that the loss would ruin.
STEEPER = 30
# A change by this share of a figure matters.
MATERIAL = 0.25


def at_stake(problem: Problem, *losses: Lottery) -> float:
    """What the steeper v could add to the first loss, or take off it against a second."""
    asked = largest_asked(problem.answers)
    if not asked or max(loss.largest for loss in losses) <= WELL_BEYOND * asked:
        return 0.0
    first, *other = (loss.probabilities @ np.maximum(loss.losses - asked, 0) for loss in losses)
    return STEEPER * abs(float(first - sum(other)))


def stressed(solved: Solved, measure: Measure) -> list[float]:
    """The measure for a solve's preferences, with v flat past the answers, and with v steeper."""
    v, like = solved.found.incumbent.v, solved.found.incumbent.excess.loss
    asked, excess = (
        largest_asked(solved.goal.form.problem.answers),
        measure.under(like.losses, like.gains),
    )
    slope = float(v(np.array([asked]))[0]) / asked

    def flat(y: Array) -> Array:
        return v(np.minimum(y, asked))

    def steep(y: Array) -> Array:
        return np.maximum(v(y), flat(y) + STEEPER * slope * np.maximum(y - asked, 0))

    return [excess.root(flat), excess.root(steep)]


def unasked_warning(problem: Problem) -> str:
    return (
        "The result turns on losses well beyond any that the answers cover: the largest asked "
        f"about was {stated(largest_asked(problem.answers), problem.currency)}. Ask about this "
        "risk before you rely on it."
    )


def of_figure(solved: Solved, figure: float) -> list[str]:
    """Under a prior, which would else carry the answers that far in silence."""
    problem = solved.goal.form.problem
    if not problem.prior:
        return []
    measure, loss = problem.risk_measure, problem.loss
    if at_stake(problem, Lottery(measure.net(figure)[0], loss.masses)) <= MATERIAL * loss.deviation:
        return []
    matters = MATERIAL * max(abs(figure), loss.deviation)
    return [unasked_warning(problem)] if np.ptp(stressed(solved, measure)) > matters else []
