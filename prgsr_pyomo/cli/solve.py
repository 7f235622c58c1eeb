"""`prgsr solve` and `prgsr check`."""

import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..errors import InputError
from . import shared

if TYPE_CHECKING:
    from ..results.result import Result


@click.command()
@shared.problem_argument
@shared.method_option
@shared.solver_options
@shared.tolerance_option
@shared.plot_option
@shared.json_option
def solve(path: Path, method: str, plot: Path | None, as_json: bool, **how: Any) -> None:
    """Compute the robust risk of a problem file."""
    with shared.opened(path) as problem:
        from ..driver.solve import both_cases
        from ..results.summary import all_warnings, summarise

        result, best = both_cases(problem, method=method, progress=None, **how)
        loosened = None if as_json else _risk_without_binding(result, how)
    both = {"best_case": best.risk if best else None, "warnings": all_warnings(result, best)}
    shared.echo(summarise(result, best, loosened), as_json, result.to_dict() | both)
    if plot:
        from ..studies.plots import plot_overview, save_figure

        save_figure(plot, lambda figure: plot_overview(result, figure, best=best), (10, 7.5))


def _risk_without_binding(result: "Result", how: dict[str, Any]) -> float | None:
    from ..driver.influence import without
    from ..driver.solve import WORST, run

    # Under noise every choice has a part. Fewer answers can push a root out of the domain.
    if len(result.binding) and result.problem.conflicts != "noise":
        with suppress(InputError):
            return run(without(result, set(result.binding["answer"])), WORST, **how).risk
    return None


@click.command()
@shared.problem_argument
@shared.solver_options
@shared.json_option
def check(path: Path, as_json: bool, **how: Any) -> None:
    """Say how each table was read, whether the answers agree, and what they can tell.

    Exits with 3 if `solve` would refuse them.
    """
    with shared.opened(path) as problem:
        from ..diagnosis.check import check as diagnose

        found = diagnose(problem, **how)
    shared.echo(found, as_json)
    sys.exit(0 if found.solvable else 3)
