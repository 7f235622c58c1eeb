"""The posterior under a prior, for a v that is straight between the prior's anchors.

Preferences are then one vector of *parameters*: log |v| at the anchors, and the weighting's
position. With d the choices' margins as log-odds, and W the prior's whitening, their *cost* is

    sum_k log(1 + exp(d_k)) + |W (parameters - mean)|^2 / 2 + |misses of hard inequalities|^2,

which is the negative log posterior but for a constant. SLSQP minimises it, or pushes a figure as
far as a limit on it allows. The problem is not convex, so this only shows the models where to look.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from types import ModuleType
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import Bounds, OptimizeResult, minimize

from ..formulation.formulation import Formulation
from ..formulation.inequalities import Inequalities
from ..preferences.lottery import Array, question_stake
from ..preferences.numerics import SLOPE, STEP, TINY
from ..preferences.value import PiecewiseValue, Shape
from ..preferences.weighting import WeightingFunction
from ..problem.ranges import Ranges
from ..solvers.deadline import check_time
from .estimator import Weightings, setting_rows
from .hinges import ExcessByPosition
from .likelihood import Choices, LinearPrior
from .prior import Definition, NormalPrior, Sizes

# A hard inequality that is missed by this share of its terms costs 1. Prices can be finer than a v
# with so few kinks can follow, and the models enforce them later.
GIVE = 0.004
# v rises at least as fast as |y| to this power, so that no figure is decided on a flat stretch.
MIN_EXPONENT = 0.02
# Stakes that depend on v are estimated so often: at the prior's mean, then at each best fit.
STAKE_ESTIMATES = 3

# The iterations of one run of SLSQP, and the change in its objective at which it stops.
MAX_ITERATIONS = 60
ACCURACY = 10 * STEP
# Choosing a question can do with a rougher search for a figure, and a rougher fit.
ROUGH_ITERATIONS = 10
ROUGH_ACCURACY = 0.05
# The longest step, in standard deviations. It keeps a first step from leaving the region where the
# cost is smooth, and a search from running away where an edit leaves it no room.
MAX_STEP = 8
# A search that runs away even so starts again, with this step. Later rounds then go further.
SHORT_STEP = 1
# The rounds of Dinkelbach's method. They converge quadratically, so one that gains less than this
# share of what the first did is the last.
MAX_ROUNDS = 12
MIN_GAIN = 0.02

# For a problem without a prior: the mean and the spread of the log precision, and the multiple of
# the precision with which an exact answer counts.
VAGUE_PRECISION = (0.5, 1.5)
SHARPNESS = 30


@dataclass(frozen=True, eq=False)
class ParametricPreferences:
    """The preferences that a vector of parameters stands for. Calling them evaluates their v."""

    prior: NormalPrior
    ranges: Ranges
    parameters: Array

    @cached_property
    def logs(self) -> Array:
        """log |v| at the anchors."""
        return self.parameters[: len(self.prior.anchors)]

    @cached_property
    def position(self) -> Array:
        return self.parameters[len(self.prior.anchors) :]

    @cached_property
    def weighting(self) -> tuple[WeightingFunction, WeightingFunction]:
        return self.ranges.weightings(self.position)

    def __call__(self, amounts: Array) -> Array:
        values, _ = self.interpolate(amounts)
        return values

    def interpolate(self, amounts: Array) -> tuple[Array, Array]:
        """v at some amounts, and its (amounts, anchors) derivatives by the `logs`."""
        return self.prior.interpolate(self.logs, amounts)

    def function(self) -> PiecewiseValue:
        return self.prior.function(self.logs)

    def margins(self, rows: Inequalities) -> Array:
        """The left side of each row, under these preferences."""
        return rows.under(*self.weighting).left_sides(self)

    def linearised(self, rows: Inequalities) -> tuple[Array, Array]:
        """The margins, and their (rows, parameters) derivatives."""
        if not len(rows):
            return np.empty(0), np.empty((0, len(self.parameters)))

        # Each row is a sum of terms weight * v(amount). These arrays have a row for each term.
        values, by_logs = self.interpolate(rows.amount)
        weights = rows.weights_under(*self.weighting)
        changes = self.weight_changes(
            rows.amount, weights, lambda nudged: rows.weights_under(*nudged.weighting)
        )
        by_position = [
            change / step * values for change, step in zip(changes, self.steps, strict=True)
        ]
        terms = np.column_stack((weights * values, weights[:, None] * by_logs, *by_position))

        sums = np.add.reduceat(terms, np.searchsorted(rows.row, np.arange(len(rows))))
        return sums[:, 0], sums[:, 1:]

    @cached_property
    def steps(self) -> Array:
        """For finite differences: a small step in each entry of the position, into its range."""
        return 10 * SLOPE * np.where(self.position > 0.5, -1, 1)

    def weight_changes(
        self, amounts: Array, weights: Array, weigh: Callable[["ParametricPreferences"], Array]
    ) -> list[Array]:
        """How each of the `steps` changes the `weights` of some amounts, which `weigh` computes.

        A parameter of one side moves only the weights of that side's amounts. So one evaluation
        serves both sides' gammas, and another both deltas.
        """
        changes = {name: weigh(nudged) - weights for name, nudged in self._nudged.items()}
        if self.ranges.rank_dependent:  # the parameters of losses move the gains too
            return [changes[name] for _, name in self.ranges.bounds]
        is_on_side = {"losses": amounts > 0, "gains": amounts <= 0}
        return [changes[name] * is_on_side[side] for side, name in self.ranges.bounds]

    @cached_property
    def _nudged(self) -> dict[str, "ParametricPreferences"]:
        """For "gamma" and for "delta": the preferences after a step in it on both sides."""
        parameters = {name: self.parameters.copy() for _, name in self.ranges.bounds}
        for index, (_, name) in enumerate(self.ranges.bounds):
            parameters[name][len(self.logs) + index] += self.steps[index]
        return {
            name: ParametricPreferences(self.prior, self.ranges, parameters[name])
            for name in parameters
        }


# A smooth function of the preferences: its value, and its gradient by the parameters.
Figure = Callable[[ParametricPreferences], tuple[float, Array]]


@dataclass(frozen=True, eq=False)
class Posterior:
    """The cost of preferences given some answers, with its minimum and the extremes around it.

    model: the prior.py in use.
    choices: the noisy choices, with each row scaled so that its margin is a log-odds.
    hard: the inequalities that must hold.
    weighting_misses: by how much a position misses each constraint that an edit put on it.
    rough: whether searches may stop early, as suits the choice of a question.
    start: where the search for the mode begins, if not at the prior's mean.
    """

    prior: NormalPrior
    model: ModuleType
    ranges: Ranges
    choices: Choices
    hard: Inequalities
    shape: Shape
    weighting_misses: Callable[[Array], Array] | None
    rough: bool = False
    start: ParametricPreferences | None = None

    @classmethod
    def of(
        cls,
        formulation: Formulation,
        ranges: Ranges | None = None,
        *,
        sizes: Sizes | None = None,
        rough: bool = False,
    ) -> "Posterior":
        """The posterior for a formulation's answers. `ranges` and `sizes` replace its own.

        A problem without a prior gets a vague one. That is only a stand-in for the person, which
        guides questions and steadies the likeliest preferences, but never limits a figure.
        """
        problem = formulation.problem
        model = formulation.models.prior
        noisy, hard = formulation.noisy_and_hard()
        definition = model.PRIORS[formulation.prior or "population"]
        if not problem.prior:
            definition = _vague_prior(definition, has_noisy_choices=len(noisy) > 0)
            # Exact answers count as very sharp choices. Only the bounds stay hard.
            exact = hard.only(problem.answers)
            noisy += exact.scaled(np.full(len(exact), SHARPNESS))
            hard = hard.only(set(hard.answers) - set(problem.answers))

        weighting_misses = None
        if not ranges:
            ranges = problem.ranges
            weighting_misses = formulation.weighting_misses

        axis = formulation.axis
        unscaled = cls(
            prior=NormalPrior.on(model, definition, axis, ranges, sizes or Sizes.of(formulation)),
            model=model,
            ranges=ranges,
            choices=Choices.of(formulation, noisy),
            hard=hard + setting_rows(formulation),
            shape=axis.shape,
            weighting_misses=weighting_misses,
            rough=rough,
        )
        return unscaled.scaled_by_stakes()

    def scaled_by_stakes(self) -> "Posterior":
        """Scale each choice's row by its stake, so that mistakes grow with the stakes.

        Stakes that depend on v are fixed at the best fit, which keeps the likelihood convex in v.
        """
        rows = self.choices.rows
        stakes = np.array([question_stake(answer.lotteries) for answer in rows.answers])

        def scaled_at(preferences: ParametricPreferences) -> Posterior:
            scaled_rows = rows.scaled(self.factors(rows, stakes, preferences))
            return replace(self, choices=replace(self.choices, rows=scaled_rows), start=preferences)

        posterior = scaled_at(self.at(self.prior.mean))
        if self.prior.definition.relative:
            for _ in range(STAKE_ESTIMATES - 1):
                posterior = scaled_at(posterior.mode)
        return posterior

    def factors(
        self, rows: Inequalities, stakes: Array, preferences: ParametricPreferences
    ) -> Array:
        """What turns each choice's margin into log-odds: (stake / unit) ** -stakes_exponent.

        `stakes` are the standard deviations of the choices' options. A `relative` prior takes the
        options' mean |v| in their place, and v(unit) as the unit.
        """
        prior = self.prior
        if prior.definition.relative:
            sizes = preferences.margins(rows.absolute()) / 2 / preferences(np.array([prior.unit]))
        else:
            sizes = stakes / prior.unit
        return np.asarray(np.where(sizes > 0, sizes, 1) ** -prior.definition.stakes_exponent)

    @property
    def weightings(self) -> Weightings:
        return self.ranges.weightings

    def at(self, parameters: Array) -> ParametricPreferences:
        """The preferences with these parameters, clipped to the ranges and against overflow."""
        count = len(self.prior.anchors)
        logs = np.clip(parameters[:count], -40, 40)
        position = np.clip(parameters[count:], 0, 1)
        return ParametricPreferences(self.prior, self.ranges, np.append(logs, position))

    # The cost

    def cost(self, preferences: ParametricPreferences) -> tuple[float, Array]:
        """The cost, and its gradient by the parameters."""
        margins, margin_slopes = preferences.linearised(self.choices.rows)
        deviations = self.deviations(preferences)
        misses, miss_slopes = self.misses(preferences)
        cost = self.choices.nll(margins) + self.model.penalty(deviations).sum() + misses @ misses

        gradient = (self.choices.share * self.choices.slopes(margins)) @ margin_slopes
        gradient += self.model.penalty_slope(deviations) @ self.prior.whitening
        gradient += 2 * misses @ miss_slopes
        return float(cost), gradient

    def cost_alone(self, preferences: ParametricPreferences) -> float:
        cost, _ = self.cost(preferences)
        return cost

    def deviations(self, preferences: ParametricPreferences) -> Array:
        """The prior's independent standard normal terms: first v's, then the weighting's."""
        return self.prior.whitening @ (preferences.parameters - self.prior.mean)

    def misses(self, preferences: ParametricPreferences) -> tuple[Array, Array]:
        """How far each hard inequality is missed, and the (inequalities, parameters) derivatives.

        A miss is max(left side, 0) / (GIVE * size), where the size is the sum of its |terms|.
        """
        left_sides, slopes = preferences.linearised(self.hard)
        if not len(self.hard):
            return left_sides, slopes
        sizes, size_slopes = preferences.linearised(self._hard_sizes)
        shares = left_sides / (sizes + TINY)
        scales = (shares > 0) / (GIVE * sizes + TINY)
        return scales * left_sides, scales[:, None] * (slopes - shares[:, None] * size_slopes)

    @cached_property
    def _hard_sizes(self) -> Inequalities:
        return self.hard.absolute()

    def information(self, preferences: ParametricPreferences) -> Array:
        """The Gauss-Newton approximation of the cost's Hessian."""
        margins, slopes = preferences.linearised(self.choices.rows)
        curvatures = self.choices.share * self.choices.curvatures(margins)
        _, miss_slopes = self.misses(preferences)
        from_answers = slopes.T @ (curvatures[:, None] * slopes) + 2 * miss_slopes.T @ miss_slopes
        return np.asarray(from_answers + self.prior.whitening.T @ self.prior.whitening)

    def convex_about(self, logs: Array) -> Choices:
        """The choices with the prior on v added, made linear in v about these `logs`."""
        count = len(logs)
        mean = self.prior.mean[:count]
        whitening = self.prior.whitening[:count, :count]
        linear = LinearPrior(self.model, self.prior.anchors, logs, mean, whitening)
        return self.choices.with_prior(linear)

    # Its minimum

    @cached_property
    def mode(self) -> ParametricPreferences:
        """The preferences with the least cost."""
        best = self.start or self.at(self.prior.mean)
        for _ in range(3):  # far from its start, the search needs new coordinates
            start = best
            best = self._minimise_cost(start)
            if self.cost_alone(start) - self.cost_alone(best) < 30:
                break
        return best

    @cached_property
    def least(self) -> float:
        """The least cost."""
        return self.cost_alone(self.mode)

    @cached_property
    def covariance(self) -> Array:
        """The covariance of the parameters, by Laplace's approximation."""
        return np.asarray(np.linalg.inv(self.information(self.mode)))

    @property
    def evidence(self) -> float:
        """The log probability of the answers under this prior, by Laplace's approximation."""
        _, log_determinant = np.linalg.slogdet(self.covariance)
        _, prior_log_determinant = np.linalg.slogdet(self.prior.covariance)
        return float((log_determinant - prior_log_determinant) / 2 - self.least)

    # The extremes within an allowance of that minimum

    def extreme(
        self, excess: ExcessByPosition, direction: int, allowance: float, rounds: int = MAX_ROUNDS
    ) -> tuple[ParametricPreferences, float]:
        """The preferences within the allowance whose risk has the largest level, and that level.

        As in Dinkelbach's method, each round maximises the excess at the last round's cash. That is
        smooth, whereas the cash itself has a kink at every outcome.
        """

        def own_level(preferences: ParametricPreferences) -> float:
            return direction * excess(preferences.position).root(preferences.function())

        best = self.mode
        best_level = own_level(best)
        near = None
        first_gain = 0.0
        for _ in range(rounds):
            balance = partial(_balance, excess, direction, direction * best_level)
            candidate = self.maximise(balance, allowance, near)
            level = own_level(candidate)
            if level <= best_level:
                break
            best = near = candidate
            best_level = level

            gain, _ = balance(candidate)
            first_gain = first_gain or gain
            if gain < MIN_GAIN * first_gain:
                break
        return best, best_level

    def maximise(
        self, figure: Figure, allowance: float, near: ParametricPreferences | None = None
    ) -> ParametricPreferences:
        """The preferences within the allowance whose figure is the largest, sought from `near`."""
        end = self._maximise_figure(figure, self.least + allowance, near)
        # A search that has not converged may end outside. Move back towards the mode until inside.
        for share in 1 - np.append(0, np.geomspace(10 * STEP, 1, 12)):
            candidate = self.at(share * end.parameters + (1 - share) * self.mode.parameters)
            if self.cost_alone(candidate) <= self.least + 1.01 * allowance:
                return candidate
        return self.mode

    # The searches by SLSQP. It stalls where an edit pins the weighting, so each search may be run
    # again with `hold_weighting`, over v alone.

    def _minimise_cost(
        self, start: ParametricPreferences, *, hold_weighting: bool = False
    ) -> ParametricPreferences:
        coordinates = _Coordinates(self, start, hold_weighting)
        basis = coordinates.basis

        def evaluate(x: Array) -> _Evaluation:
            parameters = coordinates.parameters(x)
            cost, gradient = self.cost(self.at(parameters))
            constraints, jacobian = self._constraints(parameters, hold_weighting)
            return _Evaluation(cost, gradient @ basis, constraints, jacobian @ basis)

        bounds = Bounds(-float(MAX_STEP), float(MAX_STEP)) if self.weighting_misses else None
        result = self._run_slsqp(evaluate, np.zeros(basis.shape[1]), bounds, MAX_ITERATIONS)
        end = coordinates.preferences(result.x)

        if self.weighting_misses and not (result.success or hold_weighting):
            restart = self.at(np.append(start.logs, end.position))
            return self._minimise_cost(restart, hold_weighting=True)
        return end

    def _maximise_figure(
        self,
        figure: Figure,
        max_cost: float,
        near: ParametricPreferences | None,
        *,
        hold_weighting: bool = False,
        short_steps: bool = False,
    ) -> ParametricPreferences:
        """Maximise the figure subject to cost <= max_cost. The result may miss that limit."""
        coordinates = _Coordinates(self, self.mode, hold_weighting)
        basis = coordinates.basis
        allowance = max_cost - self.least

        _, gradient = figure(near or self.mode)
        uphill = gradient @ basis
        if not uphill.any():
            return near or self.mode
        # So scaled, the Lagrangian's Hessian is near the identity, as SLSQP first supposes.
        scale = np.sqrt(2 * allowance) / np.linalg.norm(uphill)
        first = coordinates.locate(near) if near else scale * uphill / 2

        def evaluate(x: Array) -> _Evaluation:
            parameters = coordinates.parameters(x)
            preferences = self.at(parameters)
            cost, cost_gradient = self.cost(preferences)
            constraints, jacobian = self._constraints(parameters, hold_weighting)
            value, gradient = figure(preferences)
            return _Evaluation(
                objective=-scale * value,
                gradient=-scale * gradient @ basis,
                constraints=np.append(constraints, max_cost - cost),
                jacobian=np.vstack((jacobian, -cost_gradient)) @ basis,
            )

        if short_steps:
            bounds = Bounds(first - SHORT_STEP, first + SHORT_STEP)
        else:
            bounds = Bounds(-float(MAX_STEP), float(MAX_STEP))
        iterations = ROUGH_ITERATIONS if self.rough else MAX_ITERATIONS
        result = self._run_slsqp(evaluate, first, bounds, iterations)
        end = coordinates.preferences(result.x)
        if result.success:
            return end

        if self.weighting_misses and not hold_weighting:
            _, gradient = figure(self.mode)
            if gradient[: len(self.prior.anchors)].any():  # v alone can move the figure
                return self._maximise_figure(figure, max_cost, near, hold_weighting=True)
        # A rough search only ranks the targets of a question, and often stops early by design.
        if not (short_steps or self.rough):
            # The figure may be far steeper than its first gradient says, as for a rare, huge loss.
            is_in_reach = self.cost_alone(end) - max_cost <= allowance
            if not (is_in_reach and np.isfinite(result.x).all()):
                return self._maximise_figure(
                    figure, max_cost, near, hold_weighting=hold_weighting, short_steps=True
                )
        return end

    def _run_slsqp(
        self,
        evaluate: Callable[[Array], "_Evaluation"],
        first: Array,
        bounds: Bounds | None,
        max_iterations: int,
    ) -> OptimizeResult:
        # SLSQP asks for the four parts of an evaluation one at a time.
        @lru_cache(2)
        def cached(x: tuple[float, ...]) -> _Evaluation:
            check_time()
            return evaluate(np.array(x))

        accuracy = ROUGH_ACCURACY if self.rough else ACCURACY
        with np.errstate(over="ignore", invalid="ignore"):
            return minimize(
                lambda x: cached(tuple(x)).objective,
                first,
                jac=lambda x: cached(tuple(x)).gradient,
                method="SLSQP",
                bounds=bounds,
                constraints={
                    "type": "ineq",
                    "fun": lambda x: cached(tuple(x)).constraints,
                    "jac": lambda x: cached(tuple(x)).jacobian,
                },
                options={"maxiter": max_iterations, "ftol": accuracy},
            )

    def _constraints(self, parameters: Array, hold_weighting: bool) -> tuple[Array, Array]:
        """What must be at least 0, and its (constraints, parameters) derivatives.

        The constraints are the shape of v, the ranges of the position, and any edits to the
        weighting.
        """
        count = len(self.prior.anchors)
        position = parameters[count:]
        by_position = np.eye(len(parameters))[count:]
        shape, shape_slopes = self._shape_constraints.evaluate(parameters)
        constraints = np.concatenate((shape, position, 1 - position))
        jacobian = np.vstack((shape_slopes, by_position, -by_position))
        if not self.weighting_misses or hold_weighting:
            return constraints, jacobian

        preferences = self.at(parameters)
        misses = self.weighting_misses(preferences.position)
        nudged = preferences.position + np.diag(preferences.steps)
        changes = np.transpose([self.weighting_misses(each) - misses for each in nudged])
        miss_slopes = changes / preferences.steps
        # Dividing by STEP takes SLSQP's accuracy to that of the models.
        constraints = np.append(constraints, -misses / STEP)
        jacobian = np.vstack((jacobian, -miss_slopes @ by_position / STEP))
        return constraints, jacobian

    @cached_property
    def _shape_constraints(self) -> "_ShapeConstraints":
        return _ShapeConstraints(self.prior, self.shape)


def _vague_prior(definition: Definition, *, has_noisy_choices: bool) -> Definition:
    """A prior that says little of the precision, and whose mistakes don't grow with the stakes."""
    mean, spread = VAGUE_PRECISION
    if not has_noisy_choices:
        spread = STEP  # exact answers say nothing of v's scale, so it is all but fixed
    traits = definition.traits | {"precision": (mean, spread)}
    return replace(definition, traits=traits, stakes_exponent=0)


def _balance(
    excess: ExcessByPosition, direction: int, cash: float, preferences: ParametricPreferences
) -> tuple[float, Array]:
    """A `Figure` with the sign of direction * excess at this cash, but nearly linear.

    That excess is a sum of terms direction * weight * v(amount). The balance is
    log(sum of the positive terms / sum of the negative terms' sizes).
    """
    amounts, weights = excess(preferences.position).weighted(cash)
    values, by_logs = preferences.interpolate(amounts)
    terms = direction * weights * values
    positive = terms[terms > 0].sum()
    negative = -terms[terms < 0].sum()
    if not (positive and negative):
        return 0.0, np.zeros(len(preferences.parameters))

    # The balance's derivative by each weight * v(amount).
    by_term = direction / np.where(terms > 0, positive, negative)
    changes = preferences.weight_changes(
        amounts, weights, lambda nudged: excess(nudged.position).weighted(cash)[1]
    )
    by_position = [change @ (by_term * values) for change in changes] / preferences.steps
    return float(np.log(positive / negative)), np.append((by_term * weights) @ by_logs, by_position)


class _Evaluation(NamedTuple):
    """What SLSQP needs at one point: it minimises the objective, with constraints >= 0."""

    objective: float
    gradient: Array  # (coordinates,)
    constraints: Array  # (constraints,)
    jacobian: Array  # (constraints, coordinates)


class _Coordinates:
    """Coordinates x about an origin, in which Laplace's approximation there is standard normal.

    With the information L L', the parameters are origin + basis @ x, where the basis is inv(L').
    With `hold_weighting` there are coordinates for v alone, and the position stays the origin's.
    """

    def __init__(
        self, posterior: Posterior, origin: ParametricPreferences, hold_weighting: bool
    ) -> None:
        count = len(origin.logs) if hold_weighting else len(origin.parameters)
        self._posterior = posterior
        self._origin = origin
        self._root = np.linalg.cholesky(posterior.information(origin)[:count, :count])
        self.basis = np.zeros((len(origin.parameters), count))
        self.basis[:count] = solve_triangular(self._root, np.eye(count), lower=True).T

    def parameters(self, x: Array) -> Array:
        return self._origin.parameters + self.basis @ x

    def preferences(self, x: Array) -> ParametricPreferences:
        """The preferences at x, or the origin if a search has overflowed."""
        if not np.isfinite(x).all():
            return self._origin
        return self._posterior.at(self.parameters(x))

    def locate(self, preferences: ParametricPreferences) -> Array:
        """The coordinates of some preferences."""
        offsets = preferences.parameters - self._origin.parameters
        return self._root.T @ offsets[: len(self._root)]


class _ShapeConstraints:
    """The shape of v, as smooth constraints on log |v| at the anchors.

    A *segment* joins two neighbouring anchors on one side of zero. They are listed outwards, the
    gains first. Over a segment the amount grows by a `ratio`, and v by a `growth`. In units of
    v / y at the segment's inner end,

        its slope is                 (growth - 1) / (ratio - 1),
        that of the one before it    (1 - 1 / growth) / (1 - 1 / ratio), with that one's numbers,

    and that of the line from zero is 1. The shape orders each such pair of slopes. Besides,
    log growth >= MIN_EXPONENT * log ratio.
    """

    def __init__(self, prior: NormalPrior, shape: Shape) -> None:
        anchors = prior.anchors
        inner_gains = np.flatnonzero(anchors < 0)[:0:-1]
        inner_losses = np.flatnonzero(anchors > 0)[:-1]
        inner = np.append(inner_gains, inner_losses)
        outer = np.append(inner_gains - 1, inner_losses + 1)
        segments = np.arange(len(inner))

        # (segments, parameters): log growth = rises @ parameters.
        identity = np.eye(len(prior.mean))
        self._rises = identity[outer] - identity[inner]
        self._ratios = anchors[outer] / anchors[inner]
        self._previous = segments - 1
        self._has_previous = (segments != 0) & (segments != len(inner_gains))
        # 1 where the slope must fall outwards, -1 where it must rise, and 0 where it is free.
        is_loss = segments >= len(inner_gains)
        self._signs = -np.where(is_loss, shape.outwards(1) or 0, shape.outwards(-1) or 0)

    def evaluate(self, parameters: Array) -> tuple[Array, Array]:
        """What must be at least 0, and its (constraints, parameters) derivatives."""
        rises = self._rises
        ratios = self._ratios
        log_growth = rises @ parameters
        growth = np.exp(np.clip(log_growth, -20, 20))

        # Each segment's slope, in the units of its inner end and in those of its outer end.
        slopes = (growth - 1) / (ratios - 1)
        slope_gradients = rises * (growth / (ratios - 1))[:, None]
        outer_slopes = (1 - 1 / growth) / (1 - 1 / ratios)
        outer_gradients = rises / (growth * (1 - 1 / ratios))[:, None]

        previous_slopes = np.where(self._has_previous, outer_slopes[self._previous], 1.0)
        previous_gradients = self._has_previous[:, None] * outer_gradients[self._previous]
        bends = self._signs * (previous_slopes - slopes)
        bend_gradients = self._signs[:, None] * (previous_gradients - slope_gradients)

        is_shaped = self._signs != 0
        rising = log_growth - MIN_EXPONENT * np.log(ratios)
        return np.append(bends[is_shaped], rising), np.vstack((bend_gradients[is_shaped], rises))
