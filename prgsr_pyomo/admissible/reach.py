"""How far a quantity can be pushed before no admissible preferences are left."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .pilot import Trial

MOST_TRIALS = 60


@dataclass(frozen=True)
class Limit:
    """Preferences are admissible if their misfit is at most `most`. The best have `least`."""

    least: float
    most: float

    def admits(self, trial: Trial) -> bool:
        return trial.misfit <= self.most

    def gauge(self, trial: Trial) -> float:
        """Zero at the limit, and nearly linear in whatever is pushed."""
        return float(np.sqrt(max(trial.misfit - self.least, 0)) - np.sqrt(self.most - self.least))


@dataclass(frozen=True)
class Reached:
    """The furthest admissible `level` with its preferences, and the nearest that were not."""

    level: float
    inside: Trial
    outside: Trial | None


def reach(
    fit: Callable[[float, Trial], Trial],
    limit: Limit,
    start: Reached,
    end: float,
    tolerance: float,
    first: float,
    halve: Callable[[float, float], float] = lambda low, high: (low + high) / 2,
) -> Reached:
    """Push from `start` up towards `end`, by secants that begin at `first`.

    `fit(level, trial)` finds the least misfit at a level, beginning from the trial.
    """
    low, high, inside, outside = start.level, end, start.inside, None
    # Where any fit is exact, only levels past the limit show how far away it is.
    graded = limit.least > 0 or limit.most > 0.1
    seen = [(low, limit.gauge(inside))] * graded
    level, widths = first, [np.inf, np.inf]
    for _ in range(MOST_TRIALS):
        if high - low <= tolerance:
            break
        level = min(max(level, low + 0.9 * tolerance), high - 0.9 * tolerance)
        nearer = outside if graded and outside and high - level < level - low else inside
        trial = fit(level, nearer)
        if limit.admits(trial):
            low, inside = level, trial
        else:
            high, outside = level, trial
        if graded or trial is outside:
            seen.append((level, limit.gauge(trial)))
        guess = _secant(seen)
        moving = abs(guess - level) < widths[-2] / 2
        if outside is None and guess > low:
            level = guess
        elif low - tolerance < guess < high + tolerance and moving:
            level = guess + tolerance / 3 * (-1 if trial is outside else 1)
        else:
            level = halve(low, high)
        widths.append(abs(level - (high if trial is outside else low)))
    return Reached(low, inside, outside)


def _secant(seen: list[tuple[float, float]]) -> float:
    if len(seen) < 2:
        return np.nan
    (x1, g1), (x2, g2) = seen[-2:]
    return x2 - g2 * (x2 - x1) / (g2 - g1) if (g2 - g1) * (x2 - x1) > 0 else np.nan
