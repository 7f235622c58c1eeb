"""Claims, each in its year, and simulated years with their chances. Covers apply to these."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ..preferences.lottery import Array, Indices
from ..preferences.numerics import SAME_RESULT
from ..remarks import Remark, warning
from .loss_run import PastClaims

# A mean payout with a larger standard error, as a share of itself, draws a warning.
MAX_ERROR = 0.02
# The groupings overlap, so their means are taken out in turn, this many times over.
CENTRING_PASSES = 3


@dataclass(frozen=True, eq=False)
class Claims:
    """Single claims, spread over a number of `years`.

    `amounts`, `year` and `risk` have an entry for each claim, and `risk` indexes `names`. Without
    `year`, each amount is the total of a year of its own.
    """

    amounts: Array
    year: Indices | None = None
    years: int = 0
    risk: Indices | None = None
    names: tuple[str, ...] = ()

    def by_year(self, values: np.ndarray) -> Array:
        """Add up a value for each claim into a sum for each year."""
        if self.year is None:
            return values
        return np.bincount(self.year, values, self.years).astype(float, copy=False)

    def belong_to(self, risks: tuple[str, ...] | None) -> NDArray[np.bool_] | bool:
        """Which claims belong to these risks. None stands for all risks, and gives True."""
        if risks is None or self.risk is None:
            return True
        return np.isin(self.names, risks)[self.risk]

    def totals(self, is_counted: NDArray[np.bool_] | bool) -> Self:
        """One claim for each year, which is the sum of its counted claims."""
        return type(self)(self.by_year(np.where(is_counted, self.amounts, 0.0)))


@dataclass(frozen=True, eq=False)
class Years:
    """Simulated years, whose chances are their `weights`. The last is the one without a claim.

    `rates` and `names` have an entry for each risk, and `past` holds the loss run of each risk that
    has one. Each of the `groupings` gives every year but the last a group, and the chance of each
    group is exact.
    """

    claims: Claims
    weights: Array
    rates: Array
    groupings: Sequence[Indices]
    names: tuple[str, ...] = ()
    past: Mapping[str, PastClaims] = field(default_factory=dict)

    def error(self, amounts: Array) -> float:
        """The standard error of the mean of an amount for each year.

        The groups' chances are exact, so only the spread within them adds to it. It is the norm of
        weight * residual, where a residual is an amount less its groups' means.
        """
        weights = self.weights[:-1]
        residuals = amounts[:-1]
        for _ in range(CENTRING_PASSES):
            for groups in self.groupings:
                sums = np.bincount(groups, weights * residuals)
                chances = np.bincount(groups, weights)
                means = sums / np.where(chances > 0, chances, 1)
                residuals = residuals - means[groups]
        return float(np.linalg.norm(weights * residuals))

    def payout_warnings(self, gross: Array, kept: Array) -> list[Remark]:
        """Warn if the mean payout of a cover with an annual deductible rests on few years.

        `gross` and `kept` are each year's loss without the cover and with it.
        """
        is_unpaid = np.isclose(gross, kept, rtol=SAME_RESULT, atol=0)
        paid = np.where(is_unpaid, 0, gross - kept)
        error = self.error(paid)
        mean = self.weights @ paid
        if error <= MAX_ERROR * mean:
            return []
        return [
            warning(
                "few simulated years pass its annual deductible, so its mean payout may be off by "
                f"{min(2 * error / mean, 1):.0%}.",
                "Raise `samples`, or compare with another `seed`.",
            )
        ]
