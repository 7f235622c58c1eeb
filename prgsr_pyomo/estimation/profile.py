"""How far a quantity can be pushed before no admissible preferences are left."""

from collections.abc import Callable
from dataclasses import dataclass
from math import sqrt

import numpy as np

from ..roots import secant
from .estimator import Iterate

MOST_FITS = 60


@dataclass(frozen=True)
class Limit:
    """Preferences are admissible if their objective is at most `most`. The best have `least`."""

    least: float
    most: float

    def admits(self, iterate: Iterate) -> bool:
        return iterate.objective <= self.most

    def gauge(self, iterate: Iterate) -> float:
        """Zero at the limit, and nearly linear in whatever is pushed."""
        return sqrt(max(iterate.objective - self.least, 0)) - sqrt(self.most - self.least)


@dataclass(frozen=True)
class Endpoint:
    """The furthest admissible `level` with its preferences, and the nearest that were not."""

    level: float
    inside: Iterate
    outside: Iterate | None


def profile(
    fit: Callable[[float, Iterate], Iterate],
    limit: Limit,
    start: Endpoint,
    end: float,
    tolerance: float,
    first: float,
    halve: Callable[[float, float], float] = lambda low, high: (low + high) / 2,
) -> Endpoint:
    """Push from `start` up towards `end`, by secants that begin at `first`.

    `fit(level, iterate)` finds the least objective at a level, beginning from the iterate.
    """
    low, high, inside, outside = start.level, end, start.inside, None
    # Where any fit is exact, only levels past the limit show how far away it is.
    graded = limit.least > 0 or limit.most > 0.1
    seen = [(low, limit.gauge(inside))] if graded else []
    level, widths = first, [np.inf, np.inf]
    for _ in range(MOST_FITS):
        if high - low <= tolerance:
            break
        level = min(max(level, low + 0.9 * tolerance), high - 0.9 * tolerance)
        nearer = outside if graded and outside and high - level < level - low else inside
        iterate = fit(level, nearer)
        if limit.admits(iterate):
            low, inside = level, iterate
        else:
            high, outside = level, iterate
        if graded or iterate is outside:
            seen.append((level, limit.gauge(iterate)))
        guess = secant(seen)
        moving = abs(guess - level) < widths[-2] / 2
        if outside is None and guess > low:
            level = guess
        elif low - tolerance < guess < high + tolerance and moving:
            level = guess + tolerance / 3 * (-1 if iterate is outside else 1)
        else:
            level = halve(low, high)
        widths.append(abs(level - (high if iterate is outside else low)))
    return Endpoint(low, inside, outside)
