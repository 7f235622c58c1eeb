"""Checking that probabilities add up, to within their rounding."""

import numpy as np

from ..errors import InputError
from ..preferences.lottery import Array
from ..tables.table import Table

MOST_ROUNDING = 0.025


def refuse_impossible(table: Table, probabilities: Array) -> None:
    for row in np.flatnonzero((probabilities < 0) | (probabilities > 1 + 1e-9))[:1]:
        hint = " Write a percentage with its sign, as 25%." * bool(probabilities[row] > 1)
        table.fail(int(row), "probability", f"{probabilities[row]:g} is not from 0 to 1.{hint}")


def rounded_only(probabilities: Array, where: str) -> bool:
    """True if the sum is off by rounding, False if it is 1; any other sum is refused.

    Each probability may be off by half a unit in the last decimal that any of them uses, and
    that is the second decimal at the earliest.
    """
    total = float(probabilities.sum())
    if abs(total - 1) <= 1e-6:
        return False
    decimals = next(
        (d for d in range(2, 12) if np.abs(probabilities.round(d) - probabilities).max() < 1e-14),
        12,
    )
    allowed = min(len(probabilities) * 0.5 * 10.0**-decimals, MOST_ROUNDING)
    if abs(total - 1) > max(allowed, 1e-3) + 1e-12:
        raise InputError(
            f"{where}: the probabilities add up to {total:.6g}, which is further from 1 than "
            "rounding explains."
        )
    return True
