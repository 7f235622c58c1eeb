"""Floating-point tolerances, and the roots of monotone functions of one number.

Each tolerance is relative: a share of the numbers compared. The further error that a solver adds
is in `solvers.rounding`.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import brentq

# A stand-in for zero that may be divided by.
TINY = 1e-300
# The error of a few operations.
ARITHMETIC = 1e-14
# The error of a long sum, or of a difference of two sums.
SUMMATION = 1e-12
# Two amounts this close are one breakpoint.
SAME_AMOUNT = 1e-11
# Two results of different computations this close are equal.
SAME_RESULT = 1e-9
# The error of a slope that is taken from a function's values on a grid.
SLOPE = 1e-7
# The error of such a slope near the ends of a smooth curve, where it is steep.
STEEP_SLOPE = 1e-5
# The step of a numerical derivative.
STEP = 1e-4


def last_positive(f: Callable[[float], float], low: float, high: float) -> float:
    """Where a falling function stops being positive, within [low, high]."""
    if f(low) <= 0:
        return low
    if f(high) > 0:
        return high

    # Brent's method would stop anywhere on a stretch of zeros, so zero counts as negative.
    accuracy = ARITHMETIC * (high - low)
    return float(brentq(lambda x: f(x) or -TINY, low, high, xtol=accuracy, maxiter=2000))


def secant(points: Sequence[tuple[float, float]]) -> float:
    """Where the line through the last two points (x, f) meets zero; NaN unless that line rises."""
    if len(points) < 2:
        return np.nan
    x1, f1 = points[-2]
    x2, f2 = points[-1]
    if (f2 - f1) * (x2 - x1) > 0:
        return x2 - f2 * (x2 - x1) / (f2 - f1)
    return np.nan
