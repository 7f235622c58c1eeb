"""The maximum-likelihood fit of noisy choices under one weighting, and its two uses.

With L(v) the negative log-likelihood, `fit_choices` finds min L. The value functions that count are
those with L(v) <= min L + allowance, and a `LikelihoodSet` holds them in an LP.
`find_rival_weighting` sets min L against that of the best other weighting, to test a fixed one.
"""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar, nnls
from scipy.special import chdtrc, chdtri

from ..data.answers import Answer
from ..errors import SolverError
from ..formulation.formulation import Formulation
from ..formulation.inequalities import Inequalities
from ..formulation.model_files import Tables
from ..preferences.lottery import Array
from ..preferences.numerics import SUMMATION
from ..preferences.value import PiecewiseValue
from ..problem.ranges import SIDES, USUAL_RANGES, Ranges
from ..problem.settings import Weighting
from ..solvers.instances import Instance
from ..solvers.rounding import TIGHT
from .estimator import (
    ACCURACY,
    MAX_STARTS,
    Estimator,
    Iterate,
    maximise_likelihood,
    minimise_violation,
)
from .hinges import Hinges
from .likelihood import Choices, Tangent

# The margins at which every choice gets a tangent, in an LP that fits v and in one that bounds it.
FITTING_MARGINS = np.array([-5.0, -2.0, 0.0, 2.0, 30.0])
BOUNDING_MARGINS = np.array([-2.0, 2.0, 30.0])
# Offsets from a solution's margins, for tangents at it, close around it and further around it.
AT_THE_POINT = np.zeros(1)
CLOSE_AROUND = np.array([-0.1, -0.01, 0.0, 0.01, 0.1])
FURTHER_AROUND = np.array([-0.4, 0.0, 0.4])
# The noise in a solution's values adds up over the choices' tangents, to about this many times.
NOISE_GROWTH = 2000
# The rounds of tangents in a fit by LPs.
MAX_ROUNDS = 100
# The choices that are reported as binding.
MAX_STRAINS = 10
# So many inequalities smooth the objective, and make each search dear, so few starts are tried.
LONG_QUESTIONNAIRE = 100


@dataclass(frozen=True, eq=False)
class Fit:
    """The most likely value function, and the limit that any other must keep.

    v: that function, with the rise that the axis asks for.
    precision: the factor on v that makes its margins log-odds.
    least: its negative log-likelihood.
    limit: the largest negative log-likelihood that is admissible.
    iterate: the `estimator`'s own best fit, which under edited models is only a guide.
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
        """Whether the choices fit so much better than coin flips that those are ruled out."""
        return self.choices.coin_flips > self.limit

    def margins(self, iterate: Iterate) -> Array:
        return self.choices.rows.left_sides(self.estimator.function(iterate))


def allowance(confidence: float) -> float:
    """How far a likelihood-ratio interval lets L rise: half the chi-squared quantile."""
    return float(chdtri(1, 1 - confidence)) / 2


def fit_choices(
    formulation: Formulation,
    choices: Choices,
    hard: Inequalities,
    near: PiecewiseValue | None = None,
) -> Fit:
    """Maximise the likelihood under the nominal weighting, starting from `near` if it is given."""
    nominals = formulation.nominals
    estimator = Estimator.of(formulation, lambda _: nominals, hard, choices)
    start = estimator.start(np.empty(0))
    if near:
        hinges = Hinges.with_kinks(formulation.axis, near.knots)
        points = near.knots[near.knots != 0]
        heights, _ = nnls(hinges.at(points), near(points))
        start = replace(start, hinges=hinges, heights=heights)

    iterate = estimator.fit(start)
    v, precision = estimator.normalised(iterate)
    margins = choices.rows.left_sides(estimator.function(iterate))
    least = choices.nll(margins)
    if len(margins) and not formulation.trusts_estimator(v, hard):
        v, precision, least = _fit_by_lp(formulation, choices, hard, margins)

    limit = least + allowance(formulation.problem.confidence)
    return Fit(choices, v, precision, least, limit, estimator, iterate)


def _fit_by_lp(
    formulation: Formulation, choices: Choices, hard: Inequalities, guessed_margins: Array
) -> tuple[PiecewiseValue, float, float]:
    """Solve noise.py, adding tangents until the LP's optimum is the true one.

    Returns v, the precision, and the least negative log-likelihood.
    """
    axis = formulation.axis
    knots = axis.knots(np.append(formulation.rows.amount, choices.rows.amount))
    tables = axis.tables(knots, hard) | choices.tables(axis, knots, 1 / axis.value_unit)
    instance = formulation.models.instantiate("noise", tables)
    session = formulation.session(instance)

    tangents = choices.tangents_around(np.zeros_like(guessed_margins), FITTING_MARGINS)
    tangents += choices.tangents_around(guessed_margins, AT_THE_POINT)
    for _ in range(MAX_ROUNDS):
        choices.add_tangents(instance, tangents)
        least = session.solve()
        tangents = choices.missing_tangents(instance, _tangent_accuracy(formulation))
        if not tangents:
            scale = instance.scale.value
            v = axis.read(instance.v, knots, scale) if scale > TIGHT else axis.linear()
            return v, scale / axis.value_unit, least
    raise SolverError("The fit to the noisy choices did not converge. Try another solver.")


def _tangent_accuracy(formulation: Formulation) -> float:
    """How closely tangents can follow the likelihood, given the noise in the solver's solutions."""
    return NOISE_GROWTH * formulation.solver.rounding.noise


# The set around the fit, in an LP


class LikelihoodSet:
    """The set L(v) <= limit for the LPs of one search.

    Tangents describe it from outside, so an LP's optimum is a bound. `pulled_inside` brings the
    LP's solution back into the set, so that it is an incumbent.
    """

    def __init__(self, formulation: Formulation, fit: Fit) -> None:
        choices = fit.choices
        self._axis = formulation.axis
        self._accuracy = _tangent_accuracy(formulation)
        self._choices = choices
        self._limit = fit.limit

        # The best fit's v, at a precision that puts it well inside the set.
        differences = choices.rows.left_sides(fit.v)
        self._best_v = fit.v
        self._best_costs = choices.costs(fit.precision * differences)
        self._precision = _deepest_precision(fit, differences)
        margins = self._precision * differences
        self._room = fit.limit - choices.nll(margins)

        # The margins at the optimum, as far as they are known.
        self._margins = margins
        self._tangents: list[Tangent] = []
        # Tangents that bound the set all round. They are held back until they are needed.
        self._reserve = choices.tangents_around(margins, FURTHER_AROUND)
        self._reserve += choices.tangents_around(np.zeros_like(margins), BOUNDING_MARGINS)
        if np.any(choices.reversal):  # then a wide margin costs something too
            self._reserve += choices.tangents_around(np.zeros_like(margins), -BOUNDING_MARGINS[-1:])
        # The instance that was last given tangents, and how many it has.
        self._instance: Instance = None
        self._attached = 0

    def tables(self, knots: Array) -> Tables:
        """The data of the set, for a model with these breakpoints."""
        limit = pd.DataFrame({"surprise_limit": [self._limit + self._accuracy]})
        return self._choices.tables(self._axis, knots, self._precision) | {"noise": limit}

    def tangent_tables(self) -> Tables:
        """The tangents so far, as a table for the choices and one for any prior."""
        table = pd.DataFrame(self._tangents, columns=["k", "slope", "intercept"])
        count = self._choices.count
        prior_rows = table[table["k"] >= count].assign(k=lambda rows: rows["k"] - count)
        tables = {
            "tangents": table[table["k"] < count],
            "prior_tangents": prior_rows.rename(columns={"k": "i"}),
        }
        return {name: rows.reset_index(drop=True) for name, rows in tables.items() if len(rows)}

    def focus(self, margins: Array, *, exact: bool) -> None:
        """Add the tangents at an estimated optimum. If it is `exact`, they alone prove it."""
        self._margins = margins
        offsets = AT_THE_POINT if exact else CLOSE_AROUND
        self._tangents += self._choices.tangents_around(margins, offsets)

        # Without a tangent on either side of each anchor, v is free there, and solvers stall.
        prior_rows = np.arange(self._choices.count, len(margins))
        for offset in (-2, 2):
            self._tangents += self._choices.tangents(margins + offset, prior_rows)
        if not exact:
            self._use_reserve()

    def surround(self) -> bool:
        """Add tangents all round the optimum. Returns False if that has been done before."""
        if not self._reserve:
            return False
        self._tangents += self._choices.tangents_around(self._margins, CLOSE_AROUND)
        self._use_reserve()
        return True

    def refine(self, instance: Instance) -> bool:
        """Add tangents that cut the solution off. Returns False if it is in the set already."""
        tangents = self._choices.missing_tangents(instance, self._accuracy)
        if not tangents:
            return False
        self.surround()
        self._tangents += tangents
        return True

    def attach(self, instance: Instance) -> None:
        """Give the instance the tangents that it lacks."""
        if not self._tangents:
            self._use_reserve()
        attached = self._attached if instance is self._instance else 0
        self._choices.add_tangents(instance, self._tangents[attached:])
        self._instance = instance
        self._attached = len(self._tangents)

    def pulled_inside(self, v: PiecewiseValue, instance: Instance) -> PiecewiseValue:
        """Mix the LP's v with just enough of the best fit to bring it into the convex set."""
        softness = max(instance.noise.softness.value or 0.0, SUMMATION)
        margins = self._precision * self._choices.rows.left_sides(v) / softness
        overshoot = softness * (self._choices.nll(margins) - self._limit)
        if overshoot > 0:
            return v.mixed(self._best_v, overshoot / (overshoot + self._room))
        return v

    def strains(self) -> dict[Answer, float]:
        """The choices that use up most of the allowance at the optimum, and how much each uses."""
        choices = self._choices
        extra_costs = choices.share * (choices.costs(self._margins) - self._best_costs)
        strains: dict[Answer, float] = defaultdict(float)
        for answer, extra in zip(choices.rows.answers, extra_costs, strict=True):
            if answer.kind == "choice":
                strains[answer] += extra

        largest = sorted(strains, key=lambda answer: strains[answer], reverse=True)[:MAX_STRAINS]
        return {answer: strains[answer] for answer in largest if strains[answer] > 0}

    def _use_reserve(self) -> None:
        self._tangents += self._reserve
        self._reserve = []


def _deepest_precision(fit: Fit, differences: Array) -> float:
    """The precision, up to the fit's own, at which its v lies deepest inside the LP's set.

    Choices without a mistake push the fit's own very high. The LP multiplies L - limit by the
    softness, 1 / precision, so that product is minimised. `differences` are the margins of `fit.v`.
    """

    def lp_row(share: float) -> float:
        return (fit.choices.nll(share * fit.precision * differences) - fit.limit) / share

    result = minimize_scalar(lp_row, bounds=(0.001, 1), method="bounded")
    return float(result.x) * fit.precision


# Testing a fixed weighting


@dataclass(frozen=True)
class Rival:
    """The weighting that suits the answers best, in words, and the p-value of the fixed one."""

    parameters: tuple[str, ...]
    p_value: float


def find_rival_weighting(
    formulation: Formulation, fit: Fit, hard: Inequalities, *, thorough: bool
) -> Rival | None:
    """Test the fixed weighting against the usual ranges, by the ratio of their likelihoods.

    Returns None if it passes at the problem's confidence. A `thorough` test searches the ranges
    from three starts, and another roughly from one.
    """
    ranges = usual_ranges(formulation)
    estimator = Estimator.of(formulation, ranges.weightings, hard, fit.choices)
    threshold = fit.least - chdtri(len(ranges), 1 - formulation.problem.confidence) / 2
    if threshold <= 0:
        return None

    if thorough:
        best = maximise_likelihood(estimator, ranges.middle)
    else:
        start = estimator.start(ranges.middle)
        best = estimator.fit(start, free=range(len(ranges)), accuracy=10 * ACCURACY)
    if best.objective >= threshold:
        return None

    p_value = float(chdtrc(len(ranges), 2 * (fit.least - best.objective)))
    return Rival(ranges.in_words(best.position), p_value)


def best_exact_position(formulation: Formulation, ranges: Ranges) -> tuple[Array, bool]:
    """The position at which exact answers come nearest to agreeing, and whether they do there."""
    estimator = Estimator.of(formulation, ranges.weightings, formulation.rows)
    starts = MAX_STARTS if len(formulation.rows) < LONG_QUESTIONNAIRE else 2
    best = minimise_violation(estimator, len(ranges), starts)
    return best.position, best.objective <= estimator.exact_fit


def usual_ranges(formulation: Formulation) -> Ranges:
    """The ranges of the log-odds family that cover nearly everyone in laboratory studies."""
    problem = formulation.problem
    gains = Weighting() if problem.rank_dependent else Weighting(**USUAL_RANGES)
    return replace(problem.ranges, losses=Weighting(**USUAL_RANGES), gains=gains)


def usual_ranges_as_toml(rank_dependent: bool) -> str:
    """The sections of a problem file that learn the weighting within the usual ranges, indented."""
    sides = SIDES[:1] if rank_dependent else SIDES
    lines = []
    for side in sides:
        lines += [
            f"[weighting.{side}]",
            f'family = "{USUAL_RANGES["family"]}"',
            f"gamma = {list(USUAL_RANGES['gamma'])}",
            f"delta = {list(USUAL_RANGES['delta'])}",
        ]
    return "\n".join(f"    {line}" for line in lines)
