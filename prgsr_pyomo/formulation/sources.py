"""The text of the model files: finding it, copying it, and telling whether it was edited.

A file counts as edited unless its *fingerprint*, a digest of its code, is one that a release
shipped. The examples are copied out in the same way as the models, and so are here too.

`prgsr --help` imports this module, so it must not import NumPy, pandas or Pyomo.
"""

import ast
import hashlib
import os
import re
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError, ModelError
from ..words import suggestion

# What may be passed as `models`: a folder, the text of each file by name, or None for the shipped.
ModelSource = str | os.PathLike[str] | Mapping[str, str] | None


class Part(NamedTuple):
    """A part of a model file: the top-level statements in which `pattern` is found."""

    pattern: str
    fingerprints: set[str]


# Fingerprints of the shipped files. They are stated here, not read from disk, because in a checkout
# the shipped files are the ones that users edit. So a change to a shipped model, such as a new
# shape in value.py, counts as a user's edit until its fingerprint is added. Check that the
# shortcuts still hold, and take the new value from the failing test in test_edits.py. Keep the last
# release's too: its sweeps' journals list each file that has none of these.
SHIPPED = {
    "ball": {"d90fa1f5d39b2a25"},
    "biconvex": {"f413a6a189a61c58"},
    "consistency": {"0cbee85e41a9353a"},
    "data": {"3cd536f487ad11cb", "67a9148bf2ca04e6"},
    "decision": {"4bba94f9b0cebd3d"},
    "exact": {"bd0c7172f0110df8", "e862cdce997eb1ef"},
    "lifted": {"87e4d503525fce90"},
    "noise": {"a0c732a537b0009a"},
    "prior": {"90739a28787fc04b", "51e68820900fbdcb"},
    "ratio": {"6cb52e27b86a41db"},
    "value": {"9a537ed3e8e5ea6c"},
    "weighting": {"816abb467636cc3e"},
}
# The parts of files whose edits are judged apart from the rest, each named as "file:part".
PARTS = {
    "data:weighting": Part(r"\bweighting_data\b", {"12350a2fe041770f"}),
    "exact:bends": Part(
        r"BENT|\.(before|after|bulge|cuts|bend_area|curvature)\b",
        {"faf2ae3ed42858e4", "4b191556ad141aed"},
    ),
    "noise:fit": Part(r"(?<![.\w])model\b", {"7a3cc194b8a4c8d6"}),
    "prior:block": Part(r"\bpyo\.", {"954ef6c587679959"}),
}
# A word that each of these files has held since release 0.3.0. An older copy lacks it.
RECENT_WORDS = {"value": "monotone", "decision": "COUNTED", "prior": "add_prior"}
# The advice for a copy that is too old.
NEW_COPY = "Run `prgsr models DIR` with a new folder, and repeat your edits there."

# Each example, and the command to try on it.
EXAMPLES = {
    "paper": "solve {}",
    "insurer": "solve {}",
    "offers": "compare {}",
    "claims": "check {}",
    "portfolio": "optimise {}",
    "interview": "ask {} --web",
}


# Reading the model files


def read_sources(models: ModelSource) -> dict[str, str]:
    """The text of every model file, by name. Shipped files stand in for any missing ones."""
    if isinstance(models, Mapping):
        return dict(models)

    shipped = read_folder(shipped_folder())
    if models is None:
        return shipped

    users = read_folder(Path(models))
    _refuse_unusable(models, users)

    # Of a file that nobody has edited, the shipped version is the newest.
    edited = edited_files(users).keys() | edited_files(shipped).keys()
    return shipped | {name: text for name, text in users.items() if name in edited}


def shipped_folder() -> Path:
    """The folder `models` inside an installed package, or beside it in a checkout."""
    package = Path(__file__).resolve().parent.parent
    if (package / "models" / "value.py").exists():
        return package / "models"
    return package.parent / "models"


def read_folder(folder: Path) -> dict[str, str]:
    """The text of each Python file in a folder, unless its name starts with "_" or "."."""
    sources = {}
    for path in sorted(folder.glob("[!_.]*.py")):
        try:
            sources[path.stem] = path.read_text(encoding="utf-8-sig")
        except (OSError, UnicodeError) as error:
            raise ModelError(f"{path}: can't be read as UTF-8 text: {error}") from None
    return sources


def _refuse_unusable(folder: str | os.PathLike[str], sources: Mapping[str, str]) -> None:
    """Refuse a user's folder that holds no model files, or one from too old a release."""
    if not sources.keys() & SHIPPED.keys():
        raise ModelError(f"{folder}: no model files here. `prgsr models DIR` writes them.")
    for name, word in RECENT_WORDS.items():
        if name in sources and word not in sources[name]:
            raise ModelError(
                f"{Path(folder, name)}.py has no {word!r}, so it is from a release before "
                f"0.3.0, or is another file by that name. {NEW_COPY}"
            )


# Telling whether they were edited


def edited_files(sources: Mapping[str, str]) -> dict[str, str]:
    """The fingerprint of each file that no release shipped, by the file's name."""
    digests = {name: fingerprint(text) for name, text in sources.items()}
    return {name: digest for name, digest in digests.items() if digest not in SHIPPED.get(name, ())}


@lru_cache(maxsize=64)
def fingerprint(source: str) -> str:
    """A digest of everything but blank lines and lines of comment."""
    lines = (line.rstrip() for line in source.splitlines())
    code = "\n".join(line for line in lines if line and not line.lstrip().startswith("#"))
    return hashlib.sha256(code.encode()).hexdigest()[:16]


def part_fingerprint(sources: Mapping[str, str], part: str) -> str:
    """The fingerprint that one of PARTS has in these files."""
    pattern = PARTS[part].pattern
    matching = [text for text in statements(sources[file_of(part)]) if re.search(pattern, text)]
    return fingerprint("\n".join(matching))


def file_of(part: str) -> str:
    """The file of a part such as "exact:bends". A file's own name comes back as it is."""
    return part.partition(":")[0]


def statements(source: str) -> list[str]:
    """The text of each top-level statement, with its decorators. The docstring is left out."""
    lines = source.splitlines()
    texts = []
    for statement in ast.parse(source).body:
        if isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant):
            continue
        decorators = getattr(statement, "decorator_list", ())
        first_line = min(node.lineno for node in (statement, *decorators))
        texts.append("\n".join(lines[first_line - 1 : statement.end_lineno]))
    return texts


# Copying files out for the user


def copy_models(folder: str | os.PathLike[str]) -> Path:
    """Write the Pyomo model files to a folder, to edit and pass as `models`.

    Parameters
    ----------
    folder : str or path
        It is made if need be. A file in it that differs is never overwritten.

    Returns
    -------
    pathlib.Path
        The folder.

    Examples
    --------
    >>> import prgsr_pyomo as pr
    >>> (pr.copy_models("my-models") / "value.py").exists()
    True
    """
    _copy_files(shipped_folder(), Path(folder), ("*.py",))
    return Path(folder)


def copy_example(folder: str | os.PathLike[str], name: str = "paper") -> Path:
    """Write an example's problem file and tables to a folder.

    Parameters
    ----------
    folder : str or path
        It is made if need be. A file in it that differs is never overwritten.
    name : str, default "paper"
        The example, such as "paper", "insurer", "portfolio" or "interview".

    Returns
    -------
    pathlib.Path
        The problem file.

    Examples
    --------
    >>> import prgsr_pyomo as pr
    >>> pr.copy_example("insurer", name="insurer").as_posix()
    'insurer/problem.toml'
    """
    if name not in EXAMPLES:
        raise InputError(f"There is no example {name!r}. {suggestion(str(name), EXAMPLES)}")

    source = Path(__file__).parent.parent / "example"
    if name != "paper":  # The paper's files are at the top, and the others in folders.
        source /= name
    _copy_files(source, Path(folder), ("*.toml", "*.csv"))
    return Path(folder) / "problem.toml"


def _copy_files(source: Path, target: Path, patterns: tuple[str, ...]) -> None:
    """Copy the matching files, or none of them if that would overwrite one that differs."""
    contents = {}
    for pattern in patterns:
        for path in sorted(source.glob(pattern)):
            contents[target / path.name] = path.read_bytes()

    try:
        for path, content in contents.items():
            if path.exists() and path.read_bytes() != content:
                raise InputError(f"{path} exists and differs. Choose another folder, or move it.")
        target.mkdir(parents=True, exist_ok=True)
        for path, content in contents.items():
            path.write_bytes(content)
    except OSError as error:
        raise InputError(f"{target}: can't be written: {error.strerror}.") from None
