"""Unused columns of an answer table that may mean several people, or no answer at all.

Choices that fit far better with their two codes exchanged.
"""

import re
from collections.abc import Collection, Iterator, Sequence

import numpy as np
import pandas as pd

from ..preferences.lottery import Array, Lottery
from .cells import Mask, firsts
from .selection import Doubt, code_key, leave_out
from .table import Table
from .unused_columns import NUMBER, joint, unused

# Where people were asked different questions, only the header tells them from blocks of questions.
PEOPLE = re.compile(
    r"^(subj|subject|sub|participant|respondent|person|individual|interviewee|worker|user|player"
    rf"|client|expert|manager|ppt|pp|pid|sid|vp|proband|teilnehmer|who)s?{NUMBER}?( code| name)?$"
    r"|^((response|prolific|session) p?)?id$|^((first|last|full) )?name$|\be ?mail\b"
)
UNANSWERED = re.compile(r"time ?out|timed ?out|too (slow|late)|no ?(response|answer)|\bmissed\b")


def pooled(
    table: Table, used: Collection[str], offered: list[Array], questions: Sequence[object]
) -> Iterator[Doubt]:
    """`offered` are the columns that make up the lotteries of each row's question."""
    others = [other for other in unused(table, used) if 1 < other.levels < len(table)]
    if not others:
        return
    rows = pd.factorize(pd.util.hash_pandas_object(pd.DataFrame(np.transpose(offered)), False))[0]
    asked = pd.factorize(np.array(questions))[0]
    for other in others:
        # A name that changes within a question is that of an option.
        of_options = (
            "name" in other.header.lower() and joint(other.groups, asked).max() > asked.max()
        )
        is_named = other.named(PEOPLE) and not of_options
        labels = np.bincount(rows[firsts(joint(other.groups, rows))])
        if is_named or (len(labels) > 2 and (labels > other.levels / 2).mean() >= 0.8):
            yield Doubt(
                other.header,
                f"{other.header!r} looks like people, but all its rows count as one person's. Give "
                f'the table as {{ file = ..., person = "{other.header}" }}, and set `person` to '
                "one of them.",
            )


def timed_out(table: Table, used: Collection[str], answered: Mask) -> Iterator[Doubt]:
    for other in (other for other in unused(table, used) if other.named(UNANSWERED)):
        marks = np.array(list(map(code_key, other.cells.tolist())))
        is_flag = np.isin(marks, ["", "0", "1", "yes", "no", "na", "nan"]).all()
        for row in np.flatnonzero(np.isin(marks, ["1", "yes"]) & answered & is_flag)[:1]:
            cause = f"by {other.header!r}, row {table.rows[row]} was not answered, but it counts"
            mend = leave_out(other.header, [other.label(row)])
            yield Doubt(other.header, f"{cause}. If so, set {mend}.")


# A coarse net of people: the power of the amounts, that of Prelec's weighting, and loss aversion.
POWERS = (0.1, 0.3, 0.6, 1.0, 1.6, 3.0, 10.0)
CURVATURES = (0.4, 1.0)
AVERSIONS = np.array([0.001, *np.geomspace(0.25, 8, 21), 1000])
# Either will do: a ratio of the misses, with their difference in standard deviations of luck.
FAR_BETTER = ((3, 1.7), (1.5, 2.5))
MIN_CHOICES, MAX_CHOICES = 6, 1000


def exchanged(table: Table, pairs: Sequence[tuple[Lottery, Lottery]]) -> Iterator[Doubt]:
    """Each pair is the lottery that was taken and the one that was turned down."""
    if len(pairs := pairs[:MAX_CHOICES]) < MIN_CHOICES:
        return
    margins, column = _margins(pairs), table.own_header("chosen")
    given, turned = (int(wrong.sum(axis=1).min()) for wrong in (margins > 0, margins < 0))
    gain = (given - turned) / np.sqrt(given + turned or 1)
    if any(given >= ratio * turned and gain >= least for ratio, least in FAR_BETTER):
        codes = "`a` and `b` under `chosen`" if column != "chosen" else "the marks"
        yield Doubt(
            column,
            f"the codes under {column!r} may be the wrong way round. The best of some simple "
            f"preferences misses {given:,} of {len(pairs):,} choices, but only {turned:,} with the "
            f"codes exchanged. If so, exchange {codes}; or check the sign of the amounts.",
        )


def _margins(pairs: Sequence[tuple[Lottery, Lottery]]) -> Array:
    """(people, choices): how much worse the lottery taken is than the one turned down."""
    lotteries = [lottery for pair in pairs for lottery in pair]
    sizes = np.array(list(map(len, lotteries)))
    owners, starts = np.repeat(np.arange(len(sizes)), sizes), np.cumsum(sizes) - sizes
    losses = np.concatenate([lottery.losses for lottery in lotteries])
    masses = np.concatenate([lottery.masses for lottery in lotteries])
    chances = masses / np.bincount(owners, masses)[owners]
    below = np.cumsum(chances) - chances
    below -= below[starts][owners]
    # The chance of a more extreme outcome on the same side of zero, without and with this one.
    beyond = np.where(losses > 0, 1 - below - chances, below)
    ranks = np.clip(np.round([beyond, beyond + chances], 9), 1e-300, 1)
    weights = np.diff(
        np.exp(-(np.abs(np.log(ranks)) ** np.reshape(CURVATURES, (-1, 1, 1)))), axis=1
    )
    values = (np.abs(losses) / (np.abs(losses).max() or 1)) ** np.reshape(POWERS, (-1, 1))
    terms = (weights * values).reshape(-1, len(losses))
    hurt, gained = (
        np.add.reduceat(terms * side, starts, axis=1) for side in (losses > 0, losses < 0)
    )
    worth = (AVERSIONS[:, None, None] * hurt - gained).reshape(-1, len(sizes))
    return worth[:, ::2] - worth[:, 1::2]
