"""The answers as inequalities that are linear in the value function v.

Under a given weighting, E[v(A)] is a weighted sum of v at A's outcomes. So each kind of answer is
one or more inequalities of the form  sum of weight * v(amount) <= 0:

    a choice of A over B                 E[v(A)] <= E[v(B)]
    a price from low to high             E[v(A - high)] <= 0 <= E[v(A - low)]
    a cash equivalent from low to high   v(low) <= E[v(A)] <= v(high)

Each term keeps the chances that its weight comes from, so that the same answers can quickly be
read under another weighting.
"""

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

# The kind of `Answer` that stands for a bound in the settings, and not for a reply to a question.
BOUND = "bound"
# The source of any such inequality that needs no name of its own.
SETTING = Answer(BOUND, "from the settings", ())


class Terms(NamedTuple):
    """A sum of terms  factor * (w(upto) - w(beyond)) * v(amount),  with an entry for each term.

    w is the weighting of the amount's side, losses or gains. `upto` is the chance of an outcome at
    least as far from zero on that side, and `beyond` the chance of one that is further.
    """

    amount: Array
    factor: Array
    upto: Array
    beyond: Array

    @classmethod
    def joined(cls, parts: Iterable["Terms"]) -> "Terms":
        """The sum of these parts, of which there may be none."""
        empty = sure(np.empty(0))
        columns = zip(empty, *parts, strict=True)
        return cls(*map(np.concatenate, columns))

    def __neg__(self) -> "Terms":
        return self._replace(factor=-self.factor)


def sure(amounts: ArrayLike, factors: Array | float = 1.0) -> Terms:
    """The terms factors * v(amounts), which no weighting changes."""
    amount = np.atleast_1d(np.asarray(amounts, dtype=float))
    zeros = np.zeros(len(amount))
    return Terms(amount, factor=zeros + factors, upto=zeros + 1, beyond=zeros)


def expected(lottery: Lottery, cash: float = 0.0) -> Terms:
    """The terms of E[v(lottery - cash)]."""
    # Entry i of each lies between outcomes i - 1 and i.
    tail = np.concatenate(([1.0], lottery.above(), [0.0]))
    head = np.concatenate(([0.0], lottery.below(), [1.0]))

    is_loss = lottery.losses > cash
    return Terms(
        amount=lottery.losses - cash,
        factor=np.ones(len(lottery)),
        upto=np.where(is_loss, tail[:-1], head[1:]),
        beyond=np.where(is_loss, tail[1:], head[:-1]),
    )


class _ChanceIndex(NamedTuple):
    """The distinct chances of some terms, so that a weighting is read only once at each.

    `inner` holds those strictly between 0 and 1. `upto` and `beyond` give each term's two places in
    the array [0, w_losses(inner), 1, 0, w_gains(inner), 1].
    """

    inner: Array
    upto: Indices
    beyond: Indices


@dataclass(frozen=True, eq=False)
class Inequalities:
    """A system of inequalities on v, held as the entries of a sparse matrix.

    Inequality k says that the sum of weight * v(amount), over the terms whose `row` is k, is <= 0.

    Attributes
    ----------
    answers : tuple of Answer
        For each inequality, the answer that it comes from. One answer may give several.
    row : ndarray
        For each term, the number of its inequality, from 0.
    terms : Terms
        The terms of all the inequalities, end to end.
    weight : ndarray
        For each term, its coefficient under the weighting in force. `under` changes it.
    """

    answers: tuple[Answer, ...]
    row: Indices
    terms: Terms
    weight: Array

    @classmethod
    def from_rows(cls, rows: Iterable[tuple[Answer, Terms]]) -> Self:
        """One inequality `terms <= 0` for each pair, read without probability weighting."""
        answers = []
        left_sides = []
        for answer, left_side in rows:
            answers.append(answer)
            left_sides.append(left_side)

        lengths = [len(left_side.amount) for left_side in left_sides]
        row = np.repeat(np.arange(len(answers)), lengths)
        terms = Terms.joined(left_sides)
        return cls(tuple(answers), row, terms, terms.factor * (terms.upto - terms.beyond))

    def __len__(self) -> int:
        return len(self.answers)

    def __add__(self, other: Self) -> Self:
        """These inequalities, followed by the others."""
        return type(self)(
            self.answers + other.answers,
            np.append(self.row, other.row + len(self)),
            Terms.joined((self.terms, other.terms)),
            np.append(self.weight, other.weight),
        )

    @property
    def amount(self) -> Array:
        """For each term, the amount at which it reads v."""
        return self.terms.amount

    def distinct_answers(self) -> list[Answer]:
        return list(dict.fromkeys(self.answers))

    # Reading them under a weighting

    def under(self, losses: WeightingFunction, gains: WeightingFunction) -> Self:
        """The same answers, read under these weighting functions."""
        other = replace(self, weight=self.weights_under(losses, gains))
        # The chances are the same, so the copy need not sort them again.
        object.__setattr__(other, "_chance_index", self._chance_index)
        return other

    def weights_under(self, losses: WeightingFunction, gains: WeightingFunction) -> Array:
        """Each term's coefficient under these weighting functions."""
        inner, upto, beyond = self._chance_index
        weighted = np.concatenate(([0.0], losses(inner), [1.0, 0.0], gains(inner), [1.0]))
        return self.terms.factor * (weighted[upto] - weighted[beyond])

    @cached_property
    def _chance_index(self) -> _ChanceIndex:
        every_chance = np.concatenate((self.terms.upto, self.terms.beyond, [0.0, 1.0]))
        distinct, places = np.unique(every_chance, return_inverse=True)
        upto, beyond = places[:-2].reshape(2, -1)
        start_of_side = np.where(self.amount <= 0, len(distinct), 0)
        return _ChanceIndex(distinct[1:-1], upto + start_of_side, beyond + start_of_side)

    # Deriving others

    def only(self, answers: Iterable[Answer]) -> Self:
        """The inequalities that come from these answers, numbered afresh."""
        wanted = set(answers)
        keeps_row = np.array([answer in wanted for answer in self.answers], dtype=bool)
        keeps_term = keeps_row[self.row]
        new_number = np.cumsum(keeps_row) - 1
        return type(self)(
            tuple(itertools.compress(self.answers, keeps_row)),
            new_number[self.row[keeps_term]],
            Terms(*(column[keeps_term] for column in self.terms)),
            self.weight[keeps_term],
        )

    def scaled(self, factors: Array) -> Self:
        """Each inequality times its own factor."""
        by_term = factors[self.row]
        terms = self.terms._replace(factor=self.terms.factor * by_term)
        return replace(self, terms=terms, weight=self.weight * by_term)

    def absolute(self) -> Self:
        """A copy in which each term has the sign of its amount, and so adds to the left side.

        Only the `terms` change. Read the copy `under` a weighting before using its `weight`.
        """
        factor = np.abs(self.terms.factor) * np.sign(self.amount)
        return replace(self, terms=self.terms._replace(factor=factor))

    # Evaluating them

    def left_sides(self, v: Function) -> Array:
        """The left side of each inequality at this v."""
        return self.total(self.weight * v(self.amount))

    def missed(self, v: Function, share: float) -> Indices:
        """The numbers of the inequalities that v misses by more than this share of their terms."""
        terms = self.weight * (v(self.amount) - v(np.zeros(1)))
        return np.flatnonzero(self.total(terms) > share * self.total(np.abs(terms)))

    def total(self, terms: Array) -> Array:
        """Add up one number for each term into one for each inequality."""
        return np.bincount(self.row, terms, len(self)).astype(float)


NO_ROWS = Inequalities.from_rows([])


def answer_rows(answers: Iterable[Answer], rounding: float) -> Iterator[tuple[Answer, Terms]]:
    """The left side of each inequality that the answers give, paired with its answer.

    A stated amount may be off by `rounding`, as a share of its lottery's range.
    """
    for answer in answers:
        if answer.kind == "choice":
            left_sides = _choice_rows(answer)
        else:
            left_sides = _stated_amount_rows(answer, rounding)
        for left_side in left_sides:
            yield answer, left_side


def _choice_rows(answer: Answer) -> list[Terms]:
    """E[v(taken)] - E[v(other)], for each option that was taken and each other option."""
    values = [expected(lottery) for lottery in answer.lotteries]
    left_sides = []
    for taken in np.flatnonzero(answer.chosen):
        for other in range(len(values)):
            if other != taken:
                left_sides.append(Terms.joined((values[taken], -values[other])))
    return left_sides


def _stated_amount_rows(answer: Answer, rounding: float) -> list[Terms]:
    """The two inequalities of a price or of a cash equivalent."""
    lottery = answer.lotteries[0]

    # Rounding moves each end outwards, but not past the outcomes, where it would say nothing more.
    move = rounding * lottery.spread
    low = max(answer.low - move, min(answer.low, lottery.least))
    high = min(answer.high + move, max(answer.high, lottery.largest))

    if answer.kind == "price":
        return [expected(lottery, high), -expected(lottery, low)]
    value = expected(lottery)
    return [Terms.joined((sure(low), -value)), Terms.joined((value, -sure(high)))]


def loss_aversion_rows(bounds: tuple[float, float], stake: float) -> Iterator[tuple[Answer, Terms]]:
    """The inequalities of  low <= v(stake) / -v(-stake) <= high,  where high may be infinite."""
    low, high = bounds
    source = Answer(BOUND, "on loss aversion", ())
    amounts = np.array([stake, -stake])
    yield source, sure(amounts, -np.array([1.0, low]) / (1 + low))
    if np.isfinite(high):
        yield source, sure(amounts, np.array([1.0, high]) / (1 + high))
