"""Makes small *versions* of a loss to ask about: two to four outcomes, at about their real chances.

A version *cuts* the loss's distribution at a few cumulative chances, and replaces the outcomes
between each two cuts by one amount. A cut is counted in multiples of the rarest chance that a
question may show, so that chances add up exactly.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..data.answers import Answer
from ..formulation.inequalities import BOUND, Inequalities, Terms
from ..preferences.lottery import MIN_ASKED_CHANCE, Array, Indices, Lottery
from ..preferences.measure import WeightedLottery
from ..preferences.numerics import SAME_RESULT, TINY

# The most outcomes that one option of a question has.
MAX_OUTCOMES = 4
# A chance of 1, in the unit of the cuts.
CERTAIN = round(1 / MIN_ASKED_CHANCE)
# Where a loss may be cut: at whole per cents, and more finely towards both ends.
_RARE_CUTS = np.array([1, 2, 5, 10, 20, 50, 100, 200, 300, 400, 500, 1000, 1500])
CUTS = np.concatenate((_RARE_CUTS, np.arange(2000, 99_000, 1000), CERTAIN - _RARE_CUTS[::-1]))
# The chance that a cut is dropped. Versions with fewer outcomes are easier to judge.
CHANCE_OF_DROPPING_A_CUT = 0.25
# Amounts and odds are moved by about these shares, so that a loss of two outcomes has versions too.
AMOUNT_JITTER = 0.1
ODDS_JITTER = 0.15
# A version makes no loss more than about this many times as likely as it is.
MAX_CHANCE_RATIO = 2.5
# Each row of `Inequalities` names the answer behind it. This stands in where there is none.
NO_ANSWER = Answer(BOUND, "", ())


@dataclass(frozen=True)
class Versions:
    """Holds candidate questions, each between two lotteries that are cut at the same chances.

    Attributes
    ----------
    cuts : (candidates, outcomes + 1) array
        Each row rises from 0 to `CERTAIN`. Two equal cuts leave an outcome without a chance.
    amounts : (2, candidates, outcomes) array
        The losses of the first and of the second lottery, rising along the last axis.
    """

    cuts: Array
    amounts: Array

    def __len__(self) -> int:
        return len(self.cuts)

    @property
    def chances(self) -> Array:
        """The (candidates, outcomes) chances, which the two lotteries of a candidate share."""
        return np.diff(self.cuts) / CERTAIN

    def lotteries(self, index: int) -> tuple[Lottery, ...]:
        """Return the two lotteries of one candidate."""
        return tuple(Lottery.of(amounts[index], self.chances[index]) for amounts in self.amounts)

    def shifted(self, cash: Array) -> Self:
        """Add a (2, candidates) array of amounts to every outcome of the lotteries."""
        return replace(self, amounts=self.amounts + cash[..., None])

    def as_inequalities(self) -> Inequalities:
        """Express E[v(first)] - E[v(second)], the *margin* of each candidate, as one row."""
        lower_cuts = self.cuts[:, :-1] / CERTAIN
        upper_cuts = self.cuts[:, 1:] / CERTAIN
        # A loss is weighted by the chance of doing as badly, and a gain by that of doing as well.
        is_loss = self.amounts > 0
        upto = np.where(is_loss, 1 - lower_cuts, upper_cuts)
        beyond = np.where(is_loss, 1 - upper_cuts, lower_cuts)
        signs = np.ones(self.amounts.shape) * np.array([1, -1])[:, None, None]

        def by_candidate(array: Array) -> Array:
            return array.swapaxes(0, 1).ravel()

        terms = Terms(*map(by_candidate, (self.amounts, signs, upto, beyond)))
        row = np.repeat(np.arange(len(self)), 2 * MAX_OUTCOMES)
        return Inequalities((NO_ANSWER,) * len(self), row, terms, 0 * terms.amount)

    def stakes(self) -> Array:
        """Return each candidate's standard deviation of an even mixture of its two lotteries."""
        mean = (self.amounts * self.chances).sum(axis=(0, 2)) / 2
        squares = (self.amounts - mean[:, None]) ** 2 * self.chances
        return np.asarray(np.sqrt(squares.sum(axis=(0, 2)) / 2))


def draw_cuts(
    rng: np.random.Generator, losses: list[WeightedLottery], count: int, *, reach_top: bool
) -> Array:
    """Draw (count, MAX_OUTCOMES + 1) cuts where the losses spread out, as the person weighs them.

    A cut's chance of being drawn is in proportion to the gaps between the outcomes that it
    separates, times the root of the weight on their rarer side. With `reach_top`, each version
    keeps the largest losses as an outcome of their own.
    """
    scores = np.zeros(len(CUTS))
    for loss in losses:
        rarer_side = np.minimum(loss.tail, loss.head)[1:-1]
        gaps = np.diff(loss.outcomes) * np.sqrt(rarer_side + TINY)
        scores += np.bincount(_nearest_cut(CERTAIN * loss.lottery.below()), gaps, len(CUTS))

    cuts = rng.choice(CUTS, (count, MAX_OUTCOMES - 1), p=scores / scores.sum())
    is_dropped = rng.random(cuts.shape) < CHANCE_OF_DROPPING_A_CUT
    cuts = np.where(is_dropped, cuts[:, :1], cuts)
    if reach_top:
        cuts[:, -1] = CUTS[scores > 0][-1]
    return np.column_stack((np.zeros(count), np.sort(cuts), np.full(count, CERTAIN)))


def jitter_cuts(rng: np.random.Generator, cuts: Array) -> Array:
    """Multiply the odds of all the inner cuts of each version by one random factor near 1."""
    inner = cuts[:, 1:-1]
    factors = np.exp(rng.normal(0, ODDS_JITTER, (len(cuts), 1)))
    odds = inner / (CERTAIN - inner) * factors
    moved = CUTS[_nearest_cut(CERTAIN * odds / (1 + odds))]
    return np.column_stack((cuts[:, 0], moved, cuts[:, -1]))


def means_between_cuts(loss: WeightedLottery, shift: float, cuts: Array) -> Array:
    """Return the (candidates, outcomes) means of the loss less `shift`, by decision weight."""
    weights = loss.decision_weights(shift) + TINY
    net = loss.outcomes - shift
    cumulative = np.concatenate(([0.0], loss.lottery.below(), [1.0]))
    edges = _cuts_as_chances(cuts, cumulative)
    starts = edges[:, :-1]

    def sum_between_cuts(per_outcome: Array) -> Array:
        running_sum = np.append(0, np.cumsum(per_outcome))
        return np.diff(np.interp(edges, cumulative, running_sum))

    # A stretch without weight takes the outcome at which it starts.
    first_outcome = np.searchsorted(cumulative, starts, side="right") - 1
    means = net[np.clip(first_outcome, 0, len(net) - 1)]
    mass = sum_between_cuts(weights)
    np.divide(sum_between_cuts(weights * net), mass, out=means, where=mass > SAME_RESULT)

    # In a long tail the mean of a stretch is an amount that the loss reaches far more rarely.
    ceilings = net[np.searchsorted(cumulative[1:-1], 1 - (1 - starts) / MAX_CHANCE_RATIO)]
    return np.maximum.accumulate(np.clip(means, net[0], ceilings), axis=1)


def _cuts_as_chances(cuts: Array, cumulative: Array) -> Array:
    """Convert cuts to cumulative chances of the loss, whose own run from 0 to 1 in `cumulative`.

    A cut that rounding has moved off an outcome's own chance would split that outcome. So where
    each outcome has a cut of its own, the rounding is undone.
    """
    rounded = CUTS[_nearest_cut(CERTAIN * cumulative[1:-1])]
    if len(rounded) and len(np.unique(rounded)) == len(rounded):
        return np.interp(cuts, np.r_[0, rounded, CERTAIN], cumulative)
    return cuts / CERTAIN


def _nearest_cut(positions: Array) -> Indices:
    """Return the index in `CUTS` of the cut nearest to each position."""
    midpoints = (CUTS[1:] + CUTS[:-1]) / 2
    return np.searchsorted(midpoints, positions)
