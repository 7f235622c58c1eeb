"""The risk of a candidate under fixed preferences, the cuts that it gives, and where they hold.

The risk is the least cash at which the *excess* is at most 0. For the shortfall risk that is

    excess(cash) = sum_i pi_i v(loss_i - cash) - level

with decision weights pi_i. So the risk's slope in the loss of scenario i is q_i, in proportion to
pi_i v'(loss_i - risk), and its slopes in the exposures are q @ columns. No solver is needed.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ..ambiguity.goal import Goal, Incumbent
from ..data.columns import Columns
from ..errors import InputError
from ..preferences.lottery import Array, Function, Indices, Lottery
from ..preferences.measure import Excess, WeightedLottery
from ..preferences.numerics import ARITHMETIC, SAME_RESULT, SLOPE, STEP, SUMMATION, last_positive
from ..preferences.value import PiecewiseValue
from ..preferences.weighting import merged_grid

# With weight on fewer than this share of the scenarios, it pays to pick their rows out.
FEW_SCENARIOS = 0.2
# Where v is flat at a cash equivalent, a secant gives it this share of its mean slope.
MIN_SLOPE_SHARE = 0.001
# What is at stake is the range of a loss, but at most this many times its mean deviation.
MAX_DEVIATIONS = 30

# Where a smooth function is tested, as shares of its range: evenly, and crowded towards zero.
GRID = np.union1d(np.linspace(0, 1, 2001), np.geomspace(SAME_RESULT, 1, 200))
# Between a usual amount and the furthest one, it is tested at this many points for each factor 10.
POINTS_PER_DECADE = 25
# An amount that stands for an infinite one.
MAX_AMOUNT = 1e100
# A value of v beyond this counts as an overflow, since exponentials are clipped there.
MAX_VALUE = 1e240


@dataclass(eq=False)
class Candidate:
    """A decision that a search tries. Its loss is base + columns @ exposures + sure_cost.

    The `exposures` are holdings, or for a user's model the scenarios' losses less their constants.
    `linear_term` is the part of the objective that is not the risk. `integers` holds the master's
    integer variables, and `solution` all the variables of a user's model. None of these changes.
    """

    columns: Columns
    exposures: Array
    sure_cost: float = 0.0
    linear_term: float = 0.0
    integers: Array = field(default_factory=lambda: np.empty(0))
    solution: Array = field(default_factory=lambda: np.empty(0))
    # The scenarios of the largest losses, as far as they have been sorted.
    _worst: Indices = field(init=False, default_factory=lambda: np.empty(0, dtype=np.intp))

    @property
    def key(self) -> bytes:
        """Candidates with the same key have the same loss."""
        return np.append(self.exposures, self.sure_cost).tobytes()

    @cached_property
    def losses(self) -> Array:
        """The loss in each scenario."""
        losses = self.columns.losses(self.exposures)
        if self.sure_cost:
            return losses + self.sure_cost
        return losses

    @cached_property
    def spread(self) -> float:
        return float(np.ptp(self.losses))

    @cached_property
    def deviations(self) -> Array:
        """How far each scenario's loss lies from the mean."""
        return np.abs(self.losses - np.average(self.losses, weights=self.columns.weights))

    @cached_property
    def at_stake(self) -> float:
        """The loss's range, or less if a rare and huge loss would hide what else differs."""
        deviation = float(np.average(self.deviations, weights=self.columns.weights))
        return min(self.spread, MAX_DEVIATIONS * deviation)

    def worst_scenarios(self, count: int) -> Indices:
        """The scenarios of the `count` largest losses, in rising order."""
        if len(self._worst) < count:
            others = len(self.losses) - count
            if others:
                scenarios = np.argpartition(self.losses, others)[others:]
                self._worst = scenarios[np.argsort(self.losses[scenarios])]
            else:
                self._worst = np.argsort(self.losses)
        return self._worst[-count:]

    def towards(self, other: "Candidate", share: float) -> "Candidate":
        """The candidate that lies this share of the way to another."""
        return Candidate(
            self.columns,
            exposures=self.exposures + share * (other.exposures - self.exposures),
            sure_cost=self.sure_cost + share * (other.sure_cost - self.sure_cost),
            linear_term=self.linear_term + share * (other.linear_term - self.linear_term),
            integers=self.integers + share * (other.integers - self.integers),
            solution=self.solution + share * (other.solution - self.solution),
        )


@dataclass(frozen=True, eq=False)
class Cut:
    """A linear model of the risk: constant + slopes @ exposures + cost_slope * sure_cost.

    At the optimum, a cut of convex preferences is at most the larger of the risk and its `floor`.
    """

    constant: float
    slopes: Array
    cost_slope: float = 1.0
    floor: float = -np.inf

    def __call__(self, candidate: Candidate) -> float:
        on_exposures = float(self.slopes @ candidate.exposures)
        return self.constant + on_exposures + self.cost_slope * candidate.sure_cost

    def raised(self, amount: float) -> "Cut":
        return replace(self, constant=self.constant + amount)

    def capped(self, candidate: Candidate, ceiling: float) -> "Cut":
        """This cut, moved down if need be so that it is at most `ceiling` at the candidate."""
        overshoot = self(candidate) - ceiling
        if overshoot > 0:
            return self.raised(-overshoot)
        return self


class FixedPreferences:
    """One value function with its weightings and its measure, which can assess any candidate.

    If the scenarios are equally likely, a decision weight belongs to a rank, and `ranks` holds the
    weighted chances once for all candidates. If the risk is then just a weighted mean of the
    sorted losses, as CVaR is, `spectrum` holds those weights, from the lowest rank that has any.
    """

    def __init__(
        self,
        columns: Columns,
        v: Function,
        excess: Excess,
        *,
        is_known: bool = True,
        domain: tuple[float, float] | None = None,
    ) -> None:
        """`excess` gives the measure and the weightings. Its own loss has no part."""
        self.v = v
        self.measure = excess.measure
        self.loss_weighting = excess.loss.losses
        self.gain_weighting = excess.loss.gains
        self.is_known = is_known
        self.is_cash_equivalent = not self.measure.cash_on_loss
        self.is_linear = False

        self._v_at_zero = float(v(np.zeros(1))[0])
        self._benchmark = excess.benchmark
        # Under an acceptance level the risk may lie outside the losses, by up to this domain.
        self._domain = domain

        self.ranks: WeightedLottery | None = None
        self.spectrum: Array | None = None
        self._first_rank = 0  # the lowest that has any weight
        if columns.weights is None:
            lottery = Lottery(np.arange(float(len(columns))), np.ones(len(columns)))
            self.ranks = WeightedLottery(lottery, self.loss_weighting, self.gain_weighting)
            has_weight = (self.ranks.tail[1:] < 1) | (self.ranks.head[1:] > 0)
            self._first_rank = int(np.argmax(has_weight))

    @classmethod
    def from_solve(cls, columns: Columns, goal: Goal, incumbent: Incumbent) -> Self:
        """The preferences that a solve ended with, less the solver's noise."""
        problem = goal.formulation.problem
        measure = goal.formulation.measure
        domain = problem.value.domain if measure.level else None
        v, level_shift = goal.without_noise(incumbent.v)
        shifted = replace(measure, level=measure.level + level_shift)
        excess = replace(incumbent.excess, measure=shifted)
        return cls(columns, v, excess, is_known=problem.known, domain=domain)

    @property
    def _has_rival(self) -> bool:
        """Whether the figure is the cash needed to be as good as another loss, as a regret is."""
        return self.measure.cash_on_loss and not self.measure.cash_additive

    @cached_property
    def rival_risk(self) -> float:
        """For a linear v, what that other loss takes off the figure: its own weighted mean."""
        if self._benchmark is None or not self._has_rival:
            return 0.0
        return float(self._benchmark.decision_weights() @ self._benchmark.outcomes)

    def mark_linear(self) -> None:
        """Note that v is linear, and set `spectrum` if gains and losses weigh each rank alike."""
        self.is_linear = True
        if self.ranks is None or self.measure.level:
            return
        if np.abs(self.ranks.tail + self.ranks.head - 1).max() < SUMMATION:
            self.spectrum = -np.diff(self.ranks.tail[self._first_rank :])

    def assess(self, candidate: Candidate) -> "Assessment":
        columns = candidate.columns
        scenarios = candidate.worst_scenarios(len(columns) - self._first_rank)
        outcomes = candidate.losses[scenarios]
        loss: WeightedLottery
        if self.ranks is None:
            assert columns.weights is not None
            lottery = Lottery(outcomes, columns.weights[scenarios])
            loss = WeightedLottery(lottery, self.loss_weighting, self.gain_weighting)
        else:
            loss = _RankedLottery(outcomes, self.ranks, self._first_rank)
        return Assessment(self, candidate, scenarios, loss)

    def relative_values(self, rising_amounts: Array) -> Array:
        """v less its value at zero, at amounts in rising order."""
        if isinstance(self.v, PiecewiseValue):
            return self.v.at_sorted(rising_amounts)
        return self.v(rising_amounts) - self._v_at_zero

    def excess_of(self, loss: WeightedLottery) -> Excess:
        return Excess(self.measure.of(loss.lottery), loss, self._benchmark)

    def risk_bracket(self, loss: WeightedLottery) -> tuple[float, float]:
        """Two amounts between which the risk of this loss lies."""
        if self._benchmark is not None and self._has_rival:
            rival = self._benchmark.lottery
            return loss.lottery.least - rival.largest, loss.lottery.largest - rival.least
        if self.is_known:
            return self.excess_of(loss).bracket(self.v)
        margin = 0.0
        if self._domain:
            margin = self._domain[1] - self._domain[0] + abs(self.measure.wealth)
        return loss.lottery.least - margin, loss.lottery.largest + margin


class _RankedLottery(WeightedLottery):
    """Sorted outcomes under the weighted chances of `ranks`, from `first_rank`. Ties stay apart."""

    def __init__(self, outcomes: Array, ranks: WeightedLottery, first_rank: int) -> None:
        self.lottery = Lottery(outcomes, ranks.lottery.masses[first_rank:])
        self.outcomes = outcomes
        self.losses = ranks.losses
        self.gains = ranks.gains
        self.tail = ranks.tail[first_rank:]
        self.head = ranks.head[first_rank:]


@dataclass(frozen=True, eq=False)
class Assessment:
    """The risk of one candidate under one set of preferences, and its linear models.

    `loss` has the outcomes that carry weight, in rising order, and `scenarios` says whose they are.
    """

    preferences: FixedPreferences
    candidate: Candidate
    scenarios: Indices
    loss: WeightedLottery

    @cached_property
    def excess(self) -> Callable[[float], float]:
        """A function of the cash that is positive where the cash is less than the risk."""
        return self.preferences.excess_of(self.loss).of(self.preferences.v)

    @cached_property
    def risk(self) -> float:
        spectrum = self.preferences.spectrum
        if spectrum is not None:
            return float(spectrum @ self.loss.outcomes) - self.preferences.rival_risk
        low, high = self.preferences.risk_bracket(self.loss)
        return last_positive(self.excess, low, high)

    def valid_cut(self, attained_risk: float, reach: float) -> Cut | None:
        """For convex preferences, a cut that leaves the optimum in. None if v is flat.

        The excess lies above its tangent at any cash, and acceptable cash keeps both at or below
        zero. So the cut does not rest on the accuracy of the root.

        A cash equivalent is only quasi-convex, since it is the inverse of v at a convex function.
        From `attained_risk`, which some candidate has, down by `reach`, a chord lies above v and
        stands in for it. The lower end of that chord is the cut's floor.
        """
        if self.preferences.spectrum is not None:
            return self._cut_through(self.risk, self.preferences.spectrum)

        cash = self.risk - SAME_RESULT * self._size  # short of where v may be flat
        slopes, margins = self._excess_slopes(cash, finely=True)
        total = float(slopes.sum())
        cash_slope = total
        floor = -np.inf
        if self.preferences.is_cash_equivalent:
            cash = attained_risk
            floor = attained_risk - reach
            cash_slope = self._chord_slope(floor, cash)
            if floor < 0 < cash:
                cash_slope = min(cash_slope, self._chord_slope(0, cash))
        if not (total >= 0 and cash_slope > SUMMATION * total):
            return None

        height = cash + (self.excess(cash) - float((margins * slopes).sum())) / cash_slope
        return replace(self._cut_through(height, slopes / cash_slope), floor=floor)

    def secant_cut(self, half_width: float) -> Cut:
        """A cut that holds only nearby. Chords of this half-width see a step that tangents miss."""
        half_width = max(half_width, SLOPE * self._size)
        reference = self._reference_point(self.risk)
        rises = self._terms(reference - half_width) - self._terms(reference + half_width)
        total = float(rises.sum())
        if self.preferences.is_cash_equivalent:
            slope = self._chord_slope(self.risk - half_width, self.risk + half_width)
            total = max(2 * half_width * slope, MIN_SLOPE_SHARE * total)

        if total > 0 and rises.any():
            return self._cut_through(self.risk, rises / total)
        # v is flat here, so the weights of losses alone give the direction.
        return self._cut_through(self.risk, self.loss.tail[:-1] - self.loss.tail[1:])

    def tangent_cut(self, *, finely: bool = False) -> Cut:
        """The risk's tangent. For a cash equivalent, that of E[v(loss)], which needs no root."""
        if self.preferences.spectrum is not None:
            return self._cut_through(self.risk, self.preferences.spectrum)
        if self.preferences.is_cash_equivalent:
            height = self.loss.expectation(self.preferences.v)
            slopes, _ = self._excess_slopes(self.loss.lottery.largest, finely=finely)
            return self._cut_through(height, slopes)
        slopes, _ = self._excess_slopes(self.risk, finely=finely)
        return self._cut_through(self.risk, slopes / (slopes.sum() or 1.0))

    @property
    def _size(self) -> float:
        """An amount against which a step counts as small, and is not lost in rounding."""
        return self.candidate.at_stake + SLOPE * abs(self.risk) or 1.0

    def _reference_point(self, cash: float) -> float:
        """The outcome at which v is read at zero, given this cash."""
        return self.preferences.measure.shifts(cash)[0]

    def _terms(self, reference: float) -> Array:
        """pi_i v(loss_i - reference), for each outcome."""
        weights = self.loss.decision_weights(reference)
        return weights * self.preferences.relative_values(self.loss.outcomes - reference)

    def _excess_slopes(self, cash: float, *, finely: bool) -> tuple[Array, Array | float]:
        """The slope of the excess in each outcome, and how far from it that slope may be taken."""
        v = self.preferences.v
        reference = self._reference_point(cash)
        net = self.loss.outcomes - reference
        margins: Array | float = 0.0
        if isinstance(v, PiecewiseValue):
            slopes = v.slopes[np.searchsorted(v.knots[1:-1], net)]
        else:
            # A chord away from zero has the slope of a tangent within its margin of the outcome.
            # Far from zero, a shorter one would lose the slope's digits.
            margins = self._margins(cash, finely=finely) + SAME_RESULT / 10 * np.abs(net)
            further = net + np.where(net > 0, margins, -margins)
            slopes = (v(further) - v(net)) / (further - net)
        return self.loss.decision_weights(reference) * slopes, margins

    def _margins(self, cash: float, *, finely: bool) -> Array | float:
        """The steps for a smooth v's slopes. With `finely`, a huge loss widens only its own."""
        candidate = self.candidate
        if not (candidate.spread or cash):
            return SLOPE / 2
        sizes: Array | float = candidate.spread
        if finely and candidate.at_stake < candidate.spread:
            sizes = np.maximum(candidate.at_stake, candidate.deviations[self.scenarios])
        return SLOPE * (sizes + SLOPE * abs(cash)) / 2

    def _chord_slope(self, low: float, high: float) -> float:
        at_low, at_high = self.preferences.v(np.array([low, high]))
        return float((at_high - at_low) / (high - low))

    def _cut_through(self, height: float, weights: Array) -> Cut:
        """The cut with this height at the candidate, and these slopes in the outcomes."""
        candidate = self.candidate
        columns = candidate.columns
        if len(self.scenarios) < FEW_SCENARIOS * len(columns):
            order = np.argsort(self.scenarios)
            slopes = weights[order] @ columns.rows(self.scenarios[order])
        else:
            by_scenario = np.zeros(len(columns))
            by_scenario[self.scenarios] = weights
            slopes = by_scenario @ columns.amounts

        cost_slope = float(weights.sum())
        constant = height - float(slopes @ candidate.exposures) - cost_slope * candidate.sure_cost
        return Cut(constant, slopes, cost_slope)


# The shape of the risk, which decides where cuts hold


def is_convex(preferences: FixedPreferences, v: Function, amounts: Array) -> bool:
    """Whether the risk is convex in the loss, so that its cuts hold everywhere.

    It is if v is convex on each side of zero, a worse rank never has less weight, and an outcome
    that crosses zero weighs more as a loss than it did as a gain. `v` is that of the preferences
    before any noise came off it. It is tested at ±`amounts`.
    """
    weight_as_loss, weight_as_gain = _weight_densities(preferences)
    if not (weight_as_loss.are_rising and weight_as_gain.are_rising):
        return False

    try:
        with np.errstate(over="ignore"):
            gain_slopes, loss_slopes = _value_slopes(v, amounts)
    except (InputError, ArithmeticError):  # a Python function that is not defined so far out
        return False

    just_above_zero = loss_slopes.high[0] * weight_as_loss.high
    just_below_zero = max(gain_slopes.low[-1], 0) * weight_as_gain.low
    is_convex_at_zero = bool((just_above_zero >= just_below_zero).all())
    return gain_slopes.are_rising and loss_slopes.are_rising and is_convex_at_zero


def is_linear(v: Function, amounts: Array) -> bool:
    """Whether v is a rising line through zero at ±`amounts`, to the last digits."""
    points = np.concatenate((-amounts[:0:-1], amounts))
    if isinstance(v, PiecewiseValue):
        points = np.union1d(points, v.knots)
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            values = np.clip(v(points), -MAX_VALUE, MAX_VALUE)
    except (InputError, ArithmeticError):  # a Python function that is not defined so far out
        return False
    line = points * (values[-1] / points[-1])
    return bool(values[-1] > 0 and (np.abs(values - line) <= SUMMATION * np.abs(line)).all())


def amounts_to_test(usual: float, extent: float) -> Array:
    """Amounts from 0 to `extent`: even at both scales, and by equal factors between and below."""
    extent = min(extent, MAX_AMOUNT)
    count = int(POINTS_PER_DECADE * np.log10(extent / usual)) + 2
    between = np.geomspace(usual, extent, count)
    return np.unique(np.concatenate((usual * GRID, between, extent * GRID)))


class MeanCvar(NamedTuple):
    """The risk mean_share * mean + (1 - mean_share) * CVaR, over a tail of this chance."""

    mean_share: float
    tail: float


def as_mean_cvar(preferences: FixedPreferences) -> MeanCvar | None:
    """The blend of the mean and a CVaR that these preferences are, if they are one.

    Its weighting is w(p) = share * p + (1 - share) * min(p / tail, 1). The slopes at the two ends
    give the share and the tail, and a grid checks the rest.
    """
    if not preferences.is_linear or preferences.measure.level:
        return None
    loss_weighting = preferences.loss_weighting
    gain_weighting = preferences.gain_weighting
    near_zero, near_one = loss_weighting(np.array([SUMMATION, 1 - STEP]))
    share = float(np.clip(round((1 - near_one) / STEP, 10), 0, 1))
    tail = min((1 - share) / max(near_zero / SUMMATION - share, SUMMATION), 1.0) or 1.0

    p = merged_grid(GRID, loss_weighting.knots, 1 - gain_weighting.knots, np.array([tail]))
    blend = share * p + (1 - share) * np.minimum(p / tail, 1)
    misses = np.append(loss_weighting(p), 1 - gain_weighting(1 - p)) - np.tile(blend, 2)
    if np.abs(misses).max() <= SAME_RESULT / 10:
        return MeanCvar(share, tail)
    return None


class _Slopes:
    """A function's slopes from left to right, each as the range that rounding leaves for it."""

    def __init__(self, slopes: Array, errors: Array | float = 0.0) -> None:
        errors = errors + SLOPE * np.abs(slopes)
        self.low = slopes - errors
        self.high = slopes + errors

    @classmethod
    def between(cls, values: Array, widths: Array | float, size: Array | float = 1.0) -> "_Slopes":
        """The chords between values. `size` is that of the numbers that they were computed from."""
        return cls(np.diff(values) / widths, ARITHMETIC * size / widths)

    @property
    def are_rising(self) -> bool:
        return bool((self.high >= np.maximum.accumulate(self.low)).all())


def _weight_densities(preferences: FixedPreferences) -> tuple[_Slopes, _Slopes]:
    """The weight per unit of chance, from the best rank to the worst: as a loss, and as a gain."""
    ranks = preferences.ranks
    if ranks is not None:
        return _Slopes.between(-ranks.tail, 1.0), _Slopes.between(ranks.head, 1.0)

    loss_weighting = preferences.loss_weighting
    gain_weighting = preferences.gain_weighting
    chances_below = merged_grid(
        GRID, 1 - GRID, 1 - loss_weighting.knots, gain_weighting.knots, gap=SAME_RESULT / 2
    )
    widths = np.diff(chances_below)
    as_loss = _Slopes.between(-loss_weighting(1 - chances_below), widths)
    as_gain = _Slopes.between(gain_weighting(chances_below), widths)
    return as_loss, as_gain


def _value_slopes(v: Function, amounts: Array) -> tuple[_Slopes, _Slopes]:
    """The slopes of v among gains, and among losses."""
    if isinstance(v, PiecewiseValue):
        zero = int(np.searchsorted(v.knots, 0.0))
        return _Slopes(v.slopes[:zero]), _Slopes(v.slopes[zero:])
    return _smooth_slopes(v, -amounts[::-1]), _smooth_slopes(v, amounts)


def _smooth_slopes(v: Function, points: Array) -> _Slopes:
    values = v(points)
    is_finite = np.abs(values) < MAX_VALUE
    if is_finite.sum() < 2:
        raise InputError("The value function overflows.")
    values = values[is_finite]

    # A formula such as exp(y) - 1 loses the digits of the 1, which its values don't show.
    sizes = np.abs(values)
    rounded_sizes = np.maximum(sizes[1:], sizes[:-1]) + min(sizes.max(), 1.0)
    return _Slopes.between(values, np.diff(points[is_finite]), rounded_sizes)
