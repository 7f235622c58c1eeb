"""What `optimise` returns."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..amounts import format_amount, size_of_figure
from ..remarks import HasRemarks, Remark
from ..results.result import Result
from ..results.summary import Rows, Summary
from ..results.wording import figure_name
from ..tables.cells import label
from ..words import count

MOST_ROWS = 30
# A holding below this share of the largest is not listed in the summary.
DUST = 5e-5


@dataclass(frozen=True, eq=False, repr=False)
class Decision(HasRemarks):
    """The holdings that `optimise` chose, their risk, and what is proven about them.

    Every risk is a loss under the problem's `measure`, after the sure cost.

    Attributes
    ----------
    holdings : pandas.Series
        By column.
    cost : float
        Their sure cost, such as that of the `trades`.
    risk_shares : pandas.Series
        What each column, the base and the cost add to `risk`, under the worst-case preferences.
    result : Result
        The solve of their risk.
    bound : float or None
        A proven lower bound on the risk of any allowed holdings.
    optimal : bool
        Whether `risk` is within the tolerance of `bound`.
    reference_name : str
        "current holdings", "equal holdings" or "holding nothing".
    reference_holdings : pandas.Series
        Those holdings, with which the chosen ones are compared.
    reference : Result
        The solve of their risk.
    likeliest_gain : float or None
        Under noise, the `gain` to the preferences of `result.likeliest`.
    starts : tuple of float
        The risk at which each local search ended. With a learnt weighting or the prior, a search
        stops once it lags behind the best, and its figure is rough.
    stopped : str or None
        "time limit" or "interrupt", if one ended the search.
    solves : int
        How often the robust risk was solved for.
    seconds : float
        The time in all.
    notes, warnings : tuple of str
        Remarks in words, with those of `result`.

    Examples
    --------
    >>> import pandas as pd
    >>> import prgsr_pyomo as pr
    >>> returns = pd.DataFrame({"bonds": [1, 1], "shares": [-2, 8]})
    >>> market = {"columns": list(returns), "kind": "payoff", "value": {"family": "power"}}
    >>> decision = pr.optimise(pr.Problem(returns, **market, current={"bonds": 1}, cost=0.25))
    >>> decision.trades.round(2).to_dict()
    {'bonds': -1.0, 'shares': 1.0}
    >>> round(decision.cost, 2), round(decision.gain, 2)
    (0.5, 1.5)
    """

    holdings: pd.Series
    cost: float
    risk_shares: pd.Series
    result: Result
    bound: float | None
    optimal: bool
    reference_name: str
    reference_holdings: pd.Series
    reference: Result
    likeliest_gain: float | None
    starts: tuple[float, ...]
    stopped: str | None
    solves: int
    seconds: float
    remarks: tuple[Remark, ...]

    @property
    def risk(self) -> float:
        """The robust risk of the holdings."""
        return self.result.risk

    @property
    def mean_loss(self) -> float:
        """Their mean loss, with the sure cost."""
        return self.result.problem.loss.mean

    @property
    def trades(self) -> pd.Series:
        """The holdings less the reference holdings: positive to buy, and negative to sell."""
        return (self.holdings - self.reference_holdings).rename("trade")

    @property
    def gain(self) -> float:
        """The risk of the reference holdings less that of the chosen ones."""
        return self.reference.risk - self.risk

    def to_dict(self) -> dict[str, Any]:
        """Everything but the tables of the two results, ready for JSON.

        Returns
        -------
        dict

        Examples
        --------
        >>> import prgsr_pyomo as pr
        >>> returns = {"bonds": [1, 1], "shares": [-2, 8]}
        >>> market = {"columns": list(returns), "kind": "payoff", "value": {"family": "power"}}
        >>> round(pr.optimise(pr.Problem(returns, **market)).to_dict()["holdings"]["shares"])
        1
        """
        keys = (
            *("risk", "bound", "optimal", "mean_loss", "cost", "gain", "likeliest_gain"),
            *("starts", "stopped", "solves", "seconds", "notes", "warnings"),
        )
        return {
            **{key: _by_name(getattr(self, key)) for key in ("holdings", "trades", "risk_shares")},
            **{key: getattr(self, key) for key in keys},
            "reference": {
                "name": self.reference_name,
                "holdings": _by_name(self.reference_holdings),
                "risk": self.reference.risk,
                "mean_loss": self.reference.problem.loss.mean,
                "likeliest_risk": self._likeliest_risks[1],
            },
            "prior": self.result.prior,
            "result": self.result.to_dict(),
        }

    @property
    def _likeliest_risks(self) -> tuple[float | None, float | None]:
        likeliest, gain = self.result.likeliest_risk, self.likeliest_gain
        return (None, None) if likeliest is None or gain is None else (likeliest, likeliest + gain)

    @property
    def figure(self) -> str:
        return figure_name(self.result.problem)

    def summary(self) -> Summary:
        """The words and tables that it prints as."""
        parts: list[str | Rows] = [
            self.claim(),
            self._holdings_table(),
            self._comparison(),
            *self._rebalancing(),
            f"{count(self.solves, 'solve')} of the risk on {self.result.solver}, "
            f"{self.seconds:.2f} s",
            *(remark.labelled() for remark in self.remarks),
        ]
        headline = f"{self.figure.capitalize()} of the chosen holdings: {self.shown(self.risk)}"
        return Summary(headline, parts)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().html()

    def shown(self, value: float, largest: float = 0.0) -> str:
        """An amount, with the decimals of the `largest` one beside it if that is given."""
        size = self.result.problem.loss.spread or self.reference.problem.loss.spread
        # A risk near zero is what the search is after, so it keeps its digits for longer.
        size = size if abs(value) > size / 1000 else size / 1000
        size = largest or size_of_figure(value, size)
        return format_amount(value, self.result.problem.currency, size=size)

    def claim(self) -> str:
        """What is proven, in words."""
        if self.bound is not None:
            proof = f"no allowed holdings have a {self.figure} below {self.shown(self.bound)}."
            if self.optimal:
                return f"Optimal to within the tolerance: {proof}"
            return f"The best found, up to {self.risk - self.bound:.2g} from the optimum: {proof}"
        if not self.starts:
            return "The best found so far. Other holdings may do better."
        low, high = self.shown(min(self.starts)), self.shown(max(self.starts))
        ended = ", which ended " + (f"between {low} and {high}" if low != high else f"at {low}")
        if self.result.proven != "both":  # a search that lagged was not taken to its end
            ended = ""
        return (
            f"The best found from {count(len(self.starts), 'start')}{ended}. It is not proven "
            "that no other holdings do better."
        )

    @property
    def _has_current(self) -> bool:
        return self.reference_name == "current holdings"

    def _holdings_table(self) -> Rows:
        amounts = {"Holding": self.holdings}
        if self._has_current:
            amounts = {"Current": self.reference_holdings, "Trade": self.trades, **amounts}
        table = pd.DataFrame(amounts).reset_index(drop=True)
        sizes, shares = table.abs().max(axis=1), self.risk_shares.to_numpy()
        listed = sizes[sizes > DUST * sizes.max()].nlargest(MOST_ROWS).index.sort_values()
        decimals = max(4 - int(np.ceil(np.log10(sizes.max() or 1.0))), 0)

        def row(name: object, cells: Iterable[float | None], share: float) -> tuple[str, ...]:
            texts = (
                "" if x is None else f"{round(x, decimals) + 0.0:,.{decimals}f}" for x in cells
            )
            return str(name), *texts, self.shown(share, max(np.abs(shares).max(), abs(self.risk)))

        rows = [row(self.holdings.index[at], table.loc[at], shares[at]) for at in listed]
        if len(rest := table.drop(listed)):
            name = f"{len(rest):,} others, together" if rows else "all"
            name = name if len(rest) > 1 else self.holdings.index[rest.index[0]]
            rows.append(row(name, rest.sum(), shares[rest.index].sum()))
        others = self.risk_shares.iloc[len(table) :]
        rows += [row(name, [None] * len(amounts), share) for name, share in others.items()]
        return [("Column", *amounts, f"Share of {self.figure}"), *rows]

    def _comparison(self) -> Rows:
        results = self.result, self.reference
        losses = [result.problem.loss for result in results]
        columns: dict[str, Any] = {
            self.figure.capitalize(): [result.risk for result in results],
            "Likeliest": self._likeliest_risks,
            "Mean loss": [loss.mean for loss in losses],
            "Largest loss": [loss.largest for loss in losses],
        }
        cells = [
            (name, *map(self.shown, figures))
            for name, figures in columns.items()
            if None not in figures
        ]
        names = "", "Chosen holdings", self.reference_name.capitalize()
        return list(zip(names, *cells, strict=True))

    def _rebalancing(self) -> list[str]:
        if not self._has_current:
            paid = f"These figures include a sure cost of {self.shown(self.cost)}."
            return [paid] if self.cost else []
        traded = float(self.trades.abs().sum())
        if not traded:
            return ["Keep the current holdings."]
        text = f"The turnover is {format_amount(traded, size=size_of_figure(traded, 0))}. The"
        if self.cost:
            text = f"{text} sure cost is {self.shown(self.cost)}, and after it the"
        text += f" gain over keeping the current holdings is {self.shown(self.gain)}."
        if self.likeliest_gain is not None:
            text += f" To the likeliest preferences the gain is {self.shown(self.likeliest_gain)}."
        return [text]


def _by_name(amounts: pd.Series) -> dict[str, float]:
    return {label(key): amount for key, amount in amounts.items()}
