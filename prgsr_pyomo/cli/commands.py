"""`prgsr solve` and `prgsr check`.

`prgsr compare`.

`prgsr optimise`.

`prgsr report`.

`prgsr example`, `prgsr models` and `prgsr solvers`.
"""

import copy
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..errors import InputError
from ..formulation.sources import EXAMPLES, copy_example, copy_models
from . import shared

if TYPE_CHECKING:
    from ..risk.result import Result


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
        from ..preferences.measure import WORST
        from ..reporting.result_summary import summarise
        from ..risk.result import all_warnings
        from ..risk.solve import solve_case

        options = shared.solve_options(flags)
        result = solve_case(problem, WORST, options)
        best = result.best
        loosened = None if as_json else _risk_without_binding(result)
    both = {"best_case": best.risk if best else None, "warnings": all_warnings(result, best)}
    content: dict[str, Any] = result.to_dict() | both
    for name, member in best.members.items() if best else ():
        content["members"][name]["best_case"] = member.risk
    shared.echo(summarise(result, best, loosened), as_json, content, (problem, options))
    if plot:
        from ..reporting.plots import plot_overview, save_figure

        save_figure(plot, lambda figure: plot_overview(result, figure, best=best), (10, 7.5))


def _risk_without_binding(result: "Result") -> float | None:
    from ..preferences.measure import WORST
    from ..risk.solve import solve_case, without

    # Under noise every choice has a part. Fewer answers can push a root out of the domain.
    if len(result.binding) and not (result.members or result.problem.is_noisy):
        with suppress(InputError):
            return solve_case(
                without(result, set(result.binding["answer"])), WORST, result.options
            ).risk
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
        from ..reporting.check import check as diagnose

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


@click.command()
@shared.problem_argument
@shared.solver_options
@shared.tolerance_option
@shared.plot_option
@shared.json_option
def compare(path: Path, plot: Path | None, as_json: bool, **flags: Any) -> None:
    """Say which of a problem's alternatives to take."""
    with shared.opened(path) as problem:
        from ..decisions.compare import run_comparison

        options = shared.solve_options(flags)
        comparison = run_comparison(problem, options)
    shared.echo(comparison, as_json, ran=(problem, options))
    if plot:
        from ..reporting.decision_plots import figure_size, plot_comparison
        from ..reporting.plots import save_figure

        save_figure(
            plot, lambda figure: plot_comparison(comparison, figure), figure_size(comparison)
        )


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
        from ..decisions.optimise import run_optimisation
        from ..workers import Workers

        options = shared.solve_options(flags)
        decision = run_optimisation(problem, options, Workers(jobs, scheduler=scheduler))
    shared.echo(decision, as_json, ran=(problem, options))
    if plot:
        from ..reporting.decision_plots import draw_decision
        from ..reporting.plots import save_figure

        save_figure(plot, lambda figure: draw_decision(decision, figure), (11, 4.5))
    if decision.stopped == "interrupt":
        sys.exit(shared.INTERRUPTED)


optimize = copy.copy(optimise)
optimize.name, optimize.hidden = "optimize", True


@click.command()
@shared.problem_argument
@click.option(
    "--output",
    metavar="FILE",
    required=True,
    type=click.Path(path_type=Path),
    help="The HTML file to write.",
)
@shared.solver_options
@shared.tolerance_option
@shared.json_option
def report(path: Path, output: Path, as_json: bool, **flags: Any) -> None:
    """Write a report for a client and an auditor.

    It is on a risk, a comparison or holdings, whichever the problem asks for.
    """
    with shared.opened(path) as problem:
        from ..reporting.report import written

        content = written(problem, output, shared.solve_options(flags), whole=as_json)
    for text in () if as_json else content["warnings"]:
        click.echo(f"Warning: {text}", err=True)
    shared.echo(f"Wrote {output}. Open it in a browser, and print it from there.", as_json, content)


folder_argument = click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))


@click.command()
@folder_argument
@click.option("--name", type=click.Choice(list(EXAMPLES)), default="paper", show_default=True)
def example(folder: Path, name: str) -> None:
    """Write a ready problem with its tables, to run and to edit."""
    path = copy_example(folder, name)
    click.echo(f"Wrote the {name} example to {path}. Next: prgsr {EXAMPLES[name].format(path)}")


@click.command()
@folder_argument
def models(folder: Path) -> None:
    """Copy the model files, to edit and pass as --models DIR."""
    copy_models(folder)
    click.echo(
        f"Wrote the model files to {folder}. Edit value.py or weighting.py, then:\n"
        f"prgsr solve PROBLEM --models {folder}"
    )


@click.command()
def solvers() -> None:
    """List the solvers, and how to get those that are missing."""
    from ..solvers.solver import KNOWN, is_global

    for name, known in KNOWN.items():
        solves = "LPs, MILPs and the biconvex program" if is_global(name) else "LPs and MILPs"
        state = "installed" if known.installed() else f"missing: {known.install}"
        click.echo(f"{name:<8}{solves:<38}{state}")
