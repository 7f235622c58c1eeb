"""The search for the plan of least regret, in which a comparison and the optimiser take turns.

    regret(x) = the largest needs(x, y), over the ambiguity set and the model's solutions y.

Each turn compares the plans so far. Its solves end with preferences that fit, and those join a
*pool*. Against the pool's member k, whose *favourite* among the plans is y_k, the optimiser seeks

    a rival         the least needs_k(x, y_k). Below zero, x is a better favourite.
    a compromise    the least of the largest needs_k(x, y_k), which may be nobody's own best.

The search ends when neither gains. If the pool is the whole ambiguity set and is convex, both
optima are proven, and so is the least regret. Otherwise the search is local.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace

import numpy as np

from ..ambiguity.choose import ambiguity_set
from ..ambiguity.goal import Incumbent, Solution
from ..errors import InfeasibleError, SolverLimitError, UnboundedError
from ..formulation.options import STARTS, SolveOptions
from ..preferences.lottery import Function, Lottery
from ..preferences.measure import Measure
from ..preferences.value import ExponentialValue, PiecewiseValue
from ..preferences.weighting import WeightingFunction
from ..problem.problem import Problem
from ..problem.settings import Capacity
from ..remarks import Remark
from ..risk.find import each_member, formulate
from ..solvers.deadline import OutOfTime, time_limited
from ..solvers.progress import progress_bar
from ..solvers.rounding import ROUGH
from .blends import Blends
from .capacity_rows import require_within
from .compare import pair_solver
from .cuts import Candidate, FixedPreferences
from .frontier import problem_of_plans
from .model_search import preference_settings, run_search, with_best_recourse
from .pairs import CashBounds, PairSolver
from .scenario_master import ScenarioMaster
from .search import Search
from .task import ScenarioTask
from .user_model import ModelSolution
from .verdict import Verdict

MAX_TURNS = 12
# Where the pool is not the whole set, a turn adds the preferences behind so many of the choice's
# largest needs, and a new plan must gain this share of the regret.
NEW_MEMBERS = 4
MIN_GAIN = 0.02
# Each member also brings so many plans with other binaries, though they gain nothing.
RUNNERS_UP = 3
# So many plans join the frontier's at the start. For each, so many bands of scenarios get a weight.
PROBES = 8
PROBE_BANDS = 6


@dataclass(eq=False)
class PoolMember:
    """Preferences that fit. `tried` names the favourite that the optimiser last tried to beat."""

    v: Function
    weighting: tuple[WeightingFunction, WeightingFunction]
    tried: str | None = None
    max_gain: float = np.inf  # a proven bound on what any solution gains on that favourite
    has_runners_up: bool = False

    def needs(self, loss: Lottery, rival: Lottery) -> float:
        return Measure(loss, rival).under(*self.weighting).root(self.v)

    def favourite(self, plans: dict[str, ModelSolution]) -> str:
        """The plan that it likes best; of equals, the earliest."""
        best, *others = plans
        for name in others:
            if self.needs(plans[best].loss, plans[name].loss) > 0:
                best = name
        return best


@dataclass(eq=False)
class RegretSearch:
    """The whole search. When `run` returns, `verdict` is the last comparison of the `plans`.

    `task` is the optimiser's, and `problem` holds the preferences. `bound` lies below the least
    regret. `likeliest` are the likeliest preferences, if answers may be mistakes. A plan that
    breaks the `capacity` raises `PastCapacityError`.
    """

    task: ScenarioTask
    problem: Problem
    options: SolveOptions
    capacity: Capacity | None

    plans: dict[str, ModelSolution] = field(default_factory=dict)
    pool: list[PoolMember] = field(default_factory=list)
    likeliest: PoolMember | None = None
    least_mean: ModelSolution | None = None
    bound: float = 0.0
    stopped: str | None = None
    has_converged: bool = False
    cautions: list[Remark] = field(default_factory=list)

    verdict: Verdict = field(init=False)
    _master: ScenarioMaster = field(init=False)
    _dominated: list[ModelSolution] = field(default_factory=list)
    _pooled: list[Solution] = field(default_factory=list)

    @property
    def is_listed(self) -> bool:
        """Whether the ambiguity set is a list of preferences, all of which are in the pool."""
        return self.problem.fully_known or bool(self.problem.candidates)

    @property
    def is_regret_proven(self) -> bool:
        """Whether no solution of the model can give the choice a larger regret."""
        return self.has_converged and self.max_missed <= self.verdict.tolerance

    @property
    def max_missed(self) -> float:
        """A bound, perhaps infinite, on what any solution gains on the plans, to anyone."""
        if not (self.is_listed and self.pool):
            return np.inf
        return max(member.max_gain for member in self.pool)

    @property
    def regret(self) -> float:
        return self.verdict.regret(self.verdict.choice)

    @property
    def min_gain(self) -> float:
        """The least gain for which a plan joins the others."""
        if self.is_listed:
            return self.verdict.tolerance
        return max(self.verdict.tolerance, MIN_GAIN * self.regret)

    def run(self, first: Blends) -> None:
        self.least_mean = first.least_mean
        self.cautions += first.cautions
        self.stopped = first.stopped
        for solution in first.solutions:
            self._add(solution)
        self._master = ScenarioMaster(self.task, first.solutions[0].model)
        self._master.origin = 0.0  # A regret is near zero, however large the losses.
        with self._stops_caught():
            self._add_probes()
        self.verdict = self._compare([])

        layout = "Least regret: {n} turns in {elapsed}{postfix}"
        with progress_bar(self.options.progress, bar_format=layout) as bar:
            for _ in range(MAX_TURNS):
                if self.stopped or self.has_converged:
                    break
                self._take_turn()
                bar.set_postfix_str(f"regret {self.regret:.6g}", refresh=False)
                bar.update()

    def _take_turn(self) -> None:
        """Look for new plans, and compare again if there are any, even after a stop."""
        earlier = self.verdict
        has_gained = True
        with self._stops_caught():
            self._extend_pool()
            gains = [self._seek_rival(member) for member in self.pool]
            has_gained = self._seek_compromise() or any(gains)
            for member in self.pool:
                self._add_runners_up(member)

        if len(self.plans) > len(earlier.names):
            with self._stops_caught():  # The last verdict then stands.
                self.verdict = self._compare(earlier.members)
        rise = self.regret - earlier.regret(earlier.choice)
        has_changed = self.verdict.choice != earlier.choice or rise > self.min_gain
        self.has_converged = not (has_gained or has_changed or self.stopped)

    @contextmanager
    def _stops_caught(self) -> Iterator[None]:
        try:
            yield
        except KeyboardInterrupt:
            self.stopped = "interrupt"
        except OutOfTime:
            self.stopped = "time limit"
        except SolverLimitError as error:
            if self.task.seconds_left > 0 or error.limit != "time":
                raise
            self.stopped = "time limit"

    # The comparison

    def _compare(self, earlier: Sequence[PairSolver]) -> Verdict:
        """Compare all the plans. No pair that the `earlier` solvers have met is solved again.

        It gets the whole time limit again, since without it the plans found would be of no use.
        """

        def solver_for(member: Problem) -> PairSolver:
            return pair_solver(formulate(member, self.options), self.options)

        problem = problem_of_plans(self.plans, {}, preference_settings(self.problem))
        with time_limited(self.options.time_limit):
            solvers = list(each_member(problem, solver_for).values()) or [solver_for(problem)]
            for solver, earlier_solver in zip(solvers, earlier, strict=False):
                solver.take_over(earlier_solver)
            verdict = Verdict(solvers)
            verdict.recall_solved_pairs()
            verdict.regret(verdict.choice)
        return verdict

    def _extend_pool(self) -> None:
        """Add the preferences that span the set, and then those behind the choice's regret."""
        verdict = self.verdict
        if not self.pool:
            for solver in verdict.members:
                self.pool += self._first_members(solver)
        if self.is_listed:
            return

        for solver in verdict.members:
            needs = [solver.needs(verdict.choice, name) for name in verdict.rivals_met]
            needs.sort(key=lambda need: -need.cautious)
            self.pool += self._members_behind(needs[:NEW_MEMBERS])

    def _first_members(self, solver: PairSolver) -> list[PoolMember]:
        """The list, or else the ends of the riskiest plan's range and the likeliest preferences."""
        ambiguity = ambiguity_set(solver.formulation.problem)
        widest = max(self.plans, key=lambda name: self.plans[name].loss.deviation)
        ends = solver.cash_equivalents(widest)
        first = solver.first_solution()
        if self.is_listed:
            listed = ambiguity.listed(first) or [first.bounds.incumbent]
            return [PoolMember(each.v, _weighting_of(each)) for each in listed]

        members = self._members_behind(ends)
        likeliest = None if self.problem.group else ambiguity.likeliest(first)
        if likeliest:
            self.likeliest = PoolMember(likeliest.v, likeliest.weighting)
            members.append(self.likeliest)
        return members

    def _members_behind(self, figures: list[CashBounds]) -> list[PoolMember]:
        """The preferences that attain these figures, unless they are in the pool already."""
        members = []
        for figure in figures:
            solution = figure.solution
            if solution is None or any(solution is other for other in self._pooled):
                continue
            self._pooled.append(solution)
            incumbent = solution.bounds.incumbent
            v = _strictly_rising(incumbent.v, solution.goal.formulation.loss)
            members.append(PoolMember(v, _weighting_of(incumbent)))
        return members

    # The optimiser

    def _seek_rival(self, member: PoolMember) -> bool:
        """Look for a plan that the member likes better than its favourite. Whether that gained.

        A plan that gains too little is still added if it raises the choice's regret.
        """
        favourite = member.favourite(self.plans)
        if not self._is_worth_trying(member, favourite):
            return False
        starts = STARTS if self.is_listed and not member.tried else 1
        search = self._optimise({member: favourite}, favourite, starts)
        member.tried = favourite
        member.max_gain = np.inf
        if not search.main.doubt:
            member.max_gain = max(-search.main.bound - search.best.gap, 0)

        gain = -search.best.risk
        found = ModelSolution(self._master.model, search.best.candidate.solution)
        raises_regret = member.needs(self.plans[self.verdict.choice].loss, found.loss) > self.regret
        if gain > self.min_gain or (gain > self.verdict.tolerance and raises_regret):
            self._add(self._with_best_recourse(search.best.candidate))
        return gain > self.min_gain

    def _is_worth_trying(self, member: PoolMember, favourite: str) -> bool:
        """A listed member tries again for each new favourite.

        Any other tries once, and then makes way for preferences that suit the new plans better.
        """
        if self.is_listed:
            return member.tried != favourite
        return member.tried is None

    def _seek_compromise(self) -> bool:
        """Add a plan with less regret against the pool than any so far. Whether one was found."""
        favourites = {member: member.favourite(self.plans) for member in self.pool}

        def pool_regret(name: str) -> float:
            loss = self.plans[name].loss
            return max(each.needs(loss, self.plans[y].loss) for each, y in favourites.items())

        regrets = {name: pool_regret(name) for name in self.plans}
        start = min(regrets, key=lambda name: regrets[name])
        if regrets[start] <= self.min_gain:
            return False
        search = self._optimise(favourites, start, starts=1)
        if not search.main.doubt:
            self.bound = max(self.bound, search.main.bound)
        has_gained = search.best.risk < regrets[start] - self.min_gain
        if has_gained:
            self._add(self._with_best_recourse(search.best.candidate))
        return has_gained

    def _add_runners_up(self, member: PoolMember) -> None:
        """Add the next best choices of the first-stage binaries, by the member's scenario weights.

        No small step leads to such a plan, and preferences outside the pool may like it best.
        """
        if member.has_runners_up or (self.is_listed and np.isfinite(member.max_gain)):
            return
        member.has_runners_up = True
        favourite = member.favourite(self.plans)
        centre = self.plans[favourite].as_candidate(self.task.columns)
        cut = self._against(member, favourite).assess(centre).secant_cut(centre.at_stake / 10)

        for _ in range(RUNNERS_UP):
            self.task.check_time()
            seen = [plan.values for plan in (*self.plans.values(), *self._dominated)]
            candidate = self._master.next_best(cut.slopes / cut.slopes.sum(), seen)
            if candidate is None:
                return
            self._add_unless_dominated(candidate)

    def _add_probes(self) -> None:
        """Add the plans that are best if good, middling and bad scenarios get random weights.

        The frontier only ever stresses the worst. These plans draw out other preferences that fit.
        """
        chances = self.task.columns.means
        first = next(iter(self.plans.values())).as_candidate(self.task.columns)
        bands = first.losses.argsort().argsort() * PROBE_BANDS // len(chances)
        rng = np.random.default_rng(self.task.options.seed)
        for _ in range(PROBES):
            self.task.check_time()
            weights = chances * rng.exponential(size=PROBE_BANDS)[bands] ** 3
            with suppress(InfeasibleError, UnboundedError):
                self._add_unless_dominated(self._master.least_mean_under(weights / weights.sum()))

    def _add_unless_dominated(self, candidate: Candidate) -> None:
        solution = self._with_best_recourse(candidate)
        tolerance = self.task.risk_gap(candidate)
        if any(plan.is_as_good_as(solution, tolerance) for plan in self.plans.values()):
            self._dominated.append(solution)
        else:
            self._add(solution)

    def _optimise(self, favourites: dict[PoolMember, str], start: str, starts: int) -> Search:
        """Minimise the most that a solution needs against these members' favourites.

        A local search begins at the plan `start`, and has so many `starts` in all.
        """
        self.task.check_time()
        pool = tuple(self._against(member, name) for member, name in favourites.items())
        options = replace(self.task.options, progress=False, starts=starts)
        task = replace(self.task, pool=pool, options=options)
        if not self.is_listed:
            task = task.rough()

        self._master.home = self.plans[start].as_candidate(task.columns)
        search = run_search(self._master, task)
        if search.stopped == "interrupt":
            raise KeyboardInterrupt
        if search.stopped:
            raise OutOfTime
        return search

    def _against(self, member: PoolMember, name: str) -> FixedPreferences:
        """The member's preferences, with the cash needed against this plan as their figure."""
        rival = self.plans[name].loss
        v = member.v
        if isinstance(v, ExponentialValue):
            v = v.rescaled_for(rival.largest)
        return FixedPreferences(
            self.task.columns, v, Measure(rival, rival).under(*member.weighting)
        )

    def _with_best_recourse(self, candidate: Candidate) -> ModelSolution:
        candidate, cautions = with_best_recourse(self._master, candidate)
        self.cautions += cautions
        return ModelSolution(self._master.model, candidate.solution)

    def _add(self, solution: ModelSolution) -> None:
        require_within(self.capacity, solution.loss)
        self.plans[f"Plan {len(self.plans) + 1}"] = solution


def _weighting_of(incumbent: Incumbent) -> tuple[WeightingFunction, WeightingFunction]:
    return incumbent.excess.loss.losses, incumbent.excess.loss.gains


def _strictly_rising(v: Function, loss: Lottery) -> Function:
    """A solve's v, with a slight slope where it is flat, so that it tells all plans apart."""
    if not isinstance(v, PiecewiseValue):
        return v
    rise = float(np.ptp(v(loss.losses)))
    mean_slope = rise / loss.spread if rise else v.slopes.max()
    return PiecewiseValue(v.knots, np.maximum(v.slopes, ROUGH * mean_slope))
