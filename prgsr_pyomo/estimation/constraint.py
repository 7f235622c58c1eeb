"""One more inequality on the preferences, such as that their risk is at least some cash.

Asking how well the answers can still be fitted under a constraint traces a profile likelihood.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ..preferences.expectation import WeightedLottery
from ..preferences.lottery import Array, Function
from .hinges import Hinges


@dataclass(frozen=True, eq=False)
class ProfileConstraint:
    """constant + the sum of masses * v(points) + factor * E[v(loss - cash)] <= 0.

    `loss` gives the weighted loss at a position of the weighting's parameters.
    """

    points: Array = field(default_factory=lambda: np.empty(0))
    masses: Array = field(default_factory=lambda: np.empty(0))
    constant: float = 0.0
    loss: Callable[[Array], WeightedLottery] | None = None
    cash: float = 0.0
    factor: float = 0.0

    def of_hinges(self, hinges: Hinges, position: Array) -> Array:
        own = self.masses @ hinges.at(self.points)
        if self.loss is None:
            return own
        areas = self.loss(position).areas(hinges.left, hinges.right, self.cash)
        return own + self.factor * areas / hinges.widths

    def of_function(self, v: Function, position: Array) -> float:
        own = float(self.masses @ v(self.points))
        return own + (
            self.factor * self.loss(position).expectation(v, self.cash) if self.loss else 0
        )

    def kinks(self, points: Array, masses: Array, position: Array) -> Array:
        """The outcomes at which a kink could lower this constraint plus masses * v(points) most.

        Between two of the points, that is where the weighted chance crosses the masses beyond.
        """
        if self.loss is None:
            return self.points
        loss = self.loss(position)
        points, masses = np.append(points, self.points), np.append(masses, self.masses)
        order = np.argsort(points)
        below = np.append(0, np.cumsum(masses[order])) / -self.factor
        edges = np.concatenate(([-np.inf], points[order], [np.inf]))
        found = [self.points]
        for strips, low, high in (
            (np.searchsorted(loss.falling_tail, below - below[-1]), 0, np.inf),
            (np.searchsorted(loss.head, below), -np.inf, 0),
        ):
            net = loss.outcomes[np.clip(strips - 1, 0, len(loss.outcomes) - 1)] - self.cash
            found.append(
                net[(net > np.maximum(edges[:-1], low)) & (net < np.minimum(edges[1:], high))]
            )
        # A hinge that ends at the outcome nearest to zero is a step there.
        nearest = np.searchsorted(loss.outcomes, self.cash) + np.arange(-1, 2)
        found.append(loss.outcomes[np.clip(nearest, 0, len(loss.outcomes) - 1)] - self.cash)
        return np.concatenate(found)


UNCONSTRAINED = ProfileConstraint()
