"""What the answers say of the person: the weighting's parameters and the likeliest preferences."""

from typing import Any

import numpy as np
import pandas as pd

from ..admissible.learning import ACCURACY, RESOLUTION, learn
from ..admissible.screening import remembered, screen
from ..estimation.constraint import ProfileConstraint
from ..estimation.estimator import Estimator, Iterate
from ..estimation.likeliest import likeliest_preferences
from ..estimation.nominal import Rival, likelier
from ..estimation.profile import Limit
from ..formulation import Formulation
from ..methods.climb import Climb
from ..methods.goal import Goal, Solved
from ..methods.learnt import MOST_OUTCOMES
from ..preferences.expectation import WeightedLottery
from ..preferences.lottery import Array
from ..preferences.shortfall import BEST, WORST
from ..problem.known import Preferences
from ..solvers.rounding import ROUGH


def parameter_ranges(form: Formulation, *also: Array) -> pd.DataFrame:
    """The range of each learnt parameter that the answers allow, rounded outwards."""
    ranges = form.problem.ranges
    seen = np.array([*also, *(iterate.position for iterate in learn(form).extremes)])
    ends = {"least": seen.min(axis=0) - RESOLUTION, "most": seen.max(axis=0) + RESOLUTION}
    return pd.DataFrame(
        {name: list(ranges.values(position).values()) for name, position in ends.items()},
        index=pd.Index([".".join(key) for key in ranges.bounds], name="parameter"),
    )


def parameter_table(solved: Solved) -> pd.DataFrame:
    """The same, after each parameter's value in the result."""
    form = solved.goal.form
    table = parameter_ranges(form, solved.position)
    table.insert(0, "value", list(form.problem.ranges.values(solved.position).values()))
    return table


def likeliest(solved: Solved) -> dict[str, Any]:
    form = solved.goal.form
    if not (solved.admissible and solved.admissible.fit):
        return {}
    lottery = form.lottery.summarised(MOST_OUTCOMES)
    loss = lottery.losses.tobytes(), lottery.probabilities.tobytes()
    if (person := remembered(form, _likeliest, *loss)) is None:
        return {}
    risk = person.shortfall_risk(form.problem.loss, wealth=form.problem.wealth)
    return {"likeliest": person, "likeliest_risk": risk}


def _likeliest(form: Formulation) -> Preferences | None:
    lottery = form.lottery.summarised(MOST_OUTCOMES)

    def in_range(estimator: Estimator, limit: Limit, centre: Iterate, iterate: Iterate) -> bool:
        def fit(start: Iterate, constraint: ProfileConstraint) -> Iterate:
            return estimator.fit(start, constraint, range(len(start.position)), 10 * ACCURACY)

        def loss(position: Array) -> WeightedLottery:
            return WeightedLottery(lottery, *estimator.weightings(position))

        climbs = [Climb(Goal(form, d, 0.0), estimator, limit, loss, fit) for d in (WORST, BEST)]
        climb = max(climbs, key=lambda own: own.own_level(iterate) - own.own_level(centre))
        return limit.admits(climb.at(climb.own_level(iterate) + 10 * ROUGH * form.size, centre))

    return likeliest_preferences(form, in_range)


def rejected_nominal(solved: Solved) -> list[str]:
    if not (solved.admissible and solved.admissible.fit):
        return []
    if (rival := remembered(solved.goal.form, _rival)) is None:
        return []
    return [
        f"The choices reject the nominal weighting (p = {rival.p_value:.1g}), so the range may "
        "miss the true risk. Learn the weighting instead: `prgsr check` prints the settings."
    ]


def _rival(form: Formulation) -> Rival | None:
    admissible = screen(form)
    assert admissible.fit
    return likelier(form, admissible.fit, admissible.rows, thorough=False)
