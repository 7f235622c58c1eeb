"""The points of a sweep, and the work at one of them."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..decisions.optimise import Effort, decide
from ..driver.find import open_gains
from ..driver.solve import run
from ..errors import ConflictError, InputError, PrgsrError, suggestion
from ..preferences.measure import BEST, WORST
from ..problem.problem import Problem
from ..problem.settings import Value, Weighting
from ..reading.answers import KINDS
from ..results.result import Result
from ..results.summary import all_warnings
from ..tables.table import Table
from ..validation import Settings
from ..workers import Workers

Point = dict[str, Any]
HOW = ("method", "solver", "tolerance")
COUNTS = {"answers_used": tuple(KINDS.values())} | {f"{k}_used": (v,) for k, v in KINDS.items()}
NESTED: dict[str, type[Settings]] = {"value": Value, "losses": Weighting, "gains": Weighting}
NOT_SWEPT = {
    "prospect",
    "alternatives",
    "reference",
    "title",
    "introduction",
    "candidates",
    "function",
    "table",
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


def is_result(column: str) -> bool:
    """Whether a column of a sweep's table was found, not set."""
    return column in (*RESULTS, EQUIVALENT, *DECIDED) or str(column).startswith(HOLDING)


def figure_of(table: pd.DataFrame) -> str:
    """The column that calls a sweep's figure by its name. Where the measure varies, it has none."""
    return EQUIVALENT if EQUIVALENT in table and table[EQUIVALENT].equals(table["risk"]) else "risk"


def points_of(problem: Problem, grid: Mapping[str, Iterable[Any]]) -> list[Point]:
    """Every combination of the values, as plain Python data."""
    axes = {}
    for key, values in grid.items():
        if key not in KEYS:
            raise InputError(f"A sweep can't vary {key!r}. {suggestion(key, KEYS)}")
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
    value = value.item() if isinstance(value, np.generic) else value
    if value is not None and not isinstance(value, str | int | float):
        raise InputError(f"The grid takes numbers, text and lists for {key!r}, not {value!r}.")
    return value


@dataclass(frozen=True)
class Job:
    """All that a worker needs. It holds the tables and the model files' text, not their paths."""

    problem: Problem
    how: dict[str, Any]
    best_case: bool

    def problem_at(self, point: Point) -> Problem:
        changes: dict[str, Any] = {}
        for key, value in point.items():
            group, dot, name = key.partition(".")
            if dot:
                changes.setdefault(group, {})[name] = value
            elif key not in (*HOW, *COUNTS) and (key != "seed" or self.problem.reading.draws):
                changes[key] = value
        problem = self.problem.replace(**changes)
        for key in (key for key in point if key in COUNTS):
            problem = _first_answers(problem, key, point[key], point.get("seed"))
        return problem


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
    how = job.how | {key: point[key] for key in HOW if key in point}
    effort, final = how.pop("effort", None), True
    decided: dict[str, Any] = {}
    problem = None
    try:
        problem = job.problem_at(point)
        if problem.columns:
            result, decided, final = _optimised(problem, how, effort)
            problem, how = result.problem, how | result.how
        else:
            result = run(problem, WORST, **how)
        best = None
        if job.best_case and how["method"] == "exact" and not open_gains(problem):
            best = run(problem, BEST, **how)
    except Exception as error:
        return failure(error, problem), isinstance(error, InputError | ConflictError)
    row = {key: getattr(result, key, None) for key in RESULTS}
    row["best_case"] = best.risk if best else None
    row["warning"] = " ".join(all_warnings(result, best)) or None
    row["note"] = " ".join(result.notes) or None
    if problem.measure == "cash-equivalent":
        row[EQUIVALENT] = result.risk
    return row | decided, final


def _optimised(
    problem: Problem, how: dict[str, Any], effort: Effort
) -> tuple[Result, dict[str, Any], bool]:
    """The result of the best holdings, the further columns, and whether the search was whole."""
    if how["method"] != "exact":
        raise InputError('Holdings are optimised with method="exact" only.')
    decision = decide(problem, how, effort, Workers(), progress=False)
    if decision.stopped == "interrupt":
        raise KeyboardInterrupt
    row = {key: getattr(decision, key) for key in DECIDED}
    row |= {f"{HOLDING}{name}": amount for name, amount in decision.holdings.to_dict().items()}
    facts = {key: getattr(decision, key) for key in ("solves", "seconds", "warnings", "notes")}
    return replace(decision.result, **facts), row, not decision.stopped


def failure(error: BaseException, problem: Problem | None = None) -> dict[str, Any]:
    """The row of a point that failed, with the warnings and notes that may explain why."""
    own = error if isinstance(error, PrgsrError) else None
    reason = f"{'unexpected ' * (not own)}{type(error).__name__}: {own.cause if own else error}"
    row = dict.fromkeys(RESULTS) | {"error": reason.replace("\n", " ")}
    for column in ("warning", "note"):
        sources = (own, problem and problem.remarks)
        texts = (text for source in sources for text in getattr(source, f"{column}s", ()))
        row[column] = " ".join(dict.fromkeys(texts)) or None
    return row
