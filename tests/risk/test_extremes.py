"""Rare outcomes, narrow cells and lost digits: the bounds stay valid, or the input is refused."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import assert_attained, choices, exact_problem, near, on

import prgsr_pyomo as pr


def table(losses, probabilities):
    return pd.DataFrame({"loss": losses, "probability": probabilities})


@on("highs", "glpk", "cbc")
def test_without_answers_the_rarest_loss_still_counts(solver):
    losses = np.arange(101)
    problem = exact_problem(table(losses, stats.binom(100, 0.05).pmf(losses)))
    assert pr.solve(problem, solver=solver).risk == 100


@on("highs", "glpk", "cbc")
@pytest.mark.parametrize("chance", [1e-3, 1e-6, 1e-8, 1e-10, 1e-14])
def test_a_convex_function_may_heed_only_a_rare_loss(chance, solver):
    # The answer ends at 1, so max(y - 1, 0) fits it, and has a risk of 99.
    loss = table([0, 1, 100], [0.5, 0.5 - chance, chance])
    answers = choices(({-1: 0.5, 0.5: 0.5}, {0: 1}), ({-1: 0.9, 1: 0.1}, {0: 1}))
    result = pr.solve(
        exact_problem(loss, choices=answers, value={"shape": "convex"}), solver=solver
    )
    assert result.lower - 1e-9 <= 99 <= result.upper + 1e-9
    assert result.gap <= 2e-4 or "too small" in result.warnings[0]


@pytest.mark.parametrize("chance", np.geomspace(1.2e-8, 6e-8, 12))
def test_a_narrow_cell_keeps_the_shape_of_the_ball(chance):
    weighting = {
        "family": "prelec",
        "gamma": 0.6,
        "cells": 4,
        "radius": 0.5,
        "metric": [9, 9, 1, 2],
    }

    def solved(rare):
        loss = table([0, 0.3, 0.301, 0.6, 0.601, 1], [0.2, rare, 0.2 - rare, rare, 0.3 - rare, 0.3])
        return pr.solve(pr.Problem(loss, value=lambda y: y, losses=weighting, rank_dependent=True))

    result = solved(chance)
    assert result.risk == near(solved(0).risk, result.problem)
    assert_attained(result)


def test_a_ball_of_gains_reaches_the_largest_loss_of_a_wealthy_person():
    # All outcomes are gains, and the lowest weighting moves half the radius to the worst one.
    problem = pr.Problem(stats.beta(2, 20), value=lambda y: y, wealth=2, gains={"radius": 0.2})
    assert pr.solve(problem).risk > 0.1 * 1 + 0.9 * 0.09


@pytest.mark.parametrize("shape", ["s-shaped", "convex"])
def test_a_risk_that_rests_on_the_largest_draw_is_refused(shape):
    answers = choices(({0.1: 1}, {0: 0.5, 0.3: 0.5}))
    problem = exact_problem(stats.beta(2, 20), samples=500, choices=answers, value={"shape": shape})
    with pytest.raises(pr.InputError, match=r"beyond those that were drawn.*`cap`"):
        pr.solve(problem)


def test_a_premium_whose_digits_cancel_is_refused():
    value = {"family": "exponential", "loss_rate": -0.001, "gain_rate": 0.001}
    problem = pr.Problem(table([0, 1000], [0.9, 0.1]), value=value, wealth=15_000)
    assert pr.solve(problem).risk == pytest.approx(1000 * np.log(0.9 + 0.1 * np.e))
    with pytest.raises(pr.InputError, match="flat to nine digits"):
        pr.solve(problem.replace(wealth=35_000))
