"""Preferences that a vector of parameters gives, with derivatives for a smooth search.

The posterior under a prior, for a v that is straight between the anchors.

The *cost* of preferences is their negative log-likelihood plus their negative log prior. SLSQP
minimises it, or pushes a figure as far as a limit on it allows, in coordinates in which Laplace's
approximation is round. The problem is not convex, so this only shows the models where to look.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from types import ModuleType
from typing import Self

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import Bounds, minimize

from ..formulation.formulation import Formulation
from ..formulation.inequalities import Inequalities
from ..preferences.lottery import Array, stake_of
from ..preferences.measure import Excess
from ..preferences.numerics import SLOPE, STEP, TINY
from ..preferences.value import PiecewiseValue, Shape
from ..preferences.weighting import WeightingFunction
from ..problem.ranges import Ranges
from ..solvers.deadline import check_time
from .estimator import Weightings
from .fit import structure_rows
from .likelihood import Choices, LinearPrior
from .prior import Normal, Sizes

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


# An inequality that is missed by this share of its terms costs 1. Prices can be finer than a v
# with so few kinks can follow, and the models enforce them later.
GIVE = 0.004
# v rises at least as fast as |y| to this power, so that no figure is decided on a flat stretch.
LEAST_EXPONENT = 0.02
MAX_ITERATIONS, MAX_ROUNDS = 60, 12
# The rounds converge quadratically, so one that gains this share of the first is the last.
SETTLED = 0.02
# In standard deviations. It keeps a first step from leaving the region where the cost is smooth,
# and a search from running away where an edit leaves it no room.
MAX_STEP = 8
# A search that runs away even so starts again, with this step. Later rounds then go further.
SHORT_STEP = 1
# Without a prior: the mean and spread of the log precision, and an exact answer's multiple of it.
ANY_PRECISION, SHARPNESS = (0.5, 1.5), 30
# A question can do with a fit whose cost is this near the least, and a search of so many steps.
ROUGH_FIT, ROUGH_SEARCH = 0.05, 10
STAKE_TURNS = 3
# A number, and its derivatives by the parameters.
Smooth = Callable[[Parametric], tuple[float, Array]]


@dataclass(frozen=True, eq=False)
class Posterior:
    """The margins of `choices` are divided by their stakes. The `hard` inequalities must hold.

    `model` is the prior.py in use, and `missed` says how far edits rule out a weighting.
    """

    prior: Normal
    model: ModuleType
    weightings: Weightings
    choices: Choices
    hard: Inequalities
    shape: Shape
    missed: Callable[[Array], Array] | None
    accuracy: float = 10 * STEP
    figure_iterations: int = MAX_ITERATIONS
    start: Parametric | None = None

    @classmethod
    def of(
        cls,
        formulation: Formulation,
        ranges: Ranges | None = None,
        *,
        sizes: Sizes | None = None,
        rough: bool = False,
    ) -> Self:
        """`ranges` and `sizes` stand in for the problem's own.

        Without a prior it is a stand-in for the person, which guides questions and steadies the
        likeliest preferences, but never limits a figure. Exact answers then count as sharp choices.
        """
        problem, model, (noisy, hard) = (
            formulation.problem,
            formulation.models.prior,
            formulation.noisy_and_hard(),
        )
        numbers = model.PRIORS[formulation.prior or "population"]
        if not problem.prior:
            # Exact answers say nothing of the scale.
            precision = ANY_PRECISION[0], ANY_PRECISION[1] if len(noisy) else STEP
            traits = numbers.traits | {"precision": precision}
            numbers = replace(numbers, traits=traits, stakes_exponent=0)
            stated = hard.only(problem.answers)
            noisy += stated.scaled(np.full(len(stated), SHARPNESS))
            hard = hard.only(set(hard.answers) - set(problem.answers))
        missed, ranges = (
            None if ranges else formulation.missed_by_weighting,
            ranges or problem.ranges,
        )
        axis = formulation.axis
        prior = Normal.on(model, numbers, axis, ranges, sizes or Sizes.of(formulation))
        choices, hard = Choices.of(formulation, noisy), hard + structure_rows(formulation)
        stakes = np.array([stake_of(answer.lotteries) for answer in choices.rows.answers])
        found = cls(prior, model, ranges.weightings, choices, hard, axis.shape, missed)
        found = (
            replace(found, accuracy=ROUGH_FIT, figure_iterations=ROUGH_SEARCH) if rough else found
        )
        # Stakes that depend on v are fixed at the best fit, which keeps the likelihood convex in v.
        for turn in range(STAKE_TURNS if numbers.relative else 1):
            person = found.mode if turn else found.at(prior.mean)
            rows = choices.rows.scaled(found.factors(choices.rows, stakes, person))
            found = replace(found, choices=replace(choices, rows=rows), start=person)
        return found

    def factors(self, rows: Inequalities, stakes: Array, person: Parametric) -> Array:
        """What turns each choice's margin into log-odds. `stakes` are their standard deviations."""
        prior = self.prior
        shares = stakes / prior.unit
        if prior.numbers.relative:
            shares = person.margins(rows.absolute()) / 2 / person(np.array([prior.unit]))
        return np.asarray(np.where(shares > 0, shares, 1) ** -prior.numbers.stakes_exponent)

    def at(self, parameters: Array) -> Parametric:
        count = len(self.prior.anchors)
        within = np.append(np.clip(parameters[:count], -40, 40), np.clip(parameters[count:], 0, 1))
        return Parametric(self.prior.family, count, self.weightings, within)

    def function(self, person: Parametric) -> PiecewiseValue:
        return self.prior.function(person.parameters[: person.count])

    def deviations(self, person: Parametric) -> Array:
        """Independent standard normal terms of the prior: first v's, then the weighting's."""
        return self.prior.whitening @ (person.parameters - self.prior.mean)

    def cost(self, person: Parametric) -> tuple[float, Array]:
        margins, slopes = person.linearised(self.choices.rows)
        terms, (missed, pulls) = self.deviations(person), self.misses(person)
        total = self.choices.nll(margins) + self.model.penalty(terms).sum() + missed @ missed
        gradient = (self.choices.share * self.choices.slope(margins)) @ slopes
        gradient += self.model.penalty_slope(terms) @ self.prior.whitening
        return float(total), gradient + 2 * missed @ pulls

    def misses(self, person: Parametric) -> tuple[Array, Array]:
        """How far each hard inequality is missed, in GIVEs, with the derivatives."""
        margins, slopes = person.linearised(self.hard)
        if not len(self.hard):
            return margins, slopes
        sizes, growth = person.linearised(self._sizes)
        shares = margins / (sizes + TINY)
        factor = (shares > 0) / (GIVE * sizes + TINY)
        return factor * margins, factor[:, None] * (slopes - shares[:, None] * growth)

    @cached_property
    def _sizes(self) -> Inequalities:
        return self.hard.absolute()

    def information(self, person: Parametric) -> Array:
        """The Gauss-Newton approximation of the cost's Hessian."""
        margins, slopes = person.linearised(self.choices.rows)
        weights = self.choices.share * self.choices.curvature(margins)
        _, pulls = self.misses(person)
        of_answers = slopes.T @ (weights[:, None] * slopes) + 2 * pulls.T @ pulls
        return np.asarray(of_answers + self.prior.whitening.T @ self.prior.whitening)

    @cached_property
    def mode(self) -> Parametric:
        person = self.start or self.at(self.prior.mean)
        for _ in range(3):  # far from its start, the search needs new coordinates
            start, person = person, self._search(person)
            if self.cost(start)[0] - self.cost(person)[0] < 30:
                break
        return person

    @cached_property
    def least(self) -> float:
        return self.cost(self.mode)[0]

    @cached_property
    def covariance(self) -> Array:
        return np.asarray(np.linalg.inv(self.information(self.mode)))

    @property
    def evidence(self) -> float:
        """The log probability of the answers under this prior, by Laplace's approximation."""
        volume = np.linalg.slogdet(self.covariance)[1] - np.linalg.slogdet(self.prior.covariance)[1]
        return float(volume / 2 - self.least)

    def largest(
        self, figure: Smooth, allowance: float, near: Parametric | None = None
    ) -> Parametric:
        """The preferences within the allowance whose figure is the largest."""
        person = self._search(self.mode, figure, self.least + allowance, near)
        # A search that has not converged may end outside.
        for share in 1 - np.append(0, np.geomspace(10 * STEP, 1, 12)):
            nearer = self.at(share * person.parameters + (1 - share) * self.mode.parameters)
            if self.cost(nearer)[0] <= self.least + 1.01 * allowance:
                return nearer
        return self.mode

    def extreme(
        self,
        excess: Callable[[Array], Excess],
        direction: int,
        allowance: float,
        rounds: int = MAX_ROUNDS,
    ) -> tuple[Parametric, float]:
        """The preferences within the allowance whose cash, times the direction, is the largest.

        As in Dinkelbach's method, each round maximises the excess at the last round's cash. That is
        smooth, whereas the cash itself has a kink at every outcome.
        """

        def level(person: Parametric) -> float:
            return direction * excess(person.position).root(self.function(person))

        best, reached, first = self.mode, level(self.mode), 0.0
        for count in range(rounds):
            balance = partial(_balance, excess, direction, direction * reached)
            person = self.largest(balance, allowance, best if count else None)
            if (its_level := level(person)) <= reached:
                break
            gain, best, reached = balance(person)[0], person, its_level
            first = first or gain
            if gain < SETTLED * first:
                break
        return best, reached

    def _search(
        self,
        start: Parametric,
        figure: Smooth | None = None,
        limit: float = 0.0,
        near: Parametric | None = None,
        *,
        is_held: bool = False,
        step: float = MAX_STEP,
    ) -> Parametric:
        """The least cost, or else the largest figure within a limit on the cost.

        With `is_held`, the weighting stays the start's: SLSQP stalls where an edit pins it.
        """
        free = slice(start.count if is_held else None)
        root = np.linalg.cholesky(self.information(start)[free, free])
        steps = np.zeros((len(start.parameters), len(root)))
        steps[free] = solve_triangular(root, np.eye(len(root)), lower=True).T
        first, factor = np.zeros(len(root)), 0.0
        if figure:
            # So scaled, the Lagrangian's Hessian is near the identity, as SLSQP first supposes.
            uphill = figure(near or start)[1] @ steps
            if not uphill.any():
                return near or start
            factor = np.sqrt(2 * (limit - self.least)) / np.linalg.norm(uphill)
            first = factor * uphill / 2
            if near:
                first = root.T @ (near.parameters - start.parameters)[free]

        @lru_cache(2)
        def evaluate(x: tuple[float, ...]) -> tuple[float, Array, Array, Array]:
            """The objective, its gradient, the constraints and theirs."""
            check_time()
            parameters = start.parameters + steps @ x
            person = self.at(parameters)
            cost, slope = self.cost(person)
            rows, slopes = self._shape_and_ranges(parameters, is_held)
            if not figure:
                return cost, slope @ steps, rows, slopes @ steps
            value, gradient = figure(person)
            rows, slopes = np.append(rows, limit - cost), np.vstack((slopes, -slope))
            return -factor * value, -factor * gradient @ steps, rows, slopes @ steps

        def part(at: int) -> Callable[[Array], float | Array]:
            return lambda x: evaluate(tuple(x))[at]

        centre = first if step < MAX_STEP else 0.0
        with np.errstate(over="ignore", invalid="ignore"):
            found = minimize(
                part(0),
                first,
                jac=part(1),
                method="SLSQP",
                bounds=Bounds(centre - step, centre + step) if figure or self.missed else None,
                constraints={"type": "ineq", "fun": part(2), "jac": part(3)},
                options={
                    "maxiter": self.figure_iterations if figure else MAX_ITERATIONS,
                    "ftol": self.accuracy,
                },
            )
        has_stalled = self.missed and not (found.success or is_held)
        if figure and has_stalled and figure(start)[1][: start.count].any():
            return self._search(start, figure, limit, near, is_held=True)
        end = self.at(start.parameters + steps @ found.x) if np.isfinite(found.x).all() else start
        if figure and not found.success and step > SHORT_STEP:
            # The figure may be far steeper than its first gradient says, as for a rare, huge loss.
            has_run_away = not self.cost(end)[0] - limit <= limit - self.least
            if has_run_away or not np.isfinite(found.x).all():
                return self._search(start, figure, limit, near, is_held=is_held, step=SHORT_STEP)
        if has_stalled and not figure:
            held = self.at(np.append(start.parameters[: start.count], end.position))
            return self._search(held, is_held=True)
        return end

    @cached_property
    def _exponents(self) -> tuple[Array, Array]:
        """Each segment's rise in log |v| by the parameters, and its ratio of amounts, outwards."""
        anchors = self.prior.anchors
        pairs = np.flatnonzero(anchors[:-1] * anchors[1:] > 0)
        gains = pairs[anchors[pairs] < 0][::-1]
        inner = np.append(gains + 1, pairs[anchors[pairs] > 0])
        outer, unit = inner + np.sign(anchors[inner]).astype(int), np.eye(len(self.prior.mean))
        return unit[outer] - unit[inner], anchors[outer] / anchors[inner]

    def _shape_and_ranges(self, parameters: Array, is_held: bool) -> tuple[Array, Array]:
        """Conditions that must be at least 0, and their derivatives.

        A segment's slope, in units of v / y at its inner end, is (e^rise - 1) / (ratio - 1). That
        of the segment before it is (1 - e^-rise) / (1 - 1 / ratio) in the same units, or 1 at zero.
        """
        rises, ratios = self._exponents
        count, growth = len(self.prior.anchors), np.exp(np.clip(rises @ parameters, -20, 20))
        gains = int((self.prior.anchors < 0).sum()) - 1
        at = np.arange(len(ratios))
        follows = (at != 0) & (at != gains)
        before = np.where(follows, ((1 - 1 / growth) / (1 - 1 / ratios))[at - 1], 1.0)
        by_before = follows[:, None] * (rises / (growth * (1 - 1 / ratios))[:, None])[at - 1]
        sign = -np.where(at >= gains, self.shape.outwards(1) or 0, self.shape.outwards(-1) or 0)
        bends = sign * (before - (growth - 1) / (ratios - 1))
        by_bends = sign[:, None] * (by_before - rises * (growth / (ratios - 1))[:, None])
        position, unit = parameters[count:], np.eye(len(parameters))[count:]
        rising = rises @ parameters - LEAST_EXPONENT * np.log(ratios)
        rows = np.concatenate((bends[sign != 0], rising, position, 1 - position))
        slopes = np.vstack((by_bends[sign != 0], rises, unit, -unit))
        if self.missed and not is_held:
            person = self.at(parameters)
            missed = self.missed(person.position)
            moved = np.transpose([(self.missed(at) - missed) / size for size, at in person.steps])
            # The factor takes SLSQP's accuracy to that of the models.
            rows = np.append(rows, -missed / STEP)
            slopes = np.vstack((slopes, -moved @ unit / STEP))
        return rows, slopes

    def convex_about(self, logs: Array) -> Choices:
        """The choices with the prior on v, whose log |v| is made linear in v about these `logs`."""
        prior, count = self.prior, len(logs)
        whitening = prior.whitening[:count, :count]
        return self.choices.with_prior(
            LinearPrior(self.model, prior.anchors, logs, prior.mean[:count], whitening)
        )


def _balance(
    excess: Callable[[Array], Excess], direction: int, cash: float, person: Parametric
) -> tuple[float, Array]:
    """The log of the excess's positive terms over its negative ones, which is nearly linear."""
    amounts, weights = excess(person.position).weighted(cash)
    values, slopes = person.family(person.parameters[: person.count], amounts)
    terms = direction * weights * values
    above, below = terms[terms > 0].sum(), -terms[terms < 0].sum()
    if not (above and below):
        return 0.0, 0 * person.parameters
    shares = direction / np.where(terms > 0, above, below)
    by_position = [
        (excess(at).weighted(cash)[1] - weights) @ (shares * values) / size
        for size, at in person.steps
    ]
    return float(np.log(above / below)), np.append((shares * weights) @ slopes, by_position)
