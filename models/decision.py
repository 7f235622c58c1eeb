"""Which holdings are allowed. `optimise` finds those with the least risk among them.

The loss is xi(u) = base + sum_k u_k column_k + sure_cost. Its risk has no closed form, so
`optimise` attaches cuts, which are linear lower bounds on `risk`, and solves this model again as
they accumulate.

Add any variables and constraints on `holding`, which is in your own units, and any terms to
`sure_cost`. Declare a variable above its first use. Leave `risk` and the objective as they are.
For example, at most 30% in one sector:

    @model.Constraint()
    def sector_cap(m):
        return m.holding["oil"] + m.holding["gas"] <= 0.3

A mean return of at least 0.01, which is a mean loss of at most -0.01:

    @model.Constraint()
    def mean_floor(m):
        return m.mean_loss <= -0.01

At most three holdings, long or short, with binary variables of your own to build on:

    model.chosen = pyo.Var(model.COLUMNS, domain=pyo.Binary)

    @model.Constraint(model.COLUMNS)
    def long_only_if_chosen(m, k):
        return m.holding[k] <= m.holding[k].ub * m.chosen[k]

    @model.Constraint(model.COLUMNS)
    def short_only_if_chosen(m, k):
        return m.holding[k] >= m.holding[k].lb * m.chosen[k]

    @model.Constraint()
    def few_holdings(m):
        return sum(m.chosen[k] for k in m.COLUMNS) <= 3

A tax of 0.5% on purchases, as a further term of `sure_cost`:

    0.005 * sum(m.amount_bought[k] for k in m.COLUMNS)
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
model.current = pyo.Param(model.COLUMNS, default=0, doc="What is held today")
model.cost = pyo.Param(model.COLUMNS, default=0, doc="For one unit bought or sold, after `scale`")
model.max_turnover = pyo.Param(within=pyo.Any, default=None, doc="The most to trade, or None")
model.max_holdings = pyo.Param(within=pyo.Any, default=None, doc="The most columns held, or None")
model.GROUPS = pyo.Set(dimen=1, doc="g: by its name in `groups`")
model.MEMBERS = pyo.Set(dimen=2, doc="(g, k): column k is in group g")
model.group_least = pyo.Param(model.GROUPS, doc="The lower of its `bounds`")
model.group_most = pyo.Param(model.GROUPS, doc="The upper of its `bounds`")
model.COUNTED = pyo.Set(
    initialize=lambda m: [] if m.max_holdings.value is None else list(m.COLUMNS),
    doc="Every column under `max_holdings`, and else none",
)
# `optimise` sets these two to the tightest that the other constraints imply.
model.largest_long = pyo.Param(model.COUNTED, mutable=True, default=1, doc="Big M above 0")
model.largest_short = pyo.Param(model.COUNTED, mutable=True, default=1, doc="Big M below 0")

model.holding = pyo.Var(model.COLUMNS, bounds=lambda m, k: (m.least[k], m.most[k]), doc="u_k")
model.amount_bought = pyo.Var(model.COLUMNS, domain=pyo.NonNegativeReals)
model.amount_sold = pyo.Var(model.COLUMNS, domain=pyo.NonNegativeReals)
model.is_held = pyo.Var(model.COUNTED, domain=pyo.Binary)
model.risk = pyo.Var(doc="The highest cut, shifted and scaled for the solver")


@model.Expression(doc="What is paid in every scenario, as a loss after `scale`")
def sure_cost(m):
    return sum(m.cost[k] * (m.amount_bought[k] + m.amount_sold[k]) for k in m.COLUMNS if m.cost[k])


@model.Expression(doc="E[xi(u)]")
def mean_loss(m):
    return m.base_mean + sum(m.mean[k] * m.holding[k] for k in m.COLUMNS) + m.sure_cost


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


@model.Constraint(model.COLUMNS, doc="u_k = current_k + bought_k - sold_k")
def trades_add_up(m, k):
    return m.holding[k] == m.current[k] + m.amount_bought[k] - m.amount_sold[k]


@model.Constraint(doc="sum_k |u_k - current_k| <= max_turnover")
def meets_max_turnover(m):
    if m.max_turnover.value is None:
        return pyo.Constraint.Skip
    return sum(m.amount_bought[k] + m.amount_sold[k] for k in m.COLUMNS) <= m.max_turnover


@model.Constraint(model.COUNTED, doc="u_k > 0 needs is_held")
def long_is_held(m, k):
    return m.holding[k] <= m.largest_long[k] * m.is_held[k]


@model.Constraint(model.COUNTED, doc="u_k < 0 needs is_held")
def short_is_held(m, k):
    return -m.holding[k] <= m.largest_short[k] * m.is_held[k]


@model.Constraint(doc="At most max_holdings of the u_k are not 0")
def meets_max_holdings(m):
    if m.max_holdings.value is None:
        return pyo.Constraint.Skip
    return sum(m.is_held[k] for k in m.COUNTED) <= m.max_holdings


@model.Constraint(model.GROUPS, doc="The sum of a group's holdings is within its bounds")
def meets_group_bounds(m, g):
    total = sum(m.holding[k] for k in m.COLUMNS if (g, k) in m.MEMBERS)
    return m.group_least[g], total, m.group_most[g]


@model.Objective(sense=pyo.minimize)
def least_risk(m):
    return m.risk
