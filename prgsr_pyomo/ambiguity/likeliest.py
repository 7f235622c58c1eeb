"""The central estimate under noisy choices: preferences that predict new choices well.

Without a prior, the best fit of a free v follows the noise. So each answer is blended with the
prediction of a smooth *stand-in*, the mode of a vague posterior, and v is fitted to the blend.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy.special import expit

from ..formulation.edits import Fact
from ..formulation.formulation import Formulation
from ..formulation.inequalities import SETTING, Inequalities, sure
from ..preferences.lottery import Array
from ..preferences.measure import BEST, WORST, Excess
from ..preferences.value import PiecewiseValue
from ..problem.known import Preferences
from ..problem.settings import Value, Weighting
from ..solvers.rounding import ROUGH
from .climb import Climb, Limit
from .estimator import ACCURACY, Estimator, Iterate
from .goal import Goal, Solution
from .hinges import ProfileConstraint
from .learnt import learn
from .likelihood import Choices
from .posterior import Posterior
from .screening import screen
from .weighting_search import MAX_OUTCOMES

# How far each answer is replaced by the stand-in's prediction. The first of these is used whose
# fit has a risk within the range.
SMOOTHINGS = (0.85, 0.6, 0.3, 0.1)
# v is drawn towards the stand-in even where there are no answers: at these shares of the domain's
# two ends, each time with this weight times the smoothing.
PULL_POINTS = np.geomspace(0.01, 1, 12)
PULL_WEIGHT = 0.3
# The settings of a weighting that describe the ball around it, which known preferences don't have.
BALL_SETTINGS = ("radius", "metric", "turning_point")


def remembered_likeliest(
    solved: Solution, formulation: Formulation, estimate: Callable[[Formulation], Preferences]
) -> Preferences | None:
    """Estimate the likeliest preferences, once for each loss.

    Returns None without noisy choices, or where an edit may rule those preferences out.
    """
    if formulation.edits.doubt(Fact.AT_STAKES, Fact.SAME_SCREENING, Fact.WHOLE_BALL):
        return None
    if not (solved.admissible and solved.admissible.fit):
        return None

    measure = formulation.measure.summarised(MAX_OUTCOMES)
    contents = []
    for lottery in (measure.loss, measure.benchmark):
        if lottery:
            contents += [lottery.losses.tobytes(), lottery.probabilities.tobytes()]
    return formulation.remembered(estimate, measure.title, *contents)


def smoothed_likeliest(formulation: Formulation) -> Preferences:
    """The likeliest preferences without a prior. The scale of their v is the precision."""
    if formulation.problem.ranges:
        learnt = learn(formulation)
        _, admissible = learnt.at(formulation, learnt.centre.position)
        assert admissible and admissible.fit
        fit = admissible.fit
        estimator = learnt.estimator
        best = learnt.centre
        limit = learnt.limit
    else:
        admissible = screen(formulation)
        assert admissible.fit
        fit = admissible.fit
        estimator = fit.estimator
        best = fit.iterate
        limit = Limit(best.objective, fit.limit)

    if formulation.edits.hold(Fact.WHOLE_SHAPE):
        best = _smoothest_in_range(formulation, estimator, limit, best)
        v, precision = estimator.normalised(best)
    else:  # only the models' own fit is sure to meet the edits
        v = fit.v
        precision = fit.precision
    return as_preferences(formulation, PiecewiseValue(v.knots, precision * v.slopes), best.position)


def _smoothest_in_range(
    formulation: Formulation, estimator: Estimator, limit: Limit, centre: Iterate
) -> Iterate:
    """The most smoothed fit whose risk lies within the range, or else the unsmoothed `centre`."""
    measure = formulation.measure.summarised(MAX_OUTCOMES)

    def excess(position: Array) -> Excess:
        return measure.under(*estimator.weightings(position))

    def refit(start: Iterate, constraint: ProfileConstraint) -> Iterate:
        return estimator.fit(start, constraint, range(len(start.position)), 10 * ACCURACY)

    climbs = [
        Climb(Goal(formulation, direction, 0.0), estimator, limit, excess, refit)
        for direction in (WORST, BEST)
    ]

    def is_in_range(smoothed: Iterate) -> bool:
        """Whether admissible preferences reach a little further from the centre than this fit."""
        outwards = max(
            climbs, key=lambda climb: climb.own_level(smoothed) - climb.own_level(centre)
        )
        level = outwards.own_level(smoothed) + 10 * ROUGH * formulation.tolerance_scale
        return limit.admits(outwards.fit_at(level, centre))

    for smoothed in _smoothed_fits(formulation, estimator, centre):
        if is_in_range(smoothed):
            return smoothed
    return centre


def _smoothed_fits(
    formulation: Formulation, estimator: Estimator, centre: Iterate
) -> Iterator[Iterate]:
    """Fits to the answers as blended with the stand-in's predictions, for each of SMOOTHINGS."""
    choices = estimator.choices
    assert choices
    stand_in = Posterior.of(formulation).mode

    # Each pull is an imagined choice with the margin v(y) / stand_in(y). It is answered as the
    # stand-in predicts, so it costs least where the two functions agree.
    amounts = np.outer([formulation.axis.alpha, formulation.axis.beta], PULL_POINTS).ravel()
    pulls = Inequalities.from_rows(
        (SETTING, sure(amount, 1 / value))
        for amount, value in zip(amounts, stand_in(amounts), strict=True)
    )
    rows = choices.rows + pulls
    is_answer = np.arange(len(rows)) < len(choices.rows)
    chance_of_reversal = expit(stand_in.margins(rows))

    iterate = centre
    for smoothing in SMOOTHINGS:
        share = np.append(choices.share, np.full(len(pulls), smoothing * PULL_WEIGHT))
        reversal = np.where(is_answer, smoothing, 1) * chance_of_reversal
        blended = replace(estimator, choices=Choices(rows, share, choices.model, reversal))
        iterate = blended.fit(iterate, free=range(len(iterate.position)), accuracy=ACCURACY)
        yield iterate


def as_preferences(formulation: Formulation, v: PiecewiseValue, position: Array) -> Preferences:
    """A v and the weighting at a position, as the `Preferences` that a result calls likeliest."""
    problem = formulation.problem
    losses, gains = problem.ranges.settings(position)
    points = tuple(zip(v.knots.tolist(), v.values.tolist(), strict=True))
    return Preferences(
        value=Value(family="piecewise-linear", points=points),
        losses=_nominal_settings(losses),
        gains=_nominal_settings(gains),
        rank_dependent=problem.rank_dependent,
        name="likeliest",
    )


def _nominal_settings(weighting: Weighting) -> dict[str, object]:
    return {key: value for key, value in weighting.given().items() if key not in BALL_SETTINGS}
