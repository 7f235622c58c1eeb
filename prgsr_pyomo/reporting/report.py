"""The templates, which escape every value.

What a result rests on, as sections of paragraphs, tables and pictures.

`report`: from a problem to one HTML file.
"""

import json
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader

from ..ambiguity.base import PriorInUse
from ..ambiguity.choose import ambiguity_set
from ..data.writer import write_atomically
from ..errors import InputError, expect
from ..formulation.options import SolveOptions
from ..formulation.sources import ModelSource
from ..preferences.value import Shape
from ..problem.problem import Problem
from ..problem.ranges import SIDES
from ..problem.stamps import stamps
from ..risk.result import Result
from ..solvers.instances import warn_of
from ..solvers.rounding import TOLERANCE
from ..words import count
from . import input_summary
from .audit import audit_record, tables_of, without_folders
from .findings import Findings, run
from .input_summary import heading, lines
from .question_wording import answer_in_words
from .resampling import Resampling
from .wording import format_figure

FOLDER = Path(__file__).parent / "templates"


def templates(*others: Path) -> Environment:
    environment = Environment(loader=FileSystemLoader([*others, FOLDER]), autoescape=True)
    environment.filters["typeset"] = typeset
    return environment


def typeset(text: str) -> str:
    """Without the quotes round a setting, and with a minus sign that stays with its amount."""
    return re.sub(
        r"(?<![^\s(])-(?=[^\w\s]\d)", "\N{MINUS SIGN}\N{WORD JOINER}", text.replace("`", "")
    )


MAX_BINDING, MAX_ANSWERS = 5, 400


@dataclass(frozen=True)
class Section:
    """A part is a paragraph, a chart, or rows whose first is a header unless it is blank."""

    heading: str
    parts: Sequence[Any] = field(default_factory=list)


def doubt_about_the_loss(problem: Problem, found: Resampling | None, figure: str) -> list[str]:
    if found is None:
        return []
    low, high, without = (format_figure(problem, x) for x in (found.low, found.high, found.without))
    largest = f"{found.left_out} largest scenarios" if found.left_out > 1 else "largest scenario"
    verdict = (
        "A few scenarios carry the result"
        if found.carried
        else "The result does not hang on a few scenarios"
    )
    choice = f', and the choice is "{found.choice_without}"' if found.choice_without else ""
    return [
        f"The loss is a sample of {found.scenarios:,} equally likely scenarios. On resampling "
        f"them, {figure} lies between {low} and {high} nine times in ten. This doubt comes on top "
        f"of that about the preferences, which were held fixed over {found.resamples} resamples. "
        "It leaves out any loss larger than the sample has.",
        f"{verdict}. Without the {largest}, that figure is {without}{choice}.",
    ]


def how_read(problem: Problem) -> Section:
    parts: list[Any] = []
    for account in problem.tables:
        parts += [without_folders(problem, heading(account)), [("", ""), *lines(account)]]
    return Section("How each table was read", parts or ["No table was read."])


def answers(problem: Problem, binding: Sequence[str], name: str = "") -> Iterator[Section]:
    """`binding` names the answers that matter most, in order."""
    saved = stamps(problem)
    rows = {}
    for answer in problem.answers:
        stamp = saved.get(answer.question) if answer.kind == "choice" else None
        label, *options = answer_in_words(
            stamp.as_shown(answer) if stamp else answer, problem.currency
        )
        text = "\n".join(option.strip() for option in options)
        rows[answer.name] = label, text, stamp.answered.replace("T", " ") if stamp else ""
    width = 2 + any(row[2] for row in rows.values())
    header, whose = ("Answer", "Question", "Time")[:width], f" of {name}" if name else ""
    if most := [rows[key][:width] for key in binding if key in rows][:MAX_BINDING]:
        why = "These do most to hold the figure down. Check them first."
        yield Section(f"The answers{whose} that matter most", [why, [header, *most]])
    listed: list[Any] = [[header, *(row[:width] for row in list(rows.values())[:MAX_ANSWERS])]]
    if (more := len(rows) - MAX_ANSWERS) > 0:
        listed.append(f"The tables hold {count(more, 'further answer')}, all of which were used.")
    yield Section(f"The answers{whose}", listed if rows else ["There are none."])


def assumptions(
    problem: Problem, shape: Shape | None, priors: Sequence[PriorInUse], edited: Sequence[str]
) -> Section:
    texts = [
        "The person judges a risk as cumulative prospect theory describes: by a value function for "
        "amounts, and a weighting of chances. The result says what their answers imply, not what "
        "they would do unadvised."
    ]
    if len({prior.shape for prior in priors}) > 1:
        texts.append("The value function has no formula, and its shape goes with the prior.")
        texts += [f'Under "{prior.name}": {prior.shape.words}' for prior in priors]
    elif shape:
        texts.append(f"The value function has no formula. {shape.words}")
    texts += ambiguity_set(problem).words(priors).assumptions
    for side in () if problem.candidates else SIDES[: 1 if problem.rank_dependent else 2]:
        weighting = getattr(problem.ranges, side)
        how = "is learnt from the answers" if weighting.learnt else "is fixed"
        plain = not (weighting.function or weighting.table is not None) and weighting.family in (
            None,
            "identity",
        )
        how = "takes chances at face value" if plain else how
        family = f", within the {weighting.family} family" if weighting.learnt else ""
        radius = (
            f", and may lie up to a radius of {weighting.radius:g} from that"
            if weighting.radius
            else ""
        )
        texts.append(f"The weighting of {side} {how}{family}{radius}.")
    if edited:
        texts.append(f"The analyst's own edits to {', '.join(edited)} count too.")
    return Section("Assumptions", texts)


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
    doubt = doubt_about_the_loss(problem, found.doubt, found.figure)
    noisy = [SIMULATED] if problem.is_noisy else []
    sections = [
        Section("The figures", [found.summary.headline, *figures]),
        *([Section("The offers", found.card)] if found.card else []),
        Section("Warnings", plain(found.warnings) or found.first.cautions or ["There are none."]),
        Section("The loss", [found.chart, *doubt]),
        *(Section(*part) for part in input_summary.sections(problem)),
        how_read(problem),
        assumptions(problem, found.shape, found.priors, edited),
        Section("What is and is not proven", [*(found.proof or [PROVEN]), *noisy]),
        *([Section("Notes", plain(found.result.notes))] if found.result.notes else []),
    ]
    for name, member in (problem.members or {"": problem}).items():
        sections += answers(member, found.binding.get(name, ()), name)
    return sections
