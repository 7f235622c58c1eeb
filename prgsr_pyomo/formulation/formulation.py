"""`Formulation`, which joins a problem to the model files and the solver that will price it."""

import copy
from collections.abc import Callable, Collection, Hashable
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, Self, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from ..errors import ConflictError, InputError, TooLargeError
from ..preferences.lottery import Array, Lottery
from ..preferences.measure import Excess, Measure
from ..preferences.value import SHAPES, PiecewiseValue
from ..preferences.weighting import Ball, WeightingFunction
from ..problem.problem import Problem
from ..remarks import Remark
from ..solvers.instances import Feature, Instance
from ..solvers.rounding import MAGNIFY, PRINTED
from ..solvers.solver import Session, Solver
from . import domain
from .axis import Axis, locate
from .ball_audit import WeightingRows, transfer_ball, transfer_exact
from .cells import MIN_WIDTH, Cells
from .edits import BALL_FILES, VALUE_FILES, Edits, Fact, idle_edits, models_left_out
from .inequalities import NO_ROWS, Inequalities, answer_rows, loss_aversion_rows
from .inspector import Inspector
from .model_files import ModelFiles, Tables
from .reuse import FILES_THAT_READ_VARYING, KeptInstances

T = TypeVar("T")

# The model files that each method does not use, and whose edits it therefore can't take in.
IDLE_FILES = {
    "exact": frozenset({"ratio"}),
    "biconvex": frozenset({"ratio", "lifted"}),
    "lifted": frozenset({"ratio", "exact", "biconvex"}),
}
# The size of a loss is its range, but at most this many times its mean absolute deviation.
MAX_SIZES = 30
# The largest lifted or biconvex model: in distinct outcomes, and in slopes of v.
MAX_OUTCOMES = 500
MAX_SLOPES = 100_000


class _Memo(NamedTuple):
    """The result of some work on the answers, and the model files that had run by its end."""

    result: Any
    files_used: set[str]


# What `Formulation.remembered` has stored, by `Problem.person_key`. It goes when the problems do.
_MEMOS: WeakKeyDictionary[object, dict[Hashable, _Memo]] = WeakKeyDictionary()


class Formulation:
    """A problem in the form that the Pyomo models need, with the model files and the solver.

    Every figure is a root, in the cash x, of

        h(x) = sup E[v(loss - x)] - E[v(benchmark)]  over the preferences that fit the answers.

    A formulation holds what all the solves for one such root share. It searches for nothing itself.

    - The answers are `rows`: inequalities that are linear in v.
    - v has its domain, units and shape on the `axis`, and the weightings lie in the `balls`.
    - `tolerance_scale`, `rounding_scale`, `magnify` and `bracket` give the search its scales
      and its range.
    - `edits` says which shortcuts still hold if the user has edited the model files.
    - `exact_instance`, `theorem_instance` and `session` build a model and put it on the solver.

    A formulation does not change. `for_measure`, `with_balls`, `at_position`, `with_prior` and
    `on_domain` each return another, in which one thing differs. Most attributes are worked out
    when they are first read.

    Cash and outcomes are counted from `origin`, so that a loss far from zero keeps its digits.
    `cash_from_zero` turns a result back.

    Parameters
    ----------
    problem : Problem
        The loss, the answers and the settings.
    models : ModelFiles
        The model files, which the user may have edited.
    solver : Solver
        The solver for every model, unless `session` is given another.
    method : {"exact", "lifted", "biconvex"}
        The method, which decides the model files that are in use.
    prior : str, optional
        The prior in force, of those that the problem's setting allows. By default that setting.
    measure : Measure, optional
        The figure to find, in place of the problem's own.
    also_needed : callable, optional
        Gives further amounts that the domain must hold. See `domain.NeededAmounts`.
    round_domain_up : bool
        Whether to widen the domain to powers of two, so that losses of a similar range share it.

    Attributes
    ----------
    measure : Measure
        The figure to find, with its loss counted from `origin`.
    loss : Lottery
        That loss.
    origin : float
        The amount that was taken off every outcome, and so off the cash.
    balls : tuple of Ball
        The weightings that are allowed for losses, and for gains.
    edits : Edits
        The judge of the user's edits. It also records the shortcuts that were taken.
    """

    def __init__(
        self,
        problem: Problem,
        models: ModelFiles,
        solver: Solver,
        method: str = "exact",
        *,
        prior: str | None = None,
        measure: Measure | None = None,
        also_needed: domain.NeededAmounts | None = None,
        round_domain_up: bool = False,
    ) -> None:
        _refuse_prior_outside_exact(problem, method)
        self.problem = problem
        self.models = models
        self.solver = solver
        self.method = method
        self.prior = prior or problem.prior
        self.balls = problem.balls

        # What sets the domain. It stays the same when `for_measure` changes the measure.
        self._domain_measure = measure or problem.risk_measure
        self._also_needed = also_needed
        self._round_domain_up = round_domain_up
        self._set_measure(self._domain_measure)

        self._idle_files = IDLE_FILES[method]
        if not problem.prior:
            self._idle_files |= {"prior"}
        self.edits = Edits(models, self._audit, self._idle_files)

        # The copies that `for_measure` and `with_balls` make share these two.
        self._by_prior = {self.prior: self}
        self._kept_instances = KeptInstances(models, self.session)

    def _set_measure(self, measure: Measure) -> None:
        """Take a measure in the user's amounts, and count its loss from its origin."""
        self._user_measure = measure
        self.origin = measure.origin
        if self.origin:
            loss = measure.loss
            measure = measure.of(Lottery(loss.losses - self.origin, loss.masses))
        self.measure = measure
        self.loss = measure.loss

    # The same problem with one thing changed

    def for_measure(self, measure: Measure) -> Self:
        """A formulation for another measure, whose amounts this domain must already hold."""
        other = self._copy()
        other._set_measure(measure)  # noqa: SLF001
        return other

    def with_balls(self, balls: tuple[Ball, Ball]) -> Self:
        """A formulation with other balls, whose answers are read under those balls' nominals."""
        other = self._copy()
        if balls is not self.balls:
            other.balls = balls
            other.rows = self.rows.under(*other.nominals)
        return other

    def at_position(self, position: Array) -> Self:
        """A formulation under the learnt weighting whose parameters are at this position.

        Raises a ConflictError if the edited models rule that weighting out.
        """
        misses = self.weighting_misses
        if misses and misses(position).max() > PRINTED.fault:
            raise ConflictError("The edited models rule out this weighting.")
        return self.with_balls(self.problem.ranges.balls(position))

    def with_prior(self, name: str | None) -> "Formulation":
        """A formulation of the same measure under another prior, which may give v another shape."""
        if name == self.prior:
            return self

        if name not in self._by_prior:
            sibling = self._by_prior[self.prior].on_domain(
                prior=name,
                measure=self._domain_measure,
                also_needed=self._also_needed,
                round_domain_up=self._round_domain_up,
            )
            sibling._by_prior = self._by_prior  # noqa: SLF001
            self._by_prior[name] = sibling

        if self._user_measure is self._domain_measure:
            return self._by_prior[name]
        return self._by_prior[name].for_measure(self._user_measure)

    def on_domain(
        self,
        *,
        prior: str | None = None,
        measure: Measure | None = None,
        also_needed: domain.NeededAmounts | None = None,
        round_domain_up: bool = False,
    ) -> "Formulation":
        """A fresh formulation with the same `rows`, whose domain these keywords choose anew.

        They are the constructor's, with its defaults, except that the prior stays unless given.
        """
        other = Formulation(
            self.problem,
            self.models,
            self.solver,
            self.method,
            prior=prior or self.prior,
            measure=measure,
            also_needed=also_needed,
            round_domain_up=round_domain_up,
        )
        other.rows = self.rows
        return other

    def _copy(self) -> Self:
        """A shallow copy, which shares the axis but works out its own cells."""
        if self.problem.ranges or not self.problem.known:
            _ = self.axis  # Fix it now, before the copy gets another measure.
        other = copy.copy(self)
        other.__dict__.pop("cells", None)  # This is where `cached_property` keeps them.
        return other

    # The answers

    @cached_property
    def rows(self) -> Inequalities:
        """The answers and any bounds on loss aversion, read under the nominal weightings."""
        value = self.problem.value
        rows = list(answer_rows(self.problem.answers, self.problem.rounding))
        if value.loss_aversion_bounds and value.stake:
            rows += loss_aversion_rows(value.loss_aversion_bounds, value.stake)
        return Inequalities.from_rows(rows).under(*self.nominals)

    def choices_and_others(self) -> tuple[Inequalities, Inequalities]:
        """The rows of the choices, which could be mistakes, and the rows of all other answers."""
        answers = self.rows.distinct_answers()
        choices = self.rows.only(answer for answer in answers if answer.kind == "choice")
        others = self.rows.only(answer for answer in answers if answer.kind != "choice")
        return choices, others

    def noisy_and_hard(self) -> tuple[Inequalities, Inequalities]:
        """The rows that this problem's settings let v miss, and the rows that must hold."""
        if self.problem.is_noisy:
            return self.choices_and_others()
        return NO_ROWS, self.rows

    def remembered(self, work: Callable[["Formulation"], T], *also: Hashable) -> T:
        """Return `work(self)`, which is done only once for a problem.

        The worst case and the best therefore rest on the same fit to the answers. Problems that
        differ only in their holdings share the result too, where they have the same domain. So
        work that depends on the loss must pass something that identifies the loss as `also`.
        """
        key = (
            work,
            self.axis,
            self.models.digest,
            self.solver.name,
            repr(self.solver.options),
            self.method,
            self.prior,
            also,
        )
        memos = _MEMOS.setdefault(self.problem.person_key, {})
        if key not in memos:
            result = work(self)
            memos[key] = _Memo(result, set(self.models.used))

        memo = memos[key]
        self.models.used |= memo.files_used  # An edit to one of them has a part in this result too.
        return memo.result

    # The value function

    @cached_property
    def axis(self) -> Axis:
        """The domain, the units and the shape of v.

        If value.py is edited, the shape is inferred from its constraints, and those that no method
        can honour are refused.
        """
        if self.problem.known or not self.edits.edited_among(VALUE_FILES):
            return self._stated_axis
        return self.inspector.axis

    @cached_property
    def _stated_axis(self) -> Axis:
        """The axis with the shape that the problem, or else its prior, states."""
        problem = self.problem
        stakes = self.models.stakes(self._idle_files)
        needs = domain.Needs(
            problem, self.measure, self.rows, stakes, self._also_needed, self._round_domain_up
        )
        chosen = needs.choose_domain()

        shape_name = problem.shape or str(self.models.priors[str(self.prior)].shape)
        return Axis(
            alpha=chosen.alpha,
            beta=chosen.beta,
            ends=problem.value.ends,
            shape_name=shape_name,
            shape=replace(SHAPES[shape_name], slope_ratio=problem.slope_ratio),
            stakes=needs.fixed_breakpoints,
            core=chosen.core,
        )

    def axis_for(self, rows: Inequalities) -> Axis:
        """The narrowest axis on which these rows alone mean what they do on the whole one."""
        can_narrow = len(rows) and not self.axis.ends and not self.models.edited
        if not (can_narrow and self.edits.rely_on(Fact.WHOLE_SHAPE)):
            return self.axis
        alpha, beta = domain.two_sided_range(np.append(rows.amount, 0.0))
        return replace(self.axis, alpha=alpha, beta=beta, stakes=(), core=None)

    @property
    def base_anchor(self) -> float:
        """The amount from which a prior counts its anchors; 0 without answers."""
        return domain.base_anchor(self.rows)

    # The weighting

    @property
    def nominals(self) -> tuple[WeightingFunction, WeightingFunction]:
        """The weightings at the centres of the balls, for losses and for gains."""
        losses, gains = self.balls
        return losses.nominal, gains.nominal

    @cached_property
    def cells(self) -> Cells:
        """The cells of the weightings, with an edge at every cumulative probability of the loss."""
        return Cells.around(self.balls, self.problem.rank_dependent, *self.measure.chances())

    def closed_form_excess(self, direction: int) -> Excess | None:
        """The measure under the weightings that are the WORST, or the BEST, for every v at once.

        It is None if those have no closed form, so that they must be solved for.
        """
        losses, gains = self.balls
        if self.measure.both_random and (losses.radius or gains.radius):
            return None

        for_losses = losses.extreme(direction)
        for_gains = gains.extreme(-direction)
        if for_losses and for_gains and self.edits.rely_on(Fact.WHOLE_BALL):
            return self.measure.under(for_losses, for_gains)
        return None

    # The scales of the search over cash

    @property
    def tolerance_scale(self) -> float:
        """The amount that a `tolerance` is a share of.

        It is the range of the loss, unless a rare outcome stretches that range.
        """
        deviation = self.loss.deviation
        if self.measure.benchmark:
            deviation = max(deviation, self.measure.benchmark.deviation)
        if not deviation:
            return self._loss_range
        return min(self._loss_range, MAX_SIZES * deviation)

    @property
    def rounding_scale(self) -> float:
        """The amount that a solver's rounding is a share of.

        Without a prior it is the whole range of the loss, because v may rise only far out.
        """
        if self.problem.prior:
            return min(self._loss_range, self.axis.core_width)
        return self._loss_range

    @property
    def _loss_range(self) -> float:
        """The range of the loss, or a stand-in for it if the loss is certain."""
        if self.measure.size:
            return self.measure.size
        return 1.0 if self.problem.known else self.axis.width

    @property
    def magnify(self) -> float:
        """The factor that makes an objective change by about MAGNIFY over the range of the loss."""
        return MAGNIFY * self.axis.core_width / self.rounding_scale

    def bracket(self, wide: bool) -> tuple[float, float]:
        """The least and the most cash to search between.

        This is the measure's own bracket. If `wide`, or with an acceptance level, the root may lie
        outside that, and it is all the cash that keeps the loss within the domain.
        """
        low, high = self.measure.bracket
        if not (wide or self.measure.level):
            return low, high
        shift, _ = self.measure.shifts(0)
        return high - self.axis.beta - shift, low - self.axis.alpha - shift

    def cash_from_zero(self, cash: float) -> float:
        """Cash counted from zero again. At an outcome, it is exactly the user's own number."""
        outcomes = self.loss.losses
        index = min(int(np.searchsorted(outcomes, cash)), len(outcomes) - 1)
        if outcomes[index] == cash:
            return float(self._user_measure.loss.losses[index])
        return float(cash + self.origin)

    # Building and solving the models

    def session(
        self, instance: Instance, solver: Solver | None = None, shipped: Collection[Feature] = ()
    ) -> Session:
        """Put an instance on the solver. `shipped` is what its unedited model has beyond an LP."""
        solver = solver or self.solver
        return solver.session(instance, edited=bool(self.models.edited), shipped=shipped)

    def exact_instance(self, tables: Tables, *, keep: bool) -> tuple[Instance, Session]:
        """An instance of exact.py that is filled from these tables, and its session.

        With `keep` it may be an earlier instance refilled, and a later call may refill it again.
        """
        if keep and not self.edits.edited_among(FILES_THAT_READ_VARYING):
            return self._kept_instances.filled_with(tables)
        instance = self.models.instantiate("exact", tables)
        return instance, self.session(instance)

    def theorem_tables(self, rows: Inequalities, cash: float, direction: int) -> Tables:
        """The DataFrames of h(cash), for the biconvex program of Theorem 4.1 and its lifted LP."""
        net_loss, benchmark = self.measure.net(cash)
        knots = self.axis.knots(rows.amount, net_loss, benchmark)
        reference = int(locate(knots, benchmark)[0])
        value_tables = self.axis.tables(
            knots, rows, reference=reference, direction=direction, magnify=self.magnify
        )

        points = locate(knots, net_loss)
        outcomes = self.cells.outcome_table(self.loss, knots[points - 1], points)
        return {**value_tables, **self.cells.tables(), "outcomes": outcomes}

    def theorem_instance(self, model: str, tables: Tables, rows: Inequalities) -> Instance:
        """An instance of the model "biconvex" or "lifted", filled from `theorem_tables`.

        It also obeys the user's edits to ball.py, and the biconvex program those to exact.py.
        """
        instance = self.models.instantiate(model, tables)
        is_shipped = not self.models.changed(model)
        if self.edits.in_play("ball"):
            transfer_ball(instance, self.models, tables, replace=is_shipped)
        if model != "biconvex":
            return instance

        if self.edits.in_play("exact"):
            knots = tables["breakpoints"]["loss"].to_numpy()
            direction = instance.direction.value
            exact_tables = self.axis.exact_tables(knots, rows, direction, self.magnify)
            transfer_exact(instance, self.models, exact_tables, replace=is_shipped)
        if is_shipped and not self.edits.rely_on(Fact.ROWS_KEPT):
            instance.rise.setub(None)  # That bound holds only while the whole rise of v is fixed.
        return instance

    def refuse_too_large(self, model: str, rows: Inequalities) -> None:
        """Raise if the model "biconvex" or "lifted" can't hold this loss. Nothing is built."""
        advice = 'Use method="exact", whose model does not grow with the sample.'
        outcomes = len(self.loss)
        if outcomes > MAX_OUTCOMES:
            raise TooLargeError(
                f"The {model} model takes up to {MAX_OUTCOMES} distinct outcomes, not "
                f"{outcomes:,}. {advice}"
            )

        slopes = len(self.axis.knots(rows.amount)) + outcomes
        if model == "lifted":  # It holds a copy of v for each cell.
            slopes *= max(map(len, self.cells.edges))
        if slopes > MAX_SLOPES:
            raise TooLargeError(
                f"The {model} model would have {slopes:,} slopes; the limit is {MAX_SLOPES:,}. "
                f"{advice}"
            )

        if not self.cells.hold(self.measure.chances()):
            raise InputError(
                f"The {model} model can't hold a largest or least loss with a probability below "
                f"{MIN_WIDTH:g}. {advice}"
            )

    # The user's edits to the model files

    @cached_property
    def inspector(self) -> Inspector:
        """The inspector, which tests on trial instances what the edited models ask of v."""
        noisy, hard = self.noisy_and_hard()
        return Inspector(self.models, self._stated_axis, hard, noisy)

    @property
    def weighting_rows(self) -> WeightingRows | None:
        """The constraints that edits put on a learnt weighting.

        It is None unless the weighting is learnt and its files are edited.
        """
        if not (self.problem.ranges and self.edits.edited_among(BALL_FILES)):
            return None
        return self.remembered(_read_weighting_rows)

    @property
    def weighting_misses(self) -> Callable[[Array], Array] | None:
        """A function from a learnt weighting's position to its miss of each of `weighting_rows`.

        It is None if there are no such constraints.
        """
        rows = self.weighting_rows
        if rows and rows.starts:
            return rows.missed
        return None

    @property
    def scale_dependent_edit(self) -> str | None:
        """The name of an added constraint whose meaning would change with the domain.

        It is None if there is none, or if the domain can't change because the problem gives it.
        """
        if self.problem.known or self.problem.value.domain or not self.edits.rows_on_v_edited:
            return None
        return self.inspector.audit_in_force.scale_dependent

    def trusts_estimator(self, v: PiecewiseValue, rows: Inequalities) -> bool:
        """Whether an optimal v that Newton's method found under these rows is the models' too.

        Newton's method knows nothing of the model files. So after an edit, v must be seen to meet
        the added constraints.
        """
        if self.edits.rely_on(Fact.WHOLE_SHAPE):
            return True
        if self.edits.doubt(Fact.AT_STAKES, Fact.CHECKABLE_ROWS):
            return False
        missed = self.inspector.missed_by(v, rows, np.empty(0), self.solver.rounding.fault)
        return not missed and self.edits.rely_on(Fact.CHECKABLE_ROWS)

    def idle_edits(self) -> list[Remark]:
        """Notes on the edits that had no part in the result. Raises for one that was meant to.

        Call it once the work is done, when it is known which files were used.
        """
        problem = self.problem
        return idle_edits(
            self.models, noisy=problem.is_noisy, prior=bool(problem.prior), known=problem.known
        )

    def models_left_out(self) -> list[Remark]:
        """A warning if ./models holds edited model files that the user did not pass."""
        return models_left_out(self.models)

    def _audit(self, fact: Fact) -> str | None:
        """Test a fact on instances of the edited models, and return any doubt about it."""
        if fact is not Fact.WHOLE_BALL:
            return self.inspector.doubt(fact)
        rows = self.weighting_rows
        if rows and rows.is_whole:
            return None
        return self.edits.edited_among(BALL_FILES)


def _read_weighting_rows(formulation: Formulation) -> WeightingRows:
    return WeightingRows.read(formulation.models, formulation.problem.ranges)


def _refuse_prior_outside_exact(problem: Problem, method: str) -> None:
    if not problem.prior or method == "exact":
        return

    if "prior" in problem.model_fields_set:
        cause = f'prior = "{problem.prior}"'
        remedy = 'set conflicts = "raise" in place of `prior`'
    else:
        cause = 'the default, prior = "auto",'
        remedy = 'set conflicts = "raise"'
    raise InputError(
        f"The {method} model takes the answers as exact, but {cause} allows for mistakes. For the "
        f'paper\'s model, state the weighting or {remedy}. Otherwise use method="exact".'
    )
