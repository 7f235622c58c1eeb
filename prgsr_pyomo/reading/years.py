"""Years of claims, simulated so that the rare ones are well represented.

The events of a year are a Poisson process on a line as long as their total rate. The line is cut
into cells, each a range of one risk's sizes, with the gravest first. The place of a year's first
event is stratified, the gaps to the next few are quasi-random, and the rest are plain draws.
Any order of the cells gives the right distribution; a good one gives a small error.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..errors import TooLargeError
from ..preferences.lottery import ALMOST_SURE, Array, Indices
from ..tables import limits
from .claims import Claims

YEARS, FEWEST_YEARS = 100_000, 10_000
# By default, fewer years are simulated where they would hold more claims than this.
USUAL_CLAIMS = 10_000_000
# The strata reach down to this chance.
RAREST_YEAR = 1e-9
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


def simulate(events: Events, years: int | None, seed: int) -> tuple[Claims, Array]:
    """The claims, and the chance of each year. The last year is the one without a claim."""
    if not events.rates.max() <= limits.CLAIMS:
        raise TooLargeError(f"the loss: a rate is past the limit of {limits.CLAIMS:,} claims.")
    widths = (np.diff(events.cuts) * events.rates[:, None]).ravel()
    cells = np.argsort(events.order.ravel(), kind="stable")
    cells = cells[widths[cells] > 0]
    ends = np.cumsum(widths[cells])
    starts, rate = np.append(0, ends[:-1]), float(ends[-1])
    years = years or int(np.clip(USUAL_CLAIMS / rate, FEWEST_YEARS, YEARS))
    what = f"claims, from {rate:,.6g} a year over {years:,} simulated years (`samples`),"
    limits.refuse_above(round(years * rate), limits.CLAIMS, what, "the loss")
    edges = _strata(-np.expm1(-ends), years - 1)
    first = -np.log1p(-np.minimum((edges[:-1] + edges[1:]) / 2, ALMOST_SURE))
    places, year = _places(first, rate, np.random.default_rng(seed))
    at = np.searchsorted(starts, places, side="right") - 1
    owners, parts = np.divmod(cells, events.order.shape[1])
    risk = owners[at]
    places -= starts[at]
    places /= events.rates[risk]
    places += events.cuts[owners, parts][at]
    sizes = events.size(risk, np.clip(places, np.finfo(float).tiny, ALMOST_SURE, out=places))
    return Claims(sizes, year, len(edges), risk), np.append(np.diff(edges), np.exp(-rate))


def _strata(cells: Array, count: int) -> Array:
    """Edges on the chance that a year's first event comes before a place.

    Half are even, and half on a log scale. Where the `cells` are few, each ends a stratum.
    """
    exact = cells if 10 * len(cells) <= count else cells[-1:]
    shares = np.geomspace(RAREST_YEAR, 1, 20_000)
    ranks = shares - np.log(shares) / np.log(RAREST_YEAR)
    even = np.linspace(ranks[0], ranks[-1], count - len(exact), endpoint=False)
    return np.unique(np.concatenate(([0], np.interp(even, ranks, shares) * cells[-1], exact)))


def _places(first: Array, rate: float, rng: np.random.Generator) -> tuple[Array, Indices]:
    """Each event's place on the line, and its year."""
    places, years = [first], [np.arange(len(first))]
    for step in STEPS:
        later = places[-1] - np.log1p(-((years[-1] * step + rng.random()) % 1))
        places.append(later[later < rate])
        years.append(years[-1][later < rate])
    counts = rng.poisson(rate - places[-1])
    last = np.repeat(places[-1], counts)
    places.append(last + (rate - last) * rng.random(len(last)))
    years.append(np.repeat(years[-1], counts))
    return np.concatenate(places), np.concatenate(years)
