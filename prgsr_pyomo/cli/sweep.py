"""`prgsr sweep`."""

import csv
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import click

from .shared import literal, method_option, problem_argument, solver_options, tolerance_option

LABELS = ("person", "column")


def _grid(context: click.Context, parameter: click.Parameter, pairs: tuple[str, ...]) -> Any:
    grid: dict[str, list[Any]] = {}
    for pair in pairs:
        key, equals, values = pair.partition("=")
        if not (equals and values) or key in grid:
            raise click.BadParameter(f"give each setting once, as KEY=VALUE,VALUE; not {pair!r}.")
        if values.startswith("[") and isinstance(lists := literal(f"[{values}]"), list):
            grid[key] = lists
        else:
            texts = next(csv.reader([values], skipinitialspace=True))
            grid[key] = texts if key in LABELS else [literal(text) for text in texts]
    return grid


@click.command()
@problem_argument
@click.option(
    "--vary",
    "grid",
    metavar="KEY=VALUES",
    multiple=True,
    required=True,
    callback=_grid,
    help="A setting and its values, as radius=0,0.01,0.1 or losses.gamma=0.5,0.7; repeatable.",
)
@click.option(
    "--output",
    metavar="FILE",
    type=click.Path(path_type=Path),
    help="A CSV or xlsx file. Finished points are kept, and a rerun does only the rest.",
)
@click.option("--plot", metavar="FILE", type=click.Path(path_type=Path), help="Save a plot.")
@click.option("--jobs", type=click.IntRange(1), default=1, help="Local processes to run on.")
@click.option("--scheduler", metavar="ADDRESS", help="A Dask scheduler to run on.")
@click.option("--best-case/--no-best-case", default=True, help="Whether to find the best case too.")
@method_option
@solver_options
@tolerance_option
def sweep(path: Path, grid: dict[str, list[Any]], plot: Path | None, **how: Any) -> None:
    """Solve a problem over a grid of settings."""
    from ..problem.problem import Problem
    from ..studies import sweep as study

    with redirect_stdout(sys.stderr):
        problem = Problem.from_file(path)
        for note in problem.notes:
            click.echo(f"Note: {note}", err=True)
        table = study.sweep(problem, grid, **how)
    shown = table[[*grid, "risk", "best_case"]].dropna(axis=1, how="all")
    click.echo(shown.to_string(index=False, na_rep="-", float_format="{:.6g}".format))
    for column, name in (("warning", "Warning"), ("error", "Failed")):
        for row in table[table[column].notna()].to_dict("records"):
            place = ", ".join(f"{key}={row[key]}" for key in grid)
            click.echo(f"{name} at {place}: {row[column]}", err=True)
    if plot:
        from ..studies.plots import plot_sweep, save_figure

        save_figure(plot, lambda figure: plot_sweep(table, ax=figure.subplots()), (7, 4.5))
    if table["error"].notna().all():
        sys.exit(2)
