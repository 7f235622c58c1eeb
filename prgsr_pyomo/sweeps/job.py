"""The work at one point of a sweep: apply its settings, solve, and return a row of results."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..decisions.compare import run_comparison
from ..decisions.optimise import run_optimisation
from ..errors import ConflictError, InputError, PrgsrError, TailError
from ..formulation.options import SolveOptions
from ..preferences.measure import BEST, WORST
from ..problem.problem import Problem
from ..remarks import Level, Remark, distinct, texts_of
from ..risk.find import has_unbounded_gains
from ..risk.result import Result, all_warnings
from ..risk.solve import solve_case
from ..solvers.deadline import time_limited
from ..solvers.solver import options_for
from ..validation import Settings
from .grid import (
    ANSWER_COUNT_KEYS,
    CASH_EQUIVALENT_COLUMN,
    COMPARISON_COLUMNS,
    DECISION_COLUMNS,
    HOLDING_PREFIX,
    OPTION_PREFIX,
    REGRET_PREFIX,
    RESULT_COLUMNS,
    SOLVE_KEYS,
    STATUS_COLUMNS,
    Point,
    Row,
)

# The note on a sweep of the risk whose problem has alternatives.
ALTERNATIVES_IGNORED = (
    "This is the risk without the `alternatives`. To sweep the choice, set `compare`."
)


class Outcome(NamedTuple):
    """The results at a point. A rerun does it again unless they are final.

    A solver's or a worker's failure is not final, nor is a search that ran out of time.
    """

    row: Row
    is_final: bool


@dataclass(frozen=True)
class Job:
    """Holds all that a worker needs: the tables and the model files' text, not their paths.

    `model_sources` has that text, by file name, for each value of "models" in the grid.
    """

    problem: Problem
    options: SolveOptions
    best_case: bool
    compare: bool = False
    model_sources: dict[str | None, dict[str, str]] = field(default_factory=dict)

    def problem_at(self, point: Point) -> Problem:
        """Return the problem with the point's settings in place."""
        changes: dict[str, Any] = {}
        for key, value in point.items():
            if key in SOLVE_KEYS or key in ANSWER_COUNT_KEYS or key.startswith(OPTION_PREFIX):
                continue
            if key == "seed" and not self.problem.reading.draws:
                continue  # it only picks the answers

            group, dot, rest = key.partition(".")
            if group in ("value", "losses", "gains"):
                changes.setdefault(group, {})[rest] = value
            elif dot:
                settings = changes.get(group, getattr(self.problem, group))
                # The name of an alternative may itself hold a dot.
                changes[group] = _replace_nested(settings, rest.rsplit(".", 1), value)
            else:
                changes[key] = value
        problem = self.problem.replace(**changes)

        for key, count in point.items():
            if key in ANSWER_COUNT_KEYS:
                problem = _keep_first_answers(problem, key, count, point.get("seed"))
        return problem

    def options_at(self, point: Point) -> SolveOptions:
        """Return the solve options with the point's method, solver and the like in place."""
        changes = {key: point[key] for key in SOLVE_KEYS if key in point}
        if "models" in point:
            changes["models"] = self.model_sources[point["models"]]

        solver = self._solver_at(point)
        solver_options = options_for(solver, self.options.solver_options)
        for key, value in point.items():
            if not key.startswith(OPTION_PREFIX) or value is None:
                continue
            named_solver, option = _split_option_key(key)
            if named_solver:
                solver_options |= options_for(solver, {named_solver: {option: value}})
            else:
                solver_options[option] = value
        return replace(self.options, solver_options=solver_options, **changes)

    def refuse_unused_options(self, points: list[Point]) -> None:
        """Refuse a key "options.SOLVER.NAME" if no point is solved on that solver."""
        for key in points[0]:
            if not key.startswith(OPTION_PREFIX):
                continue
            named_solver, _ = _split_option_key(key)
            if not named_solver:
                continue
            trial = {named_solver: {key: 1}}
            if not any(options_for(self._solver_at(point), trial) for point in points):
                raise InputError(
                    f"`{key}` would change nothing: no point is solved on {named_solver}."
                )

    def _solver_at(self, point: Point) -> str:
        solver = point.get("solver", self.options.solver)
        method = point.get("method", self.options.method)
        if not solver and method == "biconvex":
            solver = self.options.global_solver_name
        return str(solver or "highs")


def evaluate(job: Job, point: Point) -> Outcome:
    """Solve, optimise or compare at one point. An error becomes a row, so the sweep goes on."""
    problem = None
    try:
        options = job.options_at(point)
        problem = job.problem_at(point)
        if job.compare:
            return _compare(problem, options)
        if problem.columns:
            return _optimise(job, problem, options)
        return _solve(job, problem, options)
    except Exception as error:
        would_recur = isinstance(error, InputError | ConflictError)
        return Outcome(failure_row(job, error, problem), is_final=would_recur)


def _solve(job: Job, problem: Problem, options: SolveOptions) -> Outcome:
    with time_limited(options.time_limit):
        result = solve_case(problem, WORST, options)
        best = _solve_best_case(job, problem, options)
    return Outcome(_risk_row(problem, result, best), is_final=True)


def _optimise(job: Job, problem: Problem, options: SolveOptions) -> Outcome:
    if options.method != "exact":
        raise InputError('Holdings are optimised with method="exact" only.')

    # The search keeps the time itself, and returns the best holdings so far.
    decision = run_optimisation(problem, options)
    if decision.stopped == "interrupt":
        raise KeyboardInterrupt
    result = replace(
        decision.result, solves=decision.solves, seconds=decision.seconds, remarks=decision.remarks
    )
    with time_limited(result.options.time_limit):
        best = _solve_best_case(job, result.problem, result.options)

    row = _risk_row(result.problem, result, best)
    for column in DECISION_COLUMNS:
        row[column] = getattr(decision, column)
    for name, amount in decision.holdings.to_dict().items():
        row[f"{HOLDING_PREFIX}{name}"] = amount
    return Outcome(row, is_final=not decision.stopped)


def _compare(problem: Problem, options: SolveOptions) -> Outcome:
    if options.method != "exact":
        raise InputError('Alternatives are compared with method="exact" only.')

    comparison = run_comparison(problem, options)
    row = {
        "choice": comparison.choice,
        "settled": bool(comparison.settled),
        "regret": comparison.regret[comparison.choice],
        **{f"{REGRET_PREFIX}{name}": regret for name, regret in comparison.regret.items()},
        "solves": comparison.solves,
        "seconds": comparison.seconds,
        "error": None,
        "warning": _as_cell(comparison.warnings),
        "note": _as_cell(comparison.notes),
    }
    return Outcome(row, is_final=True)


def _solve_best_case(job: Job, problem: Problem, options: SolveOptions) -> Result | None:
    """Return None if the best case isn't wanted, or if that end of the range is open."""
    if job.best_case and options.method == "exact" and not has_unbounded_gains(problem):
        with suppress(TailError):
            return solve_case(problem, BEST, options)
    return None


def _risk_row(problem: Problem, result: Result, best: Result | None) -> Row:
    notes = list(result.notes)
    if problem.alternatives:
        notes.append(ALTERNATIVES_IGNORED)

    row: Row = {
        "risk": result.risk,
        "best_case": best.risk if best else None,
        "lower": result.lower,
        "upper": result.upper,
        "solves": result.solves,
        "seconds": result.seconds,
        "warning": _as_cell(all_warnings(result, best)),
        "error": None,
        "note": _as_cell(notes),
    }
    if problem.measure == "cash-equivalent":
        row[CASH_EQUIVALENT_COLUMN] = result.risk
    return row


def failure_row(job: Job, error: BaseException, problem: Problem | None = None) -> Row:
    """Return the row of a point that failed, with the warnings and notes that may explain why."""
    remarks: tuple[Remark, ...] = ()
    if isinstance(error, PrgsrError):
        reason = f"{type(error).__name__}: {error.cause}"
        remarks = error.remarks
    else:
        reason = f"unexpected {type(error).__name__}: {error}"
    if problem:
        remarks = distinct((*remarks, *problem.input_remarks))

    columns = (*COMPARISON_COLUMNS, *STATUS_COLUMNS) if job.compare else RESULT_COLUMNS
    row: Row = dict.fromkeys(columns)
    row["error"] = reason.replace("\n", " ")
    row["warning"] = _as_cell(texts_of(remarks, Level.WARNING))
    row["note"] = _as_cell(texts_of(remarks, Level.NOTE))
    return row


def _as_cell(sentences: Iterable[str]) -> str | None:
    return " ".join(sentences) or None


def _split_option_key(key: str) -> tuple[str, str]:
    """Split "options.SOLVER.NAME" into the solver and the name. "options.NAME" has no solver."""
    solver, _, name = key.removeprefix(OPTION_PREFIX).rpartition(".")
    return solver, name


def _replace_nested(
    settings: Settings | Mapping[str, Any] | None, path: list[str], value: object
) -> dict[str, Any]:
    """Return the settings as a dict, with the one that the keys in `path` lead to replaced."""
    given = settings.given() if isinstance(settings, Settings) else dict(settings or {})
    key, *deeper = path
    if deeper:
        value = _replace_nested(given[key], deeper, value)
    return given | {key: value}


def _keep_first_answers(problem: Problem, key: str, count: object, seed: int | None) -> Problem:
    """Keep `count` answers of the key's kinds: the first in their tables, or in a seeded order."""
    pool = [answer for answer in problem.answers if answer.kind in ANSWER_COUNT_KEYS[key]]
    if not isinstance(count, int) or not 0 <= count <= len(pool):
        raise InputError(f"{key} must be a whole number from 0 to {len(pool)}, not {count!r}.")

    if seed is not None:
        order = np.random.default_rng(seed).permutation(len(pool))
        pool = [pool[index] for index in order]
    unused = set(pool[count:])
    return problem.with_answers(answer for answer in problem.answers if answer not in unused)
