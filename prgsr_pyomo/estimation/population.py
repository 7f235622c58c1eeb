"""The population's prior on preferences and precision. docs/prior.md has its method and credits.

A choice's log-odds are its margin divided by (stake / unit) ** STAKES_EXPONENT, where the *unit* is
the person's usual stake. With s = log(|y| / unit), on each side of zero

    log |v(y)| = log precision +- log aversion / 2 + exponent * s + a random walk in s.

Every part is normal, so log |v| at a few *anchors* is one normal vector.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import block_diag, solve_triangular

from ..modelling.axis import Axis
from ..preferences.lottery import Array, stake_of
from ..preferences.value import PiecewiseValue
from ..problem.ranges import Ranges
from ..reading.answers import Answer

SOURCE = "the choices of 94 people in Rieskamp (2008) and in Glöckner and Pachur (2012)"
STAKES_EXPONENT = 0.6
# The mean and the standard deviation between people, from `python -m benchmarks prior`. Those were
# students with small stakes, so the prior allows for others: the third number moves the mean, and
# the fourth is an independent spread. All but the exponents are logarithms.
FITTED = {
    "precision": (1.89, 0.35, -0.6, 0.3),
    "loss aversion": (-0.01, 0.37, 0.0, 0.8),
    "exponent of losses": (0.66, 0.23, 0.1, 0.1),
    "exponent of gains": (0.60, 0.21, 0.15, 0.1),
    "losses.gamma": (-0.29, 0.51, 0.0, 0.2),
    "losses.delta": (0.53, 0.46, 0.0, 0.35),
    "gains.gamma": (-0.41, 0.47, 0.0, 0.2),
    "gains.delta": (-0.17, 0.38, 0.0, 0.35),
}
CORRELATIONS = {
    ("exponent of losses", "exponent of gains"): 0.38,
    ("losses.gamma", "gains.gamma"): 0.90,
}
# The standard deviation of the walk over each doubling of the amount.
WALK = 0.1
OF_VALUE = tuple(FITTED)[:4]
# Anchors are a doubling apart, from this share of the unit on. Past the most, they spread out.
SMALLEST, MOST_ANCHORS = 2.0**-6, 16


def usual_stake(answers: Iterable[Answer]) -> float | None:
    """The geometric mean of the questions' stakes."""
    stakes = [stake for answer in answers if (stake := stake_of(answer.lotteries))]
    return float(np.exp(np.mean(np.log(stakes)))) if stakes else None


def moments(names: Iterable[str]) -> tuple[Array, Array]:
    """The prior's mean and covariance of some of FITTED."""
    names = list(names)
    mean, spread, shift, added = np.reshape([FITTED[name] for name in names], (-1, 4)).T
    correlation = np.eye(len(names))
    for pair, value in CORRELATIONS.items():
        if set(pair) <= set(names):
            at = [names.index(name) for name in pair]
            correlation[at, at[::-1]] = value
    return mean + shift, correlation * np.outer(spread, spread) + np.diag(added**2)


@dataclass(frozen=True, eq=False)
class Population:
    """The normal prior on log |v| at the rising `anchors`, and on the weighting's position.

    `loadings` is (anchors, 4): how log |v| moves with each of OF_VALUE.
    """

    unit: float
    anchors: Array
    loadings: Array
    mean: Array
    covariance: Array

    @classmethod
    def on(cls, axis: Axis, ranges: Ranges, unit: float, smallest: float) -> Self:
        """`smallest` is where the anchors begin."""
        curved = axis.shape in ("s-shaped", "convex")
        gains, losses = (
            _anchors(unit, smallest, end) if curved else np.array([end])
            for end in (-axis.alpha, axis.beta)
        )
        anchors = np.append(-gains[::-1], losses)
        size, is_loss = np.log(np.abs(anchors) / unit), anchors > 0
        loadings = np.column_stack(
            (np.ones(len(size)), is_loss - 0.5, size * is_loss, size * ~is_loss)
        )
        mean, covariance = moments(OF_VALUE)
        if not curved:
            mean[2:], covariance[2:], covariance[:, 2:] = 1, 0, 0
        elif axis.shape == "convex":  # as far from straight, but the other way
            mean[2], covariance[[2, 3], [3, 2]] = 2 - mean[2], -covariance[2, 3]
        together = np.equal.outer(is_loss, is_loss) & (np.outer(size, size) > 0)
        walk = together * np.minimum.outer(abs(size), abs(size)) * WALK**2 / np.log(2)
        middle, spread = _of_position(ranges)
        return cls(
            unit,
            anchors,
            loadings,
            np.append(loadings @ mean, middle),
            block_diag(loadings @ covariance @ loadings.T + curved * walk + _nugget(size), spread),
        )

    @cached_property
    def whitening(self) -> Array:
        """The lower triangular W for which the cost is |W (parameters - mean)|^2 / 2."""
        root = np.linalg.cholesky(self.covariance)
        return np.asarray(solve_triangular(root, np.eye(len(root)), lower=True))

    @cached_property
    def knots(self) -> Array:
        return np.sort(np.append(self.anchors, 0.0))

    def function(self, logs: Array) -> PiecewiseValue:
        values = np.zeros(len(self.knots))
        values[self.knots != 0] = np.sign(self.anchors) * np.exp(logs)
        return PiecewiseValue(self.knots, np.diff(values) / np.diff(self.knots))

    def family(self, logs: Array, amounts: Array) -> tuple[Array, Array]:
        """v is straight between the anchors. Returns it and its derivatives by the `logs`."""
        knots = self.knots
        right = np.clip(np.searchsorted(knots, amounts), 1, len(knots) - 1)
        share = (amounts - knots[right - 1]) / (knots[right] - knots[right - 1])
        hats, rows = np.zeros((len(amounts), len(knots))), np.arange(len(amounts))
        hats[rows, right - 1], hats[rows, right] = 1 - share, share
        hats, values = hats[:, knots != 0], np.sign(self.anchors) * np.exp(logs)
        return hats @ values, hats * values

    def traits(self, parameters: Array) -> Array:
        """The likeliest OF_VALUE, given v at the anchors."""
        count, (mean, covariance) = len(self.anchors), moments(OF_VALUE)
        whitening = self.whitening[:count, :count]
        pull = whitening.T @ whitening @ (parameters - self.mean)[:count]
        return np.asarray(mean + covariance @ self.loadings.T @ pull)


def _nugget(size: Array) -> Array:
    """A little freedom at each anchor, which keeps the covariance well conditioned."""
    return np.eye(len(size)) * (WALK / 10) ** 2


def _anchors(unit: float, smallest: float, end: float) -> Array:
    low, high = (np.log2(amount / unit) for amount in (min(smallest, end / 8), end))
    step = max(1.0, (high - low) / (MOST_ANCHORS - 1))
    doublings = step * np.arange(np.floor(low / step), (high - 0.4) / step)
    return np.append(unit * 2.0**doublings, end)


def _of_position(ranges: Ranges) -> tuple[Array, Array]:
    """The prior on the logarithm of each learnt parameter, as a share of its range."""
    mean, covariance = moments(".".join(key) for key in ranges.bounds)
    for at, (side, name) in enumerate(ranges.bounds):
        # Another family's elevation is not that of log-odds, and neither is a dual's.
        if name == "delta" and (
            getattr(ranges, side).family != "log-odds" or ranges.rank_dependent
        ):
            mean[at] = 0.0
    low, high = np.log(np.reshape(list(ranges.bounds.values()), (-1, 2))).T
    return (mean - low) / (high - low), covariance / np.outer(high - low, high - low)
