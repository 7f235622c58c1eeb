"""Whether a figure is decided by the tail that a sample or the simulated years leave out.

The figure is tried again with the tail added, for the preferences that attain it. One that the tail
moves, or may make infinite, is refused. docs/measures.md lists the cases.
"""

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
from .caveats import is_at_end_of_bracket

# The loss is reduced to this many outcomes before a tail is added.
MAX_OUTCOMES = 600
# Values are held within this, so that a chance of zero times an overflow is still zero.
MAX_VALUE = 1e290


def check_figure(solution: Solution) -> list[Remark]:
    """Refuse a figure that a tail decides. Warn where only the end of the sample is in doubt."""
    problem = solution.goal.formulation.problem
    if not problem.reading.draws:
        return []
    tail = deciding_tail(solution, problem.risk_measure, problem.reading.tails)
    if tail:
        raise _tail_error(problem, advice(problem, tail))
    return _check_end_of_sample(solution) + check_rarest_years(solution)


def refuse_unbounded_figure(formulation: Formulation) -> None:
    """Before an interview, refuse a figure that no answers could bound."""
    problem = formulation.problem
    tail = _unbounding_tail(formulation, problem.reading.tails)
    if tail:
        raise _tail_error(problem, advice(problem, tail))


def deciding_tail(solution: Solution, measure: Measure, tails: Sequence[Tail]) -> Tail | None:
    """A tail that gives the figure no bound, or moves it for the preferences that attain it."""
    formulation = solution.goal.formulation
    if solution.goal.direction == WORST:
        unbounding = _unbounding_tail(formulation, tails)
        if unbounding:
            return unbounding

    problem = formulation.problem
    share = noticeable_share(problem.reading.draws or problem.samples or DRAWS)
    for tail in tails:
        if _moves_figure(tail, solution.bounds.incumbent, measure, share):
            return tail
    return None


def _unbounding_tail(formulation: Formulation, tails: Sequence[Tail]) -> Tail | None:
    """A tail in which v may steepen enough to make a figure infinite, whatever the answers."""
    if formulation.problem.prior:
        # A prior's value functions steepen at most exponentially, so that takes a heavy tail.
        endless = [tail for tail in tails if tail.is_heavy]
    else:
        endless = [tail for tail in tails if tail.grows]
    if endless and may_steepen(formulation):
        return endless[0]
    return None


def may_steepen(formulation: Formulation) -> bool:
    """Whether some preferences that fit may fear each further unit of loss more than the last."""
    if formulation.problem.known:
        return False
    under_each_prior = ambiguity_set(formulation.problem).formulations(formulation)
    return any(each.axis.shape.losses in (CONVEX, FREE) for each in under_each_prior)


def _moves_figure(tail: Tail, incumbent: Incumbent, measure: Measure, share: float) -> bool:
    """Whether adding the tail moves the incumbent's figure by more than this share of it."""
    weighted = incumbent.excess.loss
    loss = measure.loss.summarised(MAX_OUTCOMES)
    without_tail = measure.of(with_tails(loss, [tail], cut=True))
    with_tail = measure.of(with_tails(loss, [tail]))

    def finite_v(amounts: Array) -> Array:
        return np.clip(incumbent.v(amounts), -MAX_VALUE, MAX_VALUE)

    try:
        with np.errstate(over="ignore"):
            figure = without_tail.under(weighted.losses, weighted.gains).root(incumbent.v)
            margin = share * max(abs(figure), loss.deviation)
            excess = with_tail.under(weighted.losses, weighted.gains).of(finite_v)
            return excess(figure + margin) > 0 or excess(figure - margin) < 0
    except (InputError, ArithmeticError):  # a Python function that is not defined so far out
        return True


def advice(problem: Problem, tail: Tail) -> str:
    """What to set so that this tail no longer decides a figure."""
    if problem.years:
        return remedy(tail, problem.years.names)
    if tail.is_open and problem.reading.draws < DRAWS:
        return remedy(tail) + " More `samples` may also do."
    return remedy(tail)


def _tail_error(problem: Problem, what_to_do: str) -> TailError:
    drawn = "simulated" if problem.is_simulated else "drawn"
    return TailError(
        f"The {problem.risk_measure.noun} is decided by amounts beyond those that were {drawn}, "
        f"and may have no bound. {what_to_do}"
    )


def _check_end_of_sample(solution: Solution) -> list[Remark]:
    """Check a figure that rests on the most extreme draws, where the distribution goes further.

    It is refused if the distribution has no end there, and else gets a warning.
    """
    goal = solution.goal
    formulation = goal.formulation
    problem = formulation.problem
    is_worst = goal.direction == WORST
    if is_worst:
        _, end = problem.reading.support or (0.0, math.inf)
        _, last_draw = formulation.measure.bracket
    else:
        end, _ = problem.reading.support or (0.0, math.inf)
        last_draw, _ = formulation.measure.bracket

    if goal.direction * (end - formulation.cash_from_zero(last_draw)) <= goal.tolerance:
        return []
    is_unlimited = is_worst and _may_be_steep_before(end, solution)
    if not (is_unlimited or is_at_end_of_bracket(goal, solution.bounds)):
        return []

    if problem.is_simulated and is_worst:
        raise _tail_error(
            problem,
            "A year may hold any number of events, so no `cap` bounds it. More answers may, and so "
            'does prior = "auto".',
        )
    if math.isinf(end):
        setting = "cap" if is_worst else "floor"
        raise _tail_error(problem, f"Set `{setting}`, or add answers.")
    return [
        warning(
            "The result rests on the sample's most extreme draws, so it moves on as the sample "
            "grows.",
            f"The true value may lie anywhere from it to the distribution's end at {end:g}.",
        )
    ]


def _may_be_steep_before(end: float, solution: Solution) -> bool:
    """Whether the distribution's `end`, less the cash, lies where nothing limits the slope of v.

    Past the answers' largest amount, a convex v without a prior may be as steep as it likes.
    """
    formulation = solution.goal.formulation
    if not may_steepen(formulation) or formulation.problem.prior:
        return False
    cash = formulation.cash_from_zero(solution.bounds.dual)
    loss_shift, _ = formulation.measure.shifts(cash)
    return end - loss_shift > formulation.rows.amount.max(initial=0)


def check_rarest_years(solution: Solution) -> list[Remark]:
    """A warning if a known v is so steep that the rarest simulated years add 1% to the value."""
    problem = solution.goal.formulation.problem
    if not (problem.known and problem.is_simulated):
        return []
    incumbent = solution.bounds.incumbent
    weighted = incumbent.excess.loss

    def cash_equivalent(loss: Lottery) -> float:
        return CashEquivalent.at(loss).under(weighted.losses, weighted.gains).root(incumbent.v)

    loss = problem.loss
    capped = Lottery.of(np.minimum(loss.losses, loss.quantile(10 * RAREST_YEAR)), loss.masses)
    if cash_equivalent(loss) <= 1.01 * cash_equivalent(capped):
        return []
    return [
        warning(
            "For these preferences, years rarer than one in a hundred million weigh on the "
            "uncovered loss, so figures that hold it may be too low.",
            "Check that v is so steep out there.",
        )
    ]
