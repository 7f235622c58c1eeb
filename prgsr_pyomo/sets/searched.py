"""The set over a learnt weighting, in which a local search picks the parameters."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..admissible.credible import Credible
from ..admissible.learning import RESOLUTION, Learnt, learn
from ..admissible.screening import Admissible
from ..formulation import Formulation
from ..methods.goal import Goal, Method, Solved
from ..methods.learnt import solve_learnt
from ..preferences.lottery import Array
from ..problem.known import Preferences
from .protocol import Course, Description, PreferenceSet, PriorInUse


class LearntSet(PreferenceSet):
    """The union of a `fixed` set over the weightings that the answers admit."""

    def __init__(self, fixed: PreferenceSet) -> None:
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

    def regions(self, form: Formulation) -> list[Learnt]:
        return [learn(form)]

    def centre(self, form: Formulation) -> tuple[Formulation, Admissible | None]:
        return (learnt := learn(form)).at(form, learnt.centre.position)

    def extreme(self, goal: Goal, method: Method) -> Solved:
        return solve_learnt(goal, learn(goal.form), method)

    def likeliest(self, solved: Solved) -> Preferences | None:
        return self._fixed.likeliest(solved)


def parameter_ranges(
    form: Formulation, regions: Sequence[Learnt | Credible], *also: Array
) -> pd.DataFrame:
    """The range of each learnt parameter that the answers allow, rounded outwards."""
    ranges = form.problem.ranges
    seen = np.array([*also, *(at for region in regions for at in region.extreme_positions)])
    ends = {"least": seen.min(axis=0) - RESOLUTION, "most": seen.max(axis=0) + RESOLUTION}
    return pd.DataFrame(
        {name: list(ranges.values(position).values()) for name, position in ends.items()},
        index=pd.Index([".".join(key) for key in ranges.bounds], name="parameter"),
    )
