"""The robust risk of a candidate: from the preferences found so far, and by a solve where needed.

Each solve returns preferences that fit the answers. Their risk at any other candidate costs no
solve, and is a lower bound on the robust risk there. So the oracle keeps them in a *pool*.
"""

import copy
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from operator import attrgetter
from weakref import WeakKeyDictionary

import numpy as np

from ..ambiguity.choose import ambiguity_set
from ..ambiguity.estimator import Iterate
from ..ambiguity.goal import Solution
from ..ambiguity.learnt import Learnt, learn
from ..ambiguity.weighting_search import can_estimate, estimate
from ..errors import InputError, ModelError
from ..formulation.edits import Fact
from ..formulation.formulation import Formulation
from ..formulation.inequalities import Inequalities
from ..formulation.model_files import ModelFiles
from ..preferences.lottery import Array, Function
from ..preferences.measure import WORST
from ..risk.find import find_extreme, make_goal, under_likeliest_prior
from .cuts import Assessment, Candidate, FixedPreferences, amounts_to_test, is_convex, is_linear
from .task import Evaluation, Task

# The pool keeps this many sets of preferences.
MAX_POOL = 30
# Two reasons why there may be no lower bound, as they follow "because".
NOT_CONVEX = "the risk is not convex in the holdings"
VARIES_WITH_LOSS = "which preferences count under the prior depends a little on the loss"

# Called often during a search, to update its progress bar if it has one.
ProgressHook = Callable[[], None] | None


@dataclass
class SearchState:
    """What one search has to show, whenever it is stopped.

    `bound` lies below the least value, unless there is a `doubt`, which says why it may not.
    `dropped` holds each set of answers that a solve set aside. A search that could not beat another
    was `given_up_at` a value that lies below that of the candidate where it stood.
    """

    best: Evaluation | None = None
    bound: float = -np.inf
    doubt: str | None = None
    solves: int = 0
    dropped: set[frozenset[str]] = field(default_factory=set)
    is_finished: bool = False
    given_up_at: float = np.inf

    @property
    def value(self) -> float:
        if self.best is None:
            return np.inf
        return self.best.value

    @property
    def final_value(self) -> float:
        """The value at which the search ended, or was given up."""
        return min(self.value, self.given_up_at)

    def offer(self, evaluation: Evaluation) -> None:
        """Keep this as the best, if it is better."""
        if evaluation.value < self.value:
            self.best = evaluation


class Oracle:
    """Finds the risk of candidates, and offers each result to the `state` of a search.

    Once the `pool` `is_complete`, the largest of its risks is the robust risk itself, and nothing
    is solved. While the oracle `is_estimating`, the estimator of a learnt weighting stands in for
    the solves. A list of assessments is always of one candidate, from the highest risk down.
    """

    def __init__(self, task: Task, state: SearchState, show_progress: ProgressHook = None) -> None:
        self.task = task
        self.state = state
        self.show_progress = show_progress
        self.pool = list(task.pool)
        self.is_complete = bool(task.pool)
        self.is_estimating = False
        # By candidate's key: the solves that search parameters, or the only one that was needed.
        self.solutions: dict[bytes, Solution] = {}

        self._models = ModelFiles(task.risk_models)
        self._solver = task.new_solver()
        self._answer_rows: Inequalities | None = None  # they are the same for any loss
        # The estimator's own form of each member of the pool, where it can stand in for a solve.
        self._iterates = WeakKeyDictionary[FixedPreferences, tuple[Learnt, Iterate]]()

    @property
    def can_estimate(self) -> bool:
        return bool(self._iterates) and self._pool_fits_everywhere

    @property
    def _pool_fits_everywhere(self) -> bool:
        """Whether preferences that were found at one candidate are admissible at any other."""
        return self.state.doubt in (None, NOT_CONVEX)

    # From the pool alone

    def assess(self, candidate: Candidate, value_to_beat: float = np.inf) -> list[Assessment]:
        """The candidate's assessment by each member of the pool.

        If some put its value above `value_to_beat`, only theirs: the others then need no root.
        """
        self.task.check_time()
        if self.show_progress:
            self.show_progress()

        assessments = [preferences.assess(candidate) for preferences in self.pool]
        max_risk = self.task.objective.max_risk(value_to_beat, candidate)
        if len(assessments) > 1 and np.isfinite(max_risk):
            too_high = [each for each in assessments if each.excess(max_risk) > 0]
            assessments = too_high or assessments
        return _highest_first(assessments)

    def pool_value(self, assessments: list[Assessment]) -> float:
        """The candidate's value by these assessments, which is never above its true value."""
        highest = assessments[0]
        return self.task.objective.value(highest.risk, highest.candidate)

    def may_beat(self, candidate: Candidate, value: float) -> bool:
        """Whether no member of the pool puts the candidate above this value. It needs no root."""
        self.task.check_time()
        max_risk = self.task.objective.max_risk(value, candidate)
        if max_risk == -np.inf:
            return False
        return all(member.assess(candidate).excess(max_risk) <= 0 for member in self.pool)

    # With a solve

    def solve_at(self, candidate: Candidate) -> tuple[Evaluation, list[Assessment]]:
        """Solve for the risk of a feasible candidate, however late it is."""
        risk = self._risk_by_given_pool(candidate) if self.task.pool else self._solve(candidate)
        evaluation = self.task.evaluation(candidate, risk)
        assessments = _highest_first([preferences.assess(candidate) for preferences in self.pool])
        self.state.offer(evaluation)
        return evaluation, assessments

    def evaluate(
        self, assessments: list[Assessment], *, offer: bool = True
    ) -> tuple[Evaluation, list[Assessment]]:
        """The robust risk of the assessed candidate, and its assessments by the pool afterwards."""
        candidate = assessments[0].candidate
        estimated = None
        if self.is_estimating and not self.is_complete:
            estimated = self._estimate(assessments)

        if self.is_complete:
            risk = assessments[0].risk
        elif estimated:
            assessments = self._prune_pool([estimated, *assessments])
            risk = assessments[0].risk
        else:
            risk = self._solve(candidate)
            newest = self.pool[-1].assess(candidate)
            if not self._pool_fits_everywhere:  # those above the robust risk don't fit here
                ceiling = risk + self.task.risk_gap(candidate)
                assessments = [each for each in assessments if each.risk <= ceiling]
            assessments = self._prune_pool([newest, *assessments])

        evaluation = self.task.evaluation(candidate, risk, is_estimate=estimated is not None)
        if offer:
            self.state.offer(evaluation)
        return evaluation, assessments

    def _prune_pool(self, assessments: list[Assessment]) -> list[Assessment]:
        """Keep only the preferences with the highest of these risks. Returns their assessments."""
        assessments = _highest_first(assessments)[:MAX_POOL]
        self.pool = [assessment.preferences for assessment in assessments]
        return assessments

    def _estimate(self, assessments: list[Assessment]) -> Assessment | None:
        """The assessment by the preferences that one climb reaches from the highest of these."""
        candidate = assessments[0].candidate
        with self._candidate_named_in_errors(candidate):
            formulation = self._formulate(candidate)
            goal = make_goal(formulation, WORST, self.task.solve_tolerance(candidate))
            learnt = learn(formulation)
        if not can_estimate(formulation, learnt):
            return None  # on another domain the choices may count for nothing

        incumbent, iterate = estimate(goal, learnt, self._start_of_climb(assessments, learnt))
        preferences = FixedPreferences.from_solve(self.task.columns, goal, incumbent)
        self._iterates[preferences] = (learnt, iterate)
        return preferences.assess(candidate)

    def _start_of_climb(self, assessments: list[Assessment], learnt: Learnt) -> Iterate:
        for assessment in assessments:
            if assessment.preferences in self._iterates:
                source, iterate = self._iterates[assessment.preferences]
                if source is learnt:
                    return iterate
        return learnt.centre

    def _risk_by_given_pool(self, candidate: Candidate) -> float:
        """The largest figure of the task's own pool. Each member's shape is tested too."""
        for preferences in self.pool:
            if not self.state.doubt:
                self._test_shape(preferences.assess(candidate), preferences.v, False)
        return max(preferences.assess(candidate).risk for preferences in self.pool)

    def _solve(self, candidate: Candidate) -> float:
        """The candidate's robust risk. The preferences that attain it join the pool."""
        task = self.task
        formulation = self._formulate(candidate)
        with self._candidate_named_in_errors(candidate):
            goal = make_goal(formulation, WORST, task.solve_tolerance(candidate))
            solution = find_extreme(goal, task.options.global_solver)

        self.state.solves += 1
        if solution.admissible and solution.admissible.dropped.answers:
            names = frozenset(answer.name for answer in solution.admissible.dropped.answers)
            self.state.dropped.add(names)
        self._add_to_pool(solution, candidate)
        if task.problem.needs_local_search or self.is_complete:
            self.solutions[candidate.key] = solution
        return formulation.cash_from_zero(solution.bounds.dual)

    def _formulate(self, candidate: Candidate) -> Formulation:
        problem = self.task.problem.with_loss(candidate.losses)
        formulation = Formulation(problem, self._models, copy.copy(self._solver))
        if self._answer_rows is None:
            self._answer_rows = formulation.rows
        formulation.rows = self._answer_rows
        formulation = under_likeliest_prior(formulation)

        # Where the set varies with the loss, a wider domain would not give the figure of `solve`.
        if problem.known or problem.prior or not formulation.edits.hold(Fact.WHOLE_SHAPE):
            return formulation
        asked = np.append(formulation.rows.amount, 0.0)
        needed = formulation.measure.amounts()
        if min(needed) < asked.min() or max(needed) > asked.max():
            return formulation.on_domain(round_domain_up=True)
        return formulation

    @contextmanager
    def _candidate_named_in_errors(self, candidate: Candidate) -> Iterator[None]:
        try:
            yield
        except ModelError:
            raise
        except InputError as error:
            raise type(error)(f"{error} {self.task.describe(candidate)}") from None

    def _add_to_pool(self, solution: Solution, candidate: Candidate) -> None:
        """Add a solve's preferences, and note any reason why their cuts may give no bound."""
        state = self.state
        formulation = solution.goal.formulation
        listed = ambiguity_set(self.task.problem).listed(solution)
        self.is_complete = listed is not None
        if not self.is_complete:
            state.doubt = _why_tied_to_its_loss(formulation) or state.doubt

        is_convex_by_design = bool(
            formulation.problem.require
            and formulation.edits.hold(Fact.WHOLE_SHAPE, Fact.WHOLE_BALL)
        )
        for incumbent in listed or [solution.bounds.incumbent]:
            preferences = FixedPreferences.from_solve(self.task.columns, solution.goal, incumbent)
            self.pool.append(preferences)
            if not state.doubt and (preferences.is_known or not is_convex_by_design):
                self._test_shape(preferences.assess(candidate), incumbent.v, is_convex_by_design)

        if solution.iterate:
            learnt = learn(formulation)
            if can_estimate(formulation, learnt):
                self._iterates[self.pool[-1]] = (learnt, solution.iterate)

        # A cash equivalent is only quasi-convex, which its sum with the mean need not be.
        is_blend = 0 < self.task.objective.risk_weight < 1
        if is_blend and any(each.is_cash_equivalent and not each.is_linear for each in self.pool):
            state.doubt = state.doubt or NOT_CONVEX
        if formulation.problem.prior:
            state.doubt = state.doubt or VARIES_WITH_LOSS

    def _test_shape(self, assessment: Assessment, v: Function, is_convex_by_design: bool) -> None:
        """Note a doubt if the preferences are not convex, and mark known ones that are linear."""
        preferences = assessment.preferences
        amounts = self._reachable_amounts(assessment)
        if not (is_convex_by_design or is_convex(preferences, v, amounts)):
            self.state.doubt = NOT_CONVEX
        elif preferences.is_known and is_linear(v, amounts):
            preferences.mark_linear()

    def _reachable_amounts(self, assessment: Assessment) -> Array:
        """Amounts out to the furthest from zero at which any feasible candidate reads v."""
        task = self.task
        columns = task.columns
        largest_exposures = np.abs(task.region.exposure_bounds).max(axis=0)
        is_random = columns.spreads > 0
        on_exposures = float(largest_exposures[is_random] @ columns.spreads[is_random])
        reach = columns.base_spread + on_exposures
        if assessment.preferences.is_cash_equivalent:
            # It reads v at the amounts themselves, and a little beyond.
            reach = 2 * (reach + self._largest_shift(assessment, largest_exposures))

        from_risk = float(np.abs(assessment.loss.outcomes - assessment.risk).max())
        offset = from_risk + abs(task.problem.wealth)
        usual = offset or task.loss_size
        return amounts_to_test(usual, max(reach + offset, usual))

    def _largest_shift(self, assessment: Assessment, largest_exposures: Array) -> float:
        """How far from zero the columns' means and the cost of trading can put the losses."""
        task = self.task
        if task.region.has_cost and "decision" in ModelFiles(task.options.models).edited:
            return np.inf  # an edited cost may be anything

        per_unit = np.abs(task.columns.means)
        if task.problem.columns:
            per_unit = per_unit + task.problem.scale * task.problem.unit_costs()
        moves = largest_exposures + np.abs(assessment.candidate.exposures)
        return float(moves[per_unit > 0] @ per_unit[per_unit > 0]) + abs(assessment.risk)


def _highest_first(assessments: list[Assessment]) -> list[Assessment]:
    return sorted(assessments, key=attrgetter("risk"), reverse=True)


def _why_tied_to_its_loss(formulation: Formulation) -> str | None:
    """Why the preferences that a solve found may not be admissible at other candidates."""
    problem = formulation.problem
    if problem.known:
        doubt = formulation.edits.doubt(Fact.WHOLE_BALL)
    else:
        doubt = formulation.edits.doubt(Fact.AT_STAKES, Fact.WHOLE_BALL, Fact.SEPARATE_LPS)
    if doubt:
        return doubt

    if not (problem.known or problem.value.domain):
        doubt = formulation.edits.doubt(Fact.WHOLE_SHAPE)
        if doubt:
            return f"{doubt}, and without `domain` its meaning may change with the loss"

    has_smooth_ball = any(ball.nominal.smooth and ball.radius for ball in formulation.balls)
    if has_smooth_ball and formulation.closed_form_excess(WORST) is None:
        return "chords stand in for a smooth weighting; set `cells`"
    return None
