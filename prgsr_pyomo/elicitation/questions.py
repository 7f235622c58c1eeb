"""Builds questions, tells them apart, and lays them out as rows of the choices table.

A question is an `Answer` in which no option has been chosen yet.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from ..data.answers import Answer, CoverQuestion
from ..preferences.lottery import Array, Lottery
from ..problem.problem import Problem

# The columns of a choices table, but for `chosen`.
QUESTION_COLUMNS = ["question", "option", "loss", "probability"]

# The numbers of a question's lotteries, as text.
Signature = frozenset[tuple[str, ...]]


def choice_question(
    label: str, lotteries: tuple[Lottery, ...], premiums: tuple[float, ...] | None = None
) -> Answer:
    """Build a choice between options A and B. With `premiums`, it is put as one between covers."""
    options = ("A", "B")
    none_chosen = (False, False)
    if premiums is None:
        return Answer("choice", label, lotteries, options, none_chosen)
    return CoverQuestion("choice", label, lotteries, options, none_chosen, premiums=premiums)


def sure_or_lottery(label: str, low: float, sure: float, high: float, chance: float) -> Answer:
    """Build a choice in which A loses `high` with this chance and else `low`; B loses `sure`."""
    lottery = Lottery.of([low, high], [round(1 - chance, 12), chance])
    return choice_question(label, (lottery, Lottery.of([sure])))


def answered(question: Answer, *options: str) -> Answer:
    """Return the question with these options marked as chosen."""
    return replace(question, chosen=tuple(option in options for option in question.options))


def next_number(problem: Problem, kind: str) -> int:
    """Return the number after the highest one that labels a question of this kind."""
    labels = (question.question for question in problem.questions if question.kind == kind)
    return 1 + max((int(label) for label in labels if label.isdecimal()), default=0)


def signature(question: Answer) -> Signature:
    """Identify a question by the lotteries that it offers, whatever their order and its label."""
    return frozenset(map(_lottery_signature, question.lotteries))


def _lottery_signature(lottery: Lottery) -> tuple[str, ...]:
    return tuple(f"{number:.9g}" for number in (*lottery.losses, *lottery.probabilities))


def asked_signatures(problem: Problem) -> set[Signature]:
    """Identify the questions that must not be asked again, including those left blank."""
    return {signature(question) for question in problem.questions}


def round_amounts(amounts: Array, digits: int = 2) -> Array:
    """Round each amount to so many significant digits."""
    rounded = [float(f"{amount:.{digits}g}") for amount in amounts.ravel().tolist()]
    return np.reshape(rounded, amounts.shape) + 0.0  # adding zero turns -0.0 into 0.0


def choice_table(questions: Iterable[Answer], *, chosen: bool) -> pd.DataFrame:
    """Lay out numbered questions with a row for each outcome, and the column `chosen` if wanted."""
    rows = []
    for question in questions:
        number = int(question.question)
        options = zip(question.options, question.lotteries, question.chosen, strict=True)
        for option, lottery, is_chosen in options:
            for loss, chance in zip(lottery.losses, lottery.probabilities, strict=True):
                rows.append((number, option, float(loss), round(float(chance), 12), int(is_chosen)))

    table = pd.DataFrame(rows, columns=[*QUESTION_COLUMNS, "chosen"])
    if chosen:
        return table
    return table[QUESTION_COLUMNS]
