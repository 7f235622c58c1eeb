"""Every edit to decision.py is obeyed or refused."""

import itertools

import numpy as np
import pandas as pd
import pytest
from decision_support import (
    EXAMPLES,
    PAIR,
    PRICE,
    S_SHAPED,
    assert_proven,
    cvar,
    edited,
    least_cvar,
    of_losses,
    portfolio,
    returns,
    s_shaped_risks,
    simplex,
)
from support import needs, on

import prgsr_pyomo as pr

SECTOR_CAP, MEAN_FLOOR, FEW_HOLDINGS = EXAMPLES
TABLE = returns(60, 6)
COHERENT = {"prices": PRICE, "require": "coherent"}


def optimised(folder, code, table=TABLE, **keywords):
    return pr.optimise(portfolio(table, **cvar()), models=edited(folder, code), **keywords)


def test_a_sector_cap(tmp_path):
    table = TABLE + np.array([1, 1, 0, 0, 0, 0])
    decision = optimised(tmp_path, SECTOR_CAP, table)
    assert_proven(decision, least_cvar(table, rows=[[1, 1, 0, 0, 0, 0]], most=[0.3]))
    assert decision.holdings[["oil", "gas"]].sum() == pytest.approx(0.3, abs=1e-5)
    assert decision.warnings == ()


def test_a_floor_on_the_mean_as_an_edit_and_as_a_setting(tmp_path):
    table = TABLE - 0.3
    least = least_cvar(table, rows=[-table.mean()], most=[-0.01])
    assert least > least_cvar(table) + 0.001
    assert_proven(optimised(tmp_path, MEAN_FLOOR, table), least)
    assert_proven(pr.optimise(portfolio(table, max_mean_loss=-0.01, **cvar())), least)


@on("highs", "gurobi")
def test_few_holdings_are_proven_best(tmp_path, solver):
    decision = optimised(tmp_path, FEW_HOLDINGS, solver=solver)
    assert_proven(
        decision, min(least_cvar(TABLE[list(c)]) for c in itertools.combinations(TABLE, 3))
    )
    assert (decision.holdings > 1e-8).sum() == 3


def test_few_holdings_for_an_s_shaped_person(tmp_path):
    table = returns(20, 4, 1)
    grid = simplex(4, 20)
    models = edited(tmp_path, FEW_HOLDINGS.replace("<= 3", "<= 2"))
    decision = pr.optimise(portfolio(table, **S_SHAPED), models=models, starts=4)
    assert (decision.holdings > 1e-8).sum() <= 2
    assert decision.risk <= s_shaped_risks(table, grid[(grid > 0).sum(axis=1) <= 2]).min() + 1e-5


def test_few_holdings_count_short_sales(tmp_path):
    table = pd.DataFrame({"a": [-1, -1], "b": [-2, -2], "c": [1, 1], "d": [2, 2]})
    problem = of_losses(table, bounds=(-0.5, 1), **cvar(0.5))
    decision = pr.optimise(problem, models=edited(tmp_path, FEW_HOLDINGS))
    assert (decision.holdings.abs() > 1e-6).sum() <= 3


def test_whole_holdings(tmp_path):
    table = returns()
    code = "@model.BuildAction()\ndef whole(m):\n    m.holding.domain = pyo.Integers"
    problem = portfolio(table, budget=7, bounds=(0, 7), **cvar())
    decision = pr.optimise(problem, models=edited(tmp_path, code))
    assert_proven(
        decision, np.sort(-7 * simplex(4, 7) @ table.to_numpy().T)[:, -6:].mean(axis=1).min()
    )
    assert (decision.holdings % 1 == 0).all()


def test_a_fixed_holding(tmp_path):
    code = "model.kept = pyo.BuildAction(rule=lambda m: m.holding['oil'].fix(0.5))"
    assert_proven(optimised(tmp_path, code), least_cvar(TABLE, bounds=[(0.5, 0.5)] + [(0, 1)] * 5))


@needs("gurobi")
def test_a_quadratic_constraint(tmp_path):
    code = "model.far = pyo.Constraint(rule=lambda m: m.holding['oil'] ** 2 >= 0.25)"
    decision = optimised(tmp_path, code, returns(), solver="gurobi")
    least = least_cvar(returns(), bounds=[(0.5, 1)] + [(0, 1)] * 3)
    assert decision.bound <= least == pytest.approx(decision.risk, abs=1e-4)


@needs("gurobi")
def test_a_quadratic_limit_in_a_local_search(tmp_path):
    """The optimum is from a bisection on a grid and on the rim."""
    table = pd.DataFrame(
        {"a": [5, -5, 6, -8, 2], "b": [-8, -6, 1, -4, -1], "c": [-6, 5, -9, -2, -5]}
    )
    code = "model.c = pyo.Constraint(rule=lambda m: sum(u**2 for u in m.holding.values()) <= 0.36)"
    problem = of_losses(table, value=S_SHAPED["value"])
    decision = pr.optimise(problem, "gurobi", models=edited(tmp_path, code), starts=2)
    assert decision.risk == pytest.approx(-2.32357, abs=2e-4)


@needs("scip")
def test_the_solver_that_an_error_advises_works(tmp_path):
    code = "model.c = pyo.Constraint(rule=lambda m: abs(m.holding['a'] - 1) <= 0.2)"
    problem = of_losses(PAIR, **cvar(0.5))
    models = edited(tmp_path, code)
    with pytest.raises(pr.ModelError, match="Use the solver scip"):
        pr.optimise(problem, models=models)
    assert pr.optimise(problem, "scip", models=models).risk == pytest.approx(0.6, abs=1e-5)


@pytest.mark.parametrize(
    ("swap", "words"),
    [
        (("return m.risk", "return m.risk + sum(m.fee.values())"), "objective"),
        (("return m.base_mean +", "return sum(m.fee.values()) + m.base_mean +"), "mean_loss"),
        (("return m.base_mean +", "return m.holding['a'] + m.base_mean +"), "mean_loss"),
    ],
)
def test_a_cost_in_the_wrong_place_is_refused(tmp_path, swap, words):
    models = edited(tmp_path, "model.fee = pyo.Var(model.COLUMNS, bounds=(0, 1))", swaps=[swap])
    with pytest.raises(pr.ModelError, match=words):
        pr.optimise(of_losses(PAIR, **cvar(0.5)), models=models)


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("model.cap = pyo.Constraint(rule=lambda m: m.risk <= 5)", "cap involves `risk`"),
        ("model.low = pyo.BuildAction(rule=lambda m: m.risk.setlb(0))", "without bounds"),
        (
            "model.del_component('least_risk')\n"
            "model.both = pyo.Objective(rule=lambda m: m.risk + m.mean_loss)",
            "must minimise `risk`",
        ),
        ("model.more = pyo.Objective(rule=lambda m: m.mean_loss)", "one active objective"),
        ("model.q = pyo.Constraint(rule=lambda m: m.holding['oil'] ** 2 <= 1)", "quadratic"),
        ("model.c = pyo.Constraint(rule=lambda m: m.holding['coal'] <= 1)", "line \\d+.*coal"),
        (
            SECTOR_CAP + "model.much = pyo.Constraint(rule=lambda m: m.holding['oil'] >= 0.5)",
            "meet sector_cap in decision.py together with much in decision.py",
        ),
    ],
)
def test_refused_edits(tmp_path, code, words):
    with pytest.raises(pr.ModelError, match=words):
        optimised(tmp_path, code)


def test_an_edit_with_its_own_module_leaves_the_solves_of_the_risk_alone(tmp_path):
    (tmp_path / "house.py").write_text("CAP = 0.2\n")
    code = (
        "from .house import CAP\nmodel.c = pyo.Constraint(rule=lambda m: m.holding['oil'] <= CAP)"
    )
    problem = portfolio(returns(12, 2), **COHERENT)
    decision = pr.optimise(problem, models=edited(tmp_path, code))
    bounded = pr.optimise(problem.replace(bounds={"oil": (0, 0.2)}))
    assert decision.risk == pytest.approx(bounded.risk, abs=1e-5)
    assert (decision.optimal, decision.warnings) == (True, ())
    assert decision.result.path == bounded.result.path


def test_an_edited_value_model_gives_a_bound_only_on_a_fixed_domain(tmp_path):
    code = "    v.mild = pyo.Constraint(expr=value_of(v, 1) <= -2 * value_of(v, -1))"
    code += "\nSTAKES += [-1, 1]"
    models = edited(tmp_path, code, "value.py")
    table = returns(12, 2)
    expectile = pr.optimise(portfolio(table, value={"family": "power", "loss_aversion": 2}))
    free = pr.optimise(portfolio(table, **COHERENT), models=models, starts=1, tolerance=1e-4)
    assert free.bound is None
    assert "no lower bound, because v.mild is added" in free.notes[-1]
    assert free.risk == pytest.approx(expectile.risk, abs=1e-3)
    fixed = pr.optimise(portfolio(table, value={"domain": (-20, 20)}, **COHERENT), models=models)
    assert fixed.optimal
    assert fixed.bound <= expectile.risk == pytest.approx(fixed.risk, abs=1e-5)
