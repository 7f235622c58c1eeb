"""Simulates a person who answers questions from known preferences."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from ..data.answers import KINDS, Answer, ParsedAnswers, parse_answers
from ..data.questionnaire import answer_sources
from ..data.table import Table
from ..errors import InputError
from ..preferences.lottery import Lottery, question_stake
from ..problem.known import Preferences
from .questions import answered


@dataclass(frozen=True)
class Respondent:
    """A simulated person, who answers from known preferences.

    Parameters
    ----------
    preferences : Preferences
        What the person truly prefers.
    precision : float, optional
        Adds mistakes to choices: A is chosen with probability
        `1 / (1 + exp(precision * (E[v(A)] - E[v(B)])))`. By default there are none.
    seed : int, default 0
        A mistake depends on the seed and the question's label, so a longer questionnaire extends
        a shorter one.
    stakes_exponent : float, default 0
        Divides the difference in value by `sd ** stakes_exponent`, where `sd` is the standard
        deviation of an even mixture of the two options. Real people have about 0.6.

    Examples
    --------
    >>> import prgsr_pyomo as pr
    >>> person = pr.Respondent(pr.Preferences(value={"family": "power", "loss_aversion": 3}))
    >>> problem = pr.Problem([0, 100])
    >>> result = pr.solve(problem.replace(choices=person.choose(pr.question_batch(problem, 3))))
    >>> result.best.risk <= person.preferences.shortfall_risk([0, 100]) <= result.risk
    True
    """

    preferences: Preferences
    precision: float | None = None
    seed: int = 0
    stakes_exponent: float = 0.0

    def __post_init__(self) -> None:
        if self.precision is not None and not self.precision >= 0:
            raise InputError(f"`precision` must be 0 or more, not {self.precision}.")

    def choose(self, questions: pd.DataFrame) -> pd.DataFrame:
        """Answer choices between lotteries.

        Parameters
        ----------
        questions : DataFrame
            With the columns `question`, `option`, `loss` or `payoff`, and `probability`.

        Returns
        -------
        DataFrame
            A copy with the column `chosen` filled in.

        Examples
        --------
        >>> import pandas as pd
        >>> import prgsr_pyomo as pr
        >>> person = pr.Respondent(pr.Preferences(value={"family": "power", "loss_aversion": 3}))
        >>> toss = {"option": ["toss", "toss", "decline"], "payoff": [20, -10, 0]}
        >>> person.choose(pd.DataFrame(toss).assign(question=1, probability=[0.5, 0.5, 1]))
            option  payoff  question  probability  chosen
        0     toss      20         1          0.5       0
        1     toss     -10         1          0.5       0
        2  decline       0         1          1.0       1
        """
        _, parsed = _parse_questions(questions.assign(chosen=np.nan), "choices")
        marks: dict[int, int] = {}
        for question in parsed.answers:
            answer = self.answer(question)
            rows_by_option = parsed.rows[answer.question]
            for option, is_chosen in zip(answer.options, answer.chosen, strict=True):
                marks |= dict.fromkeys(rows_by_option[option], int(is_chosen))
        return questions.assign(chosen=[marks[row] for row in sorted(marks)])

    def price(self, questions: pd.DataFrame, margin: float = 0.0) -> pd.DataFrame:
        """Say what cash just makes each lottery acceptable. Prices have no mistakes.

        Parameters
        ----------
        questions : DataFrame
            With the columns `question`, `loss` or `payoff`, and `probability`.
        margin : float, default 0
            `low` and `high` lie this share either side of the true price.

        Returns
        -------
        DataFrame
            A copy with the columns `low` and `high` filled in.

        Examples
        --------
        >>> import pandas as pd
        >>> import prgsr_pyomo as pr
        >>> person = pr.Respondent(pr.Preferences(value={"family": "power", "loss_aversion": 3}))
        >>> toss = pd.DataFrame({"question": 1, "loss": [0, 100], "probability": 0.5})
        >>> person.price(toss, margin=0.2).loc[0, ["low", "high"]].round().tolist()
        [60.0, 90.0]
        """
        return _state_amounts(questions, self.preferences.shortfall_risk, margin)

    def cash_equivalent(self, questions: pd.DataFrame, margin: float = 0.0) -> pd.DataFrame:
        """Say which sure loss is as bad as each lottery.

        Parameters
        ----------
        questions, margin
            As for `price`.

        Returns
        -------
        DataFrame
            A copy with the columns `low` and `high` filled in.

        Examples
        --------
        >>> import pandas as pd
        >>> import prgsr_pyomo as pr
        >>> person = pr.Respondent(pr.Preferences(value={"family": "power", "loss_aversion": 3}))
        >>> toss = pd.DataFrame({"question": 1, "loss": [0, 100], "probability": 0.5})
        >>> person.cash_equivalent(toss, margin=0.2).loc[0, ["low", "high"]].round().tolist()
        [40.0, 60.0]
        """
        return _state_amounts(questions, self.preferences.cash_equivalent, margin)

    def answer(self, question: Answer) -> Answer:
        """Answer one choice that has already been read from its table."""
        values = np.array([self.preferences.cpt_value(lottery) for lottery in question.lotteries])
        if self.precision is None:
            return answered(question, question.options[int(values.argmin())])
        if len(values) != 2:
            raise InputError(f"{question.name}: a noisy respondent chooses between two options.")

        stake = question_stake(question.lotteries) or 1.0
        precision = self.precision / stake**self.stakes_exponent
        chance_of_second = expit(precision * (values[0] - values[1]))
        rng = np.random.default_rng([self.seed, zlib.crc32(question.question.encode())])
        first, second = question.options
        if rng.random() < chance_of_second:
            return answered(question, second)
        return answered(question, first)


def _state_amounts(
    questions: pd.DataFrame, true_amount: Callable[[Lottery], float], margin: float
) -> pd.DataFrame:
    """Fill in `low` and `high` around each lottery's true amount, with the table's own sign."""
    table, parsed = _parse_questions(questions.assign(low=np.nan, high=np.nan), "prices")
    sign = 1 if table.amount_column() == "loss" else -1

    amounts = np.empty(len(table))
    for question in parsed.answers:
        rows = parsed.rows[question.question][""]  # a price has one option, without a name
        amounts[rows] = sign * true_amount(question.lotteries[0])
    half_width = margin * abs(amounts)
    return questions.assign(low=amounts - half_width, high=amounts + half_width)


def _parse_questions(questions: pd.DataFrame, setting: str) -> tuple[Table, ParsedAnswers]:
    """Read the questions as if they had been given to `Problem` under this setting."""
    (table,) = answer_sources(questions, setting)
    assert isinstance(table, Table)
    return table, parse_answers(table, KINDS[setting], None)
