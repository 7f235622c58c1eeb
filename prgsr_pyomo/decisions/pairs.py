"""The extremes of needs(A, B), the least cash x with E[v(A - x)] <= E[v(B)], for one person."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import permutations
from typing import Self

import numpy as np

from ..ambiguity.goal import Goal, Incumbent, Solution
from ..data.distributions import Tail
from ..errors import InputError, ModelError
from ..formulation.edits import Fact
from ..formulation.formulation import MAX_SIZES, Formulation
from ..insurance.offers import UNCOVERED
from ..preferences.lottery import Lottery
from ..preferences.measure import BEST, WORST, CashEquivalent, Measure, WeightedLottery
from ..preferences.value import CONCAVE
from ..problem.problem import Problem
from ..problem.specification import refuse_shortfall_settings
from ..risk.find import find_extreme, open_gains
from ..risk.tails import deciding_tail
from ..solvers.deadline import check_time

Lotteries = Mapping[str, Lottery]
# Of the search for a break-even premium. Its bounds hold wherever it stops.
MAX_STEPS = 12


@dataclass(frozen=True)
class Figure:
    """`value` is the cautious one of its two bounds, and preferences that fit attain `attained`."""

    value: float
    attained: float
    solved: Solution | None = None

    @property
    def resolution(self) -> float:
        return self.solved.resolution if self.solved else 0.0

    def scaled(self, factor: float, constant: float) -> "Figure":
        return Figure(
            constant + factor * self.value, constant + factor * self.attained, self.solved
        )


def _overall_range(lotteries: Iterable[Lottery]) -> tuple[float, float]:
    ends = np.array([(lottery.least, lottery.largest) for lottery in lotteries])
    return float(ends.min()), float(ends.max())


def in_the_running(lotteries: Iterable[Lottery]) -> list[Lottery]:
    """Without those that reach past the one of least mean, and are as large at every chance."""
    usual = {lottery: lottery.trimmed for lottery in lotteries}
    base = min(usual.values(), key=lambda lottery: lottery.mean)
    return [x for x, y in usual.items() if y.largest <= base.largest or base.largest_lead(y) > 0]


def amounts_needed(lotteries: Iterable[Lottery], is_core: bool, *, tight: bool) -> list[float]:
    """The extremes at which any pair needs v. Only `tight` ones take a pass over the losses."""
    distinct = {x.trimmed for x in in_the_running(lotteries)} if is_core else set(lotteries)
    ends = list(_overall_range(distinct))
    for a, b in (pair for pair in permutations(distinct, 2) if len(pair[0]) > 1):
        ends += Measure(a, b).amounts() if tight else [b.least - a.spread, b.largest + a.spread]
    return [min(ends), max(ends)]


def other_references(problem: Problem) -> Iterator[tuple[str | None, float]]:
    """The other sure points to count from, each with how far it lies past the present one."""
    losses = {name: problem.offers.losses[name].amounts for name in problem.alternatives}
    sure = {name: float(amounts[0]) for name, amounts in losses.items() if not np.ptp(amounts)}
    here = 0.0 if problem.reference is None else sure.get(problem.reference)
    points: dict[float, str | None] = {0.0: None} if problem.reference in sure else {}
    points |= {min(sure.values()): min(sure, key=sure.__getitem__)} if sure else {}
    return ((name, amount - (here or 0.0)) for amount, name in points.items() if amount != here)


def _premium_range(problem: Problem, name: str) -> tuple[float, float]:
    """A range that holds the quoted premium and the break-even ones: none passes every payout."""
    offers, price = problem.offers, problem.alternatives[name].price
    payouts = offers.losses[UNCOVERED].amounts - offers.losses[name].at_premium(0.0).amounts
    return min(price, 0.0), max(price, float(payouts.max()))


def for_alternatives(formulation: Formulation) -> tuple[Formulation, Lotteries]:
    """The problem on a domain that holds every figure of its comparison, and their losses."""
    problem = formulation.problem
    if not problem.alternatives:
        raise InputError(
            "`compare` needs at least two `alternatives`, such as [alternatives.none] and "
            "[alternatives.full] with a `premium`."
        )
    refuse_shortfall_settings(problem, "a comparison")
    if open_gains(problem):
        raise InputError(
            "With a positive radius a comparison puts weight on the largest possible gain, and "
            "this loss has none. Set `floor`."
        )
    for loss in problem.offers.losses.values():  # sorting many long ones takes a while
        check_time()
        _ = loss.lottery
    lotteries = problem.offers.counted_from(problem.reference)
    _refuse_settled_by_default(formulation)
    if not any(offer.is_cover for offer in problem.alternatives.values()):
        del lotteries[UNCOVERED]
    widest = max(in_the_running(lotteries.values()), key=lambda lottery: lottery.spread)
    measure = CashEquivalent(widest)

    # The search for a break-even premium moves the reinstatements' cost too.
    repriced = [
        problem.offers.repriced(name, premium, problem.reference).values()
        for name in filter(problem.offers.most_reinstated, problem.alternatives)
        for premium in _premium_range(problem, name)
    ]

    def needed(is_core: bool, shifts: Iterable[float] = ()) -> list[float]:
        tight = bool(problem.value.domain)
        groups = (set(lotteries.values()), *repriced)
        amounts = [x for group in groups for x in amounts_needed(group, is_core, tight=tight)]
        return [x - shift for shift in (0.0, *shifts) for x in amounts]

    formulation = formulation.on_domain(measure=measure, also_needed=needed)
    if row := formulation.scaled_edit:
        raise ModelError(
            f"{row} depends on the scale of v, which rises by 1 over the domain, so one offer "
            "would change what it means for the others. Set `domain` under [value]."
        )
    # One domain for every reference point lets them share the work on the answers.
    shifts = [shift for _, shift in other_references(problem)]
    is_fixed = problem.value.domain or problem.known
    if shifts and not (is_fixed or formulation.edits.doubt(Fact.WHOLE_SHAPE)):
        formulation = formulation.on_domain(
            measure=measure, also_needed=partial(needed, shifts=shifts)
        )
    return formulation, lotteries


def _refuse_settled_by_default(formulation: Formulation) -> None:
    """With v concave over losses and no weighting, a wider spread is always welcome."""
    problem = formulation.problem
    if problem.known or problem.needs_local_search or problem.losses.given() or problem.reference:
        return
    has_premium = any(offer.price for offer in problem.alternatives.values())
    if has_premium and problem.loss.least >= 0 and formulation.axis.shape.losses == CONCAVE:
        raise InputError(
            "No weighting of losses is stated, so chances count as they are. Then no s-shaped "
            "preferences pay more for cover than it returns on average, whatever the answers say. "
            'For a real person set prior = "auto" in place of `conflicts`. Otherwise state the '
            'weighting of losses, if need be as family = "identity".'
        )


class Pairs:
    """The figures of some losses, each solved once.

    Their `tolerance` is an amount: the given `share` of the range of all the losses, or of a
    multiple of the least mean loss if a rare outcome stretches that range.
    """

    def __init__(
        self,
        formulation: Formulation,
        lotteries: Lotteries,
        share: float,
        global_solver: str | None = None,
    ) -> None:
        low, high = _overall_range(lotteries.values())
        size = min(high - low, MAX_SIZES * formulation.problem.offers.size)
        self.formulation, self.lotteries, self.tolerance = (
            formulation,
            lotteries,
            share * (size or 1.0),
        )
        self._global_solver = global_solver
        self._weigh = lru_cache(12)(WeightedLottery)
        self._even: dict[str, list[Figure]] = {}
        self.solved: dict[tuple[Lottery, Lottery | None, int], Figure] = {}

    @classmethod
    def of(cls, formulation: Formulation, share: float, global_solver: str | None = None) -> Self:
        return cls(*for_alternatives(formulation), share, global_solver)

    @property
    def solves(self) -> list[Solution]:
        return [figure.solved for figure in self.solved.values() if figure.solved]

    def equivalents(self, name: str) -> list[Figure]:
        return [self._figure(self.lotteries[name], None, d) for d in (BEST, WORST)]

    def deciding_tail(self, name: str) -> Tail | None:
        """The tail, if any, that leaves this alternative's cash equivalent without a high end."""
        problem, loss = self.formulation.problem, self.lotteries[name]
        tails = [t for t in problem.offers.tails(name, problem.reference) if np.ptp(t.amounts)]
        if not tails:
            return None
        solved = self._figure(loss, None, WORST).solved or self.any_solve()
        return deciding_tail(solved, CashEquivalent(loss), tails)

    def needs(self, name: str, other: str, direction: int = WORST) -> Figure:
        return self._needs(self.lotteries[name], self.lotteries[other], direction)

    def _needs(self, a: Lottery, b: Lottery, direction: int) -> Figure:
        if a is b:
            return Figure(0.0, 0.0)
        if len(a) > 1:
            return self._figure(a, b, direction)
        # A sure loss needs its excess over the other's cash equivalent.
        return self._figure(b, None, -direction).scaled(-1, a.least)

    def break_even(self, name: str) -> list[Figure]:
        """Below the first premium all preferences take the cover, and above the second none."""
        problem = self.formulation.problem
        premium = problem.alternatives[name].price
        if problem.offers.most_reinstated(name):
            if name not in self._even:
                self._even[name] = [self._break_even_reinstated(name, side) for side in (-1, 1)]
            return self._even[name]
        if name == problem.reference:  # its premium moves the reference point, and not its own loss
            return [self.needs(UNCOVERED, name, d).scaled(1, premium) for d in (BEST, WORST)]
        return [self.needs(name, UNCOVERED, d).scaled(-1, premium) for d in (WORST, BEST)]

    def _break_even_reinstated(self, name: str, side: int) -> Figure:
        """The lower break-even premium, or with a `side` of 1 the upper one.

        A unit more of premium costs from 1 to `steepest` in any year. So what the cover needs at
        one premium bounds the premium at which it needs nothing, and a secant closes the bounds.
        """
        problem, sign = (
            self.formulation.problem,
            -1 if name == self.formulation.problem.reference else 1,
        )
        steepest = 1 + problem.offers.most_reinstated(name)
        lowest, highest = _premium_range(problem, name)
        premium, tried = problem.alternatives[name].price, []
        while True:
            repriced = problem.offers.repriced(name, premium, problem.reference)
            a, b = (repriced[name], repriced[UNCOVERED])[::sign]
            need = self._needs(a, b, -side * sign).scaled(sign, 0.0)
            tried.append((premium, need.value))
            if abs(need.value) * (1 - 1 / steepest) <= self.tolerance or len(tried) > MAX_STEPS:
                break
            (last, before), slope = tried[-2:][0], (1 + steepest) / 2
            if last != premium:
                slope = np.clip((need.value - before) / (premium - last), 1, steepest)
            premium = float(np.clip(premium - need.value / slope, lowest, highest))
        outer, inner = (max, min) if side > 0 else (min, max)
        return Figure(
            premium + outer(-need.value, -need.value / steepest),
            premium + inner(-need.attained, -need.attained / steepest),
            need.solved,
        )

    def own_regrets(
        self, solved: Solution, names: list[str]
    ) -> tuple[str, dict[str, float]] | None:
        """The favourite of a solve's preferences, and what each needs against it for them.

        None where an edit may tie those preferences to their own figure.
        """
        if solved.admissible and solved.goal.formulation.edits.doubt(Fact.AT_STAKES):
            return None
        v, like = solved.bounds.incumbent.v, solved.bounds.incumbent.excess.loss
        weighted = {n: WeightedLottery(self.lotteries[n], like.losses, like.gains) for n in names}
        favourite = min(names, key=lambda name: weighted[name].expectation(v))
        regrets, best = {}, weighted[favourite]
        for name, loss in weighted.items():
            measure = Measure(loss.lottery, best.lottery, weigh=lambda *_: best)
            goal = Goal(self.formulation.about(measure), WORST, self.tolerance)
            regrets[name] = goal.own_risk(Incumbent(v, measure.excess(loss)))
        return favourite, regrets

    def any_solve(self) -> Solution:
        """Where every loss is sure, the answers must still be judged."""
        if not self.solved:
            sure = next(iter(self.lotteries.values()))
            self._figure(sure, sure, WORST)
        return self.solves[0]

    def _figure(self, loss: Lottery, benchmark: Lottery | None, direction: int) -> Figure:
        if benchmark is None and len(loss) == 1:
            return Figure(loss.least, loss.least)
        if (key := (loss, benchmark, direction)) not in self.solved:
            measure: Measure = CashEquivalent(loss, weigh=self._weigh)
            if benchmark is not None:
                measure = Measure(loss, benchmark, weigh=self._weigh)
            formulation = self.formulation.about(measure)
            solved = find_extreme(Goal(formulation, direction, self.tolerance), self._global_solver)
            self.solved[key] = Figure(solved.bounds.dual + 0.0, solved.bounds.primal + 0.0, solved)
            if solved.bounds.timed_out:
                self._global_solver = None  # the other pairs are no easier
        return self.solved[key]
