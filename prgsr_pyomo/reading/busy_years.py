"""Years that are bad for their many claims, and not for one large one.

A year's *score* adds up its events' sizes, each capped and rounded down to a whole number. Some
years are drawn with events of score g coming exp(theta g) times as often, which is an Esscher tilt,
and all are weighted by their likelihood ratio. The weights are then raked to the score's exact
distribution. Any score gives the right distribution; one close to what is paid gives a small error.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..preferences.lottery import Array, Indices
from ..roots import last_positive

# A score is constant on each of this many equal bins of the line of events.
BINS = 2**14
# A year's score stays below this.
GRID = 2**16
# The tilts aim at years whose chance is about exp(-level): 1 in 100, and 1 in 100,000.
LEVELS = (3.0, 9.0)
# Each score has its cap at the size that one of these shares of the events pass.
CAPPED = (0.6, 0.3, 0.1, 0.01)
RAKINGS = 10


@dataclass(frozen=True, eq=False)
class Score:
    """`points[i]` is the score of an event in bin i of a line as long as the total `rate`."""

    points: Array
    rate: float

    def at(self, places: Array) -> Array:
        return self.points[np.minimum(places * (BINS / self.rate), BINS - 1).astype(np.intp)]

    def tilt(self, level: float) -> "Tilt":
        """The tilt whose years lie at this relative entropy from the true ones."""
        top = self.points.max()
        shares = self.points / top

        def short(theta: float) -> float:
            entropy = np.exp(theta * shares) * (theta * shares - 1) + 1
            return float(level - self.rate * entropy.mean())

        return Tilt(self, last_positive(short, 0, 50) / top)

    def tail(self) -> Array:
        """The chance that a year's score is at least each whole number, by Fourier transform."""
        rates = np.bincount(self.points.astype(np.intp), minlength=GRID) * self.rate / BINS
        chances = np.fft.irfft(np.expm1(np.fft.rfft(rates) - self.rate))
        return np.append(1, np.cumsum(chances[:0:-1])[::-1])


@dataclass(frozen=True, eq=False)
class Tilt:
    score: Score
    theta: float

    @cached_property
    def _edges(self) -> tuple[Array, Array]:
        rate = self.score.rate
        widths = np.exp(self.theta * self.score.points) * rate / BINS
        return np.linspace(0, rate, BINS + 1), np.append(0, np.cumsum(widths))

    def stretched(self, places: Array | float) -> Array:
        """Places on the line along which the tilted events come at a rate of 1."""
        return np.asarray(np.interp(places, *self._edges))

    def restored(self, places: Array) -> Array:
        return np.interp(places, *self._edges[::-1])

    def likelihood_ratio(self, first: Array, totals: Array) -> Array:
        """Of the events after a year's `first`, for years whose scores are `totals`."""
        rate = self.score.rate
        added = self.stretched(rate) - self.stretched(first) - (rate - first)
        return np.asarray(np.exp(self.theta * (totals - self.score.at(first)) - added))


def scores_of(size_at: Callable[[Array], Array], rate: float) -> list[Score]:
    """Caps across the usual claims, and at the claim that comes once in 1,000 years."""
    sizes = size_at((np.arange(BINS) + 0.5) * rate / BINS)
    scores = []
    passing = np.array([*CAPPED, min(0.001 / rate, 0.1)])
    for cap in np.unique(np.quantile(sizes, 1 - passing, method="lower")):
        if 0 < cap < np.inf:
            shares = np.minimum(sizes, cap) / cap
            reach = rate * shares.mean() + 15 * (np.sqrt(rate * (shares**2).mean()) + 1)
            scores.append(Score(np.floor(shares * GRID / reach), rate))
    return [score for score in scores if score.points.any()]


def raked(weights: Array, margins: Sequence[tuple[Indices, Array]]) -> Array:
    """Each margin is every year's group, and each group's chance. The last one holds exactly."""
    for groups, chances in [*margins] * RAKINGS:
        found = np.bincount(groups, weights, len(chances))
        weights = weights * (chances / np.where(found > 0, found, 1))[groups]
    return weights
