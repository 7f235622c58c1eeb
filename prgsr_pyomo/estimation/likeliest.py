"""The central estimate under noise: preferences that predict new choices well."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import expit

from ..edits.shortcuts import Shortcut
from ..formulation import Formulation
from ..modelling.inequalities import Inequalities, sure
from ..preferences.value import PiecewiseValue
from ..problem.known import Preferences
from ..problem.ranges import SIDES
from ..problem.settings import Value
from .estimator import Estimator, Iterate
from .fit import Fit
from .likelihood import Choices
from .multistart import ACCURACY
from .parametric import fit_parametric
from .priors import typical
from .structure import SETTING

# How far each answer is replaced by the stand-in's prediction: the first whose risk is in range.
SMOOTHING = (0.85, 0.6, 0.3, 0.1)
# Where v is drawn towards the stand-in even without answers, as shares of the domain's ends.
ANCHORS = np.geomspace(0.01, 1, 12)
ANCHOR_SHARE = 0.3


def likeliest_preferences(
    form: Formulation,
    fit: Fit,
    estimator: Estimator,
    centre: Iterate,
    in_range: Callable[[Iterate], bool],
) -> Preferences:
    """v's scale is the precision. `fit` is that of the models at the `centre`'s weighting."""
    v, precision = fit.v, fit.precision
    if not form.shortcuts.doubt(Shortcut.FIT):
        iterates = _smoothed(form, estimator, centre)
        centre = next((t for t in iterates if in_range(t)), centre)
        v, precision = estimator.normalised(centre)
    return as_preferences(form, PiecewiseValue(v.knots, precision * v.slopes), centre.position)


def _smoothed(form: Formulation, estimator: Estimator, centre: Iterate) -> Iterator[Iterate]:
    """Fits to answers that are blended with a smooth stand-in's, less and less."""
    choices, axis = estimator.choices, form.axis
    assert choices
    parametric, _ = fit_parametric(form, choices.rows, choices.share, estimator.hard, typical)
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


def as_preferences(form: Formulation, v: PiecewiseValue, position: np.ndarray) -> Preferences:
    problem = form.problem
    sides: dict[str, Any] = {
        side: {
            k: x for k, x in own.given().items() if k not in ("radius", "metric", "turning_point")
        }
        for side, own in zip(SIDES, problem.ranges.settings(position), strict=True)
    }
    points = tuple(zip(v.knots.tolist(), v.values.tolist(), strict=True))
    return Preferences(
        value=Value(family="piecewise-linear", points=points),
        rank_dependent=problem.rank_dependent,
        name="likeliest",
        **sides,
    )
