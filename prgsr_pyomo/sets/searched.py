"""The sets in which a local search picks parameters: a learnt weighting, and a prior."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..admissible.credible import Credible, better_prior, credible
from ..admissible.learning import RESOLUTION, Learnt, learn
from ..admissible.screening import Admissible
from ..estimation.nominal import Rival
from ..formulation import Formulation
from ..methods.goal import Goal, Method, Solved
from ..methods.learnt import solve_credible, solve_learnt
from ..methods.likeliest import as_preferences
from ..preferences.lottery import Array
from ..problem.known import Preferences
from .answered import NoisySet, once_for_the_loss
from .protocol import Course, Description, PreferenceSet

# What each prior rests on, for the client and for the analyst.
SOURCES = {
    "population": (
        "how other people have answered such questions",
        "The person is taken to be somewhat like other people, by a wide prior fitted to the "
        "choices of 94 people in Rieskamp (2008) and in Glöckner and Pachur (2012).",
    ),
    "firm": (
        "a judgement of how firms weigh large losses",
        "The person is taken to weigh chances nearly as they are, and perhaps to fear a large loss "
        "more than in proportion. That prior is a judgement, and was not fitted to data.",
    ),
}
OWNERS = {"population": "most people's", "firm": "a firm's"}


class LearntSet(PreferenceSet):
    """The union of a `fixed` set over the weightings that the answers admit."""

    is_searched = True

    def __init__(self, fixed: PreferenceSet) -> None:
        self.problem, self._fixed = fixed.problem, fixed
        self.is_asked, self.is_noisy = fixed.is_asked, fixed.is_noisy

    @property
    def words(self) -> Description:
        unproven = (
            "This figure is proven for the weighting above, which fits. A search found no "
            "weighting that needs {} cash, but it is not proven that none exists."
        )
        return replace(self._fixed.words, unproven=unproven)

    @property
    def course(self) -> Course:
        course = self._fixed.course
        return replace(course, advice="", caveat="") if self.is_noisy else course

    def region(self, form: Formulation) -> Learnt:
        return learn(form)

    def centre(self, form: Formulation) -> tuple[Formulation, Admissible | None]:
        return (learnt := learn(form)).at(form, learnt.centre.position)

    def extreme(self, goal: Goal, method: Method) -> Solved:
        return solve_learnt(goal, learn(goal.form), method)

    def likeliest(self, solved: Solved) -> Preferences | None:
        return self._fixed.likeliest(solved)


class CredibleSet(NoisySet):
    is_searched = extrapolates = True
    varies_with_loss = "which preferences count under the prior depends a little on the loss"

    @property
    def words(self) -> Description:
        plain, source = super().words, SOURCES[str(self.problem.prior)][1]
        unproven = (
            "Preferences that fit attain this figure. A search found none that need {} cash, but "
            "it is not proven that none exist."
        )
        assumptions = (*plain.assumptions, f"Mistakes grow with the stakes. {source}")
        return replace(plain, assumptions=assumptions, unproven=unproven)

    def _qualified(self, whom: str, basis: str) -> tuple[str, str]:
        return super()._qualified(whom, f"{basis}, and on {SOURCES[str(self.problem.prior)][0]}")

    @property
    def course(self) -> Course:
        """A choice among alternatives takes fewer answers than a figure does."""
        if self.problem.alternatives:
            return Course(margins=(0.3, 0.3, 2.5), reach_every=3, first_look=10, look_every=5)
        return Course(margins=(0.8, 0.8, 2.5), reach_every=3, first_look=20, look_every=10)

    def region(self, form: Formulation) -> Credible:
        return credible(form)

    def centre(self, form: Formulation) -> tuple[Formulation, Admissible]:
        return (found := credible(form)).at(form, found.centre.position)

    def extreme(self, goal: Goal, method: Method) -> Solved:
        return solve_credible(goal, credible(goal.form), method)

    def likeliest(self, solved: Solved) -> Preferences | None:
        return once_for_the_loss(solved, _mode)

    def rival(self, form: Formulation) -> Rival | None:
        return form.remembered(_rival)

    def doubts(self, form: Formulation) -> list[str]:
        if not (self.problem.answers and (other := form.remembered(better_prior))):
            return []
        return [
            f"The answers fit {OWNERS.get(other, 'another')} attitude to risk far better than the "
            "one assumed, so this result may be wrong. Unless you know better, set "
            f'prior = "{other}".'
        ]

    def misfits(self, form: Formulation) -> list[str]:
        return self.doubts(form) or list(credible(form).warnings)

    def notes(self, solved: Solved) -> list[str]:
        source = SOURCES[str(self.problem.prior)][1]
        notes = [f"{source} Their own answers outweigh it as they grow in number."]
        if not self.problem.answers:
            notes.append("There are no answers yet, so this rests on the prior alone.")
        return notes


def _mode(form: Formulation) -> Preferences:
    best = credible(form)
    assert best.likeliest
    return as_preferences(form, best.likeliest, best.centre.position)


def _rival(form: Formulation) -> Rival | None:
    return credible(form).rival(form)


def parameter_ranges(form: Formulation, region: Learnt | Credible, *also: Array) -> pd.DataFrame:
    """The range of each learnt parameter that the answers allow, rounded outwards."""
    ranges, seen = form.problem.ranges, np.array([*also, *region.extreme_positions])
    ends = {"least": seen.min(axis=0) - RESOLUTION, "most": seen.max(axis=0) + RESOLUTION}
    return pd.DataFrame(
        {name: list(ranges.values(position).values()) for name, position in ends.items()},
        index=pd.Index([".".join(key) for key in ranges.bounds], name="parameter"),
    )
