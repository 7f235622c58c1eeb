"""The population's prior: its set of preferences, what overrides it, and its warnings."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from support import (
    edited_models,
    ends,
    expectation,
    lotteries,
    near,
    on,
    power,
    scalar,
    value_function,
    with_stakes,
)

import prgsr_pyomo as pr
from prgsr_pyomo.ambiguity.credible import credible_region
from prgsr_pyomo.ambiguity.posterior import Posterior
from prgsr_pyomo.risk.find import formulate

LOSS = pd.DataFrame({"loss": [0, 20, 80, 200], "probability": [0.6, 0.25, 0.1, 0.05]})
CURVE = {"family": "log-odds", "gamma": 0.7}
PERSON = pr.Preferences(value=power(0.8, 0.8, 1.5), losses=CURVE, gains=CURVE)


@cache
def answers(count=40, precision=2.5, person=PERSON):
    respondent = pr.Respondent(person, precision, 1, stakes_exponent=0.6)
    return respondent.choose(lotteries(np.random.default_rng(0), count, size=150))


def asked(loss=LOSS, choices=None, **settings):
    choices = answers() if choices is None else choices
    return pr.Problem(loss, choices=choices, prior="population", **settings)


@cache
def plain():
    return pr.solve(asked())


def aversion(result, stake=50):
    v = value_function(result)
    return v(stake) / -v(-stake)


def test_one_line_implies_noise_and_a_learnt_weighting():
    result = plain()
    assert result.problem.conflicts == "noise"
    assert len(result.parameters) == 4
    assert result.proven == "lower"
    assert any("Rieskamp" in note for note in result.notes)
    assert result.warnings == ()
    assert result.best.risk < PERSON.shortfall_risk(LOSS) < result.risk
    assert result.best.risk < result.likeliest_risk < result.risk
    assert result.problem.replace(prior=None).prior == "auto"


def test_the_cost_is_the_likelihood_with_mistakes_that_grow_with_the_stakes():
    posterior = Posterior.of(formulate(asked()))
    mode = posterior.mode
    parts = scalar(mode), *map(scalar, mode.weighting)
    wanted = 0.0
    for answer in asked().answers:
        taken = answer.lotteries[answer.chosen.index(True)]
        other = answer.lotteries[answer.chosen.index(False)]
        amounts = np.append(taken.losses, other.losses)
        chances = np.append(taken.probabilities, other.probabilities) / 2
        stake = np.sqrt(chances @ amounts**2 - (chances @ amounts) ** 2) / posterior.prior.unit
        own, others = (expectation(x.losses, x.probabilities, *parts) for x in (taken, other))
        wanted += np.log1p(np.exp((own - others) / stake**0.6))
    off = mode.parameters - posterior.prior.mean
    wanted += off @ np.linalg.solve(posterior.prior.covariance, off) / 2
    assert posterior.least == pytest.approx(wanted)


def test_a_general_optimiser_finds_the_same_end_and_the_free_v_adds_little():
    """With two slopes and a fixed weighting, the set has two dimensions and v no more freedom."""
    problem = asked(value={"shape": "two-slope"}, losses=CURVE, gains=CURVE)
    region = credible_region(formulate(problem))
    posterior = region.posterior

    def cost(logs):
        return posterior.cost_alone(posterior.at(logs))

    best = minimize(cost, posterior.prior.mean, method="Nelder-Mead")
    limit = {"type": "ineq", "fun": lambda logs: best.fun + region.allowance - cost(logs)}
    logs = minimize(lambda x: x[0] - x[1], best.x, method="COBYLA", constraints=limit, tol=1e-6).x
    gain, loss = np.exp(logs) / np.abs(posterior.prior.anchors)
    extreme = pr.Preferences(value=power(1, 1, loss / gain), losses=CURVE, gains=CURVE)
    assert pr.solve(problem).risk == near(extreme.shortfall_risk(LOSS), problem, 2e-3)


@pytest.mark.parametrize("measure", ["shortfall", "cash-equivalent"])
def test_units_do_not_matter(measure):
    small = asked(measure=measure)
    large = asked(
        LOSS.assign(loss=LOSS["loss"] * 1e4),
        answers().assign(loss=answers()["loss"] * 1e4),
        measure=measure,
    )
    assert pr.solve(large).risk / 1e4 == near(pr.solve(small).risk, small, 1e-4)


def test_the_range_is_narrower_than_without_the_prior_and_grows_with_the_confidence():
    width = plain().risk - plain().best.risk
    assert np.ptp(ends(asked(confidence=0.99))) > width > np.ptp(ends(asked(confidence=0.8)))
    assert pr.solve(asked(choices=answers()[:0])).risk > plain().risk


@on("glpk", "cbc", "scip", "gurobi")
@pytest.mark.slow
def test_other_solvers(solver):
    assert pr.solve(asked(), solver=solver).risk == near(plain().risk, plain().problem, 1e-4)


def test_a_bound_and_the_same_edit_override_the_prior(tmp_path):
    rows = "\n    v.high = pyo.Constraint(expr=value_of(v, 50) >= -4 * value_of(v, -50))\n"
    models = edited_models(with_stakes(tmp_path, [-50, 50]), "value.py", rows)
    bounded = pr.best_case(asked(value={"loss_aversion_bounds": (4, np.inf), "stake": 50}))
    edited = pr.best_case(asked(), models=models)
    assert min(aversion(bounded), aversion(edited)) >= 4 - 1e-5 > aversion(plain())
    assert edited.risk == near(bounded.risk, bounded.problem, 2e-3)
    assert edited.risk > plain().best.risk + 5


@pytest.mark.slow
def test_an_edit_that_the_search_can_not_see_counts_too(tmp_path):
    rows = "\n    v.extra = pyo.Var(bounds=(0, None))"
    rows += (
        "\n    v.high = pyo.Constraint(expr=value_of(v, 50) == v.extra - 4 * value_of(v, -50))\n"
    )
    models = edited_models(with_stakes(tmp_path, [-50, 50]), "value.py", rows)
    fixed = asked(losses=CURVE, gains=CURVE)
    bounded = fixed.replace(value={"loss_aversion_bounds": (4, np.inf), "stake": 50})
    assert ends(fixed, models=models) == near(ends(bounded), fixed, 0.02)


def test_a_given_weighting_is_kept():
    result = pr.solve(asked(losses={"family": "identity"}))
    assert list(result.parameters.index) == ["gains.gamma", "gains.delta"]
    assert np.allclose(result.weighting["losses"], result.weighting["p"])


def test_prices_hold_exactly():
    price = LOSS.assign(question=1, low=60, high=64)
    assert ends(asked(prices=price)) == pytest.approx((60, 64), abs=0.05)


@pytest.mark.parametrize(
    "settings",
    [{"radius": 0.02}, {"rank_dependent": True}, {"wealth": 30}],
)
def test_other_settings_give_a_range_round_the_likeliest(settings):
    result = pr.solve(asked().replace(**settings))
    assert 0 < result.best.risk < result.likeliest_risk < result.risk < 200


def test_a_convex_shape_holds_a_convex_person():
    person = pr.Preferences(value=power(1.2, 0.8, 1), losses=CURVE, gains=CURVE)
    low, high = ends(asked(choices=answers(40, 1, person), value={"shape": "convex"}))
    assert 0 < low < person.shortfall_risk(LOSS) < high < 200


def test_guessing_is_warned_of():
    assert any("guessing" in text for text in pr.solve(asked(choices=answers(80, 0))).warnings)


def test_answers_far_from_the_prior_are_warned_of():
    person = pr.Preferences(value=power(1, 1, 40))
    rows = [
        (at, option, loss, chance)
        for at, small in enumerate(np.geomspace(0.5, 20, 60))
        for option, loss, chance in (("A", small, 0.5), ("A", -100, 0.5), ("B", 0, 1))
    ]
    questions = pd.DataFrame(rows, columns=["question", "option", "loss", "probability"])
    choices = pr.Respondent(person).choose(questions)
    result = pr.solve(
        asked(choices=choices, losses=CURVE, gains=CURVE, value={"shape": "two-slope"})
    )
    assert any("very high loss aversion" in text for text in result.warnings)


def test_it_serves_sweeps_holdings_checks_and_plots():
    assert pr.sweep(asked(), {"confidence": [0.95]})["risk"][0] == pytest.approx(plain().risk)
    market = pd.DataFrame({"bonds": [-1.0] * 4, "shares": [60, -20, -40, -70]})
    holdings = asked(market, columns=list(market), kind="loss", losses=CURVE, gains=CURVE)
    decision = pr.optimise(holdings, starts=1)
    assert decision.risk <= decision.reference.risk
    low, high = pr.check(asked()).loss_aversion
    assert low < 1.5 < high
    assert len(pr.plot_overview(plain()).axes) >= 3


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"conflicts": "drop"}, "`prior` allows for mistakes"),
        ({"value": power()}, "unknown value function"),
        ({"require": "convex", "rank_dependent": True}, "concave weighting"),
    ],
)
def test_refusals(settings, words):
    with pytest.raises(pr.InputError, match=words):
        asked(**settings)


@pytest.mark.parametrize("low", [80, 90, 110, 130, 160])
@pytest.mark.parametrize(
    ("table", "measure"), [("prices", "shortfall"), ("cash_equivalents", "cash-equivalent")]
)
@pytest.mark.filterwarnings("ignore:The answers are far from the prior")
@pytest.mark.slow
def test_a_stated_figure_of_the_loss_itself_is_the_range(table, measure, low):
    stated = {table: LOSS.assign(question="own", low=low, high=low + 5)}
    result = pr.solve(pr.Problem(LOSS, prior="population", measure=measure, **stated))
    assert (result.best.risk, result.risk) == pytest.approx((low, low + 5), abs=0.01)


def test_a_confidence_is_not_rounded_up():
    stated = LOSS.assign(question="own", low=40, high=50)
    problem = pr.Problem(LOSS, prior="population", prices=stated, confidence=0.995)
    assert "99.5%" in str(pr.solve(problem))


def test_an_edit_at_stakes_is_checked_at_those_stakes(tmp_path):
    rows = "\n    v.flat = pyo.Constraint(expr=value_of(v, 200) <= 1.5 * value_of(v, 20))\n"
    models = edited_models(with_stakes(tmp_path, [20, 200]), "value.py", rows)
    offers = {"none": {}, "cover": {"deductible": 20, "premium": 17}}
    comparison = pr.compare(asked(alternatives=offers), models=models)
    assert not any("between the STAKES" in note for note in comparison.notes)
    # Past 20 a loss barely hurts more, so a premium on top of the deductible is wasted.
    assert comparison.likeliest == comparison.choice == "none"
