"""How far a solver's output may be off, and the margins that follow from that.

Models are scaled so that amounts and values are near 1, and objectives are multiplied by MAGNIFY.
A solver then errs in two ways. The values in its solution carry noise, so that they may miss a
constraint. And it stops where a step would still gain a little, so that its optimum may be low.
Every decision that rests on a solver's output takes its margin from those two figures.

`prgsr --help` imports this module, so it must not import NumPy, pandas or Pyomo.
"""

from dataclasses import dataclass, replace
from typing import Self

# The factor that lifts an objective clear of a solver's tolerances.
MAGNIFY = 100
# The default accuracy of a risk, as a share of the loss's range.
TOLERANCE = 1e-6
# The accuracy of a risk that is only shown in passing, or that guides the choice of a question.
ROUGH = 1e-4
# The tolerance that adapters ask of a solver.
TIGHT = 1e-9
# The tolerance to which they fall back after a failure.
LOOSE = 1e-7
# Branching on products of variables does not close a smaller gap than this.
NONLINEAR_GAP = 1e-6
# Solvers drop a smaller coefficient than this, or take it for noise.
MIN_COEFFICIENT = 1e-8
# The most that a row or a copy of a block is scaled up, because its noise grows with it.
MAX_SCALING = 1e4


@dataclass(frozen=True)
class Rounding:
    """The errors that a solve may leave, in the scaled model's units.

    Attributes
    ----------
    noise : float
        The error in each value of a solution.
    cost : float
        The largest gain in the objective that the solver may pass over.
    gap : float
        The distance from the objective to the bound that a branching solver proved.
    """

    noise: float = TIGHT / 10
    cost: float = TIGHT
    gap: float = 0.0

    def loosened(self, feasibility: float = 0.0, optimality: float = 0.0) -> Self:
        """The rounding under these tolerances, where they are looser than this one allows for."""
        # A vertex is off by only a small part of the feasibility tolerance.
        noise = max(self.noise, feasibility / 10)
        return replace(self, noise=noise, cost=max(self.cost, optimality))

    def summed(self) -> Self:
        """The rounding of an objective that adds up many copies of the value function."""
        return replace(self, cost=self.cost * MAGNIFY)

    @property
    def objective(self) -> float:
        """How far an optimum may be off, once MAGNIFY is divided out."""
        return max(self.cost / MAGNIFY, self.noise / 10) + self.gap / MAGNIFY

    @property
    def zero(self) -> float:
        """The largest value in a solution that counts as zero."""
        return self.noise / MAGNIFY

    @property
    def slack(self) -> float:
        """The largest slack or dual that counts as zero."""
        return max(LOOSE, self.noise)

    @property
    def fault(self) -> float:
        """The largest miss that counts as rounding. A solution that is further off is wrong."""
        return MAGNIFY * self.slack


# The rounding of a solver that prints eight digits to a file, or about which nothing is known.
PRINTED = Rounding(noise=3 * TIGHT, cost=3 * LOOSE)
