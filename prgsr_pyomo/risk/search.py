"""The search over the cash amount that every method shares.

Here amounts are multiplied by the direction, so that the dual bound is the larger one.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..ambiguity.goal import Goal, Incumbent, Probe, RiskBounds, Trust, halve, jump
from ..errors import InputError, ModelError
from ..preferences.numerics import SAME_RESULT
from ..preferences.value import PiecewiseValue
from ..remarks import warning
from ..solvers.deadline import check_time

JUMPS_BEFORE_SAFEGUARD = 10
# Where rounding leaves a proof in doubt, each further probe goes this many times as far out.
FURTHER = 30


def search(
    goal: Goal,
    probe: Callable[[float], Probe],
    found: RiskBounds,
    trust: Trust,
    *,
    jumps: bool = True,
) -> RiskBounds:
    """Narrow `found` to the tolerance: with `jumps` as Dinkelbach does, else by bisection."""
    return _Search(goal, probe, found, trust, jumps).run()


class _Search:
    def __init__(
        self,
        goal: Goal,
        probe: Callable[[float], Probe],
        found: RiskBounds,
        trust: Trust,
        jumps: bool,
    ) -> None:
        self._goal, self._probe, self._found = goal, probe, found
        self._trust, self._jumps = trust, jumps
        # Each probe, and how far it lay past the risk of its solution.
        self._steps: list[tuple[float, float]] = []
        # Each cash that h accepts, how far out that holds in spite of rounding, and its probe.
        self._proofs: list[tuple[float, float, Probe]] = []
        self._limit = goal.direction * found.dual
        # Where a solution's own risk is a bound, `found` holds it already.
        self._hint = None if trust.own_risk else goal.direction * goal.own_risk(found.incumbent)
        # The furthest own risk of a solution, where that is not a bound.
        self._furthest = -np.inf

    def run(self) -> RiskBounds:
        goal, found = self._goal, self._found
        if (
            goal.formulation.measure.level and not goal.formulation.problem.known
        ) or not self._trust.objective:
            self._bracket()
        while True:
            while not goal.closed(found):
                self._take(self._next())
            if not np.isfinite(found.attained):  # only a solution is sure to meet an edit
                self._take(goal.direction * found.primal)
            self._outrun_rounding()
            if goal.closed(found):
                break
        self._allow_for_rounding()
        if self._misled:
            raise ModelError(
                "An edited constraint means different things on different breakpoints: a solution "
                "at another cash amount has its own risk at "
                f"{self._goal.formulation.in_user_terms(goal.direction * self._furthest):.6g}, "
                "outside the bounds. State the constraint at STAKES, or for all segments alike."
            )
        return found

    @property
    def _misled(self) -> bool:
        return self._furthest > self._goal.direction * self._found.dual + self._goal.tolerance

    def _next(self) -> float:
        goal, count = self._goal, len(self._steps)
        primal, dual = goal.direction * self._found.primal, goal.direction * self._found.dual
        if not self._jumps or self._misled or (count >= JUMPS_BEFORE_SAFEGUARD and count % 2 == 0):
            return halve(goal, primal, dual)
        return jump(goal, primal, dual, self._steps, self._hint)

    def _take(self, at: float) -> Probe:
        check_time()
        goal, found, trust = self._goal, self._found, self._trust
        d = goal.direction
        cash = d * at
        result = self._probe(cash)
        risk, incumbent = _strongest(goal, result.incumbents, trust.own_risk)
        attained = incumbent.excess(incumbent.v, cash)
        if not trust.objective:
            risk = goal.own_risk(incumbent, shift=result.h - attained)
        elif not trust.own_risk:
            self._furthest = max(self._furthest, d * risk)
        self._hint = None if trust.own_risk else d * risk
        self._steps.append((at, at - d * risk))

        shown = result.beyond and (not trust.objective or goal.passes(incumbent, cash))
        attained_at = risk if trust.own_risk else cash if shown else goal.bracket[0]
        if d * (attained_at - found.attained) > 0:
            found.attained, found.incumbent = attained_at, incumbent
        primal = max(d * found.primal, at if result.beyond else -np.inf, d * attained_at)
        if not result.beyond:
            self._proofs.append((at, at + goal.blind_spot(incumbent.excess, result), result))
        # A solution that lies past a proof shows that rounding hid it there.
        self._proofs = [p for p in self._proofs if p[0] >= primal - goal.tolerance / 100]
        dual, _, proof = min(self._proofs, key=lambda p: p[0], default=(self._limit, 0, None))
        found.primal, found.dual = d * min(primal, dual), d * dual
        found.duals = proof.duals if proof else None

        row = {"x": cash, "h": result.h, "h_attained": attained}
        found.history.append({**row, "primal": found.primal, "dual": found.dual})
        if goal.report:
            goal.report(found.primal, found.dual)
        return result

    def _bracket(self) -> None:
        """An acceptance level or an edited objective can put the root anywhere, or nowhere."""
        goal, found, formulation = self._goal, self._found, self._goal.formulation
        d, (primal, dual) = goal.direction, goal.bracket
        if found.dual == dual and self._take(d * dual).beyond:
            outside = True
        elif found.primal == primal:
            first = self._take(d * primal)
            # At the loss's own end a flat v may hold h at exactly zero.
            outside = not first.beyond and (
                bool(formulation.measure.level) or goal.positive(-first.h)
            )
        else:
            outside = False
        if not outside:
            return
        if not (formulation.measure.level or goal.wide):
            self._goal = goal = replace(goal, wide=True)
            found.primal, found.dual = goal.bracket
            found.attained, self._limit = -d * np.inf, d * found.dual
            self._bracket()
            return
        low, high = sorted(formulation.in_user_terms(end) for end in goal.bracket)
        level = formulation.measure.level
        settings = "`domain` and `ends`" if formulation.axis.ends else "`domain`"
        raise InputError(
            f"With {f'acceptance_level = {level:g}' if level else 'the edited objective'} h has no "
            f"root in [{low:g}, {high:g}], the cash for which the domain holds the loss. The risk, "
            f"if there is one, lies outside. Widen {settings}."
        )

    @property
    def _certain(self) -> float:
        return min([self._limit, *(certain for _, certain, _ in self._proofs)])

    def _outrun_rounding(self) -> None:
        """Probe further out, where h may be clearly negative."""
        goal, found = self._goal, self._found
        d, step = goal.direction, goal.tolerance
        while goal.closed(found) and self._certain - d * found.primal > 2 * step:
            at = d * found.primal + 0.99 * step
            if at > d * found.dual + goal.tolerance / 100:
                self._take(at)
            step *= FURTHER

    def _allow_for_rounding(self) -> None:
        goal, found, certain = self._goal, self._found, self._certain
        if certain - goal.direction * found.dual <= goal.tolerance / 100:
            return
        found.dual = goal.direction * certain
        if not goal.closed(found):
            found.duals = None
            found.remarks.append(
                warning(
                    "The answers allow a value function that is flat except at outcomes whose "
                    f"weight is too small for {goal.formulation.solver.name} to resolve.",
                    f"The bounds are {abs(found.dual - found.primal):.3g} apart, and the result is "
                    "the cautious one.",
                )
            )


def _strongest(
    goal: Goal, incumbents: Sequence[Incumbent], trusted: bool
) -> tuple[float, Incumbent]:
    d = goal.direction
    risk, best = max(((goal.own_risk(w), w) for w in incumbents), key=lambda pair: d * pair[0])
    free = not goal.formulation.problem.known and goal.formulation.axis.shape.outwards(d) == -1
    free = free and not goal.formulation.axis.shape.slope_ratio
    step = _stepped(goal, best) if trusted and free else None
    if step and goal.passes(step, risk + d * goal.tolerance / 8):
        return goal.own_risk(step), step
    return risk, best


def _stepped(goal: Goal, incumbent: Incumbent) -> Incumbent | None:
    """The incumbent with a near-step at zero, which the answers can't see and the sample can.

    Such functions make h jump at an outcome, and take the search straight there.
    """
    v, d, width = incumbent.v, goal.direction, goal.tolerance / 16
    assert isinstance(v, PiecewiseValue)
    knots, slopes = d * v.knots[::d], v.slopes[::d]
    at = int(np.searchsorted(knots, 0.0))
    beyond = slopes[at + 1] if at + 1 < len(slopes) else 0.0
    if knots[at + 1] < 2 * width or slopes[at] <= beyond * (1 + SAME_RESULT):
        return None
    steep = beyond + (slopes[at] - beyond) * knots[at + 1] / width
    knots = np.insert(knots, at + 1, width)
    slopes = np.concatenate((slopes[:at], [steep, beyond], slopes[at + 1 :]))
    return Incumbent(PiecewiseValue(d * knots[::d] + 0.0, slopes[::d]), incumbent.excess)
