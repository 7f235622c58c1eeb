"""The search over the cash amount, which every method shares.

A method supplies a *probe*: a function that evaluates h at one cash amount. Each probe narrows the
two bounds on the risk.

    primal   The risk lies beyond it. Usually it is the own risk of the incumbent: the best
             admissible preferences that a probe has returned.
    dual     The risk does not lie beyond it, because a probe found no excess there.

"Beyond" is upwards for the worst case and downwards for the best. So that one code serves both, a
*level* is a cash amount times the direction d. In levels, primal <= dual in either case.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..ambiguity.goal import Goal, Incumbent, Probe, RiskBounds, Trust, halve, jump
from ..errors import InputError, ModelError
from ..preferences.numerics import SAME_RESULT
from ..preferences.value import PiecewiseValue
from ..remarks import warning
from ..solvers.deadline import check_time

# After this many probes, every second one bisects.
JUMPS_BEFORE_SAFEGUARD = 10
# Where rounding leaves a proof in doubt, each further probe goes this many times as far out.
STEP_GROWTH = 30


def search(
    goal: Goal,
    probe: Callable[[float], Probe],
    bounds: RiskBounds,
    trust: Trust,
    *,
    jumps: bool = True,
) -> RiskBounds:
    """Narrow `bounds` in place to the goal's tolerance, and return them.

    With `jumps`, each probe lies just past the last solution's own risk, as in Dinkelbach's method.
    Without, the search bisects.
    """
    return _Search(goal, probe, bounds, trust, jumps).run()


class _Proof(NamedTuple):
    """A probe that found no excess at `level`.

    Its rounding could hide one, so the risk is sure not to lie beyond `certain_level` only.
    """

    level: float
    certain_level: float
    probe: Probe


class _Search:
    """The state of one run of `search`."""

    def __init__(
        self,
        goal: Goal,
        probe: Callable[[float], Probe],
        bounds: RiskBounds,
        trust: Trust,
        jumps: bool,
    ) -> None:
        self._goal = goal
        self._probe = probe
        self._bounds = bounds
        self._trust = trust
        self._jumps = jumps

        # The level of each probe, and how far it lay past the own risk of its solution.
        self._steps: list[tuple[float, float]] = []
        self._proofs: list[_Proof] = []
        # The level of the dual bound that holds without any proof.
        self._first_dual = goal.direction * bounds.dual

        # Under some edits a solution's own risk is no bound. The level of the latest is then a hint
        # for the next probe, and that of the furthest is a check on the result.
        self._hint: float | None = None
        self._furthest_hint = -np.inf
        if not trust.own_risk:
            self._hint = goal.direction * goal.own_risk(bounds.incumbent)

    def run(self) -> RiskBounds:
        goal = self._goal
        bounds = self._bounds
        formulation = goal.formulation
        has_level = formulation.measure.level and not formulation.problem.known
        if has_level or not self._trust.objective:
            self._bracket_root()

        while True:
            while not goal.closed(bounds):
                self._probe_at(self._next_level())
            if not np.isfinite(bounds.attained):  # only a solution is sure to meet an edit
                self._probe_at(goal.direction * bounds.primal)
            self._outrun_rounding()
            if goal.closed(bounds):
                break
        self._allow_for_rounding()

        if self._hints_contradict_bounds():
            risk = formulation.cash_from_zero(goal.direction * self._furthest_hint)
            raise ModelError(
                "An edited constraint means different things on different breakpoints: a solution "
                f"at another cash amount has its own risk at {risk:.6g}, outside the bounds. State "
                "the constraint at STAKES, or for all segments alike."
            )
        return bounds

    def _hints_contradict_bounds(self) -> bool:
        dual = self._goal.direction * self._bounds.dual
        return self._furthest_hint > dual + self._goal.tolerance

    def _next_level(self) -> float:
        goal = self._goal
        primal = goal.direction * self._bounds.primal
        dual = goal.direction * self._bounds.dual
        count = len(self._steps)
        safeguard_is_due = count >= JUMPS_BEFORE_SAFEGUARD and count % 2 == 0
        if not self._jumps or self._hints_contradict_bounds() or safeguard_is_due:
            return halve(goal, primal, dual)
        return jump(goal, primal, dual, self._steps, self._hint)

    def _probe_at(self, level: float) -> Probe:
        """Evaluate h at this level, narrow the bounds by it, and record the step."""
        check_time()
        goal = self._goal
        bounds = self._bounds
        trust = self._trust
        d = goal.direction
        cash = d * level

        probe = self._probe(cash)
        risk, incumbent = _strongest(goal, probe.incumbents, trust.own_risk)
        h_attained = incumbent.excess(incumbent.v, cash)
        if not trust.objective:
            # An edited objective is taken to differ from the excess by a constant.
            risk = goal.own_risk(incumbent, shift=probe.h - h_attained)
        elif not trust.own_risk:
            self._furthest_hint = max(self._furthest_hint, d * risk)
        if not trust.own_risk:
            self._hint = d * risk
        self._steps.append((level, level - d * risk))

        attained = self._attained_by(incumbent, risk, probe, cash)
        if d * (attained - bounds.attained) > 0:
            bounds.attained = attained
            bounds.incumbent = incumbent

        primal = max(d * bounds.primal, d * attained)
        if probe.beyond:
            primal = max(primal, level)
        else:
            blind_spot = goal.blind_spot(incumbent.excess, probe)
            self._proofs.append(_Proof(level, level + blind_spot, probe))
        self._set_bounds(primal)

        row = {"x": cash, "h": probe.h, "h_attained": h_attained}
        bounds.history.append({**row, "primal": bounds.primal, "dual": bounds.dual})
        if goal.report:
            goal.report(bounds.primal, bounds.dual)
        return probe

    def _attained_by(self, incumbent: Incumbent, risk: float, probe: Probe, cash: float) -> float:
        """The cash that a probe's solution, whose own risk is `risk`, is known to need."""
        is_shown = probe.beyond and (
            not self._trust.objective or self._goal.passes(incumbent, cash)
        )
        if self._trust.own_risk:
            return risk
        if is_shown:
            return cash
        return self._goal.bracket[0]

    def _set_bounds(self, primal: float) -> None:
        """Move the primal bound to this level, and the dual one to the nearest valid proof."""
        bounds = self._bounds
        d = self._goal.direction

        # A solution that lies past a proof shows that rounding hid it there.
        least_level = primal - self._goal.tolerance / 100
        self._proofs = [proof for proof in self._proofs if proof.level >= least_level]

        if self._proofs:
            nearest = min(self._proofs, key=lambda proof: proof.level)
            dual = nearest.level
            bounds.duals = nearest.probe.duals
        else:
            dual = self._first_dual
            bounds.duals = None
        bounds.primal = d * min(primal, dual)
        bounds.dual = d * dual

    def _bracket_root(self) -> None:
        """Make sure that the bracket holds a root of h, by widening it once if need be.

        An acceptance level or an edited objective can put the root anywhere, or nowhere.
        """
        if not self._root_is_outside():
            return
        formulation = self._goal.formulation
        acceptance_level = formulation.measure.level

        if not (acceptance_level or self._goal.wide):
            self._goal = replace(self._goal, wide=True)
            d = self._goal.direction
            self._bounds.primal, self._bounds.dual = self._goal.bracket
            self._bounds.attained = -d * np.inf
            self._first_dual = d * self._bounds.dual
            self._bracket_root()
            return

        low, high = sorted(formulation.cash_from_zero(end) for end in self._goal.bracket)
        cause = "the edited objective"
        if acceptance_level:
            cause = f"acceptance_level = {acceptance_level:g}"
        settings = "`domain` and `ends`" if formulation.axis.ends else "`domain`"
        raise InputError(
            f"With {cause} h has no root in [{low:g}, {high:g}], the cash for which the domain "
            f"holds the loss. The risk, if there is one, lies outside. Widen {settings}."
        )

    def _root_is_outside(self) -> bool:
        """Probe each end of the bracket that a bound still lies on."""
        goal = self._goal
        primal_end, dual_end = goal.bracket
        if self._bounds.dual == dual_end and self._probe_at(goal.direction * dual_end).beyond:
            return True
        if self._bounds.primal != primal_end:
            return False

        probe = self._probe_at(goal.direction * primal_end)
        if probe.beyond:
            return False
        # At the loss's own end a flat v may hold h at exactly zero.
        return bool(goal.formulation.measure.level) or goal.positive(-probe.h)

    def _certain_dual(self) -> float:
        """The level of the dual bound that holds in spite of rounding."""
        return min([self._first_dual, *(proof.certain_level for proof in self._proofs)])

    def _outrun_rounding(self) -> None:
        """While rounding leaves the dual bound in doubt, probe further out for a clearer proof."""
        goal = self._goal
        bounds = self._bounds
        d = goal.direction
        step = goal.tolerance
        while goal.closed(bounds) and self._certain_dual() - d * bounds.primal > 2 * step:
            level = d * bounds.primal + 0.99 * step
            if level > d * bounds.dual + goal.tolerance / 100:
                self._probe_at(level)
            step *= STEP_GROWTH

    def _allow_for_rounding(self) -> None:
        """Move the dual bound out to where it is certain, and warn if that opens a gap."""
        goal = self._goal
        bounds = self._bounds
        certain = self._certain_dual()
        if certain - goal.direction * bounds.dual <= goal.tolerance / 100:
            return
        bounds.dual = goal.direction * certain
        if goal.closed(bounds):
            return

        bounds.duals = None
        bounds.remarks.append(
            warning(
                "The answers allow a value function that is flat except at outcomes whose "
                f"weight is too small for {goal.formulation.solver.name} to resolve.",
                f"The bounds are {abs(bounds.dual - bounds.primal):.3g} apart, and the result is "
                "the cautious one.",
            )
        )


def _strongest(
    goal: Goal, incumbents: Sequence[Incumbent], own_risk_is_bound: bool
) -> tuple[float, Incumbent]:
    """The furthest own risk of a probe's solutions, and the one that has it."""
    d = goal.direction
    rated = [(goal.own_risk(incumbent), incumbent) for incumbent in incumbents]
    risk, strongest = max(rated, key=lambda pair: d * pair[0])

    if own_risk_is_bound and _may_step_at_zero(goal):
        stepped = _with_step_at_zero(goal, strongest)
        if stepped and goal.passes(stepped, risk + d * goal.tolerance / 8):
            return goal.own_risk(stepped), stepped
    return risk, strongest


def _may_step_at_zero(goal: Goal) -> bool:
    """Whether the shape lets v be as steep as it likes beside zero, on the side that counts."""
    if goal.formulation.problem.known:
        return False
    shape = goal.formulation.axis.shape
    return shape.outwards(goal.direction) == -1 and not shape.slope_ratio


def _with_step_at_zero(goal: Goal, incumbent: Incumbent) -> Incumbent | None:
    """The incumbent with a near-step at zero, which the answers can't see and the sample can.

    The segment beside zero keeps its rise, but takes the next segment's slope and makes up the rest
    at once. Such functions make h jump at an outcome, and take the search straight there.
    """
    assert isinstance(incumbent.v, PiecewiseValue)
    v = _mirrored_for(goal.direction, incumbent.v)
    width = goal.tolerance / 16

    zero = int(np.searchsorted(v.knots, 0.0))
    length = v.knots[zero + 1]
    slope = v.slopes[zero]
    next_slope = v.slopes[zero + 1] if zero + 1 < len(v.slopes) else 0.0
    if length < 2 * width or slope <= next_slope * (1 + SAME_RESULT):
        return None

    steep = next_slope + (slope - next_slope) * length / width
    knots = np.insert(v.knots, zero + 1, width)
    slopes = np.concatenate((v.slopes[:zero], [steep, next_slope], v.slopes[zero + 1 :]))
    stepped = _mirrored_for(goal.direction, PiecewiseValue(knots, slopes))
    return Incumbent(stepped, incumbent.excess)


def _mirrored_for(direction: int, v: PiecewiseValue) -> PiecewiseValue:
    """v itself for the worst case, and -v(-y) for the best, where the gains count instead."""
    if direction > 0:
        return v
    return PiecewiseValue(0.0 - v.knots[::-1], v.slopes[::-1])  # 0.0 - y leaves no -0.0
