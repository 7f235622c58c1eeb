"""`minimise` against enumeration, Rockafellar and Uryasev's LP, and known answers."""

import io
from functools import cache

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from decision_support import NEUTRAL, S_SHAPED, cvar, edited, noisy_choices
from own_support import Sites, design_of, extensive, farmer, newsvendor
from scipy.optimize import minimize_scalar
from support import on

import prgsr_pyomo as pr
from prgsr_pyomo.decisions.task import Task
from prgsr_pyomo.solvers.deadline import OutOfTime

PRICES = pd.DataFrame(
    {"question": [1, 1, 2, 2], "loss": [0, 400, 0, 1000], "probability": [0.5, 0.5, 0.9, 0.1]}
).assign(low=[240, 240, 150, 150], high=[320, 320, 400, 400])
AVERSE = {"value": {"family": "power", "loss_aversion": 3}}
EQUIVALENT = {"measure": "cash-equivalent"}
PREFERENCES = {
    "coherent": {"prices": PRICES, "require": "coherent"},
    "entropic equivalent": {"value": lambda y: np.expm1(np.minimum(y / 300, 600)), **EQUIVALENT},
    "two-slope equivalent": {
        "prices": PRICES,
        "value": {"shape": "two-slope"},
        "conflicts": "raise",
        **EQUIVALENT,
    },
    "candidates": {"candidates": [pr.Preferences(**AVERSE), pr.Preferences(**cvar(0.6))]},
    "s-shaped": S_SHAPED,
}
SITES = Sites.random(2)
DEMANDS = [4.0, 9.0, 10.0, 15.0, 22.0, 40.0]
EVERY_SOLVER = on("highs", "glpk", "cbc", "scip", "gurobi")


@cache
def designs(name):
    return SITES.designs(PREFERENCES[name])


def state_of(model):
    text = io.StringIO()
    model.pprint(text)
    return text.getvalue()


@pytest.mark.parametrize("aim", ["risk", "blend", "cap"])
@pytest.mark.parametrize("name", PREFERENCES)
def test_the_best_of_all_designs(name, aim):
    table = designs(name)
    model = SITES.model()
    cap = table["risk"].quantile(0.3)
    keywords, values = {
        "risk": ({}, table["risk"]),
        "blend": ({"mean_weight": 0.7}, 0.3 * table["risk"] + 0.7 * table["mean"]),
        "cap": ({"max_risk": cap}, table["fixed"][table["risk"] <= cap]),
    }[aim]
    plan = pr.minimise(model, model.cost, PREFERENCES[name], SITES.chances, starts=3, **keywords)
    assert plan.objective == pytest.approx(values.min(), abs=1e-3)
    assert tuple(design_of(model)) == values.idxmin()
    assert list(plan.losses) == pytest.approx(SITES.losses(design_of(model)))
    assert list(plan.losses) == pytest.approx([pyo.value(cost) for cost in model.cost.values()])
    assert plan.risk == pytest.approx(table["risk"][values.idxmin()], abs=1e-3)
    if name == "s-shaped" or ("equivalent" in name and aim == "blend"):
        assert (plan.bound, plan.optimal) == (None, False)
        assert "It is not proven" in " ".join(str(plan).split())
    else:
        assert plan.optimal
        assert plan.bound <= values.min() + 1e-6


@EVERY_SOLVER
@pytest.mark.parametrize("domain", [pyo.Binary, pyo.UnitInterval], ids=["milp", "lp"])
def test_mean_cvar_is_that_of_the_extensive_form(solver, domain):
    model = SITES.model(domain)
    peer = SITES.model(domain)
    plan = pr.minimise(model, model.cost, cvar(0.3), SITES.chances, 0.2, solver=solver)
    assert plan.objective == pytest.approx(extensive(peer, peer.cost, SITES.chances, 0.3, 0.2))
    assert plan.optimal


@EVERY_SOLVER
def test_a_cap_and_the_best_recourse_on_each_solver(solver):
    model = SITES.model()
    table = designs("coherent")
    cap = table["risk"].quantile(0.3)
    plan = pr.minimise(
        model, model.cost, PREFERENCES["coherent"], SITES.chances, 0, cap, solver=solver
    )
    assert plan.objective == pytest.approx(table["fixed"][table["risk"] <= cap].min())
    assert list(plan.losses) == pytest.approx(SITES.losses(design_of(model)))


@pytest.mark.parametrize("domain", [pyo.NonNegativeReals, pyo.NonNegativeIntegers])
def test_scenarios_without_weight_or_chance_get_their_best_recourse(domain):
    model = newsvendor(DEMANDS, domain=domain)
    chances = [0.1, 0.3, 0.0, 0.2, 0.2, 0.2]
    plan = pr.minimise(model, model.loss, cvar(0.3), chances)
    # The order is the quantile of demand at 0.3 * (3 - 1) / 3.
    assert model.order.value == pytest.approx(9)
    assert [x.value for x in model.sold.values()] == pytest.approx(np.minimum(DEMANDS, 9))
    assert plan.weights[0] == pytest.approx(1 / 3)
    assert (plan.weights[2], plan.weights.sum()) == pytest.approx((0, 1))
    assert plan.weights @ plan.losses == pytest.approx(plan.risk)


@pytest.mark.parametrize("scale", [1e-6, 1, 1e9])
@pytest.mark.parametrize("name", ["expectile", "entropic", "s-shaped"])
@pytest.mark.slow
def test_a_newsvendor_in_any_units(name, scale):
    entropic = {"value": lambda y: np.expm1(np.minimum(y / (20 * scale), 600))}
    preferences = pr.Preferences(**{"expectile": AVERSE, "entropic": entropic}.get(name, S_SHAPED))
    demands = scale * np.array(DEMANDS)

    def risk(order):
        return (
            preferences.shortfall_risk(scale * order - 3 * np.minimum(scale * order, demands))
            / scale
        )

    ends = zip([0, *DEMANDS], DEMANDS, strict=False)
    least = min(minimize_scalar(risk, bounds=pair, options={"xatol": 1e-9}).fun for pair in ends)
    model = newsvendor(demands)
    plan = pr.minimise(model, model.loss, preferences, starts=4)
    assert plan.risk / scale == pytest.approx(least, abs=1e-4)
    assert plan.risk / scale == pytest.approx(risk(model.order.value / scale), abs=1e-8)
    assert plan.optimal == (name != "s-shaped")


@pytest.mark.parametrize(
    "preferences", [AVERSE, cvar(0.01), {"prices": PRICES, "require": "coherent"}]
)
def test_a_rare_huge_loss_does_not_hide_the_ordinary_ones(preferences):
    sites = Sites.random(4, scenarios=6)
    sites.demand[0] *= 1e6
    sites.chances = np.append(1e-8, sites.chances[1:] / sites.chances[1:].sum() * (1 - 1e-8))
    model = sites.model()
    prices = []
    for design in np.ndindex(2, 2, 2, 2):
        table = pd.DataFrame({"loss": sites.losses(np.array(design)), "probability": sites.chances})
        prices.append(pr.solve(pr.Problem(table, **preferences), tolerance=1e-9).risk)
    plan = pr.minimise(model, model.cost, preferences, sites.chances)
    assert tuple(design_of(model)) == list(np.ndindex(2, 2, 2, 2))[np.argmin(prices)]
    assert plan.bound <= min(prices) + 1e-6
    assert plan.optimal
    assert list(plan.losses) == pytest.approx(sites.losses(design_of(model)), rel=1e-8)


def test_a_large_constant_leaves_the_tolerance_as_it_is():
    model = SITES.model()
    plain = pr.minimise(model, model.cost, AVERSE)
    plan = pr.minimise(model, [cost + 1e9 for cost in model.cost.values()], AVERSE)
    assert (plan.risk - 1e9, plan.bound - 1e9) == pytest.approx([plain.risk] * 2, abs=0.01)


def farm_losses(model):
    return {year: -profit for year, profit in model.profit.items()}


@pytest.mark.parametrize(
    "keywords", [{"preferences": NEUTRAL}, {"preferences": S_SHAPED, "mean_weight": 1}]
)
def test_the_risk_neutral_farmer(keywords):
    model = farmer()
    plan = pr.minimize(model, farm_losses(model), **keywords)
    assert [x.value for x in model.acres.values()] == pytest.approx([170, 80, 250])
    assert (plan.objective, plan.mean_loss, plan.bound) == pytest.approx([-108_390] * 3)
    assert list(plan.losses.index) == ["poor", "usual", "good"]


@pytest.mark.parametrize(
    "preferences", [cvar(1 / 3), AVERSE, S_SHAPED], ids=["cvar", "expectile", "s"]
)
def test_the_farmer_maximises_profit_up_to_a_binding_cap(preferences):
    model = farmer()
    safest = pr.minimise(model, farm_losses(model), preferences, starts=3)
    neutral = pr.minimise(model, farm_losses(model), preferences, mean_weight=1)
    cap = (safest.risk + neutral.risk) / 2
    plan = pr.minimise(model, farm_losses(model), preferences, max_risk=cap, starts=3)
    assert plan.risk == pytest.approx(cap, abs=0.5)
    assert plan.risk <= cap + 1e-9 * abs(cap)
    assert plan.objective == pytest.approx(pyo.value(model.mean_profit))
    assert -safest.mean_loss < plan.objective < 108_390
    if preferences is not S_SHAPED:
        assert plan.optimal
        assert plan.bound >= plan.objective
    if "losses" in preferences and preferences is not S_SHAPED:  # the worst of three years
        model.floor = pyo.Constraint(list(model.profit), rule=lambda m, s: m.profit[s] >= -cap)
        pyo.SolverFactory("highs").solve(model)
        assert plan.objective == pytest.approx(pyo.value(model.mean_profit))


def test_the_least_risk_can_be_the_cap():
    model = farmer()
    least = pr.minimise(model, farm_losses(model), AVERSE)
    plan = pr.minimise(model, farm_losses(model), AVERSE, max_risk=least.risk)
    assert (plan.risk, -plan.objective) == pytest.approx((least.risk, least.mean_loss), rel=1e-5)


def test_a_mean_without_a_bound_still_has_a_least_risk():
    model = pyo.ConcreteModel()
    model.stake = pyo.Var(domain=pyo.NonNegativeReals)
    entropic = {"value": lambda y: np.expm1(np.minimum(y / 1000, 600))}
    plan = pr.minimise(model, [model.stake, -2 * model.stake], entropic)
    assert model.stake.value == pytest.approx(1000 * np.log(2) / 3, rel=1e-2)
    assert plan.optimal


def test_a_problem_gives_its_person_and_not_its_loss():
    learnt = {"family": "tversky-kahneman", "gamma": [0.5, 1]}
    preferences = {"choices": noisy_choices(), "conflicts": "noise", "losses": learnt}
    model = newsvendor([1, 2, 3])
    problem = pr.Problem([0, 7], scale=3, **preferences)
    plan = pr.minimise(model, model.loss, problem, starts=1, tolerance=1e-3)
    assert plan.risk == pytest.approx(
        pr.solve(pr.Problem(plan.losses, **preferences)).risk, abs=0.01
    )
    assert plan.risk <= -2 + 0.01  # ordering 1 gains 2 for sure


def test_edited_model_files_count(tmp_path):
    code = "    v.mild = pyo.Constraint(expr=value_of(v, 1) <= -3 * value_of(v, -1))"
    models = edited(tmp_path, code + "\nSTAKES += [-1, 1]", "value.py")
    preferences = {"require": "coherent", "value": {"domain": (-200, 200)}}
    model = newsvendor(DEMANDS, most=40)
    plan = pr.minimise(model, model.loss, preferences, models=models)
    assert plan.risk == pytest.approx(pr.minimise(model, model.loss, AVERSE).risk, abs=1e-3)
    assert plan.optimal


@on("cbc", "scip")
def test_ordered_sets_are_obeyed(solver):
    model = newsvendor(DEMANDS, cost=0, most=40)
    model.paid = pyo.Var()
    curve = {"pw_pts": [0, 10, 40], "f_rule": [0, 28, 40], "pw_constr_type": "EQ"}
    model.discount = pyo.Piecewise(model.paid, model.order, **curve)
    losses = [loss + model.paid for loss in model.loss.values()]
    plan = pr.minimise(model, losses, NEUTRAL, solver=solver)
    assert plan.risk == pytest.approx(40 - 3 * np.mean(DEMANDS))
    model.order.setub(5)
    assert pr.minimise(model, losses, NEUTRAL, solver=solver).risk == pytest.approx(-0.8)
    with pytest.raises(pr.ModelError, match=r"discount.* is an SOS constraint, which highs"):
        pr.minimise(model, losses, NEUTRAL)


def test_the_model_is_as_it_was_but_for_its_values():
    model = SITES.model()
    model.levy = pyo.Param(mutable=True, initialize=0)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    model.never = pyo.Constraint(expr=model.open[1] >= 2)
    model.never.deactivate()
    model.open[0].fix(1)
    losses = {s: cost + model.levy for s, cost in model.cost.items()}
    first = pr.minimise(model, losses, AVERSE)
    before = state_of(model)
    assert (design_of(model)[0], model.open[0].fixed, model.building.active) == (1, True, True)
    pr.minimise(model, losses, AVERSE)
    assert state_of(model) == before
    with pytest.raises(pr.ModelError):
        pr.minimise(model, losses, AVERSE, max_risk=0)
    assert state_of(model) == before
    model.levy = 5
    assert pr.minimise(model, losses, AVERSE).risk == pytest.approx(first.risk + 5)


@pytest.mark.parametrize(
    ("stop", "name"), [(OutOfTime, "time limit"), (KeyboardInterrupt, "interrupt")]
)
def test_a_stopped_search_leaves_its_best_solution(monkeypatch, stop, name):
    def check_time(_):
        raise stop

    monkeypatch.setattr(Task, "check_time", check_time)
    model = SITES.model()
    plan = pr.minimise(model, model.cost, S_SHAPED, SITES.chances)
    assert (plan.stopped, plan.bound) == (name, None)
    assert "best solution so far" in plan.warnings[-1]
    assert plan.risk == pytest.approx(designs("s-shaped")["risk"][tuple(design_of(model))])


def test_ctrl_c_before_any_solution_leaves_the_model_alone():
    def value(y):
        if np.size(y) == len(DEMANDS):
            raise KeyboardInterrupt
        return y

    model = newsvendor(DEMANDS)
    before = state_of(model)
    with pytest.raises(KeyboardInterrupt):
        pr.minimise(model, model.loss, {"value": value})
    assert state_of(model) == before


@EVERY_SOLVER
def test_an_infeasible_model_names_its_constraints(solver):
    model = SITES.model()
    model.budget = pyo.Constraint(expr=sum(model.open.values()) <= 0)
    for short in model.year[3].short.values():
        short.setub(0)
    words = r"infeasible.* budget, year\[\*\].served together with year\[\*\].within_capacity"
    with pytest.raises(pr.ModelError, match=words):
        pr.minimise(model, model.cost, AVERSE, solver=solver)


@EVERY_SOLVER
@pytest.mark.parametrize("domain", [pyo.Reals, pyo.Integers])
def test_an_unbounded_model_says_so(solver, domain):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(domain=domain)
    with pytest.raises(pr.ModelError, match="unbounded"):
        pr.minimise(model, [model.x, 2 * model.x], AVERSE, solver=solver)
    model.free = pyo.Var(domain=domain)
    model.goal = pyo.Objective(expr=model.x + model.free, sense=pyo.maximize)
    with pytest.raises(pr.ModelError, match="unbounded"):
        pr.minimise(model, [model.x, 2 * model.x], AVERSE, max_risk=7, solver=solver)
    model.free.fix(0)  # then the cap alone bounds it: the risk is 1.75 x
    plan = pr.minimise(model, [model.x, 2 * model.x], AVERSE, max_risk=7.1, solver=solver)
    assert plan.objective == pytest.approx(4 if domain is pyo.Integers else 7.1 / 1.75, abs=1e-4)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            lambda m: {"losses": {"a": m.order, "b": m.order**2}},
            "scenario b is not linear in order",
        ),
        (lambda m: {"losses": [m.order, "cost"]}, "scenario 1 can't be read"),
        (lambda m: {"losses": [m.order, m.order * np.nan]}, "scenario 1 holds a number that is"),
        (lambda m: {"losses": m.order}, "a loss for each scenario"),
        (lambda m: {"losses": [OTHER.order, m.order]}, "order belongs to another model"),
        (lambda m: {"probability": {0: 0.5, 1: 0.5}}, "no entry for scenario 2"),
        (lambda m: {"probability": dict.fromkeys(range(4), 0.25)}, "3, which has no loss"),
        (lambda m: {"probability": [0.5, 0.5]}, "2 probabilities for 3 scenarios"),
        (lambda m: {"probability": [0.5, 0.5, 0.5]}, "add up to 1.5"),
        (lambda m: {"probability": [0.5, 0.7, -0.2]}, "scenario 2 needs a number from 0 to 1"),
        (lambda m: {"max_risk": 0}, "needs one that is active, not 0"),
        (lambda m: {"max_risk": 0, "mean_weight": 0.5}, "`mean_weight` has no part"),
        (lambda m: {"mean_weight": 2}, "mean_weight"),
        (lambda m: {"model": pyo.AbstractModel()}, "create_instance"),
        (lambda m: {"preferences": AVERSE | {"scale": 2}}, "Remove `scale`"),
        (lambda m: {"preferences": "cvar"}, "a Problem, Preferences or a dict"),
        (lambda m: {"solver": pyo.SolverFactory("glpk")}, "`solver` needs a name"),
        (lambda m: m.add_component("c", pyo.Constraint(expr=m.order * m.sold[0] <= 1)), "c is not"),
        (lambda m: (m.order.fix(1), m.sold[1].fix(2), None)[-1], r"fixed values break in_stock\[1"),
        (lambda m: m.order.setub(-1), "no value of order"),
    ],
)
def test_bad_input(change, words):
    model = newsvendor([1, 2, 3])
    given = {"model": model, "losses": model.loss, "preferences": AVERSE} | (change(model) or {})
    with pytest.raises(pr.InputError, match=words):
        pr.minimise(**given)


OTHER = newsvendor([1])


@pytest.mark.parametrize(
    ("name", "words"), [("coherent", "No solution meets"), ("s-shaped", "though one may exist")]
)
def test_a_cap_that_is_not_met_says_whether_that_is_proven(name, words):
    model = SITES.model()
    least = designs(name)["risk"].min()
    with pytest.raises(pr.ModelError, match=f"{words}.*least risk found is {int(least)}"):
        pr.minimise(
            model, model.cost, PREFERENCES[name], SITES.chances, max_risk=least - 1, starts=2
        )
    assert model.open[0].value is None
