"""A local search for holdings, where the risk is not convex and cuts hold only nearby.

It descends on the largest risk among the people found so far, which costs no solve, by LPs in a
box that grows and shrinks. A solve then confirms the gain, or adds the person who denies it.
"""

import numpy as np

from ..errors import InfeasibleError, UnboundedError
from ..preferences.lottery import Array
from ..solvers.instances import Feature
from .box import SearchBox
from .cuts import Assessment, Candidate, Cut
from .master import Master
from .oracle import Evaluation, Oracle, Report, SearchState

MAX_SOLVES = 35
# LPs between two solves, and in all where the people are complete.
STEPS_PER_SOLVE, MAX_STEPS = 10, 400
# Half the width of the box, as a share of each holding's range.
FIRST_BOX = 0.25
# In a smaller box the integer variables stay as they are.
LEAST_INTEGER_BOX = 0.03
MAX_LINEARISED, MAX_OLD_CUTS = 12, 30
# The half-width of a secant, as a share of how far the last step moved the losses.
SECANT = 0.5
# Each hop tries points on lines towards random holdings, from this share of the way to all of it.
HOPS, LINES, TRIALS_PER_LINE, LEAST_HOP = 3, 8, 12, 0.001
# If none is better, a walk that needs no solve starts again from at least this share of the way.
KICK = 0.02
# A search that comes within this share of the ranges from better holdings would end there too.
BESIDE = 0.02
# One is given up that lags by more than this many times what a step in its box could gain.
CATCH_UP = 5
# Where solves are dear, only the best search is taken closer than this many times the tolerance.
ROUGHER = 200
# From past a cap, so many steps aim short of it, by this share of the excess and then by more.
MAX_RETREATS, SHORT_OF_CAP = 3, 0.5
# On estimates, the multiples for every search and for the best.
ESTIMATED_ROUGHER, ESTIMATED_FINEST = 25, 0.25


def descend(master: Master, number: int, state: SearchState, report: Report) -> None:
    """The search from the start with this number. It depends on no other start."""
    TrustRegionSearch(master, number, Oracle(master.task, state, report)).run()


def descend_further(master: Master, number: int, state: SearchState, report: Report) -> None:
    """The same from the state's best holdings, which another method reached."""
    assert state.best
    oracle = Oracle(master.task, state, report)
    priced, _ = oracle.first(state.best.point)
    TrustRegionSearch(master, number, oracle).chase(priced, 1.0, is_own=True)


def descend_after(
    master: Master, oracle: Oracle, number: int, state: SearchState, leader: Evaluation
) -> None:
    """A rough search with the people of earlier ones, of which `leader` is the best result.

    It solves only where those people leave room to beat the leader, whose holdings are the first
    start.
    """
    oracle.state = state
    gaps = ESTIMATED_ROUGHER if oracle.estimating else ROUGHER
    TrustRegionSearch(master, number, oracle).chase(leader, gaps, is_own=not number)


def refine(master: Master, oracle: Oracle, state: SearchState) -> None:
    """Take a rough search on to the full accuracy."""
    oracle.state = state
    assert state.best
    gaps = ESTIMATED_FINEST if oracle.estimating else 1.0
    TrustRegionSearch(master, 0, oracle).chase(state.best, gaps, is_own=True)


class TrustRegionSearch:
    def __init__(self, master: Master, number: int, oracle: Oracle) -> None:
        task = self._task = master.task
        self._oracle, self._master = oracle, master
        self._rng = np.random.default_rng([task.options.seed, number])
        self._home = self._master.first()
        self._region = SearchBox(task, self._home.holdings)
        self._widths = self._region.widths_of_start(number)
        if (master := self._master.suited_to(self._widths)) is not self._master:
            self._master, self._home = master, master.first()
        self._box, self._secant, self._hops_left = FIRST_BOX, 0.0, HOPS
        # With `_walks_on`, each walk goes to its end before a solve is spent on it.
        self._gaps, self._walks_on = 1.0, False
        self._leader: Evaluation | None = None
        self._start = self._anywhere(self._home, number) if number else self._home

    def _anywhere(self, otherwise: Candidate, number: int | None = None) -> Candidate:
        """Other allowed holdings: those of the start with this number, or random ones."""
        try:
            return self._master.anywhere(self._rng, self._region, self._widths, number)
        except (InfeasibleError, UnboundedError):
            return otherwise

    def _value(self, assessments: list[Assessment]) -> float:
        return self._oracle.value(assessments)

    def run(self) -> None:
        best, assessments = self._oracle.first(self._start)
        self._improve(assessments, best)

    def chase(self, leader: Evaluation, gaps: float, is_own: bool) -> None:
        """Solve only for a gain of this many `gaps`. `is_own` if this search found `leader`."""
        oracle = self._oracle
        self._gaps, self._walks_on, self._hops_left = gaps, True, HOPS if gaps <= 1 else 0
        if is_own:
            oracle.state.offer(leader)
        else:
            self._leader = leader
        assessments = oracle.assessments(leader.point if is_own else self._start)
        self._improve(assessments, leader)

    def _improve(self, here: list[Assessment], best: Evaluation) -> None:
        oracle, first = self._oracle, best.value
        for _ in range(MAX_SOLVES - 1):
            box = self._box
            if (there := self._better(here, min(self._value(here), best.value))) is None:
                break
            priced, assessments = oracle.price(there)
            if priced.value == np.inf and (
                inside := self._within_cap(best, priced, there[0].position.integers)
            ):
                priced, assessments = inside
            moved = self._distance(here[0].position, there[0].position)
            if priced.value < best.value:
                best, here = priced, assessments
                if not best.is_estimate:
                    self._region.refuse_if_falling(best, first)
                self._leader = None
                if self._walks_on:  # the walk has closed its box
                    self._box, self._secant = min(FIRST_BOX, moved), 0.0
            elif self._leader:
                here, self._box = assessments, moved / 4
            else:
                here = oracle.assessments(here[0].position)
                self._box = (moved if self._walks_on else box) / 2

    def _within_cap(
        self, best: Evaluation, past: Evaluation, integers: Array
    ) -> tuple[Evaluation, list[Assessment]] | None:
        """The furthest point towards one past the cap that meets it, by the secant method.

        New people only raise the risk, so the walks alone would near the cap from above for ever.
        """
        oracle, cap = self._oracle, self._task.objective.cap
        is_between = Feature.SOS not in self._master.features and best.value < np.inf
        if not (is_between and np.array_equal(best.point.integers, integers)):
            return None
        for turn in range(1, MAX_RETREATS + 1):
            aim = cap - turn**2 * SHORT_OF_CAP * (past.risk - cap)
            if (share := (aim - best.risk) / (past.risk - best.risk)) <= 0:
                break
            past, assessments = oracle.price(
                oracle.assessments(best.point.towards(past.point, share))
            )
            if past.value < np.inf:
                return past, assessments
        return None

    def _distance(self, one: Candidate, other: Candidate) -> float:
        """The box round one point that just holds the other."""
        moving = self._widths > 0
        return float(
            (np.abs(one.holdings - other.holdings)[moving] / self._widths[moving]).max(initial=0)
        )

    def _better(self, here: list[Assessment], value: float) -> list[Assessment] | None:
        """Holdings that the people so far prefer to this value by more than the tolerance."""
        enough = value - self._gaps * self._task.value_gap(here[0].position)
        steps = MAX_STEPS if self._oracle.complete or self._walks_on else STEPS_PER_SOLVE
        for _ in range(MAX_STEPS // steps):
            if self._value(here := self._walk(here, steps)) < enough:
                return here
        if self._leader:
            self._oracle.state.given_up_at = max(self._value(here), self._leader.value)
        return self._hop(here, enough)

    def _is_over(self, here: list[Assessment]) -> bool:
        """Whether the box is too small to matter, or to catch up with the leader."""
        if (
            self._box <= self._gaps * self._task.options.tolerance
            or self._value(here) <= self._task.objective.enough
        ):
            return True
        if (leader := self._leader) is None or self._value(here) < leader.value:
            return False
        is_beside = self._distance(here[0].position, leader.point) <= BESIDE
        reach = CATCH_UP * self._box * leader.spread if self._task.objective.weight else np.inf
        return is_beside or reach < self._value(here) - leader.value

    def _walk(self, here: list[Assessment], steps: int) -> list[Assessment]:
        """Trust-region steps. A failed step leaves its cut, and a smaller box."""
        oracle, cap = self._oracle, self._task.objective.cap
        old: list[Cut] = []
        for _ in range(steps):
            if self._is_over(here):
                break
            position = here[0].position
            width = SECANT * (self._secant or self._box * position.at_stake / 10)
            cuts = [view.secant(width) for view in here[:MAX_LINEARISED]]
            try:
                level, point = self._lowest(here, cuts + old)
            except InfeasibleError:  # the box is as small as the rounding in its centre
                self._box = 0.0
                break
            promised = self._value(here) - level
            if promised <= self._gaps * self._task.value_gap(position) / 10:
                self._box, self._secant, old = self._box / 4, width / SECANT / 4, []
                continue
            there = oracle.assessments(point, self._value(here))
            self._secant = float(np.std(there[0].position.losses - position.losses))
            if self._value(there) < self._value(here):
                good = self._value(here) - self._value(there) > promised / 2
                self._box = min(self._box * (2 if good else 1), self._largest_box)
                here, old = there, [*old, cuts[0]]
                if oracle.complete:
                    oracle.price(here)
            else:
                self._box *= 0.7
                # A step past a cap is followed by one that aims as far inside it.
                past = (
                    max(there[0].risk - cap, 0.0)
                    if (point.integers == here[0].position.integers).all()
                    else 0.0
                )
                old.append(there[0].secant(width).raised(past))
            most = max(here[0].risk, cap) if cap < np.inf else here[0].risk
            old = [cut.capped(here[0].position, most) for cut in old[-MAX_OLD_CUTS:]]
        return here

    @property
    def _largest_box(self) -> float:
        moving = self._widths > 0
        return float((self._region.spans[moving] / self._widths[moving]).max(initial=1.0))

    def _lowest(self, here: list[Assessment], cuts: list[Cut]) -> tuple[float, Candidate]:
        master = self._master = self._master.suited_to(here[0].position.holdings)
        master.keep(cuts)
        master.confine(here[0].position.holdings, self._box * self._widths)
        if Feature.INTEGER in master.features and self._box < LEAST_INTEGER_BOX:
            with master.holding_still(here[0].position.integers):
                return master.lowest()
        return master.lowest()

    def _hop(self, here: list[Assessment], enough: float) -> list[Assessment] | None:
        """Better holdings that no small step leads to, if random trials find any.

        Changes of rank, and outcomes that cross zero, leave many shallow dips side by side.
        """
        oracle = self._oracle
        while self._hops_left and self._value(here) > self._task.objective.enough:
            master = self._master
            self._hops_left -= 1
            with master.holding_still(here[0].position.integers):
                ends = [
                    self._anywhere(here[0].position) for _ in range(LINES if master.convex else 0)
                ]
            if not ends:
                return None
            shares = LEAST_HOP ** self._rng.uniform(0, 1, (LINES, TRIALS_PER_LINE))
            trials = (
                here[0].position.towards(end, share)
                for end, towards in zip(ends, shares, strict=True)
                for share in towards
            )
            better = (trial for trial in trials if oracle.is_below(trial, enough))
            share = KICK ** self._rng.uniform(0.3, 1)
            trial = next(better, here[0].position.towards(ends[0], share))
            self._box, self._secant = share / 4, 0.0
            there = oracle.assessments(trial)
            if oracle.complete or self._walks_on:
                there = self._walk(there, MAX_STEPS)
            if self._value(there) < enough:
                return there
        return None
