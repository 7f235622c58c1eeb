"""`solve` and `best_case`: from a problem to a result."""

import sys
import time
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from ..admissible.screening import Admissible, screen
from ..errors import (
    InfeasibleError,
    InputError,
    ModelError,
    PrgsrWarning,
    UnboundedError,
    expect,
    listing,
    suggestion,
)
from ..formulation.formulation import Formulation
from ..formulation.model_files import ModelFiles
from ..formulation.shortcuts import Shortcut
from ..formulation.sources import ModelSource
from ..formulation.unheeded import unheeded
from ..methods import known
from ..methods.biconvex import biconvex
from ..methods.exact import exact
from ..methods.goal import Found, Goal
from ..methods.lifted import lifted
from ..preferences.expectation import WeightedLottery
from ..preferences.shortfall import BEST, WORST, cash_equivalent
from ..problem.problem import Problem
from ..results import report
from ..results.result import Result
from ..solvers.instances import PYOMO_LOCK
from ..solvers.rounding import TIGHT, TOLERANCE
from ..solvers.solver import Solver, installed_global_solver

METHODS = ("exact", "lifted", "biconvex")


def solve(
    problem: Problem,
    method: str = "exact",
    solver: str | None = None,
    *,
    options: Mapping[str, Any] | None = None,
    models: ModelSource = None,
    tolerance: float = TOLERANCE,
    global_solver: str | None = "auto",
    progress: bool | None = None,
) -> Result:
    """The robust risk: the least cash that covers the loss for all preferences that fit.

    `solver` defaults to HiGHS, or for `biconvex` to an installed global solver, and gets
    `options` as they are. `models` is a folder of edited model files. `tolerance` is a share of
    the loss's range. `global_solver` closes a gap that LPs leave; None forbids it. `progress`
    defaults to whether standard error is a terminal.
    """
    return _warned(
        run(problem, WORST, method, solver, options, models, tolerance, global_solver, progress)
    )


def best_case(
    problem: Problem,
    solver: str | None = None,
    *,
    options: Mapping[str, Any] | None = None,
    models: ModelSource = None,
    tolerance: float = TOLERANCE,
    global_solver: str | None = "auto",
    progress: bool | None = None,
) -> Result:
    """The smallest risk of any preferences that fit. The arguments are those of `solve`."""
    return _warned(
        run(problem, BEST, "exact", solver, options, models, tolerance, global_solver, progress)
    )


def _warned(result: Result) -> Result:
    with PYOMO_LOCK:
        for text in result.warnings:
            warnings.warn(text, PrgsrWarning, stacklevel=3)
    return result


def formulate(
    problem: Problem,
    solver: str | None = None,
    options: Mapping[str, Any] | None = None,
    models: ModelSource = None,
    method: str = "exact",
) -> Formulation:
    expect(problem, Problem, "Use Problem(...) or Problem.from_file(path).")
    expect(options or {}, Mapping, 'Give `options` as {"name": value}.')
    return Formulation(problem, ModelFiles(models), Solver(solver or "highs", options), method)


def run(
    problem: Problem,
    direction: int,
    method: str = "exact",
    solver: str | None = None,
    options: Mapping[str, Any] | None = None,
    models: ModelSource = None,
    tolerance: float = TOLERANCE,
    global_solver: str | None = "auto",
    progress: bool | None = False,
) -> Result:
    """Either case, with its warnings in the result but not raised."""
    started = time.perf_counter()
    if method not in METHODS:
        raise InputError(f"There is no method {method!r}. {suggestion(str(method), METHODS)}")
    if not (isinstance(tolerance, Real) and TIGHT <= tolerance < 1):
        raise InputError(
            f"`tolerance` is a share of the loss's range from {TIGHT:g} to 1, not {tolerance!r}."
        )
    if global_solver == "auto":
        global_solver = installed_global_solver()
    solver = solver or (global_solver if method == "biconvex" else None)
    form = formulate(problem, solver, options, models, method)
    _refuse_open_gains(problem, direction)
    is_known = bool(problem.value.known or problem.candidates)
    goal = Goal(
        form, direction, tolerance * (form.lottery.spread or 1.0 if is_known else form.size)
    )
    extra: dict[str, Any] = {}
    admissible = None
    with _progress(goal, progress) as goal, _edits_blamed(form):
        if problem.candidates:
            found, extra["candidates"] = known.candidates(goal)
        elif is_known:
            found = known.known_function(goal)
        else:
            if method != "exact":
                form.refuse_too_large(method, form.rows)
            admissible = screen(form)
            found = _robust(goal, admissible, method, global_solver)
    if is_known and method != "exact":
        found.notes.append(f"With a known value function {method} is the exact method.")
    return _result(goal, found, admissible, "exact" if is_known else method, started, extra)


def _robust(goal: Goal, admissible: Admissible, method: str, global_solver: str | None) -> Found:
    if method == "lifted":
        return lifted(goal, admissible)
    if method == "biconvex":
        return biconvex(goal, admissible, goal.form.solver)
    found, form = exact(goal, admissible, global_solver), goal.form
    edited = goal.direction == BEST and form.shortcuts.doubt(Shortcut.IN_RANGE)
    if edited and not form.inspector.mirrors_objective():
        found.warnings.append(
            "The edited objective of exact.py is not multiplied by `direction` as a whole, so the "
            "best case rests on another h than the risk does."
        )
    return found


@contextmanager
def _edits_blamed(form: Formulation) -> Iterator[None]:
    """The shipped models always have an optimum, so a model without one owes that to an edit."""
    try:
        yield
    except (InfeasibleError, UnboundedError) as error:
        if not (edited := sorted(form.models.edited & form.models.used)):
            raise
        advice = "Loosen the added constraints, and check them against the answers."
        if isinstance(error, UnboundedError):
            advice = (
                "Keep a row that fixes the scale of v, as `span` does, and bound new variables."
            )
        files = listing(f"{name}.py" for name in edited)
        raise ModelError(f"Under the edits in {files}, {error} {advice}") from None


def open_gains(problem: Problem) -> bool:
    """Whether the best case would rest on a largest gain that a continuous loss doesn't have."""
    support = problem.reading.support
    return bool(support and support[0] == -np.inf and problem.balls[1].radius)


def _refuse_open_gains(problem: Problem, direction: int) -> None:
    if direction == BEST and open_gains(problem):
        raise InputError(
            "With a positive radius the best case puts weight on the largest possible gain, and "
            "this loss has none. Set `floor`."
        )


@contextmanager
def _progress(goal: Goal, wanted: bool | None) -> Iterator[Goal]:
    """A line on standard error with the count of solves and the bounds, after the first second."""
    with PYOMO_LOCK:
        stream = sys.stderr
    if not (stream.isatty() if wanted is None else wanted):
        yield goal
        return
    from tqdm import tqdm

    form = goal.form
    layout = "{desc}: {n} solves in {elapsed}{postfix}"
    name = "Worst case" if goal.direction == WORST else "Best case"
    with tqdm(desc=name, bar_format=layout, delay=1, leave=False, miniters=1, file=stream) as bar:

        def show(inner: float, outer: float) -> None:
            low, high = sorted(form.in_user_terms(end) for end in (inner, outer))
            bar.set_postfix_str(f"between {low:.6g} and {high:.6g}", refresh=False)

        form.solver.on_solve = bar.update
        yield replace(goal, report=show)


def _result(
    goal: Goal,
    found: Found,
    admissible: Admissible | None,
    method: str,
    started: float,
    extra: dict[str, Any],
) -> Result:
    form, problem = goal.form, goal.form.problem
    lower, upper = sorted(form.in_user_terms(end) for end in (found.inner, found.outer))
    cautions = [*problem.warnings, *(admissible.warnings if admissible else ()), *found.warnings]
    if admissible and admissible.dropped.answers:
        extra["dropped"] = tuple(answer.name for answer in admissible.dropped.answers)
        extra["dropped_proven_fewest"] = admissible.dropped.proven_fewest
    if admissible is None and not any(ball.radius for ball in problem.balls):
        v, weights = found.witness.v, found.witness.loss
        loss = WeightedLottery(problem.loss, weights.losses, weights.gains)
        extra |= {"cpt_value": loss.expectation(v), "cash_equivalent": cash_equivalent(loss, v)}
    if problem.reading.support:
        extra["sampling_error"] = report.sampling_error(goal, found)
        cautions += report.beyond_the_sample(goal, found, admissible)
    return Result(
        problem=problem,
        case="worst" if goal.direction == WORST else "best",
        risk=upper if goal.direction == WORST else lower,
        lower=lower,
        upper=upper,
        method=method,
        solver=form.solver.name,
        solves=form.solver.solves,
        path=form.shortcuts.path,
        value_function=report.value_table(form, found),
        weighting=report.weighting_table(form, found),
        history=report.history_table(form, found),
        binding=report.binding_table(goal, found),
        notes=(
            *found.notes,
            *form.shortcuts.notes(),
            *report.remarks(goal, found, admissible),
            *report.answer_remarks(form, admissible),
            *problem.notes,
        ),
        warnings=(*cautions, *unheeded(form)),
        how={
            "solver": form.solver.name,
            "options": form.solver.options,
            "models": form.models.sources,
        },
        seconds=time.perf_counter() - started,
        **extra,
    )
