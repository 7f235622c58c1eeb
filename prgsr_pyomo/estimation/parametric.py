"""A smooth stand-in for the person: nearly a power function on each side, under a prior.

It never limits the risk. It guides the choice of questions, and steadies the likeliest
preferences, which the plain maximum of the likelihood would overfit.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.optimize import least_squares
from scipy.special import expit

from ..formulation import Formulation
from ..modelling.inequalities import Inequalities
from ..precision import SLOPE, STEP, TINY
from ..preferences.lottery import Array
from ..preferences.weighting import WeightingFunction
from ..problem.ranges import Ranges
from .estimator import Weightings
from .priors import BUMPS, EXPONENTS, OF_VALUE, Prior

BUMP_WIDTH = 0.7
# An answer without mistakes counts as a choice made with this many times the precision.
SHARPNESS = 30


# From v's parameters and n amounts: v at each, and its (n, parameters) derivatives.
Family = Callable[[Array, Array], tuple[Array, Array]]


@dataclass(frozen=True, eq=False)
class Parametric:
    """`parameters` holds the first `count` for v, and then the position of the weighting's."""

    family: Family
    count: int
    weightings: Weightings
    parameters: Array

    @cached_property
    def position(self) -> Array:
        return self.parameters[self.count :]

    def __call__(self, amounts: Array) -> Array:
        return self.family(self.parameters[: self.count], amounts)[0]

    @cached_property
    def weighting(self) -> tuple[WeightingFunction, WeightingFunction]:
        return self.weightings(self.position)

    @cached_property
    def steps(self) -> list[tuple[float, Array]]:
        """A small step in each of the weighting's parameters, and the position after it."""
        sizes = 10 * SLOPE * np.where(self.position > 0.5, -1, 1)
        return list(zip(sizes, self.position + np.diag(sizes), strict=True))

    @cached_property
    def _moved(self) -> list[tuple[float, tuple[WeightingFunction, WeightingFunction]]]:
        return [(step, self.weightings(position)) for step, position in self.steps]

    def margins(self, rows: Inequalities) -> Array:
        return rows.under(*self.weighting).difference(self)

    def linearised(self, rows: Inequalities) -> tuple[Array, Array]:
        """The margins, and their (inequalities, parameters) derivatives."""
        if not len(rows):
            return np.empty(0), np.empty((0, len(self.parameters)))
        values, slopes = self.family(self.parameters[: self.count], rows.amount)
        weights = rows.weights_under(*self.weighting)
        moved = ((rows.weights_under(*w) - weights) / step * values for step, w in self._moved)
        terms = np.column_stack((weights * values, weights[:, None] * slopes, *moved))
        sums = np.add.reduceat(terms, np.searchsorted(rows.row, np.arange(len(rows))))
        return sums[:, 0], sums[:, 1:]


def bumpy_power(unit: float, parameters: Array, amounts: Array) -> tuple[Array, Array]:
    """log |v| is linear in log |y| on each side, plus a Gaussian bump at each of BUMPS."""
    size = np.log(np.maximum(np.abs(amounts) / unit, TINY))[:, None]
    own = np.hstack((size, np.exp(-(((size - BUMPS) / BUMP_WIDTH) ** 2) / 2)))
    sign = np.sign(amounts)[:, None]
    basis = np.hstack((np.abs(sign), sign / 2, own * (sign > 0), own * (sign < 0)))
    values = sign[:, 0] * np.exp(np.minimum(basis @ parameters, 50))
    return values, values[:, None] * basis


def fit_parametric(
    form: Formulation,
    noisy: Inequalities,
    share: Array,
    hard: Inequalities,
    prior: Callable[[str, Ranges], Prior],
) -> tuple[Parametric, Array]:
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
        return Parametric(partial(bumpy_power, unit), OF_VALUE, ranges.weightings, parameters)

    def deviances(parameters: Array) -> Array:
        costs = np.logaddexp(0, factor * at(parameters).margins(rows))
        return np.append(np.sqrt(2 * share * costs), whiten @ ((parameters - mean) / spread))

    def slopes(parameters: Array) -> Array:
        margins = factor * at(parameters).margins(rows)
        outer = np.sqrt(share / 2) * expit(margins) / np.sqrt(np.logaddexp(0, margins) + TINY)
        own = (factor * outer)[:, None] * at(parameters).linearised(rows)[1]
        return np.vstack((own, prior_slopes))

    low, high = np.full(len(mean), -np.inf), np.full(len(mean), np.inf)
    low[OF_VALUE:], high[OF_VALUE:] = 0, 1
    low[EXPONENTS] = 0.15  # which keeps v rising
    found = least_squares(deviances, mean, slopes, (low, high), x_scale=spread, ftol=STEP / 10).x
    chances, gradients = expit(factor * at(found).margins(rows)), at(found).linearised(rows)[1]
    weights = share * chances * (1 - chances) * factor**2
    information = gradients.T @ (weights[:, None] * gradients) + prior_slopes.T @ prior_slopes
    return at(found), np.linalg.inv(information)
