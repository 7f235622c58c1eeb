"""`minimise`: from a user's own Pyomo model to its solution with the least risk, and a `Plan`."""

import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
import pyomo.environ as pyo
from pydantic import Field

from ..errors import (
    InfeasibleError,
    InputError,
    ModelError,
    UnboundedError,
    attach_remarks_to_errors,
)
from ..formulation.options import STARTS, SolveOptions
from ..formulation.sources import ModelSource
from ..preferences.measure import WORST
from ..preferences.numerics import SAME_RESULT
from ..problem.functions import build_known_value
from ..problem.known import Preferences
from ..problem.problem import Problem
from ..problem.settings import Capacity
from ..remarks import distinct, note, warning
from ..risk.find import formulate
from ..solvers.deadline import OutOfTime
from ..solvers.instances import warn_of
from ..solvers.rounding import ROUGH, TOLERANCE
from ..validation import NonNegative, Number, Settings
from .capacity_rows import require_within, with_likely_scenarios_held
from .cuts import Candidate, FixedPreferences, MeanCvar, amounts_to_test, as_mean_cvar, is_linear
from .model_search import (
    read_capacity,
    run_search,
    scenario_problem,
    scenario_task,
    with_best_recourse,
)
from .plan import Plan, RiskOfPlan, scenario_weights
from .read_model import read_user_model
from .scenario_master import ScenarioMaster
from .search import Proof, Search
from .task import Objective, Task, refuse_unknown_preferences
from .user_model import ModelSolution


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
    decisions: object = None,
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

    That risk is a worst-case reserve. To choose on someone's behalf, use `least_regret`. The
    model's variables then hold the solution, with the best recourse in every scenario. Nothing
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
    decisions : variable or list of them, optional
        What a manager decides, for `Plan.decisions`. By default, what the scenarios share.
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
    user_model = read_user_model(
        model, losses, probability, decisions, keep_objective=max_risk is not None
    )
    capacity = read_capacity(preferences)
    held_model = with_likely_scenarios_held(user_model, capacity)
    problem = scenario_problem(user_model, preferences)
    task = replace(scenario_task(held_model, problem, solve_options), objective=objective)
    refuse_unknown_preferences(problem, task.options)

    master = ScenarioMaster(task, held_model)
    with attach_remarks_to_errors(problem.input_remarks):
        search = _search(master)
        plan = _conclude(search, master, solve_options, capacity)
    require_within(capacity, plan.solution.loss)

    plan.load(model)
    warn_of(plan.warnings, stacklevel=2)
    return replace(
        plan,
        solution=plan.solution.in_model(user_model),
        minimised=objective,
        seconds=time.perf_counter() - started,
    )


minimize = minimise


# The search


def _search(master: ScenarioMaster) -> Search:
    """Search for the best solution. Under a cap, a search for one that meets it comes first."""
    task = master.task
    with Search(master).stops_caught():
        bound = _start(master)
    if not task.problem.known:  # a poor solution would cost a solve, and may leave the `domain`
        with suppress(OutOfTime):
            master.improve_start(lambda _: True)
    if not task.objective.is_capped:
        return run_search(master, task, bound)

    cap = task.objective.cap
    for_low_risk = run_search(master, replace(task, objective=Objective(good_enough=cap)))
    _refuse_unmet_cap(for_low_risk, cap)

    master.home = for_low_risk.best.candidate
    reached_cap = max(cap, for_low_risk.best.risk)  # it may be above by the tolerance
    task = replace(task, objective=Objective(risk_weight=0, cap=reached_cap))
    if for_low_risk.stopped:
        task = replace(task, deadline=-np.inf)
    search = run_search(master, task)
    search.main.solves += for_low_risk.solves
    search.stopped = for_low_risk.stopped or search.stopped
    return search


def _start(master: ScenarioMaster) -> float:
    """Set the master's `home`. Returns a bound on the objective, or -inf.

    An LP under a blend of the mean and a CVaR starts at its optimum. A MILP does not, so that it
    has a solution to show if that solve is stopped.
    """
    blend = None if master.features else _stated_blend(master.task)
    if blend:
        with suppress(InfeasibleError, UnboundedError):  # The search says which, and why.
            bound, optimum = master.least_blend(blend)
            master.start_at(optimum)
            return bound
    master.find_home()
    return -np.inf


def _stated_blend(task: Task) -> MeanCvar | None:
    """The blend of the mean and a CVaR that the objective is, if the settings show that it is."""
    problem = task.problem
    if task.objective.is_capped or not problem.value.known or problem.ranges:
        return None
    excess = formulate(problem, task.options).closed_form_excess(WORST)
    v = build_known_value(problem.value)
    if excess is None or not is_linear(v, amounts_to_test(task.loss_size, np.inf)):
        return None

    preferences = FixedPreferences(task.columns, v, excess)
    preferences.mark_linear()
    risk = as_mean_cvar(preferences)
    if risk is None:
        return None
    return MeanCvar(1 - task.objective.risk_weight * (1 - risk.mean_share), risk.tail)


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
    search: Search, master: ScenarioMaster, options: SolveOptions, capacity: Capacity | None
) -> Plan:
    """Give the best solution its best recourse, solve for its risk, and say what is proven."""
    task = search.task
    model = master.model
    chosen, cautions = with_best_recourse(master, search.best.candidate)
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
    return Plan(
        solution=ModelSolution(model, chosen.solution),
        problem=result.problem,
        options=task.options,
        capacity=capacity,
        objective=model.as_stated(value),
        bound=None if proof.bound is None else model.as_stated(proof.bound),
        optimal=proof.is_optimal,
        solved_risk=RiskOfPlan(result, scenario_weights(model, chosen, solution)),
        starts=tuple(map(model.as_stated, search.final_values(value))),
        stopped=search.stopped,
        solves=search.solves,
        remarks=distinct((*result.remarks, *proof.remarks, *cautions)),
    )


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
