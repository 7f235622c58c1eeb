"""One `time_limit` stops every solver, also in the middle of a solve."""

import time

import numpy as np
import pyomo.environ as pyo
import pytest
from support import example, on

import prgsr_pyomo as pr

EVERY_SOLVER = on("highs", "glpk", "cbc", "scip", "gurobi")


@EVERY_SOLVER
@pytest.mark.parametrize("figure", [pr.solve, pr.best_case])
def test_a_figure_comes_in_time_or_not_at_all(figure, solver):
    with pytest.raises(pr.SolverLimitError, match="Raise `time_limit`") as caught:
        figure(example(), solver=solver, time_limit=1e-6)
    assert caught.value.limit == "time"
    risk = figure(example(), solver=solver, time_limit=60).risk
    assert risk == pytest.approx(figure(example()).risk, abs=1e-5)


def test_a_shorter_limit_in_the_options_is_the_one_named():
    with pytest.raises(pr.SolverLimitError, match="in the solver's options"):
        pr.solve(example(), options={"time_limit": 0.0}, time_limit=60)


@EVERY_SOLVER
@pytest.mark.slow
def test_a_hard_milp_is_stopped_and_its_incumbent_is_kept(solver):
    """Cornuéjols and Dawande's market split, which takes hours."""
    sizes = np.random.default_rng(0).integers(0, 100, (6, 50))
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(50), domain=pyo.Binary)
    m.miss = pyo.Var(range(6))
    m.rows = pyo.ConstraintList()
    for row, miss in zip(sizes.tolist(), m.miss.values(), strict=True):
        over = sum(size * m.x[k] for k, size in enumerate(row)) - sum(row) // 2
        m.rows.add(over <= miss)
        m.rows.add(-over <= miss)

    started = time.monotonic()
    neutral = {"value": {"family": "power"}}
    losses = [m.miss[s] + sum(m.miss.values()) + 0.001 * sum(m.x.values()) for s in range(6)]
    plan = pr.minimise(m, losses, neutral, solver=solver, time_limit=3)
    assert time.monotonic() - started < 15
    assert (plan.stopped, plan.optimal) == ("time limit", False)
    misses = np.abs(sizes @ [x.value for x in m.x.values()] - sizes.sum(axis=1) // 2)
    assert [miss.value for miss in m.miss.values()] == pytest.approx(misses, abs=1e-5)
    assert misses.mean() < 30  # the first solution, which takes nothing, misses by 1,200
