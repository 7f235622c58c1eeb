"""The estimator, in skfolio's own tools and beside its own least CVaR."""

import numpy as np
import pandas as pd
import pytest
from decision_support import S_SHAPED, cvar, least_rebalanced, portfolio, returns

import prgsr_pyomo as pr

pytest.importorskip("skfolio")

from skfolio import RiskMeasure
from skfolio.model_selection import WalkForward, cross_val_predict
from skfolio.optimization import EqualWeighted, MeanRisk
from skfolio.pre_selection import SelectKExtremes
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import Pipeline

from prgsr_pyomo.decisions.task import Task
from prgsr_pyomo.skfolio import RobustProspect

X = (returns(120, 4) / 100).set_index(pd.bdate_range("2020-01-01", periods=120))
WALK = WalkForward(train_size=60, test_size=20)


def test_a_walk_forward_test_gives_skfolios_least_cvar():
    ours = cross_val_predict(RobustProspect(cvar()), X, cv=WALK)
    peer = cross_val_predict(MeanRisk(risk_measure=RiskMeasure.CVAR, cvar_beta=0.9), X, cv=WALK)
    assert len(ours) == 3
    assert ours.returns == pytest.approx(peer.returns, abs=1e-5)


@pytest.mark.parametrize("drift", [False, True])
@pytest.mark.parametrize("table", [X, X.to_numpy()], ids=["frame", "array"])
def test_each_fold_trades_from_the_one_before(table, drift):
    model = RobustProspect(cvar() | {"cost": 0.001, "max_turnover": 0.2})
    folds = cross_val_predict(model, table, cv=WALK, portfolio_params={"weight_drift": drift})
    assert folds[0].total_cost == pytest.approx(0.001)
    for number in (1, 2):
        before = folds[number - 1].ending_weights
        fold = folds[number]
        train = X[20 * number :][:60]
        cost = 0.001 * np.abs(fold.weights - before).sum()
        risk = np.sort(-train @ fold.weights)[-6:].mean() + cost
        assert risk == pytest.approx(least_rebalanced(train, before, 0.001, 0.2), abs=1e-7)
        assert fold.total_cost == pytest.approx(cost)
    assert folds[1].total_cost + folds[2].total_cost > 0


def test_the_cost_from_current_holdings_is_charged():
    model = RobustProspect(cvar() | {"cost": {"oil": 0.001}, "current": {"oil": 1}}).fit(X)
    assert model.decision_.cost > 0
    assert model.predict(X).returns == pytest.approx(X @ model.weights_ - model.decision_.cost)


def test_previous_weights_of_zero_replace_the_current_holdings():
    settings = cvar() | {"cost": 0.1, "current": {"oil": 1}, "budget": False}
    model = RobustProspect(settings, previous_weights=np.zeros(4)).fit(X)
    assert list(model.weights_) == [0, 0, 0, 0]


def test_a_clone_fits_as_optimise_does():
    settings = S_SHAPED | {"measure": "cash-equivalent", "scale": 1000}
    model = clone(RobustProspect(settings, {"starts": 2}))
    decision = pr.optimise(portfolio(X, **settings), starts=2)
    assert list(model.fit(X).weights_) == list(decision.holdings)
    assert list(model.feature_names_in_) == list(X)
    assert not hasattr(clone(model), "weights_")


def test_a_grid_search_reaches_one_setting():
    def averse(aversion):
        return {"value": {"family": "power", "loss_aversion": aversion}}

    model = RobustProspect(averse(1))
    folds = KFold(2)
    search = GridSearchCV(model, {"settings__value__loss_aversion": [1, 5]}, cv=folds).fit(X)
    scores = [
        np.mean(
            [fold.sharpe_ratio for fold in cross_val_predict(RobustProspect(settings), X, cv=folds)]
        )
        for settings in (averse(1), averse(5))
    ]
    assert list(search.cv_results_["mean_test_score"]) == pytest.approx(scores)
    assert abs(scores[0] - scores[1]) > 0.01
    assert search.best_estimator_.settings == averse([1, 5][np.argmax(scores)])
    assert model.settings == averse(1)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (None, "`settings` as a dict"),
        ({"columns": ["oil"]}, "Remove `columns`"),
        ({"kind": "loss"}, "Remove `kind`"),
        ({"bonds": (0, 1)}, "bonds"),
    ],
)
def test_bad_settings(settings, words):
    with pytest.raises(pr.InputError, match=words):
        RobustProspect(settings).fit(X)


def test_a_failed_fit_falls_back():
    model = RobustProspect(cvar() | {"max_mean_loss": -1}, fallback=EqualWeighted()).fit(X)
    assert list(model.predict(X).weights) == [0.25] * 4
    assert model.decision_ is None


def best_two(model):
    select = SelectKExtremes(k=2).set_output(transform="pandas")
    return Pipeline([("select", select), ("choose", model)])


@pytest.mark.parametrize("drift", [False, True])
def test_a_changing_selection_beside_cash_gives_skfolios_backtest(drift):
    costs = dict(zip(X, [0.001, 0.002, 0.0005, 0.001], strict=True))
    most = 0.6
    limits = {"cost": costs, "budget": 0.9, "bounds": dict.fromkeys(X, (0, most))}
    ours = RobustProspect(cvar() | limits, previous_weights={"gone": 0.5, "oil": 0.1})
    peer = MeanRisk(risk_measure=RiskMeasure.CVAR, cvar_beta=0.9, budget=0.9, max_weights=most)
    free = RobustProspect(cvar() | limits | {"cost": 0}, fallback="previous_weights")
    keywords = {
        "cv": WalkForward(train_size=20, test_size=20),
        "portfolio_params": {"weight_drift": drift},
    }
    folds, expected = (cross_val_predict(best_two(model), X, **keywords) for model in (free, peer))
    assert len({tuple(fold.assets) for fold in folds}) > 1
    assert folds.returns == pytest.approx(expected.returns, abs=1e-5)
    held = pd.Series(ours.previous_weights)
    for fold in cross_val_predict(best_two(ours), X, **keywords):
        trades = pd.Series(fold.weights, fold.assets).sub(held, fill_value=0)
        assert fold.total_cost == pytest.approx((trades.abs() * pd.Series(costs)).sum())
        assert fold.weights.sum() == pytest.approx(0.9)
        held = pd.Series(fold.ending_weights, fold.assets)


@pytest.mark.parametrize(("most", "turnover"), [(0.5, 0.5), (0.1, 0.4)])
def test_a_forced_sale_counts_towards_the_turnover_and_is_always_made(most, turnover):
    settings = cvar() | {"max_turnover": most, "cost": 1e-5}
    model = RobustProspect(settings, previous_weights={"gone": 0.2, "oil": 0.8}).fit(X)
    fold = model.predict(X)
    assert fold.total_cost == pytest.approx(1e-5 * turnover)
    assert model.decision_.risk == pytest.approx(-np.sort(fold.returns)[:12].mean())
    assert not model.decision_.warnings


def test_a_limit_on_an_absent_asset_is_passed_over_aloud():
    with pytest.warns(pr.PrgsrWarning, match="The returns lack oli"):
        RobustProspect(cvar() | {"bounds": {"oli": (0, 0.1)}}).fit(X)


def test_the_first_fold_may_have_its_own_settings():
    model = RobustProspect(cvar() | {"current": {"oil": 1}, "max_turnover": 0.1})
    first = {"settings__max_turnover": 2, "effort__tolerance": 1e-5}
    folds = cross_val_predict(model, X, cv=WALK, entry_rebalancing_params=first)
    assert folds[0].turnover > 0.5 > 0.1001 > folds[1].turnover


def test_ctrl_c_ends_a_backtest(monkeypatch):
    def check_time(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Task, "check_time", check_time)
    with pytest.raises(KeyboardInterrupt):
        cross_val_predict(RobustProspect(cvar()), X, cv=WALK)


def test_previous_weights_in_a_series_go_by_name():
    held = pd.Series([0.5, 0.3, 0.2, 0.0], X.columns[::-1])
    model = RobustProspect(cvar() | {"max_turnover": 0.1}, previous_weights=held).fit(X)
    assert np.abs(model.weights_ - held[X.columns]).sum() <= 0.1 + 1e-9


def test_misspelt_names_are_not_passed_over():
    with pytest.raises(pr.InputError, match="`cost` names Apple"):
        RobustProspect(cvar() | {"cost": {"Apple": 0.01}}).fit(X)
    with pytest.raises(pr.InputError, match="Did you mean 'starts'"):
        RobustProspect(cvar(), {"start": 1}).fit(X)
