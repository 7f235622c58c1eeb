"""`solve`, `best_case` and `influence`: the public ways from a problem to a result."""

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
from .assembly import assemble, group_result
from .find import (
    each_member,
    find_extreme,
    formulate,
    has_unbounded_gains,
    make_goal,
    progress_shown,
)
from .result import Result

# The name under which the setting `loss_aversion_bounds` appears among the binding answers.
LOSS_AVERSION_BOUND = "bound on loss aversion"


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
    result = solve_case(problem, WORST, solve_options)
    warn_of(result.warnings, stacklevel=2)
    return result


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
    result = solve_case(problem, BEST, solve_options)
    warn_of(result.warnings, stacklevel=2)
    return result


def solve_case(problem: Problem, direction: int, options: SolveOptions = DEFAULT_OPTIONS) -> Result:
    """Solve for the WORST or the BEST case. Its warnings are in the result, but are not raised."""
    expect(problem, Problem, "Use Problem(...) or Problem.from_file(path).")
    solve_person = partial(_solve_person, direction=direction, options=options)
    with time_limited(options.time_limit):
        if problem.group:
            result = group_result(problem, each_member(problem, solve_person))
        else:
            result = solve_person(problem)

    if direction == BEST or options.method != "exact":
        return result
    return with_best_case(result)


def _solve_person(problem: Problem, direction: int, options: SolveOptions) -> Result:
    started = time.perf_counter()
    goal = make_goal(formulate(problem, options), direction, options.tolerance)
    with progress_shown(goal, options.progress) as reporting_goal:
        solution = find_extreme(reporting_goal, options.global_solver_name)
        return assemble(solution, options, started)


def with_best_case(result: Result) -> Result:
    """The robust risk's result, set to solve for its `best` on first use, if there is one."""
    if has_unbounded_gains(result.problem):
        return result
    return replace(result, find_best=partial(solve_case, result.problem, BEST, result.options))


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

    risks = []
    for name in result.binding["answer"]:
        problem = without(result, [name])
        risks.append(solve_case(problem, direction, result.options).risk)
    table = result.binding.assign(risk_without=pd.Series(risks, dtype=float))
    return table.sort_values("risk_without", ascending=direction == BEST, ignore_index=True)


def without(result: Result, names: Collection[str]) -> Problem:
    """The result's problem, without the answers of these names and those that it had set aside."""
    problem = result.problem
    removed = {*names, *result.dropped}
    answers = [answer for answer in problem.answers if answer.name not in removed]
    if LOSS_AVERSION_BOUND in removed:
        return problem.with_answers(answers, value={"loss_aversion_bounds": None, "stake": None})
    return problem.with_answers(answers)
