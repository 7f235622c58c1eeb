"""The default prior, "auto": when it applies, and what the answers make of it."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from support import TK, choices, edited_models, ends, example, in_process, on, power, with_stakes

import prgsr_pyomo as pr
from prgsr_pyomo.ambiguity.likely import bayes_factors
from prgsr_pyomo.risk.find import formulate

HOUSE = pd.DataFrame({"loss": [0, 30, 300], "probability": [0.85, 0.12, 0.03]})
PEOPLE = {
    "firm": pr.Preferences.entropic(1 / 100),
    "population": pr.Preferences(value=power(0.7, 0.7), **TK),
}
PRICE = pd.DataFrame({"question": 1, "loss": [0, 100], "probability": 0.5, "low": 60, "high": 75})


@cache
def interviewed(name):
    person = pr.Respondent(PEOPLE[name], precision=4, seed=1, stakes_exponent=0.6)
    problem = pr.Problem(HOUSE)
    answers = []
    for _ in range(16):
        answers.append(person.choose(pr.next_question(problem)))
        problem = problem.replace(choices=pd.concat(answers))
    return problem


@pytest.mark.parametrize(
    ("settings", "prior"),
    [
        ({}, "auto"),
        ({"prior": None}, "auto"),
        ({"value": {"shape": "convex"}, "losses": {}, "require": None}, "auto"),
        ({"prior": "firm"}, "firm"),
        ({"conflicts": "raise"}, None),
        ({"conflicts": "noise"}, None),
        ({"losses": {"family": "identity"}}, None),
        ({"gains": {"radius": 0}}, None),
        ({"rank_dependent": True}, None),
        ({"require": "coherent"}, None),
        ({"value": {"family": "power"}}, None),
        ({"candidates": [pr.Preferences.neutral()]}, None),
    ],
)
def test_it_is_the_default_where_no_model_is_stated(settings, prior):
    assert pr.Problem(HOUSE, **settings).prior == prior
    assert pr.Problem(HOUSE).replace(**settings).prior == prior


@pytest.mark.parametrize("name", PEOPLE)
def test_the_answers_pick_the_prior_that_suits(name):
    problem = interviewed(name)
    result = pr.solve(problem)
    stated = pr.solve(problem.replace(prior=name))
    assert result.prior == result.to_dict()["prior"] == stated.prior == name
    assert (result.best.risk, result.risk) == pytest.approx((stated.best.risk, stated.risk))
    assert result.best.risk <= PEOPLE[name].shortfall_risk(HOUSE) <= result.risk
    assert f"Prior            {name}" in str(result)
    assert f'favour the prior "{name}"' in str(pr.check(problem))


def test_without_answers_the_range_holds_that_of_each_prior():
    problem = pr.Problem(HOUSE)
    each = [end for name in PEOPLE for end in ends(problem.replace(prior=name))]
    assert ends(problem) == pytest.approx((min(each), max(each)))
    assert pr.solve(problem).prior == "firm and population"


def test_a_regret_is_the_largest_under_any_prior_that_counts(tmp_path):
    problem = pr.Problem(HOUSE, alternatives={"none": {}, "full": {"premium": 25}})
    each = [pr.compare(problem.replace(prior=name)).needs for name in PEOPLE]
    found = pr.compare(problem)
    assert found.needs.to_numpy() == pytest.approx(np.maximum(*each).to_numpy())
    assert json.loads(json.dumps(found.to_dict()))["prior"] == "firm and population"
    pr.report(problem, tmp_path / "report.html")
    assert "its shape goes with the prior" in (tmp_path / "report.html").read_text()


def test_the_weighing_does_not_depend_on_the_loss():
    problem = interviewed("firm")
    other = problem.replace(prospect=[0, 1e5], measure="cash-equivalent")
    assert bayes_factors(formulate(other)) == pytest.approx(bayes_factors(formulate(problem)))


@on("glpk", "cbc", "gurobi", "scip")
def test_every_solver_agrees(solver):
    problem = pr.Problem(HOUSE, prices=PRICE)
    assert pr.solve(problem, solver=solver).risk == pytest.approx(pr.solve(problem).risk, rel=2e-3)


def test_an_edit_that_only_one_shape_can_meet_picks_its_prior(tmp_path):
    row = "\n    v.dulled = pyo.Constraint(expr=value_of(v, 200) <= 1.6 * value_of(v, 100))\n"
    models = edited_models(with_stakes(tmp_path, [100, 200]), "value.py", row)
    result = pr.solve(pr.Problem(HOUSE), models=models)
    stated = pr.solve(pr.Problem(HOUSE, prior="population"), models=models)
    assert (result.prior, result.risk) == ("population", pytest.approx(stated.risk))


def test_prices_that_no_prior_allows_are_a_conflict_that_check_reports():
    problem = pr.Problem(HOUSE, prices=PRICE.assign(low=120, high=130))
    with pytest.raises(pr.ConflictError, match="price 1"):
        pr.solve(problem)
    assert pr.check(problem).conflict == ("price 1",)


def test_a_prior_is_added_in_its_model_file_alone(tmp_path):
    lines = """
from dataclasses import replace
PRIORS["mutual"] = replace(PRIORS["firm"], source="Much like our members.")
"""
    models = edited_models(tmp_path, "prior.py", lines)
    problem = interviewed("firm")
    result = pr.solve(problem.replace(prior="mutual"), models=models)
    assert result.risk == pytest.approx(pr.solve(problem.replace(prior="firm")).risk)
    assert "Much like our members." in " ".join(result.notes)
    assert pr.solve(problem, models=models).prior == "firm and mutual"
    with pytest.raises(pr.InputError, match="Did you mean 'mutual'"):
        pr.solve(problem.replace(prior="mutal"), models=models)


def test_a_prior_without_a_shape_is_refused(tmp_path):
    lines = 'object.__setattr__(PRIORS["firm"], "shape", None)\n'
    with pytest.raises(pr.ModelError, match="'firm' needs a `shape`"):
        pr.solve(pr.Problem(HOUSE), models=edited_models(tmp_path, "prior.py", lines))


@pytest.mark.parametrize("method", ["lifted", "biconvex"])
def test_the_papers_methods_name_the_line_that_they_need(method):
    with pytest.raises(pr.InputError, match=r'the default, prior = "auto".*conflicts = "raise"'):
        pr.solve(pr.Problem(HOUSE), method)


@pytest.mark.parametrize("more", [(), ("--sheet", "questions.csv")])
def test_nobody_is_interviewed_as_exact_by_accident(more, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = pr.copy_example("demo")
    path.write_text(path.read_text().replace('conflicts = "raise"', ""))
    with pytest.raises(pr.InputError, match="neither `prior` nor `conflicts`"):
        in_process("ask", path, *more, keys="q\n")


def test_a_conflict_names_the_prior_first():
    with pytest.raises(pr.ConflictError, match='You can set prior = "auto"') as raised:
        pr.solve(example(choices=choices(({0.4: 1}, {0.05: 1})), require=None))
    assert "require" not in str(raised.value)


def test_a_conflict_names_require_where_that_is_the_cause():
    insures = choices(({20: 1}, {0: 0.9, 100: 0.1}))
    with pytest.raises(pr.ConflictError, match=r'cause is require = "coherent".*no weighting'):
        pr.solve(pr.Problem(HOUSE, choices=insures, require="coherent"))
    with pytest.raises(pr.ConflictError) as raised:
        pr.solve(pr.Problem(HOUSE, choices=choices(({4: 1}, {1: 1})), require="coherent"))
    assert "cause is require" not in str(raised.value)


def test_dropped_answers_leave_a_choice_unsettled():
    slips = choices(({4: 1}, {1: 1}))
    offers = {"none": {}, "full": {"premium": 200}}
    problem = pr.Problem(HOUSE, choices=slips, conflicts="drop", alternatives=offers, **TK)
    found = pr.compare(problem)
    assert (found.regret["none"], found.settled) == (0, False)


def test_holdings_and_plans_for_someone_who_has_answered():
    answers = interviewed("firm").choices
    model = pyo.ConcreteModel()
    model.insured = pyo.Var(domain=pyo.Binary)
    losses = [14 * model.insured + x * (1 - model.insured) for x in HOUSE["loss"]]
    plan = pr.minimise(model, losses, {"choices": answers}, HOUSE["probability"], starts=1)
    assert (model.insured.value, plan.result.prior) == (1, "firm")
    with pytest.raises(pr.InputError, match="no answers"):
        pr.minimise(model, losses, pr.Problem(HOUSE), HOUSE["probability"])
    with pytest.raises(pr.InputError, match="no answers"):
        pr.optimise(pr.Problem({"a": [1, 2], "b": [2, 1]}, columns=["a", "b"], kind="loss"))
