"""`minimise` on models with loose bounds, big-Ms, rare huge losses and unusual forms."""

import itertools
import sys

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from decision_support import NEUTRAL, cvar
from pyomo.network import Arc, Port
from scipy.optimize import linprog
from support import lotteries, on

import prgsr_pyomo as pr

DEMANDS = [20, 50, 80, 140]
CHANCES = [0.2, 0.5, 0.2, 0.1]
AVERSE = {"value": {"family": "power", "loss_aversion": 3}}


def warehouse(most=None, domain=pyo.Reals):
    """The least mean is 95, with five bays."""
    m = pyo.ConcreteModel()
    m.bays = pyo.Var(domain=domain, bounds=(0, most))
    m.rented = pyo.Var(range(4), bounds=(0, most))
    m.room = pyo.Constraint(range(4), rule=lambda m, s: 10 * m.bays + m.rented[s] >= DEMANDS[s])
    m.cost = pyo.Expression(range(4), rule=lambda m, s: 10 * m.bays + 3 * m.rented[s])
    return m


@pytest.mark.parametrize("most", [1e9, 1e12, 1e15, sys.maxsize])
@pytest.mark.parametrize(("preferences", "wanted"), [(NEUTRAL, 95), (cvar(0.1), 140)])
def test_a_loose_bound_changes_nothing(most, preferences, wanted):
    m = warehouse(most)
    plan = pr.minimise(m, m.cost, preferences, CHANCES)
    assert (plan.objective, plan.optimal, plan.notes) == (pytest.approx(wanted), True, ())


@pytest.mark.parametrize(("most", "as_rows"), [(1e6, False), (1e9, True), (1e12, False)])
@on("highs", "cbc")
def test_hedges_whose_only_limits_are_loose(solver, most, as_rows):
    """An expectile is the least cash at which 3 times the losses above it offset those below."""
    rng = np.random.default_rng(0)
    each = np.eye(8)
    rates = rng.normal(0, 100, (8, 2)).round()
    base = rng.normal(0, 500, 8).round()
    balance = [np.r_[0, 0, 0, [3] * 8, [-1] * 8]]
    parts = np.c_[rates, -np.ones(8), -each, each]
    bounds = [(None, None)] * 3 + [(0, None)] * 16
    wanted = linprog(np.eye(19)[2], balance, [0], parts, -base, bounds).fun
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), bounds=None if as_rows else (-most, most))
    m.limits = pyo.Constraint(range(2 * as_rows), rule=lambda m, k: (-most, m.x[k], most))
    plan = pr.minimise(m, list(base + rates @ list(m.x.values())), AVERSE, solver=solver)
    assert (plan.objective, plan.optimal) == (pytest.approx(wanted, abs=0.002), True)
    assert plan.bound <= wanted + 1e-4


@pytest.mark.parametrize("big", [1e6, 1e9, 1e12, 1e14])
def test_a_big_m_is_obeyed_or_named(big):
    m = warehouse()
    m.is_open = pyo.Var(domain=pyo.Binary)
    m.switch = pyo.Constraint(expr=m.bays <= big * m.is_open)
    try:
        plan = pr.minimise(m, [x + 20 * m.is_open for x in m.cost.values()], NEUTRAL, CHANCES)
    except pr.SolverError as error:
        assert "not meet switch" in str(error)
    else:
        assert round(plan.objective) == 115


@pytest.mark.parametrize("money", [1, 1e-6])
def test_a_shortage_that_is_rare_and_ruinous(money):
    rng = np.random.default_rng(0)
    demands = [85, 15, 19, 53, 21, 39]
    sizes = [31.5, 39, 44.5]
    fixed = [32, 75, 61]
    costs = rng.uniform(0.2, 3, (6, 3))
    prices = [1e8, *[9.5] * 5]
    chances = np.array([1e-8, 0.21, 0.07, 0.1, 0.03, 0.59 - 1e-8])

    def value(design):
        losses = np.full(6, float(np.dot(fixed, design)))
        for s, rest in enumerate(demands):
            order = np.argsort(costs[s])
            sent = np.diff(
                np.minimum(np.cumsum(np.multiply(sizes, design)[order]), rest), prepend=0
            )
            losses[s] += sent @ costs[s, order] + prices[s] * (rest - sent.sum())
        tail = min(t + chances @ np.maximum(losses - t, 0) / 0.1 for t in losses)
        return (chances @ losses + tail) / 2

    m = pyo.ConcreteModel()
    sites = range(3)
    scenarios = range(6)
    m.y = pyo.Var(sites, domain=pyo.Binary)
    m.x = pyo.Var(scenarios, sites, bounds=(0, None))
    m.short = pyo.Var(scenarios, bounds=(0, None))
    m.met = pyo.Constraint(scenarios, rule=lambda m, s: sum(m.x[s, :]) + m.short[s] >= demands[s])
    m.fits = pyo.Constraint(scenarios, sites, rule=lambda m, s, i: m.x[s, i] <= sizes[i] * m.y[i])
    losses = [
        money * (sum(fixed[i] * m.y[i] + costs[s, i] * m.x[s, i] for i in sites) + x * m.short[s])
        for s, x in enumerate(prices)
    ]
    plan = pr.minimise(m, losses, cvar(0.1), chances, mean_weight=0.5)
    wanted = min(map(value, itertools.product((0, 1), repeat=3)))
    assert plan.objective / money == pytest.approx(wanted, rel=1e-5)


@on("highs", "glpk")
def test_an_integer_with_a_fractional_bound(solver):
    m = warehouse(domain=pyo.Integers)
    m.bays.setub(4.5)
    assert pr.minimise(m, m.cost, NEUTRAL, CHANCES, solver=solver).objective == pytest.approx(109)
    m.bays.setlb(4.2)
    with pytest.raises(pr.ModelError, match="bays has no integer"):
        pr.minimise(m, m.cost, NEUTRAL, CHANCES, solver=solver)


def test_blocks():
    m = warehouse()
    m.b = pyo.Block(
        range(4), rule=lambda b, s: b.add_component("loss", pyo.Expression(expr=m.cost[s]))
    )
    assert pr.minimise(m, m.b[:].loss, NEUTRAL, CHANCES).objective == pytest.approx(95)
    with pytest.raises(pr.InputError, match="not IndexedBlock"):
        pr.minimise(m.b, m.cost, NEUTRAL)
    m.deactivate()
    with pytest.raises(pr.ModelError, match="deactivated"):
        pr.minimise(m, m.cost, NEUTRAL)


def test_ports_once_their_arcs_are_expanded():
    m = warehouse()
    m.built = pyo.Var(bounds=(0, 4))
    m.source, m.sink = (Port(initialize={"flow": x}) for x in (m.built, m.bays))
    m.arc = Arc(source=m.source, destination=m.sink)
    with pytest.raises(pr.ModelError, match="arc is a Arc"):
        pr.minimise(m, m.cost, NEUTRAL, CHANCES)
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)
    assert pr.minimise(m, m.cost, NEUTRAL, CHANCES).objective == pytest.approx(109)


@on("cbc")
def test_an_ordered_set_with_a_member_in_no_row(solver):
    m = warehouse()
    m.built = pyo.Var(range(2), bounds=(0, 4))
    m.same = pyo.Constraint(expr=m.bays == m.built[1])
    m.either = pyo.SOSConstraint(var=m.built, sos=1)
    assert pr.minimise(m, m.cost, NEUTRAL, CHANCES, solver=solver).objective == pytest.approx(109)


def test_a_limit_without_a_value_is_named():
    m = warehouse()
    m.most = pyo.Param(mutable=True)
    m.fits = pyo.Constraint(expr=m.bays <= m.most)
    with pytest.raises(pr.ModelError, match="limits of fits"):
        pr.minimise(m, m.cost, NEUTRAL)


def test_a_far_cap_is_not_taken_for_no_limit():
    m = warehouse()
    preferences = {"value": {"family": "power", "loss_exponent": 0.8}}
    m.most = pyo.Objective(expr=m.bays, sense=pyo.maximize)
    plan = pr.minimise(m, m.cost, preferences, CHANCES, max_risk=2e9, starts=2)
    assert plan.objective == pytest.approx(2e8)


@pytest.mark.parametrize("measure", ["shortfall", "cash-equivalent"])
def test_under_a_prior_the_risk_is_that_of_solve(measure):
    asked = lotteries(np.random.default_rng(0), 20, size=100).round(2)
    answers = pr.Respondent(pr.Preferences(**AVERSE)).choose(asked)
    preferences = {"choices": answers, "prior": "firm", "measure": measure}
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 0))
    losses = [0, 50, 100, 270]
    plan = pr.minimise(m, [x + m.x for x in losses], preferences, CHANCES, starts=1)
    problem = pr.Problem(pd.DataFrame({"loss": losses, "probability": CHANCES}), **preferences)
    assert plan.risk == pytest.approx(pr.solve(problem).risk, rel=1e-4)
