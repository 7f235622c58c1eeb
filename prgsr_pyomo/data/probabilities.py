"""These functions check a table's probabilities and weights, to within their rounding."""

import numpy as np

from ..errors import InputError
from ..preferences.lottery import Array
from ..preferences.numerics import ARITHMETIC, SAME_RESULT, SUMMATION
from .table import Table

# Arithmetic, such as a Fourier transform, may leave a probability this far outside [0, 1].
ROUND_OFF = SAME_RESULT
# A sum of probabilities this close to 1 needs no remark.
EXACT_SUM = 1e-6
# A sum this close to 1 is put down to rounding, however many decimals its terms have.
ROUNDED_SUM = 1e-3
# A sum further than this from 1 is never put down to rounding.
MAX_ROUNDING = 0.025
# Probabilities are taken to be rounded to a number of decimals in this range.
MIN_DECIMALS = 2
MAX_DECIMALS = 12
# Larger weights could overflow when they are multiplied.
MAX_WEIGHT = 1e150


def check_probabilities(table: Table, probabilities: Array, column: str = "probability") -> Array:
    """Refuse a probability outside [0, 1], and return them with round-off below zero as zero."""
    is_outside = (probabilities < -ROUND_OFF) | (probabilities > 1 + ROUND_OFF)
    if is_outside.any():
        row = int(is_outside.argmax())
        cause = f"{probabilities[row]:g} is not from 0 to 1."
        if probabilities[row] > 1:
            cause += " Write a percentage with its sign, as 25%."
        table.fail(row, column, cause)
    return np.maximum(probabilities, 0)


def check_weights(table: Table, weights: Array, column: str) -> Array:
    """Refuse a negative or huge weight, and return them with round-off below zero as zero."""
    largest = np.nanmax(weights, initial=0)
    is_outside = (weights < -ROUND_OFF * largest) | (weights > MAX_WEIGHT)
    if is_outside.any():
        row = int(is_outside.argmax())
        table.fail(row, column, f"{weights[row]:g} can't be a weight.")
    return np.maximum(weights, 0)


def check_sum(probabilities: Array, where: str, advice: str = "") -> bool:
    """Refuse a sum that misses 1 by more than rounding. Returns whether it misses 1 at all."""
    total = float(probabilities.sum())
    if not near_one(probabilities):
        raise InputError(
            f"{where}: the probabilities add up to {total:.6g}, which is further from 1 than "
            f"rounding explains.{advice}"
        )
    return abs(total - 1) > EXACT_SUM


def near_one(probabilities: Array) -> bool:
    """Whether the sum is 1, or misses it by no more than rounding explains.

    Each probability may be off by half a unit in the last decimal that any of them uses.
    """
    gap = abs(float(probabilities.sum()) - 1)
    if gap <= ROUNDED_SUM + SUMMATION:
        return True
    rounding = len(probabilities) * 0.5 * 10.0 ** -_decimals_used(probabilities)
    return gap <= min(rounding, MAX_ROUNDING) + SUMMATION


def _decimals_used(probabilities: Array) -> int:
    for decimals in range(MIN_DECIMALS, MAX_DECIMALS):
        if np.abs(probabilities.round(decimals) - probabilities).max(initial=0) < ARITHMETIC:
            return decimals
    return MAX_DECIMALS
