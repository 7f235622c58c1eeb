"""The sets that rest on the answers alone, with no prior: exact, noisy, and either one learnt."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..formulation.formulation import Formulation
from ..preferences.lottery import Array
from ..problem.known import Preferences
from ..remarks import Remark, note, warning
from ..words import count, join_names
from .base import AmbiguitySet, Description, InterviewPlan, PriorInUse, Region, answers_in_words
from .fit import Rival, find_rival_weighting
from .goal import Goal, Method, Solution
from .learnt import RESOLUTION, Learnt, learn
from .likeliest import remembered_likeliest, smoothed_likeliest
from .screening import Admissible, screen
from .weighting_search import solve_learnt

# With fewer noisy choices, the range under a fixed weighting holds less often than stated.
FEW_CHOICES = 60
# A negative log-likelihood below this means that no choice contradicts another.
PERFECT_FIT = 0.01
# What each value of the `conflicts` setting assumes.
ASSUMPTIONS = {
    "raise": "Every answer is taken as exact.",
    "drop": "The fewest answers that conflict are set aside, and the rest are taken as exact.",
    "noise": "Choices may be mistakes, each made independently. Prices are taken as exact.",
}
# What the analyst is told before and after an interview whose answers are taken as exact.
EXACT_ADVICE = (
    "For a real person, allow for mistakes and learn the probability weighting. Otherwise the "
    "range closes round the wrong number. Quit, and replace `conflicts` in the problem file with "
    'prior = "auto".'
)
EXACT_CAVEAT = (
    "The range trusts every answer, and a mistake will rarely show. To allow for mistakes, "
    'replace `conflicts` with prior = "auto" and go on.'
)


class ExactSet(AmbiguitySet):
    """The value functions that meet every answer, as read under a fixed weighting."""

    def extreme(self, goal: Goal, method: Method) -> Solution:
        admissible = screen(goal.formulation)
        return Solution(goal, admissible, method(goal, admissible))

    def centre(self, formulation: Formulation) -> tuple[Formulation, Admissible]:
        return formulation, screen(formulation)

    @property
    def interview_plan(self) -> InterviewPlan:
        return InterviewPlan(advice=EXACT_ADVICE, caveat=EXACT_CAVEAT)

    def words(self, priors: Sequence[PriorInUse]) -> Description:
        if self.problem.answers:
            whom = self._whom()
            basis = self._basis(priors)
        else:
            whom = "{} preference that the settings allow"
            basis = "No questions have been answered yet, so this is not specific to anyone."
        assumptions = (ASSUMPTIONS[self.problem.conflicts],)
        return Description(whom, basis, assumptions, remedy="more answers (`prgsr ask`)")

    def _whom(self) -> str:
        if not self.problem.group:
            return f"{{}} preference that fits the {answers_in_words(self.problem)}"
        # The phrase is a format string, so braces in a member's name must be doubled.
        members = join_names(self.problem.group, "or").replace("{", "{{").replace("}", "}}")
        return f"{{}} preference that fits the answers of {members}"

    def _basis(self, priors: Sequence[PriorInUse]) -> str:
        return (
            f"This rests on {self._sources(priors)}, and assumes that those used hold no mistake."
        )

    def _sources(self, priors: Sequence[PriorInUse]) -> str:
        """The answers and the priors, as a phrase to follow "This rests on"."""
        sources = count(len(self.problem.answers), "answer")
        if self.problem.group:
            sources += f" from {join_names(self.problem.group)}"
        if priors:
            sources += f", and on {join_names([prior.basis for prior in priors], 'and on')}"
        return sources


class NoisySet(ExactSet):
    """The value functions that explain the choices nearly as well as the best one does.

    The weighting is fixed. Prices and cash equivalents are still taken as exact.
    """

    def likeliest(self, solved: Solution) -> Preferences | None:
        return remembered_likeliest(solved, solved.goal.formulation, smoothed_likeliest)

    @property
    def interview_plan(self) -> InterviewPlan:
        caveat = ""
        if len(self.problem.answers) < FEW_CHOICES:
            caveat = f"Until about {FEW_CHOICES} answers, the range may be too narrow."
        # Answers to even questions would look like coin flips, and measure no precision. And a
        # range can be narrow by luck: stopping at the first such moment would select for that.
        return replace(
            super().interview_plan, margins=(2.0,), first_look=20, look_every=10, caveat=caveat
        )

    def warnings(self, solved: Solution) -> list[Remark]:
        rival = None
        if solved.admissible and solved.admissible.fit and not self.problem.ranges:
            rival = self._rival(solved.goal.formulation)
        if rival is None:
            return self._fit_warnings(solved)

        # Under a wrong weighting honest answers look like guesses, so it is the one thing to say.
        return [
            warning(
                f"The choices reject the nominal weighting (p = {rival.p_value:.1g}), so the "
                "range may miss the true risk.",
                "Learn the weighting instead: `prgsr check` prints the settings.",
            )
        ]

    def notes(self, solved: Solution) -> list[Remark]:
        if not (solved.admissible and solved.admissible.fit):
            return []
        fit = solved.admissible.fit
        if fit.least < PERFECT_FIT:
            return [
                note(
                    "No choice contradicts another, so nothing measures how often this person "
                    "errs.",
                    "The range all but trusts every choice, and may hold the true risk less "
                    "often than stated.",
                )
            ]
        if len(fit.choices.rows) < FEW_CHOICES:
            return [
                note(
                    "With so few choices and a fixed weighting, the range holds the true risk "
                    "less often than stated.",
                    "A learnt weighting allows for that.",
                )
            ]
        return []

    def _rival(self, formulation: Formulation) -> Rival | None:
        """The weighting that the choices favour, if they reject the fixed one."""
        return formulation.remembered(_test_weighting)

    def _fit_warnings(self, solved: Solution) -> list[Remark]:
        """Warnings about how well the choices were fitted."""
        return super().warnings(solved)

    def _whom(self) -> str:
        return f"{super()._whom()} at {100 * self.problem.confidence:g}% confidence"

    def _basis(self, priors: Sequence[PriorInUse]) -> str:
        how_often = f"{100 * self.problem.confidence:g} times in 100"
        if self.problem.group:
            how_often += " for each member, which is less for all of them together"
        return (
            f"This rests on {self._sources(priors)}. It allows for slips, and is meant to be "
            f"right {how_often}."
        )


def _test_weighting(formulation: Formulation) -> Rival | None:
    admissible = screen(formulation)
    assert admissible.fit
    return find_rival_weighting(formulation, admissible.fit, admissible.rows, thorough=False)


class LearntSet(AmbiguitySet):
    """The union of a set with a `fixed` weighting over all weightings that the answers admit."""

    def __init__(self, fixed: AmbiguitySet) -> None:
        super().__init__(fixed.problem)
        self._fixed = fixed

    def extreme(self, goal: Goal, method: Method) -> Solution:
        return solve_learnt(goal, learn(goal.formulation), method)

    def centre(self, formulation: Formulation) -> tuple[Formulation, Admissible | None]:
        learnt = learn(formulation)
        return learnt.at(formulation, learnt.centre.position)

    def regions(self, formulation: Formulation) -> list[Learnt]:
        return [learn(formulation)]

    def likeliest(self, solved: Solution) -> Preferences | None:
        return self._fixed.likeliest(solved)

    @property
    def interview_plan(self) -> InterviewPlan:
        if self.problem.is_noisy:
            return replace(self._fixed.interview_plan, advice="", caveat="")
        return self._fixed.interview_plan

    def words(self, priors: Sequence[PriorInUse]) -> Description:
        unproven = (
            "This figure is proven for the weighting above, which fits. A search found no "
            "weighting that needs {} cash, but it is not proven that none exists."
        )
        return replace(self._fixed.words(priors), unproven=unproven)


def parameter_ranges(
    formulation: Formulation, regions: Sequence[Region], *further_positions: Array
) -> pd.DataFrame:
    """The `least` and `most` of each learnt parameter that the answers allow, rounded outwards."""
    positions = list(further_positions)
    for region in regions:
        positions += region.extreme_positions

    ranges = formulation.problem.ranges
    lowest = ranges.values(np.min(positions, axis=0) - RESOLUTION)
    highest = ranges.values(np.max(positions, axis=0) + RESOLUTION)
    return pd.DataFrame(
        {"least": list(lowest.values()), "most": list(highest.values())},
        index=pd.Index([".".join(key) for key in ranges.bounds], name="parameter"),
    )
