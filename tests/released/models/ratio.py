"""The range of (v(r2) - v(r1)) / (v(r3) - v(r1)) over the admissible value functions.

The ratio ignores the scale of v, so the scale floats and the denominator is held at 1
(Charnes and Cooper). Each end of the range is then one LP.
"""

import pyomo.environ as pyo

from . import data
from .noise import likelihood_set
from .value import value_at, value_function

model = pyo.AbstractModel(name="ratio")
data.value_data(model)
data.noise_data(model)
model.r1 = pyo.Param(doc="The breakpoint of the least amount")
model.r2 = pyo.Param(doc="The breakpoint of the middle amount")
model.r3 = pyo.Param(doc="The breakpoint of the largest amount")
model.direction = pyo.Param(mutable=True, default=1, doc="1 for the top of the range, else -1")
model.scale = pyo.Var(domain=pyo.NonNegativeReals)


@model.Block(doc="The value function")
def v(v):
    value_function(v, scale=v.model().scale)


@model.Block(doc="Choices that may be mistakes")
def noise(block):
    likelihood_set(block, block.model().v)


@model.Constraint()
def unit_denominator(m):
    return value_at(m.v, m.r3.value) - value_at(m.v, m.r1.value) == 1


@model.Objective(sense=pyo.maximize)
def ratio(m):
    return m.direction * (value_at(m.v, m.r2.value) - value_at(m.v, m.r1.value))
