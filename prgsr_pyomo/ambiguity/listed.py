"""A known value function, and a list of known preferences."""

from collections.abc import Sequence
from itertools import compress

import numpy as np
import pandas as pd

from ..errors import ConflictError
from ..formulation.inequalities import Inequalities, answer_rows
from ..preferences.lottery import Function
from ..preferences.measure import WORST
from ..preferences.numerics import SAME_RESULT
from ..preferences.weighting import WeightingFunction
from ..problem.problem import Problem
from ..words import listing
from .base import AmbiguitySet, Description, PriorInUse, answers_in_words
from .goal import Goal, Incumbent, Method, RiskBounds, Solution

GIVEN = "This rests on an attitude to risk that was given, and not found by asking."


class KnownSet(AmbiguitySet):
    def words(self, priors: Sequence[PriorInUse]) -> Description:
        whom = "this value function under {} weighting that fits"
        whom = "these preferences" if self.problem.fully_known else whom
        remedy = "narrower ranges for the weighting" if self.problem.ranges else ""
        return Description(whom, GIVEN, ("The value function is given.",), remedy)

    def extreme(self, goal: Goal, method: Method) -> Solution:
        return Solution(goal, None, method(goal, None))

    def listed(self, solved: Solution) -> list[Incumbent] | None:
        return [solved.bounds.incumbent] if solved.goal.formulation.extreme_weights(WORST) else None


class CandidateSet(KnownSet):
    def words(self, priors: Sequence[PriorInUse]) -> Description:
        return Description(
            f"{{}} candidate that fits {answers_in_words(self.problem)}",
            GIVEN,
            ("The value function is given, as one of several candidates.",),
            "answers that rule out some of the candidates",
        )

    def extreme(self, goal: Goal, method: Method) -> Solution:
        found, table = extreme_candidate(goal)
        return Solution(goal, None, found, candidates=table)

    def listed(self, solved: Solution) -> list[Incumbent]:
        assert solved.candidates is not None
        ambiguity = compress(self.problem.candidates, solved.candidates["fits"])
        return [
            Incumbent(c.v, solved.goal.formulation.measure.under(*c.weighting)) for c in ambiguity
        ]


def violated(
    problem: Problem, v: Function, losses: WeightingFunction, gains: WeightingFunction
) -> list[str]:
    """The answers that these preferences would not give."""
    rows = Inequalities.of(answer_rows(problem.answers, problem.rounding)).under(losses, gains)
    return list(dict.fromkeys(rows.answers[k].name for k in rows.missed(v, SAME_RESULT)))


def extreme_candidate(goal: Goal) -> tuple[RiskBounds, pd.DataFrame]:
    """The extreme risk among the candidates that fit, and a row for each of them all."""
    formulation, problem = goal.formulation, goal.formulation.problem
    results = [
        own_risk_found(Incumbent(c.v, formulation.measure.under(*c.weighting)))
        for c in problem.candidates
    ]
    missed = [violated(problem, c.v, *c.weighting) for c in problem.candidates]
    names = [c.name or str(number) for number, c in enumerate(problem.candidates, 1)]
    ambiguity = [at for at, answers in enumerate(missed) if not answers]
    if not ambiguity:
        reasons = "; ".join(
            f"{n} misses {listing(m, 3)}" for n, m in zip(names, missed, strict=True)
        )
        raise ConflictError(
            f"No candidate fits the answers: {reasons}. Add a candidate or correct the answers.",
            dict.fromkeys(answers[0] for answers in missed),
        )
    chosen = max(ambiguity, key=lambda at: goal.direction * results[at].primal)
    table = pd.DataFrame(
        {
            "candidate": names,
            "risk": [formulation.in_user_terms(found.primal) for found in results],
            "fits": [not answers for answers in missed],
            "misses": [listing(answers) for answers in missed],
            "gives_result": np.arange(len(names)) == chosen,
        }
    )
    return results[chosen], table


def own_risk_found(incumbent: Incumbent) -> RiskBounds:
    risk = incumbent.excess.root(incumbent.v)
    return RiskBounds(risk, risk, risk, incumbent)
