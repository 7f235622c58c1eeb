"""The classical measures, against their own formulas."""

import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import stats
from scipy.special import logsumexp

import prgsr_pyomo as pr

SAMPLE = np.random.default_rng(0).normal(5, 40, 200)
# By its line in a problem file: each measure in Python, and its true value on the sample.
MEASURES = {
    "neutral = true": (pr.Preferences.neutral(), SAMPLE.mean()),
    "cvar = 0.95": (pr.Preferences.cvar(0.95), np.sort(SAMPLE)[-10:].mean()),
    "cvar = 0": (pr.Preferences.cvar(0), SAMPLE.mean()),
    "expectile = 0.9": (pr.Preferences.expectile(0.9), stats.expectile(SAMPLE, 0.9)),
    "entropic = 0.02": (pr.Preferences.entropic(0.02), logsumexp(0.02 * SAMPLE, b=1 / 200) / 0.02),
}


@pytest.mark.parametrize("line", MEASURES)
def test_in_python_in_a_pickle_and_in_a_problem_file(line, tmp_path):
    preferences, true = MEASURES[line]
    assert pickle.loads(pickle.dumps(preferences)).shortfall_risk(SAMPLE) == pytest.approx(true)
    assert pr.solve(pr.Problem(SAMPLE, value=preferences)).risk == pytest.approx(true)
    np.savetxt(tmp_path / "loss.csv", SAMPLE, header="loss", comments="")
    for section in (f"[preferences]\n{line}", f"[[candidates]]\npreferences.{line}"):
        path = tmp_path / "p.toml"
        path.write_text(f'prospect.file = "loss.csv"\n{section}')
        assert pr.solve(pr.Problem.from_file(path)).risk == pytest.approx(true)


@pytest.mark.parametrize("line", MEASURES)
def test_as_the_objective_of_a_model(line):
    preferences, true = MEASURES[line]
    model = pyo.ConcreteModel()
    model.held = pyo.Var(bounds=(1, 2))
    plan = pr.minimise(model, [float(x) * model.held for x in SAMPLE], preferences)
    assert (plan.risk, plan.optimal) == (pytest.approx(true, rel=1e-5), True)


def test_a_rare_huge_loss_does_not_overflow():
    loss = {"loss": [0, 1e9], "probability": [1 - 1e-6, 1e-6]}
    preferences = pr.Preferences.entropic(0.02)
    true = 1e9 + np.log(1e-6) / 0.02
    assert preferences.shortfall_risk(loss) == pytest.approx(true, abs=0.01)
    assert preferences.cash_equivalent(loss) == pytest.approx(true, abs=0.01)
    assert pr.Preferences.cvar(0.999).shortfall_risk(loss) == pytest.approx(1e6)
    with pytest.raises(pr.InputError, match="flat to nine digits"):
        preferences.cash_equivalent([-1e4, -2e4])


@pytest.mark.parametrize(("name", "number"), [("cvar", 95), ("expectile", 1), ("entropic", 0)])
def test_a_number_out_of_range_is_refused(name, number):
    with pytest.raises(pr.InputError, match=name):
        getattr(pr.Preferences, name)(number)
