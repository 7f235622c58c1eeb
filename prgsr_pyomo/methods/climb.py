"""The pilot's estimate of one end of the range: push the cash until no preferences follow."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..admissible.demands import Demand
from ..admissible.learning import ScaledValue
from ..admissible.pilot import Pilot, Trial
from ..admissible.reach import Limit, Reached, reach
from ..preferences.expectation import WeightedLottery
from ..preferences.lottery import Array
from ..preferences.shortfall import shortfall_risk
from .goal import Goal, Witness
from .steps import halve


@dataclass(frozen=True)
class Climb:
    """Levels are cash times the direction. `loss` is the weighted loss at a position."""

    goal: Goal
    pilot: Pilot
    limit: Limit
    loss: Callable[[Array], WeightedLottery]
    fit: Callable[[Trial, Demand], Trial]

    def witness(self, trial: Trial) -> Witness:
        return Witness(self.pilot.normalised(trial)[0], self.loss(trial.position))

    def own_level(self, trial: Trial) -> float:
        goal, known = self.goal, self.pilot.known
        if isinstance(known, ScaledValue):
            loss = self.loss(trial.position)
            return goal.direction * shortfall_risk(loss, known.v, goal.form.acceptance)
        return goal.direction * goal.own_risk(self.witness(trial))

    def at(self, level: float, trial: Trial) -> Trial:
        """The best fit, near this one, of preferences whose own risk reaches the level."""
        form, d, known = self.goal.form, self.goal.direction, self.pilot.known
        wealth, needed = form.acceptance.wealth, form.acceptance.level / form.axis.span
        if isinstance(known, ScaledValue):
            needed = (form.acceptance.level - known.offset * (not wealth)) / known.rise
        factor = d * min(form.axis.width / form.size, 100)
        reference, cash = np.array([-wealth]), d * level + wealth
        demand = Demand(reference, np.array([factor]), factor * needed, self.loss, cash, -factor)
        return self.fit(trial, demand)

    def run(self, trial: Trial, level: float | None = None) -> Reached:
        """From admissible preferences, which are known to reach `level` if it is given."""
        goal, size = self.goal, self.goal.form.size
        first = 0.03 * size if level is None else 30 * goal.tolerance
        level = self.own_level(trial) if level is None else level
        end = level + size if self.pilot.known else goal.direction * goal.bracket[1]
        start = Reached(level, trial, None)
        found = reach(
            self.at, self.limit, start, end, goal.tolerance, level + first, partial(halve, goal)
        )
        return replace(found, level=max(found.level, self.own_level(found.inside)))
