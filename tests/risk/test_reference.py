"""Results that were computed independently, and what a result holds."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from support import (
    assert_attained,
    case,
    choices,
    ends,
    exact_problem,
    example,
    near,
    needs,
    on,
    power,
)

import prgsr_pyomo as pr

# How to make each problem, its best case, its robust risk, and the lifted LP's risk.
REFERENCES = [
    (lambda: example(), 0.126077307, 0.297809674, 0.316199993),
    (lambda: example(radius=0), 0.132053758, 0.292092428, 0.316199993),
    (lambda: example(radius=0.2), 0.0635, 0.389631075, 0.402811105),
    (lambda: example(choices=None, prices=None), 0.0635, 0.4074, 0.4074),
    (lambda: case("ties-and-unequal-probabilities"), 0.0216992544, 0.121015423, 0.126450875),
]


@on("highs", "glpk", "cbc", "gurobi", "scip")
@pytest.mark.parametrize(("make", "best", "risk", "lifted"), REFERENCES)
def test_exact(make, best, risk, lifted, solver):
    problem = make()
    result = pr.solve(problem, solver=solver)
    assert (result.lower, result.upper) == near((risk, risk), problem)
    assert result.upper - result.lower <= 1e-6 * problem.loss.spread
    assert pr.best_case(problem, solver).risk == near(best, problem)


@pytest.mark.parametrize(("make", "best", "risk", "lifted"), REFERENCES)
def test_lifted_gives_the_papers_number_and_valid_bounds(make, best, risk, lifted):
    problem = make()
    result = pr.solve(problem, "lifted")
    assert result.risk == near(lifted, problem)
    assert result.lower <= risk + 1e-8
    assert result.gap == result.upper - result.lower


@on("glpk", "cbc", "gurobi")
@pytest.mark.slow
def test_lifted_on_other_solvers(solver):
    assert pr.solve(example(radius=0.2), "lifted", solver).risk == near(0.402811105, example())


@on("scip", "gurobi", "highs", "glpk")
def test_biconvex(solver):
    result = pr.solve(case("ties-and-unequal-probabilities"), "biconvex", solver)
    assert result.lower - 1e-6 <= 0.121015423 <= result.upper + 1e-6
    assert result.risk == pytest.approx(0.121015423, abs=5e-6)
    assert ("may be apart" in " ".join(result.notes)) == (solver in ("highs", "glpk"))


def test_a_weighted_ball_has_proven_bounds_on_highs_alone():
    result = pr.solve(case("weighted-ball"), global_solver=None)
    assert_attained(result)
    assert result.lower == pytest.approx(0.34754, abs=1e-5)
    assert result.lower <= result.upper == result.risk
    assert result.upper <= 0.361725548 + 1e-6
    with pytest.warns(pr.PrgsrWarning, match="install SCIP"):
        pr.solve(case("weighted-ball"), global_solver=None)


@on("scip", "gurobi")
def test_a_global_solver_closes_the_gap_of_a_weighted_ball(solver):
    result = pr.solve(case("weighted-ball"), global_solver=solver)
    assert (result.lower, result.upper) == pytest.approx((0.347540131,) * 2, abs=1e-5)
    assert not result.warnings


@pytest.mark.parametrize("method", ["exact", "lifted", "biconvex"])
@pytest.mark.parametrize("amount", [0.25, -3.0, 0.0])
def test_a_constant_loss_is_its_own_risk(amount, method):
    assert pr.solve(example(prospect=[amount] * 3), method, "highs").risk == amount


def test_answers_that_leave_loss_aversion_open_say_so():
    problem = exact_problem([1, 2, 9], choices=choices(({1: 1}, {0: 0.5, 5: 0.5})))
    result = pr.solve(problem)
    assert result.risk == 9
    assert "none weighs a gain against a loss" in str(result).replace("\n", " ")


def test_a_bound_on_loss_aversion_gives_the_closed_form():
    # With two slopes in the ratio k, x solves k (10 - x) = x.
    value = {"shape": "two-slope", "loss_aversion_bounds": (1.5, 3), "stake": 2}
    assert ends(exact_problem([0, 10], value=value)) == pytest.approx((6, 7.5), abs=2e-5)


def test_a_price_of_the_loss_itself_is_the_range():
    prices = pd.DataFrame({"question": 1, "loss": [0, 10], "probability": 0.5, "low": 4, "high": 7})
    assert ends(exact_problem([0, 10], prices=prices)) == pytest.approx((4, 7), abs=2e-5)


def test_the_tables_of_a_result():
    result = pr.solve(example())
    segments = result.value_function
    assert segments["left"].iloc[1:].tolist() == segments["right"].iloc[:-1].tolist()
    assert segments["a_j"].iloc[-1] * 0.5 + segments["b_j"].iloc[-1] == pytest.approx(
        0.5 ** (1 / 3)
    )
    assert (result.weighting["losses"] >= result.weighting["nominal_losses"]).all()
    assert ((result.history["h"] > 1e-9) == (result.history["x"] < result.lower)).all()
    assert "0.2978" in repr(result)
    assert "0.2978" in result._repr_html_()


@pytest.mark.parametrize(
    "method", ["exact", "lifted", pytest.param("biconvex", marks=needs("scip"))]
)
def test_an_unsolved_instance_changes_sign_at_the_risk(method, tmp_path):
    problem = case("ties-and-unequal-probabilities")
    risk = pr.solve(problem, method).risk
    solver = "scip_direct" if method == "biconvex" else "highs"
    signs = []
    for x in (risk - 1e-3, risk + 1e-3):
        instance = pr.build_model(problem, x, method)
        instance.write(str(tmp_path / "h.lp"))
        pyo.SolverFactory(solver).solve(instance)
        signs.append(np.sign(pyo.value(instance.h)))
    assert signs == [1, -1]
    assert "max" in (tmp_path / "h.lp").read_text()
    assert {"breakpoints", "answers"} <= pr.model_data(problem, risk, method).keys()


@pytest.mark.parametrize("method", ["lifted", "biconvex"])
def test_large_models_are_refused_before_they_are_built(method):
    with pytest.raises(pr.TooLargeError, match='method="exact"'):
        pr.solve(example(prospect=np.linspace(0, 0.5, 5000)), method)


@on("highs", "glpk", "cbc", "gurobi")
def test_only_the_binding_answers_hold_the_risk_down(solver):
    problem = example()
    result = pr.solve(problem, solver=solver)
    binding = [a for a in problem.answers if a.name in set(result.binding["answer"])]
    assert 0 < len(binding) < len(problem.answers)
    assert pr.solve(problem.with_answers(binding)).risk == near(result.risk, problem)
    assert (pr.influence(result)["risk_without"] > result.risk).all()


def test_a_known_value_function_must_fit_the_answers():
    assert pr.solve(example(radius=0, value=power(1 / 3, 0.2, 2 / 3))).risk == pytest.approx(
        0.2044, abs=5e-5
    )
    with pytest.raises(pr.ConflictError, match="price 1"):
        pr.solve(example(value=power()))
