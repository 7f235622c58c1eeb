"""The laws of a risk measure, for every kind of preferences, on seeded losses."""

from functools import cache

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from support import TK, power

import prgsr_pyomo as pr

FIRM = pr.Preferences(value=pr.Value(family="exponential", loss_rate=-1 / 400, loss_aversion=1.2))
PERSON = pr.Preferences(value=power(), **TK)
LEARNT = {side: {"family": "tversky-kahneman", "gamma": (0.5, 0.9)} for side in TK}
# Who answers, how precisely, and what the problem states.
ASKED = {
    "exact": (PERSON, np.inf, TK),
    "noise": (PERSON, 0.3, TK | {"conflicts": "noise"}),
    "learnt": (PERSON, np.inf, LEARNT),
    "population": (PERSON, 0.3, {"prior": "population"}),
    "firm": (FIRM, 0.1, {"prior": "firm"}),
    "auto": (FIRM, 0.1, {}),
}
KNOWN = {"known": {"value": PERSON}, "candidates": {"candidates": [FIRM, PERSON]}}
# How closely a local search repeats its figure.
SLACK = dict.fromkeys(("population", "firm", "auto", "learnt"), 0.002)
KINDS = [*KNOWN, *ASKED]
laws = pytest.mark.parametrize(
    "kind",
    [pytest.param(k, marks=pytest.mark.slow) if k in ("learnt", "auto") else k for k in KINDS],
)
seeded = pytest.mark.parametrize("seed", [0])


@cache
def answers(kind, seed):
    """Bets on gains and on losses, each against a sure amount."""
    respondent, precision, _ = ASKED[kind]
    rng = np.random.default_rng(seed)
    rows = []
    for question in range(14):
        loss = rng.choice([60, 200, 500, 1000])
        chance = rng.choice([0.05, 0.2, 0.5])
        other = -loss * chance * rng.uniform(0.5, 3) * (question % 2)
        sure = 0 if other else loss * chance * rng.uniform(0.7, 2.5)
        rows += [(question, "A", loss, chance), (question, "A", other, 1 - chance)]
        rows += [(question, "B", sure, 1)]
    table = pd.DataFrame(rows, columns=["question", "option", "loss", "probability"])
    return pr.Respondent(respondent, precision=precision, seed=seed).choose(table)


def settings_for(kind, seed, unit=1):
    """The keywords of a problem that say what is known of this kind of preferences."""
    if kind in KNOWN:
        return KNOWN[kind]
    choices = answers(kind, seed)
    _, _, stated = ASKED[kind]
    return stated | {"choices": choices.assign(loss=unit * choices["loss"])}


def losses(seed):
    """Four outcomes, of which one is rare and large."""
    amounts = np.sort(np.random.default_rng(seed).uniform(0, 1, 4)) * [0, 60, 250, 1000]
    amounts[-1] += 300
    return pd.DataFrame({"loss": amounts, "probability": [0.7, 0.2, 0.09, 0.01]})


def risk(loss, settings):
    return pr.solve(pr.Problem(loss, **settings)).risk


def slack(kind):
    return SLACK.get(kind, 1e-4)


@laws
@seeded
def test_a_larger_loss_never_needs_less(kind, seed):
    loss = losses(seed)
    settings = settings_for(kind, seed)
    grown = (loss.assign(loss=loss["loss"] * [1, 1, 1, 1.3**step]) for step in range(6))
    risks = np.array([risk(each, settings) for each in grown])
    assert (risks[1:] >= (1 - slack(kind)) * np.maximum.accumulate(risks)[:-1]).all()


@laws
@seeded
def test_a_small_change_in_the_loss_makes_a_small_one(kind, seed):
    """The largest loss passes the square root of 2 times the largest that was asked about."""
    loss = losses(seed)
    settings = settings_for(kind, seed)
    below, above = (risk(loss.assign(loss=[*loss["loss"][:3], x]), settings) for x in (1413, 1415))
    assert above == pytest.approx(below, rel=0.01 + slack(kind))


@pytest.mark.parametrize("kind", ["exact", "noise", "population", "firm", "auto"])
@seeded
def test_the_unit_of_money_and_the_order_of_rows_change_nothing(kind, seed):
    loss = losses(seed)
    settings = settings_for(kind, seed, unit=1000)
    turned = settings | {"choices": settings["choices"].sort_values("question", ascending=False)}
    in_thousands = risk(loss.assign(loss=1000 * loss["loss"])[::-1], turned) / 1000
    assert in_thousands == pytest.approx(risk(loss, settings_for(kind, seed)), rel=0.002)


@laws
@seeded
def test_the_best_the_likeliest_and_the_worst_are_in_order(kind, seed):
    result = pr.solve(pr.Problem(losses(seed), **settings_for(kind, seed)))
    likeliest = result.risk if result.likeliest is None else result.likeliest_risk
    assert result.best.lower <= likeliest <= result.upper


@laws
@seeded
def test_a_comparison_agrees_with_solve_and_never_takes_a_dominated_offer(kind, seed):
    loss = losses(seed)
    settings = settings_for(kind, seed)
    cover = {"deductible": 20, "premium": 25}
    offers = {"limited": cover | {"limit": 200}, "none": {}, "whole": cover}
    comparison = pr.compare(pr.Problem(loss, alternatives=offers, **settings))
    alone = risk(loss, settings | {"measure": "cash-equivalent"})
    assert comparison.cash_equivalents["none"][1] == pytest.approx(alone, rel=slack(kind))
    assert comparison.choice != "limited"
    turned = pr.compare(comparison.problem.replace(alternatives=dict(reversed(offers.items()))))
    assert turned.regret == pytest.approx(comparison.regret, rel=0.002, abs=1e-3)


@pytest.mark.parametrize("kind", ["known", "exact", "firm"])
def test_no_dominated_offer_is_taken_when_all_break_the_capacity(kind):
    cover = {"deductible": 20, "premium": 25}
    capacity = {"amount": 1, "once_in": 20}
    offers = {"limited": cover | {"limit": 280}, "whole": cover}
    problem = pr.Problem(losses(0), alternatives=offers, capacity=capacity, **settings_for(kind, 0))
    assert pr.compare(problem).choice == "whole"


@laws
@seeded
def test_a_plan_under_a_cap_is_no_worse_than_one_that_is_known_to_meet_it(kind, seed):
    loss = losses(seed)
    settings = settings_for(kind, seed)
    m = pyo.ConcreteModel()
    m.insured = pyo.Var(bounds=(0, 1))
    m.cost = pyo.Objective(expr=m.insured)

    def kept(share):
        return [10 * share + x * (1 - share) for x in loss["loss"]]

    cap = risk(loss.assign(loss=kept(0.4)), settings) * (1 + slack(kind))
    plan = pr.minimise(m, kept(m.insured), settings, list(loss["probability"]), max_risk=cap)
    assert plan.objective <= 0.4 + 1e-4
    assert plan.risk <= cap * (1 + 1e-5)


def test_a_firm_needs_steadily_less_as_more_of_a_rare_loss_is_insured():
    loss = losses(0)
    settings = settings_for("firm", 0)
    risks = []
    for share in (0.35, 0.38, 0.39, 0.4, 0.42):
        kept = 10 * share + loss["loss"] * (1 - share)
        risks.append(risk(loss.assign(loss=kept), settings))
    assert risks == sorted(risks, reverse=True)
    assert risks[0] - risks[-1] < 0.07 * loss["loss"].max()


def test_an_unsolved_instance_is_that_of_the_prior_that_gives_the_risk():
    # These answers favour the firm's convex shape, but the population's S-shape gives the risk.
    problem = pr.Problem(losses(0), choices=answers("firm", 0).query("question < 4"))
    result = pr.solve(problem)
    assert result.shape.name == "s-shaped"
    for share, sign in ((0.98, 1), (1.02, -1)):
        instance = pr.build_model(problem, share * result.risk)
        pyo.SolverFactory("highs").solve(instance)
        assert np.sign(pyo.value(instance.h)) == sign


@pytest.mark.parametrize("preferences", [PERSON, FIRM, pr.Preferences.cvar(0.99)])
def test_splitting_a_risk_or_a_loss_run_changes_only_the_simulated_years(preferences):
    fire = {"rate": 0.02, "low": 50, "high": 900, "cap": 1500}
    claims = np.arange(1.0, 41)
    whole = {"fire": fire, "run": {"file": claims, "years": 8}}
    halves = {f"fire {n}": fire | {"rate": 0.01} for n in (0, 1)}
    halves |= {f"run {n}": {"file": claims[n::2], "years": 8} for n in (0, 1)}
    one, other = (risk(None, {"risks": risks, "value": preferences}) for risks in (whole, halves))
    assert one == pytest.approx(other, rel=0.005)
