"""A group's comparison, in which every member's preferences count."""

from collections.abc import Mapping
from dataclasses import replace

from ..problem.problem import Problem
from ..remarks import Remark, distinct, note, of_members
from .comparison import Comparison
from .verdict import Verdict


def of_group(problem: Problem, members: Mapping[str, Comparison]) -> Comparison:
    """Each figure is the most extreme member's."""
    everyone = list(members.values())
    verdict = Verdict([member.verdict.people[0] for member in everyone])
    verdict.solve_for_the_summary()
    likeliest = {member.likeliest for member in everyone}
    remarks = of_members({name: (*x.remarks, *_elsewhere(x)) for name, x in members.items()})
    told = {remark for member in everyone for remark in member.remarks}
    remarks += tuple(doubt for doubt in verdict.doubts if doubt not in told)
    return replace(
        everyone[0],
        problem=problem,
        verdict=verdict,
        likeliest=likeliest.pop() if len(likeliest) == 1 else None,
        other_choices={},
        dropped=tuple(f"{x} of {name}" for name, member in members.items() for x in member.dropped),
        binding=(),
        incumbent=None,
        members=members,
        priors=tuple(dict.fromkeys(prior for member in everyone for prior in member.priors)),
        solves=sum(member.solves for member in everyone),
        seconds=sum(member.seconds for member in everyone),
        remarks=distinct(remarks),
    )


def _elsewhere(member: Comparison) -> list[Remark]:
    return [
        note(
            f"Counted from {'zero' if point is None else repr(point)}, their own choice would be "
            f"{choice!r}."
        )
        for point, choice in member.other_choices.items()
    ]
