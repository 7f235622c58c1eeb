"""Chooses the question whose answer tells best which prior suits the person.

Versions of one loss seldom tell: there, fear of a large amount and a high weight on a small chance
look alike. These candidates set full cover against a single loss, with its size and its chance
varied apart. With the chance q_i of taking the cover under prior i, which has the weight w_i, a
candidate's score is the mutual information H(sum w_i q_i) - sum w_i H(q_i).
"""

from collections.abc import Mapping
from itertools import product

import numpy as np
from scipy.special import entr, expit, logit

from ..data.answers import Answer
from ..formulation.formulation import Formulation
from ..preferences.lottery import Array, Lottery
from ..problem.problem import Problem
from .informative import Belief
from .questions import asked_signatures, choice_question, next_number, round_amounts, signature
from .versions import CERTAIN, MAX_OUTCOMES, Versions

# There is a candidate for each size, chance and loading. A size is a share of the real loss's
# range. A loading is how far the log-odds of premium / loss lie above those of the chance.
SIZES = (1, 1 / 3, 1 / 10, 1 / 30, 1 / 100)
CHANCES = (0.001, 0.01, 0.05, 0.2, 0.5, 0.8)
LOADINGS = np.arange(-1.5, 3, 0.25)
# In nats. An answer that would say less is not worth a question.
MIN_INFORMATION = 0.03


def telling_question(formulation: Formulation, prior_weights: Mapping[str, float]) -> Answer | None:
    """Return the new question that best tells the priors apart, if any is worth asking.

    `prior_weights` has each prior's chance of being the right one, by its name.
    """
    problem = formulation.problem
    candidates = _build_candidates(problem)
    weights = np.array(list(prior_weights.values()))
    beliefs = (Belief.fit(formulation.with_prior(name)) for name in prior_weights)
    # (priors, candidates)
    cover_chances = np.array([_chance_of_cover(belief, candidates) for belief in beliefs])
    information = _entropy(weights @ cover_chances) - weights @ _entropy(cover_chances)

    asked = asked_signatures(problem)
    for index in np.argsort(-information):
        if information[index] < MIN_INFORMATION:
            break
        question = _as_question(problem, candidates, index)
        if signature(question) not in asked:
            return question
    return None


def _build_candidates(problem: Problem) -> Versions:
    """Build the candidates. In each, the first option bears the loss and the second buys cover."""
    largest = problem.loss.trimmed.spread
    if problem.value.domain:
        largest = min(largest, 0.9 * problem.value.domain[1])
    sizes, chances, loadings = np.transpose(list(product(SIZES, CHANCES, LOADINGS)))
    losses = round_amounts(largest * sizes)
    premiums = round_amounts(losses * expit(logit(chances) + loadings))

    # Only the last two outcomes have a chance: no loss, and the loss.
    cuts = np.zeros((len(losses), MAX_OUTCOMES + 1))
    cuts[:, -2] = np.rint(CERTAIN * (1 - chances))
    cuts[:, -1] = CERTAIN
    amounts = np.zeros((2, len(losses), MAX_OUTCOMES))
    amounts[0, :, -1] = losses
    amounts[1] = premiums[:, None]
    return Versions(cuts, amounts)


def _chance_of_cover(belief: Belief, candidates: Versions) -> Array:
    """Predict the chance that the person takes the cover in each candidate.

    Log-odds with the mean m and the variance s^2 give about expit(m / sqrt(1 + pi s^2 / 8)), by
    MacKay's approximation. So doubt draws the chance towards a half.
    """
    margins, slopes = belief.likeliest.linearised(candidates.as_inequalities())
    precisions = belief.precisions(candidates)
    variances = precisions**2 * ((slopes @ belief.posterior.covariance) * slopes).sum(axis=1)
    return np.asarray(expit(precisions * margins / np.sqrt(1 + np.pi * variances / 8)))


def _entropy(chances: Array) -> Array:
    """Return the entropy, in nats, of a yes or no with each of these chances."""
    return np.asarray(entr(chances) + entr(1 - chances))


def _as_question(problem: Problem, candidates: Versions, index: int) -> Answer:
    """Put a candidate as a choice of covers if the problem's other questions are put so."""
    uncovered = Lottery.of(candidates.amounts[0, index], candidates.chances[index])
    premium = float(candidates.amounts[1, index, 0])
    lotteries = (uncovered, Lottery.of([premium]))
    label = str(next_number(problem, "choice"))

    has_premiums = any(offer.price for offer in problem.alternatives.values())
    if has_premiums and problem.reference is None:
        return choice_question(label, lotteries, premiums=(0.0, premium))
    return choice_question(label, lotteries)
