"""The choice among the alternatives that can be borne, and whether the evidence settles it."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from ..precision import SAME_RESULT
from ..preferences.measure import Measure
from ..preferences.shape import CONCAVE
from ..problem.alternatives import Alternative
from ..problem.problem import Problem
from ..reading.prospect import Reach
from ..results import unasked
from ..results.unasked import MATERIAL
from ..sets.choose import preference_set
from ..words import count, stated
from .pairs import Pairs
from .regrets import Regrets

# What the losses beyond the answers must be able to move, as a share of the least mean loss.
NOTICEABLE = 0.02
# The year after a history may bring a loss of this many times its largest, past every limit.
UNSEEN = 10
NEAR_THE_TOP = 0.99
# Fewer draws than this leave a mean in doubt by over a fifth.
FEW_DRAWS = 25


def within_capacity(problem: Problem) -> tuple[list[str], dict[str, float]]:
    """The alternatives to choose among, and what each that breaks `capacity` leaves to bear.

    If all break it, the one that comes nearest is left.
    """
    names, capacity = list(problem.alternatives), problem.capacity
    if capacity is None:
        return names, {}
    borne = {n: problem.offers.losses[n].lottery.quantile(1 / capacity.once_in) for n in names}
    set_aside = {name: amount for name, amount in borne.items() if amount > capacity.amount}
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
        texts = [*self._past_capacity(), *self._unseen(), *self._few_draws()]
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
        if (capacity := self._problem.capacity) is None:
            return
        if self.choice in self.set_aside:
            most, borne = (
                stated(x, self._problem.currency)
                for x in (capacity.amount, np.ceil(self.set_aside[self.choice]))
            )
            yield (
                f'Every alternative breaks the capacity of {most}. "{self.choice}" comes nearest: '
                f"it leaves {borne} to bear once in {capacity.once_in:,g} years."
            )
        elif offer := self._on_the_loss.get(self.choice):
            for largest, years, risk in self._problem.reading.reach:
                far = UNSEEN * largest
                paid = offer.payout_of_one(far) if any(x.covers(risk) for x in offer.tower) else 0
                if 0 < years < capacity.once_in and far - paid + offer.price > capacity.amount:
                    yield (
                        f'{count(years, "year")} of history can\'t show that "{self.choice}" is '
                        f"within the capacity once in {capacity.once_in:,g} years. Add the larger "
                        "losses that could come."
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

    @property
    def _on_the_loss(self) -> dict[str, Alternative]:
        """The alternatives that cover the problem's loss, or leave it as it is."""
        offers = self._problem.alternatives
        return {name: offers[name] for name in self.names if not offers[name].has_own_loss}

    def _unseen(self) -> Iterator[str]:
        """Two covers that a history can't tell apart, though one more year might."""
        problem = self._problem
        for (a, one), (b, other) in combinations(self._on_the_loss.items(), 2):
            layers = (*one.tower, *other.tower)
            covered = [x for x in problem.reading.reach if any(y.covers(x.risk) for y in layers)]
            largest, years, _ = max(covered, default=Reach(0.0))
            ends = (x + (y.aggregate_deductible or 0) for y in layers for x in (y.start, y.top))
            far = UNSEEN * largest + max((end for end in ends if end < np.inf), default=0)
            near, last, beyond = (
                one.payout_of_one(claim) - other.payout_of_one(claim)
                for claim in (NEAR_THE_TOP * largest, largest, far)
            )
            if not years or abs(beyond - last) / (years + 1) <= abs(one.price - other.price):
                continue
            # Other deductibles pay alike for the top of the largest claim.
            is_alike = abs(last - near) <= SAME_RESULT * largest
            where = "most" if self._apart(a, b).any() else "only"
            if where == "only" or (is_alike and not any(x.has_annual_terms for x in layers)):
                yield (
                    f'"{a}" and "{b}" differ {where} above {stated(largest, problem.currency)}, '
                    f"the largest loss in {count(years, 'year')} of history. That can't show "
                    "what a higher limit or layer is worth. Add the larger losses that could come."
                )
                return

    def _few_draws(self) -> Iterator[str]:
        """A choice that a handful of a distribution's draws decide."""
        problem, choice = self._problem, self.choice
        base = problem.offers.losses[choice]
        # Simulated years hold their rare events in due proportion.
        if not problem.reading.support or base.weights is None or choice not in self._on_the_loss:
            return
        for other in self._on_the_loss:
            one, rival = problem.alternatives[choice], problem.alternatives[other]
            far = UNSEEN * problem.loss.largest
            draws = round(float(base.weights @ self._apart(choice, other)))
            if draws < FEW_DRAWS and (draws or one.payout_of_one(far) != rival.payout_of_one(far)):
                yield (
                    f'"{choice}" and "{other}" differ in only {draws} of the '
                    f"{problem.reading.draws:,} draws, so another `seed` could turn the choice. "
                    "Raise `samples`, or give the distribution under [risks]."
                )
                return

    def _apart(self, name: str, other: str) -> Any:
        """The scenarios in which two covers leave different amounts, premiums aside."""
        losses = self._problem.offers.losses
        amounts, others = (losses[n].at_premium(0).amounts for n in (name, other))
        return ~np.isclose(amounts, others, rtol=SAME_RESULT, atol=self.tolerance)

    def __getstate__(self) -> dict[str, Any]:
        _ = self.doubts, self.far_losses
        return super().__getstate__()
