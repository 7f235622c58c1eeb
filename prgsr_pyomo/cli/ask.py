"""`prgsr ask`."""

import signal
import sys
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .shared import INTERRUPTED, load_pyomo, problem_argument, solve_options, solver_options

if TYPE_CHECKING:
    from ..elicitation.interview import Interview
    from ..formulation.options import SolveOptions

WEB_PACKAGES = ("starlette", "uvicorn")


@click.command()
@problem_argument
@click.option(
    "--count",
    type=click.IntRange(1, 1000),
    default=30,
    show_default=True,
    help="Stop after this many answers, or put this many questions on the sheet. An interview "
    "that was cut short goes on to its count; after a finished one, this many more are asked.",
)
@click.option(
    "--width",
    type=click.FloatRange(0),
    help="Stop once the range, or the regret of the best alternative, is within this amount.",
)
@click.option(
    "--sheet",
    metavar="FILE",
    type=click.Path(path_type=Path),
    help="Write the questions to a CSV or xlsx file to fill in, and add it to the problem.",
)
@click.option("--person", metavar="NAME", help="Interview this member of the group.")
@click.option("--web", is_flag=True, help="Hold the interview in a browser on this machine.")
@click.option(
    "--port", type=click.IntRange(0, 65535), help="For --web. By default, or with 0, any free one."
)
@click.option(
    "--base-url",
    metavar="URL",
    help="For --web: the https address at which your own proxy passes requests on to --port.",
)
@click.option("--no-browser", is_flag=True, help="For --web: only print the address.")
@click.option(
    "--show-range",
    is_flag=True,
    help="Show the range beside each question. It may sway the answers.",
)
@solver_options
def ask(
    path: Path,
    count: int,
    width: float | None,
    sheet: Path | None,
    person: str | None,
    web: bool,
    base_url: str | None,
    port: int | None,
    no_browser: bool,
    show_range: bool,
    **flags: Any,
) -> None:
    """Interview the decision maker.

    Each answer is saved at once to the problem's choices table; run it again to go on.
    """
    if not path.is_file():
        raise click.UsageError(f"There is no problem file {path}.")
    if (web and sheet) or (not web and (port is not None or no_browser or base_url)):
        raise click.UsageError(
            "--port, --base-url and --no-browser need --web; --sheet excludes it."
        )
    if web and (missing := [name for name in WEB_PACKAGES if not find_spec(name)]):
        raise click.UsageError(f"--web needs the extra `web`: pip install {' '.join(missing)}")
    load_pyomo()
    options = solve_options(flags)
    if sheet:
        _write_sheet(path, sheet, count, person, options)
        return
    from ..elicitation.interview import Interview
    from ..elicitation.record import Record
    from ..reporting.text import wrapped
    from .interview import Dialogue

    interview = Interview(Record(path, person), options, count, width)
    for text in interview.record.problem.warnings:
        click.echo(f"Warning: {text}", err=True)
    for text in filter(None, (*interview.news(), wrapped(interview.opening_advice()))):
        click.echo(text, err=web)
    if web:
        _serve(interview, port or 0, not (no_browser or base_url), show_range, base_url)
    else:
        Dialogue(interview, show_range).hold()


def _serve(
    interview: "Interview", port: int, browser: bool, show_range: bool, base_url: str | None
) -> None:
    from ..reporting.text import wrapped
    from ..web.page import Page
    from ..web.server import opened, serve

    def tell(text: str) -> None:
        click.echo(wrapped(text), file=errors)

    def announce(address: str, local: str) -> None:
        click.echo(address)
        if base_url:
            tell(f"Send that address to the client alone. Your proxy must pass it on to {local}.")
        tell(f"Each answer is saved at once to {interview.record.path}. Press Ctrl-C to stop.")
        if browser:
            stack.enter_context(opened(address))

    errors = sys.stderr
    _ = interview.turn  # a problem that can't be asked about fails here, before any address
    try:
        with ExitStack() as stack:
            serve(Page(interview, show_range, tell), port, announce, base_url)
    except KeyboardInterrupt:
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # another one needn't wait for a solve
        tell("\n".join(interview.closing_words()))
        sys.exit(INTERRUPTED)


def _write_sheet(
    path: Path, sheet: Path, count: int, person: str | None, options: "SolveOptions"
) -> None:
    from ..data.writer import sole_writer, table_suffix, write_table
    from ..elicitation.listing import list_choices_file
    from ..elicitation.record import WAIT_SECONDS, interviewed
    from ..elicitation.sheet import FORMATS, question_sheet
    from ..errors import InputError

    table_suffix(sheet)
    with sole_writer(sheet):
        if sheet.exists():
            raise InputError(f"{sheet} exists and may hold answers. Choose another name.")
        problem = interviewed(path, person)
        for text in problem.warnings:
            click.echo(f"Warning: {text}", err=True)
        table = question_sheet(problem, count, options)
        write_table(sheet, table, FORMATS)
    with sole_writer(path, WAIT_SECONDS):
        list_choices_file(path, sheet)
    click.echo(
        f"Wrote {table['question'].nunique()} questions to {sheet} and added it to {path}.\n"
        "Put an x under `chosen` beside the better option, or beside both if they are equal.\n"
        f"Questions left blank are skipped. Then: prgsr solve {path}"
    )
