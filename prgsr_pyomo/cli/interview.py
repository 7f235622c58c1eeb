"""Holds an interview in the terminal."""

from contextlib import suppress

import click

from ..data.answers import Answer
from ..elicitation.interview import OPTION_KEYS, Interview, options_by_key
from ..reporting.question_wording import (
    answer_in_words,
    introduce_interview,
    page_title,
    present_options,
    reading_aid,
)
from ..reporting.text import wrapped
from ..words import count
from .console import read_line

KEY_HELP = "Type a or b to choose, c if you can't decide, s to skip, u to undo, q to quit."
# Words that a person may type in place of a key.
KEY_FOR_WORDS = {"can't decide": "c", "cant decide": "c", "skip": "s", "undo": "u", "quit": "q"}
# The characters in the bar that shows the range within the loss's own.
BAR_WIDTH = 30


class Quit(Exception):
    """The person has typed q, or the input has ended."""


class Dialogue:
    """Prints an interview's questions, and reads the person's keys."""

    def __init__(self, interview: Interview, show_range: bool = False) -> None:
        self._interview = interview
        self._show_range = show_range
        # The advice on how to read a question is printed again only when it changes.
        self._last_reading_aid = ""

    def hold(self) -> None:
        """Hold the whole interview. However it ends, say what has been saved."""
        self._introduce()
        try:
            with suppress(Quit):
                self._ask_until_done()
        finally:
            closing = "\n".join(self._interview.closing_words())
            click.echo(f"\n{wrapped(closing)}")

    def _introduce(self) -> None:
        problem = self._interview.problem
        for paragraph in (page_title(problem), *introduce_interview(problem)):
            click.echo(f"{wrapped(paragraph)}\n")
        if problem.person:
            click.echo(f"These questions are for {problem.person}.")

        instruction = "Say which option you would rather take."
        if problem.answers:
            instruction += f" Going on from {count(len(problem.answers), 'earlier answer')}."
        click.echo(instruction)
        click.echo(KEY_HELP)
        click.echo(f"Each answer is saved at once to {self._interview.record.path}.")

    def _ask_until_done(self) -> None:
        interview = self._interview
        while True:
            turn = interview.turn
            if turn.conflict:
                self._settle_conflict()
                continue
            if turn.question is None:
                self._echo_standing()
                click.echo(turn.ending)
                return

            if self._show_range:  # only on request, since it could sway the answers
                self._echo_standing()
            progress = f"{interview.answers_given + 1} of at most {interview.max_questions}"
            self._ask(turn.question, f"Question {turn.question.question} ({progress})")

    def _echo_standing(self) -> None:
        standing = self._interview.describe_standing()
        if self._interview.problem.alternatives:
            click.echo(f"\n{standing}")
        else:
            click.echo(f"\n[{self._range_bar()}]  {standing}")

    def _range_bar(self) -> str:
        """Draw the range as "...###....", on a scale from the least loss to the largest."""
        loss = self._interview.problem.loss

        def position(amount: float) -> int:
            unclipped = int(BAR_WIDTH * (amount - loss.least) / (loss.spread or 1))
            return min(max(unclipped, 0), BAR_WIDTH - 1)

        start, end = map(position, self._interview.range)
        return "." * start + "#" * (end - start + 1) + "." * (BAR_WIDTH - 1 - end)

    def _ask(self, question: Answer, heading: str) -> None:
        """Put a question, and prompt until it is answered or the last answer is taken back."""
        self._echo_question(question, heading)
        replies = options_by_key(question)
        while True:
            key = _read_key("Which would you rather take? [a/b/c/s/u/q]")
            if key in replies:
                self._interview.answer(question, *replies[key])
                for notice in self._interview.new_notices():
                    click.echo(notice)
                return
            if key != "u":
                click.echo(KEY_HELP)
            elif self._undo():
                return

    def _echo_question(self, question: Answer, heading: str) -> None:
        problem = self._interview.problem
        aid = reading_aid(problem, question)
        if aid != self._last_reading_aid:
            click.echo(f"\n{wrapped(aid)}")
            self._last_reading_aid = aid

        click.echo(f"\n{heading}")
        for key, option in zip(
            OPTION_KEYS, present_options(question, problem.currency), strict=False
        ):
            click.echo(f"  {key.upper()}: {option}")

    def _undo(self) -> bool:
        """Take back the last answer. Return False if there is none."""
        if self._interview.undo():
            click.echo("Took back the last answer.")
            return True
        click.echo("Nothing to undo in this interview.")
        return False

    def _settle_conflict(self) -> None:
        """Show the answers that conflict, and prompt until one is revised or taken back."""
        answers = self._interview.conflicting_answers
        heading, way_out = self._interview.describe_conflict()
        click.echo(f"\n{heading}. {way_out}\n")
        for answer in answers:
            for line in answer_in_words(answer, self._interview.problem.currency):
                click.echo(f"  {line}")

        choices = {
            answer.question.casefold(): answer for answer in answers if answer.kind == "choice"
        }
        labels = ", ".join(choice.question for choice in choices.values())
        while True:
            key = _read_key(f"\nWhich choice would you like to revise? [{labels}; u undo; q quit]")
            question = choices.get(key.removeprefix("choice").strip())
            if question:
                self._ask(question, f"Question {question.question}, again")
                return
            if key == "u" and self._undo():
                return


def _read_key(prompt: str) -> str:
    """Read a reply, in lower case and with a word such as "skip" turned into its key."""
    try:
        reply = read_line(f"{prompt} ").strip().casefold()
    except EOFError:
        raise Quit from None
    key = KEY_FOR_WORDS.get(reply, reply)
    if key == "q":
        raise Quit
    return key
