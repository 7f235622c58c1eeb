"""Choosing the route for a problem, and following it to bounds on one end of the range."""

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
    expect,
    remarks_kept,
)
from ..formulation.edits import Fact
from ..formulation.formulation import Formulation
from ..formulation.model_files import ModelFiles
from ..formulation.options import DEFAULT_OPTIONS, SolveOptions
from ..preferences.measure import BEST, WORST
from ..problem.problem import Problem
from ..remarks import warning
from ..solvers.deadline import check_time
from ..solvers.progress import progress_bar
from ..solvers.rounding import ROUGH
from ..solvers.solver import Solver
from ..words import listing
from . import exact as known
from .biconvex import biconvex
from .exact import exact
from .lifted import lifted

T = TypeVar("T")


def formulate(problem: Problem, options: SolveOptions = DEFAULT_OPTIONS) -> Formulation:
    expect(problem, Problem, "Use Problem(...) or Problem.from_file(path).")
    if problem.group:
        raise InputError(
            "`person` is a group, which is taken for a risk or a comparison. "
            f"{'Holdings are chosen for' if problem.columns else 'This works on'} one member at a "
            f"time: {listing(problem.group)}."
        )
    files = ModelFiles(options.models)
    chosen = Solver(options.solver_name, options.solver_options)
    with remarks_kept(problem.input_remarks):
        return under_likeliest_prior(Formulation(problem, files, chosen, options.method))


def under_likeliest_prior(formulation: Formulation) -> Formulation:
    """If the answers conflict under every prior, any will do for finding out where."""
    try:
        return ambiguity_set(formulation.problem).formulations(formulation)[0]
    except ConflictError:
        return formulation.with_prior(next(iter(formulation.models.priors)))


def each_member(problem: Problem, work: Callable[[Problem], T]) -> dict[str, T]:
    """An error names the member that it is about."""
    found = {}
    for name, member in problem.members.items():
        try:
            found[name] = work(member)
        except PrgsrError as error:
            raise error.at(f"person {name}") from None
    return found


def goal_of(formulation: Formulation, direction: int, tolerance: float) -> Goal:
    """`tolerance` is a share of the loss's range."""
    problem = formulation.problem
    if direction == BEST and open_gains(problem):
        raise InputError(
            "With a positive radius the best case puts weight on the largest possible gain, and "
            "this loss has none. Set `floor`."
        )
    return Goal(formulation, direction, tolerance * formulation.size)


def open_gains(problem: Problem) -> bool:
    """Whether the best case would rest on a largest gain that a continuous loss doesn't have."""
    support = problem.reading.support
    return bool(support and support[0] == -np.inf and problem.balls[1].radius)


def find_extreme(goal: Goal, global_solver: str | None = None) -> Solution:
    check_time()  # known preferences call no solver
    formulation, ambiguity = goal.formulation, ambiguity_set(goal.formulation.problem)
    method = partial(_under_one_weighting, global_solver=global_solver)
    with remarks_kept(formulation.problem.input_remarks), edits_blamed(formulation):
        if not formulation.problem.known and not formulation.measure.cash_additive:
            _refuse_shortfall_edits(formulation)
        if not formulation.problem.known and formulation.method != "exact":
            formulation.refuse_too_large(formulation.method, formulation.rows)
        solved = ambiguity.extreme(goal, method)
    if not formulation.problem.known and goal.finest > ROUGH * max(
        formulation.size, formulation.problem.loss.deviation
    ):
        solved.bounds.remarks.append(
            warning(
                "A remote outcome blurs the figures by about "
                f"{format_amount(goal.finest, size=0, digits=1)}, as no solver resolves amounts so "
                "far apart.",
                "If it is negligible, remove it.",
            )
        )
    return solved


def _refuse_shortfall_edits(formulation: Formulation) -> None:
    if formulation.edits.doubt(Fact.OBJECTIVE):
        raise ModelError(
            "exact.py: an edited objective is for the shortfall risk. A cash equivalent or a "
            "comparison needs the shipped one, and takes any edit to the constraints."
        )
    if formulation.measure.both_random and formulation.edits.doubt(Fact.SEPARATE_LPS):
        raise ModelError(
            "biconvex.py holds one random loss, so an edit to it can't count in a comparison of "
            "two. Put the constraints in value.py or weighting.py."
        )


def _under_one_weighting(
    goal: Goal, admissible: Admissible | None, global_solver: str | None
) -> RiskBounds:
    formulation = goal.formulation
    if admissible is None:
        return known.known_function(goal)
    if formulation.method == "lifted":
        return lifted(goal, admissible)
    if formulation.method == "biconvex":
        return biconvex(goal, admissible, formulation.solver)
    edited = goal.direction == BEST and formulation.edits.doubt(Fact.OBJECTIVE)
    if edited and not formulation.inspector.mirrors_objective():
        raise ModelError(
            "exact.py: multiply the whole objective by `direction`, or the best case would rest on "
            "another h than the risk does."
        )
    return exact(goal, admissible, global_solver)


@contextmanager
def edits_blamed(formulation: Formulation) -> Iterator[None]:
    """The shipped models always have an optimum, so a model without one owes that to an edit."""
    try:
        yield
    except (InfeasibleError, UnboundedError) as error:
        if not (edited := sorted(formulation.models.edited & formulation.models.used)):
            raise
        advice = "Loosen the added constraints, and check them against the answers."
        if isinstance(error, UnboundedError):
            advice = (
                "Keep a row that fixes the scale of v, as `span` does, and bound new variables."
            )
        files = listing(f"{name}.py" for name in edited)
        raise ModelError(f"Under the edits in {files}, {error} {advice}") from None


@contextmanager
def progress_shown(goal: Goal, wanted: bool | None) -> Iterator[Goal]:
    """A line on standard error with the count of solves and the bounds, after the first second."""
    formulation, name = goal.formulation, "Worst case" if goal.direction == WORST else "Best case"
    with progress_bar(wanted, bar_format=name + ": {n} solves in {elapsed}{postfix}") as bar:

        def show(primal: float, dual: float) -> None:
            low, high = sorted(formulation.in_user_terms(end) for end in (primal, dual))
            bar.set_postfix_str(f"between {low:.6g} and {high:.6g}", refresh=False)

        formulation.solver.on_solve = bar.update
        yield replace(goal, report=show)
