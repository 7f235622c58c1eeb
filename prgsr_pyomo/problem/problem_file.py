"""From a TOML problem file to the settings of a `Problem`."""

import os
import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..data import distributions
from ..data.answers import KINDS
from ..data.files import decode, read_bytes
from ..data.limits import PROBLEM_FILE_BYTES
from ..data.scenarios import RowSettings
from ..errors import InputError
from ..insurance.cover import Alternative
from ..insurance.risks import Risk
from ..validation import Settings
from ..words import suggestion
from .holdings import DECISION_KEYS
from .known import CLASSICAL, Preferences
from .settings import Value, Weighting

FORMAT = 1
DEEPEST = 20
READING = ("sheet", "decimal", "encoding")
SAMPLING = ("distribution", "parameters", "samples", "seed", "floor", "cap")
KEYS = {
    "prospect": (
        *("file", *READING, "column", "columns", "base", "kind", "scale", "currency"),
        *(*RowSettings.model_fields, *SAMPLING, "rate", "once_in", "low", "high"),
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
    "preferences": CLASSICAL,
    "weighting": ("losses", "gains", "rank_dependent"),
    "measure": ("name", "reference", "capacity", "acceptance_level", "wealth", "require"),
    "decision": DECISION_KEYS,
    "interview": ("title", "introduction"),
    "quotes": ("file", *READING, "leave_out", "as_is"),
}
NAMED: dict[str, type[Settings]] = {"alternatives": Alternative, "risks": Risk}
SIDE_KEYS = ("file", *READING, *(Weighting.model_fields.keys() - {"function", "table"}))


def read_problem_file(file: str | os.PathLike[str]) -> dict[str, Any]:
    path = Path(file)
    text, _ = decode(read_bytes(path, PROBLEM_FILE_BYTES), str(path))
    try:
        return _settings(_shallow(tomllib.loads(plain_toml(text))), path.parent)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path}: this is not valid TOML: {error}. Text needs straight quotes, paths need "
            "forward slashes, and numbers need a decimal point."
        ) from None
    except RecursionError:
        raise InputError(f"{path}: its lists or tables are nested too deeply.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _shallow(item: Any, depth: int = 0) -> Any:
    """Dotted keys nest without straining the parser, and would overflow whatever reads them."""
    if depth > DEEPEST:
        raise RecursionError
    for part in item.values() if isinstance(item, dict) else item:
        if isinstance(part, dict | list):
            _shallow(part, depth + 1)
    return item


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
            homes += ["weighting.losses"] if key in SIDE_KEYS else []
            advice = f"It belongs in [{homes[0]}]." if homes else suggestion(key, sorted(known))
            raise InputError(f"unknown key {key!r} in {name}. {advice}")
    return dict(given)


def _settings(document: dict[str, Any], folder: Path) -> dict[str, Any]:
    document = _section(document, "the file", (*KEYS, *NAMED, "candidates", "format"))
    if document.get("format", FORMAT) != FORMAT:
        raise InputError(f"format = {document['format']!r} needs a newer release of prgsr-pyomo.")
    if not document.keys() & {"prospect", "risks"}:
        raise InputError("the [prospect] section is missing, and there are no [risks].")
    prospect, answers, measure, decision, interview = (
        _section(document.get(name, {}), f"[{name}]", KEYS[name])
        for name in ("prospect", "answers", "measure", "decision", "interview")
    )
    if "name" in measure:
        measure["measure"] = measure.pop("name")
    if sum(("file" in prospect, "distribution" in prospect, "risks" in document)) != 1:
        raise InputError("[prospect] needs either `file` or `distribution`; with [risks], neither.")
    source = None
    if "file" in prospect:
        source = _file(prospect.pop("file"), _taken(prospect, READING), folder)
    elif "distribution" in prospect:
        source = distributions.named(prospect.pop("distribution"), prospect.pop("parameters", {}))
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
        **{key: _named(document[key], key, folder) for key in NAMED if key in document},
        **({"quotes": _quotes(document["quotes"], folder)} if "quotes" in document else {}),
        **_preferences(document, folder),
        **({"candidates": [_candidate(c, folder) for c in candidates]} if candidates else {}),
    }


def _named(sections: Any, key: str, folder: Path) -> dict[str, Any]:
    if not isinstance(sections, dict):
        raise InputError(f"each of the {key} needs its own section, as [{key}.NAME].")
    found = {}
    for name, given in sections.items():
        section = found[name] = _section(
            given, f"[{key}.{name}]", (*NAMED[key].model_fields, *READING)
        )
        if "file" in section:
            section["file"] = _file(section["file"], _taken(section, READING), folder)
    return found


def _quotes(given: Any, folder: Path) -> dict[str, Any]:
    section = _section(given, "[quotes]", KEYS["quotes"])
    if "file" not in section:
        raise InputError("[quotes] needs a `file`.")
    return _file(section.pop("file"), section, folder)


def _candidate(given: Any, folder: Path) -> dict[str, Any]:
    section = _section(given, "[[candidates]]", ("name", "value", "weighting", "preferences"))
    settings = _preferences(section, folder)
    if isinstance(settings.get("value"), Preferences):
        settings = settings["value"].given()
    return settings | _taken(section, ("name",))


def _classical(given: Any) -> Preferences:
    section = _section(given, "[preferences]", CLASSICAL)
    if len(section) != 1 or section.get("neutral", True) is not True:
        raise InputError(
            "[preferences] needs one of neutral = true, cvar = 0.95, expectile = 0.9 and "
            "entropic = 0.02, with your own number."
        )
    ((name, parameter),) = section.items()
    return Preferences.neutral() if name == "neutral" else getattr(Preferences, name)(parameter)


def _preferences(document: dict[str, Any], folder: Path) -> dict[str, Any]:
    if "preferences" in document:
        if document.keys() & {"value", "weighting"}:
            raise InputError("[preferences] sets [value] and [weighting]. Remove those two.")
        return {"value": _classical(document["preferences"])}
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
