"""One command for every benchmark."""

import importlib
import os
import platform
import warnings
from importlib.metadata import version
from pathlib import Path

import click

import prgsr_pyomo as pr

TOPICS = (
    "speed",
    "startup",
    "edits",
    "repeats",
    "noise",
    "loading",
    "ordinary",
    "scale",
    "solvers",
    "sweep",
    "questions",
    "coverage",
    "interviews",
    "firms",
    "auto",
    "people",
    "prior",
    "real",
    "offers",
    "claims",
    "decisions",
    "holdings",
    "own_model",
    "plans",
)


def processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.processor())


@click.command()
@click.argument("topics", nargs=-1, type=click.Choice(TOPICS))
@click.option(
    "--data",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="The folder of real answers and returns; see benchmarks/people.py.",
)
@click.option("--figure", type=click.Path(path_type=Path), help="Where `questions` saves its plot.")
@click.option(
    "--problem",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="A problem file with `columns`, for `decisions` to optimise too.",
)
def main(
    topics: tuple[str, ...], data: Path | None, figure: Path | None, problem: Path | None
) -> None:
    """Print the tables of docs/performance.md: all of them, or those of the given topics."""
    warnings.simplefilter("ignore", pr.PrgsrWarning)
    packages = ", ".join(f"{name} {version(name)}" for name in ("pyomo", "highspy", "numpy"))
    print(f"{processor()}, {os.cpu_count()} cores, Python {platform.python_version()}, {packages}")
    arguments: dict[str, tuple[Path | None]] = {
        "people": (data,),
        "coverage": (data,),
        "prior": (data,),
        "real": (data,),
        "questions": (figure,),
    }
    arguments |= {"decisions": (problem,), "holdings": (data,)}
    for topic in topics or TOPICS:
        print(f"\n## {topic}", flush=True)
        importlib.import_module(f"benchmarks.{topic}").run(*arguments.get(topic, ()))


if __name__ == "__main__":
    main()
