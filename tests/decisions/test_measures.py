"""The least cash equivalent, the shares of the risk, and holdings under the prior."""

import numpy as np
import pandas as pd
import pytest
from decision_support import (
    NEUTRAL,
    PRICE,
    S_SHAPED,
    cvar,
    portfolio,
    returns,
    s_shaped_risks,
    s_shaped_terms,
    simplex,
)
from support import TK, lotteries

import prgsr_pyomo as pr

EQUIVALENT = {"measure": "cash-equivalent"}
TRUE_PREFERENCES = pr.Preferences(**S_SHAPED)


def equivalents(payoffs):
    """The cash equivalent under S_SHAPED of each row of equally likely payoffs."""
    value = s_shaped_terms(np.sort(-payoffs)).sum(axis=1)
    return np.sign(value) * np.abs(value / np.where(value > 0, 2.25, 1)) ** (1 / 0.88)


@pytest.mark.parametrize(("shift", "cost"), [(0, 0), (1, 0), (0, 0.05)])
def test_no_point_of_a_grid_has_a_higher_cpt_value(shift, cost):
    """A cost shifts every outcome, which changes a cash equivalent by another amount."""
    table = returns(40, 3, 1) + shift
    problem = portfolio(table, current={"oil": 1}, cost=cost, **S_SHAPED, **EQUIVALENT)
    decision = pr.optimise(problem)
    holdings = np.vstack((decision.holdings, simplex(3, 60)))
    chosen, *others = equivalents(holdings @ table.to_numpy().T - 2 * cost * (1 - holdings[:, :1]))
    assert decision.risk == pytest.approx(chosen, abs=1e-6)
    assert chosen <= min(others) + 1e-6
    assert decision.bound is None


def test_a_convex_cash_equivalent_is_proven():
    table = returns(30, 3)
    value = {"family": "exponential", "loss_rate": -0.5, "gain_rate": 0.5}
    decision = pr.optimise(portfolio(table, value=value, **EQUIVALENT))
    grid = 2 * np.log(np.exp(-simplex(3, 100) @ table.to_numpy().T / 2).mean(axis=1))
    assert decision.optimal
    assert decision.bound <= grid.min() == pytest.approx(decision.risk, abs=1e-4)


def test_the_least_robust_cash_equivalent_under_answers():
    table = returns(12, 2, 4)
    settings = {"prices": PRICE, **TK, **EQUIVALENT}
    decision = pr.optimise(portfolio(table, **settings), starts=2)
    holdings = (decision.holdings, *simplex(2, 8))
    chosen, *risks = (
        pr.solve(pr.Problem(-(table @ u).to_numpy(), **settings)).risk for u in holdings
    )
    assert decision.risk == pytest.approx(chosen, abs=1e-5)
    assert chosen <= min(risks) + 1e-5


def test_shares_of_cvar_are_the_mean_losses_in_the_tail():
    table = returns(60, 3).assign(wage=np.linspace(-1, 1, 60))
    fixed = {"bounds": {"oil": (0.2, 0.2), "gas": (0.3, 0.3)}, "current": {"oil": 1}, "cost": 0.1}
    decision = pr.optimise(portfolio(table, base="wage", budget=1, **fixed, **cvar()))
    parts = -table * [0.2, 0.3, 0.5, 1]
    expected = parts.loc[parts.sum(axis=1).nlargest(6).index].mean().to_dict()
    assert decision.risk_shares.to_dict() == pytest.approx(expected | {"sure cost": 0.16})


@pytest.mark.parametrize("measure", ["shortfall", "cash-equivalent"])
def test_shares_follow_eulers_rule_where_the_risk_is_homogeneous(measure):
    table = returns(30, 3)
    held = np.array([0.2, 0.3, 0.5])
    bounds = {name: (u, u) for name, u in zip(table, held, strict=True)}
    decision = pr.optimise(portfolio(table, bounds=bounds, measure=measure, **S_SHAPED), starts=1)

    def risks(holdings):
        if measure == "shortfall":
            return s_shaped_risks(table, holdings)
        return equivalents(holdings @ table.to_numpy().T)

    up = risks(held * (1 + 1e-5 * np.eye(3)))
    down = risks(held * (1 - 1e-5 * np.eye(3)))
    assert list(decision.risk_shares) == pytest.approx((up - down) / 2e-5, abs=1e-4)


@pytest.mark.parametrize(
    "settings",
    [
        {"prices": PRICE, **TK},
        {"prices": PRICE, **TK, **EQUIVALENT},
        {"value": {"family": "exponential", "loss_rate": -0.3, "gain_rate": 0.3}, "wealth": 1},
        {**NEUTRAL, "acceptance_level": 0.5},
    ],
)
def test_shares_add_up(settings):
    table = returns(12, 3).assign(probability=np.arange(1, 13) / 78)
    problem = portfolio(table, current={"oil": 1}, cost=0.02, **settings)
    decision = pr.optimise(problem, starts=1, tolerance=1e-3)
    assert decision.risk_shares.sum() == pytest.approx(decision.risk, abs=1e-9)
    assert decision.risk_shares["sure cost"] > 0


def under_the_prior(**settings):
    questions = lotteries(np.random.default_rng(0), 30, size=4)
    choices = pr.Respondent(TRUE_PREFERENCES, 3, 1).choose(questions)
    return {"choices": choices, "prior": "population", **settings}


@pytest.mark.parametrize("measure", ["shortfall", "cash-equivalent"])
@pytest.mark.slow
def test_holdings_under_the_prior(measure):
    table = returns(10, 2, 4)
    settings = under_the_prior(measure=measure)
    problem = portfolio(table, current={"oil": 1}, **settings)
    decision = pr.optimise(problem, starts=2, tolerance=1e-4)
    losses = [pd.Series(-table @ u, name="loss") for u in (decision.holdings, [0.5, 0.5], [1, 0])]
    chosen, equal = (pr.solve(pr.Problem(loss, **settings)).risk for loss in losses[:2])
    assert decision.risk == pytest.approx(chosen, abs=0.002)
    assert chosen <= equal + 0.002
    likeliest = decision.result.likeliest
    figure = likeliest.shortfall_risk if measure == "shortfall" else likeliest.cash_equivalent
    assert decision.likeliest_gain == pytest.approx(figure(losses[2]) - figure(losses[0]), abs=1e-4)
    assert "To the likeliest preferences the gain is" in " ".join(repr(decision).split())


def test_the_prior_gives_no_bound():
    linear = {"family": "power", "gamma": 1}
    settings = under_the_prior(require="convex", losses=linear, gains=linear)
    decision = pr.optimise(portfolio(returns(10, 2, 4), **settings), starts=1, tolerance=1e-3)
    assert decision.bound is None
    assert any("no lower bound" in note and "prior" in note for note in decision.notes)


NO_ANSWERS = {"losses": {"family": "identity"}}


@pytest.mark.parametrize(
    "preferences", [NO_ANSWERS, {"prices": PRICE, "require": "coherent"}, cvar(0.5)]
)
def test_shares_that_rest_on_one_of_two_nearly_tied_scenarios_get_a_note(preferences):
    """Without answers the risk is the largest loss, split as 2 and -2; the next is -2 and 2."""
    table = pd.DataFrame({"a": [-4, 4, 9, 20], "b": [4, -3.999, 9, 10]})
    decision = pr.optimise(portfolio(table, bounds={"a": (0.5, 0.5)}, **preferences), starts=1)
    assert any("unsteady" in note and "by 2.0." in note for note in decision.notes) == (
        preferences is NO_ANSWERS
    )
