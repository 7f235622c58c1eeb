"""Time and memory for large samples, against a stable sort of the same sample."""

import statistics
import tracemalloc

import numpy as np

import prgsr_pyomo as pr

from .cases import paper_problem, paper_sample
from .measure import Row, solve_time, table, timed


def row(small: pr.Problem, size: int) -> Row:
    sample = paper_sample(size)
    sort = statistics.median(timed(lambda: np.argsort(sample, kind="stable"))[0] for _ in range(3))
    build, problem = timed(lambda: small.replace(prospect=sample))
    solve, _ = solve_time(problem, 3)
    best, _ = timed(lambda: pr.best_case(problem, progress=False))
    tracemalloc.start()
    pr.solve(small.replace(prospect=sample), progress=False)
    peak = tracemalloc.get_traced_memory()[1] + sample.nbytes
    tracemalloc.stop()
    return size, sort, build, solve, best, solve / sort, (build + solve) / sort, peak / size


def run() -> None:
    small = paper_problem(5, 5)
    header = ("Scenarios", "Sort, s", "`Problem`, s", "`solve`, s", "`best_case`, s")
    header += ("`solve` / sort", "With `Problem`", "Peak bytes a scenario")
    table(header, (row(small, 10**power) for power in (5, 6, 7)))
