"""The biconvex program, which maximises over the value function and the weights together.

For one random loss it is models/biconvex.py. A global solver proves its optimum. With only an LP
solver, LPs in the two halves alternate, which gives a primal bound.

For two random losses, it is exact.py and ball.py under one bilinear objective. With every outcome a
breakpoint, h(x) is the largest sum over chances p of w(p) * rise(p). There rise(p) is v's rise
where p is the loss's chance, less its rise where p is the benchmark's.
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
from .bounds import MAX_ALTERNATIONS, explain_gap, lp_bounds
from .lifted import first_bounds, refuse_noise
from .search import search
from .value_lp import FixedWeights, lies_beyond

# The most cumulative probabilities of two random losses that a global solver is given.
MAX_CHANCES = 30
NEEDS_GLOBAL = "an LP solver can't prove the optimum of a biconvex program. Use SCIP or Gurobi."


def solve_biconvex(goal: Goal, admissible: Admissible, solver: Solver) -> RiskBounds:
    """Bounds on one end of the range, from models/biconvex.py on this solver."""
    formulation = goal.formulation
    refuse_noise(admissible, "biconvex")
    formulation.refuse_too_large("biconvex", admissible.rows)
    if formulation.edits.doubt(Fact.OBJECTIVE):
        raise ModelError(
            "The edited objective of exact.py would have no part in this result, which solves "
            "biconvex.py. Make the change there instead."
        )

    bounds = first_bounds(goal, admissible, _trust(goal))
    narrow(goal, admissible, bounds, solver)
    if solver.is_global:
        return bounds

    # Alternation can stall at a local optimum, so its verdict bounds the risk from inside only.
    bounds.dual = _dual_without_global_solver(goal, admissible, bounds)
    for row in bounds.history:
        row["dual"] = bounds.dual
    bounds.remarks.append(note(f"{solver.name} alternated LPs, so the bounds may be apart."))
    return explain_gap(goal, bounds, NEEDS_GLOBAL)


def _dual_without_global_solver(goal: Goal, admissible: Admissible, bounds: RiskBounds) -> float:
    """The dual bound of the separate LPs, or the bracket's end if they would miss an edit."""
    d = goal.direction
    if not goal.formulation.edits.rely_on(Fact.SEPARATE_LPS):
        _, dual_end = goal.bracket
        return d * max(d * dual_end, d * bounds.dual)

    excess = goal.formulation.closed_form_excess(d)
    if excess:
        return FixedWeights(goal, admissible).risk(excess).dual
    return lp_bounds(goal, admissible).dual


def _trust(goal: Goal) -> Trust:
    edits = goal.formulation.edits
    if edits.doubt(Fact.SEPARATE_LPS):
        return Trust()
    return replace(Trust.under(edits), objective=True)


def narrow(goal: Goal, admissible: Admissible, bounds: RiskBounds, solver: Solver) -> None:
    """Narrow the bounds for one random loss, with an instance of the model at each probe."""
    formulation = goal.formulation
    trust = _trust(goal)

    def probe(cash: float) -> Probe:
        tables = formulation.theorem_tables(admissible.rows, cash, goal.direction)
        instance = formulation.theorem_instance("biconvex", tables, admissible.rows)
        if solver.is_global:
            session = formulation.session(instance, solver, [Feature.QUADRATIC])
            h = goal.h(session.solve())
            rounding = session.rounding
            _polish(formulation, instance)
        else:
            h = goal.h(_alternate(formulation, instance, solver, bounds.incumbent))
            rounding = solver.rounding

        v = formulation.axis.read(instance.v, tables["breakpoints"]["loss"].to_numpy())
        excess = formulation.measure.under(*formulation.cells.read(instance))
        incumbent = Incumbent(v, excess)
        beyond = lies_beyond(goal, trust, incumbent, cash, h, rounding)
        if not beyond:
            goal.raise_unless_noise(h)
        return Probe(h, beyond, [incumbent], rounding)

    search(goal, probe, bounds, trust)


def _polish(formulation: Formulation, instance: Instance) -> None:
    """Move a global solver's solution to a vertex, within an LP solver's tighter tolerances.

    Where v is nearly flat over the loss, missing an answer by a hair can change its risk entirely.
    """
    lp_solver = Solver("highs")
    solution = [(variable, variable.value) for variable in instance.component_data_objects(pyo.Var)]
    try:
        _solve_each_half(formulation, instance, lp_solver)
    except (ModelError, InfeasibleError):
        if not formulation.models.edited:
            raise
        # An edit may be nonlinear in each half. The global solver's solution then stands.
        for variable, value in solution:
            variable.set_value(value, skip_validation=True)
    formulation.solver.solves += lp_solver.solves


def _alternate(
    formulation: Formulation, instance: Instance, solver: Solver, start: Incumbent
) -> float:
    """Take turns from the incumbent's weights until neither half gains. Returns the objective."""
    loss = start.excess.loss
    for i, reach in instance.reach.items():
        weight = loss.tail[i - 1] if instance.side[i] == "losses" else loss.head[i]
        reach.set_value(float(weight), skip_validation=True)

    best = -np.inf
    for _ in range(MAX_ALTERNATIONS):
        try:
            objective = _solve_each_half(formulation, instance, solver)
        except InfeasibleError:
            if not formulation.models.edited:
                raise
            raise ModelError(
                "Alternating LPs found no start that meets the edited model files. "
                "Use SCIP or Gurobi."
            ) from None
        if objective <= best + solver.rounding.cost:
            break
        best = objective
    return objective


def _solve_each_half(formulation: Formulation, instance: Instance, solver: Solver) -> float:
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


# Two random losses


def refuse_too_many_chances(formulation: Formulation) -> None:
    above, below = formulation.measure.chances()
    if len(above) > MAX_CHANCES or not formulation.cells.hold((above, below)):
        raise TooLargeError("The two losses have too many outcomes for a global solver.")


def narrow_two_losses(
    goal: Goal, admissible: Admissible, bounds: RiskBounds, solver: Solver
) -> None:
    """Narrow the bounds for a loss and a random benchmark, on a global solver."""
    formulation = goal.formulation
    fixed_weights = FixedWeights(goal, admissible)

    def probe(cash: float) -> Probe:
        knots = formulation.axis.knots(admissible.rows.amount, *formulation.measure.net(cash))
        tables = formulation.axis.exact_tables(
            knots, admissible.rows, goal.direction, formulation.magnify
        )
        instance = formulation.models.instantiate("exact", tables)
        instance.ball_py = ball_instance(formulation.models, formulation.cells.tables())
        _set_bilinear_objective(instance, formulation, knots, cash)
        session = formulation.session(instance, solver, [Feature.QUADRATIC])
        h = goal.h(session.solve())

        # An LP finds v for these weights again, within its tighter tolerances.
        excess = formulation.measure.under(*formulation.cells.read(instance.ball_py))
        polished = fixed_weights.probe(excess, cash)
        if not polished.beyond:
            goal.raise_unless_noise(h)
        return Probe(h, polished.beyond, polished.incumbents, session.rounding)

    search(goal, probe, bounds, Trust.under(formulation.edits))


def _set_bilinear_objective(
    instance: Instance, formulation: Formulation, knots: Array, cash: float
) -> None:
    """Replace the objectives of exact.py and ball.py by the sum of w(p) * rise(p)."""
    for objective in list(instance.component_data_objects(pyo.Objective, active=True)):
        objective.deactivate()
    rises = _rise_at_each_chance(instance, formulation, knots, cash)

    rise_bounds: tuple[float | None, float | None] = (None, None)
    if not formulation.edits.doubt(Fact.ROWS_KEPT):
        span = formulation.axis.span / formulation.axis.value_unit
        rise_bounds = (-span, span)

    joint = pyo.Block(concrete=True)
    instance.joint = joint
    joint.weight = pyo.Var(list(rises), bounds=(0, 1))
    joint.rise = pyo.Var(list(rises), bounds=rise_bounds)
    joint.rows = pyo.ConstraintList()
    ball = instance.ball_py
    for (side, edge), rise in rises.items():
        name = SIDES[side]
        cells = range(1, edge + 1)
        weight = sum(ball.width[name, cell] * ball.w[name].psi[cell] for cell in cells)
        joint.rows.add(joint.weight[side, edge] == weight)
        joint.rows.add(joint.rise[side, edge] == rise)

    total = sum(joint.weight[key] * joint.rise[key] for key in rises)
    joint.h = pyo.Objective(expr=instance.direction * instance.magnify * total, sense=pyo.maximize)


def _rise_at_each_chance(
    instance: Instance, formulation: Formulation, knots: Array, cash: float
) -> dict[tuple[int, int], pyo.Expression]:
    """rise(p) as an expression in the slopes of v, by (side, edge).

    Side 0 is that of losses. `edge` is the index of p among the edges of that side's cells.
    """
    middles = (knots[:-1] + knots[1:]) / 2
    widths = np.diff(knots) / formulation.axis.unit
    unweighted = formulation.measure.under(IDENTITY, IDENTITY)

    rises: dict[tuple[int, int], pyo.Expression] = {}
    for sign, lottery, shift in unweighted.terms(cash):
        strips = np.searchsorted(lottery.outcomes - shift, middles)
        chances = np.abs(lottery.heights(strips, middles > 0))
        for j, middle in enumerate(middles):
            side = int(middle < 0)
            edge = int(locate(formulation.cells.edges[side], chances[j : j + 1])[0]) - 1
            if edge == 0:  # w(0) = 0
                continue
            rise_sign = -sign if middle < 0 else sign
            rise = rise_sign * float(widths[j]) * instance.v.a[j + 1]
            rises[side, edge] = rises.get((side, edge), 0) + rise
    return rises
