"""Claims, each in its year. A cover's terms apply to them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..precision import SAME_RESULT
from ..preferences.lottery import Array, Indices
from .loss_run import PastClaims

# So many simulated years in a row have nearly the same rarest event.
NEIGHBOURS = 10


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
    """Simulated years with their chances. `names` and `rates` go with the claims' `risk`."""

    claims: Claims
    weights: Array
    names: tuple[str, ...]
    rates: Array
    past: Mapping[str, PastClaims]

    def doubts(self, gross: Array, kept: Array) -> list[str]:
        """A warning if the mean payout's standard error passes 4%.

        The years are in the order of their strata, so only the spread among neighbours counts.
        """
        paid = np.where(np.isclose(gross, kept, rtol=SAME_RESULT, atol=0), 0, gross - kept)
        groups = np.arange(len(paid)) // NEIGHBOURS
        sums, chances = (np.bincount(groups, x) for x in (self.weights * paid, self.weights))
        usual = sums / np.where(chances > 0, chances, 1)
        error, mean = np.linalg.norm(self.weights * (paid - usual[groups])), sums.sum()
        if error <= 0.04 * mean:
            return []
        return [
            f"few simulated years pass its annual deductible, so its mean payout may be off by "
            f"{min(2 * error / mean, 1):.0%}. Raise `samples`, or compare with another `seed`."
        ]
