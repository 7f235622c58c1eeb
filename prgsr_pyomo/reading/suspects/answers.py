"""Unused columns of an answer table that may mean several people, or no answer at all."""

import re
from collections.abc import Collection, Iterator, Sequence

import numpy as np
import pandas as pd

from ...preferences.lottery import Array
from ...tables.cells import Mask, firsts
from ...tables.table import Table
from ..labels import code_key
from ..selection import Doubt, leave_out
from .unused import NUMBER, joint, unused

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
