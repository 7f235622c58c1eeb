"""The most likely value function under one weighting."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import nnls
from scipy.special import chdtri

from ..errors import SolverError
from ..formulation import Formulation
from ..modelling.inequalities import Inequalities
from ..preferences.lottery import Array
from ..preferences.value import PiecewiseValue
from ..solvers.rounding import TIGHT
from .estimator import Estimator, Iterate
from .hinges import Hinges
from .likelihood import Choices
from .structure import structure_rows

FIRST_MARGINS = np.array([-5.0, -2.0, 0.0, 2.0, 30.0])
# The noise in a solution's values adds up over the choices' tangents, to about this many times.
NOISE_GROWTH = 2000
MOST_ROUNDS = 100


@dataclass(frozen=True, eq=False)
class Fit:
    """The most likely value function, and the limit on any other's negative log-likelihood.

    `iterate` is the `estimator`'s own best fit, which under edited models is only a guide.
    """

    choices: Choices
    v: PiecewiseValue
    precision: float
    least: float
    limit: float
    estimator: Estimator
    iterate: Iterate

    @property
    def informative(self) -> bool:
        return self.choices.coin_flips > self.limit

    def margins(self, iterate: Iterate) -> Array:
        return self.choices.rows.difference(self.estimator.function(iterate))


def allowance(confidence: float) -> float:
    return float(chdtri(1, 1 - confidence)) / 2


def fit_choices(
    form: Formulation, choices: Choices, hard: Inequalities, near: PiecewiseValue | None = None
) -> Fit:
    """Maximum likelihood under the nominal weighting. It starts from `near`, if that is given."""
    nominals = form.nominals
    estimator = Estimator(form.axis, lambda _: nominals, hard + structure_rows(form), choices)
    start = estimator.start(np.empty(0))
    if near:
        hinges = Hinges.with_kinks(form.axis, near.knots)
        points = near.knots[near.knots != 0]
        start = replace(start, hinges=hinges, heights=nnls(hinges.at(points), near(points))[0])
    iterate = estimator.fit(start)
    v, precision = estimator.normalised(iterate)
    margins = choices.rows.difference(estimator.function(iterate))
    least = choices.nll(margins)
    if len(margins) and not form.trusts_estimator(v, hard):
        v, precision, least = _fit_on_model(form, choices, hard, margins)
    return Fit(
        choices, v, precision, least, least + allowance(form.problem.confidence), estimator, iterate
    )


def _fit_on_model(
    form: Formulation, choices: Choices, hard: Inequalities, guess: Array
) -> tuple[PiecewiseValue, float, float]:
    """On noise.py, by adding tangents until the LP's value is the true one."""
    axis = form.axis
    knots = axis.knots(np.append(form.rows.amount, choices.rows.amount))
    tables = axis.tables(knots, hard) | choices.tables(axis, knots, 1 / axis.value_unit)
    instance = form.models.instantiate("noise", tables)
    session = form.session(instance)
    tangents = choices.tangents_around(0 * guess, FIRST_MARGINS)
    tangents += choices.tangents_around(guess, np.zeros(1))
    for _ in range(MOST_ROUNDS):
        choices.add_tangents(instance, tangents)
        least = session.solve()
        if not (tangents := choices.missing_tangents(instance, accuracy(form))):
            scale = instance.scale.value
            v = axis.read(instance.v, knots, scale) if scale > TIGHT else axis.linear()
            return v, scale / axis.value_unit, least
    raise SolverError("The fit to the noisy choices did not converge. Try another solver.")


def accuracy(form: Formulation) -> float:
    """How closely tangents can follow the likelihood, given the noise in the solver's solutions."""
    return NOISE_GROWTH * form.solver.rounding.noise
