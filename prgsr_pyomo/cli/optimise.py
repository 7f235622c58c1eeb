"""`prgsr optimise`."""

import copy
import sys
from pathlib import Path
from typing import Any

import click

from . import shared


@click.command()
@shared.problem_argument
@shared.solver_options
@shared.tolerance_option
@shared.effort_options
@click.option("--seed", type=click.IntRange(0), help="Draws the starts.")
@shared.worker_options
@shared.plot_option
@shared.json_option
def optimise(
    path: Path, jobs: int, scheduler: str | None, plot: Path | None, as_json: bool, **flags: Any
) -> None:
    """Choose the holdings with the least robust risk.

    To choose among a few offers, use `compare`. Ctrl-C prints the best holdings so far.
    """
    with shared.opened(path) as problem:
        from ..decisions.optimise import decide
        from ..workers import Workers

        options = shared.solve_options(flags)
        decision = decide(problem, options, Workers(jobs, scheduler=scheduler))
    shared.echo(decision, as_json, ran=(problem, options))
    if plot:
        from ..studies.holdings_plots import draw_decision
        from ..studies.plots import save_figure

        save_figure(plot, lambda figure: draw_decision(decision, figure), (11, 4.5))
    if decision.stopped == "interrupt":
        sys.exit(shared.INTERRUPTED)


optimize = copy.copy(optimise)
optimize.name, optimize.hidden = "optimize", True
