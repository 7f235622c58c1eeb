"""The plan of least regret, against enumeration and closed forms."""

import itertools
import json
import pickle

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from own_support import Sites, design_of, farmer, newsvendor
from scipy.optimize import brentq, minimize_scalar
from support import edited_models, on, power, refusal

import prgsr_pyomo as pr
from prgsr_pyomo.decisions import regret_search

NEUTRAL = pr.Preferences.neutral()
CONVEX = [NEUTRAL, pr.Preferences.cvar(0.85), pr.Preferences.expectile(0.8)]
PRICE = pd.DataFrame({"question": 1, "loss": [0, 100], "probability": 0.5, "low": 55, "high": 85})


def table(losses, chances):
    return pd.DataFrame({"loss": losses, "probability": chances})


def needs(person, losses, rival, chances):
    """The cash that makes one loss as good as another, from the public value alone."""
    target = person.cpt_value(table(rival, chances))
    reach = np.ptp(np.append(losses, rival)) + 1
    return brentq(lambda x: person.cpt_value(table(losses - x, chances)) - target, -reach, reach)


def every_design(sites):
    designs = itertools.product((0, 1), repeat=len(sites.fixed))
    return {design: sites.losses(np.array(design)) for design in designs}


def regrets_by_enumeration(losses, people, chances):
    """Each design's regret, and each person's own best design."""
    best = [min(losses, key=lambda d: p.cpt_value(table(losses[d], chances))) for p in people]
    pairs = list(zip(people, best, strict=True))
    regrets = {
        design: max(needs(person, own, losses[rival], chances) for person, rival in pairs)
        for design, own in losses.items()
    }
    return regrets, best


def assert_least(plan, model, regrets):
    assert plan.regret == pytest.approx(min(regrets.values()), abs=2e-3)
    assert regrets[tuple(design_of(model))] == pytest.approx(plan.regret, abs=2e-3)


@pytest.mark.parametrize("seed", range(4))
def test_convex_candidates_get_the_least_regret_of_all_plans(seed):
    sites = Sites.random(seed, sites=5, equal=seed % 2)
    people = [*CONVEX, pr.Preferences.entropic(0.004)]
    regrets, _ = regrets_by_enumeration(every_design(sites), people, sites.chances)
    model = sites.model()
    plan = pr.least_regret(model, model.cost, {"candidates": people}, sites.chances)
    assert_least(plan, model, regrets)
    assert plan.optimal
    assert plan.bound == pytest.approx(plan.regret, abs=2e-3)
    assert plan.settled == (min(regrets.values()) < 1e-6) == (plan.rival is None)


def one_of(**losses):
    """A model that takes exactly one of these plans."""
    m = pyo.ConcreteModel()
    m.take = pyo.Var(list(losses), domain=pyo.Binary)
    m.one = pyo.Constraint(expr=sum(m.take.values()) == 1)
    m.cost = pyo.Expression(
        range(len(losses["a"])),
        rule=lambda m, s: sum(x[s] * m.take[k] for k, x in losses.items()),
    )
    return m


def four_plans():
    """The mean likes a and the worst case b. No blend picks c, yet it regrets least."""
    return one_of(a=[0, 100], b=[68, 72], c=[38, 86], d=[10, 98])


@on("highs", "glpk", "cbc", "scip", "gurobi")
def test_a_compromise_that_is_nobodys_own_best_is_found(solver):
    model = four_plans()
    assert pr.frontier(model, model.cost, solver=solver).decisions["take[c]"].eq(0).all()
    people = {"candidates": [NEUTRAL, pr.Preferences.cvar(0.5)]}
    plan = pr.least_regret(model, model.cost, people, solver=solver)
    assert plan.decisions.idxmax() == "take[c]"
    assert (plan.regret, plan.settled, plan.optimal) == (pytest.approx(14), False, True)
    assert plan.rival.decisions.idxmax() == "take[b]"
    assert (plan.rival.regret, plan.rival.risk) == (None, pytest.approx(72))


@on("highs", "glpk", "cbc", "scip", "gurobi")
def test_a_neutral_farmer_plants_as_in_the_book(solver):
    model = farmer()
    losses = {year: -profit for year, profit in model.profit.items()}
    plan = pr.least_regret(model, losses, NEUTRAL, solver=solver)
    acres = {"acres[wheat]": 170, "acres[corn]": 80, "acres[beets]": 250}
    assert plan.decisions.to_dict() == pytest.approx(acres, abs=1e-3)
    assert (plan.regret, plan.settled, plan.rival, plan.optimal) == (0, True, None, True)
    assert plan.mean_loss == pytest.approx(-108_390, abs=0.1)
    assert pyo.value(model.mean_profit) == pytest.approx(108_390, abs=0.1)


def test_a_newsvendor_whose_profit_is_maximised():
    demands = np.array([10, 18, 25, 31, 47.0])
    chances = np.array([0.1, 0.2, 0.3, 0.25, 0.15])
    model = newsvendor(demands)
    model.profit = pyo.Objective(range(5), rule=lambda m, s: -m.loss[s], sense=pyo.maximize)

    def losses(order):
        return order - 3 * np.minimum(order, demands)

    # Each person's best order is a demand, since their value is straight in between.
    best = [min(demands, key=lambda q: p.cpt_value(table(losses(q), chances))) for p in CONVEX[:2]]

    def regret(order):
        pairs = zip(CONVEX, best, strict=False)
        return max(needs(person, losses(order), losses(q), chances) for person, q in pairs)

    wanted = minimize_scalar(regret, bounds=(10, 47), method="bounded", options={"xatol": 1e-8})
    plan = pr.least_regret(model, model.profit, {"candidates": CONVEX[:2]}, chances)
    assert (plan.regret, plan.optimal) == (pytest.approx(wanted.fun, abs=1e-3), True)
    assert plan.decisions.to_dict() == pytest.approx({"order": wanted.x}, abs=1e-2)
    assert plan.losses.to_numpy() == pytest.approx(losses(model.order.value))
    assert "Average profit" in str(plan)


@pytest.mark.parametrize("seed", range(8))
def test_convex_candidates_on_a_line_get_the_least_regret_in_any_order(seed):
    rng = np.random.default_rng(seed)
    base, slopes = rng.normal(0, 10, (2, 5))
    slopes -= slopes.mean() - rng.normal(0, 0.5)
    chances = rng.dirichlet([4] * 5)
    kinds = [*CONVEX, pr.Preferences.cvar(0.4), pr.Preferences.entropic(0.1)]
    people = [kinds[k] for k in rng.permutation(5)[:3]]

    def least(figure):
        return minimize_scalar(figure, bounds=(-2, 2), method="bounded", options={"xatol": 1e-8})

    def own_best(person):
        return least(lambda x: person.cpt_value(table(base + slopes * x, chances))).x

    rivals = [(person, base + slopes * own_best(person)) for person in people]
    wanted = least(lambda x: max(needs(p, base + slopes * x, y, chances) for p, y in rivals))
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(-2, 2))
    losses = [b + s * model.x for b, s in zip(base, slopes, strict=True)]
    plan = pr.least_regret(model, losses, {"candidates": people}, chances)
    assert (plan.regret, plan.optimal) == (pytest.approx(wanted.fun, abs=2e-3), True)


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_s_shaped_candidates_get_a_local_search_that_says_so(seed):
    sites = Sites.random(seed, sites=5)
    weighting = {"family": "log-odds", "gamma": 0.6}
    people = [pr.Preferences(value=power(0.5), losses=weighting), pr.Preferences(value=power(0.4))]
    people.append(pr.Preferences.cvar(0.8))
    regrets, _ = regrets_by_enumeration(every_design(sites), people, sites.chances)
    model = sites.model()
    plan = pr.least_regret(model, model.cost, {"candidates": people}, sites.chances)
    assert_least(plan, model, regrets)
    assert (plan.bound, plan.optimal) == (None, False)
    assert "not proven" in str(plan)


def choices(person, seed=0, count=12, precision=None):
    rng = np.random.default_rng(seed)
    rows = []
    for number in range(count):
        high = round(rng.uniform(300, 1500))
        chance = round(rng.uniform(0.05, 0.5), 2)
        sure = round(high * chance * rng.uniform(0.7, 1.9))
        rows += [(number, "A", sure, 1), (number, "B", high, chance), (number, "B", 0, 1 - chance)]
    questions = pd.DataFrame(rows, columns=["question", "option", "loss", "probability"])
    return pr.Respondent(person, precision, seed).choose(questions)


def comparison_of_all(losses, chances, /, **settings):
    """`compare` on every design that no other matches in every scenario."""
    names = {
        "".join(map(str, design)): own
        for design, own in losses.items()
        if not any((other <= own).all() and (other < own).any() for other in losses.values())
    }
    frame = pd.DataFrame(names).add_prefix("d").assign(probability=chances)
    alternatives = {name: {"column": f"d{name}", "plan": ""} for name in names}
    own = {"column": frame.columns[0], "kind": "loss", "as_is": list(frame)}
    return pr.Problem(frame, **own, alternatives=alternatives, **settings)


AVERSE = pr.Preferences.entropic(0.001)
KINDS = {
    "exact": {"choices": choices(AVERSE), "conflicts": "raise", "value": {"shape": "convex"}},
    "coherent": {
        "prices": PRICE,
        "require": "coherent",
        "rank_dependent": True,
        "losses": {"family": "tail", "gamma": 0.6},
    },
    "noise": {
        "choices": choices(AVERSE, count=30),
        "conflicts": "noise",
        "value": {"shape": "convex"},
    },
    "learnt": {"value": power(1, 1, 1), "losses": {"family": "prelec", "gamma": (0.4, 1)}},
    "ball": {"value": power(1, 1, 1), "losses": {"family": "prelec", "gamma": 0.7, "radius": 0.03}},
    "prior": {"choices": choices(AVERSE), "prior": "firm"},
}


@pytest.mark.parametrize(
    "kind", [pytest.param(k, marks=[pytest.mark.slow] * (k in ("prior", "noise"))) for k in KINDS]
)
def test_each_kind_of_preferences_agrees_with_a_comparison_of_all_plans(kind):
    sites = Sites.random(4, sites=4, scenarios=6)
    everything = pr.compare(comparison_of_all(every_design(sites), sites.chances, **KINDS[kind]))
    model = sites.model()
    plan = pr.least_regret(model, model.cost, KINDS[kind], sites.chances)
    assert "".join(str(round(x)) for x in plan.decisions) == everything.choice
    assert plan.regret == pytest.approx(everything.regret[everything.choice], rel=0.03, abs=0.01)


def test_a_coherent_set_has_the_regret_of_its_two_ends():
    """The price leaves losses from 55/45 to 85/15 times the weight of gains."""
    losses = {"dry": lambda x: 14 * x - 10, "wet": lambda x: 8 - 6 * x}
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 1))
    expressions = {name: loss(model.x) for name, loss in losses.items()}
    ends = [pr.Preferences.expectile(level) for level in np.linspace(0.55, 0.85, 13)]
    listed = pr.least_regret(model, expressions, {"candidates": ends})
    plan = pr.least_regret(model, expressions, {"prices": PRICE, "require": "coherent"})
    assert listed.regret > 0.1
    assert plan.regret == pytest.approx(listed.regret, rel=0.03)


def test_an_edit_to_the_models_counts(tmp_path):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 1))
    losses = {"dry": 14 * model.x - 10, "wet": 8 - 6 * model.x}
    person = {"prices": PRICE, "conflicts": "raise", "value": {"shape": "two-slope"}}
    row = (
        "    v.mild = pyo.Constraint(expr=v.a[m.SEGMENTS.last()] <= 2 * v.a[m.SEGMENTS.first()])\n"
    )
    models = edited_models(tmp_path / "m", "value.py", row)
    stated = person | {"prices": PRICE.assign(high=200 / 3)}
    wanted = pr.least_regret(model, losses, stated).regret
    assert pr.least_regret(model, losses, person).regret > wanted + 0.1
    assert pr.least_regret(model, losses, person, models=models).regret == pytest.approx(
        wanted, abs=0.01
    )


def test_a_group_has_the_regret_of_its_most_extreme_member():
    answers = pd.concat(
        [PRICE.assign(person="bold", low=50, high=50), PRICE.assign(person="shy", low=90, high=90)]
    )
    group = {"prices": answers, "person": ["bold", "shy"], "conflicts": "raise"}
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 1))
    losses = {"dry": 14 * model.x - 10, "wet": 8 - 6 * model.x}
    plan = pr.least_regret(model, losses, group | {"value": {"shape": "two-slope"}})
    # The one regrets 4 x against x = 0, and the other 20 / 7 - 4 x against x = 5 / 7.
    assert 10 / 7 - 1e-5 <= plan.regret <= 1.03 * 10 / 7
    assert plan.result.problem.person == "shy"


@pytest.mark.parametrize("once_in", [3, 5, 100])
def test_plans_past_the_capacity_are_neither_chosen_nor_rivals(once_in):
    sites = Sites.random(2, sites=5, scenarios=10, equal=True)
    losses = every_design(sites)
    borne = {design: np.sort(own)[-1 - 10 // once_in] for design, own in losses.items()}
    least_mean = min(losses, key=lambda design: losses[design].mean())
    amount = (min(borne.values()) + borne[least_mean]) / 2
    allowed = {design: own for design, own in losses.items() if borne[design] <= amount}
    assert least_mean not in allowed

    regrets, _ = regrets_by_enumeration(allowed, CONVEX, sites.chances)
    model = sites.model()
    settings = {"candidates": CONVEX, "capacity": {"amount": amount, "once_in": once_in}}
    plan = pr.least_regret(model, model.cost, settings)
    assert_least(plan, model, regrets)
    assert plan.optimal == (once_in > 10)
    assert plan.least_mean.loss.mean == pytest.approx(losses[least_mean].mean())

    settings["capacity"]["amount"] = min(borne.values()) - 1
    assert "`capacity`" in refusal(pr.least_regret, model, model.cost, settings)


def test_a_plan_within_the_capacity_may_have_by_far_the_largest_loss():
    """Two scenarios of 4% each break a capacity at 1 in 20 together, but one alone does not."""
    model = one_of(a=[0, 101, 101], b=[10, 10, 500], c=[90, 90, 90])
    settings = {"value": NEUTRAL, "capacity": {"amount": 100, "once_in": 20}}
    plan = pr.least_regret(model, model.cost, settings, [0.92, 0.04, 0.04])
    assert (plan.decisions.idxmax(), plan.mean_loss) == ("take[b]", pytest.approx(29.6))
    assert (plan.settled, plan.optimal) == (True, True)


@pytest.mark.slow
def test_a_solvers_own_gap_proves_and_settles_nothing():
    rng = np.random.default_rng(1)
    sizes = rng.integers(20, 100, (3, 40))
    profits = sizes.mean(axis=0) + rng.normal(0, 8, (2, 40))
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(40), domain=pyo.Binary)
    packed = np.array(list(model.x.values()))
    model.room = pyo.Constraint(range(3), rule=lambda m, i: sizes[i] @ packed <= sizes[i].sum() / 3)
    losses = list(-profits @ packed)

    best = pr.least_regret(model, losses, NEUTRAL)
    with pytest.warns(pr.PrgsrWarning, match="stopped short"):
        rough = pr.least_regret(model, losses, NEUTRAL, options={"mip_abs_gap": 1e4})
    assert rough.mean_loss > best.mean_loss + 1
    assert (best.settled, rough.settled, rough.optimal) == (True, False, False)


def test_a_mean_without_a_least_value_leaves_the_plan_of_least_risk(tmp_path):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, None))
    losses = [5 - 3 * model.x, model.x]
    for solve in (pr.minimise, pr.least_regret):
        plan = solve(model, losses, pr.Preferences.cvar(0.5))
        assert plan.decisions["x"] == pytest.approx(1.25)
        assert plan.least_mean is None
        pr.report(plan, tmp_path / f"{solve.__name__}.html")


def test_a_rival_off_the_frontier_is_found():
    """`witness` fits the price, and likes no plan of the frontier best."""
    rng = np.random.default_rng(8)
    chances = rng.dirichlet([2] * 5)
    base = rng.normal(rng.choice([0, 40]), 25, 5)
    slopes = rng.normal(0, 4, (2, 5))
    slopes += rng.normal(0, 0.5, (2, 1)) - (slopes @ chances)[:, None]
    model = pyo.ConcreteModel()
    model.x = pyo.Var([0, 1], domain=pyo.Integers, bounds=(0, 3))
    losses = list(base + np.array(list(model.x.values())) @ slopes)
    person = {"prices": PRICE, "conflicts": "raise", "value": {"shape": "convex"}}
    plan = pr.least_regret(model, losses, person, chances)

    def witness(loss):
        return np.clip(loss, -1.5, 0) + 0.2 * np.maximum(loss - 36, 0)

    own = plan.losses.to_numpy()
    assert witness(55) <= (witness(0) + witness(100)) / 2 <= witness(85)
    assert plan.regret >= brentq(lambda x: chances @ (witness(own - x) - witness(base)), -300, 300)
    assert not plan.settled


def test_a_rare_huge_loss():
    """Each unit of cover costs 20,000 and pays 10 million, once in 1,000."""
    model = pyo.ConcreteModel()
    model.cover = pyo.Var(bounds=(0, 1))
    premium = 20_000 * model.cover
    losses = [premium, premium + 500, premium + 1e7 * (1 - model.cover)]
    people = {"candidates": [NEUTRAL, pr.Preferences.cvar(0.99)]}
    plan = pr.least_regret(model, losses, people, [0.6, 0.399, 0.001])
    # The neutral regret is 10,000 x. The other is 980,000 (1 - x) - 50, while 500 is in its tail.
    cover = 979_950 / 990_000
    assert plan.decisions["cover"] == pytest.approx(cover, abs=1e-5)
    assert (plan.regret, plan.optimal) == (pytest.approx(10_000 * cover, abs=1), True)


def test_a_large_cost_that_all_plans_share_changes_nothing_for_these_people():
    model = four_plans()
    people = {"candidates": [NEUTRAL, pr.Preferences.cvar(0.5)]}
    plan = pr.least_regret(model, [cost + 1e8 for cost in model.cost.values()], people)
    assert (plan.decisions.idxmax(), plan.regret) == ("take[c]", pytest.approx(14, abs=1e-3))
    assert "at most 14.0" in str(plan)


def test_the_model_changes_only_in_its_values_and_not_after_an_error():
    model = four_plans()
    before = [component.name for component in model.component_objects()]
    assert "no answers" in refusal(pr.least_regret, model, model.cost, {})
    assert "`wealth`" in refusal(
        pr.least_regret, model, model.cost, {"value": NEUTRAL, "wealth": 9}
    )
    assert model.take["a"].value is None
    pr.least_regret(model, model.cost, NEUTRAL)
    assert model.take["a"].value == 1
    assert [component.name for component in model.component_objects()] == before


def test_a_problems_own_loss_and_offers_are_ignored():
    offers = {"none": {}, "full": {"premium": 3}}
    problem = pr.Problem([0, 5], candidates=CONVEX[:2], alternatives=offers, reference="full")
    model = four_plans()
    plan = pr.least_regret(model, model.cost, problem)
    assert plan.regret == pytest.approx(14)
    assert "counted from zero" in plan.notes[0]


@pytest.mark.parametrize(
    ("stop", "name"), [(regret_search.OutOfTime, "time limit"), (KeyboardInterrupt, "interrupt")]
)
def test_a_search_that_is_stopped_settles_nothing(stop, name, monkeypatch):
    def stopped(*_):
        raise stop

    monkeypatch.setattr(regret_search, "run_search", stopped)
    model = four_plans()
    with pytest.warns(pr.PrgsrWarning, match="may raise the regret"):
        plan = pr.least_regret(model, model.cost, NEUTRAL)
    assert (plan.stopped, plan.settled, plan.optimal) == (name, False, False)


# A plan is kept


@pytest.mark.parametrize("solve", [pr.least_regret, pr.minimise])
def test_a_plan_outlives_the_next_solve_and_its_model(solve):
    sites = Sites.random(1, sites=5)
    model = sites.model()
    plan = solve(model, model.cost, {"candidates": CONVEX}, sites.chances)
    design = design_of(model)
    pr.minimise(model, [-cost for cost in model.open.values()], NEUTRAL)
    assert list(plan.decisions) == list(design)

    kept = pickle.loads(pickle.dumps(plan))
    fresh = sites.model()
    kept.load(fresh)
    assert [pyo.value(cost) for cost in fresh.cost.values()] == pytest.approx(sites.losses(design))
    assert str(kept) == str(plan)

    content = json.loads(json.dumps(kept.to_dict(), allow_nan=False))
    assert content["decisions"] == {f"open[{i}]": x for i, x in enumerate(design)}
    assert (content["regret"], content["risk"]) == (plan.regret, plan.risk)


def test_a_plan_is_not_loaded_into_another_model():
    model = Sites.random(1).model()
    plan = pr.minimise(model, model.cost, NEUTRAL)
    fewer = Sites.random(1, scenarios=3).model()
    assert "no variable year[3]" in refusal(plan.load, fewer)
    assert fewer.open[0].value is None


def test_a_plan_is_not_loaded_over_a_variable_that_is_fixed_elsewhere():
    model = four_plans()
    plan = pr.minimise(model, model.cost, NEUTRAL)
    model.take["a"].fix(0)
    assert "take[a] is fixed at 0" in refusal(plan.load, model)
    assert model.take["a"].value == 0


def test_a_model_with_one_scenario_shows_all_its_variables_as_decisions():
    model = one_of(a=[7], b=[5])
    plan = pr.least_regret(model, model.cost, NEUTRAL)
    assert plan.decisions.to_dict() == {"take[a]": 0, "take[b]": 1}


@pytest.mark.parametrize("names", [[1, "1"], [("dry", 1), ("wet", 2, 3)]])
def test_each_scenario_keeps_its_own_loss_whatever_its_name(names):
    model = four_plans()
    plan = pr.least_regret(model, dict(zip(names, model.cost.values(), strict=True)), NEUTRAL)
    assert list(plan.to_dict()["losses"].values()) == [0, 100]
