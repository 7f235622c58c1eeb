"""From a TOML problem file to the settings of a `Problem`."""

import os
import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..errors import InputError, suggestion
from ..reading.answers import KINDS
from ..reading.scenarios import RowSettings
from ..tables.limits import PROBLEM_FILE_BYTES
from ..tables.text import decode, read_bytes
from .alternatives import Alternative
from .holdings import DECISION_KEYS
from .settings import Value, Weighting

FORMAT = 1
READING = ("sheet", "decimal", "encoding")
SAMPLING = ("distribution", "parameters", "samples", "seed", "floor", "cap")
KEYS = {
    "prospect": (
        *("file", *READING, "column", "columns", "base", "kind", "scale", "currency"),
        *(*RowSettings.model_fields, *SAMPLING),
    ),
    "answers": (
        *KINDS,
        *READING,
        "person",
        "prior",
        "conflicts",
        "confidence",
        "rounding",
        "drop_seconds",
    ),
    "value": tuple(Value.model_fields.keys() - {"function"}),
    "weighting": ("losses", "gains", "rank_dependent"),
    "measure": ("name", "reference", "capacity", "acceptance_level", "wealth", "require"),
    "decision": DECISION_KEYS,
    "interview": ("title", "introduction"),
}
SIDE_KEYS = ("file", *READING, *(Weighting.model_fields.keys() - {"function", "table"}))


def read_problem_file(file: str | os.PathLike[str]) -> dict[str, Any]:
    path = Path(file)
    text, _ = decode(read_bytes(path, PROBLEM_FILE_BYTES), str(path))
    try:
        return _settings(tomllib.loads(plain_toml(text)), path.parent)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path}: this is not valid TOML: {error}. Text needs straight quotes, paths need "
            "forward slashes, and numbers need a decimal point."
        ) from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def plain_toml(text: str) -> str:
    """The text with plain line ends, and plain spaces outside its strings."""
    lines = "\n".join(text.splitlines()) + "\n"
    return re.sub(r"""(".*?"|'.*?')|\u00a0""", lambda found: found[1] or " ", lines)


def _section(given: Any, name: str, known: Iterable[str]) -> dict[str, Any]:
    if not isinstance(given, dict):
        raise InputError(f"{name} must be a section of keys, not {given!r}.")
    for key in given:
        if key not in known:
            homes = [home for home, keys in KEYS.items() if key in keys]
            homes += ["weighting.losses"] * (key in SIDE_KEYS)
            advice = f"It belongs in [{homes[0]}]." if homes else suggestion(key, sorted(known))
            raise InputError(f"unknown key {key!r} in {name}. {advice}")
    return dict(given)


def _settings(document: dict[str, Any], folder: Path) -> dict[str, Any]:
    document = _section(document, "the file", (*KEYS, "alternatives", "candidates", "format"))
    if document.get("format", FORMAT) != FORMAT:
        raise InputError(f"format = {document['format']!r} needs a newer release of prgsr-pyomo.")
    if "prospect" not in document:
        raise InputError("the [prospect] section is missing.")
    prospect, answers, measure, decision, interview = (
        _section(document.get(name, {}), f"[{name}]", KEYS[name])
        for name in ("prospect", "answers", "measure", "decision", "interview")
    )
    if "name" in measure:
        measure["measure"] = measure.pop("name")
    if ("file" in prospect) == ("distribution" in prospect):
        raise InputError("[prospect] needs either `file` or `distribution`.")
    if "file" in prospect:
        source = _file(prospect.pop("file"), _taken(prospect, READING), folder)
    else:
        source = _distribution(prospect.pop("distribution"), prospect.pop("parameters", {}))
    for key in prospect.keys() & {*READING, "parameters"}:
        raise InputError(f"`{key}` does not apply to this kind of [prospect].")
    reading = _taken(answers, READING)
    for key in answers.keys() & KINDS.keys():
        tables = answers[key] if isinstance(answers[key], list) else [answers[key]]
        answers[key] = [_file(table, reading, folder, beside_others=True) for table in tables]
    candidates = document.get("candidates", [])
    if not isinstance(candidates, list):
        raise InputError("each candidate needs its own [[candidates]] section.")
    return {
        "prospect": source,
        **prospect,
        **answers,
        **measure,
        **decision,
        **interview,
        **_alternatives(document, folder),
        **_preferences(document, folder),
        **({"candidates": [_candidate(c, folder) for c in candidates]} if candidates else {}),
    }


def _alternatives(document: dict[str, Any], folder: Path) -> dict[str, Any]:
    if "alternatives" not in document:
        return {}
    if not isinstance(sections := document["alternatives"], dict):
        raise InputError("each alternative needs its own section, such as [alternatives.none].")
    found = {}
    for name, given in sections.items():
        own = found[name] = _section(
            given, f"[alternatives.{name}]", (*Alternative.model_fields, *READING)
        )
        if "file" in own:
            own["file"] = _file(own["file"], _taken(own, READING), folder)
    return {"alternatives": found}


def _candidate(given: Any, folder: Path) -> dict[str, Any]:
    section = _section(given, "[[candidates]]", ("name", "value", "weighting"))
    return {**_preferences(section, folder), **_taken(section, ("name",))}


def _preferences(document: dict[str, Any], folder: Path) -> dict[str, Any]:
    settings = _section(document.get("weighting", {}), "[weighting]", KEYS["weighting"])
    for name in settings.keys() & {"losses", "gains"}:
        side = settings[name] = _section(settings[name], f"[weighting.{name}]", SIDE_KEYS)
        if "file" in side:
            side["table"] = _file(side.pop("file"), _taken(side, READING), folder)
    if "value" in document:
        settings["value"] = _section(document["value"], "[value]", KEYS["value"])
    return settings


def _taken(section: dict[str, Any], keys: Iterable[str]) -> dict[str, Any]:
    return {key: section.pop(key) for key in keys if key in section}


def _file(
    given: Any, reading: dict[str, Any], folder: Path, beside_others: bool = False
) -> dict[str, Any]:
    """A path, or a table of a path and how to read it, over the section's own settings."""
    file = {**reading, **(given if isinstance(given, dict) else {"file": given})}
    if not isinstance(file.get("file"), str):
        raise InputError(f"a table needs a path in quotes, not {given!r}.")
    # A section's `sheet` is for its workbooks, and an interview may list a CSV file beside them.
    own_sheet = isinstance(given, dict) and "sheet" in given
    if beside_others and not own_sheet and file["file"].lower().endswith((".csv", ".tsv")):
        file.pop("sheet", None)
    return {**file, "file": folder / file["file"].replace("\\", "/")}


def _distribution(name: Any, parameters: Any) -> Any:
    from scipy import stats

    families = {
        key: family
        for key, family in vars(stats).items()
        if isinstance(family, stats.rv_continuous | stats.rv_discrete)
    }
    if not isinstance(name, str) or name not in families:
        raise InputError(f"SciPy has no distribution {name!r}. {suggestion(str(name), families)}")
    try:
        return families[name](**{key: float(number) for key, number in parameters.items()})
    except (AttributeError, TypeError, ValueError):
        names = ", ".join(filter(None, (families[name].shapes, "loc", "scale")))
        raise InputError(f"`parameters` of {name} must give numbers for: {names}.") from None
