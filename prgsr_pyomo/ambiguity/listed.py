"""The sets whose preferences are given: one known value function, or a list of candidates."""

from collections.abc import Sequence
from itertools import compress

import numpy as np
import pandas as pd

from ..errors import ConflictError
from ..formulation.formulation import Formulation
from ..formulation.inequalities import Inequalities, answer_rows
from ..preferences.lottery import Function
from ..preferences.measure import WORST
from ..preferences.numerics import SAME_RESULT
from ..preferences.weighting import WeightingFunction
from ..problem.known import Preferences
from ..problem.problem import Problem
from ..words import listing
from .base import AmbiguitySet, Description, PriorInUse, answers_in_words
from .goal import Goal, Incumbent, Method, RiskBounds, Solution

# What a result rests on, for the client.
GIVEN = "This rests on an attitude to risk that was given, and not found by asking."


class KnownSet(AmbiguitySet):
    """One given value function, with every weighting in the problem's balls."""

    def extreme(self, goal: Goal, method: Method) -> Solution:
        return Solution(goal, admissible=None, bounds=method(goal, None))

    def listed(self, solved: Solution) -> list[Incumbent] | None:
        if solved.goal.formulation.closed_form_excess(WORST):
            return [solved.bounds.incumbent]
        return None

    def words(self, priors: Sequence[PriorInUse]) -> Description:
        if self.problem.fully_known:
            whom = "these preferences"
        else:
            whom = "this value function under {} weighting that fits"
        remedy = "narrower ranges for the weighting" if self.problem.ranges else ""
        return Description(whom, GIVEN, ("The value function is given.",), remedy)


class CandidateSet(AmbiguitySet):
    """Those of the problem's `candidates` that fit its answers. No solver is needed."""

    def extreme(self, goal: Goal, method: Method) -> Solution:
        formulation = goal.formulation
        problem = formulation.problem
        candidates = problem.candidates
        names = [each.name or str(number) for number, each in enumerate(candidates, 1)]
        bounds = [known_bounds(_as_incumbent(formulation, each)) for each in candidates]
        missed = [missed_answers(problem, each.v, *each.weighting) for each in candidates]

        fitting = [index for index, answers in enumerate(missed) if not answers]
        if not fitting:
            raise _no_candidate_fits(names, missed)
        chosen = max(fitting, key=lambda index: goal.direction * bounds[index].primal)

        table = pd.DataFrame(
            {
                "candidate": names,
                "risk": [formulation.cash_from_zero(each.primal) for each in bounds],
                "fits": [not answers for answers in missed],
                "misses": [listing(answers) for answers in missed],
                "gives_result": np.arange(len(names)) == chosen,
            }
        )
        return Solution(goal, admissible=None, bounds=bounds[chosen], candidates=table)

    def listed(self, solved: Solution) -> list[Incumbent]:
        assert solved.candidates is not None
        fitting = compress(self.problem.candidates, solved.candidates["fits"])
        return [_as_incumbent(solved.goal.formulation, candidate) for candidate in fitting]

    def words(self, priors: Sequence[PriorInUse]) -> Description:
        whom = "{} candidate"
        if self.problem.answers:
            whom += f" that fits {answers_in_words(self.problem)}"
        return Description(
            whom=whom,
            basis=GIVEN,
            assumptions=("The value function is given, as one of several candidates.",),
            remedy="answers that rule out some of the candidates",
        )


def missed_answers(
    problem: Problem, v: Function, losses: WeightingFunction, gains: WeightingFunction
) -> list[str]:
    """The names of the answers that someone with these preferences would not give."""
    rows = Inequalities.from_rows(answer_rows(problem.answers, problem.rounding)).under(
        losses, gains
    )
    names = (rows.answers[k].name for k in rows.missed(v, SAME_RESULT))
    return list(dict.fromkeys(names))


def known_bounds(incumbent: Incumbent) -> RiskBounds:
    """The bounds for fully known preferences: both are the incumbent's own risk."""
    risk = incumbent.excess.root(incumbent.v)
    return RiskBounds(primal=risk, dual=risk, attained=risk, incumbent=incumbent)


def _as_incumbent(formulation: Formulation, candidate: Preferences) -> Incumbent:
    return Incumbent(candidate.v, formulation.measure.under(*candidate.weighting))


def _no_candidate_fits(names: list[str], missed: list[list[str]]) -> ConflictError:
    """`missed` holds, for each candidate, the names of the answers that it misses."""
    reasons = "; ".join(
        f"{name} misses {listing(answers, 3)}" for name, answers in zip(names, missed, strict=True)
    )
    return ConflictError(
        f"No candidate fits the answers: {reasons}. Add a candidate or correct the answers.",
        dict.fromkeys(answers[0] for answers in missed),
    )
