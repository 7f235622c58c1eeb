"""Which figures of a stored sweep have been corrected since, so that it must not go on."""

from collections.abc import Iterable, Iterator
from typing import Any

from ..errors import InputError
from ..problem.problem import Problem
from ..tables.table import header_key
from .grid import Job

# A journal holds this. Raise it with each release that corrects a figure; 0.3.0 wrote none.
REVISION = 1


def defaults_in_force(problem: Problem) -> list[str]:
    """Settings that mean something else once they are stated, even at their old defaults."""
    names = [] if problem.states_a_model else ["prior"]
    if problem.columns and "bounds" not in problem.model_fields_set:
        names.append("bounds")
    return names


def rereadings(problem: Problem) -> Iterator[str]:
    """Why the same files give another loss or other offers than in release 0.3.0."""
    dated = [risk for risk in problem.risks.values() if risk.date]
    if len(dated) > 1 and any(risk.inflation for risk in dated):
        yield "all loss runs are now brought to the money of one date."
    if len(problem.risks) > 1:
        yield "rare risks beside frequent ones are now simulated more closely."
    for table in (table for table in problem.tables if table.role == "events"):
        if "cap" in map(header_key, table.columns_used):
            yield "a table of events now has its `cap` column applied."
    if problem.quotes is not None and problem.quotes.merged:
        yield "merged cells among the quotes now count for each row."


def corrections(job: Job, entries: Iterable[dict[str, Any]]) -> Iterator[str]:
    """Why points of release 0.3.0 would now have other figures."""
    for entry in entries:
        results = entry["results"]
        if results["error"]:
            continue
        try:
            problem = job.problem_at(entry["point"])
        except InputError as error:
            yield f"its settings are now refused. {error.cause}"
            continue
        if not problem.states_a_model:
            yield (
                'its answers were taken as exact, but the default is now prior = "auto". To go on '
                'as it began, set conflicts = "raise".'
            )
        if problem.columns and problem.lacks_bounds().any() and problem.default_bounds != (0, 1):
            yield (
                "its default bounds were 0 and 1, but they now follow the budget. To go on as it "
                "began, state those `bounds`."
            )
        if results.get("settled") and results["warning"]:
            yield "it called a choice settled beside a warning that could turn it."
        if results.get("settled") and (problem.reading.draws or problem.reading.years_of_history):
            yield "it called a choice settled without allowing for luck in the loss's data."
        if problem.prior:
            yield "the preferences that fit under a prior no longer depend on the loss."
        is_heavy = any(tail.is_heavy for tail in problem.reading.tails)
        if job.compare and is_heavy and problem.value.family != "power":
            yield "a regret that a tail without a `cap` decides now has no bound."
