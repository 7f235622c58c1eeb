"""The entry point of `prgsr`, which turns errors into a message and an exit status."""

import sys

import click

from ..errors import PrgsrError, TooLargeError
from . import commands
from .ask import ask
from .console import guard_console
from .shared import EXIT_INTERRUPTED
from .sweep import sweep

OUT_OF_MEMORY = (
    "this problem needs more memory than is free. Use fewer scenarios, `samples`, alternatives "
    "or --jobs."
)


@click.group(
    commands=[
        commands.solve,
        commands.compare,
        commands.optimise,
        commands.optimize,
        commands.report,
        commands.example,
        commands.models,
        commands.solvers,
        commands.check,
        ask,
        sweep,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="Exit status: 0 done, 2 bad input, 3 conflicting answers, 4 solver trouble.",
)
@click.version_option(package_name="prgsr-pyomo")
def prgsr() -> None:
    """What a loss is worth to a person, and which offer to take, from a few of their answers."""


def main() -> None:
    """Run the command that `sys.argv` names, and exit with its status."""
    guard_console()
    try:
        sys.exit(prgsr(standalone_mode=False))
    except PrgsrError as error:
        click.echo(f"Error: {error}", err=True)
        sys.exit(error.exit_status)
    except MemoryError:
        click.echo(f"Error: {OUT_OF_MEMORY}", err=True)
        sys.exit(TooLargeError.exit_status)
    except click.ClickException as error:
        error.show()
        sys.exit(error.exit_code)
    except (click.Abort, KeyboardInterrupt):
        click.echo("Interrupted.", err=True)
        sys.exit(EXIT_INTERRUPTED)
