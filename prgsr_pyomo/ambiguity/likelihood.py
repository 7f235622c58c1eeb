"""The likelihood of choices that may be mistakes, and its tangents for the LPs.

Choice k has the *margin* d_k = E[v(taken)] - E[v(turned down)], which is linear in v. Its *cost* is
its negative log-probability, which models/noise.py gives: log(1 + exp(d_k)) as shipped. The cost is
convex, so an LP can bound it from below by tangents.
"""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from types import ModuleType
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ..formulation.axis import Axis, locate, net_terms
from ..formulation.formulation import Formulation
from ..formulation.inequalities import SETTING, Inequalities, sure
from ..formulation.model_files import Tables
from ..preferences.lottery import Array, Indices
from ..preferences.numerics import SUMMATION
from ..solvers.instances import Instance, values_of
from ..solvers.rounding import TIGHT

# A tangent at a margin, or a prior's deviation, further out than these would ruin the LP's scale.
MIN_TANGENT_MARGIN = -21
MAX_TANGENT_MARGIN = 30
MAX_TANGENT_DEVIATION = 100
ALL_ROWS = slice(None)


class Tangent(NamedTuple):
    """A lower bound on the cost of row k: cost >= slope * margin + intercept.

    For a row of the prior, its deviation takes the place of the margin.
    """

    k: int
    slope: float
    intercept: float


@dataclass(frozen=True, eq=False)
class LinearPrior:
    """The normal prior on log |v| at the `anchors`, made linear in v about a function v0.

    With `logs` = log |v0| at the anchors, log |v| is taken as logs + v / v0 - 1. The prior's
    independent standard normal *deviations* are then linear in v:

        z = whitening @ (log |v| - mean) = whitening @ (v / v0) - targets.

    `whitening` is lower triangular, with shape (anchors, anchors). `model` is the prior.py in use.
    """

    model: ModuleType
    anchors: Array
    logs: Array
    mean: Array
    whitening: Array

    @cached_property
    def targets(self) -> Array:
        return np.asarray(self.whitening @ (1 + self.mean - self.logs))

    @property
    def rows(self) -> Inequalities:
        """One row for each deviation, whose left side is whitening @ (v / v0)."""
        rows = []
        for factors in self.whitening * self._over_v0:
            is_used = factors != 0
            rows.append((SETTING, sure(self.anchors[is_used], factors[is_used])))
        return Inequalities.from_rows(rows)

    def tables(self, knots: Array, scale: float) -> Tables:
        """The data of the prior's block. `scale` takes the model's v to that of the prior."""
        anchors = {
            "i": range(len(self.anchors)),
            "loss": self.anchors,
            "anchor_point": locate(knots, self.anchors),
            "over_v0": scale * self._over_v0,
            "offset_of_v0": self.logs - self.mean,
        }
        i, k = np.tril_indices(len(self.anchors))
        whitening = {"i": i, "k": k, "whitening": self.whitening[i, k]}
        return {"anchors": pd.DataFrame(anchors), "whitening": pd.DataFrame(whitening)}

    @property
    def _over_v0(self) -> Array:
        return np.sign(self.anchors) * np.exp(-self.logs)


@dataclass(frozen=True, eq=False)
class Choices:
    """Noisy choices, and their negative log-likelihood: share @ costs(margins).

    rows: their left sides are the margins.
    share: the weight of each row. Indifference gives two rows, with a half each.
    model: the noise.py in use.
    reversal: the part of each choice that counts as if it had gone the other way.
    prior: a prior on v, if one is added. Its rows follow those of the choices, and each of them
        costs the penalty on its deviation.

    Every array of margins, costs, slopes or curvatures has one entry for each row.
    """

    rows: Inequalities
    share: Array
    model: ModuleType
    reversal: Array | float = 0.0
    prior: LinearPrior | None = None

    @classmethod
    def of(cls, formulation: Formulation, rows: Inequalities, reversals: float = 0.0) -> Self:
        """`reversals` is the number of choices, spread over them all, that count the other way."""
        # A choice between lotteries that no v can tell apart has no net terms, and says nothing.
        with_terms, _, _ = net_terms(formulation.axis.knots(rows.amount), rows)
        rows = rows.only(rows.answers[k] for k in with_terms)

        rows_per_answer = Counter(rows.answers)
        share = np.array([1 / rows_per_answer[answer] for answer in rows.answers])
        reversal = 0.0
        if reversals:
            reversal = reversals / (len(rows_per_answer) + 2 * reversals)
        return cls(rows, share, formulation.models.module("noise"), reversal)

    def under(self, formulation: Formulation) -> Self:
        """The same choices, read under the formulation's nominal weighting."""
        return replace(self, rows=self.rows.under(*formulation.nominals))

    def with_prior(self, prior: LinearPrior) -> Self:
        share = np.append(self.share, np.ones(len(prior.anchors)))
        return replace(self, rows=self.rows + prior.rows, share=share, prior=prior)

    def without_prior(self) -> Self:
        if not self.prior:
            return self
        rows = self.rows.only(self.rows.answers[: self.count])
        return replace(self, rows=rows, share=self.share[: self.count], prior=None)

    @property
    def count(self) -> int:
        """The number of rows that belong to choices, and not to the prior."""
        if not self.prior:
            return len(self.rows)
        return len(self.rows) - len(self.prior.anchors)

    @property
    def value_scale(self) -> float:
        """About how large v gets, if a prior says so. Otherwise 1."""
        if not self.prior:
            return 1.0
        return float(np.exp(self.prior.logs.max(initial=0)))

    # The likelihood

    def nll(self, margins: Array) -> float:
        """The negative log-likelihood, plus the cost of any prior."""
        return float(self.share @ self.costs(margins))

    @property
    def coin_flips(self) -> float:
        """The negative log-likelihood of choices made at random."""
        return self.nll(np.zeros(len(self.rows)))

    def costs(self, margins: Array) -> Array:
        surprise = self.model.surprise(margins[: self.count])
        if self.prior:
            deviations = margins[self.count :] - self.prior.targets
            return np.append(surprise, self.prior.model.penalty(deviations))
        return np.asarray(surprise + self.reversal * (self.model.surprise(-margins) - surprise))

    def slopes(self, margins: Array) -> Array:
        """The derivative of each row's cost by its margin."""
        slopes = self.model.surprise_slope(margins[: self.count])
        if self.prior:
            deviations = margins[self.count :] - self.prior.targets
            return np.append(slopes, self.prior.model.penalty_slope(deviations))
        return np.asarray(slopes - self.reversal * (self.model.surprise_slope(-margins) + slopes))

    def curvatures(self, margins: Array) -> Array:
        """The second derivatives, by central differences. A floor keeps Newton's steps finite."""
        curvatures = (self.slopes(margins + 0.01) - self.slopes(margins - 0.01)) / 0.02
        floor = np.maximum(np.abs(self.slopes(margins)) / 1000, SUMMATION)
        return np.maximum(curvatures, floor)

    # The likelihood in an LP

    def tables(self, axis: Axis, knots: Array, precision: float) -> Tables:
        """The data of noise.py and of any prior, for a v that `precision` turns into log-odds."""
        choices = self.without_prior()
        scale = precision * axis.value_unit
        names = [answer.name for answer in choices.rows.answers]
        k, j, weight = net_terms(knots, choices.rows)
        tables = {
            "choices": pd.DataFrame(
                {"k": range(len(names)), "answer": names, "share": choices.share}
            ),
            "choice_terms": pd.DataFrame({"k": k, "j": j, "choice_weight": weight * scale}),
        }
        if self.prior:
            tables |= self.prior.tables(knots, scale)
        return tables

    def tangents(self, margins: Array, which: Indices | slice = ALL_ROWS) -> list[Tangent]:
        """The tangent to the cost of each of the rows `which`, at its margin."""
        targets = self.prior.targets if self.prior else 0.0
        choice_margins = np.clip(margins[: self.count], MIN_TANGENT_MARGIN, MAX_TANGENT_MARGIN)
        deviations = np.clip(
            margins[self.count :] - targets, -MAX_TANGENT_DEVIATION, MAX_TANGENT_DEVIATION
        )
        clipped = np.append(choice_margins, deviations + targets)

        slopes = self.slopes(clipped)
        intercepts = self.costs(clipped) - slopes * np.append(choice_margins, deviations)
        rows = np.arange(len(clipped))[which]
        return list(map(Tangent, rows.tolist(), slopes[rows].tolist(), intercepts[rows].tolist()))

    def tangents_around(self, margins: Array, offsets: Array) -> list[Tangent]:
        """The tangents at the margins plus each of the offsets, sorted by row."""
        tangents = []
        for offset in offsets:
            tangents += self.tangents(margins + offset)
        return sorted(tangents, key=lambda tangent: tangent.k)

    def add_tangents(self, instance: Instance, tangents: list[Tangent]) -> None:
        """Add each tangent to its block of the instance. The prior's counts its rows from 0."""
        count = self.count
        self.model.add_tangents(instance.noise, [each for each in tangents if each.k < count])
        if self.prior:
            renumbered = [
                (k - count, slope, intercept) for k, slope, intercept in tangents if k >= count
            ]
            self.prior.model.add_tangents(instance.prior, renumbered)

    def missing_tangents(self, instance: Instance, accuracy: float) -> list[Tangent]:
        """Tangents beside the solved margins whose cost the LP understates.

        There are none if it understates their sum by no more than `accuracy`.
        """
        softness = max(instance.noise.softness.value or 0.0, TIGHT)
        margins, lp_costs = self._read_solution(instance, softness)
        errors = np.maximum(self.costs(margins) - lp_costs, 0)
        if self.share @ errors * min(softness, 1) <= accuracy:
            return []

        understated = np.flatnonzero(errors > 0.2 * errors.mean())
        # The solution sits where two tangents cross; this is a third of the way to each.
        step = np.minimum(np.sqrt(errors / self.curvatures(margins)) / 2, 1.0)
        below = self.tangents(margins - step, understated)
        above = self.tangents(margins + step, understated)
        return below + above

    def _read_solution(self, instance: Instance, softness: float) -> tuple[Array, Array]:
        """The margins and the costs of a solved LP, which holds them times its softness."""
        margins = values_of(instance.noise.margin) / softness
        costs = values_of(instance.noise.cost) / softness
        if self.prior:
            deviations = values_of(instance.prior.deviation) / softness
            margins = np.append(margins, deviations + self.prior.targets)
            costs = np.append(costs, values_of(instance.prior.cost) / softness)
        return margins, costs
