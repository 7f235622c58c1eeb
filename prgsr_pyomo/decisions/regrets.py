"""Finding the alternative of least regret, by as few solves as it takes.

    regret(A) = the largest needs(A, B) over all alternatives B, and over the ambiguity set.

Each solve ends with preferences in that set, so the regrets under those preferences are lower
bounds for every alternative. The alternative with the least bound is solved against one more rival,
until it has met all that could raise its regret, or all that could raise it past another's.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations
from typing import Self

from ..ambiguity.goal import Solution
from ..solvers.deadline import check_time
from .pairs import CashBounds, PairSolver

# Up to this many alternatives, all are shown.
MAX_SHOWN_IN_FULL = 8
# Of more, the best so many are shown.
SHORTLIST_LENGTH = 4
# A lower bound from a local search is lowered by this many times its resolution, to be safe.
SAFETY_MARGIN = 4


@dataclass(frozen=True)
class CashRange:
    """The range of an amount over the ambiguity sets of all members.

    `resolution` is how closely a local search repeats its ends.
    """

    low: float
    high: float
    resolution: float

    @classmethod
    def spanning(cls, ends: Sequence[CashBounds]) -> Self:
        amounts = [end.cautious for end in ends]
        return cls(min(amounts), max(amounts), max(end.resolution for end in ends))

    @property
    def ends(self) -> tuple[float, float]:
        return self.low, self.high


class Regrets:
    """The regrets of some alternatives, and the choice among them.

    `members` has a solver for each member of a group, or just one. Each figure is that of the most
    extreme member, and is solved for on first use. With `first_wins`, the order of the `names`
    breaks a tie.
    """

    def __init__(
        self, members: Sequence[PairSolver], names: Sequence[str], *, first_wins: bool = False
    ) -> None:
        alternatives = members[0].formulation.problem.alternatives
        self.members = members
        self.names = list(names)
        self.covers = [name for name in names if alternatives[name].is_cover]
        self.tolerance = members[0].tolerance
        # By name, how closely a local search repeats the regret.
        self.regret_resolutions: dict[str, float] = {}

        self._first_wins = first_wins
        # The names in the order in which they are tried as rivals: the most promising first.
        self._rivals = sorted(names, key=lambda name: members[0].lotteries[name].mean)
        # By name and rival, lower bounds on `needs`, from the preferences that solves ended with.
        self._floors: dict[str, dict[str, float]] = {name: {} for name in names}

        # The figures so far.
        self._needs = {(name, name): CashBounds(0.0, 0.0) for name in names}
        self._leads: dict[tuple[str, str], float] = {}
        self._cash_equivalents: dict[str, CashRange] = {}
        self._break_evens: dict[str, CashRange] = {}

    @property
    def shows_all(self) -> bool:
        """Whether the alternatives are so few that the shortlist has them all."""
        return len(self.names) <= MAX_SHOWN_IN_FULL

    @cached_property
    def choice(self) -> str:
        """The alternative of least regret."""
        return self.choice_within() or self.names[0]

    def choice_within(self, max_regret: float = math.inf) -> str | None:
        """The alternative of least regret, or None if that regret is above `max_regret`."""
        limit = max_regret + self.tolerance
        remaining = list(self._rivals)
        tied = []
        while remaining:
            name = self._least_regret_of(remaining, limit)
            if name is None:
                break
            remaining.remove(name)
            tied.append(name)
            limit = min(limit, self._regret_at_most(name) + self.tolerance)

        if not tied:
            return None
        tied.sort(key=self.names.index)
        if len(tied) == 1 or self._first_wins:
            return tied[0]
        return min(tied, key=self._rank_in_a_tie)

    @cached_property
    def shortlist(self) -> list[str]:
        """The choice, and then the other alternatives that are shown, by rising regret."""
        choice = self.choice
        if self.shows_all:
            return sorted(self.names, key=lambda name: (name != choice, self.regret(name)))

        shortlist = [choice]
        remaining = list(self._rivals)
        while len(shortlist) < SHORTLIST_LENGTH:
            name = self._least_regret_of(remaining)
            if name is None:
                break
            remaining.remove(name)
            if name != choice:
                shortlist.append(name)
        return shortlist

    @cached_property
    def rival(self) -> str:
        """The alternative against which the choice needs most."""
        choice = self.choice
        self._meet_open_rivals(choice)
        others = [name for name in self.names if name != choice]
        if self.rivals_met and not self.shows_all:
            others = self.rivals_met
        return max(others, key=lambda name: self.needs(choice, name).cautious, default=choice)

    @property
    def rivals_met(self) -> list[str]:
        """The alternatives against which the choice has been solved so far."""
        choice = self.choice
        return [name for name in self.names if name != choice and (choice, name) in self._needs]

    def regret(self, name: str) -> float:
        """The most that an alternative needs against any other, or 0."""
        self._meet_open_rivals(name)
        return self._regret_so_far(name)

    def needs(self, name: str, other: str) -> CashBounds:
        """The most cash that `name` needs to be as good as `other`, for any member."""
        if (name, other) in self._needs:
            return self._needs[name, other]

        by_member = [member.needs(name, other) for member in self.members]
        largest = max(by_member, key=lambda need: need.cautious)
        attained = max(need.attained for need in by_member)
        self._needs[name, other] = CashBounds(largest.cautious, attained)
        if largest.cautious >= self._regret_so_far(name):
            self.regret_resolutions[name] = largest.resolution
        return self._needs[name, other]

    def recall_solved_pairs(self) -> None:
        """Take in the pairs that every member has solved for already, so that they prune others."""
        for pair in permutations(self.names, 2):
            if all(member.has_solved(*pair) for member in self.members):
                self.needs(*pair)

    def solution(self, name: str, other: str) -> Solution | None:
        """The solve behind `needs(name, other)`, unless that took none."""
        return self._neediest_member(name, other).needs(name, other).solution

    def lead(self, name: str, other: str) -> float:
        """An upper bound on `needs(name, other)` that holds for any rising v, and takes no solve.

        It is the most by which a quantile of the one loss exceeds that of the other.
        """
        if (name, other) not in self._leads:
            check_time()
            lotteries = self.members[0].lotteries
            self._leads[name, other] = lotteries[name].largest_lead(lotteries[other])
        return self._leads[name, other]

    def cash_equivalents(self, name: str) -> CashRange:
        """The sure losses that are as bad as an alternative."""
        if name not in self._cash_equivalents:
            ends = []
            for member in self.members:
                ends += member.cash_equivalents(name)
            self._cash_equivalents[name] = CashRange.spanning(ends)
        return self._cash_equivalents[name]

    def break_even(self, name: str) -> CashRange:
        """The premiums at which a cover is just as good as no cover."""
        if name not in self._break_evens:
            ends = []
            for member in self.members:
                ends += member.break_even(name)
            self._break_evens[name] = CashRange.spanning(ends)
        return self._break_evens[name]

    def beaten_by(self, name: str) -> str | None:
        """An alternative that is never worse than this one, and sometimes better.

        If all are shown, it is the one that wins by most. Otherwise it is the first that is found.
        """
        winners = (other for other in self._rivals if self._beats(other, name))
        if not self.shows_all:
            return next(winners, None)
        return min(winners, key=lambda other: self.needs(other, name).cautious, default=None)

    def solve_for_the_summary(self) -> None:
        """Solve for the figures that are printed. The others wait until they are asked for.

        Every pair is needed to say what is ruled out beside an open choice, and to say which
        bounds are still apart.
        """
        self._solve_for(self.shortlist, every_pair=False)
        is_open = self.regret(self.choice) > self.tolerance
        if self.shows_all and (is_open or self.why_bounds_are_apart()):
            self._solve_for(self.shortlist, every_pair=True)

    def why_bounds_are_apart(self) -> str | None:
        """The reason of the first solve whose two bounds did not meet, if there is one."""
        for member in self.members:
            for solution in member.solutions:
                if solution.bounds.why_apart:
                    return solution.bounds.why_apart
        return None

    def _solve_for(self, names: Sequence[str], *, every_pair: bool) -> None:
        """Solve for the regrets and ranges of these alternatives, and perhaps for each pair."""
        for name in names:
            self._meet_open_rivals(name)
            if every_pair:
                for other in names:
                    self.needs(name, other)
            self.cash_equivalents(name)
            if name in self.covers:
                self.break_even(name)

    def _least_regret_of(self, names: list[str], limit: float = math.inf) -> str | None:
        """Which of these alternatives has the least regret, or None if that is above `limit`."""
        while True:
            name = min(names, key=self._regret_at_least)
            lower_bound = self._regret_at_least(name)
            if lower_bound > limit:
                return None

            rival = self._open_rival(name)
            if rival is None or self._is_clearly_least(name, names, limit):
                return name
            if self.needs(name, rival).cautious > lower_bound + self.tolerance:
                self._raise_floors(name, rival)

    def _is_clearly_least(self, name: str, names: list[str], limit: float) -> bool:
        """Whether the bounds so far put this regret within `limit`, and below all the others."""
        upper_bound = self._regret_at_most(name)
        if upper_bound > limit:
            return False
        others = (other for other in names if other != name)
        return all(self._regret_at_least(other) > upper_bound + self.tolerance for other in others)

    def _meet_open_rivals(self, name: str) -> None:
        """Solve against each rival that could raise an alternative's regret."""
        rival = self._open_rival(name)
        while rival is not None:
            self.needs(name, rival)
            rival = self._open_rival(name)

    def _open_rival(self, name: str) -> str | None:
        """The most promising of the `_open_rivals`, if there is one."""
        return next(self._open_rivals(name), None)

    def _open_rivals(self, name: str) -> Iterator[str]:
        """The rivals against which this alternative may need more than its regret so far."""
        regret = self._regret_so_far(name)
        # Against an alternative that another always beats, less is needed than against that one.
        beaten = {
            loser for (_, loser), need in self._needs.items() if need.cautious < -self.tolerance
        }
        for other in self._rivals:
            if (name, other) in self._needs or other in beaten:
                continue
            if self.lead(name, other) > regret:
                yield other

    def _regret_so_far(self, name: str) -> float:
        """The most that an alternative needs against the rivals that it has met, or 0."""
        met = (other for other in self.names if (name, other) in self._needs)
        return max(self._needs[name, other].cautious for other in met)

    def _regret_at_least(self, name: str) -> float:
        """A lower bound on the regret that takes no solve."""
        so_far = self._regret_so_far(name)
        floor = max(self._floors[name].values(), default=0.0)
        if floor > so_far and self._open_rival(name):
            return floor
        return so_far

    def _regret_at_most(self, name: str) -> float:
        """An upper bound on the regret that takes no solve."""
        leads = [self.lead(name, other) for other in self._open_rivals(name)]
        return max([self._regret_so_far(name), *leads])

    def _raise_floors(self, name: str, rival: str) -> None:
        """Bound every regret from below, by the preferences behind `needs(name, rival)`."""
        member = self._neediest_member(name, rival)
        solution = member.needs(name, rival).solution
        if solution is None:
            return
        incumbent = member.incumbent_regrets(solution, self.names)
        if incumbent is None:
            return

        self._rivals.sort(key=lambda other: other != incumbent.favourite)
        size = max(abs(solution.level), solution.resolution or 1.0)
        relative_error = solution.resolution / size
        for other, regret in incumbent.regrets.items():
            floor = regret * (1 - SAFETY_MARGIN * relative_error) - self.tolerance
            floors = self._floors[other]
            floors[incumbent.favourite] = max(floors.get(incumbent.favourite, 0.0), floor)

    def _neediest_member(self, name: str, other: str) -> PairSolver:
        """The member for whom `name` needs most against `other`."""
        return max(self.members, key=lambda member: member.needs(name, other).cautious)

    def _beats(self, name: str, other: str) -> bool:
        """Whether `name` is never worse than `other`, and sometimes better."""
        if self._floors[name].get(other, 0.0) > self.tolerance:
            return False
        if self.needs(name, other).cautious > self.tolerance:
            return False
        return self.needs(other, name).cautious > 2 * self.tolerance

    def _rank_in_a_tie(self, name: str) -> tuple[bool, float]:
        """An unbeaten alternative comes first, and then the least robust cash equivalent."""
        return self.beaten_by(name) is not None, self.cash_equivalents(name).high

    def __getstate__(self) -> dict[str, object]:
        """The members' models can't be pickled, so every figure is solved for first."""
        self._solve_for(self.names, every_pair=True)
        _ = self.shortlist, self.rival
        return vars(self) | {"members": ()}
