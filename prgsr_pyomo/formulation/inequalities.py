"""The answers as inequalities that are linear in the value function."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from ..data.answers import Answer
from ..preferences.lottery import Array, Function, Indices, Lottery
from ..preferences.weighting import WeightingFunction

BOUND = "bound"
SETTING = Answer(BOUND, "from the settings", ())


class Terms(NamedTuple):
    """Each amount counts with factor * (w(upto) - w(beyond)), where w is that of its side."""

    amount: Array
    factor: Array
    upto: Array
    beyond: Array

    @classmethod
    def joined(cls, parts: Iterable["Terms"]) -> "Terms":
        return cls(*map(np.concatenate, zip(sure(np.empty(0)), *parts, strict=True)))

    def __neg__(self) -> "Terms":
        return self._replace(factor=-self.factor)


def sure(amounts: ArrayLike, factors: ArrayLike = 1.0) -> Terms:
    """Terms that no weighting changes."""
    amount = np.atleast_1d(np.asarray(amounts, dtype=float))
    return Terms(amount, factors + 0 * amount, 1 + 0 * amount, 0 * amount)


@dataclass(frozen=True, eq=False)
class Inequalities:
    """Inequality k, from `answers[k]`: the sum of weight * v(amount) over its terms is <= 0."""

    answers: tuple[Answer, ...]
    row: Indices
    terms: Terms
    weight: Array

    @classmethod
    def of(cls, rows: Iterable[tuple[Answer, Terms]]) -> Self:
        """The inequalities without probability weighting; see `under`."""
        rows = list(rows)
        terms = Terms.joined(terms for _, terms in rows)
        return cls(
            tuple(answer for answer, _ in rows),
            np.repeat(np.arange(len(rows)), [len(term.amount) for _, term in rows]),
            terms,
            terms.factor * (terms.upto - terms.beyond),
        )

    @property
    def amount(self) -> Array:
        return self.terms.amount

    @cached_property
    def _chances(self) -> tuple[Array, Indices]:
        """The distinct chances, and each term's two places in a list of both sides' weights."""
        chances, at = np.unique(np.append(self.terms[2:], [0.0, 1.0]), return_inverse=True)
        return chances[1:-1], at[:-2].reshape(2, -1) + len(chances) * (self.amount <= 0)

    def weights_under(self, losses: WeightingFunction, gains: WeightingFunction) -> Array:
        chances, (upto, beyond) = self._chances
        weights = np.concatenate(([0.0], losses(chances), [1.0, 0.0], gains(chances), [1.0]))
        return self.terms.factor * (weights[upto] - weights[beyond])

    def under(self, losses: WeightingFunction, gains: WeightingFunction) -> Self:
        """The same answers, read under these weighting functions."""
        other = replace(self, weight=self.weights_under(losses, gains))
        vars(other)["_chances"] = self._chances
        return other

    def scaled(self, factors: Array) -> Self:
        """Each inequality times its own factor."""
        terms = self.terms._replace(factor=self.terms.factor * factors[self.row])
        return replace(self, terms=terms, weight=self.weight * factors[self.row])

    def absolute(self) -> Self:
        """With every term counted as positive."""
        factor = np.abs(self.terms.factor) * np.sign(self.amount)
        return replace(self, terms=self.terms._replace(factor=factor))

    def __len__(self) -> int:
        return len(self.answers)

    def __add__(self, other: Self) -> Self:
        return type(self)(
            self.answers + other.answers,
            np.append(self.row, other.row + len(self)),
            Terms.joined((self.terms, other.terms)),
            np.append(self.weight, other.weight),
        )

    def only(self, answers: Iterable[Answer]) -> Self:
        wanted = set(answers)
        keep = np.array([answer in wanted for answer in self.answers], dtype=bool)
        terms = keep[self.row]
        return type(self)(
            tuple(itertools.compress(self.answers, keep)),
            (np.cumsum(keep) - 1)[self.row[terms]],
            Terms(*(column[terms] for column in self.terms)),
            self.weight[terms],
        )

    def distinct_answers(self) -> list[Answer]:
        return list(dict.fromkeys(self.answers))

    def total(self, terms: Array) -> Array:
        """The sum of one number for each term, by inequality."""
        return np.bincount(self.row, terms, len(self)).astype(float)

    def missed(self, v: Function, share: float) -> Indices:
        """The inequalities that v misses by more than this share of their terms."""
        terms = self.weight * (v(self.amount) - v(np.zeros(1)))
        return np.flatnonzero(self.total(terms) > share * self.total(np.abs(terms)))

    def difference(self, v: Function) -> Array:
        """The left side of each inequality."""
        return self.total(self.weight * v(self.amount))


NO_ROWS = Inequalities.of([])


def answer_rows(answers: Iterable[Answer], rounding: float) -> Iterator[tuple[Answer, Terms]]:
    for answer in answers:
        if answer.kind == "choice":
            terms = [expected(lottery) for lottery in answer.lotteries]
            for taken in np.flatnonzero(answer.chosen):
                for other in range(len(terms)):
                    if other != taken:
                        yield answer, Terms.joined((terms[taken], -terms[other]))
            continue
        (low, high), lottery = widened(answer, rounding), answer.lotteries[0]
        if answer.kind == "price":
            yield answer, expected(lottery, high)
            yield answer, -expected(lottery, low)
        else:
            yield answer, Terms.joined((sure(low), -expected(lottery)))
            yield answer, Terms.joined((expected(lottery), -sure(high)))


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
    yield bound, sure(amounts, -np.array([1.0, low]) / (1 + low))
    if np.isfinite(high):
        yield bound, sure(amounts, np.array([1.0, high]) / (1 + high))


def expected(lottery: Lottery, cash: float = 0.0) -> Terms:
    tail = np.concatenate(([1.0], lottery.above(), [0.0]))
    head = np.concatenate(([0.0], lottery.below(), [1.0]))
    is_loss = lottery.losses > cash
    upto, beyond = np.where(is_loss, tail[:-1], head[1:]), np.where(is_loss, tail[1:], head[:-1])
    return Terms(lottery.losses - cash, np.ones(len(lottery)), upto, beyond)
