"""Lays out a batch of questions as a sheet for a person to fill in."""

import pandas as pd

from ..data.answers import Answer, who_answers
from ..data.table import Table
from ..formulation.options import SolveOptions
from ..problem.problem import Problem
from ..reporting.question_wording import present_options
from .questions import choice_table
from .targeted import choose_batch

# A workbook shows each amount with its verb, and keeps the signed number.
CELL_FORMATS = {
    "loss": '"lose "General;"gain "General;"break even"',
    "payoff": '"gain "General;"lose "General;"break even"',
    "probability": "0.0##%",
}
# Whole amounts below this are exact as floats, and are written without a decimal point.
MAX_WHOLE_AMOUNT = 1e15


def question_sheet(problem: Problem, count: int, options: SolveOptions) -> pd.DataFrame:
    """Return a choices table with `chosen` empty and each option in words.

    It follows the problem's own tables in using losses or payoffs, and in naming the person.
    """
    questions = choose_batch(problem, count, options)
    table = choice_table(questions, chosen=False)
    table = table.assign(chosen=None)
    table["in words"] = _options_in_words(table, questions, problem.currency)

    losses = table["loss"]
    if (losses % 1 == 0).all() and losses.abs().max() < MAX_WHOLE_AMOUNT:
        table = table.astype({"loss": int})

    earlier_tables = [source for source in problem.choices if isinstance(source, Table)]
    if earlier_tables and earlier_tables[0].amount_column() == "payoff":
        payoffs = 0 - table["loss"]  # a bare minus would turn 0.0 into -0.0
        table = table.assign(loss=payoffs).rename(columns={"loss": "payoff"})

    assert not isinstance(problem.person, tuple)
    sources = (*problem.choices, *problem.prices, *problem.cash_equivalents)
    person = who_answers(sources, problem.person)
    if person is not None:
        table.insert(0, "person", person)
    return table


def _options_in_words(
    table: pd.DataFrame, questions: list[Answer], currency: str
) -> list[str | None]:
    """Return a column that describes each option in its first row, and is empty in the others."""
    wordings = {}
    for question in questions:
        for name, option in zip(question.options, present_options(question, currency), strict=True):
            wordings[int(question.question), name] = str(option)

    keys = zip(table["question"], table["option"], strict=True)
    return [wordings.pop(key, None) for key in keys]
