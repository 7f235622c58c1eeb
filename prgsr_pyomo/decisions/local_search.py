"""Two local searches, for a risk that is not convex, so that its cuts hold only nearby.

`TrustRegionSearch` takes any preferences and any master. `SqpSearch` is faster, but needs one known
set of preferences with a smooth v, and a small LP as the feasible set.
"""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize

from ..errors import InfeasibleError, UnboundedError
from ..preferences.lottery import Array
from ..preferences.numerics import ARITHMETIC, SAME_RESULT, SLOPE
from ..preferences.value import PiecewiseValue
from ..solvers.instances import Feature
from .cuts import Assessment, Candidate, Cut, FixedPreferences
from .linear_model import Bounds
from .master import Master
from .oracle import Oracle, ProgressHook, SearchState
from .task import Evaluation, LinearCost, SearchBox, Task

# One trust-region search solves for the risk at most this often.
MAX_SOLVES = 35
# The LPs between two solves, and those in all where the pool is complete.
STEPS_PER_SOLVE = 10
MAX_STEPS = 400
# The trust region's first radius, as a share of each exposure's range.
FIRST_RADIUS = 0.25
# Within a smaller radius the integer variables stay as they are.
MIN_INTEGER_RADIUS = 0.03
# A step has cuts from this many members of the pool, and keeps this many from earlier steps.
MAX_NEW_CUTS = 12
MAX_OLD_CUTS = 30
# The half-width of a secant, as a share of how far the last step moved the losses.
SECANT_SHARE = 0.5
# A search may hop this often. Each hop tries points on lines towards random candidates.
MAX_HOPS = 3
LINES_PER_HOP = 8
TRIALS_PER_LINE = 12
# The trials lie from this share of the way to all of it.
MIN_HOP_SHARE = 0.001
# If none is better, a walk that needs no solve starts again from at least this share of the way.
MIN_KICK_SHARE = 0.02
# A search that comes within this share of the ranges from a better candidate would end there too.
SAME_BASIN = 0.02
# One is given up that lags by more than this many times what a step within its radius could gain.
MAX_LAG = 5
# From past a cap, so many steps aim short of it, by this share of the excess and then by more.
MAX_RETREATS = 3
SHORT_OF_CAP = 0.5

# SLSQP works on dense matrices, so it takes no larger model than this.
MAX_SQP_VARIABLES = 200
MAX_SQP_ROWS = 300
MAX_SQP_ITERATIONS = 300
# The size of its objective for a change by the range of the loss, which suits its first steps.
SQP_SCALE = 2.0
# The same for a mean over the tail, which curves more sharply than a risk that weighs all outcomes.
SQP_TAIL_SCALE = 0.7
# Changes of rank slow its last steps, so each start goes on to this share of the tolerance.
SQP_ACCURACY = 0.01
# Its statuses at an optimum, and where a change of rank leaves it no step that gains.
SQP_SOUND_STATUSES = (0, 8)
# At a cusp, a chord from zero is this many times as steep as one a hundred times as long.
CUSP_RATIO = 1.01


class TrustRegionSearch:
    """A local search by LPs within a trust region, from the start with this `number`.

    A *walk* descends on the largest risk in the oracle's pool, which costs no solve. A solve then
    confirms the gain, or adds the preferences that deny it. Where no small step helps, a *hop*
    tries random candidates further off. Results go to the oracle's state.

    The search seeks only gains of more than `coarseness` times the tolerance. Throughout, `here`
    and `there` are the pool's assessments of one candidate.
    """

    def __init__(
        self, master: Master, oracle: Oracle, number: int, coarseness: float = 1.0
    ) -> None:
        self._task = master.task
        self._oracle = oracle
        self._coarseness = coarseness
        self._rng = np.random.default_rng([self._task.options.seed, number])

        home = master.first_candidate()
        self._box = SearchBox(self._task, home.exposures)
        self._widths = self._box.widths_for_start(number)
        self._master = master.rescaled_for(self._widths)
        if self._master is not master:
            home = self._master.first_candidate()
        self._start = home
        if number:
            self._start = self._draw_candidate(home, number)

        self._radius = FIRST_RADIUS  # as a share of `_widths`
        self._last_move = 0.0  # how far the last step moved the losses; 0 if there was none
        self._hops_left = MAX_HOPS if coarseness <= 1 and self._task.may_hop else 0
        self._finishes_walks = False  # whether a walk goes to its end before a solve is spent on it
        self._leader: Evaluation | None = None  # another search's result, until this one beats it

    def run(self) -> None:
        """Search from this search's own start. It depends on no other search."""
        best, here = self._oracle.solve_at(self._start)
        self._descend(here, best)

    def continue_from(self, best: Evaluation) -> None:
        """Search on from a candidate that has been evaluated, which counts as this search's own."""
        self._finishes_walks = True
        self._oracle.state.offer(best)
        self._descend(self._oracle.assess(best.candidate), best)

    def challenge(self, leader: Evaluation) -> None:
        """Search from the own start, and solve only where the pool leaves room to beat `leader`."""
        self._finishes_walks = True
        self._leader = leader
        self._descend(self._oracle.assess(self._start), leader)

    def _descend(self, here: list[Assessment], best: Evaluation) -> None:
        """Take turns at finding a better candidate by the pool, and at solving for its risk."""
        oracle = self._oracle
        first_value = best.value
        for _ in range(MAX_SOLVES - 1):
            earlier_radius = self._radius
            there = self._find_better(here, min(oracle.pool_value(here), best.value))
            if there is None:
                return

            distance = self._distance(here[0].candidate, there[0].candidate)
            trial, there = oracle.evaluate(there)
            if not trial.meets_cap:
                trial, there = self._retreat_within_cap(best, trial) or (trial, there)

            if trial.value < best.value:
                best = trial
                here = there
                self._leader = None
                if not best.is_estimate:
                    self._box.refuse_if_unbounded(best, first_value)
                if self._finishes_walks:  # the walk has shrunk its region to nothing
                    self._radius = min(FIRST_RADIUS, distance)
                    self._last_move = 0.0
            elif self._leader:
                here = there
                self._radius = distance / 4
            else:
                here = oracle.assess(here[0].candidate)
                self._radius = (distance if self._finishes_walks else earlier_radius) / 2

    def _retreat_within_cap(
        self, best: Evaluation, beyond: Evaluation
    ) -> tuple[Evaluation, list[Assessment]] | None:
        """The furthest candidate towards one beyond the cap that meets it, by the secant method.

        New preferences only raise the risk, so walks alone would near the cap from above for ever.
        """
        oracle = self._oracle
        cap = self._task.objective.cap
        same_integers = np.array_equal(best.candidate.integers, beyond.candidate.integers)
        if Feature.SOS in self._master.features or not (same_integers and best.meets_cap):
            return None

        for turn in range(1, MAX_RETREATS + 1):
            aim = cap - turn**2 * SHORT_OF_CAP * (beyond.risk - cap)
            share = (aim - best.risk) / (beyond.risk - best.risk)
            if share <= 0:
                break
            between = best.candidate.towards(beyond.candidate, share)
            trial, assessments = oracle.evaluate(oracle.assess(between))
            if trial.meets_cap:
                return trial, assessments
            beyond = trial
        return None

    def _find_better(self, here: list[Assessment], value: float) -> list[Assessment] | None:
        """A candidate that the pool puts below this value by a gain that counts."""
        oracle = self._oracle
        target = value - self._min_gain(here[0].candidate)
        steps = MAX_STEPS if self._walks_to_the_end else STEPS_PER_SOLVE
        for _ in range(MAX_STEPS // steps):
            here = self._walk(here, steps)
            if oracle.pool_value(here) < target:
                return here

        if self._leader:
            oracle.state.given_up_at = max(oracle.pool_value(here), self._leader.value)
        return self._hop(here, target)

    @property
    def _walks_to_the_end(self) -> bool:
        return self._oracle.is_complete or self._finishes_walks

    def _min_gain(self, candidate: Candidate) -> float:
        return self._coarseness * self._task.value_gap(candidate)

    # Walks

    def _walk(self, here: list[Assessment], steps: int) -> list[Assessment]:
        """Take trust-region steps. A failed step leaves its cut, and a smaller radius."""
        oracle = self._oracle
        old_cuts: list[Cut] = []
        for _ in range(steps):
            if self._is_over(here):
                break
            centre = here[0].candidate
            value = oracle.pool_value(here)
            half_width = SECANT_SHARE * (self._last_move or self._radius * centre.at_stake / 10)
            cuts = [assessment.secant_cut(half_width) for assessment in here[:MAX_NEW_CUTS]]
            try:
                level, trial = self._solve_within_radius(centre, cuts + old_cuts)
            except InfeasibleError:  # the region is as small as the rounding in its centre
                self._radius = 0.0
                break

            promised_gain = value - level
            if promised_gain <= self._min_gain(centre) / 10:  # look more closely
                self._radius /= 4
                self._last_move = half_width / SECANT_SHARE / 4
                old_cuts = []
                continue

            there = oracle.assess(trial, value_to_beat=value)
            gain = value - oracle.pool_value(there)
            self._last_move = float(np.std(trial.losses - centre.losses))
            if gain > 0:
                if gain > promised_gain / 2:
                    self._radius *= 2
                self._radius = min(self._radius, self._max_radius)
                here = there
                old_cuts.append(cuts[0])
                if oracle.is_complete:  # it costs nothing, and the state then has the candidate
                    oracle.evaluate(here)
            else:
                self._radius *= 0.7
                old_cuts.append(self._cut_of_failed_step(centre, there[0], half_width))
            old_cuts = self._lowered_to(here[0], old_cuts[-MAX_OLD_CUTS:])
        return here

    def _is_over(self, here: list[Assessment]) -> bool:
        """Whether the value is good enough, or the radius too small to matter or to catch up."""
        objective = self._task.objective
        value = self._oracle.pool_value(here)
        if self._radius <= self._coarseness * self._task.options.tolerance:
            return True
        if value <= objective.good_enough:
            return True

        leader = self._leader
        if leader is None or value < leader.value:
            return False
        if self._distance(here[0].candidate, leader.candidate) <= SAME_BASIN:
            return True
        max_lag = MAX_LAG * self._radius * leader.candidate.spread
        return objective.risk_weight > 0 and value - leader.value > max_lag

    def _solve_within_radius(self, centre: Candidate, cuts: list[Cut]) -> tuple[float, Candidate]:
        self._master = self._master.rescaled_for(centre.exposures)
        master = self._master
        master.keep_cuts(cuts)
        master.confine(centre.exposures, self._radius * self._widths)
        if Feature.INTEGER in master.features and self._radius < MIN_INTEGER_RADIUS:
            with master.integers_fixed(centre.integers):
                return master.solve()
        return master.solve()

    def _cut_of_failed_step(self, centre: Candidate, failed: Assessment, half_width: float) -> Cut:
        """After a step past a cap, the cut is raised so that the next one aims as far inside it."""
        cut = failed.secant_cut(half_width)
        overshoot = failed.risk - self._task.objective.cap
        if overshoot > 0 and np.array_equal(failed.candidate.integers, centre.integers):
            return cut.raised(overshoot)
        return cut

    def _lowered_to(self, centre: Assessment, cuts: list[Cut]) -> list[Cut]:
        """Cuts from other candidates, lowered where they would cut off the centre."""
        ceiling = centre.risk
        if self._task.objective.is_capped:
            ceiling = max(ceiling, self._task.objective.cap)
        return [cut.capped(centre.candidate, ceiling) for cut in cuts]

    @property
    def _max_radius(self) -> float:
        can_move = self._widths > 0
        return float((self._box.max_widths[can_move] / self._widths[can_move]).max(initial=1.0))

    def _distance(self, centre: Candidate, other: Candidate) -> float:
        """The radius round one candidate that just holds the other."""
        can_move = self._widths > 0
        moves = np.abs(centre.exposures - other.exposures)
        return float((moves[can_move] / self._widths[can_move]).max(initial=0))

    # Hops

    def _hop(self, here: list[Assessment], target: float) -> list[Assessment] | None:
        """A candidate below the target that no small step leads to, if random trials find one.

        Changes of rank, and outcomes that cross zero, leave many shallow dips side by side.
        """
        oracle = self._oracle
        centre = here[0].candidate
        while self._hops_left and oracle.pool_value(here) > self._task.objective.good_enough:
            self._hops_left -= 1
            with self._master.integers_fixed(centre.integers):
                if not self._master.is_convex:
                    return None
                ends = [self._draw_candidate(centre) for _ in range(LINES_PER_HOP)]
            shares = MIN_HOP_SHARE ** self._rng.uniform(0, 1, (LINES_PER_HOP, TRIALS_PER_LINE))
            kick = MIN_KICK_SHARE ** self._rng.uniform(0.3, 1)

            landing = centre.towards(ends[0], kick)
            for trial in _points_on_lines(centre, ends, shares):
                if oracle.may_beat(trial, target):
                    landing = trial
                    break

            self._radius = kick / 4
            self._last_move = 0.0
            there = oracle.assess(landing)
            if self._walks_to_the_end:
                there = self._walk(there, MAX_STEPS)
            if oracle.pool_value(there) < target:
                return there
        return None

    def _draw_candidate(self, fallback: Candidate, start: int | None = None) -> Candidate:
        try:
            return self._master.draw_candidate(self._rng, self._box, self._widths, start)
        except (InfeasibleError, UnboundedError):
            return fallback


def _points_on_lines(
    centre: Candidate, ends: list[Candidate], shares: Array
) -> Iterator[Candidate]:
    """Candidates at these shares of the way to each end. `shares` has a row for each end."""
    for end, shares_of_line in zip(ends, shares, strict=True):
        for share in shares_of_line:
            yield centre.towards(end, share)


def sqp_search_for(
    task: Task, pool: list[FixedPreferences], home: Evaluation
) -> "SqpSearch | None":
    """An `SqpSearch`, if it suits the task. The pool must be complete, and the master an LP."""
    row_count, variable_count = task.region.matrix.shape
    if len(pool) > 1 or row_count > MAX_SQP_ROWS or variable_count > MAX_SQP_VARIABLES:
        return None
    preferences = pool[0]
    is_smooth = preferences.spectrum is not None or not isinstance(preferences.v, PiecewiseValue)
    if is_smooth and SearchBox(task, home.candidate.exposures).holds_region:
        return SqpSearch(task, preferences, home.candidate)
    return None


@dataclass(frozen=True, eq=False)
class SqpSearch:
    """Sequential quadratic programming on the risk's own gradient, by SciPy's SLSQP.

    It needs no LP for each step. `home` is a feasible candidate. The variables x are those of the
    task's region, as shares of the usual exposure.
    """

    task: Task
    preferences: FixedPreferences
    home: Candidate

    @property
    def has_cusp(self) -> bool:
        """Whether v grows ever steeper towards zero, as a power below 1 does.

        Each outcome that crosses zero then leaves a dip, which gradients don't lead out of.
        """
        amounts = np.array([-100, -1, 1, 100]) * SLOPE * (self.home.spread or 1.0)
        chords = self.preferences.relative_values(amounts) / amounts
        far_gain, near_gain, near_loss, far_loss = chords
        return bool(near_gain > CUSP_RATIO * far_gain or near_loss > CUSP_RATIO * far_loss)

    def run_start(self, number: int, state: SearchState, show_progress: ProgressHook) -> bool:
        """`run` from the start with this number. It may reach no feasible candidate."""
        start = self.home.exposures
        if number:
            rng = np.random.default_rng([self.task.options.seed, number])
            box = SearchBox(self.task, self.home.exposures)
            start = box.draw(rng, box.widths_for_start(number))
        return self.run(start, SQP_ACCURACY * self.task.options.tolerance, state, show_progress)

    def polish(self, state: SearchState, show_progress: ProgressHook) -> None:
        """Go on from the state's best with a fresh Hessian, since changes of rank spoil it."""
        assert state.best
        accuracy = SQP_ACCURACY**2 * self.task.options.tolerance
        self.run(state.best.candidate.exposures, accuracy, state, show_progress)

    def run(
        self, start: Array, accuracy: float, state: SearchState, show_progress: ProgressHook
    ) -> bool:
        """Offer the state the best feasible candidate on the way. False if SLSQP broke down."""
        task = self.task
        size = task.exposure_size
        bounds = task.region.bounds.in_units(size)
        other_variables = np.zeros(len(bounds.lower) - len(start))
        first_x = np.clip(np.append(start / size, other_variables), *bounds)
        scale, unit = self._scale_and_unit(first_x)

        lowest_height = np.inf
        lowest: Assessment | None = None

        def height_and_gradient(x: Array) -> tuple[float, Array]:
            nonlocal lowest_height, lowest
            task.check_time()
            if show_progress:
                show_progress()

            assessment = self._assess(x)
            cut = assessment.tangent_cut()
            height = cut(assessment.candidate)
            gradient = cut.cost_slope * self._cost.rates
            gradient[: len(start)] += cut.slopes
            if height < lowest_height and self._is_feasible(x):
                lowest_height = height
                lowest = assessment
            return height / unit, gradient * (size / unit)

        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Values in x were outside bounds")
                result = optimize.minimize(
                    height_and_gradient,
                    first_x,
                    jac=True,
                    method="SLSQP",
                    bounds=optimize.Bounds(*self._without_implied(bounds)),
                    constraints=self._constraints,
                    options={"ftol": accuracy * scale, "maxiter": MAX_SQP_ITERATIONS},
                )
        finally:
            if lowest is not None:
                state.offer(task.evaluation(lowest.candidate, lowest.risk))
        return result.status in SQP_SOUND_STATUSES

    def _scale_and_unit(self, x: Array) -> tuple[float, float]:
        """The objective's size for a change by the loss's range, and the height that 1 is in it."""
        spread = self.home.spread or self.task.loss_size
        if self.preferences.spectrum is not None:
            return SQP_TAIL_SCALE, spread / SQP_TAIL_SCALE
        height_per_loss = self._assess(x).tangent_cut().cost_slope or 1.0
        return SQP_SCALE, height_per_loss * spread / SQP_SCALE

    def _without_implied(self, bounds: Bounds) -> Bounds:
        """These bounds on x, less the upper ones that the budget implies, which only slow SLSQP."""
        region = self.task.region
        if region.budget is None:
            return bounds
        lower = bounds.lower[: region.exposure_count]
        upper = bounds.upper[: region.exposure_count]
        room = region.budget / self.task.exposure_size - lower.sum()
        loosened = bounds.upper.copy()
        loosened[np.flatnonzero(upper - lower >= room)] = np.inf
        return Bounds(bounds.lower, loosened)

    @property
    def _cost(self) -> LinearCost:
        assert self.task.region.cost
        return self.task.region.cost

    def _assess(self, x: Array) -> Assessment:
        region = self.task.region
        is_zero = np.abs(x) < ARITHMETIC  # SLSQP stops within rounding of a bound.
        variables = np.where(is_zero, 0.0, x) * self.task.exposure_size
        exposures = np.clip(variables, *region.bounds)[: region.exposure_count]
        sure_cost = self._cost.constant + float(self._cost.rates @ variables)
        return self.preferences.assess(Candidate(self.task.columns, exposures, sure_cost))

    def _is_feasible(self, x: Array) -> bool:
        matrix, (lower, upper) = self._rows
        activities = matrix @ x
        return bool((np.maximum(lower - activities, activities - upper) <= SAME_RESULT).all())

    @cached_property
    def _rows(self) -> tuple[Array, Bounds]:
        """The region's rows on x and their bounds, each scaled to a largest coefficient of 1."""
        region = self.task.region
        matrix = region.matrix.toarray() * self.task.exposure_size
        sizes = np.abs(matrix).max(axis=1, initial=0)
        is_used = sizes > 0
        bounds = Bounds(region.row_bounds.lower[is_used], region.row_bounds.upper[is_used])
        return matrix[is_used] / sizes[is_used, None], bounds.in_units(sizes[is_used])

    @cached_property
    def _constraints(self) -> list[dict[str, object]]:
        """The rows in the form that SLSQP takes."""
        matrix, (lower, upper) = self._rows
        is_equation = lower == upper
        constraints = []

        # SLSQP ends at once on equations that imply each other, or that fixed variables do.
        can_move = self.task.region.bounds.lower != self.task.region.bounds.upper
        independent: list[int] = []
        for row in np.flatnonzero(is_equation).tolist():
            if np.linalg.matrix_rank(matrix[[*independent, row]][:, can_move]) > len(independent):
                independent.append(row)
        if independent:
            constraints.append(_sqp_constraint("eq", matrix[independent], lower[independent]))

        has_lower = np.isfinite(lower) & ~is_equation
        has_upper = np.isfinite(upper) & ~is_equation
        if has_lower.any() or has_upper.any():
            both_sides = np.vstack((matrix[has_lower], -matrix[has_upper]))
            limits = np.append(lower[has_lower], -upper[has_upper])
            constraints.append(_sqp_constraint("ineq", both_sides, limits))
        return constraints


def _sqp_constraint(kind: str, matrix: Array, limits: Array) -> dict[str, object]:
    """matrix @ x = limits for the kind "eq", and matrix @ x >= limits for "ineq"."""
    return {"type": kind, "fun": lambda x: matrix @ x - limits, "jac": lambda x: matrix}
