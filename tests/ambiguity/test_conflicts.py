"""Answers that conflict: raising, dropping and diagnosing."""

import itertools

import numpy as np
import pandas as pd
import pytest
from support import TK, choices, ends, exact_problem, example, lotteries, near, on, power

import prgsr_pyomo as pr

SAYS_TOO_MUCH = pd.DataFrame(
    {
        "question": ["low odds"] * 2 + ["high odds"] * 2,
        "loss": [0, 100] * 2,
        "probability": [0.7, 0.3, 0.6, 0.4],
        "low": [25, 25, 15, 15],
        "high": [25, 25, 15, 15],
    }
)


def coin_flips(seed, count, **settings):
    rng = np.random.default_rng(seed)
    respondent = pr.Respondent(pr.Preferences(value=power()), precision=0, seed=seed)
    return exact_problem([0, 0.3, 1], choices=respondent.choose(lotteries(rng, count)), **settings)


def agree(problem, names):
    try:
        pr.solve(
            problem.with_answers((a for a in problem.answers if a.name in names), conflicts="raise")
        )
    except pr.ConflictError:
        return False
    return True


@on("highs", "glpk", "cbc", "gurobi", "scip")
def test_a_tie_under_a_step_function_is_still_a_conflict(solver):
    with pytest.raises(pr.ConflictError, match="choice 1, even alone") as caught:
        pr.solve(exact_problem([0, 1], choices=choices(({0.4: 1}, {0.05: 1}))), solver=solver)
    assert caught.value.answers == ("choice 1",)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_the_named_conflict_is_irreducible(seed):
    problem = coin_flips(seed, 70)
    problem = problem.with_answers(a for a in problem.answers if agree(problem, {a.name}))
    with pytest.raises(pr.ConflictError, match="You can") as caught:
        pr.solve(problem)
    names = set(caught.value.answers)
    assert not agree(problem, names)
    assert all(agree(problem, names - {name}) for name in names)


@pytest.mark.parametrize("seed", range(4))
def test_drop_finds_the_fewest(seed):
    problem = coin_flips(seed, 9, conflicts="drop")
    with pytest.warns(pr.PrgsrWarning, match="trusts all the rest"):
        result = pr.solve(problem)
    names = {answer.name for answer in problem.answers}
    assert result.dropped_proven_fewest
    assert agree(problem, names - set(result.dropped))
    fewer = itertools.combinations(names, len(result.dropped) - 1)
    assert not any(agree(problem, names - set(dropped)) for dropped in fewer)


def test_drop_out_of_time_still_gives_answers_that_agree():
    problem = coin_flips(0, 60, conflicts="drop", drop_seconds=1e-6)
    result = pr.solve(problem)
    assert result.dropped_proven_fewest is False
    assert agree(problem, {answer.name for answer in problem.answers} - set(result.dropped))


def test_drop_changes_nothing_when_the_answers_agree():
    result = pr.solve(example(conflicts="drop"))
    assert (result.risk, result.dropped, result.warnings) == (pr.solve(example()).risk, (), ())


def test_indifference_pins_a_ratio():
    tie = choices(({-2: 0.5, 1: 0.5}, {0: 1})).assign(chosen=1)
    problem = exact_problem([0, 3], choices=tie, value={"shape": "two-slope"})
    assert ends(problem) == near((2, 2), problem)


def test_a_cash_equivalent_is_not_a_price():
    # With two slopes in the ratio k, the lottery's cash equivalent is (10 k - 2) / (2 k).
    table = pd.DataFrame(
        {"question": 1, "loss": [-2, 10], "probability": 0.5, "low": 4.5, "high": 4.5}
    )
    settings = {"prospect": [-2, 10], "value": {"shape": "two-slope"}}
    assert pr.solve(exact_problem(cash_equivalents=table, **settings)).risk == pytest.approx(
        6, 1e-5
    )
    assert pr.solve(exact_problem(prices=table, **settings)).risk == pytest.approx(4.5, 1e-5)


def test_the_least_rounding_is_the_least():
    problem = pr.Problem([0, 50], cash_equivalents=SAYS_TOO_MUCH, **TK)
    found = pr.check(problem)
    assert found.conflict == ("cash equivalent low odds", "cash equivalent high odds")
    assert not found.solvable
    assert pr.check(problem.replace(rounding=found.least_rounding)).agree
    assert not pr.check(problem.replace(rounding=0.99 * found.least_rounding)).agree


def test_check_bounds_loss_aversion():
    answers = choices(({-3: 0.5, 1: 0.5}, {0: 1}), ({0: 1}, {-1.5: 0.5, 1: 0.5}))
    found = pr.check(exact_problem([0, 2], choices=answers, value={"shape": "two-slope"}))
    assert found.agree
    assert found.loss_aversion == pytest.approx((1.5, 3))


def test_check_says_what_the_answers_leave_out():
    found = pr.check(exact_problem([0, 1000], choices=choices(({1: 1}, {0: 0.5, 5: 0.5}))))
    assert found.loss_aversion[1] == np.inf
    assert (found.answers_reach, found.loss_reaches) == ((0, 5), (-500, 500))
    assert "don't reach its largest gains or losses" in " ".join(found.findings)
    assert found.to_dict()["loss_aversion"][1] is None


def test_no_advice_names_a_setting_that_is_in_use():
    problem = exact_problem([0, 100], value={"loss_aversion_bounds": (1, 3), "stake": 1})
    assert pr.solve(problem).risk == 100
    assert "loss_aversion_bounds" not in f"{pr.solve(problem)}{pr.check(problem)}"
