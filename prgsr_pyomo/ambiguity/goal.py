"""What a search looks for, and the evidence that it works with.

The best case is the worst case seen in a mirror, so comparisons are in `direction * cash`: the
risk lies beyond the `primal` bound and not beyond the `dual` one.

Where the search probes next. Amounts are multiplied by the direction.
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
class Incumbent:
    """Admissible preferences. Their own risk bounds the robust risk, and costs no solve."""

    v: Function
    excess: Excess


@dataclass(frozen=True)
class Probe:
    """h at one cash amount, and whether the risk lies `beyond` that amount."""

    h: float
    beyond: bool
    incumbents: Sequence[Incumbent]
    rounding: Rounding
    duals: dict[Answer, float] | None = None


@dataclass(frozen=True)
class Trust:
    """What holds for the model that a search solves.

    With `objective`, h is the expectation of v. With `own_risk`, a solution is admissible at any
    cash, so that its own risk is a bound. With `member`, so is the function that screening found.
    """

    objective: bool = False
    own_risk: bool = False
    member: bool = False

    @classmethod
    def under(cls, edits: Edits) -> "Trust":
        return cls(
            objective=edits.keep(Fact.OBJECTIVE),
            own_risk=edits.keep(Fact.AT_STAKES),
            member=edits.keep(Fact.AT_STAKES, Fact.SAME_SCREENING),
        )


@dataclass
class RiskBounds:
    """Bounds in cash from the formulation's origin. `incumbent` has the risk `attained`."""

    primal: float
    dual: float
    attained: float
    incumbent: Incumbent
    history: list[dict[str, float]] = field(default_factory=list)
    duals: dict[Answer, float] | None = None
    remarks: list[Remark] = field(default_factory=list)
    why_apart: str | None = None
    timed_out: bool = False


@dataclass(frozen=True)
class Solution:
    """What was found, and for which preferences.

    `position` is that of a learnt weighting, and `iterate` is where the search for it ended.
    Another run of that search may end up to `resolution` away.
    """

    goal: "Goal"
    admissible: Admissible | None
    bounds: RiskBounds
    position: Array = field(default_factory=lambda: np.empty(0))
    candidates: pd.DataFrame | None = None
    iterate: Iterate | None = None
    resolution: float = 0.0

    @property
    def level(self) -> float:
        return self.goal.direction * self.bounds.dual


@dataclass(frozen=True)
class Goal:
    """One end of the range of risks, to within `tolerance` in the user's units.

    `guess` is about where that end lies, times the direction, if an earlier search has said so.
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
        return (
            SUMMATION if self.formulation.problem.known else TIGHT / 10
        ) * self.formulation.extent

    @property
    def zero(self) -> float:
        """An excess up to this is rounding: a flat v can hold h at exactly 0."""
        return self._share(self.formulation.solver.rounding.zero)

    def h_error(self, rounding: Rounding) -> float:
        """How far a solve's h may be off."""
        return self._share(rounding.objective)

    def _share(self, share: float) -> float:
        formulation = self.formulation
        return (
            0.0
            if formulation.problem.known
            else share * formulation.axis.span * formulation.extent / formulation.axis.width
        )

    @property
    def bracket(self) -> tuple[float, float]:
        """The primal and the dual end of the range of cash."""
        low, high = self.formulation.bracket(self.wide)
        return (low, high) if self.direction > 0 else (high, low)

    def passes(self, incumbent: Incumbent, cash: float) -> bool:
        """Whether the incumbent's own risk lies beyond this cash."""
        return self._sure_excess(incumbent)(cash) > 0

    def own_risk(self, incumbent: Incumbent, shift: float = 0.0) -> float:
        """The root of the incumbent's excess plus `shift`, within the bracket."""
        if self.formulation.problem.known:
            return incumbent.excess.root(incumbent.v)
        d, excess, (primal, dual) = self.direction, self._sure_excess(incumbent), self.bracket
        return d * last_positive(lambda t: excess(d * t) + d * shift, d * primal, d * dual)

    def _sure_excess(self, incumbent: Incumbent) -> Callable[[float], float]:
        """The excess in this direction, less what the solver's noise could have added."""
        d, formulation, (v, zero) = (
            self.direction,
            self.formulation,
            self.without_noise(incumbent.v),
        )
        if not (zero and isinstance(v, PiecewiseValue)) or formulation.measure.cash_additive:
            excess = incumbent.excess.of(v)
            return lambda cash: d * excess(cash) - zero

        # With both signs, which slopes count against the cash depends on the cash.
        def sure(cash: float) -> float:
            areas = d * incumbent.excess.areas(v.knots[:-1], v.knots[1:], cash)
            slopes = np.maximum(v.slopes - self.noise * np.sign(areas) * (v.slopes > 0), 0)
            return float(slopes @ areas) - zero / MAGNIFY

        return sure

    @property
    def noise(self) -> float:
        """That of a slope, in the user's units."""
        return (
            self.formulation.solver.rounding.noise
            * self.formulation.axis.span
            / self.formulation.axis.width
        )

    def without_specks(self, v: PiecewiseValue) -> PiecewiseValue:
        """On a free side no row ties a slope to its neighbours, so the noise is that of a value.

        A rise within it would pass for a jump, wherever v is flat around it.
        """
        axis = self.formulation.axis
        is_speck = v.slopes * np.diff(v.knots) <= self.noise * axis.core_width
        is_speck &= axis.shape.is_free(v.knots[:-1] >= 0)
        return PiecewiseValue(v.knots, np.where(is_speck, 0, v.slopes)) if is_speck.any() else v

    def without_noise(self, v: Function) -> tuple[Function, float]:
        """A solution's v, and the excess that may still be noise.

        The noise comes off the slopes where it can, so that a very rare loss still counts
        against a v that is flat elsewhere.
        """
        d, formulation, zero = self.direction, self.formulation, self.zero
        if not (zero and isinstance(v, PiecewiseValue)):
            return v, zero
        v = self.without_specks(v)
        if formulation.measure.benchmark or formulation.measure.level:
            return v, zero
        signs = np.where(v.knots[:-1] >= 0, d, -d) * (v.slopes > 0)
        return PiecewiseValue(v.knots, np.maximum(v.slopes - self.noise * signs, 0)), 0.0

    def blind_spot(self, excess: Excess, probe: Probe) -> float:
        """How far beyond a probe that found no excess the risk could lie unseen.

        An h near zero may be that of a v which is flat but for outcomes too rare for the solver.
        A prior admits no such v.
        """
        unseen = self.direction * probe.h + self.h_error(probe.rounding)
        if unseen <= 0 or self.formulation.problem.known or self.formulation.problem.prior:
            return 0.0
        return unseen / self._share(1.0) * self.formulation.extent / self._rarest(excess)

    def _rarest(self, excess: Excess) -> float:
        """The least weight with which a stretch of v can count against the cash."""
        d, measure, found = self.direction, excess.measure, []
        for loss in (excess.loss, excess.benchmark)[: 1 + measure.both_random]:
            assert loss
            sides = [(loss.tail, loss.lottery.above()), (loss.head, loss.lottery.below())][::d]
            (knots, chances), (others, _) = sides
            found.append((knots[1:-1], chances))
            # Between a benchmark and 0 the two terms of the excess nearly cancel.
            if d * measure.wealth > 0 or not measure.cash_additive:
                found.append((1 - others[1:-1], chances))
        weights, chances = map(np.concatenate, zip(*found, strict=True))
        # A weight of zero is rounding only if its chance is tiny.
        counted = weights[(weights > 0) | (chances < SAME_RESULT)]
        return max(float(counted.min(initial=1.0)), ARITHMETIC / 100)

    def h(self, objective: float) -> float:
        """A model's objective as h(x), in the user's units of value."""
        formulation = self.formulation
        return (
            self.direction * objective / formulation.magnify * formulation.axis.value_unit
            - formulation.measure.level
        )

    def positive(self, h: float) -> bool:
        return self.direction * h > self.zero

    def confirm_noise(self, h: float) -> None:
        """A solver's h that its own solution doesn't bear out must be within its tolerances."""
        if self.direction * h > self.formulation.solver.rounding.fault * self.formulation.axis.span:
            raise SolverError(
                f"{self.formulation.solver.name} reported h = {h:.3g}, but its solution does not "
                "give that value. Remove any amount far beyond the rest, tighten its tolerances, "
                "or try another solver."
            )

    def closed(self, found: RiskBounds) -> bool:
        return self.direction * (found.dual - found.primal) <= self.tolerance

    def starting(self, incumbent: Incumbent, *, admissible: bool) -> RiskBounds:
        """The bounds before any solve. An incumbent that may not be `admissible` is only a hint."""
        primal, dual = self.bracket
        risk = self.own_risk(incumbent) if admissible else -self.direction * np.inf
        return RiskBounds(risk if admissible else primal, dual, risk, incumbent)


Method = Callable[[Goal, Admissible | None], RiskBounds]


def jump(
    goal: Goal, primal: float, dual: float, steps: list[tuple[float, float]], hint: float | None
) -> float:
    """Just past the primal bound, or further where the last two jumps point further.

    Where a solution's own risk is only a `hint`, go just short of it, to make it a bound.
    """
    tolerance = goal.tolerance
    count, outcome = _outcomes_within(goal, primal, primal + 0.9 * tolerance)
    if count == 1:
        return outcome
    reached = primal if hint is None else max(primal, min(hint, dual))
    converging = len(steps) >= 2 and 0 < -steps[-1][1] < 0.9 * abs(steps[-2][1])
    if converging and reached + tolerance / 2 < (root := secant(steps)) < dual - tolerance / 2:
        return root
    if reached > primal + tolerance / 2:
        return min(reached - tolerance / 4, dual - tolerance / 2)
    if (
        hint is not None
        and steps
        and steps[-1][0] > primal + tolerance
        and hint < primal - tolerance
    ):
        return halve(goal, primal, dual)
    return primal + tolerance / 2


def halve(goal: Goal, primal: float, dual: float) -> float:
    """The middle, or an outcome near it: the answer is often exactly one."""
    quarter, tolerance = (dual - primal) / 4, goal.tolerance
    count, outcome = _outcomes_within(goal, primal, dual)
    if count and (count <= 2 or primal + quarter < outcome < dual - quarter):
        return outcome
    if not count and _outcomes_within(goal, dual - tolerance / 100, dual + tolerance / 100)[0] == 1:
        return dual - tolerance / 2
    return primal + 2 * quarter


def _outcomes_within(goal: Goal, low: float, high: float) -> tuple[int, float]:
    """How many of h's possible jumps lie strictly inside, and the one nearest the middle."""
    d, (losses, offset) = goal.direction, goal.formulation.measure.jumps
    left, right = sorted((d * low + offset, d * high + offset))
    first, last = np.searchsorted(losses, left, side="right"), np.searchsorted(losses, right)
    middle = np.searchsorted(losses, (left + right) / 2)
    near = d * (losses[max(middle - 1, first) : min(middle + 1, last)] - offset)
    near = near[(near > low) & (near < high)]
    if not len(near):
        return 0, np.nan
    return int(last - first), float(near[np.argmin(np.abs(near - (low + high) / 2))])
