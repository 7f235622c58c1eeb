"""Whether a figure turns on losses well beyond any that the answers cover.

A prior carries the answers out to such losses in silence. So the figure is *stressed*: computed
again with v flat out there, and with v much steeper. If the two differ much, the result warns.
"""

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
# Out there the stressed v is this many times as steep as its mean slope over the answers' losses.
STEEPER = 30
# The factor where its shape lets v steepen: exp(7), as for an exponential firm at seven times its
# risk tolerance.
STEEPEST = 1000
# A change by this share of a figure matters.
MATERIAL = 0.25


def check_figure(solution: Solution, figure: float) -> list[Remark]:
    """A warning if a robust figure under a prior turns on losses well beyond the answers."""
    formulation = solution.goal.formulation
    problem = formulation.problem
    if not problem.prior:
        return []
    measure = problem.risk_measure
    loss = problem.loss

    # This estimate is cheap, and spares most problems the two roots of the stress test.
    stake = at_stake(formulation, Lottery(measure.net(figure)[0], loss.masses))
    if stake <= MATERIAL * loss.deviation:
        return []

    if np.ptp(stressed(solution, measure)) > MATERIAL * max(abs(figure), loss.deviation):
        return [unasked_warning(problem)]
    return []


def check_ranges(formulation: Formulation, threshold: float) -> list[Remark]:
    """A note on a comparison's ranges, if more than `threshold` is at stake beyond the answers."""
    problem = formulation.problem
    if not (problem.prior and at_stake(formulation, problem.loss) > threshold):
        return []
    asked = format_amount(largest_asked(problem.answers), problem.currency)
    return [
        note(
            f"No question went above {asked}. For someone who greatly fears the rare losses far "
            "above that, the high ends of the ranges are too low."
        )
    ]


def at_stake(formulation: Formulation, loss: Lottery, benchmark: Lottery | None = None) -> float:
    """About how much the steeper v could move the loss's figure, alone or against a benchmark."""
    asked = largest_asked(formulation.problem.answers)
    if not asked:
        return 0.0

    def mean_beyond(lottery: Lottery) -> float:
        """E[loss - asked], counting only the outcomes that are well beyond the answers."""
        is_beyond = lottery.losses > WELL_BEYOND * asked
        return float(lottery.probabilities @ ((lottery.losses - asked) * is_beyond))

    difference = mean_beyond(loss)
    if benchmark:
        difference -= mean_beyond(benchmark)
    return _steepening(formulation) * abs(difference)


def stressed(solution: Solution, measure: Measure) -> list[float]:
    """The measure for a solution's preferences, with v flat past the answers and then steeper."""
    formulation = solution.goal.formulation
    v = solution.bounds.incumbent.v
    weighted = solution.bounds.incumbent.excess.loss
    excess = measure.under(weighted.losses, weighted.gains)

    asked = largest_asked(formulation.problem.answers)
    flat_from = asked if can_be_asked(formulation.problem) else WELL_BEYOND * asked
    steep_slope = _steepening(formulation) * float(v(np.array([asked]))[0]) / asked

    def flat(y: Array) -> Array:
        return v(np.minimum(y, flat_from))

    def steep(y: Array) -> Array:
        return np.maximum(v(y), v(np.minimum(y, asked)) + steep_slope * np.maximum(y - asked, 0))

    return [excess.root(flat), excess.root(steep)]


def _steepening(formulation: Formulation) -> float:
    return STEEPEST if may_steepen(formulation) else STEEPER


def can_be_asked(problem: Problem) -> bool:
    """Whether some of the losses well beyond the answers are likely enough to ask about."""
    return problem.loss.trimmed.largest > WELL_BEYOND * largest_asked(problem.answers)


def unasked_warning(problem: Problem) -> Remark:
    """The warning, for the client, that a result turns on losses well beyond the answers."""
    asked = format_amount(largest_asked(problem.answers), problem.currency)
    if can_be_asked(problem):
        advice = "Ask about this risk before you rely on it."
    else:
        advice = "They are too rare to ask about, so check that the loss can be so large."
    return warning(
        "The result turns on losses well beyond any that the answers reach: the largest asked "
        f"about was {asked}.",
        advice,
        Audience.CLIENT,
    )
