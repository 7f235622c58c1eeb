"""Penalised maximum likelihood by Newton's method, which shows the LPs where to look.

With v = sum_h heights[h] * hinge_h, choice k has the margin d_k and inequality i the left side g_i,
both linear in the heights. The *objective* is

    sum_k log(1 + exp(d_k)) + penalty_weight * sum_i max(g_i, 0)^2.

For one weighting it is convex in the heights, so each Newton step is a nonnegative least-squares
problem, and hinges are added where the gradient asks for them. The weighting's parameters move by
damped Gauss-Newton steps, with v fitted again after each.

Fits over the weighting's parameters, from several starts: that problem is not convex.

How far a quantity can be pushed before no admissible preferences are left.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from math import sqrt
from typing import Any

import numpy as np
from scipy.optimize import nnls
from scipy.sparse import csr_array

from ..formulation.axis import Axis
from ..formulation.inequalities import BOUND, NO_ROWS, Inequalities
from ..preferences.lottery import Array, Function
from ..preferences.numerics import SAME_RESULT, SLOPE, STEP, SUMMATION, TINY, secant
from ..preferences.value import PiecewiseValue
from ..preferences.weighting import WeightingFunction
from ..solvers.deadline import check_time
from .hinges import UNCONSTRAINED, Hinges, ProfileConstraint
from .likelihood import Choices

Weightings = Callable[[Array], tuple[WeightingFunction, WeightingFunction]]
# Penalties beside noisy choices. A stiff one holds the parameters to short steps, so it comes last.
PENALTY_WEIGHTS = (100.0, 1e5, 1e8)
# Without noisy choices, v holds a line that rises by this much, to keep it strictly rising.
FLOOR = STEP / 10
# Where v's scale is free, keeps a step from following rounding errors that no answer sees.
PROXIMITY = 10 * SLOPE
MAX_STEPS, MAX_MOVES, NEW_HINGES = 300, 40, 12


@dataclass(frozen=True, eq=False)
class Iterate:
    """Preferences: a position of the weighting's parameters, and the heights of v's hinges."""

    position: Array
    hinges: Hinges
    heights: Array
    objective: float = np.inf


@dataclass(frozen=True, eq=False)
class Estimator:
    """Under noisy `choices` the scale of v is the person's precision. `known` is a given v.

    `missed` gives further left sides g_i, which depend on the weighting's position alone.
    """

    axis: Axis
    weightings: Weightings
    hard: Inequalities
    choices: Choices | None = None
    known: Function | None = None
    floor: float = FLOOR
    missed: Callable[[Array], Array] | None = None

    @cached_property
    def system(self) -> "_System":
        return _System(self)

    @cached_property
    def stretch(self) -> Array:
        """The two amounts between which v rises by 1, where no noisy choices give it a scale.

        They lie near the answers. Over a much wider domain, v could miss every answer by next to
        nothing, just by rising elsewhere.
        """
        ends = np.array([self.axis.alpha, self.axis.beta])
        if self.choices or self.known or all(a.kind == BOUND for a in self.hard.answers):
            return ends
        extent = 2 * np.abs(self.hard.amount).max() or np.inf
        return np.clip(ends, -extent, extent)

    @property
    def exact_fit(self) -> float:
        """Without noisy choices, an objective up to this is rounding."""
        return (SAME_RESULT if self.known else SLOPE * self.floor) ** 2

    def start(self, position: Array) -> Iterate:
        hinges = Hinges.with_kinks(self.axis, np.empty(0))[: 0 if self.known else 2]
        return Iterate(position, hinges, np.zeros(len(hinges)))

    def function(self, iterate: Iterate) -> Function:
        if self.known:
            return self.known
        return iterate.hinges.function(
            self.axis, iterate.heights, 0 if self.choices else self.floor
        )

    def normalised(self, iterate: Iterate) -> tuple[PiecewiseValue, float]:
        """v with the axis's rise, and the factor that gives back the iterate's."""
        v = self.function(iterate)
        assert isinstance(v, PiecewiseValue)
        scale = float(np.ptp(v.values)) / self.axis.span
        return PiecewiseValue(v.knots, v.slopes / scale) if scale else self.axis.linear(), scale

    def fit(
        self,
        iterate: Iterate,
        constraint: ProfileConstraint = UNCONSTRAINED,
        free: Iterable[int] = (),
        accuracy: float = SAME_RESULT / 100,
    ) -> Iterate:
        """The least objective near `iterate`, over v and the `free` parameters."""
        free = list(free)
        stages = PENALTY_WEIGHTS if free and len(self.hard) else PENALTY_WEIGHTS[-1:]
        for penalty_weight in stages if self.choices else (1.0,):
            iterate = _LeastSquares(self, constraint, penalty_weight, accuracy).run(iterate, free)
        return iterate


class _System:
    """The `noisy` choices and then the inequalities, as a matrix on v's values at `points`."""

    def __init__(self, estimator: Estimator) -> None:
        noisy = estimator.choices.rows if estimator.choices else NO_ROWS
        rows, weightings = noisy + estimator.hard, estimator.weightings
        points, column = np.unique(rows.amount, return_inverse=True)
        # As in the models, an inequality about small stakes counts as much as one about large.
        size = np.zeros(len(rows))
        np.maximum.at(size, rows.row, np.abs(rows.amount) / np.ptp(estimator.stretch))
        scale = np.where(np.arange(len(rows)) < len(noisy), 1, 1 / np.clip(size, 0.01, 1))[rows.row]
        starts = np.searchsorted(rows.row, np.arange(len(rows) + 1))

        @lru_cache(16)
        def matrix(position: tuple[float, ...]) -> Any:
            weights = rows.under(*weightings(np.array(position))).weight * scale
            return csr_array((weights, column, starts), (len(rows), len(points)))

        self.points, self.matrix, self.noisy = points, matrix, len(noisy)


@dataclass
class _LeastSquares:
    """Residuals: margins, inequalities, `missed`, the profile constraint, and v's rise twice."""

    _estimator: Estimator
    _constraint: ProfileConstraint
    _penalty_weight: float
    _accuracy: float

    def __post_init__(self) -> None:
        estimator, system = self._estimator, self._estimator.system
        self._points, self._matrix, self._noisy = system.points, system.matrix, system.noisy
        self._rise = np.zeros(2) if estimator.choices or estimator.known else np.array([1.0, -1.0])
        self._proximity = PROXIMITY / estimator.choices.rise if estimator.choices else 0.0
        self._watched = np.zeros(0, dtype=bool)
        self._base = estimator.function(estimator.start(np.empty(0)))

    def run(self, iterate: Iterate, free: list[int]) -> Iterate:
        iterate, damping = self._fit_value(iterate), 0.1 if self._estimator.choices else STEP
        for _ in range(MAX_MOVES if free else 0):
            if self._settled(iterate.objective, np.inf):
                break
            if not self._estimator.choices:
                # Near an exact fit every slope is tiny, and a fixed damping would stop all steps.
                damping = min(damping, iterate.objective / STEP)
            columns, offsets = self._linear(iterate.hinges, iterate.position)
            residuals = offsets + columns @ iterate.heights
            slopes = [self._slope(iterate, residuals, at) for at in free]
            # Each parameter is counted from its nearer bound, which is then a sign condition.
            sense = np.where(iterate.position[free] > 0.5, -1.0, 1.0)
            here = np.append(iterate.heights, (sense < 0) + sense * iterate.position[free])
            joint = np.column_stack((columns, np.transpose(slopes) * sense))
            count = len(iterate.hinges)
            for _ in range(8):
                weights = np.append(np.full(count, self._proximity), [damping**0.5] * len(free))
                there = self._newton(joint, residuals, here, weights)
                promised = iterate.objective - self._objective(residuals + joint @ (there - here))
                if self._settled(iterate.objective, abs(promised)):
                    return iterate
                position = iterate.position.copy()
                position[free] = np.clip((sense < 0) + sense * there[count:], 0, 1)
                moved = self._fit_value(Iterate(position, iterate.hinges, there[:count]))
                gain = iterate.objective - moved.objective
                damping *= 0.1 if gain > 0.5 * promised > 0 else 2 if gain > 0 else 10
                if gain > 0:
                    break
            if self._settled(iterate.objective, gain):
                return moved if gain > 0 else iterate
            iterate = moved
        return iterate

    def _settled(self, objective: float, gain: float) -> bool:
        if self._estimator.choices:
            return gain <= self._accuracy
        return objective <= self._estimator.exact_fit / 100 or gain <= STEP * objective

    def _linear(self, hinges: Hinges, position: Array) -> tuple[Array, Array]:
        """The residuals' coefficients on the heights, and their values with none."""
        matrix, constraint = self._matrix(tuple(position)), self._constraint
        rise = np.outer(self._rise, self._rises(hinges))
        missed = self._estimator.missed(position) if self._estimator.missed else np.empty(0)
        flat = np.zeros((len(missed), len(hinges)))
        profiled = constraint.of_hinges(hinges, position)
        columns = np.vstack((matrix @ hinges.at(self._points), flat, profiled, rise))
        if self._estimator.choices:
            return columns, np.concatenate((np.zeros(matrix.shape[0]), missed, np.zeros(3)))
        level = constraint.constant + constraint.of_function(self._base, position)
        rest = [level, *self._rise * (self._estimator.floor - 1)]
        return columns, np.concatenate((matrix @ self._base(self._points), missed, rest))

    def _rises(self, hinges: Hinges) -> Array:
        """Each hinge's part in the rise that is held at 1, unless v has a scale of its own."""
        if self._estimator.choices or self._estimator.known:
            return np.zeros(len(hinges))
        return np.diff(hinges.at(self._estimator.stretch), axis=0)[0]

    def _slope(self, iterate: Iterate, residuals: Array, at: int) -> Array:
        position = iterate.position.copy()
        step = 10 * SLOPE * (-1 if position[at] > 0.5 else 1)
        position[at] += step
        columns, offsets = self._linear(iterate.hinges, position)
        return (offsets + columns @ iterate.heights - residuals) / step

    def _objective(self, residuals: Array) -> float:
        check_time()
        missed, choices = np.maximum(residuals[self._noisy :], 0), self._estimator.choices
        nll = choices.nll(residuals[: self._noisy]) if choices else 0.0
        return nll + self._penalty_weight * float(missed @ missed)

    def _gradient(self, residuals: Array) -> Array:
        choices = self._estimator.choices
        slopes = choices.share * choices.slope(residuals[: self._noisy]) if choices else ()
        return np.append(slopes, 2 * self._penalty_weight * np.maximum(residuals[self._noisy :], 0))

    def _fit_value(self, iterate: Iterate) -> Iterate:
        position, hinges, heights = iterate.position, iterate.hinges, iterate.heights
        columns, offsets = self._linear(hinges, position)
        residuals = offsets + columns @ heights
        objective = self._objective(residuals)
        for count in range(0 if self._estimator.known else MAX_STEPS):
            # The gradient says little until the hinges at hand are nearly fitted.
            if count:
                new = self._wanted(residuals, position).without(hinges)
                hinges, heights = hinges + new, np.append(heights, np.zeros(len(new)))
                columns = np.hstack((columns, self._linear(new, position)[0]))
            damping = np.full(len(hinges), self._proximity)
            step = self._newton(columns, residuals, heights, damping) - heights
            change, share = columns @ step, 1.0
            while (
                lower := self._objective(residuals + share * change)
            ) > objective and share > STEP**2:
                share /= 3
            gain = objective - lower
            if gain > 0:
                heights, residuals = heights + share * step, residuals + share * change
                objective = lower
            kept = heights > 0
            kept[: 0 if kept.any() else 1] = True
            hinges, heights, columns = hinges[kept], heights[kept], columns[:, kept]
            if count and self._settled(objective, gain):
                break
        return replace(iterate, hinges=hinges, heights=heights, objective=objective)

    def _wanted(self, residuals: Array, position: Array) -> Hinges:
        """The hinges along which the objective falls faster than along their neighbours."""
        gradient = self._gradient(residuals)
        constraint, axis = self._constraint, self._estimator.axis
        matrix = self._matrix(tuple(position))
        masses, pull = gradient[: matrix.shape[0]] @ matrix, gradient[-3]
        kinks = self._points
        if pull > 0:
            kinks = np.union1d(kinks, constraint.kinks(self._points, masses / pull, position))
        if axis.shape.slope_ratio:  # the slopes at zero are read off at this distance
            kinks = kinks[np.abs(kinks) >= STEP * axis.width]
        hinges = Hinges.with_kinks(axis, kinks)
        cost = hinges.summed(self._points, masses)
        cost += gradient[-2:] @ self._rise * self._rises(hinges)
        cost += pull * constraint.of_hinges(hinges, position) if pull > 0 else 0
        padded = np.concatenate(([np.inf], cost, [np.inf]))
        dips = (cost <= padded[:-2]) & (cost < padded[2:]) & (cost < -TINY)
        chosen = np.flatnonzero(dips)[np.argsort(cost[dips])[:NEW_HINGES]]
        return hinges[np.union1d(chosen, [0, len(hinges) - 1]).astype(int)]

    def _newton(self, columns: Array, residuals: Array, here: Array, weights: Array) -> Array:
        """The nonnegative point that minimises the objective's quadratic model."""
        choices, count = self._estimator.choices, self._noisy
        smooth = np.diag(weights)
        targets = weights * here
        if choices:
            margins = residuals[:count]
            root = np.sqrt(choices.share * choices.curvature(margins))
            block = root[:, None] * columns[:count]
            pulled = block @ here - choices.share * choices.slope(margins) / root
            if count > 4 * len(here):
                reduced = np.asarray(np.linalg.qr(np.column_stack((block, pulled)), mode="r"))
                block, pulled = reduced[:, :-1], reduced[:, -1]
            smooth, targets = np.vstack((block, smooth)), np.append(pulled, targets)
        rows, now = columns[count:], residuals[count:]
        self._watched = (now > 0) | (self._watched if len(self._watched) else False)
        root = np.sqrt(2 * self._penalty_weight)
        while True:
            # An inequality is an equation with a slack of its own.
            watched, slacks = rows[self._watched], np.eye(self._watched.sum())
            system = np.block(
                [[root * watched, slacks], [smooth, np.zeros((len(smooth), len(slacks)))]]
            )
            sides = np.append(root * (watched @ here - now[self._watched]), targets)
            try:
                there = nnls(system, sides, maxiter=30 * system.shape[1])[0][: len(here)]
            except RuntimeError:
                return here
            missed = (now + rows @ (there - here) > SUMMATION / 100) & ~self._watched
            if not missed.any():
                return there
            self._watched |= missed


ACCURACY = STEP
SEARCHES = 24
# A steep floor makes the objective smooth, and a low one lets every strictly rising v count.
FLOORS = (0.3, 0.01, FLOOR)


def starts(count: int, searches: int) -> Iterator[Array]:
    """The middle, then seeded pairs of opposite positions."""
    rng = np.random.default_rng(0)
    yield np.full(count, 0.5)
    for _ in range(searches // 2):
        yield (position := rng.beta(0.5, 0.5, count))
        yield 1 - position


def likeliest_iterate(estimator: Estimator, first: Array) -> Iterate:
    """The best of three searches."""
    everything, best = range(len(first)), estimator.start(first)
    for position in (first, np.full(len(first), 0.1), np.full(len(first), 0.9)):
        iterate = estimator.fit(
            replace(best, position=position), free=everything, accuracy=ACCURACY
        )
        best = min(best, iterate, key=lambda iterate: iterate.objective)
    return best


def least_violation(estimator: Estimator, count: int, searches: int = SEARCHES) -> Iterate:
    """Preferences that meet every inequality, or else the nearest that any search came."""
    stages = (
        [estimator] if estimator.known else [replace(estimator, floor=floor) for floor in FLOORS]
    )
    best = estimator.start(np.full(count, 0.5))
    ended: list[Array] = []
    for position in starts(count, searches):
        iterate = stages[0].fit(estimator.start(position), free=range(count))
        if any(np.abs(iterate.position - other).max() < 0.02 for other in ended):
            continue
        ended.append(iterate.position)
        for stage in stages[1:]:
            iterate = stage.fit(iterate, free=range(count))
        best = min(best, iterate, key=lambda iterate: iterate.objective)
        if best.objective <= estimator.exact_fit:
            break
    return best


MAX_FITS = 60


@dataclass(frozen=True)
class Limit:
    """Preferences are admissible if their objective is at most `most`. The best have `least`."""

    least: float
    most: float

    def admits(self, iterate: Iterate) -> bool:
        return iterate.objective <= self.most

    def gauge(self, iterate: Iterate) -> float:
        """Zero at the limit, and nearly linear in whatever is pushed."""
        return sqrt(max(iterate.objective - self.least, 0)) - sqrt(self.most - self.least)


@dataclass(frozen=True)
class Endpoint:
    """The furthest admissible `level` with its preferences, and the nearest that were not."""

    level: float
    inside: Iterate
    outside: Iterate | None


def profile(
    fit: Callable[[float, Iterate], Iterate],
    limit: Limit,
    start: Endpoint,
    end: float,
    tolerance: float,
    first: float,
    halve: Callable[[float, float], float] = lambda low, high: (low + high) / 2,
) -> Endpoint:
    """Push from `start` up towards `end`, by secants that begin at `first`.

    `fit(level, iterate)` finds the least objective at a level, beginning from the iterate.
    """
    low, high, inside, outside = start.level, end, start.inside, None
    # Where any fit is exact, only levels past the limit show how far away it is.
    graded = limit.least > 0 or limit.most > 0.1
    seen = [(low, limit.gauge(inside))] if graded else []
    level, widths = first, [np.inf, np.inf]
    for _ in range(MAX_FITS):
        if high - low <= tolerance:
            break
        level = min(max(level, low + 0.9 * tolerance), high - 0.9 * tolerance)
        nearer = outside if graded and outside and high - level < level - low else inside
        iterate = fit(level, nearer)
        if limit.admits(iterate):
            low, inside = level, iterate
        else:
            high, outside = level, iterate
        if graded or iterate is outside:
            seen.append((level, limit.gauge(iterate)))
        guess = secant(seen)
        moving = abs(guess - level) < widths[-2] / 2
        if outside is None and guess > low:
            level = guess
        elif low - tolerance < guess < high + tolerance and moving:
            level = guess + tolerance / 3 * (-1 if iterate is outside else 1)
        else:
            level = halve(low, high)
        widths.append(abs(level - (high if iterate is outside else low)))
    return Endpoint(low, inside, outside)
