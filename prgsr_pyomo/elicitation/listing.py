"""Adding a table to the `choices` of a problem file."""

import os
import re
import tomllib
from contextlib import suppress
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

# How the package writes a table, to set against the defaults of [answers].
OWN_DIALECT = {"decimal": ".", "encoding": "utf-8"}


def list_choices_file(problem_file: Path, table: Path) -> None:
    """Keeps the problem file's comments and every other setting. It must be in UTF-8."""
    data = read_bytes(problem_file, limits.PROBLEM_FILE_BYTES)
    name = Path(os.path.relpath(table, problem_file.parent)).as_posix()
    by_hand = f"{problem_file}: {name!r} can't be added to its `choices`. List that file first"
    try:
        text = data.decode("utf-8-sig")
        wanted = tomllib.loads(plain_toml(text))
    except ValueError:
        raise InputError(f"{by_hand} by hand, or save the problem file as UTF-8.") from None
    mark = data[: len(data) - len(text.encode())]
    answers = wanted.setdefault("answers", {})
    entry = {"file": name} | {key: value for key, value in OWN_DIALECT.items() if key in answers}
    earlier = answers.get("choices", [])
    earlier = earlier if isinstance(earlier, list) else [earlier]
    for edit, last in ((_as_sections, entry), (_in_one_line, entry if len(entry) > 1 else name)):
        answers["choices"] = [*earlier, last] if earlier else last
        document = tomlkit.parse(plain_toml(text))
        with suppress(TOMLKitError, tomllib.TOMLDecodeError):
            edit(document.setdefault("answers", tomlkit.table()), answers["choices"])
            edited = tomlkit.dumps(document)
            # Comments beside dotted keys have no place in one line, and move to the end.
            comments = re.findall("#.*", plain_toml(text))
            edited += "".join(f"{comment}\n" for comment in comments if comment not in edited)
            if tomllib.loads(edited) == wanted:
                edited = edited.replace("\n", "\r\n" if "\r\n" in text else "\n")
                write_atomically(problem_file, mark + edited.encode())
                return
    raise InputError(f"{by_hand} by hand.")


def _as_sections(answers: Any, choices: Any) -> None:
    """[answers.choices] becomes the first [[answers.choices]]. Other forms are left alone."""
    if isinstance(section := answers.get("choices"), Table):
        answers["choices"] = AoT([section])
    if isinstance(answers.get("choices"), AoT):
        answers["choices"].append(choices[-1])


def _in_one_line(answers: Any, choices: Any) -> None:
    listed = answers.get("choices")
    if isinstance(listed, Array) and listed:
        listed.append(_inline(choices[-1]))
        return
    if isinstance(listed, dict) and not isinstance(listed, InlineTable):
        del answers["choices"]
    answers["choices"] = _inline(choices)


def _inline(content: Any) -> Any:
    """Inside an array, tomlkit writes no sections."""
    array = tomlkit.array()
    array.append(content)
    return array[0]
