"""The LP in the value function for fixed weights, and the risk that it gives.

With the weights fixed, h(x) = max of sum_j area_j(x) a_j over the slopes a_j of the admissible
value functions. That is models/exact.py. `ValueProgram` is one instance of it, and `FixedWeights`
runs the search over x on such instances.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..ambiguity.climb import aim
from ..ambiguity.fit import LikelihoodSet
from ..ambiguity.goal import Goal, Incumbent, Probe, RiskBounds, Trust
from ..ambiguity.screening import Admissible
from ..data.answers import Answer
from ..errors import ModelError, SolverError, SolverLimitError, TooLargeError
from ..formulation.edits import Fact
from ..formulation.formulation import Formulation
from ..preferences.lottery import Array, thinned
from ..preferences.measure import Excess
from ..preferences.value import PiecewiseValue
from ..remarks import note
from ..solvers.instances import values_of
from ..solvers.rounding import Rounding
from .bends import Bends, Jumps, Profile
from .ironing import iron
from .search import search

# The most outcomes that an LP takes where each needs a breakpoint of its own.
MAX_BREAKPOINTS = 200_000
# The most rounds of cuts for one optimum.
MAX_REFINEMENTS = 200
# A solution is checked against edited constraints at this many outcomes, besides its own knots.
CHECKED_OUTCOMES = 24
# A large sample is first ironed at about this many outcomes on each side of zero.
FEW_KINKS = 3000
# Where v misses an answer, its excess may be too large by up to this many times the miss.
MISS_GROWTH = 10


def likelihood_set(formulation: Formulation, admissible: Admissible) -> LikelihoodSet | None:
    """The tangents that stand for the noisy choices in an LP; None if the answers are exact."""
    if not admissible.fit:
        return None
    return LikelihoodSet(formulation, admissible.fit)


def answer_points(admissible: Admissible) -> Array:
    """The amounts that the answers mention, whether they are exact or noisy."""
    noisy = admissible.fit.choices.rows.amount if admissible.fit else ()
    return np.append(admissible.rows.amount, noisy)


class ValueSolution(NamedTuple):
    """One solve of a `ValueProgram`.

    objective         a bound on the optimum, in the model's units
    v                 an admissible value function; None if the solve gave none
    needs_more_cuts   whether solving again would tighten the two
    """

    objective: float
    v: PiecewiseValue | None
    needs_more_cuts: bool


class ValueProgram:
    """An instance of models/exact.py on fixed breakpoints, which stays warm on its solver.

    Two kinds of cut are added as they are needed: those of the `bends` between breakpoints, and the
    tangents of the `likelihood` of noisy choices.
    """

    def __init__(
        self,
        formulation: Formulation,
        admissible: Admissible,
        knots: Array,
        direction: int,
        likelihood: LikelihoodSet | None,
        bends: Bends | None = None,
    ) -> None:
        self.knots = knots
        self.bends = bends
        self._formulation = formulation
        self._rows = admissible.rows
        self._likelihood = likelihood

        tables = formulation.axis.exact_tables(knots, self._rows, direction, formulation.magnify)
        if likelihood:
            tables |= likelihood.tables(knots)
        if bends:
            tables["bends"] = bends.table()
        # Without bends, the breakpoints belong to one cash amount, so the instance is not kept.
        self.instance, self._session = formulation.exact_instance(tables, keep=bends is not None)

        # Whether a solution stays admissible when it is mixed with the best fit.
        self._may_mix = bool(likelihood) and formulation.edits.hold(
            Fact.AT_STAKES, Fact.SAME_SCREENING
        )

    @property
    def rounding(self) -> Rounding:
        return self._session.rounding

    def set_objective(self, areas: Array) -> None:
        """`areas` is (segments,): the weight of each slope, in the user's units."""
        scaled = (areas / self._formulation.axis.unit).tolist()
        self.instance.area.store_values(dict(enumerate(scaled, 1)), check=False)

    def solve(self, profile: Profile | None = None, cash: float = 0.0) -> ValueSolution:
        """Solve once, with the cuts known so far. Bends gain from the `profile` less the `cash`."""
        instance = self.instance
        likelihood = self._likelihood
        if self.bends and profile:
            areas, cuts = self.bends.cuts(profile, cash)
            instance.bend_area.store_values(areas, check=False)
            self._formulation.models.module("exact").set_cuts(instance, cuts)
        if likelihood:
            likelihood.attach(instance)

        try:
            objective = self._session.solve()
        except SolverLimitError:
            raise
        except SolverError:
            # With one tangent for each choice the LP is degenerate, and a solver may stumble.
            if likelihood and likelihood.surround():
                return self.solve(profile, cash)
            raise

        slopes = values_of(instance.v.a)
        if slopes.min() < -self.rounding.fault * max(slopes.max(), 1):
            raise ModelError("value.py lets the value function fall; its slopes must be 0 or more.")
        if self.bends and profile:
            v, has_new_kink = self.bends.read(instance, slopes, profile, cash)
        else:
            v = self._formulation.axis.function(self.knots, slopes)
            has_new_kink = False

        if likelihood and likelihood.refine(instance):  # v lies outside the likelihood set
            inside = likelihood.pulled_inside(v, instance) if self._may_mix else None
            return ValueSolution(objective, inside, needs_more_cuts=True)
        return ValueSolution(objective, v, needs_more_cuts=has_new_kink)

    def duals(self) -> dict[Answer, float] | None:
        """Each answer's part in the proof of the last solve: its dual times its size."""
        constraint = self.instance.v.component("fits_answer")
        if constraint is None:
            return None
        duals = self._session.duals(constraint)
        if duals is None:
            return None

        parts: dict[Answer, float] = {}
        zero = self.rounding.slack
        for k, dual in duals.items():
            if abs(dual) > zero:
                answer = self._rows.answers[k]
                parts[answer] = parts.get(answer, 0.0) + abs(dual) * self._row_size(k)
        return parts | self._parts_of_noisy_choices()

    def _row_size(self, k: int) -> float:
        """The size of the amounts in inequality k of the answers."""
        instance = self.instance
        points = instance.answer_points[k]
        return sum(abs(instance.answer_weight[k, j] * instance.y[j]) for j in points)

    def _parts_of_noisy_choices(self) -> dict[Answer, float]:
        """The dual of the limit on the likelihood, shared among the choices that use it up."""
        if not self._likelihood:
            return {}
        limit = self.instance.noise.component("likely")
        if limit is None:
            return {}
        duals = self._session.duals(limit)
        if not duals:
            return {}

        dual = sum(map(abs, duals.values()))
        if dual <= self.rounding.slack:
            return {}
        return {answer: dual * strain for answer, strain in self._likelihood.strains().items()}


class _Start(NamedTuple):
    """The incumbent from which a search starts.

    `is_optimal` says that Newton's method has solved the same convex problem as the LP will.
    """

    incumbent: Incumbent
    is_admissible: bool
    is_optimal: bool = False


class _Attempt(NamedTuple):
    """A profile for the bends, the cash that comes off it, and whether it has every outcome."""

    profile: Profile
    cash: float
    is_whole: bool


class FixedWeights:
    """Finds the extreme risk over value functions, for one pair of weightings after another.

    Where it may, it uses one *small LP*: an instance with only the answers' breakpoints, and bends
    between them. Under edits that rule this out, or with `all_breakpoints`, each cash amount gets
    an instance with every outcome among its breakpoints.
    """

    def __init__(
        self, goal: Goal, admissible: Admissible, *, all_breakpoints: bool = False
    ) -> None:
        self._goal = goal
        self._formulation = goal.formulation
        self._admissible = admissible
        self._likelihood = likelihood_set(goal.formulation, admissible)
        self._answer_points = answer_points(admissible)
        self._small_program: ValueProgram | None = None
        self._choose_lp(all_breakpoints)

    def _choose_lp(self, all_breakpoints: bool) -> None:
        edits = self._formulation.edits
        self._trust = Trust.under(edits)
        self._uses_small_lp = not all_breakpoints and edits.rely_on(Fact.AT_STAKES)

        measure = self._formulation.measure
        count = len(measure.loss)
        if measure.benchmark and measure.both_random:
            count += len(measure.benchmark)
        if not self._uses_small_lp and count > MAX_BREAKPOINTS:
            raise TooLargeError(
                f"Each of the {count:,} outcomes needs a breakpoint, because "
                f"{edits.doubt(Fact.AT_STAKES)}. The limit is {MAX_BREAKPOINTS:,}. "
                "Use fewer scenarios, or constrain v only at STAKES."
            )

    def risk(self, excess: Excess, start: PiecewiseValue | None = None) -> RiskBounds:
        """Bounds on the risk under the weights of this excess. `start` is an earlier solution."""
        formulation = self._formulation
        first = self._start(excess, start)
        is_admissible = first.is_admissible and not self._rests_on_a_miss(first.incumbent)
        bounds = self._goal.starting(first.incumbent, admissible=is_admissible)

        try:
            search(self._goal, lambda cash: self.probe(excess, cash), bounds, self._trust)
        except SolverLimitError:
            raise
        except SolverError:
            # Far past the answers a prior's v can be too steep for the solver. The estimator has
            # solved the same convex problem, which will do if no edit is hidden from it.
            if not (formulation.problem.prior and first.is_optimal):
                raise
            bounds.dual = bounds.primal
            bounds.duals = None
            bounds.remarks.append(
                note(
                    f"{formulation.solver.name} could not solve the model at these amounts, so a "
                    "figure rests on the search alone."
                )
            )

        missed = self._edited_row_missed(bounds)
        if missed:
            formulation.edits.refute(Fact.AT_STAKES, f"{missed} constrains v between the STAKES")
            self._choose_lp(all_breakpoints=False)
            return self.risk(excess)
        return bounds

    def _start(self, excess: Excess, earlier: PiecewiseValue | None) -> _Start:
        """For noisy choices, the optimum by Newton's method. Else `earlier`, or any v that fits."""
        fit = self._admissible.fit
        aimed = aim(self._goal, fit, excess) if fit else None
        if not (aimed and self._likelihood):
            if earlier:
                return _Start(Incumbent(earlier, excess), self._trust.own_risk)
            return _Start(Incumbent(self._admissible.member, excess), self._trust.member)

        incumbent = aimed.incumbent
        assert isinstance(incumbent.v, PiecewiseValue)
        is_admissible = self._formulation.trusts_estimator(incumbent.v, self._admissible.rows)
        self._likelihood.focus(aimed.margins, exact=is_admissible)
        if is_admissible and aimed.strays:
            probe = self.probe(excess, self._goal.own_risk(incumbent))
            return _Start(probe.incumbents[0], is_admissible)
        return _Start(incumbent, is_admissible, is_optimal=is_admissible)

    def _rests_on_a_miss(self, incumbent: Incumbent) -> bool:
        """Whether the incumbent owes its risk to missing an exact answer.

        The estimator misses an answer by a hair, which can carry a flat v's risk far past it.
        """
        goal = self._goal
        rows = self._admissible.rows
        if not (self._admissible.fit and len(rows)):
            return False
        miss = float(rows.left_sides(incumbent.v).max(initial=0))
        stricter = goal.own_risk(incumbent, shift=-goal.direction * MISS_GROWTH * miss)
        return abs(goal.own_risk(incumbent) - stricter) > goal.tolerance

    def _edited_row_missed(self, bounds: RiskBounds) -> str | None:
        """The name of an edited row that the small LP's solution, with its bends, does not meet."""
        formulation = self._formulation
        if not (self._uses_small_lp and formulation.edits.rows_on_v_edited):
            return None
        v = bounds.incumbent.v
        assert isinstance(v, PiecewiseValue)
        outcomes = thinned(np.union1d(*formulation.measure.net(bounds.primal)), CHECKED_OUTCOMES)
        margin = formulation.solver.rounding.fault
        return formulation.inspector.missed_by(v, self._admissible.rows, outcomes, margin)

    def probe(self, excess: Excess, cash: float) -> Probe:
        """Evaluate h at this cash. Cuts are added only until its sign is certain."""
        goal = self._goal
        program = self._program_at(cash)
        knots = program.knots
        jumps = None
        if self._uses_small_lp:
            width = goal.tolerance / 16
            jumps = Jumps.best(self._formulation.axis, knots, excess, cash, goal.direction, width)
            program.set_objective(jumps.areas)
        else:
            program.set_objective(excess.areas(knots[:-1], knots[1:], cash))

        attempts = _attempts(program, excess, cash)
        attempt = next(attempts)
        for _ in range(MAX_REFINEMENTS):
            solution = program.solve(attempt.profile, attempt.cash)
            if solution.v is None:
                continue
            h = goal.h(solution.objective)
            v = goal.without_noise_jumps(solution.v)
            if jumps:
                v = jumps.placed(v)
            incumbent = Incumbent(v, excess)

            if lies_beyond(goal, self._trust, incumbent, cash, h, program.rounding):
                return Probe(h, True, [incumbent], program.rounding)

            # The LP may show an excess that its solution lacks. Then tighten it, if that can be.
            if goal.positive(h) and solution.needs_more_cuts:
                continue
            if goal.positive(h) and not attempt.is_whole:
                attempt = next(attempts)
                continue
            goal.raise_unless_noise(h)
            return Probe(h, False, [incumbent], program.rounding, program.duals())

        raise SolverError(
            f"The cuts did not converge on {self._formulation.solver.name}. Try another solver."
        )

    def _program_at(self, cash: float) -> ValueProgram:
        formulation = self._formulation
        direction = self._goal.direction
        if not self._uses_small_lp:
            outcomes = np.union1d(*formulation.measure.net(cash))
            knots = formulation.axis.knots(self._answer_points, outcomes)
            return ValueProgram(formulation, self._admissible, knots, direction, self._likelihood)

        if self._small_program is None:
            breakpoints = formulation.measure.breakpoints
            knots = formulation.axis.knots(self._answer_points, np.array(breakpoints or ()))
            bends = Bends(formulation.axis, knots, direction, everywhere=breakpoints is None)
            self._small_program = ValueProgram(
                formulation, self._admissible, knots, direction, self._likelihood, bends
            )
        return self._small_program


def lies_beyond(
    goal: Goal, trust: Trust, solution: Incumbent, cash: float, h: float, rounding: Rounding
) -> bool:
    """Whether a solve at this cash shows that the risk lies beyond it.

    The solution's own excess decides, as it holds none of the solver's rounding. Under an edited
    objective there is only the solver's h to go by.
    """
    if trust.objective:
        return goal.passes(solution, cash)
    return goal.direction * h > goal.h_error(rounding)


def _attempts(program: ValueProgram, excess: Excess, cash: float) -> Iterator[_Attempt]:
    """The profiles to try in turn, the cheapest first.

    An objective of one sign needs only the loss itself. One of both signs is ironed. A few of a
    large sample's outcomes then nearly always decide, and all of them are the last resort.
    """
    bends = program.bends
    if not (bends and bends.signs.any()) or excess.measure.breakpoints is not None:
        loss_shift, _ = excess.measure.shifts(cash)
        yield _Attempt(excess.loss, loss_shift, is_whole=True)
        return
    for max_kinks in (FEW_KINKS, None):
        ironed = iron(excess, cash, program.knots, bends.signs, max_kinks)
        yield _Attempt(ironed, 0.0, ironed.is_whole)
