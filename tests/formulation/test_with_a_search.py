"""Edits beside a learnt weighting, a prior, other offers, Ctrl-C and threads."""

import itertools
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from support import (
    END_OF_WEIGHTING,
    edited_models,
    ends,
    example,
    lotteries,
    power,
    swapped,
    with_stakes,
)

import prgsr_pyomo as pr

LOSS = pd.DataFrame({"loss": [0, 10, 50, 100], "probability": [0.4, 0.3, 0.2, 0.1]})
PRICE = pd.DataFrame({"question": 1, "loss": [0, 100], "probability": 0.5, "low": 60, "high": 75})
CURVE = {"family": "log-odds", "gamma": 0.7}
PERSON = pr.Preferences(value=power(0.8, 0.8, 1.5), losses=CURVE, gains=CURVE)
ANSWERS = pr.Respondent(PERSON, 2.5, 1, 0.6).choose(
    lotteries(np.random.default_rng(0), 30, size=90)
)
CONCAVE = 'if shape == "s-shaped":\n            return v.a[j] <= v.a[j - 1]'


def asked(**settings):
    return pr.Problem(LOSS, choices=ANSWERS, **{"prior": "population", **settings})


def weight_limited(folder, side, chance, relation):
    text = f"""
    if side == "{side}":
        below = {{c: max(0, min(m.width[side, c], {chance} - m.start[side, c])) for c in w.CELLS}}
        w.mine = pyo.Constraint(expr=sum(below[c] * w.psi[c] for c in w.CELLS) {relation})
"""
    return edited_models(folder, "weighting.py", text, END_OF_WEIGHTING)


@pytest.mark.parametrize(
    "value", [{"shape": "linear"}, {"family": "power"}], ids=["asked", "known"]
)
@pytest.mark.parametrize(
    ("relation", "weights"),
    [("<= 0.2", (0.1, 0.2)), (">= 0.3", (0.3, 0.1**0.4)), ("== 0.15", (0.15, 0.15))],
)
def test_a_constraint_narrows_a_learnt_power(value, relation, weights, tmp_path):
    learnt = {"family": "power", "gamma": (0.4, 1)}
    problem = pr.Problem(LOSS, value=value, losses=learnt, rank_dependent=True)
    wanted = [np.dot([10, 40, 50], np.array([0.6, 0.3, 0.1]) ** -np.log10(w)) for w in weights]
    models = weight_limited(tmp_path, "losses", 0.1, relation)
    assert ends(problem, models=models) == pytest.approx(wanted, rel=2e-4)


def test_with_a_radius_the_constraint_is_on_the_ball(tmp_path):
    learnt = {"family": "power", "gamma": (0.4, 1), "cells": 10, "radius": 0.1}
    problem = pr.Problem(LOSS, value={"family": "power"}, losses=learnt, rank_dependent=True)
    models = weight_limited(tmp_path, "losses", 0.1, "<= 0.2")
    risks = []
    for gamma in np.linspace(0.55, 0.75, 21):
        with suppress(pr.ModelError):
            risks.append(pr.solve(problem.replace(losses={"gamma": gamma}), models=models).risk)
    assert max(risks) - 0.01 <= pr.solve(problem, models=models).risk <= max(risks) + 0.3


def test_a_constraint_that_no_learnt_weighting_meets_is_refused(tmp_path):
    problem = pr.Problem(LOSS, losses={"family": "power", "gamma": (0.4, 1)})
    with pytest.raises(pr.ModelError, match="No weighting within the ranges"):
        pr.solve(problem, models=weight_limited(tmp_path, "losses", 0.1, "<= 0.05"))


@pytest.mark.parametrize("side", ["losses", "gains"])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"prior": "firm"},
        {
            "prior": None,
            "conflicts": "noise",
            "losses": CURVE | {"gamma": (0.3, 1)},
            "gains": CURVE | {"gamma": (0.3, 1)},
        },
    ],
    ids=["population", "firm", "noise"],
)
def test_both_ends_meet_a_cap_on_the_weighting_under_noise(side, settings, tmp_path):
    result = pr.solve(asked(**settings), models=weight_limited(tmp_path, side, 0.1, "<= 0.11"))
    for end in (result, result.best):
        assert np.interp(0.1, end.weighting["p"], end.weighting[side]) <= 0.11 + 1e-5
    assert result.best.risk < result.likeliest_risk < result.risk


def test_an_edit_and_the_same_setting_agree_under_the_prior(tmp_path):
    models = swapped(tmp_path, "value.py", (CONCAVE, CONCAVE.replace("<=", ">=")))
    assert ends(asked(), models=models) == pytest.approx(ends(asked(value={"shape": "convex"})))
    two = {"none": {}, "full": {"premium": 30}}
    offers = pr.Problem(LOSS, prices=PRICE, conflicts="raise", alternatives=two)
    with pytest.raises(pr.InputError, match="whatever the answers"):
        pr.compare(offers)
    assert pr.compare(offers, models=models).warnings == ()


@pytest.mark.parametrize(
    "row",
    [
        "pyo.Constraint(m.LOSS_KINKS, rule=lambda v, j: 3 * v.a[j] <= 3 * v.a[j - 1])",
        "pyo.Constraint(m.SEGMENTS, rule=lambda v, j: v.a[j] >= 0)",
        "pyo.Constraint(expr=value_of(v, 40) <= 2 * value_of(v, 20))",
    ],
)
def test_a_restated_constraint_costs_no_shortcut_and_stays_within_the_bounds(row, tmp_path):
    models = edited_models(with_stakes(tmp_path, [20, 40]), "value.py", f"\n    v.again = {row}\n")
    plain = pr.solve(asked())
    restated = pr.solve(asked(), models=models)
    assert restated.path == plain.path
    assert plain.lower <= restated.risk <= plain.upper


def test_a_searched_figure_is_printed_no_finer_than_it_repeats():
    result = pr.solve(asked())
    shown = str(result).partition("\n")[0].split()[-1]
    step = 10.0 ** -len(shown.partition(".")[2])
    assert result.upper - result.risk <= step
    assert result.lower < result.risk <= float(shown) < result.risk + step


def test_an_unrelated_offer_does_not_change_what_a_slope_bound_means(tmp_path):
    bound = "lambda v, j: v.a[j] <= 0.008 * m.unit / m.value_unit * scale"
    models = edited_models(
        tmp_path, "value.py", f"\n    v.c = pyo.Constraint(m.SEGMENTS, rule={bound})\n"
    )
    problem = pr.Problem(LOSS, prices=PRICE, losses=CURVE)
    ranges = []
    for premium in (15, 150):
        offers = {"none": {}, "offer": {"deductible": 20, "premium": premium}}
        with pytest.raises(pr.ModelError, match="Set `domain`"):
            pr.compare(problem.replace(alternatives=offers), models=models)
        fixed = problem.replace(alternatives=offers, value={"domain": (-300, 300)})
        ranges.append(pr.compare(fixed, models=models).cash_equivalents["none"])
    assert ranges[0] == pytest.approx(ranges[1], abs=2e-4)


@pytest.mark.slow
def test_the_priors_numbers_and_its_block_are_the_model_files(tmp_path):
    plain = pr.solve(asked())
    numbers = ("widened(-0.01, 0.37, added=0.8)", "(1.5, 0.01)")
    averse = pr.solve(asked(), models=swapped(tmp_path / "numbers", "prior.py", numbers))
    assert averse.likeliest_risk > plain.likeliest_risk
    row = (
        "    prior.near = pyo.Constraint(m.ANCHORS, rule=lambda p, i: p.offset[i] == p.offset[0])\n"
    )
    models = edited_models(tmp_path / "block", "prior.py", row, 'as they are needed")\n')
    fixed = asked(losses=CURVE, gains=CURVE)
    assert np.ptp(ends(fixed, models=models)) < np.ptp(ends(fixed)) / 2
    assert any("prior.py has no part" in note for note in pr.solve(example(), models=models).notes)


@pytest.mark.parametrize("settings", [{}, {"prior": "firm"}, {"prior": None, "conflicts": "noise"}])
@pytest.mark.slow
def test_the_built_model_changes_sign_at_the_risk(settings):
    problem = asked(**settings, prices=PRICE.assign(low=40))
    risk = pr.solve(problem).risk
    for sign in (-1, 1):
        instance = pr.build_model(problem, risk - 0.01 * sign)
        pyo.SolverFactory("highs").solve(instance)
        assert np.sign(pyo.value(instance.h)) == sign
    assert (instance.component("prior") is not None) == bool(problem.prior)
    assert {"choices", "tangents"} <= pr.model_data(problem, risk).keys()


@pytest.mark.slow
def test_ctrl_c_anywhere_and_threads_leave_later_solves_sound(tmp_path):
    floor = "\n    v.c = pyo.Constraint(m.SEGMENTS, rule=lambda v, j: v.a[j] >= 0.3 * scale)\n"
    models = edited_models(tmp_path, "value.py", floor)
    problem = pr.Problem(LOSS, prices=PRICE)
    wanted = pr.solve(problem.replace(), models=models).risk

    def interrupted(call_number):
        """A problem whose solve got Ctrl-C at this call into Pyomo, and the count of calls."""
        calls = itertools.count()

        def stop(frame, event, _):
            if (
                event == "call"
                and "pyomo/core/expr" in frame.f_code.co_filename
                and next(calls) == call_number
            ):
                raise KeyboardInterrupt

        again = problem.replace()
        try:
            with suppress(KeyboardInterrupt):
                sys.setprofile(stop)
                pr.solve(again, models=models)
        finally:
            sys.setprofile(None)
        return again, next(calls)

    _, all_calls = interrupted(-1)
    for call_number in np.linspace(0, all_calls, 12, dtype=int):
        again, _ = interrupted(call_number)
        assert pr.solve(again, models=models).risk == wanted
    with ThreadPoolExecutor(4) as pool:
        risks = pool.map(lambda _: pr.solve(problem.replace(), models=models).risk, range(8))
        assert set(risks) == {wanted}


def test_a_problem_can_not_be_changed_in_place():
    problem = pr.Problem([0, 10], alternatives={"none": {}, "full": {"premium": 6}})
    with pytest.raises(TypeError, match="replace"):
        problem.alternatives["other"] = problem.alternatives["full"]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("widened(-0.01, 0.37, added=0.8)", "0.7", "'loss aversion' needs a mean and"),
        ('"precision": widened', '"accuracy": widened', "'precision' needs a mean and"),
        ("0.38 * 0.23 * 0.21", "0.38", "`covariances` are too large"),
        ('"gains.gamma"): 0.90', '"gain.gamma"): 0.90', "not one of two traits"),
    ],
)
def test_a_slip_in_the_priors_numbers_is_named(tmp_path, old, new, words):
    with pytest.raises(pr.ModelError, match=words):
        pr.solve(asked(), models=swapped(tmp_path, "prior.py", (old, new)))


@pytest.mark.slow
def test_an_edit_that_pins_the_weighting_agrees_with_the_setting(tmp_path):
    row = "    w.same = pyo.Constraint(w.CELLS, rule=lambda w, c: w.psi[c] == 1)\n"
    models = edited_models(tmp_path, "weighting.py", row, END_OF_WEIGHTING)
    loss = pd.DataFrame({"loss": [0, 50, 100, 1500], "probability": [0.7, 0.2, 0.0999, 1e-4]})
    problem = asked(prior="firm").replace(prospect=loss)
    plain = {"family": "identity"}
    wanted = pr.solve(problem.replace(losses=plain, gains=plain)).risk
    assert pr.solve(problem, models=models).risk == pytest.approx(wanted, rel=0.005)
