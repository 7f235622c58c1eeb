"""Edits that have no part in a result: refused where they were meant to have one, else noted."""

import os
import re
from pathlib import Path

from ..errors import ModelError
from ..modelling.model_files import ModelFiles
from ..modelling.sources import SHIPPED, read_folder, read_sources, shipped_folder, statements
from ..remarks import Remark, note, warning

WAY_OUT = "Constraints for every method belong in value.py and weighting.py."
# Files that serve other work than a risk, or a setting that a problem may well not have.
FOR_OTHER_WORK = {"decision", "ratio", "noise", "prior"}
# Models that run before the risk is sought, and what they decide.
PRELIMINARY = {
    "consistency": "consistency.py decides only whether the answers agree",
    "noise:fit": "The `model` of noise.py only finds the likeliest function",
}
CONSTRAINT = re.compile(r"\.Constraint\w*\(")


def idle_edits(models: ModelFiles, *, noisy: bool, prior: bool, known: bool) -> list[Remark]:
    """Notes on edits that this result does not need. Refuses one that it would ignore."""
    switched_off = set() if noisy else {"noise"}
    switched_off |= set() if prior else {"prior"}
    unused = models.unused() | (models.edited & switched_off)
    is_a_folder = isinstance(models.given, str | os.PathLike)
    notes = []
    for name in sorted(unused):
        text = f"The edit in {name}.py has no part in this result, which does not use that file."
        # The installed files serve every problem, and so also those with a known value function.
        if _constrains_the_risk(models, name) and (is_a_folder or not known):
            raise ModelError(f"{text} {WAY_OUT} Move it there, or take the file out of the folder.")
        notes.append(text)
    for part, role in PRELIMINARY.items():
        name = part.partition(":")[0]
        if name not in models.used - unused or not models.changed(part):
            continue
        if _adds_a_constraint(models, name):
            raise ModelError(f"{role}, so a constraint there would not limit the risk. {WAY_OUT}")
        notes.append(f"{role}, so its edit does not limit the risk.")
    if is_a_folder and _has_code(Path(str(models.given)) / "__init__.py"):
        raise ModelError(f"The code in the model files' __init__.py is never run. {WAY_OUT}")
    return list(map(note, notes))


def models_left_out(models: ModelFiles) -> list[Remark]:
    """A warning of an edited copy at hand. Only the user knows whether it was meant."""
    if models.given is not None or not _is_a_copy(Path("models")):
        return []
    local = read_folder(Path("models"))
    if all(local.get(name, text) == text for name, text in models.sources.items()):
        return []
    return [
        warning(
            "The model files in ./models differ from the installed ones and were not used.",
            "Pass them with --models or models=.",
        )
    ]


def _constrains_the_risk(models: ModelFiles, name: str) -> bool:
    """A module of the user's own does if it has constraints, and no model file imports it."""
    if name in SHIPPED:
        return name not in FOR_OTHER_WORK
    imported = re.compile(rf"from \.(\s*import .*\b)?{re.escape(name)}\b")
    is_imported = any(map(imported.search, models.sources.values()))
    return not is_imported and bool(CONSTRAINT.search(models.sources[name]))


def _adds_a_constraint(models: ModelFiles, name: str) -> bool:
    def on_the_model(source: str) -> int:
        own = (text for text in statements(source) if re.match(r"@?model\.", text))
        return sum(len(CONSTRAINT.findall(text)) for text in own)

    return on_the_model(models.sources[name]) > on_the_model(read_sources(None)[name])


def _is_a_copy(folder: Path) -> bool:
    return (folder / "lifted.py").exists() and not folder.samefile(shipped_folder())


def _has_code(path: Path) -> bool:
    try:
        return path.exists() and bool(statements(path.read_text(encoding="utf-8-sig")))
    except (OSError, SyntaxError, ValueError):
        return True
