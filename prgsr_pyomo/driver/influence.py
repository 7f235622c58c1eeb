"""How much each binding answer holds the risk down, by solving again without it."""

from collections.abc import Collection

import pandas as pd

from ..errors import expect
from ..preferences.measure import BEST, WORST
from ..problem.problem import Problem
from ..results.result import Result
from .solve import run

BOUND_NAME = "bound on loss aversion"


def without(result: Result, names: Collection[str]) -> Problem:
    """The result's problem without these answers and those that it had set aside."""
    problem, gone = result.problem, {*names, *result.dropped}
    changes = {"value": {"loss_aversion_bounds": None, "stake": None}} if BOUND_NAME in gone else {}
    return problem.with_answers((a for a in problem.answers if a.name not in gone), **changes)


def influence(result: Result) -> pd.DataFrame:
    """Solve again without each binding answer, to see how much it matters.

    Parameters
    ----------
    result : Result
        What `solve` or `best_case` returns. For a group, the member who sets the figure is used.

    Returns
    -------
    DataFrame
        `result.binding` with a column `risk_without`, the largest change first.

    Examples
    --------
    >>> import prgsr_pyomo as pr
    >>> result = pr.solve(pr.Problem.from_file(pr.copy_example("demo")))
    >>> pr.influence(result)[["answer", "risk_without"]].head(2).round(4)
         answer  risk_without
    0  choice 1        0.3162
    1   price 4        0.3098
    """
    expect(result, Result, "Pass what `solve` returns.")
    result = result.deciding
    direction = WORST if result.case == "worst" else BEST
    risks = [
        run(without(result, [name]), direction, result.options).risk
        for name in result.binding["answer"]
    ]
    table = result.binding.assign(risk_without=pd.Series(risks, dtype=float))
    return table.sort_values("risk_without", ascending=direction == BEST, ignore_index=True)
