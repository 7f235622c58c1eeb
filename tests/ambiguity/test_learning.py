"""A learnt weighting, against grids of fixed weightings and a direct search."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import minimize
from support import (
    choices,
    edited_models,
    ends,
    exact_problem,
    lotteries,
    near,
    on,
    power,
    with_stakes,
)

import prgsr_pyomo as pr
from prgsr_pyomo.ambiguity.learnt import ALLOWANCE_FACTOR, REVERSALS

LOSS = pd.DataFrame({"loss": [-0.4, 0, 0.2, 0.7], "probability": [0.3, 0.4, 0.2, 0.1]})
TRUE = {
    "losses": {"family": "log-odds", "gamma": 0.7, "delta": 1.8},
    "gains": {"family": "log-odds", "gamma": 0.6, "delta": 0.6},
}
USUAL = {side: {"family": "log-odds", "gamma": (0.3, 1), "delta": (0.25, 4.5)} for side in TRUE}
# Two parameters, so that a grid can be fine.
DELTAS = {side: {**TRUE[side], "delta": (0.3, 3)} for side in TRUE}
PERSON = pr.Preferences(value=power(0.7, 0.8, 1.3), **TRUE)


def gambles(rng, count):
    """Mixed lotteries against breaking even, not far from the person's indifference."""
    pairs = []
    for _ in range(count):
        chance = rng.integers(1, 10) / 10
        loss = rng.uniform(0.3, 1.1)
        cash = PERSON.shortfall_risk(
            pd.DataFrame({"loss": [loss, 0], "probability": [chance, 1 - chance]})
        )
        cash = np.clip(cash + rng.normal(0, 0.12 * loss), 0.02 * loss, 0.98 * loss)
        pairs.append(({loss - cash: chance, -cash: 1 - chance}, {0: 1}))
    return choices(*pairs).drop(columns="chosen")


def exact_answers(seed, kind="choices"):
    rng = np.random.default_rng(seed)
    respondent = pr.Respondent(PERSON)
    answers = {"choices": respondent.choose(gambles(rng, 25 if kind == "choices" else 10))}
    if kind != "choices":
        state = respondent.price if kind == "prices" else respondent.cash_equivalent
        answers[kind] = state(lotteries(rng, 5, ("A",)), 0.2)
    return answers


def noisy(seed, count=100, **settings):
    answers = pr.Respondent(PERSON, 15, seed).choose(gambles(np.random.default_rng(seed), count))
    return pr.Problem(LOSS, choices=answers, conflicts="noise", **settings)


def fixed_at(problem, values):
    changes = {"losses": {}, "gains": {}}
    for key, value in values.items():
        changes[key.partition(".")[0]][key.partition(".")[2]] = value
    return problem.replace(**{side: own for side, own in changes.items() if own})


def on_a_grid(problem, around, **how):
    """Both ends at each point where the answers agree: a coarse grid, and a fine one nearby."""
    coarse = itertools.product(np.geomspace(0.3, 3, 5), repeat=2)
    steps = np.array([(1, 1), *itertools.product((0.97, 1.03), repeat=2)])
    fine = np.clip(np.vstack([r.parameters["value"].to_numpy() * steps for r in around]), 0.3, 3)
    rows = []
    for point in (*coarse, *fine):
        values = dict(zip(("losses.delta", "gains.delta"), point, strict=True))
        try:
            rows.append((*point, *ends(fixed_at(problem, values), tolerance=1e-5, **how)))
        except pr.ConflictError:
            continue
    return np.array(rows)


def assert_as_wide_as_the_grid(problem, **how):
    best = pr.best_case(problem, **how)
    worst = pr.solve(problem, **how)
    grid = on_a_grid(problem, (best, worst), **how)
    assert (best.risk, worst.risk) == near((grid[:, 2].min(), grid[:, 3].max()), problem, 2e-4)
    assert (worst.parameters["least"] <= grid[:, :2].min(axis=0)).all()
    assert (worst.parameters["most"] >= grid[:, :2].max(axis=0)).all()
    assert LOSS["loss"].min() < best.risk < worst.risk < LOSS["loss"].max()
    assert (best.proven, worst.proven) == ("upper", "lower")
    return best, worst


@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        ("choices", {}),
        ("prices", {"wealth": 0.1}),
        ("cash_equivalents", {"radius": 0.05}),
    ],
)
@pytest.mark.slow
def test_no_fixed_weighting_on_a_grid_goes_further(kind, settings):
    problem = pr.Problem(LOSS, **exact_answers(1, kind), **DELTAS).replace(**settings)
    best, worst = assert_as_wide_as_the_grid(problem)
    assert best.risk < PERSON.shortfall_risk(LOSS, wealth=problem.wealth) < worst.risk


@pytest.mark.slow
def test_an_edit_restricts_the_weighting_too(tmp_path):
    line = "    v.c = pyo.Constraint(expr=value_of(v, 0.3) <= -1.6 * value_of(v, -0.3))\n"
    line += "    v.d = pyo.Constraint(expr=value_of(v, 0.3) >= -1.3 * value_of(v, -0.3))\n"
    models = edited_models(with_stakes(tmp_path, [-0.3, 0.3]), "value.py", line)
    problem = pr.Problem(LOSS, **exact_answers(2), **DELTAS)
    setting = problem.replace(value={"loss_aversion_bounds": (1.3, 1.6), "stake": 0.3})
    assert ends(problem, models=models) == near(ends(setting), problem, 2e-4)
    assert np.ptp(ends(setting)) < np.ptp(ends(problem)) - 0.005


def test_an_edit_that_newtons_method_cannot_see_is_searched_by_solves(tmp_path):
    lines = "    v.gain = pyo.Var()\n    v.c = pyo.Constraint(expr=v.gain == -value_of(v, -0.3))\n"
    lines += "    v.d = pyo.Constraint(expr=value_of(v, 0.3) <= 1.5 * v.gain)\n"
    models = edited_models(with_stakes(tmp_path, [-0.3, 0.3]), "value.py", lines)
    problem = pr.Problem(LOSS, losses=DELTAS["losses"], value={"shape": "two-slope"})
    setting = problem.replace(value={"loss_aversion_bounds": (0, 1.5), "stake": 0.3})
    with pytest.warns(pr.PrgsrWarning, match="searched by .* full solves"):
        assert pr.solve(problem, models=models).risk == near(pr.solve(setting).risk, problem, 1e-3)


def test_a_known_value_function_takes_a_range():
    problem = pr.Problem(LOSS, value=PERSON.value, **exact_answers(3), **DELTAS)
    assert_as_wide_as_the_grid(problem)


def test_without_answers_the_ends_of_the_ranges_decide():
    # With a linear v and two outcomes, the risk is the weight on the larger.
    side = {"family": "power", "gamma": (0.5, 2)}
    loss = pd.DataFrame({"loss": [0, 1], "probability": [0.75, 0.25]})
    problem = pr.Problem(loss, value={"shape": "linear"}, losses=side, rank_dependent=True)
    assert ends(problem) == near((0.25**2, 0.25**0.5), problem, 1e-4)


def test_exact_prices_pin_the_weighting_down():
    person = pr.Preferences(value=power(1, 1, 1.3), **TRUE)
    prices = pr.Respondent(person).price(lotteries(np.random.default_rng(0), 12, ("A",)))
    result = pr.solve(pr.Problem(LOSS, prices=prices, value={"shape": "two-slope"}, **USUAL))
    assert result.risk == near(person.shortfall_risk(LOSS), result.problem, 1e-4)
    assert list(result.parameters["value"]) == pytest.approx([0.7, 1.8, 0.6, 0.6], rel=1e-3)


def test_under_noise_the_range_is_the_profile_likelihood_interval():
    problem = noisy(0, 60, value={"shape": "two-slope"}, **DELTAS)
    turned = REVERSALS / (60 + 2 * REVERSALS)

    def person(x):
        sides = {side: {**TRUE[side], "delta": np.exp(d)} for side, d in zip(TRUE, x, strict=False)}
        return pr.Preferences(value=power(1, 1, np.exp(x[2])), **sides)

    gamble = np.array(
        [(*a.lotteries[0].losses, a.lotteries[0].probabilities[1]) for a in problem.answers]
    )
    taken = np.array([1 if answer.chosen[0] else -1 for answer in problem.answers])

    def surprise(x):
        gain, loss, chance = gamble.T
        on_losses, on_gains = person(x).weighting
        worth = np.exp(x[2]) * on_losses(chance) * loss + on_gains(1 - chance) * gain
        margins = np.exp(x[3]) * taken * worth
        return np.sum(np.logaddexp(0, margins) - turned * margins)

    bounds = [np.log([0.3, 3])] * 2 + [(-4, 4), (0, 5)]
    best = minimize(surprise, [0, 0, 0, 2], method="SLSQP", bounds=bounds, tol=1e-9)
    limit = best.fun + ALLOWANCE_FACTOR * stats.chi2.ppf(0.95, 1) / 2
    likely = {"type": "ineq", "fun": lambda x: limit - surprise(x)}
    how = {"method": "SLSQP", "bounds": bounds, "constraints": likely, "tol": 1e-8}
    # From the best fit and from each corner, since the search is local.
    starts = [np.append(corner, best.x[2:]) for corner in (best.x[:2], bounds[0], bounds[0][::-1])]
    direct = []
    for sign in (1, -1):
        runs = [
            minimize(lambda x, s=sign: s * person(x).shortfall_risk(LOSS), x, **how) for x in starts
        ]
        direct.append(sign * min(run.fun for run in runs if surprise(run.x) <= limit + 1e-5))
    assert ends(problem) == near(direct, problem, 1e-4)


def noisy_and_exact():
    return noisy(1, 50, **DELTAS), pr.Problem(LOSS, **exact_answers(1), **DELTAS)


@pytest.fixture(scope="module")
def risks_on_highs():
    return [pr.solve(problem).risk for problem in noisy_and_exact()]


@on("glpk", "cbc", "scip", "gurobi")
def test_every_solver_gives_the_same(solver, risks_on_highs):
    for problem, risk in zip(noisy_and_exact(), risks_on_highs, strict=True):
        assert pr.solve(problem, solver=solver).risk == near(risk, problem, 5e-5)


def test_a_large_sample_gives_what_its_fixed_weighting_does():
    sample = np.random.default_rng(0).uniform(-0.3, 0.6, 200_000)
    result = pr.solve(pr.Problem(sample, **exact_answers(1), **USUAL))
    fixed = pr.solve(fixed_at(result.problem, result.parameters["value"]))
    assert result.risk == near(fixed.risk, result.problem)
    assert result.risk > pr.solve(result.problem.replace(**TRUE)).risk


@pytest.mark.parametrize("sides", [USUAL, TRUE], ids=["learnt", "fixed"])
def test_the_likeliest_preferences_lie_inside_the_range_and_can_be_reused(sides):
    problem = noisy(2, **sides)
    best = pr.best_case(problem)
    worst = pr.solve(problem)
    assert best.risk < worst.likeliest_risk < worst.risk
    assert worst.likeliest.shortfall_risk(LOSS) == worst.likeliest_risk
    new = lotteries(np.random.default_rng(9), 100)
    same = pr.Respondent(worst.likeliest).choose(new) == pr.Respondent(PERSON).choose(new)
    assert same["chosen"].mean() > 0.9
    assert "Likeliest" in repr(worst)


def test_a_wrong_nominal_weighting_is_rejected_and_the_settings_work(tmp_path):
    problem = noisy(3, 150)
    with pytest.warns(pr.PrgsrWarning, match="reject the nominal weighting"):
        pr.solve(problem)
    found = pr.check(problem.replace(drop_seconds=0.01))
    assert found.weighting_rejected
    assert found.weighting_p_value < 0.01
    LOSS.to_csv(tmp_path / "loss.csv", index=False)
    text = repr(found)
    settings = "\n".join(line for line in text.splitlines() if line.startswith("    "))
    (tmp_path / "p.toml").write_text(f'[prospect]\nfile = "loss.csv"\n{settings}')
    assert len(pr.Problem.from_file(tmp_path / "p.toml").ranges) == 4


@pytest.mark.slow
def test_the_true_weighting_is_seldom_rejected():
    warned = [bool(pr.solve(noisy(seed, **TRUE), tolerance=1e-3).warnings) for seed in range(10)]
    assert sum(warned) <= 2


def test_check_says_when_another_weighting_settles_a_conflict():
    rows = [(p, *x) for p in (0.05, 0.3, 0.6, 0.9) for x in ((1, p), (0, 1 - p))]
    asked = pd.DataFrame(rows, columns=["question", "loss", "probability"])
    stated = pr.Respondent(PERSON).cash_equivalent(asked, 0.01)
    problem = exact_problem(LOSS, **exact_answers(4), cash_equivalents=stated, drop_seconds=0.01)
    found = pr.check(problem)
    assert (found.agree, found.weighting_rejected) == (False, True)
    found = pr.check(problem.replace(**USUAL))
    assert found.agree
    assert found.parameters["losses.delta"][0] < 1.8 < found.parameters["losses.delta"][1]
    assert found.loss_aversion[0] < 1.3 * found.stake**-0.1 < found.loss_aversion[1]


def test_answers_that_no_weighting_reconciles_are_named():
    problem = pr.Problem(LOSS, choices=choices(({0.4: 1}, {0.05: 1})), **USUAL)
    with pytest.raises(pr.ConflictError, match="No weighting within the ranges") as error:
        pr.solve(problem)
    assert error.value.answers == pr.check(problem).conflict == ("choice 1",)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"losses": {"family": "prelec", "gamma": (1, 0.3)}}, "low above its high"),
        ({"losses": {"family": "prelec", "gamma": (0, 1)}}, "greater than 0"),
        ({"losses": {"family": "prelec", "gamma": (0.3, 0.5, 1)}}, "range of two"),
        ({"losses": {"family": "prelec", "gamma": (0.3, 2)}}, "gamma = 2, .*not inverse-S"),
        ({"losses": {"family": "power", "gamma": 1, "delta": (1, 2)}}, "has no `delta`"),
        ({**USUAL, "conflicts": "drop"}, "does not go with a learnt weighting"),
        ({**USUAL, "require": "convex"}, "Set `rank_dependent`"),
    ],
)
def test_a_combination_that_cannot_work_is_refused(settings, cause):
    with pytest.raises(pr.InputError, match=cause):
        pr.Problem(LOSS, **settings)


def test_a_sweep_takes_ranges_and_numbers():
    problem = pr.Problem(LOSS, **exact_answers(1), **TRUE)
    table = pr.sweep(problem, {"losses.delta": [1.8, (1.5, 2), (0.3, 3)]})
    assert table["risk"].is_monotonic_increasing
    assert table["risk"][0] < table["risk"][2]


def test_the_band_of_weightings_holds_the_true_one():
    result = pr.solve(noisy(2, 60, **USUAL), tolerance=1e-3)
    bands = pr.plot_weighting(result).collections
    for band, w in zip(bands, PERSON.weighting, strict=True):
        p = np.array([0.1, 0.5, 0.9])
        assert band.get_paths()[0].contains_points(np.column_stack((p, w(p)))).all()


def priced(low, high):
    return pd.DataFrame(
        {"question": 1, "loss": [100, 0], "probability": [0.1, 0.9], "low": low, "high": high}
    )


def test_a_separate_region_of_parameters_is_found():
    # This curve's weight on 0.1 rises and then falls with gamma, so two stretches fit the price.
    loss = pd.DataFrame({"loss": [100, 0], "probability": [0.01, 0.99]})
    side = {"family": "tversky-kahneman", "gamma": (0.3, 1)}
    problem = pr.Problem(
        loss, prices=priced(15, 17), value={"shape": "linear"}, losses=side, rank_dependent=True
    )
    assert pr.solve(problem).risk >= pr.solve(problem.replace(losses={"gamma": 0.34})).risk > 12


def test_a_constraint_that_is_off_lets_more_weightings_fit(tmp_path):
    loss = pd.DataFrame({"loss": [0, 30, 100], "probability": [0.6, 0.3, 0.1]})
    value = {"shape": "two-slope", "domain": (-100, 100), "ends": (-1, 1)}
    side = {"family": "log-odds", "gamma": (0.3, 1)}
    problem = pr.Problem(loss, prices=priced(15, 25), value=value, losses=side)
    models = edited_models(tmp_path, "value.py", "    v.right_end.deactivate()\n")
    free = pr.best_case(problem.replace(value={"ends": None})).risk
    assert pr.best_case(problem, models=models).risk == near(free, problem, 1e-3)


def test_a_known_function_with_a_level_and_a_rare_loss():
    side = {"losses": {"family": "log-odds", "gamma": (0.3, 1)}, "rank_dependent": True}
    even = pr.Problem([0, 100], value=lambda y: y, acceptance_level=1, **side)
    assert pr.solve(even).risk == pytest.approx(49)
    rare = pd.DataFrame({"loss": [0, 1e6], "probability": [1 - 1e-6, 1e-6]})
    assert pr.best_case(pr.Problem(rare, value=lambda y: y, **side)).risk == pytest.approx(1)


def test_the_search_follows_a_narrow_valley_to_its_end():
    answers = choices(
        ({3: 1}, {-40: 0.4, 70: 0.6}),
        ({-100: 0.7, 35: 0.3}, {-41: 1}),
        ({-25: 0.25, 0: 0.75}, {-4: 1}),
        ({49: 1}, {30: 0.75, 65: 0.25}),
        ({-9: 1}, {-25: 0.75, 35: 0.25}),
        ({-60: 0.65, 40: 0.35}, {-19: 1}),
        ({-75: 0.55, -45: 0.45}, {-61: 1}),
        ({-35: 0.1, 15: 0.9}, {20: 1}),
        ({-65: 0.55, -20: 0.45}, {-30: 1}),
        ({-43: 1}, {-85: 0.55, 40: 0.45}),
    )
    loss = {"loss": [-40, -30, -15, 15, 35], "probability": [0.1, 0.45, 0.1, 0.15, 0.2]}
    problem = pr.Problem(loss, choices=answers, losses=USUAL["losses"]).replace(radius=0.3)
    result = pr.solve(problem)
    assert result.risk >= pr.solve(problem.replace(losses={"gamma": 0.3, "delta": 1.66})).lower
    assert not result.warnings


def test_a_rare_huge_outcome_does_not_blunt_the_search():
    """The mildest v is flat beyond the answers, so that the outcome has no part in the result."""
    loss = {"loss": [-0.4, 0, 0.7], "probability": [0.3, 0.4, 0.3]}
    plain = pr.Problem(loss, **exact_answers(1, "prices"), **USUAL)
    loss = {"loss": [-0.4, 0, 0.7, 3000], "probability": [0.3, 0.4, 0.3 - 1e-9, 1e-9]}
    problem = plain.replace(prospect=loss)
    assert pr.best_case(problem).risk == near(pr.best_case(plain).risk, problem, 1e-6)


def test_a_search_that_is_still_gaining_says_so(monkeypatch):
    monkeypatch.setattr("prgsr_pyomo.ambiguity.weighting_search.MAX_RESTARTS", 0)
    with pytest.warns(pr.PrgsrWarning, match="still gaining"):
        pr.solve(pr.Problem(LOSS, **exact_answers(1), **DELTAS))


def test_holdings_do_not_share_their_likeliest_preferences():
    table = pd.DataFrame({"a": [-0.4, 0, 0.2, 0.7], "b": [0.02, -0.01, 0.03, 0]})
    settings = {"columns": ["a", "b"], "kind": "loss", "value": {"domain": (-2, 2)}}
    problem = noisy(2, 30, **TRUE).replace(prospect=table, **settings)
    first, second = (pr.solve(problem.with_loss(table[name].to_numpy())) for name in table)
    assert first.likeliest is not second.likeliest
    assert pr.best_case(second.problem).risk <= second.likeliest_risk <= second.risk
