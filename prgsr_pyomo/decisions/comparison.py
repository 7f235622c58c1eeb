"""`Comparison`, which is what `compare` returns."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import permutations
from typing import Any

import pandas as pd

from ..ambiguity.base import Description, PriorInUse, prior_names
from ..ambiguity.choose import ambiguity_set
from ..preferences.value import Shape
from ..problem.problem import Problem
from ..remarks import Remark
from ..risk.result import ExtremePreferences, Outcome, without_infinities
from .pairs import CashBounds
from .verdict import Verdict

# The attributes that `to_dict` takes as they are, but for an infinite amount.
PLAIN_ATTRIBUTES = (
    "choice",
    "regret",
    "settled",
    "cash_equivalents",
    "likeliest",
    "ruled_out",
    "break_even",
    "reference",
    "proven",
    "tolerance",
    "dropped",
    "solver",
    "solves",
    "seconds",
    "notes",
    "warnings",
    "binding",
    "set_aside",
    "prior",
)


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Outcome):
    """Which alternative to take, and what each could cost against the others.

    The figures that the summary leaves out are solved for when they are first asked for.

    Attributes
    ----------
    choice : str
        The alternative with the least regret.
    regret : dict
        By name, the most that taking it could cost against another.
    needs, needs_lower : DataFrame
        The most cash that the row needs to be as good as the column: an upper bound, and a lower
        one that preferences attain. They differ by more than `tolerance` only with a warning.
    settled : bool
        Whether the choice is best for every preference that fits, with no warning that could
        turn it.
    cash_equivalents : dict
        By name, the least and the largest sure loss that is as bad.
    prior : str or None
        The prior that it rests on. Under "auto" that may be several, as "firm and population".
    likeliest : str or None
        Under noise, the best alternative for the likeliest preferences.
    ruled_out : dict
        Each alternative that is never the best, with one that always matches or beats it.
    set_aside : dict
        Each alternative that breaks `capacity`, with what it leaves to bear at that chance. The
        regrets and ranges are those of the others.
    costs : DataFrame
        By alternative: `premium`, `mean_kept`, `mean_cost`, `kept_1_in_10`, `kept_1_in_100`,
        `kept_1_in_200` and `chance_past_limit`. What is kept is before premiums.
    break_even : dict
        By cover, the least and the largest premium at which it is just as good as no cover.
    reference : str or None
        The alternative that amounts are counted from; None for zero.
    other_choices : dict
        The choice from another sure reference point, where it differs.
    binding : tuple of str
        The answers that do most to hold the choice's regret down.
    members : dict
        For a group, each member's own `Comparison`.
    proven : str
        "both" bounds, or with a learnt weighting just the "lower".
    tolerance : float
        The accuracy of the figures, as an amount.
    dropped : tuple of str
        The answers set aside under `conflicts="drop"`.
    notes, warnings : tuple of str
        Remarks in words. Each warning is also raised as a `PrgsrWarning`.
    problem : Problem
        What was compared.
    solver : str
        What solved it.
    solves : int
        The number of calls to a solver.
    seconds : float
        The time in all.

    Examples
    --------
    >>> import prgsr_pyomo as pr
    >>> offers = {"none": {}, "full": {"premium": 40}}
    >>> found = pr.compare(pr.Problem([0, 100], value={"family": "power"}, alternatives=offers))
    >>> found.choice, found.settled, found.ruled_out
    ('full', True, {'none': 'full'})
    """

    problem: Problem
    # The source of every figure. It solves for one when that is first asked for.
    verdict: Verdict
    likeliest: str | None
    other_choices: dict[str | None, str]
    proven: str
    dropped: tuple[str, ...]
    solver: str
    solves: int
    seconds: float
    remarks: tuple[Remark, ...]
    binding: tuple[str, ...] = ()
    members: Mapping[str, "Comparison"] = field(default_factory=dict)
    # The preferences under which the choice needs most against its rival.
    incumbent: ExtremePreferences | None = None
    # The shape that v has in the models, and the priors that the figures rest on.
    shape: Shape | None = None
    priors: tuple[PriorInUse, ...] = ()

    @property
    def choice(self) -> str:
        """The alternative with the least regret."""
        return self.verdict.choice

    @property
    def rival(self) -> str:
        """The alternative against which the choice needs most."""
        return self.verdict.rival

    @property
    def settled(self) -> bool:
        """Whether the choice is best for every preference that fits."""
        return self.verdict.settled

    @property
    def set_aside(self) -> dict[str, float]:
        """Each alternative that breaks `capacity`, with what it leaves to bear at that chance."""
        return self.verdict.set_aside

    @property
    def reference(self) -> str | None:
        """The alternative that amounts are counted from."""
        return self.problem.reference

    @property
    def prior(self) -> str | None:
        """The prior that the figures rest on, or as in "firm and population" several."""
        return prior_names(self.priors)

    @property
    def description(self) -> Description:
        """What is known of the preferences, in words."""
        return ambiguity_set(self.problem).words(self.priors)

    @property
    def tolerance(self) -> float:
        """The accuracy of the figures, as an amount."""
        return self.verdict.tolerance

    @property
    def costs(self) -> pd.DataFrame:
        """Each alternative's premium, mean cost, and what it leaves to bear in a bad year."""
        return self.problem.offers.costs.copy()

    @cached_property
    def regret(self) -> dict[str, float]:
        """By name, the most that taking it could cost against another."""
        return {name: self.verdict.stated_regret(name) for name in self.verdict.names}

    @cached_property
    def cash_equivalents(self) -> dict[str, tuple[float, float]]:
        """By name, the least and the largest sure loss that is as bad."""
        verdict = self.verdict
        return {name: verdict.stated_cash_equivalents(name).ends for name in verdict.names}

    @cached_property
    def break_even(self) -> dict[str, tuple[float, float]]:
        """By cover, the least and the largest premium at which it is just as good as no cover."""
        verdict = self.verdict
        return {name: verdict.stated_break_even(name).ends for name in verdict.covers}

    @cached_property
    def ruled_out(self) -> dict[str, str]:
        """Each alternative that is never the best, with one that always matches or beats it."""
        if self.verdict.doubts:
            return {}

        ruled_out = {}
        for name in self.verdict.names:
            if name == self.choice:
                continue
            winner = self.verdict.beaten_by(name)
            if winner:
                ruled_out[name] = winner
        return ruled_out

    @cached_property
    def needs(self) -> pd.DataFrame:
        """An upper bound on the cash that the row needs to be as good as the column."""
        needs = self._tabulate_needs(lambda need: need.cautious)
        for name, other in permutations(self.verdict.names, 2):
            if self.verdict.needs_any_amount(name, other):
                needs.loc[name, other] = math.inf
        return needs

    @cached_property
    def needs_lower(self) -> pd.DataFrame:
        """A lower bound on the cash that the row needs, which preferences that fit attain."""
        return self._tabulate_needs(lambda need: need.attained)

    def _tabulate_needs(self, bound: Callable[[CashBounds], float]) -> pd.DataFrame:
        names = self.verdict.names
        rows = []
        for name in names:
            rows.append([bound(self.verdict.needs(name, other)) for other in names])
        return pd.DataFrame(rows, pd.Index(names, name="take"), pd.Index(names, name="against"))

    def to_dict(self) -> dict[str, Any]:
        """Everything but the problem, ready for JSON.

        Returns
        -------
        dict
            In it, `needs[a][b]` is what a needs to be as good as b. None stands for no bound.

        Examples
        --------
        >>> import prgsr_pyomo as pr
        >>> offers = {"none": {}, "full": {"premium": 60}}
        >>> problem = pr.Problem([0, 100], value={"family": "power"}, alternatives=offers)
        >>> round(pr.compare(problem).to_dict()["needs"]["full"]["none"])
        10
        """
        costs = self.costs
        other_choices = [
            {"reference": reference, "choice": choice}
            for reference, choice in self.other_choices.items()
        ]
        return {
            "needs": without_infinities(self.needs.to_dict("index")),
            "needs_lower": self.needs_lower.to_dict("index"),
            **{key: without_infinities(getattr(self, key)) for key in PLAIN_ATTRIBUTES},
            "costs": costs.astype(object).where(costs.notna(), None).to_dict("index"),
            "members": {name: member.to_dict() for name, member in self.members.items()},
            "other_choices": other_choices,
        }
