"""A sweep of about a minute, serially and on two processes."""

import numpy as np

import prgsr_pyomo as pr

from .cases import paper_problem, paper_sample
from .measure import table, timed


def run() -> None:
    problem = paper_problem(100, 100, loss=paper_sample(10_000))
    grid = {"radius": np.linspace(0, 0.3, 16), "answers_used": [80, 120, 160, 200]}
    one, serial = timed(lambda: pr.sweep(problem, grid, progress=False))
    two, parallel = timed(lambda: pr.sweep(problem, grid, jobs=2, progress=False))
    same = serial["error"].isna().all() and serial["risk"].equals(parallel["risk"])
    header = ("Points", "Serial, s", "`jobs=2`, s", "Speed-up", "Same risks")
    table(header, [(len(serial), one, two, one / two, "yes" if same else "no")])
