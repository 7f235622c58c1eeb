"""These checks doubt an answer table that may mean something other than what was read.

It may pool several people, count a question that timed out, or have its two codes exchanged.
"""

import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..preferences.lottery import Array, Lottery
from .cells import Mask, Positions, code_key, first_rows
from .selection import Doubt, leave_out
from .table import Table
from .unused_columns import ID_SUFFIX, UnusedColumn, joint_groups, unused, varies_within

# Where people were asked different questions, only the header tells them from blocks of questions.
PERSON_HEADER = re.compile(
    rf"""
      ^(
          subj|subject|sub|participant|respondent|person|individual|interviewee|worker|user|player
        | client|expert|manager|ppt|pp|pid|sid|vp|proband|teilnehmer|who
      ) s? {ID_SUFFIX}? ([ ]code|[ ]name)?$         # "subject id", "client name"
    | ^((response|prolific|session)[ ]p?)?id$       # "id", "prolific pid"
    | ^((first|last|full)[ ])?name$
    | \be[ ]?mail\b
    """,
    re.VERBOSE,
)
TIMEOUT_HEADER = re.compile(
    r"""
      time[ ]?out | timed[ ]?out | too[ ](slow|late)    # "trial timed out"
    | no[ ]?(response|answer) | \bmissed\b
    """,
    re.VERBOSE,
)
# The `code_key`s of a column of flags: those that are set, and all others.
FLAG_SET = ("1", "yes")
FLAG_UNSET = ("", "0", "no", "na", "nan")

# Choices are tried against a coarse grid of preferences: all combinations of these three.
POWERS = (0.1, 0.3, 0.6, 1.0, 1.6, 3.0, 10.0)  # of the value function
CURVATURES = (0.4, 1.0)  # of Prelec's weighting
LOSS_AVERSIONS = np.array([0.001, *np.geomspace(0.25, 8, 21), 1000])
# Fewer choices prove nothing, and any beyond the second number are not looked at.
MIN_CHOICES = 6
MAX_CHOICES = 1000


class Evidence(NamedTuple):
    """This says how much better exchanged codes must fit, to raise a doubt."""

    ratio: float  # of the choices missed as given to those missed with the codes exchanged
    z_score: float  # their difference, in standard deviations of luck


# Either will do.
ENOUGH_EVIDENCE = (Evidence(ratio=3, z_score=1.7), Evidence(ratio=1.5, z_score=2.5))


def doubt_pooled_people(
    table: Table, used: Collection[str], offered: list[Array], questions: Sequence[object]
) -> Iterator[Doubt]:
    """Doubt an unused column that may tell several people apart.

    `offered` are the columns that make up the lotteries, and `questions` has each row's question.
    """
    columns = [column for column in unused(table, used) if 1 < column.group_count < len(table)]
    if not columns:
        return
    hashes = pd.util.hash_pandas_object(pd.DataFrame(np.transpose(offered)), index=False)
    offer_of_row = pd.factorize(hashes)[0]
    question_of_row = pd.factorize(np.array(questions))[0]

    for column in columns:
        if _names_people(column, question_of_row) or _repeats_the_offers(column, offer_of_row):
            yield Doubt(
                column.header,
                f"{column.header!r} looks like people, but all its rows count as one person's. "
                f'Give the table as {{ file = ..., person = "{column.header}" }}, and set `person` '
                "to one of them.",
            )


def _names_people(column: UnusedColumn, question_of_row: Positions) -> bool:
    if "name" in column.header.lower() and varies_within(column.groups, question_of_row):
        return False  # a name that changes within a question is that of an option
    return column.header_matches(PERSON_HEADER)


def _repeats_the_offers(column: UnusedColumn, offer_of_row: Positions) -> bool:
    """Whether most of the column's labels meet most offers, as people in one study do."""
    one_row_for_each_pair = first_rows(joint_groups(column.groups, offer_of_row))
    labels_by_offer = np.bincount(offer_of_row[one_row_for_each_pair])
    is_widely_asked = labels_by_offer > column.group_count / 2
    return len(labels_by_offer) > 2 and bool(is_widely_asked.mean() >= 0.8)


def doubt_timeouts(table: Table, used: Collection[str], is_answered: Mask) -> Iterator[Doubt]:
    """Doubt a row that counts as answered, though an unused column flags it as timed out."""
    for column in unused(table, used):
        if not column.header_matches(TIMEOUT_HEADER):
            continue
        flags = np.array([code_key(cell) for cell in column.cells.tolist()])
        if not np.isin(flags, FLAG_SET + FLAG_UNSET).all():
            continue

        rows = np.flatnonzero(np.isin(flags, FLAG_SET) & is_answered)
        if len(rows):
            row = rows[0]
            cause = f"by {column.header!r}, row {table.rows[row]} was not answered, but it counts"
            setting = leave_out(column.header, [column.label(row)])
            yield Doubt(column.header, f"{cause}. If so, set {setting}.")


def doubt_exchanged_codes(
    table: Table, choices: Sequence[tuple[Lottery, Lottery]]
) -> Iterator[Doubt]:
    """Doubt choices that fit far better with their two codes exchanged.

    Each choice is the lottery that was taken, and the one that was turned down.
    """
    choices = choices[:MAX_CHOICES]
    if len(choices) < MIN_CHOICES:
        return

    lotteries: list[Lottery] = []
    for pair in choices:
        lotteries += pair
    values = _grid_values(lotteries)
    margins = values[:, ::2] - values[:, 1::2]  # how much worse the lottery taken is

    misses = int((margins > 0).sum(axis=1).min())
    misses_if_exchanged = int((margins < 0).sum(axis=1).min())
    z_score = (misses - misses_if_exchanged) / np.sqrt(max(misses + misses_if_exchanged, 1))
    if not any(
        misses >= enough.ratio * misses_if_exchanged and z_score >= enough.z_score
        for enough in ENOUGH_EVIDENCE
    ):
        return

    column = table.original_header("chosen")
    codes = "the marks" if column == "chosen" else "`a` and `b` under `chosen`"
    yield Doubt(
        column,
        f"the codes under {column!r} may be the wrong way round. The best of some simple "
        f"preferences misses {misses:,} of {len(choices):,} choices, but only "
        f"{misses_if_exchanged:,} with the codes exchanged. If so, exchange {codes}; or check the "
        "sign of the amounts.",
    )


def _grid_values(lotteries: Sequence[Lottery]) -> Array:
    """How much each lottery hurts under each of the grid's preferences: (preferences, lotteries).

    With decision weights q, the value is

        aversion * (sum over losses of q |y|^power) - (sum over gains of q |y|^power).

    All lotteries' outcomes stand in one array, and are scaled so that the largest is 1 in size.
    """
    sizes = np.array([len(lottery) for lottery in lotteries])
    starts = np.cumsum(sizes) - sizes
    owners = np.repeat(np.arange(len(lotteries)), sizes)
    losses = np.concatenate([lottery.losses for lottery in lotteries])
    masses = np.concatenate([lottery.masses for lottery in lotteries])

    chances = masses / np.bincount(owners, masses)[owners]
    below = np.cumsum(chances) - chances
    below -= below[starts][owners]  # the chance of a lesser loss in the same lottery

    # The chance of a more extreme outcome on the same side of zero, without and with this one.
    beyond = np.where(losses > 0, 1 - below - chances, below)
    ranks = np.clip(np.round([beyond, beyond + chances], 9), 1e-300, 1)  # (2, outcomes)
    # Prelec's weighting is w(p) = exp(-|ln p|^curvature).
    weighted_ranks = np.exp(-(np.abs(np.log(ranks)) ** np.reshape(CURVATURES, (-1, 1, 1))))
    weights = np.diff(weighted_ranks, axis=1)  # (curvatures, 1, outcomes)

    magnitudes = np.abs(losses) / (np.abs(losses).max() or 1)
    powers = magnitudes ** np.reshape(POWERS, (-1, 1))  # (powers, outcomes)
    terms = (weights * powers).reshape(-1, len(losses))  # (curvatures * powers, outcomes)

    of_losses = np.add.reduceat(terms * (losses > 0), starts, axis=1)
    of_gains = np.add.reduceat(terms * (losses < 0), starts, axis=1)
    return (LOSS_AVERSIONS[:, None, None] * of_losses - of_gains).reshape(-1, len(lotteries))
