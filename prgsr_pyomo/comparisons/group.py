"""A group's comparison, in which every member's preferences count."""

from collections.abc import Mapping
from dataclasses import replace
from functools import reduce

import numpy as np

from ..problem.problem import Problem
from ..results.remarks import by_member
from .choice import verdict
from .comparison import Comparison

Ranges = dict[str, tuple[float, float]]


def of_group(problem: Problem, members: Mapping[str, Comparison]) -> Comparison:
    """Each figure is the most extreme member's."""
    everyone = list(members.values())
    needs, attained = (
        reduce(np.maximum, (getattr(own, key) for own in everyone))
        for key in ("needs", "needs_lower")
    )
    equivalents = _widest([own.cash_equivalents for own in everyone])
    decided = verdict(needs, equivalents, everyone[0].tolerance)
    likeliest = {own.likeliest for own in everyone}
    notes = {name: (*own.notes, *_elsewhere(own)) for name, own in members.items()}
    return replace(
        everyone[0],
        problem=problem,
        **decided,
        needs=needs,
        needs_lower=attained,
        cash_equivalents=equivalents,
        break_even=_widest([own.break_even for own in everyone]),
        likeliest=likeliest.pop() if len(likeliest) == 1 else None,
        other_choices={},
        dropped=tuple(f"{x} of {name}" for name, own in members.items() for x in own.dropped),
        binding=(),
        incumbent=None,
        members=members,
        solves=sum(own.solves for own in everyone),
        seconds=sum(own.seconds for own in everyone),
        notes=by_member(notes),
        warnings=by_member({name: own.warnings for name, own in members.items()}),
    )


def _widest(each: list[Ranges]) -> Ranges:
    return {
        name: (min(own[name][0] for own in each), max(own[name][1] for own in each))
        for name in each[0]
    }


def _elsewhere(own: Comparison) -> list[str]:
    return [
        f"Counted from {'zero' if point is None else repr(point)}, their own choice would be "
        f"{choice!r}."
        for point, choice in own.other_choices.items()
    ]
