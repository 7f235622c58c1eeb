"""`optimise`: from a problem with columns to a decision."""

import math
import time
from collections.abc import Mapping
from concurrent.futures import Executor
from itertools import compress
from typing import Annotated, Any

import pandas as pd
from pydantic import Field

from ..driver.assembly import assemble
from ..driver.find import find, formulate, goal_of, refuse_tolerance
from ..errors import InputError, listing
from ..modelling.model_files import ModelFiles
from ..modelling.sources import ModelSource
from ..preferences.lottery import Array
from ..preferences.measure import WORST
from ..problem.problem import Problem
from ..results.result import Result
from ..solvers.instances import warn_of
from ..solvers.rounding import ROUGH, TOLERANCE
from ..solvers.solver import installed_global_solver
from ..validation import Count, Positive, Settings
from ..workers import Workers
from .allowed import Allowed, instantiate
from .box import WIDE
from .decision import Decision
from .edits import all_sources, audit, risk_sources
from .oracle import NOT_CONVEX
from .search import Search
from .task import Task

STARTS = 8


class Effort(Settings):
    """How long to search."""

    starts: Annotated[Count, Field(ge=1)] = STARTS
    seed: Count = 0
    time_limit: Positive | None = None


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
    """The holdings of the problem's `columns` with the least robust risk.

    Where the risk is convex in the holdings, `bound` proves the optimum. Otherwise the result is
    the best of `starts` local searches, drawn from `seed`, which run here, on `jobs` processes, on
    an `executor` or on a Dask `scheduler`. After `time_limit` seconds, or Ctrl-C, the best holdings
    so far are priced and returned. The other arguments are those of `solve`.
    """
    effort = Effort(starts=starts, seed=seed, time_limit=time_limit)
    how = {"solver": solver, "options": options, "models": models, "tolerance": tolerance}
    workers = Workers(jobs, executor, scheduler)
    decision = decide(problem, how | {"global_solver": global_solver}, effort, workers, progress)
    warn_of(decision.warnings, stacklevel=2)
    return decision


optimize = optimise


def decide(
    problem: Problem,
    how: Mapping[str, Any],
    effort: Effort,
    workers: Workers,
    progress: bool | None,
) -> Decision:
    """The same, with its warnings in the decision but not raised. `how` has `solve`'s keywords."""
    started, models, tolerance = time.perf_counter(), how["models"], how["tolerance"]
    global_solver = how.get("global_solver", "auto")
    sources = all_sources(models)
    form = formulate(problem, how["solver"], how["options"], sources)
    refuse_tolerance(tolerance)
    if problem.measure != "shortfall":
        raise InputError("`optimise` minimises the shortfall risk, not the cash equivalent.")
    if problem.columns is None:
        raise InputError("`optimise` needs `columns`: the headers of what can be held.")
    columns, files = problem.reading.columns, ModelFiles(sources)
    assert columns is not None
    instance = instantiate(problem, files)
    cautions = audit(instance, columns, sources["decision"]) if "decision" in files.edited else []
    task = Task(
        problem,
        Allowed.of(instance, columns.names),
        form.solver.name,
        form.solver.options,
        sources,
        risk_sources(sources),
        tolerance,
        installed_global_solver() if global_solver == "auto" else global_solver,
        effort.seed,
        time.time() + (effort.time_limit or math.inf),
    )
    search = Search(task, instance, effort.starts, workers)
    search.run(progress)
    return _decision(search, models, cautions, started)


def _result(task: Task, holdings: Array, given: ModelSource) -> Result:
    started = time.perf_counter()
    problem = task.problem.with_loss(task.columns.losses(holdings))
    form = formulate(problem, task.solver, task.options, task.risk_models)
    form.models.given = given
    return assemble(find(goal_of(form, WORST, task.risk_tolerance), task.global_solver), started)


def _decision(search: Search, given: ModelSource, cautions: list[str], started: float) -> Decision:
    task, best = search.task, search.best.best
    assert best
    plain = task.problem.reference_holdings()
    result, reference = (_result(task, holdings, given) for holdings in (best.holdings, plain))
    gap, notes = best.gap, list(result.notes)
    cautions = [*result.warnings, *cautions, *_default_bounds(task, best.holdings)]
    doubt = _doubt(search, result, gap)
    bound = (
        None if doubt or math.isinf(search.proof.bound) else min(search.proof.bound, result.lower)
    )
    optimal = bound is not None and result.risk - bound <= gap
    if doubt and doubt != NOT_CONVEX:
        notes.append(f"There is no lower bound, because {doubt}.")
    if result.proven != "both":
        notes.append(
            "Preferences that fit attain this risk. That no other weighting gives a larger one "
            "rests on a search of its parameters, as it does for `solve`."
        )
    if search.stopped and not optimal:
        cause = "an interrupt" if search.stopped == "interrupt" else "the time limit"
        cautions.append(f"The search was stopped by {cause}. These are the best holdings so far.")
    if reference.risk < result.risk - gap:
        notes.append("The holdings to compare with have a lower risk, but they are not allowed.")
    names = pd.Index(getattr(task.columns, "labels", task.columns.names), name="column")
    return Decision(
        holdings=pd.Series(best.holdings, names, name="holding"),
        result=result,
        bound=bound,
        optimal=optimal,
        reference_holdings=pd.Series(plain, names, name="holding"),
        reference=reference,
        starts=tuple(state.risk for state in search.states[1:] if state.best),
        stopped=search.stopped,
        solves=search.solves + 2,
        seconds=time.perf_counter() - started,
        notes=tuple(notes),
        warnings=tuple(cautions),
    )


def _default_bounds(task: Task, holdings: Array) -> list[str]:
    """A warning where the bounds of a share were left to hold back an amount of money."""
    total, most = abs(task.allowed.total or 0.0), task.allowed.bounds[1][: len(holdings)]
    matters = (holdings > 1 - ROUGH) | (total > WIDE)
    held_back = list(
        compress(task.columns.names, task.problem.default_bounds() & (most == 1) & matters)
    )
    if total <= 1 or not held_back:
        return []
    return [
        f"The budget is {total:,.6g}, but `bounds` has no entry for {listing(held_back)}, so at "
        "most 1 of each is held. Give every column its bounds."
    ]


def _doubt(search: Search, result: Result, gap: float) -> str | None:
    """What speaks against the bound, now that the holdings have been priced on their own."""
    proof = search.proof
    if proof.doubt:
        return proof.doubt
    if proof.dropped - {frozenset(result.dropped)}:
        return "not every solve set aside the same answers; raise `drop_seconds`"
    if proof.bound > result.upper + gap:
        return "rounding put a cut above the risk"
    return None
