"""Whether a figure is decided by the tail that a sample or the simulated years leave out."""

import math
from collections.abc import Sequence

import numpy as np

from ..ambiguity.choose import preference_set
from ..ambiguity.goal import Incumbent, Solved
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

MOST_OUTCOMES = 600
# Values are held within this, so that a chance of zero times an overflow is still zero.
MOST_VALUE = 1e290


def may_steepen(form: Formulation) -> bool:
    """Whether some preferences that fit may fear each further unit of loss more than the last."""
    if form.problem.known:
        return False
    fitting = preference_set(form.problem)
    return any(each.axis.shape.losses in (CONVEX, FREE) for each in fitting.forms(form))


def past_any_answer(form: Formulation, tails: Sequence[Tail]) -> Tail | None:
    """A tail in which v may steepen enough to make a figure infinite, whatever the answers.

    A prior's people steepen at most exponentially, so that takes a heavy tail.
    """
    has_prior = form.problem.prior
    endless = [tail for tail in tails if (tail.is_heavy if has_prior else tail.grows)]
    return endless[0] if endless and may_steepen(form) else None


def deciding_tail(solved: Solved, measure: Measure, tails: Sequence[Tail]) -> Tail | None:
    """A tail that gives the figure no bound, or moves it for the preferences that attain it."""
    form = solved.goal.form
    if solved.goal.direction == WORST and (tail := past_any_answer(form, tails)):
        return tail
    share = noticeable_share(form.problem.reading.draws or form.problem.samples or DRAWS)
    incumbent = solved.found.incumbent
    return next((tail for tail in tails if _moves(incumbent, measure, tail, share)), None)


def _moves(incumbent: Incumbent, measure: Measure, tail: Tail, share: float) -> bool:
    weighting = incumbent.excess.loss.losses, incumbent.excess.loss.gains
    loss = measure.loss.summarised(MOST_OUTCOMES)
    cut = measure.of(with_tails(loss, [tail], cut=True))
    whole = measure.of(with_tails(loss, [tail]))

    def v(amounts: Array) -> Array:
        return np.clip(incumbent.v(amounts), -MOST_VALUE, MOST_VALUE)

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


def refuse_endless(form: Formulation) -> None:
    """Before any question: none could bound the figure."""
    if tail := past_any_answer(form, form.problem.reading.tails):
        raise refusal(form.problem, advice(form.problem, tail))


def of_figure(solved: Solved) -> list[Remark]:
    """Refuses a figure that a tail decides. Warns where only the end of the sample is in doubt."""
    problem = solved.goal.form.problem
    if not problem.reading.draws:
        return []
    if tail := deciding_tail(solved, problem.risk_measure, problem.reading.tails):
        raise refusal(problem, advice(problem, tail))
    return _beyond_the_sample(solved) + beyond_the_years(solved)


def _beyond_the_sample(solved: Solved) -> list[Remark]:
    """A figure that is just the most extreme draw, or that only the answers hold down."""
    goal, form = solved.goal, solved.goal.form
    problem, is_worst = form.problem, goal.direction == WORST
    end = (problem.reading.support or (0.0, math.inf))[is_worst]
    drawn = form.in_user_terms(form.measure.bracket[is_worst])
    if goal.direction * (end - drawn) <= goal.tolerance:
        return []
    # Past the answers' largest amount, a convex v may be as steep as it likes.
    furthest = end - form.measure.shifts(form.in_user_terms(solved.found.dual))[0]
    is_free = is_worst and may_steepen(form) and not problem.prior
    is_free = is_free and furthest > form.rows.amount.max(initial=0)
    if not (is_free or at_the_extreme(goal, solved.found)):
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


def beyond_the_years(solved: Solved) -> list[Remark]:
    """A warning if a known v is so steep that the rarest simulated years add 1% to the value."""
    problem, incumbent = solved.goal.form.problem, solved.found.incumbent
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
