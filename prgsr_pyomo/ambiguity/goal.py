"""The terms of a search for one end of the range of risks: its goal, its evidence and its result.

The *excess* of some preferences at the cash x is E[v(loss - x)] less that of the benchmark, and
their *own risk* is its root. h(x) is the largest excess of any admissible preferences, so its root
is the robust risk. For the best case h(x) is the least excess.

The best case is the worst case seen in a mirror, so amounts are compared as *levels*, which are
cash times the goal's direction. The level of the risk is at least the *primal* bound, which comes
from incumbents, and at most the *dual* bound, which comes from solves.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..data.answers import Answer
from ..errors import SolverError
from ..formulation.edits import Edits, Fact
from ..formulation.formulation import Formulation
from ..preferences.lottery import Array, Function
from ..preferences.measure import Excess
from ..preferences.numerics import ARITHMETIC, SAME_RESULT, SUMMATION, last_positive, secant
from ..preferences.value import PiecewiseValue
from ..remarks import Remark
from ..solvers.rounding import MAGNIFY, TIGHT, Rounding
from .estimator import Iterate
from .screening import Admissible


@dataclass(frozen=True)
class Goal:
    """One end of the range of risks, to be found to within `tolerance` in the user's units.

    direction: WORST (1) for the robust risk, or BEST (-1) for the best case.
    report: called with the bounds as the search narrows them.
    wide: whether to search all the cash that the domain allows, and not just the loss's range.
    guess: about the level of that end, if an earlier search has said so.

    Its methods also tell an excess from the solver's noise.
    """

    formulation: Formulation
    direction: int
    tolerance: float
    report: Callable[[float, float], None] | None = None
    wide: bool = False
    guess: float = -np.inf

    def __post_init__(self) -> None:
        object.__setattr__(self, "tolerance", max(self.tolerance, self.finest))

    @property
    def finest(self) -> float:
        """The least tolerance that rounding allows."""
        if self.formulation.problem.known:
            return SUMMATION * self.formulation.rounding_scale
        return TIGHT / 10 * self.formulation.rounding_scale

    # The bounds

    @property
    def bracket(self) -> tuple[float, float]:
        """The primal end and the dual end of the range of cash to search."""
        low, high = self.formulation.bracket(self.wide)
        if self.direction > 0:
            return low, high
        return high, low

    def starting(self, incumbent: "Incumbent", *, admissible: bool) -> "RiskBounds":
        """The bounds before any solve. An incumbent that may not be `admissible` is only a hint."""
        primal, dual = self.bracket
        if not admissible:
            return RiskBounds(primal, dual, attained=-self.direction * np.inf, incumbent=incumbent)
        risk = self.own_risk(incumbent)
        return RiskBounds(risk, dual, attained=risk, incumbent=incumbent)

    def closed(self, bounds: "RiskBounds") -> bool:
        """Whether the bounds are within the tolerance of each other."""
        return self.direction * (bounds.dual - bounds.primal) <= self.tolerance

    # What an incumbent shows

    def own_risk(self, incumbent: "Incumbent", shift: float = 0.0) -> float:
        """The root of the incumbent's excess plus `shift`, within the bracket."""
        if self.formulation.problem.known:
            return incumbent.excess.root(incumbent.v)
        direction = self.direction
        sure_excess = self._sure_excess(incumbent)
        primal, dual = self.bracket

        def excess_at(level: float) -> float:
            return sure_excess(direction * level) + direction * shift

        return direction * last_positive(excess_at, direction * primal, direction * dual)

    def passes(self, incumbent: "Incumbent", cash: float) -> bool:
        """Whether the incumbent's own risk lies beyond this cash."""
        return self._sure_excess(incumbent)(cash) > 0

    def _sure_excess(self, incumbent: "Incumbent") -> Callable[[float], float]:
        """Direction * excess as a function of the cash, less what solver noise may have added."""
        direction = self.direction
        v, noise = self.without_noise(incumbent.v)
        if not (noise and isinstance(v, PiecewiseValue)) or self.formulation.measure.cash_additive:
            excess = incumbent.excess.of(v)
            return lambda cash: direction * excess(cash) - noise

        # The excess has terms of both signs, so which slopes add to it depends on the cash.
        def sure_excess(cash: float) -> float:
            areas = direction * incumbent.excess.areas(v.knots[:-1], v.knots[1:], cash)
            slopes = np.maximum(v.slopes - self._slope_noise * np.sign(areas) * (v.slopes > 0), 0)
            return float(slopes @ areas) - noise / MAGNIFY

        return sure_excess

    def without_noise(self, v: Function) -> tuple[Function, float]:
        """A solution's v without the solver's noise, and the excess that may still be noise.

        The noise comes off the slopes where it can, so that a very rare loss still counts
        against a v that is flat elsewhere.
        """
        measure = self.formulation.measure
        noise = self._excess_noise
        if not (noise and isinstance(v, PiecewiseValue)):
            return v, noise
        v = self.without_noise_jumps(v)
        if measure.benchmark or measure.level:
            return v, noise

        # Move each slope the way that lowers the excess times the direction.
        signs = np.where(v.knots[:-1] >= 0, self.direction, -self.direction) * (v.slopes > 0)
        slopes = np.maximum(v.slopes - self._slope_noise * signs, 0)
        return PiecewiseValue(v.knots, slopes), 0.0

    def without_noise_jumps(self, v: PiecewiseValue) -> PiecewiseValue:
        """Flatten each rise that is within the solver's noise, on a side whose shape is free.

        No row ties a slope there to its neighbours, so the noise is that of a value. Such a rise
        would pass for a jump, wherever v is flat around it.
        """
        axis = self.formulation.axis
        is_speck = v.slopes * np.diff(v.knots) <= self._slope_noise * axis.core_width
        is_speck &= axis.shape.is_free(v.knots[:-1] >= 0)
        if not is_speck.any():
            return v
        return PiecewiseValue(v.knots, np.where(is_speck, 0, v.slopes))

    # What a solve shows

    def h(self, objective: float) -> float:
        """A model's objective as h(x), in the user's units of value."""
        formulation = self.formulation
        difference = self.direction * objective / formulation.magnify * formulation.axis.value_unit
        return difference - formulation.measure.level

    def h_error(self, rounding: Rounding) -> float:
        """How far a solve's h may be off."""
        return self._as_excess(rounding.objective)

    def positive(self, h: float) -> bool:
        """Whether h, times the direction, is positive by more than rounding."""
        return self.direction * h > self._excess_noise

    def raise_unless_noise(self, h: float) -> None:
        """Raise unless an h that the solver's own solution doesn't bear out can be its noise."""
        solver = self.formulation.solver
        if self.direction * h > solver.rounding.fault * self.formulation.axis.span:
            raise SolverError(
                f"{solver.name} reported h = {h:.3g}, but its solution does not "
                "give that value. Remove any amount far beyond the rest, tighten its tolerances, "
                "or try another solver."
            )

    def blind_spot(self, excess: Excess, probe: "Probe") -> float:
        """How far the risk could lie, unseen, beyond a probe that found no excess.

        An h near zero may be that of a v which is flat but for outcomes too rare for the solver.
        A prior admits no such v.
        """
        problem = self.formulation.problem
        unseen = self.direction * probe.h + self.h_error(probe.rounding)
        if unseen <= 0 or problem.known or problem.prior:
            return 0.0
        return (
            unseen
            / self._as_excess(1.0)
            * self.formulation.rounding_scale
            / self._least_weight(excess)
        )

    def _least_weight(self, excess: Excess) -> float:
        """The least weight with which a stretch of v can count against the cash."""
        measure = excess.measure
        lotteries = [excess.loss]
        if measure.both_random:
            assert excess.benchmark
            lotteries.append(excess.benchmark)

        weights = []
        chances = []
        for weighted in lotteries:
            if self.direction > 0:
                this_side = weighted.tail
                other_side = weighted.head
                side_chances = weighted.lottery.above()
            else:
                this_side = weighted.head
                other_side = weighted.tail
                side_chances = weighted.lottery.below()
            weights.append(this_side[1:-1])
            chances.append(side_chances)
            # Between a benchmark and 0 the two terms of the excess nearly cancel.
            if self.direction * measure.wealth > 0 or not measure.cash_additive:
                weights.append(1 - other_side[1:-1])
                chances.append(side_chances)

        # A weight of zero is rounding only if its chance is tiny.
        all_weights = np.concatenate(weights)
        counted = all_weights[(all_weights > 0) | (np.concatenate(chances) < SAME_RESULT)]
        return max(float(counted.min(initial=1.0)), ARITHMETIC / 100)

    # The solver's noise in the user's units

    @property
    def _excess_noise(self) -> float:
        """An excess up to this is rounding: a flat v can hold h at exactly 0."""
        return self._as_excess(self.formulation.solver.rounding.zero)

    @property
    def _slope_noise(self) -> float:
        axis = self.formulation.axis
        return self.formulation.solver.rounding.noise * axis.span / axis.width

    def _as_excess(self, share: float) -> float:
        """A share of a straight v's rise over the loss's extent. A known v has no such noise."""
        formulation = self.formulation
        if formulation.problem.known:
            return 0.0
        return share * formulation.axis.span * formulation.rounding_scale / formulation.axis.width


@dataclass(frozen=True)
class Incumbent:
    """Admissible preferences: a v, and the measure's excess under their weighting.

    Their own risk is a primal bound, and costs no solve.
    """

    v: Function
    excess: Excess


@dataclass(frozen=True)
class Probe:
    """What a solve at one cash amount showed: h there, and whether the risk lies `beyond` it.

    `duals` holds the dual value of each answer, if the solver gave them.
    """

    h: float
    beyond: bool
    incumbents: Sequence[Incumbent]
    rounding: Rounding
    duals: dict[Answer, float] | None = None


@dataclass(frozen=True)
class Trust:
    """What a search may assume of the model that it solves, which the user may have edited.

    objective: h is the expectation of v.
    own_risk: a solution is admissible at any cash, so that its own risk is a bound.
    member: so is the function that screening found.
    """

    objective: bool = False
    own_risk: bool = False
    member: bool = False

    @classmethod
    def under(cls, edits: Edits) -> "Trust":
        return cls(
            objective=edits.hold(Fact.OBJECTIVE),
            own_risk=edits.hold(Fact.AT_STAKES),
            member=edits.hold(Fact.AT_STAKES, Fact.SAME_SCREENING),
        )


@dataclass
class RiskBounds:
    """The bounds on a risk under one weighting, in cash from the formulation's origin.

    attained: the own risk of the `incumbent`.
    history: a row for each probe.
    why_apart: the reason, if the bounds could not be brought within the tolerance.
    """

    primal: float
    dual: float
    attained: float
    incumbent: Incumbent
    history: list[dict[str, float]] = field(default_factory=list)
    duals: dict[Answer, float] | None = None
    remarks: list[Remark] = field(default_factory=list)
    why_apart: str | None = None
    timed_out: bool = False


# Solves for a goal under one weighting. There is nothing admissible to pass if v is known.
Method = Callable[[Goal, Admissible | None], RiskBounds]


@dataclass(frozen=True)
class Solution:
    """What an ambiguity set found for a goal.

    goal: the goal, whose formulation now has the weighting and the prior that give the result.
    position: that of a learnt weighting.
    candidates: a row for each candidate, if the set is a list of them.
    iterate: where the estimator's search over the weighting ended.
    resolution: how far away another run of a local search may end.
    """

    goal: Goal
    admissible: Admissible | None
    bounds: RiskBounds
    position: Array = field(default_factory=lambda: np.empty(0))
    candidates: pd.DataFrame | None = None
    iterate: Iterate | None = None
    resolution: float = 0.0

    @property
    def level(self) -> float:
        """The dual bound times the direction."""
        return self.goal.direction * self.bounds.dual


# Where a search probes next. Every amount here is a level.


def jump(
    goal: Goal, primal: float, dual: float, steps: list[tuple[float, float]], hint: float | None
) -> float:
    """The next probe of Dinkelbach's method: just past the primal bound, or further on a secant.

    `steps` holds each earlier probe, with how far it lay past its solution's own risk. `hint` is
    the last solution's own risk, if that can't be trusted as a bound.
    """
    tolerance = goal.tolerance
    count, outcome = _outcomes_between(goal, primal, primal + 0.9 * tolerance)
    if count == 1:
        return outcome

    reached = primal
    if hint is not None:
        reached = max(primal, min(hint, dual))

    if _is_converging(steps):
        root = secant(steps)
        if reached + tolerance / 2 < root < dual - tolerance / 2:
            return root

    # A probe just short of the hint makes it a bound.
    if reached > primal + tolerance / 2:
        return min(reached - tolerance / 4, dual - tolerance / 2)

    # Bisect if the last probe was past the risk, and its solution falls short of the primal bound.
    if hint is not None and steps:
        last_probe, _ = steps[-1]
        if last_probe > primal + tolerance and hint < primal - tolerance:
            return halve(goal, primal, dual)
    return primal + tolerance / 2


def _is_converging(steps: list[tuple[float, float]]) -> bool:
    """Whether the last probe fell short of its solution's risk, and by less than the one before."""
    if len(steps) < 2:
        return False
    (_, gap_before), (_, gap) = steps[-2:]
    return 0 < -gap < 0.9 * abs(gap_before)


def halve(goal: Goal, primal: float, dual: float) -> float:
    """The next probe of a bisection: the middle, or an outcome near it, which the risk often is."""
    tolerance = goal.tolerance
    quarter = (dual - primal) / 4
    count, outcome = _outcomes_between(goal, primal, dual)
    if count and (count <= 2 or primal + quarter < outcome < dual - quarter):
        return outcome

    if not count:
        count_at_dual, _ = _outcomes_between(goal, dual - tolerance / 100, dual + tolerance / 100)
        if count_at_dual == 1:
            return dual - tolerance / 2
    return primal + 2 * quarter


def _outcomes_between(goal: Goal, low: float, high: float) -> tuple[int, float]:
    """The number of outcomes strictly between two levels, and the one nearest to the middle.

    h can jump at an outcome. The second result is NaN if there is none.
    """
    direction = goal.direction
    outcomes, offset = goal.formulation.measure.jumps
    left, right = sorted((direction * low + offset, direction * high + offset))
    first = np.searchsorted(outcomes, left, side="right")
    last = np.searchsorted(outcomes, right)
    middle = np.searchsorted(outcomes, (left + right) / 2)

    beside_middle = outcomes[max(middle - 1, first) : min(middle + 1, last)]
    levels = direction * (beside_middle - offset)
    levels = levels[(levels > low) & (levels < high)]
    if not len(levels):
        return 0, np.nan
    nearest = np.argmin(np.abs(levels - (low + high) / 2))
    return int(last - first), float(levels[nearest])
