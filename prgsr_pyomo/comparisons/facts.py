"""What a comparison found, before it is put into words."""

from dataclasses import dataclass, fields
from typing import Any

import pandas as pd

from ..problem.problem import Problem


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

    def to_dict(self) -> dict[str, Any]:
        """Everything but the problem, ready for JSON."""
        content = {field.name: getattr(self, field.name) for field in fields(self)[1:]}
        return content | {
            "needs": self.needs.to_dict("index"),
            "needs_lower": self.needs_lower.to_dict("index"),
            "other_choices": [{"reference": r, "choice": c} for r, c in self.other_choices.items()],
        }
