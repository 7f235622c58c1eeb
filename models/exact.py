"""h(x) for fixed weights: one LP in the value function.

E[v(xi - x)] = sum_j area[j] a[j], where area[j] integrates the weighted tail probability over
segment j. With every xi_i - x among the breakpoints, that is the whole model.

With the answers' breakpoints alone, the model's size doesn't depend on the sample. A segment in
BENT may then leave its chord: it enters at one slope, leaves at another, and follows the two
tangents to where they meet. The answers see only its ends, so they still hold. What the bend adds
to the objective is concave in the two slopes, and `cuts` bound it from above.
"""

from collections.abc import Iterable

import pyomo.environ as pyo

from . import data
from .noise import likelihood_set
from .value import value_function

model = pyo.AbstractModel(name="exact")
data.value_data(model)
data.noise_data(model)
data.objective_data(model)
model.area = pyo.Param(model.SEGMENTS, mutable=True, default=0.0, doc="Weight of slope a_j")


@model.Block(doc="The value function")
def v(v):
    value_function(v, scale=1)


@model.Block(doc="Choices that may be mistakes")
def noise(block):
    likelihood_set(block, block.model().v)


model.BENT = pyo.Set(dimen=1, doc="Segments on which a bend can raise the objective")
model.curvature = pyo.Param(model.BENT, doc="1 where v is convex, -1 where it is concave")
model.bend_area = pyo.Param(model.BENT, mutable=True, default=0.0, doc="Weight of bulge[j]")
model.before = pyo.Var(model.BENT, domain=pyo.NonNegativeReals, doc="|entry slope - a_j|")
model.after = pyo.Var(model.BENT, domain=pyo.NonNegativeReals, doc="|exit slope - a_j|")
model.bulge = pyo.Var(model.BENT, domain=pyo.NonNegativeReals, doc="Gain over the chord")


def entry_slope(m, j):
    return m.v.a[j] - m.curvature[j] * m.before[j]


def exit_slope(m, j):
    return m.v.a[j] + m.curvature[j] * m.after[j]


@model.Constraint(model.BENT, doc="The shape holds from one bent segment to the next")
def bends_keep_shape(m, j):
    if j - 1 not in m.BENT:
        return pyo.Constraint.Skip
    if j == m.zero.value:
        return entry_slope(m, j) >= m.slope_ratio * exit_slope(m, j - 1)
    return m.curvature[j] * (entry_slope(m, j) - exit_slope(m, j - 1)) >= 0


@model.Constraint(model.BENT, doc="v still rises at the flat end of each run of bent segments")
def bends_rise(m, j):
    if m.curvature[j] > 0 and j - 1 not in m.BENT:
        return entry_slope(m, j) >= 0
    ends_run = j + 1 not in m.BENT or j + 1 == m.zero.value
    if m.curvature[j] < 0 and ends_run:
        return exit_slope(m, j) >= 0
    return pyo.Constraint.Skip


model.cuts = pyo.ConstraintList(doc="One for each trial position of a segment's kink")


def set_cuts(m: pyo.ConcreteModel, cuts: Iterable[tuple[int, float, float]]) -> None:
    """Each cut (j, left, right) weighs the outcomes either side of a trial kink in segment j."""
    m.cuts.clear()
    for j, left, right in cuts:
        m.cuts.add(m.bulge[j] - left * m.before[j] - right * m.after[j] <= 0)


@model.Objective(sense=pyo.maximize, doc="E[v(xi - x - wealth)] - v(-wealth)")
def h(m):
    chords = sum(m.area[j] * m.v.a[j] for j in m.SEGMENTS)
    bends = sum(m.bend_area[j] * m.bulge[j] for j in m.BENT)
    return m.magnify * (m.direction * chords + bends)
