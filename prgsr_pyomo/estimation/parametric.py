"""A smooth stand-in for the person: nearly a power function on each side, under a prior.

It never limits the risk. It guides the choice of questions, and steadies the likeliest
preferences, which the plain maximum of the likelihood would overfit.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import least_squares
from scipy.special import expit

from ..formulation import Formulation
from ..modelling.inequalities import Inequalities
from ..precision import SLOPE, STEP, TINY
from ..preferences.lottery import Array
from ..problem.ranges import Ranges
from .estimator import Weightings
from .priors import BUMPS, EXPONENTS, OF_VALUE, Prior

BUMP_WIDTH = 0.7
# An answer without mistakes counts as a choice made with this many times the precision.
SHARPNESS = 30


@dataclass(frozen=True, eq=False)
class Parametric:
    """`parameters` holds those of v, then the position of the weighting's."""

    unit: float
    weightings: Weightings
    parameters: Array
    covariance: Array

    @cached_property
    def position(self) -> Array:
        return self.parameters[OF_VALUE:]

    def __call__(self, amounts: Array) -> Array:
        return self._value(amounts)[0]

    def _value(self, amounts: Array) -> tuple[Array, Array]:
        """v, and the derivatives of its logarithm."""
        size = np.log(np.maximum(np.abs(amounts) / self.unit, TINY))[:, None]
        own = np.hstack((size, np.exp(-(((size - BUMPS) / BUMP_WIDTH) ** 2) / 2)))
        sign = np.sign(amounts)[:, None]
        basis = np.hstack((np.abs(sign), sign / 2, own * (sign > 0), own * (sign < 0)))
        return sign[:, 0] * np.exp(np.minimum(basis @ self.parameters[:OF_VALUE], 50)), basis

    def margins(self, rows: Inequalities) -> Array:
        return rows.under(*self.weightings(self.position)).difference(self)

    def gradients(self, rows: Inequalities) -> Array:
        """Of each margin, by inequality and parameter."""
        values, basis = self._value(rows.amount)
        weights = rows.under(*self.weightings(self.position)).weight
        columns = list((weights * values) * basis.T)
        for at, share in enumerate(self.position):
            step = 10 * SLOPE * (-1 if share > 0.5 else 1)
            moved = self.weightings(self.position + step * (np.arange(len(self.position)) == at))
            columns.append((rows.under(*moved).weight - weights) / step * values)
        return np.column_stack([rows.total(column) for column in columns])


def fit_parametric(
    form: Formulation,
    noisy: Inequalities,
    share: Array,
    hard: Inequalities,
    prior: Callable[[str, Ranges], Prior],
) -> Parametric:
    """The posterior mode, with the covariance of Laplace's approximation."""
    rows, ranges = noisy + hard, form.problem.ranges
    factor = np.append(np.ones(len(noisy)), np.full(len(hard), SHARPNESS))
    share = np.append(share, np.ones(len(hard)))
    amounts = np.abs(rows.amount[rows.amount != 0])
    unit = float(np.quantile(amounts, 0.9)) if len(amounts) else form.size / 2
    mean, spread, correlation = prior(form.axis.shape, ranges)
    if not len(noisy):
        spread[0] = STEP  # exact answers say nothing of the scale
    whiten = np.linalg.inv(np.linalg.cholesky(correlation))
    prior_slopes = whiten / spread

    def at(parameters: Array) -> Parametric:
        return Parametric(unit, ranges.weightings, parameters, np.diag(spread**2))

    def deviances(parameters: Array) -> Array:
        costs = np.logaddexp(0, factor * at(parameters).margins(rows))
        return np.append(np.sqrt(2 * share * costs), whiten @ ((parameters - mean) / spread))

    def slopes(parameters: Array) -> Array:
        margins = factor * at(parameters).margins(rows)
        outer = np.sqrt(share / 2) * expit(margins) / np.sqrt(np.logaddexp(0, margins) + TINY)
        own = (factor * outer)[:, None] * at(parameters).gradients(rows)
        return np.vstack((own, prior_slopes))

    low, high = np.full(len(mean), -np.inf), np.full(len(mean), np.inf)
    low[OF_VALUE:], high[OF_VALUE:] = 0, 1
    low[EXPONENTS] = 0.15  # which keeps v rising
    found = least_squares(deviances, mean, slopes, (low, high), x_scale=spread, ftol=STEP / 10).x
    chances, gradients = expit(factor * at(found).margins(rows)), at(found).gradients(rows)
    weights = share * chances * (1 - chances) * factor**2
    information = gradients.T @ (weights[:, None] * gradients) + prior_slopes.T @ prior_slopes
    return Parametric(unit, ranges.weightings, found, np.linalg.inv(information))
