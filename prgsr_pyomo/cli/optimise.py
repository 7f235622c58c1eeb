"""`prgsr optimise`."""

import copy
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import click

from .shared import (
    INTERRUPTED,
    echo_json,
    effort_options,
    given,
    json_option,
    problem_argument,
    solver_options,
    tolerance_option,
    worker_options,
)


@click.command()
@problem_argument
@solver_options
@tolerance_option
@effort_options
@click.option("--seed", type=click.IntRange(0), help="Draws the starts.")
@worker_options
@click.option(
    "--plot",
    metavar="FILE",
    type=click.Path(path_type=Path),
    help="Save a plot of the holdings, and of the loss before and after.",
)
@json_option
def optimise(path: Path, plot: Path | None, as_json: bool, **how: Any) -> None:
    """Choose the holdings with the least robust risk.

    Ctrl-C prints the best holdings so far.
    """
    import warnings

    from ..decisions import optimise as decisions
    from ..errors import PrgsrWarning
    from ..problem.problem import Problem

    with (
        redirect_stdout(sys.stderr),
        warnings.catch_warnings(action="ignore", category=PrgsrWarning),
    ):
        decision = decisions.optimise(Problem.from_file(path), **given(how))
    if as_json:
        for text in decision.warnings:
            click.echo(f"Warning: {text}", err=True)
        echo_json(decision.to_dict())
    else:
        click.echo(repr(decision))
    if plot:
        from ..studies.holdings_plots import draw_decision
        from ..studies.plots import save_figure

        save_figure(plot, lambda figure: draw_decision(decision, figure), (11, 4.5))
    if decision.stopped == "interrupt":
        sys.exit(INTERRUPTED)


optimize = copy.copy(optimise)
optimize.name, optimize.hidden = "optimize", True
