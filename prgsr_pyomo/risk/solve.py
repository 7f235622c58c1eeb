"""`solve` and `best_case`: from a problem to a result.

How much each binding answer holds the risk down, by solving again without it.
"""

import time
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from ..errors import expect
from ..formulation.options import DEFAULT_OPTIONS, SolveOptions
from ..formulation.sources import ModelSource
from ..preferences.measure import BEST, WORST
from ..problem.problem import Problem
from ..solvers.deadline import time_limited
from ..solvers.instances import warn_of
from ..solvers.rounding import TOLERANCE
from .assembly import assemble, of_group
from .find import each_member, find_extreme, formulate, goal_of, open_gains, progress_shown
from .result import Result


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
    time_limit: float | None = None,
) -> Result:
    """Find the robust risk: the largest risk of any preferences that fit.

    The risk is the problem's `measure`. By default it is the least cash that makes the loss
    acceptable.

    Parameters
    ----------
    problem : Problem
        The loss, and what is known of the preferences.
    method : {"exact", "biconvex", "lifted"}, default "exact"
        "biconvex" solves the paper's program, and "lifted" its LP, which gives an upper bound.
        Both take up to 500 outcomes.
    solver : str, optional
        Such as "highs", "glpk", "cbc", "gurobi" or "scip". By default HiGHS, or for "biconvex" a
        global solver if one is installed.
    options : dict, optional
        Passed to the solver as they are. A dict of dicts, by solver, gives each its own.
    models : str or path, optional
        A folder of edited model files, as `copy_models` writes them.
    tolerance : float, optional
        The accuracy of the risk, as a share of the loss's range. By default, a millionth.
    global_solver : str or None, default "auto"
        The solver that closes a gap that LPs leave. None forbids one.
    progress : bool, optional
        Whether to show progress. By default, on a terminal.
    time_limit : float, optional
        Seconds for the whole search, on any solver. It then ends in a `SolverLimitError`.

    Returns
    -------
    Result

    Raises
    ------
    ConflictError
        If no preferences fit the answers.
    SolverError
        If the solver is missing, or ends without an optimum.

    Examples
    --------
    >>> import prgsr_pyomo as pr
    >>> problem = pr.Problem.from_file(pr.copy_example("demo"))
    >>> round(pr.solve(problem).risk, 4)
    0.2978
    """
    solve_options = SolveOptions(
        method=method,
        solver=solver,
        solver_options=options,
        models=models,
        tolerance=tolerance,
        global_solver=global_solver,
        time_limit=time_limit,
        progress=progress,
    )
    return _warned(solve_case(problem, WORST, solve_options))


def best_case(
    problem: Problem,
    solver: str | None = None,
    *,
    options: Mapping[str, Any] | None = None,
    models: ModelSource = None,
    tolerance: float = TOLERANCE,
    global_solver: str | None = "auto",
    progress: bool | None = None,
    time_limit: float | None = None,
) -> Result:
    """Find the best case: the smallest risk of any preferences that fit.

    Parameters
    ----------
    problem : Problem
        The loss, and what is known of the preferences.
    solver, options, models, tolerance, global_solver, progress, time_limit
        As for `solve`.

    Returns
    -------
    Result

    Examples
    --------
    >>> import prgsr_pyomo as pr
    >>> problem = pr.Problem.from_file(pr.copy_example("demo"))
    >>> round(pr.best_case(problem).risk, 4)
    0.1261
    """
    solve_options = SolveOptions(
        solver=solver,
        solver_options=options,
        models=models,
        tolerance=tolerance,
        global_solver=global_solver,
        time_limit=time_limit,
        progress=progress,
    )
    return _warned(solve_case(problem, BEST, solve_options))


def _warned(result: Result) -> Result:
    warn_of(result.warnings, stacklevel=3)
    return result


def solve_case(problem: Problem, direction: int, options: SolveOptions = DEFAULT_OPTIONS) -> Result:
    """Either case, with its warnings in the result but not raised."""
    expect(problem, Problem, "Use Problem(...) or Problem.from_file(path).")

    def one(member: Problem) -> Result:
        started = time.perf_counter()
        goal = goal_of(formulate(member, options), direction, options.tolerance)
        with progress_shown(goal, options.progress) as goal:
            return assemble(find_extreme(goal, options.global_solver_name), options, started)

    with time_limited(options.time_limit):
        result = of_group(problem, each_member(problem, one)) if problem.group else one(problem)
    if direction == BEST or options.method != "exact":
        return result
    return with_best_case(result)


def with_best_case(result: Result) -> Result:
    """A robust risk that solves for the other end of its range on first use."""
    if open_gains(result.problem):
        return result
    return replace(result, find_best=partial(solve_case, result.problem, BEST, result.options))


BOUND_NAME = "bound on loss aversion"


def without(result: Result, names: Collection[str]) -> Problem:
    """The result's problem without these answers and those that it had set aside."""
    problem, gone = result.problem, {*names, *result.dropped}
    changes = {"value": {"loss_aversion_bounds": None, "stake": None}} if BOUND_NAME in gone else {}
    return problem.with_answers((a for a in problem.answers if a.name not in gone), **changes)


def influence(result: Result) -> pd.DataFrame:
    """Solve again without each binding answer, to see how much it matters.

    Parameters
    ----------
    result : Result
        What `solve` or `best_case` returns. For a group, the member who sets the figure is used.

    Returns
    -------
    DataFrame
        `result.binding` with a column `risk_without`, the largest change first.

    Examples
    --------
    >>> import prgsr_pyomo as pr
    >>> result = pr.solve(pr.Problem.from_file(pr.copy_example("demo")))
    >>> pr.influence(result)[["answer", "risk_without"]].head(2).round(4)
         answer  risk_without
    0  choice 1        0.3162
    1   price 4        0.3098
    """
    expect(result, Result, "Pass what `solve` returns.")
    result = result.deciding
    direction = WORST if result.case == "worst" else BEST
    risks = [
        solve_case(without(result, [name]), direction, result.options).risk
        for name in result.binding["answer"]
    ]
    table = result.binding.assign(risk_without=pd.Series(risks, dtype=float))
    return table.sort_values("risk_without", ascending=direction == BEST, ignore_index=True)
