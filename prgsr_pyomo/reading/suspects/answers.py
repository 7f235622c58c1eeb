"""Unused columns of an answer table that may mean people, counts, outcomes or no answer at all."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...preferences.lottery import Array
from ...tables.cells import Mask, Positions, distinct_cells
from ...tables.table import Table
from ..labels import code_key
from ..probabilities import MOST_ROUNDING
from ..selection import as_is, leave_out
from ..unused import Unused, firsts, joint, unused
from .columns import is_numbering

OUTCOMES = re.compile(r"^([ab] )?(loss|gain|payoff|amount|p|prob|probability)( [ab])?$")
COUNTS = re.compile(r"^(weight|count|freq|frequency|n|times)s?$")
# Where people were asked different questions, only the header tells them from blocks of questions.
PEOPLE = re.compile(
    r"^(subj|subject|sub|participant|respondent|person|people|individual|interviewee|worker|user"
    r"|player|client|expert|manager|decision maker|ppt|pp|pid|sid|vp|proband|teilnehmer|who)s?"
    r"( ?(id|no|nr|num|number|code|name|label|index))?$|\b(prolific|mturk)\b"
)
IDENTIFIERS = re.compile(
    r"^(name|(first|last|full) name|initials|ip( address)?)$|\be ?mail\b|^(?!.*(question|item|trial"
    r"|block|list|lottery|gamble|game|problem|task|stimul|condition|page|set|pair|round|option"
    r"|choice|group|treatment)).*\b(id|uu?id|guid|token)$"
)
UNANSWERED = re.compile(
    r"time ?out|timed ?out|too (slow|late)|no ?(response|answer)|\b(missed|miss|skipped|expired)\b"
)
RESPONSE_TIMES = re.compile(r"\brt$|^(response|reaction) ?time")


@dataclass(frozen=True)
class AnswerRows:
    """For each row: its question's number, the `numbers` that it offers, and its `share` of them.

    The shares of a whole question add up to 1 or more. `used` and `person` are headers.
    """

    table: Table
    used: Collection[str | None]
    person: str | None
    questions: Positions
    numbers: list[Array]
    shares: Array
    answered: Mask

    @cached_property
    def _hashes(self) -> np.ndarray:
        hashes = np.zeros(len(self.questions), np.uint64)
        for values in self.numbers:
            hashes = pd.util.hash_array(hashes ^ pd.util.hash_array(values + 0.0))
        return hashes

    def contents(self, units: Positions) -> Positions:
        """For each unit of rows, a number that it shares with those that offer the same."""
        sums = np.zeros(units.max(initial=-1) + 1, np.uint64)
        np.add.at(sums, units, self._hashes)
        return pd.factorize(sums)[0]


def in_answers(offers: AnswerRows) -> Iterator[str]:
    table, used, person = offers.table, offers.used, offers.person
    others = unused(table, (*used, person))
    people = []
    if person is None and len(table):
        people = [other for other in others if _named_as_people(other, offers.questions)]
        people = people or _asked_again(others, offers)
        if not people and not table.trusted("question"):
            yield from _asked_twice(table, offers)
    for other in (other for other in others if not other.trusted):
        silence = as_is(other.header)
        if other in people:
            yield (
                f"{other} looks like people, but all its rows count as one person's. Give the "
                f'table as {{ file = ..., person = "{other.header}" }}, and set `person` to one '
                f"of them. If they are one person's, add {silence} there."
            )
        elif other.named(COUNTS) and other.varies and not is_numbering(other):
            yield (
                f"{other} looks like counts or weights, but each answer counts once. If that is "
                f"right, add {silence} to the table's settings."
            )
        elif other.named(OUTCOMES) and other.numbers.any():
            yield (
                f"{other} looks like part of the lotteries, but was not read. If it is, list it "
                f"under the `amounts` or `probabilities` of an option; if not, add {silence}."
            )
        elif len(rows := _unanswered(other, offers.answered)):
            yield (
                f"{other} suggests that row {table.rows[rows[0]]} was not answered, but its "
                f"answer counts ({len(rows):,} such in all). If so, add "
                f"{leave_out(other.header, [other.label(rows[0])])} to the table's settings; if "
                f"not, {silence}."
            )


def _named_as_people(other: Unused, questions: Positions) -> bool:
    if other.named(PEOPLE):
        return bool(other.codes.max(initial=0) > 0)
    if not other.named(IDENTIFIERS) or other.codes.max(initial=0) == 0:
        return False
    # A person has several questions. An identifier of rows, options or questions has not.
    pairs = np.unique(np.column_stack([other.codes, questions])[other.codes >= 0], axis=0)
    several = len(pairs) > other.codes.max() + 1
    return several and len(pairs) == len(np.unique(pairs[:, 1]))


def _asked_again(others: list[Unused], offers: AnswerRows) -> list[Unused]:
    """The column, if any, that best explains why most questions come several times."""
    found = []
    for other in (other for other in others if other.levels > 1):
        units = joint(other.groups, offers.questions)
        if np.bincount(units, offers.shares).min() < 1 - MOST_ROUNDING:
            continue
        labels, contents = other.groups[firsts(units)], offers.contents(units)
        pairs = firsts(joint(labels, contents))
        again = (np.bincount(contents[pairs]) > 1)[contents].mean()
        in_blocks = np.count_nonzero(np.diff(labels)) < other.levels
        once = len(pairs) / len(labels)
        several = len(pairs) >= 2 * other.levels or (in_blocks and other.values is None)
        if again >= 0.5 and several and (once >= 0.9 or in_blocks):
            found.append(((again >= 0.8, in_blocks, round(once, 1), -other.levels), other))
    return [max(found, key=lambda pair: pair[0])[1]] if found else []


def _asked_twice(table: Table, offers: AnswerRows) -> Iterator[str]:
    """Whether the whole questionnaire starts again, with no column to say why."""
    contents = offers.contents(offers.questions)
    count = contents.max() + 1
    rounds = contents[: len(contents) // count * count].reshape(-1, count)
    if count > 2 and len(rounds) > 1 and (np.sort(rounds) == np.arange(count)).all():
        yield (
            f"{table.name}: the same {count:,} questions are asked again from row "
            f"{table.rows[np.argmax(offers.questions == count)]}, as if of a second person, but "
            "all count as one person's. If there are several people, add a column 'person'; if "
            f"not, add {as_is('question')} to the table's settings."
        )


def _unanswered(other: Unused, answered: Mask) -> Positions:
    """The rows with an answer that this column marks as timed out."""
    marked = np.zeros(len(answered), dtype=bool)
    if other.named(UNANSWERED):
        codes, cells = distinct_cells(other.cells)
        keys = np.array([*map(code_key, cells), ""])
        if set(keys) <= {"", "0", "1", "yes", "no", "na", "nan"}:
            marked = np.isin(keys, ["1", "yes"])[codes]
    elif other.named(RESPONSE_TIMES) and other.values is not None:
        marked = ~(other.values > 0)
        marked &= marked[answered].sum() < answered.sum() / 2
    return np.flatnonzero(marked & answered)
