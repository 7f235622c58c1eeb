"""The value functions that explain noisy choices nearly as well as the best one does.

With margin d = E[v(taken)] - E[v(turned down)], a logit chooser's negative log-likelihood is the
sum of log(1 + exp(d / softness)). It is convex, and its tangents, which the driver adds as it
needs them, keep the model an LP. Multiplied through by `softness`, the tangents are linear in v
and softness together: v keeps its usual normalisation while the chooser's precision is free.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy.special import expit

from . import data
from .value import value_at, value_function


def surprise(margin: Any) -> Any:
    """The negative log-probability of a choice with this margin."""
    return np.logaddexp(0, margin)


def surprise_slope(margin: Any) -> Any:
    return expit(margin)


def choices(block: pyo.Block, v: pyo.Block) -> None:
    m = block.model()
    block.softness = pyo.Var(domain=pyo.NonNegativeReals, doc="1 / precision")
    block.margin = pyo.Var(m.CHOICES, doc="d")
    block.cost = pyo.Var(m.CHOICES, domain=pyo.NonNegativeReals, doc="softness times the surprise")
    block.tangents = pyo.ConstraintList()
    block.total = pyo.Expression(expr=sum(m.share[k] * block.cost[k] for k in m.CHOICES))

    @block.Constraint(m.CHOICES)
    def margin_of_choice(block, k):
        regret = sum(m.choice_weight[k, j] * value_at(v, j) for j in m.choice_points[k])
        return block.margin[k] == regret


def add_tangents(block: pyo.Block, tangents: Iterable[tuple[int, float, float]]) -> None:
    """Each tangent is (k, slope, intercept)."""
    for k, slope, intercept in tangents:
        # The factor keeps a solver's tolerance from adding up over hundreds of choices.
        gap = 100 * block.cost[k] - 100 * slope * block.margin[k] - 100 * intercept * block.softness
        block.tangents.add(gap >= 0)


def likelihood_set(block: pyo.Block, v: pyo.Block) -> None:
    """Keep v within the likelihood-ratio limit."""
    m = block.model()
    if m.CHOICES:
        choices(block, v)
        block.likely = pyo.Constraint(expr=block.total <= m.surprise_limit * block.softness)


model = pyo.AbstractModel(name="most likely value function")
data.value_data(model)
data.noise_data(model)
model.scale = pyo.Var(domain=pyo.NonNegativeReals, doc="Stands for the chooser's precision")


@model.Block(doc="The value function")
def v(v):
    value_function(v, scale=v.model().scale)


@model.Block()
def noise(block):
    choices(block, block.model().v)
    block.unit_softness = pyo.Constraint(expr=block.softness == 1)


@model.Objective()
def negative_log_likelihood(m):
    return m.noise.total
