"""Choosing the question whose answer says most about the figure that was asked for.

That is the shortfall risk, the cash equivalent, or what the leading alternative needs against its
closest rival. Each compares two losses, so the candidates are small versions of those two, with
the cash that nearly balances them. Under a normal posterior with covariance S, a candidate whose
log-odds have the gradient g shrinks the figure's variance in proportion to (g' S f)^2, where f is
the figure's gradient.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Self

import numpy as np
from scipy.special import expit

from ..ambiguity.choose import ambiguity_set
from ..ambiguity.posterior import SHARPNESS, Parametric, Posterior
from ..ambiguity.prior import largest_asked
from ..data.answers import Answer, CoverQuestion
from ..decisions.verdict import within_capacity
from ..formulation.formulation import Formulation
from ..formulation.inequalities import Inequalities, Terms, expected
from ..preferences.lottery import Array, Lottery
from ..preferences.measure import WORST, CashEquivalent, Excess, Measure
from ..preferences.numerics import STEP, last_positive
from ..risk.unasked import WELL_BEYOND
from .questions import next_number, round_amounts, signature
from .versions import PLACEHOLDER, STRETCH, Versions, jittered, random_cuts, run_means

CANDIDATES, MAX_OUTCOMES, MAX_DIGITS = 120, 200, 8
# An amount below this share of both the best and the worst one is shown as breaking even.
TRIFLE = 0.02
# A rival's doubt is judged at this many standard deviations.
CAUTION, MAX_RIVALS = 2.5, 4


@dataclass(frozen=True)
class Belief:
    """Laplace's approximation of the posterior. Exact answers have a `sharpness` above 1."""

    posterior: Posterior
    sharpness: float

    @classmethod
    def of(cls, formulation: Formulation) -> Self:
        rough = Posterior.of(formulation, rough=True)
        return cls(rough, 1 if formulation.problem.is_noisy else SHARPNESS)

    @property
    def person(self) -> Parametric:
        return self.posterior.mode

    def factors(self, pairs: Versions) -> Array:
        """What turns each margin into log-odds."""
        return self.sharpness * self.posterior.factors(pairs.rows(), pairs.stakes(), self.person)


@dataclass(frozen=True)
class Target:
    """A measure under the likeliest preferences. `names` are those of two alternatives."""

    belief: Belief
    measure: Measure
    names: tuple[str, ...] = ()

    @cached_property
    def excess(self) -> Excess:
        return self.measure.under(*self.belief.person.weighting)

    @cached_property
    def cash(self) -> float:
        excess, level = self.excess.of(self.belief.person), self.measure.level
        return last_positive(lambda x: excess(x) + level, *self.measure.bracket)

    @cached_property
    def gradient(self) -> Array:
        """Of the cash, by the preferences' parameters."""
        person, step = self.belief.person, STEP * self.measure.size
        parts = (
            expected(loss.lottery, shift) if sign > 0 else -expected(loss.lottery, shift)
            for sign, loss, shift in self.excess.terms(self.cash)
        )
        slopes = person.linearised(Inequalities.of([(PLACEHOLDER, Terms.joined(parts))]))[1][0]
        fall = self.excess(person, self.cash - step) - self.excess(person, self.cash + step)
        return slopes * 2 * step / (fall or 1.0)

    @property
    def cautious(self) -> float:
        variance = float(self.gradient @ self.belief.posterior.covariance @ self.gradient)
        return self.cash + CAUTION * variance**0.5

    @property
    def searched(self) -> float:
        """The same by the prior's search. In a long tail the cash is far from normal."""
        posterior = self.belief.posterior

        @lru_cache(16)
        def excess(position: tuple[float, ...]) -> Excess:
            return self.measure.under(*posterior.weightings(np.array(position)))

        return posterior.extreme(lambda at: excess(tuple(at)), WORST, CAUTION**2 / 2, rounds=1)[1]


def informative_question(formulation: Formulation) -> Answer | None:
    problem, number = formulation.problem, next_number(formulation.problem, "choice")
    belief, rng = Belief.of(formulation), np.random.default_rng(number)
    margins = ambiguity_set(problem).course.margins
    # Each pair of questions leans once to each side, in a random order, to form no pattern.
    lean = np.random.default_rng([number // 2, 1]).permutation([-1, 1])[number % 2]
    margin = float(lean * margins[(number - 1) % len(margins)])
    asked = {signature(question) for question in problem.questions}
    for figure in _figures(formulation, belief):
        # Versions further from the loss are for when the nearest are used up, and even ones for
        # when no cash reaches the margin.
        for boldness, aim in ((1, margin), (3, margin), (1, 0.0)):
            pairs, premiums, sensible = _candidates(formulation, figure, rng, aim, boldness)
            for at in np.argsort(-_scores(pairs, figure, aim)):
                question = _question(pairs, premiums, at, str(number)) if sensible[at] else None
                if question and signature(question) not in asked:
                    return question
    return None


def _figures(formulation: Formulation, belief: Belief) -> list[Target]:
    """What to ask about, the most pressing first."""
    problem = formulation.problem
    if not problem.alternatives:
        return [
            Target(
                belief, formulation.measure.of(formulation.lottery.trimmed).summarised(MAX_OUTCOMES)
            )
        ]
    counted = problem.offers.counted_from(problem.reference)
    losses = {
        name: counted[name].trimmed.summarised(MAX_OUTCOMES) for name in within_capacity(problem)[0]
    }
    weighting = belief.person.weighting
    values = {
        name: CashEquivalent(loss).under(*weighting).loss.expectation(belief.person)
        for name, loss in losses.items()
    }
    best = min(values, key=values.__getitem__)
    figures = [Target(belief, Measure(losses[best], loss), (best, n)) for n, loss in losses.items()]
    # If one loss is the larger at every chance, no version of the two is worth asking about.
    figures = [
        figure for figure in figures if figure.measure.bracket[0] < 0 < figure.measure.bracket[1]
    ]
    figures.sort(key=lambda figure: -figure.cautious)
    closest, others = figures[:MAX_RIVALS], figures[MAX_RIVALS:]
    return sorted(closest, key=lambda figure: -figure.searched) + others


def _candidates(
    formulation: Formulation, figure: Target, rng: np.random.Generator, aim: float, boldness: float
) -> tuple[Versions, Array | None, Array]:
    """Versions with log-odds near the aim, their premiums if they are covers, and which to use."""
    problem, terms = formulation.problem, list(figure.excess.terms(figure.cash))
    # The cash moves the sure loss of a cash equivalent, or else the premium that is the larger.
    side, premiums = int(not figure.measure.cash_on_loss), None
    if figure.names:
        terms = list(figure.excess.terms(0.0))
        offers = [problem.alternatives[name] for name in figure.names]
        asked = np.array([offer.premium or 0.0 for offer in offers])
        side = int(asked.argmax())
        if problem.reference is None and asked.any():
            premiums = np.repeat(asked[:, None], CANDIDATES, axis=1)
    largest = max(loss.lottery.largest - shift for _, loss, shift in terms)
    is_short = largest > WELL_BEYOND * largest_asked(problem.questions) > 0
    every = ambiguity_set(problem).course.reach_every
    is_due = every is not None and (len(problem.questions) + 1) % every == 0
    cuts = random_cuts(
        rng, [loss for _, loss, _ in terms], CANDIDATES, to_the_top=is_short and is_due
    )
    amounts = np.zeros((2, CANDIDATES, cuts.shape[1] - 1))
    stretch = np.exp(-np.abs(rng.normal(0, boldness * STRETCH, amounts.shape[1:])))
    for at, (_, loss, shift) in enumerate(terms):
        least = loss.lottery.least - shift
        amounts[at] = np.sort(least + (run_means(loss, shift, cuts) - least) * stretch)
    pairs = Versions(jittered(rng, cuts), amounts)
    cash = np.outer(np.arange(2) == side, _balancing(pairs, side, figure.belief, aim))
    balanced = pairs.shifted(cash)
    digits = _digits(balanced)
    if premiums is None:
        pairs = _rounded(balanced, digits)
    else:
        borne = _rounded(pairs.shifted(-premiums), digits)
        premiums = round_amounts(premiums + cash, digits + 1)
        pairs = borne.shifted(premiums)
    real = np.where(pairs.chances > 0, pairs.amounts, np.nan)
    gaps = real[0] - real[1]
    sensible = (np.nanmax(gaps, axis=1) > 0) & (np.nanmin(gaps, axis=1) < 0)
    low, high = problem.value.domain or (-np.inf, np.inf)
    sensible &= (np.nanmin(real, axis=(0, 2)) >= low) & (np.nanmax(real, axis=(0, 2)) <= high)
    if premiums is not None:
        sensible &= premiums[side] > 0
    return pairs, premiums, sensible


def _balancing(pairs: Versions, side: int, belief: Belief, aim: float) -> Array:
    """What to add to one side of each pair, to bring its log-odds to the aim."""
    (losses, gains), sign = belief.person.weighting, 1 - 2 * side
    head = pairs.cuts / pairs.cuts[0, -1]
    as_loss, as_gain = (
        np.abs(np.diff(w(p.ravel()).reshape(p.shape)))
        for w, p in ((losses, 1 - head), (gains, head))
    )

    def worth(amounts: Array) -> Array:
        values = belief.person(amounts.ravel()).reshape(amounts.shape)
        return np.asarray((np.where(amounts > 0, as_loss, as_gain) * values).sum(axis=1))

    # Neither option may dominate, so the cash stays within the gaps between them.
    gaps = np.where(pairs.chances > 0, pairs.amounts[1 - side] - pairs.amounts[side], np.nan)
    low = np.nanmin(gaps, axis=1)
    high = np.nanmax(gaps, axis=1)
    other = worth(pairs.amounts[1 - side])
    low, high = low + (high - low) / 1000, high - (high - low) / 100
    for _ in range(13):
        middle = (low + high) / 2
        moved = pairs.shifted(np.outer(np.arange(2) == side, middle))
        over = belief.factors(moved) * (worth(moved.amounts[side]) - other) > sign * aim
        low, high = np.where(over, low, middle), np.where(over, middle, high)
    return middle


def _digits(pairs: Versions) -> int:
    """Two, and more where a large sure part would take them up."""
    sizes, spreads = np.abs(pairs.amounts).max(axis=(0, 2)), np.ptp(pairs.amounts, axis=(0, 2))
    ratio = np.median(sizes) / (np.median(spreads) or np.inf)
    return min(2 + int(np.ceil(np.log10(max(ratio / 2, 1)))), MAX_DIGITS)


def _rounded(pairs: Versions, digits: int) -> Versions:
    amounts = round_amounts(pairs.amounts, digits)
    lesser_end = np.minimum(-amounts[..., :1], amounts[..., -1:])
    trifle = np.maximum(TRIFLE * lesser_end, STEP * np.abs(amounts).max(axis=2, keepdims=True))
    return replace(pairs, amounts=np.where(np.abs(amounts) < trifle, 0.0, amounts))


def _scores(pairs: Versions, figure: Target, aim: float) -> Array:
    belief = figure.belief
    (margins, slopes), factors = belief.person.linearised(pairs.rows()), belief.factors(pairs)
    margins, slopes = factors * margins, factors[:, None] * slopes
    spreads = slopes @ belief.posterior.covariance
    # A margin that rounding has moved off its aim is marked down as if it were that far from even.
    information = expit(margins - aim) * expit(aim - margins)
    scores = information * (spreads @ figure.gradient) ** 2
    return np.asarray(scores / (1 + information * np.einsum("ij,ij->i", spreads, slopes)))


def _question(pairs: Versions, premiums: Array | None, at: int, label: str) -> Answer:
    lotteries = tuple(Lottery.of(amounts[at], pairs.chances[at]) for amounts in pairs.amounts)
    if premiums is not None and premiums[0, at] > premiums[1, at]:  # the cheaper is always first
        lotteries, premiums = lotteries[::-1], premiums[::-1]
    parts = "choice", label, lotteries, ("A", "B"), (False, False)
    return (
        Answer(*parts)
        if premiums is None
        else CoverQuestion(*parts, premiums=tuple(premiums[:, at].tolist()))
    )
