"""Sweeps of model files, solver options and comparisons."""

import os
import signal
import subprocess
import sys
import time

import matplotlib.pyplot as plt
import pandas as pd
import pytest
from support import edited_models, example, in_process, needs

import prgsr_pyomo as pr
from prgsr_pyomo.sweeps import sweep as sweep_module

PREMIUM = "alternatives.full.premium"
# An edit to value.py that limits the slopes, and so lowers the risk.
SLOPE_CAP = "    v.cap = pyo.Constraint(m.SEGMENTS, rule=lambda v, j: v.a[j] <= 4000 * scale)\n"


def offers(**changes):
    """The mean loss is 25, and this person minds only the mean."""
    alternatives = {"none": {}, "full": {"premium": 30}, "v1.5": {"share": 0.5, "premium": 20}}
    settings = {"value": {"family": "power"}, "alternatives": alternatives} | changes
    return pr.Problem([0, 0, 0, 100], **settings)


def test_each_folder_of_models_gives_its_own_solve_and_resumes(tmp_path, monkeypatch):
    mine = edited_models(tmp_path / "mine", "value.py", SLOPE_CAP)
    output = tmp_path / "models.csv"
    pr.sweep(example(), {"models": [None]}, output=output, best_case=False)
    table = pr.sweep(example(), {"models": [None, mine]}, output=output, best_case=False)
    risks = [pr.solve(example(), models=models).risk for models in (None, mine)]
    assert list(table["risk"]) == pytest.approx(risks)
    assert risks[1] < risks[0] - 0.001
    assert pr.plot_sweep(table).get_xticklabels()[0].get_text() == "shipped"
    plt.close("all")
    monkeypatch.setattr(sweep_module, "evaluate", lambda *_: pytest.fail("solved again"))
    again = pr.sweep(example(), {"models": [None, mine]}, output=output, best_case=False)
    pd.testing.assert_frame_equal(again, table)
    edited_models(mine, "value.py", "\nSTAKES += [0.1]\n")
    with pytest.raises(pr.InputError, match="has other inputs"):
        pr.sweep(example(), {"models": [None, mine]}, output=output, best_case=False)


def test_an_option_reaches_the_solver():
    table = pr.sweep(example(), {"options.solver": ["simplex", "ipm", "guess"]}, best_case=False)
    assert list(table["risk"][:2]) == pytest.approx([pr.solve(example()).risk] * 2, abs=1e-6)
    assert "takes the value 'guess'" in table["error"][2]


@needs("glpk")
def test_each_solver_gets_its_own_options():
    options = {"highs": {"presolve": "off"}, "glpk": {"tmlim": 60}}
    grid = {"solver": ["highs", "glpk"], "options.highs.time_limit": [60, 0.0]}
    table = pr.sweep(example(), grid, options=options, best_case=False)
    assert list(table["error"].notna()) == [False, True, False, False]
    assert table["risk"][2] == pytest.approx(pr.solve(example(), options=options).risk, abs=1e-6)


def test_a_point_that_ran_out_of_time_is_done_by_a_rerun(tmp_path):
    grid = {"radius": [0]}
    output = tmp_path / "late.csv"
    assert "`time_limit`" in pr.sweep(example(), grid, time_limit=1e-6, output=output)["error"][0]
    assert pr.sweep(example(), grid, time_limit=60, output=output)["risk"].notna().all()


def test_the_choice_turns_at_the_mean_loss(tmp_path, monkeypatch):
    grid = {PREMIUM: [20, 30, "dear"], "alternatives.v1.5.premium": [14]}
    output = tmp_path / "c.csv"
    table = pr.sweep(offers(), grid, compare=True, output=output)
    assert list(table["choice"][:2]) == ["full", "none"]
    assert list(table["settled"][:2]) == [True, True]
    regrets = table[["regret", "regret.none", "regret.full", "regret.v1.5"]][:2].to_numpy()
    assert regrets.ravel() == pytest.approx([0, 5, 0, 6.5, 0, 0, 5, 1.5], abs=1e-4)
    assert "premium" in table["error"][2]
    monkeypatch.setattr(sweep_module, "evaluate", lambda *_: pytest.fail("solved again"))
    pd.testing.assert_frame_equal(pr.sweep(offers(), grid, compare=True, output=output), table)
    assert set(pr.read_sweep(output)["choice"].dropna()) == {"full", "none"}
    other = offers(alternatives=dict(offers().alternatives) | {"none": {"premium": 1, "share": 0}})
    for changed in (other, offers(reference="full")):
        with pytest.raises(pr.InputError, match="has other inputs"):
            pr.sweep(changed, grid, compare=True, output=output)


def test_a_book_of_clients_and_its_plots():
    price = {"question": 1, "loss": [0, 0, 0, 100], "probability": 0.25}
    answers = pd.concat(
        pd.DataFrame(price).assign(person=name, low=low, high=low + 2)
        for name, low in (("Ann", 26), ("Bo", 44))
    )
    problem = offers(
        value={"shape": "convex"},
        cash_equivalents=answers,
        person="Bo",
        losses={"family": "identity"},
    )
    table = pr.sweep(problem, {PREMIUM: [20, 35], "person": ["Ann", "Bo"]}, compare=True)
    assert list(table["choice"] == "full") == [True, True, False, True]
    ax = pr.plot_sweep(table)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["person = Ann", "person = Bo"]
    assert sum(len(markers.get_offsets()) for markers in ax.collections) == 4
    lines = pr.plot_sweep(table[table["person"] == "Ann"]).lines
    assert [line.get_label() for line in lines] == ["none", "full", "v1.5"]
    assert list(lines[1].get_ydata()) == list(table["regret.full"][::2])
    plt.close("all")


def test_a_plain_sweep_says_that_it_ignores_alternatives():
    table = pr.sweep(offers(), {"scale": [1]})
    assert "without the `alternatives`" in table["note"][0]


def test_the_command_compares(tmp_path):
    (tmp_path / "loss.csv").write_text("loss\n0\n100\n")
    path = tmp_path / "problem.toml"
    path.write_text(
        '[prospect]\nfile = "loss.csv"\n[value]\nfamily = "power"\n'
        "[alternatives.none]\n[alternatives.full]\npremium = 30\n"
    )
    vary = "--vary", f"{PREMIUM}=40,60", "--vary", "models=none", "--time-limit", "60"
    done = in_process("sweep", path, "--compare", *vary, "--plot", tmp_path / "choice.png")
    assert [line.split()[2] for line in done.stdout.splitlines()] == ["choice", "full", "none"]
    assert (tmp_path / "choice.png").exists()


@pytest.mark.parametrize(
    ("grid", "keywords", "words"),
    [
        ([{"radius": 0}], {}, "values by setting"),
        ({PREMIUM: [1]}, {}, "only a sweep with `compare`"),
        ({"alternatives.ful.premium": [1]}, {"compare": True}, f"Did you mean '{PREMIUM}'"),
        ({"models": ["nowhere"]}, {}, "nowhere: no model files"),
        ({"scale": [1]}, {"options": {"higs": {}}}, "Did you mean 'highs'"),
        ({"scale": [1]}, {"options": {"highs": {}, "threads": 1}}, "'threads' is not a solver"),
        ({"options.glpk.tmlim": [1]}, {"solver": "highs"}, "no point is solved on glpk"),
        ({"scale": [1]}, {"solver": object()}, "`solver` needs a name"),
        ({"scale": [1]}, {"time_limit": 0}, "positive number of seconds"),
    ],
)
def test_bad_input(grid, keywords, words):
    with pytest.raises(pr.InputError, match=words):
        pr.sweep(offers(), grid, **keywords)


@pytest.mark.slow
def test_a_comparison_over_models_runs_on_dask(tmp_path):
    distributed = pytest.importorskip("distributed", reason="Dask is not installed")
    problem = example(
        alternatives={"none": {}, "full": {"premium": 0.3}}, value={"domain": (-1, 1)}
    )
    grid = {"models": [None, edited_models(tmp_path, "value.py", SLOPE_CAP)], PREMIUM: [0.2, 0.4]}
    local = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**local) as cluster:
        there = {"scheduler": cluster.scheduler_address, "time_limit": 60}
        table = pr.sweep(problem, grid, compare=True, **there)
    assert table["error"].isna().all()
    here = pr.sweep(problem, grid, compare=True)
    pd.testing.assert_frame_equal(table.drop(columns="seconds"), here.drop(columns="seconds"))


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="Windows gives an orphan no new parent")
def test_workers_end_with_a_killed_sweep(tmp_path):
    """They hold the sweep's standard output, which therefore closes only once they have ended."""
    code = "import prgsr_pyomo as pr; problem = pr.Problem([1, 2], value={'family': 'power'});"
    code += "pr.sweep(problem, {'scale': range(1, 9000)}, jobs=2, output='s.csv')"
    run = subprocess.Popen([sys.executable, "-c", code], cwd=tmp_path, stdout=subprocess.PIPE)
    journal = tmp_path / "s.csv.journal"
    while run.poll() is None and not (journal.exists() and journal.read_text().count("\n") > 3):
        time.sleep(0.1)
    run.kill()
    run.communicate(timeout=30)
    assert run.returncode == -signal.SIGKILL


def test_a_sweep_resumes_whatever_was_solved_in_between(tmp_path):
    problem = offers()
    keywords = {"compare": True, "output": tmp_path / "out.csv"}
    first = pr.sweep(problem, {"solver": ["highs"]}, **keywords)
    assert "full" in str(pr.compare(problem))
    assert problem.loss.trimmed.deviation
    for again in (problem, offers()):
        assert pr.sweep(again, {"solver": ["highs"]}, **keywords)["seconds"].equals(
            first["seconds"]
        )


def test_a_sweep_of_many_offers_plots_the_best_and_prints_its_premiums_whole(tmp_path):
    many = {f"{n} {'a long name ' * 7}": {"premium": 26 + n} for n in range(30)} | {"none": {}}
    table = pr.sweep(offers(alternatives=many), {"scale": [1, 2]}, compare=True)
    figure = plt.figure(figsize=(8, 4.5), layout="constrained")
    legend = pr.plot_sweep(table, ax=figure.subplots()).get_legend()
    figure.canvas.draw()
    assert legend.get_title().get_text() == "The best 6 of 31"
    assert all(figure.bbox.contains(*corner) for corner in legend.get_window_extent().corners())
    plt.close(figure)
    (tmp_path / "loss.csv").write_text("loss\n0\n100\n")
    path = tmp_path / "problem.toml"
    path.write_text(
        '[prospect]\nfile = "loss.csv"\n[value]\nfamily = "power"\n'
        "[alternatives.none]\n[alternatives.full]\npremium = 1\n"
    )
    shown = in_process("sweep", path, "--compare", "--vary", f"{PREMIUM}=1,1234567.89").stdout
    assert "1234567.89" in shown
    assert "e+0" not in shown
