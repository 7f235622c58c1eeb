"""Simulated years, against values from SciPy, Fourier transforms, aggregate and GEMAct."""

import pickle
import re
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.integrate import quad
from support import ROOT, advised, refusal

import prgsr_pyomo as pr
from prgsr_pyomo.cli import main
from prgsr_pyomo.remarks import Level, texts_of
from prgsr_pyomo.reporting.input_summary import describe_risks

NEUTRAL = {"value": {"family": "power"}}
SIZES = stats.lognorm(1.5, scale=20)
FIVE = {"claims": {"rate": 5, "distribution": "lognorm", "parameters": {"s": 1.5, "scale": 20}}}
LAYER = {"deductible": 100, "limit": 400}
ANNUAL = LAYER | {"aggregate_deductible": 100, "aggregate_limit": 800}
TOWER = [
    {"deductible": 100, "limit": 150, "reinstatements": [0, 0]},
    {"deductible": 250, "limit": 250, "reinstatements": [0]},
    {"deductible": 500, "limit": 500, "reinstatements": []},
]
REGISTER = {
    "risk": ["a", "b", "c"],
    "Rate": [0.01, 0.1, 0.05],
    "Low": [1, 10, 5],
    "High": [10, 1000, 50],
}
RUN = {
    "When": ["2021-01-01", "2023-01-01", "2025-01-01"],
    "Paid": [100, 200, None],
    "Open": [None, 50, 30],
}


def covered(cover, **loss):
    return pr.Problem(**loss, alternatives={"none": {}, "it": cover}, **NEUTRAL)


def input_warnings(problem):
    return texts_of(problem.input_remarks, Level.WARNING)


def assert_says(message, words):
    """The message holds these words. If there are none, there must be no message."""
    if words:
        assert words in message
    else:
        assert not message


def payout(problem):
    """The mean payout of the cover that `covered` adds."""
    return problem.loss.mean - problem.offers.kept("it").mean


def past(table=RUN, **settings):
    """A problem whose one risk is a loss run of five years."""
    return pr.Problem(
        risks={"run": {"file": table, "column": ["Paid", "Open"], "years": 5} | settings}
    )


def test_the_gross_loss():
    loss = pr.Problem(risks=FIVE).loss
    assert loss.mean == pytest.approx(308.0217, rel=1e-3)
    assert list(map(loss.quantile, (0.1, 0.01, 0.005))) == pytest.approx(
        [662.3, 1844, 2417.9], rel=5e-3
    )


@pytest.mark.parametrize(
    ("cover", "mean", "kept"),
    [
        (LAYER, 94.1328, 1873),
        (ANNUAL, 56.2400, 1981),
        (ANNUAL | {"share": 0.6}, 33.7440, 2150),
        (LAYER | {"reinstatements": []}, 86.4989, None),
        (LAYER | {"reinstatements": [1]}, 93.7613, 1883),
        (LAYER | {"reinstatements": [1, 0.5]}, 94.1201, None),
        ({"layers": TOWER}, 60.1104 + 33.8563 + 21.0917, 1379),
        ({"franchise": 50, "limit": 500}, 210.4533, 1646),
    ],
)
def test_mean_payouts_and_bad_years(cover, mean, kept):
    """The quantiles but 1883 are from 300 million plain years, with a standard error of 0.75."""
    problem = covered(cover, risks=FIVE)
    assert payout(problem) == pytest.approx(mean, rel=1e-3)
    if kept:
        assert problem.offers.costs.loc["it", "kept_1_in_200"] == pytest.approx(kept, rel=6e-3)


@pytest.mark.parametrize(("prices", "fair"), [([1], 77.0907), ([1, 0.5], 76.8124)])
def test_the_fair_premium_with_reinstatements(prices, fair):
    problem = covered(LAYER | {"reinstatements": prices, "premium": 120}, risks=FIVE)
    assert pr.compare(problem).break_even["it"] == pytest.approx([fair] * 2, rel=1e-3)


def test_a_treaty_on_pareto_claims():
    cover = {"deductible": 10, "limit": 10, "reinstatements": [0]}
    risks = {"all": {"rate": 10, "distribution": stats.lomax(3, scale=10)}}
    assert payout(covered(cover, risks=risks)) == pytest.approx(6.6151, rel=1e-3)


@pytest.mark.parametrize("others", [0, 20])
def test_a_remote_layer(others):
    start = SIZES.isf(1 / 20_000 / 5)
    risks = FIVE | {str(n): {"rate": 0.1 * (n + 1), "low": 1, "high": 50} for n in range(others)}
    problem = covered({"deductible": start, "limit": start}, risks=risks)
    assert payout(problem) == pytest.approx(5 * quad(SIZES.sf, start, 2 * start)[0], rel=5e-3)
    assert problem.offers.costs.loc["it", "chance_past_limit"] == pytest.approx(
        5 * SIZES.sf(2 * start), rel=0.01
    )


def test_a_cover_of_a_small_and_rare_risk():
    risks = FIVE | {"glass": {"once_in": 20_000, "loss": 3}}
    assert payout(covered({"risks": ["glass"]}, risks=risks)) == pytest.approx(3 / 20_000, rel=5e-3)


def test_a_register_as_a_table_and_as_risks():
    rows = zip(*REGISTER.values(), strict=True)
    risks = {
        name: {"once_in": 1 / rate, "low": low, "high": high} for name, rate, low, high in rows
    }
    for problem in (
        pr.Problem(REGISTER, rate="Rate", low="Low", high="High"),
        pr.Problem(risks=risks),
    ):
        loss = problem.loss
        found = [loss.mean, loss.probabilities[0], loss.quantile(0.01)]
        assert found == pytest.approx([27.6902, 0.8521, 612.9], rel=2e-3)
        assert (problem.is_simulated, problem.warnings) == (True, ())
        assert not any(reach.years for reach in problem.reading.reach)
        assert describe_risks(problem)[0][1][0][1][:2] == ("b", "1 in 10 years")


def test_a_register_s_caps_are_used():
    """The reference is the same risks, each with its own `cap`."""
    caps = [5, None, 20]
    columns = {"rate": "Rate", "low": "Low", "high": "High"}
    rows = zip(*(REGISTER[name] for name in columns.values()), caps, strict=True)
    risks = {str(row): dict(zip((*columns, "cap"), row, strict=True)) for row in rows}
    problem = pr.Problem(REGISTER | {"Cap": caps}, **columns)
    assert problem.loss.mean == pytest.approx(pr.Problem(risks=risks).loss.mean, rel=2e-3)
    assert problem.loss.mean < 0.995 * pr.Problem(REGISTER, **columns).loss.mean
    assert "Cap" in problem.tables[0].columns_used
    fixed = {"rate": [0.5, 0.1], "loss": [100, 1000], "cap": [200, 300]}
    assert pr.Problem(fixed, rate="rate").loss.mean == pytest.approx(80, rel=1e-3)


def test_a_long_table_of_events():
    rng = np.random.default_rng(0)
    events = pd.DataFrame({"years": rng.uniform(1e3, 1e5, 5000), "loss": rng.lognormal(0, 2, 5000)})
    problem = covered({"deductible": 2e5}, prospect=events, once_in="years", scale=1000)
    exact = (np.maximum(1000 * events["loss"] - 2e5, 0) / events["years"]).sum()
    assert payout(problem) == pytest.approx(exact, rel=5e-3)


def test_shares_of_a_bad_year():
    """A fire makes a year bad, and brings the usual thefts with it."""
    problem = pr.Problem(
        risks={"fire": {"rate": -np.log(0.99), "loss": 980}, "theft": {"rate": 2, "loss": 10}}
    )
    rows = pr.check(problem.replace(**NEUTRAL)).risks[0][1][0]
    assert [float(row[2]) for row in rows[1:3]] == pytest.approx([9.849, 20], rel=1e-3)
    assert [row[3] for row in rows[1:3]] == ["98.0%", "2.0%"]


@pytest.mark.parametrize(
    "dates",
    [
        RUN["When"],
        [2021, 2023, 2025],
        ["13/01/2021", "13/01/2023", "13/01/2025"],
        ["1/13/21", "1/13/23", "1/13/25"],
        [44197, 44927, 45658],
        [20210101, 20230101, 20250101],
        pd.to_datetime(RUN["When"]),
    ],
)
def test_past_claims_in_the_last_date_s_money(dates):
    problem = past(RUN | {"When": dates}, date="When", inflation=0.1)
    assert problem.loss.mean == pytest.approx((146.41 + 302.5 + 30) / 5, rel=1e-3)
    assert problem.reading.reach == ((pytest.approx(302.5, rel=1e-3), 5, "run", np.inf),)
    assert re.match("risk 'run': it rests on 3 claims, and the largest is 63%", *problem.warnings)


def test_a_fitted_tail():
    claims = [5] * 30 + list(10 * np.exp(np.linspace(0.05, 0.95, 10)))
    problem = past({"loss": claims}, column="loss", tail_above=10, cap=1000)
    # The index is 2, so a claim in the tail costs 20 - 100 / cap on average.
    assert problem.loss.mean == pytest.approx((150 + 10 * 19.9) / 5, rel=1e-3)
    assert (problem.reading.reach[0].years, problem.warnings) == (0, ())
    assert describe_risks(problem)[1][1][1][2][:3] == ("22", "2", "2.07")


@pytest.mark.parametrize(
    ("table", "settings", "cause"),
    [
        (
            RUN | {"When": ["01/02/2021", "03/04/2022", "05/06/2023"]},
            {"date": "When", "inflation": 0.1},
            "day first",
        ),
        (RUN | {"When": ["14/03/68", "22/07/74", "14/07/21"]}, {"date": "When"}, "in the future"),
        (RUN, {"date": "When", "years": 3}, "span 4 years"),
        (RUN | {"Claim no": ["a", "b", "a"]}, {}, "'a' in several rows"),
        (RUN | {"ccy": ["USD", "EUR", "USD"]}, {}, "one unit"),
    ],
)
def test_doubtful_claims(table, settings, cause):
    assert cause in refusal(past, table, **settings)


@pytest.mark.parametrize(
    ("risk", "cause"),
    [
        ({"loss": 5}, "one of `rate`"),
        ({"rate": 1, "loss": 5, "low": 1, "high": 2}, "one of `loss`"),
        ({"rate": 1, "low": 3, "high": 2}, "above `high`"),
        ({"rate": 1, "loss": 5, "inflation": 0.1}, "needs a `file`"),
        ({"rate": 1, "distribution": stats.lomax(1)}, "no mean"),
        ({"rate": 1, "distribution": stats.invweibull(0.8)}, "no mean"),
        ({"rate": 1, "distribution": stats.norm()}, "negative"),
        ({"rate": 1, "distribution": "lognorm", "parameters": {"s": -1}}, "not defined"),
        ({"years": 1, "file": [1, 2, 9], "tail_above": 5}, "needs a `cap`"),
        ({"years": 1, "file": [1, 2, 9], "tail_above": 5, "cap": 99}, "leaves 1 claim"),
        ({"years": 1, "file": [5, -5, 9]}, "row 1: a claim can't be negative"),
        (
            {"years": 1, "file": {"loss": [5, 9], "d": ["2024-01-01", "soon"]}, "date": "d"},
            "'soon' is not a date",
        ),
    ],
)
def test_a_risk_is_refused_by_name(risk, cause):
    with pytest.raises(pr.InputError, match=f"'fire'.*{cause}"):
        pr.Problem(risks={"fire": risk})


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"prospect": [1], "risks": FIVE}, "both give the loss"),
        ({"risks": FIVE, "cap": 9}, "its own `cap`"),
        ({"risks": FIVE, "losses": {"radius": 0.1}}, "largest possible loss"),
        ({"prospect": REGISTER, "rate": "Rate", "weight": "Low"}, "does not go with"),
        (
            {"prospect": REGISTER, "rate": "Rate", "low": "High", "high": "Low"},
            "row 0, column 'High'",
        ),
        ({"prospect": REGISTER, "low": "Low", "high": "High"}, "needs `rate`"),
    ],
)
def test_settings_that_do_not_go_together(settings, cause):
    with pytest.raises(pr.InputError, match=cause):
        pr.Problem(**settings)


def test_tails_without_a_mean():
    capped = pr.Problem(risks={"a": {"rate": 1, "distribution": stats.lomax(1), "cap": 999}})
    assert (capped.loss.mean, capped.warnings) == (pytest.approx(np.log(1000), rel=1e-3), ())
    with pytest.raises(pr.InputError, match="`cap` for the risk 'a'"):
        pr.Problem(risks={"a": {"rate": 1, "distribution": stats.lomax(1.1)}})
    with pytest.raises(pr.InputError, match=r"no mean.*Set `floor`"):
        pr.Problem(stats.pareto(0.9), kind="payoff", samples=100)
    assert pr.Problem(stats.pareto(0.9), cap=50, samples=100).warnings == ()


@pytest.mark.parametrize(
    ("table", "settings", "advice"),
    [
        ({"EventRate": [0.02, 0.5, 0.1]}, {}, 'rate = "EventRate"'),
        ({"Annual frequency": [0.02] * 3}, {}, 'rate = "Annual frequency"'),
        ({"lambda": [2, 5, 1]}, {"weight": "lambda"}, 'rate = "lambda"'),
        ({"probability": [0.02, 0.5, 0.1]}, {"weight": "probability"}, 'rate = "probability"'),
        ({"Return period": [10, 500, 50]}, {}, 'once_in = "Return period"'),
        ({"Return period": [10, 50, 500]}, {"once_in": "Return period"}, "exceeded"),
        ({"sidx": [-1, 1, 2]}, {}, 'leave_out = { "sidx" = -1 }'),
        ({"SampleId": [-1, -2, -3]}, {}, 'leave_out = { "SampleId" = [-3, -2] }'),
        ({"y": [1, 1, 2], "Dev": [1, 2, 1]}, {"period": "y", "periods": 2}, "only the latest"),
        (
            {"y": [1, 1, 2], "sample": [1, 2, 1]},
            {"period": "y", "periods": 2},
            "samples or valuations",
        ),
        ({"county": ["MIL"] * 3}, {}, ""),
    ],
)
def test_a_refusal_points_at_the_right_setting(table, settings, advice):
    message = refusal(pr.Problem, table | {"loss": [10, 70, 95]}, **settings)
    assert_says(message, advice)


def test_the_example_can_be_copied_changed_and_swept(tmp_path):
    problem = pr.Problem.from_file(ROOT / "prgsr_pyomo/example/claims/problem.toml")
    assert (input_warnings(problem), len(problem.alternatives)) == ((), 5)
    small = pickle.loads(pickle.dumps(problem.replace(samples=2000, prior=None, **NEUTRAL)))
    assert small.replace(seed=0).offers.costs.equals(small.offers.costs)
    swept = [pr.sweep(small, {"seed": [0, 1]}, output=tmp_path / "s.csv") for _ in range(2)]
    assert swept[0]["risk"].nunique() == 2
    assert swept[1]["risk"].tolist() == pytest.approx([problem.loss.mean] * 2, rel=0.02)


def test_running_out_of_memory(monkeypatch, capsys):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr(pr.Problem, "from_file", exhausted)
    monkeypatch.setattr(main, "guard_console", lambda: None)
    monkeypatch.setattr(sys, "argv", ["prgsr", "solve", "problem.toml"])
    with pytest.raises(SystemExit, match="2"):
        main.main()
    assert "more memory" in capsys.readouterr().err


@pytest.mark.parametrize(("rate", "limit"), [(0.1, 99), (1, 99), (5, 99), (50, 99), (5, 10)])
@pytest.mark.parametrize("once_in", [10, 200, 20_000])
def test_a_stop_loss_on_many_small_claims(rate, limit, once_in):
    """The exact distribution comes from Panjer's recursion."""
    sizes = np.random.default_rng(1).lognormal(2, 0.7, 60).round()
    each = np.bincount(np.minimum(sizes, limit).astype(int), minlength=2000) / len(sizes)
    chances = np.append(np.exp(-rate), np.zeros(1999))
    for n in range(1, 2000):
        chances[n] = rate / n * (np.arange(1, n + 1) * each[1 : n + 1]) @ chances[n - 1 :: -1]
    start = int(np.argmax(1 - np.cumsum(chances) < 1 / once_in))
    run = {"file": {"loss": sizes}, "rate": rate}
    is_whole = limit > sizes.max()
    problem = covered({"aggregate_deductible": start, "limit": limit}, risks={"run": run})
    wanted = chances @ np.maximum(np.arange(2000) - start, 0)
    assert payout(problem) == pytest.approx(
        wanted, rel=0.005 if once_in <= 200 and is_whole else 0.01
    )
    assert not any("few simulated years" in text for text in input_warnings(problem))


@pytest.mark.parametrize(("deductible", "is_remote"), [(200, False), (1300, True), (9000, False)])
def test_a_payout_that_rests_on_few_years_is_warned_of(deductible, is_remote):
    problem = covered(LAYER | {"aggregate_deductible": deductible}, risks=FIVE)
    assert any("'it': few simulated years" in text for text in input_warnings(problem)) == is_remote


@pytest.mark.parametrize(
    ("header", "cells", "key", "cause"),
    [
        ("Rate (%)", [2, 50], "rate", "percentages"),
        ("Rate (%)", ["2%", "50%"], "rate", None),
        ("Return period", [50, 20], "rate", "name it with `once_in`"),
        ("How often", ["2%", "50%"], "once_in", "name it with `rate`"),
        ("Return period", [50, 0.5], "once_in", None),
    ],
)
def test_rates_that_may_be_something_else(header, cells, key, cause):
    events = pd.DataFrame({header: cells, "loss": [1000, 100], "cap": ["1000", "1000"]})
    message = refusal(pr.Problem, events, samples=100, **{key: header})
    assert_says(message, cause)


def with_parts(run):
    run = run.rename(columns={"loss": "Incurred"})
    return run.assign(Paid=run["Incurred"] // 3, Outstanding=lambda x: x["Incurred"] - x["Paid"])


@pytest.mark.parametrize(
    ("edit", "settings", "remark"),
    [
        (lambda run: run, {}, None),
        (lambda run: pd.concat([run, run[:5]], ignore_index=True), {}, "'C0' in several rows"),
        (lambda run: run.replace({2021: 1921})[5:], {"years": None, "rate": 5}, "far from all"),
        (lambda run: run.assign(Year=[*run["Year"][:-1], 2135]), {}, "in the future"),
        (lambda run: pd.concat([run] * 2).rename(columns={"Claim": "Ref"}), {}, "several rows"),
        (lambda run: run.assign(Outstanding=run["loss"] // 3), {}, "is not counted"),
        (lambda run: run.assign(Outstanding=run["loss"] // 3), {"as_is": "Outstanding"}, None),
        (with_parts, {"column": ["Paid", "Incurred"]}, "hold 'Paid' already"),
        (with_parts, {"column": ["Paid", "Outstanding"]}, None),
        (with_parts, {"column": "Incurred"}, None),
        (lambda run: run.mask(run == run["loss"][3]), {"missing": []}, "the loss is too low"),
        (lambda run: run, {"years": 72}, "`years` is 72"),
        (lambda run: run, {"tail_above": 500, "cap": 1e9}, "times the claims' own"),
    ],
)
def test_a_doubtful_loss_run(edit, settings, remark):
    sizes = np.random.default_rng(1).lognormal(8.5, 0.7, 36).round()
    years = np.repeat([2021, 2020, 2022, 2023, 2024, 2025], 6)
    run = pd.DataFrame({"Claim": [f"C{7 * n}" for n in range(36)], "Year": years, "loss": sizes})
    risk = {"file": edit(run), "date": "Year", "inflation": 0.03, "years": 6} | settings
    settings = {"risks": {"run": risk}, "samples": 100}
    message = refusal(pr.Problem, **settings) or " ".join(pr.Problem(**settings).warnings)
    assert_says(message, remark)


def test_a_gap_in_a_claim_is_not_mended_by_leaving_the_claim_out():
    with pytest.raises(pr.InputError, match="Write the amount, or 0") as caught:
        past(RUN | {"Open": ["N/A", 50, 30]})
    assert "missing" not in str(caught.value)


def test_one_refusal_names_every_subtotal():
    years = np.random.default_rng(2).lognormal(9, 0.8, (6, 10)).round()
    labels = [[*(f"C{y}{n}" for n in range(10)), f"Total 202{y}"] for y in range(6)]
    run = {"Claim": np.ravel(labels), "loss": np.c_[years, years.sum(axis=1)].ravel()}
    risk = {"file": run, "years": 6}
    mend = advised(refusal(pr.Problem, risks={"run": risk}), "leave_out")
    mended = pr.Problem(risks={"run": risk | mend}, samples=10_000)
    assert (mended.loss.mean, mended.warnings) == (pytest.approx(years.sum() / 6, rel=2e-3), ())


def test_calendar_years_that_span_more_than_the_periods():
    claims = {"year": [2019, 2020, 2020, 2022, 2023], "loss": [100, 250, 40, 310, 75]}
    assert "more than periods = 4" in refusal(pr.Problem, claims, period="year", periods=4)
    assert pr.Problem(claims, period="year", periods=5).warnings == ()


def test_the_rows_of_a_claim_are_added_up():
    """The first claim was partly recovered, and the second has two parts."""
    run = {"No": ["A1", "B2", "a1", "B2", "C3"], "loss": [900, 300, -200, 400, 50]}
    risk = {"file": run, "claim": "No", "years": 2}
    problem = covered({"deductible": 500}, risks={"run": risk})
    assert payout(problem) == pytest.approx((200 + 200) / 2, rel=2e-3)
    assert "5 rows were added up into 3 claims" in " ".join(problem.notes)
    gap = risk | {"file": run | {"No": ["A1", "", "a1", "B2", "C3"]}}
    assert "row 1, column 'No'" in refusal(pr.Problem, risks={"run": gap})


def test_all_loss_runs_are_in_the_money_of_one_date():
    old = {"file": {"year": [2018, 2019], "loss": [100, 100]}, "date": "year", "rate": 1}
    new = {"file": {"day": ["2023-01-15", "2024-07-02"], "loss": [1, 1]}, "date": "day", "rate": 1}
    problem = pr.Problem(risks={"old": old | {"inflation": 0.1}, "new": new})
    assert problem.loss.mean == pytest.approx(50 * (1.1**6 + 1.1**5) + 1, rel=2e-3)


@pytest.mark.parametrize(
    ("beside", "cause"),
    [
        (lambda x: {"Totaal": np.where(np.arange(12) < 8, x, 3 * x)}, 'set column = "Totaal"'),
        (
            lambda x: {"Eigen": 500, "Bruto": x + 500},
            "'Bruto' is larger than the claims by 'Eigen'",
        ),
        (lambda x: {"Count": np.arange(12) % 4 * 3 + 1}, "each row is one claim"),
        (lambda x: {"Sum insured": 1e6, "Days": np.arange(12) * 7 % 5}, ""),
    ],
)
def test_a_part_of_each_claim_is_no_claim(beside, cause):
    sizes = np.random.default_rng(0).lognormal(8, 1, 12).round()
    run = pd.DataFrame({"loss": sizes} | beside(sizes))
    message = refusal(pr.Problem, risks={"run": {"file": run, "years": 4}}, samples=100)
    assert_says(message, cause)
