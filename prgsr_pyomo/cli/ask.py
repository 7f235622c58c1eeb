"""`prgsr ask`."""

from pathlib import Path
from typing import Any

import click

from .shared import problem_argument, solver_options


@click.command()
@problem_argument
@click.option(
    "--count",
    type=click.IntRange(1, 1000),
    default=30,
    show_default=True,
    help="Stop after this many new answers, or put this many questions on the sheet.",
)
@click.option(
    "--width",
    type=click.FloatRange(0),
    help="Stop once risk and best case are this close, in the units of the loss.",
)
@click.option(
    "--sheet",
    metavar="FILE",
    type=click.Path(path_type=Path),
    help="Write the questions to a CSV or xlsx file to fill in, and add it to the problem.",
)
@solver_options
def ask(path: Path, count: int, width: float | None, sheet: Path | None, **how: Any) -> None:
    """Interview the decision maker.

    Each answer is saved at once to the problem's choices table; run it again to go on.
    """
    from ..elicitation.record import Record
    from .interview import Interview

    if not path.is_file():
        raise click.UsageError(f"There is no problem file {path}.")
    if sheet:
        _write_sheet(path, sheet, count, how)
    else:
        Interview(Record(path), how, count, width).hold()


def _write_sheet(path: Path, sheet: Path, count: int, how: dict[str, Any]) -> None:
    from ..elicitation.listing import list_choices_file
    from ..elicitation.record import WAIT_SECONDS
    from ..elicitation.sheet import question_sheet
    from ..errors import InputError
    from ..problem.problem import Problem
    from ..tables.writer import sole_writer, table_suffix, write_table

    table_suffix(sheet)
    with sole_writer(sheet):
        if sheet.exists():
            raise InputError(f"{sheet} exists and may hold answers. Choose another name.")
        problem = Problem.from_file(path)
        for text in problem.warnings:
            click.echo(f"Warning: {text}", err=True)
        table = question_sheet(problem, count, **how)
        write_table(sheet, table)
    with sole_writer(path, WAIT_SECONDS):
        list_choices_file(path, sheet)
    click.echo(
        f"Wrote {table['question'].nunique()} questions to {sheet} and added it to {path}.\n"
        "Put an x under `chosen` beside the better option, or beside both if they are equal.\n"
        f"Questions left blank are skipped. Then: prgsr solve {path}"
    )
