"""The report: the client's page, the analyst's sections, and the audit record."""

import hashlib
import html
import json
import re
from importlib.metadata import version
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from support import case, example, power, with_stakes

import prgsr_pyomo as pr
from prgsr_pyomo.cli.main import prgsr
from prgsr_pyomo.formulation.options import DEFAULT_OPTIONS
from prgsr_pyomo.reporting.audit import audit_record

NEUTRAL = power(1, 1, 1)
# What the client's page must not say.
JARGON = "shortfall|robust|regret|admissible|prior\\b|weighting|value function|equivalent|[=<>]"
FIRE_AND_BLAST = {"fire": {"rate": 0.1, "loss": 1e6}, "blast": {"once_in": 500, "loss": 5e6}}


class Report(NamedTuple):
    """What `report` returned, and the plain text of each part of its file."""

    content: dict
    first_page: str
    basis: str
    record: str


def sha256(path):
    return hashlib.sha256(path.read_bytes()).hexdigest()


def plain_parts(path):
    """The text of the client's page, of the basis and of the record, without markup."""
    parts = []
    for section in re.findall("<section.*?</section>", path.read_text("utf-8"), re.DOTALL):
        text = html.unescape(re.sub("<[^>]*>", " ", section))
        parts.append(" ".join(text.split()))
    return parts


@pytest.fixture
def report_on(tmp_path):
    def write_report(problem):
        path = tmp_path / "report.html"
        content = pr.report(problem, path)
        return Report(content, *plain_parts(path))

    return write_report


def run_for_json(*arguments):
    run = CliRunner().invoke(prgsr, [*map(str, arguments), "--json"], catch_exceptions=False)
    return json.loads(run.stdout)


def amount_after(opening, text):
    """The number that follows a regular expression in a text."""
    digits = re.search(opening + "([0-9,]+)", text)[1]
    return float(digits.replace(",", ""))


def wary_firm(offers, risks=FIRE_AND_BLAST):
    value = {"family": "exponential", "loss_rate": -1e-6}
    return pr.Problem(risks=risks, alternatives=offers, value=value, samples=2000)


def test_the_record_holds_what_it_takes_to_repeat_a_result(tmp_path):
    path = pr.copy_example(tmp_path / "demo")
    output = tmp_path / "report.html"
    models = with_stakes(tmp_path / "models", [0.1])
    reported = run_for_json("report", path, "--output", output, "--models", models)
    solved = run_for_json("solve", path, "--models", models)
    first_page, basis, record_page = plain_parts(output)

    record = reported["record"]
    digests = {file.name: sha256(file) for file in (*path.parent.iterdir(), models / "value.py")}
    entries = record["inputs"] + record["edited_models"]
    assert {entry["name"]: entry["sha256"] for entry in entries} == digests
    assert all(digest in record_page for digest in digests.values())
    assert record["version"] == version("prgsr-pyomo") != "0.1.0"
    assert solved["record"]["inputs"] == record["inputs"]

    assert (reported["risk"], reported["best_case"]) == (solved["risk"], solved["best_case"])
    assert f"{reported['best_case']:.4f} to {reported['risk']:.4f}" in first_page
    assert not re.search(JARGON, first_page, re.IGNORECASE)
    assert "that matter most" in basis

    markup = output.read_text("utf-8")
    assert str(tmp_path) not in markup
    assert all(link.startswith("data:") for link in re.findall('(?:src|href)="(.*?)"', markup))


def test_a_file_that_changed_after_reading_is_not_vouched_for(tmp_path, report_on):
    path = tmp_path / "loss.csv"
    path.write_text("loss\n1\n2\n")
    problem = pr.Problem(path, value=NEUTRAL)
    path.write_text("loss\n1\n200\n")

    (entry,) = report_on(problem).content["record"]["inputs"]
    assert "has changed" in entry["of"]
    assert entry["sha256"] != sha256(path)


def test_the_hash_of_answers_in_memory_ignores_what_was_worked_out_from_them():
    problem = example().with_answers(example().answers)
    inputs = audit_record(problem, DEFAULT_OPTIONS)["inputs"]
    assert any(entry["name"] == "answers in memory" for entry in inputs)

    _ = problem.answers[0].lotteries[0].trimmed  # a lottery remembers this
    assert audit_record(problem, DEFAULT_OPTIONS)["inputs"] == inputs


def test_a_comparison(report_on):
    report = report_on(case("offers-warehouse"))
    assert "Take “none”" in report.first_page
    assert "35,000" in report.first_page
    assert "3,580" in report.basis
    assert not re.search(JARGON, report.first_page, re.IGNORECASE)


def test_holdings(report_on):
    market = pd.DataFrame({"bonds": [1, 1], "shares": [-2, 8]})
    report = report_on(pr.Problem(market, columns=list(market), kind="payoff", value=NEUTRAL))
    assert report.content["holdings"]["shares"] == pytest.approx(1)
    assert "shares 1.000" in report.first_page


def test_a_failed_run_leaves_an_earlier_report(tmp_path):
    output = tmp_path / "report.html"
    output.write_text("earlier")
    price = pd.DataFrame({"question": 1, "loss": [0, 1], "probability": 0.5, "low": 5, "high": 6})
    with pytest.raises(pr.ConflictError):
        pr.report(pr.Problem([0, 1], prices=price), output)
    assert output.read_text() == "earlier"


def test_only_an_html_file_is_written(tmp_path):
    with pytest.raises(pr.InputError, match=r"ends in \.html"):
        pr.report(pr.Problem([0, 1]), tmp_path / "losses.csv")


def test_resampling_a_mean_gives_its_standard_error(report_on):
    sample = np.random.default_rng(0).normal(100, 30, 900)
    resampling = report_on(pr.Problem(sample, value=NEUTRAL)).content["resampling"]

    standard_error = sample.std() / np.sqrt(len(sample))
    width = resampling["high"] - resampling["low"]
    assert width == pytest.approx(2 * 1.645 * standard_error, rel=0.12)
    assert resampling["without"] == pytest.approx(np.sort(sample)[:-5].mean())
    assert not resampling["carried"]


@pytest.mark.parametrize(
    "settings", [{}, {"alternatives": {"none": {}, "full": {"premium": 5000}}}]
)
def test_a_few_scenarios_that_carry_the_figure_are_named(report_on, settings):
    sample = np.r_[np.zeros(996), np.full(4, 1e6)]
    report = report_on(pr.Problem(sample, value=NEUTRAL, **settings))
    assert report.content["resampling"]["carried"]
    assert "A few scenarios carry the result" in report.basis


def test_scenarios_of_unequal_chances_are_not_resampled(report_on):
    loss = pd.DataFrame({"loss": range(20), "probability": np.arange(1, 21) / 210})
    assert report_on(pr.Problem(loss, value=NEUTRAL)).content["resampling"] is None


def test_a_choice_that_turns_on_a_few_scenarios_says_so_on_the_first_page(report_on):
    """The mean is 102.2 with the five largest and 100 without, so the figure barely moves."""
    sample = np.r_[np.full(995, 100.0), np.full(5, 540.0)]
    offers = {"none": {}, "full": {"premium": 101}}
    report = report_on(pr.Problem(sample, value=NEUTRAL, alternatives=offers))
    assert report.content["choice"] == "full"
    assert report.content["resampling"]["choice_without"] == "none"
    assert "Much depends on the worst 5 of the 1,000 cases" in report.first_page
    assert "A few scenarios carry the result" in report.basis


def test_a_cash_equivalent_below_zero_is_put_as_a_gain(report_on):
    problem = pr.Problem([-100, -20], value=NEUTRAL, measure="cash-equivalent")
    assert "as good as a sure gain of 60.00" in report_on(problem).first_page


def test_the_first_page_answers_a_boards_questions(report_on):
    loss = pd.DataFrame({"loss": [0, 20_000, 400_000], "probability": [0.8, 0.19, 0.01]})
    offers = {"none": {}, "cover": {"deductible": 5000, "limit": 295_000, "premium": 5255.5}}
    problem = pr.Problem(loss, alternatives=offers, value=power(1, 1, 3), currency="$")
    page = report_on(problem).first_page

    # The cover leaves 0, 5,000 or 105,000, so 2,000 on average. No cover costs 7,800.
    assert "Take “cover”" in page
    assert "Its premium is $5,255.50" in page
    assert "deductible $5,000 and limit $295,000 each year" in page
    assert "passed in about 1 in 100 years" in page
    assert "$544 less on average" in page
    assert "1 in 200, it leaves $295,000 less to bear" in page
    assert "$5,255.50 $7,256 $5,000 $105,000" in page

    # At the reserve x, 3 * (0.19 * max(5,000 - x, 0) + 0.01 * (105,000 - x)) is the mean gain.
    reserve = amount_after(r"reserve to hold with it is \$", page)
    assert 6000 / 1.4 <= reserve < 6000 / 1.4 + 100
    assert not re.search(JARGON, page, re.IGNORECASE)


def test_a_report_on_risks_shows_them_and_lists_their_files(tmp_path, report_on):
    problem = pr.Problem.from_file(pr.copy_example(tmp_path, "claims"))
    report = report_on(problem.replace(prior=None, value=NEUTRAL, samples=10_000))

    inputs = report.content["record"]["inputs"]
    assert {entry["name"] for entry in inputs} == {"loss-run.csv", "quotes.csv"}
    assert report.content["resampling"] is None
    assert report.content["warnings"] == []
    assert "Major fire 1 in 60 years" in report.basis


def test_the_reserve_holds_the_reinstatements(report_on):
    treaty = {"limit": 1e6, "premium": 1e5, "reinstatements": [1.0] * 9}
    problem = wary_firm({"none": {}, "treaty": treaty}, risks={"fire": {"rate": 0.1, "loss": 1e6}})
    reserve = amount_after("reserve to hold with it is ", report_on(problem).first_page)
    # The exponential premium of a compound Poisson loss.
    assert reserve == pytest.approx(1e6 * 0.1 * np.expm1(0.1), rel=0.02)


def test_an_offer_that_looks_better_in_every_column_is_explained(report_on):
    offers = {
        "cheap": {"limit": 1e6, "premium": 105_000},
        "wide": {"premium": 130_000},
        "dearer": {"premium": 131_000},
    }
    page = report_on(wary_firm(offers)).first_page
    assert "“cheap” looks better in the table, but in a year as bad as 1 in 1,000 it" in page


def test_a_higher_limit_is_explained_by_the_year_in_which_it_pays(report_on):
    offers = {
        "low": {"limit": 1e6, "premium": 105_000},
        "high": {"deductible": 50_000, "premium": 120_000},
    }
    page = report_on(wary_firm(offers)).first_page
    assert re.search("1 in 200, it leaves .* more to bear. In one as bad as 1 in 1,000, it", page)
    assert "looks better in the table" not in page


def test_the_first_page_says_how_few_cases_it_rests_on_and_for_what_period(report_on):
    claims = {"month": [1, 2, 2, 5, 9], "loss": [3e3, 4e3, 1e3, 8e3, 2e4]}
    offers = {"none": {}, "A": {"per": "period", "deductible": 1000, "limit": 1e5, "premium": 500}}
    problem = pr.Problem(claims, period="month", periods=24, alternatives=offers, value=NEUTRAL)
    page = report_on(problem).first_page
    assert "only 24 cases" in page
    assert "by month" in page


def test_the_first_page_names_the_year_in_which_a_lower_limit_costs_most(report_on):
    loss = {"loss": [0, 1010, 5000], "probability": [0.998, 0.0015, 0.0005]}
    offers = {"low": {"limit": 1000, "premium": 1}, "high": {"premium": 9}}
    page = report_on(pr.Problem(loss, alternatives=offers, value=NEUTRAL)).first_page
    assert re.search(r"1 in 1,000, it leaves 10\S* more.* 1 in 10,000, it leaves 4,000", page)


def test_the_first_page_says_where_reinstatement_premiums_count(report_on):
    offers = {
        "treaty": {"limit": 100, "reinstatements": [1] * 4, "premium": 20},
        "flat": {"deductible": 5, "premium": 33},
    }
    risks = {"storm": {"rate": 0.3, "loss": 100}}
    problem = pr.Problem(risks=risks, alternatives=offers, value=NEUTRAL, samples=2000)
    page = report_on(problem).first_page
    assert "more to bear, counting reinstatement premiums" in page
    assert "but not in what is kept" in page


def test_the_first_page_says_that_capacity_decides(report_on):
    loss = {"loss": [0, 1000], "probability": [0.99, 0.01]}
    offers = {"none": {}, "full": {"premium": 30}, "dear": {"premium": 40}}
    capacity = {"amount": 99, "once_in": 200}
    problem = pr.Problem(loss, alternatives=offers, capacity=capacity, value=NEUTRAL)
    page = report_on(problem).first_page
    assert "no other offer that can be borne is better" in page
    assert "because those set aside can't be borne" in page


def test_a_warning_of_the_result_comes_before_those_of_the_reading(report_on):
    risks = {f"run {n}": {"file": {"loss": [400, 900 + n]}, "years": 6} for n in range(5)}
    risks["fire"] = {"once_in": 60, "low": 4e5, "high": 4e6, "cap": 2e7}
    value = {"family": "exponential", "loss_rate": -1 / 2e5}
    page = report_on(pr.Problem(risks=risks, value=value, samples=2000)).first_page
    assert page.index("may be too low") < page.index("it rests on 2 claims")


def test_the_first_page_names_the_loss_run_that_leaves_the_most_in_doubt(report_on):
    """A Poisson count of 25 has a standard deviation of 5."""
    runs = {"glass": [1] * 16, "fleet": [100] * 25}
    risks = {name: {"file": {"loss": sizes}, "years": 6} for name, sizes in runs.items()}
    page = report_on(pr.Problem(risks=risks, value=NEUTRAL, samples=2000)).first_page
    assert "“fleet” rests on 25 past claims, so its average could well be off by 20%" in page


def test_quotes_with_annual_limits_are_shown_as_a_grid(report_on):
    offers = {}
    for deductible, limit in product((1, 2), (45, 90)):
        offers[f"{deductible} {limit}"] = {
            "deductible": deductible,
            "limit": limit,
            "aggregate_limit": 2 * limit,
            "premium": limit / 9 - deductible,
        }
    report = report_on(pr.Problem([0, 100], alternatives=offers, value=NEUTRAL))
    assert "Deductible Limit 45 Limit 90 1 4 9 2 3 8" in report.basis
