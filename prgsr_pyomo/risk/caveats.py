"""The notes and warnings of a `Result`."""

import numpy as np

from ..ambiguity.goal import Goal, RiskBounds, Solution
from ..ambiguity.screening import Admissible
from ..amounts import format_amount
from ..formulation.formulation import Formulation
from ..remarks import Remark, note, warning


def at_the_extreme(goal: Goal, found: RiskBounds) -> bool:
    formulation = goal.formulation
    end = formulation.measure.bracket[goal.direction > 0]
    plain = formulation.lottery.spread > 0 and not formulation.measure.level
    return plain and abs(found.primal - end) <= goal.tolerance


def links_gains_with_losses(formulation: Formulation, admissible: Admissible) -> bool:
    """Whether anything compares the two sides of the value function."""
    sets = [admissible.rows, *([admissible.fit.choices.rows] if admissible.fit else [])]
    mixed = any(len(np.intersect1d(r.row[r.amount > 0], r.row[r.amount < 0])) for r in sets)
    return mixed or formulation.axis.ends is not None or formulation.axis.shape.smooth


def more_on_loss_aversion(formulation: Formulation) -> str:
    """How to bound loss aversion, short of advising a setting that is in use."""
    value = formulation.problem.value
    advice = "Add choices between lotteries with both a gain and a loss (`prgsr ask`)"
    if not value.loss_aversion_bounds:
        return f"{advice}, or set `loss_aversion_bounds` and `stake`."
    if np.isinf(value.loss_aversion_bounds[1]):
        return f"{advice}, or give loss aversion a finite upper bound."
    return f"{advice}, at stakes as large as the loss's."


def remarks(goal: Goal, found: RiskBounds, admissible: Admissible | None) -> list[Remark]:
    """Notes on what drives a worst case that may surprise."""
    formulation = goal.formulation
    if goal.direction < 0 or not formulation.lottery.spread:
        return []
    shortfall = formulation.measure.cash_additive
    if admissible and at_the_extreme(goal, found):
        largest = "simulated year" if formulation.problem.is_simulated else "loss"
        start = (
            f"The {formulation.problem.risk_measure.noun} is just the largest {largest}, because"
        )
        if not (shortfall or formulation.lottery.least < 0 < formulation.lottery.largest):
            return [
                note(f"{start} no answer limits how steeply the value function rises towards it.")
            ]
        why = "they don't rule out preferences under which no gain makes up for a loss this size"
        if not links_gains_with_losses(formulation, admissible):
            why = "none weighs a gain against a loss, so loss aversion has no bound"
        why = (
            f"the answers say too little: {why}"
            if len(formulation.rows)
            else "there are no answers yet"
        )
        return [note(f"{start} {why}.", more_on_loss_aversion(formulation))]
    weight = found.incumbent.excess.loss.tail[-2]
    chance = formulation.lottery.masses[-1] / formulation.lottery.masses.sum()
    nominal = formulation.balls[0].nominal(np.array([chance]))[0]
    if formulation.balls[0].radius and weight > 2 * nominal:
        return [
            note(
                f"The worst-case weighting puts {weight:.3g} on the largest loss alone, against "
                f"{nominal:.2g} at radius 0. With a heavy tail that one outcome can dominate the "
                "risk."
            )
        ]
    return []


def small_answers(solved: Solution) -> list[Remark]:
    formulation = solved.goal.formulation
    extent = np.abs(formulation.rows.amount).max(initial=0) if solved.admissible else 0
    if not 0 < extent < formulation.lottery.trimmed.spread / 20:
        return []
    asked = format_amount(extent, size=0)
    spread = format_amount(formulation.lottery.trimmed.spread, size=0)
    cause = f"The answers involve amounts up to {asked}, but the loss has a range of {spread}."
    advice = (
        "Check that their units agree; past the answers, only the shape of the value function "
        "limits the result."
    )
    return [note(cause, advice)]


def open_gap(goal: Goal, found: RiskBounds) -> list[Remark]:
    if not found.why_apart:
        return []
    low, high = sorted(goal.formulation.in_user_terms(x) for x in (found.primal, found.dual))
    name = goal.formulation.problem.risk_measure.noun
    which = f"The {name} is the upper" if goal.direction > 0 else "The best case is the lower"
    return [
        warning(
            f"{which} of two proven bounds, {low:.6g} and {high:.6g}, that are still apart: "
            f"{found.why_apart}"
        )
    ]
