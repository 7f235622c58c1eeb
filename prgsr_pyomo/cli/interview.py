"""The interview in a terminal."""

from contextlib import suppress
from dataclasses import dataclass

import click

from ..data.answers import Answer
from ..elicitation.interview import LETTERS, Interview, replies
from ..reporting.question_wording import (
    answer_in_words,
    introduction_of,
    options_of,
    reading_aid,
    title_of,
)
from ..reporting.text import wrapped
from ..words import count
from .console import read_line

KEYS = "a or b to choose, c if you can't decide, s to skip, u to undo, q to quit"
SPELLINGS = {"can't decide": "c", "cant decide": "c", "skip": "s", "undo": "u", "quit": "q"}
BAR = 30


class Quit(Exception):
    """The person has had enough."""


@dataclass
class Dialogue:
    interview: Interview
    show_range: bool = False
    told: str = ""

    @property
    def currency(self) -> str:
        return self.interview.record.problem.currency

    def hold(self) -> None:
        record = self.interview.record
        earlier = len(record.problem.answers)
        resumed = f" Going on from {count(earlier, 'earlier answer')}." if earlier else ""
        for text in (title_of(record.problem), *introduction_of(record.problem)):
            click.echo(f"{wrapped(text)}\n")
        if record.problem.person:
            click.echo(f"These questions are for {record.problem.person}.")
        click.echo(f"Say which option you would rather take.{resumed}")
        click.echo(f"Type {KEYS}.\nEach answer is saved at once to {record.path}.")
        try:
            with suppress(Quit):
                self._ask_on()
        finally:
            click.echo("\n" + wrapped("\n".join(self.interview.closing_words())))

    def _ask_on(self) -> None:
        interview = self.interview
        while True:
            if (turn := interview.turn).conflict:
                self._revise()
                continue
            if self.show_range or turn.question is None:  # it could sway the answers
                self._show_range()
            if turn.question is None:
                click.echo(turn.ending)
                return
            progress = f"{interview.given + 1} of at most {interview.most_questions}"
            self._put(turn.question, f"Question {turn.question.question} ({progress})")

    def _show_range(self) -> None:
        problem = self.interview.record.problem
        if problem.alternatives:
            click.echo(f"\n{self.interview.standing()}")
            return
        loss = problem.loss
        start, end = (
            min(max(int(BAR * (x - loss.least) / (loss.spread or 1)), 0), BAR - 1)
            for x in self.interview.range
        )
        bar = "." * start + "#" * (end - start + 1) + "." * (BAR - 1 - end)
        click.echo(f"\n[{bar}]  {self.interview.standing()}")

    def _put(self, question: Answer, heading: str) -> None:
        aid = reading_aid(self.interview.record.problem, question)
        click.echo(f"\n{heading}" if aid == self.told else f"\n{wrapped(aid)}\n\n{heading}")
        self.told = aid
        for key, option in zip(LETTERS, options_of(question, self.currency), strict=False):
            click.echo(f"  {key.upper()}: {option}")
        while True:
            key = _prompt("Which would you rather take? [a/b/c/s/u/q]")
            if (taken := replies(question).get(key)) is not None:
                self.interview.answer(question, *taken)
                for text in self.interview.news():
                    click.echo(text)
                return
            if key == "u" and self._undo():
                return
            if key != "u":
                click.echo(f"Type {KEYS}.")

    def _undo(self) -> bool:
        undone = self.interview.undo()
        click.echo("Took back the last answer." if undone else "Nothing to undo in this interview.")
        return undone

    def _revise(self) -> None:
        involved = self.interview.involved
        choices = {a.question.casefold(): a for a in involved if a.kind == "choice"}
        click.echo("\n{}. {}\n".format(*self.interview.conflict_in_words))
        for answer in involved:
            click.echo("\n".join(f"  {line}" for line in answer_in_words(answer, self.currency)))
        labels = ", ".join(answer.question for answer in choices.values())
        while True:
            key = _prompt(f"\nWhich choice would you like to revise? [{labels}; u undo; q quit]")
            if question := choices.get(key.removeprefix("choice").strip()):
                self._put(question, f"Question {question.question}, again")
                return
            if key == "u" and self._undo():
                return


def _prompt(text: str) -> str:
    try:
        reply = read_line(f"{text} ").strip().casefold()
    except EOFError:
        raise Quit from None
    if (key := SPELLINGS.get(reply, reply)) == "q":
        raise Quit
    return key
