"""`solve` and `best_case`: from a problem to a result."""

import time
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from ..errors import expect
from ..modelling.sources import ModelSource
from ..preferences.measure import BEST, WORST
from ..problem.problem import Problem
from ..results.result import Result
from ..solvers.instances import warn_of
from ..solvers.rounding import TOLERANCE
from ..solvers.solver import installed_global_solver
from .assembly import assemble, of_group
from .find import each_member, find, formulate, goal_of, open_gains, progress_shown


def solve(
    problem: Problem,
    method: str = "exact",
    solver: str | None = None,
    *,
    options: Mapping[str, Any] | None = None,
    models: ModelSource = None,
    tolerance: float = TOLERANCE,
    global_solver: str | None = "auto",
    progress: bool | None = None,
) -> Result:
    """The robust risk: the least cash that covers the loss for all preferences that fit.

    `solver` defaults to HiGHS, or for `biconvex` to an installed global solver, and gets
    `options` as they are. `models` is a folder of edited model files. `tolerance` is a share of
    the loss's range. `global_solver` closes a gap that LPs leave; None forbids it. `progress`
    defaults to whether standard error is a terminal.
    """
    return _warned(
        run(problem, WORST, method, solver, options, models, tolerance, global_solver, progress)
    )


def best_case(
    problem: Problem,
    solver: str | None = None,
    *,
    options: Mapping[str, Any] | None = None,
    models: ModelSource = None,
    tolerance: float = TOLERANCE,
    global_solver: str | None = "auto",
    progress: bool | None = None,
) -> Result:
    """The smallest risk of any preferences that fit. The arguments are those of `solve`."""
    return _warned(
        run(problem, BEST, "exact", solver, options, models, tolerance, global_solver, progress)
    )


def _warned(result: Result) -> Result:
    warn_of(result.warnings, stacklevel=3)
    return result


def run(
    problem: Problem,
    direction: int,
    method: str = "exact",
    solver: str | None = None,
    options: Mapping[str, Any] | None = None,
    models: ModelSource = None,
    tolerance: float = TOLERANCE,
    global_solver: str | None = "auto",
    progress: bool | None = False,
) -> Result:
    """Either case, with its warnings in the result but not raised."""
    expect(problem, Problem, "Use Problem(...) or Problem.from_file(path).")
    if global_solver == "auto":
        global_solver = installed_global_solver()
    solver = solver or (global_solver if method == "biconvex" else None)

    def one(own: Problem) -> Result:
        started = time.perf_counter()
        goal = goal_of(formulate(own, solver, options, models, method), direction, tolerance)
        with progress_shown(goal, progress) as goal:
            return assemble(find(goal, global_solver), started)

    result = of_group(problem, each_member(problem, one)) if problem.group else one(problem)
    if direction == BEST or method != "exact" or open_gains(problem):
        return result
    how: dict[str, Any] = result.how | {"tolerance": tolerance, "global_solver": global_solver}
    return replace(result, find_best=partial(run, problem, BEST, **how))
