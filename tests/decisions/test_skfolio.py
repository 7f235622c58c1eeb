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
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, KFold

from prgsr_pyomo.skfolio import RobustProspect

X = (returns(120, 4) / 100).set_index(pd.bdate_range("2020-01-01", periods=120))
WALK = WalkForward(train_size=60, test_size=20)


def test_a_walk_forward_test_gives_skfolios_least_cvar():
    own = cross_val_predict(RobustProspect(cvar()), X, cv=WALK)
    peer = cross_val_predict(MeanRisk(risk_measure=RiskMeasure.CVAR, cvar_beta=0.9), X, cv=WALK)
    assert len(own) == 3
    assert own.returns == pytest.approx(peer.returns, abs=1e-5)


@pytest.mark.parametrize("drift", [False, True])
@pytest.mark.parametrize("table", [X, X.to_numpy()], ids=["frame", "array"])
def test_each_fold_trades_from_the_one_before(table, drift):
    model = RobustProspect(cvar() | {"cost": 0.001, "max_turnover": 0.2})
    folds = cross_val_predict(model, table, cv=WALK, portfolio_params={"weight_drift": drift})
    assert folds[0].total_cost == pytest.approx(0.001)
    for number in (1, 2):
        before, fold = folds[number - 1].ending_weights, folds[number]
        train, cost = X[20 * number :][:60], 0.001 * np.abs(fold.weights - before).sum()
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

    model, folds = RobustProspect(averse(1)), KFold(2)
    search = GridSearchCV(model, {"settings__value__loss_aversion": [1, 5]}, cv=folds).fit(X)
    scores = [
        np.mean([fold.sharpe_ratio for fold in cross_val_predict(RobustProspect(own), X, cv=folds)])
        for own in (averse(1), averse(5))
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
