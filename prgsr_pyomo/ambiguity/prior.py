"""A prior of models/prior.py as one normal vector: log |v| at anchors, and the weighting."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from types import ModuleType
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.linalg import block_diag, solve_triangular

from ..data.answers import Answer
from ..errors import ModelError
from ..formulation.axis import Axis
from ..formulation.formulation import Formulation
from ..preferences.lottery import Array, stake_of
from ..preferences.numerics import ARITHMETIC
from ..preferences.value import CONCAVE, STRAIGHT, PiecewiseValue
from ..problem.ranges import Ranges

OF_VALUE = ("precision", "loss aversion", "exponent of losses", "exponent of gains")
# Anchors are a doubling apart, from this share of the unit on. Past the most, they spread out.
SMALLEST, MAX_ANCHORS = 2.0**-6, 16
NUGGET = 0.01


def usual_stake(answers: Iterable[Answer]) -> float | None:
    """The geometric mean of the questions' stakes."""
    stakes = [stake for answer in answers if (stake := stake_of(answer.lotteries))]
    return float(np.exp(np.mean(np.log(stakes)))) if stakes else None


class Sizes(NamedTuple):
    """The usual stake, where the anchors begin, and the largest loss that was asked about.

    The anchors are whole `step`s of doublings from the `base`.
    """

    unit: float
    smallest: float
    ruin: float
    base: float
    step: float

    @classmethod
    def of(cls, formulation: Formulation) -> Self:
        """The answers alone set the person's scale, or a larger loss could need less cash.

        The loss stands in until there are any, and says roughly how fine the anchors must be.
        """
        problem, width = formulation.problem, formulation.axis.core_width
        unit = usual_stake(problem.answers) or width / 8
        lotteries = filter(None, (formulation.lottery, formulation.measure.benchmark))
        spread = max(lottery.trimmed.spread for lottery in lotteries) or width
        small = unit / 16.0 ** max(np.floor(np.log2(unit / spread) / 4), 0)
        reach = max(problem.loss.trimmed.largest, problem.loss.trimmed.spread) or width
        ruin = largest_asked(problem.answers) or reach
        base = formulation.base_anchor or unit
        step = 1.0 if base <= unit * SMALLEST * 2**MAX_ANCHORS else 2.0
        return cls(unit, float(SMALLEST * small), ruin, base, step)


def largest_asked(answers: Iterable[Answer]) -> float:
    return max(
        (max(lottery.largest, 0.0) for answer in answers for lottery in answer.lotteries),
        default=0.0,
    )


def moments(numbers: Any, names: Iterable[str]) -> tuple[Array, Array]:
    """The mean and covariance of some traits. `numbers` is one of the model file's PRIORS."""
    names = list(names)
    for name in (name for name in names if np.shape(numbers.traits.get(name)) != (2,)):
        raise ModelError(f"prior.py: the trait {name!r} needs a mean and a standard deviation.")
    mean, spread = np.reshape([numbers.traits[name] for name in names], (-1, 2)).T.astype(float)
    covariance = np.diag(spread**2)
    for pair, value in numbers.covariances.items():
        if not set(pair) <= numbers.traits.keys():
            raise ModelError(f"prior.py: the covariance of {pair} is not one of two traits.")
        if set(pair) <= set(names):
            at = [names.index(name) for name in pair]
            covariance[at, at[::-1]] = value
    if np.linalg.eigvalsh(covariance).min(initial=0) < -ARITHMETIC:
        raise ModelError(
            "prior.py: the `covariances` are too large for the standard deviations. Each is a "
            "correlation times two of those."
        )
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
    def on(cls, model: ModuleType, numbers: Any, axis: Axis, ranges: Ranges, sizes: Sizes) -> Self:
        """`model` is the prior.py in use, and `numbers` one of its priors."""
        shape, unit, core = axis.shape, sizes.unit, axis.core or (axis.alpha, axis.beta)
        gains, losses = (
            np.array([end])
            if shape.outwards(side) == STRAIGHT
            else _anchors(sizes, side * near, end)
            for side, near, end in ((-1, core[0], -axis.alpha), (1, core[1], axis.beta))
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
        steep, kinks = (
            (curve[:-1] - curve[-1]) * (is_loss & curved & (shape.losses != CONCAVE))
            for curve in model.steepened(numbers, np.append(np.abs(anchors), unit) / sizes.ruin)
        )
        variance = np.abs(size) * numbers.walk**2 / np.log(2) + np.abs(kinks)
        walk = together * np.minimum.outer(variance, variance)
        walk += np.outer(steep, steep) * numbers.steepening[1] ** 2
        middle, spread = _of_position(numbers, ranges)
        # A little freedom at each anchor keeps the covariance well conditioned.
        wobble = curved * walk + np.eye(len(size)) * NUGGET**2
        return cls(
            numbers,
            unit,
            anchors,
            loadings,
            np.append(loadings @ mean + steep * numbers.steepening[0], middle),
            block_diag(loadings @ covariance @ loadings.T + wobble, spread),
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
        count, (mean, covariance) = len(self.anchors), moments(self.numbers, OF_VALUE)
        whitening = self.whitening[:count, :count]
        pull = whitening.T @ whitening @ (parameters - self.mean)[:count]
        return np.asarray(mean + covariance @ self.loadings.T @ pull)


def _anchors(sizes: Sizes, near: float, end: float) -> Array:
    """Those up to `near`, the end of the core, are the same whatever lies beyond it."""
    near = min(near, end)
    low, high = (np.log2(amount / sizes.base) for amount in (min(sizes.smallest, near / 8), near))
    step = sizes.step * np.ceil((high - low) / sizes.step / (2 * MAX_ANCHORS))
    doublings = step * np.arange(np.floor(low / step), (high - 0.4) / step)
    further = np.geomspace(near, end, 1 + min(round(np.log2(end / near)), MAX_ANCHORS // 4))
    return np.concatenate((sizes.base * 2.0**doublings, further[:-1], [end]))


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
