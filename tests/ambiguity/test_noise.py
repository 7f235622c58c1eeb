"""The likelihood-ratio set, against a direct search."""

import signal

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import brentq, minimize_scalar
from support import TK, edited_models, ends, example, lotteries, near, on, power, with_stakes

import prgsr_pyomo as pr


def noisy(seed, person, precision, count=80, **settings):
    questions = lotteries(np.random.default_rng(seed), count)
    answers = pr.Respondent(person, precision, seed).choose(questions)
    return pr.Problem(np.linspace(-0.3, 0.5, 9), choices=answers, conflicts="noise", **settings)


def profile_range(problem):
    """With two slopes, the profile likelihood of their ratio is a search in one variable."""
    margins = []
    for answer in problem.answers:
        sides = [
            [x.probabilities @ np.maximum(x.losses, 0), x.probabilities @ np.minimum(x.losses, 0)]
            for x in answer.lotteries
        ]
        margins += [np.subtract(sides[at], sides[1 - at]) for at in np.flatnonzero(answer.chosen)]
    shares = np.concatenate([[1 / sum(a.chosen)] * sum(a.chosen) for a in problem.answers])

    def surprise(log_ratio):
        regret = np.array(margins) @ [np.exp(log_ratio), 1]
        return minimize_scalar(
            lambda s: shares @ np.logaddexp(0, s * regret), (0, 1), tol=1e-10
        ).fun

    best = minimize_scalar(surprise, (0, 1))
    limit = best.fun + stats.chi2.ppf(problem.confidence, 1) / 2
    ratios = [np.exp(brentq(lambda k: surprise(k) - limit, best.x, end)) for end in (-4, 5)]
    return [pr.Preferences(value=power(1, 1, k)).shortfall_risk(problem.loss) for k in ratios]


@on("highs", "glpk", "cbc", "gurobi", "scip")
@pytest.mark.parametrize(("seed", "confidence"), [(3, 0.95), (1, 0.5)])
def test_the_range_is_the_profile_likelihood_interval(seed, confidence, solver):
    person = pr.Preferences(value=power(1, 1, 1.2))
    problem = noisy(seed, person, 5, 70, value={"shape": "two-slope"}, confidence=confidence)
    table = problem.choices[0].cells
    problem = problem.replace(
        choices=table.assign(chosen=table["chosen"] | (table["question"] < 4))
    )
    assert ends(problem, solver=solver) == near(profile_range(problem), problem, 1e-5)


@on("scip")
def test_ctrl_c_reaches_python_after_a_run_of_scip_has_failed(solver):
    """On one of these LPs, SCIP's first attempt ends in an error."""
    test_the_range_is_the_profile_likelihood_interval(1, 0.5, solver)
    with pytest.raises(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)


def test_the_range_widens_with_the_confidence_and_holds_the_truth():
    person = pr.Preferences(value=power(aversion=1.2), **TK)
    problem = noisy(2, person, 8, 120, **TK)
    narrow, wide = (ends(problem.replace(confidence=c)) for c in (0.8, 0.99))
    assert wide[0] < narrow[0] < narrow[1] < wide[1]
    assert wide[0] < person.shortfall_risk(problem.loss) < wide[1]
    found = pr.check(problem)
    assert found.better_than_coin_flips
    assert str(found).startswith("The loss, from prospect:")
    assert found.findings[0].startswith("These answers can be solved.")
    assert "\n\nThese answers can be solved." in str(found)


def test_choices_without_a_mistake_give_a_bounded_range_around_that_of_trusting_them():
    problem = noisy(3, pr.Preferences(value=power(aversion=1.2), **TK), None, 80, **TK)
    doubting = ends(problem)
    trusting = ends(problem.replace(conflicts="raise"))
    assert "No choice contradicts another" in " ".join(pr.solve(problem).notes)
    assert -0.3 < doubting[0] <= trusting[0] + 1e-6
    assert trusting[1] - 1e-6 <= doubting[1] < 0.5


def test_coin_flips_are_set_aside_but_prices_hold():
    prices = pd.DataFrame(
        {"question": 1, "loss": [-0.3, 0.1, 0.5], "probability": 1 / 3, "low": 0.1, "high": 0.2}
    )
    problem = noisy(0, pr.Preferences(value=power()), 0, 30, prices=prices).replace(
        prospect=[-0.3, 0.1, 0.5]
    )
    with pytest.warns(pr.PrgsrWarning, match="no better than coin flips"):
        assert ends(problem) == near((0.1, 0.2), problem)
    assert pr.check(problem).better_than_coin_flips is False


def test_the_choices_said_to_hold_the_risk_down_do():
    result = pr.solve(
        noisy(4, pr.Preferences(value=power(aversion=1.2), **TK), 8, 100, **TK), tolerance=1e-4
    )
    assert len(result.binding)
    assert (pr.influence(result)["risk_without"] > result.risk).all()


@pytest.mark.parametrize("method", ["lifted", "biconvex"])
def test_the_other_methods_refuse_noise(method):
    with pytest.raises(pr.InputError, match='Use method="exact"'):
        pr.solve(noisy(0, pr.Preferences(value=power()), 5), method)


def test_where_only_a_price_limits_the_risk_the_result_is_that_price():
    person = pr.Preferences(value=power(), **TK)
    prices = pd.DataFrame(
        {"question": 1, "loss": np.linspace(-0.3, 0.5, 9), "probability": 1 / 9}
    ).pipe(pr.Respondent(person).price, margin=0.01)
    problem = noisy(1, person, 30, 8, prices=prices, **TK)
    assert ends(problem) == near((prices["low"][0], prices["high"][0]), problem, 1e-6)


def test_the_pilot_leaves_an_infinite_precision_to_the_lp():
    problem = example(prices=None)
    result = pr.solve(problem.replace(conflicts="noise", confidence=0.5))
    assert result.risk == near(pr.solve(problem).risk, problem)
    assert result.likeliest_risk < result.risk


@pytest.mark.parametrize("name", ["mine", "right_end"], ids=["seen", "hidden by a shipped name"])
def test_the_pilot_is_trusted_under_an_edit_only_if_it_meets_it(name, tmp_path):
    row = "pyo.Constraint(expr=value_of(v, 0.3) <= -0.9 * value_of(v, -0.3))"
    lines = f"    v.more = pyo.Block()\n    v.more.{name} = {row}\n"
    models = edited_models(with_stakes(tmp_path, [-0.3, 0.3]), "value.py", lines)
    problem = noisy(2, pr.Preferences(value=power(aversion=1.5), **TK), 6, 60, **TK)
    setting = problem.replace(value={"loss_aversion_bounds": (0, 0.9), "stake": 0.3})
    result = pr.solve(problem, models=models)
    assert result.risk == near(pr.solve(setting).risk, problem, 1e-5)
    assert result.risk < pr.solve(problem).risk - 0.01
    assert ("Newton fit, checked" in result.path) == (name == "mine")
