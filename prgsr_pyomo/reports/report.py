"""`report`: from a problem to one HTML file."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any
from warnings import catch_warnings

from matplotlib.figure import Figure

from ..comparisons.compare import compared
from ..comparisons.summary import Words
from ..decisions.optimise import optimise
from ..driver.solve import WORST, run
from ..errors import InputError, PrgsrWarning, expect
from ..modelling.sources import ModelSource
from ..preferences.shape import Shape
from ..problem.problem import Problem
from ..results.summary import Summary, all_warnings, proof_in_words, summarise
from ..results.wording import figure_name
from ..sets.choose import preference_set
from ..solvers.instances import warn_of
from ..solvers.rounding import TOLERANCE
from ..studies.comparison_plot import figure_size, plot_comparison
from ..studies.holdings_plots import plot_before_after
from ..studies.plots import _axes, draw_exceedance, plot_loss
from ..tables.writer import write_atomically
from . import basis, first_page, resampling
from .audit import audit_record, tables_of, without_folders
from .basis import Picture, Section
from .rendering import templates

SIZE = 7.0, 3.4
PROVEN = "The figures are proven for the stated assumptions, to within the solver's tolerance."
SIMULATED = (
    "The confidence is measured by simulation, and is not proven. It assumes that mistakes are "
    "independent of each other."
)


@dataclass(frozen=True)
class Findings:
    """A risk, a comparison or holdings, in the form that the report takes.

    `binding` is by member, with "" for one person. `doubt` is about the figure called `figure`.
    """

    first: first_page.FirstPage
    summary: Summary
    pictures: list[Picture]
    binding: Mapping[str, Sequence[str]]
    doubt: resampling.Resampling | None
    figure: str
    proof: list[str]
    warnings: Sequence[str]
    notes: Sequence[str]
    content: dict[str, Any]
    shape: Shape | None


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
    how = {"solver": solver, "options": options, "models": models}
    content = written(problem, Path(path), how, tolerance)
    warn_of(content["warnings"], stacklevel=2)
    return content


def written(problem: Problem, path: Path, how: dict[str, Any], tolerance: float) -> dict[str, Any]:
    """The same as `report`, with its warnings in the result but not raised."""
    expect(problem, Problem, "Use Problem(...) or Problem.from_file(path).")
    inputs = (table.source.path for _, table in tables_of(problem) if table.source)
    if path.suffix.lower() not in (".html", ".htm") or path.resolve() in map(Path.resolve, inputs):
        raise InputError(f"{path}: name a file that ends in .html, and that is not an input.")
    if not path.absolute().parent.is_dir():
        raise InputError(f"{path}: can't be written: there is no such folder.")
    record = audit_record(problem, how | {"tolerance": tolerance})
    work = _holdings if problem.columns else _comparison if problem.alternatives else _figure
    found = work(problem, how, tolerance)
    page = (
        templates()
        .get_template("report.html")
        .render(
            first=first_page.with_doubt(found.first, found.doubt),
            sections=_sections(problem, found, [own["name"] for own in record["edited_models"]]),
            record=record,
            settings={k: json.dumps(v, ensure_ascii=False) for k, v in record["settings"].items()},
            run=json.dumps(record["run"], ensure_ascii=False),
        )
    )
    write_atomically(path, page.encode(errors="replace"))
    return found.content | {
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
        *(f"Note: {x}" for x in found.notes),
    }
    figures = [part for part in found.summary.parts if not (isinstance(part, str) and part in told)]
    doubt = basis.doubt_about_the_loss(problem, found.doubt, found.figure)
    noisy = [SIMULATED] if preference_set(problem).is_noisy else []
    sections = [
        Section("The figures", [found.summary.headline, *figures, *found.pictures[1:]]),
        Section("Warnings", plain(found.warnings) or ["There are none."]),
        Section("The loss", [found.pictures[0], *doubt]),
        basis.how_read(problem),
        basis.assumptions(problem, found.shape, edited),
        Section("What is and is not proven", [*(found.proof or [PROVEN]), *noisy]),
        *([Section("Notes", plain(found.notes))] if found.notes else []),
    ]
    for name, member in (problem.members or {"": problem}).items():
        sections += basis.answers(member, found.binding.get(name, ()), name)
    return sections


def _figure(problem: Problem, how: dict[str, Any], tolerance: float) -> Findings:
    result = run(problem, WORST, **how, tolerance=tolerance)
    best = result.best
    words = "The chance of each loss or a larger one, with the figures marked"
    return Findings(
        first_page.of_figure(result, best),
        summarise(result, best),
        [Picture.drawn(lambda f: plot_loss(result, f.subplots(), best=best), words, SIZE)],
        {
            name: list(own.binding["answer"])
            for name, own in (result.members or {"": result}).items()
        },
        resampling.of_result(result),
        f"the {'' if problem.fully_known else 'robust '}{problem.risk_measure.title}",
        list(filter(None, [proof_in_words(result)])),
        all_warnings(result, best),
        result.notes,
        result.to_dict() | {"best_case": best.risk if best else None},
        result.shape,
    )


def _comparison(problem: Problem, how: dict[str, Any], tolerance: float) -> Findings:
    found = compared(problem, how, tolerance)

    def curves(figure: Figure) -> None:
        ax, losses = _axes(figure.subplots()), problem.offers.counted_from(None)
        draw_exceedance(ax, {name: losses[name] for name in problem.alternatives}, problem.currency)
        ax.set_xlabel("Loss, with the premium")
        figure.legend(
            list(ax.lines),
            [str(line.get_label()) for line in ax.lines],
            loc="outside right upper",
            frameon=False,
        )

    pictures = [
        Picture.drawn(curves, "The chance of each loss or a larger one, by alternative", SIZE),
        Picture.drawn(
            lambda figure: plot_comparison(found, figure),
            "Each alternative's regret, and each premium against its break-even range",
            figure_size(found),
        ),
    ]
    return Findings(
        first_page.of_choice(found),
        Words(found).summary(),
        pictures,
        {name: member.binding for name, member in (found.members or {"": found}).items()},
        resampling.of_comparison(found, how),
        f'the cash that "{found.choice}" needs to be as good as "{found.rival}"',
        Words(found).proof(),
        found.warnings,
        found.notes,
        found.to_dict(),
        found.shape,
    )


def _holdings(problem: Problem, how: dict[str, Any], tolerance: float) -> Findings:
    with catch_warnings(action="ignore", category=PrgsrWarning):
        decision = optimise(problem, **how, tolerance=tolerance)
    if decision.stopped == "interrupt":
        raise KeyboardInterrupt
    words = "The loss under the chosen holdings, and under those they are compared with"
    return Findings(
        first_page.of_holdings(problem, decision),
        decision.summary(),
        [Picture.drawn(lambda f: plot_before_after(decision, f.subplots()), words, SIZE)],
        {"": list(decision.result.binding["answer"])},
        resampling.of_result(decision.result),
        f"the {figure_name(problem)} of these holdings",
        [decision.claim(), *filter(None, [proof_in_words(decision.result)])],
        decision.warnings,
        decision.notes,
        decision.to_dict(),
        decision.result.shape,
    )
