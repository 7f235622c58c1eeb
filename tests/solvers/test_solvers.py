"""Anything but an optimum is a named error."""

import numpy as np
import pytest
from support import example, near, needs, on, random_problem

import prgsr_pyomo as pr
from prgsr_pyomo.solvers.solvers import KNOWN


def test_an_unknown_solver_gets_a_suggestion():
    with pytest.raises(pr.SolverNotFoundError, match="Did you mean 'highs'"):
        pr.solve(example(), solver="higs")


def test_a_missing_solver_says_how_to_get_it(monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(pr.SolverNotFoundError, match="glpk-utils"):
        pr.solve(example(), solver="glpk")


def test_any_pyomo_name_works():
    assert pr.solve(example(), solver="appsi_highs").risk == near(0.297809674, example())


@pytest.mark.parametrize(
    ("solver", "options"),
    [
        ("highs", {"simplex_iteration_limit": 1, "presolve": "off"}),
        ("highs", {"time_limit": 0}),
        pytest.param("glpk", {"tmlim": 0}, marks=needs("glpk")),
        pytest.param("cbc", {"maxIterations": 1}, marks=needs("cbc")),
        pytest.param("gurobi", {"TimeLimit": 0}, marks=needs("gurobi")),
        pytest.param("scip", {"limits/time": 0}, marks=needs("scip")),
    ],
)
def test_a_limit_is_an_error(solver, options):
    with pytest.raises(pr.SolverLimitError, match="limit"):
        pr.solve(example(), "lifted", solver, options=options)


@on(*KNOWN)
def test_an_unknown_option_is_an_error(solver):
    with pytest.raises(pr.PrgsrError, match="option"):
        pr.solve(example(), solver=solver, options={"no_such_thing": 1})


@needs("gurobi")
def test_a_licence_limit_is_named():
    problem = random_problem(0)[0].replace(prospect=np.linspace(0, 1, 40))
    try:
        risk = pr.solve(problem, "lifted", "gurobi", tolerance=0.1).risk
    except pr.SolverLimitError as error:
        assert "licence" in str(error)
    else:
        assert risk >= pr.solve(problem).lower
