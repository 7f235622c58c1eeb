"""Known preferences, against other packages and closed forms."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import PAPER_LOSS, PAPER_PERSON, TK, expectation, power, scalar

import prgsr_pyomo as pr

MEDIAN = {"value": power(), **TK}
SQUARE = {"value": power(0.5, 0.5, 2), "gains": {"family": "power", "gamma": 2}}
LINEAR = {"value": power(1, 1, 2.25), "losses": TK["gains"], "gains": TK["gains"]}
SAMPLE = np.random.default_rng(1).normal(1, 2, 50)


def table(column, amounts, probabilities):
    return pd.DataFrame({column: amounts, "probability": probabilities})


@pytest.mark.parametrize(
    ("payoffs", "probabilities", "preferences", "value", "equivalent", "risk"),
    [
        ([100, 50, 50], [0.85, 0.1, 0.05], MEDIAN, 48.44487841, 82.23456472, -79.125287),
        ([-3000, 4500], [0.5, 0.5], MEDIAN, -482.6250531, -446.0147844, 995.021668),
        ([12, 7, -2, -5], [0.15, 0.35, 0.3, 0.2], MEDIAN, -0.1047405963, -0.03063987288, 0.098537),
        ([36, 25, -9, -16], [0.7, 0.1, 0.1, 0.1], MEDIAN, 8.008446931, 10.63553728, -11.184252),
        ([9, 4, -4, -9], [0.1, 0.4, 0.4, 0.1], SQUARE, -1.69, -0.714025, 3.895643),
        ([80, -20], [0.5, 0.5], LINEAR, 14.7223774, 14.7223774, -10.769231),
    ],
)
def test_values_of_the_r_package_pt(payoffs, probabilities, preferences, value, equivalent, risk):
    lottery = table("payoff", payoffs, probabilities)
    result = pr.solve(pr.Problem(lottery, **preferences))
    assert -result.cpt_value == pytest.approx(value, rel=1e-8)
    assert -result.cash_equivalent == pytest.approx(equivalent, rel=1e-8)
    assert result.risk == pytest.approx(risk, abs=1e-6)
    assert result.solves == 0
    assert pr.Preferences(**preferences).shortfall_risk(lottery) == pytest.approx(risk, abs=1e-6)


@pytest.mark.parametrize("shift", [0, -20])
@pytest.mark.parametrize(
    ("weighting", "risk"),
    [
        (np.sqrt, 45.4662572935),
        (lambda p: 1 - (1 - p) ** 2, 38.3),
        (lambda p: stats.norm.cdf(stats.norm.ppf(p) + 0.5), 38.2164100059),
        (lambda p: min(p / 0.25, 1), 70),
    ],
)
def test_distortion_risks_of_the_package_aggregate(weighting, risk, shift):
    lottery = table("loss", np.array([0, 10, 50, 100]) + shift, [0.4, 0.3, 0.2, 0.1])
    settings = {"losses": weighting, "rank_dependent": True}
    known = pr.solve(pr.Problem(lottery, value=lambda y: y, **settings))
    assert known.risk == pytest.approx(risk + shift, abs=1e-9)
    robust = pr.solve(pr.Problem(lottery, value={"shape": "linear"}, **settings))
    assert robust.lower <= known.risk <= robust.upper <= robust.lower + 1e-4


def test_the_papers_true_risk():
    assert round(PAPER_PERSON.shortfall_risk(PAPER_LOSS), 4) == 0.2044


@pytest.mark.parametrize("level", [0.01, 1, 500])
def test_entropic_risk(level):
    preferences = pr.Preferences(value=lambda y: math.exp(0.7 * y))
    entropic = np.log(np.exp(0.7 * SAMPLE).mean() / level) / 0.7
    assert preferences.shortfall_risk(SAMPLE, acceptance_level=level) == pytest.approx(entropic)


@pytest.mark.parametrize("wealth", [0, 3, -2])
def test_the_exponential_premium_is_entropic_at_any_wealth(wealth):
    value = {"family": "exponential", "loss_rate": -0.7, "gain_rate": 0.7}
    result = pr.solve(pr.Problem(SAMPLE, value=value, wealth=wealth))
    assert result.risk == pytest.approx(np.log(np.exp(0.7 * SAMPLE).mean()) / 0.7)


@pytest.mark.parametrize("level", [0.2, 0.5, 0.95])
def test_expectiles(level):
    value = {"family": "piecewise-linear", "points": [(-1, level - 1), (1, level)]}
    risk = pr.Preferences(value=value).shortfall_risk(SAMPLE)
    assert risk == pytest.approx(stats.expectile(SAMPLE, level))


def test_cvar_is_the_mean_of_the_tail():
    weighting = {"table": pd.DataFrame({"p": [0.1], "w": [1.0]})}
    preferences = pr.Preferences(value=lambda y: y, losses=weighting, rank_dependent=True)
    assert preferences.shortfall_risk(SAMPLE) == pytest.approx(np.sort(SAMPLE)[-5:].mean())


@pytest.mark.parametrize("size", [1, 3, 200])
def test_the_expectation_by_areas_is_the_rank_dependent_sum(size):
    rng = np.random.default_rng(size)
    losses = rng.normal(0, 3, size)
    probabilities = rng.dirichlet(np.ones(size))
    value = {"family": "piecewise-linear", "points": [(-2, -1), (-1, -0.8), (0.5, 2), (3, 4)]}
    preferences = pr.Preferences(value=value, **TK)
    expected = expectation(
        losses, probabilities, *map(scalar, (preferences.v, *preferences.weighting))
    )
    assert preferences.cpt_value(table("loss", losses, probabilities)) == pytest.approx(expected)


def test_a_level_that_no_cash_meets_is_refused():
    preferences = pr.Preferences(value=np.tanh)
    with pytest.raises(pr.InputError, match="No amount of cash"):
        preferences.shortfall_risk(SAMPLE, acceptance_level=-2)


def test_a_falling_value_function_is_refused():
    with pytest.raises(pr.InputError, match="must rise"):
        pr.Preferences(value=lambda y: -y).shortfall_risk(SAMPLE)


def test_a_curve_that_runs_straight_below_a_chance():
    curve = {"family": "power", "gamma": 0.5, "straight_below": 1e-4}
    preferences = pr.Preferences(value={"family": "power"}, losses=curve)
    values = [
        preferences.cpt_value({"loss": [0, 1], "probability": [1 - p, p]}) for p in (1e-6, 0.01)
    ]
    assert values == pytest.approx([0.01 * 0.01, 0.1])
