"""The program of Theorem 4.1: h(x) = max of sum_i pi_i v(xi_i - x), over v and the weights.

It is linear in the value function and linear in the weights, but not in both. The sum is taken by
parts, as sum_i reach[i] rise[i]: each factor is then monotone in one function, and a global
solver's relaxation is tight where that of pi_i v(xi_i - x) needs long branching.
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


def sign(m, i):
    return 1 if m.side[i] == "losses" else -1


def within_span(m, i):
    return 0, pyo.value(m.value_at_beta - m.value_at_alpha)


model.reach = pyo.Var(model.OUTCOMES, bounds=(0, 1), doc="pi_i, plus the pi of those further out")
model.rise = pyo.Var(model.OUTCOMES, bounds=within_span, doc="|v(xi_i - x)| less the next inward")


@model.Constraint(model.OUTCOMES, doc="w at the chance of a loss, or a gain, at least this large")
def weighted_chance(m, i):
    side, cells = m.side[i], range(1, m.last_cell[i] + 1)
    return m.reach[i] == sum(m.width[side, cell] * m.w[side].psi[cell] for cell in cells)


@model.Constraint(model.OUTCOMES)
def step_in_value(m, i):
    inward = i - sign(m, i)
    same_side = inward in m.OUTCOMES and m.side[inward] == m.side[i]
    start = value_at(m.v, m.point[inward]) if same_side else 0
    return m.rise[i] == sign(m, i) * (value_at(m.v, m.point[i]) - start)


@model.Objective(sense=pyo.maximize, doc="E[v(xi - x - wealth)] - v(-wealth)")
def h(m):
    expectation = sum(sign(m, i) * m.reach[i] * m.rise[i] for i in m.OUTCOMES)
    return m.direction * m.magnify * (expectation - value_at(m.v, m.reference.value))
