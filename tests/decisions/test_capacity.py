"""`minimise` meets a `capacity`, or refuses it."""

import pyomo.environ as pyo
import pytest

import prgsr_pyomo as pr

CAPACITY = {"amount": 100_000, "once_in": 200}


def insured(chance, preferences):
    m = pyo.ConcreteModel()
    m.share = pyo.Var(bounds=(0, 1))
    losses = [20_000 * m.share + fire * (1 - m.share) for fire in (0, 1e6)]
    plan = pr.minimise(m, losses, preferences, [1 - chance, chance])
    assert plan.warnings == ()
    assert not list(m.component_objects(pyo.Constraint))
    return m.share.value


def test_a_scenario_that_is_too_likely_is_held_within_it():
    neutral = {"value": {"family": "power"}, "capacity": CAPACITY}
    offers = pr.Problem([0, 1], **neutral, alternatives={"a": {}, "b": {"premium": 1}})
    assert insured(0.01, neutral) == insured(0.01, offers) == pytest.approx(900 / 980)
    assert insured(0.005, neutral) == 0


def test_rare_scenarios_that_break_it_together_are_refused():
    m = pyo.ConcreteModel()
    m.share = pyo.Var(bounds=(0, 1))
    losses = [20_000 * m.share + fire * (1 - m.share) for fire in (0, 1e6, 2e6)]
    neutral = {"value": {"family": "power"}, "capacity": CAPACITY}
    with pytest.raises(pr.ModelError, match="past the `capacity` of 100,000"):
        pr.minimise(m, losses, neutral, [0.992, 0.004, 0.004])
    assert m.share.value is None
    with pytest.raises(pr.ModelError, match=r"infeasible.*`capacity`"):
        insured(0.01, neutral | {"capacity": {"amount": 100, "once_in": 200}})
