"""Cutting planes, which prove the optimum as long as every incumbent is convex.

Each cut lies below an admissible person's risk at all holdings, and so below the robust risk.
The master's optimum is therefore a lower bound, with integer variables too.
"""

from collections import deque
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..errors import InfeasibleError, SolverError, SolverLimitError
from .box import FURTHER, SearchBox
from .cuts import Assessment, Candidate, Cut
from .master import Master
from .oracle import NOT_CONVEX, Evaluation, Oracle
from .smooth import SqpSearch
from .tail import CvarBand

# Trials lie this share of the way from the best holdings to the master's, as in Ben-Ameur and
# Neto's in-out method. Going all the way takes many times as many cuts.
STEP = 0.1
# A cut of a cash equivalent holds down to this share of the loss's range below the best risk.
REACH = 0.02
# CVaR is nearly smooth from this many scenarios in the tail. Quasi-Newton steps stop at a gain of
# APPROACH over the square of their number, as a share of the loss's range.
NEARLY_SMOOTH, APPROACH = 200, 5
# So many of the master's last solutions are known again.
REMEMBERED = 10
# Without this many cuts for each column, and some more, rounding has the upper hand.
MAX_CUTS_PER_COLUMN, MAX_CUTS = 100, 5000


class CuttingPlanes:
    """Leaves the best holdings and the bound in the oracle's state. Stops at the first doubt."""

    def __init__(self, master: Master, oracle: Oracle) -> None:
        self._master, self._oracle, self._state = master, oracle, oracle.state
        self._tail: CvarBand | None = None
        self._is_bound, self._floor = False, -np.inf
        self._cut_off = deque[tuple[bytes, float]](maxlen=REMEMBERED)
        self._cuts_left = MAX_CUTS + MAX_CUTS_PER_COLUMN * len(master.least)

    def run(self, start: Evaluation, assessments: list[Assessment]) -> None:
        state, box = self._state, SearchBox(self._oracle.task, start.holdings)
        if self._cut(assessments) is None:
            return
        self._master.add_exact(self._oracle.pool)
        self._approach(start)
        self._is_bound = True
        if self._master.run_unconfined(self._close):
            return
        while self._is_wanted:
            assert state.best
            if (master := self._master.suited_to(state.best.holdings)) is not self._master:
                self._master, self._tail = master, None
            self._is_bound, before = box.holds_all, state.value
            master.confine(start.holdings, np.inf if self._is_bound else box.widths)
            # Holdings that meet a row only to within rounding can leave a box or a face empty.
            with suppress(InfeasibleError):
                self._close()
            if self._is_bound or not self._is_wanted or self._closed_without_box():
                return
            if box.is_furthest:
                box.refuse_if_falling(state.best, before)
                return
            box.widths *= FURTHER

    def _approach(self, start: Evaluation) -> None:
        """Over many scenarios CVaR is nearly smooth, and quasi-Newton steps beat the first cuts."""
        oracle, state, master = self._oracle, self._state, self._master
        spectrum = oracle.pool[0].spectrum
        if spectrum is None or len(spectrum) < NEARLY_SMOOTH or master.features:
            return
        is_cvar = oracle.complete and CvarBand.suits(oracle.pool)
        if is_cvar and (smooth := SqpSearch.suited(oracle.task, oracle.pool, start)):
            smooth.run(start.holdings, APPROACH / len(spectrum) ** 2, state, oracle.report)
            assert state.best
            self._tail = master.cvar_band(spectrum)
            self._cut(oracle.assessments(state.best.point))

    @property
    def _gap(self) -> float:
        assert self._state.best
        return self._state.best.gap / 2

    @property
    def _has_stale_cuts(self) -> bool:
        """Whether the best value has fallen to where a cut no longer holds."""
        return self._floor > self._state.value - 4 * self._gap

    def _lowest(self, is_bound: bool) -> tuple[float, Candidate]:
        master, state = self._master, self._state
        if self._has_stale_cuts:
            master.keep(cut for cut in master.cuts if cut.floor <= state.value - 4 * self._gap)
            self._floor = max((cut.floor for cut in master.cuts), default=-np.inf)
        level, point = master.lowest()
        if is_bound and (bound := level - master.rounding(level)) > self._floor:
            state.bound = max(state.bound, bound)
        return level, point

    def _closed_without_box(self) -> bool:
        assert self._state.best
        self._master.confine(self._state.best.holdings, np.inf)
        try:
            return self._state.value - self._lowest(is_bound=True)[0] <= self._gap
        except SolverLimitError:
            raise
        except SolverError:  # unbounded, or so nearly that the solver loses its digits
            return False

    def _close(self) -> None:
        master, state = self._master, self._state
        assert state.best
        if master.convex:
            self._close_convex(state.best, self._is_bound)
            return
        while self._may_go_on:
            level, point = self._lowest(self._is_bound)
            if state.value - level <= self._gap:
                return
            integers, best = point.integers, state.best.point
            priced, assessments = self._oracle.price(self._oracle.assessments(point))
            is_cut_off = self._separates(self._cut(assessments), point, level)
            if self._has_stale_cuts:
                continue
            if state.value - level <= self._gap or not (is_cut_off or priced.value == np.inf):
                return
            with master.holding_still(integers), suppress(InfeasibleError):
                if master.convex and (centre := self._within_cap(priced)):
                    self._close_convex(centre, is_bound=False)
                    if is_cut_off or state.best.point is not best:
                        continue
            if not is_cut_off:
                return
            between = self._oracle.assessments(best.towards(point, STEP))
            self._cut(between)

    def _within_cap(self, priced: Evaluation) -> Evaluation | None:
        """This point, or one with the same integers whose risk meets the cap."""
        oracle = self._oracle
        while priced.value == np.inf and self._may_go_on:
            level, far = self._master.safest()
            if level > oracle.task.objective.cap:
                break
            priced, assessments = oracle.price(oracle.assessments(far))
            if not self._separates(self._cut(assessments), far, level):
                break
        return priced if priced.value < np.inf else None

    def _close_convex(self, centre: Evaluation, is_bound: bool) -> None:
        oracle, step = self._oracle, STEP
        while self._may_go_on:
            level, far = self._lowest(is_bound)
            if self._state.value - level <= self._gap:
                return
            if self._tail is None and self._tail_started(centre, level):
                continue
            step, before = 1.0 if self._tail else step, centre
            while True:
                assessments = oracle.assessments(centre.point.towards(far, step))
                if oracle.value(assessments) < centre.value:
                    priced, assessments = oracle.price(assessments)
                    centre = min(centre, priced, key=lambda other: other.value)
                    is_closed = self._state.value - level <= self._gap
                    if is_bound and is_closed and not self._has_stale_cuts:
                        return
                is_cut_off = self._separates(self._cut(assessments), far, level)
                if is_cut_off or (step == 1 and self._has_stale_cuts):
                    step = max(STEP, step / 2)
                    break
                if step == 1 and centre is not before and oracle.task.objective.cap < np.inf:
                    step = STEP  # the master's point is a hair above the cap, so creep up to it
                    break
                if step == 1 or self._state.doubt:
                    return
                step = min(3 * step, 1.0)

    def _tail_started(self, centre: Evaluation, level: float) -> bool:
        """Near the least CVaR, a few LPs with rows for single scenarios replace many cuts."""
        oracle, spectrum = self._oracle, self._oracle.pool[0].spectrum
        master = self._master
        if spectrum is None or not oracle.complete:
            return False
        if CvarBand.is_near(centre.risk - level, centre.spread, len(spectrum)) and CvarBand.suits(
            oracle.pool
        ):
            self._tail = master.cvar_band(spectrum)
        if self._tail:
            self._tail.cut(centre.point)
        return self._tail is not None

    @property
    def _is_wanted(self) -> bool:
        return not self._state.doubt and self._state.value > self._oracle.task.objective.enough

    @property
    def _may_go_on(self) -> bool:
        return self._cuts_left > 0 and self._is_wanted

    def _cut(self, assessments: list[Assessment]) -> Cut | None:
        state, task = self._state, self._oracle.task
        assert state.best
        reach = max(
            REACH * (state.best.spread or task.holding_size * task.column_size), 8 * self._gap
        )
        is_capped = task.objective.cap < np.inf
        at = task.objective.cap if is_capped else state.best.risk
        cut = None if state.doubt else assessments[0].support(at, reach)
        if cut and (
            is_capped or assessments[0].person.is_linear
        ):  # then it holds wherever it counts
            cut = replace(cut, floor=-np.inf)
        if not (cut or state.doubt) and assessments[0].person.is_equivalent:
            state.doubt = NOT_CONVEX  # it jumps where v is flat
        if cut:
            self._floor = max(self._floor, cut.floor)
            self._master.add(cut)
            self._cuts_left -= 1
            if self._tail:
                self._tail.cut(assessments[0].position)
        return cut

    def _separates(self, cut: Cut | None, point: Candidate, level: float) -> bool:
        """A solution that comes again was cut off by less than the solver's rounding."""
        task = self._oracle.task
        if cut is None or (point.key, level) in self._cut_off:
            return False
        if task.objective.cap < np.inf:
            by = cut(point) - task.objective.cap - task.gap(point) / 10
        else:
            by = task.objective(cut(point), point) - level - self._gap / 10
        if by > 0:
            self._cut_off.append((point.key, level))
        return by > 0
