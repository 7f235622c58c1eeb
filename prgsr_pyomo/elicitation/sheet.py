"""A batch of questions as a sheet for a person to fill in."""

import pandas as pd

from ..data.answers import who_answers
from ..data.table import Table
from ..formulation.options import SolveOptions
from ..problem.problem import Problem
from ..reporting.question_wording import options_of
from .questions import choice_table
from .targeted import batch

# A workbook shows each amount with its verb, and keeps the signed number.
FORMATS = {
    "loss": '"lose "General;"gain "General;"break even"',
    "payoff": '"gain "General;"lose "General;"break even"',
    "probability": "0.0##%",
}


def question_sheet(problem: Problem, count: int, options: SolveOptions) -> pd.DataFrame:
    """A choices table with `chosen` empty and each option in words, in the problem's own terms."""
    questions = batch(problem, count, options)
    table = choice_table(questions, chosen=False)
    words = {
        (int(question.question), name): str(option)
        for question in questions
        for name, option in zip(
            question.options, options_of(question, problem.currency), strict=True
        )
    }
    keys = zip(table["question"], table["option"], strict=True)
    table = table.assign(chosen=None, **{"in words": [words.pop(key, None) for key in keys]})
    if (table["loss"] % 1 == 0).all() and table["loss"].abs().max() < 1e15:
        table = table.astype({"loss": int})
    earlier = [source for source in problem.choices if isinstance(source, Table)]
    if earlier and earlier[0].amount_column() == "payoff":
        table = table.assign(loss=0 - table["loss"]).rename(columns={"loss": "payoff"})
    tables = (*problem.choices, *problem.prices, *problem.cash_equivalents)
    assert not isinstance(problem.person, tuple)
    if (person := who_answers(tables, problem.person)) is not None:
        table.insert(0, "person", person)
    return table
