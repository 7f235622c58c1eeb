"""Small versions of a loss to ask about: two to four outcomes, at about their real chances."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..data.answers import Answer
from ..formulation.inequalities import BOUND, Inequalities, Terms
from ..preferences.lottery import RAREST, Array
from ..preferences.measure import WeightedLottery
from ..preferences.numerics import SAME_RESULT, TINY

MAX_OUTCOMES = 4
# The chances at which a loss may be cut, in multiples of the rarest, so that they add up exactly.
WHOLE = round(1 / RAREST)
_RARE = np.array([1, 2, 5, 10, 20, 50, 100, 200, 300, 400, 500, 1000, 1500])
CUTS = np.concatenate((_RARE, np.arange(2000, 99_000, 1000), WHOLE - _RARE[::-1]))
# Amounts and odds are moved by about these shares, so that a loss of two outcomes has versions too.
STRETCH, JITTER = 0.1, 0.15
# A version makes no loss more than about this many times as likely as it is.
LIKELIER = 2.5
PLACEHOLDER = Answer(BOUND, "", ())


@dataclass(frozen=True)
class Versions:
    """Candidate questions, each between two lotteries that are cut at the same chances.

    `cuts` is (candidates, outcomes + 1), rising from 0 to WHOLE. `amounts` is (2, candidates,
    outcomes), rising along its last axis.
    """

    cuts: Array
    amounts: Array

    def __len__(self) -> int:
        return len(self.cuts)

    @property
    def chances(self) -> Array:
        return np.diff(self.cuts) / WHOLE

    def shifted(self, cash: Array) -> Self:
        """With these (2, candidates) amounts added."""
        return replace(self, amounts=self.amounts + cash[..., None])

    def rows(self) -> Inequalities:
        """How much worse the first lottery of each pair is than the second."""
        before = self.cuts[:, :-1] / WHOLE
        head = self.cuts[:, 1:] / WHOLE
        is_loss = self.amounts > 0
        upto, beyond = np.where(is_loss, 1 - before, head), np.where(is_loss, 1 - head, before)
        signs = np.ones(self.amounts.shape) * np.array([1, -1])[:, None, None]
        terms = Terms(*(x.swapaxes(0, 1).ravel() for x in (self.amounts, signs, upto, beyond)))
        row = np.repeat(np.arange(len(self)), 2 * MAX_OUTCOMES)
        return Inequalities((PLACEHOLDER,) * len(self), row, terms, 0 * terms.amount)

    def stakes(self) -> Array:
        """`stake_of` each pair."""
        mean = (self.amounts * self.chances).sum(axis=(0, 2)) / 2
        squares = (self.amounts - mean[:, None]) ** 2 * self.chances
        return np.asarray(np.sqrt(squares.sum(axis=(0, 2)) / 2))


def random_cuts(
    rng: np.random.Generator, losses: list[WeightedLottery], count: int, *, to_the_top: bool
) -> Array:
    """Cuts that fall where the losses spread out, as the person weighs them.

    With `to_the_top`, each version keeps the largest losses apart.
    """
    pulls = np.zeros(len(CUTS))
    for loss in losses:
        gaps = np.diff(loss.outcomes) * np.sqrt(np.minimum(loss.tail, loss.head)[1:-1] + TINY)
        nearest = np.searchsorted((CUTS[1:] + CUTS[:-1]) / 2, WHOLE * loss.lottery.below())
        pulls += np.bincount(nearest, gaps, len(CUTS))
    cuts = rng.choice(CUTS, (count, MAX_OUTCOMES - 1), p=pulls / pulls.sum())
    # Some have fewer outcomes, which are easier to judge.
    cuts = np.where(rng.random(cuts.shape) < 0.25, cuts[:, :1], cuts)
    if to_the_top:
        cuts[:, -1] = CUTS[pulls > 0][-1]
    return np.column_stack((np.zeros(count), np.sort(cuts), np.full(count, WHOLE)))


def jittered(rng: np.random.Generator, cuts: Array) -> Array:
    """The same cuts with their odds moved a little, all one way."""
    odds = cuts[:, 1:-1] / (WHOLE - cuts[:, 1:-1]) * np.exp(rng.normal(0, JITTER, (len(cuts), 1)))
    moved = CUTS[np.searchsorted((CUTS[1:] + CUTS[:-1]) / 2, WHOLE * odds / (1 + odds))]
    return np.column_stack((cuts[:, 0], moved, cuts[:, -1]))


def run_means(loss: WeightedLottery, shift: float, cuts: Array) -> Array:
    """The mean loss less `shift` between each two cuts, by decision weight."""
    weights, net = loss.decision_weights(shift) + TINY, loss.outcomes - shift
    head = np.concatenate(([0.0], loss.lottery.below(), [1.0]))
    # A cut that rounding has moved off an outcome's own chance would split that outcome.
    rounded = CUTS[np.searchsorted((CUTS[1:] + CUTS[:-1]) / 2, WHOLE * head[1:-1])]
    at = cuts / WHOLE
    if len(rounded) and len(np.unique(rounded)) == len(rounded):
        at = np.interp(cuts, np.r_[0, rounded, WHOLE], head)
    mass, moment = (
        np.diff(np.interp(at, head, np.append(0, np.cumsum(x)))) for x in (weights, weights * net)
    )
    middle = net[np.clip(np.searchsorted(head, at[:, :-1], side="right") - 1, 0, len(net) - 1)]
    means = np.divide(moment, mass, out=middle, where=mass > SAME_RESULT)
    # In a long tail the mean of a run is an amount that the loss reaches far more rarely.
    most = net[np.searchsorted(head[1:-1], 1 - (1 - at[:, :-1]) / LIKELIER)]
    return np.maximum.accumulate(np.clip(means, net[0], most), axis=1)
