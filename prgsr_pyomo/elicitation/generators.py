"""Simulates answers to the paper's two kinds of random question: utility splits and prices."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..ambiguity.screening import Admissible, screen
from ..data.answers import Answer
from ..errors import expect
from ..formulation.formulation import Formulation
from ..formulation.inequalities import Inequalities, answer_rows
from ..formulation.options import SolveOptions
from ..formulation.sources import ModelSource
from ..preferences.lottery import Lottery
from ..preferences.measure import WeightedLottery
from ..preferences.numerics import STEP, last_positive
from ..problem.problem import Problem
from ..risk.bands import ratio_extremes
from ..risk.find import formulate
from .questions import choice_table, next_number, sure_or_lottery
from .respondent import Respondent
from .targeted import refuse_known

# The advice to a caller who passes bare preferences as the respondent.
RESPONDENT_HINT = "Use Respondent(preferences)."


def random_splits(
    problem: Problem,
    respondent: Respondent,
    count: int,
    seed: int = 0,
    *,
    solver: str | None = None,
    options: Mapping[str, Any] | None = None,
    models: ModelSource = None,
) -> pd.DataFrame:
    """Simulate choices by the paper's random utility split.

    Each question sets a lottery on two random amounts against their midpoint, with the chance
    that halves what the problem's answers and the earlier questions leave open.

    Parameters
    ----------
    problem : Problem
        Its value function must be unknown. The amounts are drawn from that function's domain.
    respondent : Respondent
        Who answers.
    count : int
        The number of questions.
    seed : int, default 0
        For one seed, a longer list extends a shorter.
    solver, options, models
        As for `solve`.

    Returns
    -------
    DataFrame
        A table for `choices`, with `chosen` filled in.

    Examples
    --------
    >>> import prgsr_pyomo as pr
    >>> person = pr.Respondent(pr.Preferences(value={"family": "power", "loss_aversion": 2}))
    >>> problem = pr.Problem([0, 40, 100])
    >>> len(problem.replace(choices=pr.random_splits(problem, person, 3)).answers)
    3
    """
    refuse_known(problem)
    expect(respondent, Respondent, RESPONDENT_HINT)
    solve_options = SolveOptions(solver=solver, solver_options=options, models=models)
    formulation = formulate(problem, solve_options)
    rng = np.random.default_rng([seed, 1])
    admissible = replace(screen(formulation), fit=None)

    answers: list[Answer] = []
    first = next_number(problem, "choice")
    for number in range(first, first + count):
        ends = rng.uniform(formulation.axis.alpha, formulation.axis.beta, 2)
        low, high = np.sort(ends).tolist()
        middle = (low + high) / 2
        chance = _halving_chance(formulation, admissible, low, middle, high)
        answer = respondent.answer(sure_or_lottery(str(number), low, middle, high, chance))
        answers.append(answer)

        new_rows = Inequalities.from_rows(answer_rows([answer], rounding=0.0)).under(
            *formulation.nominals
        )
        admissible = replace(admissible, rows=admissible.rows + new_rows)
    return choice_table(answers, chosen=True)


def _halving_chance(
    formulation: Formulation, admissible: Admissible, low: float, middle: float, high: float
) -> float:
    """Find the chance of `high` at which either answer halves what is still open.

    That is the range of (v(middle) - v(low)) / (v(high) - v(low)). The mean of the two value
    functions at its ends is indifferent between `middle` and the lottery with this chance.
    """
    (_, least), (_, largest) = ratio_extremes(formulation, admissible, (low, middle, high))
    v = least.mixed(largest, 0.5)
    outcomes = np.array([low, high])
    sure_value = float(v(np.array([middle]))[0])

    def advantage_of_lottery(chance: float) -> float:
        lottery = Lottery(outcomes, np.array([1 - chance, chance]))
        return sure_value - WeightedLottery(lottery, *formulation.nominals).expectation(v)

    return round(last_positive(advantage_of_lottery, STEP, 1 - STEP), 6)


def random_prices(
    problem: Problem, respondent: Respondent, count: int, seed: int = 0, margin: float = 0.05
) -> pd.DataFrame:
    """Simulate prices of random losses, with chances from 0.1 to 0.9, as the paper does.

    Parameters
    ----------
    problem : Problem
        Its value function must be unknown. The losses reach the top of that function's domain.
    respondent : Respondent
        Who answers.
    count : int
        The number of questions.
    seed : int, default 0
        For one seed, a longer list extends a shorter.
    margin : float, default 0.05
        `low` and `high` lie a random share, up to this, either side of the respondent's price.

    Returns
    -------
    DataFrame
        A table for `prices`.

    Examples
    --------
    >>> import prgsr_pyomo as pr
    >>> person = pr.Respondent(pr.Preferences(value={"family": "power", "loss_aversion": 2}))
    >>> list(pr.random_prices(pr.Problem([0, 40, 100]), person, 3))
    ['question', 'loss', 'probability', 'low', 'high']
    """
    refuse_known(problem)
    expect(respondent, Respondent, RESPONDENT_HINT)
    largest_loss = formulate(problem).axis.beta
    rng = np.random.default_rng([seed, 2])

    rows = []
    first = next_number(problem, "price")
    for number in range(first, first + count):
        loss = rng.uniform(0, largest_loss)
        tenths = rng.integers(1, 10)
        share = rng.uniform(0, margin)

        chances = [(10 - tenths) / 10, tenths / 10]
        lottery = pd.DataFrame({"loss": [0, loss], "probability": chances})
        price = respondent.preferences.shortfall_risk(lottery)
        for outcome, chance in lottery.to_numpy().tolist():
            rows.append((number, outcome, chance, (1 - share) * price, (1 + share) * price))
    return pd.DataFrame(rows, columns=["question", "loss", "probability", "low", "high"])
