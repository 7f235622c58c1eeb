"""A simulated person, who answers from known preferences."""

import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from ..errors import InputError
from ..preferences.lottery import stake_of
from ..problem.known import Preferences
from ..reading.answers import Answer, Parsed, parse_answers
from ..reading.questionnaire import answer_sources
from ..tables.table import Table
from .questions import answered


@dataclass(frozen=True)
class Respondent:
    """Answers exactly, or with logit mistakes in choices if `precision` is given.

    A is then chosen with probability 1 / (1 + exp(precision * (E[v(A)] - E[v(B)]))). The draw
    depends on `seed` and the question's label, so a longer questionnaire extends a shorter one.
    The margin is divided by sd ** `stakes_exponent`, where sd is the standard deviation of an even
    mixture of the two options. Real people have an exponent of about 0.6.
    """

    preferences: Preferences
    precision: float | None = None
    seed: int = 0
    stakes_exponent: float = 0.0

    def __post_init__(self) -> None:
        if self.precision is not None and not self.precision >= 0:
            raise InputError(f"`precision` must be 0 or more, not {self.precision}.")

    def choose(self, questions: pd.DataFrame) -> pd.DataFrame:
        """A choices table with its `chosen` column filled in."""
        _, parsed = _read(questions.assign(chosen=np.nan), "choices", "choice")
        marks = {
            row: int(taken)
            for answer in map(self.answer, parsed.answers)
            for option, taken in zip(answer.options, answer.chosen, strict=True)
            for row in parsed.rows[answer.question][option]
        }
        return questions.assign(chosen=[marks[row] for row in sorted(marks)])

    def price(self, questions: pd.DataFrame, margin: float = 0.0) -> pd.DataFrame:
        """A prices table with `low` and `high` a share `margin` either side of the true price."""
        return self._state(questions, self.preferences.shortfall_risk, margin)

    def cash_equivalent(self, questions: pd.DataFrame, margin: float = 0.0) -> pd.DataFrame:
        """The same for cash equivalents."""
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
