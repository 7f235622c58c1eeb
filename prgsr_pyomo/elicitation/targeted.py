"""Choosing the question that does most to narrow the range between best case and risk.

The worst-case and the best-case value function disagree about many simple choices, and either
answer to one of those rules one of them out. The candidates use round amounts near the outcomes
net of the cash. Each is scored by how far apart the two functions are on it, times the decision
weight that the loss puts on its amounts. Amounts are drawn at several resolutions, so that broad
questions come first and fine ones once those are settled.
"""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..ambiguity.choose import ambiguity_set
from ..ambiguity.goal import Goal
from ..ambiguity.screening import Admissible, screen
from ..data.answers import Answer
from ..decisions.pairs import for_alternatives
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
    choice_table,
    next_number,
    round_amounts,
    signature,
    sure_or_lottery,
)
from .telling import telling_question

CHANCES = np.arange(1, 100) / 100
AMOUNTS_EACH_SIDE = (1, 2, 4, 8)
# An amount this close to one that was asked about before is replaced by it, so answers chain.
REUSE_WITHIN = 0.04
# Amounts are spread by decision weight times size to this power, which favours the tails a little.
TAIL_EMPHASIS = 0.3
# A batch supposes this many answers in a row before it starts again from the real ones.
BATCH_DEPTH = 6
# One question in this many may test which prior suits the person.
TELLING_EVERY = 3


def refuse_known(problem: Problem) -> None:
    if problem.known:
        raise InputError("Questions narrow an unknown value function, but this problem's is known.")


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
    questions = batch(
        problem, count, SolveOptions(solver=solver, solver_options=options, models=models)
    )
    return choice_table(questions, chosen=False)


def batch(problem: Problem, count: int, options: SolveOptions) -> list[Answer]:
    rng = np.random.default_rng(0)
    real = list(problem.questions)
    questions: list[Answer] = []
    guesses: list[Answer] = []
    for number in range(count):
        if number % BATCH_DEPTH == 0:
            guesses = list(questions)
        supposed = problem.with_answers(real + guesses) if questions else problem
        found = _best(formulate(supposed, options))
        if found is None:
            raise InputError("No simple question is left that bears on this loss.")
        question, is_open = found
        questions.append(question)
        guesses.append(answered(question, "AB"[rng.integers(2)]) if is_open else question)
    return questions


def best_question(problem: Problem, options: SolveOptions = DEFAULT_OPTIONS) -> Answer | None:
    found = _best(formulate(problem, options))
    return found[0] if found else None


@dataclass(frozen=True)
class Extremes:
    """The worst-case and best-case value function, and the cash midway between their risks."""

    functions: tuple[Function, ...]
    cash: float


def _best(formulation: Formulation) -> tuple[Answer, bool] | None:
    """The question, and whether each of its answers would agree with the earlier ones."""
    problem = formulation.problem
    refuse_known(problem)
    number = next_number(problem, "choice")
    if problem.alternatives:
        formulation, _ = for_alternatives(formulation)
    elif not formulation.lottery.spread:
        return None
    if problem.alternatives or problem.needs_local_search or problem.is_noisy:
        informative = _under_a_posterior(formulation, number)
        return (informative, True) if informative else None
    nominal, admissible = formulation.measure.under(*formulation.nominals), screen(formulation)
    extremes = _extremes(formulation, admissible, nominal)
    used = np.unique(answer_points(admissible))
    used = used[used == round_amounts(used)]
    asked = {signature(question) for question in problem.questions}
    # Wider sets of amounts are for when the nearest ones are used up.
    for stretch in (1.0, 0.9, 1.1, 0.8, 0.7, 0.6, 0.5):
        scored = [
            candidate
            for each_side in AMOUNTS_EACH_SIDE
            for candidate in _candidates(
                formulation,
                nominal,
                extremes,
                _amounts(formulation, nominal.loss, extremes.cash, each_side, used, stretch),
            )
        ]
        for score, low, sure, high, chance in sorted(scored, reverse=True):
            question = sure_or_lottery(str(number), low, sure, high, chance)
            if signature(question) not in asked and (score > 0 or stretch == 0.5):
                return question, score > 0
    return None


def _under_a_posterior(formulation: Formulation, number: int) -> Answer | None:
    """While several priors are in the running, some questions test them.

    Those are the second of each three, since the third may be due to reach the largest losses.
    """
    question = informative_question(formulation)
    contenders = ambiguity_set(formulation.problem).contenders(formulation)
    if question and contenders and number % TELLING_EVERY == 2:
        return telling_question(formulation, contenders) or question
    return question


def _extremes(formulation: Formulation, admissible: Admissible, nominal: Excess) -> Extremes:
    tolerance = ROUGH * formulation.size
    ends = [
        FixedWeights(Goal(formulation, direction, tolerance), admissible).risk(
            formulation.extreme_weights(direction) or nominal
        )
        for direction in (WORST, BEST)
    ]
    return Extremes(tuple(end.incumbent.v for end in ends), (ends[0].primal + ends[1].primal) / 2)


def _amounts(
    formulation: Formulation,
    loss: WeightedLottery,
    cash: float,
    each_side: int,
    used: Array,
    stretch: float,
) -> Array:
    """Zero, and round amounts at the ends and at even steps of weight on each side of it."""
    net, benchmark = formulation.measure.net(cash)
    weights = loss.decision_weights(formulation.measure.shifts(cash)[0])
    points = [net[0], net[-1]]
    for side in (net > 0, net < 0):
        if side.any():
            total = np.cumsum(weights[side] * np.abs(net[side]) ** TAIL_EMPHASIS)
            steps = (np.arange(each_side) + 0.5) / each_side * total[-1]
            points += list(net[side][np.searchsorted(total, steps)])
    amounts = round_amounts(stretch * np.concatenate((points, thinned(benchmark, 6), [0.0])))
    if len(used) and stretch == 1:
        nearest = used[np.abs(used - amounts[:, None]).argmin(axis=1)]
        amounts = np.where(
            np.abs(nearest - amounts) <= REUSE_WITHIN * np.abs(amounts), nearest, amounts
        )
    if domain := formulation.problem.value.domain:
        outside = (amounts < domain[0]) | (amounts > domain[1])
        amounts = np.where(outside, round_amounts(0.9 * np.clip(amounts, *domain)), amounts)
    return np.unique(amounts)


def _candidates(
    formulation: Formulation, excess: Excess, extremes: Extremes, amounts: Array
) -> Iterator[tuple[float, ...]]:
    """(score, low, sure, high, chance of high) for every three of the amounts."""
    if len(amounts) < 3:
        return
    loss = excess.loss
    per_slope = excess.areas(amounts[:-1], amounts[1:], extremes.cash) / np.diff(amounts)
    mass = np.abs(np.diff(per_slope, prepend=0, append=0)) * (amounts != 0)
    values = np.array([v(amounts) for v in extremes.functions])
    values /= np.maximum(np.abs(values) @ mass, TINY)[:, None]
    triples = np.array(list(itertools.combinations(range(len(amounts)), 3)))
    y, v = amounts[triples], values[:, triples]

    as_loss, as_gain = loss.losses(CHANCES), loss.gains(1 - CHANCES)
    on_low = np.where(y[:, :1] >= 0, 1 - as_loss, as_gain)
    on_high = np.where(y[:, 2:] > 0, as_loss, 1 - as_gain)
    weights = np.stack([on_low, -np.ones_like(on_low), on_high], axis=-1)
    # How much worse the lottery is than the sure amount: by function, triple and chance.
    difference = np.einsum("tck,ftk->ftc", weights, v)
    share = difference / np.maximum(v[..., 2] - v[..., 0], SUMMATION)[..., None]
    opposed = difference[0] * difference[1] < -(SAME_RESULT**2)
    margin = np.abs(share).min(axis=0)
    tie = -np.abs(share).sum(axis=0)
    best = np.where(opposed, margin, tie).argmax(axis=1)

    at = np.arange(len(triples))
    gap = np.abs(difference[:, at, best]).min(axis=0)
    involved = np.abs(weights[at, best]) + SUMMATION
    reach = np.where(y != 0, mass[triples] / involved, np.inf).min(axis=1)
    scores = np.where(opposed[at, best], gap * reach, -1 / (1 + reach))
    yield from zip(scores.tolist(), *y.T.tolist(), CHANCES[best].tolist(), strict=True)
