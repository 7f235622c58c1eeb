"""`Plan`, the result that `least_regret` and `minimise` return."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd
import pyomo.environ as pyo

from ..ambiguity.base import PriorInUse, prior_names
from ..ambiguity.goal import Solution
from ..formulation.options import SolveOptions
from ..preferences.numerics import SAME_RESULT
from ..preferences.value import Shape
from ..problem.problem import Problem
from ..problem.settings import Capacity
from ..remarks import Remark
from ..risk.result import Outcome, Result, without_infinities
from ..solvers.rounding import ROUGH
from .blends import UnboundedMeanError, find_least_mean
from .cuts import Candidate, FixedPreferences
from .model_search import neutral_task, scenario_problem, scenario_task
from .read_model import refuse_unless_concrete
from .search import solve_for_result
from .task import Objective
from .user_model import ModelSolution, UserModel

# The attributes that `to_dict` takes as they are.
PLAIN_ATTRIBUTES = (
    "regret",
    "settled",
    "objective",
    "bound",
    "optimal",
    "risk",
    "mean_loss",
    "starts",
    "stopped",
    "solves",
    "seconds",
    "notes",
    "warnings",
)


class RiskOfPlan(NamedTuple):
    """The solve of a plan's robust risk, and each scenario's weight in its slope."""

    result: Result
    weights: pd.Series


@dataclass(frozen=True, eq=False)
class Standing:
    """How the plan of least regret stands against the model's other solutions.

    resolution: how closely a local search repeats the regret.
    is_proven: whether no solution and no preferences that fit can give a larger regret.
    compared: the number of plans that were compared.
    doubts: the warnings that could turn the choice, whatever its regret.
    likeliest_gain: what the `likeliest` plan gains on this one, to the likeliest preferences.
    least_mean: the model's solution of least mean, if the search has it.
    max_loss: the largest loss that a solution was allowed, if that may have left some out.
    binding: by member, the answers that do most to hold the regret down. One person is "".
    """

    regret: float
    resolution: float
    settled: bool
    is_proven: bool
    compared: int
    doubts: tuple[Remark, ...]
    rival: "Plan | None"
    likeliest: "Plan | None"
    likeliest_gain: float
    least_mean: ModelSolution | None
    max_loss: float | None
    binding: Mapping[str, tuple[str, ...]]
    shape: Shape | None
    priors: tuple[PriorInUse, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Outcome):
    """A solution of a user's model, with its figures and what is proven about them.

    It keeps its own copy of the solution, so it outlives the next solve, and can be pickled.

    Attributes
    ----------
    decisions : pandas.Series
        By variable name, what is decided.
    regret : float or None
        From `least_regret`: the most that it could cost against any solution of the model.
    settled : bool or None
        From `least_regret`: whether it has no regret, and no warning could turn it.
    rival : Plan or None
        The plan that it could lose most against, if it has any regret.
    likeliest : Plan or None
        The best plan for the likeliest preferences, if that is another.
    objective : float or None
        The regret. From `minimise`: the risk, its blend with the mean, or under `max_risk` the
        model's own objective. None for a rival.
    bound : float or None
        A proven bound on it: a lower one, or an upper one if the model maximises.
    optimal : bool
        Whether the two meet, to within the tolerance.
    risk, mean_loss : float
        The robust risk and the mean loss of the solution.
    result : Result
        The solve of its risk. For a group, that of the member whose risk is highest.
    losses, weights : pandas.Series
        By scenario, the loss and its weight in the risk's slope. The weights add up to 1.
    problem : Problem
        The preferences, with this plan's loss.
    capacity : object or None
        The `amount` and `once_in` that it was held to.
    starts : tuple of float
        From `minimise`: the objective at which each local search ended.
    stopped : str or None
        "time limit" or "interrupt", if one ended the search.
    solves : int
        How often a robust figure was solved for.
    seconds : float
        The time in all.
    notes, warnings : tuple of str
        Remarks in words.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> import prgsr_pyomo as pr
    >>> model = pyo.ConcreteModel()
    >>> model.x = pyo.Var(bounds=(0, 1))
    >>> averse = {"value": {"family": "power", "loss_aversion": 3}}
    >>> plan = pr.minimise(model, {"dry": model.x, "wet": 8 - 4 * model.x}, averse)
    >>> round(plan.risk, 2), plan.decisions.to_dict(), plan.weights.round(2).to_dict()
    (3.25, {'x': 1.0}, {'dry': 0.25, 'wet': 0.75})
    """

    solution: ModelSolution
    problem: Problem
    options: SolveOptions
    capacity: Capacity | None
    objective: float | None = None
    bound: float | None = None
    optimal: bool = False
    starts: tuple[float, ...] = ()
    stopped: str | None = None
    solves: int = 0
    seconds: float = 0.0
    remarks: tuple[Remark, ...] = ()
    # `minimise` sets the first, and `least_regret` the second. A rival has neither.
    minimised: Objective | None = None
    standing: Standing | None = None
    # If the search has not solved for the risk, that waits until it is asked for.
    solved_risk: RiskOfPlan | None = None

    @cached_property
    def _risk_of_plan(self) -> RiskOfPlan:
        if self.solved_risk:
            return self.solved_risk
        model = self.solution.model
        risks = []
        for member in self.problem.members.values() or [self.problem]:
            task = scenario_task(model, scenario_problem(model, member), self.options)
            candidate = self.solution.as_candidate(task.columns)
            result, solve = solve_for_result(task, candidate, self.options)
            risks.append(RiskOfPlan(result, scenario_weights(model, candidate, solve)))
        return max(risks, key=lambda each: each.result.risk)

    @property
    def result(self) -> Result:
        """The solve of its risk."""
        return self._risk_of_plan.result

    @property
    def weights(self) -> pd.Series:
        """By scenario, its weight in the risk's slope."""
        return self._risk_of_plan.weights.copy()

    @property
    def decisions(self) -> pd.Series:
        """By variable name, what is decided."""
        return self.solution.decisions.copy()

    @property
    def losses(self) -> pd.Series:
        """By scenario, the loss."""
        return self.solution.losses.copy()

    @property
    def risk(self) -> float:
        """The robust risk of the solution."""
        return self.result.risk

    @property
    def mean_loss(self) -> float:
        """The mean loss of the solution."""
        return self.solution.loss.mean

    @property
    def regret(self) -> float | None:
        """The most that it could cost against any solution of the model."""
        return self.standing.regret if self.standing else None

    @property
    def settled(self) -> bool | None:
        """Whether it has no regret, and no warning could turn it."""
        return self.standing.settled if self.standing else None

    @property
    def rival(self) -> "Plan | None":
        """The plan that it could lose most against."""
        return self.standing.rival if self.standing else None

    @property
    def likeliest(self) -> "Plan | None":
        """The best plan for the likeliest preferences, if that is another."""
        return self.standing.likeliest if self.standing else None

    @property
    def priors(self) -> tuple[PriorInUse, ...]:
        """The priors that its figures rest on."""
        return self.standing.priors if self.standing else self.result.priors

    @property
    def tolerance(self) -> float:
        """The accuracy of its losses, as an amount."""
        loss = self.solution.loss
        return max(self.options.tolerance * loss.deviation, SAME_RESULT * abs(loss.mean))

    @cached_property
    def least_mean(self) -> ModelSolution | None:
        """The model's solution of least mean, with no `capacity`. None if the mean is unbounded."""
        if self.standing and self.standing.least_mean:
            return self.standing.least_mean
        model = self.solution.model
        task = neutral_task(model, replace(self.options, time_limit=None))
        try:
            return find_least_mean(task, model).least_mean
        except UnboundedMeanError:
            return None

    @property
    def has_least_mean(self) -> bool:
        """Whether it is as good as the solution of least mean, in effect the same."""
        least_mean = self.least_mean
        return least_mean is not None and self.solution.is_as_good_as(least_mean, self.tolerance)

    def load(self, model: pyo.Block) -> None:
        """Put the whole solution back into a model's variables, recourse and all.

        Parameters
        ----------
        model : pyomo.environ.ConcreteModel
            The model that was solved, or one with variables of the same names.

        Returns
        -------
        None
        """
        refuse_unless_concrete(model)
        self.solution.load(model)

    def to_dict(self) -> dict[str, Any]:
        """The decisions, the losses, the figures and the remarks, ready for JSON.

        Returns
        -------
        dict
            `losses` and `weights` are by the scenario's name as text.
        """
        others = {"rival": self.rival, "likeliest": self.likeliest}
        return {
            "decisions": self.decisions.to_dict(),
            **{key: without_infinities(getattr(self, key)) for key in PLAIN_ATTRIBUTES},
            "prior": prior_names(self.priors),
            "losses": _by_scenario_name(self.losses),
            "weights": _by_scenario_name(self.weights),
            **{key: plan.to_dict() if plan else None for key, plan in others.items()},
            "result": self.result.to_dict(),
        }


def scenario_weights(model: UserModel, candidate: Candidate, solution: Solution) -> pd.Series:
    """Each scenario's weight in the slope of the risk, under the worst-case preferences."""
    incumbent = solution.bounds.incumbent
    preferences = FixedPreferences.from_solve(candidate.columns, solution.goal, incumbent)
    assessment = preferences.assess(candidate)
    slopes = assessment.tangent_cut(finely=True).slopes
    if not slopes.sum() > 0:  # v is flat at every outcome
        slopes = assessment.secant_cut(ROUGH * candidate.at_stake).slopes

    weights = pd.Series(0.0, model.chances.index, name="weight")
    weights.iloc[model.can_happen] = slopes / slopes.sum()
    return weights


def _by_scenario_name(amounts: pd.Series) -> dict[str, float]:
    names = list(map(str, amounts.index))
    if len(set(names)) < len(names):
        names = list(map(repr, amounts.index))
    return dict(zip(names, amounts.tolist(), strict=True))
