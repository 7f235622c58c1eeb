"""How a figure moves when its sample of scenarios is drawn again.

To first order the robust figure moves as that of its maximiser does, so no model is solved.
"""

from collections.abc import Callable

import numpy as np

from ..preferences.lottery import Array

MOST_RESAMPLES, FEWEST_RESAMPLES, WORK = 400, 50, 4 * 10**6


def resampled(
    masses: Array, figure: Callable[[Array], float], seed: int = 0, most: int = MOST_RESAMPLES
) -> Array:
    """The figure under each resample's masses. A mass below 1 is no draw, and stays as it is."""
    counts, rng = np.where(masses < 1, 0.0, masses), np.random.default_rng(seed)
    resamples = int(np.clip(WORK // len(counts), FEWEST_RESAMPLES, most))
    draws = (rng.multinomial(round(counts.sum()), counts / counts.sum()) for _ in range(resamples))
    return np.array([figure(masses - counts + drawn) for drawn in draws])
