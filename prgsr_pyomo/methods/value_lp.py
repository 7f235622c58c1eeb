"""The LP in the value function for fixed weights, and the risk that it gives."""

import numpy as np
import pandas as pd

from ..admissible.noise import LikelihoodSet
from ..admissible.screening import Admissible
from ..errors import ModelError, SolverError, TooLargeError
from ..formulation.formulation import Formulation
from ..formulation.model_files import Tables
from ..formulation.rows import Rows
from ..preferences.expectation import WeightedLottery
from ..preferences.lottery import Array
from ..preferences.value import PiecewiseValue
from ..problem.answers import Answer
from ..solvers.instances import values_of
from .bends import Bends
from .goal import Found, Goal, Probe, Witness
from .search import search

MOST_BREAKPOINTS = 200_000
MOST_REFINEMENTS = 200
NO_BENDS = pd.DataFrame({"j": [], "curvature": []})


def shortcuts_hold(form: Formulation) -> bool:
    """Whether the constraints on v are the shipped ones, which bends and jumps rely on."""
    noisy = ("noise",) if form.problem.conflicts == "noise" else ()
    return not form.models.changed("value", "exact", *noisy)


def exact_tables(form: Formulation, rows: Rows, knots: Array, direction: int) -> Tables:
    tables = form.axis.tables(knots, rows, direction=direction, magnify=form.magnify)
    return {**tables, "bends": NO_BENDS}


class ValueProgram:
    """An instance of models/exact.py on fixed breakpoints, kept warm."""

    def __init__(
        self,
        form: Formulation,
        admissible: Admissible,
        knots: Array,
        direction: int,
        noise: LikelihoodSet | None,
        bends: Bends | None = None,
    ) -> None:
        self._form, self._rows, self.knots = form, admissible.rows, knots
        self._noise, self._bends = noise, bends
        tables = exact_tables(form, admissible.rows, knots, direction)
        tables |= noise.tables(knots) if noise else {}
        tables |= {"bends": bends.table()} if bends else {}
        self.instance = form.models.instantiate("exact", tables)
        if noise:
            noise.attach(self.instance)
        self._session = form.solver.session(self.instance, duals=True)

    def weigh(self, areas: Array) -> None:
        """Set the objective: the weight of each slope, in the user's units."""
        scaled = (areas / self._form.axis.unit).tolist()
        self.instance.area.store_values(dict(enumerate(scaled, 1)), check=False)

    def solve(
        self, loss: WeightedLottery | None = None, cash: float = 0.0
    ) -> tuple[float, PiecewiseValue, bool]:
        """The objective, an admissible function, and whether solving again would tighten them."""
        instance, form = self.instance, self._form
        if self._bends and loss:
            areas, cuts = self._bends.cuts(loss, cash)
            instance.bend_area.store_values(areas, check=False)
            form.models.module("exact").set_cuts(instance, cuts)
        objective = self._session.solve()
        slopes = values_of(instance.v.a)
        if slopes.min() < -1e-5 * max(slopes.max(), 1):
            raise ModelError("value.py lets the value function fall; its slopes must be 0 or more.")
        v, loose = form.axis.function(self.knots, slopes), False
        if self._bends and loss:
            v, loose = self._bends.read(instance, slopes, loss.outcomes, cash)
        if self._noise:
            v = self._noise.pulled_inside(v, instance)
            loose |= self._noise.refine(instance)
        return objective, v, loose

    def duals(self) -> dict[Answer, float] | None:
        """Each answer's part in the proof of the last solve: its dual times its size."""
        constraint = self.instance.v.component("fits_answer")
        duals = None if constraint is None else self._session.duals(constraint)
        if duals is None:
            return None
        parts: dict[Answer, float] = {}
        for k, dual in duals.items():
            if abs(dual) > 1e-7:
                answer = self._rows.answers[k]
                terms = self.instance.answer_points[k]
                size = sum(
                    abs(self.instance.answer_weight[k, j] * self.instance.y[j]) for j in terms
                )
                parts[answer] = parts.get(answer, 0.0) + abs(dual) * size
        if self._noise and (limit := self._session.duals(self.instance.noise.likely)):
            dual, strains = abs(limit[None]), self._noise.strains(self.instance)
            parts |= {answer: dual * strain for answer, strain in strains.items() if dual > 1e-7}
        return parts


def likelihood_set(form: Formulation, admissible: Admissible) -> LikelihoodSet | None:
    return LikelihoodSet(form, admissible.fit) if admissible.fit else None


def answer_points(admissible: Admissible) -> Array:
    noisy = admissible.fit.choices.rows.amount if admissible.fit else ()
    return np.append(admissible.rows.amount, noisy)


class FixedWeights:
    """The risk for one pair of weighting functions after another.

    The shipped constraints allow one small instance with bends. Otherwise, or on request, each
    cash amount gets an instance with every outcome among its breakpoints.
    """

    def __init__(
        self, goal: Goal, admissible: Admissible, *, all_breakpoints: bool = False
    ) -> None:
        form = goal.form
        self._goal, self._admissible = goal, admissible
        self._noise = likelihood_set(form, admissible)
        self._points = answer_points(admissible)
        self._trusted = shortcuts_hold(form)
        self._small = self._trusted and not all_breakpoints
        self._program: ValueProgram | None = None
        if not self._small and len(form.lottery) > MOST_BREAKPOINTS:
            raise TooLargeError(
                f"An edited value model needs a breakpoint for each of the {len(form.lottery):,} "
                f"outcomes; the limit is {MOST_BREAKPOINTS:,}. Use fewer scenarios, or state the "
                "constraint as answers or as `loss_aversion_bounds`."
            )

    def risk(self, loss: WeightedLottery, start: PiecewiseValue | None = None) -> Found:
        trusted = self._trusted
        found = self._goal.starting(
            Witness(start or self._admissible.member, loss), trusted=trusted
        )
        if not trusted and not self._goal.closed(found):
            # Only a solution of the model itself is sure to meet an edit in exact.py.
            found.attained = -self._goal.direction * np.inf
        return search(
            self._goal, lambda x: self.probe(loss, x), found, trusted=trusted, jumps=trusted
        )

    def probe(self, loss: WeightedLottery, cash: float) -> Probe:
        goal, form = self._goal, self._goal.form
        program = self._program_at(cash)
        program.weigh(form.acceptance.slope_weights(loss, program.knots, cash))
        for _ in range(MOST_REFINEMENTS):
            objective, v, loose = program.solve(loss, cash + form.acceptance.wealth)
            h, witness = goal.h(objective), Witness(v, loss)
            beyond = goal.passes(witness, cash)
            if form.models.changed("exact"):  # an edited objective may differ from v's own value
                beyond = goal.positive(h) and (beyond or not loose)
            if beyond:
                return Probe(h, True, [witness])
            if not (goal.positive(h) and loose):
                goal.confirm_noise(h)
                return Probe(h, False, [witness], program.duals())
        raise SolverError(f"The cuts did not converge on {form.solver.name}. Try another solver.")

    def _program_at(self, cash: float) -> ValueProgram:
        form, direction = self._goal.form, self._goal.direction
        if not self._small:
            knots = form.axis.knots(self._points, form.net_losses(cash))
            return ValueProgram(form, self._admissible, knots, direction, self._noise)
        if self._program is None:
            knots = form.axis.knots(self._points)
            bends = Bends(form.axis, knots, direction)
            self._program = ValueProgram(
                form, self._admissible, knots, direction, self._noise, bends
            )
        return self._program
