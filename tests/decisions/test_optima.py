"""Optima against LPs, closed forms and grids."""

import numpy as np
import pandas as pd
import pytest
from decision_support import (
    NEUTRAL,
    PRICE,
    S_SHAPED,
    assert_proven,
    cvar,
    least_cvar,
    noisy_choices,
    portfolio,
    returns,
    s_shaped_risks,
    simplex,
)
from scipy.optimize import minimize
from support import TK, on, power

import prgsr_pyomo as pr

CONCAVE = {"family": "power", "gamma": 0.7, "cells": 5, "radius": 0.05}


@pytest.mark.parametrize(("scenarios", "tail"), [(7, 0.05), (63, 0.1), (2000, 0.05), (900, 0.5)])
def test_least_cvar_is_that_of_the_lp(scenarios, tail):
    table = returns(scenarios, 12)
    assert_proven(pr.optimise(portfolio(table, **cvar(tail))), least_cvar(table, tail))


@pytest.mark.parametrize("seed", range(4))
@on("highs", "glpk")
def test_a_long_tail_with_a_base_far_from_zero_and_ties(solver, seed):
    table = returns(1000, 6, seed).round(seed)
    base = (
        50 * (-1) ** seed + table["oil"].to_numpy() + np.random.default_rng(seed).normal(size=1000)
    )
    problem = portfolio(table.assign(claims=-base), base="claims", budget=1, **cvar(0.25))
    assert_proven(pr.optimise(problem, solver), least_cvar(table, 0.25, base=-base))


@on("glpk", "cbc", "scip", "gurobi")
@pytest.mark.slow
def test_other_solvers(solver):
    table = returns()
    assert_proven(pr.optimise(portfolio(table, **cvar()), solver), least_cvar(table))
    outcome = pr.optimise(portfolio(returns(20, 2), **S_SHAPED), solver, starts=1, tolerance=1e-3)
    assert outcome.risk == pytest.approx(
        s_shaped_risks(returns(20, 2), simplex(2, 500)).min(), abs=0.02
    )


def test_unequal_probabilities_a_base_and_no_budget():
    table = returns()
    rng = np.random.default_rng(1)
    chances = rng.dirichlet(np.ones(60))
    base = 100 - table["oil"] / 2 - table["tech"] / 3 + rng.normal(size=60)
    chances[1] += chances[0]
    chances[0] = 0
    problem = portfolio(
        table.assign(probability=chances, own=base), base="own", budget=False, **cvar()
    )
    decision = pr.optimise(problem)
    assert_proven(decision, least_cvar(table, budget=False, chances=chances, base=base))
    assert decision.reference_name == "holding nothing"
    assert decision.reference.problem.loss.mean == pytest.approx(-chances @ base)


@pytest.mark.parametrize(("budget", "scale"), [(1e7, 1), (1e-3, 1), (1, 1e9), (1, 1e-8)])
def test_units_do_not_matter(budget, scale):
    problem = portfolio(returns(), budget=budget, bounds=(0, budget), scale=scale, **cvar())
    assert_proven(pr.optimise(problem), budget * scale * least_cvar(returns()))


@pytest.mark.parametrize("budget", [1, 0])
def test_holdings_without_bounds(budget):
    table = returns().assign(own=-40 * returns()["oil"] + returns(seed=1)["gas"])
    free = (-np.inf, np.inf)
    problem = portfolio(table, base="own", bounds=free, budget=budget, **cvar())
    least = least_cvar(returns(), bounds=free, budget=budget, base=table["own"])
    assert_proven(pr.optimise(problem), least)


def test_a_risk_neutral_person_holds_the_best_mean():
    table = returns()
    decision = pr.optimise(portfolio(table, **NEUTRAL))
    assert_proven(decision, -table.mean().max())
    assert decision.holdings[table.mean().idxmax()] == pytest.approx(1, abs=1e-5)


def test_the_entropic_risk():
    table = returns()
    decision = pr.optimise(portfolio(table, value=lambda y: np.exp(y / 2), acceptance_level=1))
    outcome = minimize(
        lambda u: 2 * np.log(np.exp(-table.to_numpy() @ u / 2).mean()),
        np.full(4, 0.25),
        bounds=[(0, 1)] * 4,
        constraints={"type": "eq", "fun": lambda u: u.sum() - 1},
        tol=1e-14,
    )
    assert_proven(decision, outcome.fun)


@pytest.mark.parametrize(
    ("count", "steps", "seed"), [(2, 4000, 0), (2, 4000, 1), (3, 150, 2), (3, 150, 3)]
)
@pytest.mark.slow
def test_no_point_of_a_grid_suits_a_known_s_shaped_person_better(count, steps, seed):
    table = returns(30, count, seed)
    decision = pr.optimise(portfolio(table, **S_SHAPED))
    assert decision.risk <= s_shaped_risks(table, simplex(count, steps)).min() + 1e-5
    assert decision.risk == pytest.approx(
        s_shaped_risks(table, decision.holdings.to_numpy()[None])[0]
    )
    assert (decision.bound, decision.optimal, len(decision.starts)) == (None, False, 8)
    assert "best found from 8 starts" in repr(decision)


SHARED = {"losses": CONCAVE, "rank_dependent": True}
FAMILY = {
    "convex": (True, {"prices": PRICE, "require": "convex", **SHARED}),
    "coherent": (True, {"prices": PRICE, "require": "coherent", **SHARED}),
    "distortion": (True, {"value": {"shape": "linear"}, **SHARED}),
    "weighted ball": (True, {**NEUTRAL, **SHARED, "losses": CONCAVE | {"metric": [3, 1, 1, 1, 3]}}),
    "candidates": (True, {"candidates": [{"value": power(1, 1, 3)}, cvar(0.6)]}),
    "premium": (
        True,
        {"value": {"family": "exponential", "loss_rate": -0.3, "gain_rate": 0.3}, "wealth": 1},
    ),
    "gain seeking": (False, {"value": power(1, 1, 0.5)}),
    "s-shaped": (False, {"prices": PRICE, "losses": TK["losses"] | {"radius": 0.02}}),
    "convex shape": (False, {"prices": PRICE, "value": {"shape": "two-slope"}, **TK}),
    "level": (
        False,
        {
            "prices": PRICE,
            "value": {"domain": (-20, 20), "ends": (-1, 2)},
            "acceptance_level": 0.01,
            "conflicts": "raise",
        },
    ),
}


@pytest.mark.parametrize("name", FAMILY)
@pytest.mark.slow
def test_no_point_of_a_grid_has_a_lower_robust_risk(name):
    convex, settings = FAMILY[name]
    table = returns(12, 2, 4)
    decision = pr.optimise(portfolio(table, **settings), starts=3)
    holdings = (decision.holdings, *simplex(2, 12))
    chosen, *risks = (
        pr.solve(pr.Problem(-(table @ u).to_numpy(), **settings)).risk for u in holdings
    )
    assert decision.risk == pytest.approx(chosen, abs=1e-5)
    assert decision.risk <= min(risks) + 1e-5
    assert decision.optimal == convex
    if convex:
        assert decision.bound <= min(chosen, *risks)
    else:
        assert decision.bound is None


def test_three_columns_under_answers():
    table = returns(12, 3, 5)
    settings = FAMILY["s-shaped"][1]
    risks = [pr.solve(pr.Problem(-(table @ u).to_numpy(), **settings)).risk for u in simplex(3, 7)]
    assert pr.optimise(portfolio(table, **settings), starts=3).risk <= min(risks) + 1e-5


@pytest.mark.parametrize("gamma", [0.65, (0.4, 1)])
def test_noise_with_a_fixed_and_a_learnt_weighting(gamma):
    table = returns(10, 2, 4)
    settings = {"choices": noisy_choices(), "conflicts": "noise", "gains": TK["gains"]}
    settings["losses"] = {"family": "log-odds", "gamma": gamma}
    decision = pr.optimise(portfolio(table, **settings), starts=1, tolerance=1e-3)
    held = pr.solve(pr.Problem(-(table @ decision.holdings).to_numpy(), **settings))
    assert decision.risk == pytest.approx(held.risk, abs=0.005)
    assert decision.risk < decision.reference.risk - 0.005


def test_dropped_answers_have_no_part_in_the_optimum():
    table = returns(12, 2)
    wrong = PRICE.assign(question=2, low=-4, high=-3)
    kept = pr.optimise(portfolio(table, prices=PRICE, require="coherent"))
    both = portfolio(table, prices=pd.concat([PRICE, wrong]), require="coherent", conflicts="drop")
    decision = pr.optimise(both)
    assert (decision.optimal, decision.result.dropped) == (True, ("price 2",))
    assert decision.risk == pytest.approx(kept.risk, abs=1e-5)


def test_the_result_is_that_of_an_ordinary_problem():
    table = returns(12, 2).assign(probability=np.arange(1, 13) / 78)
    decision = pr.optimise(portfolio(table, scale=2, **FAMILY["coherent"][1]))
    problem = decision.result.problem
    expected = pd.Series(-2 * table[["oil", "gas"]] @ decision.holdings) @ table["probability"]
    assert problem.replace(scale=3).loss.mean == pytest.approx(3 * expected)
    assert pr.best_case(problem).risk < decision.risk
    assert decision.warnings == ()


def test_a_group_that_the_budget_implies_changes_nothing():
    table = returns(60, 6)
    smooth = {"value": lambda y: np.tanh(y / 5) + np.maximum(y, 0) / 5}
    groups = {"a": {"columns": list(table)[:3], "bounds": (0.6, 0.6)}}
    both = groups | {"b": {"columns": list(table)[3:], "bounds": (0.4, 0.4)}}
    one, two = (
        pr.optimise(portfolio(table, **smooth, groups=each), starts=1) for each in (groups, both)
    )
    assert two.risk == pytest.approx(one.risk, abs=1e-4)
    assert two.risk < two.reference.risk - 0.01
