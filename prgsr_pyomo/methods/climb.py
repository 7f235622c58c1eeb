"""The estimator's estimate of one end of the range: push the cash until no preferences follow."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..admissible.learning import ScaledValue
from ..estimation.constraint import ProfileConstraint
from ..estimation.estimator import Estimator, Iterate
from ..estimation.profile import Endpoint, Limit, profile
from ..preferences.expectation import WeightedLottery
from ..preferences.lottery import Array
from ..preferences.shortfall import shortfall_risk
from .goal import Goal, Incumbent
from .steps import halve


@dataclass(frozen=True)
class Climb:
    """Levels are cash times the direction. `loss` is the weighted loss at a position."""

    goal: Goal
    estimator: Estimator
    limit: Limit
    loss: Callable[[Array], WeightedLottery]
    fit: Callable[[Iterate, ProfileConstraint], Iterate]

    def incumbent(self, iterate: Iterate) -> Incumbent:
        return Incumbent(self.estimator.normalised(iterate)[0], self.loss(iterate.position))

    def own_level(self, iterate: Iterate) -> float:
        goal, known = self.goal, self.estimator.known
        if isinstance(known, ScaledValue):
            loss = self.loss(iterate.position)
            return goal.direction * shortfall_risk(loss, known.v, goal.form.acceptance)
        return goal.direction * goal.own_risk(self.incumbent(iterate))

    def at(self, level: float, iterate: Iterate) -> Iterate:
        """The best fit, near this one, of preferences whose own risk reaches the level."""
        form, d, known = self.goal.form, self.goal.direction, self.estimator.known
        wealth, needed = form.acceptance.wealth, form.acceptance.level / form.axis.span
        if isinstance(known, ScaledValue):
            needed = (form.acceptance.level - known.offset * (not wealth)) / known.rise
        factor = d * min(form.axis.width / form.size, 100)
        reference, cash = np.array([-wealth]), d * level + wealth
        constraint = ProfileConstraint(
            reference, np.array([factor]), factor * needed, self.loss, cash, -factor
        )
        return self.fit(iterate, constraint)

    def run(self, iterate: Iterate, level: float | None = None) -> Endpoint:
        """From admissible preferences, which are known to reach `level` if it is given."""
        goal, size = self.goal, self.goal.form.size
        first = 0.03 * size if level is None else 30 * goal.tolerance
        level = self.own_level(iterate) if level is None else level
        end = level + size if self.estimator.known else goal.direction * goal.bracket[1]
        start = Endpoint(level, iterate, None)
        found = profile(
            self.at, self.limit, start, end, goal.tolerance, level + first, partial(halve, goal)
        )
        return replace(found, level=max(found.level, self.own_level(found.inside)))
