"""The paper's two generators of questions. For one seed, a longer list extends a shorter."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..ambiguity.screening import screen
from ..data.answers import Answer
from ..errors import expect
from ..formulation.formulation import Formulation
from ..formulation.inequalities import Inequalities, answer_rows
from ..formulation.options import SolveOptions
from ..formulation.sources import ModelSource
from ..preferences.lottery import Function, Lottery
from ..preferences.measure import WeightedLottery
from ..preferences.numerics import STEP, last_positive
from ..problem.problem import Problem
from ..risk.bands import ratio_extremes
from ..risk.find import formulate
from .questions import choice_table, next_number, sure_or_lottery
from .respondent import Respondent
from .targeted import refuse_known

WRAP_THEM = "Use Respondent(preferences)."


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
    expect(respondent, Respondent, WRAP_THEM)
    formulation, rng = (
        formulate(problem, SolveOptions(solver=solver, solver_options=options, models=models)),
        np.random.default_rng([seed, 1]),
    )
    admissible = replace(screen(formulation), fit=None)
    answers: list[Answer] = []
    first = next_number(problem, "choice")
    for number in range(first, first + count):
        low, high = np.sort(rng.uniform(formulation.axis.alpha, formulation.axis.beta, 2)).tolist()
        amounts = low, (low + high) / 2, high
        (_, least), (_, most) = ratio_extremes(formulation, admissible, amounts)
        chance = _indifferent_chance(formulation, least.mixed(most, 0.5), amounts)
        answers.append(respondent.answer(sure_or_lottery(str(number), *amounts, chance)))
        new = Inequalities.of(answer_rows(answers[-1:], rounding=0.0)).under(*formulation.nominals)
        admissible = replace(admissible, rows=admissible.rows + new)
    return choice_table(answers, chosen=True)


def _indifferent_chance(formulation: Formulation, v: Function, amounts: Sequence[float]) -> float:
    """The chance of the largest amount at which v ties the lottery with the middle amount."""
    ends, sure = np.array(amounts[::2]), float(v(np.array(amounts[1:2]))[0])

    def advantage(chance: float) -> float:
        lottery = Lottery(ends, np.array([1 - chance, chance]))
        return sure - WeightedLottery(lottery, *formulation.nominals).expectation(v)

    return round(last_positive(advantage, STEP, 1 - STEP), 6)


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
    expect(respondent, Respondent, WRAP_THEM)
    largest, rng = formulate(problem).axis.beta, np.random.default_rng([seed, 2])
    rows = []
    first = next_number(problem, "price")
    for number in range(first, first + count):
        loss, tenths, share = rng.uniform(0, largest), rng.integers(1, 10), rng.uniform(0, margin)
        lottery = pd.DataFrame(
            {"loss": [0, loss], "probability": [(10 - tenths) / 10, tenths / 10]}
        )
        price = respondent.preferences.shortfall_risk(lottery)
        rows += [
            (number, *outcome, (1 - share) * price, (1 + share) * price)
            for outcome in lottery.to_numpy().tolist()
        ]
    return pd.DataFrame(rows, columns=["question", "loss", "probability", "low", "high"])
