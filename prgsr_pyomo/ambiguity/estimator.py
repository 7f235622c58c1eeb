"""Penalised maximum likelihood by Newton's method, which shows the LPs where to look.

With v = sum_h heights[h] * hinge_h, choice k has the margin d_k and inequality i the left side g_i,
both linear in the heights. The *objective* is

    sum_k log(1 + exp(d_k)) + penalty_weight * sum_i max(g_i, 0)^2.

For one weighting it is convex in the heights, so each Newton step is a nonnegative least-squares
problem, and hinges are added where the gradient asks for them. The weighting's parameters move by
damped Gauss-Newton steps, with v fitted again after each. That problem is not convex, so
`maximise_likelihood` and `minimise_violation` try several starts.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls
from scipy.sparse import csr_array

from ..formulation.axis import Axis
from ..formulation.formulation import Formulation
from ..formulation.inequalities import BOUND, NO_ROWS, SETTING, Inequalities, Terms, sure
from ..preferences.lottery import Array, Function
from ..preferences.numerics import SAME_RESULT, SLOPE, STEP, SUMMATION, TINY
from ..preferences.value import PiecewiseValue
from ..preferences.weighting import WeightingFunction
from ..solvers.deadline import check_time
from .hinges import UNCONSTRAINED, Hinges, ProfileConstraint
from .likelihood import Choices

# The penalty weights beside noisy choices, in turn. A stiff penalty holds the weighting's
# parameters to short steps, so it comes last.
PENALTY_WEIGHTS = (100.0, 1e5, 1e8)
# Without noisy choices, v includes a line that rises by this much, to keep it strictly increasing.
FLOOR = STEP / 10
# A search for an exact fit lowers that line in stages. A steep one makes the objective smooth, and
# a low one lets every strictly increasing v count.
FLOORS = (0.3, 0.01, FLOOR)
# Where v's scale is free, this damping keeps a step from following rounding that no answer sees.
HEIGHT_DAMPING = 10 * SLOPE
# A search over the weighting ends when a step lowers the negative log-likelihood by less than this.
ACCURACY = STEP
# The Newton steps in one fit of v, and the hinges that each may add for their slope.
MAX_NEWTON_STEPS = 300
MAX_NEW_HINGES = 12
# The Gauss-Newton steps in the weighting's parameters, and the dampings that each may try.
MAX_WEIGHTING_STEPS = 40
MAX_DAMPINGS = 8
# The random starts of a search for an exact fit.
MAX_STARTS = 24
# Two searches whose positions end this close have found the same local minimum.
SAME_MINIMUM = 0.02

# The weighting functions of losses and of gains at a position.
Weightings = Callable[[Array], tuple[WeightingFunction, WeightingFunction]]


@dataclass(frozen=True, eq=False)
class Iterate:
    """Preferences in the estimator's terms: a position of the weighting, and v as hinges."""

    position: Array
    hinges: Hinges
    heights: Array
    objective: float = np.inf


@dataclass(frozen=True)
class ScaledValue:
    """A known v, moved to pass through zero and scaled to rise by 1 over the domain."""

    v: Function
    offset: float
    rise: float

    def __call__(self, points: Array) -> Array:
        return (self.v(points) - self.offset) / self.rise


@dataclass(frozen=True, eq=False)
class Estimator:
    """The objective for one set of answers, which `fit` minimises.

    hard: the inequalities g_i <= 0.
    choices: the noisy choices. If there are any, the scale of v is the person's precision.
    known: a given v. Only the weighting is then fitted.
    floor: the rise of the line that v includes, if there are no noisy choices.
    weighting_misses: further left sides g_i, from edits, that depend on the position alone.
    """

    axis: Axis
    weightings: Weightings
    hard: Inequalities
    choices: Choices | None = None
    known: ScaledValue | None = None
    floor: float = FLOOR
    weighting_misses: Callable[[Array], Array] | None = None

    @classmethod
    def of(
        cls,
        formulation: Formulation,
        weightings: Weightings,
        hard: Inequalities,
        choices: Choices | None = None,
    ) -> Self:
        """The estimator of a free v, which must also meet the formulation's settings and edits."""
        return cls(formulation.axis, weightings, hard + setting_rows(formulation), choices)

    def start(self, position: Array) -> Iterate:
        """An iterate to begin from: the two straight hinges, with no height yet."""
        hinges = Hinges.with_kinks(self.axis, np.empty(0))
        if self.known:
            hinges = hinges[:0]
        return Iterate(position, hinges, np.zeros(len(hinges)))

    def fit(
        self,
        iterate: Iterate,
        constraint: ProfileConstraint = UNCONSTRAINED,
        free: Iterable[int] = (),
        accuracy: float = SAME_RESULT / 100,
    ) -> Iterate:
        """Minimise the objective from `iterate`, over v and the `free` entries of the position."""
        free = list(free)
        penalty_weights: tuple[float, ...]
        if not self.choices:
            penalty_weights = (1.0,)
        elif free and len(self.hard):
            penalty_weights = PENALTY_WEIGHTS
        else:
            penalty_weights = PENALTY_WEIGHTS[-1:]

        for penalty_weight in penalty_weights:
            iterate = _Newton(self, constraint, penalty_weight, accuracy).run(iterate, free)
        return iterate

    def function(self, iterate: Iterate) -> Function:
        """The iterate's v."""
        if self.known:
            return self.known
        floor = 0 if self.choices else self.floor
        return iterate.hinges.function(self.axis, iterate.heights, floor)

    def normalised(self, iterate: Iterate) -> tuple[PiecewiseValue, float]:
        """The iterate's v with the rise that the axis asks for, and the factor that undoes this."""
        v = self.function(iterate)
        assert isinstance(v, PiecewiseValue)
        scale = float(np.ptp(v.values)) / self.axis.span
        if not scale:
            return self.axis.linear(), scale
        return PiecewiseValue(v.knots, v.slopes / scale), scale

    @property
    def exact_fit(self) -> float:
        """Without noisy choices, an objective up to this is zero but for rounding."""
        if self.known:
            return SAME_RESULT**2
        return (SLOPE * self.floor) ** 2

    @property
    def holds_rise(self) -> bool:
        """Whether v must be made to rise by 1, because nothing else gives it a scale."""
        return not (self.choices or self.known)

    @cached_property
    def rise_ends(self) -> Array:
        """The two amounts between which v is made to rise by 1.

        They lie near the answers. Over a much wider domain, v could miss every answer by next to
        nothing, just by rising elsewhere.
        """
        ends = np.array([self.axis.alpha, self.axis.beta])
        if not self.holds_rise or all(answer.kind == BOUND for answer in self.hard.answers):
            return ends
        reach = 2 * np.abs(self.hard.amount).max() or np.inf
        return np.clip(ends, -reach, reach)

    @cached_property
    def answer_matrix(self) -> "_AnswerMatrix":
        return _AnswerMatrix(self)


def setting_rows(formulation: Formulation) -> Inequalities:
    """What the settings and the edits say about v, as inequalities like those of the answers.

    The shape itself is left to the hinges, and an edit that is not linear in v to the LPs.
    """
    axis = formulation.axis
    ends = np.array([axis.alpha, axis.beta])

    # Each equation fixes the ratio of v(alpha) to v(beta).
    equations: list[Terms] = []
    if axis.ends:
        equations.append(sure(ends, np.array([axis.ends[1], -axis.ends[0]]) / axis.span))
    if axis.shape.smooth:
        equations.append(sure(ends, np.array([axis.beta, -axis.alpha]) / axis.width))
    rows = equations + [-equation for equation in equations]

    if axis.shape.slope_ratio:
        # v'(0+) >= slope_ratio * v'(0-), read off just either side of zero.
        near = STEP * min(axis.width, -axis.alpha / STEP, axis.beta / STEP)
        rows.append(sure([-near, near], -np.array([axis.shape.slope_ratio, 1]) / (100 * STEP)))
    if formulation.edits.rows_on_v_edited:
        rows += formulation.inspector.linear_rows(exact=formulation.edits.in_play("exact"))
    return Inequalities.from_rows((SETTING, row) for row in rows)


# Searches from several starts


def maximise_likelihood(estimator: Estimator, first: Array) -> Iterate:
    """The best of three searches over the weighting: from `first`, and from near two corners."""
    count = len(first)
    best = estimator.start(first)
    for position in (first, np.full(count, 0.1), np.full(count, 0.9)):
        start = replace(best, position=position)
        iterate = estimator.fit(start, free=range(count), accuracy=ACCURACY)
        if iterate.objective < best.objective:
            best = iterate
    return best


def minimise_violation(estimator: Estimator, count: int, starts: int = MAX_STARTS) -> Iterate:
    """Preferences that meet every inequality, or else the nearest that any search came.

    `count` is the number of the weighting's parameters.
    """
    if estimator.known:
        stages = [estimator]
    else:
        stages = [replace(estimator, floor=floor) for floor in FLOORS]

    best = estimator.start(np.full(count, 0.5))
    minima: list[Array] = []
    for position in scattered_positions(count, starts):
        iterate = stages[0].fit(estimator.start(position), free=range(count))
        if any(np.abs(iterate.position - other).max() < SAME_MINIMUM for other in minima):
            continue
        minima.append(iterate.position)

        for stage in stages[1:]:
            iterate = stage.fit(iterate, free=range(count))
        if iterate.objective < best.objective:
            best = iterate
        if best.objective <= estimator.exact_fit:
            break
    return best


def scattered_positions(count: int, starts: int) -> Iterator[Array]:
    """The middle of `count` parameters' ranges, then seeded `starts` in opposite pairs."""
    rng = np.random.default_rng(0)
    yield np.full(count, 0.5)
    for _ in range(starts // 2):
        position = rng.beta(0.5, 0.5, count)
        yield position
        yield 1 - position


# Newton's method


class _AnswerMatrix:
    """The noisy choices and then the hard inequalities, as a matrix on v's values at `points`.

    `at(tuple(position))` is that matrix under the weighting at a position, with shape
    (rows, points). Its first `choice_count` rows are those of the choices.
    """

    def __init__(self, estimator: Estimator) -> None:
        noisy = estimator.choices.rows if estimator.choices else NO_ROWS
        rows = noisy + estimator.hard
        weightings = estimator.weightings
        points, column_of_term = np.unique(rows.amount, return_inverse=True)
        first_term = np.searchsorted(rows.row, np.arange(len(rows) + 1))

        # As in the models, an inequality about small stakes counts as much as one about large.
        stakes = np.zeros(len(rows))
        np.maximum.at(stakes, rows.row, np.abs(rows.amount) / np.ptp(estimator.rise_ends))
        row_scales = 1 / np.clip(stakes, 0.01, 1)
        row_scales[: len(noisy)] = 1
        term_scales = row_scales[rows.row]

        @lru_cache(16)
        def at(position: tuple[float, ...]) -> csr_array:
            weights = rows.under(*weightings(np.array(position))).weight * term_scales
            return csr_array((weights, column_of_term, first_term), (len(rows), len(points)))

        self.points = points
        self.choice_count = len(noisy)
        self.at = at


class _JointModel(NamedTuple):
    """The residuals as a linear function of z = (heights, distances), about the point `here`.

    Each free parameter is counted as a distance from its nearer bound, so that keeping within that
    bound is z >= 0. `sense` is 1 where that bound is 0, and -1 where it is 1.
    """

    residuals: Array  # (residuals,)
    jacobian: Array  # (residuals, hinges + free parameters)
    here: Array  # (hinges + free parameters,)
    sense: Array  # (free parameters,)


class _Newton:
    """One minimisation of an estimator's objective, under one constraint and one penalty weight.

    The objective is a function of the *residuals*, which are linear in the heights. In order:

        1. the margin of each noisy choice;
        2. the left side of each hard inequality;
        3. the estimator's `weighting_misses`;
        4. the left side of the profile constraint;
        5. v's rise less 1, and its negative. Both are zero unless the estimator `holds_rise`.

    The first part enters the likelihood, and all the others are penalised where they are positive.
    """

    def __init__(
        self,
        estimator: Estimator,
        constraint: ProfileConstraint,
        penalty_weight: float,
        accuracy: float,
    ) -> None:
        self._estimator = estimator
        self._choices = estimator.choices
        self._answers = estimator.answer_matrix
        self._constraint = constraint
        self._penalty_weight = penalty_weight
        self._accuracy = accuracy

        self._rise_signs = np.array([1.0, -1.0]) if estimator.holds_rise else np.zeros(2)
        self._height_damping = 0.0
        if self._choices:
            self._height_damping = HEIGHT_DAMPING / self._choices.value_scale
        # What v is when every height is zero: the floor, or the known function.
        self._base = estimator.function(estimator.start(np.empty(0)))
        # Which penalised residuals have been positive so far. Only they enter a Newton step.
        self._is_active: NDArray[np.bool_] | None = None

    def run(self, iterate: Iterate, free: list[int]) -> Iterate:
        """Fit v, and then move the `free` parameters by Levenberg and Marquardt's method."""
        iterate = self._fit_value(iterate)
        if not free:
            return iterate

        damping = 0.1 if self._choices else STEP
        for _ in range(MAX_WEIGHTING_STEPS):
            if self._has_converged(iterate.objective, gain=np.inf):
                break
            if not self._choices:
                # Near an exact fit every slope is tiny, and a fixed damping would stop all steps.
                damping = min(damping, iterate.objective / STEP)

            model = self._joint_model(iterate, free)
            for _ in range(MAX_DAMPINGS):
                trial, promised = self._joint_step(iterate, free, model, damping)
                if self._has_converged(iterate.objective, abs(promised)):
                    return iterate
                trial = self._fit_value(trial)
                gain = iterate.objective - trial.objective
                damping *= _damping_factor(gain, promised)
                if gain > 0:
                    break

            if self._has_converged(iterate.objective, gain):
                return trial if gain > 0 else iterate
            iterate = trial
        return iterate

    def _has_converged(self, objective: float, gain: float) -> bool:
        if self._choices:
            return gain <= self._accuracy
        return objective <= self._estimator.exact_fit / 100 or gain <= STEP * objective

    def _joint_model(self, iterate: Iterate, free: list[int]) -> _JointModel:
        """Linearise the residuals in the heights, and by finite differences in the parameters."""
        columns, offsets = self._linear_residuals(iterate.hinges, iterate.position)
        residuals = offsets + columns @ iterate.heights
        sense = np.where(iterate.position[free] > 0.5, -1.0, 1.0)

        slopes = []
        for parameter, step in zip(free, 10 * SLOPE * sense, strict=True):
            position = iterate.position.copy()
            position[parameter] += step
            moved_columns, moved_offsets = self._linear_residuals(iterate.hinges, position)
            slopes.append((moved_offsets + moved_columns @ iterate.heights - residuals) / step)

        jacobian = np.column_stack((columns, np.transpose(slopes) * sense))
        distances = (sense < 0) + sense * iterate.position[free]
        return _JointModel(residuals, jacobian, np.append(iterate.heights, distances), sense)

    def _joint_step(
        self, iterate: Iterate, free: list[int], model: _JointModel, damping: float
    ) -> tuple[Iterate, float]:
        """One damped step in the heights and the parameters, and the gain that it promises."""
        count = len(iterate.hinges)
        dampings = np.append(np.full(count, self._height_damping), [damping**0.5] * len(free))
        there = self._minimise_quadratic(model.jacobian, model.residuals, model.here, dampings)
        predicted = self._objective(model.residuals + model.jacobian @ (there - model.here))

        position = iterate.position.copy()
        position[free] = np.clip((model.sense < 0) + model.sense * there[count:], 0, 1)
        return Iterate(position, iterate.hinges, there[:count]), iterate.objective - predicted

    def _fit_value(self, iterate: Iterate) -> Iterate:
        """Minimise the objective over v, under the iterate's weighting."""
        position = iterate.position
        hinges = iterate.hinges
        heights = iterate.heights
        columns, offsets = self._linear_residuals(hinges, position)
        residuals = offsets + columns @ heights
        objective = self._objective(residuals)
        if self._estimator.known:
            return replace(iterate, objective=objective)

        for count in range(MAX_NEWTON_STEPS):
            # The gradient says little until the hinges at hand are nearly fitted.
            if count > 0:
                new = self._promising_hinges(residuals, position).without(hinges)
                new_columns, _ = self._linear_residuals(new, position)
                hinges = hinges + new
                heights = np.append(heights, np.zeros(len(new)))
                columns = np.hstack((columns, new_columns))

            dampings = np.full(len(hinges), self._height_damping)
            step = self._minimise_quadratic(columns, residuals, heights, dampings) - heights
            change = columns @ step
            length, new_objective = self._backtrack(residuals, change, objective)
            gain = objective - new_objective
            if gain > 0:
                heights = heights + length * step
                residuals = residuals + length * change
                objective = new_objective

            is_kept = heights > 0
            if not is_kept.any():
                is_kept[:1] = True
            hinges = hinges[is_kept]
            heights = heights[is_kept]
            columns = columns[:, is_kept]
            if count > 0 and self._has_converged(objective, gain):
                break
        return Iterate(position, hinges, heights, objective)

    def _backtrack(self, residuals: Array, change: Array, objective: float) -> tuple[float, float]:
        """Shorten a step until the objective doesn't rise. Returns the length and the objective."""
        length = 1.0
        new_objective = self._objective(residuals + change)
        while new_objective > objective and length > STEP**2:
            length /= 3
            new_objective = self._objective(residuals + length * change)
        return length, new_objective

    def _promising_hinges(self, residuals: Array, position: Array) -> Hinges:
        """The hinges along which the objective falls faster than along their neighbours.

        The two straight hinges are always included.
        """
        axis = self._estimator.axis
        points = self._answers.points
        matrix = self._answers.at(tuple(position))

        # The objective's derivatives by v at each point, by the constraint, and by v's rise.
        gradient = self._gradient(residuals)
        by_point = gradient[: matrix.shape[0]] @ matrix
        by_constraint = gradient[-3]
        by_rise = gradient[-2:] @ self._rise_signs

        kinks = points
        if by_constraint > 0:
            more = self._constraint.promising_kinks(points, by_point / by_constraint, position)
            kinks = np.union1d(kinks, more)
        if axis.shape.slope_ratio:  # the slopes at zero are read off at this distance
            kinks = kinks[np.abs(kinks) >= STEP * axis.width]
        hinges = Hinges.with_kinks(axis, kinks)

        by_height = hinges.weighted_sums(points, by_point)
        by_height += by_rise * self._rises(hinges)
        if by_constraint > 0:
            by_height += by_constraint * self._constraint.coefficients(hinges, position)

        padded = np.concatenate(([np.inf], by_height, [np.inf]))
        is_dip = (by_height <= padded[:-2]) & (by_height < padded[2:]) & (by_height < -TINY)
        steepest = np.flatnonzero(is_dip)[np.argsort(by_height[is_dip])[:MAX_NEW_HINGES]]
        return hinges[np.union1d(steepest, [0, len(hinges) - 1]).astype(int)]

    def _linear_residuals(self, hinges: Hinges, position: Array) -> tuple[Array, Array]:
        """The `columns` and `offsets` for which the residuals are offsets + columns @ heights.

        Their shapes are (residuals, hinges) and (residuals,).
        """
        estimator = self._estimator
        points = self._answers.points
        matrix = self._answers.at(tuple(position))
        misses = np.empty(0)
        if estimator.weighting_misses:
            misses = estimator.weighting_misses(position)

        columns = np.vstack(
            (
                matrix @ hinges.at(points),
                np.zeros((len(misses), len(hinges))),
                self._constraint.coefficients(hinges, position),
                np.outer(self._rise_signs, self._rises(hinges)),
            )
        )
        if self._choices:  # v has no base
            return columns, np.concatenate((np.zeros(matrix.shape[0]), misses, np.zeros(3)))
        offsets = np.concatenate(
            (
                matrix @ self._base(points),
                misses,
                [self._constraint.left_side(self._base, position)],
                self._rise_signs * (estimator.floor - 1),
            )
        )
        return columns, offsets

    def _rises(self, hinges: Hinges) -> Array:
        """Each hinge's part in the rise that is held at 1."""
        if not self._estimator.holds_rise:
            return np.zeros(len(hinges))
        return np.diff(hinges.at(self._estimator.rise_ends), axis=0)[0]

    def _objective(self, residuals: Array) -> float:
        check_time()
        count = self._answers.choice_count
        violations = np.maximum(residuals[count:], 0)
        penalty = self._penalty_weight * float(violations @ violations)
        if not self._choices:
            return penalty
        return self._choices.nll(residuals[:count]) + penalty

    def _gradient(self, residuals: Array) -> Array:
        """The objective's derivative by each residual."""
        count = self._answers.choice_count
        by_violation = 2 * self._penalty_weight * np.maximum(residuals[count:], 0)
        if not self._choices:
            return by_violation
        by_margin = self._choices.share * self._choices.slopes(residuals[:count])
        return np.append(by_margin, by_violation)

    def _minimise_quadratic(
        self, jacobian: Array, residuals: Array, here: Array, dampings: Array
    ) -> Array:
        """The z >= 0 that minimises the objective's quadratic model about `here`.

        With r = residuals + jacobian @ (z - here), each active penalty is a square with a slack:

            max(r_i, 0)^2 = the least (r_i + s_i)^2 over s_i >= 0.

        So this is nonnegative least squares in (z, s). It is solved again if its solution makes
        another penalised residual positive.
        """
        smooth_rows, smooth_targets = self._smooth_squares(jacobian, residuals, here, dampings)
        rows = jacobian[self._answers.choice_count :]
        left_sides = residuals[self._answers.choice_count :]
        if self._is_active is None:
            self._is_active = np.zeros(len(left_sides), dtype=bool)
        self._is_active |= left_sides > 0
        scale = np.sqrt(2 * self._penalty_weight)

        while True:
            active_rows = rows[self._is_active]
            slacks = np.eye(len(active_rows))
            no_slacks = np.zeros((len(smooth_rows), len(slacks)))
            system = np.block([[scale * active_rows, slacks], [smooth_rows, no_slacks]])
            active_targets = scale * (active_rows @ here - left_sides[self._is_active])
            targets = np.append(active_targets, smooth_targets)
            try:
                solution, _ = nnls(system, targets, maxiter=30 * system.shape[1])
            except RuntimeError:  # it ran out of iterations
                return here

            there = solution[: len(here)]
            is_violated = left_sides + rows @ (there - here) > SUMMATION / 100
            if not (is_violated & ~self._is_active).any():
                return there
            self._is_active |= is_violated

    def _smooth_squares(
        self, jacobian: Array, residuals: Array, here: Array, dampings: Array
    ) -> tuple[Array, Array]:
        """A and b for which |A z - b|^2 / 2 is the likelihood's quadratic model plus the damping.

        A choice whose cost has the slope g and the curvature c at its margin gives the square of
        sqrt(c) * jacobian @ (z - here) + g / sqrt(c). The damping gives dampings * (z - here).
        """
        damping_rows = np.diag(dampings)
        damping_targets = dampings * here
        choices = self._choices
        if not choices:
            return damping_rows, damping_targets

        count = self._answers.choice_count
        margins = residuals[:count]
        root_curvatures = np.sqrt(choices.share * choices.curvatures(margins))
        rows = root_curvatures[:, None] * jacobian[:count]
        targets = rows @ here - choices.share * choices.slopes(margins) / root_curvatures
        if count > 4 * len(here):
            # The triangular factor of [A b] gives the same squares with far fewer rows.
            triangle = np.asarray(np.linalg.qr(np.column_stack((rows, targets)), mode="r"))
            rows = triangle[:, :-1]
            targets = triangle[:, -1]
        return np.vstack((rows, damping_rows)), np.append(targets, damping_targets)


def _damping_factor(gain: float, promised: float) -> float:
    """Damp less after a step that gained over half of what it promised, and more after another."""
    if gain > 0.5 * promised > 0:
        return 0.1
    if gain > 0:
        return 2
    return 10
