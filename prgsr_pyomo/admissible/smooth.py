"""A smooth stand-in for the person: nearly a power function on each side, with a mild prior.

It never limits the risk. It guides the choice of questions, and steadies the likeliest
preferences, which the plain maximum of the likelihood would overfit.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import least_squares
from scipy.special import expit

from ..formulation.formulation import Formulation
from ..formulation.rows import Rows
from ..precision import SLOPE, STEP, TINY
from ..preferences.lottery import Array
from ..problem.ranges import Ranges
from .pilot import Weightings

# log |v| is linear in the log of the amount, plus a bump at each of these shares of `unit`.
BUMPS = np.log([0.1, 0.3, 1.0])
BUMP_WIDTH = 0.7
# Means and standard deviations. In laboratory studies a stake moves the log-odds by about 3.
LOG_PRECISION = (1.2, 1.5)
LOG_AVERSION = (0.2, 0.8)
EXPONENT = (0.75, 0.25)
BUMP = 0.12
POSITION = (0.55, 0.35)
# An answer without mistakes counts as a choice made with this many times the precision.
SHARPNESS = 30


@dataclass(frozen=True, eq=False)
class Smooth:
    """`parameters` holds those of v, then the position of the weighting's."""

    unit: float
    weightings: Weightings
    parameters: Array
    covariance: Array

    @cached_property
    def position(self) -> Array:
        return self.parameters[_COUNT:]

    def __call__(self, amounts: Array) -> Array:
        return self._value(amounts)[0]

    def _value(self, amounts: Array) -> tuple[Array, Array]:
        """v, and the derivatives of its logarithm."""
        size = np.log(np.maximum(np.abs(amounts) / self.unit, TINY))[:, None]
        own = np.hstack((size, np.exp(-(((size - BUMPS) / BUMP_WIDTH) ** 2) / 2)))
        sign = np.sign(amounts)[:, None]
        basis = np.hstack((np.abs(sign), sign / 2, own * (sign > 0), own * (sign < 0)))
        return sign[:, 0] * np.exp(np.minimum(basis @ self.parameters[:_COUNT], 50)), basis

    def margins(self, rows: Rows) -> Array:
        return rows.under(*self.weightings(self.position)).regret(self)

    def gradients(self, rows: Rows) -> Array:
        """Of each margin, by inequality and parameter."""
        values, basis = self._value(rows.amount)
        weights = rows.under(*self.weightings(self.position)).weight
        columns = list((weights * values) * basis.T)
        for at, share in enumerate(self.position):
            step = 10 * SLOPE * (-1 if share > 0.5 else 1)
            moved = self.weightings(self.position + step * (np.arange(len(self.position)) == at))
            columns.append((rows.under(*moved).weight - weights) / step * values)
        return np.column_stack([rows.total(column) for column in columns])


_COUNT = 2 + 2 * (1 + len(BUMPS))


def fit_smooth(form: Formulation, noisy: Rows, share: Array, hard: Rows) -> Smooth:
    """The posterior mode, with the covariance of Laplace's approximation."""
    rows, ranges = noisy + hard, form.problem.ranges
    factor = np.append(np.ones(len(noisy)), np.full(len(hard), SHARPNESS))
    share = np.append(share, np.ones(len(hard)))
    amounts = np.abs(rows.amount[rows.amount != 0])
    unit = float(np.quantile(amounts, 0.9)) if len(amounts) else form.size / 2
    mean, spread = _prior(form.axis.shape, ranges)
    if not len(noisy):
        spread[0] = STEP  # exact answers say nothing of the scale

    def at(parameters: Array) -> Smooth:
        return Smooth(unit, ranges.weightings, parameters, np.diag(spread**2))

    def deviances(parameters: Array) -> Array:
        surprise = np.logaddexp(0, factor * at(parameters).margins(rows))
        return np.append(np.sqrt(2 * share * surprise), (parameters - mean) / spread)

    def slopes(parameters: Array) -> Array:
        margins = factor * at(parameters).margins(rows)
        outer = np.sqrt(share / 2) * expit(margins) / np.sqrt(np.logaddexp(0, margins) + TINY)
        own = (factor * outer)[:, None] * at(parameters).gradients(rows)
        return np.vstack((own, np.diag(1 / spread)))

    low, high = np.full(len(mean), -np.inf), np.full(len(mean), np.inf)
    low[_COUNT:], high[_COUNT:] = 0, 1
    low[[2, 3 + len(BUMPS)]] = 0.15  # the exponents, which keep v rising
    found = least_squares(deviances, mean, slopes, (low, high), x_scale=spread, ftol=STEP / 10).x
    chances, gradients = expit(factor * at(found).margins(rows)), at(found).gradients(rows)
    weights = share * chances * (1 - chances) * factor**2
    information = gradients.T @ (weights[:, None] * gradients) + np.diag(spread**-2.0)
    return Smooth(unit, ranges.weightings, found, np.linalg.inv(information))


def _prior(shape: str, ranges: Ranges) -> tuple[Array, Array]:
    curved = shape in ("s-shaped", "convex")
    bumps = [(0, BUMP if curved else STEP)] * len(BUMPS)
    gains = EXPONENT if curved else (1, STEP)
    losses = (2 - gains[0], gains[1]) if shape == "convex" else gains
    aversion = (0, STEP) if shape == "linear" else LOG_AVERSION
    pairs = [LOG_PRECISION, aversion, losses, *bumps, gains, *bumps, *[POSITION] * len(ranges)]
    mean, spread = np.array(pairs, dtype=float).T
    return mean, spread
