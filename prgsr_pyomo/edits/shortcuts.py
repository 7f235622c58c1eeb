"""The one place that decides what an edit to the model files allows.

Every method can fall back on solving the user's own model as it stands. Anything faster is a
shortcut, which is listed here with what it assumes, and runs only where that is known to hold.
What no method can do without, such as a continuous v, is refused in `audit`.
"""

from collections.abc import Callable
from enum import Enum, auto

from ..modelling.model_files import ModelFiles
from ..remarks import Remark, note


class Assumption(Enum):
    BALL = auto()  # the weighting functions are all those of each ball that is searched
    IN_BALL = auto()  # they are some of those of the ball
    VALUE_SET = auto()  # the value functions are all those of the shape
    AT_STAKES = auto()  # what value.py adds speaks of v only at STAKES
    EXACT_AT_STAKES = auto()  # and so does what exact.py and noise.py add
    ROWS_KEPT = auto()  # no shipped constraint on v is off
    ONLY_V = auto()  # the rows of value.py hold no variables but a and b
    SPAN = auto()  # v(beta) - v(alpha) is fixed
    BENDS = auto()  # exact.py's bends are the shipped ones
    OBJECTIVE = auto()  # exact.py maximises the expectation of v
    ONE_SET = auto()  # the models that screen the answers constrain v as exact.py does
    BICONVEX = auto()  # biconvex.py adds nothing to the two LPs
    LIFTED = auto()  # lifted.py relaxes the biconvex program


A = Assumption
ANY_BREAKPOINTS = (A.AT_STAKES, A.EXACT_AT_STAKES, A.OBJECTIVE)


class Shortcut(Enum):
    """Its name in `Result.path`, and its assumptions."""

    # One member of each ball is worst for every v.
    CLOSED_FORM = "closed-form weights", (A.BALL,)
    # No weighting function passes the envelope of the ball, which has a closed form.
    BALL_BOUND = "bound from the ball", (A.IN_BALL,)
    # The answers' breakpoints alone, with bends between them.
    SMALL_LP = "small LP", (*ANY_BREAKPOINTS, A.BENDS)
    # A solution's own risk is a bound, without a solve at that cash.
    OWN_RISK = "bounds from solutions", ANY_BREAKPOINTS
    # So is that of the function that screening found, and a mixture with it is admissible.
    MEMBER = "start from the screening", (*ANY_BREAKPOINTS, A.ONE_SET)
    # h is the expectation of an increasing v, so its root lies within the loss's range.
    IN_RANGE = "root within the loss", (A.OBJECTIVE,)
    # Answers agree on the narrowest domain if they agree on any, and none at all need no LP.
    LIGHT_SCREENING = "light screening", (A.VALUE_SET,)
    # Newton's method fits noisy choices, and its solutions are admissible.
    FIT = "Newton fit", (A.VALUE_SET, A.ONE_SET)
    # So are those that meet the edited rows. It is given the linear ones, and leaves out no v.
    CHECKED_FIT = "Newton fit, checked", (A.AT_STAKES, A.ROWS_KEPT, A.SPAN, A.ONLY_V, A.ONE_SET)
    # It also tells which weighting parameters give the extreme risk.
    FIT_SEARCH = "Newton search", (A.VALUE_SET, A.ONE_SET, A.BALL, A.BICONVEX)
    # If the models agree with it at those parameters, they admit none that it overlooked.
    FIT_REGION = "Newton search alone", (A.ROWS_KEPT, A.OBJECTIVE, A.BICONVEX)
    # LPs in v and in the weights bound the biconvex program.
    SEPARATE_LPS = "separate LPs", (A.BICONVEX,)
    # The biconvex program stands in for the two LPs, with their constraints attached.
    GLOBAL = "global solver", (A.OBJECTIVE,)
    # No step in v is larger than its whole rise.
    BOUNDED_RISES = "bounded rises", (A.SPAN,)
    # Each copy in the lifted LP is admissible, and its optimum is an outer bound.
    LIFTED_COPIES = "lifted copies", (A.LIFTED,)
    LIFTED_BOUND = "lifted bound", (A.LIFTED, A.ONE_SET)
    # A wider domain gives the same risk, so that many losses can share one screening.
    WIDER_DOMAIN = "wider domain", (A.VALUE_SET, A.ONE_SET, A.BICONVEX)
    # On one domain, a solution for one loss is admissible for any other.
    OTHER_HOLDINGS = "bounds at other holdings", (*ANY_BREAKPOINTS, A.BALL, A.BICONVEX)
    # Under `require` every solution is convex, without a test of each.
    CONVEX_BY_DESIGN = "convex by design", (A.VALUE_SET, A.ONE_SET, A.BALL, A.BICONVEX)

    def __init__(self, title: str, assumptions: tuple[Assumption, ...]) -> None:
        self.title, self.assumptions = title, assumptions


# Assumptions that are known only while these files, or named parts of files, are as shipped.
FILES = {
    A.IN_BALL: ("weighting", "ball", "data:weighting"),
    A.VALUE_SET: ("consistency", "data"),
    A.BENDS: ("exact:bends",),
    A.ONE_SET: ("exact", "consistency", "noise", "prior:block"),
    A.BICONVEX: ("biconvex",),
    A.LIFTED: ("lifted",),
}
# These are tested on an instance, once one of these files is edited.
AUDITED = {
    A.BALL: ("weighting", "ball", "data:weighting"),
    A.VALUE_SET: ("value",),
    A.AT_STAKES: ("value", "data"),
    A.EXACT_AT_STAKES: ("exact", "noise"),
    A.ROWS_KEPT: ("value", "data", "exact"),
    A.ONLY_V: ("value", "data"),
    A.SPAN: ("value", "data", "exact"),
    A.OBJECTIVE: ("exact", "data"),
}


class Shortcuts:
    """Grants shortcuts, and remembers which were taken and which an edit ruled out.

    `audit` returns what speaks against an assumption. The method does not use the `idle` files.
    """

    def __init__(
        self,
        models: ModelFiles,
        audit: Callable[[Assumption], str | None],
        idle: frozenset[str],
    ) -> None:
        self._models, self._audit, self._idle = models, audit, idle
        self._doubts: dict[Assumption, str | None] = {}
        self._taken: set[Shortcut] = set()
        self._refused: dict[Shortcut, str] = {}

    def allow(self, shortcut: Shortcut) -> bool:
        """Ask only where the shortcut will be taken if it may."""
        if doubt := self.doubt(shortcut):
            self._refused[shortcut] = doubt
        else:
            self._taken.add(shortcut)
        return not doubt

    def forbid(self, shortcut: Shortcut, why: str) -> None:
        """Rule out a shortcut whose result did not meet the user's model."""
        self._taken.discard(shortcut)
        self._doubts[shortcut.assumptions[0]] = why

    def examined(self, assumption: Assumption, audit: Callable[[], str | None]) -> None:
        """Where its files are edited, judge an assumption on the instance about to be solved."""
        if any(map(self.in_play, FILES[assumption])):
            self._doubts[assumption] = audit()

    def in_play(self, part: str) -> bool:
        """Whether a file, or a part of one, is edited and used by the method."""
        return part.partition(":")[0] not in self._idle and self._models.changed(part)

    @property
    def rows_on_v_edited(self) -> bool:
        """Whether the method's model may have other constraints on v than the shipped ones."""
        return any(map(self.in_play, AUDITED[A.ROWS_KEPT]))

    def doubt(self, shortcut: Shortcut) -> str | None:
        return next(filter(None, map(self._against, shortcut.assumptions)), None)

    def _against(self, assumption: Assumption) -> str | None:
        if assumption not in self._doubts:
            doubt = self.edited_among(FILES.get(assumption, ()))
            if not doubt and self.edited_among(AUDITED.get(assumption, ())):
                doubt = self._audit(assumption)
            self._doubts[assumption] = doubt
        return self._doubts[assumption]

    def edited_among(self, parts: tuple[str, ...]) -> str | None:
        edited = (part.partition(":")[0] for part in parts if self.in_play(part))
        return next((f"{file}.py is edited" for file in edited), None)

    @property
    def path(self) -> tuple[str, ...]:
        return tuple(shortcut.title for shortcut in Shortcut if shortcut in self._taken)

    def remarks(self) -> list[Remark]:
        """What the edits cost, where it is more than a solve or two."""
        slower = {
            Shortcut.SMALL_LP: "Every outcome became a breakpoint",
            Shortcut.CLOSED_FORM: "The weights were solved for",
            Shortcut.SEPARATE_LPS: "The biconvex program was solved",
        }
        return [
            note(f"{what}, which is slower, because {self._refused[shortcut]}.")
            for shortcut, what in slower.items()
            if shortcut in self._refused
        ]
