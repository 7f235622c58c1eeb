"""`prgsr solve` and `prgsr check`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .shared import (
    echo_json,
    json_option,
    method_option,
    problem_argument,
    solver_options,
    tolerance_option,
)
from .startup import load_pyomo

if TYPE_CHECKING:
    from ..problem.problem import Problem


@click.command()
@problem_argument
@method_option
@solver_options
@tolerance_option
@click.option("--plot", metavar="FILE", type=click.Path(path_type=Path), help="Save an overview.")
@json_option
def solve(path: Path, method: str, plot: Path | None, as_json: bool, **how: Any) -> None:
    """Compute the robust risk of a problem file."""
    load_pyomo()
    from ..driver.find import open_gains
    from ..driver.influence import without
    from ..driver.solve import run
    from ..preferences.shortfall import BEST, WORST
    from ..problem.problem import Problem
    from ..results.summary import all_warnings, summarise

    # Pyomo and some solvers print; standard output is for the result alone.
    with redirect_stdout(sys.stderr):
        problem = Problem.from_file(path)
        result = run(problem, WORST, method, progress=None, **how)
        best = None
        if method == "exact" and not open_gains(problem):
            best = run(problem, BEST, progress=None, **how)
    if as_json:
        warnings = all_warnings(result, best)
        for text in warnings:
            click.echo(f"Warning: {text}", err=True)
        echo_json(
            result.to_dict() | {"best_case": best.risk if best else None, "warnings": warnings}
        )
    else:
        loosened = None
        if len(result.binding) and problem.conflicts != "noise":  # there, every choice has a part
            loosened = _risk_or_none(without(result, set(result.binding["answer"])), how)
        click.echo(summarise(result, best, loosened))
    if plot:
        from ..studies.plots import plot_overview, save_figure

        save_figure(plot, lambda figure: plot_overview(result, figure, best=best), (10, 7.5))


def _risk_or_none(problem: "Problem", how: dict[str, Any]) -> float | None:
    """Fewer answers can push the root of an acceptance level out of the domain."""
    from ..driver.solve import run
    from ..errors import InputError
    from ..preferences.shortfall import WORST

    try:
        return run(problem, WORST, progress=None, **how).risk
    except InputError:
        return None


@click.command()
@problem_argument
@solver_options
@json_option
def check(path: Path, as_json: bool, **how: Any) -> None:
    """Say how each table was read, whether the answers agree, and what they can tell.

    Exits with 3 if `solve` would refuse them.
    """
    load_pyomo()
    from ..diagnosis.check import check as diagnose
    from ..problem.problem import Problem

    with redirect_stdout(sys.stderr):
        found = diagnose(Problem.from_file(path), **how)
    if as_json:
        echo_json(found.to_dict())
    else:
        click.echo(found)
    sys.exit(0 if found.solvable else 3)
