"""The layout of a sweep: the keys that its grid may vary, its points, and its table's columns."""

import itertools
import os
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..data.answers import KINDS
from ..data.table import Table
from ..errors import InputError, expect
from ..problem.problem import Problem
from ..problem.settings import Capacity, Value, Weighting
from ..validation import Settings
from ..words import suggestion

# One value for each key of the grid.
Point = dict[str, Any]
# The results at one point, by column.
Row = dict[str, Any]

# Keys that say how to solve, and the start of a key that names one solver option.
SOLVE_KEYS = ("method", "solver", "tolerance", "models")
OPTION_PREFIX = "options."
# Keys that limit how many answers count, each with the kinds of answer that it limits.
ANSWER_COUNT_KEYS = {
    "answers_used": tuple(KINDS.values()),
    **{f"{setting}_used": (kind,) for setting, kind in KINDS.items()},
}
# Groups whose settings are varied by a dotted key, such as "losses.gamma".
SETTING_GROUPS: dict[str, type[Settings]] = {
    "value": Value,
    "losses": Weighting,
    "gains": Weighting,
    "capacity": Capacity,
}
# Settings on which only a comparison depends.
COMPARISON_SETTINGS = ("alternatives", "reference", "capacity", "quotes")
# Settings that a grid can't vary as a whole: tables, functions, groups and prose.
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
    *SETTING_GROUPS,
}

# The columns that tell how the work at a point went. Every sweep has them.
STATUS_COLUMNS = ("solves", "seconds", "warning", "error", "note")
# The figures of a sweep of the risk, and all the columns of its results.
RISK_COLUMNS = ("risk", "best_case", "lower", "upper")
RESULT_COLUMNS = (*RISK_COLUMNS, *STATUS_COLUMNS)
# A sweep of the cash equivalent has its `risk` under this name too.
CASH_EQUIVALENT_COLUMN = "cash_equivalent"
# A sweep that optimises also has these columns, and one with this prefix for each holding.
DECISION_COLUMNS = ("bound", "mean_loss")
HOLDING_PREFIX = "holding."
# A sweep that compares has these in place of the risk, and one with this prefix for each
# alternative.
COMPARISON_COLUMNS = ("choice", "settled", "regret")
REGRET_PREFIX = "regret."


def grid_points(problem: Problem, grid: Mapping[str, Iterable[Any]], compare: bool) -> list[Point]:
    """Check the grid, and return every combination of its values as plain Python data."""
    expect(problem, Problem, "Use Problem(...) or Problem.from_file(path).")
    if not hasattr(grid, "items"):
        raise InputError(
            f'The grid needs the values by setting, as {{"radius": [0, 0.1]}}, not a '
            f"{type(grid).__name__}. Every combination of them is a point."
        )

    known_keys = _keys_that_may_vary(problem)
    axes = {}
    for key, values in grid.items():
        _check_key(key, known_keys, compare)
        axes[key] = _read_axis(key, values)
    _refuse_keys_without_effect(problem, axes)

    combinations = itertools.product(*axes.values())
    return [dict(zip(axes, values, strict=True)) for values in combinations]


def _keys_that_may_vary(problem: Problem) -> list[str]:
    keys = ["radius", *SOLVE_KEYS, *ANSWER_COUNT_KEYS, *_swept_fields(Problem)]
    for group, model in SETTING_GROUPS.items():
        keys += [f"{group}.{field}" for field in _swept_fields(model)]

    # The terms of each named part, such as "alternatives.full.premium". A tower's can't vary.
    groups = {key: value for key, value in problem.given().items() if isinstance(value, Mapping)}
    groups["alternatives"] = problem.alternatives  # with those of the quotes
    for group, parts in groups.items():
        for name, part in parts.items():
            if isinstance(part, Settings) and not getattr(part, "layers", None):
                keys += [f"{group}.{name}.{field}" for field in _swept_fields(type(part))]
    return keys


def _swept_fields(model: type[Settings]) -> list[str]:
    return [field for field in model.model_fields if field not in NOT_SWEPT]


def _check_key(key: str, known_keys: list[str], compare: bool) -> None:
    if key not in known_keys and not str(key).startswith(OPTION_PREFIX):
        raise InputError(f"A sweep can't vary {key!r}. {suggestion(str(key), known_keys)}")
    if key.partition(".")[0] in COMPARISON_SETTINGS and not compare:
        raise InputError(f"`{key}` would change nothing: only a sweep with `compare` uses it.")


def _read_axis(key: str, values: object) -> list[object]:
    """Return the values of one key of the grid, as plain data."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"The grid needs a list of values for {key!r}, not {values!r}.")
    axis = [_as_plain_data(key, value) for value in values]
    if not axis:
        raise InputError(f"The grid has no values for {key!r}.")
    return axis


def _as_plain_data(key: str, value: object) -> object:
    """Convert a value to what a journal can hold: a number, text, None, or a list of those."""
    if isinstance(value, list | tuple | np.ndarray):
        return [_as_plain_data(key, item) for item in value]
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if isinstance(value, np.generic):
        value = value.item()

    if key == "models" and not isinstance(value, str | None):
        raise InputError(f"The grid takes folders and None for 'models', not {value!r:.60}.")
    if not isinstance(value, str | int | float | None):
        raise InputError(f"The grid takes numbers, text and lists for {key!r}, not {value!r}.")
    return value


def _refuse_keys_without_effect(problem: Problem, keys: Collection[str]) -> None:
    if "columns" in keys and problem.columns is None:
        raise InputError("To vary `columns`, give the problem some to start with.")

    limits_answers = any(key in ANSWER_COUNT_KEYS for key in keys)
    if "seed" in keys and not (problem.reading.draws or limits_answers):
        raise InputError(
            "`seed` would change nothing: it draws a continuous loss, or picks the answers when "
            "`answers_used` or its like is swept."
        )

    if "person" in keys and not _has_person_column(problem):
        raise InputError("`person` would change nothing: no answer table has a column 'person'.")


def _has_person_column(problem: Problem) -> bool:
    sources = (*problem.choices, *problem.prices, *problem.cash_equivalents)
    return any(isinstance(source, Table) and source.has("person") for source in sources)


def is_result_column(column: str) -> bool:
    """Whether a column of a sweep's table holds a result, and not a setting of the grid."""
    if column in (*RESULT_COLUMNS, CASH_EQUIVALENT_COLUMN, *DECISION_COLUMNS, *COMPARISON_COLUMNS):
        return True
    return str(column).startswith((HOLDING_PREFIX, REGRET_PREFIX))


def figure_column(table: pd.DataFrame) -> str:
    """Name the column of a sweep's figure: "cash_equivalent" if every row is one, else "risk"."""
    if CASH_EQUIVALENT_COLUMN in table and table[CASH_EQUIVALENT_COLUMN].equals(table["risk"]):
        return CASH_EQUIVALENT_COLUMN
    return "risk"
