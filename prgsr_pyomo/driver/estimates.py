"""Estimates beside the bounds: the weighting, the likeliest preferences, the sampling error."""

from typing import Any

import numpy as np
import pandas as pd

from ..admissible.credible import credible, searched_set
from ..admissible.learning import RESOLUTION, learn
from ..admissible.screening import remembered, screen
from ..edits.shortcuts import Shortcut
from ..estimation.constraint import ProfileConstraint
from ..estimation.estimator import Iterate
from ..estimation.likeliest import as_preferences, likeliest_preferences
from ..estimation.multistart import ACCURACY
from ..estimation.nominal import Rival, likelier
from ..estimation.profile import Limit
from ..formulation import Formulation
from ..methods.climb import Climb
from ..methods.goal import Found, Goal, Incumbent, Solved
from ..methods.learnt import MOST_OUTCOMES
from ..preferences.lottery import Array, Lottery
from ..preferences.measure import BEST, WORST, Excess
from ..problem.known import Preferences
from ..reading.prospect import TRACE
from ..solvers.rounding import ROUGH

RESAMPLES = 50


def parameter_ranges(form: Formulation, *also: Array) -> pd.DataFrame:
    """The range of each learnt parameter that the answers allow, rounded outwards."""
    ranges = form.problem.ranges
    seen = np.array([*also, *searched_set(form).extreme_positions])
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
    if (person := likeliest_person(solved)) is None:
        return {}
    risk = solved.goal.form.problem.risk_measure.under(*person.weighting).root(person.v)
    return {"likeliest": person, "likeliest_risk": risk}


def likeliest_person(solved: Solved) -> Preferences | None:
    form = solved.goal.form
    if not (solved.admissible and solved.admissible.fit):
        return None
    measure = form.measure.summarised(MOST_OUTCOMES)
    lotteries = filter(None, (measure.loss, measure.benchmark))
    content = (x.tobytes() for own in lotteries for x in (own.losses, own.probabilities))
    return remembered(form, _likeliest, measure.title, *content)


def _likeliest(form: Formulation) -> Preferences | None:
    """None where an edit may rule out what was fitted."""
    if form.shortcuts.doubt(Shortcut.MEMBER) or form.shortcuts.doubt(Shortcut.CLOSED_FORM):
        return None
    if form.problem.prior:
        best = credible(form)
        assert best.likeliest
        return as_preferences(form, best.likeliest, best.centre.position)
    learnt = learn(form) if form.problem.ranges else None
    admissible = learnt.at(form, learnt.centre.position)[1] if learnt else screen(form)
    assert admissible and admissible.fit
    fit, measure = admissible.fit, form.measure.summarised(MOST_OUTCOMES)
    estimator, centre = (
        (learnt.estimator, learnt.centre) if learnt else (fit.estimator, fit.iterate)
    )
    limit = learnt.limit if learnt else Limit(centre.objective, fit.limit)

    def refit(start: Iterate, constraint: ProfileConstraint) -> Iterate:
        return estimator.fit(start, constraint, range(len(start.position)), 10 * ACCURACY)

    def excess(position: Array) -> Excess:
        return measure.under(*estimator.weightings(position))

    def in_range(iterate: Iterate) -> bool:
        climbs = [Climb(Goal(form, d, 0.0), estimator, limit, excess, refit) for d in (WORST, BEST)]
        climb = max(climbs, key=lambda own: own.own_level(iterate) - own.own_level(centre))
        return limit.admits(climb.at(climb.own_level(iterate) + 10 * ROUGH * form.size, centre))

    return likeliest_preferences(form, fit, estimator, centre, in_range)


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
    if form.problem.prior:
        return credible(form).rival(form)
    admissible = screen(form)
    assert admissible.fit
    return likelier(form, admissible.fit, admissible.rows, thorough=False)


def sampling_error(goal: Goal, found: Found) -> float:
    """A bootstrap of the worst-case preferences' own risk.

    To first order the robust risk moves as that of its maximiser does, so no model is solved.
    """
    form, weights = goal.form, found.incumbent.excess.loss
    lottery, rng = form.lottery, np.random.default_rng(form.problem.seed or 0)
    risks = []
    for _ in range(RESAMPLES):
        masses = np.where(lottery.masses < 1, TRACE, 0.0)
        masses += rng.poisson(lottery.masses)
        resample = Lottery(lottery.losses[masses > 0], masses[masses > 0])
        excess = form.measure.of(resample).under(weights.losses, weights.gains)
        risks.append(goal.own_risk(Incumbent(found.incumbent.v, excess)))
    return float(np.std(risks, ddof=1))
