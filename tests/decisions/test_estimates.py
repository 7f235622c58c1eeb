"""A learnt weighting: the search runs on estimates, and only a solve gives the result."""

import itertools
from dataclasses import replace

import pytest
from decision_support import PRICE, edited, noisy_choices, portfolio, returns, simplex
from support import TK

import prgsr_pyomo as pr
from prgsr_pyomo.decisions import oracle
from prgsr_pyomo.solvers.deadline import OutOfTime

TABLE = returns(20, 3)
LEARNT = {
    "choices": noisy_choices(),
    "conflicts": "noise",
    "losses": {"family": "log-odds", "gamma": (0.4, 1)},
    "gains": TK["gains"],
}
QUICK = {"starts": 2, "tolerance": 1e-4}
ESTIMATE = oracle.estimate


def risk_of(holdings):
    return pr.solve(pr.Problem(-(TABLE @ holdings).to_numpy(), **LEARNT)).risk


@pytest.fixture(scope="module")
def least():
    """The lower of a grid's best and of a search that solves at every trial."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(oracle, "can_estimate", lambda *_: False)
        solved = pr.optimise(portfolio(TABLE, **LEARNT), **QUICK)
    return min(solved.risk, *map(risk_of, simplex(3, 3)))


@pytest.mark.slow
def test_two_solves_do_as_well_as_many(least):
    decision = pr.optimise(portfolio(TABLE, **LEARNT), **QUICK)
    assert decision.solves == 2
    assert decision.risk == pytest.approx(risk_of(decision.holdings), abs=1e-3)
    assert decision.risk <= least + 1e-3


def test_solves_make_up_for_estimates_that_are_far_too_low(monkeypatch, least):
    def likeliest(goal, learnt, start):
        return ESTIMATE(replace(goal, tolerance=100.0), learnt, learnt.centre)

    monkeypatch.setattr(oracle, "estimate", likeliest)
    decision = pr.optimise(portfolio(TABLE, **LEARNT), **QUICK)
    assert decision.solves > 2
    assert decision.risk == pytest.approx(risk_of(decision.holdings), abs=1e-3)
    assert decision.risk <= least + 1e-3
    assert min(decision.starts) == pytest.approx(decision.risk)


@pytest.mark.parametrize("stop", [OutOfTime, KeyboardInterrupt])
def test_a_stopped_search_solves_its_best_estimate(monkeypatch, stop):
    calls = itertools.count()

    def stopping(*arguments):
        if next(calls):
            raise stop
        return ESTIMATE(*arguments)

    monkeypatch.setattr(oracle, "estimate", stopping)
    decision = pr.optimise(portfolio(TABLE, **LEARNT), **QUICK)
    assert decision.stopped
    assert decision.risk == pytest.approx(risk_of(decision.holdings), abs=1e-3)
    assert decision.risk < decision.reference.risk


@pytest.mark.parametrize("unseen", ["a price", "an edit"])
def test_no_estimate_stands_in_where_its_preferences_may_not_fit(monkeypatch, tmp_path, unseen):
    monkeypatch.setattr(oracle, "estimate", lambda *_: pytest.fail("estimated"))
    settings = {}
    models = None
    if unseen == "a price":
        settings["prices"] = PRICE
    else:
        code = "    v.mild = pyo.Constraint(expr=value_of(v, 1) <= -9 * value_of(v, -1))"
        models = edited(tmp_path, code + "\nSTAKES += [-1, 1]", "value.py")
    problem = portfolio(TABLE, **LEARNT, **settings, value={"domain": (-30, 30)})
    decision = pr.optimise(problem, models=models, starts=1, tolerance=1e-3)
    assert decision.risk < decision.reference.risk
