"""`Decision`, the result that `optimise` returns."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..data.cells import label
from ..remarks import Remark
from ..risk.result import Outcome, Result


@dataclass(frozen=True, eq=False, repr=False)
class Decision(Outcome):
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
        """The mean loss of the holdings, with the sure cost."""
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
        _, likeliest_reference_risk = self.likeliest_risks
        return {
            "holdings": _by_name(self.holdings),
            "trades": _by_name(self.trades),
            "risk_shares": _by_name(self.risk_shares),
            "risk": self.risk,
            "bound": self.bound,
            "optimal": self.optimal,
            "mean_loss": self.mean_loss,
            "cost": self.cost,
            "gain": self.gain,
            "likeliest_gain": self.likeliest_gain,
            "starts": self.starts,
            "stopped": self.stopped,
            "solves": self.solves,
            "seconds": self.seconds,
            "notes": self.notes,
            "warnings": self.warnings,
            "reference": {
                "name": self.reference_name,
                "holdings": _by_name(self.reference_holdings),
                "risk": self.reference.risk,
                "mean_loss": self.reference.problem.loss.mean,
                "likeliest_risk": likeliest_reference_risk,
            },
            "prior": self.result.prior,
            "result": self.result.to_dict(),
        }

    @property
    def likeliest_risks(self) -> tuple[float | None, float | None]:
        """The risks of the chosen and of the reference holdings, to the likeliest preferences."""
        chosen = self.result.likeliest_risk
        if chosen is None or self.likeliest_gain is None:
            return None, None
        return chosen, chosen + self.likeliest_gain


def _by_name(amounts: pd.Series) -> dict[str, float]:
    return {label(key): amount for key, amount in amounts.items()}
