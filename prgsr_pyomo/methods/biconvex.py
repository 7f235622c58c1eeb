"""The biconvex program: solved globally, or by alternating LPs with only an LP solver."""

from dataclasses import replace

import pyomo.environ as pyo

from ..admissible.screening import Admissible
from ..edits.shortcuts import Fact
from ..errors import InfeasibleError, ModelError
from ..formulation import Formulation
from ..remarks import note
from ..solvers.components import Feature
from ..solvers.instances import Instance
from ..solvers.solver import Solver
from .bounds import MOST_ALTERNATIONS, lp_bounds, noted_if_apart
from .goal import Found, Goal, Incumbent, Probe, Trust
from .lifted import first_bounds, refuse_noise
from .search import search
from .value_lp import FixedWeights

NEEDS_GLOBAL = "an LP solver can't prove the optimum of a biconvex program. Use SCIP or Gurobi."


def biconvex(goal: Goal, admissible: Admissible, solver: Solver) -> Found:
    form, edits = goal.form, goal.form.edits
    refuse_noise(admissible, "biconvex")
    form.refuse_too_large("biconvex", admissible.rows)
    if edits.doubt(Fact.OBJECTIVE):
        raise ModelError(
            "The edited objective of exact.py would have no part in this result, which solves "
            "biconvex.py. Make the change there instead."
        )
    found = narrow(goal, admissible, first_bounds(goal, admissible, _trust(goal)), solver)
    if solver.is_global:
        return found
    # Alternation can stall at a local optimum, so its verdict bounds the risk from inside only.
    if not edits.rely_on(Fact.SEPARATE_LPS):
        d = goal.direction
        found.dual = d * max(d * goal.bracket[1], d * found.dual)
    else:
        excess = form.extreme_weights(goal.direction)
        values = FixedWeights(goal, admissible)
        found.dual = (values.risk(excess) if excess else lp_bounds(goal, admissible)).dual
    for row in found.history:
        row["dual"] = found.dual
    found.remarks.append(note(f"{solver.name} alternated LPs, so the bounds may be apart."))
    return noted_if_apart(goal, found, NEEDS_GLOBAL)


def _trust(goal: Goal) -> Trust:
    edits = goal.form.edits
    if edits.doubt(Fact.SEPARATE_LPS):
        return Trust()
    return replace(Trust.under(edits), objective=True)


def narrow(goal: Goal, admissible: Admissible, found: Found, solver: Solver) -> Found:
    form, trust = goal.form, _trust(goal)

    def probe(cash: float) -> Probe:
        tables = form.theorem_tables(admissible.rows, cash, goal.direction)
        instance = form.theorem_instance("biconvex", tables, admissible.rows)
        if solver.is_global:
            session = form.session(instance, solver, [Feature.QUADRATIC])
            h, rounding = goal.h(session.solve()), session.rounding
            _polish(goal, instance)
        else:
            h = goal.h(_alternate(goal, instance, solver, found.incumbent))
            rounding = solver.rounding
        v = form.axis.read(instance.v, tables["breakpoints"]["loss"].to_numpy())
        incumbent = Incumbent(v, form.measure.under(*form.cells.read(instance)))
        if trust.objective:
            beyond = goal.passes(incumbent, cash)
        else:
            beyond = goal.direction * h > goal.h_error(rounding)
        if not beyond:
            goal.confirm_noise(h)
        return Probe(h, beyond, [incumbent], rounding)

    return search(goal, probe, found, trust)


def _polish(goal: Goal, instance: Instance) -> None:
    """Move a global solver's solution to a vertex, within an LP solver's tighter tolerances.

    Where v is nearly flat over the loss, missing an answer by a hair can change its risk entirely.
    """
    lp = Solver("highs")
    solution = [(item, item.value) for item in instance.component_data_objects(pyo.Var)]
    try:
        _turn(goal.form, instance, lp)
    except (ModelError, InfeasibleError):
        if not goal.form.models.edited:
            raise
        for variable, value in solution:  # an edit may be nonlinear in each half
            variable.set_value(value, skip_validation=True)
    goal.form.solver.solves += lp.solves


def _alternate(goal: Goal, instance: Instance, solver: Solver, start: Incumbent) -> float:
    """Take turns from the incumbent's weights until neither half gains."""
    loss = start.excess.loss
    for i, reach in instance.reach.items():
        weight = loss.tail[i - 1] if instance.side[i] == "losses" else loss.head[i]
        reach.set_value(float(weight), skip_validation=True)
    best = -float("inf")
    for _ in range(MOST_ALTERNATIONS):
        try:
            objective = _turn(goal.form, instance, solver)
        except InfeasibleError:
            if not goal.form.models.edited:
                raise
            raise ModelError(
                "Alternating LPs found no start that meets the edited model files. "
                "Use SCIP or Gurobi."
            ) from None
        if objective <= best + solver.rounding.cost:
            break
        best = objective
    return objective


def _turn(form: Formulation, instance: Instance, solver: Solver) -> float:
    """Hold the weights and solve for v, then hold v and solve for the weights."""
    instance.reach.fix()
    instance.weighted_chance.deactivate()  # the held weights may miss the ball by a tolerance
    form.session(instance, solver).solve()
    instance.weighted_chance.activate()
    instance.reach.unfix()
    instance.rise.fix()
    objective = form.session(instance, solver).solve()
    instance.rise.unfix()
    return objective
