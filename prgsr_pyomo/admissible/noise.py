"""The likelihood-ratio set of a logit chooser, held in an LP by tangents."""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from types import ModuleType

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar
from scipy.special import chdtri

from ..errors import SolverError
from ..formulation.axis import Axis, net_terms
from ..formulation.formulation import Formulation
from ..formulation.model_files import Tables
from ..formulation.rows import Rows
from ..precision import SUMMATION
from ..preferences.lottery import Array, Indices
from ..preferences.value import PiecewiseValue
from ..problem.answers import Answer
from ..solvers.instances import Instance, values_of
from ..solvers.rounding import TIGHT

FIRST_MARGINS = np.array([-5.0, -2.0, 0.0, 2.0, 30.0])
# The noise in a solution's values adds up over the choices' tangents, to about this many times.
NOISE_GROWTH = 2000
MOST_ROUNDS = 100
MOST_STRAINS = 10
Tangent = tuple[int, float, float]


@dataclass(frozen=True, eq=False)
class Choices:
    """Choices with the likelihood of `model`, the noise.py in use."""

    rows: Rows
    share: Array
    model: ModuleType

    def surprise(self, margins: Array) -> float:
        """The negative log-likelihood."""
        return float(self.share @ self.model.surprise(margins))

    def tables(self, axis: Axis, knots: Array, precision: float) -> Tables:
        k, j, weight = net_terms(knots, self.rows)
        names = [answer.name for answer in self.rows.answers]
        return {
            "choices": pd.DataFrame({"k": range(len(names)), "answer": names, "share": self.share}),
            "choice_terms": pd.DataFrame(
                {"k": k, "j": j, "choice_weight": weight * precision * axis.value_unit}
            ),
        }

    def tangents(self, choices: Indices, margins: Array) -> list[Tangent]:
        margins = np.clip(margins, -21, 30)
        slopes = self.model.surprise_slope(margins)
        intercepts = self.model.surprise(margins) - slopes * margins
        return list(zip(choices.tolist(), slopes.tolist(), intercepts.tolist(), strict=True))

    def tangents_around(self, margins: Array, offsets: Array) -> list[Tangent]:
        choices = np.repeat(np.arange(len(margins)), len(offsets))
        return self.tangents(choices, np.add.outer(margins, offsets).ravel())

    def missing_tangents(self, block: Instance, accuracy: float) -> list[Tangent]:
        """Tangents at and beside the solved margins whose cost the LP understates."""
        softness = max(block.softness.value or 0.0, TIGHT)
        margins = values_of(block.margin) / softness
        errors = self.model.surprise(margins) - values_of(block.cost) / softness
        errors = np.maximum(errors, 0)
        if self.share @ errors * min(softness, 1) <= accuracy:
            return []
        wrong = np.flatnonzero(errors > 0.2 * errors.mean())
        # The solution sits where two tangents cross; this is a third of the way to each.
        step = np.minimum(np.sqrt(errors[wrong] / self._curvature(margins[wrong])) / 2, 1.0)
        at = margins[wrong]
        return self.tangents(np.tile(wrong, 2), np.concatenate((at - step, at + step)))

    def _curvature(self, margins: Array) -> Array:
        slope = self.model.surprise_slope
        return np.maximum((slope(margins + 0.01) - slope(margins - 0.01)) / 0.02, TIGHT)


@dataclass(frozen=True, eq=False)
class Fit:
    """The most likely value function, and the limit on the surprise of any other.

    The least surprise lies between `least` and `least` plus the `accuracy`.
    """

    choices: Choices
    v: PiecewiseValue
    precision: float
    least: float
    limit: float

    @property
    def coin_flips(self) -> float:
        return self.choices.surprise(np.zeros(len(self.choices.rows)))

    @property
    def informative(self) -> bool:
        return self.coin_flips > self.limit


def fit_choices(form: Formulation, rows: Rows, hard: Rows) -> Fit:
    """Maximum likelihood, by adding tangents until the LP's value is the true one."""
    axis = form.axis
    knots = axis.knots(form.rows.amount)
    # A choice between lotteries that no v can tell apart says nothing.
    rows = rows.only(rows.answers[k] for k in net_terms(knots, rows)[0])
    counts = Counter(rows.answers)
    share = np.array([1 / counts[answer] for answer in rows.answers])
    choices = Choices(rows, share, form.models.module("noise"))
    allowance = float(chdtri(1, 1 - form.problem.confidence)) / 2
    if not len(rows):
        return Fit(choices, axis.linear(), 0.0, 0.0, allowance)
    tables = axis.tables(knots, hard) | choices.tables(axis, knots, 1 / axis.value_unit)
    instance = form.models.instantiate("noise", tables)
    session = form.session(instance)
    tangents = choices.tangents_around(np.zeros(len(rows)), FIRST_MARGINS)
    for _ in range(MOST_ROUNDS):
        choices.model.add_tangents(instance.noise, tangents)
        least = session.solve()
        if not (tangents := choices.missing_tangents(instance.noise, accuracy(form))):
            scale = instance.scale.value
            v = axis.read(instance.v, knots, scale) if scale > TIGHT else axis.linear()
            return Fit(choices, v, scale / axis.value_unit, least, least + allowance)
    raise SolverError("The fit to the noisy choices did not converge. Try another solver.")


def accuracy(form: Formulation) -> float:
    """How closely tangents can follow the likelihood, given the noise in the solver's solutions."""
    return NOISE_GROWTH * form.solver.rounding.noise


class LikelihoodSet:
    """An outer description of the set for the LPs, and a way back inside it for their solutions."""

    def __init__(self, form: Formulation, fit: Fit) -> None:
        self._axis, self._accuracy, self._choices = form.axis, accuracy(form), fit.choices
        self._least_costs = fit.choices.model.surprise(
            fit.precision * fit.choices.rows.regret(fit.v)
        )
        self._fit = fit = self._deepest(fit)
        margins = fit.precision * fit.choices.rows.regret(fit.v)
        self._room = fit.limit - fit.choices.surprise(margins)
        self._tangents = fit.choices.tangents_around(margins, np.array([-0.4, 0.0, 0.4]))
        self._tangents += fit.choices.tangents_around(0 * margins, FIRST_MARGINS[[1, 3, 4]])

    @staticmethod
    def _deepest(fit: Fit) -> Fit:
        """The fit at a lower precision, if choices without a mistake have pushed it very high."""
        regret = fit.choices.rows.regret(fit.v)
        found = minimize_scalar(
            lambda share: (
                (fit.choices.surprise(share * fit.precision * regret) - fit.limit) / share
            ),
            bounds=(0.001, 1),
            method="bounded",
        )
        return replace(fit, precision=float(found.x) * fit.precision)

    def tables(self, knots: Array) -> Tables:
        limit = pd.DataFrame({"surprise_limit": [self._fit.limit + self._accuracy]})
        return self._choices.tables(self._axis, knots, self._fit.precision) | {"noise": limit}

    def attach(self, instance: Instance) -> None:
        self._choices.model.add_tangents(instance.noise, self._tangents)

    def refine(self, instance: Instance) -> bool:
        """Add tangents that cut the solution off; False if it is in the set already."""
        tangents = self._choices.missing_tangents(instance.noise, self._accuracy)
        self._tangents += tangents
        self._choices.model.add_tangents(instance.noise, tangents)
        return bool(tangents)

    def strains(self, instance: Instance) -> dict[Answer, float]:
        """The choices that use up most of the limit, beyond their cost to the likeliest function.

        Times the limit's dual, this is the objective's derivative in the choice's share.
        """
        block, choices = instance.noise, self._choices
        extra = values_of(block.cost) - (block.softness.value or 0.0) * self._least_costs
        parts: dict[Answer, float] = defaultdict(float)
        for answer, part in zip(choices.rows.answers, choices.share * extra, strict=True):
            parts[answer] += part
        largest = sorted(parts, key=parts.__getitem__, reverse=True)[:MOST_STRAINS]
        return {answer: parts[answer] for answer in largest if parts[answer] > 0}

    def pulled_inside(self, v: PiecewiseValue, instance: Instance) -> PiecewiseValue:
        """The LP's function, mixed with as little of the most likely one as convexity needs."""
        fit, softness = self._fit, max(instance.noise.softness.value or 0.0, SUMMATION)
        margins = fit.precision * self._choices.rows.regret(v) / softness
        over = softness * (self._choices.surprise(margins) - fit.limit)
        return v.mixed(fit.v, over / (over + self._room)) if over > 0 else v
