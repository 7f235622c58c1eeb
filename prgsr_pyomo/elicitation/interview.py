"""The course of an interview, which the terminal and the web page share."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..admissible.learning import learn
from ..admissible.screening import screen
from ..driver.find import find, formulate, goal_of, open_gains
from ..errors import ConflictError
from ..estimation.nominal import settings_instead
from ..preferences.measure import BEST, WORST
from ..problem.problem import Problem
from ..reading.answers import Answer
from ..results.remarks import FEW_CHOICES
from ..results.summary import count, rough_amount
from ..solvers.rounding import ROUGH
from .questions import answered
from .record import Record
from .targeted import best_question

# Under noise a range can be narrow by luck, and stopping at the first such moment would select
# for that. So the width counts only at these intervals, and not early on.
FIRST_LOOK, LOOK_EVERY = 20, 10
# The keys of a question's options, in order.
LETTERS = "abdefghijk"
TRUSTING = (
    "The range trusts every answer, and a mistake will rarely show. To allow for mistakes, "
    'set conflicts = "noise" under [answers] and go on.'
)


def replies(question: Answer) -> dict[str, tuple[str, ...]]:
    """The options that each key takes: one, all for "can't decide", or none to skip."""
    keys = {key: (option,) for key, option in zip(LETTERS, question.options, strict=False)}
    return keys | {"c": question.options, "s": ()}


def current_range(problem: Problem, how: Mapping[str, Any]) -> tuple[float, float]:
    """The best case and the risk, a little widened by a rough tolerance."""
    ends = []
    for direction in (BEST, WORST):
        if direction == BEST and open_gains(problem):
            ends.append(problem.loss.least)
            continue
        form = formulate(problem, **how)
        tolerance = 10 * ROUGH if problem.ranges else ROUGH
        ends.append(form.in_user_terms(find(goal_of(form, direction, tolerance)).found.dual))
    return ends[0], ends[1]


def may_stop(problem: Problem) -> bool:
    """Whether a narrow range may end the interview now."""
    answers = len(problem.answers)
    return problem.conflicts != "noise" or (answers >= FIRST_LOOK and not answers % LOOK_EVERY)


@dataclass(frozen=True)
class Turn:
    """What comes next: a question, a conflict to settle, or the end with its reason."""

    question: Answer | None = None
    conflict: ConflictError | None = None
    ending: str = ""


class Interview:
    """It ends after `most_questions` new answers, or at a range no wider than `width`."""

    def __init__(
        self, record: Record, how: Mapping[str, Any], most_questions: int, width: float | None
    ) -> None:
        self.record, self.how = record, how
        self.most_questions, self.width = most_questions, width
        self._told = 0

    @cached_property
    def range(self) -> tuple[float, float]:
        return current_range(self.record.problem, self.how)

    @cached_property
    def turn(self) -> Turn:
        problem = self.record.problem
        try:
            (learn if problem.ranges else screen)(formulate(problem, **self.how))
        except ConflictError as conflict:
            if not any(answer.kind == "choice" for answer in self._named(conflict)):
                raise
            return Turn(conflict=conflict)
        if (
            self.width is not None
            and may_stop(problem)
            and self.range[1] - self.range[0] <= self.width
        ):
            return Turn(ending=f"The range is no wider than {self.width:g}, as wanted.")
        if self.record.given >= self.most_questions:
            return Turn(ending="That was the last question.")
        if question := best_question(problem, **self.how):
            return Turn(question)
        return Turn(ending="No simple question is left that would narrow the range.")

    @property
    def involved(self) -> list[Answer]:
        """The answers in the present conflict."""
        return self._named(self.turn.conflict) if self.turn.conflict else []

    def _named(self, conflict: ConflictError) -> list[Answer]:
        return [a for a in self.record.problem.answers if a.name in conflict.answers]

    def answer(self, question: Answer, *options: str) -> None:
        """Save a choice: both options for indifference, and none to skip the question."""
        save = self.record.revise if self.turn.conflict else self.record.add
        try:
            save(answered(question, *options))
        finally:
            self._forget()

    def undo(self) -> bool:
        try:
            return self.record.undo()
        finally:
            self._forget()

    def _forget(self) -> None:
        for name in ("range", "turn"):
            vars(self).pop(name, None)

    def news(self) -> list[str]:
        """What the analyst has not yet been told about the files."""
        told, self._told = self._told, len(self.record.notices)
        return self.record.notices[told:]

    def range_in_words(self) -> tuple[str, str, str]:
        """Its two ends, rounded outwards, and its width."""
        (low, high), size = self.range, self.record.problem.loss.spread
        ends = rough_amount(low, size, math.floor), rough_amount(high, size, math.ceil)
        return *ends, rough_amount(high - low, size)

    def opening_advice(self) -> list[str]:
        """The settings that suit a real person, for a problem that starts without answers."""
        problem = self.record.problem
        settings = ['    [answers]\n    conflicts = "noise"'] * (problem.conflicts != "noise")
        settings += [settings_instead(problem.rank_dependent)] * (not problem.ranges)
        if problem.answers or not settings:
            return []
        return [
            "For a real person, allow for mistakes and learn the probability weighting. Otherwise "
            "the range closes round the wrong number. Quit, and put this in the problem file:",
            *settings,
        ]

    def closing_words(self) -> list[str]:
        problem = self.record.problem
        lines = [
            f"Saved: {count(len(problem.answers), 'answer')} in all. Run the same command to go on."
        ]
        if problem.conflicts != "noise":
            lines.append(TRUSTING)
        elif not problem.ranges and len(problem.answers) < FEW_CHOICES:
            lines.append(f"Until about {FEW_CHOICES} answers, the range may be too narrow.")
        return lines
