"""The paper's Algorithm 4.1: bisection on the lifted LP, which bounds the risk from outside."""

from ..admissible.screening import Admissible
from ..errors import InputError
from ..preferences.lottery import Array
from ..preferences.value import PiecewiseValue
from ..solvers.instances import Instance, values_of
from .ball_lp import BallProgram
from .goal import Found, Goal, Probe, Witness
from .search import search

# Dividing a cell's copy by a smaller slope would magnify the solver's tolerance too much.
LEAST_SLOPE = 1e-3


def refuse_noise(admissible: Admissible, method: str) -> None:
    if admissible.fit:
        raise InputError(
            f'The {method} model does not take conflicts = "noise". Use method="exact".'
        )


def lifted(goal: Goal, admissible: Admissible) -> Found:
    form = goal.form
    refuse_noise(admissible, "lifted")
    form.refuse_too_large("lifted", admissible.rows)
    found = narrow(goal, admissible, first_bounds(goal, admissible, "lifted"))
    if not goal.closed(found):
        found.notes.append(
            "The lifted LP lets each probability cell use its own value function, so its risk is "
            f"an upper bound. It is {abs(found.outer - found.inner):.4g} above the risk of the "
            "best function recovered from it; the exact method closes that gap."
        )
    return found


def first_bounds(goal: Goal, admissible: Admissible, model: str) -> Found:
    """Bounds before any solve of `model`, with preferences that its constraints admit."""
    form, v, d = goal.form, admissible.member, goal.direction
    loss, notes = form.extreme_weights(d), []
    if loss is None:
        ball = BallProgram(form, len(form.lottery))
        loss, notes = ball.extreme_for(v, form.lottery.mean, d), ball.notes
    found = goal.starting(Witness(v, loss), trusted=not form.models.changed("value", model))
    found.notes += notes
    if form.models.changed(model) and not goal.closed(found):
        found.attained = found.inner - d * goal.tolerance
    return found


def narrow(goal: Goal, admissible: Admissible, found: Found) -> Found:
    """Move the outer bound to the lifted LP's root, and the inner one to what is recovered."""
    form, d = goal.form, goal.direction
    extreme = None if form.models.changed("lifted") else form.extreme_weights(d)

    def probe(cash: float) -> Probe:
        tables = form.theorem_tables(admissible.rows, cash, d)
        instance = form.models.instantiate("lifted", tables)
        h = goal.h(form.solver.session(instance).solve())
        loss = extreme or form.weighted(*form.cells.read(instance))
        functions = _recovered(goal, instance, tables["breakpoints"]["loss"].to_numpy())
        witnesses = [Witness(v, loss) for v in functions or [admissible.member]]
        return Probe(h, d * h > goal.lifted_zero, witnesses)

    before = found.inner
    search(goal, probe, found, trusted=not form.models.changed("value", "lifted"), jumps=False)
    # The bisection's inner end bounds only the lifted root, not the true risk.
    found.inner = d * min(max(d * before, d * found.attained), d * found.outer)
    for row in found.history:
        row["inner"] = d * min(d * row["inner"], d * found.inner)
    return found


def _recovered(goal: Goal, instance: Instance, knots: Array) -> list[PiecewiseValue]:
    """a_j = (a_j psi_l) / psi_l, for each cell's copy."""
    functions = []
    for (_, side, cell), copy in instance.v.items():
        slope = instance.w[side].psi[cell].value
        if slope > LEAST_SLOPE:
            functions.append(goal.form.axis.function(knots, values_of(copy.a) / slope))
    return functions
