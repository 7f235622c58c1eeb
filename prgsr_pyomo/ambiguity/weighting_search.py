"""The risk over a learnt weighting: a search over its parameters, and one solve where that ends.

`solve_learnt` does this without a prior, and `solve_credible` under one. The solve makes the primal
bound one that admissible preferences attain. The dual bound is proven for those parameters only,
because the search over them is local. Where an edit hides something from the usual search, a
coarser one runs on the models themselves.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.optimize import minimize

from ..errors import ConflictError, InfeasibleError, ModelError
from ..formulation.edits import Fact
from ..formulation.formulation import Formulation
from ..preferences.lottery import Array
from ..preferences.measure import Excess
from ..remarks import warning
from ..solvers.rounding import ROUGH
from .base import Region
from .climb import Climb, Endpoint
from .credible import MAX_LINEARISATIONS, Credible
from .estimator import Iterate
from .goal import Goal, Incumbent, Method, Solution
from .hinges import ExcessByPosition
from .learnt import Learnt

# The search sees a summary of a loss with more outcomes than this. The solve sees them all.
MAX_OUTCOMES = 600
# The quantiles between which the bulk of a loss lies.
BULK = (0.005, 0.995)
# How often a climb starts again, and how many of the extremes it then tries under noise.
MAX_RESTARTS = 10
MAX_NOISY_STARTS = 3
# A search that is off by more than this share of the loss's range has misjudged the models.
MAX_MISJUDGEMENT = 5 * ROUGH
# The solves of Nelder and Mead's method on the models.
MAX_DIRECT_SOLVES = 60
# Reruns of each search end within this share of its way from the best fit: docs/performance.md.
LEARNT_RESOLUTION = 0.0002
CREDIBLE_RESOLUTION = 0.002
DIRECT_RESOLUTION = 0.02
# Under a prior, the solve that follows the search is this many times finer than that.
SOLVE_FINER = 20
# What the models raise at a weighting that they don't admit.
REJECTIONS = (ConflictError, InfeasibleError, ModelError)

AnyRegion = TypeVar("AnyRegion", bound=Region)


# Without a prior


def solve_learnt(goal: Goal, learnt: Learnt, method: Method) -> Solution:
    """Find the goal's end of the range over a region without a prior."""
    formulation = goal.formulation
    endpoint, centre_level, has_settled = _climb_with_restarts(goal, learnt)
    solved = _solve_near(goal, learnt, method, endpoint.inside.position)

    is_misjudged = abs(solved.level - endpoint.level) > _max_misjudgement(goal)
    if formulation.measure.both_random and solved.level > endpoint.level:
        # The search sees two random losses under the nominal, so a ball puts the models beyond it.
        is_misjudged = False

    is_misled = is_misjudged and not _estimator_matches_models(formulation)
    if is_misled or not (learnt.estimator.known or _edits_only_restrict(formulation)):
        solved = _search_directly(goal, learnt, method, solved)
    elif is_misjudged and solved.level < endpoint.level:
        at_centre = _solve_near(goal, learnt, method, learnt.centre.position)
        solved = max(solved, at_centre, key=lambda solution: solution.level)

    if not has_settled:
        solved.bounds.remarks.append(
            warning(
                f"The search over the weighting was still gaining after {MAX_RESTARTS} restarts.",
                "Other parameters may fit too, and give a wider range. Narrow the parameters' "
                "ranges.",
            )
        )
    resolution = LEARNT_RESOLUTION * abs(solved.level - centre_level)
    return replace(solved, iterate=endpoint.inside, resolution=max(solved.resolution, resolution))


class _Ascent(NamedTuple):
    """Where climbs with restarts ended, the level at which they began, and whether they settled."""

    endpoint: Endpoint
    centre_level: float
    has_settled: bool


def _climb_with_restarts(goal: Goal, learnt: Learnt) -> _Ascent:
    """Climb from the best fit, and then from any parameter's extreme that leads further."""
    excess = _excess_by_position(goal)
    # A rare outcome can stretch the range far beyond the amounts that decide the risk.
    lottery = excess(learnt.centre.position).measure.loss
    bulk = np.ptp(lottery.losses[np.searchsorted(np.cumsum(lottery.probabilities), BULK)])
    tolerance = max(goal.tolerance / 2, min(10 * goal.tolerance, ROUGH / 10 * bulk))
    goal = replace(goal, tolerance=tolerance)
    climb = Climb(goal, learnt.estimator, learnt.limit, excess, learnt.fit)

    endpoint = climb.run(learnt.centre)
    has_settled = False
    for _ in range(MAX_RESTARTS):
        level = endpoint.level + 3 * goal.tolerance
        restart = _find_restart(climb, learnt, endpoint.inside, level)
        if restart is None:
            has_settled = True
            break
        endpoint = climb.run(restart, level)

    best_extreme = max(learnt.extremes, key=climb.own_level)
    extreme_level = climb.own_level(best_extreme)
    if extreme_level > endpoint.level:
        endpoint = Endpoint(extreme_level, best_extreme)
    return _Ascent(endpoint, climb.own_level(learnt.centre), has_settled)


def _find_restart(climb: Climb, learnt: Learnt, last: Iterate, level: float) -> Iterate | None:
    """Admissible preferences that reach a level, from the `last` climb's end or from an extreme."""
    _, dual_end = climb.goal.bracket
    if level >= climb.goal.direction * dual_end and not learnt.estimator.known:
        return None

    extremes = learnt.extremes
    if learnt.estimator.choices:  # the likelihood is smooth, so the most promising few will do
        extremes = sorted(extremes, key=climb.own_level, reverse=True)[:MAX_NOISY_STARTS]
    for start in (last, *extremes):
        iterate = climb.fit_at(level, start)
        if learnt.limit.admits(iterate):
            return iterate
    return None


def _solve_near(goal: Goal, learnt: Learnt, method: Method, position: Array) -> Solution:
    """Solve at a position, or as little nearer to the centre as the models accept.

    The search ends on the edge of the region, where rounding can put it outside.
    """
    trials = ((learnt, nearer) for nearer in learnt.retreat(position))
    solved, _ = _solve_first_accepted(goal, learnt, method, trials)
    return solved


def can_estimate(formulation: Formulation, learnt: Learnt) -> bool:
    """Whether the preferences that `estimate` finds are sure to be admissible.

    They are not if there are hard inequalities, which the estimator may miss by a hair.
    """
    estimator = learnt.estimator
    if not _estimator_matches_models(formulation):
        return False
    return bool(estimator.choices) and not len(estimator.hard)


def estimate(goal: Goal, learnt: Learnt, start: Iterate) -> tuple[Incumbent, Iterate]:
    """Where one climb from admissible preferences ends, without restarts or a model."""
    climb = Climb(goal, learnt.estimator, learnt.limit, _excess_by_position(goal), learnt.fit)
    end = climb.run(start, climb.own_level(start)).inside
    return climb.incumbent(end), end


# Under a prior


def solve_credible(goal: Goal, credible: Credible, method: Method) -> Solution:
    """Find the goal's end of the range under a prior.

    One search is enough, since the prior smooths the cost.
    """
    formulation = goal.formulation
    posterior = credible.posterior
    excess = _excess_by_position(goal)
    extreme, level = posterior.extreme(excess, goal.direction, credible.allowance)
    mode_level = goal.direction * excess(posterior.mode.position).root(posterior.mode)
    resolution = CREDIBLE_RESOLUTION * abs(level - mode_level)

    # The models solve at the extreme's weighting, with the prior made linear about its v.
    goal = replace(goal, tolerance=max(goal.tolerance, resolution / SOLVE_FINER), guess=level)
    trials = ((credible.centred_on(each), each.position) for each in credible.retreat(extreme))
    solved, centred = _solve_first_accepted(goal, credible, method, trials)
    if formulation.edits.doubt(Fact.WHOLE_SHAPE):
        solved, centred = _follow_solution(goal, centred, method, solved)

    doubt = formulation.edits.doubt(Fact.AT_STAKES, Fact.CHECKABLE_ROWS, Fact.WHOLE_BALL)
    falls_short = solved.level < level - _max_misjudgement(goal)
    is_misled = falls_short and (doubt or credible.is_displaced)
    if formulation.problem.ranges and (is_misled or not _edits_only_restrict(formulation)):
        solved = _search_directly(goal, centred, method, solved)

    if posterior.weighting_misses and np.array_equal(extreme.position, posterior.mode.position):
        solved.bounds.remarks.append(
            warning(
                "The edited weighting leaves its search no room, so it was held where it fits "
                "best.",
                "Other parameters may give a wider range. Give a weighting that is known as a "
                "setting.",
            )
        )
    return replace(solved, resolution=max(solved.resolution, resolution))


def _follow_solution(
    goal: Goal, credible: Credible, method: Method, solved: Solution
) -> tuple[Solution, Credible]:
    """Make the prior linear nearer to the solution and solve again, until the two are close.

    An edit that the search can't see takes the solution away from where the prior is linear.
    """
    for _ in range(MAX_LINEARISATIONS):
        nearer = credible.centred_nearer(solved.bounds.incumbent.v, solved.position)
        if nearer is None:
            break
        try:
            solved = _solve_at(goal, nearer, method, solved.position)
        except REJECTIONS:
            break
        credible = nearer
    return solved, credible


# In either region


def _excess_by_position(goal: Goal) -> ExcessByPosition:
    """The excess of a summary of the loss, under the extreme members of the balls at a position."""
    formulation = goal.formulation
    ranges = formulation.problem.ranges
    measure = formulation.measure.summarised(MAX_OUTCOMES)
    has_ball = any(ball.radius for ball in formulation.balls)

    @lru_cache(16)
    def excess(position: tuple[float, ...]) -> Excess:
        if not has_ball or measure.both_random:
            return measure.under(*ranges.weightings(np.array(position)))
        losses, gains = ranges.balls(np.array(position), checked=False)
        return measure.under(losses.envelope(goal.direction), gains.envelope(-goal.direction))

    return lambda position: excess(tuple(position))


def _max_misjudgement(goal: Goal) -> float:
    """How far apart the levels of a search and of the solve that follows it may be."""
    return max(MAX_MISJUDGEMENT * goal.formulation.tolerance_scale, 2 * goal.tolerance)


def _estimator_matches_models(formulation: Formulation) -> bool:
    """Whether the estimator searches the same preferences as the models admit."""
    has_closed_form = all(ball.extreme(1) and ball.extreme(-1) for ball in formulation.balls)
    return has_closed_form and formulation.edits.hold(Fact.WHOLE_SHAPE, Fact.WHOLE_BALL)


def _edits_only_restrict(formulation: Formulation) -> bool:
    """Whether edits can only take preferences away, so that the search overlooks none."""
    return formulation.edits.hold(Fact.ROWS_KEPT, Fact.OBJECTIVE, Fact.SEPARATE_LPS)


def _solve_at(goal: Goal, region: Region, method: Method, position: Array) -> Solution:
    """Solve the models under the weighting at a position. May raise one of REJECTIONS."""
    formulation, admissible = region.at(goal.formulation, position)
    goal = replace(goal, formulation=formulation)
    return Solution(goal, admissible, method(goal, admissible), position)


def _solve_first_accepted(
    goal: Goal, region: AnyRegion, method: Method, trials: Iterable[tuple[AnyRegion, Array]]
) -> tuple[Solution, AnyRegion]:
    """Solve at the first of the `trials` that the models accept, and return its region too.

    Each trial is a version of the region and a position. Raises if none is accepted.
    """

    def all_trials() -> Iterator[tuple[AnyRegion, Array]]:
        yield from trials
        if goal.formulation.weighting_rows:  # an edit may leave only some extremes
            for position in _outlying_positions(goal, region):
                yield region, position

    for trial_region, position in all_trials():
        try:
            return _solve_at(goal, trial_region, method, position), trial_region
        except REJECTIONS as error:
            last_rejection = error
    raise last_rejection


def _outlying_positions(goal: Goal, region: Region) -> list[Array]:
    """The region's centre and extremes, and the corners of the ranges."""
    return [*region.extreme_positions, *goal.formulation.problem.ranges.corners()]


def _search_directly(goal: Goal, region: Region, method: Method, first: Solution) -> Solution:
    """Improve on a `first` solution by Nelder and Mead's method, with a solve at each point."""
    size = goal.formulation.tolerance_scale
    rough_goal = replace(goal, tolerance=max(goal.tolerance, ROUGH * size))
    levels = {tuple(first.position): first.level}

    def level_at(position: Array) -> float:
        key = tuple(position)
        if key not in levels:
            try:
                levels[key] = _solve_at(rough_goal, region, method, position).level
            except REJECTIONS:
                # Far below any true level, and sloping back towards the first position.
                levels[key] = first.level - size * (1 + np.abs(position - first.position).sum())
        return levels[key]

    start = max([first.position, *_outlying_positions(goal, region)], key=level_at)
    simplex = np.vstack((start, start + np.diag(np.where(start > 0.5, -0.15, 0.15))))
    minimize(
        lambda position: -level_at(position),
        start,
        method="Nelder-Mead",
        bounds=[(0, 1)] * len(start),
        options={
            "initial_simplex": simplex,
            "maxfev": MAX_DIRECT_SOLVES,
            "fatol": rough_goal.tolerance,
            "xatol": 0.005,
        },
    )

    best = max(levels, key=lambda key: levels[key])
    solved = first
    if best != tuple(first.position):
        solved = _solve_at(goal, region, method, np.array(best))
    solved.bounds.remarks.append(
        warning(
            f"Here the weighting had to be searched by {len(levels)} full solves, which is "
            "coarser than the usual search.",
            "Other parameters may fit too, and give a wider range.",
        )
    )
    accepted = [level for level in levels.values() if level > first.level - size]
    return replace(solved, resolution=DIRECT_RESOLUTION * float(np.ptp(accepted)))
