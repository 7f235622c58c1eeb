"""What a search is asked to do: its objective, where it may look, and how close it must come.

A task holds no Pyomo model and no solver, so that it can travel to a worker.
"""

import math
import re
import time
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import sparse

from ..data.columns import Columns
from ..errors import InputError, ModelError
from ..formulation.options import SolveOptions
from ..formulation.sources import SHIPPED, edited_files, read_sources
from ..preferences.lottery import Array, Indices
from ..preferences.numerics import SAME_RESULT, SUMMATION
from ..problem.problem import Problem
from ..problem.specification import AUTO
from ..risk.find import formulate
from ..solvers.deadline import OutOfTime
from ..solvers.rounding import ROUGH, TIGHT
from ..solvers.solver import Solver
from ..words import listing
from .cuts import Candidate, FixedPreferences
from .linear_model import Bounds

# A loss that is hedged almost perfectly is solved as closely as one with this share of the range.
MIN_RANGE_SHARE = 0.01
# How often the bounds on the variables are tightened by the rows.
TIGHTENING_PASSES = 3
# Bounds this many times the usual size apart say nothing of where the optimum is.
WIDE = 100
# Exposures this many times the usual size stand for infinite ones.
FURTHEST = 1e6


@dataclass(frozen=True)
class Objective:
    """What a search minimises. A candidate's *value* is risk_weight * risk + its linear term.

    The value is infinite where the risk is above the `cap`. A search may end as soon as it has a
    value that is `good_enough`.
    """

    risk_weight: float = 1.0
    cap: float = np.inf
    good_enough: float = -np.inf

    @property
    def is_capped(self) -> bool:
        return self.cap < np.inf

    def value(self, risk: float, candidate: Candidate) -> float:
        if risk <= self.cap + SAME_RESULT * abs(self.cap):
            return self.risk_weight * risk + candidate.linear_term
        return np.inf

    def max_risk(self, value: float, candidate: Candidate) -> float:
        """The highest risk at which the candidate has no more than this value."""
        if self.risk_weight:
            return (value - candidate.linear_term) / self.risk_weight
        if candidate.linear_term <= value:
            return self.cap
        return -np.inf


@dataclass(frozen=True)
class Evaluation:
    """A candidate with its robust risk, its value, and the tolerance on that value as a `gap`.

    If the risk `is_estimate`, preferences that fit attain it, but a solve may find a higher one.
    """

    candidate: Candidate
    risk: float
    value: float
    gap: float
    is_estimate: bool = False

    @property
    def meets_cap(self) -> bool:
        return self.value < np.inf


class LinearCost(NamedTuple):
    """A sure cost of constant + rates @ x."""

    constant: float
    rates: Array


@dataclass(frozen=True, eq=False)
class FeasibleRegion:
    """What is known of the feasible set: row_bounds on matrix @ x, and bounds on x.

    The first `exposure_count` variables are the exposures. The region may be larger than the
    master's, since rows that are not linear are left out. `cost` is None if it is not linear.
    """

    exposure_count: int
    matrix: sparse.coo_array
    row_bounds: Bounds
    bounds: Bounds
    cost: LinearCost | None

    @classmethod
    def unrestricted(cls, exposure_count: int) -> Self:
        no_rows = sparse.coo_array((0, exposure_count))
        empty = np.empty(0)
        infinite = np.full(exposure_count, np.inf)
        bounds = Bounds(-infinite, infinite)
        return cls(exposure_count, no_rows, Bounds(empty, empty), bounds, LinearCost(0.0, empty))

    @cached_property
    def has_cost(self) -> bool:
        return self.cost is None or bool(self.cost.constant or self.cost.rates.any())

    @cached_property
    def budget(self) -> float | None:
        """What a row makes the exposures add up to, if one does."""
        rows = self.matrix.tocsr()
        lower, upper = self.row_bounds
        is_exposure = np.arange(rows.shape[1]) < self.exposure_count
        may_be_budget = (lower == upper) & (np.diff(rows.indptr) == self.exposure_count)
        for row in np.flatnonzero(may_be_budget):
            if (rows[[row]].toarray() == is_exposure).all():
                return float(lower[row])
        return None

    @cached_property
    def exposure_bounds(self) -> Bounds:
        """The bounds on the exposures, tightened by what single rows imply."""
        bounds = Bounds(self.bounds.lower.copy(), self.bounds.upper.copy())
        for _ in range(TIGHTENING_PASSES):
            self._tighten(bounds, self.matrix.data, self.row_bounds.upper)
            self._tighten(bounds, -self.matrix.data, -self.row_bounds.lower)
        upper = np.maximum(bounds.lower, bounds.upper)
        return Bounds(bounds.lower[: self.exposure_count], upper[: self.exposure_count])

    def _tighten(self, bounds: Bounds, coefficients: Array, limits: Array) -> None:
        """Tighten `bounds` in place by rows a @ x <= limit, with a coefficient for each entry.

        Each entry gives a_j x_j <= limit - (the least that the row's other terms can add up to).
        """
        rows = self.matrix.row
        columns = self.matrix.col
        is_positive = coefficients > 0
        is_negative = coefficients < 0

        terms = coefficients * np.where(is_positive, bounds.lower[columns], bounds.upper[columns])
        is_infinite = np.isinf(terms)
        terms[is_infinite] = 0
        other_terms = np.bincount(rows, terms)[rows] - terms
        other_terms -= SUMMATION * np.bincount(rows, np.abs(terms))[rows]  # for rounding
        other_is_infinite = np.bincount(rows, is_infinite)[rows] > is_infinite
        other_terms[other_is_infinite] = -np.inf

        implied = (limits[rows] - other_terms) / coefficients
        np.minimum.at(bounds.upper, columns[is_positive], implied[is_positive])
        np.maximum.at(bounds.lower, columns[is_negative], implied[is_negative])


@dataclass(frozen=True, eq=False)
class Task(ABC):
    """All that a search needs to know, apart from its master problem.

    `options` come from `resolve_options`. `deadline` is a time on the wall clock, which workers
    share. With a `pool`, the risk is the largest of those preferences' figures, and the problem
    gives only the columns. A subclass gives the sizes of which tolerances are a share, and the
    words for messages.
    """

    problem: Problem
    options: SolveOptions
    deadline: float
    region: FeasibleRegion
    objective: Objective = Objective()
    pool: tuple[FixedPreferences, ...] = ()
    may_hop: bool = True

    # What is being chosen, and two phrases about it.
    subject: ClassVar[str]
    nothing_found: ClassVar[str]
    best_so_far: ClassVar[str]

    @property
    def columns(self) -> Columns:
        columns = self.problem.reading.columns
        assert columns is not None
        return columns

    @cached_property
    def risk_models(self) -> dict[str, str]:
        return risk_sources(self.options)

    def rough(self) -> Self:
        """The task of quick descents, for a caller that has its own starts and checks."""
        options = replace(self.options, tolerance=max(self.options.tolerance, ROUGH))
        return replace(self, options=options, may_hop=False)

    def new_solver(self) -> Solver:
        return Solver(self.options.solver_name, self.options.solver_options)

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.time()

    def check_time(self) -> None:
        if self.seconds_left <= 0:
            raise OutOfTime

    def evaluation(
        self, candidate: Candidate, risk: float, is_estimate: bool = False
    ) -> Evaluation:
        value = self.objective.value(risk, candidate)
        return Evaluation(candidate, risk, value, self.value_gap(candidate), is_estimate)

    @cached_property
    def column_sizes(self) -> Array:
        """What a unit of each column can do to the loss. None is zero."""
        sizes = self.columns.spreads + np.abs(self.columns.means)
        return np.where(sizes > 0, sizes, sizes.max() or 1.0)

    @cached_property
    def column_size(self) -> float:
        """The range of the loss on a unit of a usual column."""
        spreads = self.columns.spreads
        if spreads.any():
            return float(np.median(spreads[spreads > 0]))
        return float(np.median(self.column_sizes))

    @property
    def loss_size(self) -> float:
        """The range of the loss on a usual exposure to a usual column."""
        return self.exposure_size * self.column_size

    @property
    @abstractmethod
    def exposure_size(self) -> float:
        """The size of a usual exposure."""

    @abstractmethod
    def usual_distances(self, centre: Array) -> Array:
        """How far each exposure may well lie from these."""

    @abstractmethod
    def risk_gap(self, candidate: Candidate) -> float:
        """The tolerance on the candidate's risk, as an amount."""

    def value_gap(self, candidate: Candidate) -> float:
        """The tolerance on the candidate's value, as an amount."""
        return self.risk_gap(candidate)

    def solve_tolerance(self, candidate: Candidate) -> float:
        """The part of the tolerance that one solve of the risk may use, as a share of the range."""
        return max(self.options.tolerance / 4, TIGHT)

    @abstractmethod
    def describe(self, candidate: Candidate) -> str:
        """A sentence for an error that arose at this candidate."""

    @abstractmethod
    def unbounded_error(self, runaways: Indices, moves: Array) -> InputError:
        """The error for a value that falls without limit as the `runaways` make these moves."""


class HoldingsTask(Task):
    """The task of `optimise`, whose exposures are holdings of the problem's columns."""

    subject = "holdings"
    nothing_found = "No allowed holdings were found"
    best_so_far = "These are the best holdings so far."

    @cached_property
    def exposure_size(self) -> float:
        """The budget, or else the size of a hedge of the base.

        Bounds can only lower it, since a large one may stand for none.
        """
        if self.region.budget:
            return abs(self.region.budget)
        hedge = self.columns.base_spread / self.column_size or 1.0
        largest = np.abs(self.region.exposure_bounds).max(axis=0)
        if not largest.any():
            return min(hedge, 1.0)
        return min(hedge, float(np.median(largest[largest > 0])))

    def usual_distances(self, centre: Array) -> Array:
        size = max(self.exposure_size, float(np.abs(centre).max()))
        hedges = self.columns.base_spread / self.column_sizes
        return np.maximum(size, hedges)

    def risk_gap(self, candidate: Candidate) -> float:
        columns = self.columns
        unhedged = self.loss_size
        if columns.base_spread:
            on_holdings = float(abs(candidate.exposures) @ columns.spreads)
            unhedged = min(unhedged, columns.base_spread + on_holdings)
        size = max(candidate.spread, MIN_RANGE_SHARE * unhedged)
        rounding = 10 * SAME_RESULT * abs(float(candidate.exposures @ columns.means))
        return max(self.options.tolerance * size, rounding)

    def describe(self, candidate: Candidate) -> str:
        holdings = zip(self.columns.names, candidate.exposures, strict=True)
        held = listing(f"{name} = {amount:.4g}" for name, amount in holdings if amount)
        return f"The holdings tried were: {held or 'none'}."

    def unbounded_error(self, runaways: Indices, moves: Array) -> InputError:
        names = self.columns.names
        changes = (f"{names[k]} {'grows' if moves[k] > 0 else 'falls'}" for k in runaways)
        return InputError(
            "The problem is unbounded: the risk falls without limit as the holding of "
            f"{listing(changes)}. Set finite `bounds`."
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class ScenarioTask(Task):
    """The task for a user's model, whose exposures are the losses of the scenarios that can happen.

    `loss_unit` and `cost_unit` are usual sizes of those losses and of the model's own objective.
    """

    loss_unit: float
    cost_unit: float

    subject = "solution"
    nothing_found = "No allowed solution was found"
    best_so_far = "This is the best solution so far."

    @property
    def exposure_size(self) -> float:
        return self.loss_unit

    def usual_distances(self, centre: Array) -> Array:
        candidate = Candidate(self.columns, centre)
        return 2 * np.maximum(max(candidate.at_stake, self.loss_unit), candidate.deviations)

    def risk_gap(self, candidate: Candidate) -> float:
        size = max(float(self.columns.means @ np.abs(candidate.exposures)), self.loss_unit)
        rounding = max(10 * SAME_RESULT * size, SUMMATION * abs(self.columns.base_mean))
        if not self.problem.known:  # no solve comes closer than this
            rounding = max(rounding, 4 * TIGHT * candidate.spread)
        return max(self.options.tolerance * candidate.at_stake, rounding)

    def value_gap(self, candidate: Candidate) -> float:
        if not self.objective.is_capped:
            return self.risk_gap(candidate)
        size = max(abs(candidate.linear_term), MIN_RANGE_SHARE * self.cost_unit)
        return self.options.tolerance * size

    def solve_tolerance(self, candidate: Candidate) -> float:
        share = self.options.tolerance
        if candidate.spread:
            share = min(self.risk_gap(candidate) / candidate.spread, share)
        return max(share / 4, TIGHT)

    def describe(self, candidate: Candidate) -> str:
        losses = candidate.losses
        return f"The solution tried has losses from {losses.min():.4g} to {losses.max():.4g}."

    def unbounded_error(self, runaways: Indices, moves: Array) -> InputError:
        falling = [self.columns.names[s] for s in runaways if moves[s] < 0]
        where = f", with the loss of scenario {listing(falling)}" if falling else ""
        return ModelError(
            f"The model is unbounded: the objective improves without limit{where}. Give its "
            "variables bounds."
        )


class ScenarioColumns(Columns):
    """The columns of a `ScenarioTask`: one for each scenario, with a loss of 1 there alone."""

    @classmethod
    def from_chances(cls, chances: pd.Series, base: Array) -> Self:
        names = tuple(map(str, chances.index))
        amounts = sparse.identity(len(base), format="csr")
        weights = chances.to_numpy()
        return cls(names, amounts, base, weights if np.ptp(weights) else None)

    def __len__(self) -> int:
        return len(self.names)

    def rows(self, scenarios: Indices) -> Array:
        return self.amounts[scenarios]

    @cached_property
    def spreads(self) -> Array:
        return np.ones(len(self))


class SearchBox:
    """How far a search looks from a centre, where the exposures have wide bounds or none.

    `widths` says how far each exposure may move for now, and `max_widths` how far it ever can.
    """

    def __init__(self, task: Task, centre: Array) -> None:
        self._task = task
        self._centre = centre
        self._usual = task.usual_distances(centre)

        lower, upper = task.region.exposure_bounds
        spans = upper - lower
        self._is_unbounded = np.isinf(spans)
        widest = float(spans[~self._is_unbounded].max(initial=0))
        if task.objective.is_capped:
            widest = max(widest, abs(task.objective.cap - task.columns.base_mean))
        furthest = np.maximum(FURTHEST * self._usual, WIDE * widest)

        self.max_widths = np.where(self._is_unbounded, furthest, spans)
        is_wide = self.max_widths > WIDE * self._usual
        self.widths = np.where(is_wide, 2 * self._usual, self.max_widths)

    @property
    def is_largest(self) -> bool:
        return bool((self.widths >= self.max_widths).all())

    @property
    def holds_region(self) -> bool:
        """Whether every feasible candidate lies within the box."""
        return self.is_largest and not self._is_unbounded.any()

    def widths_for_start(self, number: int) -> Array:
        """In turn, starts come from near the usual size, from all that is allowed, and between."""
        if number % 3 == 0:
            share = 0.0
        elif number % 3 == 1:
            share = 1.0
        else:
            share = np.random.default_rng([self._task.options.seed, number, 1]).random()

        usual = self._usual if self._task.region.budget else 2 * self._usual
        near = np.minimum(self.max_widths, usual)
        far = np.where(self._is_unbounded, WIDE * self._usual, self.max_widths)
        return near ** (1 - share) * far**share

    def draw(self, rng: np.random.Generator, widths: Array) -> Array:
        """Random exposures within `widths` of the centre. They meet a budget, but no other row."""
        region = self._task.region
        lower = np.maximum(region.exposure_bounds.lower, self._centre - widths)
        upper = np.minimum(region.exposure_bounds.upper, self._centre + widths)
        if region.budget is None:
            return rng.uniform(np.minimum(lower, upper), upper)
        concentrations = np.full(len(lower), rng.uniform(0.2, 1))
        return lower + (region.budget - lower.sum()) * rng.dirichlet(concentrations)

    def refuse_if_unbounded(self, best: Evaluation, earlier_value: float) -> None:
        """Raise if the value has still fallen on the way to exposures that stand for infinity."""
        moves = best.candidate.exposures - self._centre
        runaways = np.flatnonzero(self._is_unbounded & (np.abs(moves) >= self.max_widths / 2))
        if len(runaways) and earlier_value - best.value > best.gap:
            raise self._task.unbounded_error(runaways, moves)


# Setting a task up


def resolve_options(problem: Problem, options: SolveOptions) -> SolveOptions:
    """The options with the solvers named and the model files read, so that workers see the same.

    It also refuses a problem whose risk can't be formulated.
    """
    options = options.with_models_read()
    solver = formulate(problem, options).solver
    return replace(
        options,
        solver=solver.name,
        solver_options=solver.options,
        global_solver=options.global_solver_name,
    )


def deadline_from_now(options: SolveOptions) -> float:
    return time.time() + (options.time_limit or math.inf)


def refuse_unknown_preferences(problem: Problem, options: SolveOptions) -> None:
    """With nothing known of the preferences, the worst of all would make the decision."""
    is_stated = problem.value.given() or problem.states_a_weighting or problem.require
    names_a_prior = problem.given().get("prior") not in (None, AUTO)
    if problem.answers or problem.candidates or is_stated or names_a_prior:
        return
    if edited_files(risk_sources(options)):
        return
    raise InputError(
        "There are no answers, and nothing is stated of the preferences, so no decision is better "
        "founded than another. Add answers, as from `prgsr ask` or `next_question`, or give known "
        "preferences, such as Preferences.neutral() or Preferences.cvar(0.95)."
    )


def risk_sources(options: SolveOptions) -> dict[str, str]:
    """The text of the model files that price a loss.

    An edited decision.py is left out, with the user's modules that it alone imports, so that it
    does not count as an edit to the models of the risk.
    """
    sources = read_sources(options.models)
    if "decision" not in edited_files(sources):
        return sources
    for_the_risk = _with_imports(sources, (sources.keys() & SHIPPED.keys()) - {"decision"})
    for_the_decision = _with_imports(sources, {"decision"}) - for_the_risk
    return {name: text for name, text in sources.items() if name not in for_the_decision}


def _with_imports(sources: Mapping[str, str], names: set[str]) -> set[str]:
    """These modules, and those among `sources` that they import, directly or not."""
    text = "\n".join(sources[name] for name in names)
    imports = re.findall(r"^\s*from\s+\.(\w*)\s+import\s+(\([^)]*\)|.*)", text, re.MULTILINE)
    reached = set(names)
    for module, items in imports:
        reached |= sources.keys() & re.findall(r"\w+", module or items)
    if reached == names:
        return names
    return _with_imports(sources, reached)
