"""What `check` says of conflicts among the answers, and of the ways to live with them.

Whether known preferences, or any of the candidates, give the answers.

What `check` says of the amounts that matter for this loss.

What `check` says of the probability weighting.

`check`. Each part returns its findings in words, and puts its figures into `facts`.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..ambiguity.answered import parameter_ranges
from ..ambiguity.base import answers_in_words
from ..ambiguity.choose import ambiguity_set
from ..ambiguity.consistency import Consistency, fewest_to_drop, sign_slips
from ..ambiguity.fit import (
    Fit,
    allowance,
    best_reading,
    fit_choices,
    likelier,
    settings_instead,
    usual_ranges,
)
from ..ambiguity.likelihood import Choices
from ..ambiguity.listed import violated
from ..ambiguity.screening import Admissible
from ..amounts import format_amount, size_of_figure
from ..data.answers import Answer
from ..errors import ConflictError, remarks_kept
from ..formulation.formulation import Formulation
from ..formulation.inequalities import BOUND, NO_ROWS, Inequalities
from ..formulation.options import SolveOptions
from ..formulation.sources import ModelSource
from ..problem.functions import known_value
from ..problem.problem import Problem
from ..remarks import Remark, distinct
from ..risk.bands import ratio_extremes
from ..risk.caveats import more_on_loss_aversion
from ..risk.find import edits_blamed, formulate
from ..words import count, listing
from .diagnosis import Diagnosis
from .input_summary import sections

EXPECTED = (
    "These answers can be solved. Some contradict each other, as is usual, and the result allows "
    "for such mistakes."
)


def agreement(
    formulation: Formulation, admissible: Admissible | None, facts: dict[str, Any]
) -> list[str]:
    problem, words = formulation.problem, facts["answers"]
    function = f"strictly increasing {formulation.axis.shape.name} value function"
    lp = Consistency(formulation, formulation.rows)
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
        findings.append(
            _rounding(formulation, list(problem.answers) if choices_agree else stated, facts)
        )
        if not choices_agree:
            findings[-1] += " The choices conflict among themselves, which rounding can't mend."
    return findings


def _rounding(formulation: Formulation, answers: list[Answer], facts: dict[str, Any]) -> str:
    problem = formulation.problem.with_answers(answers)

    def agree(rounding: float) -> bool:
        trial = Formulation(
            problem.replace(rounding=rounding),
            formulation.models,
            formulation.solver,
            prior=formulation.prior,
        )
        trial = trial.under(formulation.balls)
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
    formulation: Formulation, admissible: Admissible | None, agree: bool
) -> tuple[Fit, Inequalities] | None:
    """The fit of the choices as noisy, with the inequalities that it met, where that is of use."""
    problem = formulation.problem
    choices, rest = formulation.split_noisy()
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
    lp = Consistency(formulation, rest)
    hard = rest if lp.agree(lp.answers) else NO_ROWS
    fit = fit_choices(formulation, Choices.of(formulation, choices), hard)
    if admissible and problem.is_noisy:  # screening found that they say nothing
        fit = replace(fit, limit=math.inf)
    return fit, hard


def coin_flips(formulation: Formulation, fit: Fit, facts: dict[str, Any]) -> list[str]:
    problem = formulation.problem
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


def known_fit(formulation: Formulation, facts: dict[str, Any]) -> list[str]:
    """`conflict` gets the answers that the closest preferences miss."""
    problem = formulation.problem
    missed = [
        (f"Candidate {c.name or number}", violated(problem, c.v, *c.weighting))
        for number, c in enumerate(problem.candidates, 1)
    ] or [
        (
            "The known value function",
            violated(problem, known_value(problem.value), *formulation.nominals),
        )
    ]
    fewest = min((answers for _, answers in missed), key=len)
    facts.update(agree=not fewest, solvable=not fewest, conflict=tuple(fewest))
    if not problem.answers:
        return ["The preferences are known, and there are no answers to test them on."]
    return [
        f"{who} does not fit {listing(answers, 40)}."
        if answers
        else f"{who} fits {facts['answers']}."
        for who, answers in missed
    ]


def loss_aversion(formulation: Formulation, admissible: Admissible, facts: dict[str, Any]) -> str:
    stake = formulation.problem.value.stake or float(f"{formulation.size / 2:.2g}")
    facts["stake"] = stake = min(stake, formulation.axis.beta, -formulation.axis.alpha)
    # The ratio is the gain's share of v(stake) - v(-stake).
    if regions := ambiguity_set(formulation.problem).regions(formulation):
        sides = np.array([[-stake, stake], [-1, 0], [-1, 1]], dtype=float)
        shares = [share for region in regions for share in region.share_range(*sides)]
        least, most = min(shares), max(shares)
    else:
        (least, _), (most, _) = ratio_extremes(formulation, admissible, (-stake, 0.0, stake))
    zero = formulation.solver.rounding.slack
    low, high = (max(1 / share - 1, 0.0) if share > zero else math.inf for share in (most, least))
    facts["loss_aversion"] = (low, high)
    shown = format_amount(stake, formulation.problem.currency)
    if math.isfinite(high):
        return (
            f"A loss of {shown} weighs {format_amount(low, size=0, digits=3)} to "
            f"{format_amount(high, size=0, digits=3)} times as much as that gain."
        )
    unbounded = f"The answers put no upper bound on loss aversion at a stake of {shown}"
    if formulation.measure.cash_additive:
        return f"{unbounded}, so the risk is the largest loss. {more_on_loss_aversion(formulation)}"
    if formulation.lottery.least < 0 < formulation.lottery.largest:
        return f"{unbounded}. {more_on_loss_aversion(formulation)}"
    return f"{unbounded}. That has no part in this cash equivalent, whose amounts have one sign."


def _span(formulation: Formulation, ends: tuple[float, float]) -> str:
    currency, width = formulation.problem.currency, ends[1] - ends[0]
    # Whole units are kept, as three digits of 100 are.
    sizes = (min(size_of_figure(end, width), 100) for end in ends)
    texts = (
        format_amount(end, currency, size=size, digits=3)
        for end, size in zip(ends, sizes, strict=True)
    )
    return " to ".join(texts)


def amounts_covered(formulation: Formulation, facts: dict[str, Any]) -> str:
    """Compare the amounts that were asked about with the loss minus its mean."""
    lottery = (
        formulation.lottery.trimmed if formulation.problem.is_simulated else formulation.lottery
    )
    net = formulation.measure.of(lottery).net(lottery.mean)[0]
    facts["loss_reaches"] = needed = (float(net[0]), float(net[-1]))
    rows: Inequalities = formulation.rows
    start = "Net of its mean, the" if formulation.measure.cash_additive else "The"
    span = f"{start} loss runs from {_span(formulation, needed)}"
    if formulation.problem.is_simulated:
        span += " but for its rarest years"
    if not len(rows):
        return f"{span}; ask about amounts of that size."
    facts["answers_reach"] = asked = (float(rows.amount.min()), float(rows.amount.max()))
    short = [
        side
        for side, have, need in (("gains", -asked[0], -needed[0]), ("losses", asked[1], needed[1]))
        if need > 0 and have < 0.9 * need
    ]
    verdict = "So the questions used amounts that are large enough for this loss."
    if short:
        verdict = (
            f"They don't reach its largest {' or '.join(short)}, where only the shape of the value "
            "function limits the result."
        )
    return f"{span}, and the answers cover {_span(formulation, asked)}. {verdict}"


def allowed_parameters(formulation: Formulation, facts: dict[str, Any]) -> list[str]:
    table = parameter_ranges(formulation, ambiguity_set(formulation.problem).regions(formulation))
    facts["parameters"] = allowed = {name: (row.least, row.most) for name, row in table.iterrows()}
    spans = (f"{name} from {low:.3g} to {high:.3g}" for name, (low, high) in allowed.items())
    return [f"The answers allow {listing(spans)}."]


def nominal_verdict(
    formulation: Formulation, fit: tuple[Fit, Inequalities] | None, facts: dict[str, Any]
) -> list[str]:
    """Test a fixed weighting: by likelihood for noisy choices, else by whether another fits."""
    problem = formulation.problem
    if facts["agree"] and not fit:
        return []
    why = None
    if fit and (rival := likelier(formulation, *fit, thorough=True)):
        facts["weighting_p_value"] = rival.p_value
        why = (
            f"The choices fit far better (p = {rival.p_value:.1g}) at {listing(rival.parameters)}."
        )
    elif not (facts["agree"] or problem.is_noisy):
        ranges = usual_ranges(formulation)
        position, agree = best_reading(formulation, ranges)
        why = f"They all agree at {listing(ranges.in_words(position))}." if agree else None
    facts["weighting_rejected"] = why is not None
    if why is None:
        return ["No log-odds weighting in the usual ranges suits the answers clearly better."]
    noise = ' and set conflicts = "noise"' if problem.conflicts == "drop" else ""
    return [
        f"The answers reject the nominal weighting, so a range under it may miss the true risk. "
        f"{why} To learn the weighting, use these settings instead{noise}:",
        settings_instead(problem.rank_dependent),
    ]


def check(
    problem: Problem,
    solver: str | None = None,
    *,
    options: Mapping[str, Any] | None = None,
    models: ModelSource = None,
) -> Diagnosis:
    """Say how each table was read, and diagnose the answers. A conflict is reported, not raised.

    Parameters
    ----------
    problem : Problem
        What to check.
    solver, options, models
        As for `solve`.

    Returns
    -------
    Diagnosis

    Examples
    --------
    This person takes a sure loss of 20 over one of 10.

    >>> import pandas as pd
    >>> import prgsr_pyomo as pr
    >>> slip = {"question": 1, "option": ["A", "B"], "loss": [20, 10], "probability": 1}
    >>> problem = pr.Problem([0, 100], choices=pd.DataFrame(slip).assign(chosen=[1, 0]))
    >>> pr.check(problem).conflict
    ('choice 1',)
    """
    formulation = formulate(
        problem, SolveOptions(solver=solver, solver_options=options, models=models)
    )
    facts: dict[str, Any] = {"answers": answers_in_words(problem), "tables": problem.tables}
    with remarks_kept(problem.input_remarks), edits_blamed(formulation):
        if not problem.known:
            findings = _diagnosed(formulation, facts)
        else:
            findings = known_fit(formulation, facts) + _remarks(problem)
    return Diagnosis(**facts, risks=tuple(sections(problem)), findings=tuple(findings))


def _admissible(formulation: Formulation) -> tuple[Formulation, Admissible | None]:
    """Under a learnt weighting, at the parameters that fit best."""
    try:
        return ambiguity_set(formulation.problem).centre(formulation)
    except ConflictError:
        return formulation, None


def _diagnosed(formulation: Formulation, facts: dict[str, Any]) -> list[str]:
    problem, ambiguity = formulation.problem, ambiguity_set(formulation.problem)
    formulation, admissible = _admissible(formulation)
    reading = formulation
    if problem.ranges and (admissible is None or problem.is_noisy):
        reading = formulation.under(
            problem.ranges.balls(best_reading(formulation, problem.ranges)[0])
        )
    findings = agreement(reading, admissible, facts)
    fit = noisy_fit(formulation, admissible, facts["agree"])
    findings += coin_flips(formulation, fit[0], facts) if fit else []
    if problem.ranges:
        findings += allowed_parameters(formulation, facts) if admissible else []
    elif not problem.needs_local_search:
        findings += nominal_verdict(formulation, fit, facts)
    if admissible:
        findings.append(loss_aversion(formulation, admissible, facts))
    findings.append(amounts_covered(formulation, facts))
    findings += ambiguity.weighed(formulation) if admissible and problem.answers else []
    findings += [
        remark.labelled() for remark in (ambiguity.misfits(formulation) if admissible else ())
    ]
    facts["solvable"] = admissible is not None
    return findings + _remarks(problem, *formulation.models_left_out())


def _remarks(problem: Problem, *more: Remark) -> list[str]:
    return [remark.labelled() for remark in distinct((*problem.input_remarks, *more))]
