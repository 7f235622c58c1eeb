"""Decides what the interview's page shows, and what each of its buttons does."""

import re
import secrets
import threading
from collections.abc import Callable
from typing import Any

from ..data.answers import Answer
from ..elicitation.interview import OPTION_KEYS, Interview, options_by_key
from ..errors import PrgsrError
from ..reporting.audit import without_folders
from ..reporting.findings import run
from ..reporting.first_page import FirstPage
from ..reporting.question_wording import (
    Option,
    answer_in_words,
    chance_in_words,
    introduce_interview,
    page_title,
    present_options,
    reading_aid,
)

# The variables of a template. "template" names the one to fill in.
View = dict[str, Any]

# The reply to a form that belongs to an earlier question.
OUT_OF_DATE = (
    "That page was out of date, so nothing was saved from it. This is where the interview stands."
)
# The space between two sentences of an error, and the signs that a sentence names a setting.
SENTENCE_BREAK = re.compile(r"(?<=[a-z0-9)'\"`\]]\.) (?=[A-Z])")
NAMES_A_SETTING = re.compile(r"`|\w = |\[risks")
# The bar of an outcome's chance is at least this wide, in per cent, so that it can be seen.
MIN_BAR_WIDTH = 0.6


class Page:
    """Holds the state of the page, which every tab and every thread of the server shares.

    Each form carries a token that changes with the question. So a reload, a double click or a
    second tab can't answer a question twice.
    """

    def __init__(
        self, interview: Interview, show_range: bool, tell_analyst: Callable[[str], None]
    ) -> None:
        self._interview = interview
        self._show_range = show_range
        self._tell_analyst = tell_analyst
        self._lock = threading.Lock()

        self._token = secrets.token_urlsafe()
        # The token and the action of the last form that took effect.
        self._last_form = ("", "")
        # A "status" or an "alert" for the next view alone.
        self._message: dict[str, str] = {}
        self._last_error = ""

        # Whether the client has pressed Finish, and the earlier question that is being put again.
        self._is_stopped = False
        self._revising: Answer | None = None
        # The report's first page, with which the interview ends. It takes solves, so it is kept.
        self._first_page: FirstPage | None = None

    def view(self) -> View:
        """Return what to show now."""
        with self._lock:
            message = self._message
            self._message = {}
            try:
                content = self._content()
            except PrgsrError as error:
                content = {"template": "failure", "failure": self._report_error(error)}
                message.pop("alert", None)
            return self._common_fields() | message | content

    def act(self, token: str, action: str) -> bool:
        """Handle a form. Return False if no button of the present page has this action."""
        with self._lock:
            if token != self._token:
                is_double_click = (token, action) == self._last_form
                if not is_double_click:
                    self._message = {"status": OUT_OF_DATE}
                return True

            try:
                status = self._perform(action)
            except PrgsrError as error:
                self._message = {"alert": self._report_error(error)}
            else:
                if status is None:
                    return False
                self._message = {"status": status}
                self._last_form = (token, action)
                self._last_error = ""

            self._expire_page()
            for notice in self._interview.new_notices():
                self._tell_analyst(notice)
            return True

    def _expire_page(self) -> None:
        """Make the forms that are on any screen void, and drop the advice."""
        self._token = secrets.token_urlsafe()
        self._first_page = None

    def _current_question(self) -> Answer | None:
        if self._is_stopped:
            return None
        return self._revising or self._interview.turn.question

    def _report_error(self, error: PrgsrError) -> str:
        """Tell the analyst the whole error, once. Return what the client may see of it."""
        if str(error) != self._last_error:
            self._tell_analyst(f"Error: {error}")
        self._last_error = str(error)
        return _without_settings(without_folders(self._interview.problem, error.cause))

    # The buttons. Each method returns the status to show, or None if there is no such button.

    def _perform(self, action: str) -> str | None:
        if action == "u":
            return self._undo()
        if action in ("q", "resume"):
            self._is_stopped = action == "q"
            return ""
        question = self._current_question()
        if question:
            return self._answer(question, action)
        return self._start_revising(action)

    def _undo(self) -> str:
        self._revising = None
        self._is_stopped = False
        if self._interview.undo():
            return "The last answer was taken back."
        return "Nothing to undo."

    def _answer(self, question: Answer, key: str) -> str | None:
        options = options_by_key(question).get(key)
        if options is None:
            return None
        self._interview.answer(question, *options)
        self._revising = None
        if options:
            return "Your answer is saved."
        return "That question was skipped."

    def _start_revising(self, action: str) -> str | None:
        """Handle "revise N", which puts the conflict's Nth answer again."""
        revisable = {
            f"revise {index}": answer
            for index, answer in enumerate(self._interview.conflicting_answers)
            if answer.kind == "choice"
        }
        self._revising = revisable.get(action)
        self._is_stopped = False
        if self._revising is None:
            return None
        return ""

    # The views.

    def _common_fields(self) -> View:
        interview = self._interview
        problem = interview.problem
        has_begun = interview.record.answers_given > 0
        return {
            "token": self._token,
            "subject": page_title(problem),
            "person": problem.person,
            "introduction": [] if has_begun else introduce_interview(problem),
            "given": interview.answers_given,
            "max_questions": interview.max_questions,
            "saved": len(problem.answers),
            "can_undo": interview.record.can_undo,
        }

    def _content(self) -> View:
        # Advice must follow the files. A question that is on the screen must stay as it was put.
        if not self._current_question() and self._interview.refresh():
            self._expire_page()

        in_conflict = self._interview.turn.conflict is not None
        question = self._current_question()
        if question:
            return self._question_view(question, show_range=self._show_range and not in_conflict)
        if in_conflict:
            return self._conflict_view()
        return self._ending_view()

    def _question_view(self, question: Answer, show_range: bool) -> View:
        problem = self._interview.problem
        options = present_options(question, problem.currency)
        view: View = {
            "template": "question",
            "cards": list(map(_card, OPTION_KEYS, options)),
            "aid": reading_aid(problem, question),
            "standing": None,
            "again": None,
        }
        if show_range:
            view["standing"] = self._interview.describe_standing()
        if self._revising:
            view["again"] = question.question
        return view

    def _conflict_view(self) -> View:
        interview = self._interview
        heading, way_out = interview.describe_conflict()
        answers = [
            (answer.kind == "choice", answer_in_words(answer, interview.problem.currency))
            for answer in interview.conflicting_answers
        ]
        return {
            "template": "conflict",
            "conflict_heading": heading,
            "way_out": way_out,
            "answers": answers,
        }

    def _ending_view(self) -> View:
        interview = self._interview
        if self._first_page is None and interview.has_advice:
            findings = run(interview.problem, interview.options)
            self._first_page = findings.first
            for warning in findings.warnings:
                self._tell_analyst(f"Warning: {warning}")
        return {
            "template": "end",
            "first": self._first_page,
            "resumable": interview.turn.question is not None,
            "is_member": interview.record.is_member,
        }


def _without_settings(message: str) -> str:
    """Drop the later sentences of an error's message that tell an analyst what to set."""
    cause, *later = SENTENCE_BREAK.split(message)
    plain = [sentence for sentence in later if not NAMES_A_SETTING.search(sentence)]
    return " ".join([cause.replace("`", ""), *plain])


def _card(key: str, option: Option) -> View:
    """Describe one option of a question, which the page shows as a card."""
    outcomes = [
        {
            "words": option.words(loss),
            "kind": _outcome_kind(loss),
            "chance": chance_in_words(chance),
            "width": round(max(100 * chance, MIN_BAR_WIDTH), 2),
        }
        for loss, chance in option.outcomes
    ]
    return {"key": key, "terms": option.terms, "outcomes": outcomes}


def _outcome_kind(loss: float) -> str:
    if loss > 0:
        return "loss"
    if loss < 0:
        return "gain"
    return "even"
