"""A local search for holdings, where the risk is not convex and cuts hold only nearby.

It descends on the largest risk among the people found so far, which costs no solve, by LPs in a
box that grows and shrinks. A solve then confirms the gain, or adds the person who denies it.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..errors import InfeasibleError
from ..preferences.lottery import Array
from ..solvers.components import Feature
from .box import Box
from .cuts import Cut, Point, View
from .master import Master
from .oracle import Oracle, SearchState
from .task import OutOfTime, Task

MOST_SOLVES = 35
# LPs between two solves, and in all where the people are complete.
STEPS_PER_SOLVE, MOST_STEPS = 10, 400
# Half the width of the box, as a share of each holding's range.
FIRST_BOX = 0.25
# In a smaller box the integer variables stay as they are.
LEAST_INTEGER_BOX = 0.03
MOST_LINEARISED, MOST_OLD_CUTS = 12, 30
# The half-width of a secant, as a share of how far the last step moved the losses.
SECANT = 0.5
# Each hop tries points on lines towards random holdings, from this share of the way to all of it.
HOPS, LINES, TRIALS_PER_LINE, LEAST_HOP = 3, 8, 12, 0.001
# If none is better, a walk that needs no solve starts again from at least this share of the way.
KICK = 0.02


@dataclass(frozen=True)
class Place:
    """Allowed holdings as the people see them, and the integer variables that allow them."""

    views: list[View]
    integers: Array

    @property
    def point(self) -> Point:
        return self.views[0].position.point

    @property
    def risk(self) -> float:
        return self.views[0].risk


def descend(
    task: Task,
    number: int,
    state: SearchState | None = None,
    report: Callable[[], None] | None = None,
) -> SearchState:
    """The search from the start with this number. It depends on no other start."""
    state = state or SearchState()
    try:
        task.check_time()
        _Descent(task, number, Oracle(task, state, report)).run()
        state.finished = True
    except OutOfTime:
        pass
    return state


class _Descent:
    def __init__(self, task: Task, number: int, oracle: Oracle) -> None:
        self._task, self._oracle, self._master = task, oracle, Master(task)
        self._rng = np.random.default_rng([task.seed, number])
        self._home = self._master.first()
        self._region = Box(task, self._home.holdings)
        # In turn, starts come from near the usual size, from all that is allowed, and from between.
        share = (0.0, 1.0, np.random.default_rng([task.seed, number, 1]).random())[number % 3]
        self._widths = self._region.widths_at(share)
        if (master := self._master.suited_to(self._widths)) is not self._master:
            self._master, self._home = master, master.first()
        self._box, self._secant, self._hops_left = FIRST_BOX, 0.0, HOPS
        self._start = self._anywhere(self._home) if number else self._home

    def _anywhere(self, otherwise: Point) -> Point:
        """Random allowed holdings."""
        (least, most), total = self._task.allowed.range, self._task.allowed.total
        low = np.maximum(least, self._home.holdings - self._widths)
        high = np.minimum(most, self._home.holdings + self._widths)
        if total is None:
            target = self._rng.uniform(np.minimum(low, high), high)
        else:
            shares = self._rng.dirichlet(np.full(len(low), self._rng.uniform(0.2, 1)))
            target = low + (total - low.sum()) * shares
        try:
            return self._master.nearest(target)
        except InfeasibleError:
            return otherwise

    def run(self) -> None:
        oracle, integers = self._oracle, self._master.integers()
        best, views = oracle.first(self._start)
        here, first = Place(views, integers), best.risk
        for _ in range(MOST_SOLVES - 1):
            box = self._box
            if (there := self._better(here)) is None:
                break
            priced, views = oracle.price(there.views)
            if priced.risk < best.risk:
                best, here = priced, Place(views, there.integers)
                self._region.refuse_if_falling(best, first)
            else:
                here = Place(oracle.views(here.point), here.integers)
                self._box = box / 2

    def _better(self, here: Place) -> Place | None:
        """Holdings that the people so far prefer by more than the tolerance."""
        enough = here.risk - self._task.gap(here.views[0].position)
        steps = MOST_STEPS if self._oracle.complete else STEPS_PER_SOLVE
        for _ in range(MOST_STEPS // steps):
            if (here := self._walk(here, steps)).risk < enough:
                return here
        return self._hop(here, enough)

    @property
    def _least_box(self) -> float:
        return self._task.tolerance

    def _walk(self, here: Place, steps: int) -> Place:
        """Trust-region steps. A failed step leaves its cut, and a smaller box."""
        oracle = self._oracle
        old: list[Cut] = []
        for _ in range(steps):
            if self._box <= self._least_box:
                break
            position = here.views[0].position
            width = SECANT * (self._secant or self._box * position.spread / 10)
            cuts = [view.secant(width) for view in here.views[:MOST_LINEARISED]]
            try:
                level, point, integers = self._lowest(here, cuts + old)
            except InfeasibleError:  # the box is as small as the rounding in its centre
                self._box = 0.0
                break
            promised = here.risk - level
            if promised <= self._task.gap(position) / 10:
                self._box, self._secant, old = self._box / 4, width / SECANT / 4, []
                continue
            there = Place(oracle.views(point), integers)
            self._secant = float(np.std(there.views[0].position.losses - position.losses))
            if there.risk < here.risk:
                good = here.risk - there.risk > promised / 2
                self._box = min(self._box * (2 if good else 1), self._largest_box)
                here, old = there, [*old, cuts[0]]
                if oracle.complete:
                    oracle.price(here.views)
            else:
                self._box *= 0.7
                old.append(there.views[0].secant(width))
            old = [cut.capped(here.point, here.risk) for cut in old[-MOST_OLD_CUTS:]]
        return here

    @property
    def _largest_box(self) -> float:
        moving = self._widths > 0
        return float((self._region.spans[moving] / self._widths[moving]).max(initial=1.0))

    def _lowest(self, here: Place, cuts: list[Cut]) -> tuple[float, Point, Array]:
        master = self._master = self._master.suited_to(here.point.holdings)
        master.keep(cuts)
        master.confine(here.point.holdings, self._box * self._widths)
        if Feature.INTEGER in master.features and self._box < LEAST_INTEGER_BOX:
            with master.holding_still(here.integers):
                return *master.lowest(), here.integers
        return *master.lowest(), master.integers()

    def _hop(self, here: Place, enough: float) -> Place | None:
        """Better holdings that no small step leads to, if random trials find any.

        Changes of rank, and outcomes that cross zero, leave many shallow dips side by side.
        """
        oracle = self._oracle
        while self._hops_left:
            master = self._master
            self._hops_left -= 1
            with master.holding_still(here.integers):
                ends = [self._anywhere(here.point) for _ in range(LINES * master.convex)]
            if not ends:
                return None
            shares = LEAST_HOP ** self._rng.uniform(0, 1, (LINES, TRIALS_PER_LINE))
            trials = [
                here.point.towards(end, share)
                for end, own in zip(ends, shares, strict=True)
                for share in own
            ]
            better = (trial for trial in trials if oracle.is_below(trial, enough))
            share = KICK ** self._rng.uniform(0.3, 1)
            trial = next(better, here.point.towards(ends[0], share))
            self._box, self._secant = share / 4, 0.0
            there = Place(oracle.views(trial), here.integers)
            if oracle.complete:
                there = self._walk(there, MOST_STEPS)
            if there.risk < enough:
                return there
        return None
