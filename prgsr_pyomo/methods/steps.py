"""Where the search probes next. Amounts are multiplied by the direction."""

import numpy as np

from ..roots import secant
from .goal import Goal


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
    d, (losses, offset) = goal.direction, goal.form.measure.jumps
    left, right = sorted((d * low + offset, d * high + offset))
    first, last = np.searchsorted(losses, left, side="right"), np.searchsorted(losses, right)
    middle = np.searchsorted(losses, (left + right) / 2)
    near = d * (losses[max(middle - 1, first) : min(middle + 1, last)] - offset)
    near = near[(near > low) & (near < high)]
    if not len(near):
        return 0, np.nan
    return int(last - first), float(near[np.argmin(np.abs(near - (low + high) / 2))])
