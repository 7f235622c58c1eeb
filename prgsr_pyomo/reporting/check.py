"""`check`: whether the answers agree, and what they can tell about this loss.

Each `_check_...` step takes the `Diagnosis` so far, and returns it with that step's figures and
findings added.
"""

import math
from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..ambiguity.answered import parameter_ranges
from ..ambiguity.base import answers_in_words
from ..ambiguity.choose import ambiguity_set
from ..ambiguity.consistency import Consistency, fewest_to_drop, sign_slips_sentence
from ..ambiguity.fit import (
    Fit,
    allowance,
    best_exact_position,
    find_rival_weighting,
    fit_choices,
    usual_ranges,
    usual_ranges_as_toml,
)
from ..ambiguity.likelihood import Choices
from ..ambiguity.listed import missed_answers
from ..ambiguity.screening import Admissible
from ..amounts import format_amount, size_of_figure
from ..data.answers import Answer
from ..errors import ConflictError, attach_remarks_to_errors
from ..formulation.formulation import Formulation
from ..formulation.inequalities import BOUND, NO_ROWS, Inequalities
from ..formulation.options import SolveOptions
from ..formulation.sources import ModelSource
from ..problem.functions import build_known_value
from ..problem.problem import Problem
from ..remarks import distinct
from ..risk.bands import ratio_extremes
from ..risk.caveats import loss_aversion_advice
from ..risk.find import edits_blamed, formulate
from ..words import count, listing
from .diagnosis import Diagnosis
from .input_summary import describe_risks

# So many answers are named in a conflict, and among those to drop.
MAX_IN_CONFLICT = 40
MAX_TO_DROP = 12
# The answers are large enough if they reach this share of the amounts that the loss needs.
MIN_REACH = 0.9

MISTAKES_ARE_USUAL = (
    "These answers can be solved. Some contradict each other, as is usual, and the result allows "
    "for such mistakes."
)


class NoisyFit(NamedTuple):
    """The best `fit` of the choices as noisy, and the `exact_rows` that it had to meet."""

    fit: Fit
    exact_rows: Inequalities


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
    solve_options = SolveOptions(solver=solver, solver_options=options, models=models)
    formulation = formulate(problem, solve_options)
    diagnosis = Diagnosis(
        answers=answers_in_words(problem), agree=True, solvable=True, tables=problem.tables
    )

    with attach_remarks_to_errors(problem.input_remarks), edits_blamed(formulation):
        remarks = list(problem.input_remarks)
        if problem.known:
            diagnosis = _check_known_preferences(diagnosis, formulation)
        else:
            formulation, admissible = _at_best_fit(formulation)
            diagnosis = _check_ambiguity_set(diagnosis, formulation, admissible)
            remarks += formulation.models_left_out()

    diagnosis = _with_findings(diagnosis, *(remark.labelled() for remark in distinct(remarks)))
    return replace(diagnosis, risks=tuple(describe_risks(problem)))


def _with_findings(diagnosis: Diagnosis, *findings: str) -> Diagnosis:
    return replace(diagnosis, findings=(*diagnosis.findings, *findings))


def _check_known_preferences(diagnosis: Diagnosis, formulation: Formulation) -> Diagnosis:
    """Test known preferences, or each candidate. `conflict` gets what the closest misses."""
    problem = formulation.problem
    if problem.candidates:
        labels = [
            f"Candidate {candidate.name or number}"
            for number, candidate in enumerate(problem.candidates, 1)
        ]
        misses = [
            missed_answers(problem, candidate.v, *candidate.weighting)
            for candidate in problem.candidates
        ]
    else:
        labels = ["The known value function"]
        misses = [missed_answers(problem, build_known_value(problem.value), *formulation.nominals)]

    fewest = min(misses, key=len)
    diagnosis = replace(diagnosis, agree=not fewest, solvable=not fewest, conflict=tuple(fewest))
    if not problem.answers:
        finding = "The preferences are known, and there are no answers to test them on."
        return _with_findings(diagnosis, finding)

    findings = []
    for label, missed in zip(labels, misses, strict=True):
        if missed:
            findings.append(f"{label} does not fit {listing(missed, MAX_IN_CONFLICT)}.")
        else:
            findings.append(f"{label} fits {diagnosis.answers}.")
    return _with_findings(diagnosis, *findings)


def _at_best_fit(formulation: Formulation) -> tuple[Formulation, Admissible | None]:
    """The formulation under the weighting that fits best, and the set of value functions there.

    The set is None if `solve` would refuse the answers.
    """
    try:
        return ambiguity_set(formulation.problem).centre(formulation)
    except ConflictError:
        return formulation, None


def _check_ambiguity_set(
    diagnosis: Diagnosis, formulation: Formulation, admissible: Admissible | None
) -> Diagnosis:
    """Run every check on answers that are to reveal the preferences."""
    problem = formulation.problem
    diagnosis = replace(diagnosis, solvable=admissible is not None)
    diagnosis = _check_agreement(diagnosis, formulation, admissible)

    noisy = _fit_as_noisy(formulation, admissible, diagnosis.agree)
    if noisy:
        diagnosis = _check_against_coin_flips(diagnosis, problem, noisy.fit)

    if problem.ranges and admissible:
        diagnosis = _check_learnt_weighting(diagnosis, formulation)
    if not (problem.ranges or problem.needs_local_search):
        diagnosis = _check_fixed_weighting(diagnosis, formulation, noisy)

    if admissible:
        diagnosis = _check_loss_aversion(diagnosis, formulation, admissible)
    diagnosis = _check_amounts_reached(diagnosis, formulation)
    if admissible:
        diagnosis = _check_priors(diagnosis, formulation)
    return diagnosis


def _check_agreement(
    diagnosis: Diagnosis, formulation: Formulation, admissible: Admissible | None
) -> Diagnosis:
    """Test whether all answers can hold. If not, name a conflict and the ways to live with it."""
    problem = formulation.problem
    if problem.ranges and (admissible is None or problem.is_noisy):
        position, _ = best_exact_position(formulation, problem.ranges)
        formulation = formulation.with_balls(problem.ranges.balls(position))

    function = f"strictly increasing {formulation.axis.shape.name} value function"
    lp = Consistency(formulation, formulation.rows)
    if lp.agree(lp.answers):
        finding = f"The answers ({diagnosis.answers}) agree: a {function} fits."
        if not problem.answers:
            finding = "There are no answers yet."
        return _with_findings(diagnosis, finding)

    conflict = tuple(answer.name for answer in lp.small_core())
    diagnosis = replace(diagnosis, agree=False, conflict=conflict)
    if admissible and problem.is_noisy:
        diagnosis = _with_findings(diagnosis, MISTAKES_ARE_USUAL)
    diagnosis = _with_findings(diagnosis, _describe_conflict(diagnosis, problem, function))

    # Dropping answers can't help if the bounds in the settings conflict among themselves.
    bounds = [answer for answer in lp.answers if answer.kind == BOUND]
    if not problem.ranges and lp.agree(bounds):
        diagnosis = _check_dropping(diagnosis, problem, lp, admissible)
    return _check_rounding(diagnosis, formulation, lp)


def _describe_conflict(diagnosis: Diagnosis, problem: Problem, function: str) -> str:
    if len(diagnosis.conflict) == 1:
        culprits = f"{diagnosis.conflict[0]}, even alone"
    else:
        culprits = f"all of: {listing(diagnosis.conflict, MAX_IN_CONFLICT)}"

    finding = f"The answers ({diagnosis.answers}) conflict. No {function} fits {culprits}."
    finding += sign_slips_sentence(problem.answers)
    if problem.ranges:
        finding += " They were read under the weighting that suits them best."
    return finding


def _check_dropping(
    diagnosis: Diagnosis, problem: Problem, lp: Consistency, admissible: Admissible | None
) -> Diagnosis:
    """Find the fewest answers whose removal reconciles the rest."""
    if admissible and admissible.dropped.answers:
        dropped = admissible.dropped
    else:
        dropped = fewest_to_drop(lp, problem.drop_seconds)

    names = tuple(answer.name for answer in dropped.answers)
    proof = "the fewest possible" if dropped.proven_fewest else "the fewest found"
    finding = (
        f'With conflicts = "drop", {count(len(names), "answer")} ({proof}) would be set aside: '
        f"{listing(names, MAX_TO_DROP)}."
    )
    diagnosis = replace(diagnosis, fewest_to_drop=names, proven_fewest=dropped.proven_fewest)
    return _with_findings(diagnosis, finding)


def _check_rounding(diagnosis: Diagnosis, formulation: Formulation, lp: Consistency) -> Diagnosis:
    """Find the least `rounding` that reconciles the stated amounts, if the answers have any.

    The choices count too, unless they conflict among themselves.
    """
    answers = list(formulation.problem.answers)
    stated = [answer for answer in answers if answer.kind != "choice"]
    if not stated:
        return diagnosis

    choices_agree = lp.agree(answer for answer in lp.answers if answer not in stated)
    least = _least_rounding(formulation, answers if choices_agree else stated)
    if least is None:
        finding = "No `rounding` reconciles the stated amounts: one lies far outside its lottery."
    elif least == 0:
        finding = "The stated amounts agree among themselves."
    else:
        finding = (
            f"rounding = {least:g} is the least that reconciles the stated amounts: it moves each "
            f"low and high outward by {100 * least:.3g}% of its lottery's range. At the least "
            "value the answers barely fit and the range of risk is too narrow, so use somewhat "
            "more."
        )
    if not choices_agree:
        finding += " The choices conflict among themselves, which rounding can't mend."
    return _with_findings(replace(diagnosis, least_rounding=least), finding)


def _least_rounding(formulation: Formulation, answers: list[Answer]) -> float | None:
    """The least `rounding` at which these answers agree, to three digits. None if there is none."""
    problem = formulation.problem.with_answers(answers)

    def agree(rounding: float) -> bool:
        rounded = problem.replace(rounding=rounding)
        trial = Formulation(
            rounded, formulation.models, formulation.solver, prior=formulation.prior
        )
        trial = trial.with_balls(formulation.balls)
        lp = Consistency(trial, trial.rows)
        return lp.agree(lp.answers)

    if not agree(1.0):
        return None
    if agree(0.0):
        return 0.0

    # Bisect among the numbers of three digits from a billionth to 1, to end on one that works.
    roundings = []
    for power in range(-11, -2):
        roundings += [float(f"{digits}e{power}") for digits in range(100, 1000)]
    roundings.append(1.0)
    return roundings[bisect_left(roundings, True, hi=len(roundings) - 1, key=agree)]


def _fit_as_noisy(
    formulation: Formulation, admissible: Admissible | None, agree: bool
) -> NoisyFit | None:
    """Fit the choices as noisy. None if they are exact and agree, or are not all between two."""
    problem = formulation.problem
    choices, other_rows = formulation.choices_and_others()
    are_pairs = all(len(answer.lotteries) <= 2 for answer in problem.answers)
    if not len(choices) or not are_pairs:
        return None
    if agree and not problem.is_noisy:
        return None

    if admissible and admissible.fit:
        return NoisyFit(_without_prior(admissible.fit, problem.confidence), admissible.rows)

    lp = Consistency(formulation, other_rows)
    exact_rows = other_rows if lp.agree(lp.answers) else NO_ROWS
    fit = fit_choices(formulation, Choices.of(formulation, choices), exact_rows)
    if admissible and problem.is_noisy:  # screening found that the choices say nothing
        fit = replace(fit, limit=math.inf)
    return NoisyFit(fit, exact_rows)


def _without_prior(fit: Fit, confidence: float) -> Fit:
    """The fit, with its likelihood taken over the person's own choices alone."""
    if not fit.choices.prior:
        return fit
    choices = fit.choices.without_prior()
    least = choices.nll(fit.precision * choices.rows.left_sides(fit.v))
    return replace(fit, choices=choices, least=least, limit=least + allowance(confidence))


def _check_against_coin_flips(diagnosis: Diagnosis, problem: Problem, fit: Fit) -> Diagnosis:
    """Test whether noisy choices say anything, and find the share that the best fit predicts."""
    confidence = f"{100 * problem.confidence:g}% confidence"
    diagnosis = replace(diagnosis, better_than_coin_flips=fit.informative)
    if not fit.informative:
        finding = f"The choices fit no better than coin flips at {confidence}."
        return _with_findings(diagnosis, finding)

    is_predicted = fit.choices.rows.left_sides(fit.v) < 0
    share = float(np.average(is_predicted, weights=fit.choices.share))
    log_likelihood = -fit.least + 0.0  # the sum turns -0.0 into 0.0
    finding = (
        f"The choices fit better than coin flips at {confidence} (log-likelihood "
        f"{log_likelihood:.1f} against {-fit.choices.coin_flips:.1f}); the most likely value "
        f"function predicts {share:.0%} of them."
    )
    if not problem.is_noisy:
        finding += ' prior = "auto" can use them all.'
    return _with_findings(replace(diagnosis, choices_explained=share), finding)


def _check_learnt_weighting(diagnosis: Diagnosis, formulation: Formulation) -> Diagnosis:
    """Find the range of each parameter of the weighting that the answers allow."""
    regions = ambiguity_set(formulation.problem).regions(formulation)
    table = parameter_ranges(formulation, regions)
    allowed = {name: (row.least, row.most) for name, row in table.iterrows()}
    spans = [f"{name} from {low:.3g} to {high:.3g}" for name, (low, high) in allowed.items()]
    finding = f"The answers allow {listing(spans)}."
    return _with_findings(replace(diagnosis, parameters=allowed), finding)


def _check_fixed_weighting(
    diagnosis: Diagnosis, formulation: Formulation, noisy: NoisyFit | None
) -> Diagnosis:
    """Test a fixed weighting: by likelihood for noisy choices, else by whether another one fits."""
    problem = formulation.problem
    if diagnosis.agree and noisy is None:
        return diagnosis

    rival = None
    if noisy:
        rival = find_rival_weighting(formulation, noisy.fit, noisy.exact_rows, thorough=True)

    reason = ""
    if rival:
        diagnosis = replace(diagnosis, weighting_p_value=rival.p_value)
        parameters = listing(rival.parameters)
        reason = f"The choices fit far better (p = {rival.p_value:.1g}) at {parameters}."
    elif not (diagnosis.agree or problem.is_noisy):
        ranges = usual_ranges(formulation)
        position, all_agree = best_exact_position(formulation, ranges)
        if all_agree:
            reason = f"They all agree at {listing(ranges.in_words(position))}."

    diagnosis = replace(diagnosis, weighting_rejected=bool(reason))
    if not reason:
        finding = "No log-odds weighting in the usual ranges suits the answers clearly better."
        return _with_findings(diagnosis, finding)

    advice = "To learn the weighting, use these settings instead"
    if problem.conflicts == "drop":
        advice += ' and set conflicts = "noise"'
    finding = (
        "The answers reject the nominal weighting, so a range under it may miss the true risk. "
        f"{reason} {advice}:"
    )
    return _with_findings(diagnosis, finding, usual_ranges_as_toml(problem.rank_dependent))


def _check_loss_aversion(
    diagnosis: Diagnosis, formulation: Formulation, admissible: Admissible
) -> Diagnosis:
    """Find the range of loss aversion at the stated stake, or at half the size of the loss."""
    problem = formulation.problem
    stake = problem.value.stake or float(f"{formulation.tolerance_scale / 2:.2g}")
    stake = min(stake, formulation.axis.beta, -formulation.axis.alpha)
    low, high = _range_of_loss_aversion(formulation, admissible, stake)
    diagnosis = replace(diagnosis, stake=stake, loss_aversion=(low, high))

    amount = format_amount(stake, problem.currency)
    if math.isfinite(high):
        finding = (
            f"A loss of {amount} weighs {format_amount(low, size=0, digits=3)} to "
            f"{format_amount(high, size=0, digits=3)} times as much as that gain."
        )
        return _with_findings(diagnosis, finding)

    finding = f"The answers put no upper bound on loss aversion at a stake of {amount}"
    if formulation.measure.cash_additive:
        finding += f", so the risk is the largest loss. {loss_aversion_advice(formulation)}"
    elif formulation.loss.least < 0 < formulation.loss.largest:
        finding += f". {loss_aversion_advice(formulation)}"
    else:
        finding += ". That has no part in this cash equivalent, whose amounts have one sign."
    return _with_findings(diagnosis, finding)


def _range_of_loss_aversion(
    formulation: Formulation, admissible: Admissible, stake: float
) -> tuple[float, float]:
    """The least and the largest v(stake) / -v(-stake) over the ambiguity set.

    That ratio is 1 / share - 1, where the gain's share = -v(-stake) / (v(stake) - v(-stake)) lies
    between 0 and 1.
    """
    regions = ambiguity_set(formulation.problem).regions(formulation)
    if regions:
        points = np.array([-stake, stake], dtype=float)
        gain = np.array([-1.0, 0.0])
        rise = np.array([-1.0, 1.0])
        shares: list[float] = []
        for region in regions:
            shares += region.ratio_range(points, gain, rise)
        least_share = min(shares)
        largest_share = max(shares)
    else:
        extremes = ratio_extremes(formulation, admissible, (-stake, 0.0, stake))
        (least_share, _), (largest_share, _) = extremes

    def loss_aversion(share: float) -> float:
        if share <= formulation.solver.rounding.slack:
            return math.inf
        return max(1 / share - 1, 0.0)

    return loss_aversion(largest_share), loss_aversion(least_share)


def _check_amounts_reached(diagnosis: Diagnosis, formulation: Formulation) -> Diagnosis:
    """Compare the amounts that were asked about with those at which this loss needs v."""
    problem = formulation.problem
    loss = formulation.loss
    if problem.is_simulated:
        loss = loss.trimmed
    amounts = formulation.measure.of(loss).net(loss.mean)[0]
    least_needed = float(amounts[0])
    largest_needed = float(amounts[-1])
    diagnosis = replace(diagnosis, loss_reaches=(least_needed, largest_needed))

    subject = "Net of its mean, the loss" if formulation.measure.cash_additive else "The loss"
    finding = f"{subject} runs from {_format_span(least_needed, largest_needed, problem.currency)}"
    if problem.is_simulated:
        finding += " but for its rarest years"
    if not len(formulation.rows):
        return _with_findings(diagnosis, f"{finding}; ask about amounts of that size.")

    least_asked = float(formulation.rows.amount.min())
    largest_asked = float(formulation.rows.amount.max())
    diagnosis = replace(diagnosis, answers_reach=(least_asked, largest_asked))
    asked = _format_span(least_asked, largest_asked, problem.currency)
    finding += f", and the answers span {asked}."

    unreached = []
    if least_needed < 0 and least_asked > MIN_REACH * least_needed:
        unreached.append("gains")
    if largest_needed > 0 and largest_asked < MIN_REACH * largest_needed:
        unreached.append("losses")
    if unreached:
        finding += (
            f" They don't reach its largest {' or '.join(unreached)}, where only the shape of the "
            "value function limits the result."
        )
    else:
        finding += " So the questions used amounts that are large enough for this loss."
    return _with_findings(diagnosis, finding)


def _format_span(low: float, high: float, currency: str) -> str:
    """Each end has three digits, or more if that keeps its whole units."""
    texts = []
    for end in (low, high):
        size = min(size_of_figure(end, high - low), 100)
        texts.append(format_amount(end, currency, size=size, digits=3))
    return " to ".join(texts)


def _check_priors(diagnosis: Diagnosis, formulation: Formulation) -> Diagnosis:
    """Say how the answers weigh the priors, and warn if the ambiguity set does not suit them."""
    ambiguity = ambiguity_set(formulation.problem)
    if formulation.problem.answers:
        diagnosis = _with_findings(diagnosis, *ambiguity.prior_verdict(formulation))
    warnings = [remark.labelled() for remark in ambiguity.misfits(formulation)]
    return _with_findings(diagnosis, *warnings)
