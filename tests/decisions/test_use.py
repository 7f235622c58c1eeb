"""Bad input, stopping early, workers, sweeps, plots and the command."""

import itertools
import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from decision_support import NEUTRAL, S_SHAPED, cvar, least_cvar, portfolio, returns
from matplotlib.figure import Figure
from support import prgsr

import prgsr_pyomo as pr
from prgsr_pyomo.decisions.task import Task
from prgsr_pyomo.solvers.deadline import OutOfTime

TABLE = returns()
SMALL = portfolio(returns(15, 3), **S_SHAPED)
QUICK = {"starts": 2, "tolerance": 1e-4}
FILE = """
[prospect]
file = "returns.csv"
columns = ["oil", "gas", "tech", "food"]
kind = "payoff"
[value]
family = "power"
[weighting]
rank_dependent = true
losses = { file = "w.csv" }
[decision]
bounds = { oil = [0.4, inf] }
"""


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"columns": ["oil", "coal"]}, "no column 'coal'"),
        ({"columns": ["oil", "name"]}, "row 0, column 'name'"),
        ({"columns": ["oil", "gappy"]}, "row 3, column 'gappy'.*missing = "),
        ({"columns": ["oil", "Oil"]}, "named twice"),
        ({"columns": "oil"}, "a list of headers"),
        ({"columns": None, "base": "oil"}, "`base` needs `columns`"),
        ({"columns": None, "column": "oil"}, "`optimise` needs `columns`"),
        ({"column": "oil"}, "not both"),
        ({"kind": None}, "needs kind"),
        ({"budget": 3, "bounds": (0, 1)}, "add up to between 0 and 2"),
        ({"budget": True}, "budget: needs a number, or false"),
        ({"bounds": (1, 0)}, "no holding lies from 1 to 0"),
        ({"bounds": {"oli": (0, 1)}}, "Did you mean 'oil'"),
        ({"max_mean_loss": -9}, "No holdings within the bounds meet `max_mean_loss`"),
        ({"bounds": (-np.inf, np.inf)}, "unbounded.*holding of (oil|gas)"),
        ({"columns": ["sure"], "budget": False, "bounds": (0, np.inf), **S_SHAPED}, "sure grows"),
        ({"value": {"domain": (-1, 1)}}, "too narrow.*holdings tried were: oil = 0.5"),
    ],
)
def test_bad_input(settings, words):
    table = TABLE.assign(name="x", gappy=TABLE["gas"].drop(3), sure=TABLE["gas"] + 9)
    with pytest.raises(pr.InputError, match=words):
        usual = {"columns": ["oil", "gas"], "kind": "payoff", **NEUTRAL}
        pr.optimise(pr.Problem(table, **usual | settings))


def test_solve_says_which_holdings_it_prices():
    result = pr.solve(portfolio(TABLE, **NEUTRAL))
    assert result.risk == pytest.approx(-TABLE.mean().mean())
    assert "equal holdings" in result.notes[-1]


def test_cash_is_held_where_nothing_else_is_worth_its_risk():
    decision = pr.optimise(portfolio(TABLE.assign(cash=0.01), **cvar()))
    assert decision.optimal
    assert decision.risk == pytest.approx(-0.01, abs=1e-6)


@pytest.mark.parametrize(
    ("stop", "name"), [(OutOfTime, "time limit"), (KeyboardInterrupt, "interrupt")]
)
@pytest.mark.parametrize("preferences", [cvar(0.3), S_SHAPED])
def test_stopping_keeps_the_best_so_far(monkeypatch, stop, name, preferences):
    calls = itertools.count()

    def check_time(task):
        if next(calls) > 3:
            raise stop

    monkeypatch.setattr(Task, "check_time", check_time)
    table = returns(60, 12)
    decision = pr.optimise(portfolio(table, **preferences))
    assert (decision.stopped, decision.optimal) == (name, False)
    assert decision.risk < decision.reference.risk
    assert decision.holdings.sum() == pytest.approx(1)
    assert "best holdings so far" in decision.warnings[0]
    if preferences is S_SHAPED:
        assert decision.bound is None
    else:
        assert decision.bound < least_cvar(table, 0.3)


def test_a_time_limit_that_has_passed_leaves_the_first_holdings():
    decision = pr.optimise(SMALL, time_limit=1e-9)
    assert (decision.stopped, decision.risk) == ("time limit", decision.reference.risk)


@pytest.mark.slow
def test_starts_are_the_same_on_any_workers():
    here = pr.optimise(SMALL, **QUICK)
    with ThreadPoolExecutor(2) as pool:
        assert pr.optimise(SMALL, executor=pool, **QUICK).starts == here.starts
    assert pr.optimise(SMALL, jobs=2, **QUICK).holdings.equals(here.holdings)
    assert pr.optimise(SMALL, seed=1, **QUICK).starts != here.starts


def test_starts_on_dask():
    distributed = pytest.importorskip("distributed")
    layout = {"n_workers": 1, "processes": False, "host": "127.0.0.1", "protocol": "tcp"}
    with distributed.LocalCluster(dashboard_address=None, **layout) as cluster:
        there = pr.optimise(SMALL, scheduler=cluster.scheduler_address, **QUICK)
    assert there.starts == pr.optimise(SMALL, **QUICK).starts


def test_a_frontier_is_swept_resumed_and_plotted(tmp_path):
    means = -TABLE.mean()
    limits = [means.min() + 0.05, means.min() + 0.01, -9]
    problem = portfolio(TABLE, **cvar())
    output = tmp_path / "frontier.csv"
    first = pr.sweep(problem, {"max_mean_loss": limits[:1]}, output=output)
    table = pr.sweep(problem, {"max_mean_loss": limits}, output=output)
    assert table["seconds"][0] == first["seconds"][0]
    expected = [least_cvar(TABLE, rows=[means], most=[limit]) for limit in limits[:2]]
    assert list(table["risk"][:2]) == pytest.approx(expected, abs=1e-5)
    assert list(table["mean_loss"][:2]) == pytest.approx(limits[:2], abs=1e-6)
    assert "No holdings" in table["error"][2]
    assert pd.read_csv(output).filter(like="holding.").sum(axis=1)[0] == pytest.approx(1)
    left, right = Figure().subplots(1, 2)
    frontier = pr.plot_sweep(table, "mean_loss", left).lines[0]
    assert list(frontier.get_ydata()) == pytest.approx(expected[::-1], abs=1e-5)
    drawn = {line.get_label(): line.get_ydata() for line in pr.plot_holdings(table, right).lines}
    assert list(drawn["food"]) == list(table["holding.food"][[1, 0]])


def test_the_plots_show_the_decision():
    decision = pr.optimise(portfolio(TABLE, **cvar()))
    left, right = Figure().subplots(1, 2)
    bars = pr.plot_holdings(decision, left).patches
    assert [bar.get_width() for bar in bars] == list(decision.holdings)
    after, risk = pr.plot_before_after(decision, right).lines[::2]
    assert after.get_xydata()[-2] == pytest.approx([(-TABLE @ decision.holdings).max(), 1 / 60])
    assert risk.get_xdata()[0] == decision.risk


def test_the_plots_mark_what_is_held_today():
    decision = pr.optimise(portfolio(TABLE, current={"gas": 0.75, "food": 0.25}, **cvar()))
    (marks,) = pr.plot_holdings(decision, Figure().subplots()).lines
    assert pd.DataFrame(marks.get_xydata()).dropna().to_numpy().tolist() == [[0.75, 1], [0.25, 3]]


def test_the_command(tmp_path):
    TABLE.to_csv(tmp_path / "returns.csv", index=False)
    (tmp_path / "w.csv").write_text("p,w\n0.1,1\n")
    path = tmp_path / "problem.toml"
    path.write_text(FILE)
    run = prgsr("optimize", path, "--json", "--plot", tmp_path / "plot.png")
    assert (run.returncode, run.stderr) == (0, "")
    printed = json.loads(run.stdout)
    least = least_cvar(TABLE, bounds=[(0.4, 9)] + [(0, 1)] * 3)
    assert printed["bound"] <= least == pytest.approx(printed["risk"], abs=1e-5)
    assert printed["holdings"]["oil"] == pytest.approx(0.4, abs=1e-5)
    assert (tmp_path / "plot.png").stat().st_size > 5000
