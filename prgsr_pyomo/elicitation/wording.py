"""Questions and answers in plain words."""

import numpy as np

from ..preferences.lottery import Lottery
from ..problem.answers import Answer


def money(amount: float) -> str:
    text = np.format_float_positional(abs(amount), precision=6, fractional=False, trim="-")
    whole, point, decimals = text.partition(".")
    return f"{int(whole):,}{point}{decimals}"


def outcome(loss: float) -> str:
    return "break even" if loss == 0 else f"{'lose' if loss > 0 else 'gain'} {money(loss)}"


def lottery_in_words(lottery: Lottery) -> str:
    if len(lottery) == 1:
        return f"{outcome(lottery.least)} for sure".capitalize()
    parts = zip(lottery.losses[::-1], lottery.probabilities[::-1], strict=True)
    return ", ".join(f"{100 * p:.3g}% chance to {outcome(loss)}" for loss, p in parts)


def options_in_words(question: Answer) -> list[str]:
    pairs = zip(question.options, question.lotteries, strict=True)
    return [f"{option}: {lottery_in_words(lottery)}" for option, lottery in pairs]


def answer_in_words(answer: Answer) -> list[str]:
    """The answer's name, then a line for each option or statement."""
    if answer.kind == "choice":
        marks = ("  <- chosen" * taken for taken in answer.chosen)
        lines = [line + mark for line, mark in zip(options_in_words(answer), marks, strict=True)]
    elif answer.lotteries:
        stated = f"stated as a loss of {answer.low:g} to {answer.high:g}"
        lines = [f"{lottery_in_words(answer.lotteries[0])}: {stated}"]
    else:
        lines = []
    return [answer.name.capitalize(), *(f"  {line}" for line in lines)]
