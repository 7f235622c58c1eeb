"""`minimise` on models as people write them."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.gdp import Disjunction
from support import needs

import prgsr_pyomo as pr

NEUTRAL = pr.Preferences.neutral()


def newsvendor():
    """Papers cost 1 and sell for 4, so it pays to order for the busiest of three days."""
    m = pyo.ConcreteModel()
    m.order = pyo.Var(bounds=(0, 100))

    def day(block, demand):
        block.sold = pyo.Var(bounds=(0, demand))
        block.stock = pyo.Constraint(expr=block.sold <= m.order)
        block.profit = pyo.Objective(expr=4 * block.sold - m.order, sense=pyo.maximize)

    m.day = pyo.Block([10, 20, 60], rule=day)
    return m


def test_a_maximised_objective_is_a_profit():
    m = newsvendor()
    plan = pr.minimise(m, m.day[:].profit, NEUTRAL, [0.333] * 3)
    assert (m.order.value, plan.risk) == pytest.approx((60, 60 - 4 * 30))


def test_a_deactivated_scenario_is_left_out_or_refused():
    m = newsvendor()
    m.day[60].deactivate()
    assert pr.minimise(m, m.day[:].profit, NEUTRAL).risk == pytest.approx(20 - 4 * 15)
    with pytest.raises(pr.ModelError, match=r"day\[60\], which is deactivated"):
        pr.minimise(m, m.day[:].profit, NEUTRAL, [0.3, 0.3, 0.4])


def test_a_refusal_names_the_transformation_that_mends_it():
    m = newsvendor()
    m.time = ContinuousSet(bounds=(0, 1))
    m.printed = pyo.Var(m.time)
    m.pace = DerivativeVar(m.printed)
    m.press = pyo.Constraint(m.time, rule=lambda m, t: m.pace[t] <= 40)
    m.printed[0].fix(0)
    m.ready = pyo.Constraint(expr=m.order == m.printed[1])
    m.lots = Disjunction(expr=[[m.order <= 30], [m.order >= 50]])
    for name in ("dae.finite_difference", "gdp.bigm"):
        with pytest.raises(pr.ModelError, match=name):
            pr.minimise(m, m.day[:].profit, NEUTRAL)
        pyo.TransformationFactory(name).apply_to(m)
    pr.minimise(m, m.day[:].profit, NEUTRAL)
    assert m.order.value == pytest.approx(30)


def test_one_scenario_with_no_row_has_a_best_case():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(2, 10))
    assert pr.minimise(m, [m.x], NEUTRAL).result.best.risk == pytest.approx(2)


@pytest.mark.parametrize(
    ("solver", "options", "share"),
    [("highs", {"mip_rel_gap": 0.01}, 0.01), pytest.param("cbc", {}, 1e-6, marks=needs("cbc"))],
)
@pytest.mark.parametrize("seed", range(3))
def test_a_solver_ends_within_its_own_gap(solver, options, share, seed):
    rng = np.random.default_rng(seed)
    m = pyo.ConcreteModel()
    sizes = rng.integers(20, 60, 10)
    demands = rng.integers(100, 200, 3).tolist()
    rents = 10 * sizes + rng.integers(0, 60, 10)
    m.open = pyo.Var(range(10), domain=pyo.Binary)
    m.short = pyo.Var(range(3), bounds=(0, None))
    space, rent = (
        pyo.quicksum(int(x) * m.open[at] for at, x in enumerate(row)) for row in (sizes, rents)
    )
    m.enough = pyo.Constraint(range(3), rule=lambda m, s: space + m.short[s] >= demands[s])
    plans = np.array(list(itertools.product((0, 1), repeat=10)))
    least = (plans @ rents + 1000 * np.maximum(demands - (plans @ sizes)[:, None], 0).mean(1)).min()
    losses = [rent + 1000 * m.short[s] for s in range(3)]
    plan = pr.minimise(m, losses, NEUTRAL, solver=solver, options=options, time_limit=60)
    assert plan.stopped is None
    assert plan.objective - least <= share * plan.objective


@needs("cbc")
def test_what_cbc_would_get_wrong_is_refused():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(domain=pyo.NonNegativeIntegers)
    m.need = pyo.Constraint(expr=m.x >= 987_654_321)
    with pytest.raises(pr.SolverError, match="8 digits"):
        pr.minimise(m, [m.x, m.x + 1], NEUTRAL, solver="cbc")
    m.y = pyo.Var([0, 1], bounds=(-1, 1))
    m.one = pyo.SOSConstraint(var=m.y, sos=1)
    with pytest.raises(pr.ModelError, match="may be negative"):
        pr.minimise(m, [m.y[0], m.y[1]], NEUTRAL, solver="cbc")
