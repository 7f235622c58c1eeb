"""`prgsr example`, `prgsr models` and `prgsr solvers`."""

from pathlib import Path

import click

from ..modelling.sources import EXAMPLES, copy_example, copy_models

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
