"""From what each alternative needs against the others, to the choice, by as few solves as it takes.

A solve's preferences fit, so their own regrets are lower bounds for every alternative. The one with
the least bound is solved against one more rival, until it has met them all.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from ..ambiguity.goal import Solution
from ..solvers.deadline import check_time
from .pairs import Pairs

# Up to this many alternatives, every figure is solved for and shown. Of more, the best few are.
MAX_IN_FULL, SHORTLIST = 8, 4
# A lower bound from a local search is trusted but for this many times its resolution.
MARGIN = 4


class Regrets:
    """Each figure is the most extreme of the `people`, and is solved for on first use.

    With `first_wins`, the order of the names breaks a tie.
    """

    def __init__(
        self, people: Sequence[Pairs], names: Sequence[str], *, first_wins: bool = False
    ) -> None:
        self.people, self.names, self.tolerance = people, list(names), people[0].tolerance
        self._first_wins = first_wins
        self.covers = [n for n in names if people[0].formulation.problem.alternatives[n].is_cover]
        # The cautious and the attained figure by pair, and ranges by kind and name.
        self._needs: dict[tuple[str, str], tuple[float, float]] = {
            (n, n): (0.0, 0.0) for n in names
        }
        self._ranges: dict[tuple[str, str], tuple[float, float]] = {}
        # By kind and name, how closely a local search repeats the figure.
        self.resolutions: dict[tuple[str, str], float] = {}
        self._leads: dict[tuple[str, str], float] = {}
        self._floors = dict.fromkeys(names, 0.0)
        self._rivals = sorted(names, key=lambda name: people[0].lotteries[name].mean)

    @property
    def is_short(self) -> bool:
        return len(self.names) <= MAX_IN_FULL

    def needs(self, name: str, other: str) -> tuple[float, float]:
        if (name, other) not in self._needs:
            figures = [pairs.needs(name, other) for pairs in self.people]
            self._needs[name, other] = (
                max(x.value for x in figures),
                max(x.attained for x in figures),
            )
            if self._needs[name, other][0] >= self._so_far(name):
                self.resolutions["regret", name] = max(figures, key=lambda x: x.value).resolution
        return self._needs[name, other]

    def solved(self, name: str, other: str) -> Solution | None:
        return max(
            (pairs.needs(name, other) for pairs in self.people), key=lambda x: x.value
        ).solved

    def equivalents(self, name: str) -> tuple[float, float]:
        return self._widest("equivalents", name)

    def break_even(self, name: str) -> tuple[float, float]:
        return self._widest("break_even", name)

    def _widest(self, kind: str, name: str) -> tuple[float, float]:
        if (kind, name) not in self._ranges:
            figures = [figure for pairs in self.people for figure in getattr(pairs, kind)(name)]
            self._ranges[kind, name] = min(x.value for x in figures), max(x.value for x in figures)
            self.resolutions[kind, name] = max(x.resolution for x in figures)
        return self._ranges[kind, name]

    def regret(self, name: str) -> float:
        while rival := self._open_rival(name):
            self.needs(name, rival)
        return self._so_far(name)

    def _so_far(self, name: str) -> float:
        return max(self._needs.get((name, other), (0.0,))[0] for other in self.names)

    def lead(self, name: str, other: str) -> float:
        """No rising v needs more."""
        if (name, other) not in self._leads:
            check_time()
            lotteries = self.people[0].lotteries
            self._leads[name, other] = lotteries[name].largest_lead(lotteries[other])
        return self._leads[name, other]

    def _open_rival(self, name: str) -> str | None:
        """One against which this alternative may need more than is known so far."""
        most = self._so_far(name)
        # Against an alternative that another always beats, less is needed than against that one.
        beaten = {b for (_, b), (x, _) in self._needs.items() if x < -self.tolerance}
        unmet = (n for n in self._rivals if (name, n) not in self._needs and n not in beaten)
        return next((other for other in unmet if self.lead(name, other) > most), None)

    def at_least(self, name: str) -> float:
        """A lower bound on the regret that costs no solve."""
        so_far = self._so_far(name)
        return (
            max(so_far, self._floors[name])
            if self._floors[name] > so_far and self._open_rival(name)
            else so_far
        )

    def _ranked(self, limit: list[float]) -> Iterator[str]:
        """By rising regret, as long as that is within `limit[0]`, which may fall meanwhile."""
        left = list(self._rivals)
        while left and self.at_least(name := min(left, key=self.at_least)) <= limit[0]:
            if (rival := self._open_rival(name)) is None:
                left.remove(name)
                yield name
            elif self.at_least(name) + self.tolerance < self.needs(name, rival)[0]:
                self._raise_floors(name, rival)

    def _raise_floors(self, name: str, rival: str) -> None:
        pairs = max(self.people, key=lambda person: person.needs(name, rival).value)
        solved = pairs.needs(name, rival).solved
        if solved and (found := pairs.own_regrets(solved, self.names)):
            favourite, regrets = found
            self._rivals.sort(key=lambda other: other != favourite)
            for other, regret in regrets.items():
                share = solved.resolution / max(abs(solved.level), solved.resolution or 1.0)
                self._floors[other] = max(
                    self._floors[other], regret * (1 - MARGIN * share) - self.tolerance
                )

    def choice_within(self, most: float = np.inf) -> str | None:
        """The alternative of least regret, unless that is above `most`."""
        limit, tied = [most + self.tolerance], list[str]()
        for name in self._ranked(limit):
            tied.append(name)
            limit[0] = min(limit[0], self.regret(name) + self.tolerance)
        tied.sort(key=self.names.index)
        if len(tied) < 2 or self._first_wins:
            return next(iter(tied), None)
        return min(tied, key=lambda n: (self.beaten_by(n) is not None, self.equivalents(n)[1]))

    @cached_property
    def choice(self) -> str:
        return self.choice_within() or self.names[0]

    @cached_property
    def shortlist(self) -> list[str]:
        """The choice, and then the others that are shown, by rising regret."""
        if self.is_short:
            return sorted(self.names, key=lambda name: (name != self.choice, self.regret(name)))
        others = (name for name in self._ranked([np.inf]) if name != self.choice)
        return [self.choice, *islice(others, SHORTLIST - 1)]

    @cached_property
    def rival(self) -> str:
        """The alternative against which the choice needs most."""
        choice = self.choice
        others = [name for name in self.names if name != choice]
        self.regret(choice)
        met = [name for name in others if (choice, name) in self._needs]
        others = others if self.is_short or not met else met
        return max(others, key=lambda name: self.needs(choice, name)[0], default=choice)

    def beaten_by(self, name: str) -> str | None:
        """An alternative that is never worse, and sometimes better."""
        never_worse = (n for n in self._rivals if self.needs(n, name)[0] <= self.tolerance)
        better = (n for n in never_worse if self.needs(name, n)[0] > 2 * self.tolerance)
        if not self.is_short:
            return next(better, None)
        return min(better, key=lambda other: self.needs(other, name)[0], default=None)

    def fill(self, names: Sequence[str], *, pairs: bool) -> None:
        """Solve for these alternatives' own figures, and perhaps for all `pairs` of them."""
        for name in names:
            self.regret(name)
            for other in names if pairs else ():
                self.needs(name, other)
            self.equivalents(name)
            if name in self.covers:
                self.break_even(name)

    def solve_for_the_summary(self) -> None:
        """Solve for the figures that are printed. The others wait until they are asked for.

        Every pair is needed to say what is ruled out beside an open choice, and to say which
        bounds are still apart.
        """
        self.fill(self.shortlist, pairs=False)
        is_open = self.regret(self.choice) > self.tolerance
        has_gaps = any(x.bounds.why_apart for pairs in self.people for x in pairs.solves)
        if self.is_short and (is_open or has_gaps):
            self.fill(self.shortlist, pairs=True)

    def __getstate__(self) -> dict[str, Any]:
        """The models can't be pickled, so their work is done first."""
        self.fill(self.names, pairs=True)
        _ = self.shortlist, self.rival
        return vars(self) | {"people": ()}
