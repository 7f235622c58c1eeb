"""Roots of monotone functions of one number."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import brentq

from .precision import ARITHMETIC, TINY


def last_positive(f: Callable[[float], float], low: float, high: float) -> float:
    """Where a falling function stops being positive, within [low, high]."""
    if f(low) <= 0:
        return low
    if f(high) > 0:
        return high
    # Brent's method would stop anywhere on a stretch of zeros.
    accuracy = ARITHMETIC * (high - low)
    return float(brentq(lambda x: f(x) or -TINY, low, high, xtol=accuracy, maxiter=2000))


def secant(points: Sequence[tuple[float, float]]) -> float:
    """Where the line through the last two points (x, f) meets zero; NaN unless it rises."""
    if len(points) < 2:
        return np.nan
    (x1, f1), (x2, f2) = points[-2:]
    return x2 - f2 * (x2 - x1) / (f2 - f1) if (f2 - f1) * (x2 - x1) > 0 else np.nan
