"""Picking the summary that each kind of result prints as."""

from dataclasses import replace

from ..decisions.comparison import Comparison
from ..decisions.decision import Decision
from ..decisions.frontier import Frontier
from ..decisions.plan import Plan
from ..errors import PrgsrError
from ..risk.result import Outcome, Result
from .comparison_summary import summarise_comparison
from .decision_summary import summarise_decision
from .plan_summary import summarise_frontier, summarise_plan
from .result_summary import summarise_result
from .text import Summary


def summarise_outcome(outcome: Outcome) -> Summary:
    if isinstance(outcome, Result):
        return _summarise_with_best_case(outcome)
    if isinstance(outcome, Comparison):
        return summarise_comparison(outcome)
    if isinstance(outcome, Decision):
        return summarise_decision(outcome)
    if isinstance(outcome, Frontier):
        return summarise_frontier(outcome)
    assert isinstance(outcome, Plan)
    return summarise_plan(outcome)


def _summarise_with_best_case(result: Result) -> Summary:
    """The best case is solved for here. If that fails, the result must still print."""
    try:
        return summarise_result(result, result.best)
    except PrgsrError as error:
        summary = summarise_result(result)
        return replace(summary, parts=[*summary.parts, f"The best case was not found: {error}"])
