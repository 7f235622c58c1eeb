"""Does a strictly increasing value function fit the answers?

The constraints on v describe a cone, so every slope can be held at 1 or more while the scale
floats. The answers agree if none of them needs slack. They can't make the LP infeasible, so the
verdict comes from an objective value, never from a solver's status.
"""

import pyomo.environ as pyo

from . import data
from .value import value_function

model = pyo.AbstractModel(name="consistency")
data.value_data(model)
model.penalty = pyo.Param(model.ANSWERS, mutable=True, default=1.0, doc="0 sets an answer aside")

model.scale = pyo.Var(bounds=(0, 1e6), doc="About the mean slope over the least slope")
model.miss = pyo.Var(model.ANSWERS, domain=pyo.NonNegativeReals, doc="Slack")


@model.Block(doc="The value function")
def v(v):
    value_function(v, scale=v.model().scale, slack=v.model().miss)


@model.Constraint(model.SEGMENTS)
def strictly_increasing(m, j):
    return m.v.a[j] >= 1


@model.Objective()
def violation(m):
    return sum(m.penalty[k] * m.miss[k] for k in m.ANSWERS)
