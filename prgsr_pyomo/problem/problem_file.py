"""Reads a TOML problem file into the keywords of a `Problem`.

This module checks only the file's layout: which keys a section may hold, and which go together to
name a table. `Problem` validates the values.
"""

import os
import re
import tomllib
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

from ..data import distributions
from ..data.answers import KINDS
from ..data.files import File, decode, read_bytes
from ..data.limits import MAX_PROBLEM_FILE_BYTES
from ..data.selection import Selection
from ..errors import InputError
from ..insurance.cover import Alternative
from ..insurance.risks import Risk
from ..validation import Settings
from ..words import suggestion
from .holdings import DECISION_KEYS
from .known import CLASSICAL, WEIGHTING_KEYS, Preferences
from .settings import Value, Weighting
from .specification import AnswerSettings, InterviewSettings, LossSettings, MeasureSettings

# A TOML table, or the keywords that are made of it.
Section = dict[str, Any]


def _fields(model: type[Settings], *, without: Collection[str] = ()) -> set[str]:
    return {key for key in model.model_fields if key not in without}


# The version of the file's format that this release reads.
FORMAT = 1
# The deepest that lists and tables may be nested.
MAX_DEPTH = 20
# The keys that may stand beside a `file`, and say how to read it.
READING_KEYS = _fields(File, without=["file"])
# The keys of each section. They are its model's fields, but a table is named by its `file`, a
# distribution by its name, and no key takes a Python function.
SECTION_KEYS: dict[str, Collection[str]] = {
    "prospect": {
        *_fields(LossSettings, without=["prospect", "risks"]),
        *_fields(File),
        "distribution",
        "parameters",
    },
    "answers": _fields(AnswerSettings) | READING_KEYS,
    "value": _fields(Value, without=["function"]),
    "preferences": CLASSICAL,
    "weighting": WEIGHTING_KEYS,
    "measure": _fields(MeasureSettings, without=["measure"]) | {"name"},
    "decision": DECISION_KEYS,
    "interview": _fields(InterviewSettings),
    "quotes": _fields(File) | _fields(Selection),
}
# The keys of [weighting.losses] and [weighting.gains].
SIDE_KEYS = _fields(Weighting, without=["function", "table"]) | _fields(File)
# The sections that hold a subsection for each name, as [risks.fire], with the model of one.
NAMED_SECTIONS: dict[str, type[Settings]] = {"alternatives": Alternative, "risks": Risk}


def read_problem_file(file: str | os.PathLike[str]) -> Section:
    """Read the keywords of a `Problem`. Paths in the file are relative to its folder."""
    path = Path(file)
    text, _ = decode(read_bytes(path, MAX_PROBLEM_FILE_BYTES), str(path))
    try:
        document = tomllib.loads(plain_toml(text))
        _refuse_deep_nesting(document)
        return _read_document(document, path.parent)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path}: this is not valid TOML: {error}. Text needs straight quotes, paths need "
            "forward slashes, and numbers need a decimal point."
        ) from None
    except RecursionError:
        raise InputError(f"{path}: its lists or tables are nested too deeply.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def plain_toml(text: str) -> str:
    """The text with plain line ends, and with no non-breaking spaces outside its strings."""
    lines = "\n".join(text.splitlines()) + "\n"
    return re.sub(r"""(".*?"|'.*?')|\u00a0""", lambda match: match[1] or " ", lines)


def _refuse_deep_nesting(item: Section | list[Any], depth: int = 0) -> None:
    """Dotted keys nest without straining the parser, and would overflow whatever reads them."""
    if depth > MAX_DEPTH:
        raise RecursionError
    parts = item.values() if isinstance(item, dict) else item
    for part in parts:
        if isinstance(part, dict | list):
            _refuse_deep_nesting(part, depth + 1)


def _read_document(document: Section, folder: Path) -> Section:
    top_keys = (*SECTION_KEYS, *NAMED_SECTIONS, "candidates", "format")
    document = _checked(document, "the file", top_keys)
    if document.get("format", FORMAT) != FORMAT:
        raise InputError(f"format = {document['format']!r} needs a newer release of prgsr-pyomo.")
    if "prospect" not in document and "risks" not in document:
        raise InputError("the [prospect] section is missing, and there are no [risks].")

    prospect = _section(document, "prospect")
    answers = _section(document, "answers")
    measure = _section(document, "measure")
    if "name" in measure:
        measure["measure"] = measure.pop("name")
    settings = measure | _section(document, "decision") | _section(document, "interview")

    settings |= _read_prospect(prospect, folder, has_risks="risks" in document)
    settings |= _read_answers(answers, folder)
    candidates = document.get("candidates", [])
    if not isinstance(candidates, list):
        raise InputError("each candidate needs its own [[candidates]] section.")
    for key in NAMED_SECTIONS:
        if key in document:
            settings[key] = _read_named_sections(document[key], key, folder)
    if "quotes" in document:
        settings["quotes"] = _read_quotes(_section(document, "quotes"), folder)
    settings |= _read_preferences(document, folder)
    if candidates:
        settings["candidates"] = [_read_candidate(section, folder) for section in candidates]
    return settings


def _read_prospect(section: Section, folder: Path, *, has_risks: bool) -> Section:
    """Turn the `file`, or the `distribution` with its `parameters`, into the `prospect`."""
    sources = ["file" in section, "distribution" in section, has_risks]
    if sum(sources) != 1:
        raise InputError("[prospect] needs either `file` or `distribution`; with [risks], neither.")

    prospect = None
    if "file" in section:
        prospect = _pop_file(section, folder)
    elif "distribution" in section:
        prospect = distributions.named(section.pop("distribution"), section.pop("parameters", {}))

    for key in section:
        if key in READING_KEYS or key == "parameters":
            raise InputError(f"`{key}` does not apply to this kind of [prospect].")
    return {"prospect": prospect, **section}


def _read_answers(section: Section, folder: Path) -> Section:
    """Make a list of files for each kind of answer. The section's reading keys are defaults."""
    defaults = _pop_keys(section, READING_KEYS)
    for key in KINDS:
        if key not in section:
            continue
        tables = section[key]
        if not isinstance(tables, list):
            tables = [tables]
        section[key] = [_answer_file(table, defaults, folder) for table in tables]
    return section


def _answer_file(given: object, defaults: Section, folder: Path) -> Section:
    file = _file(given, defaults, folder)
    # A section's `sheet` is for its workbooks, and an interview may list a CSV file beside them.
    has_own_sheet = isinstance(given, dict) and "sheet" in given
    if not has_own_sheet and file["file"].name.lower().endswith((".csv", ".tsv")):
        file.pop("sheet", None)
    return file


def _read_named_sections(sections: object, key: str, folder: Path) -> dict[str, Section]:
    """Read every [alternatives.NAME], or every [risks.NAME]."""
    if not isinstance(sections, dict):
        raise InputError(f"each of the {key} needs its own section, as [{key}.NAME].")
    known = _fields(NAMED_SECTIONS[key]) | READING_KEYS
    by_name = {}
    for name, given in sections.items():
        section = _checked(given, f"[{key}.{name}]", known)
        if "file" in section:
            section["file"] = _pop_file(section, folder)
        by_name[name] = section
    return by_name


def _read_quotes(section: Section, folder: Path) -> Section:
    if "file" not in section:
        raise InputError("[quotes] needs a `file`.")
    file = section.pop("file")
    return _file(file, section, folder)


def _read_preferences(document: Section, folder: Path) -> Section:
    """Read [value] and [weighting], or [preferences], of the whole file or of one candidate."""
    if "preferences" in document:
        if "value" in document or "weighting" in document:
            raise InputError("[preferences] sets [value] and [weighting]. Remove those two.")
        return {"value": _read_classical(_section(document, "preferences"))}

    settings = _section(document, "weighting")
    for side in ("losses", "gains"):
        if side not in settings:
            continue
        weighting = _checked(settings[side], f"[weighting.{side}]", SIDE_KEYS)
        if "file" in weighting:
            weighting["table"] = _pop_file(weighting, folder)
        settings[side] = weighting
    if "value" in document:
        settings["value"] = _section(document, "value")
    return settings


def _read_classical(section: Section) -> Preferences:
    """Call the constructor of `Preferences` that the section's one key names."""
    if len(section) != 1 or section.get("neutral", True) is not True:
        raise InputError(
            "[preferences] needs one of neutral = true, cvar = 0.95, expectile = 0.9 and "
            "entropic = 0.02, with your own number."
        )
    name, parameter = section.popitem()
    if name == "neutral":
        return Preferences.neutral()
    return getattr(Preferences, name)(parameter)


def _read_candidate(given: object, folder: Path) -> Section:
    section = _checked(given, "[[candidates]]", ("name", "value", "weighting", "preferences"))
    settings = _read_preferences(section, folder)
    if isinstance(settings.get("value"), Preferences):
        settings = settings["value"].given()
    return settings | _pop_keys(section, ["name"])


def _section(document: Section, name: str) -> Section:
    """A checked copy of the section with this name, which is empty if it was left out."""
    return _checked(document.get(name, {}), f"[{name}]", SECTION_KEYS[name])


def _checked(given: object, title: str, known: Collection[str]) -> Section:
    """A copy of a section, which must hold only `known` keys. Errors call it by its `title`."""
    if not isinstance(given, dict):
        raise InputError(f"{title} must be a section of keys, not {given!r}.")
    for key in given:
        if key not in known:
            raise InputError(f"unknown key {key!r} in {title}. {_advice_on_key(key, known)}")
    return dict(given)


def _advice_on_key(key: str, known: Collection[str]) -> str:
    """Name the section in which a stray key belongs, or else the key that may have been meant."""
    for name, keys in SECTION_KEYS.items():
        if key in keys:
            return f"It belongs in [{name}]."
    if key in SIDE_KEYS:
        return "It belongs in [weighting.losses]."
    return suggestion(key, sorted(known))


def _pop_keys(section: Section, keys: Iterable[str]) -> Section:
    return {key: section.pop(key) for key in sorted(keys) if key in section}


def _pop_file(section: Section, folder: Path) -> Section:
    """Take the `file` out of a section, along with the keys that say how to read it."""
    file = section.pop("file")
    return _file(file, _pop_keys(section, READING_KEYS), folder)


def _file(given: object, defaults: Section, folder: Path) -> Section:
    """Describe a file that is given as a path, or as a table of a path and how to read it."""
    own_keys = given if isinstance(given, dict) else {"file": given}
    file: Section = defaults | own_keys
    if not isinstance(file.get("file"), str):
        raise InputError(f"a table needs a path in quotes, not {given!r}.")
    file["file"] = folder / file["file"].replace("\\", "/")
    return file
