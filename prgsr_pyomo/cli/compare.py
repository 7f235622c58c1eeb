"""`prgsr compare`."""

from pathlib import Path
from typing import Any

import click

from . import shared


@click.command()
@shared.problem_argument
@shared.solver_options
@shared.tolerance_option
@shared.plot_option
@shared.json_option
def compare(path: Path, plot: Path | None, as_json: bool, **flags: Any) -> None:
    """Say which of a problem's alternatives to take."""
    with shared.opened(path) as problem:
        from ..comparisons.compare import compared

        options = shared.solve_options(flags)
        comparison = compared(problem, options)
    shared.echo(comparison, as_json, ran=(problem, options))
    if plot:
        from ..studies.comparison_plot import figure_size, plot_comparison
        from ..studies.plots import save_figure

        save_figure(
            plot, lambda figure: plot_comparison(comparison, figure), figure_size(comparison)
        )
