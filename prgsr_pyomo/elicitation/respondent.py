"""A simulated person, who answers from known preferences."""

import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from ..data.answers import Answer, Parsed, parse_answers
from ..data.questionnaire import answer_sources
from ..data.table import Table
from ..errors import InputError
from ..preferences.lottery import stake_of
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
        _, parsed = _read(questions.assign(chosen=np.nan), "choices", "choice")
        marks = {
            row: int(taken)
            for answer in map(self.answer, parsed.answers)
            for option, taken in zip(answer.options, answer.chosen, strict=True)
            for row in parsed.rows[answer.question][option]
        }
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
        return self._state(questions, self.preferences.shortfall_risk, margin)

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
        return self._state(questions, self.preferences.cash_equivalent, margin)

    def answer(self, question: Answer) -> Answer:
        """One parsed choice, answered."""
        values = np.array([self.preferences.cpt_value(lottery) for lottery in question.lotteries])
        if self.precision is None:
            return answered(question, question.options[int(values.argmin())])
        if len(values) != 2:
            raise InputError(f"{question.name}: a noisy respondent chooses between two options.")
        rng = np.random.default_rng([self.seed, zlib.crc32(question.question.encode())])
        precision = self.precision / (stake_of(question.lotteries) or 1.0) ** self.stakes_exponent
        second = rng.random() < expit(precision * (values[0] - values[1]))
        return answered(question, question.options[int(second)])

    def _state(self, questions: pd.DataFrame, amount_of: Any, margin: float) -> pd.DataFrame:
        table, parsed = _read(questions.assign(low=np.nan, high=np.nan), "prices", "price")
        sign = 1 if table.amount_column() == "loss" else -1
        middle = np.empty(len(table))
        for answer in parsed.answers:
            middle[parsed.rows[answer.question][""]] = sign * amount_of(answer.lotteries[0])
        return questions.assign(
            low=middle - margin * abs(middle), high=middle + margin * abs(middle)
        )


def _read(questions: pd.DataFrame, setting: str, kind: str) -> tuple[Table, Parsed]:
    (table,) = answer_sources(questions, setting)
    assert isinstance(table, Table)
    return table, parse_answers(table, kind, None)
