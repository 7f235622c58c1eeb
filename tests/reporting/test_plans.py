"""The words, pages and plots for plans from a user's model."""

import html
import json
import re

import matplotlib.pyplot as plt
import pandas as pd
import pyomo.environ as pyo
import pytest
from own_support import farmer
from support import in_process, refusal

import prgsr_pyomo as pr
from prgsr_pyomo.elicitation.questions import choice_question
from prgsr_pyomo.preferences.lottery import Lottery
from prgsr_pyomo.reporting.question_wording import present_options

INSURERS_WORDS = re.compile(r"\b(offers?|covers?|premiums?|insur\w+|pay no more)\b", re.IGNORECASE)
PARTNERS = {"candidates": [pr.Preferences.neutral(), pr.Preferences.cvar(0.7)], "currency": "$"}


def text_of(path, sections=slice(None)):
    found = re.findall("<section.*?</section>", path.read_text("utf-8"), re.DOTALL)[sections]
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", " ".join(found))).split())


@pytest.fixture
def farm():
    model = farmer()
    return model, {year: -profit for year, profit in model.profit.items()}


def test_the_managers_page_sets_the_plan_against_that_of_least_mean(farm, tmp_path):
    """The two plant 170, 80 and 250 acres, and 100, 25 and 375, for the best poor year."""
    plan = pr.least_regret(*farm, {"value": pr.Preferences.cvar(0.7), "currency": "$"})
    content = pr.report(plan, tmp_path / "plan.html")
    page = text_of(tmp_path / "plan.html", slice(1))
    assert "Take this plan What to do Decision This plan Highest average profit" in page
    assert "acres[wheat] 100 170 acres[corn] 25 80 acres[beets] 375 250" in page
    assert "gives up $21,790 on average. In a bad year it does $11,130 better" in page
    assert "no other plan is better." in page
    assert not INSURERS_WORDS.search(text_of(tmp_path / "plan.html"))
    assert json.loads(json.dumps(content, allow_nan=False))["regret"] == 0
    assert [entry["role"] for entry in content["record"]["inputs"]] == ["model"]


def test_an_open_choice_states_its_regret_rounded_up(farm, tmp_path):
    plan = pr.least_regret(*farm, PARTNERS)
    pr.report(plan, tmp_path / "plan.html")
    page = text_of(tmp_path / "plan.html", slice(1))
    stated = float(re.search(r"better by at most \$([\d,]+)", page)[1].replace(",", ""))
    assert "looks best so far" in page
    assert plan.regret <= stated <= plan.regret + 10
    assert "as it was solved" in refusal(pr.report, plan, tmp_path / "other.html", solver="glpk")


@pytest.mark.parametrize("terms", [{}, {"mean_weight": 0.5}, {"max_risk": -55_000}])
def test_minimise_says_first_that_it_is_about_a_reserve(farm, terms, tmp_path):
    plan = pr.minimise(*farm, pr.Preferences.cvar(0.7), **terms)
    headline, pointer, *_ = str(plan).split("\n\n")
    assert "worst-case reserve" in headline
    assert "`least_regret`" in pointer
    assert (plan.regret, plan.settled, plan.rival) == (None, None, None)

    farm[0].land.deactivate()  # The plan of least mean is that of the model as it was.
    pr.report(plan, tmp_path / "plan.html")
    page = text_of(tmp_path / "plan.html", slice(1))
    assert page.index("worst-case reserve") < page.index("What to do") < page.index("least_regret")
    assert "Highest average profit 108,390" in page


def test_a_loss_that_varies_only_by_rounding_is_shown_as_a_sure_one():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(1, 2))
    losses = [190_103.25 * model.x, 190_103.25 * model.x + 1e-10]
    plan = pr.minimise(model, losses, pr.Preferences.neutral())
    assert re.search(r"This plan +190,103 +190,103 +190,103\n", str(plan))


def test_names_stay_text_and_many_decisions_are_summed_up(tmp_path):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(["<b>", "\x1b[2J", *range(40)], bounds=(0, 1))
    others = sum(model.x.values()) - model.x[39]
    losses = [others + 14 * model.x[39], others + 20 - 6 * model.x[39] - 3 * model.x["<b>"]]
    plan = pr.least_regret(model, losses, pr.Preferences.cvar(0.5))
    pr.report(plan, tmp_path / "plan.html")
    assert "<b>" not in (tmp_path / "plan.html").read_text() + plan._repr_html_()
    assert "40 more, all 0" in text_of(tmp_path / "plan.html", slice(1))
    assert "\x1b" not in str(pr.frontier(model, losses, decisions=model.x["\x1b[2J"]))


def test_an_interview_on_saved_plans_speaks_of_plans_and_profits(farm, tmp_path):
    path = pr.frontier(*farm).save(tmp_path, currency="$")
    asked = in_process("ask", path, "--count", 4, keys="a\nb\na\nb\n").stdout
    compared = in_process("compare", path).stdout
    checked = in_process("check", path).stdout
    in_process("report", path, "--output", tmp_path / "plans.html")
    reported = text_of(tmp_path / "plans.html")
    assert "5 plans to choose from" in asked
    assert "Average profit" in compared
    assert "Only the listed plans were compared" in reported
    assert not INSURERS_WORDS.search(f"{asked} {compared} {checked} {reported}")


def test_a_group_and_a_capacity_work_on_a_frontier(farm):
    price = {"question": 1, "loss": [0, 100], "probability": 0.5}
    people = [
        pd.DataFrame(price | {"person": name, "low": cash, "high": cash})
        for name, cash in (("bold", 50), ("shy", 90))
    ]
    problem = pr.frontier(*farm).problem(
        prices=pd.concat(people),
        person=["bold", "shy"],
        require="coherent",
        capacity={"amount": -50_000, "once_in": 10},
    )
    comparison = pr.compare(problem)
    assert (comparison.choice, list(comparison.set_aside)) == ("Plan 2", ["Plan 1"])
    assert not INSURERS_WORDS.search(str(comparison))


def test_a_plan_is_not_compared_with_a_cover():
    table = pd.DataFrame({"loss": [0, 9], "other": [3, 4]})
    alternatives = {"a": {"column": "other", "plan": "Build"}, "b": {"premium": 2}}
    assert "can't be compared" in refusal(pr.Problem, table, alternatives=alternatives)


@pytest.mark.parametrize(("sign", "verb"), [(1, "lose"), (-1, "gain")])
def test_a_large_amount_that_both_options_share_is_shown_apart(sign, verb):
    risky = Lottery.of([sign * 50_000_000, sign * 50_244_000.1], [0.9, 0.1])
    options = present_options(choice_question("1", (risky, Lottery.of([sign * 50_093_000]))), "")
    first, second = map(str, options)
    assert first.startswith(f"{verb.capitalize()} 50,000,000 in any case; then ")
    assert f"10% chance to {verb} a further 244,000.1" in first
    assert second.endswith(f"then {verb} a further 93,000 for sure")


def test_the_plots_show_the_frontier_and_the_plan(farm):
    plans = pr.frontier(*farm)
    plan = pr.least_regret(*farm, PARTNERS)
    worst, chosen = pr.plot_frontier(plans, plan).lines
    assert worst.get_xydata().tolist() == plans.table[["mean", "worst"]].to_numpy().tolist()
    assert chosen.get_xydata().tolist() == [[plan.mean_loss, plan.losses.max()]]

    curve, least_mean, *_ = pr.plot_loss(plan).lines
    assert set(curve.get_xdata()) == set(plan.losses)
    assert set(least_mean.get_xdata().round()) == set(plans.losses["Plan 1"].round())
    plt.close("all")
