"""Questions and answers in plain words."""

import numpy as np

from ..preferences.lottery import Lottery
from ..reading.answers import Answer
from ..results.summary import in_currency


def money(amount: float) -> str:
    text = np.format_float_positional(abs(amount), precision=6, fractional=False, trim="-")
    whole, point, decimals = text.partition(".")
    return f"{int(whole):,}{point}{decimals}"


def percent(chance: float) -> str:
    return f"{100 * chance:.3g}%"


def outcome(loss: float, currency: str = "") -> str:
    if loss == 0:
        return "break even"
    return f"{'lose' if loss > 0 else 'gain'} {in_currency(money(loss), currency)}"


def lottery_in_words(lottery: Lottery, currency: str = "") -> str:
    if len(lottery) == 1:
        words = outcome(lottery.least, currency)
        return f"{words[0].upper()}{words[1:]} for sure"
    parts = zip(lottery.losses[::-1], lottery.probabilities[::-1], strict=True)
    return ", ".join(f"{percent(p)} chance to {outcome(loss, currency)}" for loss, p in parts)


def answer_in_words(answer: Answer, currency: str = "") -> list[str]:
    """The answer's name, then a line for each option or statement."""
    if answer.kind == "choice":
        marks = ("  <- chosen" * taken for taken in answer.chosen)
        parts = zip(answer.options, answer.lotteries, marks, strict=True)
        lines = [f"{name}: {lottery_in_words(x, currency)}{mark}" for name, x, mark in parts]
    elif answer.lotteries:
        stated = f"stated as a loss of {answer.low:g} to {answer.high:g}"
        lines = [f"{lottery_in_words(answer.lotteries[0], currency)}: {stated}"]
    else:
        lines = []
    return [f"{answer.kind.capitalize()} {answer.question}", *(f"  {line}" for line in lines)]
