"""The commands, run as a user runs them."""

import json
import os
import signal
import subprocess
import sys

import pandas as pd
import pexpect
import pytest
from support import EXAMPLE, PRGSR, edited_models, example, in_process, prgsr

import prgsr_pyomo as pr


def test_help_imports_nothing_heavy():
    run = subprocess.run(
        [sys.executable, "-X", "importtime", *PRGSR[1:], "--help"], capture_output=True, text=True
    )
    assert "sweep" in run.stdout
    assert not [name for name in (" pyomo", "pandas", "matplotlib", "numpy") if name in run.stderr]


def test_the_example_solves_in_plain_words_with_a_plot(tmp_path):
    assert prgsr("example", tmp_path).returncode == 0
    run = prgsr("solve", tmp_path / "problem.toml", "--plot", tmp_path / "overview.png")
    assert run.stdout.startswith("Robust shortfall risk: 0.2978\n\nCash of 0.2978")
    assert run.returncode == 0
    assert run.stderr == ""
    assert (tmp_path / "overview.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("method", "risk", "best"), [("exact", 0.29781, 0.126077), ("lifted", 0.3162, None)]
)
def test_json(method, risk, best):
    content = json.loads(in_process("solve", EXAMPLE, "--json", "--method", method).stdout)
    assert (content["risk"], content["best_case"]) == pytest.approx((risk, best), abs=1e-6)
    assert {"lower", "upper", "method", "solver", "solves", "seconds"} <= content.keys()


def test_edited_models(tmp_path):
    in_process("models", tmp_path)
    cap = "    v.cap = pyo.Constraint(expr=v.a[1] <= 0.5 * scale)\n"
    models = edited_models(tmp_path, "value.py", cap)
    run = in_process("solve", EXAMPLE, "--json", "--models", models)
    assert json.loads(run.stdout)["risk"] == pr.solve(example(), models=tmp_path).risk < 0.2978


@pytest.mark.parametrize(
    ("row", "arguments", "status", "cause"),
    [
        ("6,A,x,1,1\n", ["solve"], 2, "row 17"),
        ("6,A,0.4,1,1\n6,B,0.1,1,0\n", ["solve", "--json"], 3, "choice 6"),
        ("", ["solve", "--solver", "nope"], 4, "prgsr solvers"),
        ("", ["solve", "--option", "time_limit=0"], 4, "time limit"),
        ("", ["sweep", "--vary", "radios=1"], 2, "Did you mean 'radius'"),
    ],
)
@pytest.mark.slow
def test_exit_statuses(row, arguments, status, cause, tmp_path):
    path = pr.copy_example(tmp_path)
    with (tmp_path / "choices.csv").open("a") as file:
        file.write(row)
    run = prgsr(*arguments, path)
    assert run.returncode == status
    assert run.stdout == ""
    assert cause in run.stderr
    assert "Traceback" not in run.stderr


@pytest.mark.slow
def test_check_reports_a_conflict(tmp_path):
    path = pr.copy_example(tmp_path)
    assert "agree" in in_process("check", path).stdout
    with (tmp_path / "choices.csv").open("a") as file:
        file.write("odd,A,0.4,1,1\nodd,B,0.1,1,0\n")
    run = prgsr("check", path, "--json")
    assert run.returncode == 3
    assert json.loads(run.stdout)["fewest_to_drop"] == ["choice odd"]


def test_solvers():
    first_line = prgsr("solvers").stdout.splitlines()[0]
    assert first_line.split() == ["highs", "LPs", "and", "MILPs", "installed"]


def test_a_sweep_records_a_failure_and_goes_on(tmp_path):
    files = "--output", tmp_path / "out.csv", "--plot", tmp_path / "out.svg"
    run = in_process("sweep", EXAMPLE, "--vary", "radius=0,-1,0.2", *files)
    assert run.exit_code == 0
    assert "Failed at radius=-1" in run.stderr
    risks = pd.read_csv(tmp_path / "out.csv")["risk"].dropna()
    assert risks.tolist() == pytest.approx([0.292092, 0.389631], abs=2e-6)


@pytest.mark.slow
def test_a_long_solve_shows_progress_and_ends_on_ctrl_c(tmp_path):
    path = pr.copy_example(tmp_path)
    pd.DataFrame({"loss": [k / 150 for k in range(70)]}).to_csv(tmp_path / "prospect.csv")
    child = pexpect.spawn(PRGSR[0], [*PRGSR[1:], "solve", str(path), "--method", "lifted"])
    child.expect(r"Worst case: \d+ solves", timeout=60)
    child.kill(signal.SIGINT)
    rest = child.read()
    assert child.wait() == 130
    assert b"Interrupted." in rest
    assert b"Traceback" not in rest


def test_a_console_that_lacks_a_character_gets_an_escape(tmp_path):
    path = pr.copy_example(tmp_path, "interview")
    run = prgsr("ask", path, input="q\n", env=os.environ | {"PYTHONIOENCODING": "latin-1"})
    assert run.returncode == 0
    assert run.stderr == ""
    assert "\\u20ac" in run.stdout


def test_ask_recommends_settings_for_a_real_person(tmp_path):
    (tmp_path / "loss.csv").write_text("loss\n1\n9\n")
    (tmp_path / "p.toml").write_text('prospect.file = "loss.csv"\nanswers.conflicts = "raise"\n')
    printed = in_process("ask", tmp_path / "p.toml", keys="q\n").stdout
    assert 'prior = "auto"' in printed.partition("Question 1")[0]
    assert "Question 1" in printed


def test_without_answers_no_confidence_is_claimed(tmp_path):
    printed = str(pr.solve(pr.Problem.from_file(pr.copy_example(tmp_path, "interview"))))
    assert "no answers yet" in printed
    assert "confidence" not in printed
