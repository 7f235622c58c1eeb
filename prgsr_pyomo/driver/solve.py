"""`solve` and `best_case`: from a problem to a result."""

import time
from collections.abc import Mapping
from typing import Any

from ..modelling.sources import ModelSource
from ..preferences.measure import BEST, WORST
from ..problem.problem import Problem
from ..results.result import Result
from ..solvers.instances import warn_of
from ..solvers.rounding import TOLERANCE
from ..solvers.solver import installed_global_solver
from .assembly import assemble
from .find import find, formulate, goal_of, open_gains, progress_shown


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


def both_cases(problem: Problem, **how: Any) -> tuple[Result, Result | None]:
    """The worst case, and the best where the method and the loss have one."""
    worst = run(problem, WORST, **how)
    has_best = how.get("method", "exact") == "exact" and not open_gains(problem)
    return worst, run(problem, BEST, **how) if has_best else None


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
    started = time.perf_counter()
    if global_solver == "auto":
        global_solver = installed_global_solver()
    solver = solver or (global_solver if method == "biconvex" else None)
    goal = goal_of(formulate(problem, solver, options, models, method), direction, tolerance)
    with progress_shown(goal, progress) as goal:
        return assemble(find(goal, global_solver), started)
