"""Warnings about edits that have no part in a result, or less than their author may think."""

import os
from collections.abc import Iterator
from pathlib import Path

from ..modelling.model_files import ModelFiles
from ..modelling.sources import read_folder, shipped_folder, statements

WAY_OUT = "Constraints for every method belong in value.py and weighting.py."
# Models that run before the risk is sought, and what they decide.
PRELIMINARY = {
    "consistency": "consistency.py decides only whether the answers agree",
    "noise:fit": "the `model` of noise.py only finds the likeliest function",
}


def unused_edits(models: ModelFiles, *, noisy: bool, prior: bool) -> Iterator[str]:
    idle = {name for name, in_use in (("noise", noisy), (models.prior_name, prior)) if not in_use}
    unused = models.unused() | (models.edited & idle)
    for name in sorted(unused):
        yield (
            f"The edit in {name}.py has no part in this result, which does not use that file. "
            f"{WAY_OUT}"
        )
    for part, role in PRELIMINARY.items():
        if part.partition(":")[0] in models.used - unused and models.changed(part):
            yield f"The edit to {role}; it does not constrain the risk. {WAY_OUT}"
    if isinstance(models.given, str | os.PathLike):
        if _has_code(Path(models.given) / "__init__.py"):
            yield f"The code in the model files' __init__.py is never run. {WAY_OUT}"
    elif models.given is None and _is_a_copy(Path("models")):
        local = read_folder(Path("models"))
        if any(local.get(name, text) != text for name, text in models.sources.items()):
            yield (
                "The model files in ./models differ from the installed ones and were not used. "
                "Pass them with --models or models=."
            )


def _is_a_copy(folder: Path) -> bool:
    return (folder / "lifted.py").exists() and not folder.samefile(shipped_folder())


def _has_code(path: Path) -> bool:
    try:
        return path.exists() and bool(statements(path.read_text(encoding="utf-8-sig")))
    except (OSError, SyntaxError, ValueError):
        return True
