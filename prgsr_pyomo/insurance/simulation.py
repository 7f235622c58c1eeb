"""Years that are bad for their many claims, and not for one large one.

A year's *score* adds up its events' sizes, each capped and rounded down to a whole number. Some
years are drawn with events of score g coming exp(theta g) times as often, which is an Esscher tilt,
and all are weighted by their likelihood ratio. The weights are then raked to the score's exact
distribution. Any score gives the right distribution; one close to what is paid gives a small error.

Years of claims, simulated so that the rare ones are well represented.

The events of a year are a Poisson process on a line as long as their total rate. The line is cut
into cells, each a range of one risk's sizes, with the gravest first. The place of a year's first
event is stratified, the gaps to the next few are quasi-random, and the rest are plain draws.
Any order of the cells gives the right distribution; a good one gives a small error. Every other
year is tilted towards many claims, as busy_years.py explains.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..data import limits
from ..errors import TooLargeError
from ..preferences.lottery import ALMOST_SURE, Array, Indices
from ..preferences.numerics import last_positive
from .claims import Claims, Years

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


YEARS, MIN_YEARS = 100_000, 10_000
# By default, fewer years are simulated where they would hold more claims than this.
USUAL_CLAIMS = 10_000_000
# The strata reach down to this chance, and the bands of a score to this one.
RAREST_YEAR, RAREST_BAND = 1e-9, 1e-7
# Raking holds the chance of each group of this many strata, and of a band for this many years.
PER_GROUP, PER_BAND = 40, 500
# Multiples of these fill the unit cube evenly (Richtmyer).
STEPS = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19]) % 1


@dataclass(frozen=True)
class Events:
    """Risk i has `rates[i]` events a year, which pass `size(i, p)` with the chance p.

    A row of `cuts` holds one risk's rising chances, from 0 to 1. `order` has a key for each cell
    between them, and the cells with the least keys come first.
    """

    rates: Array
    size: Callable[[Indices, Array], Array]
    cuts: Array
    order: Array


def simulate(events: Events, years: int | None, seed: int) -> Years:
    """The last year is the one without a claim."""
    if not events.rates.max() <= limits.CLAIMS:
        raise TooLargeError(f"the loss: a rate is past the limit of {limits.CLAIMS:,} claims.")
    widths = (np.diff(events.cuts) * events.rates[:, None]).ravel()
    cells = np.argsort(events.order.ravel(), kind="stable")
    cells = cells[widths[cells] > 0]
    ends = np.cumsum(widths[cells])
    starts, rate = np.append(0, ends[:-1]), float(ends[-1])
    years = years or int(np.clip(USUAL_CLAIMS / rate, MIN_YEARS, YEARS))
    what = f"claims, from {rate:,.6g} a year over {years:,} simulated years (`samples`),"
    limits.refuse_above(round(years * rate), limits.CLAIMS, what, "the loss")
    owners, parts = np.divmod(cells, events.order.shape[1])

    def events_at(places: Array) -> tuple[Array, Indices]:
        at = np.searchsorted(starts, places, side="right") - 1
        risk, chances = owners[at], places - starts[at]
        chances /= events.rates[risk]
        chances += events.cuts[owners, parts][at]
        np.clip(chances, np.finfo(float).tiny, ALMOST_SURE, out=chances)
        return events.size(risk, chances), risk

    # With few years, raking adds more error than it takes away.
    scores = scores_of(lambda places: events_at(places)[0], rate) if years >= MIN_YEARS else []
    places, year, weights, groups = _years(ends, years - 1, scores, np.random.default_rng(seed))
    sizes, risk = events_at(places)
    claims = Claims(sizes, year, len(weights) + 1, risk)
    return Years(claims, np.append(weights, np.exp(-rate)), events.rates, groups)


def _years(
    ends: Array, count: int, scores: list[Score], rng: np.random.Generator
) -> tuple[Array, Indices, Array, list[Indices]]:
    """Each event's place and year, and each year's chance and groups. Cells have these `ends`."""
    # The strata's edges are chances that a year's first event comes before a place. Where the
    # cells are few, each ends a stratum and a group.
    exact = -np.expm1(-(ends if 10 * len(ends) <= count else ends[-1:]))
    rate, of_any = float(ends[-1]), float(exact[-1])
    edges = np.unique(np.r_[0, _spaced(count - len(exact), RAREST_YEAR) * of_any, exact])
    first = -np.log1p(-np.minimum((edges[:-1] + edges[1:]) / 2, ALMOST_SURE))
    cuts = np.union1d(np.arange(0, len(first), PER_GROUP), np.searchsorted(edges, exact))
    groups = np.repeat(np.arange(len(cuts) - 1), np.diff(cuts))

    levels = [level + np.log(of_any) for level in LEVELS]
    tilts = [score.tilt(level) for score in scores for level in levels if level > 0]
    # A group's first year is plain, since it may be the only one.
    is_tilted = ((np.arange(len(first)) - cuts[groups]) % 2 == 1) & bool(tilts)
    places, year = _drawn(first, is_tilted, rate, tilts, rng)

    totals = {score: np.bincount(year, score.at(places)).astype(float) for score in scores}
    ratios = [tilt.likelihood_ratio(first, totals[tilt.score]) for tilt in tilts]
    weights = 2 * np.diff(edges) / (1 + np.mean(ratios, axis=0)) if tilts else np.diff(edges)
    margins = [_bands(score, totals[score], of_any) for score in scores]
    margins.append((groups, np.diff(edges[cuts])))
    return places, year, raked(weights, margins), [groups for groups, _ in margins]


def _spaced(count: int, least: float) -> Array:
    """Shares from `least` to just short of 1. Half are even, and half on a log scale."""
    shares = np.geomspace(least, 1, 20_000)
    ranks = shares - np.log(shares) / np.log(least)
    return np.interp(np.linspace(ranks[0], ranks[-1], count, endpoint=False), ranks, shares)


def _bands(score: Score, totals: Array, of_any: float) -> tuple[Indices, Array]:
    """Each year's band of scores, and each band's chance. Years too rare to keep get none."""
    tail = np.minimum.accumulate(np.minimum(score.tail(), of_any))
    wanted = np.append(RAREST_YEAR, _spaced(len(totals) // PER_BAND, RAREST_BAND)) * of_any
    starts = np.union1d(0, np.searchsorted(-tail, -wanted))
    chances = np.append(-np.diff(tail[starts]), 0)
    return np.searchsorted(starts, totals, side="right") - 1, chances


def _drawn(
    first: Array, is_tilted: np.ndarray, rate: float, tilts: list[Tilt], rng: np.random.Generator
) -> tuple[Array, Indices]:
    """Each event's place on the line, and its year. The tilts take turns."""
    places, of_year = _places(first[~is_tilted], rate, rng)
    parts = [(places, np.flatnonzero(~is_tilted)[of_year])]
    for at, tilt in enumerate(tilts):
        years = np.flatnonzero(is_tilted)[at :: len(tilts)]
        places, of_year = _places(tilt.stretched(first[years]), float(tilt.stretched(rate)), rng)
        parts.append((np.append(first[years], tilt.restored(places[len(years) :])), years[of_year]))
    return np.concatenate([x for x, _ in parts]), np.concatenate([x for _, x in parts])


def _places(first: Array, rate: float, rng: np.random.Generator) -> tuple[Array, Indices]:
    """Each event's place on the line, and its year."""
    places, years = [first], [np.arange(len(first))]
    for step in STEPS:
        later = places[-1] - np.log1p(-((years[-1] * step + rng.random()) % 1))
        places.append(later[later < rate])
        years.append(years[-1][later < rate])
    counts = rng.poisson(np.maximum(rate - places[-1], 0))
    last = np.repeat(places[-1], counts)
    places.append(last + (rate - last) * rng.random(len(last)))
    years.append(np.repeat(years[-1], counts))
    return np.concatenate(places), np.concatenate(years)
