"""Claims, each in its year. A cover's terms apply to them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ..preferences.lottery import Array, Indices
from ..preferences.numerics import SAME_RESULT
from ..remarks import Remark, warning
from .loss_run import PastClaims

# A mean payout with a larger standard error draws a warning.
MAX_ERROR = 0.02


@dataclass(frozen=True, eq=False)
class Claims:
    """`amounts`, `year` and `risk` have an entry for each claim, and `risk` indexes `names`.

    Without `year`, each amount is the total of a year.
    """

    amounts: Array
    year: Indices | None = None
    years: int = 0
    risk: Indices | None = None
    names: tuple[str, ...] = ()

    def by_year(self, values: np.ndarray) -> Array:
        if self.year is None:
            return values
        return np.bincount(self.year, values, self.years).astype(float, copy=False)

    def of_risks(self, names: tuple[str, ...] | None) -> np.ndarray | bool:
        """Which claims belong to these risks. None stands for all."""
        if names is None or self.risk is None:
            return True
        return np.isin(self.names, names)[self.risk]

    def totals(self, among: np.ndarray | bool = True) -> Self:
        return type(self)(self.by_year(np.where(among, self.amounts, 0.0)))


@dataclass(frozen=True, eq=False)
class Years:
    """Simulated years with their chances. `rates` and `names` go with the claims' `risk`.

    Each of the `groupings` puts the years with a claim into groups whose chances are exact.
    """

    claims: Claims
    weights: Array
    rates: Array
    groupings: Sequence[Indices]
    names: tuple[str, ...] = ()
    past: Mapping[str, PastClaims] = field(default_factory=dict)

    def error(self, amounts: Array) -> float:
        """The standard error of their mean, to which only the spread within the groups adds."""
        weights, rest = self.weights[:-1], amounts[:-1]
        for groups in [*self.groupings] * 3:
            sums, chances = (np.bincount(groups, x) for x in (weights * rest, weights))
            rest = rest - (sums / np.where(chances > 0, chances, 1))[groups]
        return float(np.linalg.norm(weights * rest))

    def doubts(self, gross: Array, kept: Array) -> list[Remark]:
        paid = np.where(np.isclose(gross, kept, rtol=SAME_RESULT, atol=0), 0, gross - kept)
        error, mean = self.error(paid), self.weights @ paid
        if error <= MAX_ERROR * mean:
            return []
        return [
            warning(
                "few simulated years pass its annual deductible, so its mean payout may be off by "
                f"{min(2 * error / mean, 1):.0%}.",
                "Raise `samples`, or compare with another `seed`.",
            )
        ]
