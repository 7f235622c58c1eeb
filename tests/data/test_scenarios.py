"""Weights, periods and missing values, and what is said when they are not named."""

import io
import re

import pandas as pd
import pytest
from support import power, refusal

import prgsr_pyomo as pr

AMOUNTS = pd.Index([0, 100, 1000], name="loss")
COUNTED = {0: 0.9, 100: 0.09, 1000: 0.01}
YEARS = {0: 0.8, 50: 0.1, 400: 0.1}
TEN = {"period": "year", "periods": 10}


@pytest.fixture(params=["file", "frame"])
def read(request, tmp_path):
    def problem(text, **settings):
        text = text.replace(" / ", "\n")
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        frame = pd.read_csv(io.StringIO(text))
        return pr.Problem(frame if request.param == "frame" else tmp_path / "t.csv", **settings)

    return problem


def outcomes(problem):
    loss = problem.loss
    return pytest.approx(dict(zip(loss.losses.tolist(), loss.probabilities, strict=True)))


@pytest.mark.parametrize(
    ("text", "settings", "expected"),
    [
        ("loss,count / 0,90 / 100,9 / 1000,1 / 5,0", {"weight": "count"}, COUNTED),
        ("loss,probability / 0,1.8 / 100,0.18 / 1000,0.02", {"weight": "probability"}, COUNTED),
        ("loss,probability / 0,0.9 / 100,0.09 / 1000,0.01 / 2000,-1e-19", {}, COUNTED),
        ("loss,probability,count / 0,0.9,90 / 100,0.09,9 / 1000,0.01,1", {}, COUNTED),
        ("loss,n / 0,90 / 100,9 / 1000,1 / 7,-9 / ,3", {"weight": "n", "missing": [-9]}, COUNTED),
        ("loss,probability / 1,0.25 / .,0.5 / 2,0.25", {"missing": ["."]}, {1: 0.5, 2: 0.5}),
        ("year,event,loss / 2,11,100 / 7,13,50 / 2,12,300", TEN, YEARS),
        ("year,loss / FY2,100 / fy 2,300 / FY7,50", TEN, YEARS),
        ("year,loss / 2,100 / 2,300 / 7,50 / 8,0 / 7,-99 / -99,5", TEN | {"missing": -99}, YEARS),
        ("year,w,loss / 2,0.1,100 / 2,0.1,300 / 7,0.1,50", TEN | {"weight": "w"}, YEARS),
        ("year,w,loss / 2,1,100 / 2,1,300 / 7,1,50", TEN | {"weight": "w"}, YEARS),
        ("year,probability,loss / 2,0.1,100 / 2,0.1,300 / 7,0.1,50", TEN, YEARS),
        ("year,w,loss / 2,0.01,1000 / 7,0.09,60 / 7,0.09,40", TEN | {"weight": "w"}, COUNTED),
        ("year,w,loss / 1,3,5 / 2,1,6", TEN | {"weight": "w", "periods": 2}, {5: 0.75, 6: 0.25}),
    ],
)
def test_rows_become_scenarios(text, settings, expected, read):
    problem = read(text, **settings)
    assert (expected, problem.warnings) == (outcomes(problem), ())


@pytest.mark.parametrize(
    ("text", "settings", "cause"),
    [
        ("loss,n / 1,2 / 2,-1", {"weight": "n"}, "column 'n': -1 can't be a weight"),
        ("loss,n / 1,0 / 2,0", {"weight": "n"}, "0 for every scenario"),
        ("loss,n / 1,2 / 2,", {"weight": "n"}, "column 'n': the cell is empty"),
        ("loss,n / 1,2", {"weight": "count"}, "no column 'count'"),
        ("loss,n / 1,2", {"weight": "Loss"}, "need different columns"),
        ("loss,probability / 1,1 / 2,-0.001", {}, "not from 0 to 1"),
        ("loss,probability / 1,0.2 / 2,0.3", {}, 'set weight = "probability"'),
        ("loss,probability / 1,0.2 / -9,0.3", {"missing": [-9]}, "add up to 0.5"),
        ("loss / -9", {"missing": [-9]}, "leaves out every row"),
        ("loss / 1", {"periods": 5}, "`periods` needs `period`"),
        ("year,loss / 1,5 / ,6", TEN, "column 'year': the cell is empty"),
        ("year,loss / 1,5 / 2,6", TEN | {"periods": 1}, "holds 2 periods"),
        ("year,w,loss / 1,2,5 / 1,3,6", TEN | {"weight": "w"}, "A period has one weight"),
        ("year,w,loss / 1,2,5 / 2,3,6", TEN | {"weight": "w"}, "say nothing of the 8 periods"),
        ("year,probability,loss / 1,0.8,5 / 2,0.7,6", TEN, "add up to 1.5"),
    ],
)
def test_faulty_rows_are_named(text, settings, cause, read):
    with pytest.raises(pr.InputError, match=cause):
        read(text, **settings)


@pytest.mark.parametrize(
    "header",
    ["count", "n", "Number of claims", "# claims", "%", "Aantal per jaar", "years seen", "件数"],
)
def test_unused_weights_are_named(header, read):
    assert f'weight = "{header}"' in refusal(read, f"loss,{header} / 0,90 / 100,9 / 1000,1")


@pytest.mark.parametrize(
    ("text", "settings", "cause"),
    [
        ("x,q / 0,0.9 / 9,0.1", {"column": "x", "kind": "loss"}, 'weight = "q"'),
        ("loss,probability,n / 0,0.5,9 / 9,0.5,1", {"weight": "n"}, "remove `weight`"),
        (
            "Period,PeriodWeight,Loss / 2,0.1,100 / 2,0.1,300 / 7,0.1,50",
            {},
            '(?s)PeriodWeight.*period = "Period"',
        ),
        ("SimYear,loss / 2,100 / 7,50", {}, 'several rows or none.*period = "SimYear"'),
        ("accident_year,loss / 2001,1 / 2001,5 / 2002,3", {}, 'period = "accident_year"'),
        ("scenario,loss / a,1 / a,5 / b,3", {}, 'period = "scenario"'),
        ("year,loss / 2,100 / 7,50", {"period": "year"}, "needs `periods`"),
        ("year,loss / 2,100 / 70,50", TEN, "runs from 2 to 70"),
        ("year,SampleId,loss / 2,1,100 / 2,2,90", TEN, "samples or valuations"),
        ("year,w,loss / 2,0.01,100 / 7,0.01,50", TEN | {"weight": "w"}, "leaves 0.98"),
        ("ReturnPeriod,loss / 10,5 / 100,50", {}, "difference between neighbouring"),
        ("Return period (years),loss / 10,5 / 100,50", {}, "difference between neighbouring"),
        ("OEP,loss / 0.1,5 / 0.01,50", {}, "difference between neighbouring"),
        ("RP,loss / 10,5 / 100,50", {"weight": "RP"}, "difference between neighbouring"),
        (
            "Paid,Incurred / 10,15 / 70,70",
            {"column": "Paid", "kind": "loss"},
            "'Incurred' is larger",
        ),
        ("loss / -99.99 / -99.99 / 1.5 / -2.25 / 3.1", {}, r"missing = \[-99.99\]"),
        ("loss / -99.99 / -999 / -999 / -99.99 / 1 / -2", {}, r"missing = \[-999, -99.99\]"),
        ("loss / -99 / -99 / -999 / 1 / -2", {"missing": [-999]}, r"missing = \[-99\]"),
        ("loss / -999 / 50000 / 1200 / 80000", {}, r"missing = \[-999\]"),
        ("loss / -1 / -1 / 500 / 1200 / 8000", {}, r"missing = \[-1\]"),
        ("loss / 999999 / 999999 / 5 / 12 / 80", {}, r"missing = \[999999\]"),
        ("loss / 1e20 / 1e20 / 5 / 12 / 80", {}, r"missing = \[1e\+20\]"),
        ("loss / 101 / 213 / 407 / 721", {}, "looks like a total"),
        (
            "line,loss / Total,7 / a,1 / b,2 / c,4 / Subtotal x,9 / e,4 / f,5",
            {},
            "looks like a total",
        ),
    ],
)
def test_what_would_change_the_answer_is_refused(text, settings, cause, read):
    assert re.search(cause, refusal(read, text, **settings))


MONTHS = " / ".join(f"{2020 + n // 12},{n % 12 + 1},{n % 7}" for n in range(30))


@pytest.mark.parametrize(
    "text",
    [
        "date,id,comment,loss / 2024-01-03,17,fire,5 / 2024-01-03,40,total loss,9 / 2024-02,4,,2",
        "claim number,policy_no,account,country,loss / 7,3,5,DK,5 / 9,3,8,NO,9",
        "EventId,loss date,loss type,loss / 7,20240103,1,5 / 19,20240301,2,9",
        "year,n,weight,loss / 2001,1,1,5 / 2002,2,1,9 / 2003,3,1,4",
        "year,scenario,loss / 2024,3,5 / 2024,8,9",
        "period,loss / 202411,5 / 202412,9 / 202501,3",
        f"year,month,loss / {MONTHS}",
        "loss,probability,cdf / 0,0.9,0.9 / 5,0.1,1",
        "loss / 0 / 0 / 0 / 500 / 510 / 520 / 505 / 530",
        "loss / 1000000 / 1000000 / 5000 / 12000 / 80000 / 300 / 7000",
        "loss / 999 / 999 / 500 / 1200 / 30 / -1 / -1 / -40",
        "loss / 0 / 0 / 100 / 100",
        "loss,NetLoss,premium / 10,5,7 / 100,50,9",
    ],
)
def test_an_ordinary_table_is_quiet(text, read):
    assert read(text).warnings == ()


@pytest.mark.parametrize(
    ("series", "settings"),
    [
        (pd.Series([0.9, 0.09, 0.01], AMOUNTS), {}),
        (pd.Series([0.9, 0.09, 0.01], (-AMOUNTS).rename("payoff"), name="proportion"), {}),
        (pd.Series([90, 9, 1], AMOUNTS, name="count"), {"weight": "count"}),
        (pd.Series([0] * 90 + [100] * 9 + [1000]).value_counts(), {"weight": "count"}),
    ],
)
def test_a_series_of_chances_by_amount(series, settings):
    assert outcomes(pr.Problem(series, **settings)) == COUNTED


def test_an_index_is_a_column_too():
    totals = pd.Series([400, 50], pd.Index([2, 7], name="year"), name="loss")
    for source in (totals, totals.to_frame()):
        assert "'year' looks like periods" in refusal(pr.Problem, source)
        assert outcomes(pr.Problem(source, **TEN)) == YEARS
    with pytest.raises(pr.InputError, match="its index"):
        pr.Problem(pd.Series([90, 9, 1], AMOUNTS))
    with pytest.raises(pr.InputError, match="'Total', looks like a total"):
        pr.Problem(pd.Series({"a": 1, "b": 2, "Total": 3}))


@pytest.mark.parametrize(
    ("series", "cause"),
    [
        (pd.Series([0.05, -0.2], name="returns"), "'returns' may hold losses or payoffs"),
        (pd.Series([0.05, -0.2], name="KO"), "kind = 'payoff'"),
        (pd.Series({0: 0.9, 100: 0.1}), "as its index"),
        (pd.Series([90, 9], name="frequency"), "looks like chances or weights"),
    ],
)
def test_a_doubtful_series_is_refused(series, cause):
    assert cause in refusal(pr.Problem, series)
    assert cause in refusal(pr.Preferences(value=power()).cash_equivalent, series)
    assert pr.Problem(series, kind="payoff").loss.mean == pytest.approx(-series.mean())


def test_an_ordinary_series_is_quiet():
    days = pd.date_range("2024-01-01", periods=2, name="date")
    assert pr.Problem(pd.Series([0.3, 0.7], days, name="claims")).warnings == ()
    assert pr.Problem(pd.Series([1, 2], days, name="returns"), kind="payoff").warnings == ()


def test_the_settings_in_a_problem_file(tmp_path):
    (tmp_path / "t.csv").write_text("Model run 7\nyear,n,loss\n2,1,100\n2,1,300\n7,1,50\n8,1,-9\n")
    (tmp_path / "p.toml").write_text(
        '[prospect]\nfile = "t.csv"\nweight = "n"\nperiod = "year"\nperiods = 10\nmissing = [-9]\n'
    )
    problem = pr.Problem.from_file(tmp_path / "p.toml").replace(value=power(1, 1, 2.25))
    table = pr.sweep(problem, {"periods": [10, 20]}, best_case=False)
    assert table["risk"].tolist() == pytest.approx([950 / 11.25, 45], abs=1e-3)
    with pytest.raises(pr.InputError, match="`missing` is for a table"):
        pr.Problem(lambda rng, size: rng.random(size), missing=[])
