"""Questions and answers in plain words, for the interview, its sheets and the report."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Self

import numpy as np

from ..amounts import format_amount
from ..data.answers import Answer, CoverQuestion
from ..preferences.lottery import Lottery
from ..preferences.numerics import SAME_RESULT
from ..problem.problem import Problem
from .wording import describe_loss, phrases_for

# A chance up to this is also given as 1 in so many.
SMALL_CHANCE = 0.05
# A chance below this is given only in that way.
TINY_CHANCE = 0.001 * (1 - SAME_RESULT)

# A part of every outcome is shown apart if it is this many times their range.
MIN_SHARED = 10
# What is left of an amount, once a sure part is taken out, is exact to so many of its digits.
SHOWN_DIGITS = 12

PLANS_TITLE = "Which plan to take"


@dataclass(frozen=True)
class Option:
    """One option of a question, as it is put to the person.

    `outcomes` has each loss with its chance, the worst first. A cover has a `premium`, and its
    losses are then what is left to bear. A `shared` loss or gain comes with every outcome of every
    option, and the losses are then what comes on top.
    """

    outcomes: list[tuple[float, float]]
    currency: str
    premium: float | None = None
    shared: float = 0.0

    @classmethod
    def from_lottery(
        cls, lottery: Lottery, currency: str, premium: float | None = None, shared: float = 0.0
    ) -> Self:
        """The lottery's losses include the premium or the shared part, which is taken out here."""
        sure = premium or shared
        losses = lottery.losses - sure
        if sure:  # The difference has noise in its last digits.
            losses = losses.round(SHOWN_DIGITS - math.ceil(math.log10(abs(sure)))) + 0.0
        outcomes = list(zip(losses.tolist(), lottery.probabilities.tolist(), strict=True))
        outcomes.reverse()
        return cls(outcomes, currency, premium, shared)

    @property
    def terms(self) -> str:
        """What is sure, whatever the outcome: a shared amount, or what is paid for a cover."""
        if self.shared:
            verb = "Lose" if self.shared > 0 else "Gain"
            return f"{verb} {format_amount(abs(self.shared), self.currency)} in any case"
        if self.premium is None:
            return ""
        if not self.premium:
            return "No cover and no premium"
        return f"Pay a premium of {format_amount(self.premium, self.currency)}"

    def words(self, loss: float) -> str:
        """One outcome, as in "lose 20"."""
        amount = format_amount(abs(loss), self.currency)
        if self.shared:
            verb = "lose" if self.shared > 0 else "gain"
            return f"{verb} a further {amount}" if loss else f"{verb} no more"
        if loss < 0:
            return f"gain {amount}"
        if self.premium is None:
            return f"lose {amount}" if loss else "break even"
        return f"bear a loss of {amount}" if loss else "have nothing to bear"

    def __str__(self) -> str:
        if len(self.outcomes) == 1:
            sure_loss, _ = self.outcomes[0]
            text = f"{self.words(sure_loss)} for sure"
        else:
            text = ", ".join(
                f"{chance_in_words(chance)} to {self.words(loss)}" for loss, chance in self.outcomes
            )
        if self.terms:
            text = f"{self.terms}; then {text}"
        return text[0].upper() + text[1:]


def present_options(question: Answer, currency: str) -> list[Option]:
    premiums = question.premiums if isinstance(question, CoverQuestion) else ()
    shared = 0.0 if premiums else _shared_amount(question.lotteries)
    return [
        Option.from_lottery(lottery, currency, premium, shared)
        for lottery, premium in zip_longest(question.lotteries, premiums)
    ]


def _shared_amount(lotteries: Sequence[Lottery]) -> float:
    """A round part of every outcome that is so large that it would hide their differences, or 0."""
    least = min(lottery.least for lottery in lotteries)
    largest = max(lottery.largest for lottery in lotteries)
    nearest_zero = float(np.clip(0, least, largest))
    if not 0 < MIN_SHARED * (largest - least) < abs(nearest_zero):
        return 0.0
    step = 10.0 ** math.ceil(math.log10(largest - least))
    return step * math.trunc(nearest_zero / step)


def chance_in_words(chance: float) -> str:
    """A chance as a percentage, as 1 in so many, or as both."""
    if chance < TINY_CHANCE:
        return f"{_as_odds(chance)} chance"
    if chance <= SMALL_CHANCE:
        return f"{_as_percentage(chance)} chance ({_as_odds(chance)})"
    return f"{_as_percentage(chance)} chance"


def _as_percentage(chance: float) -> str:
    """With three digits, or as many as tell a near certainty from a certainty."""
    digits = 3
    if chance < 1:
        first_digit_of_rest = -math.floor(math.log10(1 - chance + SAME_RESULT))
        digits = max(digits, first_digit_of_rest)
    return f"{np.format_float_positional(100 * chance, digits, fractional=False, trim='-')}%"


def _as_odds(chance: float) -> str:
    odds = float(f"{1 / chance:.2g}")
    if abs(odds * chance - 1) > SAME_RESULT:
        return f"about 1 in {odds:,.0f}"
    return f"1 in {odds:,.0f}"


def page_title(problem: Problem) -> str:
    """The title of the interview, and of the client's page."""
    if problem.title:
        return problem.title
    if problem.has_plans:
        return PLANS_TITLE
    if problem.alternatives:
        return "Which offer to take"
    return "A risk to carry"


def introduce_interview(problem: Problem) -> list[str]:
    """The paragraphs that open an interview: whose risk it is, and why the questions are asked."""
    if problem.introduction:
        paragraphs = [paragraph.strip() for paragraph in problem.introduction.split("\n\n")]
        return [paragraph for paragraph in paragraphs if paragraph]

    if problem.has_plans:
        return [
            f"There are {len(problem.alternatives)} plans to choose from, and some are safer than "
            f"others. With the first, {describe_loss(problem)}. Your answers show which plan suits "
            "you best.",
            "Each question is a simpler version of that choice. Answer as if the money were real. "
            "There are no wrong answers.",
        ]

    if problem.alternatives:
        aim = f"which of {len(problem.alternatives)} offers suits you best"
    elif problem.columns:
        aim = "which holdings suit you best"
    else:
        aim = phrases_for(problem).aim
    return [
        f"You, or those you decide for, carry a risk: {describe_loss(problem)}. Your answers show "
        f"{aim}.",
        "Each question is a simpler version of that risk. Answer as if the money were real. There "
        "are no wrong answers.",
    ]


def reading_aid(problem: Problem, question: Answer) -> str:
    """What a client must know to read a question rightly."""
    if problem.has_plans:
        return "Each option stands for a plan, with all its costs and gains, over the same period."
    if problem.is_simulated or "year" in (problem.period or "").casefold():
        period = "one year"
    elif problem.alternatives:
        period = "one period of cover"
    else:
        period = "the same period as the real risk"

    sentences = [f"Chances are for {period}."]
    if isinstance(question, CoverQuestion):
        sentences.append("The premiums are invented, and are no quotes.")
    elif any(lottery.least < 0 for lottery in question.lotteries) and problem.loss.least >= 0:
        sentences.append("A gain is cash that comes with the risk and is left over.")
    return " ".join(sentences)


def answer_in_words(answer: Answer, currency: str = "") -> list[str]:
    """The answer's name, and then an indented line for each option or statement."""
    lines = [f"{answer.kind.capitalize()} {answer.question}"]
    if answer.kind == "choice":
        options = present_options(answer, currency)
        for name, option, is_chosen in zip(answer.options, options, answer.chosen, strict=True):
            mark = " (chosen)" if is_chosen else ""
            lines.append(f"  {name}: {option}{mark}")
    elif answer.lotteries:
        option = Option.from_lottery(answer.lotteries[0], currency)
        lines.append(f"  {option}: {_stated_amount(answer, currency)}")
    return lines


def _stated_amount(answer: Answer, currency: str) -> str:
    """The range that was stated for a lottery: the better end first, and no open end."""

    def sure(loss: float) -> str:
        amount = format_amount(abs(loss), currency)
        if loss > 0:
            return f"a loss of {amount}"
        if loss < 0:
            return f"a gain of {amount}"
        return "nothing"

    has_low = math.isfinite(answer.low)
    has_high = math.isfinite(answer.high)
    if has_low and has_high:
        if answer.low == answer.high:
            return f"put at {sure(answer.low)}"
        return f"put between {sure(answer.low)} and {sure(answer.high)}"
    if has_high:
        return f"put at {sure(answer.high)} or better"
    if has_low:
        return f"put at {sure(answer.low)} or worse"
    return "left open"
