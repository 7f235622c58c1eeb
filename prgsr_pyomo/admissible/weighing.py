"""How the answers weigh the priors.

A prior's *evidence* is the log probability of the answers under it. The Bayes factor of one prior
over another is the exponential of the difference. It rests on the answers alone, so that every loss
and every offer is judged under the same priors.
"""

import numpy as np

from ..errors import ConflictError, NoValueFunctionError, PrgsrError
from ..estimation.posterior import Posterior
from ..estimation.prior import Sizes, largest_asked
from ..formulation import Formulation
from ..preferences.lottery import Lottery
from ..preferences.measure import CashEquivalent
from .credible import credible

# Under "auto", a prior counts in a figure until another leads it by the first Bayes factor, and
# is tested by the questions until the second. The third casts doubt on a stated one.
COUNTS_WITHIN, ASKS_WITHIN, FAR_BETTER = 5, 20, 100
NO_LOSS = CashEquivalent(Lottery.of([0.0]))


def bayes_factors(form: Formulation) -> dict[str, float]:
    """By how much the likeliest prior leads each, from that one down. Raises if none fits."""
    first = next(iter(form.models.priors))
    return form.on_domain(prior=first, measure=NO_LOSS).remembered(_bayes_factors)


def priors_within(form: Formulation, factor: float) -> list[str]:
    return [name for name, lead in bayes_factors(form).items() if lead <= factor]


def _bayes_factors(form: Formulation) -> dict[str, float]:
    evidence: dict[str, float] = {}
    rejections: list[PrgsrError] = []
    for name in form.models.priors:
        try:
            evidence[name] = _evidence(form.with_prior(name))
        except (ConflictError, NoValueFunctionError) as error:
            rejections.append(error)
    if not evidence:
        raise rejections[0]
    ranked = sorted(evidence, key=evidence.__getitem__, reverse=True)
    with np.errstate(over="ignore"):
        return {name: float(np.exp(evidence[ranked[0]] - evidence[name])) for name in ranked}


def _evidence(form: Formulation) -> float:
    """Raises if exact answers or edits leave no value function of this prior's shape."""
    _, exact = form.split_noisy()
    if len(exact) or form.edits.rows_on_v_edited:
        credible(form)
    if not len(form.rows):
        return 0.0
    ruin = largest_asked(form.problem.answers) or form.axis.width
    sizes = Sizes.of(form)._replace(ruin=ruin)
    return Posterior.of(form, sizes=sizes, rough=True).evidence
