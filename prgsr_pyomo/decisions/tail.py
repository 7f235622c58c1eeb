"""Rockafellar and Uryasev's LP for CVaR, on the scenarios near the value at risk alone.

CVaR is the least t + c sum_i max(loss_i - t, 0). A scenario in the *band* gets its own variable for
that maximum. Each of the others counts as loss_i - t or as 0, and neither is too high. So every row
is a valid cut, and it is exact wherever no scenario outside the band has crossed t.

A scenario that joins from above t is written as loss_i - t + max(t - loss_i, 0). Most of the
variables then end at 0, where the simplex method starts them.
"""

from typing import Any

import numpy as np

from ..preferences.lottery import Array, Indices
from ..preferences.numerics import SAME_RESULT
from .cuts import Candidate, FixedPreferences
from .master import Master

# Scenarios from each side of the value at risk that start the band.
BAND = 80


class CvarBand:
    """`spectrum` holds the weights of the largest losses."""

    def __init__(self, master: Master, spectrum: Array) -> None:
        self._master, self._count, self._weight = master, len(spectrum), float(spectrum[-1])
        (self._threshold,) = master.variables(1, None)
        self._band: Indices = np.empty(0, dtype=np.intp)
        self._above = self._from_above = self._band
        self._excesses: list[Any] = []

    @staticmethod
    def suits(pool: list[FixedPreferences]) -> bool:
        """Whether the risk is a CVaR: all ranks that count have one weight, but for the lowest."""
        weights = pool[0].spectrum
        if len(pool) > 1 or weights is None or len(weights) < 2:
            return False
        return bool(np.ptp(weights[1:]) <= SAME_RESULT * weights[-1])

    @staticmethod
    def is_near(gap: float, spread: float, count: int) -> bool:
        """Whether the band may hold the scenarios that cross t on the way to the optimum.

        Their number grows with the `count` in the tail, and with the root of the gap.
        """
        return gap < min((BAND / count) ** 2 / 20, 1 / 500) * spread

    def cut(self, position: Candidate) -> None:
        """Add a row that is exact at this position."""
        columns, count = position.columns, self._count
        half = BAND // 3 if len(self._band) else BAND
        worst = position.worst(min(count + half, len(columns)))
        tail, joining = worst[-count:], worst[: len(worst) - max(count - half, 0)]
        if len(self._band):
            crossed = np.setdiff1d(np.setxor1d(tail, self._above), self._band)
            misses = np.abs(position.losses[crossed] - position.losses[tail[0]])
            joining = np.append(joining, crossed[np.argsort(-misses)[:BAND]])
        self._widen(position, np.setdiff1d(joining, self._band), tail)
        self._above = np.setdiff1d(tail, self._band)
        above = np.append(self._above, self._from_above)
        constants, slopes = _losses(position, above)
        # `require` counts one loss from the solver's origin, and t stands in for the rest of it.
        share = self._weight * len(above)
        constant = self._weight * constants.sum() + (1 - share) * self._master.origin
        factors = np.append([-1.0, 1 - share], np.full(len(self._band), self._weight))
        self._master.require(
            np.array([constant]),
            self._weight * slopes.sum(axis=0, keepdims=True),
            [self._master.risk, self._threshold, *self._excesses],
            factors[None],
            on_cost=1.0,
        )

    def _widen(self, position: Candidate, new: Indices, tail: Indices) -> None:
        if len(new):
            excesses = self._master.variables(len(new), 0.0)
            signs, origin = np.where(np.isin(new, tail), -1.0, 1.0), self._master.origin
            constants, slopes = _losses(position, new)
            self._master.require(
                origin + signs * (constants - origin),
                signs[:, None] * slopes,
                [self._threshold, *excesses],
                -np.column_stack((signs, np.eye(len(new)))),
            )
            self._from_above = np.append(self._from_above, new[signs < 0])
            self._band, self._excesses = np.append(self._band, new), self._excesses + excesses


def _losses(position: Candidate, scenarios: Indices) -> tuple[Array, Array]:
    """The constants and the slopes of these scenarios' losses."""
    columns = position.columns
    base = np.zeros(len(scenarios)) if columns.base is None else columns.base[scenarios]
    return base, columns.rows(scenarios)
