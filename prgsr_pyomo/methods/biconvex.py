"""The biconvex program: solved globally, or by alternating LPs with only an LP solver."""

import pyomo.environ as pyo

from ..admissible.screening import Admissible
from ..errors import InfeasibleError, ModelError
from ..solvers.instances import Instance
from ..solvers.solvers import Solver
from .bounds import MOST_ALTERNATIONS, lp_bounds, warn_if_apart
from .goal import Found, Goal, Probe, Witness
from .lifted import first_bounds, refuse_noise
from .search import search
from .value_lp import FixedWeights

NEEDS_GLOBAL = "an LP solver can't prove the optimum of a biconvex program. Use SCIP or Gurobi."


def biconvex(goal: Goal, admissible: Admissible, solver: Solver) -> Found:
    form = goal.form
    refuse_noise(admissible, "biconvex")
    form.refuse_too_large("biconvex", admissible.rows)
    found = first_bounds(goal, admissible, "biconvex")
    if solver.is_global:
        return narrow(goal, admissible, found, solver)
    narrow(goal, admissible, found, solver)
    # Alternation can stall at a local optimum, so its verdict bounds the risk from inside only.
    found.outer = goal.bracket[1]
    if not form.models.changed("biconvex", "exact", "ball"):
        loss = form.extreme_weights(goal.direction)
        relaxed = FixedWeights(goal, admissible).risk(loss) if loss else lp_bounds(goal, admissible)
        found.outer = relaxed.outer
    for row in found.history:
        row["outer"] = found.outer
    found.notes.append(f"{solver.name} alternated LPs, so the bounds may be apart.")
    return warn_if_apart(goal, found, NEEDS_GLOBAL)


def narrow(goal: Goal, admissible: Admissible, found: Found, solver: Solver) -> Found:
    form = goal.form
    edited = form.models.changed("biconvex")

    def probe(cash: float) -> Probe:
        tables = form.theorem_tables(admissible.rows, cash, goal.direction)
        instance = form.models.instantiate("biconvex", tables)
        if solver.is_global:
            h = goal.h(solver.session(instance, bilinear=True).solve())
            _polish(goal, instance)
        else:
            h = goal.h(_alternate(goal, instance, solver, found.witness))
        v = form.axis.read(instance.v, tables["breakpoints"]["loss"].to_numpy())
        witness = Witness(v, form.weighted(*form.cells.read(instance)))
        beyond = goal.direction * h > goal.lifted_zero and (edited or goal.passes(witness, cash))
        if not beyond:
            goal.confirm_noise(h)
        return Probe(h, beyond, [witness])

    trusted = not form.models.changed("value", "biconvex")
    return search(goal, probe, found, trusted=trusted, jumps=trusted)


def _polish(goal: Goal, instance: Instance) -> None:
    """Move a global solver's solution to a vertex, within an LP solver's tighter tolerances.

    Where v is nearly flat over the loss, missing an answer by 1e-6 can change its risk entirely.
    """
    lp = Solver("highs")
    solution = [(item, item.value) for item in instance.component_data_objects(pyo.Var)]
    try:
        _turn(instance, lp)
    except (ModelError, InfeasibleError):
        if not goal.form.models.changed("biconvex"):
            raise
        for variable, value in solution:  # an edit may be nonlinear in each half
            variable.set_value(value, skip_validation=True)
    goal.form.solver.solves += lp.solves


def _alternate(goal: Goal, instance: Instance, solver: Solver, start: Witness) -> float:
    """Take turns from the witness's weights until neither half gains."""
    for i, reach in instance.reach.items():
        weight = start.loss.tail[i - 1] if instance.side[i] == "losses" else start.loss.head[i]
        reach.set_value(float(weight), skip_validation=True)
    best = -float("inf")
    for _ in range(MOST_ALTERNATIONS):
        try:
            objective = _turn(instance, solver)
        except InfeasibleError:
            if not goal.form.models.changed("biconvex"):
                raise
            raise ModelError(
                "Alternating LPs found no start that meets the edited biconvex.py. "
                "Use SCIP or Gurobi."
            ) from None
        if objective <= best + 1e-9:
            break
        best = objective
    return objective


def _turn(instance: Instance, solver: Solver) -> float:
    """Hold the weights and solve for v, then hold v and solve for the weights."""
    instance.reach.fix()
    instance.weighted_chance.deactivate()  # the held weights may miss the ball by a tolerance
    solver.session(instance).solve()
    instance.weighted_chance.activate()
    instance.reach.unfix()
    instance.rise.fix()
    objective = solver.session(instance).solve()
    instance.rise.unfix()
    return objective
