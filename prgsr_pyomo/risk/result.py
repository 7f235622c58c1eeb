"""`Result`, which a solve returns, and `Outcome`, the base of every kind of result."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from ..ambiguity.base import Description, PriorInUse, prior_names
from ..ambiguity.choose import ambiguity_set
from ..errors import TailError
from ..formulation.options import DEFAULT_OPTIONS, SolveOptions
from ..preferences.lottery import Function
from ..preferences.value import Shape
from ..preferences.weighting import WeightingFunction
from ..problem.known import Preferences
from ..problem.problem import Problem
from ..remarks import HasRemarks, Level, Remark, distinct, of_level, texts_of

if TYPE_CHECKING:
    from ..reporting.text import Summary

# The attributes that `Result.to_dict` copies as they are, in its order.
PLAIN_KEYS = (
    "case", "risk", "lower", "upper", "gap", "method", "solver", "solves", "seconds",
    "dropped", "dropped_proven_fewest", "candidate", "cpt_value", "cash_equivalent",
    "sampling_error", "path", "proven", "likeliest_risk", "notes", "warnings", "prior",
)  # fmt: skip


class Outcome(HasRemarks):
    """The base of `Result`, `Comparison`, `Plan` and the like, which print as a summary.

    They hold figures and remarks. The summary's words are in reporting/.
    """

    def _summary(self) -> "Summary":
        # The one import against the flow of data: Python asks the result itself for its text.
        from ..reporting.summaries import summarise_outcome

        return summarise_outcome(self)

    def __repr__(self) -> str:
        return str(self._summary())

    def _repr_html_(self) -> str:
        return self._summary().html()


class ExtremePreferences(NamedTuple):
    """The value function and the two weighting functions that attain a figure."""

    v: Function
    losses: WeightingFunction
    gains: WeightingFunction


@dataclass(frozen=True, eq=False, repr=False)
class Result(Outcome):
    """What `solve` or `best_case` found: a risk, with the preferences that give it.

    It prints as a summary, and shows as tables in a notebook. Amounts are losses, in the units of
    the problem.

    Attributes
    ----------
    risk : float
        The figure. It is `upper` for the robust risk and `lower` for the best case, so that the
        range between the two is never too narrow.
    lower, upper, gap : float
        Numerical bounds on that one figure, and their distance.
    best : Result or None
        The best case, solved for on first use. None for a best case itself, and for the methods
        "lifted" and "biconvex".
    proven : str
        "both" bounds, or with a learnt weighting or a prior just the "lower" or the "upper".
    prior : str or None
        The prior that it rests on. Under "auto" that may be several, as "firm and population".
    likeliest : Preferences or None
        Under noise, the preferences that fit best.
    likeliest_risk : float or None
        Their risk.
    members : dict
        For a group, each member's own `Result`.
    member : str or None
        The member who sets a group's figure.
    value_function : DataFrame
        `v(y) = a_j y + b_j` from `left` to `right`, with a row for each segment.
    weighting : DataFrame
        `losses` and `gains` at each `p`, and as `nominal_losses` and `nominal_gains` the curves
        under which the answers were read.
    parameters : DataFrame or None
        Each learnt parameter's `value`, and the `least` and `most` that the answers allow.
    binding : DataFrame
        Each `answer` that holds the risk down, and its `share`.
    history : DataFrame
        Each cash amount `x` that was tried, its `h`, and the bounds after it.
    dropped : tuple of str
        The answers set aside under `conflicts="drop"`.
    dropped_proven_fewest : bool or None
        Whether no fewer would do.
    candidate : str or None
        The candidate that gives the risk.
    candidates : DataFrame or None
        All the candidates.
    cpt_value, cash_equivalent : float or None
        For fully known preferences.
    sampling_error : float or None
        One standard error, for a loss drawn from a distribution.
    notes, warnings : tuple of str
        Remarks in words. Each warning is also raised as a `PrgsrWarning`.
    problem : Problem
        What was solved.
    case : str
        "worst" for the robust risk, or "best".
    method, solver : str
        What solved it.
    path : tuple of str
        The shortcuts that the model files allowed.
    solves : int
        The number of calls to a solver.
    seconds : float
        The time in all.

    Examples
    --------
    >>> import prgsr_pyomo as pr
    >>> result = pr.solve(pr.Problem.from_file(pr.copy_example("demo")))
    >>> round(result.best.risk, 4), round(result.risk, 4), result.proven
    (0.1261, 0.2978, 'both')
    """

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
    members: Mapping[str, "Result"] = field(default_factory=dict)
    member: str | None = None

    # The remaining fields are for the package's own use.

    # The options, with the solver's name and the models' text, for work that must match this solve.
    options: SolveOptions = DEFAULT_OPTIONS
    # The preferences that attain the figure, as functions in place of the tables' grids.
    incumbent: ExtremePreferences | None = None
    # How closely a local search repeats the figure; 0 if there was none.
    resolution: float = 0.0
    # The shape that the constraints of value.py give v; None for a known v.
    shape: Shape | None = None
    # The priors that the figure rests on.
    priors: tuple[PriorInUse, ...] = ()
    # Solves for the best case, which a summary shows too.
    find_best: Callable[[], "Result"] | None = None

    @property
    def deciding(self) -> "Result":
        """The result of the member who sets a group's figure, or else this one."""
        if self.member:
            return self.members[self.member]
        return self

    @cached_property
    def best(self) -> "Result | None":
        """The other end of the range, solved for on first use. None where there is none."""
        if self.find_best is None:
            return None
        try:
            return self.find_best()
        except TailError:
            return None

    @property
    def prior(self) -> str | None:
        """The prior that the figures rest on. It may name several, as "firm and population"."""
        return prior_names(self.priors)

    @property
    def description(self) -> Description:
        """What is known of the preferences, in words."""
        return ambiguity_set(self.problem).words(self.priors)

    @property
    def gap(self) -> float:
        """The distance between the bounds.

        For `lifted`, it is how far the LP's risk lies above that of the best recovered function.
        """
        return self.upper - self.lower

    @property
    def candidate(self) -> str | None:
        """The name of the candidate that gives the risk."""
        table = self.candidates
        if table is None:
            return None
        return str(table.loc[table["gives_result"], "candidate"].iloc[0])

    def to_dict(self) -> dict[str, Any]:
        """The figures, the remarks and any learnt parameters, ready for JSON.

        It leaves out the functions, `history`, `candidates`, and `best`, which takes a solve.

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
        parameters = None
        if self.parameters is not None:
            parameters = self.parameters.to_dict("index")
        return {
            "measure": self.problem.measure,
            **{key: getattr(self, key) for key in PLAIN_KEYS},
            "parameters": parameters,
            "binding": list(self.binding["answer"]),
            "member": self.member,
            "members": {name: member.to_dict() for name, member in self.members.items()},
        }


def remarks_on_the_range(result: Result, best: Result | None) -> tuple[Remark, ...]:
    """The result's remarks, and the warnings of its best case, each once."""
    remarks = list(result.remarks)
    if best:
        remarks += of_level(best.remarks, Level.WARNING)
    return distinct(remarks)


def all_warnings(result: Result, best: Result | None) -> list[str]:
    """The warnings of both cases, each once."""
    return list(texts_of(remarks_on_the_range(result, best), Level.WARNING))


def without_infinities(item: Any) -> Any:
    """A copy of nested dicts and tuples with None for each infinite amount, which JSON lacks."""
    if isinstance(item, dict):
        return {key: without_infinities(value) for key, value in item.items()}
    if isinstance(item, tuple):
        return tuple(map(without_infinities, item))
    if item == math.inf:
        return None
    return item
