"""`report`: from a problem to one HTML file."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ..diagnosis import risks
from ..errors import InputError, expect
from ..modelling.options import SolveOptions
from ..modelling.sources import ModelSource
from ..problem.problem import Problem
from ..results.result import Result
from ..solvers.instances import warn_of
from ..solvers.rounding import TOLERANCE
from ..tables.writer import write_atomically
from . import basis
from .audit import audit_record, tables_of, without_folders
from .basis import Section
from .findings import Findings, run
from .rendering import templates

PROVEN = "The figures are proven for the stated assumptions, to within the solver's tolerance."
SIMULATED = (
    "The confidence is measured by simulation, and is not proven. It assumes that mistakes are "
    "independent of each other."
)


def report(
    problem: Problem,
    path: str | os.PathLike[str],
    solver: str | None = None,
    *,
    options: Mapping[str, Any] | None = None,
    models: ModelSource = None,
    tolerance: float = TOLERANCE,
) -> dict[str, Any]:
    """Write one HTML file for a client and an auditor. It loads nothing, and prints on A4.

    It reports on holdings if the problem has `columns`, on a comparison if it has `alternatives`,
    and otherwise on the measure's range. If it fails, an earlier file stays as it was.

    Parameters
    ----------
    problem : Problem
        What to report on.
    path : str or path
        The file to write. It must end in .html or .htm.
    solver, options, models, tolerance
        As for `solve`.

    Returns
    -------
    dict
        The result's `to_dict()`, with its `resampling` and the audit `record`, ready for JSON.

    Examples
    --------
    >>> import tempfile
    >>> import prgsr_pyomo as pr
    >>> problem = pr.Problem([0, 0, 0, 100], value={"family": "power"})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     found = pr.report(problem, f"{folder}/report.html")
    >>> round(found["risk"]), found["record"]["solver"]
    (25, 'highs')
    """
    solve_options = SolveOptions(
        solver=solver, solver_options=options, models=models, tolerance=tolerance
    )
    content = written(problem, Path(path), solve_options)
    warn_of(content["warnings"], stacklevel=2)
    return content


def written(
    problem: Problem, path: Path, options: SolveOptions, *, whole: bool = True
) -> dict[str, Any]:
    """As `report`, but raises no warning. Only the `whole` result solves for every figure."""
    expect(problem, Problem, "Use Problem(...) or Problem.from_file(path).")
    inputs = (table.source.path for _, table in tables_of(problem) if table.source)
    if path.suffix.lower() not in (".html", ".htm") or path.resolve() in map(Path.resolve, inputs):
        raise InputError(f"{path}: name a file that ends in .html, and that is not an input.")
    if not path.absolute().parent.is_dir():
        raise InputError(f"{path}: can't be written: there is no such folder.")
    record = audit_record(problem, options)
    found = run(problem, options)
    page = (
        templates()
        .get_template("report.html")
        .render(
            first=found.first,
            sections=_sections(
                problem, found, [model["name"] for model in record["edited_models"]]
            ),
            record=record,
            settings={k: json.dumps(v, ensure_ascii=False) for k, v in record["settings"].items()},
            run=json.dumps(record["run"], ensure_ascii=False),
        )
    )
    write_atomically(path, page.encode(errors="replace"))
    content = found.result.to_dict() if whole else {}
    if isinstance(found.result, Result):
        content["best_case"] = found.result.best and found.result.best.risk
    return content | {
        "warnings": list(found.warnings),
        "resampling": found.doubt and asdict(found.doubt),
        "record": record,
    }


def _sections(problem: Problem, found: Findings, edited: list[str]) -> list[Section]:
    def plain(texts: Sequence[str]) -> list[str]:
        return [without_folders(problem, text) for text in texts]

    told = {
        *found.proof,
        *(f"Warning: {x}" for x in found.warnings),
        *(f"Note: {x}" for x in found.result.notes),
    }
    figures = [part for part in found.summary.parts if not (isinstance(part, str) and part in told)]
    doubt = basis.doubt_about_the_loss(problem, found.doubt, found.figure)
    noisy = [SIMULATED] if problem.is_noisy else []
    sections = [
        Section("The figures", [found.summary.headline, *figures]),
        *([Section("The offers", found.card)] if found.card else []),
        Section("Warnings", plain(found.warnings) or found.first.cautions or ["There are none."]),
        Section("The loss", [found.chart, *doubt]),
        *(Section(*part) for part in risks.sections(problem)),
        basis.how_read(problem),
        basis.assumptions(problem, found.shape, found.priors, edited),
        Section("What is and is not proven", [*(found.proof or [PROVEN]), *noisy]),
        *([Section("Notes", plain(found.result.notes))] if found.result.notes else []),
    ]
    for name, member in (problem.members or {"": problem}).items():
        sections += basis.answers(member, found.binding.get(name, ()), name)
    return sections
