"""`optimise`: from a problem with columns to a decision."""

import math
import time
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

from ..errors import InputError, remarks_kept
from ..formulation.model_files import ModelFiles
from ..formulation.options import DEFAULT_OPTIONS, STARTS, SolveOptions
from ..formulation.sources import ModelSource, edits, read_sources
from ..problem.problem import Problem
from ..problem.specification import AUTO
from ..risk.find import formulate
from ..solvers.instances import warn_of
from ..solvers.rounding import TOLERANCE
from ..workers import Workers
from .allowed import FeasibleRegion
from .conclusion import conclude
from .decision import Decision
from .decision_model import audit, instantiate, refuse_ignored, risk_sources
from .holdings_master import HoldingsMaster
from .search import Search
from .task import Task


def optimise(
    problem: Problem,
    solver: str | None = None,
    *,
    starts: int = STARTS,
    seed: int = 0,
    time_limit: float | None = None,
    options: Mapping[str, Any] | None = None,
    models: ModelSource = None,
    tolerance: float = TOLERANCE,
    global_solver: str | None = "auto",
    jobs: int = 1,
    executor: Executor | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
) -> Decision:
    """Find the holdings of the problem's `columns` with the least robust risk.

    The risk is the problem's `measure`: the shortfall risk, or the cash equivalent. For known
    preferences, the least cash equivalent is the highest prospect-theory value. To choose among a
    few offers, use `compare`, which weighs them all with the same preferences.

    Parameters
    ----------
    problem : Problem
        One with `columns`, and any limits on the holdings: see docs/holdings.md.
    solver : str, optional
        "highs" by default.
    starts : int
        The number of local searches. A convex problem needs none, and gets a proven bound.
    seed : int
        Draws the starts.
    time_limit : float, optional
        Seconds after which the best holdings so far are priced and returned, as after Ctrl-C.
    options : mapping, optional
        Passed to the solver.
    models : path, optional
        A folder of edited model files. decision.py holds the constraints and the costs.
    tolerance : float
        The accuracy of the risk, as a share of the loss's range.
    global_solver : str or None
        As for `solve`.
    jobs : int
        The number of processes on which the starts run.
    executor : concurrent.futures.Executor, optional
        Runs the starts instead.
    scheduler : str, optional
        The address of a Dask scheduler that runs the starts instead.
    progress : bool, optional
        Whether to show a progress bar. By default, in a terminal or a notebook.

    Returns
    -------
    Decision

    Examples
    --------
    >>> import pandas as pd
    >>> import prgsr_pyomo as pr
    >>> returns = pd.DataFrame({"ice cream": [3, -1], "umbrellas": [-1, 1]})
    >>> averse = {"family": "power", "loss_aversion": 4}
    >>> problem = pr.Problem(returns, columns=list(returns), kind="payoff", value=averse)
    >>> pr.optimise(problem).holdings.round(2).to_dict()
    {'ice cream': 0.33, 'umbrellas': 0.67}
    """
    solve_options = SolveOptions(
        solver=solver,
        solver_options=options,
        models=models,
        tolerance=tolerance,
        global_solver=global_solver,
        time_limit=time_limit,
        progress=progress,
        starts=starts,
        seed=seed,
    )
    decision = run_optimisation(problem, solve_options, Workers(jobs, executor, scheduler))
    warn_of(decision.warnings, stacklevel=2)
    return decision


optimize = optimise


def run_optimisation(
    problem: Problem,
    options: SolveOptions = DEFAULT_OPTIONS,
    workers: Workers = Workers(),  # noqa: B008
) -> Decision:
    """The same, with its warnings in the decision but not raised."""
    started, shared = time.perf_counter(), shared_by_tasks(problem, options)
    sources = shared["options"].models
    if problem.columns is None:
        raise InputError(
            "`optimise` needs `columns`: the headers of what can be held. To choose among a "
            "few offers, use `compare`."
        )
    columns, files = problem.reading.columns, ModelFiles(sources)
    assert columns is not None
    instance = instantiate(problem, files)
    refuse_ignored(problem, files)
    if "decision" in files.edited:
        audit(instance, columns, sources["decision"])
    refuse_nobody(problem, shared["risk_models"])
    task = Task(allowed=FeasibleRegion.of(instance, columns.names), **shared)
    search = Search(HoldingsMaster(task, instance=instance), options.starts, workers)
    with remarks_kept(problem.input_remarks):
        search.run(options.progress)
    return conclude(search, options, started)


def refuse_nobody(problem: Problem, risk_models: Mapping[str, str]) -> None:
    """With nothing known of a person, the worst of all preferences would make the decision."""
    of_the_person = problem.value.given() or problem.states_a_weighting or problem.require
    is_named = problem.given().get("prior") not in (None, AUTO)
    if problem.answers or problem.candidates or of_the_person or is_named or edits(risk_models):
        return
    raise InputError(
        "There are no answers, and nothing is stated of the preferences, so no decision is better "
        "founded than another. Add answers, as from `prgsr ask` or `next_question`, or give known "
        "preferences, such as Preferences.neutral() or Preferences.cvar(0.95)."
    )


def shared_by_tasks(problem: Problem, options: SolveOptions) -> dict[str, Any]:
    """The fields of a `Task` that don't depend on its master. The clock starts here."""
    sources = read_sources(options.models)
    solver = formulate(problem, replace(options, models=sources)).solver
    return {
        "problem": problem,
        "options": replace(
            options,
            solver=solver.name,
            solver_options=solver.options,
            models=sources,
            global_solver=options.global_solver_name,
        ),
        "risk_models": risk_sources(sources),
        "deadline": time.time() + (options.time_limit or math.inf),
    }
