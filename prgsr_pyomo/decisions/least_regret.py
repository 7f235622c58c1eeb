"""`least_regret`: from a user's own Pyomo model and some answers to the plan of least regret."""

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
from .blends import find_blends
from .capacity_rows import PastCapacityError, with_likely_scenarios_held, with_rare_scenarios_chosen
from .compare import remarks_on_verdict
from .model_search import neutral_task, read_capacity, scenario_problem
from .plan import Plan, Standing
from .read_model import read_user_model
from .regret_search import MAX_TURNS, RegretSearch
from .task import refuse_unknown_preferences
from .user_model import ModelSolution, UserModel

# Rare scenarios may pass a capacity by this many times as much as a plan that was seen to break it.
ROOM_PAST_CAPACITY = 100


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
    user_model = with_likely_scenarios_held(user_model, capacity)
    problem = scenario_problem(user_model, preferences)
    refuse_shortfall_settings(problem, "a regret", allowed=("require",))
    refuse_unknown_preferences(problem, solve_options)

    with attach_remarks_to_errors(problem.input_remarks):
        search, limits = _search(user_model, problem, solve_options, capacity)
        plan = _conclude(search, limits, _notes_on_reference(preferences))

    plan.load(model)
    warn_of(plan.warnings, stacklevel=2)
    return replace(plan, seconds=time.perf_counter() - started)


def _search(
    model: UserModel, problem: Problem, options: SolveOptions, capacity: Capacity | None
) -> tuple[RegretSearch, list[Remark]]:
    """The search, and a note if it had to leave some solutions out.

    If a plan's rare scenarios break the capacity, it starts again with rows that choose among them.
    """
    task = neutral_task(model, options)

    def search_in(model: UserModel) -> RegretSearch:
        search = RegretSearch(task, problem, options, capacity)
        search.run(find_blends(task, model, Workers()))
        return search

    try:
        return search_in(model), []
    except PastCapacityError as error:
        assert capacity
        max_loss = capacity.amount + ROOM_PAST_CAPACITY * (error.largest - capacity.amount)

    search = search_in(with_rare_scenarios_chosen(model, capacity, max_loss))
    shown = format_amount(max_loss, problem.currency, size=0, digits=2)
    cause = f"Within the capacity, no solution was tried that can lose more than about {shown}."
    return search, [note(cause)]


def _notes_on_reference(preferences: object) -> list[Remark]:
    if isinstance(preferences, Problem) and preferences.reference:
        return [note("Amounts are counted from zero, since `reference` is no part of the model.")]
    return []


# The plan


def _conclude(search: RegretSearch, limits: list[Remark], notes: list[Remark]) -> Plan:
    """The search's choice as a `Plan`, with how it stands. `limits` say what it left out."""
    verdict = search.verdict
    chosen = search.plans[verdict.choice]
    standing = _standing(search, is_whole_model=not limits)

    bound = None
    if standing.is_proven:
        bound = min(search.bound, standing.regret)
    gap = verdict.tolerance + search.task.risk_gap(chosen.as_candidate(search.task.columns))

    names = search.problem.group or [""]
    by_member = {
        name: remarks_on_verdict(verdict, member)
        for name, member in zip(names, verdict.members, strict=True)
    }
    remarks = [*standing.doubts, *of_members(by_member), *search.cautions, *limits, *notes]
    return replace(
        _as_plan(search, chosen),
        objective=standing.regret,
        bound=bound,
        optimal=bound is not None and bool(standing.regret - bound <= gap),
        standing=standing,
        stopped=search.stopped,
        solves=sum(len(member.solutions) for member in verdict.members),
        remarks=distinct(remarks),
    )


def _standing(search: RegretSearch, *, is_whole_model: bool) -> Standing:
    verdict = search.verdict
    choice = verdict.choice
    regret = search.regret
    has_regret = regret > verdict.tolerance
    likeliest, likeliest_gain = _likeliest_plan(search)
    doubts = [*_doubts_of_search(search), *verdict.doubts]

    priors: list[PriorInUse] = []
    binding = {}
    for name, member in zip(search.problem.group or [""], verdict.members, strict=True):
        formulation = member.first_solution().goal.formulation
        priors += ambiguity_set(formulation.problem).priors(formulation)
        solution = member.needs(choice, verdict.rival).solution
        if solution:
            binding[name] = tuple(binding_table(solution.goal, solution.bounds)["answer"])

    return Standing(
        regret=regret if has_regret else 0.0,
        resolution=verdict.regret_resolutions.get(choice, 0.0),
        settled=not (has_regret or doubts),
        is_proven=search.is_regret_proven and is_whole_model,
        compared=len(verdict.names),
        doubts=tuple(doubts),
        rival=_as_plan(search, search.plans[verdict.rival]) if has_regret else None,
        likeliest=likeliest,
        likeliest_gain=likeliest_gain,
        least_mean=min(search.plans.values(), key=lambda solution: solution.loss.mean),
        binding=binding,
        shape=None if search.problem.known else formulation.axis.shape,
        priors=tuple(dict.fromkeys(priors)),
    )


def _likeliest_plan(search: RegretSearch) -> tuple[Plan | None, float]:
    """The likeliest preferences' favourite if it is another plan, and what it gains to them."""
    preferences = search.likeliest
    verdict = search.verdict
    if preferences is None or verdict.misfits:  # The best fit then says little of the person.
        return None, 0.0
    favourite = search.plans[preferences.favourite(search.plans)]
    gain = preferences.needs(search.plans[verdict.choice].loss, favourite.loss)
    if not search.min_gain < gain <= search.regret + search.min_gain:
        return None, 0.0
    return _as_plan(search, favourite), min(gain, search.regret)


def _doubts_of_search(search: RegretSearch) -> list[Remark]:
    if search.has_converged:
        return []
    if search.stopped == "interrupt":
        cause = "by an interrupt"
    elif search.stopped:
        cause = "by the time limit"
    else:
        cause = f"after {MAX_TURNS} turns"
    return [
        warning(f"The search was stopped {cause}, so plans that it missed may raise the regret.")
    ]


def _as_plan(search: RegretSearch, solution: ModelSolution) -> Plan:
    losses = solution.as_candidate(search.task.columns).losses
    return Plan(solution, search.problem.with_loss(losses), search.task.options, search.capacity)
