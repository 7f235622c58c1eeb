"""The figures of a comparison, against an LP with every outcome as a breakpoint."""

import itertools
import json

import numpy as np
import pandas as pd
import plain_lp
import pytest
from support import (
    END_OF_WEIGHTING,
    ROOT,
    case,
    edited_models,
    ends,
    exact_problem,
    near,
    on,
    power,
    random_problem,
    swapped,
    with_stakes,
)

import prgsr_pyomo as pr

OFFERS = {
    "none": {},
    "full": {"premium": 0.2},
    "layer": {"deductible": 0.1, "limit": 0.3, "premium": 0.08},
}
TWO_OFFERS = {name: OFFERS[name] for name in ("none", "layer")}
LOSS = pd.DataFrame({"loss": [0, 0.1, 0.4, 1.0], "probability": [0.6, 0.25, 0.1, 0.05]})


def losses_by_hand(problem):
    """Each alternative's amounts and chances, worked out without the package's covers."""
    losses = problem.loss.losses
    lotteries = {}
    for name, offer in problem.alternatives.items():
        paid = 0
        if offer.is_cover:
            paid = np.clip(losses - (offer.deductible or 0), 0, offer.limit) * (offer.share or 1)
        costs = losses - paid + (offer.premium or 0)
        amounts, indices = np.unique(costs.round(12), return_inverse=True)
        lotteries[name] = amounts, np.bincount(indices, problem.loss.probabilities)
    return lotteries


def problem_with_offers(seed, offers=OFFERS, **settings):
    """A small random problem with these offers, and the preferences that gave its answers."""
    problem, preferences = random_problem(seed, outcomes=4, questions=6, prices=2, **settings)
    return problem.replace(alternatives=offers), preferences


def pairs(comparison):
    return itertools.permutations(comparison.needs.index, 2)


@pytest.mark.parametrize("name", ["offers-warehouse", "offers-warehouse-insured", "offers-answers"])
def test_reference_cases(name):
    stored = json.loads((ROOT / "tests/cases" / name / "expected.json").read_text())
    expected = stored["methods"]["compare"]
    comparison = pr.compare(case(name))
    assert comparison.choice == expected["choice"]
    for taken, against in pairs(comparison):
        need = expected["needs"][taken][against]
        assert comparison.needs.loc[taken, against] == pytest.approx(need, abs=stored["tolerance"])


@pytest.mark.parametrize("seed", range(3))
def test_needs_agree_with_a_plain_lp(seed):
    problem, _ = problem_with_offers(seed, radius=0)
    comparison = pr.compare(problem)
    losses = losses_by_hand(problem)
    for taken, against in pairs(comparison):
        expected = plain_lp.needs(problem, losses[taken], losses[against])
        assert comparison.needs.loc[taken, against] == pytest.approx(expected, abs=5e-5)
    assert comparison.regret == {
        name: max(0, row.max()) for name, row in comparison.needs.iterrows()
    }
    assert (
        comparison.regret[comparison.choice]
        <= min(comparison.regret.values()) + comparison.tolerance
    )


@pytest.mark.parametrize("seed", range(3, 6))
def test_cash_equivalents_agree_with_a_plain_lp(seed):
    problem, preferences = random_problem(seed, radius=0, measure="cash-equivalent")
    loss = problem.loss.losses, problem.loss.probabilities
    expected = [
        -plain_lp.needs(problem, plain_lp.sure(0), loss, direction) for direction in (1, -1)
    ]
    low, high = ends(problem)
    assert [low, high] == pytest.approx(expected, abs=5e-5)
    assert low - 1e-6 <= preferences.cash_equivalent(problem.loss) <= high + 1e-6


@pytest.mark.parametrize("seed", range(3))
def test_a_few_outcomes_of_a_sample_prove_what_all_of_them_do(seed, monkeypatch):
    """The outcomes are so few that their bound is loose, and the search must notice."""
    problem, _ = problem_with_offers(seed, TWO_OFFERS, radius=0)
    problem = problem.replace(prospect=np.random.default_rng(seed).beta(1, 4, 400).round(3) - 0.1)
    expected = pr.compare(problem)
    monkeypatch.setattr("prgsr_pyomo.risk.value_lp.FEW_KINKS", 16)
    comparison = pr.compare(problem)
    assert np.allclose(comparison.needs, expected.needs, rtol=0, atol=2 * comparison.tolerance)
    for name, equivalents in expected.cash_equivalents.items():
        assert comparison.cash_equivalents[name] == pytest.approx(
            equivalents, abs=2 * comparison.tolerance
        )


def test_the_papers_cash_equivalent():
    assert ends(case("equivalent-paper")) == pytest.approx((0.143368385, 0.297581381), abs=4.34e-6)


@pytest.fixture(scope="module")
def needs_on_highs():
    problem, _ = problem_with_offers(0, TWO_OFFERS, radius=0)
    return pr.compare(problem).needs.to_numpy()


@on("glpk", "cbc", "scip", "gurobi")
@pytest.mark.slow
def test_other_solvers(solver, needs_on_highs):
    problem, _ = problem_with_offers(0, TWO_OFFERS, radius=0)
    assert pr.compare(problem, solver).needs.to_numpy() == pytest.approx(needs_on_highs, abs=2e-5)


@on("scip")
def test_the_methods_agree_on_a_cash_equivalent(solver):
    problem, _ = random_problem(1, outcomes=3, questions=3, radius=0.1, measure="cash-equivalent")
    exact = pr.solve(problem).risk
    assert pr.solve(problem, "biconvex", solver).risk == near(exact, problem, 1e-4)
    assert pr.solve(problem, "lifted").risk >= exact - 1e-6


@pytest.mark.filterwarnings("ignore:Some figures are the cautious")
@pytest.mark.parametrize("known", [False, True])
def test_a_radius_widens_every_figure_but_a_loss_needs_nothing_against_itself(known):
    problem, preferences = problem_with_offers(1, TWO_OFFERS, radius=0)
    if known:
        problem = problem.replace(value=preferences.value, choices=None, prices=None)
    problem = problem.replace(alternatives=TWO_OFFERS | {"twin": OFFERS["layer"]})
    narrow = pr.compare(problem)
    wide = pr.compare(problem.replace(radius=0.05), global_solver=None)

    assert (wide.needs_lower >= narrow.needs - 2 * wide.tolerance).all(axis=None)
    assert (wide.needs_lower <= wide.needs).all(axis=None)
    assert wide.needs.loc["none", "layer"] > narrow.needs.loc["none", "layer"] + 1e-3
    assert wide.needs.loc["layer", "twin"] == pytest.approx(0, abs=wide.tolerance)
    apart = (wide.needs - wide.needs_lower).max(axis=None) > wide.tolerance
    assert apart == any("still apart" in text for text in wide.warnings)


@pytest.mark.parametrize("seed", range(10))
def test_known_preferences_choose_as_the_respondent_does(seed):
    rng = np.random.default_rng(seed)
    settings = {
        "value": power(*rng.uniform(0.5, 1, 2), rng.uniform(1, 3)),
        "losses": {"family": "prelec", "gamma": rng.uniform(0.4, 1)},
    }
    offers = OFFERS | {"half": {"share": 0.5, "premium": rng.uniform(0.03, 0.1)}}
    problem = pr.Problem(LOSS, alternatives=offers, **settings)

    options = [
        pd.DataFrame({"question": 1, "option": name, "loss": amounts, "probability": chances})
        for name, (amounts, chances) in losses_by_hand(problem).items()
    ]
    question = pd.concat(options, ignore_index=True)
    answer = pr.Respondent(pr.Preferences(**settings)).choose(question)

    comparison = pr.compare(problem)
    assert {comparison.choice} == set(answer.query("chosen == 1")["option"])
    assert comparison.settled


def test_candidates_give_the_largest_of_their_own_figures():
    settings = [
        {"value": power(0.9, 0.9, 2), "losses": {"family": "log-odds", "gamma": gamma}}
        for gamma in (0.4, 1)
    ]
    first = pr.compare(pr.Problem(LOSS, alternatives=OFFERS, **settings[0]))
    second = pr.compare(pr.Problem(LOSS, alternatives=OFFERS, **settings[1]))
    candidates = [pr.Preferences(**candidate) for candidate in settings]
    comparison = pr.compare(pr.Problem(LOSS, alternatives=OFFERS, candidates=candidates))

    largest_needs = np.maximum(first.needs.to_numpy(), second.needs.to_numpy())
    assert comparison.needs.to_numpy() == pytest.approx(largest_needs)
    assert first.choice != second.choice
    assert not comparison.settled


@pytest.mark.slow
def test_a_learnt_weighting_reaches_every_fixed_one():
    problem, _ = problem_with_offers(
        0, TWO_OFFERS, radius=0, losses={"family": "log-odds", "gamma": 0.7}
    )
    learnt = pr.compare(problem.replace(losses={"gamma": (0.6, 0.8)}))
    assert learnt.proven == "lower"
    assert "not proven" in " ".join(str(learnt).split())

    fixed = []
    for gamma in (0.6, 0.7, 0.8):
        try:
            fixed.append(pr.compare(problem.replace(losses={"gamma": gamma})).needs)
        except pr.ConflictError:
            continue
    assert len(fixed) > 1
    assert (learnt.needs >= np.max(fixed, axis=0) - 1e-3).all(axis=None)


@pytest.mark.slow
def test_noise_allows_more_than_exact_answers_and_names_the_likeliest():
    problem, _ = random_problem(2, questions=25, prices=1, radius=0, alternatives=TWO_OFFERS)
    exact = pr.compare(problem)
    noisy = pr.compare(problem.replace(conflicts="noise"))
    assert (noisy.needs >= exact.needs - 1e-4).all(axis=None)
    assert exact.likeliest is None
    assert noisy.likeliest in TWO_OFFERS.keys() - noisy.ruled_out.keys()


def test_drop_sets_the_same_answers_aside_for_every_pair(needs_on_highs):
    problem, _ = problem_with_offers(0, TWO_OFFERS, radius=0)
    slip = pd.DataFrame(
        {"question": 99, "option": ["A", "B"], "loss": [0.5, 0.1], "chosen": [1, 0]}
    ).assign(probability=1)
    with pytest.warns(pr.PrgsrWarning, match="set aside"):
        comparison = pr.compare(problem.replace(choices=[*problem.choices, slip], conflicts="drop"))
    assert comparison.dropped == ("choice 99",)
    assert comparison.needs.to_numpy() == pytest.approx(needs_on_highs, abs=1e-5)


def test_an_edit_to_the_value_function_counts_like_the_same_setting(tmp_path):
    problem = exact_problem(LOSS.assign(loss=LOSS["loss"] - 0.05), alternatives=OFFERS)
    rows = "\n    v.low = pyo.Constraint(expr=value_of(v, 0.25) >= -2 * value_of(v, -0.25))"
    rows += "\n    v.high = pyo.Constraint(expr=value_of(v, 0.25) <= -3 * value_of(v, -0.25))\n"
    models = edited_models(with_stakes(tmp_path, [-0.25, 0.25]), "value.py", rows)
    bounded = problem.replace(value={"loss_aversion_bounds": (2, 3), "stake": 0.25})

    edited = pr.compare(problem, models=models).needs.to_numpy()
    expected = pr.compare(bounded).needs.to_numpy()
    free = pr.compare(problem).needs.to_numpy()
    assert edited == pytest.approx(expected, abs=1e-5)
    assert (free - edited).max() > 0.005  # the bound binds


@pytest.mark.filterwarnings("ignore:Some figures are the cautious")
def test_an_edit_to_the_weighting_counts(tmp_path):
    problem, _ = problem_with_offers(1, radius=0)
    halved = "        return distance <= m.radius[side] / 2\n"
    models = swapped(tmp_path, "weighting.py", (END_OF_WEIGHTING, halved))
    edited = pr.compare(problem.replace(radius=0.1), models=models, global_solver=None)
    expected = pr.compare(problem.replace(radius=0.05), global_solver=None)
    assert (edited.needs_lower <= expected.needs + 1e-4).all(axis=None)
    assert (expected.needs_lower <= edited.needs + 1e-4).all(axis=None)
    assert edited.needs.loc["none", "full"] == pytest.approx(
        expected.needs.loc["none", "full"], abs=1e-4
    )
