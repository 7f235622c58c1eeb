"""The extremes of needs(A, B), the least cash x with E[v(A - x)] <= E[v(B)]."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import permutations

import numpy as np

from ..admissible.credible import credible
from ..driver.find import find
from ..formulation import Formulation
from ..methods.goal import Goal, Solved
from ..methods.learnt import extreme_person
from ..preferences.expectation import WeightedLottery
from ..preferences.lottery import Lottery
from ..preferences.measure import WORST, CashEquivalent, Measure

# How far, as a share, a solve's free v may take a figure from the prior's search.
SLACK = 0.15


@dataclass(frozen=True)
class Figure:
    """`value` is the cautious one of its two bounds, and preferences that fit attain `attained`."""

    value: float
    attained: float
    solved: Solved | None = None


def _overall_range(lotteries: Iterable[Lottery]) -> tuple[float, float]:
    ends = np.array([(lottery.least, lottery.largest) for lottery in lotteries])
    return float(ends.min()), float(ends.max())


def amounts_needed(lotteries: Mapping[str, Lottery], *, tight: bool) -> list[float]:
    """The extremes at which any pair needs v. Unless `tight`, it takes no pass over the losses."""
    own = set(lotteries.values())
    ends = list(_overall_range(own))
    for a, b in (pair for pair in permutations(own, 2) if len(pair[0]) > 1):
        ends += Measure(a, b).amounts() if tight else [b.least - a.spread, b.largest + a.spread]
    return ends


class Pairs:
    """The figures of some losses for one person, each solved once.

    Their `tolerance` is an amount: the given `share` of the range of all the losses.
    """

    def __init__(
        self,
        form: Formulation,
        lotteries: Mapping[str, Lottery],
        share: float,
        global_solver: str | None,
    ) -> None:
        low, high = _overall_range(lotteries.values())
        self.form, self.lotteries, self.tolerance = form, lotteries, share * (high - low or 1.0)
        self._global_solver = global_solver
        self._weigh = lru_cache(2 * len(lotteries) + 4)(WeightedLottery)
        self._estimates: dict[tuple[Lottery, Lottery], float] = {}
        self.solved: dict[tuple[Lottery, Lottery | None, int], Figure] = {}

    def equivalent(self, name: str, direction: int) -> Figure:
        return self._figure(self.lotteries[name], None, direction)

    def needs(self, name: str, other: str, direction: int = WORST) -> Figure:
        a, b = self.lotteries[name], self.lotteries[other]
        if a is b:
            return Figure(0.0, 0.0)
        if len(a) > 1:
            return self._figure(a, b, direction)
        # A sure loss needs its excess over the other's cash equivalent.
        equivalent = self._figure(b, None, -direction)
        return Figure(a.least - equivalent.value, a.least - equivalent.attained, equivalent.solved)

    def estimate(self, name: str, other: str) -> float | None:
        """Under the prior, what `needs` is at least, to within SLACK and without a solve."""
        form, a, b = self.form, self.lotteries[name], self.lotteries[other]
        if not form.problem.prior or form.models.edited or any(x.radius for x in form.balls):
            return None
        if a is b or len(a) == len(b) == 1:
            return a.least - b.least
        if (a, b) not in self._estimates:
            goal = Goal(form.about(Measure(a, b, weigh=self._weigh)), WORST, self.tolerance)
            self._estimates[a, b] = extreme_person(goal, credible(goal.form))[1]
        return self._estimates[a, b]

    def regret(self, name: str, names: list[str], enough: float = np.inf) -> float:
        """By as few solves as it takes. It may stop at any figure that reaches `enough`."""
        guesses = {other: self.estimate(name, other) for other in names if other != name}
        regret = 0.0
        for other in sorted(guesses, key=lambda other: -(guesses[other] or 0.0)):
            guess, size = guesses[other], max(self.lotteries[n].spread for n in (name, other))
            if guess is None or guess + SLACK * (abs(guess) + size / 25) >= regret:
                regret = max(regret, self.needs(name, other).value)
            if regret >= enough:
                break
        return regret

    def least_regret(self, names: list[str], most: float = np.inf) -> tuple[str, float]:
        """Put the likeliest choice first: it wins a tie. Regrets above `most` count as infinite."""
        floors = {
            name: (1 - SLACK) * max(self.estimate(name, other) or 0.0 for other in names)
            for name in names
        }
        best, least = names[0], np.inf
        for name in sorted(names, key=floors.__getitem__):
            enough = min(least - self.tolerance, most + self.tolerance)
            rivals = sorted(names, key=lambda other: other != best)
            if floors[name] < enough and (regret := self.regret(name, rivals, enough)) < enough:
                best, least = name, regret
        return best, least

    def screen(self) -> None:
        """Judge the answers, where no figure needs a solve."""
        sure = next(iter(self.lotteries.values()))
        self._figure(sure, sure, WORST)

    def _figure(self, loss: Lottery, benchmark: Lottery | None, direction: int) -> Figure:
        if benchmark is None and len(loss) == 1:
            return Figure(loss.least, loss.least)
        if (key := (loss, benchmark, direction)) not in self.solved:
            measure: Measure = CashEquivalent(loss, weigh=self._weigh)
            if benchmark is not None:
                measure = Measure(loss, benchmark, weigh=self._weigh)
            goal = Goal(self.form.about(measure), direction, self.tolerance)
            solved = find(goal, self._global_solver)
            self.solved[key] = Figure(solved.found.dual + 0.0, solved.found.primal + 0.0, solved)
            if "did not finish" in (solved.found.why_apart or ""):
                self._global_solver = None  # the other pairs are no easier
        return self.solved[key]
