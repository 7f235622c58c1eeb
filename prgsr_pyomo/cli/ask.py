"""Defines `prgsr ask`, which puts questions in the terminal, in a browser or on a sheet."""

import signal
import sys
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from . import shared

if TYPE_CHECKING:
    from ..elicitation.interview import Interview
    from ..formulation.options import SolveOptions

# What the extra `web` installs.
WEB_PACKAGES = ("starlette", "uvicorn")


@click.command()
@shared.problem_argument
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
@shared.solver_options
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
    has_web_options = port is not None or no_browser or base_url
    if (web and sheet) or (has_web_options and not web):
        raise click.UsageError(
            "--port, --base-url and --no-browser need --web; --sheet excludes it."
        )
    if web:
        _require_web_packages()

    shared.load_pyomo()
    options = shared.build_solve_options(flags)
    if sheet:
        _write_sheet(path, sheet, count, person, options)
        return

    from ..elicitation.interview import Interview
    from ..elicitation.record import Record
    from .interview import Dialogue

    interview = Interview(Record(path, person), options, count, width)
    # With --web, standard output holds the page's address alone.
    _brief_analyst(interview, to_stderr=web)
    if web:
        open_browser = not (no_browser or base_url)
        _serve_page(interview, port or 0, open_browser, show_range, base_url)
    else:
        Dialogue(interview, show_range).hold()


def _require_web_packages() -> None:
    missing = [name for name in WEB_PACKAGES if not find_spec(name)]
    if missing:
        raise click.UsageError(f"--web needs the extra `web`: pip install {' '.join(missing)}")


def _brief_analyst(interview: "Interview", to_stderr: bool) -> None:
    """Print the warnings, the notices and the advice that come before the first question."""
    from ..reporting.text import wrapped

    shared.echo_warnings(interview.problem.warnings)
    for notice in interview.new_notices():
        click.echo(notice, err=to_stderr)
    advice = wrapped(interview.opening_advice())
    if advice:
        click.echo(advice, err=to_stderr)


def _serve_page(
    interview: "Interview", port: int, open_browser: bool, show_range: bool, base_url: str | None
) -> None:
    """Hold the interview in a browser, until Ctrl-C."""
    from ..reporting.text import wrapped
    from ..web.page import Page
    from ..web.server import open_in_browser, serve

    # Taken now, since Pyomo may redirect `sys.stderr` during a solve on another thread.
    stderr = sys.stderr
    cleanup = ExitStack()

    def tell(text: str) -> None:
        click.echo(wrapped(text), file=stderr)

    def announce(address: str, local: str) -> None:
        click.echo(address)
        if base_url:
            tell(f"Send that address to the client alone. Your proxy must pass it on to {local}.")
        tell(f"Each answer is saved at once to {interview.record.path}. Press Ctrl-C to stop.")
        if open_browser:
            cleanup.enter_context(open_in_browser(address))

    _ = interview.turn  # a problem that can't be asked about fails here, before any address
    try:
        with cleanup:
            serve(Page(interview, show_range, tell), port, announce, base_url)
    except KeyboardInterrupt:
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # a second Ctrl-C needn't wait for a solve
        tell("\n".join(interview.closing_words()))
        sys.exit(shared.EXIT_INTERRUPTED)


def _write_sheet(
    path: Path, sheet: Path, count: int, person: str | None, options: "SolveOptions"
) -> None:
    """Write a batch of questions to a new file, and list it in the problem file at `path`."""
    from ..data.writer import sole_writer, table_suffix, write_table
    from ..elicitation.listing import list_choices_file
    from ..elicitation.record import LOCK_WAIT_SECONDS, read_problem_for
    from ..elicitation.sheet import CELL_FORMATS, question_sheet
    from ..errors import InputError

    table_suffix(sheet)  # refuses an unknown format before any work is done
    with sole_writer(sheet):
        if sheet.exists():
            raise InputError(f"{sheet} exists and may hold answers. Choose another name.")
        problem = read_problem_for(path, person)
        shared.echo_warnings(problem.warnings)
        table = question_sheet(problem, count, options)
        write_table(sheet, table, CELL_FORMATS)
    with sole_writer(path, LOCK_WAIT_SECONDS):
        list_choices_file(path, sheet)

    click.echo(
        f"Wrote {table['question'].nunique()} questions to {sheet} and added it to {path}.\n"
        "Put an x under `chosen` beside the better option, or beside both if they are equal.\n"
        f"Questions left blank are skipped. Then: prgsr solve {path}"
    )
