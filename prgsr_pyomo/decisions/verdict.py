"""The choice among the alternatives that can be borne, and whether the evidence settles it."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

from ..ambiguity.choose import ambiguity_set
from ..amounts import format_amount
from ..data.distributions import Tail
from ..insurance.offers import UNCOVERED
from ..preferences.measure import Measure
from ..preferences.numerics import SAME_RESULT
from ..problem.problem import Problem
from ..remarks import Level, Remark, note, of_level, warning
from ..risk import tails, unasked
from ..risk.unasked import MATERIAL
from . import evidence
from .pairs import Pairs
from .regrets import Regrets

# What the losses beyond the answers must be able to move, as a share of the least mean loss.
NOTICEABLE = 0.02


def within_capacity(problem: Problem) -> tuple[list[str], dict[str, float]]:
    """The alternatives to choose among, and what each that breaks `capacity` leaves to bear.

    If all break it, those that come nearest are left.
    """
    names, capacity = list(problem.alternatives), problem.capacity
    if capacity is None:
        return names, {}
    borne = {n: problem.offers.losses[n].lottery.quantile(1 / capacity.once_in) for n in names}
    most = capacity.amount + SAME_RESULT * abs(capacity.amount)
    set_aside = {name: amount for name, amount in borne.items() if amount > most}
    within = [name for name in names if name not in set_aside]
    least = min(borne.values())
    nearest = [name for name in names if borne[name] <= least + SAME_RESULT * abs(least)]
    return within or nearest, set_aside


class Verdict(Regrets):
    """`compare`, the interview and the report all take their verdict from here."""

    def __init__(self, people: Sequence[Pairs]) -> None:
        self._problem = people[0].formulation.problem
        names, self.set_aside = within_capacity(self._problem)
        super().__init__(people, names)
        self._open_tails: dict[str, Tail | None] = {}

    @property
    def settled(self) -> bool:
        return self.regret(self.choice) <= self.tolerance and not self.doubts

    @property
    def needs_no_answers(self) -> bool:
        """Whether the choice is the best for anyone who would rather lose less."""
        return all(self.lead(self.choice, other) <= self.tolerance for other in self.names)

    @property
    def has_advice(self) -> bool:
        """Where nothing is known of the person, only what is best for anyone may be advised."""
        problem = self._problem
        return bool(problem.answers or problem.known or self.needs_no_answers)

    def open_tail(self, name: str) -> Tail | None:
        """The tail, if any, that leaves an alternative's cash equivalent without a high end."""
        if name not in self._open_tails:
            tails = (pairs.deciding_tail(name) for pairs in self.people)
            self._open_tails[name] = next(filter(None, tails), None)
        return self._open_tails[name]

    def stated_range(self, kind: str, name: str) -> tuple[float, float]:
        """The "equivalents" or the "break_even" premiums, with no high end that a tail decides."""
        low, high = getattr(self, kind)(name)
        is_open = self.open_tail(name if kind == "equivalents" else UNCOVERED)
        return low, math.inf if is_open else high

    def needs_any_amount(self, name: str, other: str) -> bool:
        """Whether the one leaves a tail that decides its figure, and the other doesn't."""
        return bool(self.open_tail(name) and not self.open_tail(other))

    def stated_regret(self, name: str) -> float:
        """The choice goes by `regret`, which is that over the simulated losses."""
        is_open = any(self.needs_any_amount(name, other) for other in self.names)
        return math.inf if is_open else self.regret(name)

    @cached_property
    def doubts(self) -> list[Remark]:
        """Warnings of what could turn the choice, whatever its regret."""
        remarks = [
            *self._past_capacity(),
            *evidence.of_history(self._problem, self.choice, self.names, self.tolerance),
            *evidence.of_draws(self._problem, self.choice, self.names, self.tolerance),
        ]
        turned = self._turns_in_a_tail() if len(self.names) > 1 else []
        for pairs in self.people if len(self.names) > 1 else ():
            problem, solved = pairs.formulation.problem, pairs.any_solve()
            remarks += ambiguity_set(problem).doubts(solved.goal.formulation)
            if turned:
                remarks += turned
            elif self._turns_unasked(pairs):
                remarks.append(unasked.unasked_warning(problem))
            else:
                remarks += tails.beyond_the_years(solved)
        remarks += self.misfits
        return list(dict.fromkeys(remarks or self._within_sampling_error()))

    def _within_sampling_error(self) -> list[Remark]:
        """A choice that leads a rival by less than other data could well take from it."""
        problem, choice = self._problem, self.choice
        if self.regret(choice) > self.tolerance:
            return []
        for other in self._rivals:
            if not (error := evidence.error_of(problem, choice, other)):
                continue
            if error.could_turn(-self.needs(choice, other)[0]):
                return [error.remark]
        return []

    @cached_property
    def misfits(self) -> list[Remark]:
        """The doubts on whether the preferences that fit hold the person's own."""
        if self.needs_no_answers:
            return []
        remarks = []
        for pairs in self.people:
            ambiguity, solved = ambiguity_set(pairs.formulation.problem), pairs.any_solve()
            remarks += (
                [] if ambiguity.doubts(solved.goal.formulation) else ambiguity.warnings(solved)
            )
            for other in self.names:
                if (self.choice, other) in self._needs:
                    found = pairs.needs(self.choice, other).solved
                    remarks += of_level(found.bounds.remarks, Level.WARNING) if found else []
        return remarks

    @cached_property
    def far_losses(self) -> list[Remark]:
        """A remark where losses past the answers could raise the ranges, but not the regret."""
        problem = self._problem
        shown = [*self.shortlist, *([UNCOVERED] if self.covers else [])]
        if tail := next(filter(None, map(self.open_tail, shown)), None):
            return [
                note(
                    "Some ranges have no high end, because losses beyond those that were simulated "
                    "would decide it. The choice rests on the simulated ones.",
                    tails.advice(problem, tail),
                )
            ]
        least = NOTICEABLE * problem.offers.size
        remarks = (unasked.of_ranges(pairs.formulation, least) for pairs in self.people)
        return [] if self.doubts else next(filter(None, remarks), [])

    def _turns_in_a_tail(self) -> list[Remark]:
        """A rival that leaves less of a tail which decides the choice's own figure.

        Between two limits, the answers of someone who was asked are weighed by `_turns_unasked`.
        """
        problem, choice = self._problem, self.choice
        if not (tail := self.open_tail(choice)):
            return []
        is_asked = not problem.known
        for other in self.names:
            pays_more = not is_asked and evidence.covers_more_of(problem, tail, other, choice)
            if pays_more or self.needs_any_amount(choice, other):
                return [
                    warning(
                        f'"{other}" covers more of the losses beyond those that were simulated, '
                        "and "
                        f"they could turn the choice.",
                        tails.advice(problem, tail),
                    )
                ]
        return []

    def _past_capacity(self) -> Iterator[Remark]:
        problem, choice, capacity = self._problem, self.choice, self._problem.capacity
        if not (capacity and choice in self.set_aside):
            yield from evidence.of_capacity(problem, choice)
            return
        most, borne = format_amount(capacity.amount, problem.currency), self.set_aside[choice]
        shown = format_amount(borne, problem.currency, size=0, rounding=math.ceil)
        yield warning(
            f'Every alternative breaks the capacity of {most}. "{choice}" comes nearest: it leaves '
            f"{shown} to bear once in {format_amount(capacity.once_in)} years, premium included."
        )

    def _turns_unasked(self, pairs: Pairs) -> bool:
        """Whether another v out there could make a rival the better.

        Any loss without a cap has outcomes too rare to ask about. Those count only if they could
        pass the stated regret, or make up most of a rival's.
        """
        problem, choice, regret = pairs.formulation.problem, self.choice, self.regret(self.choice)
        matters = max(NOTICEABLE * problem.offers.size, MATERIAL * regret)

        def stressed(name: str, other: str) -> list[float]:
            solved = pairs.needs(name, other).solved or pairs.any_solve()
            return unasked.stressed(solved, Measure(pairs.lotteries[name], pairs.lotteries[other]))

        for other in self.names if not problem.known else ():
            at_stake = unasked.at_stake(
                pairs.formulation, pairs.lotteries[choice], pairs.lotteries[other]
            )
            # A weighting can make much of a stake that is small at its true chance.
            is_large = at_stake > matters
            if not (is_large or (at_stake and other in self.shortlist)):
                continue
            if self.lead(choice, other) <= 0:
                continue
            if (most := max(stressed(choice, other)) - self.tolerance) <= 0:
                continue
            if is_large and (unasked.can_be_asked(problem) or most > (1 + MATERIAL) * regret):
                return True
            without, _ = stressed(other, choice)
            if pairs.needs(other, choice).value > max(2 * without, matters):
                return True
        return False

    def __getstate__(self) -> dict[str, Any]:
        _ = self.doubts, self.far_losses
        for name in self.people[0].lotteries if self.people else ():
            self.open_tail(name)
        return super().__getstate__()
