"""Sweeps: the risk, or the choice, over a grid of settings, as one tidy DataFrame."""

import os
import time
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ..data.writer import sole_writer, table_suffix, write_table
from ..errors import InputError
from ..formulation.options import STARTS, SolveOptions
from ..formulation.sources import ModelSource, read_sources
from ..problem.problem import Problem
from ..solvers.progress import progress_bar
from ..solvers.rounding import TOLERANCE
from ..workers import Workers
from .grid import COMPARED, EQUIVALENT, REGRET, RESULTS, Job, Point, evaluate, failure, points_of
from .journal import Journal, journal_path, key_of, read_journal

SECONDS_BETWEEN_SAVES = 5


def sweep(
    problem: Problem,
    grid: Mapping[str, Iterable[Any]],
    *,
    method: str = "exact",
    solver: str | None = None,
    options: Mapping[str, Any] | None = None,
    models: ModelSource = None,
    tolerance: float = TOLERANCE,
    best_case: bool = True,
    compare: bool = False,
    starts: int = STARTS,
    time_limit: float | None = None,
    output: str | os.PathLike[str] | None = None,
    jobs: int = 1,
    executor: Executor | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Solve at every combination of some settings. Each combination is a *point*.

    A problem with `columns` is optimised at each point. Sweeping "max_mean_loss" then traces the
    frontier of the risk against the mean.

    Parameters
    ----------
    problem : Problem
        The settings that stay the same.
    grid : dict
        The values of each setting to vary. A key is a setting of `Problem`; a dotted one such as
        "losses.gamma"; "radius", for both weightings; "method", "solver", "tolerance" or
        "models"; "options.NAME", for one solver option; or "answers_used", "choices_used",
        "prices_used" or "cash_equivalents_used". With `compare`, also a term such as
        "alternatives.NAME.premium".
    method, solver, options, models, tolerance, progress
        As for `solve`.
    best_case : bool, default True
        Whether to find the best case too.
    compare : bool, default False
        Whether to compare the `alternatives` at each point, in place of finding the risk.
    starts : int
        As for `optimise`, at each point.
    time_limit : float, optional
        Seconds for each point, on any solver. It then fails, or keeps its best holdings so far.
    output : str or path, optional
        A CSV, TSV or xlsx file. Finished points are kept on disk, and a second call does only
        the rest.
    jobs : int, default 1
        The number of processes on which the points run.
    executor : concurrent.futures.Executor, optional
        Runs the points instead.
    scheduler : str, optional
        The address of a Dask scheduler that runs the points instead.

    Returns
    -------
    DataFrame
        A row for each point, in the grid's order, with its `risk` and `best_case`. A point that
        fails has its reason under `error`. Under `measure="cash-equivalent"`, a column
        `cash_equivalent` holds the same as `risk`. With `compare`, the columns are `choice`,
        `settled`, its `regret`, and `regret.NAME` for each alternative.

    Examples
    --------
    >>> import prgsr_pyomo as pr
    >>> problem = pr.Problem([0, 100], value={"family": "power"})
    >>> table = pr.sweep(problem, {"value.loss_aversion": [1, 3]})
    >>> table[["value.loss_aversion", "risk"]].round()
       value.loss_aversion  risk
    0                    1  50.0
    1                    3  75.0
    """
    points = points_of(problem, grid, compare)
    solve_options = SolveOptions(
        method=method,
        solver=solver,
        solver_options=options,
        models=models,
        tolerance=tolerance,
        time_limit=time_limit,
        starts=starts,
    )
    if compare and len(problem.alternatives) < 2:
        raise InputError("`compare` needs a problem with two or more `alternatives`.")
    if starts != STARTS and not problem.columns:
        raise InputError("`starts` is for a problem with `columns` to optimise.")
    if "models" in grid and models is not None:
        raise InputError("Give `models` in the grid or as an argument, not both.")
    folders = {
        folder: read_sources(folder) for folder in {p["models"] for p in points if "models" in p}
    }
    job = Job(problem, solve_options.with_models_read(), best_case, compare, folders)
    job.refuse_idle_options(points)
    workers = Workers(jobs, executor, scheduler)
    done: dict[str, dict[str, Any]] = {}
    with ExitStack() as stack:
        journal = None
        if output is not None:
            path = Path(output)
            table_suffix(path)
            stack.enter_context(sole_writer(path))
            journal = Journal(path, job, list(grid))
            done = {key_of(e["point"]): e["results"] for e in journal.entries if e["final"]}
            stack.callback(_save, path, points, journal)
        todo = list({key_of(p): p for p in points if key_of(p) not in done}.values())
        finished = stack.enter_context(closing(workers.run(partial(evaluate, job), todo)))
        bar = progress_bar(progress, total=len(points), initial=len(points) - len(todo), leave=True)
        stack.enter_context(bar)
        saved = time.monotonic()
        for point, outcome in finished:
            lost = isinstance(outcome, Exception)
            results, final = (failure(job, outcome), False) if lost else outcome
            done[key_of(point)] = results
            bar.update()
            if journal:
                journal.add(point, results, final)
                if time.monotonic() > saved + SECONDS_BETWEEN_SAVES:
                    _save(path, points, journal)
                    saved = time.monotonic()
    return _table([(point, done[key_of(point)]) for point in points], list(grid))


def read_sweep(output: str | os.PathLike[str]) -> pd.DataFrame:
    """Read the points that a sweep has finished, with their exact values, from its journal.

    Parameters
    ----------
    output : str or path
        The `output` that was given to `sweep`.

    Returns
    -------
    DataFrame
        As from `sweep`.

    Examples
    --------
    >>> import prgsr_pyomo as pr
    >>> problem = pr.Problem([0, 100], value={"family": "power"})
    >>> table = pr.sweep(problem, {"scale": [1, 2]}, output="scale.csv")
    >>> pr.read_sweep("scale.csv")["risk"].round().tolist()
    [50.0, 100.0]
    """
    header, entries = read_journal(journal_path(Path(output)))
    rows = list(_latest(entries).values())
    return _table(rows, list(rows[0][0]) if rows else header["keys"])


def _latest(entries: list[dict[str, Any]]) -> dict[str, tuple[Point, dict[str, Any]]]:
    return {key_of(entry["point"]): (entry["point"], entry["results"]) for entry in entries}


def _save(path: Path, points: list[Point], journal: Journal) -> None:
    """This grid's finished points in its order, then those of earlier grids."""
    latest = _latest(journal.entries)
    rows = [latest.pop(key_of(point)) for point in points if key_of(point) in latest]
    table = _table([*rows, *latest.values()], list(points[0]))
    write_table(path, table.map(lambda cell: str(list(cell)) if isinstance(cell, tuple) else cell))


def _table(rows: list[tuple[Point, dict[str, Any]]], keys: list[str]) -> pd.DataFrame:
    records = [
        {key: tuple(value) if isinstance(value, list) else value for key, value in point.items()}
        | results
        for point, results in rows
    ]
    decided = dict.fromkeys(key for _, results in rows for key in results if key not in RESULTS)
    if "choice" in decided:
        regrets = [key for key in decided if key.startswith(REGRET)]
        table = pd.DataFrame(records, columns=[*keys, *COMPARED, *regrets, *RESULTS[4:]])
        amounts = dict.fromkeys(("regret", *regrets, "seconds"), "float64")
        return table.astype(amounts | {"settled": "boolean", "solves": "Int64"})
    types = dict.fromkeys(("risk", "best_case", "lower", "upper", "seconds", *decided), "float64")
    named = [EQUIVALENT] if EQUIVALENT in decided else []
    table = pd.DataFrame(records, columns=list(dict.fromkeys([*keys, *named, *RESULTS, *decided])))
    return table.astype(types | {"solves": "Int64"})
