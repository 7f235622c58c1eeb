"""Runs the course of an interview, which the terminal and the web page share."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from ..ambiguity.choose import ambiguity_set
from ..amounts import format_amount
from ..data.answers import Answer
from ..decisions.compare import reach_verdict
from ..decisions.verdict import Verdict, within_capacity
from ..errors import ConflictError
from ..formulation.options import SolveOptions
from ..preferences.measure import BEST, WORST
from ..problem.problem import Problem
from ..problem.stamps import Stamp, last_turn
from ..remarks import Remark
from ..reporting.comparison_summary import format_regret
from ..risk.find import find_extreme, formulate, has_unbounded_gains, make_goal
from ..risk.tails import refuse_unbounded_figure
from ..solvers.rounding import ROUGH
from ..words import count
from .questions import answered
from .record import Record
from .targeted import best_question

# The keys that choose a question's options, in order. "c" is kept for "can't decide".
OPTION_KEYS = "abdefghijk"


@dataclass(frozen=True)
class Turn:
    """Says what comes next: a `question`, a `conflict` to settle, or the end with its reason.

    An ending `is_final` if the same command would ask nothing more.
    """

    question: Answer | None = None
    conflict: ConflictError | None = None
    ending: str = ""
    is_final: bool = False


class Interview:
    """Decides what to put to a person next, and saves their answers in a `Record`.

    It ends after `max_questions` answers, once the range or the regret is within `width`, or once
    the choice is settled. An interview that was cut short goes on to the same count.
    """

    def __init__(
        self, record: Record, options: SolveOptions, max_questions: int, width: float | None
    ) -> None:
        self.record = record
        self.options = options
        self.max_questions = max_questions
        self.width = width
        self._notices_told = 0

        earlier_answers, planned = last_turn(record.problem)
        was_cut_short = earlier_answers < planned == max_questions
        self._resumed_answers = earlier_answers if was_cut_short else 0

        # These take solves. Each is found when first needed, and kept until the problem changes.
        self._turn: Turn | None = None
        self._range: tuple[float, float] | None = None
        self._verdict: Verdict | None = None
        # The doubts about the choice that the last turn found, so that closing needs no solve.
        self._doubts: list[Remark] = []

    def _forget_results(self) -> None:
        self._turn = None
        self._range = None
        self._verdict = None
        self._doubts = []

    @property
    def problem(self) -> Problem:
        """The person's problem, with the answers so far."""
        return self.record.problem

    @property
    def answers_given(self) -> int:
        """How many answers count towards `max_questions`."""
        return self._resumed_answers + self.record.answers_given

    @property
    def turn(self) -> Turn:
        if self._turn is None:
            self._turn = self._next_turn()
        return self._turn

    @property
    def range(self) -> tuple[float, float]:
        """The best case and the robust risk."""
        if self._range is None:
            self._range = current_range(self.problem, self.options)
        return self._range

    @property
    def verdict(self) -> Verdict:
        """The choice among the problem's alternatives."""
        if self._verdict is None:
            self._verdict = reach_verdict(formulate(self.problem, self.options))
        return self._verdict

    @property
    def has_advice(self) -> bool:
        """Without answers, only an alternative that is best for anyone may be advised."""
        if self.problem.answers:
            return True
        return bool(self.problem.alternatives) and self.verdict.has_advice

    @property
    def conflicting_answers(self) -> list[Answer]:
        """The answers in the present conflict, if there is one."""
        conflict = self.turn.conflict
        if conflict is None:
            return []
        return self._answers_in(conflict)

    def answer(self, question: Answer, *options: str) -> None:
        """Save a choice: both options for indifference, and none to skip the question."""
        number = self.answers_given
        if options:
            number += 1
        stamp = Stamp.now(number, self.max_questions, question)
        try:
            if self.turn.conflict:
                self.record.revise(answered(question, *options))
            else:
                self.record.add(answered(question, *options), stamp)
        finally:
            self._forget_results()

    def undo(self) -> bool:
        """Take back the last answer. Return False if this interview has none."""
        try:
            return self.record.undo()
        finally:
            self._forget_results()

    def refresh(self) -> bool:
        """Follow a change to the problem's files. Return whether there was one."""
        has_changed = self.record.refresh()
        if has_changed:
            self._forget_results()
        return has_changed

    # What comes next.

    def _next_turn(self) -> Turn:
        self.refresh()
        problem = self.problem
        if not problem.alternatives and not self.record.answers_given:
            refuse_unbounded_figure(formulate(problem, self.options))

        conflict = self._find_conflict()
        if conflict:
            return Turn(conflict=conflict)
        if may_stop(problem):
            ending = self._goal_reached()
            if ending:
                return Turn(ending=ending, is_final=True)
        if self.answers_given >= self.max_questions:
            return Turn(ending="That was the last question.")

        question = best_question(problem, self.options)
        if question:
            return Turn(question)
        ending = self._goal_reached() or "No simple question is left that would narrow the range."
        return Turn(ending=ending, is_final=True)

    def _find_conflict(self) -> ConflictError | None:
        """Return a conflict that revising a choice could settle. Any other one is raised."""
        problem = self.problem
        # A noisy choice can't conflict, so only the answers from before the interview need a look.
        if problem.is_noisy and self.record.answers_given:
            return None
        try:
            ambiguity_set(problem).centre(formulate(problem, self.options))
        except ConflictError as conflict:
            if any(answer.kind == "choice" for answer in self._answers_in(conflict)):
                return conflict
            raise
        return None

    def _answers_in(self, conflict: ConflictError) -> list[Answer]:
        return [answer for answer in self.problem.answers if answer.name in conflict.answers]

    def _goal_reached(self) -> str:
        """Say which goal the answers have reached, or return "" if none."""
        if self.problem.alternatives:
            return self._choice_goal_reached()
        if self.width is None:
            return ""
        low, high = self.range
        if high - low <= self.width:
            return f"The range is no wider than {self.width:g}, as wanted."
        return ""

    def _choice_goal_reached(self) -> str:
        verdict = self.verdict
        choice = verdict.choice_within(self.width or 0.0)
        if choice is None or not verdict.has_advice:
            return ""
        if verdict.settled:
            return f'The choice is settled: take "{choice}".'

        self._doubts = verdict.doubts
        if self._doubts or self.width is None:
            return ""
        return f'The regret of "{choice}" is within {self.width:g}, as wanted.'

    # What to tell the person and the analyst.

    def new_notices(self) -> list[str]:
        """Return the notices about the files that have not been returned before."""
        notices = self.record.notices[self._notices_told :]
        self._notices_told = len(self.record.notices)
        return notices

    def opening_advice(self) -> str:
        """Advise the setting that suits a real person, if the problem starts without answers."""
        if self.problem.answers:
            return ""
        return ambiguity_set(self.problem).interview_plan.advice

    def describe_conflict(self) -> tuple[str, str]:
        """Return a heading for the present conflict, and the way out of it."""
        if len(self.conflicting_answers) == 1:
            return "This answer can't hold", "Changing or skipping it settles this."
        return "These answers can't all hold", "Changing or skipping any one settles this."

    def describe_standing(self) -> str:
        """Say what the answers imply so far, rounded outwards."""
        if self.problem.alternatives:
            return self._describe_choice()
        return self._describe_range()

    def _describe_choice(self) -> str:
        if not self.has_advice:
            return "There are no answers yet, and so no advice"
        verdict = self.verdict
        text = f'The best choice so far is "{verdict.choice}"'
        if math.isfinite(verdict.stated_regret(verdict.choice)):
            regret = format_regret(self.problem, verdict, verdict.choice)
            text += f", with a regret of at most {regret}"

        self._doubts = verdict.doubts
        if self._doubts:
            text += ", unless a warning turns it"
        return text

    def _describe_range(self) -> str:
        problem = self.problem

        def amount(value: float, rounding: Callable[[float], float]) -> str:
            size = problem.loss.spread
            return format_amount(value, problem.currency, size=size, rounding=rounding)

        low, high = self.range
        ends = f"{amount(low, math.floor)} and {amount(high, math.ceil)}"
        width = amount(high - low, round)
        return f"The {problem.risk_measure.noun} is between {ends} (width {width})"

    def closing_words(self) -> list[str]:
        """Return the last lines to print. They take no solve, as the person may be waiting."""
        problem = self.problem
        saved = f"Saved: {count(len(problem.answers), 'answer')} in all."
        if self._turn is None or not self._turn.is_final:
            saved += " Run the same command to go on."

        lines = [saved]
        if self.record.is_member:
            lines.append(f"This is one member's view, that of {problem.person}, not the group's.")
        lines += [doubt.labelled() for doubt in self._doubts]
        caveat = ambiguity_set(problem).interview_plan.caveat
        if caveat:
            lines.append(caveat)
        return lines


def options_by_key(question: Answer) -> dict[str, tuple[str, ...]]:
    """Map each key to the options that it takes: one, all for "can't decide", or none to skip."""
    keys = {key: (option,) for key, option in zip(OPTION_KEYS, question.options, strict=False)}
    return keys | {"c": question.options, "s": ()}


def current_range(problem: Problem, options: SolveOptions) -> tuple[float, float]:
    """Find the best case and the robust risk, a little widened by a rough tolerance."""
    tolerance = 10 * ROUGH if problem.needs_local_search else ROUGH

    def outer_bound(direction: int) -> float:
        formulation = formulate(problem, options)
        extreme = find_extreme(make_goal(formulation, direction, tolerance))
        return formulation.cash_from_zero(extreme.bounds.dual)

    if has_unbounded_gains(problem):
        return problem.loss.least, outer_bound(WORST)
    return outer_bound(BEST), outer_bound(WORST)


def may_stop(problem: Problem) -> bool:
    """Whether a narrow range, or a small regret, may end the interview now.

    Where mistakes are allowed for, that is only at certain counts of answers, so that a lucky
    moment doesn't end it. A capacity that leaves one alternative may end it at once.
    """
    if problem.capacity:
        bearable, _ = within_capacity(problem)
        if len(bearable) == 1:
            return True
    answers = len(problem.answers)
    course = ambiguity_set(problem).interview_plan
    return answers >= course.first_look and answers % course.look_every == 0
