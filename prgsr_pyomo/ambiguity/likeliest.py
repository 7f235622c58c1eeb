"""The central estimate under noise: preferences that predict new choices well."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import expit

from ..formulation.edits import Fact
from ..formulation.formulation import Formulation
from ..formulation.inequalities import SETTING, Inequalities, sure
from ..preferences.lottery import Array
from ..preferences.measure import BEST, WORST, Excess
from ..preferences.value import PiecewiseValue
from ..problem.known import Preferences
from ..problem.ranges import SIDES
from ..problem.settings import Value
from ..solvers.rounding import ROUGH
from .climb import Climb
from .estimator import ACCURACY, Estimator, Iterate, Limit
from .goal import Goal
from .hinges import ProfileConstraint
from .learnt import learn
from .likelihood import Choices
from .posterior import Posterior
from .screening import screen
from .weighting_search import MAX_OUTCOMES

# How far each answer is replaced by the stand-in's prediction: the first whose risk is in range.
SMOOTHING = (0.85, 0.6, 0.3, 0.1)
# Where v is drawn towards the stand-in even without answers, as shares of the domain's ends.
ANCHORS = np.geomspace(0.01, 1, 12)
ANCHOR_SHARE = 0.3


def likeliest_preferences(formulation: Formulation) -> Preferences:
    """v's scale is the precision."""
    learnt = learn(formulation) if formulation.problem.ranges else None
    admissible = (
        learnt.at(formulation, learnt.centre.position)[1] if learnt else screen(formulation)
    )
    assert admissible and admissible.fit
    fit, measure = admissible.fit, formulation.measure.summarised(MAX_OUTCOMES)
    estimator, centre = (
        (learnt.estimator, learnt.centre) if learnt else (fit.estimator, fit.iterate)
    )
    limit = learnt.limit if learnt else Limit(centre.objective, fit.limit)

    def refit(start: Iterate, constraint: ProfileConstraint) -> Iterate:
        return estimator.fit(start, constraint, range(len(start.position)), 10 * ACCURACY)

    def excess(position: Array) -> Excess:
        return measure.under(*estimator.weightings(position))

    def in_range(iterate: Iterate) -> bool:
        climbs = [
            Climb(Goal(formulation, d, 0.0), estimator, limit, excess, refit) for d in (WORST, BEST)
        ]
        climb = max(climbs, key=lambda one: one.own_level(iterate) - one.own_level(centre))
        return limit.admits(
            climb.at(climb.own_level(iterate) + 10 * ROUGH * formulation.size, centre)
        )

    v, precision = fit.v, fit.precision
    if formulation.edits.keep(Fact.WHOLE_SHAPE):
        centre = next(filter(in_range, _smoothed(formulation, estimator, centre)), centre)
        v, precision = estimator.normalised(centre)
    return as_preferences(
        formulation, PiecewiseValue(v.knots, precision * v.slopes), centre.position
    )


def _smoothed(formulation: Formulation, estimator: Estimator, centre: Iterate) -> Iterator[Iterate]:
    """Fits to answers that are blended with a smooth stand-in's, less and less."""
    choices, axis = estimator.choices, formulation.axis
    assert choices
    parametric = Posterior.of(formulation).mode
    amounts = np.outer([axis.alpha, axis.beta], ANCHORS).ravel()
    anchors = Inequalities.of(
        (SETTING, sure(y, 1 / v)) for y, v in zip(amounts, parametric(amounts), strict=True)
    )
    both = choices.rows + anchors
    turned, is_answer = expit(parametric.margins(both)), np.arange(len(both)) < len(choices.rows)
    iterate = centre
    for share in SMOOTHING:
        weights = np.append(choices.share, np.full(len(anchors), share * ANCHOR_SHARE))
        blend = Choices(both, weights, choices.model, np.where(is_answer, share, 1) * turned)
        iterate = replace(estimator, choices=blend).fit(
            iterate, free=range(len(iterate.position)), accuracy=ACCURACY
        )
        yield iterate


def as_preferences(formulation: Formulation, v: PiecewiseValue, position: Array) -> Preferences:
    problem = formulation.problem
    sides: dict[str, Any] = {
        side: {
            k: x
            for k, x in weighting.given().items()
            if k not in ("radius", "metric", "turning_point")
        }
        for side, weighting in zip(SIDES, problem.ranges.settings(position), strict=True)
    }
    points = tuple(zip(v.knots.tolist(), v.values.tolist(), strict=True))
    return Preferences(
        value=Value(family="piecewise-linear", points=points),
        rank_dependent=problem.rank_dependent,
        name="likeliest",
        **sides,
    )
