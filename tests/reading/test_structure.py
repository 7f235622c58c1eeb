"""Tables whose structure shows that they mean something else, and ordinary ones that don't."""

import io
import re
import tomllib

import numpy as np
import openpyxl
import pandas as pd
import pytest

import prgsr_pyomo as pr

FIVE = {"period": "year", "periods": 5}
MEAN = {"column": "mean", "kind": "loss"}
RETURNS = pd.DataFrame(
    {"bonds": [0.01, -0.01, 0.005, 0, 0.012, -0.004], "shares": [-5, 6, 2, -3, 4, 1]}
) / [1, 100]
STEPS = np.random.default_rng(1).normal(0, [0.004, 0.02], (120, 2))
PRICES = pd.DataFrame([20, 300] * np.cumprod(1 + STEPS, axis=0), columns=["bonds", "shares"])


@pytest.fixture(params=["file", "frame"])
def read(request, tmp_path):
    def problem(text, **settings):
        (tmp_path / "t.csv").write_text(text := text.replace(" / ", "\n"), encoding="utf-8")
        frame = pd.read_csv(io.StringIO(text))
        return pr.Problem(frame if request.param == "frame" else tmp_path / "t.csv", **settings)

    return problem


def advised(problem, setting):
    """The setting, as the warnings spell it."""
    found = re.search(rf"{setting} = (\[.*?\]|\{{.*?\}}|[0-9.]*[0-9])", " ".join(problem.warnings))
    return tomllib.loads(found[0])


def doubts(problem):
    return [text for text in problem.warnings if "equal holdings" not in text]


def held(table, **settings):
    return pr.Problem(table, columns=list(table), kind="payoff", **settings)


@pytest.mark.parametrize(
    ("text", "settings", "losses"),
    [
        (
            "type,year,event_id,mean / 1,2,7,100 / 2,2,7,120 / 1,4,9,950 / 2,4,9,900",
            FIVE | MEAN,
            [0, 100, 950],
        ),
        ("k,year,loss / a,2,100 / b,2,120 / a,4,950 / b,4,900", FIVE, [0, 100, 950]),
        (
            "year,e,view,loss / 1,5,GU,90 / 1,5,RL,7 / 1,6,GU,50 / 1,6,RL,4 / 3,8,GU,2 / 3,8,RL,0",
            FIVE,
            [0, 2, 140],
        ),
        ("EventId,v,loss / 7,1,100 / 9,1,950 / 7,2,30 / 9,2,900", {}, [100, 950]),
        (
            "year,peril,loss / 1,wind,10 / 1,hail,50 / 1,All,60 / 2,wind,14 / 2,hail,70 / 2,All,84",
            FIVE,
            [0, 60, 84],
        ),
        (
            "year,peril,loss / 1,0,61 / 1,1,10 / 1,2,50 / 2,0,84 / 2,1,14 / 2,2,70 / 3,0,5 / 3,2,5",
            FIVE,
            [0, 5, 60, 84],
        ),
        (
            "year,peril,loss / 1,a,110 / 1,b,53 / 2,a,14 / 2,Alle,385 / 2,b,371 / 3,a,4 / 3,b,9",
            FIVE,
            [0, 13, 163, 385],
        ),
        ("year,loss / 2019,120 / 2020,451 / 2021,38 / Total 2019-21,610", {}, [38, 120, 451]),
        ("year,loss / Insgesamt,610 / 2019,120 / 2020,451 / 2021,38", {}, [38, 120, 451]),
        ("year,loss / 2019,12.1 / ,57.3 / 2020,45.1", {}, [12.1, 45.1]),
        (
            "year,loss / 2019,120 / 2020,451 / Σ,572 / 2021,38 / 2022,907 / Σ,945 / 2023,3",
            {},
            [3, 38, 120, 451, 907],
        ),
        (
            "key,p,s,loss / a,2,0,105 / b,2,1,81 / c,2,2,129 / d,4,0,901 / e,4,1,700 / f,4,2,1102",
            {"period": "key", "periods": 6, "as_is": ["p"]},
            [0, 81, 129, 700, 1102],
        ),
        (
            "k,g,s,loss / a,2,-1,111 / b,2,1,80 / c,2,2,130 / d,4,-1,850 / e,4,1,700 / f,4,2,1100",
            {"period": "k", "periods": 6},
            [0, 80, 130, 700, 1100],
        ),
        ("year,loss / ,£000 / 2019,120 / 2020,451", {}, [120, 451]),
        ("year,loss / 2019,120 / 2020,451 / 2021,38 / AAL,203", {}, [38, 120, 451]),
        (
            "year,e,dT,loss / 1,5,1.5,100 / 1,5,2.5,110 / 3,8,1.5,900 / 3,8,2.5,980",
            FIVE,
            [0, 100, 900],
        ),
        (
            "a,b,c,d,e,f,g,h,i,j,v,year,loss / "
            + " / ".join("0," * 10 + row for row in ("1,2,100", "2,2,120", "1,4,950", "2,4,900")),
            FIVE,
            [0, 100, 950],
        ),
    ],
)
def test_the_advised_settings_mend_or_silence(text, settings, losses, read):
    problem = read(text, **settings)
    mended = problem.replace(**advised(problem, "leave_out"))
    assert (mended.loss.losses.tolist(), mended.warnings) == (losses, ())
    assert mended.tables[0].rows_left_out > 0 and "left out for having" in " ".join(mended.notes)
    vouched = problem.replace(as_is=[*(problem.as_is or ()), *advised(problem, "as_is")["as_is"]])
    assert (vouched.loss.mean, vouched.warnings) == (problem.loss.mean, ())


@pytest.mark.parametrize(
    ("text", "settings", "warning"),
    [
        ("loss / 1517 / 120 / 451 / 38 / 907", {}, "totals"),
        ("loss / 120.5 / 451.2 / 1516.9 / 38.1 / 907.0", {}, "totals"),
        ("loss,n / 120,3 / 451,1 / 38,2 / 609,6", {"weight": "n"}, "totals"),
        ("year,loss / 1,11 / 1,530 / 1,541 / 2,140 / 2,7 / 2,147", FIVE, "same 'year'"),
        ("x,F / 0,0.5 / 10,0.8 / 25,0.95 / 60,1", {"column": "x", "kind": "loss"}, "'F' .*cumul"),
        ("loss,S / 60,0 / 0,0.5 / 25,0.05 / 10,0.2", {}, "'S' .*cumulative"),
        ("loss,q / 5,0.2 / 10,0.1 / 25,0.02 / 60,0.004", {}, "'q' .*cumulative"),
        ("payoff,u / 5,50% / -10,90% / -25,100%", {}, "'u' .*cumulative"),
        ("loss,u / 5,50 / 10,80 / 25,99 / 70,99.9", {}, "'u' .*cumulative"),
        ("loss,u / 0,0.5 / 10,0.8 / 25,1", {"weight": "u"}, "'u' .*cumulative"),
        ("payoff / 1.5% / -2.5 / 0.8%", {}, "'-2.5' has no % sign"),
        ("loss,u / 0,0.5 / 1,0.8 / 2,0.9 / " + " / ".join(f"{n},1" for n in "345678"), {}, "cumul"),
        ("year,loss / 1,100 / 3,900 / 4,35 / 1,100 / 3,900 / 4,35", FIVE, "repeats row"),
        ("loss,ccy / 12,USD / 300,JPY", {}, "'ccy' holds USD, JPY"),
        ("loss,unit / 12,k / 300,m", {}, "'unit' holds k, m"),
        ("loss,u / 12,£000 / 300,£000", {}, "thousands of £.*scale = 1000"),
        ("loss / 12 / -    / 8", {}, "'-' was read as 0"),
        ("loss / $12 / $8", {"currency": "€"}, r"in \$, but `currency`"),
    ],
)
def test_a_doubt_is_named_and_can_be_silenced(text, settings, warning, read):
    problem = read(text, **settings)
    assert re.search(warning, " ".join(problem.warnings))
    assert problem.replace(**advised(problem, "as_is")).warnings == ()


@pytest.mark.parametrize(
    ("header", "scale"),
    [
        *((text, 1e3) for text in ("Loss (£'000)", "Loss $000s", "loss_k", "Schaden TEUR")),
        *((text, 1e3) for text in ("Loss in 1000 NOK", "kEUR", "Claims (thousands)", "x 1.000")),
        *((text, 1e6) for text in ("Loss £m", "LossMillions", "loss_usd_mn", "Mio. €", "Net (m)")),
        *((text, 1e9) for text in ("Loss (USD bn)", "Loss ($B)", "Loss (1e9)")),
        ("Loss (₹ crore)", 1e7),
        ("Return (%)", 0.01),
        ("spread_bps", 1e-4),
    ],
)
def test_a_unit_in_the_header_asks_for_scale(header, scale):
    problem = pr.Problem(pd.DataFrame({header: [120, 451]}), column=header, kind="loss")
    assert advised(problem, "scale") == {"scale": scale}
    assert problem.replace(scale=scale).warnings == ()


def test_a_unit_in_the_title_or_the_currency(tmp_path):
    (tmp_path / "t.csv").write_text("Claims of 2024 in £000\nloss\n120\n451\n", "utf-8")
    problem = pr.Problem(tmp_path / "t.csv")
    assert (advised(problem, "scale"), problem.tables[0].amounts[0].unit) == (
        {"scale": 1000},
        "thousands of £",
    )
    assert problem.replace(currency="£k").warnings == ()
    (tmp_path / "t.csv").write_text("A million years in 10,000 runs\nloss\n120\n451\n")
    assert pr.Problem(tmp_path / "t.csv").warnings == ()


def test_names_of_assets_are_no_units():
    names = ["M", "K", "3M", "USD", "EUR", "EUR 3m", "Russell 2000", "Russell 1000", "5% gilt"]
    names += ["Loss 1 in 1000", "500 xs 1,000", "$5 million layer", "try", "Century"]
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(9, len(names))), columns=names)
    assert doubts(held(table)) == []


@pytest.mark.parametrize(
    ("table", "warning"),
    [
        (PRICES, "'bonds', 'shares' stays close to the last, as prices do"),
        (PRICES[::-1].round(2), "as prices do"),
        (PRICES[:5], "as prices do"),
        (pd.DataFrame(STEPS, columns=["a", "b"]).assign(c=PRICES["shares"]), "row of 'c' stays"),
        (pd.read_csv(io.StringIO(RETURNS.to_csv())), "'Unnamed: 0' looks like row numbers"),
        (RETURNS.assign(t=range(2019, 2025)), "'t' looks like row numbers or years"),
        (RETURNS.assign(t=[202410, 202411, 202412, 202501, 202502, 202503]), "'t' .* dates"),
        (RETURNS.assign(t=[45292, 45293, 45294, 45297, 45298, 45299]), "'t' looks like dates"),
        (RETURNS.assign(t=2020 + np.arange(6) / 12), "'t' looks like years"),
        (RETURNS.assign(t=[1, 2, 3, 4, 1, 2]), "'t' looks like row numbers or months"),
        (RETURNS.assign(t=RETURNS.sum(axis=1)), "'t' looks like the total of the others"),
        (RETURNS.assign(t=100 * 1.002 ** np.arange(6)), "row of 't' stays"),
        (PRICES[:8] / PRICES.iloc[0], "as prices do"),
        (PRICES / PRICES.iloc[0] - 1, "as prices do"),
        (pd.concat([RETURNS[:2], RETURNS.sum().to_frame().T, RETURNS[2:]]), "totals"),
        (RETURNS.set_axis(["a ($)", "b (EUR)"], axis=1), r"in \$ and 'b \(EUR\)' is in EUR"),
        (RETURNS.assign(a=[f"{n}%" for n in "314159"], b=[3, -2, 4, 1, 0, 7]), "those of 'b'"),
    ],
)
def test_columns_that_are_no_returns(table, warning):
    (text,) = doubts(problem := held(table))
    assert re.search(warning, text)
    assert doubts(problem.replace(**advised(problem, "as_is"))) == []


def test_an_interest_rate_is_no_price():
    assert doubts(held(pd.DataFrame({"a": STEPS[:, 1], "bill": PRICES["shares"] / 1e5}))) == []


def test_quantiles_are_no_scenarios():
    problem = pr.Problem(PRICES["shares"].quantile([0.5, 0.9, 0.99, 0.999]).rename("loss"))
    assert "cumulative" in problem.warnings[0]
    assert problem.replace(**advised(problem, "as_is")).warnings == ()


@pytest.mark.parametrize(
    ("formats", "warning"),
    [
        (["0.0%", "General", "0%"], "row 3, column 'payoff': '-2.5' has no % sign"),
        (['"$"0.00', "[$€-407]0.0", "General"], "row 3, .* another currency than row 2"),
        (["General", "0%", "General"], None),
        (['"€"0.00', "[$€-407]0.0", "[$-409]0"], None),
    ],
)
def test_a_workbook_keeps_its_units_in_number_formats(formats, warning, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["payoff"])
    for row, (value, shown) in enumerate(zip([0.015, -2.5, 0.008], formats, strict=True), 2):
        book.active.cell(row, 1, value).number_format = shown
    book.save(tmp_path / "t.xlsx")
    problem = pr.Problem(tmp_path / "t.xlsx")
    assert re.search(warning, *problem.warnings) if warning else problem.warnings == ()
    assert problem.replace(as_is=["payoff"]).warnings == ()


def ordinary_tables(rng):
    """Claims by year and peril, at several sizes and roundings; returns; and sorted samples."""
    count, step = rng.choice([6, 20, 100, 600]), rng.choice([0.01, 1, 1000])
    claims = pd.DataFrame(
        {
            "year": np.sort(rng.integers(1, count // 3 + 1, count)),
            "event": rng.permutation(count),
            "peril": rng.choice(["wind", "flood", "fire"], count),
            "region": rng.integers(1, 5, count),
            "ratio": rng.random(count).round(2),
            "loss": (rng.lognormal(8, 1.5, count) / step).round() * step,
        }
    )
    yield pr.Problem(claims, period="year", periods=count)
    yield pr.Problem(claims.drop(columns="year").sort_values("loss"))
    grid = pd.MultiIndex.from_product([range(count // 3), list("abc")], names=["year", "line"])
    lines = pd.DataFrame({"loss": rng.lognormal(8, 1, len(grid)).round()}, grid)
    yield pr.Problem(lines, period="year", periods=count // 3)
    yield held(pd.DataFrame(rng.normal(0, 0.04, (count, 3)).round(4)))
    yield held(pd.DataFrame(rng.normal(1, 0.04, (count, 3)).round(4)))


def test_ordinary_tables_are_all_but_always_quiet():
    rng = np.random.default_rng(0)
    alarms = [doubts(problem) for _ in range(60) for problem in ordinary_tables(rng)]
    assert sum(map(bool, alarms)) <= 3, [text for own in alarms for text in own]


def test_structure_is_found_in_a_long_table():
    rng, count = np.random.default_rng(0), 15_000
    events = pd.DataFrame({"year": rng.integers(5000, size=count), "e": range(count)})
    events["loss"] = rng.lognormal(8, 2, count).round(2)
    twice = pd.concat([events.assign(v=1), events.assign(v=2, loss=events["loss"] * 0.3)])
    totals = pd.concat([events, events.groupby("year", as_index=False)["loss"].sum()])
    found = [pr.Problem(t, period="year", periods=5000).warnings for t in (events, twice, totals)]
    assert found[0] == () and "'v' seems" in found[1][0] and "totals" in found[2][0]


@pytest.mark.parametrize("name", ["paper", "insurer", "portfolio", "interview"])
def test_the_examples_are_quiet(name, tmp_path):
    assert doubts(pr.Problem.from_file(pr.copy_example(tmp_path, name))) == []


def test_the_chance_of_any_loss_is_no_weight(read):
    text = "year,PeriodWeight,ChanceOfLoss,loss / 2,0.2,0.9,120 / 4,0.2,1,900"
    assert read(text, weight="PeriodWeight", **FIVE).warnings == ()


def test_the_accounting_dash_is_zero(read):
    problem = read('year,loss / 1," $1,200.00 " / 2, $-    / 3, $(300.00) / 4," $5,000.00 "')
    assert (problem.loss.losses.tolist(), problem.warnings) == ([-300, 0, 1200, 5000], ())
    assert "a dash under 'loss' was read as 0 (1 in all" in problem.notes[0]
    assert read("loss / 5 / - / 7", missing=["-"]).loss.losses.tolist() == [5, 7]


@pytest.mark.parametrize(
    ("text", "settings", "cause"),
    [
        ("loss / 5 / - / 7", {}, "write 0"),
        ("a,b / 1, / 2,", {"columns": ["a", "b"], "kind": "loss", "missing": []}, "'b' has no num"),
        ("a,b / 1, / ,2", {"columns": ["a", "b"], "kind": "loss", "missing": []}, "1 under 'b'"),
        ("loss,probability / 0,0.5 / 10,0.8 / 25,1", {}, "If they are cumulative"),
        ("a,b / 1,2", {"kind": "payoff"}, "`columns`"),
        ("loss,k / 1,a", {"leave_out": {"k": "b"}}, "'b', which is not in the column 'k'"),
        ("loss,k / 1,a", {"leave_out": {"k": "a"}}, "leaves out every row"),
        ("loss,kind / 1,a", {"as_is": ["kin"]}, "Did you mean 'kind'"),
        ("k,loss,probability / a,1,0.5 / b,4,0.5 / all,5,1 / c,0,0", {}, "(?s)up to 2.*totals"),
    ],
)
def test_an_error_names_its_cause(text, settings, cause, read):
    with pytest.raises(pr.InputError, match=cause):
        read(text, **settings)


def test_the_settings_in_a_problem_file(tmp_path):
    (tmp_path / "t.csv").write_text("type,n,loss\n1,5,100\n2,5,120\n2,9,900\n")
    (tmp_path / "p.toml").write_text(
        '[prospect]\nfile = "t.csv"\nleave_out = { type = 1 }\nas_is = ["n"]\n'
    )
    problem = pr.Problem.from_file(tmp_path / "p.toml")
    assert (problem.loss.losses.tolist(), problem.warnings) == ([120, 900], ())


@pytest.mark.parametrize("labels", [[0, 1], [2.0, 2.5], pd.to_datetime(["2024", "2025"]), "ab"])
def test_headers_keep_their_type(labels):
    table = RETURNS.set_axis(list(labels), axis=1)
    problem = held(table)
    assert table[list(problem.reading.columns.labels)].equals(table)
    assert problem.tables[0].columns_ignored == ()
