"""The interface of an ambiguity set: all that the rest of the package asks of one."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ..data.answers import KINDS
from ..formulation.formulation import Formulation
from ..preferences.lottery import Array
from ..preferences.value import Shape
from ..problem.known import Preferences
from ..problem.problem import Problem
from ..remarks import Remark
from ..words import count, join_names
from .credible import Credible
from .estimator import Iterate
from .goal import Goal, Incumbent, Method, Solution
from .learnt import Learnt
from .posterior import ParametricPreferences
from .screening import Admissible


class AmbiguitySet(ABC):
    """The preferences that fit a problem's answers and settings.

    A subclass must give `extreme` and `words`. The other methods have defaults that suit a set
    without noise, a prior or a learnt weighting. A set holds no results, because the formulation
    remembers those.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @abstractmethod
    def extreme(self, goal: Goal, method: Method) -> Solution:
        """Find one end of the range of risks. `method` solves for it under one weighting."""

    def centre(self, formulation: Formulation) -> tuple[Formulation, Admissible | None]:
        """The formulation and its value functions under the weighting that fits best.

        Raises ConflictError if the answers conflict.
        """
        return formulation, None

    def regions(self, formulation: Formulation) -> Sequence[Learnt | Credible]:
        """Each `Region` of the set, which is their union, if a local search finds its ends."""
        return ()

    def likeliest(self, solved: Solution) -> Preferences | None:
        """The single best estimate of the preferences, if choices may be mistakes."""
        return None

    def listed(self, solved: Solution) -> list[Incumbent] | None:
        """A few preferences that include the worst case of every loss, if there is such a list."""
        return None

    # The priors

    def formulations(self, formulation: Formulation) -> list[Formulation]:
        """The formulation under each prior that counts, the likeliest first."""
        return [formulation]

    def priors(self, formulation: Formulation) -> tuple["PriorInUse", ...]:
        """The priors that count, the likeliest first."""
        return ()

    def contending_priors(self, formulation: Formulation) -> dict[str, float]:
        """The priors that questions should still tell apart, with the probability of each."""
        return {}

    # What the user is told

    @abstractmethod
    def words(self, priors: Sequence["PriorInUse"]) -> "Description":
        """The phrases with which summaries and reports describe the set."""

    @property
    def interview_plan(self) -> "InterviewPlan":
        """How an interview should narrow the set."""
        return InterviewPlan()

    def warnings(self, solved: Solution) -> list[Remark]:
        """Warnings that go with a figure."""
        if solved.admissible is None:
            return []
        return list(solved.admissible.remarks)

    def notes(self, solved: Solution) -> list[Remark]:
        """Notes that go with a figure."""
        return []

    def doubts(self, formulation: Formulation) -> list[Remark]:
        """Warnings that the set itself may be the wrong one, so that nothing counts as settled."""
        return []

    def misfits(self, formulation: Formulation) -> list[Remark]:
        """Warnings, for `check`, of answers that agree but that the set does not suit."""
        return []

    def prior_verdict(self, formulation: Formulation) -> list[str]:
        """Sentences on which prior the answers favour, if the choice is left to them."""
        return []


class Region(Protocol):
    """Preferences, each with a weighting of its own, among which a local search moves.

    There are two kinds: `learnt.Learnt` without a prior, and `credible.Credible` under one.
    """

    @property
    def centre(self) -> Iterate | ParametricPreferences:
        """The preferences that fit best. Either type has the `position` of its weighting."""

    @property
    def remarks(self) -> tuple[Remark, ...]:
        """Warnings about how well the answers were fitted."""

    @property
    def extreme_positions(self) -> list[Array]:
        """The centre's position, and those with each parameter's least and largest value."""

    def at(
        self, formulation: Formulation, position: Array
    ) -> tuple[Formulation, Admissible | None]:
        """The formulation under the weighting at a position, and the value functions that fit.

        Raises ConflictError if the models admit none there.
        """

    def edge(self, on_side: NDArray[np.bool_]) -> Iterator[Array]:
        """Positions round the edge of the region, in the two parameters that `on_side` marks."""

    def ratio_range(self, points: Array, part: Array, whole: Array) -> tuple[float, float]:
        """The least and the largest (part @ v(points)) / (whole @ v(points)) that a search finds.

        The ratio must be a share, from 0 to 1.
        """


@dataclass(frozen=True)
class Description:
    """The phrases that describe a set in a summary or a report.

    whom: names the preferences, with a `{}` for a word such as "every".
    basis: a sentence for the client on what the result rests on.
    assumptions: sentences for the analyst.
    remedy: what would narrow the set.
    unproven: what a local search leaves open, with a `{}` for "more" or "less".
    """

    whom: str
    basis: str
    assumptions: tuple[str, ...]
    remedy: str = ""
    unproven: str = ""


@dataclass(frozen=True)
class InterviewPlan:
    """How an interview narrows a set.

    margins: the log-odds near which the questions are held, in turn.
    reach_every: until the questions have reached the largest losses, one in so many goes there.
    first_look: the number of answers after which a narrow range may first end the interview.
    look_every: it may end it again at each multiple of this number.
    advice: what the analyst is told before the first answer.
    caveat: what the analyst is told after the last.
    """

    margins: tuple[float, ...] = (0.0,)
    reach_every: int | None = None
    first_look: int = 0
    look_every: int = 1
    advice: str = ""
    caveat: str = ""


@dataclass(frozen=True)
class PriorInUse:
    """A prior that a result rests on, with its words from models/prior.py and the shape of v."""

    name: str
    basis: str
    source: str
    shape: Shape


def prior_names(priors: Sequence[PriorInUse]) -> str | None:
    """The names as a phrase, such as "firm and population"; None if there are no priors."""
    return join_names(sorted(prior.name for prior in priors)) or None


def answers_in_words(problem: Problem) -> str:
    """The number of answers of each kind, such as "5 choices and 2 prices"."""
    counts = Counter(answer.kind for answer in problem.answers)
    parts = [count(counts[kind], kind) for kind in KINDS.values() if counts[kind]]
    return join_names(parts) or "no answers"
