"""Notes that explain a surprising figure, and the warning that its bounds are apart.

A function here that returns a list returns one remark, or none if there is nothing to say.
"""

import numpy as np

from ..ambiguity.goal import Goal, RiskBounds, Solution
from ..ambiguity.screening import Admissible
from ..amounts import format_amount
from ..formulation.formulation import Formulation
from ..preferences.measure import WORST
from ..remarks import Remark, note, warning

# The answers count as small if the loss's range is over this many times their largest amount.
MAX_RANGE_OVER_ANSWERS = 20


def is_at_end_of_bracket(goal: Goal, bounds: RiskBounds) -> bool:
    """Whether the figure is just the end of its bracket, as the largest loss is for the risk."""
    formulation = goal.formulation
    if formulation.loss.spread == 0 or formulation.measure.level:
        return False
    low, high = formulation.measure.bracket
    end = high if goal.direction == WORST else low
    return abs(bounds.primal - end) <= goal.tolerance


def surprising_worst_case(solution: Solution) -> list[Remark]:
    """A note on what drives a worst case that rests on the largest loss."""
    goal = solution.goal
    formulation = goal.formulation
    if goal.direction != WORST or not formulation.loss.spread:
        return []
    ends_at_largest_loss = formulation.measure.bracket[1] == formulation.loss.largest
    if solution.admissible and ends_at_largest_loss and is_at_end_of_bracket(goal, solution.bounds):
        return [_why_just_the_largest_loss(formulation, solution.admissible)]
    return _weight_on_the_largest_loss(formulation, solution.bounds)


def _why_just_the_largest_loss(formulation: Formulation, admissible: Admissible) -> Remark:
    problem = formulation.problem
    outcome = "simulated year" if problem.is_simulated else "loss"
    opening = f"The {problem.risk_measure.noun} is just the largest {outcome}, because"

    # Loss aversion counts if v sees a gain: cash is taken off the loss, or the loss has both signs.
    has_both_signs = formulation.loss.least < 0 < formulation.loss.largest
    loss_aversion_counts = formulation.measure.cash_additive or has_both_signs
    if not loss_aversion_counts:
        return note(f"{opening} no answer limits how steeply the value function rises towards it.")

    if not len(formulation.rows):
        reason = "there are no answers yet"
    elif _links_gains_with_losses(formulation, admissible):
        reason = (
            "the answers say too little: they don't rule out preferences under which no gain makes "
            "up for a loss this size"
        )
    else:
        reason = (
            "the answers say too little: none weighs a gain against a loss, so loss aversion has "
            "no bound"
        )
    return note(f"{opening} {reason}.", loss_aversion_advice(formulation))


def _links_gains_with_losses(formulation: Formulation, admissible: Admissible) -> bool:
    """Whether an answer or a setting compares the two sides of the value function."""
    inequalities = [admissible.rows]
    if admissible.fit:
        inequalities.append(admissible.fit.choices.rows)
    for rows in inequalities:
        with_a_loss = rows.row[rows.amount > 0]
        with_a_gain = rows.row[rows.amount < 0]
        if len(np.intersect1d(with_a_loss, with_a_gain)):
            return True
    return formulation.axis.ends is not None or formulation.axis.shape.smooth


def loss_aversion_advice(formulation: Formulation) -> str:
    """Advice on how to bound loss aversion, which names no setting that is in use already."""
    bounds = formulation.problem.value.loss_aversion_bounds
    advice = "Add choices between lotteries with both a gain and a loss (`prgsr ask`)"
    if not bounds:
        return f"{advice}, or set `loss_aversion_bounds` and `stake`."
    if np.isinf(bounds[1]):
        return f"{advice}, or give loss aversion a finite upper bound."
    return f"{advice}, at stakes as large as the loss's."


def _weight_on_the_largest_loss(formulation: Formulation, bounds: RiskBounds) -> list[Remark]:
    """A note if the radius more than doubles the weight of the largest loss."""
    ball, _ = formulation.balls
    masses = formulation.loss.masses
    chance = masses[-1] / masses.sum()
    nominal_weight = ball.nominal(np.array([chance]))[0]
    weight = bounds.incumbent.excess.loss.tail[-2]
    if not (ball.radius and weight > 2 * nominal_weight):
        return []
    return [
        note(
            f"The worst-case weighting puts {weight:.3g} on the largest loss alone, against "
            f"{nominal_weight:.2g} at radius 0. With a heavy tail that one outcome can dominate "
            "the risk."
        )
    ]


def small_answers(solution: Solution) -> list[Remark]:
    """A note if the answers' amounts are so small beside the loss that their units may differ."""
    if not solution.admissible:
        return []
    formulation = solution.goal.formulation
    largest = np.abs(formulation.rows.amount).max(initial=0)
    if not 0 < largest < formulation.loss.trimmed.spread / MAX_RANGE_OVER_ANSWERS:
        return []

    asked = format_amount(largest, size=0)
    spread = format_amount(formulation.loss.trimmed.spread, size=0)
    cause = f"The answers involve amounts up to {asked}, but the loss has a range of {spread}."
    advice = (
        "Check that their units agree; past the answers, only the shape of the value function "
        "limits the result."
    )
    return [note(cause, advice)]


def open_gap(goal: Goal, bounds: RiskBounds) -> list[Remark]:
    """A warning if a method left the bounds apart, with its reason."""
    if not bounds.why_apart:
        return []
    formulation = goal.formulation
    low, high = sorted(formulation.cash_from_zero(end) for end in (bounds.primal, bounds.dual))
    if goal.direction == WORST:
        subject = f"The {formulation.problem.risk_measure.noun} is the upper"
    else:
        subject = "The best case is the lower"
    return [
        warning(
            f"{subject} of two proven bounds, {low:.6g} and {high:.6g}, that are still apart: "
            f"{bounds.why_apart}"
        )
    ]
