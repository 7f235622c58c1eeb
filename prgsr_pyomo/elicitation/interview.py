"""The course of an interview, which the terminal and the web page share."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from ..ambiguity.choose import ambiguity_set
from ..amounts import format_amount
from ..data.answers import Answer
from ..decisions.compare import verdict_of
from ..decisions.verdict import Verdict, within_capacity
from ..errors import ConflictError
from ..formulation.options import SolveOptions
from ..preferences.measure import BEST, WORST
from ..problem.problem import Problem
from ..problem.stamps import Stamp, last_turn
from ..reporting.comparison_summary import format_regret
from ..risk.find import find_extreme, formulate, goal_of, open_gains
from ..risk.tails import refuse_endless
from ..solvers.rounding import ROUGH
from ..words import count
from .questions import answered
from .record import Record
from .targeted import best_question

# The keys of a question's options, in order.
LETTERS = "abdefghijk"


def replies(question: Answer) -> dict[str, tuple[str, ...]]:
    """The options that each key takes: one, all for "can't decide", or none to skip."""
    keys = {key: (option,) for key, option in zip(LETTERS, question.options, strict=False)}
    return keys | {"c": question.options, "s": ()}


def current_range(problem: Problem, options: SolveOptions) -> tuple[float, float]:
    """The best case and the risk, a little widened by a rough tolerance."""
    ends, tolerance = [], 10 * ROUGH if problem.needs_local_search else ROUGH
    for direction in (BEST, WORST):
        if direction == BEST and open_gains(problem):
            ends.append(problem.loss.least)
            continue
        formulation = formulate(problem, options)
        ends.append(
            formulation.in_user_terms(
                find_extreme(goal_of(formulation, direction, tolerance)).bounds.dual
            )
        )
    return ends[0], ends[1]


def may_stop(problem: Problem) -> bool:
    """Whether a narrow range, or a small regret, may end the interview now."""
    answers, course = len(problem.answers), ambiguity_set(problem).course
    if problem.capacity and len(within_capacity(problem)[0]) == 1:
        return True
    return answers >= course.first_look and not answers % course.look_every


@dataclass(frozen=True)
class Turn:
    """What comes next: a question, a conflict to settle, or the end with its reason."""

    question: Answer | None = None
    conflict: ConflictError | None = None
    ending: str = ""
    # The same command would ask nothing more.
    is_final: bool = False


class Interview:
    """It ends after `most_questions` answers, at a range or a regret within `width`, or at a choice
    that is settled. One that was cut short goes on with the same count.
    """

    def __init__(
        self, record: Record, options: SolveOptions, most_questions: int, width: float | None
    ) -> None:
        self.record, self.options = record, options
        self.most_questions, self.width = most_questions, width
        self._told = 0
        number, planned = last_turn(record.problem)
        self.resumed = number if number < planned == most_questions else 0

    @property
    def given(self) -> int:
        """How many of its questions have an answer."""
        return self.resumed + self.record.given

    @cached_property
    def range(self) -> tuple[float, float]:
        return current_range(self.record.problem, self.options)

    @cached_property
    def verdict(self) -> Verdict:
        return verdict_of(formulate(self.record.problem, self.options))

    @property
    def has_advice(self) -> bool:
        """Without answers, only an alternative that is best for anyone may be advised."""
        problem = self.record.problem
        return bool(problem.answers or (problem.alternatives and self.verdict.has_advice))

    def refresh(self) -> bool:
        """Follow a change to the problem's files. Whether there was one."""
        if is_stale := self.record.refresh():
            self._forget()
        return is_stale

    @cached_property
    def turn(self) -> Turn:
        self.refresh()
        problem = self.record.problem
        ambiguity = ambiguity_set(problem)
        if not problem.alternatives and not self.record.given:
            refuse_endless(formulate(problem, self.options))
        try:
            # A noisy choice can't conflict, so only the other answers need a look.
            if not (problem.is_noisy and self.record.given):
                ambiguity.centre(formulate(problem, self.options))
        except ConflictError as conflict:
            if not any(answer.kind == "choice" for answer in self._named(conflict)):
                raise
            return Turn(conflict=conflict)
        if ending := may_stop(problem) and self._goal_reached():
            return Turn(ending=ending, is_final=True)
        if self.given >= self.most_questions:
            return Turn(ending="That was the last question.")
        if question := best_question(problem, self.options):
            return Turn(question)
        ending = self._goal_reached() or "No simple question is left that would narrow the range."
        return Turn(ending=ending, is_final=True)

    def _goal_reached(self) -> str:
        problem, width = self.record.problem, self.width
        if not problem.alternatives:
            narrow = width is not None and self.range[1] - self.range[0] <= width
            return f"The range is no wider than {width:g}, as wanted." if narrow else ""
        verdict = self.verdict
        if (choice := verdict.choice_within(width or 0.0)) is None:
            return ""
        if not verdict.has_advice:
            return ""
        if verdict.settled:
            return f'The choice is settled: take "{choice}".'
        if verdict.doubts or width is None:
            return ""
        return f'The regret of "{choice}" is within {width:g}, as wanted.'

    @property
    def involved(self) -> list[Answer]:
        """The answers in the present conflict."""
        return self._named(self.turn.conflict) if self.turn.conflict else []

    def _named(self, conflict: ConflictError) -> list[Answer]:
        return [a for a in self.record.problem.answers if a.name in conflict.answers]

    @property
    def conflict_in_words(self) -> tuple[str, str]:
        """A heading for the present conflict, and the way out."""
        if len(self.involved) == 1:
            return "This answer can't hold", "Changing or skipping it settles this."
        return "These answers can't all hold", "Changing or skipping any one settles this."

    def answer(self, question: Answer, *options: str) -> None:
        """Save a choice: both options for indifference, and none to skip the question."""
        stamp = Stamp.now(self.given + bool(options), self.most_questions, question)
        try:
            if self.turn.conflict:
                self.record.revise(answered(question, *options))
            else:
                self.record.add(answered(question, *options), stamp)
        finally:
            self._forget()

    def undo(self) -> bool:
        try:
            return self.record.undo()
        finally:
            self._forget()

    def _forget(self) -> None:
        for name in ("range", "turn", "verdict"):
            vars(self).pop(name, None)

    def news(self) -> list[str]:
        """What the analyst has not yet been told about the files."""
        told, self._told = self._told, len(self.record.notices)
        return self.record.notices[told:]

    def standing(self) -> str:
        """What the answers say so far, rounded outwards."""
        problem = self.record.problem

        def about(value: float, rounded: Callable[[float], float] = round) -> str:
            return format_amount(
                value, problem.currency, size=problem.loss.spread, rounding=rounded
            )

        if problem.alternatives:
            if not self.has_advice:
                return "There are no answers yet, and so no advice"
            verdict = self.verdict
            most = format_regret(problem, verdict, verdict.choice)
            text = f'The best choice so far is "{verdict.choice}"'
            if math.isfinite(verdict.stated_regret(verdict.choice)):
                text += f", with a regret of at most {most}"
            return f"{text}, unless a warning turns it" if verdict.doubts else text
        low, high = self.range
        ends = f"{about(low, math.floor)} and {about(high, math.ceil)}"
        return f"The {problem.risk_measure.noun} is between {ends} (width {about(high - low)})"

    def opening_advice(self) -> str:
        """The setting that suits a real person, for a problem that starts without answers."""
        problem = self.record.problem
        return "" if problem.answers else ambiguity_set(problem).course.advice

    def closing_words(self) -> list[str]:
        problem = self.record.problem
        turn = vars(self).get("turn")
        again = "" if turn and turn.is_final else " Run the same command to go on."
        lines = [f"Saved: {count(len(problem.answers), 'answer')} in all.{again}"]
        if self.record.is_member:
            lines.append(f"This is one member's view, that of {problem.person}, not the group's.")
        # Those that the last turn found; the person may be waiting to leave.
        found = vars(vars(self).get("verdict", self)).get("doubts", ())
        lines += [doubt.labelled() for doubt in found]
        return [*lines, *filter(None, [ambiguity_set(problem).course.caveat])]
