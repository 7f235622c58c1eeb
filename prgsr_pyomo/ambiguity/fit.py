"""What the settings and the edits say about v, as inequalities like those of the answers.

The most likely value function under one weighting.

Testing a fixed weighting against the usual ranges of the log-odds family.

The likelihood-ratio set of a logit chooser, held in an LP by tangents.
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
from ..formulation.inequalities import SETTING, Inequalities, Terms, sure
from ..formulation.model_files import Tables
from ..preferences.lottery import Array
from ..preferences.numerics import STEP, SUMMATION
from ..preferences.value import PiecewiseValue
from ..problem.ranges import SIDES, USUAL, Ranges
from ..problem.settings import Weighting
from ..solvers.instances import Instance
from ..solvers.rounding import TIGHT
from .estimator import ACCURACY, SEARCHES, Estimator, Iterate, least_violation, likeliest_iterate
from .hinges import Hinges
from .likelihood import Choices, Tangent


def structure_rows(formulation: Formulation) -> Inequalities:
    """The shape itself is left to the hinges, and an edit that is not linear in v to the LPs."""
    axis, ends = formulation.axis, np.array([formulation.axis.alpha, formulation.axis.beta])
    rows: list[Terms] = []
    if axis.ends:
        rows.append(sure(ends, np.array([axis.ends[1], -axis.ends[0]]) / axis.span))
    if axis.shape.smooth:
        rows.append(sure(ends, np.array([axis.beta, -axis.alpha]) / axis.width))
    rows += [-row for row in rows]
    if axis.shape.slope_ratio:
        near = STEP * min(axis.width, -axis.alpha / STEP, axis.beta / STEP)
        rows.append(sure([-near, near], -np.array([axis.shape.slope_ratio, 1]) / (100 * STEP)))
    if formulation.edits.rows_on_v_edited:
        rows += formulation.inspector.linear_rows(exact=formulation.edits.in_play("exact"))
    return Inequalities.of((SETTING, row) for row in rows)


FIRST_MARGINS = np.array([-5.0, -2.0, 0.0, 2.0, 30.0])
# The noise in a solution's values adds up over the choices' tangents, to about this many times.
NOISE_GROWTH = 2000
MAX_ROUNDS = 100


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
    formulation: Formulation,
    choices: Choices,
    hard: Inequalities,
    near: PiecewiseValue | None = None,
) -> Fit:
    """Maximum likelihood under the nominal weighting. It starts from `near`, if that is given."""
    nominals = formulation.nominals
    estimator = Estimator(
        formulation.axis, lambda _: nominals, hard + structure_rows(formulation), choices
    )
    start = estimator.start(np.empty(0))
    if near:
        hinges = Hinges.with_kinks(formulation.axis, near.knots)
        points = near.knots[near.knots != 0]
        start = replace(start, hinges=hinges, heights=nnls(hinges.at(points), near(points))[0])
    iterate = estimator.fit(start)
    v, precision = estimator.normalised(iterate)
    margins = choices.rows.difference(estimator.function(iterate))
    least = choices.nll(margins)
    if len(margins) and not formulation.trusts_estimator(v, hard):
        v, precision, least = _fit_on_model(formulation, choices, hard, margins)
    return Fit(
        choices,
        v,
        precision,
        least,
        least + allowance(formulation.problem.confidence),
        estimator,
        iterate,
    )


def _fit_on_model(
    formulation: Formulation, choices: Choices, hard: Inequalities, guess: Array
) -> tuple[PiecewiseValue, float, float]:
    """On noise.py, by adding tangents until the LP's value is the true one."""
    axis = formulation.axis
    knots = axis.knots(np.append(formulation.rows.amount, choices.rows.amount))
    tables = axis.tables(knots, hard) | choices.tables(axis, knots, 1 / axis.value_unit)
    instance = formulation.models.instantiate("noise", tables)
    session = formulation.session(instance)
    tangents = choices.tangents_around(0 * guess, FIRST_MARGINS)
    tangents += choices.tangents_around(guess, np.zeros(1))
    for _ in range(MAX_ROUNDS):
        choices.add_tangents(instance, tangents)
        least = session.solve()
        if not (tangents := choices.missing_tangents(instance, accuracy(formulation))):
            scale = instance.scale.value
            v = axis.read(instance.v, knots, scale) if scale > TIGHT else axis.linear()
            return v, scale / axis.value_unit, least
    raise SolverError("The fit to the noisy choices did not converge. Try another solver.")


def accuracy(formulation: Formulation) -> float:
    """How closely tangents can follow the likelihood, given the noise in the solver's solutions."""
    return NOISE_GROWTH * formulation.solver.rounding.noise


LONG = 100


@dataclass(frozen=True)
class Rival:
    """The weighting that suits the answers best, and the p-value of the nominal against it."""

    parameters: tuple[str, ...]
    p_value: float


def usual_ranges(formulation: Formulation) -> Ranges:
    problem = formulation.problem
    gains = Weighting() if problem.rank_dependent else Weighting(**USUAL)
    return replace(problem.ranges, losses=Weighting(**USUAL), gains=gains)


def settings_instead(rank_dependent: bool) -> str:
    """The sections of a problem file that learn the weighting."""
    lines = [
        f'family = "{USUAL["family"]}"',
        *(f"{k} = {list(USUAL[k])}" for k in ("gamma", "delta")),
    ]
    sides = SIDES[: 1 if rank_dependent else 2]
    return "\n".join(f"    {line}" for side in sides for line in (f"[weighting.{side}]", *lines))


def likelier(
    formulation: Formulation, fit: Fit, hard: Inequalities, *, thorough: bool
) -> Rival | None:
    """A likelihood-ratio test at the problem's confidence. None if the nominal passes."""
    ranges = usual_ranges(formulation)
    estimator = Estimator(
        formulation.axis, ranges.weightings, hard + structure_rows(formulation), fit.choices
    )
    enough = fit.least - chdtri(len(ranges), 1 - formulation.problem.confidence) / 2
    if enough <= 0:
        return None
    if thorough:
        iterate = likeliest_iterate(estimator, ranges.middle)
    else:
        iterate = estimator.fit(
            estimator.start(ranges.middle), free=range(len(ranges)), accuracy=10 * ACCURACY
        )
    if iterate.objective >= enough:
        return None
    p_value = float(chdtrc(len(ranges), 2 * (fit.least - iterate.objective)))
    return Rival(ranges.in_words(iterate.position), p_value)


def best_reading(formulation: Formulation, ranges: Ranges) -> tuple[Array, bool]:
    """The position at which the answers come nearest to agreeing, and whether they do."""
    estimator = Estimator(
        formulation.axis, ranges.weightings, formulation.rows + structure_rows(formulation)
    )
    # A long questionnaire smooths the objective, and makes each search dear.
    iterate = least_violation(
        estimator, len(ranges), SEARCHES if len(formulation.rows) < LONG else 2
    )
    return iterate.position, iterate.objective <= estimator.exact_fit


NEARBY = np.array([-0.1, -0.01, 0.0, 0.01, 0.1])
MAX_STRAINS = 10


class LikelihoodSet:
    """An outer description of the set for the LPs, and a way back inside it for their solutions."""

    def __init__(self, formulation: Formulation, fit: Fit) -> None:
        self._axis, self._accuracy, self._choices = (
            formulation.axis,
            accuracy(formulation),
            fit.choices,
        )
        self._least_costs = fit.choices.costs(fit.precision * fit.choices.rows.difference(fit.v))
        self._fit = fit = self._deepest(fit)
        margins = fit.precision * fit.choices.rows.difference(fit.v)
        self._room = fit.limit - fit.choices.nll(margins)
        self._margins = margins
        self._tangents: list[Tangent] = []
        self._general = fit.choices.tangents_around(margins, np.array([-0.4, 0.0, 0.4]))
        self._general += fit.choices.tangents_around(0 * margins, FIRST_MARGINS[[1, 3, 4]])
        if np.any(fit.choices.turned):  # then a wide margin costs something too
            self._general += fit.choices.tangents_around(0 * margins, -FIRST_MARGINS[-1:])
        self._sent: tuple[Instance, int] = None, 0

    @staticmethod
    def _deepest(fit: Fit) -> Fit:
        """The fit at a lower precision, if choices without a mistake have pushed it very high."""
        difference = fit.choices.rows.difference(fit.v)
        found = minimize_scalar(
            lambda share: (fit.choices.nll(share * fit.precision * difference) - fit.limit) / share,
            bounds=(0.001, 1),
            method="bounded",
        )
        return replace(fit, precision=float(found.x) * fit.precision)

    def tables(self, knots: Array) -> Tables:
        limit = pd.DataFrame({"surprise_limit": [self._fit.limit + self._accuracy]})
        return self._choices.tables(self._axis, knots, self._fit.precision) | {"noise": limit}

    def tangent_tables(self) -> Tables:
        """The tangents so far, of the choices and of any prior."""
        table = pd.DataFrame(self._tangents, columns=["k", "slope", "intercept"])
        count = self._choices.count
        later = table[table["k"] >= count].assign(k=lambda rows: rows["k"] - count)
        tables = {
            "tangents": table[table["k"] < count],
            "prior_tangents": later.rename(columns={"k": "i"}),
        }
        return {name: rows.reset_index(drop=True) for name, rows in tables.items() if len(rows)}

    def focus(self, margins: Array, *, exact: bool) -> None:
        """Add the tangents at an optimum. If it is `exact`, they alone prove that it is one."""
        self._margins = margins
        self._tangents += self._choices.tangents_around(margins, np.zeros(1) if exact else NEARBY)
        # Without a tangent on either side of each anchor, v is free there, and solvers stall.
        anchors = np.arange(self._choices.count, len(margins))
        for offset in (-2, 2):
            self._tangents += self._choices.tangents(margins + offset, anchors)
        if not exact:
            self._widen()

    def surround(self) -> bool:
        """Add tangents all round the optimum; False if that has been done."""
        if due := bool(self._general):
            self._tangents += self._choices.tangents_around(self._margins, NEARBY)
            self._widen()
        return due

    def _widen(self) -> None:
        self._tangents, self._general = self._tangents + self._general, []

    def attach(self, instance: Instance) -> None:
        """Give the instance the tangents that it lacks."""
        if not self._tangents:
            self._widen()
        count = self._sent[1] if self._sent[0] is instance else 0
        self._choices.add_tangents(instance, self._tangents[count:])
        self._sent = instance, len(self._tangents)

    def refine(self, instance: Instance) -> bool:
        """Note tangents that cut the solution off; False if it is in the set already."""
        tangents = self._choices.missing_tangents(instance, self._accuracy)
        if tangents:
            self.surround()
        self._tangents += tangents
        return bool(tangents)

    def strains(self) -> dict[Answer, float]:
        """The choices that use up most of the limit, beyond their cost to the best fit."""
        choices = self._choices
        extra = choices.costs(self._margins) - self._least_costs
        parts: dict[Answer, float] = defaultdict(float)
        for answer, part in zip(choices.rows.answers, choices.share * extra, strict=True):
            parts[answer] += part
        parts = {answer: part for answer, part in parts.items() if answer.kind == "choice"}
        largest = sorted(parts, key=parts.__getitem__, reverse=True)[:MAX_STRAINS]
        return {answer: parts[answer] for answer in largest if parts[answer] > 0}

    def pulled_inside(self, v: PiecewiseValue, instance: Instance) -> PiecewiseValue:
        """The LP's function, mixed with as little of the most likely one as convexity needs."""
        fit, softness = self._fit, max(instance.noise.softness.value or 0.0, SUMMATION)
        margins = fit.precision * self._choices.rows.difference(v) / softness
        over = softness * (self._choices.nll(margins) - fit.limit)
        return v.mixed(fit.v, over / (over + self._room)) if over > 0 else v
