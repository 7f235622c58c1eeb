"""h(x) for a fixed value function: one LP in the weights."""

import pyomo.environ as pyo

from . import data
from .weighting import both_sides

model = pyo.AbstractModel(name="ball")
data.weighting_data(model)
model.payoff = pyo.Param(model.CELLS, mutable=True, default=0.0, doc="Weight of slope psi_l")
both_sides(model)


@model.Objective(sense=pyo.maximize)
def h(m):
    return sum(m.payoff[side, cell] * m.w[side].psi[cell] for side, cell in m.CELLS)
