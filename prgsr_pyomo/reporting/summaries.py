"""The summary that each kind of result prints as."""

from ..decisions.comparison import Comparison
from ..decisions.decision import Decision
from ..decisions.plan import Plan
from ..errors import PrgsrError
from ..risk.result import Outcome, Result
from .comparison_summary import ComparisonWords
from .decision_summary import DecisionWords, summarise_plan
from .result_summary import summarise
from .text import Summary


def summary_of(outcome: Outcome) -> Summary:
    if isinstance(outcome, Result):
        return _with_best_case(outcome)
    if isinstance(outcome, Comparison):
        return ComparisonWords(outcome).summary()
    if isinstance(outcome, Decision):
        return DecisionWords(outcome).summary()
    assert isinstance(outcome, Plan)
    return summarise_plan(outcome)


def _with_best_case(result: Result) -> Summary:
    try:
        return summarise(result, result.best)
    except PrgsrError as error:
        worst = summarise(result)
        return Summary(worst.headline, [*worst.parts, f"The best case was not found: {error}"])
