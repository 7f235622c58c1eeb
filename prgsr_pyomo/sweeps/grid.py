"""The points of a sweep, and the work at one of them."""

import itertools
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..data.answers import KINDS
from ..data.table import Table
from ..decisions.compare import run_comparison
from ..decisions.optimise import run_optimisation
from ..errors import ConflictError, InputError, PrgsrError, TailError, expect
from ..formulation.options import SolveOptions
from ..preferences.measure import BEST, WORST
from ..problem.problem import Problem
from ..problem.settings import Capacity, Value, Weighting
from ..remarks import Level, distinct, texts_of
from ..risk.find import open_gains
from ..risk.result import Result, all_warnings
from ..risk.solve import solve_case
from ..solvers.deadline import time_limited
from ..solvers.solver import options_for
from ..validation import Settings
from ..words import suggestion

Point = dict[str, Any]
HOW = ("method", "solver", "tolerance", "models")
OPTION = "options."
COUNTS = {"answers_used": tuple(KINDS.values())} | {f"{k}_used": (v,) for k, v in KINDS.items()}
NESTED: dict[str, type[Settings]] = {"value": Value, "losses": Weighting, "gains": Weighting}
NESTED |= {"capacity": Capacity}
# Only a comparison depends on these.
OF_COMPARISONS = ("alternatives", "reference", "capacity", "quotes")
NOT_SWEPT = {
    "prospect",
    "alternatives",
    "title",
    "introduction",
    "candidates",
    "function",
    "table",
    "file",
    *KINDS,
    *NESTED,
}
KEYS = (
    "radius",
    *HOW,
    *COUNTS,
    *(key for key in Problem.model_fields if key not in NOT_SWEPT),
    *(
        f"{g}.{key}"
        for g, model in NESTED.items()
        for key in model.model_fields
        if key not in NOT_SWEPT
    ),
)
RESULTS = ("risk", "best_case", "lower", "upper", "solves", "seconds", "warning", "error", "note")
# A sweep of the cash equivalent has its `risk` under this name too.
EQUIVALENT = "cash_equivalent"
# A sweep that optimises has these too, and one column for each holding.
DECIDED, HOLDING = ("bound", "mean_loss"), "holding."

# A sweep that compares has these in place of the risk, and a regret for each alternative.
COMPARED, REGRET = ("choice", "settled", "regret"), "regret."
IGNORED = "This is the risk without the `alternatives`. To sweep the choice, set `compare`."


def is_result(column: str) -> bool:
    """Whether a column of a sweep's table was found, not set."""
    is_named = column in (*RESULTS, EQUIVALENT, *DECIDED, *COMPARED)
    return is_named or str(column).startswith((HOLDING, REGRET))


def figure_of(table: pd.DataFrame) -> str:
    """The column that calls a sweep's figure by its name. Where the measure varies, it has none."""
    return EQUIVALENT if EQUIVALENT in table and table[EQUIVALENT].equals(table["risk"]) else "risk"


def _keys_of(problem: Problem) -> list[str]:
    """With the terms of each named part, such as "alternatives.full.premium"."""
    groups = {key: value for key, value in problem.given().items() if isinstance(value, Mapping)}
    groups["alternatives"] = problem.alternatives  # with those of the quotes
    terms = (
        f"{group}.{name}.{key}"
        for group, parts in groups.items()
        for name, part in parts.items()
        if isinstance(part, Settings)
        for key in type(part).model_fields
        if key not in NOT_SWEPT and not getattr(part, "layers", None)
    )
    return [*KEYS, *terms]


def points_of(problem: Problem, grid: Mapping[str, Iterable[Any]], compare: bool) -> list[Point]:
    """Every combination of the values, as plain Python data."""
    expect(problem, Problem, "Use Problem(...) or Problem.from_file(path).")
    if not hasattr(grid, "items"):
        raise InputError(
            f'The grid needs the values by setting, as {{"radius": [0, 0.1]}}, not a '
            f"{type(grid).__name__}. Every combination of them is a point."
        )
    axes, keys = {}, _keys_of(problem)
    for key, values in grid.items():
        if key not in keys and not str(key).startswith(OPTION):
            raise InputError(f"A sweep can't vary {key!r}. {suggestion(str(key), keys)}")
        if key.partition(".")[0] in OF_COMPARISONS and not compare:
            raise InputError(f"`{key}` would change nothing: only a sweep with `compare` uses it.")
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise InputError(f"The grid needs a list of values for {key!r}, not {values!r}.")
        axes[key] = [_plain(key, value) for value in values]
        if not axes[key]:
            raise InputError(f"The grid has no values for {key!r}.")
    if problem.columns is None and "columns" in axes:
        raise InputError("To vary `columns`, give the problem some to start with.")
    if "seed" in axes and not (problem.reading.draws or axes.keys() & COUNTS.keys()):
        raise InputError(
            "`seed` would change nothing: it draws a continuous loss, or picks the answers when "
            "`answers_used` or its like is swept."
        )
    tables = (source for key in KINDS for source in getattr(problem, key))
    if "person" in axes and not any(isinstance(t, Table) and t.has("person") for t in tables):
        raise InputError("`person` would change nothing: no answer table has a column 'person'.")
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def _plain(key: str, value: Any) -> Any:
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(key, item) for item in value]
    value = os.fspath(value) if isinstance(value, os.PathLike) else value
    value = value.item() if isinstance(value, np.generic) else value
    if key == "models" and not isinstance(value, str | None):
        raise InputError(f"The grid takes folders and None for 'models', not {value!r:.60}.")
    if value is not None and not isinstance(value, str | int | float):
        raise InputError(f"The grid takes numbers, text and lists for {key!r}, not {value!r}.")
    return value


@dataclass(frozen=True)
class Job:
    """All that a worker needs. It holds the tables and the model files' text, not their paths.

    `folders` has that text for each value of "models" in the grid.
    """

    problem: Problem
    options: SolveOptions
    best_case: bool
    compare: bool = False
    folders: dict[str | None, dict[str, str]] = field(default_factory=dict)

    def _solver_at(self, point: Point) -> str:
        solver = point.get("solver", self.options.solver)
        is_biconvex = point.get("method", self.options.method) == "biconvex"
        if not solver and is_biconvex:
            solver = self.options.global_solver_name
        return str(solver or "highs")

    def refuse_idle_options(self, points: list[Point]) -> None:
        for key in (key for key in points[0] if key.startswith(OPTION)):
            whose = key.removeprefix(OPTION).rpartition(".")[0]
            if whose and not any(
                options_for(self._solver_at(p), {whose: {key: 1}}) for p in points
            ):
                raise InputError(f"`{key}` would change nothing: no point is solved on {whose}.")

    def options_at(self, point: Point) -> SolveOptions:
        changes = {key: point[key] for key in HOW if key in point}
        if "models" in point:
            changes["models"] = self.folders[point["models"]]
        solver = self._solver_at(point)
        solver_options = options_for(solver, self.options.solver_options)
        for key in (key for key in point if key.startswith(OPTION)):
            whose, _, name = key.removeprefix(OPTION).rpartition(".")
            if point[key] is not None:
                option = {name: point[key]}
                solver_options |= options_for(solver, {whose: option}) if whose else option
        return replace(self.options, solver_options=solver_options, **changes)

    def problem_at(self, point: Point) -> Problem:
        changes: dict[str, Any] = {}
        for key, value in point.items():
            group, dot, rest = key.partition(".")
            if key in (*HOW, *COUNTS) or key.startswith(OPTION):
                continue
            if group in ("value", "losses", "gains"):
                changes.setdefault(group, {})[rest] = value
            elif dot:
                before = changes.get(group, getattr(self.problem, group))
                changes[group] = _with(before, rest.rsplit(".", 1), value)
            elif key != "seed" or self.problem.reading.draws:
                changes[key] = value
        problem = self.problem.replace(**changes)
        for key in (key for key in point if key in COUNTS):
            problem = _first_answers(problem, key, point[key], point.get("seed"))
        return problem


def _with(settings: Any, path: list[str], value: Any) -> dict[str, Any]:
    """Some settings as a dict, with one replaced at any depth."""
    copy = settings.given() if isinstance(settings, Settings) else dict(settings or {})
    return copy | {path[0]: _with(copy[path[0]], path[1:], value) if path[1:] else value}


def _first_answers(problem: Problem, key: str, count: Any, seed: int | None) -> Problem:
    """Keep `count` answers of some kinds: the first in their tables, or in a seeded order."""
    pool = [answer for answer in problem.answers if answer.kind in COUNTS[key]]
    if not isinstance(count, int) or not 0 <= count <= len(pool):
        raise InputError(f"{key} must be a whole number from 0 to {len(pool)}, not {count!r}.")
    order = range(len(pool)) if seed is None else np.random.default_rng(seed).permutation(len(pool))
    unused = {pool[at] for at in order[count:]}
    return problem.with_answers(answer for answer in problem.answers if answer not in unused)


def evaluate(job: Job, point: Point) -> tuple[dict[str, Any], bool]:
    """The results at a point, and whether they are final: a solver's failure may pass."""
    problem = None
    try:
        options, problem = job.options_at(point), job.problem_at(point)
        if job.compare:
            return _compared(problem, options), True
        return _solved(job, problem, options)
    except Exception as error:
        return failure(job, error, problem), isinstance(error, InputError | ConflictError)


def _compared(problem: Problem, options: SolveOptions) -> dict[str, Any]:
    if options.method != "exact":
        raise InputError('Alternatives are compared with method="exact" only.')
    found = run_comparison(problem, options)
    regrets = {f"{REGRET}{name}": regret for name, regret in found.regret.items()}
    row = {"choice": found.choice, "settled": bool(found.settled)}
    row |= {"regret": found.regret[found.choice], **regrets}
    row |= {"solves": found.solves, "seconds": found.seconds, "error": None}
    return row | {
        "warning": " ".join(found.warnings) or None,
        "note": " ".join(found.notes) or None,
    }


def _solved(job: Job, problem: Problem, options: SolveOptions) -> tuple[dict[str, Any], bool]:
    final = True
    decided: dict[str, Any] = {}
    if problem.columns:  # its search keeps the time itself, and returns the best so far
        result, decided, final = _optimised(problem, options)
        problem, options = result.problem, result.options
    with time_limited(options.time_limit):
        result = result if decided else solve_case(problem, WORST, options)
        is_wanted = job.best_case and options.method == "exact" and not open_gains(problem)
        best = None
        with suppress(TailError):  # an open end of the range is left empty
            best = solve_case(problem, BEST, options) if is_wanted else None
    row = {key: getattr(result, key, None) for key in RESULTS}
    row["best_case"] = best.risk if best else None
    row["warning"] = " ".join(all_warnings(result, best)) or None
    row["note"] = " ".join([*result.notes, *([IGNORED] if problem.alternatives else [])]) or None
    if problem.measure == "cash-equivalent":
        row[EQUIVALENT] = result.risk
    return row | decided, final


def _optimised(problem: Problem, options: SolveOptions) -> tuple[Result, dict[str, Any], bool]:
    """The result of the best holdings, the further columns, and whether the search was whole."""
    if options.method != "exact":
        raise InputError('Holdings are optimised with method="exact" only.')
    decision = run_optimisation(problem, options)
    if decision.stopped == "interrupt":
        raise KeyboardInterrupt
    row = {key: getattr(decision, key) for key in DECIDED}
    row |= {f"{HOLDING}{name}": amount for name, amount in decision.holdings.to_dict().items()}
    facts = {key: getattr(decision, key) for key in ("solves", "seconds", "remarks")}
    return replace(decision.result, **facts), row, not decision.stopped


def failure(job: Job, error: BaseException, problem: Problem | None = None) -> dict[str, Any]:
    """The row of a point that failed, with the warnings and notes that may explain why."""
    ours = error if isinstance(error, PrgsrError) else None
    kind = type(error).__name__
    reason = f"{kind}: {ours.cause}" if ours else f"unexpected {kind}: {error}"
    row = dict.fromkeys((*COMPARED, *RESULTS[4:]) if job.compare else RESULTS) | {
        "error": reason.replace("\n", " ")
    }
    remarks = ours.remarks if ours else ()
    if problem:
        remarks = distinct((*remarks, *problem.input_remarks))
    row["warning"] = " ".join(texts_of(remarks, Level.WARNING)) or None
    row["note"] = " ".join(texts_of(remarks, Level.NOTE)) or None
    return row
