"""Choices that fit far better with their two codes exchanged."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...preferences.lottery import Array, Lottery
from ...tables.table import Table
from ..selection import Doubt

# A coarse net of people: the power of the amounts, that of Prelec's weighting, and loss aversion.
POWERS = (0.1, 0.3, 0.6, 1.0, 1.6, 3.0, 10.0)
CURVATURES = (0.4, 1.0)
AVERSIONS = np.array([0.001, *np.geomspace(0.25, 8, 21), 1000])
# Either will do: a ratio of the misses, with their difference in standard deviations of luck.
FAR_BETTER = ((3, 1.7), (1.5, 2.5))
FEWEST_CHOICES, MOST_CHOICES = 6, 1000


def exchanged(table: Table, pairs: Sequence[tuple[Lottery, Lottery]]) -> Iterator[Doubt]:
    """Each pair is the lottery that was taken and the one that was turned down."""
    if len(pairs := pairs[:MOST_CHOICES]) < FEWEST_CHOICES:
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
