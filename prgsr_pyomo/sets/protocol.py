"""What the code above asks of the preferences that fit. `choose.preference_set` picks the class."""

from abc import ABC, abstractmethod
from collections import Counter
from dataclasses import dataclass

from ..admissible.credible import Credible
from ..admissible.learning import Learnt
from ..admissible.screening import Admissible
from ..formulation import Formulation
from ..methods.goal import Goal, Incumbent, Method, Solved
from ..problem.known import Preferences
from ..problem.problem import Problem
from ..reading.answers import KINDS
from ..words import count, spoken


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


class PreferenceSet(ABC):
    """It holds no results: those are remembered by the formulation."""

    # Whether the value function is left to the answers, and whether they may hold mistakes.
    is_asked, is_noisy = True, False
    # Whether a local search picks parameters, for which alone the dual bound is proven.
    is_searched = False

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @property
    @abstractmethod
    def words(self) -> Description: ...

    @abstractmethod
    def extreme(self, goal: Goal, method: Method) -> Solved:
        """One end of the range. `method` solves for it under one weighting."""

    def centre(self, form: Formulation) -> tuple[Formulation, Admissible | None]:
        """The set under the weighting that fits best. Raises if the answers conflict."""
        return form, None

    def region(self, form: Formulation) -> Learnt | Credible | None:
        """What the local search moves in, if there is one."""
        return None

    def likeliest(self, solved: Solved) -> Preferences | None:
        return None

    def listed(self, solved: Solved) -> list[Incumbent] | None:
        """Preferences among which is the worst for any loss, if there are so few."""
        return None

    def warnings(self, solved: Solved) -> list[str]:
        return list(solved.admissible.warnings) if solved.admissible else []

    def doubts(self, form: Formulation) -> list[str]:
        """Warnings that the set itself may be the wrong one, so that nothing counts as settled."""
        return []

    def notes(self, solved: Solved) -> list[str]:
        return []


def answers_in_words(problem: Problem) -> str:
    counts = Counter(answer.kind for answer in problem.answers)
    parts = [count(counts[kind], kind) for kind in KINDS.values() if counts[kind]]
    return spoken(parts) or "no answers"
