"""`report`: from a problem to one HTML file.

The file has three parts: the client's page, the analyst's sections on what that rests on, and the
audit record. The sections are put together here, and templates/report.html lays out all three.
"""

import json
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NamedTuple

from jinja2 import Environment, FileSystemLoader

from ..ambiguity.base import PriorInUse
from ..ambiguity.choose import ambiguity_set
from ..data.writer import write_atomically
from ..decisions.plan import Plan
from ..errors import InputError, expect
from ..formulation.options import DEFAULT_OPTIONS, SolveOptions
from ..formulation.sources import ModelSource
from ..preferences.value import Shape
from ..problem.problem import Problem
from ..problem.settings import Weighting
from ..problem.stamps import read_stamps
from ..risk.result import Result
from ..solvers.instances import warn_of
from ..solvers.rounding import TOLERANCE
from ..words import count
from . import input_summary
from .audit import audit_record, plan_record, tables_of, without_folders
from .chart import Chart
from .digits import format_figure
from .findings import Findings, findings_of_plan, run
from .question_wording import answer_in_words
from .text import NO_HEADER, Part, Rows

TEMPLATES = Path(__file__).parent / "templates"

# For each person, so many answers are listed as those that matter most, and so many in all.
MAX_BINDING = 5
MAX_ANSWERS = 400

# A hyphen that starts an amount with a currency sign, as in "-$5".
MINUS_BEFORE_CURRENCY = re.compile(r"(?<![^\s(])-(?=[^\w\s]\d)")

THE_THEORY = (
    "The person judges a risk as cumulative prospect theory describes: by a value function for "
    "amounts, and a weighting of chances. The result says what their answers imply, not what they "
    "would do unadvised."
)
ALL_PROVEN = "The figures are proven for the stated assumptions, to within the solver's tolerance."
CONFIDENCE_UNPROVEN = (
    "The confidence is measured by simulation, and is not proven. It assumes that mistakes are "
    "independent of each other."
)


@dataclass(frozen=True)
class Section:
    """One of the analyst's sections: a heading over paragraphs, tables and charts."""

    heading: str
    parts: Sequence[Part | Chart]


class AnswerRow(NamedTuple):
    """An answer as the report lists it. `time` is empty unless an interview recorded it."""

    label: str
    question: str
    time: str


def report(
    problem: Problem | Plan,
    path: str | os.PathLike[str],
    solver: str | None = None,
    *,
    options: Mapping[str, Any] | None = None,
    models: ModelSource = None,
    tolerance: float = TOLERANCE,
) -> dict[str, Any]:
    """Write one HTML file for a client and an auditor. It loads nothing, and prints on A4.

    It reports on a plan, on holdings if the problem has `columns`, on a comparison if it has
    `alternatives`, and otherwise on the measure's range. If it fails, an earlier file stays as it
    was.

    Parameters
    ----------
    problem : Problem or Plan
        What to report on. A plan is not solved again, so it takes no keywords.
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
    if isinstance(problem, Plan):
        if solve_options != DEFAULT_OPTIONS:
            raise InputError("A plan is reported as it was solved. Remove the other arguments.")
        content = _write_plan_report(problem, Path(path))
    else:
        content = write_report(problem, Path(path), solve_options)
    warn_of(content["warnings"], stacklevel=2)
    return content


def write_report(
    problem: Problem, path: Path, options: SolveOptions, *, all_figures: bool = True
) -> dict[str, Any]:
    """Do the work of `report`. The warnings are returned, but are not raised.

    The result's own `to_dict()` solves for every figure, so it is included only with `all_figures`.
    """
    expect(problem, Problem, "Use Problem(...), Problem.from_file(path) or a Plan.")
    _check_path(problem, path)
    record = audit_record(problem, options)
    return _write(problem, path, run(problem, options), record, all_figures)


def _write_plan_report(plan: Plan, path: Path) -> dict[str, Any]:
    _check_path(plan.problem, path)
    return _write(plan.problem, path, findings_of_plan(plan), plan_record(plan), all_figures=True)


def _write(
    problem: Problem, path: Path, findings: Findings, record: dict[str, Any], all_figures: bool
) -> dict[str, Any]:
    page = _render(problem, findings, record)
    write_atomically(path, page.encode(errors="replace"))

    outcome = findings.outcome
    content = outcome.to_dict() if all_figures else {}
    if isinstance(outcome, Result):
        content["best_case"] = outcome.best.risk if outcome.best else None
    content["warnings"] = list(findings.warnings)
    content["resampling"] = asdict(findings.resampling) if findings.resampling else None
    content["record"] = record
    return content


def template_environment(*folders: Path) -> Environment:
    """The report's templates, behind those in any other folders. They escape every value."""
    environment = Environment(loader=FileSystemLoader([*folders, TEMPLATES]), autoescape=True)
    environment.filters["typeset"] = _typeset
    return environment


def _typeset(text: str) -> str:
    """Drop the backquotes round a setting, and keep a minus sign on one line with its amount."""
    return MINUS_BEFORE_CURRENCY.sub("\N{MINUS SIGN}\N{WORD JOINER}", text.replace("`", ""))


def _check_path(problem: Problem, path: Path) -> None:
    """Refuse a path before any work is done, and never write over an input."""
    inputs = [table.source.path.resolve() for _, table in tables_of(problem) if table.source]
    if path.suffix.lower() not in (".html", ".htm") or path.resolve() in inputs:
        raise InputError(f"{path}: name a file that ends in .html, and that is not an input.")
    if not path.absolute().parent.is_dir():
        raise InputError(f"{path}: can't be written: there is no such folder.")


def _render(problem: Problem, findings: Findings, record: dict[str, Any]) -> str:
    edited_models = [model["name"] for model in record["edited_models"]]
    settings = {
        name: json.dumps(value, ensure_ascii=False) for name, value in record["settings"].items()
    }
    template = template_environment().get_template("report.html")
    return template.render(
        first=findings.first,
        sections=_sections(problem, findings, edited_models),
        record=record,
        settings=settings,
        keywords=json.dumps(record["run"], ensure_ascii=False),
    )


def _sections(problem: Problem, findings: Findings, edited_models: list[str]) -> list[Section]:
    """The analyst's sections, in order."""
    summary = findings.summary
    sections = [Section("The figures", [summary.headline, *summary.figures])]
    if findings.offers:
        sections.append(Section("The offers", findings.offers))

    warnings = [without_folders(problem, text) for text in findings.warnings]
    sections.append(Section("Warnings", warnings or findings.first.cautions or ["There are none."]))

    if findings.chart:
        luck = _luck_of_the_sample(problem, findings)
        sections.append(Section("The loss", [findings.chart, *luck]))
    sections += [
        Section(heading, parts) for heading, parts in input_summary.describe_risks(problem)
    ]
    sections.append(_how_tables_were_read(problem))
    sections.append(_assumptions(problem, findings, edited_models))
    sections.append(_what_is_proven(problem, findings))

    notes = [without_folders(problem, text) for text in findings.outcome.notes]
    if notes:
        sections.append(Section("Notes", notes))

    members = problem.members or {"": problem}
    for name, member in members.items():
        sections += _answer_sections(member, name, findings.binding.get(name, ()))
    return sections


def _luck_of_the_sample(problem: Problem, findings: Findings) -> list[str]:
    """Two paragraphs on the resampling, if there was one."""
    resampling = findings.resampling
    if resampling is None:
        return []

    low = format_figure(problem, resampling.low)
    high = format_figure(problem, resampling.high)
    spread = (
        f"The loss is a sample of {resampling.scenarios:,} equally likely scenarios. On resampling "
        f"them, {findings.figure_name} lies between {low} and {high} nine times in ten. This doubt "
        "comes on top of that about the preferences, which were held fixed over "
        f"{resampling.resamples} resamples. It leaves out any loss larger than the sample has."
    )

    verdict = "The result does not hang on a few scenarios"
    if resampling.carried:
        verdict = "A few scenarios carry the result"
    left_out = "largest scenario"
    if resampling.left_out > 1:
        left_out = f"{resampling.left_out} largest scenarios"
    effect = f"that figure is {format_figure(problem, resampling.without)}"
    if resampling.choice_without:
        effect += f', and the choice is "{resampling.choice_without}"'
    return [spread, f"{verdict}. Without the {left_out}, {effect}."]


def _how_tables_were_read(problem: Problem) -> Section:
    parts: list[Part] = []
    for account in problem.tables:
        parts.append(without_folders(problem, input_summary.account_heading(account)))
        parts.append([NO_HEADER, *input_summary.account_rows(account)])
    return Section("How each table was read", parts or ["No table was read."])


def _assumptions(problem: Problem, findings: Findings, edited_models: list[str]) -> Section:
    paragraphs = [THE_THEORY, *_describe_shape(findings.shape, findings.priors)]
    paragraphs += ambiguity_set(problem).words(findings.priors).assumptions
    if not problem.candidates:
        paragraphs.append(_describe_weighting("losses", problem.ranges.losses))
        if not problem.rank_dependent:
            paragraphs.append(_describe_weighting("gains", problem.ranges.gains))
    if edited_models:
        paragraphs.append(f"The analyst's own edits to {', '.join(edited_models)} count too.")
    return Section("Assumptions", paragraphs)


def _describe_shape(shape: Shape | None, priors: Sequence[PriorInUse]) -> list[str]:
    if len({prior.shape for prior in priors}) > 1:
        by_prior = [f'Under "{prior.name}": {prior.shape.words}' for prior in priors]
        return ["The value function has no formula, and its shape goes with the prior.", *by_prior]
    if shape:
        return [f"The value function has no formula. {shape.words}"]
    return []


def _describe_weighting(side: str, weighting: Weighting) -> str:
    has_own_curve = weighting.function or weighting.table is not None
    if not has_own_curve and weighting.family in (None, "identity"):
        text = f"The weighting of {side} takes chances at face value"
    elif weighting.learnt:
        text = f"The weighting of {side} is learnt from the answers"
    else:
        text = f"The weighting of {side} is fixed"

    if weighting.learnt:
        text += f", within the {weighting.family} family"
    if weighting.radius:
        text += f", and may lie up to a radius of {weighting.radius:g} from that"
    return f"{text}."


def _what_is_proven(problem: Problem, findings: Findings) -> Section:
    paragraphs = list(findings.proofs) or [ALL_PROVEN]
    if problem.is_noisy:
        paragraphs.append(CONFIDENCE_UNPROVEN)
    return Section("What is and is not proven", paragraphs)


def _answer_sections(problem: Problem, member: str, binding: Sequence[str]) -> list[Section]:
    """One person's answers: those that matter most, in the order of `binding`, and then all."""
    heading = f"The answers of {member}" if member else "The answers"
    rows = _answer_rows(problem)
    if not rows:
        return [Section(heading, ["There are none."])]

    has_times = any(row.time for row in rows.values())
    sections = []
    binding_rows = [rows[name] for name in binding if name in rows]
    if binding_rows:
        advice = "These do most to hold the figure down. Check them first."
        table = _answers_table(binding_rows[:MAX_BINDING], has_times)
        sections.append(Section(f"{heading} that matter most", [advice, table]))

    parts: list[Part] = [_answers_table(list(rows.values())[:MAX_ANSWERS], has_times)]
    unlisted = len(rows) - MAX_ANSWERS
    if unlisted > 0:
        parts.append(
            f"The tables hold {count(unlisted, 'further answer')}, all of which were used."
        )
    sections.append(Section(heading, parts))
    return sections


def _answer_rows(problem: Problem) -> dict[str, AnswerRow]:
    """By the answer's name. A question from an interview is worded as it was put there."""
    stamp_by_question = read_stamps(problem)
    rows = {}
    for answer in problem.answers:
        as_put = answer
        time = ""
        if answer.kind == "choice" and answer.question in stamp_by_question:
            stamp = stamp_by_question[answer.question]
            as_put = stamp.as_shown(answer)
            time = stamp.answered.replace("T", " ")

        label, *options = answer_in_words(as_put, problem.currency)
        question = "\n".join(option.strip() for option in options)
        rows[answer.name] = AnswerRow(label, question, time)
    return rows


def _answers_table(rows: list[AnswerRow], has_times: bool) -> Rows:
    if has_times:
        return [("Answer", "Question", "Time"), *rows]
    return [("Answer", "Question"), *((row.label, row.question) for row in rows)]
