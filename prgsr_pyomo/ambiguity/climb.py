"""The estimator's estimate of one end of the range: push the cash until no preferences follow.

Under noise the estimator finds the optimum first, so that the LP has only to prove it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..preferences.lottery import Array
from ..preferences.measure import Excess
from ..solvers.rounding import LOOSE
from .estimator import Endpoint, Estimator, Iterate, Limit, profile
from .fit import Fit
from .goal import Goal, Incumbent, halve
from .hinges import ProfileConstraint
from .learnt import ScaledValue


@dataclass(frozen=True)
class Climb:
    """Levels are cash times the direction. `excess` is the measure's at a position."""

    goal: Goal
    estimator: Estimator
    limit: Limit
    excess: Callable[[Array], Excess]
    fit: Callable[[Iterate, ProfileConstraint], Iterate]

    def incumbent(self, iterate: Iterate) -> Incumbent:
        return Incumbent(self.estimator.normalised(iterate)[0], self.excess(iterate.position))

    def own_level(self, iterate: Iterate) -> float:
        known = self.estimator.known
        if isinstance(known, ScaledValue):
            return self.goal.direction * self.excess(iterate.position).root(known.v)
        return self.goal.direction * self.goal.own_risk(self.incumbent(iterate))

    def at(self, level: float, iterate: Iterate) -> Iterate:
        """The best fit, near this one, of preferences whose own risk reaches the level."""
        formulation, d, known = self.goal.formulation, self.goal.direction, self.estimator.known
        needed = formulation.measure.level / formulation.axis.span
        if isinstance(known, ScaledValue):
            offset = 0.0 if formulation.measure.benchmark else known.offset
            needed = (formulation.measure.level - offset) / known.rise
        factor = d * min(formulation.axis.width / formulation.extent, 100)
        return self.fit(
            iterate, ProfileConstraint(self.excess, d * level, -factor, factor * needed)
        )

    def run(self, iterate: Iterate, level: float | None = None) -> Endpoint:
        """From admissible preferences, which are known to reach `level` if it is given."""
        goal, size = self.goal, self.goal.formulation.extent
        first = 0.03 * size if level is None else 30 * goal.tolerance
        level = self.own_level(iterate) if level is None else level
        if goal.guess > level:
            first = goal.guess - level
        end = level + size if self.estimator.known else goal.direction * goal.bracket[1]
        start = Endpoint(level, iterate, None)
        found = profile(
            self.at, self.limit, start, end, goal.tolerance, level + first, partial(halve, goal)
        )
        return replace(found, level=max(found.level, self.own_level(found.inside)))


MAX_MARGIN = 1000


@dataclass(frozen=True)
class Aim:
    """The estimator's optimum, and the choices' `margins` just past it.

    The estimator only penalises a missed inequality. It `strays` if it spent the allowance on one.
    """

    incumbent: Incumbent
    margins: Array
    strays: bool


class _RunawayError(Exception):
    pass


def aim(goal: Goal, fit: Fit, excess: Excess) -> Aim | None:
    """None if the optimum lies at an infinite precision, which only the LP can reach."""

    def fitted(iterate: Iterate, constraint: ProfileConstraint) -> Iterate:
        iterate = fit.estimator.fit(iterate, constraint)
        if np.abs(fit.margins(iterate)).max(initial=0) > MAX_MARGIN:
            raise _RunawayError
        return iterate

    limit = Limit(fit.iterate.objective, max(fit.limit, fit.iterate.objective))
    fine = replace(goal, tolerance=goal.tolerance / 8)
    climb = Climb(fine, fit.estimator, limit, lambda _: excess, fitted)
    try:
        endpoint = climb.run(fit.iterate)
        edge = climb.at(endpoint.level + goal.tolerance / 4, endpoint.outside or endpoint.inside)
    except _RunawayError:
        return None
    incumbent = climb.incumbent(endpoint.inside)
    return Aim(incumbent, fit.margins(edge), len(fit.estimator.hard.missed(incumbent.v, LOOSE)) > 0)
