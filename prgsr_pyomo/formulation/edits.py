"""What a user's edits to the model files allow. This is the one place that decides it.

Every method can fall back on solving the user's own model as it stands. Anything faster rests on a
`Fact` about the models, and first asks `Edits` whether the edits leave that fact standing. What no
method can do without, such as a continuous v, is refused by the audits.

No edit is passed over in silence. Once the work is done, `idle_edits` looks for those that had no
part in the result. It refuses one that was meant to have a part, and notes any other.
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
from .sources import SHIPPED, file_of, read_folder, read_sources, shipped_folder, statements


class Fact(Enum):
    """Something that holds for the shipped models. Its value is its name in `Result.path`."""

    # The weightings are all those of each ball. One member is then the worst for every v.
    WHOLE_BALL = "closed-form weights"
    # The weightings are some of those of each ball, so none passes the ball's envelope.
    WITHIN_BALL = "bound from the ball"
    # The value functions are all those of the shape, in every model. Newton's method then fits the
    # same set as the models hold, and a wider domain gives the same risk.
    WHOLE_SHAPE = "every function of the shape"
    # Added rows speak of v only at STAKES, and exact.py's bends and objective are as shipped. The
    # answers' breakpoints are then enough, and a solution is admissible at any cash and for any
    # loss.
    AT_STAKES = "small LP"
    # Added rows are linear in v alone, so a fit by Newton's method can be checked against them.
    CHECKABLE_ROWS = "Newton fit, checked"
    # No shipped row on v is off, and the whole rise of v is fixed.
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
    """The model files that bear on one fact.

    Any edit to a `fatal` file rules the fact out. After an edit to an `audited` file, the fact is
    tested on an instance. A name such as "exact:bends" is a part of a file, from `sources.PARTS`.
    """

    fatal: tuple[str, ...] = ()
    audited: tuple[str, ...] = ()


# The files that constrain the weighting.
BALL_FILES = ("weighting", "ball", "data:weighting")
# The files that constrain v in every model.
VALUE_FILES = ("value", "data")
# The files whose edits can make the models that screen the answers disagree with exact.py.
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

# Files that serve other work than a risk, or a setting that a problem may well not have.
FOR_OTHER_WORK = {"decision", "ratio", "noise", "prior"}
# The models that run before the risk is sought, and what each decides.
PRELIMINARY = {
    "consistency": "consistency.py decides only whether the answers agree",
    "noise:fit": "The `model` of noise.py only finds the likeliest function",
}
# The advice for a constraint that is in the wrong file.
WAY_OUT = "Constraints for every method belong in value.py and weighting.py."
# Finds where the text of a model file declares a constraint.
CONSTRAINT = re.compile(r"\.Constraint\w*\(")


class Edits:
    """Says which facts the edits leave standing, and remembers which of them a solve relied on.

    A *doubt* is what speaks against a fact, in words such as "value.py is edited". A fact without
    a doubt holds. `audit` tests a fact on an instance, and returns its doubt or None. Edits to the
    `idle_files` don't count, because the method does not use them.
    """

    def __init__(
        self, models: ModelFiles, audit: Callable[[Fact], str | None], idle_files: frozenset[str]
    ) -> None:
        self._models = models
        self._audit = audit
        self._idle_files = idle_files
        # The verdict on each fact that has been judged.
        self._doubts: dict[Fact, str | None] = {}
        # The shortcuts that were taken, and those that were wanted but ruled out.
        self._relied_on: set[Fact] = set()
        self._forgone: dict[Fact, str] = {}

    # Which facts hold

    def doubt(self, *facts: Fact) -> str | None:
        """The doubt about the first of these facts that has one; None if they all hold."""
        for fact in facts:
            if fact not in self._doubts:
                self._doubts[fact] = self._judge(fact)
            if self._doubts[fact]:
                return self._doubts[fact]
        return None

    def hold(self, *facts: Fact) -> bool:
        """Whether the edits leave all these facts standing."""
        return self.doubt(*facts) is None

    def rely_on(self, fact: Fact) -> bool:
        """Whether a fact holds, for a caller that will take its shortcut if so.

        Unlike `hold`, this records the answer for `path` and `remarks`.
        """
        doubt = self.doubt(fact)
        if doubt:
            self._forgone[fact] = doubt
            return False
        self._relied_on.add(fact)
        return True

    def refute(self, fact: Fact, doubt: str) -> None:
        """Rule out a fact whose shortcut gave a solution that does not meet the user's model."""
        self._relied_on.discard(fact)
        self._doubts[fact] = doubt

    def examine(self, fact: Fact, audit: Callable[[], str | None]) -> None:
        """If an edit has ruled a fact out, let `audit` judge it on the instance to be solved."""
        if self.edited_among(EVIDENCE[fact].fatal):
            self._doubts[fact] = audit()

    def _judge(self, fact: Fact) -> str | None:
        evidence = EVIDENCE[fact]
        if self.edited_among(evidence.audited):
            doubt = self._audit(fact)
            if doubt:
                return doubt
        return self.edited_among(evidence.fatal)

    # Which files are edited

    def in_play(self, part: str) -> bool:
        """Whether a file, or a part of one, is both edited and used by the method."""
        return file_of(part) not in self._idle_files and self._models.changed(part)

    def edited_among(self, parts: tuple[str, ...]) -> str | None:
        """A doubt that names the first of these files or parts that is in play; None if none is."""
        for part in parts:
            if self.in_play(part):
                return f"{file_of(part)}.py is edited"
        return None

    @property
    def rows_on_v_edited(self) -> bool:
        """Whether the method's model may have other constraints on v than the shipped ones."""
        return self.edited_among(EVIDENCE[Fact.ROWS_KEPT].audited) is not None

    # What a result says about them

    @property
    def path(self) -> tuple[str, ...]:
        """The names of the shortcuts that were taken."""
        return tuple(fact.value for fact in Fact if fact in self._relied_on)

    def remarks(self) -> list[Remark]:
        """A note on each slower way that the edits forced."""
        return [
            note(f"{way}, which is slower, because {self._forgone[fact]}.")
            for fact, way in SLOWER_WAYS.items()
            if fact in self._forgone
        ]


def idle_edits(models: ModelFiles, *, noisy: bool, prior: bool, known: bool) -> list[Remark]:
    """Notes on the edits that a result does not need. Refuses one that it would wrongly ignore.

    The flags say whether the problem has noisy choices, a prior, and a known value function.
    """
    # These two files are imported even where the settings leave their blocks empty.
    unused = models.unused()
    if not noisy:
        unused |= models.edited & {"noise"}
    if not prior:
        unused |= models.edited & {"prior"}

    # The installed files serve every problem, and so also those with a known value function.
    is_a_folder = isinstance(models.given, str | os.PathLike)
    remarks = _remark_on_unused(models, unused, may_refuse=is_a_folder or not known)
    remarks += _remark_on_preliminary(models, used=models.used - unused)

    if is_a_folder and _has_code(Path(str(models.given)) / "__init__.py"):
        raise ModelError(f"The code in the model files' __init__.py is never run. {WAY_OUT}")
    return remarks


def _remark_on_unused(models: ModelFiles, unused: set[str], *, may_refuse: bool) -> list[Remark]:
    """Note each edited file that the work did not use, or refuse one that holds constraints."""
    remarks = []
    for name in sorted(unused):
        text = f"The edit in {name}.py has no part in this result, which does not use that file."
        if may_refuse and _is_meant_for_the_risk(models, name):
            raise ModelError(f"{text} {WAY_OUT} Move it there, or take the file out of the folder.")
        remarks.append(note(text))
    return remarks


def _remark_on_preliminary(models: ModelFiles, used: set[str]) -> list[Remark]:
    """Note each edit to a PRELIMINARY model, or refuse one that adds a constraint."""
    remarks = []
    for part, role in PRELIMINARY.items():
        name = file_of(part)
        if name not in used or not models.changed(part):
            continue
        shipped = read_sources(None)[name]
        if _count_constraints(models.sources[name]) > _count_constraints(shipped):
            raise ModelError(f"{role}, so a constraint there would not limit the risk. {WAY_OUT}")
        remarks.append(note(f"{role}, so its edit does not limit the risk."))
    return remarks


def _is_meant_for_the_risk(models: ModelFiles, name: str) -> bool:
    """Whether the user must have expected an edit to this file to constrain the risk.

    That holds for a module of their own if it has constraints and no model file imports it.
    """
    if name in SHIPPED:
        return name not in FOR_OTHER_WORK
    import_of_it = re.compile(rf"from \.(\s*import .*\b)?{re.escape(name)}\b")
    is_imported = any(import_of_it.search(source) for source in models.sources.values())
    return not is_imported and bool(CONSTRAINT.search(models.sources[name]))


def _count_constraints(source: str) -> int:
    """How many constraints a file declares directly on its `model`."""
    on_the_model = [text for text in statements(source) if re.match(r"@?model\.", text)]
    return sum(len(CONSTRAINT.findall(text)) for text in on_the_model)


def _has_code(path: Path) -> bool:
    """Whether a file holds more than a docstring. One that can't be parsed is taken to."""
    try:
        return path.exists() and bool(statements(path.read_text(encoding="utf-8-sig")))
    except (OSError, SyntaxError, ValueError):
        return True


def models_left_out(models: ModelFiles) -> list[Remark]:
    """A warning if ./models holds an edited copy of the model files, but none were passed.

    Only the user knows whether that copy was meant to be used.
    """
    folder = Path("models")
    if models.given is not None or not _is_a_copy(folder):
        return []

    copied = read_folder(folder)
    if all(copied.get(name, text) == text for name, text in models.sources.items()):
        return []
    return [
        warning(
            "The model files in ./models differ from the installed ones and were not used.",
            "Pass them with --models or models=.",
        )
    ]


def _is_a_copy(folder: Path) -> bool:
    """Whether a folder holds model files, and is not the installed folder itself."""
    return (folder / "lifted.py").exists() and not folder.samefile(shipped_folder())
