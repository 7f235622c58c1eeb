"""The steps from a problem to bounds on one end of its range.

    formulation = formulate(problem, options)
    goal = make_goal(formulation, WORST, tolerance)
    solution = find_extreme(goal)

`solve` takes these steps once. Comparisons, decisions and interviews take them many times.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from ..ambiguity.choose import ambiguity_set
from ..ambiguity.goal import Goal, RiskBounds, Solution
from ..ambiguity.screening import Admissible
from ..amounts import format_amount
from ..errors import (
    ConflictError,
    InfeasibleError,
    InputError,
    ModelError,
    PrgsrError,
    UnboundedError,
    attach_remarks_to_errors,
    expect,
)
from ..formulation.edits import Fact
from ..formulation.formulation import Formulation
from ..formulation.model_files import ModelFiles
from ..formulation.options import DEFAULT_OPTIONS, SolveOptions
from ..preferences.measure import BEST, WORST
from ..problem.problem import Problem
from ..remarks import Remark, warning
from ..solvers.deadline import check_time
from ..solvers.progress import progress_bar
from ..solvers.rounding import ROUGH
from ..solvers.solver import Solver
from ..words import listing
from .biconvex import solve_biconvex
from .exact import solve_exact, solve_known_value
from .lifted import solve_lifted

T = TypeVar("T")


def formulate(problem: Problem, options: SolveOptions = DEFAULT_OPTIONS) -> Formulation:
    """Make one person's problem ready for the models and the solver that the options name."""
    expect(problem, Problem, "Use Problem(...) or Problem.from_file(path).")
    if problem.group:
        work = "Holdings are chosen for" if problem.columns else "This works on"
        raise InputError(
            f"`person` is a group, which is taken for a risk or a comparison. {work} one member at "
            f"a time: {listing(problem.group)}."
        )

    models = ModelFiles(options.models)
    solver = Solver(options.solver_name, options.solver_options)
    with attach_remarks_to_errors(problem.input_remarks):
        return under_likeliest_prior(Formulation(problem, models, solver, options.method))


def under_likeliest_prior(formulation: Formulation) -> Formulation:
    """The formulation under the prior that the answers favour, or itself if it has none."""
    try:
        return ambiguity_set(formulation.problem).formulations(formulation)[0]
    except ConflictError:
        # The answers conflict under every prior, so any will do for finding out where.
        first_prior = next(iter(formulation.models.priors))
        return formulation.with_prior(first_prior)


def each_member(problem: Problem, work: Callable[[Problem], T]) -> dict[str, T]:
    """Do the work on each member's own problem. An error names the member that it is about."""
    results = {}
    for name, member in problem.members.items():
        try:
            results[name] = work(member)
        except PrgsrError as error:
            raise error.at(f"person {name}") from None
    return results


def make_goal(formulation: Formulation, direction: int, tolerance: float) -> Goal:
    """The goal of finding one end of the range. `tolerance` is a share of the loss's range."""
    if direction == BEST and has_unbounded_gains(formulation.problem):
        raise InputError(
            "With a positive radius the best case puts weight on the largest possible gain, and "
            "this loss has none. Set `floor`."
        )
    return Goal(formulation, direction, tolerance * formulation.tolerance_scale)


def has_unbounded_gains(problem: Problem) -> bool:
    """Whether the best case would rest on a largest gain that a continuous loss doesn't have."""
    support = problem.reading.support
    if not support or support[0] != -np.inf:
        return False
    _, gains = problem.balls
    return bool(gains.radius)


def find_extreme(goal: Goal, global_solver: str | None = None) -> Solution:
    """Bound one end of the range. `global_solver` names the solver that may close a gap.

    The ambiguity set leads the search. It calls the formulation's method for each nominal weighting
    under which it needs a solve.
    """
    check_time()  # known preferences call no solver, which would else check it
    formulation = goal.formulation
    problem = formulation.problem
    ambiguity = ambiguity_set(problem)
    method = partial(_solve_under_one_weighting, global_solver=global_solver)

    with attach_remarks_to_errors(problem.input_remarks), edits_blamed(formulation):
        if not problem.known:
            _refuse_unsuited_models(formulation)
        solution = ambiguity.extreme(goal, method)

    if not problem.known and goal.finest > ROUGH * max(
        formulation.tolerance_scale, problem.loss.deviation
    ):
        solution.bounds.remarks.append(_remote_outcome_warning(goal))
    return solution


def _refuse_unsuited_models(formulation: Formulation) -> None:
    """Refuse edits that only the shortfall risk can take, and a model that would be too large."""
    measure = formulation.measure
    if not measure.cash_additive:
        if formulation.edits.doubt(Fact.OBJECTIVE):
            raise ModelError(
                "exact.py: an edited objective is for the shortfall risk. A cash equivalent or a "
                "comparison needs the shipped one, and takes any edit to the constraints."
            )
        if measure.both_random and formulation.edits.doubt(Fact.SEPARATE_LPS):
            raise ModelError(
                "biconvex.py holds one random loss, so an edit to it can't count in a comparison "
                "of two. Put the constraints in value.py or weighting.py."
            )
    if formulation.method != "exact":
        formulation.refuse_too_large(formulation.method, formulation.rows)


def _remote_outcome_warning(goal: Goal) -> Remark:
    blur = format_amount(goal.finest, size=0, digits=1)
    return warning(
        f"A remote outcome blurs the figures by about {blur}, as no solver resolves amounts so far "
        "apart.",
        "If it is negligible, remove it.",
    )


def _solve_under_one_weighting(
    goal: Goal, admissible: Admissible | None, global_solver: str | None
) -> RiskBounds:
    """Run the formulation's method. `admissible` is None for a known value function."""
    formulation = goal.formulation
    if admissible is None:
        return solve_known_value(goal)
    if formulation.method == "lifted":
        return solve_lifted(goal, admissible)
    if formulation.method == "biconvex":
        return solve_biconvex(goal, admissible, formulation.solver)

    must_mirror_an_edit = goal.direction == BEST and formulation.edits.doubt(Fact.OBJECTIVE)
    if must_mirror_an_edit and not formulation.inspector.mirrors_objective():
        raise ModelError(
            "exact.py: multiply the whole objective by `direction`, or the best case would rest on "
            "another h than the risk does."
        )
    return solve_exact(goal, admissible, global_solver)


@contextmanager
def edits_blamed(formulation: Formulation) -> Iterator[None]:
    """Turn an infeasible or unbounded solve into an error that names the edited model files.

    The shipped models always have an optimum, so a model without one owes that to an edit.
    """
    try:
        yield
    except (InfeasibleError, UnboundedError) as error:
        edited = sorted(formulation.models.edited & formulation.models.used)
        if not edited:
            raise
        if isinstance(error, UnboundedError):
            advice = (
                "Keep a row that fixes the scale of v, as `span` does, and bound new variables."
            )
        else:
            advice = "Loosen the added constraints, and check them against the answers."
        files = listing(f"{name}.py" for name in edited)
        raise ModelError(f"Under the edits in {files}, {error} {advice}") from None


@contextmanager
def progress_shown(goal: Goal, wanted: bool | None) -> Iterator[Goal]:
    """Yield the goal, set to show its solves and bounds on standard error after a second."""
    formulation = goal.formulation
    name = "Worst case" if goal.direction == WORST else "Best case"
    with progress_bar(wanted, bar_format=name + ": {n} solves in {elapsed}{postfix}") as bar:

        def show(primal: float, dual: float) -> None:
            low, high = sorted(formulation.cash_from_zero(end) for end in (primal, dual))
            bar.set_postfix_str(f"between {low:.6g} and {high:.6g}", refresh=False)

        formulation.solver.on_solve = bar.update
        yield replace(goal, report=show)
