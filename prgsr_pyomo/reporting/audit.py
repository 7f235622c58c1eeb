"""The audit record: what it takes to repeat a result, with a hash of each input."""

import hashlib
import os
import platform
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..data.answers import KINDS, Answer
from ..data.table import FileState, Table
from ..decisions.plan import Plan
from ..decisions.user_model import UserModel
from ..formulation.options import DEFAULT_OPTIONS, SolveOptions
from ..formulation.sources import ModelSource, edited_files, read_sources
from ..problem.problem import Problem
from ..problem.ranges import SIDES
from ..validation import Settings

# The record has the versions of these packages, and that of the solver's.
PACKAGES = ("pyomo", "numpy", "scipy", "pandas")
SOLVER_PACKAGES = {"highs": "highspy", "gurobi": "gurobipy", "scip": "pyscipopt"}
# Settings that the record holds even if they were left out.
ALWAYS_SHOWN = ("measure", "prior", "conflicts")
# Keywords of a run that can move a figure. The record holds them if they were changed.
SHOWN_IF_CHANGED = ("method", "starts", "seed", "time_limit")

# What a hash was taken of.
OF_THE_FILE = "the file"
OF_THE_CELLS = "its cells, as CSV"
OF_STALE_CELLS = "the file has changed since it was read, so this is of the cells that were read"


def audit_record(problem: Problem, options: SolveOptions) -> dict[str, Any]:
    """The software, settings and inputs of a run, ready for JSON."""
    return {
        "version": _version("prgsr-pyomo"),
        "date": datetime.now().astimezone().isoformat(timespec="seconds"),
        "solver": options.solver_name,
        "run": _for_json(_keywords(options)),
        "software": _software(options.solver_name),
        "currency": problem.currency,
        "person": _for_json(problem.person),
        "confidence": problem.confidence if problem.is_noisy else None,
        "settings": _for_json(_settings(problem)),
        "inputs": _inputs(problem),
        "edited_models": _edited_models(options.models),
    }


def plan_record(plan: Plan) -> dict[str, Any]:
    """The same for a plan, with the model's numbers in place of a table of losses."""
    record = audit_record(plan.problem, plan.options)
    model = plan.solution.model
    size = f"{len(model.variables):,} variables and {len(model.chances):,} scenarios"
    model_entry = _entry("model", size, _hash_model(model), "its numbers, as they were read")
    others = [entry for entry in record["inputs"] if entry["role"] != "prospect"]
    record["inputs"] = [model_entry, *others]

    settings = record["settings"]
    settings.pop("weight", None)  # It names a column of the table of losses.
    if plan.capacity:
        settings["capacity"] = _for_json(plan.capacity)
    if plan.minimised and plan.minimised.is_capped:
        settings["max_risk"] = plan.minimised.cap
    elif plan.minimised:
        settings["mean_weight"] = round(1 - plan.minimised.risk_weight, 15)
    return record


def tables_of(problem: Problem) -> Iterator[tuple[str, Table]]:
    """Each table of a problem, after the name of the setting that gave it."""
    sources = [("prospect", problem.prospect), ("quotes", problem.quotes)]
    for name, risk in problem.risks.items():
        sources.append((f"risks.{name}", risk.file))
    for name, offer in problem.alternatives.items():
        sources.append((f"alternatives.{name}", offer.file))
    for setting in KINDS:
        sources += [(setting, source) for source in getattr(problem, setting)]
    for preferences in (problem, *problem.candidates):
        sources += [(f"weighting.{side}", getattr(preferences, side).table) for side in SIDES]
    return ((role, source) for role, source in sources if isinstance(source, Table))


def without_folders(problem: Problem, text: str) -> str:
    """Take the tables' folders out of a text. Where they are kept is no business of a reader's."""
    for _, table in tables_of(problem):
        if table.source is None:
            continue
        path = table.source.path
        folder_as_given = table.name.partition(path.name)[0]
        for folder in (f"{path.parent}{os.sep}", folder_as_given):
            if folder.endswith(os.sep) and folder != os.sep:
                text = text.replace(folder, "")
    return text


def _software(solver: str) -> dict[str, str]:
    packages = list(PACKAGES)
    if solver in SOLVER_PACKAGES:
        packages.append(SOLVER_PACKAGES[solver])
    versions = {package: _version(package) for package in packages}
    return {"python": platform.python_version(), **versions}


def _version(package: str) -> str:
    try:
        return version(package)
    except PackageNotFoundError:
        return "unknown"


def _keywords(options: SolveOptions) -> dict[str, object]:
    """The tolerance, and the other keywords that were given and can move a figure."""
    keywords: dict[str, object] = {"tolerance": options.tolerance}
    if options.solver_options:
        keywords["options"] = options.solver_options
    for name in SHOWN_IF_CHANGED:
        value = getattr(options, name)
        if value != getattr(DEFAULT_OPTIONS, name):
            keywords[name] = value
    return keywords


def _settings(problem: Problem) -> dict[str, object]:
    """The settings that were given. Tables and answers are left to the list of inputs."""
    settings = {name: getattr(problem, name) for name in ALWAYS_SHOWN}
    for name, value in problem.given().items():
        if name not in KINDS and not isinstance(value, Table):
            settings[name] = value
    return settings


def _for_json(item: Any) -> object:
    """Any value of a setting, in types that JSON has. What it can't hold is described in words."""
    if isinstance(item, Settings):
        return _for_json(item.given())
    if isinstance(item, Mapping):
        return {str(key): _for_json(value) for key, value in item.items()}
    if isinstance(item, Table):
        return _table_name(item)
    if isinstance(item, list | tuple | np.ndarray | pd.Index):
        return [_for_json(part) for part in item]
    if isinstance(item, pd.Series):
        return _for_json(item.to_dict())

    if isinstance(item, np.generic):
        item = item.item()
    if item is None or isinstance(item, str | int):
        return item
    if isinstance(item, float) and np.isfinite(item):
        return item

    if hasattr(item, "dist"):  # a frozen distribution of SciPy
        return {"distribution": item.dist.name, "parameters": _for_json([item.args, item.kwds])}
    if callable(item):
        return f"the Python function {getattr(item, '__qualname__', type(item).__name__)}"
    return str(item)


def _table_name(table: Table) -> str:
    """The name of a table's file, without its folder."""
    return table.source.path.name if table.source else "a table in memory"


def _inputs(problem: Problem) -> list[dict[str, str]]:
    """An entry for the problem's file, for each table, and for each kind of answers in memory."""
    entries = []
    if problem.source:
        digest = _hash_file(problem.source)
        if digest:
            entries.append(_entry("problem", problem.source.path.name, digest, OF_THE_FILE))

    entries += [_table_entry(role, table) for role, table in tables_of(problem)]

    for setting in KINDS:
        answers = [source for source in getattr(problem, setting) if isinstance(source, Answer)]
        if answers:
            digest = _hash_answers(answers)
            entries.append(_entry(setting, "answers in memory", digest, "their content"))
    return entries


def _table_entry(role: str, table: Table) -> dict[str, str]:
    name = _table_name(table)
    if table.source is None:
        return _entry(role, name, _hash_cells(table), OF_THE_CELLS)

    digest = _hash_file(table.source)
    if digest is None:
        return _entry(role, name, _hash_cells(table), OF_STALE_CELLS)
    return _entry(role, name, digest, OF_THE_FILE)


def _entry(role: str, name: str, digest: str, hashed: str) -> dict[str, str]:
    return {"role": role, "name": name, "sha256": digest, "of": hashed}


def _edited_models(models: ModelSource) -> list[dict[str, str]]:
    """An entry for each model file that differs from the shipped one."""
    entries = []
    for name, text in edited_files(read_sources(models)).items():
        content = text.encode()
        if models is not None and not isinstance(models, Mapping):
            path = Path(models) / f"{name}.py"
            if path.is_file():
                content = path.read_bytes()
        entries.append({"name": f"{name}.py", "sha256": _sha256(content)})
    return entries


def _hash_file(state: FileState) -> str | None:
    """None if the file is no longer the one that was read."""
    try:
        with state.path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None
    if FileState.of(state.path) != state:
        return None
    return digest


def _hash_cells(table: Table) -> str:
    cells = pd.DataFrame({index: column.tolist() for index, column in enumerate(table.columns)})
    text = cells.to_csv(index=False, header=list(table.headers), lineterminator="\n")
    return _sha256(text.encode())


def _hash_model(model: UserModel) -> str:
    linear = model.linear
    arrays = [*linear.bounds, *linear.row_bounds, linear.is_integer, linear.constants]
    for matrix in (linear.matrix, linear.expressions):
        arrays += [matrix.indptr, matrix.indices, matrix.data]
    numbers = np.concatenate([*arrays, model.chances.to_numpy()], dtype=float)
    return _sha256(numbers.tobytes() + repr(model.sos_sets).encode())


def _hash_answers(answers: Sequence[Answer]) -> str:
    contents = []
    for answer in answers:
        lotteries = [
            {"losses": lottery.losses.tolist(), "masses": lottery.masses.tolist()}
            for lottery in answer.lotteries
        ]
        contents.append((answer.name, lotteries, answer.chosen, answer.low, answer.high))
    return _sha256(repr(contents).encode())


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
