"""`optimise` as a skfolio estimator, for skfolio's backtests, searches and reports."""

import copy
import inspect
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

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
    from skfolio.portfolio import Portfolio
    from sklearn.utils.validation import validate_data
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "RobustProspect needs skfolio: pip install 'prgsr-pyomo[skfolio]'.", name=error.name
    ) from error

__all__ = ["RobustProspect"]

# The settings that X gives: each of its columns is an asset, and each row an equally likely case.
SETTINGS_FROM_X = ("prospect", "column", "columns", "base", "weight", "period", "periods")
# The name of the base that holds the cost of selling assets that are not in the returns.
SALES_COLUMN = "cost of assets that left"


class _Holdings(NamedTuple):
    """What is held before a fit: of each column of the returns, and by name of other assets."""

    kept: Array
    to_sell: dict[str, float]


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
        An asset that a selection has left out counts as a holding of 0.
    effort : dict, optional
        Keywords of `optimise`, such as `starts`, `solver` or `models`.
    portfolio_params, fallback, raise_on_failure
        As for any skfolio optimiser.
    previous_weights : dict or array, optional
        What is held before the fit. It takes the place of `current`, and a walk-forward test sets
        it for each fold. With neither, the first purchase is free of `max_turnover`, and its cost
        has a part in the choice only if it is given by asset. A held asset that is not in the
        returns is sold: its sale is charged, and counts towards `max_turnover`. Trades that such a
        sale or the budget force are made even past that limit.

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
        self.settings = settings
        self.effort = effort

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
        if not deep:
            return params

        for key, field in Problem.model_fields.items():
            if key not in SETTINGS_FROM_X:
                params[f"settings__{key}"] = field.get_default(call_default_factory=True)
        for key, default in _effort_defaults().items():
            params[f"effort__{key}"] = default
        return params | _flatten("settings", self.settings) | _flatten("effort", self.effort)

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
        nested_keys = [key for key in params if key.startswith(("settings__", "effort__"))]
        nested = {key: params.pop(key) for key in nested_keys}
        super().set_params(**params)
        for key, value in nested.items():
            attribute, *path = key.split("__")
            setattr(self, attribute, _with_entry(getattr(self, attribute), path, value))
        return self

    @property
    def needs_previous_weights(self) -> bool:
        """Whether a fold depends on the one before, so that folds must run in turn."""
        limits_turnover = (self.settings or {}).get("max_turnover") is not None
        cost = self._parse_settings("cost").cost
        has_cost = any(cost.values()) if isinstance(cost, dict) else bool(cost)
        return limits_turnover or has_cost or bool(super().needs_previous_weights)

    def fit(self, X: ArrayLike, y: object = None) -> Self:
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
        self._columns = _column_names(X)
        self._column_keys = set(map(_asset_key, self._columns))
        self.decision_: Decision | None = None
        settings = self._checked_settings()
        returns = pd.DataFrame(validate_data(self, X), columns=self._columns)
        problem = self._build_problem(returns, settings | self._settings_for_columns())

        decision = optimise(problem, **self._checked_effort())
        if decision.stopped == "interrupt":  # or the backtest would go on, with a poor fold
            raise KeyboardInterrupt
        self.decision_ = decision
        self.weights_ = decision.holdings.to_numpy(copy=True)
        return self

    def predict(self, X: ArrayLike) -> Portfolio:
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

        # skfolio reads a portfolio's keywords from the estimator, which threads may share.
        estimator = copy.copy(self)
        estimator.portfolio_params = self._trading_params() | (self.portfolio_params or {})
        return BaseOptimization.predict(estimator, X)

    def _trading_params(self) -> dict[str, Any]:
        """The keywords from which skfolio's portfolio works out the cost of its trades."""
        before = self._holdings_before()
        names = [*getattr(self, "feature_names_in_", self._columns), *before.to_sell]
        by_asset = {
            "transaction_costs": np.array([self._cost_of(name) for name in names]),
            "previous_weights": np.append(before.kept, list(before.to_sell.values())),
        }

        params: dict[str, Any] = {}
        for key, amounts in by_asset.items():
            if not amounts.any():
                continue
            if hasattr(self, "feature_names_in_"):  # only names tell of an asset that was sold
                params[key] = dict(zip(names, amounts, strict=True))
            else:
                params[key] = amounts[: len(before.kept)]
        return params

    # The settings

    def _checked_settings(self) -> dict[str, Any]:
        expect(self.settings, Mapping, "Give `settings` as a dict of the keywords of `Problem`.")
        settings = dict(self.settings or {})
        for key in SETTINGS_FROM_X:
            if key in settings:
                raise InputError(
                    f"Remove `{key}` from `settings`: the returns X are the whole table."
                )
        if settings.setdefault("kind", "payoff") != "payoff":
            raise InputError("Remove `kind` from `settings`: skfolio's returns are payoffs.")
        return settings

    def _checked_effort(self) -> dict[str, Any]:
        effort = self.effort or {}
        keywords = list(_effort_defaults())
        for key in effort:
            if key not in keywords:
                raise InputError(f"`effort` has no key {key!r}. {suggestion(str(key), keywords)}")
        return {"progress": False, **effort}

    def _parse_settings(self, *keys: str) -> DecisionSettings:
        """These settings alone, as `Problem` would read them."""
        given = {key: value for key, value in (self.settings or {}).items() if key in keys}
        return DecisionSettings.parse(given, "settings")

    def _cost_of(self, asset: str) -> float:
        cost = self._parse_settings("cost").cost
        if not isinstance(cost, dict):
            return cost
        for name, amount in cost.items():
            if _asset_key(name) == _asset_key(asset):
                return amount
        return 0.0

    def _is_column(self, asset: str) -> bool:
        return _asset_key(asset) in self._column_keys

    def _settings_for_columns(self) -> dict[str, Any]:
        """`cost`, `bounds` and `groups`, without the entries for assets that the returns lack."""
        given = self._parse_settings("cost", "bounds", "groups")
        settings: dict[str, Any] = {"cost": {name: self._cost_of(name) for name in self._columns}}
        limited_assets: list[str] = []

        for group_name, group in (given.groups or {}).items():
            limited_assets += group.columns
            groups = settings.setdefault("groups", {})
            members = [name for name in group.columns if self._is_column(name)]
            lower, upper = group.bounds
            if members:
                groups[group_name] = {"columns": members, "bounds": group.bounds}
            elif not lower <= 0 <= upper:
                raise InputError(f"groups.{group_name}: none of its columns is among the returns.")
        if isinstance(given.bounds, dict):
            limited_assets += given.bounds
            settings["bounds"] = {
                name: bounds for name, bounds in given.bounds.items() if self._is_column(name)
            }

        absent = [name for name in dict.fromkeys(limited_assets) if not self._is_column(name)]
        if absent:
            text = f"The returns lack {listing(absent)}, so its limits count it as 0."
            warn_of([text], stacklevel=4)
        if isinstance(given.cost, dict):
            self._refuse_misspelt_costs(list(given.cost))
        return settings

    def _refuse_misspelt_costs(self, assets: list[str]) -> None:
        """An asset that has left the selection keeps its cost, but then the others have theirs."""
        absent = [name for name in assets if not self._is_column(name)]
        without_cost = self._column_keys - set(map(_asset_key, assets))
        if absent and without_cost:
            raise InputError(
                f"`cost` names {listing(absent)}, which the returns lack, but leaves others out. "
                "Correct the name, or give every asset its cost, if need be 0."
            )

    # The problem of one fit

    def _holdings_before(self) -> _Holdings:
        given = self.previous_weights
        if given is None:
            given = self._parse_settings("current").current
        if isinstance(given, pd.Series) and not isinstance(given.index, pd.RangeIndex):
            given = given.to_dict()
        if not isinstance(given, dict):
            return _Holdings(self._clean_previous_weights(len(self._columns)), {})

        amount_by_key = {_asset_key(name): amount for name, amount in given.items()}
        kept = [amount_by_key.pop(_asset_key(name), 0.0) for name in self._columns]
        name_by_key = {_asset_key(name): name for name in given}
        to_sell = {name_by_key[key]: amount for key, amount in amount_by_key.items() if amount}
        return _Holdings(np.array(kept, dtype=float), to_sell)

    def _build_problem(self, returns: pd.DataFrame, settings: dict[str, Any]) -> Problem:
        """Trade from what is held, which need not be among the returns, nor meet the budget."""
        before = self._holdings_before()
        stated: dict[str, Any] = {
            key: settings[key] for key in ("budget", "bounds") if key in settings
        }
        limits = DecisionSettings.parse({"columns": self._columns, **stated}, "settings")
        bounds = zip(*limits.holding_bounds(), strict=True)
        settings = settings | {
            "budget": limits.budget,
            "bounds": dict(zip(self._columns, bounds, strict=True)),
            "current": dict(zip(self._columns, before.kept, strict=True)),
        }

        if before.kept.any() or before.to_sell:
            self._adapt_to_rebalancing(settings, limits.budget_amount, before)
        else:
            self._adapt_to_first_purchase(settings, limits.budget_amount)

        sales = before.to_sell.items()
        cost_of_sales = sum(self._cost_of(name) * abs(amount) for name, amount in sales)
        if cost_of_sales:
            returns = returns.assign(**{SALES_COLUMN: -cost_of_sales})
            settings["base"] = SALES_COLUMN
        return Problem(returns, columns=self._columns, **settings)

    def _adapt_to_first_purchase(self, settings: dict[str, Any], budget: float | None) -> None:
        """Change the settings in place, for a fit before which nothing is held."""
        if budget:
            # Spending the budget is no turnover, but its cost may differ by asset.
            settings.pop("max_turnover", None)
            self._state_budget_as_group(settings, budget)
            return
        settings["current"] = None
        if budget == 0 and self.previous_weights is not None:
            self._state_budget_as_group(settings, budget)

    def _adapt_to_rebalancing(
        self, settings: dict[str, Any], budget: float | None, before: _Holdings
    ) -> None:
        """Change the settings in place, so that they allow the trades that are forced."""
        forced_turnover = 0.0
        if budget is not None:
            forced_turnover = abs(budget - before.kept.sum())
            if before.to_sell or self.previous_weights is not None:
                self._state_budget_as_group(settings, budget)

        max_turnover = self._parse_settings("max_turnover").max_turnover
        if max_turnover is not None:
            sold = sum(map(abs, before.to_sell.values()))
            settings["max_turnover"] = max(max_turnover - sold, forced_turnover)

    def _state_budget_as_group(self, settings: dict[str, Any], budget: float) -> None:
        """`Problem` takes a `budget` only if `current` meets it, but it takes any group."""
        all_columns = {"columns": self._columns, "bounds": (budget, budget)}
        settings["groups"] = {**(settings.get("groups") or {}), "the budget": all_columns}
        settings["budget"] = False


def _asset_key(name: object) -> str:
    """A key that is the same for all spellings of an asset's name."""
    return header_key(label(name))


def _column_names(returns: ArrayLike) -> list[str]:
    columns = getattr(returns, "columns", range(np.shape(returns)[1]))
    return [label(column) for column in columns]


def _effort_defaults() -> dict[str, object]:
    """The keywords of `optimise` after the problem, with their defaults."""
    parameters = list(inspect.signature(optimise).parameters.values())
    return {parameter.name: parameter.default for parameter in parameters[1:]}


def _flatten(prefix: str, settings: object) -> dict[str, object]:
    """Every entry of a dict of dicts, under the name that `set_params` takes."""
    if not isinstance(settings, Mapping):
        return {}
    entries = {}
    for key, value in settings.items():
        name = f"{prefix}__{key}"
        entries[name] = value
        entries |= _flatten(name, value)
    return entries


def _with_entry(
    settings: Mapping[str, Any] | None, path: list[str], value: object
) -> dict[str, Any]:
    """A copy of a dict of dicts, with the entry at this path of keys replaced."""
    copied = dict(settings or {})
    key, *deeper_keys = path
    if deeper_keys:
        value = _with_entry(copied.get(key), deeper_keys, value)
    copied[key] = value
    return copied
