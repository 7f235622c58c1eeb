"""Which holdings are allowed. `optimise` finds those with the least risk among them.

The loss is xi(u) = base + sum_k u_k column_k. Its risk has no closed form, so `optimise` attaches
cuts, risk >= c + g.u, and solves this model again as they accumulate.

Add any variables and constraints on `holding`, which is in your own units. Leave `risk` and the
objective as they are. For example, at most 30% in one sector:

    @model.Constraint()
    def sector_cap(m):
        return m.holding["oil"] + m.holding["gas"] <= 0.3

A mean return of at least 0.01, which is a mean loss of at most -0.01:

    @model.Constraint()
    def mean_floor(m):
        return m.mean_loss <= -0.01

At most three holdings:

    model.chosen = pyo.Var(model.COLUMNS, domain=pyo.Binary)

    @model.Constraint(model.COLUMNS)
    def held_only_if_chosen(m, k):
        return m.holding[k] <= m.most[k] * m.chosen[k]

    @model.Constraint()
    def few_holdings(m):
        return sum(m.chosen[k] for k in m.COLUMNS) <= 3
"""

import pyomo.environ as pyo

model = pyo.AbstractModel(name="decision")
model.COLUMNS = pyo.Set(dimen=1, doc="k: what can be held, by its name in `columns`")
model.least = pyo.Param(model.COLUMNS, doc="The lower of its `bounds`")
model.most = pyo.Param(model.COLUMNS, doc="The upper of its `bounds`")
model.mean = pyo.Param(model.COLUMNS, doc="The mean loss on one unit, after `scale`")
model.base_mean = pyo.Param(doc="The mean loss on the base")
model.budget = pyo.Param(within=pyo.Any, doc="What the holdings add up to, or None")
model.max_mean_loss = pyo.Param(within=pyo.Any, doc="The largest mean loss allowed, or None")

model.holding = pyo.Var(model.COLUMNS, bounds=lambda m, k: (m.least[k], m.most[k]), doc="u_k")
model.risk = pyo.Var(doc="The highest cut, shifted and scaled for the solver")


@model.Expression(doc="E[xi(u)]")
def mean_loss(m):
    return m.base_mean + sum(m.mean[k] * m.holding[k] for k in m.COLUMNS)


@model.Constraint(doc="sum_k u_k = budget")
def meets_budget(m):
    if m.budget.value is None:
        return pyo.Constraint.Skip
    return sum(m.holding[k] for k in m.COLUMNS) == m.budget


@model.Constraint(doc="E[xi(u)] <= max_mean_loss, with coefficients near 1")
def meets_max_mean_loss(m):
    if m.max_mean_loss.value is None:
        return pyo.Constraint.Skip
    size = max(abs(m.mean[k]) for k in m.COLUMNS) or 1
    return m.mean_loss / size <= m.max_mean_loss / size


@model.Objective(sense=pyo.minimize)
def least_risk(m):
    return m.risk
