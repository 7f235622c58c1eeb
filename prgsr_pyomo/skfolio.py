"""`optimise` as a skfolio estimator, for skfolio's backtests, searches and reports."""

import copy
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from .decisions.decision import Decision
from .decisions.optimise import optimise
from .errors import InputError, expect
from .problem.holdings import DecisionSettings
from .problem.problem import Problem
from .tables.cells import label

try:
    from skfolio.optimization import BaseOptimization
    from sklearn.utils.validation import validate_data
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "RobustProspect needs skfolio: pip install 'prgsr-pyomo[skfolio]'.", name=error.name
    ) from error

__all__ = ["RobustProspect"]

# X gives these: each of its columns is an asset, and each row an equally likely scenario.
FROM_X = ("prospect", "column", "columns", "base", "weight", "period", "periods")


class RobustProspect(BaseOptimization):
    """The portfolio with the least robust risk, or the highest prospect-theory value.

    Parameters
    ----------
    settings : dict
        Keywords of `Problem`: the preferences or the answers, the `measure`, and any limits.
        `scale` is the money invested, to which the answers' amounts relate. A `cost` is charged in
        every row of the returns, both in the fit and in skfolio's portfolios, so divide it by the
        number of rows between two trades. A grid search reaches one key as `settings__cost`.
    effort : dict, optional
        Keywords of `optimise`, such as `starts`, `solver` or `models`.
    portfolio_params, fallback, raise_on_failure
        As for any skfolio optimiser.
    previous_weights : dict or array, optional
        What is held before the fit. It takes the place of `current`, and a walk-forward test sets
        it for each fold. With neither, the first purchase is free of `max_turnover`, and its cost
        is charged but has no part in the choice.

    Attributes
    ----------
    weights_ : numpy.ndarray
        The holdings, in the order of the returns' columns.
    decision_ : Decision
        All that `optimise` returned.

    Examples
    --------
    >>> import pandas as pd
    >>> from prgsr_pyomo.skfolio import RobustProspect
    >>> returns = pd.DataFrame({"ice cream": [0.03, -0.01], "umbrellas": [-0.01, 0.01]})
    >>> model = RobustProspect({"value": {"family": "power", "loss_aversion": 4}})
    >>> model.fit(returns).weights_.round(2).tolist()
    [0.33, 0.67]
    """

    def __init__(
        self,
        settings: Mapping[str, Any] | None = None,
        effort: Mapping[str, Any] | None = None,
        portfolio_params: dict[str, Any] | None = None,
        fallback: Any = None,
        previous_weights: Any = None,
        raise_on_failure: bool = True,
    ) -> None:
        super().__init__(
            portfolio_params=portfolio_params,
            fallback=fallback,
            previous_weights=previous_weights,
            raise_on_failure=raise_on_failure,
        )
        self.settings, self.effort = settings, effort

    def set_params(self, **params: Any) -> Self:
        """As in scikit-learn; `settings__KEY` and `effort__KEY` set one key of those dicts.

        Parameters
        ----------
        **params
            The new values, by name.

        Returns
        -------
        RobustProspect

        Examples
        --------
        >>> from prgsr_pyomo.skfolio import RobustProspect
        >>> model = RobustProspect({"value": {"family": "power"}})
        >>> model.set_params(settings__value__loss_aversion=2).settings
        {'value': {'family': 'power', 'loss_aversion': 2}}
        """
        keys = {k: params.pop(k) for k in list(params) if k.startswith(("settings__", "effort__"))}
        super().set_params(**params)
        for key, value in keys.items():
            group, *path = key.split("__")
            setattr(self, group, _with(getattr(self, group), path, value))
        return self

    @property
    def needs_previous_weights(self) -> bool:
        """Whether a fold depends on the one before, so that folds must run in turn."""
        limit = (self.settings or {}).get("max_turnover")
        cost = self._trading().cost
        costs = cost.values() if isinstance(cost, dict) else [cost]
        return limit is not None or any(costs) or bool(super().needs_previous_weights)

    def fit(self, X: Any, y: Any = None) -> Self:
        """Choose the holdings.

        Parameters
        ----------
        X : pandas.DataFrame or array of shape (scenarios, assets)
            Returns, as shares of the amount invested. An array's columns are named 0, 1 and so on.
        y
            Ignored.

        Returns
        -------
        RobustProspect

        Examples
        --------
        >>> from prgsr_pyomo.skfolio import RobustProspect
        >>> model = RobustProspect({"value": {"family": "power"}})
        >>> returns = [[0.01, -0.02], [0.01, 0.08]]
        >>> model.fit(returns).weights_.round(2).tolist()
        [0.0, 1.0]
        """
        self._columns = _names(X)
        self.decision_: Decision | None = None
        expect(self.settings, Mapping, "Give `settings` as a dict of the keywords of `Problem`.")
        settings = dict(self.settings or {})
        for key in settings.keys() & FROM_X:
            raise InputError(f"Remove `{key}` from `settings`: the returns X are the whole table.")
        if settings.setdefault("kind", "payoff") != "payoff":
            raise InputError("Remove `kind` from `settings`: skfolio's returns are payoffs.")
        returns = pd.DataFrame(validate_data(self, X), columns=self._columns)
        if self.previous_weights is not None:
            held = self._clean_previous_weights(self.n_features_in_)  # zeros if nothing is held
            settings["current"] = dict(zip(returns, held, strict=True)) if np.any(held) else None
        if settings.get("current") is None and settings.get("budget", 1):
            settings = {k: v for k, v in settings.items() if k not in ("cost", "max_turnover")}
        problem = Problem(returns, columns=list(returns), **settings)
        self.decision_ = optimise(problem, **{"progress": False, **(self.effort or {})})
        self.weights_ = self.decision_.holdings.to_numpy(copy=True)
        return self

    def predict(self, X: Any) -> Any:
        """The skfolio portfolio of `weights_` on these returns, after the `cost` of its trades.

        Parameters
        ----------
        X : pandas.DataFrame or array of shape (scenarios, assets)
            Returns, with the columns that `fit` had.

        Returns
        -------
        skfolio.portfolio.Portfolio

        Examples
        --------
        >>> from prgsr_pyomo.skfolio import RobustProspect
        >>> model = RobustProspect({"value": {"family": "power"}})
        >>> returns = [[0.01, -0.02], [0.01, 0.08]]
        >>> round(float(model.fit(returns).predict(returns).mean), 2)
        0.03
        """
        if getattr(self, "weights_", None) is None:
            return super().predict(X)
        trading = self._trading(columns=self._columns)
        own = {"transaction_costs": trading.unit_costs()} if trading.unit_costs().any() else {}
        if trading.current is not None and self.previous_weights is None:
            own["previous_weights"] = trading.reference_holdings()
        # skfolio reads a portfolio's keywords from the estimator, which threads may share.
        other = copy.copy(self)
        other.portfolio_params = own | (self.portfolio_params or {})
        return BaseOptimization.predict(other, X)

    def _trading(self, **more: Any) -> DecisionSettings:
        given = {key: (self.settings or {}).get(key) for key in ("cost", "current")}
        return DecisionSettings.parse(given | more, "settings")


def _names(returns: Any) -> list[str]:
    return list(map(label, getattr(returns, "columns", range(np.shape(returns)[1]))))


def _with(settings: Mapping[str, Any] | None, path: list[str], value: Any) -> dict[str, Any]:
    """A copy with one entry replaced, at any depth."""
    own, (key, *rest) = dict(settings or {}), path
    return own | {key: _with(own.get(key), rest, value) if rest else value}
