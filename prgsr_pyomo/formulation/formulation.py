"""A problem made ready for the models: its inequalities, its domain and its scales."""

import copy
from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from ..errors import ConflictError, InputError, TooLargeError
from ..preferences.lottery import Array, Lottery
from ..preferences.measure import Excess, Measure
from ..preferences.numerics import SAME_AMOUNT
from ..preferences.value import SHAPES, PiecewiseValue
from ..preferences.weighting import Ball, WeightingFunction
from ..problem.problem import Problem
from ..remarks import Remark
from ..solvers.instances import Feature, Instance
from ..solvers.rounding import MAGNIFY, PRINTED
from ..solvers.solver import Session, Solver
from .axis import Axis, locate
from .ball_audit import WeightingRows, transfer_ball, transfer_exact
from .cells import LEAST_WIDTH, Cells
from .edits import BALL_FILES, VALUE_FILES, Edits, Fact, idle_edits, models_left_out
from .inequalities import NO_ROWS, Inequalities, answer_rows, loss_aversion_rows
from .inspector import Inspector
from .model_files import ModelFiles, Tables
from .reuse import FILES_THAT_READ_THEM, KeptInstances

# The model files whose edits a method can't take in.
IDLE = {
    "exact": {"ratio"},
    "biconvex": {"ratio", "lifted"},
    "lifted": {"ratio", "exact", "biconvex"},
}
# What is at stake is a loss's range, but at most this many times its mean size.
MAX_SIZES = 30
# A comparison needs v up to a few times as far out as one loss does.
MAX_WIDENING = 8
# Amounts at which v is needed: all of them, or with True those that make the core of the domain.
Needed = Callable[[bool], Sequence[float]]
T = TypeVar("T")
_REMEMBERED: WeakKeyDictionary[Any, dict[Any, Any]] = WeakKeyDictionary()


class Formulation:
    """Cash and outcomes are counted from the measure's `origin`.

    `measure` stands in for the problem's own. With `round_domain_up`, losses of a similar range get
    one domain. The domain holds the amounts that are `also_needed`, too. `prior` names the one in
    force, of those that the problem's setting allows.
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
        also_needed: Needed = lambda _: (),
        round_domain_up: bool = False,
    ) -> None:
        if problem.prior and method != "exact":
            raise InputError(_needs_exact_answers(problem, method))
        self.problem, self.models, self.solver = problem, models, solver
        self.method, self.balls = method, problem.balls
        self._also_needed, self._round_domain_up = also_needed, round_domain_up
        self.prior = prior or problem.prior
        self._domain_measure = measure or problem.risk_measure
        self._take(self._domain_measure)
        # The same domain under each prior. Copies for other measures share it.
        self._by_prior = {self.prior: self}
        self._idle = frozenset(IDLE[method] | (set() if problem.prior else {"prior"}))
        self.edits = Edits(models, self._audit, self._idle)
        self._kept = KeptInstances(models, self.session)

    def on_domain(self, **domain: Any) -> "Formulation":
        """The same problem afresh, with keywords of the constructor that set another domain."""
        keywords: dict[str, Any] = {"prior": self.prior} | domain
        other = Formulation(self.problem, self.models, self.solver, self.method, **keywords)
        other.rows = self.rows
        return other

    def with_prior(self, name: str | None) -> "Formulation":
        """The same measure and domain under another prior, which may bring another shape."""
        if name == self.prior:
            return self
        if name not in self._by_prior:
            self._by_prior[name] = self._by_prior[self.prior].on_domain(
                prior=name,
                measure=self._domain_measure,
                also_needed=self._also_needed,
                round_domain_up=self._round_domain_up,
            )
            self._by_prior[name]._by_prior = self._by_prior  # noqa: SLF001
        whole = self._by_prior[name]
        if self._stated_measure is self._domain_measure:
            return whole
        return whole.about(self._stated_measure)

    @property
    def stated_shape(self) -> str:
        """The name of the shape that value.py is given."""
        return self.problem.shape or str(self.models.priors[str(self.prior)].shape)

    def remembered(self, work: Callable[["Formulation"], T], *also: Hashable) -> T:
        """Done once for a problem, so that its worst and best case rest on the same answers.

        Problems that differ only in their holdings share it, where they have the same domain.
        Work that depends on the loss must name it in `also`.
        """
        models, solver = self.models, self.solver
        key = (
            work,
            models.digest,
            solver.name,
            repr(solver.options),
            self.method,
            self.prior,
            also,
        )
        memo = _REMEMBERED.setdefault(self.problem.person_key, {}).setdefault(self.axis, {})
        if key not in memo:
            memo[key] = work(self), set(models.used)
        found, used = memo[key]
        models.used |= used
        return found

    def _take(self, measure: Measure) -> None:
        self._stated_measure = measure
        self.origin, self._outcomes = measure.origin, measure.loss.losses
        if self.origin:
            measure = measure.of(Lottery(self._outcomes - self.origin, measure.loss.masses))
        self.measure, self.lottery = measure, measure.loss

    def about(self, measure: Measure) -> Self:
        """The same person and domain, for another measure whose amounts it holds."""
        other = self.under(self.balls)
        other._take(measure)  # noqa: SLF001
        return other

    def under(self, balls: tuple[Ball, Ball]) -> Self:
        """The same problem with another nominal weighting, under which the answers are read."""
        _ = self.axis if self.problem.ranges or not self.problem.known else None
        other = copy.copy(self)
        vars(other).pop("cells", None)
        if balls is not self.balls:
            other.balls = balls
            other.rows = self.rows.under(*other.nominals)
        return other

    @property
    def nominals(self) -> tuple[WeightingFunction, WeightingFunction]:
        return self.balls[0].nominal, self.balls[1].nominal

    def _audit(self, fact: Fact) -> str | None:
        if fact is not Fact.WHOLE_BALL:
            return self.inspector.doubt(fact)
        rows = self.weighting_rows
        return None if rows and rows.is_whole else self.edits.edited_among(BALL_FILES)

    @property
    def weighting_rows(self) -> WeightingRows | None:
        """What edits ask of a learnt weighting."""
        if not (self.problem.ranges and self.edits.edited_among(BALL_FILES)):
            return None
        return self.remembered(_weighting_rows)

    @property
    def missed_by_weighting(self) -> Callable[[Array], Array] | None:
        return rows.missed if (rows := self.weighting_rows) and rows.starts else None

    def at(self, position: Array) -> Self:
        """Under the learnt weighting at this position. Raises if an edit rules that out."""
        if (missed := self.missed_by_weighting) and missed(position).max() > PRINTED.fault:
            raise ConflictError("The edited models rule out this weighting.")
        return self.under(self.problem.ranges.balls(position))

    @cached_property
    def inspector(self) -> Inspector:
        noisy, hard = self.noisy_and_hard()
        return Inspector(self.models, self._stated_axis, hard, noisy)

    def noisy_and_hard(self) -> tuple[Inequalities, Inequalities]:
        """The inequalities that `conflicts` lets be missed, and those that must hold."""
        return self.split_noisy() if self.problem.is_noisy else (NO_ROWS, self.rows)

    def split_noisy(self) -> tuple[Inequalities, Inequalities]:
        """The inequalities of choices, which may be mistakes, and those of the other answers."""
        answers = self.rows.distinct_answers()
        return (
            self.rows.only(answer for answer in answers if answer.kind == "choice"),
            self.rows.only(answer for answer in answers if answer.kind != "choice"),
        )

    @cached_property
    def rows(self) -> Inequalities:
        problem, value = self.problem, self.problem.value
        rows = list(answer_rows(problem.answers, problem.rounding))
        if value.loss_aversion_bounds and value.stake:
            rows += loss_aversion_rows(value.loss_aversion_bounds, value.stake)
        return Inequalities.of(rows).under(*self.nominals)

    @cached_property
    def axis(self) -> Axis:
        """With the shape that value.py's rows have. Refuses rows that no method can honour."""
        if self.problem.known:
            return self._stated_axis
        edited = self.edits.edited_among(VALUE_FILES)
        return self.inspector.axis if edited else self._stated_axis

    @cached_property
    def _stated_axis(self) -> Axis:
        problem, rows = self.problem, self.rows
        stakes = self.models.stakes(self._idle)
        spread, fixed = self.lottery.spread, self.measure.breakpoints or ()
        rounded = _power_of_two if self._round_domain_up and not problem.value.domain else float
        # With an acceptance level the search covers just the cash that the domain allows.
        bounded = problem.acceptance_level and not problem.value.known

        def needed(is_core: bool) -> Array:
            lottery = self.lottery.trimmed if is_core else self.lottery
            measured = [] if bounded else self.measure.of(lottery).amounts(rounded)
            others = self._also_needed(is_core)
            return np.concatenate((rows.amount, stakes, measured, others, fixed, [0.0]))

        points = needed(False)
        alpha, beta = problem.value.domain or _two_sided(points)
        slack = SAME_AMOUNT * (beta - alpha)
        for at in np.flatnonzero((points < alpha - slack) | (points > beta + slack))[:1]:
            if at < len(rows.amount):
                what = rows.answers[rows.row[at]].name
            else:
                what = "STAKES in value.py" if points[at] in stakes else "the loss minus the cash x"
            raise InputError(
                f"The domain [{alpha:g}, {beta:g}] is too narrow: {what} needs the value at "
                f"{points[at]:g}. Widen it to [{min(alpha, points.min()):g}, "
                f"{max(beta, points.max()):g}] or more."
            )
        if spread > beta - alpha + slack:
            raise InputError(f"The domain is too narrow for a loss with a range of {spread:g}.")
        core = None
        if problem.prior and not problem.value.domain:
            # Neither an outcome too rare to ask about nor a hopeless offer may move the prior.
            usual = np.append(rows.amount, self.measure.of(self.lottery.trimmed).amounts())
            most = MAX_WIDENING * np.abs(usual).max() or np.inf
            core = _two_sided(np.clip(needed(True), -most, most))
            if base := self.base_anchor:
                # Every loss must meet the same value functions. So the core ends on an anchor,
                # and one further than is needed, since nothing limits how its last piece bends.
                gain, loss = (2 * base * _power_of_two(abs(end) / base) for end in core)
                core = -gain, loss
                alpha, beta = min(alpha, core[0]), max(beta, core[1])
        shape = replace(SHAPES[self.stated_shape], slope_ratio=problem.slope_ratio)
        return Axis(alpha, beta, problem.value.ends, self.stated_shape, shape, stakes + fixed, core)

    @property
    def base_anchor(self) -> float:
        """The anchor of a prior from which the others are counted; 0 without answers.

        It is half a doubling past the largest amount in any answer. With an anchor on that amount,
        no answer would bear on the next piece of v, which the largest losses often just reach.
        """
        largest = np.abs(self.rows.amount).max(initial=0)
        return float(np.sqrt(2) * largest)

    @property
    def scaled_edit(self) -> str | None:
        """An added row whose meaning changes with the domain, unless that is given."""
        if self.problem.known or self.problem.value.domain or not self.edits.rows_on_v_edited:
            return None
        return self.inspector.in_force.scaled

    def axis_for(self, rows: Inequalities) -> Axis:
        """The narrowest domain that means the same for these inequalities alone."""
        if (
            self.axis.ends
            or not len(rows)
            or self.models.edited
            or not self.edits.rely_on(Fact.WHOLE_SHAPE)
        ):
            return self.axis
        alpha, beta = _two_sided(np.append(rows.amount, 0.0))
        return replace(self.axis, alpha=alpha, beta=beta, stakes=(), core=None)

    @property
    def size(self) -> float:
        """What tolerances are a share of: the loss's range, unless a rare outcome sets it."""
        lotteries = filter(None, (self.lottery, self.measure.benchmark))
        return min(
            self._range, MAX_SIZES * max(lottery.deviation for lottery in lotteries) or np.inf
        )

    @property
    def _range(self) -> float:
        return self.measure.size or (1.0 if self.problem.known else self.axis.width)

    @property
    def extent(self) -> float:
        """What a solver's rounding is a share of. Without a prior, v may rise only far out."""
        return min(self._range, self.axis.core_width) if self.problem.prior else self._range

    def bracket(self, wide: bool) -> tuple[float, float]:
        """The range of cash to search: that of the loss, or all that the domain allows."""
        (low, high), shift = self.measure.bracket, self.measure.shifts(0)[0]
        if wide or self.measure.level:
            return high - self.axis.beta - shift, low - self.axis.alpha - shift
        return low, high

    @property
    def magnify(self) -> float:
        """Makes the objective change by about MAGNIFY over the range of the loss."""
        return MAGNIFY * self.axis.core_width / self.extent

    def in_user_terms(self, cash: float) -> float:
        """Cash counted from zero again, and exactly the user's number if it is an outcome."""
        at = min(int(np.searchsorted(self.lottery.losses, cash)), len(self.lottery) - 1)
        exact = self.lottery.losses[at] == cash
        return float(self._outcomes[at]) if exact else float(cash + self.origin)

    def extreme_weights(self, direction: int) -> Excess | None:
        """The weights that are worst (or best) for every v, if they have a closed form."""
        losses, gains = self.balls
        if self.measure.both_random and (losses.radius or gains.radius):
            return None
        highest, lowest = losses.extreme(direction), gains.extreme(-direction)
        if highest and lowest and self.edits.rely_on(Fact.WHOLE_BALL):
            return self.measure.under(highest, lowest)
        return None

    def trusts_estimator(self, v: PiecewiseValue, rows: Inequalities) -> bool:
        """Whether an optimum that Newton's method found under these rows is the models' too."""
        edits, margin = self.edits, self.solver.rounding.fault
        if edits.rely_on(Fact.WHOLE_SHAPE):
            return True
        if edits.doubt(Fact.AT_STAKES, Fact.CHECKABLE_ROWS):
            return False
        missed = self.inspector.missed_by(v, rows, np.empty(0), margin)
        return not missed and edits.rely_on(Fact.CHECKABLE_ROWS)

    @cached_property
    def cells(self) -> Cells:
        """The cells that hold every cumulative probability of the loss."""
        return Cells.around(self.balls, self.problem.rank_dependent, *self.measure.chances())

    def refuse_too_large(self, model: str, rows: Inequalities) -> None:
        """Refuse a lifted or biconvex model by counting, before anything is built."""
        outcomes = len(self.lottery)
        advice = 'Use method="exact", whose model does not grow with the sample.'
        if outcomes > 500:
            raise TooLargeError(
                f"The {model} model takes up to 500 distinct outcomes, not {outcomes:,}. {advice}"
            )
        copies = max(map(len, self.cells.edges)) if model == "lifted" else 1
        size = copies * (len(self.axis.knots(rows.amount)) + outcomes)
        if size > 100_000:
            raise TooLargeError(
                f"The {model} model would have {size:,} slopes; the limit is 100,000. {advice}"
            )
        if not self.cells.hold(self.measure.chances()):
            raise InputError(
                f"The {model} model can't hold a largest or least loss with a probability below "
                f"{LEAST_WIDTH:g}. {advice}"
            )

    def exact_instance(self, tables: Tables, *, keep: bool) -> tuple[Instance, Session]:
        """One of exact.py, on the solver. With `keep`, the next figure may use it again."""
        if keep and not self.edits.edited_among(FILES_THAT_READ_THEM):
            return self._kept.filled_with(tables)
        instance = self.models.instantiate("exact", tables)
        return instance, self.session(instance)

    def theorem_tables(self, rows: Inequalities, cash: float, direction: int) -> Tables:
        """The DataFrames of the biconvex program and the lifted LP at this cash."""
        net, benchmark = self.measure.net(cash)
        knots = self.axis.knots(rows.amount, net, benchmark)
        points = locate(knots, net)
        reference = int(locate(knots, benchmark)[0])
        outcomes: pd.DataFrame = self.cells.outcome_table(self.lottery, knots[points - 1], points)
        scalars = {"reference": reference, "direction": direction, "magnify": self.magnify}
        value = self.axis.tables(knots, rows, **scalars)
        return {**value, **self.cells.tables(), "outcomes": outcomes}

    def theorem_instance(self, model: str, tables: Tables, rows: Inequalities) -> Instance:
        """The biconvex program or the lifted LP, under the edits of every file in play."""
        models, edits = self.models, self.edits
        instance, own_edits = models.instantiate(model, tables), models.changed(model)
        if edits.in_play("ball"):
            transfer_ball(instance, models, tables, replace=not own_edits)
        if model == "biconvex":
            if edits.in_play("exact"):
                knots = tables["breakpoints"]["loss"].to_numpy()
                exact = self.axis.exact_tables(knots, rows, instance.direction.value, self.magnify)
                transfer_exact(instance, models, exact, replace=not own_edits)
            if not (own_edits or edits.rely_on(Fact.ROWS_KEPT)):
                instance.rise.setub(None)
        return instance

    def idle_edits(self) -> list[Remark]:
        """Ask once the work is done, when it is known which files it used."""
        problem = self.problem
        noisy = problem.is_noisy
        return idle_edits(self.models, noisy=noisy, prior=bool(problem.prior), known=problem.known)

    def models_left_out(self) -> list[Remark]:
        return models_left_out(self.models)

    def session(
        self, instance: Instance, solver: Solver | None = None, shipped: Collection[Feature] = ()
    ) -> Session:
        solver = solver or self.solver
        return solver.session(instance, edited=bool(self.models.edited), shipped=shipped)


def _needs_exact_answers(problem: Problem, method: str) -> str:
    if "prior" in problem.model_fields_set:
        cause, instead = f'prior = "{problem.prior}"', " in place of `prior`"
    else:
        cause, instead = 'the default, prior = "auto",', ""
    return (
        f"The {method} model takes the answers as exact, but {cause} allows for mistakes. For the "
        f'paper\'s model, state the weighting or set conflicts = "raise"{instead}. Otherwise use '
        'method="exact".'
    )


def _weighting_rows(formulation: Formulation) -> WeightingRows:
    return WeightingRows.of(formulation.models, formulation.problem.ranges)


def _two_sided(points: Array) -> tuple[float, float]:
    """The points' range. An empty side mirrors the other, because the models need both."""
    low, high = float(points.min()), float(points.max())
    return low or -high or -1.0, high or -low or 1.0


def _power_of_two(size: float) -> float:
    return float(2 ** np.ceil(np.log2(size))) if size else 0.0
