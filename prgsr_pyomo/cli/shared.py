"""Holds what the commands share: their options, the opening of a problem, and their output."""

import gc
import importlib
import json
import sys
import tomllib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

import click

from ..errors import InputError
from ..solvers.rounding import TOLERANCE

if TYPE_CHECKING:
    from ..formulation.options import SolveOptions
    from ..problem.problem import Problem

# The function behind a command.
Command = Callable[..., None]

# The exit status after Ctrl-C, as shells have it.
EXIT_INTERRUPTED = 130


# Options.

problem_argument = click.argument("path", metavar="PROBLEM", type=click.Path(path_type=Path))
folder_argument = click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
plot_option = click.option(
    "--plot", metavar="FILE", type=click.Path(path_type=Path), help="Save a plot of the result."
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
method_option = click.option(
    "--method",
    type=click.Choice(["exact", "lifted", "biconvex"]),
    default="exact",
    show_default=True,
)
tolerance_option = click.option(
    "--tolerance", default=TOLERANCE, show_default=True, help="As a share of the loss's range."
)


def solver_options(command: Command) -> Command:
    """Add --solver, --option and --models, which arrive as `solver`, `options` and `models`."""
    solver = click.option(
        "--solver",
        metavar="NAME",
        help="highs (default), glpk, cbc, gurobi, scip, or a Pyomo name.",
    )
    options = click.option(
        "--option",
        "options",
        metavar="KEY=VALUE",
        multiple=True,
        callback=_parse_solver_options,
        help="An option for the solver; repeatable.",
    )
    models = click.option(
        "--models", metavar="DIR", type=click.Path(path_type=Path), help="Edited model files."
    )
    return solver(options(models(command)))


def worker_options(command: Command) -> Command:
    """Add --jobs and --scheduler."""
    jobs = click.option(
        "--jobs", type=click.IntRange(1), default=1, help="Local processes to run on."
    )
    scheduler = click.option("--scheduler", metavar="ADDRESS", help="A Dask scheduler to run on.")
    return jobs(scheduler(command))


def effort_options(command: Command) -> Command:
    """Add --starts and --time-limit. They arrive as None if left out; see `without_unset`."""
    starts = click.option(
        "--starts",
        type=click.IntRange(1),
        help="Local searches for holdings, where none is proven.",
    )
    time_limit = click.option(
        "--time-limit", metavar="SECONDS", type=float, help="Then keep the best holdings so far."
    )
    return starts(time_limit(command))


def parse_literal(text: str) -> object:
    """Return the number, flag, string or list that the text is in TOML, or else the text itself."""
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text
    if isinstance(value, int | float | str | list):
        return value
    return text


def _parse_solver_options(
    context: click.Context, parameter: click.Parameter, pairs: tuple[str, ...]
) -> dict[str, object] | None:
    options = {}
    for pair in pairs:
        key, _, value = pair.partition("=")
        options[key] = parse_literal(value)
    return options or None


def without_unset(flags: dict[str, Any]) -> dict[str, Any]:
    """Drop the flags that were left out, so that Python's defaults apply."""
    return {key: value for key, value in flags.items() if value is not None}


def build_solve_options(flags: dict[str, Any]) -> "SolveOptions":
    """Turn a command's flags into solve options. Progress then shows on a terminal."""
    from ..formulation.options import SolveOptions

    keywords = without_unset(flags)
    options_for_solver = keywords.pop("options", None)
    return SolveOptions(solver_options=options_for_solver, progress=None, **keywords)


# Opening a problem.


def load_pyomo() -> None:
    """Import Pyomo without scipy.stats, which would take a quarter of the start-up.

    Pyomo imports that as soon as it sees SciPy. A placeholder answers that one import, and SciPy
    loads the real module when anything asks for it.
    """
    if "scipy.stats" in sys.modules:
        return
    gc.disable()  # nothing that an import makes is garbage
    importlib.import_module("scipy")
    sys.modules["scipy.stats"] = ModuleType("scipy.stats")
    try:
        importlib.import_module("pyomo.environ")
    finally:
        del sys.modules["scipy.stats"]
        gc.freeze()
        gc.enable()


@contextmanager
def open_problem(path: Path, defaults: dict[str, Any] | None = None) -> Iterator["Problem"]:
    """Read a problem file, with `defaults` for settings that it leaves out.

    Within the context, what Pyomo and solvers print goes to standard error.
    """
    load_pyomo()
    from ..problem.problem import Problem
    from ..problem.problem_file import read_problem_file

    with redirect_stdout(sys.stderr):
        if defaults:
            try:
                problem = Problem(**defaults | read_problem_file(path))
            except InputError as error:
                raise error.at(path) from None
        else:
            problem = Problem.from_file(path)
        yield problem


# Output.


def echo_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        click.echo(f"Warning: {warning}", err=True)


def echo_json(content: dict[str, Any]) -> None:
    """Print one JSON object, and its warnings on standard error."""
    echo_warnings(content.get("warnings", ()))
    click.echo(json.dumps(content, indent=2, allow_nan=False))


def echo_audited_json(content: dict[str, Any], problem: "Problem", options: "SolveOptions") -> None:
    """Print one JSON object, with an audit record of the problem and of how it was solved."""
    from ..reporting.audit import audit_record

    echo_json(content | {"record": audit_record(problem, options)})
