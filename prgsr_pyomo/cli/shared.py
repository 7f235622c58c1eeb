"""Loading Pyomo without what no command uses.

Options and output that the commands share.
"""

import gc
import importlib
import json
import sys
import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

import click

from ..errors import InputError
from ..solvers.rounding import TOLERANCE


def load_pyomo() -> None:
    """Pyomo imports scipy.stats as soon as it sees SciPy, which is a quarter of the start-up.

    A placeholder answers that one import. SciPy loads the real module when anything asks for it.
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


if TYPE_CHECKING:
    from ..formulation.options import SolveOptions
    from ..problem.problem import Problem

INTERRUPTED = 130


def literal(text: str) -> Any:
    """A number, a flag or a list where the text reads as one in TOML, else the text."""
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text
    return value if isinstance(value, int | float | str | list) else text


def _options(context: click.Context, parameter: click.Parameter, pairs: tuple[str, ...]) -> Any:
    parts = (pair.partition("=") for pair in pairs)
    return {key: literal(value) for key, _, value in parts} or None


problem_argument = click.argument("path", metavar="PROBLEM", type=click.Path(path_type=Path))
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


def solver_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """--solver, --option and --models, passed on as `solver`, `options` and `models`."""
    for option in (
        click.option(
            "--models", metavar="DIR", type=click.Path(path_type=Path), help="Edited model files."
        ),
        click.option(
            "--option",
            "options",
            metavar="KEY=VALUE",
            multiple=True,
            callback=_options,
            help="An option for the solver; repeatable.",
        ),
        click.option(
            "--solver",
            metavar="NAME",
            help="highs (default), glpk, cbc, gurobi, scip, or a Pyomo name.",
        ),
    ):
        command = option(command)
    return command


def worker_options(command: Callable[..., Any]) -> Callable[..., Any]:
    jobs = click.option(
        "--jobs", type=click.IntRange(1), default=1, help="Local processes to run on."
    )
    scheduler = click.option("--scheduler", metavar="ADDRESS", help="A Dask scheduler to run on.")
    return jobs(scheduler(command))


def effort_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """--starts and --time-limit. Pass them on through `given`."""
    starts = click.option(
        "--starts",
        type=click.IntRange(1),
        help="Local searches for holdings, where none is proven.",
    )
    seconds = click.option(
        "--time-limit", metavar="SECONDS", type=float, help="Then keep the best holdings so far."
    )
    return starts(seconds(command))


def given(options: dict[str, Any]) -> dict[str, Any]:
    """Without those that were left out, so that Python's defaults apply."""
    return {key: value for key, value in options.items() if value is not None}


def solve_options(flags: dict[str, Any]) -> "SolveOptions":
    """From a command's flags. Progress shows on a terminal."""
    from ..formulation.options import SolveOptions

    keywords = given(flags)
    solver_options = keywords.pop("options", None)
    return SolveOptions(solver_options=solver_options, progress=None, **keywords)


@contextmanager
def opened(path: Path, **unless_set: Any) -> Iterator["Problem"]:
    """The problem in a file. Meanwhile, what Pyomo and solvers print goes to standard error."""
    load_pyomo()
    from ..problem.problem import Problem
    from ..problem.problem_file import read_problem_file

    with redirect_stdout(sys.stderr):
        if not unless_set:
            yield Problem.from_file(path)
            return
        try:
            problem = Problem(**unless_set | read_problem_file(path))
        except InputError as error:
            raise error.at(path) from None
        yield problem


def echo(
    found: Any,
    as_json: bool,
    content: dict[str, Any] | None = None,
    ran: tuple["Problem", "SolveOptions"] | None = None,
) -> None:
    """The summary, or else one JSON object with its warnings on standard error.

    `ran` is the problem and how it was solved, for the object's audit record.
    """
    content = content or found.to_dict()
    if as_json and ran:
        from ..reporting.audit import audit_record

        content = content | {"record": audit_record(ran[0], ran[1])}
    for text in content.get("warnings", ()) if as_json else ():
        click.echo(f"Warning: {text}", err=True)
    click.echo(json.dumps(content, indent=2, allow_nan=False) if as_json else found)
