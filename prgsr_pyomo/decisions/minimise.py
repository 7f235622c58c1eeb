"""A `capacity` in a user's own model: the loss may pass an amount only once in so many times.

A scenario that is likelier than that must stay within the amount, which is a linear row. Which of
the rarer ones may pass it is a choice that needs big-M rows, so their chance is only checked. A
solution that passes the check is the best within the capacity, since the rows leave none out.

`minimise`: from a user's own Pyomo model to its solution with the least risk.
"""

import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pydantic import Field

from ..amounts import format_amount
from ..data.answers import KINDS
from ..data.prospect import Prospect
from ..errors import InputError, ModelError, SolverError, UnboundedError, expect, remarks_kept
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
from ..workers import Workers
from .allowed import FeasibleRegion
from .conclusion import proof_of, solved_at
from .cuts import Candidate, FixedPreferences
from .optimise import refuse_nobody, shared_by_tasks
from .oracle import Oracle
from .plan import Plan
from .scenario_master import ScenarioMaster
from .search import Search
from .task import Objective, ScenarioTask, UnitColumns
from .user_model import (
    UserModel,
    read_chances,
    read_losses,
    read_user_model,
    refuse_unless_concrete,
)


def capacity_of(preferences: Any) -> Capacity | None:
    if not isinstance(preferences, Mapping):
        return getattr(preferences, "capacity", None)
    given = preferences.get("capacity")
    return Capacity.parse(given, "capacity") if isinstance(given, Mapping) else given


def rows_for(capacity: Capacity | None, losses: Mapping[Any, Any], chances: pd.Series) -> Any:
    """Constraints that belong to no model, so that the user's stays as it is."""
    with PYOMO_LOCK:
        rows = pyo.ConstraintList(name="`capacity`")
        rows.construct()
        if capacity is None:
            return rows
        most_likely = (1 + SAME_RESULT) / capacity.once_in
        for loss, chance in zip(losses.values(), chances, strict=True):
            if chance > most_likely and pyo.is_potentially_variable(loss):
                rows.add(loss <= capacity.amount)
    return rows


def refuse_if_broken(capacity: Capacity | None, losses: pd.Series, chances: pd.Series) -> None:
    if capacity is None:
        return
    loss = Lottery.of(losses, chances)
    borne = loss.quantile(1 / capacity.once_in)
    if borne <= capacity.amount + LOOSE * max(abs(capacity.amount), loss.deviation):
        return
    raise ModelError(
        f"The best solution leaves {borne:,.6g} to bear once in {format_amount(capacity.once_in)} "
        f"times, past the `capacity` of {format_amount(capacity.amount)}. `minimise` can't choose "
        "which rare scenarios may pass it. Limit those losses in your model, or remove `capacity`."
    )


# The settings of a problem that don't describe its loss.
OF_THE_PERSON = {*KINDS, *Preferences.model_fields.keys() - {"name"}, "candidates", "person"}
OF_THE_PERSON |= {"prior", "conflicts", "confidence", "rounding", "drop_seconds", "currency"}
OF_THE_PERSON |= {"measure", "acceptance_level", "wealth", "require", "title", "introduction"}
UNBOUNDED = "The model is unbounded: {} without limit. Give its variables bounds."


class RiskTerms(Settings):
    mean_weight: Annotated[NonNegative, Field(le=1)] = 0.0
    max_risk: Number | None = None

    @property
    def objective(self) -> Objective:
        if self.max_risk is None:
            return Objective(1 - self.mean_weight)
        if self.mean_weight:
            raise InputError("`max_risk` keeps the objective, so `mean_weight` has no part.")
        return Objective(0, self.max_risk)


def minimise(
    model: Any,
    losses: Any,
    preferences: Problem | Preferences | Mapping[str, Any],
    probability: Any = None,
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
    capacity = capacity_of(preferences)
    limits = rows_for(capacity, losses, chances)
    program = read_user_model(
        model, losses, chances, [*limits.values()], keep_objective=max_risk is not None
    )
    is_live = chances.to_numpy() > 0
    columns = UnitColumns.of(chances[is_live], program.base[is_live])
    problem = _facing(columns, preferences)
    shared, allowed = shared_by_tasks(problem, solve_options), FeasibleRegion.anything(len(columns))
    refuse_nobody(problem, shared["risk_models"])
    task = ScenarioTask(
        allowed=allowed,
        objective=objective,
        loss_unit=program.usual_loss_unit,
        cost_unit=program.cost_unit,
        **shared,
    )
    master = ScenarioMaster(task, program, is_live)
    with remarks_kept(problem.input_remarks):
        search = _searched(master, solve_options)
        plan, point = _concluded(search, master, program, chances, solve_options)
    refuse_if_broken(capacity, plan.losses, chances)
    program.load(point.values)
    warn_of(plan.warnings, stacklevel=2)
    return replace(plan, seconds=time.perf_counter() - started)


minimize = minimise


def _facing(columns: UnitColumns, preferences: Any) -> Problem:
    """A problem with these preferences, whose `with_loss` takes a loss for each scenario."""
    if isinstance(preferences, Mapping) and "prospect" in preferences:
        preferences = Problem(**{k: v for k, v in preferences.items() if k != "capacity"})
    if isinstance(preferences, Problem | Preferences):
        preferences = {k: v for k, v in preferences.given().items() if k in OF_THE_PERSON}
    expect(preferences, Mapping, "Give `preferences` as a Problem, Preferences or a dict.")
    preferences = {key: value for key, value in preferences.items() if key != "capacity"}
    for key in preferences.keys() & Problem.model_fields.keys() - OF_THE_PERSON:
        raise InputError(f"Remove `{key}` from `preferences`: losses and limits are the model's.")
    return Problem([0.0], **preferences, _read=Prospect(Lottery.of([0.0]), columns=columns))


def _searched(master: ScenarioMaster, options: SolveOptions) -> Search:
    """Under a cap that the first solution misses, a search for less risk comes first."""
    task, cap = master.task, master.task.objective.cap
    with Search(master, 0, Workers()).stops_caught():
        master.home = master.feasible()
    if not task.problem.known:  # a poor solution would cost a solve, and may leave the `domain`
        with suppress(OutOfTime):
            master.better_start(lambda _: True)
    solves = 0
    if cap < np.inf:
        safer = _run(master, replace(task, objective=Objective(enough=cap)), options)
        best, solves = safer.best.best, safer.solves
        assert best
        if best.risk - cap > min(best.gap, task.options.tolerance * abs(cap)):
            if safer.stopped:
                safer.raise_stop()
            found, wanted = f"The least risk found is {best.risk:.9g}", f"max_risk = {cap:.9g}"
            if not safer.proof.doubt and (bound := safer.proof.bound) > cap:
                raise ModelError(f"No solution meets {wanted}. {found}; none is below {bound:.9g}.")
            raise ModelError(
                f"No solution was found that meets {wanted}, though one may exist. {found}. "
                "Raise `max_risk`, or try more `starts`."
            )
        master.home = best.point
        task = replace(task, objective=Objective(0, max(cap, best.risk)))
        if safer.stopped:
            task = replace(task, deadline=-np.inf)
    search = _run(master, task, options)
    search.proof.solves += solves
    if cap < np.inf:
        search.stopped = safer.stopped or search.stopped
    return search


def _run(master: ScenarioMaster, task: Any, options: SolveOptions) -> Search:
    master.fresh(task)
    master.home, master.latest = master.valued(master.first()), None
    search = Search(master, options.starts, Workers())
    try:
        search.run(options.progress)
    except UnboundedError:
        raise ModelError(UNBOUNDED.format("its objective improves")) from None
    if search.stopped and master.latest:
        Oracle(task, search.proof, None).first(master.latest)
    return search


def _with_best_recourse(search: Search, master: ScenarioMaster) -> tuple[Candidate, list[Remark]]:
    """It gets the time of the search again. If that is too short, the integers stay."""
    task, best = search.task, search.best.best
    assert best
    reasons: list[Remark] = []
    for every_integer in (True, False):
        seconds = (task.options.time_limit or np.inf) if every_integer else np.inf
        master.fresh(replace(task, deadline=time.time() + seconds))
        try:
            return master.with_best_recourse(best.point, every_integer), reasons
        except UnboundedError:
            raise ModelError(UNBOUNDED.format("the loss of a scenario falls")) from None
        except (OutOfTime, SolverError) as error:
            why = "The time ran out." if isinstance(error, OutOfTime) else str(error)
            reasons = [warning("A scenario that has no weight may lack its best recourse.", why)]
    return best.point, reasons


def _concluded(
    search: Search,
    master: ScenarioMaster,
    program: UserModel,
    chances: pd.Series,
    options: SolveOptions,
) -> tuple[Plan, Candidate]:
    task, objective = search.task, search.task.objective
    point, cautions = _with_best_recourse(search, master)
    position = point
    result, solved = solved_at(search, position, options)
    if result.risk > objective.cap + task.gap(position):  # the preferences vary with the loss
        assert search.best.best
        point = search.best.best.point
        position = point
        result, solved = solved_at(search, position, options)
        cautions.append(
            warning("A scenario may lack its best recourse, which would break `max_risk`.")
        )
    value = objective.weight * result.risk + point.linear
    bound, optimal, remarks = proof_of(search, result, point, task.value_gap(position))
    is_sure = position.at_stake <= SAME_RESULT * abs(value)
    noticed = ROUGH * (abs(value) if is_sure else position.at_stake)
    if optimal and bound is not None and value - bound > noticed:
        optimal = False
        remarks.append(
            note(
                "Beside such large amounts the solver can't reach the tolerance. Another solution "
                f"might be better by up to {value - bound:.3g}."
            )
        )
    view = FixedPreferences(task.columns, solved.goal, solved.bounds.incumbent).view(position)
    slopes = view.tangent(finely=True).slopes
    slopes = slopes if slopes.sum() > 0 else view.secant(ROUGH * position.at_stake).slopes
    weights = pd.Series(0.0, chances.index, name="weight")
    weights[chances > 0] = slopes / slopes.sum()

    def as_stated(figure: float) -> float:
        return float(program.sign * (figure + program.offset))

    ends = (state.end for state in search.states[1:])
    return Plan(
        objective=as_stated(value),
        bound=None if bound is None else as_stated(bound),
        optimal=optimal,
        risk=result.risk,
        mean_loss=result.problem.loss.mean,
        result=result,
        losses=pd.Series(program.base + program.losses @ point.values, chances.index, name="loss"),
        weights=weights,
        starts=tuple(as_stated(max(end, value)) for end in ends if end < np.inf),
        stopped=search.stopped,
        solves=search.solves,
        seconds=0.0,
        remarks=distinct((*result.remarks, *remarks, *cautions)),
    ), point
