"""Defines the short commands of `prgsr`. `ask` and `sweep` have files of their own.

A command's docstring is its help text.
"""

import copy
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..errors import ConflictError, InputError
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
    with shared.open_problem(path) as problem:
        from ..preferences.measure import WORST
        from ..reporting.result_summary import summarise_result
        from ..risk.solve import solve_case

        options = shared.build_solve_options(flags)
        result = solve_case(problem, WORST, options)
        best = result.best
        risk_without_binding = None if as_json else _risk_without_binding_answers(result)

    if as_json:
        shared.echo_audited_json(_range_as_dict(result, best), problem, options)
    else:
        click.echo(summarise_result(result, best, risk_without_binding))

    if plot:
        from ..reporting.plots import plot_overview, save_figure

        save_figure(plot, lambda figure: plot_overview(result, figure, best=best), (10, 7.5))


def _range_as_dict(result: "Result", best: "Result | None") -> dict[str, Any]:
    """Return the robust result's JSON, with the best case for the whole and for each member."""
    from ..risk.result import all_warnings

    content: dict[str, Any] = result.to_dict()
    content["best_case"] = None
    content["warnings"] = all_warnings(result, best)
    if best:
        content["best_case"] = best.risk
        for name, member in best.members.items():
            content["members"][name]["best_case"] = member.risk
    return content


def _risk_without_binding_answers(result: "Result") -> float | None:
    """Solve again without the binding answers, to show how much they matter."""
    from ..preferences.measure import WORST
    from ..risk.solve import solve_case, without

    # Under noise every choice has a part.
    if not len(result.binding) or result.members or result.problem.is_noisy:
        return None
    try:
        loosened = without(result, set(result.binding["answer"]))
        return solve_case(loosened, WORST, result.options).risk
    except InputError:  # fewer answers can push a root out of the domain
        return None


@click.command()
@shared.problem_argument
@shared.solver_options
@shared.json_option
def check(path: Path, as_json: bool, **flags: Any) -> None:
    """Say how each table was read, whether the answers agree, and what they can tell.

    Exits with 3 if `solve` would refuse them.
    """
    with shared.open_problem(path) as problem:
        from ..reporting.check import check as diagnose

        members = problem.members or {"": problem}
        diagnoses = {name: diagnose(member, **flags) for name, member in members.items()}

    if problem.group and as_json:
        by_member = {name: diagnosis.to_dict() for name, diagnosis in diagnoses.items()}
        shared.echo_json({"members": by_member})
    elif problem.group:
        sections = [f"== {name} ==\n\n{diagnosis}" for name, diagnosis in diagnoses.items()]
        click.echo("\n\n".join(sections))
    elif as_json:
        shared.echo_json(diagnoses[""].to_dict())
    else:
        click.echo(diagnoses[""])

    is_solvable = all(diagnosis.solvable for diagnosis in diagnoses.values())
    sys.exit(0 if is_solvable else ConflictError.exit_status)


@click.command()
@shared.problem_argument
@shared.solver_options
@shared.tolerance_option
@shared.plot_option
@shared.json_option
def compare(path: Path, plot: Path | None, as_json: bool, **flags: Any) -> None:
    """Say which of a problem's alternatives to take."""
    with shared.open_problem(path) as problem:
        from ..decisions.compare import run_comparison

        options = shared.build_solve_options(flags)
        comparison = run_comparison(problem, options)

    if as_json:
        shared.echo_audited_json(comparison.to_dict(), problem, options)
    else:
        click.echo(comparison)

    if plot:
        from ..reporting.decision_plots import figure_size, plot_comparison
        from ..reporting.plots import save_figure

        size = figure_size(comparison)
        save_figure(plot, lambda figure: plot_comparison(comparison, figure), size)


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
    with shared.open_problem(path) as problem:
        from ..decisions.optimise import run_optimisation
        from ..workers import Workers

        options = shared.build_solve_options(flags)
        decision = run_optimisation(problem, options, Workers(jobs, scheduler=scheduler))

    if as_json:
        shared.echo_audited_json(decision.to_dict(), problem, options)
    else:
        click.echo(decision)

    if plot:
        from ..reporting.decision_plots import draw_decision
        from ..reporting.plots import save_figure

        save_figure(plot, lambda figure: draw_decision(decision, figure), (11, 4.5))
    if decision.stopped == "interrupt":
        sys.exit(shared.EXIT_INTERRUPTED)


# The American spelling works too, but the help doesn't list it.
optimize = copy.copy(optimise)
optimize.name = "optimize"
optimize.hidden = True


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

    It covers a risk, a comparison or holdings, whichever the problem asks for.
    """
    with shared.open_problem(path) as problem:
        from ..reporting.report import write_report

        content = write_report(
            problem, output, shared.build_solve_options(flags), all_figures=as_json
        )

    if as_json:
        shared.echo_json(content)
    else:
        shared.echo_warnings(content["warnings"])
        click.echo(f"Wrote {output}. Open it in a browser, and print it from there.")


@click.command()
@shared.folder_argument
@click.option("--name", type=click.Choice(list(EXAMPLES)), default="paper", show_default=True)
def example(folder: Path, name: str) -> None:
    """Write a ready problem with its tables, to run and to edit."""
    path = copy_example(folder, name)
    next_command = EXAMPLES[name].format(path)
    click.echo(f"Wrote the {name} example to {path}. Next: prgsr {next_command}")


@click.command()
@shared.folder_argument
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

    for name, solver in KNOWN.items():
        solves = "LPs, MILPs and the biconvex program" if is_global(name) else "LPs and MILPs"
        state = "installed" if solver.installed() else f"missing: {solver.install}"
        click.echo(f"{name:<8}{solves:<38}{state}")
