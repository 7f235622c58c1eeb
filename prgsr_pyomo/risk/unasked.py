"""Whether a figure turns on losses well beyond any that the answers cover."""

import numpy as np

from ..ambiguity.goal import Solution
from ..ambiguity.prior import largest_asked
from ..amounts import format_amount
from ..formulation.formulation import Formulation
from ..preferences.lottery import Array, Lottery
from ..preferences.measure import Measure
from ..problem.problem import Problem
from ..remarks import Audience, Remark, note, warning
from .tails import may_steepen

# A loss is well beyond the answers at this multiple of their largest.
WELL_BEYOND = 2
# Out there v may be flat, or this many times as steep. Where its shape lets it steepen, that is
# exp(7), as for an exponential firm at seven times its risk tolerance.
STEEPER, STEEPEST = 30, 1000
# A change by this share of a figure matters.
MATERIAL = 0.25


def _steeper(formulation: Formulation) -> float:
    return STEEPEST if may_steepen(formulation) else STEEPER


def can_be_asked(problem: Problem) -> bool:
    """Whether some of the losses well beyond the answers are likely enough to ask about."""
    return problem.loss.trimmed.largest > WELL_BEYOND * largest_asked(problem.answers)


def at_stake(formulation: Formulation, *losses: Lottery) -> float:
    """What the steeper v could add to the first loss, or take off it against a second."""
    if not (asked := largest_asked(formulation.problem.answers)):
        return 0.0
    first, *other = (
        loss.probabilities @ ((loss.losses - asked) * (loss.losses > WELL_BEYOND * asked))
        for loss in losses
    )
    return _steeper(formulation) * abs(float(first - sum(other)))


def stressed(solved: Solution, measure: Measure) -> list[float]:
    """The measure for a solve's preferences, with v flat past the answers, and with v steeper."""
    v, like = solved.bounds.incumbent.v, solved.bounds.incumbent.excess.loss
    problem, excess = solved.goal.formulation.problem, measure.under(like.losses, like.gains)
    asked = largest_asked(problem.answers)
    flat_from = asked if can_be_asked(problem) else WELL_BEYOND * asked
    slope = _steeper(solved.goal.formulation) * float(v(np.array([asked]))[0]) / asked

    def flat(y: Array) -> Array:
        return v(np.minimum(y, flat_from))

    def steep(y: Array) -> Array:
        return np.maximum(v(y), v(np.minimum(y, asked)) + slope * np.maximum(y - asked, 0))

    return [excess.root(flat), excess.root(steep)]


def unasked_warning(problem: Problem) -> Remark:
    asked, advice = largest_asked(problem.answers), "Ask about this risk before you rely on it."
    if not can_be_asked(problem):
        advice = "They are too rare to ask about, so check that the loss can be so large."
    return warning(
        "The result turns on losses well beyond any that the answers cover: the largest asked "
        f"about was {format_amount(asked, problem.currency)}.",
        advice,
        Audience.CLIENT,
    )


def of_figure(solved: Solution, figure: float) -> list[Remark]:
    """For a set that would else carry the answers that far in silence."""
    formulation, problem = solved.goal.formulation, solved.goal.formulation.problem
    if not problem.prior:
        return []
    measure, loss = problem.risk_measure, problem.loss
    if (
        at_stake(formulation, Lottery(measure.net(figure)[0], loss.masses))
        <= MATERIAL * loss.deviation
    ):
        return []
    matters = MATERIAL * max(abs(figure), loss.deviation)
    return [unasked_warning(problem)] if np.ptp(stressed(solved, measure)) > matters else []


def of_ranges(formulation: Formulation, least: float) -> list[Remark]:
    """A remark on a comparison's ranges, if more than this amount is at stake out there."""
    problem = formulation.problem
    if not (problem.prior and at_stake(formulation, problem.loss) > least):
        return []
    return [
        note(
            "No question went above "
            f"{format_amount(largest_asked(problem.answers), problem.currency)}. For someone who "
            "greatly fears the rare losses far above that, the high ends of the ranges are too low."
        )
    ]
