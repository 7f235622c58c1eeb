"""Choosing the question whose answer says most about this loss's risk, for value and weighting.

A smooth stand-in is fitted to the answers so far. The candidates are coarse versions of the loss,
net of some cash, against breaking even, and simple lotteries on its amounts. Each is scored by how
much it would shrink the variance of the risk under the stand-in's normal posterior.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import expit

from ..estimation.parametric import SHARPNESS, Parametric, fit_parametric
from ..estimation.priors import vague
from ..formulation import Formulation
from ..modelling.inequalities import BOUND, Inequalities, Terms, expected, sure
from ..precision import TINY
from ..preferences.expectation import WeightedLottery
from ..preferences.lottery import Array, Lottery
from ..reading.answers import Answer
from ..roots import last_positive
from .questions import next_number, round_amounts, signature

CANDIDATES = 400
MOST_OUTCOMES = 4
# If every question could go either way, the answers would look like coin flips, and nothing would
# measure the person's precision. So under "noise" the log-odds are held near this. Each pair
# of questions leans once to each side, in a random order, so that the answers form no pattern.
NOISY_MARGIN = 2.0
# An amount below this share of both the best and the worst one is shown as breaking even.
TRIFLE = 0.02
PLACEHOLDER = Answer(BOUND, "", ())


@dataclass(frozen=True)
class Offers:
    """By candidate: a lottery's rising amounts with their percentages, and a sure amount."""

    amounts: Array
    percents: Array
    sure: Array

    def __add__(self, other: Self) -> Self:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return type(self)(*map(np.concatenate, pairs))

    def rows(self) -> Inequalities:
        """How much worse each lottery is than its sure amount."""
        count, head = len(self.sure), np.cumsum(self.percents, axis=1)
        before, is_loss = head - self.percents, self.amounts > 0
        upto, beyond = np.where(is_loss, 100 - before, head), np.where(is_loss, 100 - head, before)
        own = self.amounts, np.ones(head.shape), upto / 100, beyond / 100
        terms = Terms(
            *(np.column_stack(pair).ravel() for pair in zip(own, -sure(self.sure), strict=True))
        )
        row = np.repeat(np.arange(count), MOST_OUTCOMES + 1)
        return Inequalities((PLACEHOLDER,) * count, row, terms, 0 * terms.amount)

    def question(self, at: int, label: str) -> Answer:
        lottery = Lottery.of(self.amounts[at], self.percents[at] / 100)
        return Answer(
            "choice", label, (lottery, Lottery.of([self.sure[at]])), ("A", "B"), (False,) * 2
        )


def informative_question(form: Formulation) -> Answer | None:
    problem, number = form.problem, next_number(form.problem, "choice")
    noisy = problem.conflicts == "noise"
    choices, hard = form.noisy_and_hard()
    share = np.array([1 / sum(answer.chosen) for answer in choices.answers])
    parametric = fit_parametric(form, choices, share, hard, vague)
    excess = form.measure.summarised(200).under(*parametric.weightings(parametric.position))
    loss, wealth, level = excess.loss, problem.wealth, form.measure.level
    cash = last_positive(lambda x: excess(parametric, x) + level, 0, form.lottery.spread)
    rng = np.random.default_rng(number)
    precision = 1 if noisy else SHARPNESS
    lean = np.random.default_rng([number // 2, 1]).permutation([-1, 1])[number % 2]
    aim = float(NOISY_MARGIN * lean * noisy)
    offers = _coarse_losses(rng, loss, cash, wealth) + _simple_lotteries(rng, loss, cash, wealth)
    offers = _balanced(offers, parametric, aim)

    rows = offers.rows()
    margins = precision * parametric.margins(rows)
    gradients = precision * parametric.gradients(rows)
    own = Terms.joined((expected(loss.lottery, cash + wealth), -sure(-wealth)))
    risk = parametric.gradients(Inequalities.of([(PLACEHOLDER, own)]))[0]
    spreads = gradients @ parametric.covariance
    # A margin that rounding has moved off its aim is marked down as if it were that far from even.
    information = expit(margins - aim) * expit(aim - margins)
    scores = information * (spreads @ risk) ** 2
    scores /= 1 + information * np.einsum("ij,ij->i", spreads, gradients)

    asked = {signature(question) for question in problem.questions}
    low, high = problem.value.domain or (-np.inf, np.inf)
    for at in np.argsort(-scores):
        question = offers.question(at, str(number))
        lottery = question.lotteries[0]
        within = low <= lottery.least < offers.sure[at] < lottery.largest <= high
        if within and signature(question) not in asked:
            return question
    return None


def _coarse_losses(
    rng: np.random.Generator, loss: WeightedLottery, cash: float, wealth: float
) -> Offers:
    """The loss less the cash, cut into a few runs of whole percentages, each at its mean."""
    lottery, weights = loss.lottery, loss.decision_weights(cash + wealth)
    head = np.append(0, np.cumsum(lottery.probabilities))
    # Cuts fall where the loss spreads out, as the person weighs it.
    gaps = np.diff(lottery.losses) * np.sqrt(np.minimum(loss.tail, loss.head)[1:-1] + TINY)
    cuts = rng.choice(head[1:-1], (CANDIDATES, MOST_OUTCOMES - 1), p=gaps / gaps.sum())
    cuts[: CANDIDATES // 2, 0] = head[
        np.clip(np.searchsorted(lottery.losses, cash), 1, len(head) - 2)
    ]
    cuts = np.column_stack((np.zeros(CANDIDATES), np.sort(cuts), np.ones(CANDIDATES)))
    mass, moment = (np.append(0, np.cumsum(weights * x)) for x in (1, lottery.losses))
    means = np.diff(np.interp(cuts, head, moment)) / (np.diff(np.interp(cuts, head, mass)) + TINY)
    percents = np.round(100 * cuts)
    percents[:, 1:-1] = np.clip(percents[:, 1:-1], 1, 99)
    stretch = np.exp(rng.normal(0, 0.08, means.shape))
    return Offers(
        (means - cash) * stretch - wealth, np.diff(percents), np.full(CANDIDATES, -wealth)
    )


def _simple_lotteries(
    rng: np.random.Generator, loss: WeightedLottery, cash: float, wealth: float
) -> Offers:
    """Two of the loss's own amounts, one each side of the cash, at any chances."""
    count, net = CANDIDATES // 4, loss.lottery.losses - cash
    sides = net[: max(1, (net < 0).sum())], net[-max(1, (net > 0).sum()) :]
    amounts, percents = np.zeros((2, count, MOST_OUTCOMES))
    amounts[:, :2] = np.column_stack([rng.choice(side, count) for side in sides])
    percents[:, 0] = np.round(1 + 98 * rng.beta(0.7, 0.7, count))
    percents[:, 1] = 100 - percents[:, 0]
    return Offers(amounts - wealth, percents, np.full(count, -wealth))


def _balanced(offers: Offers, parametric: Parametric, aim: float) -> Offers:
    """Each lottery moved by the cash that brings its margin to the aim, then rounded."""
    real = np.where(offers.percents > 0, offers.amounts, np.nan)
    least, largest = np.nanmin(real, axis=1), np.nanmax(real, axis=1)
    # It keeps an outcome on each side of the sure amount, so that neither option dominates.
    room = (largest - least) / 100
    low, high = offers.sure - largest + room, offers.sure - least - room
    for _ in range(12):
        middle = (low + high) / 2
        moved = Offers(offers.amounts + middle[:, None], offers.percents, offers.sure)
        worse = parametric.margins(moved.rows()) > aim
        low, high = np.where(worse, low, middle), np.where(worse, middle, high)
    amounts = np.where(offers.percents > 0, round_amounts(moved.amounts), 0.0)
    lesser_end = np.minimum(-amounts.min(axis=1), amounts.max(axis=1))
    amounts[np.abs(amounts) < TRIFLE * lesser_end[:, None]] = 0.0
    # Rounding and stretching may change the order, which the weights depend on.
    order = np.argsort(amounts, axis=1)
    amounts, percents = (np.take_along_axis(x, order, 1) for x in (amounts, offers.percents))
    return Offers(amounts, percents, round_amounts(offers.sure))
