"""Tables whose structure shows that they mean something else, and ordinary ones that don't."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from support import advised, refusal

import prgsr_pyomo as pr
from benchmarks.ordinary import ORDINARY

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
        text = text.replace(" / ", "\n")
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        frame = pd.read_csv(io.StringIO(text))
        return pr.Problem(frame if request.param == "frame" else tmp_path / "t.csv", **settings)

    return problem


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
        (
            "year,event,view,loss / 1,5,GU,90 / 1,5,RL,7 / 1,6,GU,50 / 1,6,RL,4 / 3,8,GU,2",
            FIVE,
            [0, 2, 140],
        ),
        ("EventId,version,loss / 7,1,100 / 9,1,950 / 7,2,30 / 9,2,900", {}, [100, 950]),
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
            "k,sidx,loss / a,-1,111 / b,1,80 / c,2,130 / d,-1,850 / e,1,700 / f,2,1100",
            {"period": "k", "periods": 6},
            [0, 80, 130, 700, 1100],
        ),
        ("year,loss / ,£000 / 2019,120 / 2020,451", {}, [120, 451]),
        ("year,loss / 2019,120 / 2020,451 / 2021,38 / AAL,203", {}, [38, 120, 451]),
        (
            "year,event,view,loss / 1,5,lo,100 / 1,5,hi,110 / 3,8,lo,900 / 3,8,hi,980",
            FIVE,
            [0, 100, 900],
        ),
    ],
)
def test_the_advised_settings_mend_or_vouch(text, settings, losses, read):
    message = refusal(read, text, **settings)
    mended = read(text, **settings, **advised(message, "leave_out"))
    assert (mended.loss.losses.tolist(), mended.warnings) == (losses, ())
    assert mended.tables[0].rows_left_out > 0 and "left out for having" in " ".join(mended.notes)
    assert read(text, **settings, **advised(message, "as_is")).tables[0].rows_left_out == 0


def test_one_refusal_lists_every_doubt(read):
    text = (
        "jaar,aantal,Loss (£000) / 2019,9,120 / 2020,4,-999 / 2021,7,451 / 2022,1,38 / Total,21,609"
    )
    settings = {"column": "Loss (£000)", "kind": "loss"}
    message = refusal(read, text, **settings)
    assert "4 things are in doubt" in message
    for setting in ("missing", "scale", "leave_out"):
        settings |= advised(message, setting)
    assert read(text, **settings, weight="aantal").loss.mean == pytest.approx(4_275_000 / 17)


@pytest.mark.parametrize(
    ("text", "settings", "cause"),
    [
        ("loss / 1517 / 120 / 451 / 38 / 907", {}, "like a total"),
        ("loss,n / 120,3 / 451,1 / 38,2 / 77,1 / 686,7", {"weight": "n"}, "like a total"),
        ("x,F / 0,0.5 / 10,0.8 / 25,0.95 / 60,1", {"column": "x", "kind": "loss"}, "'F' .*cumul"),
        ("loss,kans / 5,0.2 / 10,0.1 / 25,0.02 / 60,0.004", {}, 'rate = "kans"'),
        ("payoff,u / 5,50% / -10,90% / -25,100%", {}, "'u' .*cumulative"),
        ("loss,u / 0,0.5 / 10,0.8 / 25,1", {"weight": "u"}, "'u' .*cumulative"),
        ("loss,runs / 0,52011 / 10,31002 / 25,16987", {}, 'weight = "runs"'),
        ("year,g,loss / 1,7,5 / 1,7,9 / 3,2,4", FIVE, 'weight = "g"'),
        ("r,loss,afwijking / 0.1,50,30 / 0.2,9,4", {"rate": "r"}, "'afwijking' .*spread"),
        (
            "Gevaar,Maatregel,r,loss / Brand,nu,0.1,50 / Lek,nu,1,9 / Brand,straks,0.05,40",
            {"rate": "r"},
            "'Brand' in several rows, which differ under 'Maatregel'",
        ),
        ("payoff / 1.5% / -2.5 / 0.8%", {}, "'-2.5' has no % sign"),
        ("loss,ccy / 12,USD / 300,JPY", {}, "'ccy' holds USD, JPY"),
        ("loss,unit / 12,k / 300,m", {}, "'unit' holds k, m"),
        ("loss,u / 12,£000 / 300,£000", {}, "scale = 1000"),
        ("loss / $12 / $8", {"currency": "€"}, r"in \$, but `currency`"),
    ],
)
def test_a_doubt_is_refused_until_it_is_vouched_for(text, settings, cause, read):
    message = refusal(read, text, **settings)
    assert re.search(cause, message)
    assert read(text, **settings, **advised(message, "as_is")).warnings == ()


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
    settings = {"prospect": {header: [120, 451]}, "column": header, "kind": "loss"}
    assert advised(refusal(pr.Problem, **settings), "scale") == {"scale": scale}
    assert pr.Problem(**settings, scale=scale).loss.least == 120 * scale


def test_a_unit_in_the_title_or_the_currency(tmp_path):
    (tmp_path / "t.csv").write_text("Claims of 2024 in £000\nloss\n120\n451\n", "utf-8")
    assert advised(refusal(pr.Problem, tmp_path / "t.csv"), "scale") == {"scale": 1000}
    problem = pr.Problem(tmp_path / "t.csv", currency="£k")
    assert problem.tables[0].amounts[0].unit == "thousands of £"
    (tmp_path / "t.csv").write_text("A million years in 10,000 runs\nloss\n120\n451\n")
    assert pr.Problem(tmp_path / "t.csv").warnings == ()


def test_names_of_assets_are_no_units():
    names = ["M", "K", "3M", "USD", "EUR", "EUR 3m", "Russell 2000", "Russell 1000", "5% gilt"]
    names += ["Loss 1 in 1000", "500 xs 1,000", "$5 million layer", "try", "Century"]
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(9, len(names))), columns=names)
    assert not refusal(held, table)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (PRICES, "'bonds', 'shares' stays close to the last, as prices do"),
        (PRICES[::-1].round(2), "as prices do"),
        (pd.DataFrame(STEPS, columns=["a", "b"]).assign(c=PRICES["shares"]), "row of 'c' stays"),
        (pd.read_csv(io.StringIO(RETURNS.to_csv())), "'Unnamed: 0' looks like row numbers"),
        (RETURNS.assign(t=range(2019, 2025)), "'t' looks like row numbers or dates"),
        (RETURNS.assign(t=[202410, 202411, 202412, 202501, 202502, 202503]), "'t' .* dates"),
        (RETURNS.assign(t=2020 + np.arange(6) / 12), "'t' .* dates"),
        (RETURNS.assign(t=[1, 2, 3, 4, 1, 2]), "'t' looks like row numbers"),
        (pd.concat([RETURNS, RETURNS.sum().to_frame("Total").T]), "like a total"),
        (RETURNS.set_axis(["a ($)", "b (EUR)"], axis=1), r"in \$, but 'b \(EUR\)' is not"),
        (RETURNS.assign(a=[f"{n}%" for n in "314159"], b=[3, -2, 4, 1, 0, 7]), "those of 'b'"),
    ],
)
def test_columns_that_are_no_returns(table, cause):
    message = refusal(held, table)
    assert re.search(cause, message)
    assert not refusal(held, table, **advised(message, "as_is"))


def test_an_interest_rate_is_neither_a_price_nor_a_chance():
    table = pd.DataFrame({"a": STEPS[:, 1], "b": STEPS[:, 0], "bill": PRICES["shares"] / 1e5})
    assert not refusal(held, table)
    assert not refusal(pr.Problem, table, column="a", kind="payoff")


def test_quantiles_are_no_scenarios():
    quantiles = PRICES["shares"].quantile([0.5, 0.9, 0.99, 0.999]).rename("loss")
    message = refusal(pr.Problem, quantiles)
    assert "cumulative" in message
    assert len(pr.Problem(quantiles, **advised(message, "as_is")).loss) == 4


@pytest.mark.parametrize("kind", ORDINARY)
def test_ordinary_tables_are_all_but_always_read(kind):
    refusals = [refusal(ORDINARY[kind], np.random.default_rng(seed)) for seed in range(40)]
    assert sum(map(bool, refusals)) <= 1, set(refusals)


def test_structure_is_found_in_a_long_table():
    rng = np.random.default_rng(0)
    count = 15_000
    events = pd.DataFrame({"year": rng.integers(5000, size=count), "event": range(count)})
    events["loss"] = rng.lognormal(8, 2, count).round(2)
    twice = pd.concat([events.assign(v="a"), events.assign(v="b", loss=events["loss"] * 0.3)])
    sums = events.groupby("year", as_index=False)["loss"].sum().assign(peril="Kaikki")
    totals = pd.concat([events.assign(peril="wind"), sums])
    found = [refusal(pr.Problem, t, period="year", periods=5000) for t in (events, twice, totals)]
    assert not found[0] and "differ under 'v'" in found[1] and "like a total" in found[2]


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
        (
            "k,loss,probability / a,1,0.5 / b,4,0.5 / all,5,1 / c,0,0",
            {},
            "'all', looks like a total",
        ),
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
