"""The journal beside a sweep's output file, from which an interrupted sweep goes on.

It holds JSON lines: a header that identifies the inputs, then an entry for each finished point.
A sweep goes on only if its inputs are the same, and no release has corrected its figures since.

Users keep journals. So the keys of the lines, and every byte that goes into a digest, are stored
data and must not change.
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
from ..formulation.sources import edited_files, read_sources
from ..preferences.lottery import Array, Function, Lottery
from ..problem.functions import UserFunction
from ..problem.problem import Problem
from ..validation import Settings
from .grid import COMPARISON_SETTINGS, Point, Row
from .job import Job, Outcome

# The first line: "format", "inputs", "keys", and after release 0.3.0 "revision" and "defaults".
Header = dict[str, Any]
# A later line: "point", "results", "final", and "edits" if the point names a folder of models.
Entry = dict[str, Any]

# The version of the file's layout.
FORMAT = 1
# Raise this with each release that corrects a figure. Release 0.3.0 wrote none.
REVISION = 1
# Settings that no sweep's risk depends on.
NOT_INPUTS = (*COMPARISON_SETTINGS, "title", "introduction")
# A user's function is identified by its values at this many arguments.
FUNCTION_SAMPLES = 181


class Journal:
    """Keeps a sweep's finished points on disk. `entries` has them, with those of earlier runs."""

    def __init__(self, output: Path, job: Job, keys: list[str]) -> None:
        """Start a journal, or go on with the one beside `output` if it is of the same sweep."""
        self._path = journal_path(output)
        self.entries: list[Entry] = []
        header = {"format": FORMAT, "inputs": _digest_inputs(job), "keys": sorted(keys)}
        # Folders may join the grid between runs, so each point records the edits in its own.
        self._edits = {
            folder: edited_files(sources) for folder, sources in job.model_sources.items()
        }
        self._stamp = {"revision": REVISION, "defaults": _defaults_in_force(job.problem)}

        if self._path.exists():
            stored_header, self.entries = read_journal(self._path)
            self._refuse_to_mix(output, job, keys, stored_header)
        elif output.exists():
            raise InputError(
                f"{output} exists without its journal, so it may not be a sweep's. Choose "
                "another output file."
            )

        lines = [header | self._stamp, *self.entries]
        write_atomically(self._path, b"".join(map(_json_line, lines)))

    def add(self, point: Point, outcome: Outcome) -> None:
        """Append a finished point, and wait until it is on the disk."""
        entry = {"point": point, "results": outcome.row, "final": outcome.is_final}
        if "models" in point:
            entry["edits"] = self._edits[point["models"]]
        try:
            with self._path.open("ab") as file:
                file.write(_json_line(entry))
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise InputError(
                f"{self._path}: can't be written: {error.strerror}. Earlier points are safe."
            ) from None
        self.entries.append(entry)

    def final_rows(self) -> dict[str, Row]:
        """Return the results that need not be found again, by the key of their point."""
        final_entries = (entry for entry in self.entries if entry["final"])
        return {point_key(entry["point"]): entry["results"] for entry in final_entries}

    def _refuse_to_mix(self, output: Path, job: Job, keys: list[str], stored: Header) -> None:
        """Raise an error unless the stored points are what this job would find."""
        way_out = f"Choose another output file, or delete it and {self._path.name}."
        stored_stamp = {key: stored[key] for key in self._stamp if key in stored}
        difference = self._describe_difference(job, keys, stored, stored_stamp)

        correction = None
        if not stored_stamp and difference:
            correction = next(_changes_in_reading(job.problem), None)
        elif not stored_stamp:
            correction = next(_corrected_figures(job, self.entries), None)

        if correction:
            raise InputError(
                f"{output} is from an earlier release, and its figures have been corrected "
                f"since: {correction} The two can't be mixed. {way_out}"
            )
        if difference:
            raise InputError(
                f"{output} belongs to a sweep that {difference}, and the two can't be mixed. "
                f"{way_out}"
            )

    def _describe_difference(
        self, job: Job, keys: list[str], stored: Header, stored_stamp: Header
    ) -> str | None:
        """Say how the stored sweep differs from this one, in words that follow "a sweep that"."""
        if stored["keys"] != sorted(keys):
            return "varies other settings"
        if any(map(self._has_other_edits, self.entries)):
            return "has other inputs"
        if stored["inputs"] not in _accepted_digests(job):
            return "has other inputs"
        if stored_stamp and stored_stamp != self._stamp:
            return "has other inputs, or is from a newer release"
        return None

    def _has_other_edits(self, entry: Entry) -> bool:
        """Whether the entry's folder of models is in this grid too, and was edited since."""
        folder = entry["point"].get("models", "")
        return folder in self._edits and entry.get("edits") != self._edits[folder]


def journal_path(output: Path) -> Path:
    return output.with_name(f"{output.name}.journal")


def point_key(point: Point) -> str:
    """Identify a point, whatever the order of its keys and whether 1 is written 1.0."""
    plain = {key: float(value) if type(value) is int else value for key, value in point.items()}
    return json.dumps(plain, sort_keys=True)


def read_journal(path: Path) -> tuple[Header, list[Entry]]:
    """Return the header and the entries. A last line that a crash cut short is left out."""
    try:
        whole_lines = path.read_bytes().split(b"\n")[:-1]
        header, *entries = map(json.loads, whole_lines)
        version = header["format"]
    except OSError as error:
        raise InputError(f"{path}: can't be read: {error.strerror}.") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path}: this is not a sweep's journal, or it is damaged.") from None
    if version != FORMAT:
        raise InputError(f"{path}: format {version} needs a newer release of prgsr-pyomo.")
    return header, entries


def _json_line(content: Header | Entry) -> bytes:
    return json.dumps(content).encode() + b"\n"


# What has changed since release 0.3.0, whose journals have no revision.


def _defaults_in_force(problem: Problem) -> list[str]:
    """List the unstated settings that would mean something else if stated at their old defaults."""
    names = []
    if not problem.states_a_model:
        names.append("prior")
    if problem.columns and "bounds" not in problem.model_fields_set:
        names.append("bounds")
    return names


def _changes_in_reading(problem: Problem) -> Iterator[str]:
    """Yield the reasons why the same files give another loss or other offers than in 0.3.0."""
    dated = [risk for risk in problem.risks.values() if risk.date]
    if len(dated) > 1 and any(risk.inflation for risk in dated):
        yield "all loss runs are now brought to the money of one date."
    if len(problem.risks) > 1:
        yield "rare risks beside frequent ones are now simulated more closely."
    for table in problem.tables:
        if table.role == "events" and "cap" in map(header_key, table.columns_used):
            yield "a table of events now has its `cap` column applied."
    if problem.quotes is not None and problem.quotes.merged:
        yield "merged cells among the quotes now count for each row."


def _corrected_figures(job: Job, entries: Iterable[Entry]) -> Iterator[str]:
    """Yield the reasons why points that 0.3.0 stored would now have other figures."""
    for entry in entries:
        row = entry["results"]
        if row["error"]:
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
        if row.get("settled") and row["warning"]:
            yield "it called a choice settled beside a warning that could turn it."
        if row.get("settled") and (problem.reading.draws or problem.reading.years_of_history):
            yield "it called a choice settled without allowing for luck in the loss's data."
        if problem.prior:
            yield "the preferences that fit under a prior no longer depend on the loss."
        has_heavy_tail = any(tail.is_heavy for tail in problem.reading.tails)
        if job.compare and has_heavy_tail and problem.value.family != "power":
            yield "a regret that a tail without a `cap` decides now has no bound."


# The digest that identifies a sweep's inputs.


def _accepted_digests(job: Job) -> Iterator[str]:
    """Yield the digests that a journal of this job may hold.

    Release 0.3.0 digested a delimited table as text, and not as the numbers in it. If the file
    is unchanged, it is read again in that way for a second digest.
    """
    yield _digest_inputs(job)

    table = job.problem.prospect
    if not (isinstance(table, Table) and table.layout and table.layout.delimiter):
        return
    if table.source != FileState.of(table.layout.path):
        return
    file = {"file": table.layout.path, "decimal": table.decimal, "encoding": table.layout.encoding}
    as_text = read_table(file, "prospect", table.headers, limits.MAX_SCENARIOS)
    problem = job.problem.model_copy(update={"prospect": as_text})
    yield _digest_inputs(replace(job, problem=problem))


def _digest_inputs(job: Job) -> str:
    """Digest the content behind a sweep, but not its paths, defaults or unedited model files."""
    options = job.options
    # A rerun may allow more time, so the time limit is not among these.
    solve_inputs = {
        "method": options.method,
        "solver": options.solver,
        "options": options.solver_options,
        "tolerance": options.tolerance,
        "models": edited_files(read_sources(options.models)),
    }
    if job.problem.columns:
        solve_inputs["effort"] = options.starts
    aim = _comparison_inputs(job.problem) if job.compare else job.best_case

    description = _describe([_problem_inputs(job.problem), solve_inputs, aim])
    return _sha256(json.dumps(description, sort_keys=True).encode())


def _problem_inputs(problem: Problem) -> dict[str, object]:
    inputs = {
        key: value
        for key, value in problem.given().items()
        if key not in NOT_INPUTS and not _is_default(problem, key)
    }
    if problem.reading.draws:
        inputs["prospect"] = problem.loss
    if problem.headers:  # these may name a DataFrame's index
        inputs["loss"] = problem.loss
    return inputs


def _comparison_inputs(problem: Problem) -> dict[str, object]:
    """Return what only a comparison depends on. A loss is known by its outcomes, not its file."""
    terms = []
    for name, offer in problem.alternatives.items():
        stated = {key: value for key, value in offer.given().items() if key != "file"}
        terms.append((name, stated))
    losses = problem.offers.counted_from(problem.reference)
    return {"terms": terms, "losses": losses, "from": problem.reference, "most": problem.capacity}


def _is_default(problem: Problem, key: str) -> bool:
    """Whether a stated setting has the value that it would have had anyway."""
    value = getattr(problem, key)
    default = type(problem).model_fields[key].get_default(call_default_factory=True)
    if key in KINDS or (default == {} and isinstance(value, Mapping)):
        return not value
    if isinstance(value, Settings):
        return False  # stating a weighting, even the identity, keeps it fixed
    return type(value) is type(default) and value == default


def _describe(item: object) -> object:
    """Turn an input into JSON data that changes whenever the input does."""
    if isinstance(item, Settings):
        return _describe_settings(item)
    if isinstance(item, Table):
        return [item.headers, item.decimal, [_describe_column(cells) for cells in item.columns]]
    if isinstance(item, pd.DataFrame | pd.Series):  # its repr leaves rows out
        return _sha256(item.to_csv().encode())
    if isinstance(item, Answer | Lottery):
        return {field.name: _describe(getattr(item, field.name)) for field in fields(item)}
    if isinstance(item, np.ndarray):
        return _sha256(np.ascontiguousarray(item).data)
    if isinstance(item, Mapping):
        return {str(key): _describe(value) for key, value in item.items()}
    if isinstance(item, list | tuple):
        return [_describe(part) for part in item]
    # A memory address differs between runs. A distribution is still known by the loss it gives.
    return re.sub(" at 0x[0-9a-fA-F]+", "", repr(item))


def _describe_settings(settings: Settings) -> object:
    """Describe a group of settings. A user's function among them is known by its values."""
    given = settings.given()
    function = given.get("function")
    if not function:
        return _describe(given)

    is_weighting = "radius" in type(settings).model_fields
    if is_weighting:
        chances = np.linspace(0, 1, FUNCTION_SAMPLES)
        given["function"] = [_sample(function, chances)]
    else:
        amounts = np.geomspace(1e-9, 1e9, FUNCTION_SAMPLES)
        given["function"] = [_sample(function, amounts), _sample(function, -amounts)]
    return _describe(given)


def _describe_column(cells: pd.Series) -> object:
    if cells.dtype.kind in "fiu":
        return _describe(cells.to_numpy(dtype=float, na_value=np.nan))
    return _sha256("\0".join(map(label, cells.tolist())).encode())


def _sample(function: Function, arguments: Array) -> list[str]:
    """Return the function's value at each argument, or "undefined" where it refuses one."""
    values = []
    for argument in arguments:
        try:
            value = UserFunction(function, "function")(np.array([argument]))[0]
        except (ArithmeticError, ValueError):
            values.append("undefined")
        else:
            values.append(repr(value))
    return values


def _sha256(data: bytes | memoryview) -> str:
    return hashlib.sha256(data).hexdigest()
