"""Seeded properties of the robust risk."""

import numpy as np
import pandas as pd
import pytest
from support import (
    assert_attained,
    choices,
    ends,
    exact_problem,
    near,
    needs,
    on,
    random_problem,
)

import prgsr_pyomo as pr
from prgsr_pyomo.ambiguity.goal import Goal
from prgsr_pyomo.ambiguity.screening import screen
from prgsr_pyomo.risk.find import formulate
from prgsr_pyomo.risk.value_lp import FixedWeights

seeds = pytest.mark.parametrize("seed", range(8))


def outcomes(problem):
    return pd.DataFrame({"loss": problem.loss.losses, "probability": problem.loss.probabilities})


def frame(tables):
    return tables[0].cells


@seeds
def test_translation_invariance(seed):
    problem, _ = random_problem(seed)
    shift = (-7.3, 0.11, 1e6)[seed % 3]
    moved = outcomes(problem).assign(loss=lambda table: table["loss"] + shift)
    assert np.subtract(ends(problem.replace(prospect=moved)), shift) == near(ends(problem), problem)


@seeds
def test_monotonicity(seed):
    problem, _ = random_problem(seed)
    worse = outcomes(problem)
    worse["loss"] += np.random.default_rng(seed).uniform(0, 0.1, len(worse))
    assert (np.subtract(ends(problem.replace(prospect=worse)), ends(problem)) > -3e-6).all()


@seeds
def test_order_and_splitting_of_outcomes_change_nothing(seed):
    problem, _ = random_problem(seed)
    table = outcomes(problem)
    parts = [table.assign(probability=table["probability"] * share) for share in (0.3, 0.7, 0)]
    parts[-1]["loss"] *= 50
    split = pd.concat(parts).sample(frac=1, random_state=seed)
    assert ends(problem.replace(prospect=split)) == near(ends(problem), problem)


@pytest.mark.parametrize("unit", [1e-6, 3e-3, 7e4, 1e9])
@pytest.mark.parametrize("seed", range(3))
def test_units_change_nothing(seed, unit):
    problem, _ = random_problem(seed)

    def scaled(table):
        return table.assign(**{c: table[c] * unit for c in ("loss", "low", "high") if c in table})

    other = problem.replace(
        scale=unit, choices=scaled(frame(problem.choices)), prices=scaled(frame(problem.prices))
    )
    assert np.divide(ends(other), unit) == near(ends(problem), problem)
    if seed == 0:
        assert pr.solve(other, "lifted").risk / unit == near(
            pr.solve(problem, "lifted").risk, problem
        )


@seeds
def test_payoffs_are_losses_with_the_other_sign(seed):
    problem, _ = random_problem(seed)

    def as_payoffs(table):
        swapped = {"low": -table["high"], "high": -table["low"]} if "low" in table else {}
        return table.assign(payoff=-table["loss"], **swapped).drop(columns="loss")

    tables = outcomes(problem), frame(problem.choices), frame(problem.prices)
    other = dict(zip(("prospect", "choices", "prices"), map(as_payoffs, tables), strict=True))
    assert ends(problem.replace(**other)) == near(ends(problem), problem)


@seeds
@pytest.mark.slow
def test_the_range_narrows_with_answers_and_widens_with_the_radius(seed):
    problem, _ = random_problem(seed, radius=0)
    fewer = [problem.with_answers(problem.answers[:count]) for count in (11, 8, 4, 0)]
    wider = [problem.replace(radius=radius) for radius in (0, 0.01, 0.1, 0.7, 3)]
    for problems in (fewer, wider):
        best, worst = np.array([ends(p) for p in problems]).T
        assert (np.diff(worst) > -3e-6).all()
        assert (np.diff(best) < 3e-6).all()


@seeds
@pytest.mark.slow
def test_best_true_exact_and_lifted_are_in_order(seed):
    problem, preferences = random_problem(seed, outcomes=4)
    best, worst = ends(problem)
    lifted = pr.solve(problem, "lifted")
    assert best <= preferences.shortfall_risk(outcomes(problem)) <= worst
    assert lifted.lower - 3e-6 <= worst <= lifted.risk + 3e-6


@seeds
@pytest.mark.parametrize("case", ["exact", "best", "lifted"])
@pytest.mark.slow
def test_the_returned_preferences_fit_and_give_the_risk(seed, case):
    problem, _ = random_problem(seed, outcomes=4)
    result = pr.best_case(problem) if case == "best" else pr.solve(problem, case)
    assert_attained(result)


@on("scip", "gurobi")
@pytest.mark.parametrize("seed", range(6))
def test_exact_is_the_global_optimum(seed, solver):
    radius = (0, 0.02, 0.3, 1.2)[seed % 4]
    problem, _ = random_problem(seed, outcomes=4, questions=4, prices=2, radius=radius)
    optimum = pr.solve(problem, "biconvex", solver)
    assert optimum.risk == near(pr.solve(problem).risk, problem, 1e-5)


def sample(kind, rng):
    if kind == "heavy tail":
        return rng.pareto(1.2, 60) / 20
    if kind == "ties":
        return rng.integers(-4, 8, 300) / 10
    return rng.normal(0.1, 0.2, 50)


@pytest.mark.parametrize("kind", ["heavy tail", "ties", "normal"])
@pytest.mark.parametrize(
    ("seed", "solver"),
    [
        pytest.param(seed, solver, marks=needs(solver))
        for seed, solver in enumerate(["highs"] * 4 + ["glpk", "cbc", "gurobi"])
    ],
)
def test_the_small_model_equals_the_one_with_all_breakpoints(kind, seed, solver):
    problem = random_problem(seed)[0].replace(prospect=sample(kind, np.random.default_rng(seed)))
    fast = ends(problem, solver=solver)
    formulation = formulate(problem)
    slow = []
    for direction in (-1, 1):
        goal = Goal(formulation, direction, 1e-6 * formulation.tolerance_scale)
        program = FixedWeights(goal, screen(formulation), all_breakpoints=True)
        slow.append(
            formulation.cash_from_zero(program.risk(formulation.closed_form_excess(direction)).dual)
        )
    assert fast == near(slow, problem)


def test_a_risk_on_a_sample_point_is_that_point():
    # A near-step at zero fits this answer, so any chance of a further loss can outweigh the gains.
    answers = choices(({-5: 0.5, 5: 0.5}, {0: 1}))
    problem = exact_problem(
        [0, 1, 2, 3, 4], choices=answers, value={"domain": (-5, 5), "ends": (-1, 1)}
    )
    assert pr.solve(problem).risk == 3


def test_the_model_does_not_grow_with_the_sample():
    problem, preferences = random_problem(0)
    sample = np.random.default_rng(0).normal(0.1, 0.1, 300_000)
    result = pr.solve(problem.replace(prospect=sample))
    assert len(result.value_function) < 150
    assert result.solves < 25
    assert result.risk > preferences.shortfall_risk(sample)
