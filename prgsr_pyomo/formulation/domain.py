"""Choosing the domain [alpha, beta] on which the value function v is defined.

The domain must hold every amount at which v is read: those in the answers, the STAKES of value.py,
and the loss less any cash that the search may try. Unless the problem gives a domain, it is just
wide enough for these.

Under a prior the domain also has a *core*: the part that the usual outcomes need. The prior and the
model's units are set on the core, so that an extreme amount moves neither.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..preferences.lottery import Array
from ..preferences.measure import Measure
from ..preferences.numerics import SAME_AMOUNT
from ..problem.problem import Problem
from .inequalities import Inequalities

# Returns amounts at which v is needed: all of them if given False, or those of the core if True.
NeededAmounts = Callable[[bool], Sequence[float]]

# The core reaches at most this many times as far as the answers and the loss alone need. A
# comparison needs v up to a few times as far out as one loss does.
MAX_WIDENING = 8


class Domain(NamedTuple):
    """The ends of the domain, and those of its core if it has one."""

    alpha: float
    beta: float
    core: tuple[float, float] | None = None


@dataclass(frozen=True, eq=False)
class Needs:
    """Everything that needs v at some amount, and so has a say in the domain.

    `stakes` are the STAKES of value.py. With `round_up`, the amounts that the measure needs are
    rounded outwards to powers of two.
    """

    problem: Problem
    measure: Measure
    rows: Inequalities
    stakes: tuple[float, ...]
    also_needed: NeededAmounts | None
    round_up: bool

    def choose_domain(self) -> Domain:
        """The problem's own domain if it is wide enough, or else the narrowest that is."""
        given = self.problem.value.domain
        amounts = self._amounts(for_core=False)
        alpha, beta = given or two_sided_range(amounts)
        self._refuse_too_narrow(alpha, beta, amounts)
        if given or not self.problem.prior:
            return Domain(alpha, beta)

        low, high = self._core()
        anchor = base_anchor(self.rows)
        if not anchor:
            return Domain(alpha, beta, core=(low, high))

        # Every loss must meet the same value functions. So the core ends on an anchor, and one
        # further than is needed, since nothing limits how its last piece bends.
        low = -2 * anchor * _power_of_two_above(abs(low) / anchor)
        high = 2 * anchor * _power_of_two_above(abs(high) / anchor)
        return Domain(min(alpha, low), max(beta, high), core=(low, high))

    @property
    def fixed_breakpoints(self) -> tuple[float, ...]:
        """The amounts that are breakpoints of every model, whatever the answers and the cash."""
        return self.stakes + (self.measure.breakpoints or ())

    def _amounts(self, *, for_core: bool) -> Array:
        """Every amount at which v is needed, with those of the answers first."""
        measured = self._amounts_of_measure(for_core)
        others = self.also_needed(for_core) if self.also_needed else ()
        fixed = self.measure.breakpoints or ()
        return np.concatenate((self.rows.amount, self.stakes, measured, others, fixed, [0.0]))

    def _amounts_of_measure(self, for_core: bool) -> list[float]:
        """The extremes of the loss less the cash, over the whole search."""
        problem = self.problem
        if problem.acceptance_level and not problem.value.known:
            return []  # The search then covers just the cash that the domain allows.

        measure = self.measure
        if for_core:
            measure = measure.of(measure.loss.trimmed)
        if self.round_up and not problem.value.domain:
            return measure.amounts(_power_of_two_above)
        return measure.amounts()

    def _core(self) -> tuple[float, float]:
        """The range that leaves out outcomes too rare to ask about, and hopeless offers."""
        trimmed = self.measure.of(self.measure.loss.trimmed)
        usual = np.append(self.rows.amount, trimmed.amounts())
        reach = MAX_WIDENING * np.abs(usual).max() or np.inf
        return two_sided_range(np.clip(self._amounts(for_core=True), -reach, reach))

    def _refuse_too_narrow(self, alpha: float, beta: float, amounts: Array) -> None:
        slack = SAME_AMOUNT * (beta - alpha)
        outside = np.flatnonzero((amounts < alpha - slack) | (amounts > beta + slack))
        if len(outside):
            first = outside[0]
            raise InputError(
                f"The domain [{alpha:g}, {beta:g}] is too narrow: {self._source(amounts, first)} "
                f"needs the value at {amounts[first]:g}. Widen it to "
                f"[{min(alpha, amounts.min()):g}, {max(beta, amounts.max()):g}] or more."
            )

        spread = self.measure.loss.spread
        if spread > beta - alpha + slack:
            raise InputError(f"The domain is too narrow for a loss with a range of {spread:g}.")

    def _source(self, amounts: Array, index: int) -> str:
        """What it is that needs `amounts[index]`, for a message."""
        if index < len(self.rows.amount):
            return self.rows.answers[self.rows.row[index]].name
        if amounts[index] in self.stakes:
            return "STAKES in value.py"
        return "the loss minus the cash x"


def base_anchor(rows: Inequalities) -> float:
    """The largest amount in any answer, from which a prior's anchors are counted."""
    return float(np.abs(rows.amount).max(initial=0))


def two_sided_range(amounts: Array) -> tuple[float, float]:
    """The range of amounts that include zero, with both ends away from zero.

    An empty side mirrors the other, because the models need both gains and losses.
    """
    low = float(amounts.min())
    high = float(amounts.max())
    if low == high == 0:
        return -1.0, 1.0
    return low or -high, high or -low


def _power_of_two_above(size: float) -> float:
    """The least power of two that is at least `size`; 0 for 0."""
    if not size:
        return 0.0
    return float(2 ** np.ceil(np.log2(size)))
