"""Chooses the question that does most to narrow the range between the best case and the risk.

Where answers may be mistaken, the weighting is learnt, or there are alternatives, the choice is
left to `informative` and `telling`. This module handles exact answers under a fixed weighting.

There the worst-case and the best-case value function disagree about many simple choices, and
either answer to one of those rules one of them out. The candidates use round amounts near the
outcomes net of the cash. Each is scored by how far apart the two functions are on it, times the
decision weight that the loss puts on its amounts. Amounts are picked at several resolutions, so
that broad questions come first and fine ones once those are settled.
"""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..ambiguity.choose import ambiguity_set
from ..ambiguity.goal import Goal
from ..ambiguity.screening import Admissible, screen
from ..data.answers import Answer
from ..decisions.pairs import formulate_comparison
from ..errors import InputError
from ..formulation.formulation import Formulation
from ..formulation.options import DEFAULT_OPTIONS, SolveOptions
from ..formulation.sources import ModelSource
from ..preferences.lottery import Array, Function, thinned
from ..preferences.measure import BEST, WORST, Excess, WeightedLottery
from ..preferences.numerics import SAME_RESULT, SUMMATION, TINY
from ..problem.problem import Problem
from ..risk.find import formulate
from ..risk.value_lp import FixedWeights, answer_points
from ..solvers.rounding import ROUGH
from .informative import informative_question
from .questions import (
    answered,
    asked_signatures,
    choice_table,
    next_number,
    round_amounts,
    signature,
    sure_or_lottery,
)
from .telling import telling_question

# The chances that a lottery may give its larger loss.
CHANCES = np.arange(1, 100) / 100
# The resolutions: how many amounts are picked among the losses, and as many among the gains.
AMOUNTS_EACH_SIDE = (1, 2, 4, 8)
# The amounts are multiplied by each of these in turn, once the questions before are used up.
SCALES = (1.0, 0.9, 1.1, 0.8, 0.7, 0.6, 0.5)
# An amount within this share of one that was asked about is replaced by it, so answers chain.
REUSE_WITHIN = 0.04
# Amounts are spread by decision weight times size to this power, which favours the tails a little.
TAIL_EMPHASIS = 0.3
# A batch guesses this many answers in a row before it starts again from the real ones.
MAX_GUESSES = 6
# One question in this many may test which prior suits the person.
TELLING_EVERY = 3


class Proposal(NamedTuple):
    """A question to ask. It is open if either answer to it would agree with the earlier ones."""

    question: Answer
    is_open: bool


class Candidate(NamedTuple):
    """A choice between losing `sure`, and losing `high` with this `chance` and else `low`.

    The `score` is positive if the two extreme value functions would choose differently.
    """

    score: float
    low: float
    sure: float
    high: float
    chance: float


@dataclass(frozen=True)
class Extremes:
    """The worst-case and best-case value functions, and the cash midway between their risks."""

    functions: tuple[Function, Function]
    cash: float


def next_question(
    problem: Problem,
    solver: str | None = None,
    *,
    options: Mapping[str, Any] | None = None,
    models: ModelSource = None,
) -> pd.DataFrame:
    """The most useful choice to ask next.

    It aims at the range of the problem's `measure`, or at the choice among its `alternatives`. It
    repeats no question of the problem's tables, even one that was left blank.

    Parameters
    ----------
    problem : Problem
        With the answers so far, and an unknown value function.
    solver, options, models
        As for `solve`.

    Returns
    -------
    DataFrame
        Rows of a table for `choices`, in losses, without the column `chosen`.

    Examples
    --------
    >>> import prgsr_pyomo as pr
    >>> question = pr.next_question(pr.Problem([0, 40, 100]))
    >>> list(question), sorted(set(question["option"]))
    (['question', 'option', 'loss', 'probability'], ['A', 'B'])
    """
    return question_batch(problem, 1, solver, options=options, models=models)


def question_batch(
    problem: Problem,
    count: int,
    solver: str | None = None,
    *,
    options: Mapping[str, Any] | None = None,
    models: ModelSource = None,
) -> pd.DataFrame:
    """Several choices to ask in one go, each picked on seeded guesses at the earlier answers.

    Parameters
    ----------
    problem : Problem
        With the answers so far, and an unknown value function.
    count : int
        The number of questions.
    solver, options, models
        As for `solve`.

    Returns
    -------
    DataFrame
        A table for `choices`, in losses, without the column `chosen`.

    Examples
    --------
    >>> import prgsr_pyomo as pr
    >>> pr.question_batch(pr.Problem([0, 40, 100]), 3)["question"].unique().tolist()
    [1, 2, 3]
    """
    solve_options = SolveOptions(solver=solver, solver_options=options, models=models)
    return choice_table(choose_batch(problem, count, solve_options), chosen=False)


def choose_batch(problem: Problem, count: int, options: SolveOptions) -> list[Answer]:
    """Choose questions in turn, each as if those before it had been answered at random."""
    rng = np.random.default_rng(0)
    real_answers = list(problem.questions)
    questions: list[Answer] = []
    guesses: list[Answer] = []
    for number in range(count):
        if number % MAX_GUESSES == 0:
            guesses = list(questions)  # left blank, so that they only prevent repeats
        supposed = problem.with_answers(real_answers + guesses) if questions else problem

        proposal = _propose(formulate(supposed, options))
        if proposal is None:
            raise InputError("No simple question is left that bears on this loss.")
        questions.append(proposal.question)
        if proposal.is_open:
            guesses.append(answered(proposal.question, "AB"[rng.integers(2)]))
        else:
            guesses.append(proposal.question)
    return questions


def best_question(problem: Problem, options: SolveOptions = DEFAULT_OPTIONS) -> Answer | None:
    """Return the most useful new question, or None if none is left."""
    proposal = _propose(formulate(problem, options))
    if proposal is None:
        return None
    return proposal.question


def refuse_known(problem: Problem) -> None:
    """Refuse a problem whose value function is given, since no answer could change anything."""
    if problem.known:
        raise InputError("Questions narrow an unknown value function, but this problem's is known.")


def _propose(formulation: Formulation) -> Proposal | None:
    problem = formulation.problem
    refuse_known(problem)
    number = next_number(problem, "choice")

    if problem.alternatives:
        formulation, _ = formulate_comparison(formulation)
        return _propose_by_posterior(formulation, number)
    if not formulation.loss.spread:
        return None
    if problem.needs_local_search or problem.is_noisy:
        return _propose_by_posterior(formulation, number)
    return _propose_by_extremes(formulation, number)


def _propose_by_posterior(formulation: Formulation, number: int) -> Proposal | None:
    """Aim at the figure, or now and then at the prior, while several priors are in the running."""
    question = informative_question(formulation)
    if question is None:
        return None

    contenders = ambiguity_set(formulation.problem).contending_priors(formulation)
    # Take the second of each three, since the third may be due to reach the largest losses.
    if contenders and number % TELLING_EVERY == 2:
        question = telling_question(formulation, contenders) or question
    return Proposal(question, is_open=True)


def _propose_by_extremes(formulation: Formulation, number: int) -> Proposal | None:
    """Find the new question on which the worst case and the best case differ most."""
    excess = formulation.measure.under(*formulation.nominals)
    admissible = screen(formulation)
    extremes = _find_extremes(formulation, admissible, excess)
    earlier_amounts = np.unique(answer_points(admissible))
    reusable = earlier_amounts[earlier_amounts == round_amounts(earlier_amounts)]
    asked = asked_signatures(formulation.problem)

    for scale in SCALES:
        candidates = []
        for each_side in AMOUNTS_EACH_SIDE:
            amounts = _spread_amounts(formulation, excess.loss, extremes.cash, each_side)
            amounts = _make_askable(scale * amounts, formulation, reusable, reuse=scale == 1)
            candidates += _score_candidates(excess, extremes, amounts)

        is_last_scale = scale == SCALES[-1]
        for score, low, sure, high, chance in sorted(candidates, reverse=True):
            is_open = score > 0
            question = sure_or_lottery(str(number), low, sure, high, chance)
            if signature(question) not in asked and (is_open or is_last_scale):
                return Proposal(question, is_open)
    return None


def _find_extremes(formulation: Formulation, admissible: Admissible, nominal: Excess) -> Extremes:
    tolerance = ROUGH * formulation.tolerance_scale
    ends = []
    for direction in (WORST, BEST):
        method = FixedWeights(Goal(formulation, direction, tolerance), admissible)
        ends.append(method.risk(formulation.closed_form_excess(direction) or nominal))

    worst, best = ends
    return Extremes((worst.incumbent.v, best.incumbent.v), (worst.primal + best.primal) / 2)


def _spread_amounts(
    formulation: Formulation, loss: WeightedLottery, cash: float, each_side: int
) -> Array:
    """Pick amounts that matter for the loss net of the cash.

    They are its two ends, `each_side` outcomes at even steps of weight among its losses and among
    its gains, a few outcomes of the benchmark, and zero.
    """
    net, benchmark = formulation.measure.net(cash)
    shift, _ = formulation.measure.shifts(cash)
    weights = loss.decision_weights(shift)

    amounts = [net[0], net[-1]]
    for side in (net > 0, net < 0):
        if side.any():
            cumulative = np.cumsum(weights[side] * np.abs(net[side]) ** TAIL_EMPHASIS)
            steps = (np.arange(each_side) + 0.5) / each_side * cumulative[-1]
            amounts.extend(net[side][np.searchsorted(cumulative, steps)])
    return np.concatenate((amounts, thinned(benchmark, 6), [0.0]))


def _make_askable(
    amounts: Array, formulation: Formulation, reusable: Array, *, reuse: bool
) -> Array:
    """Round the amounts, and bring them within v's domain. Return the distinct ones, rising.

    With `reuse`, an amount that is near one of the `reusable` ones is replaced by it.
    """
    amounts = round_amounts(amounts)
    if reuse and len(reusable):
        nearest = reusable[np.abs(reusable - amounts[:, None]).argmin(axis=1)]
        is_near = np.abs(nearest - amounts) <= REUSE_WITHIN * np.abs(amounts)
        amounts = np.where(is_near, nearest, amounts)

    domain = formulation.problem.value.domain
    if domain:
        low, high = domain
        is_outside = (amounts < low) | (amounts > high)
        amounts = np.where(is_outside, round_amounts(0.9 * np.clip(amounts, low, high)), amounts)
    return np.unique(amounts)


def _score_candidates(excess: Excess, extremes: Extremes, amounts: Array) -> list[Candidate]:
    """Make a candidate of every three of the rising amounts, with the chance that suits it best.

    Where the two functions choose differently, the score is the smaller of their margins, times
    the candidate's *reach*: how far a unit of that margin moves the loss's own expectation. Where
    they agree, the score is negative, and rises with the reach alone.
    """
    if len(amounts) < 3:
        return []

    # The weight that the excess puts on the value at each amount, if v is linear between them.
    per_slope = excess.areas(amounts[:-1], amounts[1:], extremes.cash) / np.diff(amounts)
    mass = np.abs(np.diff(per_slope, prepend=0, append=0)) * (amounts != 0)
    # (functions, amounts), scaled so that the two functions can be compared.
    values = np.array([v(amounts) for v in extremes.functions])
    values /= np.maximum(np.abs(values) @ mass, TINY)[:, None]

    triples = np.array(list(itertools.combinations(range(len(amounts)), 3)))
    outcomes = amounts[triples]  # (triples, 3)
    outcome_values = values[:, triples]  # (functions, triples, 3)
    weights = _margin_weights(excess.loss, outcomes)  # (triples, chances, 3)
    # How much worse the lottery is than the sure amount: (functions, triples, chances).
    margins = np.einsum("tck,ftk->ftc", weights, outcome_values)
    is_opposed = margins[0] * margins[1] < -(SAME_RESULT**2)

    # The best chance parts the two functions most clearly, or else brings both nearest to a tie.
    spans = np.maximum(outcome_values[..., 2] - outcome_values[..., 0], SUMMATION)
    relative_margins = np.abs(margins / spans[..., None])
    merits = np.where(is_opposed, relative_margins.min(axis=0), -relative_margins.sum(axis=0))
    best_chance = merits.argmax(axis=1)

    each = np.arange(len(triples))
    smaller_margin = np.abs(margins[:, each, best_chance]).min(axis=0)
    weight_in_question = np.abs(weights[each, best_chance]) + SUMMATION
    reach = np.where(outcomes != 0, mass[triples] / weight_in_question, np.inf).min(axis=1)
    scores = np.where(is_opposed[each, best_chance], smaller_margin * reach, -1 / (1 + reach))

    rows = np.column_stack((scores, outcomes, CHANCES[best_chance]))
    return [Candidate(*row) for row in rows.tolist()]


def _margin_weights(loss: WeightedLottery, outcomes: Array) -> Array:
    """Return the (triples, chances, 3) weights of v(low), v(sure) and v(high) in a margin.

    The margin is E[v(lottery)] - v(sure), under the weightings that `loss` has.
    """
    high_as_loss = loss.losses(CHANCES)
    low_as_gain = loss.gains(1 - CHANCES)
    on_low = np.where(outcomes[:, :1] >= 0, 1 - high_as_loss, low_as_gain)
    on_high = np.where(outcomes[:, 2:] > 0, high_as_loss, 1 - low_as_gain)
    return np.stack([on_low, -np.ones_like(on_low), on_high], axis=-1)
