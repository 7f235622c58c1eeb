"""The choice among the alternatives that can be borne, and whether the evidence settles it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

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
from .pairs import PairSolver
from .regrets import CashRange, Regrets

# Losses beyond the answers are remarked on if they can move this share of the least mean loss.
NOTICEABLE = 0.02


class Verdict(Regrets):
    """The choice of least regret within `capacity`, with all that puts it in doubt.

    `compare`, the interview and the report all take their verdict from here. `set_aside` has each
    alternative that breaks the capacity, with what it leaves to bear.

    The figures of `Regrets` are those over the simulated losses. The *stated* ones have no high
    end where a tail beyond those losses would decide it.
    """

    def __init__(self, members: Sequence[PairSolver]) -> None:
        self._problem = members[0].formulation.problem
        names, self.set_aside = within_capacity(self._problem)
        super().__init__(members, names)
        self._open_tails: dict[str, Tail | None] = {}

    @property
    def settled(self) -> bool:
        """Whether the choice has no regret, and nothing puts it in doubt."""
        return self.regret(self.choice) <= self.tolerance and not self.doubts

    @property
    def needs_no_answers(self) -> bool:
        """Whether the choice is the best for anyone who would rather lose less."""
        return all(self.lead(self.choice, other) <= self.tolerance for other in self.names)

    @property
    def has_advice(self) -> bool:
        """Where nothing is known of the person, only what is best for anyone may be advised."""
        return bool(self._problem.answers or self._problem.known or self.needs_no_answers)

    def stated_regret(self, name: str) -> float:
        """The regret, or infinity if a tail decides it. The choice goes by `regret` alone."""
        if any(self.needs_any_amount(name, other) for other in self.names):
            return math.inf
        return self.regret(name)

    def stated_cash_equivalents(self, name: str) -> CashRange:
        """The cash equivalents, with no high end if a tail decides it."""
        equivalents = self.cash_equivalents(name)
        if self.open_tail(name):
            return replace(equivalents, high=math.inf)
        return equivalents

    def stated_break_even(self, name: str) -> CashRange:
        """The break-even premiums, with no high end if a tail of the uncovered loss decides it."""
        premiums = self.break_even(name)
        if self.open_tail(UNCOVERED):
            return replace(premiums, high=math.inf)
        return premiums

    def needs_any_amount(self, name: str, other: str) -> bool:
        """Whether `name` leaves a tail that decides its figure, and `other` doesn't."""
        return bool(self.open_tail(name) and not self.open_tail(other))

    def open_tail(self, name: str) -> Tail | None:
        """The tail, if any, that leaves an alternative's cash equivalent without a high end."""
        if name in self._open_tails:
            return self._open_tails[name]

        tail = None
        for member in self.members:
            tail = member.deciding_tail(name)
            if tail:
                break
        self._open_tails[name] = tail
        return tail

    @cached_property
    def doubts(self) -> list[Remark]:
        """Warnings of what could turn the choice, whatever its regret."""
        doubts = [
            *self._capacity_doubts(),
            *evidence.history_doubts(self._problem, self.choice, self.names, self.tolerance),
            *evidence.draw_doubts(self._problem, self.choice, self.names, self.tolerance),
            *self._doubts_of_members(),
            *self.misfits,
        ]
        if not doubts:
            return self._sampling_doubts()
        return list(dict.fromkeys(doubts))

    @cached_property
    def misfits(self) -> list[Remark]:
        """The doubts on whether the ambiguity set holds the person's own preferences."""
        if self.needs_no_answers:
            return []

        misfits = []
        for member in self.members:
            ambiguity = ambiguity_set(member.formulation.problem)
            first = member.first_solution()
            if not ambiguity.doubts(first.goal.formulation):
                misfits += ambiguity.warnings(first)

            for other in self.rivals_met:
                solution = member.needs(self.choice, other).solution
                if solution:
                    misfits += of_level(solution.bounds.remarks, Level.WARNING)
        return misfits

    @cached_property
    def far_losses(self) -> list[Remark]:
        """A note where very large losses could raise the ranges, though not the regret."""
        has_tails = any(loss.tails for loss in self._problem.offers.losses.values())
        shown = list(self.shortlist) if has_tails else []
        if self.covers:
            shown.append(UNCOVERED)
        for name in shown:
            tail = self.open_tail(name)
            if tail:
                cause = (
                    "Some ranges have no high end, because losses beyond those that were simulated "
                    "would decide it. The choice rests on the simulated ones."
                )
                return [note(cause, tails.advice(self._problem, tail))]

        if self.doubts:
            return []
        for member in self.members:
            notes = unasked.check_ranges(member.formulation, NOTICEABLE * self._problem.offers.size)
            if notes:
                return notes
        return []

    def _capacity_doubts(self) -> list[Remark]:
        """Warn if the choice breaks the capacity, or if the data can't show that it doesn't."""
        problem = self._problem
        capacity = problem.capacity
        if capacity is None or self.choice not in self.set_aside:
            return evidence.capacity_doubts(problem, self.choice)

        limit = format_amount(capacity.amount, problem.currency)
        borne = format_amount(
            self.set_aside[self.choice], problem.currency, size=0, rounding=math.ceil
        )
        cause = (
            f'Every alternative breaks the capacity of {limit}. "{self.choice}" comes nearest: it '
            f"leaves {borne} to bear once in {format_amount(capacity.once_in)} years"
            f"{premium_included(problem)}."
        )
        return [warning(cause)]

    def _doubts_of_members(self) -> list[Remark]:
        """For each member, doubts of the ambiguity set, and of losses too large to be known."""
        if len(self.names) == 1:
            return []

        tail_doubts = self._tail_doubts()
        doubts = []
        for member in self.members:
            problem = member.formulation.problem
            first = member.first_solution()
            doubts += ambiguity_set(problem).doubts(first.goal.formulation)
            if tail_doubts:
                doubts += tail_doubts
            elif self._turns_on_unasked_losses(member):
                doubts.append(unasked.unasked_warning(problem))
            else:
                doubts += tails.check_rarest_years(first)
        return doubts

    def _tail_doubts(self) -> list[Remark]:
        """Warn of a rival that leaves less of a tail which decides the choice's own figure.

        Two limits are weighed here only for known preferences. For someone who was asked, that is
        left to `_turns_on_unasked_losses`.
        """
        problem = self._problem
        tail = self.open_tail(self.choice)
        if tail is None:
            return []

        for other in self.names:
            pays_more = problem.known and evidence.covers_more_of(problem, tail, other, self.choice)
            if pays_more or self.needs_any_amount(self.choice, other):
                cause = (
                    f'"{other}" covers more of the losses beyond those that were simulated, and '
                    "they could turn the choice."
                )
                return [warning(cause, tails.advice(problem, tail))]
        return []

    def _turns_on_unasked_losses(self, member: PairSolver) -> bool:
        """Whether another v, beyond the amounts that were asked about, could favour a rival."""
        if member.formulation.problem.known:
            return False
        regret = self.regret(self.choice)
        return any(self._could_overtake(member, other, regret) for other in self.names)

    def _could_overtake(self, member: PairSolver, rival: str, regret: float) -> bool:
        """Whether losses beyond the answers could put a rival ahead of the choice.

        Any loss without a cap has outcomes too rare to ask about. Those count only if they could
        pass the choice's `regret`, or make up most of what the rival needs.
        """
        problem = member.formulation.problem
        choice = self.choice
        noticeable = max(NOTICEABLE * problem.offers.size, MATERIAL * regret)
        at_stake = unasked.at_stake(
            member.formulation, member.lotteries[choice], member.lotteries[rival]
        )
        is_large = at_stake > noticeable

        # A weighting can make much of a stake that is small at its true chance.
        could_matter = is_large or (at_stake and rival in self.shortlist)
        if not could_matter or self.lead(choice, rival) <= 0:
            return False

        stressed_need = max(_stressed_needs(member, choice, rival)) - self.tolerance
        if stressed_need <= 0:
            return False
        passes_regret = stressed_need > (1 + MATERIAL) * regret
        if is_large and (unasked.can_be_asked(problem) or passes_regret):
            return True

        need_if_flat, _ = _stressed_needs(member, rival, choice)
        return member.needs(rival, choice).cautious > max(2 * need_if_flat, noticeable)

    def _sampling_doubts(self) -> list[Remark]:
        """Warn if the choice leads a rival by less than other data could well take from it."""
        choice = self.choice
        if self.regret(choice) > self.tolerance:
            return []

        for other in self._rivals:
            error = evidence.sampling_error(self._problem, choice, other)
            if error and error.could_turn(lead=-self.needs(choice, other).cautious):
                return [error.remark]
        return []

    def __getstate__(self) -> dict[str, object]:
        """The members' models can't be pickled, so every doubt and tail is found first."""
        _ = self.doubts, self.far_losses
        if self.members:
            for name in self.members[0].lotteries:
                self.open_tail(name)
        return super().__getstate__()


def within_capacity(problem: Problem) -> tuple[list[str], dict[str, float]]:
    """The alternatives to choose among, and what each that breaks `capacity` leaves to bear.

    If all break it, the choice is among those that come nearest.
    """
    names = list(problem.alternatives)
    capacity = problem.capacity
    if capacity is None:
        return names, {}

    losses = problem.offers.losses
    borne = {name: losses[name].lottery.quantile(1 / capacity.once_in) for name in names}
    set_aside = {name: borne[name] for name in names if _exceeds(borne[name], capacity.amount)}
    within = [name for name in names if name not in set_aside]
    if within:
        return within, set_aside

    least = min(borne.values())
    nearest = [name for name in names if not _exceeds(borne[name], least)]
    return nearest, set_aside


def premium_included(problem: Problem) -> str:
    """The words that follow what an alternative leaves to bear. A plan has no premium."""
    return "" if problem.has_plans else ", premium included"


def _exceeds(amount: float, limit: float) -> bool:
    """Whether an amount is above a limit by more than rounding."""
    return amount > limit + SAME_RESULT * abs(limit)


def _stressed_needs(member: PairSolver, name: str, other: str) -> list[float]:
    """What `name` needs against `other` if v is flat beyond the answers, and if it is steeper."""
    solution = member.needs(name, other).solution or member.first_solution()
    measure = Measure(member.lotteries[name], member.lotteries[other])
    return unasked.stressed(solution, measure)
