"""Every active component reaches the solver or is refused by name, and what is off is off."""

import numpy as np
import pandas as pd
import pytest
from support import (
    edited_models,
    exact_problem,
    example,
    near,
    needs,
    on,
    random_problem,
    swapped,
    value_function,
    with_stakes,
)

import prgsr_pyomo as pr

LOSS = pd.DataFrame({"loss": [0, 10, 50, 100], "probability": [0.4, 0.3, 0.2, 0.1]})
PRICE = pd.DataFrame({"question": 1, "loss": [0, 100], "probability": 0.5, "low": 60, "high": 75})
# Each of these comes to v(0.1) <= -0.5 v(-0.1), as a setting can say too.
GAIN = """
from .value import value_of
model.gain = pyo.Var(bounds=(0, 10))
model.cap = pyo.Var(bounds=(0, 20))
model.is_gain = pyo.Constraint(rule=lambda m: m.gain == -value_of(m.v, -0.1))
model.capped = pyo.Constraint(rule=lambda m: value_of(m.v, 0.1) <= m.cap)
"""
PIECEWISE = """
model.f = pyo.Piecewise(
    model.cap, model.gain, pw_pts=[0, 1, 5, 10], f_rule=[0, 0.5, 2.6, 12], pw_constr_type="EQ"
)
"""
QUADRATIC = "model.f = pyo.Constraint(rule=lambda m: m.cap**2 <= m.gain**2 / 4)\n"
BINARY = """
model.z = pyo.Var(domain=pyo.Binary)
model.f = pyo.Constraint(rule=lambda m: m.cap <= m.gain / 2 + 20 * m.z)
model.g = pyo.Constraint(rule=lambda m: m.cap <= m.gain / 4 + 20 * (1 - m.z))
"""
DISJUNCTION = """
from pyomo.gdp import Disjunction
model.f = Disjunction(rule=lambda m: [[m.cap <= m.gain / 2], [m.cap <= m.gain / 4]])
"""
LOGIC = """
model.flag = pyo.BooleanVar()
model.f = pyo.LogicalConstraint(rule=lambda m: m.flag)
"""
BUDGET = """
@model.Constraint()
def shared_budget(m):
    return sum(m.width[s, c] * (m.w[s].over[c] + m.w[s].under[c]) for s, c in m.CELLS) <= {}
"""
# The example's risk under that constraint on loss aversion.
AVERSE = 0.256649


def in_exact(folder, text):
    return edited_models(with_stakes(folder, [-0.1, 0.1]), "exact.py", GAIN + text)


def linear(**value):
    loss = pd.DataFrame({"loss": [0, 100], "probability": [0.2, 0.8]})
    return exact_problem(loss, value={"shape": "linear", **value})


def with_constant(folder, constant, file="exact.py"):
    """Models in which a constant is added to the expectation in one file's objective."""
    if file == "exact.py":
        term = "chords"
        old = "m.direction * chords"
    else:
        term = "expectation"
        old = "(expectation -"
    return swapped(folder, file, (old, old.replace(term, f"({term} + {constant} / m.value_unit)")))


@on("highs", "glpk", "cbc", "scip", "gurobi")
@pytest.mark.parametrize(
    ("text", "able", "named"),
    [
        (PIECEWISE, "cbc scip gurobi", "is an SOS constraint.*pw_repn"),
        (QUADRATIC, "scip gurobi", "f is quadratic.*scip or gurobi"),
        (BINARY, "highs glpk cbc scip gurobi", ""),
        (DISJUNCTION, "highs glpk cbc scip gurobi", ""),
        (LOGIC, "", "f is a LogicalConstraint"),
        ("model.second = pyo.Objective(rule=lambda m: m.cap)\n", "", "one active objective"),
    ],
    ids=["piecewise", "quadratic", "binary", "disjunction", "logic", "objective"],
)
def test_a_component_is_obeyed_or_refused(text, able, named, solver, tmp_path):
    models = in_exact(tmp_path, text)
    if solver not in able:
        with pytest.raises(pr.ModelError, match=f"exact.py: .*{named}"):
            pr.solve(example(), solver=solver, models=models)
        return
    result = pr.solve(example(), solver=solver, models=models, tolerance=1e-5)
    assert result.risk == near(AVERSE, example(), 3e-5)
    assert result.binding.empty


def test_a_disjunction_without_bounds_is_named_with_the_way_out(tmp_path):
    text = DISJUNCTION.replace("m.cap <=", "value_of(m.v, 0.1) <=")
    with pytest.raises(pr.ModelError, match=r"Disjunction f .*have bounds"):
        pr.solve(example(), models=in_exact(tmp_path, text))


@needs("gurobi")
def test_a_binary_variable_on_every_slope(tmp_path):
    problem = pr.Problem(LOSS, prices=PRICE, value={"domain": (-100, 100)}, losses={"radius": 0.1})
    text = """
model.z = pyo.Var(domain=pyo.Binary)
@model.Constraint(model.SEGMENTS)
def either(m, j):
    return m.v.a[j] <= 0.8 + 1e4 * (m.z if j >= m.zero.value else 1 - m.z)
"""
    models = edited_models(tmp_path, "exact.py", text)
    assert pr.solve(problem, solver="gurobi", models=models).risk == near(44.5714, problem)


@pytest.mark.parametrize("method", ["exact", "lifted"])
def test_a_deactivated_constraint_is_off(method, tmp_path):
    models = edited_models(tmp_path, "value.py", "    v.fits_answer.deactivate()\n")
    without = pr.solve(example(choices=None, prices=None), method, tolerance=1e-4)
    result = pr.solve(example(), method, models=models, tolerance=1e-4)
    assert result.risk == near(without.risk, example(), 2e-4)


def test_one_deactivated_row_is_off(tmp_path):
    first = pr.solve(example()).binding["answer"][0]
    table = pr.model_data(example(), 0.3, "exact")["answers"]
    rows = set(table["k"][table["answer"] == first])
    lines = [f"    v.fits_answer[{k}].deactivate()\n" for k in rows]
    result = pr.solve(example(), models=edited_models(tmp_path, "value.py", "".join(lines)))
    without = example().with_answers(a for a in example().answers if a.name != first)
    assert result.risk == near(pr.solve(without).risk, example())
    assert "small LP" in result.path


def test_without_its_shape_v_may_be_any_rising_function(tmp_path):
    # Only v(40) >= -v(-60) and v(25) <= -v(-75) hold, and a step just under 100 - x meets both.
    lines = "    v.shape_in_losses.deactivate()\n    v.shape_in_gains.deactivate()\n"
    problem = exact_problem(LOSS, prices=PRICE)
    result = pr.solve(problem, models=edited_models(tmp_path, "value.py", lines))
    assert result.risk == near(75, problem)
    assert result.risk == near(pr.solve(problem.replace(value={"shape": "monotone"})).risk, problem)


@needs("scip")
def test_another_normalisation_changes_nothing(tmp_path):
    lines = "    v.span.deactivate()\n    v.unit = pyo.Constraint(expr=v.a[last - 1] == scale)\n"
    bounds = {"loss_aversion_bounds": (1, 3), "stake": 10, "shape": "two-slope"}
    problem = exact_problem(LOSS * [0.3, 1], value=bounds)
    models = edited_models(tmp_path, "value.py", lines)
    for method in ("exact", "biconvex"):
        assert pr.solve(problem, method, models=models).risk == near(
            pr.solve(problem).risk, problem
        )


def test_a_constraint_that_the_audit_misses_is_caught_before_returning(tmp_path):
    problem = exact_problem(np.linspace(0, 100, 21), prices=PRICE)
    plain = pr.solve(problem)
    net = 100 - plain.risk
    cap = 0.98 * value_function(plain)(net)
    lines = f"""
    @v.Constraint(m.BREAKPOINTS)
    def window(v, j):
        inside = abs(m.y[j] * m.unit.value - {net}) < 0.01
        return value_at(v, j) <= {cap} * scale if inside else pyo.Constraint.Skip
"""
    result = pr.solve(problem, models=edited_models(tmp_path, "value.py", lines))
    assert "small LP" not in result.path
    assert "v.window" in result.notes[0]


@needs("scip")
def test_a_constraint_in_ball_py_holds_when_a_global_solver_closes_the_gap(tmp_path):
    problem = example(radius=0.2)
    models = edited_models(tmp_path, "ball.py", BUDGET.format(0.2))
    assert pr.solve(problem, models=models).risk == near(0.345752, problem, 1e-5)


@pytest.mark.parametrize("method", ["exact", "lifted", "biconvex"])
def test_a_constraint_in_ball_py_holds_in_every_method(method, tmp_path):
    loss = pd.DataFrame({"loss": [0, 100], "probability": [0.7, 0.3]})
    problem = pr.Problem(
        loss, value={"shape": "linear"}, losses={"radius": 0.2}, rank_dependent=True
    )
    models = edited_models(tmp_path, "ball.py", BUDGET.format(0.04))
    assert pr.solve(problem, method, models=models).risk == near(31, problem, 1e-5)


@pytest.mark.parametrize("file", ["exact.py", pytest.param("biconvex.py", marks=needs("scip"))])
@pytest.mark.parametrize("constant", [0.03, 0.01, -0.1])
def test_an_edited_objective_may_move_the_root_out_of_the_loss(constant, file, tmp_path):
    # v(y) = y / 1000, so the risk is the mean plus 1000 times the constant.
    problem = linear(domain=(-500, 500), ends=(-0.5, 0.5))
    models = with_constant(tmp_path, constant, file)
    for find in (pr.solve, pr.best_case):
        result = find(problem, models=models)
        assert result.risk == near(80 + 1000 * constant, problem)
        assert result.solves <= 20
        assert not result.warnings


def test_a_root_outside_the_domain_is_named(tmp_path):
    with pytest.raises(pr.InputError, match=r"no root in \[0, 100\].*Widen `domain`"):
        pr.solve(linear(), models=with_constant(tmp_path, 0.3))


def test_an_objective_that_ignores_the_direction_is_refused_in_the_best_case(tmp_path):
    models = swapped(tmp_path, "exact.py", ("chords + bends", "chords + bends + 0.01"))
    with pytest.raises(pr.ModelError, match="whole objective by `direction`"):
        pr.best_case(linear(), models=models)


@pytest.mark.parametrize(
    ("file", "swaps", "cause"),
    [
        ("value.py", [("if j == 1:", "if j in (1, zero):")], "value.py: v must be continuous"),
        ("value.py", [("v.b[zero] == 0", "v.b[zero] == 0.1 * scale")], r"v\(0\) = 0"),
        ("value.py", [("return v.a[segment]", "return 2 * v.a[segment]")], "value_at must"),
        ("value.py", [("regret <= (0 if", "regret <= 0.05 + (0 if")], "fits_answer"),
        ("value.py", [("regret <= (0 if", "regret <= (0.05 if")], "fits_answer"),
        ("exact.py", [("pyo.maximize", "pyo.minimize")], "must be maximised"),
        ("exact.py", [("m.direction * chords", "-m.direction * chords")], "rise with every"),
        ("ball.py", [("return sum(", "return 1 + sum(")], "ball.py: the objective"),
        ("weighting.py", [("CELLS) == 1", "CELLS) <= 1")], r"w\(1\) = 1"),
        (
            "exact.py",
            [
                (
                    "model.BENT = ",
                    "model.c = pyo.Constraint(rule=lambda m: m.v.a[1] <= -1)\nmodel.BENT = ",
                )
            ],
            "edits in exact.py.*Loosen",
        ),
        (
            "value.py",
            [
                (
                    "    @v.Constraint(m.ANSWERS",
                    "    v.span.deactivate()\n    v.right_end.deactivate()\n"
                    "    @v.Constraint(m.ANSWERS",
                )
            ],
            "edits in value.py",
        ),
    ],
)
def test_an_edit_that_no_method_can_honour_is_refused(file, swaps, cause, tmp_path):
    with pytest.raises(pr.ModelError, match=cause):
        pr.solve(example(), models=swapped(tmp_path, file, *swaps))


@pytest.mark.parametrize(
    ("file", "method", "words"),
    [
        ("consistency.py", "exact", "only whether the answers agree"),
        ("exact.py", "lifted", "exact.py has no part"),
        ("biconvex.py", "lifted", "biconvex.py has no part"),
        ("__init__.py", "exact", "never run"),
    ],
)
def test_an_edit_that_would_be_ignored_is_refused(file, method, words, tmp_path):
    line = "model.mild = pyo.Constraint(rule=lambda m: m.v.a[1] >= 0)\n"
    with pytest.raises(pr.ModelError, match=words):
        pr.solve(example(), method, tolerance=0.1, models=edited_models(tmp_path, file, line))


@pytest.mark.parametrize("file", ["noise.py", "ratio.py", "decision.py", "consistency.py"])
def test_an_edit_for_other_work_is_noted(file, tmp_path):
    result = pr.solve(example(), models=edited_models(tmp_path, file, "model.spare = pyo.Var()\n"))
    assert (result.risk, result.warnings) == (pytest.approx(0.29781, abs=1e-5), ())
    assert file in " ".join(result.notes)


def test_a_misnamed_model_file_is_refused_but_a_script_is_not(tmp_path):
    folder = pr.copy_models(tmp_path)
    (folder / "study.py").write_text("print('hello')\n")
    assert pr.solve(example(), models=folder).warnings == ()
    (folder / "value (1).py").write_text((folder / "value.py").read_text())
    with pytest.raises(pr.ModelError, match=r"value \(1\).py has no part"):
        pr.solve(example(), models=folder)


@pytest.mark.parametrize("file", ["value.py", "exact.py"])
def test_an_edit_holds_under_noise(file, tmp_path):
    problem = example(conflicts="noise", confidence=0.5, prices=None)
    averse = "value_of(b.model().v, 0.1) <= -0.5 * value_of(b.model().v, -0.1)"
    row = f"pyo.Constraint(rule=lambda b: {averse})"
    if file == "value.py":
        text = f"    v.c = {row}\n"
    else:
        text = f"from .value import value_of\nmodel.c = {row}\n"
    models = edited_models(with_stakes(tmp_path, [-0.1, 0.1]), file, text)
    setting = problem.replace(value={"loss_aversion_bounds": (0, 0.5), "stake": 0.1})
    result = pr.solve(problem, models=models)
    assert result.risk == near(pr.solve(setting).risk, problem, 1e-5)
    assert "small LP" in result.path


def test_a_constraint_that_depends_on_the_breakpoints_is_refused(tmp_path):
    line = "    v.kink = pyo.Constraint(expr=v.a[zero] <= 1.7 * v.a[zero - 1])\n"
    problem, _ = random_problem(2, outcomes=200, prices=0)
    with pytest.raises(pr.ModelError, match="different things on different breakpoints"):
        pr.solve(problem, models=edited_models(tmp_path, "value.py", line))
