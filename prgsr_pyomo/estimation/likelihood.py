"""Choices that may be mistakes, and their likelihood."""

from collections import Counter
from dataclasses import dataclass, replace
from types import ModuleType
from typing import Self

import numpy as np
import pandas as pd

from ..formulation import Formulation
from ..modelling.axis import Axis, net_terms
from ..modelling.inequalities import Inequalities
from ..modelling.model_files import Tables
from ..precision import SUMMATION
from ..preferences.lottery import Array, Indices
from ..solvers.instances import Instance, values_of
from ..solvers.rounding import TIGHT

Tangent = tuple[int, float, float]
EVERY = slice(None)


@dataclass(frozen=True, eq=False)
class Choices:
    """Choices with the likelihood of `model`, the noise.py in use.

    The share `turned` of each counts as if it had gone the other way. A row with a `target` is no
    choice but a term of a normal prior, and costs (margin - target)^2 / 2.
    """

    rows: Inequalities
    share: Array
    model: ModuleType
    turned: Array | float = 0.0
    target: Array | None = None

    @classmethod
    def of(cls, form: Formulation, rows: Inequalities, reversals: float = 0.0) -> Self:
        """`reversals` is the number of choices, spread over them all, that count the other way."""
        # A choice between lotteries that no v can tell apart says nothing.
        rows = rows.only(rows.answers[k] for k in net_terms(form.axis.knots(rows.amount), rows)[0])
        counts = Counter(rows.answers)
        share = np.array([1 / counts[answer] for answer in rows.answers])
        turned = reversals / (len(counts) + 2 * reversals) if reversals else 0.0
        return cls(rows, share, form.models.module("noise"), turned)

    def under(self, form: Formulation) -> Self:
        return replace(self, rows=self.rows.under(*form.nominals))

    @property
    def coin_flips(self) -> float:
        """The negative log-likelihood of choices made at random."""
        return self.nll(np.zeros(len(self.rows)))

    def nll(self, margins: Array) -> float:
        """The negative log-likelihood."""
        return float(self.share @ self.costs(margins))

    def with_prior(self, rows: Inequalities, targets: Array) -> Self:
        target = np.append(np.full(len(self.rows), np.nan), targets)
        share = np.append(self.share, np.ones(len(rows)))
        return replace(self, rows=self.rows + rows, share=share, target=target)

    def without_prior(self) -> Self:
        if self.target is None:
            return self
        rows = self.rows.only(answer for answer in self.rows.answers if answer.kind == "choice")
        return replace(self, rows=rows, share=self.share[: len(rows)], target=None)

    def costs(self, margins: Array, which: Indices | slice = EVERY) -> Array:
        """Of the rows `which`, at these margins."""
        own = self.model.surprise(margins)
        if self.target is not None:
            off = margins - self.target[which]
            return np.where(np.isnan(off), own, off**2 / 2)
        return np.asarray(own + self.turned * (self.model.surprise(-margins) - own))

    def slope(self, margins: Array, which: Indices | slice = EVERY) -> Array:
        own = self.model.surprise_slope(margins)
        if self.target is not None:
            off = margins - self.target[which]
            return np.where(np.isnan(off), own, off)
        return np.asarray(own - self.turned * (self.model.surprise_slope(-margins) + own))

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
        """Further out than the limits here, a tangent cuts no better and ruins the LP's scale."""
        target = np.nan if self.target is None else self.target[choices]
        of_prior = np.clip(margins, target - 100, target + 100)
        margins = np.where(np.isnan(target), np.clip(margins, -21, 30), of_prior)
        slopes = self.slope(margins, choices)
        intercepts = self.costs(margins, choices) - slopes * margins
        return list(zip(choices.tolist(), slopes.tolist(), intercepts.tolist(), strict=True))

    def tangents_around(self, margins: Array, offsets: Array) -> list[Tangent]:
        choices = np.repeat(np.arange(len(margins)), len(offsets))
        return self.tangents(choices, np.add.outer(margins, offsets).ravel())

    def missing_tangents(self, block: Instance, accuracy: float) -> list[Tangent]:
        """Tangents at and beside the solved margins whose cost the LP understates."""
        softness = max(block.softness.value or 0.0, TIGHT)
        margins = values_of(block.margin) / softness
        errors = self.costs(margins) - values_of(block.cost) / softness
        errors = np.maximum(errors, 0)
        if self.share @ errors * min(softness, 1) <= accuracy:
            return []
        wrong = np.flatnonzero(errors > 0.2 * errors.mean())
        # The solution sits where two tangents cross; this is a third of the way to each.
        step = np.minimum(np.sqrt(errors[wrong] / self.curvature(margins)[wrong]) / 2, 1.0)
        at = margins[wrong]
        return self.tangents(np.tile(wrong, 2), np.concatenate((at - step, at + step)))

    def curvature(self, margins: Array) -> Array:
        bend = (self.slope(margins + 0.01) - self.slope(margins - 0.01)) / 0.02
        return np.maximum(bend, np.maximum(np.abs(self.slope(margins)) / 1000, SUMMATION))
