"""The likelihood-ratio set of a logit chooser, held in an LP by tangents."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

from ..estimation.fit import FIRST_MARGINS, Fit, accuracy
from ..estimation.likelihood import Tangent
from ..formulation import Formulation
from ..modelling.model_files import Tables
from ..precision import SUMMATION
from ..preferences.lottery import Array
from ..preferences.value import PiecewiseValue
from ..reading.answers import Answer
from ..solvers.instances import Instance

NEARBY = np.array([-0.1, -0.01, 0.0, 0.01, 0.1])
MOST_STRAINS = 10


class LikelihoodSet:
    """An outer description of the set for the LPs, and a way back inside it for their solutions."""

    def __init__(self, form: Formulation, fit: Fit) -> None:
        self._axis, self._accuracy, self._choices = form.axis, accuracy(form), fit.choices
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
        largest = sorted(parts, key=parts.__getitem__, reverse=True)[:MOST_STRAINS]
        return {answer: parts[answer] for answer in largest if parts[answer] > 0}

    def pulled_inside(self, v: PiecewiseValue, instance: Instance) -> PiecewiseValue:
        """The LP's function, mixed with as little of the most likely one as convexity needs."""
        fit, softness = self._fit, max(instance.noise.softness.value or 0.0, SUMMATION)
        margins = fit.precision * self._choices.rows.difference(v) / softness
        over = softness * (self._choices.nll(margins) - fit.limit)
        return v.mixed(fit.v, over / (over + self._room)) if over > 0 else v
