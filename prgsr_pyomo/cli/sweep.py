"""`prgsr sweep`."""

import csv
import sys
from pathlib import Path
from typing import Any
from warnings import catch_warnings

import click

from ..errors import PrgsrWarning
from . import shared

LABELS = ("person", "column", "base", "reference", "models")
MAX_HOLDINGS = 6


def _grid(context: click.Context, parameter: click.Parameter, pairs: tuple[str, ...]) -> Any:
    grid: dict[str, list[Any]] = {}
    for pair in pairs:
        key, equals, values = pair.partition("=")
        if not (equals and values) or key in grid:
            raise click.BadParameter(f"give each setting once, as KEY=VALUE,VALUE; not {pair!r}.")
        if values.startswith("[") and isinstance(lists := shared.literal(f"[{values}]"), list):
            grid[key] = lists
        else:
            texts = next(csv.reader([values], skipinitialspace=True))
            grid[key] = texts if key in LABELS else [shared.literal(text) for text in texts]
    if "models" in grid:
        grid["models"] = [
            None if folder in ("none", "None", "") else folder for folder in grid["models"]
        ]
    return grid


def _own_notes(text: Any, shown: tuple[str, ...]) -> str | None:
    """A row's notes, without those of the problem itself."""
    text = text if isinstance(text, str) else ""
    for note in shown:
        text = text.replace(note, "")
    return text.strip() or None


@click.command()
@shared.problem_argument
@click.option(
    "--vary",
    "grid",
    metavar="KEY=VALUES",
    multiple=True,
    required=True,
    callback=_grid,
    help="A setting and its values, as radius=0,0.01,0.1 or models=none,mine; repeatable.",
)
@click.option(
    "--output",
    metavar="FILE",
    type=click.Path(path_type=Path),
    help="A CSV or xlsx file. Finished points are kept, and a rerun does only the rest.",
)
@shared.plot_option
@shared.worker_options
@shared.effort_options
@click.option("--compare", is_flag=True, help="Compare the alternatives at each point.")
@click.option("--best-case/--no-best-case", default=True, help="Whether to find the best case too.")
@shared.method_option
@shared.solver_options
@shared.tolerance_option
def sweep(path: Path, grid: dict[str, list[Any]], plot: Path | None, **flags: Any) -> None:
    """Solve a problem over a grid of settings.

    A problem with `columns` is optimised at each point. --time-limit is for each point.
    """
    from ..sweeps import sweep as study
    from ..sweeps.grid import EQUIVALENT, HOLDING, IGNORED, RESULTS, figure_of

    # A table of several people can't be read without one of them.
    first = {"person": grid["person"][0]} if grid.get("person") else {}
    with shared.opened(path, **first) as problem:
        notes = (
            *problem.notes,
            *([IGNORED] if problem.alternatives and not flags["compare"] else []),
        )
        for note in notes:
            click.echo(f"Note: {note}", err=True)
        with catch_warnings(action="ignore", category=PrgsrWarning):
            table = study.sweep(problem, grid, **shared.given(flags))
    decided = [key for key in table.columns[len(grid) :] if key not in (*RESULTS, EQUIVALENT)]
    held = [key for key in decided if key.startswith(HOLDING)]
    left_out = held if len(held) > MAX_HOLDINGS else []
    figures = [] if flags["compare"] else [figure_of(table), "best_case"]
    shown = table[[*grid, *figures, *decided]].drop(columns=left_out)
    shown = shown.fillna({"models": "none"})
    shown = shown.dropna(axis=1, how="all").round(dict.fromkeys(held, 4))
    given = {key: "{:.12g}".format for key in grid if key in shown and shown[key].dtype.kind == "f"}
    click.echo(shown.to_string(index=False, na_rep="-", float_format=_figure, formatters=given))
    if left_out and not flags["output"]:
        click.echo("Note: --output FILE keeps the holdings at each point.", err=True)
    table = table.assign(note=[_own_notes(text, notes) for text in table["note"]])
    for column, name in (("note", "Note"), ("warning", "Warning"), ("error", "Failed")):
        for row in table[table[column].notna()].to_dict("records"):
            place = ", ".join(f"{key}={row[key]}" for key in grid)
            click.echo(f"{name} at {place}: {row[column]}", err=True)
    if plot and held:
        from ..reporting.decision_plots import draw_sweep
        from ..reporting.plots import save_figure

        save_figure(plot, lambda figure: draw_sweep(table, figure), (11, 4.5))
    elif plot:
        from ..reporting.plots import save_figure
        from ..reporting.sweep_plot import plot_sweep

        save_figure(plot, lambda figure: plot_sweep(table, ax=figure.subplots()), (8, 4.5))
    if table["error"].notna().all():
        sys.exit(2)


def _figure(value: float) -> str:
    return f"{value:.6g}" if abs(value) < 1e5 else f"{value:.0f}"
