"""The biconvex program: solved globally, or by alternating LPs with only an LP solver.

The bilinear program of two random losses: exact.py and ball.py under one objective.

With every outcome a breakpoint, h(x) is the largest sum over chances p of w(p) * rise(p). There
rise(p) is v's rise where p is the loss's chance, less its rise where p is the benchmark's.
"""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

from ..ambiguity.goal import Goal, Incumbent, Probe, RiskBounds, Trust
from ..ambiguity.screening import Admissible
from ..errors import InfeasibleError, ModelError, TooLargeError
from ..formulation.axis import locate
from ..formulation.ball_audit import ball_instance
from ..formulation.edits import Fact
from ..formulation.formulation import Formulation
from ..preferences.lottery import Array
from ..preferences.weighting import IDENTITY
from ..problem.ranges import SIDES
from ..remarks import note
from ..solvers.instances import Feature, Instance
from ..solvers.solver import Solver
from .bounds import MAX_ALTERNATIONS, lp_bounds, noted_if_apart
from .lifted import first_bounds, refuse_noise
from .search import search
from .value_lp import FixedWeights

NEEDS_GLOBAL = "an LP solver can't prove the optimum of a biconvex program. Use SCIP or Gurobi."


def biconvex(goal: Goal, admissible: Admissible, solver: Solver) -> RiskBounds:
    formulation, edits = goal.formulation, goal.formulation.edits
    refuse_noise(admissible, "biconvex")
    formulation.refuse_too_large("biconvex", admissible.rows)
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
        excess = formulation.extreme_weights(goal.direction)
        values = FixedWeights(goal, admissible)
        found.dual = (values.risk(excess) if excess else lp_bounds(goal, admissible)).dual
    for row in found.history:
        row["dual"] = found.dual
    found.remarks.append(note(f"{solver.name} alternated LPs, so the bounds may be apart."))
    return noted_if_apart(goal, found, NEEDS_GLOBAL)


def _trust(goal: Goal) -> Trust:
    edits = goal.formulation.edits
    if edits.doubt(Fact.SEPARATE_LPS):
        return Trust()
    return replace(Trust.under(edits), objective=True)


def narrow(goal: Goal, admissible: Admissible, found: RiskBounds, solver: Solver) -> RiskBounds:
    formulation, trust = goal.formulation, _trust(goal)

    def probe(cash: float) -> Probe:
        tables = formulation.theorem_tables(admissible.rows, cash, goal.direction)
        instance = formulation.theorem_instance("biconvex", tables, admissible.rows)
        if solver.is_global:
            session = formulation.session(instance, solver, [Feature.QUADRATIC])
            h, rounding = goal.h(session.solve()), session.rounding
            _polish(goal, instance)
        else:
            h = goal.h(_alternate(goal, instance, solver, found.incumbent))
            rounding = solver.rounding
        v = formulation.axis.read(instance.v, tables["breakpoints"]["loss"].to_numpy())
        incumbent = Incumbent(v, formulation.measure.under(*formulation.cells.read(instance)))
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
        _turn(goal.formulation, instance, lp)
    except (ModelError, InfeasibleError):
        if not goal.formulation.models.edited:
            raise
        for variable, value in solution:  # an edit may be nonlinear in each half
            variable.set_value(value, skip_validation=True)
    goal.formulation.solver.solves += lp.solves


def _alternate(goal: Goal, instance: Instance, solver: Solver, start: Incumbent) -> float:
    """Take turns from the incumbent's weights until neither half gains."""
    loss = start.excess.loss
    for i, reach in instance.reach.items():
        weight = loss.tail[i - 1] if instance.side[i] == "losses" else loss.head[i]
        reach.set_value(float(weight), skip_validation=True)
    best = -float("inf")
    for _ in range(MAX_ALTERNATIONS):
        try:
            objective = _turn(goal.formulation, instance, solver)
        except InfeasibleError:
            if not goal.formulation.models.edited:
                raise
            raise ModelError(
                "Alternating LPs found no start that meets the edited model files. "
                "Use SCIP or Gurobi."
            ) from None
        if objective <= best + solver.rounding.cost:
            break
        best = objective
    return objective


def _turn(formulation: Formulation, instance: Instance, solver: Solver) -> float:
    """Hold the weights and solve for v, then hold v and solve for the weights."""
    instance.reach.fix()
    instance.weighted_chance.deactivate()  # the held weights may miss the ball by a tolerance
    formulation.session(instance, solver).solve()
    instance.weighted_chance.activate()
    instance.reach.unfix()
    instance.rise.fix()
    objective = formulation.session(instance, solver).solve()
    instance.rise.unfix()
    return objective


MAX_CHANCES = 30


def refuse_too_many_chances(formulation: Formulation) -> None:
    chances = formulation.measure.chances()
    if len(chances[0]) > MAX_CHANCES or not formulation.cells.hold(chances):
        raise TooLargeError("The two losses have too many outcomes for a global solver.")


def narrow_jointly(
    goal: Goal, admissible: Admissible, found: RiskBounds, solver: Solver
) -> RiskBounds:
    formulation, values = goal.formulation, FixedWeights(goal, admissible)

    def probe(cash: float) -> Probe:
        knots = formulation.axis.knots(admissible.rows.amount, *formulation.measure.net(cash))
        tables = formulation.axis.exact_tables(
            knots, admissible.rows, goal.direction, formulation.magnify
        )
        instance = formulation.models.instantiate("exact", tables)
        instance.ball_py = ball_instance(formulation.models, formulation.cells.tables())
        _set_objective(instance, formulation, knots, cash)
        session = formulation.session(instance, solver, [Feature.QUADRATIC])
        h = goal.h(session.solve())
        # An LP finds v for these weights again, within its tighter tolerances.
        polished = values.probe(
            formulation.measure.under(*formulation.cells.read(instance.ball_py)), cash
        )
        if not polished.beyond:
            goal.confirm_noise(h)
        return Probe(h, polished.beyond, polished.incumbents, session.rounding)

    return search(goal, probe, found, Trust.under(formulation.edits))


def _set_objective(instance: Instance, formulation: Formulation, knots: Array, cash: float) -> None:
    for objective in list(instance.component_data_objects(pyo.Objective, active=True)):
        objective.deactivate()
    middles, widths = (knots[:-1] + knots[1:]) / 2, np.diff(knots) / formulation.axis.unit
    rises: dict[tuple[int, int], pyo.Expression] = {}
    for sign, lottery, shift in formulation.measure.under(IDENTITY, IDENTITY).terms(cash):
        strips = np.searchsorted(lottery.outcomes - shift, middles)
        for j, chance in enumerate(lottery.heights(strips, middles > 0).tolist()):
            side = int(middles[j] < 0)
            if edge := int(locate(formulation.cells.edges[side], np.abs([chance]))[0]) - 1:
                rise = sign * (1 - 2 * side) * float(widths[j]) * instance.v.a[j + 1]
                rises[side, edge] = rises.get((side, edge), 0) + rise
    joint, ball = pyo.Block(concrete=True), instance.ball_py
    instance.joint = joint
    span = (
        None
        if formulation.edits.doubt(Fact.ROWS_KEPT)
        else formulation.axis.span / formulation.axis.value_unit
    )
    joint.weight = pyo.Var(list(rises), bounds=(0, 1))
    joint.rise = pyo.Var(list(rises), bounds=(span and -span, span))
    joint.rows = pyo.ConstraintList()
    for (side, edge), rise in rises.items():
        name, cells = SIDES[side], range(1, edge + 1)
        weight = sum(ball.width[name, cell] * ball.w[name].psi[cell] for cell in cells)
        joint.rows.add(joint.weight[side, edge] == weight)
        joint.rows.add(joint.rise[side, edge] == rise)
    total = sum(joint.weight[key] * joint.rise[key] for key in rises)
    joint.h = pyo.Objective(expr=instance.direction * instance.magnify * total, sense=pyo.maximize)
