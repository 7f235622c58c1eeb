"""Where floating-point arithmetic stops telling two numbers apart.

Each constant is a share of the numbers compared. What a solver adds is in `solvers.rounding`.

Roots of monotone functions of one number.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import brentq

# A stand-in for zero that may be divided by.
TINY = 1e-300
# What a few operations lose.
ARITHMETIC = 1e-14
# What a long sum, or a difference of two sums, loses.
SUMMATION = 1e-12
# Two amounts this close are one breakpoint.
SAME_AMOUNT = 1e-11
# Two results of different computations this close are equal.
SAME_RESULT = 1e-9
# What a slope loses when it is taken from a function's values on a grid.
SLOPE = 1e-7
# The same for a smooth curve near its ends, where it is steep.
STEEP_SLOPE = 1e-5
# The step of a numerical derivative.
STEP = 1e-4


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
