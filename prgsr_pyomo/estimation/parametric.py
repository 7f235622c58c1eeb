"""Preferences that a vector of parameters gives, with derivatives for a smooth search."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..modelling.inequalities import Inequalities
from ..precision import SLOPE
from ..preferences.lottery import Array
from ..preferences.weighting import WeightingFunction
from .estimator import Weightings

# From v's parameters and n amounts: v at each, and its (n, parameters) derivatives.
Family = Callable[[Array, Array], tuple[Array, Array]]


@dataclass(frozen=True, eq=False)
class Parametric:
    """`parameters` holds the first `count` for v, and then the position of the weighting's."""

    family: Family
    count: int
    weightings: Weightings
    parameters: Array

    @cached_property
    def position(self) -> Array:
        return self.parameters[self.count :]

    def __call__(self, amounts: Array) -> Array:
        return self.family(self.parameters[: self.count], amounts)[0]

    @cached_property
    def weighting(self) -> tuple[WeightingFunction, WeightingFunction]:
        return self.weightings(self.position)

    @cached_property
    def steps(self) -> list[tuple[float, Array]]:
        """A small step in each of the weighting's parameters, and the position after it."""
        sizes = 10 * SLOPE * np.where(self.position > 0.5, -1, 1)
        return list(zip(sizes, self.position + np.diag(sizes), strict=True))

    @cached_property
    def _moved(self) -> list[tuple[float, tuple[WeightingFunction, WeightingFunction]]]:
        return [(step, self.weightings(position)) for step, position in self.steps]

    def margins(self, rows: Inequalities) -> Array:
        return rows.under(*self.weighting).difference(self)

    def linearised(self, rows: Inequalities) -> tuple[Array, Array]:
        """The margins, and their (inequalities, parameters) derivatives."""
        if not len(rows):
            return np.empty(0), np.empty((0, len(self.parameters)))
        values, slopes = self.family(self.parameters[: self.count], rows.amount)
        weights = rows.weights_under(*self.weighting)
        moved = ((rows.weights_under(*w) - weights) / step * values for step, w in self._moved)
        terms = np.column_stack((weights * values, weights[:, None] * slopes, *moved))
        sums = np.add.reduceat(terms, np.searchsorted(rows.row, np.arange(len(rows))))
        return sums[:, 0], sums[:, 1:]
