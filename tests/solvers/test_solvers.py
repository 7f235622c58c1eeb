"""Anything but an optimum is a named error."""

import json
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyomo.environ as pyo
import pytest
from support import EXAMPLE, example, near, needs, on, prgsr, random_problem

import prgsr_pyomo as pr
from prgsr_pyomo.solvers.instances import Feature
from prgsr_pyomo.solvers.solver import KNOWN, Solver
from prgsr_pyomo.solvers.through_pyomo import ThroughPyomo

RISK = 0.297809674


def test_an_unknown_solver_gets_a_suggestion():
    with pytest.raises(pr.SolverNotFoundError, match="Did you mean 'highs'"):
        pr.solve(example(), solver="higs")


def test_a_missing_solver_says_how_to_get_it(monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(pr.SolverNotFoundError, match="glpk-utils"):
        pr.solve(example(), solver="glpk")


def test_any_pyomo_name_works():
    assert pr.solve(example(), solver="appsi_highs").risk == near(RISK, example())


def test_a_new_solver_needs_only_an_adapter_and_an_entry(monkeypatch):
    class Minimal(ThroughPyomo):
        pyomo_name = "appsi_highs"
        needs = "highspy"
        install = "pip install highspy"
        takes = frozenset({Feature.INTEGER})

    monkeypatch.setitem(KNOWN, "minimal", Minimal)
    assert pr.solve(example(), solver="minimal", time_limit=60).risk == near(RISK, example())
    assert not Solver("minimal").is_global

    Minimal.is_global = True
    assert Solver("minimal").is_global


@pytest.mark.parametrize(
    ("solver", "options", "limit"),
    [
        ("highs", {"simplex_iteration_limit": 1, "presolve": "off"}, "iteration"),
        ("highs", {"time_limit": 0}, "time"),
        pytest.param("glpk", {"tmlim": 0}, "time", marks=needs("glpk")),
        pytest.param("cbc", {"maxIterations": 1}, "iteration", marks=needs("cbc")),
        pytest.param(
            "gurobi", {"IterationLimit": 0, "Presolve": 0}, "iteration", marks=needs("gurobi")
        ),
        pytest.param("gurobi", {"TimeLimit": 0}, "time", marks=needs("gurobi")),
        pytest.param("scip", {"limits/time": 0}, "time", marks=needs("scip")),
    ],
)
def test_a_limit_is_named(solver, options, limit):
    with pytest.raises(pr.SolverLimitError, match=f"its {limit} limit.*{next(iter(options))}"):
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


def test_highs_takes_any_count_of_threads_at_any_time():
    for threads in (2, 1, 2):
        assert pr.solve(example(), options={"threads": threads}).risk == near(RISK, example())


def test_the_time_limit_of_highs_is_for_each_solve():
    m = pyo.ConcreteModel()
    m.cost = pyo.Param(range(60), mutable=True, default=1.0)
    m.x = pyo.Var(range(60), bounds=(0, 1))
    rng = np.random.default_rng(0)
    m.rows = pyo.Constraint(range(60), rule=lambda m, _: rng.random(60) @ list(m.x.values()) <= 5)
    m.gain = pyo.Objective(expr=pyo.sum_product(m.cost, m.x), sense=pyo.maximize)
    session = Solver("highs", {"time_limit": 0.5}).session(m, edited=False)
    while session.adapter._highs.getRunTime() < 0.7:
        m.cost.store_values(dict(enumerate(rng.random(60))))
        assert session.solve() == pytest.approx(pyo.value(m.gain))


def test_ctrl_c_stops_highs_within_a_solve():
    """A market-split problem, which would branch until the time limit."""
    rows = np.random.default_rng(0).integers(0, 100, (6, 50))
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(50), domain=pyo.Binary)
    m.rows = pyo.Constraint(
        range(6), rule=lambda m, i: rows[i] @ list(m.x.values()) == rows[i].sum() // 2
    )
    m.count = pyo.Objective(expr=sum(m.x.values()))
    session = Solver("highs", {"time_limit": 60}).session(m, edited=True)
    highs = session.adapter._highs

    def interrupt():
        while highs.getRunTime() < 0.1:
            threading.Event().wait(0.05)
        signal.raise_signal(signal.SIGINT)

    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        session.solve()
    assert highs.getModelStatus().name == "kInterrupt"
    assert pr.solve(example()).risk == near(RISK, example())


@pytest.fixture(scope="module")
def serial_risks():
    return {radius: pr.solve(example(radius=radius)).risk for radius in np.linspace(0, 0.1, 6)}


@on(*KNOWN)
def test_threads_may_solve_at_once(solver, serial_risks):
    radii = list(serial_risks)
    with ThreadPoolExecutor(4) as pool:
        risks = list(pool.map(lambda r: pr.solve(example(radius=r), solver=solver).risk, radii))
    assert risks == near(list(serial_risks.values()), example())


@pytest.mark.parametrize(
    ("solver", "option"),
    [
        ("highs", "output_flag=true"),
        pytest.param("gurobi", "OutputFlag=1", marks=needs("gurobi")),
        pytest.param("scip", "display/verblevel=5", marks=needs("scip")),
    ],
)
def test_a_log_stays_out_of_the_json(solver, option):
    done = prgsr("solve", EXAMPLE, "--json", "--solver", solver, "--option", option)
    assert json.loads(done.stdout)["risk"] == near(RISK, example())
