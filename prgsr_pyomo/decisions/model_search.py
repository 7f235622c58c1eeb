"""Setting the optimiser to work on a user's model, for `minimise`, `frontier`, `least_regret`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..data.answers import KINDS
from ..data.prospect import Prospect
from ..errors import InputError, ModelError, SolverError, UnboundedError, expect
from ..formulation.options import SolveOptions
from ..preferences.lottery import Lottery
from ..problem.known import Preferences
from ..problem.problem import Problem
from ..problem.settings import Capacity
from ..remarks import Remark, warning
from ..solvers.deadline import OutOfTime
from .cuts import Candidate
from .oracle import Oracle
from .scenario_master import ScenarioMaster
from .search import Search
from .task import (
    FeasibleRegion,
    ScenarioColumns,
    ScenarioTask,
    Task,
    deadline_from_now,
    resolve_options,
)
from .user_model import UserModel

# The settings of a problem that describe its answers and preferences, and not its loss.
PREFERENCE_SETTINGS = {
    *KINDS,
    *(Preferences.model_fields.keys() - {"name"}),
    *("candidates", "person", "prior", "conflicts", "confidence", "rounding", "drop_seconds"),
    *("measure", "acceptance_level", "wealth", "require", "currency", "title", "introduction"),
}
UNBOUNDED = "The model is unbounded: {} without limit. Give its variables bounds."


# The preferences


def preference_settings(preferences: Any) -> dict[str, Any]:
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


def read_capacity(preferences: object) -> Capacity | None:
    if not isinstance(preferences, Mapping):
        return getattr(preferences, "capacity", None)
    capacity = preferences.get("capacity")
    if isinstance(capacity, Mapping):
        return Capacity.parse(capacity, "capacity")
    return capacity


def _without_capacity(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if key != "capacity"}


# The task


def scenario_problem(model: UserModel, preferences: object) -> Problem:
    """A problem with these preferences, whose `with_loss` takes a loss for each scenario."""
    columns = ScenarioColumns.from_chances(
        model.chances.iloc[model.can_happen], model.base[model.can_happen]
    )
    stand_in = Prospect(Lottery.of([0.0]), columns=columns)
    return Problem([0.0], **preference_settings(preferences), _read=stand_in)


def scenario_task(model: UserModel, problem: Problem, options: SolveOptions) -> ScenarioTask:
    """The task of finding the least risk of a `scenario_problem`. Its time starts now."""
    return ScenarioTask(
        problem=problem,
        options=resolve_options(problem, options),
        deadline=deadline_from_now(options),
        region=FeasibleRegion.unrestricted(len(model.can_happen)),
        loss_unit=model.usual_loss_unit,
        cost_unit=model.cost_unit,
    )


def neutral_task(model: UserModel, options: SolveOptions) -> ScenarioTask:
    """The task for solves that ask nobody's preferences."""
    return scenario_task(model, scenario_problem(model, Preferences.neutral()), options)


# The search


def run_search(master: ScenarioMaster, task: Task, bound: float = -np.inf) -> Search:
    """Search from the master's `home`. `bound` is one on the value that is known already."""
    master.for_new_search(task)
    master.home = master.with_linear_term(master.first_candidate())
    master.latest = None

    search = Search(master)
    search.main.bound = bound
    try:
        search.run()
    except UnboundedError:
        raise ModelError(UNBOUNDED.format("its objective improves")) from None
    if search.stopped and master.latest:  # the solve that was stopped may hold the best solution
        Oracle(task, search.main).solve_at(master.latest)
    return search


def with_best_recourse(master: ScenarioMaster, best: Candidate) -> tuple[Candidate, list[Remark]]:
    """A candidate with the best recourse in every scenario, and a warning if that fails.

    The solve gets the time of the search again. If that is too short, the integers stay as they
    are, and the LP that is left gets all the time it needs.
    """
    task = master.task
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
        finally:
            master.task = task
        cautions = [warning("A scenario that has no weight may lack its best recourse.", reason)]
    return best, cautions
