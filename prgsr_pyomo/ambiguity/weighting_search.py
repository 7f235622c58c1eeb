"""The risk over a learnt weighting: a search over its parameters, and one solve where that ends.

The solve makes the primal bound one that admissible preferences attain. The dual bound is proven
for those parameters only, because the search over them is local.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import chain
from typing import TypeVar

import numpy as np
from scipy.optimize import minimize

from ..errors import ConflictError, InfeasibleError, ModelError
from ..formulation.edits import Fact
from ..formulation.formulation import Formulation
from ..preferences.lottery import Array
from ..preferences.measure import Excess
from ..remarks import warning
from ..solvers.rounding import ROUGH
from .climb import Climb
from .credible import MAX_LINEARISATIONS, Credible
from .estimator import Endpoint, Iterate
from .goal import Goal, Incumbent, Method, Solution
from .learnt import Learnt

# The search sees a summary of a larger loss. The solve sees it all.
MAX_OUTCOMES = 600
MAX_RESTARTS, NOISY_RESTARTS = 10, 3
BULK = (0.005, 0.995)
# Where the estimator misjudges the models by this share of the loss's range, search them directly.
MISJUDGED = 5 * ROUGH
MAX_DIRECT_SOLVES = 60
# Reruns of a search end within this share of its way from the best fit: docs/performance.md.
REPEATS = {"learnt": 0.0002, "prior": 0.002, "direct": 0.02}
# The solve that follows such a search is this many times finer than that.
FINER = 20
REJECTED = ConflictError, InfeasibleError, ModelError
Region = TypeVar("Region", Learnt, Credible)


def solve_learnt(goal: Goal, learnt: Learnt, method: Method) -> Solution:
    formulation = goal.formulation
    endpoint, start, settled = extreme_parameters(goal, learnt)
    solved = _nearest_solved(goal, learnt, method, endpoint.inside.position)
    misjudged = abs(solved.level - endpoint.level) > max(
        MISJUDGED * formulation.size, 2 * goal.tolerance
    )
    # The search sees two random losses under the nominal, so a ball puts the models beyond it.
    misjudged &= not (formulation.measure.both_random and solved.level > endpoint.level)
    if (misjudged and not _sees_all(formulation)) or not (
        learnt.estimator.known or _overlooks_none(formulation)
    ):
        solved = _searched_directly(goal, learnt, method, solved)
    elif misjudged and solved.level < endpoint.level:
        centre = _nearest_solved(goal, learnt, method, learnt.centre.position)
        solved = max(solved, centre, key=lambda other: other.level)
    if not settled:
        solved.bounds.remarks.append(
            warning(
                f"The search over the weighting was still gaining after {MAX_RESTARTS} restarts.",
                "Other parameters may fit too, and give a wider range. Narrow the parameters' "
                "ranges.",
            )
        )
    resolution = REPEATS["learnt"] * abs(solved.level - start)
    return replace(solved, iterate=endpoint.inside, resolution=max(solved.resolution, resolution))


def _overlooks_none(formulation: Formulation) -> bool:
    """Whether models that agree with the estimator at its parameters admit none that it missed."""
    return formulation.edits.keep(Fact.ROWS_KEPT, Fact.OBJECTIVE, Fact.SEPARATE_LPS)


def _sees_all(formulation: Formulation) -> bool:
    """Whether the estimator searches the same preferences as the models admit."""
    closed_form = all(ball.extreme(1) and ball.extreme(-1) for ball in formulation.balls)
    return closed_form and formulation.edits.keep(Fact.WHOLE_SHAPE, Fact.WHOLE_BALL)


def can_estimate(formulation: Formulation, learnt: Learnt) -> bool:
    """Whether the estimator's preferences are admissible. It may miss an inequality by a hair."""
    estimator = learnt.estimator
    return _sees_all(formulation) and bool(estimator.choices) and not len(estimator.hard)


def estimate(goal: Goal, learnt: Learnt, start: Iterate) -> tuple[Incumbent, Iterate]:
    """Where one climb from admissible preferences ends, without restarts or a model."""
    climb = Climb(goal, learnt.estimator, learnt.limit, excess_by_position(goal), learnt.fit)
    end = climb.run(start, climb.own_level(start)).inside
    return climb.incumbent(end), end


def solve_credible(goal: Goal, credible: Credible, method: Method) -> Solution:
    """Under a prior one search is enough, since the prior smooths the cost."""
    formulation, excess, d = goal.formulation, excess_by_position(goal), goal.direction
    person, level = credible.posterior.extreme(excess, d, credible.allowance)
    mode = credible.posterior.mode
    resolution = REPEATS["prior"] * abs(level - d * excess(mode.position).root(mode))
    goal = replace(goal, tolerance=max(goal.tolerance, resolution / FINER), guess=level)
    nearer = (credible.about(point) for point in (*credible.retreat(person), credible.centre))
    solved, local = _first_solved(goal, method, credible, ((x, x.centre.position) for x in nearer))
    # An edit that the search can't see takes the solution away from where the prior is linear.
    for _ in range(MAX_LINEARISATIONS if formulation.edits.doubt(Fact.WHOLE_SHAPE) else 0):
        if (moved := local.following(solved.bounds.incumbent.v, solved.position)) is None:
            break
        try:
            solved, local = _solved_at(goal, moved, method, solved.position), moved
        except REJECTED:
            break
    doubt = formulation.edits.doubt(Fact.AT_STAKES, Fact.CHECKABLE_ROWS, Fact.WHOLE_BALL)
    unseen = doubt or credible.is_displaced
    misjudged = solved.level < level - max(MISJUDGED * formulation.size, 2 * goal.tolerance)
    if formulation.problem.ranges and ((misjudged and unseen) or not _overlooks_none(formulation)):
        solved = _searched_directly(goal, local, method, solved)
    if credible.posterior.missed and np.array_equal(person.position, mode.position):
        solved.bounds.remarks.append(
            warning(
                "The edited weighting leaves its search no room, so it was held where it fits "
                "best.",
                "Other parameters may give a wider range. Give a weighting that is known as a "
                "setting.",
            )
        )
    return replace(solved, resolution=max(solved.resolution, resolution))


def excess_by_position(goal: Goal) -> Callable[[Array], Excess]:
    """A summary of the measure, under the extreme weighting of the balls at a position."""
    formulation, d, ranges = goal.formulation, goal.direction, goal.formulation.problem.ranges
    measure, has_ball = (
        formulation.measure.summarised(MAX_OUTCOMES),
        any(b.radius for b in formulation.balls),
    )

    @lru_cache(16)
    def weighted(position: tuple[float, ...]) -> Excess:
        if not has_ball or measure.both_random:
            return measure.under(*ranges.weightings(np.array(position)))
        losses, gains = ranges.balls(np.array(position), checked=False)
        return measure.under(losses.envelope(d), gains.envelope(-d))

    return lambda position: weighted(tuple(position))


def extreme_parameters(goal: Goal, learnt: Learnt) -> tuple[Endpoint, float, bool]:
    """Climb from the best fit, then from any parameter's extreme that leads further.

    Also returns the best fit's level, and whether the climb came to an end.
    """
    d = goal.direction
    weighted = excess_by_position(goal)
    lottery = weighted(learnt.centre.position).measure.loss
    # A rare outcome can stretch the range far beyond the amounts that decide the risk.
    bulk = np.ptp(lottery.losses[np.searchsorted(np.cumsum(lottery.probabilities), BULK)])
    goal = replace(
        goal, tolerance=max(goal.tolerance / 2, min(10 * goal.tolerance, ROUGH / 10 * bulk))
    )
    climb = Climb(goal, learnt.estimator, learnt.limit, weighted, learnt.fit)
    endpoint, settled = climb.run(learnt.centre), True
    for _ in range(MAX_RESTARTS):
        level = endpoint.level + 3 * goal.tolerance
        if level >= d * goal.bracket[1] and not learnt.estimator.known:
            break
        starts = learnt.extremes
        if learnt.estimator.choices:  # the likelihood is smooth, so the most promising few will do
            starts = sorted(starts, key=climb.own_level, reverse=True)[:NOISY_RESTARTS]
        iterates = (climb.at(level, start) for start in (endpoint.inside, *starts))
        if (further := next(filter(learnt.limit.admits, iterates), None)) is None:
            break
        endpoint = climb.run(further, level)
    else:
        settled = False
    best = max(learnt.extremes, key=climb.own_level)
    level = climb.own_level(best)
    endpoint = Endpoint(level, best, None) if level > endpoint.level else endpoint
    return endpoint, climb.own_level(learnt.centre), settled


def _solved_at(goal: Goal, learnt: Learnt | Credible, method: Method, position: Array) -> Solution:
    formulation, admissible = learnt.at(goal.formulation, position)
    goal = replace(goal, formulation=formulation)
    return Solution(goal, admissible, method(goal, admissible), position)


def _nearest_solved(goal: Goal, learnt: Learnt, method: Method, position: Array) -> Solution:
    """The search ends on the edge of the admissible set, where rounding can put it outside."""
    return _first_solved(goal, method, learnt, ((learnt, at) for at in learnt.retreat(position)))[0]


def _first_solved(
    goal: Goal, method: Method, whole: Region, trials: Iterable[tuple[Region, Array]]
) -> tuple[Solution, Region]:
    """At the first position that the models accept. An edit may leave only some extremes."""

    def extremes() -> Iterator[tuple[Region, Array]]:
        if goal.formulation.weighting_rows:
            yield from (
                (whole, at)
                for at in (*whole.extreme_positions, *goal.formulation.problem.ranges.corners())
            )

    for region, position in chain(trials, extremes()):
        try:
            return _solved_at(goal, region, method, position), region
        except REJECTED as error:
            rejection = error
    raise rejection


def _searched_directly(
    goal: Goal, learnt: Learnt | Credible, method: Method, first: Solution
) -> Solution:
    """Nelder and Mead's method on the models themselves, for what the estimator can't see."""
    rough = replace(goal, tolerance=max(goal.tolerance, ROUGH * goal.formulation.size))
    tried = {tuple(first.position): first.level}

    def loss(position: Array) -> float:
        if (key := tuple(position)) not in tried:
            try:
                tried[key] = _solved_at(rough, learnt, method, position).level
            except REJECTED:
                tried[key] = first.level - goal.formulation.size * (
                    1 + np.abs(position - first.position).sum()
                )
        return -tried[key]

    for position in (*learnt.extreme_positions, *goal.formulation.problem.ranges.corners()):
        loss(position)
    start = np.array(max(tried, key=tried.__getitem__))
    simplex = np.vstack((start, start + np.diag(np.where(start > 0.5, -0.15, 0.15))))
    options = {
        "initial_simplex": simplex,
        "maxfev": MAX_DIRECT_SOLVES,
        "fatol": rough.tolerance,
        "xatol": 0.005,
    }
    minimize(loss, start, method="Nelder-Mead", bounds=[(0, 1)] * len(start), options=options)
    best = max(tried, key=tried.__getitem__)
    is_first = best == tuple(first.position)
    solved = first if is_first else _solved_at(goal, learnt, method, np.array(best))
    solved.bounds.remarks.append(
        warning(
            f"Here the weighting had to be searched by {len(tried)} full solves, which is "
            "coarser than the usual search.",
            "Other parameters may fit too, and give a wider range.",
        )
    )
    levels = [level for level in tried.values() if level > first.level - goal.formulation.size]
    return replace(solved, resolution=REPEATS["direct"] * float(np.ptp(levels)))
