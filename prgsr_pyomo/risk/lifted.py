"""The paper's Algorithm 4.1: bisection on the lifted LP, which bounds the risk from outside.

In models/lifted.py each cell has its own copy of v, scaled by the cell's slope psi_l. So the root
of its h is only a dual bound. The primal bound is the risk of the best function that is recovered
from those copies.
"""

from ..ambiguity.goal import Goal, Incumbent, Probe, RiskBounds, Trust
from ..ambiguity.screening import Admissible
from ..errors import InputError
from ..formulation.axis import Axis
from ..formulation.edits import Fact
from ..preferences.lottery import Array
from ..preferences.value import PiecewiseValue
from ..remarks import note
from ..solvers.instances import Instance, values_of
from ..solvers.rounding import MAX_SCALING
from .ball_lp import BallProgram
from .search import search

# Dividing a cell's copy by a smaller slope would magnify the solver's tolerance too much.
MIN_SLOPE = 10 / MAX_SCALING


def solve_lifted(goal: Goal, admissible: Admissible) -> RiskBounds:
    """Bounds on one end of the range by the lifted LP alone. They usually stay apart."""
    refuse_noise(admissible, "lifted")
    goal.formulation.refuse_too_large("lifted", admissible.rows)

    bounds = first_bounds(goal, admissible, _trust(goal))
    narrow(goal, admissible, bounds)
    if not goal.closed(bounds):
        bounds.remarks.append(
            note(
                "The lifted LP lets each probability cell use its own value function, so its risk "
                f"is an upper bound. It is {abs(bounds.dual - bounds.primal):.4g} above the risk "
                "of the best function recovered from it; the exact method closes that gap."
            )
        )
    return bounds


def narrow(goal: Goal, admissible: Admissible, bounds: RiskBounds) -> None:
    """Move the dual bound to the lifted LP's root, and the primal one to what is recovered."""
    formulation = goal.formulation
    d = goal.direction
    trust = _trust(goal)
    closed_form = formulation.closed_form_excess(d) if trust.objective else None

    def probe(cash: float) -> Probe:
        tables = formulation.theorem_tables(admissible.rows, cash, d)
        instance = formulation.theorem_instance("lifted", tables, admissible.rows)
        session = formulation.session(instance)
        h = goal.h(session.solve())
        rounding = session.rounding.summed()

        excess = closed_form or formulation.measure.under(*formulation.cells.read(instance))
        knots = tables["breakpoints"]["loss"].to_numpy()
        functions = _recover_functions(instance, formulation.axis, knots) or [admissible.member]
        incumbents = [Incumbent(v, excess) for v in functions]
        return Probe(h, d * h > goal.h_error(rounding), incumbents, rounding)

    primal_level = d * bounds.primal
    search(goal, probe, bounds, trust, jumps=False)

    # The bisection's primal end bounds only the lifted root, not the true risk.
    if trust.objective:
        primal_level = max(primal_level, d * bounds.attained)
    bounds.primal = d * min(primal_level, d * bounds.dual)
    for row in bounds.history:
        row["primal"] = d * min(d * row["primal"], d * bounds.primal)


def _trust(goal: Goal) -> Trust:
    edits = goal.formulation.edits
    if not edits.rely_on(Fact.LIFTED_BOUND):
        return Trust()
    return Trust.under(edits)


def _recover_functions(instance: Instance, axis: Axis, knots: Array) -> list[PiecewiseValue]:
    """The value function of each cell's copy: a_j = (a_j psi_l) / psi_l."""
    functions = []
    for (_, side, cell), copy in instance.v.items():
        psi = instance.w[side].psi[cell].value
        if psi > MIN_SLOPE:
            functions.append(axis.function(knots, values_of(copy.a) / psi))
    return functions


def refuse_noise(admissible: Admissible, method: str) -> None:
    """Neither of the paper's two models has a place for noisy choices."""
    if admissible.fit:
        raise InputError(
            f'The {method} model does not take conflicts = "noise". Use method="exact".'
        )


def first_bounds(goal: Goal, admissible: Admissible, trust: Trust) -> RiskBounds:
    """Bounds before any solve of the lifted or the biconvex model, from one v that fits."""
    formulation = goal.formulation
    v = admissible.member
    remarks = []
    excess = formulation.closed_form_excess(goal.direction)
    if excess is None:
        ball = BallProgram(formulation, len(formulation.loss))
        excess = ball.extreme_for(v, formulation.loss.mean, goal.direction)
        remarks = ball.remarks

    bounds = goal.starting(Incumbent(v, excess), admissible=trust.member)
    bounds.remarks += remarks
    return bounds
