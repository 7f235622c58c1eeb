"""What an edit to the model files costs."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import prgsr_pyomo as pr

from .cases import PAPER_PERSON, close_choices, paper_problem, paper_sample
from .measure import Row, least_seconds, solve_time, table

AT_STAKES = "    v.c = pyo.Constraint(expr=value_of(v, 0.1) <= -0.5 * value_of(v, -0.1))\n"
ON_SLOPES = "    v.c = pyo.Constraint(m.SEGMENTS, rule=lambda v, j: v.a[j] >= 0.3 * scale)\n"
RESTATED = "    v.c = pyo.Constraint(m.SEGMENTS, rule=lambda v, j: v.a[j] >= 0)\n"
AVERSE = "    v.c = pyo.Constraint(expr=value_of(v, 50_000) >= -1.5 * value_of(v, -50_000))\n"
ON_WEIGHTS = "    w.c = pyo.Constraint(w.CELLS, rule=lambda w, cell: w.over[cell] <= 0.02)\n"


def edited(folder: Path, file: str, line: str, stakes: str = "-0.1, 0.1") -> Path:
    path = pr.copy_models(folder) / file
    text = path.read_text().replace("float] = []", f"float] = [{stakes}]")
    start, rule, rest = text.partition("\n\ndef both_sides")
    path.write_text(start + line + rule + rest)
    return folder


def at_stakes(folder: Path) -> Iterator[Row]:
    models = edited(folder / "stakes", "value.py", AT_STAKES)
    for size in (2000, 10**6):
        problem = paper_problem(20, 20, loss=paper_sample(size))
        plain, other = (solve_time(problem, 5, models=own)[0] for own in (None, models))
        yield f"{size:,} scenarios", plain, other, other / plain
    answers = pr.Respondent(PAPER_PERSON, 30).choose(close_choices(180))
    problem = paper_problem(0, 0).replace(choices=answers, conflicts="noise")
    plain, other = (solve_time(problem, 3, models=own)[0] for own in (None, models))
    yield "180 noisy choices", plain, other, other / plain


def others(folder: Path) -> Iterator[Row]:
    for name, file, line in (
        ("A floor under every slope", "value.py", ON_SLOPES),
        ("A cap on every cell's drift", "weighting.py", ON_WEIGHTS),
    ):
        models = edited(folder / file, file, line)
        problems = (paper_problem(5, 5, seed) for seed in range(9))
        counts = [pr.solve(problem, models=models, progress=False).solves for problem in problems]
        yield name, f"`{file}`", np.median(counts), max(counts)


def comparisons(folder: Path) -> Iterator[Row]:
    """On the `offers` example."""
    problem = pr.Problem.from_file(pr.copy_example(folder / "example", "offers"))
    restated = edited(folder / "restated", "value.py", RESTATED, "")
    averse = edited(folder / "averse", "value.py", AVERSE, "-50_000, 50_000")
    for prior in ("firm", "population"):
        own = problem.replace(prior=prior)
        plain = least_seconds(pr.compare, own)
        others = [least_seconds(partial(pr.compare, models=x), own) for x in (restated, averse)]
        other_shape = {"shape": "convex" if prior == "population" else "s-shaped"}
        others.append(least_seconds(pr.compare, own.replace(value=other_shape)))
        yield prior, plain, *(other / plain for other in others)


def run() -> None:
    with tempfile.TemporaryDirectory() as folder:
        header = "Prior", "Unedited, s", "A restated row", "A bound at stakes", "The other shape"
        table(header, comparisons(Path(folder)))
        table(("Problem", "Unedited, s", "Edited at stakes, s", "Ratio"), at_stakes(Path(folder)))
        table(("Edit", "File", "Median solves", "Most"), others(Path(folder)))
