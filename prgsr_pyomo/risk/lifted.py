"""The paper's Algorithm 4.1: bisection on the lifted LP, which bounds the risk from outside."""

from ..ambiguity.goal import Goal, Incumbent, Probe, RiskBounds, Trust
from ..ambiguity.screening import Admissible
from ..errors import InputError
from ..formulation.edits import Fact
from ..preferences.lottery import Array
from ..preferences.value import PiecewiseValue
from ..remarks import note
from ..solvers.instances import Instance, values_of
from ..solvers.rounding import MAX_SCALING
from .ball_lp import BallProgram
from .search import search

# Dividing a cell's copy by a smaller slope would magnify the solver's tolerance too much.
LEAST_SLOPE = 10 / MAX_SCALING


def refuse_noise(admissible: Admissible, method: str) -> None:
    if admissible.fit:
        raise InputError(
            f'The {method} model does not take conflicts = "noise". Use method="exact".'
        )


def lifted(goal: Goal, admissible: Admissible) -> RiskBounds:
    formulation = goal.formulation
    refuse_noise(admissible, "lifted")
    formulation.refuse_too_large("lifted", admissible.rows)
    found = narrow(goal, admissible, first_bounds(goal, admissible, _trust(goal)))
    if not goal.closed(found):
        found.remarks.append(
            note(
                "The lifted LP lets each probability cell use its own value function, so its risk "
                f"is an upper bound. It is {abs(found.dual - found.primal):.4g} above the risk of "
                "the best function recovered from it; the exact method closes that gap."
            )
        )
    return found


def _trust(goal: Goal) -> Trust:
    edits = goal.formulation.edits
    return Trust.under(edits) if edits.rely_on(Fact.LIFTED_BOUND) else Trust()


def first_bounds(goal: Goal, admissible: Admissible, trust: Trust) -> RiskBounds:
    """Bounds before any solve of the lifted or the biconvex model."""
    formulation, v, d = goal.formulation, admissible.member, goal.direction
    excess, remarks = formulation.extreme_weights(d), []
    if excess is None:
        ball = BallProgram(formulation, len(formulation.lottery))
        excess, remarks = ball.extreme_for(v, formulation.lottery.mean, d), ball.remarks
    found = goal.starting(Incumbent(v, excess), admissible=trust.member)
    found.remarks += remarks
    return found


def narrow(goal: Goal, admissible: Admissible, found: RiskBounds) -> RiskBounds:
    """Move the dual bound to the lifted LP's root, and the primal one to what is recovered."""
    formulation, d = goal.formulation, goal.direction
    trust = _trust(goal)
    extreme = formulation.extreme_weights(d) if trust.objective else None

    def probe(cash: float) -> Probe:
        tables = formulation.theorem_tables(admissible.rows, cash, d)
        instance = formulation.theorem_instance("lifted", tables, admissible.rows)
        session = formulation.session(instance)
        h, rounding = goal.h(session.solve()), session.rounding.summed()
        excess = extreme or formulation.measure.under(*formulation.cells.read(instance))
        functions = _recovered(goal, instance, tables["breakpoints"]["loss"].to_numpy())
        incumbents = [Incumbent(v, excess) for v in functions or [admissible.member]]
        return Probe(h, d * h > goal.h_error(rounding), incumbents, rounding)

    before = found.primal
    search(goal, probe, found, trust, jumps=False)
    # The bisection's primal end bounds only the lifted root, not the true risk.
    shown = max(d * before, d * found.attained) if trust.objective else d * before
    found.primal = d * min(shown, d * found.dual)
    for row in found.history:
        row["primal"] = d * min(d * row["primal"], d * found.primal)
    return found


def _recovered(goal: Goal, instance: Instance, knots: Array) -> list[PiecewiseValue]:
    """a_j = (a_j psi_l) / psi_l, for each cell's copy."""
    functions = []
    for (_, side, cell), copy in instance.v.items():
        slope = instance.w[side].psi[cell].value
        if slope > LEAST_SLOPE:
            functions.append(goal.formulation.axis.function(knots, values_of(copy.a) / slope))
    return functions
