"""A batch of questions as a sheet for a person to fill in."""

from typing import Any

import pandas as pd

from ..preferences.lottery import Lottery
from ..problem.problem import Problem
from ..reading.people import who_answers
from ..tables.table import Table
from .targeted import question_batch
from .wording import lottery_in_words


def question_sheet(problem: Problem, count: int, **how: Any) -> pd.DataFrame:
    """A choices table with `chosen` empty and each option in words, in the problem's own terms."""
    table = question_batch(problem, count, **how)
    words = {
        key: lottery_in_words(Lottery.of(rows["loss"], rows["probability"]), problem.currency)
        for key, rows in table.groupby(["question", "option"])
    }
    keys = zip(table["question"], table["option"], strict=True)
    table = table.assign(chosen=None, **{"in words": [words.pop(key, None) for key in keys]})
    if (table["loss"] % 1 == 0).all() and table["loss"].abs().max() < 1e15:
        table = table.astype({"loss": int})
    earlier = [source for source in problem.choices if isinstance(source, Table)]
    if earlier and earlier[0].amount_column() == "payoff":
        table = table.assign(loss=0 - table["loss"]).rename(columns={"loss": "payoff"})
    tables = (*problem.choices, *problem.prices, *problem.cash_equivalents)
    if (person := who_answers(tables, problem.person)) is not None:
        table.insert(0, "person", person)
    return table
