"""The ways to describe alternatives, and what a comparison of them says."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from support import ROOT, case, power

import prgsr_pyomo as pr
from prgsr_pyomo.cli.main import prgsr

NEUTRAL = power(1, 1, 1)
CLAIMS = pd.DataFrame({"year": [1, 1, 2, 4], "loss": [30.0, 50, 100, 10], "net": [5.0, 5, 9, 1]})
TWO_OFFERS = {"none": {}, "full": {"premium": 30}}


def mean_costs(prospect, alternatives, **settings):
    """Each alternative's mean cost, which is its cash equivalent to risk-neutral preferences."""
    problem = pr.Problem(prospect, value=NEUTRAL, alternatives=alternatives, **settings)
    return {name: low for name, (low, _) in pr.compare(problem).cash_equivalents.items()}


def test_covers_by_row_and_by_period_and_a_column():
    cover = {"deductible": 20, "limit": 50, "share": 0.5, "premium": 7}
    offers = {
        "none": {},
        "net": {"column": "net"},
        "row": cover | {"per": "row"},
        "period": cover | {"per": "period"},
    }
    costs = mean_costs(CLAIMS, offers, period="year", periods=5, column="loss")
    expected = {"none": 38, "net": 4, "row": 38 - 45 / 5 + 7, "period": 38 - 50 / 5 + 7}
    assert costs == pytest.approx(expected)


def test_files_arrays_and_sure_amounts(tmp_path):
    (tmp_path / "captive.csv").write_text("loss,probability\n10,0.75\n50,0.25\n")
    offers = {"captive": {"file": tmp_path / "captive.csv"}, "array": [0, 30], "sure": [12]}
    assert mean_costs([0, 100], offers) == pytest.approx({"captive": 20, "array": 15, "sure": 12})


def test_a_covers_amounts_are_after_scale():
    offers = {"none": {}, "layer": {"deductible": 1000, "premium": 100}}
    assert mean_costs([0, 3], offers, scale=1000) == pytest.approx({"none": 1500, "layer": 600})


def test_sure_losses_alone():
    comparison = pr.compare(pr.Problem([0, 100], alternatives={"a": {"premium": 30}, "b": [20]}))
    assert comparison.choice == "b"
    assert comparison.settled
    assert comparison.regret == {"a": 10, "b": 0}


def test_break_even_is_the_cash_equivalent_or_from_full_cover_the_shortfall_risk():
    plain = pr.compare(case("offers-warehouse"))
    insured = pr.compare(case("offers-warehouse-insured"))
    assert plain.break_even["full"] == pytest.approx((31421, 31421), abs=1)
    assert insured.break_even["full"] == pytest.approx((49821, 49821), abs=1)
    assert plain.other_choices == {"full": insured.choice}
    assert insured.other_choices == {None: plain.choice}
    assert 'Counted from "full", the choice would be' in " ".join(str(plain).split())


def test_the_premium_that_the_summary_names_settles_the_choice():
    offers = {
        "full": {"premium": 28000},
        "layer": {"deductible": 20000, "limit": 100000, "premium": 13000},
    }
    problem = case("offers-answers").replace(alternatives=offers)
    comparison = pr.compare(problem)
    assert not comparison.settled
    assert "It may be settled by more answers" in " ".join(str(comparison).split())

    offers[comparison.choice]["premium"] -= comparison.regret[comparison.choice]
    again = pr.compare(problem.replace(alternatives=offers))
    assert (again.choice, again.settled) == (comparison.choice, True)


def test_a_dearer_copy_of_a_cover_is_ruled_out():
    comparison = pr.compare(
        pr.Problem([0, 0, 100], alternatives=TWO_OFFERS | {"dear": {"premium": 31}})
    )
    assert comparison.ruled_out == {"dear": "full"}


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"alternatives": {"none": {}}}, "at least two"),
        ({}, "at least two"),
        ({"alternatives": TWO_OFFERS | {"odd": {"limit": -1}}}, "odd.*limit"),
        ({"alternatives": TWO_OFFERS | {"odd": {"premum": 1}}}, "premum"),
        ({"alternatives": TWO_OFFERS, "reference": "ful"}, "'ful' is not among"),
        ({"alternatives": {"a": {}, "b": [1, 2]}, "reference": "b"}, "don't match"),
        ({"alternatives": TWO_OFFERS, "wealth": 5}, "`wealth` is for the shortfall risk"),
        (
            {"alternatives": TWO_OFFERS | {"odd": {"premium": 1, "per": "period"}}},
            "needs.*`period`",
        ),
        (
            {
                "alternatives": TWO_OFFERS | {"odd": {"deductible": 5}},
                "period": "year",
                "periods": 5,
            },
            'odd.*per = "row"',
        ),
        ({"measure": "cash-equivalent", "require": "convex"}, "`require` is for the shortfall"),
    ],
)
def test_refusals(settings, words):
    with pytest.raises(pr.InputError, match=words):
        pr.compare(pr.Problem(CLAIMS[["year", "loss"]], as_is="year", **settings))


def test_the_command(tmp_path):
    path = ROOT / "tests/cases/offers-warehouse/problem.toml"
    run = CliRunner().invoke(
        prgsr, ["compare", str(path), "--json", "--plot", str(tmp_path / "offers.png")]
    )
    content = json.loads(run.stdout)
    assert content["choice"] == "none"
    assert content["settled"] is True
    assert content["likeliest"] is None
    assert content["needs"]["full"]["none"] == content["regret"]["full"]
    assert content["regret"]["full"] == pytest.approx(3579.4, abs=1)
    assert (tmp_path / "offers.png").stat().st_size


def test_the_plot_shows_each_regret():
    comparison = pr.compare(case("offers-warehouse"))
    bars = pr.plot_comparison(comparison).axes[0].patches
    assert np.allclose([bar.get_width() for bar in bars], sorted(comparison.regret.values()))


@pytest.mark.parametrize("conflicts", ["raise", "noise", "drop"])
def test_a_verdict_that_the_lack_of_a_weighting_would_decide_is_refused(conflicts):
    problem = pr.Problem([0, 0, 0, 100], alternatives=TWO_OFFERS, conflicts=conflicts)
    with pytest.raises(pr.InputError, match=r'No weighting of losses.*prior = "auto".*"identity"'):
        pr.compare(problem)
    assert pr.compare(problem.replace(losses={"family": "identity"})).choice == "none"

    weighted = pr.Problem(
        [0, 0, 0, 100], alternatives=TWO_OFFERS, losses={"family": "prelec", "gamma": 0.5}
    )
    assert not pr.compare(weighted).warnings
