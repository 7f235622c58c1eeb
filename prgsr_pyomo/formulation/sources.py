"""Finding and copying the model files, and telling whether they were edited."""

import ast
import hashlib
import os
import re
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path

from ..errors import InputError, ModelError
from ..words import suggestion

ModelSource = str | os.PathLike[str] | Mapping[str, str] | None

# Each example, and the command to try on it.
EXAMPLES = {
    "paper": "solve {}",
    "insurer": "solve {}",
    "offers": "compare {}",
    "claims": "check {}",
    "portfolio": "optimise {}",
    "interview": "ask {} --web",
}

# Fingerprints of the shipped files. They are stated here, not read from disk, because in a checkout
# the shipped files are the ones that users edit. After a change to a shipped model, check that the
# shortcuts still hold, and take the new value from the failing test. Keep the last release's too:
# its sweeps' journals list each file that has none of these.
SHIPPED = {
    "ball": {"d90fa1f5d39b2a25"},
    "biconvex": {"f413a6a189a61c58"},
    "consistency": {"0cbee85e41a9353a"},
    "data": {"3cd536f487ad11cb"},
    "decision": {"4bba94f9b0cebd3d"},
    "exact": {"e862cdce997eb1ef"},
    "lifted": {"87e4d503525fce90"},
    "noise": {"a0c732a537b0009a"},
    "prior": {"90739a28787fc04b", "51e68820900fbdcb"},
    "ratio": {"6cb52e27b86a41db"},
    "value": {"9a537ed3e8e5ea6c"},
    "weighting": {"816abb467636cc3e"},
}
# Parts of files: the top-level statements that hold one of these words, and their fingerprints.
PARTS = {
    "data:weighting": (r"\bweighting_data\b", {"12350a2fe041770f"}),
    "exact:bends": (
        r"BENT|\.(before|after|bulge|cuts|bend_area|curvature)\b",
        {"4b191556ad141aed"},
    ),
    "noise:fit": (r"(?<![.\w])model\b", {"7a3cc194b8a4c8d6"}),
    "prior:block": (r"\bpyo\.", {"954ef6c587679959"}),
}
# A word that each of these files has held since release 0.3.0. An older copy lacks it.
RECENT_WORDS = {"value": "monotone", "decision": "COUNTED", "prior": "add_prior"}
NEW_COPY = "Run `prgsr models DIR` with a new folder, and repeat your edits there."


def shipped_folder() -> Path:
    """`models` inside an installed package, or beside it in a checkout."""
    package = Path(__file__).resolve().parent.parent
    inside = package / "models"
    return inside if (inside / "value.py").exists() else package.parent / "models"


@lru_cache(maxsize=64)
def fingerprint(source: str) -> str:
    """A digest of everything but blank lines and lines of comment."""
    lines = (line.rstrip() for line in source.splitlines())
    code = "\n".join(line for line in lines if line and not line.lstrip().startswith("#"))
    return hashlib.sha256(code.encode()).hexdigest()[:16]


def statements(source: str) -> list[str]:
    """The text of each top-level statement but the docstring."""
    lines, body = source.splitlines(), ast.parse(source).body
    return [
        "\n".join(lines[min(n.lineno for n in (s, *getattr(s, "decorator_list", ()))) - 1 : end])
        for s in body
        if (end := s.end_lineno)
        and not (isinstance(s, ast.Expr) and isinstance(s.value, ast.Constant))
    ]


def part_fingerprint(sources: Mapping[str, str], part: str) -> str:
    found = statements(sources[part.partition(":")[0]])
    return fingerprint("\n".join(text for text in found if re.search(PARTS[part][0], text)))


def edits(sources: Mapping[str, str]) -> dict[str, str]:
    """The fingerprint of each file that no release shipped."""
    found = {name: fingerprint(text) for name, text in sources.items()}
    return {name: mark for name, mark in found.items() if mark not in SHIPPED.get(name, ())}


def read_folder(folder: Path) -> dict[str, str]:
    sources = {}
    for path in sorted(folder.glob("[!_.]*.py")):
        try:
            sources[path.stem] = path.read_text(encoding="utf-8-sig")
        except (OSError, UnicodeError) as error:
            raise ModelError(f"{path}: can't be read as UTF-8 text: {error}") from None
    return sources


def read_sources(models: ModelSource) -> dict[str, str]:
    """The text of every model file, by name. Shipped files stand in for missing ones."""
    if isinstance(models, Mapping):
        return dict(models)
    sources = read_folder(shipped_folder())
    if models is not None:
        users = read_folder(Path(models))
        if not users.keys() & SHIPPED.keys():
            raise ModelError(f"{models}: no model files here. `prgsr models DIR` writes them.")
        for name, word in RECENT_WORDS.items():
            if word not in users.get(name, word):
                raise ModelError(
                    f"{Path(models, name)}.py has no {word!r}, so it is from a release before "
                    f"0.3.0, or is another file by that name. {NEW_COPY}"
                )
        # Of a file that nobody has edited, the shipped version is the newest.
        edited = edits(users).keys() | edits(sources).keys()
        sources |= {name: text for name, text in users.items() if name in edited}
    return sources


def copy_files(source: Path, target: Path, patterns: tuple[str, ...]) -> list[Path]:
    """Copy the matching files, unless that would overwrite one that differs."""
    files = {
        target / path.name: path.read_bytes()
        for pattern in patterns
        for path in sorted(source.glob(pattern))
    }
    try:
        for path, data in files.items():
            if path.exists() and path.read_bytes() != data:
                raise InputError(f"{path} exists and differs. Choose another folder, or move it.")
        target.mkdir(parents=True, exist_ok=True)
        for path, data in files.items():
            path.write_bytes(data)
    except OSError as error:
        raise InputError(f"{target}: can't be written: {error.strerror}.") from None
    return list(files)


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
    copy_files(shipped_folder(), Path(folder), ("*.py",))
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
    source = Path(__file__).parent.parent / "example" / ("" if name == "paper" else name)
    copy_files(source, Path(folder), ("*.toml", "*.csv"))
    return Path(folder) / "problem.toml"
