"""The constraints on the value function v, written once for every method.

v(y) = a[j] y + b[j] on segment j, where y is a loss divided by m.unit.

To add a constraint, keep it linear and multiply every constant by `scale`: the lifted LP holds
one copy of this block for each weighting cell, with scale = psi_l. For example, with
STAKES = [-0.25, 0.25], a loss of 0.25 weighs at least twice as much as that gain:

    @v.Constraint()
    def loss_averse(v):
        return value_of(v, 0.25) >= -2 * value_of(v, -0.25)
"""

from typing import Any

import pyomo.environ as pyo

# Amounts that your constraints pass to `value_of`, as losses in your own units.
STAKES: list[float] = []


def value_at(v: pyo.Block, j: int) -> Any:
    """v(y_j), from the segment on the side of zero."""
    m = v.model()
    segment = j - 1 if j > m.zero.value else j
    return v.a[segment] * m.y[j] + v.b[segment]


def value_of(v: pyo.Block, amount: float) -> Any:
    """v at one of STAKES."""
    m = v.model()
    if amount not in STAKES:
        raise ValueError(f"add {amount} to STAKES, so that it becomes a breakpoint")
    return value_at(v, min(m.BREAKPOINTS, key=lambda j: abs(m.y[j] * m.unit.value - amount)))


def value_function(v: pyo.Block, scale: Any = 1, slack: Any = None) -> None:
    """Fill block `v`. With `slack`, inequality k of the answers may be missed by slack[k]."""
    m = v.model()
    zero, last, shape = m.zero.value, m.last.value, m.shape.value
    if shape not in ("s-shaped", "convex", "two-slope", "linear", "monotone"):
        raise ValueError(f"there are no constraints for the shape {shape!r}")

    v.a = pyo.Var(m.SEGMENTS, domain=pyo.NonNegativeReals, doc="a_j: slope")
    v.b = pyo.Var(m.SEGMENTS, doc="b_j: intercept")

    @v.Constraint(m.SEGMENTS, doc="Segments meet at the breakpoints")
    def continuous(v, j):
        if j == 1:
            return pyo.Constraint.Skip
        return v.a[j - 1] * m.y[j] + v.b[j - 1] == v.a[j] * m.y[j] + v.b[j]

    @v.Constraint(doc="v(0) = 0")
    def neutral_at_zero(v):
        return v.b[zero] == 0

    @v.Constraint(m.LOSS_KINKS, doc="S-shaped: a further unit of loss hurts no more than the last")
    def shape_in_losses(v, j):
        if shape == "s-shaped":
            return v.a[j] <= v.a[j - 1]
        if shape == "convex":
            return v.a[j] >= v.a[j - 1]
        if shape == "monotone":
            return pyo.Constraint.Skip
        return v.a[j] == v.a[j - 1]

    @v.Constraint(m.GAIN_KINKS, doc="A further unit of gain pleases no more than the last")
    def shape_in_gains(v, j):
        if shape in ("s-shaped", "convex"):
            return v.a[j] >= v.a[j - 1]
        if shape == "monotone":
            return pyo.Constraint.Skip
        return v.a[j] == v.a[j - 1]

    @v.Constraint(doc="The slopes either side of 0 are ordered only for a convex measure")
    def shape_at_zero(v):
        if shape == "linear":
            return v.a[zero] == v.a[zero - 1]
        if m.slope_ratio.value > 0:
            return v.a[zero] >= m.slope_ratio * v.a[zero - 1]
        return pyo.Constraint.Skip

    @v.Constraint(doc="v(beta) - v(alpha) = b_r - b_l, which is 1 when the ends are free")
    def span(v):
        return value_at(v, last) - value_at(v, 1) == (m.value_at_beta - m.value_at_alpha) * scale

    @v.Constraint(doc="v(beta) = b_r, and so v(alpha) = b_l")
    def right_end(v):
        if not m.fixed_ends.value:
            return pyo.Constraint.Skip
        return value_at(v, last) == m.value_at_beta * scale

    @v.Constraint(m.ANSWERS, doc="E[v(what was taken)] <= E[v(what was turned down)]")
    def fits_answer(v, k):
        regret = sum(m.answer_weight[k, j] * value_at(v, j) for j in m.answer_points[k])
        return regret <= (0 if slack is None else slack[k])
