"""Checking probabilities and weights, to within their rounding."""

import numpy as np

from ..errors import InputError
from ..preferences.lottery import Array
from ..preferences.numerics import ARITHMETIC, SAME_RESULT, SUMMATION
from .table import Table

MAX_ROUNDING = 0.025
# What arithmetic, such as a Fourier transform, leaves outside the range from 0 to 1.
ROUND_OFF = SAME_RESULT
# A sum this close to 1 needs no remark, and one this far from it is still rounding.
EXACT_SUM, ROUNDED_SUM = 1e-6, 1e-3


def possible(table: Table, probabilities: Array, column: str = "probability") -> Array:
    """The probabilities, with round-off below zero as zero. Others out of range are refused."""
    outside = (probabilities < -ROUND_OFF) | (probabilities > 1 + ROUND_OFF)
    for row in np.flatnonzero(outside)[:1]:
        hint = " Write a percentage with its sign, as 25%." if probabilities[row] > 1 else ""
        table.fail(int(row), column, f"{probabilities[row]:g} is not from 0 to 1.{hint}")
    return np.maximum(probabilities, 0)


def relative(table: Table, weights: Array, column: str) -> Array:
    """The same for weights, which may be of any size."""
    largest = np.nanmax(weights, initial=0)
    for row in np.flatnonzero((weights < -ROUND_OFF * largest) | (weights > 1e150))[:1]:
        table.fail(int(row), column, f"{weights[row]:g} can't be a weight.")
    return np.maximum(weights, 0)


def near_one(probabilities: Array) -> bool:
    """Whether the sum is 1, or misses it by no more than rounding explains.

    Each probability may be off by half a unit in the last decimal that any of them uses, and
    that is the second decimal at the earliest.
    """
    if (gap := abs(float(probabilities.sum()) - 1)) <= ROUNDED_SUM + SUMMATION:
        return True
    errors = (np.abs(probabilities.round(d) - probabilities).max(initial=0) for d in range(2, 12))
    decimals = next((d for d, error in enumerate(errors, 2) if error < ARITHMETIC), 12)
    return gap <= min(len(probabilities) * 0.5 * 10.0**-decimals, MAX_ROUNDING) + SUMMATION


def rounded_only(probabilities: Array, where: str, advice: str = "") -> bool:
    """True if the sum is off by rounding, False if it is 1; any other sum is refused."""
    total = float(probabilities.sum())
    if not near_one(probabilities):
        raise InputError(
            f"{where}: the probabilities add up to {total:.6g}, which is further from 1 than "
            f"rounding explains.{advice}"
        )
    return abs(total - 1) > EXACT_SUM
