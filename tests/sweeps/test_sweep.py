"""Sweeps: their table, their files and where they run."""

import multiprocessing
import os
import signal
import subprocess
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import openpyxl
import pandas as pd
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure
from scipy import stats
from support import EXAMPLE, PRGSR, choices, edited_models, ends, exact_problem, example, power

import prgsr_pyomo as pr
from prgsr_pyomo.cli.main import prgsr
from prgsr_pyomo.workers import Workers

GRID = {"radius": [0, 0.1], "losses.gamma": [0.58, 0.6], "answers_used": [3, 5]}
# The columns that are the same in every run.
STABLE = ["risk", "best_case", "error"]
# An edit to value.py that limits the slopes, and so lowers the risk.
SLOPE_CAP = "    v.cap = pyo.Constraint(m.SEGMENTS, rule=lambda v, j: v.a[j] <= 4000 * scale)\n"


def wait_for(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def count_finished(output):
    """Count the points in a sweep's journal."""
    journal = output.with_name(f"{output.name}.journal")
    if not journal.exists():
        return 0
    return journal.read_text().count("\n") - 1


def test_each_row_is_the_solve_of_its_settings():
    table = pr.sweep(example(), GRID)
    assert table.columns.tolist()[:4] == [*GRID, "risk"]
    assert len(table) == 8
    last = example(radius=0.1, prices=None)
    assert tuple(table.iloc[-1][["best_case", "risk"]]) == ends(last)


def test_columns_rank_alternatives_for_each_person():
    bets = [choices(({-k: 0.5, 1: 0.5}, {0: 1})).assign(person=k) for k in (2, 3)]
    prospects = pd.DataFrame({"safe": [5, 5], "risky": [0, 12]})
    settings = {"column": "safe", "kind": "loss", "value": {"shape": "two-slope"}, "person": 2}
    problem = exact_problem(prospects, choices=pd.concat(bets), as_is=list(prospects), **settings)
    table = pr.sweep(problem, {"person": [2, 3], "column": ["safe", "risky"]})
    assert table["risk"].tolist() == pytest.approx([5, 8, 5, 9], abs=1e-4)


def test_seeds_draw_samples_or_answers():
    drawn = pr.sweep(pr.Problem(stats.norm(), samples=100, value=power()), {"seed": [0, 1]})
    picked = pr.sweep(example(), {"answers_used": [6], "seed": [0, 1]})
    assert drawn["risk"].is_unique
    assert picked["best_case"].is_unique
    with pytest.raises(pr.InputError, match="would change nothing"):
        pr.sweep(example(), {"seed": [0, 1]})


def test_a_failure_is_recorded_and_the_sweep_goes_on():
    table = pr.sweep(example(), {"solver": ["nope", "highs"], "method": ["exact", "biconvex"]})
    assert table["risk"].isna().tolist() == [True, True, False, False]
    assert table["error"][0].startswith("SolverNotFoundError")


@pytest.mark.slow
def test_a_killed_sweep_goes_on_where_it_was(tmp_path):
    output = tmp_path / "out.csv"
    radii = np.linspace(0, 0.3, 20).round(4).tolist()
    vary = f"radius={','.join(map(str, radii))}"
    process = subprocess.Popen([*PRGSR, "sweep", EXAMPLE, "--vary", vary, "--output", output])
    wait_for(lambda: count_finished(output) >= 3)
    process.kill()
    process.wait()
    before = pr.read_sweep(output)
    assert len(before) < len(radii)
    with (tmp_path / "out.csv.journal").open("a") as journal:
        journal.write('{"point": {"rad')
    table = pr.sweep(example(), {"radius": radii}, output=output)
    assert table["seconds"][: len(before)].tolist() == before["seconds"].tolist()
    assert count_finished(output) == 20
    assert pd.read_csv(output)["risk"].tolist() == pytest.approx(table["risk"].tolist(), rel=1e-14)


def test_results_of_other_inputs_are_not_mixed_in(tmp_path):
    output = tmp_path / "out.xlsx"
    grid = {"radius": [0]}
    pr.sweep(example(), grid, output=output)
    others = [
        (example(scale=0.9), grid, {}),
        (example(prices=None), grid, {}),
        (example(), {"rounding": [0]}, {}),
        (example(), grid, {"models": edited_models(tmp_path / "m", "value.py", SLOPE_CAP)}),
    ]
    for problem, other_grid, keywords in others:
        with pytest.raises(pr.InputError, match="can't be mixed"):
            pr.sweep(problem, other_grid, output=output, **keywords)
    pr.sweep(pr.Problem.from_file(pr.copy_example(tmp_path)), {"radius": [0.1]}, output=output)
    assert pd.read_excel(output)["radius"].tolist() == [0.1, 0]


def test_a_file_that_is_not_a_sweeps_is_left_alone(tmp_path):
    (tmp_path / "mine.csv").write_text("precious")
    with pytest.raises(pr.InputError, match="without its journal"):
        pr.sweep(example(), {"radius": [0]}, output=tmp_path / "mine.csv")
    assert (tmp_path / "mine.csv").read_text() == "precious"


def test_labels_stay_text(tmp_path):
    names = ["=1+1", "$5 to $\\oops"]
    problem = pr.Problem(pd.DataFrame({n: [1, 2] for n in names}), column=names[0], kind="loss")
    for name in ("out.csv", "out.xlsx"):
        table = pr.sweep(problem, {"column": names}, output=tmp_path / name)
        assert pr.read_sweep(tmp_path / name)["column"].tolist() == names
    assert (tmp_path / "out.csv").read_text().splitlines()[1].startswith("'=1+1,")
    cell = openpyxl.load_workbook(tmp_path / "out.xlsx").active["A2"]
    assert cell.value == "=1+1"
    assert cell.data_type == "s"
    pr.plot_sweep(table).figure.savefig(tmp_path / "out.png")


@pytest.mark.slow
def test_processes_and_executors_give_the_serial_results(tmp_path):
    keywords = {"models": edited_models(tmp_path, "value.py", SLOPE_CAP), "tolerance": 1e-2}
    grid = GRID | {"answers_used": [3], "losses.gamma": [0.58]}
    serial = pr.sweep(example(), grid, **keywords)[STABLE]
    assert serial["error"].isna().all()
    assert serial.equals(pr.sweep(example(), grid, jobs=2, **keywords)[STABLE])
    for pool in (
        ThreadPoolExecutor(2),
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")),
    ):
        with pool:
            assert serial.equals(pr.sweep(example(), grid, executor=pool, **keywords)[STABLE])


@pytest.mark.slow
def test_a_killed_process_costs_only_its_point(tmp_path):
    output = tmp_path / "out.csv"
    grid = {"radius": np.linspace(0, 0.3, 16)}
    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(pr.sweep, example(), grid, jobs=2, output=output)
        wait_for(lambda: count_finished(output) >= 2)
        os.kill(multiprocessing.active_children()[0].pid, signal.SIGKILL)
        assert running.result()["error"].notna().sum() == 1
    assert pr.sweep(example(), grid, output=output)["error"].isna().all()


@pytest.mark.slow
def test_dask_survives_a_killed_worker(tmp_path):
    distributed = pytest.importorskip("distributed", reason="Dask is not installed")
    keywords = {"models": edited_models(tmp_path / "m", "value.py", SLOPE_CAP), "tolerance": 1e-2}
    output = tmp_path / "out.csv"
    grid = {"radius": np.linspace(0, 0.3, 8)}
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, ThreadPoolExecutor(1) as thread:
        on_cluster = {"scheduler": cluster.scheduler_address, "output": output, **keywords}
        running = thread.submit(pr.sweep, example(), grid, **on_cluster)
        wait_for(lambda: count_finished(output) >= 2)
        os.kill(cluster.workers[0].pid, signal.SIGKILL)
        assert not running.done()
        table = running.result()
    assert table["error"].isna().all()
    assert table[STABLE].equals(pr.sweep(example(), grid, **keywords)[STABLE])
    assert not table[STABLE].equals(pr.sweep(example(), grid, tolerance=1e-2)[STABLE])


def test_closing_a_run_ends_its_processes_at_once():
    before = set(multiprocessing.active_children())
    finished_points = Workers(jobs=2).run(time.sleep, [0, 600, 600, 600])
    assert next(finished_points) == (0, None)
    finished_points.close()
    assert set(multiprocessing.active_children()) <= before


def test_a_function_that_no_module_holds_reaches_other_processes():
    cell = {"__name__": "__main__"}
    exec("import numpy as np\ndef v(y):\n    return np.where(y > 0, 2 * y, y)", cell)
    problem = pr.Problem([0, 1], value=cell["v"])
    table = pr.sweep(problem, {"radius": [0, 0.2]}, jobs=2)
    assert list(table["risk"]) == pytest.approx([2 / 3, 0.75])


def test_a_sweep_of_the_cash_equivalent_names_it(tmp_path):
    (tmp_path / "loss.csv").write_text("loss\n0\n4\n")
    path = tmp_path / "p.toml"
    path.write_text(
        '[prospect]\nfile = "loss.csv"\n[measure]\nname = "cash-equivalent"\n'
        '[value]\nfamily = "power"\nloss_exponent = 0.5\n'
    )
    output = tmp_path / "out.csv"
    run = CliRunner().invoke(prgsr, ["sweep", str(path), "--vary=scale=1,2", f"--output={output}"])
    assert run.stdout.split()[:3] == ["scale", "cash_equivalent", "best_case"]
    table = pr.read_sweep(output)
    assert list(table["cash_equivalent"]) == list(table["risk"]) == pytest.approx([1, 2])
    assert pr.plot_sweep(table, ax=Figure().subplots()).lines[0].get_label() == "Cash equivalent"
    shortfall = pr.sweep(pr.Problem.from_file(path), {"measure": ["shortfall"]})
    assert "cash_equivalent" not in shortfall
