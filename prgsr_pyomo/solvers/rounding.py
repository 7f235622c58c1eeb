"""The one model of a solver's rounding.

Models are scaled so that amounts and values are near 1, and objectives are multiplied by MAGNIFY.
A solver then errs in two ways. The values in its solution carry noise, so that they may miss a
constraint. And it stops where a step would still gain a little, so that its optimum may be low.
Every decision that rests on a solver's output takes its margin from those two figures.
"""

from dataclasses import dataclass, replace
from typing import Self

MAGNIFY = 100
# The default accuracy of a risk, as a share of the loss's range.
TOLERANCE = 1e-6
# The same where a risk is only shown in passing, or guides the choice of a question.
ROUGH = 1e-4
# The tolerances that adapters ask for, and those to which they fall back after a failure.
TIGHT, LOOSE = 1e-9, 1e-7
# Branching on products of variables does not close a smaller gap.
NONLINEAR_GAP = 1e-6
# Solvers drop a smaller coefficient, or take it for noise.
LEAST_COEFFICIENT = 1e-8
# The most that a row or a copy of a block is scaled up, because its noise grows with it.
MAX_SCALING = 1e4


@dataclass(frozen=True)
class Rounding:
    """`noise` is in a solution's values, and `cost` is a gain that the solver passes over.

    `gap` is the distance from the objective to the bound that a branching solver proved.
    """

    noise: float = TIGHT / 10
    cost: float = TIGHT
    gap: float = 0.0

    def loosened(self, feasibility: float = 0.0, optimality: float = 0.0) -> Self:
        """Under these tolerances. A vertex is off by a small part of the first."""
        return replace(
            self, noise=max(self.noise, feasibility / 10), cost=max(self.cost, optimality)
        )

    def summed(self) -> Self:
        """For an objective that adds up many copies of the value function."""
        return replace(self, cost=self.cost * MAGNIFY)

    @property
    def objective(self) -> float:
        """How far an optimum may be off, once MAGNIFY is divided out."""
        return max(self.cost / MAGNIFY, self.noise / 10) + self.gap / MAGNIFY

    @property
    def zero(self) -> float:
        """A value in a solution up to this is zero."""
        return self.noise / MAGNIFY

    @property
    def slack(self) -> float:
        """A slack or a dual up to this is zero."""
        return max(LOOSE, self.noise)

    @property
    def fault(self) -> float:
        """A solution that is off by more than this is wrong, not rounded."""
        return MAGNIFY * self.slack


# A solver that is read from a file of eight-digit numbers, or about which nothing is known.
PRINTED = Rounding(noise=3 * TIGHT, cost=3 * LOOSE)
