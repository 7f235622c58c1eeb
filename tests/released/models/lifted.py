"""The paper's lifted LP: a[j] psi_l and b[j] psi_l become variables of their own.

Each cell l gets a copy of the value block, scaled by psi_l. Nothing makes the copies describe one
function, so the optimum is an upper bound on h(x). Only cells under some outcome get a copy: the
others don't reach the objective, and any admissible v would fill them.
"""

import pyomo.environ as pyo

from . import data
from .value import value_at, value_function
from .weighting import both_sides

model = pyo.AbstractModel(name="lifted")
data.value_data(model)
data.weighting_data(model)
data.outcome_data(model)
data.objective_data(model)
both_sides(model)


def cells_of_outcomes(m):
    return [
        (i, m.side[i], cell)
        for i in m.OUTCOMES
        for cell in range(m.first_cell[i], m.last_cell[i] + 1)
    ]


model.COPIES = pyo.Set(dimen=3, initialize=cells_of_outcomes, doc="(i, side, l)")


@model.Block(model.COPIES, doc="psi_l times the value function")
def v(v, i, side, cell):
    value_function(v, scale=v.model().w[side].psi[cell])


@model.Block(doc="An unscaled copy for v(-wealth), or for a loss that leaves no other")
def plain(v):
    m = v.model()
    if m.reference.value != m.zero.value or not m.COPIES:
        value_function(v, scale=1)


@model.Objective(sense=pyo.maximize, doc="An upper bound on E[v(xi - x - wealth)] - v(-wealth)")
def h(m):
    bound = sum(
        m.width[side, cell] * value_at(m.v[i, side, cell], m.point[i]) for i, side, cell in m.COPIES
    )
    if hasattr(m.plain, "a"):
        bound -= value_at(m.plain, m.reference.value)
    return m.direction * m.magnify * bound
