"""The LP in the value function for fixed weights, and the risk that it gives."""

from collections.abc import Iterator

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
from .bends import Bends, Jumps, Profile, iron
from .search import search

MAX_BREAKPOINTS = 200_000
MAX_REFINEMENTS = 200
CHECKED_OUTCOMES = 24
FEW_KINKS = 3000
# How many times its miss of an answer an excess may owe to that miss.
MISS_GROWTH = 10
UNCONFIRMED = (
    "{} could not solve the model at these amounts, so a figure rests on the search alone."
)


class ValueProgram:
    """An instance of models/exact.py on fixed breakpoints, kept warm."""

    def __init__(
        self,
        formulation: Formulation,
        admissible: Admissible,
        knots: Array,
        direction: int,
        noise: LikelihoodSet | None,
        bends: Bends | None = None,
    ) -> None:
        self._form, self._rows, self.knots = formulation, admissible.rows, knots
        self._noise, self.bends = noise, bends
        tables = formulation.axis.exact_tables(
            knots, admissible.rows, direction, formulation.magnify
        )
        tables |= noise.tables(knots) if noise else {}
        tables |= {"bends": bends.table()} if bends else {}
        # Without bends, the breakpoints belong to one cash amount.
        self.instance, self._session = formulation.exact_instance(tables, keep=bends is not None)
        self._mixes = bool(noise) and formulation.edits.keep(Fact.AT_STAKES, Fact.SAME_SCREENING)

    @property
    def rounding(self) -> Rounding:
        return self._session.rounding

    def weigh(self, areas: Array) -> None:
        """Set the objective: the weight of each slope, in the user's units."""
        scaled = (areas / self._form.axis.unit).tolist()
        self.instance.area.store_values(dict(enumerate(scaled, 1)), check=False)

    def solve(
        self, profile: Profile | None = None, cash: float = 0.0
    ) -> tuple[float, PiecewiseValue | None, bool]:
        """The objective, v if it is admissible, and whether solving again would tighten them."""
        instance, formulation = self.instance, self._form
        if self.bends and profile:
            areas, cuts = self.bends.cuts(profile, cash)
            instance.bend_area.store_values(areas, check=False)
            formulation.models.module("exact").set_cuts(instance, cuts)
        if self._noise:
            self._noise.attach(instance)
        try:
            objective = self._session.solve()
        except SolverError as error:
            # With one tangent for each choice the LP is degenerate, and a solver may stumble.
            if isinstance(error, SolverLimitError) or not (self._noise and self._noise.surround()):
                raise
            return self.solve(profile, cash)
        slopes = values_of(instance.v.a)
        if slopes.min() < -self.rounding.fault * max(slopes.max(), 1):
            raise ModelError("value.py lets the value function fall; its slopes must be 0 or more.")
        v, loose = formulation.axis.function(self.knots, slopes), False
        if self.bends and profile:
            v, loose = self.bends.read(instance, slopes, profile, cash)
        if self._noise and self._noise.refine(instance):
            return objective, self._noise.pulled_inside(v, instance) if self._mixes else None, True
        return objective, v, loose

    def duals(self) -> dict[Answer, float] | None:
        """Each answer's part in the proof of the last solve: its dual times its size."""
        constraint = self.instance.v.component("fits_answer")
        duals = None if constraint is None else self._session.duals(constraint)
        if duals is None:
            return None
        parts: dict[Answer, float] = {}
        zero = self.rounding.slack
        for k, dual in duals.items():
            if abs(dual) > zero:
                answer = self._rows.answers[k]
                terms = self.instance.answer_points[k]
                size = sum(
                    abs(self.instance.answer_weight[k, j] * self.instance.y[j]) for j in terms
                )
                parts[answer] = parts.get(answer, 0.0) + abs(dual) * size
        likely = self.instance.noise.component("likely") if self._noise else None
        if self._noise and likely is not None and (limit := self._session.duals(likely)):
            dual, strains = sum(map(abs, limit.values())), self._noise.strains()
            parts |= {answer: dual * strain for answer, strain in strains.items() if dual > zero}
        return parts


def likelihood_set(formulation: Formulation, admissible: Admissible) -> LikelihoodSet | None:
    return LikelihoodSet(formulation, admissible.fit) if admissible.fit else None


def answer_points(admissible: Admissible) -> Array:
    noisy = admissible.fit.choices.rows.amount if admissible.fit else ()
    return np.append(admissible.rows.amount, noisy)


class FixedWeights:
    """The risk for one pair of weighting functions after another.

    Where it may, it uses one small instance with bends. Otherwise, or on request, each cash amount
    gets an instance with every outcome among its breakpoints.
    """

    def __init__(
        self, goal: Goal, admissible: Admissible, *, all_breakpoints: bool = False
    ) -> None:
        self._goal, self._admissible = goal, admissible
        self._noise = likelihood_set(goal.formulation, admissible)
        self._points = answer_points(admissible)
        self._program: ValueProgram | None = None
        self._choose_path(all_breakpoints)

    def _choose_path(self, all_breakpoints: bool) -> None:
        formulation = self._goal.formulation
        self._trust = Trust.under(formulation.edits)
        self._small = not all_breakpoints and formulation.edits.rely_on(Fact.AT_STAKES)
        count = len(formulation.lottery) + formulation.measure.both_random * len(
            formulation.measure.benchmark or ()
        )
        if not self._small and count > MAX_BREAKPOINTS:
            raise TooLargeError(
                f"Each of the {count:,} outcomes needs a breakpoint, because "
                f"{formulation.edits.doubt(Fact.AT_STAKES)}. The limit is {MAX_BREAKPOINTS:,}. "
                "Use fewer scenarios, or constrain v only at STAKES."
            )

    def risk(self, excess: Excess, start: PiecewiseValue | None = None) -> RiskBounds:
        """`start` is an earlier solution."""
        goal, formulation, trust = self._goal, self._goal.formulation, self._trust
        first = Incumbent(start or self._admissible.member, excess)
        admissible = trust.own_risk if start else trust.member
        fit, is_solved = self._admissible.fit, False
        if fit and self._noise and (aimed := aim(goal, fit, excess)):
            first = aimed.incumbent
            assert isinstance(first.v, PiecewiseValue)
            admissible = formulation.trusts_estimator(first.v, self._admissible.rows)
            self._noise.focus(aimed.margins, exact=admissible)
            is_solved = admissible and not aimed.strays
            if admissible and aimed.strays:
                first = self.probe(excess, goal.own_risk(first)).incumbents[0]
        found = goal.starting(first, admissible=admissible and not self._rests_on_a_miss(first))
        try:
            search(goal, lambda x: self.probe(excess, x), found, trust)
        except SolverError as error:
            # Far past the answers a prior's v can be too steep for the solver. The estimator has
            # solved the same convex problem, which will do if no edit is hidden from it.
            if isinstance(error, SolverLimitError) or not (formulation.problem.prior and is_solved):
                raise
            found.dual, found.duals = found.primal, None
            found.remarks.append(note(UNCONFIRMED.format(formulation.solver.name)))
        if self._small and (missed := self._missed_by(found)):
            formulation.edits.refute(Fact.AT_STAKES, f"{missed} constrains v between the STAKES")
            self._choose_path(all_breakpoints=False)
            return self.risk(excess)
        return found

    def _rests_on_a_miss(self, incumbent: Incumbent) -> bool:
        """The estimator misses an answer by a hair, which can carry a flat v's risk far past it."""
        goal, rows = self._goal, self._admissible.rows
        if not (self._admissible.fit and len(rows)):
            return False
        miss = float(rows.difference(incumbent.v).max(initial=0))
        stricter = goal.own_risk(incumbent, shift=-goal.direction * MISS_GROWTH * miss)
        return abs(goal.own_risk(incumbent) - stricter) > goal.tolerance

    def _missed_by(self, found: RiskBounds) -> str | None:
        """A row of the user's model that the function with its bends does not meet."""
        formulation, v = self._goal.formulation, found.incumbent.v
        if not formulation.edits.rows_on_v_edited:
            return None
        assert isinstance(v, PiecewiseValue)
        more = thinned(np.union1d(*formulation.measure.net(found.primal)), CHECKED_OUTCOMES)
        return formulation.inspector.missed_by(
            v, self._admissible.rows, more, formulation.solver.rounding.fault
        )

    def probe(self, excess: Excess, cash: float) -> Probe:
        goal, formulation = self._goal, self._goal.formulation
        program = self._program_at(cash)
        width = goal.tolerance / 16
        jumps = Jumps.best(formulation.axis, program.knots, excess, cash, goal.direction, width)
        program.weigh(
            jumps.areas
            if self._small
            else excess.areas(program.knots[:-1], program.knots[1:], cash)
        )
        profiles = self._profiles(program, excess, cash)
        profile, shift, is_whole = next(profiles)
        for _ in range(MAX_REFINEMENTS):
            objective, v, loose = program.solve(profile, shift)
            if v is None:
                continue
            v = goal.without_specks(v)
            h = goal.h(objective)
            incumbent = Incumbent(jumps.placed(v) if self._small else v, excess)
            if self._trust.objective:
                beyond = goal.passes(incumbent, cash)
            else:
                beyond = goal.direction * h > goal.h_error(program.rounding)
            if beyond:
                return Probe(h, True, [incumbent], program.rounding)
            if goal.positive(h) and not (loose or is_whole):
                profile, shift, is_whole = next(profiles)
            elif not (goal.positive(h) and loose):
                goal.confirm_noise(h)
                return Probe(h, False, [incumbent], program.rounding, program.duals())
        raise SolverError(
            f"The cuts did not converge on {formulation.solver.name}. Try another solver."
        )

    def _profiles(
        self, program: ValueProgram, excess: Excess, cash: float
    ) -> Iterator[tuple[Profile | None, float, bool]]:
        """What the bends gain from, its shift, and whether it allows a kink at every outcome.

        A few of a large sample's outcomes nearly always decide. All of them are the last resort.
        """
        if (
            not (program.bends and program.bends.signs.any())
            or excess.measure.breakpoints is not None
        ):
            yield excess.loss, excess.measure.shifts(cash)[0], True
            return
        for most in (FEW_KINKS, None):
            profile = iron(excess, cash, program.knots, program.bends.signs, most)
            yield profile, 0.0, profile.is_whole

    def _program_at(self, cash: float) -> ValueProgram:
        formulation, direction = self._goal.formulation, self._goal.direction
        if not self._small:
            knots = formulation.axis.knots(self._points, np.union1d(*formulation.measure.net(cash)))
            return ValueProgram(formulation, self._admissible, knots, direction, self._noise)
        if self._program is None:
            fixed = formulation.measure.breakpoints
            knots = formulation.axis.knots(self._points, np.array(fixed or ()))
            bends = Bends(formulation.axis, knots, direction, everywhere=fixed is None)
            self._program = ValueProgram(
                formulation, self._admissible, knots, direction, self._noise, bends
            )
        return self._program
