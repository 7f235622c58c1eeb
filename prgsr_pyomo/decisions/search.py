"""From a master to its best point: by cutting planes if they hold, else from several starts."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from typing import Any, NoReturn

import numpy as np

from ..ambiguity.goal import Solution
from ..errors import InfeasibleError, PrgsrError, SolverError, SolverLimitError, UnboundedError
from ..solvers.adapter import InfeasibleOrUnboundedError
from ..solvers.deadline import OutOfTime
from ..solvers.progress import progress_bar
from ..workers import Workers
from .box import SearchBox
from .cutting_planes import CuttingPlanes
from .local_search import descend, descend_after, descend_further, refine
from .master import Master
from .oracle import NOT_CONVEX, VARIES_WITH_LOSS, Evaluation, Oracle, Report, SearchState
from .smooth import SqpSearch
from .task import Task

# All starts run again if a solve passes the best estimate by this many times the tolerance.
CONFIRMED, MAX_ESTIMATED_TURNS = 3, 3


class Search:
    """`proof` is the state of the cutting planes, and `starts` those of the local searches.

    `stopped` says what ended the search early, if anything did. `tidied` stands in for the best
    holdings, and `kept` has solves that the conclusion need not repeat.
    """

    def __init__(self, master: Master, starts: int, workers: Workers) -> None:
        self._master, self.task, self._count, self._workers = master, master.task, starts, workers
        self.proof = SearchState()
        self.starts: dict[int, SearchState] = {}
        self.kept: dict[bytes, Solution] = {}
        self.tidied: Evaluation | None = None
        self.stopped: str | None = None

    @property
    def states(self) -> list[SearchState]:
        return [self.proof, *(self.starts[number] for number in sorted(self.starts))]

    @property
    def best(self) -> SearchState:
        return min(self.states, key=lambda state: state.value)

    @property
    def solves(self) -> int:
        return sum(state.solves for state in self.states)

    def run(self, progress: bool | None) -> None:
        with self.stops_caught(), self._progress(progress) as report:
            self._find(report)

    @contextmanager
    def stops_caught(self) -> Iterator[None]:
        """The time limit and Ctrl-C are errors only while there is nothing to show."""
        try:
            yield
        except (OutOfTime, KeyboardInterrupt) as stop:
            self.stopped = "time limit" if isinstance(stop, OutOfTime) else "interrupt"
            if self.best.best is None:
                self.raise_stop()

    def raise_stop(self) -> NoReturn:
        if self.stopped == "interrupt":
            raise KeyboardInterrupt from None
        text = f"{self.task.nothing_found} in time. Raise `time_limit`."
        raise SolverLimitError(text, limit="time") from None

    def _find(self, report: Report) -> None:
        task, master = self.task, self._master
        oracle = Oracle(task, self.proof, report)
        self.kept = oracle.kept
        home, assessments = oracle.first(master.first())
        if home.value <= task.objective.enough or self._ends_without_cuts(oracle):
            return
        CuttingPlanes(master, oracle).run(home, assessments)
        if self.proof.doubt:
            master.better_start(lambda point: oracle.first(point)[0].value < np.inf)
            home = self.proof.best or home
        can_share = self.proof.doubt in (NOT_CONVEX, VARIES_WITH_LOSS)
        if can_share and task.problem.needs_local_search:
            self._run_in_turn(oracle, home)
        elif self.proof.doubt:
            is_plain = oracle.complete and not master.features
            smooth = SqpSearch.suited(task, oracle.pool, home) if is_plain else None
            self._run_apart(partial(_run_start, master.fresh, task, smooth), report)
            if smooth and not smooth.has_cusp:
                smooth.polish(self.best, report)
        with suppress(InfeasibleError, OutOfTime):
            self._spare_trades(oracle)

    def _ends_without_cuts(self, oracle: Oracle) -> bool:
        """If the risk is no part of the objective and meets any cap, its shape does not matter."""
        if self.task.objective.weight:
            return False
        try:
            level, point = self._master.lowest()
        except (InfeasibleOrUnboundedError, UnboundedError):
            # The cap may yet bound it, unless it is unbounded while the losses stay near these.
            home = self._master.first().holdings
            self._master.confine(home, self.task.usual(home))
            try:
                self._master.lowest()
            except InfeasibleOrUnboundedError as error:
                raise UnboundedError(str(error)) from None
            return False
        except InfeasibleError:  # by rounding, where the cap is the least risk
            return False
        if is_allowed := oracle.first(point)[0].value < np.inf:
            self.proof.bound, self.proof.doubt = level - self._master.rounding(level), None
        return is_allowed

    def _spare_trades(self, oracle: Oracle) -> None:
        """Leave out specks of trades and of holdings, if that stays within the tolerance."""
        best = self.best.best
        assert best
        if point := self._master.without_specks(best.point):
            oracle.state = self.proof
            priced, _ = oracle.price(oracle.assessments(point), allowed=False)
            if priced.risk <= best.risk + best.gap / 4:
                self.tidied = priced

    def _run_in_turn(self, oracle: Oracle, home: Evaluation) -> None:
        """Each solve is a search over parameters itself, so the starts share their people."""
        for turn in range(MAX_ESTIMATED_TURNS + 1):
            oracle.estimating = oracle.can_estimate and turn < MAX_ESTIMATED_TURNS
            try:
                for number in range(self._count):
                    state, leader = self.starts.setdefault(number, SearchState()), self.best.best
                    assert leader
                    leader = leader if number or turn else home
                    descend_after(self._master.fresh(self.task), oracle, number, state, leader)
                    state.finished = True
                best_start = min(self.states[1:], key=lambda state: state.value)
                refine(self._master.fresh(self.task), oracle, best_start)
            finally:
                oracle.estimating = False
                has_held = self._confirm(oracle, home)
            if has_held:
                return

    def _confirm(self, oracle: Oracle, home: Evaluation) -> bool:
        """Solve until the best holdings rest on no estimate. Whether the best estimate held."""
        estimated = self.best.best
        while (best := (state := self.best).best) and best.is_estimate:
            state.best, oracle.state = None, state
            priced, _ = oracle.first(best.point)
            SearchBox(self.task, home.holdings).refuse_if_falling(priced, home.value)
        assert estimated
        return self.best.value <= estimated.value + CONFIRMED * estimated.gap

    def _run_apart(self, run: Callable[..., SearchState], report: Report) -> None:
        numbers = list(range(self._count))
        if self._workers.are_elsewhere:
            with closing(self._workers.run(run, numbers)) as finished:
                for number, outcome in finished:
                    self.starts[number] = _state_of(outcome)
                    if report:
                        report()
        else:
            for number in numbers:
                if self.best.value <= self.task.objective.enough:
                    break
                run(number, self.starts.setdefault(number, SearchState()), report)
        if not all(state.finished for state in self.starts.values()):
            raise OutOfTime

    @contextmanager
    def _progress(self, wanted: bool | None) -> Iterator[Report]:
        """A bar on standard error after the first second. It counts starts, once there are any."""
        name = self.task.subject.capitalize()
        figure = "risk" if self.task.objective.weight == 1 else "objective"
        with progress_bar(wanted, bar_format=name + ": {elapsed}{postfix}") as bar:

            def report() -> None:
                words = f"{self.solves} solves, best {figure} {self.best.value:.6g}"
                if self.proof.doubt:
                    bar.total = self._count
                    bar.bar_format = name + ": |{bar:16}| {n}/{total} starts in {elapsed}{postfix}"
                else:
                    words += f", bound {self.proof.bound:.6g}"
                bar.set_postfix_str(words, refresh=False)
                bar.update(sum(state.finished for state in self.starts.values()) - bar.n)

            yield None if bar.disable else report


def _run_start(
    fresh: Callable[[Task], Master],
    task: Task,
    smooth: SqpSearch | None,
    number: int,
    state: SearchState | None = None,
    report: Report = None,
) -> SearchState:
    state = state or SearchState()
    with suppress(OutOfTime):
        task.check_time()
        is_done = smooth and smooth.start(number, state, report) and not smooth.has_cusp
        if state.best is None:
            descend(fresh(task), number, state, report)
        elif not is_done:
            descend_further(fresh(task), number, state, report)
        state.finished = True
    return state


def _state_of(outcome: Any) -> SearchState:
    if isinstance(outcome, SearchState):
        return outcome
    if isinstance(outcome, PrgsrError):
        raise outcome
    raise SolverError(f"A worker failed: {type(outcome).__name__}: {outcome}") from outcome
