"""Simulates years of claims so that the rare ones are well represented.

The events of a year are a Poisson process of rate 1 on a line as long as their total rate. The line
is cut into cells, each a range of one risk's sizes, with the gravest first. So an event's *place*
on the line gives its risk and its size. Any order of the cells gives the right distribution, and a
good one gives a small error. Two devices reduce the error further.

Strata, for years that are bad for one large claim. The place of a year's first event is stratified,
the gaps to the next few are quasi-random, and the rest are plain draws.

Tilts, for years that are bad for their many claims. A year's *score* adds up its events' sizes,
each capped and rounded down to a whole number. Every other year is drawn with the events of score g
coming exp(theta g) times as often, which is an Esscher tilt, and all years are weighted by their
likelihood ratio. The weights are then raked to the score's exact distribution. Any score gives the
right distribution, and one close to what is paid gives a small error.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..data import limits
from ..errors import TooLargeError
from ..preferences.lottery import ALMOST_SURE, Array, Indices
from ..preferences.numerics import last_positive
from .claims import Claims, Years

# By default so many years are simulated, unless they would hold more than `USUAL_CLAIMS` claims.
# The default then falls, but not below `MIN_YEARS`, which is also the fewest that are tilted.
DEFAULT_YEARS = 100_000
MIN_YEARS = 10_000
USUAL_CLAIMS = 10_000_000

# The strata reach down to this chance.
RAREST_YEAR = 1e-9
# The steps of the quasi-random gaps. Their multiples fill the unit cube evenly (Richtmyer).
STEPS = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19]) % 1

# An event's score is constant on each of this many equal bins of the line.
BINS = 2**14
# A year's score stays below this.
MAX_SCORE = 2**16
# Each score has its cap at the size that one of these shares of the events exceed.
CAPPED_SHARES = (0.6, 0.3, 0.1, 0.01)
# The tilts aim at years whose chance is about exp(-level): 1 in 100, and 1 in 100,000.
TILT_LEVELS = (3.0, 9.0)

# Raking holds the chance of each group of so many strata, and of each band of a score's values.
STRATA_PER_GROUP = 40
YEARS_PER_BAND = 500
# The bands of a score reach down to this chance.
RAREST_BAND = 1e-7
RAKING_PASSES = 10


@dataclass(frozen=True)
class Events:
    """The events to simulate: risk i has `rates[i]` a year, exceeding `size(i, p)` with chance p.

    A row of `cuts`, of shape (risks, cells + 1), holds one risk's rising chances from 0 to 1.
    `order`, of shape (risks, cells), has a key for each cell between them. The cells with the least
    keys come first on the line.
    """

    rates: Array
    size: Callable[[Indices, Array], Array]
    cuts: Array
    order: Array


def simulate(events: Events, year_count: int | None, seed: int) -> Years:
    """Draw weighted years. The last is the one without a claim, whose chance is exp(-rate)."""
    if not events.rates.max() <= limits.MAX_CLAIMS:
        raise TooLargeError(f"the loss: a rate is past the limit of {limits.MAX_CLAIMS:,} claims.")
    line = _Line(events)
    rate = line.rate
    year_count = year_count or int(np.clip(USUAL_CLAIMS / rate, MIN_YEARS, DEFAULT_YEARS))
    what = f"claims, from {rate:,.6g} a year over {year_count:,} simulated years (`samples`),"
    limits.refuse_above(round(year_count * rate), limits.MAX_CLAIMS, what, "the loss")

    strata = _stratify(line.ends, year_count - 1)
    # With few years, raking adds more error than it takes away.
    scores = _choose_scores(line) if year_count >= MIN_YEARS else []
    tilts = _choose_tilts(scores, strata.claim_chance)
    draws = _draw_years(strata, rate, tilts, np.random.default_rng(seed))
    weights, groupings = _weigh_years(draws, strata, scores, tilts)

    sizes, risk = line.events_at(draws.places)
    claims = Claims(sizes, draws.year, len(weights) + 1, risk)
    return Years(claims, np.append(weights, np.exp(-rate)), events.rates, groupings)


class _Line:
    """The cells of all risks, laid end to end. Each is as long as the yearly rate of its events.

    `ends` holds where each cell ends, and `rate` is the length of the whole line.
    """

    def __init__(self, events: Events) -> None:
        lengths = (np.diff(events.cuts) * events.rates[:, None]).ravel()
        cells = np.argsort(events.order.ravel(), kind="stable")
        cells = cells[lengths[cells] > 0]
        self.ends = np.cumsum(lengths[cells])
        self.rate = float(self.ends[-1])

        self._events = events
        self._starts = np.append(0, self.ends[:-1])
        self._risks, columns = np.divmod(cells, events.order.shape[1])
        self._first_chances = events.cuts[self._risks, columns]

    def events_at(self, places: Array) -> tuple[Array, Indices]:
        """The size and the risk of the event at each place."""
        cell = np.searchsorted(self._starts, places, side="right") - 1
        risk = self._risks[cell]
        # In place, since there may be tens of millions.
        chances = places - self._starts[cell]
        chances /= self._events.rates[risk]
        chances += self._first_chances[cell]
        np.clip(chances, np.finfo(float).tiny, ALMOST_SURE, out=chances)
        return self._events.size(risk, chances), risk


# Strata.


@dataclass(frozen=True, eq=False)
class _Strata:
    """One stratum for each year with a claim, by the place of that year's first event.

    `edges` are the chances that the first event comes before each boundary, which run from 0 to the
    `claim_chance`. The strata form groups of neighbours, and `group_edges` indexes `edges`.
    """

    edges: Array
    group_edges: Indices
    claim_chance: float

    @cached_property
    def first_places(self) -> Array:
        """The place of each year's first event: the exponential quantile of its middle chance."""
        middles = (self.edges[:-1] + self.edges[1:]) / 2
        return -np.log1p(-np.minimum(middles, ALMOST_SURE))

    @cached_property
    def groups(self) -> Indices:
        """The group of each year."""
        return np.repeat(np.arange(len(self.group_edges) - 1), np.diff(self.group_edges))

    def every_other_year(self) -> NDArray[np.bool_]:
        """Mark every second year of each group. Its first is left, as it may be the only one."""
        rank_in_group = np.arange(len(self.groups)) - self.group_edges[self.groups]
        return rank_in_group % 2 == 1


def _stratify(cell_ends: Array, count: int) -> _Strata:
    """Make about `count` strata. Where the cells are few, each ends a stratum and a group."""
    if 10 * len(cell_ends) > count:
        cell_ends = cell_ends[-1:]
    cell_edges = -np.expm1(-cell_ends)
    claim_chance = float(cell_edges[-1])

    other_edges = _spaced_shares(count - len(cell_edges), RAREST_YEAR) * claim_chance
    edges = np.unique(np.r_[0, other_edges, cell_edges])
    regular_cuts = np.arange(0, len(edges) - 1, STRATA_PER_GROUP)
    group_edges = np.union1d(regular_cuts, np.searchsorted(edges, cell_edges))
    return _Strata(edges, group_edges, claim_chance)


def _spaced_shares(count: int, smallest: float) -> Array:
    """Shares from `smallest` to just short of 1. Half are even, and half on a log scale."""
    shares = np.geomspace(smallest, 1, 20_000)
    ranks = shares - np.log(shares) / np.log(smallest)
    return np.interp(np.linspace(ranks[0], ranks[-1], count, endpoint=False), ranks, shares)


# Scores and tilts.


@dataclass(frozen=True, eq=False)
class Score:
    """A whole number for each event, which stands in for its capped size.

    `points[i]` is the score of an event in bin i of a line as long as the total `rate`.
    """

    points: Array
    rate: float

    def at(self, places: Array) -> Array:
        """The score of the event at each place."""
        return self.points[np.minimum(places * (BINS / self.rate), BINS - 1).astype(np.intp)]

    def tilt(self, level: float) -> "Tilt":
        """The tilt whose years lie at the relative entropy `level` from the true ones.

        That entropy is rate * E[exp(theta g) (theta g - 1) + 1], over the events' scores g.
        """
        top = self.points.max()
        shares = self.points / top

        def entropy_lacking(theta: float) -> float:
            entropy = np.exp(theta * shares) * (theta * shares - 1) + 1
            return float(level - self.rate * entropy.mean())

        return Tilt(self, last_positive(entropy_lacking, 0, 50) / top)

    def tail(self) -> Array:
        """The chance that a year's score is at least each whole number below `MAX_SCORE`.

        The Fourier transform of a compound Poisson sum is exp(transform of the rates - total rate).
        """
        rates = np.bincount(self.points.astype(np.intp), minlength=MAX_SCORE) * self.rate / BINS
        # Taking 1 off the transform changes only the chance of a score of 0, which is not used.
        chances = np.fft.irfft(np.expm1(np.fft.rfft(rates) - self.rate))
        from_the_top = np.cumsum(chances[:0:-1])
        return np.append(1, from_the_top[::-1])


@dataclass(frozen=True, eq=False)
class Tilt:
    """An Esscher tilt, under which events of the `score` g come exp(theta g) times as often.

    Tilted events are drawn at a rate of 1 on a line whose bins are stretched by that factor.
    """

    score: Score
    theta: float

    @cached_property
    def _edges(self) -> Array:
        return np.linspace(0, self.score.rate, BINS + 1)

    @cached_property
    def _stretched_edges(self) -> Array:
        lengths = np.exp(self.theta * self.score.points) * self.score.rate / BINS
        return np.append(0, np.cumsum(lengths))

    def stretch(self, places: Array | float) -> Array:
        """Map places on the true line to the stretched one."""
        return np.asarray(np.interp(places, self._edges, self._stretched_edges))

    def restore(self, places: Array) -> Array:
        """Map places on the stretched line back to the true one."""
        return np.interp(places, self._stretched_edges, self._edges)

    def likelihood_ratio(self, first_places: Array, year_scores: Array) -> Array:
        """How many times likelier the tilt makes each year's events after its first.

        It is exp(theta * those events' score - the rate that the tilt adds after the first).
        """
        rate = self.score.rate
        added_rate = self.stretch(rate) - self.stretch(first_places) - (rate - first_places)
        later_scores = year_scores - self.score.at(first_places)
        return np.asarray(np.exp(self.theta * later_scores - added_rate))


def _choose_scores(line: _Line) -> list[Score]:
    """Scores with caps across the usual claims, and at the claim that comes once in 1,000 years."""
    rate = line.rate
    sizes, _ = line.events_at((np.arange(BINS) + 0.5) * rate / BINS)
    capped_shares = np.array([*CAPPED_SHARES, min(0.001 / rate, 0.1)])
    caps = np.unique(np.quantile(sizes, 1 - capped_shares, method="lower"))

    scores = []
    for cap in caps:
        if not 0 < cap < np.inf:
            continue
        shares = np.minimum(sizes, cap) / cap
        # No year's sum of the shares will pass its mean by 15 standard deviations and 15 claims.
        max_sum = rate * shares.mean() + 15 * (np.sqrt(rate * (shares**2).mean()) + 1)
        points = np.floor(shares * MAX_SCORE / max_sum)
        if points.any():
            scores.append(Score(points, rate))
    return scores


def _choose_tilts(scores: Sequence[Score], claim_chance: float) -> list[Tilt]:
    """A tilt for each score and level, unless a year with any claim is as rare as that already."""
    levels = [level + np.log(claim_chance) for level in TILT_LEVELS]
    tilts = []
    for score in scores:
        tilts += [score.tilt(level) for level in levels if level > 0]
    return tilts


# Drawing and weighing the years.


class _Draws(NamedTuple):
    """Each event's place on the line, and the index of its year."""

    places: Array
    year: Indices


def _draw_years(
    strata: _Strata, rate: float, tilts: Sequence[Tilt], rng: np.random.Generator
) -> _Draws:
    """Draw the events of every stratum's year. The tilts take turns at every other year."""
    first_places = strata.first_places
    is_tilted = strata.every_other_year() & bool(tilts)
    tilted_years = np.flatnonzero(is_tilted)

    years = np.flatnonzero(~is_tilted)
    draws = _draw_events(first_places[years], rate, rng)
    parts = [_Draws(draws.places, years[draws.year])]
    for turn, tilt in enumerate(tilts):
        years = tilted_years[turn :: len(tilts)]
        draws = _draw_events(tilt.stretch(first_places[years]), float(tilt.stretch(rate)), rng)
        later_places = tilt.restore(draws.places[len(years) :])
        parts.append(_Draws(np.append(first_places[years], later_places), years[draws.year]))

    places = np.concatenate([part.places for part in parts])
    return _Draws(places, np.concatenate([part.year for part in parts]))


def _draw_events(first_places: Array, length: float, rng: np.random.Generator) -> _Draws:
    """Continue a Poisson process of rate 1 from each year's first event to the end of the line.

    The first events lead the result, in their own order.
    """
    places = [first_places]
    years = [np.arange(len(first_places))]
    # The next few gaps are exponential, from a randomly shifted quasi-random sequence.
    for step in STEPS:
        uniforms = (years[-1] * step + rng.random()) % 1
        next_places = places[-1] - np.log1p(-uniforms)
        is_on_line = next_places < length
        places.append(next_places[is_on_line])
        years.append(years[-1][is_on_line])

    # What is left of the line holds a Poisson number of events, at uniform places.
    counts = rng.poisson(np.maximum(length - places[-1], 0))
    starts = np.repeat(places[-1], counts)
    places.append(starts + (length - starts) * rng.random(len(starts)))
    years.append(np.repeat(years[-1], counts))
    return _Draws(np.concatenate(places), np.concatenate(years))


class _Margin(NamedTuple):
    """The group of each year, and the exact chance of each group."""

    groups: Indices
    chances: Array


def _weigh_years(
    draws: _Draws, strata: _Strata, scores: Sequence[Score], tilts: Sequence[Tilt]
) -> tuple[Array, list[Indices]]:
    """Each year's chance, and the groupings of the years that those chances were raked to.

    Half the years are plain and the rest are shared among the tilts. So before raking, a year has
    its stratum's chance over (1 + its mean likelihood ratio) / 2.
    """
    year_scores = {
        score: np.bincount(draws.year, score.at(draws.places)).astype(float) for score in scores
    }
    weights = np.diff(strata.edges)
    if tilts:
        ratios = [
            tilt.likelihood_ratio(strata.first_places, year_scores[tilt.score]) for tilt in tilts
        ]
        weights = 2 * weights / (1 + np.mean(ratios, axis=0))

    margins = [_score_bands(score, year_scores[score], strata.claim_chance) for score in scores]
    margins.append(_Margin(strata.groups, np.diff(strata.edges[strata.group_edges])))
    return _rake(weights, margins), [margin.groups for margin in margins]


def _score_bands(score: Score, year_scores: Array, claim_chance: float) -> _Margin:
    """Put the years into bands by score. The last, of years too rare to keep, has chance 0."""
    tail = np.minimum.accumulate(np.minimum(score.tail(), claim_chance))
    shares = _spaced_shares(len(year_scores) // YEARS_PER_BAND, RAREST_BAND)
    tail_at_starts = np.append(RAREST_YEAR, shares) * claim_chance
    starts = np.union1d(0, np.searchsorted(-tail, -tail_at_starts))

    bands = np.searchsorted(starts, year_scores, side="right") - 1
    return _Margin(bands, np.append(-np.diff(tail[starts]), 0))


def _rake(weights: Array, margins: Sequence[_Margin]) -> Array:
    """Scale the weights to each margin's chances in turn. The last margin then holds exactly."""
    for _ in range(RAKING_PASSES):
        for groups, chances in margins:
            sums = np.bincount(groups, weights, len(chances))
            weights = weights * (chances / np.where(sums > 0, sums, 1))[groups]
    return weights
