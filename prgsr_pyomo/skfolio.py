"""`optimise` as a skfolio estimator, for skfolio's backtests, searches and reports."""

import copy
import inspect
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from .data.cells import label
from .data.table import header_key
from .decisions.decision import Decision
from .decisions.optimise import optimise
from .errors import InputError, expect
from .preferences.lottery import Array
from .problem.holdings import DecisionSettings
from .problem.problem import Problem
from .solvers.instances import warn_of
from .words import listing, suggestion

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
SALES = "cost of assets that left"


class RobustProspect(BaseOptimization):
    """The portfolio with the least robust risk, or the highest prospect-theory value.

    Parameters
    ----------
    settings : dict
        Keywords of `Problem`: the preferences or the answers, the `measure`, and any limits.
        `scale` is the money invested, to which the answers' amounts relate. A `cost` is charged in
        every row of the returns, both in the fit and in skfolio's portfolios, so divide it by the
        number of rows between two trades. A grid search reaches one key as `settings__cost`.
        `max_turnover` limits the sum of all trades, whereas skfolio's own limits each asset's.
        Entries for assets that a selection has left out are passed over.
    effort : dict, optional
        Keywords of `optimise`, such as `starts`, `solver` or `models`.
    portfolio_params, fallback, raise_on_failure
        As for any skfolio optimiser.
    previous_weights : dict or array, optional
        What is held before the fit. It takes the place of `current`, and a walk-forward test sets
        it for each fold. With neither, the first purchase is free of `max_turnover`, and its cost
        is charged but has no part in the choice. A held asset that is not in the returns is sold:
        its sale is charged, and counts towards `max_turnover`. Trades that such a sale or the
        budget force are made even past that limit.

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

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """As in scikit-learn, with every key that `set_params` takes.

        Parameters
        ----------
        deep : bool, default True
            Whether to list the keys of `settings` and `effort` too.

        Returns
        -------
        dict

        Examples
        --------
        >>> from prgsr_pyomo.skfolio import RobustProspect
        >>> RobustProspect({"cost": 0.001}).get_params()["settings__cost"]
        0.001
        """
        params = super().get_params(deep)
        if deep:
            fields = (item for item in Problem.model_fields.items() if item[0] not in FROM_X)
            params |= {
                f"settings__{key}": field.get_default(call_default_factory=True)
                for key, field in fields
            }
            keywords = list(inspect.signature(optimise).parameters.values())[1:]
            params |= {f"effort__{keyword.name}": keyword.default for keyword in keywords}
            params |= _flat("settings", self.settings) | _flat("effort", self.effort)
        return params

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
        cost = self._trading("cost").cost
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
        problem = self._problem(returns, self._among_columns(settings))
        keywords = list(inspect.signature(optimise).parameters)[1:]
        for key in (key for key in self.effort or {} if key not in keywords):
            raise InputError(f"`effort` has no key {key!r}. {suggestion(str(key), keywords)}")
        decision = optimise(problem, **{"progress": False, **(self.effort or {})})
        if decision.stopped == "interrupt":  # or the backtest would go on, with a poor fold
            raise KeyboardInterrupt
        self.decision_ = decision
        self.weights_ = self.decision_.holdings.to_numpy(copy=True)
        return self

    def _problem(self, returns: pd.DataFrame, settings: dict[str, Any]) -> Problem:
        """From what is held, which need not be among the returns, nor add up to the budget."""
        held, sold = self._held()
        stated: dict[str, Any] = {
            key: settings[key] for key in ("budget", "bounds") if key in settings
        }
        limits = DecisionSettings.parse({"columns": self._columns, **stated}, "settings")
        budget = limits.total
        bounds = dict(zip(self._columns, zip(*limits.limits(), strict=True), strict=True))
        settings |= {"budget": limits.budget, "bounds": bounds}
        is_first = not (held.any() or sold)
        # The first purchase is no turnover. Its cost matters only where it differs by asset.
        is_charged = bool(is_first and budget and isinstance(settings.get("cost"), Mapping))
        current = dict(zip(returns, held, strict=True)) if is_charged or not is_first else None
        if is_first and budget:
            idle = ("max_turnover",) if is_charged else ("max_turnover", "cost")
            settings = {key: x for key, x in settings.items() if key not in idle}
        is_traded = not (is_first and budget) and (sold or self.previous_weights is not None)
        if budget is not None and (is_charged or is_traded):
            # `Problem` takes a `budget` only if `current` meets it.
            whole = {"columns": self._columns, "bounds": (budget, budget)}
            settings |= {
                "budget": False,
                "groups": {**(settings.get("groups") or {}), "the budget": whole},
            }
        if not is_first and (most := self._trading("max_turnover").max_turnover) is not None:
            forced = 0.0 if budget is None else abs(budget - held.sum())
            settings["max_turnover"] = max(most - sum(map(abs, sold.values())), forced)
        if paid := sum(self._cost_of(name) * abs(amount) for name, amount in sold.items()):
            returns, settings["base"] = returns.assign(**{SALES: -paid}), SALES
        return Problem(returns, columns=self._columns, **settings | {"current": current})

    def _held(self) -> tuple[Array, dict[str, float]]:
        """What is held of each column of the returns, and by name of any other asset."""
        given = self.previous_weights
        given = self._trading("current").current if given is None else given
        if isinstance(given, pd.Series) and not isinstance(given.index, pd.RangeIndex):
            given = given.to_dict()
        if not isinstance(given, dict):
            return self._clean_previous_weights(len(self._columns)), {}
        by_key = {_key(name): (name, amount) for name, amount in given.items()}
        held = [by_key.pop(_key(name), (name, 0.0))[1] for name in self._columns]
        return np.array(held, dtype=float), {
            name: holding for name, holding in by_key.values() if holding
        }

    def _cost_of(self, name: str) -> float:
        if not isinstance(cost := self._trading("cost").cost, dict):
            return cost
        return next((value for key, value in cost.items() if _key(key) == _key(name)), 0.0)

    def _among_columns(self, settings: dict[str, Any]) -> dict[str, Any]:
        """Without the entries for assets that are not in the returns."""
        trading, keys = self._trading("cost", "bounds", "groups"), set(map(_key, self._columns))
        found: dict[str, Any] = {"cost": {name: self._cost_of(name) for name in self._columns}}
        limited = [name for group in (trading.groups or {}).values() for name in group.columns]
        if isinstance(trading.bounds, dict):
            found["bounds"] = {k: ends for k, ends in trading.bounds.items() if _key(k) in keys}
            limited += trading.bounds
        for name, group in (trading.groups or {}).items():
            groups = found.setdefault("groups", {})
            if columns := [k for k in group.columns if _key(k) in keys]:
                groups[name] = {"columns": columns, "bounds": group.bounds}
            elif not group.bounds[0] <= 0 <= group.bounds[1]:
                raise InputError(f"groups.{name}: none of its columns is among the returns.")
        if absent := [name for name in dict.fromkeys(limited) if _key(name) not in keys]:
            warn_of([f"The returns lack {listing(absent)}, so its limits count it as 0."], 4)
        costs = trading.cost if isinstance(trading.cost, dict) else {}
        free = keys - set(map(_key, costs))
        # An asset that has left the selection keeps its cost, but then the others have theirs too.
        if free and (absent := [name for name in costs if _key(name) not in keys]):
            raise InputError(
                f"`cost` names {listing(absent)}, which the returns lack, but leaves others out. "
                "Correct the name, or give every asset its cost, if need be 0."
            )
        return settings | found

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
        (held, sold), params = self._held(), dict[str, Any]()
        names = [*getattr(self, "feature_names_in_", self._columns), *sold]
        costs = np.array(list(map(self._cost_of, names)))
        amounts = np.append(held, list(sold.values()))
        for key, values in (("transaction_costs", costs), ("previous_weights", amounts)):
            if values.any():  # only names tell skfolio of an asset that was sold
                is_named = hasattr(self, "feature_names_in_")
                params[key] = (
                    dict(zip(names, values, strict=True)) if is_named else values[: len(held)]
                )
        # skfolio reads a portfolio's keywords from the estimator, which threads may share.
        other = copy.copy(self)
        other.portfolio_params = params | (self.portfolio_params or {})
        return BaseOptimization.predict(other, X)

    def _trading(self, *keys: str) -> DecisionSettings:
        given = {key: value for key, value in (self.settings or {}).items() if key in keys}
        return DecisionSettings.parse(given, "settings")


def _key(name: object) -> str:
    return header_key(label(name))


def _flat(prefix: str, settings: Any) -> dict[str, Any]:
    """Every entry of a dict of dicts, under the name that `set_params` takes."""
    found: dict[str, Any] = {}
    for key, value in settings.items() if isinstance(settings, Mapping) else ():
        found |= {f"{prefix}__{key}": value} | _flat(f"{prefix}__{key}", value)
    return found


def _names(returns: Any) -> list[str]:
    return list(map(label, getattr(returns, "columns", range(np.shape(returns)[1]))))


def _with(settings: Mapping[str, Any] | None, path: list[str], value: Any) -> dict[str, Any]:
    """A copy with one entry replaced, at any depth."""
    given, (key, *rest) = dict(settings or {}), path
    return given | {key: _with(given.get(key), rest, value) if rest else value}
