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
def solve(path: Path, plot: Path | None, as_json: bool, **flags: Any) -> None:
    """Compute the robust risk of a problem file."""
    with shared.opened(path) as problem:
        from ..driver.solve import run
        from ..preferences.measure import WORST
        from ..results.result import all_warnings
        from ..results.summary import summarise

        options = shared.solve_options(flags)
        result = run(problem, WORST, options)
        best = result.best
        loosened = None if as_json else _risk_without_binding(result)
    both = {"best_case": best.risk if best else None, "warnings": all_warnings(result, best)}
    content: dict[str, Any] = result.to_dict() | both
    for name, member in best.members.items() if best else ():
        content["members"][name]["best_case"] = member.risk
    shared.echo(summarise(result, best, loosened), as_json, content, (problem, options))
    if plot:
        from ..studies.plots import plot_overview, save_figure

        save_figure(plot, lambda figure: plot_overview(result, figure, best=best), (10, 7.5))


def _risk_without_binding(result: "Result") -> float | None:
    from ..driver.influence import without
    from ..driver.solve import run
    from ..preferences.measure import WORST

    # Under noise every choice has a part. Fewer answers can push a root out of the domain.
    if len(result.binding) and not (result.members or result.problem.is_noisy):
        with suppress(InputError):
            return run(without(result, set(result.binding["answer"])), WORST, result.options).risk
    return None


@click.command()
@shared.problem_argument
@shared.solver_options
@shared.json_option
def check(path: Path, as_json: bool, **flags: Any) -> None:
    """Say how each table was read, whether the answers agree, and what they can tell.

    Exits with 3 if `solve` would refuse them.
    """
    with shared.opened(path) as problem:
        from ..diagnosis.check import check as diagnose

        found = {
            name: diagnose(member, **flags)
            for name, member in (problem.members or {"": problem}).items()
        }
    if problem.group:
        text = "\n\n".join(f"== {name} ==\n\n{diagnosis}" for name, diagnosis in found.items())
        shared.echo(
            text,
            as_json,
            {"members": {name: diagnosis.to_dict() for name, diagnosis in found.items()}},
        )
    else:
        shared.echo(found[""], as_json)
    sys.exit(0 if all(diagnosis.solvable for diagnosis in found.values()) else 3)
