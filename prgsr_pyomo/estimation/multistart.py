"""Fits over the weighting's parameters, from several starts: that problem is not convex."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..precision import STEP
from ..preferences.lottery import Array
from .estimator import FLOOR, Estimator, Iterate

ACCURACY = STEP
SEARCHES = 24
# A steep floor makes the objective smooth, and a low one lets every strictly rising v count.
FLOORS = (0.3, 0.01, FLOOR)


def starts(count: int, searches: int) -> Iterator[Array]:
    """The middle, then seeded pairs of opposite positions."""
    rng = np.random.default_rng(0)
    yield np.full(count, 0.5)
    for _ in range(searches // 2):
        yield (position := rng.beta(0.5, 0.5, count))
        yield 1 - position


def likeliest_iterate(estimator: Estimator, first: Array) -> Iterate:
    """The best of three searches."""
    everything, best = range(len(first)), estimator.start(first)
    for position in (first, np.full(len(first), 0.1), np.full(len(first), 0.9)):
        iterate = estimator.fit(
            replace(best, position=position), free=everything, accuracy=ACCURACY
        )
        best = min(best, iterate, key=lambda iterate: iterate.objective)
    return best


def least_violation(estimator: Estimator, count: int, searches: int = SEARCHES) -> Iterate:
    """Preferences that meet every inequality, or else the nearest that any search came."""
    stages = (
        [estimator] if estimator.known else [replace(estimator, floor=floor) for floor in FLOORS]
    )
    best = estimator.start(np.full(count, 0.5))
    ended: list[Array] = []
    for position in starts(count, searches):
        iterate = stages[0].fit(estimator.start(position), free=range(count))
        if any(np.abs(iterate.position - other).max() < 0.02 for other in ended):
            continue
        ended.append(iterate.position)
        for stage in stages[1:]:
            iterate = stage.fit(iterate, free=range(count))
        best = min(best, iterate, key=lambda iterate: iterate.objective)
        if best.objective <= estimator.exact_fit:
            break
    return best
