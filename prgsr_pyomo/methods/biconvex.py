"""The biconvex program: solved globally, or by alternating LPs with only an LP solver."""

import pyomo.environ as pyo

from ..admissible.screening import Admissible
from ..errors import InfeasibleError, ModelError
from ..formulation.cells import SIDES
from ..formulation.model_files import Instance
from ..formulation.solvers import Solver
from .bounds import MOST_ALTERNATIONS, lp_bounds, warn_if_apart
from .lifted import first_bounds, refuse_noise
from .search import Found, Goal, Probe, Witness, search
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
        else:
            h = goal.h(_alternate(goal, instance, solver, found.witness))
        v = form.axis.read(instance.v, tables["breakpoints"]["loss"].to_numpy())
        witness = Witness(v, form.weighted(*form.cells.read(instance)))
        beyond = goal.direction * h > 1000 * goal.zero and (edited or goal.passes(witness, cash))
        if not beyond:
            goal.confirm_noise(h)
        return Probe(h, beyond, [witness])

    trusted = not form.models.changed("value", "biconvex")
    return search(goal, probe, found, trusted=trusted, jumps=trusted)


def _alternate(goal: Goal, instance: Instance, solver: Solver, start: Witness) -> float:
    """Hold the weights and solve for v, hold v and solve for the weights, until neither gains."""
    form = goal.form
    for side, w, edges in zip(
        SIDES, (start.loss.losses, start.loss.gains), form.cells.edges, strict=True
    ):
        for cell, slope in enumerate(w.slopes(edges).tolist(), 1):
            instance.w[side].psi[cell].set_value(max(slope, 0.0))
    for i, weight in instance.pi.items():
        cells = range(instance.first_cell[i], instance.last_cell[i] + 1)
        side = instance.side[i]
        total = sum(instance.width[side, c] * pyo.value(instance.w[side].psi[c]) for c in cells)
        weight.set_value(total, skip_validation=True)
    best = -float("inf")
    for _ in range(MOST_ALTERNATIONS):
        for held in (instance.pi, instance.worth):
            held.fix()
            try:
                objective = solver.session(instance).solve()
            except InfeasibleError:
                if not form.models.changed("biconvex"):
                    raise
                raise ModelError(
                    "Alternating LPs found no start that meets the edited biconvex.py. "
                    "Use SCIP or Gurobi."
                ) from None
            held.unfix()
        if objective <= best + 1e-9:
            break
        best = objective
    return objective
