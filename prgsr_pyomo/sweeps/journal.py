"""Which figures of a stored sweep have been corrected since, so that it must not go on.

The record beside a sweep's output file, from which an interrupted sweep goes on.
"""

import hashlib
import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..data import limits
from ..data.answers import KINDS, Answer
from ..data.cells import label
from ..data.reader import read_table
from ..data.table import FileState, Table, header_key
from ..data.writer import write_atomically
from ..errors import InputError
from ..formulation.sources import edits, read_sources
from ..preferences.lottery import Lottery
from ..problem.functions import UserFunction
from ..problem.problem import Problem
from ..validation import Settings
from .grid import OF_COMPARISONS, Job, Point

# A journal holds this. Raise it with each release that corrects a figure; 0.3.0 wrote none.
REVISION = 1


def defaults_in_force(problem: Problem) -> list[str]:
    """Settings that mean something else once they are stated, even at their old defaults."""
    names = [] if problem.states_a_model else ["prior"]
    if problem.columns and "bounds" not in problem.model_fields_set:
        names.append("bounds")
    return names


def rereadings(problem: Problem) -> Iterator[str]:
    """Why the same files give another loss or other offers than in release 0.3.0."""
    dated = [risk for risk in problem.risks.values() if risk.date]
    if len(dated) > 1 and any(risk.inflation for risk in dated):
        yield "all loss runs are now brought to the money of one date."
    if len(problem.risks) > 1:
        yield "rare risks beside frequent ones are now simulated more closely."
    for table in (table for table in problem.tables if table.role == "events"):
        if "cap" in map(header_key, table.columns_used):
            yield "a table of events now has its `cap` column applied."
    if problem.quotes is not None and problem.quotes.merged:
        yield "merged cells among the quotes now count for each row."


def corrections(job: Job, entries: Iterable[dict[str, Any]]) -> Iterator[str]:
    """Why points of release 0.3.0 would now have other figures."""
    for entry in entries:
        results = entry["results"]
        if results["error"]:
            continue
        try:
            problem = job.problem_at(entry["point"])
        except InputError as error:
            yield f"its settings are now refused. {error.cause}"
            continue
        if not problem.states_a_model:
            yield (
                'its answers were taken as exact, but the default is now prior = "auto". To go on '
                'as it began, set conflicts = "raise".'
            )
        if problem.columns and problem.lacks_bounds().any() and problem.default_bounds != (0, 1):
            yield (
                "its default bounds were 0 and 1, but they now follow the budget. To go on as it "
                "began, state those `bounds`."
            )
        if results.get("settled") and results["warning"]:
            yield "it called a choice settled beside a warning that could turn it."
        if results.get("settled") and (problem.reading.draws or problem.reading.years_of_history):
            yield "it called a choice settled without allowing for luck in the loss's data."
        if problem.prior:
            yield "the preferences that fit under a prior no longer depend on the loss."
        is_heavy = any(tail.is_heavy for tail in problem.reading.tails)
        if job.compare and is_heavy and problem.value.family != "power":
            yield "a regret that a tail without a `cap` decides now has no bound."


FORMAT = 1
# Settings that no sweep's risk depends on.
NO_INPUTS = (*OF_COMPARISONS, "title", "introduction")


def journal_path(output: Path) -> Path:
    return output.with_name(f"{output.name}.journal")


def key_of(point: Point) -> str:
    """The same for equal points, whatever the order of their keys and whether 1 is 1.0."""
    plain = {k: float(v) if type(v) is int else v for k, v in point.items()}
    return json.dumps(plain, sort_keys=True)


def read_journal(path: Path) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """The header and the entries. A last line that a crash cut short is left out."""
    try:
        *lines, _ = path.read_bytes().split(b"\n")
        header, *entries = map(json.loads, lines)
        version = header["format"]
    except OSError as error:
        raise InputError(f"{path}: can't be read: {error.strerror}.") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path}: this is not a sweep's journal, or it is damaged.") from None
    if version != FORMAT:
        raise InputError(f"{path}: format {version} needs a newer release of prgsr-pyomo.")
    return header, entries


class Journal:
    """One JSON line for each finished point, after a header that identifies the inputs."""

    def __init__(self, output: Path, job: Job, keys: list[str]) -> None:
        self._path = journal_path(output)
        header = {"format": FORMAT, "inputs": inputs_digest(job), "keys": sorted(keys)}
        self.entries: list[dict[str, Any]] = []
        # Folders may join the grid between runs, so each point records the edits in its own.
        self._edits = {folder: edits(sources) for folder, sources in job.folders.items()}
        stamp = {"revision": REVISION, "defaults": defaults_in_force(job.problem)}
        if self._path.exists():
            found, self.entries = read_journal(self._path)
            its_stamp = {key: found.pop(key) for key in stamp if key in found}
            is_edited = any(e.get("edits") != self._edits_at(e["point"], e) for e in self.entries)
            what = None
            if found["keys"] != header["keys"]:
                what = "varies other settings"
            elif is_edited or found["inputs"] not in _digests(job):
                what = "has other inputs"
            elif its_stamp and its_stamp != stamp:
                what = "has other inputs, or is from a newer release"
            way_out = f"Choose another output file, or delete it and {self._path.name}."
            why = None
            if not its_stamp:
                why = next(
                    rereadings(job.problem) if what else corrections(job, self.entries), None
                )
            if what and not why:
                raise InputError(
                    f"{output} belongs to a sweep that {what}, and the two can't be mixed. "
                    + way_out
                )
            if why:
                raise InputError(
                    f"{output} is from an earlier release, and its figures have been corrected "
                    f"since: {why} The two can't be mixed. {way_out}"
                )
        elif output.exists():
            raise InputError(
                f"{output} exists without its journal, so it may not be a sweep's. Choose "
                "another output file."
            )
        write_atomically(self._path, b"".join(map(_line, (header | stamp, *self.entries))))

    def _edits_at(self, point: Point, entry: dict[str, Any]) -> Any:
        return self._edits.get(point.get("models", ""), entry.get("edits"))

    def add(self, point: Point, results: dict[str, Any], final: bool) -> None:
        entry = {"point": point, "results": results, "final": final}
        if "models" in point:
            entry["edits"] = self._edits[point["models"]]
        try:
            with self._path.open("ab") as file:
                file.write(_line(entry))
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise InputError(
                f"{self._path}: can't be written: {error.strerror}. Earlier points are safe."
            ) from None
        self.entries.append(entry)


def _line(content: dict[str, Any]) -> bytes:
    return json.dumps(content).encode() + b"\n"


def inputs_digest(job: Job) -> str:
    """A digest of the content behind a sweep: not its paths, defaults or unedited model files."""
    options = job.options
    # These keys are stored data. A rerun may allow more time, so the time limit is not among them.
    how = {
        "method": options.method,
        "solver": options.solver,
        "options": options.solver_options,
        "tolerance": options.tolerance,
        "models": edits(read_sources(options.models)),
    }
    if job.problem.columns:
        how["effort"] = options.starts
    found = _offered(job.problem) if job.compare else job.best_case
    described = _described([_inputs(job.problem), how, found])
    return hashlib.sha256(json.dumps(described, sort_keys=True).encode()).hexdigest()


def _inputs(problem: Problem) -> dict[str, Any]:
    given = {
        key: value
        for key, value in problem.given().items()
        if key not in NO_INPUTS and not _is_default(problem, key)
    }
    if problem.reading.draws:
        given["prospect"] = problem.loss
    if problem.headers:  # these may name a DataFrame's index
        given["loss"] = problem.loss
    return given


def _offered(problem: Problem) -> dict[str, Any]:
    """What only a comparison depends on. A loss is known by its outcomes, and not by its source."""
    terms = [
        (name, {key: value for key, value in offer.given().items() if key != "file"})
        for name, offer in problem.alternatives.items()
    ]
    losses = problem.offers.counted_from(problem.reference)
    return {"terms": terms, "losses": losses, "from": problem.reference, "most": problem.capacity}


def _is_default(problem: Problem, key: str) -> bool:
    """A group of settings never is: stating a weighting, even the identity, keeps it fixed."""
    value = getattr(problem, key)
    default = type(problem).model_fields[key].get_default(call_default_factory=True)
    if key in KINDS or (default == {} and isinstance(value, Mapping)):
        return not value
    return not isinstance(value, Settings) and type(value) is type(default) and value == default


def _digests(job: Job) -> Iterator[str]:
    """Those that a journal of this job may hold. Release 0.3.0 knew a text table by its text."""
    yield inputs_digest(job)
    table = job.problem.prospect
    if not (isinstance(table, Table) and table.layout and table.layout.delimiter):
        return
    if table.source != FileState.of(table.layout.path):
        return
    file = {"file": table.layout.path, "decimal": table.decimal, "encoding": table.layout.encoding}
    as_text = read_table(file, "prospect", table.headers, limits.SCENARIOS)
    problem = job.problem.model_copy(update={"prospect": as_text})
    yield inputs_digest(replace(job, problem=problem))


def _described(item: Any) -> Any:
    if isinstance(item, Settings):
        given = item.given()
        if function := given.get("function"):
            sizes = np.geomspace(1e-9, 1e9, 181)
            points = np.linspace(0, 1, 181) if "radius" in type(item).model_fields else sizes
            sides = (points,) if points[0] == 0 else (points, -points)
            given["function"] = [_sampled(function, side) for side in sides]
        return _described(given)
    if isinstance(item, Table):
        return [item.headers, item.decimal, [_column(cells) for cells in item.columns]]
    if isinstance(item, pd.DataFrame | pd.Series):  # its repr leaves rows out
        return hashlib.sha256(item.to_csv().encode()).hexdigest()
    if isinstance(item, Answer | Lottery):
        return _described({field.name: getattr(item, field.name) for field in fields(item)})
    if isinstance(item, np.ndarray):
        return hashlib.sha256(np.ascontiguousarray(item).data).hexdigest()
    if isinstance(item, Mapping):
        return {str(key): _described(value) for key, value in item.items()}
    return [_described(part) for part in item] if isinstance(item, list | tuple) else _stable(item)


def _stable(item: Any) -> str:
    """Without a memory address. The loss that a distribution gives is described too."""
    return re.sub(" at 0x[0-9a-fA-F]+", "", repr(item))


def _column(cells: pd.Series) -> Any:
    if cells.dtype.kind in "fiu":
        return _described(cells.to_numpy(dtype=float, na_value=np.nan))
    return hashlib.sha256("\0".join(map(label, cells.tolist())).encode()).hexdigest()


def _sampled(function: Any, points: Any) -> list[str]:
    """A callable is known by its values, or by its refusal of an argument."""
    values = []
    for point in points:
        try:
            values.append(repr(UserFunction(function, "function")(np.array([point]))[0]))
        except (ArithmeticError, ValueError):
            values.append("undefined")
    return values
