"""The answers as inequalities that are linear in the value function."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..preferences.expectation import WeightedLottery
from ..preferences.lottery import Array, Function, Indices
from ..preferences.weighting import WeightingFunction
from ..problem.answers import Answer

Terms = tuple[Array, Array]
BOUND = "bound"


@dataclass(frozen=True, eq=False)
class Rows:
    """Inequality k, from `answers[k]`: the sum of weight * v(amount) over its terms is <= 0."""

    answers: tuple[Answer, ...]
    row: Indices
    amount: Array
    weight: Array

    @classmethod
    def of(cls, rows: Iterable[tuple[Answer, Terms]]) -> Self:
        rows = list(rows)
        sizes = [len(amounts) for _, (amounts, _) in rows]
        return cls(
            tuple(answer for answer, _ in rows),
            np.repeat(np.arange(len(rows)), sizes),
            np.concatenate([np.empty(0), *(amounts for _, (amounts, _) in rows)]),
            np.concatenate([np.empty(0), *(weights for _, (_, weights) in rows)]),
        )

    def __len__(self) -> int:
        return len(self.answers)

    def pairs(self) -> Iterator[tuple[Answer, Terms]]:
        """The inverse of `of`."""
        for k, answer in enumerate(self.answers):
            yield answer, (self.amount[self.row == k], self.weight[self.row == k])

    def only(self, answers: Iterable[Answer]) -> Self:
        wanted = set(answers)
        keep = np.array([answer in wanted for answer in self.answers], dtype=bool)
        terms = keep[self.row]
        return type(self)(
            tuple(answer for answer in self.answers if answer in wanted),
            (np.cumsum(keep) - 1)[self.row[terms]],
            self.amount[terms],
            self.weight[terms],
        )

    def distinct_answers(self) -> list[Answer]:
        return list(dict.fromkeys(self.answers))

    def total(self, terms: Array) -> Array:
        """The sum of one number for each term, by inequality."""
        return np.bincount(self.row, terms, len(self)).astype(float)

    def regret(self, v: Function) -> Array:
        """The left side of each inequality."""
        return self.total(self.weight * v(self.amount))


NO_ROWS = Rows.of([])


def answer_rows(
    answers: Iterable[Answer], losses: WeightingFunction, gains: WeightingFunction, rounding: float
) -> Iterator[tuple[Answer, Terms]]:
    for answer in answers:
        lotteries = [WeightedLottery(lottery, losses, gains) for lottery in answer.lotteries]
        if answer.kind == "choice":
            terms = [_expected(lottery) for lottery in lotteries]
            for taken in np.flatnonzero(answer.chosen):
                for other in range(len(terms)):
                    if other != taken:
                        yield answer, _minus(terms[taken], terms[other])
            continue
        low, high = widened(answer, rounding)
        if answer.kind == "price":
            amounts, weights = _expected(lotteries[0], low)
            yield answer, _expected(lotteries[0], high)
            yield answer, (amounts, -weights)
        else:
            yield answer, _minus(_sure(low), _expected(lotteries[0]))
            yield answer, _minus(_expected(lotteries[0]), _sure(high))


def widened(answer: Answer, rounding: float) -> tuple[float, float]:
    """Low and high moved outward, but not past the outcomes, where they say nothing more."""
    lottery = answer.lotteries[0]
    move = rounding * lottery.spread
    return (
        max(answer.low - move, min(answer.low, lottery.least)),
        min(answer.high + move, max(answer.high, lottery.largest)),
    )


def loss_aversion_rows(bounds: tuple[float, float], stake: float) -> Iterator[tuple[Answer, Terms]]:
    """low <= v(stake) / -v(-stake) <= high."""
    bound, amounts = Answer(BOUND, "on loss aversion", ()), np.array([stake, -stake])
    low, high = bounds
    yield bound, (amounts, -np.array([1.0, low]) / (1 + low))
    if np.isfinite(high):
        yield bound, (amounts, np.array([1.0, high]) / (1 + high))


def _expected(lottery: WeightedLottery, cash: float = 0.0) -> Terms:
    return lottery.outcomes - cash, lottery.decision_weights(cash)


def _sure(amount: float) -> Terms:
    return np.array([amount]), np.ones(1)


def _minus(first: Terms, second: Terms) -> Terms:
    return np.concatenate((first[0], second[0])), np.concatenate((first[1], -second[1]))
