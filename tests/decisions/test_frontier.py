"""A model's frontier, the decisions that it names, and the problem that it gives."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from own_support import Sites, extensive, farmer, newsvendor
from support import on, refusal

import prgsr_pyomo as pr

NEUTRAL = pr.Preferences.neutral()
LEVELS = {"mean": 0, "cvar_80": 0.8, "cvar_95": 0.95, "cvar_99": 0.99}


def figures(losses, chances):
    loss = pd.DataFrame({"loss": losses, "probability": chances})
    cvars = {name: pr.Preferences.cvar(a).shortfall_risk(loss) for name, a in LEVELS.items()}
    return cvars | {"worst": max(losses)}


@on("highs", "glpk", "cbc", "scip", "gurobi")
def test_a_milp_has_the_best_plan_by_each_figure_with_its_best_recourse(solver):
    sites = Sites.random(2, sites=5, scenarios=9)
    model = sites.model()
    plans = pr.frontier(model, model.cost, sites.chances, solver=solver)
    designs = map(np.array, itertools.product((0, 1), repeat=5))
    everything = pd.DataFrame(figures(sites.losses(design), sites.chances) for design in designs)
    assert plans.table.min().to_dict() == pytest.approx(everything.min().to_dict())
    assert plans.table["mean"].is_monotonic_increasing
    assert len(plans.table) > 1
    assert not plans.decisions.duplicated().any()

    for name, design in plans.decisions.iterrows():
        losses = sites.losses(design.to_numpy())
        assert plans.losses[name].to_numpy() == pytest.approx(losses)
        assert plans.table.loc[name].to_dict() == pytest.approx(figures(losses, sites.chances))
    assert model.open[0].value is None


def test_an_lp_has_a_short_list_that_reaches_both_ends():
    demands = np.random.default_rng(0).lognormal(3, 0.5, 150)
    model = newsvendor(demands)
    plans = pr.frontier(model, model.loss)
    assert len(plans.table) == 8
    orders = plans.decisions["order"]
    assert orders.is_monotonic_decreasing
    assert orders.iloc[-1] == pytest.approx(demands.min())
    for column, tail in (("mean", 1), ("cvar_80", 0.2), ("cvar_95", 0.05)):
        other = newsvendor(demands)
        least = extensive(other, other.loss, np.full(150, 1 / 150), tail)
        assert plans.table[column].min() == pytest.approx(least, rel=1e-5)


def test_plans_between_the_ends_are_found_beside_a_rare_huge_loss():
    """Each further layer is dearer for what it pays, so each takes its own share of the worst."""
    model = pyo.ConcreteModel()
    model.layer = pyo.Var(range(3), bounds=(0, 1))
    premium = sum(price * model.layer[i] for i, price in enumerate((2e3, 5e3, 2e4)))
    losses = [premium, premium + 1e9 * (3 - sum(model.layer.values()))]
    plans = pr.frontier(model, losses, [1 - 1e-6, 1e-6])
    assert plans.decisions.sum(axis=1).round(6).tolist() == [0, 1, 2, 3]


def test_processes_and_executors_give_the_same_plans():
    model = Sites.random(2, scenarios=30).model(pyo.UnitInterval)
    model.log = (line for line in ())  # Nothing of the user's model is sent.
    here = pr.frontier(model, model.cost)
    assert pr.frontier(model, model.cost, jobs=2).table.equals(here.table)
    with ThreadPoolExecutor(2) as threads:
        assert pr.frontier(model, model.cost, executor=threads).table.equals(here.table)


@pytest.mark.slow
def test_dask_gives_the_same_plans():
    distributed = pytest.importorskip("distributed", reason="Dask is not installed")
    model = Sites.random(2, scenarios=30).model(pyo.UnitInterval)
    here = pr.frontier(model, model.cost)
    place = {"host": "127.0.0.1", "dashboard_address": None}
    cluster = distributed.LocalCluster(n_workers=1, threads_per_worker=1, **place)
    with cluster, distributed.Client(cluster) as client:
        for where in ({"executor": client}, {"scheduler": cluster.scheduler_address}):
            assert pr.frontier(model, model.cost, **where).table.equals(here.table)


def test_a_time_limit_leaves_the_plans_so_far():
    model = newsvendor([10, 20, 30])
    with pytest.warns(pr.PrgsrWarning, match="may be missing"):
        plans = pr.frontier(model, model.loss, time_limit=1e-9)
    assert len(plans.table) == 1


def test_a_model_without_an_optimum_is_refused_with_its_cause():
    model = newsvendor([10, 20], cost=-1)
    assert "unbounded" in refusal(pr.frontier, model, model.loss)
    model.low = pyo.Constraint(expr=model.order <= 1)
    model.high = pyo.Constraint(expr=model.order >= 2)
    assert "low together with high" in refusal(pr.frontier, model, model.loss)


# The decisions


def test_by_default_the_decisions_are_what_the_scenarios_share():
    """`permit` is in no loss and in no scenario's rows, and `room` is in no loss."""
    model = newsvendor([10, 20, 30])
    model.room = pyo.Var(bounds=(0, 25))
    model.permit = pyo.Var(domain=pyo.Binary)
    model.spare = pyo.Var(range(3), domain=pyo.NonNegativeReals)
    model.fits = pyo.Constraint(range(3), rule=lambda m, s: m.sold[s] + m.spare[s] == m.room)
    model.allowed = pyo.Constraint(expr=model.room <= 25 * model.permit)
    model.total = pyo.Var(range(3))
    model.sums = pyo.Constraint(range(3), rule=lambda m, s: m.total[s] == m.loss[s])
    for losses in (model.loss, model.total):
        assert set(pr.frontier(model, losses).decisions) == {"order", "room", "permit"}


def test_copies_of_a_first_stage_count_once():
    model = pyo.ConcreteModel()
    model.day = pyo.Block(range(3), rule=lambda _, s: newsvendor([10 * s + 10], price=2.5))
    model.same = pyo.Constraint([1, 2], rule=lambda m, s: m.day[s].order == m.day[s - 1].order)
    plan = pr.minimise(model, model.day[:].loss[0], NEUTRAL)
    assert plan.decisions.to_dict() == {"day[0].order": 20}


def test_decisions_can_be_named():
    model = farmer()
    model.acres["corn"].fix(90)
    losses = [-profit for profit in model.profit.values()]
    named = [model.acres, model.sold["good", :], model.acres["wheat"]]
    plan = pr.minimise(model, losses, NEUTRAL, decisions=named)
    variables = [*model.acres.values(), *model.sold["good", :]]
    assert plan.decisions.to_dict() == {x.name: x.value for x in variables}
    assert plan.decisions["acres[corn]"] == 90


@pytest.mark.parametrize("name", ["text", "land", "profit", "other"])
def test_only_the_models_variables_are_decisions(name):
    model = farmer()
    wrong = {"text": "acres", "land": model.land, "profit": model.profit, "other": farmer().acres}
    losses = [-profit for profit in model.profit.values()]
    message = refusal(pr.frontier, model, losses, decisions=wrong[name])
    assert ("another model" if name == "other" else "`decisions` needs variables") in message


# The problem


@pytest.fixture
def plans():
    """Its first losses look like years and add up to the last, and one scenario can't happen."""
    model = pyo.ConcreteModel()
    model.dyke = pyo.Var(["=north", "süd"], domain=pyo.Binary)
    built = sum(model.dyke.values())
    losses = {"2001": 2001 + 900 * built, "b": 2002 + 900 * built, "Total": 4003 - 700 * built}
    return pr.frontier(model, losses | {"never": 9999 + built}, [0.4, 0.4, 0.2, 0])


def test_the_saved_problem_is_the_same_and_overwrites_nothing(plans, tmp_path):
    path = plans.save(tmp_path / "new" / "dykes", currency="€")
    person = pr.Preferences.cvar(0.7)
    saved = pr.compare(pr.Problem.from_file(path).replace(value=person))
    direct = pr.compare(plans.problem(value=person))
    assert saved.regret == direct.regret
    assert saved.problem.currency == "€"
    cvars = [
        figures(plans.losses[name].to_numpy()[:3], [0.4, 0.4, 0.2])["mean"] for name in plans.losses
    ]
    assert list(saved.costs["mean_cost"]) == pytest.approx(cvars)

    path.unlink()
    before = {file: file.read_bytes() for file in path.parent.iterdir()}
    assert "losses.csv exists already" in refusal(plans.save, path.parent)
    assert {file: file.read_bytes() for file in path.parent.iterdir()} == before


def test_the_problem_takes_no_other_loss(plans):
    assert "Remove `alternatives`" in refusal(plans.problem, alternatives={})
    assert "Remove `prospect`" in refusal(plans.problem, prospect=[1, 2])


def test_a_sweep_compares_the_plans(plans):
    problem = plans.problem(value={"family": "power"})
    swept = pr.sweep(problem, {"value.loss_exponent": [1, 9]}, compare=True)
    assert swept["choice"][0] == "Plan 1" != swept["choice"][1]


def test_one_plan_that_is_best_for_all_needs_no_question():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(1, 2))
    plans = pr.frontier(model, [model.x, 3 * model.x])
    assert str(plans).startswith("One plan")
    comparison = pr.compare(plans.problem())
    assert (comparison.choice, comparison.settled) == ("Plan 1", True)
