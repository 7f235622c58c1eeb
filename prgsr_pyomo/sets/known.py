"""A known value function, and a list of known preferences."""

from collections.abc import Sequence
from itertools import compress

from ..methods import known
from ..methods.goal import Goal, Incumbent, Method, Solved
from ..preferences.measure import WORST
from .protocol import Description, PreferenceSet, PriorInUse, answers_in_words

GIVEN = "This rests on an attitude to risk that was given, and not found by asking."


class KnownSet(PreferenceSet):
    def words(self, priors: Sequence[PriorInUse]) -> Description:
        whom = "this value function under {} weighting that fits"
        whom = "these preferences" if self.problem.fully_known else whom
        remedy = "narrower ranges for the weighting" if self.problem.ranges else ""
        return Description(whom, GIVEN, ("The value function is given.",), remedy)

    def extreme(self, goal: Goal, method: Method) -> Solved:
        return Solved(goal, None, method(goal, None))

    def listed(self, solved: Solved) -> list[Incumbent] | None:
        return [solved.found.incumbent] if solved.goal.form.extreme_weights(WORST) else None


class CandidateSet(KnownSet):
    def words(self, priors: Sequence[PriorInUse]) -> Description:
        return Description(
            f"{{}} candidate that fits {answers_in_words(self.problem)}",
            GIVEN,
            ("The value function is given, as one of several candidates.",),
            "answers that rule out some of the candidates",
        )

    def extreme(self, goal: Goal, method: Method) -> Solved:
        found, table = known.candidates(goal)
        return Solved(goal, None, found, candidates=table)

    def listed(self, solved: Solved) -> list[Incumbent]:
        assert solved.candidates is not None
        fitting = compress(self.problem.candidates, solved.candidates["fits"])
        return [Incumbent(c.v, solved.goal.form.measure.under(*c.weighting)) for c in fitting]
