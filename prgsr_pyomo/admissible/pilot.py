"""Fitting preferences to the answers by Newton's method, to show the LPs where to look.

The *misfit* is the surprise of the noisy choices plus a penalty on each inequality that is missed.
For one weighting it is convex in the heights of v's ramps, so each Newton step is a nonnegative
least-squares problem, and ramps are added where the gradient asks for them. The weighting's
parameters move by damped Gauss-Newton steps, with v fitted again after each.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy.optimize import nnls
from scipy.sparse import csr_array

from ..formulation.axis import Axis
from ..formulation.rows import BOUND, NO_ROWS, Rows
from ..precision import SAME_RESULT, SLOPE, STEP, SUMMATION, TINY
from ..preferences.lottery import Array, Function
from ..preferences.value import PiecewiseValue
from ..preferences.weighting import WeightingFunction
from .choices import Choices
from .demands import NO_DEMAND, Demand
from .ramps import Ramps

Weightings = Callable[[Array], tuple[WeightingFunction, WeightingFunction]]
# Penalties beside noisy choices. A stiff one holds the parameters to short steps, so it comes last.
STIFFNESS = (100.0, 1e5, 1e8)
# Without noisy choices, v holds a line that rises by this much, to keep it strictly rising.
FLOOR = STEP / 10
# Where v's scale is free, keeps a step from following rounding errors that no answer sees.
PROXIMITY = 10 * SLOPE
MOST_STEPS, MOST_MOVES, NEW_RAMPS = 300, 40, 12


@dataclass(frozen=True, eq=False)
class Trial:
    """Preferences: a position of the weighting's parameters, and the heights of v's ramps."""

    position: Array
    ramps: Ramps
    heights: Array
    misfit: float = np.inf


@dataclass(frozen=True, eq=False)
class Pilot:
    """Under noisy `choices` the scale of v is the person's precision. `known` is a given v."""

    axis: Axis
    weightings: Weightings
    hard: Rows
    choices: Choices | None = None
    known: Function | None = None
    floor: float = FLOOR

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
        reach = 2 * np.abs(self.hard.amount).max() or np.inf
        return np.clip(ends, -reach, reach)

    @property
    def exact_fit(self) -> float:
        """Without noisy choices, a misfit up to this is rounding."""
        return (SAME_RESULT if self.known else SLOPE * self.floor) ** 2

    def start(self, position: Array) -> Trial:
        ramps = Ramps.with_kinks(self.axis, np.empty(0))[: 0 if self.known else 2]
        return Trial(position, ramps, np.zeros(len(ramps)))

    def function(self, trial: Trial) -> Function:
        if self.known:
            return self.known
        return trial.ramps.function(self.axis, trial.heights, 0.0 if self.choices else self.floor)

    def normalised(self, trial: Trial) -> tuple[PiecewiseValue, float]:
        """v with the axis's rise, and the factor that gives back the trial's."""
        v = self.function(trial)
        assert isinstance(v, PiecewiseValue)
        scale = float(np.ptp(v.values)) / self.axis.span
        return PiecewiseValue(v.knots, v.slopes / scale) if scale else self.axis.linear(), scale

    def fit(
        self,
        trial: Trial,
        demand: Demand = NO_DEMAND,
        free: Iterable[int] = (),
        accuracy: float = SAME_RESULT / 100,
    ) -> Trial:
        """The least misfit near `trial`, over v and the `free` parameters."""
        free = list(free)
        stages = STIFFNESS if free and len(self.hard) else STIFFNESS[-1:]
        for stiffness in stages if self.choices else (1.0,):
            trial = _Descent(self, demand, stiffness, accuracy).run(trial, free)
        return trial


class _System:
    """The `noisy` choices and then the inequalities, as a matrix on v's values at `points`."""

    def __init__(self, pilot: Pilot) -> None:
        noisy = pilot.choices.rows if pilot.choices else NO_ROWS
        rows, weightings = noisy + pilot.hard, pilot.weightings
        points, column = np.unique(rows.amount, return_inverse=True)
        # As in the models, an inequality about small stakes counts as much as one about large.
        size = np.zeros(len(rows))
        np.maximum.at(size, rows.row, np.abs(rows.amount) / np.ptp(pilot.stretch))
        scale = np.where(np.arange(len(rows)) < len(noisy), 1, 1 / np.clip(size, 0.01, 1))[rows.row]
        starts = np.searchsorted(rows.row, np.arange(len(rows) + 1))

        @lru_cache(16)
        def matrix(position: tuple[float, ...]) -> Any:
            weights = rows.under(*weightings(np.array(position))).weight * scale
            return csr_array((weights, column, starts), (len(rows), len(points)))

        self.points, self.matrix, self.noisy = points, matrix, len(noisy)


class _Descent:
    """The residuals are the choices' margins, the inequalities, the demand, and v's rise twice."""

    def __init__(self, pilot: Pilot, demand: Demand, stiffness: float, accuracy: float) -> None:
        self._pilot, self._demand = pilot, demand
        self._stiffness, self._accuracy = stiffness, accuracy
        system = pilot.system
        self._points, self._matrix, self._noisy = system.points, system.matrix, system.noisy
        self._rise = np.array([1.0, -1.0]) * (not (pilot.choices or pilot.known))
        self._proximity = PROXIMITY if pilot.choices else 0.0
        self._watched = np.zeros(len(pilot.hard) + 3, dtype=bool)
        self._base = pilot.function(pilot.start(np.empty(0)))

    def run(self, trial: Trial, free: list[int]) -> Trial:
        trial, damping = self._fit_value(trial), 0.1 if self._pilot.choices else STEP
        for _ in range(MOST_MOVES * bool(free)):
            if self._settled(trial.misfit, np.inf):
                break
            if not self._pilot.choices:
                # Near an exact fit every slope is tiny, and a fixed damping would stop all steps.
                damping = min(damping, trial.misfit / STEP)
            columns, offsets = self._linear(trial.ramps, trial.position)
            residuals = offsets + columns @ trial.heights
            slopes = [self._slope(trial, residuals, at) for at in free]
            # Each parameter is counted from its nearer bound, which is then a sign condition.
            sense = np.where(trial.position[free] > 0.5, -1.0, 1.0)
            here = np.append(trial.heights, (sense < 0) + sense * trial.position[free])
            joint = np.column_stack((columns, np.transpose(slopes) * sense))
            for _ in range(8):
                weights = np.append(
                    np.full(len(trial.ramps), self._proximity), [damping**0.5] * len(free)
                )
                there = self._newton(joint, residuals, here, weights)
                promised = trial.misfit - self._misfit(residuals + joint @ (there - here))
                if self._settled(trial.misfit, abs(promised)):
                    return trial
                position = trial.position.copy()
                position[free] = np.clip((sense < 0) + sense * there[len(trial.ramps) :], 0, 1)
                moved = self._fit_value(Trial(position, trial.ramps, there[: len(trial.ramps)]))
                gain = trial.misfit - moved.misfit
                damping *= 0.1 if gain > 0.5 * promised > 0 else 2 if gain > 0 else 10
                if gain > 0:
                    break
            if self._settled(trial.misfit, gain):
                return moved if gain > 0 else trial
            trial = moved
        return trial

    def _settled(self, misfit: float, gain: float) -> bool:
        if self._pilot.choices:
            return gain <= self._accuracy
        return misfit <= self._pilot.exact_fit / 100 or gain <= STEP * misfit

    def _linear(self, ramps: Ramps, position: Array) -> tuple[Array, Array]:
        """The residuals' coefficients on the heights, and their values with none."""
        matrix, demand = self._matrix(tuple(position)), self._demand
        rise = np.outer(self._rise, self._rises(ramps))
        columns = np.vstack(
            (matrix @ ramps.at(self._points), demand.of_ramps(ramps, position), rise)
        )
        if self._pilot.choices:
            return columns, np.zeros(len(columns))
        own = demand.constant + demand.of_function(self._base, position)
        rest = [own, *self._rise * (self._pilot.floor - 1)]
        return columns, np.append(matrix @ self._base(self._points), rest)

    def _rises(self, ramps: Ramps) -> Array:
        """Each ramp's part in the rise that is held at 1, unless v has a scale of its own."""
        if self._pilot.choices or self._pilot.known:
            return np.zeros(len(ramps))
        return np.diff(ramps.at(self._pilot.stretch), axis=0)[0]

    def _slope(self, trial: Trial, residuals: Array, at: int) -> Array:
        position = trial.position.copy()
        step = 10 * SLOPE * (-1 if position[at] > 0.5 else 1)
        position[at] += step
        columns, offsets = self._linear(trial.ramps, position)
        return (offsets + columns @ trial.heights - residuals) / step

    def _misfit(self, residuals: Array) -> float:
        missed, choices = np.maximum(residuals[self._noisy :], 0), self._pilot.choices
        surprise = choices.surprise(residuals[: self._noisy]) if choices else 0.0
        return surprise + self._stiffness * float(missed @ missed)

    def _gradient(self, residuals: Array) -> Array:
        choices = self._pilot.choices
        slopes = choices.share * choices.slope(residuals[: self._noisy]) if choices else ()
        return np.append(slopes, 2 * self._stiffness * np.maximum(residuals[self._noisy :], 0))

    def _fit_value(self, trial: Trial) -> Trial:
        position, ramps, heights = trial.position, trial.ramps, trial.heights
        columns, offsets = self._linear(ramps, position)
        residuals = offsets + columns @ heights
        misfit = self._misfit(residuals)
        for count in range(0 if self._pilot.known else MOST_STEPS):
            # The gradient says little until the ramps at hand are nearly fitted.
            if count:
                new = self._wanted(residuals, position).without(ramps)
                ramps, heights = ramps + new, np.append(heights, np.zeros(len(new)))
                columns = np.hstack((columns, self._linear(new, position)[0]))
            step = (
                self._newton(columns, residuals, heights, np.full(len(ramps), self._proximity))
                - heights
            )
            change, share = columns @ step, 1.0
            while (lower := self._misfit(residuals + share * change)) > misfit and share > STEP**2:
                share /= 3
            gain = misfit - lower
            if gain > 0:
                heights, residuals, misfit = (
                    heights + share * step,
                    residuals + share * change,
                    lower,
                )
            kept = heights > 0
            kept[: 0 if kept.any() else 1] = True
            ramps, heights, columns = ramps[kept], heights[kept], columns[:, kept]
            if count and self._settled(misfit, gain):
                break
        return replace(trial, ramps=ramps, heights=heights, misfit=misfit)

    def _wanted(self, residuals: Array, position: Array) -> Ramps:
        """The ramps along which the misfit falls faster than along their neighbours."""
        gradient, demand, axis = self._gradient(residuals), self._demand, self._pilot.axis
        masses, pull = gradient[:-3] @ self._matrix(tuple(position)), gradient[-3]
        kinks = self._points
        if pull > 0:
            kinks = np.union1d(kinks, demand.kinks(self._points, masses / pull, position))
        if axis.slope_ratio:  # the slopes at zero are read off at this distance
            kinks = kinks[np.abs(kinks) >= STEP * axis.width]
        ramps = Ramps.with_kinks(axis, kinks)
        cost = ramps.summed(self._points, masses)
        cost += gradient[-2:] @ self._rise * self._rises(ramps)
        cost += pull * demand.of_ramps(ramps, position) if pull > 0 else 0
        padded = np.concatenate(([np.inf], cost, [np.inf]))
        dips = (cost <= padded[:-2]) & (cost < padded[2:]) & (cost < -TINY)
        chosen = np.flatnonzero(dips)[np.argsort(cost[dips])[:NEW_RAMPS]]
        return ramps[np.union1d(chosen, [0, len(ramps) - 1]).astype(int)]

    def _newton(self, columns: Array, residuals: Array, here: Array, weights: Array) -> Array:
        """The nonnegative point that minimises the misfit's quadratic model."""
        choices, count = self._pilot.choices, self._noisy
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
        self._watched |= now > 0
        root = np.sqrt(2 * self._stiffness)
        while True:
            # An inequality is an equation with a slack of its own.
            own, slacks = rows[self._watched], np.eye(self._watched.sum())
            system = np.block(
                [[root * own, slacks], [smooth, np.zeros((len(smooth), len(slacks)))]]
            )
            sides = np.append(root * (own @ here - now[self._watched]), targets)
            try:
                there = nnls(system, sides, maxiter=30 * system.shape[1])[0][: len(here)]
            except RuntimeError:
                return here
            missed = (now + rows @ (there - here) > SUMMATION / 100) & ~self._watched
            if not missed.any():
                return there
            self._watched |= missed
