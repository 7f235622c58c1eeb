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
TWO = {name: OFFERS[name] for name in ("none", "layer")}
LOSS = pd.DataFrame({"loss": [0, 0.1, 0.4, 1.0], "probability": [0.6, 0.25, 0.1, 0.05]})


def by_hand(problem):
    """Each alternative's amounts and chances."""
    x, chances = problem.loss.losses, problem.loss.probabilities
    found = {}
    for name, own in problem.alternatives.items():
        paid = np.clip(x - (own.deductible or 0), 0, own.limit) * (own.share or 1) * own.is_cover
        amounts, at = np.unique((x - paid + (own.premium or 0)).round(12), return_inverse=True)
        found[name] = amounts, np.bincount(at, chances)
    return found


def offered(seed, offers=OFFERS, **settings):
    problem, person = random_problem(seed, outcomes=4, questions=6, prices=2, **settings)
    return problem.replace(alternatives=offers), person


def pairs(comparison):
    return itertools.permutations(comparison.needs.index, 2)


@pytest.mark.parametrize("name", ["offers-warehouse", "offers-warehouse-insured", "offers-answers"])
def test_reference_cases(name):
    expected = json.loads((ROOT / "tests/cases" / name / "expected.json").read_text())
    wanted, found = expected["methods"]["compare"], pr.compare(case(name))
    assert found.choice == wanted["choice"]
    for a, b in pairs(found):
        assert found.needs.loc[a, b] == pytest.approx(
            wanted["needs"][a][b], abs=expected["tolerance"]
        )


@pytest.mark.parametrize("seed", range(3))
def test_needs_agree_with_a_plain_lp(seed):
    problem, _ = offered(seed, radius=0)
    found, losses = pr.compare(problem), by_hand(problem)
    for a, b in pairs(found):
        wanted = plain_lp.needs(problem, losses[a], losses[b])
        assert found.needs.loc[a, b] == pytest.approx(wanted, abs=5e-5)
    assert found.regret == {name: max(0, row.max()) for name, row in found.needs.iterrows()}
    assert found.regret[found.choice] <= min(found.regret.values()) + found.tolerance


@pytest.mark.parametrize("seed", range(3, 6))
def test_cash_equivalents_agree_with_a_plain_lp(seed):
    problem, person = random_problem(seed, radius=0, measure="cash-equivalent")
    loss = problem.loss.losses, problem.loss.probabilities
    wanted = [-plain_lp.needs(problem, plain_lp.sure(0), loss, d) for d in (1, -1)]
    found = ends(problem)
    assert found == pytest.approx(wanted, abs=5e-5)
    assert found[0] - 1e-6 <= person.cash_equivalent(problem.loss) <= found[1] + 1e-6


@pytest.mark.parametrize("seed", range(3))
def test_a_few_outcomes_of_a_sample_prove_what_all_of_them_do(seed, monkeypatch):
    """So few that their bound is loose, and the search must notice."""
    problem, _ = offered(seed, TWO, radius=0)
    problem = problem.replace(prospect=np.random.default_rng(seed).beta(1, 4, 400).round(3) - 0.1)
    wanted = pr.compare(problem)
    monkeypatch.setattr("prgsr_pyomo.risk.value_lp.FEW_KINKS", 16)
    found = pr.compare(problem)
    assert np.allclose(found.needs, wanted.needs, rtol=0, atol=2 * found.tolerance)
    for name, own in wanted.cash_equivalents.items():
        assert found.cash_equivalents[name] == pytest.approx(own, abs=2 * found.tolerance)


def test_the_papers_cash_equivalent():
    assert ends(case("equivalent-paper")) == pytest.approx((0.143368385, 0.297581381), abs=4.34e-6)


@pytest.fixture(scope="module")
def needs_on_highs():
    return pr.compare(offered(0, TWO, radius=0)[0]).needs.to_numpy()


@on("glpk", "cbc", "scip", "gurobi")
@pytest.mark.slow
def test_other_solvers(solver, needs_on_highs):
    problem, _ = offered(0, TWO, radius=0)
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
    problem, person = offered(1, TWO, radius=0)
    if known:
        problem = problem.replace(value=person.value, choices=None, prices=None)
    problem = problem.replace(alternatives=TWO | {"twin": OFFERS["layer"]})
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
    rows = [
        (1, name, *outcome)
        for name, loss in by_hand(problem).items()
        for outcome in zip(*loss, strict=True)
    ]
    question = pd.DataFrame(rows, columns=["question", "option", "loss", "probability"])
    answer, found = pr.Respondent(pr.Preferences(**settings)).choose(question), pr.compare(problem)
    assert {found.choice} == set(answer.query("chosen == 1")["option"])
    assert found.settled


def test_candidates_give_the_largest_of_their_own_figures():
    people = [
        {"value": power(0.9, 0.9, 2), "losses": {"family": "log-odds", "gamma": gamma}}
        for gamma in (0.4, 1)
    ]
    own = [pr.compare(pr.Problem(LOSS, alternatives=OFFERS, **person)) for person in people]
    candidates = [pr.Preferences(**person) for person in people]
    found = pr.compare(pr.Problem(LOSS, alternatives=OFFERS, candidates=candidates))
    assert found.needs.to_numpy() == pytest.approx(np.maximum(*(c.needs.to_numpy() for c in own)))
    assert own[0].choice != own[1].choice
    assert not found.settled


@pytest.mark.slow
def test_a_learnt_weighting_reaches_every_fixed_one():
    problem, _ = offered(0, TWO, radius=0, losses={"family": "log-odds", "gamma": 0.7})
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
    problem, _ = random_problem(2, questions=25, prices=1, radius=0, alternatives=TWO)
    exact, noisy = pr.compare(problem), pr.compare(problem.replace(conflicts="noise"))
    assert (noisy.needs >= exact.needs - 1e-4).all(axis=None)
    assert exact.likeliest is None
    assert noisy.likeliest in TWO.keys() - noisy.ruled_out.keys()


def test_drop_sets_the_same_answers_aside_for_every_pair(needs_on_highs):
    problem, _ = offered(0, TWO, radius=0)
    slip = pd.DataFrame(
        {"question": 99, "option": ["A", "B"], "loss": [0.5, 0.1], "chosen": [1, 0]}
    ).assign(probability=1)
    with pytest.warns(pr.PrgsrWarning, match="set aside"):
        found = pr.compare(problem.replace(choices=[*problem.choices, slip], conflicts="drop"))
    assert found.dropped == ("choice 99",)
    assert found.needs.to_numpy() == pytest.approx(needs_on_highs, abs=1e-5)


def test_an_edit_to_the_value_function_counts_like_the_same_setting(tmp_path):
    problem = exact_problem(LOSS.assign(loss=LOSS["loss"] - 0.05), alternatives=OFFERS)
    rows = "\n    v.low = pyo.Constraint(expr=value_of(v, 0.25) >= -2 * value_of(v, -0.25))"
    rows += "\n    v.high = pyo.Constraint(expr=value_of(v, 0.25) <= -3 * value_of(v, -0.25))\n"
    models = edited_models(with_stakes(tmp_path, [-0.25, 0.25]), "value.py", rows)
    bounded = problem.replace(value={"loss_aversion_bounds": (2, 3), "stake": 0.25})
    edited, wanted, free = (
        pr.compare(*own, **how).needs.to_numpy()
        for own, how in (([problem], {"models": models}), ([bounded], {}), ([problem], {}))
    )
    assert edited == pytest.approx(wanted, abs=1e-5)
    assert (free - edited).max() > 0.005  # the bound binds


@pytest.mark.filterwarnings("ignore:Some figures are the cautious")
def test_an_edit_to_the_weighting_counts(tmp_path):
    problem, _ = offered(1, radius=0)
    halved = "        return distance <= m.radius[side] / 2\n"
    models = swapped(tmp_path, "weighting.py", (END_OF_WEIGHTING, halved))
    edited = pr.compare(problem.replace(radius=0.1), models=models, global_solver=None)
    wanted = pr.compare(problem.replace(radius=0.05), global_solver=None)
    assert (edited.needs_lower <= wanted.needs + 1e-4).all(axis=None)
    assert (wanted.needs_lower <= edited.needs + 1e-4).all(axis=None)
    assert edited.needs.loc["none", "full"] == pytest.approx(
        wanted.needs.loc["none", "full"], abs=1e-4
    )
