"""Current holdings, costs and limits, against one LP and against enumeration."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from decision_support import (
    PAIR,
    PRICE,
    S_SHAPED,
    assert_proven,
    cvar,
    edited,
    least_rebalanced,
    of_losses,
    portfolio,
    returns,
    s_shaped_risks,
    simplex,
)
from support import on

import prgsr_pyomo as pr

TABLE = returns(60, 5)
TODAY = np.array([0.6, 0.3, 0.1, 0, 0])
CURRENT = {"oil": 0.6, "gas": 0.3, "tech": 0.1}
FUEL = {"fuel": {"columns": ["oil", "gas"], "bounds": (0.7, 0.8)}}
FUEL_ROW = [([1, 1, 0, 0, 0], 0.7, 0.8)]
ALL_LIMITS = {"current": CURRENT, "cost": 0.2, "max_turnover": 0.5, "groups": FUEL}


@pytest.mark.parametrize(
    ("settings", "terms"),
    [
        ({"cost": 0.3}, {"cost": 0.3}),
        ({"cost": {"oil": 0.9, "food": 0.1}}, {"cost": [0.9, 0, 0, 0.1, 0]}),
        ({"max_turnover": 0.3}, {"cost": 0, "turnover": 0.3}),
        ({"groups": FUEL}, {"cost": 0, "groups": FUEL_ROW}),
        ({"cost": 0.1, "bounds": (-0.5, 0.4)}, {"cost": 0.1, "bounds": (-0.5, 0.4)}),
    ],
)
@pytest.mark.parametrize("measure", ["shortfall", "cash-equivalent"])
def test_each_limit_against_one_lp(settings, terms, measure):
    least = least_rebalanced(TABLE, TODAY, **terms)
    assert least > least_rebalanced(TABLE, TODAY, 0) + 0.01
    problem = portfolio(TABLE, current=CURRENT, measure=measure, **settings, **cvar())
    assert_proven(pr.optimise(problem), least)


@on("highs", "glpk", "cbc", "gurobi", "scip")
def test_all_limits_together(solver):
    decision = pr.optimise(portfolio(TABLE, **ALL_LIMITS, **cvar()), solver)
    assert_proven(decision, least_rebalanced(TABLE, TODAY, 0.2, 0.5, FUEL_ROW))
    assert decision.trades.abs().sum() <= 0.5 + 1e-7


def test_many_scenarios_with_all_limits():
    table = returns(2000, 5)
    decision = pr.optimise(portfolio(table, **ALL_LIMITS, **cvar()))
    assert_proven(decision, least_rebalanced(table, TODAY, 0.2, 0.5, FUEL_ROW))


def test_the_decision_accounts_for_its_trades():
    decision = pr.optimise(portfolio(TABLE, current=CURRENT, cost=0.2, scale=100, **cvar()))
    traded = (decision.holdings - TODAY).abs().sum()
    before, after = (
        np.sort(-100 * TABLE @ holdings)[-6:].mean() for holdings in (TODAY, decision.holdings)
    )
    assert list(decision.trades) == pytest.approx(decision.holdings - TODAY)
    assert decision.cost == pytest.approx(100 * 0.2 * traded)
    assert decision.risk == pytest.approx(after + decision.cost)
    assert decision.gain == pytest.approx(before - after - decision.cost)
    assert decision.gain > 1
    assert "gain over keeping the current holdings" in " ".join(repr(decision).split())
    assert json.loads(json.dumps(decision.to_dict()))["trades"] == decision.trades.to_dict()


def test_a_high_cost_keeps_the_current_holdings():
    decision = pr.optimise(portfolio(TABLE, current=CURRENT, cost=5, **cvar()))
    assert (list(decision.holdings), decision.cost, decision.gain) == (list(TODAY), 0, 0)
    assert "Keep the current holdings." in repr(decision)


@pytest.mark.parametrize("budget", [1, 1e9])
def test_few_holdings_with_short_sales_against_enumeration(budget):
    table = returns(30, 5, 2)
    table["gas"] = 2 * table["food"] + table["gas"] / 5 - 0.5  # worth selling short
    least = min(
        least_rebalanced(
            table, TODAY, 0.02, bounds=[(-1, 2) if k in held else (0, 0) for k in range(5)]
        )
        for held in itertools.combinations(range(5), 3)
    )
    settings = {"current": pd.Series(CURRENT) * budget, "bounds": (-budget, 2 * budget)}
    problem = portfolio(table, budget=budget, cost=0.02, max_holdings=3, **settings, **cvar())
    decision = pr.optimise(problem)
    assert_proven(decision, budget * least)
    assert (decision.holdings != 0).sum() == 3
    assert decision.holdings["gas"] < -0.1 * budget


@pytest.mark.parametrize(("cost", "turnover"), [(0.25, 2), (0.9, 0)])
def test_a_cost_for_an_s_shaped_person(cost, turnover):
    """At 0.25, gradients alone end in a dip beside the optimum."""
    table = returns(20, 3, 1)
    grid = simplex(3, 50)
    problem = portfolio(table, current={"oil": 1}, cost=cost, **S_SHAPED)
    decision = pr.optimise(problem, starts=3)
    holdings = np.vstack((decision.holdings, grid))
    chosen, *risks = s_shaped_risks(table, holdings) + cost * 2 * (1 - holdings[:, 0])
    assert decision.risk == pytest.approx(chosen, abs=1e-5)
    assert decision.risk <= min(risks) + 1e-5
    assert decision.cost == pytest.approx(cost * turnover)


def test_a_cost_under_answers_keeps_the_proof():
    """The price allows a loss aversion of 3 at most, so that expectile is the worst case."""
    settings = {"current": {"oil": 1}, "cost": 0.1}
    table = returns(12, 3)
    known = pr.optimise(portfolio(table, value={"family": "power", "loss_aversion": 3}, **settings))
    decision = pr.optimise(portfolio(table, prices=PRICE, require="coherent", **settings))
    assert decision.optimal
    assert decision.bound <= known.risk == pytest.approx(decision.risk, abs=1e-5)
    assert decision.cost > 0.01


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"current": {"oli": 1}}, "current: 'oli' is not among.*Did you mean 'oil'"),
        ({"cost": {"coal": 1}}, "cost: 'coal' is not among"),
        ({"groups": {"g": {"columns": ["coal"], "bounds": (0, 1)}}}, "groups.g: 'coal' is not"),
        ({"groups": {"g": {"columns": ["oil"]}}}, "g.*bounds"),
        ({"current": {"oil": 0.9}}, "add up to 0.9, not to the `budget` of 1"),
        ({"current": [1, 0, 0, 0, 0]}, "current: needs an amount for each column"),
        ({"cost": -0.1}, "cost can't be negative"),
        ({"cost": {"gas": -0.1}}, "gas: a cost can't be negative"),
        ({"current": None, "cost": 0.1}, "`cost` needs `current`"),
        ({"current": None, "max_turnover": 0.1}, "`max_turnover` needs `current`"),
        ({"max_turnover": -1}, "max_turnover"),
        ({"max_holdings": 0}, "max_holdings"),
        ({"max_holdings": 2, "bounds": (-np.inf, np.inf)}, "`max_holdings` needs finite `bounds`"),
        ({"max_holdings": 2, "bounds": (0, 0.4)}, "meet `budget` together with `max_holdings`"),
        ({"max_holdings": 1, "max_turnover": 0.1}, "`max_turnover` together with `max_holdings`"),
        ({"groups": FUEL, "max_turnover": 0.05}, "`max_turnover` together with `groups.fuel`"),
    ],
)
def test_an_error_names_its_cause(settings, words):
    with pytest.raises(pr.InputError, match=words):
        pr.optimise(portfolio(TABLE, **{"current": CURRENT} | settings, **cvar()))


def test_a_setting_whose_constraint_was_removed_is_refused(tmp_path):
    models = edited(tmp_path, "model.del_component('meets_max_turnover')")
    with pytest.raises(pr.ModelError, match="`max_turnover` has no part in any constraint"):
        pr.optimise(portfolio(TABLE, **ALL_LIMITS, **cvar()), models=models)


@pytest.mark.parametrize(("tax", "held", "cost"), [(1, 1 / 3, 2 / 3), (3, 1, 0)])
def test_a_term_added_to_the_sure_cost_counts(tmp_path, tax, held, cost):
    """From u = 1 the larger loss, 2u - 1, falls by 2 for each unit bought, down to u = 1/3."""
    term = "return sum(m.cost[k] *", f"return {tax} * m.amount_bought['b'] + sum(m.cost[k] *"
    problem = of_losses(PAIR, current={"a": 1}, **cvar(0.5))
    decision = pr.optimise(problem, models=edited(tmp_path, "", swaps=[term]))
    assert (decision.optimal, decision.risk) == (True, pytest.approx(2 * held - 1 + cost))
    assert (decision.holdings["a"], decision.cost) == pytest.approx((held, cost), abs=1e-5)


def test_a_fixed_fee_for_each_column_bought(tmp_path):
    fee = "return sum(m.cost[k] *", "return 0.2 * sum(m.buys.values()) + sum(m.cost[k] *"
    declared = (
        "model.risk = ",
        "model.buys = pyo.Var(model.COLUMNS, domain=pyo.Binary)\nmodel.risk = ",
    )
    link = (
        "model.c = pyo.Constraint(model.COLUMNS, rule=lambda m, k: m.amount_bought[k] <= m.buys[k])"
    )
    problem = portfolio(TABLE, current=CURRENT, **cvar())
    decision = pr.optimise(problem, models=edited(tmp_path, link, swaps=[fee, declared]))
    risks = (
        0.2 * sum(buys)
        + least_rebalanced(TABLE, TODAY, 0, bounds=[(0, most) for most in np.maximum(TODAY, buys)])
        for buys in itertools.product((0, 1), repeat=5)
    )
    assert_proven(decision, min(risks))
    assert decision.cost == pytest.approx(0.2 * (decision.trades > 1e-6).sum())
    assert decision.cost > 0


def test_solve_prices_the_current_holdings():
    result = pr.solve(portfolio(TABLE, current=CURRENT, **cvar()))
    assert result.risk == pytest.approx(np.sort(-TABLE @ TODAY)[-6:].mean())
    assert "current holdings" in result.notes[-1]


def test_the_settings_come_from_a_file_and_can_be_swept(tmp_path):
    TABLE.to_csv(tmp_path / "returns.csv", index=False)
    (tmp_path / "w.csv").write_text("p,w\n0.1,1\n")
    path = tmp_path / "problem.toml"
    path.write_text(f"""
prospect = {{ file = "returns.csv", columns = {json.dumps(list(TABLE))}, kind = "payoff" }}
value.family = "power"
weighting = {{ rank_dependent = true, losses = {{ file = "w.csv" }} }}
[decision]
current = {{ oil = 0.6, gas = 0.3, tech = 0.1 }}
max_turnover = 0.5
groups.fuel = {{ columns = ["oil", "gas"], bounds = [0.7, 0.8] }}
""")
    table = pr.sweep(pr.Problem.from_file(path), {"cost": [0, 0.2]})
    least = [least_rebalanced(TABLE, TODAY, cost, 0.5, FUEL_ROW) for cost in (0, 0.2)]
    assert list(table["risk"]) == pytest.approx(least, abs=1e-5)
