"""A bound holds over all that the model allows, at any scale and under any gap."""

import numpy as np
import pandas as pd
import pytest
from decision_support import (
    BET,
    PAIR,
    assert_proven,
    cvar,
    edited,
    least_cvar,
    of_losses,
    portfolio,
    returns,
)
from support import needs

import prgsr_pyomo as pr

WIDENED = "model.wider = pyo.BuildAction(rule=lambda m: m.holding.setub(100))"


@pytest.mark.parametrize(
    "value",
    [
        lambda y: np.where(y < 0, y, np.minimum(4 * y, 39 + y / 10)),
        {"family": "piecewise-linear", "points": [[-10, -10], [10, 40], [20, 41]]},
    ],
)
def test_bounds_that_an_edit_widens_are_searched(tmp_path, value):
    """At a = 100, (-300 - x) + 39 + (100 - x) / 10 = 0."""
    problem = of_losses(BET, budget=False, value=value)
    decision = pr.optimise(problem, models=edited(tmp_path, WIDENED), starts=3)
    assert (decision.bound, decision.risk) == (None, pytest.approx(-251 / 1.1))


def test_a_value_function_that_bends_far_out_gets_no_bound():
    problem = of_losses(
        BET.assign(cash=0),
        bounds={"a": (0, 1e5), "cash": (-1e5, 1)},
        value=lambda y: np.where(y < 0, y, np.minimum(4 * y, 4e4)),
    )
    decision = pr.optimise(problem, starts=3)
    assert (decision.bound, decision.risk) == (None, pytest.approx(-260_000))


@pytest.mark.parametrize("most", [1e9, 1e30])
def test_a_large_bound_stands_for_none(most):
    """The largest loss is least where 100 - 35u = 40 + 5u."""
    years = pd.DataFrame({"base": [0, 10, 20, 40, 100], "cover": [15, 15, 15, 5, -35]})
    problem = of_losses(years, base="base", budget=False, bounds=(0, most), **cvar(0.2))
    assert_proven(pr.optimise(problem), 47.5)


def test_a_perfect_hedge_of_a_budget_in_money_is_proven():
    decision = pr.optimise(of_losses(PAIR / 100, budget=1e6, bounds=(0, 1e6), **cvar(0.5)))
    assert (decision.optimal, decision.risk) == (True, pytest.approx(-1e6 / 300))


def test_the_default_bounds_follow_the_budget():
    table = returns(20, 2)
    shares = pr.optimise(portfolio(table, **cvar())).holdings
    money = pr.optimise(portfolio(table, budget=10_000, bounds={"oil": (0, 10_000)}, **cvar()))
    assert money.holdings["gas"] > 1
    assert list(money.holdings) == pytest.approx(list(10_000 * shares), rel=1e-4)
    with pytest.raises(pr.InputError, match=r"'oil' is 500.*Give it `bounds`"):
        portfolio(table, budget=False, current={"oil": 500}, **cvar())


def test_a_base_needs_its_budget():
    table = returns(20, 2).assign(wage=1.0)
    with pytest.raises(pr.InputError, match=r"budget = false.*budget = 1"):
        portfolio(table, base="wage", **cvar())


@pytest.mark.parametrize(
    ("solver", "options"),
    [
        ("highs", {"mip_rel_gap": 0.3}),
        ("appsi_highs", {"mip_rel_gap": 0.3}),
        pytest.param("gurobi", {"mip_gap": 0.3}, marks=needs("gurobi")),
        pytest.param("glpk", {"mipgap": 0.3}, marks=needs("glpk")),
        pytest.param("cbc", {"ratio": 0.3}, marks=needs("cbc")),
        pytest.param("scip", {"limits/gap": 0.3}, marks=needs("scip")),
    ],
)
def test_the_bound_allows_for_a_solvers_gap(tmp_path, solver, options):
    code = """
model.on = pyo.Var(model.COLUMNS, domain=pyo.Binary)
model.link = pyo.Constraint(model.COLUMNS, rule=lambda m, k: m.holding[k] <= m.on[k])
model.one = pyo.Constraint(rule=lambda m: sum(m.on.values()) <= 1)
"""
    table = returns(20, 6)
    decision = pr.optimise(
        portfolio(table, **cvar()), solver, models=edited(tmp_path, code), options=options
    )
    assert decision.bound <= min(least_cvar(table[[name]]) for name in table) + 1e-9
