"""What the page shows, and what each of its buttons does."""

import io
import math
import secrets
import threading
import zlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from matplotlib.figure import Figure

from ..driver.find import open_gains
from ..driver.solve import run
from ..elicitation.interview import LETTERS, Interview, replies
from ..elicitation.wording import answer_in_words, outcome, percent
from ..errors import PrgsrError
from ..preferences.lottery import Lottery
from ..preferences.measure import BEST, WORST
from ..reading.answers import Answer
from ..results.result import Result
from ..results.summary import all_warnings, in_currency, rough_amount
from ..solvers.rounding import ROUGH
from ..studies.plots import plot_loss, plot_value, plot_weighting

PLOTS = {
    "loss": "The distribution of the loss, with both ends of the range marked",
    "value": "The band of value functions that fit the answers",
    "weighting": "The probability weighting of losses and of gains",
}
STALE = (
    "That page was out of date, so nothing was saved from it. This is where the interview stands."
)


class Page:
    """Every form carries `token`, which changes with the question, so an old form does nothing."""

    def __init__(self, interview: Interview, show_range: bool, tell: Callable[[str], None]) -> None:
        self._interview, self._show_range, self._tell = interview, show_range, tell
        self._lock = threading.Lock()
        self._token, self._last = secrets.token_urlsafe(), ("", "")
        self._revising: Answer | None = None
        self._stopped = False
        self._said: dict[str, str] = {}
        self._results: tuple[Result, Result | None] | None = None
        self._plots: dict[str, bytes] = {}

    def view(self) -> dict[str, Any]:
        with self._lock:
            interview, said, self._said = self._interview, self._said, {}
            shown = {"token": self._token, "given": interview.record.given, **said}
            try:
                return shown | self._content() | {"most": interview.most_questions}
            except PrgsrError as error:
                self._tell(f"Error: {error}")
                return shown | {"template": "failure", "failure": str(error)}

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
                self._tell(f"Error: {error}")
                self._said = {"alert": str(error)}
            else:
                self._said, self._last = {"status": status}, (token, action)
            self._token, self._results, self._plots = secrets.token_urlsafe(), None, {}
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
        if self._stopped or self._revising:
            return None if self._stopped else self._revising
        question = self._interview.turn.question
        # People lean towards one side, so the lottery takes each about as often.
        if question and zlib.crc32(f"side {question.question}".encode()) % 100 < 50:
            return replace(question, lotteries=question.lotteries[::-1])
        return question

    def _content(self) -> dict[str, Any]:
        interview, currency = self._interview, self._interview.record.problem.currency
        turn = interview.turn
        if question := self._question():
            cards = [
                {"key": key, "outcomes": _outcomes(lottery, currency)}
                for key, lottery in zip(LETTERS, question.lotteries, strict=False)
            ]
            shown = self._show_range and not turn.conflict
            ends = [in_currency(x, currency) for x in interview.range_in_words()] if shown else None
            again = question.question if self._revising else None
            return {"template": "question", "cards": cards, "ends": ends, "again": again}
        if turn.conflict:
            answers = [
                (a.kind == "choice", answer_in_words(a, currency)) for a in interview.involved
            ]
            return {"template": "conflict", "answers": answers}
        return self._ending()

    def _ending(self) -> dict[str, Any]:
        worst, best = self._solved()
        problem, currency = worst.problem, worst.problem.currency
        loss, likeliest = problem.loss, worst.likeliest_risk
        low = best.risk if best else loss.least

        def about(value: float, rounded: Callable[[float], float] = round) -> str:
            return in_currency(rough_amount(value, loss.spread, rounded), currency)

        return {
            "template": "end",
            "loss": [about(x) for x in (loss.least, loss.largest, loss.mean)],
            "low": about(low, math.floor),
            "high": about(worst.risk, math.ceil),
            "likeliest": None if likeliest is None else about(likeliest),
            "negative": low < 0,
            "confidence": f"{problem.confidence:.0%}" if problem.conflicts == "noise" else None,
            "remarks": [*all_warnings(worst, best), *worst.notes],
            "plots": PLOTS,
            "resumable": self._interview.turn.question is not None,
        }

    def _solved(self) -> tuple[Result, Result | None]:
        if self._results is None:
            interview = self._interview
            problem, how = interview.record.problem, {**interview.how, "tolerance": ROUGH}
            worst = run(problem, WORST, **how)
            self._results = worst, None if open_gains(problem) else run(problem, BEST, **how)
        return self._results

    def plot(self, name: str) -> bytes:
        with self._lock:
            if name not in self._plots:
                (worst, best), figure = self._solved(), Figure((5.5, 4.2), layout="constrained")
                if name == "loss":
                    plot_loss(worst, figure.subplots(), best=best)
                else:
                    (plot_value if name == "value" else plot_weighting)(worst, figure.subplots())
                figure.savefig(image := io.BytesIO(), format="png", dpi=150)
                self._plots[name] = image.getvalue()
            return self._plots[name]


def _outcomes(lottery: Lottery, currency: str) -> list[dict[str, Any]]:
    pairs = zip(lottery.losses[::-1], lottery.probabilities[::-1], strict=True)
    return [
        {"words": outcome(loss, currency), "chance": percent(p), "width": round(100 * p, 2)}
        for loss, p in pairs
    ]
