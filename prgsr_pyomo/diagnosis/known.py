"""Whether known preferences, or any of the candidates, give the answers."""

from typing import Any

from ..formulation import Formulation
from ..problem.functions import known_value
from ..sets.known import violated
from ..words import listing


def known_fit(form: Formulation, facts: dict[str, Any]) -> list[str]:
    """`conflict` gets the answers that the closest preferences miss."""
    problem = form.problem
    missed = [
        (f"Candidate {c.name or number}", violated(problem, c.v, *c.weighting))
        for number, c in enumerate(problem.candidates, 1)
    ] or [
        ("The known value function", violated(problem, known_value(problem.value), *form.nominals))
    ]
    fewest = min((answers for _, answers in missed), key=len)
    facts.update(agree=not fewest, solvable=not fewest, conflict=tuple(fewest))
    if not problem.answers:
        return ["The preferences are known, and there are no answers to test them on."]
    return [
        f"{who} does not fit {listing(answers, 40)}."
        if answers
        else f"{who} fits {facts['answers']}."
        for who, answers in missed
    ]
