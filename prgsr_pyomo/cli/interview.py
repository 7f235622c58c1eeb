"""The dialogue of `prgsr ask`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import click

from ..driver.find import open_gains
from ..driver.solve import run
from ..elicitation.questions import answered
from ..elicitation.record import Record
from ..elicitation.targeted import best_question
from ..elicitation.wording import answer_in_words, options_in_words
from ..errors import ConflictError
from ..preferences.shortfall import BEST, WORST
from ..problem.answers import Answer
from ..results.summary import amount, count

KEYS = "a or b to choose, c if you can't decide, s to skip, u to undo, q to quit"
SPELLINGS = {"can't decide": "c", "cant decide": "c", "skip": "s", "undo": "u", "quit": "q"}
TRUSTING = (
    "The range trusts every answer, and a mistake will rarely show. To allow for mistakes,\n"
    'set conflicts = "noise" under [answers] and go on.'
)
ENOUGH_FOR_NOISE = 60
BAR = 30
TOLERANCE = 1e-4


class Quit(Exception):
    """The person has had enough."""


@dataclass
class Interview:
    record: Record
    how: Mapping[str, Any]
    most_questions: int
    width: float | None
    _told: int = 0

    def hold(self) -> None:
        for text in self.record.problem.warnings:
            click.echo(f"Warning: {text}", err=True)
        self._tell_notices()
        earlier = len(self.record.problem.answers)
        resumed = f" Going on from {count(earlier, 'earlier answer')}." if earlier else ""
        click.echo(f"Say which option you would rather take. There are no wrong answers.{resumed}")
        click.echo(f"Type {KEYS}.\nEach answer is saved at once to {self.record.path}.")
        try:
            self._ask_on()
        except Quit:
            pass
        finally:
            saved = count(len(self.record.problem.answers), "answer")
            click.echo(f"\nSaved: {saved} in all. Run the same command to go on.")
            if self.record.problem.conflicts != "noise":
                click.echo(TRUSTING)
            elif len(self.record.problem.answers) < ENOUGH_FOR_NOISE:
                click.echo(f"Until about {ENOUGH_FOR_NOISE} answers, the range may be too narrow.")

    def _ask_on(self) -> None:
        while True:
            try:
                width = self._show_range()
            except ConflictError as conflict:
                self._revise(conflict)
                continue
            done = self.record.given
            if self.width is not None and width <= self.width:
                click.echo(f"The range is no wider than {self.width:g}, as wanted.")
                return
            question = best_question(self.record.problem, **self.how)
            if done >= self.most_questions or question is None:
                if question is None:
                    click.echo("No simple question is left that would narrow the range.")
                return
            heading = f"Question {question.question} ({done + 1} of at most {self.most_questions})"
            self._put(question, heading)

    def _show_range(self) -> float:
        problem = self.record.problem
        worst = run(problem, WORST, tolerance=TOLERANCE, global_solver=None, **self.how)
        low = problem.loss.least
        if not open_gains(problem):
            low = run(problem, BEST, tolerance=TOLERANCE, global_solver=None, **self.how).risk
        spread, high = problem.loss.spread, worst.risk
        start, end = (
            min(max(int(BAR * (x - problem.loss.least) / (spread or 1)), 0), BAR - 1)
            for x in (low, high)
        )
        bar = "." * start + "#" * (end - start + 1) + "." * (BAR - 1 - end)
        shown = (amount(x, spread) for x in (low, high, high - low))
        click.echo("\n[{}]  The risk is between {} and {} (width {})".format(bar, *shown))
        return high - low

    def _put(self, question: Answer, heading: str, *, revising: bool = False) -> None:
        click.echo(f"\n{heading}")
        keys = dict(zip("abdefghijk", question.options, strict=False))
        for key, line in zip(keys, options_in_words(question), strict=True):
            click.echo(f"  {key.upper()}: {line.split(': ', 1)[1]}")
        while True:
            key = _prompt("Which would you rather take? [a/b/c/s/u/q]")
            if key in keys or key in ("c", "s"):
                taken = question.options if key == "c" else () if key == "s" else (keys[key],)
                (self.record.revise if revising else self.record.add)(answered(question, *taken))
                self._tell_notices()
                return
            if key == "u" and self._undo():
                return
            if key != "u":
                click.echo(f"Type {KEYS}.")

    def _tell_notices(self) -> None:
        for text in self.record.notices[self._told :]:
            click.echo(text)
        self._told = len(self.record.notices)

    def _undo(self) -> bool:
        undone = self.record.undo()
        click.echo("Took back the last answer." if undone else "Nothing to undo in this interview.")
        return undone

    def _revise(self, conflict: ConflictError) -> None:
        involved = [a for a in self.record.problem.answers if a.name in conflict.answers]
        choices = {a.question.casefold(): a for a in involved if a.kind == "choice"}
        if not choices:
            raise conflict
        click.echo("\nThese answers can't all hold. Changing or skipping any one settles this.\n")
        for answer in involved:
            click.echo("\n".join(f"  {line}" for line in answer_in_words(answer)))
        labels = ", ".join(answer.question for answer in choices.values())
        while True:
            key = _prompt(f"\nWhich choice would you like to revise? [{labels}; u undo; q quit]")
            if question := choices.get(key.removeprefix("choice").strip()):
                self._put(question, f"Question {question.question}, again", revising=True)
                return
            if key == "u" and self._undo():
                return


def _prompt(text: str) -> str:
    try:
        reply = input(f"{text} ").strip().casefold()
    except EOFError:
        raise Quit from None
    if (key := SPELLINGS.get(reply, reply)) == "q":
        raise Quit
    return key
