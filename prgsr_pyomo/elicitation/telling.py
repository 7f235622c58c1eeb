"""Choosing the question whose answer says most about which prior suits the person.

Versions of one loss seldom tell: there, fear of a large amount and a high weight on a small chance
look alike. These candidates set full cover against a single loss, with its size and its chance
varied apart. With the chance q_i of taking the cover under prior i, which has the weight w_i, a
candidate's score is the mutual information H(sum w_i q_i) - sum w_i H(q_i).
"""

from collections.abc import Mapping
from itertools import product

import numpy as np
from scipy.special import entr, expit, logit

from ..data.answers import Answer, CoverQuestion
from ..formulation.formulation import Formulation
from ..preferences.lottery import Array, Lottery
from ..problem.problem import Problem
from .informative import Belief
from .questions import next_number, round_amounts, signature
from .versions import MAX_OUTCOMES, WHOLE, Versions

# The loss as a share of the real one's range, its chance, and the premium's log-odds above that.
SIZES = (1, 1 / 3, 1 / 10, 1 / 30, 1 / 100)
CHANCES = (0.001, 0.01, 0.05, 0.2, 0.5, 0.8)
LOADINGS = np.arange(-1.5, 3, 0.25)
# In nats. An answer that would say less is not worth a question.
LEAST_INFORMATION = 0.03


def telling_question(formulation: Formulation, weights: Mapping[str, float]) -> Answer | None:
    """`weights` are the priors' chances of being the right one."""
    problem, pairs = formulation.problem, _candidates(formulation.problem)
    shares = np.array(list(weights.values()))
    taken = np.array(
        [_chance_of_cover(Belief.of(formulation.with_prior(n)), pairs) for n in weights]
    )
    scores = _entropy(shares @ taken) - shares @ _entropy(taken)
    asked = {signature(question) for question in problem.questions}
    for at in np.argsort(-scores):
        if scores[at] < LEAST_INFORMATION:
            break
        question = _question(problem, pairs, at)
        if signature(question) not in asked:
            return question
    return None


def _candidates(problem: Problem) -> Versions:
    """In each pair, the first bears the loss and the second pays the premium."""
    largest = problem.loss.trimmed.spread
    if problem.value.domain:
        largest = min(largest, 0.9 * problem.value.domain[1])
    size, chance, loading = np.transpose(list(product(SIZES, CHANCES, LOADINGS)))
    loss = round_amounts(largest * size)
    amounts = np.zeros((2, len(loss), MAX_OUTCOMES))
    amounts[0, :, -1] = loss
    amounts[1] = round_amounts(loss * expit(logit(chance) + loading))[:, None]
    cuts = np.zeros((len(loss), MAX_OUTCOMES + 1))
    cuts[:, -2] = np.rint(WHOLE * (1 - chance))
    cuts[:, -1] = WHOLE
    return Versions(cuts, amounts)


def _chance_of_cover(belief: Belief, pairs: Versions) -> Array:
    """Doubt about the log-odds draws it towards a half, by MacKay's approximation."""
    margins, slopes = belief.person.linearised(pairs.rows())
    factors = belief.factors(pairs)
    variances = factors**2 * ((slopes @ belief.posterior.covariance) * slopes).sum(axis=1)
    return np.asarray(expit(factors * margins / np.sqrt(1 + np.pi * variances / 8)))


def _entropy(chances: Array) -> Array:
    return np.asarray(entr(chances) + entr(1 - chances))


def _question(problem: Problem, pairs: Versions, at: int) -> Answer:
    premium = float(pairs.amounts[1, at, 0])
    lotteries = Lottery.of(pairs.amounts[0, at], pairs.chances[at]), Lottery.of([premium])
    label = str(next_number(problem, "choice"))
    parts = "choice", label, lotteries, ("A", "B"), (False, False)
    if any(offer.price for offer in problem.alternatives.values()) and problem.reference is None:
        return CoverQuestion(*parts, premiums=(0.0, premium))
    return Answer(*parts)
