"""The sets under a prior: one that the problem names, or those that the answers pick.

A prior's *evidence* is the log probability of the answers under it. The *Bayes factor* of one prior
over another is the exponential of the difference. It rests on the answers alone, so that every loss
and every offer is judged under the same priors.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..errors import ConflictError, InputError, NoValueFunctionError, PrgsrError
from ..formulation.formulation import Formulation
from ..preferences.lottery import Lottery
from ..preferences.measure import CashEquivalent
from ..problem.known import Preferences
from ..problem.specification import AUTO
from ..remarks import Remark, note, warning
from ..words import join_names, suggestion
from .answered import NoisySet
from .base import Description, InterviewPlan, PriorInUse
from .credible import Credible, credible_region
from .fit import Rival
from .goal import Goal, Method, Solution
from .likeliest import as_preferences, remembered_likeliest
from .posterior import Posterior
from .prior import Sizes, largest_asked
from .screening import Admissible
from .weighting_search import solve_credible

# Under "auto", a prior counts in a figure until another leads it by this Bayes factor.
MAX_FACTOR_TO_COUNT = 5
# Questions go on testing it until another leads by this one.
MAX_FACTOR_TO_ASK = 20
# A prior that the problem names is doubted if another leads it by more than this.
MAX_FACTOR_TO_TRUST = 100
# A larger Bayes factor is not worth its digits.
MAX_FACTOR_SHOWN = 1000
# The priors are weighed with this measure in place of the problem's, so that no loss bears on them.
NO_LOSS = CashEquivalent(Lottery.of([0.0]))
# What the local search leaves open.
UNPROVEN = (
    "Preferences that fit attain this figure. A search found none that need {} cash, but it is not "
    "proven that none exist."
)


class CredibleSet(NoisySet):
    """The preferences that are likely enough under the prior that the problem names."""

    def extreme(self, goal: Goal, method: Method) -> Solution:
        solutions = [
            solve_credible(replace(goal, formulation=each), credible_region(each), method)
            for each in self.formulations(goal.formulation)
        ]
        return max(solutions, key=lambda solution: solution.level)

    def centre(self, formulation: Formulation) -> tuple[Formulation, Admissible]:
        likeliest = self.formulations(formulation)[0]
        region = credible_region(likeliest)
        return region.at(likeliest, region.centre.position)

    def regions(self, formulation: Formulation) -> list[Credible]:
        return [credible_region(each) for each in self.formulations(formulation)]

    def likeliest(self, solved: Solution) -> Preferences | None:
        formulation = self.formulations(solved.goal.formulation)[0]
        return remembered_likeliest(solved, formulation, _posterior_mode)

    def formulations(self, formulation: Formulation) -> list[Formulation]:
        name = str(self.problem.prior)
        known = formulation.models.priors
        if name not in known:
            advice = suggestion(name, [AUTO, *known])
            raise InputError(f"There is no prior {name!r} among the PRIORS of prior.py. {advice}")
        return [formulation]

    def priors(self, formulation: Formulation) -> tuple[PriorInUse, ...]:
        in_use = []
        for each in self.formulations(formulation):
            name = str(each.prior)
            definition = formulation.models.priors[name]
            in_use.append(PriorInUse(name, definition.basis, definition.source, each.axis.shape))
        return tuple(in_use)

    def words(self, priors: Sequence[PriorInUse]) -> Description:
        noisy = super().words(priors)
        assumptions = (*noisy.assumptions, "Mistakes grow with the stakes.", *map(_cite, priors))
        return replace(noisy, assumptions=assumptions, unproven=UNPROVEN)

    @property
    def interview_plan(self) -> InterviewPlan:
        if self.problem.alternatives:  # a choice among them takes fewer answers than a figure does
            return InterviewPlan(
                margins=(0.3, 0.3, 2.5), reach_every=3, first_look=10, look_every=5
            )
        return InterviewPlan(margins=(0.8, 0.8, 2.5), reach_every=3, first_look=20, look_every=10)

    def notes(self, solved: Solution) -> list[Remark]:
        formulation = solved.goal.formulation
        sentences = [*self.prior_verdict(formulation), *map(_cite, self.priors(formulation))]
        if self.problem.answers:
            sentences[-1] += " Their own answers outweigh a prior as they grow in number."
        else:
            sentences.append("There are no answers yet, so this rests on the prior alone.")
        return [note(sentence) for sentence in sentences]

    def doubts(self, formulation: Formulation) -> list[Remark]:
        if not self.problem.answers:
            return []
        if self.problem.prior in _priors_within(formulation, MAX_FACTOR_TO_TRUST):
            return []
        likeliest = next(iter(bayes_factors(formulation)))
        return [
            warning(
                "The answers fit another attitude to risk far better than the one assumed, so "
                "this result may be wrong.",
                f'Unless you know better, set prior = "{likeliest}" or "{AUTO}".',
            )
        ]

    def misfits(self, formulation: Formulation) -> list[Remark]:
        return self.doubts(formulation) or list(self.regions(formulation)[0].remarks)

    def _rival(self, formulation: Formulation) -> Rival | None:
        return self.formulations(formulation)[0].remembered(_test_weighting)

    def _fit_warnings(self, solved: Solution) -> list[Remark]:
        return list(self.regions(solved.goal.formulation)[0].remarks)


class AutoSet(CredibleSet):
    """The union of the credible sets of all priors that the answers have not ruled out."""

    def formulations(self, formulation: Formulation) -> list[Formulation]:
        names = _priors_within(formulation, MAX_FACTOR_TO_COUNT)
        return [formulation.with_prior(name) for name in names]

    def contending_priors(self, formulation: Formulation) -> dict[str, float]:
        names = sorted(_priors_within(formulation, MAX_FACTOR_TO_ASK))
        if len(names) < 2:
            return {}
        factors = bayes_factors(formulation)
        odds = {name: 1 / factors[name] for name in names}
        total = sum(odds.values())
        return {name: odds[name] / total for name in names}

    def doubts(self, formulation: Formulation) -> list[Remark]:
        return []

    def prior_verdict(self, formulation: Formulation) -> list[str]:
        names = sorted(_priors_within(formulation, MAX_FACTOR_TO_COUNT))
        quoted = [f'"{name}"' for name in names]
        if len(quoted) > 1:
            return [
                f"The answers don't yet tell the priors {join_names(quoted)} apart, so the "
                "preferences of each count."
            ]

        factors = list(bayes_factors(formulation).values())
        if len(factors) == 1:
            return [f"Only the prior {quoted[0]} allows these answers."]
        lead = factors[1]
        shown = f"{lead:.0f}" if lead < MAX_FACTOR_SHOWN else f"over {MAX_FACTOR_SHOWN:,}"
        return [f"The answers favour the prior {quoted[0]}, by a Bayes factor of {shown}."]


def _cite(prior: PriorInUse) -> str:
    return f'Prior "{prior.name}": {prior.source}'


def _posterior_mode(formulation: Formulation) -> Preferences:
    region = credible_region(formulation)
    assert region.likeliest
    return as_preferences(formulation, region.likeliest, region.centre.position)


def _test_weighting(formulation: Formulation) -> Rival | None:
    return credible_region(formulation).test_weighting(formulation)


def bayes_factors(formulation: Formulation) -> dict[str, float]:
    """The Bayes factor of the likeliest prior over each prior, from the likeliest down.

    A prior that allows no value function is left out. Raises if that leaves none.
    """
    first = next(iter(formulation.models.priors))
    return formulation.on_domain(prior=first, measure=NO_LOSS).remembered(_weigh_priors)


def _priors_within(formulation: Formulation, max_factor: float) -> list[str]:
    """The priors that no other leads by more than this Bayes factor, the likeliest first."""
    return [name for name, factor in bayes_factors(formulation).items() if factor <= max_factor]


def _weigh_priors(formulation: Formulation) -> dict[str, float]:
    evidence: dict[str, float] = {}
    rejections: list[PrgsrError] = []
    for name in formulation.models.priors:
        try:
            evidence[name] = _evidence(formulation.with_prior(name))
        except (ConflictError, NoValueFunctionError) as error:
            rejections.append(error)
    if not evidence:
        raise rejections[0]

    ranked = sorted(evidence, key=lambda name: evidence[name], reverse=True)
    best = evidence[ranked[0]]
    with np.errstate(over="ignore"):
        return {name: float(np.exp(best - evidence[name])) for name in ranked}


def _evidence(formulation: Formulation) -> float:
    """The log probability of the answers under the formulation's prior."""
    _, hard = formulation.choices_and_others()
    if len(hard) or formulation.edits.rows_on_v_edited:
        # This raises if exact answers or edits leave no value function of the prior's shape.
        credible_region(formulation)
    if not len(formulation.rows):
        return 0.0

    ruin = largest_asked(formulation.problem.answers) or formulation.axis.width
    sizes = Sizes.of(formulation)._replace(ruin=ruin)
    return Posterior.of(formulation, sizes=sizes, rough=True).evidence
