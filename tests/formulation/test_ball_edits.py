"""An edited ball: the shipped one bounds it only while its rows are in force."""

import numpy as np
import pytest
from support import END_OF_WEIGHTING, edited_models, ends, example, near, on, swapped

import prgsr_pyomo as pr

# An added row: no slope may pass the nominal one by more than 0.02.
DRIFT = "    w.c = pyo.Constraint(w.CELLS, rule=lambda w, cell: w.over[cell] <= 0.02)\n"
# The entry of `Result.path` that says that the shipped ball served as a bound.
BOUND = "bound from the ball"


def sample(**changes):
    return example(prospect=np.random.default_rng(0).uniform(0.05, 0.48, 600), **changes)


@on("highs", "glpk", "gurobi", "scip")
def test_an_added_row_lowers_the_risk_alike_on_every_solver(solver, tmp_path):
    problem = example()
    models = edited_models(tmp_path, "weighting.py", DRIFT, END_OF_WEIGHTING)
    result = pr.solve(problem, solver=solver, models=models)
    assert result.risk < pr.solve(problem).risk - 2e-6
    assert result.risk == near(pr.solve(problem, models=models).risk, problem)


def test_an_added_row_never_raises_the_bound_for_a_large_sample(tmp_path, monkeypatch):
    monkeypatch.setattr("prgsr_pyomo.risk.bounds.MAX_POINTS", 6)
    problem = sample()
    result = pr.solve(
        problem, models=edited_models(tmp_path, "weighting.py", DRIFT, END_OF_WEIGHTING)
    )
    assert BOUND in result.path
    assert result.lower < pr.solve(problem).risk - 1e-5
    assert result.upper <= pr.solve(problem).risk + 1e-6


def test_at_radius_zero_an_added_row_leaves_the_nominal(tmp_path):
    side = {"family": "log-odds", "gamma": 0.6, "cells": None, "turning_point": None, "radius": 0}
    problem = sample(losses=side, gains=side, prices=None)
    result = pr.solve(
        problem, models=edited_models(tmp_path, "weighting.py", DRIFT, END_OF_WEIGHTING)
    )
    assert (result.risk, result.warnings) == (near(pr.solve(problem).risk, problem), ())
    assert result.solves <= 10


@pytest.mark.parametrize(
    "swap",
    [
        ("distance <= m.radius[side]", "distance <= 8 * m.radius[side]"),
        ("== w.over[cell] - w.under[cell]", "== 8 * (w.over[cell] - w.under[cell])"),
    ],
)
def test_a_widened_ball_is_not_bounded_by_the_shipped_one(swap, tmp_path):
    problem = example(radius=0.01)
    models = swapped(tmp_path, "weighting.py", swap)
    assert BOUND not in pr.solve(problem, models=models).path
    assert ends(problem, models=models) == near(ends(problem.replace(radius=0.08)), problem)


@pytest.mark.parametrize(
    "line",
    ["w.inverse_s.deactivate()", "w.deviation[1].deactivate()", "w.under.domain = pyo.Reals"],
)
def test_a_row_or_bound_that_is_off_widens_the_ball(line, tmp_path):
    models = edited_models(tmp_path, "weighting.py", f"    {line}\n", END_OF_WEIGHTING)
    result = pr.solve(example(radius=0.1), models=models, global_solver=None)
    assert BOUND not in result.path
    assert result.upper >= pr.solve(example(radius=0.1)).risk - 1e-6
