"""A prior of models/prior.py as one normal vector: log |v| at some anchors, then the position.

With u the person's usual stake, that file says of a loss (+) or a gain (-) of size y that

    log |v| = log precision +- log loss aversion / 2 + exponent * log(y / u) + steepening + walk.

Every term is normal, so log |v| at a few amounts, the *anchors*, is a normal vector. So is the
position of a learnt weighting, which is linear in the logarithms of its parameters.
"""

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
from ..preferences.lottery import Array, question_stake
from ..preferences.numerics import ARITHMETIC
from ..preferences.value import CONCAVE, STRAIGHT, PiecewiseValue, Shape
from ..problem.ranges import Ranges

# The traits that bear on v, in the order of the columns of `NormalPrior.loadings`.
VALUE_TRAITS = ("precision", "loss aversion", "exponent of losses", "exponent of gains")
# The anchors begin at this share of the usual stake, and are a doubling apart.
MIN_ANCHOR = 2.0**-6
# Where more than about so many would be needed on one side, they spread out.
MAX_ANCHORS = 16
# The standard deviation of a little freedom at each anchor, for a well-conditioned covariance.
NUGGET = 0.01

# A `Prior` of models/prior.py. That file is run from its text, so the class can't be imported.
Definition = Any


class Sizes(NamedTuple):
    """The amounts on which a prior is laid out.

    unit: the person's usual stake.
    smallest: about where the anchors begin.
    ruin: the largest loss that was asked about.
    base, step: the anchors lie whole multiples of `step` doublings from the `base`.
    """

    unit: float
    smallest: float
    ruin: float
    base: float
    step: float

    @classmethod
    def of(cls, formulation: Formulation) -> Self:
        """The sizes for a formulation's answers.

        The answers alone set the person's scale, or a larger loss could need less cash. The loss
        stands in until there are any, and says roughly how fine the anchors must be.
        """
        problem = formulation.problem
        width = formulation.axis.core_width
        unit = usual_stake(problem.answers) or width / 8

        spread = formulation.loss.trimmed.spread
        if formulation.measure.benchmark:
            spread = max(spread, formulation.measure.benchmark.trimmed.spread)
        # For a loss that is far smaller than the stakes, go lower by four doublings at a time.
        lowerings = max(np.floor(np.log2(unit / (spread or width)) / 4), 0)
        smallest = float(MIN_ANCHOR * (unit / 16.0**lowerings))

        reach = max(problem.loss.trimmed.largest, problem.loss.trimmed.spread) or width
        ruin = largest_asked(problem.answers) or reach
        base = formulation.base_anchor or unit
        step = 1.0 if base <= unit * MIN_ANCHOR * 2**MAX_ANCHORS else 2.0
        return cls(unit, smallest, ruin, base, step)


def usual_stake(answers: Iterable[Answer]) -> float | None:
    """The geometric mean of the questions' stakes; None if no question has any."""
    stakes = [question_stake(answer.lotteries) for answer in answers]
    stakes = [stake for stake in stakes if stake]
    if not stakes:
        return None
    return float(np.exp(np.mean(np.log(stakes))))


def largest_asked(answers: Iterable[Answer]) -> float:
    """The largest loss in any question; 0 if there is none."""
    largest = 0.0
    for answer in answers:
        for lottery in answer.lotteries:
            largest = max(largest, lottery.largest)
    return largest


@dataclass(frozen=True, eq=False)
class NormalPrior:
    """The normal prior on the *parameters*: log |v| at the anchors, then the weighting's position.

    unit: the person's usual stake.
    anchors: rising amounts, on both sides of zero.
    loadings: how log |v| moves with each of VALUE_TRAITS, with shape (anchors, 4).
    mean, covariance: those of the parameters. v and the weighting are independent.
    """

    definition: Definition
    unit: float
    anchors: Array
    loadings: Array
    mean: Array
    covariance: Array

    @classmethod
    def on(
        cls, model: ModuleType, definition: Definition, axis: Axis, ranges: Ranges, sizes: Sizes
    ) -> Self:
        """Lay a prior over an axis. `definition` is one of the PRIORS of the prior.py `model`."""
        shape = axis.shape
        anchors = _anchors(axis, sizes)
        is_loss = anchors > 0
        log_size = np.log(np.abs(anchors) / sizes.unit)
        loadings = np.column_stack(
            (np.ones(len(anchors)), is_loss - 0.5, log_size * is_loss, log_size * ~is_loss)
        )
        trait_mean, trait_covariance = _value_moments(definition, shape)

        # Losses that may steepen do so towards ruin. Both curves are counted from the unit.
        is_curved = np.where(is_loss, shape.losses != STRAIGHT, shape.gains != STRAIGHT)
        may_steepen = is_loss & is_curved & (shape.losses != CONCAVE)
        shares_of_ruin = np.append(np.abs(anchors), sizes.unit) / sizes.ruin
        steepness, kink_variance = model.steepened(definition, shares_of_ruin)
        steepness = (steepness[:-1] - steepness[-1]) * may_steepen
        kink_variance = (kink_variance[:-1] - kink_variance[-1]) * may_steepen
        steepening_mean, steepening_spread = definition.steepening

        # On each side of zero, one random walk runs up from the unit and another runs down.
        is_same_walk = np.equal.outer(is_loss, is_loss) & (np.outer(log_size, log_size) > 0)
        variance = np.abs(log_size) * definition.walk**2 / np.log(2) + np.abs(kink_variance)
        bends = is_same_walk * np.minimum.outer(variance, variance)
        bends += np.outer(steepness, steepness) * steepening_spread**2
        around_traits = is_curved * bends + np.eye(len(anchors)) * NUGGET**2

        value_mean = loadings @ trait_mean + steepness * steepening_mean
        value_covariance = loadings @ trait_covariance @ loadings.T + around_traits
        position_mean, position_covariance = _position_moments(definition, ranges)
        mean = np.append(value_mean, position_mean)
        covariance = block_diag(value_covariance, position_covariance)
        return cls(definition, sizes.unit, anchors, loadings, mean, covariance)

    @cached_property
    def whitening(self) -> Array:
        """The lower triangular W for which W @ (parameters - mean) is standard normal."""
        root = np.linalg.cholesky(self.covariance)
        return np.asarray(solve_triangular(root, np.eye(len(root)), lower=True))

    @cached_property
    def knots(self) -> Array:
        return np.sort(np.append(self.anchors, 0.0))

    def function(self, logs: Array) -> PiecewiseValue:
        """The v that has log |v| = `logs` at the anchors, and is straight between them."""
        values = np.zeros(len(self.knots))
        values[self.knots != 0] = np.sign(self.anchors) * np.exp(logs)
        return PiecewiseValue(self.knots, np.diff(values) / np.diff(self.knots))

    def interpolate(self, logs: Array, amounts: Array) -> tuple[Array, Array]:
        """`function(logs)` at some amounts, and its (amounts, anchors) derivatives by the logs."""
        knots = self.knots
        right = np.clip(np.searchsorted(knots, amounts), 1, len(knots) - 1)
        share = (amounts - knots[right - 1]) / (knots[right] - knots[right - 1])

        # The weight of each knot's value in each amount's. Zero has no value to weigh.
        weights = np.zeros((len(amounts), len(knots)))
        rows = np.arange(len(amounts))
        weights[rows, right - 1] = 1 - share
        weights[rows, right] = share
        weights = weights[:, knots != 0]

        values = np.sign(self.anchors) * np.exp(logs)
        return weights @ values, weights * values

    def trait_scores(self, parameters: Array) -> Array:
        """How many standard deviations each trait lies above its mean, given the parameters.

        The likeliest VALUE_TRAITS come first, and then the weighting's parameters.
        """
        count = len(self.anchors)
        offsets = parameters - self.mean
        mean, covariance = _moments(self.definition, VALUE_TRAITS)
        whitening = self.whitening[:count, :count]
        traits = mean + covariance @ self.loadings.T @ (whitening.T @ whitening @ offsets[:count])
        variances = np.append(np.diag(covariance), np.diag(self.covariance)[count:])
        return np.append(traits - mean, offsets[count:]) / np.sqrt(variances)


def _anchors(axis: Axis, sizes: Sizes) -> Array:
    """The rising anchors of both sides. A straight side has only its end."""
    core_low, core_high = axis.core or (axis.alpha, axis.beta)
    gains = np.array([-axis.alpha])
    if axis.shape.outwards(-1) != STRAIGHT:
        gains = _side_anchors(sizes, -core_low, -axis.alpha)
    losses = np.array([axis.beta])
    if axis.shape.outwards(1) != STRAIGHT:
        losses = _side_anchors(sizes, core_high, axis.beta)
    return np.append(-gains[::-1], losses)


def _side_anchors(sizes: Sizes, core_end: float, end: float) -> Array:
    """One side's anchors, as distances from zero, up to the `end` of the domain.

    Those within the domain's core are the same whatever lies beyond it.
    """
    core_end = min(core_end, end)
    # In doublings from the base.
    low = np.log2(min(sizes.smallest, core_end / 8) / sizes.base)
    high = np.log2(core_end / sizes.base)
    step = sizes.step * np.ceil((high - low) / sizes.step / (2 * MAX_ANCHORS))
    doublings = step * np.arange(np.floor(low / step), (high - 0.4) / step)

    count_beyond = min(round(np.log2(end / core_end)), MAX_ANCHORS // 4)
    beyond = np.geomspace(core_end, end, 1 + count_beyond)
    return np.concatenate((sizes.base * 2.0**doublings, beyond[:-1], [end]))


def _moments(definition: Definition, names: Iterable[str]) -> tuple[Array, Array]:
    """The mean and the covariance of some traits. Raises if an edit has left them unusable."""
    names = list(names)
    for name in names:
        if np.shape(definition.traits.get(name)) != (2,):
            raise ModelError(f"prior.py: the trait {name!r} needs a mean and a standard deviation.")
    pairs = [definition.traits[name] for name in names]
    mean, spread = np.reshape(pairs, (-1, 2)).T.astype(float)

    covariance = np.diag(spread**2)
    for pair, value in definition.covariances.items():
        if not set(pair) <= definition.traits.keys():
            raise ModelError(f"prior.py: the covariance of {pair} is not one of two traits.")
        if set(pair) <= set(names):
            indices = [names.index(name) for name in pair]
            covariance[indices, indices[::-1]] = value
    if np.linalg.eigvalsh(covariance).min(initial=0) < -ARITHMETIC:
        raise ModelError(
            "prior.py: the `covariances` are too large for the standard deviations. Each is a "
            "correlation times two of those."
        )
    return mean, covariance


def _value_moments(definition: Definition, shape: Shape) -> tuple[Array, Array]:
    """The mean and the covariance of VALUE_TRAITS, with the exponents made to suit the shape."""
    mean, covariance = _moments(definition, VALUE_TRAITS)
    for name, side in (("exponent of losses", 1), ("exponent of gains", -1)):
        exponent = VALUE_TRAITS.index(name)
        bend = shape.outwards(side)
        if bend == STRAIGHT:
            factor = 0  # the exponent is 1
        elif bend and bend * (mean[exponent] - 1) < 0:
            factor = -1  # v bends the other way, so the exponent is as far on the other side of 1
        else:
            factor = 1
        mean[exponent] = 1 + factor * (mean[exponent] - 1)
        covariance[exponent] *= factor
        covariance[:, exponent] *= factor
    return mean, covariance


def _position_moments(definition: Definition, ranges: Ranges) -> tuple[Array, Array]:
    """The mean and the covariance of the position: each log parameter, as a share of its range."""
    mean, covariance = _moments(definition, (".".join(key) for key in ranges.bounds))
    for index, (side, name) in enumerate(ranges.bounds):
        # Another family's elevation is not that of log-odds, and neither is a dual's.
        is_as_fitted = getattr(ranges, side).family == "log-odds" and not ranges.rank_dependent
        if name == "delta" and not is_as_fitted:
            mean[index] = 0.0

    low, high = np.log(np.reshape(list(ranges.bounds.values()), (-1, 2))).T
    return (mean - low) / (high - low), covariance / np.outer(high - low, high - low)
