"""Normal priors on the smooth stand-in's parameters. Pairs are a mean and a standard deviation.

The vague one guides questions, which should leave room for anybody. The typical one steadies the
likeliest preferences. It was set by cross-validation within the choices of Rieskamp (2008) and the
first occasion of Glöckner and Pachur (2012).
"""

from typing import NamedTuple

import numpy as np

from ..precision import STEP
from ..preferences.lottery import Array
from ..problem.ranges import SIDES, Ranges

# log |v| is linear in the log of the amount, plus a bump at each of these shares of the stakes.
BUMPS = np.log([0.1, 0.3, 1.0])
# v's parameters are the log precision, the log loss aversion, and each side's exponent and bumps.
EXPONENTS = [2, 3 + len(BUMPS)]
OF_VALUE = 2 + 2 * (1 + len(BUMPS))

# In laboratory studies a stake moves the log-odds by about 3.
LOG_PRECISION = (1.2, 1.5)
LOG_AVERSION = (0.2, 0.8)
EXPONENT = (0.75, 0.25)
BUMP = 0.12
POSITION = (0.55, 0.35)

TYPICAL_AVERSION_SPREAD = 0.4
# Medians of the log-odds family's parameters, and standard deviations of their logarithms.
TYPICAL_WEIGHTING = {
    ("losses", "gamma"): (0.68, 0.36),
    ("losses", "delta"): (1.55, 0.5),
    ("gains", "gamma"): (0.63, 0.36),
    ("gains", "delta"): (0.75, 0.5),
}
# People bend both sides alike.
EXPONENT_CORRELATION, GAMMA_CORRELATION = 0.85, 0.7


class Prior(NamedTuple):
    mean: Array
    spread: Array
    correlation: Array


def vague(shape: str, ranges: Ranges) -> Prior:
    curved = shape in ("s-shaped", "convex")
    bumps = [(0, BUMP if curved else STEP)] * len(BUMPS)
    gains = EXPONENT if curved else (1, STEP)
    losses = (2 - gains[0], gains[1]) if shape == "convex" else gains
    aversion = (0, STEP) if shape == "linear" else LOG_AVERSION
    pairs = [LOG_PRECISION, aversion, losses, *bumps, gains, *bumps, *[POSITION] * len(ranges)]
    mean, spread = np.array(pairs, dtype=float).T
    return Prior(mean, spread, np.eye(len(mean)))


def typical(shape: str, ranges: Ranges) -> Prior:
    mean, spread, correlation = vague(shape, ranges)
    if shape == "s-shaped":
        spread[1] = TYPICAL_AVERSION_SPREAD
        correlation[EXPONENTS, EXPONENTS[::-1]] = EXPONENT_CORRELATION
    places = {key: at for at, key in enumerate(ranges.bounds, OF_VALUE)}
    for key, (low, high) in ranges.bounds.items():
        if getattr(ranges, key[0]).family == "log-odds" and not ranges.rank_dependent:
            (median, deviation), width = TYPICAL_WEIGHTING[key], np.log(high / low)
            mean[places[key]] = np.clip(np.log(median / low) / width, 0, 1)
            spread[places[key]] = deviation / width
    if len(gammas := [places[side, "gamma"] for side in SIDES if (side, "gamma") in places]) == 2:
        correlation[gammas, gammas[::-1]] = GAMMA_CORRELATION
    return Prior(mean, spread, correlation)
