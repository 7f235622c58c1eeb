"""The search over the cash amount that every method shares."""

from collections.abc import Callable, Sequence

import numpy as np

from ..errors import InputError
from ..preferences.value import PiecewiseValue
from .goal import Found, Goal, Probe, Witness

JUMPS_BEFORE_SAFEGUARD = 10


def search(
    goal: Goal, probe: Callable[[float], Probe], found: Found, *, trusted: bool, jumps: bool
) -> Found:
    """Narrow `found` to the tolerance.

    With `trusted`, a witness's own risk moves the inner bound; an edited model may tie its
    constraints to one set of breakpoints, so there only probes do. With `jumps`, the next probe
    goes to that bound; otherwise the search bisects.
    """
    d = goal.direction
    steps: list[tuple[float, float]] = []

    def take(cash: float) -> bool:
        result = probe(cash)
        own, witness = _strongest(goal, result.witnesses, trusted)
        if d * (own - found.attained) > 0:
            found.attained, found.witness = own, witness
        if not result.beyond:
            found.outer, found.duals = cash, result.duals
        reached = [found.inner, *[cash] * result.beyond, *[found.attained] * trusted]
        found.inner = d * min(max(d * x for x in reached), d * found.outer)
        steps.append((d * cash, d * (own - cash)))
        row = {"x": cash, "h": result.h, "h_attained": goal.excess(witness, cash)}
        found.history.append({**row, "inner": found.inner, "outer": found.outer})
        if goal.report:
            goal.report(found.inner, found.outer)
        return result.beyond

    if goal.form.acceptance.level:
        _check_bracket(goal, found, take)
    while not goal.closed(found):
        inner, outer = d * found.inner, d * found.outer
        safeguard = len(steps) >= JUMPS_BEFORE_SAFEGUARD and len(steps) % 2 == 0
        if jumps and not safeguard:
            take(d * _jump(goal, inner, outer, steps))
        else:
            take(d * _halve(goal, inner, outer))
    _allow_for_rare_outcomes(goal, found)
    return found


def _allow_for_rare_outcomes(goal: Goal, found: Found) -> None:
    d, proofs = goal.direction, [row["h"] for row in found.history if row["x"] == found.outer]
    unseen = goal.blind_spot(found.witness.loss, proofs[-1]) if proofs else 0.0
    outer = d * min(d * found.outer + unseen, d * goal.bracket[1])
    if d * (outer - found.outer) > goal.tolerance:
        found.outer, found.duals = outer, None
        found.warnings.append(
            "The answers allow preferences that heed only the rarest outcomes, whose weight is too "
            f"small for {goal.form.solver.name} to resolve. The bounds are "
            f"{abs(outer - found.inner):.3g} apart, and the result is the cautious one."
        )


def _check_bracket(goal: Goal, found: Found, take: Callable[[float], bool]) -> None:
    """With an acceptance level, the root may lie outside what the domain allows."""
    inner, outer = goal.bracket
    if (found.outer == outer and take(outer)) or (found.inner == inner and not take(inner)):
        low, high = (goal.form.in_user_terms(end) for end in goal.form.bracket)
        raise InputError(
            f"With acceptance_level = {goal.form.acceptance.level:g} the risk, if there is one, "
            f"lies outside [{low:g}, {high:g}], the cash for which the domain holds the loss. "
            "Widen `domain` and `ends`."
        )


def _strongest(goal: Goal, witnesses: Sequence[Witness], trusted: bool) -> tuple[float, Witness]:
    d = goal.direction
    own, best = max(((goal.own_risk(w), w) for w in witnesses), key=lambda pair: d * pair[0])
    step = _stepped(goal, best) if trusted and goal.form.axis.shape == "s-shaped" else None
    if step and goal.passes(step, own + d * goal.tolerance / 8):
        return goal.own_risk(step), step
    return own, best


def _stepped(goal: Goal, witness: Witness) -> Witness | None:
    """The witness with a near-step at zero, which the answers can't see and the sample can.

    Such functions make h jump at an outcome, and take the search straight there.
    """
    v, d, width = witness.v, goal.direction, goal.tolerance / 16
    assert isinstance(v, PiecewiseValue)
    knots, slopes = d * v.knots[::d], v.slopes[::d]
    at = int(np.searchsorted(knots, 0.0))
    beyond = slopes[at + 1] if at + 1 < len(slopes) else 0.0
    if knots[at + 1] < 2 * width or slopes[at] <= beyond * (1 + 1e-9):
        return None
    steep = beyond + (slopes[at] - beyond) * knots[at + 1] / width
    knots = np.insert(knots, at + 1, width)
    slopes = np.concatenate((slopes[:at], [steep, beyond], slopes[at + 1 :]))
    return Witness(PiecewiseValue(d * knots[::d] + 0.0, slopes[::d]), witness.loss)


def _outcomes_within(goal: Goal, low: float, high: float) -> tuple[int, float]:
    """How many of h's possible jumps lie strictly inside, and the one nearest the middle."""
    d, losses, wealth = goal.direction, goal.form.lottery.losses, goal.form.acceptance.wealth
    left, right = sorted((d * low + wealth, d * high + wealth))
    first, last = np.searchsorted(losses, left, side="right"), np.searchsorted(losses, right)
    middle = np.searchsorted(losses, (left + right) / 2)
    near = d * (losses[max(middle - 1, first) : min(middle + 1, last)] - wealth)
    near = near[(near > low) & (near < high)]
    if not len(near):
        return 0, np.nan
    return int(last - first), float(near[np.argmin(np.abs(near - (low + high) / 2))])


def _jump(goal: Goal, inner: float, outer: float, steps: list[tuple[float, float]]) -> float:
    """Just past the inner bound, or further where the last two jumps point further."""
    tolerance = goal.tolerance
    count, outcome = _outcomes_within(goal, inner, inner + 0.9 * tolerance)
    if count == 1:
        return outcome
    if len(steps) >= 2:
        (t1, gain1), (t2, gain2) = steps[-2:]
        if gain2 > 0 and abs(gain2) < 0.9 * abs(gain1):
            root = t2 - gain2 * (t2 - t1) / (gain2 - gain1)
            if inner + tolerance / 2 < root < outer - tolerance / 2:
                return root
    return inner + tolerance / 2


def _halve(goal: Goal, inner: float, outer: float) -> float:
    """The middle, or an outcome near it: the answer is often exactly one."""
    quarter, tolerance = (outer - inner) / 4, goal.tolerance
    count, outcome = _outcomes_within(goal, inner, outer)
    if count and (count <= 2 or inner + quarter < outcome < outer - quarter):
        return outcome
    if (
        not count
        and _outcomes_within(goal, outer - tolerance / 100, outer + tolerance / 100)[0] == 1
    ):
        return outer - tolerance / 2
    return inner + 2 * quarter
