"""The exact method on each solver."""

import prgsr_pyomo as pr

from .cases import paper_problem, paper_sample
from .measure import Row, solve_time, table

OTHERS = ("glpk", "cbc", "gurobi", "scip")


def row(name: str, problem: pr.Problem) -> Row:
    base, reference = solve_time(problem, 7)
    cells, gap = [], 0.0
    for solver in OTHERS:
        try:
            seconds, result = solve_time(problem, 5, solver=solver)
        except pr.SolverError as error:
            cells.append(type(error).__name__)
            continue
        cells.append(seconds / base)
        gap = max(gap, abs(result.risk - reference.risk))
    return name, base, *cells, f"{gap:.0e}"


def run() -> None:
    problems = {
        "Paper's example, 5 and 5": paper_problem(5, 5),
        "100 choices and 100 prices": paper_problem(100, 100),
        "1,000,000 scenarios, 5 and 5": paper_problem(5, 5, loss=paper_sample(10**6)),
    }
    header = ("Work", "highs, s", *(f"{s} / highs" for s in OTHERS), "Largest difference")
    table(header, (row(name, problem) for name, problem in problems.items()))
