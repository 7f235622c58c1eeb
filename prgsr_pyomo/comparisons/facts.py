"""What a comparison found, before it is put into words."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import pandas as pd

from ..problem.problem import Problem
from ..results.facts import Attained


@dataclass(frozen=True, eq=False, repr=False)
class Facts:
    """`Comparison` explains each field."""

    problem: Problem
    choice: str
    regret: dict[str, float]
    needs: pd.DataFrame
    needs_lower: pd.DataFrame
    settled: bool
    cash_equivalents: dict[str, tuple[float, float]]
    likeliest: str | None
    ruled_out: dict[str, str]
    break_even: dict[str, tuple[float, float]]
    reference: str | None
    other_choices: dict[str | None, str]
    proven: str
    tolerance: float
    dropped: tuple[str, ...]
    solver: str
    solves: int
    seconds: float
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    binding: tuple[str, ...] = ()
    members: Mapping[str, Any] = field(default_factory=dict)
    # The preferences under which the choice needs most against its closest rival.
    incumbent: Attained | None = None

    @property
    def rival(self) -> str:
        """The alternative against which the choice needs most."""
        return str(self.needs.loc[self.choice].drop(self.choice).idxmax())

    def to_dict(self) -> dict[str, Any]:
        """Everything but the problem, ready for JSON.

        Returns
        -------
        dict
            In it, `needs[a][b]` is what a needs to be as good as b.

        Examples
        --------
        >>> import prgsr_pyomo as pr
        >>> offers = {"none": {}, "full": {"premium": 60}}
        >>> problem = pr.Problem([0, 100], value={"family": "power"}, alternatives=offers)
        >>> round(pr.compare(problem).to_dict()["needs"]["full"]["none"])
        10
        """
        content = {own.name: getattr(self, own.name) for own in fields(self)[1:-1]}
        return content | {
            "members": {name: own.to_dict() for name, own in self.members.items()},
            "needs": self.needs.to_dict("index"),
            "needs_lower": self.needs_lower.to_dict("index"),
            "other_choices": [{"reference": r, "choice": c} for r, c in self.other_choices.items()],
        }
