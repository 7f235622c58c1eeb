"""An edit to a model file is never silently ignored."""

import shutil

import numpy as np
import pandas as pd
import pytest
from support import (
    END_OF_WEIGHTING,
    ROOT,
    case,
    edited_models,
    near,
    needs,
    random_problem,
    swapped,
    value_function,
    with_stakes,
)

import prgsr_pyomo as pr
from prgsr_pyomo.formulation.sources import (
    PARTS,
    SHIPPED,
    edited_files,
    fingerprint,
    part_fingerprint,
    read_sources,
)
from prgsr_pyomo.preferences.value import CONCAVE, SHAPES, Shape

# A coin toss for 1 either way is better than a sure loss of 0.2, and worse than that gain.
A_COIN_TOSS = pd.DataFrame(
    [
        (1, "toss", -1, 0.5, 1),
        (1, "toss", 1, 0.5, 1),
        (1, "sure", 0.2, 1, 0),
        (2, "toss", -1, 0.5, 0),
        (2, "toss", 1, 0.5, 0),
        (2, "sure", -0.2, 1, 1),
    ],
    columns=["question", "option", "loss", "probability", "chosen"],
)

LOSS_AVERSION = """
    @v.Constraint()
    def loss_aversion(v):
        return value_of(v, 0.1) <= -0.55 * value_of(v, -0.1)
"""
SLOPE_CAP = """
    @w.Constraint(w.CELLS)
    def capped(w, cell):
        return w.psi[cell] <= 2.2 if side == "losses" else pyo.Constraint.Skip
"""


@pytest.fixture
def problem():
    return case("ties-and-unequal-probabilities")


def averse(folder):
    edited_models(folder, "value.py", LOSS_AVERSION)
    return with_stakes(folder, [-0.1, 0.1])


def capped(folder):
    return edited_models(folder, "weighting.py", SLOPE_CAP, END_OF_WEIGHTING)


def test_the_fingerprints_are_those_of_the_shipped_files():
    sources = read_sources(None)
    assert sources.keys() == SHIPPED.keys()
    found = edited_files(sources)
    for name, part in PARTS.items():
        if part_fingerprint(sources, name) not in part.fingerprints:
            found[name] = part_fingerprint(sources, name)
    assert not found, f"Add these to SHIPPED and PARTS: {found}"


@pytest.mark.parametrize("measure", ["shortfall", "cash-equivalent"])
@pytest.mark.parametrize("find", [pr.solve, pr.best_case])
def test_a_shipped_shape_may_be_concave_in_gains(measure, find, tmp_path, monkeypatch):
    """As a user's edit, the same rows are solved with every outcome as a breakpoint."""
    rule = 'if shape in ("s-shaped", "convex"):\n            return v.a[j] '
    models = swapped(tmp_path, "value.py", (rule + ">=", rule + "<="))

    def figure():
        loss = [-0.9, -0.5, -0.2, 0.1, 0.4, 0.8]
        problem = pr.Problem(loss, conflicts="raise", measure=measure, choices=A_COIN_TOSS)
        return find(problem, models=models).risk

    as_an_edit = figure()
    monkeypatch.setitem(SHAPES, "s-shaped", Shape(gains=CONCAVE, losses=CONCAVE))
    monkeypatch.setitem(SHIPPED, "value", {fingerprint((models / "value.py").read_text())})
    assert figure() == pytest.approx(as_an_edit, abs=1e-5)


@pytest.mark.parametrize("method", ["exact", "lifted", "biconvex"])
@pytest.mark.parametrize("edit", [averse, capped])
@pytest.mark.slow
def test_an_edit_moves_every_method(edit, method, problem, tmp_path):
    keywords = {"method": method, "solver": "highs", "global_solver": None, "tolerance": 1e-5}
    result = pr.solve(problem, models=edit(tmp_path), **keywords)
    assert result.risk < pr.solve(problem, **keywords).risk - 1e-4
    if edit is averse:
        v = value_function(result)
        assert v(0.1) <= -0.55 * v(-0.1) + 1e-7
    else:
        assert (np.diff(result.weighting["losses"]) / np.diff(result.weighting["p"])).max() < 2.2001


@needs("scip")
@pytest.mark.parametrize("edit", [averse, capped])
def test_exact_agrees_with_the_global_solver_after_an_edit(edit, problem, tmp_path):
    models = edit(tmp_path)
    truth = pr.solve(problem, "biconvex", "scip", models=models).risk
    assert pr.solve(problem, models=models).risk == near(truth, problem, 1e-5)
    for method in ("exact", "lifted", "biconvex"):
        bounds = pr.solve(problem, method, "highs", models=models, global_solver=None)
        assert bounds.lower - 5e-6 <= truth <= bounds.upper + 5e-6


def test_an_edit_equals_the_setting_that_says_the_same(problem, tmp_path):
    setting = problem.replace(value={"loss_aversion_bounds": (0, 0.55), "stake": 0.1})
    for find in (pr.solve, pr.best_case):
        assert find(problem, models=averse(tmp_path / find.__name__)).risk == near(
            find(setting).risk, problem
        )


def test_a_cap_on_every_slope_of_v_is_not_lost_to_the_bends(tmp_path):
    problem, _ = random_problem(0, outcomes=40, prices=0)
    cap = "    v.cap = pyo.Constraint(m.SEGMENTS, rule=lambda v, j: v.a[j] <= 1.2 * scale)\n"
    result = pr.solve(problem, models=edited_models(tmp_path, "value.py", cap))
    assert result.value_function["a_j"].max() <= 1.2 + 1e-7
    assert result.risk < pr.solve(problem).risk - 1e-3


@needs("scip")
def test_exact_follows_an_edit_of_the_biconvex_program(problem, tmp_path):
    edit = "model.cap = pyo.Constraint(model.SIDES, rule=lambda m, s: m.w[s].psi[1] <= 2.2)\n"
    models = edited_models(tmp_path, "biconvex.py", edit)
    risk = pr.solve(problem, models=models).risk
    assert risk < pr.solve(problem).risk - 1e-4
    assert risk == near(pr.solve(problem, "biconvex", "scip", models=models).risk, problem, 1e-5)


def test_an_edit_that_a_method_does_not_use_is_refused(problem, tmp_path):
    with pytest.raises(pr.ModelError, match=r"lifted.py has no part"):
        pr.solve(problem, models=edited_models(tmp_path, "lifted.py", "model.x = pyo.Var()\n"))


def test_comments_are_not_edits(problem, tmp_path):
    result = pr.solve(problem, models=edited_models(tmp_path, "value.py", "\n# A remark.\n"))
    assert (result.solves, result.warnings) == (pr.solve(problem.replace()).solves, ())


def test_a_file_edited_between_two_calls_is_read_again(problem, tmp_path):
    before = pr.solve(problem, models=pr.copy_models(tmp_path)).risk
    assert pr.solve(problem, models=averse(tmp_path)).risk < before - 5e-4


def test_an_edit_in_the_checkout_is_used(problem, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "models", tmp_path / "models")
    before = pr.solve(problem).risk
    folder = averse(tmp_path / "models")
    monkeypatch.chdir(tmp_path)
    with pytest.warns(pr.PrgsrWarning, match="./models differ"):
        pr.solve(problem)
    monkeypatch.setattr("prgsr_pyomo.formulation.sources.shipped_folder", lambda: folder)
    assert pr.solve(problem).risk < before - 5e-4


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("v.c = pyo.Constraint(expr=v.a[1] <= 3)", "not multiplied by `scale`"),
        ("v.c = pyo.Constraint(expr=v.a[1] * v.a[2] <= scale)", "not linear"),
        ("v.a[1].setub(3)", "bounded only"),
        ("v.c = pyo.Constraint(expr=v.a[1] <= 0)", "whatever the answers"),
        ("v.c = missing", r"value.py, line \d+: NameError"),
        ("v.c = = 1", r"value.py, line \d+: SyntaxError"),
        ("value_of(v, 0.3)", "add 0.3 to STAKES"),
    ],
)
def test_a_faulty_edit_is_named(line, cause, problem, tmp_path):
    with pytest.raises(pr.ModelError, match=cause):
        pr.solve(problem, models=edited_models(tmp_path, "value.py", f"    {line}\n"))


def test_an_empty_ball_is_named(problem, tmp_path):
    with pytest.raises(pr.ModelError, match="No weighting function"):
        pr.solve(problem.replace(losses={"gamma": 0.4, "radius": 0}), models=capped(tmp_path))


def test_copying_the_models_never_overwrites_an_edit(tmp_path):
    with pytest.raises(pr.InputError, match="exists and differs"):
        pr.copy_models(capped(tmp_path))
