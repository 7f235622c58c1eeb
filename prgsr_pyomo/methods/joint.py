"""The bilinear program of two random losses: exact.py and ball.py under one objective.

With every outcome a breakpoint, h(x) is the largest sum over chances p of w(p) * rise(p). There
rise(p) is v's rise where p is the loss's chance, less its rise where p is the benchmark's.
"""

import numpy as np
import pyomo.environ as pyo

from ..admissible.screening import Admissible
from ..edits.shortcuts import Fact
from ..edits.transfer import ball_instance
from ..errors import TooLargeError
from ..formulation import Formulation
from ..modelling.axis import locate
from ..preferences.lottery import Array
from ..preferences.weighting import IDENTITY
from ..problem.ranges import SIDES
from ..solvers.components import Feature
from ..solvers.instances import Instance
from ..solvers.solver import Solver
from .goal import Found, Goal, Probe, Trust
from .search import search
from .value_lp import FixedWeights

MOST_CHANCES = 30


def refuse_too_many_chances(form: Formulation) -> None:
    chances = form.measure.chances()
    if len(chances[0]) > MOST_CHANCES or not form.cells.hold(chances):
        raise TooLargeError("The two losses have too many outcomes for a global solver.")


def narrow_jointly(goal: Goal, admissible: Admissible, found: Found, solver: Solver) -> Found:
    form, values = goal.form, FixedWeights(goal, admissible)

    def probe(cash: float) -> Probe:
        knots = form.axis.knots(admissible.rows.amount, *form.measure.net(cash))
        tables = form.axis.exact_tables(knots, admissible.rows, goal.direction, form.magnify)
        instance = form.models.instantiate("exact", tables)
        instance.ball_py = ball_instance(form.models, form.cells.tables())
        _set_objective(instance, form, knots, cash)
        session = form.session(instance, solver, [Feature.QUADRATIC])
        h = goal.h(session.solve())
        # An LP finds v for these weights again, within its tighter tolerances.
        polished = values.probe(form.measure.under(*form.cells.read(instance.ball_py)), cash)
        if not polished.beyond:
            goal.confirm_noise(h)
        return Probe(h, polished.beyond, polished.incumbents, session.rounding)

    return search(goal, probe, found, Trust.under(form.edits))


def _set_objective(instance: Instance, form: Formulation, knots: Array, cash: float) -> None:
    for objective in list(instance.component_data_objects(pyo.Objective, active=True)):
        objective.deactivate()
    middles, widths = (knots[:-1] + knots[1:]) / 2, np.diff(knots) / form.axis.unit
    rises: dict[tuple[int, int], pyo.Expression] = {}
    for sign, lottery, shift in form.measure.under(IDENTITY, IDENTITY).terms(cash):
        strips = np.searchsorted(lottery.outcomes - shift, middles)
        for j, chance in enumerate(lottery.heights(strips, middles > 0).tolist()):
            side = int(middles[j] < 0)
            if edge := int(locate(form.cells.edges[side], np.abs([chance]))[0]) - 1:
                rise = sign * (1 - 2 * side) * float(widths[j]) * instance.v.a[j + 1]
                rises[side, edge] = rises.get((side, edge), 0) + rise
    joint, ball = pyo.Block(concrete=True), instance.ball_py
    instance.joint = joint
    span = None if form.edits.doubt(Fact.ROWS_KEPT) else form.axis.span / form.axis.value_unit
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
