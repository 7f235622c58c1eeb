"""The prospect-theory expectation of a lottery under one pair of weighting functions."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .lottery import Array, Function, Indices, Lottery
from .value import PiecewiseValue
from .weighting import WeightingFunction

# For more outcomes, sums between the knots of v are quicker than reading v at each.
MOST_READ = 3000


class WeightedLottery:
    """A lottery with its weighted chances, which don't depend on the cash set against it.

    After one pass over the outcomes, the expectation of a piecewise-linear value function takes
    one binary search for each of its knots.
    """

    def __init__(
        self, lottery: Lottery, losses: WeightingFunction, gains: WeightingFunction
    ) -> None:
        self.lottery = lottery
        self.outcomes = lottery.losses
        self.losses, self.gains = losses, gains
        # Entry k holds between outcomes k - 1 and k.
        self.tail = np.concatenate(([1.0], losses(lottery.above()), [0.0]))
        self.head = np.concatenate(([0.0], gains(lottery.below()), [1.0]))

    def decision_weights(self, cash: float = 0.0) -> Array:
        """The weight of each outcome, as a loss or as a gain, once `cash` is taken off."""
        gains = self.outcomes.searchsorted(cash, "right")
        return np.concatenate((self._weights[0][:gains], self._weights[1][gains:]))

    @cached_property
    def _weights(self) -> tuple[Array, Array]:
        """Each outcome's as a gain, and as a loss."""
        return self.head[1:] - self.head[:-1], self.tail[:-1] - self.tail[1:]

    @cached_property
    def falling_tail(self) -> Array:
        """-tail, which is in order for a binary search."""
        return -self.tail

    @cached_property
    def _tail_area(self) -> Array:
        strips = self.tail[1:-1] * np.diff(self.outcomes)
        return np.concatenate((np.cumsum(strips[::-1])[::-1], [0.0]))

    @cached_property
    def _head_area(self) -> Array:
        return np.concatenate(([0.0], np.cumsum(self.head[1:-1] * np.diff(self.outcomes))))

    def areas(self, left: Array, right: Array, cash: float) -> Array:
        """E[v(loss - cash)] for a v with slope 1 from `left` to `right` and 0 elsewhere.

        No interval may hold zero inside it. The area is negative for gains.
        """
        outcomes, is_loss = self.outcomes, left >= 0
        first = np.searchsorted(outcomes, left + cash, side="right")
        last = np.maximum(np.searchsorted(outcomes, right + cash), first)
        # The two end strips are taken directly: a narrow, steep segment would lose its digits
        # in a difference of running sums.
        start, end = np.minimum(first, len(outcomes) - 1), np.maximum(last - 1, 0)
        whole = np.where(
            is_loss,
            self._tail_area[start] - self._tail_area[end],
            self._head_area[start] - self._head_area[end],
        )
        whole += self.heights(first, is_loss) * (outcomes[start] - cash - left)
        whole += self.heights(last, is_loss) * (right - (outcomes[end] - cash))
        return np.where(first == last, self.heights(first, is_loss) * (right - left), whole)

    def running_area(self, points: Array, cash: float, *, is_loss: bool) -> Array:
        """`areas` up to each of many rising points on one side of zero, but for a constant."""
        at, outcomes = points + cash, self.outcomes
        if is_loss:
            before = self.tail[0] * np.maximum(outcomes[0] - at, 0)
            return -np.interp(at, outcomes, self._tail_area) - before
        after = self.head[-1] * np.maximum(at - outcomes[-1], 0)
        return -np.interp(at, outcomes, self._head_area) - after

    def heights(self, strips: Indices, is_loss: NDArray[np.bool_]) -> Array:
        """The weighted chance between outcomes k - 1 and k, negative for gains."""
        return np.where(is_loss, self.tail[strips], -self.head[strips])

    def expectation(self, v: Function, cash: float = 0.0) -> float:
        """E[v(loss - cash)]. A v that is not zero at zero adds that constant."""
        if isinstance(v, PiecewiseValue):
            if len(self.outcomes) <= max(MOST_READ, 4 * len(v.knots)):
                return float(self.decision_weights(cash) @ v.of_rising(self.outcomes - cash))
            knots = v.knots.copy()
            knots[0] = min(knots[0], self.outcomes[0] - cash)
            knots[-1] = max(knots[-1], self.outcomes[-1] - cash)
            return float(v.slopes @ self.areas(knots[:-1], knots[1:], cash))
        values = v(np.append(self.outcomes - cash, 0.0))
        return float(self.decision_weights(cash) @ (values[:-1] - values[-1]) + values[-1])
