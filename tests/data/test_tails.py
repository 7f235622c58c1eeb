"""No finite figure for what a tail without a cap decides."""

import json
import math
import pickle

import numpy as np
import pytest
from scipy import stats
from support import TK, choices, in_process, power

import prgsr_pyomo as pr

NEUTRAL = pr.Preferences.neutral()
FIRE = {"once_in": 60, "low": 4e5, "high": 4e6}
OFFERS = {"none": {}, "limited": {"limit": 5e6, "premium": 30_000}}


def register(cap=None, **settings):
    return pr.Problem(risks={"fire": FIRE | {"cap": cap}}, samples=2000, **settings)


@pytest.mark.parametrize(
    "source",
    [
        stats.pareto(1.1, scale=1000),
        stats.cauchy(),
        stats.levy_stable(0.8, 1),
        stats.zipf(2),
        stats.bernoulli(1e-7),
        lambda rng, size: rng.pareto(1.05, size),
    ],
    ids=["pareto", "cauchy", "stable", "zipf", "rare", "sampler"],
)
def test_a_mean_that_the_sample_misses_is_refused(source):
    with pytest.raises(pr.InputError, match=r"no mean, or much of it.*`(cap|floor)`"):
        pr.Problem(source, value=NEUTRAL, samples=20_000)


def test_a_cap_helps_only_if_the_sample_comes_near_it():
    pareto = stats.pareto(1.1, scale=1000)
    with pytest.raises(pr.InputError, match="nearer `cap`"):
        pr.Problem(pareto, value=NEUTRAL, cap=1e12)
    mean = 1000 + 10_000 * (1 - 1000**-0.1)
    assert pr.solve(pr.Problem(pareto, value=NEUTRAL, cap=1e6)).risk == pytest.approx(mean, 0.05)


@pytest.mark.parametrize("samples", [100, 2000, 100_000])
@pytest.mark.parametrize(
    "source",
    [
        stats.norm(5, 2),
        stats.lognorm(0.8, scale=20),
        stats.poisson(3),
        lambda rng, size: rng.gamma(2, 10, size),
        lambda rng, size: rng.choice([0, 20, 1e4], size, p=[0.9, 0.07, 0.03]),
    ],
    ids=["normal", "lognormal", "poisson", "sampler", "three outcomes"],
)
def test_ordinary_distributions_are_priced(source, samples):
    problem = pr.Problem(source, value=power(), **TK, samples=samples)
    assert problem.loss.least < pr.solve(problem).risk < problem.loss.largest


def test_a_small_sample_may_miss_a_tail_that_the_default_one_reaches():
    """The weighting gives the rarest of 2,000 draws about 1% of the weight."""
    with pytest.raises(pr.InputError, match="More `samples`"):
        pr.solve(pr.Problem(stats.t(4), value=power(), **TK, samples=2000))
    assert 0 < pr.solve(pr.Problem(stats.t(4), value=power(), **TK)).risk < 1


@pytest.mark.parametrize("rate", [0.01, 1e-5])
def test_the_entropic_risk_of_a_lognormal_is_infinite(rate):
    with pytest.raises(pr.InputError, match="Set `cap`"):
        pr.solve(pr.Problem(stats.lognorm(0.8, scale=20), value=pr.Preferences.entropic(rate)))


def test_that_of_an_exponential_is_finite_below_its_rate():
    def risk(rate):
        return pr.solve(pr.Problem(stats.expon(), value=pr.Preferences.entropic(rate))).risk

    assert risk(0.3) == pytest.approx(-math.log(1 - 0.3) / 0.3, rel=0.01)
    with pytest.raises(pr.InputError, match="Set `cap`"):
        risk(1.1)


def test_a_firms_reserve_needs_a_cap_on_a_heavy_tail():
    with pytest.raises(pr.InputError, match="`cap` for the risk 'fire'"):
        pr.solve(register(prior="firm"))
    assert pr.best_case(register(prior="firm")).risk < pr.solve(register(6e6, prior="firm")).risk
    assert math.isfinite(pr.solve(pr.Problem(stats.norm(50, 5), prior="firm", samples=2000)).risk)


def test_an_interview_on_such_a_reserve_is_refused_before_it_starts(tmp_path):
    path = tmp_path / "p.toml"
    path.write_text("[risks.fire]\nonce_in = 60\nlow = 4e5\nhigh = 4e6\n")
    with pytest.raises(pr.InputError, match="`cap`"):
        in_process("ask", path, keys="a\n")


def test_a_best_case_without_a_floor_is_left_open():
    wary = choices(({0: 1}, {-1: 0.5, 1: 0.5}))
    problem = pr.Problem(stats.norm(), cap=2, samples=500, choices=wary.assign(chosen=[0, 1, 1]))
    result = pr.solve(problem.replace(conflicts="raise"))
    assert result.best is None
    assert "Best case" not in str(result)


def test_a_comparison_gives_its_choice_and_leaves_high_ends_open(tmp_path):
    problem = register(prior="firm", alternatives=OFFERS | {"full": {"premium": 33_000}})
    found = pr.compare(problem)
    assert found.choice == "full"
    assert found.cash_equivalents["none"][1] == found.break_even["limited"][1] == math.inf
    assert found.regret["none"] == found.needs.loc["none", "full"] == math.inf
    assert found.cash_equivalents["full"] == (33_000, 33_000)
    assert np.isfinite([found.regret["full"], found.needs.loc["none", "limited"]]).all()
    assert "or more" in str(found)
    assert "`cap` for the risk 'fire'" in " ".join(found.notes)
    assert json.loads(json.dumps(found.to_dict(), allow_nan=False))["regret"]["none"] is None
    assert pickle.loads(pickle.dumps(found)).regret == found.regret
    assert len(pr.plot_comparison(found).axes) == 2


def test_a_choice_that_the_tail_could_turn_is_not_settled():
    offers = OFFERS | {"limited": {"limit": 5e6, "premium": 1e6}}
    found = pr.compare(register(value=pr.Preferences.entropic(1e-9), alternatives=offers))
    assert (found.choice, found.settled) == ("none", False)
    assert pr.compare(register(value=NEUTRAL, alternatives=offers)).settled
