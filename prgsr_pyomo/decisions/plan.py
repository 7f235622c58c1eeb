"""What `minimise` returns."""

from dataclasses import dataclass

import pandas as pd

from ..amounts import format_amount, size_of_figure
from ..remarks import HasRemarks, Remark
from ..results.result import Result
from ..results.summary import Summary
from ..results.wording import figure_name
from ..words import count


@dataclass(frozen=True, eq=False, repr=False)
class Plan(HasRemarks):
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
        Those of the solution.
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

    def summary(self) -> Summary:
        """The words and the table that it prints as."""

        def shown(value: float) -> str:
            return format_amount(value, size=size_of_figure(value, self.result.problem.loss.spread))

        if self.bound is not None:
            claim = "Optimal to within the tolerance" if self.optimal else "The best found"
            claim += f": no solution has a better objective than {shown(self.bound)}."
        else:
            claim = f"from {count(len(self.starts), 'start')}" if self.starts else "so far"
            claim = f"The best found {claim}. It is not proven that no other solution does better."
        figures = {
            figure_name(self.result.problem).capitalize(): self.risk,
            "Mean loss": self.mean_loss,
            "Largest loss": self.result.problem.loss.largest,
        }
        parts = [
            f"{count(self.solves, 'solve')} of the risk on {self.result.solver}, "
            f"{self.seconds:.2f} s",
            *(remark.labelled() for remark in self.remarks),
        ]
        table = [tuple(figures), tuple(map(shown, figures.values()))]
        return Summary(
            f"Objective of the solution: {shown(self.objective)}", [claim, table, *parts]
        )

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().html()
