"""From a master to its best candidate: by cutting planes if they hold, else from several starts."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple, NoReturn

from ..ambiguity.goal import Solution
from ..errors import InfeasibleError, SolverLimitError, UnboundedError
from ..formulation.options import SolveOptions
from ..preferences.measure import WORST
from ..remarks import Remark, note, warning
from ..risk.assembly import assemble
from ..risk.find import find_extreme, formulate, make_goal
from ..risk.result import Result
from ..risk.solve import with_best_case
from ..solvers.adapter import InfeasibleOrUnboundedError
from ..solvers.deadline import OutOfTime
from ..solvers.progress import progress_bar
from ..workers import Workers, raise_if_failed
from .cuts import Candidate
from .cutting_planes import CuttingPlanes
from .local_search import SqpSearch, TrustRegionSearch, sqp_search_for
from .master import Master
from .oracle import NOT_CONVEX, VARIES_WITH_LOSS, Oracle, ProgressHook, SearchState
from .task import Evaluation, SearchBox, Task

# Where solves are dear, only the best start is taken closer than this many times the tolerance.
COARSENESS_ON_SOLVES = 200
# On estimates, the multiples of the tolerance for every start, and for the best one.
COARSENESS_ON_ESTIMATES = 25
FINAL_COARSENESS_ON_ESTIMATES = 0.25
# All starts run again if a solve passes the best estimate by this many times the tolerance.
MAX_ESTIMATE_ERROR = 3
# After this many such turns, they run on solves.
MAX_ESTIMATED_ATTEMPTS = 3


class Proof(NamedTuple):
    """A lower bound on the value, if there is one; whether a candidate meets it; and remarks."""

    bound: float | None
    is_optimal: bool
    remarks: list[Remark]


class Search:
    """The whole search for the best candidate of a master's task.

    `main` is the state of the cutting planes, and `starts` those of the local searches, by number.
    `stopped` says what ended the search early, if anything did. `tidied` is the best candidate
    without its negligible amounts, if that is as good.
    """

    def __init__(self, master: Master, workers: Workers | None = None) -> None:
        self.task = master.task
        self.main = SearchState()
        self.starts: dict[int, SearchState] = {}
        self.tidied: Evaluation | None = None
        self.stopped: str | None = None
        self._master = master
        self._workers = workers or Workers()
        self._solutions: dict[bytes, Solution] = {}  # solves that `result_at` need not repeat

    def run(self) -> None:
        with self.stops_caught(), self._progress_bar() as show_progress:
            self._search(Oracle(self.task, self.main, show_progress))

    @contextmanager
    def stops_caught(self) -> Iterator[None]:
        """The time limit and Ctrl-C are errors only while there is nothing to show."""
        try:
            yield
        except (OutOfTime, KeyboardInterrupt) as stop:
            self.stopped = "time limit" if isinstance(stop, OutOfTime) else "interrupt"
            if self._best_state.best is None:
                self.raise_stop()

    def raise_stop(self) -> NoReturn:
        if self.stopped == "interrupt":
            raise KeyboardInterrupt from None
        text = f"{self.task.nothing_found} in time. Raise `time_limit`."
        raise SolverLimitError(text, limit="time") from None

    # What the search found

    @property
    def best(self) -> Evaluation:
        best = self._best_state.best
        assert best
        return best

    @property
    def solves(self) -> int:
        return self.main.solves + sum(state.solves for state in self.starts.values())

    def final_values(self, best_value: float) -> list[float]:
        """The value at which each start ended, but none below that of the result.

        An estimate, or the tolerance of a solve, can leave a start a little below it.
        """
        values = [state.final_value for state in self._start_states]
        return [max(value, best_value) for value in values if math.isfinite(value)]

    @property
    def _start_states(self) -> list[SearchState]:
        return [self.starts[number] for number in sorted(self.starts)]

    @property
    def _best_state(self) -> SearchState:
        return min([self.main, *self._start_states], key=lambda state: state.value)

    def result_at(self, candidate: Candidate, options: SolveOptions) -> tuple[Result, Solution]:
        """The full result for a candidate's loss. `options` are as the user gave them."""
        known = self._solutions.get(candidate.key)
        if known is None:
            self.main.solves += 1
        return solve_for_result(self.task, candidate, options, known)

    def proof_for(self, candidate: Candidate, result: Result, gap: float) -> Proof:
        """What is proven about a candidate with this result, if values may differ by `gap`."""
        weight = self.task.objective.risk_weight
        lower = weight * result.lower + candidate.linear_term
        value = weight * result.risk + candidate.linear_term
        upper = weight * result.upper + candidate.linear_term

        doubt = self.main.doubt
        if not doubt and self.main.dropped - {frozenset(result.dropped)}:
            doubt = "not every solve set aside the same answers; raise `drop_seconds`"
        if not doubt and self.main.bound > upper + gap:
            doubt = "rounding put a cut above the risk"

        bound = None
        if not (doubt or math.isinf(self.main.bound)):
            bound = float(min(self.main.bound, lower))
        is_optimal = bound is not None and bool(value - bound <= gap)

        remarks = []
        if doubt and doubt != NOT_CONVEX:
            remarks.append(note(f"There is no lower bound, because {doubt}."))
        if result.proven != "both":
            remarks.append(
                note(
                    "Preferences that fit attain this risk. That no other weighting gives a larger "
                    "one rests on a search of its parameters, as it does for `solve`."
                )
            )
        if self.stopped and not is_optimal:
            remarks.append(warning(f"{was_stopped(self.stopped)}.", self.task.best_so_far))
        return Proof(bound, is_optimal, remarks)

    # The steps of the search

    def _search(self, oracle: Oracle) -> None:
        objective = self.task.objective
        self._solutions = oracle.solutions
        home, assessments = oracle.solve_at(self._master.first_candidate())
        if home.value <= max(objective.good_enough, self.main.bound + home.gap / 2):
            return
        if not objective.risk_weight and self._solve_without_cuts(oracle):
            return

        CuttingPlanes(self._master, oracle).run(home, assessments)
        if self.main.doubt:
            if not self.task.pool:  # With one, the caller has chosen the start.
                self._master.improve_start(lambda start: oracle.solve_at(start)[0].meets_cap)
            self._search_locally(oracle, self.main.best or home)
        with suppress(InfeasibleError, OutOfTime):
            self._tidy(oracle)

    def _solve_without_cuts(self, oracle: Oracle) -> bool:
        """Minimise an objective in which the risk has no weight. Whether that meets any cap.

        If it does, the optimum is proven whatever the shape of the risk.
        """
        try:
            level, candidate = self._master.solve()
        except (InfeasibleOrUnboundedError, UnboundedError):
            self._refuse_if_unbounded_near_home()
            return False
        except InfeasibleError:  # by rounding, where the cap is the least risk
            return False

        evaluation, _ = oracle.solve_at(candidate)
        if evaluation.meets_cap:
            self.main.bound = level - self._master.rounding_error(level)
            self.main.doubt = None
        return evaluation.meets_cap

    def _refuse_if_unbounded_near_home(self) -> None:
        """A cap may yet bound the objective, but not if it falls while the losses stay near."""
        home = self._master.first_candidate().exposures
        self._master.confine(home, self.task.usual_distances(home))
        try:
            self._master.solve()
        except InfeasibleOrUnboundedError as error:
            raise UnboundedError(str(error)) from None

    def _search_locally(self, oracle: Oracle, home: Evaluation) -> None:
        can_share_pool = self.main.doubt in (NOT_CONVEX, VARIES_WITH_LOSS)
        if can_share_pool and self.task.problem.needs_local_search:
            self._run_starts_in_turn(oracle, home)
            return

        sqp = None
        if oracle.is_complete and not self._master.features:
            sqp = sqp_search_for(self.task, oracle.pool, home)
        run_start = partial(_run_start, self._master.for_new_search, self.task, sqp)
        if self._workers.are_elsewhere:
            self._run_starts_on_workers(run_start, oracle.show_progress)
        else:
            self._run_starts_here(run_start, oracle.show_progress)
        if not all(state.is_finished for state in self.starts.values()):
            raise OutOfTime

        if sqp and not sqp.has_cusp:
            sqp.polish(self._best_state, oracle.show_progress)

    def _run_starts_here(
        self, run_start: Callable[..., SearchState], show_progress: ProgressHook
    ) -> None:
        for number in range(self.task.options.starts):
            if self._best_state.value <= self.task.objective.good_enough:
                break
            self.starts[number] = SearchState()
            run_start(number, self.starts[number], show_progress)

    def _run_starts_on_workers(
        self, run_start: Callable[..., SearchState], show_progress: ProgressHook
    ) -> None:
        numbers = list(range(self.task.options.starts))
        with closing(self._workers.run(run_start, numbers)) as outcomes:
            for number, outcome in outcomes:
                state = raise_if_failed(outcome)
                if state.best:  # don't keep the copy of the table that came back with it
                    state.best.candidate.columns = self.task.columns
                self.starts[number] = state
                if show_progress:
                    show_progress()

    def _run_starts_in_turn(self, oracle: Oracle, home: Evaluation) -> None:
        """Run the starts one after another, on the oracle's one pool of preferences.

        Each solve is a costly search over parameters. So the starts run on estimates where they
        can, and again if a solve does not bear out the best one.
        """
        for attempt in range(MAX_ESTIMATED_ATTEMPTS + 1):
            oracle.is_estimating = oracle.can_estimate and attempt < MAX_ESTIMATED_ATTEMPTS
            try:
                self._run_coarse_starts(oracle, self.best if attempt else home)
                self._refine_best_start(oracle)
            finally:
                # Also after an interrupt, so that the result rests on a solve.
                oracle.is_estimating = False
                has_held = self._confirm_estimates(oracle, home)
            if has_held:
                return

    def _run_coarse_starts(self, oracle: Oracle, first: Evaluation) -> None:
        """Start 0 goes on from `first`. Each of the others tries to beat the best so far."""
        coarseness = COARSENESS_ON_ESTIMATES if oracle.is_estimating else COARSENESS_ON_SOLVES
        for number in range(self.task.options.starts):
            oracle.state = self.starts.setdefault(number, SearchState())
            master = self._master.for_new_search(self.task)
            search = TrustRegionSearch(master, oracle, number, coarseness)
            if number == 0:
                search.continue_from(first)
            else:
                search.challenge(self.best)
            oracle.state.is_finished = True

    def _refine_best_start(self, oracle: Oracle) -> None:
        """Take the best of the coarse searches on to the full accuracy."""
        oracle.state = min(self._start_states, key=lambda state: state.value)
        assert oracle.state.best
        coarseness = FINAL_COARSENESS_ON_ESTIMATES if oracle.is_estimating else 1.0
        master = self._master.for_new_search(self.task)
        TrustRegionSearch(master, oracle, 0, coarseness).continue_from(oracle.state.best)

    def _confirm_estimates(self, oracle: Oracle, home: Evaluation) -> bool:
        """Solve until the best candidate rests on no estimate. Whether the best estimate held."""
        estimated = self.best
        while self.best.is_estimate:
            candidate = self.best.candidate
            oracle.state = self._best_state
            oracle.state.best = None
            solved, _ = oracle.solve_at(candidate)
            SearchBox(self.task, home.candidate.exposures).refuse_if_unbounded(solved, home.value)
        return self.best.value <= estimated.value + MAX_ESTIMATE_ERROR * estimated.gap

    def _tidy(self, oracle: Oracle) -> None:
        """Leave negligible amounts out of the best candidate, if that is within the tolerance."""
        best = self.best
        candidate = self._master.without_negligible_amounts(best.candidate)
        if candidate is None:
            return
        oracle.state = self.main
        evaluation, _ = oracle.evaluate(oracle.assess(candidate), offer=False)
        if evaluation.risk <= best.risk + best.gap / 4:
            self.tidied = evaluation

    @contextmanager
    def _progress_bar(self) -> Iterator[ProgressHook]:
        """A bar on standard error after the first second. It counts starts, once there are any."""
        options = self.task.options
        name = self.task.subject.capitalize()
        figure = "risk" if self.task.objective.risk_weight == 1 else "objective"
        with progress_bar(options.progress, bar_format=name + ": {elapsed}{postfix}") as bar:

            def show_progress() -> None:
                words = f"{self.solves} solves, best {figure} {self._best_state.value:.6g}"
                if self.main.doubt:
                    bar.total = options.starts
                    bar.bar_format = name + ": |{bar:16}| {n}/{total} starts in {elapsed}{postfix}"
                else:
                    words += f", bound {self.main.bound:.6g}"
                bar.set_postfix_str(words, refresh=False)
                bar.update(sum(state.is_finished for state in self.starts.values()) - bar.n)

            yield None if bar.disable else show_progress


def was_stopped(stopped: str) -> str:
    """A clause on what ended a search early."""
    cause = "an interrupt" if stopped == "interrupt" else "the time limit"
    return f"The search was stopped by {cause}"


def solve_for_result(
    task: Task, candidate: Candidate, options: SolveOptions, solution: Solution | None = None
) -> tuple[Result, Solution]:
    """The full result for a candidate's loss, from its `solution` if that has been found."""
    started = time.perf_counter()
    if solution is None:
        problem = task.problem.with_loss(candidate.losses)
        formulation = formulate(problem, replace(options, models=task.risk_models))
        goal = make_goal(formulation, WORST, task.solve_tolerance(candidate))
        solution = find_extreme(goal, task.options.global_solver)

    solution.goal.formulation.models.given = options.models
    # The time limit is for the search, and not for a best case that is asked for later.
    unlimited = replace(options, time_limit=None)
    return with_best_case(assemble(solution, unlimited, started)), solution


def _run_start(
    new_master: Callable[[Task], Master],
    task: Task,
    sqp: SqpSearch | None,
    number: int,
    state: SearchState | None = None,
    show_progress: ProgressHook = None,
) -> SearchState:
    """Run one start that depends on no other: by SQP if it suits, and by trust regions if needed.

    A worker passes no `state`, and gets a new one back.
    """
    state = state or SearchState()
    with suppress(OutOfTime):
        task.check_time()
        has_converged = False
        if sqp is not None:
            has_converged = sqp.run_start(number, state, show_progress) and not sqp.has_cusp

        if state.best is None:
            oracle = Oracle(task, state, show_progress)
            TrustRegionSearch(new_master(task), oracle, number).run()
        elif not has_converged:
            oracle = Oracle(task, state, show_progress)
            reached, _ = oracle.solve_at(state.best.candidate)
            TrustRegionSearch(new_master(task), oracle, number).continue_from(reached)
        state.is_finished = True
    return state
