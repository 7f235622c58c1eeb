"""Under noise the estimator finds the optimum first, so that the LP has only to prove it."""

from dataclasses import dataclass, replace

import numpy as np

from ..estimation.constraint import ProfileConstraint
from ..estimation.estimator import Iterate
from ..estimation.fit import Fit
from ..estimation.profile import Limit
from ..preferences.lottery import Array
from ..preferences.measure import Excess
from ..solvers.rounding import LOOSE
from .climb import Climb
from .goal import Goal, Incumbent

MOST_MARGIN = 1000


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
        if np.abs(fit.margins(iterate)).max(initial=0) > MOST_MARGIN:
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
