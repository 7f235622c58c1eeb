"""What the code above asks of the preferences that fit. `choose.preference_set` picks the class."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from ..data.answers import KINDS
from ..formulation.formulation import Formulation
from ..preferences.value import Shape
from ..problem.known import Preferences
from ..problem.problem import Problem
from ..remarks import Remark
from ..words import count, spoken
from .credible import Credible
from .goal import Goal, Incumbent, Method, Solution
from .learnt import Learnt
from .screening import Admissible


@dataclass(frozen=True)
class PriorInUse:
    """A prior that a result rests on, with its words from prior.py and the shape that v has."""

    name: str
    basis: str
    source: str
    shape: Shape


def prior_names(priors: Sequence[PriorInUse]) -> str | None:
    return spoken(sorted(prior.name for prior in priors)) or None


@dataclass(frozen=True)
class Description:
    """`whom` has a place for a word such as "every". `basis` is a sentence for the client.

    `remedy` is what would narrow the set, and `unproven` what a local search leaves open.
    """

    whom: str
    basis: str
    assumptions: tuple[str, ...]
    remedy: str = ""
    unproven: str = ""


@dataclass(frozen=True)
class Course:
    """How an interview narrows the set.

    The questions' log-odds are held near `margins`, in turn. Until they have reached the largest
    losses, one in `reach_every` goes there. A narrow range may end the interview after
    `first_look` answers, and then at each multiple of `look_every`. The analyst is given `advice`
    before the first answer, and the `caveat` after the last.
    """

    margins: tuple[float, ...] = (0.0,)
    reach_every: int | None = None
    first_look: int = 0
    look_every: int = 1
    advice: str = ""
    caveat: str = ""


class AmbiguitySet(ABC):
    """It holds no results: those are remembered by the formulation."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @abstractmethod
    def words(self, priors: Sequence[PriorInUse]) -> Description: ...

    def formulations(self, formulation: Formulation) -> list[Formulation]:
        """The formulation under each prior that counts, the likeliest first."""
        return [formulation]

    def priors(self, formulation: Formulation) -> tuple[PriorInUse, ...]:
        return ()

    def contenders(self, formulation: Formulation) -> dict[str, float]:
        """The priors that questions should still tell apart, with the chance of each."""
        return {}

    @property
    def course(self) -> Course:
        return Course()

    @abstractmethod
    def extreme(self, goal: Goal, method: Method) -> Solution:
        """One end of the range. `method` solves for it under one weighting."""

    def centre(self, formulation: Formulation) -> tuple[Formulation, Admissible | None]:
        """The set under the weighting that fits best. Raises if the answers conflict."""
        return formulation, None

    def regions(self, formulation: Formulation) -> Sequence[Learnt | Credible]:
        """What a local search moves in. The set is their union."""
        return ()

    def likeliest(self, solved: Solution) -> Preferences | None:
        return None

    def listed(self, solved: Solution) -> list[Incumbent] | None:
        """Preferences among which is the worst for any loss, if there are so few."""
        return None

    def warnings(self, solved: Solution) -> list[Remark]:
        return list(solved.admissible.remarks) if solved.admissible else []

    def doubts(self, formulation: Formulation) -> list[Remark]:
        """Warnings that the set itself may be the wrong one, so that nothing counts as settled."""
        return []

    def misfits(self, formulation: Formulation) -> list[Remark]:
        """For `check`: warnings of answers that agree, but that the set does not suit."""
        return []

    def weighed(self, formulation: Formulation) -> list[str]:
        """How the answers weigh the priors, if that is left to them."""
        return []

    def notes(self, solved: Solution) -> list[Remark]:
        return []


def answers_in_words(problem: Problem) -> str:
    counts = Counter(answer.kind for answer in problem.answers)
    parts = [count(counts[kind], kind) for kind in KINDS.values() if counts[kind]]
    return spoken(parts) or "no answers"
