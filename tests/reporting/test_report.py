"""`report`, and the audit record."""

import hashlib
import html
import json
import re
from importlib.metadata import version

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from support import case, power, with_stakes

import prgsr_pyomo as pr
from prgsr_pyomo.cli.main import prgsr

NEUTRAL = power(1, 1, 1)
JARGON = "shortfall|robust|regret|admissible|prior\\b|weighting|value function|equivalent|[=<>]"


def sha256(path):
    return hashlib.sha256(path.read_bytes()).hexdigest()


def parts(path):
    """The text of the client's page, the basis and the record."""
    sections = re.findall("<section.*?</section>", path.read_text("utf-8"), re.DOTALL)
    return [" ".join(html.unescape(re.sub("<[^>]*>", " ", own)).split()) for own in sections]


def test_the_record_holds_what_it_takes_to_repeat_a_result(tmp_path):
    path, output = pr.copy_example(tmp_path / "demo"), tmp_path / "report.html"
    models = with_stakes(tmp_path / "models", [0.1])
    common = [str(path), "--json", "--models", str(models)]
    found, solved = (
        json.loads(CliRunner().invoke(prgsr, command, catch_exceptions=False).stdout)
        for command in (["report", "--output", str(output), *common], ["solve", *common])
    )
    record, (first, basis, last) = found["record"], parts(output)
    files = {own.name: sha256(own) for own in (*path.parent.iterdir(), models / "value.py")}
    listed = record["inputs"] + record["edited_models"]
    assert {own["name"]: own["sha256"] for own in listed} == files
    assert all(digest in last for digest in files.values())
    assert record["version"] == version("prgsr-pyomo") != "0.1.0"
    assert solved["record"]["inputs"] == record["inputs"]
    assert (found["risk"], found["best_case"]) == (solved["risk"], solved["best_case"])
    assert f"{found['best_case']:.4f} to {found['risk']:.4f}" in first
    assert not re.search(JARGON, first, re.IGNORECASE)
    assert "that matter most" in basis
    text = output.read_text("utf-8")
    assert str(tmp_path) not in text
    assert all(own.startswith("data:") for own in re.findall('(?:src|href)="(.*?)"', text))


def test_a_file_that_changed_after_reading_is_not_vouched_for(tmp_path):
    (path := tmp_path / "loss.csv").write_text("loss\n1\n2\n")
    problem = pr.Problem(path, value=NEUTRAL)
    path.write_text("loss\n1\n200\n")
    (own,) = pr.report(problem, tmp_path / "report.html")["record"]["inputs"]
    assert "has changed" in own["of"]
    assert own["sha256"] != sha256(path)


def test_a_comparison_and_holdings(tmp_path):
    output = tmp_path / "report.html"
    pr.report(case("offers-warehouse"), output)
    first, basis, _ = parts(output)
    assert "Take “none”" in first
    assert "35,000" in first
    assert "3,580" in basis
    assert not re.search(JARGON, first, re.IGNORECASE)
    market = pd.DataFrame({"bonds": [1, 1], "shares": [-2, 8]})
    problem = pr.Problem(market, columns=list(market), kind="payoff", value=NEUTRAL)
    assert pr.report(problem, output)["holdings"]["shares"] == pytest.approx(1)
    assert "shares 1.000" in parts(output)[0]


def test_a_failed_run_leaves_an_earlier_report(tmp_path):
    (output := tmp_path / "report.html").write_text("earlier")
    price = pd.DataFrame({"question": 1, "loss": [0, 1], "probability": 0.5, "low": 5, "high": 6})
    with pytest.raises(pr.ConflictError):
        pr.report(pr.Problem([0, 1], prices=price), output)
    assert output.read_text() == "earlier"
    with pytest.raises(pr.InputError, match=r"ends in \.html"):
        pr.report(pr.Problem([0, 1]), tmp_path / "losses.csv")


def test_resampling_a_mean_gives_its_standard_error(tmp_path):
    sample, output = np.random.default_rng(0).normal(100, 30, 900), tmp_path / "report.html"
    found = pr.report(pr.Problem(sample, value=NEUTRAL), output)["resampling"]
    assert found["high"] - found["low"] == pytest.approx(2 * 1.645 * sample.std() / 30, rel=0.12)
    assert found["without"] == pytest.approx(np.sort(sample)[:-5].mean())
    assert not found["carried"]


def test_a_few_scenarios_that_carry_the_figure_are_named(tmp_path):
    sample, output = np.r_[np.zeros(996), np.full(4, 1e6)], tmp_path / "report.html"
    offers = {"none": {}, "full": {"premium": 5000}}
    for more in ({}, {"alternatives": offers}):
        assert pr.report(pr.Problem(sample, value=NEUTRAL, **more), output)["resampling"]["carried"]
        assert "A few scenarios carry the result" in parts(output)[1]
    unequal = pd.DataFrame({"loss": range(20), "probability": np.arange(1, 21) / 210})
    assert pr.report(pr.Problem(unequal, value=NEUTRAL), output)["resampling"] is None


def test_a_choice_that_turns_on_a_few_scenarios_says_so_on_the_first_page(tmp_path):
    """The mean is 102.2 with the five largest and 100 without, so the figure barely moves."""
    sample, output = np.r_[np.full(995, 100.0), np.full(5, 540.0)], tmp_path / "report.html"
    offers = {"none": {}, "full": {"premium": 101}}
    found = pr.report(pr.Problem(sample, value=NEUTRAL, alternatives=offers), output)
    assert (found["choice"], found["resampling"]["choice_without"]) == ("full", "none")
    first, basis, _ = parts(output)
    assert "Much depends on the worst 5 of the 1,000 cases" in first
    assert "A few scenarios carry the result" in basis


def test_a_cash_equivalent_below_zero_is_put_as_a_gain(tmp_path):
    problem = pr.Problem([-100, -20], value=NEUTRAL, measure="cash-equivalent")
    pr.report(problem, output := tmp_path / "report.html")
    assert "as good as a sure gain of 60.00" in parts(output)[0]


def test_the_first_page_answers_a_boards_questions(tmp_path):
    loss = pd.DataFrame({"loss": [0, 20_000, 400_000], "probability": [0.8, 0.19, 0.01]})
    offers = {"none": {}, "cover": {"deductible": 5000, "limit": 295_000, "premium": 5255.5}}
    problem = pr.Problem(loss, alternatives=offers, value=power(1, 1, 3), currency="$")
    pr.report(problem, output := tmp_path / "report.html")
    first = parts(output)[0]
    # The cover leaves 0, 5,000 or 105,000, so 2,000 on average. No cover costs 7,800.
    for words in (
        "Take “cover”",
        "Its premium is $5,255.50",
        "deductible $5,000 and limit $295,000 each year",
        "passed in about 1 in 100 years",
        "$544 less on average",
        "1 in 200, it leaves $295,000 less to bear",
        "$5,255.50 $7,256 $5,000 $105,000",
    ):
        assert words in first
    # At the reserve x, 3 * (0.19 * max(5,000 - x, 0) + 0.01 * (105,000 - x)) is the mean gain.
    reserve = float(re.search(r"reserve to hold with it is \$([\d,]+)", first)[1].replace(",", ""))
    assert 6000 / 1.4 <= reserve < 6000 / 1.4 + 100
    assert not re.search(JARGON, first, re.IGNORECASE)


def test_a_report_on_risks_shows_them_and_lists_their_files(tmp_path):
    problem = pr.Problem.from_file(pr.copy_example(tmp_path, "claims"))
    known = problem.replace(prior=None, value=NEUTRAL, samples=10_000)
    found = pr.report(known, output := tmp_path / "report.html")
    assert {own["name"] for own in found["record"]["inputs"]} == {"loss-run.csv", "quotes.csv"}
    assert (found["resampling"], found["warnings"]) == (None, [])
    assert "Major fire 1 in 60 years" in parts(output)[1]


def first_page(tmp_path, offers, **settings):
    risks = {"fire": {"rate": 0.1, "loss": 1e6}, "blast": {"once_in": 500, "loss": 5e6}}
    settings = {"risks": risks, "value": {"family": "exponential", "loss_rate": -1e-6}} | settings
    pr.report(pr.Problem(alternatives=offers, samples=2000, **settings), tmp_path / "r.html")
    return parts(tmp_path / "r.html")[0]


def test_the_reserve_holds_the_reinstatements(tmp_path):
    treaty = {"limit": 1e6, "premium": 1e5, "reinstatements": [1.0] * 9}
    risks, offers = {"fire": {"rate": 0.1, "loss": 1e6}}, {"none": {}, "treaty": treaty}
    page = first_page(tmp_path, offers, risks=risks)
    # The exponential premium of a compound Poisson loss.
    reserve = 1e6 * 0.1 * np.expm1(0.1)
    shown = float(re.search("reserve to hold with it is ([0-9,]+)", page)[1].replace(",", ""))
    assert shown == pytest.approx(reserve, rel=0.02)


def test_an_offer_that_looks_better_in_every_column_is_explained(tmp_path):
    offers = {
        "cheap": {"limit": 1e6, "premium": 105_000},
        "wide": {"premium": 130_000},
        "dearer": {"premium": 131_000},
    }
    page = first_page(tmp_path, offers)
    assert "“cheap” looks better in the table, but in a year as bad as 1 in 1,000 it" in page


def test_a_higher_limit_is_explained_by_the_year_in_which_it_pays(tmp_path):
    offers = {
        "low": {"limit": 1e6, "premium": 105_000},
        "high": {"deductible": 50_000, "premium": 120_000},
    }
    page = first_page(tmp_path, offers)
    assert re.search("1 in 200, it leaves .* more to bear. In one as bad as 1 in 1,000, it", page)
    assert "looks better in the table" not in page


def test_the_first_page_says_how_few_cases_it_rests_on_and_for_what_period(tmp_path):
    claims = {"month": [1, 2, 2, 5, 9], "loss": [3e3, 4e3, 1e3, 8e3, 2e4]}
    offers = {"none": {}, "A": {"per": "period", "deductible": 1000, "limit": 1e5, "premium": 500}}
    problem = pr.Problem(claims, period="month", periods=24, alternatives=offers, value=NEUTRAL)
    pr.report(problem, tmp_path / "report.html")
    first = parts(tmp_path / "report.html")[0]
    assert "only 24 cases" in first
    assert "by month" in first


def page_of(tmp_path, *loss, **settings):
    pr.report(pr.Problem(*loss, **{"value": NEUTRAL} | settings), tmp_path / "report.html")
    return parts(tmp_path / "report.html")[0]


def test_the_first_page_names_the_year_in_which_a_lower_limit_costs_most(tmp_path):
    loss = {"loss": [0, 1010, 5000], "probability": [0.998, 0.0015, 0.0005]}
    offers = {"low": {"limit": 1000, "premium": 1}, "high": {"premium": 9}}
    first = page_of(tmp_path, loss, alternatives=offers)
    assert re.search(r"1 in 1,000, it leaves 10\S* more.* 1 in 10,000, it leaves 4,000", first)


def test_the_first_page_says_where_reinstatement_premiums_count(tmp_path):
    offers = {
        "treaty": {"limit": 100, "reinstatements": [1] * 4, "premium": 20},
        "flat": {"deductible": 5, "premium": 33},
    }
    risks = {"storm": {"rate": 0.3, "loss": 100}}
    first = page_of(tmp_path, risks=risks, alternatives=offers, samples=2000)
    assert "more to bear, counting reinstatement premiums" in first
    assert "but not in what is kept" in first


def test_the_first_page_says_that_capacity_decides(tmp_path):
    loss = {"loss": [0, 1000], "probability": [0.99, 0.01]}
    offers = {"none": {}, "full": {"premium": 30}, "dear": {"premium": 40}}
    first = page_of(tmp_path, loss, alternatives=offers, capacity={"amount": 99, "once_in": 200})
    assert "no other offer that can be borne is better" in first
    assert "because those set aside can't be borne" in first


def test_a_warning_of_the_result_comes_before_those_of_the_reading(tmp_path):
    risks = {f"run {n}": {"file": {"loss": [400, 900 + n]}, "years": 6} for n in range(5)}
    risks["fire"] = {"once_in": 60, "low": 4e5, "high": 4e6, "cap": 2e7}
    value = {"family": "exponential", "loss_rate": -1 / 2e5}
    first = page_of(tmp_path, risks=risks, value=value, samples=2000)
    assert first.index("may be too low") < first.index("it rests on 2 claims")


def test_the_first_page_names_the_loss_run_that_leaves_the_most_in_doubt(tmp_path):
    """A Poisson count of 25 has a standard deviation of 5."""
    runs = {"glass": [1] * 16, "fleet": [100] * 25}
    risks = {name: {"file": {"loss": sizes}, "years": 6} for name, sizes in runs.items()}
    first = page_of(tmp_path, risks=risks, samples=2000)
    assert "“fleet” rests on 25 past claims, so its average could well be off by 20%" in first


def test_a_card_with_annual_limits_has_its_grid(tmp_path):
    offers = {
        f"{d} {n}": {"deductible": d, "limit": n, "aggregate_limit": 2 * n, "premium": n / 9 - d}
        for d in (1, 2)
        for n in (45, 90)
    }
    pr.report(pr.Problem([0, 100], alternatives=offers, value=NEUTRAL), tmp_path / "report.html")
    assert "Deductible Limit 45 Limit 90 1 4 9 2 3 8" in parts(tmp_path / "report.html")[1]
