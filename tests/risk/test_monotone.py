"""`shape = "monotone"`, against an LP that has every outcome as a breakpoint."""

import numpy as np
import plain_lp
import pytest
from support import (
    edited_models,
    ends,
    exact_problem,
    example,
    lotteries,
    near,
    power,
    random_problem,
)

import prgsr_pyomo as pr
from prgsr_pyomo.ambiguity.goal import Incumbent
from prgsr_pyomo.preferences.value import PiecewiseValue
from prgsr_pyomo.risk.find import formulate, make_goal

MONOTONE = {"shape": "monotone"}
# The edit to value.py that has the same effect.
SHAPE_OFF = "\n    v.shape_in_losses.deactivate()\n    v.shape_in_gains.deactivate()\n"


def monotone(seed, **settings):
    """A random problem whose v need only rise, and the preferences that answered it."""
    problem, preferences = random_problem(seed, outcomes=12, questions=40, prices=8, radius=0)
    return problem.replace(value=MONOTONE, **settings), preferences


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_both_measures_and_a_comparison(seed):
    problem, _ = monotone(seed)
    loss = (problem.loss.losses, problem.loss.probabilities)
    nothing = plain_lp.sure(0)
    risks = [plain_lp.needs(problem, loss, nothing, d) for d in (-1, 1)]
    assert ends(problem) == pytest.approx(risks, abs=3e-5)
    equivalents = [-plain_lp.needs(problem, nothing, loss, d) for d in (1, -1)]
    assert ends(problem.replace(measure="cash-equivalent")) == pytest.approx(equivalents, abs=3e-5)
    offers = {"none": {}, "cover": {"deductible": 0.1, "premium": 0.08}}
    comparison = pr.compare(problem.replace(alternatives=offers))
    covered = np.minimum(loss[0], 0.1) + 0.08, loss[1]
    wanted = plain_lp.needs(problem, loss, covered), plain_lp.needs(problem, covered, loss)
    assert (comparison.needs.iloc[0, 1], comparison.needs.iloc[1, 0]) == pytest.approx(
        wanted, abs=3e-5
    )
    assert (comparison.proven, comparison.warnings) == ("both", ())


@pytest.mark.parametrize("measure", ["shortfall", "cash-equivalent"])
@pytest.mark.parametrize(("rise", "own_risk"), [(1e-11, 0), (1e-6, 0.5)])
def test_a_rise_as_small_as_the_solvers_noise_is_no_jump(measure, rise, own_risk):
    """Whether a solver leaves such a rise depends on the processor, so one is made here."""
    formulation = formulate(
        exact_problem([0, 1], value=MONOTONE | {"domain": (-2, 2)}, measure=measure)
    )
    knots = np.array([-2, 0, 0.5, 0.5 + 1e-7, 1.5, 2])
    v = PiecewiseValue(knots, np.array([0, 0, rise, 0, 1]) / np.diff(knots))
    incumbent = Incumbent(v, formulation.closed_form_excess(1))
    assert make_goal(formulation, 1, 1e-6).own_risk(incumbent) == pytest.approx(own_risk, abs=1e-6)


def test_the_search_for_a_cash_equivalent_jumps_from_outcome_to_outcome():
    problems = (monotone(seed, measure="cash-equivalent")[0] for seed in range(3))
    assert np.median([pr.solve(problem).solves for problem in problems]) <= 12


def test_the_papers_program_and_an_edit_agree_with_the_setting(tmp_path):
    problem = example(value=MONOTONE)
    result = pr.solve(problem)
    assert result.risk > pr.solve(example()).risk
    assert pr.solve(problem, "biconvex", "highs").risk == near(result.risk, problem)
    edited = pr.solve(example(), models=edited_models(tmp_path, "value.py", SHAPE_OFF))
    assert (edited.risk, edited.path) == (near(result.risk, problem), result.path)


def test_a_large_sample_needs_no_breakpoints_of_its_own():
    problem, preferences = monotone(
        0, prospect=np.random.default_rng(0).uniform(-0.4, 0.6, 300_000)
    )
    result = pr.solve(problem)
    assert result.best.risk < preferences.shortfall_risk(problem.loss) < result.risk
    assert result.gap <= 1e-6
    assert len(result.value_function) < 600


@pytest.mark.parametrize(
    "settings",
    [
        {"conflicts": "noise"},
        {"conflicts": "noise", "losses": {"family": "power", "gamma": (0.8, 1)}},
        {"prior": "population"},
    ],
    ids=["noise", "learnt", "prior"],
)
def test_noisy_choices(settings):
    preferences = pr.Preferences(value=power(1.3, 0.8, 1.5))
    answers = pr.Respondent(preferences, 8).choose(
        lotteries(np.random.default_rng(0), 120).round(2)
    )
    problem = pr.Problem([-0.3, 0.1, 0.2, 0.6], choices=answers, value=MONOTONE, **settings)
    low, high = ends(problem)
    assert -0.3 < low < preferences.shortfall_risk(problem.loss) < high < 0.6


@pytest.mark.parametrize(
    "settings", [{"conflicts": "noise"}, {"prior": "firm"}], ids=["noise", "prior"]
)
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_under_noise_the_function_keeps_its_rise_and_an_edit_agrees(settings, seed, tmp_path):
    rng = np.random.default_rng(seed)
    curve = {"family": "log-odds", "gamma": 0.7}
    answers = pr.Respondent(pr.Preferences(value=power()), 20).choose(lotteries(rng, 30).round(2))
    problem = pr.Problem([0, 0.1, 0.4, 1], choices=answers, losses=curve, gains=curve, **settings)
    wanted = ends(problem, models=edited_models(tmp_path, "value.py", SHAPE_OFF))
    for figure, end in zip((pr.best_case, pr.solve), wanted, strict=True):
        result = figure(problem.replace(value=MONOTONE))
        pieces = result.value_function
        assert result.risk == pytest.approx(end, abs=1e-3)
        assert pieces["a_j"] @ (pieces["right"] - pieces["left"]) == pytest.approx(1, abs=1e-3)
