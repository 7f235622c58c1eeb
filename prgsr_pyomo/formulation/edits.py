"""What an edit to the model files allows: the one place that decides it.

Every method can fall back on solving the user's own model as it stands. Anything faster rests on a
`Fact` about the models, and asks first whether the edits leave that fact standing. What no method
can do without, such as a continuous v, is refused by the audits.

Edits that have no part in a result: refused where they were meant to have one, else noted.
"""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from pathlib import Path

from ..errors import ModelError
from ..remarks import Remark, note, warning
from .model_files import ModelFiles
from .sources import SHIPPED, read_folder, read_sources, shipped_folder, statements


class Fact(Enum):
    """Something that holds for the shipped models. Its value is its name in `Result.path`."""

    # The weightings are all those of each ball. One member is then the worst for every v.
    WHOLE_BALL = "closed-form weights"
    # They are some of those of the ball, so none passes its envelope.
    WITHIN_BALL = "bound from the ball"
    # The value functions are all those of the shape, in every model. Newton's method then fits the
    # same set as the models hold, and a wider domain gives the same risk.
    WHOLE_SHAPE = "every function of the shape"
    # Added rows speak of v only at STAKES, and exact.py's bends and objective are as shipped. The
    # answers' breakpoints then do, and a solution is admissible at any cash and for any loss.
    AT_STAKES = "small LP"
    # Added rows are linear in v alone, so a fit by Newton's method can be checked against them.
    CHECKABLE_ROWS = "Newton fit, checked"
    # No shipped row on v is off, and its whole rise is fixed.
    ROWS_KEPT = "shipped rows on v"
    # exact.py maximises the expectation of v, so the risk lies within the range of the loss.
    OBJECTIVE = "root within the loss"
    # The models that screen the answers constrain v as exact.py does.
    SAME_SCREENING = "start from the screening"
    # biconvex.py adds nothing to the LPs in v and in the weights.
    SEPARATE_LPS = "separate LPs"
    # lifted.py relaxes the biconvex program, and each of its copies of v is admissible.
    LIFTED_BOUND = "lifted bound"


@dataclass(frozen=True)
class Evidence:
    """An edit to one of the `fatal` files rules a fact out. One to an `audited` file is tested.

    A name such as "exact:bends" is that of a part of a file.
    """

    fatal: tuple[str, ...] = ()
    audited: tuple[str, ...] = ()


BALL_FILES = ("weighting", "ball", "data:weighting")
VALUE_FILES = ("value", "data")
SCREENING_FILES = ("exact", "consistency", "noise", "prior:block")

EVIDENCE = {
    Fact.WHOLE_BALL: Evidence(audited=BALL_FILES),
    Fact.WITHIN_BALL: Evidence(fatal=BALL_FILES),
    Fact.WHOLE_SHAPE: Evidence(fatal=("data", "biconvex", *SCREENING_FILES), audited=("value",)),
    Fact.AT_STAKES: Evidence(fatal=("exact:bends",), audited=(*VALUE_FILES, "exact", "noise")),
    Fact.CHECKABLE_ROWS: Evidence(fatal=SCREENING_FILES, audited=VALUE_FILES),
    Fact.ROWS_KEPT: Evidence(audited=(*VALUE_FILES, "exact")),
    Fact.OBJECTIVE: Evidence(audited=("exact", "data")),
    Fact.SAME_SCREENING: Evidence(fatal=SCREENING_FILES),
    Fact.SEPARATE_LPS: Evidence(fatal=("biconvex",)),
    Fact.LIFTED_BOUND: Evidence(fatal=("lifted",)),
}

# What is done without a fact, where that costs more than a solve or two.
SLOWER_WAYS = {
    Fact.AT_STAKES: "Every outcome became a breakpoint",
    Fact.WHOLE_BALL: "The weights were solved for",
    Fact.SEPARATE_LPS: "The biconvex program was solved",
}


class Edits:
    """Says which facts the edits leave standing, and remembers which of them a solve relied on.

    A *doubt* is what speaks against a fact, in words. `audit` tests a fact on an instance, and
    returns its doubt or None. The method does not use the `idle` files.
    """

    def __init__(
        self, models: ModelFiles, audit: Callable[[Fact], str | None], idle: frozenset[str]
    ) -> None:
        self._models = models
        self._audit = audit
        self._idle = idle
        self._doubts: dict[Fact, str | None] = {}
        self._relied_on: set[Fact] = set()
        self._missed: dict[Fact, str] = {}

    def doubt(self, *facts: Fact) -> str | None:
        """What speaks against the first of these facts that may not hold."""
        for fact in facts:
            if fact not in self._doubts:
                self._doubts[fact] = self._judge(fact)
            if self._doubts[fact]:
                return self._doubts[fact]
        return None

    def keep(self, *facts: Fact) -> bool:
        """Whether all these facts hold."""
        return self.doubt(*facts) is None

    def rely_on(self, fact: Fact) -> bool:
        """Whether a fact holds. Ask so only where its shortcut will then be taken."""
        doubt = self.doubt(fact)
        if doubt:
            self._missed[fact] = doubt
            return False
        self._relied_on.add(fact)
        return True

    def refute(self, fact: Fact, doubt: str) -> None:
        """Rule out a fact whose shortcut gave a solution that does not meet the user's model."""
        self._relied_on.discard(fact)
        self._doubts[fact] = doubt

    def examine(self, fact: Fact, audit: Callable[[], str | None]) -> None:
        """Judge a fact on the instance that is about to be solved, if an edit has ruled it out."""
        if self.edited_among(EVIDENCE[fact].fatal):
            self._doubts[fact] = audit()

    def _judge(self, fact: Fact) -> str | None:
        evidence = EVIDENCE[fact]
        if self.edited_among(evidence.audited):
            doubt = self._audit(fact)
            if doubt:
                return doubt
        return self.edited_among(evidence.fatal)

    def in_play(self, part: str) -> bool:
        """Whether a file, or a part of one, is edited and used by the method."""
        return _file_of(part) not in self._idle and self._models.changed(part)

    def edited_among(self, parts: tuple[str, ...]) -> str | None:
        """A doubt that names the first of these that is in play."""
        for part in parts:
            if self.in_play(part):
                return f"{_file_of(part)}.py is edited"
        return None

    @property
    def rows_on_v_edited(self) -> bool:
        """Whether the method's model may have other constraints on v than the shipped ones."""
        return self.edited_among(EVIDENCE[Fact.ROWS_KEPT].audited) is not None

    @property
    def path(self) -> tuple[str, ...]:
        """The shortcuts that were taken."""
        return tuple(fact.value for fact in Fact if fact in self._relied_on)

    def remarks(self) -> list[Remark]:
        """What the edits cost."""
        return [
            note(f"{way}, which is slower, because {self._missed[fact]}.")
            for fact, way in SLOWER_WAYS.items()
            if fact in self._missed
        ]


def _file_of(part: str) -> str:
    return part.partition(":")[0]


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
