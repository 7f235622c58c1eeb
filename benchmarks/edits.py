"""What an edit to the model files costs."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import prgsr_pyomo as pr

from .cases import PAPER_PERSON, close_choices, paper_problem, paper_sample
from .measure import Row, solve_time, table

AT_STAKES = "    v.c = pyo.Constraint(expr=value_of(v, 0.1) <= -0.5 * value_of(v, -0.1))\n"
ON_SLOPES = "    v.c = pyo.Constraint(m.SEGMENTS, rule=lambda v, j: v.a[j] >= 0.3 * scale)\n"
ON_WEIGHTS = "    w.c = pyo.Constraint(w.CELLS, rule=lambda w, cell: w.over[cell] <= 0.02)\n"


def edited(folder: Path, file: str, line: str) -> Path:
    path = pr.copy_models(folder) / file
    text = path.read_text().replace("float] = []", "float] = [-0.1, 0.1]")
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


def run() -> None:
    with tempfile.TemporaryDirectory() as folder:
        table(("Problem", "Unedited, s", "Edited at stakes, s", "Ratio"), at_stakes(Path(folder)))
        table(("Edit", "File", "Median solves", "Most"), others(Path(folder)))
