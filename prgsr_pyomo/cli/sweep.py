"""Defines `prgsr sweep`, which reads a grid from its options and prints the table of results."""

import csv
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any
from warnings import catch_warnings

import click

from ..errors import InputError, PrgsrWarning
from . import shared

if TYPE_CHECKING:
    import pandas as pd

# The values of each setting to vary.
Grid = dict[str, list[Any]]

# Settings whose values are names, which stay text even if they look like numbers.
TEXT_SETTINGS = ("person", "column", "base", "reference", "models")
# The values of `models` that stand for the shipped model files.
SHIPPED_MODELS = ("none", "None", "")
# With more holdings than this, the printed table leaves them all out.
MAX_PRINTED_HOLDINGS = 6


def _parse_grid(context: click.Context, parameter: click.Parameter, pairs: tuple[str, ...]) -> Grid:
    """Read each --vary KEY=VALUE,VALUE."""
    grid: Grid = {}
    for pair in pairs:
        key, _, values = pair.partition("=")
        if not values or key in grid:
            raise click.BadParameter(f"give each setting once, as KEY=VALUE,VALUE; not {pair!r}.")
        grid[key] = _parse_values(key, values)

    if "models" in grid:
        grid["models"] = [None if name in SHIPPED_MODELS else name for name in grid["models"]]
    return grid


def _parse_values(key: str, text: str) -> list[Any]:
    """Split values at their commas. They may be quoted as in CSV, or be lists, as [0,1],[0,2]."""
    if text.startswith("["):
        lists = shared.parse_literal(f"[{text}]")
        if isinstance(lists, list):
            return lists

    values = next(csv.reader([text], skipinitialspace=True))
    if key in TEXT_SETTINGS:
        return values
    return [shared.parse_literal(value) for value in values]


@click.command()
@shared.problem_argument
@click.option(
    "--vary",
    "grid",
    metavar="KEY=VALUES",
    multiple=True,
    required=True,
    callback=_parse_grid,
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
def sweep(path: Path, grid: Grid, plot: Path | None, **flags: Any) -> None:
    """Solve a problem over a grid of settings.

    A problem with `columns` is optimised at each point. --time-limit is for each point.
    """
    from ..sweeps.grid import HOLDING_PREFIX
    from ..sweeps.job import ALTERNATIVES_IGNORED
    from ..sweeps.sweep import sweep as run_sweep

    # A table of several people can't be read without naming one of them.
    defaults = {}
    if grid.get("person"):
        defaults["person"] = grid["person"][0]

    with shared.open_problem(path, defaults) as problem:
        common_notes = list(problem.notes)
        if problem.alternatives and not flags["compare"]:
            common_notes.append(ALTERNATIVES_IGNORED)
        for note in common_notes:
            click.echo(f"Note: {note}", err=True)
        # Each point's warnings are in the table, and are printed from there.
        with catch_warnings(action="ignore", category=PrgsrWarning):
            table = run_sweep(problem, grid, **shared.without_unset(flags))

    holdings = [
        column for column in table.columns[len(grid) :] if column.startswith(HOLDING_PREFIX)
    ]
    click.echo(_format_table(table, grid, holdings, flags["compare"]))
    if len(holdings) > MAX_PRINTED_HOLDINGS and not flags["output"]:
        click.echo("Note: --output FILE keeps the holdings at each point.", err=True)
    _echo_remarks(table, grid, common_notes)

    if plot:
        _save_plot(plot, table, has_holdings=bool(holdings))
    if table["error"].notna().all():
        sys.exit(InputError.exit_status)


def _format_table(table: "pd.DataFrame", grid: Grid, holdings: list[str], compare: bool) -> str:
    """Lay out the settings and the main results of each point."""
    from ..sweeps.grid import CASH_EQUIVALENT_COLUMN, RESULT_COLUMNS, figure_column

    columns = list(grid)
    if not compare:
        columns += [figure_column(table), "best_case"]
    columns += [
        name
        for name in table.columns[len(grid) :]
        if name not in (*RESULT_COLUMNS, CASH_EQUIVALENT_COLUMN)
    ]

    shown = table[columns]
    if len(holdings) > MAX_PRINTED_HOLDINGS:
        shown = shown.drop(columns=holdings)
    shown = shown.fillna({"models": "none"}).dropna(axis=1, how="all")
    shown = shown.round(dict.fromkeys(holdings, 4))

    # A setting is printed as it was given, and a result to six digits.
    float_settings = [key for key in grid if key in shown and shown[key].dtype.kind == "f"]
    formatters = dict.fromkeys(float_settings, "{:.12g}".format)
    return shown.to_string(
        index=False, na_rep="-", float_format=_format_figure, formatters=formatters
    )


def _format_figure(value: float) -> str:
    if abs(value) < 1e5:
        return f"{value:.6g}"
    return f"{value:.0f}"


def _echo_remarks(table: "pd.DataFrame", grid: Grid, common_notes: list[str]) -> None:
    """Print each point's notes, warnings and error, but not the notes that all points share."""
    table = table.assign(note=[_without_notes(cell, common_notes) for cell in table["note"]])
    for column, heading in (("note", "Note"), ("warning", "Warning"), ("error", "Failed")):
        for row in table[table[column].notna()].to_dict("records"):
            point = ", ".join(f"{key}={row[key]}" for key in grid)
            click.echo(f"{heading} at {point}: {row[column]}", err=True)


def _without_notes(cell: object, notes: list[str]) -> str | None:
    if not isinstance(cell, str):
        return None
    for note in notes:
        cell = cell.replace(note, "")
    return cell.strip() or None


def _save_plot(path: Path, table: "pd.DataFrame", has_holdings: bool) -> None:
    from ..reporting.plots import save_figure

    if has_holdings:
        from ..reporting.decision_plots import draw_sweep

        save_figure(path, lambda figure: draw_sweep(table, figure), (11, 4.5))
    else:
        from ..reporting.sweep_plot import plot_sweep

        save_figure(path, lambda figure: plot_sweep(table, ax=figure.subplots()), (8, 4.5))
