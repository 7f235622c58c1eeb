"""Cutting planes, which prove the optimum as long as all the preferences that they meet are convex.

Each cut lies below the risk of some preferences that fit, at every candidate, and so below the
robust risk. The master's optimum, its *level*, is therefore a lower bound, with integer variables
too. Cuts are added until the best value lies within the tolerance of the level.
"""

from collections import deque
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..errors import InfeasibleError, SolverError, SolverLimitError
from ..preferences.lottery import Array
from .cuts import Assessment, Candidate, Cut
from .local_search import sqp_search_for
from .master import CvarBand, Master
from .oracle import NOT_CONVEX, Oracle
from .task import Evaluation, SearchBox

# Trials lie this share of the way from the best candidate to the master's, as in Ben-Ameur and
# Neto's in-out method. Going all the way takes many times as many cuts.
IN_OUT_STEP = 0.1
# A box that may hide a better candidate grows by this factor.
BOX_GROWTH = 10
# A cut of a cash equivalent holds down to this share of the loss's range below the best risk.
CUT_REACH = 0.02
# CVaR is nearly smooth from this many scenarios in the tail.
MIN_SMOOTH_TAIL = 200
# Quasi-Newton steps on it stop at a gain of this over the square of that number, as a share of the
# loss's range.
WARM_START_GAIN = 5
# So many of the master's last solutions are recognised if they come again.
REMEMBERED_SOLUTIONS = 10
# If this many cuts, and this many more for each column, leave a gap, rounding has the upper hand.
MAX_CUTS = 5000
MAX_CUTS_PER_COLUMN = 100


class CuttingPlanes:
    """Leaves the best candidate and the bound in the oracle's state. Stops at the first doubt."""

    def __init__(self, master: Master, oracle: Oracle) -> None:
        self._master = master
        self._oracle = oracle
        self._task = oracle.task
        self._state = oracle.state
        self._band: CvarBand | None = None
        self._highest_floor = -np.inf  # among the master's cuts
        self._cuts_left = MAX_CUTS + MAX_CUTS_PER_COLUMN * len(master.bounds.lower)
        # The keys and the levels of the master's last solutions that were cut off.
        self._cut_off = deque[tuple[bytes, float]](maxlen=REMEMBERED_SOLUTIONS)

    def run(self, start: Evaluation, assessments: list[Assessment]) -> None:
        """Search from a feasible candidate, given with its assessments."""
        if self._add_cut(assessments) is None:
            return
        self._master.add_exact_rows(self._oracle.pool)
        self._warm_start(start)
        if self._master.try_without_box(lambda: self._close_gap(gives_bound=True)):
            if self._state.bound <= self._state.value + self._best.gap:
                return
            # No bound lies above a solution. The solver has lost its digits at a far-off vertex.
            self._state.bound = -np.inf
        self._run_in_growing_boxes(start.candidate.exposures)

    def _warm_start(self, start: Evaluation) -> None:
        """Over many scenarios CVaR is nearly smooth, and quasi-Newton steps beat the first cuts."""
        oracle = self._oracle
        spectrum = oracle.pool[0].spectrum
        if spectrum is None or len(spectrum) < MIN_SMOOTH_TAIL or self._master.features:
            return
        if not (oracle.is_complete and CvarBand.suits(oracle.pool)):
            return
        sqp = sqp_search_for(self._task, oracle.pool, start)
        if sqp is None:
            return

        accuracy = WARM_START_GAIN / len(spectrum) ** 2
        sqp.run(start.candidate.exposures, accuracy, self._state, oracle.show_progress)
        self._band = self._master.cvar_band(spectrum)
        self._add_cut(oracle.assess(self._best.candidate))

    def _run_in_growing_boxes(self, centre: Array) -> None:
        """Close the gap within a box, and widen that until nothing outside it can be better."""
        box = SearchBox(self._task, centre)
        while self._has_purpose:
            master = self._master.rescaled_for(self._best.candidate.exposures)
            if master is not self._master:
                self._master = master
                self._band = None

            earlier_value = self._state.value
            master.confine(centre, np.inf if box.holds_region else box.widths)
            # A candidate that meets a row only to within rounding can leave a box or a face empty.
            with suppress(InfeasibleError):
                self._close_gap(gives_bound=box.holds_region)

            if box.holds_region or not self._has_purpose or self._is_closed_without_box():
                return
            if box.is_largest:
                box.refuse_if_unbounded(self._best, earlier_value)
                return
            box.widths *= BOX_GROWTH

    def _is_closed_without_box(self) -> bool:
        self._master.confine(self._best.candidate.exposures, np.inf)
        try:
            level, _ = self._solve_master(gives_bound=True)
        except SolverLimitError:
            raise
        except SolverError:  # unbounded, or so nearly that the solver loses its digits
            return False
        return self._is_closed(level)

    # Closing the gap. A level `gives_bound` if no box or fixed integer hides a candidate.

    def _close_gap(self, *, gives_bound: bool) -> None:
        if self._master.is_convex:
            self._close_gap_in_out(self._best, gives_bound=gives_bound)
        else:
            self._close_gap_by_branching(gives_bound=gives_bound)

    def _close_gap_by_branching(self, *, gives_bound: bool) -> None:
        """Cut off each solution of a master that is not convex. In between, LPs add more cuts."""
        oracle = self._oracle
        while self._may_go_on:
            level, candidate = self._solve_master(gives_bound=gives_bound)
            if self._is_closed(level):
                return

            earlier_best = self._best.candidate
            evaluation, assessments = oracle.evaluate(oracle.assess(candidate))
            is_cut_off = self._separate(assessments, candidate, level)
            if self._has_stale_cuts:
                continue
            if self._is_closed(level) or (evaluation.meets_cap and not is_cut_off):
                return

            has_searched = self._cut_with_integers_fixed(evaluation)
            if has_searched and (is_cut_off or self._best.candidate is not earlier_best):
                continue
            if not is_cut_off:
                return
            self._add_cut(oracle.assess(earlier_best.towards(candidate, IN_OUT_STEP)))

    def _cut_with_integers_fixed(self, evaluation: Evaluation) -> bool:
        """Add cuts with this candidate's integers fixed, which saves solves of the MILP.

        Returns False if the rest is not convex, is infeasible, or yields no point within the cap.
        True does not prove that the gap closed.
        """
        with self._master.integers_fixed(evaluation.candidate.integers), suppress(InfeasibleError):
            if not self._master.is_convex:
                return False
            centre = self._move_within_cap(evaluation)
            if centre is not None:
                self._close_gap_in_out(centre, gives_bound=False)
                return True
        return False

    def _move_within_cap(self, evaluation: Evaluation) -> Evaluation | None:
        """This candidate, or another with the same integers whose risk meets the cap."""
        oracle = self._oracle
        while not evaluation.meets_cap and self._may_go_on:
            level, candidate = self._master.solve_for_low_risk()
            if level > self._task.objective.cap:
                break
            evaluation, assessments = oracle.evaluate(oracle.assess(candidate))
            if not self._separate(assessments, candidate, level):
                break
        return evaluation if evaluation.meets_cap else None

    def _close_gap_in_out(self, centre: Evaluation, *, gives_bound: bool) -> None:
        """The in-out method on a convex master, from the best candidate in it as the `centre`."""
        step = IN_OUT_STEP
        while self._may_go_on:
            level, outer = self._solve_master(gives_bound=gives_bound)
            if self._is_closed(level):
                return
            if self._band is None and self._start_band(centre, level):
                continue
            if self._band is not None:
                step = 1.0

            progress = self._cut_towards(centre, outer, level, step, gives_bound=gives_bound)
            if progress is None:
                return
            centre, step = progress

    def _cut_towards(
        self, centre: Evaluation, outer: Candidate, level: float, step: float, *, gives_bound: bool
    ) -> tuple[Evaluation, float] | None:
        """Cut ever further from the centre, until the master's solution `outer` is cut off.

        Returns the centre and the step for the next round, or None if there is to be none.
        """
        oracle = self._oracle
        has_moved = False
        while True:
            assessments = oracle.assess(centre.candidate.towards(outer, step))
            if oracle.pool_value(assessments) < centre.value:
                trial, assessments = oracle.evaluate(assessments)
                if trial.value < centre.value:
                    centre = trial
                    has_moved = True
                if gives_bound and self._is_closed(level) and not self._has_stale_cuts:
                    return None

            is_at_outer = step == 1
            if self._separate(assessments, outer, level) or (is_at_outer and self._has_stale_cuts):
                return centre, max(IN_OUT_STEP, step / 2)
            if is_at_outer and has_moved and self._task.objective.is_capped:
                return centre, IN_OUT_STEP  # `outer` is a hair above the cap, so creep up to it
            if is_at_outer or self._state.doubt:
                return None
            step = min(3 * step, 1.0)

    def _start_band(self, centre: Evaluation, level: float) -> bool:
        """Start a `CvarBand` if the risk is a CVaR and its optimum is near. Whether one started."""
        pool = self._oracle.pool
        spectrum = pool[0].spectrum
        if spectrum is None or not self._oracle.is_complete:
            return False
        is_near = CvarBand.is_near(centre.risk - level, centre.candidate.spread, len(spectrum))
        if not (is_near and CvarBand.suits(pool)):
            return False

        self._band = self._master.cvar_band(spectrum)
        if self._band is None:
            return False
        self._band.add_row_at(centre.candidate)
        return True

    # Single steps

    def _solve_master(self, *, gives_bound: bool) -> tuple[float, Candidate]:
        master = self._master
        if self._has_stale_cuts:
            master.keep_cuts([cut for cut in master.cuts if cut.floor <= self._max_floor])
            self._highest_floor = max((cut.floor for cut in master.cuts), default=-np.inf)

        level, candidate = master.solve()
        if gives_bound:
            bound = level - master.rounding_error(level)
            if bound > self._highest_floor:
                self._state.bound = max(self._state.bound, bound)
        return level, candidate

    def _add_cut(self, assessments: list[Assessment]) -> Cut | None:
        """Add the cut of the highest assessment. None if there is none that is sure to hold."""
        if self._state.doubt:
            return None
        objective = self._task.objective
        highest = assessments[0]
        size = self._best.candidate.spread or self._task.loss_size
        reach = max(CUT_REACH * size, 8 * self._gap)
        attained_risk = objective.cap if objective.is_capped else self._best.risk

        cut = highest.valid_cut(attained_risk, reach)
        if cut is None:
            if highest.preferences.is_cash_equivalent:
                self._state.doubt = NOT_CONVEX  # it jumps where v is flat
            return None
        if objective.is_capped or highest.preferences.is_linear:
            cut = replace(cut, floor=-np.inf)  # it holds wherever it counts

        self._highest_floor = max(self._highest_floor, cut.floor)
        self._master.add_cut(cut)
        self._cuts_left -= 1
        if self._band is not None:
            self._band.add_row_at(highest.candidate)
        return cut

    def _separate(self, assessments: list[Assessment], solution: Candidate, level: float) -> bool:
        """Add a cut, and say whether it cuts off the master's solution at this level.

        A solution that comes again was cut off by less than the solver's rounding.
        """
        cut = self._add_cut(assessments)
        if cut is None or (solution.key, level) in self._cut_off:
            return False

        objective = self._task.objective
        if objective.is_capped:
            violation = cut(solution) - objective.cap - self._task.risk_gap(solution) / 10
        else:
            violation = objective.value(cut(solution), solution) - level - self._gap / 10
        if violation > 0:
            self._cut_off.append((solution.key, level))
        return violation > 0

    # Where the search stands

    @property
    def _best(self) -> Evaluation:
        assert self._state.best
        return self._state.best

    @property
    def _gap(self) -> float:
        """The part of the tolerance that may stay between the best value and the level."""
        return self._best.gap / 2

    def _is_closed(self, level: float) -> bool:
        return self._state.value - level <= self._gap

    @property
    def _max_floor(self) -> float:
        return self._state.value - 4 * self._gap

    @property
    def _has_stale_cuts(self) -> bool:
        """Whether the best value has fallen to where some cut no longer holds."""
        return self._highest_floor > self._max_floor

    @property
    def _has_purpose(self) -> bool:
        """Whether cuts still hold, and a better value is still wanted."""
        return not self._state.doubt and self._state.value > self._task.objective.good_enough

    @property
    def _may_go_on(self) -> bool:
        return self._cuts_left > 0 and self._has_purpose
