"""Choices that may be mistakes, and their likelihood."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from operator import itemgetter
from types import ModuleType
from typing import Self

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

Tangent = tuple[int, float, float]
EVERY = slice(None)


@dataclass(frozen=True, eq=False)
class LinearPrior:
    """The prior on log |v| at the `anchors`, made linear in v about `logs`. `model` is prior.py."""

    model: ModuleType
    anchors: Array
    logs: Array
    mean: Array
    whitening: Array

    @cached_property
    def targets(self) -> Array:
        """Each deviation is the left side of one of `rows`, less its target."""
        return np.asarray(self.whitening @ (1 + self.mean - self.logs))

    @property
    def _over_v0(self) -> Array:
        return np.sign(self.anchors) * np.exp(-self.logs)

    @property
    def rows(self) -> Inequalities:
        factors = self.whitening * self._over_v0
        return Inequalities.of((SETTING, sure(self.anchors[x != 0], x[x != 0])) for x in factors)

    def tables(self, knots: Array, scale: float) -> Tables:
        """`scale` takes the model's v to that of the prior."""
        i, k = np.tril_indices(len(self.anchors))
        anchors = {
            "i": range(len(self.anchors)),
            "loss": self.anchors,
            "anchor_point": locate(knots, self.anchors),
            "over_v0": scale * self._over_v0,
            "offset_of_v0": self.logs - self.mean,
        }
        whitening = {"i": i, "k": k, "whitening": self.whitening[i, k]}
        return {"anchors": pd.DataFrame(anchors), "whitening": pd.DataFrame(whitening)}


@dataclass(frozen=True, eq=False)
class Choices:
    """Choices with the likelihood of `model`, the noise.py in use.

    The share `turned` of each counts as if it had gone the other way. The rows of any `prior` come
    after those of the choices, and the *margin* of such a row costs its penalty.
    """

    rows: Inequalities
    share: Array
    model: ModuleType
    turned: Array | float = 0.0
    prior: LinearPrior | None = None

    @classmethod
    def of(cls, formulation: Formulation, rows: Inequalities, reversals: float = 0.0) -> Self:
        """`reversals` is the number of choices, spread over them all, that count the other way."""
        # A choice between lotteries that no v can tell apart says nothing.
        rows = rows.only(
            rows.answers[k] for k in net_terms(formulation.axis.knots(rows.amount), rows)[0]
        )
        counts = Counter(rows.answers)
        share = np.array([1 / counts[answer] for answer in rows.answers])
        turned = reversals / (len(counts) + 2 * reversals) if reversals else 0.0
        return cls(rows, share, formulation.models.module("noise"), turned)

    def under(self, formulation: Formulation) -> Self:
        return replace(self, rows=self.rows.under(*formulation.nominals))

    @property
    def coin_flips(self) -> float:
        """The negative log-likelihood of choices made at random."""
        return self.nll(np.zeros(len(self.rows)))

    def nll(self, margins: Array) -> float:
        """The negative log-likelihood."""
        return float(self.share @ self.costs(margins))

    @property
    def count(self) -> int:
        """That of the choices' own rows."""
        return len(self.rows) - (len(self.prior.anchors) if self.prior else 0)

    @property
    def rise(self) -> float:
        """About how large v gets, where a prior says so. Otherwise 1."""
        return float(np.exp(self.prior.logs.max(initial=0))) if self.prior else 1.0

    def with_prior(self, prior: LinearPrior) -> Self:
        share = np.append(self.share, np.ones(len(prior.anchors)))
        return replace(self, rows=self.rows + prior.rows, share=share, prior=prior)

    def without_prior(self) -> Self:
        rows = self.rows.only(self.rows.answers[: self.count]) if self.prior else self.rows
        return replace(self, rows=rows, share=self.share[: self.count], prior=None)

    def costs(self, margins: Array) -> Array:
        surprise = self.model.surprise(margins[: self.count])
        if self.prior:
            return np.append(
                surprise, self.prior.model.penalty(margins[self.count :] - self.prior.targets)
            )
        return np.asarray(surprise + self.turned * (self.model.surprise(-margins) - surprise))

    def slope(self, margins: Array) -> Array:
        slope = self.model.surprise_slope(margins[: self.count])
        if self.prior:
            return np.append(
                slope, self.prior.model.penalty_slope(margins[self.count :] - self.prior.targets)
            )
        return np.asarray(slope - self.turned * (self.model.surprise_slope(-margins) + slope))

    def tables(self, axis: Axis, knots: Array, precision: float) -> Tables:
        asked, scale = self.without_prior(), precision * axis.value_unit
        k, j, weight = net_terms(knots, asked.rows)
        names = [answer.name for answer in asked.rows.answers]
        return {
            "choices": pd.DataFrame(
                {"k": range(len(names)), "answer": names, "share": asked.share}
            ),
            "choice_terms": pd.DataFrame({"k": k, "j": j, "choice_weight": weight * scale}),
        } | (self.prior.tables(knots, scale) if self.prior else {})

    def tangents(self, margins: Array, which: Indices | slice = EVERY) -> list[Tangent]:
        """Of the rows `which`. Further out than the limits here, one would ruin the LP's scale."""
        targets = self.prior.targets if self.prior else 0.0
        deviations = np.clip(margins[self.count :] - targets, -100, 100)
        at = np.append(np.clip(margins[: self.count], -21, 30), deviations)
        margins = np.append(at[: self.count], deviations + targets)
        slopes = self.slope(margins)
        columns = np.arange(len(at)), slopes, self.costs(margins) - slopes * at
        return list(zip(*(column[which].tolist() for column in columns), strict=True))

    def add_tangents(self, instance: Instance, tangents: list[Tangent]) -> None:
        self.model.add_tangents(
            instance.noise, [tangent for tangent in tangents if tangent[0] < self.count]
        )
        if self.prior:
            later = [(k - self.count, *line) for k, *line in tangents if k >= self.count]
            self.prior.model.add_tangents(instance.prior, later)

    def tangents_around(self, margins: Array, offsets: Array) -> list[Tangent]:
        return sorted(
            (tangent for x in offsets for tangent in self.tangents(margins + x)), key=itemgetter(0)
        )

    def solved(self, instance: Instance) -> tuple[Array, Array, float]:
        """The solution's margins and costs, and its softness."""
        softness = max(instance.noise.softness.value or 0.0, TIGHT)
        margins, costs = (
            values_of(x) / softness for x in (instance.noise.margin, instance.noise.cost)
        )
        if self.prior:
            deviations = values_of(instance.prior.deviation) / softness
            margins = np.append(margins, deviations + self.prior.targets)
            costs = np.append(costs, values_of(instance.prior.cost) / softness)
        return margins, costs, softness

    def missing_tangents(self, instance: Instance, accuracy: float) -> list[Tangent]:
        """Tangents at and beside the solved margins whose cost the LP understates."""
        margins, costs, softness = self.solved(instance)
        errors = np.maximum(self.costs(margins) - costs, 0)
        if self.share @ errors * min(softness, 1) <= accuracy:
            return []
        wrong = np.flatnonzero(errors > 0.2 * errors.mean())
        # The solution sits where two tangents cross; this is a third of the way to each.
        step = np.minimum(np.sqrt(errors / self.curvature(margins)) / 2, 1.0)
        return self.tangents(margins - step, wrong) + self.tangents(margins + step, wrong)

    def curvature(self, margins: Array) -> Array:
        bend = (self.slope(margins + 0.01) - self.slope(margins - 0.01)) / 0.02
        return np.maximum(bend, np.maximum(np.abs(self.slope(margins)) / 1000, SUMMATION))
