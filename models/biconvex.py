"""The program of Theorem 4.1: h(x) = max of sum_i pi_i v(xi_i - x), over v and the weights.

It is linear in the value function and linear in the weights, but not in both. The two factors of
each product are variables with bounds, which is what a global solver branches on.
"""

import pyomo.environ as pyo

from . import data
from .value import value_at, value_function
from .weighting import both_sides

model = pyo.AbstractModel(name="biconvex")
data.value_data(model)
data.weighting_data(model)
data.outcome_data(model)
data.objective_data(model)


@model.Block(doc="The value function")
def v(v):
    value_function(v, scale=1)


both_sides(model)


def value_bounds(m, i):
    span = pyo.value(m.value_at_beta - m.value_at_alpha)
    return (0, span) if m.side[i] == "losses" else (-span, 0)


model.pi = pyo.Var(model.OUTCOMES, bounds=(0, 1), doc="pi_i: decision weight")
model.worth = pyo.Var(model.OUTCOMES, bounds=value_bounds, doc="v(xi_i - x)")


@model.Constraint(model.OUTCOMES, doc="pi_i is the rise of w over the outcome's probability")
def decision_weight(m, i):
    side, cells = m.side[i], range(m.first_cell[i], m.last_cell[i] + 1)
    return m.pi[i] == sum(m.width[side, cell] * m.w[side].psi[cell] for cell in cells)


@model.Constraint(model.OUTCOMES)
def outcome_value(m, i):
    return m.worth[i] == value_at(m.v, m.point[i])


@model.Objective(sense=pyo.maximize, doc="E[v(xi - x - wealth)] - v(-wealth)")
def h(m):
    expectation = sum(m.pi[i] * m.worth[i] for i in m.OUTCOMES)
    return m.direction * m.magnify * (expectation - value_at(m.v, m.reference.value))
