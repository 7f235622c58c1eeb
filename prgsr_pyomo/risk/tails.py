"""Whether a figure is decided by the tail that a sample or the simulated years leave out."""

import math
from collections.abc import Sequence

import numpy as np

from ..ambiguity.choose import ambiguity_set
from ..ambiguity.goal import Incumbent, Solution
from ..data.distributions import Tail, noticeable_share, remedy, with_tails
from ..data.prospect import DRAWS
from ..errors import InputError, TailError
from ..formulation.formulation import Formulation
from ..insurance.simulation import RAREST_YEAR
from ..preferences.lottery import Array, Lottery
from ..preferences.measure import WORST, CashEquivalent, Measure
from ..preferences.value import CONVEX, FREE
from ..problem.problem import Problem
from ..remarks import Remark, warning
from .caveats import at_the_extreme

MAX_OUTCOMES = 600
# Values are held within this, so that a chance of zero times an overflow is still zero.
MAX_VALUE = 1e290


def may_steepen(formulation: Formulation) -> bool:
    """Whether some preferences that fit may fear each further unit of loss more than the last."""
    if formulation.problem.known:
        return False
    ambiguity = ambiguity_set(formulation.problem)
    return any(
        each.axis.shape.losses in (CONVEX, FREE) for each in ambiguity.formulations(formulation)
    )


def past_any_answer(formulation: Formulation, tails: Sequence[Tail]) -> Tail | None:
    """A tail in which v may steepen enough to make a figure infinite, whatever the answers.

    A prior's people steepen at most exponentially, so that takes a heavy tail.
    """
    has_prior = formulation.problem.prior
    endless = [tail for tail in tails if (tail.is_heavy if has_prior else tail.grows)]
    return endless[0] if endless and may_steepen(formulation) else None


def deciding_tail(solved: Solution, measure: Measure, tails: Sequence[Tail]) -> Tail | None:
    """A tail that gives the figure no bound, or moves it for the preferences that attain it."""
    formulation = solved.goal.formulation
    if solved.goal.direction == WORST and (tail := past_any_answer(formulation, tails)):
        return tail
    share = noticeable_share(
        formulation.problem.reading.draws or formulation.problem.samples or DRAWS
    )
    incumbent = solved.bounds.incumbent
    return next((tail for tail in tails if _moves(incumbent, measure, tail, share)), None)


def _moves(incumbent: Incumbent, measure: Measure, tail: Tail, share: float) -> bool:
    weighting = incumbent.excess.loss.losses, incumbent.excess.loss.gains
    loss = measure.loss.summarised(MAX_OUTCOMES)
    cut = measure.of(with_tails(loss, [tail], cut=True))
    whole = measure.of(with_tails(loss, [tail]))

    def v(amounts: Array) -> Array:
        return np.clip(incumbent.v(amounts), -MAX_VALUE, MAX_VALUE)

    try:
        with np.errstate(over="ignore"):
            figure = cut.under(*weighting).root(incumbent.v)
            margin = share * max(abs(figure), loss.deviation)
            excess = whole.under(*weighting).of(v)
            return excess(figure + margin) > 0 or excess(figure - margin) < 0
    except (InputError, ArithmeticError):  # a Python function that is not defined so far out
        return True


def advice(problem: Problem, tail: Tail) -> str:
    years = problem.years
    if years:
        return remedy(tail, years.names)
    is_small = tail.is_open and problem.reading.draws < DRAWS
    return remedy(tail) + (" More `samples` may also do." if is_small else "")


def refusal(problem: Problem, remedy: str) -> TailError:
    drawn = "simulated" if problem.is_simulated else "drawn"
    return TailError(
        f"The {problem.risk_measure.noun} is decided by amounts beyond those that were {drawn}, "
        f"and may have no bound. {remedy}"
    )


def refuse_endless(formulation: Formulation) -> None:
    """Before any question: none could bound the figure."""
    if tail := past_any_answer(formulation, formulation.problem.reading.tails):
        raise refusal(formulation.problem, advice(formulation.problem, tail))


def of_figure(solved: Solution) -> list[Remark]:
    """Refuses a figure that a tail decides. Warns where only the end of the sample is in doubt."""
    problem = solved.goal.formulation.problem
    if not problem.reading.draws:
        return []
    if tail := deciding_tail(solved, problem.risk_measure, problem.reading.tails):
        raise refusal(problem, advice(problem, tail))
    return _beyond_the_sample(solved) + beyond_the_years(solved)


def _beyond_the_sample(solved: Solution) -> list[Remark]:
    """A figure that is just the most extreme draw, or that only the answers hold down."""
    goal, formulation = solved.goal, solved.goal.formulation
    problem, is_worst = formulation.problem, goal.direction == WORST
    end = (problem.reading.support or (0.0, math.inf))[is_worst]
    drawn = formulation.in_user_terms(formulation.measure.bracket[is_worst])
    if goal.direction * (end - drawn) <= goal.tolerance:
        return []
    # Past the answers' largest amount, a convex v may be as steep as it likes.
    furthest = end - formulation.measure.shifts(formulation.in_user_terms(solved.bounds.dual))[0]
    is_free = is_worst and may_steepen(formulation) and not problem.prior
    is_free = is_free and furthest > formulation.rows.amount.max(initial=0)
    if not (is_free or at_the_extreme(goal, solved.bounds)):
        return []
    if problem.is_simulated and is_worst:
        raise refusal(
            problem,
            "A year may hold any number of events, so no `cap` bounds it. More answers may, and so "
            'does prior = "auto".',
        )
    if math.isinf(end):
        raise refusal(problem, f"Set `{'cap' if is_worst else 'floor'}`, or add answers.")
    return [
        warning(
            "The result rests on the sample's most extreme draws, so it moves on as the sample "
            "grows.",
            f"The true value may lie anywhere from it to the distribution's end at {end:g}.",
        )
    ]


def beyond_the_years(solved: Solution) -> list[Remark]:
    """A warning if a known v is so steep that the rarest simulated years add 1% to the value."""
    problem, incumbent = solved.goal.formulation.problem, solved.bounds.incumbent
    if not problem.known or not problem.is_simulated:
        return []
    loss, like = problem.loss, incumbent.excess.loss
    cut = Lottery.of(np.minimum(loss.losses, loss.quantile(10 * RAREST_YEAR)), loss.masses)
    whole, without = (
        CashEquivalent.at(x).under(like.losses, like.gains).root(incumbent.v) for x in (loss, cut)
    )
    if whole <= 1.01 * without:
        return []
    return [
        warning(
            "For these preferences, years rarer than one in a hundred million weigh on the "
            "uncovered loss, so figures that hold it may be too low.",
            "Check that v is so steep out there.",
        )
    ]
