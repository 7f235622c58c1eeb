"""Sweeps find the risk, or the choice, over a grid of settings, as one tidy DataFrame."""

import os
import time
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import closing, contextmanager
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
from .grid import (
    CASH_EQUIVALENT_COLUMN,
    COMPARISON_COLUMNS,
    REGRET_PREFIX,
    RESULT_COLUMNS,
    RISK_COLUMNS,
    STATUS_COLUMNS,
    Point,
    Row,
    grid_points,
)
from .job import Job, Outcome, evaluate, failure_row
from .journal import Entry, Journal, journal_path, point_key, read_journal

# The journal gets each point at once, but the output table is rewritten at most this often.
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
    executor : concurrent.futures.Executor or Dask client, optional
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
    points = grid_points(problem, grid, compare)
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

    folders = {point["models"] for point in points if "models" in point}
    model_sources = {folder: read_sources(folder) for folder in folders}
    job = Job(problem, solve_options.with_models_read(), best_case, compare, model_sources)
    job.refuse_unused_options(points)
    workers = Workers(jobs, executor, scheduler)

    if output is None:
        rows = _run_points(job, points, workers, progress, output=None)
    else:
        with _open_output(Path(output), job, points) as output_files:
            rows = _run_points(job, points, workers, progress, output_files)
    return _build_table([(point, rows[point_key(point)]) for point in points], list(grid))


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
    # The header has the keys sorted, and a point has them in the grid's order.
    finished = list(_latest_results(entries).values())
    keys = header["keys"]
    if finished:
        first_point, _ = finished[0]
        keys = list(first_point)
    return _build_table(finished, keys)


class _Output:
    """Keeps a sweep's two files up to date: its journal, and the table that the user named."""

    def __init__(self, path: Path, job: Job, points: list[Point]) -> None:
        self._path = path
        self._points = points
        self._keys = list(points[0])
        self.journal = Journal(path, job, self._keys)
        self._last_saved = time.monotonic()

    def add(self, point: Point, outcome: Outcome) -> None:
        self.journal.add(point, outcome)
        if time.monotonic() > self._last_saved + SECONDS_BETWEEN_SAVES:
            self.save_table()

    def save_table(self) -> None:
        """Write this grid's finished points in its order, then those of earlier grids."""
        latest = _latest_results(self.journal.entries)
        this_grid = [latest.pop(key) for key in map(point_key, self._points) if key in latest]
        table = _build_table([*this_grid, *latest.values()], self._keys)
        write_table(self._path, table.map(_tuple_as_text))
        self._last_saved = time.monotonic()


@contextmanager
def _open_output(path: Path, job: Job, points: list[Point]) -> Iterator[_Output]:
    """Lock the output against other sweeps, and save its table however the sweep ends."""
    table_suffix(path)  # refuses an unknown format before any work is done
    with sole_writer(path):
        output = _Output(path, job, points)
        try:
            yield output
        finally:
            output.save_table()


def _run_points(
    job: Job, points: list[Point], workers: Workers, progress: bool | None, output: _Output | None
) -> dict[str, Row]:
    """Evaluate each distinct point that the journal lacks. Return all the rows, by point key."""
    rows = output.journal.final_rows() if output else {}
    distinct_points = {point_key(point): point for point in points}
    pending = [point for key, point in distinct_points.items() if key not in rows]

    done = len(points) - len(pending)
    with (
        closing(workers.run(partial(evaluate, job), pending)) as finished,
        progress_bar(progress, total=len(points), initial=done, leave=True) as bar,
    ):
        for point, outcome in finished:
            if isinstance(outcome, Exception):
                outcome = Outcome(failure_row(job, outcome), is_final=False)
            rows[point_key(point)] = outcome.row
            bar.update()
            if output:
                output.add(point, outcome)
    return rows


def _latest_results(entries: list[Entry]) -> dict[str, tuple[Point, Row]]:
    """Return each point with its last results, by point key. A rerun may have added others."""
    return {point_key(entry["point"]): (entry["point"], entry["results"]) for entry in entries}


def _build_table(finished: list[tuple[Point, Row]], keys: list[str]) -> pd.DataFrame:
    """Lay out the points as rows: the grid's keys first, then the results."""
    records = []
    seen_columns: Row = {}
    for point, row in finished:
        settings = {key: _list_as_tuple(value) for key, value in point.items()}
        records.append(settings | row)
        seen_columns |= row
    extra_columns = [column for column in seen_columns if column not in RESULT_COLUMNS]

    if "choice" in extra_columns:
        regrets = [column for column in extra_columns if column.startswith(REGRET_PREFIX)]
        columns = [*keys, *COMPARISON_COLUMNS, *regrets, *STATUS_COLUMNS]
        types = dict.fromkeys(["regret", *regrets], "float64") | {"settled": "boolean"}
    else:
        equivalent = [CASH_EQUIVALENT_COLUMN] if CASH_EQUIVALENT_COLUMN in extra_columns else []
        columns = list(dict.fromkeys([*keys, *equivalent, *RESULT_COLUMNS, *extra_columns]))
        types = dict.fromkeys([*RISK_COLUMNS, *extra_columns], "float64")
    types |= {"solves": "Int64", "seconds": "float64"}
    return pd.DataFrame(records, columns=columns).astype(types)


def _list_as_tuple(value: object) -> object:
    """A table can be grouped by a tuple, but not by a list."""
    return tuple(value) if isinstance(value, list) else value


def _tuple_as_text(cell: object) -> object:
    return str(list(cell)) if isinstance(cell, tuple) else cell
