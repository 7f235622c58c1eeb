"""The preferences that are credible under a prior: a stated one, or those that the answers pick."""

from collections.abc import Sequence
from dataclasses import replace

from ..errors import InputError
from ..formulation.formulation import Formulation
from ..problem.known import Preferences
from ..problem.specification import AUTO
from ..remarks import Remark, note, warning
from ..words import spoken, suggestion
from .answered import NoisySet, once_for_the_loss
from .base import Course, Description, PriorInUse
from .credible import (
    ASKS_WITHIN,
    COUNTS_WITHIN,
    FAR_BETTER,
    Credible,
    bayes_factors,
    credible,
    priors_within,
)
from .fit import Rival
from .goal import Goal, Method, Solution
from .likeliest import as_preferences
from .screening import Admissible
from .weighting_search import solve_credible

UNPROVEN = (
    "Preferences that fit attain this figure. A search found none that need {} cash, but it is not "
    "proven that none exist."
)
# A larger Bayes factor is not worth its digits.
MAX_SHOWN = 1000


class CredibleSet(NoisySet):
    """Under the prior that the problem names."""

    def formulations(self, formulation: Formulation) -> list[Formulation]:
        name, known = str(self.problem.prior), formulation.models.priors
        if name not in known:
            advice = suggestion(name, [AUTO, *known])
            raise InputError(f"There is no prior {name!r} among the PRIORS of prior.py. {advice}")
        return [formulation]

    def priors(self, formulation: Formulation) -> tuple[PriorInUse, ...]:
        found = []
        for each in self.formulations(formulation):
            name = str(each.prior)
            prior = formulation.models.priors[name]
            found.append(PriorInUse(name, prior.basis, prior.source, each.axis.shape))
        return tuple(found)

    def words(self, priors: Sequence[PriorInUse]) -> Description:
        plain = super().words(priors)
        assumptions = (*plain.assumptions, "Mistakes grow with the stakes.", *map(_source, priors))
        return replace(plain, assumptions=assumptions, unproven=UNPROVEN)

    @property
    def course(self) -> Course:
        """A choice among alternatives takes fewer answers than a figure does."""
        if self.problem.alternatives:
            return Course(margins=(0.3, 0.3, 2.5), reach_every=3, first_look=10, look_every=5)
        return Course(margins=(0.8, 0.8, 2.5), reach_every=3, first_look=20, look_every=10)

    def regions(self, formulation: Formulation) -> list[Credible]:
        return [credible(each) for each in self.formulations(formulation)]

    def centre(self, formulation: Formulation) -> tuple[Formulation, Admissible]:
        likeliest = self.formulations(formulation)[0]
        found = credible(likeliest)
        return found.at(likeliest, found.centre.position)

    def extreme(self, goal: Goal, method: Method) -> Solution:
        ends = [
            solve_credible(replace(goal, formulation=each), credible(each), method)
            for each in self.formulations(goal.formulation)
        ]
        return max(ends, key=lambda solved: solved.level)

    def likeliest(self, solved: Solution) -> Preferences | None:
        return once_for_the_loss(solved, self.formulations(solved.goal.formulation)[0], _mode)

    def rival(self, formulation: Formulation) -> Rival | None:
        return self.formulations(formulation)[0].remembered(_rival)

    def _of_the_fit(self, solved: Solution) -> list[Remark]:
        return list(self.regions(solved.goal.formulation)[0].remarks)

    def doubts(self, formulation: Formulation) -> list[Remark]:
        if not self.problem.answers or self.problem.prior in priors_within(formulation, FAR_BETTER):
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

    def notes(self, solved: Solution) -> list[Remark]:
        formulation = solved.goal.formulation
        notes = [*self.weighed(formulation), *map(_source, self.priors(formulation))]
        if self.problem.answers:
            notes[-1] += " Their own answers outweigh a prior as they grow in number."
        else:
            notes.append("There are no answers yet, so this rests on the prior alone.")
        return list(map(note, notes))


class AutoSet(CredibleSet):
    """The union over the priors that the answers have not left behind."""

    def formulations(self, formulation: Formulation) -> list[Formulation]:
        return [formulation.with_prior(name) for name in priors_within(formulation, COUNTS_WITHIN)]

    def contenders(self, formulation: Formulation) -> dict[str, float]:
        factors = bayes_factors(formulation)
        odds = {name: 1 / factors[name] for name in sorted(priors_within(formulation, ASKS_WITHIN))}
        total = sum(odds.values())
        return {name: x / total for name, x in odds.items()} if len(odds) > 1 else {}

    def doubts(self, formulation: Formulation) -> list[Remark]:
        return []

    def weighed(self, formulation: Formulation) -> list[str]:
        counted = [f'"{name}"' for name in sorted(priors_within(formulation, COUNTS_WITHIN))]
        if len(counted) > 1:
            return [
                f"The answers don't yet tell the priors {spoken(counted)} apart, so the "
                "preferences of each count."
            ]
        leads = list(bayes_factors(formulation).values())[1:]
        if not leads:
            return [f"Only the prior {counted[0]} allows these answers."]
        factor = f"{leads[0]:.0f}" if leads[0] < MAX_SHOWN else f"over {MAX_SHOWN:,}"
        return [f"The answers favour the prior {counted[0]}, by a Bayes factor of {factor}."]


def _source(prior: PriorInUse) -> str:
    return f'Prior "{prior.name}": {prior.source}'


def _mode(formulation: Formulation) -> Preferences:
    best = credible(formulation)
    assert best.likeliest
    return as_preferences(formulation, best.likeliest, best.centre.position)


def _rival(formulation: Formulation) -> Rival | None:
    return credible(formulation).rival(formulation)
