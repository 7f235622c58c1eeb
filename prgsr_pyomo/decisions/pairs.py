"""Solving for the cash that one alternative needs to be as good as another.

For given preferences, and two alternatives with the losses A and B,

    needs(A, B) = the least cash x with E[v(A - x)] <= E[v(B)],

where E weighs the chances as those preferences do. Every figure of a comparison comes from the
extremes of this, or of a cash equivalent, over the ambiguity set.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import permutations
from typing import NamedTuple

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
from ..risk.find import find_extreme, has_unbounded_gains
from ..risk.tails import deciding_tail
from ..solvers.deadline import check_time

# The loss of each alternative, by name.
Lotteries = Mapping[str, Lottery]

# The steps of the search for a break-even premium. Its bounds hold wherever it stops.
MAX_STEPS = 12
# The two ends of a range of break-even premiums.
LOW_END = -1
HIGH_END = 1
# Each loss is in many pairs, so this many are remembered with their chances weighted.
MAX_WEIGHTED_LOSSES = 12


@dataclass(frozen=True)
class CashBounds:
    """Two bounds on an amount of cash, such as what one alternative needs against another.

    The `cautious` one is reported. Preferences in the ambiguity set reach the `attained` one.
    `solution` is the solve behind them, if there was one.
    """

    cautious: float
    attained: float
    solution: Solution | None = None

    @property
    def resolution(self) -> float:
        """How closely a local search repeats the amount."""
        return self.solution.resolution if self.solution else 0.0

    def scaled(self, factor: float, constant: float) -> "CashBounds":
        """The bounds on `constant + factor * amount`."""
        cautious = constant + factor * self.cautious
        attained = constant + factor * self.attained
        return CashBounds(cautious, attained, self.solution)


class IncumbentRegrets(NamedTuple):
    """The `favourite` alternative of given preferences, and what each one needs against it."""

    favourite: str
    regrets: dict[str, float]


class PairSolver:
    """Solves for the figures of a comparison over one ambiguity set, each of them once.

    The attribute `tolerance` is an amount. It is `relative_tolerance` times the range of all the
    losses, or times a multiple of the least mean loss if a rare outcome stretches that range.
    """

    def __init__(
        self,
        formulation: Formulation,
        lotteries: Lotteries,
        relative_tolerance: float,
        global_solver: str | None = None,
    ) -> None:
        least, largest = _overall_range(lotteries.values())
        size = min(largest - least, MAX_SIZES * formulation.problem.offers.size)

        self.formulation = formulation
        self.lotteries = lotteries
        self.tolerance = relative_tolerance * (size or 1.0)
        self._global_solver = global_solver
        self._weigh = lru_cache(MAX_WEIGHTED_LOSSES)(WeightedLottery)
        # By loss, benchmark and direction. A cash equivalent has no benchmark.
        self._extremes: dict[tuple[Lottery, Lottery | None, int], CashBounds] = {}
        self._reinstated_break_evens: dict[str, list[CashBounds]] = {}

    @property
    def solutions(self) -> list[Solution]:
        """The solves so far, in order."""
        return [bounds.solution for bounds in self._extremes.values() if bounds.solution]

    def take_over(self, earlier: "PairSolver") -> None:
        """Keep the figures of a solver for the same preferences and some of the same losses."""
        own = {lottery: self.lotteries[name] for name, lottery in earlier.lotteries.items()}
        for (loss, benchmark, direction), bounds in earlier._extremes.items():  # noqa: SLF001
            own_benchmark = None if benchmark is None else own[benchmark]
            self._extremes[own[loss], own_benchmark, direction] = bounds

    def first_solution(self) -> Solution:
        """The first solve. Where every loss is sure one is made, as the answers must be judged."""
        if not self._extremes:
            loss = next(iter(self.lotteries.values()))
            self._extreme(loss, loss, WORST)
        return self.solutions[0]

    def needs(self, name: str, other: str, direction: int = WORST) -> CashBounds:
        """The most cash that `name` needs to be as good as `other`, or with BEST the least."""
        return self._needs(self.lotteries[name], self.lotteries[other], direction)

    def has_solved(self, name: str, other: str) -> bool:
        return (self.lotteries[name], self.lotteries[other], WORST) in self._extremes

    def cash_equivalents(self, name: str) -> list[CashBounds]:
        """The least and the largest sure loss that is as bad as an alternative."""
        loss = self.lotteries[name]
        return [self._extreme(loss, None, direction) for direction in (BEST, WORST)]

    def break_even(self, name: str) -> list[CashBounds]:
        """Two premiums: below the first all preferences take a cover, and above the second none."""
        problem = self.formulation.problem
        if problem.offers.max_reinstatement_share(name):
            if name not in self._reinstated_break_evens:
                ends = [self._search_break_even(name, end) for end in (LOW_END, HIGH_END)]
                self._reinstated_break_evens[name] = ends
            return self._reinstated_break_evens[name]

        premium = problem.alternatives[name].price
        if name == problem.reference:
            # Its premium moves the reference point, and not its own loss.
            needs = [self.needs(UNCOVERED, name, direction) for direction in (BEST, WORST)]
            return [need.scaled(1, premium) for need in needs]

        needs = [self.needs(name, UNCOVERED, direction) for direction in (WORST, BEST)]
        return [need.scaled(-1, premium) for need in needs]

    def deciding_tail(self, name: str) -> Tail | None:
        """The tail, if any, that leaves an alternative's cash equivalent without a high end."""
        problem = self.formulation.problem
        all_tails = problem.offers.tails(name, problem.reference)
        tails = [tail for tail in all_tails if np.ptp(tail.amounts)]
        if not tails:
            return None

        loss = self.lotteries[name]
        solution = self._extreme(loss, None, WORST).solution or self.first_solution()
        return deciding_tail(solution, CashEquivalent(loss), tails)

    def incumbent_regrets(self, solution: Solution, names: list[str]) -> IncumbentRegrets | None:
        """The regrets of these alternatives, under the preferences that a solve ended with.

        None where an edit to the models may tie those preferences to the figure of that solve.
        """
        if solution.admissible and solution.goal.formulation.edits.doubt(Fact.AT_STAKES):
            return None

        v = solution.bounds.incumbent.v
        weighting = solution.bounds.incumbent.excess.loss
        weighted = {
            name: WeightedLottery(self.lotteries[name], weighting.losses, weighting.gains)
            for name in names
        }
        favourite = min(names, key=lambda name: weighted[name].expectation(v))
        benchmark = weighted[favourite]

        regrets = {}
        for name, loss in weighted.items():
            measure = Measure(loss.lottery, benchmark.lottery, weigh=lambda *_: benchmark)
            goal = Goal(self.formulation.for_measure(measure), WORST, self.tolerance)
            regrets[name] = goal.own_risk(Incumbent(v, measure.excess(loss)))
        return IncumbentRegrets(favourite, regrets)

    def _needs(self, loss: Lottery, benchmark: Lottery, direction: int) -> CashBounds:
        if loss is benchmark:
            return CashBounds(0.0, 0.0)
        if len(loss) > 1:
            return self._extreme(loss, benchmark, direction)

        # A sure loss needs its excess over the other's cash equivalent.
        equivalent = self._extreme(benchmark, None, -direction)
        return equivalent.scaled(-1, loss.least)

    def _extreme(self, loss: Lottery, benchmark: Lottery | None, direction: int) -> CashBounds:
        """One extreme of needs(loss, benchmark), or with no benchmark of the cash equivalent."""
        if benchmark is None and len(loss) == 1:
            return CashBounds(loss.least, loss.least)

        key = (loss, benchmark, direction)
        if key not in self._extremes:
            self._extremes[key] = self._solve(loss, benchmark, direction)
        return self._extremes[key]

    def _solve(self, loss: Lottery, benchmark: Lottery | None, direction: int) -> CashBounds:
        measure: Measure
        if benchmark is None:
            measure = CashEquivalent(loss, weigh=self._weigh)
        else:
            measure = Measure(loss, benchmark, weigh=self._weigh)

        goal = Goal(self.formulation.for_measure(measure), direction, self.tolerance)
        solution = find_extreme(goal, self._global_solver)
        if solution.bounds.timed_out:
            self._global_solver = None  # the other pairs are no easier

        # Adding zero turns -0.0 into 0.0.
        return CashBounds(solution.bounds.dual + 0.0, solution.bounds.primal + 0.0, solution)

    def _search_break_even(self, name: str, end: int) -> CashBounds:
        """One end of the break-even premiums of a cover whose reinstatements are charged for.

        A unit more of premium costs from 1 to `steepest` in any year. So if the cover needs x at
        the premium p, it needs nothing at a premium between p - x and p - x / steepest. A secant
        search on p closes these bounds.
        """
        problem = self.formulation.problem
        steepest = 1 + problem.offers.max_reinstatement_share(name)
        lowest, highest = _premium_range(problem, name)

        premium = problem.alternatives[name].price
        need = self._needs_at_premium(name, premium, end)
        slope = (1 + steepest) / 2
        for _ in range(MAX_STEPS):
            if abs(need.cautious) * (1 - 1 / steepest) <= self.tolerance:
                break

            next_premium = float(np.clip(premium - need.cautious / slope, lowest, highest))
            next_need = self._needs_at_premium(name, next_premium, end)
            if next_premium == premium:
                slope = (1 + steepest) / 2
            else:
                secant = (next_need.cautious - need.cautious) / (next_premium - premium)
                slope = np.clip(secant, 1, steepest)
            premium = next_premium
            need = next_need

        cautious = [premium - need.cautious, premium - need.cautious / steepest]
        attained = [premium - need.attained, premium - need.attained / steepest]
        if end == HIGH_END:
            return CashBounds(max(cautious), min(attained), need.solution)
        return CashBounds(min(cautious), max(attained), need.solution)

    def _needs_at_premium(self, name: str, premium: float, end: int) -> CashBounds:
        """What a cover at this premium needs against no cover, at one end of its range."""
        problem = self.formulation.problem
        losses = problem.offers.repriced(name, premium, problem.reference)
        if name == problem.reference:
            # Its premium moves the reference point, so the cash goes with the other loss.
            return self._needs(losses[UNCOVERED], losses[name], end).scaled(-1, 0.0)
        return self._needs(losses[name], losses[UNCOVERED], -end)


def formulate_comparison(formulation: Formulation) -> tuple[Formulation, Lotteries]:
    """The formulation on a domain that holds every figure of a comparison, and the losses.

    Each loss is counted from the problem's reference point.
    """
    problem = formulation.problem
    _refuse_what_cannot_be_compared(problem)

    # Sorting many long losses takes a while, so the time limit is checked between them.
    for loss in problem.offers.losses.values():
        check_time()
        _ = loss.lottery

    lotteries = problem.offers.counted_from(problem.reference)
    _refuse_settled_by_default(formulation)
    if not any(offer.is_cover for offer in problem.alternatives.values()):
        del lotteries[UNCOVERED]
    return _on_shared_domain(formulation, lotteries), lotteries


def amounts_needed(lotteries: Iterable[Lottery], is_core: bool, *, tight: bool) -> list[float]:
    """The least and the largest amount at which any pair of these losses needs v.

    With `is_core`, dominated losses and the rarest outcomes are left out. Only `tight` ends take a
    pass over the outcomes.
    """
    if is_core:
        lotteries = [lottery.trimmed for lottery in _undominated(lotteries)]
    losses = set(lotteries)

    amounts = list(_overall_range(losses))
    for loss, benchmark in permutations(losses, 2):
        if len(loss) == 1:
            continue
        if tight:
            amounts += Measure(loss, benchmark).amounts()
        else:
            amounts += [benchmark.least - loss.spread, benchmark.largest + loss.spread]
    return [min(amounts), max(amounts)]


def other_references(problem: Problem) -> dict[str | None, float]:
    """The other sure points to count from, each with how far it lies past the present one.

    They are zero, which has the name None, and the cheapest alternative whose cost is sure.
    """
    sure_costs = {}
    for name in problem.alternatives:
        amounts = problem.offers.losses[name].amounts
        if not np.ptp(amounts):
            sure_costs[name] = float(amounts[0])

    names_by_cost: dict[float, str | None] = {}
    if problem.reference in sure_costs:
        names_by_cost[0.0] = None
    if sure_costs:
        cheapest = min(sure_costs, key=lambda name: sure_costs[name])
        names_by_cost[sure_costs[cheapest]] = cheapest

    # A reference whose cost is not sure has None.
    present = 0.0 if problem.reference is None else sure_costs.get(problem.reference)
    return {
        name: cost - (present or 0.0) for cost, name in names_by_cost.items() if cost != present
    }


def _on_shared_domain(formulation: Formulation, lotteries: Lotteries) -> Formulation:
    """Widen the domain of v, so that one serves every pair of alternatives."""
    problem = formulation.problem
    widest = max(_undominated(lotteries.values()), key=lambda lottery: lottery.spread)
    measure = CashEquivalent(widest)

    # Losses are paired within each group. The search for a break-even premium moves the cost of
    # reinstatements too, so such a cover makes a group at each end of its range of premiums.
    groups: list[Iterable[Lottery]] = [set(lotteries.values())]
    for name in filter(problem.offers.max_reinstatement_share, problem.alternatives):
        for premium in _premium_range(problem, name):
            groups.append(problem.offers.repriced(name, premium, problem.reference).values())

    def needed(is_core: bool, shifts: Iterable[float] = ()) -> list[float]:
        amounts = []
        for group in groups:
            amounts += amounts_needed(group, is_core, tight=bool(problem.value.domain))
        shifted = []
        for shift in shifts:
            shifted += [amount - shift for amount in amounts]
        return amounts + shifted

    formulation = formulation.on_domain(measure=measure, also_needed=needed)
    scale_dependent_edit = formulation.scale_dependent_edit
    if scale_dependent_edit:
        raise ModelError(
            f"{scale_dependent_edit} depends on the scale of v, which rises by 1 over the domain, "
            "so one offer would change what it means for the others. Set `domain` under [value]."
        )

    # One domain for every reference point lets them share the work on the answers.
    shifts = list(other_references(problem).values())
    is_fixed = problem.value.domain or problem.known
    if not shifts or is_fixed or formulation.edits.doubt(Fact.WHOLE_SHAPE):
        return formulation
    return formulation.on_domain(measure=measure, also_needed=partial(needed, shifts=shifts))


def _undominated(lotteries: Iterable[Lottery]) -> list[Lottery]:
    """Leave out each loss that reaches past the one of least mean, and is as large at every chance.

    Each is judged without its rarest outcomes.
    """
    trimmed = {lottery: lottery.trimmed for lottery in lotteries}
    cheapest = min(trimmed.values(), key=lambda lottery: lottery.mean)
    return [
        lottery
        for lottery, core in trimmed.items()
        if core.largest <= cheapest.largest or cheapest.largest_lead(core) > 0
    ]


def _overall_range(lotteries: Iterable[Lottery]) -> tuple[float, float]:
    ends = np.array([(lottery.least, lottery.largest) for lottery in lotteries])
    return float(ends.min()), float(ends.max())


def _premium_range(problem: Problem, name: str) -> tuple[float, float]:
    """A range that holds a cover's quoted premium and its break-even ones.

    No break-even premium is above the largest payout.
    """
    losses = problem.offers.losses
    premium = problem.alternatives[name].price
    payouts = losses[UNCOVERED].amounts - losses[name].at_premium(0.0).amounts
    return min(premium, 0.0), max(premium, float(payouts.max()))


def _refuse_what_cannot_be_compared(problem: Problem) -> None:
    if not problem.alternatives:
        raise InputError(
            "`compare` needs at least two `alternatives`, such as [alternatives.none] and "
            "[alternatives.full] with a `premium`."
        )
    # A team that has asked for a convex risk in `minimise` may keep the same preferences.
    allowed = ("require",) if problem.has_plans else ()
    refuse_shortfall_settings(problem, "a comparison", allowed)
    if has_unbounded_gains(problem):
        raise InputError(
            "With a positive radius a comparison puts weight on the largest possible gain, and "
            "this loss has none. Set `floor`."
        )


def _refuse_settled_by_default(formulation: Formulation) -> None:
    """Refuse a choice that only the lack of a weighting would decide.

    With v concave over losses and no weighting, a wider spread is always welcome.
    """
    problem = formulation.problem
    if problem.known or problem.needs_local_search or problem.losses.given() or problem.reference:
        return

    has_premium = any(offer.price for offer in problem.alternatives.values())
    if has_premium and problem.loss.least >= 0 and formulation.axis.shape.losses == CONCAVE:
        raise InputError(
            "No weighting of losses is stated, so chances count as they are. Then no "
            f"{formulation.axis.shape.name} preferences pay more for cover than it returns on "
            "average, whatever the answers say. "
            'For a real person set prior = "auto" in place of `conflicts`. Otherwise state the '
            'weighting of losses, if need be as family = "identity".'
        )
