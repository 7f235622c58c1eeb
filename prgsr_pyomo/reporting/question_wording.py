"""Questions and answers in plain words."""

import math
from dataclasses import dataclass
from itertools import zip_longest
from typing import Self

import numpy as np

from ..amounts import format_amount
from ..data.answers import Answer, CoverQuestion
from ..preferences.lottery import Lottery
from ..preferences.numerics import SAME_RESULT
from ..problem.problem import Problem
from .wording import phrases, the_loss

# A small chance is also given as 1 in so many, and a tiny one only so.
SMALL_CHANCE, TINY_CHANCE = 0.05, 0.001 * (1 - SAME_RESULT)


def percent(chance: float) -> str:
    """With the digits that tell a near certainty from a certainty."""
    digits = 3 + max(-3 - math.floor(math.log10(1 - chance + SAME_RESULT)), 0) if chance < 1 else 3
    return f"{np.format_float_positional(100 * chance, digits, fractional=False, trim='-')}%"


def one_in(chance: float) -> str:
    """A small chance as "1 in 200", and any other as nothing."""
    if chance > SMALL_CHANCE:
        return ""
    odds = float(f"{1 / chance:.2g}")
    return f"{'about ' if abs(odds * chance - 1) > SAME_RESULT else ''}1 in {odds:,.0f}"


def chance_in_words(chance: float) -> str:
    if chance < TINY_CHANCE:
        return f"{one_in(chance)} chance"
    return f"{percent(chance)} chance" + (f" ({one_in(chance)})" if one_in(chance) else "")


@dataclass(frozen=True)
class Option:
    """An option as it is put.

    A cover has a `premium`, and its `outcomes` are what is left to bear.
    """

    outcomes: list[tuple[float, float]]
    currency: str
    premium: float | None = None

    @classmethod
    def of(cls, lottery: Lottery, currency: str, premium: float | None = None) -> Self:
        """The worst outcome comes first."""
        left = lottery.losses - (premium or 0.0)
        left[np.abs(left) <= SAME_RESULT * (premium or 0.0)] = 0
        pairs = zip(left[::-1].tolist(), lottery.probabilities[::-1].tolist(), strict=True)
        return cls(list(pairs), currency, premium)

    @property
    def terms(self) -> str:
        if self.premium is None:
            return ""
        paid = f"Pay a premium of {format_amount(self.premium, self.currency)}"
        return paid if self.premium else "No cover and no premium"

    def words(self, loss: float) -> str:
        if self.premium is None or loss < 0:
            return outcome(loss, self.currency)
        amount = format_amount(abs(loss), self.currency)
        return f"bear a loss of {amount}" if loss else "have nothing to bear"

    def __str__(self) -> str:
        text = ", ".join(f"{chance_in_words(p)} to {self.words(x)}" for x, p in self.outcomes)
        if len(self.outcomes) == 1:
            text = f"{self.words(self.outcomes[0][0])} for sure"
        text = f"{self.terms}; then {text}" if self.terms else text
        return text[0].upper() + text[1:]


def options_of(question: Answer, currency: str) -> list[Option]:
    premiums = question.premiums if isinstance(question, CoverQuestion) else ()
    return [
        Option.of(x, currency, premium) for x, premium in zip_longest(question.lotteries, premiums)
    ]


def title_of(problem: Problem) -> str:
    return problem.title or ("Which offer to take" if problem.alternatives else "A risk to carry")


def introduction_of(problem: Problem) -> list[str]:
    """Whose risk it is and why the questions are asked, in paragraphs."""
    if problem.introduction:
        return [text for part in problem.introduction.split("\n\n") if (text := part.strip())]
    goal = phrases(problem)[0].aim
    if problem.alternatives:
        goal = f"which of {len(problem.alternatives)} offers suits you best"
    elif problem.columns:
        goal = "which holdings suit you best"
    return [
        f"You, or those you decide for, carry a risk: {the_loss(problem)}. Your answers show "
        f"{goal}.",
        "Each question is a simpler version of that risk. Answer as if the money were real. There "
        "are no wrong answers.",
    ]


def reading_aid(problem: Problem, question: Answer) -> str:
    """What a client must know to read a question rightly."""
    header = (problem.period or "").casefold()
    period = "the same period as the real risk"
    if problem.is_simulated or "year" in header:
        period = "one year"
    elif problem.alternatives:
        period = "one period of cover"
    texts = [f"Chances are for {period}."]
    if isinstance(question, CoverQuestion):
        texts.append("The premiums are invented, and are no quotes.")
    elif min(lottery.least for lottery in question.lotteries) < 0 <= problem.loss.least:
        texts.append("A gain is cash that comes with the risk and is left over.")
    return " ".join(texts)


def outcome(loss: float, currency: str = "") -> str:
    if loss == 0:
        return "break even"
    return f"{'lose' if loss > 0 else 'gain'} {format_amount(abs(loss), currency)}"


def _stated(answer: Answer, currency: str) -> str:
    def sure(loss: float) -> str:
        amount = format_amount(abs(loss), currency)
        return f"a {'loss' if loss > 0 else 'gain'} of {amount}" if loss else "nothing"

    # The better end comes first, and an open end is left out.
    ends = [sure(x) for x in dict.fromkeys((answer.low, answer.high)) if np.isfinite(x)]
    if len(ends) == 2:
        return f"put between {ends[0]} and {ends[1]}"
    bound = " or better" if np.isinf(answer.low) else " or worse" if np.isinf(answer.high) else ""
    return f"put at {ends[0]}{bound}" if ends else "left open"


def answer_in_words(answer: Answer, currency: str = "") -> list[str]:
    """The answer's name, then a line for each option or statement."""
    if answer.kind == "choice":
        marks = (" (chosen)" if taken else "" for taken in answer.chosen)
        parts = zip(answer.options, options_of(answer, currency), marks, strict=True)
        lines = [f"{name}: {x}{mark}" for name, x, mark in parts]
    elif answer.lotteries:
        lines = [f"{Option.of(answer.lotteries[0], currency)}: {_stated(answer, currency)}"]
    else:
        lines = []
    return [f"{answer.kind.capitalize()} {answer.question}", *(f"  {line}" for line in lines)]
