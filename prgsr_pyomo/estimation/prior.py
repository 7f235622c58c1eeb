"""A prior of models/prior.py as one normal vector: log |v| at anchors, and the weighting."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.linalg import block_diag, solve_triangular

from ..modelling.axis import Axis
from ..preferences.lottery import Array, stake_of
from ..preferences.shape import STRAIGHT
from ..preferences.value import PiecewiseValue
from ..problem.ranges import Ranges
from ..reading.answers import Answer

OF_VALUE = ("precision", "loss aversion", "exponent of losses", "exponent of gains")
# Anchors are a doubling apart, from this share of the unit on. Past the most, they spread out.
SMALLEST, MOST_ANCHORS = 2.0**-6, 16
NUGGET = 0.01


def usual_stake(answers: Iterable[Answer]) -> float | None:
    """The geometric mean of the questions' stakes."""
    stakes = [stake for answer in answers if (stake := stake_of(answer.lotteries))]
    return float(np.exp(np.mean(np.log(stakes)))) if stakes else None


def moments(numbers: Any, names: Iterable[str]) -> tuple[Array, Array]:
    """The mean and covariance of some traits. `numbers` is one of the model file's PRIORS."""
    names = list(names)
    mean, spread = np.reshape([numbers.traits[name] for name in names], (-1, 2)).T.astype(float)
    covariance = np.diag(spread**2)
    for pair, value in numbers.covariances.items():
        if set(pair) <= set(names):
            at = [names.index(name) for name in pair]
            covariance[at, at[::-1]] = value
    return mean, covariance


@dataclass(frozen=True, eq=False)
class Normal:
    """The normal prior on log |v| at the rising `anchors`, and on the weighting's position.

    `loadings` is (anchors, 4): how log |v| moves with each of OF_VALUE.
    """

    numbers: Any
    unit: float
    anchors: Array
    loadings: Array
    mean: Array
    covariance: Array

    @classmethod
    def on(cls, numbers: Any, axis: Axis, ranges: Ranges, unit: float, smallest: float) -> Self:
        """`smallest` is where the anchors begin."""
        shape = axis.shape
        gains, losses = (
            np.array([end]) if shape.outwards(side) == STRAIGHT else _anchors(unit, smallest, end)
            for side, end in ((-1, -axis.alpha), (1, axis.beta))
        )
        anchors = np.append(-gains[::-1], losses)
        size, is_loss = np.log(np.abs(anchors) / unit), anchors > 0
        loadings = np.column_stack(
            (np.ones(len(size)), is_loss - 0.5, size * is_loss, size * ~is_loss)
        )
        mean, covariance = moments(numbers, OF_VALUE)
        for at, side in ((2, 1), (3, -1)):
            # A straight side has the exponent 1. One that bends the other way is as far from it.
            bend = shape.outwards(side)
            factor = 0 if bend == STRAIGHT else -1 if bend and bend * (mean[at] - 1) < 0 else 1
            mean[at] = 1 + factor * (mean[at] - 1)
            covariance[at] *= factor
            covariance[:, at] *= factor
        curved = np.where(is_loss, shape.losses != STRAIGHT, shape.gains != STRAIGHT)
        together = np.equal.outer(is_loss, is_loss) & (np.outer(size, size) > 0)
        walk = together * np.minimum.outer(abs(size), abs(size)) * numbers.walk**2 / np.log(2)
        middle, spread = _of_position(numbers, ranges)
        # A little freedom at each anchor keeps the covariance well conditioned.
        own = curved * walk + np.eye(len(size)) * NUGGET**2
        return cls(
            numbers,
            unit,
            anchors,
            loadings,
            np.append(loadings @ mean, middle),
            block_diag(loadings @ covariance @ loadings.T + own, spread),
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

    def stake_factors(self, answers: Iterable[Answer]) -> Array:
        """What turns the margin of each choice into its log-odds."""
        stakes = np.array([stake_of(answer.lotteries) or self.unit for answer in answers])
        return np.asarray((stakes / self.unit) ** -self.numbers.stakes_exponent)

    def traits(self, parameters: Array) -> Array:
        """The likeliest OF_VALUE, given v at the anchors."""
        count, (mean, covariance) = len(self.anchors), moments(self.numbers, OF_VALUE)
        whitening = self.whitening[:count, :count]
        pull = whitening.T @ whitening @ (parameters - self.mean)[:count]
        return np.asarray(mean + covariance @ self.loadings.T @ pull)


def _anchors(unit: float, smallest: float, end: float) -> Array:
    low, high = (np.log2(amount / unit) for amount in (min(smallest, end / 8), end))
    step = max(1.0, (high - low) / (MOST_ANCHORS - 1))
    doublings = step * np.arange(np.floor(low / step), (high - 0.4) / step)
    return np.append(unit * 2.0**doublings, end)


def _of_position(numbers: Any, ranges: Ranges) -> tuple[Array, Array]:
    """The prior on the logarithm of each learnt parameter, as a share of its range."""
    mean, covariance = moments(numbers, (".".join(key) for key in ranges.bounds))
    for at, (side, name) in enumerate(ranges.bounds):
        # Another family's elevation is not that of log-odds, and neither is a dual's.
        if name == "delta" and (
            getattr(ranges, side).family != "log-odds" or ranges.rank_dependent
        ):
            mean[at] = 0.0
    low, high = np.log(np.reshape(list(ranges.bounds.values()), (-1, 2))).T
    return (mean - low) / (high - low), covariance / np.outer(high - low, high - low)
