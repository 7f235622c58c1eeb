"""What the page shows, and what each of its buttons does."""

import re
import secrets
import threading
from collections.abc import Callable
from typing import Any

from ..data.answers import Answer
from ..elicitation.interview import LETTERS, Interview, replies
from ..errors import PrgsrError
from ..reporting.audit import without_folders
from ..reporting.findings import run
from ..reporting.first_page import FirstPage
from ..reporting.question_wording import (
    Option,
    answer_in_words,
    chance_in_words,
    introduction_of,
    options_of,
    reading_aid,
    title_of,
)

STALE = (
    "That page was out of date, so nothing was saved from it. This is where the interview stands."
)
SENTENCE_END = re.compile(r"(?<=[a-z0-9)'\"`\]]\.) (?=[A-Z])")
SETTING = re.compile(r"`|\w = |\[risks")


class Page:
    """Every form carries `token`, which changes with the question, so an old form does nothing."""

    def __init__(self, interview: Interview, show_range: bool, tell: Callable[[str], None]) -> None:
        self._interview, self._show_range, self._tell = interview, show_range, tell
        self._lock = threading.Lock()
        self._token, self._last = secrets.token_urlsafe(), ("", "")
        self._revising: Answer | None = None
        self._stopped, self._error = False, ""
        self._said: dict[str, str] = {}
        self._first: FirstPage | None = None

    def view(self) -> dict[str, Any]:
        with self._lock:
            interview, said, self._said = self._interview, self._said, {}
            try:
                content = self._content() | {"most": interview.most_questions}
            except PrgsrError as error:
                content = {"template": "failure", "failure": self._told(error)}
                said.pop("alert", None)
            problem = interview.record.problem
            shown = {"token": self._token, "given": interview.given, **said}
            shown |= {"subject": title_of(problem), "person": problem.person}
            shown |= {"can_undo": interview.record.can_undo, "saved": len(problem.answers)}
            shown["introduction"] = [] if interview.record.given else introduction_of(problem)
            return shown | content

    def _told(self, error: PrgsrError) -> str:
        """The analyst gets the whole error, once. Returns what the client may see of it."""
        if str(error) != self._error:
            self._tell(f"Error: {error}")
        self._error = str(error)
        return _without_settings(without_folders(self._interview.record.problem, error.cause))

    def act(self, token: str, action: str) -> bool:
        """False if no button of the present page has this action."""
        with self._lock:
            if token != self._token:
                if (token, action) != self._last:  # else it was a double click
                    self._said = {"status": STALE}
                return True
            try:
                if (status := self._do(action)) is None:
                    return False
            except PrgsrError as error:
                self._said = {"alert": self._told(error)}
            else:
                self._said, self._last = {"status": status}, (token, action)
                self._error = ""
            self._token, self._first = secrets.token_urlsafe(), None
            for text in self._interview.news():
                self._tell(text)
            return True

    def _do(self, action: str) -> str | None:
        interview = self._interview
        if action == "u":
            self._revising, self._stopped = None, False
            return "The last answer was taken back." if interview.undo() else "Nothing to undo."
        if action in ("q", "resume"):
            self._stopped = action == "q"
            return ""
        if question := self._question():
            if (taken := replies(question).get(action)) is None:
                return None
            interview.answer(question, *taken)
            self._revising = None
            return "Your answer is saved." if taken else "That question was skipped."
        choices = {
            f"revise {at}": a for at, a in enumerate(interview.involved) if a.kind == "choice"
        }
        self._revising, self._stopped = choices.get(action), False
        return "" if self._revising else None

    def _question(self) -> Answer | None:
        return None if self._stopped else self._revising or self._interview.turn.question

    def _content(self) -> dict[str, Any]:
        interview = self._interview
        # Advice must follow the files. A question that is on the screen must stay as it was put.
        if not self._question() and interview.refresh():
            self._token, self._first = secrets.token_urlsafe(), None
        turn, currency = interview.turn, interview.record.problem.currency
        if question := self._question():
            cards = list(map(_card, LETTERS, options_of(question, currency)))
            standing = interview.standing() if self._show_range and not turn.conflict else None
            again = question.question if self._revising else None
            aid = reading_aid(interview.record.problem, question)
            return {
                "template": "question",
                "aid": aid,
                "cards": cards,
                "standing": standing,
                "again": again,
            }
        if turn.conflict:
            answers = [
                (a.kind == "choice", answer_in_words(a, currency)) for a in interview.involved
            ]
            return {
                "template": "conflict",
                "answers": answers,
                "words": interview.conflict_in_words,
            }
        return self._ending()

    def _ending(self) -> dict[str, Any]:
        interview = self._interview
        if self._first is None and interview.has_advice:
            found = run(interview.record.problem, interview.options)
            self._first = found.first
            for text in found.warnings:
                self._tell(f"Warning: {text}")
        resumable, is_member = interview.turn.question is not None, interview.record.is_member
        return {
            "template": "end",
            "first": self._first,
            "resumable": resumable,
            "is_member": is_member,
        }


def _without_settings(message: str) -> str:
    """An error's message, without the later sentences that tell an analyst what to set."""
    cause, *rest = SENTENCE_END.split(message)
    plain = [sentence for sentence in rest if not SETTING.search(sentence)]
    return " ".join([cause.replace("`", ""), *plain])


def _card(key: str, option: Option) -> dict[str, Any]:
    outcomes = [
        {
            "words": option.words(loss),
            "kind": "loss" if loss > 0 else "gain" if loss < 0 else "even",
            "chance": chance_in_words(chance),
            "width": round(max(100 * chance, 0.6), 2),
        }
        for loss, chance in option.outcomes
    ]
    return {"key": key, "terms": option.terms, "outcomes": outcomes}
