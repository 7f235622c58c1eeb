"""`prgsr report`."""

from pathlib import Path
from typing import Any

import click

from . import shared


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
        from ..reports.report import written

        content = written(problem, output, shared.solve_options(flags), whole=as_json)
    for text in () if as_json else content["warnings"]:
        click.echo(f"Warning: {text}", err=True)
    shared.echo(f"Wrote {output}. Open it in a browser, and print it from there.", as_json, content)
