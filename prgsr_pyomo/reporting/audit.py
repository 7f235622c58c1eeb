"""What an auditor needs to repeat a result."""

import hashlib
import os
import platform
from collections.abc import Iterator, Mapping
from datetime import datetime
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..data.answers import KINDS, Answer
from ..data.table import FileState, Table
from ..formulation.options import DEFAULT_OPTIONS, SolveOptions
from ..formulation.sources import edits, read_sources
from ..problem.problem import Problem
from ..validation import Settings

PACKAGES = ("pyomo", "numpy", "scipy", "pandas")
SOLVER_PACKAGES = {"highs": "highspy", "gurobi": "gurobipy", "scip": "pyscipopt"}
# Settings that the record holds even if they were left out.
ALWAYS_SHOWN = ("measure", "prior", "conflicts")
CHANGED = "the file has changed since it was read, so this is of the cells that were read"


def audit_record(problem: Problem, options: SolveOptions) -> dict[str, Any]:
    """Ready for JSON."""
    solver = options.solver_name
    packages = (*PACKAGES, *filter(None, [SOLVER_PACKAGES.get(solver)]))
    settings = {k: v for k, v in problem.given().items() if k not in KINDS and not _is_table(v)}
    return {
        "version": _version("prgsr-pyomo"),
        "date": datetime.now().astimezone().isoformat(timespec="seconds"),
        "solver": solver,
        "run": _plain(_keywords(options)),
        "software": {"python": platform.python_version()} | {p: _version(p) for p in packages},
        "currency": problem.currency,
        "person": _plain(problem.person),
        "confidence": problem.confidence if problem.is_noisy else None,
        "settings": _plain({key: getattr(problem, key) for key in ALWAYS_SHOWN} | settings),
        "inputs": list(_inputs(problem)),
        "edited_models": list(_edited_models(options.models)),
    }


def _keywords(options: SolveOptions) -> dict[str, Any]:
    """The tolerance, and the other keywords that were given and can move a figure."""
    keywords: dict[str, Any] = {"tolerance": options.tolerance}
    if options.solver_options:
        keywords["options"] = options.solver_options
    for name in ("method", "starts", "seed", "time_limit"):
        value = getattr(options, name)
        if value != getattr(DEFAULT_OPTIONS, name):
            keywords[name] = value
    return keywords


def _version(package: str) -> str:
    try:
        return version(package)
    except PackageNotFoundError:
        return "unknown"


def _is_table(item: Any) -> bool:
    return isinstance(item, Table)


def _plain(item: Any) -> Any:
    if isinstance(item, Settings):
        return _plain(item.given())
    if isinstance(item, Mapping):
        return {str(key): _plain(value) for key, value in item.items()}
    if isinstance(item, Table):
        return _name(item)
    if isinstance(item, list | tuple | np.ndarray | pd.Index):
        return [_plain(part) for part in item]
    if isinstance(item, pd.Series):
        return _plain(item.to_dict())
    item = item.item() if isinstance(item, np.generic) else item
    if (
        item is None
        or isinstance(item, str | int)
        or (isinstance(item, float) and np.isfinite(item))
    ):
        return item
    if hasattr(item, "dist"):
        return {"distribution": item.dist.name, "parameters": _plain([item.args, item.kwds])}
    if callable(item):
        return f"the Python function {getattr(item, '__qualname__', type(item).__name__)}"
    return str(item)


def _name(table: Table) -> str:
    """Without its folder, which is no business of the reader's."""
    return table.source.path.name if table.source else "a table in memory"


def tables_of(problem: Problem) -> Iterator[tuple[str, Table]]:
    """Each table, with the setting that gave it."""
    sources = [("prospect", problem.prospect), ("quotes", problem.quotes)]
    sources += [(f"risks.{name}", risk.file) for name, risk in problem.risks.items()]
    sources += [
        (f"alternatives.{name}", offer.file) for name, offer in problem.alternatives.items()
    ]
    sources += [(key, source) for key in KINDS for source in getattr(problem, key)]
    for person in (problem, *problem.candidates):
        sources += [(f"weighting.{s}", getattr(person, s).table) for s in ("losses", "gains")]
    return ((role, source) for role, source in sources if isinstance(source, Table))


def without_folders(problem: Problem, text: str) -> str:
    """A reader is told a file's name, and not where the analyst keeps it."""
    for _, table in tables_of(problem):
        if table.source:
            given = table.name.partition(table.source.path.name)[0]
            for folder in (f"{table.source.path.parent}{os.sep}", given):
                text = (
                    text.replace(folder, "")
                    if folder.endswith(os.sep) and len(folder) > 1
                    else text
                )
    return text


def _inputs(problem: Problem) -> Iterator[dict[str, str]]:
    def entry(role: str, name: str, digest: str, of: str) -> dict[str, str]:
        return {"role": role, "name": name, "sha256": digest, "of": of}

    if problem.source and (digest := _of_file(problem.source)):
        yield entry("problem", problem.source.path.name, digest, "the file")
    for role, table in tables_of(problem):
        if table.source and (digest := _of_file(table.source)):
            yield entry(role, _name(table), digest, "the file")
        else:
            cells = pd.DataFrame({at: column.tolist() for at, column in enumerate(table.columns)})
            text = cells.to_csv(index=False, header=list(table.headers), lineterminator="\n")
            of = CHANGED if table.source else "its cells, as CSV"
            yield entry(role, _name(table), _sha256(text.encode()), of)
    for key in KINDS:
        if parsed := [answer for answer in getattr(problem, key) if isinstance(answer, Answer)]:
            text = repr(
                [
                    (a.name, _plain([vars(x) for x in a.lotteries]), a.chosen, a.low, a.high)
                    for a in parsed
                ]
            )
            yield entry(key, "answers in memory", _sha256(text.encode()), "their content")


def _of_file(state: FileState) -> str | None:
    """None if the file is no longer the one that was read."""
    try:
        with state.path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None
    return digest if FileState.of(state.path) == state else None


def _edited_models(models: Any) -> Iterator[dict[str, str]]:
    for name, text in edits(read_sources(models)).items():
        path = (
            None if isinstance(models, Mapping) or models is None else Path(models) / f"{name}.py"
        )
        data = path.read_bytes() if path and path.is_file() else text.encode()
        yield {"name": f"{name}.py", "sha256": _sha256(data)}


def _sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
