"""What a result rests on, as sections of paragraphs, tables and pictures."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..diagnosis.tables import heading, lines
from ..elicitation.stamps import stamps
from ..elicitation.wording import answer_in_words
from ..preferences.shape import Shape
from ..problem.problem import Problem
from ..problem.ranges import SIDES
from ..results.wording import shown_amount
from ..sets.choose import preference_set
from ..sets.protocol import PriorInUse
from ..words import count
from .audit import without_folders
from .resampling import Resampling

MOST_BINDING, MOST_ANSWERS = 5, 400


@dataclass(frozen=True)
class Section:
    """A part is a paragraph, a chart, or rows whose first is a header unless it is blank."""

    heading: str
    parts: Sequence[Any] = field(default_factory=list)


def doubt_about_the_loss(problem: Problem, found: Resampling | None, figure: str) -> list[str]:
    if found is None:
        return []
    low, high, without = (shown_amount(problem, x) for x in (found.low, found.high, found.without))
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
    if most := [rows[key][:width] for key in binding if key in rows][:MOST_BINDING]:
        why = "These do most to hold the figure down. Check them first."
        yield Section(f"The answers{whose} that matter most", [why, [header, *most]])
    listed: list[Any] = [[header, *(row[:width] for row in list(rows.values())[:MOST_ANSWERS])]]
    if (more := len(rows) - MOST_ANSWERS) > 0:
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
    texts += preference_set(problem).words(priors).assumptions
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
