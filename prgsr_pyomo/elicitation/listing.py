"""Adds a table to the `choices` of a problem file, and keeps its comments and other settings.

TOML can spell `choices` in many ways. So two kinds of edit are tried in turn, and one is saved only
if the edited text reads back as exactly the settings that are wanted.
"""

import os
import re
import tomllib
from collections.abc import Callable, MutableMapping
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import AoT, Array, InlineTable, Table

from ..data import limits
from ..data.files import read_bytes
from ..data.writer import write_atomically
from ..errors import InputError
from ..problem.problem_file import plain_toml

# The [answers] section as tomlkit holds it, with its comments and layout.
Section = MutableMapping[str, Any]
# One table under `choices`: the name of a file, or its settings.
Listed = str | dict[str, Any]

# How the package writes a table. It is stated where [answers] sets other defaults.
WRITTEN_DIALECT = {"decimal": ".", "encoding": "utf-8"}


def list_choices_file(problem_file: Path, table: Path) -> None:
    """List the table last under `choices`. The problem file must be in UTF-8."""
    data = read_bytes(problem_file, limits.MAX_PROBLEM_FILE_BYTES)
    name = Path(os.path.relpath(table, problem_file.parent)).as_posix()
    refusal = (
        f"{problem_file}: {name!r} can't be added to its `choices`. List that file first by hand"
    )
    try:
        text = data.decode("utf-8-sig")
        toml = plain_toml(text)
        settings = tomllib.loads(toml)
    except ValueError:
        raise InputError(f"{refusal}, or save the problem file as UTF-8.") from None

    answers = settings.get("answers", {})
    dialect = {key: value for key, value in WRITTEN_DIALECT.items() if key in answers}
    entry = {"file": name, **dialect}
    shortest_entry = entry if dialect else name
    edited = _try_edit(toml, _append_section, entry)
    if edited is None:
        edited = _try_edit(toml, _append_inline, shortest_entry)
    if edited is None:
        raise InputError(f"{refusal}.")

    if "\r\n" in text:
        edited = edited.replace("\n", "\r\n")
    byte_order_mark = data[: len(data) - len(text.encode())]
    write_atomically(problem_file, byte_order_mark + edited.encode())


def _try_edit(toml: str, edit: Callable[[Section, Any], None], entry: Listed) -> str | None:
    """Return the edited text if it differs from `toml` by the new entry alone, and else None."""
    wanted = tomllib.loads(toml)
    answers = wanted.setdefault("answers", {})
    earlier = answers.get("choices", [])
    if not isinstance(earlier, list):
        earlier = [earlier]
    answers["choices"] = [*earlier, entry] if earlier else entry

    document = tomlkit.parse(toml)
    try:
        edit(document.setdefault("answers", tomlkit.table()), answers["choices"])
        edited = tomlkit.dumps(document)
        # Comments beside dotted keys have no place in one line, and move to the end.
        lost_comments = [comment for comment in re.findall("#.*", toml) if comment not in edited]
        edited += "".join(f"{comment}\n" for comment in lost_comments)
        if tomllib.loads(edited) == wanted:
            return edited
    except (TOMLKitError, tomllib.TOMLDecodeError):
        pass
    return None


def _append_section(answers: Section, choices: list[Listed]) -> None:
    """Add the last of `choices` as an [[answers.choices]] section, if the others are sections."""
    listed = answers.get("choices")
    if isinstance(listed, Table):
        answers["choices"] = AoT([listed])
    if isinstance(answers.get("choices"), AoT):
        answers["choices"].append(choices[-1])


def _append_inline(answers: Section, choices: Any) -> None:
    """Add the last of `choices` to the array that is there, or else write them all in one line."""
    listed = answers.get("choices")
    if isinstance(listed, Array) and listed:
        listed.append(_as_inline(choices[-1]))
        return
    if isinstance(listed, dict) and not isinstance(listed, InlineTable):
        del answers["choices"]
    answers["choices"] = _as_inline(choices)


def _as_inline(content: Listed | list[Listed]) -> object:
    """Convert content to tomlkit's one-line form, which it uses for all that is inside an array."""
    array = tomlkit.array()
    array.append(content)
    return array[0]
