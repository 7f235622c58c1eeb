"""Questions as rows of the choices table."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from ..data.answers import Answer
from ..preferences.lottery import Array, Lottery
from ..problem.problem import Problem

COLUMNS = ["question", "option", "loss", "probability"]


def sure_or_lottery(label: str, low: float, sure: float, high: float, chance: float) -> Answer:
    """An open question. A loses `high` with this chance and else `low`; B loses `sure`."""
    lottery = Lottery.of([low, high], [round(1 - chance, 12), chance])
    return Answer("choice", label, (lottery, Lottery.of([sure])), ("A", "B"), (False, False))


def round_amounts(amounts: Array, digits: int = 2) -> Array:
    """To so many significant digits."""
    rounded = [float(f"{amount:.{digits}g}") for amount in amounts.ravel().tolist()]
    return np.reshape(rounded, amounts.shape) + 0.0


def answered(question: Answer, *options: str) -> Answer:
    return replace(question, chosen=tuple(option in options for option in question.options))


def next_number(problem: Problem, kind: str) -> int:
    """The number after the highest one that labels a question of this kind."""
    labels = (q.question for q in problem.questions if q.kind == kind)
    return 1 + max((int(label) for label in labels if label.isdecimal()), default=0)


def choice_table(questions: Iterable[Answer], *, chosen: bool) -> pd.DataFrame:
    rows = [
        (int(question.question), option, float(loss), round(float(chance), 12), int(taken))
        for question in questions
        for option, lottery, taken in zip(
            question.options, question.lotteries, question.chosen, strict=True
        )
        for loss, chance in zip(lottery.losses, lottery.probabilities, strict=True)
    ]
    table = pd.DataFrame(rows, columns=[*COLUMNS, "chosen"])
    return table if chosen else table[COLUMNS]


def signature(question: Answer) -> frozenset[tuple[str, ...]]:
    """Equal for two questions that offer the same lotteries, in any order and under any label."""
    return frozenset(
        tuple(f"{number:.9g}" for number in (*lottery.losses, *lottery.probabilities))
        for lottery in question.lotteries
    )
