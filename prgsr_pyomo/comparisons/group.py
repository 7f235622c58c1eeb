"""A group's comparison, in which every member's preferences count."""

from collections.abc import Mapping
from dataclasses import replace

from ..problem.problem import Problem
from ..results.remarks import by_member
from .comparison import Comparison
from .verdict import Verdict


def of_group(problem: Problem, members: Mapping[str, Comparison]) -> Comparison:
    """Each figure is the most extreme member's."""
    everyone = list(members.values())
    verdict = Verdict([own.verdict.people[0] for own in everyone])
    verdict.fill(verdict.shortlist, pairs=verdict.is_short)
    likeliest = {own.likeliest for own in everyone}
    notes = {name: (*own.notes, *_elsewhere(own)) for name, own in members.items()}
    warnings = by_member({name: own.warnings for name, own in members.items()})
    return replace(
        everyone[0],
        problem=problem,
        verdict=verdict,
        likeliest=likeliest.pop() if len(likeliest) == 1 else None,
        other_choices={},
        dropped=tuple(f"{x} of {name}" for name, own in members.items() for x in own.dropped),
        binding=(),
        incumbent=None,
        members=members,
        solves=sum(own.solves for own in everyone),
        seconds=sum(own.seconds for own in everyone),
        notes=by_member(notes),
        warnings=(*warnings, *(x for x in verdict.doubts if not any(x in own for own in warnings))),
    )


def _elsewhere(own: Comparison) -> list[str]:
    return [
        f"Counted from {'zero' if point is None else repr(point)}, their own choice would be "
        f"{choice!r}."
        for point, choice in own.other_choices.items()
    ]
