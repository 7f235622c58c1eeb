"""The time for noisy choices, with the weighting fixed and learnt."""

from collections.abc import Iterator

import prgsr_pyomo as pr

from .cases import PEOPLE, TK, losses, random_choices
from .measure import Row, solve_time, table
from .population import LEARNT


def rows() -> Iterator[Row]:
    first = None
    for name, count, sides in (("Fixed", 180, TK), ("Fixed", 1800, TK), ("Learnt", 180, LEARNT)):
        answers = pr.Respondent(PEOPLE["median"], 0.1).choose(random_choices(count, 0))
        problem = pr.Problem(losses()["returns"], choices=answers, conflicts="noise", **sides)
        seconds, result = solve_time(problem, 3)
        first = first or seconds
        yield name, count, result.solves, seconds, seconds / first


def run() -> None:
    table(("Weighting", "Choices", "Solves", "Seconds", "Against the first"), rows())
