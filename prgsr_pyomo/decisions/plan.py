"""`Plan`, the result that `minimise` returns."""

from dataclasses import dataclass

import pandas as pd

from ..remarks import Remark
from ..risk.result import Outcome, Result


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Outcome):
    """The risk of the solution that `minimise` left in the model, and what is proven about it.

    Attributes
    ----------
    objective : float
        The risk, its blend with the mean, or under `max_risk` the model's own objective.
    bound : float or None
        A proven bound on it: a lower one, or an upper one if the model maximises.
    optimal : bool
        Whether the two meet, to within the tolerance.
    risk, mean_loss : float
        The robust risk and the mean loss of the solution.
    result : Result
        The solve of its risk.
    losses, weights : pandas.Series
        By scenario, the loss and its weight in the risk's slope. The weights add up to 1.
    starts : tuple of float
        The objective at which each local search ended.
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
    >>> import pyomo.environ as pyo
    >>> import prgsr_pyomo as pr
    >>> model = pyo.ConcreteModel()
    >>> model.x = pyo.Var(bounds=(0, 1))
    >>> averse = {"value": {"family": "power", "loss_aversion": 3}}
    >>> plan = pr.minimise(model, {"dry": model.x, "wet": 8 - 4 * model.x}, averse)
    >>> round(plan.risk, 2), plan.weights.round(2).to_dict()
    (3.25, {'dry': 0.25, 'wet': 0.75})
    """

    objective: float
    bound: float | None
    optimal: bool
    risk: float
    mean_loss: float
    result: Result
    losses: pd.Series
    weights: pd.Series
    starts: tuple[float, ...]
    stopped: str | None
    solves: int
    seconds: float
    remarks: tuple[Remark, ...]
