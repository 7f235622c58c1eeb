"""The other measures and ambiguity sets, against closed forms, brute force and a global solver."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import (
    TK,
    choices,
    ends,
    exact_problem,
    example,
    near,
    needs,
    on,
    power,
    random_problem,
)

import prgsr_pyomo as pr

CONCAVE = {"family": "power", "gamma": 0.7, "cells": 5}
CONVEX_V = pr.Value(family="exponential", loss_rate=-1.5, gain_rate=1.0, loss_aversion=1.5)
TWO_SLOPES = power(1, 1, 2)
SHARED = {"losses": CONCAVE, "rank_dependent": True}
# By name: the true value function, the weightings, and the problem's further settings.
VARIANTS = {
    "convex v": (CONVEX_V, {"losses": {}, "gains": {}}, {"value": {"shape": "convex"}}),
    "two slopes": (TWO_SLOPES, {}, {"value": {"shape": "two-slope"}}),
    "distortion": (power(1, 1, 1), SHARED, {"value": {"shape": "linear"}}),
    "rank-dependent": (None, {"rank_dependent": True}, {}),
    "convex measure": (CONVEX_V, SHARED, {"require": "convex"}),
    "coherent measure": (TWO_SLOPES, SHARED, {"require": "coherent"}),
    "concave and convex": (None, {"losses": CONCAVE, "gains": CONCAVE | {"gamma": 1.5}}, {}),
    "convex for losses": (None, {"losses": CONCAVE | {"gamma": 1.5}, "gains": CONCAVE}, {}),
    "premium": (None, {}, {"wealth": 0.3}),
    "premium in debt": (CONVEX_V, {}, {"wealth": -0.2, "value": {"shape": "convex"}}),
}


def variant(name, seed, radius=0.1):
    value, sides, settings = VARIANTS[name]
    problem, preferences = random_problem(seed, 4, 4, 2, radius, value, **sides)
    return problem.replace(**settings), preferences


@needs("scip")
@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("name", VARIANTS)
def test_each_variant_agrees_with_the_global_solver(name, seed):
    problem, preferences = variant(name, seed)
    best, worst = ends(problem)
    assert worst == near(pr.solve(problem, "biconvex", "scip").risk, problem, 2e-5)
    assert best <= preferences.shortfall_risk(problem.loss, wealth=problem.wealth) <= worst
    assert worst <= pr.solve(problem, "lifted", tolerance=1e-3).risk + 3e-6


@needs("scip")
@pytest.mark.parametrize("level", [-0.2, 0.15])
def test_a_robust_acceptance_level(level):
    problem, preferences = random_problem(1, 4, 4, 2, 0.1)
    value = {"domain": (-3, 3), "ends": tuple(preferences.v(np.array([-3.0, 3.0])))}
    problem = problem.replace(value=value, acceptance_level=level)
    best, worst = ends(problem)
    assert best <= preferences.shortfall_risk(problem.loss, acceptance_level=level) <= worst
    assert worst == near(pr.solve(problem, "biconvex", "scip").risk, problem, 2e-5)


def risk_of(problem):
    return lambda losses: pr.solve(problem.replace(prospect=losses)).risk


@pytest.mark.parametrize("seed", range(6))
def test_the_convex_measure_is_convex(seed):
    rng = np.random.default_rng(seed)
    risk = risk_of(variant("convex measure", seed)[0])
    x, y = rng.uniform(-0.3, 0.3, (2, 7))
    for share in (0.2, 0.5):
        assert risk(share * x + (1 - share) * y) <= share * risk(x) + (1 - share) * risk(y) + 2e-6


@pytest.mark.parametrize("seed", range(6))
def test_the_coherent_measure_is_subadditive_and_homogeneous(seed):
    risk = risk_of(variant("coherent measure", seed)[0])
    x, y = np.random.default_rng(seed).normal(0, 1, (2, 7))
    assert risk(x + y) <= risk(x) + risk(y) + 1e-5
    assert risk(40 * x) == pytest.approx(40 * risk(x), abs=4e-4)


def test_a_coherent_measure_excludes_loss_seeking():
    sample = np.random.default_rng(0).normal(0, 1, 30)
    bounds = {"loss_aversion_bounds": (0.25, 4), "stake": 1}
    free = exact_problem(sample, value={"shape": "two-slope", **bounds})
    expectiles = [stats.expectile(sample, level) for level in (0.2, 0.5, 0.8)]
    assert ends(free) == near(expectiles[::2], free)
    assert ends(free.replace(require="coherent")) == near(expectiles[1:], free)


@pytest.mark.parametrize("metric", [None, (3, 0.5, 1)])
def test_a_known_value_function_with_a_ball_against_brute_force(metric):
    weighting = {"family": "log-odds", "gamma": 0.6, "cells": 3, "turning_point": 1 / 3}
    ball = weighting | {"radius": 0.2, "metric": metric}
    problem = pr.Problem([0, 2, 10], value=power(), losses=ball)
    nominal = np.diff(problem.balls[0].nominal(np.arange(4) / 3))
    risks = []
    for moves in itertools.product(np.linspace(-0.14, 0.14, 57), repeat=2):
        rises = nominal + np.array([*moves, -sum(moves)])
        if np.abs(rises - nominal) @ (metric or np.ones(3)) <= 0.2 + 1e-12 and rises[1] <= rises[2]:
            w = np.append(0, np.cumsum(rises) / rises.sum()).clip(0, 1)
            preferences = pr.Preferences(
                value=power(), losses=lambda p, w=w: np.interp(3 * p, range(4), w)
            )
            risks.append(preferences.shortfall_risk(problem.loss))
    best, worst = ends(problem)
    assert best - 1e-5 <= min(risks) <= best + 0.04
    assert worst - 0.04 <= max(risks) <= worst + 1e-5


def test_the_largest_risk_among_the_candidates_that_fit():
    candidates = [pr.Preferences(value=power(1, 1, k), name=f"k={k}") for k in (1, 2, 4)]
    takes_the_bet = choices(({-3: 0.5, 1: 0.5}, {0: 1}))
    problem = pr.Problem([0, 12], choices=takes_the_bet, candidates=candidates)
    result = pr.solve(problem)
    assert (result.candidate, result.risk) == ("k=2", pytest.approx(8))
    assert result.candidates["fits"].tolist() == [True, True, False]
    assert pr.best_case(problem).candidate == "k=1"
    with pytest.raises(pr.ConflictError, match="k=4 misses choice 1"):
        pr.solve(problem.replace(candidates=candidates[2:]))


@pytest.mark.parametrize("source", [stats.norm(1, 2), lambda rng, size: rng.normal(1, 2, size)])
@pytest.mark.slow
def test_a_continuous_loss_and_its_sampling_error(source):
    entropic = {"family": "exponential", "loss_rate": -0.3, "gain_rate": 0.3}
    results = [
        pr.solve(pr.Problem(source, samples=2000, seed=s, value=entropic)) for s in range(40)
    ]
    risks, errors = np.array([(r.risk, r.sampling_error) for r in results]).T
    assert risks.mean() == pytest.approx(1 + 0.3 * 4 / 2, abs=0.03)
    assert errors.mean() == pytest.approx(risks.std(), rel=0.3)
    assert pr.solve(results[0].problem.replace(seed=0)).risk == risks[0]


@pytest.mark.slow
def test_the_sampling_error_of_a_robust_risk():
    problems = [
        example(prospect=stats.beta(2, 2, scale=0.5), samples=1000, seed=s) for s in range(25)
    ]
    risks, errors = np.array([(r.risk, r.sampling_error) for r in map(pr.solve, problems)]).T
    assert errors.mean() == pytest.approx(risks.std(), rel=0.4)


def test_a_ball_puts_weight_on_the_cap_even_if_no_draw_reaches_it():
    settings = {"value": {"shape": "linear"}, "rank_dependent": True, "samples": 1000}
    plain = pr.solve(pr.Problem(stats.expon(), cap=1000, **settings)).risk
    wide = pr.solve(pr.Problem(stats.expon(), cap=1000, losses={"radius": 0.02}, **settings)).risk
    assert wide - plain == pytest.approx(10, abs=0.05)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"prospect": stats.expon(), "losses": {"radius": 0.1}}, "Set `cap`"),
        ({"acceptance_level": 0.1}, "known scale"),
        ({"require": "convex", **TK}, "concave weighting"),
        ({"require": "convex", "losses": {"radius": 0.1}}, "separate balls"),
        ({"require": "coherent", "value": {"shape": "convex"}}, "shapes"),
        ({"rank_dependent": True, **TK}, "follows from"),
        ({"value": power(), "conflicts": "noise"}, "unknown value function"),
        ({"candidates": [{"value": power()}], **TK}, "its own"),
        ({"cap": 3}, "not for a table"),
        ({"losses": {"cells": 4, "metric": [1, 2]}}, "4 cells"),
    ],
)
def test_senseless_combinations_are_refused(settings, cause):
    with pytest.raises(pr.InputError, match=cause):
        pr.Problem(**{"prospect": pd.Series([1, 2]), **settings})


def test_a_level_beyond_the_domain_is_refused():
    with pytest.raises(pr.InputError, match="Widen"):
        pr.solve(example(acceptance_level=-1.2))


@on("glpk", "cbc", "gurobi", "scip")
@pytest.mark.parametrize("seed", [0, 4])
def test_a_solvers_noise_is_not_taken_for_a_value_function(seed, solver):
    # A convex v may be flat over the whole loss, and rounding errors there have any risk at all.
    problem, _ = random_problem(seed, 200, 30, 10, 0, CONVEX_V, losses={}, gains={})
    problem = problem.replace(value={"shape": "convex"})
    assert ends(problem, solver=solver) == near(ends(problem), problem)
