"""The exact method against the other two, its count of solves, and many answers."""

from collections.abc import Iterator

import numpy as np

import prgsr_pyomo as pr

from .cases import PEOPLE, TK, close_choices, losses, paper_problem, paper_sample, random_choices
from .measure import Row, solve_time, table


def ratios() -> Iterator[Row]:
    cases = [
        ("Paper's example, 100 choices and 100 prices", paper_problem(100, 100), "lifted", "highs"),
        ("100 scenarios, 5 and 5", paper_problem(5, 5, loss=paper_sample(100)), "lifted", "highs"),
        ("Paper's example, 5 and 5", paper_problem(5, 5), "biconvex", "scip"),
    ]
    for name, problem, method, solver in cases:
        fast, _ = solve_time(problem, 15)
        try:
            slow, other = solve_time(problem, method=method, solver=solver)
        except pr.SolverNotFoundError:
            continue
        yield name, fast, f"`{method}` on {solver}", other.solves, slow, slow / fast


def solve_counts() -> Iterator[Row]:
    problems = [paper_problem(n, n, seed) for n in (5, 20, 100) for seed in range(5)]
    problems += [
        paper_problem(5, 5, seed, paper_sample(10**k)) for k in (2, 4, 6) for seed in (0, 1)
    ]
    for person in PEOPLE.values():
        for count in (10, 60):
            answers = pr.Respondent(person).choose(random_choices(count, 0))
            problems += [
                pr.Problem(loss, choices=answers, **TK).replace(radius=radius)
                for loss in losses().values()
                for radius in (0, 0.05)
            ]
    for name, solve in (("Risk", pr.solve), ("Best case", pr.best_case)):
        results = [solve(problem.replace(), progress=False) for problem in problems]
        # A result at an end of the loss takes two solves, and would flatter the median.
        counts = [
            r.solves for r in results if r.problem.loss.least < r.risk < r.problem.loss.largest
        ]
        yield name, len(counts), np.median(counts), max(counts)


def many_answers() -> Iterator[Row]:
    first = None
    for count in (100, 300, 1000):
        seconds, result = solve_time(paper_problem(0, count).replace(choices=close_choices(count)))
        first = first or seconds
        yield count, result.solves, seconds, seconds / first


def run() -> None:
    table(("Work", "`exact`, s", "Against", "Its solves", "Its time, s", "Ratio"), ratios())
    table(("Solves for", "Problems", "Median", "Most"), solve_counts())
    table(("Choices, and as many prices", "Solves", "Seconds", "Against 100"), many_answers())
