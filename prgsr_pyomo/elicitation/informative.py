"""Chooses the question whose answer says most about the figure that was asked for.

That figure, the *target*, is the shortfall risk, the cash equivalent, or the cash that the leading
alternative needs against its closest rival. Each compares two losses, so the candidates are small
versions of those two, with the cash that nearly balances them.

Under a normal posterior with covariance S, the answer to a candidate whose log-odds have the
gradient g is expected to shrink the target's variance by

    I (g' S f)^2 / (1 + I g' S g),

where f is the target's gradient, and I = q (1 - q) for the chance q of either answer.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from ..ambiguity.choose import ambiguity_set
from ..ambiguity.posterior import SHARPNESS, ParametricPreferences, Posterior
from ..ambiguity.prior import largest_asked
from ..data.answers import Answer
from ..decisions.verdict import within_capacity
from ..formulation.formulation import Formulation
from ..formulation.inequalities import Inequalities, Terms, expected
from ..preferences.lottery import Array, Function
from ..preferences.measure import WORST, CashEquivalent, Excess, Measure
from ..preferences.numerics import STEP, last_positive
from ..problem.problem import Problem
from ..risk.unasked import WELL_BEYOND
from .questions import asked_signatures, choice_question, next_number, round_amounts, signature
from .versions import (
    AMOUNT_JITTER,
    NO_ANSWER,
    Versions,
    draw_cuts,
    jitter_cuts,
    means_between_cuts,
)

# How many candidates are drawn at a time.
CANDIDATES = 120
# A loss is summarised by at most this many outcomes before versions of it are drawn.
MAX_SUMMARY_OUTCOMES = 200
# Amounts are shown with at most this many significant digits.
MAX_DIGITS = 8
# An amount below this share of both the best and the worst one is shown as breaking even.
NEGLIGIBLE_SHARE = 0.02
# The cash needed against a rival is judged this many standard deviations above its estimate.
CAUTIOUS_DEVIATIONS = 2.5
# Only so many of the closest rivals are ranked again by the slower search.
MAX_SEARCHED_RIVALS = 4
# The steps of the bisection for the cash that balances a candidate.
BISECTION_STEPS = 13


@dataclass(frozen=True)
class Belief:
    """Sums up the answers so far by Laplace's normal approximation of the posterior.

    `sharpness` multiplies the log-odds of every choice. It is above 1 if answers count as exact.
    """

    posterior: Posterior
    sharpness: float

    @classmethod
    def fit(cls, formulation: Formulation) -> Self:
        posterior = Posterior.of(formulation, rough=True)
        return cls(posterior, 1 if formulation.problem.is_noisy else SHARPNESS)

    @property
    def likeliest(self) -> ParametricPreferences:
        """The likeliest preferences."""
        return self.posterior.mode

    def precisions(self, versions: Versions) -> Array:
        """Return the factor that turns each candidate's margin into the log-odds of its answer."""
        rows = versions.as_inequalities()
        return self.sharpness * self.posterior.factors(rows, versions.stakes(), self.likeliest)


@dataclass(frozen=True)
class Target:
    """A figure for questions to narrow: the cash of a measure, under the likeliest preferences.

    In a comparison, `alternatives` names the leader and the rival that the measure sets it against.
    """

    belief: Belief
    measure: Measure
    alternatives: tuple[str, ...] = ()

    @cached_property
    def excess(self) -> Excess:
        """How much worse the loss is than its benchmark, as a function of v and the cash."""
        return self.measure.under(*self.belief.likeliest.weighting)

    @cached_property
    def cash(self) -> float:
        """The figure itself: the cash at which the loss becomes acceptable."""
        excess = self.excess.of(self.belief.likeliest)
        level = self.measure.level
        return last_positive(lambda cash: excess(cash) + level, *self.measure.bracket)

    @cached_property
    def gradient(self) -> Array:
        """The cash's derivatives by the preferences' parameters, which keep the excess h level.

        They are (dh / d parameters) / (-dh / d cash), the latter by a central difference.
        """
        likeliest = self.belief.likeliest
        parts = []
        for sign, loss, shift in self.excess.terms(self.cash):
            expectation = expected(loss.lottery, shift)
            parts.append(expectation if sign > 0 else -expectation)
        _, slopes = likeliest.linearised(Inequalities.from_rows([(NO_ANSWER, Terms.joined(parts))]))

        step = STEP * self.measure.size
        fall = self.excess(likeliest, self.cash - step) - self.excess(likeliest, self.cash + step)
        return slopes[0] * 2 * step / (fall or 1.0)

    def normal_bound(self) -> float:
        """Estimate a cautious upper bound on the cash, as if the cash were normal."""
        variance = float(self.gradient @ self.belief.posterior.covariance @ self.gradient)
        return self.cash + CAUTIOUS_DEVIATIONS * variance**0.5

    def searched_bound(self) -> float:
        """Search the posterior for that bound. In a long tail the cash is far from normal."""
        posterior = self.belief.posterior

        @lru_cache(16)
        def excess_at(position: tuple[float, ...]) -> Excess:
            return self.measure.under(*posterior.weightings(np.array(position)))

        allowance = CAUTIOUS_DEVIATIONS**2 / 2
        _, cash = posterior.extreme(
            lambda position: excess_at(tuple(position)), WORST, allowance, rounds=1
        )
        return cash


class Candidates(NamedTuple):
    """Holds one draw of candidate questions.

    If they are put as covers, `premiums` is the (2, candidates) part of the amounts that is paid
    for sure. `is_askable` marks the candidates that make sense as a question.
    """

    versions: Versions
    premiums: Array | None
    is_askable: NDArray[np.bool_]

    def question(self, index: int, label: str) -> Answer:
        lotteries = self.versions.lotteries(index)
        if self.premiums is None:
            return choice_question(label, lotteries)

        premiums = tuple(self.premiums[:, index].tolist())
        if premiums[0] > premiums[1]:  # the cheaper cover always comes first
            return choice_question(label, lotteries[::-1], premiums[::-1])
        return choice_question(label, lotteries, premiums)


def informative_question(formulation: Formulation) -> Answer | None:
    """Return the new question that should narrow the most pressing target most, if there is one."""
    problem = formulation.problem
    number = next_number(problem, "choice")
    belief = Belief.fit(formulation)
    rng = np.random.default_rng(number)
    asked = asked_signatures(problem)

    # Each attempt has a jitter and the log-odds to aim at. Versions further from the loss are for
    # when the nearest are used up, and even odds for when no cash reaches the wanted ones.
    wanted = _wanted_log_odds(problem, number)
    attempts = ((AMOUNT_JITTER, wanted), (3 * AMOUNT_JITTER, wanted), (AMOUNT_JITTER, 0.0))

    for target in _targets(formulation, belief):
        for jitter, aim in attempts:
            candidates = _draw_candidates(problem, target, rng, aim, jitter)
            scores = _variance_reductions(candidates.versions, target, aim)
            for index in np.argsort(-scores):
                if not candidates.is_askable[index]:
                    continue
                question = candidates.question(index, str(number))
                if signature(question) not in asked:
                    return question
    return None


def _wanted_log_odds(problem: Problem, number: int) -> float:
    """Return how far the question of this number should lean towards one of its answers."""
    margins = ambiguity_set(problem).interview_plan.margins
    # Each pair of questions leans once to each side, in a random order, to form no pattern.
    sides = np.random.default_rng([number // 2, 1]).permutation([-1, 1])
    return float(sides[number % 2] * margins[(number - 1) % len(margins)])


def _targets(formulation: Formulation, belief: Belief) -> list[Target]:
    """List what to ask about, the most pressing first."""
    if formulation.problem.alternatives:
        return _targets_against_rivals(formulation.problem, belief)
    measure = formulation.measure.of(formulation.loss.trimmed)
    return [Target(belief, measure.summarised(MAX_SUMMARY_OUTCOMES))]


def _targets_against_rivals(problem: Problem, belief: Belief) -> list[Target]:
    """Set the likeliest best alternative against each rival, the most threatening first."""
    all_losses = problem.offers.counted_from(problem.reference)
    names, _ = within_capacity(problem)
    losses = {name: all_losses[name].trimmed.summarised(MAX_SUMMARY_OUTCOMES) for name in names}

    def expected_value(name: str) -> float:
        weighted = CashEquivalent(losses[name]).under(*belief.likeliest.weighting).loss
        return weighted.expectation(belief.likeliest)

    leader = min(losses, key=expected_value)
    targets = []
    for rival, loss in losses.items():
        measure = Measure(losses[leader], loss)
        # If one loss is the larger at every chance, no version of the two is worth asking about.
        low, high = measure.bracket
        if low < 0 < high:
            targets.append(Target(belief, measure, (leader, rival)))

    targets.sort(key=lambda target: -target.normal_bound())
    closest = sorted(targets[:MAX_SEARCHED_RIVALS], key=lambda target: -target.searched_bound())
    return closest + targets[MAX_SEARCHED_RIVALS:]


def _draw_candidates(
    problem: Problem, target: Target, rng: np.random.Generator, aim: float, jitter: float
) -> Candidates:
    """Draw versions of the target's two losses, in round amounts, with log-odds near `aim`."""
    side, premiums = _side_and_premiums(problem, target)
    versions = _draw_versions(problem, target, rng, jitter)
    cash = _on_side(side, _balancing_cash(versions, side, target.belief, aim))
    balanced = versions.shifted(cash)
    digits = _digits_needed(balanced)

    if premiums is None:
        versions = _round_versions(balanced, digits)
        return Candidates(versions, None, _is_askable(problem, versions))

    # A cover is shown as a premium and what is left to bear, so each of those is rounded.
    left_to_bear = _round_versions(versions.shifted(-premiums), digits)
    premiums = round_amounts(premiums + cash, digits + 1)
    versions = left_to_bear.shifted(premiums)
    return Candidates(versions, premiums, _is_askable(problem, versions) & (premiums[side] > 0))


def _side_and_premiums(problem: Problem, target: Target) -> tuple[int, Array | None]:
    """Return the lottery that the cash moves, 0 or 1, and the (2, candidates) premiums.

    The cash moves the loss of a shortfall risk, the sure loss of a cash equivalent, or the
    alternative with the larger premium. The premiums are None unless either alternative has one,
    and no `reference` is set.
    """
    if not target.alternatives:
        side = 0 if target.measure.cash_on_loss else 1
        return side, None

    quoted = np.array([problem.alternatives[name].premium or 0.0 for name in target.alternatives])
    side = int(quoted.argmax())
    if problem.reference is None and quoted.any():
        return side, np.repeat(quoted[:, None], CANDIDATES, axis=1)
    return side, None


def _draw_versions(
    problem: Problem, target: Target, rng: np.random.Generator, jitter: float
) -> Versions:
    """Cut the target's two losses at random chances, and shrink their amounts a little."""
    cash = 0.0 if target.alternatives else target.cash
    terms = list(target.excess.terms(cash))
    losses = [loss for _, loss, _ in terms]
    largest = max(loss.lottery.largest - shift for _, loss, shift in terms)
    cuts = draw_cuts(rng, losses, CANDIDATES, reach_top=_is_due_to_reach(problem, largest))

    # A measure without a benchmark leaves the second lottery at breaking even.
    amounts = np.zeros((2, CANDIDATES, cuts.shape[1] - 1))
    shrinkage = np.exp(-np.abs(rng.normal(0, jitter, amounts.shape[1:])))
    for side, (_, loss, shift) in enumerate(terms):
        least = loss.lottery.least - shift
        means = means_between_cuts(loss, shift, cuts)
        amounts[side] = np.sort(least + (means - least) * shrinkage)
    return Versions(jitter_cuts(rng, cuts), amounts)


def _is_due_to_reach(problem: Problem, largest_loss: float) -> bool:
    """Whether the questions have stayed far below the largest loss, and this one must go there."""
    falls_short = largest_loss > WELL_BEYOND * largest_asked(problem.questions) > 0
    every = ambiguity_set(problem).interview_plan.reach_every
    return falls_short and every is not None and (len(problem.questions) + 1) % every == 0


def _on_side(side: int, cash: Array) -> Array:
    """Return a (2, candidates) array with the cash in one lottery's row, and 0 in the other."""
    return np.outer(np.arange(2) == side, cash)


def _balancing_cash(versions: Versions, side: int, belief: Belief, aim: float) -> Array:
    """Bisect for what to add to one lottery of each candidate to bring its log-odds to `aim`."""
    loss_weighting, gain_weighting = belief.likeliest.weighting
    cumulative = versions.cuts / versions.cuts[0, -1]
    weights_as_losses = _decision_weights(loss_weighting, 1 - cumulative)
    weights_as_gains = _decision_weights(gain_weighting, cumulative)

    def expected_values(amounts: Array) -> Array:
        values = belief.likeliest(amounts.ravel()).reshape(amounts.shape)
        weights = np.where(amounts > 0, weights_as_losses, weights_as_gains)
        return np.asarray((weights * values).sum(axis=1))

    # Neither option may dominate, so the cash stays strictly within the gaps between them.
    other_amounts = versions.amounts[1 - side]
    gaps = np.where(versions.chances > 0, other_amounts - versions.amounts[side], np.nan)
    least_gap = np.nanmin(gaps, axis=1)
    largest_gap = np.nanmax(gaps, axis=1)
    low = least_gap + (largest_gap - least_gap) / 1000
    high = largest_gap - (largest_gap - least_gap) / 100

    # The aim is for the first lottery less the second, and the log-odds below for `side`'s.
    aim_for_side = -aim if side else aim
    other_values = expected_values(other_amounts)
    for _ in range(BISECTION_STEPS):
        middle = (low + high) / 2
        moved = versions.shifted(_on_side(side, middle))
        log_odds = belief.precisions(moved) * (expected_values(moved.amounts[side]) - other_values)
        is_too_much = log_odds > aim_for_side
        low = np.where(is_too_much, low, middle)
        high = np.where(is_too_much, middle, high)
    return middle


def _decision_weights(weighting: Function, cumulative: Array) -> Array:
    """Turn (candidates, outcomes + 1) cumulative chances into (candidates, outcomes) weights."""
    weighted = weighting(cumulative.ravel()).reshape(cumulative.shape)
    return np.abs(np.diff(weighted))


def _digits_needed(versions: Versions) -> int:
    """Return two significant digits, or more where a large sure part would take those up."""
    sizes = np.abs(versions.amounts).max(axis=(0, 2))
    spreads = np.ptp(versions.amounts, axis=(0, 2))
    ratio = np.median(sizes) / (np.median(spreads) or np.inf)
    extra_digits = int(np.ceil(np.log10(max(ratio / 2, 1))))
    return min(2 + extra_digits, MAX_DIGITS)


def _round_versions(versions: Versions, digits: int) -> Versions:
    """Round the amounts, and set those that are negligible beside the others to zero."""
    amounts = round_amounts(versions.amounts, digits)
    lesser_end = np.minimum(-amounts[..., :1], amounts[..., -1:])
    size = np.abs(amounts).max(axis=2, keepdims=True)
    negligible = np.maximum(NEGLIGIBLE_SHARE * lesser_end, STEP * size)
    return replace(versions, amounts=np.where(np.abs(amounts) < negligible, 0.0, amounts))


def _is_askable(problem: Problem, versions: Versions) -> NDArray[np.bool_]:
    """Mark the candidates in which neither option dominates, and v is defined at every amount."""
    amounts = np.where(versions.chances > 0, versions.amounts, np.nan)
    gaps = amounts[0] - amounts[1]
    is_undominated = (np.nanmax(gaps, axis=1) > 0) & (np.nanmin(gaps, axis=1) < 0)

    low, high = problem.value.domain or (-np.inf, np.inf)
    least = np.nanmin(amounts, axis=(0, 2))
    largest = np.nanmax(amounts, axis=(0, 2))
    return is_undominated & (least >= low) & (largest <= high)


def _variance_reductions(versions: Versions, target: Target, aim: float) -> Array:
    """Score each candidate by the formula at the head of this module."""
    belief = target.belief
    margins, slopes = belief.likeliest.linearised(versions.as_inequalities())
    precisions = belief.precisions(versions)
    log_odds = precisions * margins
    gradients = precisions[:, None] * slopes  # g: (candidates, parameters)
    covariances = gradients @ belief.posterior.covariance  # g' S

    # Log-odds that rounding has moved off their aim are marked down as if that far from even.
    information = expit(log_odds - aim) * expit(aim - log_odds)
    gain = information * (covariances @ target.gradient) ** 2
    log_odds_variance = np.einsum("ij,ij->i", covariances, gradients)
    return np.asarray(gain / (1 + information * log_odds_variance))
