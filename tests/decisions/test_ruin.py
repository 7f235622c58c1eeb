"""Advice when the loss has a rare, very large outcome."""

import pickle
import re
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import exact_problem, in_process, lotteries, power

import prgsr_pyomo as pr
from prgsr_pyomo.elicitation.targeted import best_question
from prgsr_pyomo.reporting.question_wording import chance_in_words

NEUTRAL = {"family": "power"}
FIRES = pd.DataFrame(
    {
        "loss": [0, 8000, 60_000, 400_000, 1_500_000, 4_000_000],
        "probability": [0.7, 0.27, 0.027, 0.0028, 0.00018, 0.00002],
    }
)
LIMITS = {
    "none": {},
    "low": {"deductible": 10_000, "limit": 500_000, "premium": 3300},
    "high": {"deductible": 10_000, "limit": 5_000_000, "premium": 4300},
}
FIRM = pr.Preferences(value={"family": "exponential", "loss_rate": -1 / 500_000})
CURVE = {"family": "log-odds", "gamma": 0.5, "delta": 1.7}
STUDENT = pr.Preferences(value=power(0.6, 0.6, 1.2), losses=CURVE, gains=CURVE)
RISK_NEUTRAL = pr.Preferences(value=NEUTRAL)

SMALL_LOSS = pd.DataFrame({"loss": [0, 20, 80, 200], "probability": [0.6, 0.25, 0.1, 0.05]})
# A ruin that is too rare to ask about.
RARE_RUIN = pd.DataFrame(
    {"loss": [0, 2e4, 2e5, 1e6, 2e7], "probability": [0.889 - 1e-6, 0.1, 0.01, 0.001, 1e-6]}
)

# Short histories: of the years' losses, of their claims, and of one risk's claims.
SIX_YEARS = [41_000, 7300, 248_450, 96_000, 18_200, 130_500]
CLAIMS = {"year": np.arange(60) % 6, "loss": np.random.default_rng(2).lognormal(9, 0.8, 60).round()}
BY_YEAR = {"period": "year", "periods": 6, "value": NEUTRAL}
LOSS_RUN = {"file": {"loss": np.random.default_rng(1).lognormal(9, 0.8, 40).round()}, "years": 6}
LOW_LIMIT = {"deductible": 1000, "limit": 1e6, "premium": 50_000, "risks": ["run"]}


def table(losses, chances):
    return pd.DataFrame({"loss": losses, "probability": chances})


def household(largest, chance):
    return table([0, 800, 6000, largest], [0.86, 0.1, 0.04 - chance, chance])


def interview(problem, preferences, questions):
    """The problem, once someone with these preferences has answered so many questions."""
    answers = []
    for _ in range(questions):
        answers.append(pr.Respondent(preferences).answer(best_question(problem)))
        problem = problem.with_answers(answers)
    return problem


@cache
def interviewed(preferences, prior="firm"):
    """The choice of a limit for the fires, after an interview."""
    return interview(pr.Problem(FIRES, prior=prior, alternatives=LIMITS), preferences, 16)


@cache
def asked_at_random():
    rng = np.random.default_rng(0)
    return pr.Respondent(STUDENT, 2.5, 1, 0.6).choose(lotteries(rng, 20, size=150))


def lotteries_asked(problem):
    asked = []
    for answer in problem.answers:
        asked += answer.lotteries
    return asked


@pytest.mark.parametrize("preferences", [FIRM, RISK_NEUTRAL], ids=["exponential", "neutral"])
@pytest.mark.slow
def test_only_a_firm_that_fears_ruin_gets_the_high_limit(preferences):
    problem = interviewed(preferences)
    comparison = pr.compare(problem)
    losses = problem.offers.counted_from(None)
    worth = {name: preferences.cash_equivalent(losses[name]) for name in LIMITS}
    truly_best = min(worth, key=worth.get)
    assert (comparison.choice == "high") == (truly_best == "high") == (preferences is FIRM)

    true_regret = worth[comparison.choice] - worth[truly_best]
    assert true_regret <= min(comparison.regret[comparison.choice], problem.loss.mean / 4)
    assert comparison.warnings == ()
    for name, (low, high) in comparison.cash_equivalents.items():
        assert low <= preferences.cash_equivalent(losses[name]) <= high


@pytest.mark.parametrize("prior", ["firm", "population"])
def test_the_questions_reach_the_largest_loss(prior):
    asked = lotteries_asked(interviewed(FIRM, prior))
    assert max(lottery.largest for lottery in asked) > 2_000_000
    assert min(lottery.probabilities.min() for lottery in asked) < 1e-4


def test_extreme_chances_are_put_in_words():
    words = [chance_in_words(chance) for chance in (2e-5, 1 - 2e-5, 0.001)]
    assert words == ["1 in 50,000 chance", "99.998% chance", "0.1% chance (1 in 1,000)"]


@pytest.mark.parametrize(("prior", "preferences"), [("firm", FIRM), ("population", RISK_NEUTRAL)])
@pytest.mark.parametrize(
    ("amount", "chance"), [(1e9, 1e-22), pytest.param(1e11, 1e-30, marks=pytest.mark.slow)]
)
def test_a_negligible_row_changes_nothing(prior, preferences, amount, chance):
    problem = interviewed(preferences, prior)
    plain = pr.compare(problem)
    far = pr.compare(problem.replace(prospect=pd.concat([FIRES, table([amount], [chance])])))
    assert (far.choice, far.settled, far.warnings) == (plain.choice, plain.settled, plain.warnings)
    assert far.regret == pytest.approx(plain.regret, rel=0.03)
    assert far.break_even["low"] == pytest.approx(plain.break_even["low"], rel=0.03)


def test_a_learnt_weighting_makes_nothing_of_a_negligible_chance():
    offers = {"low": {"limit": 200, "premium": 30}, "high": {"premium": 40}}
    loss = pd.concat([SMALL_LOSS, table([1e8], [1e-25])])
    problem = pr.Problem(loss, choices=asked_at_random(), prior="population", alternatives=offers)
    comparison = pr.compare(problem)
    assert (comparison.choice, comparison.settled) == ("low", True)
    assert comparison.regret["high"] == pytest.approx(10, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("prior", ["firm", "population"])
def test_a_hopeless_offer_moves_no_prior(prior):
    offers = {"none": {}, "full": {"premium": 45}}
    problem = pr.Problem(SMALL_LOSS, choices=asked_at_random(), prior=prior, alternatives=offers)
    plain = pr.compare(problem).cash_equivalents["none"]
    hopeless = {"own": table([1e3, 1e6], [0.9, 0.1]), "typo": {"premium": 1e5}}
    comparison = pr.compare(problem.replace(alternatives=offers | hopeless))
    assert comparison.cash_equivalents["none"] == pytest.approx(plain, rel=0.005)


@pytest.mark.parametrize(("far", "is_blurred"), [(1e8, False), (1e12, True)])
def test_a_row_too_remote_for_the_solver_is_named(far, is_blurred):
    loss = table([0, 800, 6000, far], [0.86, 0.1, 0.04, 1e-20])
    result = pr.solve(exact_problem(loss, value={"shape": "linear"}))
    assert result.lower <= 320 <= result.upper
    assert any("blurs the figures by about 100" in text for text in result.warnings) == is_blurred


def test_a_capacity_that_is_just_met_is_met_in_any_units():
    offers = {"a": {"deductible": 0.2, "premium": 0.1}, "full": {"premium": 0.25}}
    problem = pr.Problem(table([0, 2], [0.99, 0.01]), alternatives=offers, value=NEUTRAL)
    assert pr.compare(problem.replace(capacity={"amount": 0.3, "once_in": 200})).set_aside == {}
    tight = pr.compare(problem.replace(capacity={"amount": 0.2, "once_in": 200}))
    assert "leaves 0.2500 to bear" in tight.warnings[0]


def test_a_short_history_is_not_doubted_for_quotes_that_could_never_win():
    offers = {"none": {}, "full": {"premium": 50_000}, "less": {"limit": 3e5, "premium": 2e5}}
    offers |= {"x": {"limit": 3e5, "premium": 9e6}, "y": {"limit": 4e6, "premium": 9.001e6}}
    comparison = pr.compare(pr.Problem(SIX_YEARS, alternatives=offers, value=NEUTRAL))
    assert (comparison.choice, comparison.settled, comparison.warnings) == ("full", True, ())


@pytest.mark.slow
def test_answers_about_a_smaller_risk_settle_nothing():
    problem = interviewed(RISK_NEUTRAL)
    asked = max(lottery.largest for lottery in lotteries_asked(problem))
    larger = FIRES.assign(loss=[*FIRES["loss"][:-1], 80_000_000])
    comparison = pr.compare(
        problem.replace(prospect=larger, alternatives=LIMITS | {"high": {"premium": 9000}})
    )
    assert any(f"the largest asked about was {asked:,.0f}" in text for text in comparison.warnings)
    assert (comparison.settled, comparison.ruled_out) == (False, {})
    assert "ruled out" not in str(comparison).lower()

    result = pr.solve(problem.replace(prospect=larger))
    assert any("well beyond" in text for text in result.warnings)


@pytest.mark.slow
def test_answers_that_fit_the_other_prior_name_it():
    answers = pr.Respondent(STUDENT).choose(lotteries(np.random.default_rng(0), 60, size=4e6))
    comparison = pr.compare(pr.Problem(FIRES, prior="firm", choices=answers, alternatives=LIMITS))
    assert any(
        "far better" in text and 'prior = "population"' in text for text in comparison.warnings
    )
    assert any("far better" in text for text in pr.check(comparison.problem).findings)
    assert not comparison.settled


def test_a_far_row_does_not_swallow_a_regret():
    """Full cover costs the neutral candidate 115 more, and no cover the wary one at least 100."""
    wary = {"value": NEUTRAL, "losses": {"family": "power", "gamma": 0.85}}
    offers = {"none": {}, "full": {"premium": 440}, "typo": {"premium": 6e6}}
    problem = pr.Problem(
        household(5e8, 1e-8), candidates=[{"value": NEUTRAL}, wary], alternatives=offers
    )
    comparison = pr.compare(problem)
    assert not comparison.settled
    assert comparison.regret["full"] == pytest.approx(115, abs=0.01)
    regret, equivalent = re.search(r"  full +(\S+) +(\S+)", str(comparison)).groups()
    assert comparison.regret["full"] <= float(regret) < 115.2
    assert float(equivalent) == 440


def test_the_interview_and_compare_agree(tmp_path):
    household(5e7, 1e-7).to_csv(tmp_path / "loss.csv", index=False)
    covers = "".join(
        f"[alternatives.{name}]\ndeductible = 500\npremium = {premium}\n"
        for name, premium in (("dear", 1400), ("cheap", 1000))
    )
    path = tmp_path / "problem.toml"
    path.write_text('[prospect]\nfile = "loss.csv"\n' + covers)
    assert 'settled: take "cheap"' in in_process("ask", path, keys="").output
    assert 'Take "cheap"' in in_process("compare", path).output


def test_a_short_history_rules_out_no_limit_that_it_never_reached():
    offers = {
        "low": {"limit": 300_000, "premium": 125_000},
        "high": {"limit": 5e6, "premium": 127_500},
    }
    comparison = pr.compare(pr.Problem(SIX_YEARS, alternatives=offers, value=NEUTRAL))
    assert (comparison.settled, comparison.ruled_out) == (False, {})
    assert "differ only above 248,450" in comparison.warnings[0]

    stated = table(SIX_YEARS, [0.2, 0.2, 0.1, 0.2, 0.2, 0.1])
    assert pr.compare(pr.Problem(stated, alternatives=offers, value=NEUTRAL)).settled


@pytest.mark.parametrize(
    ("low", "high"),
    [
        ({"limit": 1e5, "aggregate_limit": 3e5}, {"aggregate_limit": 5e6}),
        ({"deductible": 2e4, "limit": 6e4, "reinstatements": [0]}, {"reinstatements": [0] * 5}),
        ({"per": "period", "limit": 0.98 * np.bincount(*CLAIMS.values()).max()}, {"limit": 5e6}),
    ],
)
def test_six_years_rule_out_no_annual_limit_that_they_hardly_reached(low, high):
    offers = {"low": low | {"premium": 1e4}, "high": low | high | {"premium": 1.2e4}}
    comparison = pr.compare(pr.Problem(CLAIMS, alternatives=offers, **BY_YEAR))
    assert (comparison.choice, comparison.settled, comparison.ruled_out) == ("low", False, {})
    assert "6 years of history" in comparison.warnings[0]


@pytest.mark.parametrize(
    ("loss", "offer", "settings"),
    [
        (CLAIMS, {"per": "row", "deductible": 2e4}, BY_YEAR),
        ({"loss": [4e4, 2e5, 9e4], "net": [3e4, 1.6e5, 7e4]}, {"column": "net"}, {}),
        (stats.lognorm(1.5, scale=1000), {"limit": 1}, {"samples": 150}),
    ],
)
def test_too_few_cases_do_not_vouch_for_a_capacity(loss, offer, settings):
    offers = {"it": offer | {"premium": 1e4}, "full": {"premium": 2e5}}
    capacity = {"amount": 2e5, "once_in": 200}
    settings = {"value": NEUTRAL} | settings
    comparison = pr.compare(pr.Problem(loss, alternatives=offers, capacity=capacity, **settings))
    assert (comparison.choice, comparison.settled) == ("it", False)
    assert any('can\'t show that "it" is within' in text for text in comparison.warnings)


def test_a_few_draws_settle_no_remote_layer():
    offers = {"none": {}, "layer": {"deductible": 2.5e6, "limit": 1e7, "premium": 30}}
    comparison = pr.compare(
        pr.Problem(stats.lognorm(2, scale=500), alternatives=offers, value=NEUTRAL)
    )
    assert not comparison.settled
    assert "of the 100,000 draws" in comparison.warnings[0]


@pytest.mark.parametrize(
    ("amount", "once_in", "choice", "set_aside"),
    [
        (400_000, 5000, "none", {}),
        (399_999, 5000, "low", {"none": 400_000}),
        (400_000, 10_000, "high", {"none": 1_500_000, "low": 1_003_300}),
        (10_000, 10_000, "high", {"none": 1_500_000, "low": 1_003_300, "high": 14_300}),
    ],
)
def test_capacity(amount, once_in, choice, set_aside):
    capacity = {"amount": amount, "once_in": once_in}
    comparison = pr.compare(
        pr.Problem(FIRES, value=NEUTRAL, alternatives=LIMITS, capacity=capacity)
    )
    assert (comparison.choice, comparison.to_dict()["set_aside"]) == (choice, set_aside)
    assert (
        comparison.settled == (choice not in set_aside) == ("comes nearest" not in str(comparison))
    )
    assert comparison.regret.keys() == LIMITS.keys() - set_aside.keys() | {choice}
    assert ("Set aside" in str(comparison)) == bool(set_aside)


@pytest.mark.parametrize(
    ("limit", "once_in", "is_doubted"), [(150, 200, True), (None, 200, False), (150, 4, False)]
)
def test_a_short_history_does_not_vouch_for_a_capacity(limit, once_in, is_doubted):
    offers = {"none": {}, "cover": {"limit": limit, "premium": 50}}
    capacity = {"amount": 60, "once_in": once_in}
    problem = pr.Problem([0, 10, 20, 90, 100], alternatives=offers, capacity=capacity)
    comparison = pr.compare(problem.replace(value=NEUTRAL))
    assert (comparison.choice, comparison.settled) == ("cover", not is_doubted)
    assert (
        any("5 years of history can't show" in text for text in comparison.warnings) == is_doubted
    )


def test_questions_ignore_an_offer_that_is_set_aside():
    capacity = {"amount": 399_999, "once_in": 5000}
    problem = pr.Problem(FIRES, prior="firm", alternatives=LIMITS, capacity=capacity)
    assert min(best_question(problem).premiums) > 0


@pytest.mark.slow
def test_many_offers_need_few_solves_and_give_the_whole_matrixs_choice():
    offers = {}
    for deductible, limit in product((0, 10, 20, 40), (30, 60, 200)):
        payouts = np.clip(SMALL_LOSS["loss"].to_numpy() - deductible, 0, limit)
        premium = 1.2 * payouts @ SMALL_LOSS["probability"].to_numpy()
        offers[f"{deductible} {limit}"] = {
            "deductible": deductible,
            "limit": limit,
            "premium": premium,
        }
    price = {"question": 1, "loss": [0, 100], "probability": 0.5, "low": 55, "high": 60}
    problem = pr.Problem(
        SMALL_LOSS,
        cash_equivalents=pd.DataFrame(price),
        value={"shape": "convex"},
        alternatives=offers,
    )
    comparison = pr.compare(problem)
    assert "Each of the other 8" in str(comparison)
    assert len(comparison.verdict.members[0].solutions) < 12 * 11 / 2

    regret = comparison.regret  # before the whole matrix is solved for
    whole = comparison.needs.max(axis=1)
    assert regret == pytest.approx(whole.to_dict(), abs=2 * comparison.tolerance)
    assert [whole[name] for name in comparison.verdict.shortlist] == pytest.approx(
        sorted(whole)[:4], abs=2 * comparison.tolerance
    )
    assert pickle.loads(pickle.dumps(comparison)).to_dict() == comparison.to_dict()


@pytest.mark.parametrize(
    ("others", "high", "is_doubted"),
    [
        ({}, {}, True),
        ({}, {"deductible": 1100}, True),
        ({"other": {"once_in": 100, "loss": 3e6}}, {}, True),
        ({"other": {"rate": 2, "low": 200, "high": 5000}}, {"risks": None}, True),
        ({"other": {"once_in": 2000, "loss": 3e6}}, {"risks": None}, False),
        ({}, {"limit": 20_000}, False),
        ({}, {"deductible": 1100, "aggregate_limit": 1e7}, True),
        ({"run": LOSS_RUN | {"cap": 1e5}}, {}, False),
    ],
)
def test_a_loss_run_that_never_came_near_either_limit(others, high, is_doubted):
    offers = {"low": LOW_LIMIT, "high": LOW_LIMIT | {"limit": 5e6, "premium": 52_000} | high}
    risks = {"run": LOSS_RUN} | others
    problem = pr.Problem(risks=risks, alternatives=offers, value=NEUTRAL, samples=2000)
    comparison = pr.compare(problem)
    assert any("6 years of history" in text for text in comparison.warnings) == is_doubted
    assert comparison.settled != is_doubted


@pytest.mark.parametrize(("other", "is_doubted"), [(2e5, True), (3e6, False)])
def test_a_larger_risk_tries_only_the_limits_that_it_reaches(other, is_doubted):
    low = LOW_LIMIT | {"risks": None}
    offers = {"low": low, "high": low | {"limit": 5e6, "premium": 52_000}}
    risks = {"run": LOSS_RUN, "other": {"once_in": 2000, "loss": other}}
    problem = pr.Problem(risks=risks, alternatives=offers, value=NEUTRAL, samples=2000)
    comparison = pr.compare(problem)
    assert any("6 years of history" in text for text in comparison.warnings) == is_doubted


@pytest.mark.slow
def test_a_ruin_too_rare_to_ask_about_is_warned_of():
    """This firm needs over 200,000 to make the lower limit as good as the higher."""
    firm = pr.Preferences(value={"family": "exponential", "loss_rate": -1 / 1.6e6})
    offers = {"low": {"limit": 1e6, "premium": 6000}, "high": {"limit": 2e7, "premium": 15_000}}
    problem = pr.Problem(RARE_RUIN, prior="firm", alternatives=offers | {"none": {}})
    problem = interview(problem, firm, 12)
    assert any("too rare to ask about" in text for text in pr.compare(problem).warnings)


@pytest.mark.slow
def test_a_tail_without_a_cap_draws_no_warning_once_the_interview_has_reached_it():
    """The highest limit wins, and a steeper v out there would only confirm it."""
    risks = {
        "fleet": {"rate": 10, "low": 600, "high": 50_000},
        "injury": {"once_in": 90, "low": 4e5, "high": 5e6},
    }
    offers = {"none": {}, "high": {"deductible": 50_000, "limit": 5e6, "premium": 42_000}}
    problem = pr.Problem(risks=risks, samples=10_000, prior="firm", alternatives=offers)
    firm = pr.Preferences(value={"family": "exponential", "loss_rate": -1 / 4e6})
    problem = interview(problem, firm, 8)
    comparison = pr.compare(problem)
    assert (comparison.choice, comparison.warnings) == ("high", ())
    assert comparison.cash_equivalents["none"][1] == np.inf
    assert any("Some ranges have no high end" in text for text in comparison.notes)

    caps = {"fleet": 1e6, "injury": 3e8}
    capped = {name: risk | {"cap": caps[name]} for name, risk in risks.items()}
    comparison = pr.compare(problem.replace(risks=capped))
    assert (comparison.choice, comparison.warnings) == ("high", ())
    assert any("high ends of the ranges are too low" in text for text in comparison.notes)


@pytest.mark.slow
def test_a_choice_that_only_an_overweighted_far_row_decides_is_warned_of():
    answers = pr.Respondent(STUDENT).choose(lotteries(np.random.default_rng(0), 30, size=1e6))
    offers = {"low": {"limit": 1e6, "premium": 6000}, "high": {"premium": 10_000}}
    problem = pr.Problem(RARE_RUIN, prior="population", choices=answers, alternatives=offers)
    comparison = pr.compare(problem)
    assert comparison.choice == "high"
    assert any("well beyond" in text for text in comparison.warnings)
