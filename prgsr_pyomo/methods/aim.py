"""Under noise the pilot finds the optimum first, so that the LP has only to prove it."""

from dataclasses import dataclass, replace

import numpy as np

from ..admissible.demands import Demand
from ..admissible.noise import Fit
from ..admissible.pilot import Trial
from ..admissible.reach import Limit
from ..preferences.expectation import WeightedLottery
from ..preferences.lottery import Array
from ..solvers.rounding import LOOSE
from .climb import Climb
from .goal import Goal, Witness

MOST_MARGIN = 1000


@dataclass(frozen=True)
class Aim:
    """The pilot's optimum, and the choices' `margins` just past it.

    The pilot only penalises a missed inequality. It `strays` if it spent the allowance on one.
    """

    witness: Witness
    margins: Array
    strays: bool


class _RunawayError(Exception):
    pass


def aim(goal: Goal, fit: Fit, loss: WeightedLottery) -> Aim | None:
    """None if the optimum lies at an infinite precision, which only the LP can reach."""

    def fitted(trial: Trial, demand: Demand) -> Trial:
        trial = fit.pilot.fit(trial, demand)
        if np.abs(fit.margins(trial)).max(initial=0) > MOST_MARGIN:
            raise _RunawayError
        return trial

    limit = Limit(fit.trial.misfit, max(fit.limit, fit.trial.misfit))
    fine = replace(goal, tolerance=goal.tolerance / 8)
    climb = Climb(fine, fit.pilot, limit, lambda _: loss, fitted)
    try:
        reached = climb.run(fit.trial)
        edge = climb.at(reached.level + goal.tolerance / 4, reached.outside or reached.inside)
    except _RunawayError:
        return None
    witness = climb.witness(reached.inside)
    return Aim(witness, fit.margins(edge), len(fit.pilot.hard.missed(witness.v, LOOSE)) > 0)
