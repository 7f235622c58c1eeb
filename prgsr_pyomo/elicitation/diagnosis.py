"""`check`: whether the answers agree, and what they can tell about this loss."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from ..admissible.choices import Choices
from ..admissible.consistency import Consistency, sign_slips
from ..admissible.drop import fewest_to_drop
from ..admissible.learning import learn
from ..admissible.noise import Fit, fit_choices
from ..admissible.nominal import best_reading
from ..admissible.screening import Admissible, screen
from ..driver.find import edits_blamed, formulate
from ..errors import ConflictError, InputError, listing
from ..formulation.formulation import Formulation
from ..formulation.rows import BOUND, NO_ROWS, Rows
from ..formulation.sources import ModelSource
from ..formulation.unheeded import unheeded
from ..problem.answers import Answer
from ..problem.problem import Problem
from ..results.report import more_on_loss_aversion
from ..results.summary import amount, answers_in_words, count, wrapped
from .ratios import ratio_extremes
from .weighting_check import allowed_parameters, nominal_verdict
from .wording import money


@dataclass(frozen=True, repr=False)
class Diagnosis:
    """What `check` found. A field is None where its question doesn't arise or has no answer.

    `conflict` is an irreducible set of answers, and `fewest_to_drop` a set whose removal
    reconciles the rest. `loss_aversion` is the range of v(stake) / -v(-stake). `answers_reach`
    and `loss_reaches` are the ranges of amounts that the answers test and that the loss needs.
    """

    answers: str
    agree: bool
    solvable: bool
    conflict: tuple[str, ...] = ()
    fewest_to_drop: tuple[str, ...] = ()
    proven_fewest: bool | None = None
    least_rounding: float | None = None
    stake: float | None = None
    loss_aversion: tuple[float, float] | None = None
    answers_reach: tuple[float, float] | None = None
    loss_reaches: tuple[float, float] | None = None
    better_than_coin_flips: bool | None = None
    choices_explained: float | None = None
    findings: tuple[str, ...] = field(default=())
    weighting_rejected: bool | None = None
    weighting_p_value: float | None = None
    parameters: dict[str, tuple[float, float]] | None = None

    def to_dict(self) -> dict[str, Any]:
        """Ready for JSON, with None for a loss aversion that has no upper bound."""
        content = asdict(self)
        if self.loss_aversion:
            content["loss_aversion"] = [b if math.isfinite(b) else None for b in self.loss_aversion]
        return content

    def __repr__(self) -> str:
        return "\n\n".join(map(wrapped, self.findings))


def check(
    problem: Problem,
    solver: str | None = None,
    *,
    options: Mapping[str, Any] | None = None,
    models: ModelSource = None,
) -> Diagnosis:
    """Diagnose the answers. A conflict is reported, not raised."""
    form = formulate(problem, solver, options, models)
    if problem.value.known or problem.candidates:
        raise InputError(
            "`check` is for an unknown value function; `solve` says whether a known one fits."
        )
    words = answers_in_words(problem)
    facts: dict[str, Any] = {"answers": words}
    with edits_blamed(form):
        return _diagnosed(form, facts)


def _admissible(form: Formulation) -> tuple[Formulation, Admissible | None]:
    """Under a learnt weighting, at the parameters that fit best."""
    try:
        if not form.problem.ranges:
            return form, screen(form)
        learnt = learn(form)
        return learnt.at(form, learnt.centre.position)
    except ConflictError:
        return form, None


def _diagnosed(form: Formulation, facts: dict[str, Any]) -> Diagnosis:
    problem, (form, admissible) = form.problem, _admissible(form)
    reading = form
    if problem.ranges and (admissible is None or problem.conflicts == "noise"):
        reading = form.under(problem.ranges.balls(best_reading(form, problem.ranges)[0]))
    findings = _agreement(reading, admissible, facts)
    fit = _fit(form, admissible, facts["agree"])
    findings += _coin_flips(form, fit[0], facts) if fit else []
    if problem.ranges:
        findings += allowed_parameters(form, facts) if admissible else []
    else:
        findings += nominal_verdict(form, fit, facts)
    if admissible:
        findings.append(_loss_aversion(form, admissible, facts))
    findings.append(_reach(form, facts))
    findings += [f"Warning: {text}" for text in problem.warnings]
    findings += [f"Note: {note}" for note in (*problem.notes, *unheeded(form))]
    return Diagnosis(**facts, solvable=admissible is not None, findings=tuple(findings))


def _agreement(
    form: Formulation, admissible: Admissible | None, facts: dict[str, Any]
) -> list[str]:
    problem, words = form.problem, facts["answers"]
    function = f"strictly increasing {problem.shape} value function"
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
        + " They were read under the weighting that suits them best." * bool(problem.ranges)
    ]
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
        trial = Formulation(problem.replace(rounding=rounding), form.models, form.solver)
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


def _fit(form: Formulation, admissible: Admissible | None, agree: bool) -> tuple[Fit, Rows] | None:
    """The fit of the choices as noisy, with the inequalities that it met, where that is of use."""
    problem = form.problem
    choices, rest = form.split_noisy()
    pairs = all(len(answer.lotteries) <= 2 for answer in problem.answers)
    if not (len(choices) and pairs) or (agree and problem.conflicts != "noise"):
        return None
    if admissible and admissible.fit:
        return admissible.fit, admissible.rows
    lp = Consistency(form, rest)
    hard = rest if lp.agree(lp.answers) else NO_ROWS
    fit = fit_choices(form, Choices.of(form, choices), hard)
    if admissible and problem.conflicts == "noise":  # screening found that they say nothing
        fit = replace(fit, limit=math.inf)
    return fit, hard


def _coin_flips(form: Formulation, fit: Fit, facts: dict[str, Any]) -> list[str]:
    problem = form.problem
    facts["better_than_coin_flips"] = fit.informative
    if not fit.informative:
        return [
            f"The choices fit no better than coin flips at {problem.confidence:.0%} confidence."
        ]
    right = fit.choices.rows.regret(fit.v) < 0
    facts["choices_explained"] = share = float(np.average(right, weights=fit.choices.share))
    advice = "" if problem.conflicts == "noise" else ' conflicts = "noise" can use them all.'
    return [
        f"The choices fit better than coin flips at {problem.confidence:.0%} confidence "
        f"(log-likelihood {-fit.least + 0:.1f} against {-fit.choices.coin_flips:.1f}); the most "
        f"likely value function predicts {share:.0%} of them.{advice}"
    ]


def _loss_aversion(form: Formulation, admissible: Admissible, facts: dict[str, Any]) -> str:
    stake = form.problem.value.stake or float(f"{form.size / 2:.2g}")
    facts["stake"] = stake = min(stake, form.axis.beta, -form.axis.alpha)
    # The ratio is the gain's share of v(stake) - v(-stake).
    if form.problem.ranges:
        sides = np.array([[-stake, stake], [-1, 0], [-1, 1]], dtype=float)
        least, most = learn(form).share_range(*sides)
    else:
        (least, _), (most, _) = ratio_extremes(form, admissible, (-stake, 0.0, stake))
    zero = form.solver.rounding.slack
    low, high = (max(1 / share - 1, 0.0) if share > zero else math.inf for share in (most, least))
    facts["loss_aversion"] = (low, high)
    if math.isfinite(high):
        return (
            f"A loss of {money(stake)} weighs {amount(low, 0, 3)} to {amount(high, 0, 3)} times "
            f"as much as that gain."
        )
    return (
        f"The answers put no upper bound on loss aversion at a stake of {money(stake)}, so the "
        f"risk is the largest loss. {more_on_loss_aversion(form)}"
    )


def _span(ends: tuple[float, float]) -> str:
    return " to ".join(amount(end, ends[1] - ends[0], 3) for end in ends)


def _reach(form: Formulation, facts: dict[str, Any]) -> str:
    """Compare the amounts that were asked about with the loss minus its mean."""
    net = form.net_losses(form.lottery.mean)
    facts["loss_reaches"] = needed = (float(net[0]), float(net[-1]))
    rows: Rows = form.rows
    span = f"Net of its mean, the loss runs from {_span(needed)}"
    if not len(rows):
        return f"{span}; ask about amounts of that size."
    facts["answers_reach"] = asked = (float(rows.amount.min()), float(rows.amount.max()))
    short = [
        side
        for side, have, need in (("gains", -asked[0], -needed[0]), ("losses", asked[1], needed[1]))
        if have < 0.9 * need
    ]
    verdict = "They reach the stakes of this loss."
    if short:
        verdict = (
            f"They don't reach its largest {' or '.join(short)}, where only the shape of the value "
            "function limits the result."
        )
    return f"{span}, and the answers cover {_span(asked)}. {verdict}"
