"""The choice among the alternatives that can be borne, and whether the evidence settles it."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

from ..precision import SAME_RESULT
from ..preferences.measure import Measure
from ..preferences.shape import CONCAVE
from ..problem.problem import Problem
from ..results import unasked
from ..results.unasked import MATERIAL
from ..sets.choose import preference_set
from ..words import in_currency, money, rough_amount, stated
from . import evidence
from .pairs import Pairs
from .regrets import Regrets

# What the losses beyond the answers must be able to move, as a share of the least mean loss.
NOTICEABLE = 0.02


def within_capacity(problem: Problem) -> tuple[list[str], dict[str, float]]:
    """The alternatives to choose among, and what each that breaks `capacity` leaves to bear.

    If all break it, the one that comes nearest is left.
    """
    names, capacity = list(problem.alternatives), problem.capacity
    if capacity is None:
        return names, {}
    borne = {n: problem.offers.losses[n].lottery.quantile(1 / capacity.once_in) for n in names}
    most = capacity.amount + SAME_RESULT * abs(capacity.amount)
    set_aside = {name: amount for name, amount in borne.items() if amount > most}
    within = [name for name in names if name not in set_aside]
    return within or [min(names, key=borne.__getitem__)], set_aside


class Verdict(Regrets):
    """`compare`, the interview and the report all take their verdict from here."""

    def __init__(self, people: Sequence[Pairs]) -> None:
        self._problem = people[0].form.problem
        names, self.set_aside = within_capacity(self._problem)
        super().__init__(people, names)

    @property
    def settled(self) -> bool:
        return self.regret(self.choice) <= self.tolerance and not self.doubts

    @property
    def needs_no_answers(self) -> bool:
        """Whether the choice is the best for anyone who would rather lose less."""
        return all(self.lead(self.choice, other) <= self.tolerance for other in self.names)

    @cached_property
    def is_by_default(self) -> bool:
        """With v concave over losses and no weighting, a wider spread is always welcome."""
        problem, form = self._problem, self.people[0].form
        fitting, is_given = preference_set(problem), problem.losses.given() or problem.reference
        is_plain = fitting.is_asked and not (fitting.is_searched or is_given)
        has_premium = any(offer.price for offer in problem.alternatives.values())
        return (
            is_plain
            and has_premium
            and problem.loss.least >= 0
            and form.axis.shape.losses == CONCAVE
        )

    @cached_property
    def doubts(self) -> list[str]:
        """Warnings of what could turn the choice, whatever its regret."""
        texts = [
            *self._past_capacity(),
            *evidence.of_history(self._problem, self.choice, self.names, self.tolerance),
            *evidence.of_draws(self._problem, self.choice, self.names, self.tolerance),
        ]
        for pairs in self.people if len(self.names) > 1 else ():
            problem = pairs.form.problem
            texts += preference_set(problem).doubts(pairs.any_solve().goal.form)
            texts += [unasked.unasked_warning(problem)] if self._turns_unasked(pairs) else []
        return list(dict.fromkeys(texts))

    @cached_property
    def far_losses(self) -> list[str]:
        """A remark where losses past the answers could raise the ranges, but not the regret."""
        least = NOTICEABLE * self._problem.offers.size
        remarks = (unasked.of_ranges(pairs.form, least) for pairs in self.people)
        return [] if self.doubts else next(filter(None, remarks), [])

    def _past_capacity(self) -> Iterator[str]:
        problem, choice, capacity = self._problem, self.choice, self._problem.capacity
        if not (capacity and choice in self.set_aside):
            yield from evidence.of_capacity(problem, choice)
            return
        most, borne = stated(capacity.amount, problem.currency), self.set_aside[choice]
        shown = in_currency(rough_amount(borne, abs(borne), math.ceil), problem.currency)
        yield (
            f'Every alternative breaks the capacity of {most}. "{choice}" comes nearest: it leaves '
            f"{shown} to bear once in {money(capacity.once_in)} years, premium included."
        )

    def _turns_unasked(self, pairs: Pairs) -> bool:
        """Whether another v out there could make a rival the better.

        Any loss without a cap has outcomes too rare to ask about. Those count only if they could
        pass the stated regret, or make up most of a rival's.
        """
        problem, choice, regret = pairs.form.problem, self.choice, self.regret(self.choice)
        matters = max(NOTICEABLE * problem.offers.size, MATERIAL * regret)

        def stressed(name: str, other: str) -> list[float]:
            solved = pairs.needs(name, other).solved or pairs.any_solve()
            return unasked.stressed(solved, Measure(pairs.lotteries[name], pairs.lotteries[other]))

        for other in self.names if preference_set(problem).is_asked else ():
            at_stake = unasked.at_stake(pairs.form, pairs.lotteries[choice], pairs.lotteries[other])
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
        return super().__getstate__()
