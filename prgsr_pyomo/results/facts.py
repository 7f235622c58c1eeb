"""What a solve found, before it is put into words."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Self

import pandas as pd

from ..errors import TailError
from ..modelling.options import DEFAULT_OPTIONS, SolveOptions
from ..preferences.lottery import Function
from ..preferences.shape import Shape
from ..preferences.weighting import WeightingFunction
from ..problem.known import Preferences
from ..problem.problem import Problem
from ..remarks import HasRemarks, Remark
from ..sets.choose import preference_set
from ..sets.protocol import Description, PriorInUse, prior_names


class Attained(NamedTuple):
    v: Function
    losses: WeightingFunction
    gains: WeightingFunction


@dataclass(frozen=True, eq=False, repr=False)
class Facts(HasRemarks):
    """`Result` explains each field."""

    problem: Problem
    case: str
    risk: float
    lower: float
    upper: float
    method: str
    solver: str
    solves: int
    seconds: float
    value_function: pd.DataFrame
    weighting: pd.DataFrame
    history: pd.DataFrame
    binding: pd.DataFrame
    path: tuple[str, ...] = ()
    proven: str = "both"
    parameters: pd.DataFrame | None = None
    likeliest: Preferences | None = None
    likeliest_risk: float | None = None
    dropped: tuple[str, ...] = ()
    dropped_proven_fewest: bool | None = None
    candidates: pd.DataFrame | None = None
    cpt_value: float | None = None
    cash_equivalent: float | None = None
    sampling_error: float | None = None
    remarks: tuple[Remark, ...] = ()
    # With the solver's name and the models' text, for work that must match this solve.
    options: SolveOptions = DEFAULT_OPTIONS
    members: Mapping[str, Any] = field(default_factory=dict)
    member: str | None = None
    # The preferences that attain the figure, without the tables' grids.
    incumbent: Attained | None = None
    # How closely a local search repeats the figure, and the shape that value.py's rows have.
    resolution: float = 0.0
    shape: Shape | None = None
    priors: tuple[PriorInUse, ...] = ()
    # Solves for the best case, which a summary shows too.
    find_best: Callable[[], Any] | None = None

    @property
    def deciding(self) -> Self:
        """The result of the member who sets a group's figure, or else this one."""
        return self.members[self.member] if self.member else self

    @cached_property
    def best(self) -> Self | None:
        """The other end of the range, solved for on first use. None where there is none."""
        try:
            return self.find_best() if self.find_best else None
        except TailError:
            return None

    @property
    def prior(self) -> str | None:
        """The prior that the figures rest on, or as in "firm and population" several."""
        return prior_names(self.priors)

    @property
    def description(self) -> Description:
        """What is known of the preferences, in words."""
        return preference_set(self.problem).words(self.priors)

    @property
    def gap(self) -> float:
        """For `lifted`, how far the LP's risk lies above that of the best recovered function."""
        return self.upper - self.lower

    @property
    def candidate(self) -> str | None:
        """The name of the candidate that gives the risk."""
        table = self.candidates
        return None if table is None else str(table["candidate"][table["gives_result"]].iloc[0])

    def to_dict(self) -> dict[str, Any]:
        """Everything but the functions and the history, ready for JSON.

        Returns
        -------
        dict

        Examples
        --------
        >>> import prgsr_pyomo as pr
        >>> found = pr.solve(pr.Problem([0, 100], value={"family": "power"})).to_dict()
        >>> found["measure"], round(found["risk"])
        ('shortfall', 50)
        """
        keys = (
            *("case", "risk", "lower", "upper", "gap", "method", "solver", "solves", "seconds"),
            *("dropped", "dropped_proven_fewest", "candidate", "cpt_value", "cash_equivalent"),
            *("sampling_error", "path", "proven", "likeliest_risk", "notes", "warnings"),
            "prior",
        )
        return {
            "measure": self.problem.measure,
            **{key: getattr(self, key) for key in keys},
            "parameters": None if self.parameters is None else self.parameters.to_dict("index"),
            "binding": list(self.binding["answer"]),
            "member": self.member,
            "members": {name: member.to_dict() for name, member in self.members.items()},
        }
