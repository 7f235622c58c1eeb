"""One more inequality on the preferences, such as that their risk is at least some cash.

Asking how well the answers can still be fitted under a constraint traces a profile likelihood.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ..preferences.lottery import Array, Function, thinned
from ..preferences.measure import Excess
from .hinges import Hinges

MOST_KINKS = 600


@dataclass(frozen=True, eq=False)
class ProfileConstraint:
    """constant + the sum of masses * v(points) + factor * (excess + level) <= 0.

    `excess` gives the measure's excess at a position of the weighting's parameters.
    """

    excess: Callable[[Array], Excess] | None = None
    cash: float = 0.0
    factor: float = 0.0
    constant: float = 0.0
    points: Array = field(default_factory=lambda: np.empty(0))
    masses: Array = field(default_factory=lambda: np.empty(0))

    def of_hinges(self, hinges: Hinges, position: Array) -> Array:
        of_points = self.masses @ hinges.at(self.points)
        if self.excess is None:
            return of_points
        areas = self.excess(position).areas(hinges.left, hinges.right, self.cash)
        return of_points + self.factor * areas / hinges.widths

    def of_function(self, v: Function, position: Array) -> float:
        terms = self.excess(position).terms(self.cash) if self.excess else ()
        total = sum(sign * loss.expectation(v, shift) for sign, loss, shift in terms)
        return float(self.masses @ v(self.points)) + self.factor * total

    def kinks(self, points: Array, masses: Array, position: Array) -> Array:
        """The outcomes at which a kink could lower this constraint plus masses * v(points) most.

        Between two of the points, that is where the weighted chance crosses the masses beyond.
        """
        if self.excess is None:
            return self.points
        excess = self.excess(position)
        if excess.measure.both_random:
            corners = (thinned(excess.corners(self.cash, sign), MOST_KINKS) for sign in (1, -1))
            return np.concatenate(list(corners))
        (_, loss, cash), *others = excess.terms(self.cash)
        sure = others[0][1].outcomes - others[0][2] if others else np.zeros(1)
        points, masses = np.append(points, sure), np.append(masses, -self.factor)
        order = np.argsort(points)
        below = np.append(0, np.cumsum(masses[order])) / -self.factor
        edges = np.concatenate(([-np.inf], points[order], [np.inf]))
        found = [sure]
        for strips, low, high in (
            (np.searchsorted(loss.falling_tail, below - below[-1]), 0, np.inf),
            (np.searchsorted(loss.head, below), -np.inf, 0),
        ):
            net = loss.outcomes[np.clip(strips - 1, 0, len(loss.outcomes) - 1)] - cash
            found.append(
                net[(net > np.maximum(edges[:-1], low)) & (net < np.minimum(edges[1:], high))]
            )
        # A hinge that ends at the outcome nearest to zero is a step there.
        nearest = np.searchsorted(loss.outcomes, cash) + np.arange(-1, 2)
        found.append(loss.outcomes[np.clip(nearest, 0, len(loss.outcomes) - 1)] - cash)
        return np.concatenate(found)


UNCONSTRAINED = ProfileConstraint()
