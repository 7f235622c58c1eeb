"""The value functions that fit the answers under a fixed weighting, exactly or with mistakes.

The set over a learnt weighting, in which a local search picks the parameters.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..formulation.edits import Fact
from ..formulation.formulation import Formulation
from ..preferences.lottery import Array
from ..problem.known import Preferences
from ..remarks import Remark, note, warning
from ..words import count, spoken
from .base import AmbiguitySet, Course, Description, PriorInUse, answers_in_words
from .credible import Credible
from .fit import Rival, likelier
from .goal import Goal, Method, Solution
from .learnt import RESOLUTION, Learnt, learn
from .likeliest import likeliest_preferences
from .screening import Admissible, screen
from .weighting_search import MAX_OUTCOMES, solve_learnt

FEW_CHOICES = 60
MISTAKES = {
    "raise": "Every answer is taken as exact.",
    "drop": "The fewest answers that conflict are set aside, and the rest are taken as exact.",
    "noise": "Choices may be mistakes, each made independently. Prices are taken as exact.",
}
FOR_A_REAL_PERSON = (
    "For a real person, allow for mistakes and learn the probability weighting. Otherwise the "
    "range closes round the wrong number. Quit, and replace `conflicts` in the problem file with "
    'prior = "auto".'
)
TRUSTING = (
    "The range trusts every answer, and a mistake will rarely show. To allow for mistakes, "
    'replace `conflicts` with prior = "auto" and go on.'
)


class ExactSet(AmbiguitySet):
    def words(self, priors: Sequence[PriorInUse]) -> Description:
        problem = self.problem
        whom = f"{{}} preference that fits the {answers_in_words(problem)}"
        source = count(len(problem.answers), "answer")
        if problem.group:
            members = spoken(problem.group, "or").replace("{", "{{").replace("}", "}}")
            whom = f"{{}} preference that fits the answers of {members}"
            source += f" from {spoken(problem.group)}"
        if priors:
            source += f", and on {spoken([prior.basis for prior in priors], 'and on')}"
        whom, basis = self._qualified(whom, f"This rests on {source}")
        if not problem.answers:
            whom = "{} preference that the settings allow"
            basis = "No questions have been answered yet, so this is not specific to anyone."
        return Description(
            whom, basis, (MISTAKES[problem.conflicts],), "more answers (`prgsr ask`)"
        )

    def _qualified(self, whom: str, basis: str) -> tuple[str, str]:
        return whom, f"{basis}, and assumes that those used hold no mistake."

    @property
    def course(self) -> Course:
        return Course(advice=FOR_A_REAL_PERSON, caveat=TRUSTING)

    def centre(self, formulation: Formulation) -> tuple[Formulation, Admissible]:
        return formulation, screen(formulation)

    def extreme(self, goal: Goal, method: Method) -> Solution:
        admissible = screen(goal.formulation)
        return Solution(goal, admissible, method(goal, admissible))


class NoisySet(ExactSet):
    def _qualified(self, whom: str, basis: str) -> tuple[str, str]:
        sure = f"{100 * self.problem.confidence:g}"
        each = (
            " for each member, which is less for all of them together" if self.problem.group else ""
        )
        return (
            f"{whom} at {sure}% confidence",
            f"{basis}. It allows for slips, and is meant to be right {sure} times in 100{each}.",
        )

    @property
    def course(self) -> Course:
        """Answers to even questions would look like coin flips, and measure no precision.

        A range can be narrow by luck, and stopping at the first such moment would select for that.
        """
        few = f"Until about {FEW_CHOICES} answers, the range may be too narrow."
        caveat = few if len(self.problem.answers) < FEW_CHOICES else ""
        return replace(super().course, margins=(2.0,), first_look=20, look_every=10, caveat=caveat)

    def likeliest(self, solved: Solution) -> Preferences | None:
        return once_for_the_loss(solved, solved.goal.formulation, likeliest_preferences)

    def rival(self, formulation: Formulation) -> Rival | None:
        """The weighting that the choices favour, if they reject the nominal."""
        return formulation.remembered(_rival)

    def warnings(self, solved: Solution) -> list[Remark]:
        is_fitted = solved.admissible and solved.admissible.fit
        # Under a wrong weighting honest answers look like guesses, so it is the one thing to say.
        if is_fitted and not self.problem.ranges and (rival := self.rival(solved.goal.formulation)):
            return [
                warning(
                    f"The choices reject the nominal weighting (p = {rival.p_value:.1g}), so the "
                    "range may miss the true risk.",
                    "Learn the weighting instead: `prgsr check` prints the settings.",
                )
            ]
        return self._of_the_fit(solved)

    def _of_the_fit(self, solved: Solution) -> list[Remark]:
        return super().warnings(solved)

    def notes(self, solved: Solution) -> list[Remark]:
        fit = solved.admissible.fit if solved.admissible else None
        if fit and fit.least < 0.01:
            return [
                note(
                    "No choice contradicts another, so nothing measures how often this person "
                    "errs.",
                    "The range all but trusts every choice, and may hold the true risk less "
                    "often than stated.",
                )
            ]
        if fit and len(fit.choices.rows) < FEW_CHOICES:
            return [
                note(
                    "With so few choices and a fixed weighting, the range holds the true risk "
                    "less often than stated.",
                    "A learnt weighting allows for that.",
                )
            ]
        return []


def once_for_the_loss(
    solved: Solution, formulation: Formulation, work: Callable[[Formulation], Preferences]
) -> Preferences | None:
    """The likeliest preferences; None without noisy choices, or where an edit may rule them out."""
    doubt = formulation.edits.doubt(Fact.AT_STAKES, Fact.SAME_SCREENING, Fact.WHOLE_BALL)
    if doubt or not (solved.admissible and solved.admissible.fit):
        return None
    measure = formulation.measure.summarised(MAX_OUTCOMES)
    lotteries = filter(None, (measure.loss, measure.benchmark))
    content = (
        x.tobytes() for lottery in lotteries for x in (lottery.losses, lottery.probabilities)
    )
    return formulation.remembered(work, measure.title, *content)


def _rival(formulation: Formulation) -> Rival | None:
    admissible = screen(formulation)
    assert admissible.fit
    return likelier(formulation, admissible.fit, admissible.rows, thorough=False)


class LearntSet(AmbiguitySet):
    """The union of a `fixed` set over the weightings that the answers admit."""

    def __init__(self, fixed: AmbiguitySet) -> None:
        self.problem, self._fixed = fixed.problem, fixed

    def words(self, priors: Sequence[PriorInUse]) -> Description:
        unproven = (
            "This figure is proven for the weighting above, which fits. A search found no "
            "weighting that needs {} cash, but it is not proven that none exists."
        )
        return replace(self._fixed.words(priors), unproven=unproven)

    @property
    def course(self) -> Course:
        course = self._fixed.course
        return replace(course, advice="", caveat="") if self.problem.is_noisy else course

    def regions(self, formulation: Formulation) -> list[Learnt]:
        return [learn(formulation)]

    def centre(self, formulation: Formulation) -> tuple[Formulation, Admissible | None]:
        return (learnt := learn(formulation)).at(formulation, learnt.centre.position)

    def extreme(self, goal: Goal, method: Method) -> Solution:
        return solve_learnt(goal, learn(goal.formulation), method)

    def likeliest(self, solved: Solution) -> Preferences | None:
        return self._fixed.likeliest(solved)


def parameter_ranges(
    formulation: Formulation, regions: Sequence[Learnt | Credible], *also: Array
) -> pd.DataFrame:
    """The range of each learnt parameter that the answers allow, rounded outwards."""
    ranges = formulation.problem.ranges
    seen = np.array([*also, *(at for region in regions for at in region.extreme_positions)])
    ends = {"least": seen.min(axis=0) - RESOLUTION, "most": seen.max(axis=0) + RESOLUTION}
    return pd.DataFrame(
        {name: list(ranges.values(position).values()) for name, position in ends.items()},
        index=pd.Index([".".join(key) for key in ranges.bounds], name="parameter"),
    )
