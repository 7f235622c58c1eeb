"""What `check` says of conflicts among the answers, and of the ways to live with them."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..admissible.consistency import Consistency, sign_slips
from ..admissible.drop import fewest_to_drop
from ..admissible.screening import Admissible
from ..estimation.fit import Fit, allowance, fit_choices
from ..estimation.likelihood import Choices
from ..formulation import Formulation
from ..modelling.inequalities import BOUND, NO_ROWS, Inequalities
from ..reading.answers import Answer
from ..words import count, listing

EXPECTED = (
    "These answers can be solved. Some contradict each other, as is usual, and the result allows "
    "for such mistakes."
)


def agreement(form: Formulation, admissible: Admissible | None, facts: dict[str, Any]) -> list[str]:
    problem, words = form.problem, facts["answers"]
    function = f"strictly increasing {form.axis.shape.name} value function"
    lp = Consistency(form, form.rows)
    facts["agree"] = lp.agree(lp.answers)
    if facts["agree"]:
        fit = f"The answers ({words}) agree: a {function} fits."
        return [fit if problem.answers else "There are no answers yet."]
    facts["conflict"] = names = tuple(answer.name for answer in lp.small_core())
    findings = [
        f"The answers ({words}) conflict. No {function} fits "
        + (f"{names[0]}, even alone." if len(names) == 1 else f"all of: {listing(names, 40)}.")
        + sign_slips(problem.answers)
        + (" They were read under the weighting that suits them best." if problem.ranges else "")
    ]
    if admissible and problem.is_noisy:
        findings.insert(0, EXPECTED)
    if not problem.ranges and lp.agree(answer for answer in lp.answers if answer.kind == BOUND):
        dropped = admissible.dropped if admissible and admissible.dropped.answers else None
        dropped = dropped or fewest_to_drop(lp, problem.drop_seconds)
        aside = facts["fewest_to_drop"] = tuple(answer.name for answer in dropped.answers)
        facts["proven_fewest"] = dropped.proven_fewest
        proof = "the fewest possible" if dropped.proven_fewest else "the fewest found"
        findings.append(
            f'With conflicts = "drop", {count(len(aside), "answer")} ({proof}) would be set aside: '
            f"{listing(aside, 12)}."
        )
    stated = [answer for answer in problem.answers if answer.kind != "choice"]
    if stated:
        choices_agree = lp.agree(a for a in lp.answers if a not in stated)
        findings.append(_rounding(form, list(problem.answers) if choices_agree else stated, facts))
        if not choices_agree:
            findings[-1] += " The choices conflict among themselves, which rounding can't mend."
    return findings


def _rounding(form: Formulation, answers: list[Answer], facts: dict[str, Any]) -> str:
    problem = form.problem.with_answers(answers)

    def agree(rounding: float) -> bool:
        trial = Formulation(
            problem.replace(rounding=rounding), form.models, form.solver, prior=form.prior
        )
        trial = trial.under(form.balls)
        lp = Consistency(trial, trial.rows)
        return lp.agree(lp.answers)

    if not agree(1.0):
        return "No `rounding` reconciles the stated amounts: one lies far outside its lottery."
    if agree(0.0):
        facts["least_rounding"] = 0.0
        return "The stated amounts agree among themselves."
    # Three significant digits, from a billionth to 1; the search ends on one that works.
    steps = [float(f"{digits}e{power}") for power in range(-11, -2) for digits in range(100, 1000)]
    steps.append(1.0)
    low, high = -1, len(steps) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if agree(steps[middle]) else (middle, high)
    facts["least_rounding"] = least = steps[high]
    return (
        f"rounding = {least:g} is the least that reconciles the stated amounts: it moves each low "
        f"and high outward by {100 * least:.3g}% of its lottery's range. At the least value the "
        "answers barely fit and the range of risk is too narrow, so use somewhat more."
    )


def noisy_fit(
    form: Formulation, admissible: Admissible | None, agree: bool
) -> tuple[Fit, Inequalities] | None:
    """The fit of the choices as noisy, with the inequalities that it met, where that is of use."""
    problem = form.problem
    choices, rest = form.split_noisy()
    pairs = all(len(answer.lotteries) <= 2 for answer in problem.answers)
    if not (len(choices) and pairs) or (agree and not problem.is_noisy):
        return None
    if admissible and admissible.fit and admissible.fit.choices.prior:
        fit, asked = admissible.fit, admissible.fit.choices.without_prior()
        least = asked.nll(fit.precision * asked.rows.difference(fit.v))
        limit = least + allowance(problem.confidence)
        return replace(fit, choices=asked, least=least, limit=limit), admissible.rows
    if admissible and admissible.fit:
        return admissible.fit, admissible.rows
    lp = Consistency(form, rest)
    hard = rest if lp.agree(lp.answers) else NO_ROWS
    fit = fit_choices(form, Choices.of(form, choices), hard)
    if admissible and problem.is_noisy:  # screening found that they say nothing
        fit = replace(fit, limit=math.inf)
    return fit, hard


def coin_flips(form: Formulation, fit: Fit, facts: dict[str, Any]) -> list[str]:
    problem = form.problem
    facts["better_than_coin_flips"] = fit.informative
    if not fit.informative:
        return [
            "The choices fit no better than coin flips at "
            f"{100 * problem.confidence:g}% confidence."
        ]
    right = fit.choices.rows.difference(fit.v) < 0
    facts["choices_explained"] = share = float(np.average(right, weights=fit.choices.share))
    advice = "" if problem.is_noisy else ' prior = "auto" can use them all.'
    return [
        f"The choices fit better than coin flips at {100 * problem.confidence:g}% confidence "
        f"(log-likelihood {-fit.least + 0:.1f} against {-fit.choices.coin_flips:.1f}); the most "
        f"likely value function predicts {share:.0%} of them.{advice}"
    ]
