"""The risk of trial holdings: from the preferences found so far, and by a solve where needed."""

import copy
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from operator import attrgetter
from weakref import WeakKeyDictionary

import numpy as np

from ..ambiguity.estimator import Iterate
from ..ambiguity.goal import Solution
from ..ambiguity.learnt import Learnt, learn
from ..ambiguity.weighting_search import can_estimate, estimate
from ..errors import InputError, ModelError
from ..formulation.edits import Fact
from ..formulation.formulation import Formulation
from ..formulation.inequalities import Inequalities
from ..formulation.model_files import ModelFiles
from ..preferences.lottery import Array
from ..preferences.measure import WORST
from ..risk.find import find_extreme, goal_of, under_likeliest_prior
from .convexity import amounts_to_test, is_convex, is_linear
from .cuts import Assessment, Candidate, FixedPreferences
from .task import Task

MAX_PEOPLE = 30
NOT_CONVEX = "the risk is not convex in the holdings"
VARIES_WITH_LOSS = "which preferences count under the prior depends a little on the loss"
Report = Callable[[], None] | None


@dataclass(frozen=True)
class Evaluation:
    """A point with its robust risk, its objective, the range of its loss, and the tolerance."""

    point: Candidate
    risk: float
    value: float
    spread: float
    gap: float
    # Admissible preferences attain an estimate, but a solve may find a higher risk.
    is_estimate: bool = False

    @classmethod
    def of(
        cls, task: Task, position: Candidate, risk: float, is_estimate: bool = False
    ) -> "Evaluation":
        point, gap = position, task.value_gap(position)
        return cls(point, risk, task.objective(risk, point), position.spread, gap, is_estimate)

    @property
    def holdings(self) -> Array:
        return self.point.holdings


@dataclass
class SearchState:
    """What a search has to show, whenever it is stopped.

    `bound` lies below the least value unless there is a `doubt`. `dropped` holds each set of
    answers that a solve set aside. A search that could not beat another was `given_up_at` a value
    that lies below that of the holdings where it stood.
    """

    best: Evaluation | None = None
    bound: float = -np.inf
    doubt: str | None = None
    solves: int = 0
    dropped: set[frozenset[str]] = field(default_factory=set)
    finished: bool = False
    given_up_at: float = np.inf

    @property
    def value(self) -> float:
        return self.best.value if self.best else np.inf

    @property
    def end(self) -> float:
        return min(self.value, self.given_up_at)

    def offer(self, priced: Evaluation | None) -> None:
        if priced and priced.value < self.value:
            self.best = priced


class Oracle:
    """Keeps the incumbents of its solves as `pool`. Each one's own risk is a lower bound.

    Once they are `complete`, the largest of those is the risk itself, and nothing is solved.
    While it is `estimating`, the estimator of a learnt weighting stands in for the solves.
    """

    def __init__(self, task: Task, state: SearchState, report: Report) -> None:
        self.task, self.state, self.report = task, state, report
        self._models, self._solver = ModelFiles(task.risk_models), task.new_solver()
        self.pool: list[FixedPreferences] = []
        self.complete = self.estimating = False
        self._rows: Inequalities | None = None  # the answers', which are the same for any loss
        # By holdings and cost: the solves that search parameters, or the only one that was needed.
        self.kept: dict[bytes, Solution] = {}
        # The estimator's own form of each person, where it can stand in for a solve.
        self._iterates = WeakKeyDictionary[FixedPreferences, tuple[Learnt, Iterate]]()

    @property
    def can_estimate(self) -> bool:
        return bool(self._iterates) and self.state.doubt in (None, NOT_CONVEX)

    def assessments(self, point: Candidate, value: float = np.inf) -> list[Assessment]:
        """Each person's view of the holdings, from the highest risk down.

        If any put the objective above this `value`, only those: the others then need no root.
        """
        self.task.check_time()
        if self.report:
            self.report()
        ceiling = self.task.objective.ceiling(value, point)
        return self._views(point, ceiling)

    def value(self, assessments: list[Assessment]) -> float:
        """The objective as these people see it, which is never too high."""
        return self.task.objective(assessments[0].risk, assessments[0].position)

    def is_below(self, point: Candidate, value: float) -> bool:
        """Whether no one so far puts the objective above this value. It needs no root."""
        self.task.check_time()
        position = point
        cash = self.task.objective.ceiling(value, point)
        return cash > -np.inf and all(one.view(position).excess(cash) <= 0 for one in self.pool)

    def _views(self, position: Candidate, ceiling: float = np.inf) -> list[Assessment]:
        assessments = [person.view(position) for person in self.pool]
        if len(assessments) > 1 and np.isfinite(ceiling):
            assessments = [view for view in assessments if view.excess(ceiling) > 0] or assessments
        return sorted(assessments, key=attrgetter("risk"), reverse=True)

    def first(self, point: Candidate) -> tuple[Evaluation, list[Assessment]]:
        """Price allowed holdings, however late it is."""
        position = point
        return self._priced(position, self._solve(position), self._views(position))

    def price(
        self, assessments: list[Assessment], *, allowed: bool = True
    ) -> tuple[Evaluation, list[Assessment]]:
        """The robust risk where they were taken, and the views with any new incumbent's."""
        position = assessments[0].position
        if self.complete:
            return self._priced(position, assessments[0].risk, assessments, allowed)
        if self.estimating and (estimated := self._estimate(assessments)):
            assessments = self._pruned([estimated, *assessments])
            return self._priced(
                position, assessments[0].risk, assessments, allowed, is_estimate=True
            )
        risk = self._solve(position)
        assessments = [self.pool[-1].view(position), *assessments]
        if self.state.doubt not in (None, NOT_CONVEX):
            # An incumbent of other holdings may not be admissible here.
            most = risk + self.task.gap(position)
            assessments = assessments[:1] + [view for view in assessments[1:] if view.risk <= most]
        return self._priced(position, risk, self._pruned(assessments), allowed)

    def _estimate(self, assessments: list[Assessment]) -> Assessment | None:
        """That of the person whom one climb reaches from the highest of these."""
        position = assessments[0].position
        with self._holdings_named(position):
            formulation = self._formulate(position)
            goal, learnt = (
                goal_of(formulation, WORST, self.task.risk_tolerance(position)),
                learn(formulation),
            )
        if not can_estimate(
            formulation, learnt
        ):  # on another domain the choices may count for nothing
            return None
        known = (self._iterates.get(view.person) for view in assessments)
        start = next((held[1] for held in known if held and held[0] is learnt), learnt.centre)
        incumbent, iterate = estimate(goal, learnt, start)
        person = FixedPreferences(self.task.columns, goal, incumbent)
        self._iterates[person] = learnt, iterate
        return person.view(position)

    def _pruned(self, assessments: list[Assessment]) -> list[Assessment]:
        """Keep only the people with the highest risks here."""
        assessments = sorted(assessments, key=attrgetter("risk"), reverse=True)[:MAX_PEOPLE]
        self.pool = [view.person for view in assessments]
        return assessments

    def _priced(
        self,
        position: Candidate,
        risk: float,
        assessments: list[Assessment],
        allowed: bool = True,
        is_estimate: bool = False,
    ) -> tuple[Evaluation, list[Assessment]]:
        priced = Evaluation.of(self.task, position, risk, is_estimate)
        self.state.offer(priced if allowed else None)
        return priced, assessments

    def _formulate(self, position: Candidate) -> Formulation:
        problem = self.task.problem.with_loss(position.losses)
        formulation = Formulation(problem, self._models, copy.copy(self._solver))
        self._rows = formulation.rows = formulation.rows if self._rows is None else self._rows
        formulation = under_likeliest_prior(formulation)
        # Where the set varies with the loss, a wider domain would not give the figure of `solve`.
        may_widen = not (problem.known or problem.prior)
        if may_widen and formulation.edits.keep(Fact.WHOLE_SHAPE):
            amounts, needed = np.append(formulation.rows.amount, 0.0), formulation.measure.amounts()
            if min(needed) < amounts.min() or max(needed) > amounts.max():
                return formulation.on_domain(round_domain_up=True)
        return formulation

    @contextmanager
    def _holdings_named(self, position: Candidate) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if isinstance(error, ModelError):
                raise
            raise type(error)(f"{error} {self.task.place(position)}") from None

    def _solve(self, position: Candidate) -> float:
        task, state, formulation = self.task, self.state, self._formulate(position)
        with self._holdings_named(position):
            solved = find_extreme(
                goal_of(formulation, WORST, task.risk_tolerance(position)),
                task.options.global_solver,
            )
        state.solves += 1
        if solved.admissible and solved.admissible.dropped.answers:
            state.dropped.add(frozenset(a.name for a in solved.admissible.dropped.answers))
        self._keep(solved, position)
        if self.task.problem.needs_local_search or self.complete:
            self.kept[position.key] = solved
        return formulation.in_user_terms(solved.bounds.dual)

    def _keep(self, solved: Solution, position: Candidate) -> None:
        goal, formulation, state = solved.goal, solved.goal.formulation, self.state
        problem, listed = formulation.problem, self.task.ambiguity.listed(solved)
        incumbents, self.complete = listed or [solved.bounds.incumbent], listed is not None
        if not self.complete and (doubt := _tied_to_its_loss(formulation)):
            state.doubt = doubt
        by_design = problem.require and formulation.edits.keep(Fact.WHOLE_SHAPE, Fact.WHOLE_BALL)
        for incumbent in incumbents:
            self.pool.append(person := FixedPreferences(self.task.columns, goal, incumbent))
            if not state.doubt and (person.is_given or not by_design):
                amounts = self._amounts(person.view(position))
                if not (by_design or is_convex(person, incumbent.v, amounts)):
                    state.doubt = NOT_CONVEX
                elif person.is_given and is_linear(incumbent.v, amounts):
                    person.note_linear_v()
        if solved.iterate and can_estimate(formulation, learnt := learn(formulation)):
            self._iterates[self.pool[-1]] = learnt, solved.iterate
        is_blend = 0 < self.task.objective.weight < 1
        if is_blend and any(one.is_equivalent and not one.is_linear for one in self.pool):
            state.doubt = state.doubt or NOT_CONVEX  # only quasi-convex, which no sum need be
        if problem.prior:
            state.doubt = state.doubt or VARIES_WITH_LOSS

    def _amounts(self, view: Assessment) -> Array:
        """Out to the furthest that allowed holdings put an outcome from where v is zero."""
        task, columns = self.task, self.task.columns
        sizes = np.abs(task.allowed.range).max(axis=0)[columns.spreads > 0]
        spread = columns.base_spread + float(sizes @ columns.spreads[columns.spreads > 0])
        offset = float(np.abs(view.loss.outcomes - view.risk).max()) + abs(task.problem.wealth)
        if view.person.is_equivalent:  # it is read at the amounts themselves, and a little beyond
            held = np.abs(task.allowed.range).max(axis=0) + np.abs(view.position.holdings)
            costs = task.problem.scale * task.problem.unit_costs() if task.problem.columns else 0
            per_unit = np.abs(columns.means) + costs
            shift = float(held[per_unit > 0] @ per_unit[per_unit > 0]) + abs(view.risk)
            unknown = task.allowed.has_cost and "decision" in ModelFiles(task.options.models).edited
            spread = np.inf if unknown else 2 * (spread + shift)
        usual = offset or task.holding_size * task.column_size
        return amounts_to_test(usual, max(spread + offset, usual))


def _tied_to_its_loss(formulation: Formulation) -> str | None:
    """Why an incumbent may not be admissible at other holdings."""
    is_asked, edits = not formulation.problem.known, formulation.edits
    needed = [Fact.AT_STAKES, Fact.WHOLE_BALL, Fact.SEPARATE_LPS] if is_asked else [Fact.WHOLE_BALL]
    if doubt := edits.doubt(*needed):
        return doubt
    is_open = is_asked and not formulation.problem.value.domain
    if is_open and (doubt := edits.doubt(Fact.WHOLE_SHAPE)):
        return f"{doubt}, and without `domain` its meaning may change with the loss"
    smooth = any(ball.nominal.smooth and ball.radius for ball in formulation.balls)
    if smooth and formulation.extreme_weights(WORST) is None:
        return "chords stand in for a smooth weighting; set `cells`"
    return None
