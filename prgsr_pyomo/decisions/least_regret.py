"""`least_regret`: from a user's own Pyomo model and some answers to the plan of least regret."""

import math
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo

from ..ambiguity.base import PriorInUse
from ..ambiguity.choose import ambiguity_set
from ..amounts import format_amount
from ..errors import attach_remarks_to_errors
from ..formulation.options import SolveOptions
from ..formulation.sources import ModelSource
from ..problem.known import Preferences
from ..problem.problem import Problem
from ..problem.settings import Capacity
from ..problem.specification import refuse_shortfall_settings
from ..remarks import Remark, distinct, note, of_members, warning
from ..risk.assembly import binding_table
from ..solvers.instances import warn_of
from ..solvers.rounding import TOLERANCE
from ..workers import Workers
from .blends import UnboundedMeanError, find_any_solution, find_blends
from .capacity_rows import (
    PastCapacityError,
    loss_ceiling,
    with_likely_scenarios_held,
    with_rare_scenarios_chosen,
)
from .compare import remarks_on_verdict
from .model_search import neutral_task, read_capacity, scenario_problem
from .pairs import PairSolver
from .plan import Plan, Standing
from .read_model import read_user_model
from .regret_search import MAX_TURNS, RegretSearch
from .search import was_stopped
from .task import refuse_unknown_preferences
from .user_model import UserModel


def least_regret(
    model: pyo.Block,
    losses: object,
    preferences: Problem | Preferences | Mapping[str, Any],
    probability: object = None,
    decisions: object = None,
    *,
    solver: str | None = None,
    options: Mapping[str, Any] | None = None,
    models: ModelSource = None,
    tolerance: float = TOLERANCE,
    time_limit: float | None = None,
    progress: bool | None = None,
) -> Plan:
    """Solve your own Pyomo model for the plan of least regret, to choose on someone's behalf.

    A plan's regret is the most that it could cost against any other solution, for any preferences
    that fit. The model's variables then hold the plan, with the best recourse in every scenario.
    Nothing else in it changes.

    Parameters
    ----------
    model, losses, probability, decisions
        As for `minimise`.
    preferences : Problem, Preferences or dict
        A problem, whose own loss and alternatives are ignored, or a dict of its keywords. It may
        be a group's. Solutions that break its `capacity` are neither chosen nor rivals.
    solver, options, models, tolerance, time_limit, progress
        As for `optimise`.

    Returns
    -------
    Plan

    Raises
    ------
    ModelError
        If the model is not linear, or is infeasible or unbounded.

    Examples
    --------
    One partner goes by the mean, and the other by the worse day. Neither's own best plan will do.

    >>> import pyomo.environ as pyo
    >>> import prgsr_pyomo as pr
    >>> model = pyo.ConcreteModel()
    >>> model.x = pyo.Var(bounds=(0, 1))
    >>> losses = {"dry": 4 * model.x, "wet": 8 - 2 * model.x}
    >>> partners = {"candidates": [pr.Preferences.neutral(), pr.Preferences.cvar(0.5)]}
    >>> plan = pr.least_regret(model, losses, partners)
    >>> round(model.x.value, 3), round(plan.regret, 3), plan.optimal
    (0.667, 0.667, True)
    """
    started = time.perf_counter()
    solve_options = SolveOptions(
        solver=solver,
        solver_options=options,
        models=models,
        tolerance=tolerance,
        time_limit=time_limit,
        progress=progress,
    )
    capacity = read_capacity(preferences)
    user_model = read_user_model(model, losses, probability, decisions)
    problem = scenario_problem(user_model, preferences)
    refuse_shortfall_settings(problem, "a regret", allowed=("require",))
    refuse_unknown_preferences(problem, solve_options)

    with attach_remarks_to_errors(problem.input_remarks):
        search, max_loss = _search(user_model, problem, solve_options, capacity)
        plan = _conclude(search, user_model, max_loss)
    plan = replace(plan, remarks=(*plan.remarks, *_notes_on_reference(preferences)))

    plan.load(model)
    warn_of(plan.warnings, stacklevel=2)
    return replace(plan, seconds=time.perf_counter() - started)


def _search(
    model: UserModel, problem: Problem, options: SolveOptions, capacity: Capacity | None
) -> tuple[RegretSearch, float | None]:
    """The search, and the largest loss that it allowed if that may have left solutions out.

    If a plan's rare scenarios break the capacity, it starts again with rows that choose among them.
    """
    model = with_likely_scenarios_held(model, capacity)
    task = neutral_task(model, options)

    def search_in(model: UserModel) -> RegretSearch:
        try:
            first = find_blends(task, model, Workers())
        except UnboundedMeanError:  # The search finds out if that matters to these preferences.
            first = find_any_solution(task, model)
        search = RegretSearch(task, problem, options, capacity)
        search.run(first)
        return search

    try:
        return search_in(model), None
    except PastCapacityError as error:
        assert capacity
        max_loss, is_bound = loss_ceiling(model, capacity, error.loss)

    model = with_rare_scenarios_chosen(model, capacity, max_loss)
    if is_bound:
        return search_in(model), None
    with attach_remarks_to_errors([max_loss_note(max_loss, problem.currency)]):
        return search_in(model), max_loss


def max_loss_note(max_loss: float, currency: str) -> Remark:
    shown = format_amount(max_loss, currency, size=0, digits=2)
    return note(f"Within the capacity, no plan was tried that can lose more than about {shown}.")


def _notes_on_reference(preferences: object) -> list[Remark]:
    if isinstance(preferences, Problem) and preferences.reference:
        return [note("Amounts are counted from zero, since `reference` is no part of the model.")]
    return []


# The plan


def _conclude(search: RegretSearch, model: UserModel, max_loss: float | None) -> Plan:
    """The search's choice as a `Plan` of the user's own `model`, with how it stands."""
    verdict = search.verdict
    chosen = search.plans[verdict.choice]
    standing = _standing(search, model, max_loss)

    bound = None
    if standing.is_proven:
        bound = min(search.bound, standing.regret)
    gap = verdict.tolerance + search.task.risk_gap(chosen.as_candidate(search.task.columns))

    by_member = {name: remarks_on_verdict(verdict, each) for name, each in _members(search).items()}
    remarks = [*standing.doubts, *of_members(by_member), *search.cautions]
    if max_loss is not None:
        remarks.append(max_loss_note(max_loss, search.problem.currency))
    return replace(
        _as_plan(search, model, verdict.choice),
        objective=standing.regret,
        bound=bound,
        optimal=bound is not None and bool(standing.regret - bound <= gap),
        standing=standing,
        stopped=search.stopped,
        solves=sum(len(member.solutions) for member in verdict.members),
        remarks=distinct(remarks),
    )


def _members(search: RegretSearch) -> dict[str, PairSolver]:
    """Each member's solver, by name. One person alone has the name ""."""
    return dict(zip(search.problem.group or [""], search.verdict.members, strict=True))


def _standing(search: RegretSearch, model: UserModel, max_loss: float | None) -> Standing:
    verdict = search.verdict
    choice = verdict.choice
    has_regret = search.regret > verdict.tolerance
    likeliest, likeliest_gain = _likeliest_plan(search)
    doubts = [*_doubts_of_search(search), *verdict.doubts]

    priors: list[PriorInUse] = []
    shapes = []
    binding = {}
    for name, member in _members(search).items():
        formulation = member.first_solution().goal.formulation
        priors += ambiguity_set(formulation.problem).priors(formulation)
        shapes.append(None if search.problem.known else formulation.axis.shape)
        solution = member.needs(choice, verdict.rival).solution
        if solution:
            binding[name] = tuple(binding_table(solution.goal, solution.bounds)["answer"])

    return Standing(
        regret=search.regret if has_regret else 0.0,
        resolution=verdict.regret_resolutions.get(choice, 0.0),
        settled=not (has_regret or doubts),
        is_proven=search.is_regret_proven and max_loss is None,
        compared=len(verdict.names),
        doubts=tuple(doubts),
        rival=_as_plan(search, model, verdict.rival) if has_regret else None,
        likeliest=_as_plan(search, model, likeliest) if likeliest else None,
        likeliest_gain=likeliest_gain,
        least_mean=None if search.capacity else search.least_mean,
        max_loss=max_loss,
        binding=binding,
        shape=shapes[0],
        priors=tuple(dict.fromkeys(priors)),
    )


def _likeliest_plan(search: RegretSearch) -> tuple[str | None, float]:
    """The likeliest preferences' favourite if it is another plan, and what it gains to them."""
    preferences = search.likeliest
    verdict = search.verdict
    if preferences is None or verdict.misfits:  # The best fit then says little of the person.
        return None, 0.0
    favourite = preferences.favourite(search.plans)
    gain = preferences.needs(search.plans[verdict.choice].loss, search.plans[favourite].loss)
    if not search.min_gain < gain <= search.regret + search.min_gain:
        return None, 0.0
    return favourite, min(gain, search.regret)


def _doubts_of_search(search: RegretSearch) -> list[Remark]:
    missed = "so plans that it missed may raise the regret."
    if search.stopped:
        return [warning(f"{was_stopped(search.stopped)}, {missed}")]
    if not search.has_converged:
        return [warning(f"The search was still gaining after {MAX_TURNS} turns, {missed}")]

    if search.options.solver_options and search.min_gain < search.max_missed < math.inf:
        amount = format_amount(search.max_missed, search.problem.currency, size=0, digits=2)
        cause = f"The solver stopped short of its optimum, and may have missed a gain of {amount}."
        return [warning(cause, "Tighten the gap in its `options`.")]
    return []


def _as_plan(search: RegretSearch, model: UserModel, name: str) -> Plan:
    solution = search.plans[name]
    problem = search.problem.with_loss(solution.as_candidate(search.task.columns).losses)
    return Plan(solution.in_model(model), problem, search.task.options, search.capacity)
