"""The condition that makes a loss acceptable, and the least cash that meets it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from ..errors import InputError
from ..precision import ARITHMETIC, SAME_RESULT, TINY
from .expectation import WeightedLottery
from .lottery import Array, Function

WORST, BEST = 1, -1


@dataclass(frozen=True)
class Acceptance:
    """Cash x suffices if E[v(loss - x - wealth)] - v(-wealth) is at most `level`."""

    level: float = 0.0
    wealth: float = 0.0

    def excess(self, loss: WeightedLottery, v: Function, cash: float) -> float:
        reference = float(v(np.array([-self.wealth]))[0]) if self.wealth else 0.0
        return loss.expectation(v, cash + self.wealth) - reference - self.level

    def slope_weights(self, loss: WeightedLottery, knots: Array, cash: float) -> Array:
        """What a unit of slope on each segment adds to the excess."""
        areas = loss.areas(knots[:-1], knots[1:], cash + self.wealth)
        between = np.diff(np.clip(knots, min(-self.wealth, 0), max(-self.wealth, 0)))
        return areas + np.sign(self.wealth) * between


def last_positive(f: Callable[[float], float], low: float, high: float) -> float:
    """Where a falling function stops being positive, within [low, high]."""
    if f(low) <= 0:
        return low
    if f(high) > 0:
        return high
    # Brent's method would stop anywhere on a stretch of zeros.
    accuracy = ARITHMETIC * (high - low)
    return float(brentq(lambda x: f(x) or -TINY, low, high, xtol=accuracy, maxiter=2000))


def shortfall_risk(loss: WeightedLottery, v: Function, acceptance: Acceptance) -> float:
    """The least cash that makes the loss acceptable, on the whole real line."""

    def excess(cash: float) -> float:
        return acceptance.excess(loss, v, cash)

    low, high = loss.lottery.least, loss.lottery.largest
    if acceptance.wealth and low < high:
        ends = v(np.array([low - high, 0, high - low]) - acceptance.wealth)
        if np.diff(ends).min() < SAME_RESULT * abs(ends[1]):
            raise InputError(
                f"At wealth = {acceptance.wealth:g} the value function is flat to nine digits "
                "over the range of the loss, so the premium can't be computed. Check its scale."
            )
    if acceptance.level == 0 and (acceptance.wealth or v(np.zeros(1))[0] == 0):
        return last_positive(excess, low, high)
    step = loss.lottery.spread or max(abs(low), 1.0)
    for _ in range(200):
        if excess(high) > 0:
            low, high = high, high + step
        elif excess(low) <= 0:
            low, high = low - step, low
        else:
            return last_positive(excess, low, high)
        step *= 2
    which = "No" if excess(high) > 0 else "Every"
    raise InputError(
        f"{which} amount of cash meets acceptance_level = {acceptance.level:g}: the level lies "
        "outside the range of the value function, so the risk is not finite."
    )


def cash_equivalent(loss: WeightedLottery, v: Function) -> float:
    """The sure loss that is as bad as the lottery."""
    expected = loss.expectation(v)
    low, high = loss.lottery.least, loss.lottery.largest
    return last_positive(lambda y: expected - float(v(np.array([y]))[0]), low, high)
