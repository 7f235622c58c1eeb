"""`minimise`: from a user's own Pyomo model to its solution with the least risk, and a `Plan`."""

import time
from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pydantic import Field

from ..ambiguity.goal import Solution
from ..amounts import format_amount
from ..data.answers import KINDS
from ..data.prospect import Prospect
from ..errors import (
    InputError,
    ModelError,
    SolverError,
    UnboundedError,
    attach_remarks_to_errors,
    expect,
)
from ..formulation.options import STARTS, SolveOptions
from ..formulation.sources import ModelSource
from ..preferences.lottery import Lottery
from ..preferences.numerics import SAME_RESULT
from ..problem.known import Preferences
from ..problem.problem import Problem
from ..problem.settings import Capacity
from ..remarks import Remark, distinct, note, warning
from ..solvers.deadline import OutOfTime
from ..solvers.instances import PYOMO_LOCK, warn_of
from ..solvers.rounding import LOOSE, ROUGH, TOLERANCE
from ..validation import NonNegative, Number, Settings
from .cuts import Candidate, FixedPreferences
from .linear_model import Expression
from .oracle import Oracle
from .plan import Plan
from .scenario_master import ScenarioMaster
from .search import Proof, Search
from .task import (
    FeasibleRegion,
    Objective,
    ScenarioColumns,
    ScenarioTask,
    Task,
    deadline_from_now,
    refuse_unknown_preferences,
    resolve_options,
)
from .user_model import (
    UserModel,
    read_chances,
    read_losses,
    read_user_model,
    refuse_unless_concrete,
)

# The settings of a problem that describe its answers and preferences, and not its loss.
PREFERENCE_SETTINGS = {
    *KINDS,
    *(Preferences.model_fields.keys() - {"name"}),
    *("candidates", "person", "prior", "conflicts", "confidence", "rounding", "drop_seconds"),
    *("measure", "acceptance_level", "wealth", "require", "currency", "title", "introduction"),
}
UNBOUNDED = "The model is unbounded: {} without limit. Give its variables bounds."


class RiskTerms(Settings):
    """The keywords of `minimise` that say what part the risk plays."""

    mean_weight: Annotated[NonNegative, Field(le=1)] = 0.0
    max_risk: Number | None = None

    @property
    def objective(self) -> Objective:
        if self.max_risk is None:
            return Objective(risk_weight=1 - self.mean_weight)
        if self.mean_weight:
            raise InputError("`max_risk` keeps the objective, so `mean_weight` has no part.")
        return Objective(risk_weight=0, cap=self.max_risk)


def minimise(
    model: pyo.Block,
    losses: object,
    preferences: Problem | Preferences | Mapping[str, Any],
    probability: object = None,
    mean_weight: float = 0.0,
    max_risk: float | None = None,
    *,
    solver: str | None = None,
    options: Mapping[str, Any] | None = None,
    models: ModelSource = None,
    tolerance: float = TOLERANCE,
    starts: int = STARTS,
    seed: int = 0,
    time_limit: float | None = None,
    progress: bool | None = None,
) -> Plan:
    """Solve your own Pyomo model for the least robust risk, or with a cap on it.

    The model's variables then hold the solution, with the best recourse in every scenario. Nothing
    else in it changes.

    Parameters
    ----------
    model : pyomo.environ.ConcreteModel
        An LP or a MILP. Its objective counts only under `max_risk`.
    losses : indexed component, dict or list
        Each scenario's whole loss, as a linear expression. A profit is a negative loss, or an
        `Objective` that is maximised.
    preferences : Problem, Preferences or dict
        A problem, whose own loss is ignored, or a dict of its keywords. Its `capacity` is met, or
        else refused.
    probability : indexed Param, dict, Series or list, optional
        By scenario, or in their order. They are equal by default.
    mean_weight : float, default 0
        Minimises `(1 - mean_weight) * risk + mean_weight * mean`.
    max_risk : float, optional
        Keeps the model's own objective, and holds the risk at or below this.
    solver, options, models, tolerance, starts, seed, time_limit, progress
        As for `optimise`.

    Returns
    -------
    Plan

    Raises
    ------
    ModelError
        If the model is not linear, is infeasible or unbounded, or `max_risk` can't be met.

    Examples
    --------
    Papers cost 1 and sell for 3. Someone who minds losses orders for the slow day.

    >>> import pyomo.environ as pyo
    >>> import prgsr_pyomo as pr
    >>> demand = {"slow": 10, "busy": 30}
    >>> m = pyo.ConcreteModel()
    >>> m.order = pyo.Var(bounds=(0, 50))
    >>> m.sold = pyo.Var(list(demand), bounds=lambda m, day: (0, demand[day]))
    >>> m.stock = pyo.Constraint(list(demand), rule=lambda m, day: m.sold[day] <= m.order)
    >>> m.loss = pyo.Expression(list(demand), rule=lambda m, day: m.order - 3 * m.sold[day])
    >>> plan = pr.minimise(m, m.loss, {"value": {"family": "power", "loss_aversion": 3}})
    >>> round(m.order.value), round(plan.risk), plan.optimal
    (10, -20, True)
    """
    started = time.perf_counter()
    solve_options = SolveOptions(
        solver=solver,
        solver_options=options,
        models=models,
        tolerance=tolerance,
        time_limit=time_limit,
        progress=progress,
        starts=starts,
        seed=seed,
    )
    objective = RiskTerms(mean_weight=mean_weight, max_risk=max_risk).objective
    refuse_unless_concrete(model)
    losses = read_losses(losses, have_chances=probability is not None)
    chances = read_chances(probability, list(losses))
    capacity = _read_capacity(preferences)
    capacity_rows = _capacity_rows(capacity, losses, chances)
    user_model = read_user_model(
        model, losses, chances, list(capacity_rows.values()), keep_objective=max_risk is not None
    )

    task = _build_task(user_model, preferences, objective, solve_options)
    master = ScenarioMaster(task, user_model)
    with attach_remarks_to_errors(task.problem.input_remarks):
        search = _search(master)
        plan, chosen = _conclude(search, master, user_model, solve_options)
    if capacity is not None:
        _refuse_if_past_capacity(capacity, plan.losses, chances)

    user_model.load(chosen.solution)
    warn_of(plan.warnings, stacklevel=2)
    return replace(plan, seconds=time.perf_counter() - started)


minimize = minimise


# The task


def _build_task(
    model: UserModel, preferences: object, objective: Objective, options: SolveOptions
) -> ScenarioTask:
    columns = ScenarioColumns.from_chances(
        model.chances.iloc[model.can_happen], model.base[model.can_happen]
    )
    # The problem's own loss is a stand-in. Its `with_loss` takes a loss for each scenario.
    prospect = Prospect(Lottery.of([0.0]), columns=columns)
    problem = Problem([0.0], **_preference_settings(preferences), _read=prospect)

    options = resolve_options(problem, options)
    refuse_unknown_preferences(problem, options)
    return ScenarioTask(
        problem=problem,
        options=options,
        deadline=deadline_from_now(options),
        region=FeasibleRegion.unrestricted(len(columns)),
        objective=objective,
        loss_unit=model.usual_loss_unit,
        cost_unit=model.cost_unit,
    )


def _preference_settings(preferences: Any) -> dict[str, Any]:
    """The keywords of `Problem` that state these preferences."""
    if isinstance(preferences, Mapping) and "prospect" in preferences:
        preferences = Problem(**_without_capacity(preferences))
    if isinstance(preferences, Problem | Preferences):
        given = preferences.given()
        return {key: value for key, value in given.items() if key in PREFERENCE_SETTINGS}

    expect(preferences, Mapping, "Give `preferences` as a Problem, Preferences or a dict.")
    settings = _without_capacity(preferences)
    for key in settings:
        if key in Problem.model_fields and key not in PREFERENCE_SETTINGS:
            raise InputError(
                f"Remove `{key}` from `preferences`: losses and limits are the model's."
            )
    return settings


def _without_capacity(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if key != "capacity"}


# The search


def _search(master: ScenarioMaster) -> Search:
    """Search for the best solution. Under a cap, a search for one that meets it comes first."""
    task = master.task
    with Search(master).stops_caught():
        master.find_home()
    if not task.problem.known:  # a poor solution would cost a solve, and may leave the `domain`
        with suppress(OutOfTime):
            master.improve_start(lambda _: True)
    if not task.objective.is_capped:
        return _run_search(master, task)

    cap = task.objective.cap
    for_low_risk = _run_search(master, replace(task, objective=Objective(good_enough=cap)))
    _refuse_unmet_cap(for_low_risk, cap)

    master.home = for_low_risk.best.candidate
    reached_cap = max(cap, for_low_risk.best.risk)  # it may be above by the tolerance
    task = replace(task, objective=Objective(risk_weight=0, cap=reached_cap))
    if for_low_risk.stopped:
        task = replace(task, deadline=-np.inf)
    search = _run_search(master, task)
    search.main.solves += for_low_risk.solves
    search.stopped = for_low_risk.stopped or search.stopped
    return search


def _run_search(master: ScenarioMaster, task: Task) -> Search:
    master.for_new_search(task)
    master.home = master.with_linear_term(master.first_candidate())
    master.latest = None

    search = Search(master)
    try:
        search.run()
    except UnboundedError:
        raise ModelError(UNBOUNDED.format("its objective improves")) from None
    if search.stopped and master.latest:  # the solve that was stopped may hold the best solution
        Oracle(task, search.main).solve_at(master.latest)
    return search


def _refuse_unmet_cap(search: Search, cap: float) -> None:
    """Raise if a search for a low risk did not come down to the cap."""
    best = search.best
    if best.risk - cap <= min(best.gap, search.task.options.tolerance * abs(cap)):
        return
    if search.stopped:
        search.raise_stop()

    wanted = f"max_risk = {cap:.9g}"
    least = f"The least risk found is {best.risk:.9g}"
    bound = search.main.bound
    if not search.main.doubt and bound > cap:
        raise ModelError(f"No solution meets {wanted}. {least}; none is below {bound:.9g}.")
    raise ModelError(
        f"No solution was found that meets {wanted}, though one may exist. {least}. "
        "Raise `max_risk`, or try more `starts`."
    )


# The plan


def _conclude(
    search: Search, master: ScenarioMaster, model: UserModel, options: SolveOptions
) -> tuple[Plan, Candidate]:
    """Give the best solution its best recourse, solve for its risk, and say what is proven."""
    task = search.task
    chosen, cautions = _with_best_recourse(search, master)
    result, solution = search.result_at(chosen, options)
    if result.risk > task.objective.cap + task.risk_gap(chosen):
        # The preferences vary with the loss, so lower losses can have a higher risk.
        chosen = search.best.candidate
        result, solution = search.result_at(chosen, options)
        cautions.append(
            warning("A scenario may lack its best recourse, which would break `max_risk`.")
        )

    value = task.objective.risk_weight * result.risk + chosen.linear_term
    proof = search.proof_for(chosen, result, task.value_gap(chosen))
    proof = _without_coarse_optimum(proof, chosen, value)
    losses = model.base + model.losses @ chosen.solution
    plan = Plan(
        objective=model.as_stated(value),
        bound=None if proof.bound is None else model.as_stated(proof.bound),
        optimal=proof.is_optimal,
        risk=result.risk,
        mean_loss=result.problem.loss.mean,
        result=result,
        losses=pd.Series(losses, model.chances.index, name="loss"),
        weights=_scenario_weights(model, chosen, solution),
        starts=tuple(map(model.as_stated, search.final_values(value))),
        stopped=search.stopped,
        solves=search.solves,
        seconds=0.0,
        remarks=distinct((*result.remarks, *proof.remarks, *cautions)),
    )
    return plan, chosen


def _with_best_recourse(search: Search, master: ScenarioMaster) -> tuple[Candidate, list[Remark]]:
    """The best candidate with the best recourse in every scenario, and a warning if that fails.

    The solve gets the time of the search again. If that is too short, the integers stay as they
    are, and the LP that is left gets all the time it needs.
    """
    task = search.task
    best = search.best.candidate
    cautions: list[Remark] = []
    for fix_integers in (False, True):
        deadline = np.inf if fix_integers else deadline_from_now(task.options)
        master.for_new_search(replace(task, deadline=deadline))
        try:
            return master.with_best_recourse(best, fix_integers=fix_integers), cautions
        except UnboundedError:
            raise ModelError(UNBOUNDED.format("the loss of a scenario falls")) from None
        except (OutOfTime, SolverError) as error:
            reason = "The time ran out." if isinstance(error, OutOfTime) else str(error)
        cautions = [warning("A scenario that has no weight may lack its best recourse.", reason)]
    return best, cautions


def _without_coarse_optimum(proof: Proof, candidate: Candidate, value: float) -> Proof:
    """Withdraw the claim of an optimum if large amounts widened the gap to one that is noticed."""
    if not proof.is_optimal or proof.bound is None:
        return proof
    size = candidate.at_stake
    if size <= SAME_RESULT * abs(value):  # the loss is as good as sure
        size = abs(value)
    gap = value - proof.bound
    if gap <= ROUGH * size:
        return proof

    remark = note(
        "Beside such large amounts the solver can't reach the tolerance. Another solution "
        f"might be better by up to {gap:.3g}."
    )
    return Proof(proof.bound, is_optimal=False, remarks=[*proof.remarks, remark])


def _scenario_weights(model: UserModel, candidate: Candidate, solution: Solution) -> pd.Series:
    """Each scenario's weight in the slope of the risk, under the worst-case preferences."""
    preferences = FixedPreferences(candidate.columns, solution.goal, solution.bounds.incumbent)
    assessment = preferences.assess(candidate)
    slopes = assessment.tangent_cut(finely=True).slopes
    if not slopes.sum() > 0:  # v is flat at every outcome
        slopes = assessment.secant_cut(ROUGH * candidate.at_stake).slopes

    weights = pd.Series(0.0, model.chances.index, name="weight")
    weights.iloc[model.can_happen] = slopes / slopes.sum()
    return weights


# The capacity


def _read_capacity(preferences: object) -> Capacity | None:
    if not isinstance(preferences, Mapping):
        return getattr(preferences, "capacity", None)
    capacity = preferences.get("capacity")
    if isinstance(capacity, Mapping):
        return Capacity.parse(capacity, "capacity")
    return capacity


def _capacity_rows(
    capacity: Capacity | None, losses: Mapping[Hashable, Expression], chances: pd.Series
) -> pyo.ConstraintList:
    """The rows for a capacity, under which the loss may pass an amount only once in so many times.

    A scenario that is likelier than that must stay within the amount, which is a linear row. Which
    of the rarer ones may pass it is a choice that needs big-M rows, so their chance is only checked
    afterwards. A solution that passes the check is the best within the capacity, since the rows
    leave none out. They belong to no model, so that the user's stays as it is.
    """
    with PYOMO_LOCK:
        rows = pyo.ConstraintList(name="`capacity`")
        rows.construct()
        if capacity is None:
            return rows
        max_chance = (1 + SAME_RESULT) / capacity.once_in
        for loss, chance in zip(losses.values(), chances, strict=True):
            if chance > max_chance and pyo.is_potentially_variable(loss):
                rows.add(loss <= capacity.amount)
    return rows


def _refuse_if_past_capacity(capacity: Capacity, losses: pd.Series, chances: pd.Series) -> None:
    loss = Lottery.of(losses, chances)
    borne = loss.quantile(1 / capacity.once_in)
    if borne <= capacity.amount + LOOSE * max(abs(capacity.amount), loss.deviation):
        return
    raise ModelError(
        f"The best solution leaves {borne:,.6g} to bear once in {format_amount(capacity.once_in)} "
        f"times, past the `capacity` of {format_amount(capacity.amount)}. `minimise` can't choose "
        "which rare scenarios may pass it. Limit those losses in your model, or remove `capacity`."
    )
