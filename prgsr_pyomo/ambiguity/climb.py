"""Pushes a figure as far as admissible preferences can follow it, by the estimator alone.

The *profile* of a figure is the least objective of any preferences whose figure reaches a given
level. The end of the figure's range is the level at which that profile crosses the `Limit`.
`find_endpoint` finds the crossing for any figure, and a `Climb` does so for the risk. Under noise,
`aim` climbs before any LP is solved, so that the LP has only to prove the optimum.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from math import sqrt

import numpy as np

from ..preferences.lottery import Array
from ..preferences.measure import Excess
from ..preferences.numerics import secant
from ..solvers.rounding import LOOSE
from .estimator import Estimator, Iterate
from .fit import Fit
from .goal import Goal, Incumbent, halve
from .hinges import ExcessByPosition, ProfileConstraint

# The fits in one search for an endpoint.
MAX_FITS = 60
# A choice whose margin passes this shows that the precision is running off to infinity.
MAX_MARGIN = 1000


@dataclass(frozen=True)
class Limit:
    """Preferences are admissible if their objective is at most `largest`. The best have `least`."""

    least: float
    largest: float

    def admits(self, iterate: Iterate) -> bool:
        return iterate.objective <= self.largest

    def overshoot(self, iterate: Iterate) -> float:
        """How far an iterate is past the limit, on a scale on which a profile is nearly linear."""
        return sqrt(max(iterate.objective - self.least, 0)) - sqrt(self.largest - self.least)

    @property
    def is_graded(self) -> bool:
        """Whether the objective rises on the way to the limit.

        With exact answers it is zero throughout, so only levels past the limit show where that is.
        """
        return self.least > 0 or self.largest > 0.1


@dataclass(frozen=True)
class Endpoint:
    """The furthest admissible `level` that was found.

    inside: admissible preferences that reach it.
    outside: the best fit at the nearest level that was not admissible, if one was tried.
    """

    level: float
    inside: Iterate
    outside: Iterate | None = None


def _midpoint(low: float, high: float) -> float:
    return (low + high) / 2


def find_endpoint(
    fit_at: Callable[[float, Iterate], Iterate],
    limit: Limit,
    start: Endpoint,
    *,
    first_level: float,
    max_level: float,
    tolerance: float,
    bisect: Callable[[float, float], float] = _midpoint,
) -> Endpoint:
    """Find the largest admissible level, by secants with bisection as a safeguard.

    `fit_at(level, iterate)` minimises the objective at a level, beginning from the iterate.
    """
    low = start.level
    high = max_level
    inside = start.inside
    outside = None
    overshoots: list[tuple[float, float]] = []
    if limit.is_graded:
        overshoots.append((low, limit.overshoot(inside)))
    step_lengths = [np.inf, np.inf]

    level = first_level
    for _ in range(MAX_FITS):
        if high - low <= tolerance:
            break
        level = min(max(level, low + 0.9 * tolerance), high - 0.9 * tolerance)
        if limit.is_graded and outside and high - level < level - low:
            iterate = fit_at(level, outside)
        else:
            iterate = fit_at(level, inside)

        is_inside = limit.admits(iterate)
        if is_inside:
            low = level
            inside = iterate
        else:
            high = level
            outside = iterate
        if limit.is_graded or not is_inside:
            overshoots.append((level, limit.overshoot(iterate)))

        root = secant(overshoots)
        is_converging = abs(root - level) < step_lengths[-2] / 2
        if outside is None and root > low:
            next_level = root
        elif low - tolerance < root < high + tolerance and is_converging:
            # Go a little past the root, so that the bracket closes from its other end too.
            next_level = root + tolerance / 3 if is_inside else root - tolerance / 3
        else:
            next_level = bisect(low, high)
        step_lengths.append(abs(next_level - level))
        level = next_level
    return Endpoint(low, inside, outside)


@dataclass(frozen=True)
class Climb:
    """A search for the admissible preferences with the largest level of risk.

    `refit(iterate, constraint)` minimises the estimator's objective under a constraint. It decides
    whether the weighting may move.
    """

    goal: Goal
    estimator: Estimator
    limit: Limit
    excess: ExcessByPosition
    refit: Callable[[Iterate, ProfileConstraint], Iterate]

    def run(self, start: Iterate, level: float | None = None) -> Endpoint:
        """Climb from admissible preferences, which are known to reach `level` if it is given."""
        goal = self.goal
        extent = goal.formulation.rounding_scale
        if level is None:
            level = self.own_level(start)
            first_step = 0.03 * extent
        else:
            first_step = 30 * goal.tolerance
        if goal.guess > level:
            first_step = goal.guess - level

        if self.estimator.known:
            max_level = level + extent
        else:
            _, dual_end = goal.bracket
            max_level = goal.direction * dual_end

        endpoint = find_endpoint(
            self.fit_at,
            self.limit,
            Endpoint(level, start),
            first_level=level + first_step,
            max_level=max_level,
            tolerance=goal.tolerance,
            bisect=partial(halve, goal),
        )
        return replace(endpoint, level=max(endpoint.level, self.own_level(endpoint.inside)))

    def fit_at(self, level: float, start: Iterate) -> Iterate:
        """The best fit, near `start`, of preferences whose own risk reaches the level.

        They do if direction * excess >= 0 at the cash that the level stands for.
        """
        formulation = self.goal.formulation
        measure = formulation.measure
        direction = self.goal.direction

        # The measure's acceptance level, on the scale of the estimator's v.
        known = self.estimator.known
        if known is None:
            acceptance = measure.level / formulation.axis.span
        elif measure.benchmark:  # the offset cancels between the two expectations
            acceptance = measure.level / known.rise
        else:
            acceptance = (measure.level - known.offset) / known.rise

        scale = direction * min(formulation.axis.width / formulation.rounding_scale, 100)
        constraint = ProfileConstraint(
            self.excess, cash=direction * level, factor=-scale, constant=scale * acceptance
        )
        return self.refit(start, constraint)

    def own_level(self, iterate: Iterate) -> float:
        """The risk of the iterate's own preferences, times the direction."""
        known = self.estimator.known
        if known:
            return self.goal.direction * self.excess(iterate.position).root(known.v)
        return self.goal.direction * self.goal.own_risk(self.incumbent(iterate))

    def incumbent(self, iterate: Iterate) -> Incumbent:
        v, _ = self.estimator.normalised(iterate)
        return Incumbent(v, self.excess(iterate.position))


@dataclass(frozen=True)
class Aim:
    """The estimator's optimum under a fixed weighting, for an LP to prove.

    margins: those of the noisy choices just past the optimum, where the LP needs its tangents.
    strays: whether the incumbent misses a hard inequality. The estimator only penalises that, so
        it may have spent the allowance on one.
    """

    incumbent: Incumbent
    margins: Array
    strays: bool


class _InfinitePrecisionError(Exception):
    """Ends a climb whose margins have passed MAX_MARGIN."""


def aim(goal: Goal, fit: Fit, excess: Excess) -> Aim | None:
    """Estimate the goal's optimum under noisy choices and a fixed weighting.

    Returns None if it lies at an infinite precision, which only the LP can reach.
    """

    def refit(start: Iterate, constraint: ProfileConstraint) -> Iterate:
        iterate = fit.estimator.fit(start, constraint)
        if np.abs(fit.margins(iterate)).max(initial=0) > MAX_MARGIN:
            raise _InfinitePrecisionError
        return iterate

    limit = Limit(fit.iterate.objective, max(fit.limit, fit.iterate.objective))
    finer_goal = replace(goal, tolerance=goal.tolerance / 8)
    climb = Climb(finer_goal, fit.estimator, limit, lambda _: excess, refit)
    try:
        endpoint = climb.run(fit.iterate)
        nearest = endpoint.outside or endpoint.inside
        just_past = climb.fit_at(endpoint.level + goal.tolerance / 4, nearest)
    except _InfinitePrecisionError:
        return None

    incumbent = climb.incumbent(endpoint.inside)
    missed = fit.estimator.hard.missed(incumbent.v, LOOSE)
    return Aim(incumbent, fit.margins(just_past), strays=len(missed) > 0)
